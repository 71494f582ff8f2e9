"""How checks and their outcome are worded, alike on the console, in a report and in JUnit."""

from hecbridge.check._coverage import coverage_text
from hecbridge.check._job import CheckBatch, CheckResult
from hecbridge.check._verdicts import Check

_BANNERS = {"pass": "PASS", "fail": "FAIL", "skipped": "INCONCLUSIVE"}


def passed_above_its_limit(check: Check) -> bool:
    """A steady stage may also agree by its energy, which the reader must be told."""
    is_above = (check.max_error or 0) > (check.limit or 0)
    return check.verdict == "pass" and bool(check.profile) and is_above


def limit_text(check: Check) -> str:
    if check.limit is None:
        return "-"
    if check.kind == "rating" or check.profile:
        return f"{check.limit:.3g} {check.unit}"
    return f"{100 * check.limit:.3g}%"


def banner(result: CheckResult | CheckBatch) -> str:
    """Return the word that a reviewer signs on."""
    return "PARTIAL PASS" if result.outcome == "partial" else _BANNERS[result.verdict]


def outcome_text(result: CheckResult | CheckBatch) -> str:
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
