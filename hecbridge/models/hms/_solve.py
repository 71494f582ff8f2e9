"""Solves a run's basin in drainage order, as it is or with elements changed."""

from collections.abc import Callable, Container, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from itertools import islice
from types import MappingProxyType
from typing import Any

import numpy as np

from hecbridge._errors import InputError
from hecbridge._series import Floats
from hecbridge.formats.hms._results import ELEVATION, OUTFLOW, STORAGE
from hecbridge.formats.hms._textfile import MissingError
from hecbridge.models.hms._network import BasinLink, Element
from hecbridge.models.hms._outflow import CLOSE, Outflow, Trust, inflows
from hecbridge.models.hms._reaches import diversion_outflows, reach_outflows
from hecbridge.models.hms._run import BasinRun
from hecbridge.models.hms._subbasin import Subbasin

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
