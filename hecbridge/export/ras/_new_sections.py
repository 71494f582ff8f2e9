"""The cross sections of a new HEC-RAS project, for a study's [reach] and for each pool.

A pool becomes a level, prismatic reach whose width at each stage is the pool's area over the
reach's length, so that it holds the stage-storage table. It is short, so that its water stays
level, and it has a little dead storage below the invert, so that it is never dry.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from hecbridge._series import Floats
from hecbridge._units import GRAVITY, UnitSystem
from hecbridge.formats.ras._new_project import (
    MOST_SECTION_POINTS,
    NewSection,
)
from hecbridge.formats.ras._textfile import format_number
from hecbridge.hydraulics._channel import manning_flow, trapezoid
from hecbridge.hydraulics._dam import Channel
from hecbridge.models._placing import DamTable
from hecbridge.models.ras._edit import outlet_rows, own_structure

_DEAD_DEPTH = 0.08  # of the dam's height: so little that --into still finds the same datum
_POOL_CELLS, _POOL_ROUGHNESS = 3, 0.02
_POOL_LENGTH = 5.0  # dam heights, at the most
_LEAST_AREA = 0.002  # of the pool's mean area under the flood
_FROUDE = 0.3  # the largest Froude number in a pool's reach
_EASING = 0.01  # of the height: to each side of a row, over which the width changes
_MOST_AREAS = MOST_SECTION_POINTS // 4  # each takes two points on either bank
_TRACE = 1e-3  # of a pool's storage, below which its error is not judged as a share
_STEEP_FROUDE = 0.8  # the Froude number from which the mixed flow option acts
FEWEST_CELLS = (40, 160)  # the second is for a steep front, or the drawdown to an open dam
_MOST_CELLS = 400
_GAP = 0.005  # across a structure, as a share of the shorter reach beside it

Mesh = list[list[NewSection]]  # the cross sections of each pool, upstream first


@dataclass(frozen=True, eq=False)
class PrismaticReach:
    """A run of equal, evenly spaced cross sections that ends at a dam, in SI."""

    points: Floats  # of the last section: rows of (offset, elevation)
    manning_n: float
    length: float
    cells: int
    slope: float = 0.0


def _reach_prism(reach: Channel, table: DamTable, peak_flow: float, fewest: int) -> PrismaticReach:
    """Return a study's [reach] in at least `fewest` cells, deep enough for `peak_flow` [m3/s]."""
    height = float(table.stage[-1] - table.invert)
    cells = math.ceil(reach.length * reach.slope / (0.02 * (table.crest - table.invert)))
    cells = min(max(cells, fewest), _MOST_CELLS)
    shape = reach.bottom_width, reach.side_slope, reach.slope, reach.manning_n
    while reach.slope > 0 and manning_flow(*shape, height)[0] < peak_flow:
        height *= 1.25
    points = trapezoid(reach.bottom_width, reach.side_slope, reach.manning_n, 1.5 * height).points
    points = points[[0, 1, 3]] if reach.bottom_width == 0 else points
    points = points + np.array([0, table.invert])
    return PrismaticReach(points, reach.manning_n, reach.length, cells, reach.slope)


def is_steep(reach: Channel, peak_flow: float) -> bool:
    """Return whether uniform flow comes near to critical at any flow up to `peak_flow` [m3/s]."""
    width, side = reach.bottom_width, reach.side_slope
    depth, flow = 0.01, 0.0
    while reach.slope > 0 and flow < peak_flow:
        flow = manning_flow(width, side, reach.slope, reach.manning_n, depth)[0]
        area, top_width = depth * (width + side * depth), width + 2 * side * depth
        if flow > _STEEP_FROUDE * area * math.sqrt(GRAVITY * area / top_width):
            return True
        depth *= 1.05
    return False


def _pool_prism(table: DamTable, peak_stage: float) -> PrismaticReach:
    """Return a short, level reach that holds a pool's storage, sized for `peak_stage` [m]."""
    height = table.crest - table.invert
    stage, area = _areas(table)
    flooded = max(peak_stage, table.stage[1])
    held = np.interp(flooded, table.stage, table.storage) - table.storage[0]
    mean = held / (flooded - stage[0])
    cell = float(f"{min(math.sqrt(mean), _POOL_LENGTH * height) / _POOL_CELLS:.2g}")
    # Where the pool has next to no area, the reach must still carry the flow slowly.
    passing = table.stage <= flooded + 0.1 * height
    depth = table.stage[passing] - stage[0] + _DEAD_DEPTH * height
    width = np.max(table.discharge[passing] / (_FROUDE * np.sqrt(GRAVITY * depth**3)))
    area = np.maximum(area, max(_LEAST_AREA * mean, width * cell * _POOL_CELLS))

    # A change of width that is centred on a row leaves the volume above it as it was.
    rises = np.diff(stage)
    easing = np.minimum(0.4 * np.minimum(rises[:-1], rises[1:]), _EASING * height)
    eased = np.column_stack([stage[1:-1] - easing, stage[1:-1] + easing]).ravel()
    levels = np.concatenate([[stage[0] - _DEAD_DEPTH * height], eased, [stage[-1] + 0.1 * height]])
    right = np.column_stack([np.repeat(area, 2) / (2 * cell * _POOL_CELLS), levels])
    points = np.concatenate([right[::-1] * [-1, 1], right])
    return PrismaticReach(points, _POOL_ROUGHNESS, cell * _POOL_CELLS, _POOL_CELLS)


def _areas(table: DamTable) -> tuple[Floats, Floats]:
    """Return stages [m], and the pool's area [m2] between each two of them.

    A cross section cannot overhang, so rows are left out until the area never shrinks upwards.
    """
    stage, storage, rows = table.stage, table.storage, [0]
    while (row := rows[-1]) < len(stage) - 1:
        chords = (storage[row + 1 :] - storage[row]) / (stage[row + 1 :] - stage[row])
        rows.append(row + 1 + int(np.flatnonzero(chords <= chords.min() * (1 + 1e-6))[-1]))
    stage, storage = _thinned(stage[rows], storage[rows] - storage[0])
    return stage, np.diff(storage) / np.diff(stage)


def _thinned(stage: Floats, storage: Floats) -> tuple[Floats, Floats]:
    """Return as many rows as a section can hold, dropping first those that matter least."""
    while len(stage) > _MOST_AREAS + 1:
        rises, areas = np.diff(stage), np.diff(storage) / np.diff(stage)
        gained = np.diff(areas) * rises[:-1] * rises[1:] / (rises[:-1] + rises[1:])
        row = 1 + np.argmin(gained / (storage[1:-1] + _TRACE * storage[-1]))
        stage, storage = np.delete(stage, row), np.delete(storage, row)
    return stage, storage


def meshes_of(
    tables: tuple[DamTable, ...],
    peaks: list[float],
    reach: Channel | None,
    peak_inflow: float,
    units: UnitSystem,
) -> list[Mesh]:
    """Return the sets of cross sections to try, for pools that peak at these stages [m].

    A `reach` takes the place of the first pool, and may have a second, closer set.
    """
    prisms = [_pool_prism(*pair) for pair in zip(tables, peaks, strict=True)]
    if reach is None:
        return [_sections(units, tables, prisms)]
    choices = (_reach_prism(reach, tables[0], peak_inflow, n) for n in FEWEST_CELLS)
    distinct = {prism.cells: prism for prism in choices}
    return [_sections(units, tables, [prism, *prisms[1:]]) for prism in distinct.values()]


def _sections(
    units: UnitSystem, tables: tuple[DamTable, ...], prisms: list[PrismaticReach]
) -> Mesh:
    """Return each pool's cross sections in the project's units, with a structure between pools.

    Stations are distances from the last dam, except that they jump by 2 across a structure.
    """
    scale, foot = units.factor("length"), 0.0
    pools: Mesh = []
    for index, prism in reversed(list(enumerate(prisms))):
        pool = [
            NewSection(
                format_number(foot + distance / scale),
                (prism.points + np.array([0, prism.slope * distance])) / scale,
                prism.manning_n,
                prism.length / prism.cells / scale if distance else 0.0,
            )
            for distance in np.linspace(prism.length, 0, prism.cells + 1)
        ]
        if pools:
            gap = _GAP * min(prism.length, prisms[index + 1].length) / scale
            table = tables[index]
            rows = outlet_rows(table, table.discharge, units)
            offsets = np.concatenate([pool[-1].points[:, 0], pools[-1][0].points[:, 0]])
            station = format_number(foot - 1)
            dam = own_structure(table, units, station, offsets, gap / 4, gap / 2, rows)
            pool[-1] = replace(pool[-1], length=gap, structure=dam)
        pools.append(pool)
        foot += prism.length / scale + 2
    return pools[::-1]
