"""Checks a study beyond the bounds of each key: the rules between keys, and doubtful values.

A broken rule is a `Fault`, which refuses the study or warns. A value that can be computed with, but
that no real dam or flood has, is a `Doubt`, which asks whether another unit was meant.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from fnmatch import fnmatchcase
from typing import Any

from hecbridge._errors import InputError
from hecbridge._notices import warn
from hecbridge._units import DAY, HOUR, MINUTE, Dimension, UnitSystem, si_factor, six_digits
from hecbridge.hydraulics._dam import Dam
from hecbridge.study._contents import StudyContents, dam_key
from hecbridge.study._drains import cascade_faults, network_faults
from hecbridge.study._fields import Fault, Spec, as_list, dimension_of_field, is_array_of_tables
from hecbridge.study._keys import labels
from hecbridge.study.dams._rules import channel_faults, dam_faults, shape_doubts
from hecbridge.study.floods import _schema as schema
from hecbridge.study.floods._build import flood_faults, storms_as_read
from hecbridge.study.floods._storms import storm_doubts

# --- Rules between keys
# Each test also works on arrays of cases, for a sweep.


def enforce_rules(study: StudyContents) -> None:
    """Refuse the study at its first fault, and warn of the lesser ones."""
    _enforce(study, faults(study))


def warn_of_step(study: StudyContents, above: Dam, dam: Dam) -> None:
    """Warn if the bed rises, or the pools overlap, between a dam and the one that it drains to."""
    names = [each.name for each in study.dams]
    _enforce(study, cascade_faults(above, dam, dam_key(names, names.index(dam.name))))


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
    """Yield every rule between the study's keys, broken or not."""
    names = [dam.name for dam in study.dams]
    folded = [name.casefold() for name in names]
    for index in range(len(names)):
        key = dam_key(names, index)
        twice = folded[index] in folded[:index]
        yield Fault(twice, f"{key}.name", "two dams have this name", ". Rename one.")
        yield from dam_faults(study, index, key)
    yield from channel_faults(study.reach, "reach")
    yield from network_faults(study)
    yield from flood_faults(study)
    yield from _run_faults(study)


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
        is_coupled = study.drains[0].feels_pool
        yield Fault(is_coupled, "reach", steady, ", not coupled in time.", refuses=False)
        yield Fault(
            bool(study.network.above(0)),
            "reach",
            "a dam drains to the first, whose pool is this reach",
            ". Water cannot join along a reach: list that dam first, or route level pools.",
        )
    if study.run.duration is not None and study.run.step is not None:
        too_long = study.run.step > study.run.duration
        yield Fault(too_long, "run.step", "the step is longer than the run", ". Shorten it.")


# --- Doubtful values


Doubt = tuple[str, str]  # a key, and the question about it


@dataclass(frozen=True)
class _Range:
    """The ranges, in SI, outside which the values of some keys are questioned.

    A value outside `real` is questioned. So is a bare number outside `usual`, if another unit would
    bring it inside. `real` leaves room for a laboratory flume.
    """

    keys: str  # wildcard patterns, parted by spaces
    real: tuple[float, float]
    usual: tuple[float, float] | None = None
    si: str = ""  # the units that a bare number may have been meant in, likeliest first
    us: str = ""
    hint: str = "Check it."  # {} is the number
    is_never_in_feet: bool = False  # so a US study's bare number is questioned even if usual


_LOGARITHM = "It is a moment of the peak's logarithm, not of the peak."
_RANGES = (
    _Range("inflow.time_* inflow.lag", (10, 60 * DAY), (5 * MINUTE, 4 * DAY), "min h", "min h"),
    _Range("*.duration", (30, 200 * 365 * DAY), (10 * MINUTE, 10 * DAY), "h min", "h min"),
    _Range("criteria.drawdown", (MINUTE, 365 * DAY), (HOUR, 30 * DAY), "h d", "h d"),
    _Range("inflow.scale", (0.01, 30), hint="It is a factor: 1.5 adds half."),
    _Range("dam.travel_time", (0, 60 * DAY), (MINUTE, 2 * DAY), "min h", "min h"),
    _Range("run.step", (0.01, 31 * DAY), (1, HOUR), "h min", "h min"),
    _Range(
        "inflow.depth inflow.depths", (0.001, 2), (0.005, 0.3), "mm cm", "in", is_never_in_feet=True
    ),
    _Range("inflow.area", (10, 7e12), (1000, 1e10), "km2 ha", "mi2 ft2"),
    _Range("inflow.curve_number", (20, 100), hint="Curve numbers run from about 30 to 100."),
    _Range("inflow.peak inflow.base_flow frequency.location frequency.scale", (0, 4e5)),
    _Range("frequency.ln_mean", (-12, 17), hint=_LOGARITHM),
    _Range("frequency.log10_mean", (-5, 7.5), hint=_LOGARITHM),
    _Range("frequency.ln_sd", (0, 3.5), hint=_LOGARITHM),
    _Range("frequency.log10_sd", (0, 1.5), hint=_LOGARITHM),
    _Range("dam.invert", (-450, 6000), hint="Check it, and the study's units."),
    _Range("dam.height", (0.05, 350), hint="It is measured from the invert."),
    _Range("dam.rockfill.width dam.spillway.length", (0, 20_000)),
    _Range("dam.rockfill.bed_slope", (0, 0.35), hint='It is fall over length. Did you mean "{}%"?'),
    _Range("dam.*.side_slope", (0, 200), hint="It is across, for one up."),
    _Range("dam.rockfill.length", (0.05, 2000), hint="It is the base, along the flow."),
    _Range("dam.rockfill.d50", (0.002, 3), (0.02, 1.2), "mm cm", "in"),
    _Range("dam.rockfill.porosity", (0.15, 0.7), hint="Rockfill has about 0.3 to 0.5."),
    _Range("dam.rockfill.face_angle", (6, 90), hint="It is in degrees: 2 to 1 is 26.6."),
    _Range("*.orifice.width *.orifice.height", (0.005, 50), (0.025, 3.5), "mm cm", "in"),
    _Range("*.diameter *.span *.rise", (0.005, 15), (0.01, 3.5), "mm cm", "in"),
    _Range("*.orifice.coefficient", (0.3, 1), hint="A sharp-edged opening has 0.6."),
    _Range("dam.storage.area", (0.01, 1e11), (20, 2e7), "ha km2", "ft2"),
    _Range("reach.length dam.storage.length", (0.5, 7e6), (10, 2e5), "km", "mi"),
    _Range("*.slope", (0, 0.35), hint='It is fall over length. Did you mean "{}%"?'),
    _Range("*.manning_n", (0.008, 0.25), hint="Channels have about 0.01 to 0.15."),
)


def doubts(study: StudyContents) -> Iterator[Doubt]:
    """Yield each key whose value is unlikely, with the question to ask about it."""
    names = [dam.name for dam in study.dams]
    found = dict(_out_of_range(study.spec, study.typed, "", "", study.units))
    has_odd_flood = any(not key.startswith("dam.") or ".inflow." in key for key in found)
    for index, dam in enumerate(study.dams):
        for name, question in shape_doubts(dam, study.spec.dam[index], study.units):
            found[dam_key(names, index) + name.removeprefix("dam")] = question
    yield from found.items()
    if not has_odd_flood:  # or a time in the wrong unit would be the cause
        yield from _rain_doubts(study)


def _out_of_range(
    table: Spec, typed: Mapping[str, Any], prefix: str, shown: str, units: UnitSystem
) -> Iterator[Doubt]:
    """Yield the doubts about the numbers in a table and in the tables below it.

    `prefix` starts the key that is matched to a range. `shown` starts the key in the message, and
    also has the names that pick a table from an array of them.
    """
    if isinstance(table, schema.BaseFlowSpec | schema.ChangesSpec):
        prefix = "inflow."  # wherever a flood's keys stand
    prefix = prefix.replace("dam.tailwater.", "tailwater.")
    for name, value in table:
        key = prefix + name
        if isinstance(value, Spec):
            yield from _out_of_range(
                value, typed.get(name, {}), f"{key}.", f"{shown}{name}.", units
            )
        elif is_array_of_tables(value):
            picks = labels(name, [getattr(item, "name", None) for item in value])
            for item, written, label in zip(value, as_list(typed[name]), picks, strict=True):
                inner = f"{shown}{name}.{label}." if len(value) > 1 else f"{shown}{name}."
                yield from _out_of_range(item, written, f"{key}.", inner, units)
        elif name in typed and (number := _typed_number(table, name, typed[name])):
            for ranges in _RANGES:
                if any(fnmatchcase(key, pattern) for pattern in ranges.keys.split()) and (
                    question := _question(ranges, *number, units)
                ):
                    yield shown + name, question


def _typed_number(
    table: Spec, name: str, typed: Any
) -> tuple[float, Dimension | None, bool] | None:
    """Return a key's number, its dimension, and whether it was typed without a unit.

    For `depths` it is the greatest bare depth, or else the greatest. Other arrays give None.
    """
    value = getattr(table, name)
    if name == "depths" and value:
        pairs = zip(value, typed, strict=True)
        is_bare, depth = max((_is_bare(written[1]), pair[1]) for pair, written in pairs)
        return depth, "length", is_bare
    if isinstance(value, float):
        return value, dimension_of_field(table, name), _is_bare(typed)
    return None


def _is_bare(typed: object) -> bool:
    return not (isinstance(typed, str) and any(map(str.isalpha, typed)))


def _question(
    ranges: _Range, value: float, dimension: Dimension | None, is_bare: bool, units: UnitSystem
) -> str:
    """Return the question about a value in the study's units, or "" if it is plausible."""
    si, number = value * (units.factor(dimension) if dimension else 1), six_digits(value)
    is_in_feet = ranges.is_never_in_feet and units.name == "US"
    if dimension and is_bare and ranges.usual and (is_in_feet or not _within(si, ranges.usual)):
        meant = [
            f'"{number} {unit}"'
            for unit in (ranges.si if units.name == "SI" else ranges.us).split()
            if _within(
                value * si_factor(unit, dimension, ""), ranges.real if is_in_feet else ranges.usual
            )
        ]
        if meant:
            return (
                f"a bare {number} means {units.show(si, dimension)}, which is unlikely. "
                f"Did you mean {' or '.join(meant)}? If not, write its unit."
            )
    if _within(si, ranges.real):
        return ""
    shown = units.show(si, dimension) if dimension else number
    size = "small" if si < ranges.real[0] else "large"
    return f"{shown} is too {size} for a real dam or flood. {ranges.hint.format(number)}"


def _within(value: float, limits: tuple[float, float]) -> bool:
    return limits[0] <= value <= limits[1]


def _rain_doubts(study: StudyContents) -> Iterator[Doubt]:
    """Yield each question about the rain once, at the first storm that raises it."""
    asked = set()
    for keyed, storm in storms_as_read(study):
        for name, question in storm_doubts(storm):
            if question not in asked:
                asked.add(question)
                yield f"{keyed.key}.{name}", question
