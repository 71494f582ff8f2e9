"""The `read` command lists or extracts the series and tables of one path, or of many as one."""

from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import partial
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Literal

import numpy as np

from hecbridge._errors import InputError, listed
from hecbridge._notebook import NotebookDisplay
from hecbridge._notices import collecting, warn
from hecbridge._series import Period, Record
from hecbridge.batch._inputs import (
    BatchResult,
    PathsLike,
    Progress,
    about,
    as_paths,
    find_results,
    outcomes,
    pass_on,
)
from hecbridge.files._disk import resolved
from hecbridge.files._transaction import warn_if_interrupted
from hecbridge.formats._extracts import aligned, load_all, writer_for
from hecbridge.formats._sources import list_records
from hecbridge.formats._variables import DIMENSIONS
from hecbridge.formats.tables._rows import TableOptions
from hecbridge.read._opened import selected

if TYPE_CHECKING:
    import pandas as pd


# --- One project or file


@dataclass(frozen=True, eq=False)
class SeriesSummary:
    """One series or table, in its file's own unit. `start` and `end` are None without dates."""

    id: str
    element: str
    variable: str
    unit: str
    start: datetime | None
    end: datetime | None
    count: int  # gaps included
    peak: float | None  # None unless values were read, or if there are none
    run: str
    period: Period
    record: Record = field(repr=False)


@dataclass(frozen=True, eq=False)
class ReadResult(NotebookDisplay):
    """The series and tables that a path holds. `files` lists what was written."""

    series: tuple[SeriesSummary, ...]
    files: tuple[Path, ...]
    warnings: tuple[str, ...]

    def frame(self) -> "pd.DataFrame":
        """Return the values, with a column for each id. The series must share a kind of index."""
        import pandas as pd

        loaded = load_all([summary.record for summary in self.series])
        sheet = aligned(loaded)
        if sheet is None:
            raise InputError(
                "These series and tables do not share an index. Choose among them with element "
                f"and variable: {listed(summary.id for summary in self.series)}."
            )
        columns = {
            record.id: values for (record, _), values in zip(loaded, sheet.columns, strict=True)
        }
        return pd.DataFrame(columns, pd.Index(sheet.index, name=sheet.index_heading))


def read_results(
    path: str | PathLike[str],
    *,
    element: str | None = None,
    variable: str | None = None,
    cells: bool = False,
    table_options: TableOptions | None = None,
    output: str | PathLike[str] | None = None,
) -> ReadResult:
    """List a HEC-RAS or HEC-HMS project, a DSS file, a CSV file or a workbook.

    `element` and `variable` are patterns with * and ?, in any letter case; with either, the
    values are read and each series has its `peak`. `cells` adds the cells of 2D areas. `output`
    is a file to extract to: .csv, .dss.csv (the layout of HEC-DSSVue), .xlsx or .dss.
    """
    path, files = Path(path), () if output is None else (Path(output),)
    writers = [writer_for(file, source=path) for file in files]
    with collecting() as warnings:
        warn_if_interrupted(path)
        common = variable if variable in DIMENSIONS else None  # a plain name, and no pattern
        records = list_records(path, table_options, cells, element or "*", common)
        records = selected(path, records, element, variable)
        is_filtered = element is not None or variable is not None
        if (is_filtered or writers) and any(record.count for record in records):
            records = [record for record in records if record.count or _can_load(record)]
        peaks = [_peak(path, record) if is_filtered else None for record in records]
        for write in writers:
            write(records)
    return ReadResult(tuple(map(_summary, records, peaks)), files, tuple(warnings))


def _can_load(record: Record) -> bool:
    """Return whether a record loads, and warn if not. A damaged record is listed as empty."""
    try:
        record.load()
    except InputError as error:
        warn(f'"{record.id}" is left out. {error}')
        return False
    return True


def _peak(path: Path, record: Record) -> float | None:
    values = record.load().values
    present = values[np.isfinite(values)]
    if present.size < values.size:
        gaps = values.size - present.size
        warn(f'{path}: "{record.id}" has gaps: {gaps:,} of {values.size:,} values are missing.')
    return float(present.max()) if present.size else None


def _summary(record: Record, peak: float | None) -> SeriesSummary:
    return SeriesSummary(
        record.id,
        record.element,
        record.variable,
        record.unit,
        record.start,
        record.end,
        record.count,
        peak,
        record.run,
        record.period,
        record,
    )


# --- Many projects or files


@dataclass(frozen=True, eq=False)
class BatchSeries(SeriesSummary):
    """A series, with the input that holds it. Its `id` opens with that input and a colon."""

    input: str


@dataclass(frozen=True, slots=True)
class ReadInput:
    """One input of a batch, with the number of series and warnings that it gave, or its error."""

    input: str
    status: Literal["ok", "error"]
    series: int = 0
    warnings: int = 0
    error: str = ""


@dataclass(frozen=True, eq=False)
class ReadBatch(ReadResult, BatchResult):
    """The series of every input that could be read, and a row in `inputs` for each input."""

    series: tuple[BatchSeries, ...]
    inputs: tuple[ReadInput, ...]


def read_batch(
    paths: PathsLike,
    *,
    element: str | None = None,
    variable: str | None = None,
    cells: bool = False,
    table_options: TableOptions | None = None,
    output: str | PathLike[str] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> ReadBatch:
    """Read projects, files of results, or folders of them, each as `read_results` would.

    All the series go to the one `output`. An input that is bad, or in which nothing matches,
    gets the status "error", and stops nothing. The work runs on `workers` cores (by default
    all) or on a Dask `scheduler`, and `progress` is told (done, total).
    """
    given, files = as_paths(paths), () if output is None else (Path(output),)
    job = partial(
        read_results, element=element, variable=variable, cells=cells, table_options=table_options
    )
    series: list[BatchSeries] = []
    inputs: list[ReadInput] = []
    with collecting() as warnings:
        found = find_results(given)
        # An output may replace no input, so it is tried against the one that has its name.
        same = [path for path in found if resolved(path) in map(resolved, files)]
        writers = [writer_for(file, source=(same or given)[0]) for file in files]
        done = outcomes(job, map(Path.absolute, found), len(found), workers, scheduler, progress)
        for name, outcome in zip(map(str, found), done, strict=True):
            if (result := outcome.result) is None:
                inputs.append(ReadInput(name, "error", error=about(name, outcome.error)))
                continue
            pass_on(name, result.warnings)
            inputs.append(ReadInput(name, "ok", len(result.series), len(result.warnings)))
            series += [_as_batch_series(name, one) for one in result.series]
        for write in writers if series else ():
            write([one.record for one in series])
    return ReadBatch(tuple(series), files if series else (), tuple(warnings), tuple(inputs))


def _as_batch_series(name: str, one: SeriesSummary) -> BatchSeries:
    """Return a series with its input's name before its id and its run, by which outputs name it."""
    record = replace(one.record, id=f"{name}: {one.id}", run=f"{name} {one.run}".strip())
    return BatchSeries(**vars(replace(one, id=record.id, record=record)), input=name)
