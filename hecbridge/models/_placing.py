"""Placing dams in a model: what --into asks, each dam as a table, and what the model says."""

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, TypeVar

from hecbridge._errors import InputError
from hecbridge._notices import warn
from hecbridge._series import Floats
from hecbridge._units import UnitSystem
from hecbridge.hydraulics._dam import Curve, Dam
from hecbridge.hydraulics.outlets._rating import Rating

Program = Literal["ras", "hms"]


@dataclass(frozen=True)
class IntoRequest:
    """A request to put the `dams` of a `study`, which is in `units`, into the file at `path`."""

    path: Path
    study: Path
    units: UnitSystem
    dams: tuple[Dam, ...]
    elements: tuple[str, ...] = ()  # as the user wrote them
    basin: str | None = None
    force: bool = False

    def refuse_unless_forced(self, cause: str, fix: str) -> None:
        """Raise InputError with the cause and the fix, or only warn under --force."""
        if not self.force:
            raise InputError(f"{self.path}: {cause}. {fix}, or give --force to write it anyway.")
        warn(f"{self.path.name}: {cause}. It is written because of --force.")


@dataclass(frozen=True, eq=False)
class DamTable:
    """One dam's exported rows, in SI. Stage and storage rise; discharge starts at zero.

    The first row is at the floor of the pool, which is the top of any `sediment`.
    """

    name: str
    invert: float
    crest: float
    stage: Floats
    storage: Floats
    discharge: Floats
    overtopping: Floats  # the part of `discharge` that passes over the rockfill's crest
    start_stage: float  # where the study's run starts
    tailwater: str  # what is built into the discharge, in words
    sediment: float = 0.0  # its depth above the invert


def table_dam(table: DamTable, drop: float = 0.0) -> Dam:
    """Return a dam that is nothing but its table, lowered by `drop` [m]."""
    stage = table.stage - drop
    return Dam(
        table.name,
        stage[0] - table.sediment,
        table.crest - table.invert,
        Curve(stage, table.storage),
        outlets=(Rating(Curve(stage, table.discharge), name="rating"),),
        initial_stage=max(table.start_stage - drop, stage[0]),
        sediment=table.sediment,
    )


_Place = TypeVar("_Place", bound=Hashable)


@dataclass(frozen=True)
class DamPlacing:
    """The way in which the dams drain in a model, and how high its floods fill them.

    Dams go by their numbers in the study, and one that is not in `drains_to` is not in the model.
    `highest_stages` returns the stages [m] to which the model's own floods fill the dams' tables:
    infinity past the top of a table, and no entry where the flood is not known. `old_start` returns
    the initial stage [m] of any pool that a dam replaces.
    """

    units: UnitSystem
    drains_to: Mapping[int, int | None]  # the next dam downstream, if there is one
    highest_stages: Callable[[Sequence[DamTable]], Mapping[int, float]]
    old_start: Callable[[int], float | None] = lambda _: None


def reached_from(starts: Iterable[_Place], onward: Mapping[_Place, list[_Place]]) -> list[_Place]:
    """Return these places and all that the links lead to from them, the nearest first."""
    found = list(dict.fromkeys(starts))
    seen = set(found)
    for place in found:  # grows as it goes
        fresh = [each for each in onward.get(place, ()) if each not in seen]
        seen.update(fresh)
        found += fresh
    return found
