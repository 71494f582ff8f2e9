"""The review of many dams, held against the review of each dam alone."""

import csv
import json

import pytest
from support.commands import command_json, hecbridge_command
from support.networks import gully, watershed
from support.studies import changed, load, save

import hecbridge


def checks_of(result, dam):
    return [check for check in result.checks if check.dam == dam and check.kind != "outflow"]


def test_each_branch_is_judged_as_it_would_be_alone_with_its_own_tailwater():
    drowned = {"kind": "fixed", "stage": 1.5}
    east, west = gully("East", 5, drains_to="outlet", tailwater=drowned), gully("West", 9)
    together = hecbridge.review(load(watershed(east, west)))
    alone = [watershed(gully("East", 5)) | {"tailwater": drowned}, watershed(west)]
    for document, dam in zip(alone, together.dams, strict=True):
        own = hecbridge.review(load(document))
        for ours, its in zip(checks_of(together, dam.name), checks_of(own, dam.name), strict=True):
            assert (ours.kind, ours.condition, ours.verdict) == (
                its.kind,
                its.condition,
                its.verdict,
            )
            assert (ours.value, ours.limit) == pytest.approx((its.value, its.limit), rel=5e-3)


def steady_forks(allowed):
    """Two gullies that pass 2 and 3 m3/s for long enough to meet at the outlet."""
    dams = [gully("East", 2, drains_to="outlet", travel_time="1 h"), gully("West", 3)]
    for dam in dams:
        dam["inflow"] = {"kind": "rectangle", "peak": dam["inflow"]["peak"], "duration": "30 h"}
    return watershed(*dams) | {"flood": [{"name": "long", "allowed_outflow": allowed}]}


@pytest.mark.parametrize(("allowed", "verdict"), [(5.1, "pass"), (4.9, "fail")])
def test_the_outflow_is_the_sum_at_the_outlet_and_no_dam_s_own(allowed, verdict):
    result = hecbridge.review(load(steady_forks(allowed)))
    (check,) = (one for one in result.checks if one.kind == "outflow")
    assert (check.dam, check.value) == ("outlet", pytest.approx(5, rel=1e-4))
    assert result.floods[0].peak_outflow == check.value
    assert (result.verdict, [dam.verdict for dam in result.dams]) == (verdict, ["pass", "pass"])


def test_the_last_dam_need_not_be_last_in_the_file():
    dams = gully("Low", 2, drains_to="outlet"), gully("High", 5, drains_to="Low", travel_time=600)
    document = watershed(*dams) | {"flood": [{"name": "x", "allowed_outflow": 0.1}]}
    result = hecbridge.review(load(document))
    (check,) = (one for one in result.checks if one.kind == "outflow")
    assert (check.dam, check.value) == ("Low", pytest.approx(result.dams[0].peak_outflow, 1e-3))
    assert [(dam.verdict, dam.remark) for dam in result.dams] == [("fail", "outflow"), ("pass", "")]


def test_an_overtopped_bank_leaves_unjudged_only_what_lies_below_it():
    bank = gully("Bank", 30, drains_to="Low", travel_time=60, orifice={"diameter": 0.3})
    del bank["rockfill"]
    dams = gully("Low", 1, drains_to="outlet"), bank, gully("Apart", 2)
    result = hecbridge.review(
        load(watershed(*dams) | {"flood": [{"name": "x", "allowed_outflow": 99}]})
    )
    assert [dam.verdict for dam in result.dams] == ["skipped", "fail", "pass"]
    assert result.dams[0].remark == "freeboard, stability not judged"
    assert [check.verdict for check in result.checks if check.kind == "outflow"] == ["skipped"]


def test_the_flood_that_fails_governs_before_the_one_that_stands_highest():
    floods = [{"name": "small", "scale": 0.5, "allowed_outflow": 0.1}, {"name": "large"}]
    dams = gully("High", 5, travel_time=600), gully("Low", 1)
    result = hecbridge.review(load(watershed(*dams) | {"flood": floods}))
    high, low = result.dams
    assert (high.flood, low.flood) == ("large", "small")
    assert low.freeboard == result.floods[1].dams[1].freeboard
    assert high.peak_cut == pytest.approx(1 - result.floods[1].dams[0].peak_outflow / 5)


def test_the_console_opens_with_each_dam_and_the_outlet(tmp_path):
    done = hecbridge_command("review", save(steady_forks(4.9), tmp_path / "s.toml"))
    rows = [line.split()[:3] for line in done.stdout.splitlines()[4:7]]
    assert rows == [["East", "pass", "long"], ["West", "pass", "long"], ["outlet", "fail", "long"]]
    assert done.exit_code == 1


def test_of_many_dams_the_console_gives_the_failures_alone(tmp_path):
    dams = [gully(f"G{at}", 40 if at == 7 else 2, drains_to="outlet") for at in range(40)]
    study = save(watershed(*dams), tmp_path / "s.toml")
    shown = hecbridge_command("review", study, "--summary", tmp_path / "s.csv").stdout
    assert (shown.count("G3 "), shown.count("inflow, G7: The pool rises")) == (1, 1)
    assert "Of 40 dams: 39 passed, 1 failed." in shown
    rows = list(csv.DictReader((tmp_path / "s.csv").read_text("utf-8-sig").splitlines()))
    assert [row["name"] for row in rows if row["verdict"] == "fail"] == ["G7"]
    _, answer = command_json("review", study, "--summary", tmp_path / "s.json")
    saved = json.loads((tmp_path / "s.json").read_text())["dams"]
    assert saved == [dam | {"study_verdict": "fail", "units": "SI"} for dam in answer["dams"]]


def test_a_summary_is_never_written_over_an_input(tmp_path):
    table = tmp_path / "q.csv"
    table.write_text("time (h),flow (m3/s)\n0,0\n1,2\n2,0\n")
    document = changed(watershed(gully("A", 1)), {"inflow": {"kind": "series", "file": "q.csv"}})
    done = hecbridge_command("review", save(document, tmp_path / "s.toml"), "--summary", table)
    assert (done.exit_code, table.read_text()[:4]) == (2, "time")


def test_the_console_gives_a_warning_that_many_dams_share_once_and_names_them(tmp_path):
    dams = [gully(f"G{at}", 30 + at, drains_to="outlet") for at in range(30)]
    study = save(watershed(*dams), tmp_path / "s.toml")
    (line,) = (
        one for one in hecbridge_command("review", study).stderr.splitlines() if "overtops" in one
    )
    assert line.startswith("warning: inflow: G0: the pool")
    assert line.endswith(f"29 more like this, about {', '.join(f'G{at}' for at in range(1, 30))}.")
    _, answer = command_json("review", study)
    assert sum("overtops" in one for one in answer["warnings"]) == 30
