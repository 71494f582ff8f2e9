"""A plan's river in SI, for both solvers: reaches, cross sections, structures and junctions."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import groupby

import numpy as np

from hecbridge._errors import HecbridgeError
from hecbridge._series import Floats
from hecbridge._units import UnitSystem
from hecbridge.formats.ras._layout import (
    Crossing,
    JunctionPath,
    RiverLayout,
    SectionSurvey,
    text_branches,
)
from hecbridge.formats.ras._location import Location, element_key
from hecbridge.formats.ras._results import RasRun
from hecbridge.hydraulics._channel import BlockedArea, Levee, Section, Sections

_NO_ROUGHNESS = "no roughness"
_STAND_IN = np.array([[0.0, 1.0]])  # for the n of a section that has none, and is not solved
OUT_OF_REACH = 1000.0  # m above the ground


class UnsupportedError(HecbridgeError):
    """The plan has something that our solver does not model. The message names it."""


@dataclass(frozen=True, eq=False)
class CrossSection:
    location: Location
    shape: Section
    lengths: tuple[float, float, float]  # left, channel, right, to the next; NaN if not given
    contraction: float  # these two are for steady flow
    expansion: float
    levels: tuple[float, ...]  # of HEC-RAS's tables: the first, their spacing and their number
    unmodelled: str  # what it has that `shape` lacks, as in "ice"; such a one is not to be solved
    knows_permanence: bool  # of its ineffective areas, which HDF files before 5.0.5 leave out
    unsteady_extra: str = ""  # what it has that `shape` lacks in an unsteady run only

    @property
    def name(self) -> str:
        return str(self.location)


@dataclass(frozen=True)
class Reach:
    location: Location
    sections: range  # its numbers in `River.sections`, upstream first
    upstream_area: str = ""  # the storage or 2D area at that end, if any
    downstream_area: str = ""

    @property
    def ends(self) -> tuple[int, int]:
        """The numbers of its first and its last cross section."""
        return self.sections[0], self.sections[-1]


@dataclass(frozen=True, eq=False)
class RiverStructure:
    """A bridge, culvert, multiple opening, inline structure or lateral structure."""

    location: Location
    kind: str
    above: int  # the number of the cross section just upstream
    crest: Floats  # rows of (offset, elevation) of its weir or road; empty if that is not read
    crossing: Crossing  # all that is recorded of it, in the project's units

    @property
    def name(self) -> str:
        return str(self.location)


@dataclass(frozen=True, eq=False)
class JunctionLink:
    """One way through a junction, from a reach's last cross section to another's first."""

    junction: str
    upper: int
    lower: int
    length: float  # NaN if it is not recorded
    as_entered: bool  # an HDF file's length may be one measured on the map
    momentum: bool  # in steady flow, in place of energy
    unsteady_energy: bool  # in unsteady flow, in place of equal stages


@dataclass(frozen=True, eq=False)
class River:
    units: UnitSystem  # the project's
    sections: tuple[CrossSection, ...]
    reaches: tuple[Reach, ...]
    structures: tuple[RiverStructure, ...]
    links: tuple[JunctionLink, ...]

    @cached_property
    def shapes(self) -> Sections:
        return Sections([section.shape for section in self.sections])

    def number_of(self, element: str) -> int | None:
        """That of the cross section River/Reach/Station, however it is spelt."""
        return self._numbers.get(element_key(element))

    def reach_of(self, section: int) -> Reach:
        return next(reach for reach in self.reaches if section in reach.sections)

    def downstream_of(self, section: int) -> set[int]:
        """The section itself, and all that its water can come to."""
        found: set[int] = set()
        heads = [section]
        while heads:
            head = heads.pop()
            reach = self.reach_of(head).sections
            found.update(range(head, reach.stop))
            heads += [
                to.lower for to in self.links if to.upper == reach[-1] and to.lower not in found
            ]
        return found

    @cached_property
    def _numbers(self) -> dict[object, int]:
        return {element_key(section.name): at for at, section in enumerate(self.sections)}


def river_of(run: RasRun, units: UnitSystem) -> River:
    """As it was computed, if the results record that; or else as the geometry file has it."""
    geometry = run.saved.geometry if run.saved else None
    layout = run.as_run.layout() if run.as_run else RiverLayout()
    if run.saved and not layout.surveys:
        layout = run.saved.layout()
    elif geometry:
        # A geometry with other sections than the run's may have had other lengths too.
        same = run.saved is not None and run.saved.sections == [s.element for s in layout.surveys]
        now = (replace(each, as_entered=same) for each in text_branches(geometry))
        entered = {(each.upper, each.lower): each for each in now}
        branches = [entered.get((each.upper, each.lower), each) for each in layout.branches]
        layout = replace(layout, branches=branches or list(entered.values()))
    if not layout.surveys:
        raise UnsupportedError("no record of any cross section")
    return river_from(layout, units)


def saved_crossings(run: RasRun) -> dict[object, Crossing]:
    """Return the structures on the river as the geometry file has them, by `element_key`."""
    crossings = run.saved.layout().crossings if run.saved else []
    return {element_key(str(each.location)): each for each in crossings}


def cells_beside(river: River, above: int, lateral: Crossing) -> list[int]:
    """Return the cells that a lateral structure drains, and those that it may feed."""
    extent = lateral.extent * river.units.factor("length")
    cells = _within(river, above, extent)
    fed = river.number_of(str(lateral.feeds)) if isinstance(lateral.feeds, Location) else None
    return cells + (_within(river, fed, extent) if fed is not None else [])


def _within(river: River, first: int, extent: float) -> list[int]:
    """Return the cells down to a distance below a section; to the end of the reach if it is NaN."""
    cells, covered = [], 0.0
    for at in range(first, river.reach_of(first).sections[-1]):
        cells.append(at)
        covered += min(river.sections[at].lengths)
        if covered >= extent:
            break
    return cells


def river_from(layout: RiverLayout, units: UnitSystem) -> River:
    metres = units.factor("length")
    sections = tuple(_cross_section(survey, metres) for survey in layout.surveys)
    reaches = tuple(_reaches(layout))
    structures = (
        RiverStructure(each.location, each.kind, above, each.crest * metres, each)
        for each in layout.crossings
        if (above := _section_above(each.location, sections, reaches)) is not None
    )
    links = (link for branch in layout.branches for link in _links(branch, reaches, metres))
    return River(units, sections, reaches, tuple(structures), tuple(links))


def _reaches(layout: RiverLayout) -> Iterator[Reach]:
    places = (Location(each.location.river, each.location.reach) for each in layout.surveys)
    start = 0
    for location, members in groupby(places):
        stop = start + len(list(members))
        yield Reach(location, range(start, stop), *layout.end_areas.get(location, ("", "")))
        start = stop


def _section_above(
    place: Location, sections: tuple[CrossSection, ...], reaches: tuple[Reach, ...]
) -> int | None:
    """HEC-RAS keeps the nodes of a reach in the order of their stations."""
    numbers = (at for each in reaches if place.on_reach_of(each.location) for at in each.sections)
    here = place.chainage or 0.0
    upstream = (at for at in numbers if (sections[at].location.chainage or 0.0) > here)
    return max(upstream, default=None)


def _links(
    branch: JunctionPath, reaches: tuple[Reach, ...], metres: float
) -> Iterator[JunctionLink]:
    for upper in (each for each in reaches if each.location.on_reach_of(branch.upper)):
        for lower in (each for each in reaches if each.location.on_reach_of(branch.lower)):
            yield JunctionLink(
                branch.junction,
                upper.sections[-1],
                lower.sections[0],
                branch.length * metres,
                branch.as_entered,
                branch.momentum,
                branch.unsteady_energy,
            )


def _cross_section(survey: SectionSurvey, metres: float) -> CrossSection:
    left, channel, right = (metres * each for each in survey.lengths)
    left, right = (channel if math.isnan(side) else side for side in (left, right))
    contraction, expansion = np.nan_to_num(survey.losses).tolist()
    return CrossSection(
        survey.location,
        _shape_of(survey, metres),
        (left, channel, right),
        contraction,
        expansion,
        (survey.levels[0] * metres, survey.levels[1] * metres, survey.levels[2]),
        survey.unmodelled or ("" if len(_roughness(survey)) else _NO_ROUGHNESS),
        not np.isnan(survey.ineffective[:, 3]).any(),
        survey.unsteady_extra,
    )


def _shape_of(survey: SectionSurvey, metres: float) -> Section:
    """A survey in SI. A blank top is the ground for a levee, and out of reach for a block."""
    points, manning = survey.points * metres, _roughness(survey)
    left, right = (bank * metres for bank in survey.banks)
    first, second = (_levee(points, *row) for row in (survey.levees * metres).tolist())
    return Section(
        points,
        (manning if len(manning) else _STAND_IN) * [metres, 1.0],
        (points[0, 0], points[-1, 0]) if math.isnan(left + right) else (left, right),
        ineffective=_blocks(survey.ineffective, points, metres),
        obstructions=_blocks(survey.obstructions, points, metres),
        levees=(first, second),
    )


def _roughness(survey: SectionSurvey) -> Floats:
    """Empty if any ground lacks an n. An overbank of no width needs none."""
    starts, n = survey.manning.T
    given = n > 0
    lacking = ~given & (np.diff(np.maximum.accumulate(starts), append=survey.points[-1, 0]) > 0)
    return np.asarray(survey.manning[given & ~lacking.any()])


def _levee(points: Floats, offset: float, top: float) -> Levee | None:
    if math.isnan(offset):
        return None
    there = points[points[:, 0] == offset, 1].max(initial=np.interp(offset, *points.T))
    return Levee(offset, float(there) if math.isnan(top) else top)


def _blocks(rows: Floats, points: Floats, metres: float) -> tuple[BlockedArea, ...]:
    out_of_reach = points[:, 1].max() + OUT_OF_REACH
    return tuple(
        BlockedArea(
            left, right, out_of_reach if math.isnan(top) else top, any(flag > 0 for flag in rest)
        )
        for left, right, top, *rest in (rows * metres).tolist()
        if left < right
    )
