"""An hourly record over the night when the clocks go forward."""

import re

import pytest
from support.tables import saved

from hecbridge._notices import collecting
from hecbridge._units import US
from hecbridge.formats.tables._rows import TableOptions
from hecbridge.study._table_files import read_flow_series

STAMP = "2025-03-09 {:02}:00"


def hours(folder, header, before, after, stamp=STAMP, **columns):
    zones = {0: before, 1: before, 3: after, 4: after}
    rows = [f"{stamp.format(hour)},{zone},{10 + hour}" for hour, zone in zones.items()]
    path = saved(folder, "\n".join([f"{header},Flow (cfs)", *rows]))
    with collecting() as warnings:
        series = read_flow_series(path, None, US, TableOptions(columns=columns))
    return (series.seconds / 3600).tolist(), " ".join(warnings)


@pytest.mark.parametrize(
    ("heading", "before", "after"),
    [
        ("UTC offset", "-06:00", "-05:00"),
        ("Anything", "+01:00", "+02:00"),
        ("Zone", "UTC-6", "UTC-5"),
        ("utc_offset", "09:30", "10:30"),
        ("GMT offset (h)", "-3.5", "-2.5"),
        ("tz", "-0600", "-0500"),
        ("Time zone", "-600", "-540"),
        ("Offset from UTC", "-21600", "-18000"),
        ("Timezone", "Z", "+01"),
        ("DST", "0", "1"),
        ("Zone", "CST", "CDT"),
    ],
)
def test_a_column_of_offsets_adds_no_hour(heading, before, after, tmp_path):
    found, said = hours(tmp_path, f"Timestamp,{heading}", before, after)
    assert found == [0, 1, 2, 3]
    assert f'line 4, column "{heading}": the clocks change' in said


@pytest.mark.parametrize(
    ("header", "stamp", "columns"),
    [
        ("Date,Time", "2025-03-09,{:02}:00", {}),
        ("Year,Month,Day,Hour", "2025,3,9,{}", {}),
        ("Local", STAMP, {"time": "Local"}),
    ],
)
def test_every_form_of_time_takes_its_offsets(header, stamp, columns, tmp_path):
    assert hours(tmp_path, f"{header},UTC offset", -6, -5, stamp, **columns)[0] == [0, 1, 2, 3]


@pytest.mark.parametrize(
    ("header", "stamp"), [("Time (UTC),UTC offset", STAMP), ("Time,UTC offset", STAMP + "Z")]
)
def test_times_in_utc_stay(header, stamp, tmp_path):
    assert hours(tmp_path, header, "-06:00", "-05:00", stamp)[0] == [0, 1, 3, 4]


@pytest.mark.parametrize(
    ("heading", "before", "after", "words"),
    [
        ("Time zone", "MEZ", "MESZ", '"Time zone": the clocks change.*as they stand'),
        ("Offset", "0", "1", 'not "Offset"'),
        ("DST outflow", "0", "1", 'not "DST outflow"'),
    ],
)
def test_a_column_that_is_not_understood_is_named(heading, before, after, words, tmp_path):
    found, said = hours(tmp_path, f"Time,{heading}", before, after)
    assert found == [0, 1, 3, 4]
    assert re.search(words, said)
