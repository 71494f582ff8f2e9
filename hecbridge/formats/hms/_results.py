"""Everything that `read` lists for a project: results, tables and gages."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from hecbridge._errors import InputError
from hecbridge._notices import warn
from hecbridge._series import Record, Series
from hecbridge.formats._dates import interval_seconds, span_of
from hecbridge.formats.dss._file import DssFile, Pathname
from hecbridge.formats.hms._history import logged_errors
from hecbridge.formats.hms._project import HmsProjectFiles, open_project
from hecbridge.formats.hms._run_window import RunWindow
from hecbridge.formats.hms._runs import results_file
from hecbridge.formats.hms._textfile import HmsBlock, MissingError, named, same_name


def list_records(path: Path) -> list[Record]:
    """The records of a .hms file or its folder. What is named but absent gets a warning."""
    project = open_project(path)
    project.warn_of_missing_files()
    missing: list[str] = []
    found = [*_results(project, missing), *_inputs(project, missing)]
    if not found:
        reasons = " ".join(missing) or "Compute a run in HEC-HMS."
        raise InputError(f"{project.path}: the project has no results, tables or gages. {reasons}")
    for message in missing:
        warn(message)
    # Two tables may point to one record, and two gages to one pathname in different files.
    unique: dict[str, Record] = {}
    for record in found:
        name = f"{record.id} {record.element}" if record.id in unique else record.id
        unique[name] = replace(record, id=name)
    return list(unique.values())


def _results(project: HmsProjectFiles, missing: list[str]) -> Iterator[Record]:
    runs = project.blocks(".run", "run")
    for run in runs:
        try:
            yield from run_records(project, run)
        except MissingError as error:
            missing.append(str(error))
    # Results outlive a run that was deleted, and travel without their .run file.
    for summary in project.summaries:
        if named(runs, summary.run) is None:
            missing.append(unlisted_run(project, summary.run))
            for path in filter(None, map(project.find, summary.dss_files)):
                yield from _records_within(project.dss(path), summary.run, summary.window)


def run_records(project: HmsProjectFiles, run: HmsBlock) -> list[Record]:
    """What a run stored within its period. Raises MissingError if that is nothing."""
    file = results_file(project, run)
    records = _records_within(file, run.name, _window(project, run))
    if not records:
        raise MissingError(no_results(file, run.name))
    if errors := logged_errors(project, run):
        warn(f'Run "{run.name}" was computed with errors. {errors}')
    return records


def _window(project: HmsProjectFiles, run: HmsBlock) -> RunWindow | None:
    """That of the run's control; without one, that of its last compute."""
    summary = project.summary(run.name)
    computed = summary.window if summary else None
    try:
        window = project.window(run.require("Control").value)
    except MissingError:
        return computed
    if computed and not computed.spans(window):
        warn(
            f'Run "{run.name}" was last computed {computed}, but is now set to run {window}. '
            "Its results are out of date: compute it again."
        )
    return window


def _records_within(file: DssFile, run: str, window: RunWindow | None) -> list[Record]:
    """HEC-HMS leaves the values of earlier computes, at other times and steps, in the records."""
    stored = file.records(name for name in file.pathnames if same_name(name.run, run))
    if window is None:
        if stored:
            warn(f'Run "{run}": its period is unknown, so it may show values of earlier computes.')
        return stored
    times = window.times()
    records = [cut for record in stored if (cut := _within(record, times, window.step))]
    if left_out := sum(each.count for each in stored) - sum(each.count for each in records):
        warn(
            f'Run "{run}" goes {window}. {left_out:,} values and gaps at other times or steps are '
            f"of earlier computes, and are left out. To see them, read {file.path.name} itself."
        )
    return records


def _within(record: Record, times: NDArray[np.datetime64], step: float) -> Record | None:
    """The part of a record that the run wrote; None if it wrote none."""
    if record.axis == "table":
        return record
    if interval_seconds(Pathname.parse(record.id, record.run).e) not in (None, step):
        return None
    if not record.start or not record.end:
        return record
    first, last = times[[0 if record.period == "instant" else 1, -1]]
    if first <= np.datetime64(record.start) and np.datetime64(record.end) <= last:
        return record
    whole = record.load()
    held = np.flatnonzero((first <= whole.index) & (whole.index <= last) & ~np.isnan(whole.values))
    if not held.size:
        return None
    kept = slice(held[0], held[-1] + 1)

    def load() -> Series:
        series = record.load()
        return Series(series.index[kept], series.values[kept])

    start, end = span_of(whole.index[kept])
    return replace(record, count=len(whole.index[kept]), load=load, start=start, end=end)


def no_results(file: DssFile, run: str) -> str:
    return f'{file.path}: run "{run}" has no results here. Compute it.'


def unlisted_run(project: HmsProjectFiles, run: str) -> str:
    """What to say of results whose run the project does not define."""
    name = project.companion_name(".run")
    cause = "does not list it" if project.find(name) else "is missing"
    return (
        f'{project.path}: there are results of a run "{run}", but {name} {cause}, so its basin '
        "is unknown. Get the whole project from its author."
    )


def _inputs(project: HmsProjectFiles, missing: list[str]) -> Iterator[Record]:
    for block in (*project.blocks(".pdata", "table"), *project.blocks(".gage", "gage")):
        try:
            yield replace(project.record(block), element=block.name, run="")
        except InputError as error:  # one bad gage must not hide the results
            missing.append(str(error))
