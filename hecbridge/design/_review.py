"""Reviews a design's outflow, freeboard, drawdown and rock in every flood, clean and clogged."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Literal

import numpy as np

from hecbridge._errors import InputError
from hecbridge._notices import collecting, in_stages, labelled, warn
from hecbridge._units import INCH, UnitSystem
from hecbridge.design._frames import Tabular, unit_labels
from hecbridge.design._route import RoutedDam, RouteResult, routed_flood
from hecbridge.formats.tables._writer import Column
from hecbridge.hydraulics import _rockfill as rules
from hecbridge.hydraulics._dam import FixedStage
from hecbridge.hydrology._floods import ends_rising, flood_peak
from hecbridge.simulation._cautions import counts_overflow, overtops, warn_of_laws
from hecbridge.simulation._flood import series_without_peak, whole_inflow
from hecbridge.simulation._rock import (
    Band,
    FaceFlow,
    band_laws,
    conditions_of,
    face_flow,
    in_condition,
    under_laws,
)
from hecbridge.study._fields import is_unset
from hecbridge.study._model import Study, StudyLike, as_study, each_flood

# --- The results


Kind = Literal["outflow", "freeboard", "drawdown", "stability"]
Condition = Literal["clean", "clogged"]
Verdict = Literal["pass", "warn", "fail", "skipped"]


@dataclass(frozen=True)
class ReviewCheck:
    """The check of one criterion at one dam in one flood, with `value` and `limit` in `unit`.

    A freeboard and a rock size must reach their limit; an outflow and a drawdown must keep under
    it. Only a check of stability can have the verdict "warn", which means that the published rules
    disagree about the rock.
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


@dataclass(frozen=True, eq=False)
class ReviewedFlood:
    """One flood of a review, routed clean and clogged under the study's own flow law."""

    name: str
    peak_before: float | None  # of the catchment before development
    peak_inflow: float  # of all the inflows together, as if there were no dams
    peak_outflow: float  # from the last dam
    allowed_outflow: float | None
    dams: tuple[RoutedDam, ...]
    clogged_dams: tuple[RoutedDam, ...]  # empty unless the criteria give a clogging
    clean: RouteResult = field(repr=False)
    clogged: RouteResult | None = field(repr=False)


@dataclass(frozen=True, eq=False)
class ReviewResult(Tabular):
    """The verdict on a design, with the checks and the routed floods on which it rests.

    The `verdict` is "fail" if any check fails. It is "skipped" if no check could be made, or if one
    that has a limit could not. Otherwise it is "pass". All numbers are in the study's units, and
    times in seconds.
    """

    units: dict[str, str]
    verdict: Verdict
    checks: tuple[ReviewCheck, ...]
    floods: tuple[ReviewedFlood, ...]
    laws: tuple[str, ...]  # of the band, if it was asked for
    warnings: tuple[str, ...]
    study: Study = field(repr=False)

    _framed = "checks"

    def _columns(self) -> dict[str, Column]:
        def column(name: str) -> Column:
            cells = [getattr(check, name) for check in self.checks]
            is_number = name in ("value", "limit")
            return np.array(cells, np.float64) if is_number else [cell or "" for cell in cells]

        names = "flood dam kind condition value limit unit verdict law reason source"
        return {name: column(name) for name in names.split()}


def unjudged(checks: Iterable[ReviewCheck]) -> list[ReviewCheck]:
    """Return the checks that have a limit but were skipped."""
    return [check for check in checks if check.verdict == "skipped" and check.limit is not None]


def laws_text(result: ReviewResult) -> str:
    """Return a sentence that names the flow laws behind the checks; empty with no rockfill."""
    own = list(dict.fromkeys(dam.rockfill.law for dam in result.study.dams if dam.rockfill))
    laws = list(dict.fromkeys([*own, *result.laws]))
    if not own:
        return ""
    if result.laws:
        return f"Each check takes the worst of these flow laws: {', '.join(laws)}."
    if len(own) > 1:
        return f"The checks rest on each dam's own flow law: {', '.join(own)}. --band tries others."
    return f"The checks rest on one flow law, {own[0]}. --band tries others."


# --- The review


def review(study: StudyLike, *, band: Band = False) -> ReviewResult:
    """Judge the design on each `[[flood]]`, or on `[inflow]` if there is none.

    The outflow is checked against the flood's allowed outflow, freeboard and drawdown against
    `[criteria]`, and the rock against the size that its flow needs. With `band`, each check takes
    its worst flow law.
    """
    with collecting() as warnings:
        loaded = as_study(study)
        # A run that is cut short would pass a design whose peak is still to come.
        whole = replace(loaded, run=replace(loaded.run, duration=None))
        laws = band_laws(loaded, band)
        floods, checks = [], []
        for one in in_stages(each_flood(whole)):
            flood, found = _review_flood(one, laws)
            floods.append(flood)
            checks += found
        _warn_of_gaps(loaded, floods, checks)
    units, verdict = unit_labels(loaded.units), _design_verdict(checks)
    return ReviewResult(units, verdict, tuple(checks), tuple(floods), laws, tuple(warnings), loaded)


def _review_flood(study: Study, laws: tuple[str, ...]) -> tuple[ReviewedFlood, list[ReviewCheck]]:
    """Return the study's flood routed clean and, if the criteria ask, clogged, with its checks."""
    clean, checks = _judge_condition(study, "clean", laws)
    clogged_run = None
    if "clogged" in conditions_of(study):
        clogged_run, found = _judge_condition(in_condition(study, "clogged"), "clogged", laws)
        checks += [check for check in found if _adds_to(checks, check)]
    event, flow = study.event, study.units.factor("flow")
    flood = ReviewedFlood(
        name=_flood_name(study),
        peak_before=flood_peak(event.before) / flow if event.before else None,
        peak_inflow=flood_peak(whole_inflow(study)) / flow,
        peak_outflow=clean.dams[-1].peak_outflow,
        allowed_outflow=None if event.allowed_outflow is None else event.allowed_outflow / flow,
        dams=clean.dams,
        clogged_dams=clogged_run.dams if clogged_run else (),
        clean=clean,
        clogged=clogged_run,
    )
    return flood, checks


def _flood_name(study: Study) -> str:
    return study.event.name or "inflow"


def _adds_to(clean: list[ReviewCheck], clogged: ReviewCheck) -> bool:
    """Return whether a check of the clogged dam is worth listing beside the clean checks.

    Clogging passes less water through the rock, so it asks more of the rock only by spilling over
    it. A check of stability is therefore listed only if it newly fails or needs larger rock.
    """
    if clogged.kind != "stability":
        return True
    same = next(one for one in clean if (one.kind, one.dam) == (clogged.kind, clogged.dam))
    fails_anew = clogged.verdict == "fail" and same.verdict != "fail"
    return fails_anew or (clogged.limit or 0) > (same.limit or 0)


def _judge_condition(
    study: Study, condition: Condition, laws: tuple[str, ...]
) -> tuple[RouteResult, list[ReviewCheck]]:
    """Return the run under the study's own flow law, and each check under its worst law."""
    case = _flood_name(study) + (", clogged" if condition == "clogged" else "")
    own = _route_past_peak(study, case)
    own_laws = {dam.rockfill.law for dam in study.dams if dam.rockfill}
    by_law = {
        law: own if own_laws == {law} else _route_past_peak(variant, case)
        for law, variant in under_laws(study, laws).items()
    }
    length = study.units.factor("length")
    stages = {law: np.array([d.peak_stage * length for d in r.dams]) for law, r in by_law.items()}
    with labelled(case):
        for remark in own.warnings:
            warn(remark)
        warn_of_laws(study, stages)
    runs = [own, *by_law.values()]
    by_run = [_checks_of(run, condition) for run in runs]
    return own, [_worst_of(same) for same in zip(*by_run, strict=True)]


def _route_past_peak(study: Study, case: str) -> RouteResult:
    """Route the study's flood, refusing an inflow that ends before it or a pool has peaked."""
    for name in series_without_peak(study):
        raise InputError(
            f"{study.path}: {case}: the {name} series ends still rising, so its peak is not known. "
            "Give the series until the flood has passed."
        )
    with collecting() as remarks:
        run = routed_flood(study)
    for dam in run.dams:
        if ends_rising(run.seconds, dam.storage, dam.peak_storage):
            raise InputError(
                f"{study.path}: {case}: the inflow ends with the pool of {dam.name} still rising, "
                "so its peak is not known. Give the series until the flood has passed."
            )
    return replace(run, warnings=tuple(remarks))


def _design_verdict(checks: list[ReviewCheck]) -> Verdict:
    found = {check.verdict for check in checks}
    if "fail" in found:
        return "fail"
    return "skipped" if found == {"skipped"} or unjudged(checks) else "pass"


def _warn_of_gaps(study: Study, floods: list[ReviewedFlood], checks: list[ReviewCheck]) -> None:
    """Warn of what the verdict does not cover."""
    for flood in floods:
        allowed, clogged_dams = flood.allowed_outflow, flood.clogged_dams
        if allowed is None and any(other.allowed_outflow is not None for other in floods):
            warn(f"{flood.name}: no outflow is judged. Give this flood an allowed_outflow.")
        elif (
            allowed is not None
            and clogged_dams
            and clogged_dams[-1].peak_outflow > allowed >= flood.peak_outflow
        ):
            warn(
                f"{flood.name}, clogged: the outflow rises to {clogged_dams[-1].peak_outflow:.4g} "
                f"{study.units.flow}, above what is allowed. Only the clean outflow is judged."
            )
    for check in (check for check in checks if check.verdict == "warn"):
        warn(f"{check.flood}: {check.dam}: {check.reason}")
    if study.spec.before and any(study.side_inflows):
        warn("[before] is one catchment, and no side inflow is added to its peak.")
    if study.criteria.clogging and not any(dam.rockfill for dam in study.dams):
        warn("criteria.clogging has no effect, since no dam has rockfill.")
    if all(check.kind == "stability" for check in checks):
        warn(
            "No outflow, freeboard or drawdown is judged. Add [criteria], and [before] or a "
            "[[flood]] with an allowed_outflow."
        )


# --- The checks of one routed flood


_SEVERITY = ("pass", "warn", "skipped", "fail")  # from best to worst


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


def _checks_of(routed: RouteResult, condition: Condition) -> list[ReviewCheck]:
    """Return the checks of every dam in a routed flood, in the same order under any flow law."""
    study, checks, overtopped = routed.study, [], ""
    for index, dam in enumerate(study.dams):
        law = dam.rockfill.law if dam.rockfill else None
        check = partial(ReviewCheck, _flood_name(study), dam.name, condition=condition, law=law)
        is_below = bool(overtopped)
        stage = routed.dams[index].peak_stage * study.units.factor("length")
        if overtops(dam, stage) and not counts_overflow(dam):
            overtopped = overtopped or dam.name
        for found in _findings(routed, index, condition):
            is_unsound = is_below or (overtopped and found.kind == "outflow")
            checks.append(check(**vars(_unproven(found, overtopped) if is_unsound else found)))
    return checks


def _worst_of(checks: Sequence[ReviewCheck]) -> ReviewCheck:
    """Return the check with the worst verdict, and among those the one with the least to spare."""

    def badness(check: ReviewCheck) -> tuple[int, float]:
        excess = (check.value or 0.0) - (check.limit or 0.0)
        must_reach = check.kind in ("freeboard", "stability")
        return _SEVERITY.index(check.verdict), -excess if must_reach else excess

    return max(checks, key=badness)


def _unproven(found: CriterionFinding, overtopped: str) -> CriterionFinding:
    """Return the finding as skipped, unless it has failed or is skipped already.

    The flow over the crest of the dam `overtopped` is not counted. A check that rests on too low a
    flow can fail, but it cannot pass.
    """
    if found.verdict in ("fail", "skipped"):
        return found
    reason = (
        f"{overtopped} is overtopped, and the flow over its crest is not counted. Raise it, or "
        "give the top of its bank as a [[dam.spillway]] with its crest at the dam's height."
    )
    return replace(found, verdict="skipped", reason=reason)


def _findings(routed: RouteResult, index: int, condition: Condition) -> Iterator[CriterionFinding]:
    study, dam = routed.study, routed.dams[index]
    allowed, criteria = study.event.allowed_outflow, study.criteria
    if allowed is not None and condition == "clean" and dam is routed.dams[-1]:
        yield _outflow_finding(study, dam, allowed)
    if criteria.freeboard is not None:
        yield _freeboard_finding(study, dam, criteria.freeboard / study.units.factor("length"))
    if criteria.drawdown is not None:
        yield _drawdown_finding(study, dam, criteria.drawdown)
    yield _rock_finding(routed, index)


def _outflow_finding(study: Study, dam: RoutedDam, allowed: float) -> CriterionFinding:
    """Judge the dam's peak outflow against the `allowed` one [m3/s]."""
    before, unit = study.event.before, study.units.flow
    is_natural = before is not None and flood_peak(before) == allowed
    source = "the peak before development" if is_natural else "the flood's allowed_outflow"
    peak, limit = dam.peak_outflow, allowed / study.units.factor("flow")
    side = "within" if peak <= limit else "above"
    reason = f"The peak of {peak:.4g} {unit} is {side} {source}, {limit:.4g} {unit}."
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
    length = study.units.factor("length")
    if dam is routed.dams[-1]:
        return [face_flow(study.dams[index], dam.peak_stage * length, study.tailwater)]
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
