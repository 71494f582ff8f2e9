"""Reads the cases of a sweep and routes them, a block at a time.

A case is one set of values for the varied keys. A block holds up to some thousands of cases as
arrays, and is the unit in which a sweep is read, routed and written.
"""

from collections import Counter
from collections.abc import Generator, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path
from typing import Any, TextIO

import numpy as np
from numpy.typing import NDArray

from hecbridge._errors import HecbridgeError, InputError
from hecbridge._limits import CASE_BYTES
from hecbridge._notices import Grave, collecting, reworded
from hecbridge._series import Floats
from hecbridge.files._text import open_bytes, open_text
from hecbridge.formats.tables._rows import TableOptions, is_workbook
from hecbridge.hydrology._floods import ends_rising
from hecbridge.routing.pools._level_pool import FAILURES, TOLERANCE, route_peaks
from hecbridge.routing.pools._quick_peaks import quick_peaks, suits_quick_peaks
from hecbridge.simulation._cautions import run_cautions
from hecbridge.simulation._flood import moves_floods, output_times, run_duration, simulate_at
from hecbridge.study._keys import Key, find_key, key_named, numeric_keys
from hecbridge.study._model import Study, build_study, flood_of, under_flood
from hecbridge.study._rules import faults
from hecbridge.study._variants import Variation, case_faults, key_value, require_distinct, vary

# --- A block of cases


Indices = NDArray[np.intp]

OK = "ok"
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


class Remarks:
    """A column of text with an entry for each case, kept as codes into the few distinct texts."""

    def __init__(self, cases: int, default: str) -> None:
        self.codes = np.zeros(cases, np.intp)
        self.texts = [default]
        self.counts: Counter[str] = Counter()

    @property
    def blank(self) -> Indices:
        """The indices of the cases that have no remark."""
        return np.flatnonzero(self.codes == 0)

    def add(self, cases: Indices, remark: str) -> None:
        """Add a remark to these cases, after any that they already have."""
        before = self.codes[cases]
        for code in np.flatnonzero(np.bincount(before)).tolist():
            self.codes[cases[before == code]] = len(self.texts)
            self.texts.append(f"{self.texts[code]}; {remark}" if code else remark)
        if len(cases):
            self.counts[remark] += len(cases)


class SweepBlock:
    """Cases with their results, in the study's units: a row of `numbers` each, under `names`."""

    def __init__(self, study: Study, cases: CaseInputs) -> None:
        count, self.keys, self.labels = len(cases.values), cases.keys, cases.labels
        self.names = [*(key.name for key in cases.keys), *peak_names(study)]
        self.numbers = np.full((count, len(self.names)), np.nan)
        self.numbers[:, : len(self.keys)] = cases.values
        self.status, self.warnings = Remarks(count, OK), Remarks(count, "")

    def fail(self, cases: Indices, reason: str) -> None:
        """Give these cases `reason` as their status, unless they have failed already."""
        self.status.add(cases[self.status.codes[cases] == 0], reason)

    def store(self, cases: Indices, peaks: Floats) -> None:
        """Store peaks of shape (cases, dams, 3) in the order of `peak_names`."""
        first = len(self.keys)
        self.numbers[cases, first : first + len(PEAKS)] = peaks[:, -1]
        if peaks.shape[1] > 1:
            self.numbers[cases, first + len(PEAKS) :] = peaks.reshape(len(cases), -1)

    def columns(self) -> dict[str, Any]:
        """Return the block's columns by name, in the order of the output file."""
        said = (np.array(one.texts, object)[one.codes] for one in (self.status, self.warnings))
        numbers = dict(zip(self.names, self.numbers.T, strict=True))
        return self.labels | numbers | dict(zip(REMARKS, said, strict=True))


def peak_names(study: Study) -> list[str]:
    """Return the names of the peak columns: the last dam's, then in a cascade each dam's own."""
    cascade = study.dams if len(study.dams) > 1 else ()
    return [*PEAKS, *(f"dam.{dam.name}.{name}" for dam in cascade for name in PEAKS)]


# --- Reading cases from a seeded sample, arrays, or a table of any length


CaseSource = Generator[CaseInputs, None, None]

# Columns of the user's own, in the singular or the plural. Any other might be a misspelt key.
_LABELS = ("case", "id", "name", "label", "scenario", "note", "comment", "remark", "description")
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
    keys, labels = _sort_columns(study, [name for name, _ in named], "cases")
    values = np.column_stack([_as_numbers(study, key, named[at][1]) for at, key in keys.items()])
    if not len(values):
        raise InputError("cases: there are no rows. Give at least one case.")
    texts = {name: named[at][1].astype(str).tolist() for at, name in labels.items()}
    yield from CaseInputs(tuple(keys.values()), values, texts).split(size)


def _as_numbers(study: Study, key: Key, cells: Any) -> Floats:
    """Return cells as numbers in the study's units.

    Text may carry a unit. A cell that is not a number becomes NaN, so that only its case fails.
    """
    with suppress(ValueError, TypeError):
        return np.asarray(cells, np.float64)
    values = np.full(len(cells), np.nan)
    for row, cell in enumerate(cells):
        with suppress(InputError):
            values[row] = key_value(study, key, str(cell), "")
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


def _any_table(study: Study, path: Path, options: TableOptions, size: int, skip: int) -> CaseSource:
    """Yield the cases after the first `skip`, as the general table reader finds them."""
    from hecbridge.formats.tables._table import read_parts

    known = numeric_keys(study)
    for table in read_parts(path, options, size):
        headings = [column.heading for column in table.columns]
        names = [one.text if key_named(known, one.text) else one.name for one in headings]
        keys, labels = _sort_columns(study, names, table.name)
        values = np.column_stack(
            [_column_values(study, key, table.columns[at]) for at, key in keys.items()]
        )
        texts = {name: table.columns[at].texts() for at, name in labels.items()}
        yield from CaseInputs(tuple(keys.values()), values, texts).split(size, skip)
        skip = max(skip - len(table), 0)


def _column_values(study: Study, key: Key, column: Any) -> Floats:
    """Return a table's column in the study's units, with NaN where a cell is not a number."""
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
    """Return the columns that are study keys and those that are labels, each by its position.

    The columns of an earlier sweep's results are passed over, and any other is refused.
    """
    keys: dict[int, Key] = {}
    labels: dict[int, str] = {}
    for at, name in enumerate(names):
        folded = name.strip().casefold()
        if folded.removesuffix("s") in ("", *_LABELS):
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


# --- Routing a block. Whatever is wrong with a case is reported for that case alone.


# The columns of a dam's peaks. The last is the time by which they have all come.
_OUTFLOW, _STAGE, _STORAGE, _TIME = range(4)


def goes_singly(study: Study, keys: Sequence[Key]) -> bool:
    """Return whether each case needs its own run: with a reach, or if a storm or table changes."""
    return study.reach is not None or moves_floods(study, keys) or _moves_tables(study, keys)


def _moves_tables(study: Study, keys: Sequence[Key]) -> bool:
    """Return whether varying these keys means that a dam's tables must be built again.

    Tables are checked and completed from the invert, and a HEC-RAS pool is built to the crest.
    """
    for index, (dam, spec) in enumerate(zip(study.dams, study.spec.dam, strict=True)):
        names = {route[2] for key in keys for route in key.routes if route[:2] == ("dam", index)}
        is_ras = spec.storage is not None and spec.storage.kind == "ras"
        if (dam.tables and "invert" in names) or (is_ras and "height" in names):
            return True
    return False


def route_block(study: Study, cases: CaseInputs) -> SweepBlock:
    """Return the block in which each case has its peaks, or a status that says why it has none."""
    block = SweepBlock(study, cases)
    for key, values in zip(cases.keys, cases.values.T, strict=True):
        for broken, reason in key.out_of_range(values):
            block.fail(np.flatnonzero(broken), reason)
    sound = block.status.blank
    for group in sound[:, None] if goes_singly(study, cases.keys) else [sound]:
        try:
            with collecting() as warnings, np.errstate(all="ignore"):
                _route_group(study, block, group)
        except HecbridgeError as error:
            block.fail(group, str(error).removeprefix(f"{study.path}: "))
        for warning in (one for one in warnings if one not in study.warnings):
            remark = warning.removeprefix(f"{study.path}: ").removesuffix(".")
            block.warnings.add(group, reworded(warning, remark))
    return block


def _route_group(study: Study, block: SweepBlock, cases: Indices) -> None:
    """Route these cases together, and put their peaks, statuses and warnings in the block."""
    if not len(cases):
        return
    varied = vary(study, _changes(block, cases))
    if _moves_tables(study, block.keys):
        varied = under_flood(build_study(varied.spec, study.path), study.event.name)
    for found, reason in case_faults(varied):
        block.fail(_cases_where(cases, found), reason)
    sound = cases[block.status.codes[cases] == 0]
    if len(sound) < len(cases):
        _route_group(study, block, sound)
        return
    peaks = _through_reach(varied) if study.reach else _through_pools(study, varied, block, cases)
    routed = np.isfinite(peaks).all(axis=(1, 2))
    block.fail(cases[~routed], "the numbers are too large to route")
    peaks[~routed] = np.nan
    remarks = [*_input_warnings(study, varied), *_run_warnings(varied, peaks)]
    for found, remark in sorted(remarks, key=lambda one: not isinstance(one[1], Grave)):
        block.warnings.add(_cases_where(cases, found & routed), remark)
    block.store(cases, peaks[..., :_TIME] / study.units.factors("flow", "length", "volume"))


def _changes(block: SweepBlock, cases: Indices) -> dict[Key, Any]:
    """Return each key's values as an array, or for one case as a number, which any key accepts."""
    columns = block.numbers[cases[0]] if len(cases) == 1 else block.numbers[cases].T
    return dict(zip(block.keys, columns, strict=False))


def _cases_where(cases: Indices, found: Any) -> Indices:
    """Return the cases where `found` is true. It is one truth value for all, or one for each."""
    return cases.compress(np.broadcast_to(found, cases.shape))


def _through_pools(study: Study, varied: Study, block: SweepBlock, cases: Indices) -> Floats:
    """Return the peaks of level pools in SI, with the shape (cases, dams, 4).

    `quick_peaks` is tried first where it suits the study, and the full model routes the rest.
    """
    peaks = np.full((len(cases), len(study.dams), 4), np.nan)
    model = varied.dams, varied.tailwater, flood_of(varied)
    tolerance = TOLERANCE
    if suits_quick_peaks(*model) and not any(varied.side_inflows):
        peaks[:, 0, :_TIME] = quick_peaks(*model, len(cases), run_duration(varied))
        peaks[:, 0, _TIME] = 0.0  # quick_peaks gives only peaks that come within the run
        tolerance /= 10  # the cases that it declines are hard, and need the same accuracy
    declined = np.flatnonzero(np.isnan(peaks[:, 0, 0]))
    if 0 < len(declined) < len(cases):
        varied = vary(study, _changes(block, cases[declined]))
    if len(declined):
        peaks[declined] = _full_model_peaks(varied, block, cases[declined], tolerance)
    return peaks


def _full_model_peaks(varied: Study, block: SweepBlock, cases: Indices, tolerance: float) -> Floats:
    """Return the full level-pool model's peaks, and fail the cases that it cannot route."""
    flood, duration = flood_of(varied), run_duration(varied)
    found = route_peaks(
        varied.dams,
        varied.tailwater,
        flood,
        sides=varied.side_inflows,
        cases=len(cases),
        duration=duration,
        tolerance=tolerance,
    )
    for status, reason in FAILURES.items():
        block.fail(cases[found.status == status], reason)
    latest = np.maximum(found.time, found.stage_time)
    return np.stack([found.outflow, found.stage, found.storage, latest], axis=-1)


def _through_reach(varied: Study) -> Floats:
    """Return the peaks of one case routed down the reach, in SI, with the shape (1, dams, 4)."""
    run = simulate_at(varied, output_times(varied))
    pools = zip(run.storage, run.peak_storage, run.time_of_peak, strict=True)
    latest = [run.seconds[-1] if ends_rising(run.seconds, *pool) else at for *pool, at in pools]
    return np.column_stack([run.peak_outflow, run.peak_stage, run.peak_storage, latest])[None]


def _input_warnings(study: Study, varied: Study) -> Iterator[tuple[Any, str]]:
    """Yield each fault of the inputs that only warns, as (the cases that have it, the remark).

    Those that every case has from the study itself are left out.
    """
    for fault in faults(varied):
        remark = f"{fault.key}: {fault.cause}"
        inherited = np.ndim(fault.found) == 0 and any(remark in one for one in study.warnings)
        if not fault.refuses and not inherited:
            yield fault.found, Grave(remark) if fault.grave else remark


def _run_warnings(varied: Study, peaks: Floats) -> Iterator[tuple[Any, str]]:
    """Return (the cases that have it, the remark) for what `route` would warn of, each once."""
    outflow, stages, latest = peaks[:, -1, _OUTFLOW], peaks[..., _STAGE].T, peaks[..., _TIME].T
    found: dict[str, Any] = {}
    for one in run_cautions(varied, outflow, stages, latest >= run_duration(varied), latest.max(0)):
        remark = Grave(one.remark) if one.grave else one.remark
        found[remark] = found.get(remark, False) | one.found
    return zip(found.values(), found, strict=True)
