"""What a HEC-RAS project says of the dams that go into it: their order, and how high they fill.

The tables of an export must reach above every flood of the project's own plans. Those floods are
only estimated here, on the high side, by routing them through a level pool.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from pathlib import Path

import numpy as np

from hecbridge._errors import InputError
from hecbridge._notices import collecting
from hecbridge._series import Floats
from hecbridge.formats.ras._geometry import Geometry, ReachSite, StorageArea, feeders, site_at
from hecbridge.formats.ras._inputs import RecordedBoundary
from hecbridge.formats.ras._location import SECTION, STORAGE_AREA, element_key
from hecbridge.formats.ras._results import RasRun, geometry_reader
from hecbridge.formats.ras._structures import structures
from hecbridge.formats.ras._unsteady import FLOW, LATERAL_INFLOW, STAGE, UnsteadyFlow
from hecbridge.models._placing import DamPlacing, DamTable, IntoRequest, reached_from
from hecbridge.models.ras._plans import saved_plan
from hecbridge.models.ras._pool import area_volumes, site_ground, valley_above
from hecbridge.models.ras._river import River, UnsupportedError
from hecbridge.models.ras._steady_plan import entered_flows, flow_file_of
from hecbridge.models.ras._target import BoundaryTarget, GeometryTarget, OutletSite, RasTarget
from hecbridge.models.ras._unsteady_plan import UnsteadyResults, hydrograph
from hecbridge.routing.pools._puls import puls

_MARGIN = 1.25  # on each flood, since a level pool only stands in for the river
_MOST_STEPS = 20_000
_LEVELS = 40  # at which the model's storage is measured


def ras_placing(request: IntoRequest, target: RasTarget) -> DamPlacing:
    """Return how the dams drain and how high they fill, counting those exported earlier."""
    drains_to: dict[int, int | None]
    if isinstance(target, BoundaryTarget):
        drains_to = dict.fromkeys(target.ends)
    else:
        at_ends = {at: OutletSite(str(x.location), None, x) for at, x in target.at_ends.items()}
        outlets = dict(_exported_before(request, target)) | at_ends | target.outlets
        drains_to = next_dams(target.geometry, outlets, target.areas)
    with collecting():  # what is amiss in a plan is for the preview or the export to say
        floods = list(_floods(request.path, target))
    return DamPlacing(target.units, drains_to, partial(_highest_stages, floods))


def _exported_before(
    request: IntoRequest, target: GeometryTarget
) -> Iterator[tuple[int, OutletSite]]:
    """Yield the number and the structure of each dam that an earlier export put elsewhere."""
    taken = {outlet.name for outlet in target.outlets.values()}
    for each in structures(target.geometry):
        for number, dam in enumerate(request.dams):
            is_its = each.name not in taken and each.was_made_for(dam.name)
            if is_its and each.location and (site := site_at(target.geometry, each.location)):
                yield number, OutletSite(each.name, each, site)


# --- Which dam lies below which


Place = tuple[str, float | None]  # the `element_key` of a cross section or of an area


def _place_of(name: object) -> Place:
    return element_key(str(name))


def _links(geometry: Geometry) -> list[tuple[Place, Place]]:
    """Return each step downstream, along reaches and through junctions, areas and connections."""
    links: list[tuple[object, object]] = [
        (each.upstream_area, each.downstream_area) for each in geometry.connections
    ]
    for reach in (each for each in geometry.reaches if each.sections):
        sections = [each.location for each in reach.sections]
        links += pairwise([reach.upstream_area, *sections, reach.downstream_area])
        links += [(one.sections[-1].location, sections[0]) for one in feeders(geometry, reach)]
    return [(_place_of(upper), _place_of(lower)) for upper, lower in links if upper and lower]


def _places_above(geometry: Geometry, place: Place) -> set[Place]:
    """Return the place itself, and all whose water can come to it."""
    back = defaultdict(list)
    for upper, lower in _links(geometry):
        back[lower].append(upper)
    return set(reached_from([place], back))


def may_feed(geometry: Geometry, pool: str, inlet: str) -> bool:
    """Return whether water from one cross section or area can come to another, by any way.

    What spills over a lateral structure may come to any area but one that lies upstream.
    """
    above = _places_above(geometry, _place_of(inlet))
    if _place_of(pool) in above:
        return True
    has_area = any(_place_of(area.name) in above for area in geometry.storage_areas)
    return has_area and _place_of(inlet) not in _places_above(geometry, _place_of(pool))


def _sides(outlet: OutletSite, geometry: Geometry) -> tuple[Place, Place]:
    """Return what an outlet holds back, and what it pours into."""
    if site := outlet.site:
        return _place_of(site.above.location), _place_of(site.below.location)
    (link,) = (each for each in geometry.connections if each.name == outlet.name)
    return _place_of(link.upstream_area), _place_of(link.downstream_area)


def next_dams(
    geometry: Geometry, outlets: Mapping[int, OutletSite], areas: Mapping[int, StorageArea]
) -> dict[int, int | None]:
    """Return the nearest dam downstream of each that has an outlet or a storage area."""
    onward = defaultdict(list)
    for upper, lower in _links(geometry):
        onward[upper].append(lower)
    pools = {dam: _place_of(area.name) for dam, area in areas.items()}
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


# --- The floods of each plan


@dataclass(frozen=True, eq=False)
class _PlanFlood:
    """The most that one plan brings to one dam, in SI."""

    river: River
    dam: int
    peak: float
    pool: ReachSite | StorageArea | None = None  # the model's; None for the dam's own
    inflow: Floats | None = None  # to be routed through the pool
    step: float = 0.0
    start: float = -math.inf  # a stage that the plan gives the pool, whatever the dam passes


def _floods(path: Path, target: RasTarget) -> Iterator[_PlanFlood]:
    """Yield the floods of every plan that uses the file. One that cannot be read brings none."""
    if (project := target.project) is None:
        return
    read = geometry_reader()
    for plan in project.plans_using(path):
        with suppress(InputError, UnsupportedError):
            run, river = saved_plan(project, plan, read)
            pools = _pools(target, run)
            # The dams' own weirs would cut each other's pools short, and only in a second export.
            river = river.without([x.location for x in pools.values() if isinstance(x, ReachSite)])
            for dam, pool in pools.items():
                if run.steady:
                    yield from _steady_flood(run, river, dam, pool)
                else:
                    is_replaced = isinstance(target, GeometryTarget) and dam in target.areas
                    yield from _unsteady_floods(run, river, dam, pool, is_replaced)


def _pools(target: RasTarget, run: RasRun) -> dict[int, ReachSite | StorageArea]:
    """Return the place in a plan's geometry that holds the pool of each dam."""
    if isinstance(target, GeometryTarget):
        sites = {dam: each.site for dam, each in target.outlets.items() if each.site}
        return {**target.areas, **target.kept_pools, **sites}
    assert run.saved is not None
    assert run.saved.geometry is not None
    found = {dam: site_at(run.saved.geometry, end.location) for dam, end in target.ends.items()}
    return {dam: site for dam, site in found.items() if site}


def _steady_flood(
    run: RasRun, river: River, dam: int, pool: ReachSite | StorageArea
) -> Iterator[_PlanFlood]:
    """Yield the largest flow that a steady plan enters, or has stored, just above the dam."""
    if isinstance(pool, ReachSite) and (flow_file := flow_file_of(run)):
        entered = entered_flows(flow_file, river)[:, river.number_of(str(pool.above.location))]
        yield _PlanFlood(river, dam, max(float(entered.max()), _stored_peak(run, river, pool)))


def _unsteady_floods(
    run: RasRun, river: River, dam: int, pool: ReachSite | StorageArea, is_replaced: bool
) -> Iterator[_PlanFlood]:
    """Yield the sum of the hydrographs above a dam, as if the river did not delay or ease them.

    Stored results count as well, since water may come from elsewhere too.
    """
    assert run.plan is not None
    assert run.saved is not None
    start, end = run.plan.window()
    if (duration := (end - start).total_seconds()) <= 0:
        return
    floods, stored = [list(_inflows(run, river, pool))], list(_stored(run, river, pool, duration))
    first, kept = -math.inf, None if is_replaced and isinstance(pool, StorageArea) else pool
    if isinstance(pool, ReachSite):
        floods.append(stored)
        levels = list(_driven_stages(run, river, pool))
    else:
        levels = [float(np.fmax.reduce(stages, initial=-math.inf)) for _, stages in stored]
        if isinstance(flow := run.saved.flow, UnsteadyFlow):
            given = {_place_of(name): stage for name, stage in flow.initial_stages().items()}
            first = given.get(_place_of(pool.name), first) * river.units.factor("length")
    yield from (_PlanFlood(river, dam, 0.0, start=level) for level in levels)
    for inflows in floods:
        finest = min((np.diff(seconds).min() for seconds, _ in inflows), default=duration)
        steps = int(np.clip(duration / max(finest, 1.0), _MOST_STEPS / 20, _MOST_STEPS))
        seconds = np.linspace(0, duration, steps + 1)
        total = sum((np.interp(seconds, *each) for each in inflows), np.zeros(len(seconds)))
        total = _MARGIN * np.nan_to_num(total).clip(min=0)
        yield _PlanFlood(river, dam, float(total.max()), kept, total, duration / steps, first)


def _stored(
    run: RasRun, river: River, pool: ReachSite | StorageArea, duration: float
) -> Iterator[Floats]:
    """Yield the flow that came to a site, or the stage of a storage area.

    Results that stop short of the plan's end are another window's, or a failed run's.
    """
    if isinstance(pool, ReachSite):
        found = UnsteadyResults(run, river).series(SECTION, str(pool.above.location), "flow")
    else:
        found = UnsteadyResults(run, river).series(STORAGE_AREA, pool.name, "stage")
    if found is not None and duration - found[0, -1] < np.diff(found[0]).max(initial=0):
        yield found


def _conditions_above(run: RasRun, pool: ReachSite | StorageArea) -> list[RecordedBoundary]:
    assert run.saved is not None
    assert run.saved.geometry is not None
    name = pool.above.location if isinstance(pool, ReachSite) else pool.name
    above = _places_above(run.saved.geometry, _place_of(name))
    return [each for each in run.saved.conditions if _place_of(each.area or each.element) in above]


def _inflows(run: RasRun, river: River, pool: ReachSite | StorageArea) -> Iterator[Floats]:
    """Yield the hydrographs above a pool. A flow below the head of its reach is only a release."""
    for each in _conditions_above(run, pool):
        at = river.number_of(each.element)
        is_head = at is None or at == river.reach_of(at).sections[0]
        if each.kind.endswith(LATERAL_INFLOW) or (each.kind == FLOW and is_head):
            with suppress(UnsupportedError):
                yield hydrograph(each, run, river.units)


def _driven_stages(run: RasRun, river: River, site: ReachSite) -> Iterator[float]:
    """Yield the stage at a dam if it stood as deep as each stage hydrograph at a river's head."""
    bed = site_ground(site, river.units).high
    for each in _conditions_above(run, site):
        at = river.number_of(each.element)
        if each.kind == STAGE and at is not None and at == river.reach_of(at).sections[0]:
            with suppress(UnsupportedError):
                depth = hydrograph(each, run, river.units)[1].max() - river.sections[at].shape.bed
                yield bed + _MARGIN * depth


def _stored_peak(run: RasRun, river: River, site: ReachSite) -> float:
    output = run.output(SECTION, str(site.above.location), "flow")
    flows = np.nan_to_num(output.load().values) if output else np.zeros(1)
    return float(flows.max(initial=0)) * river.units.factor("flow")


# --- The stage to which a flood fills a dam


def _highest_stages(floods: Sequence[_PlanFlood], tables: Sequence[DamTable]) -> dict[int, float]:
    """Return the highest stage [m] to which any of the floods fills each dam."""
    stages = [(flood.dam, _highest_stage(flood, tables[flood.dam])) for flood in floods]
    return dict(sorted(stages))  # the last of each dam's is its highest


def _highest_stage(flood: _PlanFlood, table: DamTable) -> float:
    """Return the stage [m] at which a dam passes the peak, or holds the flood if that is lower."""
    passing = np.interp(flood.peak, table.discharge, table.stage, right=math.inf)
    if flood.inflow is None or passing <= table.crest:
        return float(max(passing if flood.peak > 0 else table.stage[0], flood.start))
    try:
        storage = _storage(flood.river, flood.pool, table)
    except InputError:  # cross sections that give no volume
        return float(passing)
    first = np.interp(flood.inflow[0], table.discharge, table.stage)
    start = float(np.interp(max(first, flood.start), table.stage, storage))
    most = puls(storage, table.discharge, flood.inflow, flood.step, start)[1].max()
    held = np.interp(most, storage, table.stage, right=math.inf)
    return float(max(min(passing, held), flood.start))


def _storage(river: River, pool: ReachSite | StorageArea | None, table: DamTable) -> Floats:
    """Return what the model's pool holds at each of the table's stages."""
    if pool is None:
        return table.storage
    top = table.stage[-1]
    if isinstance(pool, ReachSite):
        stages = np.linspace(table.stage[0], top, _LEVELS)
        volumes = valley_above(river, pool, table.invert, top).volume(stages)
    else:
        rows = area_volumes(pool, river.units, top)
        stages, volumes = rows.T if len(rows) else np.zeros((2, 1))
    # A litre for each metre keeps it rising, where the model has no more room.
    return np.asarray(np.interp(table.stage, stages, volumes) + 1e-3 * (table.stage - table.invert))
