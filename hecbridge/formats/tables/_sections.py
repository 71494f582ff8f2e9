"""A surveyed section is read here from a table of stations or plan coordinates, and elevations."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from hecbridge._errors import InputError, listed
from hecbridge._notices import warn
from hecbridge._series import Floats
from hecbridge._units import SI, SYSTEMS, UnitSystem, dimension_of, si_factor
from hecbridge.formats.tables._choice import (
    as_chosen,
    by_position,
    choose,
    fitting_best,
    label,
    tidied,
    warn_how_read,
)
from hecbridge.formats.tables._headings import (
    ACROSS,
    Heading,
    claim,
    has_word,
    is_above_ground,
    is_beside_a_section,
    is_label,
)
from hecbridge.formats.tables._rows import Cell, Sheet, TableOptions, how_to_choose
from hecbridge.formats.tables._table import Column, Table, one_sheet, whole_table

# --- Stations and offsets as surveyors write them: 1+25.50, 0+014.500 and 12.5 LT


_PLUS = re.compile(
    r"(?:sta\.?|ch\.?|km?)? *([-\u2212]?\d+) ?\+ ?(\d{2,3})((?:[.,]\d*)?(?: ?(?:m|ft|'))?)", re.I
)
_SIDED = re.compile(r"(\d+(?:[.,]\d*)?(?: ?(?:m|ft|'))?) *(?:(l|lt|left)|r|rt|right)\.?", re.I)
_UNITS = {2: "ft", 3: "m"}  # by the digits after the plus: hundreds of feet, or kilometres
_SHORT_STATION = 20  # m, as in Brazil and Japan


@dataclass
class Stationing:
    """A reader of stations such as 1+25.50, which remembers the form that each was written in."""

    written: dict[str, re.Match[str]] = field(default_factory=dict)  # by the plain number

    def plain(self, sheet: Sheet) -> Sheet:
        """Return the sheet with stations as plain numbers, negative left of the centre line."""
        rows = ((line, [self._cell(cell) for cell in cells]) for line, cells in sheet.rows)
        return replace(sheet, rows=rows)

    def stations(self, column: Column, units: UnitSystem) -> Floats:
        """Return the stations [m] in a column from `plain`. Bare distances are in `units`."""
        stations = column.require_filled(column.si("length", units), "station")
        forms = [self.written[text] for text in column.texts() if text in self.written]
        if not forms:
            return stations
        last, unit, place = forms[-1][0], _UNITS[len(forms[-1][2])], column.sheet.name
        if not column.unit and unit != units.length:
            warn(
                f'{place}: "{last}" is how stations in {unit} are written, but "{label(column)}" '
                f"is read in {units.length}. Put its unit in the heading.",
                grave=True,
            )
        factor = si_factor(column.unit or units.length, "length", place)
        is_short = max(int(form[2]) for form in forms) < _SHORT_STATION
        if unit == "ft" and factor == 1 and is_short and np.ptp(stations) > _SHORT_STATION:
            warn(
                f'{place}: each whole station of "{label(column)}", as in "{last}", is read as '
                f"100 m. If it is {_SHORT_STATION} m, write plain distances.",
                grave=True,
            )
        # The kilometres of "Chainage (km)" are those before the plus.
        return stations / factor if factor == 1000 else stations

    def _cell(self, cell: Cell) -> Cell:
        text = cell.strip() if isinstance(cell, str) else ""
        if plus := _PLUS.fullmatch(text):
            self.written[number := "".join(plus.groups())] = plus
            return number
        if sided := _SIDED.fullmatch(text):
            return f"-{sided[1]}" if sided[2] else sided[1]
        return cell


# --- The distance along surveyed points, from their coordinates in plan


_PAIRS = (("easting", "northing"), ("x", "y"), ("longitude", "latitude"))
_EQUATOR, _ECCENTRICITY_SQUARED = 6378137.0, 0.00669438  # WGS 84, in m
_MOST_DEGREES = 0.02  # across a dam: 2 km, while no section is 2 cm wide
_SETTLED = (-60, 72)  # the latitudes at which people live; 80 degrees west is none of them
_STRAY = 0.01  # of the width: how far back a shot may lie, as at the foot of a wall
_DETOUR = 1.05  # the length along the points, over the straight line


@dataclass(frozen=True)
class Coordinates:
    """The two columns that place each point in plan."""

    east: Column
    north: Column

    @property
    def columns(self) -> tuple[Column, Column]:
        return self.east, self.north

    @property
    def name(self) -> str:
        return f'"{label(self.east)}" and "{label(self.north)}"'

    def are_degrees(self) -> bool:
        """Return whether the columns are headed as longitude and latitude, or can only be such."""
        if self._are_headed_as_degrees():
            return True
        if any(dimension_of(column.unit) for column in self.columns):
            return False
        values = np.array([column.si(None, SI, is_strict=False) for column in self.columns])
        smaller, larger = np.sort(np.abs(values).max(axis=1))
        return bool(smaller <= 90 and larger <= 360 and 0 < np.ptp(values, 1).max() < _MOST_DEGREES)

    def metres(self, units: UnitSystem, is_strict: bool = True) -> Floats:
        """Return a row of two coordinates [m] for each point. Bare lengths are in `units`."""
        if not self.are_degrees():
            unit = self.east.unit or self.north.unit  # one unit serves both
            both = (
                replace(c, heading=replace(c.heading, unit=c.heading.unit or unit))
                for c in self.columns
            )
            return np.column_stack([c.si("length", units, is_strict) for c in both])
        longitude, latitude = (np.radians(c.si(None, SI, is_strict)) for c in self.columns)
        south, north = (-90, 90) if self._are_headed_as_degrees() else _SETTLED
        if not south <= np.degrees(latitude[0]) <= north:
            longitude, latitude = latitude, longitude
        # The ellipsoid's two radii of curvature at the site.
        flattened = 1 - _ECCENTRICITY_SQUARED * np.sin(latitude[0]) ** 2
        parallel = _EQUATOR * np.cos(latitude[0]) / np.sqrt(flattened)
        meridian = _EQUATOR * (1 - _ECCENTRICITY_SQUARED) / flattened**1.5
        return np.column_stack([longitude * parallel, latitude * meridian])

    def stations(self, units: UnitSystem) -> Floats:
        """Return each point's distance [m] from the first, along the points in their order."""
        points, place = self._filled(self.metres(units)), self.east.sheet.name
        if self.are_degrees() and not self._are_headed_as_degrees():
            warn(
                f"{place}: {self.name} are read as degrees. If that is right, head them "
                '"longitude" and "latitude".'
            )
        steps, chord = np.diff(points, axis=0), points[-1] - points[0]
        along, straight = _lengths(points)
        runs_one_way = any(axis.any() and axis.min() * axis.max() >= 0 for axis in steps.T)
        turns = np.flatnonzero(steps @ chord < -_STRAY * straight**2)
        if turns.size and not runs_one_way:
            raise InputError(
                f"{self.east.sheet.place(self.east.lines[turns[0] + 1])}: the points turn back "
                "here. List the points of one section in order, from one bank to the other."
            )
        if along > _DETOUR * straight:
            warn(
                f"{place}: the section is {units.show(along, 'length')} wide along its points, "
                f"but its ends are {units.show(straight, 'length')} apart. The first is used: "
                "check that the points are in order, and follow the dam's axis.",
                grave=True,
            )
        return np.append(0.0, np.cumsum(np.hypot(*steps.T)))

    def compare(self, column: Column, stations: Floats, units: UnitSystem) -> None:
        """Warn if the `stations` [m] of a column span another width than these coordinates do.

        That shows up a wrong unit, or a column that only numbers the shots.
        """
        if any(c.heading.unit and dimension_of(c.heading.unit) != "length" for c in self.columns):
            return
        along, straight = _lengths(self.metres(units, is_strict=False))
        width = float(np.ptp(stations))
        if width * _DETOUR < straight or width > _DETOUR * along:
            warn(
                f'{column.sheet.name}: "{label(column)}" spans {units.show(width, "length")}, but '
                f"{self.name} span {units.show(along, 'length')}. The first is used: check its "
                "unit, or remove it to use the coordinates.",
                grave=True,
            )

    def _filled(self, points: Floats) -> Floats:
        """Return the points, with any that lacks its northing put in line with its neighbours."""
        east, gaps = self.east.require_filled(points[:, 0], "coordinate"), np.isnan(points[:, 1])
        if gaps.any():
            warn(
                f"{self.north.place(int(gaps.argmax()))}: the coordinate is missing, so the point "
                "is put in line with its neighbours. Fill it in.",
                grave=True,
            )
            known = points[~gaps][east[~gaps].argsort()]
            points[gaps, 1] = np.interp(east[gaps], *known.T)
        return points

    def _are_headed_as_degrees(self) -> bool:
        return claim(self.east.heading, "longitude") is not None


def _coordinates_in(columns: Sequence[Column]) -> list[Coordinates]:
    """Return each pair of columns that is headed as coordinates, the surest first."""
    pairs = [[fitting_best(columns, name, needs_name=True) for name in pair] for pair in _PAIRS]
    return [
        Coordinates(*(max(axis, key=_magnitude) for axis in pair)) for pair in pairs if all(pair)
    ]


def _magnitude(column: Column) -> float:
    """Return the sum of magnitudes, in which a coordinate exceeds its accuracy and its steps."""
    return float(np.nansum(np.abs(column.si(None, SI, is_strict=False))))


def _lengths(points: Floats) -> tuple[float, float]:
    """Return the length along the points, and the straight distance from the first to the last."""
    along = np.hypot(*np.diff(points, axis=0).T).sum()
    return float(along), float(np.hypot(*(points[-1] - points[0])))


# --- Reading the section, and choosing its columns


_NAMES = ("station", "elevation")
_HIGHEST_GROUND = 30_000  # in feet or metres


def read_section(
    path: Path, options: TableOptions, chosen: Mapping[str, str], units: UnitSystem
) -> tuple[Floats, Floats]:
    """Return the stations and the elevations [m] of the section in a table.

    `chosen` has any headings that the user gave for them, and bare numbers are in `units`.
    """
    stationing = Stationing()
    with one_sheet(path, options) as sheet:
        table = tidied(whole_table(stationing.plain(sheet), options), options, only="length")
    table = replace(table, columns=tuple(map(_without_remark, table.columns)))
    station, plan, ground = _choose_columns(as_chosen(table, chosen, takes_first=True), units)
    elevations = ground.require_filled(ground.si("length", units), "elevation")
    if is_above_ground(ground.heading):
        warn(
            f'{table.name}: "{label(ground)}" is used as the ground, though its heading names '
            f"another level. {how_to_choose('elevation', 'HEADING')}",
            grave=True,
        )
    if isinstance(station, Coordinates):
        stated = max(station.columns, key=lambda column: bool(column.unit))
        level = units if station.are_degrees() else _units_across(stated, ground, units)
        return station.stations(level), elevations
    units = _units_across(station, ground, units)
    stations = stationing.stations(station, units)
    if "station" in chosen:  # it may be one of two coordinates, and so too short
        others = [c for c in table.columns if c.is_numeric() and c.cells is not ground.cells]
        plan = next(iter(_coordinates_in(others)), None)
    if plan:
        plan.compare(station, stations, units)
    return stations, elevations


def _without_remark(column: Column) -> Column:
    """Return the column with no unit if its brackets hold a remark, as in "Northing (Y)"."""
    heading, inner = column.heading, Heading("", column.heading.unit)
    is_name = any(
        claim(inner, variable) is not None for variable in (*_NAMES, "easting", "northing")
    )
    if is_name or inner.name.lower().startswith(("navd", "ngvd", "deg", "\u00b0")):
        return replace(column, heading=replace(heading, unit=""))
    return column


def _choose_columns(
    table: Table, units: UnitSystem
) -> tuple[Column | Coordinates, Coordinates | None, Column]:
    """Return the source of the stations, any coordinates, and the ground. Warn of other columns."""
    numeric = [c for c in table.columns if c.is_numeric() or c.heading.is_chosen]
    drawn = [c for c in fitting_best(numeric, "elevation", True) if _is_height(c, len(numeric))]
    plans = _coordinates_in([column for column in numeric if column not in drawn])
    rest = [c for c in numeric if not any(c in plan.columns for plan in plans)]
    rest = [c for c in rest if not (plans and is_label(c.heading) and c.counts_rows())]
    ground = choose(rest, "elevation")
    # A station that is the same in every row is the section's own, along the river.
    rest = [c for c in rest if not (_is_station(c) and _is_constant(c) and (plans or rest[2:]))]
    has_x = any(_is_only_x(plan.east) for plan in plans)
    across = [c for c in rest if c is not ground and not (has_x and _is_only_x(c))]
    station: Column | Coordinates | None = choose(across, "station")
    station = station or next(iter(plans), None)
    unread = [c for c in table.columns if c not in numeric and _is_unread(c)]
    if station is None or ground is None:
        station, ground = _by_position(table, rest, unread, station, ground, units)
    used = [ground, *(station.columns if isinstance(station, Coordinates) else [station])]
    if not all(column.heading.is_chosen for column in used):
        _warn_of_unused([c for c in rest if c not in used], unread)
    return station, next(iter(plans), None), ground


def _by_position(
    table: Table,
    numeric: list[Column],
    unread: list[Column],
    station: Column | Coordinates | None,
    ground: Column | None,
    units: UnitSystem,
) -> tuple[Column | Coordinates, Column]:
    """Return the source of the stations and the ground, where headings do not name both.

    Two columns are a station and an elevation, and three with no header are X, Y and Z.
    """
    kept = [column for column in numeric if not is_beside_a_section(column.heading)]
    kept += [station.east] if isinstance(station, Coordinates) else []  # the pair counts as one
    is_bare = not any(column.heading.text for column in numeric)
    if is_bare and len(kept) > 2 and (kept[0].counts_rows() or (kept[3:] and _is_whole(kept[0]))):
        kept = kept[1:4]  # the first holds the points' numbers, and a fifth their codes
    if len(kept) < 2:
        for column in unread:
            column.numbers()  # the refusal quotes the cell
        kept = numeric
    if is_bare and len(kept) == 3:
        plan = Coordinates(*kept[:2])
        warn(
            f"{table.name}: there is no header, so the columns that start with "
            f"{listed(column.texts()[0] for column in kept)} are read as two coordinates in plan "
            'and the elevation. If that is right, head them "X", "Y" and "Z".'
        )
        return plan, kept[2]
    found = (station.east if isinstance(station, Coordinates) else station, ground)
    placed = by_position(table, kept, dict(zip(_NAMES, found, strict=True)))
    for name, column in zip(_NAMES, placed, strict=True):
        if column not in found:
            warn_how_read(column, name, column.unit or units.length)
    return station or placed[0], placed[1]


def _is_whole(column: Column) -> bool:
    return bool((column.si(None, SI, is_strict=False) % 1 == 0).all())


def _is_height(column: Column, count: int) -> bool:
    """Return whether a Y among `count` columns is the height in a drawing, and so no northing."""
    if claim(column.heading, "y") is None:
        return False
    levels = column.si(None, SI, is_strict=False)
    dips = np.nanmin(levels) < min(levels[0], levels[-1], _HIGHEST_GROUND)  # as a valley does
    return count == 2 or bool(dips)


def _is_only_x(column: Column) -> bool:
    """Return whether a heading has an X but no word for a station, as a coordinate's has."""
    return claim(column.heading, "x") is not None and not has_word(column.heading.name, ACROSS)


def _is_station(column: Column) -> bool:
    return claim(column.heading, "station") is not None


def _is_ground(column: Column) -> bool:
    return claim(column.heading, "elevation") is not None and not is_above_ground(column.heading)


def _is_constant(column: Column) -> bool:
    return len(set(column.texts()) - {""}) == 1 and not column.heading.is_chosen


def _is_unread(column: Column) -> bool:
    """Return whether a text column is headed as a station or the ground, and is no mere label."""
    has_digits = any(map(str.isdigit, "".join(column.texts())))
    return (_is_station(column) or _is_ground(column)) and has_digits and not _is_constant(column)


def _warn_of_unused(numeric: Sequence[Column], unread: Sequence[Column]) -> None:
    """Warn of the unused columns that `choose` has not already named as rivals."""
    for column in unread:
        warn(
            f'{column.sheet.name}: "{label(column)}" is not used, since it holds text such as '
            f'"{next(filter(None, column.texts()))}". If it should be, write it as numbers.',
            grave=True,
        )
    unknown = [
        column
        for column in numeric
        if not is_beside_a_section(column.heading)
        and (_is_only_x(column) or all(claim(column.heading, name) is None for name in _NAMES))
    ]
    if unknown:
        warn(
            f"{unknown[0].sheet.name}: the section does not use {listed(map(label, unknown))}. "
            "To choose its columns, set columns.station and columns.elevation beside the file."
        )


def _units_across(across: Column, ground: Column, units: UnitSystem) -> UnitSystem:
    """Return the units of bare distances, and warn if only one of the two columns has a unit.

    They are those of the elevations if these are in feet or metres, and otherwise `units`.
    """
    if bool(across.unit) == bool(ground.unit):
        return units
    stated, bare = (ground, across) if ground.unit else (across, ground)
    own = _system_of(stated)
    if own is units:
        return units
    # Bare elevations stay in the unit of the dam's invert, against which they are checked.
    taken = own if own and bare is across else units
    warn(
        f'{bare.sheet.name}: "{label(stated)}" is in {stated.unit}, and "{label(bare)}" has no '
        f"unit, so it is read in {taken.length}. Put its unit in the heading.",
        grave=True,
    )
    return taken


def _system_of(column: Column) -> UnitSystem | None:
    """Return the system whose length is the column's unit, or None. Survey feet count as feet."""
    factor = si_factor(column.unit, "length", column.place(0))
    return next((s for s in SYSTEMS.values() if abs(factor / s.factor("length") - 1) < 1e-5), None)
