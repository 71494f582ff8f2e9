"""`rating`: do the computed stage and flow lie on the curve?"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hecbridge._series import Floats
from hecbridge.check._verdicts import Check, Comparison, Limits, TableColumn, skipped, verdict_of
from hecbridge.check.ras._run_checks import moment, no_series, units_of
from hecbridge.formats.ras._inputs import RecordedBoundary, kind_of
from hecbridge.formats.ras._location import (
    BOUNDARY_LINE,
    INLINE_STRUCTURE,
    OUTLET_FLOW,
    SECTION,
    WEIR_FLOW,
    element_key,
)
from hecbridge.formats.ras._results import RasRun
from hecbridge.formats.ras._structures import StructureBlock
from hecbridge.formats.ras._unsteady import RATING

_FLOW_ROUNDING = 1e-6  # of a flow that was stored in 32 bits
# HEC-RAS settles a structure's total flow, and any one outlet may be off by this share of it.
_SETTLED = 1e-3
_SHARES = {"gates": "total gate flow", "culverts": "total culvert flow"}


@dataclass(frozen=True, eq=False)
class RatingSamples:
    """The stage and flow that HEC-RAS computed at one place."""

    index: NDArray[Any]
    stage: Floats
    flow: Floats
    margin: Floats | float = 0.0  # by which the flow may be off without fault

    def only(self, rows: list[int]) -> "RatingSamples | None":
        return RatingSamples(self.index[rows], self.stage[rows], self.flow[rows]) if rows else None


def check_ratings(run: RasRun, limits: Limits) -> Iterator[Check]:
    for condition in rated_boundaries(run):
        element, kind = boundary_name(run, condition), boundary_kind(condition)
        samples = boundary_samples(run, condition)
        if len(condition.table) < 2:
            yield skipped(run.name, element, "rating", "The flow file does not hold the rating.")
        elif samples is None:
            yield skipped(run.name, element, "rating", no_series(run, kind, "stage and flow"))
        else:
            check = on_curve(run, element, samples, condition.table, limits)
            yield check if run.as_run and run.as_run.conditions else _perhaps_stale(check)
    for structure in rated_structures(run):
        found = _outlet_samples(run, structure)
        if isinstance(found, str):
            yield skipped(run.name, structure.name, "rating", found)
        else:
            yield _perhaps_stale(on_curve(run, structure.name, found, structure.rating(), limits))


def _perhaps_stale(check: Check) -> Check:
    """For a rating that the results do not record, and that was taken from the project."""
    hint = " If the table has changed since the run, compute the plan again."
    return replace(check, reason=check.reason + hint) if check.verdict == "fail" else check


def rated_boundaries(run: RasRun) -> list[RecordedBoundary]:
    return [each for each in run.inputs.conditions if each.kind == RATING] if run.inputs else []


def rated_structures(run: RasRun) -> list[StructureBlock]:
    return [each for each in run.saved.structures if len(each.rating()) > 1] if run.saved else []


def boundary_kind(condition: RecordedBoundary) -> str:
    return SECTION if "/" in condition.element else BOUNDARY_LINE


def boundary_name(run: RasRun, condition: RecordedBoundary) -> str:
    """As the results have it: a line goes with its area where another area has one so named."""
    in_full = f"{condition.area}/{condition.element}"
    return in_full if run.output(BOUNDARY_LINE, in_full, "stage") else condition.element


def samples_at(run: RasRun, kind: str, element: str) -> RatingSamples | None:
    found = run.aligned(*reported_at(run, kind, element), "stage", "flow")
    return None if found is None else RatingSamples(found[0], *found[1])


def reported_at(run: RasRun, kind: str, element: str) -> tuple[str, str]:
    """Steady results leave inline structures out: the section above one has its stage and flow."""
    if kind != INLINE_STRUCTURE or not run.steady or run.output(kind, element, "stage"):
        return kind, element
    reach, station = element_key(element)
    keys = {element_key(each.element): each.element for each in run.outputs if each.kind == SECTION}
    above = [key for key in keys if key[0] == reach and (key[1] or 0) > (station or 0)]
    return SECTION, keys[min(above)] if above else ""


def boundary_samples(run: RasRun, condition: RecordedBoundary) -> RatingSamples | None:
    samples = samples_at(run, boundary_kind(condition), boundary_name(run, condition))
    if samples is None or not condition.profiles:
        return samples
    return samples.only([row for row in condition.profiles if row < len(samples.index)])


def _outlet_samples(run: RasRun, structure: StructureBlock) -> RatingSamples | str:
    """The flow through the rating alone, or why it is not known."""
    kind, name = kind_of(structure), structure.name
    if structure.rated_by_flow:
        return "The outlet is rated by the flow upstream, not by stage."
    if found := run.aligned(kind, name, "stage", "flow", OUTLET_FLOW):
        stage, total, own = found[1]
        return RatingSamples(found[0], stage, own, _SETTLED * np.abs(total))
    others = structure.other_outlets()
    shares = [WEIR_FLOW, *(_SHARES.get(other, other) for other in others)]
    if found := run.aligned(kind, name, "stage", "flow", *shares):
        stage, total, *rest = found[1]
        return RatingSamples(
            found[0], stage, total - np.sum(rest, axis=0), _SETTLED * np.abs(total)
        )
    whole = samples_at(run, kind, name)
    if whole is None:
        return no_series(run, kind, "stage and flow")
    crest = structure.crest()[:, 1].min(initial=np.inf)
    below = None if others else whole.only(np.flatnonzero(~(whole.stage > crest)).tolist())
    if below is None:
        outlets = " and ".join(others) or "the weir"
        return f"The results do not tell the rating's flow from that of {outlets}."
    return replace(below, margin=_SETTLED * np.abs(below.flow))


def on_curve(
    run: RasRun, element: str, samples: RatingSamples, rating: Floats, limits: Limits
) -> Check:
    """Compare each stage with the rating's for its flow."""
    units = units_of(run)
    limit = limits.stage / units.factor("length")
    ours = rating_stage(rating, samples)
    gaps = np.abs(samples.stage - ours)
    # A user who tightens the limit wants a verdict on these very numbers.
    step = None if run.steady or limits.stage < Limits().stage else run.step
    allowed = limit + np.where(gaps > limit, lag(samples, ours, step), 0.0)
    off = ~(gaps <= allowed)
    worst = np.argmax(np.where(off | ~off.any(), gaps, 0.0))  # the first NaN, if there is one
    error, when = float(gaps[worst]), moment(samples.index, worst)
    label = "profile" if run.steady else "time"
    check = Check(
        run.name,
        element,
        "rating",
        verdict_of(error, allowed[worst]),
        unit=units.length,
        limit=float(allowed[worst]),
        comparisons=(Comparison("stage", units.length, samples.index, samples.stage, ours, label),),
        table=(
            TableColumn("stage", units.length, rating[:, 0], samples.stage),
            TableColumn("flow", units.flow, rating[:, 1], samples.flow),
        ),
    )
    state = f"{samples.stage[worst]:.7g} {units.length} and {samples.flow[worst]:.6g} {units.flow}"
    if not np.isfinite(error):
        return replace(
            check, reason=f"The results have {state} {when}, which the curve never gives."
        )
    depth = float(np.max(samples.stage) - rating[0, 0])
    check = replace(check, max_error=error, relative_error=error / depth if depth > 0 else None)
    if error <= limit:
        return check
    reason = f"HEC-RAS has {state} {when}; the curve gives {ours[worst]:.7g} {units.length}."
    if check.verdict == "pass":
        reason += " The flow lags the stage there by no more than one computation step."
    elif not (run.steady or off[len(gaps) // 10 + 1 :].any()):
        reason += " Only the start is off: make the initial stage and flow agree with the rating."
    return replace(check, reason=reason)


def lag(samples: RatingSamples, ours: Floats, step: float | None) -> Floats:
    """How far the stage has moved away from the curve's in one computation step.

    HEC-RAS may give the flow of a stage up to a step old. That puts a rising stage above the
    curve and a falling one below, and excuses nothing on the other side, or at a steady stage.
    """
    if not step:
        return np.zeros_like(ours)
    seconds = np.diff(samples.index) / np.timedelta64(1, "s")
    rises = np.diff(samples.stage) * np.minimum(step / seconds, 1.0)
    # Between coarse outputs, the pace at a moment lies between those before and after it.
    before, after = np.append(0.0, rises), np.append(np.where(seconds > step, rises, 0.0), 0.0)
    side = np.sign(samples.stage - ours)
    return np.asarray(np.fmax(np.fmax(side * before, side * after), 0.0))


def rating_stage(rating: Floats, samples: RatingSamples) -> Floats:
    """Of the stages at which a rating passes each flow, the nearest to the computed one.

    There are many where the rating is level. Above its top the last segment is extended, as
    HEC-RAS does.
    """
    stage, flow = rating[:, 0], np.maximum.accumulate(rating[:, 1])
    margin = samples.margin + _FLOW_ROUNDING * np.abs(samples.flow)
    least, most = samples.flow - margin, samples.flow + margin
    lowest = np.where(least <= flow[0], -np.inf, _stage_for(stage, flow, least, "left"))
    highest = np.where(most < flow[0], stage[0], _stage_for(stage, flow, most, "right"))
    nearest = np.clip(samples.stage, lowest, highest)
    return np.where(np.isfinite(nearest + samples.flow), nearest, np.nan)


def _stage_for(stage: Floats, flow: Floats, wanted: Floats, side: Any) -> Floats:
    """Infinite for a flow above a top that is level."""
    above = np.clip(np.searchsorted(flow, wanted, side), 1, len(flow) - 1)
    gain = flow[above] - flow[above - 1]
    share = np.divide(wanted - flow[above - 1], gain, np.full_like(gain, np.inf), where=gain > 0)
    rise = np.maximum(stage[above] - stage[above - 1], 1e-12)
    return np.asarray(stage[above - 1] + share * rise)
