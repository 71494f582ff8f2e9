"""The peaks of many single dams, several times faster than the full model finds them.

Each case is tabulated, then marched by Puls to its peak at three step sizes. Their
differences correct the result and estimate its error. A case that fails the estimate gets NaN.
"""

import math

import numpy as np

from hecbridge._series import Floats, Points, Row, Rows, row_type
from hecbridge.hydraulics._dam import Curve, Dam, Tailwater
from hecbridge.hydraulics._pool import released, stored
from hecbridge.hydraulics._rows import Cascade, case_of, pack_chain
from hecbridge.hydrology._floods import GAMMA, Flood, ShapedFlood, flow_at, pack_flood, time_scale
from hecbridge.routing._jit import compiled
from hecbridge.routing.pools._pool_step import POOL, start_steady

# --- One pool's storage and outflow as cubics in depth. Compiled as part of the quick routing.
#
# The physics gives slopes with its values, so a dozen or so Hermite pieces follow it closely.


# A piece starts at `depth`. At x above that, S = s0 + s1 x + s2 x^2 + s3 x^3, and so for Q.
PIECE = row_type("depth span s0 s1 s2 s3 q0 q1 q2 q3")

Node = tuple[float, float, float, float, float]  # depth, volume, area, flow, slope of the flow
Cubic = tuple[float, float, float, float]


def _node_at(chain: Cascade, depth: float, guess: float) -> tuple[Node, float]:
    """The physics at one depth, and the next guess for the tailwater."""
    volume, area = stored(chain.dams[0], chain.points, depth)
    flow, slope, guess = released(chain, depth, guess)
    return (depth, volume, area, flow, slope), guess


def _tabulate(
    chain: Cascade, start: float, limits: tuple[float, float, float, float], pieces: Rows
) -> int:
    """Fill `pieces` from `start` upward. Gives their number, or 0 if they do not suffice.

    `limits` holds the flood's volume and peak, then the errors allowed in volume and in flow.
    Pieces come in pairs, whose error is at most that of the one cubic across both.
    """
    most_volume, most_flow, volume_error, flow_error = limits
    first, guess = _node_at(chain, start, 0.3)
    low, wanted, count = first, chain.dams[0]["height"] / 8, 0
    for _ in range(len(pieces) // 2):
        top = min(low[0] + wanted, _next_corner(chain.outlets, low[0]))
        middle, guess = _node_at(chain, (low[0] + top) / 2, guess)
        high, guess = _node_at(chain, top, guess)
        span = top - low[0]
        error = _misfit(low[1:3], middle[1:3], high[1:3], span) / volume_error
        error += _misfit(low[3:5], middle[3:5], high[3:5], span) / flow_error
        if not error <= 1:
            # Most misses are just above a corner, where the error falls only as span^1.5.
            wanted = span * (0.7 / math.sqrt(error) if error < 200 else 0.05)
            continue
        _fit(pieces[count], low, middle)
        _fit(pieces[count + 1], middle, high)
        low, wanted, count = high, span * min(0.9 / math.sqrt(math.sqrt(error)), 4.0), count + 2
        # A pool stores a share of the flood and passes a share of its peak, about 1 together.
        if (high[1] - first[1]) / most_volume + (high[3] - first[3]) / most_flow > 1.1:
            return count
    return 0


def _next_corner(outlets: Rows, depth: float) -> float:
    """The next depth at which an outlet starts or changes its law: no cubic may cross it."""
    corner = math.inf
    for outlet in outlets:
        for level in (outlet["sill"], outlet["top"]):
            if level > depth:
                corner = min(corner, level)
    return corner


def _hermite(low: tuple[float, float], high: tuple[float, float], span: float) -> Cubic:
    """Through two values with their slopes, which are limited so that the cubic never falls."""
    chord = (high[0] - low[0]) / span
    first, last = min(low[1], 3 * chord), min(high[1], 3 * chord)
    return (
        low[0],
        first,
        (3 * chord - 2 * first - last) / span,
        (first + last - 2 * chord) / span**2,
    )


def _misfit(
    low: tuple[float, float], middle: tuple[float, float], high: tuple[float, float], span: float
) -> float:
    """How far the cubic across a pair misses its middle, in value and in slope."""
    value, slope = _along(_hermite(low, high, span), span / 2)
    return abs(value - middle[0]) + abs(slope - middle[1]) * span / 8


def _fit(piece: Row, low: Node, high: Node) -> None:
    span = high[0] - low[0]
    piece["depth"], piece["span"] = low[0], span
    piece["s0"], piece["s1"], piece["s2"], piece["s3"] = _hermite(low[1:3], high[1:3], span)
    piece["q0"], piece["q1"], piece["q2"], piece["q3"] = _hermite(low[3:5], high[3:5], span)


def _along(cubic: Cubic, x: float) -> tuple[float, float]:
    c0, c1, c2, c3 = cubic
    return c0 + x * c1 + x * x * (c2 + x * c3), c1 + x * (2 * c2 + 3 * x * c3)


def _node_within(piece: Row, depth: float) -> Node:
    """The same as `_node_at`, from the table."""
    x = depth - piece["depth"]
    volume, area = _along((piece["s0"], piece["s1"], piece["s2"], piece["s3"]), x)
    flow, slope = _along((piece["q0"], piece["q1"], piece["q2"], piece["q3"]), x)
    return depth, volume, area, flow, slope


def _solve_piece(piece: Row, weight: float, target: float, guess: float) -> tuple[float, float]:
    """The depth at which S + weight Q = target, and Q there; NaN if it lies above this piece."""
    low, high = piece["depth"], piece["depth"] + piece["span"]
    if target <= piece["s0"] + weight * piece["q0"]:
        return low, piece["q0"]
    depth = guess if low < guess < high else (low + high) / 2
    for _ in range(40):
        _, volume, area, flow, slope = _node_within(piece, depth)
        change = (target - volume - weight * flow) / (area + weight * slope)
        if (
            abs(change) < 1e-3 * min(piece["span"], depth) + 1e-7 * piece["span"]
        ):  # the next would be a thousand times smaller
            return depth + change, flow + slope * change
        low, high = (depth, high) if change > 0 else (low, depth)
        depth = depth + change if low < depth + change < high else (low + high) / 2
    return math.nan, math.nan


# --- The peaks of many single dams, several times faster than the full model finds them.


_ACCURACY = 1e-4  # the largest estimated error of a peak, before its correction
_STEPS_PER_SCALE = 20  # in the flood's time scale, at the first try
_TABLE_ERROR = 4e-4  # of the flood, across a pair of pieces; each is about 16 times closer
_MOST_BEND = 0.35  # the change of curvature in one step, beyond which a peak is no parabola
_LEAST_ERROR = 4e-6  # of the flood's peak: what any table may be out by, unseen
_TRIES = 3
# Valleys, pipes and risers cost more at each node, and a pipe's corners need many nodes. So their
# tables and peaks may be out by so many times more.
_SLACK = 3.0
_GAP = 3e-3  # to which the tailwater is solved; the error in flow is its square
_MOST_STEPS, _MOST_PIECES = 4096, 256


def suits_quick_peaks(dams: tuple[Dam, ...], tailwater: Tailwater, flood: Flood) -> bool:
    """One dam with smooth curves, which rises from steady flow to a single, rounded peak."""
    dam = dams[0]
    has_tables = dam.tables or isinstance(tailwater, Curve)
    is_rounded = isinstance(flood, ShapedFlood) and flood.kind != "rectangle"
    return len(dams) == 1 and dam.initial_stage is None and is_rounded and not has_tables


def quick_peaks(
    dams: tuple[Dam, ...], tailwater: Tailwater, flood: Flood, cases: int, duration: float
) -> Floats:
    """Outflow, stage and storage, of shape (cases, 3), or NaN. It releases the GIL.

    They are within 2e-4, or within 1e-3 for a valley, a pipe or a riser.
    """
    points = Points()
    floods = pack_flood(flood, points, cases)
    chains, ends = pack_chain(dams, tailwater, points, cases), np.full(cases, duration, np.float64)
    scratch = np.zeros(1, POOL), np.empty(_MOST_PIECES, PIECE), np.empty(_MOST_STEPS)
    peaks = np.full((cases, 3), np.nan)
    chains.tailwater["flow_tolerance"] = _GAP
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
    for case in range(len(floods)):
        chain, flood, peak = case_of(chains, case), floods[case], peaks[case]
        pools[0]["inflow"] = flood["start_flow"]
        if not start_steady(chain, pools):
            continue
        for tries in range(_TRIES):
            limits = _limits(flood, tries, slack)
            table = pieces[: _tabulate(chain, pools[0]["depth"], limits, pieces)]
            depth, error = _peak_depth(flood, chain.points, table, inflows, ends[case], tries)
            if math.isnan(depth + error):
                continue
            flow, depth, volume, error = _polish(chain, flood, table, depth, error)
            if error <= slack * _ACCURACY:
                peak[0], peak[1], peak[2] = flow, chain.dams[0]["invert"] + depth, volume
                break


def _limits(flood: Row, tries: int, slack: float) -> tuple[float, float, float, float]:
    """How far to tabulate, and how closely. Each try goes higher and closer."""
    peak, scale = flood["peak"], time_scale(flood)
    volume = peak * max(math.e * scale, flood["duration"] / 2)
    error = slack * _TABLE_ERROR * peak / 4**tries
    return volume * (1 + tries), peak * (1 + tries), error * scale, error


def _peak_depth(
    flood: Row, points: Floats, pieces: Rows, inflows: Floats, end: float, tries: int
) -> tuple[float, float]:
    """The highest depth by Richardson's extrapolation, and the error that this took away."""
    rise = flood["time_to_peak"]
    steps = _STEPS_PER_SCALE * 2**tries * rise / time_scale(flood)
    if not len(pieces) or not steps < len(inflows) or 0 < flood["shape"] < 1:
        return math.nan, math.nan
    step = rise / (4 * math.ceil(steps / 4))  # every march lands on the flood's peak
    room = inflows[: int(min(end / step, len(inflows)))]
    fine, known = _march(flood, points, pieces, room, 0, step, 1)
    if not known:
        return math.nan, math.nan
    coarse = _march(flood, points, pieces, room, known, step, 2)[0]
    coarsest = _march(flood, points, pieces, room, known, step, 4)[0]
    # Two marches may agree by chance where the rating has a corner; three hardly ever do.
    correction, foreseen = (fine - coarse) / 3, (coarse - coarsest) / 12
    return fine + correction, abs(correction) + abs(foreseen - correction)


def _march(
    flood: Row, points: Floats, pieces: Rows, inflows: Floats, known: int, step: float, stride: int
) -> tuple[float, int]:
    """Puls at `stride` steps, until the pool falls. Gives its peak depth, and the last step.

    The inflows up to `known` are there already.
    """
    half, at = stride * step / 2, 0
    depth, flow, inflow = pieces[0]["depth"], pieces[0]["q0"], flow_at(flood, points, 0.0)
    target = pieces[0]["s0"] + half * flow  # S + Q dt/2, the storage indication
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
    """How far above the end of four rises their cubic peaks, and how fast its bend changes.

    It is fitted to the means of neighbouring depths, because Puls rings in a very small pool.
    """
    bend = (second - fourth) / 2
    change = (first - third) / 2 - bend
    x = (second + 2 * third + fourth) / (4 * bend)  # in steps, from the middle of the third
    top = bend * x * x / 2 + change * x * (x * x - 1) / 6
    lost_by_means = (bend - change * x) / 8
    return top + lost_by_means - third / 2 - fourth, abs(change) / bend


def _piece_holding(pieces: Rows, at: int, weight: float, target: float) -> int:
    """The piece in which S + weight Q reaches `target`, sought from the piece `at`."""
    while at + 1 < len(pieces) and pieces[at + 1]["s0"] + weight * pieces[at + 1]["q0"] <= target:
        at += 1
    while at and pieces[at]["s0"] + weight * pieces[at]["q0"] > target:
        at -= 1
    return at


def _polish(
    chain: Cascade, flood: Row, pieces: Rows, depth: float, error: float
) -> tuple[float, float, float, float]:
    """Outflow, depth and volume by the physics itself, and their worst relative error."""
    at, scale = len(pieces) - 1, 6 * time_scale(flood)  # about how long an error in Q acts
    while at and pieces[at]["depth"] > depth:
        at -= 1
    _, tabled_volume, _, tabled_flow, _ = _node_within(pieces[at], depth)
    _, volume, area, flow, slope = _node_at(chain, depth, 0.3)[0]
    misfit = abs(tabled_volume - volume) + scale * abs(tabled_flow - flow)
    error += (misfit + _LEAST_ERROR * scale * flood["peak"]) / (area + scale * slope)
    # Outflow cannot pass the inflow's peak, though in a very small pool our error can.
    excess = max(flow - flood["peak"] - flood["base_flow"], 0.0) / slope
    relative = max(error, excess) * max(slope / flow, 1 / depth, area / volume)
    return flow - slope * excess, depth - excess, volume - area * excess, relative
