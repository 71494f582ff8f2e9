"""Finds the value of a study key at which routed peaks meet their targets, or says why none does.

A peak is not monotonic in a dimension: a longer dam holds back more until it is overtopped, and
then passes more. So the search walks both ways from the study's own value.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import chain, zip_longest

from scipy.optimize import brentq, minimize_scalar

from hecbridge._errors import InputError, SolverError
from hecbridge._notices import collecting, warn
from hecbridge._units import Dimension, UnitSystem
from hecbridge.design._trials import (
    ACCURACY,
    DamPeaks,
    DesignCase,
    DesignPeaks,
    fault_of,
    unit_of,
)
from hecbridge.study._keys import Key
from hecbridge.study._model import Study
from hecbridge.study._variants import vary

# --- The search over one key


Peak = Callable[[DesignPeaks], float]

_DOUBLINGS = 14  # each way: a factor of 16,384
_FIRST_STEP = 0.05  # for a key that may be zero or negative, in the study's units
_EDGE_HALVINGS = 12  # to find the edge of the values that the study allows
_PRECISION = 1e-7


class Search:
    """A search over one key, in which `route` gives the peaks of each value that is tried, once.

    Messages give the peaks in `units`, and say under what `condition` they hold.
    """

    def __init__(
        self,
        study: Study,
        key: Key,
        route: Callable[[Study], DesignPeaks],
        units: UnitSystem,
        condition: str = "",
    ) -> None:
        self.study, self.key, self._route = study, key, route
        self.units, self.condition = units, condition
        self.trials: dict[float, DesignPeaks] = {}

    def trial(self, value: float) -> DesignPeaks:
        """Return the peaks with the key at this value, which is in the study's units."""
        if value not in self.trials:
            with collecting():  # drop a trial's warnings; only those of the answer matter
                self.trials[value] = self._route(vary(self.study, {self.key: value}))
        return self.trials[value]

    def crossings(self, peak: Peak, target: float) -> Iterator[float]:
        """Yield each value at which `peak` equals `target`, outwards from the study's own."""

        def miss(value: float) -> float:
            return peak(self.trial(value)) - target

        steps = chain.from_iterable(zip_longest(self._walk(1), self._walk(-1)))
        for one, other in chain(filter(None, steps), self._around_lowest(peak)):
            if miss(one) * miss(other) <= 0:
                yield float(brentq(miss, one, other, xtol=_PRECISION * abs(one - other)))

    def _walk(self, direction: int) -> Iterator[tuple[float, float]]:
        """Yield the ends of ever longer steps, while the study is valid and can be routed."""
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
        """Return `wanted` if the study allows it, or else the last allowed value on the way."""
        if not fault_of(self.study, self.key, wanted):
            return wanted
        for _ in range(_EDGE_HALVINGS):
            middle = (valid + wanted) / 2
            refused = fault_of(self.study, self.key, middle)
            valid, wanted = (valid, middle) if refused else (middle, wanted)
        return valid

    def _around_lowest(self, peak: Peak) -> Iterator[tuple[float, float]]:
        """Yield the span on each side of the lowest peak, which the walk may have stepped over."""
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


# --- Meeting the targets


_QUANTITY_NAMES = {
    "outflow": "peak outflow",
    "stage": "peak stage",
    "above_crest": "freeboard",
    "drawdown": "drawdown",
}


@dataclass(frozen=True)
class AllowedPeak:
    """A target for the search: the limit on one quantity at one dam in one design case, in SI."""

    quantity: str  # an attribute of DamPeaks
    dimension: Dimension
    index: int  # of the dam; an outflow is always the outlet's
    limit: float
    slack: float  # the numerical error of the routed peak
    case: DesignCase
    margin: float = 0  # how far to keep under the limit, as a multiple of `slack`

    @property
    def allowed(self) -> float:
        return self.limit - self.margin * self.slack

    def worst(self, peaks: DesignPeaks) -> DamPeaks:
        """Return this case's peaks under the flow law that makes the quantity highest."""
        return max(peaks.trials[self.case], key=self._peak_of)

    def peak(self, peaks: DesignPeaks) -> float:
        """Return the routed value of the quantity, under the worst flow law."""
        return self._peak_of(self.worst(peaks))

    def excess(self, peaks: DesignPeaks) -> float:
        """Return how far the routed peak is above the allowed one, as a multiple of `slack`."""
        return (self.peak(peaks) - self.allowed) / (self.slack or 1e-30)

    def is_met(self, peaks: DesignPeaks) -> bool:
        """Return whether the routed peak keeps to the allowed one, to within `slack`."""
        return self.excess(peaks) <= 1

    def described(self, study: Study) -> str:
        """Return the target in words, as in "a freeboard of 1 ft (100-year, clogged)"."""
        name, limit = _QUANTITY_NAMES[self.quantity], study.units.show(self.limit, self.dimension)
        if self.quantity == "above_crest":
            limit = study.units.show(abs(self.limit), self.dimension)
        elif self.quantity == "drawdown":
            limit = f"{self.limit / 3600:.4g} h"
        dam = study.dams[self.index].name if len(study.dams) > 1 else None
        if self.quantity == "outflow" and not study.network.is_row:
            dam = "the outlet"
        where = ", ".join(filter(None, (self.case.flood, dam, self.case.remark)))
        return f"a {name} of {limit}" + (f" ({where})" if where else "")

    def _peak_of(self, peaks: DamPeaks) -> float:
        if self.quantity == "outflow":
            return float(peaks.outlet)
        return float(getattr(peaks, self.quantity)[self.index])


def solve(search: Search, targets: list[AllowedPeak]) -> float:
    """Return the value nearest the study's own that just reaches one target and meets them all.

    A value that overtops a dam is returned, with a warning, only if no other will do. If none meets
    the targets, the error says what can be reached instead.
    """
    overtopping = []
    for target in targets:
        # A hair below, so that the final routing's rounding does not pass the target or a crest.
        for root in search.crossings(target.peak, target.allowed - target.slack / 5):
            # Tables change their rows in steps, so a peak may jump across the target.
            met = (one for one, trial in search.trials.items() if target.is_met(trial))
            value = min(met, key=lambda one: abs(one - root), default=root)
            trial = search.trial(value)
            if all(one.is_met(trial) for one in targets):
                if not trial.overtops():
                    return value
                overtopping.append(value)
    # One flood, and the user's own peaks.
    is_plain = len({one.case for one in targets}) == 1 and not targets[0].margin
    if not overtopping:
        raise InputError((_out_of_reach if is_plain else _in_conflict)(search, targets))
    crest = _at_the_crest(search, targets[0]) if is_plain else ""
    warn(f"The target is met only by overtopping a dam.{crest}", grave=True)
    return min(overtopping, key=lambda value: search.trial(value).over_crest())


def _in_conflict(search: Search, targets: list[AllowedPeak]) -> str:
    """Return the message for a search among a review's limits, naming the best value tried."""

    def missed(value: float) -> list[AllowedPeak]:
        return [target for target in targets if not target.is_met(search.trials[value])]

    study, key = search.study, search.key
    best = min(search.trials, key=lambda value: (len(missed(value)), abs(value - key.value)))
    at = f"{best:.6g} {unit_of(study, key)}".rstrip()
    if not missed(best):
        return (
            f"{study.path}: no {key.name} brings the design to a limit, and at {at} it keeps to "
            "them all. Keep that value, or solve for another key."
        )
    return (
        f"{study.path}: no {key.name} meets every limit. At {at}, which meets the most, the design "
        f"still misses {' and '.join(target.described(study) for target in missed(best))}. Change "
        "another dimension, or add storage or an outlet."
    )


def _out_of_reach(search: Search, targets: list[AllowedPeak]) -> str:
    """Return the message for a peak that no value gives, with the range that can be reached."""
    study, target, trials = search.study, targets[0], search.trials
    values, condition = list(trials), ""
    if len(targets) == 2:
        if kept := [value for value in values if targets[1].is_met(trials[value])]:
            values, condition = kept, " within the allowed stage"
        else:
            target = targets[1]
    values.sort(key=lambda value: target.peak(trials[value]))
    lowest, highest = (target.peak(trials[value]) for value in (values[0], values[-1]))
    opening = (
        f"{study.path}: no {search.key.name} gives a peak {target.quantity} of "
        f"{search.units.show(target.allowed, target.dimension)}{condition}{search.condition}."
    )
    if highest - lowest <= min(target.slack, ACCURACY * abs(highest)) and not condition:
        stays = search.units.show(lowest, target.dimension)
        return f"{opening} The peak stays at {stays}, whatever its value. Solve for another key."
    span = f"from {_reached(search, target, values[0])} to {_reached(search, target, values[-1])}"
    if highest < target.allowed:
        return f"{opening} Every value keeps below it: the peak runs {span}. Ask for a lower peak."
    crest = _at_the_crest(search, target) if trials[values[0]].overtops() else ""
    return (
        f"{opening} The peak that can be reached runs {span}.{crest} "
        "Allow a higher peak, or change another dimension."
    )


def _at_the_crest(search: Search, target: AllowedPeak) -> str:
    """Return a sentence on the peak when a pool is just full; empty if no value gives that."""
    value = next(search.crossings(DesignPeaks.over_crest, 0.0), None)
    if value is None:
        return ""
    return f" Just full to the crest, the {target.quantity} is {_reached(search, target, value)}."


def _reached(search: Search, target: AllowedPeak, value: float) -> str:
    """Return the peak that a value gives, in words, as in "3.2 m3/s (at 6 m)"."""
    peak = search.units.show(target.peak(search.trial(value)), target.dimension)
    return f"{peak} (at {value:.6g} {unit_of(search.study, search.key)}".rstrip() + ")"
