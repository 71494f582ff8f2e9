"""The inflows of a new HEC-RAS project, and the time step that they ask of its plan."""

from dataclasses import replace

import numpy as np

from hecbridge.export.ras._hydrographs import Sampling, samplings
from hecbridge.formats.ras._location import Location
from hecbridge.formats.ras._new_project import INTERVALS, NewHydrograph, NewSection
from hecbridge.formats.ras._unsteady import LATERAL_INFLOW
from hecbridge.hydrology._floods import SeriesFlood, flood_time_scale
from hecbridge.models._request import DamTable
from hecbridge.simulation._flood import named_inflows
from hecbridge.simulation._table_proof import RoutedFlood
from hecbridge.study._model import flood_of

REACH = Location("River", "Reach")
_STEPS_PER_FLOOD = 100  # in the time that the flood takes to change
_FIRST_FILLING = 0.003  # of a pool's flood storage, that the minimum flow may take up
_LARGEST_MINIMUM = 0.01  # of the peak outflow


def sampled_inflows(flood: RoutedFlood) -> list[Sampling]:
    """The flood at the head and then each side inflow, at each interval that is worth a trial."""
    sides = (side for side in flood.study.side_inflows if side)
    return samplings([flood_of(flood.study), *sides], flood.run)


def placed_inflows(
    flood: RoutedFlood,
    sampling: Sampling,
    tables: tuple[DamTable, ...],
    pools: list[list[NewSection]],
) -> tuple[list[NewHydrograph], list[str]]:
    """The flood at the head, and each side inflow inside its pool; and notes on any change."""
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
    head = NewHydrograph(replace(REACH, station=pools[0][0].station), step, flows[0])
    laterals = (
        NewHydrograph(replace(REACH, station=pools[at][1].station), step, flow, LATERAL_INFLOW)
        for at, flow in zip(joined, flows[1:], strict=True)
    )
    return [head, *laterals], notes


def calm_seconds(inflows: list[NewHydrograph]) -> float:
    """For how many seconds every inflow keeps its first value."""
    return min(one.step * max(int(np.argmax(one.flows != one.flows[0])) - 1, 0) for one in inflows)


def _minimum_flow(flood: RoutedFlood, tables: tuple[DamTable, ...]) -> float:
    """So little that no pool, starting in steady flow, loses more than a trace of its storage."""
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
    """It divides the hydrograph's `interval`. A flood that a cascade spreads allows a longer."""
    scale = min(map(flood_time_scale, named_inflows(flood.study).values()))
    if len(flood.study.dams) > 1 and not flood.study.reach:
        released = SeriesFlood(flood.run.seconds, flood.run.outflow[-1].clip(min=0))
        scale = max(scale, flood_time_scale(released) / 2)
    longest = max(scale / _STEPS_PER_FLOOD, 1)
    return max(step for step in INTERVALS if interval % step == 0 and step <= longest)
