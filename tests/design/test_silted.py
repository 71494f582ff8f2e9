"""The silted condition. Expected values are volumes over areas, or the study typed as silted."""

import math

import pytest
from support.studies import changed, example_a, load, wet_pond

import hecbridge
from hecbridge import InputError

HALF = {"criteria": {"sediment": 0.5, "freeboard": 0.1}}
# A flood that the clean pool holds, and the silted one spills.
SPILLING = {"inflow.duration": "1 h", "flood": {"name": "x", "allowed_outflow": 0.5}}


def tank(changes=None):
    """900 m3 into a prism of 1000 m2, which keeps them all below its spillway at 4 m."""
    dam = {"height": 6, "storage": {"kind": "prism", "area": 1000}}
    dam["spillway"] = [{"crest": 5, "length": 20}, {"crest": 4, "length": 2}]
    inflow = {"kind": "rectangle", "peak": 1, "duration": "15 min"}
    return changed({"dam": [dam], "inflow": inflow}, HALF | (changes or {}))


def verdicts(result, kind):
    return {check.condition: check.verdict for check in result.checks if check.kind == kind}


@pytest.mark.parametrize(
    ("changes", "stage"),
    [
        ({}, 2.9),
        ({"dam.sediment": 1}, 2.9),
        ({"dam.sediment": 3}, 3.9),
        ({"dam.initial_stage": 1}, 2.9),
        ({"dam.initial_stage": 2.5}, 3.4),
        ({"dam.invert": 100}, 102.9),
    ],
)
def test_the_flood_stands_on_a_share_of_the_lowest_spillway_s_height(changes, stage):
    (flood,) = hecbridge.review(load(tank(changes))).floods
    assert flood.silted_dams[0].peak_stage == pytest.approx(stage, abs=1e-4)


def test_with_no_spillway_the_share_is_of_the_crest_under_every_law():
    study = load(example_a(HALF | {"dam.rockfill.porosity": 0.4}))
    typed = hecbridge.route(study.replace({"dam.sediment": 2.25}), band=True).dams[0]
    result = hecbridge.review(study, band=True)
    assert result.floods[0].silted_dams[0].peak_outflow == typed.peak_outflow
    (check,) = (x for x in result.checks if (x.kind, x.condition) == ("freeboard", "silted"))
    highest = max(peaks["peak_stage"] for peaks in typed.band.values())
    assert check.value == pytest.approx(4.5 - highest)


def test_the_freeboard_can_fail_only_when_silted():
    result = hecbridge.review(load(tank({"criteria.freeboard": 3.2})))
    assert verdicts(result, "freeboard") == {"clean": "pass", "silted": "fail"}
    assert (result.verdict, result.dams[0].remark) == ("fail", "freeboard (silted)")


def test_the_outflow_is_judged_silted_but_not_clogged():
    rock = {"width": 0.1, "length": 10, "d50": 0.02}
    changes = SPILLING | {"criteria.clogging": 0.5, "dam.rockfill": rock}
    result = hecbridge.review(load(tank(changes)))
    assert verdicts(result, "outflow") == {"clean": "pass", "silted": "fail"}
    assert list(verdicts(result, "freeboard")) == ["clean", "clogged", "silted"]


@pytest.mark.parametrize("base_flow", [0, 0.1])
def test_a_dam_whose_every_outlet_is_buried_fails(base_flow):
    changes = {"dam.spillway": None, "dam.orifice": {"diameter": 0.5}, "criteria.freeboard": None}
    result = hecbridge.review(load(tank(changes | {"inflow.base_flow": base_flow})))
    (check,) = (one for one in result.checks if one.kind == "drawdown")
    assert (check.condition, check.verdict, check.value) == ("silted", "fail", math.inf)
    assert "buries every outlet" in result.warnings[0]
    assert result.floods[0].silted_dams[0].peak_outflow == pytest.approx(1 + base_flow, rel=1e-3)


def test_a_buried_opening_of_a_riser_is_named_and_the_pool_never_drains():
    criteria = {"sediment": 0.5, "drawdown": "30 d"}
    result = hecbridge.review(load(wet_pond({"criteria": criteria, "dam.initial_stage": 504})))
    assert verdicts(result, "drawdown") == {"clean": "pass", "silted": "fail"}
    assert "leaves water standing" in result.warnings[0]
    assert any("505 ft, buries the lowest opening of the riser" in one for one in result.warnings)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"dam.spillway": {"crest": 0, "length": 1}}, "gets no sediment"),
        ({"dam.orifice": {"diameter": 0.2}}, "buries the orifice"),
        ({"dam.rating": {"stage": [0, 6], "discharge": [0, 1]}}, "taken off every row"),
    ],
)
def test_what_the_sediment_does_to_an_outlet_is_said(changes, words):
    assert any(words in one for one in hecbridge.review(load(tank(changes))).warnings)


def test_a_reach_starts_full_to_its_sediment():
    reach = {"length": 600, "slope": 0.002, "manning_n": 0.03, "bottom_width": 8, "side_slope": 1}
    changes = {"reach": reach, "dam.storage": None, "inflow.peak": 5, "inflow.base_flow": 0.01}
    study = load(example_a(HALF | changes))
    assert 2.25 < hecbridge.review(study).floods[0].silted_dams[0].stage[0] < 2.35


def test_a_pool_cannot_be_silted_to_its_top():
    with pytest.raises(InputError, match=r"criteria\.sediment"):
        load(tank({"criteria.sediment": 1}))


def test_size_meets_the_silted_freeboard():
    sized = hecbridge.size(load(tank({"criteria.freeboard": 3.5})), solve_for="dam.storage.area")
    assert sized.value == pytest.approx(900 / (6 - 3.5 - 2), rel=5e-3)
    assert "silted" in sized.governed_by
    assert hecbridge.review(sized.routed.study).verdict == "pass"


def test_size_meets_the_silted_outflow():
    sized = hecbridge.size(load(tank(SPILLING)), solve_for="dam.storage.area")
    (flood,) = hecbridge.review(sized.routed.study).floods
    assert flood.peak_outflow < flood.silted_dams[0].peak_outflow == pytest.approx(0.5, rel=1e-3)


def test_size_warns_of_a_buried_outlet_as_a_review_does():
    study = load(tank(SPILLING | {"dam.orifice": {"diameter": 0.1}}))
    sized = hecbridge.size(study, solve_for="dam.storage.area")
    assert any("buries the orifice" in one for one in sized.warnings)
