"""Finds the places in a HEC-RAS flow file or geometry that take the dams of a request.

A flow file takes a dam at each downstream boundary. A geometry takes each dam's outlet in a
structure, and its pool in a storage area. A place where a dam cannot stand is refused here, before
any file is edited.
"""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import pairwise
from pathlib import Path
from typing import ClassVar, Literal, TypeVar

import numpy as np

from hecbridge._errors import InputError, listed
from hecbridge._notices import warn
from hecbridge._series import Floats
from hecbridge._units import SI, US, UnitSystem
from hecbridge.formats.ras._geometry import (
    Geometry,
    NodeType,
    ReachSite,
    StorageArea,
    find_pool,
    find_site,
    pools,
    read_geometry,
    site_at,
)
from hecbridge.formats.ras._inputs import FlowFile, PlanInputs, read_flow, with_flow_file
from hecbridge.formats.ras._location import Location, only_one, same_name, station_number
from hecbridge.formats.ras._project import RasProjectFile, extension_of, project_beside
from hecbridge.formats.ras._steady import NO_BOUNDARY, SteadyFlow
from hecbridge.formats.ras._structures import StructureBlock, structures
from hecbridge.formats.ras._textfile import WIDTH
from hecbridge.formats.ras._unsteady import END_KINDS, NORMAL_DEPTH, RATING, STAGE, UnsteadyBoundary
from hecbridge.hydraulics._dam import Dam
from hecbridge.models._placing import ElementRequest, IntoRequest, reached_from
from hecbridge.models.ras._pool import BedRange, area_ground, site_ground


@dataclass
class BoundarySite:
    """A place that can take the rating: the end of a reach, or a 2D area's boundary line."""

    name: str
    location: Location
    boundary: UnsteadyBoundary | None = None  # in an unsteady file, the block that is there now
    sites: list[ReachSite] = field(default_factory=list)  # one for each geometry that has it

    def answers_to(self, name: str) -> bool:
        if self.boundary and self.boundary.line:
            return same_name(name, self.name) or same_name(name, self.boundary.line)
        places = [self.location, *(site.location for site in self.sites)]
        return any(place.answers_to(name) for place in places)


@dataclass(frozen=True)
class BoundaryTarget:
    """A flow file, and the boundary in it that takes each dam that has one, by its number."""

    program: ClassVar[Literal["ras"]] = "ras"

    project: RasProjectFile | None
    units: UnitSystem
    flow: FlowFile
    geometries: list[Geometry]  # those that are run with the flow file
    ends: dict[int, BoundarySite]


@dataclass(frozen=True)
class OutletSite:
    """The place of a dam's rating: a connection, an inline structure, or only a site for one."""

    name: str
    structure: StructureBlock | None
    site: ReachSite | None

    @property
    def is_whole(self) -> bool:
        """Whether the dam is the whole structure: a new one, or an earlier export's, made anew."""
        old = self.structure
        return old is None or (old.is_ours and self.site is not None and not old.other_outlets())


@dataclass(frozen=True)
class GeometryTarget:
    """The storage area and the outlet of each dam that is given one, by the dam's number."""

    program: ClassVar[Literal["ras"]] = "ras"

    project: RasProjectFile | None
    units: UnitSystem
    geometry: Geometry
    areas: dict[int, StorageArea]
    outlets: dict[int, OutletSite]
    kept_pools: dict[int, StorageArea]  # that a dam's connection drains, and that keep their table
    at_ends: dict[int, ReachSite]  # where the study puts dams that only a flow file can take


RasTarget = BoundaryTarget | GeometryTarget


def find_ras_target(request: IntoRequest) -> RasTarget:
    """Return the places that take the dams, or raise InputError if a dam cannot stand there."""
    project = project_beside(request.path)
    units = project.units if project else _units_without_project(request)
    find = _find_in_geometry if extension_of(request.path).startswith("g") else _find_boundary
    return find(request, project, units)


# --- One datum, and feet or metres


def _require_datum(request: IntoRequest, dam: Dam, ground: BedRange, units: UnitSystem) -> None:
    """Refuse a dam that is not in the project's datum, unless the request is forced.

    The project may have the bed from before the pool silted up, or from any time since.
    """
    bed = min(max(ground.low, dam.invert), dam.invert + dam.sediment)
    if conflict := ground.datum_conflict(bed, dam.height, units):
        fix = "Give dam.invert as an elevation in the project's datum"
        request.refuse_unless_forced(f"{dam.name}: {conflict}", fix)


def _units_without_project(request: IntoRequest) -> UnitSystem:
    """Return the only units in which a rating of the file starts at a last dam's invert."""
    path, unstated = request.path, "no project (.prj) of the same name gives its units"
    last = [request.dams[at] for at, each in enumerate(request.places) if each.drain.below is None]
    conditions = with_flow_file(PlanInputs(), path).conditions
    ratings = [each.table for each in conditions if each.kind == RATING]
    starts = [rating[0, 0] for rating in ratings if len(rating)]
    fitting = {
        units
        for units in (SI, US)
        for level in starts
        for dam in last
        if abs(level * units.factor("length") - dam.invert) < dam.height
    }
    if len(fitting) == 1:
        units, why = fitting.pop(), "in which its present rating starts at the dam's invert"
    elif request.force:
        units, why = request.units, "the study's, because of --force"
    else:
        raise InputError(
            f"{path}: {unstated}, and its elevations do not tell feet from metres. Edit the file "
            f"in its project's folder, or give --force if it is in {request.units.name} units."
        )
    warn(f"{path.name}: {unstated}. It is taken to be in {units.name} units, {why}.")
    return units


# --- What `--element` asks for, and which dam goes where


T = TypeVar("T", BoundarySite, OutletSite, StorageArea)


def _elements_of(request: IntoRequest) -> list[ElementRequest]:
    """Return the elements named. No HEC-RAS name holds a comma, so "Mill/Main/900,600" is two."""
    found = []
    for element in request.asked():
        if element.dam is None and (label := element.name.rpartition("=")[0]):
            raise InputError(
                f'--element: {request.study} has no dam "{label}". In DAM=ELEMENT, use one of '
                f"{listed(dam.name for dam in request.dams)}."
            )
        reach = ""
        for name in filter(None, map(str.strip, element.name.split(","))):
            if reach and station_number(name) is not None:
                name = f"{reach}/{name}"
            reach = name.rpartition("/")[0]
            found.append(replace(element, name=name))
    return found


def _by_dam(
    request: IntoRequest, found: Sequence[tuple[ElementRequest, T]], what: str
) -> dict[int, T]:
    """Return each dam's place: the one named for it, or else the next in the study's order."""
    names = [dam.name for dam in request.dams]
    spoken_for = [element.dam for element, _ in found if element.dam is not None]
    waiting = [at for at in range(len(names)) if at not in spoken_for]
    for element in (x for x, _ in found if x.origin and spoken_for.count(x.dam or 0) > 1):
        raise InputError(f"{element.origin}: it names two of {what}, and a dam takes one.")
    plain = len(found) - len(spoken_for)
    if len(set(spoken_for)) < len(spoken_for) or plain not in (0, len(waiting)):
        raise InputError(
            f"--element: {what} {listed(element.name for element, _ in found)} cannot be paired "
            f"with the dams {listed(names)}. Give one for each dam, upstream first, or write "
            "DAM=ELEMENT to place only some."
        )
    placed: dict[int, T] = {}
    taken: dict[str, int] = {}
    for element, place in found:
        dam = waiting.pop(0) if element.dam is None else element.dam
        if (first := taken.setdefault(place.name, dam)) != dam:
            raise request.shared(first, replace(element, dam=dam), place.name)
        placed[dam] = place
    return dict(sorted(placed.items()))


# --- The downstream boundary of a flow file


def _find_boundary(
    request: IntoRequest, project: RasProjectFile | None, units: UnitSystem
) -> BoundaryTarget:
    flow = read_flow(request.path)
    if isinstance(flow, SteadyFlow):
        flow.require_known_layout()
    geometries = [read_geometry(file) for file in project.partners(request.path)] if project else []
    ends = _choose(request, ends_of(flow, geometries), geometries)
    target = BoundaryTarget(project, units, flow, geometries, ends)
    for number, end in ends.items():
        _check_ground(request, target, request.dams[number], end)
    return target


def rating_at(flow: FlowFile, end: BoundarySite) -> Floats:
    """Return a boundary's rows of (stage, flow) in the project's units, or none if it has none."""
    if isinstance(flow, SteadyFlow):
        blocks = sorted(flow.boundaries_of(end.location), key=lambda block: block.profile)
        return blocks[0].rating() if blocks else np.empty((0, 2))
    return end.boundary.rating() if end.boundary else np.empty((0, 2))


def ends_of(flow: FlowFile, geometries: list[Geometry]) -> list[BoundarySite]:
    """Return the downstream ends that the flow file names, and then those that it leaves open."""
    ends = _named_ends(flow, geometries)
    for geometry in geometries:
        for reach in geometry.outfalls():
            if not any(end.location.on_reach_of(reach.location) for end in ends):
                ends.append(_open_end(flow, reach.location, reach.sections[-1].location))
            last = site_at(geometry, reach.location)
            for end in ends:
                at = end.location
                if last and (at.same_place(last.location) or at.same_place(reach.location)):
                    end.sites.append(last)
    return [end for end in ends if not _is_joined(end.location, geometries)]


def _is_joined(place: Location, geometries: list[Geometry]) -> bool:
    """Return whether a reach runs on into another, so that its condition is a leftover."""
    reaches = [(each, reach) for each in geometries if (reach := each.reach_at(place))]
    return bool(reaches) and not any(reach in each.outfalls() for each, reach in reaches)


def _named_ends(flow: FlowFile, geometries: list[Geometry]) -> list[BoundarySite]:
    if isinstance(flow, SteadyFlow):
        reaches = [each.location for each in flow.boundaries if each.downstream_type != NO_BOUNDARY]
        return [BoundarySite(str(reach), reach) for reach in dict.fromkeys(reaches)]
    found = [each for each in flow.boundaries if each.kind in (RATING, NORMAL_DEPTH)]
    found += [each for each in flow.boundaries if each.kind == STAGE and each.line]
    if not geometries:
        found += [each for each in flow.boundaries if _seems_an_end(each, flow.boundaries)]
    return [BoundarySite(each.name, each.location, each) for each in found]


def _seems_an_end(boundary: UnsteadyBoundary, others: tuple[UnsteadyBoundary, ...]) -> bool:
    """Return whether a stage, or a block left empty, is the lowest boundary on its reach."""
    place, block = boundary.location, boundary.block
    is_empty = block.end_of_text() == block.start + 1
    if place.chainage is None or not (is_empty or boundary.kind == STAGE):
        return False
    on_reach = (each.location for each in others if each.location.on_reach_of(place))
    return all((other.chainage or 0.0) >= place.chainage for other in on_reach)


def _open_end(flow: FlowFile, reach: Location, last: Location) -> BoundarySite:
    """Return the end of a reach that the flow file does not name, with any block that is there."""
    if isinstance(flow, SteadyFlow):
        return BoundarySite(str(reach), reach)
    here = [each for each in flow.boundaries if each.location.same_place(last)]
    for kinds in (END_KINDS, ("",)):
        for boundary in here:
            if boundary.kind in kinds:
                return BoundarySite(boundary.name, boundary.location, boundary)
    return BoundarySite(str(last), last)


_MID_REACH = "For a dam in mid-reach, or a cascade, export into the geometry file (.gNN)."


def _choose(
    request: IntoRequest, ends: list[BoundarySite], geometries: list[Geometry]
) -> dict[int, BoundarySite]:
    """Return the boundary of each dam. One that is named for no dam takes the last.

    A dam that the study puts elsewhere in the geometry is left to an export into that.
    """
    if not ends:
        raise InputError(f"{request.path}: it has no downstream boundary. {_MID_REACH}")
    asked = _elements_of(request) or [ElementRequest("")]
    if len(asked) == 1 and asked[0].dam is None:
        asked = [replace(asked[0], dam=len(request.dams) - 1)]
    here = [
        element
        for element in asked
        if any(end.answers_to(element.name) for end in ends)
        or not (element.origin and any(_has(each, element) for each in geometries))
    ]
    found = [(element, _end_named(request, element, ends)) for element in here or asked]
    return _by_dam(request, found, "the boundaries")


def _has(geometry: Geometry, element: ElementRequest) -> bool:
    with suppress(InputError):
        return bool(_find(geometry, element.name, element.origin))
    return False


def _end_named(
    request: IntoRequest, element: ElementRequest, ends: list[BoundarySite]
) -> BoundarySite:
    place = element.origin or request.path
    found = [end for end in ends if not element.name or end.answers_to(element.name)]
    if not found:
        raise InputError(
            f'{place}: "{element.name}" is not a downstream boundary. Name one of: '
            f"{listed(end.name for end in ends)}. {_MID_REACH}"
        )
    chooser = "it" if element.origin else "--element"
    problem = f"{place}: {chooser} must choose one downstream boundary"
    return only_one(found, ends, lambda end: end.name, problem)


def _check_ground(
    request: IntoRequest, target: BoundaryTarget, dam: Dam, end: BoundarySite
) -> None:
    """Hold the dam's invert against the bed at its boundary, or else against the old rating."""
    units, old_rating = target.units, rating_at(target.flow, end)
    if end.sites:
        for site in end.sites:
            _require_datum(request, dam, site_ground(site, units), units)
    elif target.geometries and end.location.river:
        request.refuse_unless_forced(
            f"no reach ends at {end.name} in the geometry that is run with it",
            "Open the project in HEC-RAS and save its flow and geometry data",
        )
    elif len(old_rating):
        lowest = old_rating[0, 0] * units.factor("length")
        _require_datum(
            request, dam, BedRange("the rating that is there now", lowest, lowest), units
        )
    else:
        warn(f"No cross section was found at {end.name}, so the dam's datum is not checked.")


# --- The storage areas, structures and new stations of a geometry


def _find_in_geometry(
    request: IntoRequest, project: RasProjectFile | None, units: UnitSystem
) -> GeometryTarget:
    geometry = read_geometry(request.path)
    asked = _elements_of(request) or _unasked(request, geometry)
    at_ends = _left_to_a_flow_file(asked, geometry)
    areas, outlets = _placements(request, geometry, [x for x in asked if x.dam not in at_ends])
    for dam, site in at_ends.items():
        warn(
            f"{request.dams[dam].name} is left out: {site.location} is the end of the river, whose "
            "rating lies in a flow file. Export into that file (.uNN or .fNN) as well."
        )
    kept = {
        dam: area
        for dam, outlet in outlets.items()
        if not outlet.site and (area := _kept_pool(geometry, outlet, areas.get(dam)))
    }
    for dam, area in (*areas.items(), *kept.items()):
        if ground := area_ground(area, units):
            _require_datum(request, request.dams[dam], ground, units)
    for dam, outlet in outlets.items():
        if outlet.site:
            _require_datum(request, request.dams[dam], site_ground(outlet.site, units), units)
        _require_room(outlet, request.path)
    return GeometryTarget(project, units, geometry, areas, outlets, kept, at_ends)


def _kept_pool(
    geometry: Geometry, outlet: OutletSite, own: StorageArea | None
) -> StorageArea | None:
    """Return the storage area that a connection drains, unless it takes the dam's own table."""
    (drained,) = (each.upstream_area for each in geometry.connections if each.name == outlet.name)
    if own and same_name(own.name, drained):
        return None
    if own:
        warn(f'Connection "{outlet.name}" drains "{drained}", and not "{own.name}".')
    areas = [area for area in pools(geometry) if same_name(area.name, drained)]
    if not areas:
        warn(f'"{outlet.name}" drains no storage area, so the dam\'s datum is not checked.')
    return areas[0] if areas else None


def _left_to_a_flow_file(asked: list[ElementRequest], geometry: Geometry) -> dict[int, ReachSite]:
    """Return the dams that the study puts at the end of a river, unless no other is placed."""
    found = {}
    for element in asked:
        if element.origin and element.dam is not None and not _has(geometry, element):
            with suppress(InputError):  # `_find` tells of it
                site = find_site(geometry, element.name, element.origin)
                if site.reach in geometry.outfalls() and site.above is site.reach.sections[-1]:
                    found[element.dam] = site
    return found if any(element.dam not in found for element in asked) else {}


def _placements(
    request: IntoRequest, geometry: Geometry, asked: list[ElementRequest]
) -> tuple[dict[int, StorageArea], dict[int, OutletSite]]:
    blank = [at for at, place in enumerate(request.places) if not place.element]
    if not request.elements and 0 < len(blank) < len(request.places):
        raise request.unplaced(blank)
    found = [(x, _find(geometry, x.name, x.origin or request.path)) for x in asked]
    pooled = [(element, each) for element, each in found if isinstance(each, StorageArea)]
    rated = [(element, each) for element, each in found if isinstance(each, OutletSite)]
    areas = _by_dam(request, pooled, "the storage areas")
    outlets = _by_dam(request, rated, "the structures")
    sites = {dam: each.site for dam, each in outlets.items() if each.site}
    _require_a_section_between(request, list(sites.values()))
    named = {element.dam for element, _ in rated}
    _require_downstream_order(request, {at: x for at, x in sites.items() if at not in named})
    return areas, outlets


def _choices(geometry: Geometry) -> list[str]:
    return [area.name for area in pools(geometry)] + [each.name for each in structures(geometry)]


def _how_to_choose(geometry: Geometry) -> str:
    ways = [f"one of {listed(choices)}"] if (choices := _choices(geometry)) else []
    gaps = ((reach, *pair) for reach in geometry.reaches for pair in pairwise(reach.sections))
    middles = (
        f'"{reach.location}/{(high + low) / 2:.7g}"'
        for reach, above, below in gaps
        if (high := above.location.chainage) is not None
        and (low := below.location.chainage) is not None
    )
    if example := next(middles, ""):
        ways.append(f"a new station between two sections, such as {example}")
    if not ways:
        return "It has no reach, storage area or connection: add one in HEC-RAS."
    return f"Give --element as {', or '.join(ways)}."


def _unasked(request: IntoRequest, geometry: Geometry) -> list[ElementRequest]:
    """Return the structures that an earlier export made for the dams, or the only element."""
    made = [
        [each.name for each in structures(geometry) if each.was_made_for(dam.name)]
        for dam in request.dams
    ]
    if all(len(names) == 1 for names in made):
        return [ElementRequest(name, dam) for dam, (name,) in enumerate(made)]
    if len(_choices(geometry)) == len(request.dams) == 1:
        return [ElementRequest(_choices(geometry)[0])]
    each = " Repeat it for each dam, or give each [[dam]] an element." if len(made) > 1 else ""
    raise InputError(
        f"{request.path}: it is not plain where the dam goes. {_how_to_choose(geometry)}{each}"
    )


def _find(geometry: Geometry, name: str, place: object) -> StorageArea | OutletSite:
    """Return the place of this name. "area:" or "connection:" parts two that share a name."""
    kind, _, rest = name.partition(":")
    kind, name = (kind.lower(), rest) if kind.lower() in ("area", "connection") else ("", name)
    is_area = any(same_name(name, area.name) for area in geometry.storage_areas)
    connections = [s for s in structures(geometry) if not s.location and same_name(name, s.name)]
    if is_area and connections and not kind:
        raise InputError(
            f'{place}: "{name}" is both a storage area and a connection. '
            f'Write "area:{name}" or "connection:{name}".'
        )
    if connections and kind != "area":
        return OutletSite(connections[0].name, connections[0], None)
    if is_area and kind != "connection":
        return find_pool(geometry, name, place)
    if kind or ("/" not in name and station_number(name) is None):
        raise InputError(f'{place}: nothing is called "{name}". {_how_to_choose(geometry)}')
    return _on_reach(find_site(geometry, name, place), place)


def _on_reach(site: ReachSite, place: object) -> OutletSite:
    if site.is_section:
        ends = site.above is site.reach.sections[-1]
        raise InputError(
            f"{place}: {site.location} is a cross section. {_how_to_choose(site.geometry)}"
            + (" For a dam at the end of the reach, export into the flow file." if ends else "")
        )
    for structure in structures(site.geometry):
        if structure.location and structure.location.same_place(site.location):
            return OutletSite(structure.name, structure, site)
    return OutletSite(str(site.location), None, site)


def _require_a_section_between(request: IntoRequest, sites: list[ReachSite]) -> None:
    """Refuse two dams between the same cross sections, and warn of two that share one."""
    for upper, lower in pairwise(sorted(sites, key=lambda site: site.above.block.start)):
        if upper.above is lower.above:
            raise InputError(
                f"{request.path}: {upper.location} and {lower.location} have no cross section "
                "between them. Move one, or add sections in HEC-RAS."
            )
        if upper.below is lower.above:
            _warn_of_shared_section(upper.location, lower.location)


def _require_downstream_order(request: IntoRequest, sites: Mapping[int, ReachSite]) -> None:
    """Refuse places, given by their turn alone, that run up a reach where the dams run down."""
    onward = {
        at: [x.drain.below] for at, x in enumerate(request.places) if x.drain.below is not None
    }
    for at, upper in sites.items():
        for lower in (sites[each] for each in reached_from([at], onward)[1:] if each in sites):
            if lower.reach is upper.reach and lower.above.block.start < upper.above.block.start:
                raise InputError(
                    f"{request.path}: {lower.location} is not downstream of {upper.location}. List "
                    "the dams and their places upstream first, or write DAM=ELEMENT for each."
                )


# --- Whether a place has room for a dam


def _require_room(outlet: OutletSite, path: Path) -> None:
    """Refuse a place that can take no rating."""
    structure, site = outlet.structure, outlet.site
    if site and not structure:
        _require_free_station(site, path)
    if site and outlet.is_whole and not site.above.lengths()[1] > 0:
        raise InputError(
            f"{path}: {site.above.location} has no channel length, so no structure fits "
            "below it. Enter its downstream reach lengths in HEC-RAS."
        )
    if site and outlet.is_whole:
        _warn_of_neighbours(site)
    if structure and not outlet.is_whole and structure.rated_by_flow:
        raise InputError(
            f"{path}: the outlet rating of {structure.name} goes by upstream flow. "
            "In HEC-RAS, base it on the upstream water surface, and export again."
        )


def _require_free_station(site: ReachSite, path: Path) -> None:
    if len(site.location.station) > WIDTH:
        raise InputError(
            f'{path}: station "{site.location.station}" is longer than the {WIDTH} '
            "characters that HEC-RAS keeps. Round it."
        )
    for node in site.reach.between(site.above, site.below):
        if node.type != NodeType.LATERAL_STRUCTURE or node.location.same_place(site.location):
            raise InputError(
                f"{path}: {node.location} already stands between the cross sections on "
                f"either side of {site.location.station}. Name that structure, or choose a "
                "station between two other sections."
            )
    if site.above is site.reach.sections[0] or site.below is site.reach.sections[-1]:
        warn(
            f"{site.location} is next to the end of its reach. An unsteady run needs two cross "
            "sections on each side of a structure: add one in HEC-RAS."
        )


def _warn_of_neighbours(site: ReachSite) -> None:
    """Warn if a dam would share a cross section with another structure across the river."""
    nodes = [each for each in site.reach.nodes if each.type != NodeType.LATERAL_STRUCTURE]
    for before, node in pairwise(nodes):
        if node is site.above and before.type != NodeType.SECTION:
            _warn_of_shared_section(before.location, site.location)
        if before is site.below and node.type != NodeType.SECTION:
            _warn_of_shared_section(site.location, node.location)


def _warn_of_shared_section(upper: Location, lower: Location) -> None:
    warn(
        f"{upper} and {lower} share one cross section, and an unsteady run needs two between "
        "structures. Add a section in HEC-RAS."
    )
