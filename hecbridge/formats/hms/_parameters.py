"""The parameters, tables and rain of an HEC-HMS project, in SI.

A basin or meteorologic file gives its numbers without units, so the caller says what each measures,
and the file's unit system does the rest. Only `methods_of`, which words an element's parameters for
a reviewer, keeps the file's units.
"""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple, TypeVar

import numpy as np

from hecbridge._errors import InputError
from hecbridge._notices import warn
from hecbridge._series import Floats
from hecbridge._units import CFS, FOOT, INCH, MILE, Dimension, UnitSystem, si_factor, six_digits
from hecbridge.formats._dates import interval_seconds
from hecbridge.formats.dss._file import Pathname
from hecbridge.formats.hms._project import HmsProjectFiles, RunWindow, units_of
from hecbridge.formats.hms._textfile import HmsBlock, HmsEntry, MissingError, named

_T = TypeVar("_T")

# By unit system: the label and size [m] of the unit of depth, and the size [m2] of that of area.
DEPTH_UNITS = {"US": ("IN", INCH), "SI": ("MM", 1e-3)}
AREA_FACTORS = {"US": MILE**2, "SI": 1e6}

Measure = Literal[
    "number", "fraction", "percent", "minutes", "hours",
    "depth", "depth/hour", "length", "area", "flow", "flow/area",
]  # fmt: skip
_COMMON_FACTORS: dict[Measure, float] = {
    "number": 1, "fraction": 1, "percent": 0.01, "minutes": 60, "hours": 3600
}  # fmt: skip
_FACTORS: dict[str, dict[Measure, float]] = {
    "US": {"depth/hour": INCH / 3600, "length": FOOT, "flow": CFS, "flow/area": CFS / MILE**2},
    "SI": {"depth/hour": 1e-3 / 3600, "length": 1, "flow": 1, "flow/area": 1e-6},
}
for _name, _factors in _FACTORS.items():
    _factors |= _COMMON_FACTORS | {"depth": DEPTH_UNITS[_name][1], "area": AREA_FACTORS[_name]}
_UPPER_LIMITS: dict[Measure, float] = {"fraction": 1, "percent": 100}


@dataclass(frozen=True)
class Parameters:
    """The values of one block, in SI. One that is absent or out of range raises MissingError."""

    block: HmsBlock
    units: UnitSystem

    def get(self, key: str, measure: Measure, default: float | None = None) -> float:
        """Return a value in SI, which must be zero or more. The `default` is in SI too."""
        if default is not None and not self.has(key):
            return default
        return self._in_si(key, self.block.number(key), measure)

    def positive(self, key: str, measure: Measure, most: float = math.inf) -> float:
        """Return a value in SI, which must be above zero and, as written, at most `most`."""
        number = self.block.number(key)
        if not 0 < number <= most:
            raise self._out_of_range(key, number, "above 0", most)
        return self._in_si(key, number, measure)

    def count(self, key: str, default: int) -> int:
        """Return a positive value rounded up to a whole number, or `default` if it is unset."""
        return math.ceil(self.positive(key, "number")) if self.has(key) else default

    def monthly(self, key: str, measure: Measure) -> Floats:
        """Return the twelve values under one key in SI, January first."""
        numbers = self.block.numbers(key)
        if len(numbers) != 12:
            raise MissingError(
                f'{self.block.place}: "{key}" is set for {len(numbers)} months of 12. '
                "Fill the table in HEC-HMS and save."
            )
        return np.array([self._in_si(key, number, measure) for number in numbers])

    def has(self, key: str) -> bool:
        return bool(self.block.value(key))

    def says(self, key: str, *words: str) -> bool:
        """Return whether a key's text is one of these lower-case words. An absent key is ""."""
        return self.block.value(key).lower() in words

    def uses(self, process: str) -> bool:
        """Return whether the block names a method, other than "None", for a process."""
        return not self.says(process, "", "none")

    def method(self, key: str, methods: Mapping[str, _T], what: str) -> _T:
        """Return the entry of `methods` for the name under a key, in lower case or "none"."""
        name = self.block.value(key) or "None"
        if name.lower() not in methods:
            raise MissingError(f'hecbridge does not recompute the {what} "{name}".')
        return methods[name.lower()]

    def factor(self, measure: Measure) -> float:
        """Return the size in SI of the file's unit for a measure."""
        return _FACTORS[self.units.name][measure]

    def _in_si(self, key: str, number: float, measure: Measure) -> float:
        most = _UPPER_LIMITS.get(measure, math.inf)
        if not 0 <= number <= most:
            raise self._out_of_range(key, number, "at least 0", most)
        return number * self.factor(measure)

    def _out_of_range(self, key: str, number: float, least: str, most: float) -> MissingError:
        upper = f" and at most {most:g}" if most < math.inf else ""
        return MissingError(
            f'{self.block.place}: "{key}" is {number:g}, and must be {least}{upper}. '
            "Correct it in HEC-HMS."
        )


# --- An element's methods, worded for a reviewer


# The keys that open a process, and what the window of HEC-HMS calls it.
_PROCESSES = {
    "canopy": "Canopy",
    "surface": "Surface",
    "lossrate": "Loss",
    "transform": "Transform",
    "baseflow": "Base flow",
    "route": "Routing",
    "channel loss": "Channel loss",
    "diverter": "Diversion",
    "flow method": "Flow",
    "conduit": "Outlet",
    "spillway": "Spillway",
    "dam top": "Dam top",
    "pump": "Pump",
    "release": "Release",
}
# The first pattern that a key matches gives its unit in SI and in US projects.
_UNITS = {
    r"percent": ("%", "%"),
    r"moisture deficit|factor|fraction|to peak": ("", ""),
    r"^lag$": ("min", "min"),
    r"concentration|(storage|routing) coefficient|snyder tp|muskingum k": ("h", "h"),
    r"loss rate|percolation|infiltration|conductivity": ("mm/h", "in/h"),
    r"initial (loss|abstraction)|deficit$|capacity$|suction": ("mm", "in"),
    r"flow/area": ("m³/s/km²", "cfs/mi²"),
    r"flow( rate)?$|monthly rate": ("m³/s", "cfs"),
    r"elevation$|length$|width$|stage$|^(rise|span|diameter)$": ("m", "ft"),
    r"orifice area": ("m²", "ft²"),
    r"initial storage$|volume$": ("× 1000 m³", "acre-ft"),
    r"celerity$": ("m/s", "ft/s"),
}
_NAMES_DATA = re.compile(r"(table|gage|grid|name|shape|^channel|tailwater condition)$")
_MINOR = re.compile(
    r"albedo|iterations$|layer$|^primary table|^observed|^canvas|^from canvas|^label|^last modified"
)


class ElementMethod(NamedTuple):
    """An element's method for one process, as in ("Loss", "SCS", ("Curve Number 80",))."""

    process: str
    name: str
    parameters: tuple[str, ...]


def methods_of(block: HmsBlock, units: UnitSystem) -> tuple[ElementMethod, ...]:
    """Return an element's methods, each with every number, table and gage that follows it.

    Methods that we cannot recompute are included. A key whose unit we do not know is given none.
    """
    starts = [at for at, entry in enumerate(block.entries) if entry.key in _PROCESSES]
    if not starts and (gage := block.value("Flow Gage")):  # an older source names no method
        return (ElementMethod("Flow", "GAGE_FLOW", (f'Flow Gage "{gage}"',)),)
    spans = zip(starts, [*starts[1:], None], strict=False)
    return tuple(
        ElementMethod(_PROCESSES[opener.key], opener.value, _parameters(block, entries, units))
        for opener, *entries in (block.entries[start:stop] for start, stop in spans)
        if opener.value.lower() not in ("", "none")
    )


def _parameters(block: HmsBlock, entries: Sequence[HmsEntry], units: UnitSystem) -> tuple[str, ...]:
    """Return each key with its value as text. A key that repeats, as by month, lists them."""
    values: dict[tuple[str, str], list[str]] = {}
    for entry in entries:
        value, unit = _with_unit(entry, units)
        if value and not _MINOR.search(entry.key):
            spelt = block.file.line(entry.line).partition(":")[0].strip()
            values.setdefault((spelt, unit), []).append(value)
    return tuple(
        f"{key} {' / '.join(texts) if len(set(texts)) > 1 else texts[0]} {unit}".strip()
        for (key, unit), texts in values.items()
    )


def _with_unit(entry: HmsEntry, units: UnitSystem) -> tuple[str, str]:
    """Return a number and its unit, or a table's or gage's name in quotes, or two empty texts."""
    try:
        number = float(entry.value)
    except ValueError:
        is_named = _NAMES_DATA.search(entry.key) and entry.value.lower() not in ("", "none")
        return f'"{entry.value}"' if is_named else "", ""
    found = (pair for pattern, pair in _UNITS.items() if re.search(pattern, entry.key))
    return six_digits(number), next(found, ("", ""))[units.name == "US"]


# --- Paired data


@dataclass(frozen=True)
class TableKind:
    """A kind of paired-data table, with the name that a basin file gives it."""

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
    """An HEC-HMS table as a curve in SI, whose x rises."""

    x: Floats
    y: Floats


def read_table(project: HmsProjectFiles, name: str, kind: TableKind) -> PairedData:
    """Return a table in SI, from the DSS record that its .pdata block points to."""
    block = project.table(name)
    table = PairedData(*_rows(project, block, (kind.x, kind.y)))
    _require_rising(table, kind, block.place)
    return table


def read_cross_section(project: HmsProjectFiles, name: str) -> Floats:
    """Return an eight-point cross section as rows of offset and elevation [m], from the left."""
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
    """Return a storm's pattern in two rows: shares of its duration, and of its depth by then."""
    block = project.table(name)
    shares = _rows(project, block, None) / 100
    if shares.shape[1] < 2 or not (np.diff(shares, prepend=0) >= 0).all():
        raise MissingError(f"{block.place}: both columns must rise. Correct it in HEC-HMS.")
    return shares


def read_unit_hydrograph(project: HmsProjectFiles, name: str) -> tuple[Floats, float]:
    """Return a unit hydrograph's flows [m3/s], and the duration [s] that is also their step.

    The first flow is the zero at the start of the excess rain.
    """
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
    """Return a table as a row of x and a row of y: in SI, or as stored without `dimensions`."""
    record = project.record(block)
    stored = record.load()
    rows = np.array([stored.index, stored.values], np.float64)
    if dimensions:
        rows[0] *= _factor(block, "X-Units", record.index_unit, dimensions[0])
        rows[1] *= _factor(block, "Y-Units", record.unit, dimensions[1])
    return rows[:, ~np.isnan(rows).all(axis=0)]  # the editor of HEC-HMS leaves blank rows


def _factor(block: HmsBlock, key: str, stored_unit: str, dimension: Dimension) -> float:
    """Return the size in SI of a DSS record's unit, and warn if its block states another."""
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


# --- Meteorologic models


_ZERO_KEYS = ("Set Missing Data to Default", "Set Missing Data to Zero")


class Met:
    """A meteorologic model, with the rain gages that it names.

    `header` names the methods, and `storm` holds what the rain of all subbasins has in common.
    """

    def __init__(self, project: HmsProjectFiles, name: str) -> None:
        self.project, self.file = project, project.met(name)
        header = self.file.first("meteorology")
        self.header = Parameters(header, units_of(header))
        shared = self.file.of_kind("precip method parameters")
        self.storm = self._keys(shared[0] if shared else header)
        self._subbasins = {each.name.casefold(): each for each in self.file.of_kind("subbasin")}
        self._gages = self.file.of_kind("gage")

    def subbasin(self, name: str) -> Parameters:
        """Return what the model says of one subbasin."""
        if name.casefold() not in self._subbasins:
            raise MissingError(
                f'{self.file.path}: there is no subbasin "{name}". Include its basin in this '
                "meteorologic model, and save."
            )
        return self._keys(self._subbasins[name.casefold()])

    def weighted_gages(self, subbasin: str) -> list[Parameters]:
        """Return a subbasin's gages, each as a block of the gage's name that holds its weights."""
        block = self.subbasin(subbasin).block
        starts = [at for at, entry in enumerate(block.entries) if entry.key == "gage"]
        return [
            self._keys(replace(block, header=block.entries[at], entries=block.entries[at:stop]))
            for at, stop in zip(starts, [*starts[1:], None], strict=False)
        ]

    def stated_total(self, gage: str) -> float | None:
        """Return the depth [m] that the model sets for a gage's whole storm, or None."""
        block = named(self._gages, gage)
        if block is None or not block.value("Total Precipitation"):
            return None
        keys = self._keys(block)
        counts = keys.says("Type", "total storm") or self.storm.says("Allow Depth Override", "yes")
        return keys.get("Total Precipitation", "depth") if counts else None

    def mass_curve(self, gage: str, window: RunWindow) -> tuple[Floats, Floats]:
        """Return times [s] from the start of a run, and the rain [m] a gage has caught by each."""
        block = self.project.gage(gage)
        record = self.project.record(block)
        series = record.load()
        times = (series.index - window.times()[0]) / np.timedelta64(1, "s")
        if record.period == "instant" and "cum" in record.id.lower() + _data_type(block):
            known = ~np.isnan(series.values)
            times, depths = times[known], np.diff(series.values[known])
        else:
            interval = interval_seconds(Pathname.parse(record.id, block.place).e) or 0
            times, depths = np.append(times[:1] - interval, times), series.values
        self._require_no_gap(block, times, depths, window)
        if not len(times):
            return np.zeros(1), np.zeros(1)
        factor = si_factor(record.unit or block.value("Units"), "length", block.place)
        # Years of earlier rain in the sum would round a dry step to a damp one.
        caught = np.where((times[1:] > 0) & (depths > 0), depths, 0.0)
        return times, np.append(0.0, np.cumsum(caught)) * factor

    def _require_no_gap(
        self, gage: HmsBlock, times: Floats, depths: Floats, window: RunWindow
    ) -> None:
        """Refuse a gage with a gap within the run, unless the model sets missing rain to zero."""
        end = window.seconds()[-1]
        within = (times[1:] > 0) & (times[:-1] < end)
        gaps = [*np.maximum(times[:-1][within & ~(depths >= 0)], 0)[:1]]
        if not len(times) or times[0] > 0:
            gaps.append(0)
        elif times[-1] < end:
            gaps.append(max(times[-1], 0))
        if not gaps:
            return
        first = (window.times()[0] + np.timedelta64(int(min(gaps)), "s")).astype("datetime64[m]")
        if not any(
            keys.says(key, "yes") for keys in (self.header, self.storm) for key in _ZERO_KEYS
        ):
            raise MissingError(
                f"{gage.place}: it has no rain value after {first}, within the run. "
                "Fill the gage in HEC-HMS."
            )
        if not (depths[within] >= 0).any():
            warn(f"{gage.place}: it has no value within the run, and so counts as dry.")

    def _keys(self, block: HmsBlock) -> Parameters:
        return Parameters(block, self.header.units)


def _data_type(gage: HmsBlock) -> str:
    return (gage.value("Data Type") + gage.value("Precipitation Type")).lower()
