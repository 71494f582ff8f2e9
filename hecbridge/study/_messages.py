"""Turns pydantic's findings into one message with the place, the cause and the fix."""

from typing import Any, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from hecbridge._errors import listed, nearest
from hecbridge._limits import DAMS
from hecbridge.study._keys import TAGS, labels, tables_in, takes_numbers
from hecbridge.study._schema import StudyFile

_BOUNDS = {
    "greater_than": "above {gt:g}",
    "greater_than_equal": "at least {ge:g}",
    "less_than": "below {lt:g}",
    "less_than_equal": "at most {le:g}",
}
_WANTED = {
    "float": "a number",
    "string": "text in quotes",
    "list": "a list, as in [1, 2, 3]",
    "tuple": "a list, as in [0.5, 0.8]",
    "model": "a table, under its own [heading]",
    "datetime": "a date and time, as in 2030-01-01T00:00:00",
    "timezone": "a clock time with no time zone, as the HEC programs use",
}


def explain(error: ValidationError, document: dict[str, Any]) -> str:
    """Return the message for the one finding that best explains the rest."""
    findings = error.errors()
    # An unknown key comes first, since a misspelt key also leaves one missing.
    finding = next((one for one in findings if one["type"] == "extra_forbidden"), findings[0])
    key, tables = _locate(finding["loc"], document)
    if finding["type"].startswith("union_tag"):
        return _explain_kind(key, finding, tables)
    if finding["type"] == "extra_forbidden":
        keys = [name for table in tables for name in table.model_fields]
        return f"{key}: unknown key. {_suggest(str(finding['loc'][-1]), keys)}"
    return f"{key}: {_cause(finding)}"


def _cause(finding: ErrorDetails) -> str:
    """Return what is wrong with a value, and the fix."""
    kind, given, context = finding["type"], finding["input"], finding.get("ctx", {})
    shown = f'"{given}"' if isinstance(given, str) else str(given)[:60]
    if finding["loc"] == ("dam",) and kind in ("missing", "too_short", "too_long"):
        return f"a study needs 1 to {DAMS.most} dams. Give each one a [[dam]] table."
    if finding["loc"] == ("format_version",):
        return f"this release reads format 1, not {shown}. Upgrade hecbridge."
    if kind == "missing":
        return "this key is required. Add it."
    if kind == "value_error":
        return str(context["error"])
    if kind == "finite_number":
        return f"{shown} is not a finite number (NaN or infinity). Give a real value."
    if kind in _BOUNDS:
        return f"{shown} is out of range. Give a value {_BOUNDS[kind].format(**context)}."
    if kind == "literal_error":
        choices = context["expected"].replace(" or ", ", ").strip("'").split("', '")
        return f"{shown} is not known. {_suggest(str(given), choices)}"
    wanted = _WANTED.get(kind.split("_")[0])
    return f"{shown} does not fit here. " + (f"Give {wanted}." if wanted else f"{finding['msg']}.")


def _explain_kind(key: str, finding: ErrorDetails, tables: list[type[BaseModel]]) -> str:
    """Return the message for a table whose `kind` or `distribution` is missing or unknown."""
    tag = finding["ctx"]["discriminator"].strip("'")
    kinds = [_kind_of(table) for table in tables]
    if finding["type"] == "union_tag_invalid":
        given = finding["ctx"]["tag"]
        return f'{key}.{tag}: "{given}" is not known. {_suggest(given, kinds)}'
    typo = nearest(tag, finding["input"])
    if typo is not None:
        return f'{key}.{typo}: unknown key. Did you mean "{tag}"?'
    return f"{key}.{tag}: this key is required. Set it to one of {listed(kinds)}."


def _suggest(word: str, choices: list[str]) -> str:
    near = nearest(word, choices)
    return f'Did you mean "{near}"?' if near else f"Use one of {listed(choices)}."


def _locate(
    location: tuple[int | str, ...], document: dict[str, Any]
) -> tuple[str, list[type[BaseModel]]]:
    """Return the study key of a finding, and the innermost tables on the way to it."""
    tables: list[type[BaseModel]] = [StudyFile]
    key, is_table = "", True
    node: Any = document
    for part in location:
        if isinstance(part, int) and is_table:
            label, node = _picked(key.rpartition(".")[2], node, part)
            key += label
        elif isinstance(part, int):
            key += f", value {part + 1}"
        elif not is_table:  # pydantic names each form that a value may take
            continue
        elif len(tables) > 1:  # pydantic puts the table's kind into the location
            tables = [table for table in tables if _kind_of(table) == part]
        else:
            key += f".{part}"
            node = node.get(part) if isinstance(node, dict) else None
            field = tables[0].model_fields.get(part)
            inner = tables_in(field.annotation) if field else []
            if field and not isinstance(node, dict) and takes_numbers(field.annotation):
                inner = []
            tables, is_table = inner or tables, bool(inner)
    return key.removeprefix("."), tables


def _picked(array: str, typed: object, index: int) -> tuple[str, object]:
    """Return the part of a key that picks one table of an array, and that table."""
    tables = typed if isinstance(typed, list) else [typed]
    given = [table.get("name") if isinstance(table, dict) else None for table in tables]
    label = labels(array, [name if isinstance(name, str) else None for name in given])[index]
    return f".{label}" if len(tables) > 1 else "", tables[index]


def _kind_of(table: type[BaseModel]) -> str:
    tag = next(table.model_fields[name] for name in TAGS if name in table.model_fields)
    return str(get_args(tag.annotation)[0])
