"""A steady plan, set up for our standard step as it was for HEC-RAS's."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from hecbridge._series import Floats
from hecbridge._units import UnitSystem
from hecbridge.formats.ras import _steady as keys
from hecbridge.formats.ras._location import LATERAL_STRUCTURE
from hecbridge.formats.ras._results import RasRun
from hecbridge.formats.ras._steady import SteadyFlow
from hecbridge.models.ras._river import River, UnsupportedError, river_of
from hecbridge.models.ras._stray_flows import warn_of_flows_left_out
from hecbridge.models.ras.steady._ends import end_stages, ends_of
from hecbridge.models.ras.steady._flows import differ, entered_flows, flow_file_of, moved_flows
from hecbridge.models.ras.steady._method import SteadyOptions, method_of
from hecbridge.models.ras.steady._results import SteadyResults, shapes_of, stored_profiles
from hecbridge.routing.river._standard_step import Averaging, Regime, SteadyNetwork, Steps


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
