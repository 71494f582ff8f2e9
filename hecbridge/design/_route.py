"""The `route` job: a study's flood through its dams, in the study's units and in files."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hecbridge._errors import InputError
from hecbridge._notices import collecting, warn
from hecbridge._series import Floats, Record, Series
from hecbridge.design._frames import Tabular, unit_labels
from hecbridge.files._disk import output_path
from hecbridge.formats._dates import hec_date
from hecbridge.formats.tables._writer import Column
from hecbridge.routing.pools._dam_network import PoolRun
from hecbridge.simulation._cautions import Simulation, simulate, warn_of_laws
from hecbridge.simulation._flood import (
    RunWithReach,
    dam_inflows,
    output_times,
    peak_inflows,
    simulate_at,
    tailwater_stages,
)
from hecbridge.simulation._rock import Band, under_each_law
from hecbridge.study._drains import OUTLET
from hecbridge.study._model import DEFAULT_START, Study, StudyLike, as_study, under_flood

# --- The result


_ELAPSED = "time (s)"
_FORMATS = (".csv", ".xlsx", ".dss", ".txt", "")


@dataclass(frozen=True, eq=False)
class RoutedDam:
    """One dam's peaks, found between the output steps, and its series at them.

    `band` gives `peak_outflow` and `peak_stage` under each flow law, if it was asked for.
    `drawdown` runs from the highest pool until a tenth of the stored flood is left. It is infinite
    if that never happens, and NaN if an inflow series ends first.
    """

    name: str
    peak_inflow: float
    peak_outflow: float
    peak_stage: float
    peak_storage: float
    time_of_peak: float  # of the outflow, in seconds from the start
    band: dict[str, dict[str, float]]
    inflow: Floats = field(repr=False)
    outflow: Floats = field(repr=False)
    stage: Floats = field(repr=False)
    storage: Floats = field(repr=False)
    freeboard: float  # the crest less the peak stage
    drawdown: float  # in seconds
    peak_tailwater: float | None  # the highest stage just below the dam; None for a free outfall
    tailwater: Floats = field(repr=False)


@dataclass(frozen=True, eq=False)
class RoutedOutlet:
    """The flow at the outlet, where the branches meet after their travel times."""

    peak_flow: float
    time_of_peak: float  # in seconds from the start
    flow: Floats = field(repr=False)


@dataclass(frozen=True, eq=False)
class ReachStation:
    """The flood at one place along a [reach], `distance` upstream of the dam."""

    distance: float
    bed: float
    peak_flow: float
    peak_stage: float
    time_of_peak: float  # of the flow, to the nearest output step
    flow: Floats = field(repr=False)
    stage: Floats = field(repr=False)


@dataclass(frozen=True, eq=False)
class RouteResult(Tabular):
    """A study's routed flood, in the study's units. `volume_error` is a fraction of the volume."""

    units: dict[str, str]
    volume_error: float
    duration: float
    step: float
    start: datetime | None
    dams: tuple[RoutedDam, ...]
    warnings: tuple[str, ...]
    seconds: Floats = field(repr=False)
    study: Study = field(repr=False)
    flood: str | None  # the name of the [[flood]]; None for [inflow]
    stations: tuple[ReachStation, ...]
    outlet: RoutedOutlet

    def _series(self) -> dict[tuple[str, str, str], Floats]:
        """Return each series, keyed by its dam or station, its variable and its unit."""
        units = self.study.units
        labels = {
            "inflow": units.flow,
            "outflow": units.flow,
            "stage": units.length,
            "storage": units.volume,
        }
        series = {
            (dam.name, name, unit): getattr(dam, name)
            for dam in self.dams
            for name, unit in labels.items()
        }
        for dam, drain in zip(self.dams, self.study.drains, strict=True):
            if drain.tailwater:
                series[dam.name, "tailwater", units.length] = dam.tailwater
        if not self.study.network.is_row:
            series[OUTLET, "flow", units.flow] = self.outlet.flow
        reach = self.study.spec.reach
        for station in self.stations if reach and reach.stations else ():
            place = f"{station.distance:.10g} {units.length} upstream"
            series[place, "flow", units.flow] = station.flow
            series[place, "stage", units.length] = station.stage
        return series

    def _columns(self) -> dict[str, Column]:
        columns: dict[str, Column] = {_ELAPSED: self.seconds}
        only = self.dams[0].name if len(self.dams) == 1 else None
        for (place, name, unit), values in self._series().items():
            prefix = "" if place == only else f"{place} "
            columns[f"{prefix}{name} ({unit})"] = values
        return columns

    def _file_columns(self) -> dict[str, Column]:
        columns = self._columns()
        if self.start is None:
            return columns
        del columns[_ELAPSED]
        return {"time": _dated(self.start, self.seconds), **columns}

    def _write(self, path: Path) -> None:
        if path.suffix.lower() == ".dss":
            _write_hydrographs(path, self.study, self.seconds, self._series())
        else:
            super()._write(path)


# --- Routing


def route(
    study: StudyLike,
    *,
    band: Band = False,
    output: str | PathLike[str] | None = None,
    flood: str | None = None,
) -> RouteResult:
    """Route the study's flood through all its dams together.

    `band` adds the peaks under the usual flow laws, under "all" of them, or under those it lists.
    `flood` names a `[[flood]]` to route in place of `[inflow]`.
    `output` is a .csv, .xlsx or .dss file for the hydrographs, with dates if the study has them.
    """
    with collecting() as warnings:
        loaded = under_flood(as_study(study), flood)
        path = None
        if output is not None:
            path = output_path(output, "hydrographs", *_FORMATS, inputs=loaded.files)
        result = routed_flood(loaded, band)
        if path:
            result._write(path)
    return replace(result, warnings=tuple(warnings))


def routed_flood(study: Study, band: Band = False) -> RouteResult:
    """Route a loaded study. Its warnings go to the caller, and not into the result."""
    distances = _station_distances(study)
    simulation = simulate(study, distances)
    run, flow = simulation.run, study.units.factor("flow")
    variants = under_each_law(study, band)
    by_law = {law: simulate_at(one, output_times(one)) for law, one in variants.items()}
    warn_of_laws(study, {law: other.peak_stage for law, other in by_law.items()})
    return RouteResult(
        units=unit_labels(study.units),
        volume_error=run.volume_error,
        duration=float(run.seconds[-1]),
        step=float(run.seconds[1]),
        start=study.run.start,
        dams=_dams(simulation, by_law),
        warnings=(),
        seconds=run.seconds,
        study=study,
        flood=study.event.name,
        stations=_stations_of(study, run, distances),
        outlet=RoutedOutlet(run.outlet_peak / flow, run.outlet_time, run.outlet / flow),
    )


def _dams(simulation: Simulation, by_law: dict[str, PoolRun]) -> tuple[RoutedDam, ...]:
    study, run = simulation.study, simulation.run
    length, volume, flow = study.units.factors("length", "volume", "flow")
    inflows, peaks = dam_inflows(study, run), peak_inflows(study, run)
    below = [tailwater_stages(study, run, at) for at in range(len(study.dams))]
    return tuple(
        RoutedDam(
            name=dam.name,
            peak_inflow=float(peaks[at]) / flow,
            peak_outflow=float(run.peak_outflow[at]) / flow,
            peak_stage=float(run.peak_stage[at]) / length,
            peak_storage=float(run.peak_storage[at]) / volume,
            time_of_peak=float(run.time_of_peak[at]),
            band={
                law: {
                    "peak_outflow": float(other.peak_outflow[at]) / flow,
                    "peak_stage": float(other.peak_stage[at]) / length,
                }
                for law, other in by_law.items()
            },
            inflow=inflows[at] / flow,
            outflow=run.outflow[at] / flow,
            stage=run.stage[at] / length,
            storage=run.storage[at] / volume,
            freeboard=float(dam.crest - run.peak_stage[at]) / length,
            drawdown=float(simulation.drawdowns[at]),
            peak_tailwater=None if (top := below[at][1]) is None else top / length,
            tailwater=below[at][0] / length,
        )
        for at, dam in enumerate(study.dams)
    )


# --- Stations along a [reach]


_STATION_SHARES = (0.0, 0.25, 0.5, 0.75, 1.0)  # of a reach that names no stations


def _station_distances(study: Study) -> list[float]:
    """Return the stations' distances upstream of the dam [m], the farthest first."""
    if not (study.reach and study.spec.reach):
        return []
    given = [study.units.factor("length") * one for one in study.spec.reach.stations or ()]
    distances = given or [study.reach.length * share for share in _STATION_SHARES]
    return sorted({min(distance, study.reach.length) for distance in distances}, reverse=True)


def _stations_of(study: Study, run: PoolRun, distances: list[float]) -> tuple[ReachStation, ...]:
    if study.reach is None:
        return ()
    assert isinstance(run, RunWithReach)
    length, flow = study.units.factors("length", "flow")
    return tuple(
        ReachStation(
            distance=distance / length,
            bed=(study.dams[0].invert + study.reach.slope * distance) / length,
            peak_flow=float(flows.max()) / flow,
            peak_stage=float(stages.max()) / length,
            time_of_peak=float(run.seconds[flows.argmax()]),
            flow=flows / flow,
            stage=stages / length,
        )
        for distance, flows, stages in zip(
            distances, run.station_flow, run.station_stage, strict=True
        )
    )


# --- The series as records of a DSS file


_HMS_NAMES = {"inflow": "flow-combine", "outflow": "flow", "stage": "elevation"}


def _dated(start: datetime, seconds: Floats) -> NDArray[Any]:
    elapsed = np.rint(1000 * seconds).astype("timedelta64[ms]")
    return np.asarray(np.datetime64(start, "ms") + elapsed)


def _write_hydrographs(
    path: Path, study: Study, seconds: Floats, series: Mapping[tuple[str, str, str], Floats]
) -> None:
    """Write `series`, which is keyed by place, variable and unit, as a DSS file."""
    from hecbridge.formats._extracts import write_dss  # which most runs need not load

    if (np.abs(seconds - np.rint(seconds)) > 1e-6).any():
        raise InputError(
            f"{path}: DSS holds whole seconds, and the step is {seconds[1]:g} s. "
            "Set [run] step, or write .csv or .xlsx."
        )
    if study.run.start is None:
        warn(
            f"{path}: DSS needs dates and the study has none, so the run starts on "
            f"{hec_date(DEFAULT_START)}, as an export does. Set [run] start for another date."
        )
    times = _dated(study.run.start or DEFAULT_START, seconds)

    def loaded(dam: str, variable: str, unit: str, values: Floats) -> tuple[Record, Series]:
        one = Series(times, values)
        names = f"{dam} {variable}", dam.replace("/", " "), _HMS_NAMES.get(variable, variable)
        return Record(*names, unit.upper(), values.size, lambda: one, run=study.name), one

    write_dss(path, [loaded(*names, values) for names, values in series.items()])
