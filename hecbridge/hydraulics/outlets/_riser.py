"""A riser on a barrel, solved together as in FHWA HEC-22 (4th edition), section 10.3.3."""

import math
from dataclasses import dataclass

import numpy as np

from hecbridge._series import Points, Row, Rows
from hecbridge._units import FOOT, GRAVITY
from hecbridge.hydraulics._dam import Dam, Fields, Outlet
from hecbridge.hydraulics._rockfill import Flow, added
from hecbridge.hydraulics.outlets._orifice import ORIFICE_COEFFICIENT, Orifice, orifice_flow
from hecbridge.hydraulics.outlets._pipe import Pipe, headwater, pipe_flow
from hecbridge.hydraulics.outlets._weir import Spillway, weir_flow

RIM_COEFFICIENT = 3.1 * math.sqrt(FOOT)  # m^0.5/s; a convention, where HEC-22 has 3.3 in feet


@dataclass(frozen=True)
class Riser(Outlet):
    """An open shaft with its rim at `crest`. A round one has its diameter as width and length."""

    crest: float
    width: float
    length: float
    barrel: Pipe
    coefficient: float = RIM_COEFFICIENT
    is_round: bool = False
    weirs: tuple[Spillway, ...] = ()  # notches in its rim
    orifices: tuple[Orifice, ...] = ()

    iterates = True

    @property
    def rim_length(self) -> float:
        """The perimeter, less what the weirs cut out of it [m]."""
        whole = math.pi * self.width if self.is_round else 2 * (self.width + self.length)
        return whole - sum(weir.length_at(self.crest) for weir in self.weirs)

    @property
    def outfall(self) -> float:
        return self.barrel.outfall

    def rows(self, dam: Dam, points: Points) -> list[Fields]:
        """The barrel, the rim, the weirs and the orifices."""
        area = self.width * self.length * (math.pi / 4 if self.is_round else 1)
        rim = Spillway(self.crest, self.rim_length, self.coefficient).row(math.inf)
        # The barrel starts inside the shaft, which sediment fills only from above its rim.
        sill = np.where(dam.sediment > self.crest, np.inf, self.barrel.sill)[()]
        return [
            self.barrel.row() | {"sill": sill, "weirs": len(self.weirs)},
            rim | {"throat": ORIFICE_COEFFICIENT * area * math.sqrt(2 * GRAVITY), "guess": 1e30},
            *(weir.above(dam.sediment).row(self.crest) for weir in self.weirs),
            *(orifice.above(dam.sediment).row() for orifice in self.orifices),
        ]


def riser_flow(outlets: Rows, at: int, high: float, low: float, reverse: bool) -> Flow:
    """The flow Q at which the barrel's `headwater` Hr leaves the openings passing just Q.

        Q = side openings + min(C P h^1.5, 0.6 Ar sqrt(2 g h)),   all drowned by Hr

    P is the rim's length, Ar the shaft's area and h the head over the rim. The riser's rows start
    at `at`. Range: no vortex and no blocked trash rack; the shaft's own friction is left out.

    HEC-22's Example 10.11 prints 22.6 cfs into a 1.74 ft riser under 3.94 ft:

    >>> from hecbridge.hydraulics.outlets._pipe import CHARTS
    >>> barrel = Pipe(2.0, 2.0, 10.0, 0.02, 0.012, CHARTS["1/1"], 0.5)
    >>> riser = Riser(3.0, 1.74 * FOOT, 1.74 * FOOT, barrel, is_round=True)
    >>> rows = riser.rows(Dam("Pond", 0.0, 5.0, storage=None), points=None)
    >>> rows[0]["rows"] = len(rows)
    >>> round(riser_flow(rows, 0, 3.0 + 3.94 * FOOT, -1.0, reverse=False)[0] / FOOT**3)
    23
    """
    barrel, rim = outlets[at], outlets[at + 1]
    floor = max(low, barrel["sill"])
    brim = high - 1e-6 * (high - floor)  # some head must be left to drive the openings
    if not floor < brim < high:
        return 0.0, 0.0, 0.0
    least, most, flow, by_high, by_low = 0.0, math.inf, rim["guess"], 0.0, 0.0
    for tries in range(100):
        inside, by_flow, by_tailwater = headwater(barrel, flow, low, reverse)
        if inside > brim and most == math.inf:  # more than the barrel can take
            flow = most = pipe_flow(barrel, brim, low, reverse)[0]
            continue
        offered, by_pool, by_inside = _openings(outlets, at, high, min(inside, brim))
        if offered <= 0:
            return 0.0, 0.0, 0.0
        stiffness = 1 - by_inside * by_flow
        by_high, by_low = by_pool / stiffness, by_inside * by_tailwater / stiffness
        least, most = (flow, most) if offered > flow else (least, flow)
        # A drowned opening's flow goes as a root of its head, so we take its square as linear.
        drag = -offered * by_inside * by_flow
        square = offered * offered + 2 * drag * flow
        last, flow = flow, square / (drag + math.sqrt(drag * drag + square))
        if abs(flow - last) <= 1e-6 * flow and abs(offered - last) <= 0.1 * last:
            break
        if not least < flow < most or tries > 12:
            flow = (least + most) / 2 if most < math.inf else 2 * least
        if least >= (1 - 1e-12) * most:
            break
    rim["guess"] = flow
    return flow, by_high, by_low


def _openings(outlets: Rows, at: int, high: float, inside: float) -> Flow:
    total, orifices = _rim_flow(outlets[at + 1], high, inside), at + 2 + outlets[at]["weirs"]
    for weir in range(at + 2, orifices):
        total = added(total, weir_flow(outlets[weir], high, inside))
    for orifice in range(orifices, at + outlets[at]["rows"]):
        total = added(total, orifice_flow(outlets[orifice], high, inside))
    return total


def _rim_flow(rim: Row, high: float, inside: float) -> Flow:
    """As a weir, until the shaft runs full and its mouth is an orifice."""
    over = weir_flow(rim, high, inside)
    head = high - max(inside, rim["sill"])
    through = rim["throat"] * math.sqrt(max(head, 0.0))
    if over[0] <= through:
        return over
    return through, through / (2 * head), -through / (2 * head) if inside > rim["sill"] else 0.0
