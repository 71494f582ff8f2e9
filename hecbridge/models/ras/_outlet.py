"""A dam's rating as the outlet of a structure, with overtopping counted once.

HEC-RAS adds the flow over a structure's weir to its outlet rating. A structure that we make has
its weir at the top of the table, and the whole discharge in the rating. One that is there keeps
its weir, and the rating holds what that weir does not pass.
"""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path

import numpy as np

from hecbridge._errors import InputError
from hecbridge._notices import warn
from hecbridge._series import Floats
from hecbridge._units import UnitSystem
from hecbridge.formats.ras._geometry import Geometry, NodeType, ReachSite, StorageArea, feeders
from hecbridge.formats.ras._location import Location, element_key
from hecbridge.formats.ras._structures import StructureBlock
from hecbridge.formats.ras._textfile import WIDTH, next_above, rounded
from hecbridge.hydraulics._dam import Dam
from hecbridge.hydraulics._pool import DamCurves
from hecbridge.models._request import DamTable, reached_from
from hecbridge.models.ras._pool import volume_factors, weir_flow

# --- A dam's table as HEC-RAS fields hold it, in the project's units, and the way back to SI.


_LONGEST_SEEN = 50  # rows of a rating


def rating_factors(units: UnitSystem) -> Floats:
    """What turns rows of (stage, flow) into SI."""
    return np.array([units.factor("length"), units.factor("flow")])


def outlet_rows(table: DamTable, flow: Floats, units: UnitSystem) -> Floats:
    """Rows of (stage, flow) in which the flow may stay level, as a structure's may."""
    return _rating(table, _rounded_rows(table, flow, rating_factors(units)))


def boundary_rows(table: DamTable, units: UnitSystem) -> Floats:
    """Rows of (stage, flow) that both rise, since a boundary looks the stage up by the flow.

    They start at the lowest outlet. The water below it stays in the cross sections.
    """
    rows = _rounded_rows(table, table.discharge, rating_factors(units))
    dry = np.count_nonzero(rows[:, 1] == 0)
    if dry == len(rows):
        raise InputError(
            f"{table.name}: no water passes at any stage of the table, so it is no rating. "
            "Lower an outlet or the tailwater."
        )
    return _rating(table, _rising(rows[max(dry - 1, 0) :], f"{table.name}: the flow"))


def _rating(table: DamTable, rows: Floats) -> Floats:
    if len(rows) > _LONGEST_SEEN:
        warn(
            f"{table.name}: the rating has {len(rows)} rows, and the longest that we have seen in "
            f"a HEC-RAS file has {_LONGEST_SEEN}. Open it in HEC-RAS and see that the last row is "
            f"there, or export with --max-points {_LONGEST_SEEN}."
        )
    return rows


def volume_rows(table: DamTable, units: UnitSystem) -> Floats:
    """Rows of (elevation, volume), from no volume at the first."""
    rows = _rounded_rows(table, table.storage - table.storage[0], volume_factors(units))
    return _rising(rows, f"{table.name}: the volume")


def with_rating(table: DamTable, rows: Floats, units: UnitSystem) -> DamTable:
    """The table with the discharge that was read back."""
    return replace(table, discharge=_at_stages(table, rows * rating_factors(units)))


def with_volumes(table: DamTable, rows: Floats, units: UnitSystem) -> DamTable:
    """The table with the storage that was read back."""
    return replace(
        table, storage=table.storage[0] + _at_stages(table, rows * volume_factors(units))
    )


def _at_stages(table: DamTable, rows: Floats) -> Floats:
    stage, values = rows.T
    # Converting units and back may move a stage off its row in the last bit.
    nearest = stage[np.abs(stage - table.stage[:, None]).argmin(axis=1)]
    same = np.isclose(nearest, table.stage, rtol=1e-12, atol=1e-12)
    return np.asarray(np.interp(np.where(same, nearest, table.stage), stage, values))


def _rounded_rows(table: DamTable, values: Floats, factors: Floats) -> Floats:
    try:
        rows = np.vectorize(rounded)(np.column_stack([table.stage, values]) / factors)
    except InputError as error:
        raise InputError(f"{table.name}: {error}") from None
    if (np.diff(rows[:, 0]) <= 0).any():
        raise InputError(
            f"{table.name}: at an elevation of {rows[0, 0]:g}, the 8 characters of a HEC-RAS "
            "number cannot tell the table's stages apart. Use a datum nearer to the dam."
        )
    return np.asarray(rows)


def _rising(rows: Floats, what: str) -> Floats:
    """Raise each value that only equals the one before, by one in its last digit."""
    rows, level = rows.copy(), []
    for row in range(1, len(rows)):
        if rows[row, 1] <= rows[row - 1, 1]:
            rows[row, 1] = next_above(rows[row - 1, 1])
            level.append(str(row + 1))
    if level:
        warn(
            f"{what} does not rise in rows {', '.join(level)} of the HEC-RAS table, so each is "
            "raised by one in its last digit."
        )
    return rows


# --- A dam's rating as the outlet of a structure, with overtopping counted once.


_EXCESS = 0.01  # of the table's top discharge, that a structure may pass too much unremarked


@dataclass(frozen=True)
class OutletSite:
    """Where a rating goes. A connection has no site, and a new structure is only a site."""

    name: str
    structure: StructureBlock | None
    site: ReachSite | None

    @property
    def is_whole(self) -> bool:
        """Whether the dam is the whole structure: a new one, or an earlier export's, made anew."""
        old = self.structure
        return old is None or (old.is_ours and self.site is not None and not old.other_outlets())


def outlet_rating(outlet: OutletSite, table: DamTable, dam: Dam, units: UnitSystem) -> Floats:
    """Rows of (stage, flow), as they are written."""
    structure = outlet.structure
    if structure is None or outlet.is_whole:
        return outlet_rows(table, table.discharge, units)
    return outlet_rows(table, _beside_weir(table, dam, structure, units), units)


def _beside_weir(table: DamTable, dam: Dam, structure: StructureBlock, units: UnitSystem) -> Floats:
    """What the weir leaves of the discharge; or the through-flow, if the weir takes too much."""
    over_weir = flow_over_weir(structure, table, units)
    left = np.maximum.accumulate((table.discharge - over_weir).clip(min=0))
    if (left + over_weir - table.discharge).max() <= _EXCESS * table.discharge[-1]:
        return left
    spilled = DamCurves(dam, None).over_weirs(table.stage - dam.invert)
    through = table.discharge - table.overtopping - spilled
    flow = np.maximum.accumulate(np.maximum(through, left))
    total = flow + over_weir
    row = np.argmax(total - table.discharge)
    lowest = structure.crest()[:, 1].min() * units.factor("length")
    warn(
        f"The weir of {structure.name}, with its crest at {units.show(lowest, 'length')}, "
        f"passes more than overtops {table.name}. The rating holds the through-flow only, "
        f"yet at {units.show(table.stage[row], 'length')} HEC-RAS will pass "
        f"{units.show(total[row], 'flow')} against the study's "
        f"{units.show(table.discharge[row], 'flow')}. Give the weir the dam's crest and "
        f"width, or raise it to {units.show(table.stage[-1], 'length')}, and export again."
    )
    return flow


def flow_over_weir(structure: StructureBlock, table: DamTable, units: UnitSystem) -> Floats:
    return weir_flow(structure, table.stage / units.factor("length")) * units.factor("flow")


def require_room(outlet: OutletSite, path: Path) -> None:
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


def warn_of_shared_section(upper: Location, lower: Location) -> None:
    warn(
        f"{upper} and {lower} share one cross section, and an unsteady run needs two between "
        "structures. Add a section in HEC-RAS."
    )


def _warn_of_neighbours(site: ReachSite) -> None:
    """A lateral structure stands beside the river, and so needs no sections of its own."""
    nodes = [each for each in site.reach.nodes if each.type != NodeType.LATERAL_STRUCTURE]
    for before, node in pairwise(nodes):
        if node is site.above and before.type != NodeType.SECTION:
            warn_of_shared_section(before.location, site.location)
        if before is site.below and node.type != NodeType.SECTION:
            warn_of_shared_section(site.location, node.location)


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


# --- Which way water runs through a geometry, and so which dam lies below which.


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
