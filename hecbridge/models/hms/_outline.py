"""A basin's elements, links and floods, with no file behind them, for a report to show."""

from dataclasses import dataclass
from datetime import datetime
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hecbridge._series import Floats
from hecbridge._units import SI, UnitSystem
from hecbridge.formats.hms._parameters import ElementMethod

if TYPE_CHECKING:
    from hecbridge.models.hms._network import BasinNetwork


class ElementFlood(NamedTuple):
    """What HEC-HMS computed of an element's outflow, in SI, as far as its results say."""

    peak: float | None = None
    time: datetime | None = None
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
    name: str
    kind: str
    drains_to: int | None  # the position of a later node
    also_to: tuple[str, ...] = ()  # where a diversion or an auxiliary outlet sends water
    area: float | None = None  # m2, of all that drains through it
    methods: tuple[ElementMethod, ...] = ()
    flood: ElementFlood = ElementFlood()
    observed: ObservedFlow | None = None


@dataclass(frozen=True, eq=False)
class BasinOutline:
    """The nodes are in drainage order."""

    nodes: tuple[OutlineElement, ...]
    units: UnitSystem = SI


def outline_of(network: "BasinNetwork") -> BasinOutline:
    position = {element: at for at, element in enumerate(network.elements)}
    nodes = [OutlineElement(element.name, element.kind, None) for element in network.elements]
    for link in network.links:
        at = position[link.upstream]
        if link.kind == "main":
            nodes[at] = nodes[at]._replace(drains_to=position[link.downstream])
        else:
            nodes[at] = nodes[at]._replace(also_to=(*nodes[at].also_to, link.downstream.name))
    return BasinOutline(tuple(nodes))
