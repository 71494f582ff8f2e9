"""Everything that can be read from a HEC-RAS plan or project: results and input tables."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

from hecbridge._errors import InputError
from hecbridge._notices import warn
from hecbridge._series import Axis, Floats, Record, Series
from hecbridge._units import UnitSystem
from hecbridge.formats.ras._find_runs import (
    GeometryReader,
    find_runs,
    geometry_reader,
    hdf_run,
    loose_hdf_files,
)
from hecbridge.formats.ras._inputs import PlanInputs, with_flow_file
from hecbridge.formats.ras._outputs import line_names
from hecbridge.formats.ras._project import extension_of, find_project, project_beside, volume_unit
from hecbridge.formats.ras._run import RasRun
from hecbridge.formats.ras._unsteady import RATING, STAGE
from hecbridge.formats.ras.hdf._columns import SeriesFilter

_TEXT_FILES = ("Geom File", "Unsteady File", "Flow File")


def list_records(
    path: Path, cells: bool = False, element: str = "*", variable: str | None = None
) -> list[Record]:
    """List an HDF file, a plan, a geometry or flow file, or a whole project.

    With `cells`, the 2D cells and faces whose names match `element` are listed too. Given one
    of our names as `variable`, series of other variables may be left out.
    """
    wanted, read = SeriesFilter(element if cells else None, variable), geometry_reader()
    if loose := loose_hdf_files(path):
        return [record for file in loose for record in _of_hdf(hdf_run(file, wanted), cells)]
    extension = "" if path.is_dir() else extension_of(path)
    if extension[:1] in ("g", "u", "f"):
        project = project_beside(path)
        return _of_text(path, project.units if project else None, read)
    project = find_project(path)
    runs = find_runs(path, wanted, read)
    for run in runs:
        _warn_of_gaps(run)
    files = [file for key in _TEXT_FILES for file in project.files(key)]
    if extension:
        files = [file for file in files if any(_uses(run, file) for run in runs)]
    tables = [record for file in files for record in _of_text(file, project.units, read)]
    return [*(output for run in runs for output in run.outputs), *tables]


def _uses(run: RasRun, file: Path) -> bool:
    return run.plan is not None and extension_of(file) in (run.plan.geometry, run.plan.flow)


def outputs_of(run: RasRun) -> list[Record]:
    """A run's series, with a warning of what they lack. A failed run that has none is an error."""
    if run.failure and not run.outputs:
        raise InputError(f"{run.path}: {run.failure}")
    _warn_of_gaps(run)
    return list(run.outputs)


def _of_hdf(run: RasRun, cells: bool) -> list[Record]:
    outputs = outputs_of(run)
    if run.has_cells and not (cells or run.outputs):
        warn(f"{run.path}: all its results are for 2D cells and faces. Add --cells to list them.")
    tables = _tables(run.as_run, run.name, run.units) if run.as_run else ()
    return [*outputs, *tables]


def _warn_of_gaps(run: RasRun) -> None:
    for gap in filter(None, (run.failure, run.unread, *run.left_out)):
        warn(f"{run.path}: {gap}")


def _of_text(path: Path, units: UnitSystem | None, read: GeometryReader) -> list[Record]:
    inputs = (
        read(path) if extension_of(path).startswith("g") else with_flow_file(PlanInputs(), path)
    )
    return list(_tables(inputs, path.name, units))


def _tables(inputs: PlanInputs, source: str, units: UnitSystem | None) -> Iterator[Record]:
    length, flow, volume = (units.length, units.flow, volume_unit(units)) if units else ("", "", "")

    def record(element: str, variable: str, unit: str, table: Floats, axis: Axis) -> Record:
        index_variable, index_unit = ("stage", length) if axis == "table" else ("", "")
        return Record(
            f"{source}/input/{element}/{variable}",
            element,
            variable,
            unit,
            len(table),
            partial(Series, table[:, 0], table[:, 1]),
            run=source,
            axis=axis,
            index_variable=index_variable,
            index_unit=index_unit,
        )

    names = line_names((each.area, each.element) for each in inputs.conditions)
    for condition in inputs.conditions:
        element = names[condition.area, condition.element]
        kind, table = condition.kind, condition.table
        if kind == RATING and len(table):
            first = min(condition.profiles, default=0)
            name = f"rating from profile {first + 1}" if first else "rating"
            yield record(element, name, flow, table, "table")
        elif kind.endswith("Hydrograph") and len(table):
            unit = length if kind == STAGE else flow if "flow" in kind.lower() else ""
            yield record(element, kind.lower(), unit, table, "elapsed")
    for structure in inputs.structures:
        if len(table := structure.rating()) and not structure.rated_by_flow:
            yield record(structure.name, "outlet rating", flow, table, "table")
    for name, table in inputs.storage.items():
        yield record(name, "storage table", volume, table, "table")
