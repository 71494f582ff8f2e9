"""Holds one routed flood against each criterion: outflow, freeboard, drawdown and rock size."""

import math
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal

from hecbridge._units import INCH, UnitSystem
from hecbridge.design._route import RoutedDam, RouteResult
from hecbridge.hydraulics import _rockfill as rules
from hecbridge.hydraulics._dam import FixedStage
from hecbridge.hydrology._floods import flood_peak
from hecbridge.simulation._cautions import counts_overflow, overtops
from hecbridge.simulation._rock import Condition, FaceFlow, face_flow, limits_outflow
from hecbridge.study._drains import OUTLET
from hecbridge.study._fields import is_unset
from hecbridge.study._model import Study

# --- A check, and the verdict of many


Kind = Literal["outflow", "freeboard", "drawdown", "stability"]
Verdict = Literal["pass", "warn", "fail", "skipped"]

SEVERITY = ("pass", "warn", "skipped", "fail")  # from best to worst


@dataclass(frozen=True)
class ReviewCheck:
    """The check of one criterion at one dam in one flood, with `value` and `limit` in `unit`.

    A freeboard and a rock size must reach their limit; an outflow and a drawdown must keep under
    it. Only a check of stability can have the verdict "warn", which means that the published rules
    disagree about the rock. The outflow is that at the outlet: its `dam` is the last, or "outlet"
    where several dams drain there.
    """

    flood: str
    dam: str
    kind: Kind
    condition: Condition
    value: float | None  # infinite for a pool that never drains
    limit: float | None
    verdict: Verdict
    reason: str
    unit: str
    law: str | None  # the flow law that gave these numbers; under a band, the worst
    source: str  # of the limit


def unjudged(checks: Iterable[ReviewCheck]) -> list[ReviewCheck]:
    """Return the checks that have a limit but were skipped."""
    return [check for check in checks if check.verdict == "skipped" and check.limit is not None]


def verdict_of(checks: Sequence[ReviewCheck]) -> Verdict:
    """Return "fail" if a check fails, "skipped" if too little could be judged, and else "pass"."""
    found = {check.verdict for check in checks}
    if "fail" in found:
        return "fail"
    return "skipped" if found == {"skipped"} or unjudged(checks) else "pass"


def worst_of(checks: Iterable[ReviewCheck]) -> ReviewCheck:
    """Return the check of one kind with the worst verdict, and then with the least to spare."""

    def badness(check: ReviewCheck) -> tuple[int, float]:
        excess = (check.value or 0.0) - (check.limit or 0.0)
        must_reach = check.kind in ("freeboard", "stability")
        return SEVERITY.index(check.verdict), -excess if must_reach else excess

    return max(checks, key=badness)


def flood_name(study: Study) -> str:
    return study.event.name or "inflow"


# --- The checks of one routed flood


@dataclass(frozen=True)
class CriterionFinding:
    """The outcome of one criterion: a `ReviewCheck` without its flood, dam, condition and law."""

    kind: Kind
    value: float | None
    limit: float | None
    verdict: Verdict
    reason: str
    unit: str
    source: str


def checks_of(
    routed: RouteResult, condition: Condition, shut: Collection[str] = ()
) -> list[ReviewCheck]:
    """Return the checks of a routed flood, in the same order under any flow law.

    Sediment has buried every outlet of the dams named in `shut`.
    """
    study, check = routed.study, partial(ReviewCheck, flood_name(routed.study), condition=condition)
    uncounted, last = _uncounted_overflows(routed), study.network.above(None)
    outflow = []
    if (allowed := study.event.allowed_outflow) is not None and limits_outflow(condition):
        outflow.append(_unproven(_outflow_finding(routed, allowed), uncounted.get(None)))
    checks = []
    for at, dam in enumerate(study.dams):
        own = [_unproven(one, uncounted.get(at)) for one in _findings(routed, at, dam.name in shut)]
        law = dam.rockfill.law if dam.rockfill else None
        found = outflow + own if last == [at] else own
        checks += [check(dam.name, law=law, **vars(one)) for one in found]
    if len(last) > 1:
        laws = {dam.rockfill.law for dam in study.dams if dam.rockfill}
        law = laws.pop() if len(laws) == 1 else None
        checks += [check(OUTLET, law=law, **vars(one)) for one in outflow]
    return checks


def _uncounted_overflows(routed: RouteResult) -> dict[int | None, str]:
    """Return, for each dam and for the outlet (None), a dam above it whose overflow is left out."""
    study, length = routed.study, routed.study.units.factor("length")
    found: dict[int | None, str] = {}
    for at in study.network.order:
        dam = study.dams[at]
        if overtops(dam, routed.dams[at].peak_stage * length) and not counts_overflow(dam):
            found = dict.fromkeys([*study.network.path(at)[1:], None], dam.name) | found
    return found


def _unproven(found: CriterionFinding, overtopped: str | None) -> CriterionFinding:
    """Return the finding as skipped if it rests on too low a flow, unless it has failed.

    The flow is too low below the dam `overtopped`, since what runs over its crest is not counted.
    """
    if overtopped is None or found.verdict in ("fail", "skipped"):
        return found
    reason = (
        f"{overtopped} is overtopped, and the flow over its crest is not counted. Raise it, or "
        "give the top of its bank as a [[dam.spillway]] with its crest at the dam's height."
    )
    return replace(found, verdict="skipped", reason=reason)


def _findings(routed: RouteResult, index: int, is_shut: bool) -> Iterator[CriterionFinding]:
    study, dam, criteria = routed.study, routed.dams[index], routed.study.criteria
    if criteria.freeboard is not None:
        yield _freeboard_finding(study, dam, criteria.freeboard / study.units.factor("length"))
    if is_shut:
        reason = "The sediment buries every outlet, so the pool never drains. Add a higher one."
        source = _criteria_source(study)
        yield CriterionFinding("drawdown", math.inf, criteria.drawdown, "fail", reason, "s", source)
    elif criteria.drawdown is not None:
        yield _drawdown_finding(study, dam, criteria.drawdown)
    yield _rock_finding(routed, index)


def _outflow_finding(routed: RouteResult, allowed: float) -> CriterionFinding:
    """Judge the peak at the outlet against the `allowed` one [m3/s]."""
    study = routed.study
    before, unit = study.event.before, study.units.flow
    is_natural = before is not None and flood_peak(before) == allowed
    source = "the peak before development" if is_natural else "the flood's allowed_outflow"
    peak, limit = routed.outlet.peak_flow, allowed / study.units.factor("flow")
    side = "within" if peak <= limit else "above"
    reason = f"The peak of {peak:.4g} {unit} is {side} {source}, {limit:.4g} {unit}."
    if len(last := study.network.above(None)) > 1:
        reason += f" That peak is of the {len(last)} dams that drain to the outlet, added together."
    if study.criteria.source:
        source += f" ({study.criteria.source})"
    return CriterionFinding("outflow", peak, limit, _verdict(peak <= limit), reason, unit, source)


def _freeboard_finding(study: Study, dam: RoutedDam, limit: float) -> CriterionFinding:
    """Judge the dam's freeboard against `limit`, which is in the study's units."""
    spare, unit, source = dam.freeboard, study.units.length, _criteria_source(study)
    place = "stays {:.3g} {} below" if spare >= 0 else "rises {:.3g} {} above"
    reason = (
        f"The pool {place.format(abs(spare), unit)} the crest, and {limit:.3g} {unit} is asked."
    )
    verdict = _verdict(spare >= limit)
    return CriterionFinding("freeboard", spare, limit, verdict, reason, unit, source)


def _drawdown_finding(study: Study, dam: RoutedDam, limit: float) -> CriterionFinding:
    """Judge the time in which nine tenths of the pool drain against `limit` [s]."""
    time, source = dam.drawdown, _criteria_source(study)
    if math.isnan(time):
        reason = "The inflow series ends while it is high, before the pool has drained."
        return CriterionFinding("drawdown", None, limit, "skipped", reason, "s", source)
    reason = f"Nine tenths drain in {time / 3600:.3g} h, and {limit / 3600:.3g} h are allowed."
    if math.isinf(time):
        reason = (
            "More than a tenth of the water never drains. Add a low outlet, or give a permanent "
            "pool as initial_stage."
        )
    return CriterionFinding("drawdown", time, limit, _verdict(time <= limit), reason, "s", source)


def _criteria_source(study: Study) -> str:
    return study.criteria.source or "the study's [criteria]"


def _verdict(is_met: bool) -> Verdict:
    return "pass" if is_met else "fail"


# --- The stability of the rock


_THROUGH = "Solvik (1991) for through-flow; failure below EBL (2005)"
_OVER = "Robinson, Rice and Kadavy (1998) times 1.2 for overflow, and Solvik (1991)"


def _rock_finding(routed: RouteResult, index: int) -> CriterionFinding:
    """Judge whether the rock of the dam at `index` stays in place at the flood's peak."""
    study = routed.study
    rock, units = study.dams[index].rockfill, study.units
    skipped = partial(
        CriterionFinding, "stability", limit=None, verdict="skipped", unit=units.length, source=""
    )
    if rock is None:
        return skipped(value=None, reason="This dam has no rockfill.")
    if is_unset(rock.d50):
        return skipped(value=None, reason="The rock's size is not given. Add d50.")
    if rock.face_angle > rules.STEEPEST_LOOSE_FACE:
        return skipped(
            value=rock.d50 / units.factor("length"),
            reason=f"No rule applies to a face of {rock.face_angle:g} degrees, which is too steep "
            "for loose rock. Check the gabions or the wall that hold it.",
        )
    slope = math.tan(math.radians(rock.face_angle))
    found = (
        _rock_size_finding(rock.d50, slope, flow, units) for flow in _face_flows(routed, index)
    )
    return max(found, key=lambda one: one.limit or 0.0)


def _face_flows(routed: RouteResult, index: int) -> list[FaceFlow]:
    """Return the flows on the dam's downstream face that may be the hardest on its rock.

    One is at the highest pool. Under the backwater of a pool below, the highest outflow may come at
    another time, so it gives a second.
    """
    study, dam = routed.study, routed.dams[index]
    drain, length = study.drains[index], study.units.factor("length")
    if not drain.feels_pool:
        return [face_flow(study.dams[index], dam.peak_stage * length, drain.tailwater)]
    highest, fastest = dam.stage.argmax(), dam.outflow.argmax()
    return [
        face_flow(study.dams[index], stage * length, FixedStage(dam.tailwater[at] * length))
        for stage, at in ((dam.peak_stage, highest), (dam.stage[fastest], fastest))
    ]


def _rock_size_finding(
    d50: float, slope: float, flow: FaceFlow, units: UnitSystem
) -> CriterionFinding:
    """Judge rock of size `d50` [m] against the size that `flow` needs on a face of this slope."""
    q, length = flow.per_metre, units.factor("length")
    least, needed = sorted([rules.ebl_size(q, slope), rules.solvik_size(q, slope)])
    if flow.is_overflow:
        least = needed = max(needed, rules.ROBINSON_SAFETY * rules.robinson_size(q, slope))
    size, lower, upper = (_rock_size_text(one, units) for one in (d50, least, needed))
    way = "runs over" if flow.is_overflow else "comes through"
    reason = (
        f"{q / length**2:.3g} {units.flow} per {units.length} {way} the face, and needs rock of "
        f"{upper}; it is {size}."
    )
    verdict: Verdict = "pass" if d50 >= needed else "warn" if d50 >= least else "fail"
    if verdict == "warn":
        reason += f" The rules disagree: by EBL's, {lower} would do."
    if flow.is_overflow and (untested := _beyond_robinson(q, slope, units)):
        reason += f" Robinson's rule is extrapolated: it was fitted on {' and '.join(untested)}."
    source = _OVER if flow.is_overflow else _THROUGH
    return CriterionFinding(
        "stability", d50 / length, needed / length, verdict, reason, units.length, source
    )


def _beyond_robinson(q: float, slope: float, units: UnitSystem) -> list[str]:
    """Return the ranges of Robinson's tests that a flow `q` [m2/s] on this slope is outside."""
    untested = []
    if not rules.ROBINSON_SLOPES[0] <= slope <= rules.ROBINSON_SLOPES[1] + 1e-4:
        untested.append("faces of 50:1 to 2.5:1")
    if rules.robinson_size(q, slope) > rules.ROBINSON_LARGEST:
        untested.append(f"rock of up to {_rock_size_text(rules.ROBINSON_LARGEST, units)}")
    return untested


def _rock_size_text(size: float, units: UnitSystem) -> str:
    """Return a rock size [m] as text, in millimetres or inches."""
    return f"{size * 1000:.0f} mm" if units.name == "SI" else f"{size / INCH:.1f} in"
