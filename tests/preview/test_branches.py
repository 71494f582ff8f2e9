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


# --- Studies that say how their dams drain


def placed(name, element, invert=200, **keys):
    return wide(name, invert) | {"element": element} | keys


def previewed(*dams, **keys):
    return hecbridge.preview(load({"units": "US", "dam": list(dams)} | keys), FORKS, run="10-year")


@needs_dss7
def test_the_preview_of_a_network_is_the_solution_of_its_export(tmp_path):
    """Two forks meet in one pool. One dam has no element, and one replaces an exported dam."""
    path, east = copy_of(FORKS, tmp_path / "first"), placed("East", "Long Branch", drains_to="Foot")
    hecbridge.export_into(load({"units": "US", "dam": [east | {"drains_to": "outlet"}]}), path)
    dams = [
        placed("Foot", "Forks", 190, drains_to="outlet"),
        wide("Second", 195) | {"drains_to": "Foot"},
        placed("West", "Cedar Hills", drains_to="Second"),
        east | {"height": 25, "travel_time": "20 min"},
    ]
    result = hecbridge.preview(load({"units": "US", "dam": dams}), path, run="10-year")
    assert len(result.runs[0].dams) == 4
    assert_as_exported(result, copy_of(path, tmp_path / "copy"))


CHANNEL = {
    "kind": "channel",
    "bottom_width": 60,
    "side_slope": 2,
    "slope": 1e-3,
    "manning_n": 0.04,
}


@needs_dss7
@pytest.mark.parametrize("invert", [100, 200, 205])
def test_sites_that_drain_to_the_outlet_keep_their_tailwater_in_series(invert):
    top = placed("Top", "Cedar Hills", drains_to="outlet")
    both = previewed(top, placed("Foot", "Forks", invert, drains_to="outlet"), tailwater=CHANNEL)
    assert peaks(both)["Top"] == peaks(previewed(top, tailwater=CHANNEL))["Top"]
    assert peaks(both)["Top"] != peaks(previewed(top))["Top"]
    assert "In the model, Top drains to Foot and not to the outlet." in " ".join(both.warnings)
    assert ('downstream of "Top" stands no lower' in " ".join(both.warnings)) == (invert >= 200)


@needs_dss7
def test_a_site_feels_the_pool_that_backs_up_to_it_whatever_the_study_says():
    top, foot = placed("Top", "Cedar Hills"), placed("Foot", "Forks", 199.9)
    as_sites = previewed(foot | {"drains_to": "outlet"}, top | {"drains_to": "outlet"})
    assert peaks(as_sites) == peaks(previewed(top, foot))
    assert peaks(as_sites)["Top"][0] < 0.95 * peaks(previewed(top))["Top"][0]


@needs_dss7
@pytest.mark.parametrize("keys", [{"travel_time": "20 min"}, {"tailwater": CHANNEL}])
def test_a_travel_time_or_its_own_tailwater_keeps_a_dam_out_of_the_pool(keys):
    top = placed("Top", "Cedar Hills", **keys)
    both = previewed(top, placed("Foot", "Forks", 198))
    assert peaks(both)["Top"] == peaks(previewed(top))["Top"]
    assert "Top: the pool of Foot, full at 228 ft, stands over its outlet" in both.warnings[0]


@needs_dss7
def test_a_list_of_sites_with_one_invert_is_told_that_it_drowns_itself():
    result = previewed(placed("Top", "Cedar Hills"), placed("Foot", "Forks"))
    assert 'drowns "Top", since its invert is no lower' in " ".join(result.warnings)


@needs_dss7
def test_a_drains_to_that_the_model_contradicts_gives_no_backwater():
    west = placed("West", "Cedar Hills")
    both = previewed(west | {"drains_to": "East"}, placed("East", "Long Branch", 199))
    assert peaks(both)["West"] == peaks(previewed(west))["West"]
    assert "West drains to the outlet and not to East" in " ".join(both.warnings)


@needs_dss7
def test_the_tailwater_stays_out_of_another_gully_and_is_named_when_it_moves_down():
    lake = {"tailwater": {"kind": "fixed", "stage": 205}}
    west, east = placed("West", "Cedar Hills", 100), placed("East", "Long Branch")
    apart = previewed(west, east, **lake)
    assert peaks(apart)["West"] == peaks(previewed(west))["West"]
    assert 'free outfall in the table of "West"' in " ".join(apart.warnings)
    foot = placed("Foot", "Forks", 198)
    reversed_ = previewed(foot, east, **lake)
    assert peaks(reversed_) == peaks(previewed(east, foot, **lake))
    assert "Foot takes the [tailwater] in place of East" in " ".join(reversed_.warnings)


def test_a_confluence_is_proved_on_both_floods_as_route_has_them(tmp_path):
    path = ras_text.write_project(tmp_path).with_suffix(".g02")
    given = study(
        dam(103.25, name="Side", element="Brook/Side/3250", drains_to="Foot", travel_time="10 min"),
        dam(95, name="Foot", element="1250", drains_to="outlet", height=7),
        dam(103.25, name="Main", element="Mill/Upper/3250", drains_to="Foot", inflow=FLOOD),
    )
    result = hecbridge.export_into(given, path, force=True)
    assert result.outlet.peak_flow == pytest.approx(hecbridge.route(given).outlet.peak_flow)
    assert [abs(each.peak_error) < 0.002 for each in result.dams] == [True] * 3
    assert not said(result, "In the model")
    assert not said(result, "side inflow")


def test_the_inflow_stays_at_its_dam_below_one_that_has_a_flood_of_its_own(tmp_path):
    path, trickle = ras_text.write_project(tmp_path).with_suffix(".g02"), FLOOD | {"peak": 0.01}
    foot = dam(100.75, name="Foot", element="750", drains_to="outlet", height=1.5)
    top = dam(102.75, name="Top", element="2750", height=0.5, inflow=trickle, travel_time=600)
    result = hecbridge.export_into(study(foot, top), path)
    assert said(result, "Foot", "overtops")
    assert not said(result, "Top:", "overtops")
