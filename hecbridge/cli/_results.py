"""read and check."""

from functools import partial
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Exit, Option

import hecbridge
from hecbridge.cli._options import (
    Columns,
    DateOrder,
    Decimal,
    Encoding,
    Json,
    Report,
    Scheduler,
    Sheet,
    SummaryFile,
    Workers,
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
from hecbridge.summary._files import read_summary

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
    """
    from hecbridge.check._job import rows_of
    from hecbridge.check._junit import junit_path
    from hecbridge.summary._check import check_summary

    result: hecbridge.CheckResult | hecbridge.CheckBatch
    with reporting_errors(as_json):
        require_report(report)
        require_summary(summary, *paths)
        if junit:
            junit_path(junit)
        wanted: dict[str, Any] = {
            "element": element,
            "tolerance": tolerance,
            "stage_tolerance": stage_tolerance,
            "require_coverage": require_coverage,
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
