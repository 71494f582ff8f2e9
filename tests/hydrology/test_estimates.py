import numpy as np
import pytest
from scipy.special import lambertw

import hecbridge
from hecbridge.hydrology._estimates import base_to_peak
from hecbridge.hydrology._floods import SeriesFlood, ShapedFlood


def gamma_base_to_peak(shape):
    """The later root of (r exp(1 - r))^m = 0.05."""
    return -lambertw(-(0.05 ** (1 / shape)) / np.e, -1).real


def test_the_six_formulas_at_half_the_inflow():
    assert hecbridge.storage_ratios(0.5, shape=5) == pytest.approx(
        {
            "riahi": 0.5235375,
            "baker": 0.5,
            "abt-grigg": 0.25,
            "wycoff-singh": 1.29 * 0.5**0.753 / gamma_base_to_peak(5) ** 0.411,
            "mcenroe-orifice": 0.4225,
            "mcenroe-weir": 0.52,
        },
        rel=1e-5,
    )


def test_equation_19_gives_the_worked_values():
    ratios = hecbridge.storage_ratios([11 / 28, 0.8, 7.4328 / 15.6], shape=10)["riahi"]
    assert ratios[0] * 80569.08 == pytest.approx(53861.99, abs=0.01)
    assert ratios[1] == pytest.approx(0.147, abs=5e-4)
    assert ratios[2] == pytest.approx(42697.07 / 76814.28, abs=1e-5)


@pytest.mark.parametrize(("ratio", "shape"), [(-0.1, 5), (1.1, 5), (0.5, 0)])
def test_values_out_of_range_are_refused(ratio, shape):
    with pytest.raises(hecbridge.InputError, match="out of range"):
        hecbridge.storage_ratios(ratio, shape)


@pytest.mark.parametrize(
    ("flood", "expected"),
    [
        (ShapedFlood("gamma", 3, 600, shape=0.5, base_flow=1), gamma_base_to_peak(0.5)),
        (ShapedFlood("gamma", 3, 600, shape=200), gamma_base_to_peak(200)),
        (ShapedFlood("triangle", 3, 100, duration=300), 2.9),
        (SeriesFlood(np.array([0.0, 500, 600, 800]), np.array([1.0, 1, 4, 1])), 2.9),
    ],
)
def test_the_flood_ends_at_5_percent_of_its_rise(flood, expected):
    assert base_to_peak(flood) == pytest.approx(expected, rel=1e-4)
