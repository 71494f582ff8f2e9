"""The contract of the commands: JSON, exit codes, help and the console."""

import json
import os
import subprocess
import sys

import pytest
from support.commands import hecbridge_command as run
from support.studies import RATINGS, example_a, save

import hecbridge
from hecbridge.cli._main import app

STUDY = RATINGS / "riahi-example-2.toml"
COMMANDS = [command.callback.__name__ for command in app.registered_commands]


def process(*arguments, **environment):
    command = [sys.executable, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, env=os.environ | environment, check=False)


def test_json_is_alone_on_standard_output_and_warnings_go_to_both(tmp_path):
    done = process("-m", "hecbridge", "export", STUDY, "-o", tmp_path, "--to", "ras", "--json")
    result = json.loads(done.stdout)
    assert done.returncode == 0
    assert result["peak_error"] < 0.002
    assert {os.path.realpath(file) for file in result["files"]} == {
        os.path.realpath(file) for file in tmp_path.rglob("*") if file.is_file()
    }
    assert "overlap" in result["warnings"][0]
    assert b"overlap" in done.stderr


def test_table_and_route_give_their_fields():
    table = json.loads(run("table", STUDY, "--stages", "1,2", "--json").stdout)["dams"][0]
    assert (table["name"], table["stage"]) == ("Upper", [1, 2])
    assert table["storage"] + table["discharge"] == pytest.approx(
        [181.3, 2049.6, 0.5957474, 1.83828]
    )
    routed = json.loads(run("route", STUDY, "--json").stdout)
    fields = ("peak_inflow", "peak_outflow", "peak_stage", "peak_storage", "time_of_peak")
    peaks = [routed["dams"][0][name] for name in fields]
    assert peaks == pytest.approx([15.6, 7.314654, 4.295432, 35734.85, 7153], 1e-4)
    assert routed["volume_error"] < 1e-6


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["route", "absent.toml"], "absent.toml"),
        (["table", STUDY, "--stages", "1,nan"], "--stages"),
        (["table", STUDY, "-o", "table.xlsx"], ".csv"),
        (["export", STUDY], "-o DIR"),
        (["export", STUDY, "-o", "out", "--to", "swmm"], "--to"),
        (["export", STUDY, "-o", "out", "--max-points", "3"], "--max-points"),
        (["export", STUDY, "--into", "absent.u01"], "missing"),
        (["export", STUDY, "--into", STUDY], ".hms"),
        (["check", "absent.dss"], "absent.dss"),
        (["check", STUDY, "--tolerance", "5"], "0.01"),
        (["read", "absent.p01.hdf"], "absent.p01.hdf"),
        (["init", "--element", "Pond"], "--from"),
    ],
)
def test_bad_input_gives_one_message_and_leaves_no_file(arguments, words, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    done = run(*arguments, "--json")
    assert done.exit_code == 2
    assert done.stderr == f"error: {json.loads(done.stdout)['error']}\n"
    assert words in done.stderr
    assert list(tmp_path.iterdir()) == []


def test_a_new_study_routes_without_a_warning_and_is_never_overwritten(tmp_path):
    path = tmp_path / "creek.toml"
    assert run("init", path).exit_code == 0
    assert hecbridge.route(path).warnings == ()
    path.write_text("mine")
    assert run("init", path).exit_code == 2
    assert path.read_text() == "mine"


def test_any_name_prints_on_a_narrow_ascii_console(tmp_path):
    name = "[bold]Préchac[/x]\n\x1b[2J 水 " * 4
    study = save(example_a({"dam.name": name}), tmp_path / "étude.toml")
    done = process("-m", "hecbridge", "route", study, PYTHONIOENCODING="ascii", COLUMNS="80")
    assert done.returncode == 0
    assert b"7.3146" in done.stdout
    assert b"\x1b" not in done.stdout + done.stderr


@pytest.mark.parametrize("command", COMMANDS)
def test_help_has_an_example_and_fits_the_console(command):
    text = run(command, "--help").stdout
    assert f"    hecbridge {command} " in text
    assert max(map(len, text.splitlines())) <= 80


def test_no_command_s_summary_is_cut_short():
    assert "..." not in run("--help").stdout.partition("Commands:")[2]


def test_help_and_version_import_nothing_heavy():
    code = (
        "import sys, hecbridge.cli._main; print({'numpy', 'pydantic', 'rich'} & set(sys.modules))"
    )
    assert process("-c", code).stdout.strip() == b"set()"
    assert run("--version").stdout == f"hecbridge {hecbridge.__version__}\n"


def test_a_command_prints_plain_ascii_and_loads_no_other_job():
    others = {"matplotlib", "hecbridge.size._job", "hecbridge.check", "hecbridge.export"}
    code = (
        "import sys; from hecbridge.cli._main import app;"
        f"app(['route', sys.argv[1]], standalone_mode=False); print({others} & set(sys.modules))"
    )
    printed = process("-c", code, STUDY, PYTHONIOENCODING="utf-8").stdout
    assert printed.isascii()
    assert b"(m3/s)" in printed
    assert printed.splitlines()[-1] == b"set()"
