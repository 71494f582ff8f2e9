"""Edits a flow or geometry file of an existing HEC-RAS project."""

from dataclasses import replace
from pathlib import Path

from hecbridge._notices import warn
from hecbridge.export._draft import ExportDraft, WrittenTables
from hecbridge.export.ras._into_flow import write_boundary
from hecbridge.export.ras._into_geometry import write_geometry
from hecbridge.export.ras._review import ProjectConflicts
from hecbridge.files._text import read_bytes
from hecbridge.formats.ras._project import RasProjectFile
from hecbridge.models.ras._target import BoundaryTarget, RasTarget
from hecbridge.simulation._tables import PlacedPlan


def write_into(
    target: RasTarget, path: Path, draft: ExportDraft, placed: PlacedPlan
) -> WrittenTables:
    project, units = target.project, target.units
    review = ProjectConflicts(draft, path, units, placed.tables)
    # Each dam is held against the floods of its own branch. The notes are shared.
    reviews = {
        number: replace(review, draft=replace(draft, plan=plan))
        for numbers, plan in placed.branches
        for number in numbers
    }
    if isinstance(target, BoundaryTarget):
        tables = write_boundary(reviews[target.dam], target)
    else:
        tables = write_geometry(reviews, placed, target)
    if project and draft.files.read(path) != read_bytes(path):
        _name_stale_files(project, path)
    return WrittenTables(tables, units, tuple(review.notes))


def _name_stale_files(project: RasProjectFile, path: Path) -> None:
    if stale := project.computed_from(path):
        warn(
            f"With {path.name} edited, these files are out of date: "
            f"{', '.join(file.name for file in stale)}. Open the project in HEC-RAS and compute "
            "again; its Linux engine alone would run the old inputs."
        )
