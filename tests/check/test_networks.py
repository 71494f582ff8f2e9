"""Runs of a network of dams against its study, in new projects and in a user's own models."""

from datetime import datetime
from pathlib import Path

import numpy as np
import pytest
from support import ras_text
from support.computed_networks import ROCK, compute_branch, fork
from support.hms_exports import PARTS, UNITS, compute_export
from support.hms_projects import blocks_of, edit, route_reservoir
from support.previews import copy_of, wide
from support.ras_hdf import PlanHdf
from support.ras_studies import DEPTHS, FLOWS, dam, study
from support.studies import load
from support.tables import needs_dss7

import hecbridge
from hecbridge.formats.dss._write import write_series

FORKS = Path(__file__).parents[2] / "examples" / "forks" / "Forks.hms"
NEAR = {"travel_time": None, "invert": 101}  # in the pool of Foot
NARROW = {"rockfill": ROCK | {"width": 3.2}}


def verdicts(result):
    return {each.element: each.verdict for each in result.checks if each.against == "study"}


def faults(result):
    return {name: verdict for name, verdict in verdicts(result).items() if verdict != "pass"}


def computed(given, folder):
    hecbridge.export_new(given, folder, to="hms")
    compute_export(project := folder / "hms" / "Mill_Creek.hms")
    return project


# --- A new HEC-HMS project


@pytest.fixture(scope="module")
def basin(tmp_path_factory):
    return computed(fork(), tmp_path_factory.mktemp("basin"))


@needs_dss7
def test_a_right_run_is_confirmed(basin):
    result = hecbridge.check_results(basin, fork())
    assert verdicts(result) == dict.fromkeys(("West", "Foot", "East"), "pass")
    assert (result.outcome, result.warnings) == ("confirmed", ())


@needs_dss7
@pytest.mark.parametrize(
    ("changes", "wrong"),
    [
        ({"east": NARROW}, "East"),
        ({"foot": NARROW}, "Foot"),
        ({"west": {"tailwater": {"kind": "fixed", "stage": 131}}}, "West"),
        ({"east": {"travel_time": "44 min"}}, "Link below East"),
        ({"east": {"drains_to": "outlet"}}, "Link below East"),
        ({"foot": {"travel_time": "5 min"}}, "Link below Foot"),
    ],
)
def test_a_wrong_table_tailwater_link_or_lag_fails_alone(basin, changes, wrong):
    assert faults(hecbridge.check_results(basin, fork(**changes))) == {wrong: "fail"}


@needs_dss7
def test_a_lag_that_the_export_rounded_is_right(tmp_path):
    given = fork(east={"travel_time": "44.5 min"})
    assert hecbridge.check_results(computed(given, tmp_path), given).outcome == "confirmed"


@needs_dss7
def test_a_dam_in_a_pool_is_held_to_the_tables_that_an_export_can_give(tmp_path):
    project = computed(fork(east=NEAR), tmp_path)
    right = hecbridge.check_results(project, fork(east=NEAR))
    assert (right.outcome, faults(right)) == ("partial", {"East": "skipped"})
    larger = NEAR | {"storage": {"kind": "area-power", "k": 380, "z0": 0.2, "n": 3}}
    for wrong in (NEAR | NARROW, larger):
        assert faults(hecbridge.check_results(project, fork(east=wrong))) == {"East": "fail"}


@needs_dss7
@pytest.mark.parametrize(("time", "doubted"), [("45 min", []), ("30 min", ["Links above Foot"])])
def test_results_with_no_basin_show_a_lag_by_their_flows(basin, tmp_path, time, doubted):
    alone = tmp_path / "run.dss"
    alone.write_bytes(basin.with_name("Mill_Creek_run.dss").read_bytes())
    result = hecbridge.check_results(alone, fork(east={"travel_time": time}))
    assert list(faults(result)) == doubted


@needs_dss7
def test_tables_that_were_drawn_for_no_flood_do_not_fail_a_right_run(tmp_path):
    """Under this flood, the steady backwater of the tables puts the last peak over 1% out."""
    dams = dam(101, name="Upper", element="Upper"), dam(name="Lower", element="Lower")
    project = computed(study(*dams), tmp_path)
    hecbridge.export_into(study(*dams, inflow=None), project)
    compute_export(project)
    result = hecbridge.check_results(project, study(*dams, inflow=None))
    assert (result.outcome, list(faults(result).values())) == ("partial", ["skipped"])


# --- A user's basin


def in_forks(upper=None, lower=None):
    """Hill lies above the lag reach "Gorge", of 15 min, and Low below the junction after it."""
    hill = wide("Hill") | {"element": "Cedar Hills", "drains_to": "Low", "travel_time": "15 min"}
    low = wide("Low", 100) | {"element": "Forks", "drains_to": "outlet"}
    return load({"units": "US", "dam": [low | (lower or {}), hill | (upper or {})]})


@pytest.fixture(scope="module")
def forks(tmp_path_factory):
    project = copy_of(FORKS, tmp_path_factory.mktemp("forks") / "copy")
    hecbridge.export_into(in_forks(), project)
    reservoirs = blocks_of(project.with_name("Today.basin"), "Reservoir")
    flow, dss = np.interp(np.arange(577), [0, 60, 200], [0, 1500, 0]), "10-year.dss"
    for name in ("Hill", "Low"):
        columns = flow, *route_reservoir(project, reservoirs[name], flow, 300)
        flow = flow / 2 + np.pad(columns[1], (3, 0))[:-3]
        for part, values, unit in zip(PARTS, columns, UNITS["CFS"], strict=True):
            pathname = f"//{name}/{part}//5Minute/RUN:10-year/"
            write_series(project.with_name(dss), pathname, datetime(2030, 6, 1), values, unit)
    return project


@needs_dss7
@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({}, {}),
        ({"upper": {"name": "Renamed", "element": "Hill"}}, {}),
        ({"upper": wide("Hill", width=70)}, {"Hill": "fail"}),
        ({"upper": {"travel_time": "25 min"}}, {"Link below Hill": "skipped"}),
        ({"upper": {"drains_to": "outlet"}}, {"Link below Hill": "skipped"}),
        ({"upper": {"element": "Long Branch"}}, {"Place of Hill": "skipped"}),
    ],
)
def test_a_user_s_basin_has_the_last_word_but_a_difference_is_named(forks, changes, expected):
    result = hecbridge.check_results(forks, in_forks(**changes))
    assert faults(result) == expected
    assert verdicts(result)["Low"] == "pass"


@needs_dss7
def test_a_reach_that_routes_is_not_taken_for_a_lag(forks, tmp_path):
    project = copy_of(forks, tmp_path / "copy")
    edit(project.with_name("Today.basin"), "Route: Lag", "Route: Kinematic Wave")
    result = hecbridge.check_results(project, in_forks())
    assert not faults(result)
    assert any('travel_time of "Hill" is not checked' in each for each in result.warnings)


# --- The foot of a table, where its rows are few


@pytest.mark.parametrize(("scale", "verdict"), [(1, "pass"), (0.8, "fail"), (1.3, "fail")])
def test_a_table_is_judged_in_the_lowest_tenth_of_its_dam(tmp_path, scale, verdict):
    given = hecbridge.load_study(FORKS.parents[2] / "ratings" / "manfreda-dam.toml")
    (table,) = hecbridge.export_new(given, tmp_path, to="ras", dry_run=True)._tables
    stage = table.invert + np.linspace(0, 0.099 * given.dams[0].height, 200)
    rows = np.column_stack([stage, scale * np.interp(stage, table.stage, table.discharge)])
    path = tmp_path / "results.csv"
    np.savetxt(path, rows, "%.6f", ",", header="Stage (m),Outflow (m3/s)", comments="")
    assert hecbridge.check_results(path, given).verdict == verdict


# --- HEC-RAS


@pytest.fixture(scope="module")
def rivers(tmp_path_factory):
    result = hecbridge.export_new(fork(east=NEAR), tmp_path_factory.mktemp("rivers"), to="ras")
    projects = [file for file in result.files if file.suffix == ".prj"]
    for project in projects:
        compute_branch(project)
    return projects


@needs_dss7
def test_each_branch_passes_and_a_peak_that_backwater_moves_is_named(rivers):
    batch = hecbridge.check_batch(rivers[0].parent, fork(east=NEAR), workers=1)
    rated = [one.verdict for one in batch.checks if (one.kind, one.against) == ("rating", "study")]
    assert (rated, batch.outcome) == (["pass"] * 3, "partial")
    assert faults(batch) == {"Other branches": "skipped", "Peak of East": "skipped"}
    assert hecbridge.check_results(rivers[0], fork(east=NEAR)).outcome == "confirmed"


@needs_dss7
@pytest.mark.parametrize(
    ("changes", "outcome", "wrong"),
    [
        ({"foot": NARROW}, "failed", "River/2_Foot/0"),
        ({"east": NEAR | {"travel_time": "10 min"}}, "failed", "Link below East"),
        ({"west": {"travel_time": "25 min"}}, "partial", "Inflows"),
        ({"west": {"drains_to": "outlet"}}, "partial", "Inflows"),
        ({"west": NARROW}, "partial", "Inflows"),
    ],
)
def test_a_branch_shows_a_change_in_it_or_above_it(rivers, changes, outcome, wrong):
    result = hecbridge.check_results(rivers[-1], fork(**{"east": NEAR} | changes))
    assert (result.outcome, wrong in faults(result)) == (outcome, True)


@needs_dss7
def test_elements_that_are_meant_for_another_model_do_not_hide_a_new_project_s_dam(tmp_path):
    given = study(dam(element="Mill/Upper/3250"))
    hecbridge.export_new(given, tmp_path, to="ras")
    compute_branch(project := tmp_path / "ras" / "Mill_Creek.prj")
    assert verdicts(hecbridge.check_results(project, given)) == {"River/Reach/0": "pass"}


SIDE, MAIN = "Brook/Side/3250", "Mill/Upper/3250"


def two_reaches(side=SIDE, main=MAIN, names=("Side", "Main"), width=3.5):
    rock = ROCK | {"length": 6, "width": width}
    return study(
        dam(103.25, name=names[0], element=side, drains_to="outlet", rockfill=rock),
        dam(103.25, name=names[1], element=main),
    )


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({}, {}),
        ({"names": ("A", "B")}, {}),
        ({"names": ("A", "B"), "width": 3}, {SIDE: "fail"}),
        ({"side": "Brook/Side/3100"}, {"Place of Side": "skipped"}),
        ({"side": "Brook/Side/3100", "names": ("A", "B")}, {"Place of A": "skipped"}),
    ],
)
def test_dams_on_two_reaches_are_found_by_their_elements(tmp_path, changes, expected):
    path = ras_text.write_project(tmp_path).with_suffix(".g02")
    hecbridge.export_into(two_reaches(), path)
    with PlanHdf(tmp_path / "Mill.p04.hdf", "5.0.3") as file:
        file.summary()
        file.times(60)
        places = {"River Names": ["Brook", "Mill"], "Reach Names": ["Side", "Upper"]}
        for title, names in (places | {"River Stations": ["3500"] * 2}).items():
            file[f"Geometry/Cross Sections/{title}"] = np.array(names, "S16")
        for name in ("Brook Side", "Mill Upper"):
            columns = {"Total Flow": FLOWS, "Stage HW": np.add(DEPTHS, 103.25)}
            file.variables(f"Inline Structures/{name} 3250/Structure Variables", columns)
    result = hecbridge.check_results(path.with_suffix(".prj"), two_reaches(**changes))
    assert faults(result) == expected
    assert verdicts(result)[MAIN] == "pass"
