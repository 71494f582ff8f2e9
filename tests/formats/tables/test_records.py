from datetime import date, datetime, time

import numpy as np
import pytest
from support.tables import saved, workbook

from hecbridge._errors import InputError
from hecbridge.formats.tables._records import list_records
from hecbridge.formats.tables._rows import TableOptions

SPAN = (datetime(2019, 12, 31, 23), datetime(2020, 1, 1))


def span(path, **options):
    [record] = list_records(path, TableOptions(**options))
    return record.start, record.end


@pytest.mark.parametrize(
    ("header", "first", "second"),
    [
        ("when", "2019-12-31T23:00:00", "2020-01-01T00:00:00Z"),
        ("Date/Time", "31Dec2019  2300", "31Dec2019  2400"),
        ("date", '"31 December 2019, 23:00"', '"31Dec2019, 24:00"'),
        ("date", '"Dec 31, 2019 11:00 PM"', '"Jan 1, 2020 12:00 AM"'),
        ("date", "31/12/2019 23:00", "01/01/2020"),
        ("date", "43830.9583", "43831"),
        ("date", "201912312300", "202001010000"),
        ("Date,Time", "12/31/2019,23:00", "1/1/2020,0:00"),
        ("Date,Time", "31.12.2019,2300", "01.01.2020,0"),
        ("Date,Time", "31Dec2019,23:00", "31Dec2019,24:00"),
        ("Date,Hour", "2019/12/31,23", "2019/12/31,24"),
        ("Year,Month,Day,Hour", "2019,12,31,23", "2020,1,1,0"),
    ],
)
def test_times_in_every_spelling(tmp_path, header, first, second):
    assert span(saved(tmp_path, f"{header},flow\n{first},1\n{second},2\n")) == SPAN


def test_date_and_time_cells_of_a_workbook(tmp_path):
    rows = [
        ["Date", "Time", "Flow"],
        [date(2019, 12, 31), time(23), 1],
        [date(2020, 1, 1), time(0), 2],
    ]
    assert span(workbook(tmp_path / "a.xlsx", Data=rows)) == SPAN


def test_offsets_become_utc_and_short_years_are_spelt_out(tmp_path):
    with pytest.warns(UserWarning, match="read as UTC"):
        assert (
            span(saved(tmp_path, "t,q\n2020-01-01T04:30+05:30,1\n2019-12-31T19:00-0500,2")) == SPAN
        )
    with pytest.warns(UserWarning, match="a day of 1955"):
        assert span(saved(tmp_path, "t,q\n19-May-55,1\n20-May-55,2"))[0] == datetime(1955, 5, 19)


def test_day_or_month_first_needs_the_option(tmp_path):
    path = saved(tmp_path, "date,flow\n01/01/2024,1\n01/02/2024,2\n")
    with pytest.raises(InputError, match=r'line 3.*"01/02/2024".*date_order.*--date-order'):
        span(path)
    assert span(path, date_order="dmy")[1] == datetime(2024, 2, 1)
    assert span(path, date_order="mdy")[1] == datetime(2024, 1, 2)


@pytest.mark.parametrize(
    ("text", "seconds"),
    [
        ("time_hr,q\n0,1\n1.5,2", 5400),
        ("Minutes,q\n0,1\n90,2", 5400),
        ("time,q\n0,1\n5400,2", 5400),
        ("time,q\n0:00,1\n36:00,2", 129600),
        ("q,t\n1,0 h\n2,90 min", 5400),
        ("time (h),q\n1.5,2\n0,1", 5400),
    ],
)
@pytest.mark.filterwarnings("error")
def test_elapsed_time(tmp_path, text, seconds):
    [record] = list_records(saved(tmp_path, text))
    assert (record.load().index.tolist(), record.load().values.tolist()) == ([0, seconds], [1, 2])


def test_short_steps_without_a_unit_are_queried(tmp_path):
    with pytest.warns(UserWarning, match="read as seconds"):
        list_records(saved(tmp_path, "time,flow\n0,1\n1,2\n"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("t (h),q\n0,1\n2,2\n1,3\n3,4", "line 4.*not later"),
        ("t (h),q\n0,1\n1,2\n1,3", "line 4.*not later"),
        ("t (h),q\n0,1\n,2\n2,3", "line 3.*time is missing"),
        ("date,q\n13/01/2020,1\n01/14/2020,2", "line 3.*not a date in the order dmy"),
        ("date,time,q\n2020-01-01,1:00,1\n2020-01-01,noon,2", 'line 3.*"noon" is not a time'),
        ("date,time,q\n2020-01-01,1,1\n2020-01-01,2,2", "time of day has no unit"),
        ("date,time,q\n2020-01-01,1:00,1\n2020-01-02,25:00,2", "line 3.*not a time of day"),
        ("date,q\n1,1\n2,2", "line 2.*not a date"),
        ("name,colour\nA,red", "no column of numbers"),
    ],
)
def test_bad_times_are_refused_with_their_line(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        list_records(saved(tmp_path, text))


@pytest.mark.parametrize(
    ("text", "runs"),
    [
        ("t (h),q,scale\n0,1,low\n1,2,low\n0,3,high\n1,4,high", ["low", "high"]),
        ("t (h),q,gage\n0,1,low\n0,3,high\n1,2,low\n1,4,high", ["low", "high"]),
        ("t (h),q,scale\n0,1,1\n1,2,1\n0,3,1.5\n1,4,1.5", ["1", "1.5"]),
        ("dam,stage,q\nUpper,5,1\nUpper,6,2\nLower,0,3\nLower,1,4", ["Upper", "Lower"]),
        ("t (h),q\n0,1\n1,2\n0,3\n1,4", ["run 1", "run 2"]),
    ],
)
def test_stacked_runs_are_told_apart(tmp_path, text, runs):
    records = list_records(saved(tmp_path, text))
    assert [(r.run, r.load().values.tolist()) for r in records] == [
        (runs[0], [1, 2]),
        (runs[1], [3, 4]),
    ]


def test_a_pasted_hms_table(tmp_path):
    text = (
        "Date\tTime\tInflow\tStorage\tElevation\tOutflow\n\t\t(CFS)\t(AC-FT)\t(FT)\t(CFS)\n"
        "31Dec2019\t23:00\t0.0\t1,250.5\t100.1\t0.0\n01Jan2020\t00:00\t1,200.0\t1,300.0\t100.2\t5.0\n"
    )
    records = list_records(saved(tmp_path, text, "pond.txt", "utf-16"))
    assert [(r.element, r.variable, r.unit, r.load().values[-1]) for r in records] == [
        ("pond", "inflow", "CFS", 1200),
        ("pond", "storage", "AC-FT", 1300),
        ("pond", "stage", "FT", 100.2),
        ("pond", "flow", "CFS", 5),
    ]


def test_a_pasted_tabulation_keeps_its_unit_and_type(tmp_path):
    text = (
        "Ordinate\tDate / Time\tPOND FLOW OBS\nUnits\t\tCFS\nType\t\tPER-AVER\n"
        "1\t31 Dec 2019, 23:00\t1.5\n2\t31 Dec 2019, 24:00\t2\n"
    )
    [record] = list_records(saved(tmp_path, text))
    assert (record.id, record.unit, record.period) == ("POND FLOW OBS", "CFS", "average")
    assert (record.start, record.end) == SPAN


def test_headings_may_be_numbers_and_a_duration_is_no_time_of_day(tmp_path):
    text = "Date,10,100,lag (h)\n2020-01-01,1,2,3\n2020-01-02,1,2,4"
    records = list_records(saved(tmp_path, text))
    assert [record.id for record in records] == ["10", "100", "lag (h)"]
    assert records[0].start == datetime(2020, 1, 1)


def test_every_sheet_with_a_table_is_listed(tmp_path):
    rows = [["t (h)", "flow"], [0, 1], [1, 2]]
    path = workbook(tmp_path / "a.xlsx", Notes=[["Two floods"]], Low=rows, High=rows)
    assert [(r.id, r.run) for r in list_records(path)] == [
        ("Low/flow", "Low"),
        ("High/flow", "High"),
    ]


def test_the_sheet_of_hec_dssvue(tmp_path):
    text = (
        "A,,CREEK,CREEK,CREEK\nB,,POND,POND,POND\nC,Central Local,FLOW-IN,ELEV,ELEV\nE,,,,\n"
        "F,,RUN:A,RUN:A,RUN:A\nUnits,,CFS,FT,FT\nType,,PER-AVER,INST-VAL,INST-VAL\n"
        "1,30Dec2019,,1,1\n2,31Dec2019,5,-901,2\n3,01Jan2020,6,3,3\n"
    )
    inflow, stage, twin = list_records(saved(tmp_path, text))
    assert (inflow.id, inflow.variable, inflow.run) == (
        "/CREEK/POND/FLOW-IN///RUN:A/",
        "inflow",
        "A",
    )
    # A date alone is 24:00 of that day.
    assert (inflow.start, inflow.count, inflow.period) == (datetime(2020, 1, 1), 2, "average")
    np.testing.assert_array_equal(stage.load().values, [1, np.nan, 3])
    assert twin.id == f"{stage.id}#2"
