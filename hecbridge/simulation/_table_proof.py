"""The proof of exported tables: a study's floods through them, against the full model.

Each table is routed as a HEC program would see it, feeling no pool below it.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import starmap, zip_longest

import numpy as np

from hecbridge._notices import collecting, reworded, warn
from hecbridge._series import Floats
from hecbridge.hydraulics._dam import Dam
from hecbridge.hydrology._floods import flood_peak, same_flood
from hecbridge.models._placing import DamTable, table_dam
from hecbridge.routing.pools._dam_network import PoolRun
from hecbridge.simulation._cautions import simulate
from hecbridge.simulation._flood import dam_inflows, level_peaks, named_inflows, simulate_at
from hecbridge.study._model import Study, under_flood

Tables = tuple[DamTable, ...]


@dataclass(frozen=True, eq=False)
class RoutedFlood:
    """One flood through the full model, whose peaks the tables must give again."""

    study: Study  # under this flood
    run: PoolRun
    raised: Floats  # how much higher each pool starts than in the flood that the tables start from
    messages: list[str]  # the warnings of its run
    _known: dict[object, tuple[Floats, Floats]] = field(default_factory=dict)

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
        dams, drops = _separate_dams(self.started(tables))
        reach = self.study.reach if with_reach else None
        drains = tuple(replace(drain, tailwater=None) for drain in self.study.drains)
        return replace(self.study, dams=dams, drains=drains, reach=reach), drops

    def peaks(self, tables: Tables, with_reach: bool = False) -> tuple[Floats, Floats]:
        """Return each peak outflow and stage, when a table takes the outflow of the one before."""
        numbers = (np.r_[t.stage, t.storage, t.discharge, t.start_stage] for t in tables)
        key = with_reach, *(each.tobytes() for each in numbers)
        if key not in self._known:  # an export asks for the same tables several times
            self._known[key] = self._routed(tables, with_reach)
        return self._known[key]

    def _routed(self, tables: Tables, with_reach: bool) -> tuple[Floats, Floats]:
        study, drops = self.tabled(tables, with_reach)
        if study.reach:
            run = simulate_at(study, self.run.seconds)
            return run.peak_outflow, run.peak_stage + drops
        peaks = level_peaks(study, float(self.run.seconds[-1]))
        return peaks.outflow[0], peaks.stage[0] + drops

    def errors(self, outflow: Floats) -> Floats:
        """Return each dam's error in peak outflow against the full model, as a signed fraction."""
        ours = self.run.peak_outflow
        return np.asarray((outflow - ours) / np.maximum(ours, self.least_peak))

    def last_error(self, tables: Tables) -> float:
        """Return the signed share by which these tables, as level pools, miss the last peak."""
        return float(self.errors(self.peaks(tables)[0])[-1])


def routed_floods(study: Study) -> list[RoutedFlood]:
    """Route the one flood that was chosen, or else [inflow] and after it each [[flood]].

    With no [inflow], the flood with the highest outflow goes first.
    """
    floods = [_routed(study, "", [])] if study.inflow else []
    for name in [] if study.event.name else study.flood_names:
        floods.append(_routed(under_flood(study, name), f'Flood "{name}": ', floods))
    if floods and not study.inflow:
        highest = np.argmax([flood.run.peak_outflow[-1] for flood in floods])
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


def _separate_dams(tables: Tables) -> tuple[tuple[Dam, ...], Floats]:
    """Return the tables as dams that feel no backwater, and how far each was lowered [m]."""
    # Setting each dam far below the one before is what cuts the backwater.
    gaps = np.cumsum([100 * np.ptp(table.stage) for table in tables])
    drops = np.array([table.invert for table in tables]) + gaps - gaps[0]
    dams = tuple(table_dam(table, drop) for table, drop in zip(tables, drops, strict=True))
    return dams, drops
