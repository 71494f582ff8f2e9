"""What a user's model says of the dams that go into it: how they drain, and how high they fill."""

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeVar

from hecbridge._units import UnitSystem
from hecbridge.models._dam_table import DamTable

_Place = TypeVar("_Place", bound=Hashable)


@dataclass(frozen=True)
class DamPlacing:
    """Dams go by their numbers in the study. One that is not in `drains_to` is not in the model.

    `highest_stages` takes a table for each dam, and gives the stages to which the model's own
    floods fill them: infinity past the top of a table, and nothing where the flood is not known.
    `old_start` gives the stage at which a pool starts whose own start the dam's will replace.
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
