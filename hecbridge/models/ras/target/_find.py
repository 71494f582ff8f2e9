"""Finds the places that a request names in a flow file or a geometry file."""

from hecbridge.formats.ras._project import extension_of, project_beside
from hecbridge.models._request import IntoRequest
from hecbridge.models.ras.target._boundary import BoundaryTarget, find_boundary
from hecbridge.models.ras.target._datum import units_without_project
from hecbridge.models.ras.target._geometry import GeometryTarget, find_in_geometry

RasTarget = BoundaryTarget | GeometryTarget


def find_ras_target(request: IntoRequest) -> RasTarget:
    """A place where a dam cannot stand is refused here, before any file is edited."""
    project = project_beside(request.path)
    units = project.units if project else units_without_project(request)
    find = find_in_geometry if extension_of(request.path).startswith("g") else find_boundary
    return find(request, project, units)
