"""One time step of level-pool routing for dams that backwater couples, by the TR-BDF2 method.

Each pool holds a volume S that depends on its depth y. It takes the outflow of the dams above and
any inflow I from outside the chain, and it is the tailwater of those dams:

    dS/dt = I + Q above - Q,   with Q = Q(y, y of the pool below)

The chain may fork upstream. Each pool comes before the one `below` it, so one pass from the first
to the last takes every flow downstream.

An almost empty pool is stiff, so the step is implicit and L-stable. It has two stages: the
trapezoidal rule to a middle time, and then a backward difference of second order to the end.
Hosea and Shampine (1996) give the method and its error estimate. Each stage comes to

    S(y) = known volume + weight (I + Q above - Q)

in every pool, where the known volume holds the flows of the earlier times. Newton's method solves
that for all the depths together, and its matrix has the shape of the tree, so it is solved in one
pass down and one pass up. Volumes move only as flows from one pool to the next, so none is lost.

`_level_pool` chooses the steps, and compiles all this as part of its kernel.
"""

import math

from hecbridge._series import Row, Rows, row_type
from hecbridge.hydraulics._pool import passed, released, stored
from hecbridge.hydraulics._rows import Cascade

# One pool and its dam. Depths are over the dam's invert.
#
# The present state:
#   depth              [m]
#   volume             what that depth holds, less `volume_at_invert` [m3]
#   area               of the water's surface [m2]
#   outflow            through and over the dam; negative if it is reversed [m3/s]
#   flow_by_depth      the slope of the outflow against the pool's own level [m2/s]
#   flow_by_tailwater  its slope against the level of the next pool [m2/s]
#   tailwater_guess    below the last dam, the tailwater's rise as a share of the pool's
#   inflow             what joins from outside the chain [m3/s]
#   booked_volume      what the flows have left in the pool, which is what is conserved [m3]
# Newton's method for one stage:
#   known_release      the volume that the outflows of earlier times take out in this step [m3]
#   known_volume       what the pool would hold with only the flows of earlier times [m3]
#   missing_volume     what it should hold, less what its depth does hold [m3]
#   depth_change       the change that makes up for that [m]
#   coupling           how much of the next pool's change of depth this pool follows
#   previous_depth     the depth before the last change [m]
# The step so far:
#   start_depth, middle_depth                 [m]
#   start_outflow, middle_outflow             [m3/s]
#   start_inflow, middle_inflow, end_inflow   [m3/s]
#   start_volume       as booked [m3]
#   rise_rate          of the level in the step before, for a first guess [m/s]
# The whole run:
#   volume_at_invert   the storage at a depth of 0, which is negative under sediment [m3]
#   steady_flow        what the dam passes before the flood [m3/s]
#   flow_scale         against which an error in flow is measured [m3/s]
#   volume_scale       against which an error in volume is measured [m3]
#   still_stage        of any water that stands in it before the flood, or else -inf [m]
#   below              the number of the pool that it drains to; 0 for the last, which has none
# One pass down the chain, in which each pool takes these and hands on its own:
#   arriving           the sum of some flow or volume over the dams just above
#   arriving_too       the same, for a second quantity
POOL = row_type(
    """
    depth volume area outflow flow_by_depth flow_by_tailwater tailwater_guess inflow booked_volume
    known_release known_volume missing_volume depth_change coupling previous_depth
    start_depth middle_depth start_outflow middle_outflow start_inflow middle_inflow end_inflow
    start_volume rise_rate
    volume_at_invert steady_flow flow_scale volume_scale still_stage arriving arriving_too
    """,
    "below",
)


def taken(pool: Row) -> float:
    """Return what the dams above have handed to a pool in this pass, and clear it for the next."""
    arrived: float = pool["arriving"]
    pool["arriving"] = 0.0
    return arrived


def _taken_too(pool: Row) -> float:
    arrived: float = pool["arriving_too"]
    pool["arriving_too"] = 0.0
    return arrived


def hand_on(pools: Rows, pool: Row, amount: float, second: float = 0.0) -> None:
    """Add an amount, and any second one, to what the pool below will take."""
    if pool["below"]:
        below = pools[pool["below"]]
        below["arriving"] += amount
        below["arriving_too"] += second


# --- Volumes and outflows at given depths, and the steady start


def evaluate(chain: Cascade, pools: Rows) -> None:
    """Set each pool's volume, area, outflow and slopes from the depths."""
    for i in range(len(pools)):
        volume, pools[i]["area"] = stored(chain.dams[i], chain.points, pools[i]["depth"])
        pools[i]["volume"] = volume - pools[i]["volume_at_invert"]
        _evaluate_dam(chain, pools, i)


def _evaluate_dam(chain: Cascade, pools: Rows, i: int) -> None:
    dam, pool = chain.dams[i], pools[i]
    if i == len(pools) - 1:
        pool["outflow"], pool["flow_by_depth"], pool["tailwater_guess"] = released(
            chain, pool["depth"], pool["tailwater_guess"]
        )
        pool["flow_by_tailwater"] = 0.0
    else:
        # Where the bed steps up downstream, water must stand above the step to count.
        lower = chain.dams[pool["below"]]
        rise = lower["invert"] - dam["invert"]
        step = rise + lower["sediment"]
        above, below = max(pool["depth"], step), pools[pool["below"]]["depth"] + rise
        pool["outflow"], by_depth, pool["flow_by_tailwater"] = passed(chain, dam, above, below)
        pool["flow_by_depth"] = by_depth if pool["depth"] >= step else 0.0


def start_steady(chain: Cascade, pools: Rows) -> bool:
    """Fill the pools until they pass their inflows, last dam first. Return whether all can."""
    for pool in pools:
        pool["steady_flow"] = taken(pool) + pool["inflow"]
        hand_on(pools, pool, pool["steady_flow"])
    tailwater = chain.dams[-1]["invert"] + chain.tailwater[0]["still_depth"]
    for i in range(len(pools) - 1, -1, -1):
        dam, pool = chain.dams[i], pools[i]
        still = pools[pool["below"]]["still_stage"] if pool["below"] else tailwater
        pool["tailwater_guess"] = 0.5
        pool["volume_at_invert"], _ = stored(dam, chain.points, 0.0)
        # Standing tailwater seeps back into every pool that it can reach.
        flow, _, _ = passed(chain, dam, 0.0, still - dam["invert"])
        standing = flow < 0
        pool["depth"] = still - dam["invert"] if standing else 0.0
        still = still if standing else -math.inf
        if not math.isnan(dam["initial_depth"]):
            pool["depth"] = dam["initial_depth"]
        elif pool["steady_flow"] > 0:
            if not _fill_to_pass(chain, pools, i, pool["steady_flow"]):
                return False
            still = dam["invert"] + pool["depth"]  # a side inflow backs up into the pools above
        pool["depth"], pool["still_stage"] = max(pool["depth"], dam["sediment"]), still
    evaluate(chain, pools)
    return True


def _fill_to_pass(chain: Cascade, pools: Rows, i: int, flow: float) -> bool:
    """Find the depth at which dam i passes `flow` [m3/s], and return whether there is one."""
    pool = pools[i]
    low, high = 0.0, math.inf
    pool["depth"] = chain.dams[i]["height"]
    for _ in range(200):
        _evaluate_dam(chain, pools, i)
        excess = pool["outflow"] - flow
        low, high = (pool["depth"], high) if excess < 0 else (low, pool["depth"])
        step = -excess / max(pool["flow_by_depth"], 1e-300)
        if min(abs(step), high - low) <= 1e-14 * pool["depth"]:
            return True
        if abs(step) < 0.75 * min(high - low, pool["depth"]):
            pool["depth"] += step
        else:
            pool["depth"] = min(2 * pool["depth"], (low + high) / 2)
    return False


# --- The step, and its error


IMPLICIT = 1 - math.sqrt(2) / 2  # the weight of the end of each stage
EXPLICIT = math.sqrt(2) / 4  # the weight of the start and of the middle
MIDDLE = 2 * IMPLICIT  # the share of the step at which the first stage ends


def try_step(chain: Cascade, pools: Rows, step: float, tolerance: float) -> float:
    """Move the pools on from their start by `step` [s], and return the error over `tolerance`.

    That is infinite if the depths were not found.
    """
    weight = IMPLICIT * step
    # The first stage, to the middle time.
    for pool in pools:
        pool["known_release"] = weight * pool["start_outflow"]
        pool["known_volume"] = pool["start_volume"] + weight * pool["start_inflow"]
        pool["inflow"] = pool["middle_inflow"]
        pool["depth"] = _guessed_depth(pool["start_depth"], pool["rise_rate"] * MIDDLE * step)
    _apply_known_releases(pools)
    if not _solve_levels(chain, pools, weight, 10 * tolerance):
        return math.inf
    if _has_reversed(pools, tolerance):
        return _euler_step(chain, pools, step, tolerance)

    # The second stage, to the end of the step.
    for pool in pools:
        pool["middle_depth"], pool["middle_outflow"] = pool["depth"], pool["outflow"]
        pool["known_release"] = EXPLICIT * step * (pool["start_outflow"] + pool["middle_outflow"])
        joined = EXPLICIT * step * (pool["start_inflow"] + pool["middle_inflow"])
        pool["known_volume"], pool["inflow"] = pool["start_volume"] + joined, pool["end_inflow"]
        off_line = pool["depth"] - pool["start_depth"] - pool["rise_rate"] * MIDDLE * step
        bend = off_line / (MIDDLE * MIDDLE)
        pool["depth"] = _guessed_depth(pool["start_depth"], pool["rise_rate"] * step + bend)
    _apply_known_releases(pools)
    if not _solve_levels(chain, pools, weight, 10 * tolerance):
        return math.inf
    if _has_reversed(pools, tolerance):
        return _euler_step(chain, pools, step, tolerance)
    return _error(pools, step) / tolerance


def _has_reversed(pools: Rows, tolerance: float) -> bool:
    """Return whether some outflow has changed direction since the step began."""
    turned = False
    for pool in pools:
        swing = abs(pool["outflow"] - pool["start_outflow"]) > tolerance * pool["flow_scale"]
        turned = turned or (swing and pool["outflow"] * pool["start_outflow"] < 0)
    return turned


def _euler_step(chain: Cascade, pools: Rows, step: float, tolerance: float) -> float:
    """Retake a step by backward Euler, and return its error over `tolerance`.

    Where a flow reverses, two levels that meet would otherwise overshoot each other for ever.
    """
    for pool in pools:
        pool["known_volume"], pool["depth"] = pool["start_volume"], pool["start_depth"]
        pool["inflow"] = mean_inflow(pool)
    if not _solve_levels(chain, pools, step, 10 * tolerance):
        return math.inf
    worst = 0.0
    for pool in pools:
        arriving = taken(pool) + (pool["end_inflow"] - pool["start_inflow"])
        leaving = pool["outflow"] - pool["start_outflow"]
        worst = max(worst, step * (abs(arriving) + abs(leaving)) / (2 * pool["volume_scale"]))
        pool["middle_depth"] = pool["start_depth"] + MIDDLE * (pool["depth"] - pool["start_depth"])
        pool["middle_outflow"] = pool["start_outflow"] + MIDDLE * leaving
        pool["known_release"] = (1 - IMPLICIT) * step * pool["outflow"]
        hand_on(pools, pool, leaving)
    return worst / tolerance


def mean_inflow(pool: Row) -> float:
    """Return the mean inflow to a pool from outside the chain [m3/s], as the stages weigh it."""
    earlier = pool["start_inflow"] + pool["middle_inflow"]
    mean: float = EXPLICIT * earlier + IMPLICIT * pool["end_inflow"]
    return mean


def _guessed_depth(depth: float, rise: float) -> float:
    """Return a first guess at a depth [m], which stays above the bed."""
    return max(depth + rise, 0.5 * depth)


def _apply_known_releases(pools: Rows) -> None:
    """Pass each known release on to the next pool, but let no pool give more than it has."""
    for pool in pools:
        has = pool["known_volume"] + taken(pool)
        pool["known_release"] = min(pool["known_release"], max(has, 0.0))
        pool["known_volume"] = has - pool["known_release"]
        hand_on(pools, pool, pool["known_release"])
    for i in range(len(pools) - 2, -1, -1):
        # The same for reversed flows, which run from the last pool to the first.
        pool, below = pools[i], pools[pools[i]["below"]]
        owed = min(-below["known_volume"], -pool["known_release"])
        if owed > 0:
            below["known_volume"] += owed
            pool["known_volume"] -= owed
            pool["known_release"] += owed


def _error(pools: Rows, step: float) -> float:
    """Return the worst local error in volume or flow, or downward bend in either, as a fraction.

    Limiting the bend keeps a step short enough for a parabola to find a peak within it.
    """
    worst_bend = 0.0
    for pool in pools:
        joining = _bend(pool["start_inflow"], pool["middle_inflow"], pool["end_inflow"])
        leaving = _bend(pool["start_outflow"], pool["middle_outflow"], pool["outflow"])
        pool["missing_volume"] = step * (taken(pool) + joining - leaving) / 3
        cresting = _bend(pool["start_depth"], pool["middle_depth"], pool["depth"]) * pool["area"]
        worst_bend = max(worst_bend, leaving / pool["flow_scale"], cresting / pool["volume_scale"])
        hand_on(pools, pool, leaving)
    _solve_changes(pools, IMPLICIT * step)  # damps the estimate where the pool is stiff
    worst = worst_bend * math.sqrt(worst_bend)
    for pool in pools:
        worst = max(worst, abs(pool["area"] * pool["depth_change"]) / pool["volume_scale"])
        worst = max(worst, abs(_flow_change(pools, pool)) / pool["flow_scale"])
    return worst


def _bend(start: float, middle: float, end: float) -> float:
    """Return how far the middle value of a step lies above the chord."""
    return middle - start - MIDDLE * (end - start)


def summit(start: float, middle: float, end: float) -> tuple[float, float]:
    """Return the highest value after the start of a step, and its time as a share of the step."""
    curve = _bend(start, middle, end) / (MIDDLE * (1 - MIDDLE))
    slope = end - start + curve
    if 0 < slope < 2 * curve:
        return start + slope * slope / (4 * curve), slope / (2 * curve)
    return end, 1.0


# --- Newton's method for the depths at the end of a stage


_MOST_ITERATIONS = 60


def _solve_levels(chain: Cascade, pools: Rows, weight: float, tolerance: float) -> bool:
    """Find depths with volume = known volume + weight (inflow - outflow) in every pool.

    Return whether they were found. The `weight` is in seconds.
    """
    best, halvings = math.inf, 0
    for _ in range(_MOST_ITERATIONS):
        evaluate(chain, pools)
        imbalance, overshot = _imbalance(chain.dams, pools, weight, tolerance)
        balanced = imbalance == 0
        if overshot and imbalance > 0.9 * best and halvings < 4:
            halvings += 1
            for pool in pools:
                pool["depth"] = (pool["depth"] + pool["previous_depth"]) / 2
            continue
        best, halvings = imbalance, 0
        _solve_changes(pools, weight)
        for i in range(len(pools)):
            _change_depth(pools[i], 0.0 if balanced else 1e-3 * chain.dams[i]["height"])
        if balanced:
            _book_flows(pools, weight)
            return True
    return False


def _imbalance(dams: Rows, pools: Rows, weight: float, tolerance: float) -> tuple[float, bool]:
    """Set each pool's `missing_volume`, and return their total beyond what is allowed [m3].

    Also return whether the worst pool has overshot, and has to move back.
    """
    total, worst, overshot = 0.0, 0.0, False
    for i in range(len(pools)):
        pool = pools[i]
        inflow, noise_in = taken(pool) + pool["inflow"], _taken_too(pool)
        # A dry pool may owe what an earlier solve left over; it pays when water comes.
        missing = pool["missing_volume"] = (
            max(pool["known_volume"], 0.0) + weight * (inflow - pool["outflow"]) - pool["volume"]
        )
        level_noise = 1e-13 * pool["depth"] + 1e-15 * abs(dams[i]["invert"])
        noise_out = weight * max(pool["flow_by_depth"], -pool["flow_by_tailwater"]) * level_noise
        own_noise = pool["area"] * level_noise + 1e-13 * abs(pool["volume_at_invert"])
        rounding = own_noise + noise_in + noise_out
        allowed = tolerance * min(weight * pool["flow_scale"], pool["volume_scale"])
        # The slopes must also hold for a trickle, or the last change would reverse it.
        passing = weight * (abs(inflow) + abs(pool["outflow"]))
        allowed = min(allowed, 0.1 * passing + 0.01 * allowed) + 1e-13 * pool["volume"]
        excess = abs(missing) - allowed - rounding
        total += 0.0 if excess <= 0 else excess  # NaN counts
        if excess > worst:
            worst, overshot = excess, missing * (pool["depth"] - pool["previous_depth"]) <= 0
        hand_on(pools, pool, pool["outflow"], noise_out)
    return total, overshot


def _solve_changes(pools: Rows, weight: float) -> None:
    """Set the changes of depth that supply the missing volumes, by Thomas's algorithm."""
    for pool in pools:
        # `from_above` is what the dams above add to this diagonal. Written as a product, the
        # elimination cannot cancel when a drowned dam's slopes dwarf the pool's area.
        carried, from_above = taken(pool), _taken_too(pool)
        own, slope = pool["area"] + from_above + 1e-30, weight * pool["flow_by_depth"]
        pivot = own + slope
        pool["depth_change"] = (pool["missing_volume"] + carried) / pivot
        pool["coupling"] = -weight * pool["flow_by_tailwater"] / pivot
        hand_on(pools, pool, slope * pool["depth_change"], pool["coupling"] * own)
    for i in range(len(pools) - 2, -1, -1):
        pool = pools[i]
        pool["depth_change"] += pool["coupling"] * pools[pool["below"]]["depth_change"]


def _change_depth(pool: Row, seed: float) -> None:
    """Apply a pool's change of depth, within reason.

    A dry pool has no area and no slope to steer by, so it may rise as far as `seed` [m].
    """
    depth = pool["previous_depth"] = pool["depth"]
    pool["depth"] = min(max(depth + pool["depth_change"], 0.05 * depth), max(4 * depth, seed))
    pool["depth_change"] = pool["depth"] - depth


def _book_flows(pools: Rows, weight: float) -> None:
    """Follow the last, small change along the slopes, and book the flows exactly."""
    for pool in pools:
        pool["outflow"] += _flow_change(pools, pool)
        pool["volume"] = max(pool["volume"] + pool["area"] * pool["depth_change"], 0.0)
        gain = taken(pool) + pool["inflow"] - pool["outflow"]
        pool["booked_volume"] = pool["known_volume"] + weight * gain
        hand_on(pools, pool, pool["outflow"])


def _flow_change(pools: Rows, pool: Row) -> float:
    """Return what the pools' changes of depth add to the outflow of one [m3/s]."""
    change: float = pool["flow_by_depth"] * pool["depth_change"]
    if pool["below"]:
        change += pool["flow_by_tailwater"] * pools[pool["below"]]["depth_change"]
    return change
