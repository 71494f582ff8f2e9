"""Networks of pools against closed forms, single routings and an independent integrator."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from scipy.stats import gamma
from support.cascades import random_network
from support.studies import example_a, load

import hecbridge
from hecbridge.hydrology._floods import sample_flood
from hecbridge.routing.pools._dam_network import route_peaks, route_pools
from hecbridge.simulation._flood import level_peaks, level_run


def linear(name, invert=0, **keys):
    """A pool with S = 1000 Q."""
    rating = {"stage": [invert, invert + 9], "discharge": [0, 18], "drowned": "none"}
    pool = {"storage": {"kind": "prism", "area": 2000}, "rating": rating}
    return {"name": name, "invert": invert, "height": 9} | pool | keys


def step(peak, **keys):
    return {"kind": "rectangle", "peak": peak, "duration": 20_000} | keys


def through_one(seconds, lag=0):
    return 1 - np.exp(-np.maximum(seconds - lag, 0) / 1000)


def through_two(seconds, lag=0):
    t = np.maximum(seconds - lag, 0) / 1000
    return 1 - (1 + t) * np.exp(-t)


def test_lagged_branches_add_up_as_linear_reservoirs_do():
    dams = [
        linear("West", 50, drains_to="Main", travel_time=700),
        linear("Main", drains_to="outlet", travel_time=450),
        linear("East", 30, drains_to="Main", inflow=step(3, base_flow=1)),
        linear("Creek", drains_to="outlet", travel_time=1234, inflow=step(2)),
    ]
    seconds = np.linspace(0, 9000, 4)  # the lags and the hand-over owe nothing to these
    run = level_run(load({"dam": dams, "inflow": step(4)}), seconds)

    def main(lag):
        return 4 * through_two(seconds, 700 + lag) + 3 * through_two(seconds, lag) + 1

    assert run.outflow[1] == pytest.approx(main(0), abs=4e-4)
    assert run.outlet == pytest.approx(main(450) + 2 * through_one(seconds, 1234), abs=4e-4)
    assert run.volume_error < 1e-6


def test_a_lag_holds_the_first_flow_of_a_pool_that_starts_full():
    dams = [linear("Full", initial_stage=3, travel_time=2000)]
    seconds = np.linspace(0, 6000, 13)
    run = level_run(load({"dam": dams, "inflow": step(0)}), seconds)
    assert run.outlet == pytest.approx(6 * (1 - through_one(seconds, 2000)), abs=3e-4)


@pytest.mark.parametrize("duration", [np.inf, 40_000])
def test_the_outlet_peaks_where_the_lagged_floods_together_do(duration):
    # Each pool peaks as its flood stops, and the first has receded for 1,500 s by the second peak.
    dams = [
        linear("A", drains_to="outlet"),
        linear("B", drains_to="outlet", travel_time=1500, inflow=step(5, duration=3000)),
    ]
    peaks = level_peaks(load({"dam": dams, "inflow": step(4, duration=3000)}), duration)
    at_first_peak = 4 * through_one(3000) + 5 * through_one(1500)
    at_second_peak = through_one(3000) * (4 * np.exp(-1.5) + 5)
    assert at_first_peak > at_second_peak
    assert peaks.outlet[0] == pytest.approx(at_first_peak, rel=1e-4)
    assert peaks.outlet_time[0] == pytest.approx(3000)


@pytest.mark.parametrize("run", [{"duration": "12 h", "step": "1 min"}, {}])
def test_separate_branches_equal_their_own_single_routings(run):
    one, other = example_a({"run": run}), example_a({"run": run, "dam.rockfill.d50": 0.3})
    other["inflow"] |= {"peak": 9, "time_to_peak": 5000}
    dams = [
        one["dam"][0] | {"name": "West", "drains_to": "outlet"},
        other["dam"][0] | {"name": "East", "inflow": other["inflow"]},
    ]
    both = hecbridge.route(load(one | {"dam": dams}))
    for routed, alone in zip(both.dams, (one, other), strict=True):
        (expected,) = hecbridge.route(load(alone)).dams
        for peak in ("peak_outflow", "peak_stage", "peak_storage"):
            assert getattr(routed, peak) == pytest.approx(getattr(expected, peak), rel=1e-6)


def test_two_dams_in_one_pool_follow_an_independent_integrator():
    def weir(name, invert, length, area, **keys):
        pool = {"kind": "prism", "area": area}
        spillway = {"crest": 0, "length": length, "coefficient": 1.5}
        return (
            {"name": name, "invert": invert, "height": 9, "storage": pool}
            | keys
            | {"spillway": spillway}
        )

    def flood(peak, time):
        return {"kind": "gamma", "peak": peak, "time_to_peak": time, "shape": 4}

    dams = [
        weir("West", 0.3, 2, 3000, drains_to="Main"),
        weir("Main", 0, 1, 2000, drains_to="outlet"),
        weir("East", 0.2, 1.5, 1000, drains_to="Main", inflow=flood(1, 6000)),
    ]
    study = load({"dam": dams, "inflow": flood(8, 2000)})

    def passed(upper, lower, crest, length):
        """Villemonte's drowned weir, in either direction."""
        high, low = max(upper, lower) - crest, max(min(upper, lower) - crest, 0)
        flow = 1.5 * length * high**1.5 * (1 - (low / high) ** 1.5) ** 0.385 if high > 0 else 0
        return np.copysign(flow, upper - lower)

    def rates(time, stages):
        west, main, east = stages
        into = [
            sample_flood(one, np.array([time]))[0] for one in (study.inflow, study.side_inflows[2])
        ]
        flows = passed(west, main, 0.3, 2), passed(east, main, 0.2, 1.5)
        gains = into[0] - flows[0], sum(flows) - passed(main, -1, 0, 1), into[1] - flows[1]
        return np.divide(gains, [3000, 2000, 1000])

    seconds = np.linspace(0, 12_000, 25)
    expected = solve_ivp(rates, (0, 12_000), [0.3, 0, 0.2], t_eval=seconds, max_step=4, rtol=1e-6)
    run = level_run(study, seconds)
    assert run.outflow[2].min() < -0.1  # the other branch's flood runs up into East
    assert run.stage == pytest.approx(expected.y, abs=1e-3)


def test_lagged_dams_in_series_are_a_nash_cascade_and_do_not_pile_up_steps():
    dams = [linear(f"D{at}", travel_time=100 + at) for at in range(16)]
    study = load({"dam": dams, "inflow": step(4, duration=1000)})
    peaks = route_peaks(study.network, study.inflow)
    seconds = np.linspace(0, 40_000, 40_001)
    flow = 4 * (gamma.cdf(seconds / 1000, 16) - gamma.cdf(seconds / 1000 - 1, 16))
    assert peaks.outlet[0] == pytest.approx(flow.max(), rel=2e-4)
    assert peaks.outlet_time[0] == pytest.approx(flow.argmax() + 1720, abs=30)
    assert peaks.steps[0] < 16 * 4000


@settings(max_examples=60)
@given(st.integers(0, 10**6))
def test_random_networks_lose_no_water(seed):
    study = load(random_network(seed))
    peaks = route_peaks(study.network, study.inflow, sides=study.side_inflows, recession=0.1)
    assert peaks.status[0] == 0
    assert peaks.volume_error[0] < 1e-5
    seconds = np.linspace(0, peaks.end[0], 200)
    run = route_pools(study.network, study.inflow, seconds, sides=study.side_inflows)
    assert run.outlet_peak == pytest.approx(peaks.outlet[0], rel=2e-3, abs=1e-5 * study.inflow.peak)
