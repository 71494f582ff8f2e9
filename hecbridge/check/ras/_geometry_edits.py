"""What differs between the geometry that a run recorded and the one that the project holds now.

Only what can change the answer counts: not a description, a map line or a point that lies on the
line between its neighbours.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from typing import TypeVar

import numpy as np

from hecbridge._errors import listed
from hecbridge._series import Floats
from hecbridge.formats.ras._inputs import PlanInputs
from hecbridge.formats.ras._layout import (
    FEATURES,
    INEFFECTIVE,
    JUNCTION_METHOD,
    RiverLayout,
    SectionSurvey,
)
from hecbridge.formats.ras._location import element_key
from hecbridge.formats.ras._structures import Dimensions

DIGITS = 5e-6  # what is left of a number after 8 characters and 32 bits
_SMALL = 1e-4  # HEC-RAS saves small numbers with few digits
_ON_THE_LINE = 0.005  # m or ft, which is half of the least that people type

_MOST_NAMED = 5

_Item = TypeVar("_Item")


def geometry_edits(then: PlanInputs, now: PlanInputs, steady: bool) -> list[str]:
    """Return a sentence for each sort of change, with the places at which it was made."""
    sentences = list(_added_or_removed("cross section", then.sections, now.sections))
    if then.structure_names is not None:
        sentences += _added_or_removed("structure", then.structure_names, now.structure_names or ())
    elif then.layout().crossings:  # before 5.0.5, only those on the river are listed
        on_river = ([str(x.location) for x in each.layout().crossings] for each in (then, now))
        sentences += _added_or_removed("structure", *on_river)
    if then.areas or then.structure_names is not None:
        sentences += _added_or_removed("storage or 2D area", then.areas, now.areas)
    places = defaultdict(list)
    for element, what in (
        *_of_river(then.layout(), now.layout(), steady),
        *_of_structures(then.dimensions(), now.dimensions()),
    ):
        places[what].append(element)
    return sentences + [
        f"Changed: the {what} of {listed(at, _MOST_NAMED)}." for what, at in places.items()
    ]


def _added_or_removed(sort: str, then: Iterable[str], now: Iterable[str]) -> Iterator[str]:
    old, new = ({element_key(name): name for name in names} for names in (then, now))
    for verb, one, other in (("Added", new, old), ("Removed", old, new)):
        if names := [name for key, name in one.items() if key not in other]:
            yield f"{verb}: the {sort}{'s' * (len(names) > 1)} {listed(names, _MOST_NAMED)}."


def _in_both(
    then: Mapping[str, _Item], now: Mapping[str, _Item]
) -> Iterator[tuple[str, _Item, _Item]]:
    old = {element_key(name): item for name, item in then.items()}
    return ((at, old[key], item) for at, item in now.items() if (key := element_key(at)) in old)


def _of_river(then: RiverLayout, now: RiverLayout, steady: bool) -> Iterator[tuple[str, str]]:
    # The last section of a reach has lengths, but nothing to measure them to.
    feet = {(each.location.river, each.location.reach): each for each in now.surveys}.values()
    # In unsteady flow the loss coefficients serve only structures and junctions.
    unused = {"table levels"} if steady else set()
    unused |= set() if steady or now.crossings or now.branches else {"loss coefficients"}
    surveys = ({each.element: each for each in layout.surveys} for layout in (then, now))
    for name, old, new in _in_both(*surveys):
        if _is_as_typed(old, new):
            continue
        ignored = then.unrecorded | unused | ({"reach lengths"} if new in feet else set())
        changed = (what for what, same in _survey_parts(old, new).items() if not same)
        yield from ((name, what) for what in changed if what not in ignored)
    if then.branches and JUNCTION_METHOD not in then.unrecorded:
        before, after = (_junctions(layout, steady) for layout in (then, now))
        changed_ways = before.keys() ^ after.keys()
        names = {name for way, name in (before | after).items() if way in changed_ways}
        yield from ((name, "reaches or the method of the junction") for name in sorted(names))


def _junctions(layout: RiverLayout, steady: bool) -> dict[object, str]:
    """Return the junction's name for each way through it, which is two reaches and a method."""
    return {
        (f"{x.upper}>{x.lower}".casefold(), x.momentum if steady else x.unsteady_energy): x.junction
        for x in layout.branches
    }


def _is_as_typed(then: SectionSurvey, now: SectionSurvey) -> bool:
    """Say whether two cross sections have the same numbers in the same places, as most do."""

    def tables(survey: SectionSurvey) -> list[Floats]:
        numbers = np.array([*survey.banks, *survey.lengths, *survey.losses, *survey.levels])
        blocks = survey.ineffective, survey.obstructions, np.nan_to_num(survey.levees)
        return [survey.points, survey.manning, *blocks, numbers]

    old, new = tables(then), tables(now)
    return (
        then.unmodelled == now.unmodelled
        and list(map(len, old)) == list(map(len, new))
        and _same_value(np.concatenate(old, axis=None), np.concatenate(new, axis=None))
    )


def _survey_parts(then: SectionSurvey, now: SectionSurvey) -> dict[str, bool]:
    """Say of each part of a cross section whether it is the same."""
    # It is not known whether HDF keeps a skewed section as typed or as projected.
    widths = np.ptp(then.points[:, 0]), np.ptp(now.points[:, 0]) * math.cos(math.radians(now.skew))
    across = math.cos(math.radians(now.skew)) if _same_value(*widths) else 1.0

    def placed(rows: Floats, offsets: int) -> Floats:
        return np.hstack([rows[:, :offsets] * across, rows[:, offsets:]])

    ends, bed = then.points[[0, -1], 0], then.points[:, 1].min()
    # HEC-RAS replaces levels that are not given, or that start below the bed.
    has_levels = now.levels[0] >= bed - _ON_THE_LINE and min(now.levels[1:]) > 0
    has_one_n = not (then.unmodelled or now.unmodelled) or then.manning.shape == now.manning.shape
    return {
        "ground points": _same_line(then.points, placed(now.points, 1)),
        "roughness": not has_one_n or _same_roughness(then.manning, placed(now.manning, 1), ends),
        "bank stations": _same_value(then.banks, np.multiply(now.banks, across)),
        "reach lengths": _same_value(then.lengths, now.lengths),
        "loss coefficients": _same_value(then.losses, now.losses),
        "table levels": not has_levels or _same_value(then.levels, now.levels),
        INEFFECTIVE: _same_blocks(then.ineffective, placed(now.ineffective, 2), ends, bed),
        "obstructions": _same_blocks(then.obstructions, placed(now.obstructions, 2), ends, bed),
        "levees": _same_value(then.levees, placed(now.levees, 1))
        and np.array_equal(np.isnan(then.levees[:, 0]), np.isnan(now.levees[:, 0])),
        FEATURES: bool(then.unmodelled) or not now.unmodelled,
    }


def _of_structures(
    then: Mapping[str, Dimensions], now: Mapping[str, Dimensions]
) -> Iterator[tuple[str, str]]:
    for name, old, new in _in_both(then, now):
        for what, before, after in _in_both(old.lines, new.lines):
            projected = after * [math.cos(math.radians(new.skew)), 1]
            if not (_same_line(before, after) or (new.skew and _same_line(before, projected))):
                yield name, what
        for what, before, after in _in_both(old.numbers, new.numbers):
            if not _same_in_any_order(before, after):
                yield name, what


def _same_value(then: object, now: object) -> bool:
    """Say whether numbers are equal to the digits saved. A blank one stands for a default."""
    old, new = np.asarray(then, float), np.asarray(now, float)
    return not np.any(np.abs(old - new) > _SMALL + DIGITS * np.abs(new))


def _same_in_any_order(then: Floats, now: Floats) -> bool:
    """Say whether each row of one table has its equal in the other."""
    if then.ndim == 1 or len(then) != len(now):
        return len(then) == len(now) and _same_value(then, now)
    equal = np.array([[_same_value(old, new) for new in now] for old in then])
    return bool(not equal.size or (equal.any(axis=0).all() and equal.any(axis=1).all()))


def _same_blocks(then: Floats, now: Floats, ends: Floats, bed: float) -> bool:
    """Compare rows of (left, right, top, ...), as far as they lie within the section."""
    inside = (np.hstack([rows[:, :2].clip(*ends), rows[:, 2:]]) for rows in (then, now))
    old, new = (x[(x[:, 1] - x[:, 0] > _ON_THE_LINE) & ~(x[:, 2] <= bed)] for x in inside)
    return _same_in_any_order(old, new)


def _same_roughness(then: Floats, now: Floats, ends: Floats) -> bool:
    """Compare n across the section, since HEC-RAS drops a zone that repeats or has no width."""
    if not (len(then) and len(now)):
        return len(then) == len(now)
    edges = np.unique(np.concatenate([then[:, 0], now[:, 0], ends]).clip(*ends))
    is_wide = np.diff(edges) > _ON_THE_LINE + DIGITS * np.abs(edges[1:])
    middles = ((edges[:-1] + edges[1:]) / 2)[is_wide]
    old, new = (
        rows[(np.searchsorted(np.maximum.accumulate(rows[:, 0]), middles) - 1).clip(0), 1]
        for rows in (then, now)
    )
    return _same_value(old, new)


def _same_line(then: Floats, now: Floats) -> bool:
    """Say whether two lists of (offset, elevation) draw one line, whatever points they repeat."""
    if then.shape == now.shape and _same_value(then, now):
        return True
    if min(len(then), len(now)) < 2:
        return False
    slack = _ON_THE_LINE + DIGITS * np.abs(now).max() / 10
    corners = (np.append(line.min(axis=0), line.max(axis=0)) for line in (then, now))
    if np.ptp(list(corners), axis=0).max() > slack:  # which is quick to see
        return False
    return bool(max(_furthest(then, now), _furthest(now, then)) <= slack)


def _furthest(points: Floats, line: Floats) -> float:
    """Return the greatest distance from any of the points to the line."""
    starts, spans = line[:-1], np.diff(line, axis=0)
    offsets = points[:, None] - starts
    along = (offsets * spans).sum(axis=2) / np.maximum((spans**2).sum(axis=1), 1e-30)
    gaps = offsets - along.clip(0, 1)[..., None] * spans
    return float(np.hypot(*gaps.T).min(axis=0).max())
