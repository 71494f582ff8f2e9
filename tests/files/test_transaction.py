import os
import stat
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from support.faults import AFTER, BEFORE, contents, edit, make_project

from hecbridge._errors import InputError
from hecbridge._notices import collecting
from hecbridge.files import _transaction
from hecbridge.files._transaction import Transaction, write_file, writing

posix_only = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX modes and links")


@pytest.fixture
def project(tmp_path):
    return make_project(tmp_path / "Rivière 1")


def test_an_edit_lands_with_its_backups(project):
    files = edit(project)
    assert contents(project) == AFTER
    assert files.changed == [project / name for name in ("dam.basin", "csv/rating.csv", "dam.dss")]
    assert files.backups == [project / "dam.basin.bak", project / "dam.dss.bak"]


def test_the_same_edit_again_changes_nothing(project):
    edit(project)
    os.utime(project / "dam.basin", (1e9, 1e9))
    files = edit(project)
    assert (files.changed, files.backups, contents(project)) == ([], [], AFTER)
    assert (project / "dam.basin").stat().st_mtime == 1e9


def test_an_earlier_backup_is_never_overwritten(project):
    edit(project)
    (project / "dam.basin").write_bytes(b"by hand")
    edit(project)
    assert contents(project) == AFTER | {"dam.basin.2.bak": b"by hand"}


def test_a_dry_run_lists_the_changes_and_leaves_no_trace(project):
    os.utime(project, (1e9, 1e9))
    assert len(edit(project, dry_run=True).changed) == 3
    edit(project / "new", dry_run=True)
    assert (contents(project), project.stat().st_mtime) == (BEFORE, 1e9)


def test_staged_bytes_are_read_back_before_they_land(project):
    with Transaction(project) as files:
        assert files.read(project / "dam.dss") == b"old tables"
        with files.stage(project / "dam.dss").open("ab") as scratch:
            scratch.write(b", more")
        assert files.stage(project / "dam.dss").suffix == ".dss"
        assert files.read(project / "csv" / ".." / "dam.dss") == b"old tables, more"
        assert (project / "dam.dss").read_bytes() == b"old tables"
        assert not files.stage(project / "unused.dss").exists()
    assert files.changed == [project / "dam.dss"]


@pytest.mark.parametrize("place", [".", "new/deeper"])
def test_a_refused_edit_leaves_no_file_or_folder(project, place):
    def refused(folder):
        with Transaction(folder) as files:
            files.write(folder / "hms" / "dam.basin", b"new")
            files.write(folder / ".." / "outside.txt", b"new")

    with pytest.raises(InputError, match="lies outside"):
        refused(project / place)
    assert contents(project) == BEFORE


def test_a_file_where_a_folder_belongs_and_the_reverse(project):
    with pytest.raises(InputError, match=r"notes\.txt: this is a file"):
        edit(project / "notes.txt")
    with pytest.raises(InputError, match="this is a folder"):
        write_file(project, b"")
    assert contents(project) == BEFORE


def test_a_read_only_file_stops_the_whole_edit(project):
    (project / "dam.dss").chmod(0o444)
    with pytest.raises(InputError, match=r"dam\.dss: it is read-only"):
        edit(project)
    with pytest.raises(InputError, match="read-only"):
        write_file(project / "dam.dss", b"")
    with collecting() as warnings:
        edit(project, dry_run=True)
    assert "read-only" in warnings[0]
    assert contents(project) == BEFORE


@posix_only
def test_a_read_only_folder_is_refused(project):
    project.chmod(0o555)
    with pytest.raises(InputError, match="read-only"):
        edit(project)
    project.chmod(0o755)
    assert contents(project) == BEFORE


def test_a_file_held_by_another_program_stops_the_whole_edit(project):
    with (project / "dam.dss").open("rb") as held:  # on Windows this alone prevents a rename
        if sys.platform != "win32":
            import fcntl

            fcntl.flock(held, fcntl.LOCK_EX)
        with pytest.raises(InputError, match=r"dam\.dss: cannot be written .* Close any program"):
            edit(project)
    assert contents(project) == BEFORE


@posix_only
def test_modes_are_kept(project):
    (project / "dam.basin").chmod(0o640)
    (project / "notes.txt").chmod(0o600)
    edit(project)
    write_file(project / "notes.txt", b"")
    names = ["dam.basin", "dam.basin.bak", "notes.txt"]
    assert [stat.S_IMODE((project / name).stat().st_mode) for name in names] == [0o640] * 2 + [
        0o600
    ]


@posix_only
def test_a_link_within_the_project_stays_a_link(project):
    (project / "dam.basin").rename(project / "real.basin")
    (project / "dam.basin").symlink_to("real.basin")
    edit(project)
    assert (project / "dam.basin").is_symlink()
    assert (project / "real.basin").read_bytes() == b"new basin"


def test_a_second_writer_gives_up_after_waiting(project, monkeypatch):
    monkeypatch.setattr(_transaction, "WAIT_SECONDS", 0.05)
    with Transaction(project) as files:
        files.write(project / "notes.txt", b"first")
        with pytest.raises(InputError, match="another hecbridge command"):
            edit(project)
    assert contents(project) == BEFORE | {"notes.txt": b"first", "notes.txt.bak": b"notes"}


def test_writers_take_turns(tmp_path):
    folder = tmp_path / "made by the first"
    together = threading.Barrier(4)

    def add_ten(_):
        together.wait()
        for _ in range(10):
            with (
                Transaction(folder) as files,
                files.stage(folder / "n").open("ab") as n,
            ):
                n.write(b"x")

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(add_ten, range(4)))
    assert (folder / "n").read_bytes() == b"x" * 40
    assert len(contents(folder)) == 40  # with its 39 backups


def test_a_stream_replaces_its_file_only_when_whole(project):
    with writing(project / "notes.txt") as stream:
        stream.write(b"rows")
        stream.flush()
        assert (project / "notes.txt").read_bytes() == b"notes"
    assert contents(project) == BEFORE | {"notes.txt": b"rows"}


def test_an_interrupted_stream_leaves_nothing(project):
    with pytest.raises(KeyboardInterrupt), writing(project / "new" / "sweep.csv"):
        raise KeyboardInterrupt
    assert contents(project) == BEFORE
