from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hecbridge._errors import InputError
from hecbridge.files._text import Edit
from hecbridge.formats.ras._textfile import RasTextFile

PATH = Path("Mill.g01")


def text(data):
    return RasTextFile(PATH, data).whole


@given(st.binary().map(lambda data: data.replace(b"\0", b"\r\n")))
def test_any_bytes_survive(data):
    assert RasTextFile(PATH, data).edited([]) == data


@pytest.mark.parametrize(
    ("before", "after"),
    [
        (b"A=1\nB=2\nC=\xe9\x81\n", b"A=1\nB=9\nD=\nC=\xe9\x81\n"),
        (b"A=1\r\nB=2\r\nC=3\n", b"A=1\r\nB=9\r\nD=\r\nC=3\n"),
        (b"\xef\xbb\xbfA=1\r\nB=2", b"\xef\xbb\xbfA=1\r\nB=9\r\nD="),
    ],
)
def test_an_edit_keeps_line_ends_and_code_page(before, after):
    assert RasTextFile(PATH, before).edited([Edit(1, 2, ["B=9", "D="])]) == after


@pytest.mark.parametrize("encoding", ["cp1252", "utf-8", "utf-8-sig"])
def test_names_read_in_either_encoding(encoding):
    assert text("Name=Cœur d'Alène\n".encode(encoding)).value("Name") == "Cœur d'Alène"


def test_utf16_is_refused_by_name():
    with pytest.raises(InputError, match="UTF-16"):
        text("Flow Title=x".encode("utf-16"))


@pytest.mark.parametrize("word", [b"", b"GEOM "])
def test_keys_match_whole_and_never_in_free_text(word):
    free = b"BEGIN %bDESCRIPTION:\nRating Curve= 9 \nEND %bDESCRIPTION:\n" % (word, word)
    assert text(free + b"XS Rating Curve= 8 \nRating Curve= 0 \n").values("Rating Curve") == ["0"]


def test_a_blank_field_in_a_used_table_is_zero():
    table = text(b"T= 2 \n     100             101       5\n").filled_table("T")
    assert table.tolist() == [[100, 0], [101, 5]]


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"T= 6 \n" + b"       1" * 10 + b"\n", "line 1: the table is cut short"),
        (b"T= 6 \n" + b"       1" * 10 + b"\nNext=1\n", "line 1: the table is cut short"),
        (b"T= 2 \n       1       2       3", "line 2: the file ends inside this row"),
        (b"T= 2 \n       1       2       3      4", "line 2: the file ends inside this row"),
        (b"T= 2 \n       1       2\nNext=1\n", "line 1: the table's last entry is missing"),
        (b"T= 1 \n       1       2       3\n", "line 2: the row holds more values"),
        (b"T= 1 \n       1     2,5\n", 'line 2: "2,5" is not a number'),
        (b"T= 1 \n       1     nan\n", 'line 2: "nan" is not a number'),
        (b"T= many \n", 'line 1: "many" is not a count'),
    ],
)
def test_a_damaged_table_is_named_by_line(data, message):
    with pytest.raises(InputError, match=f"Mill.g01, {message}"):
        text(data).filled_table("T")


def test_a_new_table_keeps_the_rest_of_the_header():
    block = text(b"T= 0 ,False,,\nNext=1\n")
    edit = block.with_table("T", np.array([[1, 0], [2, 0.5]]), at=0)
    expected = b"T= 2 ,False,,\n       1       0       2      .5\nNext=1\n"
    assert block.file.edited([edit]) == expected
