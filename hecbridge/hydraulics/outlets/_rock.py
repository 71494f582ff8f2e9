"""The rockfill as two outlets: its body, in whatever section, and its crest."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from hecbridge._series import Floats, Points, Row
from hecbridge.hydraulics._dam import Dam, Fields, Outlet, OutletDrawing, Rockfill
from hecbridge.hydraulics._rockfill import (
    FACE_SHARE,
    LAWS,
    Flow,
    face_run,
    flow_path,
    forchheimer_flow,
    power_law_flow,
)
from hecbridge.hydraulics.outlets._weir import Spillway

# --- The rock's shape


def _sill(rock: Rockfill, dam: Dam) -> Any:
    """Return the depth [m] at which the open rock starts."""
    sill = np.maximum(rock.sill, dam.sediment)
    return np.maximum(sill, rock.section.bed - dam.invert) if rock.section else sill


def rock_start(dam: Dam) -> Any:
    """Return the depth [m] above which water passes the rock: its sill, or if clogged its crest."""
    rock = dam.rockfill
    assert rock is not None
    return np.where(rock.clogging < 1, _sill(rock, dam), dam.height)


def _notches(dam: Dam) -> list[Spillway]:
    return [weir for weir in dam.outlets_of(Spillway) if weir.notch]


def rock_width(dam: Dam, depth: Any) -> Any:
    """Return the rock's width [m] less its notches, at depths up to the crest; 0 below its sill."""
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
    """Return the length over which the rock is overtopped [m]."""
    return np.maximum(rock_width(dam, dam.height), 0.0)


def rock_area(dam: Dam, depth: float) -> float:
    """Return the rock's wetted area A(h) [m2], which stops growing at the crest."""
    (foot, top), (lower, upper) = (one.reshape(-1, 2).T for one in rock_layers(dam))
    wet = np.clip(depth, foot, top) - foot
    widening = np.divide(upper - lower, top - foot, out=np.zeros_like(wet), where=wet > 0)
    return float(wet @ (lower + widening * wet / 2))


def rock_layers(dam: Dam) -> tuple[Floats, Floats]:
    """Return the depths and the widths [m] at the foot and the top of each layer of the rock.

    Within a layer the width is linear. Both arrays are of shape (cases, 2 x layers), with one case
    where the rock's shape is the same in all.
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


# --- The body and the crest as outlets


THROUGH, OVER = "rockfill", "crest"  # the two outlets' names
_SKY = 1e30  # m; the top of the layer above the crest, which has no width


# The fields of both kinds of body. `sill` is where the open rock starts, and `top` is the crest.
_BODY_LAYOUT = (
    ("linear", float),  # A in the flow law i = A V + c V^p [s/m]
    ("coefficient", float),  # c [(s/m)^p]
    ("exponent", float),  # p [-]
    ("open_share", float),  # of the flow, that clogging leaves [-]
    ("base_length", float),  # along the flow [m]
    ("face_run", float),  # of the faces, along the flow for one up [-]
)


@dataclass(frozen=True)
class _RockBody(Outlet):
    """The way out of the pool through the voids of the rock."""

    rock: Rockfill

    def drawing(self, dam: Dam) -> OutletDrawing:
        """Return an empty drawing, since the rock is drawn as the dam itself."""
        return OutletDrawing()


@dataclass(frozen=True)
class RectangularRock(_RockBody):
    """The body of a rectangular dam on a level bed, whose flow is a closed form."""

    row_layout = (
        *_BODY_LAYOUT,
        ("rock_width", float),  # across the flow [m]
    )

    def rows(self, dam: Dam, points: Points) -> list[Fields]:
        return [_body_fields(self.rock, dam) | {"rock_width": self.rock.width}]


@dataclass(frozen=True)
class ValleyRock(_RockBody):
    """The body of a dam of any section, on a level or a sloping bed."""

    # Its `last_solution` is the logarithm that `_solve` seeks.
    row_layout = (
        *_BODY_LAYOUT,
        ("bed_slope", float),  # S0 [m/m]
        ("uniform_velocity", float),  # the bulk velocity at which i = S0 [m/s]
        ("first_point", int),  # of the layers' widths [m] against depth [m], two points to a layer
        ("last_point", int),
    )
    iterates = True

    def rows(self, dam: Dam, points: Points) -> list[Fields]:
        rock, (levels, widths) = self.rock, rock_layers(dam)
        sky = np.zeros((len(levels), 2))
        levels = np.hstack([levels, sky + np.maximum(levels[:, -1:], [0, _SKY])])
        widths = np.hstack([np.maximum(widths, 0.0), sky])
        per_case = levels.shape[1]
        first = points.add(levels.ravel(), widths.ravel())[0] + np.arange(0, levels.size, per_case)
        layers = {"first_point": first, "last_point": first + per_case - 1}
        uniform = LAWS[rock.law].resistance(rock).velocity(rock.bed_slope)
        bed = {"bed_slope": rock.bed_slope, "uniform_velocity": uniform}
        return [_body_fields(rock, dam) | layers | bed]


def rock_outlets(dam: Dam) -> tuple[Outlet, ...]:
    """Return the body and the crest of a dam as outlets, or nothing if it has no rockfill."""
    if (rock := dam.rockfill) is None:
        return ()
    is_shaped = rock.section or _notches(dam) or np.any(rock.side_slope) or np.any(rock.bed_slope)
    crest = Spillway(dam.height, crest_length(dam), rock.crest_coefficient, name=OVER)
    return (ValleyRock if is_shaped else RectangularRock)(rock, name=THROUGH), crest


def _body_fields(rock: Rockfill, dam: Dam) -> Fields:
    row = LAWS[rock.law].resistance(rock)._asdict()
    row |= {"sill": _sill(rock, dam), "top": dam.height, "open_share": 1 - rock.clogging}
    return row | {"base_length": rock.length, "face_run": face_run(rock.face_angle)}


def rectangle_flow(rock: Row, high: float, low: float) -> Flow:
    """Return the flow through a rectangle of rock, and its slopes against the two depths.

    It is the closed form for the rock above its sill, times its width and its unclogged share.
    """
    sill = rock["sill"]
    if high <= sill:
        return 0.0, 0.0, 0.0
    path = flow_path(rock["base_length"], rock["face_run"], min(high, rock["top"]))
    height, upper, lower = rock["top"] - sill, high - sill, max(low - sill, 0.0)
    if rock["linear"] > 0:
        found = forchheimer_flow(rock["linear"], rock["coefficient"], path, height, upper, lower)
    else:
        found = power_law_flow(rock["coefficient"], rock["exponent"], path, height, upper, lower)
    flow, by_high, by_low, by_path = found
    if high < rock["top"]:
        by_high -= by_path * FACE_SHARE * rock["face_run"]
    width = rock["rock_width"] * rock["open_share"]
    return width * flow, width * by_high, width * by_low


# --- Flow through rock in any section, on a level or a sloping bed
#
# Along the flow the depth obeys dh/dx = S0 - i, so Q is the root of
#
#     D = integral of dh / (i(Q / A(h)) - S0),   from the depth at the toe to that at the heel
#
# A(h) is the rock's wetted area, which stops growing at the crest. The toe's bed lies S0 D below
# the invert. The section comes as the layers of `rock_layers`, laid end to end in `points`.


# Gauss's rules on 0..1, end to end: four nodes for a thin layer, then eight for a thick one.
_RULES = np.hstack([np.polynomial.legendre.leggauss(count) for count in (4, 8)])
_NODES, _WEIGHTS = tuple(((_RULES[0] + 1) / 2).tolist()), tuple((_RULES[1] / 2).tolist())
_UNIFORM = math.log(1e8)  # a flow within 1e-8 of the uniform one is taken as that
_FAR = 80.0  # the widest search, as a logarithm


def valley_flow(rock: Row, points: Floats, high: float, low: float, reverse: bool) -> Flow:
    """Return the flow through rock of any section, and its slopes against the two depths.

    It is the root of the equation above, times the rock's unclogged share.

    Range: a water surface that slopes gently (Dupuit), in a section that keeps its shape along
    the flow. Source: our own extension of Samani and Heydari's Eq. 9, which it gives for a
    rectangle on a level bed. In a V with A = h^2, under i = V^2, it is Q^2 D = H^5 / 5:

    >>> rock = {"linear": 0.0, "coefficient": 1.0, "exponent": 2.0, "open_share": 1.0}
    >>> rock |= {"sill": 0.0, "top": 9.0, "base_length": 25.0, "face_run": 0.0, "bed_slope": 0.0}
    >>> rock |= {"first_point": 0, "last_point": 1, "last_solution": 0.0}
    >>> v = np.array([[0.0, 9.0], [0.0, 18.0]])
    >>> round(valley_flow(rock, v, 5.0, 0.0, reverse=False)[0], 9)
    5.0
    """
    if high <= rock["sill"] and not reverse:
        return 0.0, 0.0, 0.0
    path = flow_path(rock["base_length"], rock["face_run"], min(high, rock["top"]))
    pool, tailwater = (low, high) if reverse else (high, low)
    heel = max(pool, rock["sill"])
    toe = max(tailwater + rock["bed_slope"] * path, rock["sill"])
    heel_area, heel_width = _wetted(rock, points, heel)
    toe_area = _wetted(rock, points, toe)[0]
    area, drop = toe_area if reverse else heel_area, tailwater - heel if reverse else high - low
    if area <= 0 or drop <= 0 or rock["open_share"] == 0:
        return 0.0, 0.0, 0.0
    flow, stiffness = _solve(rock, points, (heel, toe), area, path, drop, reverse)
    if stiffness == 0:
        share = rock["open_share"]
        return share * flow, share * rock["uniform_velocity"] * heel_width, 0.0
    # The slopes follow from the integrand at the two ends.
    at_heel = _run_per_depth(rock, flow, heel_area, reverse)
    at_toe = _run_per_depth(rock, flow, toe_area, reverse)
    by_high, by_low = (-at_toe, at_heel) if reverse else (at_heel, -at_toe)
    if high < rock["top"]:
        by_high += (1 + rock["bed_slope"] * at_toe) * FACE_SHARE * rock["face_run"]
    flow *= rock["open_share"]
    return flow, flow * by_high / stiffness, flow * by_low / stiffness


def _solve(
    rock: Row,
    points: Floats,
    ends: tuple[float, float],
    area: float,
    path: float,
    drop: float,
    reverse: bool,
) -> tuple[float, float]:
    """Return the flow [m3/s] that has this path, and -dD/d(ln Q), which is 0 in uniform flow.

    On a slope the flow tends to the uniform one, at which i = S0 at the heel: from above as the
    surface draws down, and from below as it backs up. So Newton's method seeks minus the
    logarithm of their relative gap, in which the equation is nearly straight.
    """
    slope, sloping = rock["bed_slope"], rock["bed_slope"] > 0 and not reverse
    backs_up, cap = sloping and ends[1] > ends[0], _UNIFORM if sloping else _FAR
    uniform = area * rock["uniform_velocity"] if sloping else 0.0
    if ends[0] == ends[1]:
        return uniform, 0.0
    least, most, guess, stiffness = -_FAR, cap, min(rock["last_solution"], cap), 0.0
    for tries in range(100):
        flow, leverage = _flow_of_guess(guess, area, uniform, backs_up)
        length, loss, stiffness = _profile(rock, points, ends, flow, reverse)
        # Near level water the path hardly depends on the flow, but the head lost does.
        if reverse:
            ratio, gain = length * drop / (path * loss), 1 / length + slope / loss
        else:
            ratio, gain = (loss / drop, slope / loss) if backs_up else (length / path, 1 / length)
        least, most = (guess, most) if ratio < 1 else (least, guess)
        last, guess = guess, min(guess - math.log(ratio) / (gain * stiffness * leverage), cap)
        if slope == 0 and rock["linear"] == 0:  # the equation is straight: one step is exact
            stiffness = rock["exponent"] * path
            break
        if abs(guess - last) < 1e-4:
            break
        if not least <= guess <= most or tries > 20:
            guess = (least + most) / 2
    rock["last_solution"] = max(guess, -_FAR)
    if sloping and guess == cap:
        return uniform, 0.0
    return _flow_of_guess(guess, area, uniform, backs_up)[0], -stiffness if backs_up else stiffness


def _flow_of_guess(
    guess: float, area: float, uniform: float, backs_up: bool
) -> tuple[float, float]:
    """Return the flow that a guess stands for, and the size of d(ln Q)/d(guess)."""
    gap = math.exp(-guess)
    if uniform == 0:
        return area * gap, 1.0
    return uniform / (1 + gap) if backs_up else uniform * (1 + gap), gap / (1 + gap)


def _profile(
    rock: Row, points: Floats, ends: tuple[float, float], flow: float, reverse: bool
) -> tuple[float, float, float]:
    """Return a flow's path D, its loss of head and |dD/d(ln Q)|, between heel and toe."""
    low, high = min(ends), max(ends)
    length = loss = stiffness = below = 0.0
    for at in range(rock["first_point"], rock["last_point"], 2):
        foot, top, width, flare = _layer(points, at)
        start, stop = max(foot, low), min(top, high)
        if stop > start:
            # From the end that is nearer the heel, where the integrand may be almost singular.
            near, span = (stop, start - stop) if ends[0] > ends[1] else (start, stop - start)
            near_area = below + (near - foot) * (width + flare * (near - foot))
            shape = near_area, width + 2 * flare * (near - foot), flare
            part = _within_layer(rock, shape, span, flow, reverse)
            length, loss, stiffness = length + part[0], loss + part[1], stiffness + part[2]
        if top >= high:
            break
        below += (top - foot) * (width + flare * (top - foot))
    return length, loss, stiffness


def _within_layer(
    rock: Row, shape: tuple[float, float, float], span: float, flow: float, reverse: bool
) -> tuple[float, float, float]:
    """Return a flow's path, its loss of head and |dD/d(ln Q)| within one layer of the section.

    There the wetted area is A = area + width x + flare x^2, for x from 0 to `span`.
    """
    area, width, flare = shape
    slope, stretch = -rock["bed_slope"] if reverse else rock["bed_slope"], 0.0
    if slope != 0:
        # The nodes crowd toward the depth at which i = S0, evenly in the distance's logarithm.
        gap = abs(math.copysign(flow / rock["uniform_velocity"], slope) - area)
        reach = width + math.sqrt(width * width + 4 * abs(flare) * gap)
        stretch = math.log1p(abs(span) * reach / (2 * gap))
    growth = abs(span * (width + flare * span))
    first, last = (0, 4) if growth < area / 3 and stretch < 0.5 else (4, 12)
    scale = 1 / math.expm1(stretch) if stretch > 0 else 0.0
    length = loss = stiffness = 0.0
    for at in range(first, last):
        share, weight = _NODES[at], _WEIGHTS[at] * abs(span)
        if stretch > 0:
            share = scale * math.expm1(stretch * share)
            weight *= stretch * (share + scale)
        wet = area + span * share * (width + flare * span * share)
        if wet > 0:
            gradient, by_flow = _gradient(rock, flow / wet)
            run = 1 / abs(gradient - slope)
            length, loss = length + weight * run, loss + weight * run * gradient
            stiffness += weight * run * run * by_flow
    return length, loss, stiffness


def _gradient(rock: Row, velocity: float) -> tuple[float, float]:
    """Return the flow law's gradient i at a bulk velocity V [m/s], and di/d(ln V)."""
    exponent, viscous = rock["exponent"], rock["linear"] * velocity
    power = velocity * velocity if exponent == 2 else math.pow(velocity, exponent)
    return viscous + rock["coefficient"] * power, viscous + exponent * rock["coefficient"] * power


def _run_per_depth(rock: Row, flow: float, area: float, reverse: bool) -> float:
    """Return -dx/dh, the run along the flow for each metre of depth, at a wetted area [m2]."""
    if area <= 0:
        return 0.0
    gradient = _gradient(rock, flow / area)[0]
    run: float = 1 / ((-gradient if reverse else gradient) - rock["bed_slope"])
    return run


def _wetted(rock: Row, points: Floats, depth: float) -> tuple[float, float]:
    """Return the rock's wetted area [m2] and its top width [m] at a depth."""
    area = 0.0
    for at in range(rock["first_point"], rock["last_point"], 2):
        foot, top, width, flare = _layer(points, at)
        wet = min(depth, top) - foot
        area += wet * (width + flare * wet)
        if depth < top:
            return area, width + 2 * flare * wet
    return area, 0.0


def _layer(points: Floats, at: int) -> tuple[float, float, float, float]:
    """Return the depths of a layer's foot and top, its width at the foot, and its sides' slope."""
    foot, top, width = float(points[0, at]), float(points[0, at + 1]), float(points[1, at])
    flare = (float(points[1, at + 1]) - width) / (2 * (top - foot)) if top > foot else 0.0
    return foot, top, width, flare
