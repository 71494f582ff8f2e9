"""Published estimates of how much a pool stores of a flood, and how much it lowers the peak.

Sf is the pool's storage and Vf the flood's volume. Qp and Ip are the peak outflow and inflow.
"""

import math

import numpy as np
from numpy.polynomial.polynomial import polyval

from hecbridge._series import Floats
from hecbridge._units import GRAVITY
from hecbridge.hydrology._floods import Flood, SeriesFlood, flood_time_scale, sample_flood

_RECEDED = 0.05  # of the peak: where Wycoff and Singh end the flood


def storage_formulas(x: Floats, base_to_peak: float) -> dict[str, Floats]:
    """Return Sf/Vf by each formula, for x = Qp/Ip from 0 to 1. `base_to_peak` is Tb/tp.

    Each is named for its authors, is a fit to their floods and outlets, and is only a first
    estimate. "riahi" is Eq. 19 of Riahi-Madvar et al. (2019).

    >>> storage_formulas(np.array([0.5]), base_to_peak=3)["abt-grigg"].tolist()
    [0.25]
    """
    return {
        "riahi": polyval(x, (1.0166, -0.231, -2.2433, 1.4661)),
        "baker": 1 - x,
        "abt-grigg": (1 - x) ** 2,
        "wycoff-singh": 1.29 * (1 - x) ** 0.753 / base_to_peak**0.411,
        "mcenroe-orifice": polyval(x, (0.97, -1.42, 0.82, -0.34)),
        "mcenroe-weir": polyval(x, (0.97, -1.17, 0.77, -0.46)),
    }


def base_to_peak(flood: Flood) -> float:
    """Return Tb/tp, where Tb ends as the recession falls to 5%; NaN if the flood never rises."""
    if isinstance(flood, SeriesFlood):
        seconds = flood.seconds
    else:
        after = flood_time_scale(flood) * np.geomspace(1e-3, 1e3, 2000)
        seconds = np.unique([0.0, flood.time_to_peak, *(flood.time_to_peak + after)])
    flow = sample_flood(flood, seconds)
    rise = flow - flow.min()
    top = int(rise.argmax())
    if top == 0:
        return math.nan
    start = seconds[np.argmax(rise > rise[0]) - 1]  # a series may open with a quiet spell
    level = _RECEDED * rise[top]
    last = np.flatnonzero(rise > level)[-1]
    end = np.interp(-level, -rise[last : last + 2], seconds[last : last + 2])
    return float((end - start) / (seconds[top] - start))


# The rest is the damping index of Souza et al. (2017), doi:10.1590/2318-0331.0217170002.
RAIN_DEPTH = 0.113  # m, spread evenly over RAIN_DURATION: the storm behind the equation
RAIN_DURATION = 6 * 3600.0
INDEX_RANGE = (0.075, 0.245)  # below, the polynomial turns back; above, it passes 100

_RAIN_RATIOS = np.linspace(0.6, 1.8, 13)
_RAIN_FACTORS = (
    1.1384, 1.0926, 1.0581, 1.0275, 1, 0.9773, 0.9575,
    0.9416, 0.9300, 0.9170, 0.9053, 0.8966, 0.8840,
)  # fmt: skip

FITTED_RANGES = {
    "alpha": (1000.0, 40000.0),
    "area": (25e6, 1000e6),
    "curve_number": (60.0, 90.0),
    "width": (50.0, 150.0),
    "height": (10.54, 20.54),
    "time_of_concentration": (50 * 60.0, 1000 * 60.0),
    "depth": (0.6 * RAIN_DEPTH, 1.8 * RAIN_DEPTH),
}


def damping_index(
    alpha: float,
    area: float,
    curve_number: float,
    width: float,
    height: float,
    time_of_concentration: float,
) -> float:
    """Return Phi = alpha^0.2 CN^-0.3 gamma^0.09 lambda^-0.08, for a pool V = alpha H^3.

    gamma = H^3 / (W B) and lambda = g tc^2 / sqrt(B), for a spillway of this width and height
    below a basin of this area. The paper prints a cube root in lambda; its tables follow this.
    Lengths are in m, the area in m2 and tc in s. It holds within `FITTED_RANGES`.

    >>> round(damping_index(11336, 240e6, 65, 60, 14.94, 798 * 60), 3)  # Malcozinhado: 0.1503
    0.15
    """
    gamma = height**3 / (width * area)
    lambda_ = GRAVITY * time_of_concentration**2 / math.sqrt(area)
    return float(alpha**0.2 * curve_number**-0.3 * gamma**0.09 * lambda_**-0.08)


def damping_equation(index: float) -> float:
    """Return 100 (1 - Qp/Ip) under 113 mm of rain, from the damping index.

    The paper's print of the equation loses the thousands. It holds within `INDEX_RANGE`.

    >>> round(damping_equation(0.1503))  # Malcozinhado: 68.7
    69
    """
    return float(np.polyval((756.1e3, -509.9e3, 119.0e3, -10.5e3, 304.1), index))


def rain_factor(depth: float) -> float:
    """Return the correction for another depth of rain [m]. Past the table its end value holds."""
    return float(np.interp(depth / RAIN_DEPTH, _RAIN_RATIOS, _RAIN_FACTORS))
