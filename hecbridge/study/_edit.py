"""A study's tables as they were typed: tidied, changed by key, and written as a file again."""

import os
from collections.abc import Mapping
from contextlib import suppress
from copy import deepcopy
from datetime import date, datetime
from os import PathLike, fspath
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from hecbridge._errors import InputError, listed
from hecbridge.files._disk import output_path, resolved
from hecbridge.files._text import find_file
from hecbridge.files._transaction import write_file
from hecbridge.formats._dates import parse_hec_datetime
from hecbridge.study._contents import StudyContents
from hecbridge.study._keys import TAGS, UNIT_KEYS, assign, in_turn, require_key, study_keys

_PLACE = "Study.replace"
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
    value = _plain(value)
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


def _plain(value: Any) -> object:
    """What numpy, pandas and pathlib hold, as Python's own lists, numbers, times and text."""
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
        require_key(keys, str(name), _PLACE, "a study key", fix): value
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


def write_study(study: StudyContents, file: str | PathLike[str]) -> Path:
    path = output_path(file, "a study", ".toml")
    document = {"name": study.name, **_relocated(study.typed, study.folder, path.parent)}
    write_file(path, tomli_w.dumps(document).encode("utf-8", "replace"))
    return path


def _relocated(node: Any, old: Path, new: Path) -> Any:
    """The tables, with each `file` as it is reached from the `new` folder."""
    if isinstance(node, list):
        return [_relocated(item, old, new) for item in node]
    if not isinstance(node, dict):
        return node
    return {
        key: _reached(value, old, new) if key == "file" else _relocated(value, old, new)
        for key, value in node.items()
    }


def _reached(name: str, old: Path, new: Path) -> str:
    if Path(name).is_absolute():
        return name
    found = find_file(old, name) or old / name
    target = resolved(found.parent) / found.name
    try:
        return Path(os.path.relpath(target, resolved(new))).as_posix()
    except ValueError:  # on another Windows drive
        return target.as_posix()
