"""Inflow hydrographs, given by a formula or as a series, and their peaks, volumes and times.

Each rides on a constant base flow. The kernels take a flood as a row, and the rest as an object.
"""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hecbridge._series import Floats, Points, Row, Rows, interpolate, row_type, segment_of
from hecbridge.hydrology._storms import Storm

GAMMA, TRIANGLE, RECTANGLE, EXPONENTIAL, SERIES = range(5)
SHAPES = {"gamma": GAMMA, "triangle": TRIANGLE, "rectangle": RECTANGLE, "exponential": EXPONENTIAL}
LAGS_TO_PEAK = 6  # an exponential flood then starts at 6e-6 of its peak


@dataclass(frozen=True)
class ShapedFlood:
    """A flood given by a formula. In a sweep, any number may be an array of cases."""

    kind: str
    peak: float
    time_to_peak: float = 0.0
    shape: float = 0.0  # gamma
    duration: float = 0.0  # triangle, rectangle
    lag: float = 0.0  # exponential
    base_flow: float = 0.0


@dataclass(frozen=True, eq=False)
class SeriesFlood:
    """A flood given as flows at seconds from 0, linear between them and held after the last."""

    seconds: Floats
    flow: Floats
    base_flow: float = 0.0
    storm: Storm | None = None  # the rain that made it


Flood = ShapedFlood | SeriesFlood


# --- A flood as the kernels take it


# One flood in one case. A field that its kind does not have is 0.
#   peak           above the base flow [m3/s]
#   time_to_peak   [s]
#   shape          the exponent m of a gamma flood
#   duration       of a triangle, a rectangle or a series [s]
#   lag            of an exponential flood [s]
#   base_flow      [m3/s]
#   start_flow     the steady flow before the flood, with the base flow [m3/s]
#   falls_from     the time after which it never rises again [s]
#   kind           GAMMA, TRIANGLE, RECTANGLE, EXPONENTIAL or SERIES
#   first, last    the columns of a series in the table of points
#   pool           at which it joins a chain of dams, counted from 0
FLOOD = row_type(
    "peak time_to_peak shape duration lag base_flow start_flow falls_from", "kind first last pool"
)
_SECONDS = 0  # the row of the points that holds a series' times


def pack_flood(flood: Flood, points: Points, cases: int = 1) -> Rows:
    """Return a FLOOD row for each case, and add any series to `points`."""
    row = np.zeros(cases, FLOOD)
    row["base_flow"], row["start_flow"] = flood.base_flow, start_flow(flood)
    if isinstance(flood, ShapedFlood):
        row["kind"] = SHAPES[flood.kind]
        for name in ("peak", "time_to_peak", "shape", "duration", "lag"):
            row[name] = getattr(flood, name)
        row["falls_from"] = flood.duration if flood.kind == "rectangle" else flood.time_to_peak
        return row
    top, rises = np.argmax(flood.flow), np.flatnonzero(np.diff(flood.flow) > 0)
    row["kind"] = SERIES
    row["first"], row["last"] = points.add(flood.seconds, flood.flow)
    row["peak"], row["time_to_peak"] = flood.flow[top], flood.seconds[top]
    row["duration"] = flood.seconds[-1]
    row["falls_from"] = flood.seconds[rises[-1] + 1] if rises.size else 0.0
    return row


def gamma_share(ratio: float, shape: float) -> float:
    """Return I / Ip = (t/tp)^m exp(-m (t/tp - 1)), for a `ratio` t/tp >= 0 and a `shape` m > 0.

    Source: Riahi-Madvar et al. (2019), doi:10.1080/19942060.2019.1663449.

    >>> round(gamma_share(2.0, shape=1.0), 4)  # 2 / e
    0.7358
    """
    return math.exp(shape * (math.log(ratio) + 1 - ratio)) if ratio > 0 else 0.0


def flow_at(flood: Row, points: Floats, time: float) -> float:
    """Return the inflow [m3/s] at a time [s].

    An exponential flood is Ip exp(-2 |t - tp| / lag), as in Manfreda et al. (2021).
    """
    kind, top, end = flood["kind"], flood["time_to_peak"], flood["duration"]
    flow: float = flood["peak"]
    if kind == GAMMA:
        flow *= gamma_share(time / top, flood["shape"])
    elif kind == TRIANGLE:
        flow *= time / top if time < top else max(end - time, 0.0) / (end - top)
    elif kind == RECTANGLE:
        flow *= 1.0 if time <= end else 0.0
    elif kind == EXPONENTIAL:
        flow *= math.exp(-2 * abs(time - top) / flood["lag"])
    else:
        flow, _ = interpolate(points, flood["first"], flood["last"], min(time, end))
    base: float = flood["base_flow"]
    return flow + base


def next_corner(flood: Row, points: Floats, time: float) -> float:
    """Return the next time [s] that a step must land on: the peak, a corner or the end."""
    corner: float = math.inf
    if flood["kind"] == SERIES and time < flood["duration"]:
        corner = points[_SECONDS, segment_of(points, flood["first"], flood["last"], time) + 1]
    elif time < flood["time_to_peak"]:
        corner = flood["time_to_peak"]
    elif time < flood["duration"]:
        corner = flood["duration"]
    return corner


def time_scale(flood: Row) -> float:
    """Return about how long the flood takes to change by its own size [s]."""
    scale: float = flood["duration"]
    if flood["kind"] == GAMMA:
        scale = flood["time_to_peak"] / math.sqrt(max(flood["shape"], 1.0))
    elif flood["kind"] == TRIANGLE:
        scale = min(flood["time_to_peak"], flood["duration"] - flood["time_to_peak"])
    elif flood["kind"] == EXPONENTIAL:
        scale = flood["lag"] / 2
    return scale


# --- What a flood comes to


def sample_flood(flood: Flood, seconds: Floats) -> Floats:
    """Return the inflow [m3/s] at each of the given times."""
    if isinstance(flood, SeriesFlood):
        return np.asarray(np.interp(seconds, flood.seconds, flood.flow) + flood.base_flow)
    # These are the shapes of `flow_at`, for all times at once: many floods summed have millions.
    top, end = flood.time_to_peak, flood.duration
    if flood.kind == "gamma":
        ratio = np.maximum(seconds / top, 0.0)
        with np.errstate(divide="ignore"):
            share = np.exp(flood.shape * (np.log(ratio) + 1 - ratio))
    elif flood.kind == "triangle":
        share = np.interp(seconds, [0.0, top, end], [0.0, 1.0, 0.0])
    elif flood.kind == "rectangle":
        share = np.where(seconds <= end, 1.0, 0.0)
    else:
        share = np.exp(-2 * np.abs(seconds - top) / flood.lag)
    return np.asarray(flood.peak * share + flood.base_flow)


def start_flow(flood: Flood) -> float:
    """Return the steady flow with which a run starts [m3/s]."""
    return flood.base_flow + (float(flood.flow[0]) if isinstance(flood, SeriesFlood) else 0.0)


def same_flood(one: Flood | None, other: Flood | None) -> bool:
    """Return whether two floods are equal, whatever storms made them."""
    if not (isinstance(one, SeriesFlood) and isinstance(other, SeriesFlood)):
        return one == other
    return one.base_flow == other.base_flow and np.array_equal(
        [one.seconds, one.flow], [other.seconds, other.flow]
    )


def flood_peak(flood: Flood) -> float:
    """Return the highest inflow, with the base flow [m3/s]."""
    peak = flood.peak if isinstance(flood, ShapedFlood) else float(flood.flow.max())
    return peak + flood.base_flow


def flood_peak_time(flood: Flood) -> float:
    """Return the time at which the inflow is first at its highest [s]."""
    if isinstance(flood, SeriesFlood):
        return float(flood.seconds[flood.flow.argmax()])
    return flood.time_to_peak


def flood_end(flood: Flood) -> Any:
    """Return the time at which a flood is over, or is below a thousandth of its peak [s].

    >>> end = flood_end(ShapedFlood("gamma", peak=1, time_to_peak=1, shape=4))
    >>> round(float(end), 2), round(gamma_share(end, shape=4), 4)
    (4.59, 0.0003)
    """
    if isinstance(flood, SeriesFlood):
        return flood.seconds[-1]
    fall = math.log(1000)
    if flood.kind == "gamma":
        return flood.time_to_peak * (1 + fall / flood.shape + np.sqrt(2 * fall / flood.shape))
    if flood.kind == "exponential":
        return flood.time_to_peak + fall * flood.lag / 2
    return flood.duration


def flood_peak_until(flood: Flood, end: float) -> float:
    """Return the highest inflow [m3/s] in a run that ends at `end` [s]."""
    corners = flood.seconds if isinstance(flood, SeriesFlood) else np.array([flood.time_to_peak])
    return float(sample_flood(flood, np.minimum(corners, end)).max())


def flood_volume(flood: Flood) -> float:
    """Return the volume above the base flow [m3]. For gamma it is Ip tp m^-(m+1) e^m Gamma(m+1).

    Example 1 of Riahi-Madvar et al. (2019):

    >>> round(flood_volume(ShapedFlood("gamma", peak=28, time_to_peak=3600, shape=10)), 2)
    80569.08
    """
    if isinstance(flood, SeriesFlood):
        return float(np.trapezoid(flood.flow, flood.seconds))
    if flood.kind == "gamma":
        m = flood.shape
        spread = math.exp(m + math.lgamma(m + 1) - (m + 1) * math.log(m))
        return flood.peak * flood.time_to_peak * spread
    if flood.kind == "exponential":
        return flood.peak * flood.lag * (1 - math.exp(-2 * flood.time_to_peak / flood.lag) / 2)
    return flood.peak * flood.duration / (2 if flood.kind == "triangle" else 1)


def flood_time_scale(flood: Flood) -> float:
    """Return the time that output must resolve [s]. For a series it is 0.4 volume / peak."""
    if isinstance(flood, ShapedFlood):
        return float(time_scale(pack_flood(flood, Points())[0]))
    rise = flood.flow - flood.flow.min()
    if not rise.any():
        return float(flood.seconds[-1])
    return float(np.trapezoid(rise, flood.seconds) / rise.max()) / 2.5


_SETTLED = 1e-4  # of the mean rate of rise: a pool that only creeps to its level has arrived
_ROUNDING = 1e-12  # of the level


def ends_rising(seconds: Floats, level: Floats, peak: float = -np.inf) -> bool:
    """Return whether a storage, stage or flow is at its highest at the end, and still rises.

    `peak` is the highest value between the steps, where it is known.
    """
    rounding = _ROUNDING * np.abs(level).max()
    creep = _SETTLED * np.ptp(level) * (seconds[-1] - seconds[-2]) / (seconds[-1] - seconds[0])
    is_highest = level[-1] >= max(level.max(), peak - creep - rounding)
    return bool(is_highest and level[-1] - level[-2] > creep + rounding)


# --- A series on its way downstream


_FEW_POINTS = 2000
_OFF_LINE, _OFF_PEAK = 1e-5, 1e-8  # shares of the flow at the time, and of the highest


def joined_series(seconds: Floats, flow: Floats) -> SeriesFlood:
    """Return the series through these points in any order. Of two at one time, the first counts."""
    seconds, first = np.unique(seconds, return_index=True)
    return SeriesFlood(seconds, flow[first])


def lagged(series: SeriesFlood, lag: float) -> SeriesFlood:
    """Return a series that comes `lag` [s] later, and holds its first flow until then.

    >>> late = lagged(SeriesFlood(np.array([0.0, 10.0]), np.array([1.0, 3.0])), 5.0)
    >>> sample_flood(late, np.array([0.0, 5.0, 10.0])).tolist()
    [1.0, 1.0, 2.0]
    """
    seconds, flow = np.append(0.0, series.seconds + lag), np.append(series.flow[0], series.flow)
    return replace(joined_series(seconds, flow), base_flow=series.base_flow)


def thinned_series(series: SeriesFlood) -> SeriesFlood:
    """Return a long series without the points that lie on a line through those that are kept.

    A solver lands on every point, so they would otherwise pile up from one dam to the next.
    """
    seconds, flow = series.seconds, series.flow
    if len(flow) <= _FEW_POINTS:
        return series
    allowed = _OFF_LINE * np.abs(flow) + _OFF_PEAK * np.abs(flow).max()
    kept = np.array([0, len(flow) - 1])
    while (misses := np.abs(np.interp(seconds, seconds[kept], flow[kept]) - flow) > allowed).any():
        split = np.unique(kept.searchsorted(np.flatnonzero(misses)))
        kept = np.union1d(kept, (kept[split - 1] + kept[split]) // 2)
    return replace(series, seconds=seconds[kept], flow=flow[kept])
