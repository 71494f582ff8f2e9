"""A sheet's rows become a table of headed columns here, either whole or a part at a time."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import chain, islice, zip_longest
from pathlib import Path
from typing import TextIO

import numpy as np

from hecbridge._errors import InputError, listed
from hecbridge._limits import TABLE_ROWS
from hecbridge._notices import warn
from hecbridge._series import Floats
from hecbridge._units import SI, Dimension, UnitSystem, dimension_of, si_factor
from hecbridge.files._text import open_text
from hecbridge.formats.tables._cells import (
    DecimalMarks,
    is_gap,
    is_number,
    joined_text,
    parse_number,
)
from hecbridge.formats.tables._headings import Heading, cell_text, find_header, is_value, stray_unit
from hecbridge.formats.tables._rows import (
    Cell,
    Row,
    Sheet,
    TableOptions,
    is_workbook,
    settle,
    site_sheets,
    text_sheet,
    workbook_sheets,
)

# --- A column, read as text or as numbers


_SAMPLE_CELLS = 50


@dataclass(frozen=True, eq=False)
class Column:
    """The cells under one heading. An empty cell, "n/a" or the like is a gap, and becomes NaN."""

    heading: Heading
    cells: Sequence[Cell]
    lines: Sequence[int]
    sheet: Sheet
    mark: str | None  # the decimal mark; None if the file leaves it open

    def place(self, row: int) -> str:
        """Return the file, line and column of a cell, as they open a message."""
        column = f', column "{self.heading.text}"' if self.heading.text else ""
        return self.sheet.place(self.lines[row]) + column

    @property
    def unit(self) -> str:
        """The heading's unit, or else the one that is typed in the last cell."""
        return self.heading.unit or (self.quantity(len(self.cells) - 1) or (0, ""))[1]

    def texts(self) -> list[str]:
        return [cell_text(cell) for cell in self.cells]

    def is_numeric(self) -> bool:
        """Return whether at least half of the column's first cells, gaps aside, hold numbers."""
        sample = list(islice((cell for cell in self.cells if not is_gap(cell)), _SAMPLE_CELLS))
        return 2 * sum(map(is_number, sample)) >= len(sample) > 0

    def numbers(self) -> Floats:
        """Return the values in the heading's unit, and refuse a cell that is no number or gap."""
        return self._read(self.heading.unit, dimension_of(self.heading.unit), is_strict=True)

    def si(self, dimension: Dimension | None, units: UnitSystem, is_strict: bool = True) -> Floats:
        """Return the values in SI, or as they are written if `dimension` is None.

        A cell's own unit wins over the heading's, and that over `units`. Unless `is_strict`, a cell
        that is not a number becomes NaN.
        """
        if dimension is None:
            return self._read("", None, is_strict)
        unit = self.heading.unit or units.label(dimension)
        factor = si_factor(unit, dimension, f'{self.sheet.name}, column "{self.heading.text}"')
        return self._read(unit, dimension, is_strict) * factor

    def counts_rows(self) -> bool:
        return bool((np.diff(self.si(None, SI, is_strict=False)) == 1).all())

    def require_filled(self, values: Floats, name: str) -> Floats:
        """Return the column's `values`, and refuse any gap. `name` says what they are."""
        for row in np.flatnonzero(np.isnan(values))[:1]:
            raise InputError(
                f"{self.place(row)}: the {name} is missing. Fill it in, or delete the row."
            )
        return values

    def _read(self, unit: str, dimension: Dimension | None, is_strict: bool) -> Floats:
        """Return the values in `unit`, converting any cell that has a unit of its own."""
        values = self._plain_numbers()  # the quick way, if every cell is a bare number
        if values is not None and not np.isinf(values).any():
            return values
        values = np.full(len(self.cells), np.nan)
        for row, cell in enumerate(self.cells):
            number, own_unit = self.quantity(row) or (np.inf, "")
            if own_unit and dimension and dimension == dimension_of(own_unit):
                number *= si_factor(own_unit, dimension, "") / si_factor(unit, dimension, "")
            elif own_unit or np.isinf(number):
                if is_strict and not is_gap(cell):
                    raise self._not_a_number(row, own_unit)
                continue
            values[row] = number
        return values

    def _plain_numbers(self) -> Floats | None:
        text = joined_text(self.cells)
        if self.mark is None or "_" in text or ("," if self.mark == "." else ".") in text:
            return None
        cells = self.cells
        if "," in text:
            cells = [cell.replace(",", ".") if isinstance(cell, str) else cell for cell in cells]
        try:
            return np.fromiter(map(float, cells), np.float64, len(cells))
        except ValueError:
            return None

    def quantity(self, row: int) -> tuple[float, str] | None:
        """Return a cell's number and the unit typed beside it, or None if it holds no number."""
        cell = self.cells[row]
        if self.mark:
            return parse_number(cell, self.mark)
        with_point, with_comma = parse_number(cell, "."), parse_number(cell, ",")
        if with_point != with_comma:
            cause = (
                f"may be {with_point[0]:.15g} or {with_comma[0]:.15g}, and nothing else settles it"
                if with_point and with_comma
                else "is one of several numbers that differ in their decimal mark"
            )
            raise InputError(f'{self.place(row)}: "{cell}" {cause}. {settle("decimal", ".", ",")}')
        return with_point

    def _not_a_number(self, row: int, own_unit: str) -> InputError:
        cell = self.cells[row]
        if own_unit:
            cause = "has a unit that does not fit the column. Put the unit in the heading"
        elif parse_number(cell, "," if self.mark == "." else "."):
            cause = (
                f'is not a number with "{self.mark}" as its decimal mark. Use one mark throughout'
            )
        else:
            cause = "is not a number. Correct the cell"
        return InputError(f'{self.place(row)}: "{cell}" {cause}.')


# --- A table, and reading one from a file


_HEADER_ROWS = 100  # the header is looked for among these
_PART_ROWS = 20_000
_ALL_ROWS = TABLE_ROWS.most + 1  # enough to find that there are too many
_STATISTIC = re.compile(
    r"\b(?:total|sum|max|min|peak|mean|average|avg|median|count|volume|note|source)", re.I
)
_SUMMARY = re.compile(r"(?:grand )?(?:totals?|sum)\W*", re.I)


@dataclass(frozen=True, eq=False)
class Table:
    """A table of columns of equal length. If it has no header, their headings are empty."""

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
        """The headings as a quoted list, for a message."""
        return listed(column.heading.text for column in self.columns if column.heading.text)

    def taking(self, rows: Sequence[int]) -> "Table":
        lines = [self.lines[row] for row in rows]
        columns = (replace(c, cells=[c.cells[n] for n in rows], lines=lines) for c in self.columns)
        return replace(self, columns=tuple(columns))


def read_table(path: Path, options: TableOptions | None = None) -> Table:
    [table] = read_parts(path, options, _ALL_ROWS)
    return table


def read_parts(
    path: Path, options: TableOptions | None = None, rows: int = _PART_ROWS
) -> Iterator[Table]:
    """Yield a file's table in parts of at most `rows`, so that a long text takes little memory."""
    options = options or TableOptions()
    with one_sheet(path, options) as sheet:
        yield from _parts(sheet, options, rows, None)


@contextmanager
def one_sheet(path: Path, options: TableOptions) -> Iterator[Sheet]:
    """Open the only sheet of a file that holds a table, and refuse a file with several."""
    with open_sheets(path, options) as sheets:
        if len(sheets) > 1:
            raise InputError(
                f"{path}: several sheets hold tables: {listed(sheet.title for sheet in sheets)}. "
                + settle("sheet", "NAME")
            )
        yield sheets[0]


@contextmanager
def open_sheets(path: Path, options: TableOptions) -> Iterator[list[Sheet]]:
    """Open the sheets of a file that hold tables. A text file is one, or one for each USGS site."""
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
    """Refuse too long a file by counting its lines: parsing them would take a gigabyte."""
    if path.stat().st_size > TABLE_ROWS.most:
        lines = sum(text.count("\n") for text in iter(lambda: stream.read(1 << 20), ""))
        TABLE_ROWS.require(lines - 1, path)
        stream.seek(0)


def peek(sheet: Sheet) -> tuple[list[Row], Sheet]:
    """Return a sheet's first rows, and the same sheet with none of its rows used up."""
    top = list(islice(sheet.rows, _HEADER_ROWS))
    return top, replace(sheet, rows=chain(top, sheet.rows))


def _holds_values(rows: list[Row]) -> bool:
    """Return whether any row holds several values, as none does in a sheet of notes."""
    return any(sum(map(is_value, cells)) > 1 for _, cells in rows)


def whole_table(
    sheet: Sheet, options: TableOptions, headings: list[Heading] | None = None
) -> Table:
    """Return the rest of a sheet as a table. Give `headings` if the header is already read."""
    [table] = _parts(sheet, options, _ALL_ROWS, headings)
    return table


def _parts(
    sheet: Sheet, options: TableOptions, size: int, headings: list[Heading] | None
) -> Iterator[Table]:
    """Yield tables of at most `size` rows, after finding the header if `headings` is None."""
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
    """Yield the rows of data, without comments or the totals and notes below the table."""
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
    """Return the rows' line numbers, and their cells as `width` columns."""
    lines: list[int] = []
    columns: list[list[Cell]] = [[] for _ in range(width)]
    while batch := list(islice(rows, 256)):  # more at a time would keep the garbage collector busy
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
    """Refuse a number past the last heading: a comma inside a number shifts the later cells."""
    for column in extra:
        for line, cell in zip(lines, column, strict=True):
            if cell and is_number(cell):
                raise InputError(
                    f"{sheet.place(line)}: there are more values than the {width} headings. If a "
                    "comma is a decimal or thousands mark here, separate the columns with "
                    f"semicolons; for a single column: {settle('decimal', ',')}"
                )
