import math

import numpy as np
import pytest

from hecbridge.routing.pools._puls import affordable_parts, divided_puls, longest_stable_step

STORAGE, OUTFLOW = np.array([0.0, 0.001, 1000, 1100]), np.array([0.0, 0.001, 1, 11])


def test_only_the_segments_in_use_limit_the_step():
    assert longest_stable_step(STORAGE, OUTFLOW, np.array([0, 900.0])) == pytest.approx(2002, abs=1)
    assert longest_stable_step(STORAGE, OUTFLOW, np.array([0, 1050.0])) == pytest.approx(20)


def test_dead_storage_has_no_limit():
    assert longest_stable_step(STORAGE, 0 * OUTFLOW, np.array([0, 900.0])) == math.inf


def test_divided_steps_approach_the_exact_recession():
    table = np.array([0.0, 1000]), np.array([0.0, 10])
    flow, _ = divided_puls(*table, np.zeros(2), 300, 1000, 100)
    assert flow[-1] == pytest.approx(10 * math.exp(-3), rel=1e-3)


def test_a_long_run_is_divided_less():
    assert [affordable_parts(19.5, steps) for steps in (100, 2_000_000, 20_000_000)] == [20, 5, 1]
