"""Every check of one run of a project."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial

import numpy as np

from hecbridge._errors import listed
from hecbridge._notices import warn
from hecbridge.check._stored_pool import StoredPool, warn_of_late_peak
from hecbridge.check._verdicts import Check, Kind, Limits, skipped
from hecbridge.check.hms._basin import check_basin
from hecbridge.check.hms._edits import added_since, changed_control, saves_all, unseen_edits
from hecbridge.check.hms._judging import STALE, closest_flow, verdict_on
from hecbridge.check.hms._reservoir import check_reservoir
from hecbridge.check.hms._subbasin import SubbasinChecker
from hecbridge.check.hms._summary import changed_inputs, check_summary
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
)
from hecbridge.formats.hms._textfile import MissingError
from hecbridge.models.hms._network import Element
from hecbridge.models.hms._outflow import Outflow
from hecbridge.models.hms._run import BasinRun, stored_flood, stored_flow, surveyed
from hecbridge.models.hms._solve import Subbasin, outflows


def stored_pool(stored: StoredRun, element: str) -> StoredPool:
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
    """What is absent is skipped; results that are there in part have failed."""
    check = skipped(run, element, kind, str(error))
    return replace(check, verdict="fail") if isinstance(error, IncompleteError) else check


class RunChecker:
    """Gives every element one `routing` check, be it a skipped one, and each outlet a `basin`."""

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
        checks += [replace(x, outline=outline) for x in check_basin(run, checks, self._limits)]
        if run.stored.errors:
            warn(f'Run "{run.name}" was computed with errors. {run.stored.errors}')
        return checks + unseen_edits(run, self._summary, checks)

    def of_element(self, element: Element) -> list[Check]:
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
        """Whether what an element routed is what drains to it, or falls on it."""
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
        return self._judged(
            element, kind, variable, theirs, [Outflow(x.flow) for x in ways], advice
        )

    def _from_inflow(self, element: Element) -> Check:
        """A reach, diversion or source. For a source: whether its gage still gives that flood."""
        run, advice = self._run, STALE
        if element.takes_inflow:
            inflow = run.stored_inflow(element)
        else:
            inflow, gage = np.zeros(0), element.block.value("Flow Gage")
            advice = f'The gage "{gage}" or its ratio has changed since: compute the run again.'
        theirs = self._stored.series(element.name, OUTFLOW, "flow")
        ways = outflows(run, element, inflow)
        return self._judged(element, "routing", "flow", theirs, ways, advice)

    def _judged(
        self,
        element: Element,
        kind: Kind,
        variable: str,
        theirs: NativeValues,
        ways: Iterable[Outflow],
        advice: str,
    ) -> Check:
        found = closest_flow(self._stored, variable, theirs, ways)
        return verdict_on(self._run.name, element.name, kind, [found], self._limits, advice)
