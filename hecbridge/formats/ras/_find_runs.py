"""Finds the runs at a path: a plan's results are its HDF file, or failing that its DSS records."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache
from pathlib import Path

from hecbridge._notices import warn
from hecbridge._units import UnitSystem
from hecbridge.formats.dss._file import DssFile
from hecbridge.formats.ras._dss_outputs import dss_outputs
from hecbridge.formats.ras._inputs import PlanInputs, geometry_inputs, with_flow_file
from hecbridge.formats.ras._project import (
    PlanFile,
    RasProjectFile,
    dss_file,
    extension_of,
    file_beside,
    find_project,
    project_beside,
    project_of_dss,
    projects_in,
    read_plan,
)
from hecbridge.formats.ras._run import RasRun
from hecbridge.formats.ras.hdf._columns import SeriesFilter
from hecbridge.formats.ras.hdf._file import SEDIMENT, STEADY, UNSTEADY, open_hdf, units_of
from hecbridge.formats.ras.hdf._inputs import read_inputs
from hecbridge.formats.ras.hdf._series import list_outputs
from hecbridge.formats.ras.hdf._summary import read_summary, read_window

GeometryReader = Callable[[Path], PlanInputs]

_NO_CELLS = SeriesFilter()
_SEDIMENT = "Its results are those of a sediment (quasi-unsteady) run, which are not read."


def geometry_reader() -> GeometryReader:
    """Parses each geometry once, for all the plans of one job."""
    return cache(geometry_inputs)


def find_runs(
    path: Path, wanted: SeriesFilter = _NO_CELLS, read: GeometryReader | None = None
) -> list[RasRun]:
    """The run of a plan or its HDF file, or of every plan in a project, a folder or a DSS file."""
    open_dss, read = cache(DssFile), read or geometry_reader()
    if path.suffix.lower() == ".dss" and (owner := project_of_dss(path)):
        return [_dss_run(owner, plan, open_dss, read, path) for plan in owner.plans()]
    if files := loose_hdf_files(path):
        return [_with_its_plan(hdf_run(file, wanted), read) for file in files]
    project = find_project(path)
    return [
        _with_text(hdf_run(found, wanted), project.units, plan, read)
        if (found := project.file(f"{plan.extension}.hdf"))
        else _dss_run(project, plan, open_dss, read)
        for plan in plans_at(path, project)
    ]


def plans_at(path: Path, project: RasProjectFile) -> list[PlanFile]:
    """The plan at a path, those that use the geometry or flow file there, or else all."""
    extension = "" if path.is_dir() else extension_of(path)
    if extension.startswith("p"):
        return [read_plan(path)]
    return project.plans_using(path) if extension else project.plans()


def loose_hdf_files(path: Path) -> list[Path]:
    """The path itself, unless it is a project's text file; or a folder's, if it has no project."""
    if path.is_dir():
        return [] if projects_in(path) else sorted(path.glob("*.[pP][0-9][0-9].[hH][dD][fF]"))
    suffix = path.suffix.lower().removeprefix(".")
    return [] if suffix and suffix in ("prj", extension_of(path)) else [path]


def hdf_run(path: Path, wanted: SeriesFilter = _NO_CELLS) -> RasRun:
    """A run from its HDF file alone. One that is read for a single variable has no inputs."""
    with open_hdf(path) as file:
        listing = list_outputs(file, path, path.stem, wanted)
        found = any(each.variable == wanted.variable for each in listing.outputs)
        if wanted.variable and not found:  # the caller will want to say what there is instead
            listing = list_outputs(file, path, path.stem, SeriesFilter(wanted.cells))
        return RasRun(
            path.stem,
            path,
            units_of(file),
            listing.outputs,
            steady=STEADY in file and UNSTEADY not in file,
            has_cells=listing.has_cells,
            window=read_window(file, path),
            summary=None if extension_of(path).startswith("g") else read_summary(file),
            as_run=None if found else read_inputs(file, path),
            unread=_SEDIMENT if SEDIMENT in file and not listing.outputs else "",
            left_out=listing.left_out,
        )


def _with_its_plan(run: RasRun, read: GeometryReader) -> RasRun:
    """The results give the units, so the plan's text files serve even without their project."""
    project, extension = project_beside(run.path), extension_of(run.path)
    units = project.units if project else run.units
    found = file_beside(run.path, extension) if extension.startswith("p") else None
    return _with_text(run, units, read_plan(found), read) if found and units else run


def _geometry(plan: PlanFile, read: GeometryReader) -> PlanInputs:
    found = plan.geometry_file
    return read(found) if found else PlanInputs()


def _with_text(run: RasRun, units: UnitSystem, plan: PlanFile, read: GeometryReader) -> RasRun:
    if run.units not in (None, units):
        warn(
            f"{run.path}: the results are not in the units of their project, so they are "
            "out of date and are not compared with it. Compute the plan again."
        )
        return replace(run, in_other_units=True)
    saved = with_flow_file(_geometry(plan, read), plan.flow_file)
    return replace(run, units=units, saved=saved, plan=plan)


def _dss_run(
    project: RasProjectFile,
    plan: PlanFile,
    open_dss: Callable[[Path], DssFile],
    read: GeometryReader,
    chosen: Path | None = None,
) -> RasRun:
    """From the DSS file that the user chose, or else from the one that the plan names."""
    steady = plan.flow.startswith("f")
    run = RasRun(plan.path.name, plan.path, project.units, steady=steady, plan=plan)
    name = plan.text.value("DSS File") or "dss"
    path = chosen or dss_file(project, plan)
    if steady or (path is None and name.lower() == "dss"):
        return run
    if path is None:
        return replace(
            run,
            unread=f'The plan writes to "{name}", which is not in its folder. Compute the plan, or '
            f"name {project.path.stem}.dss if its results are there.",
        )
    if outputs := dss_outputs(open_dss(path), plan, _geometry(plan, read).geometry, run.name):
        run = replace(run, path=path, outputs=outputs, window=plan.window())
        return _with_text(run, project.units, plan, read)
    return run


def saved_run(
    project: RasProjectFile, plan: PlanFile, read: GeometryReader | None = None
) -> RasRun:
    """A plan as its text files now have it, without any results."""
    steady = plan.flow.startswith("f")
    window = None if steady else plan.window()
    run = RasRun(plan.path.name, plan.path, project.units, steady=steady, window=window)
    return _with_text(run, project.units, plan, read or geometry_reader())
