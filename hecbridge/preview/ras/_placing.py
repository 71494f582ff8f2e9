"""Where an export would put each dam in a plan's river, and the tables that it would write."""

from collections.abc import Sequence
from dataclasses import dataclass

from hecbridge._series import Floats
from hecbridge.formats.ras._structures import StructureBlock
from hecbridge.hydraulics._dam import Dam
from hecbridge.models._request import DamTable
from hecbridge.models.ras._outlet import boundary_rows, outlet_rating, rating_factors, volume_rows
from hecbridge.models.ras._pool import volume_factors
from hecbridge.models.ras._river import River, UnsupportedError
from hecbridge.models.ras._target import BoundaryTarget, GeometryTarget, RasTarget

LONGER_TABLE = "Give the dam a larger spillway, or give the study a larger flood"


@dataclass(frozen=True, eq=False)
class PlacedDam:
    """In SI. At a boundary there is no section `below`, and off the river none `above`."""

    table: DamTable
    element: str
    rating: Floats | None = None  # rows of (stage, flow); None if only its pool is written
    above: int | None = None  # the section whose stage it holds
    below: int | None = None
    structure: StructureBlock | None = None  # whose weir and gates stay beside the rating
    connection: str = ""
    area: str = ""
    volumes: Floats | None = None  # rows of (stage, volume) for `area`
    offset: float = 0.0  # along the channel, from the section above


def place(
    target: RasTarget, tables: Sequence[DamTable], dams: Sequence[Dam], river: River
) -> list[PlacedDam]:
    """Upstream first. Raises UnsupportedError if this river lacks the place."""
    if isinstance(target, BoundaryTarget):
        return [_at_boundary(target, tables[target.dam], river)]
    numbers = sorted({*target.outlets, *target.areas})
    return [_in_geometry(target, at, tables[at], dams[at], river) for at in numbers]


def _at_boundary(target: BoundaryTarget, table: DamTable, river: River) -> PlacedDam:
    ends = [each for each in river.reaches if each.location.on_reach_of(target.end.location)]
    if not ends:
        raise UnsupportedError(f"no reach that ends at {target.end.name}")
    last, units = ends[0].sections[-1], target.units
    rating = boundary_rows(table, units) * rating_factors(units)
    return PlacedDam(table, river.sections[last].name, rating, last)


def _in_geometry(
    target: GeometryTarget, number: int, table: DamTable, dam: Dam, river: River
) -> PlacedDam:
    units, outlet, area = target.units, target.outlets.get(number), target.areas.get(number)
    name = area.name if area else ""
    volumes = volume_rows(table, units) * volume_factors(units) if area else None
    if outlet is None:
        return PlacedDam(table, name, area=name, volumes=volumes)
    site = outlet.site
    return PlacedDam(
        table,
        outlet.name,
        outlet_rating(outlet, table, dam, units) * rating_factors(units),
        river.number_of(str(site.above.location)) if site else None,
        river.number_of(str(site.below.location)) if site else None,
        None if outlet.is_whole else outlet.structure,
        "" if site else outlet.name,
        name,
        volumes,
        site.share * site.above.lengths()[1] * units.factor("length") if site else 0.0,
    )
