"""The numbers of an element or a storm, which a file gives bare, in SI."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal, TypeVar

import numpy as np

from hecbridge._series import Floats
from hecbridge._units import CFS, FOOT, INCH, MILE, UnitSystem
from hecbridge.formats.hms._subbasin import AREA_FACTORS, DEPTH_UNITS
from hecbridge.formats.hms._textfile import HmsBlock, MissingError

_T = TypeVar("_T")

Measure = Literal[
    "number", "fraction", "percent", "minutes", "hours",
    "depth", "depth/hour", "length", "area", "flow", "flow/area",
]  # fmt: skip
_IN_BOTH: dict[Measure, float] = {
    "number": 1, "fraction": 1, "percent": 0.01, "minutes": 60, "hours": 3600
}  # fmt: skip
_FACTORS: dict[str, dict[Measure, float]] = {
    "US": {"depth/hour": INCH / 3600, "length": FOOT, "flow": CFS, "flow/area": CFS / MILE**2},
    "SI": {"depth/hour": 1e-3 / 3600, "length": 1, "flow": 1, "flow/area": 1e-6},
}
for _name, _factors in _FACTORS.items():
    _factors |= _IN_BOTH | {"depth": DEPTH_UNITS[_name][1], "area": AREA_FACTORS[_name]}
_MOST: dict[Measure, float] = {"fraction": 1, "percent": 100}


@dataclass(frozen=True)
class Parameters:
    """A value that is absent, or that no method could take, raises MissingError."""

    block: HmsBlock
    units: UnitSystem

    def get(self, key: str, measure: Measure, default: float | None = None) -> float:
        """Zero or more. The `default` is in SI."""
        if default is not None and not self.has(key):
            return default
        return self._in_si(key, self.block.number(key), measure)

    def positive(self, key: str, measure: Measure, most: float = math.inf) -> float:
        number = self.block.number(key)
        if not 0 < number <= most:
            raise self._out_of_range(key, number, "above 0", most)
        return self._in_si(key, number, measure)

    def count(self, key: str, default: int) -> int:
        return math.ceil(self.positive(key, "number")) if self.has(key) else default

    def monthly(self, key: str, measure: Measure) -> Floats:
        """The twelve values under one key, January first."""
        numbers = self.block.numbers(key)
        if len(numbers) != 12:
            raise MissingError(
                f'{self.block.place}: "{key}" is set for {len(numbers)} months of 12. '
                "Fill the table in HEC-HMS and save."
            )
        return np.array([self._in_si(key, number, measure) for number in numbers])

    def has(self, key: str) -> bool:
        return bool(self.block.value(key))

    def says(self, key: str, *words: str) -> bool:
        """Whether the text under a key is one of these, in lower case. An absent one is ""."""
        return self.block.value(key).lower() in words

    def uses(self, process: str) -> bool:
        return not self.says(process, "", "none")

    def method(self, key: str, methods: Mapping[str, _T], what: str) -> _T:
        """The entry of a table, by the lower-case name under a key. An absent one is "none"."""
        name = self.block.value(key) or "None"
        if name.lower() not in methods:
            raise MissingError(f'hecbridge does not recompute the {what} "{name}".')
        return methods[name.lower()]

    def factor(self, measure: Measure) -> float:
        return _FACTORS[self.units.name][measure]

    def _in_si(self, key: str, number: float, measure: Measure) -> float:
        most = _MOST.get(measure, math.inf)
        if not 0 <= number <= most:
            raise self._out_of_range(key, number, "at least 0", most)
        return number * self.factor(measure)

    def _out_of_range(self, key: str, number: float, least: str, most: float) -> MissingError:
        upper = f" and at most {most:g}" if most < math.inf else ""
        return MissingError(
            f'{self.block.place}: "{key}" is {number:g}, and must be {least}{upper}. '
            "Correct it in HEC-HMS."
        )
