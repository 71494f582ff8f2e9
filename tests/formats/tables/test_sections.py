"""One valley as surveyors hand it over. Its plan coordinates lie on a bearing of 60 degrees."""

import math
import re
import tracemalloc

import numpy as np
import pytest
from support.studies import load
from support.tables import saved, workbook

import hecbridge
from hecbridge import InputError
from hecbridge._notices import collecting
from hecbridge._units import SI, US
from hecbridge.formats.tables._rows import TableOptions
from hecbridge.formats.tables._sections import read_section

STATIONS = (0, 14, 30, 42, 50, 58, 71, 88, 104, 125)  # ft
GROUND = (512.6, 509.8, 505.9, 502.0, 500.0, 500.4, 503.1, 506.8, 510.2, 513.0)
FOOT = 0.3048


def fields(number, s, z):
    east, north = s * math.cos(math.pi / 3), s * math.sin(math.pi / 3)
    return {
        "n": 101 + number,
        "s": s,
        "z": z,
        "sm": f"{s * FOOT:.4f}",
        "zm": f"{z * FOOT:.5f}",
        "x": f"{2001000 + east:.2f}",
        "y": f"{700000 + north:.2f}",
        # At 45 degrees, a degree of longitude is 78,847 m and one of latitude 111,132 m.
        "lon": f"{-93 + east * FOOT / 78847:.8f}",
        "near": f"{-80 + east * FOOT / 78847:.8f}",
        "xm": f"{500000 + east * FOOT:.3f}",
        "ym": f"{4000000 + north * FOOT:.3f}",
        "lat": f"{45 + north * FOOT / 111132:.8f}",
        "plus": f"{s // 100}+{s % 100:02}.00",
        "back": f"{'-' * (s < 50)}0+{abs(s - 50):02}",
        "km": f"{(990 + s * FOOT) // 1000:.0f}+{(990 + s * FOOT) % 1000:07.3f}",
        "off": s - 50,
        "side": f"{abs(s - 50)}' {'LT' if s < 50 else 'RT'}",
        "water": max(z, 501.2),
        "wobble": number % 3 + number / 100,
    }


def valley(header, row):
    rows = [
        row.format(**fields(n, *one)) for n, one in enumerate(zip(STATIONS, GROUND, strict=True))
    ]
    return "\n".join([header, *rows]).strip() + "\n"


def read(folder, text, units=US, **chosen):
    with collecting() as warnings:
        station, elevation = read_section(saved(folder, text), TableOptions(), chosen, units)
    return (station - station[0]) / FOOT, elevation / FOOT, warnings


@pytest.mark.parametrize(
    ("header", "row", "warning"),
    [
        ("X,Y,Z", "{x},{y},{z}", None),
        ("Point,Northing,Easting,Elevation,Description", "{n},{y},{x},{z},GND", None),
        ("P,N,E,Z,D", "{n},{y},{x},{z},GL", None),
        ("FID,POINT_X,POINT_Y,POINT_Z", "{n},{x},{y},{z}", None),
        ("Northing (Y),Easting (X),Elevation (NAVD88)", "{y},{x},{z}", None),
        ("Ground Northing (ftUS),Ground Easting (ftUS),Elev", "{y},{x},{z}", None),
        ("X,Y,Z,Lat,Lon", "{x},{y},{z},{lat},{lon}", None),
        ("X,Y,H", "{x},{y},{z}", None),
        ("Latitude,Longitude,Elevation (ft)", "{lat},{lon},{z}", None),
        ("X,Y,Z", "{lon},{lat},{z}", "read as degrees"),
        ("X,Y,Z", "{lat},{lon},{z}", "read as degrees"),
        ("X,Y,Z", "{lat},{near},{z}", "read as degrees"),
        ("xcoord,ycoord,elev", "{x},{y},{z}", None),
        ("xcoord,ycoord", "{s},{z}", None),
        ("UTM_E (m),UTM_N (m),Elev (ft)", "{xm},{ym},{z}", None),
        ("Easting (m),Northing,Elevation (m)", "{xm},{ym},{zm}", None),
        ("Easting,Northing (m),Elevation (m)", "{xm},{ym},{zm}", None),
        ("Easting RMS,Easting,Northing,Z", "{wobble},{x},{y},{z}", 'not use "Easting RMS"'),
        ("X,Y,Z,sd X", "{x},{y},{z},{wobble}", 'not use "sd X"'),
        ("X,Y,Bed", "{s},700000.00{water:.0f},{z}", None),
        ("", "{n},{y},{x},{z},10", "no header"),
        ("Slope distance,Distance,Z", "{n}{n},{s},{z}", '"Distance" is used'),
        ("Chainage (km),RL (m)", "{km},{zm}", None),
        ("Station,Offset,Elevation", "1+250.000,{off},{z}", None),
        ("Easting,Northing,Cota", "{x},{y},{z}", '"Cota" is read as the elevation'),
        ("", "{x} {y} {z}", "no header"),
        ("", "{n},{y},{x},{z},AC", "no header"),
        ("", "{n},{s},{z}", 'starts with "0" is read as the station'),
        ("X,Y,RASTERVALU", "{x},{y},{z}", '"RASTERVALU" is read as the elevation'),
        ("X,Y,Height", "{s},{z},{wobble}", '"Y" is used.*not "Height"'),
        ("Station,Elevation,Invert", "{s},{z},500", '"Elevation" is used.*not "Invert"'),
        ("Station,Top of dam elevation,Bed", "{s},510,{z}", '"Bed" is used'),
        ("Station No,X,Y,Z", "{n},{x},{y},{z}", None),
        ("Station No,Elevation,n", "{s},{z},0.035", None),
        ("X,Y", "{s},{z}", None),
        ("Station,Elevation", "{plus},{z}", None),
        ("Station,Elevation", "{back},{z}", None),
        ("Pt,Station,Elevation,n", "{n},STA {plus},{z},0.035", None),
        ("Station,X,Y,Elevation", "{plus},{x},{y},{z}", None),
        ("Chainage (m),RL (m)", "{km},{zm}", None),
        ("Station,Offset,Elevation,Easting,Northing", "12+50.00,{off}.000',{z}',{x},{y}", None),
        ("Station,Easting,Northing,Elevation", "12+50.00,{x},{y},{z}", None),
        ("Offset,Elevation", "{side},{z}", None),
        ("Station,Offset,Elevation", "12+5{wobble},{off},{z}", '"Offset" is used.*not "Station"'),
        ("Station,Offset,Elevation", "{plus},{wobble},{z}", '"Station" is used.*not "Offset"'),
        ("Station,Distance,Elevation", "P{n},{s},{z}", '"Station" is not used.*"P101"'),
        ("Distance,Elevation (m)", "{sm},{zm}", '"Distance" has no unit, so it is read in m'),
        ("Distance (m),Elevation", "{sm},{z}", '"Elevation" has no unit, so it is read in ft'),
        ("Station,Bed,Water Surface Elevation", "{s},{z},{water}", 'not "Water Surface'),
        ("Station,Water level,Y", "{s},{water},{z}", 'not "Water level"'),
        ("Station,Water level", "{s},{z}", "names another level"),
        ("Station,Elevation,Silt", "{s},{z},{wobble}", 'does not use "Silt"'),
    ],
)
def test_every_layout_gives_the_same_valley(header, row, warning, tmp_path):
    station, elevation, warnings = read(tmp_path, valley(header, row))
    assert station == pytest.approx(STATIONS, abs=0.02)
    assert elevation == pytest.approx(GROUND, abs=0.002)
    assert re.search(warning, " ".join(warnings)) if warning else not warnings


@pytest.mark.parametrize("header", ["Station;Elevation", "Station (km);Elevation (m)"])
def test_kilometres_with_a_decimal_comma(header, tmp_path):
    text = valley(header, "{km};{zm}").replace(".", ",")
    station, _, warnings = read(tmp_path, text, SI)
    assert (station, warnings) == (pytest.approx(STATIONS, abs=0.01), [])


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        (valley("Station,Elevation", "{km},{z}"), "stations in m are written.*read in ft"),
        (valley("Station,X,Y,Z", "{n},{x},{y},{z}"), '"Station" spans 9 ft.*span 12[45]'),
        ("Station (m),Z (m)\n0+00,9\n0+15,0\n1+10,9", "read as 100 m. If it is 20 m"),
        ("X,Y,Z\n0,0,9\n30,40,0\n60,0,9", "100 ft wide along its points.* 60 ft apart"),
    ],
)
def test_a_doubtful_width_is_questioned(text, warning, tmp_path):
    assert re.search(warning, " ".join(read(tmp_path, text)[2]))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("X,Y,Z\n0,0,9\n30,40,0\n15,20,4\n60,80,9", "line 4: the points turn back"),
        ("X,Y,Z\n0,0,9\n,40,0\n60,80,9", 'line 3, column "X": the coordinate is missing'),
        ("Station,Elevation\n0+00,9\n0+5,0\n1+00,9", 'line 3, column "Station": "0\\+5" is not'),
        ("Pt,Station,Elevation\n1,0/00,9\n2,0/50,0\n3,1/00,9", '"0/00" is not a number'),
        ("Easting,Northing\n0,0\n3,4\n6,8", "no column holds the elevation"),
    ],
)
def test_a_bad_survey_is_refused(text, message, tmp_path):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)


@pytest.mark.parametrize("chosen", [{"station": "x"}, {"station": "1", "elevation": "3"}])
def test_a_chosen_column_is_the_station_whatever_its_heading(chosen, tmp_path):
    station, _, _ = read(tmp_path, valley("X,Y,Z", "{s},{y},{z}"), **chosen)
    assert station == pytest.approx(STATIONS)


def test_one_coordinate_that_is_chosen_as_the_station_is_questioned(tmp_path):
    text = valley("P,N,E,Z", "{n},{y},{x},{z}")
    [warning] = read(tmp_path, text, station="E", elevation="Z")[2]
    assert re.search(r'"E" spans 62.5 ft, but "E" and "N" span 12[45]', warning)


def test_a_point_with_no_northing_lies_in_line(tmp_path):
    station, _, [warning] = read(tmp_path, "X,Y,Z\n60,80,9\n15,,0\n0,0,9")
    assert station == pytest.approx([0, 75, 100])
    assert 'line 3, column "Y": the coordinate is missing' in warning


def test_a_workbook_of_points_passes_what_its_stations_do(tmp_path):
    rows = [row.split(",") for row in valley("X,Y,Z", "{x},{y},{z}").split()]
    workbook(tmp_path / "xyz.xlsx", Points=[rows[0], *([*map(float, row)] for row in rows[1:])])
    rock = {"length": 40, "d50": "12 in", "section": {"file": "xyz.xlsx"}}
    dam = {"invert": 500, "height": 10, "storage": {"kind": "prism", "area": 2}, "rockfill": rock}
    study = load({"units": "US", "dam": dam}, tmp_path)
    assert hecbridge.table(study, [508]).dams[0].discharge == pytest.approx([107.78], abs=0.02)


def test_memory_is_in_proportion_to_the_points(tmp_path):
    count = 20_000
    rows = (f"{n},{3 * n},{4 * n},{abs(n - count / 2)}" for n in range(count))
    text = "\n".join(["Point,E,N,Z", *rows])
    tracemalloc.start()
    station, _, _ = read(tmp_path, text)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert station == pytest.approx(5 * np.arange(count))
    assert peak < 1500 * count
