"""What takes the place of momentum across a weir, a bridge or a pool. Compiled by its callers."""

import numpy as np

from hecbridge._series import Floats, Row, interpolate, segment_of
from hecbridge.routing.river._preissmann import SectionState, velocity_head

OPEN_CHANNEL, WEIR, BRIDGE, POOL = range(4)

# The share of its free flow that a drowned weir passes, against tailwater over head: the curve for
# a paved road in FHWA/RD-86/108 (figure 10), brought down to nothing at equal levels.
_DROWNED = np.array(
    [
        [0.0, 0.8, 0.85, 0.90, 0.93, 0.95, 0.97, 0.98, 1.0],
        [1.0, 1.0, 0.98, 0.92, 0.85, 0.80, 0.70, 0.60, 0.0],
    ]
)
_LEAST_FALL = 1e-3  # m across a weir, within which its flow dies away


def excess(row: Row, curves: Floats, up: SectionState, down: SectionState) -> float:
    """Zero where the structure's law is met, and negative where the water upstream is too high.

    It passes the flow of the section below, so an inflow to its own cell goes through it.
    """
    flow = down.flow
    if row["kind"] == WEIR:
        outlet = interpolate(curves, row["second"], row["second_last"], up.stage)[0]
        if up.stage >= down.stage:
            most = interpolate(curves, row["third"], row["third_last"], up.stage)[0]
            return flow - outlet - min(_over_weir(row, curves, up, down), most)
        return flow - outlet + _over_weir(row, curves, down, up)
    if row["kind"] == BRIDGE:
        if flow >= 0:
            return _headwater(row, curves, flow, down.stage) - up.stage
        return down.stage - _headwater(row, curves, -flow, up.stage)
    return down.stage - up.stage


def _over_weir(row: Row, curves: Floats, high: SectionState, low: SectionState) -> float:
    """The head is that of the energy grade."""
    free = interpolate(curves, row["first"], row["last"], high.stage + velocity_head(high))[0]
    if free <= 0:
        return 0.0
    # For a level crest this is the ratio of the two heads, and for any other a mean of it.
    ratio = (interpolate(curves, row["first"], row["last"], low.stage)[0] / free) ** (2 / 3)
    share = interpolate(_DROWNED, 0, _DROWNED.shape[1] - 1, ratio)[0]
    # The velocity head would keep a flow going between equal stages, and then reverse it at once.
    return free * min(share, (high.stage - low.stage) / _LEAST_FALL)


def _headwater(row: Row, curves: Floats, flow: float, tailwater: float) -> float:
    """From a family of curves. Its index gives the point at which each tailwater's curve starts."""
    free = interpolate(curves, row["second"], row["second_last"], flow)[0]
    at = segment_of(curves, row["first"], row["last"] - 1, tailwater)
    low, high = curves[0, at], curves[0, at + 1]
    lower, upper = _submerged(curves, at, flow, free), _submerged(curves, at + 1, flow, free)
    share = min(max((tailwater - low) / (high - low), 0.0), 1.0)
    headwater: float = lower + share * (upper - lower) + max(tailwater - high, 0.0)
    return headwater


def _submerged(curves: Floats, at: int, flow: float, free: float) -> float:
    """Each curve is stored as its height above the free-flow curve, which it ends on."""
    first, last = int(curves[1, at]), int(curves[1, at + 1]) - 1
    return free + interpolate(curves, first, last, min(flow, curves[0, last]))[0]
