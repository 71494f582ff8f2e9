"""Variants of a study with some numbers changed: one case, or arrays of many at once."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from pydantic import BaseModel

from hecbridge.study._build import build_study
from hecbridge.study._keys import Key, Route, in_turn
from hecbridge.study._model import Study, under_flood
from hecbridge.study._rules import faults


def vary(study: Study, changes: Mapping[Key, Any]) -> Study:
    """The study with new values, each a number or an array of cases. Nothing is checked.

    A storm's own keys and a reach's take single numbers only.
    """
    spec = study.spec
    for key in in_turn(changes):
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
