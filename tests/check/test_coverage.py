from pathlib import Path
from xml.etree import ElementTree

import pytest
from support.commands import command_json, hecbridge_command
from support.pages import report_of, text_of
from support.runs import POND, write_run
from support.studies import save

import hecbridge
from hecbridge.check._coverage import Findings, NotRecomputed, coverage_of
from hecbridge.check._verdicts import Check, ElementError, tally

MISS = ElementError("3", 0.5, "m", 0.1)
CHECKS = [
    Check("A", "reach", "routing", "fail", 0.5, covers=("1", "2", "3"), worst=(MISS,)),
    Check("A", "pond", "continuity", "pass"),
    Check("A", "pond", "routing", "fail", reason="Gaps."),
    Check("A", "pond", "inputs", "pass"),
    Check("B", "model", "inputs", "skipped", reason="No results."),
]
FINDINGS = Findings(CHECKS, {"A": ["1", "2", "3", "pond"], "B": ["1"]}, ["B"])


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    save(POND, Path("pond.toml"))
    write_run(Path("a.csv"))


def test_an_element_agrees_differs_or_is_not_compared():
    computed, other = coverage_of(FINDINGS)[0]
    assert (computed.recomputed, computed.differs, computed.not_compared) == (2, (MISS,), 1)
    assert computed.not_recomputed == (
        NotRecomputed("3", "No check solves it again."),
        NotRecomputed("pond", "Gaps."),
    )
    assert (other.outcome, other.not_recomputed) == (None, (NotRecomputed("1", "No results."),))


@pytest.mark.parametrize(("share", "runs"), [(0, []), (0.5, ["B"]), (0.51, ["A", "B"])])
def test_each_run_is_held_to_the_required_share(share, runs):
    assert [check.run for check in coverage_of(FINDINGS, share)[1]] == runs


def test_matching_inputs_are_no_pass():
    assert tally(CHECKS) == {"pass": 1, "fail": 2, "skipped": 1}


def test_the_last_line_and_the_headline_say_how_much_was_recomputed(tmp_path):
    last = hecbridge_command("check", "a.csv").stdout.splitlines()[-1]
    assert last == "PARTIAL PASS: Of 1 element, 0 agree, 0 differ, 1 not compared."
    page = report_of(hecbridge.check_results("a.csv", "pond.toml"), tmp_path / "r.html")
    assert "Of 1 element, 1 agrees, 0 differ, 0 not compared." in text_of(page, "verdict")


def test_a_pass_that_recomputed_too_little_fails_on_request():
    code, result = command_json("check", "a.csv", "--require-coverage", 0.5, "--junit", "j.xml")
    assert (code, result["verdict"], result["checks"][-1]["kind"]) == (1, "fail", "coverage")
    assert "--study" in result["coverage"][0]["not_recomputed"][0]["reason"]
    suite = ElementTree.parse("j.xml").find("testsuite")
    assert [one.get("value") for one in suite.iter("property")] == ["0", "1", "0", "1", "failed"]
    assert "50% are required" in suite.find("testcase/failure").text
    assert command_json("check", "a.csv", "--study", "pond.toml", "--require-coverage", 1)[0] == 0


@pytest.mark.parametrize("share", [90, -0.1, float("nan")])
def test_a_share_is_from_0_to_1(share):
    with pytest.raises(hecbridge.InputError, match="Write 90% as"):
        hecbridge.check_results("a.csv", require_coverage=share)
