"""A dam's pool as a HEC-RAS geometry has it, in SI: its floor, its volume and its weir."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache
from itertools import pairwise

import numpy as np

from hecbridge._errors import InputError
from hecbridge._notices import warn
from hecbridge._series import Floats
from hecbridge._units import UnitSystem, si_factor
from hecbridge.formats.ras._geometry import (
    NodeType,
    ReachBlock,
    ReachNode,
    ReachSite,
    StorageArea,
    feeders,
    site_at,
)
from hecbridge.formats.ras._project import volume_unit
from hecbridge.formats.ras._structures import StructureBlock
from hecbridge.hydraulics._channel import Section, crest_flow
from hecbridge.hydraulics._storage import Stretch, pool_volume

_NOTABLE_STEP = 0.1  # between bed and invert, as a share of the dam's height
_ANY_ROUGHNESS = np.array([[0.0, 1.0]])  # a volume needs none, and a section may lack it


@dataclass(frozen=True)
class BedRange:
    """The levels between which the project's bed lies at a dam."""

    name: str  # as it reads after "the bed of"
    low: float
    high: float

    def datum_conflict(self, invert: float, height: float, units: UnitSystem) -> str | None:
        """Why a dam cannot stand here: it is half buried, or it floats by its own height.

        A smaller step is warned of.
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
    beds = [bed * units.factor("length") for bed in site.beds()]
    return BedRange(f"{site.location} in {site.geometry.file.path.name}", min(beds), max(beds))


def area_ground(area: StorageArea, units: UnitSystem) -> BedRange | None:
    """From the floor up to where the area first holds water. None if it has no floor yet."""
    table = area.table()
    empty = table[table[:, 1] <= table[0, 1], 0] if len(table) else np.array([area.prism()[0]])
    if area.is_2d or np.isnan(empty[0]):
        return None
    low, high = empty[[0, -1]] * units.factor("length")
    return BedRange(f'storage area "{area.name}"', low, high)


def volume_factors(units: UnitSystem) -> Floats:
    """What turns a storage area's rows of (elevation, volume) into SI."""
    return np.array([units.factor("length"), si_factor(volume_unit(units), "volume", "HEC-RAS")])


def area_volumes(area: StorageArea, units: UnitSystem, top: float) -> Floats:
    """Rows of (stage, storage). An area with upright sides is followed up to `top`."""
    return area.volumes(top / units.factor("length")) * volume_factors(units)


def weir_flow(structure: StructureBlock, stages: Floats) -> Floats:
    """Free flow over a structure's weir, in the project's units."""
    return crest_flow(structure.crest(), np.nan_to_num(structure.weir_coefficient()), stages)


@dataclass(frozen=True)
class Valley:
    """The cross sections upstream of a dam, through junctions, as far as a pool can reach."""

    stretches: list[Stretch]
    open_end: tuple[str, float] | None  # the model's edge that floods first, and at what level

    def volume(self, stages: Floats) -> Floats:
        return pool_volume(self.stretches, stages)


def valley_above(
    site: ReachSite,
    units: UnitSystem,
    invert: float,
    top: float,
    dam_above: ReachSite | None = None,
) -> Valley:
    """The valley that a pool from `invert` up to `top` floods. It ends at `dam_above`."""
    walk = _UpstreamWalk(site, units.factor("length"), top, dam_above)
    sections = site.reach.sections
    stretches = list(walk.up(site.reach, sections[: sections.index(site.below) + 1], invert))
    return Valley(stretches, min(walk.open_ends, key=lambda end: end[1], default=None))


class _UpstreamWalk:
    """Goes upstream from a site, raising the sill at every hump and weir on the way."""

    def __init__(
        self, site: ReachSite, scale: float, top: float, dam_above: ReachSite | None
    ) -> None:
        self.site, self.scale, self.top, self.dam_above = site, scale, top, dam_above
        self.open_ends: list[tuple[str, float]] = []
        self._seen = {site.reach.location}
        self._section = cache(self._surveyed)  # each ends two stretches

    def up(self, reach: ReachBlock, sections: list[ReachNode], sill: float) -> Iterator[Stretch]:
        for lower, upper in pairwise(reversed(sections)):
            if sill >= self.top or self._is_dam_above(lower, lower):
                return
            stretch = self._stretch(lower, upper, self._lengths(upper), sill)
            if upper is self.site.above:
                stretch = replace(stretch, start=1 - self.site.share)
            elif self.dam_above and self._is_dam_above(lower, upper):
                yield replace(stretch, stop=1 - self.dam_above.share)
                return
            elif (weir := self._weir_between(reach, lower, upper))[0] > sill:
                yield replace(stretch, stop=weir[1])
                stretch = replace(stretch, sill=weir[0], start=weir[1])
            yield stretch
            sill = max(stretch.sill, stretch.upper.bed)
        if sill < self.top and not self._is_dam_above(sections[0], sections[0]):
            yield from self._past_head(reach, sill)

    def _past_head(self, reach: ReachBlock, sill: float) -> Iterator[Stretch]:
        head, branches = reach.sections[0], feeders(self.site.geometry, reach)
        if not branches:
            self.open_ends.append((str(head.location), sill))
        for branch, length in branches:
            across = self._stretch(head, branch.sections[-1], (length, length, length), sill)
            yield across
            if branch.location not in self._seen:  # a network may split and join again
                self._seen.add(branch.location)
                yield from self.up(branch, branch.sections, max(sill, across.upper.bed))

    def _is_dam_above(self, lower: ReachNode, upper: ReachNode) -> bool:
        dam = self.dam_above
        return dam is not None and dam.below is lower and dam.above is upper

    def _weir_between(
        self, reach: ReachBlock, lower: ReachNode, upper: ReachNode
    ) -> tuple[float, float]:
        """Return the lowest level of its crest, and where it stands, as a share of the way up."""
        for node in reach.between(upper, lower):
            if node.type == NodeType.INLINE_STRUCTURE:
                crest = StructureBlock.inline(node).crest()[:, 1].min(initial=math.inf) * self.scale
                site = site_at(self.site.geometry, node.location)
                return float(crest), 1 - site.share if site else 0.0
        return -math.inf, 0.0

    def _lengths(self, node: ReachNode) -> tuple[float, float, float]:
        left, channel, right = node.lengths()
        if math.isnan(channel):
            raise InputError(
                f"{node.block.file.path}: cross section {node.location} has no channel length. "
                "Enter its downstream reach lengths in HEC-RAS."
            )
        left, right = (channel if math.isnan(side) else side for side in (left, right))
        return left, channel, right

    def _stretch(
        self, lower: ReachNode, upper: ReachNode, lengths: tuple[float, float, float], sill: float
    ) -> Stretch:
        left, channel, right = (length * self.scale for length in lengths)
        return Stretch(self._section(lower), self._section(upper), (left, channel, right), sill)

    def _surveyed(self, node: ReachNode) -> Section:
        points = node.points() * self.scale
        left, right = (bank * self.scale for bank in node.banks())
        banks = (points[0, 0], points[-1, 0]) if math.isnan(left + right) else (left, right)
        return Section(points, _ANY_ROUGHNESS, banks)
