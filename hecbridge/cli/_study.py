"""init, table and route."""

import math
from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Argument, Option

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
    split_list,
)
from hecbridge.cli._output import (
    BAD_INPUT,
    FAILED,
    finish,
    reporting_errors,
    require_report,
    say,
    show_table,
    showing_stages,
)

if TYPE_CHECKING:
    from hecbridge import ReviewCheck, ReviewResult, RouteResult, TableResult


# --- init, table and route.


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
    finish(result, as_json, lambda _: say(f"Wrote {file}. Edit it, then try `hecbridge route`."))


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
    finish(result, as_json, _show_table)


def _show_table(result: "TableResult") -> None:
    length, volume, flow = (result.units[name] for name in ("length", "volume", "flow"))
    for index, dam in enumerate(result.dams):
        header = [f"stage\n({length})", f"storage\n({volume})", f"discharge\n({flow})"]
        columns = [dam.stage.tolist(), dam.storage.tolist(), dam.discharge.tolist()]
        flowing = {name: share for name, share in dam.outlets.items() if share.any()}
        if len(flowing) > 1:
            header += [f"{name}\n({flow})" for name in flowing]
            columns += [share.tolist() for share in flowing.values()]
        if not math.isnan(dam.tailwater[0]):
            header.append(f"tailwater\n({length})")
            columns.append(dam.tailwater.tolist())
        if dam.band:
            header += [f"lowest law\n({flow})", f"highest law\n({flow})"]
            by_row = list(zip(*dam.band.values(), strict=True))
            columns += [list(map(min, by_row)), list(map(max, by_row))]
        if index:
            say()
        say(dam.name)
        show_table(header, zip(*columns, strict=True))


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
    finish(result, as_json, _show_route)


def _hours(seconds: float) -> float | str:
    return "never" if seconds == math.inf else round(seconds / 3600, 3)


def _show_route(result: "RouteResult") -> None:
    length, volume, flow = (result.units[name] for name in ("length", "volume", "flow"))
    outflow, stage = f"peak outflow\n({flow})", f"peak stage\n({length})"
    show_table(
        ["dam", f"peak inflow\n({flow})", outflow, stage, f"peak storage\n({volume})", "at\n(h)"],
        (
            (
                d.name,
                d.peak_inflow,
                d.peak_outflow,
                d.peak_stage,
                d.peak_storage,
                _hours(d.time_of_peak),
            )
            for d in result.dams
        ),
    )
    say()
    show_table(
        ["dam", f"freeboard\n({length})", "drawdown\n(h)", f"peak tailwater\n({length})"],
        ((d.name, d.freeboard, _hours(d.drawdown), d.peak_tailwater) for d in result.dams),
    )
    if result.stations:
        say()
        show_table(
            [f"upstream\n({length})", f"peak flow\n({flow})", stage, "at\n(h)"],
            (
                (s.distance, s.peak_flow, s.peak_stage, _hours(s.time_of_peak))
                for s in result.stations
            ),
        )
    by_law = [
        (dam.name, law, peaks["peak_outflow"], peaks["peak_stage"])
        for dam in result.dams
        for law, peaks in dam.band.items()
    ]
    if by_law:
        say()
        show_table(["dam", "law", outflow, stage], by_law)
    say()
    say(f"Routed {result.duration / 3600:.4g} h, with a volume error of {result.volume_error:.1e}.")


# --- review.


def review(
    study: StudyPath,
    band: Annotated[
        bool, typer.Option("--band", help="Judge each check under its worst flow law.")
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
    with reporting_errors(as_json):
        require_csv(output)
        require_report(report)
        with showing_stages("Routing"):
            result = hecbridge.review(study, band=chosen_band(band, laws))
        if output:
            result.write_csv(output)
        if report:
            hecbridge.write_report(result, report)
    finish(result, as_json, _show_review)
    if result.verdict != "pass":
        raise typer.Exit(FAILED if result.verdict == "fail" else BAD_INPUT)


def _show_review(result: "ReviewResult") -> None:
    from hecbridge.design._review import laws_text

    flow, length = result.units["flow"], result.units["length"]
    flows = [f"{name}\n({flow})" for name in ("before", "inflow", "outflow")]
    show_table(
        ["flood", *flows, f"peak stage\n({length})"],
        (
            (one.name, one.peak_before, one.peak_inflow, one.peak_outflow, one.dams[-1].peak_stage)
            for one in result.floods
        ),
    )
    say()
    rows = [_row(check) for check in result.checks]
    unwanted = {"dam": len(result.floods[0].dams) == 1, "law": not result.laws}
    names = [name for name in rows[0] if not unwanted.get(name)]
    show_table(names, ([row[name] for name in names] for row in rows))
    say()
    for line in dict.fromkeys([*map(_remark, result.checks), laws_text(result)]):
        if line:
            say(line)
    counts = Counter[str](check.verdict for check in result.checks)
    words = {"pass": "passed", "warn": "in doubt", "fail": "failed", "skipped": "skipped"}
    tally = ", ".join(
        f"{counts[verdict]} {word}" for verdict, word in words.items() if counts[verdict]
    )
    say(f"{result.verdict.upper()}: {tally}.")


def _row(check: "ReviewCheck") -> dict[str, object]:
    unit, scale = ("h", 3600) if check.unit == "s" else (check.unit, 1)
    value, limit = (one and float(f"{one / scale:.4g}") for one in (check.value, check.limit))
    return {
        "flood": check.flood,
        "dam": check.dam,
        "check": f"{check.kind} ({unit})",
        "rock": check.condition,
        "value": value,
        "limit": limit,
        "law": check.law or "",
        "verdict": check.verdict,
    }


def _remark(check: "ReviewCheck") -> str:
    if check.verdict == "fail":
        return f"{check.flood}, {check.dam}, {check.condition}: {check.reason}"
    return f"{check.dam}, {check.kind}: {check.reason}" if check.verdict == "skipped" else ""
