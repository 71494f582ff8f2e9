"""A riser on a barrel, solved together as in FHWA HEC-22 (4th edition), section 10.3.3."""

import math
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any

import numpy as np

from hecbridge._series import Points, Row, Rows
from hecbridge._units import FOOT, GRAVITY
from hecbridge.hydraulics._dam import Dam, Fields, NamedLevel, Outlet, OutletDrawing, Outline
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

    # Its rows are a pipe's, weirs' and orifices', with two fields more. The rim's `last_solution`
    # is the riser's flow [m3/s].
    row_layout = (
        ("weir_count", int),  # in the barrel's row: how many of the side openings are weirs
        ("mouth_factor", float),  # in the rim's row: 0.6 Ar sqrt(2 g) [m^2.5/s]
    )
    iterates = True
    changes_control = True

    @property
    def rim_length(self) -> float:
        """The perimeter, less what the weirs cut out of it [m]."""
        whole = math.pi * self.width if self.is_round else 2 * (self.width + self.length)
        return whole - sum(weir.length_at(self.crest) for weir in self.weirs)

    @property
    def outfall(self) -> float:
        return self.barrel.outfall

    def rows(self, dam: Dam, points: Points) -> list[Fields]:
        """Return the rows of the barrel, the rim, each weir and each orifice, in that order."""
        area = self.width * self.length * (math.pi / 4 if self.is_round else 1)
        rim = Spillway(self.crest, self.rim_length, self.coefficient).row(math.inf)
        mouth = ORIFICE_COEFFICIENT * area * math.sqrt(2 * GRAVITY)
        # The barrel starts inside the shaft, which sediment fills only from above its rim.
        sill = np.where(dam.sediment > self.crest, np.inf, self.barrel.sill)[()]
        return [
            self.barrel.row() | {"sill": sill, "weir_count": len(self.weirs)},
            rim | {"mouth_factor": mouth, "last_solution": 1e30},
            *(weir.above(dam.sediment).row(self.crest) for weir in self.weirs),
            *(orifice.above(dam.sediment).row() for orifice in self.orifices),
        ]

    def start_depth(self, dam: Dam) -> Any:
        """Return the depth [m] at which water both enters the shaft and reaches the barrel."""
        barrel, *openings = (row["sill"] for row in self.rows(dam, Points()))
        return np.maximum(barrel, reduce(np.minimum, openings))

    def drawing(self, dam: Dam) -> OutletDrawing:
        name, half, inlet = self.name, self.width / 2, -self.barrel.length / 2
        foot, rim = self.barrel.sill, self.crest
        barrel = replace(self.barrel, name=f"{name} barrel").drawing(dam)
        openings = [replace(one, name=f"{name} weir").drawing_up_to(rim) for one in self.weirs]
        openings += [replace(one, name=f"{name} orifice").drawing(dam) for one in self.orifices]
        return OutletDrawing(
            width=max(self.width, barrel.width),
            front=[
                Outline.box("concrete", -half, half, foot, rim),
                *(mouth._replace(look="hidden") for mouth in barrel.front),
                *(outline for opening in openings for outline in opening.front),
            ],
            levels=[
                NamedLevel(f"{name} rim", -half, rim),
                *(level for part in (barrel, *openings) for level in part.levels),
            ],
            side=[*barrel.side, Outline.box("concrete", inlet - self.length, inlet, foot, rim)],
            barrel_length=self.barrel.length,
        )


def riser_flow(outlets: Rows, at: int, high: float, low: float, reverse: bool) -> Flow:
    """Return the flow of a riser and its barrel, and its slopes against the two depths.

    It is the flow Q at which the barrel's `headwater` Hr leaves the openings passing just Q:

        Q = side openings + min(C P h^1.5, 0.6 Ar sqrt(2 g h)),   all drowned by Hr

    P is the rim's length, Ar the shaft's area and h the head over the rim. The riser's rows start
    at `at`. Range: no vortex and no blocked trash rack; the shaft's own friction is left out.

    HEC-22's Example 10.11 prints 22.6 cfs into a 1.74 ft riser under 3.94 ft:

    >>> from hecbridge.hydraulics.outlets._pipe import CHARTS
    >>> barrel = Pipe(2.0, 2.0, 10.0, 0.02, 0.012, CHARTS["1/1"], 0.5)
    >>> riser = Riser(3.0, 1.74 * FOOT, 1.74 * FOOT, barrel, is_round=True)
    >>> rows = riser.rows(Dam("Pond", 0.0, 5.0, storage=None), points=None)
    >>> rows[0]["row_count"] = len(rows)
    >>> round(riser_flow(rows, 0, 3.0 + 3.94 * FOOT, -1.0, reverse=False)[0] / FOOT**3)
    23
    """
    barrel, rim = outlets[at], outlets[at + 1]
    floor = max(low, barrel["sill"])
    brim = high - 1e-6 * (high - floor)  # some head must be left to drive the openings
    if not floor < brim < high:
        return 0.0, 0.0, 0.0
    least, most, flow, by_high, by_low = 0.0, math.inf, rim["last_solution"], 0.0, 0.0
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
    rim["last_solution"] = flow
    return flow, by_high, by_low


def _openings(outlets: Rows, at: int, high: float, inside: float) -> Flow:
    """Return the flow into the shaft, whose water stands at the depth `inside`, and its slopes."""
    total, orifices = _rim_flow(outlets[at + 1], high, inside), at + 2 + outlets[at]["weir_count"]
    for weir in range(at + 2, orifices):
        total = added(total, weir_flow(outlets[weir], high, inside))
    for orifice in range(orifices, at + outlets[at]["row_count"]):
        total = added(total, orifice_flow(outlets[orifice], high, inside))
    return total


def _rim_flow(rim: Row, high: float, inside: float) -> Flow:
    """Return the flow over the rim: a weir's, or an orifice's once the shaft's mouth runs full."""
    over = weir_flow(rim, high, inside)
    head = high - max(inside, rim["sill"])
    through = rim["mouth_factor"] * math.sqrt(max(head, 0.0))
    if over[0] <= through:
        return over
    return through, through / (2 * head), -through / (2 * head) if inside > rim["sill"] else 0.0
