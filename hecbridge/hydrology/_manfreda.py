"""Peak outflow in closed form, after Manfreda et al. (2021), doi:10.5194/hess-25-4231-2021.

A rectangular flood passes the low orifice up to a control flow Qc, fills the pool to the
spillway, and then leaves it as from a linear reservoir.
"""

import math
from dataclasses import dataclass

import numpy as np

from hecbridge._series import Floats
from hecbridge._units import GRAVITY

DURATION_PER_LAG = 0.632  # tp / omega: the rectangle that stands for an exponential flood


@dataclass(frozen=True)
class DetentionBasin:
    """The four numbers that the closed form needs."""

    control_flow: float  # Qc [m3/s]
    capacity: float  # Wmax, the volume below the spillway [m3]
    delay: float  # keq [s]
    duration: float  # tp [s]

    @property
    def spilling_flow(self) -> float:
        """The flood that just fills the pool, Qc + Wmax / tp."""
        return self.control_flow + self.capacity / self.duration


def control_flow(coefficient: float, area: float, head: float) -> float:
    """Qc = mu A sqrt(2 g h), with the pool at the spillway, `head` over the orifice's centre.

    A is in m2 and h in m. It holds where the opening is small beside the head.

    >>> round(control_flow(0.85, area=1.0, head=3.5), 3)
    7.043
    """
    return coefficient * area * math.sqrt(2 * GRAVITY * head)


def spillway_delay(surcharge: float, crest: float, coefficient: float, length: float) -> float:
    """keq = w2 / (C Ls), where w2 hs^1.5 is the `surcharge` volume between hs and 2 hs."""
    return surcharge / (crest * math.sqrt(crest) * coefficient * length)


def peak_outflow(basin: DetentionBasin, inflow: Floats) -> Floats:
    """Q up to Qc; Qc until the pool fills; then Qc + (Q - Qc) (1 - exp(-spilling time / keq)).

    Flows are in m3/s. It holds for a rectangular flood into a pool that starts empty.

    >>> basin = DetentionBasin(control_flow=5, capacity=36000, delay=3600, duration=7200)
    >>> peak_outflow(basin, np.array([3.0, 8.0, 15.0])).round(3).tolist()  # 5 + 10 (1 - 1/e)
    [3.0, 5.0, 11.321]
    """
    excess = np.maximum(inflow, basin.spilling_flow) - basin.control_flow
    spilling = basin.duration - basin.capacity / excess
    spilled = np.where(inflow > basin.spilling_flow, -excess * np.expm1(-spilling / basin.delay), 0)
    return np.minimum(inflow, basin.control_flow) + spilled


def first_order_outflow(basin: DetentionBasin, inflow: Floats) -> Floats:
    """The paper's shortcut: above the spillway, the tangent at Q = 2 Qc + Wmax / tp."""
    excess = basin.spilling_flow  # of that flood over Qc
    filling = basin.capacity / excess
    held = math.exp((filling - basin.duration) / basin.delay)
    slope = 1 - held + held * filling / basin.delay
    spilled = excess * (1 - held) + slope * (inflow - basin.control_flow - excess)
    spilled = np.where(inflow > basin.spilling_flow, np.maximum(spilled, 0.0), 0.0)
    return np.minimum(inflow, basin.control_flow) + spilled
