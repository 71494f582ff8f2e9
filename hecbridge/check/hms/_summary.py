"""Holds the results XML, which HEC-HMS shows as its summary, against the series and the basin."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from hecbridge._errors import listed
from hecbridge._series import Floats
from hecbridge._units import Dimension
from hecbridge.check._stored_pool import difference, judged
from hecbridge.check._verdicts import Check, Limits
from hecbridge.check.hms._judging import STALE
from hecbridge.formats._variables import NativeValues
from hecbridge.formats.hms._project import HmsSummary
from hecbridge.formats.hms._results import ELEVATION, INFLOW, OUTFLOW, STORAGE, StoredRun
from hecbridge.models.hms._network import BasinNetwork, Element
from hecbridge.models.hms._run import BasinRun

# Times are left out: HEC-HMS gives those of storage and elevation one step early.
_MEASURES: dict[str, tuple[str, Dimension]] = {
    "Outflow Maximum": (OUTFLOW, "flow"),
    "Inflow Maximum": (INFLOW, "flow"),
    "Storage Maximum": (STORAGE, "volume"),
    "Pool Elevation Maximum": (ELEVATION, "length"),
}


def check_summary(
    stored: StoredRun, summary: HmsSummary, element: str, limits: Limits
) -> list[Check]:
    """No check where the summary and the series have no peak in common."""
    found = []
    for measure, (quantity, dimension) in _MEASURES.items():
        stated = summary.stated(element, measure, dimension)
        if stated and (series := stored.optional(element, quantity, dimension)):
            ours = highest(series.si, stated)
            scale = max(np.ptp(series.si), 1.0) if quantity == ELEVATION else abs(ours[0])
            found.append(difference(measure.lower(), np.zeros(1), stated, ours, scale))
    if not found:
        return []
    advice = f"{summary.path.name} and the DSS file are of different computes: compute again."
    check = judged(stored.name, element, "inputs", found, limits.puls, advice)
    return [replace(check, comparisons=())]


def highest(series: Floats, stated: NativeValues) -> Floats:
    """Return the peak to hold against a stated one, which may leave out the initial value."""
    peaks = np.array([series.max(), series[1:].max()])
    return peaks[[np.abs(peaks - stated.si).argmin()]]


def changed_inputs(
    run: BasinRun, summary: HmsSummary, element: Element, limits: Limits
) -> list[Check]:
    """Return a failed check for each input that the summary records, and the basin has changed.

    These show an edit even where the element cannot be recomputed.
    """
    changes = [*_changed_area(run, summary, element, limits)]
    recorded = summary.of(element.name).feeders
    links = run.network.links_into(element)
    if recorded and all(link.kind == "main" for link in links):
        feeders = list(_feeders(run.network, summary, element))
        if {name.casefold() for name in feeders} != {name.casefold() for name in recorded}:
            then, now = listed(recorded), listed(feeders)
            reason = f"It was computed with {then} draining to it, and now has {now}. {STALE}"
            changes.append(Check(run.name, element.name, "inputs", "fail", reason=reason))
    return changes


def _changed_area(
    run: BasinRun, summary: HmsSummary, element: Element, limits: Limits
) -> Iterator[Check]:
    area, site = summary.of(element.name).area, run.site(element)
    if area and site.has("Area"):
        then, now = summary.column(area, "area"), site.block.number("Area") * site.factor("area")
        gap = difference("area", np.zeros(1), then, np.array([now]), max(now, then.si[0]))
        advice = f"It was {then.show(then.si[0])}, and is now {then.show(now)}. {STALE}"
        check = judged(run.name, element.name, "inputs", [gap], limits.puls, advice)
        if check.verdict == "fail":
            yield replace(check, comparisons=())


def _feeders(network: BasinNetwork, summary: HmsSummary, element: Element) -> Iterator[str]:
    """Yield what drains to an element, seen through any junction that was added since the run."""
    for link in network.links_into(element):
        above = link.upstream
        if above.only_adds and above.name.casefold() not in summary.by_element:
            yield from _feeders(network, summary, above)
        else:
            yield above.name
