"""Rectangular channels, whose critical, normal and conjugate depths have closed forms."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

from hecbridge._errors import SolverError
from hecbridge.hydraulics._channel import Section, Sections
from hecbridge.routing.river._profiles import StageControl, solve_profiles
from hecbridge.routing.river._standard_step import (
    Averaging,
    Regime,
    SteadyNetwork,
    SteadyState,
    Steps,
    friction_slope,
)

G, WIDTH, N, FLOW = 9.80665, 10.0, 0.02, 30.0
CRITICAL = ((FLOW / WIDTH) ** 2 / G) ** (1 / 3)


def slope_at(depth, flow=FLOW):
    area = WIDTH * depth
    return (N * flow / area) ** 2 / (area / (WIDTH + 2 * depth)) ** (4 / 3)


def normal(slope, flow=FLOW):
    return brentq(lambda depth: slope_at(depth, flow) - slope, 0.01, 20)


def rectangle(bed):
    points = np.array([(0, bed + 9), (0, bed), (WIDTH, bed), (WIDTH, bed + 9)])
    return Section(points, np.array([(0, N)]), (0, WIDTH))


def network(beds, spacing, flows=FLOW, pairs=None, losses=(0.0, 0.0), **options):
    count = len(beds)
    upper, lower = np.array(pairs or [(at, at + 1) for at in range(count - 1)]).T
    steps = Steps(upper, lower, np.full((len(upper), 3), spacing), *np.outer(losses, upper >= 0))
    flows = np.atleast_2d(flows) * np.ones(count)
    shapes = np.tile(np.arange(count), (len(flows), 1))
    return SteadyNetwork(
        Sections([rectangle(bed) for bed in beds]), shapes, flows, steps, **options
    )


def held(*stages):
    return StageControl(lambda _: np.array(stages))


@pytest.mark.parametrize("averaging", Averaging)
def test_a_backwater_curve_follows_the_equation_of_gradually_varied_flow(averaging):
    def rise(_, depth):
        return -(0.001 - slope_at(depth)) / (1 - (CRITICAL / depth) ** 3)

    distance = np.arange(0, 2001, 50.0)
    exact = solve_ivp(rise, (0, 2000), [3.0], t_eval=distance, rtol=1e-9).y[0][::-1]
    beds = 0.001 * distance[::-1]
    stages = solve_profiles(network(beds, 50.0, averaging=averaging), {40: held(3.0)}, {})
    assert stages[0] - beds == pytest.approx(exact, abs=1e-3)


def test_the_means_of_two_friction_slopes():
    def water(slope):
        return SteadyState(0.0, 1.0, 0.0, np.array(slope**-0.5), None)

    def mean(averaging, above=0.01, below=0.04, rapid=False):
        return friction_slope(water(above), water(below), averaging, rapid)

    assert [mean(each) for each in Averaging] == pytest.approx([4 / 225, 0.025, 0.02, 0.016, 0.016])
    assert mean(Averaging.BY_PROFILE, 0.04, 0.01) == pytest.approx(0.025)
    assert mean(Averaging.BY_PROFILE, rapid=True) == pytest.approx(0.025)
    assert mean(Averaging.BY_PROFILE, 0.04, 0.01, rapid=True) == pytest.approx(0.02)


def test_critical_and_normal_depth():
    one, case = network([5.0, 4.0], 10.0), np.array([0])
    assert one.critical(case) - 5 == pytest.approx(CRITICAL, abs=3e-4)
    stage = one.normal(case, np.array([0.001]), np.array([5.0]))
    assert stage - 5 == pytest.approx(normal(0.001), abs=1e-4)


def test_a_steep_reach_stays_at_critical_depth_in_a_subcritical_run():
    beds = 0.03 * np.arange(200, -1, -50.0)
    stages = solve_profiles(network(beds, 50.0), {4: held(0.1)}, {})
    assert stages[0] - beds == pytest.approx(CRITICAL, abs=3e-4)


def test_supercritical_flow_falls_to_normal_depth():
    beds = 0.03 * np.arange(200, -1, -5.0)
    steep = network(beds, 5.0, regime=Regime.SUPERCRITICAL)
    depths = solve_profiles(steep, {}, {0: np.array([99.0])})[0] - beds
    assert depths[[0, -1]] == pytest.approx([CRITICAL, normal(0.03)], abs=1e-3)


def test_a_jump_stands_where_the_backwater_has_the_conjugate_depth():
    beds, low = 0.03 * np.arange(80, -1, -1.0), normal(0.03)
    conjugate = low / 2 * ((1 + 8 * (CRITICAL / low) ** 3) ** 0.5 - 1)  # Belanger
    mixed = network(beds, 1.0, regime=Regime.MIXED)
    depths = solve_profiles(mixed, {80: held(3.0)}, {0: beds[:1] + low})[0] - beds
    toe = np.flatnonzero(depths < CRITICAL)[-1]
    assert depths[: toe + 1] == pytest.approx(low, abs=1e-3)
    assert 0 < depths[toe + 1] - conjugate < 0.05


def test_each_branch_of_a_junction_has_the_energy_below_it_and_its_losses():
    flows = np.array([10.0, 20.0, 30.0])
    fork = network([0.0] * 3, 0.0, flows, pairs=[(0, 2), (1, 2)], losses=(0.1, 0.3))
    stages = solve_profiles(fork, {2: held(2.0)}, {})[0]
    heads = (flows / WIDTH / stages) ** 2 / (2 * G)
    assert stages + heads == pytest.approx(2 + heads[2] + 0.1 * (heads[2] - heads), abs=1e-4)


def test_a_structure_sets_the_stage_above_it_and_what_is_unknown_stays_so():
    cut = network([0.0] * 4, 0.0, [[FLOW], [FLOW]], pairs=[(0, 1), (2, 3)])
    weir = StageControl(lambda tailwater: tailwater + np.array([1.5, np.nan]), tailwater=2)
    stages = solve_profiles(cut, {1: weir, 3: held(2.0, 2.5)}, {})
    expected = [[3.5, 3.5, 2, 2], [np.nan, np.nan, 2.5, 2.5]]
    assert stages == pytest.approx(np.array(expected), abs=1e-4, nan_ok=True)


def test_reaches_in_a_circle_are_refused():
    with pytest.raises(SolverError, match="circle"):
        solve_profiles(network([0.0, 0.0], 1.0, pairs=[(0, 1), (1, 0)]), {}, {})
