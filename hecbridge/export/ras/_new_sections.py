"""The cross sections of a new project, in SI: a study's [reach], and a short reach for each pool.

A pool becomes a level, prismatic reach whose width at each stage is the pool's area over the
reach's length, so that it holds the stage-storage table. It is short, so that its water stays
level, and it has a little dead storage below the invert, so that it is never dry.
"""

import math
from dataclasses import dataclass

import numpy as np

from hecbridge._series import Floats
from hecbridge._units import GRAVITY
from hecbridge.formats.ras._new_project import MOST_SECTION_POINTS
from hecbridge.hydraulics._channel import manning_flow, trapezoid
from hecbridge.hydraulics._dam import Channel
from hecbridge.models._request import DamTable

_DEAD_DEPTH = 0.08  # of the dam's height; an export into the project takes that for one datum
_POOL_CELLS, _POOL_ROUGHNESS = 3, 0.02
_POOL_LENGTH = 5.0  # dam heights, at the most
_LEAST_AREA = 0.002  # of the pool's mean area under the flood
_FROUDE = 0.3
_EASING = 0.01  # of the height: to each side of a row, over which the width changes
_MOST_AREAS = MOST_SECTION_POINTS // 4  # each takes two points on either bank
_TRACE = 1e-3  # of a pool's storage, below which its error is not judged as a share
_STEEP_FROUDE = 0.8  # from which the mixed flow option acts
FEWEST_CELLS = (40, 160)  # the second is for a steep front, or the drawdown to an open dam
_MOST_CELLS = 400


@dataclass(frozen=True, eq=False)
class PrismaticReach:
    """Equal, evenly spaced cross sections that end at a dam."""

    points: Floats  # of the last: rows of (offset, elevation)
    manning_n: float
    length: float
    cells: int
    slope: float = 0.0


def reach_prism(reach: Channel, table: DamTable, peak_flow: float, fewest: int) -> PrismaticReach:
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
    """Whether uniform flow comes near to critical at any discharge up to the peak."""
    width, side = reach.bottom_width, reach.side_slope
    depth, flow = 0.01, 0.0
    while reach.slope > 0 and flow < peak_flow:
        flow = manning_flow(width, side, reach.slope, reach.manning_n, depth)[0]
        area, top_width = depth * (width + side * depth), width + 2 * side * depth
        if flow > _STEEP_FROUDE * area * math.sqrt(GRAVITY * area / top_width):
            return True
        depth *= 1.05
    return False


def pool_prism(table: DamTable, peak_stage: float) -> PrismaticReach:
    height = table.crest - table.invert
    stage, area = _areas(table)
    flooded = max(peak_stage, table.stage[1])
    mean = (np.interp(flooded, table.stage, table.storage) - table.storage[0]) / (
        flooded - stage[0]
    )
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
    """Stages, and the area between each two. No section overhangs, so no area is above a larger."""
    stage, storage, rows = table.stage, table.storage, [0]
    while (row := rows[-1]) < len(stage) - 1:
        chords = (storage[row + 1 :] - storage[row]) / (stage[row + 1 :] - stage[row])
        rows.append(row + 1 + int(np.flatnonzero(chords <= chords.min() * (1 + 1e-6))[-1]))
    stage, storage = _thinned(stage[rows], storage[rows] - storage[0])
    return stage, np.diff(storage) / np.diff(stage)


def _thinned(stage: Floats, storage: Floats) -> tuple[Floats, Floats]:
    """No more rows than a section can hold. Those go first whose loss moves the storage least."""
    while len(stage) > _MOST_AREAS + 1:
        rises, areas = np.diff(stage), np.diff(storage) / np.diff(stage)
        gained = np.diff(areas) * rises[:-1] * rises[1:] / (rises[:-1] + rises[1:])
        row = 1 + np.argmin(gained / (storage[1:-1] + _TRACE * storage[-1]))
        stage, storage = np.delete(stage, row), np.delete(storage, row)
    return stage, storage
