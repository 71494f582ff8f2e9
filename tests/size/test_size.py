"""Expected values are from an independent solution (LSODA, Brent), or printed by Riahi-Madvar."""

import math

import pytest
from support.studies import RATINGS, example_a, example_b, load

import hecbridge
from hecbridge import InputError
from hecbridge._units import CFS, FOOT

ROUTED = 2e-3
EXAMPLE_1 = RATINGS / "riahi-example-1.toml"
FREE = {"tailwater": None}
WEIR = {"dam.rockfill": None, "dam.height": 7, "dam.spillway": {"crest": 2, "length": 1}}


def said(result, words):
    return any(words in warning for warning in result.warnings)


def test_example_a_needs_this_length():
    sized = hecbridge.size(load(example_a(FREE)), 6.5)
    assert (sized.key, sized.unit, sized.buildable) == ("dam.rockfill.length", "m", False)
    assert any("its two faces need 9 m" in warning for warning in sized.warnings)
    assert sized.value == pytest.approx(7.179984, rel=ROUTED)
    assert sized.peak_outflow == pytest.approx(6.5, rel=1e-4)


def test_example_a_full_to_the_crest_by_equation_19():
    sized = hecbridge.size(load(example_a()), peak_stage="450 cm")
    assert sized.peak_stage == pytest.approx(4.5, rel=1e-4)
    assert not said(sized, "overtops")
    assert sized.peak_storage == pytest.approx(42697.07, rel=2e-4)
    assert sized.estimates["riahi"].peak_outflow == pytest.approx(7.4328, rel=2e-4)


def test_riahis_example_1_is_too_thin_to_build():
    sized = hecbridge.size(EXAMPLE_1, 11)
    assert sized.value == pytest.approx(0.0343, abs=5e-5)
    assert not sized.buildable
    assert sized.routed.study.fingerprints  # the report shows them
    assert said(sized, "too thin to build")
    assert sized.flood_volume == pytest.approx(80569.08, abs=0.005)
    assert sized.estimates["riahi"].storage == pytest.approx(53861.99, rel=1e-4)


def test_riahis_printed_length_and_depth_do_not_hold():
    assert hecbridge.route(EXAMPLE_1).dams[0].peak_outflow == pytest.approx(1.308015, rel=ROUTED)
    below, above = hecbridge.table(EXAMPLE_1, [2.4485, 2.4495]).dams[0].storage
    assert below < 53861.99 < above


def test_formulas_that_ask_for_too_little_are_named():
    sized = hecbridge.size(load(example_a(FREE)), 0.8 * 15.6)
    riahi = sized.estimates["riahi"]
    assert riahi.storage_ratio == pytest.approx(0.147, abs=5e-4)
    assert riahi.error == pytest.approx(riahi.storage / sized.peak_storage - 1)
    assert riahi.unsafe
    assert said(sized, "riahi by")
    assert not sized.estimates["wycoff-singh"].unsafe
    assert not said(sized, "wycoff-singh")


@pytest.mark.parametrize(
    ("changes", "solve_for", "key"),
    [
        ({}, "width", "dam.rockfill.width"),
        ({}, "D50", "dam.rockfill.d50"),
        ({}, "rock_size", "dam.rockfill.d50"),
        ({}, "dam.rockfill.face_angle", "dam.rockfill.face_angle"),
        ({}, "dam.rockfill.sigma", "dam.rockfill.sigma"),  # it starts from zero
        ({}, "dam.storage.k", "dam.storage.k"),
        (WEIR, "spillway-length", "dam.spillway.length"),
        (WEIR, None, "dam.spillway.length"),
    ],
)
def test_the_answer_written_into_the_study_meets_the_target(changes, solve_for, key):
    sized = hecbridge.size(load(example_a(changes)), "6500 L/s", solve_for=solve_for)
    assert sized.key == key
    routed = hecbridge.route(load(example_a(changes | {key: sized.value})))
    assert routed.dams[0].peak_outflow == pytest.approx(6.5, rel=1e-4)


def test_us_units_give_the_same_dam():
    us = {
        "units": "US",
        "dam.height": "4.5 m",
        "dam.rockfill.width": "3.5 m",
        "dam.rockfill.length": "6 m",
        "dam.storage.z0": "0.2 m",
        "dam.storage.k": 350 * FOOT / 43560,
        "inflow.peak": "15.6 m3/s",
    }
    sized = hecbridge.size(load(example_a(FREE | us)), 6.5 / CFS)
    assert (sized.value * FOOT, sized.unit) == (pytest.approx(7.179984, rel=ROUTED), "ft")
    assert sized.flood_volume * 43560 * CFS == pytest.approx(76814.28)


def test_a_cascade_is_sized_back_to_example_b():
    document = example_b()
    for dam in document["dam"]:
        dam["rockfill"]["length"] = 11
    sized = hecbridge.size(load(document), 4.168360)
    assert sized.value == pytest.approx(5, rel=ROUTED)
    assert said(sized, "all 3 dams")


@pytest.mark.parametrize("how", [{"dam": "upper"}, {"solve_for": "dam.Upper.rockfill.length"}])
def test_one_dam_of_a_cascade_is_sized_for_its_own_stage(how):
    study = load(example_b(changes={"dam.rockfill.length": 20}))
    sized = hecbridge.size(study, peak_stage=2.986727, **how)
    assert (sized.key, sized.dam) == ("dam.Upper.rockfill.length", "Upper")
    assert sized.value == pytest.approx(5, rel=ROUTED)


def test_of_two_answers_the_one_that_does_not_overtop_wins():
    # Overtopped, this wide dam passes more as it grows longer. The study starts on that side.
    wide = {"dam.height": 3, "dam.rockfill.width": 30, "dam.rockfill.face_angle": 90}
    sized = hecbridge.size(load(example_a(FREE | wide | {"dam.rockfill.length": 900})), 14.5)
    assert sized.peak_stage < 3
    assert sized.peak_outflow == pytest.approx(14.5, rel=1e-4)


def test_an_answer_that_overtops_says_what_the_crest_allows():
    assert said(hecbridge.size(load(example_a()), 4), "Just full to the crest, the outflow is 5.6")


def test_both_targets_are_kept():
    sized = hecbridge.size(load(example_a()), 7, peak_stage=4.4)
    assert sized.peak_outflow == pytest.approx(7, rel=1e-4)
    assert sized.peak_stage < 4.4


def test_warnings_are_those_of_the_sized_dam():
    assert said(load(example_a()), "faces overlap")
    assert not said(hecbridge.size(load(example_a()), 5), "faces overlap")


def test_steady_flow_is_left_out_of_the_formulas():
    sized = hecbridge.size(load(example_a({"inflow.base_flow": 1})), 7.5)
    assert sized.outflow_ratio == pytest.approx(6.5 / 15.6, rel=1e-4)


def test_a_rectangle_has_no_wycoff_singh_estimate():
    flood = {"inflow": {"kind": "rectangle", "peak": 10, "duration": "1 h"}}
    estimates = hecbridge.size(load(example_a(flood)), 6).estimates
    assert math.isnan(estimates["wycoff-singh"].storage)
    assert estimates["baker"].storage == pytest.approx(4 * 3600, rel=1e-4)


def test_a_storm_sizes_a_spillway():
    study = RATINGS / "souza-cedro.toml"
    assert hecbridge.size(study, 30).peak_outflow == pytest.approx(30, rel=1e-4)


def test_a_reach_is_routed_in_the_search():
    reach = {"length": 500, "bottom_width": 20, "slope": 0.001, "manning_n": 0.03}
    changes = {"reach": reach, "dam.storage": None, "inflow.base_flow": 0.5, "run.duration": "4 h"}
    sized = hecbridge.size(load(example_a(changes)), 11)
    routed = hecbridge.route(load(example_a(changes | {"dam.rockfill.length": sized.value})))
    assert routed.dams[0].peak_outflow == pytest.approx(11, rel=ROUTED)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"peak_outflow": 1}, r"can be reached runs from 2\.2.* to 12\.3.*Just full"),
        ({"peak_outflow": 20}, r"Every value keeps below it.* to 12\.3"),
        ({"peak_outflow": 1e9}, r"Every value keeps below it.* to 12\.3"),
        ({"peak_outflow": 4, "peak_stage": 4.4}, r"within the allowed stage.*from 6\.46"),
        ({"peak_outflow": 6, "solve_for": "dam.rockfill.kt"}, "stays at 7.31"),
        ({"peak_outflow": 6, "solve_for": "spillway-length"}, r"no \[dam.spillway\]"),
        ({"peak_outflow": 6, "solve_for": "lenght"}, 'Did you mean "length"'),
        ({"peak_outflow": 6, "solve_for": "dam.rockfill.porosity"}, "starts from this key"),
        ({"peak_outflow": 6, "dam": "Lower"}, 'no dam "Lower". Use one of "Upper"'),
        ({"peak_outflow": "6 m"}, "not a unit of flow"),
        ({"peak_outflow": math.nan}, "not a finite number"),
        ({"peak_outflow": 0}, "above 0"),
        ({"peak_stage": -1}, "elevation, not a depth"),
        ({}, "no target"),
    ],
)
def test_what_cannot_be_sized_is_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        hecbridge.size(load(example_a()), **arguments)
