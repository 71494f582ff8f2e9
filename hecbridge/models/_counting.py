"""Whether a river's links bring it the water of each subbasin exactly once.

A link carries the water of every subbasin above its element. Walking down from a subbasin must
therefore meet exactly one link: with none its water is dropped, and with two it is counted twice.
A diversion parts the water, so each of its ways must meet one.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

from hecbridge._errors import listed
from hecbridge._notices import warn
from hecbridge.formats.hms._results import DIRECT, DIVERTED, INFLOW, OUTFLOW
from hecbridge.formats.ras._location import Location
from hecbridge.formats.tables._links import Link
from hecbridge.models.hms._network import BasinNetwork, Element, LinkKind
from hecbridge.models.hms._run import BasinRun, drainage_areas
from hecbridge.models.ras._inflow_sites import InflowTarget, reach_key

# --- The count


_SLACK = 0.011  # lets three shares of 0.33 make a whole
_NEARLY_ALL = 0.9  # of a basin's area
# The ways out of its element that each series carries. Others, such as base flow, count for none.
_CARRIED: dict[str, tuple[LinkKind, ...]] = {
    OUTFLOW: ("main",),
    DIRECT: ("main",),
    DIVERTED: ("diverted",),
    INFLOW: ("main", "diverted", "side"),
}
_Way = tuple[LinkKind, Element | None]  # out of an element, to another or else out of the basin


@dataclass(frozen=True)
class Bypass:
    """A reservoir whose water is linked from above it, as it is once a dam is put below a link."""

    reservoir: Element
    linked: tuple[Element, ...]
    is_needed: bool  # the river goes on past it, or an export put it in

    def __str__(self) -> str:
        return (
            f"The river takes the flow of {listed(each.name for each in self.linked)} from above "
            f'the reservoir "{self.reservoir.name}".'
        )


@dataclass(frozen=True)
class SubbasinCount:
    """How many times the links bring the water of each subbasin and source above `at`."""

    at: tuple[str, ...]  # more than one where the links lie above separate outlets
    times: Mapping[str, float]
    beyond: tuple[str, ...]  # the subbasins with no link that do not drain through `at`
    bypasses: tuple[Bypass, ...]

    @property
    def dropped(self) -> list[str]:
        return [name for name, times in self.times.items() if times < 1 - _SLACK]

    @property
    def doubled(self) -> list[str]:
        return [name for name, times in self.times.items() if times > 1 + _SLACK]


def count_subbasins(
    run: BasinRun, links: Iterable[Link], at: Element | None = None, nested: bool = False
) -> SubbasinCount:
    """Count the subbasins above `at`, or else above where the linked elements meet.

    Links to unknown elements are left out. `nested` links are total flows, as in a steady flow
    file, so that a lower one holds the water of those above it, and nothing is counted twice.
    """
    network, shares = run.network, _shares(run.network, links)
    meetings = dict(_meeting_points(network, {element for element, _ in shares}))
    bypasses = tuple(_bypasses(network, set(shares), meetings.values(), at, nested))
    ends = [at] if at else _likely_ends(run, meetings)
    above = set(network.above(*ends))
    least, most = dict[Element, float](), dict[Element, float]()
    for element, ways in reversed(_ways_out(network).items()):
        # Water that is diverted away from `at` need not come to the river. At `at` itself, the
        # river takes whichever way is linked.
        needed: list[_Way] = (
            [(kind, to) for kind, to in ways if to in above]
            or [(kind, to) for kind, to in ways if shares[element, kind]]
            or [(kind, to) for kind, to in ways if kind == "main"]
        )
        least[element] = min(shares[element, k] + (least[to] if to else 0) for k, to in needed)
        most[element] = max(shares[element, k] + (most[to] if to else 0) for k, to in ways)
    heads = [each for each in network.elements if not each.takes_inflow]
    times = {x: most[x] if most[x] > 1 + _SLACK and not nested else min(least[x], 1) for x in heads}
    return SubbasinCount(
        tuple(end.name for end in ends),
        {x.name: times[x] for x in heads if x in above},
        tuple(x.name for x in heads if x not in above and not most[x]),
        bypasses,
    )


def _ways_out(network: BasinNetwork) -> dict[Element, list[_Way]]:
    """Return where each element's water goes, in drainage order."""
    ways: dict[Element, list[_Way]] = {x: [] for x in network.elements}
    for link in network.links:
        ways[link.upstream].append((link.kind, link.downstream))
    for element, own in ways.items():
        kinds: list[LinkKind] = ["main", "diverted"] if element.kind == "diversion" else ["main"]
        own += [(kind, None) for kind in kinds if kind not in dict(own)]
    return ways


def _bypasses(
    network: BasinNetwork,
    carried: set[tuple[Element, LinkKind]],
    meetings: Iterable[Element],
    at: Element | None,
    nested: bool,
) -> Iterator[Bypass]:
    """Yield each reservoir that the links go round, unless the river well may end above it.

    Of `nested` links, one below a reservoir has its outflow, whatever is linked above it.
    """
    linked = {element for element, _ in carried}
    ways = [each for each in network.links if (each.upstream, each.kind) in carried]
    next_below = {each.downstream for each in ways}
    ends, past_the_end = [*meetings, *filter(None, [at])], set(network.below(filter(None, [at])))
    on_the_way = {element for end in ends for element in network.above(end)[:-1]}
    for pool in network.below(next_below):
        if pool.kind != "reservoir" or pool in linked:
            continue
        if nested and not linked.isdisjoint(network.below([pool])):
            continue
        is_needed = (pool in on_the_way or network.holds_dam(pool)) and pool not in past_the_end
        if is_needed or pool in next_below:
            above = set(network.above(pool))
            upper = dict.fromkeys(each.upstream for each in ways if each.downstream in above)
            yield Bypass(pool, tuple(upper), is_needed)


def _shares(network: BasinNetwork, links: Iterable[Link]) -> dict[tuple[Element, LinkKind], float]:
    """Return how many times the links carry each way out of each element.

    The factors of an element's several links add up. A lone link counts once if its factor only
    scales the flood: if it is above 1, or if every link has it.
    """
    factors: dict[tuple[Element, LinkKind], list[float]] = defaultdict(list)
    for link in links:
        if element := network.find(link.element):
            for kind in _CARRIED.get(link.quantity, ()):
                factors[element, kind].append(1.0 if link.factor is None else link.factor)
    is_shared = len({factor for each in factors.values() for factor in each}) == 1
    shares: dict[tuple[Element, LinkKind], float] = defaultdict(float)
    for way, each in factors.items():
        only_scales = len(each) == 1 and each[0] > (0 if is_shared else 1)
        shares[way] = 1.0 if only_scales else sum(each)
    return shares


def _meeting_points(
    network: BasinNetwork, linked: set[Element]
) -> Iterator[tuple[Element, Element]]:
    """Yield each outlet with links above it, and the first element at which they all meet."""
    counts: Counter[Element] = Counter()
    main: dict[Element, list[Element]] = {}
    for element in network.elements:
        main[element] = [x.upstream for x in network.links_into(element) if x.kind == "main"]
        counts[element] = (element in linked) + sum(counts[each] for each in main[element])
    for outlet in (each for each in network.outlets if counts[each]):
        point = outlet
        while holding_all := [each for each in main[point] if counts[each] == counts[outlet]]:
            (point,) = holding_all
        yield outlet, point


def _likely_ends(run: BasinRun, meetings: Mapping[Element, Element]) -> list[Element]:
    """Return where the river is taken to end, given where the links above each outlet meet.

    Dropping the lowest link moves that point upstream, and would hide the loss. So a river that
    takes nearly all the area above an outlet is taken to be meant for all of it.
    """
    areas = drainage_areas(run)
    return [
        outlet if areas[outlet] > areas[point] >= _NEARLY_ALL * areas[outlet] else point
        for outlet, point in meetings.items()
    ]


def warn_of_count(count: SubbasinCount) -> None:
    """Warn of each subbasin whose water the links drop or count twice, or take round a dam."""
    at = listed(count.at)
    for bypass in count.bypasses:
        warn(
            f"{bypass} Unless it has that dam too, or ends above it, link the reservoir in its "
            "place.",
            grave=True,
        )
    if count.dropped:
        warn(
            f"No link brings the river all the water of {listed(count.dropped)}, above {at}. Link "
            "each, or an element below it, unless it joins below the river's end.",
            grave=True,
        )
    if count.doubled:
        warn(
            f"The links bring the water of {listed(count.doubled)} more than once. Link only the "
            "local flows below a linked element, or give factors that add up to 1.",
            grave=True,
        )
    if count.beyond:
        warn(
            f"The links meet at {at}. Below that, or above another outlet, {listed(count.beyond)} "
            "join the basin and have no link. See that the river ends above them."
        )


# --- Steady flows, each of which is the river's whole flow, and takes the place of the one above


def water_lost(
    target: InflowTarget, network: BasinNetwork, links: Sequence[Link]
) -> Iterator[tuple[Location, Location, list[str]]]:
    """Yield each flow change, the next one below it, and any subbasins that only the first has."""
    heads: dict[Element, set[str]] = {}  # whose water comes to each element
    for element in network.elements:
        above = [heads[link.upstream] for link in network.links_into(element)]
        heads[element] = set().union(*above) if element.takes_inflow else {element.name}
    water: dict[Location, set[str]] = defaultdict(set)
    for link in links:
        if linked := network.find(link.element):
            water[target.site(link.place, link.origin).location] |= heads[linked]
    for upper, lower in _neighbours(target, water):
        if lost := water[upper] - water[lower]:
            yield upper, lower, sorted(lost)


def _neighbours(
    target: InflowTarget, places: Iterable[Location]
) -> Iterator[tuple[Location, Location]]:
    """Yield each of some places with the next one downstream, in its reach or past a junction."""
    reaches: dict[object, list[Location]] = defaultdict(list)
    for place in sorted(places, key=lambda place: -(place.chainage or 0.0)):
        reaches[reach_key(place)].append(place)
    for own in reaches.values():
        yield from pairwise(own)
    for path in (path for each in target.geometries for path in each.junction_paths):
        upper, lower = reaches[reach_key(path.upper)], reaches[reach_key(path.lower)]
        yield from zip(upper[-1:], lower[:1], strict=False)
