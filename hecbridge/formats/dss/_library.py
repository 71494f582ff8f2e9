"""HEC's own DSS 7 library, from the hecdss package, made safe to call.

We call the C functions of hecdss.h, not the package's Python classes. Those print on standard
output, return an empty series when a read fails, and cannot pass an accented path on Windows.
"""

import ctypes
import os
import shutil
import sys
import tempfile
import threading
import weakref
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from datetime import datetime
from functools import cache
from importlib.util import find_spec
from pathlib import Path

from hecbridge._errors import InputError
from hecbridge.files._disk import copy_file, explained, require_room
from hecbridge.formats._dates import hec_date

_NAMES = {"win32": "hecdss.dll", "linux": "libhecdss.so"}
_LONGEST_PATH = 240  # bytes; the library's buffers hold 256
_EMPTY_FILE = 130_000  # bytes
_IN_USE = threading.RLock()  # the library keeps global state


@cache
def library() -> ctypes.CDLL | None:
    """The library, silenced; None on a system for which hecdss ships none."""
    package = find_spec("hecdss")
    if package is None or package.origin is None or sys.platform not in _NAMES:
        return None
    try:
        loaded = ctypes.CDLL(str(Path(package.origin).parent / "lib" / _NAMES[sys.platform]))
    except OSError:  # built for another processor
        return None
    loaded.hec_dss_open_log_file(os.devnull.encode())
    loaded.hec_dss_set_value(b"mlvl", 0)
    return loaded


class Handle:
    """An open file. `call("tsRetrieve", ...)` is hec_dss_tsRetrieve(file, ...)."""

    def __init__(self, loaded: ctypes.CDLL, file: Path) -> None:
        self._library = loaded
        self.file = file  # the user's, or a temporary copy
        self.pointer = ctypes.c_void_p()

    def call(self, function: str, *arguments: object) -> int:
        return int(getattr(self._library, f"hec_dss_{function}")(self.pointer, *arguments))


class LibraryPath:
    """A file under a name that the library takes: its own, or else that of a temporary copy.

    The copy is made once, and lasts as long as this object.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self._copy: Path | None = None

    def file(self) -> tuple[Path, bytes]:
        """The file to open, and the library's name for it."""
        if name := _encoded(self.path):
            return self.path, name
        # An object that came from a worker has lost its copy.
        if self._copy is None or not self._copy.exists():
            with explained(self.path, "copied"):
                copy = Path(tempfile.mkdtemp()) / "copy.dss"
                weakref.finalize(self, shutil.rmtree, copy.parent, ignore_errors=True)
            with explained(self.path, "copied", via=copy.parents[1]):
                if self.path.exists():
                    copy_file(self.path, copy)
            self._copy = copy
        if name := _encoded(self._copy):
            return self._copy, name
        raise InputError(
            f"{self.path}: HEC's DSS library cannot open this path. "
            "Move the file to a folder with a short name and no accents."
        )


@contextmanager
def opened(source: Path | LibraryPath, writing: bool = False) -> Iterator[Handle]:
    """Open a version 7 file. The library creates one that is missing, so test for that first.

    The library crashes or hangs on a full disk, so `require_room` before each record is stored.
    """
    source = source if isinstance(source, LibraryPath) else LibraryPath(source)
    path = source.path
    loaded = library()
    if loaded is None:
        raise InputError(
            f"{path}: DSS 7 needs HEC's library, which hecdss ships only for Windows and Linux "
            "on x86-64. Work on one of those, or use CSV."
        )
    with _IN_USE:
        file, name = source.file()
        handle = Handle(loaded, file)
        with explained(path, "copied", via=file.parents[1]) if file != path else nullcontext():
            if writing and not file.exists():
                require_room(file, _EMPTY_FILE)
            if loaded.hec_dss_open(name, ctypes.byref(handle.pointer)) != 0:
                raise InputError(
                    f"{path}: the DSS file cannot be opened: it is locked or damaged. "
                    "Close HEC-HMS, HEC-RAS and HEC-DSSVue, then try again."
                )
            try:
                yield handle
            finally:
                handle.call("close")
        if writing and file != path:
            copy_file(file, path)


def stamp(time: datetime) -> tuple[bytes, bytes]:
    """A date and a time as the library takes them."""
    return hec_date(time).encode(), f"{time:%H:%M:%S}".encode()


def _encoded(path: Path) -> bytes | None:
    if path.suffix != ".dss":  # to any other name the library adds that, and creates the file
        return None
    for text in _spellings(path.absolute()):
        with suppress(UnicodeEncodeError):
            # On Windows the library opens files through the ANSI code page, not UTF-8.
            name = text.encode("mbcs") if sys.platform == "win32" else os.fsencode(text)
            if len(name) <= _LONGEST_PATH:
                return name
    return None


def _spellings(path: Path) -> Iterator[str]:
    yield str(path)
    if sys.platform == "win32":
        # The folder's 8.3 name is ASCII. Even the temporary folder holds the user's name.
        short = ctypes.create_unicode_buffer(_LONGEST_PATH)
        length = ctypes.windll.kernel32.GetShortPathNameW(str(path.parent), short, len(short))
        if 0 < length < len(short):
            yield str(Path(short.value, path.name))
