"""Holds each pool under the model's own floods against the cautions that `route` gives."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hecbridge._errors import listed
from hecbridge._notices import warn
from hecbridge.hydraulics._dam import Dam
from hecbridge.preview._trial import BeforeAndAfter, DamInRun
from hecbridge.simulation._cautions import (
    Caution,
    outflow_cautions,
    pool_cautions,
    run_cautions,
    stage_cautions,
)
from hecbridge.simulation._tables import TablePlan
from hecbridge.study._model import Study

_NO_FLOW, _NO_RISE = 1e-6, 1e-3  # m3/s and m


class _PoolCaution(NamedTuple):
    stage: float
    run: str
    place: str  # the run, and the profile if it has several
    caution: Caution


def warn_of_pools(plan: TablePlan, trials: Sequence[BeforeAndAfter]) -> None:
    """Give each caution once, with the figures of the run that fills the pool highest."""
    dams, said = {dam.name: dam for dam in plan.study.dams}, _said_of_the_study(plan)
    findings = defaultdict(list)
    for trial in trials:
        study = replace(plan.study, units=trial.units)
        for pool in trial.dams:
            if (dam := dams.get(pool.table.name)) and np.isfinite(pool.stage).any():
                _warn_if_dry(trial, pool)
                for each in _findings(study, dam, trial, pool):
                    findings[each.caution.remark].append(each)
    for same in (found for remark, found in findings.items() if remark not in said):
        worst = max(same, key=lambda each: each.stage)
        others = [each.run for each in same if each is not worst]
        also = f" This warning also holds for {listed(others)}." if others else ""
        warn(f"{worst.place}, {worst.caution.message()}{also}", grave=worst.caution.grave)


def _findings(
    study: Study, dam: Dam, trial: BeforeAndAfter, pool: DamInRun
) -> Iterator[_PoolCaution]:
    at = int(np.nanargmax(pool.stage))
    stage = float(pool.stage[at])
    starts_dry = not trial.is_steady and pool.stage[0] <= dam.invert + dam.sediment + _NO_RISE
    cautions = list(pool_cautions(study, dam, stage, starts_dry))
    if dam is study.dams[-1]:
        cautions += outflow_cautions(study, np.nanmax(pool.outflow))
    place = f'In run "{trial.run}"' + f', profile "{trial.index[at]}"' * trial.is_steady
    return (_PoolCaution(stage, trial.run, place, each) for each in cautions if each.found)


def _said_of_the_study(plan: TablePlan) -> set[str]:
    """Return the remarks that the study's own floods have drawn, which need no repeating.

    That a dam is overtopped, or a table outgrown, is worth saying of each flood.
    """
    study, remarks = plan.study, set()
    for flood in plan.floods:
        run, rising = flood.run, [False] * len(study.dams)
        found = run_cautions(
            flood.study, run.peak_outflow[-1], run.peak_stage, rising, run.seconds[-1]
        )
        remarks |= {each.remark for each in found if each.found}
    return remarks - {x.remark for dam in study.dams for x in stage_cautions(study, dam, dam.crest)}


def _warn_if_dry(trial: BeforeAndAfter, pool: DamInRun) -> None:
    flow = pool.outflow if pool.inflow is None else pool.inflow
    if np.nanmax(flow) <= _NO_FLOW and not np.any(pool.stage > pool.stage[0] + _NO_RISE):
        warn(
            f'Run "{trial.run}": no water reaches "{pool.table.name}", so the preview shows '
            "nothing of what it does. Check the run's rain and inflows, and the dam's place.",
            grave=True,
        )
