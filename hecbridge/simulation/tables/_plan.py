"""The tables to export: few rows, placed where the curves bend and the flood passes."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from hecbridge._errors import InputError
from hecbridge._notices import warn
from hecbridge._series import Floats
from hecbridge._units import UnitSystem
from hecbridge.hydraulics._dam import Channel, Curve, Dam, FixedStage
from hecbridge.hydraulics._pool import steady_curves
from hecbridge.hydrology._floods import SeriesFlood
from hecbridge.models._request import DamTable
from hecbridge.routing.pools._level_pool import PoolRun, route_pools
from hecbridge.simulation._cautions import table_cautions, warn_of
from hecbridge.simulation.tables._backwater import fit_strength
from hecbridge.simulation.tables._full_curves import CURVE_LIMIT, FineTable
from hecbridge.simulation.tables._proof import RoutedFlood, routed_floods
from hecbridge.study._model import Study

MOST_POINTS = 50  # the longest rating seen in a real HEC-RAS file; no limit of HEC's
PEAK_LIMIT = 0.002
_PEAK_GOAL = 0.001  # tighter than promised, as HEC's own time step adds to the error
_GOAL_SLACK = 1.5  # rows on the curves may miss that goal by this factor, and still win
_FEWEST_POINTS = 10
_FINEST_HEAD = 1e-5  # of the stage, which is written with seven digits
_FLOOD_LIMITS = (4e-3, 2e-2, 1.5e-3, 5e-4, 1.5e-4)  # of the peak values, tried in turn


def require_points(most_points: int) -> None:
    if most_points < _FEWEST_POINTS:
        raise InputError(
            f"--max-points: {most_points} rows cannot follow a dam's curves. "
            f"Allow at least {_FEWEST_POINTS}."
        )


class TablePlan:
    """A study's curves and routed floods, from which tables are drawn in either unit system.

    The tables serve all the `floods`. They start as the first does, and a cascade's are fitted
    to it. `study` is the study under that flood, and `routed` its run. Where the study is a branch,
    and its tailwater the steady pool of a dam on another, it `joins` that dam.
    """

    def __init__(
        self, study: Study, most_points: int = MOST_POINTS, joins: Dam | None = None
    ) -> None:
        require_points(most_points)
        self.joins, self._longer = joins, [1.0] * len(study.dams)
        self.floods, self._most_points = routed_floods(study), most_points
        self.study = self.floods[0].study if self.floods else study
        self.routed: PoolRun | None = self.floods[0].run if self.floods else None
        self._starts = self.routed.stage[:, 0] if self.routed else _dry_starts(study)
        self._curves = steady_curves(study.dams, study.tailwater)
        self._tables: dict[UnitSystem, tuple[DamTable, ...]] = {}
        self._fine: dict[UnitSystem, list[FineTable]] = {}
        self._strength = 1.0
        for dam in study.dams:
            warn_of(table_cautions(study, dam, dam.crest))
        if any(f.run.outflow[-1].min() < -PEAK_LIMIT * f.inflows.max() for f in self.floods):
            warn(
                f"{study.dams[-1].name}: the tailwater flows back into the pool, which no rating "
                "can do. For tables that match, start the pool no lower than the tailwater."
            )
        if self.routed and len(study.dams) > 1 and not study.reach:
            self._strength = fit_strength(self._error_at)

    @property
    def fitted(self) -> bool:
        """Whether the upper dams' tables hold for the study's flood only."""
        return self._strength != 1

    def tables(self, units: UnitSystem) -> tuple[DamTable, ...]:
        """One table for each dam, whose stages are short numbers in `units`."""
        if units not in self._tables:
            self._tables[units] = self._thinned(self._fine_tables(units, self._strength))
        return self._tables[units]

    def full_tables(self, units: UnitSystem) -> tuple[DamTable, ...]:
        """Return the tables with all their rows, of which `tables` keeps a few."""
        return tuple(one.table for one in self._fine_tables(units, self._strength))

    def lengthen(self, index: int, factor: float) -> None:
        """Make one dam's table reach so many times as high as the study itself asks."""
        self._longer[index] = factor
        self._tables.clear()
        for units, fine in self._fine.items():
            fine[index] = self._fine_table(index, units)

    def unresolved_head(self, flood: RoutedFlood) -> float | None:
        """The last dam's peak head, if only a few written stages can lie within it."""
        curves, stage = self._curves[-1], float(flood.run.peak_stage[-1])
        head = stage - curves.dam.invert - curves.sill
        return head if 0 < head < _FINEST_HEAD * abs(stage) else None

    def _error_at(self, strength: float) -> float:
        fine = self._fine_tables(self.study.units, strength)
        return self.floods[0].last_error(tuple(one.table for one in fine))

    def _fine_tables(self, units: UnitSystem, strength: float) -> list[FineTable]:
        if units not in self._fine:
            self._fine[units] = [self._fine_table(at, units) for at in range(len(self._curves))]
        for one in self._fine[units][:-1]:
            one.set_backwater(strength)
        return self._fine[units]

    def _fine_table(self, index: int, units: UnitSystem) -> FineTable:
        curves = self._curves[index]
        dam, last = curves.dam, index == len(self._curves) - 1
        peaks = [float(flood.run.peak_stage[index]) - dam.invert for flood in self.floods]
        start = float(self._starts[index])
        at_foot = last and not self.joins
        tailwater = _tailwater_words(self.study) if at_foot else "the next pool, in steady flow"
        return FineTable(curves, units, peaks, start, tailwater, self._longer[index])

    def _thinned(self, fine: list[FineTable]) -> tuple[DamTable, ...]:
        """Move rows to where the floods pass, until their peaks come out right."""
        best: tuple[DamTable, ...] = ()
        least = (True, math.inf)
        # No choice of rows makes up for a reach, or for backwater that is fitted to another flood.
        judged = [] if self.study.reach else self.floods[: 1 if len(fine) > 1 else None]
        for tried, tables in enumerate(self._candidates(fine), start=1):
            off_curve = max(one.error_of(table) for one, table in zip(fine, tables, strict=True))
            off_peak = max((abs(flood.last_error(tables)) for flood in judged), default=0.0)
            broken = off_curve > CURVE_LIMIT or off_peak > PEAK_LIMIT
            score = broken, max(off_curve / CURVE_LIMIT, off_peak / _PEAK_GOAL)
            if score < least:
                best, least = tables, score
            on_curve_will_do = tried == len(_FLOOD_LIMITS) and least <= (False, _GOAL_SLACK)
            hopeless = len(fine) > 1 and off_peak > 10 * PEAK_LIMIT
            if least[1] <= 1 or on_curve_will_do or hopeless:
                break
        for one, table in zip(fine, best, strict=True):
            if (error := one.error_of(table)) > CURVE_LIMIT:
                warn(
                    f"{table.name}: {len(table.stage)} rows follow the curves only to {error:.3%}, "
                    f"not to {CURVE_LIMIT:.1%}. Raise --max-points."
                )
        return tuple(_with_rising_storage(table) for table in best)

    def _candidates(self, fine: list[FineTable]) -> Iterator[tuple[DamTable, ...]]:
        """Tables whose rows lie on the curves; then, should none do, rows just off them."""
        on_curve = []
        for flood_limit in _FLOOD_LIMITS:
            on_curve.append(tuple(one.thinned(flood_limit, self._most_points) for one in fine))
            yield on_curve[-1]
        for tables in on_curve:
            yield tuple(one.straddling(table) for one, table in zip(fine, tables, strict=True))


def _dry_starts(study: Study) -> Floats:
    """Return the stage at which each pool stands before any flood comes."""
    no_flood = SeriesFlood(np.array([0.0, 1.0]), np.zeros(2))
    return route_pools(study.dams, study.tailwater, no_flood, np.zeros(1)).stage[:, 0]


def _tailwater_words(study: Study) -> str:
    match study.tailwater:
        case FixedStage(stage):
            return f"a fixed stage of {study.units.show(stage, 'length')}"
        case Channel():
            return "normal depth in the channel below"
        case Curve():
            return "the study's tailwater table"
        case _:
            return "none (a free outfall)"


def _with_rising_storage(table: DamTable) -> DamTable:
    """HEC-HMS needs storage to rise in every row, even where a pool has no area."""
    storage, nudge = table.storage.copy(), 1e-6 * table.storage[-1]
    level = np.flatnonzero(np.diff(storage) <= 0) + 1
    for row in range(1, len(storage)):
        if storage[row] <= storage[row - 1]:
            storage[row] = storage[row - 1] + nudge
    if level.size:
        warn(
            f"{table.name}: storage stays level in rows {', '.join(map(str, level + 1))} of the "
            "exported table, so each is raised by a millionth of the total."
        )
    return replace(table, storage=storage)
