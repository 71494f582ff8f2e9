"""Routes a study's flood through the full model, at times that show all of it."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from hecbridge._errors import InputError
from hecbridge._limits import ROUTING_STEPS, SERIES_VALUES
from hecbridge._series import Floats
from hecbridge.hydrology._floods import Flood, SeriesFlood, flood_time_scale
from hecbridge.routing.pools._level_pool import (
    Peaks,
    PoolRun,
    require_converged,
    route_peaks,
    route_pools,
)
from hecbridge.simulation._duration import run_duration
from hecbridge.simulation._inflows import named_inflows
from hecbridge.study._keys import Key
from hecbridge.study._model import Study, flood_of

# Output steps that are also time intervals of HEC-HMS and HEC-RAS, from a minute up.
_STEPS = (1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10800, 21600, 43200, 86400)
_RECESSION = 0.02  # a run of our choosing ends when the outflow has fallen to this share
_STANDING = 1.1  # times the flood's length
_MOST_DEFAULT_ROWS = 20_000
_LONG_STORM = 1000  # points


def simulate_at(study: Study, seconds: Floats, stations: Sequence[float] = ()) -> PoolRun:
    """The study's flood through its dams at the given times, with no comment on the result."""
    if study.reach is None:
        return level_run(study, seconds)
    from hecbridge.simulation._reach import route_with_reach

    model = study.dams, study.tailwater, flood_of(study)
    return route_with_reach(
        study.reach, *model, seconds, sides=study.side_inflows, stations=stations
    )


def level_run(study: Study, seconds: Floats, **options: Any) -> PoolRun:
    """The study's flood through level pools, as `route_pools` routes it."""
    model = study.dams, study.tailwater, flood_of(study)
    return route_pools(*model, seconds, sides=study.side_inflows, **options)


def level_peaks(study: Study, duration: float, **options: Any) -> Peaks:
    """The peaks of the study's flood through level pools, as `route_peaks` finds them."""
    model = study.dams, study.tailwater, flood_of(study)
    found = route_peaks(*model, duration=duration, sides=study.side_inflows, **options)
    return require_converged(found)


def as_level_pools(study: Study) -> Study:
    """The study with a level pool in the channel of its [reach]."""
    if study.reach is None:
        return study
    dams = (replace(study.dams[0], storage=study.reach), *study.dams[1:])
    return replace(study, dams=dams, reach=None)


def moves_floods(study: Study, keys: Iterable[Key]) -> bool:
    """Whether a key changes a storm or a series, which takes one value at a time."""
    routes = (route for key in keys for route in key.routes)
    return bool(study.hydrographs) and any(
        route[-1] != "base_flow" and not {"inflow", "flood", "before"}.isdisjoint(route)
        for route in routes
    )


def output_times(study: Study) -> Floats:
    """The `[run]` table's times; what it leaves out is long and fine enough for the peak."""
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
    seconds: Floats = step * np.arange(
        math.ceil(duration / step * (1 - 1e-12)) + 1, dtype=np.float64
    )
    return seconds if open_ended else np.minimum(seconds, duration)


def _passing_time(study: Study) -> float:
    """When the flood has passed, by a quick run through level pools."""
    travel = 0.0
    if reach := study.reach:
        # A wave crosses the reach at least as fast as a sheet of water 0.1 m deep.
        travel = reach.length * reach.manning_n / (0.1 ** (2 / 3) * math.sqrt(reach.slope))
    sides = tuple(side and _outline(side) for side in study.side_inflows)
    event = replace(study.event, inflow=_outline(flood_of(study)), side_inflows=sides)
    pools = replace(as_level_pools(study), event=event)
    trial = level_peaks(pools, math.inf, recession=_RECESSION, tolerance=1e-4)
    # A pool that releases nothing rises to the flood's very end, and must be seen to stand.
    return float(trial.end[0]) * (1.0 if trial.outflow.all() else _STANDING) + travel


def _outline(flood: Flood) -> Flood:
    """The flood for that run. A long storm has fewer points, since the solver stops at each."""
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
