"""Each criterion, with its source and every check of it."""

from collections.abc import Iterator, Sequence

from hecbridge.design._review import Kind, ReviewCheck, ReviewResult
from hecbridge.report._page import (
    PageCell,
    PageSection,
    PageTable,
    hours,
    number,
    numbers,
    unit_text,
)

# Each criterion's rule, and the headings of its value and its limit.
_CRITERIA: dict[Kind, tuple[str, str, str]] = {
    "outflow": ("The peak that leaves the last dam must not exceed its limit.", "Peak", "At most"),
    "freeboard": ("The highest pool must stay this far below the crest.", "Freeboard", "At least"),
    "drawdown": ("Nine tenths of the stored flood must drain in time.", "Time", "At most"),
    "stability": ("The rock must be large enough to stay on the face.", "d50", "At least"),
}
_VERDICTS = {
    "fail": PageCell("fail", "fail"),
    "warn": PageCell("in doubt", "skipped"),
    "pass": PageCell("pass", "pass"),
    "skipped": PageCell("not judged", "skipped"),
}
_NOT_JUDGED = (
    "This review does not judge sliding, the foundation, filters, scour below the dam, the lining "
    "of a spillway or the strength of any structure."
)


def criteria_section(result: ReviewResult) -> PageSection:
    parts: list[str | PageTable] = []
    if result.laws:
        parts.append(f"Each check takes the worst of these flow laws: {', '.join(result.laws)}.")
    unasked = []
    for kind in _CRITERIA:
        if checks := [check for check in result.checks if check.kind == kind]:
            parts += [_table(result, checks), *_reasons(result, checks)]
        else:
            unasked.append(kind)
    if unasked:
        parts.append(f"The study sets no limit on {' or '.join(unasked)}.")
    return PageSection("Criteria", [*parts, _NOT_JUDGED])


def overall(checks: Sequence[ReviewCheck]) -> PageCell:
    """The worst verdict of those that were reached."""
    found = {check.verdict for check in checks} | {"skipped"}
    return next(cell for verdict, cell in _VERDICTS.items() if verdict in found)


def place_of(check: ReviewCheck, result: ReviewResult) -> str:
    """The flood, and as much more as it takes to find the check."""
    words = [check.flood, check.dam if len(result.study.dams) > 1 else ""]
    words.append("rock clogged" if check.condition == "clogged" else "")
    return ", ".join(filter(None, words))


def _table(result: ReviewResult, checks: list[ReviewCheck]) -> PageTable:
    kind, unit = checks[0].kind, checks[0].unit
    rule, value, limit = _CRITERIA[kind]
    factor = 1.0
    if kind == "stability":
        unit, factor = ("mm", 1000) if result.study.units.name == "SI" else ("in", 12)
    unit = "h" if kind == "drawdown" else unit_text(unit)

    def shown(value: float | None) -> str:
        return hours(value) if kind == "drawdown" else number(value and value * factor)

    columns: dict[str, Sequence[str | PageCell]] = {"Flood": [check.flood for check in checks]}
    if len(result.study.dams) > 1:
        columns["Dam"] = [check.dam for check in checks]
    if result.floods[0].clogged:
        columns["Rock"] = [check.condition for check in checks]
    if result.laws:
        columns["Worst law"] = [check.law or "" for check in checks]
    columns[f"{value} ({unit})"] = numbers(*(shown(check.value) for check in checks))
    columns[f"{limit} ({unit})"] = numbers(*(shown(check.limit) for check in checks))
    columns["Verdict"] = [_VERDICTS[check.verdict] for check in checks]
    sources = list(dict.fromkeys(check.source for check in checks if check.source))
    if len(sources) > 1:
        columns["Source"] = [
            str(sources.index(one.source) + 1) if one.source else "" for one in checks
        ]
        sources = [f"({at}) {source}" for at, source in enumerate(sources, start=1)]
    caption = f"{rule} Source: {'; '.join(sources).rstrip('.')}." if sources else rule
    rows = list(zip(*columns.values(), strict=True))
    return PageTable(list(columns), rows, caption, title=kind.capitalize())


def _reasons(result: ReviewResult, checks: list[ReviewCheck]) -> Iterator[str]:
    """What the numbers do not tell: why a check was not made, and the flow that sizes the rock."""
    skipped = (check for check in checks if check.verdict == "skipped")
    yield from dict.fromkeys(f"{check.dam}: {check.reason}" for check in skipped)
    governing = max(checks, key=lambda check: check.limit or 0)
    for check in (check for check in checks if check.verdict != "skipped"):
        if check.kind == "stability" and (check.verdict != "pass" or check is governing):
            yield f"{place_of(check, result)}: {check.reason}"
