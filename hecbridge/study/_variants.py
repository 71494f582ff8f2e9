"""Makes variants of a study with some keys changed, for searches and sweeps."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from pydantic import BaseModel

from hecbridge._errors import InputError
from hecbridge.study._fields import unitless
from hecbridge.study._keys import (
    Key,
    Route,
    find_key,
    in_turn,
)
from hecbridge.study._model import Study, build_study, under_flood
from hecbridge.study._rules import faults

# --- One case, or arrays of many at once


def vary(study: Study, changes: Mapping[Key, Any]) -> Study:
    """Return the study with new values, each a number or an array of cases. Nothing is checked.

    Values are in the study's units. A storm's own keys and a reach's take single numbers only.
    """
    spec = study.spec
    for key in in_turn(changes):
        for route in key.routes:
            spec = _replaced(spec, route, changes[key])
    with np.errstate(all="ignore"):  # bad cases are for `case_faults` to name
        return under_flood(build_study(spec, study.path, study), study.event.name)


def _replaced(node: Any, route: Route, value: Any) -> Any:
    """Return a copy of a table or an array of tables, with `value` at the end of `route`."""
    if not route:
        return value
    step, rest = route[0], route[1:]
    if isinstance(node, BaseModel) and isinstance(step, str):
        return node.model_copy(update={step: _replaced(getattr(node, step), rest, value)})
    return [_replaced(item, rest, value) if at == step else item for at, item in enumerate(node)]


def case_faults(varied: Study) -> list[tuple[Any, str]]:
    """Return, for each rule that refuses a study, the cases that break it and the reason.

    The keys' own bounds are not tested here: test them first, with `Key.out_of_range`.
    """
    with np.errstate(all="ignore"):
        return [(f.found, f"{f.key}: {f.cause}") for f in faults(varied) if f.refuses]


# --- Ranges: `KEY=LO:HI` on the command line, or a mapping in Python


# ["inflow.peak=10:30", "dam.rockfill.d50=200 mm:0.6 m"], or {"inflow.peak": (10, "30 m3/s")}
Ranges = Mapping[str, tuple[float | str, float | str]] | Iterable[str]


@dataclass(frozen=True)
class Variation:
    """A key and a range of its values, in the study's units. The ends may be out of its bounds."""

    key: Key
    low: float
    high: float


def parse_variations(study: Study, ranges: Ranges) -> list[Variation]:
    """Return the key and the ends of each range, in the order given."""
    if isinstance(ranges, Mapping):
        named = list(ranges.items())
    else:
        named = [_split(text) for text in ([ranges] if isinstance(ranges, str) else ranges)]
    variations = [_variation(study, name, ends) for name, ends in named]
    require_distinct([variation.key for variation in variations], "--vary")
    return variations


def require_distinct(keys: list[Key], place: str) -> None:
    """Refuse two names for one number, such as `dam.height` and `dam.Upper.height` of one dam."""
    for index, key in enumerate(keys):
        if any(key.routes == earlier.routes for earlier in keys[:index]):
            raise InputError(f'{place}: "{key.name}" is given twice. Remove one.')


def key_value(study: Study, key: Key, given: float | str, place: str) -> float:
    """Return a key's value in the study's units, from a number or from text with its unit."""
    if key.dimension:
        return study.units.number(given, key.dimension, place)
    value = unitless(str(given))
    if value is None or not math.isfinite(value):
        raise InputError(
            f'{place}: "{given}" is not a number. Write one with a decimal point and no unit.'
        )
    return value


def _split(text: str) -> tuple[str, list[str]]:
    name, _, ends = text.rpartition("=")  # a dam's name may hold "=" or ":"
    if not name or ends.count(":") != 1:
        raise InputError(
            f'--vary: "{text}" is not a range. Write KEY=LO:HI, as in inflow.peak=10:30.'
        )
    return name, ends.split(":")


def _variation(study: Study, name: str, ends: object) -> Variation:
    key = find_key(study, name, "--vary")
    place = f"--vary {key.name}"
    if not isinstance(ends, list | tuple) or len(ends) != 2:
        raise InputError(f"{place}: {ends!r} is not a range. Give a pair, (low, high).")
    low, high = (key_value(study, key, end, place) for end in ends)
    if low > high:
        raise InputError(f"{place}: {ends[0]} is above {ends[1]}. Give the low end first.")
    return Variation(key, low, high)
