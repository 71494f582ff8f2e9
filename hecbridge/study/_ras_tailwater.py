"""Solves a HEC-RAS model for the rating below a dam, for `tailwater.kind = "ras"`."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from hecbridge._errors import InputError, listed
from hecbridge._series import Floats
from hecbridge.formats.ras._geometry import Geometry, ReachSite, find_site
from hecbridge.formats.ras._location import Location
from hecbridge.formats.ras._project import PlanFile, RasProjectFile, find_project
from hecbridge.formats.ras._structures import structures
from hecbridge.hydraulics._dam import Dam
from hecbridge.models.ras._plans import plans_named, saved_plan
from hecbridge.models.ras._pool import site_ground
from hecbridge.models.ras._river import UnsupportedError
from hecbridge.models.ras._steady import river_tailwater, saved_steady_model
from hecbridge.study._ras_storage import dam_sites
from hecbridge.study.dams._schema import DamSpec, RasTailwaterSpec

# m3/s. With twenty to a decade, chords follow a channel's rating to 0.05% of the depth.
_FLOWS = np.geomspace(1e-3, 1e5, 161)
_LEAST_RISE = 1e-4  # m, from row to row: a lake's stages would repeat
_TRICKLE = 0.01  # m3/s: a first row as low as this stands for no flow
_TOP = 3  # dam heights above the invert, where the rating may end


class RasRivers:
    """The solver of the rivers below a study's `dams`, by their names. It reads each plan once."""

    def __init__(self, dams: Mapping[str, DamSpec]) -> None:
        self._dams = dams
        self._rivers: dict[tuple[Path, str | None], _OpenRiver] = {}

    def tailwater(
        self, path: Path, spec: RasTailwaterSpec, dam: Dam, place: str
    ) -> tuple[Floats, Floats]:
        """Return stage [m] and flow [m3/s] at the first cross section below the dam."""
        element = self._dams[dam.name].element
        if spec.station:
            element = "/".join(part for part in (spec.reach, spec.station) if part)
        elif spec.reach or not element:
            raise InputError(
                f"{place}.station: the place of {dam.name} on the river is not given. Add this "
                "key, or give the dam an element and leave reach out."
            )
        if (path, spec.plan) not in self._rivers:
            project = find_project(path)
            plan = _only_plan(path, project, spec.plan, place)
            self._rivers[path, spec.plan] = _OpenRiver(project, plan, self._dams)
        return _rating(self._rivers[path, spec.plan], element, dam, place)


def _only_plan(path: Path, project: RasProjectFile, name: str | None, place: str) -> PlanFile:
    plan, *others = plans_named(path, project, name)
    if others:
        choices = listed(f"{each.extension} ({each.title})" for each in (plan, *others))
        raise InputError(f"{place}: several plans fit. Give the number of one as plan: {choices}.")
    return plan


class _OpenRiver:
    """A plan's river without the study's own dams, so that an export changes no tailwater."""

    def __init__(
        self, project: RasProjectFile, plan: PlanFile, dams: Mapping[str, DamSpec]
    ) -> None:
        try:
            self._run, river = saved_plan(project, plan)
            assert self._run.saved is not None
            assert self._run.saved.geometry is not None
            self.geometry, self.units = self._run.saved.geometry, project.units
            self._river = river.without(_places_of(dams, self.geometry))
            self._model = saved_steady_model(self._run, self._river) if self._run.steady else None
        except UnsupportedError as error:
            raise InputError(f"{plan.path}: no tailwater comes from a plan with {error}.") from None

    def stages_below(self, site: ReachSite, flows: Floats) -> Floats:
        at = self._river.number_of(str(site.below.location))
        assert at is not None
        return river_tailwater(self._run, self._river, self._model, at, flows)


def _places_of(dams: Mapping[str, DamSpec], geometry: Geometry) -> list[Location]:
    """Return the places that the study gives its dams, and those where an export has put them."""
    made = (x.location for x in structures(geometry) if any(map(x.was_made_for, dams)))
    return [*(site.location for site in dam_sites(geometry, dams.values())), *filter(None, made)]


def _rating(river: _OpenRiver, element: str, dam: Dam, place: str) -> tuple[Floats, Floats]:
    site, units = find_site(river.geometry, element, place), river.units
    if site.above is site.reach.sections[-1]:
        # An export puts the dam's rating there, which would then be read as its own tailwater.
        raise InputError(
            f'{place}: "{element}" is the end of its reach, so no river lies below the dam. Give a '
            'station above the last cross section, or use kind = "channel" or "table".'
        )
    if conflict := site_ground(site, units).datum_conflict(dam.invert, dam.height, units):
        raise InputError(f"{place}: {conflict}. Give dam.invert as an elevation in that project.")
    cause = "a structure or a boundary that gives no stage for most flows"
    try:
        stage = river.stages_below(site, _FLOWS)
    except UnsupportedError as error:
        stage, cause = np.nan * _FLOWS, str(error)
    if len(rows := _rising_rows(stage, dam.invert + _TOP * dam.height)) < 2:
        raise InputError(
            f'{place}: the river below "{element}" cannot be solved for a range of flows, since it '
            f"has {cause}. Name a steady plan with several computed profiles, or use "
            'kind = "channel" or "table".'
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
