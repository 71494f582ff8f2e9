"""Muskingum-Cunge routing with variable coefficients, as HEC-HMS steps it."""

import math

import numpy as np

from hecbridge._series import Floats
from hecbridge.routing._jit import compiled_when_long
from hecbridge.routing.reaches._channel import NormalFlowTable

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
    """Outflow [m3/s] of a reach of `length` [m], from the outflow `start`, at a `step` dt [s].

    In each subreach dx, at the mean q of the three known flows, with its celerity c and width B:

    C = c dt / dx;  X = (1 - q / (B S c dx)) / 2
    O[i] = ((C - 2X) I[i] + (C + 2X) I[i-1] + (2 - 2X - C) O[i-1]) / (C + 2 - 2X)

    A negative first coefficient is shared between the other two. That rule is in no manual,
    and governs all low flows. The method holds without backwater, and is best with C near 1.

    Cunge (1969), as in the HEC-HMS Technical Reference Manual. The rule is from stored runs.

    >>> from hecbridge.hydraulics.channel._section import trapezoid
    >>> from hecbridge.routing.reaches._channel import normal_flows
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
    """`new` and `old` weigh the two inflows. Their rows are even in log q, so none is sought."""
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
