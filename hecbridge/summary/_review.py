"""The summary of a design review: each flood's peaks, each criterion's checks, and the count."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence

from hecbridge._units import si_factor
from hecbridge.design._review import Kind, ReviewCheck, ReviewResult, laws_text
from hecbridge.summary._parts import (
    Summary,
    SummaryCell,
    SummaryTable,
    heading,
    hours,
    number,
    table_of,
)

# Each criterion's rule, and the headings of its value and its limit.
CRITERIA: dict[Kind, tuple[str, str, str]] = {
    "outflow": ("The peak that leaves the last dam must not exceed its limit.", "peak", "at most"),
    "freeboard": ("The highest pool must stay this far below the crest.", "freeboard", "at least"),
    "drawdown": ("Nine tenths of the stored flood must drain in time.", "time", "at most"),
    "stability": ("The rock must be large enough to stay on the face.", "d50", "at least"),
}
_VERDICTS = {  # from the worst to the best, and then none
    "fail": SummaryCell("fail", "fail"),
    "warn": SummaryCell("in doubt", "skipped"),
    "pass": SummaryCell("pass", "pass"),
    "skipped": SummaryCell("not judged", "skipped"),
}


def review_summary(result: ReviewResult) -> Summary:
    """Return the peaks and the checks, with the verdict on the last line."""
    counts = Counter[str](check.verdict for check in result.checks)
    words = {"pass": "passed", "warn": "in doubt", "fail": "failed", "skipped": "skipped"}
    tally = ", ".join(f"{counts[key]} {word}" for key, word in words.items() if counts[key])
    verdict = f"{result.verdict.upper()}: {tally}."
    return [flood_table(result), "", *criteria_parts(result), verdict]


def flood_table(result: ReviewResult, in_full: bool = False) -> SummaryTable:
    """Return each flood's peak flows, with the last pool's stage.

    `in_full`, it has the rain, the allowed outflow and the worst verdict in place of the stage,
    which a report gives for every pool.
    """
    floods, flow = result.floods, result.units["flow"]
    columns: dict[str, Sequence[object]] = {"flood": [flood.name for flood in floods]}
    if in_full:
        small = result.study.units.small_length
        size = si_factor(small, "length", "")
        storms = (getattr(flood.clean.study.inflow, "storm", None) for flood in floods)
        rain = [storm and SummaryCell(number(storm.depth / size, digits=3)) for storm in storms]
        columns[heading("rain", small)] = rain
    for name in ("before", "inflow", "outflow"):
        columns[heading(name, flow)] = [getattr(flood, f"peak_{name}") for flood in floods]
    if not in_full:
        stages = [flood.dams[-1].peak_stage for flood in floods]
        return table_of(columns | {heading("peak stage", result.units["length"]): stages})
    columns[heading("allowed", flow)] = [flood.allowed_outflow for flood in floods]
    columns["all checks"] = [
        _worst_verdict(check for check in result.checks if check.flood == flood.name)
        for flood in floods
    ]
    columns = {name: cells for name, cells in columns.items() if set(cells) != {None}}
    caption = "The inflow is the peak with no dam, and the outflow that below the last dam."
    if heading("before", flow) in columns:
        caption += " Before is the catchment's peak before development."
    if result.laws:
        caption += " The outflow is under the study's own flow law, and the checks under the worst."
    return table_of(columns, caption, "Peak flows")


def _worst_verdict(checks: Iterable[ReviewCheck]) -> SummaryCell:
    found = {check.verdict for check in checks} | {"skipped"}
    return next(cell for verdict, cell in _VERDICTS.items() if verdict in found)


def criteria_parts(result: ReviewResult, in_full: bool = False) -> Summary:
    """Return a table of checks for each criterion, its reasons, and the flow laws they rest on.

    `in_full` adds the source of each limit, and the flow that sizes the rock.
    """
    parts: Summary = []
    for kind in CRITERIA:
        if checks := [check for check in result.checks if check.kind == kind]:
            parts += [_checks(result, checks, in_full), *_reasons(result, checks, in_full), ""]
    return [*parts, *filter(None, [laws_text(result)])]


def place_of(check: ReviewCheck, result: ReviewResult) -> str:
    """Return the check's flood, with its dam and the rock's condition where they are needed."""
    words = [check.flood, check.dam if len(result.study.dams) > 1 else ""]
    words.append("rock clogged" if check.condition == "clogged" else "")
    return ", ".join(filter(None, words))


def _checks(result: ReviewResult, checks: list[ReviewCheck], in_full: bool) -> SummaryTable:
    """Return the table of one criterion's checks, with no column that tells none apart."""
    kind, unit, factor = checks[0].kind, checks[0].unit, 1
    rule, value, limit = CRITERIA[kind]
    if kind == "stability":
        unit, factor = ("mm", 1000) if result.study.units.name == "SI" else ("in", 12)
    elif kind == "drawdown":
        unit = "h"

    def cell(value: float | None) -> SummaryCell:
        text = hours(value, digits=4) if kind == "drawdown" else number(value and value * factor)
        return SummaryCell(text)

    columns: dict[str, Iterable[object]] = {"flood": (check.flood for check in checks)}
    if len(result.study.dams) > 1:
        columns["dam"] = (check.dam for check in checks)
    if result.floods[0].clogged:
        columns["rock"] = (check.condition for check in checks)
    if result.laws:
        columns["worst law"] = (check.law or "" for check in checks)
    columns[heading(value, unit)] = (cell(check.value) for check in checks)
    columns[heading(limit, unit)] = (cell(check.limit) for check in checks)
    columns["verdict"] = (_VERDICTS[check.verdict] for check in checks)
    sources = list(dict.fromkeys(check.source for check in checks if check.source))
    if in_full and len(sources) > 1:
        columns["source"] = [str(sources.index(x.source) + 1) if x.source else "" for x in checks]
        sources = [f"({at}) {source}" for at, source in enumerate(sources, start=1)]
    caption = f"{rule} Source: {'; '.join(sources).rstrip('.')}." if sources else rule
    return table_of(columns, caption, kind.capitalize())


def _reasons(result: ReviewResult, checks: list[ReviewCheck], in_full: bool) -> Iterator[str]:
    """Yield why each of one criterion's checks was not made, or failed."""
    skipped = (check for check in checks if check.verdict == "skipped")
    yield from dict.fromkeys(f"{check.dam}: {check.reason}" for check in skipped)
    governing = max(checks, key=lambda check: check.limit or 0)
    for check in (check for check in checks if check.verdict != "skipped"):
        sizes_rock = check.kind == "stability" and (check.verdict == "warn" or check is governing)
        if check.verdict == "fail" or (in_full and sizes_rock):
            yield f"{place_of(check, result)}: {check.reason}"
