"""What the HEC-HMS methods take and give: parameters, depths and outflows, with our trust."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from operator import and_

import numpy as np

from hecbridge._series import Floats
from hecbridge.formats.hms._parameters import Parameters
from hecbridge.formats.hms._project import HmsProjectFiles, RunWindow

# The known error of a method that has met no stored run. `check` excuses five times as much,
# since Muskingum-Cunge, as first built from the manual alone, missed stored runs by up to 41%.
UNMEASURED = 0.1
# The known error where HEC-HMS has an input that we do not read, so that any miss may be ours.
UNBOUNDED = math.inf
_SLIGHT = 1e-4  # of the peak: far within the tightest limit


@dataclass(frozen=True)
class Trust:
    """How closely one of our results is known to repeat HEC-HMS.

    An `exact` result repeats it to rounding. `doubts` name whatever took part that no stored run
    settles. With any doubt, a difference from HEC-HMS may be our own fault, unless it is many times
    the `known_error`. That is the largest error of any of the doubts, as a share of the peak.
    `a & b` is the trust of a result that rests on both.
    """

    exact: bool = True
    doubts: tuple[str, ...] = ()
    known_error: float = 0.0

    def __and__(self, other: "Trust") -> "Trust":
        doubts = tuple(dict.fromkeys(self.doubts + other.doubts))
        return Trust(self.exact and other.exact, doubts, max(self.known_error, other.known_error))

    def unless(self, cases: Mapping[str, object], known_error: float = UNMEASURED) -> "Trust":
        """Return this trust with a doubt for each of these cases that applies."""
        applying = tuple(case for case, applies in cases.items() if applies)
        return self & Trust(False, applying, known_error) if applying else self


EXACT, CLOSE = Trust(), Trust(exact=False)


def unconfirmed(method: str, known_error: float = UNMEASURED) -> Trust:
    """Return the trust of a method that stored runs have not confirmed."""
    return Trust(False, (method,), known_error)


@dataclass(frozen=True)
class ElementParameters(Parameters):
    """An element's parameters, with the project and the period of the run that uses them."""

    project: HmsProjectFiles
    window: RunWindow

    @property
    def step(self) -> float:
        """The run's time step [s]."""
        return self.window.step

    @property
    def area(self) -> float:
        """The subbasin's area [m2]."""
        return self.positive("Area", "area")


@dataclass(frozen=True, eq=False)
class Depths:
    """A depth [m] of rain or evaporation in each step of a run."""

    values: Floats
    trust: Trust = EXACT


@dataclass(frozen=True, eq=False)
class Outflow:
    """The flow [m3/s] that leaves an element at each time of a run.

    A diversion also has the flow that it takes, and a pool its storage [m3] and stage [m].
    """

    flow: Floats
    trust: Trust = EXACT
    diverted: Floats | None = None
    storage: Floats | None = None
    stage: Floats | None = None
    past_table: bool = False  # the flood outgrew its table, where HEC-HMS would have stopped


def inflows(arriving: Sequence[Outflow], count: int) -> list[Outflow]:
    """Return each way in which HEC-HMS may add up an element's inflow, the likeliest first.

    A reach keeps a negative outflow, and the element below takes zero in its place. No run shows
    whether it is the sum that is cut at zero, or each of the flows. There are `count` times.
    """
    trust = reduce(and_, (each.trust for each in arriving), EXACT)
    total = np.maximum(sum((each.flow for each in arriving), np.zeros(count)), 0)
    if len(arriving) < 2:
        return [Outflow(total, trust)]
    apart = sum((np.maximum(each.flow, 0) for each in arriving), np.zeros(count))
    gap = float((apart - total).max() / (apart.max() or 1))
    if not gap > _SLIGHT:
        return [Outflow(total, trust)]
    trust &= unconfirmed("a negative flow that joins another", gap)
    return [Outflow(total, trust), Outflow(apart, trust)]
