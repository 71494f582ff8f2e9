"""A computed plan: its results from HDF or DSS, with the inputs that go with them."""

from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from functools import cached_property, reduce
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hecbridge._series import Floats
from hecbridge._units import UnitSystem
from hecbridge.formats._dates import interval_seconds
from hecbridge.formats.ras._inputs import PlanInputs
from hecbridge.formats.ras._outputs import RasOutput, element_key
from hecbridge.formats.ras._project import PlanFile
from hecbridge.formats.ras.hdf._summary import RasSummary


@dataclass(frozen=True, eq=False)
class RasRun:
    """A plan that was never computed has no outputs and no summary."""

    name: str  # as in "Creek.p01"
    path: Path  # of its results, or of the plan if there are none
    units: UnitSystem | None
    outputs: list[RasOutput] = field(default_factory=list)
    steady: bool = False
    has_cells: bool = False
    window: tuple[datetime, datetime] | None = None
    summary: RasSummary | None = None  # this and `as_run` come only from an HDF file
    as_run: PlanInputs | None = None
    saved: PlanInputs | None = None  # this and `plan` come only from a project
    plan: PlanFile | None = None
    unread: str = ""  # why it has no outputs, where that is no failure of the run
    left_out: list[str] = field(default_factory=list)  # what its outputs lack, and why
    in_other_units: bool = False  # than its project, to which it is therefore not joined

    @cached_property
    def inputs(self) -> PlanInputs | None:
        """As run where the results record them, and otherwise as the project now holds them."""
        then, now = self.as_run, self.saved
        if then is None or now is None:
            return then or now
        pools = then if then.storage or then.prisms else now
        conditions = then.conditions or now.conditions
        return replace(then, conditions=conditions, storage=pools.storage, prisms=pools.prisms)

    @property
    def has_results(self) -> bool:
        return bool(self.outputs) or self.has_cells

    @property
    def step(self) -> float | None:
        """The time step of the computation, in seconds."""
        if self.summary and self.summary.step:
            return self.summary.step
        return interval_seconds(self.plan.text.value("Computation Interval")) if self.plan else None

    @property
    def theta(self) -> float:
        """The weight of the end of a step: as run, or as planned, or HEC-RAS's default of 1."""
        recorded = self.summary.theta if self.summary else np.nan
        planned = self.plan.text.number("UNET Theta") if self.plan else np.nan
        return next(each for each in (recorded, planned, 1.0) if not np.isnan(each))

    def output(self, kind: str, element: str, variable: str) -> RasOutput | None:
        return self._by_name.get((kind, element_key(element), variable))

    def aligned(
        self, kind: str, element: str, *variables: str
    ) -> tuple[NDArray[Any], list[Floats]] | None:
        """Series at the times that they share within the window; None if one is absent."""
        found = [self.output(kind, element, variable) for variable in variables]
        series = [output.load() for output in found if output]
        if len(series) < len(variables):
            return None
        if self.steady:
            return series[0].index, [each.values for each in series]
        index = reduce(np.intersect1d, [each.index for each in series])
        if self.window:  # DSS keeps what earlier, longer runs wrote
            start, end = np.array(self.window, "datetime64[ms]")
            index = index[(index >= start) & (index <= end)]
        rows = [each.values[np.searchsorted(each.index, index)] for each in series]
        return (index, rows) if len(index) else None

    def seconds(self, times: NDArray[Any]) -> Floats:
        """Return times as seconds from the start of an unsteady run."""
        assert self.window is not None
        return np.asarray((times - np.datetime64(self.window[0])) / np.timedelta64(1, "s"))

    @cached_property
    def _by_name(self) -> dict[tuple[str, object, str], RasOutput]:
        return {
            (each.kind, element_key(each.element), each.variable): each for each in self.outputs
        }

    @cached_property
    def failure(self) -> str:
        """Why the results are absent or incomplete; empty if they are whole."""
        end = max((output.end for output in self.outputs if output.end), default=None)
        if self.summary and not self.summary.succeeded:
            cause = f'HEC-RAS reports "{self.summary.status}"'
        elif self.unread:
            return ""
        elif self.summary and not self.has_results:
            cause = "the file holds no results, so the run failed"
        elif self.summary and not (end or self.steady or self.has_cells):
            cause = "the file holds peaks but no time series"
        elif end and self.window and self.window[1] - end >= self._finest_interval():
            cause = f"the results end at {end} and the plan at {self.window[1]}"
        else:
            return ""
        said = self.summary and self.summary.messages
        messages = f" Its compute messages end: {said}" if said else ""
        return f"{cause}. Compute the plan again in HEC-RAS.{messages}"

    def _finest_interval(self) -> timedelta:
        """The last output of a whole run falls short of its end by less than this."""
        intervals = (
            (each.end - each.start) / (each.count - 1)
            for each in self.outputs
            if each.start and each.end and each.count > 1
        )
        return min(intervals, default=timedelta(seconds=1))
