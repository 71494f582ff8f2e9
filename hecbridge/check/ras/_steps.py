"""Judges each stage of a steady run: is it one that HEC-RAS's method allows, given the next?"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from hecbridge._series import Floats
from hecbridge.models.ras._steady import SteadyModel
from hecbridge.models.ras._steady_inputs import (
    ROUNDING,
    SteadyResults,
    conveyance_misfits,
    stray_flows,
)
from hecbridge.routing.river._profiles import RetracedStages, retrace
from hecbridge.routing.river._standard_step import Regime

Flags = NDArray[np.bool_]

STEP, RAPID_STEP, BOUNDARY, CRITICAL, WHOLE = range(5)

# As multiples of the limit on a stage, which is 0.03 m unless the user gives another.
_BALANCE = 1 / 6  # HEC-RAS stops at 0.003 m, and near critical depth that is much more in stage
_NEAR_CRITICAL, _SPARE_ENERGY = 3.0, 1 / 3  # it fits a parabola to a flat, ragged minimum
_WRONG_AS_A_WHOLE = 3.0  # a few steps near their limit may add up to less
_NEAR_A_JUMP = 0.15  # m
_ON_A_JUMP = 1e-3  # m
_STRONGER = 1.02  # times the specific force: more than rounding explains
_OTHER_SIDE = 0.02  # of a conveyance: more than rounding explains, but for a jump

_FELL_BACK = (
    "HEC-RAS fell back on critical depth, though the energy from downstream allows a higher "
    "stage. Look at its warnings, and add cross sections there."
)
_NOT_QUITE = (
    "The stage is near critical depth, though the energy from downstream allows a higher one, and "
    "the results do not show that HEC-RAS fell back on it. Look at its warnings."
)
_ROUGH = (
    "HEC-RAS set the stage to a critical depth at which the energy has no minimum. Look at its "
    "warnings, and try its multiple critical depth search."
)
_NO_SOLUTION = (
    "The energy equation has no solution at the top of a levee or an ineffective area, and "
    "HEC-RAS may have kept its best trial. Look at its warnings."
)
_ADDED_UP = (
    "Each step agrees, but in the profile as a whole their differences add up to more than the "
    "limit."
)
_NO_BOUNDARY = (
    "The boundary condition is not known. It is in the plan's flow file, which must lie beside "
    "the results, and a rating must span the flow."
)


@dataclass(frozen=True, eq=False)
class StepVerdicts:
    """Arrays of (profile, section)."""

    ours: Floats  # the valid stage nearest to theirs; NaN if there is none
    source: NDArray[np.intp]  # STEP to WHOLE
    agrees: Flags
    misfit: Floats  # of our conveyance at their stage, as a share of theirs; 0 within the limit
    excuse: NDArray[np.object_]  # why there is no verdict, or ""
    differs: Flags  # where the excuse is only that the miss may be ours
    given: Floats  # the stage of the boundary condition, where one decides
    drift: Floats  # what the errors of the steps add up to, ours less theirs
    strays: list[int]  # the sections whose stored values cannot be their own
    depths: Floats  # for each section, the greatest in its reach


def judge(
    model: SteadyModel, stored: SteadyResults, limit: float, misfit_limit: float
) -> StepVerdicts:
    """Judge each stage by its step, and then by what the steps below or above it add up to."""
    network = model.network
    misfits = conveyance_misfits(
        network.sections, network.shapes, stored.stages, stored.conveyances
    )
    theirs = stored.stages + np.where(misfits[0] > _OTHER_SIDE, ROUNDING[misfits.argmin(axis=0)], 0)
    found, misfit = retrace(network, theirs), misfits.min(axis=0)
    answers = np.array([found.from_below, found.from_above, _given(model, found), found.critical])
    errors = np.nan_to_num(np.abs(answers - theirs), nan=np.inf)
    error, source = errors[:CRITICAL].min(axis=0), errors[:CRITICAL].argmin(axis=0)
    is_critical = (errors[CRITICAL] <= limit) | (
        (errors[CRITICAL] <= _NEAR_CRITICAL * limit)
        & (np.abs(found.spare_energy) <= _SPARE_ENERGY * limit)
    )
    # At an outfall HEC-RAS always computes its own critical stage, which settles the matter.
    ends = list(model.outfalls)
    is_critical[:, ends] &= ~(np.abs(stored.critical - theirs)[:, ends] > limit)
    solved = (error <= limit) | (found.imbalance <= _BALANCE * limit)
    overruled = _overruled(model, theirs, answers[BOUNDARY], limit)
    fits = (misfit <= misfit_limit) & ~overruled
    agrees, unsolved = (solved | is_critical) & fits, ~solved & fits

    excuse, differs = np.full(theirs.shape, "", object), np.zeros(theirs.shape, bool)

    def put(where: Flags | tuple[Flags, int], reason: str, is_a_miss: bool) -> None:
        excuse[where], differs[where] = reason, is_a_miss

    fell_back = np.abs(stored.critical - theirs) < _ON_A_JUMP
    if np.isnan(stored.critical).all():  # as in the results of 5.0.x
        fell_back = errors[CRITICAL] <= limit
    passed_over = unsolved & is_critical & (answers[STEP] > theirs + limit)
    put(passed_over, _NOT_QUITE, True)
    put(_on_a_jump(model, found, theirs, unsolved & (errors[CRITICAL] > limit)), _NO_SOLUTION, True)
    put(passed_over & fell_back, _FELL_BACK, False)
    put(unsolved & ~is_critical & fell_back, _ROUGH, False)
    undecided = np.zeros(theirs.shape, bool)
    strays = [at for at in stray_flows(model.river, stored.flows) if not agrees[:, at - 1].all()]
    for at, profiles, reason in _undecided(model, found, strays):
        undecided[profiles & ~solved[:, at], at] = True
        put((profiles & unsolved[:, at], at), reason, False)
    for at, doubt in model.doubts.items():
        explained = (misfit[:, at] <= misfit_limit) | (at in model.doubtful_shapes)
        profiles = ~agrees[:, at] & explained & (excuse[:, at] == "")
        put((profiles, at), f"The miss may be ours, since {doubt}.", True)
    # Critical depth is our answer where no step has one, or where theirs is rightly critical.
    source[np.isinf(error) | (is_critical & (errors[CRITICAL] < error) & (excuse == ""))] = CRITICAL
    source[overruled] = BOUNDARY
    ours = np.where(undecided, np.nan, np.take_along_axis(answers, source[None], axis=0)[0])

    is_clean = agrees & (error <= limit) & (excuse == "")
    drift = _added_up(found, np.where(is_clean, ours - theirs, np.nan), source)
    astray = np.abs(drift) > limit
    ours[astray], source[astray], agrees[astray] = (theirs + drift)[astray], WHOLE, False
    put(astray & (np.abs(drift) <= _WRONG_AS_A_WHOLE * limit), _ADDED_UP, True)
    misfit, depths = np.where(misfit > misfit_limit, misfit, 0.0), _reach_depths(model, theirs)
    return StepVerdicts(
        ours, source, agrees, misfit, excuse, differs, answers[BOUNDARY], drift, strays, depths
    )


def _added_up(found: RetracedStages, errors: Floats, source: NDArray[np.intp]) -> Floats:
    """Return what the errors of the steps add up to, upstream and in rapid flow downstream."""
    upward, downward = found.carries
    tranquil, rapid = (np.where(source == way, errors, np.nan) for way in (STEP, RAPID_STEP))
    return upward.summed(tranquil) + downward.summed(rapid)


def _reach_depths(model: SteadyModel, stages: Floats) -> Floats:
    """Return for each section the greatest depth in its reach, over all profiles."""
    deepest = (stages - model.river.shapes.beds).max(axis=0)
    reaches = [reach.sections for reach in model.river.reaches]
    return np.repeat([deepest[at].max(initial=1e-3) for at in reaches], list(map(len, reaches)))


def _overruled(model: SteadyModel, theirs: Floats, given: Floats, limit: float) -> Flags:
    """Say where an outfall's condition holds the water higher than it stands.

    In a mixed regime a supercritical stream may sweep that tailwater out, if it is the stronger.
    """
    network, flags = model.network, np.zeros(theirs.shape, bool)
    cases = np.arange(theirs.size).reshape(theirs.shape)
    for at in model.outfalls:
        flags[:, at] = given[:, at] > theirs[:, at] + limit
        if flags[:, at].any():
            critical = network.critical(cases[:, at])
            flags[:, at] &= given[:, at] > critical + limit
        if flags[:, at].any() and network.regime is Regime.MIXED:
            held, free = (network.force(each[:, at], cases[:, at]) for each in (given, theirs))
            flags[:, at] &= (theirs[:, at] > critical - limit) | (held > _STRONGER * free)
    return flags


def _given(model: SteadyModel, found: RetracedStages) -> Floats:
    """The boundaries' stages, where the regime lets them decide."""
    given, regime = np.full(found.critical.shape, np.nan), model.network.regime
    for at, stages in model.inlets.items() if regime is not Regime.SUBCRITICAL else ():
        given[:, at] = np.where(found.is_rapid[:, at], stages, np.nan)
    for at, stages in model.outfalls.items() if regime is not Regime.SUPERCRITICAL else ():
        given[:, at] = stages
    return given


def _on_a_jump(model: SteadyModel, found: RetracedStages, theirs: Floats, among: Flags) -> Flags:
    """Whether the imbalance changes sign near their stage only by a jump."""
    flags = np.zeros(theirs.shape, bool)
    for at in np.flatnonzero(among.any(axis=0)).tolist():
        shape = model.river.sections[at].shape
        tops = np.array([each.top for each in (*shape.levees, *shape.ineffective) if each])
        for root in (found.from_below[:, at], found.from_above[:, at]):
            on_top = (np.abs(root - tops[:, None]) < _ON_A_JUMP).any(axis=0)
            flags[:, at] |= on_top & (np.abs(root - theirs[:, at]) < _NEAR_A_JUMP)
    return flags & among


def _undecided(
    model: SteadyModel, found: RetracedStages, strays: list[int]
) -> Iterator[tuple[int, Flags, str]]:
    """Yield the sections and profiles in which what decides the stage is unknown to us."""
    regime, is_rapid = model.network.regime, found.is_rapid
    from_below = np.full(len(is_rapid), regime is not Regime.SUPERCRITICAL)
    from_above = ~from_below[:, None] | (is_rapid & (regime is Regime.MIXED))
    for at, stages in model.outfalls.items():
        yield at, np.isnan(stages) & from_below, _NO_BOUNDARY
    for at, stages in model.inlets.items():
        yield at, np.isnan(stages) & from_above[:, at], _NO_BOUNDARY
    for gap in model.gaps:
        yield gap.upper, from_below, across(gap.cause)
        yield gap.lower, from_above[:, gap.lower], across(gap.cause)
    for at in strays:
        name = model.river.sections[at].name
        yield at - 1, from_below, f"The step starts from {name}, whose stored values are wrong."


def across(cause: str) -> str:
    return f"HEC-RAS's stage is taken across {cause}, which our solver does not compute."
