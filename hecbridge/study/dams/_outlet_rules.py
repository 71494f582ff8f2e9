"""What must hold of a dam's outlets. Each test also works on arrays of cases."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from hecbridge.hydraulics._dam import Channel, Curve, Dam, FixedStage, Outlet, zero_flow_stage
from hecbridge.hydraulics.outlets._orifice import Orifice
from hecbridge.hydraulics.outlets._pipe import Pipe
from hecbridge.hydraulics.outlets._rating import Rating
from hecbridge.hydraulics.outlets._riser import Riser
from hecbridge.hydraulics.outlets._rock import OVER, THROUGH, rock_layers, rock_width
from hecbridge.hydraulics.outlets._weir import Spillway
from hecbridge.study._contents import StudyContents
from hecbridge.study._fault import Fault
from hecbridge.study.dams import _outlets as schema
from hecbridge.study.dams._outlets import keyed

_WEIR_RANGE = (0.5, 2.4)  # m^0.5/s; outside it, a coefficient is from the other unit system
_STEEPEST_BEVELLED = 0.2  # above it, HDS-5's two equations for those inlets cross
_HAIR = 1e-6  # m


def outlet_faults(study: StudyContents, index: int, key: str) -> Iterator[Fault]:
    dam, taken = study.dams[index], {THROUGH, OVER, "storage"}
    for outlet, (own, _, table) in zip(
        dam.outlets, study.spec.dam[index].outlets(key), strict=True
    ):
        twice = outlet.name.casefold() in taken
        yield Fault(twice, f"{own}.name", "this name is taken", " in its dam. Choose another.")
        taken.add(outlet.name.casefold())
        if isinstance(outlet, Rating):
            yield from _rating_faults(
                outlet, study, index, own, "drowned" in table.model_fields_set
            )
        elif isinstance(table, schema.OutletSpec):
            yield _height_fault(outlet, table.level, dam.height, own, "dam")
            yield from _own_faults(outlet, table, dam, own)


def _height_fault(outlet: Outlet, level: str, height: float, key: str, wall: str) -> Fault:
    """A crest may lie at the top of the wall, but an opening must start below it."""
    value = getattr(outlet, level)
    if isinstance(outlet, Orifice) and outlet.is_small:
        level, value = "centerline", outlet.sill + outlet.height / 2
    return Fault(
        value > height if level == "crest" else value >= height,
        f"{key}.{level}",
        f"the outlet lies above the {wall}",
        " ({height} high). Measure it from the invert.",
        {"height": height},
    )


def _own_faults(outlet: Outlet, table: Any, dam: Dam, key: str) -> Iterator[Fault]:
    if isinstance(outlet, Orifice | Pipe):
        whole = "the count is not a whole number", ". Round it."
        yield Fault(outlet.count % 1 != 0, f"{key}.count", *whole)
    match outlet:
        case Spillway():
            shut = (outlet.length == 0) & (outlet.side_slope == 0)
            yield Fault(shut, f"{key}.length", "the weir has no length", ". Give it or side_slope.")
            yield weir_fault(outlet.coefficient, f"{key}.coefficient")
            if outlet.notch:
                yield _notch_fault(outlet, dam, key)
        case Pipe():
            yield from _pipe_faults(
                outlet, dam, key, "diameter" if outlet.inlet.is_round else "rise"
            )
        case Riser():
            yield from _riser_faults(outlet, table, dam, key)


def weir_fault(coefficient: float, key: str) -> Fault:
    return Fault(
        (coefficient < _WEIR_RANGE[0]) | (coefficient > _WEIR_RANGE[1]),
        key,
        "this is an unusual weir coefficient",
        ". It is C in Q = C L h^1.5, in the study's units: about 1.44 in SI, or 2.6 in US units.",
        refuses=False,
    )


def _notch_fault(notch: Spillway, dam: Dam, key: str) -> Fault:
    if dam.rockfill is None:
        cause = "there is no rock to cut a notch into"
        return Fault(True, f"{key}.notch", cause, ". Add [dam.rockfill], or remove this key.")
    depths, widths = rock_layers(dam)
    is_thick = (depths[:, 1::2] - depths[:, ::2] > _HAIR).repeat(2, axis=1)
    left = np.minimum(widths.min(axis=1, where=is_thick, initial=0), rock_width(dam, dam.height))
    left = left if len(left) > 1 else left[0]
    return Fault(
        left < -_HAIR,
        f"{key}.length",
        "the notch is wider than the dam",
        ", by {excess} with any others. Narrow it or raise its crest; or remove notch = true, if "
        "the spillway lies beside the dam.",
        {"excess": -left},
    )


def _pipe_faults(pipe: Pipe, dam: Dam, key: str, size: str) -> Iterator[Fault]:
    yield Fault(
        pipe.sill + pipe.rise > dam.height + _HAIR,
        f"{key}.{size}",
        "the pipe reaches above the dam",
        ": its crown is at {crown}, and the dam {height} high. Check its sill, and write a size "
        'with its unit, as in "18 in" or "450 mm".',
        {"crown": pipe.sill + pipe.rise, "height": dam.height},
    )
    yield Fault(
        (pipe.inlet.form == 2) & (pipe.slope > _STEEPEST_BEVELLED),
        f"{key}.slope",
        "HDS-5's equations for this inlet do not hold on so steep a barrel",
        f". Give at most {_STEEPEST_BEVELLED}, or another inlet.",
    )


def _riser_faults(riser: Riser, table: schema.RiserSpec, dam: Dam, key: str) -> Iterator[Fault]:
    yield weir_fault(riser.coefficient, f"{key}.coefficient")
    openings = [*keyed(f"{key}.weir", table.weir), *keyed(f"{key}.orifice", table.orifice)]
    parts = (riser.barrel, *riser.weirs, *riser.orifices)
    for part, (own, written) in zip(
        parts, [(f"{key}.barrel", table.barrel), *openings], strict=True
    ):
        if part is not riser.barrel:
            yield _height_fault(part, written.level, riser.crest, own, "riser")
        yield from _own_faults(part, written, dam, own)
    yield Fault(
        riser.barrel.sill > riser.crest,
        f"{key}.barrel.sill",
        "the barrel starts above the riser's crest",
        ". Measure both from the dam's invert.",
    )
    for hole, (own, _) in zip(riser.orifices, openings[len(riser.weirs) :], strict=True):
        yield Fault(
            hole.sill + hole.height > riser.crest + _HAIR,
            own,
            "the opening reaches above the riser's crest",
            ' at {crest}. Write its size with a unit, as in "6 in", or make it a weir.',
            {"crest": riser.crest},
        )
    yield Fault(
        riser.rim_length < -_HAIR,
        f"{key}.weir",
        "the weirs are longer than the riser's rim",
        ", by {excess}. Shorten them, or enlarge the riser.",
        {"excess": -riser.rim_length},
    )


def _rating_faults(
    rating: Rating, study: StudyContents, index: int, key: str, is_chosen: bool
) -> Iterator[Fault]:
    dam, curve = study.dams[index], rating.curve
    yield Fault(
        np.interp(dam.invert, curve.stage, curve.values) > 0,
        key,
        "the rating passes water from an empty pool",
        ". Give elevations, not depths, with zero flow at or above the invert ({invert}).",
        {"invert": dam.invert},
    )
    yield Fault(
        dam.sediment > np.maximum(zero_flow_stage(curve) - dam.invert, 0.0),
        key,
        "a rating does not say which of its outlets the sediment buries",
        ". Its flow at the top of the sediment is taken off every row. Give the silted outlet's "
        "own rating if you have it.",
        refuses=False,
    )
    yield Fault(
        not is_chosen and _highest_tailwater(study, index) > zero_flow_stage(curve),
        f"{key}.drowned",
        "where the tailwater stands above the rating's sill, its flow is reduced as a weir's is",
        '. Confirm it with drowned = "weir"; or give "pipe", or "none" if the rating allows for '
        "the tailwater already.",
        refuses=False,
    )


def _highest_tailwater(study: StudyContents, index: int) -> Any:
    if index + 1 < len(study.dams):
        return study.dams[index + 1].crest
    match study.tailwater:
        case FixedStage(stage):
            return stage
        case Curve(stages):
            return stages[-1]
        case Channel():
            return np.inf
    return -np.inf
