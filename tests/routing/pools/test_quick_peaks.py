"""The quick routing of single dams, against independent values and against the full model."""

import math

import numpy as np
import pytest
from support.dams import PIPE, RISER
from support.studies import example_a, load

from hecbridge.routing.pools._dam_network import route_peaks
from hecbridge.routing.pools._quick_peaks import quick_peaks, suits_quick_peaks
from hecbridge.study._keys import find_key
from hecbridge.study._variants import vary

CASES = 300
WIDE = {
    "inflow.peak": (0.1, 500),
    "dam.height": (4, 12),
    "dam.storage.k": (10, 1e5),
    "dam.storage.n": (0.01, 4),
    "dam.storage.z0": (0.001, 1),
}
ROCK = {
    "dam.rockfill.width": (1, 100),
    "dam.rockfill.length": (9, 50),
    "dam.rockfill.d50": (0.02, 1),
}
GAMMA = {"inflow.time_to_peak": (300, 40000), "inflow.shape": (1, 40)}
CHANNEL = {"tailwater.bottom_width": (1, 50), "tailwater.slope": (1e-4, 0.05)}
OUTLETS = {
    "dam.rockfill": None,
    "dam.spillway": {"crest": 3, "length": 5},
    "dam.orifice": {"width": 1, "height": 1},
}
TRIANGLE = {"kind": "triangle", "peak": 1, "time_to_peak": 3000, "duration": 9000}


def model(study):
    return study.network, study.inflow


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"tailwater": None}, (7.370460, 4.288741, 35522.58)),
        ({}, (7.314654, 4.295432, 35734.85)),
        ({"inflow.peak": 30}, (13.12307, 5.257122, 77600.05)),
        ({"dam.invert": 100}, (7.314654, 104.295432, 35734.85)),
    ],
)
def test_example_a(changes, expected):
    # From quadrature, Brent's method and LSODA at 1e-9.
    peaks = quick_peaks(*model(load(example_a(changes))), 1, math.inf)
    assert peaks[0] == pytest.approx(expected, rel=5e-5)


@pytest.mark.parametrize(
    ("changes", "ranges", "least_share"),
    [
        ({}, ROCK | GAMMA | CHANNEL, 0.98),
        ({"tailwater": {"kind": "fixed", "stage": 0.5}}, ROCK | GAMMA, 0.98),
        (
            {"dam.rockfill.law": "ergun", "dam.rockfill.porosity": 0.4},
            ROCK | GAMMA | {"inflow.base_flow": (0.01, 10)},
            0.98,
        ),
        (OUTLETS, GAMMA | {"dam.spillway.length": (1, 200), "dam.orifice.width": (0.1, 5)}, 0.9),
        ({"inflow": TRIANGLE}, ROCK | {"inflow.time_to_peak": (1500, 8000)}, 0.4),
        ({"inflow": {"kind": "exponential", "peak": 1, "lag": 3000}}, ROCK, 0.4),
        ({"dam.rockfill.side_slope": 2}, ROCK | {"dam.rockfill.bed_slope": (1e-3, 0.1)}, 0.95),
        ({"dam.pipe": PIPE}, ROCK | GAMMA | {"dam.pipe.diameter": (0.2, 3)}, 0.9),
        (
            {"dam.rockfill": None, "dam.spillway": {"crest": 3, "length": 9}, "dam.riser": RISER},
            GAMMA | {"dam.riser.diameter": (0.3, 3), "dam.riser.barrel.diameter": (0.2, 1.5)},
            0.7,
        ),
    ],
    ids=[
        "channel",
        "lake",
        "base flow",
        "outlets",
        "triangle",
        "exponential",
        "valley",
        "pipe",
        "riser",
    ],
)
def test_whatever_it_answers_is_within_its_promise(changes, ranges, least_share):
    study, random = load(example_a(changes)), np.random.default_rng(3)
    columns = {
        find_key(study, name, ""): np.exp(random.uniform(*np.log(ends), CASES))
        for name, ends in (WIDE | ranges).items()
    }
    varied = vary(study, columns)
    quick = quick_peaks(*model(varied), CASES, math.inf)
    full = route_peaks(*model(varied), cases=CASES, tolerance=2e-8)
    expected = np.column_stack([full.outflow, full.stage, full.storage])
    answered = ~np.isnan(quick[:, 0])
    assert answered.mean() >= least_share
    assert (quick[answered, 1] > varied.dams[0].height[answered]).any()  # some overtop
    promise = (
        1e-3 if changes.keys() & {"dam.rockfill.side_slope", "dam.pipe", "dam.riser"} else 2e-4
    )
    np.testing.assert_allclose(quick[answered], expected[answered], rtol=promise)
    assert (quick[answered, 0] <= (varied.inflow.peak + varied.inflow.base_flow)[answered]).all()


@pytest.mark.parametrize(
    ("changes", "duration"),
    [({}, 7000.0), ({"inflow.peak": 0}, math.inf), ({"inflow.shape": 0.3}, math.inf)],
    ids=["run ends before the peak", "no flood", "flood starts with a jump"],
)
def test_it_declines_what_it_cannot_vouch_for(changes, duration):
    assert np.isnan(quick_peaks(*model(load(example_a(changes))), 1, duration)).all()


@pytest.mark.parametrize(
    "changes",
    [
        {"dam.initial_stage": 1},
        {"dam.storage": {"kind": "table", "stage": [0, 9], "storage": [0, 1e5]}},
        {"inflow": {"kind": "rectangle", "peak": 5, "duration": 3600}},
    ],
)
def test_tables_jumps_and_unsteady_starts_are_left_to_the_full_model(changes):
    assert suits_quick_peaks(*model(load(example_a())))
    assert not suits_quick_peaks(*model(load(example_a(changes))))
