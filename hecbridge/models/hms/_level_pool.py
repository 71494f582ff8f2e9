"""An HEC-HMS reservoir or Puls reach as something that routes a flood, in SI."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hecbridge._limits import ROUTING_STEPS
from hecbridge._series import Floats
from hecbridge.formats.hms._reservoir import PULS, HmsReservoir
from hecbridge.formats.hms._textfile import MissingError
from hecbridge.models.hms._culvert import culvert_trust, filling_stage
from hecbridge.models.hms._outflow import CLOSE, EXACT, UNBOUNDED, Outflow, Trust
from hecbridge.models.hms._pool import PoolTable, pool_table
from hecbridge.routing.pools._puls import (
    affordable_parts,
    divided_puls,
    held_puls,
    longest_stable_step,
    puls,
)

_FEWEST_PARTS, _MOST_PARTS = 20, 2000  # into which a fine step divides the run's
_PARTS_OF_STABLE = 4  # a fine step is this much shorter than the longest stable one


@dataclass(frozen=True, eq=False)
class PoolFlow:
    """A flood as it leaves a pool, and the table that it went through."""

    table: PoolTable
    outflow: Floats
    storage: Floats

    @property
    def stage(self) -> Floats | None:
        rows = self.table.stage
        return None if rows is None else np.interp(self.storage, self.table.storage, rows)


@dataclass(frozen=True)
class StepEffect:
    """The peak outflow at the run's step and at a fine one, and the longest stable step [s]."""

    peak: float
    fine_peak: float
    stable_step: float


@dataclass(frozen=True, eq=False)
class LevelPool:
    """`release` is what gages add to the outflow, at each time of the run.

    Where the initial condition leaves a range of storages open, a `first_storage` settles it.
    """

    place: str
    reservoir: HmsReservoir
    step: float
    release: Floats

    @property
    def obstacle(self) -> str:
        """Why it cannot be routed; empty if it can."""
        parts = "; ".join([*self.reservoir.outlets.unknown, *self.reservoir.outlets.leaks])
        return parts and f"hecbridge cannot re-route this: {parts}."

    @property
    def is_curve(self) -> bool:
        """Whether HEC-HMS routes it by one plain Puls step, which we repeat exactly."""
        return self.reservoir.route == PULS

    @cached_property
    def table(self) -> PoolTable:
        return pool_table(self.reservoir, primary_rows=True)

    def trust(self, stage: Floats | None) -> Trust:
        """While the pool has these stages."""
        trust = EXACT if self.is_curve else CLOSE
        if stage is not None:
            for culvert in self.reservoir.outlets.culverts:
                trust &= culvert_trust(culvert, float(stage.max()))
        return trust

    @property
    def filling_stage(self) -> float:
        """The lowest at which a culvert flows full."""
        return min(map(filling_stage, self.reservoir.outlets.culverts), default=np.inf)

    def outflows(self, inflow: Floats) -> Iterator[Outflow]:
        """Its `routings`, as the basin's solver takes them."""
        if self.obstacle:
            raise MissingError(self.obstacle)
        low, high = self.table.start_range(self.reservoir.start, inflow[0], self.place)
        # A pool of structures starts at its lowest outlet. No run shows what a curve's does.
        is_open = self.is_curve and low < high
        for start in (high, low) if is_open else (high,):
            for each in self.routings(inflow, start):
                cases = {"a start where the outflow is level": is_open}
                trust = self.trust(each.stage).unless(cases, UNBOUNDED)
                is_past = bool(each.storage.max() > each.table.storage[-1] * (1 + 1e-9))
                yield Outflow(each.outflow, trust, None, each.storage, each.stage, is_past)

    def routings(self, inflow: Floats, first_storage: float | None = None) -> Iterator[PoolFlow]:
        """Each way in which HEC-HMS may have routed the flood, the likeliest first."""
        if not self.is_curve:
            yield from self._by_structures(inflow - self.release, first_storage)
            return
        ROUTING_STEPS.require(self.reservoir.subreaches * len(inflow), self.place)
        yield self._by_curve(self.table, inflow, first_storage)
        # The manual has HEC-HMS resample one curve on the rows of the other. No file shows
        # whether it does.
        merged = pool_table(self.reservoir)
        if not np.array_equal(merged.storage, self.table.storage):
            yield self._by_curve(merged, inflow, first_storage)

    def step_effect(self, inflow: Floats, first_storage: float | None = None) -> StepEffect:
        """What the run's step does to a flood through an outflow curve."""
        start = self._start(self.table, inflow, first_storage)
        fine_peak, stable = self._divided_peak(inflow, start, _FEWEST_PARTS)
        if (parts := self._fine_parts(stable)) > _FEWEST_PARTS:
            fine_peak, stable = self._divided_peak(inflow, start, parts)
        return StepEffect(self._divided_peak(inflow, start, 1)[0], fine_peak, stable)

    def _start(self, table: PoolTable, inflow: Floats, first_storage: float | None) -> float:
        low, high = table.start_range(self.reservoir.start, inflow[0], self.place)
        return low if first_storage is None else float(np.clip(first_storage, low, high))

    def _fine_parts(self, stable_step: float) -> float:
        parts = _PARTS_OF_STABLE * self.step / max(stable_step, 1e-9)
        return float(np.clip(parts, _FEWEST_PARTS, _MOST_PARTS))

    def _by_curve(self, table: PoolTable, flow: Floats, first_storage: float | None) -> PoolFlow:
        count, start = self.reservoir.subreaches, self._start(table, flow, first_storage)
        total = np.zeros(len(flow))
        for _ in range(count):
            flow, held = puls(table.storage / count, table.outflow, flow, self.step, start / count)
            total += held
        return PoolFlow(table, flow, total)

    def _by_structures(self, inflow: Floats, first_storage: float | None) -> list[PoolFlow]:
        """The adaptive step of HEC-HMS leaves a calm step whole, and can be turned off."""
        table, start = self.table, self._start(self.table, inflow, first_storage)

        def routed(parts: float) -> PoolFlow:
            count = affordable_parts(parts, len(inflow))
            flow, storage = held_puls(table.storage, table.outflow, inflow, self.step, start, count)
            return PoolFlow(table, flow + self.release, storage)

        whole = routed(1)
        stable = longest_stable_step(table.storage, table.outflow, whole.storage)
        return [routed(self._fine_parts(stable)), whole]

    def _divided_peak(self, flow: Floats, start: float, parts: float) -> tuple[float, float]:
        """The peak outflow with each step divided, and the longest step that is stable."""
        subreaches, step, stable = self.reservoir.subreaches, self.step, np.inf
        count = affordable_parts(parts, len(flow) * subreaches)
        rows = self.table.storage / subreaches, self.table.outflow
        for _ in range(subreaches):
            flow, storage = divided_puls(*rows, flow, step, start / subreaches, count)
            stable = min(stable, longest_stable_step(*rows, storage))
            step, count = step / count, 1
        return float(flow.max()), stable
