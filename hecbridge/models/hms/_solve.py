"""The solution of an HEC-HMS run in drainage order, as it is or with elements changed."""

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
from hecbridge.formats.hms._textfile import MissingError
from hecbridge.models.hms._network import BasinLink, BasinNetwork, Element
from hecbridge.models.hms._outflow import CLOSE, UNBOUNDED, Depths, Outflow, Trust, inflows
from hecbridge.models.hms._reaches import diversion_outflows, reach_outflows
from hecbridge.models.hms._reservoir import LevelPool
from hecbridge.models.hms._run import BasinRun, runs_on
from hecbridge.models.hms._runoff import (
    Losses,
    Throughfall,
    direct_flows,
    losses,
    throughfall,
    with_base_flow,
)

# --- A subbasin


class Subbasin:
    """A subbasin in a run, which turns rain into flow stage by stage, in SI.

    Each stage takes what the one before gives, so that it can also start from stored series.
    """

    def __init__(self, run: BasinRun, element: Element) -> None:
        self.run, self.params = run, run.parameters(element)

    @cached_property
    def trust(self) -> Trust:
        """The doubts that bear on every stage: a saved state, blending or a ratio."""
        is_scaled = self.run.has_ratio or self.run.flow_ratio(self.params) != 1
        return self.run.trust(self.params).unless({"a ratio on a subbasin": is_scaled}, UNBOUNDED)

    def rain(self) -> Depths:
        if self.run.has_ratio:
            raise MissingError("hecbridge does not recompute the rain of a run with a ratio.")
        return self.run.weather.rain(self.params)

    def demand(self) -> Depths:
        """Return the demand for evaporation, which is zero without a canopy or a surface."""
        params = self.params
        if not params.uses("Canopy") and not params.uses("Surface"):
            return Depths(np.zeros(len(params.window.seconds()) - 1))
        potential = self.run.weather.evaporation(params)
        crop = params.get("Crop Coefficient", "number", 1) if params.uses("Canopy") else 1
        return Depths(crop * potential.values, potential.trust)

    def throughfall(self, rain: Floats, demand: Floats) -> Throughfall:
        if self.run.has_snow:
            raise MissingError("hecbridge does not recompute snow.")
        if self.params.says("Transform", "modified clark", "2d diffusion wave"):
            raise MissingError("hecbridge does not recompute a loss that is taken cell by cell.")
        return throughfall(self.params, rain, demand)

    def losses(self, fallen: Throughfall) -> Losses:
        return losses(self.params, fallen)

    def direct_flows(self, excess: Floats) -> Iterator[Outflow]:
        return direct_flows(self.params, excess)

    def outflow(self, direct: Floats, lost: Losses) -> Outflow:
        return with_base_flow(self.params, direct, lost)

    def outflows(self) -> Iterator[Outflow]:
        """Yield each outflow that HEC-HMS may have computed from the meteorologic model."""
        rain, demand = self.rain(), self.demand()
        lost = self.losses(self.throughfall(rain.values, demand.values))
        trust = self.trust & rain.trust & demand.trust & lost.trust
        for direct in self.direct_flows(lost.excess):
            total = self.outflow(direct.flow, lost)
            ratio = self.run.flow_ratio(self.params)
            yield Outflow(ratio * total.flow, trust & direct.trust & total.trust)


# --- The whole basin


Router = Callable[[Floats], Outflow]  # gives an element's outflow from its inflow [m3/s]
_NONE: Mapping[Any, Any] = MappingProxyType({})


@dataclass(frozen=True)
class Unsolved:
    """The cause of an element's having no flow: the `first` that was not solved, and why."""

    first: Element
    reason: str

    @property
    def explained(self) -> str:
        return f'It stops at "{self.first.name}". {self.reason}'


@dataclass(frozen=True, eq=False)
class BasinSolution:
    """The outflow of each element that could be solved, and the cause for each other one.

    The trust of an outflow covers all that lies upstream of it.
    """

    outflows: dict[Element, Outflow] = field(default_factory=dict)
    unsolved: dict[Element, Unsolved] = field(default_factory=dict)

    def without(self, elements: Container[Element]) -> "BasinSolution":
        return BasinSolution(
            {each: flow for each, flow in self.outflows.items() if each not in elements},
            {each: cause for each, cause in self.unsolved.items() if each not in elements},
        )


def solve(
    run: BasinRun,
    *,
    given: Mapping[Element, Outflow] = _NONE,
    replaced: Mapping[Element, Router] = _NONE,
    ways: Mapping[Element, int] = _NONE,
    only: Container[Element] | None = None,
    known: BasinSolution | None = None,
) -> BasinSolution:
    """Return every element's outflow, from the rain and the gages alone unless some are `given`.

    A router takes the place of each `replaced` element. `ways` picks among an element's `outflows`,
    by default the first. Nothing that depends on an unsolved element is guessed. `only` limits the
    solution to some elements, which must include all that drains to them. What is `known` from an
    earlier solution is kept, and is not solved again.
    """
    solution, known = BasinSolution(), known or BasinSolution()
    for element in run.network.elements:
        if element in known.outflows:
            solution.outflows[element] = known.outflows[element]
            continue
        if element in known.unsolved:
            solution.unsolved[element] = known.unsolved[element]
            continue
        if only is not None and element not in only:
            continue
        links = [] if element in given else run.network.links_into(element)
        if blocked := [link.upstream for link in links if link.upstream in solution.unsolved]:
            solution.unsolved[element] = solution.unsolved[blocked[0]]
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


def within_tables(run: BasinRun, solution: BasinSolution) -> BasinSolution:
    """Return a solution without any element whose flood outgrows its table, or that lies below."""
    reason = "The flood outgrows its table, so HEC-HMS would stop. Extend the table."
    kept = BasinSolution(dict(solution.outflows), dict(solution.unsolved))
    for first, outflow in solution.outflows.items():
        if outflow.past_table and first in kept.outflows:
            for element in run.network.below([first]):
                kept.outflows.pop(element, None)
                kept.unsolved.setdefault(element, Unsolved(first, reason))
    return kept


def outflows(run: BasinRun, element: Element, inflow: Floats) -> Iterator[Outflow]:
    """Yield each outflow that HEC-HMS may have computed for one element, the likeliest first.

    Its versions differ in details, and a project does not record which one computed it.
    """
    params = run.parameters(element)
    found: Iterable[Outflow]
    match element.kind:
        case "subbasin":
            found = Subbasin(run, element).outflows()
        case "source":
            found = [Outflow(run.source_flow(element), CLOSE)]
        case "reach":
            found = reach_outflows(params, inflow)
        case "diversion":
            found = diversion_outflows(params, inflow)
        case "reservoir":
            found = run.level_pool(element).outflows(inflow)
        case _:
            found = [Outflow(inflow)]
    return (_after(each, run.trust(params)) for each in found)


def stored_outflows(run: BasinRun, elements: Iterable[Element]) -> dict[Element, Outflow]:
    """Return the outflows of those elements that the run stored whole, to give to `solve`."""
    found = {}
    for element in elements:
        with suppress(InputError):
            found[element] = _stored_outflow(run, element)
    return found


def closest_ways(run: BasinRun) -> dict[Element, int]:
    """Return the `ways` for `solve` that best repeat the stored results, and so their version."""
    stored = stored_outflows(run, run.network.elements)
    return {element: closest_way(run, element, flow) for element, flow in stored.items()}


def closest_way(run: BasinRun, element: Element, stored: Outflow) -> int:
    """Return which of an element's `outflows` is nearest to the stored one, or else the first."""
    try:
        found = outflows(run, element, run.arriving_flows(element)[0].flow)
        return int(np.argmin([np.abs(x.flow - stored.flow).max() for x in found]))
    except InputError:
        return 0


def outflows_from_the_start(run: BasinRun, element: Element, inflow: Floats) -> Iterator[Outflow]:
    """Return an element's `outflows`, or raise MissingError if they rest on a saved state."""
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
    return inflows(flows, run.time_count)[0]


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


# --- The floods that a basin's runs send into a reservoir


def pool_floods(
    project: HmsProjectFiles, basin: BasinFile, name: str
) -> list[tuple[LevelPool, Floats]]:
    """Return the named reservoir and its inflow [m3/s] in each run for which they are known."""
    found = []
    for block, _ in runs_on(project, [basin]):
        with collecting(), suppress(InputError):  # a run's faults are for `check` to tell
            run = BasinRun(project, block, BasinNetwork(basin))
            if element := run.network.find(name):
                found.append((run.level_pool(element), inflow_of(run, name)))
    return found


def inflow_of(run: BasinRun, name: str) -> Floats:
    """Return the named element's inflow [m3/s], from the stored flows above it or else solved."""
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
