"""An HEC-HMS culvert with a free outfall: HDS-5's inlets, and the backwater in its barrel."""

import math
from functools import lru_cache

import numpy as np

from hecbridge._series import Row
from hecbridge._units import GRAVITY
from hecbridge.formats.hms._parameters import PairedData
from hecbridge.formats.hms._reservoir import HmsCulvert
from hecbridge.hydraulics.outlets._pipe import (
    CHARTS,
    SUBMERGED,
    UNSUBMERGED,
    Barrel,
    Pipe,
    outlet_control_heads,
    submerged_head,
    unsubmerged_head,
)
from hecbridge.models.hms._outflow import CLOSE, Trust

_CONFIRMED = "8/1"
_STORED_Y = 0.86  # of that inlet, where HDS-5 has 0.81
_INTENSITIES = np.union1d(np.geomspace(1e-4, 100, 600), np.linspace(UNSUBMERGED, SUBMERGED, 21))


@lru_cache(maxsize=16)
def culvert_rating(culvert: HmsCulvert) -> PairedData:
    """Return the flow against the pool's stage, to a head of 300 rises.

    The higher head governs, of inlet control and of the backwater from the outlet.
    """
    pipe = _pipe(culvert)
    size = culvert.span, culvert.rise, culvert.length, culvert.slope, culvert.manning_n
    barrel = Barrel(bool(pipe["is_round"]), *size)
    flows = _INTENSITIES / pipe["intensity"]
    at_inlet = culvert.rise * np.array([_inlet_control(pipe, x) for x in _INTENSITIES.tolist()])
    at_outlet = outlet_control_heads(barrel, flows / culvert.barrels, culvert.entrance_loss)
    heads = np.maximum(at_inlet, at_outlet)
    stages = culvert.inlet_invert + np.append(0.0, heads)
    return PairedData(stages, np.append(0.0, flows))


def culvert_trust(culvert: HmsCulvert, stage: float) -> Trust:
    """Return the trust up to this stage. Of all inlets, whole runs show only one box."""
    if stage <= culvert.inlet_invert:
        return CLOSE
    cases = {
        "a culvert that is full at its outlet": stage > filling_stage(culvert),
        "a culvert's exit loss other than 1": culvert.exit_loss != 1,
    }
    is_other = culvert.chart != _CONFIRMED
    return CLOSE.unless(cases).unless({"culverts with this inlet": is_other}, 8e-4)


def filling_stage(culvert: HmsCulvert) -> float:
    """Return the stage at which the critical depth of a box of this size reaches its roof."""
    rating = culvert_rating(culvert)
    flow = culvert.barrels * culvert.span * math.sqrt(GRAVITY * culvert.rise**3)
    return float(np.interp(flow, rating.y, rating.x))


def _pipe(culvert: HmsCulvert) -> Row:
    inlet = CHARTS[culvert.chart]
    if culvert.chart == _CONFIRMED:
        inlet = inlet._replace(y=_STORED_Y)
    size = culvert.span, culvert.rise, culvert.length, culvert.slope, culvert.manning_n
    return Pipe(*size, inlet, culvert.entrance_loss, count=culvert.barrels).row()


def _inlet_control(pipe: Row, x: float) -> float:
    """HW / D. Between HDS-5's two equations, HEC-HMS takes a weighted mean of both."""
    weight = min(max((x - UNSUBMERGED) / (SUBMERGED - UNSUBMERGED), 0), 1)
    low, high = (head(pipe, pipe["slope"], x)[0] for head in (unsubmerged_head, submerged_head))
    return low + weight * (high - low)
