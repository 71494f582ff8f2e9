"""`rating` of a weir whose crest the results do not record: does its stored flow fit that crest?

A weir cannot pass more than it does in free flow, and passes that much while the tailwater is
below its crest. This sees an edit to a structure that our solver does not compute.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hecbridge._series import Floats
from hecbridge._units import GRAVITY
from hecbridge.check._verdicts import Check, Comparison, ElementError, Limits, Verdict
from hecbridge.check.ras._run_checks import moment, recorded_structures, units_of
from hecbridge.formats.ras._geometry import Geometry, NodeType
from hecbridge.formats.ras._location import (
    CONNECTION,
    INLINE_STRUCTURE,
    LATERAL_STRUCTURE,
    WEIR_FLOW,
    element_key,
)
from hecbridge.formats.ras._results import RasRun
from hecbridge.formats.ras._structures import CREST, WEIR, StructureBlock
from hecbridge.formats.ras._textfile import RasBlock
from hecbridge.hydraulics._channel import Section, crest_flow, overflow
from hecbridge.models.ras._river import River
from hecbridge.models.ras._unsteady import breached

# The share by which the head may be off: for an ogee or Hager's weir, whose coefficient departs
# from the one entered by up to a quarter, and for any other.
_VARYING, _CONSTANT = 0.15, 0.03
_VARYING_KEYS = ("Lateral Weir Hagers EQN", "Lateral Weir Is Ogee", "Conn Weir Is Ogee")
_HEADS = np.append(0, np.geomspace(1e-3, 100, 120))  # m
_MOST_TIMES = 100


@dataclass(frozen=True, eq=False)
class _WeirState:
    """A weir's stored state at each time compared, in SI."""

    times: NDArray[Any]
    flow: Floats
    headwater: Floats  # at its first point
    fall: Floats  # of the headwater from there to its last point
    tailwater: Floats
    approach: Floats  # the flow in the river above it


class _CheckedWeir(NamedTuple):
    """A structure's weir, and how HEC-RAS computes it."""

    kind: str
    name: str
    series: str  # that holds its own flow
    by_energy: bool  # whether its head is that of the energy grade
    doubt: float  # _VARYING or _CONSTANT


def check_weirs(run: RasRun, river: River | None, limits: Limits) -> Iterator[Check]:
    """Check each weir that has a stored flow of its own and that is wet at some time."""
    if run.saved is None or run.saved.geometry is None:
        return
    passed_over = breached(run) | recorded_structures(run)
    sections_above = {each.name: each.above for each in river.structures} if river else {}
    metres, flow = units_of(run).factors("length", "flow")
    for weir in _weirs(run.saved.geometry):
        above, sizes = sections_above.get(weir.name), run.saved.dimensions().get(weir.name)
        if element_key(weir.name) in passed_over or (above is None and weir.kind != CONNECTION):
            continue
        if sizes is None or (spill := _spill(run, weir)) is None:
            continue
        crest, coefficient = (
            sizes.lines[CREST] * metres,
            sizes.numbers[WEIR][0] * flow / metres**2.5,
        )
        if len(crest) < 2 or not coefficient > 0:
            continue
        across, velocity_head = None, np.zeros_like(spill.flow)
        if river and above is not None and weir.by_energy:
            across = river.sections[above].shape if weir.kind == INLINE_STRUCTURE else None
            wet = river.shapes.at(spill.headwater, above)
            velocity_head = wet.alpha * (spill.approach / wet.area.clip(1e-6)) ** 2 / (2 * GRAVITY)
        lowest, needed = _free_headwater(spill, crest, coefficient, across)
        spread = weir.doubt * (needed - lowest)
        least = np.where(spill.flow > 0, needed - spread - velocity_head, -np.inf)
        most = np.where(spill.tailwater < lowest, needed + spread, np.inf)
        if ((spill.flow > 0) | (spill.headwater > lowest)).any():
            head = float((spill.headwater - lowest).max())
            yield _judged(run, weir.name, spill, (least, most), head, limits.stage)


def _weirs(geometry: Geometry) -> Iterator[_CheckedWeir]:
    """Yield all but those that meet a 2D area, which HEC-RAS may compute by the 2D equations."""
    meshes = {area.name for area in geometry.storage_areas if area.is_2d}
    for node in (node for reach in geometry.reaches for node in reach.nodes):
        name, block = str(node.location), node.block
        if node.type == NodeType.INLINE_STRUCTURE:
            doubt = _VARYING if StructureBlock.inline(node).is_ogee else _CONSTANT
            yield _CheckedWeir(INLINE_STRUCTURE, name, WEIR_FLOW, True, doubt)
        elif node.type == NodeType.LATERAL_STRUCTURE:
            into = block.value("Lateral Weir End").rpartition(",")[2].strip()
            if into not in meshes and not block.number("Lateral Weir Type") > 0:
                by_energy = block.value("Lateral Weir WSCriteria") != "-1"
                yield _CheckedWeir(LATERAL_STRUCTURE, name, WEIR_FLOW, by_energy, _doubt(block))
    for each in geometry.connections:
        structure = StructureBlock.connecting(each)
        series = WEIR_FLOW if structure.other_outlets() or len(structure.rating()) else "flow"
        is_weir = each.block.value("Conn Routing Type") in ("1", "3")
        if is_weir and not {each.upstream_area, each.downstream_area} & meshes:
            yield _CheckedWeir(CONNECTION, each.name, series, False, _doubt(each.block))


def _doubt(block: RasBlock) -> float:
    return _VARYING if any(np.nan_to_num(block.number(key)) for key in _VARYING_KEYS) else _CONSTANT


def _spill(run: RasRun, weir: _CheckedWeir) -> _WeirState | None:
    """Return the stored state while water flows forward, at no more than so many times."""
    names = ("stage hw us", "stage hw ds", "flow hw us")
    names = names if weir.kind == LATERAL_STRUCTURE else ("stage", "stage", "flow")
    found = run.aligned(weir.kind, weir.name, weir.series, *names, "tailwater")
    if found is None:
        return None
    times, values = found
    own, first, last, approach, tailwater = values
    rows = np.flatnonzero(np.isfinite(values).all(axis=0) & (own >= 0))
    # The first time is the initial state. The others are thinned evenly by their headwater.
    rows = rows[rows > 0][np.argsort(first[rows[rows > 0]])]
    rows = np.sort(rows[:: -(len(rows) // _MOST_TIMES + 1)])
    metres, flow_unit = units_of(run).factors("length", "flow")
    return _WeirState(
        times[rows],
        own[rows] * flow_unit,
        first[rows] * metres,
        (first - last)[rows] * metres,
        tailwater[rows] * metres,
        approach[rows] * flow_unit,
    )


def _free_headwater(
    spill: _WeirState, crest: Floats, coefficient: float, above: Section | None
) -> tuple[Floats, Floats]:
    """Return the headwaters at which the weir begins to spill, and passes its flow freely.

    Across a river, the ground and the levees of the section `above` may stand over the crest.
    """
    along = (crest[:, 0] - crest[0, 0]) / max(np.ptp(crest[:, 0]), 1e-9)
    lowest, needed = np.empty((2, len(spill.flow)))
    for fall in np.unique(spill.fall):
        tilted = crest + np.outer(along, [0, fall])
        levels, rows = tilted[:, 1].min() + _HEADS, spill.fall == fall
        if above:
            flows = overflow(tilted, coefficient, levels, above)
        else:
            flows = crest_flow(tilted, coefficient, levels)
        start = max(int(np.argmax(flows > 0)) - 1, 0)
        lowest[rows] = levels[start]
        needed[rows] = np.interp(spill.flow[rows], flows[start:], levels[start:])
    return lowest, needed


def _judged(
    run: RasRun,
    name: str,
    spill: _WeirState,
    possible: tuple[Floats, Floats],
    head: float,
    limit: float,
) -> Check:
    """Hold each headwater between the least and the most that is `possible` for its flow.

    A weir that passes more than it can fails. One that passes less may be partly blocked.
    """
    units, ours = units_of(run), spill.headwater.clip(*possible)
    gaps, (metres, flow) = np.abs(spill.headwater - ours), units.factors("length", "flow")
    at = int(gaps.argmax())
    # Along a lateral weir the water surface need not be straight.
    is_impossible = (ours - spill.headwater > limit + np.abs(spill.fall)).any()
    verdict: Verdict = "fail" if is_impossible else "skipped" if gaps[at] > limit else "pass"
    theirs, ours = spill.headwater / metres, ours / metres
    reason = (
        f"The weir passes {spill.flow[at] / flow:.6g} {units.flow} at a headwater of "
        f"{theirs[at]:.7g} {units.length} {moment(spill.times, at)}. With its crest as it is now, "
        f"that headwater would be {ours[at]:.7g} {units.length} or "
        f"{'more' if ours[at] > theirs[at] else 'less'}. If the weir has changed since the run, "
        "compute the plan again."
    )
    size, share = float(gaps[at] / metres), float(gaps[at] / max(head, gaps[at], 1e-9))
    return Check(
        run.name,
        f"{name}/weir",  # apart from the structure's outlet rating
        "rating",
        verdict,
        size,
        share,
        "" if verdict == "pass" else reason,
        units.length,
        limit / metres,
        comparisons=(Comparison("headwater", units.length, spill.times, theirs, ours),),
        worst=(ElementError(name, size, units.length, share),),
    )
