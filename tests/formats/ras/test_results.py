import subprocess
import sys
import tracemalloc
from datetime import datetime

import h5py
import numpy as np
import pytest
from support import ras_text
from support.ras_hdf import STATIONS, STEADY, PlanHdf, manning, series_path, uniform_run

from hecbridge._errors import InputError
from hecbridge._notices import collecting
from hecbridge.formats.ras._location import variable_named
from hecbridge.formats.ras._results import list_records
from hecbridge.formats.ras.hdf import _series


def named(path, **options):
    return {(each.element, each.variable): each for each in list_records(path, **options)}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "Mill é.p04.hdf"


@pytest.mark.parametrize("version", ["5.0.0", "5.0.7", "6.3"])
def test_each_layout_gives_each_section_from_its_finest_block(path, version):
    uniform_run(path, version=version, river="Old Mill Run").close()
    records = named(path)
    end, middle = (records[f"Old Mill Run/Lower/{station}", "stage"] for station in (0, 1500))
    assert (end.count, middle.count, end.unit) == (25, 5, "m")
    assert (end.start, end.end) == (datetime(2019, 12, 31, 22), datetime(2020, 1, 1, 2))
    assert middle.load().values == pytest.approx(103.5)
    assert middle.load().index[2] == np.datetime64("2020-01-01")
    assert records["Old Mill Run/Lower/0", "flow"].load().values == pytest.approx(manning(2))
    assert records["Old Mill Run/Lower/0", "rating"].load().index[-1] == 104
    assert len({record.id for record in records.values()}) == len(records)


def test_midnight_may_be_written_as_24(path):
    with uniform_run(path) as file:
        file[series_path("Time Date Stamp")][2] = b"31DEC2019 24:00:00"
    assert named(path)["Mill/Lower/500", "flow"].load().index[2] == np.datetime64("2020-01-01")


def test_structure_columns_are_found_by_name(path):
    with uniform_run(path, river="Old Mill") as file:
        columns = {"Weir Flow": [1] * 5, "Stage HW": [2] * 5, "Total Flow": [3] * 5}
        file.variables("Inline Structures/Old Mill Lower 1250/Structure Variables", columns)
        file.variables("SA 2D Area Conn/Sill/Gate Groups/Gate #1", {"Gate Flow": [4] * 5})
    records = named(path)
    weir = [records["Old Mill/Lower/1250", name] for name in ("weir flow", "stage", "flow")]
    assert [record.load().values[0] for record in weir] == [1, 2, 3]
    assert records["Sill/Gate #1", "gate flow"].load().values[0] == 4


def test_the_faulty_cumulative_volume_is_passed_over(path):
    with uniform_run(path) as file:
        name = "Cross Sections/Flow Volume Cumulative"
        file.floats(series_path(name), np.ones((5, 7)))
        file.floats(series_path(name, "DSS Hydrograph Output"), np.zeros((25, 2)))
    assert named(path)["Mill/Lower/0", "flow volume cumulative"].load().values.tolist() == [1] * 5


def test_boundary_lines_of_both_layouts_and_cells_on_request(path):
    with uniform_run(path) as file:
        area = series_path("2D Flow Areas/Plain")
        file.floats(f"{area}/Water Surface", np.arange(60).reshape(5, 12))
        file.floats(f"{area}/Boundary Conditions/Old - Flow", [[1, 2, 0]] * 5)
        file.floats(f"{area}/Boundary Conditions/Old - Stage", [[5, 5, 9]] * 5)
        new = series_path("Boundary Conditions/New")
        file.floats(new, [[7, 8]] * 5, Columns=["Stage", "Flow"])
        file.floats(f"{new} - Flow per Face", [[4, 4]] * 5)
    first = {key: each.load().values[0] for key, each in named(path).items() if "/" not in key[0]}
    assert first == {
        ("Old", "flow"): 3,
        ("Old", "stage"): 5,
        ("New", "stage"): 7,
        ("New", "flow"): 8,
    }
    assert not any("cell" in element for element, _ in named(path))
    cells = named(path, cells=True, element="PLAIN/cell 1*")
    assert [key[0] for key in cells if "cell" in key[0]] == [f"Plain/cell {n}" for n in (1, 10, 11)]
    assert cells["Plain/cell 10", "stage"].load().values.tolist() == [10, 22, 34, 46, 58]


def test_asking_for_one_variable_spares_the_others_unless_it_is_absent(path):
    uniform_run(path).close()
    assert ("Mill/Lower/0", "flow") not in named(path, variable="stage")
    assert ("Mill/Lower/0", "stage") in named(path, variable="stage")
    assert set(named(path, variable="storage")) == set(named(path))


def test_steady_profiles(path):
    with PlanHdf(path, units="US Customary") as file:
        file[f"{STEADY}/Profile Names"] = np.array(["10 yr", "100 yr"], "S16")
        file.sections(f"{STEADY}/Cross Sections", [[1] * 7, [2] * 7], [[3] * 7, [4] * 7])
    record = named(path)["Mill/Lower/0", "flow"]
    assert (record.axis, record.unit, record.start) == ("profile", "cfs", None)
    assert dict(zip(record.load().index, record.load().values, strict=True)) == {
        "10 yr": 3,
        "100 yr": 4,
    }


def test_a_project_lists_its_results_and_its_tables(tmp_path):
    project = ras_text.write_project(
        tmp_path, g02=ras_text.geometry(100, areas=ras_text.ponds(100))
    )
    uniform_run(tmp_path / "MILL.P04.HDF").close()
    records = named(project)
    table = records["Pond", "storage table"]
    assert (table.unit, table.index_unit, table.load().values.tolist()) == (
        "1000 m3",
        "m",
        [0, 10, 110],
    )
    assert records["Mill/Upper/4000", "flow hydrograph"].load().index[1] == 3600
    assert ("Mill/Lower/0", "stage") in records
    assert set(named(tmp_path / "Mill.g02")) == {("Pond", "storage table")}


def test_a_folder_of_results_needs_no_project(path):
    uniform_run(path).close()
    assert set(named(path.parent)) == set(named(path))


def test_listing_reads_no_series_and_one_series_reads_one_band(path, monkeypatch):
    with uniform_run(path) as file:
        cells = series_path("2D Flow Areas/Plain/Water Surface", "DSS Hydrograph Output")
        file.create_dataset(cells, (25, 200_000), "f4", fillvalue=7, chunks=(1, 1000))  # 20 MB
    monkeypatch.setattr(_series, "_BAND_VALUES", 25_000)
    tracemalloc.start()
    record = named(path, cells=True, element="*/cell 150000")["Plain/cell 150000", "stage"]
    values = record.load().values
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert values.tolist() == [7] * 25
    assert peak < 2_000_000


def test_too_many_cells_to_list_are_refused(path):
    with uniform_run(path) as file:
        file.create_dataset(series_path("2D Flow Areas/Plain/Depth"), (5, 10**9), "f4", chunks=True)
    with pytest.raises(InputError, match="cells or faces to list"):
        list_records(path, cells=True)


def test_a_failed_run_shows_its_messages(path):
    with h5py.File(path, "w") as file:
        PlanHdf.messages(
            file, "Error in the weir\r\n   at Some.Stack(trace)\r\nComputations Summary"
        )
    with pytest.raises(InputError, match=r"holds no results.*messages end: Error in the weir$"):
        list_records(path)


def test_every_column_of_a_dataset_that_is_too_short_is_refused(path):
    with uniform_run(path) as file:
        name = series_path("Cross Sections/Water Surface")
        short = file[name][:3]
        del file[name]
        file[name] = short
    records = named(path)
    for station in STATIONS[1:3]:
        with pytest.raises(InputError, match="3 rows of 5"):
            records[f"Mill/Lower/{station}", "stage"].load()


def test_a_run_that_stopped_early_gives_what_it_has_and_says_so(path):
    with uniform_run(path) as file:
        file[series_path("Time Date Stamp")][2:] = b""
        file[series_path("Time Date Stamp", "DSS Hydrograph Output")][8:] = b" "
    with collecting() as warnings:
        assert len(named(path)["Mill/Lower/0", "stage"].load().values) == 8
    assert "results end at 2019-12-31 23:10:00 and the plan at 2020-01-01 02:00:00" in warnings[0]


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda path: path.unlink(), "does not exist"),
        (lambda path: path.write_bytes(b""), "truncated"),
        (lambda path: path.write_bytes(path.read_bytes()[:9000]), "truncated"),
        (lambda path: path.write_text("Plan Title=x"), "not an HDF file"),
    ],
)
def test_a_bad_file_is_named_for_what_it_is(path, spoil, message):
    uniform_run(path).close()
    spoil(path)
    with pytest.raises(InputError, match=message):
        list_records(path)


def test_damage_anywhere_gives_a_message_or_the_data(path):
    uniform_run(path).close()
    whole, refused = path.read_bytes(), 0
    for start in range(0, len(whole), len(whole) // 40):
        path.write_bytes(whole[:start] + bytes(200) + whole[start + 200 :])
        try:
            with collecting():
                assert all(len(each.load().values) == each.count for each in list_records(path))
        except InputError:
            refused += 1
    assert refused > 5


def test_an_unknown_layout_names_the_version(path):
    with uniform_run(path, version="9.1") as file:
        file.move(series_path("Time Date Stamp"), series_path("Clock"))
    with pytest.raises(InputError, match=r"HEC-RAS 9\.1 lays it out"):
        list_records(path)


def test_a_lock_is_reported_as_a_lock(path):
    uniform_run(path).close()
    script = "import h5py, sys\nwith h5py.File(sys.argv[1], 'r+', locking=True): input('held\\n')"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", script, path], **pipes) as holder:
        holder.stdout.readline()
        with pytest.raises(InputError, match=r"locked the file.*RAS Mapper"):
            list_records(path)
        holder.communicate(b"\n")


def test_the_file_is_closed_after_listing_and_a_change_is_noticed(path):
    uniform_run(path).close()
    record = named(path)[f"Mill/Lower/{STATIONS[1]}", "stage"]
    with h5py.File(path, "r+") as file:
        file["more"] = np.ones(5000)
    with pytest.raises(InputError, match="changed while it was read"):
        record.load()


def stacked_run(path, width, shift=0.0):
    """A steady run of 5.0.x, whose buffer has rows of `width`. Section j has a grade of 200 + j."""
    count, names = len(STATIONS), ["WSEL", "Q", "EG", "Crit WS", *(f"V{n}" for n in range(30))]
    buffer = np.zeros((3 * count, 40))
    buffer[:count, :4] = [[100 + at, 10 + at, 200 + at, 3.4e38] for at in range(count)]
    with PlanHdf(path, "5.0.7") as file:
        group = f"{STEADY}/Cross Sections"
        file[f"{STEADY}/Profile Names"] = np.array(["A"], "S16")
        file.sections(group, [buffer[:count, 0] + shift], [buffer[:count, 1]])
        stored = buffer.ravel()[: 34 * width].reshape(1, 34, width)[:, :, :count]
        file.floats(f"{group}/Cross Section Variables", stored, Variables=[[n, "m"] for n in names])
    with collecting() as warnings:
        return named(path), warnings


@pytest.mark.parametrize("width", [7, 9])
def test_stacked_steady_variables_go_to_their_own_sections(path, width):
    records, (warning,) = stacked_run(path, width)
    grades = {
        STATIONS.index(int(element.split("/")[-1])): record.load().values[0]
        for (element, variable), record in records.items()
        if variable == variable_named("EG")
    }
    held = [at for at in range(7) if (40 * at + 2) % width < 7 and 40 * at + 2 < 34 * width]
    assert grades == {at: 200 + at for at in held}
    assert np.isnan(records["Mill/Lower/3000", variable_named("Crit WS")].load().values).all()
    assert "lack some variables" in warning


def test_stacked_variables_that_contradict_the_stages_are_left_out(path):
    records, (warning,) = stacked_run(path, 7, shift=0.5)
    assert ({variable for _, variable in records}, "left out" in warning) == (
        {"stage", "flow"},
        True,
    )


def flow_file(tmp_path, *lines):
    return ras_text.write_project(tmp_path, u03=["Flow Title=T", *lines]).with_suffix(".u03")


def test_lines_of_one_name_go_with_their_areas(tmp_path, path):
    lines = []
    for area, line, flow in (("North", "In", 1), ("South", "IN", 70), ("South", "Side", 5)):
        lines += [f"Boundary Location=,,,,,{area},,{line}"]
        lines += ras_text.hydrograph("Flow Hydrograph", flow, flow)
    found = {
        each.element: each.load().values[0] for each in list_records(flow_file(tmp_path, *lines))
    }
    assert found == {"North/In": 1, "South/IN": 70, "Side": 5}
    with PlanHdf(path, "5.0.7") as file:
        file.times(60)
        for area, flow in (("North", 1), ("South", 70)):
            name = f"2D Flow Areas/{area}/Boundary Conditions/In - Flow"
            file.floats(series_path(name), np.full((5, 1), flow))
    found = {each.element: each.load().values[0] for each in list_records(path)}
    assert found == {"North/In": 1, "South/In": 70}


@pytest.mark.parametrize("interval", ["1YEAR", "1MONTH"])
def test_a_calendar_interval_costs_only_its_own_series(tmp_path, interval):
    tide = [f"Interval={interval}", "Stage Hydrograph= 2 ", *ras_text.rows(1, 2)]
    with pytest.warns(UserWarning, match=f"Mill/Lower/0 is left out.*{interval}"):
        assert len(list_records(flow_file(tmp_path, *ras_text.unsteady(tide)[1:]))) == 2


def test_the_oldest_steady_layout_is_named(tmp_path):
    old = ["Flow Title=T", "Number of Flows and Profiles and Boundary= 1, 1, 1"]
    with pytest.warns(UserWarning, match="old layout"):
        assert not list_records(ras_text.write_project(tmp_path, f01=old).with_suffix(".f01"))


def test_a_sediment_run_is_not_called_a_failure(path):
    with PlanHdf(path) as file:
        file.create_group("Results/Sediment")
    with pytest.warns(UserWarning, match="sediment .* not read"):
        assert not list_records(path)
