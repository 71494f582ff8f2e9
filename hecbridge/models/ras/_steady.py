"""A steady plan, set up for our standard step as it was for HEC-RAS's."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np

from hecbridge._series import Floats
from hecbridge._units import UnitSystem
from hecbridge.formats.ras import _steady as keys
from hecbridge.formats.ras._location import LATERAL_STRUCTURE
from hecbridge.formats.ras._results import RasRun
from hecbridge.formats.ras._steady import SteadyFlow
from hecbridge.formats.ras._structures import StructureBlock
from hecbridge.hydraulics._channel import overflow
from hecbridge.models.ras._plans import warn_of_flows_left_out
from hecbridge.models.ras._river import River, UnsupportedError, river_of
from hecbridge.models.ras._steady_inputs import (
    SteadyOptions,
    SteadyResults,
    differ,
    end_stages,
    ends_of,
    entered_flows,
    flow_file_of,
    method_of,
    moved_flows,
    shapes_of,
    stage_on,
    stored_profiles,
)
from hecbridge.routing.river._profiles import StageControl, solve_profiles
from hecbridge.routing.river._standard_step import (
    Averaging,
    Numbers,
    Regime,
    SteadyNetwork,
    SteadyState,
    Steps,
    nearest_root,
)

# --- A steady plan, set up for our standard step as it was for HEC-RAS's.


@dataclass(frozen=True)
class ProfileBreak:
    """Two neighbouring cross sections that no step of ours joins."""

    upper: int
    lower: int
    cause: str  # as in "the bridge Mill/Lower/1250"


@dataclass(frozen=True, eq=False)
class SteadyModel:
    """Sections are numbered as in `river`. A boundary has a stage for each profile, or NaN."""

    river: River
    profiles: list[str]
    network: SteadyNetwork
    method: SteadyOptions
    gaps: list[ProfileBreak]
    outfalls: dict[int, Floats]  # at the last section of each reach that ends in no junction
    inlets: dict[int, Floats]  # at the first of each that begins at none
    stored: SteadyResults | None
    doubts: dict[int, str]  # why a section's stage may differ from HEC-RAS's
    doubtful_shapes: set[int]  # the sections whose conveyance may too


def steady_model(run: RasRun, units: UnitSystem) -> SteadyModel:
    """As it was computed. Raises UnsupportedError."""
    river = river_of(run, units)
    return _model(run, river, flow_file_of(run), stored_profiles(run, river))


def saved_steady_model(run: RasRun, river: River) -> SteadyModel:
    """As its text files have it now. Its results are kept only if they are for these flows."""
    flow_file = flow_file_of(run)
    if flow_file is None:
        raise UnsupportedError("no flow file that can be read")
    stored = None
    if run.as_run and run.has_results and not run.failure:
        same = list(map(river.number_of, run.as_run.sections)) == list(range(len(river.sections)))
        stored = stored_profiles(run, river) if same else None
    strays = [name for name in map(str, flow_file.flows()) if river.number_of(name) is None]
    warn_of_flows_left_out(flow_file.file.path.name, strays)
    entered = entered_flows(flow_file, river)
    if stored and stored.flows.shape == entered.shape:
        edited = differ(stored.flows, entered) & ~moved_flows(run, river, stored.flows)
        return _model(run, river, flow_file, None if edited.any() else stored)
    return _model(run, river, flow_file, None)


def _model(
    run: RasRun, river: River, flow_file: SteadyFlow | None, stored: SteadyResults | None
) -> SteadyModel:
    method = method_of(run)
    if stored:
        names, flows = stored.profiles, stored.flows
    else:
        assert flow_file is not None
        names, flows = flow_file.profile_names(), entered_flows(flow_file, river)
    sections, shapes, doubtful = shapes_of(river, method, stored, len(names))
    gaps = list(gaps_of(river, flow_file))
    network = SteadyNetwork(
        sections,
        shapes,
        flows,
        steps_of(river, gaps),
        method.averaging or Averaging.CONVEYANCE,
        method.regime or Regime.MIXED,
    )
    if method.averaging is None and stored:
        network = _best_averaging(network, stored.stages)
    doubts = dict(_doubts(river, network, doubtful))
    near = stored.stages if stored else sections.beds[shapes]
    outfalls, inlets = (
        end_stages(network, ends_of(river, flow_file, side, len(names)), near)
        for side in (keys.DOWNSTREAM, keys.UPSTREAM)
    )
    return SteadyModel(
        river, names, network, method, gaps, outfalls, inlets, stored, doubts, set(doubtful)
    )


def _doubts(
    river: River, network: SteadyNetwork, shapes: dict[int, str]
) -> Iterator[tuple[int, str]]:
    """A shape that is in doubt puts its neighbours' stages in doubt too."""
    for link in river.links:
        name = f'the junction "{link.junction}"'
        if not link.as_entered:
            for end in (link.upper, link.lower) if network.regime is Regime.MIXED else [link.upper]:
                yield end, f"the length that was entered across {name} is not on record"
        if link.momentum and network.regime is Regime.MIXED:
            yield link.upper - 1, f"in a mixed regime HEC-RAS solves {name} again after this step"
    for pair in zip(network.steps.upper.tolist(), network.steps.lower.tolist(), strict=True):
        yield from ((end, shapes[at]) for at in pair if at in shapes for end in pair)
    yield from shapes.items()


def gaps_of(river: River, flow_file: SteadyFlow | None) -> Iterator[ProfileBreak]:
    between = {
        each.above: f"the {each.kind} {each.name}"
        for each in river.structures
        if each.kind != LATERAL_STRUCTURE
    }
    for place in flow_file.imposed_changes() if flow_file else ():
        if (at := river.number_of(str(place))) is not None:
            between.setdefault(at, f"the change of stage or energy that is set at {place}")
    causes = {
        (upper, lower): between.get(upper, "") or _without_length(river, upper)
        for reach in river.reaches
        for upper, lower in pairwise(reach.sections)
    }
    for link in river.links:
        sort = "by momentum" if link.momentum else "of unknown length" * bool(np.isnan(link.length))
        junction = sort and f'the junction "{link.junction}", {sort}'
        causes[link.upper, link.lower] = junction or between.get(link.upper, "")
    for (upper, lower), cause in causes.items():
        odd = (river.sections[at] for at in (upper, lower) if river.sections[at].unmodelled)
        if cause := cause or next((f"{each.name}, with {each.unmodelled}" for each in odd), ""):
            yield ProfileBreak(upper, lower, cause)


def _without_length(river: River, at: int) -> str:
    section = river.sections[at]
    return f"{section.name}, with no reach length" if np.isnan(section.lengths[1]) else ""


def steps_of(river: River, gaps: list[ProfileBreak]) -> Steps:
    """The lengths and the coefficients are those of the upper section."""
    lengths = {
        pair: river.sections[pair[0]].lengths
        for reach in river.reaches
        for pair in pairwise(reach.sections)
    }
    lengths |= {(link.upper, link.lower): (link.length,) * 3 for link in river.links}
    for gap in gaps:
        del lengths[gap.upper, gap.lower]
    upper, lower = np.array(list(lengths), np.intp).reshape(-1, 2).T
    losses = np.array([(each.contraction, each.expansion) for each in river.sections])[upper]
    return Steps(upper, lower, np.array(list(lengths.values())).reshape(-1, 3), *losses.T)


def _best_averaging(network: SteadyNetwork, stages: Floats) -> SteadyNetwork:
    """For results that do not record it: the default, unless another fits them far better."""
    cases, steps = np.arange(stages.size).reshape(stages.shape), network.steps
    upper, lower = (network.water(stages[:, at], cases[:, at]) for at in (steps.upper, steps.lower))

    def misfit(choice: SteadyNetwork) -> float:
        left = np.abs(choice.imbalance(upper, lower, np.arange(len(steps.upper)), False))
        return float(np.nansum(left.clip(max=0.1))) * (1 if choice is network else 2)

    return min([network, *(replace(network, averaging=each) for each in Averaging)], key=misfit)


# --- Whole profiles of a steady plan, as it is and with other weirs or ratings in it.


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
