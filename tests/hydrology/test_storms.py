import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hecbridge._errors import InputError
from hecbridge._units import CFS, INCH, MILE
from hecbridge.hydrology._storms import (
    HMS_STEPS,
    Storm,
    excess_rain,
    storm_hydrograph,
    storm_rain,
    storm_step,
    unit_hydrograph,
)


def test_runoff_depth_by_hand():
    # CN 80: S = 2.5 in and Ia = 0.5 in, so 5 in of rain give 4.5^2 / 7 in.
    excess = excess_rain(np.full(10, 0.5 * INCH), 80) / INCH
    assert excess.sum() == pytest.approx(4.5**2 / 7)
    assert excess[0] == pytest.approx(0, abs=1e-15)


def test_abstraction_and_impervious_share():
    excess = excess_rain(np.array([5 * INCH]), 80, abstraction=INCH, impervious=0.25)
    assert excess[0] / INCH == pytest.approx(0.25 * 5 + 0.75 * 4**2 / 6.5)


@pytest.mark.parametrize("spline", [True, False])
def test_unit_hydrograph_has_the_peak_rate_factor_of_484(spline):
    # qp = 484 A / Tp in cfs, mi2 and h. The tabulated curve holds its volume to 0.3%.
    flow = unit_hydrograph(MILE**2, lag=3570, step=60, spline=spline) * INCH / CFS
    assert flow.max() == pytest.approx(484, rel=3e-3)
    assert flow.argmax() == pytest.approx(60, abs=1)


def test_long_even_rain_on_a_paved_basin_reaches_the_rational_flow():
    _, flow = storm_hydrograph(Storm(2e6, 100, 1800, 0.108, 21600))
    assert flow.max() == pytest.approx(2e6 * 0.108 / 21600)


def test_pattern_sets_when_the_rain_falls():
    storm = Storm(1e6, 80, 3600, 0.1, 3600, ((0.25, 0.7), (1, 1)))
    assert storm_rain(storm, 900) == pytest.approx([0.07, 0.01, 0.01, 0.01])


def test_default_step_keeps_the_peak_of_the_finest():
    storm = Storm(224e6, 76.4, 25782, 0.113, 21600)
    assert storm_step(storm) == 300
    finest = storm_hydrograph(storm, 60)[1].max()
    assert storm_hydrograph(storm)[1].max() == pytest.approx(finest, rel=0.01)


@given(st.floats(30, 100), st.floats(300, 1e5), st.floats(0.001, 0.5), st.floats(600, 3e5))
def test_the_flood_holds_all_the_excess(curve_number, concentration, depth, duration):
    seconds, flow = storm_hydrograph(Storm(1e7, curve_number, concentration, depth, duration))
    retention = (25400 / curve_number - 254) / 1000
    runoff = max(depth - 0.2 * retention, 0) ** 2 / (depth + 0.8 * retention)
    assert np.trapezoid(flow, seconds) == pytest.approx(1e7 * runoff, rel=1e-9, abs=1e-6)
    assert seconds[1] in HMS_STEPS
    assert flow.min() == flow[0] == flow[-1] == 0


def test_an_endless_storm_is_refused():
    with pytest.raises(InputError, match="time steps"):
        storm_hydrograph(Storm(1e6, 80, 600, 0.1, 1e12))
