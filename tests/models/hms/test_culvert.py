"""A culvert outlet, against HDS-5 and heads that HEC-HMS stored."""

from dataclasses import replace

import numpy as np
import pytest
from support.hms_projects import AREA, BED, STRUCTURES, checked, edit, make_project, store_results
from support.tables import needs_dss7

from hecbridge._units import CFS, FOOT, GRAVITY
from hecbridge.formats.hms._reservoir import SHAPE_CHARTS, HmsCulvert
from hecbridge.hydraulics.outlets._pipe import CHARTS
from hecbridge.init._from_hms import import_dam
from hecbridge.models.hms._reservoir import culvert_rating, culvert_trust

BOXES = HmsCulvert("8/1", 8 * FOOT, 8 * FOOT, 5, 200 * FOOT, 0, -3 * FOOT, 0.012, 0.2, 1)
OUTLET = """Conduit: Culvert
Culvert Shape: Box
Chart Number: 8
Scale Number: 1
Rise: 2
Span: 3
Culvert Length: 20
Entrance Loss Coefficient: 0.5
Exit Loss Coefficient: 1
Top Manning's n: 0.012
Inlet Invert Elevation: 100
Outlet Invert Elevation: 99.5
End Conduit:"""
METHOD = STRUCTURES.partition("Conduit:")[0].replace("100.4", "101.75") + OUTLET
STEADY = np.full(73, 3 * GRAVITY**0.5)  # critical at 1 m, under a head of 1 + 1.5 / 2


def feet_of_head(culvert, cfs):
    rating = culvert_rating(culvert)
    return np.interp(cfs * CFS, rating.y, rating.x) / FOOT


@pytest.mark.parametrize(
    ("cfs", "feet"), [(1448.17, 5.5054), (2787.24, 8.5666), (3387.83, 10.2497), (3857.23, 11.8623)]
)
def test_heads_under_entrance_unsubmerged_blended_and_submerged_control(cfs, feet):
    assert feet_of_head(BOXES, cfs) == pytest.approx(feet, abs=1e-3)


def test_a_long_round_barrel_is_near_hds5s_outlet_control():
    # 18 in, 72 ft at 2%: (dc + D) / 2 + (1 + ke + 29 n^2 L / R^1.33) V^2 / 2g - S L = 8 ft.
    # (dc + D) / 2 only stands in for the backwater curve, and D - dc is 0.08 ft.
    pipe = HmsCulvert("2/3", 1.5 * FOOT, 1.5 * FOOT, 1, 72 * FOOT, 0, -1.44 * FOOT, 0.024, 0.9, 1)
    assert feet_of_head(pipe, 15.87) == pytest.approx(8, abs=0.04)
    assert culvert_trust(pipe, 0.3).doubts == ("culverts with this inlet",)


MILD_BOXES = HmsCulvert("8/1", 3, 3, 2, 300, 100.3, 100, 0.02, 0.5, 1)
MILD_PIPES = HmsCulvert("2/3", 2.5, 2.5, 2, 250, 100.3, 100, 0.024, 0.5, 1)


@pytest.mark.parametrize(
    ("culvert", "stage", "flow", "within"),
    [
        (MILD_BOXES, 102.862588, 27.322949, 1e-4),
        (MILD_BOXES, 103, 29.609391, 1e-4),
        (MILD_BOXES, 103.535395, 39.093659, 1e-4),
        (MILD_BOXES, 103.845509, 43.964785, 3e-3),
        (MILD_BOXES, 104.989997, 55.844908, 1e-3),
        (MILD_BOXES, 109.743469, 93.021351, 1e-3),
        (MILD_PIPES, 104.067888, 24.253131, 1e-3),
        (MILD_PIPES, 107.994345, 39.882636, 1e-3),
    ],
)
def test_a_mild_barrel_passes_what_hec_hms_stored(culvert, stage, flow, within):
    # From HEC-HMS 4.12, as published in mojikone/Wadi2D. The first three have a free surface.
    rating = culvert_rating(culvert)
    assert np.interp(stage, rating.x, rating.y) == pytest.approx(flow, rel=within)


@pytest.mark.parametrize("culvert", [MILD_BOXES, MILD_PIPES])
@pytest.mark.parametrize("fall", [-0.5, 0, 0.3, 1.5, 3, 30])
def test_a_rating_rises_on_any_slope(culvert, fall):
    rating = culvert_rating(replace(culvert, outlet_invert=100.3 - fall))
    assert (np.diff(rating.x) > 0).all()


def test_a_box_is_confirmed_on_any_slope_until_its_outlet_is_full():
    assert not culvert_trust(BOXES, 3).doubts
    assert not culvert_trust(MILD_BOXES, 109.7).doubts
    assert "full" in culvert_trust(BOXES, 6).doubts[0]
    assert "exit loss" in culvert_trust(replace(BOXES, exit_loss=0.5), 3).doubts[0]


def test_every_chart_that_is_read_has_its_constants():
    read = {
        chart: shape == "circular" for shape, charts in SHAPE_CHARTS.items() for chart in charts
    }
    assert read == {chart: CHARTS[chart].is_round for chart in read}


@needs_dss7
@pytest.mark.parametrize(
    ("old", "new", "verdict"),
    [
        ("Span: 3", "Span: 3.0", "pass"),
        ("Span: 3", "Span: 3.2", "fail"),
        ("Span: 3", "Span: 0.8", "fail"),  # seen before the barrel fills
        ("Rise: 2", "Rise: 0.6", "skipped"),  # full from the start
        ("Chart Number: 8", "Chart Number: 58", "skipped"),
    ],
)
def test_a_pool_with_a_culvert_is_checked(tmp_path, old, new, verdict):
    project = make_project(tmp_path, METHOD)
    store_results(project, STEADY, np.full(73, 1.75 * AREA), STEADY)
    edit(tmp_path / "Now.basin", old, new)
    assert checked(project)[0]["Pond", "routing", "model"].verdict == verdict


@needs_dss7
def test_a_culvert_that_runs_part_full_is_imported_as_a_rating(tmp_path):
    rating = import_dam(make_project(tmp_path, METHOD)).outlets[0].curve
    assert np.interp(BED + 1.75, rating.stage, rating.values) == pytest.approx(STEADY[0], rel=1e-3)
