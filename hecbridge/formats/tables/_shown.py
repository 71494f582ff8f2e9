"""A workbook's sheets are read here as a person sees them, for sheets in which a blank has meaning.

The plain reader gives an error or a formula with no value as an empty cell, 40% as 0.4, and a
merged cell's value once. Where a blank stands for a default, each of those would be a wrong number.
"""

import io
import re
import warnings
import zipfile
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from hecbridge._errors import InputError
from hecbridge._notices import warn
from hecbridge.files._text import read_bytes
from hecbridge.formats.tables._rows import XLS_START, Cell, workbook_sheets

Spot = tuple[int, int]  # a cell's row, from 1, and its column, from 0

_NO_VALUE = "this formula has no saved value. Open the workbook in a spreadsheet, and save it."
_LITERAL = re.compile(r'"[^"]*"|[\\_*].')  # in a number format, where a % does not scale


@dataclass
class ShownSheet:
    """One sheet's cells that are not empty, and what its format says about them."""

    title: str
    cells: dict[Spot, Cell]
    broken: dict[Spot, str] = field(default_factory=dict)  # with the cause and the fix
    hidden_rows: set[int] = field(default_factory=set)

    def show_error(self, spot: Spot, error: str) -> None:
        self.cells[spot] = error
        self.broken[spot] = f"this cell shows {error}. Correct its formula, or type the value."

    def show_format(self, spot: Spot, number_format: str) -> None:
        """Give a number that is formatted as a percentage its sign, as in "40%"."""
        value = self.cells.get(spot)
        if isinstance(value, float) and "%" in _LITERAL.sub("", number_format):
            self.cells[spot] = f"{100 * value:.15g}%"

    def merge(self, rows: range, columns: range) -> None:
        """Give a merged cell's value to each row that it covers, and a number to each column too.

        Text that is merged across columns is a title.
        """
        corner, last = (rows[0], columns[0]), max((row for row, _ in self.cells), default=0)
        value = self.cells.get(corner, "")
        for row in range(rows[0], min(rows[-1], last) + 1) if value != "" else ():
            for column in columns[:1] if isinstance(value, str) else columns:
                self.cells[row, column] = value
                if corner in self.broken:
                    self.broken[row, column] = self.broken[corner]


def shown_sheets(path: Path) -> list[ShownSheet]:
    """Return every sheet of an .xlsx, .xlsm, .xls or .ods file, the hidden ones too."""
    sheets = {
        sheet.title: ShownSheet(
            sheet.title,
            {(n, at): cell for n, row in sheet.rows for at, cell in enumerate(row) if cell != ""},
        )
        for sheet in workbook_sheets(path, None, hidden=True)
    }
    data = read_bytes(path)
    if data.startswith(XLS_START):
        _mark_xls(data, sheets)
    else:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if "content.xml" in archive.namelist():
                _mark_ods(archive.read("content.xml"), sheets)
            else:
                _mark_xlsx(path, data, sheets)
    return list(sheets.values())


def _mark_xlsx(path: Path, data: bytes, sheets: dict[str, ShownSheet]) -> None:
    import openpyxl

    try:
        with warnings.catch_warnings(action="ignore", category=UserWarning):  # of parts it skips
            values = openpyxl.load_workbook(io.BytesIO(data), data_only=True)
            formulas = openpyxl.load_workbook(io.BytesIO(data))
    except (OSError, LookupError, TypeError, ValueError, SyntaxError) as error:
        raise InputError(
            f"{path}: the workbook's formats cannot be read ({error}). Save it again as .xlsx."
        ) from error
    results = []
    for page in (page for page in values.worksheets if page.title in sheets):
        sheet = sheets[page.title]
        for spot in sheet.cells:
            sheet.show_format(spot, page.cell(spot[0], spot[1] + 1).number_format)
        for typed in (cell for row in formulas[page.title].iter_rows() for cell in row):
            if typed.data_type not in ("f", "e"):
                continue
            saved, spot = page[typed.coordinate], (typed.row, typed.column - 1)
            results.append(saved.value)
            if saved.data_type == "e":
                sheet.show_error(spot, str(saved.value))
            elif saved.value is None and saved.data_type == "n":
                sheet.cells[spot], sheet.broken[spot] = str(typed.value), _NO_VALUE
        for area in page.merged_cells.ranges:
            sheet.merge(
                range(area.min_row, area.max_row + 1), range(area.min_col - 1, area.max_col)
            )
        sheet.hidden_rows = {number for number, row in page.row_dimensions.items() if row.hidden}
    if {value for value in results if not isinstance(value, bool)} == {0}:
        warn(
            f"{path}: every formula gives 0, as in a workbook that a program wrote and nothing has "
            "computed. Open it in a spreadsheet, recalculate it, and save it.",
            grave=True,
        )


def _mark_xls(data: bytes, sheets: dict[str, ShownSheet]) -> None:
    import xlrd

    book = xlrd.open_workbook(file_contents=data, logfile=io.StringIO(), formatting_info=True)
    for page in book.sheets():
        sheet = sheets[page.name]
        for spot in sheet.cells:
            cell = page.cell(spot[0] - 1, spot[1])
            if cell.ctype == xlrd.XL_CELL_ERROR:
                sheet.show_error(spot, str(sheet.cells[spot]))
            style: Any = book.xf_list[cell.xf_index or 0]
            sheet.show_format(spot, book.format_map[style.format_key].format_str or "")
        for top, bottom, left, right in page.merged_cells:
            sheet.merge(range(top + 1, bottom + 1), range(left, right))
        sheet.hidden_rows = {number + 1 for number, row in page.rowinfo_map.items() if row.hidden}


_DURATION = re.compile(r"PT(\d+)H(\d\d)M([\d.]+)S")  # as calamine leaves one of a day or more
_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_OFFICE_TYPE = "{urn:oasis:names:tc:opendocument:xmlns:office:1.0}value-type"
_CALC_TYPE = "{urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0}value-type"


def _mark_ods(content: bytes, sheets: dict[str, ShownSheet]) -> None:
    from lxml import etree

    def run(node: Any, start: int, count: str) -> range:
        return range(start, start + int(node.get(f"{_TABLE}number-{count}", 1)))

    for sheet in sheets.values():
        spans = {spot: _DURATION.fullmatch(str(value)) for spot, value in sheet.cells.items()}
        sheet.cells |= {spot: ":".join(span.groups()) for spot, span in spans.items() if span}
    root = etree.fromstring(content, etree.XMLParser(resolve_entities=False))
    for page in root.iterfind(f"*/*/{_TABLE}table"):
        sheet, rows, merged = sheets[str(page.get(f"{_TABLE}name"))], range(1), []
        filled = {number for number, _ in sheet.cells}
        for row in page.iter(f"{_TABLE}table-row"):
            rows, columns = run(row, rows.stop, "rows-repeated"), range(0)
            if row.get(f"{_TABLE}visibility") in ("collapse", "filter"):
                sheet.hidden_rows |= {number for number in filled if number in rows}
            for cell in row:
                columns = run(cell, columns.stop, "columns-repeated")
                if cell.get(_CALC_TYPE) == "error":
                    for spot in ((number, at) for number in rows for at in columns):
                        sheet.show_error(spot, "".join(map(str, cell.itertext())))
                elif cell.get(_OFFICE_TYPE) == "percentage":
                    for spot in ((number, at) for number in rows for at in columns):
                        sheet.show_format(spot, "%")
                area = run(cell, rows[0], "rows-spanned"), run(cell, columns[0], "columns-spanned")
                merged += [area] * (len(area[0]) * len(area[1]) > 1)
        for area in merged:
            sheet.merge(*area)
