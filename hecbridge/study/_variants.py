"""Makes variants of a study with some keys changed, for searches, sweeps and inventories."""

import math
from collections.abc import Iterable, Mapping
from copy import deepcopy
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import BaseModel

from hecbridge._errors import InputError
from hecbridge._notices import warn
from hecbridge.formats.tables._rows import TableOptions
from hecbridge.formats.tables._table import Column, read_table
from hecbridge.study._fields import unitless
from hecbridge.study._keys import (
    UNIT_KEYS,
    Key,
    Route,
    assign,
    find_key,
    in_turn,
    key_named,
    likeliest,
    study_keys,
)
from hecbridge.study._model import Study, build_study, under_flood
from hecbridge.study._rules import faults

# --- One case, or arrays of many at once


def vary(study: Study, changes: Mapping[Key, Any]) -> Study:
    """Return the study with new values, each a number or an array of cases. Nothing is checked.

    Values are in the study's units. A storm's own keys and a reach's take single numbers only.
    """
    spec = study.spec
    for key in in_turn(changes):
        for route in key.routes:
            spec = _replaced(spec, route, changes[key])
    with np.errstate(all="ignore"):  # bad cases are for `case_faults` to name
        return under_flood(build_study(spec, study.path, study), study.event.name)


def _replaced(node: Any, route: Route, value: Any) -> Any:
    """Return a copy of a table or an array of tables, with `value` at the end of `route`."""
    if not route:
        return value
    step, rest = route[0], route[1:]
    if isinstance(node, BaseModel) and isinstance(step, str):
        return node.model_copy(update={step: _replaced(getattr(node, step), rest, value)})
    return [_replaced(item, rest, value) if at == step else item for at, item in enumerate(node)]


def case_faults(varied: Study) -> list[tuple[Any, str]]:
    """Return, for each rule that refuses a study, the cases that break it and the reason.

    The keys' own bounds are not tested here: test them first, with `Key.out_of_range`.
    """
    with np.errstate(all="ignore"):
        return [(f.found, f"{f.key}: {f.cause}") for f in faults(varied) if f.refuses]


# --- Ranges: `KEY=LO:HI` on the command line, or a mapping in Python


# ["inflow.peak=10:30", "dam.rockfill.d50=200 mm:0.6 m"], or {"inflow.peak": (10, "30 m3/s")}
Ranges = Mapping[str, tuple[float | str, float | str]] | Iterable[str]


@dataclass(frozen=True)
class Variation:
    """A key and a range of its values, in the study's units. The ends may be out of its bounds."""

    key: Key
    low: float
    high: float


def parse_variations(study: Study, ranges: Ranges) -> list[Variation]:
    """Return the key and the ends of each range, in the order given."""
    if isinstance(ranges, Mapping):
        named = list(ranges.items())
    else:
        named = [_split(text) for text in ([ranges] if isinstance(ranges, str) else ranges)]
    variations = [_variation(study, name, ends) for name, ends in named]
    require_distinct([variation.key for variation in variations], "--vary")
    return variations


def require_distinct(keys: list[Key], place: str) -> None:
    """Refuse two names for one number, such as `dam.height` and `dam.Upper.height` of one dam."""
    for index, key in enumerate(keys):
        if any(key.routes == earlier.routes for earlier in keys[:index]):
            raise InputError(f'{place}: "{key.name}" is given twice. Remove one.')


def key_value(study: Study, key: Key, given: float | str, place: str) -> float:
    """Return a key's value in the study's units, from a number or from text with its unit."""
    if key.dimension:
        return study.units.number(given, key.dimension, place)
    value = unitless(str(given))
    if value is None or not math.isfinite(value):
        raise InputError(
            f'{place}: "{given}" is not a number. Write one with a decimal point and no unit.'
        )
    return value


def _split(text: str) -> tuple[str, list[str]]:
    name, _, ends = text.rpartition("=")  # a dam's name may hold "=" or ":"
    if not name or ends.count(":") != 1:
        raise InputError(
            f'--vary: "{text}" is not a range. Write KEY=LO:HI, as in inflow.peak=10:30.'
        )
    return name, ends.split(":")


def _variation(study: Study, name: str, ends: object) -> Variation:
    key = find_key(study, name, "--vary")
    place = f"--vary {key.name}"
    if not isinstance(ends, list | tuple) or len(ends) != 2:
        raise InputError(f"{place}: {ends!r} is not a range. Give a pair, (low, high).")
    low, high = (key_value(study, key, end, place) for end in ends)
    if low > high:
        raise InputError(f"{place}: {ends[0]} is above {ends[1]}. Give the low end first.")
    return Variation(key, low, high)


# --- Inventories: a table with a dam on each row, whose columns change the keys of one study


@dataclass(frozen=True)
class InventoryRow:
    """One dam of an inventory: its name, its place in the table, and the keys that it changes."""

    name: str
    place: str
    changes: tuple[tuple[Route, float | str], ...]
    kept: tuple[str, ...]  # the keys whose cells are empty, which keep the study's value

    def document(self, study: Study) -> dict[str, Any]:
        """Return the study's tables as they would be typed for this row."""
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
    """Return an inventory's rows. A bad heading is refused here, and a bad value with its row."""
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
    """Return the study key that heads a column, or None for a blank column or one of remarks."""
    heading = column.heading
    if key := key_named(keys, heading.text) or key_named(keys, heading.name):
        return key
    if not (heading.text or any(column.texts())):
        return None
    if not heading.text:
        raise InputError(f"{place}: a column has no heading. Head each with name, or a study key.")
    near = likeliest(heading.name, keys)
    looks_like_key = near or "." in heading.text or heading.name.lower() in UNIT_KEYS
    if not (looks_like_key or column.is_numeric()):
        warn(f'{place}: column "{heading.text}" is no study key, and is left out.')
        return None
    fix = f'Did you mean "{near}"?' if near else "Remove it, or head it as in dam.height."
    raise InputError(f'{place}: column "{heading.text}" is no study key that a row can set. {fix}')


def _values(column: Column, is_number: bool) -> list[float | str]:
    """Return a column's cells as a study file would hold them, so that they meet the same tests."""
    values: list[float | str] = list(column.texts())
    for row, text in enumerate(values):
        if is_number and text and (quantity := column.quantity(row)):
            unit = quantity[1] or column.heading.unit
            values[row] = f"{quantity[0]!r} {unit}" if unit else quantity[0]
    return values
