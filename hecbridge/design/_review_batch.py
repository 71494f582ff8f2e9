"""The `review` job: of one study, of many, or of one for each row of a table of cases."""

from dataclasses import KW_ONLY, dataclass, field, fields, replace
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any, Literal, overload

import numpy as np

from hecbridge._notices import collecting
from hecbridge.batch._inputs import (
    BatchResult,
    JobOutcome,
    PathsLike,
    Progress,
    about,
    outcomes,
    pass_on,
)
from hecbridge.design._criteria import SEVERITY, ReviewCheck, Verdict
from hecbridge.design._frames import Tabular
from hecbridge.design._review import (
    FloodPeaks,
    ReviewedDam,
    ReviewedFlood,
    ReviewResult,
    check_columns,
    methods_of_review,
    overall,
    review_study,
)
from hecbridge.design._route import RoutedDam
from hecbridge.files._text import Fingerprint
from hecbridge.formats.tables._rows import TableOptions
from hecbridge.formats.tables._writer import Column
from hecbridge.simulation._rock import Band, law_names
from hecbridge.study._cases import StudyInput, study_inputs
from hecbridge.study._model import Study, StudyLike

_FEW = 4  # reviews that take less time than starting the workers would
_DETAILS = ("floods", "dams", "checks")  # of a case, which its row in a summary leaves out


@dataclass(frozen=True, eq=False)
class ReviewedCase:
    """The review of one study or row, in its own `units`, with the verdict "error" if it has none.

    `flood` and `freeboard` are found as for one dam, but over all the case's dams, and the peaks
    are those at the outlet. `warnings` counts the `messages`, which are joined by " | ".
    """

    name: str
    verdict: Verdict | Literal["error"]
    flood: str | None = None
    freeboard: float | None = None
    peak_cut: float | None = None
    peak_inflow: float | None = None
    peak_outflow: float | None = None
    remark: str = ""
    _: KW_ONLY
    units: str = ""
    warnings: int = 0
    error: str = ""
    messages: str = ""
    carried: dict[str, str] = field(default_factory=dict)  # the user's own columns
    floods: tuple[FloodPeaks, ...] = ()  # their dams keep no series
    dams: tuple[ReviewedDam, ...] = ()
    checks: tuple[ReviewCheck, ...] = ()


@dataclass(frozen=True, eq=False)
class ReviewBatch(Tabular, BatchResult):
    """The review of each of the `cases`. Its table has every check, and its summary every case.

    The `verdict` is "fail" if any case fails or has an error, and "pass" only if all pass.
    """

    verdict: Verdict
    cases: tuple[ReviewedCase, ...]
    warnings: tuple[str, ...]
    _worst: ReviewResult | None = field(repr=False)  # the only one whose series are kept
    _methods: frozenset[str] = field(repr=False)
    fingerprints: tuple[Fingerprint, ...] = field(repr=False)

    def _inputs(self) -> list[Path]:
        return [read.path for read in self.fingerprints]

    def _columns(self) -> dict[str, Column]:
        names = [case.name for case in self.cases for _ in case.checks]
        return {"case": names} | check_columns([one for case in self.cases for one in case.checks])

    def _summary_rows(self) -> list[dict[str, Any]]:
        names = [one.name for one in fields(ReviewedCase) if one.name not in _DETAILS]
        return [{name: getattr(case, name) for name in names} for case in self.cases]


@overload
def review(study: StudyLike, *, band: Band = False, cases: None = None) -> ReviewResult: ...
@overload
def review(study: StudyLike, *, band: Band = False, cases: str | PathLike[str]) -> ReviewBatch: ...
def review(
    study: StudyLike, *, band: Band = False, cases: str | PathLike[str] | None = None
) -> ReviewResult | ReviewBatch:
    """Judge the design on each `[[flood]]`, or on `[inflow]` if there is none.

    The peak at the outlet is checked against the flood's allowed outflow, each dam's freeboard and
    drawdown against `[criteria]`, and its rock against the size that its flow needs. With `band`,
    each check takes its worst flow law. With a table of `cases`, the result is `review_batch`'s.
    """
    if cases is None:
        return review_study(study, band)
    return review_batch(study, cases=cases, band=band)


def review_batch(
    studies: PathsLike | Study,
    *,
    cases: str | PathLike[str] | None = None,
    band: Band = False,
    table_options: TableOptions | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> ReviewBatch:
    """Review study files, or folders of them, each as `review` would.

    `cases` is a CSV file or workbook whose rows each change the keys of the one study. A bad
    study or row gets the verdict "error", and stops nothing. The work runs on `workers` cores
    (by default all) or on a Dask `scheduler`, and `progress` is told (done, total).
    """
    job = partial(_review, law_names(band) or bool(band))
    with collecting() as warnings:
        inputs, read = study_inputs(studies, cases, table_options)
        tally = _ReviewTally(read)
        done = outcomes(job, inputs, len(inputs), workers, scheduler, progress, _FEW)
        reviewed = tuple(tally.add(*pair) for pair in zip(inputs, done, strict=True))
    verdicts: list[Verdict] = ["fail" if x.verdict == "error" else x.verdict for x in reviewed]
    return ReviewBatch(
        max(verdicts, key=SEVERITY.index),
        reviewed,
        tuple(warnings),
        tally.worst,
        frozenset(tally.methods),
        tuple(tally.read),
    )


def _review(band: Band, given: StudyInput) -> ReviewResult:
    return review_study(given.study(), band)


class _ReviewTally:
    """The little that a batch keeps of each review, so that its memory holds no series."""

    def __init__(self, read: list[Fingerprint]) -> None:
        self.methods: set[str] = set()
        self.read = dict.fromkeys(read)
        self.worst: ReviewResult | None = None

    def add(self, given: StudyInput, outcome: JobOutcome[ReviewResult]) -> ReviewedCase:
        """Record the outcome of one input, and return its case."""
        result, name = outcome.result, given.name
        if result is None:
            error = about(name, outcome.error)
            return ReviewedCase(name, "error", error=error, carried=given.carried)
        pass_on(name, result.warnings)
        self.methods |= methods_of_review(result)
        self.read |= dict.fromkeys(result.study.fingerprints)
        self.worst = max(self.worst or result, result, key=_badness)
        return ReviewedCase(
            **vars(overall(result, name, result.checks)),
            units=result.study.units.name,
            warnings=len(result.warnings),
            messages=" | ".join(result.warnings),
            carried=given.carried,
            floods=tuple(map(_peaks_of, result.floods)),
            dams=result.dams,
            checks=result.checks,
        )


def _badness(result: ReviewResult) -> tuple[int, float]:
    """Return the rank of a review: by its verdict, and then by its least freeboard [m]."""
    spare = min(dam.freeboard for dam in result.dams) * result.study.units.factor("length")
    return SEVERITY.index(result.verdict), -spare


def _peaks_of(flood: ReviewedFlood) -> FloodPeaks:
    """Return a flood without its series."""
    values = {one.name: getattr(flood, one.name) for one in fields(FloodPeaks)}
    series: dict[str, Any] = {one.name: np.empty(0) for one in fields(RoutedDam) if not one.repr}
    for name in ("dams", "clogged_dams", "silted_dams"):
        values[name] = tuple(replace(dam, **series) for dam in values[name])
    return FloodPeaks(**values)
