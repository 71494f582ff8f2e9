"""What solving one run without the dams and with them gives, for either program, in SI."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hecbridge._series import Floats
from hecbridge._units import UnitSystem
from hecbridge.models._request import DamTable
from hecbridge.models.hms._network import BasinOutline
from hecbridge.models.ras._long_profile import LongProfile

BASELINE_LIMIT = 0.01  # of the peak, as in a check

Progress = Callable[[int, int | None], None]  # done, total
Variable = Literal["flow", "stage"]


@dataclass(frozen=True, eq=False)
class ComparedSeries:
    """One variable at one element. `before` is None if only the model with the dams is solved."""

    element: str
    variable: Variable
    before: Floats | None
    after: Floats
    is_below: bool  # of a dam, where a higher peak is a harm and not the purpose


class Backwater(NamedTuple):
    """The cross section furthest upstream at which a dam raises the highest stage."""

    element: str
    distance: float  # from the dam, along the channel
    is_cut_short: bool  # what was solved ends there, so it may reach further
    rise: float = 0.0  # of the highest stage at the cross section above the dam


@dataclass(frozen=True, eq=False)
class DamInRun:
    """A dam at work in the model. `backwater` has one for each steady profile, or else one."""

    table: DamTable
    element: str
    outflow: Floats
    stage: Floats
    inflow: Floats | None = None
    tailwater: Floats | None = None  # the river's stage just below it; NaN where it is not known
    backwater: Sequence[Backwater | None] = ()
    river_before: Floats | None = None  # the stage there without the dams
    dry_gap: float = 0.0  # the length of river whose lost storage may explain a higher outflow


@dataclass(frozen=True)
class NotSolved:
    """An element that has no figures, or with no element a whole run."""

    element: str
    reason: str


@dataclass(frozen=True, eq=False)
class BeforeAndAfter:
    """Every series has a value for each of `index`: times, or the names of steady profiles."""

    run: str
    units: UnitSystem  # the model's
    index: NDArray[Any]
    places: Sequence[ComparedSeries] = ()  # from upstream to downstream
    dams: Sequence[DamInRun] = ()
    baseline_error: float | None = None
    not_solved: Sequence[NotSolved] = ()
    notes: Sequence[str] = ()  # how it was solved, in whole sentences
    methods: Sequence[str] = ()  # keys of the report's equations
    long_profiles: Sequence[LongProfile] = ()
    outline: BasinOutline | None = None  # of the basin with the dams
    start_up: float | None = None  # s; set if the stored results are missed only before this

    @property
    def is_steady(self) -> bool:
        return self.index.dtype.kind != "M"

    @property
    def seconds(self) -> Floats:
        """Since the first time."""
        return np.asarray((self.index - self.index[0]) / np.timedelta64(1, "s"))
