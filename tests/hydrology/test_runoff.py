"""The methods of a subbasin, against closed forms and figures that HEC-HMS stored."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp
from scipy.special import lambertw

from hecbridge.hydrology._losses import (
    SoilColumn,
    SoilStore,
    deficit_and_constant,
    green_ampt,
    soil_moisture,
)
from hecbridge.hydrology._transforms import (
    change_duration,
    clark_graph,
    snyder_as_clark,
    with_recession,
)

ABSENT = SoilStore(0.0, 0.0, 0.0)


@pytest.mark.parametrize("steps", [1, 7, 100])
def test_green_ampt_follows_its_closed_form_at_any_step(steps):
    # 50 mm in an hour, with K = 6.5 mm/h and S = 56.8 mm. The ponded depth is a Lambert W.
    rain, conductivity, suction = 50, 6.5, 56.8
    ponding = conductivity * suction / (rain - conductivity)
    start = 1 + ponding / suction
    exponent = -start - conductivity * (1 - ponding / rain) / suction
    taken = suction * (-lambertw(-start * np.exp(exponent), -1).real - 1)
    excess = green_ampt(np.full(steps, rain / steps), suction, conductivity / steps)
    assert excess.sum() == pytest.approx(rain - taken, rel=1e-9)


def test_green_ampt_ponds_again_after_a_lull():
    rain = np.array([2.0, 30, 4, 0, 25])

    def intake(time, taken):
        return np.minimum(rain[min(int(time), 4)], 3 * (1 + 40 / taken))

    taken = solve_ivp(intake, (0, 5), [1e-9], t_eval=range(6), max_step=0.01, rtol=1e-8).y[0]
    assert_allclose(green_ampt(rain, 40, 3), rain - np.diff(taken), atol=1e-4)


def test_a_deficit_opens_again_as_far_as_its_limit():
    rain = np.array([10.0, 0, 0, 0, 10])
    excess, percolation = deficit_and_constant(rain, np.full(5, 2.0), 2, 5, percolation=1)
    assert_allclose(excess, [7.2, 0, 0, 0, 4.5])
    assert_allclose(percolation, [0.8, 0, 0, 0, 0.5])


def test_a_flooded_soil_fills_exponentially():
    ground = SoilColumn(
        SoilStore(0.0, 0.0, 0.01), SoilStore(100.0, 20.0, 0.0), ABSENT, ABSENT, 0.0, 0.0, False
    )
    water = np.ones(5000)
    excess = soil_moisture(water, water, 0 * water, ground, step=1)[0]
    assert (water - excess).sum() == pytest.approx(80 * (1 - np.exp(-0.5)), rel=1e-4)


def test_groundwater_drains_sideways_and_down():
    # The upper layer loses 1/50 of itself sideways and 1/200 to a deep layer, in each second.
    upper, lower = SoilStore(100.0, 80.0, 0.5, 50.0), SoilStore(1e9, 0.0, 0.0, 10.0)
    ground = SoilColumn(ABSENT, SoilStore(1.0, 0.0, 0.0), upper, lower, 0.0, 0.0, False)
    dry = np.zeros(6000)
    _, first, second = soil_moisture(dry, dry, dry, ground, step=0.1)
    assert_allclose([first.sum(), second.sum()], [64, 16], rtol=2e-3)


def test_a_soil_takes_water_only_once_the_canopy_is_full():
    ground = SoilColumn(
        SoilStore(0.0, 0.0, 4.0), SoilStore(1e9, 0.0, 0.0), ABSENT, ABSENT, 0.0, 0.0, False
    )
    excess = soil_moisture(np.array([3.0]), np.array([0.25]), np.zeros(1), ground, step=1)[0]
    assert excess == pytest.approx([2])


@pytest.mark.parametrize(("wilts", "dried"), [(False, 1), (True, 0.4)])
def test_roots_take_less_from_a_dry_tension_store(wilts, dried):
    ground = SoilColumn(
        SoilStore(0.0, 0.0, 1e3), SoilStore(10.0, 4.0, 0.0), ABSENT, ABSENT, 10.0, 1.0, wilts
    )
    water = np.array([0.0, 20])
    excess = soil_moisture(water, np.sign(water), np.array([1.0, 0]), ground, step=1)[0]
    assert excess[1] == pytest.approx(20 - 6 - dried)


def test_clarks_tail_recedes_by_its_storage_constant():
    graph = clark_graph(concentration=3600, storage=7200, step=60)
    assert graph.sum() == pytest.approx(1)
    assert graph[220] / graph[100] == pytest.approx(np.exp(-1), rel=1e-4)
    assert graph[-1] * 120 == pytest.approx(0.005, rel=0.02)  # the volume that was cut


@pytest.mark.parametrize(("lag", "clark"), [(0.17, (0.11373, 0.99133)), (0.28, (0.22147, 1.62450))])
def test_snyder_stops_where_hec_hms_does(lag, clark):
    assert_allclose(np.array(snyder_as_clark(3600 * lag, 0.16, 300)) / 3600, clark, atol=1e-5)


def test_no_clark_graph_is_as_sharp_as_any_snyder():
    assert snyder_as_clark(lag=600, peaking=1, step=3600) is None


def test_a_longer_duration_averages_lagged_copies():
    flows = np.array([0.0, 3, 9, 6, 4, 2, 0, 0, 0, 0])
    assert_allclose(change_duration(flows, 1, 3), np.convolve(flows, [1 / 3] * 3)[3:10:3])


def test_recession_keeps_what_it_gained_under_the_next_storm():
    direct = np.array([0.0, 10, 5, 0, 0, 6])
    total = with_recession(direct, start=0, decay=0.5, ratio=0.7, threshold=0)
    crossed = 7 * 0.5**0.4  # it passes 7 with 0.4 of the step left
    assert_allclose(total, direct + (crossed - 5) * np.array([0, 0, 1, 0.5, 0.25, 0.125]))
    assert_allclose(with_recession(direct, 0, 0.5, ratio=0, threshold=7)[:5], total[:5])
