"""Preissmann's box: continuity and momentum between two cross sections. Compiled by its callers.

dA/dt + dQ/dx = q
dQ/dt + d(beta Q^2 / A)/dx + g A (dz/dx + Q |Q| / K^2) = 0

The channel and the floodplain each have their own length, as in HEC-RAS (Barkau's UNET).
"""

from typing import NamedTuple

from hecbridge._series import Floats, segment_of
from hecbridge._units import GRAVITY
from hecbridge.hydraulics._channel import (
    AREA,
    CHANNEL_AREA,
    CHANNEL_CONVEYANCE,
    CONVEYANCE,
    DEPTH,
    ENERGY,
    MOMENTUM,
    STORED,
    SUDDEN,
    WIDTH,
)

# How a cell averages its two ends. GUARDED tends to MEAN_SLOPE as the cells shrink, and also
# carries a steep front over a nearly dry bed.
MEAN_SLOPE, MEAN_CONVEYANCE, GUARDED = range(3)
_EASING = 240.0  # s. Less lets the stage leap, and more holds a false head.


class Scheme(NamedTuple):
    """How the equations are differenced."""

    theta: float  # the weight of the new time, from 0.5 to 1
    averaging: int
    froude_limit: float = float("inf")  # at which no inertia is left
    froude_power: float = 10.0


class SectionState(NamedTuple):
    """The water at one cross section."""

    stage: float
    depth: float
    flow: float
    area: float
    width: float
    conveyance: float
    momentum: float  # the coefficient beta
    energy: float  # alpha
    stored: float  # the area with the water that does not flow
    channel_area: float
    channel_share: float  # of the flow
    sudden: float  # the area that has joined all at once, as from behind a levee


class Cell(NamedTuple):
    length: float  # of the channel
    overbank: float  # the floodplain's length
    drop: float  # of the bed
    scheme: Scheme


def node_at(
    tables: Floats, first: int, last: int, bed: float, depth: float, flow: float
) -> SectionState:
    """Look a depth up in a property table, which is linear between its depths and past them."""
    at = segment_of(tables, first, last, depth)
    share = (depth - tables[DEPTH, at]) / (tables[DEPTH, at + 1] - tables[DEPTH, at])
    conveyance = _between(tables, CONVEYANCE, at, share)
    return SectionState(
        bed + depth,
        depth,
        flow,
        _between(tables, AREA, at, share),
        _between(tables, WIDTH, at, min(share, 1.0)),
        conveyance,
        _between(tables, MOMENTUM, at, min(share, 1.0)),
        _between(tables, ENERGY, at, min(share, 1.0)),
        _between(tables, STORED, at, share),
        _between(tables, CHANNEL_AREA, at, share),
        _between(tables, CHANNEL_CONVEYANCE, at, share) / conveyance,
        _between(tables, SUDDEN, at, min(share, 1.0)),
    )


def _between(table: Floats, row: int, at: int, share: float) -> float:
    value: float = table[row, at] + share * (table[row, at + 1] - table[row, at])
    return value


def with_flow(node: SectionState, flow: float) -> SectionState:
    stage, depth, _, area, width, conveyance, beta, alpha, stored, channel, share, sudden = node
    return SectionState(
        stage, depth, flow, area, width, conveyance, beta, alpha, stored, channel, share, sudden
    )


def froude_squared(node: SectionState) -> float:
    return node.flow * node.flow * node.width / (GRAVITY * node.area * node.area * node.area)


def velocity_head(node: SectionState) -> float:
    velocity = node.flow / node.area
    return node.energy * velocity * velocity / (2 * GRAVITY)


def friction_slope(node: SectionState) -> float:
    return node.flow * abs(node.flow) / (node.conveyance * node.conveyance)


def _centring(cell: Cell, up: SectionState, down: SectionState) -> float:
    """1 for the centred box. Towards 0 where the bed or the depth changes by much of the depth.

    There a centred cell zigzags. With its volume at the lower end and its friction at the upper,
    it is a small pool that the section above fills, and no depth can turn negative.
    """
    if cell.scheme.averaging != GUARDED:
        return 1.0
    drop, fall = 2 * cell.drop, 4 * (up.depth - down.depth)
    return 1 / (1 + (drop * drop + fall * fall) / (up.depth * down.depth))


def _along(cell: Cell, whole: float, in_channel: float) -> float:
    """A quantity times the length that each part of it travels."""
    return cell.length * in_channel + cell.overbank * (whole - in_channel)


def volume(cell: Cell, up: SectionState, down: SectionState) -> float:
    upper = _along(cell, up.stored, up.channel_area)
    lower = _along(cell, down.stored, down.channel_area)
    return lower + _centring(cell, up, down) * (upper - lower) / 2


def momentum(cell: Cell, up: SectionState, down: SectionState) -> float:
    in_channel = up.flow * up.channel_share + down.flow * down.channel_share
    return _along(cell, up.flow + down.flow, in_channel) / 2


def inertia(cell: Cell, up: SectionState, down: SectionState) -> float:
    """The share of the inertia that is kept: 1 - (Fr / limit)^m, Fread's local partial inertia."""
    limit = cell.scheme.froude_limit
    squared = max(froude_squared(up), froude_squared(down)) / (limit * limit)
    lost: float = squared ** (cell.scheme.froude_power / 2)
    return _centring(cell, up, down) * max(1 - lost, 0.0)


def imbalance(cell: Cell, up: SectionState, down: SectionState, kept_inertia: float) -> float:
    """The momentum equation without dQ/dt, times the cell's length. Zero in steady flow."""
    flux = down.momentum * down.flow * down.flow / down.area
    flux -= up.momentum * up.flow * up.flow / up.area
    area = up.area + down.area
    pressure = area * (down.depth - up.depth - cell.drop)
    friction = _along(cell, area, up.channel_area + down.channel_area) * _mean_slope(cell, up, down)
    return kept_inertia * flux + GRAVITY / 2 * (pressure + friction)


def easing(node: SectionState, sudden_before: float, span: float) -> float:
    """Return the flux of momentum that a section keeps while a sudden area joins its flow.

    Where the water tops a levee or an ineffective area, a small rise slows the flow so much that
    it rises further. The stage would leap, and the river ring. This viscosity spreads the change
    over minutes. It is zero in steady flow, and at every other level.
    """
    velocity = node.flow / node.area
    return _EASING * velocity * velocity * (node.sudden - sudden_before) / span


def _mean_slope(cell: Cell, up: SectionState, down: SectionState) -> float:
    if cell.scheme.averaging == MEAN_CONVEYANCE:
        flow, conveyance = up.flow + down.flow, up.conveyance + down.conveyance
        return flow * abs(flow) / (conveyance * conveyance)
    weight = 1 - _centring(cell, up, down) / 2
    return weight * friction_slope(up) + (1 - weight) * friction_slope(down)
