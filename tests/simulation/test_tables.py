"""The promises that exported tables keep, before any file is written."""

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from support.cascades import random_study
from support.studies import example_a, example_b, load

import hecbridge
from hecbridge._notices import collecting
from hecbridge._units import SI, US
from hecbridge.hydrology._floods import sample_flood
from hecbridge.routing.pools._puls import puls
from hecbridge.simulation._tables import TablePlan


def planned(document, units=SI, most=50):
    with collecting() as warnings:
        plan = TablePlan(load(document), most)
        return plan, plan.tables(units), warnings


def last_peak_by_puls(plan, tables):
    """By another solver than the one that the export proves itself with."""
    flow = sample_flood(plan.study.inflow, np.arange(0, 30_000, 2.0))
    for table in tables:
        flow, _ = puls(table.storage, table.discharge, flow, 2.0, table.storage[0])
    return flow.max()


@pytest.mark.parametrize("units", [SI, US])
@pytest.mark.parametrize("invert", [0, -12.3, 1523.456])
@pytest.mark.parametrize(("peak", "expected"), [(15.6, 7.314654), (30, 13.12307)])
def test_example_a_keeps_its_curves_and_its_peak(units, invert, peak, expected):
    plan, tables, _ = planned(example_a({"dam.invert": invert, "inflow.peak": peak}), units)
    table = tables[0]
    stages = invert + np.linspace(0.45, table.stage[-1] - invert, 900)
    true = hecbridge.table(plan.study, stages).dams[0]
    assert np.interp(stages, table.stage, table.storage) == pytest.approx(true.storage, 5e-3)
    assert np.interp(stages, table.stage, table.discharge) == pytest.approx(true.discharge, 5e-3)
    assert last_peak_by_puls(plan, tables) == pytest.approx(expected, 2e-3)


@settings(max_examples=40)
@given(st.integers(0, 10**6))
@example(815)  # a flood 13 mm deep, at an invert that eight characters must round
def test_any_single_dam_gets_a_sound_table(seed):
    document = random_study(seed, most_dams=1)
    document["dam"][0].pop("initial_stage", None)
    plan, tables, _ = planned(document)
    table = tables[0]
    assert len(table.stage) <= 50
    assert table.discharge[0] == 0
    assert table.stage[-1] >= max(table.crest - 1e-3, plan.routed.peak_stage[0])
    assert (np.diff([table.stage, table.storage]) > 0).all()
    assert (np.diff(table.discharge) >= 0).all()
    # A head too small for a stage's digits is beyond the promise, and the export says so.
    assert abs(plan.floods[0].error_through(tables)) < 2e-3 or plan.unresolved_head(plan.floods[0])


def test_dead_storage_below_the_lowest_outlet_is_kept():
    spillway = {"dam.rockfill": None, "dam.spillway": {"crest": 2, "length": 3}}
    table = planned(example_a(spillway))[1][0]
    last_dry = np.count_nonzero(table.discharge == 0) - 1
    assert (table.stage[last_dry], table.storage[last_dry]) == pytest.approx((2, 2049.6))
    assert (np.diff(table.discharge[last_dry:]) > 0).all()


def test_too_few_rows_say_what_error_is_left():
    _, tables, warnings = planned(example_a(), most=12)
    assert len(tables[0].stage) <= 12
    assert any("Raise --max-points" in warning for warning in warnings)


def test_level_storage_is_nudged_and_said():
    storage = {"kind": "table", "stage": [0, 1, 6], "storage": [0, 0, 90_000]}
    _, tables, warnings = planned(example_a({"dam.storage": storage}))
    assert (np.diff(tables[0].storage) > 0).all()
    assert any("stays level in rows" in warning for warning in warnings)


@pytest.mark.parametrize(
    ("inverts", "expected"), [((0, 0, 0), 4.168360), ((1.6, 0.8, 0), 5.224170)]
)
def test_a_cascade_s_tables_give_the_coupled_peak(inverts, expected):
    plan, tables, _ = planned(example_b(inverts))
    assert plan.fitted
    assert last_peak_by_puls(plan, tables) == pytest.approx(expected, 2e-3)


def test_without_a_flood_a_cascade_gets_steady_backwater_and_its_known_error():
    _, tables, _ = planned(example_b(changes={"inflow": None}))
    plan = planned(example_b())[0]
    assert last_peak_by_puls(plan, tables) / 4.168360 == pytest.approx(1.06, abs=0.005)


def test_dams_too_far_apart_to_back_up_keep_their_true_ratings():
    assert not planned(example_b((20, 10, 0)))[0].fitted
