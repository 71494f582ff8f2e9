import numpy as np
import pytest
from support.studies import example_a, load

from hecbridge._series import Points
from hecbridge.hydrology._floods import (
    SHAPES,
    ShapedFlood,
    flood_volume,
    flow_at,
    pack_flood,
    sample_flood,
)


def flood(**inflow):
    return load(example_a({"inflow": inflow})).inflow


def test_the_gamma_volume_of_riahi_s_examples():
    assert flood_volume(load(example_a()).inflow) == pytest.approx(76814.28, 1e-6)
    first = flood(kind="gamma", peak=28, time_to_peak=3600, shape=10)
    assert flood_volume(first) == pytest.approx(80569.08, 1e-6)


@pytest.mark.parametrize(
    ("inflow", "seconds", "flows", "volume"),
    [
        (
            {"kind": "triangle", "time_to_peak": 10, "duration": 40},
            [5, 10, 25, 50],
            [4, 8, 4, 0],
            160,
        ),
        ({"kind": "rectangle", "duration": 40}, [1, 39, 41], [8, 8, 0], 320),
        ({"kind": "exponential", "lag": 10}, [55, 60, 70], [8 / np.e, 8, 8 / np.e**2], 80),
    ],
)
def test_shapes_ride_on_the_base_flow(inflow, seconds, flows, volume):
    shaped = flood(**inflow, peak=8, base_flow=1)
    assert sample_flood(shaped, np.array(seconds, float)) == pytest.approx(np.add(flows, 1))
    assert flood_volume(shaped) == pytest.approx(volume, 1e-5)


@pytest.mark.parametrize("kind", SHAPES)
def test_a_sampled_flood_is_the_one_that_the_solvers_take(kind):
    shaped, points = ShapedFlood(kind, 8, 60, shape=3, duration=150, lag=10, base_flow=1), Points()
    row, seconds = pack_flood(shaped, points)[0], np.arange(0.0, 400)
    taken = [flow_at(row, points.array(), time) for time in seconds]
    assert sample_flood(shaped, seconds) == pytest.approx(taken, rel=1e-14)
