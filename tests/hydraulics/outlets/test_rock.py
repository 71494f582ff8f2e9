"""Rock in valleys, on slopes and with notches, against reference values and against quadrature."""

import math
import tracemalloc
from itertools import pairwise

import numpy as np
import pytest
from scipy.integrate import quad, solve_ivp
from scipy.optimize import brentq
from support.dams import FOOT, VALLEY, cfs, curves, flows

from hecbridge.hydraulics._rockfill import LAWS
from hecbridge.hydraulics.outlets._rock import crest_length, rock_area

# The reference values come from an independent quadrature and root finding.
SLOPE = {"width": 10, "length": 20, "d50": 0.3}
SURVEY = {
    "station": [-30, -12, -7, -7, -3, 0, 1, 4, 9, 14, 16, 30],
    "elevation": [5, 2.5, 2.5, 1.5, 0.7, 0, 0, 1.9, 1.2, 2.2, 3.1, 4.4],
}


@pytest.mark.parametrize(
    ("width", "share", "expected"),
    [
        (3, 0, [0.2634954, 1.049947, 4.943214]),
        (3, 0.5, [0.2505097, 1.008035, 4.787018]),
        (0, 0, [0.08991533, 0.5356511, 3.345603]),
    ],
)
def test_a_trapezoid_and_a_v(width, share, expected):
    dam = {"height": 4, "rockfill": VALLEY | {"width": width}}
    found = [flows(dam, [depth], share * depth)[0] for depth in (1, 2, 4)]
    assert found == pytest.approx(expected, 1e-6)


def test_a_v_in_us_units():
    rock = {"width": 0, "side_slope": 3, "length": "72 ft", "face_angle": 26.565, "d50": "9 in"}
    found = cfs({"height": 16 * FOOT, "rockfill": rock}, [4, 8, 16])
    assert found == pytest.approx([7.23, 43.4, 276.7], 1e-3)


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"bed_slope": 1e-12}, 3.350489),
        ({"bed_slope": 0.02}, 3.754971),
        ({"bed_slope": 0.08}, 4.908075),
        ({"bed_slope": 0.15}, 6.143875),
        ({"bed_slope": 0.05, "length": 200}, 3.306999),
    ],
)
def test_a_sloping_bed(changes, expected):
    assert flows({"rockfill": SLOPE | changes}, [3]) == pytest.approx([expected], 1e-6)


def test_a_long_steep_path_carries_the_uniform_flow_and_level_water_none():
    dam = {"rockfill": {"width": 2, "length": 900, "bed_slope": 0.25, "law": "power"}}
    dam["rockfill"] |= {"coefficient": 4, "exponent": 2}
    assert flows(dam, [1e-9, 3]) == pytest.approx([0.5e-9, 1.5], 1e-7)  # V = sqrt(0.25 / 4)
    assert flows(dam, [3], tailwater=3) == [0]


def test_a_notch_is_missing_from_the_rock_and_from_the_crest():
    dam = {"height": 3, "rockfill": {"width": 8, "length": 2, "d50": 0.15}}
    notched = dam | {"spillway": {"crest": 2, "length": 6, "notch": True}}
    assert flows(notched, [3, 3.5, 4]) == pytest.approx([14.02935, 23.18239, 34.40495], 1e-6)


def test_a_flared_notch_and_the_crest_share_the_top_width():
    notch = {"crest": 2, "length": 1, "side_slope": 2, "notch": True}
    dam = curves(
        {"height": 3, "rockfill": {"width": 8, "length": 2, "d50": 0.15}, "spillway": notch}
    )
    shares = dam.shares(np.array([4.0]))
    strips = quad(lambda z: min(1 + 4 * z, 5 if z < 1 else 8) * math.sqrt(2 - z), 0, 1)[0]
    strips += 8 * 2 / 3
    assert shares["spillway"] + shares["crest"] == pytest.approx(1.5 * 1.44 * strips)
    assert (crest_length(dam.dam), rock_area(dam.dam, 9.0)) == pytest.approx((3, 21))


def test_a_sill_and_clogging_keep_the_closed_form():
    rock = {"width": 5, "length": 3, "d50": 0.05, "sill": 1, "clogging": "25%"}
    dam = curves({"rockfill": rock}, tailwater=1.5)
    assert dam.at(np.array([3.0])).discharge == pytest.approx([0.75 * 0.8812344], 1e-6)
    assert curves({"rockfill": rock}).sill == 1
    assert curves({"rockfill": rock | {"clogging": 1}}).sill == 6


GROUND = list(pairwise(zip(SURVEY["station"], SURVEY["elevation"], strict=True)))


def area_below(level):
    total = 0.0
    for (left, one), (right, other) in GROUND:
        deep, shallow = (
            (level - one, level - other) if one < other else (level - other, level - one)
        )
        if deep > 0:
            mean = (deep + shallow) / 2 if shallow >= 0 else deep**2 / (2 * (deep - shallow))
            total += mean * (right - left)
    return total


@pytest.mark.parametrize(
    ("law", "slope"), [("wilkins", 0), ("ergun", 0), ("ergun", 0.01), ("samani", 0.12)]
)
@pytest.mark.parametrize(
    ("pool", "tailwater", "sill"),
    [(0.3, -9, 0), (2.6, -9, 0.4), (2.6, 2.3, 0), (0.4, 0.2, 0), (4.5, 1, 0), (0.2, 2, 0.4)],
)
def test_a_survey_matches_the_profile_that_is_marched_through_it(law, slope, pool, tailwater, sill):
    rock = {"section": SURVEY, "length": 20, "face_angle": 45, "bed_slope": slope, "sill": sill}
    rock |= {"law": law, "d50": 0.03, "porosity": 0.4}
    dam = curves({"height": 4, "rockfill": rock}, None if tailwater < 0 else tailwater)
    gradient = LAWS[law].resistance(dam.dam.rockfill).gradient
    path = 20 - 0.7 * min(max(pool, tailwater), 4)
    toe, heel = max(tailwater + slope * path, sill + 2e-3), max(pool, sill + 2e-3)
    # Against the flow, which is the stable way.
    start, goal, fall = (toe, heel, slope) if pool > tailwater else (heel, toe, -slope)

    tight = area_below(sill)

    def miss(flow):
        def rise(_, depth):
            return gradient(flow / (area_below(min(float(depth[0]), 4)) - tight)) - fall

        march = solve_ivp(rise, (0, path), [start], "LSODA", rtol=1e-8, atol=1e-10)
        return march.y[0, -1] - goal

    flow = dam.shares(np.array([pool]))["rockfill"][0]
    assert (flow > 0) == (pool > tailwater)
    assert miss(abs(flow) * (1 - 1e-5)) < 0 < miss(abs(flow) * (1 + 1e-5))


def test_a_channel_below_a_sloping_bed_starts_at_the_toe():
    channel = {"kind": "channel", "bottom_width": 10, "slope": 0.001, "manning_n": 0.04}
    found = curves({"rockfill": SLOPE | {"bed_slope": 0.05}}, channel).at(np.array([3.0]))

    def excess(y):
        return 10 * y * (10 * y / (10 + 2 * y)) ** (2 / 3) * 0.001**0.5 / 0.04 - found.discharge[0]

    assert found.tailwater_stage == pytest.approx([brentq(excess, 0.01, 3) - 1], 1e-6)


def test_a_survey_of_20000_points_gives_its_shapes_flow_in_little_memory():
    """The V of `test_a_trapezoid_and_a_v`. An array of points by points would take 3 GB."""
    station = np.linspace(-9, 9.5, 20_000)
    section = {"station": station.tolist(), "elevation": (abs(station) / 2).tolist()}
    rock = {key: VALLEY[key] for key in ("length", "face_angle", "d50")} | {"section": section}
    tracemalloc.start()
    found = flows({"height": 4, "rockfill": rock}, [1, 2, 4])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert found == pytest.approx([0.08991533, 0.5356511, 3.345603], 1e-4)
    assert peak < 50e6


def test_a_dense_survey_keeps_a_terrace_that_has_only_two_points():
    station = np.linspace(0, 8, 5000)
    section = {"station": [-1, 0, *station, 108, 108.001]}
    section["elevation"] = [5, 5, *(station / 4), 2, 5]
    dam = curves({"height": 4, "rockfill": {"length": 20, "d50": 0.2, "section": section}}).dam
    assert rock_area(dam, 3.0) == pytest.approx(8 + 108, 1e-5)
