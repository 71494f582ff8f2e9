"""One HEC-HMS run: its basin, weather and stored results, and its outline for a reviewer."""

import copy
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property

import numpy as np

from hecbridge._errors import InputError
from hecbridge._series import Floats
from hecbridge._units import Dimension
from hecbridge.formats.hms._parameters import Met, methods_of
from hecbridge.formats.hms._project import BasinFile, HmsProjectFiles, HmsSummary
from hecbridge.formats.hms._reservoir import HmsStart, read_reservoir
from hecbridge.formats.hms._results import (
    ELEVATION,
    INFLOW,
    OUTFLOW,
    STORAGE,
    StoredRun,
    gage_flow,
    gage_readings,
    source_flow,
    stored_run,
)
from hecbridge.formats.hms._textfile import HmsBlock, MissingError, same_name
from hecbridge.models.hms._network import (
    BasinLink,
    BasinNetwork,
    BasinOutline,
    Element,
    ElementFlood,
    ObservedFlow,
    outline_of,
)
from hecbridge.models.hms._outflow import (
    EXACT,
    UNBOUNDED,
    ElementParameters,
    Outflow,
    Trust,
    inflows,
)
from hecbridge.models.hms._reservoir import LevelPool
from hecbridge.models.hms._weather import Weather


def runs_on(
    project: HmsProjectFiles, basins: Sequence[BasinFile]
) -> list[tuple[HmsBlock, BasinFile]]:
    """Return each run that uses one of these basins, with that basin, in the project's order."""
    return [
        (block, basin)
        for block in project.blocks(".run", "run")
        for basin in basins
        if same_name(block.value("Basin"), basin.name)
    ]


class BasinRun:
    """One simulation run of a project, on the network of its basin.

    The run's control specifications must exist. Anything else that cannot be had, such as its
    results, raises MissingError when it is asked for.
    """

    def __init__(self, project: HmsProjectFiles, block: HmsBlock, network: BasinNetwork) -> None:
        self.project, self.block, self.network = project, block, network
        self.name, self.units = block.name, network.basin.units
        self.window = project.window(block.require("Control").value)
        self.has_ratio = any("ratio" in entry.key.split() for entry in block.entries)
        keys = [entry.key for entry in block.entries if "none" not in entry.value.lower()]
        self.starts_from_a_saved_state = any(key.startswith("start state") for key in keys)
        self.saves_a_state = any(key.startswith("save state") for key in keys)

    def on(self, network: BasinNetwork) -> "BasinRun":
        """Return the same run on an edited network. What has been read is not read again."""
        moved = copy.copy(self)
        moved.network = network
        return moved

    @cached_property
    def time_count(self) -> int:
        """How many values each flow of the run has."""
        return len(self.window.seconds())

    @cached_property
    def stored(self) -> StoredRun:
        return stored_run(self.project, self.block, (x.name for x in self.network.elements))

    @cached_property
    def weather(self) -> Weather:
        return Weather(Met(self.project, self.block.require("Precip").value), self.window)

    @cached_property
    def has_snow(self) -> bool:
        """Whether the run melts snow. An unreadable model does not, so stored rain can serve."""
        try:
            return self.weather.met.header.uses("Snowmelt Method")
        except InputError:
            return False

    def parameters(self, element: Element) -> ElementParameters:
        return ElementParameters(element.block, self.units, self.project, self.window)

    def trust(self, params: ElementParameters) -> Trust:
        """Return the doubts that a saved state or blending casts on an element.

        A saved state casts none on a reservoir, whose first state is in the stored results.
        """
        has_state = params.block.kind in ("subbasin", "reach")
        entries = params.block.entries
        cases = {
            "a start from a saved state": self.starts_from_a_saved_state and has_state,
            "blending": any("blend" in e.key and not same_name(e.value, "No") for e in entries),
        }
        return EXACT.unless(cases, UNBOUNDED)

    def flow_ratio(self, params: ElementParameters) -> float:
        """Return the factor on an element's flow, which is 1 unless the basin enables ratios."""
        is_on = same_name(self.network.basin.header.value("Enable Flow Ratio"), "Yes")
        return params.get("Flow Ratio", "number", 1) if is_on else 1

    def arriving_flows(self, element: Element) -> list[Outflow]:
        """Return the `inflows` that stored flows give an element in the basin as it is now."""
        flows = [Outflow(self._stored_flow(link)) for link in self.network.links_into(element)]
        return inflows(flows, len(self.stored.times))

    def stored_inflow(self, element: Element) -> Floats:
        """Return the inflow that an element stored, or else the sum of what drains to it."""
        stored = self.stored.optional(element.name, INFLOW, "flow")
        return stored.si if stored else self.arriving_flows(element)[0].flow

    def source_flow(self, source: Element) -> Floats:
        """Return the flow [m3/s] that a source takes from its gage at each time of the run."""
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
        """Return a reservoir or Puls reach, with this run's start and releases."""
        reservoir = read_reservoir(self.project, element.block, self.units)
        if self.starts_from_a_saved_state:
            reservoir = replace(reservoir, start=self._stored_start(element))
        window = self.window
        gages = (gage_flow(self.project, gage, window) for gage in reservoir.outlets.release_gages)
        release = sum(gages, np.zeros(len(window.seconds())))
        return LevelPool(f'{element.name} in run "{self.name}"', reservoir, window.step, release)

    def _stored_flow(self, link: BasinLink) -> Floats:
        """Return the flow [m3/s] along a link, from the stored results."""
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


# --- Each element's area, methods, flood and gage
#
# None of this bears on a verdict, so what cannot be read is left blank. The checks say why.


_GAGE_KEY = "Observed Hydrograph Gage"


def surveyed(
    run: BasinRun,
    floods: Mapping[Element, ElementFlood],
    flow_of: Callable[[Element], Floats | None],
    is_ours: bool = False,
) -> BasinOutline:
    """Return a run's outline with all that is known of its elements.

    `flow_of` gives the flow to set beside a gage's, which is HEC-HMS's unless it `is_ours`.
    """
    areas, nodes = drainage_areas(run), []
    for element, node in zip(run.network.elements, outline_of(run.network).nodes, strict=True):
        gage = element.block.value(_GAGE_KEY)
        nodes.append(
            node._replace(
                area=areas[element] or None,
                methods=methods_of(element.block, run.units),
                flood=floods[element],
                observed=_observed(run, element, flow_of(element), is_ours) if gage else None,
            )
        )
    return BasinOutline(tuple(nodes), run.units)


def stored_flow(run: BasinRun, element: Element) -> Floats | None:
    """Return an element's outflow, if the run stored it whole."""
    return stored_series(run, element.name, OUTFLOW, "flow")


def stored_flood(run: BasinRun, summary: HmsSummary | None, element: Element) -> ElementFlood:
    """Return an element's flood from its stored series, or else from the results XML."""
    flow = stored_flow(run, element)
    if flow is None:
        return stated_flood(summary, element) if summary else ElementFlood()
    is_pool = element.kind == "reservoir"
    stage = stored_series(run, element.name, ELEVATION, "length") if is_pool else None
    return ElementFlood(
        float(flow.max()),
        run.stored.times[flow.argmax()].item(),
        float(np.trapezoid(flow, dx=run.window.step)),
        None if stage is None else float(stage.max()),
    )


def stated_flood(summary: HmsSummary, element: Element) -> ElementFlood:
    """Return an element's flood as the results XML gives it."""

    def stated(measure: str, dimension: Dimension) -> float | None:
        column = summary.stated(element.name, measure, dimension)
        return float(column.si[0]) if column else None

    return ElementFlood(
        stated("Outflow Maximum", "flow"),
        summary.of(element.name).peak_time,
        stated("Outflow Volume", "volume"),
        stated("Pool Elevation Maximum", "length"),
    )


def stored_series(run: BasinRun, name: str, quantity: str, dimension: Dimension) -> Floats | None:
    """Return a series of the named element in SI, or None unless the run stored it whole."""
    try:
        return run.stored.series(name, quantity, dimension).si
    except InputError:
        return None


def drainage_areas(run: BasinRun) -> dict[Element, float]:
    """Return each element's own area with those above it. A diverted flow brings none."""
    areas: dict[Element, float] = {}
    for element in run.network.elements:
        links = run.network.links_into(element)
        areas[element] = sum(areas[link.upstream] for link in links if link.kind == "main")
        with suppress(InputError):
            areas[element] += run.parameters(element).get("Area", "area", 0)
    return areas


def _observed(
    run: BasinRun, element: Element, computed: Floats | None, is_ours: bool
) -> ObservedFlow:
    """Return the flow of an element's gage, or else the copy of it that the run stored."""
    gage, times = element.block.value(_GAGE_KEY), run.window.times()
    flow, problem = np.full(len(times), np.nan), "It has no value within the run."
    try:
        flow = gage_readings(run.project, gage, run.window)
    except InputError as error:
        problem = str(error)
        with suppress(InputError):
            if (copy := run.stored.observed(element.name)) is not None:
                flow = copy
    return ObservedFlow(
        gage, times, flow, computed, is_ours, problem if np.isnan(flow).all() else ""
    )
