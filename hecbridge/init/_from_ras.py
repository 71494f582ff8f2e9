"""`init --from` a HEC-RAS project: a dam from a storage area, a structure or a place on a reach."""

import math
from pathlib import Path

import numpy as np

from hecbridge._errors import InputError, listed
from hecbridge._units import UnitSystem
from hecbridge.formats.ras._geometry import (
    Geometry,
    ReachSite,
    StorageArea,
    find_pool,
    find_site,
    pools,
)
from hecbridge.formats.ras._location import same_name
from hecbridge.formats.ras._structures import StructureBlock, structures
from hecbridge.hydraulics._dam import Curve, Ground
from hecbridge.init._imported import ImportedDam
from hecbridge.init._ras_outlets import import_outlets
from hecbridge.init._ras_start import initial_stage
from hecbridge.models.ras._pool import area_ground, valley_above
from hecbridge.study._ras_storage import area_table, open_geometry

_PLACEHOLDER_HEIGHT = 3.0  # m, where the project has nothing to go by
_HEADROOM = 1.5  # times the height, for tables that we draw up
_DEPTH_SHARES = np.linspace(0, 1, 61) ** 2


def import_dam(path: Path, element: str | None) -> ImportedDam:
    """The pool and, where the project has one, the outlet of an element."""
    geometry, units = open_geometry(path)
    name = element or _only_element(geometry)
    outlets = structures(geometry)
    if any(same_name(name, area.name) for area in geometry.storage_areas):
        draining = [
            each.name for each in geometry.connections if same_name(name, each.upstream_area)
        ]
        own = [each for each in outlets if each.name in draining]
        return _from_area(find_pool(geometry, name, path), own, units, path)
    for connection in geometry.connections:
        if same_name(name, connection.name):
            area = find_pool(geometry, connection.upstream_area, path)
            return _from_area(area, [StructureBlock.connecting(connection)], units, path)
    try:
        site = find_site(geometry, name, path)
    except InputError as error:
        raise InputError(f"{error} Or name one of: {listed(_elements(geometry))}.") from None
    here = [each for each in outlets if each.location and each.location.same_place(site.location)]
    return _from_site(site, here, units, path)


def _elements(geometry: Geometry) -> list[str]:
    inline = [each.name for each in structures(geometry) if each.location]
    return [area.name for area in pools(geometry)] + inline


def _only_element(geometry: Geometry) -> str:
    names = _elements(geometry) or [str(reach.location) for reach in geometry.outfalls()]
    if not names:
        raise InputError(
            f"{geometry.file.path}: it has no cross section and no storage area, and a 2D area "
            "gives no table. Name another geometry file."
        )
    if len(names) > 1:
        raise InputError(
            f"{geometry.file.path}: it is not plain where the dam stands. Give --element as "
            f"River/Reach/Station, or as one of: {listed(names)}."
        )
    return names[0]


def _from_area(
    area: StorageArea, outlets: list[StructureBlock], units: UnitSystem, path: Path
) -> ImportedDam:
    ground = area_ground(area, units)
    invert = ground.high if ground else 0.0
    table_top = area.table()[-1:, 0] * units.factor("length")
    height, note = _height(outlets, units, invert, float(table_top.max(initial=-math.inf)))
    storage = Curve(*area_table(area, units, invert + _HEADROOM * height))
    notes = [note]
    own, spare = import_outlets(outlets, units, invert, height, notes)
    start = initial_stage(path, area, invert, notes)
    dam = area.name, units, invert, height, storage
    return ImportedDam(*dam, own, start, tuple(notes), spare_outlets=spare)


def _from_site(
    site: ReachSite, outlets: list[StructureBlock], units: UnitSystem, path: Path
) -> ImportedDam:
    scale = units.factor("length")
    above, below = site.beds()
    invert = scale * (above if outlets else above + site.share * (below - above))
    nearer = site.above if outlets or site.share <= 0.5 else site.below
    offsets, elevations = scale * nearer.points().T
    ground = Ground(offsets, elevations + invert - elevations.min())
    height, note = _height(outlets, units, invert, float(ground.elevation[[0, -1]].min()))
    stage = invert + _HEADROOM * height * _DEPTH_SHARES
    valley = valley_above(site, units, invert, stage[-1])
    notes = [note]
    own, spare = import_outlets(outlets, units, invert, height, notes)
    start = initial_stage(path, site, invert, notes)
    notes.append(f"The storage is a level pool over the cross sections above {site.location}.")
    if valley.open_end:
        name, level = valley.open_end
        notes.append(f"Above {units.show(level, 'length')} it leaves out water beyond {name}.")
    if not own:
        moved = "" if math.isclose(elevations.min(), invert) else ", moved to the bed here"
        notes.append(f"The rock has the shape of cross section {nearer.location}{moved}.")
        ground = _up_to(ground, invert + height, notes)
    dam = str(site.location), units, invert, height, Curve(stage, valley.volume(stage))
    return ImportedDam(*dam, own, start, tuple(notes), ground, spare)


def _up_to(ground: Ground, crest: float, notes: list[str]) -> Ground:
    """With a wall at each end that stops below the crest, as HEC-RAS would raise one."""
    ends = [end for end in (0, -1) if ground.elevation[end] < crest - 1e-9]
    if ends:
        notes.append("It does not reach the crest, so a vertical wall is added: survey the banks.")
    places = [len(ground.station) if end else 0 for end in ends]
    return Ground(
        np.insert(ground.station, places, ground.station[ends]),
        np.insert(ground.elevation, places, crest),
    )


def _height(
    outlets: list[StructureBlock], units: UnitSystem, invert: float, pool_top: float
) -> tuple[float, str]:
    """The dam's height, and a note of where it comes from."""
    if len(outlets) == 1:
        crest = outlets[0].crest()[:, 1].max(initial=-math.inf) * units.factor("length")
        if crest > invert:
            return crest - invert, f"The height is to the top of the weir of {outlets[0].name}."
    if pool_top > invert:
        return pool_top - invert, "The height is to the top of the pool's data: enter the dam's."
    return _PLACEHOLDER_HEIGHT, "The project gives no height: enter the dam's."
