"""Rain and evaporation on a subbasin, as a depth [m] for each step of a run."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from hecbridge._series import Floats
from hecbridge._units import MILE
from hecbridge.hydrology._storms import depth_within

# The most that area takes from a point depth, by the duration in hours.
_HOURS = np.array([0.5, 1, 3, 6, 24, 48, 96, 168, 240])
_REDUCTIONS = np.array([0.48, 0.35, 0.22, 0.17, 0.09, 0.068, 0.055, 0.049, 0.044])


def step_depths(times: Floats, known_times: Floats, cumulative: Floats) -> Floats:
    """Return the depth between each two `times`, from a mass curve of straight lines.

    No rain falls before or after the curve. Times rise, and are in any one unit.
    Source: HEC-HMS Technical Reference Manual, "Specified Hyetograph".

    >>> step_depths(np.array([0.0, 30, 60, 90]), np.array([0.0, 60]), np.array([0.0, 8])).tolist()
    [4.0, 4.0, 0.0]
    """
    return np.diff(np.interp(times, known_times, cumulative))


def smooth_step_depths(times: Floats, known_times: Floats, cumulative: Floats) -> Floats:
    """Return the depth between each two `times`, from a natural cubic spline through a mass curve.

    That is how HEC-HMS reads the NRCS storms, as its stored runs show. Straight lines would move
    2.5% of Type II's wettest quarter of an hour. The curve must be smooth, or the spline may fall.

    >>> hours, curve = np.array([0.0, 1, 2]), np.array([0.0, 1, 4])
    >>> smooth_step_depths(np.array([0, 0.5, 1, 3]), hours, curve).tolist()
    [0.3125, 0.6875, 3.0]
    """
    from scipy.interpolate import CubicSpline

    spline = CubicSpline(known_times, cumulative, bc_type="natural")
    return np.asarray(np.diff(spline(np.clip(times, known_times[0], known_times[-1]))))


def weighted_rain(
    totals: Sequence[float],
    depth_weights: Sequence[float],
    patterns: Sequence[Floats],
    time_weights: Sequence[float],
) -> Floats:
    """Return the weighted mean of gages' `totals`, spread in time as that of their `patterns`.

    P = sum(w P_gage) / sum(w), and p(t) = P sum(v p_gage(t)) / (the same over all t).
    Weights are zero or more. The result is zero if the patterns hold no rain.
    Source: HEC-HMS Technical Reference Manual, "Gage Weights".

    >>> weighted_rain([10, 40], [2, 1], [np.array([1.0, 3.0])], [1]).tolist()
    [5.0, 15.0]
    """
    pattern = np.average(patterns, axis=0, weights=time_weights)
    depth = np.average(totals, weights=depth_weights)
    return np.asarray(pattern * (depth / pattern.sum() if pattern.any() else 0.0))


def around_peak(blocks: Floats, position: float) -> Floats:
    """Return a storm's `blocks`, given innermost first, in the order in which HEC-HMS has them.

    The first stands at the share `position` of the storm (0 to 1), the second before it, the
    third after it, and so on. When one side is full, the rest go to the other.
    Source: HEC-HMS Technical Reference Manual, "Frequency Storm".

    >>> around_peak(np.array([9.0, 5, 4, 3, 2, 1]), position=0.25).tolist()
    [5.0, 9.0, 4.0, 3.0, 2.0, 1.0]
    """
    peak = min(int(position * len(blocks) + 1e-9), len(blocks) - 1)
    storm = np.empty(len(blocks))
    storm[np.argsort(np.abs(np.arange(len(blocks)) - peak + 0.25))] = blocks
    return storm


def hydro_35(five: float, fifteen: float, sixty: float) -> tuple[float, float]:
    """Return the depths of 10 and 30 minutes from those of 5, 15 and 60, in any one unit.

    P10 = 0.41 P5 + 0.59 P15, and P30 = 0.51 P15 + 0.49 P60. It was fitted to gages of the
    eastern and central United States.
    Source: Frederick, Myers and Auciello (1977), HYDRO-35, as in the HEC-HMS Technical Reference
    Manual, "Frequency Storm".

    >>> np.round(hydro_35(10, 20, 40), 9).tolist()
    [15.9, 29.8]
    """
    return 0.41 * five + 0.59 * fifteen, 0.51 * fifteen + 0.49 * sixty


def area_factor(area: float, duration: Floats) -> Floats:
    """Return the mean depth of a storm over an `area` [m2], as a share of its depth at a point.

    1 - r (1 - exp(-0.015 A)), with A in square miles, up to 400. r falls from 0.48 at a
    `duration` [s] of 30 minutes or less to 0.044 at 10 days, linearly in the logarithms of both
    between the tabled durations.
    Source: the curves of the Weather Bureau's TP-40 and TP-49, as HEC fits them.

    >>> area_factor(100 * MILE**2, np.array([3600.0, 86400.0])).round(3).tolist()
    [0.728, 0.93]
    """
    most = depth_within(_HOURS, _REDUCTIONS, duration / 3600)
    return np.asarray(1 + most * np.expm1(-0.015 * area / MILE**2))


def month_of(times: NDArray[np.datetime64]) -> NDArray[np.int64]:
    """Return each time's month, from 0 for January. Midnight belongs to the day that it ends.

    >>> month_of(np.array(["2031-02-01T00:00", "2031-02-01T00:01"], "datetime64[m]")).tolist()
    [0, 1]
    """
    return _months(times).astype(np.int64) % 12


def monthly_depths(times: NDArray[np.datetime64], totals: Floats) -> Floats:
    """Return the depth between each two `times`, from twelve months' `totals`, spread evenly.

    Source: HEC-HMS Technical Reference Manual, "Monthly Average" evapotranspiration.

    >>> days = np.array(["2031-01-31", "2031-02-01", "2031-02-02"], "datetime64[ms]")
    >>> monthly_depths(days, np.array([62.0, 84.0, *[0] * 10])).round(9).tolist()
    [2.0, 3.0]
    """
    months = _months(times[1:])
    lengths = np.diff(np.array([months, months + 1], times.dtype), axis=0)[0]
    return np.asarray(totals[month_of(times[1:])] * (np.diff(times) / lengths))


def _months(times: NDArray[np.datetime64]) -> NDArray[np.datetime64]:
    return (times - np.timedelta64(1, "s")).astype("datetime64[M]")
