"""Kinematic wave routing: continuity, with normal flow everywhere."""

import numpy as np

from hecbridge._series import Floats, interpolate
from hecbridge.routing._jit import compiled_when_long
from hecbridge.routing.reaches._channel import NormalFlowTable


def kinematic_wave(
    inflow: Floats,
    channel: NormalFlowTable,
    length: float,
    subreaches: int,
    step: float,
    start: float,
) -> Floats:
    """Outflow [m3/s] of a reach of `length` [m], from the outflow `start`, at a `step` dt [s].

    dA/dt + dQ/dx = 0 with Q = Q(A), by A[i] = A[i-1] + (I[i-1] - O[i-1]) dt / dx in each
    subreach dx. That keeps the volume, and is stable while the celerity stays under dx / dt.
    It suits steep channels, where a flood moves without flattening.

    HEC-HMS Technical Reference Manual, "Kinematic Wave Model", the standard form.

    >>> from hecbridge.hydraulics.channel._section import trapezoid
    >>> from hecbridge.routing.reaches._channel import normal_flows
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
    outflow = np.empty(len(inflow))
    for now in range(len(inflow)):
        outflow[now] = interpolate(rating, 0, rating.shape[1] - 1, area)[0]
        area += (inflow[now] - outflow[now]) * pace
    return outflow
