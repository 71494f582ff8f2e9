"""Whole profiles of a steady plan, as it is and with other weirs or ratings in it."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from hecbridge._series import Floats
from hecbridge.formats.ras._results import RasRun
from hecbridge.formats.ras._structures import StructureBlock
from hecbridge.hydraulics._channel import overflow
from hecbridge.models.ras._river import River
from hecbridge.models.ras.steady._ends import stage_on
from hecbridge.models.ras.steady._model import ProfileBreak, SteadyModel
from hecbridge.routing.river._profiles import StageControl, solve_profiles
from hecbridge.routing.river._standard_step import Numbers, SteadyNetwork, SteadyState, nearest_root

UNCHANGED = 0.003  # m, which is HEC-RAS's own tolerance
_SUBMERGED = 2 / 3  # of the head on a weir, from which the tailwater holds the flow back


@dataclass(frozen=True, eq=False)
class InlineWeir:
    """An inline structure that has nothing but an outlet rating, a weir, or both. In SI."""

    rating: Floats  # rows of (stage, flow)
    crest: Floats = field(default_factory=lambda: np.empty((0, 2)))  # rows of (offset, elevation)
    coefficient: float = 0.0


@dataclass(frozen=True, eq=False)
class SteadySolution:
    stages: Floats  # (profile, section); NaN where they depend on what is not solved
    tailwaters: dict[ProfileBreak, Floats]  # the subcritical stages below each gap


def weir_of(structure: StructureBlock, river: River, rating: Floats | None = None) -> InlineWeir:
    """`rating`, in SI, replaces its own."""
    metres, flow = river.units.factors("length", "flow")
    coefficient = float(np.nan_to_num(structure.weir_coefficient())) * flow / metres**2.5
    rows = structure.rating() * [metres, flow] if rating is None else rating
    return InlineWeir(rows, structure.crest() * metres, coefficient)


def plain_weirs(run: RasRun, river: River) -> dict[int, InlineWeir]:
    """Those that we can solve, by the section above each."""
    above = {each.name: each.above for each in river.structures}
    return {
        above[each.name]: weir_of(each, river)
        for each in (run.saved.structures if run.saved else ())
        if each.name in above and not (each.other_outlets() or each.rated_by_flow)
    }


def solve(
    model: SteadyModel,
    weirs: Mapping[int, InlineWeir],
    changes: Mapping[int, StageControl] | None = None,
    before: SteadySolution | None = None,
) -> SteadySolution:
    """`changes` replace what decides their sections in the solution `before`.

    Above a gap the stage is HEC-RAS's, or that of `before`, as long as the stage below is what it
    was. Otherwise only a weir in free flow gives one.
    """
    network = model.network
    tailwaters: dict[ProfileBreak, Floats] = {}
    stored = model.stored.stages if model.stored else None
    known = before.stages if before else stored

    def across(gap: ProfileBreak) -> StageControl:
        def stages(tailwater: Floats) -> Floats:
            tailwaters[gap] = tailwater.copy()
            kept = np.full_like(tailwater, np.nan) if known is None else known[:, gap.upper]
            was = before.tailwaters[gap] if before else tailwater
            moved = ~np.isclose(tailwater, was, rtol=0, atol=UNCHANGED, equal_nan=True)
            if gap.upper not in weirs:
                return np.where(moved, np.nan, kept)
            free = free_headwater(network, model.river, gap.upper, weirs[gap.upper], tailwater)
            return np.where(np.isnan(kept) | (moved & np.isnan(free)), free, kept)

        return StageControl(stages, gap.lower)

    controls = {at: held(stages) for at, stages in model.outfalls.items()}
    controls |= {gap.upper: across(gap) for gap in model.gaps}
    controls |= changes or {}
    inlets = dict(model.inlets)
    if known is not None:  # a structure may shoot supercritical flow
        kept = (gap for gap in model.gaps if gap.upper not in (changes or {}))
        inlets |= {gap.lower: known[:, gap.lower] for gap in kept}
    # Both solutions choose among roots alike, so that nothing differs but what has changed.
    return SteadySolution(solve_profiles(network, controls, inlets, stored), tailwaters)


def held(stages: Floats) -> StageControl:
    return StageControl(lambda _: stages)


def free_headwater(
    network: SteadyNetwork, river: River, at: int, weir: InlineWeir, tailwater: Floats
) -> Floats:
    """NaN where the tailwater is not known, or is high enough to raise it."""
    stages = headwater(network, river, at, weir)
    crest = weir.crest[:, 1].min(initial=np.inf)
    limit = np.where(stages > crest, stages - (1 - _SUBMERGED) * (stages - crest), stages)
    return np.where(tailwater <= limit, stages, np.nan)


def headwater(network: SteadyNetwork, river: River, at: int, weir: InlineWeir) -> Floats:
    """The stage at section `at` that passes each profile's flow, with no regard to the tailwater.

    HEC-RAS takes the head on a weir from the energy grade, and an outlet rating's from the stage.
    """
    flows, shape = network.flows[:, at], river.sections[at].shape
    if len(weir.crest) < 2:
        return stage_on(weir.rating, flows)
    cases = at + network.flows.shape[1] * np.arange(len(flows))

    def surplus(water: SteadyState) -> Floats:
        passed = overflow(weir.crest, weir.coefficient, water.energy.ravel(), shape).reshape(
            water.energy.shape
        )
        if len(weir.rating) > 1:
            passed = passed + np.interp(water.stage, weir.rating[:, 0], weir.rating[:, 1], left=0)
        return passed / water.flow - 1

    def at_stages(stages: Floats, profiles: Numbers) -> Floats:
        return surplus(network.water(stages, cases[profiles]))

    critical = network.critical(cases)
    levels = np.maximum(network.on_ladder(cases).stage, critical)
    values = surplus(network.water(levels, cases))
    return np.where(values[0] > 0, critical, nearest_root(at_stages, levels, values, critical))
