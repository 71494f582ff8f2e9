"""Level-pool routing of floods through one dam, or through dams that backwater couples.

It solves dS/dt = I - Q in all the pools together; `_pool_step` gives the equations and takes each
step. A run starts from steady flow. A step is kept if its estimated error is within the tolerance,
and that error sets the length of the next. Steps land on every corner of the inflow and on every
output time. Peaks are found between the steps, on a parabola through each step's three values.
At the end, the volumes that the depths hold are checked against what came in and went out.
`_dam_network` joins such chains into the full model.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from hecbridge._series import Floats, Points, Row, Rows, row_type
from hecbridge.hydraulics._drainage import DamNetwork
from hecbridge.hydraulics._pool import stored
from hecbridge.hydraulics._rows import FLOW_TOLERANCE, Cascade, case_of, pack_cascade
from hecbridge.hydrology._floods import (
    FLOOD,
    Flood,
    flow_at,
    next_corner,
    pack_flood,
    time_scale,
)
from hecbridge.routing._jit import compiled_when_large, count_work
from hecbridge.routing.pools._pool_step import (
    IMPLICIT,
    MIDDLE,
    POOL,
    evaluate,
    hand_on,
    mean_inflow,
    start_steady,
    summit,
    taken,
    try_step,
)

DONE, NO_STEADY_START, NOT_CONVERGED, TOO_MANY_STEPS = range(4)  # how a run ends
TOLERANCE = 1e-6  # of one step; peaks come out within about 1e-4
FAILURES = {
    NO_STEADY_START: "no level passes the starting flow",
    NOT_CONVERGED: "the pool levels did not converge",
    TOO_MANY_STEPS: "the run needs too many steps",
}
_TRICKLE, _TRICKLE_TOLERANCE = 0.01, 1e-9  # a share of the flood's peak, and the tolerance below it
_MOST_STEPS = 2_000_000  # beyond those that the points of the inflow and of the output need
_USUAL_STEPS = 5000  # the same, for which a trace has room at first

# The run of one case. The kernel is given:
#   end            when to stop [s]; if infinite, once the peaks have passed and the flood receded
#   recession      the share of its rise to which the outflow must then have fallen
#   tolerance      of one step's error, as a share of the pools' scales
#   most_steps     after which it gives up
#   time_scale     of the quickest flood upstream [s], which it lowers to that of its own floods
# And it fills in:
#   time           that it has reached [s]
#   passed         when a run with no end would have stopped [s]; infinite if that has not come
#   kept           how many of its steps it has kept
#   volume_in      that has entered the pools [m3]
#   volume_out     that has passed the last dam [m3]
#   volume_error   the water lost or made, as a fraction of all that was handled
#   steps          that it has tried
#   status         DONE, or a key of FAILURES
RUN = row_type(
    "end recession tolerance time_scale time passed volume_in volume_out volume_error",
    "most_steps kept steps status",
)
# The peak of one quantity in one pool.
#   value          a depth [m], an outflow [m3/s] or a volume [m3]
#   time           at which it comes [s]; a volume has none, since it peaks with the depth
PEAK = row_type("value time")
DEPTH, FLOW, VOLUME = range(3)  # the quantities, in `peaks` and in `history`
STEP_END, END_FLOW, MEAN_FLOW = range(3)  # of the last dam's outflow, in `trace`


@dataclass(frozen=True, eq=False)
class PoolChain:
    """Coupled dams and their floods as the kernel takes them, with a leading axis of cases."""

    dams: Cascade
    below: list[int]  # the pool that each drains to; 0 for the last
    floods: Rows

    def case(self, case: Any) -> "PoolChain":
        """Return the cases that a slice or some indices pick."""
        return PoolChain(case_of(self.dams, case), self.below, self.floods[case])


class Marched(NamedTuple):
    """What the kernel found. The last two are of the last case, and hold only what was asked."""

    runs: Rows  # (cases,) of RUN
    peaks: Rows  # (cases, dams, quantity) of PEAK; NaN for a case that failed
    history: Floats  # (quantity, dam, time)
    trace: Floats  # (quantity, step): the outflow at the start and in each step that was kept


def pack_chain(group: DamNetwork, joining: Sequence[tuple[int, Flood]], cases: int) -> PoolChain:
    """Return a group of dams, upstream first, with the floods that join at each of its pools."""
    points = Points()
    floods = np.empty((cases, len(joining)), FLOOD)
    for (pool, flood), rows in zip(joining, floods.T, strict=True):
        rows[:] = pack_flood(flood, points, cases)
        rows["pool"] = pool
    dams = pack_cascade(group.dams, group.drains[-1].tailwater, points, cases)
    return PoolChain(dams, [drain.below or 0 for drain in group.drains], floods)


def fresh_runs(cases: int, duration: float, tolerance: float, recession: float = 1.0) -> Rows:
    """Return a RUN row for each case, with what the kernel must be given."""
    runs = np.zeros(cases, RUN)
    runs["end"], runs["recession"], runs["tolerance"] = duration, recession, tolerance
    runs["time_scale"] = runs["passed"] = math.inf
    return runs


def march(chain: PoolChain, fresh: Rows, times: Floats, is_traced: bool = False) -> Marched:
    """Route packed cases, and keep their state at `times`. It releases the GIL."""
    found = _call_kernel(chain, fresh, times, is_traced)

    # Errors count against the flood, so a pool that lets out only a trickle needs finer steps.
    runs, peaks = found.runs, found.peaks
    outflow, inflow = peaks["value"][:, -1, FLOW], chain.floods["peak"].sum(axis=1)
    trickles = (outflow > 0) & (outflow < _TRICKLE * inflow) & (runs["status"] == DONE)
    if (again := np.flatnonzero(trickles & (fresh["tolerance"] <= TOLERANCE))).size:
        tighter = fresh[again]
        tighter["tolerance"] = np.minimum(tighter["tolerance"], _TRICKLE_TOLERANCE)
        finer = _call_kernel(chain.case(again), tighter, times, is_traced)
        done = finer.runs["status"] == DONE
        runs[again[done]], peaks[again[done]] = finer.runs[done], finer.peaks[done]
        found = finer._replace(runs=runs, peaks=peaks) if done.all() else found

    peaks["value"][runs["status"] != DONE] = np.nan
    return found


def _call_kernel(chain: PoolChain, fresh: Rows, times: Floats, is_traced: bool) -> Marched:
    # The tailwater is solved to a tenth of a step's error.
    tolerances = np.maximum(0.3 * np.sqrt(fresh["tolerance"]), FLOW_TOLERANCE)
    chain.dams.tailwater["flow_tolerance"] = tolerances[:, None]
    count, corners = len(chain.below), chain.dams.points.shape[1]
    room = is_traced * (_USUAL_STEPS + 2 * (corners + len(times)))
    while True:
        runs, pools = fresh.copy(), np.zeros(count, POOL)
        runs["most_steps"], pools["below"] = _MOST_STEPS + 20 * corners + len(times), chain.below
        peaks, history = np.zeros((len(runs), count, 3), PEAK), np.empty((3, count, len(times)))
        trace = np.empty((3, room))
        march_cases(chain.dams, chain.floods, runs, pools, peaks, times, history, trace)
        if not is_traced or runs["kept"][-1] < room or runs["status"][-1] != DONE:
            return Marched(runs, peaks, history, trace[:, : runs["kept"][-1] + 1])
        room = 2 * runs["kept"][-1]  # a kernel can make no array


# --- The kernel, which marches each case through its chain of pools


_SCALE_FLOOR = 0.25  # errors count against this share of the flood until a pool sees more
_BACKFLOW = 0.01  # and a flood that joins further down counts with this share


def _step_work(chain: Cascade, pools: Rows) -> int:
    """Return the work of one time step, which is more where an outlet is solved by iteration."""
    return len(pools) * (12 if chain.iterates is None else 50)


def _least_work(
    chains: Cascade, floods: Rows, runs: Rows, pools: Rows, peaks: Rows, times: Floats, *_: Floats
) -> int:
    """Return the work of a step to each output time, or of the fewest that a flood needs."""
    return len(runs) * max(len(times), 100) * _step_work(chains, pools)


@compiled_when_large(_least_work, compiling=3_600_000)
def march_cases(
    chains: Cascade,
    floods: Rows,
    runs: Rows,
    pools: Rows,
    peaks: Rows,
    times: Floats,
    history: Floats,
    trace: Floats,
) -> None:
    """Route every case. `pools` is scratch, and `history` takes the state at `times`, if any.

    A case may have several floods, each of which joins at its own `pool`. `trace` takes the last
    dam's outflow in as many steps as it has room for.
    """
    for case in range(len(runs)):
        chain, run = case_of(chains, case), runs[case]
        for pool in pools:
            pool["inflow"] = 0.0
        for flood in floods[case]:
            pools[flood["pool"]]["inflow"] += flood["start_flow"]
            run["time_scale"] = min(run["time_scale"], time_scale(flood))
        if not start_steady(chain, pools):
            run["status"] = NO_STEADY_START
            continue
        at_start = _begin(floods[case], pools, peaks[case], run["time_scale"])
        run["status"] = _march_one_case(
            chain, floods[case], run, pools, peaks[case], times, history, trace
        )
        _finish(chain, run, pools, peaks[case], at_start)


def _begin(floods: Rows, pools: Rows, peaks: Rows, scale: float) -> float:
    """Set the scales of error and the first state, and return the volume in the pools [m3]."""
    least, volume = 1e-12, 0.0
    for flood in floods:
        least = max(least, _BACKFLOW * flood["peak"])
    for pool in pools:
        least, volume = max(least, abs(pool["outflow"])), volume + pool["volume"]
    for i in range(len(pools)):
        pool = pools[i]
        flow = taken(pool)
        for flood in floods:
            flow += max(flood["peak"], flood["start_flow"]) if flood["pool"] == i else 0.0
        hand_on(pools, pool, flow)
        pool["flow_scale"] = _SCALE_FLOOR * max(flow, least)
        pool["volume_scale"] = pool["flow_scale"] * scale / len(pools)
        pool["booked_volume"], pool["rise_rate"] = pool["volume"], 0.0
        _start_next_step(pool)
        peaks[i, DEPTH]["value"], peaks[i, FLOW]["value"] = pool["depth"], pool["outflow"]
    return volume


def _start_next_step(pool: Row) -> None:
    """Make a pool's present state the start of the next step, and let its scales grow to it."""
    pool["start_depth"], pool["start_outflow"] = pool["depth"], pool["outflow"]
    pool["start_volume"] = pool["booked_volume"]
    pool["flow_scale"] = max(pool["flow_scale"], abs(pool["outflow"]))
    pool["volume_scale"] = max(pool["volume_scale"], pool["volume"])


def _march_one_case(
    chain: Cascade,
    floods: Rows,
    run: Row,
    pools: Rows,
    peaks: Rows,
    times: Floats,
    history: Floats,
    trace: Floats,
) -> int:
    """Take steps from the steady start to the end of a run, and return its status."""
    scale = run["time_scale"]
    _trace(run, trace, pools[-1]["outflow"], 0.0)
    time, wanted, row = 0.0, scale / 16, _record(pools, 0.0, times, history, 0)
    while time < (run["end"] if run["end"] < math.inf else run["passed"]):
        run["steps"] += 1
        count_work(_step_work(chain, pools))
        if run["steps"] > run["most_steps"]:
            return TOO_MANY_STEPS
        shortest = 1e-9 * max(scale, time)
        stop = min(run["end"], times[row] if row < len(times) else math.inf)
        for flood in floods:
            stop = min(stop, next_corner(flood, chain.points, time + shortest))
            if time < flood["falls_from"]:  # or a quiet start would step over the flood
                wanted = min(wanted, time_scale(flood) / 2)
        later = _step_end(time, wanted, stop)
        step = later - time
        # The first of the three times is just after any jump.
        _set_inflows(floods, chain.points, pools, time + shortest, time + MIDDLE * step, later)
        error = try_step(chain, pools, step, run["tolerance"])
        if not error < math.inf and step <= shortest:
            return NOT_CONVERGED
        growth = min(max(0.85 * (error + 1e-9) ** (-1 / 3), 0.2), 4.0)
        if error <= 1 or step <= shortest:
            time = run["time"] = later
            _note_peaks(pools, peaks, time, step, error <= 1)
            settled = _accept(run, pools, step, trace)
            row = _record(pools, time, times, history, row)
            if settled and run["passed"] == math.inf and _receded(floods, run, pools, peaks):
                run["passed"] = time
            wanted = max(step * growth, wanted if growth == 4.0 else shortest)
        else:
            wanted = step * growth if error < math.inf else step / 4
    return DONE


def _set_inflows(
    floods: Rows, points: Floats, pools: Rows, start: float, middle: float, end: float
) -> None:
    """Set each pool's inflow at the three times of a step [s]."""
    for pool in pools:
        pool["start_inflow"] = pool["middle_inflow"] = pool["end_inflow"] = 0.0
    for flood in floods:
        pool = pools[flood["pool"]]
        pool["start_inflow"] += flow_at(flood, points, start)
        pool["middle_inflow"] += flow_at(flood, points, middle)
        pool["end_inflow"] += flow_at(flood, points, end)


def _step_end(time: float, wanted: float, stop: float) -> float:
    """Return when the next step ends [s], so that `stop` is reached with no sliver left over."""
    if stop - time <= 1.1 * wanted:
        return stop
    return time + min(wanted, (stop - time) / 2)


def _note_peaks(pools: Rows, peaks: Rows, time: float, step: float, smooth: bool) -> None:
    """Raise the peaks to those of the step that ends at `time`, or to its end if not `smooth`."""
    for i in range(len(pools)):
        pool = pools[i]
        depth, flow = (pool["depth"], 1.0), (pool["outflow"], 1.0)
        if smooth:
            depth = summit(pool["start_depth"], pool["middle_depth"], pool["depth"])
            flow = summit(pool["start_outflow"], pool["middle_outflow"], pool["outflow"])
        if pool["start_outflow"] < 0:
            # Where two levels have just met, the least overshoot would pass for a peak.
            flow = (min(pool["outflow"], 0.0), 1.0)
        for peak, (value, share) in (peaks[i, DEPTH], depth), (peaks[i, FLOW], flow):
            if value > peak["value"]:
                peak["value"], peak["time"] = value, time - (1 - share) * step


def _accept(run: Row, pools: Rows, step: float, trace: Floats) -> bool:
    """Keep the step, and return whether every level and outflow has stopped rising."""
    last = pools[-1]
    released = last["known_release"] + step * IMPLICIT * last["outflow"]
    run["volume_out"] += released
    run["kept"] += 1
    _trace(run, trace, last["outflow"], released / step)
    settled = True
    for pool in pools:
        run["volume_in"] += step * mean_inflow(pool)
        arriving = taken(pool) + pool["end_inflow"]
        still = 1e-7 * pool["flow_scale"]
        filling = pool["depth"] >= pool["start_depth"] and arriving - pool["outflow"] > still
        settled = settled and not filling and pool["outflow"] <= pool["start_outflow"] + still
        pool["rise_rate"] = (pool["depth"] - pool["start_depth"]) / step
        hand_on(pools, pool, pool["outflow"])
        _start_next_step(pool)
    return settled


def _trace(run: Row, trace: Floats, flow: float, mean: float) -> None:
    """Write the outflow at the end of the step just kept, and its mean, if there is room."""
    at = run["kept"]
    if at < trace.shape[1]:
        trace[STEP_END, at], trace[END_FLOW, at], trace[MEAN_FLOW, at] = run["time"], flow, mean


def _receded(floods: Rows, run: Row, pools: Rows, peaks: Rows) -> bool:
    """Return whether the floods have passed, and the outflow has fallen as far as the run asks."""
    outflow, share = peaks[-1, FLOW], run["recession"]
    base = peak = inflow = 0.0
    longest = outflow["time"]
    for flood in floods:
        if run["time"] <= flood["falls_from"] or (share < 1 and run["time"] < flood["duration"]):
            return False
        base, peak = base + flood["start_flow"], peak + flood["peak"]
        longest = max(longest, flood["falls_from"], time_scale(flood))
    for pool in pools:
        inflow += pool["end_inflow"]
    passed = inflow - base <= 1e-3 * peak
    drained = pools[-1]["outflow"] - base <= share * (outflow["value"] - base)
    # A pool can take for ever to drain, so its tail is cut off.
    return bool(share >= 1 or (passed and drained) or run["time"] > 10 * longest)


def _record(pools: Rows, time: float, times: Floats, history: Floats, row: int) -> int:
    """Write the state to `history` if `time` is the next output time, and return the next row."""
    if row == len(times) or time < times[row]:
        return row
    for i in range(len(pools)):
        pool = pools[i]
        history[DEPTH, i, row], history[FLOW, i, row] = pool["depth"], pool["outflow"]
        history[VOLUME, i, row] = pool["volume"] + pool["volume_at_invert"]
    return row + 1


def _finish(chain: Cascade, run: Row, pools: Rows, peaks: Rows, at_start: float) -> None:
    """Set the peak volumes, and close the balance on what the final depths hold, not the books."""
    evaluate(chain, pools)
    lost = at_start + run["volume_in"] - run["volume_out"]
    for i in range(len(pools)):
        lost -= pools[i]["volume"]
        peaks[i, VOLUME]["value"], _ = stored(chain.dams[i], chain.points, peaks[i, DEPTH]["value"])
    handled = at_start + run["volume_in"] + max(-run["volume_out"], 0.0)
    run["volume_error"] = abs(lost) / handled if handled > 0 else 0.0
