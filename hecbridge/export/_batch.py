"""Exports many studies, or one for each row of an inventory, each to its own folder."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import partial
from itertools import count
from os import PathLike
from pathlib import Path
from typing import Literal

from hecbridge._notebook import NotebookDisplay
from hecbridge._notices import collecting, warn
from hecbridge.batch._inputs import (
    BatchResult,
    JobOutcome,
    PathsLike,
    Progress,
    about,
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
from hecbridge.files._text import Fingerprint
from hecbridge.formats.tables._rows import TableOptions
from hecbridge.simulation._tables import MOST_POINTS, require_points
from hecbridge.study._cases import StudyInput, study_inputs
from hecbridge.study._model import StudyLike, methods_of

_FEW = 4  # exports that take less time than starting the workers would


@dataclass(frozen=True, slots=True)
class ExportedInput:
    """The outcome of exporting one study or row, in its own `units`.

    The figures are for the `flood` that leaves the least `freeboard`, and the peak outflow is that
    at the outlet. The peak stage is the last dam's. `warnings` counts the `messages`, which are
    joined by " | ".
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
    carried: dict[str, str] = field(default_factory=dict, hash=False)  # the user's own columns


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
    """One input of a batch, and the name of its folder."""

    input: StudyInput
    stem: str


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
        given, read = study_inputs(studies, cases, table_options)
        tasks = [_ExportTask(one, _stem(one, number)) for number, one in enumerate(given, start=1)]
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


def _stem(given: StudyInput, number: int) -> str:
    if isinstance(given.source, Path):
        return safe_stem(given.source.stem, "study")
    return safe_stem(given.name, f"row_{number}")


def _with_own_folders(tasks: list[_ExportTask], root: Path) -> list[_ExportTask]:
    """Return the tasks with a folder each, numbering names that differ only in case or marks."""
    taken, used, distinct = {task.stem.lower() for task in tasks}, set(), []
    for task in tasks:
        stem = task.stem
        if stem.lower() in used:
            numbered = (f"{task.stem}_{number}" for number in count(2))
            stem = next(name for name in numbered if name.lower() not in taken)
            name = task.input.name
            warn(f"{name}: another input has {root / task.stem}, so it goes to {root / stem}.")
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
    return export(task.input.study(), root / task.stem)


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
        result, name, carried = outcome.result, task.input.name, task.input.carried
        if result is None:
            return ExportedInput(name, "error", error=about(name, outcome.error), carried=carried)
        pass_on(name, result.warnings)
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
            name,
            "ok",
            self._root / task.stem,
            result.peak_error,
            units=units.name,
            warnings=len(result.warnings),
            messages=" | ".join(result.warnings),
            carried=carried,
        )
        if (flood := result._fullest) is None:
            return row
        last, length = flood.study.network.last, units.factor("length")
        return replace(
            row,
            flood=flood.name or "inflow",
            peak_outflow=float(flood.run.outlet_peak) / units.factor("flow"),
            peak_stage=float(flood.run.peak_stage[last]) / length,
            freeboard=flood.freeboard / length,
        )

    def _as_given(self, file: Path) -> Path:
        """Return a file's path under the folder as the user wrote it, which may be relative."""
        return self._root / file.relative_to(self._root.absolute())
