"""A surveyed cross section, and the straight pieces of ground that it is computed from."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hecbridge._series import Floats

LEFT, CHANNEL, RIGHT = range(3)

_STEEP_BANK = 0.2  # rise over run


class BlockedArea(NamedTuple):
    """An obstruction, or an area in which water stands but does not flow."""

    left: float
    right: float
    top: float
    permanent: bool = False  # an ineffective area that stays so once it is overtopped


class Levee(NamedTuple):
    """One that stands above the ground is a wall of no thickness."""

    offset: float
    top: float


class Segments(NamedTuple):
    """Straight pieces of ground, from left to right."""

    low: Floats  # elevation
    rise: Floats
    run: Floats
    length: Floats
    roughness: Floats  # n^1.5, which adds up along a perimeter
    zone: Floats  # LEFT, CHANNEL or RIGHT
    parting: Floats  # up to this stage, the water here is reckoned apart from that on the left
    wall: Floats  # where the wall at the section's end begins; infinite for inner pieces
    sill: Floats  # dry up to this stage, behind a levee
    idle: Floats  # carries no flow up to this stage
    floor: Floats  # never carries flow below this level


@dataclass(frozen=True, eq=False)
class Section:
    """A surveyed cross section. Vertical walls continue it above its two ends."""

    points: Floats  # rows of (offset, elevation), left to right
    manning: Floats  # rows of (offset where it starts, n)
    banks: tuple[float, float]
    ineffective: tuple[BlockedArea, ...] = field(default=(), kw_only=True)
    obstructions: tuple[BlockedArea, ...] = field(default=(), kw_only=True)
    levees: tuple[Levee | None, Levee | None] = field(default=(None, None), kw_only=True)
    parted_at_points: bool = field(default=False, kw_only=True)  # on the overbanks, as in HEC-2

    @cached_property
    def bed(self) -> float:
        """The lowest level that water can take."""
        if not (self.obstructions or any(self.levees)):
            return float(self.points[:, 1].min())
        ground = self.segments
        return float(np.maximum(ground.low, ground.sill)[ground.run > 0].min())

    @cached_property
    def segments(self) -> Segments:
        return _segments(self)


def trapezoid(bottom_width: float, side_slope: float, manning_n: float, height: float) -> Section:
    """A trapezoid whose bed is at 0, and whose whole width is channel."""
    run = side_slope * height
    offsets = np.cumsum([0, run, bottom_width, run])
    points = np.column_stack([offsets, [height, 0, 0, height]])
    return Section(points, np.array([[0, manning_n]]), (0.0, float(offsets[-1])))


def _segments(section: Section) -> Segments:
    points = _ground_line(section)
    elevation, middle = points[:, 1], _middles(points)
    run, rise = np.abs(np.diff(points, axis=0)).T
    low = np.minimum(elevation[:-1], elevation[1:])
    n = section.manning[np.maximum(np.searchsorted(section.manning[:, 0], middle) - 1, 0), 1]
    zone = np.searchsorted(section.banks, middle).astype(np.float64)
    wall, (sill, idle, floor) = np.full(len(run), np.inf), np.full((3, len(run)), -np.inf)
    wall[[0, -1]] = elevation[[0, -1]]
    for side, levee in zip((-1, 1), section.levees, strict=True):
        if levee:
            sill[side * (middle - levee.offset) > 0] = levee.top
    for block in section.ineffective:
        inside = (middle > block.left) & (middle < block.right)
        for levels in (idle, floor) if block.permanent else (idle,):
            levels[inside] = np.maximum(levels[inside], block.top)
    parting = _partings(points, n, zone)
    if section.parted_at_points:
        parting[zone != CHANNEL] = np.inf
    return Segments(
        low, rise, run, np.hypot(run, rise), n**1.5, zone, parting, wall, sill, idle, floor
    )


def _partings(points: Floats, n: Floats, zone: Floats) -> Floats:
    """HEC-RAS parts a section at its banks, where n changes, and at an overbank's dry points."""
    in_channel = zone == CHANNEL
    always = np.diff(n) != 0
    if _has_composite_roughness(points, n, in_channel):
        always &= ~in_channel[1:]
    always |= np.diff(zone) != 0
    while_dry = np.where(in_channel[1:], -np.inf, points[1:-1, 1])
    return np.append(np.inf, np.where(always, np.inf, while_dry))


def _has_composite_roughness(points: Floats, n: Floats, in_channel: Floats) -> bool:
    """HEC-RAS keeps a channel of several roughnesses whole when its sides are steeper than 5:1."""
    segments = np.flatnonzero(in_channel)
    breaks = segments[1:][np.diff(n[segments]) != 0]
    if not len(breaks):
        return False
    sides = points[[segments[0], segments[-1] + 1]] - points[[breaks[0], breaks[-1]]]
    return bool(np.any(sides[:, 1] > _STEEP_BANK * np.abs(sides[:, 0])))


def _ground_line(section: Section) -> Floats:
    """With its obstructions and levees, and a point wherever anything begins or ends."""
    levees = [levee for levee in section.levees if levee]
    edges = [edge for block in (*section.ineffective, *section.obstructions) for edge in block[:2]]
    offsets = [*section.banks, *section.manning[:, 0], *edges, *(each.offset for each in levees)]
    points = _with_points_at(section.points, offsets)
    for block in section.obstructions:
        points = _obstructed(points, block)
    for levee in levees:
        points = _walled(points, levee)
    for block in (each for each in section.ineffective if each.permanent):
        points = _with_points_on(points, block.top)
    # Two pieces at least, so that each end has its own wall.
    return points if len(points) > 2 else _with_points_at(points, [points[:, 0].mean()])


def _with_points_at(points: Floats, offsets: list[float]) -> Floats:
    known = points[:, 0]
    new = sorted({at for at in offsets if known[0] < at < known[-1]}.difference(known.tolist()))
    if not new:
        return points
    added = np.column_stack([new, np.interp(new, known, points[:, 1])])
    return np.insert(points, np.searchsorted(known, new), added, axis=0)


def _with_points_on(points: Floats, level: float) -> Floats:
    above = points[:, 1] - level
    crosses = np.flatnonzero(above[:-1] * above[1:] < 0)
    share = above[crosses] / (above[crosses] - above[crosses + 1])
    offsets = points[crosses, 0] + share * np.diff(points[:, 0])[crosses]
    return np.insert(points, crosses + 1, np.column_stack([offsets, 0 * offsets + level]), axis=0)


def _obstructed(points: Floats, block: BlockedArea) -> Floats:
    """An obstruction raises the ground, and its top and sides are perimeter."""
    offsets = points[:, 0]
    left, right = max(block.left, offsets[0]), min(block.right, offsets[-1])
    if left >= right:
        return points
    # Of a vertical face at either edge, only the outermost point stays.
    first, last = np.searchsorted(offsets, left), np.searchsorted(offsets, right, "right") - 1
    inner = slice(np.searchsorted(offsets, left, "right") - 1, np.searchsorted(offsets, right) + 1)
    raised = np.maximum(_with_points_on(points[inner], block.top), [-np.inf, block.top])
    before = points[: first + 1 if left > offsets[0] else 0]
    after = points[last if right < offsets[-1] else len(points) :]
    return np.concatenate([before, raised, after])


def _walled(points: Floats, levee: Levee) -> Floats:
    there = np.flatnonzero(points[:, 0] == levee.offset)
    if not len(there) or points[there, 1].max() >= levee.top:
        return points
    return np.concatenate([points[: there[0] + 1], [levee], points[there[-1] :]])


def _middles(points: Floats) -> Floats:
    """An offset inside each segment. A vertical one belongs to the side that its water is on."""
    nudge = 1e-9 * np.ptp(points[:, 0])
    middles: Floats = (points[:-1, 0] + points[1:, 0]) / 2 - nudge * np.sign(np.diff(points[:, 1]))
    return middles
