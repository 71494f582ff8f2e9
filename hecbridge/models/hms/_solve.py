"""Solves a run's basin in drainage order, as it is or with elements changed."""

from collections.abc import Callable, Container, Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import islice
from types import MappingProxyType
from typing import Any

import numpy as np

from hecbridge._errors import InputError
from hecbridge._notices import collecting
from hecbridge._series import Floats
from hecbridge.formats.hms._project import BasinFile, HmsProjectFiles
from hecbridge.formats.hms._results import ELEVATION, OUTFLOW, STORAGE
from hecbridge.formats.hms._textfile import HmsBlock, MissingError, same_name
from hecbridge.models.hms._network import BasinLink, BasinNetwork, Element
from hecbridge.models.hms._outflow import CLOSE, UNBOUNDED, Depths, Outflow, Trust, inflows
from hecbridge.models.hms._reaches import diversion_outflows, reach_outflows
from hecbridge.models.hms._reservoir import LevelPool
from hecbridge.models.hms._run import BasinRun
from hecbridge.models.hms._runoff import (
    Losses,
    Throughfall,
    direct_flows,
    losses,
    throughfall,
    with_base_flow,
)

# --- An HEC-HMS subbasin as something that turns rain into flow, in SI.


class Subbasin:
    """Each stage takes what the one before gives, so that it can also start from stored series."""

    def __init__(self, run: BasinRun, element: Element) -> None:
        self.run, self.site = run, run.site(element)

    @cached_property
    def trust(self) -> Trust:
        """What bears on every stage."""
        is_scaled = self.run.has_ratio or self.run.flow_ratio(self.site) != 1
        return self.run.trust(self.site).unless({"a ratio on a subbasin": is_scaled}, UNBOUNDED)

    def rain(self) -> Depths:
        if self.run.has_ratio:
            raise MissingError("hecbridge does not recompute the rain of a run with a ratio.")
        return self.run.weather.rain(self.site)

    def demand(self) -> Depths:
        """For evaporation, which acts only through a canopy or a surface."""
        site = self.site
        if not site.uses("Canopy") and not site.uses("Surface"):
            return Depths(np.zeros(len(site.window.seconds()) - 1))
        potential = self.run.weather.evaporation(site)
        crop = site.get("Crop Coefficient", "number", 1) if site.uses("Canopy") else 1
        return Depths(crop * potential.values, potential.trust)

    def throughfall(self, rain: Floats, demand: Floats) -> Throughfall:
        if self.run.has_snow:
            raise MissingError("hecbridge does not recompute snow.")
        if self.site.says("Transform", "modified clark", "2d diffusion wave"):
            raise MissingError("hecbridge does not recompute a loss that is taken cell by cell.")
        return throughfall(self.site, rain, demand)

    def losses(self, fallen: Throughfall) -> Losses:
        return losses(self.site, fallen)

    def direct_flows(self, excess: Floats) -> Iterator[Outflow]:
        return direct_flows(self.site, excess)

    def outflow(self, direct: Floats, lost: Losses) -> Outflow:
        return with_base_flow(self.site, direct, lost)

    def outflows(self) -> Iterator[Outflow]:
        """From the meteorologic model alone."""
        rain, demand = self.rain(), self.demand()
        lost = self.losses(self.throughfall(rain.values, demand.values))
        trust = self.trust & rain.trust & demand.trust & lost.trust
        for direct in self.direct_flows(lost.excess):
            total = self.outflow(direct.flow, lost)
            ratio = self.run.flow_ratio(self.site)
            yield Outflow(ratio * total.flow, trust & direct.trust & total.trust)


# --- Solves a run's basin in drainage order, as it is or with elements changed.


Router = Callable[[Floats], Outflow]  # from an inflow
_NONE: Mapping[Any, Any] = MappingProxyType({})


@dataclass(frozen=True)
class Unsolved:
    """Why an element has no flow: the `reason` of the `first` one that could not be solved."""

    first: Element
    reason: str


@dataclass(frozen=True, eq=False)
class BasinSolution:
    """Each element is in `outflows` or in `unsolved`. A trust covers all that lies upstream."""

    outflows: dict[Element, Outflow] = field(default_factory=dict)
    unsolved: dict[Element, Unsolved] = field(default_factory=dict)


def solve(
    run: BasinRun,
    *,
    given: Mapping[Element, Outflow] = _NONE,
    replaced: Mapping[Element, Router] = _NONE,
    ways: Mapping[Element, int] = _NONE,
    only: Container[Element] | None = None,
) -> BasinSolution:
    """Every element's outflow, from the rain and the gages alone unless some are `given`.

    A router takes the place of each `replaced` element. `ways` picks among an element's
    `outflows`, by default the first. Nothing that depends on an unsolved element is guessed.
    `only` limits the solution to some elements, which must include all that drains to them.
    """
    solution = BasinSolution()
    for element in run.network.elements:
        if only is not None and element not in only:
            continue
        links = [] if element in given else run.network.links_into(element)
        if blocked := [
            solution.unsolved[k.upstream] for k in links if k.upstream in solution.unsolved
        ]:
            solution.unsolved[element] = blocked[0]
            continue
        try:
            inflow = arriving(run, solution.outflows, links)
            if element in given:
                outflow = given[element]
            elif element in replaced:
                outflow = replaced[element](inflow.flow)
            else:
                found = outflows_from_the_start(run, element, inflow.flow)
                *_, outflow = islice(found, ways.get(element, 0) + 1)
            solution.outflows[element] = _after(outflow, inflow.trust)
        except InputError as error:
            solution.unsolved[element] = Unsolved(element, str(error))
    return solution


def outflows(run: BasinRun, element: Element, inflow: Floats) -> Iterator[Outflow]:
    """Each way in which HEC-HMS may have computed one element, the likeliest first.

    Its versions differ in details, and a project does not record which one computed it.
    """
    site = run.site(element)
    found: Iterable[Outflow]
    match element.kind:
        case "subbasin":
            found = Subbasin(run, element).outflows()
        case "source":
            found = [Outflow(run.source_flow(element), CLOSE)]
        case "reach":
            found = reach_outflows(site, inflow)
        case "diversion":
            found = diversion_outflows(site, inflow)
        case "reservoir":
            found = run.level_pool(element).outflows(inflow)
        case _:
            found = [Outflow(inflow)]
    return (_after(each, run.trust(site)) for each in found)


def stored_outflows(run: BasinRun, elements: Iterable[Element]) -> dict[Element, Outflow]:
    """Those of these elements that the run stored whole, to be `given` to `solve`."""
    found = {}
    for element in elements:
        try:
            found[element] = _stored_outflow(run, element)
        except InputError:
            continue
    return found


def closest_ways(run: BasinRun) -> dict[Element, int]:
    """The `ways` that best repeat the run's stored results, and so show which version made them."""
    ways = {}
    for element, stored in stored_outflows(run, run.network.elements).items():
        try:
            found = outflows(run, element, run.arriving_flows(element)[0].flow)
            ways[element] = int(np.argmin([np.abs(x.flow - stored.flow).max() for x in found]))
        except InputError:
            continue
    return ways


def outflows_from_the_start(run: BasinRun, element: Element, inflow: Floats) -> Iterator[Outflow]:
    """Return an element's `outflows`, unless they rest on a state that the run saved earlier."""
    if run.starts_from_a_saved_state and element.kind in ("subbasin", "reach"):
        raise MissingError("The run starts from a saved state, which hecbridge does not read.")
    return outflows(run, element, inflow)


def arriving(
    run: BasinRun, solved: Mapping[Element, Outflow], links: Iterable[BasinLink]
) -> Outflow:
    """Return the inflow that these links bring from elements that are solved."""
    flows = []
    for link in links:
        above = solved[link.upstream]
        if link.kind == "main":
            flows.append(above)
        elif link.kind == "diverted" and above.diverted is not None:
            flows.append(Outflow(above.diverted, above.trust))
        else:
            raise MissingError(link.not_read)
    return inflows(flows, len(run.window.seconds()))[0]


def _after(outflow: Outflow, earlier: Trust) -> Outflow:
    return replace(outflow, trust=earlier & outflow.trust)


def _stored_outflow(run: BasinRun, element: Element) -> Outflow:
    stored, name = run.stored, element.name
    flow = stored.series(name, OUTFLOW, "flow").si
    if element.kind == "diversion":
        return Outflow(flow, diverted=run.stored_inflow(element) - flow)
    if element.kind != "reservoir":
        return Outflow(flow)
    state = stored.optional(name, STORAGE, "volume"), stored.optional(name, ELEVATION, "length")
    storage, stage = (column.si if column else None for column in state)
    return Outflow(flow, storage=storage, stage=stage)


# --- The floods that a basin's runs send into one of its reservoirs.


def runs_on(project: HmsProjectFiles, basin: BasinFile) -> list[HmsBlock]:
    blocks = project.blocks(".run", "run")
    return [run for run in blocks if same_name(run.value("Basin"), basin.name)]


def pool_floods(
    project: HmsProjectFiles, basin: BasinFile, name: str
) -> list[tuple[LevelPool, Floats]]:
    """Return the pool and its inflow in each run for which they are known."""
    found = []
    for block in runs_on(project, basin):
        with collecting(), suppress(InputError):  # a run's faults are for `check` to tell
            run = BasinRun(project, block, BasinNetwork(basin))
            if element := run.network.find(name):
                found.append((run.level_pool(element), inflow_of(run, name)))
    return found


def inflow_of(run: BasinRun, name: str) -> Floats:
    """Return it as the run stored it above the pool, or else as its rain and gages give it."""
    element = run.network.find(name)
    assert element is not None
    with suppress(InputError):
        return run.arriving_flows(element)[0].flow
    solution = solve(run, only=set(run.network.above(element)))
    links = run.network.links_into(element)
    for link in links:
        if cause := solution.unsolved.get(link.upstream):
            raise MissingError(f'It depends on "{cause.first.name}". {cause.reason}')
    return arriving(run, solution.outflows, links).flow
