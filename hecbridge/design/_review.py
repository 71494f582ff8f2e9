"""Reviews a design in every flood, clean, clogged and silted, and gives each dam its verdict."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Any

import numpy as np

from hecbridge._errors import InputError
from hecbridge._notices import collecting, in_stages, labelled, warn
from hecbridge.batch._inputs import BatchResult
from hecbridge.design._criteria import (
    Kind,
    ReviewCheck,
    Verdict,
    checks_of,
    flood_name,
    unjudged,
    verdict_of,
    worst_of,
)
from hecbridge.design._frames import Tabular, unit_labels
from hecbridge.design._route import RoutedDam, RouteResult, routed_flood
from hecbridge.design._trials import DesignCase
from hecbridge.formats.tables._writer import Column
from hecbridge.hydrology._floods import ends_rising, flood_peak
from hecbridge.simulation._cautions import warn_of_laws
from hecbridge.simulation._flood import series_without_peak, whole_inflow
from hecbridge.simulation._rock import (
    Band,
    Condition,
    band_laws,
    conditions_of,
    in_condition,
    is_shut,
    under_laws,
    warn_of_sediment,
)
from hecbridge.study._model import Study, StudyLike, as_study, each_flood, methods_of

# --- The results


@dataclass(frozen=True, eq=False)
class FloodPeaks:
    """The peaks of one flood of a review, in each condition, under the study's own flow law."""

    name: str
    peak_before: float | None  # of the catchment before development
    peak_inflow: float  # of all the inflows together, as if there were no dams
    peak_outflow: float  # at the outlet, with the dams clean
    allowed_outflow: float | None
    dams: tuple[RoutedDam, ...]
    clogged_dams: tuple[RoutedDam, ...]  # empty unless the criteria give a clogging
    silted_dams: tuple[RoutedDam, ...] = field(default=(), kw_only=True)  # or a sediment


@dataclass(frozen=True, eq=False)
class ReviewedFlood(FloodPeaks):
    """One flood of a review, routed in each condition under the study's own flow law."""

    clean: RouteResult = field(repr=False)
    clogged: RouteResult | None = field(repr=False)
    silted: RouteResult | None = field(default=None, repr=False, kw_only=True)

    @property
    def _runs(self) -> dict[Condition, RouteResult]:
        """The flood in each condition in which it was routed."""
        runs: dict[Condition, RouteResult | None]
        runs = {"clean": self.clean, "clogged": self.clogged, "silted": self.silted}
        return {condition: run for condition, run in runs.items() if run}


@dataclass(frozen=True)
class ReviewedDam:
    """The verdict on one dam, from its own checks.

    The `flood` that governs is the one that leaves the least freeboard, among those in which the
    dam has its verdict. The peaks are those of the clean dam in that flood.
    """

    name: str
    verdict: Verdict
    flood: str
    freeboard: float  # the least in any flood and condition
    peak_cut: float | None  # the share of the peak inflow that the dam takes off
    peak_inflow: float
    peak_outflow: float
    remark: str  # what fails or is in doubt, as in "freeboard (silted)"


@dataclass(frozen=True, eq=False)
class ReviewResult(Tabular, BatchResult):
    """The verdict on a design, with the checks and the routed floods on which it rests.

    The `verdict` is "fail" if any check fails. It is "skipped" if no check could be made, or if one
    that has a limit could not. Otherwise it is "pass". All numbers are in the study's units, and
    times in seconds. Its summary has a row for each of `dams`.
    """

    units: dict[str, str]
    verdict: Verdict
    dams: tuple[ReviewedDam, ...] = field(default=(), kw_only=True)
    checks: tuple[ReviewCheck, ...]
    floods: tuple[ReviewedFlood, ...]
    laws: tuple[str, ...]  # of the band, if it was asked for
    warnings: tuple[str, ...]
    study: Study = field(repr=False)

    _framed = "checks"
    _summed_up = "dams"

    def _columns(self) -> dict[str, Column]:
        return check_columns(self.checks)

    def _summary_rows(self) -> list[dict[str, Any]]:
        # Every dam may pass while the outflow that they make together fails.
        shared = {"study_verdict": self.verdict, "units": self.study.units.name}
        carried = self.study.carried
        return [asdict(dam) | shared | {"carried": carried.get(dam.name, {})} for dam in self.dams]


def check_columns(checks: Sequence[ReviewCheck]) -> dict[str, Column]:
    """Return the checks as the columns of a table, by their headings."""

    def column(name: str) -> Column:
        cells = [getattr(check, name) for check in checks]
        is_number = name in ("value", "limit")
        return np.array(cells, np.float64) if is_number else [cell or "" for cell in cells]

    names = "flood dam kind condition value limit unit verdict law reason source"
    return {name: column(name) for name in names.split()}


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


def methods_of_review(result: ReviewResult) -> set[str]:
    """Return the report's names for the equations on which a review rests."""
    methods = {"review-drawdown", *(f"law-{law}" for law in result.laws)}
    if any(check.kind == "stability" and check.verdict != "skipped" for check in result.checks):
        methods.add("review-stability")
    if result.floods[0].silted:
        methods.add("review-silted")
    runs = (run for flood in result.floods for run in flood._runs.values())
    return methods.union(*(methods_of(run.study) for run in runs))


# --- The review


def review_study(study: StudyLike, band: Band) -> ReviewResult:
    """Return the review of one study, in each of its floods and conditions."""
    with collecting() as warnings:
        loaded = as_study(study)
        # A run that is cut short would pass a design whose peak is still to come.
        whole = replace(loaded, run=replace(loaded.run, duration=None))
        laws = band_laws(loaded, band)
        warn_of_sediment(loaded)
        floods, checks = [], []
        for one in in_stages(each_flood(whole)):
            flood, found = _review_flood(one, laws)
            floods.append(flood)
            checks += found
        _warn_of_gaps(loaded, floods, checks)
    return ReviewResult(
        units=unit_labels(loaded.units),
        verdict=verdict_of(checks),
        dams=tuple(_reviewed_dam(loaded, at, floods, checks) for at in range(len(loaded.dams))),
        checks=tuple(checks),
        floods=tuple(floods),
        laws=laws,
        warnings=tuple(warnings),
        study=loaded,
    )


def _review_flood(study: Study, laws: tuple[str, ...]) -> tuple[ReviewedFlood, list[ReviewCheck]]:
    """Return the study's flood routed in each condition that the criteria ask, with its checks."""
    runs: dict[Condition, RouteResult] = {}
    checks: list[ReviewCheck] = []
    for condition in conditions_of(study):
        runs[condition], found = _judge_condition(study, condition, laws)
        checks += [check for check in found if _adds_to(checks, check)]
    event, flow = study.event, study.units.factor("flow")
    pools = {condition: run.dams for condition, run in runs.items()}
    flood = ReviewedFlood(
        name=flood_name(study),
        peak_before=flood_peak(event.before) / flow if event.before else None,
        peak_inflow=flood_peak(whole_inflow(study)) / flow,
        peak_outflow=runs["clean"].outlet.peak_flow,
        allowed_outflow=None if event.allowed_outflow is None else event.allowed_outflow / flow,
        dams=pools["clean"],
        clogged_dams=pools.get("clogged", ()),
        silted_dams=pools.get("silted", ()),
        clean=runs["clean"],
        clogged=runs.get("clogged"),
        silted=runs.get("silted"),
    )
    return flood, checks


def _adds_to(earlier: list[ReviewCheck], check: ReviewCheck) -> bool:
    """Return whether a check is worth listing after the `earlier` ones, which begin with the clean.

    Clogging and silt pass less water through the rock, so they ask more of it mainly by spilling
    over it. Their check of stability is listed only if it newly fails or needs larger rock.
    """
    if check.kind != "stability" or check.condition == "clean":
        return True
    clean = next(one for one in earlier if (one.kind, one.dam) == (check.kind, check.dam))
    fails_anew = check.verdict == "fail" and clean.verdict != "fail"
    return fails_anew or (check.limit or 0) > (clean.limit or 0)


def _judge_condition(
    clean: Study, condition: Condition, laws: tuple[str, ...]
) -> tuple[RouteResult, list[ReviewCheck]]:
    """Return the run under the study's own flow law, and each check under its worst law."""
    study, case = in_condition(clean, condition), str(DesignCase(clean.event.name, condition))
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
    share = study.criteria.sediment if condition == "silted" else None
    shut = [dam.name for dam in clean.dams if share and is_shut(dam, share)]
    by_run = [checks_of(run, condition, shut) for run in (own, *by_law.values())]
    return own, [worst_of(same) for same in zip(*by_run, strict=True)]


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


def _warn_of_gaps(study: Study, floods: list[ReviewedFlood], checks: list[ReviewCheck]) -> None:
    """Warn of what the verdict does not cover."""
    for flood in floods:
        allowed, clogged = flood.allowed_outflow, flood.clogged
        if allowed is None and any(other.allowed_outflow is not None for other in floods):
            warn(f"{flood.name}: no outflow is judged. Give this flood an allowed_outflow.")
        elif allowed and clogged and clogged.outlet.peak_flow > allowed >= flood.peak_outflow:
            judged = " and the silted" * bool(flood.silted)
            warn(
                f"{flood.name}, clogged: the outflow rises to {clogged.outlet.peak_flow:.4g} "
                f"{study.units.flow}, above what is allowed. Only the clean{judged} outflow is "
                "judged."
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


# --- The verdict on each dam


_REMARKS: dict[Verdict, str] = {"fail": "", "skipped": " not judged", "warn": " in doubt"}


def _reviewed_dam(
    study: Study, index: int, floods: Sequence[ReviewedFlood], checks: Sequence[ReviewCheck]
) -> ReviewedDam:
    own = [check for check in checks if check.dam == study.dams[index].name]
    flood, freeboard = _governing(floods, [index], own)
    peaks = flood.dams[index].peak_inflow, flood.dams[index].peak_outflow
    name, remark = study.dams[index].name, _remark_on(study, own)
    return ReviewedDam(name, verdict_of(own), flood.name, freeboard, _cut(*peaks), *peaks, remark)


def overall(result: ReviewResult, name: str, checks: Sequence[ReviewCheck]) -> ReviewedDam:
    """Return the verdict of some checks on all the dams as one, with the peaks at the outlet."""
    flood, freeboard = _governing(result.floods, range(len(result.dams)), checks)
    peaks = flood.peak_inflow, flood.peak_outflow
    verdict, remark = verdict_of(checks), _remark_on(result.study, checks)
    return ReviewedDam(name, verdict, flood.name, freeboard, _cut(*peaks), *peaks, remark)


def _governing(
    floods: Sequence[ReviewedFlood], dams: Sequence[int], checks: Sequence[ReviewCheck]
) -> tuple[ReviewedFlood, float]:
    """Return the flood that governs these dams by their checks, and their least freeboard."""

    def freeboards(flood: ReviewedFlood) -> Iterator[float]:
        yield from (run.dams[at].freeboard for run in flood._runs.values() for at in dams)
        for check in checks:  # which has that of the worst flow law
            if (check.flood, check.kind) == (flood.name, "freeboard") and check.value is not None:
                yield check.value

    spare = {flood: min(freeboards(flood)) for flood in floods}
    deciding = [check for check in checks if check.verdict == "fail"] or unjudged(checks)
    names = {check.flood for check in deciding}
    governing = min(floods, key=lambda flood: (flood.name not in names, spare[flood]))
    return governing, min(spare.values())


def _cut(inflow: float, outflow: float) -> float | None:
    """Return the share of a peak that is taken off, or None if nothing flows in."""
    return 1 - outflow / inflow if inflow else None


def _remark_on(study: Study, checks: Iterable[ReviewCheck]) -> str:
    """Return the criteria that have the worst verdict, as in "freeboard (silted), stability"."""
    found: dict[Verdict, dict[Kind, list[Condition]]] = {verdict: {} for verdict in _REMARKS}
    rockless = {dam.name for dam in study.dams if not dam.rockfill}
    for check in (check for check in checks if check.verdict != "pass"):
        if check.kind != "stability" or check.dam not in rockless:
            found[check.verdict].setdefault(check.kind, []).append(check.condition)
    for verdict, ending in _REMARKS.items():
        if kinds := found[verdict]:
            return ", ".join(_criterion_text(*one) for one in kinds.items()) + ending
    return ""


def _criterion_text(kind: Kind, conditions: list[Condition]) -> str:
    """Return a criterion's name, with its conditions unless the clean dam is among them."""
    return kind if "clean" in conditions else f"{kind} ({', '.join(sorted(set(conditions)))})"
