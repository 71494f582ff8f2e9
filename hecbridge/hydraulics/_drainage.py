"""The way in which dams drain to each other, and at last to one outlet.

The dams form a tree. They go by their numbers, in an order that need not be upstream first, and
the outlet goes by None.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from hecbridge.hydraulics._dam import Dam, Tailwater


@dataclass(frozen=True)
class Drain:
    """Where one dam's outflow goes, and what stands against the dam's foot.

    The dam feels the pool of the dam `below` it, or else its `tailwater`. One with a travel time
    never feels the pool.
    """

    below: int | None
    travel_time: float = 0.0  # s
    tailwater: Tailwater = None
    feels_pool: bool = False


@dataclass(frozen=True, eq=False)
class DamNetwork:
    """Some dams, with the drain of each."""

    dams: tuple[Dam, ...]
    drains: tuple[Drain, ...]

    @staticmethod
    def row(dams: Sequence[Dam], tailwater: Tailwater) -> "DamNetwork":
        """Return the dams in series, each in the pool of the next, over one tailwater."""
        upper = (Drain(at, feels_pool=True) for at in range(1, len(dams)))
        return DamNetwork(tuple(dams), (*upper, Drain(None, tailwater=tailwater)))

    @property
    def is_row(self) -> bool:
        """Whether each dam stands in the pool of the next, and the last at the outlet itself."""
        *upper, last = self.drains
        is_chain = all(one.feels_pool and one.below == at for at, one in enumerate(upper, start=1))
        return is_chain and not last.travel_time

    def above(self, at: int | None) -> list[int]:
        """Return the dams that drain straight into this one, or into the outlet."""
        return [number for number, drain in enumerate(self.drains) if drain.below == at]

    def path(self, at: int) -> list[int]:
        """Return this dam and those through which its water passes on the way to the outlet."""
        found = [at]
        while (below := self.drains[found[-1]].below) is not None:
            found.append(below)
        return found

    def time_to_outlet(self, at: int) -> float:
        """Return the sum of the travel times from this dam to the outlet [s]."""
        return sum(self.drains[one].travel_time for one in self.path(at))

    @property
    def heads(self) -> list[int]:
        """The dams into which no other drains."""
        fed = {drain.below for drain in self.drains}
        return [at for at in range(len(self.dams)) if at not in fed]

    @cached_property
    def order(self) -> list[int]:
        """The dams, each before the one that it drains to."""
        return sorted(range(len(self.dams)), key=lambda at: -len(self.path(at)))

    @property
    def last(self) -> int:
        """The dam that drains to the outlet, or the last of several that do."""
        return self.order[-1]

    @cached_property
    def groups(self) -> list[list[int]]:
        """The sets of dams that backwater couples, each before the set that it drains to.

        A group lists its dams upstream first, so its last is the only one that feels no pool.
        """
        by_foot: dict[int, list[int]] = {at: [] for at in self.order}
        for at in self.order:
            foot = next(one for one in self.path(at) if not self.drains[one].feels_pool)
            by_foot[foot].append(at)
        return [group for group in by_foot.values() if group]

    def part(self, numbers: Sequence[int]) -> "DamNetwork":
        """Return these dams alone, in this order. What drained to another goes to the outlet."""
        place: dict[int | None, int] = {number: at for at, number in enumerate(numbers)}
        drains = (
            replace(
                one, below=place.get(one.below), feels_pool=one.feels_pool and one.below in place
            )
            for one in (self.drains[number] for number in numbers)
        )
        return DamNetwork(tuple(self.dams[number] for number in numbers), tuple(drains))


def backs_up(lower: Dam, upper: Dam) -> bool:
    """Return whether a full pool would stand above the lowest outlet of a dam upstream."""
    return bool(lower.crest > upper.outfall)
