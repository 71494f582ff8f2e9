import numpy as np
import pytest
from scipy.stats import gumbel_r

from hecbridge.hydrology._frequency import derive, extreme_value, monte_carlo, spread_inflows

PEAKS = extreme_value(120, 30)
INFLOWS = spread_inflows(PEAKS, 200, 1e-4)
YEARS = np.array([10.0, 1e6])


def check(outflow_of):
    return monte_carlo(PEAKS, outflow_of, derive(PEAKS, outflow_of, INFLOWS), YEARS, 20_000, seed=1)


def test_halving_every_flood_halves_the_distribution():
    derived = derive(PEAKS, lambda inflow: inflow / 2, INFLOWS)
    assert derived.probability == pytest.approx(gumbel_r.cdf(derived.flow, 60, 15))
    assert derived.density == pytest.approx(gumbel_r.pdf(derived.flow, 60, 15), abs=2e-5)


def test_random_floods_agree_with_a_rising_map_and_its_point_mass():
    result = check(lambda inflow: np.maximum(inflow - 130, 0))
    assert result.agrees
    assert result.outflows[0] == pytest.approx(gumbel_r.isf(0.1, 120, 30) - 130, rel=0.03)
    assert np.isnan(result.outflows[1])


def test_random_floods_expose_a_map_that_falls():
    assert not check(lambda inflow: np.where(inflow < 150, inflow, inflow - 60)).agrees
