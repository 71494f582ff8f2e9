import pytest

from hecbridge._errors import InputError
from hecbridge._limits import Limit
from hecbridge.files._text import decode_name, find_file, read_bytes, read_text

TEXT = "Rivière €\nm³\n"


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_text_reads_the_same_however_it_is_saved(tmp_path, encoding, line_end):
    (tmp_path / "a.txt").write_bytes(TEXT.replace("\n", line_end).encode(encoding))
    assert read_text(tmp_path / "a.txt") == TEXT


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        "",
        "Time (h),Flow (m³/s)\n0,1\n1,2\n",
        'face_angle = "45°"\n',
        '"t";"Q [m³/s]"\n' + '"-1.5e-03";"-"\n' * 300,
        "Stage,Area (m²),,,\n" + ",,,,\n" * 300,
        "t,q\n" + "1.5,2.25\n" * 30_000 + "# at 5°\n",
        '# Débit\n[inflow]\nfile = "a.csv"\nencoding = "cp1252"\n',
    ],
    ids=["empty", "short", "degrees", "quoted", "blank cells", "late sign", "names an encoding"],
)
def test_tables_and_studies_with_few_words_are_read(tmp_path, text, encoding):
    (tmp_path / "a.txt").write_bytes(text.encode(encoding))
    assert read_text(tmp_path / "a.txt") == text


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
@pytest.mark.parametrize("name", ["", "Mill", "m³/s", "°", "°C", "N°1", "Río", "Écluse", "ÉTÉ"])
def test_a_short_name_is_decoded(name, encoding):
    assert decode_name(name.encode(encoding)) == name


def test_a_name_in_another_code_page_keeps_what_can_be_read():
    assert decode_name(b"Dam \x81") == "Dam \ufffd"


def test_a_stated_encoding_drops_the_mark_of_utf8(tmp_path):
    (tmp_path / "a.txt").write_bytes(TEXT.encode("utf-8-sig"))
    assert read_text(tmp_path / "a.txt", "UTF8") == TEXT


@pytest.mark.parametrize(
    ("text", "encoding"), [("Łódź", "cp1250"), ("Верхняя", "cp1251"), ("上游", "gbk")]
)
def test_a_stated_code_page_is_used(tmp_path, text, encoding):
    (tmp_path / "a.txt").write_bytes(text.encode(encoding))
    assert read_text(tmp_path / "a.txt", encoding) == text


@pytest.mark.parametrize(
    ("data", "encoding", "message"),
    [
        (b"\x89PNG\0\0\0\rIHDR", None, "not a text file"),
        (TEXT.encode("utf-16")[:-1], None, "cut short"),
        (b"\0\1\2\3" * 50, None, "not a text file"),
        ("Hours,Šťastná\n0,1.25\n1,12.5\n2,3.75\n3,0.5\n".encode("cp1250"), None, "--encoding"),
        (TEXT.encode("cp1252"), "utf-8", "not valid utf-8"),
        (b"text", "klingon", "not an encoding"),
    ],
)
def test_what_is_not_text_is_refused(tmp_path, data, encoding, message):
    (tmp_path / "a.txt").write_bytes(data)
    with pytest.raises(InputError, match=message):
        read_text(tmp_path / "a.txt", encoding)


def test_missing_files_folders_and_large_files_are_named(tmp_path):
    (tmp_path / "inflow.csv").write_bytes(b"12345")
    with pytest.raises(InputError, match=r'does not exist. Did you mean "inflow.csv"'):
        read_bytes(tmp_path / "inflw.csv")
    with pytest.raises(InputError, match="is a folder"):
        read_bytes(tmp_path)
    with pytest.raises(InputError, match="5 bytes; the limit is 4"):
        read_bytes(tmp_path / "inflow.csv", Limit(4, "bytes", "Split it."))


def test_files_are_found_as_windows_finds_them(tmp_path):
    (tmp_path / "Data").mkdir()
    file = tmp_path / "Data" / "Pluie été.dss"
    file.touch()
    assert find_file(tmp_path, "data\\PLUIE ÉTÉ.DSS") == file
    assert find_file(tmp_path / "Data", str(file)).samefile(file)
    assert find_file(tmp_path, "C:\\elsewhere\\run.dss") is None
    assert find_file(tmp_path, "data") is None
