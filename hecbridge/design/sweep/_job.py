"""Routes many variants of a study, a part at a time, so that memory does not grow with them."""

from collections.abc import Callable, Generator, Iterator, Mapping
from contextlib import ExitStack, closing
from functools import partial
from itertools import chain
from numbers import Integral
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hecbridge._errors import InputError
from hecbridge._limits import SAMPLES, SAMPLES_IN_MEMORY
from hecbridge._notices import collecting, reworded, warn
from hecbridge.batch._parallel import parallel_map
from hecbridge.design._frames import unit_labels
from hecbridge.design._idle_keys import warn_if_idle
from hecbridge.design.sweep._case_block import CaseInputs, SweepBlock, peak_names
from hecbridge.design.sweep._cases import Source, count_lines, from_arrays, from_file, sampled
from hecbridge.design.sweep._lines import case_lines, header_line
from hecbridge.design.sweep._peaks import goes_singly, route_part
from hecbridge.design.sweep._result import SweepResult, SweepTally
from hecbridge.files._disk import csv_path
from hecbridge.files._text import recording
from hecbridge.files._transaction import writing
from hecbridge.formats._sources import table_path
from hecbridge.formats.tables._rows import TableOptions
from hecbridge.routing.pools._quick_peaks import suits_quick_peaks
from hecbridge.study._model import Study, StudyLike, as_study, flood_of, under_flood
from hecbridge.study._variants import Ranges, parse_variations

if TYPE_CHECKING:
    import pandas as pd
    from numpy.typing import ArrayLike

# Cases in a part: each is a fraction of a second's work.
_QUICK_PART, _FULL_PART, _STORM_PART, _REACH_PART = 3000, 500, 100, 2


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
    """Route variants of a study, and give each one's peaks. A bad case stops nothing.

    Parameters
    ----------
    cases
        A CSV file, workbook, frame or mapping with a column for each study key.
    vary, samples, seed
        Or ranges, as `{"inflow.peak": (10, 30)}`, from which to draw `samples` cases uniformly.
    output
        A CSV file for the rows. Without one they stay in memory, for `frame()`.
    workers, scheduler
        How many cores to use (by default all), or the address of a Dask scheduler.
        The results do not depend on either.
    progress
        Told the number of cases done, and their total if it is known.
    flood
        The name of a `[[flood]]`, to route in place of `[inflow]`.
    """
    with collecting() as warnings, ExitStack() as stack:
        loaded = under_flood(as_study(study), flood)
        read = stack.enter_context(recording())
        case_files = [table_path(cases)] if isinstance(cases, str | PathLike) else []
        path = None if output is None else csv_path(output, loaded.files + case_files)
        source, total = _source(loaded, cases, vary, samples, seed, table_options)
        if path is None:
            SAMPLES_IN_MEMORY.require(samples or 0, "samples")
        first = next(stack.enter_context(closing(source)))
        stream = path and stack.enter_context(writing(path))
        parts = _route(loaded, first, source, path is not None, workers, scheduler)
        keys = tuple(key.name for key in first.keys)
        tally, kept = SweepTally([*keys, *peak_names(loaded)]), []
        for part, lines in stack.enter_context(closing(parts)):
            if stream:
                stream.writelines([b"" if tally.cases else header_line(loaded, part), lines])
            else:
                kept.append(part)
            tally.add(part)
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
        fingerprints=tuple(read),
        _parts=tuple(kept),
    )


def _source(
    study: Study,
    cases: Any,
    vary: Ranges | None,
    samples: int | None,
    seed: int,
    options: TableOptions | None,
) -> tuple[Source, int | None]:
    """The cases in parts, and about how many there are."""
    is_quick = suits_quick_peaks(study.dams, study.tailwater, flood_of(study))
    size = _QUICK_PART if is_quick else _FULL_PART
    variations = parse_variations(study, vary or ())
    if (cases is None) == (not variations) or (cases is None) == (samples is None):
        raise InputError(
            f"{study.path}: a sweep takes its cases from a table or from ranges. "
            "Give either --cases FILE, or --vary KEY=LO:HI with --samples N."
        )
    if isinstance(cases, str | PathLike):
        return from_file(study, Path(cases), options or TableOptions(), size), count_lines(
            Path(cases)
        )
    if samples is None:
        return from_arrays(study, cases, size), None
    for name, value, least in (("--samples", samples, 1), ("--seed", seed, 0)):
        if not isinstance(value, Integral) or value < least:
            raise InputError(f"{name}: {value} will not do. Give a whole number, {least} or more.")
    SAMPLES.require(samples, "--samples")
    return sampled(variations, samples, seed, size), samples


def _route(
    study: Study,
    first: CaseInputs,
    rest: Source,
    as_lines: bool,
    workers: int | None,
    scheduler: str | None,
) -> Generator[tuple[SweepBlock, bytes], None, None]:
    """Arrays go to threads, since the kernels release the GIL; single runs go to processes."""
    for key in first.keys:
        warn_if_idle(study, key)
    parts: Iterator[CaseInputs] = chain([first], rest)
    if singly := goes_singly(study, first.keys):
        size = _REACH_PART if study.reach else _STORM_PART
        parts = (smaller for part in parts for smaller in part.split(size))
    return parallel_map(
        partial(_work, study, as_lines),
        parts,
        workers=workers,
        threads=not singly,
        scheduler=scheduler,
        inline_up_to=4 if singly else 1,
    )


def _work(study: Study, as_lines: bool, cases: CaseInputs) -> tuple[SweepBlock, bytes]:
    part = route_part(study, cases)
    return part, case_lines(part) if as_lines else b""


def _warn_of_cases(tally: SweepTally) -> None:
    for reason, count in tally.failures.items():
        warn(f"{count:,} of {tally.cases:,} cases not routed: {reason.removesuffix('.')}.")
    for remark, count in tally.warnings.items():
        warn(reworded(remark, f"{count:,} of {tally.cases:,} cases: {remark}."))
