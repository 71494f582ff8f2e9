"""Reads the cases of a sweep in blocks, from a seeded sample, arrays, or a table of any length."""

from collections.abc import Generator, Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path
from typing import Any, TextIO

import numpy as np

from hecbridge._errors import InputError
from hecbridge._limits import CASE_BYTES
from hecbridge._series import Floats
from hecbridge.batch._inputs import own_heading
from hecbridge.files._text import open_bytes, open_text
from hecbridge.formats.tables._headings import Heading, parse_heading
from hecbridge.formats.tables._rows import TableOptions, is_workbook
from hecbridge.formats.tables._table import Column, read_parts
from hecbridge.study._columns import SortedColumns, heading_unit, no_keys, sort_columns
from hecbridge.study._fields import unitless
from hecbridge.study._keys import Key, find_key, study_keys
from hecbridge.study._model import Study
from hecbridge.study._variants import Variation, key_value
from hecbridge.study.workbook._layout import case_headings

# The columns that a sweep adds to each case.
PEAKS = ("peak_outflow", "peak_stage", "peak_storage")
REMARKS = ("status", "warnings")


@dataclass(frozen=True, eq=False)
class CaseInputs:
    """The values of the keys in a block of cases, in the study's units, before routing."""

    keys: tuple[Key, ...]
    values: Floats  # (cases, keys)
    labels: dict[str, list[str]]  # the user's own text columns

    def split(self, size: int, skip: int = 0) -> Iterator["CaseInputs"]:
        """Yield the cases after the first `skip`, in blocks of at most `size`."""
        for start in range(skip, len(self.values), size):
            rows = slice(start, start + size)
            labels = {name: texts[rows] for name, texts in self.labels.items()}
            yield CaseInputs(self.keys, self.values[rows], labels)


CaseSource = Generator[CaseInputs, None, None]

_SAMPLE_DIGITS = 7  # of a range's width, so that the output holds the very numbers routed


def sampled(variations: list[Variation], count: int, seed: int, size: int) -> CaseSource:
    """Yield `count` cases of independent uniform draws, in blocks of `size`.

    With the same seed, a longer sample starts with the cases of a shorter one.
    """
    keys = tuple(variation.key for variation in variations)
    low, high = np.array([(variation.low, variation.high) for variation in variations]).T
    width = np.where(high > low, high - low, 1.0)
    per_unit = 10 ** np.clip(_SAMPLE_DIGITS - np.floor(np.log10(width)), 0, 22)
    random = np.random.default_rng(seed)
    for done in range(0, count, size):
        values = low + (high - low) * random.random((min(size, count - done), len(keys)))
        yield CaseInputs(keys, np.clip(np.rint(values * per_unit) / per_unit, low, high), {})


def from_arrays(study: Study, columns: Any, size: int) -> CaseSource:
    """Yield the cases of a frame, or of a mapping of keys to sequences, in blocks of `size`."""
    named = [(str(name), np.asarray(column)) for name, column in columns.items()]
    if len({column.shape for _, column in named}) > 1 or any(c.ndim != 1 for _, c in named):
        raise InputError("cases: the columns differ in shape. Give each one value for each case.")
    headings = [(parse_heading(name), column.dtype.kind in "iuf") for name, column in named]
    found = _sort_columns(study, headings, "cases")
    keys, labels = found.keys, found.own
    values = np.column_stack(
        [
            _as_numbers(study, key, named[at][1], heading_unit(headings[at][0], key))
            for at, key in keys.items()
        ]
    )
    if not len(values):
        raise InputError("cases: there are no rows. Give at least one case.")
    texts = {name: named[at][1].astype(str).tolist() for at, name in labels.items()}
    yield from CaseInputs(tuple(keys.values()), values, texts).split(size)


def _as_numbers(study: Study, key: Key, cells: Any, unit: str = "") -> Floats:
    """Return cells as numbers in the study's units. Bare numbers are in `unit`, if it is given.

    Text may carry a unit. A cell that is not a number becomes NaN, so that only its case fails.
    """
    factor = key_value(study, key, f"1 {unit}", f"cases, {key.name}")
    with suppress(ValueError, TypeError):
        return np.asarray(cells, np.float64) * factor
    values = np.full(len(cells), np.nan)
    for row, cell in enumerate(map(str, cells)):
        is_bare = unitless(cell, ()) is not None
        with suppress(InputError):
            values[row] = key_value(study, key, cell, "") * (factor if is_bare else 1)
    return values


def from_file(study: Study, path: Path, options: TableOptions, size: int) -> CaseSource:
    """Yield the cases of a CSV file or a workbook, in blocks of at most `size`.

    Rows of bare numbers are read by numpy, which is quicker. From the first block that holds
    anything else, the general table reader takes over.
    """
    done = 0
    if not is_workbook(path) and options.decimal != ",":
        encoding = options.encoding or "utf-8"  # to find it out would take the whole file in memory
        with open_text(path, encoding, CASE_BYTES) as stream, suppress(_NotPlainError):
            for cases in _plain_blocks(study, str(path), stream, size):
                done += len(cases.values)
                yield cases
            if done:
                return
    yield from _any_table(study, path, options, size, done)


def count_lines(path: Path) -> int | None:
    """Return about how many cases a text file holds, for a progress bar; None if not known."""
    if is_workbook(path):
        return None
    with open_bytes(path) as stream:
        lines = sum(chunk.count(b"\n") for chunk in iter(lambda: stream.read(1 << 20), b""))
    return lines - 1 if lines > 1 else None


class _NotPlainError(Exception):
    """The signal that a file holds more than a line of keys over bare numbers between commas."""


def _plain_blocks(study: Study, place: str, stream: TextIO, size: int) -> Iterator[CaseInputs]:
    """Yield blocks of bare numbers under a line of keys; raise `_NotPlainError` at all else."""
    known = case_headings(study_keys(study), len(study.dams))
    try:
        names = [name.strip() for name in stream.readline().split(",")]
        if not all(known.is_key(name) for name in names):
            raise _NotPlainError
        found = _sort_columns(study, [(Heading(name, name), True) for name in names], place)
        if found.own:
            raise _NotPlainError
        keys = tuple(found.keys.values())
        for line in filter(str.strip, stream):
            lines = chain([line], islice(stream, size - 1))
            values = np.loadtxt(lines, delimiter=",", comments=None, ndmin=2)
            if values.shape[1] != len(keys):
                raise _NotPlainError
            yield CaseInputs(keys, values, {})
    except ValueError as error:
        raise _NotPlainError from error


def _any_table(study: Study, path: Path, options: TableOptions, size: int, skip: int) -> CaseSource:
    """Yield the cases after the first `skip`, as the general table reader finds them."""
    found = None
    for table in read_parts(path, options, size):
        headings = [(column.heading, column.is_numeric()) for column in table.columns]
        found = found or _sort_columns(study, headings, table.name)
        keys, labels = found.keys, found.own
        values = np.column_stack(
            [_column_values(study, key, table.columns[at]) for at, key in keys.items()]
        )
        texts = {name: table.columns[at].texts() for at, name in labels.items()}
        yield from CaseInputs(tuple(keys.values()), values, texts).split(size, skip)
        skip = max(skip - len(table), 0)


def _column_values(study: Study, key: Key, column: Column) -> Floats:
    """Return a table's column in the study's units, with NaN where a cell is not a number."""
    values: Floats = column.si(key.dimension, study.units, is_strict=False)
    if key.dimension:
        return values / study.units.factor(key.dimension)
    unit = heading_unit(column.heading, key)  # "%" or "deg"
    values *= key_value(study, key, f"1 {unit}", f'{column.sheet.name}, "{column.heading.text}"')
    for row in np.flatnonzero(np.isnan(values)).tolist():
        cell = str(column.cells[row]).replace(column.mark or ".", ".")
        values[row] = _as_numbers(study, key, [cell])[0]
    return values


def _sort_columns(study: Study, headings: list[tuple[Heading, bool]], place: str) -> SortedColumns:
    """Sort the columns by the rule for every table of cases, and refuse a key that is no number.

    The columns of an earlier sweep's results are passed over.
    """
    ours, ends = (*PEAKS, *REMARKS), [one.name.casefold().rpartition(".")[2] for one, _ in headings]
    is_output = set(ends) >= set(PEAKS)
    columns = {at: one for at, one in enumerate(headings) if not (is_output and ends[at] in ours)}
    known = {name: key for name, key in study_keys(study).items() if name != "name"}
    found = sort_columns(case_headings(known, len(study.dams)), columns, lambda _: place)
    if not found.keys:
        raise no_keys(place)
    keys = {at: find_key(study, key.name, place) for at, key in found.keys.items()}
    found.name_own(place)
    return SortedColumns(keys, {at: own_heading(one, ours) for at, one in found.own.items()})
