"""The storage areas, structures and new stations of a geometry file that take the dams."""

from dataclasses import dataclass
from itertools import combinations, pairwise

from hecbridge._errors import InputError, listed
from hecbridge._notices import warn
from hecbridge._units import UnitSystem
from hecbridge.formats.ras._geometry import (
    Geometry,
    ReachSite,
    StorageArea,
    find_pool,
    find_site,
    pools,
    reaches_above,
    read_geometry,
)
from hecbridge.formats.ras._location import same_name, station_number
from hecbridge.formats.ras._project import RasProjectFile
from hecbridge.formats.ras._structures import structures
from hecbridge.models._request import IntoRequest
from hecbridge.models.ras._pool import area_ground, site_ground
from hecbridge.models.ras.target._datum import require_datum
from hecbridge.models.ras.target._elements import ElementRequest, by_dam, elements_of
from hecbridge.models.ras.target._outlet import OutletSite, require_room, warn_of_shared_section


@dataclass(frozen=True)
class GeometryTarget:
    """The storage area and the outlet of each dam that is given one, by the dam's number."""

    project: RasProjectFile | None
    units: UnitSystem
    geometry: Geometry
    areas: dict[int, StorageArea]
    outlets: dict[int, OutletSite]
    kept_pools: dict[int, StorageArea]  # that a dam's connection drains, and that keep their table


def find_in_geometry(
    request: IntoRequest, project: RasProjectFile | None, units: UnitSystem
) -> GeometryTarget:
    geometry = read_geometry(request.path)
    areas, outlets = _placements(request, geometry)
    kept = {
        dam: area
        for dam, outlet in outlets.items()
        if not outlet.site and (area := _kept_pool(geometry, outlet, areas.get(dam)))
    }
    for dam, area in (*areas.items(), *kept.items()):
        if ground := area_ground(area, units):
            require_datum(request, request.dams[dam], ground, units)
    for dam, outlet in outlets.items():
        if outlet.site:
            require_datum(request, request.dams[dam], site_ground(outlet.site, units), units)
        require_room(outlet, request.path)
    return GeometryTarget(project, units, geometry, areas, outlets, kept)


def _kept_pool(
    geometry: Geometry, outlet: OutletSite, own: StorageArea | None
) -> StorageArea | None:
    (drained,) = (each.upstream_area for each in geometry.connections if each.name == outlet.name)
    if own and same_name(own.name, drained):
        return None
    if own:
        warn(f'Connection "{outlet.name}" drains "{drained}", and not "{own.name}".')
    areas = [area for area in pools(geometry) if same_name(area.name, drained)]
    if not areas:
        warn(f'"{outlet.name}" drains no storage area, so the dam\'s datum is not checked.')
    return areas[0] if areas else None


def _placements(
    request: IntoRequest, geometry: Geometry
) -> tuple[dict[int, StorageArea], dict[int, OutletSite]]:
    """The storage area and the outlet of each dam that is given one."""
    asked = elements_of(request) or _unasked(request, geometry)
    found = [(element, _find(request, geometry, element.name)) for element in asked]
    pooled = [(element, each) for element, each in found if isinstance(each, StorageArea)]
    rated = [(element, each) for element, each in found if isinstance(each, OutletSite)]
    for names in ([area.name for _, area in pooled], [outlet.name for _, outlet in rated]):
        if len(set(names)) < len(names):
            raise InputError(f"--element: {listed(names)} repeats a name. Give each dam its own.")
    outlets = by_dam(request, rated, "the structures")
    _require_downstream_order(request, [each.site for each in outlets.values() if each.site])
    return by_dam(request, pooled, "the storage areas"), outlets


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
    """The structures that an earlier export made for these dams, or the file's only element."""
    made = [
        [each.name for each in structures(geometry) if each.was_made_for(dam.name)]
        for dam in request.dams
    ]
    if all(len(names) == 1 for names in made):
        return [ElementRequest(name) for (name,) in made]
    if len(_choices(geometry)) == len(request.dams) == 1:
        return [ElementRequest(_choices(geometry)[0])]
    each = " Repeat it for each dam, upstream first." if len(made) > 1 else ""
    raise InputError(
        f"{request.path}: it is not plain where the dam goes. {_how_to_choose(geometry)}{each}"
    )


def _find(request: IntoRequest, geometry: Geometry, name: str) -> StorageArea | OutletSite:
    """A storage area and a connection may share a name: "area:" or "connection:" settles it."""
    kind, _, rest = name.partition(":")
    kind, name = (kind.lower(), rest) if kind.lower() in ("area", "connection") else ("", name)
    is_area = any(same_name(name, area.name) for area in geometry.storage_areas)
    connections = [s for s in structures(geometry) if not s.location and same_name(name, s.name)]
    if is_area and connections and not kind:
        raise InputError(
            f'{request.path}: "{name}" is both a storage area and a connection. '
            f'Write "area:{name}" or "connection:{name}".'
        )
    if connections and kind != "area":
        return OutletSite(connections[0].name, connections[0], None)
    if is_area and kind != "connection":
        return find_pool(geometry, name, request.path)
    if kind or ("/" not in name and station_number(name) is None):
        raise InputError(f'{request.path}: nothing is called "{name}". {_how_to_choose(geometry)}')
    return _on_reach(request, find_site(geometry, name, request.path))


def _on_reach(request: IntoRequest, site: ReachSite) -> OutletSite:
    if site.is_section:
        ends = site.above is site.reach.sections[-1]
        raise InputError(
            f"{request.path}: {site.location} is a cross section. {_how_to_choose(site.geometry)}"
            + (" For a dam at the end of the reach, export into the flow file." if ends else "")
        )
    for structure in structures(site.geometry):
        if structure.location and structure.location.same_place(site.location):
            return OutletSite(structure.name, structure, site)
    return OutletSite(str(site.location), None, site)


def _require_downstream_order(request: IntoRequest, sites: list[ReachSite]) -> None:
    """Dams on different branches may come in any order."""
    for upper, lower in combinations(sites, 2):
        if upper.reach is lower.reach:
            in_order = lower.above.block.start >= upper.below.block.start
        else:
            in_order = lower.reach not in reaches_above(upper.geometry, upper.reach)
        if not in_order:
            raise InputError(
                f"{request.path}: {lower.location} is not downstream of {upper.location} with a "
                "cross section between them. List the dams and their places upstream first, and "
                "add sections in HEC-RAS where two share a gap."
            )
        if upper.below is lower.above:
            warn_of_shared_section(upper.location, lower.location)
