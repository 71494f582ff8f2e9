"""DSS version 7, read by HEC's library."""

from bisect import bisect
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from ctypes import byref, c_int, create_string_buffer
from dataclasses import replace
from datetime import MAXYEAR, datetime, timedelta
from pathlib import Path

import numpy as np

from hecbridge._limits import SERIES_VALUES
from hecbridge._series import Floats
from hecbridge.files._disk import open_shared
from hecbridge.formats._dates import interval_seconds, parse_hec_datetime, parse_interval
from hecbridge.formats.dss._library import Handle, LibraryPath, opened, stamp
from hecbridge.formats.dss._stored import (
    DAY_ZERO,
    PATTERN,
    Pathname,
    StoredSeries,
    StoredTable,
    common_unit,
    damaged,
    dss_version,
)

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
    """An open version 7 file."""

    def __init__(self, path: Path, handle: Handle, odd: Collection[str] = ()) -> None:
        self.path = path
        self.handle = handle
        self._odd = odd

    def catalog(self) -> dict[str, int]:
        """The type of each record, by its pathname."""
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
        """The series that these records make up."""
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
        # That size leaves out absent blocks, and the library cuts a series to fit without a word.
        step = interval_seconds(pathname.e) or _SHORTEST_CALENDAR_STEP
        room = max(size.value, int((last - first).total_seconds() / step)) + 2
        stored = self._retrieve(pathname, window, room)
        if len(blocks) == 1:
            return stored
        # It also joins blocks of different units without a word.
        labelled = ((self._unit(block), self._part(stored, block)) for block in blocks)
        return replace(stored, unit=common_unit(labelled, place))

    def _part(self, stored: StoredSeries, block: str) -> Floats:
        """At least the values of one block."""
        pathname = Pathname.parse(block, self.path)
        start = parse_hec_datetime(pathname.d, f"{self.path}, {pathname}")
        ends = start, _block_end(start, pathname.e) + timedelta(seconds=1)
        first, stop = np.searchsorted(stored.index, np.array(ends, stored.index.dtype))
        return stored.values[first:stop]

    def _span(self, pathname: Pathname, blocks: Sequence[str]) -> tuple[datetime, datetime]:
        """Two times between which the whole series lies."""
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
        """A paired-data record."""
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
            if record.upper() in self._odd:
                raise damaged(self.path, f"{record} is not of the size that it says")

    def _require(self, is_sound: bool, what: object) -> None:
        if not is_sound:
            raise damaged(self.path, f"{what} cannot be read")


@contextmanager
def reading(file: LibraryPath, odd: Collection[str]) -> Iterator[Dss7Reader]:
    """Open a file that must exist, and be whole. Its `odd` records are refused."""
    dss_version(file.path)
    with opened(file) as handle:
        yield Dss7Reader(file.path, handle, odd)


def _text(raw: bytes) -> str:
    return raw.decode("latin-1").strip()


def _block_end(start: datetime, interval: str) -> datetime:
    """A time that a block does not pass. It holds a day, a month, a year, a decade or a century."""
    name = interval.strip().upper()
    if name[:6] in _BLOCK_NAMES:
        size = _BLOCK_NAMES.index(name[:6])
    else:
        step = interval_seconds(name.removeprefix("~")) or _WEEK
        # Years, and some of the irregular steps that "~" marks, take the next size.
        size = bisect(_BLOCK_STEPS, step) + name.startswith(("~", "1YEAR"))
    years, month = divmod(start.month - 1 + _BLOCK_MONTHS[size], 12)
    return datetime(start.year + years, month + 1, 1) if size else start + timedelta(days=1)
