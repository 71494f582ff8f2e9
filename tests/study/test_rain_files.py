"""Storms from files. The depths are made up, in the layouts of NOAA's download."""

import re

import numpy as np
import pytest
from support.studies import changed, load
from support.tables import saved, workbook

import hecbridge
from hecbridge import InputError
from hecbridge._units import CFS, INCH
from hecbridge.formats._sources import list_records
from hecbridge.hydrology._floods import flood_peak
from hecbridge.hydrology._storms import storm_rain
from hecbridge.report._study import input_section
from hecbridge.study._keys import find_key
from hecbridge.study._variants import vary

# The 100-year depths in inches, by their duration's name and its hours.
COLUMN = {
    ("5-min", 1 / 12): 0.88,
    ("10-min", 1 / 6): 1.39,
    ("15-min", 0.25): 1.76,
    ("30-min", 0.5): 2.55,
    ("60-min", 1): 3.35,
    ("2-hr", 2): 4.1,
    ("3-hr", 3): 4.6,
    ("6-hr", 6): 5.6,
    ("12-hr", 12): 6.6,
    ("24-hr", 24): 7.7,
    ("2-day", 48): 8.8,
    ("60-day", 1440): 24.0,
}
PAIRS = [[name, f"{depth} in"] for (name, _), depth in COLUMN.items()]
ARI, AEP = "by duration for ARI (years):, 2,100", "by duration for AEP:, '1/2,'1/100"
TITLE = "PRECIPITATION FREQUENCY ESTIMATES"
CATCHMENT = {"kind": "storm", "area": 40, "curve_number": 80, "time_of_concentration": "20 min"}
DAM = {"height": 10, "storage": {"kind": "prism", "area": 1.5}, "orifice": {"diameter": 1.5}}
NOAA = {"depths": {"file": "table.csv"}, "return_period": 100, "duration": "24 h"}
PATTERN = {"pattern": {"file": "table.csv"}}


def block(unit="inches", header=ARI, title=TITLE, times=1.0, form=".3g"):
    """The 2-year rain is half of the 100-year one."""
    rows = [title, header]
    for (name, hours), depth in COLUMN.items():
        value = times * depth * (25.4 if "milli" in unit else 1) / (hours if "/" in unit else 1)
        rows.append(f"{name}:, {value / 2:{form}},{value:{form}}")
    return "\n".join(rows) + "\n\n"


def download(unit="inches", more="", **how):
    top = f"Point precipitation frequency estimates ({unit})\nNOAA Atlas 14 Volume 2 Version 3\n"
    top += "Location name (ESRI Maps): Mill, Ohio, USA\nLatitude: 40.0000 Degree\n\n\n"
    return top + block(unit, **how) + more + "Date/time (GMT):  Mon Jan  6 15:00:00 2025\n"


def pond(folder, text, rain, changes=None):
    saved(folder, text)
    document = {"units": "US", "dam": [DAM], "inflow": CATCHMENT | rain}
    return load(changed(document, changes or {}), folder)


def inches(flood):
    return flood.storm.depth / INCH


@pytest.mark.parametrize(
    "text",
    [
        download(),
        download(header=AEP),
        download("millimeters"),
        download("inches/hour"),
        download("millimeters/hour"),
        download(more=block(title=f"{TITLE} AT UPPER BOUND OF 90% CONFIDENCE INTERVAL", times=2)),
        download().replace(",", ";").replace(".", ","),
    ],
)
def test_every_form_of_the_download_gives_the_typed_storm(text, tmp_path):
    study = pond(tmp_path, text, NOAA)
    assert flood_peak(study.inflow) / CFS == pytest.approx(198.7, rel=0.004)
    assert inches(study.inflow) == pytest.approx(7.7, rel=0.004)
    assert study.warnings == ()


def test_the_download_may_be_saved_as_a_workbook(tmp_path):
    rows = [[f"{name}:", depth / 2, depth] for (name, _), depth in COLUMN.items()]
    top = [[download().splitlines()[0]], ["by duration for ARI (years):", 2, 100]]
    workbook(tmp_path / "pf.xlsx", PF=top + rows)
    study = pond(tmp_path, "", NOAA | {"depths": {"file": "pf.xlsx"}})
    assert inches(study.inflow) == pytest.approx(7.7)


def test_each_flood_picks_its_own_column_for_every_catchment(tmp_path):
    floods = [
        {"name": "small", "return_period": "2-year"},
        {"name": "short", "duration": "6 h"},
        {"name": "inside", "depths": {"file": "table.csv", "return_period": 2}},
        {"name": "typed", "depths": PAIRS[:5], "duration": "1 h"},
        {"name": "named", "pattern": "type-ii", "depth": "5 in"},
    ]
    changes = {"flood": floods, "before.curve_number": 60, "dam.inflow": CATCHMENT | NOAA}
    events = pond(tmp_path, download(), NOAA, changes).events
    for event, depth in zip(events, (7.7, 3.85, 5.6, 3.85, 3.35, 5), strict=True):
        falls = map(inches, (event.inflow, event.before, *event.side_inflows))
        assert list(falls) == pytest.approx([depth] * 3)


def test_a_report_lists_the_rain_that_was_read(tmp_path):
    (tmp_path / "storm.csv").write_text("Minutes,Cumulative (mm)\n0,0\n45,50.8")
    floods = [
        {"name": "same"},
        {"name": "small", "return_period": 2, "duration": "15 min"},
        {"name": "gauged", "pattern": {"file": "storm.csv"}, "duration": "45 min"},
    ]
    [table] = input_section(pond(tmp_path, download(), NOAA, {"flood": floods})).parts
    rows = {key: cell.text.replace("\u00a0", " ") for _, key, cell in table.rows if "read" in key}
    large, small, gauged = rows.values()
    assert re.fullmatch("100-year depths: 0.88 in over 5 min, .* 7.7 in over 24 h", large)
    assert small == "2-year depths: 0.44 in over 5 min, 0.695 in over 10 min, 0.88 in over 15 min"
    assert gauged == "the pattern's rain: 2 in over 45 min"


def test_a_variant_reads_no_file(tmp_path):
    study = pond(tmp_path, download(), NOAA)
    assert tmp_path / "table.csv" in study.files
    (tmp_path / "table.csv").unlink()
    varied = vary(study, {find_key(study, "inflow.return_period", ""): 2.0})
    assert inches(varied.inflow) == pytest.approx(3.85)


def test_a_file_replaces_a_name_and_is_found_from_a_written_study(tmp_path):
    study = pond(tmp_path, "Hours,Cumulative (in)\n0,0\n6,5", {"pattern": "ii", "depth": "5 in"})
    (tmp_path / "new").mkdir()
    path = study.replace({"inflow.pattern.file": "table.csv"}).write(tmp_path / "new" / "s.toml")
    assert hecbridge.load_study(path).inflow.storm.duration == 6 * 3600


def test_read_lists_a_table_for_each_return_period(tmp_path):
    small, large = list_records(saved(tmp_path, download(header=AEP)))
    assert (small.id, large.id, large.unit) == ("2-year", "100-year", "in")
    assert large.load().values.tolist() == list(COLUMN.values())
    assert large.load().index[[0, -1]].tolist() == [5, 86400]


@pytest.mark.parametrize(
    ("text", "keys", "warning"),
    [
        ("Time (h),Cumulative rain (in)|0,0|1,0.5|2,3.5|3,4", {}, None),
        ("Minutes,Incremental (mm)|60,12.7|120,76.2|180,12.7", {}, None),
        ("Time (h),Incremental (in)|10,0.5|11,3|12,0.5", {}, None),
        ("Time (h),Incremental (in)|0,0.5|1,3|2,0.5", {}, None),
        ("Time (h),Intensity (in/hr)|1,0.5|1.5,3|2,3|3,0.5", {}, None),
        ("time_h,rain_mm_hr|0,0|1,12.7|2,76.2|3,12.7", {}, None),
        ("Time,Cum. depth (in)|1:00,0.5|2:00,3.5|3:00,4", {}, None),
        (
            "Date,Precip (in)|2024-05-31 23:00,0.5|2024-06-01 00:00,3|2024-06-01 01:00,0.5",
            {},
            "steps",
        ),
        ("Time,Incremental (in)|14:00,0.5|15:00,3|16:00,0.5", {}, None),
        ("Hour,Fraction|0,0|1,0.125|2,0.875|3,1", {"depth": "4 in"}, None),
        ("P/P24,t|12.5,1|87.5,2|100,3", {"depth": "4 in", "duration": "3 h"}, None),
        ("0,0|1,0.125|2,0.875|3,1", {"depth": "4 in", "duration": "3 h"}, "first column"),
        ("Time (h),Rain (in)|0,0|1,0.5|2,3.5|3,4", {}, "read as a running total"),
        ("Time (h),Cumulative|1,1|2,7|3,8", {"depth": "4 in"}, "comes to 8, not to 1 or 100"),
        ("Time (h),Cumulative (in)|1,1|2,7|3,8", {"depth": "4 in"}, "depth .* scaled by 0.5"),
        ("Time (h),Cumulative (in)|2,0.5|4,3.5|6,4", {"duration": "3 h"}, "duration .* by 0.5"),
        ("Time (h),Incr. (in),Cum. (in)|1,0.5,0.5|2,3,3.5|3,0.5,4", {}, r'"Cum. \(in\)" is used'),
        ("Time (h),Cum. (in),Gauge|1,0.5,7|2,3.5,7|3,4,7", {}, 'does not use "Gauge"'),
        (
            "hour,A,B|1,0.5,0.125|2,0.6,0.875|3,1,1",
            {"depth": "4 in", "pattern": {"file": "table.csv", "columns": {"rain": "b"}}},
            None,
        ),
    ],
)
def test_every_form_of_a_pattern_gives_the_same_rain(text, keys, warning, tmp_path):
    study = pond(tmp_path, text.replace("|", "\n"), PATTERN | keys)
    assert storm_rain(study.inflow.storm, 3600) == pytest.approx(np.array([0.5, 3, 0.5]) * INCH)
    assert re.search(warning, " ".join(study.warnings)) if warning else not study.warnings


@pytest.mark.parametrize(
    ("text", "rain", "words"),
    [
        (download(), NOAA | {"duration": None}, "60 days.*last 24 h.*duration"),
        (download("millimeters/hour", form=".0f"), NOAA, "rounded so coarsely"),
        (download(title=f"{TITLE} AT LOWER BOUND OF 90% CONFIDENCE"), NOAA, "the lower bound"),
        ("Hours,Depth (in)\n1,0.2\n2,0.5\n3,1.0", PATTERN, "read as a running total"),
        ("", {"depths": PAIRS}, "inflow.duration: .*lasts 60 days"),
        ("", {"pattern": "type-ii", "depth": 0.9}, 'inflow.depth: .*"0.9 in"'),
        ("", {"depths": [["5 min", 0.2], ["1 h", 0.7]]}, 'inflow.depths: .*"0.7 in"'),
    ],
)
def test_rain_that_is_hardly_meant_gets_one_question(text, rain, words, tmp_path):
    [warning] = pond(tmp_path, text, rain).warnings
    assert re.search(words, warning)


@pytest.mark.parametrize(
    "rain", [{"depths": PAIRS, "duration": "60 d"}, {"pattern": "type-ii", "depth": "0.9 ft"}]
)
def test_rain_that_is_spelt_out_is_left_alone(rain, tmp_path):
    assert pond(tmp_path, "", rain).warnings == ()


@pytest.mark.parametrize(
    ("text", "rain", "words"),
    [
        (download(), NOAA | {"return_period": None}, "return_period: this key is req.*: 2, 100"),
        (download(), NOAA | {"return_period": 50}, "no 50-year rain"),
        (download(), NOAA | {"duration": "90 d"}, "lies outside depths"),
        (download().replace("(inches)", ""), NOAA, "the unit of the rain is not given"),
        (download().replace(",5.6", ",0.56"), NOAA, 'line 16, column "100-year": .*less than'),
        (download().replace(",5.6", ","), NOAA, "line 16.*the rain is missing"),
        (download().replace("6-hr", "6-xx"), NOAA, 'line 16: "6-xx:" is not a duration'),
        (download(), PATTERN, "Give it as depths"),
        ("a,b\n1,2", NOAA, "not NOAA's table"),
        ("", NOAA | {"depths": {"file": "gone.csv"}}, 'inflow.depths.file: "gone.csv" is missing'),
        ("", NOAA | {"depths": {"fille": "a"}}, 'inflow.depths.fille: unknown.*"file"'),
        ("", NOAA | {"depths": "table.csv"}, "inflow.depths: give pairs.*file ="),
        ("", {"depths": [["1 h", "x"]]}, 'inflow.depths, value 1, value 2: "x" is not a length'),
        ("", NOAA | {"depths": PAIRS}, "return_period: this picks a column"),
        ("Hours,Cumulative (in)\n0,0\n1,3\n2,2", PATTERN, "line 4.*running total falls"),
        ("Hours,Cumulative (in)\n0,0\n2,1\n1,2", PATTERN, "line 4.*time does not rise"),
        ("Hours,Cumulative (in)\n0,0\n1,0", PATTERN, "is no storm"),
        ("Hours,Fraction\n0,0\n1,1", PATTERN, "inflow.depth: this key is required"),
        ("Hours,A,B\n0,0,0\n1,1,1", PATTERN, "columns.rain"),
    ],
)
def test_bad_rain_is_refused(text, rain, words, tmp_path):
    with pytest.raises(InputError, match=words):
        pond(tmp_path, text, rain)
