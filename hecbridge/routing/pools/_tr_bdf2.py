"""One time step for a chain of pools, by TR-BDF2. Compiled as part of the march.

An almost empty pool is stiff, so the step is implicit and L-stable. Volumes move only as
flows from one pool to the next, so none is lost. Hosea and Shampine (1996) give the method
and its error estimate.
"""

import math

from hecbridge._series import Row, Rows
from hecbridge.hydraulics._rows import Cascade
from hecbridge.routing.pools._levels import flow_change, solve_changes, solve_levels

IMPLICIT = 1 - math.sqrt(2) / 2  # the weight of the end of each stage
EXPLICIT = math.sqrt(2) / 4  # the weight of the start and of the middle
MIDDLE = 2 * IMPLICIT  # where the first stage ends


def try_step(chain: Cascade, pools: Rows, step: float, tolerance: float) -> float:
    """Advance from the pools' `_0` state. Gives error over tolerance, or inf if it fails."""
    weight = IMPLICIT * step
    for pool in pools:
        pool["moved"] = weight * pool["flow_0"]
        pool["target"], pool["inflow"] = pool["held_0"] + weight * pool["in_0"], pool["in_1"]
        pool["depth"] = _ahead(pool["depth_0"], pool["rate"] * MIDDLE * step)
    _move_volumes(pools)
    if not solve_levels(chain, pools, weight, 10 * tolerance):
        return math.inf

    if _turned(pools, tolerance):
        return _euler_step(chain, pools, step, tolerance)
    for pool in pools:
        pool["depth_1"], pool["flow_1"] = pool["depth"], pool["flow"]
        pool["moved"] = EXPLICIT * step * (pool["flow_0"] + pool["flow_1"])
        pool["target"] = pool["held_0"] + EXPLICIT * step * (pool["in_0"] + pool["in_1"])
        pool["inflow"] = pool["in_2"]
        bend = (pool["depth"] - pool["depth_0"] - pool["rate"] * MIDDLE * step) / (MIDDLE * MIDDLE)
        pool["depth"] = _ahead(pool["depth_0"], pool["rate"] * step + bend)
    _move_volumes(pools)
    if not solve_levels(chain, pools, weight, 10 * tolerance):
        return math.inf
    if _turned(pools, tolerance):
        return _euler_step(chain, pools, step, tolerance)
    return _error(pools, step) / tolerance


def _turned(pools: Rows, tolerance: float) -> bool:
    """Whether some flow has changed direction since the step began."""
    turned = False
    for pool in pools:
        swing = abs(pool["flow"] - pool["flow_0"]) > tolerance * pool["flow_scale"]
        turned = turned or (swing and pool["flow"] * pool["flow_0"] < 0)
    return turned


def _euler_step(chain: Cascade, pools: Rows, step: float, tolerance: float) -> float:
    """The same step by backward Euler, for where a flow changes direction.

    Two levels that meet would otherwise overshoot each other for ever.
    """
    for pool in pools:
        pool["target"], pool["depth"] = pool["held_0"], pool["depth_0"]
        pool["inflow"] = mean_inflow(pool)
    if not solve_levels(chain, pools, step, 10 * tolerance):
        return math.inf
    worst = arriving = 0.0
    for pool in pools:
        arriving += pool["in_2"] - pool["in_0"]
        leaving = pool["flow"] - pool["flow_0"]
        worst = max(worst, step * (abs(arriving) + abs(leaving)) / (2 * pool["volume_scale"]))
        pool["depth_1"] = pool["depth_0"] + MIDDLE * (pool["depth"] - pool["depth_0"])
        pool["flow_1"] = pool["flow_0"] + MIDDLE * leaving
        pool["moved"], arriving = (1 - IMPLICIT) * step * pool["flow"], leaving
    return worst / tolerance


def mean_inflow(pool: Row) -> float:
    """What joins a pool in the step, as its stages weigh it."""
    mean: float = EXPLICIT * (pool["in_0"] + pool["in_1"]) + IMPLICIT * pool["in_2"]
    return mean


def _ahead(depth: float, rise: float) -> float:
    """A first guess that stays above the bed."""
    return max(depth + rise, 0.5 * depth)


def _move_volumes(pools: Rows) -> None:
    """Apply the explicit flows to the targets, but let no pool give more than it has."""
    arriving = 0.0
    for pool in pools:
        has = pool["target"] + arriving
        pool["moved"] = min(pool["moved"], max(has, 0.0))
        pool["target"], arriving = has - pool["moved"], pool["moved"]
    for i in range(len(pools) - 1, 0, -1):
        # The same for reversed flows, which run from the last pool to the first.
        owed = min(-pools[i]["target"], -pools[i - 1]["moved"])
        if owed > 0:
            pools[i]["target"] += owed
            pools[i - 1]["target"] -= owed
            pools[i - 1]["moved"] += owed


def _error(pools: Rows, step: float) -> float:
    """The worst local error in volume or flow, or downward bend in either, as a fraction.

    Limiting the bend keeps a step short enough for a parabola to find a peak within it.
    """
    arriving = worst_bend = 0.0
    for pool in pools:
        arriving += _bend(pool["in_0"], pool["in_1"], pool["in_2"])
        leaving = _bend(pool["flow_0"], pool["flow_1"], pool["flow"])
        pool["change"] = step * (arriving - leaving) / 3
        cresting = _bend(pool["depth_0"], pool["depth_1"], pool["depth"]) * pool["area"]
        worst_bend = max(worst_bend, leaving / pool["flow_scale"], cresting / pool["volume_scale"])
        arriving = leaving
    solve_changes(pools, IMPLICIT * step)  # damps the estimate where the pool is stiff
    worst = worst_bend * math.sqrt(worst_bend)
    for i in range(len(pools)):
        pool = pools[i]
        worst = max(worst, abs(pool["area"] * pool["change"]) / pool["volume_scale"])
        worst = max(worst, abs(flow_change(pools, i)) / pool["flow_scale"])
    return worst


def _bend(start: float, middle: float, end: float) -> float:
    """How far the middle value lies from the chord."""
    return middle - start - MIDDLE * (end - start)


def summit(start: float, middle: float, end: float) -> tuple[float, float]:
    """The highest value after the start of a step, and its place as a share of the step."""
    curve = _bend(start, middle, end) / (MIDDLE * (1 - MIDDLE))
    slope = end - start + curve
    if 0 < slope < 2 * curve:
        return start + slope * slope / (4 * curve), slope / (2 * curve)
    return end, 1.0
