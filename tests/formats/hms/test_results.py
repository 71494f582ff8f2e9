from datetime import timedelta

import numpy as np
import pytest
from support.hms_projects import INFLOW, START, computed_project, edit, linear_outflow, make_project
from support.tables import needs_dss7

from hecbridge._errors import InputError
from hecbridge._notices import collecting
from hecbridge.formats.dss._write import write_series
from hecbridge.formats.hms._parameters import STORAGE_OUTFLOW, read_table
from hecbridge.formats.hms._project import open_project, read_summaries
from hecbridge.formats.hms._results import list_records

pytestmark = needs_dss7


def listing(path):
    with collecting() as warnings:
        return {(r.element, r.variable): r for r in list_records(path)}, "\n".join(warnings)


def test_results_tables_and_gages_are_listed(tmp_path):
    records, warnings = listing(computed_project(tmp_path / "Ruisseau é").parent)
    assert not warnings
    flow = records["Pond", "flow"]
    assert (flow.run, flow.unit, flow.start, flow.count) == ("Flood", "M3/S", START, 73)
    assert flow.load().values == pytest.approx(linear_outflow())
    assert records["Gage", "flow"].load().values == pytest.approx(INFLOW)
    assert records["Volumes", "storage"].load().index.tolist() == [100, 102, 105]


def test_a_damaged_file_of_gages_only_warns_and_one_of_results_is_an_error(tmp_path):
    project = computed_project(tmp_path)
    inputs, results = tmp_path / "Creek.dss", tmp_path / "Flood.dss"
    inputs.write_bytes(inputs.read_bytes()[:1000])
    records, warnings = listing(project)
    assert {element for element, _ in records} == {"Pond"}
    assert records["Pond", "flow"].load().values == pytest.approx(linear_outflow())
    assert "Creek.dss" in warnings
    assert "truncated" in warnings
    results.write_bytes(results.read_bytes()[:1000])
    with pytest.raises(InputError, match=r"Flood\.dss.*truncated"):
        listing(project)


def test_what_earlier_computes_left_is_not_listed(tmp_path):
    project, results = make_project(tmp_path), tmp_path / "Flood.dss"
    early, old = START - timedelta(minutes=20), [900.0, 900.0]
    write_series(results, "//Pond/FLOW//10Minute/RUN:Flood/", early, [*old, *INFLOW, *old], "M3/S")
    write_series(results, "//Pond/FLOW//1Hour/RUN:Flood/", START, old, "M3/S")
    write_series(results, "//Pond/STORAGE//10Minute/RUN:Flood/", early, old, "1000 M3")
    write_series(results, "//Pond/PRECIP-INC//10Minute/RUN:Flood/", START, [9, 1], "MM", "total")
    with collecting() as warnings:
        flow, rain = (record for record in list_records(project) if record.run)
    assert (flow.start, flow.end, flow.count) == (START, START + timedelta(hours=12), 73)
    assert flow.load().values == pytest.approx(INFLOW)
    assert rain.load().values.tolist() == [1]
    assert "9 values and gaps at other times or steps" in warnings[0]


def test_a_period_changed_since_the_compute_is_said(tmp_path):
    project = computed_project(tmp_path)
    (tmp_path / "RUN_Flood.results").write_text(
        "<RunResults><RunName>Flood</RunName><StartTime>28Feb2031, 24:00</StartTime>"
        "<EndTime>01Mar2031, 12:00</EndTime><BasinElement><Hydrology><TimeSeries>"
        "<DssPathname>//Pond/FLOW//10MIN/RUN:Flood/</DssPathname>"
        "</TimeSeries></Hydrology></BasinElement></RunResults>"
    )
    assert not listing(project)[1]
    edit(tmp_path / "Day.control", "12:00", "18:00")
    assert "was last computed from 2031-03-01 00:00 to 2031-03-01 12:00" in listing(project)[1]


def test_an_optimization_trial_is_no_run(tmp_path):
    project = computed_project(tmp_path)
    (tmp_path / "OPT_T.results").write_text(
        "<OptimizationResults><AnalysisName>T</AnalysisName></OptimizationResults>"
    )
    assert not listing(project)[1]


def test_a_project_that_has_not_run_lists_its_inputs(tmp_path):
    records, warnings = listing(make_project(tmp_path))
    assert ("Rating", "flow") in records
    assert 'Flood.dss, which holds the results of run "Flood", is missing' in warnings


def test_a_project_with_nothing_names_what_is_missing_and_makes_no_file(tmp_path):
    project = make_project(tmp_path)
    (tmp_path / "Creek.dss").unlink()
    with pytest.raises(InputError, match=r'Creek\.dss, which holds the table "Rating"'):
        listing(project)
    assert not list(tmp_path.glob("*.dss"))


def test_files_are_found_in_any_case_and_from_another_computer(tmp_path):
    project = computed_project(tmp_path)
    edit(tmp_path / "Creek.run", "Flood.dss", "D:\\jobs\\FLOOD.DSS")
    assert ("Pond", "stage") in listing(project)[0]


def test_a_folder_needs_exactly_one_project(tmp_path):
    with pytest.raises(InputError, match="holds none"):
        open_project(tmp_path)


def rating(folder, storage, outflow, unit="THOU M3"):
    tables = {"Rating": ("STORAGE-FLOW", storage, outflow, unit, "M3/S")}
    return read_table(open_project(make_project(folder, tables=tables)), "RATING", STORAGE_OUTFLOW)


def test_metric_storage_is_in_thousands_and_blank_rows_are_no_rows(tmp_path):
    blank = np.finfo(np.float32).min
    assert rating(tmp_path, [0, 1, 2, blank], [0, 0, 3, blank]).x.tolist() == [0, 1000, 2000]


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (([0, 1, 2], [0, 3, 2]), "row 3: outflow falls"),
        (([0, 1, 1], [0, 1, 2]), "row 3: storage does not rise"),
        (([0, 1, 2], [0, -901, 2]), "row 2: a value is missing"),
        (([0, 1], [0, 1], "BARRELS"), '"BARRELS" is not a unit of volume'),
    ],
)
def test_a_bad_table_is_refused_by_row(tmp_path, table, message):
    with pytest.raises(InputError, match=message):
        rating(tmp_path, *table)


def test_units_that_differ_between_pdata_and_dss_are_said(tmp_path):
    project = make_project(tmp_path)
    edit(tmp_path / "Creek.pdata", "X-Units: THOU M3", "X-Units: ACRE-FT")
    with pytest.warns(UserWarning, match="X-Units is ACRE-FT, but its DSS record is in THOU M3"):
        read_table(open_project(project), "Rating", STORAGE_OUTFLOW)


def test_the_summary_expands_no_entities_and_must_be_whole(tmp_path):
    path = tmp_path / "RUN_A.results"
    path.write_text('<!DOCTYPE R [<!ENTITY e "expanded">]><R><RunName>A&e;</RunName></R>')
    assert read_summaries(path.parent)[0].run == "A"
    path.write_text("<RunResults><RunName>")
    with pytest.raises(InputError, match="truncated or damaged"):
        read_summaries(path.parent)
