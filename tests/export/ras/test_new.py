from datetime import datetime

import numpy as np
import pytest
from support import ras_text as ras
from support.ras_studies import DEPTHS, FLOOD, FLOWS, dam, said, study

from hecbridge._errors import SolverError
from hecbridge._notices import collecting
from hecbridge.export._draft import ExportDraft
from hecbridge.export._job import export_into, export_new
from hecbridge.export.ras._new import write_new
from hecbridge.files._transaction import Transaction
from hecbridge.formats._dates import parse_hec_datetime, parse_interval
from hecbridge.formats.ras._geometry import read_geometry
from hecbridge.formats.ras._project import find_project
from hecbridge.formats.ras._structures import structures
from hecbridge.formats.ras._unsteady import read_unsteady
from hecbridge.models.ras._submodels import solve_saved_plan
from hecbridge.simulation._tables import TablePlan

REACH = {
    "length": "2 km",
    "bottom_width": "5 m",
    "side_slope": 1.5,
    "slope": 1e-3,
    "manning_n": 0.03,
}


def test_a_flow_file_holds_the_flood_and_the_rating(tmp_path):
    result = export_new(study(), tmp_path, to="ras")
    path = tmp_path / "ras/Mill_Creek.u01"
    rating = ras.pairs_after(path, "Rating Curve")
    assert np.interp(np.add(DEPTHS, 100), *rating.T) == pytest.approx(FLOWS, rel=0.005)
    seconds, flow = read_unsteady(path).boundaries[0].hydrograph()
    ratio = seconds / 4320
    gamma = 15.6 * ratio**5 * np.exp(5 - 5 * ratio)
    assert flow == pytest.approx(np.maximum(gamma, flow[0]), rel=1e-5)
    assert np.trapezoid(gamma, seconds) == pytest.approx(76814.28, rel=1e-3)
    assert 0 < flow[0] < 0.1
    assert said(result, f"minimum flow of {flow[0]:g} m3/s")
    assert path.read_bytes().count(b"\n") == path.read_bytes().count(b"\r\n")
    assert result.peak_error < 0.002


def test_with_no_flood_there_is_only_the_rating(tmp_path):
    export_new(study(inflow=None), tmp_path, to="ras")
    (boundary,) = read_unsteady(tmp_path / "ras/Mill_Creek.u01").boundaries
    assert boundary.kind == "Rating Curve"


def test_each_dam_of_a_cascade_has_a_file_fed_by_the_one_above(tmp_path):
    export_new(study(dam(150), dam(100)), tmp_path, to="ras")
    inflow, end = read_unsteady(tmp_path / "ras/Mill_Creek_2.u01").boundaries
    assert inflow.hydrograph()[1].max() == pytest.approx(7.370460, rel=0.002)
    assert end.rating()[0, 0] == 100


def test_a_coupled_outflow_is_a_flow_file_of_its_own(tmp_path):
    single, outflow = study(), (np.array([0.0, 3600, 7200]), np.array([0.0, 5, 0]))
    with Transaction(tmp_path) as files, collecting():
        write_new(ExportDraft(TablePlan(single), files, "A", coupled_outflow=outflow), tmp_path)
    (boundary,) = read_unsteady(tmp_path / "A_coupled_outflow.u01").boundaries
    assert np.interp([1800, 3600, 7200], *boundary.hydrograph()) == pytest.approx([2.5, 5, 0])


@pytest.mark.parametrize(("units", "foot"), [("SI", 1), ("US", 0.3048)])
def test_a_reach_makes_a_whole_project(tmp_path, units, foot):
    channel = dam("100 m", storage={"kind": "prism", "area": "1 ha"})
    flood, run = (
        FLOOD | {"base_flow": "1 m3/s"},
        {"start": datetime(2030, 12, 31, 22), "duration": "6 h"},
    )
    ostad = study(channel, name="Açude\n1", units=units, reach=REACH, inflow=flood, run=run)
    result = export_new(ostad, tmp_path, to="ras")

    project = find_project(tmp_path / "ras")
    (plan,) = project.plans()
    assert project.units.name == units
    (reach,) = read_geometry(project.file(plan.geometry)).outfalls()
    first, last = reach.sections[0], reach.sections[-1]
    assert sum(each.lengths()[1] for each in reach.sections) * foot == pytest.approx(2000, rel=1e-6)
    assert (first.bed() * foot, last.bed() * foot) == pytest.approx((102, 100), rel=1e-6)
    (x0, top), (x1, bed), (x2, _), _ = last.points() * foot
    assert ((x1 - x0) / (top - bed), x2 - x1) == pytest.approx((1.5, 5), rel=1e-4)
    assert last.manning()[:, 1].tolist() == [0.03] * 3

    inflow, end = read_unsteady(project.file(plan.flow)).boundaries
    assert (inflow.location, end.location) == (first.location, last.location)
    assert top > end.rating()[-1, 0] * foot
    seconds, flow = inflow.hydrograph()
    assert (flow[0] * foot**3, flow.max() * foot**3) == pytest.approx((1, 16.6), rel=1e-3)
    window = plan.text.value("Simulation Date").split(",")
    start, stop = (parse_hec_datetime(" ".join(window[n : n + 2]), "plan") for n in (0, 2))
    assert (start, (stop - start).total_seconds(), seconds[-1]) == (run["start"], 21600, 21600)
    assert seconds[1] % parse_interval(plan.text.value("Computation Interval"), "plan") == 0
    assert result.peak_error < 0.002
    assert said(result, "Acude_1.prj")


def volumes_of(project, stages):
    """By the shoelace formula and average end areas, above the first stage."""
    (reach,) = read_geometry(project.with_suffix(".g01")).reaches
    x, z = reach.sections[0].points().T
    levels = np.minimum(z, np.array(stages)[:, None])
    cut = [np.interp(row, z[len(z) // 2 :], x[len(z) // 2 :]) * np.sign(x) for row in levels]
    areas = np.abs(np.sum(cut * (np.roll(levels, 1, 1) - np.roll(levels, -1, 1)), axis=1)) / 2
    return (areas - areas[0]) * sum(each.lengths()[1] for each in reach.sections)


@pytest.mark.parametrize(("units", "foot"), [("SI", 1), ("US", 0.3048)])
def test_a_pool_becomes_cross_sections_that_hold_its_storage(tmp_path, units, foot):
    cone = {"kind": "table", "stage": ["100 m", "102 m", "106 m"]}
    cone["storage"] = ["0 m3", "4000 m3", "68000 m3"]
    result = export_new(study(dam("100 m", storage=cone), units=units), tmp_path, to="ras")
    project = find_project(tmp_path / "ras")
    volumes = volumes_of(project.path, np.array([100, 101, 103, 104.5]) / foot) * foot**3
    assert volumes == pytest.approx([0, 2000, 20000, 44000], rel=2e-3)
    (reach,) = read_geometry(project.file("g01")).outfalls()
    inflow, end = read_unsteady(project.file(project.plans()[0].flow)).boundaries
    assert [inflow.location, end.location] == [reach.sections[at].location for at in (0, -1)]
    assert abs(result.project_error) < 0.005


def test_the_project_solved_as_a_river_gives_the_level_pool_s_peak(tmp_path):
    result = export_new(study(), tmp_path, to="ras")
    _, _, flow = solve_saved_plan(tmp_path / "ras/Mill_Creek.p01", np.arange(0.0, 12000, 60))
    assert flow[:, -1].max() == pytest.approx(7.370460, rel=0.005)
    assert flow[:, -1].max() / 7.370460 - 1 == pytest.approx(result.project_error, abs=2e-4)
    assert not said(result, "Solved as a river")
    assert not export_into(study(), tmp_path / "ras/Mill_Creek.u01").changed


def test_a_cascade_is_one_river_with_structures_and_its_side_inflow(tmp_path):
    side = FLOOD | {"peak": 5}
    cascade = study(dam(101, name="Upper"), dam(100, name="Lower", inflow=side))
    result = export_new(cascade, tmp_path, to="ras")
    geometry = read_geometry(tmp_path / "ras/Mill_Creek.g01")
    (structure,) = structures(geometry)
    assert structure.was_made_for("Upper")
    assert structure.crest()[:, 1].min() == structure.rating()[-1, 0]
    _, lateral, _ = read_unsteady(tmp_path / "ras/Mill_Creek.u01").boundaries
    assert lateral.kind == "Lateral Inflow Hydrograph"
    assert lateral.hydrograph()[1].max() == pytest.approx(5, rel=1e-3)
    assert 0 < lateral.location.chainage < structure.location.chainage
    assert abs(result.project_error) < 0.01


def test_a_reach_runs_on_into_the_pools_below_it(tmp_path):
    flood = FLOOD | {"base_flow": 1}
    result = export_new(study(dam(110), dam(100), reach=REACH, inflow=flood), tmp_path, to="ras")
    (structure,) = structures(read_geometry(tmp_path / "ras/Mill_Creek.g01"))
    assert structure.rating()[0, 0] == 110
    assert abs(result.project_error) < 0.01
    assert {"Mill_Creek.u01", "Mill_Creek_2.u01"} <= {file.name for file in result.files}


def test_a_project_that_cannot_start_as_the_study_does_gives_its_gap(tmp_path):
    weir = {"rockfill": None, "spillway": {"crest": 4, "length": 8}}
    result = export_new(study(dam(**weir)), tmp_path, to="ras")
    assert result.project_error > 0.02
    assert said(result, f"{result.project_error:+.1%}", "starts in steady flow", "at 100 m")
    for start in (104, 104.3):
        full = export_new(study(dam(**weir, initial_stage=start)), tmp_path, to="ras")
        assert abs(full.project_error) < 0.01
    assert said(full, "first inflow", "initial_stage")


def test_a_pool_of_next_to_no_area_still_carries_the_flood(tmp_path):
    slot = {"kind": "volume-power", "k": 0.5, "n": 4}
    assert abs(export_new(study(dam(storage=slot)), tmp_path, to="ras").project_error) < 0.01


def test_a_project_that_does_not_solve_is_not_called_proved(tmp_path, monkeypatch):
    def diverge(*_):
        raise SolverError("It did not converge at River/Reach/0.")

    monkeypatch.setattr("hecbridge.export.ras._new.solve_saved_plan", diverge)
    result = export_new(study(), tmp_path, to="ras")
    assert result.project_error is None
    assert said(result, "is not proved", "River/Reach/0")
