"""A basin model as a network of what drains to what, and its outline, which needs no file."""

import copy
import heapq
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from graphlib import CycleError, TopologicalSorter
from itertools import takewhile
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hecbridge._errors import InputError
from hecbridge._notices import warn
from hecbridge._series import Floats
from hecbridge._units import SI, UnitSystem
from hecbridge.formats.hms._compose import is_exported
from hecbridge.formats.hms._parameters import ElementMethod
from hecbridge.formats.hms._project import BasinFile
from hecbridge.formats.hms._textfile import HmsBlock, HmsEntry
from hecbridge.models._placing import DamLink, reached_from

# A link carries an element's outflow, the flow that a diversion takes, or a side flow such as
# that of an auxiliary outlet.
LinkKind = Literal["main", "diverted", "side"]
_LINK_KEYS: dict[str, LinkKind] = {"downstream": "main", "divert to": "diverted"}
_METHOD_KEYS = ("Transform", "Route", "Diverter", "Flow Method")


class LoopError(InputError):
    """Water drains back to where it came from, so the basin cannot be computed."""


@dataclass(frozen=True, eq=False)
class Element:
    """A subbasin, source, reach, reservoir, junction, diversion or sink."""

    name: str
    kind: str
    method: str  # empty if it has none
    block: HmsBlock

    @property
    def takes_inflow(self) -> bool:
        return self.kind not in ("subbasin", "source")

    @property
    def only_adds(self) -> bool:
        """Whether the element's outflow is just the sum of what drains to it."""
        return self.kind in ("junction", "sink")


@dataclass(frozen=True)
class BasinLink:
    upstream: Element
    downstream: Element
    kind: LinkKind

    @property
    def not_read(self) -> str:
        return f'hecbridge does not read the side flow that "{self.upstream.name}" sends here.'


@dataclass(frozen=True)
class ReservoirSite:
    """The reservoir that takes a dam. A new one is inserted under the element named `below`."""

    reservoir: str
    below: str = ""


def in_turn(sites: Iterable[ReservoirSite]) -> list[ReservoirSite]:
    """Return the sites in an order to insert them: each after any that it goes directly below."""
    by_name = {site.reservoir: site for site in sites}

    def dams_above(site: ReservoirSite) -> int:
        return dams_above(by_name[site.below]) + 1 if site.below in by_name else 0

    return sorted(by_name.values(), key=dams_above)


class BasinNetwork:
    """The elements of a basin model and the links between them.

    `elements` are in drainage order: each follows all that drain to it, and otherwise they keep the
    file's order. `outlets` are those whose outflow leaves the model.
    """

    def __init__(self, basin: BasinFile) -> None:
        self.basin = basin
        self._sited: set[str] = set()  # the reservoirs that have been given a dam in memory
        listed = [Element(b.name, b.kind, b.value(*_METHOD_KEYS), b) for b in basin.elements]
        self._by_name = {each.name.casefold(): each for each in listed}
        self._by_name |= {each.name: each for each in listed}
        links = [link for element in listed for link in self._links_from(element)]
        self._connect(list(_in_drainage_order(listed, links, basin)), links)

    def _connect(self, elements: list[Element], links: list[BasinLink]) -> None:
        self.elements, self.links = elements, links
        self._order = {element: at for at, element in enumerate(elements)}
        self._into: dict[Element, list[BasinLink]] = {element: [] for element in elements}
        for link in links:
            self._into[link.downstream].append(link)
        drained = {link.upstream for link in links if link.kind == "main"}
        self.outlets = [element for element in elements if element not in drained]

    def with_reservoirs(self, sites: Iterable[ReservoirSite]) -> "BasinNetwork":
        """Return the network as an export leaves it, with a reservoir at each site.

        It has the very same elements, besides the new ones, whose blocks are empty. A reservoir
        that is there already loses any auxiliary outlet.
        """
        edited, elements, links = copy.copy(self), list(self.elements), self.links
        edited._by_name, edited._sited = dict(self._by_name), set(self._sited)
        for site in in_turn(sites):
            edited._sited.add(site.reservoir.casefold())
            if old := edited.find(site.reservoir):
                links = [link for link in links if link.upstream is not old or link.kind == "main"]
                continue
            above = edited.find(site.below)
            assert above is not None
            file, line = above.block.file, above.block.end
            block = HmsBlock(file, HmsEntry(line, "reservoir", site.reservoir), (), line)
            new = Element(site.reservoir, "reservoir", "", block)
            edited._by_name |= {new.name.casefold(): new, new.name: new}
            elements.insert(elements.index(above) + 1, new)
            links = [
                replace(x, upstream=new) if x.upstream is above and x.kind == "main" else x
                for x in links
            ]
            links.append(BasinLink(above, new, "main"))
        edited._connect(elements, links)
        return edited

    def find(self, name: str) -> Element | None:
        """Return the element of this name: as spelt if there is one, or else in any letter case."""
        return self._by_name.get(name) or self._by_name.get(name.casefold())

    def holds_dam(self, element: Element) -> bool:
        """Return whether an element is a reservoir that has, or is to have, an exported dam."""
        is_ours = element.name.casefold() in self._sited or is_exported(element.block)
        return element.kind == "reservoir" and is_ours

    def links_into(self, element: Element) -> list[BasinLink]:
        return self._into[element]

    def above(self, *elements: Element) -> list[Element]:
        """Return these elements and all that drains to them, in drainage order."""
        found, pending = set(elements), list(elements)
        while pending:
            fresh = {link.upstream for link in self._into[pending.pop()]} - found
            found |= fresh
            pending += fresh
        return sorted(found, key=self._order.__getitem__)

    def below(self, elements: Iterable[Element]) -> list[Element]:
        """Return these elements and all that their water reaches, in drainage order."""
        reached = set(elements)
        for element in self.elements:
            for link in self._into[element]:
                if link.upstream in reached:
                    reached.add(element)
        return sorted(reached, key=self._order.__getitem__)

    def _links_from(self, element: Element) -> Iterator[BasinLink]:
        for _, key, name in element.block.entries:
            if not name or not (key.endswith(" to") or "downstream" in key):
                continue
            if downstream := self.find(name):
                yield BasinLink(element, downstream, _LINK_KEYS.get(key, "side"))
            elif key in _LINK_KEYS:
                warn(
                    f'{element.block.place}: it drains to "{name}", which is not in the basin, so '
                    "that water is taken to leave the model. Connect it in HEC-HMS."
                )


def _in_drainage_order(
    listed: list[Element], links: Iterable[BasinLink], basin: BasinFile
) -> Iterator[Element]:
    """Yield each element after all that drain to it, or raise LoopError."""
    position = {element: at for at, element in enumerate(listed)}
    sorter = TopologicalSorter[int](dict.fromkeys(position.values(), ()))
    for link in links:
        sorter.add(position[link.downstream], position[link.upstream])
    try:
        sorter.prepare()
    except CycleError as error:
        loop = " to ".join(f'"{listed[at].name}"' for at in error.args[1])
        raise LoopError(
            f"{basin.file.path}: water runs in a loop, from {loop}. "
            "Change the downstream element of one of them."
        ) from error
    ready: list[int] = []
    while sorter.is_active():
        for at in sorter.get_ready():
            heapq.heappush(ready, at)
        at = heapq.heappop(ready)
        sorter.done(at)
        yield listed[at]


# --- The links between some reservoirs


def next_dams(
    basin: BasinFile, reservoirs: Sequence[str], sites: Iterable[ReservoirSite] = ()
) -> dict[int, int | None]:
    """Return the position of the next of these reservoirs below each, or None if there is none.

    A reservoir that the basin does not have yet is put in at its place among the `sites`.
    """
    if len(reservoirs) == 1:
        return {0: None}
    return dict(enumerate(below for below, _ in _ways_down(basin, reservoirs, sites)))


def dam_links(basin: BasinFile, reservoirs: Sequence[str]) -> list[DamLink]:
    """Return the next of these reservoirs below each, by its position, and the lag on the way."""
    links = []
    for below, between in _ways_down(basin, reservoirs):
        lags = list(map(_plain_lag, between))
        links.append(DamLink(below, None if None in lags else sum(filter(None, lags), 0.0)))
    return links


def _ways_down(
    basin: BasinFile, reservoirs: Sequence[str], sites: Iterable[ReservoirSite] = ()
) -> Iterator[tuple[int | None, list[HmsBlock]]]:
    """Yield for each reservoir the position of the next one below, and the elements between.

    Only the main stream counts: a pool on a diverted branch does not back up to a dam above.
    """
    blocks = {block.name.casefold(): block for block in basin.elements}
    onward = {name: [block.value("Downstream").casefold()] for name, block in blocks.items()}
    for site in in_turn(sites):
        new, above = site.reservoir.casefold(), site.below.casefold()
        if new not in onward:
            onward[new], onward[above] = onward[above], [new]
    dams = {name.casefold(): at for at, name in enumerate(reservoirs)}
    for name in dams:
        path = reached_from([name], onward)[1:]
        between = takewhile(lambda each: each not in dams, path)
        below = next((dams[each] for each in path if each in dams), None)
        yield below, [blocks[each] for each in between if each in blocks]


def _plain_lag(block: HmsBlock) -> float | None:
    """Return the time [s] by which an element delays its inflow, or None if it routes it."""
    if block.kind in ("junction", "sink"):
        return 0.0
    return 60 * block.number("Lag", 0) if block.value("Route").casefold() == "lag" else None


# --- The outline that a report shows


class ElementFlood(NamedTuple):
    """The flood that HEC-HMS computed at an element, in SI, as far as its results give it."""

    peak: float | None = None
    time: datetime | None = None  # of the peak
    volume: float | None = None
    stage: float | None = None  # the highest, of a reservoir


@dataclass(frozen=True, eq=False)
class ObservedFlow:
    """A gage's flow [m3/s] beside an element's, at the times of a run. A gap in it is NaN."""

    gage: str
    times: NDArray[np.datetime64]
    flow: Floats
    computed: Floats | None
    is_ours: bool  # the run's series are gone, so `computed` is our own solution
    problem: str = ""  # why the gage has no values


class OutlineElement(NamedTuple):
    """One element of a basin's outline, with what is known of it in a run."""

    name: str
    kind: str
    drains_to: int | None  # the position in the outline of the element below
    also_to: tuple[str, ...] = ()  # where a diversion or an auxiliary outlet sends water
    area: float | None = None  # m2, of all that drains through it
    methods: tuple[ElementMethod, ...] = ()
    flood: ElementFlood = ElementFlood()
    observed: ObservedFlow | None = None


@dataclass(frozen=True, eq=False)
class BasinOutline:
    """A basin's elements in drainage order, and the units in which to show them."""

    nodes: tuple[OutlineElement, ...]
    units: UnitSystem = SI


def outline_of(network: BasinNetwork) -> BasinOutline:
    """Return an outline that holds only the elements' names, kinds and links."""
    position = {element: at for at, element in enumerate(network.elements)}
    nodes = [OutlineElement(element.name, element.kind, None) for element in network.elements]
    for link in network.links:
        at = position[link.upstream]
        if link.kind == "main":
            nodes[at] = nodes[at]._replace(drains_to=position[link.downstream])
        else:
            nodes[at] = nodes[at]._replace(also_to=(*nodes[at].also_to, link.downstream.name))
    return BasinOutline(tuple(nodes))
