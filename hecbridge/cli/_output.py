"""Prints a command's progress, and its result as JSON or as a summary, or its one error."""

import json
import shutil
import sys
import textwrap
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, Protocol, TypeVar

import typer

from hecbridge._errors import HecbridgeError, listed, printable
from hecbridge._notices import watching
from hecbridge.files._disk import listing_landed
from hecbridge.summary._parts import (
    Summary,
    SummaryTable,
    UnbrokenLine,
    cell_of,
    in_ascii,
    number,
    plain,
)

FAILED, BAD_INPUT = 1, 2
_RULE_UNDER_HEADER = "    \n" * 2 + " -- \n" + "    \n" * 5  # ASCII, for any console


class Result(Protocol):
    """Whatever a job returns."""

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


def finish(result: _R, as_json: bool, summarize: Callable[[_R], Summary]) -> None:
    """Print the result as JSON or as its summary, then its warnings, where they are seen last."""
    if as_json:
        print(json.dumps(plain(result), allow_nan=False))
    else:
        _show(summarize(result))
    sys.stdout.flush()
    for warning in result.warnings:
        complain("warning", warning)


def complain(label: str, message: str) -> None:
    """Print a warning or an error on standard error: one line in a log, wrapped on a console."""
    text = f"{label}: {printable(message)}"
    print(_wrapped(text) if sys.stderr.isatty() else text, file=sys.stderr)


def complain_of(inputs: Iterable[Any]) -> bool:
    """Print the error of each bad input of a batch, and say whether there was one."""
    errors = [row.error for row in inputs if row.error]
    for error in errors:
        complain("error", error)
    return bool(errors)


def _show(summary: Summary) -> None:
    for part in summary:
        if isinstance(part, SummaryTable):
            _show_table(part)
        elif isinstance(part, UnbrokenLine):
            print(printable(part))
        else:
            print(_wrapped(printable(in_ascii(part))))


def _show_table(table: SummaryTable) -> None:
    """Print a table so that it fits the console. Text folds; numbers stay whole and align right."""
    from rich.box import Box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    rows = [list(map(cell_of, row)) for row in table.rows]
    drawn = Table(box=Box(_RULE_UNDER_HEADER, ascii=True), show_edge=False, padding=(0, 1, 0, 0))
    for at, name in enumerate(table.header):
        if all(row[at].style == "number" for row in rows):
            drawn.add_column(Text(in_ascii(name)), justify="right", no_wrap=True)
        else:
            drawn.add_column(Text(in_ascii(name)), overflow="fold")
    for row in rows:
        texts = (one.text if one.value is None else number(one.value, digits=None) for one in row)
        drawn.add_row(*(Text(printable(in_ascii(text))) for text in texts))
    if table.title:
        _show([table.title])
    Console(highlight=False).print(drawn)


def _wrapped(text: str) -> str:
    width = min(shutil.get_terminal_size().columns - 1, 100)
    return textwrap.fill(
        text, max(width, 20), subsequent_indent="  ", break_long_words=False, break_on_hyphens=False
    )


@contextmanager
def progress_bar(label: str, counts: bool = True) -> Iterator[Callable[[float, int | None], None]]:
    """Show a bar on standard error if that is a console, and yield its `report(done, total)`.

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
    """Show a bar for one job that works `in_stages`. The clock runs between its stages."""
    with progress_bar(label, counts=False) as report, watching(lambda share: report(share, 1)):
        yield
