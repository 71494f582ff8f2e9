"""Placing dams in a model: what --into asks, each dam as a table, and what the model says."""

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, NamedTuple, TypeVar

from hecbridge._errors import InputError, listed
from hecbridge._notices import warn
from hecbridge._series import Floats
from hecbridge._units import UnitSystem
from hecbridge.hydraulics._dam import Curve, Dam
from hecbridge.hydraulics._drainage import Drain
from hecbridge.hydraulics.outlets._rating import Rating

Program = Literal["ras", "hms"]


class StudyPlace(NamedTuple):
    """What a study says of one dam's place."""

    element: str | None
    key: str  # of that element, as in "dam.Upper.element"
    drain: Drain
    says_where: bool  # whether it has a `drains_to`, rather than the default


@dataclass(frozen=True)
class ElementRequest:
    """One element that the user named, and the number of the dam that is meant for it."""

    name: str
    dam: int | None = None  # None for a plain --element, which goes by its turn
    origin: str = ""  # the study and its key, to open an error; "" for --element


@dataclass(frozen=True)
class IntoRequest:
    """A request to put the `dams` of a `study`, which is in `units`, into the file at `path`."""

    path: Path
    study: Path
    units: UnitSystem
    dams: tuple[Dam, ...]
    elements: tuple[str, ...]  # as the user wrote them after --element
    basin: str | None
    force: bool
    places: tuple[StudyPlace, ...]  # one for each dam

    def asked(self) -> list[ElementRequest]:
        """Return the elements of --element, and those of the study that it leaves in force.

        DAM=ELEMENT moves one dam. A plain --element sets all the study's elements aside.
        """
        numbers = {dam.name.strip().casefold(): at for at, dam in enumerate(self.dams)}
        given = []
        for text in self.elements:
            label, _, name = text.rpartition("=")
            dam = numbers.get(label.strip().casefold())
            given.append(ElementRequest(text if dam is None else name.strip(), dam))
        moved = {each.dam for each in given}
        if None in moved:
            return given
        return given + [
            ElementRequest(place.element.strip(), at, f"{self.study}: {place.key}")
            for at, place in enumerate(self.places)
            if place.element and at not in moved
        ]

    def unplaced(self, dams: Sequence[int], fix: str = "") -> InputError:
        """Return the error for dams that have no place, where others have one."""
        return InputError(
            f"{self.study}: {self.places[dams[0]].key}: there is no place in {self.path.name} for "
            f"{listed(self.dams[at].name for at in dams)}. Give each dam an element.{fix}"
        )

    def shared(self, first: int, second: ElementRequest, place: str, fix: str = "") -> InputError:
        """Return the error for two dams that are asked into one place."""
        assert second.dam is not None
        return InputError(
            f"{second.origin or '--element'}: {self.dams[first].name} and "
            f'{self.dams[second.dam].name} are both given "{place}". Give each dam its own.{fix}'
        )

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


class DamLink(NamedTuple):
    """Where a model sends one dam's outflow."""

    below: int | None  # the next dam downstream, if there is one
    lag: float | None  # s; None unless all that lies between is a plain delay


def reached_from(starts: Iterable[_Place], onward: Mapping[_Place, list[_Place]]) -> list[_Place]:
    """Return these places and all that the links lead to from them, the nearest first."""
    found = list(dict.fromkeys(starts))
    seen = set(found)
    for place in found:  # grows as it goes
        fresh = [each for each in onward.get(place, ()) if each not in seen]
        seen.update(fresh)
        found += fresh
    return found
