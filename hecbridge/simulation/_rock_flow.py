"""The water that leaves by a dam's downstream face, through the rock or over it."""

from dataclasses import dataclass, replace

import numpy as np

from hecbridge.hydraulics._dam import Dam, Tailwater
from hecbridge.hydraulics._pool import DamCurves
from hecbridge.hydraulics._rockfill import toe_discharge
from hecbridge.hydraulics.outlets._rock import OVER, THROUGH, rock_area, rock_width
from hecbridge.hydraulics.outlets._weir import Spillway


@dataclass(frozen=True)
class FaceFlow:
    per_metre: float  # m2/s, where it is most
    is_overflow: bool


def face_flow(dam: Dam, stage: float, tailwater: Tailwater) -> FaceFlow:
    """For a dam with rockfill. A notch spills onto the rock; other outlets pass it by."""
    depth = stage - dam.invert
    shares = DamCurves(dam, tailwater).shares(np.array([depth]))
    flows = {name: max(float(flow[0]), 0.0) for name, flow in shares.items()}
    notches = [weir for weir in dam.outlets_of(Spillway) if weir.notch and flows[weir.name]]
    over = flows[OVER] + sum(flows[notch.name] for notch in notches)
    jets = [flows[one.name] / one.length_at((one.crest + depth) / 2) for one in notches]
    below_notch = _at_toe(dam, flows[THROUGH]) + max(jets) if jets else 0.0
    return FaceFlow(float(max(_at_toe(dam, flows[THROUGH] + over), below_notch)), over > 0)


def _at_toe(dam: Dam, flow: float) -> float:
    """The toe has the valley's whole section, whatever sill or notch the body has."""
    rock = dam.rockfill
    assert rock is not None
    bare = replace(dam, rockfill=replace(rock, sill=0.0), outlets=(), sediment=0.0)
    bed = max(rock.section.bed - dam.invert, 0.0) if rock.section else 0.0

    def section(above_bed: float) -> tuple[float, float]:
        depth = bed + above_bed
        width = float(rock_width(bare, min(depth, dam.height)))
        return rock_area(bare, depth) + width * max(depth - dam.height, 0.0), width

    return toe_discharge(flow, section)
