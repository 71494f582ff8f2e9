"""Which way water runs through a geometry, and so which dam lies below which."""

from collections import defaultdict
from collections.abc import Mapping
from itertools import pairwise

from hecbridge.formats.ras._geometry import Geometry, StorageArea, feeders
from hecbridge.formats.ras._location import element_key
from hecbridge.models._placing import reached_from
from hecbridge.models.ras.target._outlet import OutletSite

Place = tuple[str, float | None]  # the `element_key` of a cross section or of an area


def place_of(name: object) -> Place:
    return element_key(str(name))


def _links(geometry: Geometry) -> list[tuple[Place, Place]]:
    """Return each step downstream, along reaches and through junctions, areas and connections."""
    links: list[tuple[object, object]] = [
        (each.upstream_area, each.downstream_area) for each in geometry.connections
    ]
    for reach in (each for each in geometry.reaches if each.sections):
        sections = [each.location for each in reach.sections]
        links += pairwise([reach.upstream_area, *sections, reach.downstream_area])
        links += [(one.sections[-1].location, sections[0]) for one, _ in feeders(geometry, reach)]
    return [(place_of(upper), place_of(lower)) for upper, lower in links if upper and lower]


def places_above(geometry: Geometry, place: Place) -> set[Place]:
    """Return the place itself, and all whose water can come to it."""
    back = defaultdict(list)
    for upper, lower in _links(geometry):
        back[lower].append(upper)
    return set(reached_from([place], back))


def _sides(outlet: OutletSite, geometry: Geometry) -> tuple[Place, Place]:
    """Return what an outlet holds back, and what it pours into."""
    if site := outlet.site:
        return place_of(site.above.location), place_of(site.below.location)
    (link,) = (each for each in geometry.connections if each.name == outlet.name)
    return place_of(link.upstream_area), place_of(link.downstream_area)


def next_dams(
    geometry: Geometry, outlets: Mapping[int, OutletSite], areas: Mapping[int, StorageArea]
) -> dict[int, int | None]:
    """Return the nearest dam downstream of each that has an outlet or a storage area."""
    onward = defaultdict(list)
    for upper, lower in _links(geometry):
        onward[upper].append(lower)
    pools = {dam: place_of(area.name) for dam, area in areas.items()}
    exits = {dam: onward[pool] for dam, pool in pools.items()}
    for dam, outlet in outlets.items():
        pools[dam], below = _sides(outlet, geometry)
        exits[dam] = [below]
    found = {}
    for dam, starts in exits.items():
        others = {pool: other for other, pool in pools.items() if pool != pools[dam]}
        reached = (others[each] for each in reached_from(starts, onward) if each in others)
        found[dam] = next(reached, None)
    return found
