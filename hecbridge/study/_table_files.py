"""Reads the hydrographs, curves and cross sections in the files that a study names, in SI.

Each reader picks the series or columns that were meant, refuses what cannot be routed, and warns of
values that suggest a wrong unit. A study that names no file does not import this module.
"""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

from hecbridge._errors import InputError, listed
from hecbridge._notices import warn
from hecbridge._series import Floats, Record, Series
from hecbridge._units import Dimension, UnitSystem, dimension_of, si_factor
from hecbridge.formats._dates import span_of
from hecbridge.formats._sources import identify, list_records, named
from hecbridge.formats._variables import DIMENSIONS, variable_of
from hecbridge.formats.dss._file import DssFile
from hecbridge.formats.tables._choice import (
    by_position,
    choose,
    fitting_best,
    label,
    tidied,
    variable_in,
    warn_if_guessed,
)
from hecbridge.formats.tables._headings import SLICE, Heading, is_unrelated
from hecbridge.formats.tables._records import Rows, TableSeries, chosen_record, columns_of
from hecbridge.formats.tables._rows import TableOptions
from hecbridge.formats.tables._sections import read_section
from hecbridge.formats.tables._table import Column, Table, read_table
from hecbridge.hydraulics._storage import conic_storage
from hecbridge.study._fields import question_values
from hecbridge.study.dams._schema import SectionSpec

# --- Hydrographs


_YEARLY = 200 * 86400.0  # s
_SHORTEST_FLOOD = 60.0  # s
_FILLERS = (999, 9999, 99999, 999999, 9999999)  # common codes for a missing value
# What a caller asks for, and the variables that serve it, best first.
_SERVED_BY = {"flow": ("inflow", "flow"), "outflow": ("flow",), "stage": ("stage",)}


@dataclass(frozen=True, eq=False)
class FileSeries:
    """A flow or stage hydrograph from a file, in SI, which is linear between its times."""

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
    """Return one hydrograph without gaps, from a table, a DSS file or HEC results.

    `variable` is "flow" (an inflow if there is one), "outflow" or "stage". `id` is an id or an
    element as `read` lists them, and is needed where several series would do. `drop_gaps` is for
    observations, which are compared at their own times and never interpolated.
    """
    records = _candidates(path, id, options)
    if identify(path) == "table":
        records = _best_by_heading(records, _SERVED_BY[variable][0]) or records
    record = _choose(path, records, _SERVED_BY[variable])
    series, place = record.load(), f'{path}, "{record.id}"'
    dimension = _dimension(variable)
    if isinstance(series, TableSeries):
        warn_if_guessed(series.column, _SERVED_BY[variable], units)
    values = series.values * si_factor(record.unit or units.label(dimension), dimension, place)
    _refuse_annual_peaks(record, series, place)
    _require_usable(series, place, drop_gaps, may_be_negative=variable != "flow")
    start, _ = span_of(series.index)
    seconds = series.seconds() if start else series.index.astype(np.float64)
    if record.period == "total":
        raise InputError(f"{place}: these are totals for each period. Use values or averages.")
    question_values(place, values, dimension, units)
    _question_series(place, seconds, series.values)
    found = FileSeries(seconds, values, start)
    if record.period == "average":
        found = _from_averages(found, place)
    elif not drop_gaps:
        _warn_of_missing_rows(series, place)
    kept = ~np.isnan(found.values)
    return FileSeries(found.seconds[kept], found.values[kept], found.start)


def _candidates(path: Path, id: str | None, options: TableOptions | None) -> list[Record]:
    """Return the file's time series that answer to `id`, or all of them without one."""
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


def _best_by_heading(records: list[Record], variable: str) -> list[Record]:
    """Return the record whose heading fits best, if only one run or sheet has any that fits."""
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
    """Return the one record that serves: by its variable, else by its unit, else the only one."""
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


def _refuse_annual_peaks(record: Record, series: Series, place: str) -> None:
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
    """Refuse a series with too few values, a missing date, or a gap or negative not allowed."""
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


def _question_series(place: str, seconds: Floats, written: Floats) -> None:
    """Warn if the values as `written` hold a filler such as 9999, or last under a minute."""
    is_filler = np.isin(np.floor(np.abs(written)), _FILLERS)
    if is_filler.any() and not is_filler.all():
        filler = written[is_filler][0]
        if abs(filler) > 3 * np.nanmax(np.abs(written[~is_filler]), initial=0):
            warn(
                f"{place}: {filler:.10g} looks like a code for a missing value, but is read as a "
                "real one. If it is a code, correct the row or delete it."
            )
    if (duration := seconds[-1] - seconds[0]) < _SHORTEST_FLOOD:
        warn(f"{place}: the whole series lasts {duration:g} s. Check the unit of its times.")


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
    """Return a line with the volume of these period averages, each stamped at its period's end."""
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


# --- Stage-storage tables and ratings


_AREAS_AGREE = 1.6  # average end areas give a cone 1.5 times its volume


def read_curve(
    path: Path,
    names: Sequence[str],
    units: UnitSystem,
    options: TableOptions | None = None,
    is_tailwater: bool = False,
) -> dict[str, Floats]:
    """Return a table's "stage" and one of `names`, such as "area", in SI and in rising order."""
    if identify(path) != "table":
        raise InputError(
            f"{path}: a curve is read from a CSV file or a workbook. Extract it first, with "
            '"hecbridge read FILE --element NAME -o curve.csv".'
        )
    table = tidied(read_table(path, options), options or TableOptions())
    x = _stage_column(table, is_tailwater)
    name, y = _value_column(table, x, names)
    numeric = [column for column in table.columns if column.is_numeric()]
    x, y = by_position(table, numeric, {"stage": x, " or ".join(names): y})
    stage = _filled_column(x, "stage", units)
    rows = np.arange(len(table))
    if stage.size > 1 and (np.diff(stage) < 0).all():  # written from the top down
        rows = rows[::-1]
    _require_rising(x, rows, stage[rows], is_strict=True)
    values = _filled_column(y, name, units, lowest=rows[0] if name == "storage" else None)[rows]
    if variable_in(y) == SLICE:
        values = _summed(y, rows, values)
    else:
        warn_if_guessed(y, [variable_of(name)], units)
    warn_if_guessed(x, ["tailwater", "stage"] if is_tailwater else ["stage"], units)
    _require_rising(y, rows, values, is_strict=False)
    question_values(f'{table.name}, column "{label(x)}"', stage, "length", units)
    question_values(f'{table.name}, column "{label(y)}"', values, _dimension(name), units)
    if name == "storage" and stage.size > 1:
        _compare_with_areas(table, y, rows, stage[rows], values, units)
    return {"stage": stage[rows], name: values}


def _dimension(name: str) -> Dimension:
    return DIMENSIONS[variable_of(name)]


def _stage_column(table: Table, is_tailwater: bool) -> Column | None:
    """Return the column of stages. Below a dam that is the tailwater, if the sheet has one."""
    is_chosen = any(c.heading.is_chosen and variable_in(c) == "stage" for c in table.columns)
    is_below = is_tailwater and not is_chosen and "tailwater" in map(variable_in, table.columns)
    return choose(table.columns, "tailwater" if is_below else "stage", needs_name=True)


def _value_column(
    table: Table, x: Column | None, names: Sequence[str]
) -> tuple[str, Column | None]:
    """Return the values' name and column: the user's, else storage, slices, area or any total."""
    columns = [column for column in table.columns if column is not x]
    if x is None:  # a heading that says nothing may yet turn out to be the stage
        columns = [c for c in columns if c.heading.unit or variable_in(c) in (*DIMENSIONS, SLICE)]
    chosen = [variable_in(column) for column in columns if column.heading.is_chosen]
    slices = [column for column in columns if variable_in(column) == SLICE]
    for name in sorted(names, key=lambda name: variable_of(name) not in chosen):
        if column := choose(columns, variable_of(name), needs_name=True):
            if name == "area" and slices and not chosen:
                warn(f'{table.name}: the storage comes from the areas, not "{label(slices[0])}".')
            return name, column
        if name == "storage" and len(slices) == 1 and "area" not in map(variable_in, columns):
            return name, slices[0]
    return names[0], choose(columns, variable_of(names[0])) if x else None


def _filled_column(
    column: Column, name: str, units: UnitSystem, lowest: int | None = None
) -> Floats:
    """Return a column in SI, and refuse an empty cell in any row but `lowest`.

    Sheets often leave out the volume in their lowest row, since nothing lies below it.
    """
    values = column.si(_dimension(name), units)
    if lowest is not None and np.isnan(values[lowest]):
        warn(f"{column.place(lowest)}: the lowest row has no {name}, and is taken as empty.")
        values[lowest] = 0.0
    return column.require_filled(values, name)


def _summed(column: Column, rows: Rows, slices: Floats) -> Floats:
    """Return the cumulative storage of a column that gives the volume between each two stages."""
    if slices[0]:
        raise InputError(
            f"{column.place(rows[0])}: these are slices, and the lowest is not 0, so each may lie "
            "above its stage or below it. Add a column with the cumulative storage."
        )
    warn(f'{column.sheet.name}: "{label(column)}" holds slices, which are added up to the storage.')
    return np.cumsum(slices)


def _compare_with_areas(
    table: Table, y: Column, rows: Rows, stage: Floats, volume: Floats, units: UnitSystem
) -> None:
    """Warn if the storage is far from what the areas give, as with a wrong unit or slices."""
    areas = [column for column in table.columns if variable_in(column) == "area"]
    if len(areas) != 1 or (y.heading.unit and not areas[0].heading.unit):
        return
    if dimension_of(areas[0].heading.unit) != "area" and areas[0].heading.unit:
        return
    area = areas[0].si("area", units, is_strict=False)[rows]
    if not (area >= 0).all():
        return
    from_areas, held = conic_storage(stage, area)[-1], volume[-1] - volume[0]
    if max(from_areas, held) > _AREAS_AGREE * min(from_areas, held):
        warn(
            f'{table.name}: "{label(y)}" holds {units.show(held, "volume")}, but '
            f'"{label(areas[0])}" gives {units.show(from_areas, "volume")}. The first is used: '
            "check its unit, and that it is the running total and not the slices."
        )


def _require_rising(column: Column, rows: Rows, values: Floats, is_strict: bool) -> None:
    if not is_strict and values[0] < 0:
        raise InputError(f"{column.place(rows[0])}: the value is negative. Give 0 or more.")
    steps, texts = np.diff(values), column.texts()
    for step in np.flatnonzero(steps <= 0 if is_strict else steps < 0)[:1]:
        before, row = rows[step : step + 2]
        raise InputError(
            f"{column.place(row)}: the table {'falls' if steps[step] else 'repeats'}, from "
            f"{texts[before]} to {texts[row]}. Correct that row: stage must rise, and the other "
            "column must never fall."
        )


# --- The cross section at a dam


def table_survey(path: Path, spec: SectionSpec, units: UnitSystem) -> tuple[Floats, Floats]:
    """Return a section's stations and elevations [m], from a CSV file or a workbook."""
    if identify(path) != "table":
        raise InputError(
            f"{path}: a section is read from a CSV file or a workbook. For a HEC-RAS geometry, "
            "give the cross section's reach and station too."
        )
    options = TableOptions(decimal=spec.decimal, sheet=spec.sheet, encoding=spec.encoding)
    chosen = spec.columns.model_dump(exclude_none=True) if spec.columns else {}
    return read_section(path, options, chosen, units)


def ras_survey(
    path: Path, reach: str | None, station: str | None, place: str
) -> tuple[Floats, Floats]:
    """Return the stations and elevations [m] of a HEC-RAS cross section.

    Between two cross sections, the nearer one is raised or lowered to the bed there.
    """
    from hecbridge.study._ras_storage import open_geometry, site_of

    geometry, units = open_geometry(path)
    site = site_of(geometry, reach, station, place)
    nearer = site.above if site.share <= 0.5 else site.below
    offsets, elevations = nearer.points().T
    if not site.is_section:
        bed = float(np.interp(site.share, [0, 1], site.beds()))
        elevations = elevations + bed - nearer.bed()
        warn(
            f"{place}: {site.location} lies between two cross sections, so the shape of "
            f"{nearer.location} is used, with its bed at {bed:.6g} {units.length}."
        )
    return offsets * units.factor("length"), elevations * units.factor("length")
