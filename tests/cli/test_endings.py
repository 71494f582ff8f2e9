"""Ctrl+C and a full disk, in real processes. A limit on a file's size stands for the disk."""

import errno
import os
import subprocess
import sys
import textwrap

import pytest
from support.commands import hecbridge_command
from support.studies import example_a, save
from support.tables import needs_dss7

posix_only = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX limits and signals")

RUN = "from hecbridge.cli._main import main; main()"
PRESSED = """
import signal, threading, time
import numpy as np
from hecbridge.cli._main import _ending_on_ctrl_c
signal.signal(signal.SIGINT, signal.default_int_handler)

def press_when(is_time):
    def wait():
        while not is_time():
            time.sleep(0.01)
        signal.raise_signal(signal.SIGINT)
    threading.Thread(target=wait, daemon=True).start()
"""


def run(script, folder, *arguments, **options):
    file = folder.parent / f"{folder.name}.py"
    file.write_text(script, encoding="ascii")
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "timeout": 120} | options
    return subprocess.run([sys.executable, file, *arguments], cwd=folder, text=True, **options)


def with_room(size, folder, *arguments, **options):
    limit = f"import resource; resource.setrlimit(resource.RLIMIT_FSIZE, ({size}, {size}))\n"
    return run(limit + RUN, folder, *arguments, **options)


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """With a study, and with the temporary folder inside, so that what is left there is seen."""
    save(example_a(), tmp_path / "dam.toml")
    (tmp_path / "temp").mkdir()
    monkeypatch.setenv("TMPDIR", str(tmp_path / "temp"))
    return tmp_path


@posix_only
@pytest.mark.parametrize(
    ("size", "command"),
    [
        pytest.param(50_000, "export dam.toml --to hms -o out", marks=needs_dss7),
        pytest.param(135_000, "route dam.toml -o out/flood.dss", marks=needs_dss7),
        (1000, "export dam.toml --to ras -o out --dry-run"),
        (1000, "route dam.toml -o flood.xlsx"),
        (1000, "route dam.toml -o flood.csv"),
    ],
)
def test_a_full_disk_gives_one_message_and_leaves_nothing(folder, size, command):
    before = contents(folder)
    ended = with_room(size, folder, *command.split())
    (message,) = ended.stderr.splitlines()
    assert ended.returncode == 2
    assert f"cannot be written ({os.strerror(errno.EFBIG)}). Free some space" in message
    assert contents(folder) == before


@posix_only
@needs_dss7
def test_a_dss_file_that_cannot_grow_stays_as_it_was(folder):
    file = folder / "flood.dss"
    hecbridge_command("route", folder / "dam.toml", "-o", file)
    save(example_a() | {"name": "Another"}, folder / "other.toml")
    before = contents(folder)
    ended = with_room(file.stat().st_size + 100, folder, "route", "other.toml", "-o", file.name)
    assert (ended.returncode, ended.stderr.count("\n")) == (2, 1)
    assert contents(folder) == before


@posix_only
def test_a_full_disk_under_the_printed_output_is_no_traceback(folder, monkeypatch):
    monkeypatch.delenv("PYTHONUNBUFFERED", raising=False)  # which passes over a short write
    with (folder / "log").open("w") as log:
        ended = with_room(100, folder, "table", "dam.toml", stdout=log)
    assert (ended.returncode, ended.stderr.count("\n")) == (2, 1)
    assert ended.stderr.startswith("error: The output: cannot be written")


def test_a_report_that_finds_no_room_names_what_was_written_before_it(folder, monkeypatch):
    def flush(path):
        if ".html" in path.name:
            raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr("hecbridge.files._transaction.flush", flush)
    monkeypatch.chdir(folder)
    ended = hecbridge_command("route", "dam.toml", "-o", "flood.csv", "--report", "flood.html")
    assert ended.exit_code == 2
    assert ended.stderr.endswith('Written whole before that, and kept: "flood.csv".\n')
    assert sorted(path.name for path in folder.iterdir()) == ["dam.toml", "flood.csv", "temp"]


ENDLESS = {
    "in machine code": """
        from hecbridge.routing._jit import compiled

        @compiled
        def spin(state: np.ndarray) -> None:
            state[0] = 1
            while state[1] < 2:
                state[1] = np.sin(state[1] + 1)

        state = np.zeros(2)
        press_when(lambda: state[0])
        with _ending_on_ctrl_c():
            spin(state)
        """,
    "in a callback, which swallows it": """
        import ctypes

        with _ending_on_ctrl_c():
            ctypes.CFUNCTYPE(None)(lambda: signal.raise_signal(signal.SIGINT))()
            while True:
                time.sleep(0.01)
        """,
    **{
        f"while {kind} work": f"""
        from pathlib import Path
        from hecbridge.batch._parallel import parallel_map
        from hecbridge.files._transaction import Transaction

        def job(number):
            with Transaction(Path(f"out{{number}}"), dry_run={kind == "threads"}):
                Path("started").touch()
                while True:
                    time.sleep(0.01)

        press_when(Path("started").exists)
        with _ending_on_ctrl_c():
            list(parallel_map(job, range(9), workers=2, threads={kind == "threads"}))
        """
        for kind in ("threads", "processes")
    },
}


@pytest.mark.parametrize("script", ENDLESS.values(), ids=ENDLESS)
def test_ctrl_c_ends_a_job_that_would_never_end(folder, script, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(folder / "temp"))
    ended = run(PRESSED + textwrap.dedent(script), folder)
    assert (ended.returncode, ended.stderr) == (130, "")
    assert not list(folder.glob("out*"))


def test_ctrl_c_takes_back_the_file_of_a_sweep(folder):
    script = "from pathlib import Path\npress_when(Path('.peaks.csv.hecbridge-partial').exists)\n"
    command = "sweep dam.toml --vary inflow.peak=2:9 --samples 50000000 -o peaks.csv"
    ended = run(PRESSED + script + RUN, folder, *command.split())
    assert (ended.returncode, ended.stderr) == (130, "")
    assert sorted(path.name for path in folder.iterdir()) == ["dam.toml", "temp"]


@posix_only
@pytest.mark.parametrize("workers", ["1", "2"])
def test_a_full_disk_ends_a_batch(folder, workers):
    (folder / "dams.csv").write_text("inflow.peak\n3\n4\n5\n6\n7\n8\n")
    before = contents(folder)
    command = "export dam.toml --cases dams.csv --to ras -o out --workers"
    ended = with_room(1000, folder, *command.split(), workers)
    assert (ended.returncode, ended.stderr.count("\n")) == (2, 1)
    assert contents(folder) == before
