"""What must hold between one dam's keys. Each test also works on arrays of cases."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from hecbridge._units import UnitSystem
from hecbridge.hydraulics._dam import (
    Channel,
    Curve,
    Dam,
    FixedStage,
    Outlet,
    Rockfill,
    zero_flow_stage,
)
from hecbridge.hydraulics._rockfill import FACE_SHARE, LAWS, face_run, flow_path
from hecbridge.hydraulics._rows import lowest_outlet
from hecbridge.hydraulics.outlets._orifice import Orifice
from hecbridge.hydraulics.outlets._pipe import Pipe
from hecbridge.hydraulics.outlets._rating import Rating
from hecbridge.hydraulics.outlets._riser import Riser
from hecbridge.hydraulics.outlets._rock import OVER, THROUGH, rock_layers, rock_width
from hecbridge.hydraulics.outlets._weir import Spillway
from hecbridge.study._contents import StudyContents
from hecbridge.study._fields import Fault
from hecbridge.study.dams import _outlets as schema
from hecbridge.study.dams._outlets import keyed

# --- What must hold of a dam's outlets. Each test also works on arrays of cases.


_WEIR_RANGE = (0.5, 2.4)  # m^0.5/s; outside it, a coefficient is from the other unit system
_STEEPEST_BEVELLED = 0.2  # above it, HDS-5's two equations for those inlets cross
_HAIR = 1e-6  # m


def _outlet_faults(study: StudyContents, index: int, key: str) -> Iterator[Fault]:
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
            yield _weir_fault(outlet.coefficient, f"{key}.coefficient")
            if outlet.notch:
                yield _notch_fault(outlet, dam, key)
        case Pipe():
            yield from _pipe_faults(
                outlet, dam, key, "diameter" if outlet.inlet.is_round else "rise"
            )
        case Riser():
            yield from _riser_faults(outlet, table, dam, key)


def _weir_fault(coefficient: float, key: str) -> Fault:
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
    yield _weir_fault(riser.coefficient, f"{key}.coefficient")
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


# --- What must hold between one dam's keys. Each test also works on arrays of cases.


_LARGEST_ROCK = 3.0  # m; anything larger was typed in millimetres or inches
_FEWEST_ROCKS = 10  # along the flow, for the laws' bulk averages to hold
_NOTABLE_STEP = 0.02  # between a section's bed and the invert, as a share of the height
_LAW_KEYS = {"coefficient": "power", "exponent": "power", "linear": "forchheimer"} | {
    "quadratic": "forchheimer",
    "kt": "stephenson",
}


def dam_faults(study: StudyContents, index: int, key: str) -> Iterator[Fault]:
    dam = study.dams[index]
    yield from _level_faults(dam, key)
    if dam.rockfill:
        yield from _section_faults(dam.rockfill, dam, f"{key}.rockfill")
        yield from _shape_faults(dam.rockfill, dam.height, f"{key}.rockfill")
        yield from _law_faults(dam.rockfill, study, index, f"{key}.rockfill")
        yield _weir_fault(dam.rockfill.crest_coefficient, f"{key}.rockfill.crest_coefficient")
    yield from _outlet_faults(study, index, key)
    yield from channel_faults(dam.storage, f"{key}.storage")


def _level_faults(dam: Dam, key: str) -> Iterator[Fault]:
    levels = {"invert": dam.invert, "crest": dam.crest, "height": dam.height}
    levels["silt"] = dam.invert + dam.sediment
    if np.any(dam.sediment):
        full = "the pool is silted to its crest", " ({height} high). Measure it from the invert."
        yield Fault(dam.sediment >= dam.height, f"{key}.sediment", *full, levels)
        shut = "the sediment buries every outlet", ", up to {silt}. Lower it, or add a spillway."
        yield Fault(np.isinf(lowest_outlet(dam)), f"{key}.sediment", *shut, levels)
    if dam.initial_stage is not None:
        yield Fault(
            dam.initial_stage < dam.invert,
            f"{key}.initial_stage",
            "the pool starts below its bed",
            " at {invert}. A stage is an elevation, not a depth: add the invert.",
            levels,
        )
        yield Fault(
            dam.initial_stage < levels["silt"] - 1e-6 * dam.height,
            f"{key}.initial_stage",
            "the pool cannot start below its sediment",
            ", so it starts empty at {silt}.",
            levels,
            refuses=False,
        )


def _section_faults(rock: Rockfill, dam: Dam, key: str) -> Iterator[Fault]:
    levels = {"invert": dam.invert, "crest": dam.crest, "height": dam.height}
    tight = "the rock is tight up to its crest", " ({height} high). Measure it from the invert."
    yield Fault(rock.sill >= dam.height, f"{key}.sill", *tight, levels)
    if rock.section is None:
        closed = (rock.width == 0) & (rock.side_slope == 0)
        yield Fault(closed, f"{key}.width", "the rock has no width", ". Give it or side_slope.")
        return
    key, bed, bank = f"{key}.section", rock.section.bed, rock.section.elevation[[0, -1]].min()
    levels |= {"bed": bed, "bank": bank}
    datum = " Give elevations in the datum of dam.invert ({invert})."
    yield Fault(
        (bed >= dam.crest) | (rock.section.width_at(dam.crest) <= 0),
        key,
        "the section leaves no room below the crest",
        " at {crest}: its lowest point is at {bed}." + datum,
        levels,
    )
    yield Fault(
        bank < dam.crest - 1e-6 * dam.height,
        key,
        "the section does not reach the crest",
        " at {crest}: one end stops at {bank}, so water would pass round the dam. Extend it up "
        "both banks, or lower the dam." + datum,
        levels,
    )
    yield Fault(
        abs(bed - dam.invert) > _NOTABLE_STEP * dam.height,
        key,
        "its lowest point is not at the invert",
        ", but at {bed}. Only the rock above both passes water." + datum,
        levels,
        refuses=False,
    )


def _shape_faults(rock: Rockfill, height: float, key: str) -> Iterator[Fault]:
    run = face_run(rock.face_angle)
    lengths = {"length": rock.length, "least": FACE_SHARE * height * run, "base": 2 * height * run}
    yield Fault(
        flow_path(rock.length, run, height) <= 0,
        f"{key}.length",
        "the flow path D = length - 0.7 H cot(face_angle) reaches zero below the crest",
        ". Make the length of {length} more than {least}, or steepen face_angle.",
        lengths,
    )
    yield Fault(
        rock.length < 2 * height * run * (1 - 1e-9),
        f"{key}.length",
        "the two faces overlap below the crest",
        ": they need a base of {base}, and it is {length}. Check length and face_angle.",
        lengths,
        refuses=False,
    )


def _law_faults(rock: Rockfill, study: StudyContents, index: int, key: str) -> Iterator[Fault]:
    small = "mm" if study.units.name == "SI" else "in"
    bare = np.max(rock.d50) / study.units.factor("length")
    sizes = {"d50": rock.d50, "sigma": rock.sigma, "length": rock.length}
    unit_slip = f': {{d50}}. Did you mean "{bare:g} {small}"?'
    yield Fault(rock.d50 > _LARGEST_ROCK, f"{key}.d50", "no rock is this large", unit_slip, sizes)
    yield Fault(
        rock.d50 <= rock.sigma,
        f"{key}.sigma",
        "d50 must be larger than sigma",
        ", as the laws use their difference: d50 is {d50} and sigma {sigma}. Reduce sigma.",
        sizes,
    )
    yield Fault(
        (rock.law in ("ergun", "kadlec-knight")) & (rock.porosity >= 1)
        | (rock.linear == 0) & (rock.quadratic == 0),
        key,
        "the rockfill has no resistance",
        ". Give a porosity below 1, or a linear or quadratic coefficient above 0.",
    )
    yield Fault(
        rock.length < _FEWEST_ROCKS * rock.d50 * (1 - 1e-9),
        f"{key}.length",
        "the dam is under ten rocks long",
        " ({length}, with d50 = {d50}), so the flow laws may not hold.",
        sizes,
        refuses=False,
    )
    written = study.spec.dam[index].rockfill
    for name, law in _LAW_KEYS.items():
        # kt also counts in the band across the laws, which needs a porosity.
        used = rock.law == law or (name == "kt" and "porosity" in LAWS[rock.law].needs)
        unused = written is not None and name in written.model_fields_set and not used
        cause = f'law "{rock.law}" does not use this key'
        yield Fault(unused, f"{key}.{name}", cause, f'. It is for law = "{law}".', refuses=False)


def channel_faults(channel: object, key: str) -> Iterator[Fault]:
    if isinstance(channel, Channel):
        closed = (channel.bottom_width == 0) & (channel.side_slope == 0)
        yield Fault(closed, key, "the channel has no width", ". Give bottom_width or side_slope.")
        endless = (channel.slope == 0) & np.isinf(channel.length)
        yield Fault(endless, key, "a level channel holds no finite pool", ". Give its length.")


# --- Shapes that can be computed with, but that no real dam has. Each gets a question.


_SLENDER = 3  # height over base; a gabion wall has about 2


def shape_doubts(dam: Dam, units: UnitSystem) -> Iterator[tuple[str, str]]:
    height, invert = (units.show(value, "length") for value in (dam.height, dam.invert))
    base = dam.rockfill.length if dam.rockfill else None
    is_slender = base is not None and dam.height > _SLENDER * base
    # A low dam near sea level, or one whose base bears its height out, may be as it is typed.
    is_close = 5 < dam.height < 1.5 * dam.invert and (base is None or base < 2 * dam.height)
    if 0 < dam.invert < dam.height and (is_slender or is_close):
        meant = units.show(dam.height - dam.invert, "length")
        yield (
            "dam.height",
            f"{height} looks like an elevation, since the invert is at {invert}. The height is "
            f'measured from the invert. Did you mean "{meant}"?',
        )
    elif base is not None and is_slender:
        yield (
            "dam.height",
            f"no rockfill stands {height} high on a base of {units.show(base, 'length')}. Check "
            "it, and rockfill.length, which is measured along the flow.",
        )
    for orifice in dam.outlets_of(Orifice):
        if orifice.height > dam.height:
            key = _key("dam", "orifice", orifice.name, "diameter" if orifice.is_round else "height")
            yield key, _too_large(orifice.height, "taller than the dam", units)
    for riser in dam.outlets_of(Riser):
        own = _key("dam", "riser", riser.name)
        for number, orifice in enumerate(riser.orifices, start=1):
            if orifice.width > (wall := max(riser.width, riser.length)) * (1 + 1e-9):
                label = str(number) if riser.orifices[1:] else ""
                key = _key(own, "orifice", label, "diameter" if orifice.is_round else "width")
                fault = f"wider than its riser, which is {units.show(wall, 'length')} across"
                yield key, _too_large(orifice.width, fault, units)


def _key(table: str, kind: str, name: str, size: str = "") -> str:
    return ".".join(filter(None, (table, kind, name.removeprefix(kind).strip(), size)))


def _too_large(size: float, fault: str, units: UnitSystem) -> str:
    """Pond programs take an opening in inches or millimetres, so that is the likely slip."""
    opening = units.show(size, "length")
    small = f"{opening.split()[0]} {'mm' if units.name == 'SI' else 'in'}"
    return f'{opening} is {fault}. Did you mean "{small}"?'
