"""The command that finds where dams do most good in a basin."""

from pathlib import Path
from typing import Annotated

from typer import Option

import hecbridge
from hecbridge.cli._options import (
    Json,
    MaxPoints,
    OnlyBasin,
    Report,
    StudyPath,
    TablesFlood,
    Workers,
    require_report,
)
from hecbridge.cli._output import finish, progress_bar, reporting_errors
from hecbridge.files._disk import output_path

_AT = "The element whose peak is to be cut, such as the town."
_RUN = "By default, the run with the highest peak there."
_ELEMENT = "Try only the elements or dams that match. Repeat it."
_OVERTOPPING = "Rank the sites with an overtopped dam last."
_OUTPUT = "Write the ranking as .csv, or the best site as a .toml study."


def site(
    study: StudyPath,
    into: Annotated[Path, Option(metavar="FILE", help="The HEC-HMS project (.hms).")],
    at: Annotated[str, Option(metavar="ELEMENT", help=_AT)],
    run: Annotated[str | None, Option(metavar="NAME", help=_RUN)] = None,
    element: Annotated[list[str] | None, Option(metavar="GLOB", help=_ELEMENT)] = None,
    dams: Annotated[int, Option(metavar="N", help="Find the best set of so many dams.")] = 1,
    no_overtopping: Annotated[bool, Option("--no-overtopping", help=_OVERTOPPING)] = False,
    basin: OnlyBasin = None,
    flood: TablesFlood = None,
    max_points: MaxPoints = 50,
    workers: Workers = None,
    output: Annotated[Path | None, Option("--output", "-o", metavar="FILE", help=_OUTPUT)] = None,
    report: Report = None,
    as_json: Json = False,
) -> None:
    """Rank the places for dams by the peak that is left further down.

    The candidates are the dams that have an element. A lone dam without one is tried at every
    element upstream. No file of the project changes.

    \b
    Examples:
      hecbridge site creek.toml --into Basin.hms --at Town --report sites.html
      hecbridge site all.toml --into Basin.hms --at Town --dams 3 -o best.toml
    """
    from hecbridge.summary._site import site_summary

    with reporting_errors(as_json):
        if output:
            output_path(output, "the ranking or a study", ".csv", ".txt", ".toml", inputs=[study])
        require_report(report)
        with progress_bar("Trying") as progress:
            result = hecbridge.site(
                study,
                into,
                at=at,
                run=run,
                element=element or (),
                dams=dams,
                overtopping=not no_overtopping,
                basin=basin,
                flood=flood,
                max_points=max_points,
                workers=workers,
                progress=progress,
            )
        if output and output.suffix.lower() == ".toml":
            result.write_chosen(output)
        elif output:
            result.write_csv(output)
        if report:
            hecbridge.write_report(result, report)
    finish(result, as_json, site_summary)
