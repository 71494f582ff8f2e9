"""The summary of a design review: the dams' verdicts, the floods' peaks and the checks."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence

from hecbridge._units import SYSTEMS, si_factor
from hecbridge.design._criteria import Kind, ReviewCheck, worst_of
from hecbridge.design._review import ReviewedDam, ReviewResult, laws_text, overall
from hecbridge.design._review_batch import ReviewBatch, ReviewedCase
from hecbridge.study._drains import OUTLET
from hecbridge.summary._design import dam_heights
from hecbridge.summary._parts import (
    Summary,
    SummaryCell,
    SummaryTable,
    counted,
    grouped,
    heading,
    hours,
    level,
    number,
    numbers,
    some_of,
    table_of,
    under_their_folder,
)

# Each criterion's rule, and the headings of its value and its limit.
CRITERIA: dict[Kind, tuple[str, str, str]] = {
    "outflow": ("The peak at the outlet must not exceed its limit.", "peak", "at most"),
    "freeboard": ("The highest pool must stay this far below the crest.", "freeboard", "at least"),
    "drawdown": ("Nine tenths of the stored flood must drain in time.", "time", "at most"),
    "stability": ("The rock must be large enough to stay on the face.", "d50", "at least"),
}
VERDICTS = {  # from the worst to the best, and then none
    "fail": SummaryCell("fail", "fail"),
    "warn": SummaryCell("in doubt", "skipped"),
    "pass": SummaryCell("pass", "pass"),
    "skipped": SummaryCell("not judged", "skipped"),
    "error": SummaryCell("error", "fail"),
}
_TALLIED = {
    "pass": "passed",
    "warn": "in doubt",
    "fail": "failed",
    "skipped": "skipped",
    "error": "in error",
}
_NOT_JUDGED = "Sliding, overturning and the foundation are not judged."
_MOST_IN_FULL = 60  # checks of several dams that are all listed
_MOST_WARNINGS, _MOST_ALIKE = 25, 3  # that the console gives in full


# --- One review


def review_summary(result: ReviewResult) -> Summary:
    """Return the verdicts of many dams, the peaks and the checks, and last the whole verdict."""
    parts: Summary = [dam_table(result), ""] if result.dams[1:] else []
    parts += [flood_table(result), "", *criteria_parts(result), _NOT_JUDGED]
    parts += filter(None, [laws_text(result)])
    if has_many_dams(result):
        parts.append("To see every check, give -o checks.csv.")
    if result.dams[1:]:
        parts.append(f"Of {len(result.dams)} dams: {tally(dam.verdict for dam in result.dams)}.")
    checks = tally(check.verdict for check in result.checks)
    return [*parts, f"{result.verdict.upper()}: {checks}."]


def tally(verdicts: Iterable[str]) -> str:
    """Return how many have each verdict, as in "7 passed, 1 failed"."""
    counts = Counter(verdicts)
    return ", ".join(f"{counts[key]} {word}" for key, word in _TALLIED.items() if counts[key])


def has_many_dams(result: ReviewResult) -> bool:
    """Return whether the dams have so many checks that only each one's worst is shown."""
    return len(result.dams) > 2 and len(result.checks) > _MOST_IN_FULL


def outlet_verdict(result: ReviewResult) -> ReviewedDam | None:
    """Return the verdict on an outflow that several dams make together, if one is judged."""
    is_shared = len(result.study.network.above(None)) > 1
    checks = [check for check in result.checks if is_shared and check.dam == OUTLET]
    return overall(result, OUTLET, checks) if checks else None


def dam_table(result: ReviewResult) -> SummaryTable:
    """Return each dam's verdict, governing flood, freeboard and peak cut, and the outlet's."""
    rows = [*result.dams, *filter(None, [outlet_verdict(result)])]
    spare = numbers(*map(level, (dam.freeboard for dam in result.dams), dam_heights(result.study)))
    freeboards = {heading("freeboard", result.units["length"]): [*spare, None][: len(rows)]}
    return _verdicts("dam", rows, freeboards, "Verdicts")


def _verdicts(
    noun: str,
    rows: Sequence[ReviewedDam | ReviewedCase],
    freeboards: Mapping[str, Iterable[object]],
    title: str = "",
) -> SummaryTable:
    """Return the verdicts on some dams or cases. `freeboards` is that column, under its heading."""
    columns: dict[str, Iterable[object]] = {
        noun: [row.name for row in rows],
        "verdict": [VERDICTS[row.verdict] for row in rows],
        "governing\nflood": [row.flood or "" for row in rows],
        **freeboards,
        "peak\ncut": [
            None if row.peak_cut is None else SummaryCell(f"{row.peak_cut:z.1%}") for row in rows
        ],
    }
    if any(row.remark for row in rows):
        columns["remark"] = [row.remark for row in rows]
    caption = (
        "The freeboard is the least in any flood and condition. The governing flood leaves the "
        f"least of it, among the floods in which the {noun} has its verdict. The peak cut is in "
        "that flood, with no clogging and no added sediment."
    )
    return table_of(columns, caption, title)


def flood_table(result: ReviewResult, in_full: bool = False) -> SummaryTable:
    """Return each flood's peak flows, with the last pool's stage if there is one last dam.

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
        last, *others = result.study.network.above(None)
        stages = [flood.dams[last].peak_stage for flood in floods]
        stage = {} if others else {heading("peak stage", result.units["length"]): stages}
        return table_of(columns | stage)
    columns[heading("allowed", flow)] = [flood.allowed_outflow for flood in floods]
    columns["all checks"] = [
        _worst_verdict(check for check in result.checks if check.flood == flood.name)
        for flood in floods
    ]
    columns = {name: cells for name, cells in columns.items() if set(cells) != {None}}
    place = "below the last dam" if result.study.network.is_row else "at the outlet"
    caption = f"The inflow is the peak with no dam, and the outflow that {place}."
    if heading("before", flow) in columns:
        caption += " Before is the catchment's peak before development."
    if result.laws:
        caption += " The outflow is under the study's own flow law, and the checks under the worst."
    return table_of(columns, caption, "Peak flows")


def _worst_verdict(checks: Iterable[ReviewCheck]) -> SummaryCell:
    found = {check.verdict for check in checks} | {"skipped"}
    return next(cell for verdict, cell in VERDICTS.items() if verdict in found)


def criteria_parts(result: ReviewResult, in_full: bool = False) -> Summary:
    """Return a table of checks for each criterion, with its reasons.

    `in_full` adds the source of each limit, and the flow that sizes the rock. Of many dams, only
    each one's worst check is shown, and only `in_full` in a table.
    """
    parts: Summary = []
    for kind in CRITERIA:
        checks = [check for check in result.checks if check.kind == kind]
        is_cut = has_many_dams(result) and kind != "outflow"
        if is_cut:
            checks = [worst_of(own) for own in grouped(checks, lambda check: check.dam).values()]
        if checks:
            shown: Summary = [*_reasons(result, checks, in_full)]
            if in_full or not is_cut:
                shown.insert(0, _checks(result, checks, in_full, is_cut))
            parts += [*shown, ""] if shown else []
    return parts


def place_of(check: ReviewCheck, dam_count: int) -> str:
    """Return the check's flood, with its dam and its condition where they are needed."""
    words = [check.flood, check.dam if dam_count > 1 else ""]
    words.append({"clean": "", "clogged": "rock clogged", "silted": "silted"}[check.condition])
    return ", ".join(filter(None, words))


def condition_heading(result: ReviewResult) -> str | None:
    """Return the heading of a column of conditions, or None if the dams were only judged clean."""
    flood = result.floods[0]
    return "condition" if flood.silted else "rock" if flood.clogged else None


def _checks(
    result: ReviewResult, checks: list[ReviewCheck], in_full: bool, is_cut: bool
) -> SummaryTable:
    """Return the table of one criterion's checks, with no column that tells none apart.

    If it `is_cut`, the checks are the worst of each dam's.
    """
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
    if condition := condition_heading(result):
        columns[condition] = (check.condition for check in checks)
    if result.laws:
        columns["worst law"] = (check.law or "" for check in checks)
    columns[heading(value, unit)] = (cell(check.value) for check in checks)
    columns[heading(limit, unit)] = (cell(check.limit) for check in checks)
    columns["verdict"] = (VERDICTS[check.verdict] for check in checks)
    sources = list(dict.fromkeys(check.source for check in checks if check.source))
    if in_full and len(sources) > 1:
        columns["source"] = [str(sources.index(x.source) + 1) if x.source else "" for x in checks]
        sources = [f"({at}) {source}" for at, source in enumerate(sources, start=1)]
    caption = f"{rule} Source: {'; '.join(sources).rstrip('.')}." if sources else rule
    caption += " Each dam's worst check is shown." if is_cut else ""
    return table_of(columns, caption, kind.capitalize())


def _reasons(result: ReviewResult, checks: list[ReviewCheck], in_full: bool) -> Iterator[str]:
    """Yield why each of one criterion's checks was not made, or failed."""
    skipped = (check for check in checks if check.verdict == "skipped")
    for reason, same in grouped(skipped, lambda check: check.reason).items():
        yield f"{some_of(list(dict.fromkeys(check.dam for check in same)))}: {reason}"
    governing = max(checks, key=lambda check: check.limit or 0)
    for check in (check for check in checks if check.verdict != "skipped"):
        sizes_rock = check.kind == "stability" and (check.verdict == "warn" or check is governing)
        if check.verdict == "fail" or (in_full and sizes_rock):
            yield f"{place_of(check, len(result.dams))}: {check.reason}"


# --- Warnings that many dams or cases share


def folded_warnings(result: ReviewResult | ReviewBatch) -> tuple[str, ...]:
    """Return the warnings for the console, where a long list would bury the verdicts.

    Of many that differ only in their numbers, flood, condition, dam or case, it gives the first,
    and names the dams or cases of the others.
    """
    if len(result.warnings) <= _MOST_WARNINGS:
        return result.warnings
    reviews: Sequence[ReviewResult | ReviewedCase]
    if isinstance(result, ReviewBatch):
        reviews, owners = result.cases, [case.name for case in result.cases]
    else:
        reviews, owners = [result], [dam.name for dam in result.dams]
    others = {flood.name for review in reviews for flood in review.floods}
    others |= {dam.name for review in reviews for dam in review.dams}
    varying = re.compile(rf"{_any_of({*owners, *others})}|, clogged|, silted|-?\d[\d.e+-]*")
    owner, folded = re.compile(_any_of(owners)), []
    for first, *rest in grouped(result.warnings, lambda one: varying.sub("", one)).values():
        if len(rest) < _MOST_ALIKE:
            folded += [first, *rest]
            continue
        named = dict.fromkeys(found[0] for one in rest if (found := owner.search(one)))
        about = f", about {', '.join(named)}" if named else ""
        folded.append(f"{first} --json and --report have {len(rest)} more like this{about}.")
    return tuple(folded)


def _any_of(names: Iterable[str]) -> str:
    """Return a pattern for any of these names as a whole, which tries the longest first."""
    choices = "|".join(map(re.escape, sorted(names, key=len, reverse=True)))
    return rf"(?<!\w)(?:{choices})(?!\w)"


# --- A batch


def review_batch_summary(batch: ReviewBatch) -> Summary:
    """Return each case's verdict, and the count on the last line."""
    verdicts = tally(case.verdict for case in batch.cases)
    last = f"{batch.verdict.upper()}: of {counted(len(batch.cases), 'case')}, {verdicts}."
    return [*under_their_folder(case_table(batch)), _NOT_JUDGED, last]


def case_table(batch: ReviewBatch) -> SummaryTable:
    """Return each case's verdict, governing flood, freeboard and peak cut."""
    freeboards = [
        SummaryCell(f"{case.freeboard:.3f} {SYSTEMS[case.units].length}") if case.units else None
        for case in batch.cases
    ]
    return _verdicts("case", batch.cases, {"freeboard": freeboards})
