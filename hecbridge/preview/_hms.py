"""Puts a study's dams into an HEC-HMS project's basins, in memory, and picks the runs to solve."""

from collections.abc import Sequence

import numpy as np

from hecbridge._errors import InputError, listed
from hecbridge._notices import collecting, warn
from hecbridge.formats.hms._compose import is_exported
from hecbridge.formats.hms._project import BasinFile
from hecbridge.formats.hms._reservoir import beyond_a_rating
from hecbridge.formats.hms._textfile import HmsBlock, named
from hecbridge.models._request import DamTable
from hecbridge.models.hms._network import BasinNetwork
from hecbridge.models.hms._run import BasinRun
from hecbridge.models.hms._target import HmsTarget
from hecbridge.models.hms._with_dams import runs_of, warn_if_failed, warn_of_start, with_reservoirs
from hecbridge.preview._hms_run import try_run
from hecbridge.preview._trial import BeforeAndAfter, NotSolved, Progress


def try_runs(
    target: HmsTarget, tables: Sequence[DamTable], run: str | None, progress: Progress
) -> list[BeforeAndAfter]:
    """Each run of a basin that the export would edit, or the one that is named."""
    runs, units, trials = _chosen_runs(target, run), target.basins[0].units, []
    for basin in {basin.name: basin for _, basin in runs}.values():
        _warn_of_reservoirs(target, basin, tables)
    for done, (block, basin) in enumerate(runs):
        progress(done, len(runs))
        warn_if_failed(target.project, block)
        try:
            trials.append(_trial(target, block, basin, tables))
        except InputError as error:  # a loop or a missing control, which other runs may not share
            left = [NotSolved("", str(error))]
            trials.append(BeforeAndAfter(block.name, units, np.array([]), not_solved=left))
    progress(len(runs), len(runs))
    return trials


def _chosen_runs(target: HmsTarget, name: str | None) -> list[tuple[HmsBlock, BasinFile]]:
    project, runs = target.project, runs_of(target)
    basins = listed(basin.name for basin in target.basins)
    if not runs:
        raise InputError(
            f"{project.path}: no simulation run uses {basins}, so there is no storm to try. "
            "Create a run in HEC-HMS and save; it need not be computed."
        )
    if name is None:
        return runs
    chosen = named([block for block, _ in runs], name)
    if chosen is None:
        raise InputError(
            f'--run: no run "{name}" uses {basins}. '
            f"Choose from {listed(block.name for block, _ in runs)}."
        )
    return [pair for pair in runs if pair[0] is chosen]


def _trial(
    target: HmsTarget, block: HmsBlock, basin: BasinFile, tables: Sequence[DamTable]
) -> BeforeAndAfter:
    before = BasinRun(target.project, block, BasinNetwork(basin))
    with collecting():  # whatever is amiss in the basin has just been said
        after = BasinRun(target.project, block, BasinNetwork(with_reservoirs(basin, target.sites)))
    return try_run(before, after, dict(zip(target.sites, tables, strict=True)))


def _warn_of_reservoirs(target: HmsTarget, basin: BasinFile, tables: Sequence[DamTable]) -> None:
    for site, table in zip(target.sites, tables, strict=True):
        if (block := named(basin.reservoirs, site.reservoir)) is None:
            continue
        warn_of_start(target.project, basin, block, table)
        place = f'Reservoir "{block.name}" in "{basin.name}"'
        if is_exported(block):
            warn(f'{place} already holds an exported dam, so "before" is with that dam.')
        elif lost := beyond_a_rating(block):
            warn(f"{place}: with its structures it loses {'; '.join(lost)}.")
