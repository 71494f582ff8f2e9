"""Finds a study's dams among the reservoirs of HEC-HMS runs, and compares them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from hecbridge._errors import InputError, listed
from hecbridge._notices import warn
from hecbridge.check._stored_pool import StoredPool
from hecbridge.check._study_pool import check_study_pools
from hecbridge.check._verdicts import Check, Limits
from hecbridge.check.hms._run import stored_pool, unchecked
from hecbridge.formats.hms._compose import plain_name
from hecbridge.formats.hms._project import BasinFile
from hecbridge.formats.hms._results import IncompleteError, StoredRun
from hecbridge.formats.hms._textfile import MissingError, same_name
from hecbridge.hydraulics._dam import Dam
from hecbridge.hydraulics._pool import DamCurves
from hecbridge.models.hms._with_dams import next_dams
from hecbridge.study._model import Study


@dataclass(frozen=True, eq=False)
class RunPools:
    """The reservoirs of one run, upstream first."""

    stored: StoredRun
    reservoirs: Sequence[str]
    exported: Sequence[str] = ()  # those whose tables hecbridge wrote
    basin: BasinFile | None = None

    def named(self, names: Sequence[str]) -> list[str]:
        return [own for name in names for own in self.reservoirs if same_name(own, name)]

    def drains_to(self, pools: Sequence[StoredPool]) -> dict[int, int | None]:
        return next_dams(self.basin, [pool.element for pool in pools]) if self.basin else {}

    def starting_at(self, name: str) -> Sequence[str]:
        found = self.named([name])
        return self.reservoirs[self.reservoirs.index(found[0]) :] if found else ()


def check_study(
    path: Path, runs: list[RunPools], study: Study, element: str | None, limits: Limits
) -> list[Check]:
    """`element` is the study's first dam. A study that no run holds is an error."""
    dams = _find_dams(runs, study, element)
    if not dams:
        wanted = [element] if element else [dam.name for dam in study.dams]
        reservoirs = dict.fromkeys(name for run in runs for name in run.reservoirs)
        raise InputError(
            f"{path}: no run has reservoirs that match {listed(wanted)} of {study.path}. "
            f"Say where its first dam is with --element, from {listed(reservoirs)}."
        )
    if others := [run.stored.name for run in runs if run not in dams]:
        warn(f"The study's dams are not in these runs: {listed(others)}.")
    checks = []
    for run, names in dams.items():
        try:
            pools = [stored_pool(run.stored, name) for name in names]
            is_one_row = all(to == at + 1 for at, to in [*run.drains_to(pools).items()][:-1])
            if not is_one_row and names != run.named(_names(study)):
                pools = _paired(pools, study)
            checks += check_study_pools(pools, study, limits, run.drains_to(pools))
        except (MissingError, IncompleteError) as error:
            checks.append(replace(unchecked(run.stored.name, names[0], error), against="study"))
    return checks


def _names(study: Study) -> list[str]:
    return [plain_name(dam.name, dam.name) for dam in study.dams]


def _paired(pools: list[StoredPool], study: Study) -> list[StoredPool]:
    """Branches have no order, so each dam takes the pool whose peak is most like its own."""
    from scipy.optimize import linear_sum_assignment

    misfits = [[_misfit(pool, dam) for pool in pools] for dam in study.dams]
    return [pools[at] for at in linear_sum_assignment(misfits)[1]]


def _misfit(pool: StoredPool, dam: Dam) -> float:
    if pool.stage is None:
        return 0.0
    ours = DamCurves(dam, None).at(np.array([max(pool.stage.si.max() - dam.invert, 0.0)]))
    pairs = (ours.discharge[0], pool.outflow), (ours.storage[0], pool.storage)
    return float(sum(abs(a - b.si.max()) / max(a, b.si.max(), 1e-9) for a, b in pairs if b))


def _find_dams(
    runs: list[RunPools], study: Study, element: str | None
) -> dict[RunPools, Sequence[str]]:
    """A reservoir for each dam, in the runs that have them.

    One rule serves all the runs: a basin from before the dam was built may hold another pool.
    """
    count = len(study.dams)
    rules: list[list[Sequence[str]]] = [
        [run.named(_names(study)) for run in runs],
        [run.exported for run in runs],
        [run.reservoirs for run in runs],
    ]
    if element:  # a dam on another branch may come before it in the basin
        rules = [
            [own if any(same_name(element, name) for name in own) else () for own in rule]
            for rule in (rules[:2] if count > 1 else ())
        ]
        rules.append([run.starting_at(element)[:count] for run in runs])
    for rule in rules:
        if found := {run: own for run, own in zip(runs, rule, strict=True) if len(own) == count}:
            return found
    return {}
