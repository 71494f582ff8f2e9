"""The dimensions of structures and 2D areas that an HDF file recorded, from version 5.0.5 on."""

import math
from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np

from hecbridge._series import Floats
from hecbridge.formats.ras import _dimensions as names
from hecbridge.formats.ras._dimensions import Dimensions
from hecbridge.formats.ras._location import Location
from hecbridge.formats.ras.hdf._file import FLOW_AREAS, STRUCTURES, Group, open_hdf, text
from hecbridge.formats.ras.hdf._layout import floats, indexed, rows_of

Row = dict[str, Any]

_LINES = {
    "Centerline Profile": names.CREST,
    "US BR Weir Profile": names.CREST,  # a bridge may have both, and this is its deck
    "US BR Lid Profile": names.LOW_CHORD,
    "DS BR Weir Profile": names.DOWNSTREAM_CREST,
    "DS BR Lid Profile": names.DOWNSTREAM_LOW_CHORD,
}
_WEIR = ("Weir Coef", "Weir Width", "Upstream Distance", "Weir Skew")
_OVERFLOW = ("Weir Max Submergence", "Weir Min Elevation")
_BRIDGE_METHOD = (
    *("Low Standard Step", "Use Momentum", "Use Yarnell", "Use High Standard Step"),
    *("Momentum Cd", "Yarnell K", "Submerged Inlet Cd", "Submerged Inlet-Outlet Cd"),
)
_CULVERT = (
    *("Shape", "Rise", "Span", "Length", "Mann Top", "Entrance Loss", "Exit Loss"),
    *("Chart", "Scale", "US Invert", "DS Invert", "Barrels"),
)
_GATE = ("Width", "Height", "Invert", "Weir Coef", "Openings")


def hdf_dimensions(path: Path) -> dict[str, Dimensions]:
    """Return those of every structure and 2D area, by name."""
    with open_hdf(path) as file:
        found = {
            text(row["Name"]): Dimensions(
                {}, {names.ROUGHNESS: _values(row, "Mann"), names.CELLS: _values(row, "Cell Count")}
            )
            for row in rows_of(file.get(f"{FLOW_AREAS}/Attributes"))
        }
        return found | (_structures(file[STRUCTURES]) if STRUCTURES in file else {})


def _structures(group: Group) -> dict[str, Dimensions]:
    places = dict(enumerate(rows_of(group.get("Table Info"))))
    profiles, piers = (floats(group.get(name, ())) for name in ("Profile Data", "Pier Data"))
    methods, supports, culverts, gates = (
        _by_structure(group, f"{table}Attributes")
        for table in ("Bridge Coefficient ", "Pier ", "Culvert Groups/", "Gate Groups/")
    )
    found = {}
    for at, row in enumerate(rows_of(group.get("Attributes"))):
        row |= {"Upstream Distance": row["LW HW Distance"]} if _is_lateral(row) else {}
        numbers = {names.WEIR: _values(row, *_WEIR, *_OVERFLOW)}
        for name, count, groups, columns in (
            (names.CULVERTS, "Culvert Groups", culverts[at], _CULVERT),
            (names.GATES, "Gate Groups", gates[at], _GATE),
        ):
            if row.get(count) == len(groups):  # some versions keep only the count
                numbers[name] = np.array([_values(each, *columns) for each in groups])
        if len(methods[at]) == 1:
            numbers[names.BRIDGE_METHOD] = _values(methods[at][0], *_BRIDGE_METHOD)
            numbers[names.PIERS] = np.array([_pier(each, piers) for each in supports[at]])
        cuts = ((name, indexed(profiles, places.get(at, {}), key)) for key, name in _LINES.items())
        place = Location(*(text(row.get(part, "")) for part in ("River", "Reach", "RS")))
        lines = {name: line for name, line in cuts if len(line)}
        found[text(row.get("Connection", "")) or str(place)] = Dimensions(lines, numbers)
    return found


def _is_lateral(row: Row) -> bool:
    return text(row.get("Type", "")) == "Lateral" and "LW HW Distance" in row


def _by_structure(group: Group, table: str) -> dict[int, list[Row]]:
    found = defaultdict(list)
    for row in rows_of(group.get(table)):
        found[row.get("Structure ID", -1)].append(row)
    return found


def _values(row: Row, *columns: str) -> Floats:
    """Return the row's numbers in these columns, with NaN for one that holds text or is absent."""
    given = (row.get(column) for column in columns)
    return floats([each if isinstance(each, int | float) else math.nan for each in given])


def _pier(row: Row, data: Floats) -> Floats:
    profile = indexed(data, row, "US Profile")
    greatest = np.fmax.reduce(profile) if len(profile) else [math.nan] * 2
    return np.append(_values(row, "US Station", "DS Station"), greatest)
