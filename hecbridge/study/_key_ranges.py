"""A study key with a range to cross: `KEY=LO:HI` on the command line, or a mapping in Python."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from hecbridge._errors import InputError
from hecbridge.study._fields import unitless
from hecbridge.study._keys import Key, find_key
from hecbridge.study._model import Study

# ["inflow.peak=10:30", "dam.rockfill.d50=200 mm:0.6 m"], or {"inflow.peak": (10, "30 m3/s")}
Ranges = Mapping[str, tuple[float | str, float | str]] | Iterable[str]


@dataclass(frozen=True)
class Variation:
    """The ends are in the study's units, and may lie outside the key's bounds."""

    key: Key
    low: float
    high: float


def parse_variations(study: Study, ranges: Ranges, place: str = "--vary") -> list[Variation]:
    """Each range, in the order given. `place` opens a message."""
    if isinstance(ranges, Mapping):
        named = list(ranges.items())
    else:
        named = [_split(text, place) for text in ([ranges] if isinstance(ranges, str) else ranges)]
    variations = [_variation(study, name, ends, place) for name, ends in named]
    require_distinct([variation.key for variation in variations], place)
    return variations


def require_distinct(keys: list[Key], place: str) -> None:
    """Refuse two names for one number, such as `dam.height` and `dam.Upper.height` of one dam."""
    for index, key in enumerate(keys):
        if any(key.routes == earlier.routes for earlier in keys[:index]):
            raise InputError(f'{place}: "{key.name}" is given twice. Remove one.')


def key_value(study: Study, key: Key, given: float | str, place: str) -> float:
    """A key's value in the study's units, from a number or from text with its unit."""
    if key.dimension:
        return study.units.number(given, key.dimension, place)
    value = unitless(str(given))
    if value is None or not math.isfinite(value):
        raise InputError(
            f'{place}: "{given}" is not a number. Write one with a decimal point and no unit.'
        )
    return value


def _split(text: str, place: str) -> tuple[str, list[str]]:
    name, _, ends = text.rpartition("=")  # a dam's name may hold "=" or ":"
    if not name or ends.count(":") != 1:
        raise InputError(
            f'{place}: "{text}" is not a range. Write KEY=LO:HI, as in inflow.peak=10:30.'
        )
    return name, ends.split(":")


def _variation(study: Study, name: str, ends: object, place: str) -> Variation:
    key = find_key(study, name, place)
    place = f"{place} {key.name}"
    if not isinstance(ends, list | tuple) or len(ends) != 2:
        raise InputError(f"{place}: {ends!r} is not a range. Give a pair, (low, high).")
    low, high = (key_value(study, key, end, place) for end in ends)
    if low > high:
        raise InputError(f"{place}: {ends[0]} is above {ends[1]}. Give the low end first.")
    return Variation(key, low, high)
