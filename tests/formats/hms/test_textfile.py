import codecs
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from hecbridge._errors import InputError
from hecbridge.formats.hms._compose import plain_name
from hecbridge.formats.hms._textfile import HmsTextFile

PATH = Path("Creek.basin")
TEXT = """Reservoir: Étang: haut
     End Time: 24:00
     FILENAME: C:\\models\\a.dss

     Spillway: Ogee Spillway
     Gate: Sluice
     End Gate:
     End Spillway:

     Evaporation Method: Monthly Evaporation
     Evaporation Rate: 3
     End Evaporation:
End: \n
Computation Point: A
     Depth: deep
End Computation Point: """


def parsed(data=None):
    return HmsTextFile(PATH, data or TEXT.encode())


@pytest.mark.parametrize("ending", ["\n", "\r\n"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "cp1252"])
def test_an_edit_keeps_every_other_byte(ending, encoding):
    data = TEXT.replace("\n", ending).encode(encoding)
    file = parsed(data)
    assert [block.name for block in file.blocks] == ["Étang: haut", "A"]
    assert file.edited(()) == data
    edited = file.edited([file.blocks[0].with_value("end time", "06:00")])
    assert edited == data.replace(b"24:00", b"06:00")


def test_keys_match_in_any_case_and_values_keep_their_colons():
    assert parsed().blocks[0].value("Filename") == "C:\\models\\a.dss"


def test_a_new_key_ends_the_first_paragraph():
    file = parsed()
    edited = file.edited([file.blocks[0].with_value("Downstream", "Sea")])
    assert b"a.dss\n     Downstream: Sea\n\n" in edited


def test_sub_blocks_nest_and_need_not_open_with_their_closing_word():
    parts = parsed().blocks[0].parts()
    assert [part.name for part in parts] == ["Ogee Spillway", "Monthly Evaporation"]


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (TEXT.encode()[:60], "line 1: the file is truncated"),
        (codecs.BOM_UTF16_LE + TEXT.encode("utf-16-le"), "UTF-16"),
    ],
)
def test_a_file_that_hms_did_not_write_is_refused(data, message):
    with pytest.raises(InputError, match=message):
        parsed(data)


def test_a_bad_or_absent_number_names_its_place():
    block = parsed().blocks[1]
    with pytest.raises(InputError, match='line 16: "deep" is not a number'):
        block.number("Depth")
    with pytest.raises(InputError, match='"A": "Width" is not set'):
        block.number("Width")


@given(st.lists(st.binary(max_size=12).filter(lambda line: b"\0" not in line), max_size=8))
def test_any_bytes_in_a_block_come_back(lines):
    data = b"Basin: A\n" + b"\n".join(lines) + b"\nEnd:"
    assert parsed(data).edited(()) == data


@pytest.mark.parametrize(
    ("name", "plain"),
    [
        ("São José II", "Sao Jose II"),
        ("a/b:\nEnd:", "a b End"),
        ("سد", "Dam"),
        ("x" * 99, "x" * 40),
    ],
)
def test_names_are_made_plain(name, plain):
    assert plain_name(name, "Dam") == plain
