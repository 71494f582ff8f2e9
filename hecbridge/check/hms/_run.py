"""Makes every check of one HEC-HMS run that has its stored series.

Each element is recomputed from its stored input, and then the whole basin from its rain and gages.
The results XML and the files' stamps show whether the project has changed since the run.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from datetime import datetime
from functools import partial

import numpy as np

from hecbridge._errors import InputError, listed
from hecbridge._notices import warn
from hecbridge._series import Floats
from hecbridge._units import Dimension
from hecbridge.check._pools import StoredPool, difference, judged, warn_of_late_peak
from hecbridge.check._verdicts import Check, Kind, Limits, late_edit, skipped
from hecbridge.check.hms._elements import (
    STALE,
    Evidence,
    SubbasinChecker,
    check_reservoir,
    closest_flow,
    judged_with,
    limit_of,
    verdict_on,
)
from hecbridge.formats._variables import NativeValues
from hecbridge.formats.hms._project import HmsSummary
from hecbridge.formats.hms._reservoir import is_pool
from hecbridge.formats.hms._results import (
    ELEVATION,
    INFLOW,
    OUTFLOW,
    STORAGE,
    IncompleteError,
    StoredRun,
    last_computed,
    last_modified,
)
from hecbridge.formats.hms._textfile import MissingError
from hecbridge.models.hms._network import BasinNetwork, Element
from hecbridge.models.hms._outflow import Outflow
from hecbridge.models.hms._run import BasinRun, stored_flood, stored_flow, surveyed
from hecbridge.models.hms._solve import BasinSolution, Subbasin, closest_ways, outflows, solve

# --- Each element, from its stored input


def stored_pool(stored: StoredRun, element: str) -> StoredPool:
    """Return the series that a run stored of a reservoir or Puls reach."""
    return StoredPool(
        stored.name,
        element,
        stored.times,
        stored.window.seconds(),
        stored.series(element, INFLOW, "flow"),
        stored.series(element, OUTFLOW, "flow"),
        stored.optional(element, STORAGE, "volume"),
        stored.optional(element, ELEVATION, "length"),
    )


def unchecked(
    run: str, element: str, error: MissingError | IncompleteError, kind: Kind = "routing"
) -> Check:
    """Return a skipped check where results are absent, and a failed one where they are partial."""
    check = skipped(run, element, kind, str(error))
    return replace(check, verdict="fail") if isinstance(error, IncompleteError) else check


class RunChecker:
    """The checks of a run that has its stored series.

    Every element gets one `routing` check, even if it is skipped, and each outlet a `basin` check.
    """

    def __init__(self, run: BasinRun, summary: HmsSummary | None, limits: Limits) -> None:
        self._run, self._stored, self._summary, self._limits = run, run.stored, summary, limits
        names = run.stored.elements() if saves_all(run) else set()
        elements = run.network.elements
        absent = {each for each in elements if names and each.name.casefold() not in names}
        if all(each in absent for each in elements if not is_pool(each.block)):
            # The file may be an extract of the pools, which is no sign of age in the rest.
            absent = {each for each in absent if each.kind != "source" and not each.only_adds}
        self._added_since = absent

    def checks(self) -> list[Check]:
        run, floods = self._run, {}
        checks = changed_control(run, self._summary, run.stored.steps())
        for element in run.network.elements:
            checks += self.of_element(element)
            floods[element] = stored_flood(run, self._summary, element)
        outline = surveyed(run, floods, partial(stored_flow, run))
        checks += [replace(x, outline=outline) for x in _check_basin(run, checks, self._limits)]
        if run.stored.errors:
            warn(f'Run "{run.name}" was computed with errors. {run.stored.errors}')
        return checks + unseen_edits(run, self._summary, checks)

    def of_element(self, element: Element) -> list[Check]:
        """Return the checks of one element: its routing, its inflow and its summary."""
        steps: list[tuple[Kind, Callable[[Element], list[Check]]]] = [
            ("routing", self._routing),
            ("inputs", self._inflow),
            ("inputs", self._against_summary),
        ]
        if element in self._added_since and (failed := added_since(self._run, element)):
            return failed
        checks: list[Check] = []
        for kind, step in steps:
            try:
                checks += step(element)
            except IncompleteError as error:  # the next steps would only say it again
                return [*checks, unchecked(self._run.name, element.name, error, kind)]
            except MissingError as error:
                checks.append(unchecked(self._run.name, element.name, error, kind))
        return checks

    def _routing(self, element: Element) -> list[Check]:
        """Check that an element's stored outflow follows from its stored input."""
        run, block = self._run, element.block
        if is_pool(block):
            pool = stored_pool(run.stored, element.name)
            warn_of_late_peak(pool)
            return check_reservoir(pool, run.level_pool(element), self._limits)
        if element.kind == "subbasin":
            return [SubbasinChecker(Subbasin(run, element), self._limits).routing()]
        if element.only_adds:
            flow = run.stored.series(element.name, OUTFLOW, "flow")
            return [self._sum(element, "routing", "flow", flow)]
        return [self._from_inflow(element)]

    def _inflow(self, element: Element) -> list[Check]:
        """Check that what an element routed is what drains to it, or falls on it."""
        if element.kind == "subbasin":
            return SubbasinChecker(Subbasin(self._run, element), self._limits).weather()
        if element.only_adds or not element.takes_inflow:
            return []
        inflow = self._stored.optional(element.name, INFLOW, "flow")
        return [self._sum(element, "inputs", "inflow", inflow)] if inflow else []

    def _against_summary(self, element: Element) -> list[Check]:
        if self._summary is None:
            return []
        changes = changed_inputs(self._run, self._summary, element, self._limits)
        return check_summary(self._stored, self._summary, element.name, self._limits) + changes

    def _sum(self, element: Element, kind: Kind, variable: str, theirs: NativeValues) -> Check:
        """Check that a stored flow is the sum of the stored flows that drain to an element."""
        try:
            ways = self._run.arriving_flows(element)
        except (MissingError, IncompleteError) as error:  # no fault of this element
            reason = f"What drains to it cannot be added up. {error}"
            return skipped(self._run.name, element.name, kind, reason)
        feeders = listed(link.upstream.name for link in self._run.network.links_into(element))
        advice = (
            f"It is not the sum of what drains to it ({feeders}), so the basin has changed since: "
            "compute the run again."
        )
        # With stored flows to add up, each way is exact, and one of them must be HEC-HMS's.
        found = closest_flow(self._stored, variable, theirs, [Outflow(x.flow) for x in ways])
        return verdict_on(self._run.name, element.name, kind, [found], self._limits, advice)

    def _from_inflow(self, element: Element) -> Check:
        """Check a reach or diversion from its stored inflow, or a source from its gage."""
        run, advice = self._run, STALE
        if element.takes_inflow:
            inflow = run.stored_inflow(element)
        else:
            inflow, gage = np.zeros(0), element.block.value("Flow Gage")
            advice = f'The gage "{gage}" or its ratio has changed since: compute the run again.'
        theirs = self._stored.series(element.name, OUTFLOW, "flow")
        found = closest_flow(self._stored, "flow", theirs, outflows(run, element, inflow))
        return verdict_on(run.name, element.name, "routing", [found], self._limits, advice)


# --- The whole basin, from its rain and gages


_ADDED_UP = (
    "Every element above it agrees when it is given its stored input, so small differences "
    "between the two programs have added up."
)


def _check_basin(run: BasinRun, checks: Sequence[Check], limits: Limits) -> list[Check]:
    """Solve a whole run from its rain and gages, and return a check for each outlet.

    `checks` are those of the elements, which show where a miss begins.
    """
    found = _BasinChecker(run, solve(run), checks, limits).outlets()
    if any(check.verdict != "pass" and check.comparisons for check in found):
        ways = closest_ways(run)  # another version of HEC-HMS may have computed it
        if any(ways.values()):
            found = _BasinChecker(run, solve(run, ways=ways), checks, limits).outlets()
    return found


class _BasinChecker:
    """The comparison of one solution of a whole basin with the stored flows at its outlets."""

    def __init__(
        self, run: BasinRun, solution: BasinSolution, checks: Sequence[Check], limits: Limits
    ) -> None:
        self._run, self._solution, self._limits = run, solution, limits
        self._failed = {check.element for check in checks if check.verdict == "fail"}
        self._agreed = {c.element for c in checks if (c.kind, c.verdict) == ("routing", "pass")}

    def outlets(self) -> list[Check]:
        return [self._at(outlet) for outlet in self._run.network.outlets]

    def _at(self, outlet: Element) -> Check:
        """Check an outlet. A miss is skipped if every element above it has agreed by itself."""
        run = self._run
        if unsolved := self._solution.unsolved.get(outlet):
            reason = f'It cannot be recomputed past "{unsolved.first.name}". {unsolved.reason}'
            return skipped(run.name, outlet.name, "basin", reason)
        try:
            found = self._evidence(outlet)
        except InputError as error:  # the outlet's own check has judged this
            return skipped(run.name, outlet.name, "basin", str(error))
        trust, advice, is_proof = found.trust, "", True
        if not found.difference.relative <= limit_of(trust, self._limits):
            above = run.network.above(outlet)
            wrong = [each for each in above if each.name in self._failed]
            if wrong:  # no doubt excuses a miss below an element that has failed
                trust = replace(trust, doubts=())
            is_proof = bool(wrong) or not all(each.name in self._agreed for each in above)
            first = next(filter(self._misses, wrong or above), (wrong or [outlet])[0])
            advice = f'The first element to go wrong is "{first.name}". Compute the run again.'
        advice = advice if is_proof else _ADDED_UP
        diffs = [found.difference]
        check = judged_with(trust, run.name, outlet.name, "basin", diffs, self._limits, advice)
        return check if is_proof else replace(check, verdict="skipped")

    def _misses(self, element: Element) -> bool:
        try:
            found = self._evidence(element)
        except InputError:
            return False
        return not found.difference.relative <= limit_of(found.trust, self._limits)

    def _evidence(self, element: Element) -> Evidence:
        stored = self._run.stored
        theirs = stored.series(element.name, OUTFLOW, "flow")
        return closest_flow(stored, "flow", theirs, [self._solution.outflows[element]])


# --- The results XML, which HEC-HMS shows as its summary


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
    """Check that an element's peaks in the results XML, if any, are those of its stored series."""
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
    """Return the peak of a series to compare with a stated one, which may omit the first value."""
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
    area, params = summary.of(element.name).area, run.parameters(element)
    if area and params.has("Area"):
        then = summary.column(area, "area")
        now = params.block.number("Area") * params.factor("area")
        diff = difference("area", np.zeros(1), then, np.array([now]), max(now, then.si[0]))
        advice = f"It was {then.show(then.si[0])}, and is now {then.show(now)}. {STALE}"
        check = judged(run.name, element.name, "inputs", [diff], limits.puls, advice)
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


# --- Other signs that the results are older than the project


def saves_all(run: BasinRun) -> bool:
    """Return whether the run stores every element, so that an absent one shows it to be old."""
    return run.block.value("Time-Series Output").lower() in ("", "save all")


def added_since(run: BasinRun, element: Element) -> list[Check]:
    """Return the failure of an element that has no results. A junction gets only a warning."""
    reason = (
        f'Run "{run.name}" has results, but none for "{element.name}", so they are older than the '
        "basin. Compute the run again."
    )
    if element.only_adds:  # it changes no flow unless links changed, and those are checked
        warn(reason)
        return []
    return [Check(run.name, element.name, "routing", "fail", reason=reason)]


def changed_control(
    run: BasinRun, summary: HmsSummary | None, steps: set[float | None]
) -> list[Check]:
    """Return a failed check if the run is set to other times than it was computed for.

    `steps` are those of its stored series, which tell where there is no summary.
    """
    now, then = run.window, summary.window if summary else None
    # A run may be set to save its series at a longer step than it computes them.
    is_thinned = any("interval" in entry.key for entry in run.block.entries)
    if then and (not then.spans(now) or (then.step != now.step and not is_thinned)):
        computed = str(then)
    elif steps and now.step not in steps and not is_thinned:
        computed = "at another time step"
    else:
        return []
    reason = f"The run was computed {computed}, and is now set to run {now}. Compute it again."
    return [Check(run.name, "", "inputs", "fail", reason=reason)]


def unseen_edits(run: BasinRun, summary: HmsSummary | None, checks: Sequence[Check]) -> list[Check]:
    """Return a skipped check, with a warning, of what was edited and cannot be recomputed.

    Moving an icon also renews an element's stamp, so a late one is no failure.
    """
    routings = [check for check in checks if check.kind == "routing"]
    if in_part := [check.element for check in routings if check.in_part]:
        warn(
            f'Run "{run.name}": the loss or base flow of {listed(in_part)} is taken as stored, so '
            "an edit to it would not be seen. If there was one, compute the run again."
        )
    times = (last_computed(run.block), summary.computed if summary else None)
    computed = max((time for time in times if time), default=None)
    trusted = {check.element for check in routings if check.verdict == "skipped"} | {*in_part}
    header = run.network.basin.header  # up to version 4.0, elements have no stamp of their own
    stamps = {
        element.name: last_modified(element.block) or last_modified(header)
        for element in run.network.elements
        if element.name in trusted
    }
    stamps |= _unread_weather(run)
    late = [name for name, stamp in stamps.items() if computed and stamp and stamp > computed]
    if not late:
        return []
    reason = (
        f'Run "{run.name}" was computed on {computed} UTC, before the last edit to '
        f"{listed(late)}, which hecbridge cannot confirm. Its results may be out of date: "
        "compute it again."
    )
    return [late_edit(run.name, "", reason)]


def _unread_weather(run: BasinRun) -> dict[str, datetime | None]:
    """Return the meteorologic model's name and last edit, unless all its rain is recomputed."""
    subbasins = [element for element in run.network.elements if element.kind == "subbasin"]
    if not subbasins:
        return {}
    try:
        met = run.weather.met
    except InputError:  # the `basin` check says what is missing
        return {}
    try:
        for element in subbasins:
            Subbasin(run, element).rain()
    except InputError:
        stamps = filter(None, map(last_modified, met.file.blocks))
        return {met.header.block.name: max(stamps, default=None)}
    return {}
