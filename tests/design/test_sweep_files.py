"""The cases as people save them, and the file that a sweep writes."""

import csv

import numpy as np
import pandas as pd
import pytest
from support.studies import example_a, load

import hecbridge
from hecbridge import InputError, TableOptions

KEYS = ["dam.rockfill.d50", "tailwater.slope"]
PLAIN = "dam.rockfill.d50,tailwater.slope\n0.52,0.005\n0.25,0.01\n"


@pytest.fixture
def sweep_of(tmp_path):
    def sweep(text, encoding="utf-8", changes=None, **options):
        cases, output = tmp_path / "cases.csv", tmp_path / "peaks.csv"
        cases.write_bytes(text.encode(encoding))
        return hecbridge.sweep(load(example_a(changes)), cases=cases, output=output, **options)

    return sweep


def rows_of(result):
    with result.output.open(encoding="utf-8-sig", newline="") as stream:
        return list(csv.reader(stream))


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (PLAIN, "utf-8-sig"),
        (PLAIN.replace(",", "\t"), "utf-16"),
        (PLAIN.upper().replace("\n", "\r\n\r\n"), "ascii"),
        ("Trial dams\n\n" + PLAIN + ",\n", "ascii"),
        ("dam.rockfill.d50;tailwater.slope\n0,52;0,005\n0,25;0,01", "cp1252"),
        ("dam.rockfill.d50 (mm),tailwater.slope (%)\n520,0.5\n250,1\n", "ascii"),
        ("dam.rockfill.d50,tailwater.slope\n520 mm,0.50%\n25 cm,0.01\n", "ascii"),
    ],
)
def test_every_spelling_gives_the_same_cases(sweep_of, text, encoding):
    frame = sweep_of(text, encoding).frame()
    np.testing.assert_allclose(frame[KEYS], [[0.52, 0.005], [0.25, 0.01]])
    assert frame["peak_outflow"][0] == pytest.approx(7.314654, rel=1e-4)


def test_a_workbook(tmp_path):
    pd.DataFrame({"inflow.peak": [15.6, 30]}).to_excel(tmp_path / "cases.xlsx", index=False)
    frame = hecbridge.sweep(load(example_a()), cases=tmp_path / "cases.xlsx").frame()
    assert list(frame["peak_outflow"]) == pytest.approx([7.314654, 13.12307], rel=1e-4)


def test_a_number_that_may_be_two_needs_its_mark_stated(sweep_of):
    text = "inflow.peak\tinflow.shape\n1,250\t5\n"
    with pytest.raises(InputError, match="--decimal"):
        sweep_of(text)
    frame = sweep_of(text, table_options=TableOptions(decimal=",")).frame()
    assert list(frame["inflow.peak"]) == [1.25]


@pytest.mark.parametrize("row", [0, 2999, 3000, 6499])
@pytest.mark.parametrize("bad", ["oops,5", ",5", "7"])
def test_a_bad_row_anywhere_keeps_every_case_in_its_place(sweep_of, row, bad):
    peaks = np.arange(1, 6501) / 1000
    lines = [f"{peak},5" for peak in peaks]
    lines[row] = bad
    lines.insert(10, "")
    frame = sweep_of("\n".join(["inflow.peak,inflow.shape", *lines])).frame()
    assert list(frame.index[frame["status"] != "ok"]) == [row]
    assert list(frame["inflow.peak"].drop(row)) == list(np.delete(peaks, row))


def test_labels_and_names_stay_text(sweep_of):
    text = 'Name,inflow.peak\n"Fluß, ""high""\nroad",30\n=1+1,2\n'
    result = sweep_of(text, changes={"dam.name": "=A,\nB"})
    header, first, second = rows_of(result)
    assert (header[0], first[0], second[0]) == ("Name", 'Fluß, "high"\nroad', "'=1+1")
    assert first[-1] == "'=A,\nB: the pool overtops the crest"
    assert result.output.read_bytes().startswith(b"\xef\xbb\xbf")


def test_the_output_can_be_swept_again(sweep_of):
    first = sweep_of(PLAIN).output.read_text(encoding="utf-8")
    assert sweep_of(first).output.read_text(encoding="utf-8") == first


def test_numbers_are_written_as_python_would(tmp_path):
    random = np.random.default_rng(0)
    orders = np.concatenate([random.integers(-8, 18, 2000), random.integers(-300, 300, 200)])
    typed = [f"{random.uniform(1, 10):.{random.integers(12)}f}e{order}" for order in orders]
    values = -np.array([*map(float, typed), 0, 1, 1e15, 999999999999, 1e-5, 0.1 + 0.2])
    result = hecbridge.sweep(
        load(example_a()), cases={"dam.height": values}, output=tmp_path / "peaks.csv"
    )
    assert [float(row[0]) for row in rows_of(result)[1:]] == [float(f"{v:.15g}") for v in values]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no rows"),
        ("inflow.peak\n", "no rows"),
        ("inflow.peek\n3\n", 'Did you mean "inflow.peak"'),
        ("3,4\n5,6\n", "no column is headed"),
        ("inflow.peak,Inflow.Peak\n3,4\n", "heads two columns"),
        ("inflow.peak (ft)\n3\n", "not a unit of flow"),
        ("inflow.shape (m)\n3\n", "no unit"),
        ("inflow.peak,inflow.shape\n" + "3,4\n" * 3500 + "3,5,4\n", "line 3502"),
    ],
    ids=lambda value: value[:20],
)
def test_a_bad_table_leaves_no_output(sweep_of, tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        sweep_of(text)
    assert [path.name for path in tmp_path.iterdir()] == ["cases.csv"]


def test_the_cases_are_never_overwritten(tmp_path):
    path = tmp_path / "cases.csv"
    path.write_text(PLAIN, encoding="ascii")
    with pytest.raises(InputError, match="reads this file"):
        hecbridge.sweep(load(example_a()), cases=path, output=path)
