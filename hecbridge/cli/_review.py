"""review."""

from collections import Counter
from typing import TYPE_CHECKING, Annotated

import typer

import hecbridge
from hecbridge.cli._batches import require_report
from hecbridge.cli._options import (
    CsvOutput,
    Json,
    Laws,
    Report,
    StudyPath,
    chosen_band,
    require_csv,
)
from hecbridge.cli._output import (
    BAD_INPUT,
    FAILED,
    finish,
    reporting_errors,
    say,
    show_table,
    showing_stages,
)

if TYPE_CHECKING:
    from hecbridge import ReviewCheck, ReviewResult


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
