"""export."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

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
    Workers,
    require_csv,
)
from hecbridge.cli._output import (
    FAILED,
    Summary,
    cell,
    complain_of,
    finish,
    progress_bar,
    reporting_errors,
    require_report,
    require_summary,
    say,
    show_inputs,
    show_table,
    table_options,
)

if TYPE_CHECKING:
    from hecbridge import ExportBatch, ExportResult, PreviewedDam, PreviewedRun, PreviewResult


# --- export.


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
    summary: Summary = None,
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
    result: ExportResult | ExportBatch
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
            options = table_options(decimal=decimal, sheet=sheet, encoding=encoding)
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
        finish(result, as_json, _show_export)
        return
    finish(result, as_json, _show_batch)
    if complain_of(result.inputs):
        raise Exit(FAILED)


def _are_many(studies: list[Path]) -> bool:
    from hecbridge.batch._inputs import is_one_file

    return len(studies) > 1 or not is_one_file(studies[0])


def _show_export(result: "ExportResult") -> None:
    say(("Would write:" if result.dry_run else "Wrote:") if result.changed else "Nothing changed.")
    for file in result.changed:
        say(f"  {file}")
    for file in result.backups:
        say(f"Backup: {file}")
    for note in result.notes:
        say(note)
    if (off := result.project_error) is not None:
        say(f"The HEC-RAS project, read back and solved, misses the peak by {abs(off):.2%}.")
    for flood in result.floods:
        which = f'In the flood "{flood.name}", the' if flood.name else "The"
        error = abs(flood.peak_error)
        say(f"{which} tables, read back and routed, miss the full model's peak by {error:.3%}.")


def _show_batch(batch: "ExportBatch") -> None:
    show_inputs(
        ["status", "folder", "peak error"],
        (
            (row.input, row.status, row.folder and row.folder.name, _percent(row.peak_error))
            for row in batch.inputs
        ),
    )
    done = sum(row.status == "ok" for row in batch.inputs)
    say(
        f"{'Would export' if batch.dry_run else 'Exported'} {done} of {len(batch.inputs)}: "
        f"{len(batch.changed)} files {'would change' if batch.dry_run else 'changed'}."
        + (f" The largest peak error is {_percent(batch.peak_error)}." if batch.peak_error else "")
    )


def _percent(fraction: float | None) -> str:
    return "-" if fraction is None else f"{fraction:.3%}"


# --- preview.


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
