"""The pool solver on closed forms, Samani's four tests, and random cascades."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from support.cascades import random_real_study, random_study
from support.studies import example_a, example_b, load

import hecbridge
from hecbridge.routing.pools._dam_network import route_peaks, route_pools

STILL = {"kind": "rectangle", "peak": 0, "duration": 3600}


def run(document, duration):
    study = load(document)
    return route_pools(study.network, study.inflow, np.linspace(0, duration, 2001))


def with_each_dam(document, **keys):
    for dam in document["dam"]:
        dam.update(keys)
    return document


def test_a_linear_reservoir_follows_its_exponential():
    linear = {
        "dam.rockfill": None,
        "dam.rating": {"stage": [0, 5], "discharge": [0, 10]},
        "dam.storage": {"kind": "prism", "area": 2000},
        "tailwater": None,
        "inflow": {"kind": "rectangle", "peak": 6, "duration": 1500},
    }
    routed = run(example_a(linear), 5000)
    filling = 6 * (1 - np.exp(-np.minimum(routed.seconds, 1500) / 1000))
    expected = filling * np.exp(-np.maximum(routed.seconds - 1500, 0) / 1000)
    assert routed.outflow[0] == pytest.approx(expected, abs=1e-5)


def test_a_pool_that_empties_in_finite_time_stays_empty():
    # S = k H^3 over a weir: H^1.5 falls linearly, by C L / (2 k) each second.
    draining = {
        "dam.rockfill": None,
        "dam.spillway": {"crest": 0, "length": 1},
        "dam.storage": {"kind": "volume-power", "k": 100, "n": 3},
        "dam.initial_stage": 4,
        "tailwater": None,
        "inflow": STILL,
    }
    routed = run(example_a(draining), 3000)
    expected = 1.44 * np.maximum(8 - 1.44 / 200 * routed.seconds, 0)
    assert routed.outflow[0] == pytest.approx(expected, abs=2e-3)
    assert routed.storage.min() >= 0


def test_equal_levels_give_no_flow():
    lake = {"inflow": STILL, "tailwater": {"kind": "fixed", "stage": 2}}
    routed = run(with_each_dam(example_b((1, 0.5, 0), lake), initial_stage=2), 3600)
    assert np.abs(routed.outflow).max() < 1e-12
    assert routed.stage == pytest.approx(2)


def test_constant_inflow_settles():
    constant = {"inflow": {"kind": "rectangle", "peak": 5, "duration": 3e5}}
    assert run(example_b(changes=constant), 3e5).outflow[:, -1] == pytest.approx(5, 1e-6)


def test_every_dam_passes_the_whole_volume():
    routed = run(example_b((1.6, 0.8, 0)), 5e5)
    volume = 12 * 3600 * 4.0**-5 * np.e**4 * 24
    assert np.trapezoid(routed.outflow, routed.seconds) == pytest.approx(volume, 1e-3)


def test_tiny_pools_pass_the_flood_unchanged():
    routed = run(with_each_dam(example_b(), storage={"kind": "prism", "area": 1e-3}), 20_000)
    assert routed.outflow[-1] == pytest.approx(routed.inflow, abs=1e-3)
    assert routed.peak_outflow == pytest.approx(12, 1e-5)


def test_a_full_lower_pool_flows_back_until_the_levels_meet():
    document = example_b(changes={"inflow": STILL, "tailwater": None})
    document["dam"][2] |= {"initial_stage": 3.4, "spillway": {"crest": 5, "length": 1}}
    del document["dam"][2]["rockfill"]
    routed = run(document, 1e5)
    assert routed.outflow[:2].min(axis=1).max() < -0.1
    assert routed.peak_outflow.max() < 1e-3
    assert routed.stage[:, -1] == pytest.approx(3.4 * 4000 / 17_000, 1e-6)


def test_a_dry_pool_on_a_higher_bed_gives_no_water():
    routed = run(example_b((0, 1, 0), {"inflow": STILL}), 3600)
    assert not routed.storage.any()


def test_a_hundred_dams():
    document = example_b()
    document["dam"] = [
        document["dam"][1] | {"name": f"D{n}", "invert": -0.3 * n} for n in range(100)
    ]
    result = hecbridge.route(load(document))
    peaks = [dam.peak_outflow for dam in result.dams]
    assert 0 < peaks[-1] < peaks[50] < peaks[0] < 12
    assert result.volume_error < 1e-9


@settings(max_examples=60)
@given(st.integers(0, 10**6))
@example(429)  # these three have levels that meet, and would swing about each other
@example(1917)
@example(3451)
def test_random_cascades_lose_no_water(seed):
    study = load(random_study(seed))
    result = hecbridge.route(study)
    assert result.volume_error < 1e-6
    for dam, routed in zip(study.dams, result.dams, strict=True):
        assert np.isfinite([routed.outflow, routed.stage, routed.storage]).all()
        assert routed.storage.min() >= 0
        assert routed.stage.min() >= dam.invert


@settings(max_examples=60)
@given(st.integers(0, 10**6))
def test_with_no_run_table_a_single_dam_s_peak_has_converged(seed):
    study = load(random_study(seed, most_dams=1))
    result = hecbridge.route(study)
    longer = 3 * result.duration
    tight = route_peaks(study.network, study.inflow, duration=longer, tolerance=1e-7)
    floor = 1e-5 * study.inflow.peak
    assert result.dams[0].peak_outflow == pytest.approx(tight.outflow[0, 0], rel=1e-3, abs=floor)


@settings(max_examples=100)
@given(st.integers(0, 10**6))
def test_random_valleys_pipes_and_side_inflows_lose_no_water(seed):
    study = load(random_real_study(seed))
    model = study.network, study.inflow
    peaks = route_peaks(*model, sides=study.side_inflows, recession=0.1)
    assert peaks.status[0] == 0
    assert peaks.volume_error[0] < 1e-6


def linear_pools(**flood):
    """Two pools with S = 1000 Q, of which the lower never backs up."""
    dam = {"height": 9, "storage": {"kind": "prism", "area": 2000}}
    dams = [
        dam | {"invert": z, "rating": {"stage": [z, z + 9], "discharge": [0, 18]}} for z in (20, 0)
    ]
    return load({"dam": dams, "inflow": flood})


def test_a_side_inflow_joins_at_its_own_pool():
    study = linear_pools(kind="rectangle", peak=4, duration=9000)
    side = replace(study.inflow, peak=3.0, base_flow=1.0)
    seconds = np.linspace(0, 8000, 9)
    routed = route_pools(study.network, study.inflow, seconds, sides=(None, side))
    t = seconds / 1000
    assert routed.outflow[0] == pytest.approx(4 * (1 - np.exp(-t)), abs=2e-4)
    expected = 4 * (1 - (1 + t) * np.exp(-t)) + 3 * (1 - np.exp(-t)) + 1
    assert routed.outflow[1] == pytest.approx(expected, abs=4e-4)


def test_a_run_waits_for_a_side_inflow_that_comes_long_after_the_flood():
    study = linear_pools(kind="rectangle", peak=1, duration=1000)
    side = replace(study.inflow, kind="exponential", peak=9.0, time_to_peak=9e4, lag=4000.0)
    peaks = route_peaks(study.network, study.inflow, sides=(None, side))
    # With I = 9 exp(-|t| / 2000), Q is 6 at t = 0, and peaks where it meets I.
    assert peaks.outflow[0, 1] == pytest.approx(6.75, 1e-4)


def test_a_side_base_flow_starts_the_pool_above_level_with_its_own():
    study = load(example_b(changes={"inflow.peak": 0}))
    sides = (None, replace(study.inflow, base_flow=2.0), None)
    routed = route_pools(study.network, study.inflow, [0, 3600], sides=sides)
    assert routed.outflow == pytest.approx(np.array([[0, 0], [2, 2], [2, 2]]), abs=1e-6)
    assert routed.stage[0] == pytest.approx(routed.stage[1])
