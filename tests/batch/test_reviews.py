"""A batch of reviews, held against the review of each case alone."""

import csv
from pathlib import Path

import pytest
from support.commands import command_json, hecbridge_command
from support.pages import checksums, report_of, text_of
from support.studies import changed, example_b, save

import hecbridge
from hecbridge import InputError

ROWS = "name,height (m),Owner\nTall,5,Ann\nLow,4.4,Bo\nBad,-1,Cy\n"
# 4300 m3 into 1000 m2, all of which stays below the spillway.
POOL = {"kind": "prism", "area": 1000}
TANK = {
    "dam": [{"height": 6, "storage": POOL, "spillway": {"crest": 4.35, "length": 2}}],
    "inflow": {"kind": "rectangle", "peak": 1, "duration": 4300},
    "criteria": {"freeboard": 0.3},
}


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    save(TANK, Path("creek.toml"))
    Path("dams.csv").write_text(ROWS)


def read(path):
    return list(csv.DictReader(Path(path).read_text("utf-8-sig").splitlines()))


def test_each_case_is_its_own_review_and_a_bad_one_stops_nothing():
    arguments = "creek.toml", "--cases", "dams.csv", "--summary", "s.csv", "-o", "checks.csv"
    code, answer = command_json("review", *arguments)
    tall, low, bad = answer["cases"]
    assert (code, answer["verdict"]) == (1, "fail")
    assert [case["verdict"] for case in answer["cases"]] == ["pass", "fail", "error"]
    assert (tall["freeboard"], low["freeboard"]) == pytest.approx((0.7, 0.1), abs=1e-3)
    assert tall["peak_cut"] == 1
    assert bad["floods"] == []
    assert "dams.csv" in bad["error"]
    alone = changed(TANK, {"dam.height": 4.4, "dam.name": "Low"})
    _, single = command_json("review", save(alone, Path("low.toml")))
    assert [low[key] for key in ("floods", "checks")] == [single["floods"], single["checks"]]
    rows = [(row["name"], row["verdict"], row["Owner"]) for row in read("s.csv")]
    assert rows == [("Tall", "pass", "Ann"), ("Low", "fail", "Bo"), ("Bad", "error", "Cy")]
    assert [row["case"] for row in read("checks.csv")] == ["Tall"] * 2 + ["Low"] * 2


@pytest.mark.parametrize(("heights", "code"), [("5\n6", 0), ("5\n4.4", 1), ("5\n-1", 1), ("-1", 1)])
def test_the_command_exits_by_the_worst_case(heights, code):
    Path("dams.csv").write_text(f"dam.height\n{heights}\n")
    done = hecbridge_command("review", "creek.toml", "--cases", "dams.csv", "--report", "r.html")
    assert done.exit_code == code
    assert done.stdout.splitlines()[-1].startswith("FAIL" if code else "PASS")


def test_a_study_that_could_not_be_judged_keeps_the_batch_from_passing():
    save(example_b(), Path("cascade.toml"))
    code, answer = command_json("review", ".")
    assert (code, [case["verdict"] for case in answer["cases"]]) == (2, ["skipped", "pass"])


def test_workers_give_what_one_process_gives():
    Path("dams.csv").write_text("dam.height\n4.5\n4.4\n4.6\n4.8\n5\n-1\n")
    job = "review", "creek.toml", "--cases", "dams.csv", "--laws", "samani"
    assert command_json(*job, "--workers", 2) == command_json(*job, "--workers", 1)


def test_review_takes_the_cases_of_a_file_or_of_a_changed_study():
    batch = hecbridge.review("creek.toml", cases="dams.csv")
    assert [case.verdict for case in batch.cases] == ["pass", "fail", "error"]
    lenient = hecbridge.load_study("creek.toml").replace({"criteria.freeboard": 0.05})
    batch = hecbridge.review(lenient, cases="dams.csv")
    assert [case.verdict for case in batch.cases] == ["pass", "pass", "error"]
    with pytest.raises(InputError, match="needs a table"):
        hecbridge.review_batch(lenient)


def test_an_unknown_law_is_refused_once():
    with pytest.raises(InputError, match="no flow law"):
        hecbridge.review_batch("creek.toml", cases="dams.csv", band="darcy?")


def test_the_report_opens_with_the_cases_and_shows_the_worst():
    page = report_of(hecbridge.review_batch("creek.toml", cases="dams.csv"), Path("r.html"))
    assert text_of(page, "verdict").startswith("Fail Of 3 cases, 1 passed, 1 failed, 1 in error.")
    rows = [[cell.text for cell in row][:2] for row in next(page.iter("tbody"))]
    assert rows == [["Tall", "pass"], ["Low", "fail"], ["Bad", "error"]]
    assert "The worst case, Low: criteria" in [title.text for title in page.iter("h2")]
    assert "does not judge sliding" in page.text_content()
    assert set(checksums(page)) == {"creek.toml", "dams.csv"}
