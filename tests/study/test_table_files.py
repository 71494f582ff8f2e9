from datetime import datetime

import numpy as np
import pytest
from support.dss6 import dss6_bytes, regular
from support.tables import saved

from hecbridge._errors import InputError
from hecbridge._units import SI, US
from hecbridge.study._table_files import read_curve, read_flow_series

POOL = ("storage", "area")
CFS, ACRE = 0.028316846592, 4046.8564224


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("text", "units"),
    [
        ("stage,storage\n0,0\n10,2", US),
        ("Note,VOLUME (AC-FT),Area,Pool elevation [ft]\na,0,0,0\nb,2,1,10", SI),
        ("stage,Capacity (cfs),Capacity (ac-ft)\n0,0,0\n10,99,2", US),
        ("elev_ft,stor_acft,outflow_cfs\n10,2,5\n0,0,0", SI),
    ],
)
def test_columns_are_found_by_name_and_converted(tmp_path, text, units):
    curve = read_curve(saved(tmp_path, text), POOL, units)
    np.testing.assert_allclose(curve["stage"], [0, 3.048])
    np.testing.assert_allclose(curve["storage"], [0, 2 * ACRE * 0.3048])


def test_an_area_serves_when_there_is_no_storage(tmp_path):
    assert read_curve(saved(tmp_path, "z,area (ha)\n0,0\n1,2"), POOL, SI)["area"][1] == 20000


@pytest.mark.parametrize(
    "text",
    [
        "0,0\n1,20",
        "cota,volumen\n0,0\n1,20",
        "tailwater,storage\n0,0\n1,20",
        "V (m3),cota (m)\n0,0\n20,1",
    ],
)
def test_a_column_taken_on_trust_is_announced(tmp_path, text):
    with pytest.warns(UserWarning, match="is read as the"):
        assert read_curve(saved(tmp_path, text), POOL, SI)["storage"].tolist() == [0, 20]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "Title\n\nstage,storage\n0,0\n1,9\n2,8",
            'line 6, column "storage": the table falls, from 9 to 8',
        ),
        ("stage,storage\n0,0\n1,9\n1,10", "line 4.*repeats"),
        ("stage,storage\n0,0\n1,\n2,9", "line 3.*storage is missing"),
        ("stage,storage\n0,-1\n1,9", "line 2.*negative"),
        ("stage,outflow\n0,0\n1,9", "no column holds the storage or area"),
        ("depth,storage\n0,0\n1,9", "no column holds the stage"),
        ("stage,storage,volume\n0,0,0\n1,9,8", "several columns could be the storage"),
        ("stage,storage (tuns)\n0,0\n1,9", '"tuns" is not a unit of volume'),
        ("stage,storage thousands\n0,0\n1,9", "scale factor"),
        ("stage,storage x1000 (m3)\n0,0\n1,9", "scale factor"),
    ],
)
def test_a_bad_curve_is_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read_curve(saved(tmp_path, text), POOL, SI)


@pytest.mark.parametrize(
    ("id", "variable", "last"),
    [(None, "flow", 10 * CFS), ("OUTFLOW", "flow", 2), (None, "outflow", 2), (None, "stage", 7)],
)
def test_the_inflow_is_preferred_unless_another_is_asked_for(tmp_path, id, variable, last):
    text = "date,Outflow (m3/s),Inflow (cfs),Stage\n2020-01-01,0,0,6\n2020-01-02,2,10,7"
    series = read_flow_series(saved(tmp_path, text), id, SI, None, variable)
    assert (series.start, series.seconds.tolist()) == (datetime(2020, 1, 1), [0, 86400])
    assert series.values[-1] == pytest.approx(last)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("t (h),q\n0,1\n1,n/a\n2,3", "line 3.*missing"),
        ("t (h),q\n0,1\n1,2\n2,", "line 4.*missing"),
        ("t (h),q\n0,1\n1,-901\n2,3", "line 3.*missing"),
        ("t (h),inflow,outflow\n0,,1\n1,,2", 'line 2, column "inflow".*missing'),
        ("t (h),q\n0,1\n1,-2", "line 3.*negative"),
        ("t (h),q\n0,1", "fewer than two"),
        ("t (h),A flow,B flow\n0,1,1\n1,2,3", 'several columns.*"A flow", "B flow"'),
        ("t (h),stage\n0,1\n1,2", "no series holds flow"),
        ("stage,flow\n0,1\n1,2", "no time series"),
    ],
)
def test_a_bad_series_is_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read_flow_series(saved(tmp_path, text), None, SI)


def test_gaps_in_observations_are_dropped(tmp_path):
    path = saved(tmp_path, "t (h),q\n0,1\n1,\n2,3")
    with pytest.warns(UserWarning, match="1 of 3 values are missing"):
        series = read_flow_series(path, None, SI, drop_gaps=True)
    assert (series.seconds.tolist(), series.values.tolist()) == ([0, 7200], [1, 3])


def test_missing_rows_are_announced(tmp_path):
    rows = "".join(f"{hour},1\n" for hour in range(20) if hour != 5)
    with pytest.warns(UserWarning, match="line 7.*jumps by 7200 s"):
        read_flow_series(saved(tmp_path, f"t (h),q\n{rows}"), None, SI)


def dss(folder, *records):
    (folder / "a.dss").write_bytes(dss6_bytes(records))
    return folder / "a.dss"


def test_a_dss_series_by_pathname_or_element_and_its_gap_by_time(tmp_path):
    path = dss(
        tmp_path,
        regular("//A/FLOW/01JAN2000/1DAY/X/", [1, 2]),
        regular("//B/FLOW/01JAN2000/1DAY/X/", [1, -901, 3]),
    )
    for id in ("//a/flow//1Day/x/", "a"):
        np.testing.assert_allclose(read_flow_series(path, id, SI).values, [CFS, 2 * CFS])
    with pytest.raises(InputError, match="2000-01-03 00:00:00: the value is missing"):
        read_flow_series(path, "B", SI)
    with pytest.raises(InputError, match=r'no series is called "C".*//A/FLOW'):
        read_flow_series(path, "C", SI)


@pytest.mark.parametrize(("interval", "days"), [("1DAY", [1, 1, 1]), ("1MON", [31, 29, 31])])
def test_period_averages_keep_their_volume_and_timing(tmp_path, interval, days):
    record = regular(f"//A/FLOW/01JAN2000/{interval}/X/", [1, 8, 2], "M3/S", "PER-AVER")
    with pytest.warns(UserWarning, match="period averages"):
        series = read_flow_series(dss(tmp_path, record), None, SI)
    assert series.start == datetime(2000, 1, 1)
    assert np.trapezoid(series.values, series.seconds) == pytest.approx(
        86400 * np.dot(days, [1, 8, 2])
    )
    assert series.values.max() == 8
    assert series.seconds[series.values.argmax()] == 86400 * (days[0] + days[1] / 2)


def test_a_unit_may_be_given_twice_but_must_agree(tmp_path):
    table = "Time (h),Flow (cfs)\nh,{}\n0,0\n1,100\n"
    series = read_flow_series(saved(tmp_path, table.format("CFS")), None, SI)
    assert series.values[-1] == pytest.approx(100 * 0.3048**3)
    with pytest.warns(match="not used"), pytest.raises(InputError, match="cfs or m3/s"):
        read_flow_series(saved(tmp_path, table.format("m3/s")), None, SI)
