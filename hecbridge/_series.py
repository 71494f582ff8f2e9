"""Series as files hold them: the vocabulary that readers, checks and writers share."""

from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

# --- Series as files hold them: the vocabulary that readers, checks and writers share.


Floats = NDArray[np.float64]

# What the index holds: datetime64[ms], seconds from the start, profile names, or a table's x.
Axis = Literal["time", "elapsed", "profile", "table"]
# Averages and totals cover the interval that ends at their time.
Period = Literal["instant", "average", "total"]


@dataclass(frozen=True, eq=False)
class Series:
    """One column of values in its file's own unit. A gap is NaN."""

    index: NDArray[Any]
    values: Floats

    def seconds(self) -> Floats:
        """Time since the first value, for a time or elapsed index."""
        elapsed = self.index - self.index[0]
        if elapsed.dtype.kind == "m":
            elapsed = elapsed / np.timedelta64(1, "s")
        return np.asarray(elapsed, dtype=np.float64)


@dataclass(frozen=True, eq=False)
class Record:
    """One entry in a file's listing. `load` reads its values, and leaves no file open."""

    id: str  # unique within the file or project
    element: str
    variable: str  # lower case: flow, stage, storage, inflow, ...
    unit: str  # as the file spells it; empty if it gives none
    count: int
    load: Callable[[], Series] = field(repr=False)
    start: datetime | None = None
    end: datetime | None = None
    run: str = ""
    axis: Axis = "time"
    period: Period = "instant"
    index_variable: str = ""  # a table's x: stage, storage, ...
    index_unit: str = ""


# --- Tables as compiled code takes them: laid end to end in one array, found by their span.


# A row of a structured array. Plain Python and numba both read it as row["field"].
Row = Any
Rows = NDArray[Any]


def row_type(numbers: str, indices: str = "") -> np.dtype[Any]:
    """A structured type from the names of its float fields and of its integer fields."""
    fields = [(name, "f8") for name in numbers.split()] + [(name, "i8") for name in indices.split()]
    return np.dtype(fields, align=True)


def as_dict(row: Row) -> dict[str, float]:
    """The same row, in the form that plain Python reads fastest."""
    return dict(zip(row.dtype.names, row.item(), strict=True))


class Points:
    """Gathers (x, y) tables into one array of two rows."""

    def __init__(self) -> None:
        self._tables: list[Floats] = [np.empty((2, 0))]
        self._count = 0

    def add(self, x: Floats, y: Floats) -> tuple[int, int]:
        """Append a table, and give the indices of its first and last points."""
        self._tables.append(np.array([x, y], dtype=np.float64))
        self._count += len(x)
        return self._count - len(x), self._count - 1

    def array(self) -> Floats:
        return np.concatenate(self._tables, axis=1)


def segment_of(points: Floats, first: int, last: int, x: float) -> int:
    """The point that opens the segment holding x; an end segment if x lies outside."""
    while last - first > 1:
        middle = (first + last) // 2
        if points[0, middle] <= x:
            first = middle
        else:
            last = middle
    return first


def interpolate(points: Floats, first: int, last: int, x: float) -> tuple[float, float]:
    """Value and slope at x: level before the first point, extended past the last."""
    if x < points[0, first]:
        return points[1, first], 0.0
    at = segment_of(points, first, last, x)
    slope = (points[1, at + 1] - points[1, at]) / (points[0, at + 1] - points[0, at])
    return points[1, at] + slope * (x - points[0, at]), slope


def extended(at: Floats, x: Floats, y: Floats) -> Floats:
    """The values that `interpolate` gives, for an array of places."""
    slope = (y[-1] - y[-2]) / (x[-1] - x[-2])
    return np.asarray(np.interp(at, x, y) + slope * np.maximum(at - x[-1], 0.0))
