"""What all batches share: one job for each input, carrying on past those that fail."""

import json
import os
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import asdict, dataclass
from functools import partial
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Generic, TypeVar

from hecbridge._errors import HecbridgeError, InputError, NoRoomError
from hecbridge._notices import reworded, warn
from hecbridge.batch._parallel import parallel_map
from hecbridge.files._outputs import output_path
from hecbridge.files._transaction import write_file
from hecbridge.formats.tables._writer import csv_bytes

if TYPE_CHECKING:
    import pandas as pd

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
    """A batch's result, whose `inputs` are also one table."""

    inputs: tuple[Any, ...]

    def summary(self) -> "pd.DataFrame":
        """One row for each input."""
        import pandas as pd

        return pd.DataFrame(map(asdict, self.inputs))

    def write_summary(self, path: str | PathLike[str]) -> None:
        """Write the same table as .csv, or as .json under the key "inputs"."""
        path, rows = summary_path(path), [asdict(row) for row in self.inputs]
        if path.suffix.lower() == ".json":
            write_file(path, json.dumps({"inputs": rows}, indent=1, default=str).encode("ascii"))
        else:
            columns = [[row[name] for row in rows] for name in rows[0]]
            write_file(path, csv_bytes(list(rows[0]), columns, digits=10))


def summary_path(path: str | PathLike[str]) -> Path:
    return output_path(path, "a summary", ".csv", ".json")


def outcomes(
    job: Callable[[Input], Result],
    inputs: Iterable[Input],
    count: int,
    workers: int | None,
    scheduler: str | None,
    progress: Progress | None,
    inline_up_to: int = 1,
) -> Iterator[JobOutcome[Result]]:
    """Each input's outcome, in order. Paths must be absolute: a worker has its own folder."""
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
    """A worker's message, with its paths taken from the current folder again."""
    here = Path.cwd()
    if here == here.parent:
        return message
    return re.sub(rf"""(?<![^\s"'(]){re.escape(f"{here}{os.sep}")}""", "", message)


def about(name: str, message: str) -> str:
    """A message that opens by saying which input it concerns."""
    message = shortened(message)
    opening = re.match(rf"{re.escape(shortened(name))}[:,\\/]", message)
    return message if opening else f"{name}: {message}"


def pass_on(name: str, warnings: Sequence[str]) -> None:
    """Make one input's warnings the batch's."""
    for message in warnings:
        warn(reworded(message, about(name, message)))


def as_paths(paths: PathsLike) -> list[Path]:
    found = [Path(paths)] if isinstance(paths, str | PathLike) else [Path(path) for path in paths]
    if not found:
        raise InputError("The list of inputs is empty. Name a file or a folder.")
    return found
