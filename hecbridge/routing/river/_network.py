"""A river network in SI: chains of cross sections, which end in boundaries or in junctions."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from hecbridge._series import Floats, Points, Rows, extended, interpolate
from hecbridge._units import GRAVITY
from hecbridge.hydraulics._channel import AREA, CHANNEL_AREA, DEPTH, ENERGY, MOMENTUM, ROWS, STORED
from hecbridge.routing.river._preissmann import (
    BALANCE,
    BRIDGE,
    END,
    FLOW,
    INFLOW,
    LEVEL,
    POOL,
    SECTION,
    WEIR,
    Mesh,
    Scheme,
)

# --- The most that a weir can draw from the cross section above it.
#
# A weir's head includes the velocity head of its own flow. So more flow brings more head, and one
# headwater may have two flows or none. A solver that is left to choose leaps between them, and the
# river rings. Held under this limit, the weir has one flow for each headwater, which rises with it.


_HEADS = np.linspace(0, 1, 401)[1:] ** 2  # the velocity heads that are tried, over the depth
_LEAST_RISE = 0.1  # the limit grows at least as this power of the flow from still water


def _most_overflow(overflow: Floats, outlet: Floats, bed: float, table: Floats) -> Floats:
    """Return two rows of headwater and flow, for a weir below a section with this property table.

    It is the least flow that meets the weir's law there or at any higher headwater. Where no flow
    meets it, the approach is choked, and gives the flow that comes nearest, which is near critical.
    """
    levels, still = overflow
    if not (still.any() and table[ENERGY].any()):
        return overflow
    depths = np.maximum(levels - bed, 0.0)
    areas = extended(depths, table[DEPTH], table[AREA])
    alphas = np.interp(depths, table[DEPTH], np.maximum(table[ENERGY], 1.0))
    heads = np.outer(depths, _HEADS)
    brought = areas[:, None] * np.sqrt(2 * GRAVITY * heads / alphas[:, None])
    spilt = extended(levels[:, None] + heads, *overflow)
    drawn = spilt + extended(levels, *outlet)[:, None]
    # Of equal shares argmax takes the first, which is the slowest approach that meets the law.
    met = np.divide(brought, drawn, out=np.ones_like(drawn), where=drawn > brought).argmax(axis=1)
    flows = np.minimum(spilt, brought)[np.arange(len(levels)), met]
    growth = still**_LEAST_RISE
    scaled = np.divide(flows, growth, out=np.zeros_like(flows), where=growth > 0)
    return np.array([levels, growth * np.minimum.accumulate(scaled[::-1])[::-1]])


# --- A river network in SI: chains of cross sections, which end in boundaries or in junctions.


NOTHING = np.array([[0.0, 1.0], [0.0, 0.0]])  # no flow, at any stage or time
SUMP = 1.0  # m. A thin well under a pool's floor lets it stand empty.
_SUMP_AREA = 1e-6  # of the pool's mean
_STILL = 1e9  # m2, the area of a section through a pool
_LAW = ["kind", "first", "last", "second", "second_last", "third", "third_last"]


class ChainEnd(NamedTuple):
    """What holds at one end of a chain. Flow is positive downstream."""

    kind: int
    table: Floats = NOTHING  # two rows: seconds and FLOW or STAGE, or for a RATING stage and flow
    junction: str = ""  # its main end is the one of kind BALANCE, or else its first LEVEL one
    losses: tuple[float, float, float] = (0.0, 0.0, 0.0)  # length, contraction and expansion


class WeirLaw(NamedTuple):
    """Both tables have two rows."""

    overflow: Floats = NOTHING  # energy level and free flow
    outlet: Floats = NOTHING  # headwater and flow, whatever the tailwater


class BridgeLaw(NamedTuple):
    """A family of curves, each in two rows of flow and headwater."""

    free: Floats
    tailwaters: Floats
    submerged: Sequence[Floats]


class PoolCell:
    """A cell whose two ends stand level."""


class LateralInflow(NamedTuple):
    table: Floats  # two rows: seconds and flow
    shares: Mapping[int, float]  # of it that enter each cell


@dataclass(frozen=True, eq=False)
class RiverChain:
    """Cross sections, upstream first. A cell has the number of the section above it."""

    beds: Floats
    tables: Sequence[Floats]  # a `property_table` for each section
    lengths: Floats  # for each cell, those of its channel and its floodplain
    ends: tuple[ChainEnd, ChainEnd]
    structures: Mapping[int, WeirLaw | BridgeLaw | PoolCell] = field(default_factory=dict)
    inflows: Sequence[LateralInflow] = ()


def pool(volumes: Floats, junction: str, inflows: Sequence[Floats] = ()) -> RiverChain:
    """A level pool, from two rows of stage and volume. All that it touches is at its junction."""
    stage, volume = volumes
    sump = SUMP * _SUMP_AREA * np.ptp(volume) / np.ptp(stage)
    depths = np.append(0, stage - stage[0] + SUMP)
    table = _still(depths)
    table[[STORED, CHANNEL_AREA]] = np.append(volume[0], volume) + sump * depths
    entering = [LateralInflow(each, {0: 1.0}) for each in inflows]
    ends = ChainEnd(LEVEL, junction=junction), ChainEnd(FLOW)
    beds = np.full(2, stage[0] - SUMP)
    return RiverChain(beds, [table] * 2, np.ones((1, 2)), ends, {0: PoolCell()}, entering)


def connection(weir: WeirLaw, floor: float, ends: tuple[ChainEnd, ChainEnd]) -> RiverChain:
    """A weir between two bodies of still water, neither of which falls below `floor`."""
    table = _still(np.array([0.0, 1.0]))
    return RiverChain(np.full(2, floor - SUMP), [table] * 2, np.zeros((1, 2)), ends, {0: weir})


def _still(depths: Floats) -> Floats:
    table = np.full((ROWS, len(depths)), _STILL)
    table[DEPTH] = depths
    table[[MOMENTUM, ENERGY]] = 0.0
    return table


def mesh_of(chains: Sequence[RiverChain], scheme: Scheme) -> Mesh:
    """The sections are numbered through the chains in turn."""
    starts = np.cumsum([0, *(len(chain.beds) for chain in chains)])
    sections, curves = np.zeros(starts[-1], SECTION), Points()
    inflows = []
    for chain, start in zip(chains, starts, strict=False):
        rows = sections[start : start + len(chain.beds)]
        rows["bed"], (rows["length"][:-1], rows["overbank"][:-1]) = chain.beds, chain.lengths.T
        for at, structure in chain.structures.items():
            rows[_LAW][at] = _law(structure, chain.beds[at], chain.tables[at], curves)
        for table, shares in chain.inflows:
            span = curves.add(*table)
            inflows += [(share, start + at, *span) for at, share in shares.items()]
    ends = _ends(chains, starts, curves)
    tables = _tables([table for chain in chains for table in chain.tables], sections)
    # Any other layout or type would have the solver compiled again.
    points = np.ascontiguousarray(curves.array())
    scheme = Scheme(float(scheme.theta), int(scheme.averaging), *map(float, scheme[2:]))
    return Mesh(sections, ends, np.array(inflows, INFLOW), tables, points, scheme)


def _tables(tables: list[Floats], sections: Rows) -> Floats:
    """End to end. One that many sections share is laid down once."""
    distinct = {id(table): table for table in tables}
    stops = np.cumsum([table.shape[1] for table in distinct.values()])
    stop_of = dict(zip(distinct, stops, strict=True))
    sections["table_last"] = [stop_of[id(table)] - 1 for table in tables]
    sections["table"] = [stop_of[id(table)] - table.shape[1] for table in tables]
    return np.ascontiguousarray(np.concatenate(list(distinct.values()), axis=1))


def _law(
    structure: WeirLaw | BridgeLaw | PoolCell, bed: float, table: Floats, curves: Points
) -> tuple[int, ...]:
    """Its kind, and the spans of its three tables. `bed` and `table` are of the section above."""
    if isinstance(structure, WeirLaw):
        most = _most_overflow(*structure, bed, table)
        return WEIR, *(at for each in (*structure, most) for at in curves.add(*each))
    if isinstance(structure, PoolCell):
        return POOL, 0, 0, 0, 0, 0, 0
    spans = [curves.add(*_above(curve, structure.free)) for curve in structure.submerged]
    starts = np.array([*(first for first, _ in spans), spans[-1][1] + 1])
    index = curves.add(np.append(structure.tailwaters, np.inf), starts)
    return BRIDGE, *index, *curves.add(*structure.free), 0, 0


def _above(curve: Floats, free: Floats) -> Floats:
    """How far a submerged curve lies above the free-flow one, at the corners of both."""
    flows = np.union1d(curve[0], free[0, free[0] < curve[0, -1]])
    below = [interpolate(free, 0, free.shape[1] - 1, flow)[0] for flow in flows]
    return np.array([flows, np.interp(flows, *curve) - below])


def _ends(chains: Sequence[RiverChain], starts: Floats, curves: Points) -> Rows:
    ends = [end for chain in chains for end in chain.ends]
    mains = {end.junction: at for at, end in reversed(list(enumerate(ends))) if end.kind == LEVEL}
    mains |= {end.junction: at for at, end in enumerate(ends) if end.kind == BALANCE}
    rows = []
    for at, end in enumerate(ends):
        main = mains[end.junction] if end.junction else at
        kind = BALANCE if end.junction and main == at else end.kind
        inward, section = (-1, starts[at // 2 + 1] - 1) if at % 2 else (1, starts[at // 2])
        rows.append((inward, *end.losses, section, kind, *curves.add(*end.table), main))
    return np.array(rows, END)
