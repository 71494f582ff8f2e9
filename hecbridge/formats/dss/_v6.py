"""Our own reader of DSS 6 files, since no library reads them without Java or Windows.

Every address in a file is checked before it is followed. A series is stored as blocks, each of
which is a record with its own date. DSS 6 is never written.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from hecbridge._errors import InputError
from hecbridge._limits import SERIES_VALUES
from hecbridge._series import Floats
from hecbridge.files._text import open_bytes
from hecbridge.formats._dates import parse_hec_datetime, parse_interval
from hecbridge.formats.dss._stored import (
    DAY_ZERO,
    IRREGULAR,
    PAGE_BYTES,
    PAGE_WORDS,
    PATTERN,
    Pathname,
    StoredSeries,
    StoredTable,
    common_unit,
    damaged,
    dss_version,
    is_big_endian,
)


class Words:
    """A DSS 6 file as 4-byte words, addressed from 1. The last 4 bytes of a page are no word."""

    def __init__(self, path: Path, stream: BinaryIO) -> None:
        self.path = path
        self._stream = stream
        self.order = ">" if is_big_endian(stream.read(64)) else "<"
        self.count = path.stat().st_size // PAGE_BYTES * PAGE_WORDS

    def require(self, is_sound: object, cause: str) -> None:
        if not is_sound:
            raise damaged(self.path, cause)

    def raw(self, address: int, count: int) -> bytes:
        """Return the bytes of `count` words from an address. They must lie within the file."""
        if count == 0:
            return b""
        self.require(
            address >= 1 and 0 < count <= self.count - address + 1,
            f"{count:,} words at address {address:,} lie outside it",
        )
        page, skipped = divmod(address - 1, PAGE_WORDS)
        self._stream.seek(page * PAGE_BYTES)
        pages = self._stream.read(-(-(skipped + count) // PAGE_WORDS) * PAGE_BYTES)
        words = np.frombuffer(pages, np.uint8).reshape(-1, PAGE_BYTES)[:, : 4 * PAGE_WORDS]
        return words.tobytes()[4 * skipped : 4 * (skipped + count)]

    def integers(self, raw: bytes) -> list[int]:
        return list(np.frombuffer(raw, f"{self.order}i4").tolist())

    def numbers(self, raw: bytes, count: int, width: int, stride: int = 0, skip: int = 0) -> Floats:
        """Return `count` floats of `width` words, each `skip` words into a group of `stride`."""
        stride = stride or width
        self.require(0 <= count * stride <= len(raw) // 4, "a record is shorter than it says")
        words = np.frombuffer(raw, f"{self.order}u4", count * stride).reshape(count, stride)
        # A double has its low word first in either byte order.
        packed = np.ascontiguousarray(words[:, skip : skip + width], "<u4")
        with np.errstate(invalid="ignore"):  # a damaged value may be a signalling NaN
            return packed.view(f"<f{4 * width}").ravel().astype(np.float64)


def text(raw: bytes) -> str:
    return raw.decode("latin-1").split("\0")[0].strip()


# --- The blocks of a regular series


_REPEAT, _DELTA = 1, 2
# Intervals that follow the calendar: the months in a cycle, and the days that end a step in it.
_CALENDAR: dict[str, tuple[int, tuple[int, ...]]] = {
    "1YEAR": (12, ()),
    "1MON": (1, ()),
    "1MONTH": (1, ()),
    "SEMI-MONTH": (1, (15,)),
    "TRI-MONTH": (1, (10, 20)),
}


def _expand(words: Words, header: bytes, data: bytes, count: int) -> Floats:
    """Return the `count` values of a block compressed by repeats, by differences or by both."""
    words.require(len(header) >= 8 and count >= 0, "a compressed record has no header")
    method = header[3]
    if method not in (_REPEAT, _DELTA, _REPEAT + _DELTA) or words.order != "<":
        raise InputError(
            f"{words.path}: a series is compressed in a way that hecbridge does not read "
            f"(method {method}). Convert the file to version 7 with HEC-DSSVue."
        )
    if not method & _REPEAT:
        return _from_differences(words, header, data, count)
    repeats = np.unpackbits(np.frombuffer(header[32:], np.uint8), bitorder="little")[:count]
    words.require(repeats.size == count > 0 and not repeats[0], "a compressed record is cut short")
    source: NDArray[np.intp] = np.cumsum(repeats == 0) - 1
    stored = int(source[-1]) + 1
    if method & _DELTA:
        return _from_differences(words, header, data, stored)[source]
    return words.numbers(data, stored, width=1)[source]


def _from_differences(words: Words, header: bytes, data: bytes, count: int) -> Floats:
    """Return values that are stored as whole steps of a power of ten above a base value."""
    is_sound = len(header) >= 19 and header[11] in (1, 2) and count * header[11] <= len(data)
    words.require(is_sound and header[12] <= 20, "a compressed record is cut short")
    steps = np.frombuffer(data, f"<u{header[11]}", count)
    values = words.numbers(header[15:19], 1, width=1) + steps * 10.0 ** (header[12] - 10)
    return np.where(steps == np.iinfo(steps.dtype).max, np.nan, values)


def _joined(
    blocks: dict[datetime, Floats], interval: str, offset_minutes: int, place: str
) -> tuple[NDArray[Any], Floats]:
    """Return the times and values of regular blocks laid end to end, with NaN for absent ones."""
    origin = np.datetime64(min(blocks), "ms")
    starts = np.array(list(blocks), "datetime64[ms]")
    if interval in _CALENDAR:
        months, days = _CALENDAR[interval]
        elapsed = starts.astype("datetime64[M]") - origin.astype("datetime64[M]")
        firsts = elapsed.astype(np.int64) // months * (len(days) + 1)
    else:
        step = np.timedelta64(round(1000 * parse_interval(interval, place)), "ms")
        firsts = (starts - origin) // step
    count = max(first + block.size for first, block in zip(firsts, blocks.values(), strict=True))
    SERIES_VALUES.require(count, place)
    values = np.full(count, np.nan)
    for first, block in zip(firsts, blocks.values(), strict=True):
        values[first : first + block.size] = block
    if interval in _CALENDAR:
        cycle, part = np.divmod(np.arange(count + 1), len(days) + 1)
        month = origin.astype("datetime64[M]") + cycle * months
        edges = month.astype("datetime64[ms]") + np.array([0, *days], "timedelta64[D]")[part]
    else:
        edges = origin + np.arange(count + 1) * step
    # A value lies at the end of its interval, unless an offset puts it inside.
    if offset_minutes:
        return np.minimum(edges[:-1] + np.timedelta64(offset_minutes, "m"), edges[1:]), values
    return edges[1:], values


# --- Records


_HASH_TABLE = 70
_INFO_FLAG = -9753
_LIVE = (1, 11)  # a dead record keeps its pathname and data: only its status tells
_DOUBLES = (105, 115, 205)


@dataclass(frozen=True)
class _Dss6Record:
    """One DSS 6 record: a block of a series, or a table."""

    pathname: Pathname
    kind: int
    count: int  # valid for a regular series only
    has_flags: bool
    header: bytes
    compression: bytes  # empty if there is none
    data: bytes

    @property
    def width(self) -> int:
        """The number of words in one value."""
        return 2 if self.kind in _DOUBLES else 1

    def label(self, word: int) -> str:
        """Return the eight characters of the header that start at a word, such as a unit."""
        return text(self.header[4 * word : 4 * word + 8])


class Dss6Reader:
    """An open DSS 6 file. `catalog` fills `addresses`, which the caller keeps between openings."""

    def __init__(self, words: Words, addresses: dict[str, int]) -> None:
        self._words = words
        self._addresses = addresses

    def catalog(self) -> dict[str, int]:
        """Return the type of each live record, by its pathname."""
        words = self._words
        header = words.integers(words.raw(1, 20))
        live, slots, has_table, bin_words, first_bin = (header[n - 1] for n in (2, 15, 16, 19, 20))
        words.require(has_table in (1, 2) and 0 < slots < words.count, "its header makes no sense")
        words.require(12 < bin_words <= 4096, "its header makes no sense")
        bins = (
            words.integers(words.raw(_HASH_TABLE, slots))
            if has_table == 1
            else [first_bin + slot * bin_words for slot in range(slots)]
        )
        kinds, visited = {}, set()
        for address in bins:
            while address:
                words.require(address not in visited, "its list of records runs in a circle")
                visited.add(address)
                entries, address = self._bin(address, bin_words)
                for pathname, info, kind in entries:
                    self._addresses[pathname], kinds[pathname] = info, kind
        words.require(len(kinds) >= live, f"it lists {len(kinds):,} records of {live:,}")
        return kinds

    def _bin(self, address: int, size: int) -> tuple[list[tuple[str, int, int]], int]:
        """Return a hash bin's live (pathname, address, type), and the next bin's address or 0."""
        raw = self._words.raw(address, size)
        numbers, entries, at = self._words.integers(raw), [], 0
        while at < size - 2 and numbers[at] > 0:
            status, length = numbers[at : at + 2]
            after = at + 2 + (length + 3) // 4
            is_sound = length > 0 and after + 9 <= size
            self._words.require(is_sound, f"the list of records at address {address:,} is garbled")
            if status in _LIVE:
                pathname = raw[4 * at + 8 : 4 * at + 8 + length].decode("latin-1")
                entries.append((pathname, numbers[after], numbers[after + 4]))
            at = after + 9
        return entries, numbers[size - 2] if at < size and numbers[at] == -1 else 0

    def _block(self, pathname: str) -> _Dss6Record:
        words, name = self._words, pathname.encode("latin-1")
        name_words = (len(name) + 3) // 4
        raw = words.raw(self._addresses[pathname], 3 + name_words + 23)
        numbers = words.integers(raw)
        is_there = numbers[0] == _INFO_FLAG and raw[12:].startswith(name)
        words.require(is_there, f"{pathname} is not where its list of records says")
        info = numbers[3 + name_words :]
        return _Dss6Record(
            Pathname.parse(pathname, words.path),
            kind=info[14],
            count=info[4],
            has_flags=info[16] != 0,
            header=words.raw(info[17], info[18]),
            compression=words.raw(info[19], info[20]) if info[15] else b"",
            data=words.raw(info[2], info[3]),
        )

    def _header(self, block: _Dss6Record, least: int) -> list[int]:
        self._words.require(len(block.header) >= 4 * least, f"{block.pathname} has no header")
        return self._words.integers(block.header)

    def series(self, pathnames: Sequence[str]) -> StoredSeries:
        """Return the series whose blocks are the records with these pathnames."""
        blocks = [self._block(pathname) for pathname in pathnames]
        first, place = blocks[0], f"{self._words.path}, {pathnames[0]}"
        if first.kind in IRREGULAR:
            stamps, parts = zip(*map(self._irregular, blocks), strict=True)
            times, values = np.concatenate(stamps), np.concatenate(parts)
            order = np.argsort(times, kind="stable")
            unit = common_unit(zip((b.label(5) for b in blocks), parts, strict=True), place)
            return StoredSeries(times[order], values[order], unit, first.label(7))
        if first.pathname.d == PATTERN:
            count = len(first.data) // 4 // first.width
            values = self._words.numbers(first.data, count, first.width)
            times = np.arange(values.size) * parse_interval(first.pathname.e, place)
            return StoredSeries(times, values, first.label(1), first.label(3))
        regular = [(block, self._regular(block)) for block in blocks]
        dated = {parse_hec_datetime(block.pathname.d, place): part for block, part in regular}
        times, values = _joined(dated, first.pathname.e, self._header(first, 5)[0], place)
        unit = common_unit(((block.label(1), part) for block, part in regular), place)
        return StoredSeries(times, values, unit, first.label(3))

    def _regular(self, block: _Dss6Record) -> Floats:
        SERIES_VALUES.require(block.count, f"{self._words.path}, {block.pathname}")
        if block.compression:
            return _expand(self._words, block.compression, block.data, block.count)
        # Flags alternate with floats, but come after all the doubles.
        stride = 2 if block.has_flags else block.width
        return self._words.numbers(block.data, block.count, block.width, stride)

    def _irregular(self, block: _Dss6Record) -> tuple[NDArray[Any], Floats]:
        _, count, base_day, *_ = self._header(block, 9)
        stride = 1 + block.width + block.has_flags
        values = self._words.numbers(block.data, count, block.width, stride, skip=1)
        minutes = np.array(self._words.integers(block.data)[::stride][:count], np.int64)
        self._words.require(abs(base_day) < 600_000, f"{block.pathname} has no valid date")
        return DAY_ZERO + (minutes + base_day * 1440).astype("timedelta64[m]"), values

    def table(self, pathname: str) -> StoredTable:
        block = self._block(pathname)
        header = self._header(block, 11)
        rows, count = header[:2]
        self._words.require(rows > 0 and count > 0, f"{pathname} has no size")
        numbers = self._words.numbers(block.data, rows * (count + 1), block.width)
        # Labels of three words may be followed by a width, and the same labels in full.
        start, width = 11, 3
        if len(header) > 12 + 3 * count and header[11 + 3 * count] > 0:
            start, width = 12 + 3 * count, header[11 + 3 * count]
        labels = [
            text(block.header[4 * (start + n * width) : 4 * (start + (n + 1) * width)])
            for n in range(count if len(header) >= start + width * count else 0)
        ]
        curves = numbers[rows:].reshape(count, rows)
        return StoredTable(numbers[:rows], curves, block.label(3), block.label(7), labels)


@contextmanager
def reading(path: Path, addresses: dict[str, int]) -> Iterator[Dss6Reader]:
    """Open a DSS 6 file for reading. One that is missing or truncated is refused."""
    dss_version(path)
    with open_bytes(path) as stream:
        yield Dss6Reader(Words(path, stream), addresses)
