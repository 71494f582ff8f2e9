"""What a new user tries, and gets wrong."""

import html
import re
from datetime import datetime

import pytest
from support.commands import hecbridge_command as run
from support.studies import RATINGS, example_a, save

import hecbridge
from hecbridge.formats.dss._v7 import library

GABION = RATINGS / "gabion-check-dam.toml"
DSS = pytest.param("dss", marks=pytest.mark.skipif(library() is None, reason="no DSS 7 library"))


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    folder = tmp_path_factory.mktemp("project")
    hecbridge.export_new(RATINGS / "ostad-reach.toml", folder, to="ras")
    return folder / "ras" / "Ostad_Reach.prj"


def test_the_template_and_the_first_example_are_sound(tmp_path):
    for study in (hecbridge.init_study(tmp_path / "creek.toml").file, GABION):
        result = hecbridge.export_new(study, tmp_path, to=["ras", "hms"] if library() else "ras")
        assert result.warnings == ()
        assert not any("cannot" in note for note in result.notes)


def test_the_template_passes_its_review_in_each_flood(tmp_path):
    result = hecbridge.review(hecbridge.init_study(tmp_path / "creek.toml").file)
    assert (result.verdict, result.warnings) == ("pass", ())
    assert {check.flood for check in result.checks} == {"10-year", "100-year"}


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("check a.toml", "is a study file.*hecbridge route"),
        ("read a.toml", "is a study file"),
        ("check a.html", "is a document"),
        ("route a.csv", "is a table.*hecbridge read"),
        ("table a.prj", "is a HEC-RAS project.*hecbridge check"),
        ("export a.u01 -o out", "is a HEC-RAS flow file.*--into"),
        ("export a.toml --cases a.toml -o out", "is a study file"),
        ("sweep a.toml --cases a.prj -o out.csv", "is a HEC-RAS project"),
        ("init b.toml --from a.csv", "is a table"),
        ("init a.prj --force", "--from"),
        ("table a.toml -o b.xlsx", "no name for a CSV table"),
    ],
)
def test_a_file_of_the_wrong_kind_is_named(command, words, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    save(example_a(), tmp_path / "a.toml")
    for name in ("a.csv", "a.prj", "a.u01", "a.html"):
        (tmp_path / name).write_text("time,flow\n0,1\n")
    result = run(*command.split())
    assert result.exit_code == 2
    assert re.search(words, result.stderr)


def test_a_study_opens_under_any_name(tmp_path):
    assert hecbridge.load_study(save(example_a(), tmp_path / "a.csv")).dams


@pytest.mark.parametrize("suffix", [".prj", ".p01"])
def test_into_a_project_or_plan_lists_its_files(suffix, project):
    with pytest.raises(hecbridge.InputError, match=r"Ostad_Reach\.u01.*Ostad_Reach\.g01"):
        hecbridge.export_into(GABION, project.with_suffix(suffix))


@pytest.mark.parametrize("name", ["2000.0", "2000.00*", "river / reach / 2000.0"])
def test_read_takes_a_station_as_export_does(name, project):
    [series] = hecbridge.read_results(project, element=name).series
    assert series.element == "River/Reach/2000"


@pytest.mark.parametrize("suffix", ["csv", "xlsx", DSS])
def test_routed_hydrographs_keep_the_dates_of_their_inflow(suffix, tmp_path):
    rows = ["time,flow (m3/s)", "2024-05-01 22:00,0", "2024-05-01 23:00,9", "2024-05-02 02:00,0"]
    (tmp_path / "in.csv").write_text("\n".join(rows))
    changes = {"inflow": {"kind": "series", "file": "in.csv"}, "run.step": "10 min"}
    study, output = save(example_a(changes), tmp_path / "a.toml"), tmp_path / f"out.{suffix}"
    assert run("route", study, "-o", output).exit_code == 0
    inflow = hecbridge.read_results(output, variable="inflow").frame().iloc[:, 0]
    assert (inflow.idxmax(), inflow.max()) == (datetime(2024, 5, 1, 23), 9)


@pytest.mark.skipif(library() is None, reason="no DSS 7 library")
def test_dss_says_which_date_it_gave_and_refuses_parts_of_seconds(tmp_path):
    assert "01Jan2000" in hecbridge.route(GABION, output=tmp_path / "a.dss").warnings[0]
    study = save(example_a({"run": {"step": "1.5 s", "duration": "1 h"}}), tmp_path / "a.toml")
    with pytest.raises(hecbridge.InputError, match="whole seconds"):
        hecbridge.route(study, output=tmp_path / "a.dss")


def test_a_report_has_every_warning_and_note_before_the_proof(tmp_path):
    study = save(example_a(), tmp_path / "a.toml")
    result = hecbridge.export_new(study, tmp_path, to="ras")
    hecbridge.write_report(result, tmp_path / "a.html")
    top = html.unescape((tmp_path / "a.html").read_text("utf-8")).partition("<h2>The proof")[0]
    assert result.warnings
    assert result.notes
    for message in (*result.warnings, *result.notes):
        assert message.removeprefix(f"{study}: ") in top
