"""A study's stage-storage tables and ratings, from the files that it names, in SI."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from hecbridge._errors import InputError
from hecbridge._notices import warn
from hecbridge._series import Floats
from hecbridge._units import Dimension, UnitSystem, dimension_of
from hecbridge.formats._sources import identify
from hecbridge.formats._variables import DIMENSIONS, variable_of
from hecbridge.formats.tables._choice import (
    by_position,
    choose,
    label,
    tidied,
    variable_in,
    warn_if_guessed,
)
from hecbridge.formats.tables._headings import SLICE
from hecbridge.formats.tables._records import Rows
from hecbridge.formats.tables._rows import TableOptions
from hecbridge.formats.tables._table import Column, Table, read_table
from hecbridge.hydraulics._storage import conic_storage
from hecbridge.study._unlikely import question_values

_AREAS_AGREE = 1.6  # average end areas give a cone 1.5 times its volume


def read_curve(
    path: Path,
    wanted: tuple[str, Sequence[str]],
    units: UnitSystem,
    options: TableOptions | None = None,
    is_tailwater: bool = False,
) -> dict[str, Floats]:
    """Two columns by name, as in `wanted = ("stage", ("storage", "area"))`, in rising order."""
    if identify(path) != "table":
        raise InputError(
            f"{path}: a curve is read from a CSV file or a workbook. Extract it first, with "
            '"hecbridge read FILE --element NAME -o curve.csv".'
        )
    table = tidied(read_table(path, options), options or TableOptions())
    x = _stage_column(table, is_tailwater)
    name, y = _value_column(table, x, wanted[1])
    numeric = [column for column in table.columns if column.is_numeric()]
    x, y = by_position(table, numeric, {wanted[0]: x, " or ".join(wanted[1]): y})
    stage = _complete(x, "stage", units)
    rows = np.arange(len(table))
    if stage.size > 1 and (np.diff(stage) < 0).all():  # written from the top down
        rows = rows[::-1]
    _require_rising(x, rows, stage[rows], is_strict=True)
    values = _complete(y, name, units, lowest=rows[0] if name == "storage" else None)[rows]
    if variable_in(y) == SLICE:
        values = _summed(y, rows, values)
    else:
        warn_if_guessed(y, [variable_of(name)], units)
    warn_if_guessed(x, ["tailwater", "stage"] if is_tailwater else ["stage"], units)
    _require_rising(y, rows, values, is_strict=False)
    question_values(f'{table.name}, column "{label(x)}"', stage, "length", units)
    question_values(f'{table.name}, column "{label(y)}"', values, _dimension(name), units)
    if name == "storage" and stage.size > 1:
        _compare_with_areas(table, y, rows, stage[rows], values, units)
    return {wanted[0]: stage[rows], name: values}


def _dimension(name: str) -> Dimension:
    return DIMENSIONS[variable_of(name)]


def _stage_column(table: Table, is_tailwater: bool) -> Column | None:
    """Below a dam, the stage is the tailwater, also in a sheet that has the headwater."""
    is_chosen = any(c.heading.is_chosen and variable_in(c) == "stage" for c in table.columns)
    is_below = is_tailwater and not is_chosen and "tailwater" in map(variable_in, table.columns)
    return choose(table.columns, "tailwater" if is_below else "stage", needs_name=True)


def _value_column(
    table: Table, x: Column | None, names: Sequence[str]
) -> tuple[str, Column | None]:
    """What the user chose; else a storage, its slices, or an area; else any total."""
    columns = [column for column in table.columns if column is not x]
    if x is None:  # a heading that says nothing may yet turn out to be the stage
        columns = [c for c in columns if c.heading.unit or variable_in(c) in (*DIMENSIONS, SLICE)]
    chosen = [variable_in(column) for column in columns if column.heading.is_chosen]
    slices = [column for column in columns if variable_in(column) == SLICE]
    for name in sorted(names, key=lambda name: variable_of(name) not in chosen):
        if column := choose(columns, variable_of(name), needs_name=True):
            if name == "area" and slices and not chosen:
                warn(f'{table.name}: the storage comes from the areas, not "{label(slices[0])}".')
            return name, column
        if name == "storage" and len(slices) == 1 and "area" not in map(variable_in, columns):
            return name, slices[0]
    return names[0], choose(columns, variable_of(names[0])) if x else None


def _complete(column: Column, name: str, units: UnitSystem, lowest: int | None = None) -> Floats:
    """Sheets often leave out the volume in their `lowest` row, since nothing lies below it."""
    values = column.si(_dimension(name), units)
    if lowest is not None and np.isnan(values[lowest]):
        warn(f"{column.place(lowest)}: the lowest row has no {name}, and is taken as empty.")
        values[lowest] = 0.0
    return column.require_filled(values, name)


def _summed(column: Column, rows: Rows, slices: Floats) -> Floats:
    if slices[0]:
        raise InputError(
            f"{column.place(rows[0])}: these are slices, and the lowest is not 0, so each may lie "
            "above its stage or below it. Add a column with the cumulative storage."
        )
    warn(f'{column.sheet.name}: "{label(column)}" holds slices, which are added up to the storage.')
    return np.cumsum(slices)


def _compare_with_areas(
    table: Table, y: Column, rows: Rows, stage: Floats, volume: Floats, units: UnitSystem
) -> None:
    """Areas beside a storage show up a wrong unit, or slices that are not headed as such."""
    areas = [column for column in table.columns if variable_in(column) == "area"]
    if len(areas) != 1 or (y.heading.unit and not areas[0].heading.unit):
        return
    if dimension_of(areas[0].heading.unit) != "area" and areas[0].heading.unit:
        return
    area = areas[0].si("area", units, is_strict=False)[rows]
    if not (area >= 0).all():
        return
    from_areas, held = conic_storage(stage, area)[-1], volume[-1] - volume[0]
    if max(from_areas, held) > _AREAS_AGREE * min(from_areas, held):
        warn(
            f'{table.name}: "{label(y)}" holds {units.show(held, "volume")}, but '
            f'"{label(areas[0])}" gives {units.show(from_areas, "volume")}. The first is used: '
            "check its unit, and that it is the running total and not the slices."
        )


def _require_rising(column: Column, rows: Rows, values: Floats, is_strict: bool) -> None:
    if not is_strict and values[0] < 0:
        raise InputError(f"{column.place(rows[0])}: the value is negative. Give 0 or more.")
    steps, texts = np.diff(values), column.texts()
    for step in np.flatnonzero(steps <= 0 if is_strict else steps < 0)[:1]:
        before, row = rows[step : step + 2]
        raise InputError(
            f"{column.place(row)}: the table {'falls' if steps[step] else 'repeats'}, from "
            f"{texts[before]} to {texts[row]}. Correct that row: stage must rise, and the other "
            "column must never fall."
        )
