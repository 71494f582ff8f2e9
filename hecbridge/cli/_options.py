"""The arguments that several commands share, and their checks."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import hecbridge
from hecbridge._errors import InputError
from hecbridge.files._disk import csv_path, resolved

StudyPath = Annotated[Path, Argument(metavar="STUDY", help="The study file (TOML).")]
StudyPaths = Annotated[
    list[Path],
    Argument(metavar="STUDY...", help="Studies (TOML or workbook), or folders."),
]
Cases = Annotated[
    Path | None,
    Option(
        metavar="FILE",
        help="A CSV or workbook with a dam on each row; its columns are name and study keys.",
    ),
]
Json = Annotated[bool, Option("--json", help="Print one JSON object, and nothing else.")]
CsvOutput = Annotated[
    Path | None, Option("--output", "-o", metavar="FILE", help="Write the table as CSV.")
]
Band = Annotated[bool, Option("--band", help="Add the result under every flow law.")]
Laws = Annotated[
    str | None, Option(metavar="all|A,B", help="A band of these flow laws, not the usual six.")
]
FloodName = Annotated[
    str | None, Option("--flood", metavar="NAME", help="A [[flood]], in place of [inflow].")
]
Report = Annotated[Path | None, Option(metavar="FILE.html", help="Write a report to hand in.")]
SummaryFile = Annotated[
    Path | None, Option(metavar="FILE", help="Write a row for each input, as .csv or .json.")
]
Workers = Annotated[int | None, Option(metavar="N", help="How many cores to use; by default, all.")]
Scheduler = Annotated[
    str | None, Option(metavar="ADDRESS", help="A Dask scheduler to run on, as tcp://HOST:PORT.")
]

MaxPoints = Annotated[int, Option(metavar="N", help="The most rows in a table.")]
TablesFlood = Annotated[
    str | None,
    Option(metavar="NAME", help="Make the tables for this [[flood]] alone, as in an export."),
]
OnlyBasin = Annotated[str | None, Option(metavar="NAME", help="Only this basin model.")]

Links = Annotated[
    list[str] | None,
    Option(metavar="ELEMENT=PLACE", help="An HMS element and its place in the river. Repeat it."),
]
LinkMap = Annotated[
    Path | None,
    Option("--map", metavar="FILE", help="A CSV or workbook of element, place and any factor."),
]
Solve = Annotated[
    bool, Option("--solve", help="Use hecbridge's own solution, in place of stored results.")
]
DryRun = Annotated[bool, Option("--dry-run", help="Only say what would change.")]

DateOrder = Annotated[str | None, Option(metavar="dmy|mdy", help="How a table writes dates.")]
Decimal = Annotated[str | None, Option(metavar=".|,", help="A table's decimal mark.")]
Sheet = Annotated[str | None, Option(metavar="NAME", help="The workbook's sheet.")]
Encoding = Annotated[str | None, Option(metavar="NAME", help="A text table's code page.")]
Columns = Annotated[
    list[str] | None,
    Option("--column", metavar="VARIABLE=HEADING", help="Which column of a table is meant."),
]


def table_options(
    decimal: str | None,
    sheet: str | None,
    encoding: str | None,
    date_order: str | None = None,
    columns: list[str] | None = None,
) -> "hecbridge.TableOptions":
    chosen = {}
    for pair in columns or ():
        variable, _, heading = pair.partition("=")
        if not heading.strip():
            raise InputError(f'--column: "{pair}" names no heading. Write "outflow=Total (cfs)".')
        chosen[variable.strip().lower()] = heading
    typed: dict[str, Any] = {"decimal": decimal, "date_order": date_order}  # it checks them itself
    return hecbridge.TableOptions(sheet=sheet, encoding=encoding, columns=chosen or None, **typed)


def chosen_band(band: bool, laws: str | None) -> bool | list[str]:
    """Return the flow laws that --laws names, or else whether --band was given."""
    return band if laws is None else split_list(laws) or [laws]


def are_many(studies: list[Path]) -> bool:
    """Return whether the paths are several, or a folder or a pattern, and so make a batch."""
    from hecbridge.batch._inputs import is_one_file

    return len(studies) > 1 or not is_one_file(studies[0])


def require_csv(path: Path | None) -> None:
    """Refuse a bad name for -o before the work."""
    if path:
        csv_path(path)


def require_report(path: Path | None) -> None:
    """Refuse a bad name for --report before the work."""
    if path:
        from hecbridge.report._job import report_path

        report_path(path)


def require_summary(path: Path | None, *others: Path | None) -> None:
    """Refuse a bad name for --summary, or one that the command uses for `others` of its files."""
    if path:
        from hecbridge.batch._inputs import summary_path

        if resolved(summary_path(path)) in (resolved(other) for other in others if other):
            raise InputError(f"{path}: the command uses this file. Give --summary another name.")


def split_list(text: str) -> list[str]:
    """Split text at commas, or at semicolons for those who write decimal commas."""
    return [item for item in text.split(";" if ";" in text else ",") if item.strip()]
