"""A slow flood in a short reach is the same at every section, whatever it meets there."""

import numpy as np
import pytest

from hecbridge.hydraulics._channel import Levee, Section, property_table
from hecbridge.routing.river._network import ChainEnd, RiverChain, WeirLaw, mesh_of
from hecbridge.routing.river._preissmann import FLOW, MEAN_SLOPE, STAGE, Scheme
from hecbridge.routing.river._saint_venant import solve
from hecbridge.routing.river._steady_start import settled_state

G, WIDTH, PEAK = 9.80665, 40.0, 200.0
MIXED = Scheme(0.8, MEAN_SLOPE, 0.8, 4.0)
FLOOD = np.array([[0, 6 * 3600, 12 * 3600], [40, PEAK, 40]], float)


def table(width=WIDTH, levee=None):
    """A rectangle. With a levee, a floodplain twice as wide lies behind it."""
    points = [[0, 9], [0, 0], [width, 0]]
    if levee:
        points += [[width, levee], [width + 1, 0], [3 * width, 0]]
    points = np.array([*points, [points[-1][0], 9]], float)
    levees = (None, Levee(width, levee) if levee else None)
    section = Section(points, np.array([[0, 0.03]]), (0, width), levees=levees)
    return property_table(section, np.arange(0, 8, 0.2))


def weir(crest, length):
    levels = crest + np.append(0, np.geomspace(1e-3, 8, 300))
    return WeirLaw(np.array([levels, 1.7 * length * (levels - crest) ** 1.5]))


def river(tables, law, flood=FLOOD):
    """Cells of 50 m, down to a weir that falls freely."""
    count = len(tables)
    beds = np.append(0.05 * np.arange(count)[::-1], -5)
    lengths = np.array([[50.0, 50.0]] * (count - 1) + [[0, 0]])
    ends = ChainEnd(FLOW, flood), ChainEnd(STAGE, np.array([[0, 1], [-2, -2.0]]))
    return mesh_of([RiverChain(beds, [*tables, table()], lengths, ends, {count - 1: law})], MIXED)


@pytest.mark.parametrize("step", [10.0, 60.0])
@pytest.mark.parametrize(
    ("widths", "levee", "crest", "length"),
    [
        pytest.param([80, 80, 80, 80, 40], 1.7, 0.4, 45, id="a levee is topped above a weir"),
        pytest.param([40] * 5, None, 0.8, 90, id="a weir is longer than its river is wide"),
        pytest.param([20, 60, 20, 60, 200], None, 1.2, 120, id="necks are near critical flow"),
    ],
)
def test_no_section_strays_from_the_inflow(widths, levee, crest, length, step):
    mesh = river([*map(table, widths[:-1]), table(widths[-1], levee)], weir(crest, length))
    seconds = np.arange(0, FLOOD[0, -1], step)
    run = solve(mesh, settled_state(mesh, 0, {}), seconds)
    assert run.peak_flow.max() < 1.001 * PEAK
    filling = 0.03 if levee else 0.005  # the floodplain takes its water in a few minutes
    assert np.abs(run.flow - np.interp(seconds, *FLOOD)[:, None]).max() < filling * PEAK


def test_a_weir_draws_no_more_than_the_critical_flow_of_its_approach():
    steady = np.array([[0, 1], [PEAK, PEAK]])
    state = settled_state(river([table()] * 3, weir(0.0, 400), steady), 0, {})
    assert state[2, 0] == pytest.approx(((PEAK / WIDTH) ** 2 / G) ** (1 / 3), rel=0.01)
