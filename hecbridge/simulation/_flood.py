"""A study's flood through the full model: its inflows, the run's times, and the tailwater.

The dams are routed as level pools, but for a [reach] in front of the first, which is routed by the
Saint-Venant equations. Everything is in SI. The warnings about a result are in `_cautions`.
"""

import math
from collections.abc import Container, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any

import numpy as np

from hecbridge._errors import InputError
from hecbridge._limits import ROUTING_STEPS, SERIES_VALUES
from hecbridge._series import Floats
from hecbridge.hydraulics._dam import Channel, Curve
from hecbridge.hydraulics._pool import DamCurves, steady_curves
from hecbridge.hydrology._floods import (
    Flood,
    SeriesFlood,
    ends_rising,
    flood_end,
    flood_peak,
    flood_peak_until,
    flood_time_scale,
    flood_volume,
    lagged,
    sample_flood,
    start_flow,
)
from hecbridge.routing.pools._dam_network import (
    NO_FLOOD,
    Peaks,
    PoolRun,
    outlet_peak,
    require_converged,
    route_peaks,
    route_pools,
)
from hecbridge.routing.river._prismatic_reach import route_reach
from hecbridge.study._keys import Key
from hecbridge.study._model import Study, flood_of, require_fed_heads


def simulate_at(study: Study, seconds: Floats, stations: Sequence[float] = ()) -> PoolRun:
    """Route the study's flood, and return its state at `seconds`, with no cautions."""
    if study.reach is None:
        return level_run(study, seconds)
    return _route_with_reach(study, study.reach, seconds, stations)


def level_run(study: Study, seconds: Floats, **options: Any) -> PoolRun:
    """Route the study's flood through level pools. The `options` are those of `route_pools`."""
    require_fed_heads(study)
    return route_pools(study.network, flood_of(study), seconds, sides=study.side_inflows, **options)


def level_peaks(study: Study, duration: float, **options: Any) -> Peaks:
    """Return the flood's peaks through level pools. The `options` are those of `route_peaks`."""
    require_fed_heads(study)
    flood, sides = flood_of(study), study.side_inflows
    found = route_peaks(study.network, flood, duration=duration, sides=sides, **options)
    return require_converged(found)


def as_level_pools(study: Study) -> Study:
    """Return the study with a level pool in the channel of its [reach]."""
    if study.reach is None:
        return study
    dams = (replace(study.dams[0], storage=study.reach), *study.dams[1:])
    return replace(study, dams=dams, reach=None)


# --- A [reach] in front of the dams, whose channel is the first dam's pool


_PER_DAM = (
    "outflow",
    "stage",
    "storage",
    "peak_outflow",
    "peak_stage",
    "peak_storage",
    "time_of_peak",
)


@dataclass(frozen=True, eq=False)
class RunWithReach(PoolRun):
    """A routed flood that also has the flow and stage along its reach, as (stations, times)."""

    station_flow: Floats
    station_stage: Floats


def _route_with_reach(
    study: Study, reach: Channel, seconds: Floats, stations: Sequence[float]
) -> RunWithReach:
    """Route by Saint-Venant down to the first dam's rating, and then through level pools."""
    require_fed_heads(study)
    network, flood, end = study.network, flood_of(study), float(seconds[-1])
    rating = _rating(steady_curves(network.part(network.path(0)))[0], flood_peak(flood))
    run = route_reach(reach, study.dams[0].invert, rating, flood, seconds, stations)
    columns = {name: np.array([getattr(run, name)]) for name in _PER_DAM}
    error, drain = run.volume_error, study.drains[0]
    handed_on = {0: lagged(SeriesFlood(seconds, run.outflow), drain.travel_time)}
    # The flood of a network enters its first dam, so the one that the reach feeds goes first.
    if others := sorted(range(1, len(study.dams)), key=lambda at: at != drain.below):
        released = NO_FLOOD if drain.below is None else handed_on[0]
        sides = [study.side_inflows[at] for at in others]
        rest = route_pools(network.part(others), released, seconds, sides=sides)
        for name in _PER_DAM:
            columns[name] = np.concatenate([columns[name], getattr(rest, name)[np.argsort(others)]])
        handed_on |= {at: rest.delivered(own) for own, at in enumerate(others)}
        error += rest.volume_error
    lowest, *beside = network.above(None)
    peak, time = outlet_peak([handed_on[at] for at in (lowest, *beside)], end)
    if not (beside or study.drains[lowest].travel_time):  # then it is known between the steps too
        peak, time = columns["peak_outflow"][lowest], columns["time_of_peak"][lowest]
    return RunWithReach(
        seconds,
        run.inflow,
        **columns,
        outlet=np.sum([sample_flood(handed_on[at], seconds) for at in (lowest, *beside)], axis=0),
        outlet_peak=float(peak),
        outlet_time=float(time),
        handed_on=handed_on,
        volume_error=error,
        station_flow=run.station_flow,
        station_stage=run.station_stage,
    )


def _rating(curves: DamCurves, flow: float) -> Curve:
    """Return the first dam's rating, high enough to pass `flow` if it ever can."""
    dam = curves.dam
    tops = dam.height * 1.5 ** np.arange(1, 8)
    top = tops[np.count_nonzero(curves.at(tops[:-1]).discharge < flow)]
    depths = curves.fine_depths(top, 1e-3 * dam.height)
    return Curve(dam.invert + depths, np.maximum(curves.at(depths).discharge, 0.0))


# --- All the water that enters the pools, from upstream and from the side


_POINTS = 3001  # along a flood that is given by a formula
_INSTANT = 1e-3  # s
_TAIL = 30  # times its volume over its peak: by then it has passed


def named_inflows(study: Study) -> dict[str, Flood]:
    """Return each flood that enters the pools, by the name that a message gives it."""
    sides = zip(study.dams, study.side_inflows, strict=True)
    named = {f"{dam.name} side inflow": side for dam, side in sides if side}
    return {"inflow": flood_of(study), **named}


def whole_inflow(study: Study) -> Flood:
    """Return what would reach the outlet with no dams: every inflow, after its travel times."""
    return _sum(_later(flood, lag) for flood, lag in _inflows_and_lags(study))


def _inflows_and_lags(study: Study) -> list[tuple[Flood, float]]:
    """Return each inflow, with the time that it travels to the outlet [s]."""
    joining = [(0, flood_of(study)), *enumerate(study.side_inflows)]
    return [(flood, study.network.time_to_outlet(at)) for at, flood in joining if flood]


def steady_flows(study: Study) -> list[Any]:
    """Return the flow through each dam before the flood [m3/s]."""
    flows: list[Any] = [start_flow(side) if side else 0.0 for side in study.side_inflows]
    flows[0] = flows[0] + start_flow(flood_of(study))
    for at in study.network.order:
        if (below := study.drains[at].below) is not None:
            flows[below] = flows[below] + flows[at]
    return flows


def entering(study: Study, run: PoolRun, at: int, but: Container[int] = ()) -> list[Flood]:
    """Return the floods that enter a pool: from the dams above, as [inflow], and from the side.

    The outflows of the dams in `but` are left out.
    """
    own = flood_of(study) if at == 0 else None, study.side_inflows[at]
    above = (upper for upper in study.network.above(at) if upper not in but)
    return [*map(run.delivered, above), *filter(None, own)]


def as_one_flood(floods: Sequence[Flood]) -> Flood | None:
    """Return the sum of some floods, which starts with their steady flow, or None for none."""
    if len(floods) < 2:
        return next(iter(floods), None)
    return _sum(_later(flood, _INSTANT) for flood in floods)  # or a jump at 0 would count as steady


def dam_inflows(study: Study, run: PoolRun) -> Floats:
    """Return the flow that enters each pool, as (dams, times)."""
    pools = (entering(study, run, at) for at in range(len(study.dams)))
    return np.array([sum(sample_flood(one, run.seconds) for one in floods) for floods in pools])


def peak_inflows(study: Study, run: PoolRun) -> Floats:
    """Return the highest flow into each pool, which may come between two output times."""

    def peak(at: int) -> float:
        floods, above = entering(study, run, at), study.network.above(at)
        if len(floods) == len(above) == 1 and not study.drains[above[0]].travel_time:
            return float(run.peak_outflow[above[0]])
        return flood_peak_until(_sum(floods), float(run.seconds[-1]))

    return np.array([peak(at) for at in range(len(study.dams))])


def _later(flood: Flood, lag: float) -> Flood:
    """Return a flood after a travel time [s], before which its steady flow is held."""
    if not lag:
        return flood
    seconds = np.union1d(_corners(flood), [1e-9 * lag])
    flow = np.append(start_flow(flood), sample_flood(flood, seconds[1:])) - flood.base_flow
    return lagged(SeriesFlood(seconds, flow, flood.base_flow), lag)


def _sum(floods: Iterable[Flood]) -> Flood:
    parts = list(floods)
    if len(parts) == 1:
        return parts[0]
    seconds = np.unique(np.concatenate([_corners(flood) for flood in parts]))
    base = sum(flood.base_flow for flood in parts)
    return SeriesFlood(seconds, np.sum([sample_flood(f, seconds) for f in parts], 0) - base, base)


def _corners(flood: Flood) -> Floats:
    """Return times between which the flood is as good as straight."""
    if isinstance(flood, SeriesFlood):
        return flood.seconds
    end = flood.time_to_peak + flood.duration + _TAIL * flood_volume(flood) / (flood.peak or 1)
    corners = flood.time_to_peak, flood.duration, flood.duration * (1 + 1e-9)
    return np.append(np.linspace(0, end, _POINTS), corners)


def moves_floods(study: Study, keys: Iterable[Key]) -> bool:
    """Return whether a key changes a storm or a series, which takes one value at a time."""
    routes = (route for key in keys for route in key.routes)
    return bool(study.hydrographs) and any(
        route[-1] != "base_flow" and not {"inflow", "flood", "before"}.isdisjoint(route)
        for route in routes
    )


# --- How long a run lasts
#
# It is never cut short of one flood because another has ended.


_HIGH = 0.01  # of the floods' peaks together, above the series' first value


def run_duration(study: Study) -> Any:
    """Return how long a search for peaks may go on [s]: `run.duration`, or as the floods allow."""
    return floods_duration(study) if study.run.duration is None else study.run.duration


def floods_duration(study: Study) -> Any:
    """Return how long the floods let a run go on [s], which is usually for ever.

    Where a series stops while it is high, the run ends once the last flood has passed. To hold
    that series' last value any longer would only invent water.
    """
    is_cut = series_end(study) < math.inf
    if not np.any(is_cut):
        return math.inf
    last = reduce(np.maximum, (flood_end(flood) + lag for flood, lag in _inflows_and_lags(study)))
    return np.where(is_cut, last, math.inf)[()]


def series_end(study: Study) -> Any:
    """Return when the first series stops while it is high [s], or inf. Later inflow is unknown."""
    return reduce(np.minimum, _high_ends(study).values(), math.inf)


def series_without_peak(study: Study) -> list[str]:
    """Return the names of the series that stop while they are high, and still rise."""
    floods, ends = named_inflows(study), _high_ends(study)
    return [
        name
        for name, flood in floods.items()
        if isinstance(flood, SeriesFlood)
        and ends[name] < math.inf
        and ends_rising(flood.seconds, flood.flow)
    ]


def _high_ends(study: Study) -> dict[str, Any]:
    """Return the time at which each series ends [s], or inf if it has fallen back by then."""
    floods = named_inflows(study)
    high = _HIGH * sum(flood_peak(flood) - flood.base_flow for flood in floods.values())
    return {
        name: np.where(flood.flow[-1] - flood.flow[0] > high, flood.seconds[-1], math.inf)[()]
        for name, flood in floods.items()
        if isinstance(flood, SeriesFlood)
    }


# --- The times of the output


# Output steps that are also time intervals of HEC-HMS and HEC-RAS, from a minute up.
_STEPS = (1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10800, 21600, 43200, 86400)
_RECESSION = 0.02  # a run with no given duration ends when the outflow has fallen to this share
_STANDING = 1.1  # times the flood's length
_MOST_DEFAULT_ROWS = 20_000
_LONG_STORM = 1000  # points


def output_times(study: Study) -> Floats:
    """Return the times of `[run]` [s]. What it leaves out is made long and fine enough."""
    duration, step = run_duration(study), study.run.step
    open_ended = duration == math.inf
    if open_ended:
        duration = _passing_time(study)
    if step is not None and step > duration:
        raise InputError(
            f"{study.path}: run.step: a step of {step:g} s is longer than the whole flood, "
            f"which lasts {duration:g} s. Shorten it, or give run.duration."
        )
    if step is None:
        scale = min(map(flood_time_scale, named_inflows(study).values()))
        wanted = max(min(scale / 20, duration / 200), duration / _MOST_DEFAULT_ROWS)
        step = float(max((choice for choice in _STEPS if choice <= wanted), default=wanted))
    ROUTING_STEPS.require(duration / step, f"{study.path}: run")
    SERIES_VALUES.require(duration / step * len(study.dams), f"{study.path}: run")
    count = math.ceil(duration / step * (1 - 1e-12)) + 1
    seconds: Floats = step * np.arange(count, dtype=np.float64)
    return seconds if open_ended else np.minimum(seconds, duration)


def _passing_time(study: Study) -> float:
    """Return the time by which the flood has passed [s], from a quick run through level pools."""
    travel = 0.0
    if reach := study.reach:
        # A wave crosses the reach at least as fast as a sheet of water 0.1 m deep.
        travel = reach.length * reach.manning_n / (0.1 ** (2 / 3) * math.sqrt(reach.slope))
    sides = tuple(side and _outline(side) for side in study.side_inflows)
    event = replace(study.event, inflow=_outline(flood_of(study)), side_inflows=sides)
    pools = replace(as_level_pools(study), event=event)
    quick_run = level_peaks(pools, math.inf, recession=_RECESSION, tolerance=1e-4)
    # A pool that releases nothing rises to the flood's very end, and must be seen to stand.
    return float(quick_run.end[0]) * (1.0 if quick_run.outflow.all() else _STANDING) + travel


def _outline(flood: Flood) -> Flood:
    """Return a flood for a quick run. A long storm loses points, as the solver stops at each."""
    if not isinstance(flood, SeriesFlood):
        return flood
    if not flood.storm:
        # A flood has passed once it is back at its first value, so start it as high as it ends.
        return replace(flood, flow=np.append(max(flood.flow[[0, -1]]), flood.flow[1:]))
    if np.count_nonzero(flood.flow) == 0 or len(flood.flow) < _LONG_STORM:
        return flood
    levels = np.ceil(flood.flow / flood.flow.max() / _RECESSION)
    kept = np.diff(levels, append=np.nan) != 0
    kept[:: max(len(kept) // 50, 1)] = True
    return replace(flood, seconds=flood.seconds[kept], flow=flood.flow[kept])


# --- The stage of the water below a dam


_LEVELS = 150  # of the pool, at which the tailwater is solved


def tailwater_stages(study: Study, run: PoolRun, at: int) -> tuple[Floats, float | None]:
    """Return the stage just below a dam at each output time, and its highest stage.

    A free outfall has NaN and None.
    """
    dam, drain, stages = study.dams[at], study.drains[at], run.stage[at]
    if drain.feels_pool:
        return run.stage[drain.below], float(run.peak_stage[drain.below])
    if drain.tailwater is None:
        return np.full(len(run.seconds), np.nan), None
    levels = np.linspace(stages.min(), max(run.peak_stage[at], stages.max()), _LEVELS)
    curves = DamCurves(dam, drain.tailwater)
    corners = dam.invert + np.array(curves.corners)
    levels = np.union1d(levels, corners[(corners > levels[0]) & (corners < levels[-1])])
    below = curves.at(levels - dam.invert).tailwater_stage
    return np.interp(stages, levels, below), float(below[-1])
