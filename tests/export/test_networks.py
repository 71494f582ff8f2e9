"""A tree of dams in new projects. HEC-HMS's part is played by textbook Puls routing."""

from dataclasses import replace

import numpy as np
import pytest
from support.commands import command_json
from support.computed_networks import WIDE, compute_branch, fork
from support.hms_exports import compute_export
from support.hms_projects import blocks_of, snapshot
from support.pages import report_of, text_of
from support.ras_studies import FLOOD, ROCKFILL, dam, said, study
from support.tables import needs_dss7

import hecbridge
from hecbridge._notices import Grave
from hecbridge.formats.hms import _compose
from hecbridge.formats.ras._unsteady import read_unsteady

LONE_PEAK = 7.370460  # m3/s, of the dam of `ras_studies` alone, by an independent solution
NEAR = {"travel_time": None, "invert": 101}  # in the pool of Foot


def twins(second="30 min", **keys):
    """Two like dams under like floods, side by side above the outlet."""
    return study(
        dam(name="A", drains_to="outlet"), dam(name="B", inflow=FLOOD, travel_time=second), **keys
    )


def basin_of(given, folder):
    result = hecbridge.export_new(given, folder, to="hms")
    path = folder / "hms" / "Mill_Creek.basin"
    kinds = ("Source", "Subbasin", "Reservoir", "Reach", "Junction", "Sink")
    blocks = {name: keys for kind in kinds for name, keys in blocks_of(path, kind).items()}
    return result, path.with_suffix(".hms"), blocks


# --- The tables


def test_each_branch_has_its_own_tailwater_and_keeps_its_own_peak(tmp_path):
    drowned = {"kind": "fixed", "stage": 121}
    given = fork(east={"tailwater": drowned, "initial_stage": 121})
    result = hecbridge.export_new(given, tmp_path, to="ras", dry_run=True)
    assert [abs(one.peak_error) < 0.002 for one in result.dams] == [True] * 3
    west, _, east = result._tables
    assert np.interp(131, west.stage, west.discharge) > 0.4
    assert np.interp(121, east.stage, east.discharge) == 0
    assert said(result, "East: the tailwater built in is a fixed stage of 121 m")
    assert not said(result, "cannot feel")


def test_a_branch_has_the_table_that_it_would_have_alone(tmp_path):
    (alone,) = hecbridge.export_new(study(), tmp_path, to="ras", dry_run=True)._tables
    for table in hecbridge.export_new(twins(), tmp_path, to="ras", dry_run=True)._tables:
        assert np.interp(alone.stage, table.stage, table.discharge) == pytest.approx(
            alone.discharge, rel=5e-3, abs=0.01
        )


def test_backwater_is_built_in_only_where_a_pool_is_felt(tmp_path):
    result = hecbridge.export_new(fork(east=NEAR), tmp_path, to="ras", dry_run=True)
    west, _, east = result._tables
    flows = [np.interp(one.invert + 2, one.stage, one.discharge) for one in (west, east)]
    assert flows[1] < 0.95 * flows[0]
    assert abs(result.dams[0].peak_error) < 0.002
    assert result.peak_error < 0.002
    assert said(result, "cannot feel the pool below it")


def test_a_pool_that_another_branch_fills_stands_higher_in_the_table(tmp_path):
    """On its own flow alone the pool would hardly reach East, and the peak would be 4.5% off."""
    small = NEAR | {"invert": 102.5, "inflow": FLOOD | {"peak": 5, "time_to_peak": "2 h"}}
    given = fork(east=small, foot={"storage": {"kind": "prism", "area": 1000}})
    result = hecbridge.export_new(given, tmp_path, to="ras", dry_run=True)
    assert result.peak_error < 0.002
    assert abs(result.dams[2].peak_error) < 0.03


def low_dam(name, invert, width, area, flood=None):
    """A dam that drains to M, or M itself. Its `flood` is a peak [m3/s] and its time [s]."""
    rock = {"width": width, "side_slope": 1, "length": 16, "face_angle": 26.6, "d50": 0.4}
    keys = {"name": name, "height": 4, "drains_to": "outlet" if name == "M" else "M"}
    pool = {"kind": "prism", "area": area}
    return dam(invert, rockfill=rock, storage=pool, inflow=flood and gamma(*flood), **keys)


def gamma(peak, time):
    return {"kind": "gamma", "peak": peak, "time_to_peak": time, "shape": 4}


def exported(folder, flood, *dams):
    given = study(*(low_dam(*one) for one in dams), inflow=gamma(*flood))
    result = hecbridge.export_new(given, folder, to="hms", dry_run=True)
    return result, " ".join(each for each in result.warnings if isinstance(each, Grave))


def test_a_table_is_not_bent_out_of_shape_for_a_peak_that_it_cannot_hold(tmp_path):
    """The strongest fit would cut the peak of A by 89%, and still miss the outlet's."""
    dams = ("A", 100.75, 5.4, 7831), ("M", 100, 5.4, 4820), ("B", 101.58, 4.5, 1387, (5.28, 6490))
    result, grave = exported(tmp_path, (3.63, 3828), *dams)
    assert abs(result.dams[0].peak_error) < 0.3
    assert "miss the coupled peak" in grave


def test_a_fit_does_not_lift_a_pool_above_its_table(tmp_path):
    dams = ("A", 100.7, 6.4, 2383), ("M", 100, 4.9, 4860), ("B", 102.73, 8, 2882, (8.73, 5326))
    result, grave = exported(tmp_path, (3.54, 4593), *dams)
    assert abs(result.dams[0].stage_error) < 0.5
    assert "above its table" not in grave


def test_a_pool_that_rises_above_its_table_is_named(tmp_path):
    dams = ("A", 100.43, 8.1, 1263), ("M", 100, 4.1, 1543, (9.43, 4293))
    assert 'the pool of "A" rises above its table' in exported(tmp_path, (8.59, 3157), *dams)[1]


def test_a_right_outlet_does_not_prove_the_dams_above_it(tmp_path):
    dams = ("A", 101.13, 5.4, 3756), ("M", 100, 6, 3666), ("B", 101.72, 7.5, 6613, (7.99, 1993))
    result, grave = exported(tmp_path, (6.7, 3837), *dams)
    assert result.peak_error < 0.002
    assert f"of B by {result.dams[2].peak_error:+.1%}" in grave
    verdict = text_of(report_of(result, tmp_path / "report.html"), "verdict")
    assert verdict.startswith("Over the limit")


def test_a_branch_that_misses_its_own_peak_is_named(tmp_path):
    result = hecbridge.export_new(fork(), tmp_path, to="ras", max_points=10, dry_run=True)
    assert said(result, "West: the tables miss the full model's peak", "Raise --max-points")
    hecbridge.write_report(result, page := tmp_path / "report.html")
    assert "Over the limit" in page.read_text(encoding="utf-8")


def test_a_dry_head_is_refused_and_no_flood_at_all_is_not(tmp_path):
    with pytest.raises(hecbridge.InputError, match=r"dam\.East\.inflow: no water reaches"):
        hecbridge.export_new(fork(east={"inflow": None}), tmp_path)
    assert not snapshot(tmp_path)
    result = hecbridge.export_new(fork(east={"inflow": None}, inflow=None), tmp_path)
    assert (result.peak_error, result.outlet, result.basin_error) == (None, None, None)


def test_exporting_again_changes_nothing(tmp_path):
    hecbridge.export_new(fork(), tmp_path)
    before = snapshot(tmp_path)
    assert not hecbridge.export_new(fork(), tmp_path).changed
    assert snapshot(tmp_path) == before


def test_the_command_and_a_batch_give_the_outlet(tmp_path):
    path = twins(None).write(tmp_path / "twins.toml")
    _, found = command_json("export", path, "-o", tmp_path / "one", "--to", "ras")
    assert found["outlet"]["peak_flow"] == pytest.approx(2 * LONE_PEAK, rel=1e-3)
    (tmp_path / "cases.csv").write_text("name,dam.B.travel_time (h)\nnear,0\nfar,20\n")
    batch = hecbridge.export_batch(path, tmp_path / "all", cases=tmp_path / "cases.csv", to="ras")
    peaks = [row.peak_outflow for row in batch.inputs]
    assert peaks == pytest.approx([2 * LONE_PEAK, LONE_PEAK], rel=1e-2)


# --- HEC-HMS


@needs_dss7
def test_a_basin_has_a_reach_for_each_travel_time_and_a_junction_where_they_meet(tmp_path):
    result, project, blocks = basin_of(fork(), tmp_path)
    assert {name: keys.get("Downstream") for name, keys in blocks.items()} == {
        "Inflow": "West",
        "Head 3 inflow": "East",
        "West": "West reach",
        "East": "East reach",
        "West reach": "Foot junction",
        "East reach": "Foot junction",
        "Foot junction": "Foot",
        "Foot": "Outlet",
        "Outlet": None,
    }
    assert [blocks[f"{name} reach"]["Lag"] for name in ("West", "East")] == ["20", "45"]
    places = {name: (float(x["Canvas X"]), float(x["Canvas Y"])) for name, x in blocks.items()}
    nodes = [place for name, place in places.items() if "reach" not in name]
    assert len(set(nodes)) == len(nodes)
    assert places["West reach"] == places["Foot junction"]
    assert float(blocks["West reach"]["From Canvas X"]) == places["West"][0]
    peak = compute_export(project, kept="Sink")["Outlet"].max()
    assert peak / result.outlet.peak_flow - 1 == pytest.approx(result.basin_error, abs=1e-6)
    assert peak == pytest.approx(hecbridge.route(fork()).outlet.peak_flow, rel=2e-3)


@needs_dss7
def test_the_run_outlasts_a_long_lag(tmp_path):
    given = study(dam(travel_time="30 h"))
    flow = compute_export(basin_of(given, tmp_path)[1], kept="Sink")["Outlet"]
    assert flow.max() == pytest.approx(LONE_PEAK, rel=2e-3)
    assert flow[-1] < 0.05 * LONE_PEAK


@needs_dss7
@pytest.mark.parametrize(("time", "lag"), [("22.7 min", "23"), ("90 s", "2"), ("20 s", None)])
def test_a_lag_is_written_in_whole_minutes_and_that_is_said(tmp_path, time, lag):
    result, _, blocks = basin_of(twins(time), tmp_path)
    assert blocks.get("B reach", {}).get("Lag") == lag
    assert said(result, "whole minutes", "B (")


@needs_dss7
def test_the_proof_counts_a_lag_that_rounding_drops(tmp_path):
    keys = {"storage": {"kind": "prism", "area": 200}, "drains_to": "outlet"}
    early, late = (FLOOD | {"time_to_peak": time} for time in ("4 min", "8 min"))
    given = study(dam(**keys), dam(inflow=early, travel_time="25 s", **keys), inflow=late)
    result, project, _ = basin_of(given, tmp_path)
    peak = compute_export(project, kept="Sink")["Outlet"].max()
    assert peak / result.outlet.peak_flow - 1 == pytest.approx(result.basin_error, abs=1e-6)
    assert result.outlet.peak_error < -0.02


@needs_dss7
def test_a_lag_between_two_long_steps_keeps_the_peak(tmp_path):
    slow = {"kind": "triangle", "peak": 10, "time_to_peak": "2 d", "duration": "2.2 d"}
    given = study(dam(travel_time="7 min", storage=WIDE), inflow=slow, run={"duration": "30 d"})
    result, project, _ = basin_of(given, tmp_path)
    peak = compute_export(project, kept="Sink")["Outlet"].max()
    assert peak == pytest.approx(result.outlet.peak_flow, rel=2e-3)


@needs_dss7
def test_a_dam_may_have_the_name_that_a_link_would_take(tmp_path):
    _, project, blocks = basin_of(fork(east={"name": "West reach"}), tmp_path)
    assert blocks["West"]["Downstream"] == "West reach 2"
    assert set(compute_export(project)) == {"West", "Foot", "West reach"}


@needs_dss7
def test_every_flood_has_a_run_that_is_solved(tmp_path):
    storm = {"kind": "storm", "area": "2 km2", "curve_number": 80, "depth": "60 mm"}
    storm |= {"time_of_concentration": "50 min", "duration": "2 h"}
    floods = [{"name": "Half", "scale": 0.5}, {"name": "Whole"}]
    result, project, blocks = basin_of(fork(east={"inflow": storm}, flood=floods), tmp_path)
    assert blocks["Head 3 catchment"]["Downstream"] == "East"
    assert len(blocks_of(project.with_suffix(".run"), "Run")) == 3
    assert abs(result.basin_error) < 0.003


@needs_dss7
def test_a_lag_that_is_written_wrong_stops_the_export(tmp_path, monkeypatch):
    right = _compose.lag_lines
    monkeypatch.setattr(_compose, "lag_lines", lambda lag: right(lag / 60))
    with pytest.raises(hecbridge.SolverError, match='link below "West" does not read back'):
        hecbridge.export_new(fork(), tmp_path)
    assert not snapshot(tmp_path)


@needs_dss7
def test_a_source_that_is_written_wrong_is_found_by_solving(tmp_path, monkeypatch):
    right = _compose.source_lines
    monkeypatch.setattr(_compose, "source_lines", lambda _: right("Inflow"))
    result = hecbridge.export_new(fork(), tmp_path, to="hms")
    assert result.basin_error > 0.02 > result.peak_error
    assert said(result, "Solved as a basin")


# --- HEC-RAS


def test_each_branch_is_a_project_that_takes_the_lagged_flow_from_above(tmp_path):
    given = study(dam(130, name="Top", travel_time="40 min"), dam(name="Foot", storage=WIDE))
    result = hecbridge.export_new(given, tmp_path, to="ras")
    top, foot = (tmp_path / "ras" / f"Mill_Creek_{name}.prj" for name in ("1_Top", "2_Foot"))
    released = compute_branch(top)
    seconds, flow = read_unsteady(foot.with_suffix(".u01")).boundaries[0].hydrograph()
    own = read_unsteady(top.with_suffix(".u01")).boundaries[0].hydrograph()[0]
    assert flow.max() == pytest.approx(LONE_PEAK, rel=2e-3)
    assert seconds[flow.argmax()] - own[released.argmax()] == pytest.approx(2400, abs=180)
    assert compute_branch(foot).max() == pytest.approx(result.outlet.peak_flow, rel=0.01)
    assert abs(result.project_error) < 0.01
    assert said(result, "project of its own, because")
    assert said(result, "2_Foot.prj has Foot", "Top after 40 min")


def test_a_dam_in_a_pool_shares_its_project_and_another_branch_joins_from_the_side(tmp_path):
    result = hecbridge.export_new(fork(east=NEAR), tmp_path, to="ras")
    assert said(result, "2_Foot.prj has East, then Foot", "West after 20 min")
    _, lateral, _ = read_unsteady(tmp_path / "ras/Mill_Creek_2_Foot.u01").boundaries
    assert lateral.kind == "Lateral Inflow Hydrograph"
    assert abs(result.project_error) < 0.01


def test_a_branch_s_project_that_misses_is_not_proved(tmp_path):
    result = hecbridge.export_new(twins(), tmp_path, to="ras", dry_run=True)
    page = report_of(replace(result, project_error=-0.03), tmp_path / "report.html")
    assert text_of(page, "verdict").startswith("Over the limit")


def test_an_outlet_that_no_project_reaches_has_a_flow_file(tmp_path):
    hecbridge.export_new(twins(None), tmp_path, to="ras")
    (boundary,) = read_unsteady(tmp_path / "ras/Mill_Creek_outlet.u01").boundaries
    assert boundary.hydrograph()[1].max() == pytest.approx(2 * LONE_PEAK, rel=2e-3)


def test_a_reach_stays_in_front_of_the_first_dam(tmp_path):
    reach = {"length": "2 km", "bottom_width": 5, "slope": 1e-3, "manning_n": 0.03}
    given = fork({"rockfill": ROCKFILL}, reach=reach, inflow=FLOOD | {"base_flow": 1})
    result = hecbridge.export_new(given, tmp_path, to="ras")
    assert said(result, "1_West.prj has the [reach], then West")
    assert abs(result.project_error) < 0.01
    assert result.peak_error < 0.005
