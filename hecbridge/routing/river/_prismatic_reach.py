"""A flood through a prismatic reach that ends in a dam's rating (Ostad's model).

The reach is one chain of equal cells, with the flood at its top and the rating at its foot.
`_saint_venant` solves it with fully implicit steps, from steady flow. Cells and steps are halved
and the results extrapolated, until the peaks at the dam no longer move.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from hecbridge._errors import SolverError
from hecbridge._limits import REACH_WORK
from hecbridge._notices import warn
from hecbridge._series import Floats, interpolate
from hecbridge.hydraulics._channel import CONVEYANCE, DEPTH, property_table, trapezoid
from hecbridge.hydraulics._dam import Channel, Curve, zero_flow_stage
from hecbridge.hydrology._floods import Flood, SeriesFlood, flood_peak, sample_flood, start_flow
from hecbridge.routing.river._network import ChainEnd, RiverChain, mesh_of
from hecbridge.routing.river._preissmann import (
    FLOW,
    GUARDED,
    RATING,
    Scheme,
    SectionState,
    froude_squared,
    water_in_table,
)
from hecbridge.routing.river._saint_venant import solve
from hecbridge.routing.river._steady_start import steady_state

_OUTFLOW, _DEPTH, _STORAGE = range(3)  # the first rows of a routed flood, which are at the dam
# The most that the peak outflow, depth and storage may move when cells and steps are halved.
_ACCURACY = np.array([8e-4, 8e-4, 3e-3])
_ROUGHEST = 0.01  # on the finest mesh; more than that is no result
_FIRST_CELLS = (20, 500)  # the fewest and the most
_FIRST_STEPS = 200
_SCHEME = Scheme(1.0, GUARDED, froude_limit=1.0)
_RAMP = 2e-3  # of a rectangular flood's duration
_DEPTHS = np.concatenate([[0.0], np.geomspace(1e-5, 1e3, 2000)])  # linear between, to 1e-4


@dataclass(frozen=True, eq=False)
class ReachRun:
    """One routed flood, in SI. Outflow and stage are at the dam; storage is the whole reach's."""

    seconds: Floats
    inflow: Floats
    outflow: Floats
    stage: Floats
    storage: Floats
    peak_outflow: float
    peak_stage: float
    peak_storage: float
    time_of_peak: float
    volume_error: float
    station_flow: Floats  # (station, time)
    station_stage: Floats


def route_reach(
    channel: Channel,
    invert: float,
    rating: Curve,
    flood: Flood,
    seconds: Floats,
    stations: Sequence[float] = (),
) -> ReachRun:
    """Return the state at `seconds`, which rise from 0, after a steady start at the base flow.

    The bed ends at `invert`, and `stations` are distances upstream of there.
    """
    _warn_if_supercritical(channel, flood)
    places = np.array(stations, np.float64)
    routed = partial(_routed, channel, invert, rating, flood, places)
    steps, rows, peaks, error = _settled(channel, flood, seconds[-1], routed)
    outflow, depth, storage, *along = (np.interp(seconds, steps, row) for row in rows)
    flows, depths = np.reshape(along, (2, len(places), len(seconds)))
    return ReachRun(
        seconds=seconds,
        inflow=sample_flood(flood, seconds),
        outflow=outflow,
        stage=invert + depth,
        storage=storage,
        peak_outflow=float(peaks[_OUTFLOW]),
        peak_stage=float(invert + peaks[_DEPTH]),
        peak_storage=float(peaks[_STORAGE]),
        time_of_peak=_time_of_peak(steps, rows[_OUTFLOW]),
        volume_error=error,
        station_flow=flows,
        station_stage=depths + invert + channel.slope * places[:, None],
    )


def _time_of_peak(steps: Floats, values: Floats) -> float:
    """Return the time at which the slope, taken as linear around the highest value, is zero."""
    top = int(values.argmax())
    if not 0 < top < len(values) - 1:
        return float(steps[top])
    times, around = steps[top - 1 : top + 2], values[top - 1 : top + 2]
    return float(np.interp(0, -np.diff(around) / np.diff(times), (times[:-1] + times[1:]) / 2))


def _settled(
    channel: Channel,
    flood: Flood,
    duration: float,
    routed: Callable[[int, Floats], tuple[Floats, float]],
) -> tuple[Floats, Floats, Floats, float]:
    """Return the times, the rows that `routed` gives, their settled peaks, and the volume error.

    Only fully implicit steps damp every ripple at a steep front, and they are of first order.
    Richardson's extrapolation from two meshes removes that error.
    """
    cells, steps = _first_cells(channel, flood), _first_steps(flood, duration)
    REACH_WORK.require(cells * len(steps), "reach")
    # The longer job goes first, so that no time is spent in plain Python before compiling for it.
    cells, finer = 2 * cells, _halved(steps)
    fine, error = routed(cells, finer)
    coarse, _ = routed(cells // 2, steps)
    peaks = coarse.max(axis=1)
    while True:
        earlier, peaks = peaks, 2 * fine.max(axis=1) - coarse.max(axis=1)
        change = np.abs(peaks[: _STORAGE + 1] / earlier[: _STORAGE + 1] - 1)
        if np.all(change <= _ACCURACY) or 4 * cells * len(finer) > REACH_WORK.most:
            break
        coarse, steps, cells, finer = fine, finer, 2 * cells, _halved(finer)
        fine, error = routed(cells, finer)
    _require_settled(change, f"{cells} cells and {len(finer):,} steps")
    # Time by time, the extrapolation overshoots on both sides of a front.
    best = np.clip(2 * fine[:, ::2] - coarse, fine.min(axis=1)[:, None], peaks[:, None])
    return steps, best, peaks, error


def _require_settled(change: Floats, mesh: str) -> None:
    """Refuse or warn if the peaks still moved by too great a share on the finest `mesh`.

    A peak that is a sharp corner, such as the end of a rectangular flood, settles slowly.
    """
    moved = f"The peaks at the end of the reach still moved by {change.max():.2%} with {mesh}"
    if change.max() > _ROUGHEST:
        raise SolverError(
            f"{moved}, so there is no result. Shorten the run, or let the flood change more gently."
        )
    if np.any(change > _ACCURACY):
        warn(f"{moved}, so they are not certain to 0.1%.")


def _routed(
    channel: Channel,
    invert: float,
    rating: Curve,
    flood: Flood,
    places: Floats,
    cells: int,
    steps: Floats,
) -> tuple[Floats, float]:
    """Route the flood on one mesh, and return its series as rows, and the volume error.

    The rows are the outflow, the depth at the dam and the storage, then the flow at each of
    `places`, and then the depth at each.
    """
    dam = ChainEnd(RATING, np.array([rating.stage, rating.values]))
    inflow = ChainEnd(FLOW, np.array([steps, sample_flood(flood, steps)]))
    beds = invert + channel.slope * np.linspace(channel.length, 0, cells + 1)
    lengths = np.full((cells, 2), channel.length / cells)
    mesh = mesh_of(
        [RiverChain(beds, [_table(channel)] * len(beds), lengths, (inflow, dam))], _SCHEME
    )
    flowing = dam.table[::-1, rating.stage >= zero_flow_stage(rating)]
    base = start_flow(flood)
    stage_at_dam, _ = interpolate(flowing, 0, flowing.shape[1] - 1, base)
    start = steady_state(mesh, base, stage_at_dam)
    position = cells * (1 - np.append(0.0, places) / channel.length)
    above = np.minimum(position.astype(np.int64), cells - 1)
    kept, share = np.append(above, above + 1), (position - above)[:, None]
    run = solve(mesh, start, steps, kept)
    sides = (np.split(values.T, 2) for values in (run.flow, run.stage - beds[kept]))
    (outflow, *flows), (depth, *depths) = (
        (1 - share) * upper + share * lower for upper, lower in sides
    )
    return np.array([outflow, depth, run.volume, *flows, *depths]), run.volume_error


def _uniform_flow(channel: Channel, flood: Flood) -> SectionState:
    """Return the water in uniform flow at the flood's peak."""
    table, flow = _table(channel), flood_peak(flood)
    depth = np.interp(flow, table[CONVEYANCE] * channel.slope**0.5, table[DEPTH])
    return water_in_table(table, 0, len(_DEPTHS) - 1, 0.0, float(depth), flow)


def _first_cells(channel: Channel, flood: Flood) -> int:
    """Return so many cells that the bed drops a tenth of the flood's depth in each."""
    fall = channel.slope * channel.length
    return int(np.clip(10 * fall / _uniform_flow(channel, flood).depth, *_FIRST_CELLS))


def _warn_if_supercritical(channel: Channel, flood: Flood) -> None:
    if (froude := froude_squared(_uniform_flow(channel, flood)) ** 0.5) > 1:
        warn(
            f"The reach is steep: uniform flow at the peak has a Froude number of {froude:.2f}. "
            "Supercritical flow is routed as a diffusion wave, with no sharp hydraulic jump."
        )


def _table(channel: Channel) -> Floats:
    section = trapezoid(channel.bottom_width, channel.side_slope, channel.manning_n, _DEPTHS[-1])
    return property_table(section, _DEPTHS)


def _first_steps(flood: Flood, duration: float) -> Floats:
    """Return times [s] that meet every corner of the inflow, and crowd where it changes."""
    ramps = np.empty(0)  # the start and the end of each
    if isinstance(flood, SeriesFlood):
        corners = flood.seconds
    elif flood.kind == "rectangle":  # its two jumps become short ramps of equal length
        corners = ramps = flood.duration * np.array([0, _RAMP, 1, 1 + _RAMP])
    else:
        corners = np.array([flood.time_to_peak, flood.duration])
    corners = corners[corners < duration]
    probes = np.union1d(np.linspace(0, duration, 50 * _FIRST_STEPS), corners)
    change = np.cumsum(np.abs(np.diff(sample_flood(flood, probes), prepend=start_flow(flood))))
    progress = probes / duration + (change - change[0]) / (change[-1] or 1.0)
    chosen = probes[np.searchsorted(progress, np.linspace(0, progress[-1], _FIRST_STEPS))]
    # A step that ended inside a ramp would make it a jump again.
    chosen = chosen[np.searchsorted(ramps, chosen) % 2 == 0]
    return np.unique(np.concatenate([chosen, corners, [duration]]).round(6))


def _halved(steps: Floats) -> Floats:
    return np.insert(steps, range(1, len(steps)), (steps[:-1] + steps[1:]) / 2)
