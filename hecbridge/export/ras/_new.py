"""Writes a study as whole new HEC-RAS projects, and proves them by solving them.

A project has one reach through the pools of a row of dams, and an unsteady plan of the flood. The
last dam's rating is the downstream boundary, and every other dam is an inline structure. A network
gets a project for each branch. In a row of several dams, each also gets a flow file of its own.
"""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from hecbridge._errors import SolverError
from hecbridge._notices import collecting, warn
from hecbridge._series import Floats
from hecbridge.export._draft import ExportDraft, WrittenTables
from hecbridge.export.ras._new_inflows import (
    MINUTE,
    Sampling,
    calm_seconds,
    computation_step,
    placed_inflows,
    sampled_inflows,
    samplings,
    warn_of_interval,
)
from hecbridge.export.ras._new_sections import Mesh, is_steep, meshes_of
from hecbridge.files._disk import temporary_folder
from hecbridge.files._transaction import Transaction
from hecbridge.formats.ras._geometry import read_geometry
from hecbridge.formats.ras._location import Location
from hecbridge.formats.ras._new_project import (
    REACH,
    NewHydrograph,
    branch_reach,
    geometry_file,
    plan_file,
    project_file,
    unsteady_file,
)
from hecbridge.formats.ras._structures import structures
from hecbridge.formats.ras._unsteady import read_unsteady
from hecbridge.hydraulics._dam import Channel
from hecbridge.hydraulics._drainage import DamNetwork
from hecbridge.hydrology._floods import Flood, SeriesFlood, start_flow
from hecbridge.models._placing import DamTable
from hecbridge.models.ras._edit import boundary_rows, with_rating
from hecbridge.models.ras._river import UnsupportedError
from hecbridge.models.ras._submodels import solve_saved_plan
from hecbridge.simulation._flood import level_peaks
from hecbridge.simulation._table_proof import RoutedFlood
from hecbridge.study._model import DEFAULT_START, Study, flood_of

# --- The branches, each of which is one project
#
# HEC-RAS has no pure delay, and its junction would tie together pools whose backwater is in the
# ratings already. So a project ends where water travels, or joins the pool of another branch.


_STUDY_STEM = 23  # with the name of a reach, it makes a title of 40 characters
_APART = (
    "Each branch is a HEC-RAS project of its own, because HEC-RAS has no pure delay to stand for a "
    "travel time, and the study has no ground for the streams or their junctions. What comes from "
    "another branch is an inflow hydrograph, as `hecbridge route` gives it."
)


@dataclass(frozen=True)
class _RasBranch:
    """A row of dams that makes one project. It has their `numbers` in the whole study."""

    stem: str
    place: Location  # the river and the reach
    numbers: list[int]
    study: Study  # whose units, start and name it takes
    tables: tuple[DamTable, ...]
    flood: RoutedFlood | None  # at these dams alone

    @property
    def reach(self) -> Channel | None:
        """The study's [reach], if it lies in front of this branch."""
        return self.study.reach if self.numbers[0] == 0 else None

    @property
    def peak_inflow(self) -> float:
        """The flood's peak [m3/s], or with no flood the top of the first dam's table."""
        return float(self.flood.run.inflow.max() if self.flood else self.tables[0].discharge[-1])


def _branches(draft: ExportDraft) -> list[_RasBranch]:
    """Return the branches, each before the one that takes its flow."""
    study, floods = draft.study, draft.plan.floods
    rows, tables, branches = _rows(study.network), draft.plan.tables(study.units), []
    for numbers in rows:
        stem, place = draft.stem, REACH
        if len(rows) > 1:
            place = branch_reach(numbers[-1], study.dams[numbers[-1]].name)
            stem = f"{stem[:_STUDY_STEM]}_{place.reach}"
        flood = floods[0].part(numbers) if floods else None
        own = tuple(tables[at] for at in numbers)
        branches.append(_RasBranch(stem, place, numbers, study, own, flood))
    return branches


def _rows(network: DamNetwork) -> list[list[int]]:
    """Return the rows of dams that each stand in the pool of the next.

    Where several stand in one pool, the first in the study carries its row on.
    """
    rows: dict[int, list[int]] = {}  # by their last dams
    for at in network.order:
        upper = next((one for one in network.above(at) if network.drains[one].feels_pool), None)
        rows[at] = [at] if upper is None else [*rows.pop(upper), at]
    return list(rows.values())


# --- The proof, which solves the project from its own bytes


LIMIT = 0.02  # the share by which the project's peak may miss the study's without a warning
_LATE = 1.2  # the project has peaked by this multiple of the level pools' time to peak
_OTHER_START = 0.01  # of a pool's peak storage: a difference at the start that is worth naming


def _project_error(
    stem: str,
    contents: Mapping[str, bytes],
    step: int,
    output: int,
    calm: float,
    flood: RoutedFlood,
    tables: tuple[DamTable, ...],
) -> float | None:
    """Solve the project as a river, and return the signed relative error of its peak outflow.

    The error is that of the last dam, against the full model. `contents` are the files by their
    suffixes. The plan computes every `step` seconds, and the peak is what an interval of `output`
    seconds shows. The inflows are steady for the first `calm` seconds, which are skipped. If the
    solver fails, there is a warning and the result is None.
    """
    run, units = flood.run, flood.study.units
    level = level_peaks(flood.tabled(tables)[0], float(run.seconds[-1]), tolerance=1e-4)
    latest = max(level.time[0, -1], run.time_of_peak[-1])
    start = step * (min(calm, latest) // step)
    end = min(start + _LATE * (latest - start) + 10 * step, run.seconds[-1])
    end = output * np.ceil(end / output)
    try:
        with temporary_folder() as folder:
            for suffix, data in contents.items():
                Path(folder, stem + suffix).write_bytes(data)
            seconds = np.arange(start, end + step / 2, step)
            river, stage, flow = solve_saved_plan(Path(folder, f"{stem}.p01"), seconds)
    except (SolverError, UnsupportedError) as error:
        warn(f"{stem}.prj is not proved, since our solver could not run it: {error}")
        return None
    peak = flow[seconds % output == 0, -1].max()
    off = float(flood.errors(np.array([peak]))[-1])
    if not abs(off) <= LIMIT:
        starts = stage[0, [*(each.above for each in river.structures), -1]]
        relation = f"{off:+.1%} from" if run.peak_outflow[-1] > flood.least_peak else "unlike"
        warn(
            f"Solved as a river, {stem}.prj peaks at {units.show(peak, 'flow')}, which is "
            f"{relation} the study's {units.show(abs(run.peak_outflow[-1]), 'flow')}."
            f"{_other_start(flood, tables, starts)} Take the peak from `hecbridge route`."
        )
    return off


def _other_start(flood: RoutedFlood, tables: tuple[DamTable, ...], starts: Floats) -> str:
    """Return a sentence on the first pool that HEC-RAS starts at another stage, or else "".

    `starts` are the pools' stages [m] in steady flow, in which each is full to its lowest outlet
    however little passes.
    """
    for table, start, peak in zip(tables, starts, flood.run.peak_storage, strict=True):
        in_study, in_project = np.interp([table.start_stage, start], table.stage, table.storage)
        if abs(in_project - in_study) > _OTHER_START * peak:
            level, given = (flood.study.units.show(z, "length") for z in (start, table.start_stage))
            return (
                f" HEC-RAS starts in steady flow, with the pool of {table.name} at {level}, and "
                f"the study starts it at {given}."
            )
    return ""


# --- The project's files


_NO_BETTER = 0.005  # of the peak: a gain that is not worth a less usual plan
_MIXED = "The plan has the mixed flow option on, as the flow comes near to critical depth."


@dataclass(frozen=True)
class _ProjectDraft:
    """One way to write the project, and what came of solving it."""

    contents: dict[str, bytes]  # by suffix
    notes: list[str]
    warnings: list[str]
    error: float | None = None

    @property
    def miss(self) -> float:
        return math.inf if self.error is None else abs(self.error)


def _write_project(branch: _RasBranch, files: Transaction, folder: Path) -> WrittenTables:
    """Stage the project's four files, and return the tables as they read back.

    Shorter intervals, closer sections and the mixed flow option are tried until the peak is within
    `LIMIT` of the study's.
    """
    study, title, flood, tables = branch.study, branch.stem, branch.flood, branch.tables
    units, has_reach = study.units, branch.reach is not None
    peaks = flood.run.peak_stage.tolist() if flood else [table.crest for table in tables]
    meshes = meshes_of(tables, peaks, branch.reach, branch.peak_inflow, units)
    steep = branch.reach is not None and is_steep(branch.reach, branch.peak_inflow)
    pools = meshes[0]
    rating = replace(branch.place, station=pools[-1][-1].station), boundary_rows(tables[-1], units)
    contents = {
        ".prj": project_file(title, units, f"Study {study.name!a}, written by hecbridge."),
        ".g01": _geometry_content(branch, pools),
        ".p01": _plan_content(branch, 86400, 3600, 60, steep),
        ".u01": unsteady_file(title, [], rating),
    }
    read = _read_back(branch, folder, contents)

    def attempt(
        flood: RoutedFlood, sampling: Sampling, output: int, pools: Mesh, mixed: bool
    ) -> _ProjectDraft:
        inflows, notes = placed_inflows(flood, sampling, tables, pools, branch.place)
        step = computation_step(flood, sampling.step)
        duration = sampling.step * (len(inflows[0].flows) - 1)
        tried = contents | {
            ".g01": _geometry_content(branch, pools),
            ".p01": _plan_content(branch, duration, output, step, mixed),
            ".u01": unsteady_file(title, inflows, rating),
        }
        with collecting() as warnings:
            warn_of_interval(f"{title}.u01", sampling)
            error = _project_error(title, tried, step, output, calm_seconds(inflows), flood, read)
        return _ProjectDraft(tried, [*notes, _MIXED] if mixed else notes, warnings, error)

    if flood:
        project = _first_proved(
            attempt(flood, sampling, output, mesh, mixed)
            for sampling in sampled_inflows(flood)
            for output in dict.fromkeys([max(sampling.step, MINUTE), sampling.step])
            for mesh in meshes
            for mixed in dict.fromkeys([steep, has_reach])
        )
    else:
        lack = f"{title}.u01 has no upstream boundary, as the study has no [inflow]. Add one."
        project = _ProjectDraft(contents, [], [lack])
    for suffix, data in project.contents.items():
        files.write(folder / f"{title}{suffix}", data)
    for message in project.warnings:
        warn(message)
    return WrittenTables(read, units, tuple(project.notes), has_reach, project.error)


def _first_proved(projects: Iterable[_ProjectDraft]) -> _ProjectDraft:
    """Return the first project within `LIMIT`, or else the first that is about as good as any."""
    tried = []
    for project in projects:
        if project.miss <= LIMIT:
            return project
        tried.append(project)
    least = min(project.miss for project in tried)
    return next(project for project in tried if project.miss <= least + _NO_BETTER)


def _geometry_content(branch: _RasBranch, pools: Mesh) -> bytes:
    return geometry_file(branch.stem, branch.place, [section for pool in pools for section in pool])


def _plan_content(
    branch: _RasBranch, duration: int, output: int, computation: int, mixed_flow: bool
) -> bytes:
    """Return the plan file. The duration and both intervals are in seconds."""
    study = branch.study
    lowest = min(study.dams[at].height for at in branch.numbers)
    tolerance = min(0.003, lowest / 1000) / study.units.factor("length")
    start = study.run.start or DEFAULT_START
    return plan_file(
        branch.stem, study.units, start, duration, output, computation, tolerance, mixed_flow
    )


def _read_back(
    branch: _RasBranch, folder: Path, contents: dict[str, bytes]
) -> tuple[DamTable, ...]:
    geometry, flow = (folder / f"{branch.stem}{suffix}" for suffix in (".g01", ".u01"))
    staged = read_geometry(geometry, contents[".g01"])
    ratings: list[Floats] = [structure.rating() for structure in structures(staged)]
    ratings.append(read_unsteady(flow, contents[".u01"]).boundaries[-1].rating())
    return tuple(
        with_rating(table, rating, branch.study.units)
        for table, rating in zip(branch.tables, ratings, strict=True)
    )


# --- The whole export: the projects, and flow files that belong to no plan


_HEAD, _END = (Location(REACH.river, REACH.reach, station) for station in ("1000", "0"))
_POOLS = "cross sections that hold the stage-storage table, and stand for no real ground"


def write_new(draft: ExportDraft, folder: Path) -> WrittenTables:
    """Stage the projects and any further flow files, and return the tables as they read back.

    Of several projects, the one that misses most gives the error, and none if one is not proved.
    """
    study, branches = draft.study, _branches(draft)
    projects = [_write_project(branch, draft.files, folder) for branch in branches]
    read = {
        at: table
        for branch, project in zip(branches, projects, strict=True)
        for at, table in zip(branch.numbers, project.tables, strict=True)
    }
    tables = tuple(read[at] for at in range(len(study.dams)))
    if len(branches) == 1:
        notes = [_project_note(branches[0]), *projects[0].notes]
    else:
        notes = [f"{_APART} Each project has {_POOLS}. For a model of yours, use --into."]
        notes += map(_branch_note, branches, projects)
    notes += [f"{table.name}: the tailwater built in is {table.tailwater}." for table in tables]
    notes += _write_flow_files(draft, folder, branches)
    errors = [project.project_error for project in projects if project.project_error is not None]
    error = max(errors, key=abs) if len(errors) == len(projects) else None
    return WrittenTables(tables, study.units, tuple(notes), study.reach is not None, error)


def _project_note(branch: _RasBranch) -> str:
    what = f"the [reach], then {_POOLS}" if branch.reach else _POOLS
    if len(branch.tables) > 1:
        what += "; an inline structure for each upper dam"
    elif branch.reach:
        what = "the [reach]"
    return (
        f"{branch.stem}.prj is a whole HEC-RAS project: {what}; and the rating of "
        f"{branch.tables[-1].name} as the downstream boundary. For a model of yours, use --into."
    )


def _branch_note(branch: _RasBranch, project: WrittenTables) -> str:
    """Return the sentences on one of several projects: its dams, and the flows that it takes."""
    study = branch.study
    held = ["the [reach]"] * bool(branch.reach) + [table.name for table in branch.tables]
    arriving = [
        dam.name + f" after {drain.travel_time / 60:.4g} min" * bool(drain.travel_time)
        for at, (dam, drain) in enumerate(zip(study.dams, study.drains, strict=True))
        if drain.below in branch.numbers and at not in branch.numbers
    ]
    takes = f" It takes the flow of {', and of '.join(arriving)}." if arriving else ""
    return " ".join([f"{branch.stem}.prj has {', then '.join(held)}.{takes}", *project.notes])


def _write_flow_files(draft: ExportDraft, folder: Path, branches: list[_RasBranch]) -> list[str]:
    """Stage a file for each dam of a row and for the outlet, and return the notes on them."""
    study, stem, routed, notes = draft.study, draft.stem, draft.plan.routed, []
    rows = [branch for branch in branches if len(branch.numbers) > 1]
    for branch in rows:
        for index in range(1 if branch.reach else 0, len(branch.numbers)):
            path = folder / f"{stem}_{branch.numbers[index] + 1}.u01"
            inflow = _inflow_of(branch.flood, index) if branch.flood else None
            _write_alone(draft, path, inflow, branch.tables[index])
    if rows:
        notes.append(
            f"Each {stem}_N.u01 has dam N alone, with its inflow, in {study.units.name} "
            f"units and at the placeholder stations {_HEAD} and 0."
        )
    if draft.coupled_outflow:
        path = folder / f"{stem}_coupled_outflow.u01"
        _write_alone(draft, path, SeriesFlood(*draft.coupled_outflow), None)
    last, *others = study.network.above(None)
    if routed and (others or study.drains[last].travel_time):
        path = folder / f"{stem}_outlet.u01"
        _write_alone(draft, path, SeriesFlood(routed.seconds, routed.outlet), None)
        notes.append(f"No project reaches the outlet. {path.name} has the flow there.")
    return notes


def _inflow_of(flood: RoutedFlood, index: int) -> Flood:
    """Return all that enters the pool of one dam in a row."""
    main, side = flood_of(flood.study), flood.study.side_inflows[index]
    if index == 0 and not side:
        return main
    flows = flood.inflows[index].copy()
    # The steady start is the flow from before any flood that begins with a jump.
    flows[0] = flood.run.outflow[index - 1, 0] if index else start_flow(main)
    flows[0] += start_flow(side) if side else 0.0
    return SeriesFlood(flood.run.seconds, flows)


def _write_alone(
    draft: ExportDraft, path: Path, inflow: Flood | None, table: DamTable | None
) -> None:
    """Stage a flow file that belongs to no plan, with an inflow, a dam's rating or both."""
    units, inflows = draft.study.units, []
    if inflow and draft.plan.routed:
        sampling = samplings([inflow], draft.plan.routed)[0]
        warn_of_interval(path.name, sampling)
        inflows.append(
            NewHydrograph(_HEAD, sampling.step, sampling.flows[0] / units.factor("flow"))
        )
    rating = (_END, boundary_rows(table, units)) if table else None
    draft.files.write(path, unsteady_file(path.stem, inflows, rating))
