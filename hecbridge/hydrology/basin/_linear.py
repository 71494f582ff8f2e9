"""The linear reservoir, on which Clark's transform, base flow and Muskingum routing rest."""

from itertools import accumulate

import numpy as np

from hecbridge._series import Floats


def recurrence(forcing: Floats, decay: float, start: float) -> Floats:
    """y[i] = forcing[i - 1] + decay y[i - 1], from y[0] = start.

    scipy.signal.lfilter does the same, but takes longer to import than a run takes to check.

    >>> recurrence(np.array([1.0, 1.0]), decay=0.5, start=4.0).tolist()
    [4.0, 3.0, 2.5]
    """
    values = accumulate(forcing.tolist(), lambda last, new: new + decay * last, initial=start)
    return np.fromiter(values, np.float64, len(forcing) + 1)


def linear_reservoir(inflow: Floats, constant: float, step: float, start: float = 0.0) -> Floats:
    """Outflow at the start and after each step, from the mean `inflow` of each step.

    O[i] = c I[i] + (1 - c) O[i - 1], with c = dt / (R + dt / 2), where the storage is R O.
    The storage `constant` R and the `step` dt are in seconds. It oscillates if R < dt / 2.

    HEC-HMS Technical Reference Manual, "Clark Unit Hydrograph Model".

    >>> linear_reservoir(np.array([8.0, 0.0]), constant=90, step=60).tolist()
    [0.0, 4.0, 2.0]
    """
    share = step / (constant + step / 2)
    return recurrence(share * inflow, 1 - share, start)


def receding(flow: Floats, excess: Floats, travel: int, constant: float, step: float) -> Floats:
    """Return the recession of a linear reservoir through each dry spell, and NaN between them.

    A step is dry if neither it nor the `travel` steps before it had any `excess`. Through a dry
    spell O[i] = (1 - c) O[i - 1], with the c of `linear_reservoir`, from the `flow` before it.

    >>> receding(np.array([0.0, 8, 8, 8, 8]), np.array([1.0, 0, 0, 0]), 1, 90, 60).tolist()
    [nan, nan, nan, 4.0, 2.0]
    """
    times = np.arange(len(flow))
    last_excess = np.maximum.accumulate(np.where(np.append(True, excess > 0), times, 0))
    last_wet = np.minimum(last_excess + travel, times)
    decayed = flow[last_wet] * (1 - step / (constant + step / 2)) ** (times - last_wet)
    return np.where(times > last_wet, decayed, np.nan)
