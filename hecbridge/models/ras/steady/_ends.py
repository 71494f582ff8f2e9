"""The boundary conditions of steady profiles, and the stages that they give."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from hecbridge._series import Floats
from hecbridge._units import UnitSystem
from hecbridge.formats.ras import _steady as keys
from hecbridge.formats.ras._steady import SteadyBoundary, SteadyFlow
from hecbridge.models.ras._river import River
from hecbridge.routing.river._standard_step import SteadyNetwork

_SLACK = 1e-6  # of a flow that was stored in 32 bits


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
    """For each profile, at each section in which the river ends on that side."""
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
    """NaN where the condition is missing, or is a rating that does not span the flow."""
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


def stage_on(rating: Floats, flows: Floats) -> Floats:
    """On rows of (stage, flow); NaN beyond them."""
    if len(rating) < 2:
        return np.full_like(flows, np.nan)
    low, high = rating[[0, -1], 1]
    within = (flows >= low - _SLACK * high) & (flows <= high + _SLACK * high)
    return np.where(within, np.interp(flows, rating[:, 1], rating[:, 0]), np.nan)
