"""Reads a pool's storage out of a HEC-RAS geometry, for `storage.kind = "ras"`."""

from pathlib import Path

import numpy as np

from hecbridge._errors import InputError, listed
from hecbridge._notices import warn
from hecbridge._series import Floats
from hecbridge._units import UnitSystem
from hecbridge.formats.ras._geometry import (
    Geometry,
    ReachSite,
    StorageArea,
    find_pool,
    find_site,
    pools,
    read_geometry,
)
from hecbridge.formats.ras._project import find_project
from hecbridge.models.ras._pool import area_volumes, read_valley, site_ground
from hecbridge.study.dams._schema import RasStorageSpec

_TOP = 3  # dam heights: room for any flood that the dam could survive
_DEPTH_SHARES = np.linspace(0, 1, 301) ** 2  # the rows are closest near the floor


def ras_storage(
    path: Path,
    spec: RasStorageSpec,
    invert: float,
    height: float,
    place: str,
    dam_above: RasStorageSpec | None,
) -> tuple[Floats, Floats]:
    """Return stage and storage in SI, from a storage area or from the sections above a station.

    `invert` and `height` [m] are the dam's, and `place` opens any error. The pool ends at the
    station of `dam_above`, if that has one.
    """
    geometry, units = open_geometry(path)
    storage_area, reach, station = spec.storage_area, spec.reach, spec.station
    if storage_area and (reach or station):
        raise InputError(f"{place}: the pool is given twice. Give storage_area or reach, not both.")
    if not (storage_area or reach or station):
        raise InputError(
            f"{place}: the pool is not named. Give storage_area (in {geometry.file.path.name}: "
            f"{listed(area.name for area in pools(geometry))}) or reach "
            f"({listed(str(each.location) for each in geometry.reaches)})."
        )
    if storage_area:
        area = find_pool(geometry, storage_area, place)
        return area_table(area, units, invert + _TOP * height)
    site = site_of(geometry, reach, station, place)
    if conflict := site_ground(site, units).datum_conflict(invert, height, units):
        raise InputError(f"{place}: {conflict}. Give dam.invert as an elevation in that project.")
    upper = None
    if dam_above and (dam_above.reach or dam_above.station):
        upper = site_of(geometry, dam_above.reach, dam_above.station, place)
    return _valley_table(site, units, invert, height, upper)


def open_geometry(path: Path) -> tuple[Geometry, UnitSystem]:
    """Return the geometry at a path, or that of a plan, flow file or project, and its units."""
    project = find_project(path)
    return read_geometry(project.geometry_for(path)), project.units


def area_table(area: StorageArea, units: UnitSystem, top: float) -> tuple[Floats, Floats]:
    """Return a storage area's stage and storage in SI, up to `top` [m] if it has no table."""
    stage, storage = area_volumes(area, units, top).T
    place = f'{area.block.file.path}: storage area "{area.name}"'
    if len(stage) < 2:
        raise InputError(
            f"{place} has no table, and no area and floor below {units.show(top, 'length')}. "
            "Enter them in HEC-RAS, or check the datum of dam.invert."
        )
    if (falls := np.flatnonzero((np.diff(stage) <= 0) | (np.diff(storage) < 0))).size:
        raise InputError(f"{place}: its table falls in row {falls[0] + 2}. Correct it in HEC-RAS.")
    return stage, storage


def _valley_table(
    site: ReachSite, units: UnitSystem, invert: float, height: float, dam_above: ReachSite | None
) -> tuple[Floats, Floats]:
    """Return stage [m] and storage [m3] of the valley above a site, from its cross sections."""
    stage = invert + _TOP * height * _DEPTH_SHARES
    valley = read_valley(site, units, invert, stage[-1], dam_above)
    if valley.open_end and valley.open_end[1] < invert + height:
        name, level = valley.open_end
        warn(
            f"{site.geometry.file.path.name}: above {units.show(level, 'length')} the pool runs "
            f"past the first cross section, {name}. Water beyond it is not counted."
        )
    return stage, valley.volume(stage)


def site_of(geometry: Geometry, reach: str | None, station: str | None, place: str) -> ReachSite:
    return find_site(geometry, "/".join(part for part in (reach, station) if part), place)
