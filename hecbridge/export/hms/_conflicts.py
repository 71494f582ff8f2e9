"""Warns where a project's own flood, storage or start outgrow or contradict the study's."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from hecbridge._errors import InputError, listed
from hecbridge._notices import collecting, warn
from hecbridge._series import Floats
from hecbridge._units import UnitSystem
from hecbridge.export._draft import ExportDraft
from hecbridge.export.hms._window import routed_by_hms
from hecbridge.formats.hms._compose import is_exported
from hecbridge.formats.hms._project import BasinFile, HmsProjectFiles
from hecbridge.formats.hms._reservoir import beyond_a_rating, method_entries, read_reservoir
from hecbridge.formats.hms._textfile import named
from hecbridge.hydraulics._dam import Curve
from hecbridge.models._request import DamTable
from hecbridge.models.hms._reservoir import storage_curve
from hecbridge.models.hms._target import HmsTarget, ReservoirSite
from hecbridge.models.hms._with_dams import RunFlood, runs_of, warn_of_start

_DIFFERENT = 0.1  # a share by which two storages or floods are no longer the same one
_BASE_FLOW = 0.01  # of the peak: a first inflow above this is worth a word


def warn_of_losses(basins: Sequence[BasinFile], site: ReservoirSite) -> None:
    """What the old reservoirs had, or how they differed, that the dam's tables do not keep."""
    found = {basin.name: named(basin.reservoirs, site.reservoir) for basin in basins}
    old = {name: block for name, block in found.items() if block and not is_exported(block)}
    place, losses = f'Reservoir "{site.reservoir}"', defaultdict(list)
    for name, block in old.items():
        losses["; ".join(beyond_a_rating(block))].append(name)
    for lost, names in losses.items():
        if lost:
            warn(f"{place} in {listed(names)}: with its structures it loses {lost}.")
    if len({tuple(method_entries(block)) for block in old.values()}) > 1:
        warn(
            f"{place} was not alike in the basins {listed(old)}, and now is. To keep them apart, "
            "restore the backups and choose one with --basin."
        )


def warn_of_conflicts(
    project: HmsProjectFiles,
    basin: BasinFile,
    sites: Sequence[ReservoirSite],
    tables: Sequence[DamTable],
) -> None:
    """`basin` is as it was before the edit."""
    for site, table in zip(sites, tables, strict=True):
        block = named(basin.reservoirs, site.reservoir)
        if block and not is_exported(block):
            try:
                old = storage_curve(read_reservoir(project, block, basin.units))
            except InputError as error:
                warn(f"The old reservoir was not compared with the study's dam. {error}")
                continue
            if old:
                _compare_storage(f'Reservoir "{block.name}"', old, table, basin.units)
            warn_of_start(project, basin, block, table)


def warn_of_floods(
    target: HmsTarget, tables: Sequence[DamTable], heads: Mapping[int, ExportDraft]
) -> None:
    """Try each run's floods on the tables. `heads` has each branch's draft, by its first dam."""
    for run, basin in runs_of(target):
        try:
            with collecting():  # what else is amiss in a run is no matter of the export
                step = target.project.window(run.value("Control")).step
                inflows = dict(RunFlood(target, run, basin).inflows(tables))
        except InputError as error:
            warn(f'The flood of run "{run.name}" was not tried on the new tables. {error}')
            continue
        for at, inflow in inflows.items():
            place = f'"{target.sites[at].reservoir}" in run "{run.name}"'
            if _fits_table(place, inflow, step, tables[at], basin.units) and at in heads:
                _compare_flood(place, inflow, tables[at], heads[at], basin.units)


def _compare_storage(place: str, old: Curve, table: DamTable, units: UnitSystem) -> None:
    low, high = max(old.stage[0], table.invert), min(old.stage[-1], table.crest)
    theirs, ours = (
        " to ".join(units.show(stage, "length") for stage in ends)
        for ends in (old.stage[[0, -1]], (table.invert, table.crest))
    )
    if low >= high:
        warn(
            f"{place}: its elevations ran from {theirs}, but the study's dam stands from {ours}. "
            "Check the study's invert, datum and units."
        )
        return
    before = float(np.interp(high, old.stage, old.values))
    after = float(np.interp(high, table.stage, table.storage))
    if abs(after - before) > _DIFFERENT * max(before, after):
        warn(
            f"{place}: at {units.show(high, 'length')} it stored {units.show(before, 'volume')}, "
            f"but the study's pool stores {units.show(after, 'volume')}. Check [dam.storage]."
        )


def _compare_flood(
    place: str, inflow: Floats, table: DamTable, draft: ExportDraft, units: UnitSystem
) -> None:
    ours, peak = draft.largest_inflow(), float(inflow.max())
    if ours is not None and peak > (1 + _DIFFERENT) * ours[0]:
        warn(
            f"{place}: its inflow peaks at {units.show(peak, 'flow')}, above the study's "
            f"{units.show(ours[0], 'flow')}. The tables are proved on the study's flood."
        )
    if table.start_stage <= table.stage[0] and inflow[0] > _BASE_FLOW * peak:
        warn(
            f"{place}: it starts with an inflow of {units.show(inflow[0], 'flow')}, but the pool "
            "starts empty. If that is base flow, give it to the study: the pool then starts "
            "partly full."
        )


def _fits_table(
    place: str, inflow: Floats, step: float, table: DamTable, units: UnitSystem
) -> bool:
    """Route a run's flood as HEC-HMS will, and say what goes wrong."""
    _, storage, stable = routed_by_hms(table, inflow, step)
    if storage.max() > table.storage[-1]:
        warn(
            f"{place}: its flood, of {units.show(inflow.max(), 'flow')}, outgrows the new tables, "
            f"whose top is at {units.show(table.storage[-1], 'volume')}, so HEC-HMS will stop. "
            "Give the study this flood as its [inflow], and export again."
        )
        return False
    if np.interp(storage.max(), table.storage, table.stage) > table.crest:
        crest = units.show(table.crest, "length")
        warn(f"{place}: its flood overtops the crest at {crest}.", grave=True)
    if step > stable:
        warn(
            f"{place}: the {step / 60:g} min time step is too long for the new tables, and the "
            f"outflow may oscillate. They allow {stable / 60:.3g} min."
        )
    return True
