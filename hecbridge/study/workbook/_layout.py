"""Declares the sheets of a study's workbook and their plain headings, for `init` and the reader."""

from dataclasses import dataclass, replace
from functools import cache
from typing import get_args

from hecbridge._units import UnitSystem
from hecbridge.hydraulics.outlets._pipe import INLETS
from hecbridge.hydrology._storms import StormName
from hecbridge.study._columns import KeyHeadings
from hecbridge.study._keys import Key, schema_keys
from hecbridge.study.dams._schema import LawName

# --- The sheets and their columns


@dataclass(frozen=True)
class PlainColumn:
    """A column that `init` writes. `key` is counted from the table that its sheet's rows are."""

    heading: str
    key: str
    units: tuple[str, str] = ("", "")  # in SI and in US
    hint: str = ""
    choices: tuple[str, ...] = ()

    def unit(self, system: UnitSystem) -> str:
        return self.units[system.name == "US"]

    def title(self, system: UnitSystem) -> str:
        """Return the heading with its unit, as in "Height (m)"."""
        return f"{self.heading} ({self.unit(system)})" if self.unit(system) else self.heading


@dataclass(frozen=True, eq=False)
class PlainSheet:
    """A sheet, each of whose rows is one `table` of the study. With none, it is the study."""

    title: str
    table: str
    purpose: str
    groups: tuple[tuple[PlainColumn, ...], ...]  # those of one group share a colour

    @property
    def columns(self) -> list[PlainColumn]:
        return [column for group in self.groups for column in group]


_LENGTH, _SMALL, _FLOW = ("m", "ft"), ("mm", "in"), ("m3/s", "cfs")
_MINUTES, _HOURS = ("min", "min"), ("h", "h")
_FALL, _BANK, _SHARE = ("m/m", "ft/ft"), ("H:V", "H:V"), ("0 to 1", "0 to 1")
_ABOVE_BED = "Measured up from the bed elevation."
_ACROSS = "Across, for one up. Blank is vertical."
_SLOPE = "Fall over length, as 0.02 or 2%."
_RELATIVE = "Its path is counted from this workbook's folder."

# fmt: off
DAMS = PlainSheet("Dams", "dam", "A row for each dam. Leave blank what a dam does not have.", (
    (
        PlainColumn("Dam", "name", hint="Its name, by which the other sheets know it."),
        PlainColumn("Drains to", "drains_to",
                    hint="The next dam downstream. Blank means none: its water leaves the study."),
        PlainColumn("Travel time", "travel_time", _MINUTES,
                    "To what it drains to. Blank means that the pool below backs up on it."),
        PlainColumn("Model element", "element",
                    hint="Its place in your HEC model, for site, preview and export --into."),
        PlainColumn("Bed elevation", "invert", _LENGTH, "At the dam's upstream heel."),
        PlainColumn("Height", "height", _LENGTH, f"Of the crest. {_ABOVE_BED}"),
        PlainColumn("Sediment depth", "sediment", _LENGTH, "The silt that lies in the pool now."),
    ),
    (
        PlainColumn("Catchment area", "inflow.area", ("ha", "acres"),
                    "Its own, without that of any dam which drains to it."),
        PlainColumn("Curve number", "inflow.curve_number", hint="Of that catchment, up to 100."),
        PlainColumn("Time of concentration", "inflow.time_of_concentration", _MINUTES,
                    "Of that catchment."),
        PlainColumn("Base flow", "inflow.base_flow", _FLOW,
                    "A steady flow on top of the flood. HEC-RAS cannot start dry."),
    ),
    (
        PlainColumn("Rock bottom width", "rockfill.width", _LENGTH,
                    "Across the valley, at the bed. Blank for a dam on the sheet Sections."),
        PlainColumn("Valley side slope", "rockfill.side_slope", _BANK, _ACROSS),
        PlainColumn("Rock base length", "rockfill.length", _LENGTH, "Along the flow."),
        PlainColumn("Face angle", "rockfill.face_angle", ("degrees", "degrees"),
                    "18.4 is 3 to 1, and 26.6 is 2 to 1. Blank is vertical, as for gabions."),
        PlainColumn("Rock d50", "rockfill.d50", _SMALL, "The median size of the stone."),
        PlainColumn("Porosity", "rockfill.porosity", _SHARE, "Some flow laws need it."),
        PlainColumn("Flow law", "rockfill.law", hint="Blank is samani.", choices=get_args(LawName)),
    ),
    (
        PlainColumn("Pool bottom width", "storage.bottom_width", _LENGTH,
                    "Of a pool that backs up a channel. Blank for a dam on the sheet Contours."),
        PlainColumn("Pool side slope", "storage.side_slope", _BANK, _ACROSS),
        PlainColumn("Pool bed slope", "storage.slope", _FALL, _SLOPE),
    ),
    (
        PlainColumn("Spillway crest height", "spillway.crest", _LENGTH, _ABOVE_BED),
        PlainColumn("Spillway length", "spillway.length", _LENGTH, "Across the flow."),
        PlainColumn("Spillway cut into rock", "spillway.notch",
                    hint="Yes for a notch in the rock. No or blank for one beside the dam.",
                    choices=("yes", "no")),
    ),
    (
        PlainColumn("Pipe diameter", "pipe.diameter", _SMALL, "Inside."),
        PlainColumn("Pipe length", "pipe.length", _LENGTH, "From its inlet to its outlet."),
        PlainColumn("Pipe slope", "pipe.slope", _FALL, _SLOPE),
        PlainColumn("Pipe Manning n", "pipe.manning_n", hint="About 0.013 for concrete."),
        PlainColumn("Pipe inlet", "pipe.inlet", hint="Its entrance.", choices=tuple(INLETS)),
        PlainColumn("Pipe sill height", "pipe.sill", _LENGTH, f"Of its inlet. {_ABOVE_BED}"),
    ),
    (
        PlainColumn("Orifice diameter", "orifice.diameter", _SMALL, "Of a round opening."),
        PlainColumn("Orifice sill height", "orifice.sill", _LENGTH, f"Of its foot. {_ABOVE_BED}"),
    ),
    (
        PlainColumn("Tailwater bottom width", "tailwater.bottom_width", _LENGTH,
                    "Of the channel below. With no tailwater and no pool there, the flow is free."),
        PlainColumn("Tailwater side slope", "tailwater.side_slope", _BANK, _ACROSS),
        PlainColumn("Tailwater bed slope", "tailwater.slope", _FALL, _SLOPE),
        PlainColumn("Tailwater Manning n", "tailwater.manning_n", hint="Of that channel."),
        PlainColumn("Tailwater elevation", "tailwater.stage", _LENGTH,
                    "Of a lake or the sea, in place of a channel."),
    ),
))

FLOODS = PlainSheet("Floods", "flood", "A row for each flood. Its rain falls on every catchment.", (
    (
        PlainColumn("Flood", "name", hint="Its name, such as 100-year."),
        PlainColumn("Rain depth", "depth", _SMALL, "Of the whole storm."),
        PlainColumn("Storm pattern", "pattern", hint="How the rain is spread over 24 hours.",
                    choices=get_args(StormName)),
        PlainColumn("Storm duration", "duration", _HOURS, "Blank is 24 hours for a named pattern."),
        PlainColumn("Allowed outflow", "allowed_outflow", _FLOW,
                    "The limit on the peak that leaves the study, from all its dams together."),
        PlainColumn("Scale", "scale", hint="A factor on the flood's flows: 1.2 adds a fifth."),
    ),
    (
        PlainColumn("NOAA file", "depths.file",
                    hint=f"Atlas 14's CSV file, in place of a depth and a pattern. {_RELATIVE}"),
        PlainColumn("Return period", "return_period", ("years", "years"),
                    "It picks the rain from the NOAA file."),
        PlainColumn("Pattern file", "pattern.file",
                    hint=f"A table of times and rain, in place of a named pattern. {_RELATIVE}"),
    ),
    (
        PlainColumn("Hydrograph file", "file",
                    hint=f"A table or DSS file of flows, in place of rain. {_RELATIVE}"),
        PlainColumn("At dam", "dam.name",
                    hint="The dam that this row alone is for. Repeat the flood's name for others."),
    ),
))

CRITERIA = PlainSheet("Criteria", "", "One row: what a review asks. A blank is not judged.", (
    (
        PlainColumn("Freeboard", "criteria.freeboard", _LENGTH, "Below the crest, in every flood."),
        PlainColumn("Drawdown", "criteria.drawdown", _HOURS,
                    "From the peak until a tenth of the storage is left."),
        PlainColumn("Clogged share", "criteria.clogging", _SHARE,
                    "Each dam is also judged with this share of its rock's flow lost."),
        PlainColumn("Silted share", "criteria.sediment", _SHARE,
                    "Each dam is also judged silted to this share of its spillway's height."),
        PlainColumn("Source", "criteria.source", hint="The rule that sets these, for the report."),
    ),
))

SETTINGS = PlainSheet("Study", "", "One row, for the whole study.", (
    (
        PlainColumn("Study name", "name", hint="For reports. Blank is the name of this file."),
        PlainColumn("Units", "units", choices=("SI", "US"),
                    hint="Of the results. What you type is in the unit of its heading."),
    ),
))

_WHOSE = PlainColumn("Dam", "name", hint="As on the sheet Dams. Blank is the dam of the row above.")
_DATUM = "In the datum of the dam's bed elevation."

CONTOURS = PlainSheet("Contours", "dam", "A row for each contour of a surveyed pool.", (
    (
        _WHOSE,
        PlainColumn("Elevation", "storage.stage", _LENGTH, _DATUM),
        PlainColumn("Area", "storage.area", ("m2", "acres"), "Inside the contour."),
        PlainColumn("Volume", "storage.storage", ("m3", "acre-ft"),
                    "All that lies below it. If it is given, the areas are not used."),
    ),
))

SECTIONS = PlainSheet("Sections", "dam", "A row for each point of the ground across a dam.", (
    (
        _WHOSE,
        PlainColumn("Station", "rockfill.section.station", _LENGTH, "From one bank to the other."),
        PlainColumn("Elevation", "rockfill.section.elevation", _LENGTH, _DATUM),
    ),
))

RATINGS = PlainSheet("Ratings", "dam", "A row for each point of an outlet's given rating.", (
    (
        _WHOSE,
        PlainColumn("Rating", "rating.name", hint="Its name, for a dam that has several."),
        PlainColumn("Elevation", "rating.stage", _LENGTH, _DATUM),
        PlainColumn("Flow", "rating.discharge", _FLOW, "At that elevation of the pool."),
    ),
))
# fmt: on

CURVES = (CONTOURS, SECTIONS, RATINGS)  # a row of these is one point of a dam's arrays
SHEETS = (DAMS, FLOODS, CRITERIA, *CURVES, SETTINGS)
GUIDE = "Guide"  # the sheet that explains the others


# --- The keys that may head a sheet's columns


_MOST_OUTLETS = 9  # of one kind in a dam, as in "orifice 2 diameter"


@cache
def sheet_keys(sheet: PlainSheet) -> dict[str, Key]:
    """Return the keys that a sheet's row can set, with names and routes that start at its table."""
    start = 2 if sheet.table else 0  # past "dam" and its number
    keys = {
        name.removeprefix(f"{sheet.table}."): replace(key, routes=(key.routes[0][start:],))
        for name, key in schema_keys().items()
        if _belongs(name, sheet)
    }
    if sheet in CURVES:
        return {one.key: _as_point(keys[one.key], one) for one in sheet.columns}
    if sheet is DAMS:
        keys |= {one.name[4:]: one for key in keys.values() for one in _numbered(key)}
    return keys


def _belongs(name: str, sheet: PlainSheet) -> bool:
    table, _, rest = name.partition(".")
    if sheet is FLOODS:  # a row is an inflow's keys already, and may name its dam
        return table == "flood" and (rest == "dam.name" or not rest.startswith(("dam", "inflow")))
    if sheet.table:
        return table == sheet.table and bool(rest)
    return table not in ("dam", "flood", "inflow", "format_version")


def _as_point(key: Key, column: PlainColumn) -> Key:
    """Return the key of an array as that of one of its values."""
    return replace(key, is_single=True, is_number=any(column.units))


def _numbered(key: Key) -> list[Key]:
    """Return an outlet's key as it is named for each of several, as in `dam.orifice.2.sill`."""
    route, found = key.routes[0], []
    for at in (at for at, step in enumerate(route) if step == 0):
        for index in range(_MOST_OUTLETS):
            parts = (str(index + 1) if n == at else step for n, step in enumerate(route))
            name = ".".join(["dam", *(part for part in parts if isinstance(part, str))])
            found.append(replace(key, name=name, routes=((*route[:at], index, *route[at + 1 :]),)))
    return found


@cache
def sheet_headings(sheet: PlainSheet) -> KeyHeadings:
    """Return the headings of a sheet: its plain ones, its keys, and their ends."""
    keys = sheet_keys(sheet)
    plain = {column.heading: keys[column.key] for column in sheet.columns}
    plain |= {name: key for name, key in keys.items() if key.is_single and name not in plain}
    if sheet is FLOODS:
        plain |= {f"inflow.{name}": key for name, key in keys.items() if key.is_single}
        plain["Dam"] = keys["dam.name"]
    return KeyHeadings({key.name: key for key in keys.values()}, plain)


# Plain headings that a study may have several keys for, or none, with the end of those keys.
_STORM_HEADINGS = {
    "Catchment area": "inflow.area",
    "Rain depth": "depth",
    "Storm pattern": "pattern",
}


def case_headings(keys: dict[str, Key], dams: int) -> KeyHeadings:
    """Return the headings of a table of cases: a study's keys, their ends, and the plain ones.

    The plain headings of a catchment and a tailwater have one key only where there is one dam.
    Those of a storm set nothing in a study that has none.
    """
    names = {column.heading: column.key for column in CRITERIA.columns if any(column.units)}
    for column in DAMS.columns[1:]:
        if not column.key.startswith(("inflow", "tailwater")):
            names[column.heading] = f"dam.{column.key}"
        elif dams == 1 and column.heading not in _STORM_HEADINGS:
            is_own = column.key.startswith("tailwater") and keys["dam.tailwater"].is_given
            names[column.heading] = f"dam.{column.key}" if is_own else column.key
    plain = {heading: keys[name] for heading, name in names.items()}
    return KeyHeadings(keys, plain, _STORM_HEADINGS)
