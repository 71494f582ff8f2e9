"""Checks a run from its exported table alone. Errors are given net of the table's rounding."""

from collections import defaultdict
from dataclasses import replace
from pathlib import Path

import numpy as np

from hecbridge._errors import InputError, listed
from hecbridge._notices import warn
from hecbridge._series import Series
from hecbridge._units import SI
from hecbridge.check._coverage import Findings
from hecbridge.check._pools import (
    StoredPool,
    check_continuity,
    difference,
    judged,
    warn_of_late_peak,
)
from hecbridge.check._study_pools import check_study_pools, not_the_dam, require_compared
from hecbridge.check._verdicts import Check, Comparison, Limits, skipped, verdict_of
from hecbridge.check.ras._ratings import RatingSamples, rating_stage
from hecbridge.check.ras._study import study_rating
from hecbridge.formats.tables._records import ExportedPool, exported_pools
from hecbridge.formats.tables._rows import TableOptions
from hecbridge.hydraulics._pool import DamCurves, steady_curves
from hecbridge.simulation._table_rows import flow_margin, flow_multiples
from hecbridge.study._branches import as_placed
from hecbridge.study._model import Study


def check_exported(
    path: Path,
    study: Study | None,
    limits: Limits,
    element: str | None = None,
    options: TableOptions | None = None,
) -> Findings:
    """Check each pool's continuity, and with a study its routing, or with no inflow its rating.

    `element` is the study's first dam, or one of several stacked runs.
    """
    pools = exported_pools(path, options, study.units if study else None)
    if not pools:
        raise InputError(
            f"{path}: there is nothing to check. The table needs an outflow column, with a time "
            'and an inflow or with a stage, headed as in "Outflow (cfs)".'
        )
    runs: dict[str, list[ExportedPool]] = defaultdict(list)
    for pool in pools:
        runs[pool.run].append(pool)
    count = len(study.dams) if study else 1
    matched = [dams for run in runs.values() if (dams := _match(run, study, element, count))]
    if not matched and (study or element):
        names = listed(dict.fromkeys(pool.element for pool in pools))
        if all(len(run) < count for run in runs.values()):
            raise InputError(
                f"{path}: the study has {count} dams, and no run holds results for as many, only "
                f"for {names}. Export all the dams side by side."
            )
        raise InputError(
            f"{path}: it is not plain what to check. "
            f"Name the first dam with --element, from {names}."
        )
    chosen = [pool for dams in matched for pool in dams] if element else pools
    checks = [check for pool in chosen for check in _on_its_own(pool, limits)]
    elements = {name: [pool.element for pool in run] for name, run in runs.items()}
    if study is None:
        reason = "A table does not hold the dam. Add --study to compare it with one."
        checks += [skipped(pool.run, pool.element, "routing", reason) for pool in chosen]
        return Findings(checks, elements)
    compared = [check for dams in matched for check in _against_study(dams, study, limits)]
    checks += [replace(check, against="study") for check in compared]
    require_compared(checks, study)
    return Findings(checks, elements)


def _match(
    pools: list[ExportedPool], study: Study | None, element: str | None, count: int
) -> list[ExportedPool]:
    """Return the `count` pools of one run that are the study's dams, in its order, or none."""
    names = [pool.element.casefold() for pool in pools]
    if element is None:
        found = [_first_named(pools, own) for own in _names_of_dams(study)] if study else []
        choices = [list(dict.fromkeys(filter(None, found))), pools]
    elif element.casefold() in names:
        choices = [pools[names.index(element.casefold()) :][:count]]
    else:
        choices = [pools] if element.casefold() == pools[0].run.casefold() else []
    return next((choice for choice in choices if len(choice) == count), [])


def _names_of_dams(study: Study) -> list[tuple[str, str]]:
    """Return the names under which each dam may stand in a table: its element's, and its own."""
    pairs = zip(study.spec.dam, study.dams, strict=True)
    return [(written.element or dam.name, dam.name) for written, dam in pairs]


def _first_named(pools: list[ExportedPool], names: tuple[str, str]) -> ExportedPool | None:
    """Return the pool with the dam's own name, or else with its element's."""
    by_name = {pool.element.casefold(): pool for pool in reversed(pools)}
    return next(filter(None, (by_name.get(name.strip().casefold()) for name in names[::-1])), None)


def _is_routed(pool: ExportedPool) -> bool:
    return "inflow" in pool.columns and pool.is_timed


def _stored(pool: ExportedPool) -> StoredPool:
    columns = pool.columns
    inflow, outflow = columns["inflow"], columns["flow"]
    # An inflow in round numbers may well be exact: the outflow shows how finely both are printed.
    rounding = min(inflow.rounding, outflow.rounding * outflow.factor / inflow.factor)
    return StoredPool(
        pool.run,
        pool.element,
        pool.index,
        Series(pool.index, outflow.values).seconds(),
        replace(inflow, rounding=rounding),
        outflow,
        columns.get("storage"),
        columns.get("stage"),
    )


def _on_its_own(pool: ExportedPool, limits: Limits) -> list[Check]:
    """Return the checks of a pool that need no study."""
    if pool.fault:
        return [skipped(pool.run, pool.element, "continuity", pool.fault)]
    _warn_if_coarse(pool, limits)
    if not _is_routed(pool):
        return []
    stored = _stored(pool)
    warn_of_late_peak(stored)
    return [check_continuity(stored, limits)] if stored.storage else []


def _warn_if_coarse(pool: ExportedPool, limits: Limits) -> None:
    flow = pool.columns["flow"]
    if 0 < limits.approximate * flow.values.max() < flow.rounding:
        warn(
            f"{pool.element}: the outflow is rounded to {2 * flow.rounding:g} {flow.unit}, which "
            "hides errors above the limit. Export it with more decimals."
        )


def _against_study(pools: list[ExportedPool], study: Study, limits: Limits) -> list[Check]:
    if faults := [pool for pool in pools if pool.fault]:
        return [skipped(pool.run, pool.element, "routing", pool.fault) for pool in faults]
    network = as_placed(study, {}).network  # a table does not say how its pools drain
    chain = steady_curves(network)
    if all(map(_is_routed, pools)):
        stored = [
            _with_fine_start(_stored(p), curves) for p, curves in zip(pools, chain, strict=True)
        ]
        return check_study_pools(stored, study, limits, {})
    checks = []
    for at, (pool, curves) in enumerate(zip(pools, chain, strict=True)):
        if "stage" not in pool.columns:
            checks.append(skipped(pool.run, pool.element, "rating", "The table has no stage."))
            continue
        checks.append(_rating(pool, curves, flow_multiples(network, at), limits))
        if "storage" in pool.columns:
            checks.append(_storage(pool, curves, limits))
    return checks


def _with_fine_start(pool: StoredPool, curves: DamCurves) -> StoredPool:
    """Return the pool with its first stage refined, within its rounding, by its storage or flow."""
    if pool.stage is None:
        return pool
    stages = pool.stage.values[0] + pool.stage.rounding * np.linspace(-1, 1, 201)
    ours = curves.at(stages * pool.stage.factor - curves.dam.invert)
    theirs, curve = (pool.storage, ours.storage) if pool.storage else (pool.outflow, ours.discharge)
    misfit = np.maximum(np.abs(curve - theirs.si[0]) - theirs.rounding * theirs.factor, 0.0)
    start = stages[np.lexsort((np.abs(stages - pool.stage.values[0]), misfit))[0]]
    return replace(pool, stage=replace(pool.stage, values=np.append(start, pool.stage.values[1:])))


def _rating(
    pool: ExportedPool, curves: DamCurves, multiples: tuple[int, ...], limits: Limits
) -> Check:
    """Check each stage against the one that the study's rating gives for its flow."""
    stage, flow = pool.columns["stage"], pool.columns["flow"]
    margin = flow_margin(curves, flow.si) + flow.rounding * flow.factor
    samples = RatingSamples(pool.index, stage.si, flow.si, margin)
    ours = rating_stage(study_rating(SI, curves, samples, multiples), samples)
    depth = float(stage.si.max()) - curves.dam.invert
    found = difference("stage", pool.index, stage, ours, depth)
    limit = limits.stage / stage.factor
    verdict = verdict_of(found.error, limit)
    worst = int(np.argmax(np.abs(ours - stage.si)))  # the first NaN, if there is one
    is_finite = bool(np.isfinite(found.error))
    reason = (
        f"The table has {stage.show(stage.si[worst])} at {flow.show(flow.si[worst])}, where the "
        f"rating gives {stage.show(ours[worst]) if is_finite else 'no stage'}. "
    ) + not_the_dam(curves.dam)
    return Check(
        pool.run,
        pool.element,
        "rating",
        verdict,
        max_error=found.error if is_finite else None,
        relative_error=found.relative if is_finite and depth > 0 else None,
        reason=reason if verdict == "fail" else "",
        unit=stage.unit,
        limit=limit,
        comparisons=(_labelled(found.comparison, pool),),
    )


def _storage(pool: ExportedPool, curves: DamCurves, limits: Limits) -> Check:
    """Check each storage against the study's at its stage."""
    stage, storage = pool.columns["stage"], pool.columns["storage"]
    depths, doubt = stage.si - curves.dam.invert, stage.rounding * stage.factor
    ours = np.clip(storage.si, curves.at(depths - doubt).storage, curves.at(depths + doubt).storage)
    found = difference("storage", pool.index, storage, ours, max(ours.max(), storage.si.max()))
    found = replace(found, comparison=_labelled(found.comparison, pool))
    advice = not_the_dam(curves.dam)
    return judged(pool.run, pool.element, "continuity", [found], limits.approximate, advice)


def _labelled(comparison: Comparison, pool: ExportedPool) -> Comparison:
    return comparison if pool.is_timed else replace(comparison, index_label="stage")
