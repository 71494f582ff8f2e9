"""Preissmann's box: continuity and momentum between two cross sections. Compiled by its callers.

dA/dt + dQ/dx = q
dQ/dt + d(beta Q^2 / A)/dx + g A (dz/dx + Q |Q| / K^2) = 0

The channel and the floodplain each have their own length, as in HEC-RAS (Barkau's UNET).
"""

from typing import NamedTuple

import numpy as np

from hecbridge._series import Floats, Row, Rows, interpolate, row_type, segment_of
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

# --- Preissmann's box: continuity and momentum between two cross sections. Compiled by its callers.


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


def _with_flow(node: SectionState, flow: float) -> SectionState:
    stage, depth, _, area, width, conveyance, beta, alpha, stored, channel, share, sudden = node
    return SectionState(
        stage, depth, flow, area, width, conveyance, beta, alpha, stored, channel, share, sudden
    )


def froude_squared(node: SectionState) -> float:
    return node.flow * node.flow * node.width / (GRAVITY * node.area * node.area * node.area)


def _velocity_head(node: SectionState) -> float:
    velocity = node.flow / node.area
    return node.energy * velocity * velocity / (2 * GRAVITY)


def _friction_slope(node: SectionState) -> float:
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
    return weight * _friction_slope(up) + (1 - weight) * _friction_slope(down)


# --- A river network as compiled code takes it: all its cross sections end to end, chain by chain.


_NUDGE = 1e-7  # the relative step of the difference quotients

# A section, with its columns of `Mesh.tables`, and the cell from it to the next.
SECTION = row_type(
    "bed length overbank", "table table_last kind first last second second_last third third_last"
)
# One end of a chain. `inward` is 1 upstream and -1 downstream, and `main` is another end's number.
END = row_type("inward length contraction expansion", "section kind first last main")
# A share of a hydrograph that enters the cell below a section.
INFLOW = row_type("share", "section first last")


class Mesh(NamedTuple):
    sections: Rows
    ends: Rows  # the upstream and the downstream one of each chain in turn
    inflows: Rows
    tables: Floats  # property tables, end to end
    curves: Floats  # every other table, in two rows
    scheme: Scheme


def water(mesh: Mesh, at: int, depth: float, flow: float) -> SectionState:
    row = mesh.sections[at]
    return node_at(mesh.tables, row["table"], row["table_last"], row["bed"], depth, flow)


def node_of(mesh: Mesh, state: Floats, at: int) -> SectionState:
    return water(mesh, at, state[at, 0], state[at, 1])


def nudged(mesh: Mesh, state: Floats, at: int) -> tuple[SectionState, SectionState, SectionState]:
    """A node; the same a little deeper; and the same a little faster."""
    node = node_of(mesh, state, at)
    deeper = water(mesh, at, node.depth * (1 + _NUDGE), node.flow)
    return node, deeper, _with_flow(node, node.flow + _NUDGE * (abs(node.flow) + node.area))


def apart(moved: SectionState, node: SectionState) -> float:
    """By how much a node was nudged, whether in depth or in flow."""
    return (moved.depth - node.depth) + (moved.flow - node.flow)


def cell_of(mesh: Mesh, at: int) -> Cell:
    row = mesh.sections[at]
    drop = row["bed"] - mesh.sections[at + 1]["bed"]
    return Cell(row["length"], row["overbank"], drop, mesh.scheme)


# --- The equation at each end of each chain: a boundary, or a junction. Compiled by its callers.


# Boundaries; and at a junction its main end, where the flows BALANCE, and the others, which have
# the main one's LEVEL or, at the foot of a reach, its ENERGY and the losses between.
FLOW, STAGE, RATING, BALANCE, LEVEL, SAME_ENERGY = range(6)


def fill_ends(mesh: Mesh, state: Floats, time: float, moves: Floats, system: Floats) -> None:
    """One linear equation for each end, in the weights of the ends' responses.

    `moves` has a row for each depth and flow. Its columns are the correction that the cells ask
    for, and the responses to the two ends of that section's own chain.
    """
    for number in range(len(mesh.ends)):
        end = mesh.ends[number]
        has_main, off = end["kind"] > BALANCE, 0.0
        own = nudged(mesh, state, end["section"])
        main = nudged(mesh, state, mesh.ends[end["main"]]["section"]) if has_main else own
        for trial in range(5 if has_main else 3):
            one, other = (own[trial], main[0]) if trial < 3 else (own[0], main[trial - 2])
            value = _excess(mesh, end, one, other, time)
            if trial:
                slope = (value - off) / (apart(one, own[0]) + apart(other, main[0]))
                whose = number if trial < 3 else end["main"]
                _add(mesh, moves, system, number, whose, (trial - 1) % 2, slope)
            else:
                off = value
        system[number, -1] += off
        if has_main:
            system[end["main"], -1] += end["inward"] * own[0].flow
            _add(mesh, moves, system, end["main"], number, 1, end["inward"])


def _add(
    mesh: Mesh, moves: Floats, system: Floats, row: int, end: int, variable: int, slope: float
) -> None:
    """An equation's slope by the depth (0) or the flow (1) at an end."""
    at, upstream = 2 * mesh.ends[end]["section"] + variable, end - end % 2
    system[row, -1] -= slope * moves[at, 0]
    system[row, upstream] += slope * moves[at, 1]
    system[row, upstream + 1] += slope * moves[at, 2]


def _excess(mesh: Mesh, end: Row, own: SectionState, main: SectionState, time: float) -> float:
    """How far an end's condition is from being met."""
    kind, inward = end["kind"], float(end["inward"])
    if kind == BALANCE:
        return inward * own.flow
    if kind == LEVEL:
        return own.stage - main.stage
    if kind == SAME_ENERGY:
        gain = _velocity_head(main) - _velocity_head(own)
        loss: float = end["length"] * (_friction_slope(own) + _friction_slope(main)) / 2
        loss += gain * (end["contraction"] if gain > 0 else -end["expansion"])
        # A reach that falls into a junction cannot be drawn below its critical depth.
        return min(own.stage - main.stage - gain - loss, own.depth * (1 - froude_squared(own)))
    along = own.stage if kind == RATING else time
    wanted = interpolate(mesh.curves, end["first"], end["last"], along)[0]
    return (own.stage if kind == STAGE else own.flow) - wanted


# --- What takes the place of momentum across a weir, a bridge or a pool. Compiled by its callers.


OPEN_CHANNEL, WEIR, BRIDGE, POOL = range(4)

# The share of its free flow that a drowned weir passes, against tailwater over head: the curve for
# a paved road in FHWA/RD-86/108 (figure 10), brought down to nothing at equal levels.
_DROWNED = np.array(
    [
        [0.0, 0.8, 0.85, 0.90, 0.93, 0.95, 0.97, 0.98, 1.0],
        [1.0, 1.0, 0.98, 0.92, 0.85, 0.80, 0.70, 0.60, 0.0],
    ]
)
_LEAST_FALL = 1e-3  # m across a weir, within which its flow dies away


def excess(row: Row, curves: Floats, up: SectionState, down: SectionState) -> float:
    """Zero where the structure's law is met, and negative where the water upstream is too high.

    It passes the flow of the section below, so an inflow to its own cell goes through it.
    """
    flow = down.flow
    if row["kind"] == WEIR:
        outlet = interpolate(curves, row["second"], row["second_last"], up.stage)[0]
        if up.stage >= down.stage:
            most = interpolate(curves, row["third"], row["third_last"], up.stage)[0]
            return flow - outlet - min(_over_weir(row, curves, up, down), most)
        return flow - outlet + _over_weir(row, curves, down, up)
    if row["kind"] == BRIDGE:
        if flow >= 0:
            return _headwater(row, curves, flow, down.stage) - up.stage
        return down.stage - _headwater(row, curves, -flow, up.stage)
    return down.stage - up.stage


def _over_weir(row: Row, curves: Floats, high: SectionState, low: SectionState) -> float:
    """The head is that of the energy grade."""
    free = interpolate(curves, row["first"], row["last"], high.stage + _velocity_head(high))[0]
    if free <= 0:
        return 0.0
    # For a level crest this is the ratio of the two heads, and for any other a mean of it.
    ratio = (interpolate(curves, row["first"], row["last"], low.stage)[0] / free) ** (2 / 3)
    share = interpolate(_DROWNED, 0, _DROWNED.shape[1] - 1, ratio)[0]
    # The velocity head would keep a flow going between equal stages, and then reverse it at once.
    return free * min(share, (high.stage - low.stage) / _LEAST_FALL)


def _headwater(row: Row, curves: Floats, flow: float, tailwater: float) -> float:
    """From a family of curves. Its index gives the point at which each tailwater's curve starts."""
    free = interpolate(curves, row["second"], row["second_last"], flow)[0]
    at = segment_of(curves, row["first"], row["last"] - 1, tailwater)
    low, high = curves[0, at], curves[0, at + 1]
    lower, upper = _submerged(curves, at, flow, free), _submerged(curves, at + 1, flow, free)
    share = min(max((tailwater - low) / (high - low), 0.0), 1.0)
    headwater: float = lower + share * (upper - lower) + max(tailwater - high, 0.0)
    return headwater


def _submerged(curves: Floats, at: int, flow: float, free: float) -> float:
    """Each curve is stored as its height above the free-flow curve, which it ends on."""
    first, last = int(curves[1, at]), int(curves[1, at + 1]) - 1
    return free + interpolate(curves, first, last, min(flow, curves[0, last]))[0]


# --- Gaussian elimination that keeps to a matrix's non-zeros. Compiled as part of its callers.


# Entry (row, column) is band[row, DIAGONAL + column - row]. Pivoting fills two more columns.
DIAGONAL = 2
BAND_COLUMNS = 7


def solve_banded(band: Floats, values: Floats) -> None:
    """Replace each column of `values` with the solution for it. The band is overwritten."""
    size, sides = values.shape
    for row in range(size):
        below = min(DIAGONAL, size - 1 - row)
        best = 0
        for down in range(1, below + 1):
            if abs(band[row + down, DIAGONAL - down]) > abs(band[row + best, DIAGONAL - best]):
                best = down
        other = row + best
        for side in range(sides):
            values[row, side], values[other, side] = values[other, side], values[row, side]
        for at in range(DIAGONAL, BAND_COLUMNS):
            band[row, at], band[other, at - best] = band[other, at - best], band[row, at]
        for down in range(1, below + 1):
            factor = band[row + down, DIAGONAL - down] / band[row, DIAGONAL]
            for side in range(sides):
                values[row + down, side] -= factor * values[row, side]
            for at in range(DIAGONAL, BAND_COLUMNS):
                band[row + down, at - down] -= factor * band[row, at]
    for row in range(size - 1, -1, -1):
        for side in range(sides):
            value = values[row, side]
            for ahead in range(1, min(BAND_COLUMNS - DIAGONAL, size - row)):
                value -= band[row, DIAGONAL + ahead] * values[row + ahead, side]
            values[row, side] = value / band[row, DIAGONAL]


def solve_sparse(system: Floats) -> None:
    """Replace the last column, the right-hand side, with the solution. The rest is overwritten."""
    size = len(system)
    for row in range(size):
        best = row
        for other in range(row + 1, size):
            if abs(system[other, row]) > abs(system[best, row]):
                best = other
        for at in range(row, size + 1):
            system[row, at], system[best, at] = system[best, at], system[row, at]
        for other in range(row + 1, size):
            factor = system[other, row] / system[row, row]
            if factor != 0:
                for at in range(row, size + 1):
                    system[other, at] -= factor * system[row, at]
    for row in range(size - 1, -1, -1):
        for at in range(row + 1, size):
            system[row, size] -= system[row, at] * system[at, size]
        system[row, size] /= system[row, row]
