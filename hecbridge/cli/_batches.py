"""What export, check and read share when they take many inputs."""

import os
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Annotated, Any

from typer import Option

import hecbridge
from hecbridge._errors import InputError
from hecbridge.cli._output import complain, say, show_table
from hecbridge.files._disk import resolved

_SHORT_FOLDER = 12

Summary = Annotated[
    Path | None, Option(metavar="FILE", help="Write a row for each input, as .csv or .json.")
]


def table_options(**given: Any) -> "hecbridge.TableOptions":
    return hecbridge.TableOptions(**given)


def require_summary(path: Path | None, *others: Path | None) -> None:
    """Refuse a name that cannot be written, or that one of the command's `others` has."""
    if path:
        from hecbridge.batch._inputs import summary_path

        if resolved(summary_path(path)) in (resolved(other) for other in others if other):
            raise InputError(f"{path}: the command uses this file. Give --summary another name.")


def require_report(path: Path | None) -> None:
    if path:
        from hecbridge.report._job import report_path

        report_path(path)


def is_batch(paths: Sequence[Path]) -> bool:
    """Whether these paths are more than one project or one file of results."""
    from hecbridge.batch._inputs import is_one_run

    return len(paths) > 1 or not is_one_run(paths[0])


def show_inputs(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """A row opens with its input. The folder that they share is given once."""
    rows = list(rows)
    folder = rows[0][0].rpartition(os.sep)[0]
    while folder and not all(row[0].startswith(folder + os.sep) for row in rows):
        folder = folder.rpartition(os.sep)[0]
    skip = len(folder) + 1 if len(folder) > _SHORT_FOLDER else 0
    if skip:
        say(f"In {folder}:")
    show_table(["input", *header], ((row[0][skip:], *row[1:]) for row in rows))
    say()


def complain_of(inputs: Iterable[Any]) -> bool:
    """Give each bad input's message, and say whether there was one."""
    errors = [row.error for row in inputs if row.error]
    for error in errors:
        complain("error", error)
    return bool(errors)
