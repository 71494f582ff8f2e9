"""What a dam does along the river, from the highest stages without it and with it."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hecbridge._series import Floats
from hecbridge.models.ras._long_profile import (
    DAM,
    LongProfile,
    ProfileMark,
    distances,
    long_profile,
)
from hecbridge.models.ras._river import River
from hecbridge.preview._trial import Backwater
from hecbridge.preview.ras._placing import PlacedDam

_RISE = 0.01  # m


def backwater(river: River, dam: PlacedDam, before: Floats, after: Floats) -> Backwater | None:
    """Followed up every branch for as long as the stage is raised."""
    if dam.above is None or np.isnan(after[dam.above]) or (after - before)[dam.above] <= _RISE:
        return None
    ends, seen, left = [], set(), [(dam.above, dam.offset)]
    while left:
        at, distance = left.pop()
        seen.add(at)
        neighbours = [each for each in _upstream_of(river, at) if each[0] not in seen]
        rises = [after[upper] - before[upper] for upper, _ in neighbours]
        is_open = not _upstream_of(river, at) or bool(np.isnan(rises).any())
        ends.append(Backwater(river.sections[at].name, distance, is_open))
        left += [
            (upper, distance + length)
            for (upper, length), rise in zip(neighbours, rises, strict=True)
            if rise > _RISE
        ]
    furthest = max(reversed(ends), key=lambda end: end.distance)
    rise = float((after - before)[dam.above])
    return furthest._replace(is_cut_short=any(end.is_cut_short for end in ends), rise=rise)


def _upstream_of(river: River, at: int) -> list[tuple[int, float]]:
    """The next sections, each with its distance."""
    if at > river.reach_of(at).sections[0]:
        return [(at - 1, float(np.nan_to_num(river.sections[at - 1].lengths[1])))]
    return [(each.upper, each.length) for each in river.links if each.lower == at]


def below_dams(river: River, dams: Sequence[PlacedDam]) -> set[int]:
    """The sections below a dam, but for the pool of another."""
    below = {at for dam in dams if dam.below is not None for at in river.downstream_of(dam.below)}
    held = {dam.above for dam in dams}
    return {at for at in below if not held & river.downstream_of(at)} if len(dams) > 1 else below


def drawn(
    river: River, dams: Sequence[PlacedDam], title: str, before: Floats, after: Floats
) -> list[LongProfile]:
    """The reaches that have a dam, and then those in which a stage changes."""
    with_dam, changed = [], []
    for reach in river.reaches:
        profile = long_profile(river, reach, title, {"before": before, "after": after})
        along, metres = distances(river, reach), river.units.factor("length")
        marks = tuple(
            ProfileMark(
                DAM,
                (along[dam.above - reach.sections[0]] - dam.offset) / metres,
                dam.table.crest / metres,
            )
            for dam in dams
            if dam.above is not None and dam.above in reach.sections
        )
        if marks:
            with_dam.append(replace(profile, marks=profile.marks + marks))
        elif (np.abs(after - before)[reach.sections] > _RISE).any():
            changed.append(profile)
    return with_dam + changed
