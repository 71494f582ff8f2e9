"""Every write of an edit is made to fail, in each way that it can."""

import errno
import hashlib
import json
import os
import shutil
import subprocess
import sys
from contextlib import suppress
from copy import copy
from itertools import count

import pytest
from support import faults
from support.faults import AFTER, BEFORE, at_each_write, contents, edit, make_project

from hecbridge._errors import InputError
from hecbridge._notices import collecting
from hecbridge.files._transaction import WORK_FOLDER, Transaction, warn_if_interrupted, write_file


def recover(folder):
    with collecting() as warnings, Transaction(folder):
        return warnings


def readers_warnings(path):
    with collecting() as warnings:
        warn_if_interrupted(path)
    return warnings


def visible(folder):
    return {name: data for name, data in contents(folder).items() if not name.startswith(".")}


def runs_with_fault(tmp_path, start, action, error, lasting=False):
    """Run `action` on a copy of `start` once for each write, which fails. Yield each outcome."""
    for failing in count(1):

        def fault(number, failing=failing):
            if number == failing or (lasting and number > failing):
                raise copy(error)

        folder = shutil.copytree(start, tmp_path / str(failing))
        raised = None
        try:
            with at_each_write(fault) as calls:
                action(folder)
        except (InputError, KeyboardInterrupt) as caught:
            raised = caught
        if len(calls) < failing:
            assert failing > 5
            return
        yield folder, raised


def os_error(code):
    return OSError(code, os.strerror(code))


@pytest.fixture(scope="module")
def killed(tmp_path_factory):
    """The project as a real process leaves it, dying at each write in turn."""
    base = tmp_path_factory.mktemp("killed")
    folders = []
    for number in count(1):
        folder = make_project(base / str(number))
        code = subprocess.run([sys.executable, faults.__file__, folder, str(number)]).returncode
        if code == 0:
            break
        assert code == faults.KILLED
        folders.append(folder)
    return folders


@pytest.fixture
def half_done(killed, tmp_path):
    """Killed with the basin file replaced and the DSS file not."""
    half = {"dam.basin": b"new basin", "dam.dss": b"old tables", "dam.dss.bak": b"old tables"}
    folder = next(folder for folder in killed if half.items() <= contents(folder).items())
    return shutil.copytree(folder, tmp_path / "half done")


def test_after_a_kill_at_any_write_the_next_run_restores_the_project(killed, tmp_path):
    mixed = 0
    for original in killed:
        folder = shutil.copytree(original, tmp_path / original.name)
        if visible(folder) not in (BEFORE, AFTER):
            mixed += 1
            assert readers_warnings(folder / "dam.basin")
        undone = bool(readers_warnings(folder))
        expected = BEFORE if undone else visible(folder)
        assert bool(recover(folder)) == undone
        assert contents(folder) == expected
        edit(folder)
        assert contents(folder) == AFTER
    assert mixed >= 4  # between five renames


def test_what_the_user_saved_after_a_kill_is_kept(killed, tmp_path):
    for original in killed:
        folder = shutil.copytree(original, tmp_path / original.name)
        (folder / "dam.basin").write_bytes(b"by hand")
        undone = bool(readers_warnings(folder))
        warnings = recover(folder)
        assert (folder / "dam.basin").read_bytes() == b"by hand"
        assert any("left as it is" in warning for warning in warnings) == undone


def test_the_backup_of_a_file_saved_since_is_kept_and_named(half_done):
    (half_done / "dam.basin").write_bytes(b"by hand")
    assert "dam.basin.bak" in recover(half_done)[0]
    assert contents(half_done) == BEFORE | {"dam.basin": b"by hand", "dam.basin.bak": b"old basin"}


def test_a_changed_backup_is_not_put_back(half_done):
    (half_done / "dam.basin.bak").write_bytes(b"something else")
    assert "left as it is" in recover(half_done)[0]
    assert (half_done / "dam.basin").read_bytes() == b"new basin"


def test_a_dry_run_tells_of_an_interruption_and_leaves_it(half_done):
    before = contents(half_done)
    with collecting() as warnings:
        edit(half_done, dry_run=True)
    assert "interrupted" in warnings[0]
    assert contents(half_done) == before


def test_recovery_can_itself_fail_at_any_write(half_done, tmp_path):
    for folder, _ in runs_with_fault(tmp_path, half_done, recover, os_error(errno.EIO), True):
        recover(folder)
        assert contents(folder) == BEFORE


@pytest.mark.parametrize(
    ("code", "fix"), [(errno.ENOSPC, "Free some space"), (errno.EACCES, "Close any program")]
)
def test_a_refusal_at_any_write_leaves_the_project_as_it_was(tmp_path, code, fix):
    start = make_project(tmp_path / "start")
    runs = runs_with_fault(tmp_path, start, edit, os_error(code))
    for folder, raised in runs:
        if raised:
            assert fix in str(raised)
            assert contents(folder) == BEFORE
        else:  # the fault met only the tidying up
            assert visible(folder) == AFTER


def test_ctrl_c_at_any_write_leaves_the_project_whole(tmp_path):
    start = make_project(tmp_path / "start")
    for folder, _ in runs_with_fault(tmp_path, start, edit, KeyboardInterrupt()):
        assert visible(folder) in (BEFORE, AFTER)


def test_a_drive_lost_at_any_write_is_put_right_by_the_next_run(tmp_path):
    start = make_project(tmp_path / "start")
    for folder, raised in runs_with_fault(tmp_path, start, edit, os_error(errno.EIO), True):
        recover(folder)
        assert contents(folder) == (BEFORE if raised else AFTER)


def test_a_single_file_is_whole_whichever_write_fails(tmp_path):
    def write(folder):
        write_file(folder / "notes.txt", b"rows")

    start, after = make_project(tmp_path / "start"), BEFORE | {"notes.txt": b"rows"}
    for folder, raised in runs_with_fault(tmp_path, start, write, os_error(errno.ENOSPC), True):
        assert visible(folder) == (BEFORE if raised else after)
        write(folder)
        assert contents(folder) == after


def plant_journal(folder, text):
    (folder / WORK_FOLDER).mkdir()
    (folder / WORK_FOLDER / "journal.json").write_text(text, encoding="ascii")


def link(path, target):
    with suppress(OSError):
        path.symlink_to(target, target_is_directory=True)
    if not path.is_symlink():  # Wine makes none, and raises nothing
        pytest.skip("this account or system makes no symbolic links")


@pytest.mark.parametrize("field", ["file", "backup", "folders"])
@pytest.mark.parametrize("route", ["../other", "{other}", "link"])
def test_a_strangers_journal_reaches_nothing_outside(tmp_path, field, route):
    project, other = make_project(tmp_path / "project"), make_project(tmp_path / "other")
    (other / "empty").mkdir()
    if route == "link":
        link(project / "link", other)
    route = route.format(other=other)
    notes = hashlib.sha256(b"notes").hexdigest()
    entry = {"file": "notes.txt", "old": notes, "new": notes, "backup": None, "folders": []}
    entry |= {
        "file": {"file": f"{route}/notes.txt", "old": None},
        "backup": {"backup": f"{route}/notes.txt"},
        "folders": {"folders": [f"{route}/empty"]},
    }[field]
    plant_journal(project, json.dumps([entry]))
    with pytest.raises(InputError, match="outside the folder"):
        recover(project)
    assert contents(other) == BEFORE | {"empty": None}


@pytest.mark.parametrize("name", [WORK_FOLDER, ".hecbridge-lock"])
def test_our_own_names_are_not_followed_as_links(tmp_path, name):
    project, other = make_project(tmp_path / "project"), make_project(tmp_path / "other")
    link(project / name, other)
    with pytest.raises(InputError, match="this is a link"):
        edit(project)
    assert contents(other) == BEFORE


@pytest.mark.parametrize(
    "text",
    ["", "7", "[7]", '[{"file": "a"}]', '[{"file":1,"old":1,"new":1,"backup":1,"folders":1}]'],
)
def test_a_damaged_journal_is_refused(tmp_path, text):
    project = make_project(tmp_path / "project")
    plant_journal(project, text)
    with pytest.raises(InputError, match="is damaged"):
        edit(project)
    assert visible(project) == BEFORE
