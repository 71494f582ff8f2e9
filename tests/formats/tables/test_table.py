import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.tables import saved, workbook

from hecbridge._errors import InputError
from hecbridge._limits import Limit
from hecbridge._units import SI, US
from hecbridge.formats.tables import _table
from hecbridge.formats.tables._headings import parse_heading
from hecbridge.formats.tables._rows import TableOptions
from hecbridge.formats.tables._table import read_parts, read_table
from hecbridge.formats.tables._writer import csv_bytes


def numbers(path, **options):
    columns = read_table(path, TableOptions(**options)).columns
    return [column.numbers().tolist() for column in columns]


@pytest.mark.parametrize(
    "text",
    [
        "stage,storage\n0.5,0\n1,1250.5\n",
        "stage;storage\r\n0,5;0\r\n1;1.250,5\r\n;\r\n",
        "stage\tstorage\n0,5\t0\n\n1\t1 250,5\n",
        "stage   storage\n  0.5       0\n  1    1250.5\n",
        'sep=|\nstage|storage|\n5e-1|0|\n1|"1,250.5"|',
        '"stage", "storage"\n"0,5", "0"\n"1", "1250,5" \n',
        "Mill Creek, 2020\n\nStation,12345\nstage,storage\n0.5,0\n1,1250.5\n",
        "Pool,\n,\nstage,storage\n(m),m3\n0.5 m,0\n# surveyed again\n100 cm,1250.5\n",
        "Mill Creek\n2020-01-31\nstage,storage\n-,-\n0.5,0\n1,1250.5\n",
        "stage,storage\nm,1000 m3\n0.5,0\n1,1250.5\n",
        "# stage,storage\n0.5,0\n1,1250.5\n",
    ],
)
def test_a_table_reads_the_same_in_every_dialect(tmp_path, text):
    path = saved(tmp_path, text)
    assert [column.heading.name for column in read_table(path).columns] == ["stage", "storage"]
    assert numbers(path) == [[0.5, 1], [0, 1250.5]]


@pytest.mark.parametrize(
    ("text", "name", "unit"),
    [
        ("Flow (m³/s)", "Flow", "m3/s"),
        ("storage_1000_m3", "storage", "1000_m3"),
        ("Storage [AC-FT]", "Storage", "AC-FT"),
        ("Elevation (ft NAVD88)", "Elevation", "ft"),
        ("Flow in cfs", "Flow", "cfs"),
        ("Flow In", "Flow In", ""),
        ("Pond D", "Pond D", ""),
        ("Volume (ML)", "Volume", "ML"),
        ("dam.rockfill.d50_mm", "dam.rockfill.d50", "mm"),
    ],
)
def test_headings(text, name, unit):
    heading = parse_heading(text)
    assert (heading.name, heading.unit) == (name, unit)


@pytest.mark.parametrize("text", ['a,b\n1,"1,250"\n', "a\tb\n1\t1,250\n", "a;b\n1;1.250\n"])
def test_a_mark_that_nothing_settles_needs_the_option(tmp_path, text):
    path = saved(tmp_path, text)
    with pytest.raises(InputError, match=r'line 2, column "b": .* may be .*--decimal'):
        numbers(path)
    assert {numbers(path, decimal=mark)[1][0] for mark in ".,"} == {1.25, 1250}


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("a;b\n1;1,250\n", 1.25),
        ("a\tb\n0,5\t1,250\n", 1.25),
        ("a\tb\n0.5\t1,250\n", 1250),
        ("a;b\n0,5;1.250\n", 1250),
        ("a\tb\n1,000,000\t1,250\n", 1250),
        ("a,b\n1,1.250\n", 1.25),
        ("a,b\n1,\u22122\n", -2),
    ],
)
def test_the_rest_of_the_file_settles_the_mark(tmp_path, text, value):
    assert numbers(saved(tmp_path, text))[1] == [value]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a,b\n1,2\n2,12,5\n", "line 3: there are more values than the 2 headings"),
        ("a;b\n1;2.5\n2;3,5\n", "line 2.*differ in their decimal mark"),
        ("a,b\n1,2\n\n2,#DIV/0!\n", 'line 4, column "b": "#DIV/0!" is not a number'),
        ("a,b\n1,inf\n2,3\n", "line 2.*not a number"),
        ("a,b\n1,10³\n2,3\n", "line 2.*not a number"),
        ("a,b\n1,1_0\n2,3\n", "line 2.*not a number"),
        ("a,b (m)\n1,2 cfs\n", "unit that does not fit"),
        ('a,b\n1,"2\n3,4\n', "line 2: a quotation mark"),
        ("a,b\n1,2\nlost,row\n3,4\n", "line 3.*not a number"),
        ("a,b\n", "no rows of data"),
        ("", "no rows of data"),
    ],
)
def test_a_fault_is_refused_with_its_line(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        numbers(saved(tmp_path, text))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a,b\n1,2.5\nTotal,2.5\n", 'line 3: "Total" is below the table'),
        ("a,b\n1,2.5\nSource: survey\n", "line 3.*left out"),
        ("Flows in cfs\na,b\n1,2.5\n", '"cfs" above the header is not used'),
        ("a\tb\n1\t2.500\n", "could mark thousands"),
    ],
)
def test_what_is_set_aside_or_assumed_is_said(tmp_path, text, message):
    with pytest.warns(UserWarning, match=message):
        assert numbers(saved(tmp_path, text)) == [[1], [2.5]]


def test_one_column_with_decimal_commas(tmp_path):
    assert numbers(saved(tmp_path, "d50\n0,5\n0,6\n"), decimal=",") == [[0.5, 0.6]]


def test_a_cells_unit_wins_over_the_headings_and_that_over_the_studys(tmp_path):
    bare, headed = read_table(saved(tmp_path, "a,b (m)\n520 mm,2\n10,1 ft\nlarge,-\n")).columns
    np.testing.assert_allclose(bare.si("length", US, is_strict=False), [0.52, 3.048, np.nan])
    np.testing.assert_allclose(headed.si("length", US), [2, 0.3048, np.nan])
    with pytest.raises(InputError, match="not a unit of flow"):
        headed.si("flow", SI)


def test_parts_keep_their_lines_and_what_earlier_parts_proved(tmp_path):
    parts = list(read_parts(saved(tmp_path, "a\tb\n1\t0,5\n\n2\t3\n3\t1,250\n"), rows=2))
    assert [list(part.lines) for part in parts] == [[2, 4], [5]]
    assert parts[1].columns[1].numbers().tolist() == [1.25]


def test_too_many_rows_are_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(_table, "TABLE_ROWS", Limit(2, "rows", "Split it."))
    with pytest.raises(InputError, match="the limit is 2"):
        read_table(saved(tmp_path, "a\n1\n2\n3\n4\n"))


def test_plain_text_loads_no_heavy_library(tmp_path):
    code = (
        "import sys, pathlib; from hecbridge.formats.tables._table import read_table;"
        "read_table(pathlib.Path(sys.argv[1]));"
        "sys.exit(bool({'pandas', 'xlrd', 'python_calamine'} & set(sys.modules)))"
    )
    path = saved(tmp_path, "a,b\n1,2\n")
    assert subprocess.run([sys.executable, "-c", code, path]).returncode == 0


def test_the_sheet_with_the_table_is_found_or_asked_for(tmp_path):
    table = [[], [None, "a", "b"], [None, 1.125, "2,5"]]
    path = workbook(tmp_path / "one.xlsx", Notes=[["Surveyed in", 2020]], Data=table)
    assert numbers(path)[1:] == [[1.125], [2.5]]
    path = workbook(tmp_path / "two.xlsx", Old=table, New=[["a", "b"], [3, 4]])
    with pytest.raises(InputError, match=r'several sheets.*"Old", "New".*--sheet'):
        numbers(path)
    assert numbers(path, sheet="new") == numbers(path, sheet="2") == [[3], [4]]
    with pytest.raises(InputError, match='no sheet "Newer"'):
        numbers(path, sheet="Newer")


@pytest.mark.parametrize("start", [b"PK\x03\x04", b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1"])
def test_a_damaged_workbook_is_named(tmp_path, start):
    (tmp_path / "cut.xlsx").write_bytes(start + b"\x01" * 600)
    with pytest.raises(InputError, match="truncated, damaged"):
        read_table(tmp_path / "cut.xlsx")


def test_a_stray_far_cell_is_refused_before_it_fills_the_memory(tmp_path):
    import openpyxl

    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1048576"] = 1
    book.save(tmp_path / "far.xlsx")
    with pytest.raises(InputError, match="XFD1048576"):
        read_table(tmp_path / "far.xlsx")


def test_text_is_written_as_text():
    data = csv_bytes(["name", "x"], [["=1+1", 'a,"b"'], np.array([-0.1 - 0.2, np.nan])])
    assert data == b'name,x\r\n\'=1+1,-0.3\r\n"a,""b""",\r\n'


NAMES = st.text('ab=@é<,;"\n/', min_size=1).map(str.strip).filter(bool)


@given(st.lists(st.tuples(st.floats(-1e12, 1e12), NAMES), min_size=1))
def test_what_is_written_reads_back(tmp_path, rows):
    values, names = zip(*rows, strict=True)
    (tmp_path / "t.csv").write_bytes(csv_bytes(["x", "name"], [np.array(values), names], 17))
    # Such names are too few and too odd for their encoding to be told.
    x, name = read_table(tmp_path / "t.csv", TableOptions(encoding="utf-8")).columns
    assert (x.numbers().tolist(), name.texts()) == (list(values), list(names))
