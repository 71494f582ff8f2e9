"""Dams, outlets and tailwaters as rows of structured arrays, the form that kernels take.

Every field is filled by broadcasting, so a sweep packs all its cases at once.
"""

from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from hecbridge._series import Floats, Points, Rows, as_dict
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

FREE, FIXED, POWER, CHANNEL, TABLE = range(5)  # the kinds of storage and of tailwater

# A depth is measured from the dam's invert. A table is given by the places of its first and its
# last point in `Cascade.points`.
DAM = np.dtype(
    [
        ("invert", float),  # the elevation of the bed at the dam [m]
        ("height", float),  # of the crest, over the invert [m]
        ("initial_depth", float),  # of the pool [m]; NaN if it starts in steady flow
        ("sediment", float),  # the depth to which the pool has silted up [m]
        ("sediment_volume", float),  # the storage that the sediment fills [m3]
        ("outlets_from", int),  # the dam's first row in `Cascade.outlets`
        ("outlets_to", int),  # the row after its last
        ("storage_kind", int),  # POWER, CHANNEL or TABLE, which says which group below is filled
        # POWER: the pool's area is k (depth + z0)^n.
        ("area_coefficient", float),  # k [m^(2-n)]
        ("area_offset", float),  # z0 [m]
        ("area_exponent", float),  # n [-]
        # CHANNEL: the pool backs up a trapezoid.
        ("bottom_width", float),  # [m]
        ("side_slope", float),  # across, for one up [-]
        ("bed_slope", float),  # [m/m]
        ("pool_length", float),  # beyond which the channel stores nothing [m]
        # TABLE: storage [m3] against stage [m].
        ("first_point", int),
        ("last_point", int),
    ],
    align=True,
)

# An outlet takes one row, or several if it is made of parts. All rows must be of one type, so the
# fields that any outlet may fill are followed by each kind's own, which its class lists and
# explains as `row_layout`. A field that a row does not fill is 0.
_ANY_OUTLET = (
    ("kind", int),  # in an outlet's first row: its place in `KINDS`
    ("row_count", int),  # in an outlet's first row: how many rows it takes
    ("sill", float),  # the depth at which it starts to flow [m]; infinite if it is buried
    ("top", float),  # a depth at which its law changes, as where an opening runs full [m]
    # The one field that a flow function writes. A kind that iterates leaves its solution here, in
    # its own unit, and its next search starts from it. The levels change little between calls, so
    # this saves most of the steps. The last digits of a flow therefore depend on earlier calls.
    ("last_solution", float),
)
_OWN_FIELDS = dict.fromkeys(field for kind in KINDS for field in kind.row_layout)
OUTLET = np.dtype([*_ANY_OUTLET, *_OWN_FIELDS], align=True)

FLOW_TOLERANCE = 5e-5  # the default of the field of that name
TAILWATER = np.dtype(
    [
        ("kind", int),  # FREE, FIXED, CHANNEL or TABLE
        ("still_depth", float),  # over the last dam's invert, while nothing flows [m]
        # A solve stops once the dam's flow and the tailwater's differ by this share, and is then
        # right to about its square.
        ("flow_tolerance", float),
        # CHANNEL: uniform flow in a trapezoid.
        ("bottom_width", float),  # [m]
        ("side_slope", float),  # across, for one up [-]
        ("bed_slope", float),  # [m/m]
        ("manning_n", float),  # [s/m^(1/3)]
        # TABLE: discharge [m3/s] against stage [m].
        ("first_point", int),
        ("last_point", int),
    ],
    align=True,
)


class Cascade(NamedTuple):
    """The rows of some dams in series, and of the tailwater below the last.

    As `pack_cascade` gives them, the first three have a leading axis of cases.
    """

    dams: Any  # rows of `DAM`, upstream first
    outlets: Any  # rows of `OUTLET`
    tailwater: Any  # one row of `TAILWATER`
    points: Floats  # all the tables, end to end: one row of x and one of y
    iterates: bool | None  # True if any outlet does, and else None: `outlet_flow` says why


# --- Packing


def every_outlet(dam: Dam) -> tuple[Outlet, ...]:
    """Return every way out of the pool: the rock's body and crest first, then the others."""
    return (*rock_outlets(dam), *dam.outlets)


def lowest_outlet(dam: Dam) -> Any:
    """Return the depth [m] above which water can leave the pool, or infinity if none ever can."""
    starts = [rock_start(dam)] if dam.rockfill else []
    starts += [outlet.start_depth(dam) for outlet in dam.outlets]
    return np.maximum(reduce(np.minimum, starts), 0.0)


def pack_cascade(
    dams: tuple[Dam, ...], tailwater: Tailwater, points: Points, cases: int = 1
) -> Cascade:
    """Return the rows of all the cases. `points` must hold any other tables already."""
    rows, iterates = np.zeros((cases, len(dams)), DAM), None
    fields: list[dict[str, Any]] = []
    for dam, row in zip(dams, rows.T, strict=True):
        row["invert"], row["height"] = dam.invert, dam.height
        start = dam.initial_stage
        row["initial_depth"] = np.nan if start is None else start - dam.invert
        _pack_storage(row, dam, points)
        row["outlets_from"] = len(fields)
        for outlet in every_outlet(dam):
            first, *others = outlet.rows(dam, points)
            heading = {"kind": KINDS.index(type(outlet)), "row_count": 1 + len(others)}
            fields += [first | heading, *others]
            iterates = outlet.iterates or iterates
        row["outlets_to"] = len(fields)
    outlets = np.zeros((cases, len(fields)), OUTLET)
    for given, row in zip(fields, outlets.T, strict=True):
        for name, value in given.items():
            row[name] = value
    below = _pack_tailwater(tailwater, dams[-1], points, cases)
    return Cascade(rows, outlets, below[:, None], points.array(), iterates)


def case_of(cascade: Cascade, case: Any) -> Cascade:
    """Return one case of a packed cascade, or the cases that a slice or a mask picks."""
    dams, outlets, tailwater = cascade.dams[case], cascade.outlets[case], cascade.tailwater[case]
    return Cascade(dams, outlets, tailwater, cascade.points, cascade.iterates)


def as_python(cascade: Cascade, case: int = 0) -> Cascade:
    """Return one case with each row as a dict, which plain Python reads fastest."""
    dams, outlets, tailwater = ([as_dict(row) for row in rows[case]] for rows in cascade[:3])
    return Cascade(dams, outlets, tailwater, cascade.points, cascade.iterates)


def _pack_storage(row: Rows, dam: Dam, points: Points) -> None:
    if np.any(dam.sediment):
        row["sediment"] = dam.sediment
        row["sediment_volume"] = np.where(dam.sediment > 0, pool_volume_at(dam, dam.sediment), 0.0)
    match dam.storage:
        case PowerStorage(k, z0, n):
            row["storage_kind"] = POWER
            row["area_coefficient"], row["area_offset"], row["area_exponent"] = k, z0, n
        case Channel(bottom_width, side_slope, slope, _, length):
            row["storage_kind"] = CHANNEL
            row["bottom_width"], row["side_slope"] = bottom_width, side_slope
            row["bed_slope"], row["pool_length"] = slope, length
        case Curve(stage, storage):
            row["storage_kind"] = TABLE
            row["first_point"], row["last_point"] = points.add(stage, storage)


def _pack_tailwater(tailwater: Tailwater, dam: Dam, points: Points, cases: int) -> Rows:
    """Return the tailwater below a dam, as one row for each case."""
    row = np.zeros(cases, TAILWATER)
    row["still_depth"] = still_stage(tailwater, dam) - dam.invert
    row["flow_tolerance"] = FLOW_TOLERANCE
    match tailwater:
        case FixedStage():
            row["kind"] = FIXED
        case Channel(bottom_width, side_slope, slope, manning_n):
            row["kind"] = CHANNEL
            row["bottom_width"], row["side_slope"] = bottom_width, side_slope
            row["bed_slope"], row["manning_n"] = slope, manning_n
        case Curve(stage, discharge):
            row["kind"] = TABLE
            row["first_point"], row["last_point"] = points.add(stage, discharge)
    return row
