"""Valleys, notches, pipes and risers, through both exports and back into a check."""

import re

import numpy as np
import pytest
from support import ras_text as ras
from support.dams import RISER, VALLEY, pond
from support.hms_exports import compute_export
from support.hms_projects import checked
from support.random_dams import random_dam_study
from support.studies import load

import hecbridge
from hecbridge._notices import collecting
from hecbridge._units import SI
from hecbridge.formats.dss._v7 import library
from hecbridge.hydraulics._pool import DamCurves
from hecbridge.simulation._tables import TablePlan


@pytest.mark.parametrize("seed", range(6))
def test_any_dam_keeps_its_curves_its_break_points_and_every_peak(seed):
    with collecting() as warnings:
        plan = TablePlan(load(random_dam_study(seed, floods=True)))
        (table,) = plan.tables(SI)
    assert len(table.stage) <= 50
    assert max(abs(flood.error_through((table,))) for flood in plan.floods) < 0.002
    (dam,) = plan.study.dams
    curves, depths = DamCurves(dam, plan.study.drains[-1].tailwater), table.stage - dam.invert
    for corner in curves.corners:
        assert corner > depths[-1] or np.abs(depths - corner).min() < 1e-3
    between = np.linspace(curves.sill + 0.1 * (dam.height - curves.sill), depths[-1], 701)
    true = curves.at(between).discharge
    error = np.abs(np.interp(between, depths, table.discharge) / true - 1).max()
    # Where 50 rows are too few, the export must own up to the error that is left.
    owned = re.search(r"follow the curves only to ([\d.]+)%", "".join(warnings))
    assert error <= (float(owned[1]) / 100 + 1e-4 if owned else 0.005)


def test_too_many_outlets_for_the_rows_do_not_lengthen_the_table(tmp_path):
    holes = [{"diameter": 0.2, "sill": 0.5 * step} for step in range(10)]
    result = hecbridge.export_new(load(pond({"orifice": holes})), tmp_path, to="ras", max_points=12)
    assert result.dams[0].points <= 12
    assert any("Raise --max-points" in warning for warning in result.warnings)


def test_a_notch_is_counted_once_beside_the_weir_of_a_structure(tmp_path):
    """The discharges are those of a quadrature; the structure's weir is the notch."""
    rock = {"width": 8, "length": 2, "d50": 0.15}
    notch = {"crest": 2, "length": 6, "notch": True}
    study = load(pond({"invert": 101.25, "height": 3, "rockfill": rock, "spillway": notch}))
    lines = ras.geometry(100, ras.weir(103.25, length=6, coefficient=1.4))
    geometry = ras.write_project(tmp_path, g02=lines).with_suffix(".g02")
    assert hecbridge.export_into(study, geometry).peak_error < 0.002
    depths = np.array([3, 3.5])
    rated = np.interp(101.25 + depths, *ras.pairs_after(geometry, "IW Outlet Rating Curve").T)
    assert rated + 1.4 * 6 * (depths - 2) ** 1.5 == pytest.approx([14.02935, 23.18239], rel=0.005)


@pytest.mark.skipif(library() is None, reason="no DSS 7 library")
def test_a_valley_dam_with_a_riser_passes_against_its_study_and_no_other(tmp_path):
    study = load(pond({"height": 4, "rockfill": VALLEY, "riser": RISER}))
    hecbridge.export_new(study, tmp_path, to="hms")
    project = next(tmp_path.glob("hms/*.hms"))
    peak = compute_export(project)["Dam"].max()
    assert peak == pytest.approx(hecbridge.route(study).dams[0].peak_outflow, rel=0.0025)
    assert checked(project, study)[0]["Dam", "routing", "study"].verdict == "pass"
    without = load(pond({"height": 4, "rockfill": VALLEY}))
    assert checked(project, without)[0]["Dam", "routing", "study"].verdict == "fail"
