"""The rockfill as two outlets: its body, in whatever section, and its crest."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from hecbridge._series import Floats, Points, Row
from hecbridge.hydraulics._dam import Dam, Fields, Outlet, Rockfill
from hecbridge.hydraulics._laws import LAWS
from hecbridge.hydraulics._rockfill import (
    FACE_SHARE,
    Flow,
    face_run,
    flow_path,
    forchheimer_flow,
    power_law_flow,
)
from hecbridge.hydraulics.outlets._weir import Spillway

THROUGH, OVER = "rockfill", "crest"  # the two outlets' names
_SKY = 1e30  # m; the top of the layer above the crest, which has no width


@dataclass(frozen=True)
class RectangularRock(Outlet):
    """A rectangle on a level bed, whose flow is a closed form."""

    rock: Rockfill

    def rows(self, dam: Dam, points: Points) -> list[Fields]:
        return [_body(self.rock, dam) | {"width": self.rock.width}]


@dataclass(frozen=True)
class ValleyRock(Outlet):
    """Rock in any section, on any bed."""

    rock: Rockfill

    iterates = True

    def rows(self, dam: Dam, points: Points) -> list[Fields]:
        rock, (levels, widths) = self.rock, rock_layers(dam)
        sky = np.zeros((len(levels), 2))
        levels = np.hstack([levels, sky + np.maximum(levels[:, -1:], [0, _SKY])])
        widths = np.hstack([np.maximum(widths, 0.0), sky])
        first = points.add(levels.ravel(), widths.ravel())[0] + np.arange(
            0, levels.size, levels.shape[1]
        )
        uniform = LAWS[rock.law].resistance(rock).velocity(rock.bed_slope)
        row = {"first": first, "last": first + levels.shape[1] - 1, "uniform": uniform}
        return [_body(rock, dam) | row | {"slope": rock.bed_slope}]


def rock_outlets(dam: Dam) -> tuple[Outlet, ...]:
    """The body and the crest of a dam that has rockfill."""
    if (rock := dam.rockfill) is None:
        return ()
    is_shaped = rock.section or _notches(dam) or np.any(rock.side_slope) or np.any(rock.bed_slope)
    crest = Spillway(dam.height, crest_length(dam), rock.crest_coefficient, name=OVER)
    return (ValleyRock if is_shaped else RectangularRock)(rock, name=THROUGH), crest


def _body(rock: Rockfill, dam: Dam) -> Fields:
    row = LAWS[rock.law].resistance(rock)._asdict()
    row |= {"sill": _sill(rock, dam), "top": dam.height, "open": 1 - rock.clogging}
    return row | {"length": rock.length, "face_run": face_run(rock.face_angle)}


def _sill(rock: Rockfill, dam: Dam) -> Any:
    """The depth at which the open rock starts."""
    sill = np.maximum(rock.sill, dam.sediment)
    return np.maximum(sill, rock.section.bed - dam.invert) if rock.section else sill


def rock_start(dam: Dam) -> Any:
    """The depth above which water passes the rock: its sill, or the crest if it is clogged."""
    rock = dam.rockfill
    assert rock is not None
    return np.where(rock.clogging < 1, _sill(rock, dam), dam.height)


def _notches(dam: Dam) -> list[Spillway]:
    return [weir for weir in dam.outlets_of(Spillway) if weir.notch]


def rock_width(dam: Dam, depth: Any) -> Any:
    """The rock's width at depths up to the crest, less its notches [m]. 0 below its sill."""
    rock = dam.rockfill
    assert rock is not None
    if rock.section:
        width = rock.section.width_at(dam.invert + depth)
    else:
        width = rock.width + 2 * rock.side_slope * depth
    for notch in _notches(dam):
        width = width - np.where(depth >= notch.crest, notch.length_at(depth), 0.0)
    return np.where(depth >= np.maximum(rock.sill, dam.sediment), width, 0.0)[()]


def crest_length(dam: Dam) -> Any:
    """The length over which the rock is overtopped [m]."""
    return np.maximum(rock_width(dam, dam.height), 0.0)


def rock_area(dam: Dam, depth: float) -> float:
    """The rock's wetted area A(h), which stops growing at the crest [m2]."""
    (foot, top), (lower, upper) = (one.reshape(-1, 2).T for one in rock_layers(dam))
    wet = np.clip(depth, foot, top) - foot
    widening = np.divide(upper - lower, top - foot, out=np.zeros_like(wet), where=wet > 0)
    return float(wet @ (lower + widening * wet / 2))


def rock_layers(dam: Dam) -> tuple[Floats, Floats]:
    """Depths and widths at the foot and the top of each layer in which the width is linear.

    Both are of shape (cases, 2 x layers), with one case where the shape is the same in all.
    """
    rock = dam.rockfill
    assert rock is not None
    sill, breaks = _sill(rock, dam), [notch.crest for notch in _notches(dam)]
    if rock.section:
        breaks += [level - dam.invert for level in rock.section.levels_below(np.max(dam.crest))]
    edges = np.reshape(np.broadcast_arrays(sill, dam.height, *breaks), (len(breaks) + 2, -1))
    edges = np.sort(np.clip(edges, sill, dam.height), axis=0)
    # A width may jump at an edge, so each layer's are found from two depths inside it.
    foot, top = edges[:-1], edges[1:]
    lower, upper = rock_width(dam, (3 * foot + top) / 4), rock_width(dam, (foot + 3 * top) / 4)
    pairs = np.broadcast_arrays(foot, top, 1.5 * lower - upper / 2, 1.5 * upper - lower / 2)
    depths, widths = np.reshape(pairs, (2, 2, *pairs[0].shape)).transpose(0, 3, 2, 1)
    return depths.reshape(len(depths), -1), widths.reshape(len(widths), -1)


def rectangle_flow(rock: Row, high: float, low: float) -> Flow:
    """The closed form for the rock above its sill, times its width and its unclogged share."""
    sill = rock["sill"]
    if high <= sill:
        return 0.0, 0.0, 0.0
    path = flow_path(rock["length"], rock["face_run"], min(high, rock["top"]))
    height, upper, lower = rock["top"] - sill, high - sill, max(low - sill, 0.0)
    if rock["linear"] > 0:
        found = forchheimer_flow(rock["linear"], rock["coefficient"], path, height, upper, lower)
    else:
        found = power_law_flow(rock["coefficient"], rock["exponent"], path, height, upper, lower)
    flow, by_high, by_low, by_path = found
    if high < rock["top"]:
        by_high -= by_path * FACE_SHARE * rock["face_run"]
    width = rock["width"] * rock["open"]
    return width * flow, width * by_high, width * by_low
