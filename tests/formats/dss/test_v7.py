from datetime import datetime

import numpy as np
import pytest
from support.dss6 import dss6_bytes
from support.tables import needs_dss7

from hecbridge import read_results
from hecbridge._errors import InputError
from hecbridge._notices import collecting
from hecbridge._series import Series
from hecbridge.formats._dates import interval_seconds
from hecbridge.formats.dss import _v7
from hecbridge.formats.dss._file import DssFile
from hecbridge.formats.dss._v7 import Handle
from hecbridge.formats.dss._write import INTERVALS, editing, write_series, write_table, write_times

pytestmark = needs_dss7

GAGE, TABLE = "//Gage/FLOW//1Hour/GAGE/", "//Pond/STORAGE-FLOW///TABLE/"
START = datetime(2029, 12, 31, 23)


@pytest.fixture
def path(tmp_path):
    path = tmp_path / "bassin d'été.dss"
    write_series(path, GAGE, START, [1, 2, np.nan, 4.1], "CFS")
    write_table(path, TABLE, [0, 0.1], [0, 2.2], "ACRE-FT", "CFS")
    return path


def test_hecdss_reads_what_we_write(path):
    from hecdss import HecDss

    with HecDss(str(path.rename(path.with_name("plain.dss")))) as file:
        series, table = file.get(GAGE), file.get(TABLE)
    assert (series.times[0], series.units, series.data_type) == (START, "CFS", "INST-VAL")
    assert series.values.tolist() == [1, 2, -3.4028234663852886e38, 4.1]
    assert (table.ordinates.tolist(), table.values.tolist()) == ([0, 0.1], [[0], [2.2]])
    assert (table.units_independent, table.units_dependent) == ("ACRE-FT", "CFS")


def test_reading_prints_nothing_changes_nothing_and_marks_gaps(path, capfd):
    before = path.read_bytes()
    record = DssFile(path).get("//GAGE/flow/01JAN2030 - 01JAN2031/60MIN/gage/")
    np.testing.assert_array_equal(record.load().values, [1, 2, np.nan, 4.1])
    assert (record.start, record.end) == (START, datetime(2030, 1, 1, 2))
    assert path.read_bytes() == before
    assert capfd.readouterr().out == ""


def test_writing_twice_changes_no_byte(path):
    before = path.read_bytes()
    write_series(path, GAGE, START, [1, 2, np.nan, 4.1], "CFS")
    write_table(path, TABLE, [0, 0.1], [0, 2.2], "ACRE-FT", "CFS")
    assert path.read_bytes() == before


def test_a_shorter_series_leaves_no_tail(path):
    write_series(path, GAGE, START, [7, 8], "M3/S", "average")
    record = DssFile(path).get(GAGE)
    assert (record.load().values.tolist(), record.unit, record.period) == (
        [7, 8],
        "M3/S",
        "average",
    )


def test_absent_blocks_do_not_cut_a_series_short(path):
    values = [1, *[np.nan] * 3000, 2]
    write_series(path, GAGE, START, values, "CFS")
    with _v7.opened(path, writing=True) as file:
        file.call("delete", b"//Gage/FLOW/01Feb2030/1Hour/GAGE/")
    np.testing.assert_array_equal(DssFile(path).get(GAGE).load().values, values)


@pytest.mark.parametrize(
    "times",
    [
        ["1862-01-10T00:00", "1905-03-20T06:30", "2017-02-11T00:00"],
        ["2020-12-31T23:59:30", "2021-01-01T00:00:00", "2021-06-01T00:00:07"],
    ],
)
def test_irregular_times_come_back(path, times):
    index = np.array(times, "datetime64[ms]")
    write_times(path, "//G/FLOW//IR-Year/X/", Series(index, np.arange(3.0)), "CFS", "instant")
    assert DssFile(path).get("//G/FLOW//IR-Year/X/").load().index.tolist() == index.tolist()


@pytest.mark.parametrize("name", ["RUN.DSS", "run.dss.bak"])
def test_any_file_name_is_read_and_no_file_is_made(path, name):
    renamed = path.rename(path.with_name(name))
    assert DssFile(renamed).get(TABLE).count == 2
    assert list(path.parent.iterdir()) == [renamed]


def test_a_missing_file_is_not_created(tmp_path):
    with pytest.raises(InputError, match="does not exist"):
        DssFile(tmp_path / "absent.dss")
    assert not list(tmp_path.iterdir())


def test_a_truncated_file_is_not_read_as_empty(path):
    path.write_bytes(path.read_bytes()[:-800])
    with pytest.raises(InputError, match="truncated"):
        DssFile(path)


def test_records_lost_from_the_list_are_damage(path):
    words = np.fromfile(path, "<i8")
    words[3] += 1  # the header's count of records
    words.tofile(path)
    with pytest.raises(InputError, match="damaged: its list of records"):
        DssFile(path)


@pytest.mark.parametrize(
    ("word", "cause"),
    [(2, "is not where"), (19, "lies outside it"), (20, "lies outside it"), (14, "outside it")],
)
def test_a_wrong_address_or_length_never_reaches_the_library(path, word, cause):
    words = np.fromfile(path, "<i8")
    words[np.flatnonzero(words == -97534)[-1] + word] = 2**40  # that flag opens a record
    words.tofile(path)
    with pytest.raises(InputError, match=f"damaged: .*{cause}"):
        DssFile(path)


def test_a_table_with_more_curves_than_values_is_damage(tmp_path):
    write_table(path := tmp_path / "table.dss", TABLE, [0, 1], [0, 1], "M", "M")
    words = np.fromfile(path, "<i8")
    header = words[np.flatnonzero(words == -97534)[0] + 13]
    words.view("<i4")[2 * header + 1] = 5000
    words.tofile(path)
    with pytest.raises(InputError, match="not of the size that it says"):
        DssFile(path).find()


def test_an_unfinished_copy_of_the_right_length_is_not_read_as_zeros(path):
    path.write_bytes(path.read_bytes()[:-16] + bytes(16))
    with pytest.raises(InputError, match="its end is blank"):
        DssFile(path)


def test_version_6_is_never_written(tmp_path):
    path = tmp_path / "old.dss"
    path.write_bytes(dss6_bytes([]))
    with pytest.raises(InputError, match="DSS 6"):
        write_table(path, TABLE, [0, 1], [0, 1], "M", "M")
    assert path.read_bytes() == dss6_bytes([])


@pytest.mark.parametrize("name", ["a/b", "two\nlines", "Rivière", "x" * 65])
def test_a_name_that_a_pathname_cannot_hold_is_refused(path, name):
    with pytest.raises(InputError, match="pathname"):
        write_table(path, f"//{name}/A-B///T/", [0, 1], [0, 1], "M", "M")


def test_a_system_without_the_library_is_told_so(path, monkeypatch):
    monkeypatch.setattr(_v7, "library", lambda: None)
    with pytest.raises(InputError, match="Windows and Linux"):
        DssFile(path)


def test_a_block_of_one_value_is_stored_once(tmp_path):
    start, path = datetime(2030, 2, 1, 1), tmp_path / "constant.dss"
    write_series(path, GAGE, start, np.arange(28.0 * 24) + 7, "CFS")
    words = np.fromfile(path, "<i8")
    record = np.flatnonzero(words == -97534)[0]
    words.view("<i4")[2 * words[record + 13] + 9] = 2  # the compression, as HEC-HMS 4.11 sets it
    words[record + 20] = 2  # the half words of one double
    words.tofile(path)
    assert DssFile(path).get(GAGE).load().values.tolist() == [7] * 28 * 24


def append(path, unit):
    values = np.array([5.0, 6.0])
    with _v7.opened(path, writing=True) as file:
        when, labels = (b"02Mar2030", b"01:00"), (unit, b"INST-VAL", b"", 0)
        file.call(
            "tsStoreRegular", GAGE.encode(), *when, values.ctypes, 2, None, 0, None, 0, 0, *labels
        )


def test_blocks_may_spell_one_unit_in_two_ways(path):
    append(path, b"ft3/s")
    assert DssFile(path).get(GAGE).load().values[-2:].tolist() == [5, 6]


def test_a_series_in_two_units_is_refused_alone(path):
    append(path, b"M3/S")
    with collecting() as warnings:
        gage, table = DssFile(path).find()
    assert table.load().values.tolist() == [0, 2.2]
    assert "1 of 2" in warnings[0]
    with pytest.raises(InputError, match="different units"):
        gage.load()
    extracted = read_results(path, output=path.with_name("all.csv"))
    assert [one.id for one in extracted.series] == [table.id]
    assert f'"{gage.id}" is left out' in extracted.warnings[-1]


@pytest.mark.parametrize(
    "interval",
    [*INTERVALS, "IR-Day", "IR-Month", "IR-Year", "IR-Decade", "IR-Century"],
)
def test_the_first_and_the_last_value_of_a_block_are_read(tmp_path, interval):
    path, name = tmp_path / "edges.dss", f"//G/FLOW//{interval}/X/"
    step = np.timedelta64(int(interval_seconds(interval) or 60), "s")
    for count in (2, 3):  # to the last instant of a century, then one step past it
        index = np.datetime64("2000-01-01", "ms") + (np.arange(count) - 1) * step
        write_times(path, name, Series(index, np.arange(count) + 1.0), "CFS", "instant")
        assert DssFile(path).get(name).load().index.tolist() == index.tolist()


@pytest.mark.parametrize("folder", ["a" * 120 + "/" + "b" * 110, "Łódź 水"])
def test_a_new_file_in_a_long_or_foreign_path(tmp_path, folder):
    path = tmp_path / folder / "水.dss"
    try:
        path.parent.mkdir(parents=True)
    except OSError:
        pytest.skip("this system allows no long paths")
    write_table(path, TABLE, [0, 1], [0, 2], "M", "M")
    write_series(path, GAGE, START, [1, 2], "CFS")
    assert [record.load().values.tolist() for record in DssFile(path).find()] == [[1, 2], [0, 2]]
    assert list(path.parent.iterdir()) == [path]


def test_many_records_need_one_search_of_the_file_and_one_copy(tmp_path, monkeypatch):
    calls, call, copy = [], Handle.call, _v7.copy_file
    monkeypatch.setattr(Handle, "call", lambda *a: calls.append(a[1]) or call(*a))
    monkeypatch.setattr(_v7, "copy_file", lambda *a: calls.append("copy") or copy(*a))
    path, index = tmp_path / "MANY.DSS", np.array([START], "datetime64[ms]")
    with editing(path) as file:
        for n in range(20):
            write_times(file, f"//{n:02}/FLOW//1Hour/X/", Series(index, np.r_[n]), "CFS", "instant")
    assert [record.load().values[0] for record in DssFile(path).find()] == list(range(20))
    assert (calls.count("catalog"), calls.count("copy")) == (2, 2)
    assert "tsGetDateTimeRange" not in calls


def test_a_name_written_twice_in_one_opening_leaves_no_tail(path):
    index = np.datetime64(START, "ms") + np.arange(3) * np.timedelta64(1, "h")
    with editing(path) as file:
        for count in (3, 1):
            series = Series(index[:count], np.ones(count))
            write_times(file, "//New/FLOW//1Hour/X/", series, "CFS", "instant")
    assert DssFile(path).find(b="New")[0].count == 1


@pytest.mark.parametrize("interval", ["~15Minute", "~1Hour", "~6Hour", "~1Day", "~1Month", "1Year"])
def test_a_value_late_in_a_long_block_is_read(path, interval):
    name, one, labels = f"//G/FLOW//{interval}/X/", np.ones(1), (b"CFS", b"INST-VAL", b"", 0)
    store, when = "tsStoreIrregular", (b"31Dec2097", np.array([1440], np.intc).ctypes, 60)
    if interval == "1Year":
        store, when = "tsStoreRegular", (b"31Dec2097", b"24:00")
    with _v7.opened(path, writing=True) as file:
        file.call(store, name.encode(), *when, one.ctypes, 1, None, 0, None, 0, 0, *labels)
    assert DssFile(path).get(name).end == datetime(2098, 1, 1)


@pytest.mark.parametrize("interval", ["1Second", "12Minute", "15Minute", "1Day", "IR-Month"])
def test_a_file_never_grows_by_more_than_the_room_that_was_tried(tmp_path, interval, monkeypatch):
    path, limits = tmp_path / "a.dss", []

    def try_room(file, extra):
        limits.append(extra + (file.stat().st_size if file.exists() else 0))

    for module in ("_v7", "_write"):
        monkeypatch.setattr(f"hecbridge.formats.dss.{module}.require_room", try_room)
    step = np.timedelta64(int(interval_seconds(interval) or 3600), "s")
    with editing(path) as file:
        assert path.stat().st_size <= limits[-1]
        for number, size in enumerate([2, 700, 2, 20_000] * 10):
            times = np.datetime64("1950-01-31", "ms") + np.arange(size) * step
            series = Series(times, np.sqrt(np.arange(size)))
            write_times(file, f"//G{number}/FLOW//{interval}/F/", series, "CMS", "instant")
            assert path.stat().st_size <= limits[-1]
