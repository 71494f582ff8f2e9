"""Builds the network of a study's dams from `drains_to`, `travel_time` and the tailwaters."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from hecbridge._errors import InputError, did_you_mean
from hecbridge.hydraulics._dam import Channel, Curve, Dam, FixedStage, Tailwater
from hecbridge.hydraulics._drainage import Drain
from hecbridge.study._contents import StudyContents, dam_key, dam_names
from hecbridge.study._fields import Fault, given, in_si
from hecbridge.study._schema import StudyFile
from hecbridge.study._tables import TableSources
from hecbridge.study.dams import _schema as schema
from hecbridge.study.dams._rules import channel_faults

OUTLET = "outlet"  # as a value of `drains_to`


# --- Which dam drains to which


def dams_below(spec: StudyFile, path: Path) -> list[int | None]:
    """Return the number of the dam to which each drains, or None for the outlet."""
    names = dam_names([dam.name for dam in spec.dam])
    below: list[int | None] = [*range(1, len(names)), None]
    for at, dam in enumerate(spec.dam):
        if dam.drains_to is not None:
            below[at] = _named(dam.drains_to, names, f"{path}: {dam_key(names, at)}.drains_to")
    for start in range(len(names)):
        passed = [start]
        while (lower := below[passed[-1]]) is not None and lower not in passed:
            passed.append(lower)
        if lower is not None:
            raise _loop(spec, names, passed[passed.index(lower) :], path)
    return below


def _named(typed: str, names: list[str], place: str) -> int | None:
    wanted = typed.strip().casefold()
    found = next((at for at, name in enumerate(names) if name.strip().casefold() == wanted), None)
    if wanted == OUTLET and found is not None:
        raise InputError(f'{place}: "{typed}" is both the outlet and a dam. Rename that dam.')
    if wanted != OUTLET and found is None:
        fix = did_you_mean(typed, [*names, OUTLET])
        raise InputError(f'{place}: there is no dam "{typed}". {fix}')
    return found


def _loop(spec: StudyFile, names: list[str], ring: list[int], path: Path) -> InputError:
    """Return the error for dams that drain round a ring, at the last that says where it drains."""
    at = max(one for one in ring if spec.dam[one].drains_to is not None)
    silent = [names[one] for one in ring if spec.dam[one].drains_to is None]
    default = f" {silent[0]} has no drains_to, so it drains to the next dam." if silent else ""
    return InputError(
        f"{path}: {dam_key(names, at)}.drains_to: the dams drain in a loop, "
        f"{' to '.join(names[one] for one in (*ring, ring[0]))}, and no water leaves it.{default} "
        f'Make one of them drain to a dam further down, or to "{OUTLET}".'
    )


# --- What each dam feels at its foot


def build_drains(
    spec: StudyFile, dams: tuple[Dam, ...], sources: TableSources, base: StudyContents | None
) -> tuple[Drain, ...]:
    """Return each dam's drain in SI. A variant of `base` shares its tables, and reads no file."""
    names, drains = [dam.name for dam in dams], []
    for at, below in enumerate(dams_below(spec, sources.study)):
        own, travel_time = spec.dam[at].tailwater, spec.dam[at].travel_time
        written = own or (spec.tailwater if below is None else None)
        tailwater = base.drains[at].tailwater if base else None
        if not isinstance(tailwater, Curve):
            tailwater = _tailwater(written, tailwater_key(spec, names, at), dams[at], sources)
        feels_pool = below is not None and own is None and travel_time == 0
        drains.append(Drain(below, travel_time, tailwater, feels_pool))
    return tuple(drains)


def tailwater_key(spec: StudyFile, names: list[str], at: int) -> str:
    """Return the key of the table that gives a dam's tailwater: its own, or the study's."""
    return f"{dam_key(names, at)}.tailwater" if spec.dam[at].tailwater else "tailwater"


def _tailwater(
    spec: schema.Tailwater | None, key: str, dam: Dam, sources: TableSources
) -> Tailwater:
    """Return the tailwater below a dam, or None for a free outfall."""
    match spec:
        case schema.FixedTailwaterSpec():
            return FixedStage(**in_si(spec, sources.units))
        case schema.ChannelTailwaterSpec():
            si = in_si(spec, sources.units)
            si["invert"] = given(si["invert"], None)
            return Channel(**si)
        case schema.TableTailwaterSpec() | schema.RasTailwaterSpec():
            return sources.tailwater_rating(spec, key, dam)
        case _:
            return None


def with_pools_apart(dams: tuple[Dam, ...], drains: tuple[Drain, ...]) -> tuple[Dam, ...]:
    """Return the dams, with each endless channel pool ended at the first dam that stands in it."""
    apart = list(dams)
    for at, dam in enumerate(dams):
        if isinstance(pool := dam.storage, Channel) and np.all(np.isinf(pool.length)):
            pairs = zip(dams, drains, strict=True)
            fall: Any = np.inf
            for above in (up for up, drain in pairs if drain.feels_pool and drain.below == at):
                step = above.invert - dam.invert
                fall = np.where(step > 0, np.minimum(step, fall), fall)
            with np.errstate(all="ignore"):  # a bed that does not fall is for the rules to name
                length: Any = np.divide(fall, pool.slope)[()]
            apart[at] = replace(dam, storage=replace(pool, length=length))
    return tuple(apart)


# --- Rules of the network
# Each test also works on arrays of cases, for a sweep.


_DEEPEST_CHANNEL = 3  # times the dam's height; a bed further down is in another datum
_NOTABLE_STEP = 0.01  # of the dam's height


def network_faults(study: StudyContents) -> Iterator[Fault]:
    """Yield the rules between each dam and what lies below it, broken or not."""
    names = [dam.name for dam in study.dams]
    for at, (dam, drain) in enumerate(zip(study.dams, study.drains, strict=True)):
        if drain.feels_pool and drain.below is not None:
            yield from cascade_faults(dam, study.dams[drain.below], dam_key(names, drain.below))
        else:
            yield from _tailwater_faults(dam, drain.tailwater, tailwater_key(study.spec, names, at))
    if (shared := study.spec.tailwater) and shared.kind != "free":
        served = [at for at in study.network.above(None) if not study.spec.dam[at].tailwater]
        yield Fault(
            not served,
            "tailwater",
            "no dam feels this tailwater",
            ", as each that drains to the outlet has its own. Remove one or the other.",
            refuses=False,
        )
        yield Fault(
            len(study.network.above(None)) > 1 and bool(served) and shared.kind != "fixed",
            "tailwater",
            "several dams drain to the outlet, and each raises this tailwater by its own flow",
            ". If their flows meet just below them, the true tailwater is higher: give each its "
            "own [dam.tailwater].",
            refuses=False,
        )


def cascade_faults(above: Dam, dam: Dam, key: str) -> Iterator[Fault]:
    """Yield the rules for a dam in whose pool another stands."""
    yield Fault(
        dam.invert > above.invert,
        f"{key}.invert",
        "the bed rises downstream",
        ". List the dams upstream first, with their inverts in one datum.",
        refuses=False,
    )
    if isinstance(pool := dam.storage, Channel):
        yield Fault(
            np.isinf(pool.length),
            f"{key}.storage",
            "the dam above stands no higher, so this pool has no end and water may count twice",
            ". Give its length, or the inverts of a bed that falls.",
            refuses=False,
        )
        rise = pool.slope * np.where(np.isinf(pool.length), 0, pool.length)
        yield Fault(
            (rise > 1.01 * (above.invert - dam.invert)) & (above.invert > dam.invert),
            f"{key}.storage.length",
            "the pool runs on through the dam above, so some water counts twice",
            ". Leave length out to end it there, or check the slope and the inverts.",
            refuses=False,
        )


def _tailwater_faults(dam: Dam, tailwater: Tailwater, table: str) -> Iterator[Fault]:
    yield from channel_faults(tailwater, table)
    match tailwater:
        case FixedStage(stage):
            key, lowest, highest = f"{table}.stage", stage, stage
        case Curve(stages):
            key, lowest, highest = f"{table}.stage", stages[0], stages[-1]
        case Channel(invert=bed) if bed is not None:
            key, lowest, highest = f"{table}.invert", bed, bed + _DEEPEST_CHANNEL * dam.height
        case _:
            return
    levels = {"invert": dam.invert, "crest": dam.crest, "outfall": dam.outfall}
    datum = ". Give it as an elevation, in the datum of the invert ({invert}) and crest ({crest})."
    yield Fault(lowest >= dam.crest, key, "the tailwater drowns the dam", datum, levels)
    never = "the tailwater never reaches the dam"
    yield Fault(highest < dam.outfall, key, never, datum, levels, refuses=False)
    yield Fault(
        isinstance(tailwater, Channel) and lowest > dam.outfall + _NOTABLE_STEP * dam.height,
        key,
        "the channel's bed stands above the dam's lowest outlet",
        ", which comes out at {outfall}. That drowns it and holds the outflow back. Lower the bed, "
        "or leave this key out to put it there.",
        levels,
        refuses=False,
        grave=True,
    )
