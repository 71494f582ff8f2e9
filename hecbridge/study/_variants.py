"""Variants of a study with some numbers changed: one case, or arrays of many at once."""

import operator
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel

from hecbridge._errors import InputError, listed
from hecbridge._series import Floats
from hecbridge._units import Dimension
from hecbridge.study._build import build_study
from hecbridge.study._fields import (
    SANE_SIZES,
    Table,
    dimension_of_field,
    is_absurd,
    is_array_of_tables,
    is_unset,
)
from hecbridge.study._keys import Route, labels, likeliest
from hecbridge.study._model import Study, under_flood
from hecbridge.study._rules import faults

_BOUNDS = {"gt": "above", "ge": "at least", "lt": "below", "le": "at most"}


@dataclass(frozen=True)
class Key:
    """A numeric study key. Its values are in the study's units."""

    name: str
    routes: tuple[Route, ...]  # `dam.rockfill.d50` leads into every dam that has rockfill
    dimension: Dimension | None
    value: float  # the study's own, at the first route; NaN where it gives none
    bounds: tuple[tuple[str, float], ...]

    def out_of_range(self, values: Floats) -> list[tuple[NDArray[np.bool_], str]]:
        """For each bound, the cases that break it, and what is wrong with them."""
        found = [(~np.isfinite(values), f"{self.name}: not a number")]
        for name, bound in self.bounds:
            broken = ~getattr(operator, name)(values, bound)
            found.append((broken, f"{self.name}: must be {_BOUNDS[name]} {bound:g}"))
        return [*found, (is_absurd(values), f"{self.name}: must be {SANE_SIZES}")]


def numeric_keys(study: Study) -> dict[str, Key]:
    """Every key of this study that holds one number."""
    keys: dict[str, Key] = {}
    _add_keys(keys, "", (), study.spec)
    return keys


def _add_keys(keys: dict[str, Key], prefix: str, route: Route, table: Table) -> None:
    for name, value in table:
        key, here = prefix + name, (*route, name)
        if isinstance(value, Table):
            _add_keys(keys, f"{key}.", here, value)
        elif is_array_of_tables(value):
            for index, label in enumerate(labels(name, [getattr(v, "name", None) for v in value])):
                for inner in (f"{key}.", f"{key}.{label}."):
                    _add_keys(keys, inner, (*here, index), value[index])
        elif isinstance(value, float) and key in keys:
            keys[key] = replace(keys[key], routes=(*keys[key].routes, here))
        elif isinstance(value, float):
            marks = type(table).model_fields[name].metadata
            bounds = tuple((b, getattr(m, b)) for m in marks for b in _BOUNDS if hasattr(m, b))
            keys[key] = Key(key, (here,), dimension_of_field(table, name), value, bounds)


def find_key(study: Study, name: str, place: str) -> Key:
    """The key that a user named, in any letter case. `place` opens the message."""
    keys = numeric_keys(study)
    for known, key in keys.items():
        if known.casefold() == name.strip().casefold():
            return key
    near = likeliest(name, keys)
    given = [known for known, key in keys.items() if not is_unset(key.value)]
    fix = f'Did you mean "{near}"?' if near else f"Use one of {listed(given)}."
    raise InputError(f'{place}: "{name}" is not a numeric key of {study.path.name}. {fix}')


def vary(study: Study, changes: Mapping[Key, Any]) -> Study:
    """The study with new values, each a number or an array of cases. Nothing is checked.

    A storm's own keys and a reach's take single numbers only.
    """
    spec = study.spec
    # A key for one dam wins over the same key for all of them.
    for key in sorted(changes, key=lambda key: -len(key.routes)):
        for route in key.routes:
            spec = _replaced(spec, route, changes[key])
    with np.errstate(all="ignore"):  # bad cases are for `case_faults` to name
        return under_flood(build_study(Study, spec, study.path, study), study.event.name)


def _replaced(node: Any, route: Route, value: Any) -> Any:
    if not route:
        return value
    step, rest = route[0], route[1:]
    if isinstance(node, BaseModel) and isinstance(step, str):
        return node.model_copy(update={step: _replaced(getattr(node, step), rest, value)})
    return [_replaced(item, rest, value) if at == step else item for at, item in enumerate(node)]


def case_faults(varied: Study) -> list[tuple[Any, str]]:
    """Each rule between keys: the cases that break it, and the reason. Test the bounds first."""
    with np.errstate(all="ignore"):
        return [(f.found, f"{f.key}: {f.cause}") for f in faults(varied) if f.refuses]
