"""Dams feel each other only along the paths that the user's model gives them."""

from pathlib import Path

import numpy as np
import pytest
from support import ras_text
from support.pages import report_of, text_of
from support.previews import assert_as_exported, copy_of, wide
from support.ras_studies import DEPTHS, FLOOD, FLOWS, dam, said, study
from support.studies import example_b, load
from support.tables import needs_dss7

import hecbridge

FORKS = Path(__file__).parents[2] / "examples" / "forks" / "Forks.hms"
RATING = "IW Outlet Rating Curve"


def in_forks(dams, elements):
    given = load({"units": "US", "dam": dams})
    return hecbridge.preview(given, FORKS, element=elements, run="10-year")


def peaks(result):
    return {each.name: (each.peak_outflow, each.peak_stage) for each in result.runs[0].dams}


@needs_dss7
@pytest.mark.parametrize("invert", [100, 200, 205])
def test_reservoirs_on_two_branches_work_as_each_does_alone(invert, tmp_path):
    dams, elements = [wide("West"), wide("East", invert)], ["Cedar Hills", "Long Branch"]
    both = in_forks(dams, elements)
    west, east = (in_forks([one], site) for one, site in zip(dams, elements, strict=True))
    assert peaks(both) == peaks(west) | peaks(east)
    assert "backwater" not in " ".join(both.warnings)
    assert "from the pool below" not in report_of(both, tmp_path / "page.html").text_content()
    assert_as_exported(both, copy_of(FORKS, tmp_path / "copy"), element=elements)


@needs_dss7
def test_each_branch_feels_the_pool_that_both_drain_to():
    west, east, foot = wide("West"), wide("East"), wide("Foot")
    three = in_forks([west, east, foot], ["Cedar Hills", "Long Branch", "Forks"])
    for upper, site in [(west, "Cedar Hills"), (east, "Long Branch")]:
        pair, alone, name = (
            in_forks([upper, foot], [site, "Forks"]),
            in_forks([upper], site),
            upper["name"],
        )
        assert peaks(three)[name] == pytest.approx(peaks(pair)[name], rel=2e-3)
        assert peaks(three)[name][0] < 0.9 * peaks(alone)[name][0]
    assert "West drains to Foot and not to East" in " ".join(three.warnings)
    assert "table of East assumes steady backwater" in " ".join(three.warnings)


def free_flows(path, occurrence, invert):
    return np.interp(np.add(DEPTHS, invert), *ras_text.pairs_after(path, RATING, occurrence).T)


def two_reaches(**keys):
    return study(dam(103.25, name="Side"), dam(103.25, name="Main"), **keys)


def test_structures_on_two_reaches_each_get_their_free_rating(tmp_path):
    path = ras_text.write_project(tmp_path).with_suffix(".g02")
    result = hecbridge.export_into(
        two_reaches(), path, element=["Brook/Side/3250", "Mill/Upper/3250"]
    )
    for occurrence in (0, 1):
        assert free_flows(path, occurrence, 103.25) == pytest.approx(FLOWS, rel=0.005)
    assert said(result, "does not reach", "Main")


def test_a_dam_that_is_not_in_the_model_drowns_none_that_is(tmp_path):
    path = ras_text.write_project(tmp_path).with_suffix(".g02")
    result = hecbridge.export_into(two_reaches(), path, element="Side=Brook/Side/3250")
    assert free_flows(path, 0, 103.25) == pytest.approx(FLOWS, rel=0.005)
    assert said(result, "Side", "free outfall", "Main is not placed")


def test_dams_that_are_exported_one_by_one_still_feel_each_other(tmp_path):
    given = study(dam(102.25, name="Top"), dam(100.75, name="Foot"), inflow=None)
    together, in_turn = (ras_text.write_project(tmp_path / x).with_suffix(".g02") for x in "ab")
    hecbridge.export_into(given, together, element="Mill/Lower/2250,750")
    for element in ("Foot=750", "Top=2250"):
        hecbridge.export_into(given, in_turn, element=element)
    assert (ras_text.pairs_after(in_turn, RATING) == ras_text.pairs_after(together, RATING)).all()
    assert free_flows(in_turn, 0, 102.25)[-1] < 0.9 * FLOWS[-1]


def test_a_branch_is_proved_on_its_own_side_inflow(tmp_path):
    path = ras_text.write_project(tmp_path).with_suffix(".g02")
    given = study(dam(103.25, name="Side"), dam(103.25, name="Main", inflow=FLOOD))
    result = hecbridge.export_into(given, path, element=["Brook/Side/3250", "Mill/Upper/3250"])
    alone = hecbridge.route(study(dam(103.25))).dams[0]
    assert result.floods[0].peak_outflow == pytest.approx(alone.peak_outflow)
    assert [abs(each.peak_error) < 0.002 for each in result.dams] == [True, True]
    assert text_of(report_of(result, tmp_path / "page.html"), "verdict").startswith("Proved")


@needs_dss7
def test_a_cascade_carries_the_warning_of_its_export(tmp_path):
    given = load(example_b())
    exported = hecbridge.export_new(given, tmp_path, to="hms")
    (warning,) = (each for each in exported.warnings if "Their own peaks are off" in each)
    result = hecbridge.preview(given, next(tmp_path.glob("hms/*.hms")))
    assert warning in result.warnings
    assert "Their own peaks are off" in report_of(result, tmp_path / "page.html").text_content()


@needs_dss7
def test_an_export_says_that_a_tributary_overtops_the_lower_dam():
    """The upper dam holds back most of its own flood, and the other fork comes unchecked."""
    given = load(
        {"units": "US", "dam": [wide("West", area=300), wide("Foot", 100) | {"height": 9}]}
    )
    elements = ["Cedar Hills", "Forks"]
    (run,) = hecbridge.preview(given, FORKS, element=elements, run="100-year").runs
    assert run.dams[1].peak_stage > run.dams[1].crest
    result = hecbridge.export_into(given, FORKS, element=elements, dry_run=True)
    assert said(result, '"Foot" in run "100-year"', "overtops the crest at 109 ft")
    assert not said(result, "was not tried")
