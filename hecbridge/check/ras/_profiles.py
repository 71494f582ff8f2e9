"""`routing` of a steady plan: each step of each profile again, and what the steps add up to."""

from collections.abc import Iterator
from dataclasses import astuple, replace

import numpy as np

from hecbridge._errors import listed
from hecbridge.check._verdicts import Check, ElementError, Limits, skipped
from hecbridge.check.ras._run_checks import WHOLE_MODEL, units_of
from hecbridge.check.ras._steady_inputs import check_ends, check_flows, check_method
from hecbridge.check.ras._steps import Flags, StepVerdicts, across, judge
from hecbridge.formats.ras._results import RasRun
from hecbridge.models.ras._long_profile import long_profile
from hecbridge.models.ras._river import Reach, UnsupportedError
from hecbridge.models.ras._steady import SteadyModel, steady_model
from hecbridge.models.ras._steady_inputs import SteadyResults

_CONVEYANCE = 0.05  # the corpus agrees to 0.003, and an n changed by a fifth makes 0.17
_SOURCES = (
    "the step from the section below",
    "the step from the section above",
    "the boundary condition in the flow file",
    "critical depth",
    "the profile as a whole, in which the steps' small differences add up",
)


def check_profiles(run: RasRun, limits: Limits, elements: tuple[str, ...]) -> Iterator[Check]:
    """One for each reach and profile, and skipped ones for the rest of a run's `elements`."""
    try:
        model = steady_model(run, units_of(run))
    except UnsupportedError as error:
        reason = f"The profiles are not solved again, since this plan has {error}."
        yield replace(skipped(run.name, WHOLE_MODEL, "routing", reason), covers=elements)
        return
    stored = model.stored
    assert stored is not None
    if bad := np.flatnonzero(~(np.isfinite(stored.stages) & (stored.flows > 0)).all(0)).tolist():
        places = listed(model.river.sections[at].name for at in bad)
        reason = f"Stages or flows are missing, or not numbers, at {places}. Compute it again."
        yield Check(run.name, WHOLE_MODEL, "routing", "fail", reason=reason, covers=(WHOLE_MODEL,))
        return
    misfit_limit = _CONVEYANCE if limits.tolerance is None else limits.tolerance
    judged = judge(model, stored, limits.stage, misfit_limit)
    yield from check_flows(run, model, stored, judged.strays)
    yield from check_method(run, model)
    yield from check_ends(run, model, stored, judged, limits.stage)
    checks = [
        check
        for profile in range(len(model.profiles))
        for reach in model.river.reaches
        if (check := _of_reach(run, model, stored, judged, profile, reach, limits.stage))
    ]
    checks += _without_verdict(run, model, stored, judged)
    checks += [_stray(run, model, stored, at) for at in judged.strays]
    yield from checks
    covered = {element for check in checks for element in check.covers}
    if rest := tuple(each for each in elements if each not in covered):
        reason = (
            "Lateral structures, storage areas and their connections are not solved, and the "
            f"river's flows are taken as HEC-RAS has them: {listed(rest)}."
        )
        yield replace(skipped(run.name, WHOLE_MODEL, "routing", reason), covers=rest)


def _of_reach(
    run: RasRun,
    model: SteadyModel,
    stored: SteadyResults,
    judged: StepVerdicts,
    profile: int,
    reach: Reach,
    limit: float,
) -> Check | None:
    river, name = model.river, model.profiles[profile]
    has_verdict = judged.excuse[profile] == ""
    at = reach.sections.start + np.flatnonzero(has_verdict[reach.sections])
    if not len(at):
        return None
    theirs, ours = stored.stages[profile], np.where(has_verdict, judged.ours[profile], np.nan)
    errors, wrong = np.abs(ours - theirs), at[~judged.agrees[profile, at]]
    largest = float(np.nan_to_num(errors[at]).max())
    if len(wrong):
        worst = int(wrong[np.nan_to_num(errors[wrong], nan=np.inf).argmax()])
        reason = (
            f"{len(wrong)} of {len(at)} cross sections disagree: "
            f"{listed(river.sections[each].location.station for each in wrong)}. "
            + _disagreement(model, stored, judged, profile, worst, limit)
        )
    else:
        size = _length(model, largest)
        drift = _length(model, np.abs(judged.drift[profile, at]).max())
        reason = (
            f"Over {len(at)} cross sections, the largest difference is {size} in one step, and "
            f"{drift} in the profile as a whole."
        )
        if largest > limit:
            reason += (
                " That step lies near critical depth, where the energy hardly changes and agrees."
            )
    metres = river.units.factor("length")
    named = wrong if len(wrong) else at[[np.nan_to_num(errors[at]).argmax()]]
    found = tuple(_error(model, stored, judged, profile, each) for each in named.tolist())
    return Check(
        run.name,
        str(reach.location),
        "routing",
        "fail" if len(wrong) else "pass",
        largest / metres,
        largest / max(float((theirs - river.shapes.beds)[at].max()), limit, 1e-6),
        reason,
        river.units.label("length"),
        limit / metres,
        profile=name,
        covers=tuple(river.sections[each].name for each in at),
        long_profiles=(long_profile(river, reach, name, {"HEC-RAS": theirs, "hecbridge": ours}),),
        worst=found,
    )


def _error(
    model: SteadyModel, stored: SteadyResults, judged: StepVerdicts, profile: int, at: int
) -> ElementError:
    """Return a section's difference in stage, or in conveyance where only that is off."""
    river = model.river
    size = float(np.nan_to_num(abs(judged.ours[profile, at] - stored.stages[profile, at])))
    name, units, misfit = river.sections[at].name, river.units, float(judged.misfit[profile, at])
    if misfit and size <= Limits.stage:
        return ElementError(name, 100 * misfit, "% of conveyance", misfit)
    return ElementError(
        name, size / units.factor("length"), units.length, size / float(judged.depths[at])
    )


def _stray(run: RasRun, model: SteadyModel, stored: SteadyResults, at: int) -> Check:
    units, name = model.river.units, model.river.sections[at].name
    own, others = stored.flows[:, [at, at - 1]].T / units.factor("flow")
    row = np.abs(own / others - 1).argmax()
    reason = (
        f'In "{model.profiles[row]}" its stored flow is {own[row]:.6g} {units.flow}, and that of '
        f"both its neighbours {others[row]:.6g} {units.flow}. Its values may be those of the "
        "structure below it: do not use them, and compute the plan with a later HEC-RAS."
    )
    size = float(abs(own - others)[row])
    return Check(run.name, name, "routing", "skipped", size, size / others[row], reason, units.flow)


def _disagreement(
    model: SteadyModel,
    stored: SteadyResults,
    judged: StepVerdicts,
    profile: int,
    at: int,
    limit: float,
) -> str:
    place = model.river.sections[at].name
    theirs, ours = stored.stages[profile, at], judged.ours[profile, at]
    fix = "If the plan's files have changed since the run, compute it again."
    if not abs(ours - theirs) > limit:
        if misfit := judged.misfit[profile, at]:
            return (
                f"At {place} the section's conveyance at HEC-RAS's stage is {misfit:.0%} off the "
                f"one that it stored. {fix}"
            )
        return f"At {place} no step or boundary gives a stage. {fix}"
    side = "above" if theirs > ours else "below"
    return (
        f"At {place} HEC-RAS's stage is {_length(model, abs(theirs - ours))} {side} that of "
        f"{_SOURCES[judged.source[profile, at]]}. {fix}"
    )


def _without_verdict(
    run: RasRun, model: SteadyModel, stored: SteadyResults, judged: StepVerdicts
) -> list[Check]:
    """Return one check for each reason. A structure goes with the section above it."""
    river = model.river
    crossed = {across(gap.cause): gap for gap in model.gaps}
    checks = []
    for reason in dict.fromkeys([*crossed, *filter(None, judged.excuse.ravel().tolist())]):
        where: Flags = judged.excuse == reason
        names = [river.sections[at].name for at in np.flatnonzero(where.any(axis=0))]
        if gap := crossed.get(reason):
            names = [
                each.name for each in river.structures if gap.cause.endswith(f" {each.name}")
            ] + names
        else:
            reason += _extent(model, stored, judged, where, names)
        if names:
            element = names[0] if gap or len(names) == 1 else WHOLE_MODEL
            check = replace(skipped(run.name, element, "routing", reason), covers=(*names,))
            cases = np.argwhere(where & judged.differs).tolist()
            if misses := tuple(_error(model, stored, judged, *case) for case in cases):
                check = replace(check, worst=misses)
                _, size, unit, share = astuple(check.largest)
                check = replace(check, max_error=size, unit=unit, relative_error=share)
            checks.append(check)
    return checks


def _length(model: SteadyModel, metres: float) -> str:
    units = model.river.units
    return f"{metres / units.factor('length'):.3g} {units.label('length')}"


def _extent(
    model: SteadyModel, stored: SteadyResults, judged: StepVerdicts, where: Flags, names: list[str]
) -> str:
    profiles = [model.profiles[at] for at in np.flatnonzero(where.any(axis=1))]
    which = "" if len(profiles) == len(model.profiles) else f", in {listed(profiles)}"
    gaps = np.abs(judged.ours - stored.stages)[where]
    size = np.nan_to_num(gaps).max()
    by = f" The stages differ by up to {_length(model, size)}." if size else ""
    return f" This holds at {listed(names)}{which}.{by}"
