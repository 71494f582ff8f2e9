"""The tables for a user's model, which says how the dams drain and what floods they get."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hecbridge._series import Floats
from hecbridge.hydraulics._dam import Dam
from hecbridge.models._placing import DamPlacing, DamTable
from hecbridge.simulation._tables import TablePlan, in_study_order
from hecbridge.study._branches import PlacedBranch, as_placed, branches_of, with_kept_starts
from hecbridge.study._model import Study

# Tables grow in whole steps, so that a small change in the model's results leaves them as they are.
_GROWTH = 1.3
_MOST_GROWTHS = 20
_SPARE = 1.01  # times the flood's depth, since thinning a table moves its peak a little

PlanSource = Callable[[Study, int, Dam | None], TablePlan]  # takes the arguments of a TablePlan


class DamBranch(NamedTuple):
    """A dam and those that drain to it, by their numbers in the study, with their own plan."""

    numbers: list[int]
    plan: TablePlan

    @property
    def last(self) -> int:
        """The position in `numbers` of the dam to which the others drain."""
        return self.plan.study.network.last


class PlacedPlan:
    """The tables of a study's dams as a user's model places them, with a plan for each branch.

    `study` has the model's drains. `tables` are in its order, and the first of the `branches` has
    its first dam. `lengthened` has the stage of the model's flood at each dam whose table had to
    grow for it. A job that places the same dams many times gives a `plan_of` that keeps its plans.
    """

    def __init__(
        self, study: Study, placing: DamPlacing, most_points: int, plan_of: PlanSource = TablePlan
    ) -> None:
        self._plan_of = plan_of
        self.study, self.placing = as_placed(study, placing.drains_to), placing
        self.branches = [self._planned(each, most_points) for each in branches_of(self.study)]
        self.lengthened = self._reach_the_floods()
        self.tables = in_study_order((at, plan.tables(placing.units)) for at, plan in self.branches)

    @property
    def is_whole(self) -> bool:
        """Whether one branch has all the dams, in the study's order."""
        return self.branches[0].numbers == list(range(len(self.study.dams)))

    def largest_inflow(self, number: int) -> Floats | None:
        """Return the greatest peak and volume that the study's floods bring to a dam's pool."""
        numbers, plan = self._branch_of(number)
        at = numbers.index(number)
        sizes = [flood_size(each.run.seconds, each.inflows[at]) for each in plan.floods]
        return np.max(sizes, axis=0) if sizes else None

    def fed_from_the_side(self) -> list[str]:
        """Return the names of the dams at which a side inflow joins another flood of the study."""
        return [
            one.dams[at].name
            for one in (plan.study for _, plan in self.branches if plan.floods)
            for at, side in enumerate(one.side_inflows)
            if side and (at == 0 or one.network.above(at))
        ]

    def _planned(self, branch: PlacedBranch, most_points: int) -> DamBranch:
        numbers, own, joins = branch
        own = with_kept_starts(own, lambda at: self.placing.old_start(numbers[at]))
        return DamBranch(numbers, self._plan_of(own, most_points, joins))

    def _reach_the_floods(self) -> dict[int, float]:
        """Lengthen each table that the model's floods outgrow, and return their stages there."""
        steps: dict[int, int] = {}
        units = self.placing.units
        while True:
            tables = in_study_order((at, plan.full_tables(units)) for at, plan in self.branches)
            stages = self.placing.highest_stages(tables)
            short = [at for at, stage in stages.items() if _outgrows(stage, tables[at])]
            if not (growing := [at for at in short if steps.get(at, 0) < _MOST_GROWTHS]):
                break
            for at in growing:
                steps[at] = steps.get(at, 0) + 1
                self._lengthen(at, _GROWTH ** steps[at])
        for at in short:  # no height would do, so its rows are better spent on the dam
            self._lengthen(at, 1.0)
        return {at: stages[at] for at in steps if at in stages and at not in short}

    def _lengthen(self, number: int, factor: float) -> None:
        numbers, plan = self._branch_of(number)
        plan.lengthen(numbers.index(number), factor)

    def _branch_of(self, number: int) -> DamBranch:
        return next(branch for branch in self.branches if number in branch.numbers)


def flood_size(seconds: Floats, flow: Floats) -> Floats:
    """Return a flood's peak [m3/s], and its volume [m3] above its lowest flow."""
    return np.array([flow.max(), np.trapezoid(flow - flow.min(), seconds)])


def _outgrows(stage: float, table: DamTable) -> bool:
    return bool(_SPARE * (stage - table.invert) > table.stage[-1] - table.invert)
