"""A basin's reservoirs and Modified Puls reaches, with their outlets, in SI."""

import math
from dataclasses import dataclass, field
from functools import partial
from typing import Literal

from hecbridge._units import Dimension, UnitSystem, si_factor
from hecbridge.formats.hms._parameters import (
    ELEVATION_AREA,
    ELEVATION_OUTFLOW,
    ELEVATION_STORAGE,
    STORAGE_OUTFLOW,
    UNIT_LABELS,
    PairedData,
    Parameters,
    TableKind,
    read_table,
)
from hecbridge.formats.hms._project import HmsProjectFiles
from hecbridge.formats.hms._textfile import HmsBlock, MissingError, same_name

PULS = "Modified Puls"  # "Outflow Curve" in the window of HEC-HMS
STRUCTURES = "Controlled Outflow"  # "Outflow Structures"

StartKind = Literal["stage", "storage", "outflow", "inflow"]
_STARTS: dict[str, tuple[StartKind, Dimension]] = {
    "Initial Elevation": ("stage", "length"),
    "Initial Storage": ("storage", "volume"),
    "Initial Outflow": ("outflow", "flow"),
    "Initial Flow": ("outflow", "flow"),
}
_INERT = ("", "none", "no", "zero evaporation")


@dataclass(frozen=True)
class HmsStart:
    """A reservoir's initial condition, in SI. "inflow" starts the outflow equal to the inflow."""

    kind: StartKind = "inflow"
    value: float = 0.0


@dataclass(frozen=True)
class HmsWeir:
    """A broad-crested spillway or a level dam top, in metres, with its coefficient [m^0.5/s]."""

    crest: float
    length: float
    coefficient: float
    is_dam_top: bool = False


@dataclass(frozen=True)
class HmsOrifice:
    """An orifice outlet, with the elevation of its centre [m] and its discharge coefficient."""

    centerline: float
    area: float  # of one barrel [m2]
    coefficient: float
    barrels: float = 1.0


@dataclass(frozen=True)
class HmsCulvert:
    """A culvert outlet of an HEC-HMS reservoir. Sizes and elevations are in metres."""

    chart: str  # one of SHAPE_CHARTS
    span: float
    rise: float
    barrels: int
    length: float
    inlet_invert: float
    outlet_invert: float
    manning_n: float
    entrance_loss: float
    exit_loss: float

    @property
    def slope(self) -> float:
        return (self.inlet_invert - self.outlet_invert) / self.length


@dataclass(frozen=True)
class HmsOutlets:
    """The structures of a reservoir, and its other ways of gaining or losing water."""

    weirs: list[HmsWeir] = field(default_factory=list)
    orifices: list[HmsOrifice] = field(default_factory=list)
    culverts: list[HmsCulvert] = field(default_factory=list)
    ratings: list[PairedData] = field(default_factory=list)
    release_gages: list[str] = field(default_factory=list)
    unknown: list[str] = field(default_factory=list)  # what hecbridge cannot compute
    leaks: list[str] = field(default_factory=list)  # water that is in no outflow series

    @property
    def unrated(self) -> list[str]:
        """The names of the flows that no curve of outflow against stage can hold."""
        return [*self.leaks, *(f'the release "{gage}"' for gage in self.release_gages)]


@dataclass(frozen=True, eq=False)
class HmsReservoir:
    """An HEC-HMS reservoir, or a Modified Puls reach, which is `subreaches` pools in a row."""

    route: str
    start: HmsStart
    tables: dict[TableKind, PairedData]
    outlets: HmsOutlets
    primary: str = ""  # the kind of table on whose rows the others are sampled
    subreaches: int = 1
    is_reach: bool = False


# --- Reading a reservoir


def is_pool(block: HmsBlock) -> bool:
    """Return whether an element is a reservoir, or a Modified Puls reach without channel loss."""
    is_puls_reach = block.kind == "reach" and same_name(block.value("Route"), PULS)
    is_tight = block.value("Channel Loss").lower() in _INERT
    return (is_puls_reach and is_tight) or block.kind == "reservoir"


def read_reservoir(project: HmsProjectFiles, block: HmsBlock, units: UnitSystem) -> HmsReservoir:
    """Return a reservoir or a Modified Puls reach, with the tables that it uses."""
    route = block.value("Route")
    route = next((known for known in (PULS, STRUCTURES) if same_name(known, route)), route)
    tables = {kind: read_table(project, name, kind) for kind, name in _tables(block, route).items()}
    subreaches = math.ceil(block.positive("Number of Reaches", 1))
    outlets = _outlets(project, block, route, units)
    start, primary = read_start(block, units), block.value("Primary Table")
    return HmsReservoir(route, start, tables, outlets, primary, subreaches, block.kind == "reach")


def read_start(block: HmsBlock, units: UnitSystem) -> HmsStart:
    """Return the initial condition of a reservoir or a reach, in SI."""
    says_inflow = same_name(block.value("Initial Variable"), "Combined Inflow")
    if not says_inflow and not same_name(block.value("Initial Outflow Equals Inflow"), "Yes"):
        for key, (kind, dimension) in _STARTS.items():
            if block.value(key):
                factor = si_factor(UNIT_LABELS[units.name][dimension], dimension, block.place)
                return HmsStart(kind, block.number(key) * factor)
    return HmsStart()


def _tables(block: HmsBlock, route: str) -> dict[TableKind, str]:
    """Return the name of each table in use. A block may still name those of an earlier method."""
    if block.kind == "reach":
        return {STORAGE_OUTFLOW: block.require("Storage Outflow Table Name").value}
    is_known = route in (PULS, STRUCTURES)
    curve = block.require("Routing Curve").value if is_known else block.value("Routing Curve")
    columns = curve.lower().split("-")
    kinds = []
    if route == PULS:
        kinds.append(STORAGE_OUTFLOW if "storage" in columns else ELEVATION_OUTFLOW)
    if "elevation" in columns or (is_known and STORAGE_OUTFLOW not in kinds):
        kinds.append(ELEVATION_STORAGE if "storage" in columns else ELEVATION_AREA)
    keys = {kind: f"{kind.name} Table" for kind in kinds}
    return {
        kind: block.require(key).value for kind, key in keys.items() if is_known or block.value(key)
    }


def method_entries(block: HmsBlock) -> list[tuple[str, str]]:
    """Return a reservoir's keys and values from "Route" on, to tell whether two are alike."""
    route = block.find("Route")
    return [(e.key, e.value) for e in block.entries if route and e.line >= route.line]


# --- Reading its outlet structures


_RATED_KINDS = ("conduit", "spillway", "dam top")
_WEIR_KEYS = {
    "broad-crested spillway": (
        "Spillway Crest Elevation",
        "Spillway Crest Length",
        "Spillway Coefficient",
    ),
    "level dam": ("Top Elevation", "Top Length", "Overflow Coefficient"),
}

# The inlets of each shape whose constants we have, as HDS-5's "chart/scale".
SHAPE_CHARTS = {
    "circular": ("1/1", "1/2", "1/3", "2/1", "2/2", "2/3"),
    "box": ("8/1", "8/2", "8/3", "9/1", "10/2"),
}


def structures(block: HmsBlock) -> list[HmsBlock]:
    """Return the sub-blocks of a reservoir that move water, such as its spillways."""
    others = ("sediment", "quality", "temperature")
    return [part for part in block.parts() if not any(word in part.kind for word in others)]


def beyond_a_rating(block: HmsBlock) -> list[str]:
    """Return the names of what a reservoir has that no rating can hold, such as pumps or gates.

    A tailwater, an auxiliary outlet, evaporation and seepage count too.
    """
    if same_name(block.value("Route"), PULS):
        return []
    tailwaters = [
        f"{entry.key.title()}: {entry.value}"
        for entry in block.entries
        if entry.key.endswith("tailwater condition") and entry.value.lower() not in _INERT
    ]
    return tailwaters + [
        _title(part)
        for part in structures(block)
        if part.name.lower() not in _INERT
        and (part.kind not in _RATED_KINDS or _is_auxiliary(part) or _is_gated(part))
    ]


def _is_auxiliary(part: HmsBlock) -> bool:
    return any(same_name(entry.value, "Auxiliary") for entry in part.entries)


def _is_gated(part: HmsBlock) -> bool:
    return any("gate" in e.key and e.value.lower() not in (*_INERT, "0") for e in part.entries)


def _title(part: HmsBlock) -> str:
    note = " (auxiliary)" if _is_auxiliary(part) else " (gated)" if _is_gated(part) else ""
    return f"{part.kind.title()}: {part.name}{note}"


def _outlets(
    project: HmsProjectFiles, block: HmsBlock, route: str, units: UnitSystem
) -> HmsOutlets:
    outlets = HmsOutlets()
    if route not in (PULS, STRUCTURES):
        outlets.unknown.append(f"Route: {route or 'None'}")
    if (tailwater := block.value("Main Tailwater Condition")).lower() not in _INERT:
        outlets.unknown.append(f"Main Tailwater Condition: {tailwater}")
    for part in structures(block) if route != PULS else ():
        if part.name.lower() not in _INERT:
            _add_structure(outlets, project, part, units)
    return outlets


def _add_structure(
    outlets: HmsOutlets, project: HmsProjectFiles, part: HmsBlock, units: UnitSystem
) -> None:
    title, method, length = _title(part), part.name.lower(), units.factor("length")
    sized = partial(Parameters(part, units).get, measure="number")  # refuses a negative one
    if _is_auxiliary(part) or "evaporation" in part.kind or "seepage" in part.kind:
        outlets.leaks.append(title)
    elif _is_gated(part):
        outlets.unknown.append(title)
    elif method in _WEIR_KEYS:
        crest, *sizes = _WEIR_KEYS[method]
        span, coefficient = map(sized, sizes)
        size = part.number(crest) * length, span * length, coefficient * math.sqrt(length)
        outlets.weirs.append(HmsWeir(*size, is_dam_top=part.kind == "dam top"))
    elif method == "orifice":
        area, barrels = sized("Orifice Area") * length**2, sized("Number Barrels", default=1)
        centerline = part.number("Centerline Elevation") * length
        coefficient = sized("Orifice Coefficient")
        outlets.orifices.append(HmsOrifice(centerline, area, coefficient, barrels))
    elif method == "culvert":
        try:
            outlets.culverts.append(_read_culvert(part, units))
        except MissingError as error:
            outlets.unknown.append(f"{title} ({error})")
    elif method == "rating curve spillway":
        name = part.require("Spillway Rating Curve Name").value
        outlets.ratings.append(read_table(project, name, ELEVATION_OUTFLOW))
    elif method == "gage release":
        outlets.release_gages.append(part.require("Release Gage Name").value)
    else:
        outlets.unknown.append(title)


def _read_culvert(part: HmsBlock, units: UnitSystem) -> HmsCulvert:
    """Return a culvert outlet, or raise a MissingError that says briefly why we cannot rate it."""
    keys, shape = Parameters(part, units), part.value("Culvert Shape").lower()
    chart = f"{part.value('Chart Number')}/{part.value('Scale Number')}"
    if chart not in SHAPE_CHARTS.get(shape, ()):
        raise MissingError(f'the shape "{shape}" with the chart and scale "{chart}"')
    if not keys.says("Solution Control", "", "automatic"):
        raise MissingError("its control is not automatic")
    if keys.get("Fill Depth", "length", 0) or keys.get("Bottom Depth", "length", 0):
        raise MissingError("it has a floor of its own")
    sizes = ("Span", "Rise") if shape == "box" else ("Diameter", "Diameter")
    span, rise = (keys.positive(key, "length") for key in sizes)
    inlet, outlet = (part.number(f"{end} Invert Elevation") for end in ("Inlet", "Outlet"))
    return HmsCulvert(
        chart,
        span,
        rise,
        keys.count("Number Barrels", 1),
        keys.positive("Culvert Length", "length"),
        inlet * keys.factor("length"),
        outlet * keys.factor("length"),
        keys.positive("Top Manning's n", "number"),
        keys.get("Entrance Loss Coefficient", "number"),
        keys.get("Exit Loss Coefficient", "number"),
    )
