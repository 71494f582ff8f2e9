"""Where a dam stands in a river network, and what lies upstream of it."""

from dataclasses import dataclass
from itertools import pairwise

from hecbridge._errors import InputError, listed
from hecbridge.formats.ras._geometry import Geometry, ReachBlock, ReachNode, StorageArea, pools
from hecbridge.formats.ras._location import Location, only_one, same_name, station_number


@dataclass(frozen=True)
class ReachSite:
    """A place on a reach. At a cross section, that section is both `above` and `below`."""

    geometry: Geometry
    reach: ReachBlock
    location: Location
    above: ReachNode
    below: ReachNode
    share: float = 0.0  # of the way from `above` to `below`, going by the stations

    @property
    def is_section(self) -> bool:
        return self.above is self.below

    def beds(self) -> tuple[float, float]:
        return self.above.bed(), self.below.bed()


def site_at(geometry: Geometry, location: Location) -> ReachSite | None:
    """The site at a station, or at the reach's end if the location has none."""
    reach = geometry.reach_at(location)
    if reach is None:
        return None
    sections = reach.sections
    for section in reversed(sections):
        if not location.station or section.location.same_place(location):
            return ReachSite(geometry, reach, section.location, section, section)
    here = location.chainage
    for above, below in pairwise(sections):
        high, low = above.location.chainage, below.location.chainage
        if here is not None and high is not None and low is not None and high > here > low:
            named = Location(reach.location.river, reach.location.reach, location.station)
            return ReachSite(geometry, reach, named, above, below, (high - here) / (high - low))
    return None


def find_site(geometry: Geometry, name: str, place: object) -> ReachSite:
    """The site that a user names as River/Reach/Station, River/Reach (its end) or a station."""
    reach_name, _, station = (part.strip() for part in name.rpartition("/"))
    if any(same_name(name, str(reach.location)) for reach in geometry.reaches):
        reach_name, station = name, ""
    named = [each for each in geometry.reaches if same_name(reach_name, str(each.location))]
    if not named and (reach_name or station_number(station) is None):
        raise InputError(
            f'{place}: "{name}" is on no reach of {geometry.file.path.name}. Write it as '
            f"River/Reach/Station, on one of: {listed(map(_span, geometry.reaches))}."
        )
    reaches = named or geometry.reaches
    places = (Location(each.location.river, each.location.reach, station) for each in reaches)
    sites = [site for location in places if (site := site_at(geometry, location))]
    if not sites:
        raise InputError(
            f'{place}: station "{station}" is neither a cross section nor between two. '
            f"Choose one within {listed(map(_span, reaches))}."
        )
    problem = f'{place}: station "{station}" must lie on one reach'
    return only_one(sites, sites, lambda site: str(site.location), problem)


def find_pool(geometry: Geometry, name: str, place: object) -> StorageArea:
    named = [area for area in geometry.storage_areas if same_name(name, area.name)]
    if named and named[0].is_2d:
        raise InputError(
            f'{place}: "{name}" is a 2D flow area, which has no storage table. Name a storage '
            f"area (the geometry has {listed(area.name for area in pools(geometry))})."
        )
    problem = f'{place}: "{name}" must be a storage area of {geometry.file.path.name}'
    return only_one(named, pools(geometry), lambda area: area.name, problem)


def _span(reach: ReachBlock) -> str:
    stations = [section.location.station for section in reach.sections]
    return f"{reach.location}/{stations[0]} to {stations[-1]}" if stations else str(reach.location)


def feeders(geometry: Geometry, reach: ReachBlock) -> list[tuple[ReachBlock, float]]:
    """The reaches that end at the head of this one, each with the length across the junction."""
    found = []
    for junction in geometry.junctions:
        for leaves, outlet in enumerate(junction.downstream):
            for enters, inlet in enumerate(junction.upstream):
                feeder = geometry.reach_at(inlet)
                if outlet.on_reach_of(reach.location) and feeder and feeder.sections:
                    # A junction has a length for each branch, on the side that has several.
                    branch = leaves if len(junction.downstream) > 1 else enters
                    found.append((feeder, dict(enumerate(junction.lengths)).get(branch, 0.0)))
    return found


def reaches_above(geometry: Geometry, reach: ReachBlock) -> list[ReachBlock]:
    """Every other reach whose water can come to this one through junctions."""
    found = [reach]
    for lower in found:  # grows as it goes
        found += [feeder for feeder, _ in feeders(geometry, lower) if feeder not in found]
    return found[1:]
