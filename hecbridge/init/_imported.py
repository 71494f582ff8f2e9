"""The dam that `init --from` takes out of either program, with ratings that a study can hold."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from hecbridge._units import UnitSystem
from hecbridge.hydraulics._dam import Curve, Ground, Outlet, zero_flow_stage
from hecbridge.hydraulics.outlets._orifice import Orifice
from hecbridge.hydraulics.outlets._pipe import Pipe
from hecbridge.hydraulics.outlets._weir import Spillway
from hecbridge.simulation._table_rows import thin

_STEEPEST_PIPE = 0.2  # the steepest slope that a study accepts with any inlet


@dataclass(frozen=True)
class ImportedDam:
    """An existing reservoir or storage area, in SI. `units` are the project's."""

    name: str
    units: UnitSystem
    invert: float
    height: float
    storage: Curve
    outlets: tuple[Outlet, ...] = ()  # without any, the study gets an example of rockfill
    initial_stage: float | None = None
    notes: tuple[str, ...] = ()  # written into the study as comments, and warned of
    section: Ground | None = None  # the valley in which that rockfill stands
    spare_outlets: tuple[Outlet, ...] = ()  # written as comments, for the user to take up


def numbered(outlets: Sequence[Outlet]) -> tuple[Outlet, ...]:
    """Return the outlets with a number after each name that several of them have."""
    totals, seen, found = Counter(one.name for one in outlets), Counter[str](), []
    for one in outlets:
        seen[one.name] += 1
        is_shared = totals[one.name] > 1
        found.append(replace(one, name=f"{one.name} {seen[one.name]}") if is_shared else one)
    return tuple(found)


def is_allowed(outlet: Outlet) -> bool:
    """Return whether a study accepts an outlet of these sizes, at this level over its invert."""
    match outlet:
        case Spillway():
            return outlet.crest >= 0 and outlet.length > 0 and outlet.coefficient > 0
        case Orifice():
            level = outlet.sill + outlet.height / 2
            fits = outlet.width > 0 and 0 < outlet.coefficient <= 1
        case Pipe():
            level = outlet.sill
            is_usual = 0 <= outlet.entrance_loss <= 10 and 0 < outlet.manning_n <= 1
            has_size = min(outlet.span, outlet.rise, outlet.length) > 0
            fits = is_usual and has_size and 0 <= outlet.slope <= _STEEPEST_PIPE
        case _:
            return True
    return fits and level >= 0 and outlet.count in range(1, 1001)


_MOST_ROWS = 40
_DECIMALS = 3  # of a stage, in the project's units
_LOW_FLOW = 0.02  # of the highest flow: a lower flow's error counts as a share of this one
_FOOT = 0.01  # of a rating's first step: the height over which it rises from zero


def shortened(fine: Curve, units: UnitSystem) -> Curve:
    """Return a rating cut to a few dozen rows at round stages, with the least relative error."""
    length = units.factor("length")
    inner = (fine.stage / length).round(_DECIMALS) * length
    stage = np.unique(np.append(inner, fine.stage[[0, -1]]).clip(*fine.stage[[0, -1]]))
    stage = stage[np.diff(stage, prepend=-np.inf) > 1e-6]
    sill = zero_flow_stage(fine)
    flow = np.interp(stage, fine.stage, fine.values)
    if fine.values[0] == 0:
        flow[stage <= sill + 1e-6] = 0
    allowed = 0.01 * np.maximum(flow, _LOW_FLOW * flow.max())
    rows = thin(stage, flow[None], allowed[None], np.flatnonzero(flow == 0)[-1:], _MOST_ROWS)
    # Chords all lie to one side of a bend, which adds up as a pool drains: so rows straddle it.
    middles = (stage[rows][1:] + stage[rows][:-1]) / 2
    gaps = np.interp(middles, stage, flow) - np.interp(middles, stage[rows], flow[rows])
    shifts = np.interp(stage[rows], middles, gaps / 2) * (flow[rows] > 0)
    return Curve(stage[rows], np.maximum.accumulate(flow[rows] + shifts))


def from_empty(rating: Curve, invert: float, notes: list[str]) -> Curve:
    """Return a rating that passes nothing from an empty pool. Any change goes into `notes`."""
    above = rating.stage > invert
    if not np.interp(invert, rating.stage, rating.values, left=0.0) > 0 or not above.any():
        return rating
    notes.append("Its lowest row passes water, so the rating rises from zero just above that row.")
    foot = invert + _FOOT * (rating.stage[above][0] - invert)
    flow = np.interp(foot, rating.stage, rating.values)
    return Curve(np.r_[invert, foot, rating.stage[above]], np.r_[0.0, flow, rating.values[above]])
