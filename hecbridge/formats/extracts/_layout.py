"""Records laid out as sheets: side by side where they share an index, else one below another."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hecbridge._limits import SERIES_VALUES
from hecbridge._series import Floats, Record, Series
from hecbridge.formats.tables._writer import Column

Loaded = Sequence[tuple[Record, Series]]

_PLACE = "The selection (narrow it with --element or --variable)"


@dataclass(frozen=True, eq=False)
class AlignedSeries:
    """Series on one index, with NaN where one has no value."""

    index_heading: str
    index: NDArray[Any]
    columns: list[Floats]


def load_all(records: Sequence[Record]) -> Loaded:
    SERIES_VALUES.require(sum(record.count for record in records), _PLACE)
    return [(record, record.load()) for record in records]


def index_heading(record: Record) -> str:
    if record.axis == "table":
        return _with_unit(record.index_variable or "x", record.index_unit)
    return {"time": "time", "elapsed": "time (s)", "profile": "profile"}[record.axis]


def aligned(loaded: Loaded) -> AlignedSeries | None:
    """Time series on all their times, or curves on the x that they share; None for a mix."""
    if len({index_heading(record) for record, _ in loaded}) != 1:
        return None
    record, first = loaded[0]
    if all(np.array_equal(series.index, first.index) for _, series in loaded):
        return AlignedSeries(
            index_heading(record), first.index, [series.values for _, series in loaded]
        )
    if record.axis not in ("time", "elapsed"):
        return None
    index = np.unique(np.concatenate([series.index for _, series in loaded]))
    SERIES_VALUES.require(index.size * len(loaded), _PLACE)
    columns = np.full((len(loaded), index.size), np.nan)
    for column, (_, series) in zip(columns, loaded, strict=True):
        column[np.searchsorted(index, series.index)] = series.values
    return AlignedSeries(index_heading(record), index, list(columns))


def laid_out(loaded: Loaded) -> tuple[list[str], list[Column]]:
    """A header and its columns."""
    if sheet := aligned(loaded):
        return [sheet.index_heading, *_headings([r for r, _ in loaded])], [
            sheet.index,
            *sheet.columns,
        ]
    labels = [(r.id, r.element, r.variable, r.unit, index_heading(r)) for r, _ in loaded]
    repeated = np.repeat(np.array(labels, object), [s.values.size for _, s in loaded], axis=0)
    index = [value for _, series in loaded for value in series.index.tolist()]
    values = np.concatenate([series.values for _, series in loaded])
    return ["id", "element", "variable", "unit", "index", "at", "value"], [
        *repeated.T,
        index,
        values,
    ]


def _headings(records: list[Record]) -> list[str]:
    """As in "Upper flow (cfs)", which reads back; with the run, or else the id, if need be."""
    choices = [
        [record.element for record in records],
        [f"{record.run} {record.element}" for record in records],
        [record.id for record in records],
    ]
    for names in choices:
        headings = [
            _with_unit(f"{name} {record.variable}".strip(), record.unit)
            for name, record in zip(names, records, strict=True)
        ]
        if len(set(headings)) == len(headings):
            break
    return headings


def _with_unit(name: str, unit: str) -> str:
    return f"{name} ({unit})" if unit else name
