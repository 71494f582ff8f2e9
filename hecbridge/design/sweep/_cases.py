"""Where a sweep's cases come from: a seeded sample, arrays, or a table of any length."""

from collections.abc import Generator, Iterator, Sequence
from contextlib import suppress
from itertools import chain, islice
from pathlib import Path
from typing import Any, TextIO

import numpy as np

from hecbridge._errors import InputError
from hecbridge._limits import CASE_BYTES
from hecbridge._series import Floats
from hecbridge.design.sweep._case_block import PEAKS, REMARKS, CaseInputs
from hecbridge.files._text import open_bytes, open_text
from hecbridge.formats.tables._rows import TableOptions, is_workbook
from hecbridge.study._keys import Key, find_key, key_named, numeric_keys
from hecbridge.study._model import Study
from hecbridge.study._variants import Variation, key_value, require_distinct

Source = Generator[CaseInputs, None, None]

# Columns of the user's own, in the singular or the plural. Any other might be a misspelt key.
_LABELS = (
    "",
    "case",
    "id",
    "name",
    "label",
    "scenario",
    "note",
    "comment",
    "remark",
    "description",
)
_SAMPLE_DIGITS = 7  # of a range's width, so that the output holds the very numbers routed


def sampled(variations: list[Variation], count: int, seed: int, size: int) -> Source:
    """Independent uniform draws. A longer sample starts with the cases of a shorter one."""
    keys = tuple(variation.key for variation in variations)
    low, high = np.array([(variation.low, variation.high) for variation in variations]).T
    width = np.where(high > low, high - low, 1.0)
    per_unit = 10 ** np.clip(_SAMPLE_DIGITS - np.floor(np.log10(width)), 0, 22)
    random = np.random.default_rng(seed)
    for done in range(0, count, size):
        values = low + (high - low) * random.random((min(size, count - done), len(keys)))
        yield CaseInputs(keys, np.clip(np.rint(values * per_unit) / per_unit, low, high), {})


def from_arrays(study: Study, columns: Any, size: int) -> Source:
    """From a frame, or a mapping of keys to sequences."""
    named = [(str(name), np.asarray(column)) for name, column in columns.items()]
    if len({column.shape for _, column in named}) > 1 or any(c.ndim != 1 for _, c in named):
        raise InputError("cases: the columns differ in shape. Give each one value for each case.")
    keys, labels = _sort_columns(study, [name for name, _ in named], "cases")
    values = np.column_stack([_as_numbers(study, key, named[at][1]) for at, key in keys.items()])
    if not len(values):
        raise InputError("cases: there are no rows. Give at least one case.")
    texts = {name: named[at][1].astype(str).tolist() for at, name in labels.items()}
    yield from CaseInputs(tuple(keys.values()), values, texts).split(size)


def _as_numbers(study: Study, key: Key, cells: Any) -> Floats:
    """Text may carry a unit. What is no number becomes NaN, and so fails as a case."""
    with suppress(ValueError, TypeError):
        return np.asarray(cells, np.float64)
    values = np.full(len(cells), np.nan)
    for row, cell in enumerate(cells):
        with suppress(InputError):
            values[row] = key_value(study, key, str(cell), "")
    return values


def from_file(study: Study, path: Path, options: TableOptions, size: int) -> Source:
    """From CSV or a workbook. Plain rows are read by numpy; the first that is not ends that."""
    done = 0
    if not is_workbook(path) and options.decimal != ",":
        encoding = options.encoding or "utf-8"  # to find it out would take the whole file in memory
        with open_text(path, encoding, CASE_BYTES) as stream, suppress(_NotPlainError):
            for cases in _plain_parts(study, str(path), stream, size):
                done += len(cases.values)
                yield cases
            if done:
                return
    yield from _any_table(study, path, options, size, done)


def count_lines(path: Path) -> int | None:
    """About how many cases a text file holds, for a progress bar."""
    if is_workbook(path):
        return None
    with open_bytes(path) as stream:
        lines = sum(block.count(b"\n") for block in iter(lambda: stream.read(1 << 20), b""))
    return lines - 1 if lines > 1 else None


class _NotPlainError(Exception):
    """The file is more than a line of keys over bare numbers between commas."""


def _plain_parts(study: Study, place: str, stream: TextIO, size: int) -> Iterator[CaseInputs]:
    known = numeric_keys(study)
    try:
        names = stream.readline().split(",")
        keys = tuple(key for name in names if (key := key_named(known, name)))
        if len(keys) < len(names):
            raise _NotPlainError
        require_distinct(list(keys), place)
        for line in filter(str.strip, stream):
            lines = chain([line], islice(stream, size - 1))
            values = np.loadtxt(lines, delimiter=",", comments=None, ndmin=2)
            if values.shape[1] != len(keys):
                raise _NotPlainError
            yield CaseInputs(keys, values, {})
    except ValueError as error:
        raise _NotPlainError from error


def _any_table(study: Study, path: Path, options: TableOptions, size: int, skip: int) -> Source:
    from hecbridge.formats.tables._table import read_parts

    known = numeric_keys(study)
    for table in read_parts(path, options, size):
        headings = [column.heading for column in table.columns]
        names = [one.text if key_named(known, one.text) else one.name for one in headings]
        keys, labels = _sort_columns(study, names, table.name)
        values = np.column_stack([_read(study, key, table.columns[at]) for at, key in keys.items()])
        texts = {name: table.columns[at].texts() for at, name in labels.items()}
        yield from CaseInputs(tuple(keys.values()), values, texts).split(size, skip)
        skip = max(skip - len(table), 0)


def _read(study: Study, key: Key, column: Any) -> Floats:
    """A column in the study's units."""
    values: Floats = column.si(key.dimension, study.units, is_strict=False)
    if key.dimension:
        return values / study.units.factor(key.dimension)
    unit = column.heading.unit  # "%" or "deg"
    values *= key_value(study, key, f"1 {unit}", f'{column.sheet.name}, "{column.heading.text}"')
    for row in np.flatnonzero(np.isnan(values)):
        cell = str(column.cells[row]).replace(column.mark or ".", ".")
        values[row] = _as_numbers(study, key, [cell])[0]
    return values


def _sort_columns(
    study: Study, names: Sequence[str], place: str
) -> tuple[dict[int, Key], dict[int, str]]:
    """The keys and the labels, by position. An earlier sweep's results are passed over."""
    keys: dict[int, Key] = {}
    labels: dict[int, str] = {}
    for at, name in enumerate(names):
        folded = name.strip().casefold()
        if folded.removesuffix("s") in _LABELS:
            labels[at] = name if name and name not in labels.values() else f"column {at + 1}"
        elif folded.rpartition(".")[2] not in (*PEAKS, *REMARKS):
            try:
                keys[at] = find_key(study, name, place)
            except InputError as error:
                raise InputError(f'{error} To keep a column of your own, head it "note".') from None
    if not keys:
        raise InputError(
            f"{place}: no column is headed by a study key. Add a header such as "
            "inflow.peak,dam.rockfill.d50."
        )
    require_distinct(list(keys.values()), place)
    return keys, labels
