"""read and check."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

from typer import Argument, Exit, Option

import hecbridge
from hecbridge._errors import printable
from hecbridge.cli._options import (
    Columns,
    DateOrder,
    Decimal,
    Encoding,
    Json,
    Report,
    Scheduler,
    Sheet,
    Workers,
    chosen_columns,
)
from hecbridge.cli._output import (
    BAD_INPUT,
    FAILED,
    Summary,
    cell,
    complain_of,
    finish,
    is_batch,
    progress_bar,
    reporting_errors,
    require_report,
    require_summary,
    say,
    show_inputs,
    show_table,
    showing_stages,
    table_options,
)

if TYPE_CHECKING:
    from hecbridge import Check, CheckBatch, CheckedInput, CheckResult, ReadResult, SeriesSummary


# --- Series and checks on a console of 80 columns, whether there are five or five hundred.


_MOST_ROWS = 40  # more are summed up, unless all are asked for
_MOST_NAMES = 6
_MOST_REASONS = {"fail": 8, "differs": 5, "pass": 3, "skipped": 4}
_FIRST_KINDS = {"inputs": 0, "routing": 1}

_Item = TypeVar("_Item")


def _show_series(result: "ReadResult", show_all: bool) -> None:
    series, inputs = result.series, getattr(result, "inputs", ())
    is_brief = len(series) > _MOST_ROWS and not show_all
    if not is_brief:
        _series_lines(series)
    elif len(inputs) < 2:
        _series_by_element(series)
    if len(inputs) > 1:
        show_inputs(["status", "series"], ((row.input, row.status, row.series) for row in inputs))
    hint = " List their ids with --all, or choose with --element and --variable."
    say(f"{len(series)} series and tables.{hint if is_brief else ''}")
    for file in result.files:
        say(f"Wrote {file}.")


def _series_lines(series: Sequence["SeriesSummary"]) -> None:
    """The id comes last and is never broken, so that it can be copied into a study."""
    has_peaks = any(one.peak is not None for one in series)
    for heading, group in _grouped(series, _variable).items():
        say(heading)
        rows = [("count", "peak", "id"), *((one.count, one.peak, one.id) for one in group)]
        for count, peak, name in rows:
            print(f"{count:>8}{cell(peak).rjust(12) if has_peaks else ''}  {cell(name)}")
        say()


def _series_by_element(series: Sequence["SeriesSummary"]) -> None:
    """For each run, the elements that have the same variables, together."""
    for run, group in _grouped(series, lambda one: one.run).items():
        starts = [one.start for one in group if one.start]
        ends = [one.end for one in group if one.end]
        span = f", {min(starts):%Y-%m-%d %H:%M} to {max(ends):%Y-%m-%d %H:%M}" if starts else ""
        say(f"{run or 'In no run'}: {len(group)} series{span}")
        by_variables = defaultdict(list)
        for element, own in _grouped(group, lambda one: one.element).items():
            by_variables[", ".join(sorted(set(map(_variable, own))))].append(element)
        for variables, elements in by_variables.items():
            say(f"- {_some(elements)}: {variables}")
        say()


def _variable(one: "SeriesSummary") -> str:
    return f"{one.variable} ({one.unit})" if one.unit else one.variable


def _show_checks(
    result: "CheckResult | CheckBatch", inputs: Sequence["CheckedInput"], show_all: bool
) -> None:
    """Lead with what fails or differs, sum up the rest, and end with the outcome."""
    from hecbridge.check._coverage import coverage_text
    from hecbridge.check._verdicts import state_text
    from hecbridge.check._wording import banner, outcome_text, passed_above_its_limit

    checks, is_batch = result.checks, len(inputs) > 1

    def run_of(check: "Check") -> str:
        source = getattr(check, "input", "") if is_batch else ""
        return ": ".join(filter(None, (source, check.run)))

    by_state = _grouped(checks, state_text)
    for state in ("fail", "differs"):
        _reasons(by_state[state], run_of, show_all)
    if show_all or not is_batch:
        _reasons(list(filter(passed_above_its_limit, checks)), run_of, show_all)
        _reasons(by_state["skipped"], run_of, show_all)
        for run, group in _grouped(checks, run_of).items():
            (_run_table if show_all else _run_counts)(run, group)
    if is_batch:
        header = ["outcome", "failed", "agree", "differ", "not compared"]
        show_inputs(header, map(_input_counts, inputs))
    elif len(result.coverage) > 1:
        for one in result.coverage:
            say(f"{one.run}: {one.outcome or 'no results'}. {coverage_text([one])}")
    if checks and not show_all:
        say("--verbose lists every check.")
    # Unwrapped, so that the last line holds the whole verdict.
    print(printable(f"{banner(result)}: {outcome_text(result)}"))


def _input_counts(row: "CheckedInput") -> tuple[str | int, ...]:
    outcome = "error" if row.status == "error" else row.outcome
    return (row.input, outcome, row.failed, row.recomputed, row.differs, row.not_compared)


def _run_table(run: str, checks: Sequence["Check"]) -> None:
    from hecbridge.check._verdicts import element_text, kind_text, state_text
    from hecbridge.check._wording import limit_text

    if run:
        say(run)
    show_table(
        ["element", "check", "verdict", "error", "limit"],
        (
            (element_text(one), kind_text(one), state_text(one), _error(one), limit_text(one))
            for one in checks
        ),
    )
    say()


def _run_counts(run: str, checks: Sequence["Check"]) -> None:
    """Count a run's checks by kind. A run in which none could be made has had its reasons."""
    from hecbridge.check._verdicts import kind_text, state_text

    states = ("pass", "differs", "fail", "skipped")
    if all(state_text(check) == "skipped" for check in checks):
        return
    rows = []
    for title, group in _grouped(checks, kind_text).items():
        counts = Counter(map(state_text, group))
        worst = max(group, key=lambda one: (one.max_error is not None, one.relative_error or 0))
        rows.append((title, *(counts[state] for state in states), _error(worst)))
    if run:
        say(run)
    show_table(["check", "pass", "differ", "fail", "skipped", "largest error"], rows)
    say()


def _reasons(checks: Sequence["Check"], run_of: Callable[["Check"], str], show_all: bool) -> None:
    """Print the reasons, the largest errors first. Checks that share one are named together."""
    from hecbridge.check._verdicts import place_text, state_text

    if not checks:
        return
    state = state_text(checks[0])
    ranked = sorted(checks, key=lambda x: (_FIRST_KINDS.get(x.kind, 2), -x.largest.relative_error))
    groups = list(_grouped(ranked, lambda check: check.reason).items())
    shown = groups if show_all else groups[: _MOST_REASONS[state]]
    for reason, group in shown:
        places = [place_text(one, run_of(one)) for one in group]
        say(f"{state}: {_some(places, '; ')}: {reason}")
    if hidden := sum(len(group) for _, group in groups[len(shown) :]):
        say(f"{state}: {hidden} more check{'s' * (hidden > 1)}.")
    say()


def _error(check: "Check") -> str:
    from hecbridge.check._verdicts import is_rounding

    if is_rounding(check.relative_error):
        return "0"
    if check.relative_error is not None and check.kind != "rating" and not check.profile:
        return f"{float(f'{100 * check.relative_error:.2g}'):g}%"
    return "-" if check.max_error is None else f"{check.max_error:.3g} {check.unit}"


def _some(names: Sequence[str], between: str = ", ") -> str:
    hidden = len(names) - _MOST_NAMES
    return between.join(names[:_MOST_NAMES]) + (f" and {hidden} more" if hidden > 0 else "")


def _grouped(items: Iterable[_Item], key: Callable[[_Item], str]) -> dict[str, list[_Item]]:
    groups = defaultdict(list)
    for item in items:
        groups[key(item)].append(item)
    return groups


# --- read and check.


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
    summary: Summary = None,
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
    result: ReadResult
    with reporting_errors(as_json):
        require_summary(summary, output, *paths)
        wanted: dict[str, Any] = {
            "element": element,
            "variable": variable,
            "cells": cells,
            "output": output,
        }
        wanted["table_options"] = table_options(
            date_order=date_order,
            decimal=decimal,
            sheet=sheet,
            encoding=encoding,
            columns=chosen_columns(columns),
        )
        if summary or scheduler or is_batch(paths):
            with progress_bar("Reading") as progress:
                result = hecbridge.read_batch(
                    paths, **wanted, workers=workers, scheduler=scheduler, progress=progress
                )
            if summary:
                result.write_summary(summary)
        else:
            result = hecbridge.read_results(paths[0], **wanted)
    finish(result, as_json, partial(_show_series, show_all=show_all or bool(element or variable)))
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
    summary: Summary = None,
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

    result: CheckResult | CheckBatch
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
        }
        wanted["table_options"] = table_options(
            date_order=date_order,
            decimal=decimal,
            sheet=sheet,
            encoding=encoding,
            columns=chosen_columns(columns),
        )
        # A CI system needs its file even when the one input is bad, which a batch gives it.
        if junit or summary or scheduler or is_batch(paths):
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
    inputs = rows_of(result)
    finish(result, as_json, partial(_show_checks, inputs=inputs, show_all=show_all))
    complain_of(inputs)
    raise Exit({"pass": 0, "fail": FAILED, "skipped": BAD_INPUT}[result.verdict])
