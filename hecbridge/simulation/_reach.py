"""A [reach] in front of the dams: the channel itself is the first dam's pool."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hecbridge._series import Floats
from hecbridge.hydraulics._dam import Channel, Curve, Dam, Tailwater
from hecbridge.hydraulics._pool import steady_curves
from hecbridge.hydrology._floods import Flood, SeriesFlood, flood_peak
from hecbridge.routing.pools._level_pool import PoolRun, route_pools
from hecbridge.routing.river._prismatic_reach import route_reach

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
    """Also the flow and the stage along the reach, as (stations, times)."""

    station_flow: Floats
    station_stage: Floats


def route_with_reach(
    reach: Channel,
    dams: tuple[Dam, ...],
    tailwater: Tailwater,
    flood: Flood,
    seconds: Floats,
    *,
    sides: Sequence[Flood | None] = (),
    stations: Sequence[float] = (),
) -> RunWithReach:
    """Saint-Venant down to the first dam's rating, then level pools for any further dams."""
    rating = _rating(dams, tailwater, flood_peak(flood))
    run = route_reach(reach, dams[0].invert, rating, flood, seconds, stations)
    columns = {name: np.array([getattr(run, name)]) for name in _PER_DAM}
    error = run.volume_error
    if len(dams) > 1:
        released = SeriesFlood(seconds, run.outflow)
        rest = route_pools(dams[1:], tailwater, released, seconds, sides=sides[1:])
        columns = {name: np.concatenate([columns[name], getattr(rest, name)]) for name in _PER_DAM}
        error += rest.volume_error
    columns |= {"station_flow": run.station_flow, "station_stage": run.station_stage}
    return RunWithReach(seconds, run.inflow, **columns, volume_error=error)


def _rating(dams: tuple[Dam, ...], tailwater: Tailwater, flow: float) -> Curve:
    """The first dam's rating, high enough to pass the whole flood if it ever can."""
    curves, dam = steady_curves(dams, tailwater)[0], dams[0]
    tops = dam.height * 1.5 ** np.arange(1, 8)
    top = tops[np.count_nonzero(curves.at(tops[:-1]).discharge < flow)]
    depths = curves.fine_depths(top, 1e-3 * dam.height)
    return Curve(dam.invert + depths, np.maximum(curves.at(depths).discharge, 0.0))
