"""The checks of an HEC-HMS run whose series are gone.

The run is solved from its rain, and compared with the peaks and volumes in its results XML.
Every element gets one `routing` check, and each outlet gets the same again as its `basin` check.
No element can start from a stored inflow, so a miss shows in all that lies below it too.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from hecbridge._notices import warn
from hecbridge._series import Floats
from hecbridge.check._pools import Difference, difference
from hecbridge.check._verdicts import Check, Limits, skipped
from hecbridge.check.hms._elements import STALE, judged_with, off_its_curve
from hecbridge.check.hms._run import (
    added_since,
    changed_control,
    changed_inputs,
    highest,
    saves_all,
    unseen_edits,
)
from hecbridge.formats.hms._project import HmsSummary
from hecbridge.formats.hms._reservoir import read_reservoir
from hecbridge.formats.hms._results import logged_errors
from hecbridge.formats.hms._textfile import MissingError
from hecbridge.models.hms._network import Element
from hecbridge.models.hms._outflow import Outflow, Trust
from hecbridge.models.hms._run import BasinRun, stated_flood, surveyed
from hecbridge.models.hms._solve import arriving, outflows_from_the_start, solve

_ONE = np.zeros(1)  # the index of a single figure


class PeaksChecker:
    """The checks of a run that has only its results XML."""

    def __init__(self, run: BasinRun, summary: HmsSummary, limits: Limits) -> None:
        self._run, self._summary, self._limits = run, summary, limits
        routers = {element: partial(self._closest, element) for element in run.network.elements}
        self._solution = solve(run, replaced=routers)
        self._routings: dict[Element, Check] = {}

    def checks(self) -> list[Check]:
        run, summary = self._run, self._summary
        checks = changed_control(run, summary, set())
        for element in run.network.elements:
            self._routings[element] = self._routing(element)
            checks += [self._routings[element], *self._curve(element)]
            checks += changed_inputs(run, summary, element, self._limits)
        if errors := logged_errors(run.project, run.block):
            warn(f'Run "{run.name}" was computed with errors. {errors}')
        checks += unseen_edits(run, summary, checks)
        solved = {element: each.flow for element, each in self._solution.outflows.items()}
        floods = {element: stated_flood(summary, element) for element in run.network.elements}
        outline = surveyed(run, floods, solved.get, is_ours=True)
        outlets = (self._routings[outlet] for outlet in run.network.outlets)
        return checks + [replace(check, kind="basin", outline=outline) for check in outlets]

    def _routing(self, element: Element) -> Check:
        run, name = self._run, element.name
        is_new = saves_all(run) and name.casefold() not in self._summary.by_element
        if is_new and (failed := added_since(run, element)):
            return failed[0]
        if unsolved := self._solution.unsolved.get(element):
            cause = (
                f'The run has no stored series, and cannot be solved past "{unsolved.first.name}".'
            )
            return skipped(run.name, name, "routing", f"{cause} {unsolved.reason}")
        ours = self._solution.outflows[element]
        found = list(self._differences(element, ours))
        if not found:
            reason = f'{self._summary.path}: it has no peak of "{name}". Compute the run again.'
            return skipped(run.name, name, "routing", reason)
        trust, advice = self._trust(element, ours), STALE
        if first := self._first_wrong_above(element):
            advice = f'The first element to go wrong is "{first.name}". Compute the run again.'
        check = judged_with(trust, run.name, name, "routing", found, self._limits, advice)
        return replace(check, comparisons=(), peaks_only=True)

    def _first_wrong_above(self, element: Element) -> Element | None:
        wrong = {each for each, check in self._routings.items() if check.verdict == "fail"}
        above = self._run.network.above(element) if wrong else ()
        return next((each for each in above if each in wrong), None)

    def _curve(self, element: Element) -> list[Check]:
        """Check that the highest stage and storage of an unsolved pool lie on its own table."""
        run, name = self._run, element.name
        if element.kind != "reservoir" or element in self._solution.outflows:
            return []
        try:
            reservoir = read_reservoir(run.project, element.block, run.units)
        except MissingError:  # and so its routing is skipped
            return []
        stage = self._summary.stated(name, "Pool Elevation Maximum", "length")
        storage = self._summary.stated(name, "Storage Maximum", "volume")
        return off_its_curve(run.name, name, reservoir, stage, storage, self._limits)

    def _trust(self, element: Element, ours: Outflow) -> Trust:
        """Return an element's trust, allowing that small errors above it may have added up."""
        links = self._run.network.links_into(element)
        inflow = arriving(self._run, self._solution.outflows, links)
        is_routed = any(link.upstream.kind != "source" for link in links)
        cases = {"an inflow that is itself approximate": is_routed and not inflow.trust.exact}
        return ours.trust.unless(cases, known_error=0.0)

    def _closest(self, element: Element, inflow: Floats) -> Outflow:
        """Return the outflow that best fits the peaks, of those that HEC-HMS may have computed."""

        def error(ours: Outflow) -> float:
            return max((diff.relative for diff in self._differences(element, ours)), default=0.0)

        return min(outflows_from_the_start(self._run, element, inflow), key=error)

    def _differences(self, element: Element, ours: Outflow) -> Iterator[Difference]:
        """Yield the differences in the peak, its time, the volume, and a pool's highest state."""
        stated, window = partial(self._summary.stated, element.name), self._run.window
        if peak := stated("Outflow Maximum", "flow"):
            scale = max(ours.flow.max(), peak.si[0])
            yield difference("peak flow", _ONE, peak, ours.flow.max(keepdims=True), scale)
            # In terms of flow, the time of a flat peak counts for as little as it should.
            time = self._summary.of(element.name).peak_time
            if time and (then := ours.flow[window.times() == np.datetime64(time)]).size:
                yield difference("flow at the time of its peak", _ONE, peak, then, scale)
        if volume := stated("Outflow Volume", "volume"):
            own = np.array([np.trapezoid(ours.flow, dx=window.step)])
            # HEC-HMS counts the flow twice at the time at which it saves a state.
            twice = window.step * ours.flow.max() if self._run.saves_a_state else 0.0
            yield difference("volume", _ONE, volume, own, max(own[0], volume.si[0]), twice)
        if ours.storage is not None and (most := stated("Storage Maximum", "volume")):
            own = highest(ours.storage, most)
            yield difference("peak storage", _ONE, most, own, max(own[0], most.si[0]))
        if ours.stage is not None and (top := stated("Pool Elevation Maximum", "length")):
            depth = max(np.ptp(ours.stage), 1.0)
            yield difference("peak stage", _ONE, top, highest(ours.stage, top), depth)
