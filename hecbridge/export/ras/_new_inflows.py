"""The inflow hydrographs of a new HEC-RAS project, and its time step.

HEC-RAS takes a hydrograph only at even steps, and only at one of its own intervals. It starts in
steady flow at the first ordinate, and it cannot run dry.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TypeGuard

import numpy as np

from hecbridge._notices import warn
from hecbridge._series import Floats
from hecbridge.formats.ras._location import Location
from hecbridge.formats.ras._new_project import INTERVALS, NewHydrograph, NewSection
from hecbridge.formats.ras._unsteady import LATERAL_INFLOW
from hecbridge.hydrology._floods import (
    Flood,
    SeriesFlood,
    ShapedFlood,
    flood_time_scale,
    sample_flood,
    start_flow,
)
from hecbridge.models._placing import DamTable
from hecbridge.routing.pools._dam_network import PoolRun
from hecbridge.simulation._flood import named_inflows
from hecbridge.simulation._table_proof import RoutedFlood
from hecbridge.study._model import flood_of

# --- Floods at even steps


MINUTE = 60  # the shortest hydrograph or output interval in any real file that we have seen
_PEAK_LOSS = 0.001  # the share of a peak or volume that sampling may lose without a warning
_MINUTE_LOSS = 0.05  # the loss beyond which a step of a minute is not worth trying
_RAMP = 2e-3  # of a rectangle's duration: the step over which either jump is spread
_HANDY_ORDINATES, _MOST_ORDINATES = 1000, 20_000  # to start from, and at the most
_PROBES_PER_FLOOD = 100  # in the time that the flood takes to change
_EITHER_SIDE = np.array([-1e-3, 1e-3])  # s, just before and just after a jump


@dataclass(frozen=True, eq=False)
class Sampling:
    """One or more floods, sampled at one of HEC-RAS's intervals."""

    step: int  # [s], a key of INTERVALS
    flows: Floats  # [m3/s], as (flood, time)
    loss: float  # the largest share by which a peak or a volume is off


def samplings(floods: Sequence[Flood], routed: PoolRun) -> list[Sampling]:
    """Return the floods at the longest interval of HEC-RAS that keeps every peak and volume.

    If that is under a minute, and a minute loses little, the floods at a minute are listed first.
    """
    duration = float(routed.seconds[-1])
    probes = [_probes(flood, duration) for flood in floods]

    def at(step: int) -> Sampling:
        whole = math.lcm(step, MINUTE)  # a run ends on a whole minute
        seconds = np.arange(0.0, math.ceil(duration / whole) * whole + step / 2, step)
        flows = np.array([_ordinates(flood, seconds) for flood in floods])
        loss = max(_loss(*each, seconds) for each in zip(floods, probes, flows, strict=True))
        return Sampling(step, flows, loss)

    ramps = [_RAMP * flood.duration for flood in floods if _is_rectangle(flood)]
    longest = min([max(routed.seconds[1], duration / _HANDY_ORDINATES), *ramps])
    fitting = [step for step in INTERVALS if duration / step <= _MOST_ORDINATES] or [max(INTERVALS)]
    for step in [step for step in reversed(fitting) if step <= longest] or fitting[:1]:
        if (close := at(step)).loss <= _PEAK_LOSS:
            break
    if close.step < MINUTE and (usual := at(MINUTE)).loss <= _MINUTE_LOSS:
        return [usual, close]
    return [close]


def warn_of_interval(file: str, sampling: Sampling) -> None:
    step = sampling.step
    if sampling.loss > _PEAK_LOSS:
        warn(f"At steps of {step} s, {file} is {sampling.loss:.2%} off the flood's peak or volume.")
    if step < MINUTE:
        warn(
            f"{file}: a minute is too long a step for this flood. The layout of an interval of "
            f"{INTERVALS[step]} is inferred: we have no such file that HEC-RAS wrote. Open it in "
            "HEC-RAS and look at the hydrograph and the plan's intervals before a run."
        )


def _is_rectangle(flood: Flood) -> TypeGuard[ShapedFlood]:
    return isinstance(flood, ShapedFlood) and flood.kind == "rectangle"


def _ordinates(flood: Flood, seconds: Floats) -> Floats:
    """Return a flood's flows [m3/s] at even `seconds`. One that begins with a jump steps up."""
    flows = sample_flood(flood, seconds)
    if _is_rectangle(flood):
        # The mean of the step before keeps the volume, wherever in a step the flood ends.
        shares = np.diff(seconds.clip(max=flood.duration)) / seconds[1]
        flows[1:] = flood.base_flow + flood.peak * shares
    flows[0] = start_flow(flood)
    return flows


def _loss(flood: Flood, probes: Floats, flows: Floats, seconds: Floats) -> float:
    """Return the larger of the shares by which sampled `flows` miss a flood's peak and volume."""
    wanted = _peak_and_volume(probes, sample_flood(flood, probes))
    within = seconds.clip(max=probes[-1])
    kept = _peak_and_volume(within, np.interp(within, seconds, flows))
    return float(np.max(np.abs(kept - wanted) / np.maximum(wanted, 1e-30)))


def _probes(flood: Flood, duration: float) -> Floats:
    """Return times [s] between which the flood is as good as straight."""
    if isinstance(flood, SeriesFlood):
        corners = flood.seconds
    else:  # a rectangle ends in a jump
        corners = np.array([flood.time_to_peak, *(flood.duration + _EITHER_SIDE)])
    count = min(_PROBES_PER_FLOOD * duration / flood_time_scale(flood), 2 * _MOST_ORDINATES)
    return np.union1d(np.linspace(0, duration, int(count) + 2), np.clip(corners, 0, duration))


def _peak_and_volume(seconds: Floats, flows: Floats) -> Floats:
    return np.array([flows.max(), np.trapezoid(flows, seconds)])


# --- The project's inflows and time step


_STEPS_PER_FLOOD = 100  # in the time that the flood takes to change
_FIRST_FILLING = 0.003  # of a pool's flood storage, that the minimum flow may take up
_LARGEST_MINIMUM = 0.01  # of the peak outflow


def sampled_inflows(flood: RoutedFlood) -> list[Sampling]:
    """Return the samplings to try, each of the flood at the head and then every side inflow."""
    sides = (side for side in flood.study.side_inflows if side)
    return samplings([flood_of(flood.study), *sides], flood.run)


def placed_inflows(
    flood: RoutedFlood,
    sampling: Sampling,
    tables: tuple[DamTable, ...],
    pools: list[list[NewSection]],
    reach: Location,
) -> tuple[list[NewHydrograph], list[str]]:
    """Return hydrographs for the head and for each side inflow's pool, and notes on any change."""
    study, notes = flood.study, []
    joined = [at for at, side in enumerate(study.side_inflows) if side]
    step, flows = sampling.step, sampling.flows.copy()
    if not study.reach and flows[0].min() < (least := _minimum_flow(flood, tables)):
        flows[0] = np.maximum(flows[0], least)
        notes.append(
            "HEC-RAS cannot run dry, so its inflow is never less than a minimum flow of "
            f"{study.units.show(least, 'flow')}."
        )
    start = flood.run.outflow[0, 0] - (flows[1, 0] if 0 in joined else 0.0)
    if study.dams[0].initial_stage is not None and start > 1.01 * flows[0, 0]:
        flows[0, 0] = start
        notes.append(
            f"HEC-RAS's first inflow is {study.units.show(start, 'flow')}, which holds "
            f"{tables[0].name} at its initial_stage."
        )
    flows /= study.units.factor("flow")
    head = NewHydrograph(replace(reach, station=pools[0][0].station), step, flows[0])
    laterals = (
        NewHydrograph(replace(reach, station=pools[at][1].station), step, flow, LATERAL_INFLOW)
        for at, flow in zip(joined, flows[1:], strict=True)
    )
    return [head, *laterals], notes


def calm_seconds(inflows: list[NewHydrograph]) -> float:
    """Return the time [s] for which every inflow keeps its first value."""
    return min(one.step * max(int(np.argmax(one.flows != one.flows[0])) - 1, 0) for one in inflows)


def _minimum_flow(flood: RoutedFlood, tables: tuple[DamTable, ...]) -> float:
    """Return a flow [m3/s] so small that, held steady, it fills only a trace of any pool."""
    flows = []
    for table, peak in zip(tables, flood.run.peak_storage.tolist(), strict=True):
        wet = slice(max(np.count_nonzero(table.discharge <= 0) - 1, 0), None)
        storage, discharge = table.storage[wet], table.discharge[wet]
        peak = peak if peak > storage[0] else storage[-1]  # a flood that never reaches the outlet
        filled = storage[0] + _FIRST_FILLING * (peak - storage[0])
        low, high = np.interp([filled, peak], storage, discharge)
        flows.append(min(low, _LARGEST_MINIMUM * high))
    unit = flood.study.units.factor("flow")
    return float(f"{min(flows) / unit:.0e}") * unit


def computation_step(flood: RoutedFlood, interval: int) -> int:
    """Return the plan's computation step [s], which divides the hydrograph's `interval` [s].

    It follows the quickest inflow, but may be longer where a cascade spreads the flood.
    """
    scale = min(map(flood_time_scale, named_inflows(flood.study).values()))
    if len(flood.study.dams) > 1 and not flood.study.reach:
        released = SeriesFlood(flood.run.seconds, flood.run.outflow[-1].clip(min=0))
        scale = max(scale, flood_time_scale(released) / 2)
    longest = max(scale / _STEPS_PER_FLOOD, 1)
    return max(step for step in INTERVALS if interval % step == 0 and step <= longest)
