"""preview."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

import hecbridge
from hecbridge.cli._batches import require_report
from hecbridge.cli._options import Json, Report, StudyPath, require_csv
from hecbridge.cli._output import cell, finish, progress_bar, reporting_errors, say, show_table

if TYPE_CHECKING:
    from hecbridge import PreviewedDam, PreviewedRun, PreviewResult

_PREVIEW_ELEMENT = "Where the dam goes, as for export --into. Repeat for a cascade, upstream first."
_FLOOD = "Make the tables for this [[flood]] alone, as in an export."
_MOST_ROWS = 30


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
    finish(result, as_json, _show_preview)


def _show_preview(result: "PreviewResult") -> None:
    for count, run in enumerate(run for run in result.runs if run.elements):
        if count:
            say()
        say(f'Run "{run.run}"')
        _show_peaks(run)
        for dam in run.dams:
            say(_dam_text(dam, run.units))
        for note in run.notes:
            say(note)
        if run.baseline_error is not None:
            say(f"Without the dam, we miss the stored results by {run.baseline_error:.2%}.")


def _show_peaks(run: "PreviewedRun") -> None:
    from hecbridge.preview._wording import change_text, left_out, telling

    rows = telling(run, _MOST_ROWS)
    profile = ["profile"] if rows[0].profile else []
    show_table(
        [*profile, "element", "peak", "before", "after", "change"],
        (
            (
                *([row.profile] if profile else []),
                row.element,
                f"{row.variable} ({row.unit})",
                row.peak_before,
                row.peak_after,
                change_text(row),
            )
            for row in rows
        ),
    )
    if rest := left_out(run, rows):
        say(rest)


def _dam_text(dam: "PreviewedDam", units: dict[str, str]) -> str:
    length = units["stage"]
    text = (
        f'"{dam.name}"{f" in {dam.profile}" if dam.profile else ""} passes '
        f"{cell(dam.peak_outflow)} {units['flow']} and fills to {cell(dam.peak_stage)} {length}; "
        f"its crest is at {cell(dam.crest)}."
    )
    if dam.tailwater is not None:
        text += f" The river gives it a tailwater of {cell(dam.tailwater)} {length}."
    if dam.backwater_rise is not None:
        text += f" It raises the highest stage above it by {dam.backwater_rise:.2f} {length}."
    if dam.backwater_length is not None:
        text += (
            f" Its backwater reaches {'at least ' if dam.backwater_goes_on else ''}"
            f"{dam.backwater_length:.0f} {length} upstream, to {dam.backwater_to}."
        )
    return text
