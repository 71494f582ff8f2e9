"""What a whole dam holds and passes, with all its outlets and under its tailwater.

Depths on both sides are measured from the dam's own invert, which a tailwater may lie below.
Tables call the functions of one depth as Python, and routing compiles them.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hecbridge._series import Floats, Points, Row, interpolate
from hecbridge.hydraulics._channel import manning_flow
from hecbridge.hydraulics._dam import Curve, Dam, FixedStage, Tailwater
from hecbridge.hydraulics._drainage import DamNetwork
from hecbridge.hydraulics._rockfill import Flow, added
from hecbridge.hydraulics._rows import (
    CHANNEL,
    FIXED,
    FREE,
    POWER,
    Cascade,
    as_python,
    every_outlet,
    lowest_outlet,
    pack_cascade,
)
from hecbridge.hydraulics._storage import channel_storage, power_storage
from hecbridge.hydraulics.outlets._kinds import outlet_flow
from hecbridge.hydraulics.outlets._rock import OVER
from hecbridge.hydraulics.outlets._weir import Spillway

# Flow rises with infinite slope from equal levels, which no Newton step can follow.
# Within this fraction of the depth we take the chord instead.
_LEVEL_BAND = 1e-5
_NO_DEPTH = 1e-30  # m; powers of anything smaller underflow


def stored(dam: Row, points: Floats, depth: float) -> tuple[float, float]:
    """Return the pool's volume [m3] and surface area [m2] at a depth [m].

    The volume counts from the top of any sediment, and is negative below it.
    """
    if dam["storage_kind"] == POWER:
        k, z0, n = dam["area_coefficient"], dam["area_offset"], dam["area_exponent"]
        volume, area = power_storage(k, z0, n, depth)
    elif dam["storage_kind"] == CHANNEL:
        volume, area = channel_storage(
            dam["bottom_width"], dam["side_slope"], dam["bed_slope"], dam["pool_length"], depth
        )
    else:
        stage = dam["invert"] + depth
        volume, area = interpolate(points, dam["first_point"], dam["last_point"], stage)
    return volume - dam["sediment_volume"], area


def passed(cascade: Cascade, dam: Row, upstream: float, downstream: float) -> Flow:
    """Return the flow through all of a dam's outlets [m3/s], and its slopes against both depths.

    The flow is negative if the water downstream stands higher.
    """
    high, low, reverse = max(upstream, downstream), min(upstream, downstream), upstream < downstream
    if high < _NO_DEPTH:
        return 0.0, 0.0, 0.0
    band, total, at = _LEVEL_BAND * high, (0.0, 0.0, 0.0), dam["outlets_from"]
    lower = min(low, high - band)
    while at < dam["outlets_to"]:
        found = outlet_flow(
            cascade.outlets, at, cascade.points, high, lower, reverse, cascade.iterates
        )
        total, at = added(total, found), at + cascade.outlets[at]["row_count"]
    flow, by_high, by_low = total
    if high - low < band:
        by_high, by_low = flow / band, -flow / band
        flow = by_high * (high - low)
    return (-flow, -by_low, -by_high) if reverse else (flow, by_high, by_low)


def released(cascade: Cascade, depth: float, guess: float) -> Flow:
    """Return the last dam's flow [m3/s], its slope against the depth, and the next `guess`.

    The flow is solved together with the tailwater that it raises. The guess is the tailwater's rise
    as a share of the pool's, which changes slowly.
    """
    dam, tailwater = cascade.dams[-1], cascade.tailwater[0]
    floor = tailwater["still_depth"]
    span = depth - floor
    is_still = tailwater["kind"] == FREE or tailwater["kind"] == FIXED or span < _NO_DEPTH
    least, most, share = 0.0, 1.0, 0.0 if is_still else guess
    flow = slope = 0.0
    for _ in range(100):
        below = floor + share * span
        offered, by_depth, by_below = passed(cascade, dam, depth, below)
        if is_still or (offered == 0 and by_depth == 0):  # or the pool stands below every outlet
            return offered, by_depth, guess
        carried, by_rise = _carried(tailwater, cascade.points, dam["invert"], below)
        stiffness = max(by_rise - by_below, 1e-300)
        rise = (offered - carried) / stiffness
        flow, slope = offered + by_below * rise, by_depth * by_rise / stiffness
        least, most = (share, most) if offered > carried else (least, share)
        step = rise / span
        # The flow has taken this last step already, so its error is the square of the gap.
        if abs(offered - carried) <= tailwater["flow_tolerance"] * offered or most - least < 1e-15:
            return max(flow, 0.0), slope, min(max(share + step, least), most)
        # Newton's step, unless it leaves the bracket or jumps across most of it.
        share = share + step if abs(step) < 0.75 * (most - least) else (least + most) / 2
    return max(flow, 0.0), slope, share


def _carried(tailwater: Row, points: Floats, invert: float, depth: float) -> tuple[float, float]:
    """Return the flow that the tailwater carries away at a depth [m3/s], and its slope."""
    if tailwater["kind"] == CHANNEL:
        width, sides = tailwater["bottom_width"], tailwater["side_slope"]
        deep = depth - tailwater["still_depth"]
        return manning_flow(width, sides, tailwater["bed_slope"], tailwater["manning_n"], deep)
    return interpolate(points, tailwater["first_point"], tailwater["last_point"], invert + depth)


# --- A dam's curves at many depths


@dataclass(frozen=True, eq=False)
class Curves:
    """A dam's values at some depths, in SI. Discharge is negative under a higher tailwater."""

    storage: Floats
    discharge: Floats
    overtopping: Floats  # the part of the discharge that passes over the crest
    tailwater_stage: Floats  # for a free outfall, the lowest level at which water leaves


class DamCurves:
    """One dam with its tailwater, ready to be evaluated at any depth."""

    def __init__(self, dam: Dam, tailwater: Tailwater) -> None:
        self.dam, self.tailwater = dam, tailwater
        self._cascade = as_python(pack_cascade((dam,), tailwater, Points()))
        self._still: float = self._cascade.tailwater[0]["still_depth"]
        # Each outlet as a dam of its own.
        self._alone, at = {}, 0
        for outlet in every_outlet(dam):
            end = at + self._cascade.outlets[at]["row_count"]
            self._alone[outlet.name], at = {"outlets_from": at, "outlets_to": end}, end

    def at(self, depths: Floats) -> Curves:
        """Return the storage, the flows and the tailwater's stage at these depths [m]."""
        cascade, rows, share = self._cascade, [], 0.5
        rises = not isinstance(self.tailwater, FixedStage | None)
        for depth in np.maximum(depths, 0.0).tolist():
            flow, _, share = released(cascade, depth, share)
            below = self._still + (share * (depth - self._still) if rises and flow > 0 else 0.0)
            overtops = flow > 0 and depth > self.dam.height and self.dam.rockfill
            over = passed(cascade, self._alone[OVER], depth, below)[0] if overtops else 0.0
            volume = stored(cascade.dams[0], cascade.points, max(depth, self.dam.sediment))[0]
            rows.append((volume, flow, over, self.dam.invert + below))
        return Curves(*np.array(rows, np.float64).reshape(-1, 4).T)

    def shares(self, depths: Floats) -> dict[str, Floats]:
        """Return each outlet's flow [m3/s] by its name. The rock's are "rockfill" and "crest"."""
        curves = self.at(depths)
        below = curves.tailwater_stage - self.dam.invert
        levels = list(zip(np.maximum(depths, 0.0).tolist(), below.tolist(), strict=True))
        outlets = self._alone.values()
        flows = np.array([[passed(self._cascade, one, *at)[0] for at in levels] for one in outlets])
        # The tailwater is solved only so closely, and the shares must add up to the whole.
        total = flows.sum(axis=0)
        flows *= np.divide(curves.discharge, total, out=np.ones_like(total), where=total != 0)
        return dict(zip(self._alone, flows + 0.0, strict=True))

    def over_weirs(self, depths: Floats) -> Floats:
        """Return the flow of all the spillways [m3/s], without that over the rock's crest."""
        weirs = self.dam.outlets_of(Spillway)
        shares = self.shares(depths) if weirs else {}
        return sum((shares[weir.name] for weir in weirs), np.zeros(len(depths)))

    @cached_property
    def sill(self) -> float:
        """The depth above which water leaves the pool."""
        return float(max(lowest_outlet(self.dam), self._still))

    @property
    def corners(self) -> list[float]:
        """The depths at which an outlet starts or is full."""
        levels = {row[name] for row in self._cascade.outlets for name in ("sill", "top")}
        levels.add(self.dam.sediment)
        return sorted({self.sill, self.dam.height, *(one for one in levels if 0 < one < np.inf)})

    @property
    def table_depths(self) -> Floats:
        """The depths of the rows of the tables that the user gave for this dam [m]."""
        stages = (table.stage for _, table in self.dam.tables)
        return np.concatenate([np.empty(0), *stages]) - self.dam.invert

    def fine_depths(self, top: float, smallest: float) -> Floats:
        """Return depths [m] from 0 to `top` between which the curves are as good as straight.

        They crowd in above each corner, down to `smallest`, and include the tables' rows.
        """
        corners = [0.0, *self.corners]
        crowded = [
            corner + np.geomspace(smallest, top, 60 if corner else 400) for corner in set(corners)
        ]
        even = np.linspace(0, top, 200)
        depths = np.unique(np.concatenate([even, corners, self.table_depths, *crowded]))
        return depths[(depths >= 0) & (depths <= top)]


def steady_curves(network: DamNetwork) -> list[DamCurves]:
    """Return each dam's curves. One that feels a pool has the steady rating of that dam below it.

    That rating is at the upper dam's own flow, as if nothing else entered the pool.
    """
    curves: dict[int | None, DamCurves] = {}
    for at in reversed(network.order):
        dam, drain = network.dams[at], network.drains[at]
        tailwater = _steady_pool(curves[drain.below], dam) if drain.feels_pool else drain.tailwater
        curves[at] = DamCurves(dam, tailwater)
    return [curves[at] for at in range(len(curves))]


def _steady_pool(below: DamCurves, dam: Dam) -> Curve:
    """Return the rating of the dam `below`, high enough to be the tailwater of `dam`."""
    top = max(2 * below.dam.height, dam.invert + 2 * dam.height - below.dam.invert)
    depths = below.fine_depths(top, 1e-3 * below.dam.height)
    flow = np.maximum.accumulate(np.maximum(below.at(depths).discharge, 0.0))
    return Curve(below.dam.invert + depths, flow)


def backwater_share(free: Floats, steady: Floats, strength: float) -> Floats:
    """Return the factor that turns Qsteady into Qfree (Qsteady / Qfree)^strength.

    Qsteady is a dam's discharge under the steady backwater of the pool below, and Qfree without it.
    """
    flowing = (steady > 0) & (free > 0)
    ratio = np.divide(steady, free, out=np.ones_like(free), where=flowing)
    return np.asarray(np.minimum(ratio, 1.0) ** (strength - 1))
