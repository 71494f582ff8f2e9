"""A HEC-RAS structure's weir, outlet rating and culverts as a study's outlets."""

from collections import defaultdict
from itertools import pairwise

import numpy as np

from hecbridge._errors import listed
from hecbridge._notices import Grave
from hecbridge._units import UnitSystem
from hecbridge.formats.ras._structures import CulvertGroup, StructureBlock, culvert_groups
from hecbridge.hydraulics._dam import Curve, Outlet
from hecbridge.hydraulics.outlets._pipe import CHARTS, Pipe
from hecbridge.hydraulics.outlets._rating import Rating
from hecbridge.hydraulics.outlets._weir import Spillway
from hecbridge.init._imported import is_allowed, numbered
from hecbridge.init._ratings import from_empty, shortened
from hecbridge.models.ras._pool import weir_flow

_MOST_SPILLWAYS = 6  # of a surveyed crest, the longest level stretches
_RATING_HEADROOM = 1.5  # times the height, for the rating of a sloping crest
_HEAD_SHARES = np.linspace(0, 1, 400) ** 2
_HAIR = 1e-6  # m


def import_outlets(
    structures: list[StructureBlock],
    units: UnitSystem,
    invert: float,
    height: float,
    notes: list[str],
) -> tuple[tuple[Outlet, ...], tuple[Outlet, ...]]:
    """Return the outlets, and those that are only offered, of the one structure that has any.

    A weir that is only the top of a dam is no outlet. What a user must know goes into `notes`.
    """
    parts = [_StructureOutlets(each, units, invert, height) for each in structures]
    draining = [each for each in parts if each.drains]
    if len(draining) != 1:
        if structures:
            names = listed(each.name for each in structures)
            notes.append(f"No outlet is taken from {names}: enter the dam's.")
        return (), numbered(parts[0].spillways) if len(parts) == 1 else ()
    (own,) = draining
    ratings = [
        Rating(from_empty(curve, invert, notes), name=name)
        for name, curve in (("outlet rating", own.rating), ("rest of the weir", own.rest_of_weir()))
        if curve
    ]
    outlets, pipes, name = (*numbered(own.spillways), *ratings), own.pipes, own.structure.name
    left_out = [*own.unread, *(each.name for each in structures if each is not own.structure)]
    if left_out:
        notes.append(Grave(f"The study leaves out: {', '.join(left_out)}."))
    if own.structure.location and own.structure.is_ogee:
        notes.append(f"The weir of {name} is an ogee, but here its coefficient does not vary.")
    if pipes and own.rating:
        notes.append(
            f"The culverts of {name} are only comments, since they stay beside the rating that an "
            "export writes there. For the structure's whole flow, take their # signs away."
        )
        return outlets, pipes
    if pipes:
        notes.append(
            f"The pipes are the culverts of {name}, by HDS-5 and with a free outfall. Give the "
            "[tailwater]. After an export into that structure, delete its culverts in HEC-RAS."
        )
    return (*outlets, *pipes), ()


class _StructureOutlets:
    """What one structure has, in SI."""

    def __init__(
        self, structure: StructureBlock, units: UnitSystem, invert: float, height: float
    ) -> None:
        self.structure, self._units, self._invert, self._height = structure, units, invert, height
        self._scale, self._crest = units.factor("length"), structure.crest()
        rows = structure.rating() * units.factors("length", "flow")
        is_rated = len(rows) > 1 and not structure.rated_by_flow
        self.rating = Curve(*rows.T) if is_rated else None
        self.spillways = self._spillways()
        pipes = [self._pipe(group) for group in culvert_groups(structure)]
        self.pipes = numbered([pipe for pipe in pipes if pipe])
        self.unread = [one for one in structure.other_outlets() if one != "culverts"]
        if not all(pipes):
            self.unread.append("culverts whose shape, inlet or level a study cannot have")
        if len(rows) > 1 and not is_rated:
            self.unread.append("a rating by upstream flow")

    @property
    def drains(self) -> bool:
        is_notched = any(weir.name == "spillway" for weir in self.spillways)
        return bool(self.rating or self.pipes or is_notched)

    def _spillways(self) -> list[Spillway]:
        """Return one for each level at which stretches of the crest lie flat, the lowest first."""
        if not len(self._crest):
            return []
        lengths = defaultdict[float, float](float)
        for (left, level), (right, other) in pairwise(self._crest.tolist()):
            if level == other:
                lengths[level] += right - left
        coefficient = float(np.nan_to_num(self.structure.weir_coefficient())) * self._scale**0.5
        found = []
        for level in sorted(sorted(lengths, key=lengths.__getitem__)[-_MOST_SPILLWAYS:]):
            name = "dam top" if level == self._crest[:, 1].max() else "spillway"
            crest = level * self._scale - self._invert
            found.append(Spillway(crest, lengths[level] * self._scale, coefficient, name=name))
        return [one for one in found if is_allowed(one) and one.crest <= self._height + _HAIR]

    def rest_of_weir(self) -> Curve | None:
        """Return the free flow over those parts of the crest that are no spillway."""
        top = self._invert + _RATING_HEADROOM * self._height
        top = max(top, self.rating.stage[-1]) if self.rating else top
        foot = max(self._crest[:, 1].min(initial=np.inf) * self._scale, self._invert)
        if foot >= top:
            return None
        stage = foot + (top - foot) * _HEAD_SHARES
        whole = weir_flow(self.structure, stage / self._scale) * self._units.factor("flow")
        rest = whole.copy()
        for weir in self.spillways:
            head = np.maximum(stage - self._invert - weir.crest, 0)
            rest -= weir.coefficient * weir.length * head**1.5
        rest = np.maximum.accumulate(np.where(rest > 1e-9 * whole[-1], rest, 0.0))
        return shortened(Curve(stage, rest), self._units) if rest.any() else None

    def _pipe(self, group: CulvertGroup | None) -> Pipe | None:
        inlet = CHARTS.get(group.chart) if group else None
        if group is None or inlet is None or inlet.is_round != group.is_round:
            return None
        span, rise, length = (self._scale * x for x in (group.span, group.rise, group.length))
        sill = group.inlet_invert * self._scale - self._invert
        barrel = span, rise, length, group.slope, group.manning_n, inlet, group.entrance_loss
        pipe = Pipe(*barrel, sill, group.barrels, name="culvert")
        return pipe if is_allowed(pipe) and sill + rise <= self._height + _HAIR else None
