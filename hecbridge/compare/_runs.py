"""The runs that a path holds, and the figures of each: as they are stored, or as we solve them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import timedelta
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hecbridge._errors import InputError
from hecbridge._series import Floats
from hecbridge._units import UnitSystem, si_factor
from hecbridge.check.hms import _project as hms_checks
from hecbridge.check.ras import _plans as ras_checks
from hecbridge.formats._sources import identify
from hecbridge.formats.hms._project import HmsProjectFiles, open_project
from hecbridge.formats.hms._results import was_computed
from hecbridge.formats.hms._textfile import HmsBlock
from hecbridge.formats.ras._dss_results import read_maxima
from hecbridge.formats.ras._location import (
    BOUNDARY_LINE,
    SECTION,
    STORAGE_AREA,
    RasOutput,
    same_name,
)
from hecbridge.formats.ras._project import extension_of, find_project, project_of_dss
from hecbridge.formats.ras._results import RasRun, find_runs
from hecbridge.formats.ras.hdf._series import CellMaxima, highest_cells
from hecbridge.models.hms._flows import basin_run, runs_named, warn_of_doubts
from hecbridge.models.hms._network import ElementFlood, outline_of
from hecbridge.models.hms._run import BasinRun, stated_flood, stored_series
from hecbridge.models.hms._solve import solve, stored_outflows, within_tables
from hecbridge.models.ras._plans import river_of, saved_plan
from hecbridge.models.ras._river import River, UnsupportedError
from hecbridge.preview._hms import not_solved
from hecbridge.preview._pairs import RunFigures, key_of
from hecbridge.preview._result import DIMENSIONS, NO_TIMES, NotSolved, Trace, Variable
from hecbridge.preview.ras._whole import steady_figures, unsteady_figures

_SOLVE = "Or give --solve to compare hecbridge's own solutions."


def runs_at(path: Path) -> Sequence["HmsSide"] | Sequence["RasSide"]:
    """Return the runs of an HEC-HMS project, or the HEC-RAS plans that a path stands for."""
    source = identify(path)
    if source == "hms":
        project = open_project(path)
        return [HmsSide(project, block) for block in runs_named(project, ["*"])]
    if source == "ras" or (source == "dss" and project_of_dss(path)):
        if runs := find_runs(path):
            return [RasSide(run) for run in runs]
        raise InputError(f"{path}: there is no plan to compare. Save one in HEC-RAS.")
    raise InputError(
        f"{path}: no project says which runs this file holds. Name an HEC-HMS project (.hms), or "
        "a HEC-RAS project, plan or HDF file."
    )


def _only_stated(stated: ElementFlood) -> Trace:
    return Trace(NO_TIMES, np.empty(0), stated)


# --- A run of HEC-HMS


@dataclass(frozen=True, eq=False)
class HmsSide:
    """One of the two HEC-HMS runs of a comparison."""

    project: HmsProjectFiles
    block: HmsBlock
    program = "HEC-HMS"

    @property
    def name(self) -> str:
        return self.block.name

    @property
    def names(self) -> list[str]:
        return [self.name]

    @property
    def has_results(self) -> bool:
        return was_computed(self.project, self.block)

    @cached_property
    def run(self) -> BasinRun:
        return basin_run(self.project, self.block)

    def why_out_of_date(self) -> str:
        return hms_checks.why_out_of_date(self.project, self.block)

    def stored(self) -> RunFigures:
        """Return the stored series, and the results XML's figures where there are none."""
        if not self.has_results:
            raise InputError(
                f'{self.project.path}: run "{self.name}" has no results. Compute it. {_SOLVE}'
            )
        run, summary, figures = self.run, self.project.summary(self.name), self._figures()
        series, times = stored_outflows(run, run.network.elements), run.window.times()
        for element in run.network.elements:
            stated = stated_flood(summary, element) if summary else ElementFlood()
            if outflow := series.get(element):
                level = outflow.stage  # a reach or a junction has one only by a rating
                level = (
                    stored_series(run, element.name, "STAGE", "length") if level is None else level
                )
                _add_outflow(figures, element.name, times, outflow.flow, level)
            elif stated.peak is not None:
                figures.add("", element.name, "flow", _only_stated(stated))
                figures.notes[:] = ["A figure with no stored series is that of the results XML."]
            else:
                reason = f'Run "{self.name}" has no whole series for it. Compute the run again.'
                figures.not_solved.append(NotSolved(element.name, reason))
            if (
                stated.stage is not None
                and (key_of("", element.name), "stage") not in figures.traces
            ):
                stage = _only_stated(ElementFlood(stated.stage))
                figures.add("", element.name, "stage", stage)
        return figures

    def solved(self) -> RunFigures:
        run, figures = self.run, self._figures()
        solution, times = within_tables(run, solve(run)), run.window.times()
        warn_of_doubts(run, solution.outflows.values())
        for element, outflow in solution.outflows.items():
            _add_outflow(figures, element.name, times, outflow.flow, outflow.stage)
        figures.not_solved += not_solved(solution)
        return figures

    def _figures(self) -> RunFigures:
        figures = RunFigures(self.name, self.run.units, outline=outline_of(self.run.network))
        figures.name("", (element.name for element in self.run.network.elements))
        return figures


def _add_outflow(
    figures: RunFigures, element: str, times: NDArray[Any], flow: Floats, stage: Floats | None
) -> None:
    figures.add("", element, "flow", Trace(times, flow))
    if stage is not None:
        figures.add("", element, "stage", Trace(times, stage))


# --- A plan of HEC-RAS


_VARIABLES: tuple[Variable, ...] = ("stage", "flow")
_IN_A_MESH = (BOUNDARY_LINE, "reference line", "reference point")  # whose cells record the maxima
# The stage at a structure is that of the cross section or the area beside it.
_WITH_A_STAGE = (SECTION, STORAGE_AREA, *_IN_A_MESH)
_FLOW_AREA = "2D area"


@dataclass(frozen=True, eq=False)
class RasSide:
    """One of the two HEC-RAS plans of a comparison."""

    run: RasRun
    program = "HEC-RAS"

    @property
    def name(self) -> str:
        return self.run.name

    @property
    def names(self) -> list[str]:
        """Its title, its file's name, its number and its short identifier."""
        plan = self.run.plan
        title, short_id = (plan.title, plan.short_id) if plan else ("", "")
        return [title, self.name, extension_of(Path(self.name)), short_id]

    @property
    def has_results(self) -> bool:
        return self.run.has_results

    def why_out_of_date(self) -> str:
        return ras_checks.why_out_of_date(self.run)

    def stored(self) -> RunFigures:
        """Return the stored stages and flows, each with any maximum that the run recorded."""
        run = self.run
        if not run.has_results:
            cause = run.failure or run.unread or "it has no results. Compute it in HEC-RAS."
            raise InputError(f"{run.path}: {cause.removesuffix('.')}. {_SOLVE}")
        if run.units is None:
            raise InputError(f"{run.path}: it gives no units. Put it beside its project (.prj).")
        figures = RunFigures(run.name, run.units, river=_river(run))
        figures.name(SECTION, (x.name for x in figures.river.sections) if figures.river else ())
        figures.name(STORAGE_AREA, run.inputs.areas if run.inputs else ())
        axis = "profile" if run.steady else "time"
        outputs = [x for x in run.outputs if x.variable in _VARIABLES and x.axis == axis]
        for each in outputs:
            variable: Variable = "stage" if each.variable == "stage" else "flow"
            is_wanted = variable == "flow" or each.kind in _WITH_A_STAGE
            if is_wanted and (trace := _stored_trace(run, each, variable)):
                figures.add(each.kind, each.element, variable, trace)
                figures.profiles = trace.index.tolist() if run.steady else None
        _add_maxima(figures, run)
        geometry = run.saved.geometry if run.saved else None
        for area in (x for x in geometry.storage_areas if x.is_2d) if geometry else ():
            figures.traces.pop((key_of(STORAGE_AREA, area.name), "stage"), None)  # it has many
        return figures

    def shares_results_with(self, other: "RasSide") -> bool:
        """Return whether two plans write the same DSS records, which then hold only the later."""
        one, two = self.run, other.run
        if not (one.plan and two.plan) or one.plan.path.samefile(two.plan.path):
            return False
        return one.path.samefile(two.path) and same_name(one.plan.short_id, two.plan.short_id)

    @cached_property
    def to_solve(self) -> tuple[RasRun, River]:
        """The plan as its text files have it. Raises UnsupportedError."""
        if self.run.plan is None:
            raise InputError(
                f"{self.run.path}: --solve needs its plan, geometry and flow files beside it."
            )
        return saved_plan(find_project(self.run.plan.path), self.run.plan)


def solved_plans(sides: Sequence[RasSide]) -> list[RunFigures]:
    """Solve plans from their text files. Raises UnsupportedError or SolverError."""
    plans = [side.to_solve for side in sides]
    if any(run.steady for run, _ in plans):
        return [steady_figures(*plan) for plan in plans]
    return unsteady_figures(plans)


def _river(run: RasRun) -> River | None:
    assert run.units is not None
    try:
        return river_of(run, run.units)
    except UnsupportedError:  # it has only 2D areas, or no geometry
        return None


def _factor(run: RasRun, output: RasOutput, variable: Variable) -> float:
    assert run.units is not None
    dimension = DIMENSIONS[variable]
    return si_factor(output.unit or run.units.label(dimension), dimension, output.id)


def _stored_trace(run: RasRun, output: RasOutput, variable: Variable) -> Trace | None:
    """Return a stored series in SI. Of an unsteady run, it is what lies in the plan's window."""
    found = run.aligned(output.kind, output.element, variable)
    if found is None:
        return None
    index, values = found[0], found[1][0] * _factor(run, output, variable)
    if run.steady:
        return Trace(index, values)
    index, values = index[np.isfinite(values)], values[np.isfinite(values)]
    if not index.size:
        return None
    step = np.timedelta64(timedelta(seconds=run.step or 0))
    is_sampled = len(index) < 2 or bool(np.diff(index).max() > step)
    return Trace(index, values, is_sampled=is_sampled and output.kind not in _IN_A_MESH)


_SAME_RUN = 1e-3  # m, or of a flow, by which a series may top its maximum


def _add_maxima(figures: RunFigures, run: RasRun) -> None:
    """Give each series the maximum that the run recorded, and add those that have no series.

    A maximum below its series is left over from an earlier run, and so may those be that have none.
    """
    alone, are_current = [], True
    for kind, element, variable, highest in _maxima(figures, run):
        trace, stated = figures.traces.get((key_of(kind, element), variable)), ElementFlood(highest)
        if trace is None:
            alone.append((kind, element, variable, _only_stated(stated)))
        elif highest >= trace.peak() - _SAME_RUN * max(1.0, abs(highest) * (variable == "flow")):
            figures.add(kind, element, variable, replace(trace, stated=stated, is_sampled=False))
        elif variable == "stage":
            are_current = False
    for each in alone if are_current else ():
        figures.add(*each)


def _maxima(figures: RunFigures, run: RasRun) -> Iterator[tuple[str, str, Variable, float]]:
    """Yield the sort, name, variable and value in SI of each maximum over every time step."""
    if run.steady:
        return
    for variable in _VARIABLES:
        for each in (x for x in run.outputs if x.variable == f"maximum {variable}"):
            highest = float(each.load().values[0]) * _factor(run, each, variable)
            yield each.kind, each.element, variable, highest
    if run.path.suffix.lower() == ".dss" and run.plan and figures.river:
        recorded = read_maxima(run.path, run.plan)
        for section in figures.river.sections:
            place = section.location
            key = f"{place.river} {place.reach}".upper(), float(np.float32(place.chainage or 0))
            for variable in (x for x in _VARIABLES if (*key, x) in recorded):
                factor = figures.units.factor(DIMENSIONS[variable])
                yield SECTION, section.name, variable, recorded[*key, variable] * factor


# --- The cells of 2D areas


_SAME_CELL = 0.01  # m between two centres


def add_cells(sides: Sequence[RasSide], figures: Sequence[RunFigures]) -> None:
    """Add, for each 2D area that has one mesh in both plans, the cell whose stage rises most.

    A cell that stays dry has the stage of its ground, which may be raised without harm.
    """
    cells = [highest_cells(side.run.path) if side.run.as_run else {} for side in sides]
    for side, own, areas in zip(sides, figures, cells, strict=True):
        own.name(STORAGE_AREA, areas or ["the 2D areas"] * side.run.has_cells)
    old = {name.casefold(): mesh for name, mesh in cells[0].items()}
    for area, mesh in (each for each in cells[1].items() if each[0].casefold() in old):
        was, now = _in_si(old[area.casefold()], figures[0].units), _in_si(mesh, figures[1].units)
        if not _is_one_mesh(was, now):
            continue
        rises = np.where(now.is_wet, now.stages - was.stages, np.nan)
        for own, each in zip(figures, (was, now), strict=True):
            del own.names[key_of(STORAGE_AREA, area)]
            own.notes.append("Of the wet cells of a 2D area, the one that rises most is shown.")
            if np.isfinite(rises).any():
                cell = int(np.nanargmax(rises))
                stage = _only_stated(ElementFlood(float(each.stages[cell])))
                own.add(_FLOW_AREA, f"{area}/cell {cell}", "stage", stage)


def _in_si(cells: CellMaxima, units: UnitSystem) -> CellMaxima:
    metres = units.factor("length")
    return cells._replace(stages=cells.stages * metres, centres=cells.centres * metres)


def _is_one_mesh(one: CellMaxima, other: CellMaxima) -> bool:
    is_alike = (one.stages.shape, one.centres.shape) == (other.stages.shape, other.centres.shape)
    return is_alike and np.allclose(one.centres, other.centres, rtol=0, atol=_SAME_CELL)


def name_the_missing(figures: RunFigures) -> None:
    """Name as not solved each cross section and area of a stored plan that has no stage."""
    reasons = {
        SECTION: "No stage of it is stored. Add it to the plan's output locations, and compute.",
        STORAGE_AREA: (
            "No stage of it is stored, or it is a 2D area. The cells of one are compared only "
            "between two HDF files with the same mesh."
        ),
    }
    for key, name in figures.names.items():
        trace = figures.traces.get((key, "stage"))
        if key.kind in reasons and (trace is None or np.isnan(trace.peak())):
            figures.not_solved.append(NotSolved(name, reasons[key.kind]))
