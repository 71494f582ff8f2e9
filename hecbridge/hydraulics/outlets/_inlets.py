"""The headwater of a culvert under inlet control, by FHWA HDS-5 (2001), Chapter III and Table 9.

Depths and heads are shares of the barrel's rise D. The flow is HDS-5's intensity
x = Ku Q / (A sqrt(D)), for the full area A, where Ku is 1 in feet and 1.811 in metres.
"""

import math
from typing import NamedTuple

import numpy as np

from hecbridge._series import Row
from hecbridge._units import FOOT, GRAVITY

KU = 1 / math.sqrt(FOOT)
UNSUBMERGED, SUBMERGED = 3.5, 4.0  # the intensities between which the inlet goes under
_SLOPE_COUNTS = 0.5  # below this intensity the slope's term fades, so that no flow needs no head
_G = GRAVITY / FOOT


class Inlet(NamedTuple):
    """One row of HDS-5's table. The fields but the first two are those of a pipe's row."""

    chart: str  # "chart/scale", as HEC-RAS and HEC-HMS number them too
    entrance_loss: float  # ke
    is_round: bool
    form: int
    k: float
    m: float
    c: float
    y: float
    ks: float = -0.5


INLETS = {
    "concrete-square-edge": Inlet("1/1", 0.5, True, 1, 0.0098, 2.0, 0.0398, 0.67),
    "concrete-groove-headwall": Inlet("1/2", 0.2, True, 1, 0.0018, 2.0, 0.0292, 0.74),
    "concrete-groove-projecting": Inlet("1/3", 0.2, True, 1, 0.0045, 2.0, 0.0317, 0.69),
    "metal-headwall": Inlet("2/1", 0.5, True, 1, 0.0078, 2.0, 0.0379, 0.69),
    "metal-mitered": Inlet("2/2", 0.7, True, 1, 0.0210, 1.33, 0.0463, 0.75, 0.7),
    "metal-projecting": Inlet("2/3", 0.9, True, 1, 0.0340, 1.5, 0.0553, 0.54),
    "box-flared-wingwalls": Inlet("8/1", 0.4, False, 1, 0.026, 1.0, 0.0347, 0.81),
    "box-square-wingwalls": Inlet("8/2", 0.5, False, 1, 0.061, 0.75, 0.0400, 0.80),
    "box-straight-wingwalls": Inlet("8/3", 0.7, False, 1, 0.061, 0.75, 0.0423, 0.82),
    "box-flared-top-bevel": Inlet("9/1", 0.2, False, 2, 0.510, 0.667, 0.0309, 0.80),
    "box-bevelled-headwall": Inlet("10/2", 0.2, False, 2, 0.495, 0.667, 0.0314, 0.82),
}
CHARTS = {inlet.chart: inlet for inlet in INLETS.values()}

_STEPS, _STEP = 2048, 1 / 256  # of sqrt(x), in which a circle's critical depth is nearly straight


def _critical_circle() -> np.ndarray:
    """Rows of dc and Hc at even steps of sqrt(x), from Q^2 T = g A^3."""
    angle = np.linspace(0, 2 * np.pi, 6000)[1:-1]
    depth, area, top = np.sin(angle / 4) ** 2, (angle - np.sin(angle)) / 8, np.sin(angle / 2)
    root = np.append(0, np.sqrt(np.sqrt(_G * area**3 / top) / (np.pi / 4)))
    steps = _STEP * np.arange(_STEPS + 1)
    return np.array([np.interp(steps, root, [0, *y]) for y in (depth, depth + area / top / 2)])


_CRITICAL_CIRCLE = _critical_circle()


def critical_flow(is_round: bool, x: float) -> tuple[float, float, float, float]:
    """The critical depth dc, at most 1, and its slope against x > 0; then the same for its energy.

    The energy Hc = dc + Vc^2/2g holds while dc is below the crown.

    >>> round(critical_flow(False, math.sqrt(_G / 8))[0], 6)  # a box: dc^3 = q^2 / g
    0.5
    >>> round(critical_flow(True, math.sqrt(_G * math.pi / 32))[0], 5)  # a circle, half full
    0.5
    """
    if not is_round:
        depth = math.pow(x * x / _G, 1 / 3)
        slope = 2 / 3 * depth / x
        return min(depth, 1.0), slope if depth < 1 else 0.0, 1.5 * depth, 1.5 * slope
    root = math.sqrt(x)
    place = min(root / _STEP, _STEPS)
    at, per_x = min(int(place), _STEPS - 1), 1 / (2 * root * _STEP)
    depth, energy = float(_CRITICAL_CIRCLE[0, at]), float(_CRITICAL_CIRCLE[1, at])
    rise = float(_CRITICAL_CIRCLE[0, at + 1]) - depth
    gain = float(_CRITICAL_CIRCLE[1, at + 1]) - energy
    return depth + rise * (place - at), rise * per_x, energy + gain * (place - at), gain * per_x


def unsubmerged_head(inlet: Row, slope: float, x: float) -> tuple[float, float]:
    """HW = Hc + K x^M + Ks S in form 1, and K x^M in form 2; and its slope against x > 0.

    Range: x <= 3.5, on a barrel of slope S [m/m].

    >>> round(unsubmerged_head(CHARTS["9/1"]._asdict(), slope=0.0, x=1.0)[0], 3)
    0.51
    """
    head = inlet["k"] * math.pow(x, inlet["m"])
    gain = inlet["m"] * head / x
    if inlet["form"] == 2:
        return head, gain
    _, _, energy, energy_gain = critical_flow(inlet["is_round"], x)
    tilt = inlet["ks"] * slope / _SLOPE_COUNTS
    head += energy + tilt * min(x, _SLOPE_COUNTS)
    return head, gain + energy_gain + (tilt if x < _SLOPE_COUNTS else 0.0)


def submerged_head(inlet: Row, slope: float, x: float) -> tuple[float, float]:
    """HW = c x^2 + Y + Ks S, and its slope against x. Range: x >= 4.

    >>> round(submerged_head(CHARTS["2/3"]._asdict(), slope=0.02, x=10.0)[0], 2)
    6.06
    """
    return inlet["c"] * x * x + inlet["y"] + inlet["ks"] * slope, 2 * inlet["c"] * x


def inlet_head(inlet: Row, slope: float, x: float) -> tuple[float, float]:
    """HW at any x > 0, and its slope. A straight line joins the two equations.

    HEC-22's Example 10.8 passes 19.4 cfs through a 30 in pipe under less than 2.3 ft:

    >>> x = 19.4 / (math.pi / 4 * 2.5**2 * math.sqrt(2.5))
    >>> round(2.5 * inlet_head(CHARTS["2/1"]._asdict(), 0.04, x)[0], 2)
    2.19
    """
    if x >= SUBMERGED:
        return submerged_head(inlet, slope, x)
    head, gain = unsubmerged_head(inlet, slope, min(x, UNSUBMERGED))
    if x <= UNSUBMERGED:
        return head, gain
    gain = (submerged_head(inlet, slope, SUBMERGED)[0] - head) / (SUBMERGED - UNSUBMERGED)
    return head + gain * (x - UNSUBMERGED), gain
