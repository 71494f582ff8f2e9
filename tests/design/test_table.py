import subprocess
import sys

import numpy as np
import pytest
from support.studies import RATINGS, example_a, example_a_in_us_units, example_b, load

import hecbridge

# Example A, by an independent solution.
STAGES = [0.5, 1, 2, 4, 4.5, 5.5]
STORAGE = [20.86875, 181.3, 2049.6, 27227.2, 42697.07, 92364.87]
FREE = [0.2021347, 0.5993149, 1.850195, 6.408388, 8.140693, 15.60080]
CHANNEL = [0.2008640, 0.5957474, 1.838280, 6.345345, 8.047622, 15.30539]
FOOT = 0.3048


def rows(changes, stages=STAGES):
    return hecbridge.table(load(example_a(changes)), stages).dams[0]


def test_example_a():
    assert rows({}).storage == pytest.approx(STORAGE, 1e-6)
    assert rows({}).discharge == pytest.approx(CHANNEL, 1e-6)
    assert rows({"tailwater": None}).discharge == pytest.approx(FREE, 1e-6)


def test_the_same_dam_in_us_units():
    dam = hecbridge.table(load(example_a_in_us_units()), np.divide(STAGES, FOOT)).dams[0]
    assert dam.storage * 43560 * FOOT**3 == pytest.approx(STORAGE, 1e-6)
    assert dam.discharge * FOOT**3 == pytest.approx(CHANNEL, 1e-6)


def test_stages_are_elevations():
    assert rows({"dam.invert": 100}, np.add(STAGES, 100)).discharge == pytest.approx(CHANNEL, 1e-6)
    with pytest.raises(hecbridge.InputError, match="elevations, not depths"):
        rows({"dam.invert": 100})


def test_a_tailwater_table_of_manning_s_formula_acts_as_the_channel():
    depth = np.linspace(0, 2.5, 2000)
    flow = 3.5 * depth * (3.5 * depth / (3.5 + 2 * depth)) ** (2 / 3) * 0.005**0.5 / 0.03
    tailwater = {"kind": "table", "stage": depth.tolist(), "discharge": flow.tolist()}
    assert rows({"tailwater": tailwater}).discharge == pytest.approx(CHANNEL, 2e-6)


def test_a_higher_fixed_tailwater_reverses_the_flow_and_says_so():
    study = load(example_a({"tailwater": {"kind": "fixed", "stage": 2}}))
    result = hecbridge.table(study, [0, 2])
    assert result.dams[0].discharge == pytest.approx([-FREE[2], 0], 1e-6)
    assert any("negative" in warning for warning in result.warnings)
    assert hecbridge.table(study).dams[0].stage[0] == 2


@pytest.mark.parametrize(
    ("storage", "expected"),
    [
        ({"kind": "prism", "area": "2 ha"}, 40_000),
        ({"kind": "volume-power", "k": 100, "n": 3}, 800),
        ({"kind": "table", "stage": [0, 1, 5], "storage": [0, 10, 410]}, 110),
        ({"kind": "table", "stage": [0, 2, 5], "area": [0, 30, 90]}, 20),
        ({"kind": "channel", "bottom_width": 5, "slope": 0.01}, 1000),
    ],
)
def test_each_kind_of_storage_at_2_m(storage, expected):
    assert rows({"dam.storage": storage}, [2]).storage == pytest.approx([expected])


def test_us_coefficients_go_with_feet_and_acres():
    changes = {
        "units": "US",
        "dam.rockfill": None,
        "dam.spillway": {"crest": 1, "length": 10},
        "dam.storage": {"kind": "volume-power", "k": 3, "n": 2},
        "tailwater": None,
    }
    default = rows(changes, [2])
    assert (default.storage[0], default.discharge[0]) == pytest.approx((12, 26.08), 2e-4)
    own = rows(changes | {"dam.spillway.coefficient": 3.1}, [2])
    assert own.discharge[0] == pytest.approx(31)


def test_water_above_a_table_is_said():
    storage = {"kind": "table", "stage": [0, 3], "storage": [0, 300]}
    result = hecbridge.table(load(example_a({"dam.storage": storage})), [4])
    assert result.dams[0].storage[0] == pytest.approx(400)
    assert any("above the top of the storage table" in warning for warning in result.warnings)


def test_a_cascade_s_table_is_its_steady_state():
    steady = hecbridge.route(load(example_b(changes={"inflow.base_flow": 3})))
    for index, dam in enumerate(steady.dams):
        result = hecbridge.table(load(example_b()), [dam.stage[0]])
        assert result.dams[index].discharge[0] == pytest.approx(3, 1e-4)


def test_default_rows_run_from_invert_to_crest_and_make_a_frame():
    frame = hecbridge.table(load(example_a({"dam.invert": 100}))).frame()
    assert frame["stage (m)"].iloc[[0, -1]].tolist() == [100, 104.5]
    assert frame["discharge (m3/s)"].iloc[-1] == pytest.approx(CHANNEL[4], 1e-6)


def test_a_table_needs_no_compiler():
    code = "import sys, hecbridge; hecbridge.table(sys.argv[1]); print('numba' in sys.modules)"
    command = [sys.executable, "-c", code, RATINGS / "riahi-example-2.toml"]
    assert subprocess.run(command, capture_output=True, text=True, check=True).stdout == "False\n"
