"""Exports many studies, or one for each row of an inventory, each to its own folder."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import partial
from itertools import count
from os import PathLike
from pathlib import Path
from typing import Literal

from hecbridge._errors import InputError
from hecbridge._notebook import NotebookDisplay
from hecbridge._notices import collecting, reworded, warn
from hecbridge.batch._inputs import (
    BatchResult,
    JobOutcome,
    PathsLike,
    Progress,
    about,
    as_paths,
    find_studies,
    outcomes,
    pass_on,
)
from hecbridge.export._draft import safe_stem
from hecbridge.export._job import PROGRAMS, ExportResult, export_new, programs_of
from hecbridge.files._disk import (
    explained,
    missing_folders,
    remove_if_empty,
    require_writable_folder,
)
from hecbridge.files._text import Fingerprint, recording
from hecbridge.formats._sources import table_path
from hecbridge.formats.tables._rows import TableOptions
from hecbridge.simulation._tables import MOST_POINTS, require_points
from hecbridge.study._model import Study, StudyLike, load_study, methods_of, study_from
from hecbridge.study._variants import InventoryRow, read_inventory

_FEW = 4  # exports that take less time than starting the workers would


@dataclass(frozen=True, slots=True)
class ExportedInput:
    """The outcome of exporting one study or row, in its own `units`.

    The figures are for the `flood` that leaves the least `freeboard`, and the peaks are those of
    the last dam. `warnings` counts the `messages`, which are joined by " | ".
    """

    input: str
    status: Literal["ok", "error"]
    folder: Path | None = None
    peak_error: float | None = None
    peak_outflow: float | None = None
    peak_stage: float | None = None
    units: str = ""
    warnings: int = 0
    error: str = ""
    _: KW_ONLY
    flood: str | None = None  # "inflow" for the study's own
    freeboard: float | None = None  # the least of any dam
    messages: str = ""


@dataclass(frozen=True, eq=False)
class ExportBatch(BatchResult, NotebookDisplay):
    """The files and the outcome of each input of a batch. `peak_error` is the largest of any."""

    files: tuple[Path, ...]
    changed: tuple[Path, ...]
    backups: tuple[Path, ...]
    peak_error: float | None
    inputs: tuple[ExportedInput, ...]
    dry_run: bool
    warnings: tuple[str, ...]
    _worst: ExportResult | None = field(repr=False)  # the only one whose curves are kept
    _methods: frozenset[str] = field(repr=False)
    fingerprints: tuple[Fingerprint, ...] = field(repr=False)


@dataclass(frozen=True)
class _ExportTask:
    """One input of a batch: a study file, or a study and the row that changes it."""

    name: str
    stem: str  # of its folder
    study: Path | tuple[Study, InventoryRow]


def export_batch(
    studies: PathsLike,
    folder: str | PathLike[str],
    *,
    cases: str | PathLike[str] | None = None,
    to: str | Sequence[str] = PROGRAMS,
    flood: str | None = None,
    max_points: int = MOST_POINTS,
    dry_run: bool = False,
    table_options: TableOptions | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> ExportBatch:
    """Export study files, or folders of them, each to a subfolder as `export_new` would.

    `cases` is a CSV file or workbook whose rows each change the keys of the one study. A bad
    study or row gets the status "error", and stops nothing. The work runs on `workers` cores
    (by default all) or on a Dask `scheduler`, and `progress` is told (done, total).
    """
    root, programs = Path(folder), programs_of(to)
    require_points(max_points)
    export = partial(export_new, to=programs, flood=flood, max_points=max_points, dry_run=dry_run)
    job = partial(_export, export, root.absolute())
    with collecting() as warnings:
        tasks, read = _tasks(as_paths(studies), cases, table_options)
        tasks, tally = _with_own_folders(tasks, root), _ExportTally(root, read)
        with _held(root, dry_run):
            done = outcomes(job, tasks, len(tasks), workers, scheduler, progress, _FEW)
            inputs = tuple(tally.add(*pair) for pair in zip(tasks, done, strict=True))
    return ExportBatch(
        tuple(tally.files),
        tuple(tally.changed),
        tuple(tally.backups),
        tally.worst.peak_error if tally.worst else None,
        inputs,
        dry_run,
        tuple(warnings),
        tally.worst,
        frozenset(tally.methods),
        tuple(tally.read),
    )


def _tasks(
    paths: list[Path], cases: str | PathLike[str] | None, options: TableOptions | None
) -> tuple[list[_ExportTask], list[Fingerprint]]:
    """Return the inputs of a batch, and the files that were read to list them."""
    if cases is None:
        files = find_studies(paths)
        return [_ExportTask(str(f), safe_stem(f.stem, "study"), f.absolute()) for f in files], []
    if len(paths) > 1 or paths[0].is_dir():
        raise InputError(f"--cases: the rows of {cases} change one study. Name just that file.")
    study = replace(load_study(paths[0]), path=paths[0].absolute())
    with recording() as read:
        rows = read_inventory(table_path(cases), study, options)
    tasks = [
        _ExportTask(case.name, safe_stem(case.name, f"row_{number}"), (study, case))
        for number, case in enumerate(rows, start=1)
    ]
    return tasks, [*study.fingerprints[:1], *read]


def _with_own_folders(tasks: list[_ExportTask], root: Path) -> list[_ExportTask]:
    """Return the tasks with a folder each, numbering names that differ only in case or marks."""
    taken, used, distinct = {task.stem.lower() for task in tasks}, set(), []
    for task in tasks:
        stem = task.stem
        if stem.lower() in used:
            numbered = (f"{task.stem}_{number}" for number in count(2))
            stem = next(name for name in numbered if name.lower() not in taken)
            warn(f"{task.name}: another input has {root / task.stem}, so it goes to {root / stem}.")
        taken.add(stem.lower())
        used.add(stem.lower())
        distinct.append(replace(task, stem=stem))
    return distinct


@contextmanager
def _held(root: Path, dry_run: bool) -> Iterator[None]:
    """Make the shared folder for the length of the batch, and remove it if it stays empty.

    If each input made it, one that fails could remove it from under another.
    """
    with explained(root):
        require_writable_folder(root)
        made = [] if dry_run else missing_folders(root)
        if made:
            root.mkdir(parents=True, exist_ok=True)
    try:
        yield
    finally:
        remove_if_empty(made)


def _export(
    export: Callable[[StudyLike, Path], ExportResult], root: Path, task: _ExportTask
) -> ExportResult:
    study = task.study if isinstance(task.study, Path) else _study_of(*task.study)
    return export(study, root / task.stem)


def _study_of(base: Study, case: InventoryRow) -> Study:
    try:
        study = study_from(case.document(base), base.path)
    except InputError as error:
        raise InputError(f"{case.place}: {str(error).removeprefix(f'{base.path}: ')}") from None
    notes = [reworded(one, one.removeprefix(f"{base.path}: ")) for one in study.warnings]
    if case.kept:
        notes.append(f"its row leaves {', '.join(case.kept)} empty, so the study's value is kept.")
    return replace(study, warnings=tuple(notes))


class _ExportTally:
    """The little that a batch keeps of each result, so that its memory stays flat."""

    def __init__(self, root: Path, read: list[Fingerprint]) -> None:
        self._root = root
        self.files: list[Path] = []
        self.changed: list[Path] = []
        self.backups: list[Path] = []
        self.methods: set[str] = set()
        self.read = dict.fromkeys(read)
        self.worst: ExportResult | None = None

    def add(self, task: _ExportTask, outcome: JobOutcome[ExportResult]) -> ExportedInput:
        """Record the outcome of one task, and return its row of the batch's result."""
        result = outcome.result
        if result is None:
            return ExportedInput(task.name, "error", error=about(task.name, outcome.error))
        pass_on(task.name, result.warnings)
        files = {file: self._as_given(file) for file in result.files}
        self.files += files.values()
        self.changed += [files[file] for file in result.changed]
        self.backups += map(self._as_given, result.backups)
        self.methods |= methods_of(result.study)
        self.read |= dict.fromkeys(result.study.fingerprints)
        if self.worst is None or (result.peak_error or 0) > (self.worst.peak_error or 0):
            self.worst = result
        units = result.study.units
        row = ExportedInput(
            task.name,
            "ok",
            self._root / task.stem,
            result.peak_error,
            units=units.name,
            warnings=len(result.warnings),
            messages=" | ".join(result.warnings),
        )
        if (flood := result._fullest) is None:
            return row
        return replace(
            row,
            flood=flood.name or "inflow",
            peak_outflow=float(flood.run.peak_outflow[-1]) / units.factor("flow"),
            peak_stage=float(flood.run.peak_stage[-1]) / units.factor("length"),
            freeboard=flood.freeboard / units.factor("length"),
        )

    def _as_given(self, file: Path) -> Path:
        """Return a file's path under the folder as the user wrote it, which may be relative."""
        return self._root / file.relative_to(self._root.absolute())
