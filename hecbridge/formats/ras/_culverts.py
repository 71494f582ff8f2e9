"""The culverts of an inline structure or a connection, in the project's units."""

import math
from dataclasses import dataclass

from hecbridge.formats.ras._structures import StructureBlock

_CIRCLE, _BOX = 1, 2
_FIELDS = 12  # the numbers of a group, which its name follows


@dataclass(frozen=True)
class CulvertGroup:
    """Equal barrels. The span and the rise of a circle are its diameter."""

    is_round: bool
    rise: float
    span: float
    length: float
    manning_n: float
    entrance_loss: float
    chart: str  # HDS-5's "chart/scale"
    inlet_invert: float
    slope: float
    barrels: float


def culvert_groups(structure: StructureBlock) -> list[CulvertGroup | None]:
    """Return each group, or None for one that is neither round nor a box, or lacks a number."""
    block = structure.block
    return [
        _group([block.file.number(at, text) for text in block.fields_at(at, _FIELDS)[:_FIELDS]])
        for at in block.find_all("IW Culv", "Connection Culv")
    ]


def _group(numbers: list[float]) -> CulvertGroup | None:
    shape, rise, span, length, roughness, loss, _, chart, scale, inlet, outlet, barrels = numbers
    span = rise if shape == _CIRCLE else span
    total = rise + span + roughness + loss + chart + scale + inlet + outlet + barrels
    if shape not in (_CIRCLE, _BOX) or math.isnan(total) or not length > 0:
        return None
    barrel = shape == _CIRCLE, rise, span, length, roughness, loss
    return CulvertGroup(*barrel, f"{chart:g}/{scale:g}", inlet, (inlet - outlet) / length, barrels)
