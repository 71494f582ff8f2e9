"""Compares the stored series of a reservoir or a subbasin with what we compute.

The verdict on a difference depends on how far the methods behind our side can be trusted.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from hecbridge._errors import InputError
from hecbridge._notices import warn
from hecbridge._series import Floats
from hecbridge.check._pools import (
    Difference,
    RoutedPool,
    StoredPool,
    check_continuity,
    closest,
    difference,
    differences,
    judged,
)
from hecbridge.check._verdicts import Check, Kind, Limits, TableColumn, skipped, verdict_of
from hecbridge.formats._variables import NativeValues
from hecbridge.formats.hms._reservoir import STRUCTURES, HmsReservoir
from hecbridge.formats.hms._results import DIRECT, EXCESS, LOSS, OUTFLOW, StoredRun
from hecbridge.formats.hms._textfile import MissingError
from hecbridge.hydrology._storms import HMS_STEPS
from hecbridge.models.hms._outflow import EXACT, Depths, Outflow, Trust
from hecbridge.models.hms._reservoir import (
    LevelPool,
    PoolFlow,
    PoolTable,
    StepEffect,
    storage_curve,
)
from hecbridge.models.hms._runoff import Losses, recession
from hecbridge.models.hms._solve import Subbasin

# --- Verdicts


STALE = "The results do not follow from the model as it is now: compute the run again."
_ROUNDING = 1e-6  # of the peak: no other way of computing can come closer
_MANY_TIMES = 5  # a method in doubt fails only if it misses by this many times its known error


@dataclass(frozen=True)
class Evidence:
    """The difference between one stored series and ours, with the trust in ours."""

    difference: Difference
    trust: Trust


def limit_of(trust: Trust, limits: Limits) -> float:
    """Return the relative limit for a result: the tight one only if we repeat HEC-HMS exactly."""
    return limits.puls if trust.exact else limits.approximate


def _compared(stored: StoredRun, variable: str, theirs: NativeValues, ours: Floats) -> Difference:
    """Return the difference of two series, measured against the higher of their peaks.

    A series of depths has no value at the run's first time, so it takes the later times.
    """
    times = stored.times[len(stored.times) - len(ours) :]
    return difference(variable, times, theirs, ours, np.abs([ours, theirs.si]).max())


def closest_flow(
    stored: StoredRun, variable: str, theirs: NativeValues, ways: Iterable[Outflow]
) -> Evidence:
    """Return the evidence of whichever of our outflows lies closest to a stored one."""
    found = []
    for each in ways:
        found.append(Evidence(_compared(stored, variable, theirs, each.flow), each.trust))
        if found[-1].difference.relative < _ROUNDING:
            break
    return min(found, key=lambda evidence: evidence.difference.relative)


def verdict_on(
    run: str, element: str, kind: Kind, found: Sequence[Evidence], limits: Limits, advice: str
) -> Check:
    """Return one check of several stages, which are in the order of computing.

    It reports the first stage that fails, or else the one that is furthest off.
    """
    checks = [
        judged_with(each.trust, run, element, kind, [each.difference], limits, advice)
        for each in found
    ]
    furthest = max(checks[::-1], key=lambda c: (c.differs, round(c.relative_error or 0, 9)))
    check = next((check for check in checks if check.verdict == "fail"), furthest)
    return replace(check, comparisons=tuple(each.difference.comparison for each in found[::-1]))


def judged_with(
    trust: Trust,
    run: str,
    element: str,
    kind: Kind,
    found: list[Difference],
    limits: Limits,
    advice: str,
) -> Check:
    """Judge some differences. A miss fails, but is skipped if a doubted method may explain it."""
    limit = limit_of(trust, limits)
    if not trust.doubts:
        return judged(run, element, kind, found, limit, advice)
    # A method that has agreed in a few runs is not known to do better than the confirmed ones.
    excused = _MANY_TIMES * max(trust.known_error, Limits().approximate, limit)
    doubts = ", ".join(trust.doubts)
    if not all(each.relative <= excused for each in found):
        advice = f"That is over the {excused:.0%} that our doubt of {doubts} can explain. {advice}"
        return judged(run, element, kind, found, limit, advice)
    advice = (
        "That proves no fault, because hecbridge is not known to repeat HEC-HMS closely for "
        f"{doubts}."
    )
    check = judged(run, element, kind, found, limit, advice)
    return replace(check, verdict="skipped") if check.verdict == "fail" else check


# --- Reservoirs and Puls reaches, from their stored inflow


_NEAR_TOP = 0.9  # of a table's range: a pool that rises further draws a warning


def check_reservoir(pool: StoredPool, model: LevelPool, limits: Limits) -> list[Check]:
    """Return the checks of a reservoir or Puls reach: its routing, continuity and range."""
    checks, reservoir = [_check_routing(pool, model, limits)], model.reservoir
    if model.obstacle:
        checks += off_its_curve(pool.run, pool.element, reservoir, pool.stage, pool.storage, limits)
    if leaks := reservoir.outlets.leaks:
        reason = f"Water leaves that is in no outflow series: {'; '.join(leaks)}."
        checks.append(skipped(pool.run, pool.element, "continuity", reason))
    elif not reservoir.is_reach:  # HEC-HMS stores no storage of a reach
        checks.append(check_continuity(pool, limits))
    if model.is_curve or (reservoir.route == STRUCTURES and pool.storage):
        checks.append(_check_range(pool, model.table, limits))
    return checks


def off_its_curve(
    run: str,
    element: str,
    reservoir: HmsReservoir,
    stage: NativeValues | None,
    storage: NativeValues | None,
    limits: Limits,
) -> list[Check]:
    """Fail a pool whose stored stages and storages are off its curve, which needs no routing."""
    curve = storage_curve(reservoir)
    if curve is None or stage is None or storage is None:
        return []
    ours = np.interp(stage.si, curve.stage, curve.values)
    diff = difference("storage", stage.values, storage, ours, max(ours.max(), storage.si.max()))
    advice = f"Its table gives another storage at the stored elevation. {STALE}"
    check = judged(run, element, "inputs", [diff], limits.approximate, advice)
    return [replace(check, comparisons=())] if check.verdict == "fail" else []


def _check_routing(pool: StoredPool, model: LevelPool, limits: Limits) -> Check:
    """Route a pool's stored inflow, and compare the outflow, storage and stage."""
    if model.obstacle:
        return skipped(pool.run, pool.element, "routing", model.obstacle)
    given = pool.inflow.si, float(pool.storage.si[0]) if pool.storage else None
    ways = list(model.routings(*given))
    found = closest(differences(pool, _routed(ours)) for ours in ways)
    if model.is_curve:
        _warn_of_step(pool, model.step_effect(*given))

    def judge(stage: Floats | None, diffs: list[Difference]) -> Check:
        trust = model.trust(stage)
        return judged_with(trust, pool.run, pool.element, "routing", diffs, limits, STALE)

    stage = ways[0].stage
    check = judge(stage, found)
    if check.verdict == "skipped" and stage is not None:
        # A full culvert is in doubt, but what went before it is not.
        stage = np.maximum.accumulate(np.maximum(stage, pool.stage.si if pool.stage else stage))
        is_early = stage <= max(model.filling_stage, stage[0])
        diffs = [
            replace(diff, rounding=np.where(is_early, diff.rounding, np.inf)) for diff in found
        ]
        if (early := judge(stage[is_early], diffs)).verdict == "fail":
            check = early
    return replace(check, table=_columns(pool, model))


def _routed(ours: PoolFlow) -> RoutedPool:
    bottom = 0.0 if ours.table.stage is None else ours.table.stage[0]
    return RoutedPool(ours.outflow, ours.storage, ours.stage, bottom)


def _columns(pool: StoredPool, model: LevelPool) -> tuple[TableColumn, ...]:
    """Return the columns of a reservoir's table of which HEC-HMS stored results, for the report."""
    table, release = model.table, model.release / pool.outflow.factor
    outflow = replace(pool.outflow, values=pool.outflow.values - release)
    return tuple(
        TableColumn(name, stored.unit, rows / stored.factor, stored.values)
        for name, rows, stored in (
            ("stage", table.stage, pool.stage),
            ("storage", table.storage, pool.storage),
            ("flow", table.outflow, outflow),
        )
        if stored and rows is not None
    )


def _check_range(pool: StoredPool, table: PoolTable, limits: Limits) -> Check:
    """Check that a pool stays under its table's top, past which HEC-HMS has nothing to go by."""
    name, column, rows = "outflow", pool.outflow, table.outflow
    if pool.storage:
        name, column, rows = "storage", pool.storage, table.storage
    most, top = float(column.si.max()), float(rows[-1])
    excess = max(most - top, 0.0)
    relative = excess / max(top, 1e-12)
    verdict, reason = verdict_of(relative, limits.puls), ""
    reached = f"{name} reaches {column.show(most)}, and the table ends at {column.show(top)}"
    if verdict == "fail":
        reason = f"The {reached}. Extend the table, and compute the run again."
    elif most - rows[0] > _NEAR_TOP * np.ptp(rows) > 0:
        warn(f"{pool.place}: {reached}. A flood past its top would stop the run: extend it.")
    error, unit = excess / column.factor, column.unit
    return Check(
        pool.run, pool.element, "range", verdict, error, relative, reason, unit, limits.puls
    )


# --- A time step that is too long for a pool
#
# HEC-HMS does not tell a reviewer of this. These are warnings, and change no verdict.


_PEAK_SHIFT = 0.01  # a step that moves the peak by more is too long, even if it is stable
_STEPS_TO_PEAK = 5  # fewer do not resolve a rising limb


def _warn_of_step(pool: StoredPool, effect: StepEffect) -> None:
    """Warn if the step is too long for the table or the flood, and say what a fine step finds."""
    step, inflow = float(pool.seconds[1]), pool.inflow.si
    coarse, peak, stable = effect.peak, effect.fine_peak, effect.stable_step
    show = pool.outflow.show
    if step > stable or abs(coarse - peak) > _PEAK_SHIFT * peak:
        cause = "for the flood"
        if step > stable:
            cause = f"for the table, whose steepest part in use allows {stable / 60:.3g} min"
        above = ""
        if coarse > inflow.max() >= peak:
            above = f", above the inflow's {show(inflow.max())}"
        warn(
            f"{pool.place}: the {step / 60:g} min time step is too long {cause}. It gives a peak "
            f"outflow of {show(coarse)}{above}; a fine step finds {show(peak)}. "
            f"{_shorter_step(min(stable, step / 2))}"
        )
    rising = _rising_steps(pool)
    if 0 < rising < _STEPS_TO_PEAK:
        warn(
            f"{pool.place}: the inflow rises to its peak in {rising} time step(s), too few to "
            f"follow it. {_shorter_step(rising * step / _STEPS_TO_PEAK)}"
        )


def _rising_steps(pool: StoredPool) -> int:
    """Return the number of steps from the foot of the inflow to its peak, which may be 0."""
    rise = pool.inflow.si[: pool.inflow.si.argmax() + 1]
    at_foot = np.flatnonzero(rise <= rise.min() + 0.01 * np.ptp(rise))
    return int(len(rise) - 1 - at_foot[-1])


def _shorter_step(longest: float) -> str:
    """Return the advice to use the longest step of HEC-HMS within `longest` [s]."""
    fitting = [step for step in HMS_STEPS if step <= longest]
    if fitting:
        return f"Use a step of {fitting[-1] / 60:g} min or less."
    return "Even 1 min, the shortest step of HEC-HMS, is too long: soften the table there."


# --- Subbasins
#
# Each is compared stage by stage with what follows from its rain. Every stage can start from a
# stored series, so one that we lack or doubt does not hide the others.


_OTHER_WEATHER = "The meteorologic model or its gages have changed since: compute the run again."
_DRY = 1e-12  # m; a loss and an excess that cancel may leave less than this
_FAINT = 1e-4  # of the peak: a lower flow may have been rounded away


class SubbasinChecker:
    """The checks of one subbasin against its stored series."""

    def __init__(self, subbasin: Subbasin, limits: Limits) -> None:
        self._subbasin, self._limits = subbasin, limits
        self._stored, self._name = subbasin.run.stored, subbasin.params.block.name
        self._found: list[Evidence] = []
        self._lost: Losses | None = None

    def routing(self) -> Check:
        """Check the loss, the transform and the base flow, starting from the stored rain.

        Where the run saved only the outflow, start from the meteorologic model's rain.
        """
        stored, name = self._stored, self._name
        excess = self._depths(EXCESS)
        if excess is None:
            flow = stored.series(name, OUTFLOW, "flow")
            self._found.append(closest_flow(stored, "flow", flow, self._subbasin.outflows()))
            return self._verdict()
        stages: dict[str, Callable[[NativeValues], None]] = {
            "loss": self._loss,
            "transform": self._transform,
            "base flow": self._base_flow,
        }
        left_out = {}
        for stage, compare in stages.items():
            try:
                compare(excess)
            except MissingError as error:
                left_out[stage] = str(error)
        why = " ".join(dict.fromkeys(left_out.values()))
        check = self._verdict() if self._found else None
        if check is None or (check.verdict == "pass" and "transform" in left_out):
            return skipped(stored.name, name, "routing", why)
        if check.verdict == "pass" and left_out:
            reason = f"Its {' and '.join(left_out)} is taken as stored. {why}"
            return replace(check, reason=reason, in_part=True)
        return check

    def weather(self) -> list[Check]:
        """Check any stored rain and evaporation against the meteorologic model's, if known."""
        subbasin, found = self._subbasin, []
        for variable, theirs, ours in (
            ("rain", self._rain, subbasin.rain),
            ("evaporation", self._demand, subbasin.demand),
        ):
            try:
                if column := theirs():
                    found += self._sums_and_steps(variable, column, ours())
            except InputError:  # the check of the routing, or of the basin, says what is missing
                continue
        if not found:
            return []
        return [
            verdict_on(self._stored.name, self._name, "inputs", found, self._limits, _OTHER_WEATHER)
        ]

    def _sums_and_steps(self, variable: str, theirs: NativeValues, ours: Depths) -> list[Evidence]:
        """Compare the running sums of two series of depths, and each step too if ours is exact.

        Running sums show a change in depth, whatever way a storm was divided into steps.
        """
        so_far = replace(theirs, values=np.cumsum(theirs.values))
        diffs = [_compared(self._stored, f"{variable} so far", so_far, np.cumsum(ours.values))]
        if ours.trust.exact:
            diffs.append(_compared(self._stored, variable, theirs, ours.values))
        return [Evidence(diff, ours.trust) for diff in diffs]

    def _verdict(self) -> Check:
        found = [replace(each, trust=each.trust & self._subbasin.trust) for each in self._found]
        return verdict_on(self._stored.name, self._name, "routing", found, self._limits, STALE)

    def _loss(self, excess: NativeValues) -> None:
        """Compare the throughfall and the excess with what the stored rain gives."""
        subbasin, rain, stored_demand = self._subbasin, self._rain().si, self._demand()
        demand = Depths(stored_demand.si) if stored_demand else subbasin.demand()
        fallen = subbasin.throughfall(rain, demand.values)

        def compare(variable: str, theirs: NativeValues, ours: Floats, trust: Trust) -> None:
            diff = difference(variable, self._stored.times[1:], theirs, ours, rain.max())
            self._found.append(Evidence(diff, trust & demand.trust))

        if subbasin.params.uses("Canopy") and (theirs := self._depths("EXCESS-CANOPY")):
            compare("throughfall", theirs, fallen.water, EXACT)
        self._lost = subbasin.losses(fallen)
        compare("excess", excess, self._lost.excess, self._lost.trust)

    def _transform(self, excess: NativeValues) -> None:
        """Compare the direct flow with the transform of the excess.

        That is our own excess where no doubt bears on it, so that small errors in it add up.
        """
        lost, has_base_flow = self._lost, self._subbasin.params.uses("Baseflow")
        is_sure = not any(each.trust.doubts for each in self._found)
        ways = self._subbasin.direct_flows(lost.excess if lost and is_sure else excess.si)
        theirs = self._stored.series(self._name, DIRECT if has_base_flow else OUTFLOW, "flow")
        variable = "direct flow" if has_base_flow else "flow"
        if dry := recession(self._subbasin.params, excess.si, theirs.si):
            self._found.append(self._receding(f"receding {variable}", theirs, dry))
        self._found.append(closest_flow(self._stored, variable, theirs, ways))

    def _receding(self, variable: str, theirs: NativeValues, dry: Outflow) -> Evidence:
        """Compare the flow in dry spells, against their own peak where we repeat them exactly."""
        is_dry, peak = np.isfinite(dry.flow), theirs.si.max()
        scale = theirs.si[is_dry].max(initial=_FAINT * peak) if dry.trust.exact else peak
        ours = np.where(is_dry, dry.flow, theirs.si)
        return Evidence(difference(variable, self._stored.times, theirs, ours, scale), dry.trust)

    def _base_flow(self, excess: NativeValues) -> None:
        """Compare the outflow with the stored direct flow plus our base flow."""
        if not self._subbasin.params.uses("Baseflow"):
            return
        lost = self._lost or Losses(excess.si, EXACT)
        if not self._lost and (percolation := self._depths("PERC-SOIL")):
            pervious = 1 - self._subbasin.params.get("Percent Impervious Area", "percent", 0)
            lost = replace(lost, percolation=pervious * percolation.si)
        direct, theirs = (self._stored.series(self._name, c, "flow") for c in (DIRECT, OUTFLOW))
        ours = self._subbasin.outflow(direct.si, lost)
        self._found.append(closest_flow(self._stored, "flow", theirs, [ours]))

    def _rain(self) -> NativeValues:
        """Return the stored rain, as the sum of the stored excess and loss.

        Version 4.13 stores the rain itself in another file, which other runs overwrite.
        """
        excess, loss = (self._stored.series(self._name, c, "length") for c in (EXCESS, LOSS))
        rain = excess.si + loss.si
        return replace(excess, values=np.where(rain > _DRY, rain, 0.0) / excess.factor)

    def _demand(self) -> NativeValues | None:
        return self._depths("ET-POTENTIAL") if self._subbasin.params.uses("Canopy") else None

    def _depths(self, quantity: str) -> NativeValues | None:
        return self._stored.optional(self._name, quantity, "length")
