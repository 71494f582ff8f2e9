"""What HEC-RAS stored of a steady run, and what that tells of the sections it was computed on."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise, product

import numpy as np

from hecbridge._series import Floats
from hecbridge.formats.ras._location import SECTION
from hecbridge.formats.ras._results import RasRun
from hecbridge.hydraulics._channel import BlockedArea, Section, Sections
from hecbridge.models.ras._river import OUT_OF_REACH, River, UnsupportedError
from hecbridge.models.ras.steady._method import SteadyOptions
from hecbridge.routing.river._standard_step import Numbers

ROUNDING = np.array([0.0, -5e-4, 5e-4])  # m, in a stored stage; it may cross the top of a levee
_SAME = 0.003  # of a conveyance
_MOST_BLOCKS = 6


@dataclass(frozen=True, eq=False)
class SteadyResults:
    """Arrays of (profile, section), in SI. NaN where the results lack a variable."""

    profiles: list[str]
    stages: Floats
    flows: Floats
    conveyances: Floats
    critical: Floats  # only where HEC-RAS computed it
    encroachments: Floats  # the left ones and the right ones


def stored_profiles(run: RasRun, river: River) -> SteadyResults:
    first = run.output(SECTION, river.sections[0].name, "stage")
    if first is None:
        raise UnsupportedError("results that are not for its cross sections")
    names, metres = [str(name) for name in first.load().index], river.units.factor("length")

    def table(variable: str) -> Floats:
        found = (run.output(SECTION, section.name, variable) for section in river.sections)
        columns = [each.load().values if each else np.full(len(names), np.nan) for each in found]
        return np.column_stack(columns)

    sides = [table(f"encroachment station {side}") for side in ("left", "right")]
    flows, conveyances = (table(each) * metres**3 for each in ("flow", "conveyance total"))
    stages, critical = table("stage"), np.fmax(table("critical water surface"), table("crit ws"))
    return SteadyResults(
        names, stages * metres, flows, conveyances, critical * metres, np.array(sides) * metres
    )


def shapes_of(
    river: River, method: SteadyOptions, stored: SteadyResults | None, profiles: int
) -> tuple[Sections, Numbers, dict[int, str]]:
    """The shapes, which of them each section has in each profile, and those left in doubt."""
    if stored is None and method.has_encroachments:
        raise UnsupportedError("encroachments, whose stations only its results hold")
    shapes = [section.shape for section in river.sections]
    if method.parted_at_points:
        shapes = [replace(shape, parted_at_points=True) for shape in shapes]
    if stored is None:
        return Sections(shapes), np.tile(np.arange(len(shapes)), (profiles, 1)), {}
    sections, which = _encroached(shapes, stored.encroachments)
    misfits = conveyance_misfits(sections, which, stored.stages, stored.conveyances)
    doubts, changed = {}, False
    for at in np.flatnonzero((misfits.min(axis=0) > _SAME).any(axis=0)).tolist():
        unflagged = not river.sections[at].knows_permanence
        choices = list(_readings(shapes[at], unflagged, method.parted_at_points is None))
        scores = [_misfit(choice, stored, at) for choice in choices]
        if min(scores) <= _SAME or unflagged:
            shapes[at], changed = choices[int(np.argmin(scores))], True
        if min(scores) > _SAME and (doubt := _doubt(shapes[at], unflagged, stored, at)):
            doubts[at] = doubt.format(river.sections[at].name)
    if changed:
        sections, which = _encroached(shapes, stored.encroachments)
    return sections, which, doubts


def conveyance_misfits(
    sections: Sections, which: Numbers, stages: Floats, theirs: Floats
) -> Floats:
    """Ours against theirs as a share, at each ROUNDING of the stages; 0 where theirs is missing."""
    ours = sections.at(stages + ROUNDING[:, None, None], which).conveyance
    return np.nan_to_num(np.abs(ours / np.where(theirs > 0, theirs, np.nan) - 1))


def _readings(shape: Section, unflagged: bool, may_be_parted: bool) -> Iterator[Section]:
    """What a section may be where the files do not say. The default comes first."""
    blocks = shape.ineffective
    count = len(blocks) if unflagged and len(blocks) <= _MOST_BLOCKS else 0
    for parted in (False, True) if may_be_parted else (shape.parted_at_points,):
        for flags in product((False, True), repeat=count):
            marked = tuple(
                BlockedArea(*block[:3], flag) for block, flag in zip(blocks, flags, strict=False)
            )
            yield replace(shape, ineffective=marked or blocks, parted_at_points=parted)


def _misfit(shape: Section, stored: SteadyResults, at: int) -> float:
    sections, which = _encroached([shape], stored.encroachments[:, :, [at]])
    misfits = conveyance_misfits(
        sections, which, stored.stages[:, [at]], stored.conveyances[:, [at]]
    )
    return float(misfits.min(axis=0).max())


def _doubt(shape: Section, unflagged: bool, stored: SteadyResults, at: int) -> str:
    """Why a section's conveyance may differ from HEC-RAS's through no fault of the run."""
    walls = stored.encroachments
    if (walls[:, :, at] == 0).all(axis=0)[np.nan_to_num(walls).any(axis=(0, 2))].any():
        return "the results leave out the encroachments at {}"
    if unflagged:
        return "the results do not say which ineffective areas at {} are permanent"
    pairs = pairwise(sorted(shape.ineffective))
    if any(a.right >= b.left and (a.permanent or b.permanent) for a, b in pairs):
        return "HEC-RAS's rule for permanent ineffective areas that touch, as at {}, is not known"
    return ""


def _encroached(shapes: list[Section], stations: Floats) -> tuple[Sections, Numbers]:
    """An encroachment is a wall, with nothing behind it."""
    every = list(shapes)
    which = np.tile(np.arange(len(shapes)), (stations.shape[1], 1))
    for profile, at in np.argwhere(~np.isnan(stations).all(axis=0)).tolist():
        shape, (left, right) = shapes[at], stations[:, profile, at].tolist()
        first, last = shape.points[[0, -1], 0].tolist()
        top = shape.bed + OUT_OF_REACH
        # A side with no encroachment is stored as NaN, or as 0.
        walls = [BlockedArea(first, left, top)] if first < left < last else []
        walls += [BlockedArea(right, last, top)] if right and first < right < last else []
        if walls:
            which[profile, at] = len(every)
            every.append(replace(shape, obstructions=(*shape.obstructions, *walls)))
    return Sections(every), which
