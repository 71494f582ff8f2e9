"""Lag and Muskingum reaches, which need no channel; channel loss; and diversions."""

import numpy as np

from hecbridge._limits import ROUTING_STEPS
from hecbridge._series import Floats
from hecbridge.hydrology._transforms import recurrence


def lagged(inflow: Floats, lag: float, step: float, start: float) -> Floats:
    """O(t) = I(t - lag), linear between the inflows [m3/s], and `start` until they arrive.

    `lag` >= 0 and `step` are in seconds.

    HEC-HMS Technical Reference Manual, "Lag Model".

    >>> lagged(np.array([1.0, 5, 3]), lag=30, step=60, start=1).tolist()
    [1.0, 3.0, 4.0]
    """
    steps = np.arange(len(inflow))
    return np.asarray(np.interp(steps - lag / step, steps, inflow, left=start))


def muskingum(
    inflow: Floats, travel: float, weight: float, subreaches: int, step: float, start: float
) -> Floats:
    """Outflow [m3/s] of a reach that stores K (x I + (1 - x) O), from the outflow `start`.

    Each subreach has k = K / n of the `travel` time K [s], and the `weight` x (0 to 0.5):

    O[i] = ((dt - 2kx) I[i] + (dt + 2kx) I[i-1] + (2k(1 - x) - dt) O[i-1]) / (2k(1 - x) + dt)

    Outside 2kx <= dt <= 2k(1 - x) a coefficient is negative, and is used as it is.

    McCarthy (1938), as in the HEC-HMS Technical Reference Manual, "Muskingum Model".

    >>> muskingum(np.array([0.0, 8, 0, 0]), 60, 0.5, subreaches=1, step=60, start=0).tolist()
    [0.0, 0.0, 8.0, 0.0]
    """
    ROUTING_STEPS.require(subreaches * len(inflow), "a Muskingum reach")
    wedge, prism = 2 * travel / subreaches * weight, 2 * travel / subreaches * (1 - weight)
    flow = inflow
    for _ in range(subreaches):
        forcing = ((step - wedge) * flow[1:] + (step + wedge) * flow[:-1]) / (prism + step)
        flow = recurrence(forcing, (prism - step) / (prism + step), start)
    return flow


def after_constant_loss(flow: Floats, rate: float, fraction: float) -> Floats:
    """max(O - rate, 0) (1 - fraction), of the routed flow O [m3/s]. 0 <= fraction <= 1.

    HEC-HMS User's Manual, "Constant Loss/Gain".

    >>> after_constant_loss(np.array([1.0, 10.0]), rate=2, fraction=0.25).tolist()
    [0.0, 6.0]
    """
    return np.maximum(flow - rate, 0) * (1 - fraction)


def diverted(wanted: Floats, inflow: Floats, most: float, volume: float, step: float) -> Floats:
    """The flow [m3/s] that a diversion takes: what it `wanted`, within the `inflow` and `most`.

    It stops once it has taken the `volume` [m3], where each flow counts for one `step` [s].
    Give infinity for a limit that it does not have.

    HEC-HMS User's Manual, "Diversion Elements".

    >>> diverted(np.array([2.0, 5, 5, 5]), np.array([1.0, 9, 9, 9]), 4, 420, step=60).tolist()
    [1.0, 4.0, 2.0, 0.0]
    """
    flow = np.clip(np.minimum(wanted, inflow), 0, most)
    return np.asarray(np.clip(volume / step - (np.cumsum(flow) - flow), 0, flow))
