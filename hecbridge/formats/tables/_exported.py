"""The results of pools in an exported table: which columns belong together, and their rounding."""

from collections import defaultdict
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hecbridge._errors import InputError, listed
from hecbridge._notices import warn
from hecbridge._series import Floats, Record, Series
from hecbridge._units import UnitSystem, dimension_of, si_factor
from hecbridge.formats._column import NativeValues
from hecbridge.formats._variables import DIMENSIONS
from hecbridge.formats.tables._options import TableOptions
from hecbridge.formats.tables._records import TableSeries, chosen_record, columns_of, list_records

_VARIABLES = ("inflow", "flow", "storage", "stage")
_FINEST_DECIMAL = 6


@dataclass(frozen=True, eq=False)
class ExportedPool:
    """One element in one run. `fault` says why its columns cannot be used, if they cannot."""

    run: str
    element: str
    index: NDArray[Any]
    is_timed: bool  # or else a curve
    columns: dict[str, NativeValues]  # by variable
    fault: str = ""


def exported_pools(
    path: Path, options: TableOptions | None, units: UnitSystem | None
) -> list[ExportedPool]:
    """Each element with an outflow and a stage or an inflow. `units` serve unlabelled columns."""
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
    if record.period != "instant":
        return f'"{record.id}" covers whole periods. Export the values at each time step.'
    if series.values.size < 2 or not np.array_equal(series.index, index):
        return f'"{record.id}" does not have a value at each time. Export the whole run.'
    for gap in np.flatnonzero(np.isnan(series.values))[:1]:
        place = series.place(gap) if isinstance(series, TableSeries) else record.id
        return f"{place}: the value is missing. Export the whole run."
    return ""


def rounding_of(values: Floats) -> float:
    """Half of the last decimal place that any of the values uses."""
    for decimals in range(_FINEST_DECIMAL + 1):
        scaled = values * 10.0**decimals
        if np.abs(scaled - np.round(scaled)).max() < 1e-4:
            return 0.5 / 10.0**decimals
    return 0.0
