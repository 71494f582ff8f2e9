"""A study's values as they were read, with their units and the defaults that applied."""

import math
from collections.abc import Iterator
from typing import Any, get_args

import numpy as np

from hecbridge._notices import collecting
from hecbridge._units import Dimension, UnitSystem, si_factor
from hecbridge.hydraulics._rockfill import LAWS
from hecbridge.hydraulics.outlets._pipe import CHARTS, INLETS
from hecbridge.report._page import PageCell, PageSection, PageTable, unit_text
from hecbridge.report._paths import without_folders
from hecbridge.study._fields import (
    Measures,
    Spec,
    as_list,
    dimension_of_field,
    is_array_of_tables,
    is_unset,
)
from hecbridge.study._model import Study
from hecbridge.study.dams._outlets import PipeSpec
from hecbridge.study.dams._schema import RockfillSpec
from hecbridge.study.floods._build import storms_as_read

_LAW_DEFAULTS = ("a", "b", "kt")  # they mean nothing under a law that does not use them
_MOST_LISTED = 30  # values of one array


def input_section(study: Study) -> PageSection:
    spec, units = study.spec, study.units
    rows: list[list[str | PageCell]] = []
    dams = _arrays(study.typed.get("dam"), len(spec.dam))
    for dam, written, typed in zip(study.dams, spec.dam, dams, strict=True):
        for at, row in enumerate(_rows("dam", written, typed, units)):
            rows.append(["" if at else dam.name, *row])
    rows += [["", *row] for row in _inner_rows("", spec, study.typed, units, skip="dam")]
    rows += [["", key, PageCell(rain, "prose")] for rain, key in _rain_from_files(study).items()]
    return PageSection("The study's values", [PageTable(["Dam", "Table", "Values"], rows)])


def study_units(study: Study) -> str:
    units = study.units
    length, area, volume, flow = map(
        unit_text, (units.length, units.area, units.volume, units.flow)
    )
    return (
        f"The study is in {units.name} units: lengths and elevations in {length}, areas in {area}, "
        f"volumes in {volume} and flows in {flow}."
    )


def _rain_from_files(study: Study) -> dict[str, str]:
    """The rain that files gave, each with the first table that takes it."""
    unit = "mm" if study.units.name == "SI" else "in"
    scale, found = study.units.factor("length") / si_factor(unit, "length", ""), dict[str, str]()
    with collecting():  # the study has given these warnings
        for keyed, storm in storms_as_read(study):
            if storm is keyed.table:
                continue
            pairs = (
                storm.depths if isinstance(storm.depths, list) else [(storm.duration, storm.depth)]
            )
            rain = (f"{depth * scale:.4g} {unit} over {_span(time)}" for time, depth in pairs)
            kind = f"{storm.return_period:g}-year depths" if storm.depths else "the pattern's rain"
            found.setdefault(f"{kind}: {', '.join(map(_unbroken, rain))}", f"{keyed.key}, as read")
    return found


def _span(seconds: float) -> str:
    return f"{seconds / 60:.4g} min" if seconds < 3600 else f"{seconds / 3600:.4g} h"


def _rows(
    key: str, table: Spec, typed: dict[str, Any], units: UnitSystem
) -> Iterator[list[str | PageCell]]:
    """A table's own row, then those of the tables in it."""
    if values := "; ".join(_pairs(table, typed, units, is_named=key != "dam")):
        yield [key, PageCell(values, "prose")]
    yield from _inner_rows(f"{key}.", table, typed, units)


def _inner_rows(
    prefix: str, table: Spec, typed: dict[str, Any], units: UnitSystem, skip: str = ""
) -> Iterator[list[str | PageCell]]:
    for name, value in table:
        tables = [value] if isinstance(value, Spec) else value
        if is_array_of_tables(tables) and name != skip:
            for one, as_typed in zip(tables, _arrays(typed.get(name), len(tables)), strict=True):
                yield from _rows(prefix + name, one, as_typed, units)


def _arrays(typed: object, count: int) -> list[dict[str, Any]]:
    """The tables of an array as they were typed."""
    tables = as_list(typed)
    return tables if isinstance(tables, list) and len(tables) == count else [{}] * count


def _pairs(table: Spec, typed: dict[str, Any], units: UnitSystem, is_named: bool) -> Iterator[str]:
    values = dict(table)
    if isinstance(table, PipeSpec) and is_unset(table.entrance_loss):
        values["entrance_loss"] = (INLETS | CHARTS)[table.inlet].entrance_loss
    for name in sorted(values, key=lambda name: name not in ("name", "kind")):
        value, dimension = values[name], dimension_of_field(table, name)
        if _is_idle(table, name, value) or (name == "name" and not is_named):
            continue
        if isinstance(value, list):
            labels = map(units.label, _dimensions(type(table).model_fields[name].annotation))
            yield _array(name, typed.get(name, value), ", ".join(map(unit_text, labels)))
        elif isinstance(value, float):
            yield _unbroken(f"{name} = {_quantity(value, typed.get(name), dimension, units)}")
        else:
            text = str(value).lower() if isinstance(value, bool) else without_folders(str(value))
            yield _unbroken(f"{name} = ") + text


def _is_idle(table: Spec, name: str, value: object) -> bool:
    """Whether a key is not given, is a table of its own, or has no bearing."""
    if value in (None, []) or is_unset(value):
        return True
    if isinstance(table, RockfillSpec):
        unused = name in _LAW_DEFAULTS and name not in LAWS[table.law].uses
        if unused or (name == "side_slope" and table.section):
            return True
    return isinstance(value, Spec) or is_array_of_tables(value)


def _quantity(value: float, typed: object, dimension: Dimension | None, units: UnitSystem) -> str:
    """In the unit that it was typed with, as rain in inches; unless a job has changed it since."""
    if dimension is None:
        return f"{value:.10g}"
    if isinstance(typed, str):
        has_unit = any(letter.isalpha() and letter not in "eE" for letter in typed)
        if has_unit and math.isclose(units.parse(typed, dimension, ""), value):
            return typed
    return f"{value:.10g} {unit_text(units.label(dimension))}"


def _dimensions(annotation: object) -> Iterator[Dimension]:
    """What the items of an array measure."""
    if isinstance(annotation, Measures):
        yield annotation.dimension
    for inner in get_args(annotation):
        yield from _dimensions(inner)


def _array(name: str, values: list[Any], unit: str) -> str:
    """As it was typed, if it is short."""
    if len(values) > _MOST_LISTED:
        return f"{name}: {len(values)} rows"
    has_bare = not all(isinstance(one, str) for one in np.array(values, object).flat)
    heading = f"{name} ({unit})" if unit and has_bare else name
    return _unbroken(f"{heading} = ") + ", ".join(map(_item, values))


def _item(value: object) -> str:
    if isinstance(value, list | tuple):
        return _unbroken(f"({', '.join(map(_item, value))})")
    return f"{value:.10g}" if isinstance(value, float) else _unbroken(str(value))


def _unbroken(text: str) -> str:
    return text.replace(" ", "\u00a0")
