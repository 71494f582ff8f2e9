import numpy as np
import pytest
from support.hms_exports import compute_export
from support.hms_projects import blocks_of, checked, hecdss_get, snapshot, table_of
from support.studies import example_a, example_b, load
from support.tables import needs_dss7

from hecbridge._errors import InputError
from hecbridge._units import CFS
from hecbridge.export import _draft
from hecbridge.export._job import export_new
from hecbridge.formats.dss._file import DssFile
from hecbridge.formats.dss._write import write_series
from hecbridge.init._from_hms import import_dam

pytestmark = needs_dss7

PEAK_A = 7.314654  # m3/s, by an independent solution (LSODA at 1e-9)
STORM = {
    "kind": "storm",
    "area": "2 km2",
    "curve_number": 80,
    "time_of_concentration": "50 min",
    "depth": "60 mm",
    "duration": "2 h",
}
IN_FEET = {
    "units": "US",
    "dam.height": "4.5 m",
    "dam.rockfill.width": "3.5 m",
    "dam.rockfill.length": "6 m",
    "dam.storage.k": 350 * 0.3048 / 43560,
    "dam.storage.z0": "0.2 m",
    "tailwater.bottom_width": "3.5 m",
    "inflow.peak": "15.6 m3/s",
}


def exported(folder, document):
    study = load(document)
    result = export_new(study, folder, to="hms")
    return next(folder.glob("hms/*.hms")), study, result


@pytest.mark.parametrize(
    ("changes", "flow", "labels"),
    [({}, 1.0, ("THOU M3", "M3/S")), (IN_FEET, CFS, ("ACRE-FT", "CFS"))],
)
def test_a_new_project_gives_the_peak_and_then_passes_its_checks(tmp_path, changes, flow, labels):
    project, study, _ = exported(tmp_path, example_a(changes))
    assert table_of(project, "Upper hecbridge outflow")[2:] == labels
    assert compute_export(project)["Upper"].max() * flow == pytest.approx(PEAK_A, rel=2e-3)
    checks, warnings = checked(project, study)
    assert {check.verdict for check in checks.values()} == {"pass"}
    assert ("Upper", "routing", "study") in checks
    assert not warnings
    longer = load(example_a(changes | {"dam.rockfill.length": "6.5 m"}))
    assert checked(project, longer)[0]["Upper", "routing", "study"].verdict == "fail"


def test_metric_storage_is_in_thousands_on_the_rows_of_the_rating(tmp_path):
    project, *_ = exported(tmp_path, example_a())
    stage, storage, *_ = table_of(project, "Upper hecbridge storage")
    assert np.interp(4.5, stage, storage) == pytest.approx(42.69707)
    assert table_of(project, "Upper hecbridge outflow")[0].tolist() == storage.tolist()


def test_the_project_reads_back_into_the_same_tables(tmp_path):
    project, _, result = exported(tmp_path, example_a({"dam.invert": 1234.5}))
    dam, (table,) = import_dam(project), result._tables
    assert (dam.name, dam.invert, dam.initial_stage) == ("Upper", 1234.5, 1234.5)
    assert dam.storage.values == pytest.approx(table.storage)
    assert dam.outlets[0].curve.stage == pytest.approx(table.stage)
    assert dam.outlets[0].curve.values == pytest.approx(table.discharge)


def test_exporting_again_changes_nothing(tmp_path):
    exported(tmp_path, example_a())
    before = snapshot(tmp_path)
    assert not exported(tmp_path, example_a())[2].changed
    assert snapshot(tmp_path) == before


def test_base_flow_starts_the_pool_partly_full_and_steady(tmp_path):
    project, _, result = exported(tmp_path, example_a({"inflow.base_flow": 1}))
    assert compute_export(project)["Upper"][:3] == pytest.approx(1, rel=5e-3)
    assert "partly full" in result.notes[0]


def test_a_long_flood_gets_a_longer_step_that_fits_its_start(tmp_path):
    changes = {
        "dam.storage": {"kind": "prism", "area": 9e5},
        "inflow.time_to_peak": "3 d",
        "run.start": "2030-01-01T00:06:00",
    }
    project, _, result = exported(tmp_path, example_a(changes))
    (control,) = blocks_of(project.with_suffix(".control"), "Control").values()
    assert (control["Time Interval"], control["Start Time"]) == ("6", "00:06")
    peak = compute_export(project)["Upper"].max()
    assert peak == pytest.approx(result._routed.run.peak_outflow[0], rel=2e-3)


def test_a_flood_too_quick_for_hms_is_said(tmp_path):
    changes = {"inflow.time_to_peak": 100, "dam.storage": {"kind": "prism", "area": 30}}
    warnings = " ".join(exported(tmp_path, example_a(changes))[2].warnings)
    assert "will miss the tables' peak" in warnings
    assert "may ripple" in warnings


def test_a_cascade_is_a_chain_whose_last_peak_is_as_reported(tmp_path):
    project, _, result = exported(tmp_path, example_b())
    reservoirs = blocks_of(project.with_suffix(".basin"), "Reservoir")
    assert [keys["Downstream"] for keys in reservoirs.values()] == ["Middle", "Lower", "Outlet"]
    error = abs(compute_export(project)["Lower"].max() / 4.168360 - 1)
    assert error == pytest.approx(result.peak_error, abs=1e-3)
    checks, _ = checked(project, result.study)
    verdicts = [checks[name, "routing", "study"].verdict for name in reservoirs]
    assert verdicts == ["skipped", "skipped", "pass"]
    assert "backs up on this dam" in checks["Upper", "routing", "study"].reason


def test_a_failed_run_is_a_failure_even_if_its_cascade_cannot_be_compared(tmp_path):
    project, study, _ = exported(tmp_path, example_b())
    compute_export(project)
    (path,) = project.parent.glob("*_run.dss")
    (record,) = DssFile(path).find(b="Upper", c="FLOW")
    write_series(path, record.id, record.start, 1.03 * record.load().values, record.unit)
    checks, _ = checked(project, study)
    assert checks["Upper", "routing", "model"].verdict == "fail"
    assert "is not the outflow of" in checks["Upper", "routing", "study"].reason


@pytest.mark.parametrize(
    "changes",
    [
        {"inflow.peak": 0.02},
        {"inflow.peak": 30},
        {"dam.rockfill": None, "dam.spillway": {"crest": 3, "length": 5}},
        {"dam.rockfill": None, "dam.spillway": {"crest": 3, "length": 5}, "inflow.peak": 0.5},
    ],
    ids=["trickle", "overtopped", "dead storage", "no outflow"],
)
def test_a_faithful_run_passes_against_its_study(tmp_path, changes):
    project, study, _ = exported(tmp_path, example_a(changes))
    compute_export(project)
    assert {check.verdict for check in checked(project, study)[0].values()} == {"pass"}


def test_a_cascade_is_checked_against_its_coupled_model(tmp_path):
    project, study, _ = exported(tmp_path, example_b(inverts=(20, 10, 0)))
    compute_export(project)
    assert {check.verdict for check in checked(project, study)[0].values()} == {"pass"}
    assert checked(project, load(example_b()))[0]["Lower", "routing", "study"].verdict == "fail"


def test_the_coupled_outflow_becomes_a_gage(tmp_path, monkeypatch):
    monkeypatch.setattr(_draft, "CASCADE_LIMIT", -1)
    project, *_ = exported(tmp_path, example_b())
    gage = blocks_of(project.with_suffix(".gage"), "Gage")["Coupled outflow"]
    series = hecdss_get(project.with_suffix(".dss"), gage["Pathname"])
    assert max(series.values) == pytest.approx(4.168360, rel=1e-3)


def test_a_storm_becomes_a_subbasin_with_its_rain_gage(tmp_path):
    project, *_ = exported(tmp_path, example_a({"inflow": STORM | {"base_flow": 0.5}}))
    keys = blocks_of(project.with_suffix(".basin"), "Subbasin")["Catchment"]
    wanted = {"Area": "2", "Curve Number": "80", "Lag": "30", "Downstream": "Upper"}
    assert wanted.items() <= keys.items()
    assert blocks_of(project.with_suffix(".met"), "Subbasin")["Catchment"]["Gage"] == "Storm"
    gages = blocks_of(project.with_suffix(".gage"), "Gage")
    rain, base = (hecdss_get(project.with_suffix(".dss"), g["Pathname"]) for g in gages.values())
    assert (rain.units, rain.data_type, f"{rain.times[0]:%H:%M}") == ("MM", "PER-CUM", "00:01")
    assert rain.values[:121] == pytest.approx([0.5] * 120 + [0])
    assert len(base.values) == len(rain.values) + 1
    assert set(base.values) == {0.5}


def test_a_storm_in_us_units_is_in_square_miles_and_inches(tmp_path):
    storm = STORM | {"area": 1280, "depth": "3 in"}
    project, *_ = exported(tmp_path, example_a(IN_FEET | {"inflow": storm}))
    assert blocks_of(project.with_suffix(".basin"), "Subbasin")["Catchment"]["Area"] == "2"
    rain = hecdss_get(project.with_suffix(".dss"), "//Storm/PRECIP-INC//1Minute/GAGE/")
    assert (rain.units, sum(rain.values)) == ("IN", pytest.approx(3))


def test_no_flood_gives_reservoirs_and_no_run(tmp_path):
    project, *_ = exported(tmp_path, example_a({"inflow": None}))
    assert import_dam(project).name == "Upper"
    assert not project.with_suffix(".run").exists()


@pytest.mark.parametrize(
    ("name", "plain"), [("Açude 1/2\nEnd:", "Acude 1 2 End"), ("inflow", "inflow"), ("سد", "Dam 1")]
)
def test_any_dam_name_gives_a_sound_project(tmp_path, name, plain):
    project, study, _ = exported(tmp_path, example_a({"dam.name": name}))
    assert list(compute_export(project)) == [plain]
    assert checked(project, study)[0][plain, "routing", "study"].verdict == "pass"


def test_names_that_clash_in_hms_are_refused(tmp_path):
    with pytest.raises(InputError, match='would both be "Lower"'):
        exported(tmp_path, example_b(changes={"dam.name": "Lowér"}))
    assert not snapshot(tmp_path)
