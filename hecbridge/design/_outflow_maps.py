"""From the peak of a flood to the peak that leaves the dams: in closed form, or by routing."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hecbridge._errors import SolverError
from hecbridge._notices import warn
from hecbridge._series import Floats
from hecbridge.design._trials import route_trial
from hecbridge.hydraulics._pool import DamCurves
from hecbridge.hydraulics.outlets._orifice import Orifice
from hecbridge.hydraulics.outlets._weir import Spillway
from hecbridge.hydrology._floods import LAGS_TO_PEAK, Flood, ShapedFlood, flood_peak
from hecbridge.hydrology._frequency import (
    DURATION_PER_LAG,
    DetentionBasin,
    control_flow,
    spillway_delay,
)
from hecbridge.routing.pools._level_pool import FAILURES, route_peaks
from hecbridge.study._contents import RunSettings
from hecbridge.study._model import Study


def manfreda_basin(study: Study, duration: float) -> DetentionBasin | None:
    """The closed form's numbers, for one dam with only a spillway and any orifice below it.

    With no orifice the opening is shut: Qc = 0, and the empty pool holds the smaller floods.
    """
    dam = study.dams[0]
    orifice = next(iter(dam.outlets_of(Orifice)), None)
    spillway = next(iter(dam.outlets_of(Spillway)), None)
    if study.dams[1:] or study.reach or any(study.side_inflows) or dam.sediment:
        return None
    if dam.rockfill or not spillway or spillway.side_slope or dam.outlets[2 if orifice else 1 :]:
        return None
    if not orifice and (dam.initial_stage is not None or not spillway.crest):
        return None  # a pool that nothing drains is not empty when it starts full
    head = spillway.crest - (orifice.sill + orifice.height / 2 if orifice else 0.0)
    depths = spillway.crest * np.array([0.0, 1.0, 2.0])
    capacity, surcharge = np.diff(DamCurves(dam, None).at(depths).storage).tolist()
    if min(head, capacity, surcharge) <= 0:
        warn(f"{dam.name}: the closed form needs a pool and an orifice below the spillway's crest.")
        return None
    if study.tailwater or dam.initial_stage is not None:
        warn("The closed form takes an empty pool and a free outfall. Routing takes the study's.")
    return DetentionBasin(
        control_flow(orifice.coefficient, orifice.area, head) if orifice else 0.0,
        capacity,
        spillway_delay(surcharge, spillway.crest, spillway.coefficient, spillway.length),
        duration,
    )


def side_reference(study: Study) -> float:
    """The peak of `[inflow]`, to which each side inflow's keeps its ratio; 0 if there is none."""
    return flood_peak(study.inflow) if study.inflow else 0.0


@dataclass(frozen=True)
class FloodRouter:
    """Routes floods of one shape and any size through the study's dams, in the study's units.

    A "rectangle" lasts `duration`; an "exponential" flood is the one that it stands for.
    """

    study: Study
    kind: str
    duration: float
    base_flow: float  # m3/s; it counts as part of each peak

    def outflow(self, inflows: Floats) -> Floats:
        """The last dam's peak outflow for each peak inflow."""
        return self.peaks(inflows)[0]

    def peaks(self, inflows: Floats) -> tuple[Floats, Floats]:
        """The same, and the peak stages as (floods, dams)."""
        flow, length = self.study.units.factor("flow"), self.study.units.factor("length")
        route = self._through_reach if self.study.reach else self._through_pools
        outflow, stage = route(inflows * flow)
        return outflow[:, -1] / flow, stage / length

    def _through_pools(self, inflows: Floats) -> tuple[Floats, Floats]:
        study, (flood, sides) = self.study, self._floods(inflows)
        peaks = route_peaks(study.dams, study.tailwater, flood, cases=len(inflows), sides=sides)
        for case in np.flatnonzero(peaks.status)[:1]:
            raise SolverError(
                f"{study.path}: a flood of {study.units.show(inflows[case], 'flow')} could not be "
                f"routed: {FAILURES[peaks.status[case]]}. Check the units in [frequency]."
            )
        return peaks.outflow, peaks.stage

    def _through_reach(self, inflows: Floats) -> tuple[Floats, Floats]:
        events = (
            replace(self.study.event, inflow=flood, side_inflows=sides)
            for flood, sides in map(self._floods, inflows)
        )
        trials = [
            route_trial(replace(self.study, event=event, run=RunSettings())) for event in events
        ]
        return np.array([one.outflow for one in trials]), np.array([one.stage for one in trials])

    def _floods(self, peak: Any) -> tuple[ShapedFlood, tuple[Flood | None, ...]]:
        """The flood above the first dam, and the side inflows in proportion to it."""
        flood, sides = self._flood(peak, self.base_flow), self.study.side_inflows
        if whole := side_reference(self.study):
            sides = tuple(
                side and self._flood(peak * flood_peak(side) / whole, side.base_flow)
                for side in sides
            )
        return flood, sides

    def _flood(self, peak: Any, base_flow: float) -> ShapedFlood:
        flood = ShapedFlood(self.kind, np.maximum(peak - base_flow, 0), base_flow=base_flow)
        if self.kind == "rectangle":
            return replace(flood, duration=self.duration)
        lag = self.duration / DURATION_PER_LAG
        return replace(flood, lag=lag, time_to_peak=LAGS_TO_PEAK * lag)
