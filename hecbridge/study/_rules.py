"""What must hold between a study's keys. Each test also works on arrays of cases."""

from collections.abc import Iterator

import numpy as np

from hecbridge._errors import InputError
from hecbridge._notices import warn
from hecbridge.hydraulics._dam import Channel, Curve, Dam, FixedStage
from hecbridge.study._contents import StudyContents, dam_key
from hecbridge.study._fault import Fault
from hecbridge.study.dams._rules import channel_faults, dam_faults
from hecbridge.study.floods._rules import flood_faults

_DEEPEST_CHANNEL = 3  # times the dam's height; a bed further down is in another datum
_NOTABLE_STEP = 0.01  # of the dam's height


def enforce_rules(study: StudyContents) -> None:
    """Refuse the study at its first fault, and warn of the lesser ones."""
    _enforce(study, faults(study))


def warn_of_step(study: StudyContents, above: Dam, dam: Dam) -> None:
    """Say what is amiss between two dams of which one drains into the other."""
    names = [each.name for each in study.dams]
    _enforce(study, _cascade_faults(above, dam, dam_key(names, names.index(dam.name))))


def _enforce(study: StudyContents, rules: Iterator[Fault]) -> None:
    for fault in rules:
        if fault.found:
            shown = {
                name: study.units.show(value, "length") for name, value in fault.lengths.items()
            }
            message = f"{study.path}: {fault.key}: {fault.cause}{fault.detail.format(**shown)}"
            if fault.refuses:
                raise InputError(message)
            warn(message, grave=fault.grave)


def faults(study: StudyContents) -> Iterator[Fault]:
    names = [dam.name for dam in study.dams]
    folded = [name.casefold() for name in names]
    for index, dam in enumerate(study.dams):
        key = dam_key(names, index)
        twice = folded[index] in folded[:index]
        yield Fault(twice, f"{key}.name", "two dams have this name", ". Rename one.")
        yield from dam_faults(study, index, key)
        if index:
            yield from _cascade_faults(study.dams[index - 1], dam, key)
    yield from channel_faults(study.tailwater, "tailwater")
    yield from channel_faults(study.reach, "reach")
    yield from _tailwater_faults(study)
    yield from flood_faults(study)
    yield from _run_faults(study)


def _cascade_faults(above: Dam, dam: Dam, key: str) -> Iterator[Fault]:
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


def _tailwater_faults(study: StudyContents) -> Iterator[Fault]:
    dam, tailwater = study.dams[-1], study.tailwater
    match tailwater:
        case FixedStage(stage):
            key, lowest, highest = "tailwater.stage", stage, stage
        case Curve(stages):
            key, lowest, highest = "tailwater.stage", stages[0], stages[-1]
        case Channel(invert=bed) if bed is not None:
            key, lowest, highest = "tailwater.invert", bed, bed + _DEEPEST_CHANNEL * dam.height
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


def _run_faults(study: StudyContents) -> Iterator[Fault]:
    if study.reach:
        first = study.spec.dam[0]
        yield Fault(
            (first.storage is not None or study.dams[0].initial_stage is not None)
            | (study.dams[0].sediment > 0),
            "reach",
            "the reach is the first dam's pool, and starts in steady flow",
            ". That dam's storage, initial_stage and the volume of its sediment serve only its "
            "level-pool tables.",
            refuses=False,
        )
        stations = (study.spec.reach and study.spec.reach.stations) or [0.0]
        yield Fault(
            max(stations) * study.units.factor("length") > study.reach.length * (1 + 1e-9),
            "reach.stations",
            "a station lies beyond the reach",
            ". Give distances upstream of the dam, from 0 to {length}.",
            {"length": study.reach.length},
        )
        steady = "the dam at its end feels the pools below as in steady flow"
        steady += " without their side inflows" * any(study.side_inflows[1:])
        yield Fault(len(study.dams) > 1, "reach", steady, ", not coupled in time.", refuses=False)
    if study.run.duration is not None and study.run.step is not None:
        too_long = study.run.step > study.run.duration
        yield Fault(too_long, "run.step", "the step is longer than the run", ". Shorten it.")
