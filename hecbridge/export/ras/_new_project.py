"""A whole new HEC-RAS project: one reach through all the dams' pools, and a plan of the flood.

The last dam's rating is the downstream boundary, and any other's is an inline structure.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from hecbridge._notices import collecting, warn
from hecbridge._series import Floats
from hecbridge.export._draft import ExportDraft, WrittenTables
from hecbridge.export.ras._hydrographs import MINUTE, Sampling, warn_of_interval
from hecbridge.export.ras._new_inflows import (
    REACH,
    calm_seconds,
    computation_step,
    placed_inflows,
    sampled_inflows,
)
from hecbridge.export.ras._new_sections import (
    FEWEST_CELLS,
    PrismaticReach,
    is_steep,
    pool_prism,
    reach_prism,
)
from hecbridge.export.ras._outlets import own_structure
from hecbridge.export.ras._project_proof import LIMIT, project_error
from hecbridge.formats.ras._geometry import read_geometry
from hecbridge.formats.ras._new_project import (
    NewSection,
    geometry_file,
    plan_file,
    project_file,
    unsteady_file,
)
from hecbridge.formats.ras._structures import structures
from hecbridge.formats.ras._textfile import format_number
from hecbridge.formats.ras._unsteady import read_unsteady
from hecbridge.models._request import DamTable
from hecbridge.models.ras._outlet import boundary_rows, outlet_rows, with_rating
from hecbridge.simulation._table_proof import RoutedFlood
from hecbridge.study._model import DEFAULT_START

_Pools = list[list[NewSection]]  # the sections of each

_GAP = 0.005  # across a structure, as a share of the shorter reach beside it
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


def write_project(draft: ExportDraft, folder: Path) -> WrittenTables:
    study, title, flood = draft.study, draft.stem, next(iter(draft.plan.floods), None)
    units, tables = study.units, draft.plan.tables(study.units)
    meshes = _meshes(draft, tables)
    steep = study.reach is not None and is_steep(study.reach, _peak_inflow(draft, tables))
    pools = meshes[0]
    rating = replace(REACH, station=pools[-1][-1].station), boundary_rows(tables[-1], units)
    contents = {
        ".prj": project_file(title, units, f"Study {study.name!a}, written by hecbridge."),
        ".g01": _geometry(title, pools),
        ".p01": _plan(draft, 86400, 3600, 60, steep),
        ".u01": unsteady_file(title, [], rating),
    }
    read = _read_back(draft, folder, contents, tables)

    def attempt(
        flood: RoutedFlood, sampling: Sampling, output: int, pools: _Pools, mixed: bool
    ) -> _ProjectDraft:
        inflows, notes = placed_inflows(flood, sampling, tables, pools)
        step = computation_step(flood, sampling.step)
        duration = sampling.step * (len(inflows[0].flows) - 1)
        files = contents | {
            ".g01": _geometry(title, pools),
            ".p01": _plan(draft, duration, output, step, mixed),
            ".u01": unsteady_file(title, inflows, rating),
        }
        with collecting() as warnings:
            warn_of_interval(f"{title}.u01", sampling)
            error = project_error(title, files, step, output, calm_seconds(inflows), flood, read)
        return _ProjectDraft(files, [*notes, _MIXED] if mixed else notes, warnings, error)

    if flood:
        project = _first_proved(
            attempt(flood, sampling, output, mesh, mixed)
            for sampling in sampled_inflows(flood)
            for output in dict.fromkeys([max(sampling.step, MINUTE), sampling.step])
            for mesh in meshes
            for mixed in dict.fromkeys([steep, study.reach is not None])
        )
    else:
        lack = f"{title}.u01 has no upstream boundary, as the study has no [inflow]. Add one."
        project = _ProjectDraft(contents, [], [lack])
    for suffix, data in project.contents.items():
        draft.files.write(folder / f"{title}{suffix}", data)
    for message in project.warnings:
        warn(message)
    notes = [_layout(draft), *project.notes]
    notes += [f"{table.name}: the tailwater built in is {table.tailwater}." for table in read]
    return WrittenTables(read, units, tuple(notes), study.reach is not None, project.error)


def _first_proved(projects: Iterable[_ProjectDraft]) -> _ProjectDraft:
    """If none is proved, the first that is about as good as any."""
    tried = []
    for project in projects:
        if project.miss <= LIMIT:
            return project
        tried.append(project)
    least = min(project.miss for project in tried)
    return next(project for project in tried if project.miss <= least + _NO_BETTER)


def _layout(draft: ExportDraft) -> str:
    study = draft.study
    pools = "cross sections that hold the stage-storage table, and stand for no real ground"
    what = f"the [reach], then {pools}" if study.reach else pools
    if len(study.dams) > 1:
        what += "; an inline structure for each upper dam"
    elif study.reach:
        what = "the [reach]"
    return (
        f"{draft.stem}.prj is a whole HEC-RAS project: {what}; and the rating of "
        f"{study.dams[-1].name} as the downstream boundary. For a model of yours, use --into."
    )


def _geometry(title: str, pools: _Pools) -> bytes:
    return geometry_file(title, REACH, [section for pool in pools for section in pool])


def _meshes(draft: ExportDraft, tables: tuple[DamTable, ...]) -> list[_Pools]:
    """The sections, and for a [reach] the same again with closer ones."""
    routed, reach = draft.plan.routed, draft.study.reach
    peaks = routed.peak_stage.tolist() if routed else [table.crest for table in tables]
    prisms = [pool_prism(*pair) for pair in zip(tables, peaks, strict=True)]
    if reach is None:
        return [_sections(draft, tables, prisms)]
    trials = (reach_prism(reach, tables[0], _peak_inflow(draft, tables), n) for n in FEWEST_CELLS)
    distinct = {prism.cells: prism for prism in trials}
    return [_sections(draft, tables, [prism, *prisms[1:]]) for prism in distinct.values()]


def _peak_inflow(draft: ExportDraft, tables: tuple[DamTable, ...]) -> float:
    routed = draft.plan.routed
    return float(routed.inflow.max() if routed else tables[0].discharge[-1])


def _sections(
    draft: ExportDraft, tables: tuple[DamTable, ...], prisms: list[PrismaticReach]
) -> _Pools:
    """Each pool's, in the project's units. Stations are distances, but for 2 across a structure."""
    scale, foot = draft.study.units.factor("length"), 0.0
    pools: _Pools = []
    for index, prism in reversed(list(enumerate(prisms))):
        pool = [
            NewSection(
                format_number(foot + distance / scale),
                (prism.points + np.array([0, prism.slope * distance])) / scale,
                prism.manning_n,
                prism.length / prism.cells / scale if distance else 0.0,
            )
            for distance in np.linspace(prism.length, 0, prism.cells + 1)
        ]
        if pools:
            gap = _GAP * min(prism.length, prisms[index + 1].length) / scale
            table, units = tables[index], draft.study.units
            rows = outlet_rows(table, table.discharge, units)
            offsets = np.concatenate([pool[-1].points[:, 0], pools[-1][0].points[:, 0]])
            station = format_number(foot - 1)
            dam = own_structure(table, units, station, offsets, gap / 4, gap / 2, rows)
            pool[-1] = replace(pool[-1], length=gap, structure=dam)
        pools.append(pool)
        foot += prism.length / scale + 2
    return pools[::-1]


def _plan(
    draft: ExportDraft, duration: int, output: int, computation: int, mixed_flow: bool
) -> bytes:
    study = draft.study
    lowest = min(dam.height for dam in study.dams)
    tolerance = min(0.003, lowest / 1000) / study.units.factor("length")
    start = study.run.start or DEFAULT_START
    return plan_file(
        draft.stem, study.units, start, duration, output, computation, tolerance, mixed_flow
    )


def _read_back(
    draft: ExportDraft, folder: Path, contents: dict[str, bytes], tables: tuple[DamTable, ...]
) -> tuple[DamTable, ...]:
    geometry, flow = (folder / f"{draft.stem}{suffix}" for suffix in (".g01", ".u01"))
    staged = read_geometry(geometry, contents[".g01"])
    ratings: list[Floats] = [structure.rating() for structure in structures(staged)]
    ratings.append(read_unsteady(flow, contents[".u01"]).boundaries[-1].rating())
    return tuple(
        with_rating(table, rating, draft.study.units)
        for table, rating in zip(tables, ratings, strict=True)
    )
