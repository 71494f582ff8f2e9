"""A headed table from a CSV file, other text or a workbook: whole, or in parts of any number."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import chain, islice, zip_longest
from pathlib import Path
from typing import TextIO

from hecbridge._errors import InputError, listed
from hecbridge._limits import TABLE_ROWS
from hecbridge._notices import warn
from hecbridge.files._text import open_text
from hecbridge.formats.tables._columns import Column
from hecbridge.formats.tables._header import Heading, cell_text, find_header, is_value, stray_unit
from hecbridge.formats.tables._numbers import DecimalMarks, is_number
from hecbridge.formats.tables._options import TableOptions, settle
from hecbridge.formats.tables._rdb import site_sheets
from hecbridge.formats.tables._rows import Cell, Row, Sheet, text_sheet
from hecbridge.formats.tables._workbook import is_workbook, workbook_sheets

_HEADER_ROWS = 100  # the header is looked for among these
_PART_ROWS = 20_000
_ALL_ROWS = TABLE_ROWS.most + 1  # enough to find that there are too many
_STATISTIC = re.compile(
    r"\b(?:total|sum|max|min|peak|mean|average|avg|median|count|volume|note|source)", re.I
)
_SUMMARY = re.compile(r"(?:grand )?(?:totals?|sum)\W*", re.I)


@dataclass(frozen=True, eq=False)
class Table:
    """Columns of equal length. In a table with no header, their headings are empty."""

    name: str  # the file and the sheet, to open a message
    columns: tuple[Column, ...]

    def __len__(self) -> int:
        return len(self.lines)

    @property
    def lines(self) -> Sequence[int]:
        """Each row's line in the file."""
        return self.columns[0].lines

    @property
    def headings(self) -> str:
        """For a message."""
        return listed(column.heading.text for column in self.columns if column.heading.text)

    def taking(self, rows: Sequence[int]) -> "Table":
        """These rows alone, in this order."""
        lines = [self.lines[row] for row in rows]
        columns = (replace(c, cells=[c.cells[n] for n in rows], lines=lines) for c in self.columns)
        return replace(self, columns=tuple(columns))


def read_table(path: Path, options: TableOptions | None = None) -> Table:
    """The whole table."""
    [table] = read_parts(path, options, _ALL_ROWS)
    return table


def read_parts(
    path: Path, options: TableOptions | None = None, rows: int = _PART_ROWS
) -> Iterator[Table]:
    """The table in parts of at most `rows`, so that memory does not grow with a text file."""
    options = options or TableOptions()
    with one_sheet(path, options) as sheet:
        yield from _parts(sheet, options, rows, None)


@contextmanager
def one_sheet(path: Path, options: TableOptions) -> Iterator[Sheet]:
    """The rows of a text file, or of the only sheet of a workbook that holds a table."""
    with open_sheets(path, options) as sheets:
        if len(sheets) > 1:
            raise InputError(
                f"{path}: several sheets hold tables: {listed(sheet.title for sheet in sheets)}. "
                + settle("sheet", "NAME")
            )
        yield sheets[0]


@contextmanager
def open_sheets(path: Path, options: TableOptions) -> Iterator[list[Sheet]]:
    """The rows of a text file, or of each sheet of a workbook that holds a table."""
    if not is_workbook(path):
        with open_text(path, options.encoding) as stream:
            _refuse_too_many_lines(path, stream)
            yield site_sheets(text_sheet(path, stream, options.decimal), options.sheet)
        return
    sheets = workbook_sheets(path, options.sheet)
    peeked = [peek(site) for sheet in sheets for site in site_sheets(sheet, None)]
    filled = [sheet for top, sheet in peeked if top] or [Sheet(path, iter(()))]
    yield [sheet for top, sheet in peeked if _holds_values(top)] or filled[:1]


def _refuse_too_many_lines(path: Path, stream: TextIO) -> None:
    """Count first: parsing up to the limit would take long, and a gigabyte."""
    if path.stat().st_size > TABLE_ROWS.most:
        lines = sum(text.count("\n") for text in iter(lambda: stream.read(1 << 20), ""))
        TABLE_ROWS.require(lines - 1, path)
        stream.seek(0)


def peek(sheet: Sheet) -> tuple[list[Row], Sheet]:
    """The first rows, and the sheet with none of its rows used up."""
    top = list(islice(sheet.rows, _HEADER_ROWS))
    return top, replace(sheet, rows=chain(top, sheet.rows))


def _holds_values(rows: list[Row]) -> bool:
    """Unlike a sheet of notes."""
    return any(sum(map(is_value, cells)) > 1 for _, cells in rows)


def whole_table(
    sheet: Sheet, options: TableOptions, headings: list[Heading] | None = None
) -> Table:
    """All the rows that are left. With `headings`, the header has been read already."""
    [table] = _parts(sheet, options, _ALL_ROWS, headings)
    return table


def _parts(
    sheet: Sheet, options: TableOptions, size: int, headings: list[Heading] | None
) -> Iterator[Table]:
    top, sheet = peek(sheet)
    first = 0
    if top and headings is None:
        headings, first = find_header(top)
        if unit := stray_unit(top[: max(first - 1, 0)], headings):
            warn(f'{sheet.name}: "{unit}" above the header is not used. Put units in the headings.')
    if first >= len(top):
        raise InputError(
            f"{sheet.name}: there are no rows of data. Check that it is the right file."
        )
    headings = headings or [Heading("", "")] * max(len(cells) for _, cells in top[first:])
    marks, count = DecimalMarks(options.decimal, sheet), 0
    rows = _data_rows(sheet, islice(sheet.rows, first, None), top[first])
    while True:
        lines, cells = _transposed(sheet, islice(rows, size), len(headings))
        if not lines:
            return
        count += len(lines)
        TABLE_ROWS.require(count, sheet.name)
        columns = zip(headings, cells, marks.of(cells), strict=True)
        yield Table(sheet.name, tuple(Column(h, c, lines, sheet, mark) for h, c, mark in columns))


def _data_rows(sheet: Sheet, rows: Iterator[Row], first: Row) -> Iterator[Row]:
    """Rows without comments, or the totals and notes below the table."""
    at = next(n for n, cell in enumerate(first[1]) if cell != "")
    is_numbered = is_value(first[1][at]) and len(first[1]) > at + 1
    held: list[Row] = []  # notes if the table ends here; if it goes on, rows to be refused
    for row in rows:
        cells = row[1]
        opening = cells[0] or next((cell for cell in cells if cell != ""), "")
        is_text = type(opening) is str and not (opening[:1].isdigit() and opening[-1].isdigit())
        if (is_text or (held and cells[at : at + 1] == [""])) and row is not first:
            text = cell_text(opening)
            if text.startswith("# "):
                continue
            is_note = is_numbered and (held or not any(cells[at + 1 :]) or _STATISTIC.search(text))
            if (is_note and not (is_text and is_value(text))) or _SUMMARY.fullmatch(text):
                held.append(row)
                continue
        if held:
            yield from held
            held = []
        yield row
    for line, cells in held:
        text = next(filter(None, map(cell_text, cells)))
        warn(f'{sheet.place(line)}: "{text}" is below the table, and is left out.')


def _transposed(
    sheet: Sheet, rows: Iterator[Row], width: int
) -> tuple[list[int], list[list[Cell]]]:
    """The lines and the columns. A few rows at a time: many keep the garbage collector busy."""
    lines: list[int] = []
    columns: list[list[Cell]] = [[] for _ in range(width)]
    while batch := list(islice(rows, 256)):
        numbers, cells = zip(*batch, strict=True)
        found = list(zip_longest(*cells, fillvalue=""))
        if sheet.separator:
            _refuse_extra_numbers(sheet, numbers, found[width:], width)
        lines += numbers
        for column, more in zip_longest(columns, found[:width]):
            column.extend(more or [""] * len(batch))
    return lines, columns


def _refuse_extra_numbers(
    sheet: Sheet, lines: Sequence[int], extra: list[tuple[Cell, ...]], width: int
) -> None:
    """A comma inside a number shifts every cell after it."""
    for column in extra:
        for line, cell in zip(lines, column, strict=True):
            if cell and is_number(cell):
                raise InputError(
                    f"{sheet.place(line)}: there are more values than the {width} headings. If a "
                    "comma is a decimal or thousands mark here, separate the columns with "
                    f"semicolons; for a single column: {settle('decimal', ',')}"
                )
