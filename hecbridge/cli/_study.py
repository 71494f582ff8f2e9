"""init, table and route."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

import hecbridge
from hecbridge.cli._options import (
    Band,
    CsvOutput,
    FloodName,
    Json,
    Laws,
    Report,
    StudyPath,
    chosen_band,
    require_csv,
    require_report,
    split_list,
)
from hecbridge.cli._output import BAD_INPUT, FAILED, finish, reporting_errors, showing_stages
from hecbridge.summary._design import route_summary, table_summary

_SERIES = "Write the hydrographs as .csv, .xlsx or .dss."


def init(
    file: Annotated[Path, Argument(metavar="[FILE]", help="The study to write.")] = Path(
        "study.toml"
    ),
    source: Annotated[
        Path | None, Option("--from", metavar="PROJECT", help="A HEC-HMS or HEC-RAS project.")
    ] = None,
    element: Annotated[
        str | None, Option(metavar="NAME", help="Its reservoir or storage area.")
    ] = None,
    force: Annotated[bool, Option("--force", help="Replace FILE if it exists.")] = False,
    as_json: Json = False,
) -> None:
    """Write a commented study file to edit.

    \b
    Examples:
      hecbridge init creek.toml
      hecbridge init pond.toml --from Basin.hms --element Pond
    """
    with reporting_errors(as_json):
        result = hecbridge.init_study(file, source=source, element=element, force=force)
    finish(result, as_json, lambda _: [f"Wrote {file}. Edit it, then try `hecbridge route`."])


def table(
    study: StudyPath,
    stages: Annotated[
        str | None, Option(metavar="1,2,3", help="Elevations; by default, invert to crest.")
    ] = None,
    band: Band = False,
    laws: Laws = None,
    output: CsvOutput = None,
    as_json: Json = False,
) -> None:
    """Show each dam's stage, storage and discharge.

    \b
    Example:
      hecbridge table creek.toml --stages 1,2,3 --band
    """
    with reporting_errors(as_json):
        require_csv(output)
        result = hecbridge.table(
            study, None if stages is None else split_list(stages), band=chosen_band(band, laws)
        )
        if output:
            result.write_csv(output)
    finish(result, as_json, table_summary)


def route(
    study: StudyPath,
    flood: FloodName = None,
    band: Band = False,
    laws: Laws = None,
    output: Annotated[Path | None, Option("--output", "-o", metavar="FILE", help=_SERIES)] = None,
    report: Report = None,
    as_json: Json = False,
) -> None:
    """Route the study's flood through its dams.

    \b
    Example:
      hecbridge route creek.toml -o hydrographs.csv --report creek.html
    """
    with reporting_errors(as_json):
        require_report(report)
        result = hecbridge.route(study, band=chosen_band(band, laws), output=output, flood=flood)
        if report:
            hecbridge.write_report(result, report)
    finish(result, as_json, route_summary)


def review(
    study: StudyPath,
    band: Annotated[
        bool, Option("--band", help="Judge each check under its worst flow law.")
    ] = False,
    laws: Laws = None,
    output: CsvOutput = None,
    report: Report = None,
    as_json: Json = False,
) -> None:
    """Judge the design on every flood.

    It checks outflow, freeboard, drawdown and rock size.
    The limits are the study's [criteria], and each [[flood]]'s allowed outflow or its peak in
    [before]. The exit code is 1 if a check fails, and 2 if a limit could not be judged.

    \b
    Example:
      hecbridge review creek.toml --band --report review.html
    """
    from hecbridge.summary._review import review_summary

    with reporting_errors(as_json):
        require_csv(output)
        require_report(report)
        with showing_stages("Routing"):
            result = hecbridge.review(study, band=chosen_band(band, laws))
        if output:
            result.write_csv(output)
        if report:
            hecbridge.write_report(result, report)
    finish(result, as_json, review_summary)
    if result.verdict != "pass":
        raise Exit(FAILED if result.verdict == "fail" else BAD_INPUT)
