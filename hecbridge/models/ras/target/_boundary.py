"""The downstream boundary of a steady or unsteady flow file that takes a dam's rating."""

from dataclasses import dataclass, field

import numpy as np

from hecbridge._errors import InputError, listed
from hecbridge._notices import warn
from hecbridge._series import Floats
from hecbridge._units import UnitSystem
from hecbridge.formats.ras._geometry import Geometry, ReachSite, read_geometry, site_at
from hecbridge.formats.ras._inputs import FlowFile, read_flow
from hecbridge.formats.ras._location import Location, only_one, same_name
from hecbridge.formats.ras._project import RasProjectFile
from hecbridge.formats.ras._steady import NO_BOUNDARY, SteadyFlow
from hecbridge.formats.ras._unsteady import END_KINDS, NORMAL_DEPTH, RATING, STAGE, UnsteadyBoundary
from hecbridge.models._request import IntoRequest
from hecbridge.models.ras._pool import BedRange, site_ground
from hecbridge.models.ras.target._datum import require_datum
from hecbridge.models.ras.target._elements import elements_of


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
    """Dam number `dam` goes at `end`. `geometries` are those that are run with the flow file."""

    project: RasProjectFile | None
    units: UnitSystem
    flow: FlowFile
    geometries: list[Geometry]
    dam: int
    end: BoundarySite


def find_boundary(
    request: IntoRequest, project: RasProjectFile | None, units: UnitSystem
) -> BoundaryTarget:
    flow = read_flow(request.path)
    if isinstance(flow, SteadyFlow):
        flow.require_known_layout()
    geometries = [read_geometry(file) for file in project.partners(request.path)] if project else []
    dam, end = _choose(request, ends_of(flow, geometries))
    target = BoundaryTarget(project, units, flow, geometries, dam, end)
    _check_ground(request, target)
    return target


def rating_at(flow: FlowFile, end: BoundarySite) -> Floats:
    """Rows of (stage, flow), in the project's units. Empty where the boundary is no rating."""
    if isinstance(flow, SteadyFlow):
        blocks = sorted(flow.boundaries_of(end.location), key=lambda block: block.profile)
        return blocks[0].rating() if blocks else np.empty((0, 2))
    return end.boundary.rating() if end.boundary else np.empty((0, 2))


def ends_of(flow: FlowFile, geometries: list[Geometry]) -> list[BoundarySite]:
    """The ends that the flow file names, and then the geometry's that it has left open."""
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
    """Whether the reach runs on into another, so that its condition is a leftover."""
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
    """A stage, or a block left empty, may stand at either end of a reach. Take the lower."""
    place, block = boundary.location, boundary.block
    is_empty = block.end_of_text() == block.start + 1
    if place.chainage is None or not (is_empty or boundary.kind == STAGE):
        return False
    on_reach = (each.location for each in others if each.location.on_reach_of(place))
    return all((other.chainage or 0.0) >= place.chainage for other in on_reach)


def _open_end(flow: FlowFile, reach: Location, last: Location) -> BoundarySite:
    if isinstance(flow, SteadyFlow):
        return BoundarySite(str(reach), reach)
    here = [each for each in flow.boundaries if each.location.same_place(last)]
    for kinds in (END_KINDS, ("",)):
        for boundary in here:
            if boundary.kind in kinds:
                return BoundarySite(boundary.name, boundary.location, boundary)
    return BoundarySite(str(last), last)


def _choose(request: IntoRequest, ends: list[BoundarySite]) -> tuple[int, BoundarySite]:
    """The dam, which is the last unless it is named, and its boundary."""
    asked = elements_of(request)
    mid_reach = "For a dam in mid-reach, or a cascade, export into the geometry file (.gNN)."
    if len(asked) > 1 or not ends:
        cause = "a boundary takes one --element" if ends else "it has no downstream boundary"
        raise InputError(f"{request.path}: {cause}. {mid_reach}")
    dam = asked[0].dam if asked else None
    found = [end for end in ends if not asked or end.answers_to(asked[0].name)]
    if not found:
        raise InputError(
            f'{request.path}: "{asked[0].name}" is not a downstream boundary. Name one of: '
            f"{listed(end.name for end in ends)}. {mid_reach}"
        )
    problem = f"{request.path}: --element must choose one downstream boundary"
    end = only_one(found, ends, lambda end: end.name, problem)
    return len(request.dams) - 1 if dam is None else dam, end


def _check_ground(request: IntoRequest, target: BoundaryTarget) -> None:
    dam, end, units = request.dams[target.dam], target.end, target.units
    old_rating = rating_at(target.flow, end)
    if end.sites:
        for site in end.sites:
            require_datum(request, dam, site_ground(site, units), units)
    elif target.geometries and end.location.river:
        request.refuse_unless_forced(
            f"no reach ends at {end.name} in the geometry that is run with it",
            "Open the project in HEC-RAS and save its flow and geometry data",
        )
    elif len(old_rating):
        lowest = old_rating[0, 0] * units.factor("length")
        require_datum(request, dam, BedRange("the rating that is there now", lowest, lowest), units)
    else:
        warn(f"No cross section was found at {end.name}, so the dam's datum is not checked.")
