"""Every kind of outlet, as the solvers see them: rows of one type, and one flow for any row.

A new kind is a file beside this one, its place in `KINDS`, and its branch in `outlet_flow`.
"""

from hecbridge._series import Floats, Rows
from hecbridge.hydraulics._rockfill import Flow
from hecbridge.hydraulics.outlets._orifice import Orifice, orifice_flow
from hecbridge.hydraulics.outlets._pipe import Pipe, pipe_flow
from hecbridge.hydraulics.outlets._rating import Rating, rating_flow
from hecbridge.hydraulics.outlets._riser import Riser, riser_flow
from hecbridge.hydraulics.outlets._rock import (
    RectangularRock,
    ValleyRock,
    rectangle_flow,
    valley_flow,
)
from hecbridge.hydraulics.outlets._weir import Spillway, weir_flow

KINDS = (RectangularRock, Spillway, Orifice, Rating, ValleyRock, Pipe, Riser)
RECTANGLE, WEIR, ORIFICE, RATING, VALLEY, PIPE, RISER = range(len(KINDS))


def outlet_flow(
    outlets: Rows,
    at: int,
    points: Floats,
    high: float,
    low: float,
    reverse: bool,
    iterates: bool | None,
) -> Flow:
    """The flow of the outlet whose rows start at `at`. In `reverse`, `high` is the tailwater.

    `iterates` is None where every outlet is a closed form. The compiler then leaves the other
    kinds out, so that a plain dam pays neither for compiling them nor for stepping past them.
    """
    outlet = outlets[at]
    kind = outlet["kind"]
    if kind == RECTANGLE:
        return rectangle_flow(outlet, high, low)
    if kind == WEIR:
        return weir_flow(outlet, high, low)
    if kind == ORIFICE:
        return orifice_flow(outlet, high, low)
    if iterates is not None:
        if kind == VALLEY:
            return valley_flow(outlet, points, high, low, reverse)
        if kind == PIPE:
            return pipe_flow(outlet, high, low, reverse)
        if kind == RISER:
            return riser_flow(outlets, at, high, low, reverse)
    return rating_flow(outlet, points, high, low, reverse)
