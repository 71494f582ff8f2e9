"""Weirs, orifices, pipes, risers and ratings, against their integrals and worked values."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad
from support.dams import FOOT, PIPE, RISER, VALLEY, cfs, curves, flows

from hecbridge import hydraulics
from hecbridge.hydraulics.outlets._orifice import Orifice, orifice_flow
from hecbridge.hydraulics.outlets._pipe import INLETS


def test_a_drowned_weir_follows_villemonte():
    expected = 14.4 * 2**1.5 * (1 - 0.5**1.5) ** 0.385
    assert hydraulics.weir_discharge(2, 1, length=10) == pytest.approx(expected)


def test_a_v_notch_is_the_textbook_s():
    # 8/15 Cd sqrt(2g) tan(angle / 2) h^2.5, where a rectangle has C = 2/3 Cd sqrt(2g).
    dam = {"spillway": {"crest": 1, "length": 0, "side_slope": 1, "coefficient": 1.713}}
    free = 8 / 15 * 1.713 * 1.5 * 2**2.5
    assert flows(dam, [3]) == pytest.approx([free])
    assert flows(dam, [3], tailwater=2) == pytest.approx([free * (1 - 0.5**2.5) ** 0.385])


@pytest.mark.parametrize("is_round", [False, True])
@given(high=st.floats(0.01, 5), share=st.floats(-0.5, 0.99))
def test_an_orifice_matches_its_integral(is_round, high, share):
    def strip(z):
        return (2 * math.sqrt(z * (1.2 - z)) if is_round else 1.2) * math.sqrt(high - max(z, low))

    low, top = share * high, min(high, 1.2)
    integral = quad(strip, 0, top, points=[low] if 1e-9 < low < top else None)[0]
    found = orifice_flow(Orifice(1.2, 1.2, count=2, is_round=is_round).row(), high, low)[0]
    expected = 2 * 0.6 * math.sqrt(2 * 9.80665) * integral
    assert found == pytest.approx(expected, 1e-4 if is_round else 1e-7)


# The worked values come from an independent solution of HDS-5's and HEC-22's equations.
def test_a_pipe_passes_the_lesser_of_inlet_and_outlet_control():
    heads = [2, 4, 8, 16]
    assert cfs({"pipe": PIPE}, heads) == pytest.approx([8.113, 11.301, 15.866, 22.433], 2e-4)
    drowned = cfs({"pipe": PIPE}, heads, tailwater=3 - 1.44)
    assert drowned == pytest.approx([3.726, 8.774, 14.254, 21.345], 2e-4)
    smooth = PIPE | {"manning_n": 0.009, "entrance_loss": 0, "count": 2}
    inlet_control = np.array([8.113, 13.453, 20.171, 29.302])
    assert cfs({"pipe": smooth}, heads) == pytest.approx(2 * inlet_control, 2e-4)


def test_problem_1_of_hds_5():
    pipe = {"diameter": "54 in", "length": "200 ft", "slope": 0.01, "manning_n": 0.012}
    assert cfs({"pipe": pipe | {"inlet": "1/2"}}, [7.925], 1.5) == pytest.approx([200], 2e-4)


def test_a_box_under_inlet_control():
    box = {"span": "6 ft", "rise": "4 ft", "length": 10, "slope": 0.02, "manning_n": 0.012}
    # x = 2 and 6, by the two equations of chart 8, scale 1.
    heads = [4 * (1.5 * (4 / 32.174) ** (1 / 3) + 0.052 - 0.01), 4 * (0.0347 * 36 + 0.81 - 0.01)]
    assert cfs({"pipe": box | {"inlet": "8/1"}}, heads) == pytest.approx([96, 288], 1e-4)


def test_a_riser_is_coupled_to_its_barrel():
    found = cfs({"riser": RISER}, [1.25, 3, 5.25, 5.5, 6, 8])
    assert found == pytest.approx([0.144, 1.249, 5.515, 11.524, 14.019, 16.166], abs=2e-3)


def test_a_weir_in_a_riser_is_cut_out_of_its_rim():
    barrel = PIPE | {"diameter": 3, "sill": -4}
    riser = {"crest": 2, "width": 3, "length": 4, "weir": {"crest": 1, "length": 2}}
    expected = 3.1 * FOOT**0.5 * (2 * 1.2**1.5 + 12 * 0.2**1.5)
    assert flows({"riser": riser | {"barrel": barrel}}, [2.2]) == pytest.approx([expected])


@pytest.mark.parametrize("slope", [0, 0.004, 0.2])
@pytest.mark.parametrize("inlet", INLETS)
def test_every_pipe_flows_from_its_sill_and_ever_more(inlet, slope):
    size = {"diameter": 1} if INLETS[inlet].is_round else {"span": 1.5, "rise": 1}
    pipe = size | {"length": 40, "slope": slope, "manning_n": 0.02, "inlet": inlet}
    found = flows({"pipe": pipe}, np.append(1e-12, np.linspace(0.005, 3, 600)))
    assert 0 < found[0] < 1e-9
    assert 0 < np.diff(found).min() < np.diff(found).max() < 0.02 * found[-1]


@pytest.mark.parametrize(
    ("drowned", "share"), [("weir", (1 - 0.75**1.5) ** 0.385), ("pipe", 0.5), ("none", 1)]
)
def test_a_rating_is_drowned_as_it_says(drowned, share):
    rating = {"stage": [1, 6], "discharge": [0, 10], "drowned": drowned}
    assert flows({"rating": rating}, [5], tailwater=4) == pytest.approx([8 * share])


def test_the_shares_are_named_and_add_up_under_one_tailwater():
    holes = [{"diameter": 0.3}, {"width": 0.5, "height": 0.2, "sill": 1, "name": "slot"}]
    dam = {"height": 4, "rockfill": VALLEY, "orifice": holes, "pipe": PIPE, "riser": RISER}
    channel = {"kind": "channel", "bottom_width": 4, "slope": 0.002, "manning_n": 0.035}
    whole, depths = curves(dam, channel), np.array([4.2])
    shares, found = whole.shares(depths), whole.at(depths)
    assert list(shares) == ["rockfill", "crest", "orifice 1", "slot", "pipe", "riser"]
    assert sum(shares.values()) == pytest.approx(found.discharge, 1e-12)
    alone = flows({"pipe": PIPE}, depths, found.tailwater_stage[0])
    assert shares["pipe"] == pytest.approx(alone, 1e-6)
    assert alone < flows({"pipe": PIPE}, depths)
