"""An outlet whose free flow the user gives as a table."""

import math
from dataclasses import dataclass

import numpy as np

from hecbridge._series import Floats, Points, Row, interpolate
from hecbridge.hydraulics._dam import (
    Curve,
    Dam,
    Fields,
    NamedLevel,
    Outlet,
    OutletDrawing,
    zero_flow_stage,
)
from hecbridge.hydraulics._rockfill import Flow
from hecbridge.hydraulics.outlets._weir import VILLEMONTE, drown

# How a tailwater reduces the table's flow: the powers m and k of `rating_flow`.
DROWNING = {"weir": (1.5, VILLEMONTE), "pipe": (1.0, 0.5), "none": (0.0, 0.0)}


@dataclass(frozen=True)
class Rating(Outlet):
    """An outlet given as its discharge against the pool's stage. `drowned` is in `DROWNING`."""

    curve: Curve
    drowned: str = "weir"

    row_layout = (
        ("first_point", int),  # of the table of discharge [m3/s] against stage [m]
        ("last_point", int),
        ("invert", float),  # the dam's, which turns a depth into a stage [m]
        ("buried_flow", float),  # what the table passes at the top of any sediment [m3/s]
        ("head_power", float),  # m in `rating_flow` [-]
        ("drowning_power", float),  # k there [-]; 0 if no tailwater reduces the flow
    )

    @property
    def table(self) -> Curve:
        return self.curve

    def rows(self, dam: Dam, points: Points) -> list[Fields]:
        first, last = points.add(self.curve.stage, self.curve.values)
        exponent, power = DROWNING[self.drowned]
        sill = np.maximum(zero_flow_stage(self.curve) - dam.invert, dam.sediment)
        lost = np.interp(dam.invert + dam.sediment, self.curve.stage, self.curve.values)
        return [
            {
                "sill": sill,
                "first_point": first,
                "last_point": last,
                "invert": dam.invert,
                "buried_flow": np.where(dam.sediment > 0, lost, 0.0),
                "head_power": exponent,
                "drowning_power": power,
            }
        ]

    def drawing(self, dam: Dam) -> OutletDrawing:
        """Return only the level from which it flows, since a table gives no shape."""
        sill = zero_flow_stage(self.curve) - dam.invert
        return OutletDrawing(levels=[NamedLevel(f"{self.name}, from", 0.0, sill)])


def rating_flow(rating: Row, points: Floats, high: float, low: float, reverse: bool) -> Flow:
    """Return the flow of a rated outlet, and its slopes against the two depths.

        Q = Qtable(high) (1 - (h2/h1)^m)^k, with the heads over the table's zero-flow stage

    A weir has m = 1.5 and k = 0.385 (Villemonte), and a pipe m = 1 and k = 0.5, so that its flow
    goes as the root of the head across it. A table that nothing drowns passes nothing backward.
    What the table passes at the top of any sediment comes off every flow.

    >>> pipe = {"sill": 0, "invert": 0, "buried_flow": 0, "first_point": 0, "last_point": 1}
    >>> pipe |= {"head_power": 1, "drowning_power": 0.5}
    >>> float(rating_flow(pipe, np.array([[0, 4], [0, 10]]), 4.0, 3.0, reverse=False)[0])
    5.0
    """
    head, back = high - rating["sill"], low - rating["sill"]
    if head <= 0 or (reverse and rating["drowning_power"] == 0):
        return 0.0, 0.0, 0.0
    stage = rating["invert"] + high
    free, slope = interpolate(points, rating["first_point"], rating["last_point"], stage)
    free -= rating["buried_flow"]
    if back <= 0 or rating["drowning_power"] == 0:
        return free, slope, 0.0
    share = math.pow(back / head, rating["head_power"])
    gain = rating["head_power"] * share
    return drown(free, slope, (share, -gain / head, gain / back), rating["drowning_power"])
