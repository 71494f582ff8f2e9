"""Compares a reservoir or Puls reach with what follows from the inflow that HEC-HMS stored."""

from dataclasses import replace

import numpy as np

from hecbridge._notices import warn
from hecbridge._series import Floats
from hecbridge.check._stored_pool import (
    Difference,
    RoutedPool,
    StoredPool,
    check_continuity,
    closest,
    difference,
    differences,
    judged,
)
from hecbridge.check._verdicts import Check, Limits, TableColumn, skipped, verdict_of
from hecbridge.check.hms._advice import warn_of_step
from hecbridge.check.hms._judging import STALE, judged_with
from hecbridge.formats._variables import NativeValues
from hecbridge.formats.hms._reservoir import STRUCTURES, HmsReservoir
from hecbridge.models.hms._reservoir import LevelPool, PoolFlow, PoolTable, storage_curve

_NEAR_TOP = 0.9  # of a table's range


def check_reservoir(pool: StoredPool, model: LevelPool, limits: Limits) -> list[Check]:
    checks, reservoir = [_check_routing(pool, model, limits)], model.reservoir
    if model.obstacle:
        checks += off_its_curve(pool.run, pool.element, reservoir, pool.stage, pool.storage, limits)
    if leaks := reservoir.outlets.leaks:
        reason = f"Water leaves that is in no outflow series: {'; '.join(leaks)}."
        checks.append(skipped(pool.run, pool.element, "continuity", reason))
    elif not reservoir.is_reach:  # of which HEC-HMS stores no storage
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
    """Return a failed check if the stored stages and storages do not lie on the pool's curve.

    That much can be seen of a reservoir whose outflow we cannot compute.
    """
    curve = storage_curve(reservoir)
    if curve is None or stage is None or storage is None:
        return []
    ours = np.interp(stage.si, curve.stage, curve.values)
    gap = difference("storage", stage.values, storage, ours, max(ours.max(), storage.si.max()))
    advice = f"Its table gives another storage at the stored elevation. {STALE}"
    check = judged(run, element, "inputs", [gap], limits.approximate, advice)
    return [replace(check, comparisons=())] if check.verdict == "fail" else []


def _check_routing(pool: StoredPool, model: LevelPool, limits: Limits) -> Check:
    if model.obstacle:
        return skipped(pool.run, pool.element, "routing", model.obstacle)
    given = pool.inflow.si, float(pool.storage.si[0]) if pool.storage else None
    ways = list(model.routings(*given))
    found = closest(differences(pool, _routed(ours)) for ours in ways)
    if model.is_curve:
        warn_of_step(pool, model.step_effect(*given))

    def judge(stage: Floats | None, gaps: list[Difference]) -> Check:
        trust = model.trust(stage)
        return judged_with(trust, pool.run, pool.element, "routing", gaps, limits, STALE)

    stage = ways[0].stage
    check = judge(stage, found)
    if check.verdict == "skipped" and stage is not None:
        # A full culvert is in doubt, but what went before it is not.
        stage = np.maximum.accumulate(np.maximum(stage, pool.stage.si if pool.stage else stage))
        is_early = stage <= max(model.filling_stage, stage[0])
        gaps = [replace(gap, rounding=np.where(is_early, gap.rounding, np.inf)) for gap in found]
        if (early := judge(stage[is_early], gaps)).verdict == "fail":
            check = early
    return replace(check, table=_columns(pool, model))


def _routed(ours: PoolFlow) -> RoutedPool:
    bottom = 0.0 if ours.table.stage is None else ours.table.stage[0]
    return RoutedPool(ours.outflow, ours.storage, ours.stage, bottom)


def _columns(pool: StoredPool, model: LevelPool) -> tuple[TableColumn, ...]:
    """The reservoir's table, in the columns that HEC-HMS stored results of."""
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
    """Whether the pool stays under the table's top, past which HEC-HMS has nothing to go by."""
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
