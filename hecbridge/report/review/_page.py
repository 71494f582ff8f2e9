"""The review's page: its verdict, and its sections in order."""

from collections import Counter

import numpy as np

from hecbridge.design._review import Kind, ReviewResult, laws_text, unjudged
from hecbridge.report._dams import dams_under, drawn_dams
from hecbridge.report._inputs import input_section, study_units
from hecbridge.report._page import Banner, Page, PageSection, counted, hours, number
from hecbridge.report.review._criteria import criteria_section, place_of
from hecbridge.report.review._floods import hydrograph_section, summary_section, waters_of
from hecbridge.report.review._ratings import rating_section
from hecbridge.study._model import methods_of


def review_page(result: ReviewResult) -> Page:
    study, waters = result.study, waters_of(result)
    drawn = drawn_dams(study, waters)
    sections: list[PageSection] = [
        summary_section(result),
        criteria_section(result),
        dams_under(study, waters, band=result.laws or True),
        rating_section(study, waters, drawn),
        hydrograph_section(result, drawn),
        input_section(study),
    ]
    methods = {"review-drawdown", *(f"law-{law}" for law in result.laws)}
    if any(check.kind == "stability" and check.verdict != "skipped" for check in result.checks):
        methods.add("review-stability")
    for flood in result.floods:
        methods |= methods_of((flood.clogged or flood.clean).study)
    return Page(
        "Design review",
        study.name,
        _verdict(result),
        result.warnings,
        sections,
        methods,
        study_units(study),
        study.fingerprints,
    )


def _values(result: ReviewResult, kind: Kind) -> list[float]:
    """Those of every pool, and of the checks, which a band takes from the worst flow law."""
    pools = [dam for flood in result.floods for dam in (*flood.dams, *flood.clogged_dams)]
    checked = [one.value for one in result.checks if one.kind == kind and one.value is not None]
    return [*(getattr(pool, kind) for pool in pools), *checked]


def _verdict(result: ReviewResult) -> Banner:
    counts = Counter(check.verdict for check in result.checks)
    spare, draining = (_values(result, kind) for kind in ("freeboard", "drawdown"))
    made = len(result.checks) - counts["skipped"]
    figures = {
        "Floods": str(len(result.floods)),
        "Checks passed": f"{counts['pass']} of {made}",
        "Least freeboard": number(min(spare), result.units["length"], 3),
        "Longest drawdown": hours(float(np.max(draining)), "h"),
    }
    if result.verdict == "skipped":
        sentence = "No check could be made. The study needs [criteria] or an allowed outflow."
        for first in unjudged(result.checks)[:1]:
            sentence = f"{place_of(first, result)}: the {first.kind} is not judged. {first.reason}"
        return Banner("skipped", "No verdict", sentence, figures)
    if result.verdict == "fail":
        first, *others = (check for check in result.checks if check.verdict == "fail")
        sentence = f"{place_of(first, result)}: {first.reason}"
        sentence += f" In all, {counts['fail']} checks fail." if others else ""
        return Banner("fail", "Fail", sentence, figures)
    kinds = dict.fromkeys(check.kind for check in result.checks if check.verdict != "skipped")
    sentence = f"No check fails. Judged: {', '.join(kinds)}. {laws_text(result)}".rstrip()
    if counts["warn"]:
        sentence += f" The rock's size is in doubt in {counted(counts['warn'], 'check')}."
    if counts["skipped"]:
        sentence += f" {counted(counts['skipped'], 'check')} could not be made."
    return Banner("pass", "Pass", sentence, figures)
