"""DSS 7 files, opened and read through HEC's own library from the hecdss package.

The library crashes on a damaged file, so the file's layout is tested before the library sees it.
"""

import ctypes
import os
import shutil
import struct
import sys
import tempfile
import threading
import weakref
from bisect import bisect
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager, nullcontext, suppress
from ctypes import byref, c_int, create_string_buffer
from dataclasses import replace
from datetime import MAXYEAR, datetime, timedelta
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import BinaryIO

import numpy as np

from hecbridge._errors import InputError
from hecbridge._limits import SERIES_VALUES
from hecbridge._series import Floats
from hecbridge.files._disk import copy_file, explained, open_shared, require_room
from hecbridge.files._text import open_bytes
from hecbridge.formats._dates import hec_date, interval_seconds, parse_hec_datetime, parse_interval
from hecbridge.formats.dss._stored import (
    DAY_ZERO,
    PATTERN,
    REGULAR,
    SERIES,
    TABLES,
    Pathname,
    StoredSeries,
    StoredTable,
    common_unit,
    damaged,
    dss_version,
)

# --- HEC's library
#
# We call the C functions of hecdss.h, not the package's Python classes. Those print on standard
# output, return an empty series when a read fails, and cannot pass an accented path on Windows.


_LIBRARIES = {"win32": "hecdss.dll", "linux": "libhecdss.so"}
_LONGEST_PATH = 240  # bytes; the library's buffers hold 256
_EMPTY_FILE_BYTES = 130_000
_IN_USE = threading.RLock()  # the library keeps global state


@cache
def library() -> ctypes.CDLL | None:
    """Return HEC's library with its messages off, or None on a system for which there is none."""
    package = find_spec("hecdss")
    if package is None or package.origin is None or sys.platform not in _LIBRARIES:
        return None
    try:
        loaded = ctypes.CDLL(str(Path(package.origin).parent / "lib" / _LIBRARIES[sys.platform]))
    except OSError:  # built for another processor
        return None
    loaded.hec_dss_open_log_file(os.devnull.encode())
    loaded.hec_dss_set_value(b"mlvl", 0)
    return loaded


class Handle:
    """A file that the library has open. `call("x", ...)` calls hec_dss_x(file, ...)."""

    def __init__(self, loaded: ctypes.CDLL, file: Path) -> None:
        self._library = loaded
        self.file = file  # the user's, or a temporary copy
        self.pointer = ctypes.c_void_p()

    def call(self, function: str, *arguments: object) -> int:
        return int(getattr(self._library, f"hec_dss_{function}")(self.pointer, *arguments))


class LibraryPath:
    """A DSS file under a name that the library takes: its own, or that of a temporary copy.

    The copy is made once, and lasts as long as this object.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self._copy: Path | None = None

    def file(self) -> tuple[Path, bytes]:
        """Return the file to open, and its name as the bytes that the library takes."""
        if name := _library_name(self.path):
            return self.path, name
        # The copy is gone if this object was sent from a worker process.
        if self._copy is None or not self._copy.exists():
            with explained(self.path, "copied"):
                copy = Path(tempfile.mkdtemp()) / "copy.dss"
                weakref.finalize(self, shutil.rmtree, copy.parent, ignore_errors=True)
            with explained(self.path, "copied", via=copy.parents[1]):
                if self.path.exists():
                    copy_file(self.path, copy)
            self._copy = copy
        if name := _library_name(self._copy):
            return self._copy, name
        raise InputError(
            f"{self.path}: HEC's DSS library cannot open this path. "
            "Move the file to a folder with a short name and no accents."
        )


@contextmanager
def opened(source: Path | LibraryPath, writing: bool = False) -> Iterator[Handle]:
    """Open a DSS 7 file with the library, which creates one that is missing.

    A caller that only reads must first test that the file exists. One that writes must call
    `require_room` before each record, since the library crashes or hangs on a full disk.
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
                require_room(file, _EMPTY_FILE_BYTES)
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
    """Return a date and a time of day as the library takes them."""
    return hec_date(time).encode(), f"{time:%H:%M:%S}".encode()


def _library_name(path: Path) -> bytes | None:
    """Return a path as the bytes that the library takes, or None if it cannot take this one."""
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
    """Yield a path, and on Windows also the same file by its folder's short name."""
    yield str(path)
    if sys.platform == "win32":
        # The folder's 8.3 name is ASCII. Even the temporary folder holds the user's name.
        short = ctypes.create_unicode_buffer(_LONGEST_PATH)
        length = ctypes.windll.kernel32.GetShortPathNameW(str(path.parent), short, len(short))
        if 0 < length < len(short):
            yield str(Path(short.value, path.name))


# --- Testing a file's layout
#
# The library trusts every address and length, so a wrong one can end the whole process. The file is
# a row of 8-byte words, addressed from 0; lengths of data are in half words.


_HEADER_WORDS, _ENTRY_WORDS, _INFO_WORDS = 100, 7, 30
_INFO_FLAG = -97534
_LIVE = 1
_REPEATS, _CONSTANT = 1, 2  # kinds of compression
_LONGEST_PATHNAME = 393
_LOW_HALF = 0xFFFFFFFF


def unsound_records(path: Path) -> set[str]:
    """Return the pathnames of records whose sizes do not add up. The library must not read them.

    The whole file is refused if its list of records does not lead to each record.
    """
    with open_bytes(path) as stream:
        file = _Dss7Layout(path, stream)
        return {
            pathname.decode("latin-1").strip().upper()
            for pathname, address in file.entries()
            if not file.record_fits(pathname, address)
        }


class _Dss7Layout:
    """The list of records of a DSS 7 file, read without HEC's library."""

    def __init__(self, path: Path, stream: BinaryIO) -> None:
        self._path, self._stream = path, stream
        self._size = path.stat().st_size // 8

    def entries(self) -> Iterator[tuple[bytes, int]]:
        """Yield the pathname and address of each live record."""
        header = self._words(0, _HEADER_WORDS)
        length, end, lock, slots, table, bin_words = (header[n] for n in (1, 5, 14, 15, 19, 23))
        is_sound = _HEADER_WORDS <= length <= lock < table and slots > 0 and bin_words > 0
        self._require(is_sound, "its header makes no sense")
        self._require(self._words(end, 1) != (0,), "its end is blank, as after an unfinished copy")
        visited = set()
        for address in self._words(table, slots):
            while address:
                self._require(address not in visited, "its list of records runs in a circle")
                visited.add(address)
                words = self._words(address, bin_words)
                yield from self._bin(address, words)
                address = words[-1]

    def _bin(self, address: int, words: tuple[int, ...]) -> Iterator[tuple[bytes, int]]:
        at = 0
        while at + _ENTRY_WORDS < len(words) and words[at]:
            _, status, lengths, record = words[at : at + 4]
            length, name_words = lengths & _LOW_HALF, lengths >> 32
            name, at = at + _ENTRY_WORDS, at + _ENTRY_WORDS + name_words
            is_sound = 0 < length <= min(8 * name_words, _LONGEST_PATHNAME) and at <= len(words)
            self._require(is_sound, f"the list of records at address {address:,} is garbled")
            if status == _LIVE:
                yield self._bytes(address + name, length), record

    def record_fits(self, pathname: bytes, address: int) -> bool:
        """Return whether a record's sizes add up. One that is not there refuses the file."""
        name, info = ascii(pathname.decode("latin-1"))[1:-1], self._words(address, _INFO_WORDS)
        is_there = info[:3] == (_INFO_FLAG, _LIVE, len(pathname))
        is_there &= self._bytes(address + _INFO_WORDS, len(pathname)).upper() == pathname.upper()
        self._require(is_there, f"{name} is not where its list of records says")
        kind = info[4] & _LOW_HALF
        if kind not in SERIES + TABLES:
            return True
        # Three headers and three arrays of values follow, each as an address and a length.
        starts, lengths = info[13:25:2], info[14:25:2]
        for start, length in zip(starts, lengths, strict=True):
            is_inside = length == 0 or 0 < start < start + length / 2 <= self._size
            self._require(is_inside, f"a part of {name} lies outside it")
        header = struct.unpack(f"<{lengths[0]}i", self._bytes(starts[0], 4 * lengths[0]))
        count, places = info[26:28]
        if kind in TABLES:
            return _table_fits(header, *lengths[3:5])
        if kind in REGULAR:
            return 0 <= count <= places and _block_fits(header, lengths[1], lengths[3], places)
        return bool(0 <= count <= sum(lengths[3:]))

    def _words(self, address: int, count: int) -> tuple[int, ...]:
        return struct.unpack(f"<{max(count, 0)}q", self._bytes(address, 8 * count))

    def _bytes(self, address: int, count: int) -> bytes:
        is_inside = 0 <= 8 * address <= 8 * address + count <= 8 * self._size
        self._require(is_inside, f"{count:,} bytes at address {address:,} lie outside it")
        self._stream.seek(8 * address)
        return self._stream.read(count)

    def _require(self, is_sound: bool, cause: str) -> None:
        if not is_sound:
            raise damaged(self._path, cause)


def _block_fits(header: tuple[int, ...], repeats: int, stored: int, places: int) -> bool:
    """Return whether the values of a regular series lie within their block, and are all there."""
    if len(header) < 17:
        return False
    first, last, length, _, width, compression = header[4:10]
    is_within = 0 <= first <= last + 1 and last <= places and width in (1, 2)
    if compression == _CONSTANT:  # one value stands for all
        return is_within and length >= 0 and width <= stored
    # Repeated values are left out, and their places marked with a bit each.
    is_marked = compression != _REPEATS or last - first < 32 * repeats
    return is_within and 0 <= length <= stored and is_marked


def _table_fits(header: tuple[int, ...], x_length: int, y_length: int) -> bool:
    """Return whether the rows and curves that a table's header states are all there."""
    if len(header) < 5:
        return False
    rows, curves, _, label_bytes = header[:4]
    return 0 <= rows <= x_length and 0 <= rows * curves <= y_length and label_bytes >= 0


# --- Records


_PATH_BYTES = 394
_TEXT_BYTES = 64
_LONGEST_PATTERN = 100_000
_SHORTEST_CALENDAR_STEP = 8 * 86400  # the last third of February
_EARLIEST, _LATEST = -690_000 * 86400, 2_950_000 * 86400  # about the years 10 and 9976
_WEEK = 7 * 86400
_BLOCK_MONTHS = (0, 1, 12, 120, 1200)  # 0 stands for one day
_BLOCK_NAMES = ("IR-DAY", "IR-MON", "IR-YEA", "IR-DEC", "IR-CEN")
_BLOCK_STEPS = (900, 86400, _WEEK)  # the shortest step of each block after the first


class Dss7Reader:
    """An open DSS 7 file. The records in `unsound` are damaged, and are refused."""

    def __init__(self, path: Path, handle: Handle, unsound: Collection[str] = ()) -> None:
        self.path = path
        self.handle = handle
        self._unsound = unsound

    def catalog(self) -> dict[str, int]:
        """Return the type of each record, by its pathname."""
        count = self.handle.call("record_count")
        self._require(0 <= count <= self.handle.file.stat().st_size // 64, "its list of records")
        names, types = np.zeros(count, f"S{_PATH_BYTES}"), np.zeros(count, np.intc)
        found = self.handle.call("catalog", names.ctypes, types.ctypes, b"", count, _PATH_BYTES)
        # The count includes aliases, which the header also counts on their own.
        self._require(count - self._aliases() <= found <= count, "its list of records")
        return {_text(name): int(kind) for name, kind in zip(names[:found], types, strict=False)}

    def _aliases(self) -> int:
        with open_shared(self.handle.file) as stream:
            return int.from_bytes(stream.read(40)[32:], "little")

    def series(self, blocks: Sequence[str]) -> StoredSeries:
        """Return the series whose blocks are the records with these pathnames."""
        self._require_fitting(blocks)
        pathname = Pathname.parse(blocks[0], self.path)
        if pathname.d.upper() == PATTERN:
            pattern = self._retrieve(pathname, [b""] * 4, _LONGEST_PATTERN)
            step = parse_interval(pathname.e, f"{self.path}, {pathname}")
            return replace(pattern, index=np.arange(pattern.values.size) * step)
        pathname = pathname._replace(d="")
        name, place = str(pathname).encode("latin-1"), f"{self.path}, {pathname}"
        first, last = self._span(pathname, blocks)
        window = [*stamp(first), *stamp(last)]
        size, flags = c_int(), c_int()
        self.handle.call("tsGetSizes", name, *window, byref(size), byref(flags))
        # That size leaves out absent blocks, and the library silently cuts a series to fit.
        step = interval_seconds(pathname.e) or _SHORTEST_CALENDAR_STEP
        room = max(size.value, int((last - first).total_seconds() / step)) + 2
        stored = self._retrieve(pathname, window, room)
        if len(blocks) == 1:
            return stored
        # The library also joins blocks of different units silently.
        labelled = ((self._unit(block), self._block_values(stored, block)) for block in blocks)
        return replace(stored, unit=common_unit(labelled, place))

    def _block_values(self, stored: StoredSeries, block: str) -> Floats:
        """Return the values of a series within one block's period, and perhaps some beside it."""
        pathname = Pathname.parse(block, self.path)
        start = parse_hec_datetime(pathname.d, f"{self.path}, {pathname}")
        ends = start, _block_end(start, pathname.e) + timedelta(seconds=1)
        first, stop = np.searchsorted(stored.index, np.array(ends, stored.index.dtype))
        return stored.values[first:stop]

    def _span(self, pathname: Pathname, blocks: Sequence[str]) -> tuple[datetime, datetime]:
        """Return two times between which the whole series lies."""
        place = f"{self.path}, {pathname}"
        starts = [parse_hec_datetime(Pathname.parse(one, place).d, place) for one in blocks]
        self._require(max(starts).year < MAXYEAR - 100, pathname)
        first, last = min(starts) + timedelta(seconds=1), _block_end(max(starts), pathname.e)
        if interval_seconds(pathname.e) != _WEEK:
            return first, last
        # Weeks do not fill a block evenly, and the library shifts them in any window but its
        # own. It searches the whole file for that, which is too slow for every series.
        span = [c_int() for _ in range(4)]  # the first and the last day and second
        name = str(pathname).encode("latin-1")
        status = self.handle.call("tsGetDateTimeRange", name, 1, *map(byref, span))
        start, end = (day.value * 86400 + second.value for day, second in (span[:2], span[2:]))
        self._require(status == 0 and _EARLIEST < start <= end < _LATEST, pathname)
        zero = DAY_ZERO.item()
        return zero + timedelta(seconds=start), zero + timedelta(seconds=end)

    def _unit(self, block: str) -> str:
        unit, data_type = (create_string_buffer(_TEXT_BYTES) for _ in range(2))
        status = self.handle.call(
            "tsRetrieveInfo", block.encode("latin-1"), unit, _TEXT_BYTES, data_type, _TEXT_BYTES
        )
        self._require(status == 0, block)
        return _text(unit.value)

    def _retrieve(self, pathname: Pathname, window: list[bytes], room: int) -> StoredSeries:
        """Read a series of fewer than `room` values. `window` is two dates and their times."""
        SERIES_VALUES.require(room, f"{self.path}, {pathname}")
        ticks, values = np.zeros(room, np.intc), np.zeros(room)
        count, base_day, tick = c_int(), c_int(), c_int()
        unit, data_type, zone = (create_string_buffer(_TEXT_BYTES) for _ in range(3))
        status = self.handle.call(
            "tsRetrieve", str(pathname).encode("latin-1"), *window,
            ticks.ctypes, values.ctypes, room, None, 0, byref(count), None, 0,
            byref(base_day), byref(tick),
            unit, _TEXT_BYTES, data_type, _TEXT_BYTES, zone, _TEXT_BYTES,
        )  # fmt: skip
        self._require(status == 0 and count.value < room, pathname)
        seconds = ticks[: count.value].astype(np.int64) * tick.value + base_day.value * 86400
        times = DAY_ZERO + seconds.astype("timedelta64[s]")
        return StoredSeries(times, values[: count.value], _text(unit.value), _text(data_type.value))

    def table(self, pathname: str) -> StoredTable:
        self._require_fitting([pathname])
        name = pathname.encode("latin-1")
        rows, count, label_bytes = c_int(), c_int(), c_int()
        x_unit, y_unit, unused = (create_string_buffer(_TEXT_BYTES) for _ in range(3))
        spare = (unused, _TEXT_BYTES)
        status = self.handle.call(
            "pdRetrieveInfo", name, byref(rows), byref(count),
            x_unit, _TEXT_BYTES, y_unit, _TEXT_BYTES, *spare, *spare, byref(label_bytes),
        )  # fmt: skip
        sizes = (rows.value, count.value, rows.value * count.value, label_bytes.value)
        self._require(status == 0 and 0 <= min(sizes) <= max(sizes) <= SERIES_VALUES.most, pathname)
        x, curves = np.zeros(rows.value), np.zeros((count.value, rows.value))
        labels = create_string_buffer(label_bytes.value + 1)
        status = self.handle.call(
            "pdRetrieve", name, x.ctypes, x.size, curves.ctypes, curves.size,
            byref(rows), byref(count), *spare, *spare, *spare, *spare, labels, len(labels), *spare,
        )  # fmt: skip
        self._require(status == 0, pathname)
        names = [_text(label) for label in labels.raw.split(b"\0")]
        return StoredTable(x, curves, _text(x_unit.value), _text(y_unit.value), names)

    def _require_fitting(self, records: Sequence[str]) -> None:
        for record in records:
            if record.upper() in self._unsound:
                raise damaged(self.path, f"{record} is not of the size that it says")

    def _require(self, is_sound: bool, what: object) -> None:
        if not is_sound:
            raise damaged(self.path, f"{what} cannot be read")


@contextmanager
def reading(file: LibraryPath, unsound: Collection[str]) -> Iterator[Dss7Reader]:
    """Open a DSS 7 file for reading. One that is missing or truncated is refused."""
    dss_version(file.path)
    with opened(file) as handle:
        yield Dss7Reader(file.path, handle, unsound)


def _text(raw: bytes) -> str:
    return raw.decode("latin-1").strip()


def _block_end(start: datetime, interval: str) -> datetime:
    """Return a time by which a block has ended. It holds a day, month, year, decade or century."""
    name = interval.strip().upper()
    if name[:6] in _BLOCK_NAMES:
        size = _BLOCK_NAMES.index(name[:6])
    else:
        step = interval_seconds(name.removeprefix("~")) or _WEEK
        # Years, and some of the irregular steps that "~" marks, take the next size.
        size = bisect(_BLOCK_STEPS, step) + name.startswith(("~", "1YEAR"))
    years, month = divmod(start.month - 1 + _BLOCK_MONTHS[size], 12)
    return datetime(start.year + years, month + 1, 1) if size else start + timedelta(days=1)
