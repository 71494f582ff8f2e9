import tomllib
from datetime import datetime
from pathlib import Path

import pytest
from support.studies import RATINGS, example_a, load

from hecbridge import InputError
from hecbridge.study._model import parse_toml


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("d50 = “12 in”  # it's “big”", {"d50": "12 in"}),
        ('a = ["1 m”, „2 m“, ‘3 m’]', {"a": ["1 m", "2 m", "3 m"]}),
        ("a = [.01, -.5, 3., −2, 1.5, 1e-3]", {"a": [0.01, -0.5, 3, -2, 1.5, 0.001]}),
        ("[[Dam]]\n[dam.Rock]\n[[DAM]]", {"dam": [{"rock": {}}, {}]}),
        ("Rock.A = 1\nrock.b = 2", {"rock": {"a": 1, "b": 2}}),
        (r'file = "tables\flood.csv"', {"file": r"tables\flood.csv"}),
        (r'a = {File = "C:\Users\new.csv"}', {"a": {"file": r"C:\Users\new.csv"}}),
        (r'file = "\\server\runs\q.csv"', {"file": r"\\server\runs\q.csv"}),
    ],
)
def test_slips_with_one_meaning(typed, meant):
    assert parse_toml(typed, Path()) == meant


@pytest.mark.parametrize(
    "text",
    [
        r'file = "tables\\\u00e9t\u00e9.csv"',
        r"file = 'tables\flood.csv'",
        'name = "The “Old” Mill – K = .5 \\"A\\""',
        'name = """\n[Upper]\nA = .5"""',
        "start = 2030-01-01T00:00:00.5\na = [\n[0.5],\n]",
        *(path.read_text(encoding="utf-8") for path in sorted(RATINGS.glob("*.toml"))),
    ],
    ids=lambda text: ascii(text[:20]),
)
def test_valid_toml_keeps_its_meaning(text):
    assert parse_toml(text, Path()) == tomllib.loads(text)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("a = 1\nd50 = 12 in\n", "line 2.*`d50 = 12 in`.*in quotes"),
        ("height = 4,5", "with a point"),
        ("height = 4\nHeight = 5\n", "given twice"),
        ("time,flow\n0,1\n", "no study file"),
    ],
)
def test_a_refusal_shows_the_line_and_its_own_cause(text, words):
    with pytest.raises(InputError, match=words):
        parse_toml(text, Path())


def test_the_words_and_dates_of_hec_files():
    study = load(example_a({"units": "English", "run.start": "31Dec2023 2400"}))
    assert (study.units.name, study.run.start) == ("US", datetime(2024, 1, 1))
    assert load(example_a({"units": "Metric"})).units.name == "SI"
