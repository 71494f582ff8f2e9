"""The commands that work on a study alone, from writing one to sweeping it."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Exit, Option

import hecbridge
from hecbridge.cli._options import (
    Band,
    Cases,
    Columns,
    CsvOutput,
    DateOrder,
    Decimal,
    Encoding,
    FloodName,
    Json,
    Laws,
    OnlyBasin,
    Report,
    Scheduler,
    Sheet,
    StudyPath,
    StudyPaths,
    Workers,
    are_many,
    chosen_band,
    require_csv,
    require_report,
    require_summary,
    split_list,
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
from hecbridge.summary._design import (
    calibration_summary,
    damping_summary,
    frequency_summary,
    route_summary,
    sensitivity_summary,
    size_summary,
    sweep_summary,
    table_summary,
)

# --- Writing, routing and reviewing a study

_SERIES = "Write the hydrographs as .csv, .xlsx or .dss."


def init(
    file: Annotated[Path, Argument(metavar="[FILE]", help="A .toml or .xlsx to write.")] = Path(
        "study.toml"
    ),
    source: Annotated[
        Path | None, Option("--from", metavar="PROJECT", help="A HEC-HMS or HEC-RAS project.")
    ] = None,
    element: Annotated[
        str | None, Option(metavar="NAME", help="Its reservoir or storage area.")
    ] = None,
    units: Annotated[
        str | None, Option(metavar="SI|US", help="The units of a workbook's example.")
    ] = None,
    force: Annotated[bool, Option("--force", help="Replace FILE if it exists.")] = False,
    as_json: Json = False,
) -> None:
    """Write a study to edit: a commented file, or a workbook.

    \b
    Examples:
      hecbridge init creek.toml
      hecbridge init dams.xlsx --units US
      hecbridge init pond.toml --from Basin.hms --element Pond
    """
    with reporting_errors(as_json):
        result = hecbridge.init_study(
            file, source=source, element=element, force=force, units=units
        )
    job = "review" if file.suffix.lower() == ".xlsx" else "route"
    finish(result, as_json, lambda _: [f"Wrote {file}. Edit it, then try `hecbridge {job}`."])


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
    studies: StudyPaths,
    band: Annotated[
        bool, Option("--band", help="Judge each check under its worst flow law.")
    ] = False,
    laws: Laws = None,
    output: CsvOutput = None,
    cases: Cases = None,
    decimal: Decimal = None,
    sheet: Sheet = None,
    encoding: Encoding = None,
    summary: Annotated[
        Path | None,
        Option(metavar="FILE", help="Write a row for each dam, or each case, as .csv or .json."),
    ] = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    report: Report = None,
    as_json: Json = False,
) -> None:
    """Judge the design on every flood.

    It checks outflow, freeboard, drawdown and rock size, also with the dams clogged and silted.
    The limits are the study's [criteria], and each [[flood]]'s allowed outflow or its peak in
    [before]. The exit code is 1 if a check fails or a case is bad, and 2 if a limit could not be
    judged.

    \b
    Examples:
      hecbridge review creek.toml --band --report review.html
      hecbridge review dams.xlsx --summary verdicts.csv
      hecbridge review creek.toml --cases sites.csv --summary verdicts.csv
    """
    from hecbridge.summary._review import folded_warnings, review_batch_summary, review_summary

    result: hecbridge.ReviewResult | hecbridge.ReviewBatch
    with reporting_errors(as_json):
        require_csv(output)
        require_report(report)
        require_summary(summary, cases, output)
        if cases or scheduler or are_many(studies):
            with progress_bar("Reviewing") as progress:
                result = hecbridge.review_batch(
                    studies,
                    cases=cases,
                    band=chosen_band(band, laws),
                    table_options=table_options(decimal, sheet, encoding),
                    workers=workers,
                    scheduler=scheduler,
                    progress=progress,
                )
        else:
            with showing_stages("Routing"):
                result = hecbridge.review(studies[0], band=chosen_band(band, laws))
        if output:
            result.write_csv(output)
        if summary:
            result.write_summary(summary)
        if report:
            hecbridge.write_report(result, report)
    if not as_json:
        result = replace(result, warnings=folded_warnings(result))
    if isinstance(result, hecbridge.ReviewResult):
        finish(result, as_json, review_summary)
    else:
        finish(result, as_json, review_batch_summary)
        complain_of(result.cases)
    if result.verdict != "pass":
        raise Exit(FAILED if result.verdict == "fail" else BAD_INPUT)


# --- Sizing, frequency and damping


def size(
    study: StudyPath,
    peak_outflow: Annotated[
        str | None, Option(metavar="Q", help="The most that may reach the outlet, or --at.")
    ] = None,
    peak_stage: Annotated[
        str | None, Option(metavar="Z", help="The highest elevation that the pool may reach.")
    ] = None,
    solve_for: Annotated[
        str | None,
        Option(metavar="KEY", help="length (default), width, d50, spillway-length or a study key."),
    ] = None,
    dam: Annotated[
        str | None, Option(metavar="NAME", help="Size this dam of a cascade alone.")
    ] = None,
    flood: Annotated[
        str | None,
        Option(metavar="NAME|all", help="The [[flood]] to meet, or all of them at once."),
    ] = None,
    band: Annotated[bool, Option("--band", help="Meet the limits under every flow law.")] = False,
    laws: Laws = None,
    into: Annotated[
        Path | None, Option(metavar="FILE.hms", help="Size it under the floods of this basin.")
    ] = None,
    element: Annotated[
        list[str] | None, Option(metavar="NAME", help="Its place there, as in preview.")
    ] = None,
    at: Annotated[
        str | None, Option(metavar="ELEMENT", help="Where the peak counts; by default, the dam.")
    ] = None,
    run: Annotated[str | None, Option(metavar="NAME", help="Only this run.")] = None,
    basin: OnlyBasin = None,
    report: Report = None,
    as_json: Json = False,
) -> None:
    """Find the dimension that meets an allowed outflow or stage.

    With neither peak given, it meets the study's own limits in every flood: the allowed
    outflows, and [criteria].

    \b
    Examples:
      hecbridge size creek.toml --peak-outflow 6.5
      hecbridge size creek.toml --peak-stage "104.2 m" --solve-for width
      hecbridge size creek.toml --flood all --band --solve-for width
      hecbridge size creek.toml --into Basin.hms --at Town --peak-outflow 40
    """
    with reporting_errors(as_json):
        require_report(report)
        options: dict[str, Any] = {"peak_stage": peak_stage, "solve_for": solve_for, "dam": dam}
        options |= {"flood": flood, "band": chosen_band(band, laws), "into": into, "at": at}
        result = hecbridge.size(
            study, peak_outflow, element=element or (), run=run, basin=basin, **options
        )
        if report:
            hecbridge.write_report(result, report)
    finish(result, as_json, size_summary)


def frequency(
    study: StudyPath,
    return_periods: Annotated[
        str, Option(metavar="10,100", help="In years.")
    ] = "2,5,10,25,50,100,500",
    first_order: Annotated[
        bool, Option("--first-order", help="Use the paper's tangent, not the exact closed form.")
    ] = False,
    samples: Annotated[
        int | None, Option(metavar="N", help="Floods in the Monte Carlo check; 0 for none.")
    ] = None,
    seed: Annotated[int, Option(metavar="N", help="Of the Monte Carlo check.")] = 0,
    output: CsvOutput = None,
    report: Report = None,
    as_json: Json = False,
) -> None:
    """Give the peak outflow by return period.

    The study needs a [frequency] table, and no [inflow]. -o writes the distribution and
    density curves.

    \b
    Example:
      hecbridge frequency creek.toml --return-periods 10,100 -o curves.csv
    """
    with reporting_errors(as_json):
        require_csv(output)
        require_report(report)
        result = hecbridge.frequency(
            study, split_list(return_periods), first_order=first_order, samples=samples, seed=seed
        )
        if output:
            result.write_csv(output)
        if report:
            hecbridge.write_report(result, report)
    finish(result, as_json, frequency_summary)


def damping(
    study: StudyPath, flood: FloodName = None, report: Report = None, as_json: Json = False
) -> None:
    """Give Souza's damping index, beside a simulation.

    The study needs a [dam.spillway], and an [inflow] of kind "storm".

    \b
    Example:
      hecbridge damping reservoir.toml --report damping.html
    """
    with reporting_errors(as_json):
        require_report(report)
        result = hecbridge.damping(study, flood=flood)
        if report:
            hecbridge.write_report(result, report)
    finish(result, as_json, damping_summary)


# --- Varying and fitting its keys


def sensitivity(
    study: StudyPath,
    vary: Annotated[
        list[str] | None, Option(metavar="KEY=LO:HI", help="A study key and its range. Repeatable.")
    ] = None,
    points: Annotated[int, Option(metavar="N", help="Values in each range.")] = 7,
    flood: FloodName = None,
    output: CsvOutput = None,
    as_json: Json = False,
) -> None:
    """Show how the peak falls and lags as each key crosses a range.

    By default the keys are rock size, length and face angle.

    \b
    Examples:
      hecbridge sensitivity creek.toml
      hecbridge sensitivity creek.toml --vary inflow.peak=10:30 --points 5
    """
    with reporting_errors(as_json):
        require_csv(output)
        result = hecbridge.sensitivity(study, vary, points=points, flood=flood)
        if output:
            result.write_csv(output)
    finish(result, as_json, sensitivity_summary)


def calibrate(
    study: StudyPath,
    observed: Annotated[
        Path, Option(metavar="FILE", help="Outflow or stage: a CSV, workbook, DSS or HDF file.")
    ],
    hold_b: Annotated[bool, Option("--hold-b", help="Keep the study's b; fit a alone.")] = False,
    variable: Annotated[
        str | None, Option(metavar="outflow|stage", help="By default, outflow if FILE has it.")
    ] = None,
    series_id: Annotated[
        str | None, Option("--id", metavar="ID", help="The series, where FILE holds several.")
    ] = None,
    dam: Annotated[
        str | None, Option(metavar="NAME", help="Where it was observed; by default the last dam.")
    ] = None,
    output: CsvOutput = None,
    date_order: DateOrder = None,
    decimal: Decimal = None,
    sheet: Sheet = None,
    encoding: Encoding = None,
    columns: Columns = None,
    as_json: Json = False,
) -> None:
    """Fit the rockfill's a and b to an observed flood.

    The study's [inflow] is the flood that was observed. -o writes the observed and fitted values.

    \b
    Example:
      hecbridge calibrate creek.toml --observed gauge.csv --hold-b
    """
    with reporting_errors(as_json):
        require_csv(output)
        result = hecbridge.calibrate(
            study,
            observed,
            hold_b=hold_b,
            variable=variable,
            id=series_id,
            dam=dam,
            table_options=table_options(decimal, sheet, encoding, date_order, columns),
        )
        if output:
            result.write_csv(output)
    finish(result, as_json, calibration_summary)


def sweep(
    study: StudyPath,
    output: Annotated[
        Path, Option("--output", "-o", metavar="FILE", help="The CSV file to write.")
    ],
    cases: Annotated[
        Path | None, Option(metavar="CSV", help="A case on each row, under study keys.")
    ] = None,
    vary: Annotated[
        list[str] | None, Option(metavar="KEY=LO:HI", help="A range to sample; repeat for more.")
    ] = None,
    samples: Annotated[int | None, Option(metavar="N", help="How many cases to draw.")] = None,
    seed: Annotated[int, Option(metavar="N", help="The same seed draws the same cases.")] = 0,
    flood: FloodName = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    decimal: Decimal = None,
    sheet: Sheet = None,
    encoding: Encoding = None,
    report: Report = None,
    as_json: Json = False,
) -> None:
    """Route many variants of a study, and write each one's peaks.

    \b
    Examples:
      hecbridge sweep creek.toml --cases dams.csv -o peaks.csv
      hecbridge sweep creek.toml --vary inflow.peak=10:30 --samples 500 -o out.csv
    """
    with reporting_errors(as_json):
        require_report(report)
        with progress_bar("Routing") as progress:
            result = hecbridge.sweep(
                study,
                cases=cases,
                vary=vary,
                samples=samples,
                seed=seed,
                flood=flood,
                output=output,
                table_options=table_options(decimal, sheet, encoding),
                workers=workers,
                scheduler=scheduler,
                progress=progress,
            )
        if report:
            hecbridge.write_report(result, report)
    finish(result, as_json, sweep_summary)
    if not result.routed:
        raise Exit(FAILED)
