"""Sheets as engineers, pond programs and gauge services lay them out. All values are made up."""

import re
from datetime import datetime

import numpy as np
import pytest
from support.tables import saved

from hecbridge._errors import InputError
from hecbridge._notices import collecting
from hecbridge._units import SI, US
from hecbridge.formats.tables._records import exported_pools, list_records
from hecbridge.formats.tables._rows import TableOptions
from hecbridge.study._table_files import read_curve, read_flow_series
from hecbridge.study._tables import TableSources
from hecbridge.study.dams._schema import StorageTableSpec

CFS, ACRE = 0.028316846592, 4046.8564224
POOL, RATING = ("storage", "area"), ("discharge",)


def lines(text):
    """Rows are written here between bars."""
    return text.replace("|", "\n") + "\n"


def said(warnings, pattern):
    """None stands for silence, and "" for whatever is said."""
    return not warnings if pattern is None else re.search(pattern, "\n".join(warnings))


def curve(folder, text, wanted, is_tailwater=False, **columns):
    with collecting() as warnings:
        path = saved(folder, lines(text))
        found = read_curve(path, wanted, US, TableOptions(columns=columns), is_tailwater)
    return found, warnings


def flood(folder, text, id=None, variable="flow", **options):
    with collecting() as warnings:
        path = saved(folder, lines(text))
        return read_flow_series(path, id, US, TableOptions(**options), variable), warnings


CIVIL = (
    "Contour Elevation,Contour Area (sq. ft),Depth (ft),Incremental Volume Avg. End (cu. ft),"
    "Cumulative Volume Avg. End (cu. ft),Cumulative Volume Conic (cu. ft)|100,108900,N/A,N/A,0,0"
    "|104,108900,4,435600,435600,435600|108,326700,4,871200,1306800,1275800"
)


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("Elevation (ft),Volume (ac-ft),Cumulative (ac-ft)|100,0,0|104,10,10|108,20,30", "not"),
        ("Elevation,Volume,Cumulative|100,0,0|104,10,10|108,20,30", '"Cumulative" is used'),
        ("Elevation,Volume,Storage|100,0,0|104,10,10|108,20,30", '"Storage" is used'),
        ("Elevation,Volume,Running|100,0,0|104,10,10|108,20,30", '"Running" is used'),
        ("Elevation,Incremental Volume (ac-ft)|100,0|104,10|108,20", "added up"),
        ("Elevation,Δ Volume (ac-ft)|108,20|104,10|100,-", "added up"),
        ("Elev,Inc. Vol,Cum. Vol|100,,|104,10,10|108,20,30", "taken as empty"),
        (
            "Elevation\tSurf.Area\tInc.Store\tCum.Store|(feet)\t(acres)\t(acre-feet)\t(acre-feet)"
            "|100\t0\t0\t0|104\t5\t10\t10|108\t5\t20\t30",
            None,
        ),
        (
            "Stage (ft),Elevation (ft),Contour area (sqft),Incr. Storage (cuft)"
            ",Total storage (cuft)"
            '|0,100,0,0,0|4,104,"217,800","435,600","435,600"|8,108.0,217800,871200,"1,306,800"',
            'not "Stage',
        ),
        (
            "Elevation (ft),Area (acres),A1+A2+sqr(A1*A2) (acres),Volume (ac-ft),Volume (Total) "
            "(ac-ft)|100,0,0,0,0|104,5,5,10,10|108,5,15,20,30",
            "Total.* is used",
        ),
        (
            "Stage-Area-Storage for Pond 1P||Elevation      Storage   Elevation      Storage"
            "|   (feet) (cubic-feet)      (feet) (cubic-feet)|   100.00            0      108.00"
            "    1,306,800|   104.00      435,600",
            None,
        ),
        (
            "Pool Elevation  Surface Area  Total Volume|  (ft)  (acres)  (ac-ft)|------  ----  ----"
            "|100.0   0.0   0.0|104.0   5.0   10.0|108.0   5.0   30.0",
            None,
        ),
        ("Elevation,Volume between contours (af)|100,0|104,10|108,20", "added up"),
        ("Elev,Storage (af),Storage (m3)|100,0,0|104,10,12300|108,30,37000", "and not"),
        (
            "Elev,Storage,Pipe,Weir,Total|100,0,0,0,0|104,10,9,0,9|108,30,9,9000,9009",
            '"Storage" is',
        ),
        ("Elevation,Storage CY|100,0|104,16133.333|108,48400", None),
        ("Elevation,Storage (ML)|100,0|104,12.334818|108,37.004455", None),
        ("Elevation,Storage (10³ m³)|100,0|104,12.334818|108,37.004455", None),
        ("Elevation,Acre-feet|100,0|104,10|108,30", None),
        ("Elevation,Storage,Units|100,0,cf|104,435600,cf|108,1306800,cf", None),
        ("Elev,Unit,Storage,Unit|30.48,m,0,cf|31.6992,m,435600,cf|32.9184,m,1306800,cf", None),
        ("\tElevation\tVolume (acre-ft)|1\t100\t0|2\t104\t10|3\t108\t30|4\t\t|5\t\t", None),
        ("Elevation,Storage|100,0|104,10|108,30||Max,30|100-yr level,106|,4", "left out"),
        ("Elevation,Storage,Orifice,Weir,Total|100,0,0,0,0|104,10,5,0,5|108,30,8,70,78", "not"),
    ],
)
def test_a_pool_of_30_acre_feet(tmp_path, text, warning):
    found, warnings = curve(tmp_path, text, POOL)
    np.testing.assert_allclose(found["stage"] / 0.3048, [100, 104, 108])
    np.testing.assert_allclose(found["storage"] / ACRE / 0.3048, [0, 10, 30], 1e-6)
    assert said(warnings, warning), warnings


@pytest.mark.parametrize(
    ("heading", "acre"), [("Area SF", 43560), ("Acres", 1), ("Area (SY)", 4840)]
)
def test_an_area_is_never_a_volume(tmp_path, heading, acre):
    found, warnings = curve(tmp_path, f"Elevation,{heading}|100,0|104,{acre}", POOL)
    assert (found["area"][1], warnings) == (pytest.approx(ACRE), [])


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("Elevation,Orifice flow (cfs),Weir (cfs),Total (cfs)|100,0,0,0|112,100,300,400", "Weir"),
        ("Elevation,Orifice flow,Weir,Total|100,0,0,0|112,100,300,400", "Weir"),
        ("Elevation,Orifice,Weir,Total|100,0,0,0|112,100,300,400", "Weir"),
        ("Elevation,Discharge (cfs),Weir (cfs),Both (cfs)|100,0,0,0|112,100,300,400", "Weir"),
        ("Elevation,Discharge (cfs),Primary (cfs)|100,0,0|112,400,100", "Primary"),
        ("Elevation,Q pipe,Q weir,Q total|100,0,0,0|112,100,300,400", "Q weir"),
        ("Flow (cfs),HW (ft),TW elevation (ft)|0,100,100|400,112,103", None),
        (
            "Total Discharge (cfs),Culvert Discharge (cfs),Headwater Elevation (ft)"
            ",Tailwater Depth (ft)|0,0,100,0|400,90,112,2",
            "Culvert",
        ),
        (
            "Stage ft,Storage cuft,Elevation ft,Clv A cfs,Wr A cfs,Total cfs|0,0,100,0,---,0|12"
            ",9,112,100,300,400",
            "Clv A",
        ),
        ("# //RATING|INDEP\tSHIFT\tDEP\tSTOR|16N\t16N\t16N\t1S|100\t0\t0\t*|112\t0\t400\t*", None),
    ],
)
def test_a_rating_of_400_cfs(tmp_path, text, warning):
    found, warnings = curve(tmp_path, text, RATING)
    np.testing.assert_allclose(found["stage"] / 0.3048, [100, 112])
    np.testing.assert_allclose(found["discharge"] / CFS, [0, 400])
    assert said(warnings, warning), warnings


def test_a_tailwater_rating_takes_the_tailwater(tmp_path):
    text = "Flow (cfs),HW (ft),TW elevation (ft)|0,100,100|400,112,103"
    assert curve(tmp_path, text, RATING, True)[0]["stage"][1] == pytest.approx(103 * 0.3048)


def test_a_tie_is_refused_until_a_column_is_chosen(tmp_path):
    text = "Elevation,Orifice flow (cfs),Weir (cfs)|100,0,0|112,100,300"
    with pytest.raises(InputError, match=r'"Orifice flow \(cfs\)", "Weir \(cfs\)".*columns.disch'):
        curve(tmp_path, text, RATING)
    for choice in ("weir (cfs)", "Weir", "3"):
        found, warnings = curve(tmp_path, text, RATING, discharge=choice)
        assert (found["discharge"][1], warnings) == (pytest.approx(300 * CFS), [])
    with pytest.raises(InputError, match='"Gate" heads no columns'):
        curve(tmp_path, text, RATING, discharge="Gate")
    with pytest.raises(InputError, match=r"several columns.*Avg. End.*Conic"):
        curve(tmp_path, CIVIL, POOL)
    assert "area" in curve(tmp_path, CIVIL, POOL, area="Contour Area")[0]


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("Elevation (m),Storage (m3)|100000,0|100010,90000", "beyond any real"),
        ("Elevation,Area,Volume|100,5,0|104,5,20|108,5,20|112,5,20", "not the slices"),
    ],
)
def test_an_unlikely_pool_is_questioned(tmp_path, text, warning):
    assert said(curve(tmp_path, text, POOL)[1], warning)


@pytest.mark.parametrize(("unit", "volume"), [("acre-ft", 522720), ("m3", 1)])
def test_a_pool_of_an_unlikely_shape_is_questioned(tmp_path, unit, volume):
    saved(tmp_path, f"Elevation,Storage ({unit})\n100,0\n112,{volume}\n")
    spec = StorageTableSpec(kind="table", file="table.csv")
    with pytest.warns(UserWarning, match="most unlikely"):
        TableSources(tmp_path / "study.toml", US).storage(spec, "dam.storage", 30.48, 34.0)


def rdb(header, *rows):
    names = ["agency_cd", "site_no", *header.split()]
    table = [names, ["5s"] * len(names), *(["USGS", "0001", *row.split(",")] for row in rows)]
    return '#|# A "made-up" gauge, 1|#|' + "|".join(map("\t".join, table))


HOURS = ("2024-03-14 00:00", "2024-03-14 01:00", "2024-03-14 02:00")
GAUGE = rdb(
    "datetime tz_cd 7_00010 7_00010_cd 11111_00060 11111_00060_cd 22222_00065 22222_00065_cd",
    *(
        f"{t},EDT,4,A,{q},P,{z},P"
        for t, q, z in zip(HOURS, (10, 300, 20), (1, "Eqp", 2), strict=True)
    ),
)
LONG = (
    "x,y,time_series_id,monitoring_location_id,parameter_code,statistic_id,time,value,"
    "unit_of_measure,approval_status,qualifier,last_modified"
) + "".join(
    f"|-77.1,38.9,{series},USGS-0001,{code},00011,{HOURS[n]}:00+00:00,{values[n]},{unit},"
    "Approved,,2025-01-01 00:00:00+00:00"
    for n in (1, 0, 2)
    for series, code, values, unit in (
        ("a1", "00065", (1, 3, 2), "ft"),
        ("b2", "00060", (10, 300, 20), "ft^3/s"),
    )
)


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        (
            "Time (h),Direct flow (cfs),Baseflow (cfs),Total (cfs)|0,0,10,10|1,290,10,300|2,10"
            ",10,20",
            "Direct",
        ),
        ("Time (h),Runoff,Baseflow,Total|0,0,10,10|1,290,10,300|2,10,10,20", "Runoff"),
        ("Time (h),Flow,Baseflow|0,10,5|1,300,5|2,20,5", "Baseflow"),
        (
            "Hours,Precip (in),Direct Flow,Baseflow,Total Flow|0,1,5,5,10|1,0,295,5,300|2,0,15"
            ",5,20",
            "Direct",
        ),
        ("Hours,Local inflow,River (cfs),Total flow|0,5,5,10|1,100,200,300|2,5,15,20", "Local"),
        ("Hours,Inflow (cfs),Outflow (cfs),Rain (in)|0,10,0,1|1,300,5,0|2,20,9,0", None),
        ("Hours,Flow (cfs),Cumulative flow|0,10,10|1,300,310|2,20,330", ""),
        ("Hours,flow,unit|0,0.28316847,m3/s|1,8.495054,m3/s|2,0.5663369,m3/s", None),
        ("Hours,flow,Remark|0,0.28316847,cms|1,300,cfs|2,20,cfs", None),
        ("Hours,Value,Q1,Units|0,10,1,cfs|1,300,1,cfs|2,20,1,cfs", "Q1"),
        ("Hours,Q 100 year|0,10|1,300|2,20", "is read as the flow"),
        ("Hours,Flow,Storage unit|0,10,Pond A|1,300,Pond A|2,20,Pond A", None),
        ("Hours,Flow MGD|0,6.463169|1,193.89507|2,12.926338", None),
        ("Time,Flow|23:00,10|00:00,300|01:00,20", "pass midnight"),
        ("Time,Flow|10 PM,10|11 PM,300|12 AM,20", "pass midnight"),
        ("Date,Time,Flow|2024-03-14,23:00,10|2024-03-15,0:00,300|,1:00,20", None),
        ("Date,Time,Flow|2024-03-14,22:00,10|,23:00,300|,0:00,20", None),
        ("Date,Time,Flow|2024-03-14,11 am,10|2024-03-14,12 PM,300|2024-03-14,1 p.m.,20", None),
        (
            "t,tz_cd,flow|2024-03-10 01:00,EST,10|2024-03-10 03:00,EDT,300|2024-03-10 04:00,EDT,20",
            "EST to EDT",
        ),
        (
            "t,flow|2024-11-03 01:00 PDT,10|2024-11-03 01:00 PST,300|2024-11-03 02:00 PST,20",
            "PDT to PST",
        ),
        (";Inflow|;cfs, hourly|03/14/2024 00:00 10|01:00 300|02:00 20", "no header"),
        (
            ";;Name Date Time Value|;;---- ----|TS1 03/14/2024 0:00 10|TS1 03/14/2024 1:00 300"
            "|TS1 03/14/2024 2:00 20",
            "no header",
        ),
        (
            "Hydrograph for Pond 1||   Time  Inflow      Storage|(hours)   (cfs) (cubic-feet)"
            "|   0.00   10.00        1,000|   1.00  300.00       12,000|   2.00   20.00       3"
            ",000",
            None,
        ),
        ("Time (h),Flow|0,10|1,300|2,20||Total,330|Max,300", '"Max" is below'),
        (",Time (h),Flow|,0,10|,1,300|,2,20|,Peak flow,300", "is below"),
        (GAUGE, "3 of 3 rows as provisional"),
        (GAUGE.replace("|", "  |"), "provisional"),
        ("Hours,Flow,Flag|0,10,est|1,300,|2,20,good", None),
        (LONG, None),
        (
            "time,parameter,value,unit|"
            + "|".join(
                f"{t},level,1,m|{t},Q,{q},cfs" for t, q in zip(HOURS, (10, 300, 20), strict=True)
            ),
            "",
        ),
    ],
)
def test_an_hourly_flood_of_300_cfs(tmp_path, text, warning):
    series, warnings = flood(tmp_path, text)
    np.testing.assert_allclose(series.values / CFS, [10, 300, 20], 1e-6)
    assert np.diff(series.seconds).tolist() == [3600, 3600]
    assert said(warnings, warning), warnings


def test_usgs_units_hold_in_an_si_study(tmp_path):
    with collecting():
        series = read_flow_series(saved(tmp_path, lines(GAUGE)), None, SI)
    assert series.values[1] == pytest.approx(300 * CFS)
    assert flood(tmp_path, LONG, variable="stage")[0].values[1] == pytest.approx(3 * 0.3048)


def test_daily_means_cover_their_own_days(tmp_path):
    rows = ("2024-03-14,9,1,A", "2024-03-15,20,8,A:e", "2024-03-16,9,2,A")
    series, warnings = flood(
        tmp_path, rdb("datetime 1_00060_00001 2_00060_00003 2_00060_00003_cd", *rows)
    )
    assert series.start == datetime(2024, 3, 14)
    assert np.trapezoid(series.values, series.seconds) == pytest.approx(11 * CFS * 86400)
    assert said(warnings, "1 of 3 rows as estimated")


def test_each_site_of_a_download_is_a_sheet(tmp_path):
    text = f"{GAUGE}|{GAUGE.replace('0001' + chr(9), '0002' + chr(9)).replace('300', '500')}"
    with pytest.raises(InputError, match=r"0001/11111_00060.*0002/11111_00060"):
        flood(tmp_path, text)
    assert flood(tmp_path, text, sheet="0002")[0].values[1] == pytest.approx(500 * CFS)


def test_annual_peaks_are_listed_but_are_no_flood(tmp_path):
    rows = ("1889-00-00,,900,7", "1961-06-08,05:15,1870,,11.05", "1962-05-30,,3780,2,12.9")
    text = rdb("peak_dt peak_tm peak_va peak_cd gage_ht gage_ht_cd ag_dt", *rows)
    with pytest.warns(UserWarning, match="not known"):
        flow, stage = list_records(saved(tmp_path, lines(text)))
    assert (flow.unit, flow.load().values.tolist(), stage.unit) == ("cfs", [900, 1870, 3780], "ft")
    with pytest.raises(InputError, match="annual peaks"):
        flood(tmp_path, text)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (GAUGE.replace("300", "Ice"), 'line 7, column "11111_00060": the value is missing'),
        (rdb("datetime 1_00010", *(f"{t},4" for t in HOURS)), "no series holds flow"),
        ("Hours,Flow (cfs),Unit|0,1,m3/s|1,2,m3/s", "not the unit in the heading"),
        ("Hours,Flow,Unit|0,1,buckets|1,2,buckets", '"buckets" is not a unit'),
        ("Hours,10-yr flow (cfs),100-yr (cfs)|0,1,2|1,2,5", "several columns"),
        ("Hours,Pipe flow (cfs),Total (cfs)|0,1,#REF!|1,2,#REF!", "not a number"),
        ("Hours,Pipe flow,Total|0,1,5|1,2,9", "several columns"),
        ("Time,Flow|13:00,1|14:00,2|9:00,3|15:00,1", "not later"),
    ],
)
def test_a_doubtful_flood_is_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        flood(tmp_path, text)


def test_the_columns_of_a_flood_can_be_chosen(tmp_path):
    text = "Zeit (min),Time (h),Inflow,HQ100|0,0,1,2|30,9,2,5"
    series, warnings = flood(tmp_path, text, columns={"time": "Zeit", "discharge": "HQ100"})
    assert (series.seconds[1], series.values[1], warnings) == (1800, pytest.approx(5 * CFS), [])


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("Hours,Flow|0,1|1,9999|2,3", "code for a missing value"),
        ("Hours,Flow (m3/s)|0,1|1,5e6|2,3", "beyond any real"),
        ("Time (s),Flow|0,1|1,5|2,3", "lasts 2 s"),
    ],
)
def test_an_unlikely_flood_is_questioned(tmp_path, text, warning):
    assert said(flood(tmp_path, text)[1], warning)


def test_a_check_keeps_each_outflow_with_its_own_pool(tmp_path):
    text = "Hours,Upper inflow,Upper outflow,Lower outflow|0,1,0,0|1,5,1,2"
    with collecting():
        [pool] = exported_pools(saved(tmp_path, lines(text)), None, US)
    assert (pool.element, pool.columns["flow"].values[1]) == ("Upper", 1)


def test_a_check_takes_the_total_outflow(tmp_path):
    text = "Hours,Inflow (cfs),Orifice flow (cfs),Weir (cfs),Total (cfs)|0,0,0,0,0|1,9,1,3,4"
    with pytest.warns(UserWarning, match='not "Orifice flow'):
        [pool] = exported_pools(saved(tmp_path, lines(text)), None, US)
    assert [pool.columns[name].values[1] for name in ("inflow", "flow")] == [9, 4]
