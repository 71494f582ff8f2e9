"""An inventory: a table with a dam on each row, whose columns change the keys of one study."""

from copy import deepcopy
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hecbridge._errors import InputError
from hecbridge._notices import warn
from hecbridge.formats.tables._rows import TableOptions
from hecbridge.formats.tables._table import Column, read_table
from hecbridge.study._keys import (
    UNIT_KEYS,
    Key,
    Route,
    assign,
    in_turn,
    key_named,
    likeliest,
    study_keys,
)
from hecbridge.study._model import Study


@dataclass(frozen=True)
class InventoryRow:
    """One row. `kept` names the columns whose cells are empty, where the study has a value."""

    name: str
    place: str
    changes: tuple[tuple[Route, float | str], ...]
    kept: tuple[str, ...]

    def document(self, study: Study) -> dict[str, Any]:
        """The study file as it would be written for this row."""
        if not self.changes:
            raise InputError("this row sets no key of the study. Fill it in, or remove it.")
        document = deepcopy(study.typed)
        document["name"] = self.name
        if len(document["dam"]) == 1:
            document["dam"][0]["name"] = self.name
        for route, value in self.changes:
            assign(document, route, value)
        return document


def read_inventory(
    path: Path, study: Study, options: TableOptions | None = None
) -> list[InventoryRow]:
    """The rows. A bad heading is refused here; a bad value, when its own row is loaded."""
    table = read_table(path, options)
    keys = {
        name: key
        for name, key in study_keys(study).items()
        if key.is_single and name not in UNIT_KEYS
    }
    columns: dict[Key, Column] = {}
    for column in table.columns:
        if key := _key_of(column, keys, table.name):
            if key in columns:
                raise InputError(f'{table.name}: "{key.name}" heads two columns. Remove one.')
            columns[key] = column
    names = columns.pop(keys["name"]).texts() if keys["name"] in columns else [""] * len(table)
    order = in_turn(columns)
    values = {key: _values(columns[key], key.is_number) for key in order}
    return [
        InventoryRow(
            names[row] or f"{study.name} {row + 1}",
            table.columns[0].sheet.place(line),
            tuple(
                (r, values[key][row]) for key in order for r in key.routes if values[key][row] != ""
            ),
            tuple(key.name for key in order if key.is_given and values[key][row] == ""),
        )
        for row, line in enumerate(table.lines)
    ]


def _key_of(column: Column, keys: dict[str, Key], place: str) -> Key | None:
    """None for a column that is blank, or that holds remarks."""
    heading = column.heading
    if key := key_named(keys, heading.text) or key_named(keys, heading.name):
        return key
    if not (heading.text or any(column.texts())):
        return None
    if not heading.text:
        raise InputError(f"{place}: a column has no heading. Head each with name, or a study key.")
    near = likeliest(heading.name, keys)
    if not (
        near or "." in heading.text or heading.name.lower() in UNIT_KEYS or column.is_numeric()
    ):
        warn(f'{place}: column "{heading.text}" is no study key, and is left out.')
        return None
    fix = f'Did you mean "{near}"?' if near else "Remove it, or head it as in dam.height."
    raise InputError(f'{place}: column "{heading.text}" is no study key that a row can set. {fix}')


def _values(column: Column, is_number: bool) -> list[float | str]:
    """Cells as a study file would hold them, so that they meet the same tests."""
    values: list[float | str] = list(column.texts())
    for row, text in enumerate(values):
        if is_number and text and (quantity := column.quantity(row)):
            unit = quantity[1] or column.heading.unit
            values[row] = f"{quantity[0]!r} {unit}" if unit else quantity[0]
    return values
