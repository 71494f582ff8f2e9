"""The rules that must hold between one dam's keys, and the shapes that get a question."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from hecbridge._units import UnitSystem
from hecbridge.hydraulics._dam import Channel, Curve, Dam, FixedStage, Rockfill
from hecbridge.hydraulics._rockfill import FACE_SHARE, LAWS, face_run, flow_path
from hecbridge.hydraulics._rows import lowest_outlet
from hecbridge.hydraulics.outlets._rock import OVER, THROUGH
from hecbridge.study._contents import StudyContents
from hecbridge.study._fields import Fault
from hecbridge.study.dams._outlets import DamSite, height_faults, weir_coefficient_fault
from hecbridge.study.dams._schema import DamSpec

# In a sweep any number may be an array of cases, so the rules compare with & and |.

_LARGEST_ROCK = 3.0  # m; anything larger was typed in millimetres or inches
_FEWEST_ROCKS = 10  # along the flow, for the laws' bulk averages to hold
_NOTABLE_STEP = 0.02  # between a section's bed and the invert, as a share of the height
# The keys that only one law uses, each with that law.
_LAW_KEYS = {
    "coefficient": "power",
    "exponent": "power",
    "linear": "forchheimer",
    "quadratic": "forchheimer",
    "kt": "stephenson",
}


def dam_faults(study: StudyContents, index: int, key: str) -> Iterator[Fault]:
    """Yield each rule of the dam at `index`, with whether it is broken. `key` names the dam."""
    dam = study.dams[index]
    yield from _level_faults(dam, key)
    if dam.rockfill:
        yield from _section_faults(dam.rockfill, dam, f"{key}.rockfill")
        yield from _length_faults(dam.rockfill, dam.height, f"{key}.rockfill")
        yield from _law_faults(dam.rockfill, study, index, f"{key}.rockfill")
        yield weir_coefficient_fault(
            dam.rockfill.crest_coefficient, f"{key}.rockfill.crest_coefficient"
        )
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
    """Yield the rules for the rock's shape across the flow: its sill, and its width or survey."""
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


def _length_faults(rock: Rockfill, height: float, key: str) -> Iterator[Fault]:
    """Yield the rules for the rock's shape along the flow: its length and its faces."""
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
    """Yield the rules for the stone, and warn of keys that the flow law does not use."""
    small = study.units.small_length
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


def _outlet_faults(study: StudyContents, index: int, key: str) -> Iterator[Fault]:
    dam, taken = study.dams[index], {THROUGH, OVER, "storage"}
    site = DamSite(dam, _highest_tailwater(study, index))
    tables = study.spec.dam[index].outlets(key)
    for outlet, (own, _, table) in zip(dam.outlets, tables, strict=True):
        twice = outlet.name.casefold() in taken
        yield Fault(twice, f"{own}.name", "this name is taken", " in its dam. Choose another.")
        taken.add(outlet.name.casefold())
        yield from height_faults(table.levels(outlet), own, dam.height, "dam")
        yield from table.faults(outlet, own, site)


def _highest_tailwater(study: StudyContents, index: int) -> Any:
    """Return the elevation [m] that the water below a dam can reach, or -inf if it is free."""
    drain = study.drains[index]
    if drain.feels_pool and drain.below is not None:
        return study.dams[drain.below].crest
    match drain.tailwater:
        case FixedStage(stage):
            return stage
        case Curve(stages):
            return stages[-1]
        case Channel():
            return np.inf
    return -np.inf


def channel_faults(channel: object, key: str) -> Iterator[Fault]:
    """Yield the rules for a channel. Any other kind of pool or tailwater has none."""
    if isinstance(channel, Channel):
        closed = (channel.bottom_width == 0) & (channel.side_slope == 0)
        yield Fault(closed, key, "the channel has no width", ". Give bottom_width or side_slope.")
        endless = (channel.slope == 0) & np.isinf(channel.length)
        yield Fault(endless, key, "a level channel holds no finite pool", ". Give its length.")


_SLENDER = 3  # height over base; a gabion wall has about 2


def shape_doubts(dam: Dam, spec: DamSpec, units: UnitSystem) -> Iterator[tuple[str, str]]:
    """Yield a key and a question for each shape that can be computed, but that no dam has."""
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
    for outlet, (own, name, table) in zip(dam.outlets, spec.outlets("dam"), strict=True):
        kind = own.split(".")[1]
        label = name.removeprefix(kind).strip()  # "orifice 2" is dam.orifice.2
        for key, question in table.doubts(outlet, dam, units):
            yield ".".join(filter(None, ("dam", kind, label, key))), question
