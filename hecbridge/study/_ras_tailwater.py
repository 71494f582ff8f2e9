"""Solves a HEC-RAS model for the rating below a dam, for `tailwater.kind = "ras"`."""

from pathlib import Path

import numpy as np

from hecbridge._errors import InputError, listed
from hecbridge._series import Floats
from hecbridge.formats.ras._geometry import find_site
from hecbridge.formats.ras._project import find_project
from hecbridge.hydraulics._dam import Dam
from hecbridge.models.ras._plans import plans_named
from hecbridge.models.ras._pool import site_ground
from hecbridge.models.ras._steady import river_tailwater
from hecbridge.study._ras_storage import open_geometry
from hecbridge.study.dams._schema import RasTailwaterSpec

# m3/s. With twenty to a decade, chords follow a channel's rating to 0.05% of the depth.
_FLOWS = np.geomspace(1e-3, 1e5, 161)
_LEAST_RISE = 1e-4  # m, from row to row: a lake's stages would repeat
_TRICKLE = 0.01  # m3/s: a first row as low as this stands for no flow
_TOP = 3  # dam heights above the invert, where the rating may end


def ras_tailwater(
    path: Path, spec: RasTailwaterSpec, dam: Dam, place: str
) -> tuple[Floats, Floats]:
    """Return stage [m] and flow [m3/s] at the first cross section below the dam."""
    element = "/".join(part for part in (spec.reach, spec.station) if part)
    plan, *others = plans_named(path, find_project(path), spec.plan)
    if others:
        choices = listed(f"{each.extension} ({each.title})" for each in (plan, *others))
        raise InputError(f"{place}: several plans fit. Give the number of one as plan: {choices}.")
    geometry, units = open_geometry(plan.path)
    site = find_site(geometry, element, place)
    if site.above is site.reach.sections[-1]:
        # An export puts the dam's rating there, which would then be read as its own tailwater.
        raise InputError(
            f'{place}: "{element}" is the end of its reach, so no river lies below the dam. Give a '
            'station above the last cross section, or use kind = "channel" or "table".'
        )
    if conflict := site_ground(site, units).datum_conflict(dam.invert, dam.height, units):
        raise InputError(f"{place}: {conflict}. Give dam.invert as an elevation in that project.")
    stage = river_tailwater(plan.path, element, _FLOWS)
    rows = _rising_rows(stage, dam.invert + _TOP * dam.height)
    if len(rows) < 2:
        raise InputError(
            f'{place}: the river below "{element}" cannot be solved for a range of flows. It has a '
            "structure that we do not compute, or a boundary that gives no stage for a flow. Name "
            'a steady plan with several computed profiles, or use kind = "table".'
        )
    flow = _FLOWS[rows]
    flow[0] *= flow[0] > _TRICKLE
    return stage[rows], flow


def _rising_rows(stage: Floats, top: float) -> list[int]:
    """Return the rows that rise in the longest solved stretch, up to the first above `top` [m]."""
    solved = np.flatnonzero(np.isfinite(stage))
    stretches = np.split(solved, np.flatnonzero(np.diff(solved) > 1) + 1)
    rows: list[int] = []
    for row in max(stretches, key=len).tolist():
        if not rows or (stage[rows[-1]] <= top and stage[row] > stage[rows[-1]] + _LEAST_RISE):
            rows.append(row)
    return rows
