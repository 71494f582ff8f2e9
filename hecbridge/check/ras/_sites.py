"""Where in a run the study's dams, and their pools, sit."""

import math
from dataclasses import dataclass, field

import numpy as np

from hecbridge._errors import InputError, listed
from hecbridge._series import Floats
from hecbridge.check.ras._ratings import boundary_kind, boundary_name, rated_structures
from hecbridge.check.ras._run_checks import units_of
from hecbridge.check.ras._volumes import pool_names
from hecbridge.formats.ras._geometry import site_at
from hecbridge.formats.ras._inputs import kind_of
from hecbridge.formats.ras._location import (
    BOUNDARY_LINE,
    CONNECTION,
    INLINE_STRUCTURE,
    SECTION,
    STORAGE_AREA,
    Location,
    element_key,
    only_one,
    same_name,
)
from hecbridge.formats.ras._results import RasRun
from hecbridge.formats.ras._unsteady import RATING
from hecbridge.hydraulics._dam import Curve, zero_flow_stage
from hecbridge.hydraulics._pool import DamCurves
from hecbridge.models.ras._outlet import OutletSite, next_dams

_OUTLETS = (SECTION, INLINE_STRUCTURE, CONNECTION, BOUNDARY_LINE)
_NEAR = 0.25  # of a dam's height, between its sill and the foot of a rating


@dataclass(frozen=True)
class StudyDamPlace:
    kind: str
    name: str
    # Where its rating starts to pass water [m]. NaN would make a site unequal to itself.
    sill: float = field(default=math.nan, compare=False)
    pool: str = ""  # the storage area that a connection drains


def sites_of(
    run: RasRun, chain: list[DamCurves], element: str | None
) -> list[tuple[int, StudyDamPlace]]:
    """Each dam's number with its outlet, and again with its storage area if it has one."""
    pools = pool_names(run.inputs) if run.inputs else []
    rated = _rated_sites(run)
    if element is not None:
        if len(chain) > 1:
            raise InputError(
                f"--element names one place, and the study has {len(chain)} dams. Leave it out: "
                "the dams of a cascade are found by their names or elevations."
            )
        outlets = dict(enumerate(_named(run, element, rated, pools)))
    else:
        outlets = _matched(run, chain, rated)
    if not outlets and element is None and len(pools) == len(chain) == 1:
        outlets = {0: StudyDamPlace(STORAGE_AREA, pools[0])}
    found = list(outlets.items())
    for number, curves in enumerate(chain):
        outlet = outlets.get(number)
        drained = outlet.pool if outlet else ""
        own = [
            StudyDamPlace(STORAGE_AREA, pool)
            for pool in pools
            if same_name(pool, drained or curves.dam.name)
        ]
        found += [(number, site) for site in own if site != outlet]
    return found


def drainage_of(run: RasRun, sites: list[tuple[int, StudyDamPlace]]) -> dict[int, int | None]:
    """Return the next dam downstream of each, or nothing if the geometry does not have them all."""
    if not (run.saved and (geometry := run.saved.geometry)):
        return {}
    outlets, areas, named = {}, {}, {one.name: one for one in geometry.storage_areas}
    for number, site in sites:
        parts = site.name.split("/")
        if site.kind == STORAGE_AREA and site.name in named:
            areas[number] = named[site.name]
        elif any(one.name == site.name for one in geometry.connections):
            outlets[number] = OutletSite(site.name, None, None)
        elif len(parts) == 3 and (place := site_at(geometry, Location(*parts))):
            outlets[number] = OutletSite(site.name, None, place)
    found = next_dams(geometry, outlets, areas)
    return found if found.keys() == dict(sites).keys() else {}


def places_for_a_dam(run: RasRun) -> list[str]:
    """For a message: rated places, then the other structures and the storage areas."""
    kinds = (INLINE_STRUCTURE, CONNECTION, STORAGE_AREA)
    others = (output.element for output in run.outputs if output.kind in kinds)
    return [*(site.name for site in _rated_sites(run)), *others]


def _rated_sites(run: RasRun) -> list[StudyDamPlace]:
    """Upstream first. A rating that is newer than the results counts too, and will fail."""
    metres = units_of(run).factor("length")
    sites = [
        StudyDamPlace(
            kind_of(each),
            each.name,
            _sill(each.rating()) * metres,
            each.block.value("Connection Up SA"),
        )
        for each in rated_structures(run)
    ]
    sites += [
        StudyDamPlace(boundary_kind(each), boundary_name(run, each), _sill(each.table) * metres)
        for inputs in (run.saved, run.as_run)
        for each in (inputs.conditions if inputs else ())
        if each.kind == RATING
    ]
    return list({element_key(site.name): site for site in sites}.values())


def _sill(rating: Floats) -> float:
    return zero_flow_stage(Curve(*rating.T)) if len(rating) else math.nan


def _named(
    run: RasRun, element: str, rated: list[StudyDamPlace], pools: list[str]
) -> list[StudyDamPlace]:
    """The one place of that name, if there is any. A rated one goes before the others."""
    others = dict.fromkeys(
        StudyDamPlace(output.kind, output.element)
        for output in run.outputs
        if output.kind in _OUTLETS
    )
    for sites in (rated, [StudyDamPlace(STORAGE_AREA, pool) for pool in pools], list(others)):
        if found := [site for site in sites if _answers_to(site.name, element)]:
            problem = f'{run.name}: --element "{element}" must name one place'
            return [only_one(found, found, lambda site: site.name, problem)]
    return []


def _answers_to(name: str, wanted: str) -> bool:
    parts = name.split("/")
    return same_name(name, wanted) or (len(parts) == 3 and Location(*parts).answers_to(wanted))


def _made_for(run: RasRun, dam: str) -> list[str]:
    return [each.name for each in rated_structures(run) if each.was_made_for(dam)]


def _matched(
    run: RasRun, chain: list[DamCurves], rated: list[StudyDamPlace]
) -> dict[int, StudyDamPlace]:
    """By name or an export's mark; else one rating to each dam, in the order of their sills."""
    by_name = {
        number: site
        for number, curves in enumerate(chain)
        for site in rated
        if same_name(site.name, curves.dam.name) or _made_for(run, curves.dam.name) == [site.name]
    }
    if len(by_name) == len(chain) or not rated:
        return by_name
    sills = np.array([curves.dam.invert + curves.sill for curves in chain])
    reach = _NEAR * np.array([curves.dam.height for curves in chain])
    near = [site for site in rated if np.any(np.abs(site.sill - sills) <= reach)]
    sites = rated if len(rated) == len(chain) else near
    if len(sites) != len(chain):
        raise InputError(
            f"{run.name}: it is not plain which ratings stand for "
            f"{listed(curves.dam.name for curves in chain)}. The run has "
            f"{listed(site.name for site in rated)}. Give a study of one dam, and name its place "
            "with --element."
        )
    numbers = np.argsort(-sills.round(2), kind="stable").tolist()
    return dict(zip(numbers, sorted(sites, key=lambda site: -round(site.sill, 2)), strict=True))
