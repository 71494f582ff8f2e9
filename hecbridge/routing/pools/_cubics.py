"""One pool's storage and outflow as cubics in depth. Compiled as part of the quick routing.

The physics gives slopes with its values, so a dozen or so Hermite pieces follow it closely.
"""

import math

from hecbridge._series import Row, Rows, row_type
from hecbridge.hydraulics._pool import released, stored
from hecbridge.hydraulics._rows import Cascade

# A piece starts at `depth`. At x above that, S = s0 + s1 x + s2 x^2 + s3 x^3, and so for Q.
PIECE = row_type("depth span s0 s1 s2 s3 q0 q1 q2 q3")

Node = tuple[float, float, float, float, float]  # depth, volume, area, flow, slope of the flow
Cubic = tuple[float, float, float, float]


def node_at(chain: Cascade, depth: float, guess: float) -> tuple[Node, float]:
    """The physics at one depth, and the next guess for the tailwater."""
    volume, area = stored(chain.dams[0], chain.points, depth)
    flow, slope, guess = released(chain, depth, guess)
    return (depth, volume, area, flow, slope), guess


def tabulate(
    chain: Cascade, start: float, limits: tuple[float, float, float, float], pieces: Rows
) -> int:
    """Fill `pieces` from `start` upward. Gives their number, or 0 if they do not suffice.

    `limits` holds the flood's volume and peak, then the errors allowed in volume and in flow.
    Pieces come in pairs, whose error is at most that of the one cubic across both.
    """
    most_volume, most_flow, volume_error, flow_error = limits
    first, guess = node_at(chain, start, 0.3)
    low, wanted, count = first, chain.dams[0]["height"] / 8, 0
    for _ in range(len(pieces) // 2):
        top = min(low[0] + wanted, _next_corner(chain.outlets, low[0]))
        middle, guess = node_at(chain, (low[0] + top) / 2, guess)
        high, guess = node_at(chain, top, guess)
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


def node_within(piece: Row, depth: float) -> Node:
    """The same as `node_at`, from the table."""
    x = depth - piece["depth"]
    volume, area = _along((piece["s0"], piece["s1"], piece["s2"], piece["s3"]), x)
    flow, slope = _along((piece["q0"], piece["q1"], piece["q2"], piece["q3"]), x)
    return depth, volume, area, flow, slope


def solve_piece(piece: Row, weight: float, target: float, guess: float) -> tuple[float, float]:
    """The depth at which S + weight Q = target, and Q there; NaN if it lies above this piece."""
    low, high = piece["depth"], piece["depth"] + piece["span"]
    if target <= piece["s0"] + weight * piece["q0"]:
        return low, piece["q0"]
    depth = guess if low < guess < high else (low + high) / 2
    for _ in range(40):
        _, volume, area, flow, slope = node_within(piece, depth)
        change = (target - volume - weight * flow) / (area + weight * slope)
        if (
            abs(change) < 1e-3 * min(piece["span"], depth) + 1e-7 * piece["span"]
        ):  # the next would be a thousand times smaller
            return depth + change, flow + slope * change
        low, high = (depth, high) if change > 0 else (low, depth)
        depth = depth + change if low < depth + change < high else (low + high) / 2
    return math.nan, math.nan
