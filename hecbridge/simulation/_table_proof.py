"""The proof of exported tables: a study's floods through them, against the full model.

Each table is routed as a HEC program would see it, feeling no pool below it.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import starmap, zip_longest
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hecbridge._notices import collecting, reworded, warn
from hecbridge._series import Floats
from hecbridge.hydraulics._dam import Dam
from hecbridge.hydraulics._drainage import Drain
from hecbridge.hydrology._floods import Flood, flood_peak, same_flood, sample_flood
from hecbridge.models._placing import DamTable, table_dam
from hecbridge.routing.pools._dam_network import PoolRun
from hecbridge.simulation._cautions import simulate
from hecbridge.simulation._flood import (
    as_one_flood,
    dam_inflows,
    entering,
    level_peaks,
    named_inflows,
    simulate_at,
)
from hecbridge.study._model import Study, under_flood

Tables = tuple[DamTable, ...]


class TabledPeaks(NamedTuple):
    """The peaks of a flood through a set of tables, in SI."""

    outflow: Floats  # of each dam
    stage: Floats
    outlet: float
    outgrown: NDArray[np.bool_]  # whether each pool rises above its table


@dataclass(frozen=True, eq=False)
class RoutedFlood:
    """One flood through the full model, whose peaks the tables must give again."""

    study: Study  # under this flood
    run: PoolRun
    raised: Floats  # how much higher each pool starts than in the flood that the tables start from
    messages: list[str]  # the warnings of its run
    _known: dict[object, TabledPeaks] = field(default_factory=dict)

    @property
    def name(self) -> str | None:
        return self.study.event.name

    @cached_property
    def inflows(self) -> Floats:
        """The flow that enters each pool [m3/s], as (dams, times)."""
        return dam_inflows(self.study, self.run)

    @property
    def freeboard(self) -> float:
        """The least freeboard of any dam [m]."""
        return float(np.min([dam.crest for dam in self.study.dams] - self.run.peak_stage))

    @property
    def least_peak(self) -> float:
        """The flow that errors count against where a pool holds the whole flood [m3/s]."""
        return 1e-6 * max(map(flood_peak, named_inflows(self.study).values())) + 1e-30

    def started(self, tables: Tables) -> Tables:
        """Return the tables with the start stages of this flood."""
        return tuple(
            replace(table, start_stage=max(table.start_stage + rise, table.stage[0]))
            for table, rise in zip(tables, self.raised.tolist(), strict=True)
        )

    def tabled(self, tables: Tables, with_reach: bool = False) -> tuple[Study, Floats]:
        """Return the study with nothing but tables for dams, and how far each was lowered [m]."""
        dams, drops = _separate_dams(self.started(tables), self.study.network.order)
        reach = self.study.reach if with_reach else None
        drains = tuple(replace(drain, tailwater=None) for drain in self.study.drains)
        return replace(self.study, dams=dams, drains=drains, reach=reach), drops

    def peaks(self, tables: Tables, with_reach: bool = False) -> TabledPeaks:
        """Return the peaks when each table takes the outflow of those above it."""
        numbers = (np.r_[t.stage, t.storage, t.discharge, t.start_stage] for t in tables)
        key = with_reach, *(each.tobytes() for each in numbers)
        if key not in self._known:  # an export asks for the same tables several times
            self._known[key] = self._routed(tables, with_reach)
        return self._known[key]

    def _routed(self, tables: Tables, with_reach: bool) -> TabledPeaks:
        study, drops = self.tabled(tables, with_reach)
        if study.reach:
            run = simulate_at(study, self.run.seconds)
            outflow, stage, outlet = run.peak_outflow, run.peak_stage + drops, run.outlet_peak
        else:
            peaks = level_peaks(study, float(self.run.seconds[-1]))
            outflow, stage, outlet = peaks.outflow[0], peaks.stage[0] + drops, peaks.outlet[0]
        return TabledPeaks(outflow, stage, float(outlet), stage > [one.stage[-1] for one in tables])

    def errors(self, outflow: Floats) -> Floats:
        """Return each dam's error in peak outflow against the full model, as a signed fraction."""
        ours = self.run.peak_outflow
        return np.asarray((outflow - ours) / np.maximum(ours, self.least_peak))

    def shares(self, peaks: TabledPeaks) -> Floats:
        """Return two rows: each dam's error in peak outflow, and in stage over its height."""
        heights = [dam.height for dam in self.study.dams]
        return np.array([self.errors(peaks.outflow), (peaks.stage - self.run.peak_stage) / heights])

    def outlet_error(self, peak: float) -> float:
        """Return the signed share by which a peak at the outlet [m3/s] misses the full model's."""
        ours = self.run.outlet_peak
        return float((peak - ours) / max(ours, self.least_peak))

    def error_through(self, tables: Tables) -> float:
        """Return the signed share by which these tables, as level pools, miss the outlet's peak."""
        return self.outlet_error(self.peaks(tables).outlet)

    def through(self, drains: tuple[Drain, ...]) -> "RoutedFlood":
        """Return the flood with its tables linked in another way, against the same full model."""
        if drains == self.study.drains:
            return self
        return replace(self, study=replace(self.study, drains=drains), _known={})

    def part(self, numbers: Sequence[int]) -> "RoutedFlood":
        """Return the flood at some dams alone, given upstream first and all draining to the last.

        What the other dams release in the full model is among their inflows.
        """
        study = self.study
        if list(numbers) == list(range(len(study.dams))) and study.network.is_row:
            return self
        first, *others = (entering(study, self.run, at, but=numbers) for at in numbers)
        sides = map(as_one_flood, (first[1:], *others))
        network = study.network.part(numbers)
        own = replace(
            study,
            dams=network.dams,
            drains=(*network.drains[:-1], replace(network.drains[-1], travel_time=0.0)),
            event=replace(study.event, inflow=first[0], side_inflows=tuple(sides)),
            reach=study.reach if numbers[0] == 0 else None,
        )
        run = _run_of_some(self.run, numbers, first[0])
        return RoutedFlood(own, run, self.raised[list(numbers)], [])


def _run_of_some(run: PoolRun, numbers: Sequence[int], inflow: Flood) -> PoolRun:
    """Return the part of a run that these dams have. The last is its outlet."""
    rows, last = list(numbers), numbers[-1]
    return PoolRun(
        seconds=run.seconds,
        inflow=sample_flood(inflow, run.seconds),
        outflow=run.outflow[rows],
        stage=run.stage[rows],
        storage=run.storage[rows],
        peak_outflow=run.peak_outflow[rows],
        peak_stage=run.peak_stage[rows],
        peak_storage=run.peak_storage[rows],
        time_of_peak=run.time_of_peak[rows],
        handed_on={},
        volume_error=run.volume_error,
        outlet=run.outflow[last],
        outlet_peak=float(run.peak_outflow[last]),
        outlet_time=float(run.time_of_peak[last]),
    )


def routed_floods(study: Study) -> list[RoutedFlood]:
    """Route the one flood that was chosen, or else [inflow] and after it each [[flood]].

    With no [inflow], the flood with the highest peak at the outlet goes first.
    """
    floods = [_routed(study, "", [])] if study.inflow else []
    for name in [] if study.event.name else study.flood_names:
        floods.append(_routed(under_flood(study, name), f'Flood "{name}": ', floods))
    if floods and not study.inflow:
        highest = np.argmax([flood.run.outlet_peak for flood in floods])
        floods.insert(0, floods.pop(int(highest)))
    first = floods[0].run.stage[:, 0] if floods else 0.0
    return [replace(flood, raised=flood.run.stage[:, 0] - first) for flood in floods]


def _routed(study: Study, label: str, earlier: list[RoutedFlood]) -> RoutedFlood:
    """Route one flood, and give its warnings after `label`.

    A [[flood]] often repeats an `earlier` one, and then shares its run and its proofs.
    """
    if twin := next((each for each in earlier if _has_same_floods(each.study, study)), None):
        flood = replace(twin, study=study)
    else:
        with collecting() as messages:
            run = simulate(study).run
        flood = RoutedFlood(study, run, np.zeros(len(study.dams)), list(messages))
    for message in flood.messages:
        warn(reworded(message, label + message))
    return flood


def _has_same_floods(one: Study, other: Study) -> bool:
    pairs = zip_longest((one.inflow, *one.side_inflows), (other.inflow, *other.side_inflows))
    return all(starmap(same_flood, pairs))


def _separate_dams(tables: Tables, order: list[int]) -> tuple[tuple[Dam, ...], Floats]:
    """Return the tables as dams that feel no backwater, and how far each was lowered [m]."""
    # Setting each dam far below those before it in the drainage order is what cuts the backwater.
    gaps = np.empty(len(tables))
    gaps[order] = np.cumsum([100 * np.ptp(tables[at].stage) for at in order])
    drops = np.array([table.invert for table in tables]) + gaps - gaps[order[0]]
    dams = tuple(table_dam(table, drop) for table, drop in zip(tables, drops, strict=True))
    return dams, drops
