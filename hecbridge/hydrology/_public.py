"""The public functions for runoff and floods, which check their arguments before they compute."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from hecbridge._limits import common_shape, number, numbers, plain, require
from hecbridge._series import Floats
from hecbridge.hydrology import _storms
from hecbridge.hydrology._floods import gamma_share

_MOST_RAIN = 5.0  # m; about the heaviest on record for four days, so more is in millimetres


class Hydrograph(NamedTuple):
    """A flood: `flow` [m3/s] at even `seconds` from 0."""

    seconds: Floats
    flow: Floats


def runoff_depth(rain: ArrayLike, curve_number: ArrayLike) -> Any:
    """Return the depth that runs off a catchment, by the SCS curve number [m].

        R = (P - 0.2 S)^2 / (P + 0.8 S),   S = 25.4 m / CN - 0.254 m

    Parameters
    ----------
    rain : float or array
        P, all that has fallen since the storm began [m].
    curve_number : float or array
        CN, above 0 and at most 100 [-].

    Returns
    -------
    float or array
        R, in the shape to which the arguments broadcast. It is 0 until P passes 0.2 S.

    References
    ----------
    USDA (1986), Urban Hydrology for Small Watersheds, TR-55.

    Examples
    --------
    TR-55's Example 4-1 prints 3.28 inches from 6:

    >>> round(runoff_depth(6 * 0.0254, curve_number=75) / 0.0254, 2)
    3.28
    """
    given = {
        "rain": numbers("rain", rain, least=0, most=_MOST_RAIN),
        "curve_number": numbers("curve_number", curve_number, above=0, most=100),
    }
    common_shape(given)
    return plain(_storms.cumulative_runoff(given["rain"], given["curve_number"]))


def gamma_hydrograph(
    seconds: ArrayLike, *, peak: ArrayLike, time_to_peak: ArrayLike, shape: ArrayLike
) -> Any:
    """Return the flow of a gamma-shaped flood at given times [m3/s].

        I = Ip (t/tp)^m exp(-m (t/tp - 1))

    Parameters
    ----------
    seconds : float or array
        t, from the start of the flood [s].
    peak, time_to_peak : float or array
        Ip [m3/s] and tp [s].
    shape : float or array
        m [-]. The larger it is, the sharper the flood.

    Returns
    -------
    float or array
        I, in the shape to which the arguments broadcast.

    References
    ----------
    Riahi-Madvar et al. (2019), doi:10.1080/19942060.2019.1663449.

    Examples
    --------
    >>> gamma_hydrograph([0, 3600, 7200], peak=10, time_to_peak=3600, shape=1).round(3).tolist()
    [0.0, 10.0, 7.358]
    """
    given = {
        "seconds": numbers("seconds", seconds, least=0),
        "peak": numbers("peak", peak, least=0),
        "time_to_peak": numbers("time_to_peak", time_to_peak, above=0),
        "shape": numbers("shape", shape, above=0),
    }
    common_shape(given)
    ratio = given["seconds"] / given["time_to_peak"]
    return plain(given["peak"] * np.vectorize(gamma_share, otypes=[float])(ratio, given["shape"]))


def storm_hydrograph(
    *,
    area: float,
    curve_number: float,
    time_of_concentration: float,
    depth: float,
    duration: float,
    pattern: ArrayLike | None = None,
    step: float | None = None,
) -> Hydrograph:
    """Return the flood from one storm, by the SCS curve number and unit hydrograph of HEC-HMS.

    Parameters
    ----------
    area : float
        Of the catchment [m2].
    curve_number : float
        Above 0 and at most 100 [-].
    time_of_concentration : float
        The lag is 0.6 of it [s].
    depth, duration : float
        Of the rain [m] and [s].
    pattern : pairs, optional
        (share of the duration, share of the depth fallen by then), rising to (1, 1).
        Without it the rain falls evenly.
    step : float, optional
        The time step [s]. By default, the longest of HEC-HMS that resolves the lag and the rain.

    Returns
    -------
    Hydrograph
        From the start of the rain until all its runoff has passed.

    Examples
    --------
    A paved square kilometre sheds all its rain:

    >>> seconds, flow = storm_hydrograph(
    ...     area=1e6, curve_number=100, time_of_concentration=1800, depth=0.05, duration=3600
    ... )
    >>> round(float(flow.sum() * seconds[1]))
    50000
    """
    storm = _storms.Storm(
        number("area", area, above=0),
        number("curve_number", curve_number, above=0, most=100),
        number("time_of_concentration", time_of_concentration, above=0),
        number("depth", depth, above=0, most=_MOST_RAIN),
        number("duration", duration, above=0),
        None if pattern is None else _pattern(pattern),
    )
    step = None if step is None else number("step", step, above=0)
    return Hydrograph(*_storms.storm_hydrograph(storm, step))


def _pattern(pattern: ArrayLike) -> tuple[tuple[float, float], ...]:
    pairs = numbers("pattern", pattern, least=0, most=1)
    fix = "Give (share of the duration, share of the depth), as in [(0.25, 0.6), (1, 1)]."
    require(pairs.shape[1:] == (2,) and len(pairs), f"pattern: these are not pairs. {fix}")
    times, depths = np.diff(pairs, axis=0).T
    rises = (times > 0).all() and (depths >= 0).all() and (pairs[-1] == 1).all()
    require(rises, f"pattern: the pairs must rise to (1, 1). {fix}")
    require(pairs[0, 0] > 0 or pairs[0, 1] == 0, f"pattern: rain falls before the start. {fix}")
    return tuple((time, depth) for time, depth in pairs.tolist())
