"""A plan's series, each from the finest output block that holds it, and read only when asked."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property, partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hecbridge._errors import InputError
from hecbridge._limits import SERIES_VALUES
from hecbridge._series import Axis, Series
from hecbridge.formats._dates import parse_hec_datetime, parse_hec_stamps
from hecbridge.formats.ras._outputs import RasOutput, output_id, unit_of
from hecbridge.formats.ras.hdf._columns import (
    CUMULATIVE_VOLUME,
    ColumnFinder,
    HdfColumn,
    SeriesFilter,
)
from hecbridge.formats.ras.hdf._file import (
    BLOCKS,
    EXTREMES,
    PROFILES,
    TIME_SERIES,
    Group,
    members,
    open_hdf,
    text,
    texts,
    units_of,
)

_STAMPS = ("Time Date Stamp (ms)", "Time Date Stamp Milli", "Time Date Stamp")
# HEC-RAS fills this block's cumulative volumes from the wrong cross sections.
_FAULTY = ("DSS Hydrograph Output", CUMULATIVE_VOLUME)
_BAND_VALUES = 4_000_000  # read at once
_HELD_BYTES = 64_000_000
_NO_VALUE = 1e30  # HEC-RAS writes "none" as one of several numbers above this


@dataclass
class _Rows:
    """What the rows of a group of datasets stand for."""

    name: str
    axis: Axis
    count: int
    read: Callable[[], NDArray[Any]]
    start: datetime | None = None
    end: datetime | None = None

    @cached_property
    def index(self) -> NDArray[Any]:
        index = self.read()
        index.flags.writeable = False  # every series of the block shares it
        return index


class _Bands:
    """Reads a column with its neighbours, which share its compressed chunks, and keeps them."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._listed = self._version()
        self._held: dict[tuple[object, ...], NDArray[Any]] = {}

    def series(self, column: HdfColumn, rows: _Rows) -> Series:
        if isinstance(column.at, str):
            faces = self._band(column, rows.count, 0, None)
            return Series(rows.index, getattr(faces.astype(np.float64), column.at)(axis=1))
        width = max(_BAND_VALUES // rows.count, 1)
        first = column.at - column.at % width
        band = self._band(column, rows.count, first, first + width)
        return Series(rows.index, band[:, column.at - first].astype(np.float64))

    def _band(self, column: HdfColumn, count: int, first: int, stop: int | None) -> NDArray[Any]:
        key = (column.dataset, first)
        band = self._held.get(key)
        if band is None:
            if sum(held.nbytes for held in self._held.values()) > _HELD_BYTES:
                self._held.clear()
            with open_hdf(self._path) as file:
                self._require_unchanged()
                dataset = file[column.dataset]
                rows = dataset if dataset.ndim == 2 else dataset[()].reshape(len(dataset), -1)
                band = self._held[key] = rows[:count, first:stop]
                band[np.abs(band) > _NO_VALUE] = np.nan
                if len(band) < count:
                    raise IndexError(f"{text(column.dataset)} has {len(band)} rows of {count}")
        return band

    def _version(self) -> tuple[int, int]:
        status = self._path.stat()
        return status.st_mtime_ns, status.st_size

    def _require_unchanged(self) -> None:
        if self._version() != self._listed:
            raise InputError(f"{self._path}: the file changed while it was read. Read it again.")


class Listing(NamedTuple):
    outputs: list[RasOutput]
    has_cells: bool  # whether the file has any series for 2D cells
    left_out: list[str]


def list_outputs(file: Group, path: Path, run: str, wanted: SeriesFilter) -> Listing:
    units, bands = units_of(file), _Bands(path)
    finder = ColumnFinder(file, wanted, units)
    finest: dict[tuple[str, str, str], tuple[HdfColumn, _Rows]] = {}
    for group, rows in sorted(_groups(file, path), key=lambda pair: -pair[1].count):
        finder.extremes = rows.name == EXTREMES
        for column in finder.columns(group):
            if (rows.name, column.variable) != _FAULTY:
                finest.setdefault(column[:3], (column, rows))
    outputs = [
        RasOutput(
            output_id(run, column.kind, column.element, column.variable),
            column.element,
            column.variable,
            unit_of(column.variable, units) or column.unit,
            rows.count,
            partial(bands.series, column, rows),
            rows.start,
            rows.end,
            run,
            rows.axis,
            kind=column.kind,
        )
        for column, rows in finest.values()
    ]
    return Listing(outputs, finder.has_cells, finder.left_out)


def _groups(file: Group, path: Path) -> Iterator[tuple[Group, _Rows]]:
    for name, block in members(file.get(BLOCKS)):
        group = block.get(TIME_SERIES)
        if group is not None and len(group) and (rows := _times(name, group, path)):
            yield group, rows
    if (group := file.get(PROFILES)) is not None and (names := texts(group["Profile Names"])):
        yield group, _Rows(PROFILES, "profile", len(names), partial(np.array, names))
    if (group := file.get(EXTREMES)) is not None:
        yield group, _Rows(EXTREMES, "profile", 1, partial(np.array, ["maximum"]))


def _times(name: str, group: Group, path: Path) -> _Rows | None:
    """A block's times. A run that stopped early leaves blank stamps after its last."""
    dataset = group[next((stamps for stamps in _STAMPS if stamps in group), _STAMPS[-1])]
    SERIES_VALUES.require(len(dataset), path)
    stamps = dataset[()]
    count = int(np.count_nonzero(np.char.strip(stamps, b" \0")))
    if "Time" in group:
        written = group["Time"].attrs.get("Number of actual Time Steps", count)
        count = min(count, int(np.min(written)))
    if not count:
        return None

    place = f"{path}, {name}"
    start, end = (parse_hec_datetime(text(stamps[row]), place) for row in (0, count - 1))
    return _Rows(name, "time", count, partial(parse_hec_stamps, stamps[:count], place), start, end)
