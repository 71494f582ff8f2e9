"""Paired data: the kinds of table that elements and storms use, and their numbers in SI."""

from dataclasses import dataclass

import numpy as np

from hecbridge._errors import InputError
from hecbridge._notices import warn
from hecbridge._series import Floats
from hecbridge._units import Dimension, si_factor
from hecbridge.formats.hms._project import HmsProjectFiles
from hecbridge.formats.hms._textfile import HmsBlock, MissingError


@dataclass(frozen=True)
class TableKind:
    """A kind of table, under the name that a basin file gives it."""

    name: str
    x: Dimension
    y: Dimension
    may_fall: bool = False


STORAGE_OUTFLOW = TableKind("Storage-Outflow", "volume", "flow")
ELEVATION_STORAGE = TableKind("Elevation-Storage", "length", "volume")
ELEVATION_AREA = TableKind("Elevation-Area", "length", "area", may_fall=True)
ELEVATION_OUTFLOW = TableKind("Elevation-Outflow", "length", "flow")
INFLOW_DIVERSION = TableKind("Inflow-Diversion", "flow", "flow", may_fall=True)

# HEC-HMS refuses other spellings in a table, even the "1000 M3" of its own results.
UNIT_LABELS: dict[str, dict[Dimension, str]] = {
    "US": {"length": "FT", "volume": "ACRE-FT", "flow": "CFS"},
    "SI": {"length": "M", "volume": "THOU M3", "flow": "M3/S"},
}


@dataclass(frozen=True, eq=False)
class PairedData:
    """A curve in SI, whose x rises."""

    x: Floats
    y: Floats


def read_table(project: HmsProjectFiles, name: str, kind: TableKind) -> PairedData:
    """The numbers of a table, from the DSS record that its .pdata block points to."""
    block = project.table(name)
    table = PairedData(*_rows(project, block, (kind.x, kind.y)))
    _require_rising(table, kind, block.place)
    return table


def read_cross_section(project: HmsProjectFiles, name: str) -> Floats:
    """Eight rows of offset and elevation [m], from left to right."""
    block = project.table(name)
    points = _rows(project, block, ("length", "length")).T
    offsets = points[:, 0]
    if (
        len(points) != 8
        or np.isnan(points).any()
        or np.diff(offsets).min() < 0
        or not np.ptp(offsets)
    ):
        raise MissingError(
            f"{block.place}: it needs eight points from left to right. Correct it in HEC-HMS."
        )
    return points


def percent_graph(project: HmsProjectFiles, name: str) -> Floats:
    """Two rows: shares of a storm's duration, and the share of its depth that has then fallen."""
    block = project.table(name)
    shares = _rows(project, block, None) / 100
    if shares.shape[1] < 2 or not (np.diff(shares, prepend=0) >= 0).all():
        raise MissingError(f"{block.place}: both columns must rise. Correct it in HEC-HMS.")
    return shares


def read_unit_hydrograph(project: HmsProjectFiles, name: str) -> tuple[Floats, float]:
    """Flows [m3/s] from the start of the excess, and the duration [s] that is also their step."""
    block = project.pattern(name)
    record = project.record(block)
    stored = record.load()
    if record.count < 2 or not (stored.values >= 0).all():
        raise MissingError(f"{block.place}: flows are missing or negative. Fill it in HEC-HMS.")
    flows, seconds = stored.values * _factor(block, "Units", record.unit, "flow"), stored.seconds()
    return np.append(0.0, flows) if flows[0] else flows, float(seconds[1])


def _rows(
    project: HmsProjectFiles, block: HmsBlock, dimensions: tuple[Dimension, Dimension] | None
) -> Floats:
    """A row of x and a row of y: in SI, or as stored where they have no dimensions."""
    record = project.record(block)
    stored = record.load()
    rows = np.array([stored.index, stored.values], np.float64)
    if dimensions:
        rows[0] *= _factor(block, "X-Units", record.index_unit, dimensions[0])
        rows[1] *= _factor(block, "Y-Units", record.unit, dimensions[1])
    return rows[:, ~np.isnan(rows).all(axis=0)]  # the editor of HEC-HMS leaves blank rows


def _factor(block: HmsBlock, key: str, stored_unit: str, dimension: Dimension) -> float:
    stated_unit = block.value(key) or stored_unit
    factor = si_factor(stored_unit or stated_unit, dimension, block.place)
    if si_factor(stated_unit, dimension, block.place) != factor:
        warn(
            f"{block.place}: {key} is {stated_unit}, but its DSS record is in {stored_unit}, "
            "which is what hecbridge takes. Check the table's units in HEC-HMS."
        )
    return factor


def _require_rising(table: PairedData, kind: TableKind, place: str) -> None:
    x_name, y_name = kind.name.lower().split("-")
    if len(table.x) < 2:
        raise InputError(f"{place}: the table has fewer than two rows. Fill it in HEC-HMS.")
    faults = {
        "a value is missing": np.isnan(table.x + table.y),
        f"{x_name} does not rise": np.diff(table.x, prepend=-np.inf) <= 0,
        f"{y_name} is negative": table.y < 0,
        f"{y_name} falls": (np.diff(table.y, prepend=0) < 0) & (not kind.may_fall),
    }
    for cause, rows in faults.items():
        if rows.any():
            raise InputError(f"{place}, row {rows.argmax() + 1}: {cause}. Correct it in HEC-HMS.")
