"""A table is tidied here, and the column of each quantity is chosen.

The user's choice comes first, then the headings, then the columns' positions. Every other column
that could hold the quantity is named in a warning, and a tie is refused.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from hecbridge._errors import InputError, listed
from hecbridge._notices import warn
from hecbridge._units import SI, Dimension, UnitSystem, dimension_of, si_factor
from hecbridge.formats._variables import DIMENSIONS, known_variable, words_of
from hecbridge.formats.tables._cells import is_gap
from hecbridge.formats.tables._downloads import in_our_terms
from hecbridge.formats.tables._headings import (
    BASE_FLOW,
    SLICE,
    WORDED,
    claim,
    is_counter,
    is_plain,
    is_total,
    is_unrelated,
    meaning,
)
from hecbridge.formats.tables._rows import TableOptions, how_to_choose
from hecbridge.formats.tables._table import Column, Table

# --- Tidying a table, so that each quantity has one column with its unit in the heading


_UNIT_WORDS = {"unit", "units", "uom"}


def tidied(table: Table, options: TableOptions, only: Dimension | None = None) -> Table:
    """Return the table with one column for each quantity, and each unit in its heading.

    With `only`, a column of units must be of that dimension: among lengths, a survey point's code
    such as "GL" or "AC" is no unit.
    """
    table = _unfolded(_without_row_numbers(in_our_terms(table)))
    for column in filter(_holds_units, table.columns):
        if not only or dimension_of(next(filter(None, column.texts()))) in (only, None):
            table = _with_units(table, column)
    return as_chosen(table, options.columns or {})


def _without_row_numbers(table: Table) -> Table:
    """Return a copied grid without its column of row numbers, or the empty rows at its end."""
    first, *rest = table.columns
    headed = sum(bool(column.heading.text) for column in rest)
    could_count = is_counter(first.heading) and first.is_numeric()
    if not (could_count and headed > 1 and first.counts_rows()):
        return table
    end = len(table)
    while end > 1 and all(is_gap(column.cells[end - 1]) for column in rest):
        end -= 1
    table = replace(table, columns=tuple(rest))
    return table if end == len(table) else table.taking(range(end))


def _unfolded(table: Table) -> Table:
    """Return a table that was printed in blocks side by side as one long table."""
    columns = [column for column in table.columns if column.heading.text]
    names = [column.heading.text for column in columns]
    width = len(set(names))
    if not 1 < width < len(names) or names != names[:width] * (len(names) // width):
        return table
    cells = [[cell for c in columns[n::width] for cell in c.cells] for n in range(width)]
    lines = list(table.lines) * (len(names) // width)
    joined = [replace(c, cells=more, lines=lines) for c, more in zip(columns, cells, strict=False)]
    rows = [n for n, row in enumerate(zip(*cells, strict=True)) if not all(map(is_gap, row))]
    long = replace(table, columns=tuple(joined)).taking(rows)
    return long if (np.diff(long.columns[0].si(None, SI, is_strict=False)) > 0).all() else table


def _holds_units(column: Column) -> bool:
    """Return whether a column holds the units of other columns, by its heading or its cells.

    One letter is not enough, since "M" is a gauge's flag, and "d" or "h" may be any code.
    """
    if column.is_numeric():
        return False
    words, first = set(words_of(column.heading.text)), next(filter(None, column.texts()), "")
    if words & _UNIT_WORDS:  # but a "Storage unit" may be a pond's name
        return bool(first and (dimension_of(first) or "storage" not in words))
    return len(first) > 1 and dimension_of(first) is not None and not column.heading.unit


def _with_units(table: Table, units: Column) -> Table:
    """Return the table with a column's `units` given to those it names, or the nearest that fit."""
    texts, at = units.texts(), table.columns.index(units)
    unit = next(filter(None, texts))
    dimension = dimension_of(unit)
    owner = set(words_of(units.heading.text)) - _UNIT_WORDS

    def fits(column: Column) -> bool:
        held = DIMENSIONS.get(meaning(column.heading)[1]) or dimension_of(column.heading.unit)
        is_time = bool({"time", "date", "t"} & set(words_of(column.heading.name)))
        is_other = is_unrelated(column.heading) or (is_time and dimension != "time")
        return column.is_numeric() and not is_other and (not dimension or held in (None, dimension))

    near = list(filter(fits, (*table.columns[:at][::-1], *table.columns[at + 1 :])))
    named = [column for column in near if owner == set(words_of(column.heading.name))]
    # One column of units may serve several, as it does an inflow and an outflow.
    known = [column for column in near if meaning(column.heading)[1] in DIMENSIONS]
    is_alone = sum(map(_holds_units, table.columns)) == 1
    values = [column for column in near if column.heading.name.lower() in ("value", "result")]
    served = named or (known + values if is_alone else []) or near[:1]
    served = [column for column in served if not column.heading.unit] or served[:1]
    if not served:
        warn(f'{units.place(0)}: the unit "{unit}" fits no column of numbers, and is not used.')
    columns = (_in_units(c, units, unit) if c in served else c for c in table.columns)
    return replace(table, columns=tuple(columns))


def _in_units(column: Column, units: Column, unit: str) -> Column:
    """Return the column with `unit` in its heading, and with each row's own if the units vary."""
    texts, own, dimension = units.texts(), column.heading.unit, dimension_of(unit)
    if (
        own
        and dimension
        and si_factor(own, dimension, column.place(0)) != si_factor(unit, dimension, "")
    ):
        raise InputError(
            f'{units.place(0)}: "{unit}" is not the unit in the heading "{column.heading.text}". '
            "Correct one of them."
        )
    if len(set(texts) - {""}) > 1:  # a cell's own unit wins over the heading's
        pairs = zip(column.texts(), texts, strict=True)
        column = replace(column, cells=[v if is_gap(v) else f"{v} {u}" for v, u in pairs])
    return replace(column, heading=replace(column.heading, unit=own or unit))


# --- Choosing the column of a quantity


# "Storage x1000 (m3)" or "volume_thousand": the unit that we found is not the whole unit.
_SCALE = re.compile(
    r"\b(?:x?10(?:00)?(?: ?000)?[36]?(?: [36])?|1e\d+|thou\w*|millions?|mio)( of)?$"
)
_ELEVATION = re.compile(r"\b(?:el|elev\w*|wse|wsel)\b", re.I)
_MOST_PARTS = 50
_ROUNDING = 0.01  # of a column's range: how far columns that agree may lie apart

# How well a heading fits, best first.
_CHOSEN, _NAMED_TOTAL, _PLAIN, _TOTAL, _QUALIFIED, _UNIT_FITS, _BARE_TOTAL, _UNKNOWN = range(8)


def variable_in(column: Column) -> str:
    return meaning(column.heading)[1]


def as_chosen(table: Table, chosen: Mapping[str, str], takes_first: bool = False) -> Table:
    """Return the table with each column that the user has `chosen` named as its variable.

    A name that heads several columns is refused, unless the reader `takes_first` of them.
    """
    columns, headings = list(table.columns), [column.heading for column in table.columns]
    for variable, text in chosen.items():
        wanted, words = text.strip().casefold(), words_of(text)
        found = (
            [n for n, one in enumerate(headings) if one.text.casefold() == wanted]
            or [n for n, one in enumerate(headings) if one.name.casefold() == wanted]
            or [n for n, one in enumerate(headings) if words in map(words_of, (one.text, one.name))]
            or [n for n in range(len(headings)) if str(n + 1) == wanted]
        )
        cause = f'{table.name}: "{text}" heads {len(found) or "no"} columns'
        fix = f"Give a column's number, or one of {listed(one.text for one in headings)}."
        if not found or (found[1:] and not takes_first):
            raise InputError(f"{cause}, so it cannot be the {variable}. {fix}")
        if found[1:]:
            warn(f"{cause}, and the first is used as the {variable}. {fix}")
        heading = replace(headings[found[0]], name=variable, is_chosen=True)
        columns[found[0]] = replace(columns[found[0]], heading=heading)
    return replace(table, columns=tuple(columns))


def choose(columns: Sequence[Column], variable: str, needs_name: bool = False) -> Column | None:
    """Return the column that holds `variable`, or None. Warn of its rivals, and refuse a tie.

    `needs_name` passes over headings of no meaning. An inflow may be headed as any flow, where none
    is headed as an inflow.
    """
    best = fitting_best(columns, variable, needs_name)
    if any(not _agree(column, best[0]) for column in best[1:]):
        raise InputError(
            f"{best[0].sheet.name}: several columns could be the {variable}: "
            f"{listed(map(label, best))}. {how_to_choose(variable, label(best[-1]))}"
        )
    used = best[0] if best else None
    if used is None or used.heading.is_chosen:
        return used
    if others := [c for c in _rivals(columns, variable, used) if c is not used]:
        warn(
            f'{used.sheet.name}: "{label(used)}" is used as the {variable}, and not '
            f"{listed(map(label, others))}. {how_to_choose(variable, label(used))}"
        )
    return used


def fitting_best(columns: Sequence[Column], variable: str, needs_name: bool) -> list[Column]:
    """Return the columns whose headings fit `variable` best, or the one that sums its rivals."""
    ranks = {c: rank for c in columns if (rank := _rank(c, variable)) is not None}
    top = min(ranks.values(), default=_UNKNOWN)
    if variable in WORDED:
        surest = [column for column, rank in ranks.items() if rank == top]
        return [max(surest, key=_spread)] if variable == "station" and surest[1:] else surest
    if variable == "inflow" and top != _CHOSEN:
        flows = fitting_best(columns, "flow", needs_name)
        if "inflow" not in map(variable_in, ranks) or any(c.heading.is_chosen for c in flows):
            return flows
    if needs_name and top >= _BARE_TOTAL:
        return []
    best = [column for column, rank in ranks.items() if rank == top]
    if not best or top == _CHOSEN:
        return best
    if variable == "stage":  # beside an elevation, a "stage" is the depth above the bottom
        return [column for column in best if _ELEVATION.search(column.heading.name)] or best
    rivals = _rivals(columns, variable, best[0])
    sums = _sums(rivals, best, is_running=variable == "storage")
    if len(sums) == 1:
        return sums
    is_part = top == _QUALIFIED and variable != "storage"
    return best + [column for column, rank in ranks.items() if is_part and rank == _BARE_TOTAL]


def by_position(
    table: Table, numeric: Sequence[Column], found: Mapping[str, Column | None]
) -> list[Column]:
    """Return the column of each variable in `found`, filling in those that are None.

    That is done only in a table of two columns, with the next one whose heading names no other
    variable. A key of `found` may name alternatives, as "storage or area" does.
    """
    others = set() if WORDED & set(found) else {*DIMENSIONS, SLICE} - {"tailwater"}
    spare = [c for c in numeric if c not in found.values() and variable_in(c) not in others]

    def left(names: str) -> Column:
        if len(numeric) != 2 or not spare:
            name = names.split()[0]
            raise InputError(
                f"{table.name}: no column holds the {names}; the headings are {table.headings}. "
                f'Head one "{name}", with any unit in brackets. {how_to_choose(name, "HEADING")}'
            )
        return spare.pop(0)

    return [column or left(names) for names, column in found.items()]


def _spread(column: Column) -> tuple[bool, float]:
    """Return whether a column changes in most rows, and its range.

    Of a station and an offset, the one that runs across the section is the greater in these.
    """
    is_length = dimension_of(column.heading.unit) == "length"
    values = column.si("length" if is_length else None, SI, is_strict=False)
    values = np.unique(values[~np.isnan(values)])
    return 2 * values.size > len(column.cells), float(np.ptp(values)) if values.size else 0.0


def label(column: Column) -> str:
    """Return a column's heading for a message, or words that point it out if it has none."""
    return column.heading.text or f"the column that starts with {column.texts()[0]}"


def _agree(one: Column, other: Column) -> bool:
    """Return whether one column is a copy of the other, perhaps in another unit."""
    if one.heading.unit == other.heading.unit:
        return one.cells == other.cells
    dimension = dimension_of(one.heading.unit)
    if dimension is None or dimension != dimension_of(other.heading.unit):
        return False
    first, second = (column.si(dimension, SI, is_strict=False) for column in (one, other))
    return bool(np.abs(first - second).max() < _ROUNDING * np.ptp(first))


def _rank(column: Column, variable: str) -> int | None:
    """Return how well a heading fits `variable`, lowest best, or None if it is something else."""
    heading = column.heading
    if variable in WORDED:
        if heading.is_chosen:
            return _CHOSEN if heading.name == variable else None
        place = claim(heading, variable)
        return None if place is None else _CHOSEN + 1 + place
    held, dimension = variable_in(column), DIMENSIONS[variable]
    is_sum = is_total(heading) and dimension != "length"
    if held == variable:
        if heading.is_chosen:
            return _CHOSEN
        if is_plain(heading):
            return _NAMED_TOTAL if is_sum else _PLAIN
        return _TOTAL if is_sum else _QUALIFIED
    if held in (*DIMENSIONS, SLICE, BASE_FLOW) or is_unrelated(heading):
        return None
    if dimension_of(heading.unit) == dimension:
        # Flows and volumes come in parts: "Orifice flow" has no better claim than "Weir (cfs)".
        return _TOTAL if is_sum else _UNIT_FITS if dimension == "length" else _QUALIFIED
    if heading.unit or not column.is_numeric():
        return None
    return _BARE_TOTAL if is_sum else _UNKNOWN


def _rivals(columns: Sequence[Column], variable: str, used: Column) -> list[Column]:
    """Return every column that could be the variable. A plain outflow is no rival to an inflow."""

    def could_be(column: Column) -> bool:
        heading = column.heading
        if variable in WORDED:
            return _rank(column, variable) is not None
        if variable == "inflow" and variable_in(column) == "flow":
            is_outflow = is_plain(heading) and "out" in heading.name.lower()
            return not is_outflow or variable_in(used) != "inflow"
        if variable_in(column) == BASE_FLOW:
            return DIMENSIONS[variable] == "flow"
        rank = _rank(column, variable)
        # A heading of no meaning is named once, beside the other column of a curve.
        return rank is not None and (rank < _BARE_TOTAL or variable != "stage" or column is used)

    return list(filter(could_be, columns))


def _sums(rivals: list[Column], best: list[Column], is_running: bool) -> list[Column]:
    """Return the rivals that are the sum of the others, and are a copy of none of them.

    With `is_running`, the running total down the rows of one of the `best` counts as a sum too.
    """
    if not 1 < len(rivals) <= _MOST_PARTS:
        return []
    dimensions = {dimension_of(column.heading.unit) for column in rivals}
    dimension = dimensions.pop() if len(dimensions) == 1 else None  # or else as they are written
    values = {c: np.nan_to_num(c.si(dimension, SI, is_strict=False)) for c in rivals}
    running = [np.cumsum(values[column]) for column in best if is_running and column in values]

    def is_sum(column: Column) -> bool:
        whole, parts = values[column], [values[c] for c in rivals if c is not column]
        margin = _ROUNDING * whole.max()
        # Beside a storage, columns with no unit are more likely outlets than parts of the pool.
        totals = running if is_running and not dimension else [*running, np.sum(parts, axis=0)]
        is_near = [bool(np.abs(whole - other).max() < margin) for other in (*parts, *totals)]
        return any(is_near) and not any(is_near[: len(parts)])

    return list(filter(is_sum, rivals))


def warn_if_guessed(column: Column, variables: Sequence[str], units: UnitSystem) -> None:
    """Warn how a column is read if its heading is not plainly one of `variables`.

    It is read as the last of them. A heading with a scale factor outside its unit is refused.
    """
    heading, variable = column.heading, variables[-1]
    if _SCALE.search(" ".join(words_of(heading.name))):
        raise InputError(
            f"{column.sheet.name}: the heading {_which(column)} seems to hold a scale factor. "
            'Put the whole unit in brackets, as in "storage (1000 m3)".'
        )
    is_known = known_variable(heading.name) in variables
    if is_known or (heading.unit and (variable_in(column) in variables or is_total(heading))):
        return
    warn_how_read(column, variable, heading.unit or units.label(DIMENSIONS[variable]))


def warn_how_read(column: Column, variable: str, unit: str) -> None:
    warn(
        f"{column.sheet.name}: the column {_which(column)} is read as the {variable}, in {unit}. "
        f'If that is right, head it "{variable} ({unit})".'
    )


def _which(column: Column) -> str:
    """Return the words that follow "the column" in a message."""
    text = column.heading.text
    return f'"{text}"' if text else f'that starts with "{column.texts()[0]}"'
