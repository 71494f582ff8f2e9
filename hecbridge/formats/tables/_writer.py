"""Tables are written here as CSV or as workbooks, in which text never becomes a formula."""

import codecs
import io
import math
from collections.abc import Mapping, Sequence
from datetime import datetime
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hecbridge._limits import Limit
from hecbridge.files._disk import temporary_folder

Column = Sequence[Any] | NDArray[Any]  # the values to write under one heading

FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_SPREADSHEET_DIGITS = 15


def csv_bytes(
    header: Sequence[str], columns: Sequence[Column], digits: int = _SPREADSHEET_DIGITS
) -> bytes:
    """Return a CSV file with commas and points in any locale. NaN and None become empty cells."""
    return marked(csv_rows([[name] for name in header]) + csv_rows(columns, digits))


def marked(data: bytes) -> bytes:
    """Return UTF-8 with the byte-order mark that Excel needs for accents, unless it is ASCII."""
    return data if data.isascii() else codecs.BOM_UTF8 + data


def csv_rows(columns: Sequence[Column], digits: int = _SPREADSHEET_DIGITS) -> bytes:
    """Return CSV rows with no header, so that a long table can be written in parts."""
    if not columns:
        return b""
    number = f"%.{digits}g"
    formats, cells = zip(*(_prepared(column, number) for column in columns), strict=True)
    # One formatting call for the whole table is several times faster than one for each cell.
    template = (",".join(formats) + "\r\n") * len(cells[0])
    text = template % tuple(chain.from_iterable(zip(*cells, strict=True)))
    return text.encode("utf-8", "replace")


def _prepared(column: Column, number: str) -> tuple[str, list[Any]]:
    """Return a column's % format, and the values to fill it with."""
    if isinstance(column, np.ndarray):
        if column.dtype.kind == "f" and not np.isnan(column).any():
            return number, column.tolist()
        if column.dtype.kind == "M":
            has_fraction = (column != column.astype("datetime64[s]")).any()
            texts = np.datetime_as_string(column, "ms" if has_fraction else "s").tolist()
            return "%s", [text.replace("T", " ") for text in texts]
        column = column.tolist()
    return "%s", [_cell(value, number) for value in column]


def _cell(value: object, number: str) -> str:
    if isinstance(value, float | np.floating):
        return "" if value != value else number % value
    if not isinstance(value, str):
        return "" if value is None else str(value)
    # A spreadsheet would run the text as a formula; the apostrophe keeps it text.
    text = f"'{value}" if value.lstrip(" ").startswith(FORMULA_STARTS) else value
    if any(mark in text for mark in ',;"\t\r\n'):
        return '"' + text.replace('"', '""') + '"'
    return text


_ROWS = Limit(1_048_575, "rows for one sheet", "Write CSV, or select less.")
_COLUMNS = Limit(16_384, "columns for one sheet", "Write CSV, or select less.")
_FIRST_DATE = datetime(1900, 3, 1)  # Excel has no earlier date that other programs agree on


def xlsx_bytes(
    sheets: Mapping[str, tuple[Sequence[str], Sequence[Column]]], place: object
) -> bytes:
    """Return a workbook with a sheet for each title, from its header and its columns.

    NaN and None become empty cells. `place` opens the error for a sheet that is too large.
    """
    import xlsxwriter

    for header, columns in sheets.values():
        _COLUMNS.require(len(header), place)
        _ROWS.require(len(columns[0]), place)
    stream = io.BytesIO()
    options = {"constant_memory": True, "default_date_format": "yyyy-mm-dd hh:mm:ss"}
    with temporary_folder() as folder:  # which holds the rows until the book is closed
        book = xlsxwriter.Workbook(stream, options | {"tmpdir": str(folder)})
        bold = book.add_format({"bold": True, "text_wrap": True})
        for title, (header, columns) in sheets.items():
            sheet = book.add_worksheet(title)
            sheet.freeze_panes(1, 1)
            sheet.set_column(0, len(header) - 1, 20)
            for number, heading in enumerate(header):
                sheet.write_string(0, number, heading, bold)
            lists = [c.tolist() if isinstance(c, np.ndarray) else c for c in columns]
            for row, values in enumerate(zip(*lists, strict=True), 1):
                for number, value in enumerate(values):
                    _write_cell(sheet, row, number, value)
        try:
            book.close()
        except xlsxwriter.exceptions.FileCreateError as error:
            raise error.args[0] from None  # the system's own error
    return stream.getvalue()


def _write_cell(sheet: Any, row: int, column: int, value: object) -> None:
    if isinstance(value, int | float):
        if math.isfinite(value):
            sheet.write_number(row, column, value)
    elif isinstance(value, datetime) and value >= _FIRST_DATE:
        sheet.write_datetime(row, column, value)
    elif value is not None:
        sheet.write_string(row, column, str(value))
