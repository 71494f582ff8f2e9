"""The section of a check's report that draws and lists each HEC-HMS basin's elements."""

from collections import defaultdict
from collections.abc import Callable, Sequence

from hecbridge.check._verdicts import Check
from hecbridge.report._basin_elements import element_tables, gage_parts
from hecbridge.report._drawing import GREEN, ORANGE, RED, SKY
from hecbridge.report._page import PageTable, Plot, percent
from hecbridge.report._schematic import ElementMark, MarkStyle, schematic_plots

_MOST_RUNS, _MOST_OUTLETS = 4, 3
_FAIL = MarkStyle("fail", RED, "✗", stands_out=True)
_DIFFERS = MarkStyle("differs", ORANGE, "≠", stands_out=True)
_PASS = MarkStyle("pass", GREEN, "✓")
_IN_PART = MarkStyle("pass, recomputed in part", SKY, "~")
_SKIPPED = MarkStyle("not compared", "white", "?")


def basin_parts(
    runs: Sequence[tuple[str, Sequence[Check]]], plot: Callable[[str, Check], Plot]
) -> list[str | PageTable | Plot]:
    """Return each named run's schematic, elements, gages and outlets. Failures come first."""
    known = [run for run in runs if any(check.outline for check in run[1])]
    known.sort(key=lambda run: all(check.verdict != "fail" for check in run[1]))
    parts: list[str | PageTable | Plot] = []
    for count, (name, checks) in enumerate(known, start=1):
        outline, is_drawn = next(x.outline for x in checks if x.outline), count <= _MOST_RUNS
        by_element = defaultdict(list)
        for check in checks:
            by_element[check.element].append(check)
        nodes = [node for node in outline.nodes if node.name in by_element]
        if is_drawn and len(nodes) == len(outline.nodes):  # and not only one --element
            outcomes = {node.name: _outcome(by_element[node.name]) for node in nodes}
            caption = f"{name}: each element by its own checks, from its stored input."
            if any(check.peaks_only for check in checks):
                caption = f"{name}: each element by its peak and volume alone, from the rain."
            parts += schematic_plots(f"schematic-{count}", caption, outline, outcomes)
        tables = element_tables(name, nodes, outline.units)
        parts += tables[:1]
        parts += gage_parts(f"gage-{count}", name, nodes, outline.units, is_drawn)
        outlets = [check for check in checks if check.kind == "basin" and check.comparisons]
        outlets.sort(key=lambda check: (check.verdict != "fail", -check.comparisons[0].ours.max()))
        for rank, check in enumerate(outlets[: _MOST_OUTLETS * is_drawn], start=1):
            parts.append(plot(f"outlet-{count}-{rank}", check))
        parts += tables[1:]  # the parameters, which would bury the plots of a large basin
    if len(known) > _MOST_RUNS:
        parts.append(f"Only {_MOST_RUNS} of {len(known)} runs are drawn, failures first.")
    return parts


def _outcome(checks: Sequence[Check]) -> ElementMark:
    """A `basin` check is left out: it would blame the outlet for a fault above it."""
    own = [check for check in checks if check.kind != "basin"]
    if failed := next((check for check in own if check.verdict == "fail"), None):
        return ElementMark(_FAIL, _miss(failed))
    if differing := next((check for check in own if check.differs), None):
        return ElementMark(_DIFFERS, _miss(differing))
    passed = [c for c in own if (c.kind, c.verdict, c.against) == ("routing", "pass", "model")]
    return ElementMark(_SKIPPED if not passed else _IN_PART if passed[0].in_part else _PASS)


def _miss(check: Check) -> str:
    size = "" if check.relative_error is None else f" {percent(check.relative_error, 2)}"
    return check.kind + size
