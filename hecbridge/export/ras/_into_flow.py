"""A dam's rating as the downstream boundary in a steady or unsteady flow file."""

from hecbridge._notices import warn
from hecbridge._series import Floats
from hecbridge.export.ras._outlets import warn_of_earlier_places
from hecbridge.export.ras._review import ProjectConflicts
from hecbridge.files._text import Edit
from hecbridge.formats.ras._inputs import FlowFile, read_flow
from hecbridge.formats.ras._steady import SteadyFlow
from hecbridge.models._request import DamTable
from hecbridge.models.ras._outlet import boundary_rows, with_rating
from hecbridge.models.ras._target import BoundarySite, BoundaryTarget, ends_of, rating_at


def write_boundary(review: ProjectConflicts, target: BoundaryTarget) -> tuple[DamTable, ...]:
    path, files, tables = review.path, review.draft.files, list(review.tables)
    flow, geometries, index, end = target.flow, target.geometries, target.dam, target.end
    table = tables[index]
    if end.sites:
        review.valley_storage(table, end.sites[0])
    review.flood(table, flow, end.sites[0] if end.sites else None)
    for geometry in geometries:
        warn_of_earlier_places(table, geometry, end.name)

    files.write(path, flow.file.edited(_edits(flow, end, boundary_rows(table, review.units))))

    staged = read_flow(path, files.read(path))
    (written,) = (each for each in ends_of(staged, geometries) if each.name == end.name)
    tables[index] = with_rating(table, rating_at(staged, written), review.units)
    profiles = ", in every profile" if isinstance(flow, SteadyFlow) else ""
    review.placed(table, f"its rating is the downstream boundary at {end.name}{profiles}")
    if end.boundary and end.boundary.line:
        review.inferred("a rating on a 2D boundary line")
    elif flow.file.whole.value("Program Version").startswith("7"):
        review.inferred("a rating in a file of HEC-RAS 7")
    if len(tables) > 1:
        warn(
            f"A boundary takes one dam, so only {table.name} is written. To place the others, "
            "export into the geometry file with an --element for each."
        )
    return tuple(tables)


def _edits(flow: FlowFile, end: BoundarySite, rows: Floats) -> list[Edit]:
    if isinstance(flow, SteadyFlow):
        return flow.with_rating(end.location, rows)
    if end.boundary:
        return end.boundary.with_rating(rows)
    return [flow.with_new_rating(end.location, rows)]
