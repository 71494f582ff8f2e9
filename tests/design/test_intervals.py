"""Coverage on a linear model, where a fit is cheap enough to repeat."""

import numpy as np
import pytest
from support.gauges import drift

from hecbridge.design._calibrate import uncertainty

SECONDS = np.linspace(0, 4, 40)
FLOOD = SECONDS**2 * np.exp(2 - 2 * SECONDS)
SLOPES = np.column_stack([FLOOD, FLOOD * (SECONDS - 1.2)])
SOLVER = np.linalg.pinv(SLOPES)
FIRST = np.array([1.0, 0.0])
TRIALS = 60


def trial(errors):
    """The first parameter's error, our half width, and the textbook's."""
    shift = SOLVER @ errors
    residuals = errors - SLOPES @ shift
    ours = uncertainty(SECONDS, FLOOD, residuals, SLOPES, floor=0).half_width(FIRST)
    return abs(shift[0]), ours, 2.02 * residuals.std(ddof=2) * np.linalg.norm(SOLVER[0])


@pytest.mark.parametrize(
    ("size", "memory", "textbook_fails"), [(1, 0, False), (1, 0.85, True), (FLOOD, 0.7, True)]
)
def test_95_percent_intervals_cover_and_are_not_padded(size, memory, textbook_fails):
    random = np.random.default_rng(1)
    trials = [trial(0.02 * size * drift(random, len(FLOOD), memory)) for _ in range(TRIALS)]
    error, ours, textbook = np.array(trials).T
    assert np.mean(error < ours) >= 0.88  # an honest interval falls short 1 time in 100
    # Forty readings cannot rule out a drift, so independent errors pay for that doubt.
    assert np.median(ours) < (1.5 if memory else 2.5) * 1.96 * np.sqrt(np.mean(error**2))
    assert (np.mean(error < textbook) < 0.75) == textbook_fails


def test_a_long_record_of_independent_errors_gets_about_the_textbook_interval():
    seconds = np.linspace(0, 4, 5003)
    flood = seconds**2 * np.exp(2 - 2 * seconds)
    errors = np.random.default_rng(1).normal(size=len(flood))
    errors -= flood * (flood @ errors) / (flood @ flood)
    half_width = uncertainty(seconds, flood, errors, flood[:, None], floor=0).half_width(np.ones(1))
    assert half_width == pytest.approx(1.96 / np.linalg.norm(flood), rel=0.3)
