"""Level-pool routing of one dam or a cascade: the full model."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hecbridge._errors import SolverError
from hecbridge._series import Floats, Points, Rows
from hecbridge.hydraulics._dam import Dam, Tailwater
from hecbridge.hydraulics._rows import GAP, Cascade, case_of, pack_chain
from hecbridge.hydrology._floods import Flood, pack_flood, sample_flood
from hecbridge.routing.pools._levels import POOL
from hecbridge.routing.pools._march import (
    DEPTH,
    DONE,
    FLOW,
    NO_STEADY_START,
    NOT_CONVERGED,
    PEAK,
    RUN,
    TOO_MANY_STEPS,
    VOLUME,
    march_cases,
)

TOLERANCE = 1e-6  # of one step; peaks come out within about 1e-4
FAILURES = {
    NO_STEADY_START: "no level passes the starting flow",
    NOT_CONVERGED: "the pool levels did not converge",
    TOO_MANY_STEPS: "the run needs too many steps",
}
_TRICKLE, _TRICKLE_TOLERANCE = 0.01, 1e-9  # a share of the flood's peak, and the tolerance below it
_MOST_STEPS = 2_000_000  # beyond those that the points of the inflow and of the output need
_NO_TIMES = np.empty(0)


@dataclass(frozen=True, eq=False)
class Peaks:
    """The highest values, found between the steps. Arrays are (cases, dams), or (cases,)."""

    outflow: Floats
    stage: Floats
    storage: Floats
    time: Floats  # of the peak outflow
    stage_time: Floats
    end: Floats
    volume_error: Floats
    steps: Rows
    status: Rows  # 0, or a key of FAILURES; a failed case's peaks are NaN


@dataclass(frozen=True, eq=False)
class PoolRun:
    """One routed flood. Series are (dams, times), and peaks have one value for each dam."""

    seconds: Floats
    inflow: Floats  # the main flood, into the first pool
    outflow: Floats
    stage: Floats
    storage: Floats
    peak_outflow: Floats
    peak_stage: Floats
    peak_storage: Floats
    time_of_peak: Floats
    volume_error: float


def route_peaks(
    dams: tuple[Dam, ...],
    tailwater: Tailwater,
    flood: Flood,
    *,
    sides: Sequence[Flood | None] = (),
    cases: int = 1,
    duration: float = math.inf,
    recession: float = 1.0,
    tolerance: float = TOLERANCE,
) -> Peaks:
    """The peaks of one case, or of many whose numbers are arrays. It releases the GIL.

    With no `duration` a case ends once all its peaks have passed and its outflow has fallen
    to `recession` of its rise. `sides` holds, for each dam, any flood that joins at its pool.
    """
    chain, floods = _pack(dams, tailwater, flood, sides, cases)
    return _run(chain, floods, duration, recession, tolerance, _NO_TIMES)[0]


def route_pools(
    dams: tuple[Dam, ...],
    tailwater: Tailwater,
    flood: Flood,
    seconds: Floats,
    tolerance: float = TOLERANCE,
    *,
    sides: Sequence[Flood | None] = (),
) -> PoolRun:
    """The state at `seconds`, which rise from 0. The solver takes shorter steps as needed."""
    seconds = np.array(seconds, np.float64)
    chain, floods = _pack(dams, tailwater, flood, sides, 1)
    peaks, history = _run(chain, floods, seconds[-1], 1.0, tolerance, seconds)
    require_converged(peaks)
    inverts = np.array([[dam.invert] for dam in dams])
    return PoolRun(
        seconds=seconds,
        inflow=sample_flood(flood, seconds),
        outflow=history[FLOW],
        stage=history[DEPTH] + inverts,
        storage=history[VOLUME],
        peak_outflow=peaks.outflow[0],
        peak_stage=peaks.stage[0],
        peak_storage=peaks.storage[0],
        time_of_peak=peaks.time[0],
        volume_error=float(peaks.volume_error[0]),
    )


def require_converged(peaks: Peaks) -> Peaks:
    """Raise unless the first case reached its end."""
    if peaks.status[0] != DONE:
        raise SolverError(
            f"Routing stopped at {peaks.end[0]:.6g} s: {FAILURES[peaks.status[0]]}, so there is "
            "no result. Look for a table that jumps or ends level, or for a size in the wrong unit."
        )
    return peaks


def _pack(
    dams: tuple[Dam, ...],
    tailwater: Tailwater,
    flood: Flood,
    sides: Sequence[Flood | None],
    cases: int,
) -> tuple[Cascade, Rows]:
    """The dams, and floods of shape (cases, floods)."""
    points = Points()
    joining = [(0, flood), *((pool, side) for pool, side in enumerate(sides) if side is not None)]
    floods = np.stack([pack_flood(one, points, cases) for _, one in joining], axis=1)
    floods["pool"] = [pool for pool, _ in joining]
    return pack_chain(dams, tailwater, points, cases), floods


def _run(
    chain: Cascade, floods: Rows, duration: float, recession: float, tolerance: float, times: Floats
) -> tuple[Peaks, Floats]:
    fresh = np.zeros(len(floods), RUN)
    fresh["end"], fresh["recession"], fresh["tolerance"] = duration, recession, tolerance
    fresh["most_steps"] = _MOST_STEPS + 20 * chain.points.shape[1] + len(times)
    runs, peaks, history = _march(chain, floods, fresh, times)

    # Errors count against the flood, so a pool that lets out only a trickle needs finer steps.
    outflow, inflow = peaks["value"][:, -1, FLOW], floods["peak"].sum(axis=1)
    trickles = (outflow > 0) & (outflow < _TRICKLE * inflow) & (runs["status"] == DONE)
    if tolerance <= TOLERANCE and (again := np.flatnonzero(trickles)).size:
        fresh["tolerance"] = min(tolerance, _TRICKLE_TOLERANCE)
        finer = _march(case_of(chain, again), floods[again], fresh[again], times)
        done = finer[0]["status"] == DONE
        runs[again[done]], peaks[again[done]] = finer[0][done], finer[1][done]
        history = finer[2] if done.all() else history

    peaks["value"][runs["status"] != DONE] = np.nan
    highest, when = peaks["value"], peaks["time"]
    found = Peaks(
        outflow=highest[..., FLOW],
        stage=highest[..., DEPTH] + chain.dams["invert"],
        storage=highest[..., VOLUME],
        time=when[..., FLOW],
        stage_time=when[..., DEPTH],
        end=runs["time"],
        volume_error=runs["volume_error"],
        steps=runs["steps"],
        status=runs["status"],
    )
    return found, history


def _march(chain: Cascade, floods: Rows, fresh: Rows, times: Floats) -> tuple[Rows, Rows, Floats]:
    """The finished runs, their peaks, and the last case's state at `times`."""
    runs, count = fresh.copy(), chain.dams.shape[1]
    # The tailwater is solved to a tenth of a step's error.
    chain.tailwater["gap"] = np.maximum(0.3 * np.sqrt(runs["tolerance"]), GAP)[:, None]
    peaks, history = np.zeros((len(runs), count, 3), PEAK), np.empty((3, count, len(times)))
    march_cases(chain, floods, runs, np.zeros(count, POOL), peaks, times, history)
    return runs, peaks, history
