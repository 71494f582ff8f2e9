"""Finds the values of a study key at which a routed peak meets a target.

A peak is not monotonic in a dimension: a longer dam holds back more until it is overtopped,
and then passes more. So the search walks both ways from the study's own value.
"""

from collections.abc import Callable, Iterator
from itertools import chain, zip_longest

from scipy.optimize import brentq, minimize_scalar

from hecbridge._errors import SolverError
from hecbridge._notices import collecting
from hecbridge.design._outcomes import DesignCase, DesignPeaks, route_cases
from hecbridge.design._trials import fault_of
from hecbridge.study._keys import Key
from hecbridge.study._model import Study
from hecbridge.study._variants import vary

Peak = Callable[[DesignPeaks], float]

_DOUBLINGS = 14  # each way: a factor of 16,384
_FIRST_STEP = 0.05  # for a key that may be zero or negative, in the study's units
_EDGE_HALVINGS = 12
_PRECISION = 1e-7


class Search:
    """Trials of one key, each routed once in every case and under every law."""

    def __init__(
        self, study: Study, key: Key, cases: list[DesignCase], laws: tuple[str, ...]
    ) -> None:
        self.study, self.key, self.cases, self.laws = study, key, cases, laws
        self.trials: dict[float, DesignPeaks] = {}

    def trial(self, value: float) -> DesignPeaks:
        """The peaks with the key at this value."""
        if value not in self.trials:
            with collecting():  # what matters is said of the answer, not of each trial
                varied = vary(self.study, {self.key: value})
                self.trials[value] = route_cases(varied, self.cases, self.laws)
        return self.trials[value]

    def crossings(self, peak: Peak, target: float) -> Iterator[float]:
        """Each value that gives the target, nearest to the study's own first."""

        def miss(value: float) -> float:
            return peak(self.trial(value)) - target

        steps = chain.from_iterable(zip_longest(self._walk(1), self._walk(-1)))
        for one, other in chain(filter(None, steps), self._around_lowest(peak)):
            if miss(one) * miss(other) <= 0:
                yield float(brentq(miss, one, other, xtol=_PRECISION * abs(one - other)))

    def _walk(self, direction: int) -> Iterator[tuple[float, float]]:
        """Ever longer steps, as far as the study stays valid and can be routed."""
        last = start = self.key.value
        scales = start > 0 and any(name in ("gt", "ge") and at >= 0 for name, at in self.key.bounds)
        self.trial(start)
        for doubling in range(1, _DOUBLINGS + 1):
            factor = 2.0**doubling
            shifted = start + direction * _FIRST_STEP * (factor - 1)
            wanted = start * factor**direction if scales else shifted
            value = self._valid_towards(last, wanted)
            if value == last:
                return
            try:
                self.trial(value)
            except SolverError:
                return
            yield last, value
            if value != wanted:
                return
            last = value

    def _valid_towards(self, valid: float, wanted: float) -> float:
        if not fault_of(self.study, self.key, wanted):
            return wanted
        for _ in range(_EDGE_HALVINGS):
            middle = (valid + wanted) / 2
            refused = fault_of(self.study, self.key, middle)
            valid, wanted = (valid, middle) if refused else (middle, wanted)
        return valid

    def _around_lowest(self, peak: Peak) -> Iterator[tuple[float, float]]:
        """The two sides of the lowest peak, which the walk may have stepped over."""
        values = sorted(self.trials)
        at = min(range(len(values)), key=lambda index: peak(self.trials[values[index]]))
        if 0 < at < len(values) - 1:
            low, high = values[at - 1], values[at + 1]
            lowest = minimize_scalar(
                lambda value: peak(self.trial(float(value))),
                bounds=(low, high),
                options={"xatol": 1e-4 * (high - low)},
            )
            yield from ((low, float(lowest.x)), (float(lowest.x), high))
