"""The table of every kind of outlet, and the flow of any outlet from its rows.

A kind needs its line in the table and its branch in `outlet_flow`. The branch cannot be looked up
in the table, because compiled code calls a function only by its name.
"""

import math

from hecbridge._series import Floats, Rows
from hecbridge.hydraulics._dam import Outlet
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

KINDS: list[type[Outlet]] = []


def _enter(kind: type[Outlet]) -> int:
    """Add a kind to `KINDS`, and return the number that its rows will carry."""
    KINDS.append(kind)
    return len(KINDS) - 1


RECTANGLE = _enter(RectangularRock)
VALLEY = _enter(ValleyRock)
WEIR = _enter(Spillway)
ORIFICE = _enter(Orifice)
RATING = _enter(Rating)
PIPE = _enter(Pipe)
RISER = _enter(Riser)


def outlet_flow(
    outlets: Rows,
    at: int,
    points: Floats,
    high: float,
    low: float,
    reverse: bool,
    iterates: bool | None,
) -> Flow:
    """Return the flow [m3/s] of the outlet whose rows start at `at`, and its two slopes.

    In `reverse`, `high` is the tailwater and `low` the pool.

    `iterates` is None, not False, where no outlet of the cascade iterates. numba decides `is not
    None` from the argument's type as it compiles, and then leaves out the kinds that iterate. That
    halves the wait for the compiler for a plain dam, and makes its sweep a tenth faster.
    """
    outlet = outlets[at]
    kind = outlet["kind"]
    if kind == RECTANGLE:
        return rectangle_flow(outlet, high, low)
    if kind == WEIR:
        return weir_flow(outlet, high, low)
    if kind == ORIFICE:
        return orifice_flow(outlet, high, low)
    if kind == RATING:
        return rating_flow(outlet, points, high, low, reverse)
    if iterates is not None:
        if kind == VALLEY:
            return valley_flow(outlet, points, high, low, reverse)
        if kind == PIPE:
            return pipe_flow(outlet, high, low, reverse)
        if kind == RISER:
            return riser_flow(outlets, at, high, low, reverse)
    # A kind that has no branch gets no flow. To raise an error here would slow every sweep.
    return math.nan, math.nan, math.nan
