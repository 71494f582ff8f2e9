"""Lists or extracts the series of many runs as one."""

from dataclasses import dataclass, replace
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Literal

from hecbridge._notices import collecting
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
from hecbridge.formats._extracts import writer_for
from hecbridge.formats.tables._rows import TableOptions
from hecbridge.read._job import ReadResult, SeriesSummary, read_results


@dataclass(frozen=True, eq=False)
class BatchSeries(SeriesSummary):
    """A series, with the input that holds it. Its `id` opens with that input and a colon."""

    input: str


@dataclass(frozen=True, slots=True)
class ReadInput:
    """One path, and how many series it gave."""

    input: str
    status: Literal["ok", "error"]
    series: int = 0
    warnings: int = 0
    error: str = ""


@dataclass(frozen=True, eq=False)
class ReadBatch(ReadResult, BatchResult):
    """The series of every input that could be read."""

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
            series += [_within(name, one) for one in result.series]
        for write in writers if series else ():
            write([one.record for one in series])
    return ReadBatch(tuple(series), files if series else (), tuple(warnings), tuple(inputs))


def _within(name: str, one: SeriesSummary) -> BatchSeries:
    """An output names a series by its record's id, or in DSS by its run."""
    record = replace(one.record, id=f"{name}: {one.id}", run=f"{name} {one.run}".strip())
    return BatchSeries(**vars(replace(one, id=record.id, record=record)), input=name)
