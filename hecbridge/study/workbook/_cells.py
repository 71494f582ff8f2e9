"""Holds a workbook's cells in the shape of a study, and names them in the study's messages.

The checks of a study know only its keys. Each of their messages opens with the file and a key, and
`WorkbookCells.placed` puts the sheet and the cell in the key's place.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hecbridge._errors import InputError

# --- Cells, and trees of them


@dataclass(frozen=True, eq=False)
class SheetCell:
    """A cell under a heading that is a key, with its value as a study file would hold it."""

    sheet: str
    row: int  # from 1
    column: int  # from 0
    heading: str
    owner: str  # the name of its row's dam or flood, if it has one
    value: float | str | bool  # "" if it is blank

    @property
    def place(self) -> str:
        """The sheet and the cell, with what the cell is, as they follow the file in a message."""
        whose = f" of {self.owner}" if self.owner and self.owner != self.value else ""
        address = f"{column_letters(self.column)}{self.row}"
        return f'sheet "{self.sheet}", cell {address} ("{self.heading}"{whose})'


def column_letters(column: int) -> str:
    """Return the letters of a column that is counted from 0."""
    before, last = divmod(column, 26)
    return (column_letters(before - 1) if before else "") + chr(ord("A") + last)


# A study's tables, whose values are cells, or plain values that the layout implies. An array is a
# table whose keys are numbers. Blank cells stay in it, so that a message can name them.
Tree = dict[Any, Any]


def cells_in(node: Any) -> Iterator[SheetCell]:
    if isinstance(node, dict):
        for inner in node.values():
            yield from cells_in(inner)
    elif isinstance(node, SheetCell):
        yield node


def is_filled(node: Any) -> bool:
    if isinstance(node, dict):
        return any(map(is_filled, node.values()))
    return node.value != "" if isinstance(node, SheetCell) else node is not None


def filled(tree: Tree) -> Tree:
    """Return the keys of a table that hold something."""
    return {key: node for key, node in tree.items() if is_filled(node)}


def first_filled(node: Any) -> SheetCell:
    return next(filter(is_filled, cells_in(node)))


def values_of(node: Any) -> Any:
    """Return a tree as the tables of a study file, without its blanks."""
    if not isinstance(node, dict):
        return node.value if isinstance(node, SheetCell) else node
    if any(isinstance(key, int) for key in node):
        return [values_of(node[index]) for index in sorted(filled(node))]
    return {key: values_of(inner) for key, inner in filled(node).items()}


def put(tree: Tree, route: tuple[str | int, ...], node: Any, path: Path) -> None:
    """Put a cell or a table into a tree, and refuse it where another cell says otherwise."""
    for step in reversed(route[1:]):
        node = {step: node}
    held = tree.get(route[0])
    if isinstance(held, dict) and isinstance(node, dict):
        for key, inner in node.items():
            put(held, (key,), inner, path)
    elif not is_filled(held):
        tree[route[0]] = node if held is None or is_filled(node) else held
    elif is_filled(node) and values_of(node) != values_of(held):
        raise clash(path, held, node)


def clash(path: Path, one: Any, other: Any) -> InputError:
    """Return the error for two cells, or tables of them, of which only one may be given."""
    return InputError(
        f"{path}: {first_filled(other).place}: this does not go with {first_filled(one).place}. "
        "Clear one or the other."
    )


def keyed_cells(node: Any, key: str = "") -> Iterator[tuple[str, SheetCell]]:
    """Yield each cell of a tree under every key by which a message may name it.

    One table of an array is picked by its number or its name, and by nothing if it is the first.
    """
    if isinstance(node, SheetCell):
        yield key, node
    elif isinstance(node, dict) and any(isinstance(step, int) for step in node):
        for number, index in enumerate(sorted(filled(node)) or sorted(node)[:1], start=1):
            table = node[index]
            name = values_of(table.get("name")) if isinstance(table, dict) else None
            for label in (f".{name}" if name else f".{number}", *[""] * (number == 1)):
                yield from keyed_cells(table, key + label)
    elif isinstance(node, dict):
        for step, inner in node.items():
            yield from keyed_cells(inner, f"{key}.{step}" if key else step)


# --- Messages


_KEY = re.compile(
    r"(?:dam|flood|inflow|before|criteria|tailwater|reach|frequency|run|name|units)\b"
)
_ITEM = re.compile(r", value (\d+)$")  # after the key of an array
_ROW = re.compile(r"\b(?:row|point) (\d+)\b")  # of an array, in what is said of it

# What is said of a study file, and how it is said of a workbook.
_WORDS = {
    r"this key is required(.*?)\. Add it\.": r"this is required\1. Fill it in.",
    r"needs this key\. Add it\.": "needs this. Fill it in.",
    r"is not an? [\w ]+\. Write a number with a decimal point .*": (
        "is not a number. Type one, in the unit of its heading."
    ),
    r"Input should be a valid boolean": "Give yes or no",
    r", give pairs or \{ file = .*": '. Or clear it, and give a "Pattern file" or a "NOAA file".',
    r"the pool is missing\. Add .*": (
        'the pool is missing. Give its channel here, or its contours on the sheet "Contours".'
    ),
    r"this dam has no outlet\. Add .*": (
        "this dam has no outlet. Give it rock, a spillway, a pipe or an orifice."
    ),
    r"No dam drains to it, and \[inflow\].*": "Give it a catchment, or let a dam drain to it.",
    r"there is no \[inflow\] table, so .*": (
        'there is no flood to route. Give the catchments on the sheet "Dams", and the rain on the '
        'sheet "Floods".'
    ),
    r"there is no \[inflow\],": "there is no flood,",
    r"To change it, add \[\[flood\.dam\]\].*": 'To change it, name the dam under "At dam" there.',
    r"Give each one a \[\[dam\]\] table": "Give each one a row",
    r"List the dams upstream first, with their inverts": 'Check "Drains to", and give the beds',
    r"Add a \[\[flood\]\]": 'Add a row to the sheet "Floods"',
    r"\[criteria\],? (and|or) (?:\[before\] or )?a \[\[flood\]\] with an allowed_outflow": (
        r"criteria, \1 a flood with an allowed outflow"
    ),
    r"Set \[run\] (\w+)": r'Head a column of the sheet "Study" with run.\1',
    r'drains_to = "outlet"': '"outlet" under "Drains to"',
    r"(?<=its )drains_to": '"Drains to"',
    r"\[dam\.inflow\]": "catchment",
    r"\[\[?(?:dam\.)?(dam|flood|inflow|criteria|tailwater|storage|rockfill|spillway)\]\]?": r"\1",
    r"\bdam\.invert\b(?!:)": "the bed elevation",
    r"relative to the study file": "relative to the workbook",
}


@dataclass(frozen=True, eq=False)
class WorkbookCells:
    """The cell that stands for each key of a study that was read from a workbook."""

    path: Path
    cells: dict[str, SheetCell]

    def placed(self, message: str) -> str:
        """Return a message with cells in place of keys, and without the tables of a study file."""
        before, opening, said = message.partition(f"{self.path}: ")
        message = (
            before + opening + " See also ".join(map(self._with_cell, said.split(" See also ")))
        )
        for pattern, words in _WORDS.items():
            message = re.sub(pattern, words, message)
        return message

    def _with_cell(self, said: str) -> str:
        if not _KEY.match(said):
            return said
        # A name may hold a colon, so each is tried as the end of the key.
        splits = [(said[: colon.start()], said[colon.end() :]) for colon in re.finditer(": ", said)]
        for key, cause in splits:
            if found := self._of_point(key, cause):
                return found
            if cells := self._under(key):
                return f"{_span(cells)}: {cause}"
        for key, cause in splits:  # a key that has no column is placed at its table
            table = key
            while table := table.rpartition(".")[0]:
                if cells := self._under(table):
                    return f"{_span(cells)}, {key[len(table) + 1 :]}: {cause}"
        return said

    def _of_point(self, key: str, cause: str) -> str | None:
        """Return a message about one value of an array, at that value's cell."""
        number = _ITEM.search(key) or _ROW.search(cause)
        array = _ITEM.sub("", key)
        for name in (array, f"{array}.station") if number else ():
            if number and (cell := self.cells.get(f"{name}.{number[1]}")):
                return f"{cell.place}: {_ROW.sub(f'row {cell.row}', cause)}"
        return None

    def _under(self, key: str) -> list[SheetCell]:
        """Return the cell of a key, or those of a table or an array."""
        inner = [cell for name, cell in self.cells.items() if name.startswith(f"{key}.")]
        return inner or ([self.cells[key]] if key in self.cells else [])


def _span(cells: list[SheetCell]) -> str:
    """Return the place of one cell, or the range of those of a table, on the first one's sheet."""
    cells = [cell for cell in cells if is_filled(cell)] or cells
    cells = [cell for cell in cells if cell.sheet == cells[0].sheet]
    rows, columns = sorted({c.row for c in cells}), sorted({c.column for c in cells})
    if len(rows) == len(columns) == 1:
        return cells[0].place
    area = f"{column_letters(columns[0])}{rows[0]}:{column_letters(columns[-1])}{rows[-1]}"
    owners = {cell.owner for cell in cells}
    whose = f" ({cells[0].owner})" if len(owners) == 1 and cells[0].owner else ""
    return f'sheet "{cells[0].sheet}", cells {area}{whose}'
