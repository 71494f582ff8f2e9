"""Reads a pool's storage out of a HEC-RAS geometry, for `storage.kind = "ras"`."""

import re
from collections.abc import Collection, Iterable
from contextlib import suppress
from functools import cache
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
from hecbridge.formats.ras._location import same_name
from hecbridge.formats.ras._project import find_project
from hecbridge.models.ras._pool import area_volumes, read_valley, site_ground
from hecbridge.study.dams._schema import DamSpec, RasStorageSpec

_TOP = 3  # dam heights: room for any flood that the dam could survive
_DEPTH_SHARES = np.linspace(0, 1, 301) ** 2  # the rows are closest near the floor


class RasPools:
    """The reader of the pools of a study's `dams`, which reads each geometry once."""

    def __init__(self, dams: Collection[DamSpec]) -> None:
        self._geometry = cache(open_geometry)
        self._sites = cache(lambda path: dam_sites(self._geometry(path)[0], dams))

    def storage(
        self,
        path: Path,
        spec: RasStorageSpec,
        element: str | None,
        invert: float,
        height: float,
        place: str,
    ) -> tuple[Floats, Floats]:
        """Return stage and storage in SI, from a storage area or the sections above a station.

        `element`, `invert` and `height` [m] are the dam's, and `place` opens any error. The pool
        ends at any other dam of the study.
        """
        geometry, units = self._geometry(path)
        pool = _pool_of(geometry, spec, element, place)
        if isinstance(pool, StorageArea):
            return area_table(pool, units, invert + _TOP * height)
        if conflict := site_ground(pool, units).datum_conflict(invert, height, units):
            raise InputError(
                f"{place}: {conflict}. Give dam.invert as an elevation in that project."
            )
        return _valley_table(pool, units, invert, height, self._sites(path))


def _pool_of(
    geometry: Geometry, spec: RasStorageSpec, element: str | None, place: str
) -> StorageArea | ReachSite:
    """Return the place that a pool's table names, or else that of its dam's element."""
    if spec.storage_area and (spec.reach or spec.station):
        raise InputError(f"{place}: the pool is given twice. Give storage_area or reach, not both.")
    if spec.storage_area:
        return find_pool(geometry, spec.storage_area, place)
    if spec.reach or spec.station:
        return site_of(geometry, spec.reach, spec.station, place)
    if element:
        return _pool_at(geometry, element, place)
    raise InputError(
        f"{place}: the pool is not named. Give the dam an element, or give storage_area (in "
        f"{geometry.file.path.name}: {listed(area.name for area in pools(geometry))}) or reach "
        f"({listed(str(each.location) for each in geometry.reaches)})."
    )


def _pool_at(geometry: Geometry, element: str, place: str) -> StorageArea | ReachSite:
    """Return the storage area that an element names or drains, or else its site on a reach."""
    names = [re.sub(r"(?i)^(area|connection):", "", name.strip()) for name in element.split(",")]
    drained = (x.upstream_area for x in geometry.connections for n in names if same_name(x.name, n))
    for name in (*names, *drained):
        if any(same_name(area.name, name) for area in geometry.storage_areas):
            return find_pool(geometry, name, place)
    return find_site(geometry, element, place)


def dam_sites(geometry: Geometry, dams: Iterable[DamSpec]) -> list[ReachSite]:
    """Return the sites on this geometry's reaches at which a study says that its dams stand."""
    sites = []
    for dam in dams:
        with suppress(InputError):  # its place is in another model, or its own table will say
            if isinstance(pool := dam.storage, RasStorageSpec) and (pool.reach or pool.station):
                sites.append(site_of(geometry, pool.reach, pool.station, ""))
            elif dam.element:
                sites.append(find_site(geometry, dam.element, ""))
    return sites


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
    site: ReachSite, units: UnitSystem, invert: float, height: float, dams: list[ReachSite]
) -> tuple[Floats, Floats]:
    """Return stage [m] and storage [m3] of the valley above a site, from its cross sections."""
    stage = invert + _TOP * height * _DEPTH_SHARES
    valley = read_valley(site, units, invert, stage[-1], dams)
    if valley.open_end and valley.open_end[1] < invert + height:
        name, level = valley.open_end
        warn(
            f"{site.geometry.file.path.name}: above {units.show(level, 'length')} the pool runs "
            f"past the first cross section, {name}. Water beyond it is not counted."
        )
    return stage, valley.volume(stage)


def site_of(geometry: Geometry, reach: str | None, station: str | None, place: str) -> ReachSite:
    return find_site(geometry, "/".join(part for part in (reach, station) if part), place)
