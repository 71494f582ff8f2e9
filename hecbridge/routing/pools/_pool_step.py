"""One time step for a chain of pools, by TR-BDF2. Compiled as part of the march.

An almost empty pool is stiff, so the step is implicit and L-stable. Volumes move only as
flows from one pool to the next, so none is lost. Hosea and Shampine (1996) give the method
and its error estimate.
"""

import math

from hecbridge._series import Row, Rows, row_type
from hecbridge.hydraulics._pool import passed, released, stored
from hecbridge.hydraulics._rows import Cascade

# --- The levels of a chain of pools, solved together. Compiled as part of the march.
#
# Each pool is the tailwater of the dam above it, so Newton's matrix is tridiagonal.


# `volume` follows from the depth; `held` follows from the flows, and is what we conserve.
# `inflow` joins from outside the chain, and `in_0`, `in_1` and `in_2` are that inflow at the start,
# the middle and the end of a step.
POOL = row_type(
    """
    depth volume area flow by_depth by_below tail_guess empty held
    target moved change upper trial_from
    flow_scale volume_scale depth_0 flow_0 held_0 depth_1 flow_1 rate
    inflow in_0 in_1 in_2
    """
)
_MOST_ITERATIONS = 60


def evaluate(chain: Cascade, pools: Rows) -> None:
    """Set each pool's volume, flow and slopes from the depths."""
    for i in range(len(pools)):
        volume, pools[i]["area"] = stored(chain.dams[i], chain.points, pools[i]["depth"])
        pools[i]["volume"] = volume - pools[i]["empty"]
        _evaluate_dam(chain, pools, i)


def _evaluate_dam(chain: Cascade, pools: Rows, i: int) -> None:
    dam, pool = chain.dams[i], pools[i]
    if i == len(pools) - 1:
        pool["flow"], pool["by_depth"], pool["tail_guess"] = released(
            chain, pool["depth"], pool["tail_guess"]
        )
        pool["by_below"] = 0.0
    else:
        # Where the bed steps up downstream, water must stand above the step to count.
        rise = chain.dams[i + 1]["invert"] - dam["invert"]
        step = rise + chain.dams[i + 1]["sediment"]
        above, below = max(pool["depth"], step), pools[i + 1]["depth"] + rise
        pool["flow"], by_depth, pool["by_below"] = passed(chain, dam, above, below)
        pool["by_depth"] = by_depth if pool["depth"] >= step else 0.0


def start_steady(chain: Cascade, pools: Rows) -> bool:
    """Fill the pools to pass their `inflow`s, last dam first. False if some dam never can."""
    arriving = 0.0
    for pool in pools:
        arriving = pool["target"] = arriving + pool["inflow"]
    still = chain.dams[-1]["invert"] + chain.tailwater[0]["still_depth"]
    for i in range(len(pools) - 1, -1, -1):
        dam, pool = chain.dams[i], pools[i]
        pool["tail_guess"], pool["empty"] = 0.5, stored(dam, chain.points, 0.0)[0]
        # Standing tailwater seeps back into every pool that it can reach.
        standing = passed(chain, dam, 0.0, still - dam["invert"])[0] < 0
        pool["depth"] = still - dam["invert"] if standing else 0.0
        still = still if standing else -math.inf
        if not math.isnan(dam["initial_depth"]):
            pool["depth"] = dam["initial_depth"]
        elif pool["target"] > 0:
            if not _fill_to_pass(chain, pools, i, pool["target"]):
                return False
            still = dam["invert"] + pool["depth"]  # a side inflow backs up into the pools above
        pool["depth"] = max(pool["depth"], dam["sediment"])
    evaluate(chain, pools)
    return True


def _fill_to_pass(chain: Cascade, pools: Rows, i: int, flow: float) -> bool:
    pool = pools[i]
    low, high = 0.0, math.inf
    pool["depth"] = chain.dams[i]["height"]
    for _ in range(200):
        _evaluate_dam(chain, pools, i)
        excess = pool["flow"] - flow
        low, high = (pool["depth"], high) if excess < 0 else (low, pool["depth"])
        step = -excess / max(pool["by_depth"], 1e-300)
        if min(abs(step), high - low) <= 1e-14 * pool["depth"]:
            return True
        if abs(step) < 0.75 * min(high - low, pool["depth"]):
            pool["depth"] += step
        else:
            pool["depth"] = min(2 * pool["depth"], (low + high) / 2)
    return False


def _solve_levels(chain: Cascade, pools: Rows, weight: float, tolerance: float) -> bool:
    """Find depths with volume = target + weight (inflow - outflow) in every pool."""
    best, halvings = math.inf, 0
    for _ in range(_MOST_ITERATIONS):
        evaluate(chain, pools)
        imbalance, overshot = _imbalance(chain.dams, pools, weight, tolerance)
        balanced = imbalance == 0
        if overshot and imbalance > 0.9 * best and halvings < 4:
            halvings += 1
            for pool in pools:
                pool["depth"] = (pool["depth"] + pool["trial_from"]) / 2
            continue
        best, halvings = imbalance, 0
        _solve_changes(pools, weight)
        for i in range(len(pools)):
            _move(pools[i], 0.0 if balanced else 1e-3 * chain.dams[i]["height"])
        if balanced:
            _settle(pools, weight)
            return True
    return False


def _imbalance(dams: Rows, pools: Rows, weight: float, tolerance: float) -> tuple[float, bool]:
    """Put each pool's missing volume in `change`.

    Gives the total beyond what is allowed, and whether the worst pool has to move back.
    """
    total, worst, overshot, noise_in, inflow = 0.0, 0.0, False, 0.0, 0.0
    for i in range(len(pools)):
        pool = pools[i]
        inflow += pool["inflow"]
        # A dry pool may owe what an earlier solve left over; it pays when water comes.
        pool["change"] = (
            max(pool["target"], 0.0) + weight * (inflow - pool["flow"]) - pool["volume"]
        )
        level_noise = 1e-13 * pool["depth"] + 1e-15 * abs(dams[i]["invert"])
        noise_out = weight * max(pool["by_depth"], -pool["by_below"]) * level_noise
        rounding = pool["area"] * level_noise + 1e-13 * abs(pool["empty"]) + noise_in + noise_out
        allowed = tolerance * min(weight * pool["flow_scale"], pool["volume_scale"])
        # The slopes must also hold for a trickle, or the last change would reverse it.
        passing = weight * (abs(inflow) + abs(pool["flow"]))
        allowed = min(allowed, 0.1 * passing + 0.01 * allowed) + 1e-13 * pool["volume"]
        excess = abs(pool["change"]) - allowed - rounding
        total += 0.0 if excess <= 0 else excess  # NaN counts
        if excess > worst:
            worst, overshot = excess, pool["change"] * (pool["depth"] - pool["trial_from"]) <= 0
        inflow, noise_in = pool["flow"], noise_out
    return total, overshot


def _solve_changes(pools: Rows, weight: float) -> None:
    """Turn each `change` of volume into the change of depth that supplies it (Thomas)."""
    lower = carried = kept = 0.0
    for pool in pools:
        # `kept` is what the dam above adds to this diagonal. Written as a product, the
        # elimination cannot cancel when a drowned dam's slopes dwarf the pool's area.
        own = pool["area"] + kept + 1e-30
        pivot = own + weight * pool["by_depth"]
        carried = pool["change"] = (pool["change"] + lower * carried) / pivot
        pool["upper"] = -weight * pool["by_below"] / pivot
        lower, kept = weight * pool["by_depth"], pool["upper"] * own
    for i in range(len(pools) - 2, -1, -1):
        pools[i]["change"] += pools[i]["upper"] * pools[i + 1]["change"]


def _move(pool: Row, seed: float) -> None:
    """Take the change, within reason: a dry pool has no area and no slope to steer by."""
    depth = pool["trial_from"] = pool["depth"]
    pool["depth"] = min(max(depth + pool["change"], 0.05 * depth), max(4 * depth, seed))
    pool["change"] = pool["depth"] - depth


def _settle(pools: Rows, weight: float) -> None:
    """Follow the last, small change along the slopes, and book the flows exactly."""
    inflow = 0.0
    for i in range(len(pools)):
        pool = pools[i]
        pool["flow"] += _flow_change(pools, i)
        pool["volume"] = max(pool["volume"] + pool["area"] * pool["change"], 0.0)
        pool["held"] = pool["target"] + weight * (inflow + pool["inflow"] - pool["flow"])
        inflow = pool["flow"]


def _flow_change(pools: Rows, i: int) -> float:
    """What the pools' changes of depth do to the flow of dam i."""
    change: float = pools[i]["by_depth"] * pools[i]["change"]
    if i < len(pools) - 1:
        change += pools[i]["by_below"] * pools[i + 1]["change"]
    return change


# --- One time step for a chain of pools, by TR-BDF2. Compiled as part of the march.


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
    if not _solve_levels(chain, pools, weight, 10 * tolerance):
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
    if not _solve_levels(chain, pools, weight, 10 * tolerance):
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
    if not _solve_levels(chain, pools, step, 10 * tolerance):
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
    _solve_changes(pools, IMPLICIT * step)  # damps the estimate where the pool is stiff
    worst = worst_bend * math.sqrt(worst_bend)
    for i in range(len(pools)):
        pool = pools[i]
        worst = max(worst, abs(pool["area"] * pool["change"]) / pool["volume_scale"])
        worst = max(worst, abs(_flow_change(pools, i)) / pool["flow_scale"])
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
