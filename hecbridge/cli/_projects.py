"""The commands that write a study's dams into HEC projects, and read and check their results."""

from functools import partial
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Exit, Option

import hecbridge
from hecbridge._errors import InputError
from hecbridge.cli._options import (
    Cases,
    Columns,
    DateOrder,
    Decimal,
    DryRun,
    Encoding,
    FloodName,
    Json,
    LinkMap,
    Links,
    MaxPoints,
    OnlyBasin,
    Report,
    Scheduler,
    Sheet,
    Solve,
    StudyPath,
    StudyPaths,
    SummaryFile,
    TablesFlood,
    Workers,
    are_many,
    require_csv,
    require_report,
    require_summary,
    table_options,
)
from hecbridge.cli._output import (
    BAD_INPUT,
    FAILED,
    complain_of,
    finish,
    progress_bar,
    reporting_errors,
    showing_stages,
)
from hecbridge.summary._files import export_batch_summary, export_summary, read_summary

# --- Export and preview

_ELEMENT = (
    "With --into: a reservoir, storage area or connection, or River/Reach/Station. "
    "Repeat it for each dam, or write DAM=NAME. By default, each dam's own element."
)

Force = Annotated[bool, Option("--force", help="Accept an invert in another datum.")]


def export(
    studies: StudyPaths,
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
    force: Force = False,
    max_points: MaxPoints = 50,
    dry_run: DryRun = False,
    cases: Cases = None,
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

    In a batch, each study or row gets a subfolder of DIR. A workbook needs no DIR: the files of
    dams.xlsx go into dams-export, beside it.

    \b
    Examples:
      hecbridge export creek.toml -o out
      hecbridge export creek.toml --into River.u01 --dry-run
      hecbridge export creek.toml --into Basin.hms --element Pond
      hecbridge export creek.toml -o out --flood 100-year
      hecbridge export studies -o out --summary exports.csv
      hecbridge export creek.toml --cases dams.xlsx -o out
    """
    from hecbridge.formats._sources import TABLE, kind_of

    result: hecbridge.ExportResult | hecbridge.ExportBatch
    programs = to or ("ras", "hms")
    with reporting_errors(as_json):
        require_report(report)
        require_summary(summary, cases)
        is_batch = bool(cases or summary or scheduler) or are_many(studies)
        if kind_of(studies[0]) is TABLE and not (output or into or is_batch):
            output = studies[0].with_name(f"{studies[0].stem}-export")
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


_THEN = "Carry the basin's flows on into this RAS plan or flow file."
_PREVIEW_ELEMENT = "Where the dam goes, as for export --into. By default, each dam's own element."


def preview(
    study: StudyPath,
    into: Annotated[Path, Option(metavar="FILE", help="The .uNN, .fNN, .gNN or .hms file.")],
    element: Annotated[list[str] | None, Option(metavar="NAME", help=_PREVIEW_ELEMENT)] = None,
    run: Annotated[str | None, Option(metavar="NAME", help="Only this run or plan.")] = None,
    basin: OnlyBasin = None,
    force: Force = False,
    flood: TablesFlood = None,
    max_points: MaxPoints = 50,
    then: Annotated[Path | None, Option(metavar="PLAN", help=_THEN)] = None,
    link: Links = None,
    link_map: LinkMap = None,
    shift: Annotated[bool, Option("--shift", help="Move the flood to the plan's start.")] = False,
    decimal: Decimal = None,
    sheet: Sheet = None,
    encoding: Encoding = None,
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
      hecbridge preview creek.toml --into Basin.hms --then River.p01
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
                then=then,
                link=link or (),
                map=link_map,
                shift=shift,
                table_options=table_options(decimal, sheet, encoding),
                progress=progress,
            )
        if output:
            result.write_csv(output)
        if report:
            hecbridge.write_report(result, report)
    finish(result, as_json, preview_summary)


# --- Read and check

_PATHS = (
    "A RAS plan HDF, .prj or folder; an HMS .hms or folder; a DSS file; a CSV or workbook. "
    "Or several, or a folder of them."
)
_OUTPUT = "Write .csv, .xlsx, .dss, or .dss.csv for HEC-DSSVue's layout."

Paths = Annotated[list[Path], Argument(metavar="PATH...", help=_PATHS)]
ShowAll = Annotated[bool, Option("--all", help="Print every row, however many there are.")]


def read(
    paths: Paths,
    element: Annotated[str | None, Option(metavar="GLOB", help="Only these elements.")] = None,
    variable: Annotated[str | None, Option(metavar="GLOB", help="Only flow, stage, ...")] = None,
    cells: Annotated[bool, Option("--cells", help="Include each cell of a 2D area.")] = False,
    output: Annotated[Path | None, Option("--output", "-o", metavar="FILE", help=_OUTPUT)] = None,
    show_all: ShowAll = False,
    date_order: DateOrder = None,
    decimal: Decimal = None,
    sheet: Sheet = None,
    encoding: Encoding = None,
    columns: Columns = None,
    summary: SummaryFile = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    as_json: Json = False,
) -> None:
    """List or extract results and tables, in the file's own units.

    \b
    Examples:
      hecbridge read River.p01.hdf
      hecbridge read Basin.hms --element Pond --variable flow -o pond.csv
      hecbridge read runs --element Pond --variable stage
    """
    result: hecbridge.ReadResult
    with reporting_errors(as_json):
        require_summary(summary, output, *paths)
        wanted: dict[str, Any] = {
            "element": element,
            "variable": variable,
            "cells": cells,
            "output": output,
            "table_options": table_options(decimal, sheet, encoding, date_order, columns),
        }
        if summary or scheduler or _is_batch(paths):
            with progress_bar("Reading") as progress:
                result = hecbridge.read_batch(
                    paths, **wanted, workers=workers, scheduler=scheduler, progress=progress
                )
            if summary:
                result.write_summary(summary)
        else:
            result = hecbridge.read_results(paths[0], **wanted)
    finish(result, as_json, partial(read_summary, show_all=show_all or bool(element or variable)))
    if complain_of(getattr(result, "inputs", ())):
        raise Exit(FAILED)


def check(
    paths: Paths,
    study: Annotated[
        Path | None, Option("--study", metavar="STUDY", help="Compare with this study's dams too.")
    ] = None,
    element: Annotated[
        str | None, Option(metavar="NAME", help="Where the study's dam sits in the model.")
    ] = None,
    tolerance: Annotated[
        float | None, Option(metavar="X", help="A fraction, for every relative limit.")
    ] = None,
    stage_tolerance: Annotated[
        float | None, Option(metavar="METRES", help="The limit of a rating check; 0.03.")
    ] = None,
    require_coverage: Annotated[
        float | None,
        Option(metavar="SHARE", help="Fail a run of which less than this share is recomputed."),
    ] = None,
    hms: Annotated[
        Path | None,
        Option("--hms", metavar="BASIN.hms", help="Check the inflows against this basin's runs."),
    ] = None,
    link: Links = None,
    link_map: LinkMap = None,
    at: Annotated[
        str | None, Option(metavar="ELEMENT", help="Count each subbasin above this element.")
    ] = None,
    run: Annotated[
        list[str] | None, Option(metavar="NAME", help="The HMS run that the inflows must be of.")
    ] = None,
    solve: Solve = False,
    report: Report = None,
    junit: Annotated[
        Path | None, Option(metavar="FILE.xml", help="Write JUnit XML, for a CI system.")
    ] = None,
    show_all: Annotated[bool, Option("--verbose", "--all", help="List every check.")] = False,
    date_order: DateOrder = None,
    decimal: Decimal = None,
    sheet: Sheet = None,
    encoding: Encoding = None,
    columns: Columns = None,
    summary: SummaryFile = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    as_json: Json = False,
) -> None:
    """Check HEC-RAS and HEC-HMS results against our own solvers.

    \b
    Examples:
      hecbridge check Basin.hms
      hecbridge check River.p01.hdf --study creek.toml --report check.html
      hecbridge check runs --junit checks.xml --require-coverage 0.9
      hecbridge check River.p01 --hms Basin.hms
    """
    from hecbridge.check._job import junit_path, rows_of
    from hecbridge.summary._check import check_summary

    result: hecbridge.CheckResult | hecbridge.CheckBatch
    with reporting_errors(as_json):
        require_report(report)
        require_summary(summary, *paths, link_map)
        if junit:
            junit_path(junit)
        wanted: dict[str, Any] = {
            "element": element,
            "tolerance": tolerance,
            "stage_tolerance": stage_tolerance,
            "require_coverage": require_coverage,
            "hms": hms,
            "map": link_map,
            "link": link or (),
            "at": at,
            "run": run or (),
            "solve": solve,
            "table_options": table_options(decimal, sheet, encoding, date_order, columns),
        }
        # A CI system needs its file even when the one input is bad, which a batch gives it.
        if junit or summary or scheduler or _is_batch(paths):
            with progress_bar("Checking") as progress:
                result = hecbridge.check_batch(
                    paths, study, **wanted, workers=workers, scheduler=scheduler, progress=progress
                )
            if summary:
                result.write_summary(summary)
            if junit:
                hecbridge.write_junit(result, junit)
        else:
            with showing_stages("Checking"):
                result = hecbridge.check_results(paths[0], study, **wanted)
        if report:
            hecbridge.write_report(result, report)
    finish(result, as_json, partial(check_summary, show_all=show_all))
    complain_of(rows_of(result))
    raise Exit({"pass": 0, "fail": FAILED, "skipped": BAD_INPUT}[result.verdict])


def _is_batch(paths: list[Path]) -> bool:
    """Say whether these paths are more than one project or one file of results."""
    from hecbridge.batch._inputs import is_one_run

    return len(paths) > 1 or not is_one_run(paths[0])
