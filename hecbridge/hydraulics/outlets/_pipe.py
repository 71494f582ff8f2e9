"""A culvert through the dam: the lesser of inlet and outlet control, by FHWA HDS-5 (2001)."""

import math
from dataclasses import dataclass, replace

from hecbridge._series import Points, Row
from hecbridge._units import GRAVITY
from hecbridge.hydraulics._dam import Dam, Fields, Outlet
from hecbridge.hydraulics._rockfill import Flow
from hecbridge.hydraulics.outlets._inlets import KU, Inlet, critical_flow, inlet_head
from hecbridge.hydraulics.outlets._orifice import unburied

_LOWEST_FULL = 0.75  # of the rise: the headwater below which HDS-5's outlet control is invalid


@dataclass(frozen=True)
class Pipe(Outlet):
    """`count` equal barrels, round or box as the inlet is. `sill` is the inlet's invert."""

    span: float
    rise: float
    length: float
    slope: float
    manning_n: float
    inlet: Inlet
    entrance_loss: float
    sill: float = 0.0
    count: float = 1.0

    iterates = True

    @property
    def outfall(self) -> float:
        return self.sill - self.slope * self.length

    def rows(self, dam: Dam, points: Points) -> list[Fields]:
        sill, across, up, times = unburied(self.sill, self.rise, self.inlet.is_round, dam.sediment)
        span, rise = self.span * across, self.rise * up
        return [replace(self, sill=sill, span=span, rise=rise, count=self.count * times).row()]

    def row(self) -> Fields:
        area = self.count * self.span * self.rise * (math.pi / 4 if self.inlet.is_round else 1)
        radius = self.span * self.rise / (2 * (self.span + self.rise))  # D / 4 in a circle too
        friction = 2 * GRAVITY * self.manning_n**2 * self.length / radius ** (4 / 3)
        return {name: getattr(self.inlet, name) for name in Inlet._fields[2:]} | {
            "sill": self.sill,
            "length": self.length,
            "rise": self.rise,
            "slope": self.slope,
            "intensity": KU / (area * self.rise**0.5),  # x, for each m3/s
            "loss": (1 + self.entrance_loss + friction) / (2 * GRAVITY * area**2),  # head / Q^2
            "guess": 1.0,  # the last x that was found, from which the next search starts
        }


def pipe_flow(pipe: Row, high: float, low: float, reverse: bool) -> Flow:
    """The flow whose `headwater` is `high`. Backward, the barrel counts as level at its sill.

    An 18 in corrugated pipe, 72 ft long at 2%, passes 15.87 cfs under 8 ft:

    >>> from hecbridge._units import FOOT
    >>> from hecbridge.hydraulics.outlets._inlets import CHARTS
    >>> pipe = Pipe(1.5 * FOOT, 1.5 * FOOT, 72 * FOOT, 0.02, 0.024, CHARTS["2/3"], 0.9).row()
    >>> round(pipe_flow(pipe, 8 * FOOT, -10.0, reverse=False)[0] / FOOT**3, 2)
    15.87
    """
    head = (high - pipe["sill"]) / pipe["rise"]
    if head <= 0:
        return 0.0, 0.0, 0.0
    x, least, most, gain = pipe["guess"], 0.0, math.inf, 1.0
    for tries in range(100):
        # Newton's method in logarithms, where the head is nearly straight but for its corners.
        needed, gain = _free_head(pipe, x, reverse)
        least, most = (x, most) if needed < head else (least, x)
        last, x = x, x * math.pow(head / needed, min(needed / (x * gain), 3.0))
        if abs(x - last) <= 1e-6 * x:
            break
        if not least < x < most or (tries > 8 and least > 0 and most < math.inf):
            x = math.sqrt(least * most)
    pipe["guess"] = x
    drowned = math.sqrt((high - low) / pipe["loss"])
    if drowned * pipe["intensity"] < x:
        return drowned, drowned / (2 * (high - low)), -drowned / (2 * (high - low))
    return x / pipe["intensity"], 1 / (gain * pipe["rise"] * pipe["intensity"]), 0.0


def headwater(pipe: Row, flow: float, low: float, reverse: bool) -> Flow:
    """The depth of the pool that drives a flow > 0, and its slopes against the flow and `low`.

    It is the higher of inlet control and of outlet control, which for the full barrel is

        HW = max(TW, (dc + D) / 2) + (1 + ke + 2 g n^2 L / R^(4/3)) V^2 / 2g - S L

    with HW over the inlet's invert and TW over the outlet's.
    Range: HDS-5 calls (dc + D) / 2 doubtful below HW = 1.2 D, and invalid below 0.75 D.
    """
    head, gain = _free_head(pipe, flow * pipe["intensity"], reverse)
    free, drowned = pipe["sill"] + pipe["rise"] * head, low + pipe["loss"] * flow * flow
    if drowned > free:
        return drowned, 2 * pipe["loss"] * flow, 1.0
    return free, gain * pipe["rise"] * pipe["intensity"], 0.0


def _free_head(pipe: Row, x: float, reverse: bool) -> tuple[float, float]:
    """HW / D with no tailwater, and its slope against the intensity x."""
    slope = 0.0 if reverse else pipe["slope"]
    fall = slope * pipe["length"] / pipe["rise"]
    depth, depth_gain, _, _ = critical_flow(pipe["is_round"], x)
    loss = pipe["loss"] / (pipe["rise"] * pipe["intensity"] * pipe["intensity"])
    still, rise, gain = 0.5 - fall, depth / 2 + loss * x * x, depth_gain / 2 + 2 * loss * x
    head = still + rise
    if still > 0 and head < _LOWEST_FULL:
        # The equation would hold a flat barrel shut until it is half full. We stretch it down to
        # zero, which for a level barrel starts as 1.5 dc, about the critical energy.
        stretch = _LOWEST_FULL / (_LOWEST_FULL - still)
        head, gain = stretch * rise, stretch * gain
    at_inlet, inlet_gain = inlet_head(pipe, slope, x)
    return (head, gain) if head > at_inlet else (at_inlet, inlet_gain)
