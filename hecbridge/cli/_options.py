"""Arguments that several commands share."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from hecbridge._errors import InputError

StudyPath = Annotated[Path, Argument(metavar="STUDY", help="The study file (TOML).")]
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
Workers = Annotated[int | None, Option(metavar="N", help="How many cores to use; by default, all.")]
Scheduler = Annotated[
    str | None, Option(metavar="ADDRESS", help="A Dask scheduler to run on, as tcp://HOST:PORT.")
]

DateOrder = Annotated[str | None, Option(metavar="dmy|mdy", help="How a table writes dates.")]
Decimal = Annotated[str | None, Option(metavar=".|,", help="A table's decimal mark.")]
Sheet = Annotated[str | None, Option(metavar="NAME", help="The workbook's sheet.")]
Encoding = Annotated[str | None, Option(metavar="NAME", help="A text table's code page.")]
Columns = Annotated[
    list[str] | None,
    Option("--column", metavar="VARIABLE=HEADING", help="Which column of a table is meant."),
]


def chosen_columns(pairs: list[str] | None) -> dict[str, str] | None:
    """The `columns` of TableOptions, from each --column."""
    chosen = {}
    for pair in pairs or ():
        variable, _, heading = pair.partition("=")
        if not heading.strip():
            raise InputError(f'--column: "{pair}" names no heading. Write "outflow=Total (cfs)".')
        chosen[variable.strip().lower()] = heading
    return chosen or None


def chosen_band(band: bool, laws: str | None) -> bool | list[str]:
    return band if laws is None else split_list(laws) or [laws]


def require_csv(path: Path | None) -> None:
    """Refuse a bad name for -o before the work."""
    if path:
        from hecbridge.files._disk import csv_path

        csv_path(path)


def split_list(text: str) -> list[str]:
    """Items between commas; or between semicolons, for those who write decimal commas."""
    return [item for item in text.split(";" if ";" in text else ",") if item.strip()]
