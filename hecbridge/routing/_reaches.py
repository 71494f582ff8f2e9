"""The hydrologic methods by which HEC-HMS routes a flood along a reach, and diverts from it.

None of them feels backwater.
"""

import math
from dataclasses import dataclass

import numpy as np

from hecbridge._limits import ROUTING_STEPS
from hecbridge._series import Floats, interpolate
from hecbridge.hydraulics._channel import AREA, CONVEYANCE, WIDTH, Section, property_table
from hecbridge.hydrology._transforms import recurrence
from hecbridge.routing._jit import compiled_when_long

# --- Methods that need no channel: lag, Muskingum, channel loss and diversions


def lagged(inflow: Floats, lag: float, step: float, start: float) -> Floats:
    """Return O(t) = I(t - lag) [m3/s], linear between the inflows, and `start` until they arrive.

    `lag` >= 0 and `step` are in seconds.
    Source: HEC-HMS Technical Reference Manual, "Lag Model".

    >>> lagged(np.array([1.0, 5, 3]), lag=30, step=60, start=1).tolist()
    [1.0, 3.0, 4.0]
    """
    steps = np.arange(len(inflow))
    return np.asarray(np.interp(steps - lag / step, steps, inflow, left=start))


def muskingum(
    inflow: Floats, travel: float, weight: float, subreaches: int, step: float, start: float
) -> Floats:
    """Return the outflow [m3/s] of a reach that stores K (x I + (1 - x) O), from `start` on.

    Each subreach has k = K / n of the `travel` time K [s], and the `weight` x (0 to 0.5):

    O[i] = ((dt - 2kx) I[i] + (dt + 2kx) I[i-1] + (2k(1 - x) - dt) O[i-1]) / (2k(1 - x) + dt)

    Outside 2kx <= dt <= 2k(1 - x) a coefficient is negative, and is used as it is.
    Source: McCarthy (1938), as in the HEC-HMS Technical Reference Manual, "Muskingum Model".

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
    """Return max(O - rate, 0) (1 - fraction) of the routed flow O [m3/s]. 0 <= fraction <= 1.

    Source: HEC-HMS User's Manual, "Constant Loss/Gain".

    >>> after_constant_loss(np.array([1.0, 10.0]), rate=2, fraction=0.25).tolist()
    [0.0, 6.0]
    """
    return np.maximum(flow - rate, 0) * (1 - fraction)


def diverted(wanted: Floats, inflow: Floats, most: float, volume: float, step: float) -> Floats:
    """Return the flow [m3/s] that a diversion takes: what it `wanted`, within `inflow` and `most`.

    It stops once it has taken the `volume` [m3], where each flow counts for one `step` [s].
    Give infinity for a limit that it does not have.
    Source: HEC-HMS User's Manual, "Diversion Elements".

    >>> diverted(np.array([2.0, 5, 5, 5]), np.array([1.0, 9, 9, 9]), 4, 420, step=60).tolist()
    [1.0, 4.0, 2.0, 0.0]
    """
    flow = np.clip(np.minimum(wanted, inflow), 0, most)
    return np.asarray(np.clip(volume / step - (np.cumsum(flow) - flow), 0, flow))


# --- A channel's normal flow, tabulated for the methods that route by it


_NORMAL_ROWS = 4000


@dataclass(frozen=True, eq=False)
class NormalFlowTable:
    """A channel's normal flow, as columns in SI by a flow that rises from zero."""

    slope: float
    flow: Floats
    depth: Floats
    area: Floats
    width: Floats
    celerity: Floats

    def at(self, flow: float, column: Floats) -> float:
        """Return one column's value at a flow [m3/s]."""
        return float(np.interp(flow, self.flow, column))


def normal_flows(
    section: Section, slope: float, top_flow: float, rise: float = 1e-7
) -> NormalFlowTable:
    """Tabulate Manning's Q = K √S, up to `top_flow` [m3/s] at least, on a `slope` above zero.

    The celerity dQ/dA [m/s] is a forward difference over a `rise` in depth [m].
    Source: HEC-HMS Technical Reference Manual, "Muskingum-Cunge Model".

    >>> from hecbridge.hydraulics._channel import trapezoid
    >>> wide = normal_flows(trapezoid(1e4, 0, 0.02, height=9), slope=4e-4, top_flow=2e4)
    >>> [round(wide.at(1e4, column), 2) for column in (wide.depth, wide.celerity)]
    [1.0, 1.67]
    """
    root = math.sqrt(slope)
    trials = np.append(0.0, np.geomspace(0.01, 1e4, 40))
    enough = np.searchsorted(property_table(section, trials)[CONVEYANCE] * root, top_flow)
    top = trials[np.clip(enough, 1, len(trials) - 1)]
    depth = np.append(0.0, np.geomspace(1e-4 * top, top, _NORMAL_ROWS))
    table, higher = property_table(section, depth), property_table(section, depth + rise)
    celerity = root * (higher - table)[CONVEYANCE] / (higher - table)[AREA]
    return NormalFlowTable(
        slope, root * table[CONVEYANCE], depth, table[AREA], table[WIDTH], celerity
    )


def resampled(flow: Floats, step: float, new_step: float, count: int | None = None) -> Floats:
    """Return a flow at another step, by linear interpolation: `count` values, or its whole span.

    >>> resampled(np.array([0.0, 6.0]), step=60, new_step=40).tolist()
    [0.0, 4.0, 6.0]
    """
    count = count or math.ceil((len(flow) - 1) * step / new_step - 1e-9) + 1
    return np.asarray(np.interp(np.arange(count) * (new_step / step), np.arange(len(flow)), flow))


# --- Kinematic wave: continuity, with normal flow everywhere


def kinematic_wave(
    inflow: Floats,
    channel: NormalFlowTable,
    length: float,
    subreaches: int,
    step: float,
    start: float,
) -> Floats:
    """Return the outflow [m3/s] of a reach of `length` [m], from `start` on, at a `step` dt [s].

    dA/dt + dQ/dx = 0 with Q = Q(A), by A[i] = A[i-1] + (I[i-1] - O[i-1]) dt / dx in each
    subreach dx. That keeps the volume, and is stable while the celerity stays under dx / dt.
    It suits steep channels, where a flood moves without flattening.
    Source: HEC-HMS Technical Reference Manual, "Kinematic Wave Model", the standard form.

    >>> from hecbridge.hydraulics._channel import trapezoid
    >>> channel = normal_flows(trapezoid(10, 2, 0.03, height=9), slope=0.002, top_flow=30)
    >>> kinematic_wave(np.array([9.0, 20, 20, 20]), channel, 600, 1, 240, 9).round(1).tolist()
    [9.0, 9.0, 17.1, 19.5]
    """
    rating, area = np.array([channel.area, channel.flow]), channel.at(start, channel.area)
    flow = inflow
    for _ in range(subreaches):
        flow = _kinematic_subreach(flow, rating, area, step * subreaches / length)
    return flow


@compiled_when_long
def _kinematic_subreach(inflow: Floats, rating: Floats, area: float, pace: float) -> Floats:
    """Return one subreach's outflow, from its first `area` [m2]. `pace` is dt / dx [s/m]."""
    outflow = np.empty(len(inflow))
    for now in range(len(inflow)):
        outflow[now], _ = interpolate(rating, 0, rating.shape[1] - 1, area)
        area += (inflow[now] - outflow[now]) * pace
    return outflow


# --- Muskingum-Cunge, with variable coefficients


LOW_FLOW = 0.01  # m3/s; up to this, a subreach only averages
_CUNGE_ROWS = 4000


def muskingum_cunge(
    inflow: Floats,
    channel: NormalFlowTable,
    length: float,
    subreaches: int,
    step: float,
    start: float,
) -> Floats:
    """Return the outflow [m3/s] of a reach of `length` [m], from `start` on, at a `step` dt [s].

    In each subreach dx, at the mean q of the three known flows, with its celerity c and width B:

    C = c dt / dx;  X = (1 - q / (B S c dx)) / 2
    O[i] = ((C - 2X) I[i] + (C + 2X) I[i-1] + (2 - 2X - C) O[i-1]) / (C + 2 - 2X)

    A negative first coefficient is shared between the other two. That rule is in no manual,
    and governs all low flows. The method holds without backwater, and is best with C near 1.
    Source: Cunge (1969), as in the HEC-HMS Technical Reference Manual. The rule is from stored
    runs.

    >>> from hecbridge.hydraulics._channel import trapezoid
    >>> channel = normal_flows(trapezoid(10, 2, 0.03, height=9), slope=0.002, top_flow=30)
    >>> muskingum_cunge(np.array([9.0, 9, 20, 9]), channel, 600, 1, 300, 9).round(1).tolist()
    [9.0, 9.0, 10.6, 16.3]
    """
    top = max(channel.flow[-1], 2 * LOW_FLOW)
    flows, reach = np.geomspace(LOW_FLOW, top, _CUNGE_ROWS), length / subreaches
    celerity = np.interp(flows, channel.flow, channel.celerity)
    width = np.interp(flows, channel.flow, channel.width)
    courant = celerity * step / reach
    spread = flows / (width * channel.slope * celerity * reach)  # 1 - 2X
    total = courant + 1 + spread
    new = (courant - 1 + spread) / total
    old = (courant + 1 - spread) / total + np.minimum(new, 0) / 2
    flow, rows_per_log = inflow, (_CUNGE_ROWS - 1) / math.log(top / LOW_FLOW)
    for _ in range(subreaches):
        flow = _cunge_subreach(flow, np.maximum(new, 0), old, rows_per_log, float(start))
    return flow


@compiled_when_long
def _cunge_subreach(
    inflow: Floats, new: Floats, old: Floats, rows_per_log: float, last: float
) -> Floats:
    """Return one subreach's outflow, which starts at `last` [m3/s].

    `new` and `old` weigh the two inflows. Their rows are even in log q, so none has to be sought.
    """
    outflow = np.empty(len(inflow))
    outflow[0] = last
    after = float(inflow[0])
    for now in range(1, len(inflow)):
        before, after = after, float(inflow[now])
        mean = (before + after + last) / 3
        if mean <= LOW_FLOW:
            last = mean
        else:
            row = min(math.log(mean / LOW_FLOW) * rows_per_log, _CUNGE_ROWS - 1.001)
            at = int(row)
            of_new = float(new[at] + (row - at) * (new[at + 1] - new[at]))
            of_old = float(old[at] + (row - at) * (old[at + 1] - old[at]))
            last += of_new * (after - last) + of_old * (before - last)
        outflow[now] = last
    return outflow
