"""The outcome of a run, by the table in the manual's page on verdicts."""

from pathlib import Path
from xml.etree import ElementTree

import pytest

import hecbridge
from hecbridge.check._coverage import Findings, coverage_of, worst_outcome
from hecbridge.check._verdicts import Check, verdict_of
from hecbridge.summary._check import banner, outcome_text


def agree(count):
    return [Check("run", f"a{at}", "routing", "pass", 0.001, 1e-4, unit="m") for at in range(count)]


def differ(count, kind="routing", share=0.02):
    return [Check("run", f"d{at}", kind, "skipped", 0.2, share, unit="m") for at in range(count)]


def other(kind, verdict, element="x"):
    return [Check("run", element, kind, verdict)]


def coverage(checks):
    elements = {"run": list(dict.fromkeys(check.element for check in checks))}
    return coverage_of(Findings(checks, elements))[0][0]


@pytest.mark.parametrize(
    ("checks", "outcome"),
    [
        (agree(1) + other("routing", "skipped"), "confirmed"),
        (agree(2) + differ(1), "partial"),
        (agree(9) + differ(5), "inconclusive"),
        (differ(1) + other("volume", "pass"), "inconclusive"),
        (agree(9) + differ(1, "basin", 0.05), "partial"),
        (agree(9) + differ(1, "basin", 0.051), "inconclusive"),
        (other("volume", "pass"), "partial"),
        (other("volume", "pass") + differ(1, "continuity"), "partial"),
        (agree(9) + differ(1, "continuity"), "partial"),
        ([*agree(1), Check("run", "a0", "continuity", "skipped", 5.0, 0.02)], "confirmed"),
        (other("inputs", "pass") + other("routing", "skipped"), "inconclusive"),
        (agree(9) + other("inputs", "fail"), "failed"),
    ],
)
def test_the_outcome_of_a_run(checks, outcome):
    assert coverage(checks).outcome == outcome


def test_an_element_that_differs_in_one_profile_does_not_agree():
    run = coverage([*agree(3), Check("run", "a1", "routing", "skipped", 0.2, 0.02, unit="m")])
    assert (run.recomputed, [one.element for one in run.differs]) == (2, ["a1"])
    assert [one.element for one in run.not_recomputed] == ["a1"]


@pytest.mark.parametrize(("uncomputed", "outcome"), [(["B"], "confirmed"), ([], "inconclusive")])
def test_only_a_run_with_results_can_lower_the_outcome(uncomputed, outcome):
    checks = [*agree(1), Check("B", "", "routing", "skipped")]
    runs, _ = coverage_of(Findings(checks, {"run": ["a0"]}, uncomputed))
    assert worst_outcome(run.outcome for run in runs) == outcome


def test_an_inconclusive_run_is_no_pass_on_the_last_line_or_for_ci(tmp_path):
    checks = (*agree(1), *differ(2), *other("routing", "skipped"))
    runs = (coverage(checks),)
    result = hecbridge.CheckResult("skipped", checks, runs, (), (Path("run"),), None)
    assert (banner(result), outcome_text(result)) == (
        "INCONCLUSIVE",
        "Of 4 elements, 1 agrees, 2 differ, 1 not compared. Largest difference: 0.2 m at d0.",
    )
    hecbridge.write_junit(result, tmp_path / "j.xml")
    suite = ElementTree.parse(tmp_path / "j.xml").find("testsuite")
    assert suite.get("errors") == "1"
    assert {one.get("name"): one.get("value") for one in suite.iter("property")} == {
        "outcome": "inconclusive",
        "coverage.total": "4",
        "coverage.recomputed": "1",
        "coverage.differs": "2",
        "coverage.not_compared": "1",
    }


def test_an_error_that_is_not_a_number_fails():
    verdicts = [verdict_of(error, 0.01) for error in (0.01, 0.011, float("nan"))]
    assert verdicts == ["pass", "fail", "fail"]
