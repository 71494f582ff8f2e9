"""The inputs that describe a dam, its pool, its outlets and its tailwater, in SI.

A stage is an elevation. A depth, crest or sill is measured from the dam's invert.
In a sweep, any number here may be an array with one value for each case.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, reduce
from math import nan
from typing import Any, ClassVar, Literal, NamedTuple, TypeVar

import numpy as np

from hecbridge._series import Floats, Points
from hecbridge.hydraulics._rockfill import ANGULAR_KT, SAMANI_A, SAMANI_B

Fields = dict[str, Any]  # the values of one row: a number for each field, or an array of cases
RowLayout = tuple[tuple[str, type], ...]  # the names and types of a row's fields


# --- Tables, pools, the ground and the rock


_SPACINGS = 100  # how many levels of a dense survey each of three spacings picks


@dataclass(frozen=True, eq=False)
class Curve:
    """A table of storage or discharge against stage, linear between rows and past the last one."""

    stage: Floats
    values: Floats


def zero_flow_stage(rating: Curve) -> float:
    """Return the highest stage that passes nothing, or the first stage if every row flows."""
    return float(rating.stage[np.count_nonzero(rating.values[1:] <= 0)])


@dataclass(frozen=True)
class PowerStorage:
    """A pool whose area is k (depth + z0)^n."""

    k: float
    z0: float = 0.0
    n: float = 0.0


@dataclass(frozen=True)
class Channel:
    """A prismatic trapezoidal channel; its sides run `side_slope` across for one up."""

    bottom_width: float
    side_slope: float
    slope: float
    manning_n: float = 0.0  # unused where the channel only stores water
    length: float = float("inf")
    invert: float | None = None  # of a tailwater's bed; by default the dam's outfall


@dataclass(frozen=True, eq=False)
class Ground:
    """The surveyed ground across a dam, from one bank to the other [m]."""

    station: Floats
    elevation: Floats

    @property
    def bed(self) -> float:
        """The elevation of its lowest point [m]."""
        return float(self.elevation.min())

    def width_at(self, stage: Any) -> Any:
        """Return the width of all the ground that lies below a stage [m]."""
        return np.interp(stage - 1e-9, *self._widths, left=0.0)  # ground at the stage is dry

    def levels_below(self, top: float) -> Floats:
        """Return the elevations between which the width is linear; in a dense survey, nearly so."""
        levels = np.unique(self.elevation[self.elevation < top])
        if len(levels) <= 4 * _SPACINGS:
            return levels
        # Evenly among the points, close together near the bed, and on both sides of each widening.
        widths, last = self.width_at(levels), len(levels) - 1
        wider = widths.searchsorted(np.linspace(0, widths[-1], _SPACINGS))
        ranks = np.r_[np.linspace(0, last, _SPACINGS), np.geomspace(1, last, _SPACINGS)]
        return np.unique(levels.take(np.r_[ranks.astype(int), wider, wider - 1], mode="clip"))

    @cached_property
    def _widths(self) -> tuple[Floats, Floats]:
        """The width against stage, with each stage twice, as level ground makes the width jump."""
        stage, rank = np.unique(self.elevation, return_inverse=True)
        low, high = np.sort([rank[:-1], rank[1:]], axis=0)
        run, rise = np.abs(np.diff(self.station)), stage[high] - stage[low]
        is_level = rise < 1e-10
        flare = np.divide(run, rise, out=np.zeros(len(run)), where=~is_level)
        bends = np.bincount(low, flare, len(stage)) - np.bincount(high, flare, len(stage))
        gains = np.append(0.0, np.cumsum(bends)[:-1] * np.diff(stage))
        jumps = np.bincount(low, run * is_level, len(stage))
        return stage.repeat(2), np.column_stack([gains, jumps]).cumsum()


@dataclass(frozen=True)
class Rockfill:
    """The body of the dam. Which of the stone's fields count depends on the law."""

    width: float  # at the bed; unused with a `section`
    length: float  # of the base, along the flow
    crest_coefficient: float  # C in Q = C L h^1.5 over the crest [m^0.5/s]
    side_slope: float = 0.0
    section: Ground | None = None
    bed_slope: float = 0.0
    sill: float = 0.0  # below it the body is tight
    clogging: float = 0.0  # the share of its flow that is lost
    face_angle: float = 90.0  # degrees
    law: str = "samani"
    # The stone, as the laws of `_rockfill.py` take it:
    d50: float = nan
    sigma: float = 0.0
    porosity: float = nan
    a: float = SAMANI_A
    b: float = SAMANI_B
    kt: float = ANGULAR_KT
    coefficient: float = nan
    exponent: float = nan
    linear: float = nan
    quadratic: float = nan

    @property
    def bed_fall(self) -> float:
        """The fall of the bed from the heel to the toe [m]."""
        return self.bed_slope * self.length


# --- Outlets, and how each is drawn


# A notch is open at its top, and a hidden part lies behind another.
Look = Literal["opening", "notch", "hidden", "concrete"]


class Outline(NamedTuple):
    """The corners of one part of an outlet in a drawing [m]."""

    look: Look
    x: Sequence[float] | Floats
    depth: Sequence[float] | Floats

    @staticmethod
    def box(look: Look, left: float, right: float, bottom: float, top: float) -> "Outline":
        return Outline(look, [left, left, right, right], [bottom, top, top, bottom])


class NamedLevel(NamedTuple):
    """A point of an outlet whose name and elevation stand in a drawing's margin [m]."""

    name: str
    x: float
    depth: float


class Passage(NamedTuple):
    """The depths [m] between which an outlet cuts the dam's body from face to face."""

    look: Look
    bottom: float
    top: float  # infinite if it is open to the sky


@dataclass(frozen=True)
class OutletDrawing:
    """An outlet in the two views of a report's sketch, as plain points in metres."""

    # In elevation, as seen from the pool, with x from the outlet's own centre line:
    width: float = 0.0  # the room that it needs
    front: Sequence[Outline] = ()
    levels: Sequence[NamedLevel] = ()
    # In the section along the flow, with x downstream from the middle of the dam's base:
    side: Sequence[Outline] = ()
    passage: Passage | None = None
    barrel_length: float = 0.0  # a dam without rock is drawn as long as its longest barrel


@dataclass(frozen=True)
class Outlet(ABC):
    """A way out of the pool. Each kind is a subclass, with a module of its own in `outlets/`."""

    name: str = field(default="", kw_only=True)  # unique within its dam

    row_layout: ClassVar[RowLayout]  # the fields that this kind adds to `OUTLET` in `_rows.py`
    iterates: ClassVar[bool] = False  # whether its flow is found by a search, not by a closed form
    # Whether its rating may bend at any depth, and not only at its rows' sills and tops.
    changes_control: ClassVar[bool] = False

    @abstractmethod
    def rows(self, dam: "Dam", points: Points) -> list[Fields]:
        """Return the rows that its flow function reads, and add any table of its own to `points`.

        The rows describe only the part of the outlet that stands above the dam's sediment.
        """

    @abstractmethod
    def drawing(self, dam: "Dam") -> OutletDrawing:
        """Return its outlines and named levels, for the report's sketch of the dam."""

    def start_depth(self, dam: "Dam") -> Any:
        """Return the depth [m] above which it passes water, which is infinite if it is buried."""
        return reduce(np.minimum, (row["sill"] for row in self.rows(dam, Points())))

    @property
    def table(self) -> Curve | None:
        """The table against stage that the user gave for this outlet, if there is one."""
        return None

    @property
    def outfall(self) -> float:
        """The depth at which it lets its water out, where that is below the invert [m]."""
        return 0.0


# --- The dam and its tailwater


_Kind = TypeVar("_Kind", bound=Outlet)


@dataclass(frozen=True)
class Dam:
    """A dam with its pool, and with rockfill or any other outlets."""

    name: str
    invert: float
    height: float
    storage: PowerStorage | Channel | Curve
    rockfill: Rockfill | None = None
    outlets: tuple[Outlet, ...] = ()
    initial_stage: float | None = None
    sediment: float = 0.0  # the depth to which the pool has silted up

    @property
    def crest(self) -> float:
        """The elevation of the top of the dam."""
        return self.invert + self.height

    @property
    def toe(self) -> float:
        """The elevation of the bed at the dam's downstream end."""
        return self.invert - (self.rockfill.bed_fall if self.rockfill else 0.0)

    @property
    def outfall(self) -> Any:
        """The lowest elevation at which water leaves. No lower tailwater is felt."""
        return reduce(np.minimum, (self.invert + one.outfall for one in self.outlets), self.toe)

    @property
    def tables(self) -> list[tuple[str, Curve]]:
        """The user's tables against stage, by name: "storage", and each rating."""
        named = [("storage", self.storage), *((one.name, one.table) for one in self.outlets)]
        return [(name, table) for name, table in named if isinstance(table, Curve)]

    def outlets_of(self, kind: type[_Kind]) -> list[_Kind]:
        return [outlet for outlet in self.outlets if isinstance(outlet, kind)]

    def clogged(self, share: float) -> "Dam":
        """Return the same dam with at least this share of its rock's flow lost."""
        if (rock := self.rockfill) is None:
            return self
        return replace(self, rockfill=replace(rock, clogging=np.maximum(rock.clogging, share)))


@dataclass(frozen=True)
class FixedStage:
    """A tailwater that stays at one elevation."""

    stage: float


Tailwater = FixedStage | Channel | Curve | None  # None is a free outfall


def still_stage(tailwater: Tailwater, dam: Dam) -> Any:
    """Return the elevation of the tailwater, or of its bed, while nothing flows [m]."""
    match tailwater:
        case FixedStage(stage):
            return stage
        case Curve():
            return zero_flow_stage(tailwater)
        case Channel(invert=bed) if bed is not None:
            return bed
    return dam.outfall
