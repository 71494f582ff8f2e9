import numpy as np
import pytest
from support.cascades import random_study
from support.studies import catalogue, example_a, example_a_in_us_units, example_b, load

import hecbridge
from hecbridge._notices import Grave
from hecbridge.export._draft import safe_stem


def sheet(result, ending):
    path = next(file for file in result.files if file.name.endswith(ending))
    return path.read_text().splitlines()[0], np.loadtxt(path, delimiter=",", skiprows=1)


@pytest.mark.parametrize(
    ("document", "length", "volume", "header"),
    [
        (example_a(), 1.0, 1000.0, "Elevation (m),Volume (1000 m3)"),
        (example_a_in_us_units(), 0.3048, 43560 * 0.3048**3, "Elevation (ft),Volume (acre-ft)"),
    ],
)
def test_the_sheets_are_in_the_program_s_units(document, length, volume, header, tmp_path):
    result = hecbridge.export_new(load(document), tmp_path, to="ras")
    found, volumes = sheet(result, "elevation_volume.csv")
    assert found == header
    assert np.interp(4.5 / length, *volumes.T) * volume == pytest.approx(42697.07, 1e-5)
    flow = np.interp(4.5 / length, *sheet(result, "rating.csv")[1].T)
    assert flow * length**3 == pytest.approx(8.047622, 1e-5)


def test_with_no_inflow_it_writes_tables_and_says_that_it_routed_nothing(tmp_path):
    result = hecbridge.export_new(load(example_a({"inflow": None})), tmp_path, to="ras")
    assert result.peak_error is None
    assert any("nothing was routed" in warning for warning in result.warnings)
    assert sheet(result, "rating.csv")[1][-1, 0] > 4.5


def test_a_dry_run_names_its_files_and_writes_none(tmp_path):
    result = hecbridge.export_new(load(example_a()), tmp_path / "out", to="ras", dry_run=True)
    assert result.changed
    assert list(tmp_path.iterdir()) == []


def test_a_cascade_says_what_its_fit_costs_the_upper_dams(tmp_path):
    result = hecbridge.export_new(load(example_b()), tmp_path, to="ras")
    assert result.peak_error < 0.002
    assert result.dams[0].peak_error < -0.05
    assert any("hold for this flood only" in warning for warning in result.warnings)
    assert not any("coupled" in file.name for file in result.files)


def test_a_cascade_s_peaks_that_are_too_low_are_a_grave_warning(tmp_path):
    first, *_ = hecbridge.export_new(load(example_b()), tmp_path, to="ras").warnings
    assert isinstance(first, Grave)
    assert "Their own peaks are off" in first


def test_dams_too_far_apart_to_back_up_get_no_word_of_a_small_miss(tmp_path):
    document = example_b()
    for number, dam in enumerate(document["dam"]):
        dam["invert"] = 100 - 20 * number
    result = hecbridge.export_new(load(document), tmp_path, to="hms")
    assert 0 < max(abs(dam.peak_error) for dam in result.dams) < 0.002
    assert not [each for each in result.warnings if "tables" in each and "DSS" not in each]


def test_tables_that_miss_a_cascade_s_peak_come_with_its_true_outflow(tmp_path):
    # No level pool stands in well for this long reach.
    document = catalogue("ostad-reach")
    document["dam"].append(example_b()["dam"][2] | {"invert": 95})
    result = hecbridge.export_new(load(document), tmp_path)
    true = hecbridge.route(load(document)).dams[-1].outflow
    assert result.peak_error > 0.02
    assert sheet(result, "coupled_outflow.csv")[1][:, 1] == pytest.approx(true, abs=1e-8)


@pytest.mark.parametrize(
    ("name", "stem"), [("../Préchac\n=1", "Prechac_1"), ("水", "study"), ("con", "con_")]
)
def test_any_name_gives_a_safe_file_name(name, stem):
    assert safe_stem(name, "study") == stem


def test_without_a_dss_library_hec_hms_still_gets_its_sheets(tmp_path, monkeypatch):
    monkeypatch.setattr("hecbridge.export._job.library", lambda: None)
    result = hecbridge.export_new(load(example_a()), tmp_path)
    assert {file.suffix for file in result.files} == {".prj", ".p01", ".g01", ".u01", ".csv"}
    assert sheet(result, "hms_storage_outflow.csv")[0] == "Storage (1000 m3),Outflow (m3/s)"
    assert any("no DSS 7 library" in warning for warning in result.warnings)


def test_a_head_too_small_for_the_written_stages_is_named_as_the_cause(tmp_path):
    warnings = hecbridge.export_new(
        load(random_study(293, most_dams=1)), tmp_path, to="ras"
    ).warnings
    assert any("miss the full model" in one and "a stage's digits" in one for one in warnings)
