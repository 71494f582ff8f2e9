"""An export's tables and series in DSS, and the period and time step of a new HEC-HMS run."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

from hecbridge._notices import warn
from hecbridge._series import Floats
from hecbridge._units import Dimension, UnitSystem
from hecbridge.files._transaction import Transaction
from hecbridge.formats.dss._write import editing, interval_name, write_series, write_table
from hecbridge.formats.hms._compose import Composer, table_pathname
from hecbridge.formats.hms._parameters import (
    DEPTH_UNITS,
    ELEVATION_STORAGE,
    STORAGE_OUTFLOW,
    UNIT_LABELS,
    TableKind,
)
from hecbridge.formats.hms._project import HmsProjectFiles, RunWindow
from hecbridge.formats.hms._reservoir import read_reservoir
from hecbridge.hydrology._floods import Flood, SeriesFlood, sample_flood
from hecbridge.hydrology._storms import HMS_STEPS, Storm, storm_hydrograph, storm_step
from hecbridge.models._placing import DamTable
from hecbridge.models.hms._target import written_columns
from hecbridge.routing._reaches import lagged
from hecbridge.routing.pools._puls import longest_stable_step, puls
from hecbridge.simulation._flood import named_inflows
from hecbridge.simulation._table_proof import RoutedFlood
from hecbridge.study._model import DEFAULT_START, Study, flood_of

# --- The records in DSS


TABLE_KINDS = (STORAGE_OUTFLOW, ELEVATION_STORAGE)  # in the order of `table_names`
# A table's name, its kind, and its columns in the project's units.
NamedCurve = tuple[str, TableKind, Mapping[Dimension, Sequence[float]]]


def dam_curves(names: Sequence[str], table: DamTable, units: UnitSystem) -> list[NamedCurve]:
    """Return a dam's two curves under its two names.

    They are on the same rows, so that HEC-HMS has nothing to resample.
    """
    columns = written_columns(table, units)
    return [(name, kind, columns) for name, kind in zip(names, TABLE_KINDS, strict=True)]


class ExportDss:
    """The staged DSS file that takes an export's records. The project calls it `name`."""

    def __init__(self, files: Transaction, path: Path, name: str, composer: Composer) -> None:
        self.name, self._scratch, self._composer = name, files.stage(path), composer

    def put_curves(self, curves: Iterable[NamedCurve]) -> set[str]:
        """Store under each name the columns of its kind, and return the names that changed."""
        labels, changed = UNIT_LABELS[self._composer.units.name], set()
        with editing(self._scratch) as file:
            for name, kind, columns in curves:
                x, y, pathname = kind.x, kind.y, table_pathname(name, kind)
                if write_table(file, pathname, columns[x], columns[y], labels[x], labels[y]):
                    changed.add(name)
        return changed

    def put_flow(self, name: str, window: RunWindow, flow: Floats) -> list[str]:
        """Store a flow [m3/s] at each time of the window, and return the block of its gage."""
        units, pathname = self._composer.units, f"//{name}/FLOW//{interval_name(window.step)}/GAGE/"
        label = UNIT_LABELS[units.name]["flow"]
        write_series(self._scratch, pathname, window.start, flow / units.factor("flow"), label)
        return self._composer.gage(name, "Flow", self.name, pathname, window)

    def put_rain(self, name: str, window: RunWindow, rain: Floats) -> list[str]:
        """Store the rain [m] of each step, zero after the storm, and return its gage's block."""
        label, factor = DEPTH_UNITS[self._composer.units.name]
        pathname = f"//{name}/PRECIP-INC//{interval_name(window.step)}/GAGE/"
        ends = window.times()[1:]
        depths = np.pad(rain, (0, len(ends)))[: len(ends)] / factor
        write_series(self._scratch, pathname, ends[0].item(), depths, label, "total")
        return self._composer.gage(name, "Precipitation", self.name, pathname, window)


def staged_project(files: Transaction, path: Path) -> HmsProjectFiles:
    """Return a project as it will be once the staged files have landed."""
    return HmsProjectFiles(path, {file.name: files.stage(file) for file in files.staged})


def read_back(
    files: Transaction,
    path: Path,
    basin: str,
    reservoirs: Sequence[str],
    tables: Sequence[DamTable],
) -> tuple[DamTable, ...]:
    """Return the staged tables and starts as HEC-HMS finds them: by basin, .pdata file and DSS."""
    project = staged_project(files, path)
    model = project.basin(basin)
    blocks = {block.name.casefold(): block for block in model.reservoirs}
    found = []
    for name, table in zip(reservoirs, tables, strict=True):
        reservoir = read_reservoir(project, blocks[name.casefold()], model.units)
        rating, pool = (reservoir.tables[kind] for kind in TABLE_KINDS)
        start = reservoir.start.value
        found.append(
            replace(table, stage=pool.x, storage=rating.x, discharge=rating.y, start_stage=start)
        )
    return tuple(found)


def start_note(name: str, table: DamTable, units: UnitSystem) -> str:
    """Return a sentence that says where a reservoir starts, and what it then holds and passes."""
    start = f'"{name}" starts at {units.show(table.start_stage, "length")}'
    if table.start_stage <= table.stage[0]:
        return f"{start}, empty."
    storage, flow = (
        float(np.interp(table.start_stage, table.stage, column))
        for column in (table.storage, table.discharge)
    )
    return (
        f"{start}, partly full: it holds {units.show(storage, 'volume')} and passes "
        f"{units.show(flow, 'flow')}."
    )


# --- The period and time step of a new run


_STEP_LIMIT = 0.0005  # of the peak: a quarter of what a whole export may miss it by
_HANDY_STEPS = 5_000  # a run is made no longer than this unless its peak needs it


def window_for(start: datetime, duration: float, step: float) -> RunWindow:
    """Return a period of whole steps [s] that covers `duration` [s], from the minute of `start`."""
    start = start.replace(second=0, microsecond=0, tzinfo=None)
    return RunWindow(start, start + timedelta(seconds=step * math.ceil(duration / step)), step)


def storms_of(study: Study) -> dict[Flood, Storm]:
    """Return the storm of each flood that HEC-HMS can make again from its rain.

    A storm's runoff depends on the step, and a run has only one: the shortest of its storms'.
    """
    floods = named_inflows(study).values()
    storms = {one: one.storm for one in floods if isinstance(one, SeriesFlood) and one.storm}
    shortest = min(map(storm_step, storms.values()), default=0.0)
    return {flood: storm for flood, storm in storms.items() if storm_step(storm) == shortest}


def choose_window(flood: RoutedFlood, tables: tuple[DamTable, ...]) -> RunWindow:
    """Return a run's period, with a step at which HEC-HMS's Puls routing suits the tables.

    The routing must be stable, and keep the tables' peaks at each dam and at the outlet. A lag that
    is no whole number of steps flattens a peak, so it may shorten the step too. If no step will do,
    the shortest is taken, with a warning.
    """
    study, duration = flood.study, float(flood.run.seconds[-1])
    start = study.run.start or DEFAULT_START
    if start.second:
        warn(f"HEC-HMS counts in minutes, so its run starts at {start:%H:%M}.")
    tabled = flood.peaks(tables)
    peaks = np.append(tabled.outflow, tabled.outlet)
    for step in _steps_to_try(study, start, duration):
        window = window_for(start, duration, step)
        found, stable = _puls_peaks(study, flood.started(tables), window)
        error = float(np.max(np.abs(found - peaks) / np.maximum(peaks, flood.least_peak)))
        if error <= _STEP_LIMIT and step <= stable:
            return window
    which = f'the flood "{flood.name}"' if flood.name else "this flood"
    if error > 2 * _STEP_LIMIT:
        warn(
            f"Even 1 min, the shortest step of HEC-HMS, is long for {which}: its routing will "
            f"miss the tables' peak by {error:.2%}. Take the peak from `hecbridge route`."
        )
    if step > stable:
        warn(
            f"The steepest part of the tables needs a step under {stable:.0f} s, and HEC-HMS has "
            f"none under 1 min. In {which} its outflow may ripple there."
        )
    return window


def _steps_to_try(study: Study, start: datetime, duration: float) -> list[float]:
    """Return the steps [s] of HEC-HMS that suit a run's start and length, the longest first.

    A storm's own step is the longest, because its flood depends on the step.
    """
    handy = next((step for step in HMS_STEPS if duration / step <= _HANDY_STEPS), HMS_STEPS[-1])
    longest = min(map(storm_step, storms_of(study).values()), default=handy)
    since_midnight = 3600 * start.hour + 60 * start.minute
    return [step for step in HMS_STEPS[::-1] if step <= longest and since_midnight % step == 0]


def _inflow(flood: Flood, storm: Storm | None, window: RunWindow) -> Floats:
    """Return a flood [m3/s] at each time of the window, as HEC-HMS will have it."""
    if storm:
        flood = SeriesFlood(*storm_hydrograph(storm, window.step), flood.base_flow)
    return sample_flood(flood, window.seconds())


def routed_by_hms(table: DamTable, inflow: Floats, step: float) -> tuple[Floats, Floats, float]:
    """Return the outflow and storage by HEC-HMS's Puls step, and the longest stable step [s]."""
    start = float(np.interp(table.start_stage, table.stage, table.storage))
    outflow, storage = puls(table.storage, table.discharge, inflow, step, start)
    return outflow, storage, longest_stable_step(table.storage, table.discharge, storage)


def _puls_peaks(
    study: Study, tables: tuple[DamTable, ...], window: RunWindow
) -> tuple[Floats, float]:
    """Return the peaks by HEC-HMS's routing, and the longest stable step [s].

    The peaks are each dam's outflow, and last the flow at the outlet.
    """
    peaks, stable_steps, storms = np.empty(len(tables) + 1), [], storms_of(study)
    arriving: defaultdict[int | None, Floats] = defaultdict(lambda: np.zeros(len(window.seconds())))
    for at, flood in ((0, flood_of(study)), *enumerate(study.side_inflows)):
        if flood:
            arriving[at] += _inflow(flood, storms.get(flood), window)
    for at in study.network.order:
        flow, _, stable = routed_by_hms(tables[at], arriving[at], window.step)
        drain, peaks[at] = study.drains[at], flow.max()
        arriving[drain.below] += lagged(flow, drain.travel_time, window.step, flow[0])
        stable_steps.append(stable)
    peaks[-1] = arriving[None].max()
    return peaks, min(stable_steps)
