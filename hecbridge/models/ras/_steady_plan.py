"""What a steady plan gives, in SI: its options, flows, boundaries and stored results.

The files do not always say what HEC-RAS computed with. Its stored conveyances then decide between
the readings that a cross section allows.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise, product

import numpy as np
from numpy.typing import NDArray

from hecbridge._series import Floats
from hecbridge._units import UnitSystem
from hecbridge.formats.ras import _steady as keys
from hecbridge.formats.ras._location import SECTION
from hecbridge.formats.ras._results import RasRun
from hecbridge.formats.ras._steady import SteadyBoundary, SteadyFlow
from hecbridge.formats.ras.hdf._file import attribute, open_hdf
from hecbridge.hydraulics._channel import BlockedArea, Section, Sections
from hecbridge.models.ras._inline_structures import stage_on
from hecbridge.models.ras._river import OUT_OF_REACH, River, UnsupportedError
from hecbridge.routing.river._standard_step import Averaging, Numbers, Regime, SteadyNetwork

# --- Options


_AVERAGING = dict(zip("12345", Averaging, strict=True))
_RECORDED = "Plan Data/Plan Parameters", "Friction Slope Average Method (XS)"


@dataclass(frozen=True)
class SteadyOptions:
    """The options of a steady run. None stands for what only the missing plan file could say."""

    averaging: Averaging | None = None
    regime: Regime | None = None
    parted_at_points: bool | None = None
    has_encroachments: bool = False
    planned_averaging: Averaging | None = None  # which may have changed since the run


def options_of(run: RasRun) -> SteadyOptions:
    """Return the options of a run, as its results record them or else as its plan has them."""
    recorded = _recorded_averaging(run)
    if run.plan is None:
        return SteadyOptions(recorded)
    text = run.plan.text
    number = text.value("Friction Slope Method") or "1"
    if not (recorded or number in _AVERAGING):
        raise UnsupportedError(f"a friction slope method, number {number}, that is not known here")
    regimes = (each for each in Regime if text.has(f"{each.value.capitalize()} Flow"))
    return SteadyOptions(
        recorded or _AVERAGING[number],
        next(regimes, Regime.SUBCRITICAL),
        text.value("K Sum by GR") not in ("", "0"),
        text.has("Encroach Node"),
        _AVERAGING.get(number),
    )


def _recorded_averaging(run: RasRun) -> Averaging | None:
    """Return the friction slope method that an HDF file names, as it does from about 6.5."""
    if run.as_run is None:
        return None
    with open_hdf(run.path) as file:
        name = attribute(file.get(_RECORDED[0]), _RECORDED[1]).casefold()
    return next((each for each in Averaging if name.startswith(each.value)), None)


# --- Flows


Flags = NDArray[np.bool_]

_SAME_FLOW = 1e-3


def flow_file_of(run: RasRun) -> SteadyFlow | None:
    """Return a run's steady flow file, or None if it has none whose layout is known."""
    flow = run.saved.flow if run.saved else None
    return flow if isinstance(flow, SteadyFlow) and not flow.layout_problem else None


def entered_flows(flow_file: SteadyFlow, river: River) -> Floats:
    """Return flows by profile and section. Each holds down to the next section that has one."""
    flows = np.full((flow_file.profile_count, len(river.sections)), np.nan)
    places = ((river.number_of(str(place)), row) for place, row in flow_file.flows().items())
    for at, row in sorted((at, row.tolist()) for at, row in places if at is not None):
        flows[:, at : river.reach_of(at).sections.stop] = np.array(row)[:, None]
    if lacking := np.flatnonzero(~(flows > 0).all(axis=0)).tolist():
        raise UnsupportedError(f"no flow at {river.sections[lacking[0]].name}")
    return np.asarray(flows * river.units.factor("flow"))


def differ(flows: Floats, others: Floats) -> Flags:
    """Return where two sets of flows differ by more than their rounding."""
    return ~np.isclose(flows, others, rtol=_SAME_FLOW)


def moved_flows(run: RasRun, river: River, stored: Floats) -> Flags:
    """Return, by profile and section, where the flow may rightly differ from the one entered.

    HEC-RAS can optimize the flow over a lateral structure, between the arms of a split, out of a
    storage area and through a pump. Each then changes all the flows below it.
    """
    moved = np.zeros(stored.shape, bool)
    uppers = [link.upper for link in river.links]
    heads = [link.lower for link in river.links if uppers.count(link.upper) > 1]
    heads += [reach.sections[0] for reach in river.reaches if reach.upstream_area]
    if run.saved and run.saved.geometry and run.saved.geometry.file.whole.has("Pump Station"):
        heads += [reach.sections[1] for reach in river.reaches if len(reach.sections) > 1]
    for head in heads:
        moved[:, list(river.downstream_of(head))] = True
    for lateral in (each for each in river.structures if not each.is_across):
        cells = np.array(lateral.cells(), np.intp)
        below = set[int]().union(*(river.downstream_of(at + 1) for at in cells.tolist()))
        spills = differ(stored[:, cells], stored[:, cells + 1]).any(axis=1)
        moved[:, list(below)] |= np.reshape(spills, (-1, 1))
    return moved


def stray_flows(river: River, stored: Floats) -> list[int]:
    """Return each section above a structure whose flow is not that of both its neighbours.

    The beta of 5.0.0 stored values of the bridge itself there.
    """
    inner = (at for at in river.across if at not in river.reach_of(at).ends)

    def is_stray(at: int) -> bool:
        above, own, below = stored[:, at - 1 : at + 2].T
        return bool((differ(own, above) & ~differ(below, above)).any())

    return list(filter(is_stray, inner))


# --- Boundary conditions


@dataclass(frozen=True, eq=False)
class SteadyEnd:
    """One end of a reach in one profile, in SI."""

    kind: float = keys.NO_BOUNDARY
    stage: float = np.nan
    slope: float = np.nan
    rating: Floats = field(default_factory=lambda: np.empty((0, 2)))  # rows of (stage, flow)


def ends_of(
    river: River, flow_file: SteadyFlow | None, side: str, profiles: int
) -> dict[int, list[SteadyEnd]]:
    """Return each profile's condition at every section in which the river ends on that side."""
    last = side == keys.DOWNSTREAM
    joined = {link.upper if last else link.lower for link in river.links}
    found = {}
    for reach in river.reaches:
        at = reach.sections[-1 if last else 0]
        if at not in joined:
            given = flow_file.serving(reach.location, side) if flow_file else []
            blocks = {} if river.sections[at].unmodelled else dict(enumerate(given))
            found[at] = [_end(blocks.get(each), side, river.units) for each in range(profiles)]
    return found


def _end(block: SteadyBoundary | None, side: str, units: UnitSystem) -> SteadyEnd:
    if block is None:
        return SteadyEnd()
    metres, flow = units.factors("length", "flow")
    rating = block.rating(side) * [metres, flow]
    return SteadyEnd(
        block.type_at(side), block.known_stage(side) * metres, block.slope(side), rating
    )


def end_stages(
    network: SteadyNetwork, ends: Mapping[int, Sequence[SteadyEnd]], near: Floats
) -> dict[int, Floats]:
    """Return the stages that the conditions give. Of several, that nearest to `near` is taken.

    A stage is NaN where the condition is missing, or is a rating that does not span the flow.
    """
    cases = np.arange(near.size).reshape(near.shape)
    found = {}
    for at, given in ends.items():
        kinds, slopes = np.array([(end.kind, end.slope) for end in given]).T
        stages = np.where(kinds == keys.KNOWN_STAGE, [end.stage for end in given], np.nan)
        if (which := kinds == keys.CRITICAL_DEPTH).any():
            stages[which] = network.critical(cases[which, at])
        if (which := (kinds == keys.NORMAL_DEPTH) & (slopes > 0)).any():
            stages[which] = network.normal(cases[which, at], slopes[which], near[which, at])
        for profile in np.flatnonzero(kinds == keys.RATING).tolist():
            stages[profile] = stage_on(given[profile].rating, network.flows[profile, [at]])[0]
        found[at] = stages
    return found


# --- Stored results, and what they tell of the sections that they were computed on


ROUNDING = np.array([0.0, -5e-4, 5e-4])  # m, in a stored stage; it may cross the top of a levee
_SAME = 0.003  # of a conveyance
_MOST_BLOCKS = 6


@dataclass(frozen=True, eq=False)
class SteadyResults:
    """What HEC-RAS stored of a steady run, in SI, by (profile, section). What it lacks is NaN."""

    profiles: list[str]
    stages: Floats
    flows: Floats
    conveyances: Floats
    critical: Floats  # only where HEC-RAS computed it
    encroachments: Floats  # the left ones and the right ones


def stored_profiles(run: RasRun, river: River) -> SteadyResults:
    """Return a run's stored results at the river's sections. Raises UnsupportedError."""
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
    river: River, options: SteadyOptions, stored: SteadyResults | None, profiles: int
) -> tuple[Sections, Numbers, dict[int, str]]:
    """Return the shapes, which one each section has in each profile, and why any is in doubt."""
    if stored is None and options.has_encroachments:
        raise UnsupportedError("encroachments, whose stations only its results hold")
    shapes = [section.shape for section in river.sections]
    if options.parted_at_points:
        shapes = [replace(shape, parted_at_points=True) for shape in shapes]
    if stored is None:
        return Sections(shapes), np.tile(np.arange(len(shapes)), (profiles, 1)), {}
    sections, which = _encroached(shapes, stored.encroachments)
    misfits = conveyance_misfits(sections, which, stored.stages, stored.conveyances)
    doubts, changed = {}, False
    for at in np.flatnonzero((misfits.min(axis=0) > _SAME).any(axis=0)).tolist():
        unflagged = not river.sections[at].knows_permanence
        choices = list(_readings(shapes[at], unflagged, options.parted_at_points is None))
        scores = [_misfit(choice, stored, at) for choice in choices]
        if min(scores) <= _SAME or unflagged:
            shapes[at], changed = choices[int(np.argmin(scores))], True
        if min(scores) > _SAME and (doubt := _doubt(shapes[at], unflagged, stored, at)):
            doubts[at] = doubt.format(river.sections[at].name)
    if changed:
        sections, which = _encroached(shapes, stored.encroachments)
    return sections, which, doubts


def conveyance_misfits(
    sections: Sections, which: Numbers, stages: Floats, stored_conveyances: Floats
) -> Floats:
    """Return the relative error of our conveyances at each ROUNDING; 0 where none is stored."""
    ours = sections.at(stages + ROUNDING[:, None, None], which).conveyance
    known = np.where(stored_conveyances > 0, stored_conveyances, np.nan)
    return np.nan_to_num(np.abs(ours / known - 1))


def _readings(shape: Section, unflagged: bool, may_be_parted: bool) -> Iterator[Section]:
    """Yield each shape that a section may have where the files do not say, the default first."""
    blocks = shape.ineffective
    count = len(blocks) if unflagged and len(blocks) <= _MOST_BLOCKS else 0
    for parted in (False, True) if may_be_parted else (shape.parted_at_points,):
        for flags in product((False, True), repeat=count):
            marked = tuple(
                BlockedArea(*block[:3], flag) for block, flag in zip(blocks, flags, strict=False)
            )
            yield replace(shape, ineffective=marked or blocks, parted_at_points=parted)


def _misfit(shape: Section, stored: SteadyResults, at: int) -> float:
    """Return the largest relative error of a shape's conveyance, over the stored profiles."""
    sections, which = _encroached([shape], stored.encroachments[:, :, [at]])
    misfits = conveyance_misfits(
        sections, which, stored.stages[:, [at]], stored.conveyances[:, [at]]
    )
    return float(misfits.min(axis=0).max())


def _doubt(shape: Section, unflagged: bool, stored: SteadyResults, at: int) -> str:
    """Return why a section's conveyance may rightly differ from HEC-RAS's, with {} for its name."""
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
    """Return the shapes with a wall at each encroachment, and which one each profile has where."""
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
