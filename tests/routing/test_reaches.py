"""Reaches, against the closed forms of a linear wave, a characteristic and a shock."""

from collections import defaultdict

import numpy as np
import pytest
from numpy.testing import assert_allclose

from hecbridge.hydraulics._channel import trapezoid
from hecbridge.hydrology._losses import (
    SoilColumn,
    SoilStore,
    deficit_and_constant,
    green_ampt,
    simple_canopy,
    simple_surface,
    soil_moisture,
)
from hecbridge.hydrology._transforms import with_recession
from hecbridge.routing import _jit
from hecbridge.routing._reaches import kinematic_wave, muskingum, muskingum_cunge, normal_flows

# So wide that the flow is WIDTH y^(5/3), and the celerity 5/3 y^(2/3).
WIDTH, SLOPE = 1e5, 4e-4
WIDE = normal_flows(trapezoid(WIDTH, 0, 0.02, height=9), SLOPE, top_flow=5 * WIDTH)


def test_muskingum_delays_by_k_and_spreads_by_x():
    # Nash (1959): each subreach adds k to the mean and k^2 (1 - 2x) to the variance.
    times = np.arange(400.0)
    flow = muskingum((times == 1) * 1.0, travel=30, weight=0.2, subreaches=3, step=1, start=0)
    assert np.average(times - 1, weights=flow) == pytest.approx(30)
    assert np.average((times - 31) ** 2, weights=flow) == pytest.approx(3 * 100 * 0.6)


def test_muskingum_cunge_matches_hayamis_diffusion_wave():
    length, celerity, diffusion = 30e3, 5 / 3, 1 / (2 * SLOPE)
    times = np.arange(1, 201) * 600.0
    ripple = 1e-3 * WIDTH * np.exp(-(((times - 40e3) / 10e3) ** 2))
    spread = np.exp(-((length - celerity * times) ** 2) / (4 * diffusion * times))
    kernel = np.append(0, length * spread / np.sqrt(4 * np.pi * diffusion * times**3) * 600)
    wanted = np.convolve(ripple, kernel)[:200]
    flow = muskingum_cunge(WIDTH + ripple, WIDE, length, 20, 600, WIDTH) - WIDTH
    assert_allclose(flow, wanted, atol=0.02 * wanted.max())


def test_a_falling_kinematic_wave_follows_its_characteristics():
    times, length = np.arange(1500) * 8.0, 4000
    inflow = WIDTH * (1.5 - np.tanh((times - 5000) / 1500) / 2)
    arrivals = times + length / (5 / 3 * (inflow / WIDTH) ** 0.4)
    flow = kinematic_wave(inflow, WIDE, length, 200, 8, inflow[0])
    assert_allclose(flow, np.interp(times, arrivals, inflow), rtol=3e-3)


def test_a_kinematic_front_crosses_a_dry_bed_at_the_speed_of_the_water():
    flow = kinematic_wave(np.full(600, WIDTH), WIDE, 4000, 200, 10, start=0)
    assert np.argmax(flow > WIDTH / 2) * 10 == pytest.approx(4000, abs=20)


def test_a_long_job_is_compiled_and_gives_the_same(monkeypatch):
    rain = np.random.default_rng(1).exponential(1, 60) * (np.arange(60) % 9 < 5)
    demand, layer = np.full(60, 0.2), SoilStore(9.0, 2.0, 0.1, 3.0)
    ground = SoilColumn(
        SoilStore(1.0, 0.0, 1.0), SoilStore(9.0, 1.0, 0.5), layer, layer, 3.0, 1.0, True
    )
    jobs = {
        simple_canopy: (rain, demand, 1.0, 0.5, False),
        simple_surface: (rain, demand, demand, 1.0, 0.5),
        deficit_and_constant: (rain, demand, 1.0, 2.0, 0.5),
        green_ampt: (rain, 2.0, 0.3),
        soil_moisture: (rain, np.sign(rain) / 2, demand, ground, 4.0),
        with_recession: (rain, 1.0, 0.9, 0.4, 0.0),
    }

    def results():
        flows = [m(WIDTH * rain, WIDE, 9e3, 2, 600, 0) for m in (muskingum_cunge, kinematic_wave)]
        return flows + [_jit.compiled_when_long(job)(*given) for job, given in jobs.items()]

    monkeypatch.setattr(_jit, "_machine_code", {})
    monkeypatch.setattr(_jit, "_work_done", defaultdict(float))
    plain = results()
    assert not _jit._machine_code
    monkeypatch.setattr(_jit, "_work_done", defaultdict(lambda: np.inf))
    for ours, wanted in zip(results(), plain, strict=True):
        np.testing.assert_array_equal(ours, wanted)
