"""Routes many variants of a study, a block at a time, so that memory does not grow with them.

The blocks, which `_sweep_inputs.py` reads and `_sweep_cases.py` routes, are shared among workers,
summed and written.
"""

import codecs
from collections import Counter
from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass, field
from functools import partial
from itertools import chain, cycle
from numbers import Integral
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from hecbridge._errors import InputError
from hecbridge._limits import SAMPLES, SAMPLES_IN_MEMORY
from hecbridge._notebook import NotebookDisplay
from hecbridge._notices import collecting, reworded, warn
from hecbridge._series import Floats
from hecbridge.batch._parallel import parallel_map
from hecbridge.design._frames import unit_labels
from hecbridge.design._sweep_cases import SweepBlock, goes_singly, peak_names, route_block
from hecbridge.design._sweep_inputs import (
    REMARKS,
    CaseInputs,
    CaseSource,
    count_lines,
    from_arrays,
    from_file,
    sampled,
)
from hecbridge.design._trials import warn_if_idle
from hecbridge.files._disk import csv_path
from hecbridge.files._text import Fingerprint, recording
from hecbridge.files._transaction import writing
from hecbridge.formats._sources import table_path
from hecbridge.formats.tables._rows import TableOptions
from hecbridge.formats.tables._writer import csv_rows
from hecbridge.routing.pools._quick_peaks import suits_quick_peaks
from hecbridge.study._model import (
    Study,
    StudyLike,
    as_study,
    flood_of,
    require_fed_heads,
    under_flood,
)
from hecbridge.study._variants import Ranges, parse_variations

if TYPE_CHECKING:
    import pandas as pd
    from numpy.typing import ArrayLike


# --- The result


_SAMPLE_CASES = 5000
_MOST_REMARKS = 20  # different ones in a summary; a solver's message may differ for each case


@dataclass(frozen=True, eq=False)
class SweepResult(NotebookDisplay):
    """The summary of a sweep, in the study's units. `frame()` gives every case.

    `failures` counts the cases under each `status` but "ok". `ranges` gives the lowest and highest
    value of each key and peak over the routed cases, and `sample` the same columns for at most
    5,000 of them, drawn at random.
    """

    units: dict[str, str]
    keys: tuple[str, ...]
    cases: int
    routed: int
    failed: int
    failures: dict[str, int]
    ranges: dict[str, tuple[float, float]]
    seed: int | None  # None where the cases were given
    output: Path | None
    warnings: tuple[str, ...]
    sample: dict[str, Floats] = field(repr=False)
    study: Study = field(repr=False)
    fingerprints: tuple[Fingerprint, ...] = field(repr=False)  # of the cases' file
    _blocks: tuple[SweepBlock, ...] = field(repr=False)  # none where they went to `output`

    def frame(self) -> "pd.DataFrame":
        """Return a pandas frame with a row for each case, read from `output` if there is one."""
        import pandas as pd

        if self.output is None:
            frames = [pd.DataFrame(block.columns()) for block in self._blocks]
            return pd.concat(frames, ignore_index=True)
        blank = {name: [""] for name in self.sample}
        return pd.read_csv(self.output, keep_default_na=False, na_values=blank, low_memory=False)


class SweepTally:
    """The counts, ranges and a random sample of a sweep's cases so far, in bounded memory."""

    def __init__(self, names: list[str]) -> None:
        self.cases = self.routed = 0
        self.failures: Counter[str] = Counter()
        self.warnings: Counter[str] = Counter()
        self._names = names
        self._low, self._high = np.full(len(names), np.nan), np.full(len(names), np.nan)
        self._random = np.random.default_rng(0)
        self._sample, self._lots = np.empty((0, len(names))), np.empty(0)

    def add(self, block: SweepBlock) -> None:
        routed = block.numbers[block.status.blank]
        self.cases += len(block.numbers)
        self.routed += len(routed)
        _count(self.failures, block.status.counts, "another cause")
        _count(self.warnings, block.warnings.counts, "another warning")
        if len(routed):
            self._low = np.fmin(self._low, routed.min(axis=0))
            self._high = np.fmax(self._high, routed.max(axis=0))
            self._draw(routed)

    def _draw(self, rows: Floats) -> None:
        """Keep the sample uniform: every case draws a random lot, and the lowest lots stay."""
        lots = np.concatenate([self._lots, self._random.random(len(rows))])
        last = min(_SAMPLE_CASES, len(lots)) - 1
        stay = lots <= np.partition(lots, last)[last]
        self._sample, self._lots = np.concatenate([self._sample, rows])[stay], lots[stay]

    @property
    def ranges(self) -> dict[str, tuple[float, float]]:
        ends = zip(self._low.tolist(), self._high.tolist(), strict=True)
        return dict(zip(self._names, ends, strict=True))

    @property
    def sample(self) -> dict[str, Floats]:
        return dict(zip(self._names, self._sample.T, strict=True))


def _count(total: Counter[str], counts: Counter[str], other: str) -> None:
    """Add `counts` to `total`; once that holds too many texts, count new ones under `other`."""
    for text, count in counts.items():
        total[text if text in total or len(total) < _MOST_REMARKS else other] += count


# --- The sweep


# The cases in a block, for each way of routing them. A block is a fraction of a second's work.
_QUICK_BLOCK, _FULL_BLOCK, _STORM_BLOCK, _REACH_BLOCK = 3000, 500, 100, 2


def sweep(
    study: StudyLike,
    *,
    cases: "str | PathLike[str] | Mapping[str, ArrayLike] | pd.DataFrame | None" = None,
    vary: Ranges | None = None,
    samples: int | None = None,
    seed: int = 0,
    output: str | PathLike[str] | None = None,
    table_options: TableOptions | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[int, int | None], object] | None = None,
    flood: str | None = None,
) -> SweepResult:
    """Route many variants of a study, and return the peaks of each.

    A case that cannot be routed is given a status that says why, and the sweep goes on.

    Parameters
    ----------
    cases
        A CSV file, workbook, frame or mapping with a column for each study key.
    vary, samples, seed
        In place of `cases`: ranges, as `{"inflow.peak": (10, 30)}`, from which `samples` cases
        are drawn uniformly, and the seed of that draw.
    output
        A CSV file for the rows. Without one they stay in memory, for `frame()`.
    table_options
        How to read the file of `cases`.
    workers, scheduler
        How many cores to use (by default all), or the address of a Dask scheduler.
        The results do not depend on either.
    progress
        A function that is called with the number of cases done, and their total or None.
    flood
        The name of a `[[flood]]`, to route in place of `[inflow]`.
    """
    with collecting() as warnings, ExitStack() as stack:
        loaded = under_flood(as_study(study), flood)
        fingerprints = stack.enter_context(recording())
        case_files = [table_path(cases)] if isinstance(cases, str | PathLike) else []
        path = None if output is None else csv_path(output, loaded.files + case_files)
        source, total = _case_source(loaded, cases, vary, samples, seed, table_options)
        if path is None:
            SAMPLES_IN_MEMORY.require(samples or 0, "samples")
        first = next(stack.enter_context(closing(source)))
        stream = path and stack.enter_context(writing(path))
        blocks = _route_blocks(loaded, first, source, path is not None, workers, scheduler)
        keys = tuple(key.name for key in first.keys)
        tally, kept = SweepTally([*keys, *peak_names(loaded)]), []
        for block, lines in stack.enter_context(closing(blocks)):
            if stream:
                stream.writelines([b"" if tally.cases else _header_line(loaded, block), lines])
            else:
                kept.append(block)
            tally.add(block)
            if progress:
                progress(tally.cases, total)
        _warn_of_cases(tally)
    return SweepResult(
        units=unit_labels(loaded.units),
        keys=keys,
        cases=tally.cases,
        routed=tally.routed,
        failed=tally.cases - tally.routed,
        failures=dict(tally.failures),
        ranges=tally.ranges,
        seed=seed if cases is None else None,
        output=path,
        warnings=tuple(warnings),
        sample=tally.sample,
        study=loaded,
        fingerprints=tuple(fingerprints),
        _blocks=tuple(kept),
    )


def _case_source(
    study: Study,
    cases: Any,
    vary: Ranges | None,
    samples: int | None,
    seed: int,
    options: TableOptions | None,
) -> tuple[CaseSource, int | None]:
    """Return the cases in blocks, and about how many cases there are, if that is known."""
    is_quick = suits_quick_peaks(study.network, flood_of(study))
    require_fed_heads(study)
    size = _QUICK_BLOCK if is_quick else _FULL_BLOCK
    variations = parse_variations(study, vary or ())
    if (cases is None) == (not variations) or (cases is None) == (samples is None):
        raise InputError(
            f"{study.path}: a sweep takes its cases from a table or from ranges. "
            "Give either --cases FILE, or --vary KEY=LO:HI with --samples N."
        )
    if isinstance(cases, str | PathLike):
        path = Path(cases)
        return from_file(study, path, options or TableOptions(), size), count_lines(path)
    if samples is None:
        return from_arrays(study, cases, size), None
    for name, value, least in (("--samples", samples, 1), ("--seed", seed, 0)):
        if not isinstance(value, Integral) or value < least:
            raise InputError(f"{name}: {value} will not do. Give a whole number, {least} or more.")
    SAMPLES.require(samples, "--samples")
    return sampled(variations, samples, seed, size), samples


def _route_blocks(
    study: Study,
    first: CaseInputs,
    rest: CaseSource,
    as_lines: bool,
    workers: int | None,
    scheduler: str | None,
) -> Generator[tuple[SweepBlock, bytes], None, None]:
    """Route the blocks in parallel, and yield each in order with its lines of CSV.

    Cases that are routed as arrays go to threads, since the kernels release the GIL. Those that
    need a run each go to processes.
    """
    for key in first.keys:
        warn_if_idle(study, key)
    blocks: Iterator[CaseInputs] = chain([first], rest)
    # Between the groups of a network it is Python that hands each case on, as it builds a storm.
    if singly := goes_singly(study, first.keys) or len(study.network.groups) > 1:
        size = _REACH_BLOCK if study.reach else _STORM_BLOCK
        blocks = (smaller for block in blocks for smaller in block.split(size))
    return parallel_map(
        partial(_route_and_format, study, as_lines),
        blocks,
        workers=workers,
        threads=not singly,
        scheduler=scheduler,
        inline_up_to=4 if singly else 1,
    )


def _route_and_format(study: Study, as_lines: bool, cases: CaseInputs) -> tuple[SweepBlock, bytes]:
    """Return one block routed, with its lines of CSV if `as_lines`. A worker runs this."""
    block = route_block(study, cases)
    return block, _case_lines(block) if as_lines else b""


def _warn_of_cases(tally: SweepTally) -> None:
    for reason, count in tally.failures.items():
        warn(f"{count:,} of {tally.cases:,} cases not routed: {reason.removesuffix('.')}.")
    for remark, count in tally.warnings.items():
        warn(reworded(remark, f"{count:,} of {tally.cases:,} cases: {remark}."))


# --- Writing CSV


def _header_line(study: Study, block: SweepBlock) -> bytes:
    """Return the CSV header, after the BOM that Excel needs if a label or name is not ASCII."""
    line = csv_rows([[name] for name in (*block.labels, *block.names, *REMARKS)])
    texts = chain((dam.name for dam in study.dams), *block.labels.values())
    return line if line.isascii() and all(map(str.isascii, texts)) else codecs.BOM_UTF8 + line


def _case_lines(block: SweepBlock) -> bytes:
    """Return a line of CSV for each case: its labels, numbers, status and warnings.

    NaN and infinity become empty cells. One `%` formats all the block's numbers, four times as fast
    as pandas does.
    """
    count, width = block.numbers.shape
    line = b"%.15g," * len(block.keys) + b"%.10g," * (width - len(block.keys)) + b"\n"
    finite = np.where(np.isfinite(block.numbers), block.numbers + 0.0, np.nan)  # and no minus zero
    numbers = (line * count % tuple(finite.ravel().tolist())).replace(b"nan", b"").splitlines()
    labels = [_cells(row, b",") for row in zip(*block.labels.values(), strict=True)] or [b""]
    statuses = [_cells([text], b",") for text in block.status.texts]
    warnings = [_cells([text], b"\r\n") for text in block.warnings.texts]
    rows = zip(
        cycle(labels),
        numbers,
        (statuses[code] for code in block.status.codes.tolist()),
        (warnings[code] for code in block.warnings.codes.tolist()),
    )
    return b"".join(chain.from_iterable(rows))


def _cells(texts: Sequence[str], ending: bytes) -> bytes:
    """Return texts as cells of one CSV row, quoted where needed and followed by `ending`."""
    return csv_rows([[text] for text in texts]).removesuffix(b"\r\n") + ending
