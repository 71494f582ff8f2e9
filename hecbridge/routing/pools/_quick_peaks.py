"""The peaks of many single dams, several times faster than the full model finds them.

It solves the same dS/dt = I - Q, in four parts for each case:

1. Storage S and outflow Q are tabulated as cubics in depth. The physics gives slopes with its
   values, so a dozen or so Hermite pieces follow it closely.
2. The Puls step, S2 + Q2 dt/2 = S1 + (I1 + I2 - Q1) dt/2, is marched until the pool falls, at three
   step sizes.
3. Richardson's extrapolation of the three corrects the peak depth, and estimates its error.
4. The physics itself gives the outflow and storage at that depth, and shows the table's error.

A case whose error is too large is tried again more finely. If it still fails, it gets NaN.
"""

import math
from typing import NamedTuple

import numpy as np

from hecbridge._series import Floats, Points, Row, Rows, row_type
from hecbridge.hydraulics._dam import Curve
from hecbridge.hydraulics._drainage import DamNetwork
from hecbridge.hydraulics._pool import released, stored
from hecbridge.hydraulics._rows import Cascade, case_of, pack_cascade
from hecbridge.hydrology._floods import GAMMA, Flood, ShapedFlood, flow_at, pack_flood, time_scale
from hecbridge.routing._jit import compiled
from hecbridge.routing.pools._pool_step import POOL, start_steady

_ACCURACY = 1e-4  # the largest estimated error of a peak, before its correction
_STEPS_PER_SCALE = 20  # in the flood's time scale, at the first try
_TABLE_ERROR = 4e-4  # of the flood, across a pair of pieces; each is about 16 times closer
_MOST_BEND = 0.35  # the change of curvature in one step, beyond which a peak is no parabola
_LEAST_ERROR = 4e-6  # of the flood's peak: what any table may be out by, unseen
_TRIES = 3
# Valleys, pipes and risers cost more at each node, and a pipe's corners need many nodes. So their
# tables and peaks may be out by so many times more.
_SLACK = 3.0
_FLOW_TOLERANCE = 3e-3  # to which the tailwater is solved; the error in flow is its square
_MOST_STEPS, _MOST_PIECES = 4096, 256
_OUTFLOW, _STAGE, _STORAGE = range(3)  # the columns of the result
_TAILWATER_GUESS = 0.3  # of the pool's rise


def suits_quick_peaks(network: DamNetwork, flood: Flood) -> bool:
    """Return whether one dam with smooth curves rises from steady flow to one rounded peak."""
    dam, is_alone = network.dams[0], len(network.dams) == 1 and network.is_row
    has_tables = dam.tables or isinstance(network.drains[0].tailwater, Curve)
    is_rounded = isinstance(flood, ShapedFlood) and flood.kind != "rectangle"
    return is_alone and dam.initial_stage is None and is_rounded and not has_tables


def quick_peaks(network: DamNetwork, flood: Flood, cases: int, duration: float) -> Floats:
    """Return each case's row of peak outflow, stage and storage, or NaN. It releases the GIL.

    They are within 2e-4, or within 1e-3 for a valley, a pipe or a riser.
    """
    points = Points()
    floods = pack_flood(flood, points, cases)
    chains = pack_cascade(network.dams, network.drains[0].tailwater, points, cases)
    ends = np.full(cases, duration, np.float64)
    scratch = np.zeros(1, POOL), np.empty(_MOST_PIECES, PIECE), np.empty(_MOST_STEPS)
    peaks = np.full((cases, 3), np.nan)
    chains.tailwater["flow_tolerance"] = _FLOW_TOLERANCE
    _route_cases(chains, floods, ends, _SLACK if chains.iterates else 1.0, *scratch, peaks)
    return peaks


@compiled
def _route_cases(
    chains: Cascade,
    floods: Rows,
    ends: Floats,
    slack: float,
    pools: Rows,
    pieces: Rows,
    inflows: Floats,
    peaks: Floats,
) -> None:
    """Fill in `peaks` for each case that passes. `pools`, `pieces` and `inflows` are scratch."""
    for case in range(len(floods)):
        chain, flood, peak = case_of(chains, case), floods[case], peaks[case]
        pools[0]["inflow"] = flood["start_flow"]
        if not start_steady(chain, pools):
            continue
        for tries in range(_TRIES):
            limits = _table_limits(flood, tries, slack)
            table = pieces[: _tabulate(chain, pools[0]["depth"], limits, pieces)]
            depth, error = _peak_depth(flood, chain.points, table, inflows, ends[case], tries)
            if math.isnan(depth + error):
                continue
            flow, depth, volume, error = _polish(chain, flood, table, depth, error)
            if error <= slack * _ACCURACY:
                peak[_OUTFLOW], peak[_STORAGE] = flow, volume
                peak[_STAGE] = chain.dams[0]["invert"] + depth
                break


# --- Storage and outflow as cubics in depth


# One piece of the table. At a height x above its foot,
#     S = volume + area x + volume_x2 x^2 + volume_x3 x^3
#     Q = outflow + outflow_slope x + outflow_x2 x^2 + outflow_x3 x^3
#   depth          of its foot [m]
#   span           from its foot to its top [m]
#   volume, area   at its foot [m3], [m2]
#   outflow        at its foot [m3/s]
#   outflow_slope  against depth, at its foot [m2/s]
#   ..._x2, _x3    the higher coefficients, in SI
PIECE = row_type(
    "depth span volume area volume_x2 volume_x3 outflow outflow_slope outflow_x2 outflow_x3"
)
Cubic = tuple[float, float, float, float]  # its coefficients, from the constant up


class _Tangent(NamedTuple):
    """A point of a curve, with its slope against depth."""

    value: float
    slope: float


class _PoolLevel(NamedTuple):
    """What a pool holds and passes at one depth, in SI."""

    depth: float
    storage: _Tangent
    outflow: _Tangent


class _TableLimits(NamedTuple):
    """How high a table must reach, and how closely it must follow the physics."""

    flood_volume: float  # m3
    flood_peak: float  # m3/s
    volume_error: float  # m3
    flow_error: float  # m3/s


def _table_limits(flood: Row, tries: int, slack: float) -> _TableLimits:
    """Return the limits for a flood's table. Each try goes higher and closer."""
    peak, scale = flood["peak"], time_scale(flood)
    volume = peak * max(math.e * scale, flood["duration"] / 2)
    error = slack * _TABLE_ERROR * peak / 4**tries
    return _TableLimits(volume * (1 + tries), peak * (1 + tries), error * scale, error)


def _tabulate(chain: Cascade, start: float, limits: _TableLimits, pieces: Rows) -> int:
    """Fill `pieces` from the depth `start` up. Return their number, or 0 if they do not suffice.

    Pieces come in pairs, whose error is at most that of the one cubic across both.
    """
    first, guess = _level_at(chain, start, _TAILWATER_GUESS)
    low, wanted, count = first, chain.dams[0]["height"] / 8, 0
    for _ in range(len(pieces) // 2):
        top = min(low.depth + wanted, _next_corner(chain.outlets, low.depth))
        middle, guess = _level_at(chain, (low.depth + top) / 2, guess)
        high, guess = _level_at(chain, top, guess)
        span = top - low.depth
        error = _misfit(low.storage, middle.storage, high.storage, span) / limits.volume_error
        error += _misfit(low.outflow, middle.outflow, high.outflow, span) / limits.flow_error
        if not error <= 1:
            # Most misses are just above a corner, where the error falls only as span^1.5.
            wanted = span * (0.7 / math.sqrt(error) if error < 200 else 0.05)
            continue
        _fit(pieces[count], low, middle)
        _fit(pieces[count + 1], middle, high)
        low, wanted, count = high, span * min(0.9 / math.sqrt(math.sqrt(error)), 4.0), count + 2
        # A pool stores a share of the flood and passes a share of its peak, about 1 together.
        stores = (high.storage.value - first.storage.value) / limits.flood_volume
        passes = (high.outflow.value - first.outflow.value) / limits.flood_peak
        if stores + passes > 1.1:
            return count
    return 0


def _level_at(chain: Cascade, depth: float, guess: float) -> tuple[_PoolLevel, float]:
    """Return the pool at a depth [m] by the physics, and the next guess for the tailwater."""
    volume, area = stored(chain.dams[0], chain.points, depth)
    flow, slope, guess = released(chain, depth, guess)
    return _PoolLevel(depth, _Tangent(volume, area), _Tangent(flow, slope)), guess


def _next_corner(outlets: Rows, depth: float) -> float:
    """Return the next depth at which an outlet starts or changes its law, which no cubic spans."""
    corner = math.inf
    for outlet in outlets:
        for level in (outlet["sill"], outlet["top"]):
            if level > depth:
                corner = min(corner, level)
    return corner


def _hermite(low: _Tangent, high: _Tangent, span: float) -> Cubic:
    """Return the cubic through two points, with their slopes limited so that it never falls."""
    chord = (high.value - low.value) / span
    first, last = min(low.slope, 3 * chord), min(high.slope, 3 * chord)
    return (
        low.value,
        first,
        (3 * chord - 2 * first - last) / span,
        (first + last - 2 * chord) / span**2,
    )


def _misfit(low: _Tangent, middle: _Tangent, high: _Tangent, span: float) -> float:
    """Return how far the cubic across a pair of pieces misses its middle, in value and in slope."""
    fitted = _on_cubic(_hermite(low, high, span), span / 2)
    return abs(fitted.value - middle.value) + abs(fitted.slope - middle.slope) * span / 8


def _fit(piece: Row, low: _PoolLevel, high: _PoolLevel) -> None:
    span = high.depth - low.depth
    storage = _hermite(low.storage, high.storage, span)
    outflow = _hermite(low.outflow, high.outflow, span)
    piece["depth"], piece["span"] = low.depth, span
    piece["volume"], piece["area"], piece["volume_x2"], piece["volume_x3"] = storage
    piece["outflow"], piece["outflow_slope"], piece["outflow_x2"], piece["outflow_x3"] = outflow


def _on_cubic(cubic: Cubic, x: float) -> _Tangent:
    c0, c1, c2, c3 = cubic
    return _Tangent(c0 + x * c1 + x * x * (c2 + x * c3), c1 + x * (2 * c2 + 3 * x * c3))


def _tabled(piece: Row, depth: float) -> tuple[_Tangent, _Tangent]:
    """Return the storage and the outflow at a depth [m], by one piece of the table."""
    x = depth - piece["depth"]
    storage = piece["volume"], piece["area"], piece["volume_x2"], piece["volume_x3"]
    outflow = piece["outflow"], piece["outflow_slope"], piece["outflow_x2"], piece["outflow_x3"]
    return _on_cubic(storage, x), _on_cubic(outflow, x)


# --- The march to the peak


def _peak_depth(
    flood: Row, points: Floats, pieces: Rows, inflows: Floats, end: float, tries: int
) -> tuple[float, float]:
    """Return the highest depth by Richardson's extrapolation, and the error that it took away."""
    rise = flood["time_to_peak"]
    steps = _STEPS_PER_SCALE * 2**tries * rise / time_scale(flood)
    if not len(pieces) or not steps < len(inflows) or 0 < flood["shape"] < 1:
        return math.nan, math.nan
    step = rise / (4 * math.ceil(steps / 4))  # every march lands on the flood's peak
    room = inflows[: int(min(end / step, len(inflows)))]
    fine, known = _march(flood, points, pieces, room, 0, step, 1)
    if not known:
        return math.nan, math.nan
    coarse, _ = _march(flood, points, pieces, room, known, step, 2)
    coarsest, _ = _march(flood, points, pieces, room, known, step, 4)
    # Two marches may agree by chance where the rating has a corner; three hardly ever do.
    correction, foreseen = (fine - coarse) / 3, (coarse - coarsest) / 12
    return fine + correction, abs(correction) + abs(foreseen - correction)


def _march(
    flood: Row, points: Floats, pieces: Rows, inflows: Floats, known: int, step: float, stride: int
) -> tuple[float, int]:
    """March by Puls, `stride` steps at a time, until the pool falls.

    Return the peak depth [m] and the number of the last step, or NaN and 0 if there is no peak. The
    inflows up to the step `known` are there already.
    """
    half, at = stride * step / 2, 0
    depth, flow, inflow = pieces[0]["depth"], pieces[0]["outflow"], flow_at(flood, points, 0.0)
    target = _indication(pieces[0], half)  # S + Q dt/2, the storage indication
    last = before = earlier = 0.0  # the rises in depth of the steps just taken
    for index in range(stride, len(inflows), stride):
        if index > known:
            inflows[index] = flow_at(flood, points, index * step)
        target += half * (inflow + inflows[index] - 2 * flow)
        at = _piece_holding(pieces, at, half, target)
        guess = depth + 2 * last - before
        later, flow = _solve_piece(pieces[at], half, target, guess)
        if math.isnan(later):
            break
        last, before, earlier, oldest = later - depth, last, before, earlier
        depth, inflow = later, inflows[index]
        if last + before < 0 and index * step > flood["time_to_peak"]:
            above, change = _summit(oldest, earlier, before, last)
            is_clear = flood["kind"] == GAMMA or (index - 5 * stride) * step > flood["time_to_peak"]
            is_smooth = stride > 2 or (is_clear and change < _MOST_BEND)
            return depth + above if is_smooth else math.nan, index
    return math.nan, 0


def _summit(first: float, second: float, third: float, fourth: float) -> tuple[float, float]:
    """Return how far above the end of four rises their cubic peaks, and its change of bend.

    It is fitted to the means of neighbouring depths, because Puls rings in a very small pool.
    """
    bend = (second - fourth) / 2
    change = (first - third) / 2 - bend
    x = (second + 2 * third + fourth) / (4 * bend)  # in steps, from the middle of the third
    top = bend * x * x / 2 + change * x * (x * x - 1) / 6
    lost_by_means = (bend - change * x) / 8
    return top + lost_by_means - third / 2 - fourth, abs(change) / bend


def _piece_holding(pieces: Rows, at: int, weight: float, target: float) -> int:
    """Return the piece in which S + weight Q reaches `target`, sought from the piece `at`."""
    while at + 1 < len(pieces) and _indication(pieces[at + 1], weight) <= target:
        at += 1
    while at and _indication(pieces[at], weight) > target:
        at -= 1
    return at


def _indication(piece: Row, weight: float) -> float:
    """Return S + weight Q at the foot of a piece [m3]."""
    indication: float = piece["volume"] + weight * piece["outflow"]
    return indication


def _solve_piece(piece: Row, weight: float, target: float, guess: float) -> tuple[float, float]:
    """Return the depth at which S + weight Q = target, and Q there; NaN if above this piece."""
    low, high = piece["depth"], piece["depth"] + piece["span"]
    if target <= _indication(piece, weight):
        return low, piece["outflow"]
    depth = guess if low < guess < high else (low + high) / 2
    for _ in range(40):
        (volume, area), (flow, slope) = _tabled(piece, depth)
        change = (target - volume - weight * flow) / (area + weight * slope)
        # After a change as small as this, the next would be a thousand times smaller.
        if abs(change) < 1e-3 * min(piece["span"], depth) + 1e-7 * piece["span"]:
            return depth + change, flow + slope * change
        low, high = (depth, high) if change > 0 else (low, depth)
        depth = depth + change if low < depth + change < high else (low + high) / 2
    return math.nan, math.nan


def _polish(
    chain: Cascade, flood: Row, pieces: Rows, depth: float, error: float
) -> tuple[float, float, float, float]:
    """Return the outflow, depth and volume by the physics, and their worst relative error."""
    at, scale = len(pieces) - 1, 6 * time_scale(flood)  # about how long an error in Q acts
    while at and pieces[at]["depth"] > depth:
        at -= 1
    (tabled_volume, _), (tabled_flow, _) = _tabled(pieces[at], depth)
    level, _ = _level_at(chain, depth, _TAILWATER_GUESS)
    (volume, area), (flow, slope) = level.storage, level.outflow
    misfit = abs(tabled_volume - volume) + scale * abs(tabled_flow - flow)
    error += (misfit + _LEAST_ERROR * scale * flood["peak"]) / (area + scale * slope)
    # Outflow cannot pass the inflow's peak, though in a very small pool our error can.
    excess = max(flow - flood["peak"] - flood["base_flow"], 0.0) / slope
    relative = max(error, excess) * max(slope / flow, 1 / depth, area / volume)
    return flow - slope * excess, depth - excess, volume - area * excess, relative
