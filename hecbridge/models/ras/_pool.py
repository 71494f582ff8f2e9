"""A dam's pool as a HEC-RAS geometry has it, in SI: its bed, and the volume that it holds.

A pool on the river is level, and is measured on the bare ground of the cross sections.
Obstructions, levees and ineffective areas are left out on purpose: they are drawn to shape the
flow, and standing water is taken to fill the space behind them and within them.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import pairwise

import numpy as np

from hecbridge._errors import InputError
from hecbridge._notices import warn
from hecbridge._series import Floats
from hecbridge._units import UnitSystem, si_factor
from hecbridge.formats.ras._geometry import ReachSite, StorageArea, geometry_above, site_at
from hecbridge.formats.ras._layout import text_layout
from hecbridge.formats.ras._project import volume_unit
from hecbridge.hydraulics._channel import Section
from hecbridge.hydraulics._storage import Stretch, pool_volume
from hecbridge.models.ras._geometry import ANY_ROUGHNESS, river_from
from hecbridge.models.ras._river import River

_NOTABLE_STEP = 0.1  # between bed and invert, as a share of the dam's height
_ROUNDING = 1e-9  # so that a bed at the top of the pool in feet is there in metres too


@dataclass(frozen=True)
class BedRange:
    """The levels between which the project's bed lies at a dam."""

    name: str  # as it reads after "the bed of"
    low: float
    high: float

    def datum_conflict(self, invert: float, height: float, units: UnitSystem) -> str | None:
        """Return why a dam cannot stand here, if it is half buried or floats by its height.

        A smaller step between its invert and the bed brings a warning.
        """
        buried, floating = self.low - invert, invert - self.high
        levels = " to ".join(dict.fromkeys(units.show(z, "length") for z in (self.low, self.high)))
        contrast = (
            f"the dam's invert is at {units.show(invert, 'length')}, and the bed of {self.name} "
            f"at {levels}"
        )
        if buried > height / 2 or floating >= height:
            return f"{contrast}, so they cannot be in one datum"
        if max(buried, floating) > _NOTABLE_STEP * height:
            warn(f"Check the datum: {contrast}.")
        return None


def site_ground(site: ReachSite, units: UnitSystem) -> BedRange:
    """Return the range of the beds of the cross sections on the two sides of a site."""
    beds = [bed * units.factor("length") for bed in site.beds()]
    return BedRange(f"{site.location} in {site.geometry.file.path.name}", min(beds), max(beds))


def area_ground(area: StorageArea, units: UnitSystem) -> BedRange | None:
    """Return the range from an area's floor to where it first holds water, if it has a floor."""
    table = area.table()
    empty = table[table[:, 1] <= table[0, 1], 0] if len(table) else np.array([area.prism()[0]])
    if area.is_2d or np.isnan(empty[0]):
        return None
    low, high = empty[[0, -1]] * units.factor("length")
    return BedRange(f'storage area "{area.name}"', low, high)


def volume_factors(units: UnitSystem) -> Floats:
    """Return the two factors that turn a storage area's rows of (elevation, volume) into SI."""
    return np.array([units.factor("length"), si_factor(volume_unit(units), "volume", "HEC-RAS")])


def area_volumes(area: StorageArea, units: UnitSystem, top: float) -> Floats:
    """Return rows of (stage, storage) in SI. An area with upright sides is followed up to `top`."""
    return area.volumes(top / units.factor("length")) * volume_factors(units)


@dataclass(frozen=True)
class Valley:
    """The cross sections upstream of a dam, through junctions, as far as a pool can reach."""

    stretches: list[Stretch]
    open_end: tuple[str, float] | None  # the model's edge that floods first, and at what level

    def volume(self, stages: Floats) -> Floats:
        """Return the volume [m3] that the pool holds at each of these rising stages [m]."""
        return pool_volume(self.stretches, stages)


def read_valley(
    site: ReachSite,
    units: UnitSystem,
    invert: float,
    top: float,
    dams: Sequence[ReachSite] = (),
) -> Valley:
    """Return the valley above a site, reading only as much of its geometry as `top` [m] floods."""
    level = top / units.factor("length") + _ROUNDING
    river = river_from(text_layout(geometry_above(site, level)), units)
    return valley_above(river, site, invert, top, dams)


def valley_above(
    river: River, site: ReachSite, invert: float, top: float, dams: Sequence[ReachSite] = ()
) -> Valley:
    """Return the valley that a pool from `invert` up to `top` [m] floods.

    On each branch it ends at the first of the other `dams`, wherever those stand.
    """
    walk = _UpstreamWalk(river, site, top, dams)
    stretches = list(walk.up(walk.start, invert))
    return Valley(stretches, min(walk.open_ends, key=lambda end: end[1], default=None))


class _UpstreamWalk:
    """A walk upstream from a dam, which raises the pool's sill at every hump and weir it passes."""

    def __init__(
        self, river: River, site: ReachSite, top: float, dams: Sequence[ReachSite]
    ) -> None:
        self.river, self.site, self.top = river, site, top
        start, self._above_site = self._sides(site)
        assert start is not None
        self.start = start
        self.open_ends: list[tuple[str, float]] = []
        self._ends = {self._sides(dam): dam.share for dam in dams if dam.location != site.location}
        self._seen = {river.reach_of(start)}
        self._ground = cache(self._bare_ground)  # each section ends two stretches

    def up(self, foot: int, sill: float) -> Iterator[Stretch]:
        """Yield the stretches above a section, which the pool reaches once it is over `sill`."""
        head = self.river.reach_of(foot).sections[0]
        for lower, upper in pairwise(range(foot, head - 1, -1)):
            if sill >= self.top or (lower, lower) in self._ends:
                return
            stretch = Stretch(self._ground(lower), self._ground(upper), self._lengths(upper), sill)
            structure = self.river.across.get(upper)
            if upper == self._above_site:
                stretch = replace(stretch, start=1 - self.site.share)
            elif (lower, upper) in self._ends:
                yield replace(stretch, stop=1 - self._ends[lower, upper])
                return
            elif structure and structure.sill() > sill:
                site = site_at(self.site.geometry, structure.crossing.location)
                way_up = 1 - site.share if site else 0.0
                yield replace(stretch, stop=way_up)
                stretch = replace(stretch, sill=structure.sill(), start=way_up)
            yield stretch
            sill = max(stretch.sill, stretch.upper.bed)
        if sill < self.top and (head, head) not in self._ends:
            yield from self._past_head(head, sill)

    def _past_head(self, head: int, sill: float) -> Iterator[Stretch]:
        """Yield the stretches across the junction at the head of a reach, and all above them."""
        feet = self.river.next_upstream(head)
        if not feet:
            self.open_ends.append((self.river.sections[head].name, sill))
        for foot, length in feet:
            yield Stretch(self._ground(head), self._ground(foot), (length, length, length), sill)
            reach = self.river.reach_of(foot)
            if reach not in self._seen:  # a network may split and join again
                self._seen.add(reach)
                yield from self.up(foot, max(sill, self._ground(foot).bed))

    def _sides(self, site: ReachSite) -> tuple[int | None, int | None]:
        """Return the numbers of the sections below and above a site, if the river has them."""
        below, above = (str(node.location) for node in (site.below, site.above))
        return self.river.number_of(below), self.river.number_of(above)

    def _lengths(self, at: int) -> tuple[float, float, float]:
        section = self.river.sections[at]
        if math.isnan(section.lengths[1]):
            raise InputError(
                f"{self.site.geometry.file.path}: cross section {section.name} has no channel "
                "length. Enter its downstream reach lengths in HEC-RAS."
            )
        return section.lengths

    def _bare_ground(self, at: int) -> Section:
        """Return a cross section without its obstructions, levees and ineffective areas."""
        shape = self.river.sections[at].shape
        return Section(shape.points, ANY_ROUGHNESS, shape.banks)  # a volume needs no n
