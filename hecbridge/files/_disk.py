"""Every read and write is built from these steps on the file system, which explain a refusal."""

import errno
import io
import mmap
import os
import shutil
import stat
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from contextvars import ContextVar
from itertools import takewhile
from os import PathLike
from pathlib import Path
from typing import Any, TypeVar

from hecbridge._errors import InputError, NoRoomError
from hecbridge._notices import holding

if sys.platform != "win32":
    import fcntl

Result = TypeVar("Result")

NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_CLOSE_IT = (
    "Close any program that has it open (HEC-RAS, HEC-HMS, HEC-DSSVue, Excel), "
    "check that you may write there, then try again."
)
_FIXES = {
    **dict.fromkeys(NO_ROOM, "Free some space, then try again."),
    errno.EACCES: _CLOSE_IT,
    errno.EPERM: _CLOSE_IT,
    errno.EAGAIN: _CLOSE_IT,
    errno.EBUSY: _CLOSE_IT,
}


@contextmanager
def explained(path: Path | str, doing: str = "written", via: Path | None = None) -> Iterator[None]:
    """Turn an OSError in the block into an InputError that `path` "cannot be `doing`".

    The message names the user's file, and not our scratch copy of it. If the bytes go `via` a
    folder elsewhere, it is that folder which is named as full.
    """
    try:
        yield
    except OSError as error:
        if via and error.errno in NO_ROOM:
            raise refusal(via, error) from error
        raise refusal(path, error, doing) from error


def refusal(path: Path | str, error: OSError, doing: str = "written") -> InputError:
    """Return the error that says why the system refused `path`, and what to do about it."""
    fix = _FIXES.get(error.errno or 0, "Check the path and the drive, then try again.")
    kind = NoRoomError if error.errno in NO_ROOM else InputError
    return kind(f"{path}: cannot be {doing} ({error.strerror or error}). {fix}")


# --- Steps of a write


# A virus scanner or an indexer on Windows holds each new file for a moment.
_PAUSES = (0.01, 0.05, 0.2, 0.5) if sys.platform == "win32" else ()  # s
_TRIAL_BYTES = 1 << 16  # written at a time


@contextmanager
def temporary_folder() -> Iterator[Path]:
    """Make a folder that lasts as long as the block. A refusal names the folder that holds it."""
    with explained("The temporary folder"):
        parent = tempfile.gettempdir()
    with explained(parent), tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        yield Path(folder)


def require_room(file: Path, extra: int) -> None:
    """Raise the system's own OSError unless `file` can grow by `extra` bytes.

    They are written beside it on trial, since a drive's free space says nothing of quotas.
    """
    trial, filling = file.with_suffix(".room"), os.urandom(_TRIAL_BYTES)  # zeros compress
    try:
        with trial.open("wb") as stream:
            if sys.platform != "win32" and file.exists():
                stream.seek(file.stat().st_size)  # for a limit on one file; the gap takes no room
            stream.writelines(filling[: extra - done] for done in range(0, extra, _TRIAL_BYTES))
    finally:
        with suppress(OSError):
            trial.unlink()


def resolved(path: Path) -> Path:
    """Return the real path, past any links. Unlike `Path.resolve`, accept a loop of links."""
    return Path(os.path.realpath(path))


def missing_folders(folder: Path) -> list[Path]:
    """Return the folders that must be made for `folder` to exist, deepest first."""
    return list(takewhile(lambda above: not above.exists(), [folder, *folder.parents]))


def remove_if_empty(folders: list[Path]) -> None:
    for folder in folders:
        with suppress(OSError):
            folder.rmdir()


def require_writable_folder(folder: Path) -> None:
    """Refuse a folder in which files cannot be made. It need not exist yet."""
    nearest = [folder, *folder.parents][len(missing_folders(folder))]
    if not nearest.is_dir():
        raise InputError(f"{nearest}: this is a file, and a folder is needed. Choose another name.")
    if sys.platform != "win32":  # there the read-only mark on a folder protects nothing
        _refuse_read_only(nearest)


def require_writable(path: Path) -> None:
    """Refuse a file that is read-only or in use, since a rename could replace it all the same."""
    require_writable_folder(resolved(path).parent)
    if path.is_file():
        _refuse_read_only(path)
        _refuse_in_use(path)
    elif path.exists():
        raise InputError(f"{path}: this is a folder or a device, not a file. Choose another name.")


def _refuse_read_only(path: Path) -> None:
    # The mode is tested too because root has access to everything.
    marked = not path.stat().st_mode & (stat.S_IWUSR | stat.S_IWGRP | stat.S_IWOTH)
    if marked or not os.access(path, os.W_OK):
        raise InputError(f"{path}: it is read-only. Make it writable, or work on a copy.")


def _refuse_in_use(path: Path) -> None:
    # On Windows the opening fails. Elsewhere a lock binds only those who ask about it.
    with explained(path), path.open("r+b") as stream:
        if sys.platform != "win32":
            fcntl.flock(stream, fcntl.LOCK_EX | fcntl.LOCK_NB)


def copy_access(original: Path, copy: Path) -> None:
    """Give `copy` the mode of `original`, if there is one, and its owner where we are allowed."""
    with suppress(FileNotFoundError, PermissionError):  # some network drives hold no modes
        shutil.copymode(original, copy)
        if sys.platform != "win32":
            status = original.stat()
            os.chown(copy, status.st_uid if os.geteuid() == 0 else -1, status.st_gid)


def flush(path: Path) -> None:
    """Put a file's bytes on the disk. A full network drive may first show itself here."""
    with path.open("r+b") as stream:
        os.fsync(stream.fileno())


def replace(source: Path, target: Path) -> None:
    """Rename `source` over `target` in one step, so that `target` is never seen half written."""
    patiently(lambda: source.replace(target))


def patiently(step: Callable[[], Result]) -> Result:
    """Return the result of `step`, and try it again if Windows denies it for a moment."""
    for pause in _PAUSES:
        with suppress(PermissionError):
            return step()
        time.sleep(pause)
    return step()


# --- The name of an output, tested before the work that it is to record


def output_path(
    path: str | PathLike[str], what: str, *suffixes: str, inputs: Iterable[Path] = ()
) -> Path:
    """Return the path of an output, which must be writable and end in one of the `suffixes`.

    The suffix keeps a model or a study from being overwritten, and none of the `inputs` may be the
    same file. `what` names the output in a message, as "a summary" does.
    """
    path = Path(path)
    if path.suffix.lower() not in suffixes:
        endings = " or ".join(filter(None, suffixes))
        raise InputError(f"{path}: this is no name for {what}. End it with {endings}.")
    with explained(path):
        require_writable(path)
        target = resolved(path)
        if target.exists() and any(one.exists() and target.samefile(one) for one in inputs):
            raise InputError(f"{path}: the command reads this file. Give the output another name.")
    return path


def csv_path(path: str | PathLike[str], inputs: Iterable[Path] = ()) -> Path:
    """Return the path of a CSV output, which must be writable and none of the `inputs`."""
    return output_path(path, "a CSV table", ".csv", ".txt", "", inputs=inputs)


# --- Reading a file that another program may have open
#
# HEC's library locks a few words after the header of every DSS 7 file that it opens. Windows
# refuses any read that touches them, even in the same process, but lets a mapped view show them.


_HEADER_BYTES = 800
_HASH_TABLE = slice(152, 160)  # the address of what follows the lock words


@contextmanager
def open_shared(path: Path) -> "Iterator[io.BufferedReader[Any]]":
    """Open any file to read its bytes, even a DSS 7 file whose lock words are locked."""
    with path.open("rb", buffering=0) as file:
        locks = _lock_words(file)
        file.seek(0)
        with io.BufferedReader(_AroundLocks(file, locks) if locks else file) as stream:
            yield stream


def copy_file(source: Path, target: Path) -> None:
    """Copy a file's bytes, even if HEC's library has it open."""
    with open_shared(source) as stream, target.open("wb") as copy:
        shutil.copyfileobj(stream, copy)


def _lock_words(file: io.FileIO) -> range:
    """Return the offsets of the bytes that HEC's library locks: none unless the file is DSS 7."""
    head = file.read(_HASH_TABLE.stop)
    if head[:4] != b"ZDSS" or head[16:17] != b"7":
        return range(0)
    end = 8 * int.from_bytes(head[_HASH_TABLE], "little")
    return range(_HEADER_BYTES, min(end, os.fstat(file.fileno()).st_size))


class _AroundLocks(io.RawIOBase):
    """A raw stream that takes the lock words from a mapped view, and reads the rest as usual."""

    def __init__(self, file: io.FileIO, locks: range) -> None:
        self._file, self._locks = file, locks

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        return self._file.seek(offset, whence)

    def readinto(self, buffer: Any) -> int | None:
        """Read up to the next edge of the lock words. The buffer above asks again for more."""
        at, room = self._file.tell(), memoryview(buffer)
        if at < self._locks.start:
            return self._file.readinto(room[: self._locks.start - at])
        if at not in self._locks:
            return self._file.readinto(room)
        with mmap.mmap(self._file.fileno(), self._locks.stop, access=mmap.ACCESS_COPY) as view:
            words = view[at : at + len(room)]
        room[: len(words)] = words
        self._file.seek(at + len(words))
        return len(words)


# --- The files that a command has written so far, which a later error must not hide


_landed: ContextVar[list[Path] | None] = ContextVar("hecbridge_landed", default=None)


def listing_landed() -> AbstractContextManager[list[Path]]:
    """Gather in a list the files that are written within a block."""
    return holding(_landed, [])


def note_landed(files: Iterable[Path]) -> None:
    """Add files that have just been written to the list of `listing_landed`, if there is one."""
    if (landed := _landed.get()) is not None:
        landed.extend(files)
