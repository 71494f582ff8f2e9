"""export."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

import hecbridge
from hecbridge._errors import InputError
from hecbridge.cli._options import (
    Decimal,
    Encoding,
    FloodName,
    Json,
    Report,
    Scheduler,
    Sheet,
    StudyPath,
    SummaryFile,
    Workers,
    require_csv,
    require_report,
    require_summary,
    table_options,
)
from hecbridge.cli._output import (
    FAILED,
    complain_of,
    finish,
    progress_bar,
    reporting_errors,
)
from hecbridge.summary._files import export_batch_summary, export_summary

_STUDIES = "Study files (TOML), or folders of them."
_CASES = "A CSV or workbook with a dam on each row; its columns are name and study keys."
_ELEMENT = (
    "With --into: a reservoir, storage area or connection, or River/Reach/Station. "
    "Repeat for a cascade, upstream first."
)


def export(
    studies: Annotated[list[Path], Argument(metavar="STUDY...", help=_STUDIES)],
    output: Annotated[
        Path | None, Option("--output", "-o", metavar="DIR", help="The folder for new files.")
    ] = None,
    to: Annotated[
        list[str] | None, Option(metavar="ras|hms", help="The program; both by default.")
    ] = None,
    into: Annotated[
        Path | None, Option(metavar="FILE", help="Edit this .uNN, .fNN, .gNN or .hms in place.")
    ] = None,
    element: Annotated[list[str] | None, Option(metavar="NAME", help=_ELEMENT)] = None,
    basin: Annotated[str | None, Option(metavar="NAME", help="Edit only this basin model.")] = None,
    flood: FloodName = None,
    force: Annotated[bool, Option("--force", help="Accept an invert in another datum.")] = False,
    max_points: Annotated[int, Option(metavar="N", help="The most rows in a table.")] = 50,
    dry_run: Annotated[bool, Option("--dry-run", help="Only say what would change.")] = False,
    cases: Annotated[Path | None, Option(metavar="FILE", help=_CASES)] = None,
    decimal: Decimal = None,
    sheet: Sheet = None,
    encoding: Encoding = None,
    summary: SummaryFile = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    report: Report = None,
    as_json: Json = False,
) -> None:
    """Write the tables for HEC-RAS and HEC-HMS, and prove them.

    In a batch, each study or row gets a subfolder of DIR.

    \b
    Examples:
      hecbridge export creek.toml -o out
      hecbridge export creek.toml --into River.u01 --dry-run
      hecbridge export creek.toml --into Basin.hms --element Pond
      hecbridge export creek.toml -o out --flood 100-year
      hecbridge export studies -o out --summary exports.csv
      hecbridge export creek.toml --cases dams.xlsx -o out
    """
    result: hecbridge.ExportResult | hecbridge.ExportBatch
    programs = to or ("ras", "hms")
    with reporting_errors(as_json):
        require_report(report)
        require_summary(summary, cases)
        is_batch = bool(cases or summary or scheduler) or _are_many(studies)
        if into and not (output or to or is_batch):
            result = hecbridge.export_into(
                studies[0],
                into,
                element=element or (),
                basin=basin,
                force=force,
                flood=flood,
                max_points=max_points,
                dry_run=dry_run,
            )
        elif into or element or basin or not output:
            raise InputError(
                "export: the destination is missing or mixed. Give -o DIR (with --to) for new "
                "files, or --into FILE (with --element and --basin) to edit a project."
                + (" A batch needs -o DIR: --into takes one study." if is_batch else "")
            )
        elif is_batch:
            options = table_options(decimal, sheet, encoding)
            with progress_bar("Exporting") as progress:
                result = hecbridge.export_batch(
                    studies,
                    output,
                    cases=cases,
                    to=programs,
                    flood=flood,
                    max_points=max_points,
                    dry_run=dry_run,
                    table_options=options,
                    workers=workers,
                    scheduler=scheduler,
                    progress=progress,
                )
            if summary:
                result.write_summary(summary)
        else:
            result = hecbridge.export_new(
                studies[0], output, to=programs, flood=flood, max_points=max_points, dry_run=dry_run
            )
        if report:
            hecbridge.write_report(result, report)
    if isinstance(result, hecbridge.ExportResult):
        finish(result, as_json, export_summary)
        return
    finish(result, as_json, export_batch_summary)
    if complain_of(result.inputs):
        raise Exit(FAILED)


def _are_many(studies: list[Path]) -> bool:
    from hecbridge.batch._inputs import is_one_file

    return len(studies) > 1 or not is_one_file(studies[0])


_PREVIEW_ELEMENT = "Where the dam goes, as for export --into. Repeat for a cascade, upstream first."
_FLOOD = "Make the tables for this [[flood]] alone, as in an export."


def preview(
    study: StudyPath,
    into: Annotated[Path, Option(metavar="FILE", help="The .uNN, .fNN, .gNN or .hms file.")],
    element: Annotated[list[str] | None, Option(metavar="NAME", help=_PREVIEW_ELEMENT)] = None,
    run: Annotated[str | None, Option(metavar="NAME", help="Only this run or plan.")] = None,
    basin: Annotated[str | None, Option(metavar="NAME", help="Only this basin model.")] = None,
    force: Annotated[bool, Option("--force", help="Accept an invert in another datum.")] = False,
    flood: Annotated[str | None, Option(metavar="NAME", help=_FLOOD)] = None,
    max_points: Annotated[int, Option(metavar="N", help="The most rows in a table.")] = 50,
    output: Annotated[
        Path | None, Option("--output", "-o", metavar="FILE", help="Write the series as CSV.")
    ] = None,
    report: Report = None,
    as_json: Json = False,
) -> None:
    """Solve your HEC model without the dam and with it. No file of it changes.

    \b
    Examples:
      hecbridge preview creek.toml --into Basin.hms --element Pond
      hecbridge preview creek.toml --into River.u01 --report preview.html
    """
    from hecbridge.summary._preview import preview_summary

    with reporting_errors(as_json):
        require_csv(output)
        require_report(report)
        with progress_bar("Solving") as progress:
            result = hecbridge.preview(
                study,
                into,
                element=element or (),
                run=run,
                basin=basin,
                force=force,
                flood=flood,
                max_points=max_points,
                progress=progress,
            )
        if output:
            result.write_csv(output)
        if report:
            hecbridge.write_report(result, report)
    finish(result, as_json, preview_summary)
