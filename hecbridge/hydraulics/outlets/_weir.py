"""A weir, free or drowned, such as a spillway, a notch or the crest of the dam."""

import math
from dataclasses import dataclass, replace

import numpy as np

from hecbridge._series import Points, Row
from hecbridge.hydraulics._dam import (
    Dam,
    Fields,
    NamedLevel,
    Outlet,
    OutletDrawing,
    Outline,
    Passage,
)
from hecbridge.hydraulics._rockfill import Flow

WEIR_COEFFICIENT = 1.44  # m^0.5/s, broad-crested; 2.608 in US units
VILLEMONTE = 0.385


@dataclass(frozen=True)
class Spillway(Outlet):
    """A weir whose sides run `side_slope` across for one up."""

    crest: float
    length: float
    coefficient: float = WEIR_COEFFICIENT
    side_slope: float = 0.0
    notch: bool = False  # whether it is cut into the rock

    row_layout = (
        ("crest_length", float),  # L, across the flow [m]; `sill` is the depth of the crest
        ("side_slope", float),  # z, across for one up [-], as far as `top`
        ("weir_coefficient", float),  # C [m^0.5/s]
    )

    def length_at(self, depth: float) -> float:
        """Return the length between its sides [m], at a depth of the pool above its crest."""
        return self.length + 2 * self.side_slope * (depth - self.crest)

    def above(self, sediment: float) -> "Spillway":
        """Return the weir that is left above the sediment, whose top is then its crest."""
        crest = np.maximum(self.crest, sediment)
        return replace(self, crest=crest, length=self.length_at(crest))

    def rows(self, dam: Dam, points: Points) -> list[Fields]:
        return [self.above(dam.sediment).row(dam.height if self.notch else math.inf)]

    def row(self, top: float) -> Fields:
        """Return its row. Its sides stop widening at the depth `top`, where its wall ends."""
        shape = {"crest_length": self.length, "side_slope": self.side_slope}
        return {"sill": self.crest, "top": top, "weir_coefficient": self.coefficient, **shape}

    def drawing(self, dam: Dam) -> OutletDrawing:
        passage = Passage("hidden", self.crest, math.inf)
        return replace(self.drawing_up_to(dam.height), passage=passage)

    def drawing_up_to(self, top: float) -> OutletDrawing:
        """Return the weir as seen from the pool, cut into a wall whose top is at this depth [m]."""
        low, high = self.length / 2, self.length_at(top) / 2
        cut = Outline("notch", [-high, -low, low, high], [top, self.crest, self.crest, top])
        return OutletDrawing(2 * high, [cut], [NamedLevel(self.name, -low, self.crest)])


def weir_flow(weir: Row, high: float, low: float) -> Flow:
    """Return the flow over a weir, and its slopes against the two depths.

        Q = C (L h^1.5 + 0.8 z h^2.5), for a head h over a crest of length L with side slopes z

    C is in m^0.5/s. A tailwater over the crest reduces it as in `drown`.
    Range: a pool so deep that the velocity of approach does not count.
    Source: critical flow in each strip of the opening, for which C is 1.705 without losses.

    >>> weir = Spillway(crest=1.0, length=10.0).row(top=math.inf)
    >>> round(weir_flow(weir, high=5.0, low=0.0)[0], 1)  # 1.44 x 10 x 4^1.5
    115.2
    """
    if high <= weir["sill"]:
        return 0.0, 0.0, 0.0
    free, slope = _free_flow(weir, high)
    if low <= weir["sill"] or free <= 0:
        return free, slope, 0.0
    back, back_slope = _free_flow(weir, low)
    return drown(
        free, slope, (back / free, -back * slope / (free * free), back_slope / free), VILLEMONTE
    )


def _free_flow(weir: Row, depth: float) -> tuple[float, float]:
    """Return the flow [m3/s] with no tailwater at a depth above the crest, and its slope."""
    head = depth - weir["sill"]
    root = math.sqrt(head)
    flow, slope = weir["crest_length"] * head * root, 1.5 * weir["crest_length"] * root
    if weir["side_slope"] > 0:
        over = max(depth - weir["top"], 0.0)
        over_root = math.sqrt(over)
        flow += 0.8 * weir["side_slope"] * (head * head * root - over * over * over_root)
        slope += 2 * weir["side_slope"] * (head * root - over * over_root)
    return weir["weir_coefficient"] * flow, weir["weir_coefficient"] * slope


def drown(free: float, free_slope: float, share: Flow, power: float) -> Flow:
    """Return a free flow as a tailwater reduces it, and its slopes against the two depths.

        Q = Qfree (1 - share)^power, where the share comes with its own two slopes

    For a weir the share is the free flow at the lower head over that at the higher, which is
    (h2/h1)^1.5 for a rectangle, and the power is 0.385.
    Range: fitted on sharp crests. A broad crest drowns later, so there it understates the flow.
    Source: Villemonte (1947).

    >>> round(drown(10.0, 0.0, (1 / 8, 0.0, 0.0), VILLEMONTE)[0], 3)  # h2 = h1 / 4
    9.499
    """
    open_share = max(1 - share[0], 1e-16)
    factor = math.pow(open_share, power)
    by_share = -free * factor * power / open_share
    return free * factor, free_slope * factor + by_share * share[1], by_share * share[2]
