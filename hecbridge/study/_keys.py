"""Finds and changes a study's values by dotted key, as in `dam.rockfill.d50`.

A key has a route to each place in the study file that it stands for. Changes are made to the tables
as they were typed, so that a study can be written again with each number's own unit.
"""

import math
import operator
import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from copy import deepcopy
from dataclasses import dataclass
from datetime import date, datetime
from os import PathLike, fspath
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

import numpy as np
import tomli_w
from numpy.typing import NDArray
from pydantic import BaseModel
from pydantic.fields import FieldInfo

from hecbridge._errors import InputError, listed, nearest
from hecbridge._series import Floats
from hecbridge._units import Dimension
from hecbridge.files._disk import output_path, resolved
from hecbridge.files._text import find_file
from hecbridge.files._transaction import write_file
from hecbridge.formats._dates import parse_hec_datetime
from hecbridge.study._contents import StudyContents, dam_names
from hecbridge.study._fields import SANE_SIZES, Measures, is_absurd, is_unset
from hecbridge.study._schema import StudyFile

# --- Keys, and the places that they stand for


Route = tuple[str | int, ...]  # table names and list indices, from the top of the study file

TAGS = ("kind", "distribution")  # the keys that say which other keys a table has
UNIT_KEYS = ("units", "format_version")  # these say what the study's numbers mean
_BOUNDS = {"gt": "above", "ge": "at least", "lt": "below", "le": "at most"}


@dataclass(frozen=True)
class Key:
    """A key that a study has, or could have. Its values are in the study's units."""

    name: str
    routes: tuple[Route, ...]  # `dam.rockfill.d50` leads into every dam that has rockfill
    is_single: bool  # it takes one number or word, and not an array or a table
    is_number: bool
    is_flag: bool  # it takes true or false
    is_given: bool  # the study has a value at the first route
    value: float  # that value; NaN where it is no number
    dimension: Dimension | None
    bounds: tuple[tuple[str, float], ...]

    def out_of_range(self, values: Floats) -> list[tuple[NDArray[np.bool_], str]]:
        """Return, for each bound, the cases that break it, and what is wrong with them."""
        found = [(~np.isfinite(values), f"{self.name}: not a number")]
        for name, bound in self.bounds:
            broken = ~getattr(operator, name)(values, bound)
            found.append((broken, f"{self.name}: must be {_BOUNDS[name]} {bound:g}"))
        return [*found, (is_absurd(values), f"{self.name}: must be {SANE_SIZES}")]


@dataclass(frozen=True)
class _KeyPlace:
    """One place in the study file that a key's name leads to."""

    name: str
    route: Route
    field: FieldInfo
    has_table: bool  # the study has the table that holds it
    value: object


def study_keys(study: StudyContents) -> dict[str, Key]:
    """Return every key that the study has or could have, by name."""
    return _keys_by_name(_walk([StudyFile], study.spec, "", (), given_only=False))


def schema_keys() -> dict[str, Key]:
    """Return every key that a study could have, with routes into the first table of each array."""
    return _keys_by_name(_walk([StudyFile], None, "", (), given_only=False))


def numeric_keys(study: StudyContents) -> dict[str, Key]:
    """Return the keys that hold one number in the tables that the study has, by name."""
    places = _walk([StudyFile], study.spec, "", (), given_only=True)
    return _keys_by_name(place for place in places if isinstance(place.value, float))


def _walk(
    kinds: list[type[BaseModel]], table: object, prefix: str, route: Route, *, given_only: bool
) -> Iterator[_KeyPlace]:
    """Yield the places in a table and below it, for each of its `kinds` or only the given one."""
    if given_only:
        kinds = [type(table)] if isinstance(table, BaseModel) else []
    for name, field in (item for kind in kinds for item in kind.model_fields.items()):
        key, here, value = prefix + name, (*route, name), getattr(table, name, None)
        yield _KeyPlace(key, here, field, table is not None, value)
        if not (inner := tables_in(field.annotation)):
            continue
        if not _is_list(field.annotation) or takes_numbers(field.annotation):
            yield from _walk(inner, value, f"{key}.", here, given_only=given_only)
            continue
        if not value:
            yield from _walk(inner, None, f"{key}.", (*here, 0), given_only=given_only)
            continue
        for index, label in enumerate(labels(name, [getattr(v, "name", None) for v in value])):
            for start in (f"{key}.", f"{key}.{label}."):
                yield from _walk(inner, value[index], start, (*here, index), given_only=given_only)


def _keys_by_name(places: Iterable[_KeyPlace]) -> dict[str, Key]:
    named: dict[str, list[_KeyPlace]] = {}
    for place in places:
        named.setdefault(place.name, []).append(place)
    # A key for all dams leaves out those that lack its table.
    return {
        name: _key([place for place in found if place.has_table] or found)
        for name, found in named.items()
    }


def _key(places: list[_KeyPlace]) -> Key:
    first, forms = places[0], [place.field.annotation for place in places]
    annotation = float if float in forms else forms[-1]  # one kind's number is another's array
    marks = first.field.metadata
    takes_word = any(get_origin(form) is Literal for form in get_args(annotation))
    return Key(
        name=first.name,
        routes=tuple(dict.fromkeys(place.route for place in places)),
        is_single=takes_word or not (tables_in(annotation) or _is_list(annotation)),
        is_number=annotation is float,
        is_flag=annotation is bool,
        is_given=first.value is not None and not is_unset(first.value),
        value=first.value if isinstance(first.value, float) else math.nan,
        dimension=next((mark.dimension for mark in marks if isinstance(mark, Measures)), None),
        bounds=tuple((b, getattr(mark, b)) for mark in marks for b in _BOUNDS if hasattr(mark, b)),
    )


def key_named(keys: Mapping[str, Key], name: str) -> Key | None:
    """Return the key of this name in any letter case, if there is one."""
    name = name.strip()
    alike = (key for known, key in keys.items() if known.casefold() == name.casefold())
    return keys.get(name) or next(alike, None)


def _require_key(keys: Mapping[str, Key], name: str, place: str, what: str, fix: str) -> Key:
    """Return the key of this name, or refuse it as not `what`. `fix` serves if no name is near."""
    if key := key_named(keys, name):
        return key
    if near := likeliest(name, keys):
        fix = f'Did you mean "{near}"?'
    raise InputError(f'{place}: "{name}" is not {what}. {fix}')


def find_key(study: StudyContents, name: str, place: str) -> Key:
    """Return the numeric key that a user named. `place` opens the message."""
    keys = numeric_keys(study)
    given = listed(key.name for key in keys.values() if key.is_given)
    what = f"a numeric key of {study.path.name}"
    return _require_key(keys, name, place, what, f"Use one of {given}.")


def in_turn(keys: Iterable[Key]) -> list[Key]:
    """Return the keys as they are set: a table before its keys, kind first, all dams before one."""
    return sorted(
        keys, key=lambda key: (len(key.routes[0]), key.routes[0][-1] not in TAGS, -len(key.routes))
    )


def labels(array: str, names: list[str | None]) -> list[str]:
    """Return the word that picks each table of an array in a key: its name, or else its number."""
    if array == "dam":
        return dam_names(names)
    return [name or str(number) for number, name in enumerate(names, start=1)]


def tables_in(annotation: object) -> list[type[BaseModel]]:
    """Return the classes of study table that a field may hold."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return [annotation]
    return [table for argument in get_args(annotation) for table in tables_in(argument)]


def takes_numbers(annotation: object) -> bool:
    """Return whether a field may hold an array of numbers, as `pattern` may in place of a file."""
    if get_origin(annotation) is list:
        return not tables_in(annotation)
    return any(map(takes_numbers, get_args(annotation)))


def _is_list(annotation: object) -> bool:
    return get_origin(annotation) is list or any(map(_is_list, get_args(annotation)))


def likeliest(name: str, known: Iterable[str]) -> str | None:
    """Return the key that was probably meant: the shortest that ends in `name`, or the nearest."""
    keys = list(known)
    ending = [key for key in keys if key.casefold().endswith(f".{name.strip().casefold()}")]
    return min(ending, key=len) if ending else nearest(name, keys)


# --- The tables as they were typed: tidied, changed by key, and written again


_PLACE = "Study.replace"
_KEPT = {"name", "scale", "allowed_outflow"}  # what a [[flood]] keeps when its kind changes
_OR_FILE = ("pattern", "depths")  # keys that hold either a value or a table naming a file
_LOWER_CASE_VALUES = (*TAGS, "law", "date_order")
_SYSTEM_NAMES = {"ENGLISH": "US", "US CUSTOMARY": "US", "IMPERIAL": "US", "METRIC": "SI"}


def tidy_tables(table: Mapping[str, Any], path: Path) -> dict[str, Any]:
    """Return a copy of the tables with keys and keywords in the letter case of the schema."""
    tidy: dict[str, Any] = {}
    for written, value in table.items():
        key = str(written).strip().lower()
        if key in tidy:
            raise InputError(f'{path}: "{written}" is given twice in one table. Remove one.')
        if value is not None:
            tidy[key] = _tidy_value(key, value, path)
    return tidy


def _tidy_value(key: str, value: object, path: Path) -> object:
    """Return a copy of a key's value, made of the types that TOML has."""
    value = _as_builtin(value)
    if isinstance(value, Mapping):
        return tidy_tables(value, path)
    if isinstance(value, list | tuple | range):
        return [_tidy_value(key, item, path) for item in value]
    if isinstance(value, str) and key in _LOWER_CASE_VALUES:
        return value.strip().lower()
    if isinstance(value, str) and key == "units":
        name = value.strip().upper().removesuffix(" UNITS")
        return _SYSTEM_NAMES.get(name, name)
    if isinstance(value, str) and key == "start":
        with suppress(InputError):  # any other form is for the schema to read or refuse
            return parse_hec_datetime(value, path)
    if key == "start" and isinstance(value, int | float):
        return [value]  # refused as no date, where pydantic would take seconds from 1970
    if isinstance(value, date) and not isinstance(value, datetime):
        return datetime(value.year, value.month, value.day)
    return value


def _as_builtin(value: Any) -> object:
    """Return a numpy, pandas or pathlib value as Python's own list, number, time or text."""
    if isinstance(value, np.datetime64):
        return value.astype("datetime64[us]").item()
    if hasattr(value, "__array__"):
        return np.asarray(value).tolist()
    if hasattr(value, "to_pydatetime"):
        return value.to_pydatetime()
    return fspath(value) if isinstance(value, PathLike) else value


def changed_tables(study: StudyContents, changes: Mapping[str, Any]) -> dict[str, Any]:
    """Return a copy of the study's tables with the named keys changed. Nothing is checked yet."""
    if not isinstance(changes, Mapping):
        raise InputError(f'{_PLACE}: give keys with their values, as in {{"dam.height": "5 m"}}.')
    keys, document = study_keys(study), deepcopy(study.typed)
    fix = f"A key starts with one of {listed(name for name in keys if '.' not in name)}."
    values = {
        _require_key(keys, str(name), _PLACE, "a study key", fix): value
        for name, value in changes.items()
    }
    for key in in_turn(values):
        if key.name in UNIT_KEYS:
            raise InputError(
                f'{_PLACE}: "{key.name}" would change what every bare number means. Build '
                "that study with Study.from_dict."
            )
        for route in key.routes:
            try:
                assign(document, route, _tidy_value(str(route[-1]), values[key], study.path))
            except (IndexError, AttributeError, TypeError):
                raise InputError(
                    f'{_PLACE}: "{key.name}" lies in a table that another of the changes '
                    "replaces. Make the changes one after the other."
                ) from None
    return document


def assign(document: dict[str, Any], route: Route, value: object) -> None:
    """Set one key of a parsed study file, or remove it with None."""
    table: Any = document
    for step in route[:-1]:
        if isinstance(step, int):
            table = table[step] if isinstance(table, list) else table  # [x] stands for one [[x]]
        elif value is None and step not in table:
            return
        elif step in _OR_FILE and not isinstance(table.get(step), dict):
            if value is None:
                return
            table[step] = {}
            table = table[step]
        else:
            table = table.setdefault(step, {})
    key = route[-1]
    if key in TAGS and table.get(key) != str(value).lower():
        for other in table.keys() - _KEPT:  # another kind has other keys
            del table[other]
    if value is None:
        table.pop(key, None)
    else:
        table[key] = value


def write_study(study: StudyContents, file: str | PathLike[str]) -> Path:
    path = output_path(file, "a study", ".toml")
    document = {"name": study.name, **_relocated(study.typed, study.folder, path.parent)}
    write_file(path, tomli_w.dumps(document).encode("utf-8", "replace"))
    return path


def _relocated(node: Any, old: Path, new: Path) -> Any:
    """Return the tables, with each `file` as it is reached from the `new` folder."""
    if isinstance(node, list):
        return [_relocated(item, old, new) for item in node]
    if not isinstance(node, dict):
        return node
    return {
        key: _relative_name(value, old, new) if key == "file" else _relocated(value, old, new)
        for key, value in node.items()
    }


def _relative_name(name: str, old: Path, new: Path) -> str:
    """Return the path from the `new` folder to the file that `name` finds from the `old` one."""
    if Path(name).is_absolute():
        return name
    found = find_file(old, name) or old / name
    target = resolved(found.parent) / found.name
    try:
        return Path(os.path.relpath(target, resolved(new))).as_posix()
    except ValueError:  # on another Windows drive
        return target.as_posix()
