"""Storms, [[flood]], [before], [criteria] and side inflows, as a study holds them."""

import re

import numpy as np
import pytest
from support.studies import changed, example_a, example_b, load, storm_pond

from hecbridge import InputError
from hecbridge._units import CFS, INCH
from hecbridge.hydrology._floods import flood_peak
from hecbridge.hydrology._storms import storm_rain
from hecbridge.study._keys import find_key
from hecbridge.study._model import under_flood
from hecbridge.study._variants import vary

HDS_2 = [[f"{hour} h", f"{mm} mm"] for hour, mm in enumerate((76.2, 89, 99, 106.8, 113, 117.6), 1)]
BLOCKS = {"inflow.pattern": None, "inflow.depth": None, "inflow.depths": HDS_2}
SIDE = {"kind": "gamma", "peak": 2, "time_to_peak": "1 h", "shape": 3}
CHANNEL = {"kind": "channel", "bottom_width": 10, "slope": 0.01}


def with_side(side, changes=None):
    document = changed(example_b(), changes or {})
    document["dam"][1] |= {"name": "Middle", "inflow": side}
    return document


@pytest.mark.parametrize(
    ("name", "cfs"),
    [
        ("type-i", 82.7),
        ("Type 1A", 35.6),
        ("SCS Type II", 161.6),
        ("III", 119.2),
        ("noaa-a", 163.6),
        ("NOAA_B", 143.8),
        ("noaa c", 128.7),
        ("noaa-d", 115.4),
    ],
)
def test_named_storms_peak_as_an_independent_convolution_does(name, cfs):
    study = load(storm_pond({"inflow.pattern": name}))
    assert flood_peak(study.inflow) / CFS == pytest.approx(cfs, rel=3e-3)
    assert study.warnings == ()


def test_a_filed_hydrocad_report_is_met():
    # Minnetonka Middle School (2011) prints 7.09 cfs.
    changes = {"inflow.pattern": "type-ii", "inflow.depth": "2.8 in", "inflow.curve_number": 81}
    changes |= {"inflow.area": "237532 ft2", "inflow.time_of_concentration": "19.1 min"}
    assert flood_peak(load(storm_pond(changes)).inflow) / CFS == pytest.approx(7.09, rel=0.01)


def test_depths_become_the_blocks_that_hds_2_prints():
    rain = storm_rain(load(storm_pond(BLOCKS)).inflow.storm, 3600)
    assert 1000 * rain == pytest.approx([6.2, 10, 76.2, 12.8, 7.8, 4.6])


def test_depths_are_read_in_the_logarithms():
    depths = [["15 min", "1 in"], ["4 h", "4 in"]]  # a square root
    study = load(storm_pond(BLOCKS | {"inflow.depths": depths, "inflow.duration": "1 h"}))
    assert study.inflow.storm.depth == pytest.approx(2 * INCH)


def test_a_flood_changes_the_inflow_and_the_catchment_before():
    floods = [{"name": "Big", "depth": "7.2 in"}, {"name": "Capped", "allowed_outflow": 85}]
    study = load(storm_pond({"flood": floods, "before": {"curve_number": 61}}))
    big = under_flood(study, "BIG")
    natural = load(storm_pond({"inflow.depth": "7.2 in", "inflow.curve_number": 61}))
    assert (big.inflow.storm.depth, big.inflow.storm.curve_number) == (
        pytest.approx(7.2 * INCH),
        78,
    )
    assert big.event.allowed_outflow == flood_peak(natural.inflow)
    assert under_flood(study, "Capped").event.allowed_outflow == 85 * CFS
    assert study.inflow.storm.depth == pytest.approx(5 * INCH)


def test_a_scale_multiplies_every_flood_but_no_base_flow():
    changes = {"flood": {"name": "x", "scale": 1.5}, "before": {"peak": 4}, "inflow.base_flow": 1}
    event = under_flood(load(with_side(SIDE, changes)), "x").event
    assert [flood_peak(one) for one in (event.inflow, event.side_inflows[1])] == [19, 3]
    assert event.allowed_outflow == 7


def test_a_floods_rain_falls_on_side_catchments_too():
    storm = storm_pond()["inflow"] | {"area": "20 ha"}
    flood = {"name": "x", "depth": "9 in", "curve_number": 90}
    study = load(with_side(storm, {"inflow": storm, "flood": flood}))
    side = under_flood(study, "x").side_inflows[1].storm
    assert (side.depth, side.curve_number) == (pytest.approx(9 * INCH), 78)


def test_a_flood_may_give_a_dam_and_the_catchment_before_their_own_keys():
    flood = {"name": "x", "peak": 20, "before": {"peak": 9}, "dam": {"name": "middle", "peak": 5}}
    study = load(with_side(SIDE, {"flood": flood, "before": {"peak": 4}}))
    event = under_flood(study, "x").event
    assert (event.allowed_outflow, event.side_inflows[1].peak, study.warnings) == (9, 5, ())


def test_a_variant_keeps_its_flood():
    study = under_flood(load(example_a({"flood": {"name": "x", "scale": 2}})), "x")
    assert vary(study, {find_key(study, "inflow.peak", ""): 10.0}).inflow.peak == 20
    assert study.replace({"flood.x.scale": 3}).events[1].inflow.peak == pytest.approx(46.8)


def test_dated_series_share_one_clock(tmp_path):
    for name, hour in (("main", 0), ("side", 2)):
        rows = (f"2030-01-01 {hour + n:02}:00,{flow}" for n, flow in enumerate((0, 5, 0)))
        (tmp_path / f"{name}.csv").write_text("\n".join(["time,flow (m3/s)", *rows]))
    main, side = ({"kind": "series", "file": f"{name}.csv"} for name in ("main", "side"))
    study = load(with_side(side, {"inflow": main}), tmp_path)
    assert study.side_inflows[1].seconds.tolist() == [0, 7200, 10800, 14400]
    assert "held until then" in study.warnings[0]


def test_a_channel_pool_ends_at_the_dam_above():
    document = example_b((2, 1, 0))
    for dam in document["dam"]:
        dam["storage"] = CHANNEL
    study = load(document)
    assert [dam.storage.length for dam in study.dams] == [np.inf, 100, 100]
    swept = vary(study, {find_key(study, "dam.storage.slope", ""): np.array([0.01, 0.02])})
    assert swept.dams[1].storage.length.tolist() == [100, 50]
    document["dam"][1]["storage"] = CHANNEL | {"length": 300}
    assert "counts twice" in load(document).warnings[0]
    document["dam"][1] |= {"storage": CHANNEL, "invert": 2}
    assert "has no end" in load(document).warnings[0]


@pytest.mark.parametrize(
    ("document", "words"),
    [
        (storm_pond({"inflow.duration": 24}), 'inflow.duration: a bare 24 means 24 s.*"24 h"'),
        (storm_pond({"inflow.time_of_concentration": 25}), 'Did you mean "25 min"'),
        (storm_pond({"inflow.pattern": None, "inflow.duration": "24 h"}), "rain falls evenly"),
        (storm_pond({"inflow.duration": "6 h"}), "is a storm of 24 h"),
        (storm_pond(BLOCKS), "longer than the time of concentration"),
        (storm_pond(BLOCKS | {"inflow.depth": "235.2 mm"}), "scaled by 2"),
        (storm_pond({"flood": {"name": "x", "depth": 7.2}}), 'flood.depth: .*"7.2 in"'),
        (storm_pond({"criteria.drawdown": 72}), 'criteria.drawdown: .*"72 h"'),
        (example_a({"flood": {"name": "x", "peak": 9}, "before.peak": 4}), "replaces before.peak"),
        (with_side(SIDE, {"flood": {"name": "x", "peak": 9}}), "Middle.inflow: this stays the"),
        (with_side(SIDE | {"time_to_peak": 2}), "dam.Middle.inflow.time_to_peak: a bare 2"),
    ],
)
def test_likely_slips_are_questioned(document, words):
    assert re.search(words, " ".join(load(document).warnings))


@pytest.mark.parametrize(
    ("document", "words"),
    [
        (storm_pond({"inflow.pattern": "type-iv"}), 'inflow.pattern: "type-iv" is not known'),
        (storm_pond({"inflow.pattern": [0.5, 1]}), "inflow.pattern, value 1: "),
        (storm_pond({"inflow.depth": None}), "inflow.depth: this key is required"),
        (storm_pond({"inflow.depths": HDS_2}), "pattern or depths, not both"),
        (storm_pond(BLOCKS | {"inflow.depths": HDS_2[::-1]}), "pairs must rise"),
        (storm_pond(BLOCKS | {"inflow.depths": [[1, 0.1], [6, 0.2]]}), 'mean "1 min" or "1 h"'),
        (storm_pond(BLOCKS | {"inflow.duration": "24 h"}), "lies outside depths"),
        (storm_pond({"flood": {"name": "x", "peak": 3}}), 'flood.x.peak: a flood of kind "storm"'),
        (storm_pond({"flood": [{"name": "x"}, {"name": "y", "dept": 3}]}), "flood.y.dept: unknown"),
        (storm_pond({"flood": [{"name": "x"}, {"name": "X"}]}), "two floods have one name"),
        (storm_pond({"flood": {"name": "x", "dam": {"name": "y"}}}), "a dam is unknown"),
        (storm_pond({"before": {"kind": "gamma"}}), "before.peak: this key is required"),
        (storm_pond({"inflow": None, "flood": {"name": "x"}}), "no inflow for these keys"),
        (storm_pond({"criteria.freeboard": 12}), "the freeboard leaves no pool"),
        (storm_pond({"criteria.clogging": 50}), "criteria.clogging: 50 is out of range"),
    ],
)
def test_bad_floods_are_refused(document, words):
    with pytest.raises(InputError, match=words):
        load(document)


def test_an_unknown_flood_lists_the_known():
    with pytest.raises(InputError, match=r'no flood "y"\. Use one of "x"'):
        under_flood(load(storm_pond({"flood": {"name": "x"}})), "y")
