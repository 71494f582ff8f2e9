"""Finds the sheets of a study's workbook, their headers, and the cells of each row by key."""

import re
from dataclasses import dataclass, replace
from itertools import accumulate, groupby
from pathlib import Path

from hecbridge._errors import InputError, listed
from hecbridge._notices import warn
from hecbridge._units import SI, US, dimension_of
from hecbridge.formats._sources import TABLE, no_study
from hecbridge.formats.tables._cells import DecimalMarks
from hecbridge.formats.tables._headings import Heading, cell_text, parse_heading, with_unit
from hecbridge.formats.tables._rows import Sheet
from hecbridge.formats.tables._shown import ShownSheet, shown_sheets
from hecbridge.formats.tables._table import Column
from hecbridge.study._columns import TypedValue, headed, sort_columns, squashed, typed_value
from hecbridge.study._keys import Key
from hecbridge.study.workbook._cells import SheetCell, Tree, column_letters, is_filled, put
from hecbridge.study.workbook._layout import (
    CRITERIA,
    CURVES,
    DAMS,
    FLOODS,
    GUIDE,
    SETTINGS,
    SHEETS,
    PlainSheet,
    sheet_headings,
    sheet_keys,
)

# --- The sheets


@dataclass(frozen=True, eq=False)
class SheetRow:
    """One row of a sheet: its cells by key, and the text in the user's own columns, by heading."""

    tree: Tree
    carried: dict[str, str]


def read_sheets(path: Path) -> dict[PlainSheet, list[SheetRow]]:
    """Return the rows of each of a study's sheets. A sheet that the workbook lacks has none."""
    found = {sheet.title: sheet for sheet in shown_sheets(path)}
    ours = {}
    for plain in SHEETS:
        wanted = squashed(plain.title).removesuffix("s")
        for title in [title for title in found if squashed(title).removesuffix("s") == wanted][:1]:
            ours[plain] = found.pop(title)
    if DAMS not in ours:
        raise no_study(path, TABLE)
    if others := [title for title, sheet in found.items() if sheet.cells and title != GUIDE]:
        warn(
            f"{path}: these sheets are not read as part of the study: {listed(others)}. Its own "
            f"are named {listed(plain.title for plain in SHEETS)}."
        )
    return {plain: _rows(path, plain, ours[plain]) if plain in ours else [] for plain in SHEETS}


# --- The header


_HEADER_ROWS = 30  # the header is looked for among these


def _header(
    place: str, plain: PlainSheet, shown: ShownSheet, lines: list[int]
) -> tuple[list[Heading], list[int]]:
    """Return the headings, from the row that has most that are known, and the rows below them."""
    known, width = sheet_headings(plain), max(at for _, at in shown.cells) + 1

    def texts(line: int) -> list[str]:
        return [cell_text(shown.cells.get((line, at), "")) for at in range(width)]

    def count(line: int) -> int:
        return sum(known.is_key(parse_heading(text).name) for text in texts(line) if text)

    line = max(lines[:_HEADER_ROWS], key=count)
    if not count(line):
        examples = listed((column.title(SI) for column in plain.columns), 4)
        raise InputError(f"{place}: there is no row of headings. Add one, such as {examples}.")
    names, below = texts(line), [other for other in lines if other > line]
    if below and _are_units(units := texts(below[0]), names):
        below = below[1:]
        names = list(map(_with_unit_below, names, units))
    return [parse_heading(name) for name in names], below


def _with_unit_below(name: str, below: str) -> str:
    unit = below.strip("()[]")
    is_new = unit.strip("-") and below != name and unit != parse_heading(name).unit
    return with_unit(name, unit) if is_new else name


def _are_units(texts: list[str], names: list[str]) -> bool:
    """Return whether the row below the headings holds their units, or the rest of merged ones."""
    own = [text for text, name in zip(texts, names, strict=True) if text and text != name]
    return all(text[0] in "([" or text in ("-", "%") or _is_unit(text) for text in own)


def _is_unit(text: str) -> bool:
    plain = {unit for sheet in SHEETS for column in sheet.columns for unit in column.units}
    return text in plain or (dimension_of(text) is not None and not text[0].isdigit())


def _refuse_strays(place: str, plain: PlainSheet, own: dict[int, str], line: int) -> None:
    """Refuse a column that would set a key on another sheet, and would set nothing on this one."""
    for other in (sheet for sheet in (FLOODS, CRITERIA, DAMS) if sheet is not plain):
        names = {squashed(column.heading) for column in other.columns if any(column.units)}
        names |= {squashed(key.name) for key in sheet_keys(other).values() if "." in key.name}
        for at, heading in own.items():
            if squashed(parse_heading(heading).name) in names:
                raise InputError(
                    f'{place}, cell {column_letters(at)}{line}: "{heading}" is not read here. Move '
                    f'it to the sheet "{other.title}", or open its heading with "note".'
                )


# --- The rows


_NOTHING = ("-", "--", "\u2013", "\u2014", "n/a")  # typed for what a dam does not have
_TOTAL = re.compile(r"(?:grand )?(?:totals?|sum)\W*", re.I)


def _rows(path: Path, plain: PlainSheet, shown: ShownSheet) -> list[SheetRow]:
    if not shown.cells:
        return []
    place = f'{path}: sheet "{shown.title}"'
    every = sorted({line for line, _ in shown.cells})
    headings, lines = _header(place, plain, shown, every)
    header = every[-len(lines) - 1]
    sheet = Sheet(path, iter(()), title=shown.title)
    columns = [
        Column(heading, [shown.cells.get((line, at), "") for line in lines], lines, sheet, None)
        for at, heading in enumerate(headings)
    ]
    found = sort_columns(
        sheet_headings(plain),
        headed(columns),
        lambda at: f"{place}, cell {column_letters(at)}{header}",
    )
    _refuse_strays(place, plain, found.own, header)
    found.name_own(place, is_carried=plain is DAMS)
    numeric = [at for at, key in found.keys.items() if key.is_number]
    marks = DecimalMarks(None, sheet).of([columns[at].cells for at in numeric])
    for at, mark in zip(numeric, marks, strict=True):
        columns[at] = replace(columns[at], mark=mark)
    names = [
        [" ".join(one.split()) for one in columns[at].texts()]
        for at, key in found.keys.items()
        if key.routes == (("name",),)
    ]
    owners = names[0] if names and plain.table else [""] * len(lines)
    if plain in CURVES:
        owners = list(accumulate(owners, _or_above))
    rows, read = [], []
    for row, (line, owner) in enumerate(zip(lines, owners, strict=True)):
        tree: Tree = {}
        for at, key in found.keys.items() if not _TOTAL.fullmatch(owner) else ():
            cell = SheetCell(shown.title, line, at, " ".join(headings[at].text.split()), owner, "")
            if cause := shown.broken.get((line, at)):
                raise InputError(f"{path}: {cell.place}: {cause}")
            value = _value(plain, columns[at], row, key, f"{path}: {cell.place}")
            put(tree, key.routes[0], replace(cell, value=value), path)
        is_named_only = not is_filled(tree | {"name": None}) and plain not in (*CURVES, SETTINGS)
        if is_filled(tree) and not is_named_only:
            own = {heading: cell_text(columns[at].cells[row]) for at, heading in found.own.items()}
            rows.append(SheetRow(tree, own))
            read.append(line)
        elif names and names[0][row] and plain.table:
            warn(
                f'{place}, row {line}: "{owner}" is no {plain.table} with values, and is left out.'
            )
    if hidden := [line for line in read if line in shown.hidden_rows]:
        warn(
            f"{place}: hidden rows are read too: {_runs(hidden)}. Delete those that are not meant."
        )
    return rows


def _or_above(above: str, name: str) -> str:
    return name or above


def _value(plain: PlainSheet, column: Column, row: int, key: Key, place: str) -> TypedValue:
    """Return a cell as the value of its key, or "" if it says that there is none."""
    text = cell_text(column.cells[row])
    if text.casefold() in _NOTHING or (key.is_number and text.casefold() == "none"):
        return ""
    if key.routes[0][-1] in ("name", "drains_to"):  # a line break or a hard space is a space
        return " ".join(text.split())
    try:
        value = typed_value(column, row, key)
    except InputError:
        raise InputError(
            f'{place}: "{text}" is text, in which the comma or the point may mark decimals or '
            "thousands. Type it again as a number."
        ) from None
    if isinstance(value, float):  # with no unit, it would be in the study's
        keys = sheet_keys(plain)
        for usual in (one for one in plain.columns if keys[one.key].routes == key.routes):
            dimension = dimension_of(usual.unit(SI))
            if dimension and (dimension == "time" or usual.unit(SI) != SI.label(dimension)):
                raise InputError(
                    f"{place}: {text} has no unit. Put one in the heading, as in "
                    f'"{usual.title(SI)}" or "{usual.title(US).replace("(min)", "(h)")}".'
                )
    return "" if value is False else value  # which every key that is true or false defaults to


def _runs(lines: list[int]) -> str:
    """Return rising numbers as text, such as "3, 7 to 9"."""
    runs = [
        [n for _, n in run] for _, run in groupby(enumerate(lines), lambda one: one[1] - one[0])
    ]
    return ", ".join(f"{run[0]} to {run[-1]}" if run[1:] else str(run[0]) for run in runs)
