"""DSS 7 files under Windows' rule for locks, on any system."""

import hashlib
import subprocess
import sys
from pathlib import Path

import pytest
from support.commands import command_json
from support.tables import needs_dss7
from support.windows_locks import binding_locks, lock_words

from hecbridge.files._disk import open_shared
from hecbridge.files._text import recording
from hecbridge.formats.dss._file import DssFile
from hecbridge.formats.dss._write import write_table

pytestmark = needs_dss7

TABLE = "//Pond/STORAGE-FLOW///TABLE/"
HOLD = """import sys, pathlib
from hecbridge.formats.dss._v7 import opened
with opened(pathlib.Path(sys.argv[1])):
    print(flush=True)
    sys.stdin.read()
"""


@pytest.fixture
def path(tmp_path):
    with binding_locks():
        write_table(tmp_path / "pond.dss", TABLE, [0, 1], [0, 2], "ACRE-FT", "CFS")
        yield tmp_path / "pond.dss"


def test_the_rule_refuses_a_plain_read_by_the_product(path):
    assert 1024 in lock_words(path)  # where the library was seen to lock
    with pytest.raises(PermissionError):
        eval("path.read_bytes()", {"__name__": "hecbridge.plain", "path": path})


def test_the_lock_words_are_given_as_they_are(path):
    data, locks = bytearray(path.read_bytes()), lock_words(path)
    data[locks.start : locks.stop] = (n % 251 for n in locks)
    path.write_bytes(data)
    with open_shared(path) as stream:
        assert stream.read() == data
        stream.seek(1027)
        assert stream.read(9000) == data[1027:10027]


def test_a_file_is_read_and_hashed_while_another_process_has_it_open(path):
    digest = hashlib.sha256(path.read_bytes()).hexdigest()
    command = [sys.executable, "-c", HOLD, path]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder:
        assert holder.stdout.readline()
        with recording() as read:
            assert DssFile(path).get(TABLE).load().values.tolist() == [0, 2]
    assert [file.sha256() for file in read] == [digest]


@pytest.mark.parametrize("name", ["copy.dss", "COPY.DSS"])
def test_a_file_is_staged_backed_up_and_read_through_a_copy(path, name):
    copy = path.with_name(name)
    write_table(copy, "//Other/STORAGE-FLOW///TABLE/", [0, 1], [0, 3], "ACRE-FT", "CFS")
    before = copy.read_bytes()
    assert command_json("read", path, "-o", copy)[0] == 0
    assert len(command_json("read", copy)[1]["series"]) == 2
    assert Path(f"{copy}.bak").read_bytes() == before
