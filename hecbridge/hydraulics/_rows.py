"""Dams, outlets and tailwaters as rows of structured arrays, the form that kernels take.

Every field is filled by broadcasting, so a sweep packs all its cases at once.
"""

from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from hecbridge._series import Floats, Points, Rows, as_dict, row_type
from hecbridge.hydraulics._dam import (
    Channel,
    Curve,
    Dam,
    FixedStage,
    Outlet,
    PowerStorage,
    Tailwater,
    still_stage,
)
from hecbridge.hydraulics._storage import pool_volume_at
from hecbridge.hydraulics.outlets._kinds import KINDS
from hecbridge.hydraulics.outlets._rock import rock_outlets, rock_start

FREE, FIXED, POWER, CHANNEL, TABLE = range(5)

# A dam's outlets are the rows from `outlets_from` up to `outlets_to`.
# `sediment` is a depth, and `silt` the volume that it fills.
DAM = row_type(
    "invert height initial_depth sediment silt k z0 n bottom_width side_slope slope pool_length",
    "storage_kind storage_first storage_last outlets_from outlets_to",
)
# An outlet takes so many `rows`. It starts to flow at `sill`, and may change its law at `top`.
# The other fields are each kind's own.
OUTLET = row_type(
    """
    sill top width length coefficient exponent linear open face_run side_slope slope
    uniform datum power rise intensity loss k m c y ks throat guess
    """,
    "kind rows first last is_round form weirs",
)
# A solve stops once the dam's flow and the tailwater's differ by this share, and is then right
# to about its square.
GAP = 5e-5
# `still` is its depth over the last dam's invert when nothing flows.
TAILWATER = row_type("still bottom_width side_slope slope manning_n gap", "kind first last")


class Cascade(NamedTuple):
    """Dams in a row, and what lies below the last. As packed, the first three have a case axis."""

    dams: Any
    outlets: Any
    tailwater: Any  # one row
    points: Floats
    iterates: bool | None  # see `outlet_flow`


def every_outlet(dam: Dam) -> tuple[Outlet, ...]:
    """Every way out of the pool, the rock's first."""
    return (*rock_outlets(dam), *dam.outlets)


def lowest_outlet(dam: Dam) -> Any:
    """The depth above which water can leave the pool. It is infinite if none ever can."""
    starts = [rock_start(dam)] if dam.rockfill else []
    for outlet in dam.outlets:
        # A riser's first row is its barrel, which only its other rows feed.
        first, *feeders = (row["sill"] for row in outlet.rows(dam, Points()))
        starts.append(np.maximum(first, reduce(np.minimum, feeders or [first])))
    return np.maximum(reduce(np.minimum, starts), 0.0)


def pack_chain(
    dams: tuple[Dam, ...], tailwater: Tailwater, points: Points, cases: int = 1
) -> Cascade:
    """All the cases. `points` must hold any other tables already."""
    rows, iterates = np.zeros((cases, len(dams)), DAM), None
    fields: list[dict[str, Any]] = []
    for dam, row in zip(dams, rows.T, strict=True):
        row["invert"], row["height"] = dam.invert, dam.height
        start = dam.initial_stage
        row["initial_depth"] = np.nan if start is None else start - dam.invert
        _pack_storage(row, dam, points)
        row["outlets_from"] = len(fields)
        for outlet in every_outlet(dam):
            first, *more = outlet.rows(dam, points)
            fields += [first | {"kind": KINDS.index(type(outlet)), "rows": 1 + len(more)}, *more]
            iterates = outlet.iterates or iterates
        row["outlets_to"] = len(fields)
    outlets = np.zeros((cases, len(fields)), OUTLET)
    for given, row in zip(fields, outlets.T, strict=True):
        for name, value in given.items():
            row[name] = value
    below = _pack_tailwater(tailwater, dams[-1], points, cases)
    return Cascade(rows, outlets, below[:, None], points.array(), iterates)


def case_of(chain: Cascade, case: Any) -> Cascade:
    """One case, or some of them."""
    return Cascade(
        chain.dams[case], chain.outlets[case], chain.tailwater[case], chain.points, chain.iterates
    )


def as_python(chain: Cascade, case: int = 0) -> Cascade:
    """One case, in the form that plain Python reads fastest."""
    dams, outlets, tailwater = ([as_dict(row) for row in rows[case]] for rows in chain[:3])
    return Cascade(dams, outlets, tailwater, chain.points, chain.iterates)


def _pack_storage(row: Rows, dam: Dam, points: Points) -> None:
    if np.any(dam.sediment):
        row["sediment"] = dam.sediment
        row["silt"] = np.where(dam.sediment > 0, pool_volume_at(dam, dam.sediment), 0.0)
    match dam.storage:
        case PowerStorage(k, z0, n):
            row["storage_kind"] = POWER
            row["k"], row["z0"], row["n"] = k, z0, n
        case Channel(bottom_width, side_slope, slope, _, length):
            row["storage_kind"] = CHANNEL
            row["bottom_width"], row["side_slope"] = bottom_width, side_slope
            row["slope"], row["pool_length"] = slope, length
        case Curve(stage, storage):
            row["storage_kind"] = TABLE
            row["storage_first"], row["storage_last"] = points.add(stage, storage)


def _pack_tailwater(tailwater: Tailwater, dam: Dam, points: Points, cases: int) -> Rows:
    row = np.zeros(cases, TAILWATER)
    row["gap"], row["still"] = GAP, still_stage(tailwater, dam) - dam.invert
    match tailwater:
        case FixedStage():
            row["kind"] = FIXED
        case Channel(bottom_width, side_slope, slope, manning_n):
            row["kind"] = CHANNEL
            row["bottom_width"], row["side_slope"] = bottom_width, side_slope
            row["slope"], row["manning_n"] = slope, manning_n
        case Curve(stage, discharge):
            row["kind"] = TABLE
            row["first"], row["last"] = points.add(stage, discharge)
    return row
