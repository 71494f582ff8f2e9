"""Holds one routed flood against each criterion."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

from hecbridge.design._route import RoutedDam, RouteResult
from hecbridge.design.review._result import Condition, ReviewCheck, Verdict
from hecbridge.design.review._rock import RockFinding, rock_finding
from hecbridge.hydrology._floods import flood_peak
from hecbridge.simulation._cautions import counts_overflow, overtops
from hecbridge.study._model import Study

_SEVERITY = ("pass", "warn", "skipped", "fail")


def flood_name(study: Study) -> str:
    return study.event.name or "inflow"


def checks_of(routed: RouteResult, condition: Condition) -> list[ReviewCheck]:
    """The same checks in the same order, whatever the flow law."""
    study, checks, spilling = routed.study, [], ""
    for index, dam in enumerate(study.dams):
        law = dam.rockfill.law if dam.rockfill else None
        check = partial(ReviewCheck, flood_name(study), dam.name, condition=condition, law=law)
        is_below = bool(spilling)
        stage = routed.dams[index].peak_stage * study.units.factor("length")
        if overtops(dam, stage) and not counts_overflow(dam):
            spilling = spilling or dam.name
        for found in _findings(routed, index, condition):
            is_unsound = is_below or (spilling and found.kind == "outflow")
            checks.append(check(**vars(_unproven(found, spilling) if is_unsound else found)))
    return checks


def worst_of(checks: Sequence[ReviewCheck]) -> ReviewCheck:
    """Of one check under several laws, that with the least to spare."""

    def badness(check: ReviewCheck) -> tuple[int, float]:
        excess = (check.value or 0.0) - (check.limit or 0.0)
        must_reach = check.kind in ("freeboard", "stability")
        return _SEVERITY.index(check.verdict), -excess if must_reach else excess

    return max(checks, key=badness)


def _unproven(found: RockFinding, overtopped: str) -> RockFinding:
    """A check that rests on too low a flow can fail, but it cannot pass."""
    if found.verdict in ("fail", "skipped"):
        return found
    reason = (
        f"{overtopped} is overtopped, and the flow over its crest is not counted. Raise it, or "
        "give the top of its bank as a [[dam.spillway]] with its crest at the dam's height."
    )
    return replace(found, verdict="skipped", reason=reason)


def _findings(routed: RouteResult, index: int, condition: Condition) -> Iterator[RockFinding]:
    study, dam = routed.study, routed.dams[index]
    allowed, criteria = study.event.allowed_outflow, study.criteria
    if allowed is not None and condition == "clean" and dam is routed.dams[-1]:
        yield _outflow(study, dam, allowed)
    if criteria.freeboard is not None:
        yield _freeboard(study, dam, criteria.freeboard / study.units.factor("length"))
    if criteria.drawdown is not None:
        yield _drawdown(study, dam, criteria.drawdown)
    yield rock_finding(routed, index)


def _outflow(study: Study, dam: RoutedDam, allowed: float) -> RockFinding:
    before, unit = study.event.before, study.units.flow
    is_natural = before is not None and flood_peak(before) == allowed
    source = "the peak before development" if is_natural else "the flood's allowed_outflow"
    peak, limit = dam.peak_outflow, allowed / study.units.factor("flow")
    side = "within" if peak <= limit else "above"
    reason = f"The peak of {peak:.4g} {unit} is {side} {source}, {limit:.4g} {unit}."
    if study.criteria.source:
        source += f" ({study.criteria.source})"
    return RockFinding("outflow", peak, limit, _check_verdict(peak <= limit), reason, unit, source)


def _freeboard(study: Study, dam: RoutedDam, limit: float) -> RockFinding:
    spare, unit = dam.freeboard, study.units.length
    place = "stays {:.3g} {} below" if spare >= 0 else "rises {:.3g} {} above"
    reason = (
        f"The pool {place.format(abs(spare), unit)} the crest, and {limit:.3g} {unit} is asked."
    )
    return RockFinding(
        "freeboard", spare, limit, _check_verdict(spare >= limit), reason, unit, _source(study)
    )


def _drawdown(study: Study, dam: RoutedDam, limit: float) -> RockFinding:
    time = dam.drawdown
    if math.isnan(time):
        reason = "The inflow series ends while it is high, before the pool has drained."
        return RockFinding("drawdown", None, limit, "skipped", reason, "s", _source(study))
    reason = f"Nine tenths drain in {time / 3600:.3g} h, and {limit / 3600:.3g} h are allowed."
    if math.isinf(time):
        reason = (
            "More than a tenth of the water never drains. Add a low outlet, or give a permanent "
            "pool as initial_stage."
        )
    return RockFinding(
        "drawdown", time, limit, _check_verdict(time <= limit), reason, "s", _source(study)
    )


def _source(study: Study) -> str:
    return study.criteria.source or "the study's [criteria]"


def _check_verdict(is_met: bool) -> Verdict:
    return "pass" if is_met else "fail"
