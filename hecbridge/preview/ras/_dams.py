"""The dams in an edited plan, and what steady and unsteady previews alike ask about them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from hecbridge._series import Floats, extended
from hecbridge._units import GRAVITY
from hecbridge.formats.ras._geometry import Geometry
from hecbridge.formats.ras._inputs import FlowFile
from hecbridge.formats.ras._location import same_name
from hecbridge.formats.ras._results import RasRun
from hecbridge.formats.ras._unsteady import LATERAL_INFLOW, UnsteadyFlow
from hecbridge.hydraulics._channel import AREA, CONVEYANCE, DEPTH, WIDTH
from hecbridge.models._placing import DamTable
from hecbridge.models.ras._edit import written_rating, written_structure
from hecbridge.models.ras._inline_structures import weir_of
from hecbridge.models.ras._long_profile import (
    DAM,
    LongProfile,
    ProfileMark,
    distances,
    long_profile,
)
from hecbridge.models.ras._plans import warn_of_flows_left_out, warn_of_inflow_at_dam
from hecbridge.models.ras._river import River, UnsupportedError
from hecbridge.models.ras._target import BoundaryTarget, GeometryTarget, RasTarget
from hecbridge.models.ras._unsteady import UnsteadyModel
from hecbridge.preview._result import Backwater

LONGER_TABLE = "Give the dam a larger spillway, or give the study a larger flood"


@dataclass(frozen=True, eq=False)
class PlacedDam:
    """A dam as it is read back from the edited file, in SI.

    At a boundary there is no section `below`, and off the river there is none `above` either.
    """

    table: DamTable
    element: str
    rating: Floats | None = None  # rows of (stage, flow); None if only its pool is written
    above: int | None = None  # the section whose stage it holds
    below: int | None = None
    is_whole: bool = True  # whether the rating is all of it, with no weir of the user's beside it
    connection: str = ""
    area: str = ""  # the storage area that takes its volumes
    offset: float = 0.0  # along the channel, from the section above


class PlanWithDams(NamedTuple):
    """A plan as an export would leave it."""

    run: RasRun
    river: River
    dams: list[PlacedDam]  # in the study's order


def dams_in(
    run: RasRun, river: River, target: RasTarget, tables: Sequence[DamTable]
) -> list[PlacedDam]:
    """Return the dams of an edited plan. Raises UnsupportedError if its river lacks their place."""
    assert run.saved is not None
    flow, geometry = run.saved.flow, run.saved.geometry
    if isinstance(target, BoundaryTarget):
        assert flow is not None
        return [_at_boundary(flow, river, target, dam, tables[dam]) for dam in target.ends]
    assert geometry is not None
    numbers = sorted({*target.outlets, *target.areas})
    return [_in_geometry(geometry, river, target, number, tables[number]) for number in numbers]


def _at_boundary(
    flow: FlowFile, river: River, target: BoundaryTarget, number: int, table: DamTable
) -> PlacedDam:
    """Return the dam at the end of its reach. A flow file may be run with several geometries."""
    end = target.ends[number]
    place, joined = end.location, {link.upper for link in river.links}
    feet = (each.sections[-1] for each in river.reaches if each.location.on_reach_of(place))
    last = next(feet, None)
    if last is None or last in joined or (place.station and river.number_of(str(place)) != last):
        raise UnsupportedError(f"no reach that ends at {end.name}")
    rating = written_rating(target, number, flow) * river.units.factors("length", "flow")
    return PlacedDam(table, river.sections[last].name, rating, last)


def _in_geometry(
    geometry: Geometry, river: River, target: GeometryTarget, number: int, table: DamTable
) -> PlacedDam:
    area = target.areas[number].name if number in target.areas else ""
    if (outlet := target.outlets.get(number)) is None:
        return PlacedDam(table, area, area=area)
    rating = weir_of(written_structure(outlet, geometry), river.units).rating
    dam = PlacedDam(table, outlet.name, rating, is_whole=outlet.is_whole, area=area)
    if outlet.site is None:
        return replace(dam, connection=outlet.name)
    site = outlet.site
    above, below = (river.number_of(str(node.location)) for node in (site.above, site.below))
    offset = site.share * site.above.lengths()[1] * river.units.factor("length")
    return replace(dam, above=above, below=below, offset=offset)


# --- What a dam does along the river


_RISE = 0.01  # m


def backwater(river: River, dam: PlacedDam, before: Floats, after: Floats) -> Backwater | None:
    """Return how far up any branch a dam raises the stages [m], or None if it does not."""
    if dam.above is None or np.isnan(after[dam.above]) or (after - before)[dam.above] <= _RISE:
        return None
    ends, seen, left = [], set(), [(dam.above, dam.offset)]
    while left:
        at, distance = left.pop()
        seen.add(at)
        neighbours = [each for each in river.next_upstream(at) if each[0] not in seen]
        rises = [after[upper] - before[upper] for upper, _ in neighbours]
        is_open = not river.next_upstream(at) or bool(np.isnan(rises).any())
        ends.append(Backwater(river.sections[at].name, distance, is_open))
        left += [
            (upper, distance + length)
            for (upper, length), rise in zip(neighbours, rises, strict=True)
            if rise > _RISE
        ]
    furthest = max(reversed(ends), key=lambda end: end.distance)
    rise = float((after - before)[dam.above])
    return furthest._replace(is_cut_short=any(end.is_cut_short for end in ends), rise=rise)


def below_dams(river: River, dams: Sequence[PlacedDam]) -> set[int]:
    """Return the sections below a dam, except those that have another dam below them."""
    below = {at for dam in dams if dam.below is not None for at in river.downstream_of(dam.below)}
    held = {dam.above for dam in dams}
    return {at for at in below if not held & river.downstream_of(at)} if len(dams) > 1 else below


def long_profiles(
    river: River, dams: Sequence[PlacedDam], title: str, before: Floats, after: Floats
) -> list[LongProfile]:
    """Return the long profiles of the reaches with a dam, then of those whose stages change."""
    with_dam, changed = [], []
    for reach in river.reaches:
        profile = long_profile(river, reach, title, {"before": before, "after": after})
        along, metres = distances(river, reach), river.units.factor("length")
        marks = tuple(
            ProfileMark(
                DAM,
                (along[dam.above - reach.sections[0]] - dam.offset) / metres,
                dam.table.crest / metres,
            )
            for dam in dams
            if dam.above is not None and dam.above in reach.sections
        )
        if marks:
            with_dam.append(replace(profile, marks=profile.marks + marks))
        elif (np.abs(after - before)[reach.sections] > _RISE).any():
            changed.append(profile)
    return with_dam + changed


# --- What a dam can draw from the cross section above it, which may lie far up the valley


_DEPTHS = np.linspace(0, 1, 201) ** 3  # as shares of the section's table


def drawn_rating(model: UnsteadyModel, dam: PlacedDam) -> Floats:
    """Return two rows, of the stage at the section above a dam and the flow through its rating.

    A low pool may not reach that section, which the rating would then run dry. So it gives no more
    than its critical flow, nor than friction lets through on the fall to the dam's invert.
    """
    assert dam.rating is not None
    rating = dam.rating.T
    if dam.above is None or dam.below is None:
        return rating
    bed, table = model.river.sections[dam.above].shape.bed, model.tables[dam.above]
    stages = np.union1d(rating[0], bed + table[DEPTH, -1] * _DEPTHS)
    area, width, conveyance = (
        extended(stages - bed, table[DEPTH], table[row]) for row in (AREA, WIDTH, CONVEYANCE)
    )
    most = area * np.sqrt(GRAVITY * np.divide(area, width, out=0 * area, where=width > 0))
    if dam.offset > 0:
        fall = (stages - dam.table.invert).clip(min=0)
        most = np.minimum(most, conveyance * np.sqrt(fall / dam.offset))
    return np.array([stages, np.minimum(extended(stages, *rating), np.maximum.accumulate(most))])


def pool_stages(model: UnsteadyModel, dam: PlacedDam, above: Floats) -> Floats:
    """Return the stages at the dam, which are those `above` it wherever the pool reaches there.

    One that is beyond the dam's table may be infinite.
    """
    assert dam.rating is not None
    stages, flows = dam.rating.T
    drawn = extended(above, *drawn_rating(model, dam))
    is_reached = np.isclose(drawn, extended(above, stages, flows))
    return np.where(is_reached, above, np.interp(drawn, flows, stages, right=np.inf))


def warn_of_inflows(run: RasRun, river: River, dams: Sequence[PlacedDam]) -> None:
    """Warn of each lateral inflow that is left out, or that enters just where a dam stands.

    An inflow enters below its cross section, so the last one of a reach can take none.
    """
    if not (run.saved and isinstance(flow := run.saved.flow, UnsteadyFlow)):
        return
    name, left_out = flow.file.path.name, []
    for each in (each for each in flow.boundaries if each.kind.endswith(LATERAL_INFLOW)):
        at = river.number_of(each.name)
        if at is None or at == river.reach_of(at).sections[-1]:
            if not any(same_name(each.area, area) for area in run.saved.areas):
                left_out.append(each.name)
        elif each.kind == LATERAL_INFLOW:
            for dam in (dam for dam in dams if dam.above == at):
                warn_of_inflow_at_dam(name, each.name, dam.table.name)
    warn_of_flows_left_out(name, left_out)
