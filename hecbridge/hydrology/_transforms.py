"""HEC-HMS's transforms, which turn excess rain into direct flow, and its base flow.

The SCS unit hydrograph is in `_storms`. Monthly base flow is only a look-up, and base flow by
linear reservoirs uses `linear_reservoir`.

A unit graph here holds the share of one step's excess that leaves in that step, in the next,
and so on, as a flow at the step's end times the step.
"""

import math
from itertools import accumulate

import numpy as np

from hecbridge._limits import ROUTING_STEPS
from hecbridge._series import Floats

# --- The linear reservoir, on which Clark's transform, base flow and Muskingum routing rest


def recurrence(forcing: Floats, decay: float, start: float) -> Floats:
    """Return y[i] = forcing[i - 1] + decay y[i - 1], from y[0] = start.

    scipy.signal.lfilter does the same, but takes longer to import than a run takes to check.

    >>> recurrence(np.array([1.0, 1.0]), decay=0.5, start=4.0).tolist()
    [4.0, 3.0, 2.5]
    """
    values = accumulate(forcing.tolist(), lambda last, new: new + decay * last, initial=start)
    return np.fromiter(values, np.float64, len(forcing) + 1)


def linear_reservoir(inflow: Floats, constant: float, step: float, start: float = 0.0) -> Floats:
    """Return the outflow at the start and after each step, from each step's mean `inflow`.

    O[i] = c I[i] + (1 - c) O[i - 1], with c = dt / (R + dt / 2), where the storage is R O.
    The storage `constant` R and the `step` dt are in seconds. It oscillates if R < dt / 2.
    Source: HEC-HMS Technical Reference Manual, "Clark Unit Hydrograph Model".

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


# --- Unit hydrographs, and base flow by recession


_KEPT_VOLUME = 0.995  # HEC-HMS cuts the tail of Clark's graph here
_SNYDER_TOLERANCE, _SNYDER_TRIALS = 0.005, 100


def direct_flow(excess: Floats, graph: Floats, area: float, step: float) -> Floats:
    """Return the flow [m3/s] at the start and after each step, from `excess` [m] on `area` [m2].

    Q[i] = A / dt * sum over j of excess[j] graph[i - j]. The graph [1] is no transform at all.
    Source: HEC-HMS Technical Reference Manual, "Unit Hydrograph Basic Concepts".

    >>> direct_flow(np.array([0.01, 0.0]), np.array([0.75, 0.25]), area=24e4, step=600).tolist()
    [0.0, 3.0, 1.0]
    """
    depths = np.convolve(excess, graph[: len(excess)])[: len(excess)]
    return np.append(0.0, depths * (area / step))


def clark_graph(concentration: float, storage: float, step: float) -> Floats:
    """Return Clark's unit graph for a time of `concentration` Tc and a `storage` constant R [s].

    The share of the area within t of the outlet is √2 (t / Tc)^1.5 up to Tc / 2, and is
    symmetric after it. That passes a linear reservoir, whose outflow is averaged over each
    step, cut where it passes 99.5% of the volume, and scaled to the whole. Tc > 0, R >= dt / 2.
    Source: Clark (1945), as in the HEC-HMS Technical Reference Manual. The cut is from stored runs.

    >>> clark_graph(concentration=120, storage=30, step=60).round(6).tolist()
    [0.25, 0.5, 0.25]
    """
    count = math.ceil((concentration + 6 * storage) / step) + 2  # e^-6 is less than the cut tail
    ROUTING_STEPS.require(count, f"a unit hydrograph with a storage constant of {storage:g} s")
    reached = np.minimum(np.arange(count + 1) * step / concentration, 1)
    nearer_end = math.sqrt(2) * np.minimum(reached, 1 - reached) ** 1.5
    area = np.where(reached <= 0.5, nearer_end, 1 - nearer_end)
    outflow = linear_reservoir(np.diff(area), storage, step)
    graph = (outflow[:-1] + outflow[1:]) / 2
    graph = graph[: np.argmax(np.cumsum(graph) > _KEPT_VOLUME) + 1]
    return np.asarray(graph / graph.sum())


def snyder_as_clark(lag: float, peaking: float, step: float) -> tuple[float, float] | None:
    """Return Clark's Tc and R [s] for Snyder's standard `lag` Tp [s] and `peaking` Cp.

    From Tc = R = Tp, each is scaled until the graph gives both back within 0.5%:
    Tp = 1.048 (t - 0.75) dt and Cp = u (t - 0.5), with its peak u at t steps. HEC-HMS stops
    there, so an exact root would not match it. A lag too short for the step gets the quickest
    graph, with Tc <= dt. None if no Clark graph fits, as for Cp near 1.
    Source: Snyder (1938), as in the HEC-HMS Technical Reference Manual. The search is from stored
    runs.

    >>> [round(seconds / 3600, 4) for seconds in snyder_as_clark(720, 0.16, step=300)]
    [0.1218, 1.1786]
    """
    concentration = storage = lag
    for _ in range(_SNYDER_TRIALS):
        steps, peak = _peak_of(clark_graph(concentration, storage, step))
        lag_ratio, peak_ratio = 1.048 * (steps - 0.75) * step / lag, peak * (steps - 0.5) / peaking
        lag_fits, peak_fits = (abs(r - 1) < _SNYDER_TOLERANCE for r in (lag_ratio, peak_ratio))
        is_quickest = concentration <= step and lag_ratio > 1
        if peak_fits and (lag_fits or is_quickest):
            return concentration, storage
        concentration /= 1 if lag_fits else lag_ratio
        storage *= 1 if peak_fits else peak_ratio
        if max(concentration, storage) > 1000 * lag:
            break
    return None


def _peak_of(graph: Floats) -> tuple[float, float]:
    """Return the time of the peak in steps, leaning to its higher neighbour, and its height."""
    at = int(graph.argmax())
    before, peak, after = np.pad(graph, 1)[at : at + 3].tolist()
    return at + 1 + (after - before) / (2 * (peak - min(before, after))), peak


def change_duration(flows: Floats, duration: float, step: float) -> Floats:
    """Return a unit hydrograph at 0, D, 2 D..., for excess of `duration` D, as one for `step` [s].

    The S-curve, the running sum of the `flows`, is taken as linear between its values:
    U'(t) = (S(t) - S(t - dt)) D / dt, at dt, 2 dt... The volume is kept.
    Source: HEC-HMS Technical Reference Manual, "User-Specified Unit Hydrograph".

    >>> change_duration(np.array([0.0, 2, 6, 3, 1]), duration=60, step=120).tolist()
    [4.0, 2.0]
    """
    times = np.arange(len(flows)) * duration
    wanted = np.arange(math.ceil(times[-1] / step) + 1) * step
    return np.asarray(np.diff(np.interp(wanted, times, np.cumsum(flows))) * duration / step)


def with_recession(
    direct: Floats, start: float, decay: float, ratio: float, threshold: float
) -> Floats:
    """Return the total flow [m3/s]: the `direct` flow, and a base flow that begins at `start`.

    The base flow is multiplied by `decay` in each step (0 to 1). Once the total falls under
    `ratio` times the event's peak, or under the flow `threshold`, it is the total that recedes,
    from the moment of crossing. The base flow so gained is kept under the next storm. An event
    ends when the direct flow is exactly zero. Give zero for the threshold that is not used.
    Source: HEC-HMS Technical Reference Manual, "Recession Model". The rules of events are from
    stored runs.

    >>> with_recession(np.array([0.0, 8, 4, 1]), 0, decay=0.9, ratio=0.5, threshold=0).tolist()
    [0.0, 8.0, 4.0, 3.6]
    """
    total = np.empty(len(direct))
    total[0] = last = direct[0] + start
    peak = 0.0
    for now in range(1, len(direct)):
        flow = direct[now] + (last - direct[now - 1]) * decay
        level = min(ratio * peak + threshold, peak)
        if direct[now] == 0:
            peak = 0.0
        elif flow < level < last:
            flow = max(flow, level * decay ** ((level - flow) / (last - flow)))
        elif flow < level:
            flow = max(flow, last * decay)
        if direct[now] > 0 and flow > last:
            peak = max(peak, flow)
        total[now] = last = flow
    return total
