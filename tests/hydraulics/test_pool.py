"""Outlets and pools against their defining integrals, and the slopes that solvers use."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad
from support.dams import PIPE, RISER
from support.studies import example_a, load

from hecbridge._series import Points
from hecbridge.hydraulics._pool import passed
from hecbridge.hydraulics._rows import as_python, pack_cascade
from hecbridge.hydraulics._storage import channel_storage, conic_storage

PLAIN = {
    "dam.spillway": {"crest": 3, "length": 2},
    "dam.orifice": {"width": 1, "height": 0.6, "sill": 0.7},
    "dam.rating": {"stage": [1, 2, 7], "discharge": [0, 1, 4], "drowned": "weir"},
    "dam.rockfill.porosity": 0.4,
}
VALLEY = {
    "dam.rockfill.side_slope": 2,
    "dam.spillway": {"crest": 3, "length": 2, "side_slope": 1, "notch": True},
}
ERGUN = {"dam.rockfill.law": "ergun", "dam.rockfill.porosity": 0.4}
NOTCHED_RISER = RISER | {"weir": {"crest": 1, "length": 0.3, "side_slope": 0.2}}
DAMS = {
    "samani": PLAIN,
    "ergun": PLAIN | ERGUN,
    "valley": VALLEY | {"dam.rockfill.sill": 0.2},
    "slope": VALLEY | ERGUN | {"dam.rockfill.bed_slope": 0.1},
    "round": {"dam.rockfill": None, "dam.orifice": {"diameter": 1.3, "sill": 0.7}},
    "pipe": {"dam.rockfill": None, "dam.pipe": PIPE | {"diameter": 1}},
    "riser": {"dam.rockfill": None, "dam.riser": NOTCHED_RISER},
}
CORNERS = (0.7, 1, 1.3, 1.524, 2, 3, 4.5)


def flow_of(changes):
    chain = as_python(pack_cascade(load(example_a(changes)).dams, None, Points()))
    return lambda up, down: passed(chain, chain.dams[0], up, down)


FLOWS = {name: flow_of(changes) for name, changes in DAMS.items()}


@pytest.mark.parametrize(("slope", "length"), [(0.01, math.inf), (0.01, 80.0), (0.0, 80.0)])
def test_channel_storage_is_the_integral_of_its_sections(slope, length):
    def section(x):
        depth = 2 - slope * x
        return depth * (5 + 1.5 * depth)

    expected = quad(section, 0, min(length, 200))[0]
    assert channel_storage(5, 1.5, slope, length, 2.0)[0] == pytest.approx(expected)


def test_the_conic_formula_is_exact_for_a_cone():
    stage = np.array([0.0, 1, 3])
    assert conic_storage(stage, math.pi * stage**2) == pytest.approx(math.pi * stage**3 / 3)


@pytest.mark.parametrize("dam", FLOWS)
@given(depth=st.floats(0, 6), other=st.floats(0, 6))
def test_equal_levels_pass_nothing_and_a_higher_tailwater_reverses_the_flow(dam, depth, other):
    assert FLOWS[dam](depth, depth)[0] == 0
    forward, backward = FLOWS[dam](depth, other)[0], FLOWS[dam](other, depth)[0]
    assert forward * (depth - other) >= 0
    if dam not in ("slope", "pipe", "riser"):  # these fall one way
        assert forward == pytest.approx(-backward, 1e-7)


@pytest.mark.parametrize("dam", FLOWS)
@pytest.mark.parametrize("corner", CORNERS)
def test_flow_is_continuous_in_both_levels(dam, corner):
    flow = FLOWS[dam]
    assert flow(corner + 1e-9, 0.2)[0] == pytest.approx(flow(corner - 1e-9, 0.2)[0], abs=1e-6)
    assert flow(6, corner + 1e-9)[0] == pytest.approx(flow(6, corner - 1e-9)[0], abs=1e-6)


@pytest.mark.parametrize("dam", FLOWS)
@pytest.mark.parametrize("up", [0.4, 0.9, 1.6, 3.4, 5.2])
@pytest.mark.parametrize("down", [0.1, 0.85, 1.5, 3.2, 4.9])
def test_slopes_are_the_derivatives(dam, up, down):
    flow, step = FLOWS[dam], 1e-6
    by_up = (flow(up + step, down)[0] - flow(up - step, down)[0]) / (2 * step)
    by_down = (flow(up, down + step)[0] - flow(up, down - step)[0]) / (2 * step)
    rel = 1e-5 if dam in ("samani", "ergun", "valley") else 1e-3  # for a quadrature or a search
    noise = 0.2 * rel * max(abs(by_up), abs(by_down)) if rel > 1e-5 else 1e-8
    assert flow(up, down)[1:] == pytest.approx((by_up, by_down), rel=rel, abs=noise)
