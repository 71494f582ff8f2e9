"""An opening in a thin wall, rectangular or round, part full or full, free or drowned."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hecbridge._series import Points, Row
from hecbridge._units import GRAVITY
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

ORIFICE_COEFFICIENT = 0.6  # sharp-edged
_SLOT = 1e-5  # m: the height of the strip that stands for a small orifice
_MOST_DRAWN = 12  # of equal openings
_PITCH = 1.5  # of openings that are drawn side by side, in widths

# Gauss's rule in the angle of z = sin^2, which smooths the square roots at both ends.
_RULE = np.pi / 4 * np.array(np.polynomial.legendre.leggauss(8))
_ANGLES = np.pi / 4 + _RULE[0]
_NODES = tuple((np.sin(_ANGLES) ** 2).tolist())
_WEIGHTS = tuple((_RULE[1] * np.sin(2 * _ANGLES)).tolist())


@dataclass(frozen=True)
class Orifice(Outlet):
    """One or more equal openings. A round one has its diameter as both width and height.

    A small one has its whole area at its centerline, so that Q = mu A sqrt(2 g h) at any head.
    """

    width: float
    height: float
    sill: float = 0.0
    coefficient: float = ORIFICE_COEFFICIENT
    count: float = 1.0
    is_round: bool = False
    is_small: bool = False

    row_layout = (
        ("width", float),  # of one opening, or its diameter [m]; `top` is the depth of its roof
        ("is_round", int),  # 1 for a circle, 0 for a rectangle
        ("flow_factor", float),  # count x mu x sqrt(2 g) [m^0.5/s]
    )

    @property
    def area(self) -> float:
        """The area of all the openings together [m2]."""
        return self.count * self.width * self.height * (math.pi / 4 if self.is_round else 1)

    def above(self, sediment: float) -> "Orifice":
        """Return the opening that is left above the sediment. A small one becomes a thin slot."""
        if self.is_small:
            width, level = self.area / self.count / _SLOT, self.sill + self.height / 2
            return Orifice(width, _SLOT, level, self.coefficient, self.count).above(sediment)
        sill, across, up, times = unburied(self.sill, self.height, self.is_round, sediment)
        width, height = self.width * across, self.height * up
        return replace(self, sill=sill, width=width, height=height, count=self.count * times)

    def rows(self, dam: Dam, points: Points) -> list[Fields]:
        return [self.above(dam.sediment).row()]

    def row(self) -> Fields:
        """Return its row, with no regard to sediment."""
        scale = self.count * self.coefficient * math.sqrt(2 * GRAVITY)
        shape = {"width": self.width, "is_round": self.is_round}
        return {"sill": self.sill, "top": self.sill + self.height, "flow_factor": scale, **shape}

    def drawing(self, dam: Dam) -> OutletDrawing:
        if self.is_round:
            turn = np.linspace(0, 2 * np.pi, 33)
            across, up = np.sin(turn), np.cos(turn)
        else:
            across, up = np.array([-1, -1, 1, 1]), np.array([-1, 1, 1, -1])
        copies = int(min(self.count, _MOST_DRAWN))
        centres = _PITCH * self.width * (np.arange(copies) - (copies - 1) / 2)
        depths = self.sill + self.height / 2 * (1 + up)
        name = self.name if self.count == 1 else f"{self.count:g} × {self.name}"
        return OutletDrawing(
            width=self.width * _PITCH * copies,
            front=[Outline("opening", x + self.width / 2 * across, depths) for x in centres],
            levels=[NamedLevel(name, centres[0], self.sill)],
            passage=Passage("opening", self.sill, self.sill + self.height),
        )


def unburied(sill: Any, height: Any, is_round: bool, sediment: Any) -> tuple[Any, Any, Any, Any]:
    """Return an opening's sill above the sediment, and the factors on its width, height and count.

    What is left of a circle counts as smaller circles with the same top and the same area. An
    opening that is buried whole gets an infinite sill, which no water reaches.

    >>> [round(float(one), 9) for one in unburied(0.0, 2.0, True, sediment=1.0)]
    [1.0, 0.5, 0.5, 2.0]
    """
    if not np.any(sediment):
        return sill, 1.0, 1.0, 1.0
    left = 1 - np.maximum(sediment - sill, 0.0) / height
    is_open = left > 1e-6
    sill, up = np.where(is_open, np.maximum(sill, sediment), np.inf), np.where(is_open, left, 1.0)
    if not is_round:
        return sill, 1.0, up, 1.0
    angle = 4 * np.arcsin(np.sqrt(up))
    return sill, up, up, (angle - np.sin(angle)) / (2 * np.pi * up * up)


def orifice_flow(orifice: Row, high: float, low: float) -> Flow:
    """Return the flow through an orifice, and its slopes against the two depths.

        Q = mu sqrt(2g) times the integral of b(z) sqrt(high - max(z, low)) over the wet opening

    b is the opening's width at the height z over its sill: 2 sqrt(z (d - z)) in a circle.
    Range: a thin wall, with mu [-] at most 1.
    Source: Torricelli's velocity in each strip. It has the limit of Manfreda et al. (2021), Eq. 3.

    >>> round(orifice_flow(Orifice(1.0, 0.5).row(), 3.0, 2.0)[0], 4)  # drowned: mu A sqrt(2 g 1 m)
    1.3286
    >>> circle = Orifice(1.0, 1.0, coefficient=1.0, is_round=True).row()
    >>> round(orifice_flow(circle, 1.0, 0.0)[0] / math.sqrt(GRAVITY), 5)  # full: 8 sqrt(2) / 15
    0.75425
    """
    head, back = high - orifice["sill"], low - orifice["sill"]
    if head <= 0:
        return 0.0, 0.0, 0.0
    wet = min(head, orifice["top"] - orifice["sill"])
    drowned = min(max(back, 0.0), wet)
    if orifice["is_round"]:
        area, flow, slope = _circle(orifice["width"], head, drowned, wet)
    else:
        area, flow, slope = _rectangle(orifice["width"], head, drowned, wet)
    by_head = 0.0
    if drowned > 0:
        root = math.sqrt(high - low)
        flow, by_head = flow + area * root, area / (2 * root)
    scale = orifice["flow_factor"]
    return scale * flow, scale * (slope + by_head), -scale * by_head


def _rectangle(width: float, head: float, drowned: float, wet: float) -> Flow:
    """Return a rectangle's drowned area, the integral over its free part, and that one's slope.

    `drowned` and `wet` are the heights over the sill to which the tailwater and the pool fill it.
    """
    at_water, at_top = math.sqrt(head - drowned), math.sqrt(head - wet)
    return (
        width * drowned,
        width * 2 / 3 * (at_water * at_water * at_water - at_top * at_top * at_top),
        width * (at_water - at_top),
    )


def _circle(diameter: float, head: float, drowned: float, wet: float) -> Flow:
    """Return a circle's drowned area, the integral over its free part, and that one's slope."""
    flow = slope = 0.0
    span = wet - drowned
    if span > 0:
        for at in range(len(_NODES)):
            below_top = span * (1 - _NODES[at])
            z, over = wet - below_top, head - wet + below_top
            strip = _WEIGHTS[at] * span * math.sqrt(max(z * (diameter - z), 0.0) / over)
            flow, slope = flow + 2 * strip * over, slope + strip
    return segment_area(diameter, drowned) if drowned > 0 else 0.0, flow, slope


def segment_area(diameter: float, depth: float) -> float:
    """Return the area [m2] of a circle that is filled to a depth.

    >>> round(segment_area(2.0, 1.0) / math.pi, 6)
    0.5
    """
    angle = 4 * math.asin(math.sqrt(min(depth / diameter, 1.0)))
    excess = angle - math.sin(angle) if angle > 1e-3 else angle * angle * angle / 6
    return diameter * diameter * excess / 8
