import pytest
from support.hms_projects import (
    PULS,
    STRUCTURES,
    blocks_of,
    computed_project,
    edit,
    hecdss_get,
    make_project,
    snapshot,
    table_of,
)
from support.studies import changed, example_b, load
from support.tables import needs_dss7

from hecbridge._errors import InputError
from hecbridge.export import _draft
from hecbridge.export._job import export_into

pytestmark = needs_dss7

# The project's own pond and flood, behind rockfill.
POND = {
    "units": "SI",
    "dam": [
        {
            "name": "Weir",
            "invert": 100,
            "height": 5,
            "initial_stage": 100.4,
            "rockfill": {"width": 12, "length": 6, "d50": 0.4},
            "storage": {"kind": "prism", "area": 36_000},
        }
    ],
    "inflow": {"kind": "triangle", "peak": 20, "time_to_peak": "2 h", "duration": "6 h"},
}
NEW_PULS = PULS.replace(": Rating", ": Pond hecbridge outflow").replace(
    "Volumes", "Pond hecbridge storage"
)


def into(project, changes=None, **options):
    return export_into(load(changed(POND, changes or {})), project, **options)


def reservoirs(project, basin="Now"):
    return blocks_of(project.with_name(f"{basin}.basin"), "Reservoir")


def unstamped(path):
    return [line for line in path.read_bytes().splitlines(True) if b"Last Modified" not in line]


@pytest.mark.parametrize("method", [PULS, STRUCTURES, "Route: None"])
def test_only_the_method_changes_and_only_once(tmp_path, method):
    extra = "\nFuture Key: 7"
    project = make_project(tmp_path / "a", method + extra)
    before = snapshot(project.parent)
    assert not into(project).warnings
    wanted = make_project(tmp_path / "b", NEW_PULS + extra).with_name("Now.basin")
    assert unstamped(project.with_name("Now.basin")) == unstamped(wanted)
    assert reservoirs(project)["Pond"]["Last Modified Date"] != "1 March 2021"
    after = snapshot(project.parent)
    differing = {name for name in before if after[name] != before[name]}
    assert differing == {"Now.basin", "Creek.pdata", "Creek.dss"}
    assert after["Creek.pdata"].startswith(before["Creek.pdata"])
    assert table_of(project, "Rating")[1].tolist() == [0, 10, 25]
    assert not into(project).changed
    assert snapshot(project.parent) == after


def test_a_changed_study_replaces_its_own_tables_and_marks_the_reservoir(tmp_path):
    project = make_project(tmp_path)
    into(project)
    stamp = reservoirs(project)["Pond"]["Last Modified Date"]
    edit(tmp_path / "Now.basin", stamp, "1 March 2021")
    old = table_of(project, "Pond hecbridge outflow")[1][-1]
    into(project, {"dam.rockfill.width": 24})
    assert table_of(project, "Pond hecbridge outflow")[1][-1] == pytest.approx(2 * old)
    assert len(blocks_of(tmp_path / "Creek.pdata", "Table")) == 6
    assert reservoirs(project)["Pond"]["Last Modified Date"] != "1 March 2021"


def test_every_basin_changes_unless_one_is_named(tmp_path):
    project = make_project(tmp_path, basins=("Now", "Later"))
    into(project)
    assert reservoirs(project, "Later") == reservoirs(project)
    shared = table_of(project, "Pond hecbridge outflow")[1].tolist()
    into(project, {"dam.rockfill.width": 24}, basin="LATER")
    assert reservoirs(project)["Pond"]["Storage-Outflow Table"] == "Pond hecbridge outflow"
    assert (
        reservoirs(project, "Later")["Pond"]["Storage-Outflow Table"] == "Pond hecbridge2 outflow"
    )
    assert table_of(project, "Pond hecbridge outflow")[1].tolist() == shared
    assert not into(project, {"dam.rockfill.width": 24}, basin="Later").changed


def test_the_projects_units_are_used(tmp_path):
    project = make_project(tmp_path)
    edit(tmp_path / "Now.basin", "Metric", "English")
    into(project)
    stage, storage, *labels = table_of(project, "Pond hecbridge storage")
    assert labels == ["FT", "ACRE-FT"]
    assert storage[-1] == pytest.approx(36_000 * (stage[-1] * 0.3048 - 100) / 1233.48184, rel=1e-5)
    assert float(reservoirs(project)["Pond"]["Initial Elevation"]) == pytest.approx(100.4 / 0.3048)


def test_a_reservoir_is_inserted_below_another_element_once(tmp_path):
    project = make_project(tmp_path)
    into(project, element="head")
    assert blocks_of(tmp_path / "Now.basin", "Source")["Head"]["Downstream"] == "Weir"
    assert {name: keys["Downstream"] for name, keys in reservoirs(project).items()} == {
        "Weir": "Pond",
        "Pond": "Sea",
    }
    assert not into(project, element="head").changed


def test_a_cascade_continues_below_its_first_dam(tmp_path, monkeypatch):
    monkeypatch.setattr(_draft, "CASCADE_LIMIT", -1)
    project, study = make_project(tmp_path), load(example_b())
    export_into(study, project, element="Pond")
    assert [keys["Downstream"] for keys in reservoirs(project).values()] == [
        "Middle",
        "Lower",
        "Sea",
    ]
    gage = blocks_of(tmp_path / "Creek.gage", "Gage")["Three Dams coupled outflow"]
    series = hecdss_get(tmp_path / "Creek.dss", gage["Pathname"])
    assert max(series.values) == pytest.approx(4.168360, rel=1e-3)
    assert not export_into(study, project, element="Pond").changed


@pytest.mark.parametrize("make", [make_project, computed_project])
@pytest.mark.parametrize(
    ("changes", "warning"),
    [
        ({"dam.invert": 0, "dam.initial_stage": None}, "Check the study's invert, datum and units"),
        ({"dam.storage.area": 50_000}, "it stored 180000 m3, but the study's pool stores 250000"),
        ({"dam.initial_stage": None}, "it started at 100.4 m, and now starts as the study does"),
        ({"dam.initial_stage": None}, "starts with an inflow of 2 m3/s, but the pool starts empty"),
        ({"inflow.peak": 15}, "peaks at 20 m3/s, above the study's 15 m3/s"),
        ({"inflow.peak": 2, "dam.height": 1}, "overtops the crest at 101 m"),
        ({"dam.height": 2}, "its flood overtops the crest"),
        ({"dam.storage.area": 500}, "10 min time step is too long for the new tables"),
    ],
)
def test_conflicts_with_the_project_are_said(tmp_path, make, changes, warning):
    assert warning in " ".join(into(make(tmp_path), changes).warnings)


@pytest.mark.parametrize(
    ("changes", "options", "message"),
    [
        ({}, {"element": "Pnod"}, 'Did you mean "Pond"'),
        ({}, {"element": "Sea"}, "nothing lies below a sink"),
        ({}, {"element": ["Pond", "Head"]}, "2 were given for 1 dams"),
        ({}, {"basin": "Then"}, 'no basin "Then"'),
        ({"dam.name": "sea"}, {"element": "Head"}, 'the name "Sea" is taken'),
        ({"dam.name": "Pond"}, {"element": "Head"}, 'the name "Pond" is taken'),
    ],
)
def test_a_bad_choice_changes_nothing(tmp_path, changes, options, message):
    project = make_project(tmp_path)
    before = snapshot(tmp_path)
    with pytest.raises(InputError, match=message):
        into(project, changes, **options)
    assert snapshot(tmp_path) == before


def test_with_no_reservoir_the_candidates_are_listed(tmp_path):
    with pytest.raises(InputError, match=r'insert a reservoir below \("Head", "Pond"\)'):
        into(make_project(tmp_path, "", kind="Junction"))


@pytest.mark.parametrize(("keep", "message"), [(0, "is missing"), (5000, "truncated")])
def test_a_lost_dss_file_is_not_made_anew(tmp_path, keep, message):
    project, dss = make_project(tmp_path), tmp_path / "Creek.dss"
    dss.write_bytes(dss.read_bytes()[:keep]) if keep else dss.unlink()
    before = snapshot(tmp_path)
    with pytest.raises(InputError, match=message):
        into(project)
    assert snapshot(tmp_path) == before


def test_a_project_with_no_tables_gets_its_files(tmp_path):
    project = make_project(tmp_path, "", kind="Junction")
    for name in ("Creek.pdata", "Creek.dss"):
        (tmp_path / name).unlink()
    assert "reads version 7" in " ".join(into(project, element="Pond").warnings)
    assert (tmp_path / "Creek.pdata").read_bytes().startswith(b"Paired Data Manager: Creek\r\n")
    assert table_of(project, "Weir hecbridge storage")[0][0] == 100
    assert not (tmp_path / "Creek.dss").exists()


def test_a_dry_run_proves_the_tables_and_writes_nothing(tmp_path):
    project = make_project(tmp_path)
    before = snapshot(tmp_path)
    result = into(project, dry_run=True)
    assert result.peak_error < 2e-3
    assert tmp_path / "Creek.dss" in result.changed
    assert snapshot(tmp_path) == before


def test_a_dropped_pump_and_tailwater_and_unlike_basins_are_said(tmp_path):
    project = make_project(tmp_path, STRUCTURES, basins=("Now", "Pumped"))
    edit(tmp_path / "Pumped.basin", "Condition: None", "Condition: Fixed Stage")
    edit(tmp_path / "Pumped.basin", "End Spillway:", "End Spillway:\n Pump: Lift\n End Pump:")
    said = "\n".join(export_into(load(POND), project).warnings)
    assert 'in "Pumped": with its structures it loses Main Tailwater Condition: Fixed' in said
    assert "; Pump: Lift." in said
    assert 'not alike in the basins "Now", "Pumped"' in said
