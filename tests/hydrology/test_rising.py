import numpy as np
import pytest

from hecbridge.hydrology._floods import ends_rising


@pytest.mark.parametrize("steps", [3, 100, 2_000_000])
def test_the_answer_does_not_depend_on_the_step(steps):
    seconds = np.linspace(0, 1, steps)
    assert ends_rising(seconds, 1000 + seconds)
    assert not ends_rising(seconds, np.sin(3 * seconds))
    assert not ends_rising(seconds, 1 - np.exp(-30 * seconds))


def test_a_peak_inside_the_last_step_has_passed():
    assert not ends_rising(np.arange(3.0), np.array([0, 1, 1.5]), peak=1.6)


def test_a_second_lower_flood_and_rounding_are_no_late_peak():
    assert not ends_rising(np.arange(4.0), np.array([0.0, 3, 1, 2]))
    assert not ends_rising(np.arange(3.0), np.array([5, 5, 5 + 1e-14]))
