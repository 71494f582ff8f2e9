"""Modified Puls routing, with HEC-HMS's step repeated exactly: no sub-steps and no smoothing.

Continuity over a step dt, by the trapezoidal rule, is

    S2/dt + Q2/2 = S1/dt - Q1/2 + (I1 + I2)/2

The right side is known. The left is the storage indication, against which the outflow Q is
tabulated, so each step is one look-up. Too long a step oscillates, and has to be divided.
"""

import math

import numpy as np

from hecbridge._limits import ROUTING_STEPS
from hecbridge._series import Floats, interpolate
from hecbridge.routing._jit import compiled_when_long


def puls(
    storage: Floats, outflow: Floats, inflow: Floats, step: float, start_storage: float
) -> tuple[Floats, Floats]:
    """Return the outflow and the storage at each inflow time, from a storage-outflow table.

    Storage is in flow units times seconds. Past the table's top its last segment goes on,
    so the caller must compare the result with the table's range.
    """
    return _puls_of_means(storage, outflow, _step_means(inflow), step, start_storage)


def _step_means(inflow: Floats) -> Floats:
    inflow = np.asarray(inflow, np.float64)
    return (inflow[:-1] + inflow[1:]) / 2


def _puls_of_means(
    storage: Floats, outflow: Floats, means: Floats, step: float, start_storage: float
) -> tuple[Floats, Floats]:
    """Return the outflow and the storage at each time, from the mean inflow of each step."""
    storage, outflow = np.asarray(storage, np.float64), np.asarray(outflow, np.float64)
    start_outflow = float(np.interp(start_storage, storage, outflow))
    indication = np.array([storage / step + outflow / 2, outflow])
    flows, volumes = np.full((2, len(means) + 1), [[start_outflow], [start_storage]], np.float64)
    _march(indication, means, float(step), flows, volumes)
    return flows, volumes


@compiled_when_long
def _march(indication: Floats, means: Floats, step: float, flow: Floats, volume: Floats) -> None:
    """Fill in `flow` and `volume` after their first values, from a table of Q by S/dt + Q/2."""
    last = indication.shape[1] - 1
    for now in range(1, len(flow)):
        known = volume[now - 1] / step - flow[now - 1] / 2 + means[now - 1]
        flow[now], _ = interpolate(indication, 0, last, known)
        volume[now] = (known - flow[now] / 2) * step


_NEGLIGIBLE_FLOW = 0.01  # of the highest outflow


def longest_stable_step(storage: Floats, outflow: Floats, routed_storage: Floats) -> float:
    """Return 2 dS/dQ on the steepest segment of a table that a flood uses [s].

    A longer step overshoots and oscillates. The foot of a table is left out: a pool with no
    area there has no stable step, and passes too little for that to show.
    """
    low, high = routed_storage.min(), routed_storage.max()
    rise = np.diff(outflow)
    used = (storage[1:] > low) & (storage[:-1] < high) & (rise > 0)
    used &= outflow[1:] > _NEGLIGIBLE_FLOW * np.interp(high, storage, outflow)
    return float(np.min(2 * np.diff(storage)[used] / rise[used], initial=math.inf))


def divided_puls(
    storage: Floats, outflow: Floats, inflow: Floats, step: float, start_storage: float, parts: int
) -> tuple[Floats, Floats]:
    """Return outflow and storage at every `step / parts`, the inflow linear between its values."""
    count = (len(inflow) - 1) * parts + 1
    fine = np.interp(np.arange(count) / parts, np.arange(len(inflow)), inflow)
    return puls(storage, outflow, fine, step / parts, start_storage)


def held_puls(
    storage: Floats, outflow: Floats, inflow: Floats, step: float, start_storage: float, parts: int
) -> tuple[Floats, Floats]:
    """Return outflow and storage at every `step`, each taken in `parts` under its mean inflow.

    That is how HEC-HMS divides a step for outflow structures. A quick pool lags by half a step.
    """
    means = np.repeat(_step_means(inflow), parts)
    flow, volume = _puls_of_means(storage, outflow, means, step / parts, start_storage)
    return flow[::parts].copy(), volume[::parts].copy()


def affordable_parts(wanted: float, steps: int) -> int:
    """Return into how many parts each of so many steps is divided: `wanted`, within the limit."""
    return max(1, min(math.ceil(wanted), ROUTING_STEPS.most // steps))
