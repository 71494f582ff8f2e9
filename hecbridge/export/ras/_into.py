"""Writes dams into a flow or geometry file of an existing HEC-RAS project.

`models.ras._edit` makes the edited bytes, which a preview solves too. Here the project is compared
with the study, the edit is staged, and the tables are read back from it for the proof.
"""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from hecbridge._errors import listed
from hecbridge._notices import warn
from hecbridge._series import Floats
from hecbridge.export._draft import ExportDraft, WrittenTables
from hecbridge.export.ras._conflicts import ProjectConflicts, if_readable
from hecbridge.files._text import read_bytes
from hecbridge.files._transaction import Transaction
from hecbridge.formats.ras._geometry import (
    Geometry,
    ReachSite,
    StorageArea,
    find_pool,
    read_geometry,
)
from hecbridge.formats.ras._inputs import FlowFile, is_flow_file, read_flow
from hecbridge.formats.ras._project import RasProjectFile
from hecbridge.formats.ras._steady import SteadyFlow
from hecbridge.formats.ras._structures import StructureBlock, structures
from hecbridge.formats.ras._unsteady import UnsteadyFlow
from hecbridge.hydraulics._dam import Dam
from hecbridge.hydraulics._drainage import backs_up
from hecbridge.models._placing import DamTable
from hecbridge.models.ras._edit import (
    edited_file,
    outlet_rating,
    weir_footprint,
    with_rating,
    with_volumes,
    written_rating,
    written_structure,
)
from hecbridge.models.ras._inline_structures import weir_of
from hecbridge.models.ras._pool import area_volumes
from hecbridge.models.ras._target import BoundaryTarget, GeometryTarget, OutletSite, RasTarget
from hecbridge.simulation._placed import PlacedPlan
from hecbridge.study._model import Study


def write_into(
    target: RasTarget, path: Path, draft: ExportDraft, placed: PlacedPlan
) -> WrittenTables:
    """Stage the edit of a flow or geometry file, and return the tables as they read back."""
    project, units = target.project, target.units
    conflicts = ProjectConflicts(placed, path, units)
    if isinstance(target, BoundaryTarget):
        tables = _write_boundaries(conflicts, draft.files, target)
    else:
        tables = _write_geometry(conflicts, draft.files, target)
    if project and draft.files.read(path) != read_bytes(path):
        _name_stale_files(project, path)
    return WrittenTables(tables, units, tuple(conflicts.notes))


def _name_stale_files(project: RasProjectFile, path: Path) -> None:
    if stale := project.computed_from(path):
        warn(
            f"With {path.name} edited, these files are out of date: "
            f"{', '.join(file.name for file in stale)}. Open the project in HEC-RAS and compute "
            "again; its Linux engine alone would run the old inputs."
        )


def _warn_of_earlier_places(table: DamTable, geometry: Geometry, place: str) -> None:
    """Warn if an earlier export left a structure for this dam anywhere but at `place`."""
    made = (each.name for each in structures(geometry) if each.was_made_for(table.name))
    if earlier := [name for name in made if name != place]:
        warn(
            f"{geometry.file.path.name}: an earlier export put a dam called {table.name} at "
            f"{listed(earlier)}, and it stays. If the dam has moved, delete that in HEC-RAS."
        )


# --- Downstream boundaries in a steady or unsteady flow file


def _write_boundaries(
    conflicts: ProjectConflicts, files: Transaction, target: BoundaryTarget
) -> tuple[DamTable, ...]:
    """Stage ratings as downstream boundaries, and return the tables as they read back."""
    placed, path, flow = conflicts.placed, conflicts.path, target.flow
    tables = list(placed.tables)
    for dam, end in target.ends.items():
        if end.sites:
            conflicts.compare_valley(tables[dam], end.sites[0])
        conflicts.compare_flood(tables[dam], flow, end.sites[0] if end.sites else None)
        for geometry in target.geometries:
            _warn_of_earlier_places(tables[dam], geometry, end.name)

    files.write(path, edited_file(target, tables, placed.study.dams))

    staged = read_flow(path, files.read(path))
    profiles = ", in every profile" if isinstance(flow, SteadyFlow) else ""
    for dam, end in target.ends.items():
        what = f"its rating is the downstream boundary at {end.name}{profiles}"
        conflicts.note_rating(tables[dam], what)
        tables[dam] = with_rating(tables[dam], written_rating(target, dam, staged), conflicts.units)
        if end.boundary and end.boundary.line:
            conflicts.warn_of_inferred("a rating on a 2D boundary line")
        elif flow.file.whole.value("Program Version").startswith("7"):
            conflicts.warn_of_inferred("a rating in a file of HEC-RAS 7")
    if len(tables) > len(target.ends):
        written = " and ".join(tables[dam].name for dam in target.ends)
        written += " are" if len(target.ends) > 1 else " is"
        warn(
            f"A boundary takes one dam, so only {written} written. To place the others, export "
            "into the geometry file with an element for each."
        )
    return tuple(tables)


# --- Storage areas and structures in a geometry file


def _write_geometry(
    conflicts: ProjectConflicts, files: Transaction, target: GeometryTarget
) -> tuple[DamTable, ...]:
    """Stage storage tables and outlet ratings, and return the tables as they read back."""
    placed, path = conflicts.placed, conflicts.path
    tables = list(placed.tables)
    geometry, areas, outlets = target.geometry, target.areas, target.outlets
    drains_to = placed.placing.drains_to
    partners = target.project.partners(path) if target.project else []
    flows = []
    for file in filter(is_flow_file, partners):
        with if_readable(file):
            flows.append(read_flow(file))

    for dam, area in areas.items():
        _compare_area(conflicts, tables[dam], area, flows, replaced=True)
    for dam, outlet in outlets.items():
        if outlet.site:
            upper = [x.site for at, x in outlets.items() if drains_to[at] == dam and x.site]
            _compare_site(conflicts, tables[dam], outlet.site, upper, flows)
        elif dam in target.kept_pools:
            _compare_area(conflicts, tables[dam], target.kept_pools[dam], flows, replaced=False)
        _warn_of_earlier_places(tables[dam], geometry, outlet.name)
        _check_outlet(conflicts, tables[dam], placed.study.dams[dam], outlet)
    _warn_of_free_outfalls(placed.study, outlets)
    files.write(path, edited_file(target, tables, placed.study.dams))

    staged = read_geometry(path, files.read(path))
    for dam, area in areas.items():
        rows = find_pool(staged, area.name, path).table()
        tables[dam] = with_volumes(tables[dam], rows, conflicts.units)
        conflicts.notes.append(f'{tables[dam].name}: its storage is the table of "{area.name}".')
    for dam, outlet in outlets.items():
        tables[dam] = _read_back(conflicts, tables[dam], staged, outlet)
    if unplaced := [table.name for dam, table in enumerate(tables) if dam not in outlets]:
        conflicts.notes.append(f"No rating is written for {listed(unplaced)}.")
    return tuple(tables)


def _compare_site(
    conflicts: ProjectConflicts,
    table: DamTable,
    site: ReachSite,
    dams_above: list[ReachSite],
    flows: list[FlowFile],
) -> None:
    """Compare the valley above a site, and the floods that reach it, with the study's."""
    conflicts.compare_valley(table, site, dams_above)
    if not dams_above:  # further down, the dams above have changed the flood
        for flow in flows:
            with if_readable(flow.file.path):
                conflicts.compare_flood(table, flow, site)


def _compare_area(
    conflicts: ProjectConflicts,
    table: DamTable,
    area: StorageArea,
    flows: list[FlowFile],
    replaced: bool,
) -> None:
    """Compare a storage area's volume, inflows and initial stage with the study's."""
    if len(rows := area_volumes(area, conflicts.units, table.crest)) > 1:
        low, high = np.interp([table.stage[0], table.crest], *rows.T)
        conflicts.compare_storage(table, high - low, f'storage area "{area.name}" holds', replaced)
    for flow in flows:
        with if_readable(flow.file.path):
            conflicts.compare_flood(table, flow, area.name)
            if isinstance(flow, UnsteadyFlow):
                conflicts.compare_initial_stage(table, flow, area.name)


# --- A dam's outlet: a new structure, or the rating of an existing one


_NEAR = 10  # dam heights, within which a cross section stands for the pool at the face


def _warn_of_free_outfalls(study: Study, outlets: Mapping[int, OutletSite]) -> None:
    drains = study.drains
    if free := [at for at in outlets if not drains[at].feels_pool and drains[at].tailwater is None]:
        fix = "a [tailwater]" if len(drains) == 1 else 'a [dam.tailwater] of kind = "ras"'
        warn(
            f"The study has a free outfall at {listed(study.dams[at].name for at in free)}, and an "
            f"outlet rating never feels the water below it. If that stands on a dam, add {fix}."
        )
    pools = {at: drains[at].below for at in outlets if drains[at].feels_pool}
    pairs = [(study.dams[at], study.dams[to]) for at, to in pools.items() if to is not None]
    if clear := [dam.name for dam, below in pairs if not backs_up(below, dam)]:
        warn(
            f"The next pool stays below {listed(clear)} even when full, so it gives no tailwater. "
            'If the river itself stands on such a dam, add a [dam.tailwater] of kind = "ras".'
        )


def _check_outlet(
    conflicts: ProjectConflicts, table: DamTable, dam: Dam, outlet: OutletSite
) -> None:
    """Warn of what may keep HEC-RAS from passing the dam's flow at this outlet."""
    structure, site = outlet.structure, outlet.site
    _warn_of_old_version(outlet)
    rows = outlet_rating(outlet, table, dam, conflicts.units)
    if site and outlet.is_whole:
        distance = weir_footprint(site, dam, conflicts.units)[0] * conflicts.units.factor("length")
        if distance > _NEAR * dam.height:
            warn(
                f"{table.name}: HEC-RAS takes the pool's level at {site.above.location}, "
                f"{conflicts.show(distance, 'length')} above the dam. Add a section at its face."
            )
    elif structure:
        _check_existing(conflicts, table, structure, rows)


def _warn_of_old_version(outlet: OutletSite) -> None:
    place = outlet.site.above if outlet.site else outlet.structure
    assert place is not None
    file = place.block.file
    if (version := file.whole.value("Program Version")).startswith(("1", "2", "3", "4")):
        warn(
            f"{file.path.name} was saved by HEC-RAS {version}, and we know outlet ratings only in "
            "files of 5.0 and later. An older HEC-RAS may pass nothing through the dam: run the "
            "model in 5.0 or later.",
            grave=True,
        )


def _check_existing(
    conflicts: ProjectConflicts, table: DamTable, structure: StructureBlock, rows: Floats
) -> None:
    """Warn of what a user's own structure adds to the rating `rows`, or may cut from them."""
    if others := structure.other_outlets():
        warn(
            f"{structure.name} also has {', '.join(others)}. HEC-RAS adds their flow to the "
            "dam's, and peak_error leaves it out. Remove them unless they are meant to stay."
        )
    if not structure.rating_layout_is_known:
        kind = "this form of inline structure" if structure.location else "a connection"
        conflicts.warn_of_inferred(f"the outlet rating of {kind}")
    if rows[-1, 0] > (highest := structure.highest_headwater()):
        unit = conflicts.units.length
        warn(
            f"{table.name}: the rating reaches {rows[-1, 0]:.7g} {unit}, and HEC-RAS tabulates "
            f"{structure.name} only up to {highest:.7g} {unit} (Conn HTab HWMax). Raise the "
            "headwater maximum in the connection's HTab parameters."
        )


def _read_back(
    conflicts: ProjectConflicts, table: DamTable, staged: Geometry, outlet: OutletSite
) -> DamTable:
    """Return the table with what HEC-RAS will pass: the written rating plus the weir's flow."""
    structure = written_structure(outlet, staged)
    rated = with_rating(table, structure.rating(), conflicts.units)
    over_weir = weir_of(structure, conflicts.units).overflow(table.stage)
    if over_weir[-1] > 1e-9 * table.discharge[-1]:
        overtopping = "less what its weir passes (the CSV has the total)"
    else:
        overtopping = "overtopping included, as its weir lies above the table"
    conflicts.note_rating(
        table, f"its discharge is the outlet rating of {outlet.name}, {overtopping}"
    )
    return replace(rated, discharge=rated.discharge + over_weir)
