"""What every kind of outlet must do. A new kind fails here until its recipe is complete."""

from pathlib import Path

import numpy as np
import pytest
from support.dams import PIPE, RISER, flows, pond
from support.studies import load

import hecbridge
from hecbridge._series import Points
from hecbridge.hydraulics._pool import passed
from hecbridge.hydraulics._rows import as_python, pack_cascade
from hecbridge.hydraulics.outlets._kinds import KINDS
from hecbridge.report._job import equations
from hecbridge.study._keys import numeric_keys
from hecbridge.study._model import methods_of
from hecbridge.study.dams._schema import OUTLET_SPECS

# One of each kind, in a dam 6 m high. It starts to flow below 2 m, and has a unit on each quantity.
EXAMPLES = {
    "spillway": {"crest": "1 m", "length": "2 m"},
    "orifice": {"diameter": "0.8 m", "sill": "0.5 m"},
    "pipe": PIPE,
    "riser": RISER,
    "rating": {"stage": ["1 m", "7 m"], "discharge": [0, "9 m3/s"]},
}
MANUAL = Path(__file__).parents[3] / "docs" / "reference" / "study-dam.md"


@pytest.fixture(params=OUTLET_SPECS)
def kind(request):
    return request.param


def study_with(kind, changes=None):
    return load(pond({kind: EXAMPLES[kind]}, changes))


def flow_of(study):
    cascade = as_python(pack_cascade(study.dams, None, Points()))
    return lambda up, down: passed(cascade, cascade.dams[0], up, down)


def test_a_study_can_give_every_kind_but_the_rock_s_body():
    built = {type(study_with(kind).dams[0].outlets[0]) for kind in OUTLET_SPECS}
    assert {one.__name__ for one in built ^ set(KINDS)} == {"RectangularRock", "ValleyRock"}


def test_its_rows_fill_each_of_its_fields(kind):
    (dam,) = study_with(kind).dams
    filled = set().union(*dam.outlets[0].rows(dam, Points()))
    assert {"sill", *dict(dam.outlets[0].row_layout)} <= filled


def test_it_flows_above_its_start_and_not_below(kind):
    study = study_with(kind)
    (dam,), flow = study.dams, flow_of(study)
    start = dam.outlets[0].start_depth(dam)
    assert flow(start, -9.0)[0] == 0 < flow(start + 0.01, -9.0)[0] < flow(5.0, -9.0)[0]


@pytest.mark.parametrize(("up", "down"), [(2.13, -1.0), (4.37, 0.11), (4.37, 3.91), (2.13, 3.91)])
def test_its_slopes_are_the_derivatives_of_its_flow(kind, up, down):
    flow, step = flow_of(study_with(kind)), 1e-6
    by_up = (flow(up + step, down)[0] - flow(up - step, down)[0]) / (2 * step)
    by_down = (flow(up, down + step)[0] - flow(up, down - step)[0]) / (2 * step)
    assert flow(up, down)[1:] == pytest.approx((by_up, by_down), abs=1e-3 * abs(by_up))


def test_it_passes_the_same_flow_in_a_study_in_feet(kind):
    in_feet = study_with(kind, {"units": "US", "dam.height": "6 m"})
    assert flow_of(in_feet)(4.0, 0.0)[0] == pytest.approx(flow_of(study_with(kind))(4.0, 0.0)[0])


def test_it_passes_nothing_from_under_the_sediment(kind):
    rock = {"width": 1, "length": 9, "d50": 0.2}  # or the dam might have no way out left
    assert flows({kind: EXAMPLES[kind], "rockfill": rock, "sediment": 2.5}, [2.5]).tolist() == [0]


def test_a_sweep_gives_each_case_the_peak_that_it_has_alone(kind):
    study = study_with(kind)
    keys = {key.routes: key for key in numeric_keys(study).values()}.values()  # each by one name
    sizes = {key.name: key.value for key in keys if key.dimension and key.value > 0}
    sizes = {name: size for name, size in sizes.items() if f".{kind}." in name}
    cases = {name: [size, 0.9 * size] for name, size in sizes.items()} | {"inflow.peak": [2, 3]}
    alone = [study.replace({name: one[at] for name, one in cases.items()}) for at in (0, 1)]
    peaks = [hecbridge.route(one).dams[0].peak_outflow for one in alone]
    swept = hecbridge.sweep(study, cases=cases).frame()["peak_outflow"]
    assert list(swept) == pytest.approx(peaks, rel=2e-3)


def test_its_size_keys_are_keys(kind):
    keys = {f"dam.{kind}.{key}" for key in OUTLET_SPECS[kind].size_keys}
    assert keys <= set(numeric_keys(study_with(kind)))


def test_the_sketch_names_it(kind):
    (dam,) = study_with(kind).dams
    drawing = dam.outlets[0].drawing(dam)
    assert any(kind in level.name for level in drawing.levels)
    assert all(np.abs(outline.x).max() <= drawing.width / 2 for outline in drawing.front)


def test_a_report_has_its_equations_and_the_manual_its_table(kind):
    assert kind in methods_of(study_with(kind)) <= set(equations())
    assert f"[dam.{kind}]" in MANUAL.read_text(encoding="utf-8")
