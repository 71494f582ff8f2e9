"""A table's columns are listed here as records, and are grouped into the results of pools.

A table may have plain headings, or the layout of HEC-DSSVue or of a download from USGS or NOAA.
"""

from collections import Counter, defaultdict
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hecbridge._errors import InputError, listed
from hecbridge._notices import warn
from hecbridge._series import Floats, Record, Series
from hecbridge._units import UnitSystem, dimension_of, si_factor
from hecbridge.formats._dates import span_of
from hecbridge.formats._variables import DIMENSIONS, NativeValues, known_variable, variable_of
from hecbridge.formats.dss._stored import Pathname, period_of, with_gaps
from hecbridge.formats.tables._choice import choose, fitting_best, label, tidied, variable_in
from hecbridge.formats.tables._downloads import (
    RainFrequencies,
    dssvue_table,
    is_daily_mean,
    is_pfds,
    rain_frequencies,
    series_in,
)
from hecbridge.formats.tables._headings import Heading, is_counter, is_total, meaning
from hecbridge.formats.tables._rows import Sheet, TableOptions
from hecbridge.formats.tables._table import Column, Table, open_sheets, peek, whole_table
from hecbridge.formats.tables._times import Times, find_times

# --- A record for each column of numbers


Rows = NDArray[np.intp]

_MOST_RUNS = 2000


@dataclass(frozen=True, eq=False)
class TableSeries(Series):
    """A series that knows the cell of each of its values."""

    column: Column
    rows: Rows

    def place(self, position: int) -> str:
        """Return the file, line and column of a value, as they open a message."""
        return self.column.place(int(self.rows[position]))


def list_records(path: Path, options: TableOptions | None = None) -> list[Record]:
    """Return a record for each column of numbers, on each sheet and in each stacked run."""
    options, records = options or TableOptions(), []
    with open_sheets(path, options) as sheets:
        for sheet in sheets:
            found = _sheet_records(sheet, options)
            records += [_on_sheet(r, sheet.title) for r in found] if len(sheets) > 1 else found
    if not records:
        raise InputError(
            f"{path}: there is no column of numbers beside a time or a stage. "
            "Check that this is the right file."
        )
    return _with_unique_ids(records)


def _sheet_records(sheet: Sheet, options: TableOptions) -> list[Record]:
    top, sheet = peek(sheet)
    if exported := dssvue_table(top, sheet, options):
        return _dssvue_records(*exported)
    if is_pfds(top):
        return _rain_records(rain_frequencies(sheet, options))
    return [
        _on_sheet(record, name) if name else record
        for name, table in series_in(whole_table(sheet, options)).items()
        for record in _plain_records(tidied(_headed(table), options), sheet.path.stem, options)
    ]


def columns_of(records: list[Record]) -> dict[Column, Record]:
    """Return one run's records by their columns, except those that a DSS pathname heads."""
    loaded = ((record.load(), record) for record in records)
    columns = {series.column: r for series, r in loaded if isinstance(series, TableSeries)}
    return {c: record for c, record in columns.items() if not c.heading.text.startswith("/")}


def chosen_record(records: list[Record], variable: str, needs_name: bool = True) -> Record | None:
    columns = columns_of(records)
    column = choose(list(columns), variable, needs_name)
    return columns[column] if column else None


def _on_sheet(record: Record, title: str) -> Record:
    return replace(record, id=f"{title}/{record.id}", run=f"{title} {record.run}".strip())


def _with_unique_ids(records: list[Record]) -> list[Record]:
    seen: Counter[str] = Counter()
    unique = []
    for record in records:
        seen[record.id.casefold()] += 1
        count = seen[record.id.casefold()]
        unique.append(record if count == 1 else replace(record, id=f"{record.id}#{count}"))
    return unique


def _record(name: str, element: str, variable: str, series: TableSeries, **more: Any) -> Record:
    start, end = span_of(series.index)
    heading, count = series.column.heading, series.values.size
    more["period"] = period_of(heading.data_type)
    return Record(name, element, variable, heading.unit, count, lambda: series, start, end, **more)


def _dssvue_records(times: Times, columns: list[tuple[Pathname, Column]]) -> list[Record]:
    rows = _rows_by_time(times)
    records = []
    for name, column in columns:
        values = with_gaps(column.numbers())
        # The sheet spans all its series, so a shorter one has empty ends.
        present = np.flatnonzero(~np.isnan(values[rows]))
        kept = rows[present[0] : present[-1] + 1] if present.size else rows[:0]
        series = TableSeries(times.index[kept], values[kept], column, kept)
        records.append(_record(str(name), name.element, variable_of(name.c), series, run=name.run))
    return records


def _rain_records(table: RainFrequencies) -> list[Record]:
    variable = "rain intensity" if table.is_intensity else "rain depth"
    axis = {"axis": "table", "index_variable": "duration", "index_unit": "min"}
    records = []
    for column in table.columns.values():
        rows = np.arange(len(column.cells))
        series = TableSeries(table.durations / 60, column.numbers(), column, rows)
        record = _record(column.heading.text, column.heading.text, variable, series, **axis)
        records.append(replace(record, unit=table.unit + "/h" * table.is_intensity))
    return records


def _plain_records(table: Table, stem: str, options: TableOptions) -> list[Record]:
    """Return the records of a table with plain headings.

    Their index is the time, or else the stage, or else the first column of numbers. `stem` names
    the element where no heading or run does.
    """
    is_daily = any(is_daily_mean(column.heading) for column in table.columns)
    times = find_times(table.columns, options.date_order, bare_is_day_end=is_daily)
    rest = [column for column in table.columns if not times or column not in times.columns]
    numeric = list(filter(_holds_series, rest))
    if times:
        index, axis = times.index, {"axis": "time" if times.index.dtype.kind == "M" else "elapsed"}
    elif numeric:
        x = next(iter(fitting_best(numeric, "stage", needs_name=True)), numeric[0])
        rest.remove(x)
        index, axis = x.numbers(), {"axis": "table", "index_unit": x.heading.unit}
        axis["index_variable"] = variable_in(x)
    else:
        return []
    names, runs = _stacked_runs(index, rest)
    runs = runs or {"": _rows_by_time(times) if times else np.arange(len(table))}
    values = {c: with_gaps(c.numbers()) for c in numeric if c in rest and c is not names}
    records = []
    for run, rows in runs.items():
        for column, numbers in values.items():
            element, variable = meaning(column.heading)
            series = TableSeries(index[rows], numbers[rows], column, rows)
            name = f"{run}/{column.heading.text}" if run else column.heading.text
            records.append(_record(name, element or run or stem, variable, series, run=run, **axis))
    return records


def _holds_series(column: Column) -> bool:
    """Return whether a column is meant as a series, by its heading or by its numbers.

    The heading counts so that an inflow full of errors is reported, and not passed over for the
    outflow beside it.
    """
    heading = column.heading
    is_named = known_variable(heading.name) is not None and len(heading.text) > 1
    if not heading.text and column.is_numeric():
        warn(f"{column.sheet.name}: {label(column)} has no heading, and is left out.")
    is_sum = is_total(heading) and bool(heading.unit) and any(column.texts())
    return is_named or is_sum or (column.is_numeric() and not is_counter(heading))


def _headed(table: Table) -> Table:
    if any(column.heading.text for column in table.columns):
        return table
    warn(f"{table.name}: there is no header, so the first column is read as the time.")
    names = ["time", *(f"column {n}" for n in range(2, len(table.columns) + 1))]
    headed = (replace(c, heading=Heading(n, n)) for c, n in zip(table.columns, names, strict=True))
    return replace(table, columns=tuple(headed))


def _stacked_runs(
    index: NDArray[Any], columns: list[Column]
) -> tuple[Column | None, dict[str, Rows]]:
    """Return any column that names runs, and each run's rows, if the index starts over for each."""
    stacks = np.split(np.arange(index.size), np.flatnonzero(index[1:] <= index[:-1]) + 1)
    if len(stacks) == 1:
        return None, {}
    for column in sorted(columns, key=Column.is_numeric):
        labels = np.array(column.texts())
        names = list(dict.fromkeys(labels.tolist()))
        is_label = all(names) and (len(names) == len(stacks) or not column.is_numeric())
        if is_label and 1 < len(names) <= _MOST_RUNS:
            runs = {name: np.flatnonzero(labels == name) for name in names}
            if all(run.size > 1 and (np.diff(index[run]) > 0).all() for run in runs.values()):
                return column, runs
    if all(stack.size > 1 and index[stack[0]] == index[0] for stack in stacks):
        return None, {f"run {number}": stack for number, stack in enumerate(stacks, 1)}
    return None, {}


def _rows_by_time(times: Times) -> Rows:
    """Return the rows in order of time, and refuse times that neither all rise nor all fall."""
    index, rows = times.index, np.arange(times.index.size)
    if (index[1:] < index[:-1]).all():
        return rows[::-1]
    for row in np.flatnonzero(index[1:] <= index[:-1])[:1] + 1:
        raise InputError(
            f"{times.columns[0].place(row)}: the time is not later than in the row before. "
            "Correct it, or remove the repeated row."
        )
    return rows


# --- The results of pools: which columns belong together, and how they were rounded


_VARIABLES = ("inflow", "flow", "storage", "stage")
_FINEST_DECIMAL = 6


@dataclass(frozen=True, eq=False)
class ExportedPool:
    """The exported results of one pool in one run. `fault` says why they cannot be used, if so."""

    run: str
    element: str
    index: NDArray[Any]
    is_timed: bool  # or else a curve
    columns: dict[str, NativeValues]  # by variable
    fault: str = ""


def exported_pools(
    path: Path, options: TableOptions | None, units: UnitSystem | None
) -> list[ExportedPool]:
    """Return each element of a table that has an outflow, and a stage or an inflow.

    Columns with no unit are read in `units`.
    """
    runs: dict[str, list[Record]] = defaultdict(list)
    for record in list_records(path, options):
        runs[record.run].append(record)
    pools = []
    for run, records in runs.items():
        for element, found in _by_element(path, records).items():
            if "flow" in found and {"inflow", "stage"} & {*found, found["flow"].index_variable}:
                pools.append(_pool(path, run or path.stem, element, found, units))
    return pools


def _by_element(path: Path, records: list[Record]) -> dict[str, dict[str, Record]]:
    """Return the records of one run by their element, and then by their variable."""
    owners = {(r.variable, r.element) for r in records if r.variable in _VARIABLES}
    held = [variable for variable, _ in owners if variable != "flow"]
    outlets = {element for variable, element in owners if variable == "flow"}
    pools = outlets & {e for v, e in owners if v != "flow"} - {path.stem, records[0].run}
    if len(held) == len(set(held)) and not (pools and len(outlets) > 1) and columns_of(records):
        # One pool, even if only some headings name it: "Inflow", "Reservoir outflow".
        wanted = [v for v in _VARIABLES if v in (*held, "flow")]
        found = {v: chosen for v in wanted if (chosen := chosen_record(records, v))}
        return {found["flow"].element: found} if "flow" in found else {}
    if unused := [r.id for r in columns_of(records).values() if _could_be_a_part(r)]:
        warn(f"{path}: {listed(unused)} belong to no pool by their headings, and are not checked.")
    elements: dict[str, dict[str, Record]] = defaultdict(dict)
    for record in (record for record in records if record.variable in _VARIABLES):
        first = elements[record.element].setdefault(record.variable, record)
        if not np.array_equal(first.load().values, record.load().values, equal_nan=True):
            raise InputError(
                f'{path}: "{first.id}" and "{record.id}" could both be the {record.variable}. '
                "Keep only one of them."
            )
    return elements


def _could_be_a_part(record: Record) -> bool:
    return record.variable not in _VARIABLES and dimension_of(record.unit) in ("flow", "volume")


def _pool(
    path: Path, run: str, element: str, records: dict[str, Record], units: UnitSystem | None
) -> ExportedPool:
    """Return one element's records as a pool, with a `fault` if any of them cannot be used."""
    flow = records["flow"]
    series = {variable: record.load() for variable, record in records.items()}
    labels = {variable: record.unit for variable, record in records.items()}
    index = series["flow"].index
    if flow.index_variable == "stage":  # a curve, with no times
        series["stage"], labels["stage"] = Series(index, index), flow.index_unit
    pool = ExportedPool(run, element, index, flow.axis != "table", {})
    for variable, one in series.items():
        if fault := _fault(records.get(variable, flow), one, index):
            return replace(pool, fault=fault)
        unit, dimension = labels[variable], DIMENSIONS[variable]
        if not unit:
            if units is None:
                return replace(pool, fault=f"The {variable} has no unit. Put it in the heading.")
            unit = units.label(dimension)
            warn(f"{path}: the {variable} has no unit, and is read in the study's {unit}.")
        factor = si_factor(unit, dimension, f"{path}, {variable} of {element}")
        pool.columns[variable] = NativeValues(one.values, unit, factor, rounding_of(one.values))
    return pool


def _fault(record: Record, series: Series, index: NDArray[Any]) -> str:
    """Return why a series cannot be used at the times of `index`, or "" if it can."""
    if record.period != "instant":
        return f'"{record.id}" covers whole periods. Export the values at each time step.'
    if series.values.size < 2 or not np.array_equal(series.index, index):
        return f'"{record.id}" does not have a value at each time. Export the whole run.'
    for gap in np.flatnonzero(np.isnan(series.values))[:1]:
        place = series.place(gap) if isinstance(series, TableSeries) else record.id
        return f"{place}: the value is missing. Export the whole run."
    return ""


def rounding_of(values: Floats) -> float:
    """Return half of the last decimal place that any value uses, or 0 if that is past the sixth."""
    for decimals in range(_FINEST_DECIMAL + 1):
        scaled = values * 10.0**decimals
        if np.abs(scaled - np.round(scaled)).max() < 1e-4:
            return 0.5 / 10.0**decimals
    return 0.0
