"""The stage-storage-discharge tables that stand for a study's dams in a HEC program.

Each starts as a fine table of the dam's curves. It is thinned to a few rows, placed where the
curves bend and the floods pass, until the floods' peaks through it match the full model's.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from hecbridge._errors import InputError, listed
from hecbridge._notices import warn
from hecbridge._series import Floats
from hecbridge._units import UnitSystem
from hecbridge.hydraulics._dam import Channel, Curve, Dam, FixedStage, Tailwater
from hecbridge.hydraulics._drainage import backs_up
from hecbridge.hydraulics._pool import steady_curves
from hecbridge.models._placing import DamTable
from hecbridge.routing.pools._dam_network import NO_FLOOD, PoolRun, route_pools
from hecbridge.simulation._cautions import table_cautions, warn_of
from hecbridge.simulation._table_proof import RoutedFlood, TabledPeaks, routed_floods
from hecbridge.simulation._table_rows import (
    CURVE_LIMIT,
    MOST_STRENGTH,
    FineTable,
    flow_multiples,
    under_more_flow,
)
from hecbridge.study._model import Study

MOST_POINTS = 50  # the longest rating seen in a real HEC-RAS file; no limit of HEC's
PEAK_LIMIT = 0.002
CASCADE_LIMIT = 0.02  # above this the coupled outflow is exported as well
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


@dataclass
class _BackwaterGroup:
    """Dams that feel each other's pools, upstream first, or one dam that stands alone.

    Their tables are drawn on their own, to keep the last dam's peak in the `judged` floods.
    """

    numbers: list[int]
    judged: list[RoutedFlood]  # at these dams alone
    strength: float = 1.0  # of the backwater that the upper tables have built in


class TablePlan:
    """A study's curves and routed floods, from which tables are drawn in either unit system.

    The tables serve all the `floods`. They start as the first does, and those of dams that feel a
    pool are fitted to it. `study` is the study under that flood, and `routed` its run. Where the
    study is a branch, and its tailwater the steady pool of a dam on another, it `joins` that dam.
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
        self._multiples = [self._flow_multiple(at) for at in range(len(study.dams))]
        self._curves = list(map(under_more_flow, steady_curves(study.network), self._multiples))
        self._tables: dict[UnitSystem, tuple[DamTable, ...]] = {}
        self._fine: dict[UnitSystem, list[FineTable]] = {}
        for dam in study.dams:
            warn_of(table_cautions(study, dam, dam.crest))
        self._groups = [self._group(numbers) for numbers in study.network.groups]
        for group in self._groups:
            self._warn_of_backflow(group.numbers[-1])
            if group.judged and len(group.numbers) > 1:
                group.strength = self._strength(group)

    @property
    def fitted(self) -> bool:
        """Whether some upper dams' tables hold for the study's flood only."""
        return max(self._multiples) > 1 or any(group.strength != 1 for group in self._groups)

    def tables(self, units: UnitSystem) -> tuple[DamTable, ...]:
        """Return one table for each dam, whose stages are short numbers in `units`."""
        if units not in self._tables:
            self._tables[units] = in_study_order(
                (group.numbers, self._thinned(group, units)) for group in self._groups
            )
        return self._tables[units]

    def full_tables(self, units: UnitSystem) -> tuple[DamTable, ...]:
        """Return the tables with all their rows, of which `tables` keeps a few."""
        return in_study_order(
            (group.numbers, [one.table for one in self._fine_tables(group, units, group.strength)])
            for group in self._groups
        )

    def lengthen(self, index: int, factor: float) -> None:
        """Make one dam's table reach so many times as high as the study itself asks."""
        self._longer[index] = factor
        self._tables.clear()
        for units, fine in self._fine.items():
            fine[index] = self._fine_table(index, units)

    def unresolved_head(self, flood: RoutedFlood, index: int = -1) -> float | None:
        """Return a dam's peak head [m] if few written stages fit within it, or None."""
        curves, stage = self._curves[index], float(flood.run.peak_stage[index])
        head = stage - curves.dam.invert - curves.sill
        return head if 0 < head < _FINEST_HEAD * abs(stage) else None

    def _flow_multiple(self, index: int) -> int:
        """Return the multiple of a dam's flow that passes a pool which backs up to it."""
        run, below = self.routed, self.study.drains[index].below
        if run is None or below is None or run.peak_stage[below] <= self.study.dams[index].outfall:
            return 1
        own, lower = np.maximum(run.peak_outflow[[index, below]], self.floods[0].least_peak)
        choices = flow_multiples(self.study.network, index)
        return min(choices, key=lambda each: abs(math.log(each * own / lower)), default=1)

    def _group(self, numbers: list[int]) -> _BackwaterGroup:
        # No choice of rows makes up for a reach, or for backwater that is fitted to another flood.
        has_reach = self.study.reach is not None and 0 in numbers
        floods = [] if has_reach else self.floods[: 1 if len(numbers) > 1 else None]
        return _BackwaterGroup(numbers, [flood.part(numbers) for flood in floods])

    def _warn_of_backflow(self, index: int) -> None:
        if any(f.run.outflow[index].min() < -PEAK_LIMIT * f.inflows.max() for f in self.floods):
            warn(
                f"{self.study.dams[index].name}: the tailwater flows back into the pool, which no "
                "rating can do. For tables that match, start the pool no lower than the tailwater."
            )

    def _strength(self, group: _BackwaterGroup) -> float:
        """Return the strength of the backwater to build into a group's upper tables."""
        flood = group.judged[0]

        def tables(strength: float) -> tuple[DamTable, ...]:
            return tuple(one.table for one in self._fine_tables(group, self.study.units, strength))

        fitted = _fit_strength(lambda strength: flood.error_through(tables(strength)))
        if self.study.network.is_row:
            return fitted
        milder = (1.0, *(strength for strength in _STRENGTHS if strength < fitted))
        harms = {one: _harm(flood, flood.peaks(tables(one))) for one in (fitted, *milder)}
        return next(one for one in harms if harms[one] <= min(harms.values()) + PEAK_LIMIT)

    def _fine_tables(
        self, group: _BackwaterGroup, units: UnitSystem, strength: float
    ) -> list[FineTable]:
        if units not in self._fine:
            self._fine[units] = [self._fine_table(at, units) for at in range(len(self._curves))]
        fine = [self._fine[units][at] for at in group.numbers]
        for one in fine[:-1]:
            one.set_backwater(strength)
        return fine

    def _fine_table(self, index: int, units: UnitSystem) -> FineTable:
        curves, drain = self._curves[index], self.study.drains[index]
        peaks = [float(flood.run.peak_stage[index]) - curves.dam.invert for flood in self.floods]
        start = float(self._starts[index])
        tailwater = "the next pool, in steady flow"
        if self._multiples[index] > 1:
            tailwater += f" at {self._multiples[index]} times this dam's own"
        elif not (drain.feels_pool or (self.joins and drain.below is None)):
            tailwater = _tailwater_words(drain.tailwater, self.study.units)
        return FineTable(curves, units, peaks, start, tailwater, self._longer[index])

    def _thinned(self, group: _BackwaterGroup, units: UnitSystem) -> tuple[DamTable, ...]:
        """Return a group's tables, with rows moved to where floods pass until the peak is right."""
        fine = self._fine_tables(group, units, group.strength)
        best: tuple[DamTable, ...] = ()
        least = (True, math.inf)
        for tried, tables in enumerate(self._candidates(fine), start=1):
            off_curve = max(one.error_of(table) for one, table in zip(fine, tables, strict=True))
            off_peak = max(
                (abs(flood.error_through(tables)) for flood in group.judged), default=0.0
            )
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
        """Yield tables whose rows lie on the curves, and then tables with rows just off them."""
        on_curve = []
        for flood_limit in _FLOOD_LIMITS:
            on_curve.append(tuple(one.thinned(flood_limit, self._most_points) for one in fine))
            yield on_curve[-1]
        for tables in on_curve:
            yield tuple(one.straddling(table) for one, table in zip(fine, tables, strict=True))


def in_study_order(
    parts: Iterable[tuple[Sequence[int], Sequence[DamTable]]],
) -> tuple[DamTable, ...]:
    """Return the tables of a study's parts, which come with their dams' numbers, in its order."""
    found = {at: one for numbers, own in parts for at, one in zip(numbers, own, strict=True)}
    return tuple(found[at] for at in sorted(found))


def _dry_starts(study: Study) -> Floats:
    """Return the stage at which each pool stands before any flood comes."""
    return route_pools(study.network, NO_FLOOD, np.zeros(1)).stage[:, 0]


def _tailwater_words(tailwater: Tailwater, units: UnitSystem) -> str:
    match tailwater:
        case FixedStage(stage):
            return f"a fixed stage of {units.show(stage, 'length')}"
        case Channel():
            return "normal depth in the channel below"
        case Curve():
            return "the study's tailwater table"
        case _:
            return "none (a free outfall)"


def _with_rising_storage(table: DamTable) -> DamTable:
    """Return the table with storage rising in every row, as HEC-HMS needs even with no area."""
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


# --- Single-valued tables for a cascade, whose true ratings loop
#
# A HEC reservoir cannot feel the pool below it. Each upper dam's rating therefore has the
# steady backwater built in, with a strength that makes the last dam's peak come out right:
#
#     Q = Qfree (Qsteady / Qfree)^strength
#
# A dam that feels no backwater keeps its true rating, and so does the last dam. In a network, each
# group of dams that feel each other's pools has a strength of its own. Other branches may fill the
# pool there, so that a dam has little hold on the last peak, and a fit would bend its table out of
# all shape. A milder strength then takes its place.


_STRENGTHS = (2.0, 4.0, MOST_STRENGTH)  # tried in turn, when steady backwater holds too little back
_CLOSE_ENOUGH = 2e-4


def _fit_strength(last_peak_error: Callable[[float], float]) -> float:
    """Return the strength at which the error vanishes, or else the best of those tried."""
    from scipy.optimize import brentq

    errors = {1.0: last_peak_error(1.0)}
    if abs(errors[1.0]) < _CLOSE_ENOUGH:
        return 1.0
    before = 1.0
    for strength in _STRENGTHS if errors[1.0] > 0 else (0.0,):
        errors[strength] = last_peak_error(strength)
        if errors[strength] * errors[1.0] < 0:
            return float(brentq(last_peak_error, before, strength, xtol=1e-3))
        before = strength
    # A stronger fit distorts the upper pools, so it has to earn its place.
    return min(errors, key=lambda strength: abs(errors[strength]) + 0.002 * abs(strength - 1))


def _harm(flood: RoutedFlood, peaks: TabledPeaks) -> float:
    """Return the miss of a group's last peak, plus a part of the worst miss at a dam above it.

    Holding the last peak is worth far more distortion than only coming nearer to it. A pool that
    rises above its table outweighs both.
    """
    missed = abs(flood.outlet_error(peaks.outlet))
    distortion = float(np.abs(flood.shares(peaks)[:, :-1]).max())
    weight = 0.1 if missed <= CASCADE_LIMIT else 0.5
    return missed + weight * distortion + int(peaks.outgrown.sum())


# --- Warnings where tables miss the full model's peaks, in an export and its preview alike


def peak_limit(study: Study, index: int | None = None) -> float:
    """Return the share by which the tables may miss one dam's peak, or else the outlet's.

    The limit is tight where the flood has passed only one table.
    """
    is_alone = len(study.dams) == 1 if index is None else not study.network.above(index)
    return PEAK_LIMIT if is_alone else CASCADE_LIMIT


def warn_of_dams(plan: TablePlan, flood: RoutedFlood, peaks: Sequence[TabledPeaks]) -> list[int]:
    """Warn of the dams whose own peaks are over their limits, and return their numbers.

    `peaks` are those of each set of tables. A dam that alone feeds the outlet is judged there, and
    so is a whole row.
    """
    study, missed = flood.study, []
    if outgrown := np.flatnonzero(np.any([each.outgrown for each in peaks], axis=0)).tolist():
        warn(
            f"Routed through the tables{in_flood(flood)}, the pool of "
            f"{listed(study.dams[at].name for at in outgrown)} rises above its table, which stops "
            "HEC-HMS. Add a larger [[flood]] to the study, since the tables reach above each.",
            grave=True,
        )
    if study.network.is_row:
        return outgrown
    shares = np.array([flood.shares(each) for each in peaks])
    flows, stages = np.take_along_axis(shares, np.abs(shares).argmax(0, keepdims=True), 0)[0]
    drowned = {}
    for at, (dam, flow, stage) in enumerate(zip(study.dams, flows, stages, strict=True)):
        if study.drains[at].feels_pool:
            if max(abs(flow), abs(stage)) > CASCADE_LIMIT:
                rise = stage * dam.height / study.units.factor("length")
                drowned[at] = f"{dam.name} by {flow:+.1%} and {rise:+.2f} {study.units.length}"
        elif at != _dam_of_all(study) and abs(flow) > peak_limit(study, at):
            warn_of_miss(plan, flood, flow, at)
            missed.append(at)
    if drowned:
        warn(
            f"No single rating can follow the pool below a dam, and{in_flood(flood)} the tables "
            f"miss the peak outflow and stage of {'; of '.join(drowned.values())}. Take those "
            "from `hecbridge route`.",
            grave=True,
        )
    return sorted({*outgrown, *missed, *drowned})


def in_flood(flood: RoutedFlood) -> str:
    """Return the words that name a flood within a sentence, or "" for the study's [inflow]."""
    return f' in the flood "{flood.name}"' if flood.name else ""


def _dam_of_all(study: Study) -> int | None:
    """Return the dam that all the water passes, if there is one."""
    return study.network.last if len(study.network.above(None)) == 1 else None


def warn_of_miss(plan: TablePlan, flood: RoutedFlood, error: float, at: int | None = None) -> None:
    """Warn if the signed `error` of the peak at a dam, or else at the outlet, is too large."""
    study = plan.study
    if abs(error) <= peak_limit(study, at):
        return
    dam = _dam_of_all(study) if at is None else at
    opening = "The tables miss" if at is None else f"{study.dams[at].name}: the tables miss"
    warn(
        f"{opening} the full model's peak{' at the outlet' * (dam is None)} by "
        f"{abs(error):.2%}{in_flood(flood)}.{_cause_of_miss(plan, flood, dam)}",
        grave=is_grave_miss(study, error),
    )


def is_grave_miss(study: Study, error: float) -> bool:
    """Return whether a peak is too low, or in a network far off: that flatters another branch."""
    return error < 0 or (error > CASCADE_LIMIT and not study.network.is_row)


def _cause_of_miss(plan: TablePlan, flood: RoutedFlood, at: int | None) -> str:
    """Return a sentence on why the tables miss the peak of a dam or the outlet, or on the fix."""
    study = plan.study
    if study.reach and at in (*study.network.path(0), None):
        return " A level pool stands in for the [reach], except in a new HEC-RAS project."
    if at is not None and (head := plan.unresolved_head(flood, at)) is not None:
        return (
            f" The pool rises only {study.units.show(head, 'length')} above the level of no "
            "flow, too little for a stage's digits. Take the peak from `hecbridge route`."
        )
    if at is not None and not study.network.above(at):
        error = flood.errors(flood.peaks(plan.tables(study.units)).outflow)[at]
        return " Raise --max-points." if abs(error) > PEAK_LIMIT else ""
    if flood is not plan.floods[0]:
        return " For tables that are fitted to it, name it with --flood."
    which = "that peak" if at is None else f"the peak of {study.dams[at].name}"
    return f" Take {which} from `hecbridge route`."


def warn_of_cascade(plan: TablePlan, peaks: Sequence[TabledPeaks]) -> None:
    """Warn where a pool backs up against a dam above it.

    `peaks` are those that each set of tables gives in the first flood.
    """
    study = plan.study
    opening = "A HEC reservoir or outlet rating cannot feel the pool below it, so the"
    last = study.dams[-1]
    if plan.joins and backs_up(plan.joins, last):
        warn(
            f"{opening} table of {last.name} assumes steady backwater from its own flow alone. The "
            "other branch fills that pool too, so the true stage may be higher.",
            grave=True,
        )
    pools = {at: one.below for at, one in enumerate(study.drains) if one.feels_pool}
    if not (upper := list(pools)):
        return
    dams = study.dams
    is_drowned = any(to is not None and backs_up(dams[to], dams[at]) for at, to in pools.items())
    message = f"{opening} upper dams' tables {_backwater_words(plan)}."
    if not plan.floods:
        if is_drowned:
            warn(
                f"{message} Their own peaks may be far off, in outflow and in stage: give the "
                "study the flood as its [inflow], and take those from `hecbridge route`.",
                grave=True,
            )
        return
    flood = plan.floods[0]
    shares = np.array([flood.shares(each)[:, upper] for each in peaks])
    if np.abs(shares).max() > PEAK_LIMIT:
        flows, stages = shares[:, 0], shares[:, 1] * [dams[at].height for at in upper]
        flow, stage = (max(errors.ravel(), key=abs) for errors in (flows, stages))
        warn(
            f"{message} Their own peaks are off by up to {flow:+.1%} in outflow and "
            f"{stage / study.units.factor('length'):+.2f} {study.units.length} in stage: take "
            "those from `hecbridge route`.",
            grave=bool(shares.min() < -PEAK_LIMIT),
        )
    elif is_drowned or plan.fitted:
        warn(message)


def _backwater_words(plan: TablePlan) -> str:
    """Return the end of a sentence that says what the upper dams' tables have built in."""
    network = plan.study.network
    if plan.fitted:
        peak = "the last dam's peak in " * network.is_row
        return f"are fitted to {peak}the study's flood, and hold for this flood only"
    is_shared = any(len(network.above(one.below)) > 1 for one in network.drains if one.feels_pool)
    return "assume steady backwater" + ", each from its own flow alone" * is_shared
