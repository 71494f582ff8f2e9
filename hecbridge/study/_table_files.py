"""A study's series, from the files that it names, in SI."""

import re
from collections import defaultdict
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

from hecbridge._errors import InputError, listed
from hecbridge._notices import warn
from hecbridge._series import Floats, Record, Series
from hecbridge._units import UnitSystem, dimension_of, si_factor
from hecbridge.formats._dates import span_of
from hecbridge.formats._sources import identify, list_records, named
from hecbridge.formats._variables import DIMENSIONS, variable_of
from hecbridge.formats.dss._file import DssFile
from hecbridge.formats.tables._choice import fitting_best, warn_if_guessed
from hecbridge.formats.tables._headings import Heading, is_unrelated
from hecbridge.formats.tables._records import TableSeries, chosen_record, columns_of
from hecbridge.formats.tables._rows import TableOptions
from hecbridge.study._unlikely import question_series, question_values

_YEARLY = 200 * 86400.0  # s
# What a caller asks for, and the variables that serve it, best first.
_SERVED_BY = {"flow": ("inflow", "flow"), "outflow": ("flow",), "stage": ("stage",)}


@dataclass(frozen=True, eq=False)
class FileSeries:
    """SI values, linear between their times."""

    seconds: Floats  # since `start`; without dates, the file's own elapsed time
    values: Floats
    start: datetime | None


def read_flow_series(
    path: Path,
    id: str | None,
    units: UnitSystem,
    options: TableOptions | None = None,
    variable: str = "flow",
    drop_gaps: bool = False,
) -> FileSeries:
    """One series without gaps, from a table, a DSS file or HEC results.

    `variable` is "flow" (an inflow if there is one), "outflow" or "stage". `id` is an id or an
    element as `read` lists them, and is needed where several series would do. `drop_gaps` is
    for observations, which are compared at their own times and never interpolated.
    """
    records = _candidates(path, id, options)
    if identify(path) == "table":
        records = _by_column(records, _SERVED_BY[variable][0]) or records
    record = _choose(path, records, _SERVED_BY[variable])
    series, place = record.load(), f'{path}, "{record.id}"'
    dimension = DIMENSIONS[variable_of(variable)]
    if isinstance(series, TableSeries):
        warn_if_guessed(series.column, _SERVED_BY[variable], units)
    values = series.values * si_factor(record.unit or units.label(dimension), dimension, place)
    _require_hydrograph(record, series, place)
    _require_usable(series, place, drop_gaps, may_be_negative=variable != "flow")
    start, _ = span_of(series.index)
    seconds = series.seconds() if start else series.index.astype(np.float64)
    if record.period == "total":
        raise InputError(f"{place}: these are totals for each period. Use values or averages.")
    question_values(place, values, dimension, units)
    question_series(place, seconds, series.values)
    found = FileSeries(seconds, values, start)
    if record.period == "average":
        found = _from_averages(found, place)
    elif not drop_gaps:
        _warn_of_missing_rows(series, place)
    kept = ~np.isnan(found.values)
    return FileSeries(found.seconds[kept], found.values[kept], found.start)


def _candidates(path: Path, id: str | None, options: TableOptions | None) -> list[Record]:
    if id and re.fullmatch(r"/([^/*]*/){6}", id.strip()) and identify(path) == "dss":
        records, id = [DssFile(path).get(id)], None
    else:
        records = list_records(path, options, element=id or "*")
    series = [record for record in records if record.axis in ("time", "elapsed")]
    if not series:
        raise InputError(
            f"{path}: there is no time series. A table needs a column of dates, or of elapsed "
            'time headed as in "time (h)".'
        )
    if id is None:
        return series
    found = named(series, id) or [r for r in series if r.variable == variable_of(id)]
    if not found:
        raise InputError(
            f'{path}: no series is called "{id}". Set id (or --id) to one of '
            f"{listed(record.id for record in series)}."
        )
    return found


def _by_column(records: list[Record], variable: str) -> list[Record]:
    """The record whose heading serves best; none unless just one run or sheet has such."""
    runs: dict[str, list[Record]] = defaultdict(list)
    for record in records:
        runs[record.run].append(record)
    for needs_name in (True, False):
        served = [r for r in runs.values() if fitting_best([*columns_of(r)], variable, needs_name)]
        if len(served) == 1 and (chosen := chosen_record(served[0], variable, needs_name)):
            return [chosen]
        if served:
            break
    return []


def _choose(path: Path, records: list[Record], variables: tuple[str, ...]) -> Record:
    """The one record that serves: by its variable, else by its unit, else as the only one."""
    dimension = DIMENSIONS[variables[0]]
    unknown = [record for record in records if record.variable not in DIMENSIONS]
    ranks = [
        *([record for record in records if record.variable == name] for name in variables),
        [record for record in unknown if dimension_of(record.unit) == dimension],
        [r for r in unknown if not r.unit and not is_unrelated(Heading(r.id, r.variable))],
        records if len(records) == 1 and DIMENSIONS.get(records[0].variable) == dimension else [],
    ]
    best = next(filter(None, ranks), [])
    if len(best) != 1:
        cause = "several series would do" if best else f"no series holds {variables[-1]}"
        choices = listed(record.id for record in best or records)
        raise InputError(f"{path}: {cause}. Set id (or --id) to one of {choices}.")
    if any(other.element != best[0].element for rank in ranks[:2] for other in rank):
        warn(f'{path}: "{best[0].id}" is used. Set id (or --id) to choose another series.')
    return best[0]


def _require_hydrograph(record: Record, series: Series, place: str) -> None:
    is_sparse = series.values.size > 2 and np.median(np.diff(series.seconds())) > _YEARLY
    if is_sparse and record.period == "instant":
        raise InputError(
            f"{place}: the values are about a year apart, as annual peaks are, and make no "
            "hydrograph. Give the record of one flood; a fit to peaks goes under [frequency]."
        )


def _place(series: Series, place: str, position: int) -> str:
    if isinstance(series, TableSeries):
        return series.place(position)
    time, _ = span_of(series.index[position:])
    return f"{place}, {time or f'value {position + 1}'}"


def _require_usable(series: Series, place: str, drop_gaps: bool, may_be_negative: bool) -> None:
    gaps = np.flatnonzero(np.isnan(series.values))
    if series.values.size - (gaps.size if drop_gaps else 0) < 2:
        raise InputError(f"{place}: there are fewer than two values. Give a whole hydrograph.")
    for position in np.flatnonzero(np.isnan(series.index))[:1]:
        raise InputError(f"{_place(series, place, position)}: there is no date. Delete the row.")
    if gaps.size and drop_gaps:
        warn(f"{place}: {gaps.size:,} of {series.values.size:,} values are missing, and left out.")
    elif gaps.size:
        raise InputError(
            f"{_place(series, place, gaps[0])}: the value is missing ({gaps.size:,} of "
            f"{series.values.size:,} are). Fill the gaps, or keep only a period without any."
        )
    if not may_be_negative and (series.values < 0).any():
        position = int(np.argmax(series.values < 0))
        raise InputError(
            f"{_place(series, place, position)}: the flow is negative "
            f"({series.values[position]:g}). Give 0 or more."
        )


def _warn_of_missing_rows(series: Series, place: str) -> None:
    steps = np.diff(series.seconds())
    usual = np.median(steps)
    jumps = np.flatnonzero(steps > 1.5 * usual)
    if jumps.size and np.isclose(steps, usual).mean() >= 0.9:
        warn(
            f"{_place(series, place, jumps[0] + 1)}: the time jumps by {steps[jumps[0]]:g} s in a "
            f"series of {usual:g} s steps. Values are taken as linear across such jumps."
        )


def _from_averages(ends: FileSeries, place: str) -> FileSeries:
    """Averages, each stamped at its period's end, as a line that holds the same volume."""
    lengths = np.diff(ends.seconds)
    first = lengths[0]
    if (
        ends.start
        and ends.start.day == 1
        and 28 <= lengths.min() / 86400 <= lengths.max() / 86400 <= 31
    ):
        first = (ends.start - timedelta(days=1)).day * 86400.0  # the month before
    if lengths.max() > 1.5 * np.median(lengths):
        raise InputError(
            f"{place}: the averages are not evenly spaced, so some periods seem to be missing. "
            "Give a value for every period."
        )
    lengths = np.insert(lengths, 0, first)
    edges = np.insert(np.cumsum(lengths), 0, 0.0)
    volumes = ends.values * lengths
    # Each average lies at its period's middle. Weighting the edges by length keeps the volume.
    between = (volumes[:-1] + volumes[1:]) / (lengths[:-1] + lengths[1:])
    seconds, values = np.empty((2, 2 * lengths.size + 1))
    seconds[::2], seconds[1::2] = edges, edges[1:] - lengths / 2
    values[::2], values[1::2] = [ends.values[0], *between, ends.values[-1]], ends.values
    warn(
        f"{place}: these are period averages, so each is placed at the middle of the period that "
        "ends at its time. The volume is kept; the true peak was higher."
    )
    return FileSeries(seconds, values, ends.start and ends.start - timedelta(seconds=first))
