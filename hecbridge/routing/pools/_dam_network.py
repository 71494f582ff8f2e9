"""Routes floods through a network of dams as level pools, which is the full model.

Dams that backwater couples form a group, which `_level_pool` solves as one. The groups are routed
one after the other, upstream first, so a branch comes out just as it would alone. Each hands its
outflow on as a series, at the solver's own steps and later by its travel time. That delay is a pure
lag, and the first flow is held until it has passed.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from hecbridge._errors import SolverError
from hecbridge._series import Floats, Points, Rows
from hecbridge.hydraulics._drainage import DamNetwork
from hecbridge.hydrology._floods import (
    Flood,
    SeriesFlood,
    flood_end,
    joined_series,
    lagged,
    pack_flood,
    sample_flood,
    thinned_series,
)
from hecbridge.routing.pools._level_pool import (
    DEPTH,
    DONE,
    FAILURES,
    FLOW,
    PEAK,
    TOLERANCE,
    VOLUME,
    Marched,
    PoolChain,
    fresh_runs,
    march,
    pack_chain,
)

HORIZON = 365 * 86400.0  # s; a pool that takes longer never drains
_NO_TIMES = np.empty(0)
NO_FLOOD = SeriesFlood(np.array([0.0, HORIZON]), np.zeros(2))


@dataclass(frozen=True, eq=False)
class Peaks:
    """The highest values of routed floods, in SI. Arrays are (cases, dams), or (cases,)."""

    outflow: Floats
    stage: Floats
    storage: Floats
    time: Floats  # of the peak outflow
    stage_time: Floats
    outlet: Floats  # the flow of all the branches together
    outlet_time: Floats
    end: Floats  # the time at which the run stopped
    volume_error: Floats
    steps: Rows
    status: Rows  # 0, or a key of FAILURES; a failed case's peaks are NaN


@dataclass(frozen=True, eq=False)
class PoolRun:
    """One routed flood, in SI. Series are (dams, times), and peaks have one value for each dam."""

    seconds: Floats
    inflow: Floats  # the main flood, into the first pool
    outflow: Floats
    stage: Floats
    storage: Floats
    peak_outflow: Floats
    peak_stage: Floats
    peak_storage: Floats
    time_of_peak: Floats
    outlet: Floats  # the flow of all the branches together, at each time
    outlet_peak: float
    outlet_time: float
    handed_on: dict[int, SeriesFlood]  # by the last dam of each group, if there are several
    volume_error: float

    def delivered(self, at: int) -> SeriesFlood:
        """Return a dam's outflow as it reaches the pool or the outlet that it drains to."""
        return self.handed_on.get(at) or SeriesFlood(self.seconds, self.outflow[at])


def route_peaks(
    network: DamNetwork,
    flood: Flood,
    *,
    sides: Sequence[Flood | None] = (),
    cases: int = 1,
    duration: float = math.inf,
    recession: float = 1.0,
    tolerance: float = TOLERANCE,
) -> Peaks:
    """Return the peaks of one case, or of many whose numbers are arrays. It releases the GIL.

    With no `duration` a case ends once all its peaks have passed and its outflow has fallen
    to `recession` of its rise. The `flood` enters the first dam's pool, and `sides` holds, for each
    dam, any flood that joins there. A travel time is the same in all the cases.
    """
    fresh = fresh_runs(cases, duration, tolerance, recession)
    return _route(network, flood, sides, fresh, _NO_TIMES).peaks


def route_pools(
    network: DamNetwork,
    flood: Flood,
    seconds: Floats,
    tolerance: float = TOLERANCE,
    *,
    sides: Sequence[Flood | None] = (),
) -> PoolRun:
    """Route a flood, and return the pools' state at `seconds`, which rise from 0.

    The solver takes shorter steps between those times as it needs them.
    """
    seconds = np.array(seconds, np.float64)
    routed = _route(network, flood, sides, fresh_runs(1, seconds[-1], tolerance), seconds)
    peaks, history = require_converged(routed.peaks), routed.history
    outlet = history[FLOW, network.last]
    if routed.handed_on:
        outlet = sum(sample_flood(routed.handed_on[at], seconds) for at in network.above(None))
    return PoolRun(
        seconds=seconds,
        inflow=sample_flood(flood, seconds),
        outflow=history[FLOW],
        stage=history[DEPTH] + np.array([[dam.invert] for dam in network.dams]),
        storage=history[VOLUME],
        peak_outflow=peaks.outflow[0],
        peak_stage=peaks.stage[0],
        peak_storage=peaks.storage[0],
        time_of_peak=peaks.time[0],
        outlet=outlet,
        outlet_peak=float(peaks.outlet[0]),
        outlet_time=float(peaks.outlet_time[0]),
        handed_on=routed.handed_on,
        volume_error=float(peaks.volume_error[0]),
    )


def require_converged(peaks: Peaks) -> Peaks:
    """Return the peaks, or raise SolverError if the first case did not reach its end."""
    if peaks.status[0] != DONE:
        raise SolverError(
            f"Routing stopped at {peaks.end[0]:.6g} s: {FAILURES[peaks.status[0]]}, so there is "
            "no result. Look for a table that jumps or ends level, or for a size in the wrong unit."
        )
    return peaks


def outlet_peak(arriving: Sequence[SeriesFlood], end: float) -> tuple[float, float]:
    """Return the highest sum of these flows until `end` [m3/s], and its time [s]."""
    seconds = np.unique(np.minimum(np.concatenate([one.seconds for one in arriving]), end))
    flow = sum((sample_flood(one, seconds) for one in arriving), np.zeros(len(seconds)))
    return float(flow.max()), float(seconds[flow.argmax()])


# --- Group by group


@dataclass(frozen=True, eq=False)
class _Routed:
    """The peaks of every case, and the last case's history and outflows as they were handed on."""

    peaks: Peaks
    history: Floats  # (quantity, dam, time)
    handed_on: dict[int, SeriesFlood]


def _route(
    network: DamNetwork, flood: Flood, sides: Sequence[Flood | None], fresh: Rows, times: Floats
) -> _Routed:
    cases, count = len(fresh), len(network.dams)
    joining = [(0, flood), *((at, side) for at, side in enumerate(sides) if side is not None)]
    chains = [_packed(network, group, joining, cases) for group in network.groups]
    peaks, history = np.zeros((cases, count, 3), PEAK), np.empty((3, count, len(times)))
    foot, handed_on = network.last, {}
    if len(chains) == 1 and not network.drains[foot].travel_time:
        runs, peaks[:, network.order], history[:, network.order], _ = march(chains[0], fresh, times)
        outlet = peaks[:, foot, FLOW].copy()
    else:
        runs, outlet = fresh.copy(), np.zeros(cases, PEAK)
        over = np.max([np.broadcast_to(flood_end(one), cases) for _, one in joining], axis=0)
        for case in range(cases):
            pick = slice(case, case + 1)
            own = [chain.case(pick) for chain in chains]
            # With no end it goes on to the horizon, since a pool below may need all of a tail.
            end = runs["end"][case] if runs["end"][case] < math.inf else over[case] + HORIZON
            handed_on = _march_groups(network, own, runs[pick], end, times, peaks[case], history)
            outlet[case] = _close(network, handed_on, runs[pick], peaks[case], over[case])
    highest, when = peaks["value"], peaks["time"]
    inverts = np.column_stack([np.broadcast_to(dam.invert, cases) for dam in network.dams])
    found = Peaks(
        outflow=highest[..., FLOW],
        stage=highest[..., DEPTH] + inverts,
        storage=highest[..., VOLUME],
        time=when[..., FLOW],
        stage_time=when[..., DEPTH],
        outlet=outlet["value"],
        outlet_time=outlet["time"],
        end=runs["time"],
        volume_error=runs["volume_error"],
        steps=runs["steps"],
        status=runs["status"],
    )
    return _Routed(found, history, handed_on)


def _packed(
    network: DamNetwork, group: list[int], joining: list[tuple[int, Flood]], cases: int
) -> PoolChain:
    own = [(group.index(at), flood) for at, flood in joining if at in group]
    return pack_chain(network.part(group), own or [(0, NO_FLOOD)], cases)


def _march_groups(
    network: DamNetwork,
    chains: list[PoolChain],
    whole: Rows,
    end: float,
    times: Floats,
    peaks: Rows,
    history: Floats,
) -> dict[int, SeriesFlood]:
    """Route one case until `end` [s], and return each group's lagged outflow, by its last dam.

    It fills in `peaks`, `history`, and the one RUN row of the `whole` network.
    """
    handed_on: dict[int, SeriesFlood] = {}
    runs: dict[int, Rows] = {}
    for group, chain in zip(network.groups, chains, strict=True):
        fresh, foot = fresh_runs(1, end, whole["tolerance"][0]), group[-1]
        for at in (at for at in handed_on if network.drains[at].below in group):
            drain = network.drains[at]
            pool, passed = group.index(drain.below or 0), runs[at]["passed"][0] + drain.travel_time
            chain = _joined_by(chain, pool, thinned_series(handed_on[at]), passed)
            fresh["time_scale"] = np.minimum(fresh["time_scale"], runs[at]["time_scale"])
        found = march(chain, fresh, times, is_traced=True)
        runs[foot], peaks[group], history[:, group] = found.runs, found.peaks[0], found.history
        whole["steps"] += found.runs["steps"]
        whole["status"], whole["time"] = found.runs["status"], found.runs["time"]
        if whole["status"][0] != DONE:
            peaks["value"] = np.nan
            return {}
        whole["volume_error"] += found.runs["volume_error"]
        outflow, drain = _outflow(found), network.drains[foot]
        if drain.below is not None:  # what flows back through the dam comes from its own tailwater
            outflow = replace(outflow, flow=outflow.flow.clip(min=0.0))
        handed_on[foot] = lagged(outflow, drain.travel_time)
    latest = max(run["passed"][0] + network.drains[at].travel_time for at, run in runs.items())
    whole["passed"] = min(latest, end)
    return handed_on


def _joined_by(chain: PoolChain, pool: int, series: SeriesFlood, passed: float) -> PoolChain:
    """Return one case of a group with another's outflow, which rises no more once `passed` [s]."""
    points = Points()
    points.add(*chain.dams.points)
    row = pack_flood(series, points)
    row["pool"], row["falls_from"] = pool, np.minimum(row["falls_from"], passed)
    floods = np.append(chain.floods, [row], axis=1)
    return replace(chain, dams=chain.dams._replace(points=points.array()), floods=floods)


def _outflow(found: Marched) -> SeriesFlood:
    """Return the outflow of a group as a series that has its peak, and the volume of each step."""
    (seconds, flow, mean), peak = found.trace, found.peaks[0, -1, FLOW]
    middles = 2 * mean[1:] - (flow[:-1] + flow[1:]) / 2
    middles = middles.clip(np.minimum(np.minimum(flow[:-1], flow[1:]), 0.0), peak["value"])
    return joined_series(
        np.concatenate([seconds, (seconds[:-1] + seconds[1:]) / 2, [peak["time"]]]),
        np.concatenate([flow, middles, [peak["value"]]]),
    )


def _close(
    network: DamNetwork, handed_on: dict[int, SeriesFlood], whole: Rows, peaks: Rows, over: float
) -> tuple[float, float]:
    """Return the outlet's peak and its time, and set the time at which a run with no end stops.

    The floods themselves are `over` by that time [s].
    """
    run = whole[0]
    if run["status"] != DONE:
        return math.nan, 0.0
    peak, time = outlet_peak([handed_on[at] for at in network.above(None)], run["end"])
    if run["end"] == math.inf:
        run["time"] = max(run["passed"], time)
    if run["end"] == math.inf and run["recession"] < 1:
        receded = max(_receded(one, run["recession"]) for one in handed_on.values())
        # A pool can take for ever to drain, so its tail is cut off.
        longest = max(time, peaks[:, FLOW]["time"].max())
        run["time"] = max(run["time"], over, min(receded, 10 * longest))
    return peak, time


def _receded(series: SeriesFlood, share: float) -> float:
    """Return the time [s] from which a flow stays within this share of its fall to the end."""
    rise = series.flow - series.flow[-1]
    return float(series.seconds[rise > share * rise.max()].max(initial=0.0))
