"""Series and checks on a console of 80 columns, whether there are five or five hundred."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING, TypeVar

from hecbridge._errors import printable
from hecbridge.check._wording import (
    banner,
    coverage_text,
    element_text,
    is_rounding,
    kind_text,
    limit_text,
    outcome_text,
    passed_above_its_limit,
    place_text,
    state_text,
)
from hecbridge.cli._batches import show_inputs
from hecbridge.cli._output import cell, say, show_table

if TYPE_CHECKING:
    from hecbridge import Check, CheckBatch, CheckedInput, CheckResult, ReadResult, SeriesSummary

_MOST_ROWS = 40  # more are summed up, unless all are asked for
_MOST_NAMES = 6
_MOST_REASONS = {"fail": 8, "differs": 5, "pass": 3, "skipped": 4}
_FIRST_KINDS = {"inputs": 0, "routing": 1}

_Item = TypeVar("_Item")


def show_series(result: "ReadResult", show_all: bool) -> None:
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


def show_checks(
    result: "CheckResult | CheckBatch", inputs: Sequence["CheckedInput"], show_all: bool
) -> None:
    """Lead with what fails or differs, sum up the rest, and end with the outcome."""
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
