"""Checks whatever results a path holds, and gives the verdict on the whole."""

import math
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path

from hecbridge._errors import InputError
from hecbridge._notebook import NotebookDisplay
from hecbridge._notices import collecting
from hecbridge.check._coverage import Coverage, Findings, coverage_of, worst_outcome
from hecbridge.check._verdicts import VERDICTS, Check, Limits, Outcome, Verdict
from hecbridge.files._text import Fingerprint, recording
from hecbridge.files._transaction import warn_if_interrupted
from hecbridge.formats._sources import identify
from hecbridge.formats.ras._project import project_of_dss
from hecbridge.formats.tables._rows import TableOptions
from hecbridge.study._branches import study_for_a_model
from hecbridge.study._model import Study, StudyLike


@dataclass(frozen=True, eq=False)
class CheckResult(NotebookDisplay):
    """The `outcome` is the worst of its runs', and the `verdict` follows from it."""

    verdict: Verdict
    checks: tuple[Check, ...]
    coverage: tuple[Coverage, ...]
    warnings: tuple[str, ...]
    paths: tuple[Path, ...] = field(repr=False)
    study: Study | None = field(repr=False)
    fingerprints: tuple[Fingerprint, ...] = field(default=(), repr=False)
    outcome: Outcome = field(default="inconclusive", kw_only=True)


def check_results(
    path: str | PathLike[str],
    study: StudyLike | None = None,
    *,
    element: str | None = None,
    tolerance: float | None = None,
    stage_tolerance: float | None = None,
    table_options: TableOptions | None = None,
    require_coverage: float | None = None,
) -> CheckResult:
    """Check a HEC-RAS or HEC-HMS run against our solvers, and against a study's own dams.

    `tolerance` is a fraction that replaces the relative limits. `stage_tolerance`, in metres,
    replaces the limit of a rating check. `element` says where the study's dam sits. A run fails
    if less than the share `require_coverage` of its elements could be recomputed.
    """
    path, limits = Path(path), limits_of(tolerance, stage_tolerance, require_coverage)
    with collecting() as warnings, recording() as read:
        loaded = None if study is None else study_for_a_model(study)
        warn_if_interrupted(path)
        findings = _checks(path, loaded, limits, element, table_options)
    coverage, shortfalls = coverage_of(findings, limits.coverage)
    outcome = worst_outcome(run.outcome for run in coverage)
    return CheckResult(
        VERDICTS[outcome],
        (*findings.checks, *shortfalls),
        tuple(coverage),
        tuple(warnings),
        (path,),
        loaded,
        tuple(read),
        outcome=outcome,
    )


def limits_of(
    tolerance: float | None, stage_tolerance: float | None, coverage: float | None
) -> Limits:
    if tolerance is not None and not 0 <= tolerance < 1:
        raise InputError(
            f"--tolerance: {tolerance:g} is not a fraction from 0 to 1. Write 1% as 0.01."
        )
    if coverage is not None and not 0 <= coverage <= 1:
        raise InputError(
            f"--require-coverage: {coverage:g} is not a share from 0 to 1. Write 90% as 0.9."
        )
    if stage_tolerance is not None and not 0 <= stage_tolerance < math.inf:
        raise InputError(f"--stage-tolerance: {stage_tolerance:g} is no height. Give 0 or more.")
    stage = Limits.stage if stage_tolerance is None else stage_tolerance
    return Limits(tolerance, stage, coverage or 0.0)


def _checks(
    path: Path,
    study: Study | None,
    limits: Limits,
    element: str | None,
    options: TableOptions | None,
) -> Findings:
    source = identify(path)
    match "ras" if source == "dss" and project_of_dss(path) else source:
        case "ras":
            from hecbridge.check.ras._plans import check_ras

            return check_ras(path, study, limits, element)
        case "hms" | "dss":
            from hecbridge.check.hms._project import check_hms

            return check_hms(path, study, limits, element)
        case _:
            from hecbridge.check._exported import check_exported

            return check_exported(path, study, limits, element, options)
