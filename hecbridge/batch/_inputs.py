"""A batch finds its inputs in folders, runs a job on each, and carries on past those that fail."""

import glob
import json
import os
import re
from collections.abc import Callable, Container, Iterable, Iterator, Sequence
from dataclasses import asdict, dataclass
from functools import partial
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Generic, TypeVar

from hecbridge._errors import HecbridgeError, InputError, NoRoomError
from hecbridge._notices import reworded, warn
from hecbridge.batch._parallel import parallel_map
from hecbridge.files._disk import explained, output_path, resolved
from hecbridge.files._transaction import write_file
from hecbridge.formats._sources import TABLE, kind_of
from hecbridge.formats.tables._rows import is_workbook, workbook_sheets
from hecbridge.formats.tables._writer import csv_bytes

if TYPE_CHECKING:
    import pandas as pd


# --- Finding the studies and the runs that folders hold


_RESULTS = re.compile(r"(?<!\.[guf]\d\d)(?<!\.tmp)\.hdf$|\.dss$", re.IGNORECASE)
_TABLES = (".csv", ".xls", ".xlsx")
_HIDDEN = (".", "~$")  # the second is Excel's lock on an open workbook


def find_studies(paths: list[Path]) -> list[Path]:
    """Return the files among the paths, and the studies in and below the folders among them."""
    return _inputs_at(paths, _studies_in, "no study (.toml) or workbook of dams")


def find_results(paths: list[Path], tables: bool = True) -> list[Path]:
    """Return the files among the paths, and the projects and results in and below the folders.

    A folder that holds one project stands for it. Without `tables`, CSV files and workbooks
    count only where a folder holds nothing else.
    """

    def search(folder: Path) -> list[Path]:
        found = list(_results_in(folder))
        others = [path for path in found if path.suffix.lower() not in _TABLES]
        if tables or len(others) in (0, len(found)):
            return found
        warn(
            f"{folder}: CSV files and workbooks are left out ({len(found) - len(others)}). "
            "To check one, name it, or give --study."
        )
        return others

    return _inputs_at(
        paths, search, "no project (.prj, .hms) and no results (.hdf, .dss, .csv, .xlsx)"
    )


def is_one_file(path: Path) -> bool:
    """Return whether a path is neither a folder nor a pattern. It need not exist."""
    with explained(path, "read"):
        return not (path.is_dir() or _is_pattern(path))


def is_one_run(path: Path) -> bool:
    """Return whether a path is one file or one project's folder, and so is no batch."""
    with explained(path, "read"):
        return is_one_file(path) or (path.is_dir() and len(_projects(path)) == 1)


def _is_pattern(path: Path) -> bool:
    """Return whether a path has a * or ? to expand, which a Windows shell leaves as typed."""
    return bool(re.search(r"[*?]", str(path))) and not path.exists()


def _inputs_at(paths: list[Path], search: Callable[[Path], list[Path]], absent: str) -> list[Path]:
    """Return each input once, after expanding patterns and calling `search` on folders.

    A path that gives nothing stays in the list, to fail on its own. If it is the only path, it is
    refused with `absent`, which says what was looked for.
    """
    found: dict[Path, Path] = {}
    for given in paths:
        with explained(given, "read"):
            held = [
                one
                for path in _matches(given)
                for one in (search(path) if path.is_dir() else [path])
            ]
        if not held and len(paths) == 1:
            raise InputError(f"{given}: there is {absent} here, or below. Check the path.")
        for path in held or [given]:
            found.setdefault(resolved(path), path)
    return list(found.values())


def _matches(path: Path) -> list[Path]:
    if not _is_pattern(path):
        return [path]
    return sorted(map(Path, glob.glob(str(path).replace("[", "[[]"))))  # noqa: PTH207


def _studies_in(folder: Path) -> list[Path]:
    files, folders = _contents(folder)
    return [*filter(_is_study, files), *(one for below in folders for one in _studies_in(below))]


def _is_study(file: Path) -> bool:
    """Return whether a file is a study. A workbook is one if it has sheets of dams and floods."""
    if kind_of(file) is not TABLE:
        return file.suffix.lower() == ".toml" and file.stem != "pyproject"
    try:
        sheets = workbook_sheets(file, None, hidden=True) if is_workbook(file) else []
    except InputError as error:
        warn(f"{error} It is left out.")
        return False
    return {"dam", "flood"} <= {sheet.title.strip().lower().removesuffix("s") for sheet in sheets}


def _results_in(folder: Path) -> Iterator[Path]:
    try:
        (files, folders), projects = _contents(folder), _projects(folder)
    except OSError:
        yield folder  # to fail on its own
        return
    if len(projects) == 1:
        yield folder
        return
    yield from projects
    stems = {project.stem.casefold() for project in projects}
    for file in files:
        if projects:  # other files belong to them, except the results of an absent project
            plan = re.fullmatch(r"(.+)\.p\d\d\.hdf", file.name.casefold())
            is_run = bool(plan and plan[1] not in stems)
        else:
            is_run = bool(_RESULTS.search(file.name)) or file.suffix.lower() in _TABLES
        if is_run:
            yield file
    for below in folders:
        yield from _results_in(below)


def _projects(folder: Path) -> list[Path]:
    from hecbridge.formats.hms._project import project_files
    from hecbridge.formats.ras._project import projects_in

    found = projects_in(folder) + project_files(folder)
    return [path for path in found if not path.name.startswith(_HIDDEN)]


def _contents(folder: Path) -> tuple[list[Path], list[Path]]:
    """Return a folder's files and subfolders, less hidden ones and links that lead back up."""
    entries = sorted(
        (path for path in folder.iterdir() if not path.name.startswith(_HIDDEN)),
        key=lambda path: path.name.casefold(),
    )
    above = {resolved(path) for path in (folder, *folder.absolute().parents)}
    folders = [path for path in entries if path.is_dir() and resolved(path) not in above]
    return [path for path in entries if not path.is_dir()], folders


# --- Running a job on each input


Input = TypeVar("Input")
Result = TypeVar("Result")

PathsLike = str | PathLike[str] | Iterable[str | PathLike[str]]
Progress = Callable[[int, int], object]

_CRASH = "it crashed its worker process. Check that the files are sound, and the memory enough."


@dataclass(frozen=True)
class JobOutcome(Generic[Result]):
    """A job's result, or why there is none."""

    result: Result | None
    error: str = ""


class BatchResult:
    """The base of a batch's result, which can give its `inputs` as one table."""

    inputs: tuple[Any, ...]
    _summed_up = "inputs"  # the key of the rows in a summary's JSON

    def _inputs(self) -> list[Path]:
        """Return the files that were read, which a summary must not be written over."""
        return []

    def _summary_rows(self) -> list[dict[str, Any]]:
        return [asdict(row) for row in self.inputs]

    def summary(self) -> "pd.DataFrame":
        """Return a table with one row for each input."""
        import pandas as pd

        return pd.DataFrame(summary_rows(self._summary_rows()))

    def write_summary(self, path: str | PathLike[str]) -> None:
        """Write a row for each input to a .csv or a .json file."""
        path, rows = summary_path(path, self._inputs()), summary_rows(self._summary_rows())
        if path.suffix.lower() == ".json":
            text = json.dumps({self._summed_up: rows}, indent=1, default=str)
            write_file(path, text.encode("ascii"))
        else:
            columns = [[row[name] for row in rows] for name in rows[0]]
            write_file(path, csv_bytes(list(rows[0]), columns, digits=10))


def summary_rows(inputs: Iterable[dict[str, Any]]) -> list[dict[str, Any]]:
    """Return the rows of a summary, with a column for each of the user's own that is `carried`."""
    rows = [dict(row) for row in inputs]
    carried = [row.pop("carried", {}) for row in rows]
    headings = dict.fromkeys(heading for cells in carried for heading in cells)
    return [
        row | {own_heading(heading, row): cells.get(heading, "") for heading in headings}
        for row, cells in zip(rows, carried, strict=True)
    ]


def own_heading(heading: str, ours: Container[str]) -> str:
    """Return the heading of a user's column in a summary, marked if one of `ours` has its name."""
    return f"{heading} (given)" if heading.casefold() in ours else heading


def summary_path(path: str | PathLike[str], inputs: Sequence[Path] = ()) -> Path:
    return output_path(path, "a summary", ".csv", ".json", inputs=inputs)


def outcomes(
    job: Callable[[Input], Result],
    inputs: Iterable[Input],
    count: int,
    workers: int | None,
    scheduler: str | None,
    progress: Progress | None,
    inline_up_to: int = 1,
) -> Iterator[JobOutcome[Result]]:
    """Run `job` on each of `count` inputs, and yield the outcomes in order.

    Paths in the inputs must be absolute, because a worker has its own current folder.
    """
    if workers is None and count < (os.cpu_count() or 1):
        workers = count
    if progress:
        progress(0, count)
    return parallel_map(
        partial(_attempt, job),
        inputs,
        workers=workers,
        scheduler=scheduler,
        inline_up_to=inline_up_to,
        progress=progress and (lambda done: progress(done, count)),
        on_crash=lambda _: JobOutcome(None, _CRASH),
    )


def _attempt(job: Callable[[Input], Result], item: Input) -> JobOutcome[Result]:
    """Return the job's result for one input, or its error. Only a full disk ends the batch."""
    try:
        return JobOutcome(job(item))
    except NoRoomError:
        raise
    except HecbridgeError as error:
        return JobOutcome(None, str(error))
    except Exception as error:  # noqa: BLE001 (a fault of ours must not cost the other inputs)
        return JobOutcome(
            None, f"hecbridge failed on it ({error!r}). Run it alone for the traceback."
        )


def shortened(message: str) -> str:
    """Return a worker's message with its paths made relative to the current folder again."""
    here = Path.cwd()
    if here == here.parent:
        return message
    return re.sub(rf"""(?<![^\s"'(]){re.escape(f"{here}{os.sep}")}""", "", message)


def about(name: str, message: str) -> str:
    """Return the message, opened with the name of the input unless it already is."""
    message = shortened(message)
    opening = re.match(rf"{re.escape(shortened(name))}[:,\\/]", message)
    return message if opening else f"{name}: {message}"


def pass_on(name: str, warnings: Sequence[str]) -> None:
    """Repeat one input's warnings as the batch's own, each under the input's name."""
    for message in warnings:
        warn(reworded(message, about(name, message)))


def as_paths(paths: PathsLike) -> list[Path]:
    """Return one path or several as a list, and refuse an empty one."""
    found = [Path(paths)] if isinstance(paths, str | PathLike) else [Path(path) for path in paths]
    if not found:
        raise InputError("The list of inputs is empty. Name a file or a folder.")
    return found
