"""An outlet whose free flow the user gives as a table."""

import math
from dataclasses import dataclass

import numpy as np

from hecbridge._series import Floats, Points, Row, interpolate
from hecbridge.hydraulics._dam import Curve, Dam, Fields, Outlet, zero_flow_stage
from hecbridge.hydraulics._rockfill import Flow
from hecbridge.hydraulics.outlets._weir import VILLEMONTE, drown

# How a tailwater reduces the table's flow: the powers m and k of `rating_flow`.
DROWNING = {"weir": (1.5, VILLEMONTE), "pipe": (1.0, 0.5), "none": (0.0, 0.0)}


@dataclass(frozen=True)
class Rating(Outlet):
    """Discharge against the pool's stage."""

    curve: Curve
    drowned: str = "weir"

    @property
    def table(self) -> Curve:
        return self.curve

    def rows(self, dam: Dam, points: Points) -> list[Fields]:
        first, last = points.add(self.curve.stage, self.curve.values)
        exponent, power = DROWNING[self.drowned]
        sill = np.maximum(zero_flow_stage(self.curve) - dam.invert, dam.sediment)
        lost = np.interp(dam.invert + dam.sediment, self.curve.stage, self.curve.values)
        row = {"sill": sill, "datum": dam.invert, "loss": np.where(dam.sediment > 0, lost, 0.0)}
        return [row | {"first": first, "last": last, "exponent": exponent, "power": power}]


def rating_flow(rating: Row, points: Floats, high: float, low: float, reverse: bool) -> Flow:
    """Q = Qtable(high) (1 - (h2/h1)^m)^k, with the heads over the table's zero-flow stage.

    A weir has m = 1.5 and k = 0.385 (Villemonte), and a pipe m = 1 and k = 0.5, so that its flow
    goes as the root of the head across it. A table that nothing drowns passes nothing backward.
    Its `loss` is what the table passes at the top of any sediment, and comes off every flow.

    >>> pipe = {"sill": 0, "datum": 0, "loss": 0, "first": 0, "last": 1}
    >>> pipe |= {"exponent": 1, "power": 0.5}
    >>> float(rating_flow(pipe, np.array([[0, 4], [0, 10]]), 4.0, 3.0, reverse=False)[0])
    5.0
    """
    head, back = high - rating["sill"], low - rating["sill"]
    if head <= 0 or (reverse and rating["power"] == 0):
        return 0.0, 0.0, 0.0
    free, slope = interpolate(points, rating["first"], rating["last"], rating["datum"] + high)
    free -= rating["loss"]
    if back <= 0 or rating["power"] == 0:
        return free, slope, 0.0
    share = math.pow(back / head, rating["exponent"])
    gain = rating["exponent"] * share
    return drown(free, slope, (share, -gain / head, gain / back), rating["power"])
