"""size, frequency and damping."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Exit, Option

import hecbridge
from hecbridge.cli._options import (
    Columns,
    CsvOutput,
    DateOrder,
    Decimal,
    Encoding,
    FloodName,
    Json,
    Laws,
    Report,
    Scheduler,
    Sheet,
    StudyPath,
    Workers,
    chosen_band,
    chosen_columns,
    require_csv,
    split_list,
)
from hecbridge.cli._output import (
    FAILED,
    cell,
    finish,
    progress_bar,
    reporting_errors,
    require_report,
    say,
    show_table,
    table_options,
)

if TYPE_CHECKING:
    from hecbridge import (
        CalibrationResult,
        DampingResult,
        FrequencyResult,
        RouteResult,
        SensitivityResult,
        SizeResult,
        SweepResult,
    )


# --- size, frequency and damping.


def size(
    study: StudyPath,
    peak_outflow: Annotated[
        str | None, Option(metavar="Q", help="The most that may leave the last dam.")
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
    """
    with reporting_errors(as_json):
        require_report(report)
        result = hecbridge.size(
            study,
            peak_outflow,
            peak_stage=peak_stage,
            solve_for=solve_for,
            dam=dam,
            flood=flood,
            band=chosen_band(band, laws),
        )
        if report:
            hecbridge.write_report(result, report)
    finish(result, as_json, _show_size)


def _show_size(result: "SizeResult") -> None:
    answer = f"{result.key} = {cell(result.value)} {result.unit}".rstrip()
    say(answer if result.buildable else f"{answer}: cannot be built")
    if result.flood or result.law or result.routed.study.spec.criteria:
        law = f', under law "{result.law}"' if result.law else ""
        say(f"It just meets {result.governed_by}{law}.")
    say()
    _show_peaks(result.routed)
    if result.estimates:
        say()
        say(f"Storage for Qp/Ip = {result.outflow_ratio:.4f}")
        routed = result.storage_ratio * result.flood_volume
        rows: list[tuple[object, ...]] = [("routing", result.storage_ratio, routed, None, "")]
        rows += [
            (name, e.storage_ratio, e.storage, round(100 * e.error, 1), "unsafe" * e.unsafe)
            for name, e in result.estimates.items()
        ]
        show_table(["by", "Sf/Vf", f"storage\n({result.units['volume']})", "error\n(%)", ""], rows)


def _show_peaks(routed: "RouteResult") -> None:
    units = {"inflow": "flow", "outflow": "flow", "stage": "length", "storage": "volume"}
    show_table(
        ["dam", *(f"peak {name}\n({routed.units[unit]})" for name, unit in units.items())],
        ([dam.name, *(getattr(dam, f"peak_{name}") for name in units)] for dam in routed.dams),
    )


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
    finish(result, as_json, _show_frequency)


def _show_frequency(result: "FrequencyResult") -> None:
    flow = result.units["flow"]
    columns = {
        "years": "years",
        f"inflow\n({flow})": "inflow",
        f"outflow,\n{result.method}": "outflow",  # with no closed form, the next replaces it
        "outflow,\nrectangle": "outflow_routed",
        "outflow,\nexponential": "outflow_exponential",
        f"peak stage\n({result.units['length']})": "peak_stage",
    }
    rows = ([getattr(row, name) for name in columns.values()] for row in result.return_periods)
    show_table(list(columns), rows)
    say()
    if mass := result.point_mass:
        held = f"the orifice holds the outflow at {cell(mass.outflow)} {flow}"
        say(f"In {mass.probability:.2%} of years {held if mass.outflow else 'nothing spills'}.")
    if checks := list(result.monte_carlo.values()):
        worst = max(checks, key=lambda check: check.distance)
        say(
            f"Monte Carlo: {worst.samples} floods lie within {worst.distance:.3f} of each curve "
            f"(limit {worst.limit:.3f})."
        )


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
    finish(result, as_json, _show_damping)


def _show_damping(result: "DampingResult") -> None:
    percent = result.damping_percent
    show_table(
        ["index", "rain\nfactor", "damping by the\nequation (%)", "damping by\nsimulation (%)"],
        [
            (
                round(result.index, 4),
                round(result.rain_factor, 4),
                None if percent is None else round(percent, 1),
                round(result.simulated_percent, 1),
            )
        ],
    )
    say()
    _show_peaks(result.routed)


# --- sensitivity and calibrate.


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
    finish(result, as_json, _show_sensitivity)


def _show_sensitivity(result: "SensitivityResult") -> None:
    own_q, own_t = (cell(round(one, 2)) for one in (result.delta_q_percent, result.delta_t_percent))
    say(f"As the study stands, the peak falls by dQ = {own_q}% and lags by dT = {own_t}%.")
    peaks = f"peak outflow\n({result.units['flow']})", f"peak stage\n({result.units['length']})"
    for one in result.keys:
        say()
        show_table(
            [f"{one.key}\n({one.unit})" if one.unit else one.key, *peaks, "dQ\n(%)", "dT\n(%)"],
            (
                (
                    p.value,
                    p.peak_outflow,
                    p.peak_stage,
                    round(p.delta_q_percent, 2),
                    round(p.delta_t_percent, 2),
                )
                for p in one.points
            ),
        )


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
            table_options=table_options(
                date_order=date_order,
                decimal=decimal,
                sheet=sheet,
                encoding=encoding,
                columns=chosen_columns(columns),
            ),
        )
        if output:
            result.write_csv(output)
    finish(result, as_json, _show_calibration)


def _show_calibration(fit: "CalibrationResult") -> None:
    unit = fit.units["length" if fit.variable == "stage" else "flow"]
    show_table(
        ["", "fitted", f"{fit.confidence:.0%} from", "to"],
        [
            ("a", fit.a, *fit.a_interval),
            ("b", fit.b, *fit.b_interval) if fit.b_interval else ("b (held)", fit.b, None, None),
            (f"f at Re = {fit.reynolds:.3g}", fit.friction_factor, *fit.friction_factor_interval),
        ],
    )
    say()
    say(
        f"{fit.readings} readings of the {fit.variable} at {fit.dam}: Nash-Sutcliffe "
        f"{fit.nash_sutcliffe:.4f}, RMSE {fit.rmse:.3g} {unit}, bias {fit.bias:+.3g} {unit}, "
        f"peak {fit.peak_error:+.3g} {unit}, autocorrelation {fit.autocorrelation:.2f}."
    )


# --- The sweep command.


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
                table_options=table_options(decimal=decimal, sheet=sheet, encoding=encoding),
                workers=workers,
                scheduler=scheduler,
                progress=progress,
            )
        if report:
            hecbridge.write_report(result, report)
    finish(result, as_json, _show)
    if not result.routed:
        raise Exit(FAILED)


def _show(result: "SweepResult") -> None:
    say(f"Routed {result.routed:,} of {result.cases:,} cases, and wrote {result.output}.")
    if result.routed:
        for name, dimension in (("outflow", "flow"), ("stage", "length"), ("storage", "volume")):
            low, high = map(cell, result.ranges[f"peak_{name}"])
            say(f"Peak {name}: {low} to {high} {result.units[dimension]}")
