"""A run of a project: its network, its weather, its stored results, and what elements are given."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from hecbridge._errors import InputError
from hecbridge._series import Floats
from hecbridge.formats.hms._parameters import Met
from hecbridge.formats.hms._project import HmsProjectFiles
from hecbridge.formats.hms._reservoir import HmsStart, read_reservoir
from hecbridge.formats.hms._results import (
    INFLOW,
    OUTFLOW,
    STORAGE,
    StoredRun,
    gage_flow,
    source_flow,
    stored_run,
)
from hecbridge.formats.hms._textfile import HmsBlock, MissingError, same_name
from hecbridge.models.hms._level_pool import LevelPool
from hecbridge.models.hms._network import BasinLink, BasinNetwork, Element
from hecbridge.models.hms._outflow import EXACT, UNBOUNDED, Outflow, Trust, inflows
from hecbridge.models.hms._site import ElementParameters
from hecbridge.models.hms._weather import Weather


class BasinRun:
    """One whose control exists. What cannot be had, its results too, raises MissingError."""

    def __init__(self, project: HmsProjectFiles, block: HmsBlock, network: BasinNetwork) -> None:
        self.project, self.block, self.network = project, block, network
        self.name, self.units = block.name, network.basin.units
        self.window = project.window(block.require("Control").value)
        self.has_ratio = any("ratio" in entry.key.split() for entry in block.entries)
        keys = [entry.key for entry in block.entries if "none" not in entry.value.lower()]
        self.starts_from_a_saved_state = any(key.startswith("start state") for key in keys)
        self.saves_a_state = any(key.startswith("save state") for key in keys)

    @cached_property
    def stored(self) -> StoredRun:
        return stored_run(self.project, self.block)

    @cached_property
    def weather(self) -> Weather:
        return Weather(Met(self.project, self.block.require("Precip").value), self.window)

    @cached_property
    def has_snow(self) -> bool:
        """False where the meteorologic model cannot be read: stored rain then serves alone."""
        try:
            return self.weather.met.header.uses("Snowmelt Method")
        except InputError:
            return False

    def site(self, element: Element) -> ElementParameters:
        return ElementParameters(element.block, self.units, self.project, self.window)

    def trust(self, site: ElementParameters) -> Trust:
        """What the run does to an element besides its methods. A reservoir's state is stored."""
        has_state = site.block.kind in ("subbasin", "reach")
        entries = site.block.entries
        cases = {
            "a start from a saved state": self.starts_from_a_saved_state and has_state,
            "blending": any("blend" in e.key and not same_name(e.value, "No") for e in entries),
        }
        return EXACT.unless(cases, UNBOUNDED)

    def flow_ratio(self, site: ElementParameters) -> float:
        is_on = same_name(self.network.basin.header.value("Enable Flow Ratio"), "Yes")
        return site.get("Flow Ratio", "number", 1) if is_on else 1

    def arriving_flows(self, element: Element) -> list[Outflow]:
        """Return the `inflows` that stored flows give an element in the basin as it is now."""
        flows = [Outflow(self._stored_flow(link)) for link in self.network.links_into(element)]
        return inflows(flows, len(self.stored.times))

    def stored_inflow(self, element: Element) -> Floats:
        """Return the inflow that an element stored, or else the sum of what drains to it."""
        stored = self.stored.optional(element.name, INFLOW, "flow")
        return stored.si if stored else self.arriving_flows(element)[0].flow

    def source_flow(self, source: Element) -> Floats:
        """What a source takes from its gage."""
        gage = source.block.value("Flow Gage")
        if same_name(source.method, "ZERO_FLOW"):
            return np.zeros(len(self.window.seconds()))
        if not gage or source.method.lower() not in ("", "gage_flow"):
            raise MissingError(
                f'hecbridge does not recompute the source "{source.method or None}".'
            )
        if self.has_ratio:
            raise MissingError("hecbridge does not recompute a source in a run with a flow ratio.")
        if self.project.record(self.project.gage(gage)).period != "instant":
            raise MissingError("hecbridge does not recompute a source from a gage of averages.")
        return source_flow(self.project, self.network.basin, source.block, self.window)

    def level_pool(self, element: Element) -> LevelPool:
        """A reservoir or Puls reach, with this run's start and releases."""
        reservoir = read_reservoir(self.project, element.block, self.units)
        if self.starts_from_a_saved_state:
            reservoir = replace(reservoir, start=self._stored_start(element))
        window = self.window
        gages = (gage_flow(self.project, gage, window) for gage in reservoir.outlets.release_gages)
        release = sum(gages, np.zeros(len(window.seconds())))
        return LevelPool(f'{element.name} in run "{self.name}"', reservoir, window.step, release)

    def _stored_flow(self, link: BasinLink) -> Floats:
        name = link.upstream.name
        if link.kind == "side":
            raise MissingError(link.not_read)
        if link.upstream.only_adds and not self.stored.optional(name, OUTFLOW, "flow"):
            return self.stored_inflow(link.upstream)  # a new junction must not hide a new link
        outflow = self.stored.series(name, OUTFLOW, "flow").si
        return self.stored_inflow(link.upstream) - outflow if link.kind == "diverted" else outflow

    def _stored_start(self, element: Element) -> HmsStart:
        if storage := self.stored.optional(element.name, STORAGE, "volume"):
            return HmsStart("storage", storage.si[0])
        return HmsStart("outflow", self.stored.series(element.name, OUTFLOW, "flow").si[0])
