"""A text file or a workbook is split here into rows of cells, which have no meaning yet."""

import csv
import io
import re
import struct
import zipfile
import zlib
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from datetime import date, datetime, time, timedelta
from functools import partial
from itertools import chain, islice, pairwise
from pathlib import Path
from typing import Any, Literal, TextIO

from hecbridge._errors import InputError, listed
from hecbridge._limits import FILE_BYTES, SERIES_VALUES
from hecbridge._notices import holding
from hecbridge.files._text import open_bytes, read_bytes

# --- The options that settle what a table's own content leaves open


DateOrder = Literal["dmy", "mdy"]
DecimalMark = Literal[".", ","]

_CHOOSABLE = ("stage", "storage", "area", "discharge", "inflow", "outflow", "time")


@dataclass(frozen=True)
class TableOptions:
    """The options for reading a CSV file or a workbook. None lets the file decide."""

    date_order: DateOrder | None = None  # of 01/02/2024
    decimal: DecimalMark | None = None  # of 1,250
    sheet: str | None = None  # a name, or a number from 1
    encoding: str | None = None  # of a text file; found from its bytes if not given
    columns: Mapping[str, str] | None = field(default=None, hash=False)  # {"outflow": "Total"}

    def __post_init__(self) -> None:
        if self.date_order not in (None, "dmy", "mdy"):
            raise InputError(f'date_order: "{self.date_order}" is unknown. Use "dmy" or "mdy".')
        if self.decimal not in (None, ".", ","):
            raise InputError(f'decimal: "{self.decimal}" is not a decimal mark. Use "." or ",".')
        for name in self.columns or ():
            if name not in _CHOOSABLE:
                raise InputError(f'columns: "{name}" is unknown. Use {listed(_CHOOSABLE)}.')


_is_in_no_study: ContextVar[bool | None] = ContextVar("hecbridge_in_no_study", default=None)


def in_no_study() -> AbstractContextManager[object]:
    """Make the messages of a block name only the command line, for a table that no study names."""
    return holding(_is_in_no_study, True)


def settle(key: str, *values: str) -> str:
    """Return the sentence that tells a user to set an option, in a study or on the command line."""
    choices = " or ".join(f'"{value}"' for value in values)
    flag = key.replace("_", "-")
    if _is_in_no_study.get():
        return f"Pass --{flag} {choices}."
    return f"Set {key} = {choices} beside the file in the study, or pass --{flag}."


def how_to_choose(variable: str, heading: str) -> str:
    """Return the sentence that tells a user how to choose the column of a variable."""
    key = {"flow": "discharge", "inflow": "discharge", "tailwater": "stage"}.get(variable, variable)
    flag = "inflow" if variable == "inflow" else key
    or_flag = f', or pass --column "{flag}={heading}"' if key in _CHOOSABLE else ""
    return f'To choose, set columns.{key} = "{heading}" beside the file in the study{or_flag}.'


# --- Text, whatever separates its cells


Cell = str | float  # only a workbook holds floats; its dates become ISO text
Row = tuple[int, Sequence[Cell]]  # with its line number

_SAMPLE_LINES = 200
_SEPARATORS = "\t;|,"  # a comma comes last, since it may be a decimal mark
_QUOTED = re.compile(r'"[^"]*"')
_AFTER_QUOTE = re.compile(r'" +$')
_ASIDE = re.compile(r";+[^;]*|[ \t]*[-=_*]{4}[-=_*+\s]*")  # SWMM's comment, or a ruled line
_SPACED = re.compile(r"\d +[-+.]?\d")
_GROUPED = re.compile(r"(?<!\S)[1-9]\d{0,2}(?:,\d{3})+(?:\.\d+)?(?!\S)")
_OPENS_WITH_DATE = re.compile(r"\s*\d+/\d+/\d+ ")
_SPACED_CELL = re.compile(r'"[^"]*"|\S+(?: ?[(\[][^)\]]*[)\]])?')


@dataclass(frozen=True)
class Sheet:
    """The rows that are not empty, from a text file or from one sheet of a workbook."""

    path: Path
    rows: Iterator[Row]
    separator: str = ""  # none in a workbook
    title: str = ""  # none in a text file

    @property
    def name(self) -> str:
        """The file and any sheet's title, as they open a message."""
        return f'{self.path}, sheet "{self.title}"' if self.title else str(self.path)

    def place(self, line: int) -> str:
        """Return the file and the line or row, as they open a message."""
        return f"{self.name}, {'line' if self.separator else 'row'} {line}"


def text_sheet(path: Path, stream: TextIO, decimal: str | None) -> Sheet:
    """Return an open text file as a sheet, whose rows are read as they are asked for."""
    sample = list(islice(stream, _SAMPLE_LINES))
    stated = re.fullmatch(r'"?sep=(.)"?[,;\s]*', sample[0], re.I) if sample else None
    if stated:  # Excel's own convention
        sample[0] = ""
    separator = stated[1] if stated else _separator(sample, decimal)
    lines: Iterable[str] = chain(sample, stream)
    if separator != ";" and any(map(_ASIDE.fullmatch, _unquoted(sample))):
        lines = ("" if _ASIDE.fullmatch(line) else line for line in lines)
    if separator == " ":
        return Sheet(path, _spaced_rows(lines, sample), separator)
    return Sheet(path, _separated_rows(path, lines, separator), separator)


def _unquoted(sample: list[str]) -> list[str]:
    """Return the lines that are not blank, with one letter in place of each quoted text."""
    return [line for line in _QUOTED.sub("q", "".join(sample)).split("\n") if line.strip()]


def _separator(sample: list[str], decimal: str | None) -> str:
    """Return the mark, or a space, that divides the most lines into the same number of cells."""
    lines = _unquoted(sample)
    lines = [line for line in lines if line[0] != "#" and not _ASIDE.fullmatch(line)] or lines
    lines = [_GROUPED.sub("0", line) if _SPACED.search(line) else line for line in lines]

    def agreement(mark: str) -> int:
        counts = Counter(line.count(mark) for line in lines if mark in line)
        return max(counts.values(), default=0)

    is_one_column = decimal == "," and not any("," in line for line in lines if line[0].isalpha())
    best = max(_SEPARATORS.removesuffix("," if is_one_column else ""), key=agreement)
    spaced = sum(bool(_SPACED.search(line)) for line in lines)
    rows = sum(line.lstrip()[0].isdigit() for line in lines) or len(lines)
    return " " if spaced > 2 * agreement(best) and spaced >= rows / 2 else best


def _separated_rows(path: Path, lines: Iterable[str], separator: str) -> Iterator[Row]:
    # Strict, because a quote that is never closed would swallow the rest of the table.
    trimmed = (_AFTER_QUOTE.sub('"', line) if '" ' in line else line for line in lines)
    reader = csv.reader(trimmed, delimiter=separator, skipinitialspace=True, strict=True)
    line = 1
    try:
        for cells in reader:
            if cells and (cells[0].strip() or "".join(cells).strip()):
                yield line, cells
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(
            f"{path}, line {line}: a quotation mark is out of place, or a cell is too long "
            f"({error}). Correct the line, or save the table again as CSV."
        ) from error


def _spaced_rows(lines: Iterable[str], sample: list[str]) -> Iterator[Row]:
    widths = Counter(len(text.split()) for text in sample if _SPACED.search(text))
    width = max(widths, key=widths.__getitem__, default=0)
    is_dated = any(map(_OPENS_WITH_DATE.match, sample))
    for line, text in enumerate(lines, 1):
        cells = _SPACED_CELL.findall(text.removeprefix("# "))
        if len(cells) != width and not _SPACED.search(text):
            # Headings of several words, or units alone, which are no part of the word before.
            parts = re.split(r"\s{2,}|(?<=\)) ", text.strip())
            cells = parts if len(parts) == width > 1 else cells
        if is_dated and len(cells) == 2 and ":" in cells[0]:  # SWMM gives each date once
            cells = ["", *cells]
        if cells:
            yield line, [cell.strip('"') for cell in cells]


# --- The RDB layout of USGS
#
# Comments come first. Each site then has a header, a row of widths such as "5s 15s", and values.


_WIDTH = re.compile(r"\d*[sdn]", re.I)


def site_sheets(sheet: Sheet, wanted: str | None) -> list[Sheet]:
    """Return a sheet for each site of an RDB file, or for the `wanted` one, as a plain table.

    A sheet in any other layout is returned alone, as it is.
    """
    top: list[Row] = []
    for row in sheet.rows:
        top.append(row)
        if len(top) > 1 and not _is_comment(top[-2]):
            break
    if len(top) < 2 or not _is_widths(top[-1]):
        return [replace(sheet, rows=chain(top, sheet.rows))]
    rows = [row for row in chain(top, sheet.rows) if not _is_comment(row)]
    starts = [n - 1 for n, row in enumerate(rows) if _is_widths(row)]
    blocks = [[rows[a], *rows[a + 2 : b]] for a, b in pairwise([*starts, len(rows)])]
    blocks = [block for block in blocks if len(block) > 1] or blocks[:1]
    if len(blocks) == 1:
        return [replace(sheet, rows=iter(blocks[0]))]
    sites = [replace(sheet, rows=iter(block), title=_site_number(block)) for block in blocks]
    if found := [site for site in sites if sheet.title or wanted in (None, site.title)]:
        return found
    raise InputError(
        f'{sheet.name}: there is no site "{wanted}", only {listed(site.title for site in sites)}. '
        + settle("sheet", "SITE")
    )


def _site_number(block: list[Row]) -> str:
    (line, names), (_, cells) = block[:2]
    return str(dict(zip(names, cells, strict=False)).get("site_no", f"line {line}"))


def _is_comment(row: Row) -> bool:
    return str(row[1][0]).startswith("#")


def _is_widths(row: Row) -> bool:
    cells = [text for cell in row[1] if (text := str(cell).strip())]
    return all(map(_WIDTH.fullmatch, cells)) and len(cells) > 1 and cells[0][0].isdigit()


# --- Workbooks


_ZIP, XLS_START = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
# The last cell that a sheet of an .xlsx file says it uses: its column's letters, and its row.
_EXTENT = re.compile(rb'<(?:\w+:)?dimension ref="(?:\w+:)?([A-Z]+)(\d+)"')

# For each sheet by name: whether it is visible, and how to get its cells.
_Sheets = dict[str, tuple[bool, Callable[[], Iterable[Iterable[object]]]]]


def is_workbook(path: Path) -> bool:
    """Return whether a file's first bytes are a workbook's. Many a ".xls" is really text."""
    with open_bytes(path) as stream:
        return stream.read(4) in (_ZIP, XLS_START)


def workbook_sheets(path: Path, wanted: str | None, hidden: bool = False) -> list[Sheet]:
    """Return the `wanted` sheet, by name or number, or else every visible and any `hidden` one."""
    from python_calamine import CalamineError
    from xlrd.biffh import XLRDError
    from xlrd.compdoc import CompDocError

    data = read_bytes(path)
    try:
        sheets = _xls_sheets(data) if data.startswith(XLS_START) else _zipped_sheets(path, data)
        return [
            Sheet(path, _rows(sheets[name][1]()), title=name)
            for name in (sheets if hidden else _chosen_sheets(path, sheets, wanted))
        ]
    except (
        *(CalamineError, zipfile.BadZipFile, zlib.error, EOFError, RuntimeError),
        *(XLRDError, CompDocError, struct.error),
        *(AssertionError, LookupError, ValueError, OverflowError),  # xlrd, on a damaged file
    ) as error:
        raise InputError(
            f"{path}: the workbook cannot be read: it is truncated, damaged or has a password "
            f"({error}). Save it again as .xlsx or CSV."
        ) from error


def _chosen_sheets(path: Path, sheets: _Sheets, wanted: str | None) -> list[str]:
    if wanted is None:
        return [name for name, (is_visible, _) in sheets.items() if is_visible]
    names = {str(number): name for number, name in enumerate(sheets, 1)}
    names |= {name.strip().casefold(): name for name in sheets}
    if (name := names.get(str(wanted).strip().casefold())) is None:
        raise InputError(
            f'{path}: there is no sheet "{wanted}", only {listed(sheets)}. '
            + settle("sheet", "NAME")
        )
    return [name]


def _zipped_sheets(path: Path, data: bytes) -> _Sheets:
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    _refuse_too_large(path, data)
    book = CalamineWorkbook.from_filelike(io.BytesIO(data))

    def cells(name: str) -> Iterable[Iterable[object]]:
        sheet = book.get_sheet_by_name(name, load_merged_cells=False)
        return sheet.to_python(skip_empty_area=False)

    return {
        sheet.name: (sheet.visible == SheetVisibleEnum.Visible, partial(cells, sheet.name))
        for sheet in book.sheets_metadata
        if sheet.typ == SheetTypeEnum.WorkSheet
    }


def _refuse_too_large(path: Path, data: bytes) -> None:
    """Refuse a zipped workbook that is too large when unpacked, or has a cell too far out.

    calamine holds every cell up to the farthest, and aborts the process if it cannot.
    """
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        FILE_BYTES.require(sum(part.file_size for part in archive.infolist()), f"{path}, unpacked")
        for name in archive.namelist():
            with archive.open(name) as part:
                extent = _EXTENT.search(part.read(2048))
            if extent:
                width = sum((c - 64) * 26**n for n, c in enumerate(reversed(extent[1])))
                corner = (extent[1] + extent[2]).decode()
                SERIES_VALUES.require(width * int(extent[2]), f"{path}, cells A1 to {corner}")


def _xls_sheets(data: bytes) -> _Sheets:
    # calamine rejects the .xls files that HEC-DSSVue writes, over the order of their directory.
    import xlrd

    book = xlrd.open_workbook(file_contents=data, logfile=io.StringIO(), ragged_rows=True)

    def value(cell: Any) -> object:
        if cell.ctype == xlrd.XL_CELL_DATE:
            if cell.value < 61:  # a time of day, or a duration
                return timedelta(days=cell.value)
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        return bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value

    def cells(sheet: Any) -> Iterable[Iterable[object]]:
        return [list(map(value, row)) for row in sheet.get_rows()]

    return {sheet.name: (sheet.visibility == 0, partial(cells, sheet)) for sheet in book.sheets()}


def _rows(cells: Iterable[Iterable[object]]) -> Iterator[Row]:
    for number, row in enumerate(cells, 1):
        plain = [value if type(value) is float else _as_cell(value) for value in row]
        if any(cell != "" for cell in plain):
            yield number, plain


def _as_cell(value: object) -> Cell:
    """Return a float or text. Times are rounded to the second: a workbook holds them inexactly."""
    if isinstance(value, datetime):
        return (value + timedelta(seconds=0.5)).isoformat(" ", "seconds")
    if isinstance(value, date):
        return f"{value.isoformat()} 00:00:00"
    if isinstance(value, time):
        value = datetime.combine(date.min, value) - datetime.min
    if isinstance(value, timedelta):
        seconds = round(value.total_seconds())
        return f"{seconds // 3600}:{seconds // 60 % 60:02}:{seconds % 60:02}"
    return float(value) if type(value) is int else str(value).strip()
