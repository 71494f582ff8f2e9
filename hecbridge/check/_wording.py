"""How checks and their outcome are worded, alike on the console, in a report and in JUnit."""

from collections import Counter
from collections.abc import Iterable, Sequence
from decimal import Decimal
from typing import TYPE_CHECKING

if TYPE_CHECKING:  # so that --help does not wait for numpy
    from hecbridge.check._coverage import Coverage
    from hecbridge.check._job import CheckBatch, CheckResult
    from hecbridge.check._verdicts import Check

_ROUNDING = 1e-6  # a relative error below this says nothing but that two numbers are equal
_BANNERS = {"pass": "PASS", "fail": "FAIL", "skipped": "INCONCLUSIVE"}


def kind_text(check: "Check") -> str:
    return check.kind if check.against == "model" else f"{check.kind} (study)"


def element_text(check: "Check") -> str:
    return f"{check.element} ({check.profile})" if check.profile else check.element


def place_text(check: "Check", run: str) -> str:
    """Say which check this is, in the run of that name."""
    return ", ".join(filter(None, (run, element_text(check), kind_text(check))))


def state_text(check: "Check") -> str:
    """Return the verdict, with a skipped check that found a difference told from the others."""
    return "differs" if check.differs else check.verdict


def tally(checks: Iterable["Check"]) -> Counter[str]:
    """Count checks by verdict. Matching `inputs` prove no number right, so they are no passes."""
    return Counter(one.verdict for one in checks if (one.kind, one.verdict) != ("inputs", "pass"))


def passed_above_its_limit(check: "Check") -> bool:
    """A steady stage may also agree by its energy, which the reader must be told."""
    is_above = (check.max_error or 0) > (check.limit or 0)
    return check.verdict == "pass" and bool(check.profile) and is_above


def is_rounding(relative_error: float | None) -> bool:
    return relative_error is not None and relative_error < _ROUNDING


def limit_text(check: "Check") -> str:
    if check.limit is None:
        return "-"
    if check.kind == "rating" or check.profile:
        return f"{check.limit:.3g} {check.unit}"
    return f"{100 * check.limit:.3g}%"


def recomputed_text(recomputed: int, total: int) -> str:
    if not total:
        return "No element recomputed"
    return f"{recomputed} of {total} element{'s' * (total != 1)} recomputed"


def banner(result: "CheckResult | CheckBatch") -> str:
    """Return the word that a reviewer signs on."""
    return "PARTIAL PASS" if result.outcome == "partial" else _BANNERS[result.verdict]


def outcome_text(result: "CheckResult | CheckBatch") -> str:
    """Return the sentences that follow the banner."""
    failed = [check for check in result.checks if check.verdict == "fail"]
    kinds = ", ".join(dict.fromkeys(check.kind for check in failed))
    inputs = getattr(result, "inputs", ())
    bad = sum(bool(row.error) for row in inputs) if len(inputs) > 1 else 0
    sentences = (
        f"{len(failed)} check{'s' * (len(failed) > 1)} failed ({kinds})." if failed else "",
        coverage_text(result.coverage),
        "The results may be out of date." * any(check.may_be_stale for check in result.checks),
        f"{bad} of {len(inputs)} inputs could not be checked." if bad else "",
    )
    return " ".join(filter(None, sentences))


def coverage_text(coverage: Sequence["Coverage"]) -> str:
    """Give the three counts of these runs, and their largest difference with its place."""
    total = sum(run.total for run in coverage)
    if not total:
        return "No element was compared."
    agree, differ = sum(run.recomputed for run in coverage), sum(len(x.differs) for x in coverage)
    runs = f" in {len(coverage)} runs" if len(coverage) > 1 else ""
    text = (
        f"Of {total} element{'s' * (total != 1)}{runs}, {agree} agree{'s' * (agree == 1)}, "
        f"{differ} differ{'s' * (differ == 1)}, {total - agree - differ} not compared."
    )
    if largest := largest_difference_text(coverage):
        text += f" Largest difference: {largest}."
    if peaks := sum(run.peaks_only for run in coverage):
        text += " Only peaks were compared" + (f" in {peaks} of the runs." if runs else ".")
    return text


def largest_difference_text(coverage: Sequence["Coverage"]) -> str:
    """Give the largest difference and its place. One over its limit goes before any that agrees."""
    found = [(run, run.largest_difference) for run in coverage if run.largest_difference]
    if not found:
        return ""
    run, worst = max(found, key=lambda pair: (bool(pair[0].differs), pair[1].relative_error))
    if is_rounding(worst.relative_error):
        return "no more than rounding"
    size = Decimal(f"{worst.max_error:.3g}")  # which prints with no exponent
    names_its_run = len(coverage) > 1 and run.run != worst.element
    return f"{size:f} {worst.unit} at {worst.element}" + f" in {run.run}" * names_its_run
