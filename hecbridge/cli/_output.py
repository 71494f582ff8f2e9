"""How every command ends: a result as JSON or as text, or one error."""

import json
import math
import os
import shutil
import sys
import textwrap
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any, Protocol, TypeVar

import typer
from typer import Option

import hecbridge
from hecbridge._errors import HecbridgeError, InputError, listed, printable
from hecbridge._notices import watching
from hecbridge._units import six_digits
from hecbridge.files._disk import listing_landed, resolved
from hecbridge.summary._parts import plain

# --- How every command ends: a result as JSON or as text, or one error.


FAILED, BAD_INPUT = 1, 2
_RULE_UNDER_HEADER = "    \n" * 2 + " -- \n" + "    \n" * 5  # ASCII, for any console


class Result(Protocol):
    @property
    def warnings(self) -> Sequence[str]: ...


_R = TypeVar("_R", bound=Result)


@contextmanager
def reporting_errors(as_json: bool) -> Iterator[None]:
    """Turn an error that was written for the user into one message and exit code 2."""
    with listing_landed() as landed:
        try:
            yield
        except HecbridgeError as error:
            message = str(error)
            if landed:
                message += f" Written whole before that, and kept: {listed(map(str, landed), 5)}."
            complain("error", message)
            if as_json:
                print(json.dumps({"error": message, "warnings": []}))
            raise typer.Exit(BAD_INPUT) from None


def finish(result: _R, as_json: bool, show: Callable[[_R], None]) -> None:
    """Print the result, then its warnings, where they are seen last."""
    if as_json:
        print(json.dumps(plain(result), allow_nan=False))
    else:
        show(result)
    sys.stdout.flush()
    for warning in result.warnings:
        complain("warning", warning)


def complain(label: str, message: str) -> None:
    """One line in a log; wrapped on a console."""
    text = f"{label}: {printable(message)}"
    print(_wrapped(text) if sys.stderr.isatty() else text, file=sys.stderr)


def say(text: str = "") -> None:
    print(_wrapped(printable(text)))


def _wrapped(text: str) -> str:
    width = min(shutil.get_terminal_size().columns - 1, 100)
    return textwrap.fill(
        text, max(width, 20), subsequent_indent="  ", break_long_words=False, break_on_hyphens=False
    )


def cell(value: object) -> str:
    """A number to six digits, or text."""
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return "-"
    if isinstance(value, float):
        return six_digits(value)
    return printable(str(value))


def show_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """A table that fits the console. Text folds; numbers stay whole and align right."""
    from rich.box import Box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    rows = list(rows)
    table = Table(box=Box(_RULE_UNDER_HEADER, ascii=True), show_edge=False, padding=(0, 1, 0, 0))
    for index, name in enumerate(header):
        if any(isinstance(row[index], str) for row in rows):
            table.add_column(Text(name), overflow="fold")
        else:
            table.add_column(Text(name), justify="right", no_wrap=True)
    for row in rows:
        table.add_row(*(Text(cell(value)) for value in row))
    Console(highlight=False).print(table)


@contextmanager
def progress_bar(label: str, counts: bool = True) -> Iterator[Callable[[float, int | None], None]]:
    """Gives `report(done, total)`. It draws on standard error, and only on a console.

    Without `counts`, it shows the time taken in place of the count and the time left.
    """
    if not sys.stderr.isatty():
        yield lambda done, total: None
        return
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress, TimeElapsedColumn

    *columns, time_left = Progress.get_default_columns()
    columns += [time_left, MofNCompleteColumn()] if counts else [TimeElapsedColumn()]
    with Progress(*columns, console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task(label, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)


@contextmanager
def showing_stages(label: str) -> Iterator[None]:
    """The same for one job, which works `in_stages`. The clock runs between them."""
    with progress_bar(label, counts=False) as report, watching(lambda share: report(share, 1)):
        yield


# --- What export, check and read share when they take many inputs.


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
