"""Routes every flood, clean and clogged, and judges the design."""

from dataclasses import replace

import numpy as np

from hecbridge._errors import InputError
from hecbridge._notices import collecting, in_stages, labelled, warn
from hecbridge.design._frames import unit_labels
from hecbridge.design._route import RouteResult, routed_flood
from hecbridge.design.review._checks import checks_of, flood_name, worst_of
from hecbridge.design.review._result import (
    Condition,
    ReviewCheck,
    ReviewedFlood,
    ReviewResult,
    Verdict,
    unjudged,
)
from hecbridge.hydrology._floods import ends_rising, flood_peak
from hecbridge.simulation._cautions import warn_of_laws
from hecbridge.simulation._flood import series_without_peak, whole_inflow
from hecbridge.simulation._rock import Band, band_laws, clogged, under_laws
from hecbridge.study._model import Study, StudyLike, as_study, each_flood


def review(study: StudyLike, *, band: Band = False) -> ReviewResult:
    """Judge the design on each `[[flood]]`, or on `[inflow]` if there is none.

    The outflow is held against the flood's allowed outflow, freeboard and drawdown against
    `[criteria]`, and the rock against the size that its flow needs. With `band`, each check
    takes its worst flow law.
    """
    with collecting() as warnings:
        loaded = as_study(study)
        # A run that is cut short would pass a design whose peak is still to come.
        whole = replace(loaded, run=replace(loaded.run, duration=None))
        laws = band_laws(loaded, band)
        floods, checks = [], []
        for one in in_stages(each_flood(whole)):
            flood, found = _reviewed(one, laws)
            floods.append(flood)
            checks += found
        _warn_of_gaps(loaded, floods, checks)
    units, verdict = unit_labels(loaded.units), _verdict(checks)
    return ReviewResult(units, verdict, tuple(checks), tuple(floods), laws, tuple(warnings), loaded)


def _reviewed(study: Study, laws: tuple[str, ...]) -> tuple[ReviewedFlood, list[ReviewCheck]]:
    clean, checks = _judged(study, "clean", laws)
    blocked = None
    if variant := clogged(study):
        blocked, found = _judged(variant, "clogged", laws)
        checks += [check for check in found if _adds_to(checks, check)]
    event, flow = study.event, study.units.factor("flow")
    flood = ReviewedFlood(
        name=flood_name(study),
        peak_before=flood_peak(event.before) / flow if event.before else None,
        peak_inflow=flood_peak(whole_inflow(study)) / flow,
        peak_outflow=clean.dams[-1].peak_outflow,
        allowed_outflow=None if event.allowed_outflow is None else event.allowed_outflow / flow,
        dams=clean.dams,
        clogged_dams=blocked.dams if blocked else (),
        clean=clean,
        clogged=blocked,
    )
    return flood, checks


def _adds_to(clean: list[ReviewCheck], clogged: ReviewCheck) -> bool:
    """Clogging passes less through the rock, so it asks more of it only by spilling over it."""
    if clogged.kind != "stability":
        return True
    same = next(one for one in clean if (one.kind, one.dam) == (clogged.kind, clogged.dam))
    fails_anew = clogged.verdict == "fail" and same.verdict != "fail"
    return fails_anew or (clogged.limit or 0) > (same.limit or 0)


def _judged(
    study: Study, condition: Condition, laws: tuple[str, ...]
) -> tuple[RouteResult, list[ReviewCheck]]:
    """The run under the study's own law, and each check under its worst."""
    case = flood_name(study) + (", clogged" if condition == "clogged" else "")
    own = _routed(study, case)
    own_laws = {dam.rockfill.law for dam in study.dams if dam.rockfill}
    by_law = {
        law: own if own_laws == {law} else _routed(variant, case)
        for law, variant in under_laws(study, laws).items()
    }
    length = study.units.factor("length")
    stages = {law: np.array([d.peak_stage * length for d in r.dams]) for law, r in by_law.items()}
    with labelled(case):
        for remark in own.warnings:
            warn(remark)
        warn_of_laws(study, stages)
    runs = [own, *by_law.values()]
    by_run = [checks_of(run, condition) for run in runs]
    return own, [worst_of(same) for same in zip(*by_run, strict=True)]


def _routed(study: Study, case: str) -> RouteResult:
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


def _verdict(checks: list[ReviewCheck]) -> Verdict:
    found = {check.verdict for check in checks}
    if "fail" in found:
        return "fail"
    return "skipped" if found == {"skipped"} or unjudged(checks) else "pass"


def _warn_of_gaps(study: Study, floods: list[ReviewedFlood], checks: list[ReviewCheck]) -> None:
    """What the verdict does not cover."""
    for flood in floods:
        allowed, blocked = flood.allowed_outflow, flood.clogged_dams
        if allowed is None and any(other.allowed_outflow is not None for other in floods):
            warn(f"{flood.name}: no outflow is judged. Give this flood an allowed_outflow.")
        elif (
            allowed is not None
            and blocked
            and blocked[-1].peak_outflow > allowed >= flood.peak_outflow
        ):
            warn(
                f"{flood.name}, clogged: the outflow rises to {blocked[-1].peak_outflow:.4g} "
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
