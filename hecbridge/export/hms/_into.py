"""Puts a study's dams into an existing HEC-HMS project.

It warns where the project's own floods, storage or start outgrow or contradict the study's.
"""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from hecbridge._errors import InputError, listed
from hecbridge._notices import collecting, warn
from hecbridge._series import Floats
from hecbridge._units import UnitSystem
from hecbridge.export._draft import ExportDraft, WrittenTables
from hecbridge.export.hms._edit import ProjectEdit
from hecbridge.export.hms._records import (
    dam_curves,
    read_back,
    routed_by_hms,
    start_note,
    window_for,
)
from hecbridge.files._text import Edit
from hecbridge.formats.hms import _compose as compose
from hecbridge.formats.hms._compose import (
    inserted_below,
    is_exported,
    with_blocks,
    with_routing,
)
from hecbridge.formats.hms._project import BasinFile, HmsProjectFiles, version_of
from hecbridge.formats.hms._reservoir import beyond_a_rating, method_entries, read_reservoir
from hecbridge.formats.hms._textfile import named
from hecbridge.hydraulics._dam import Curve
from hecbridge.hydrology._storms import HMS_STEPS
from hecbridge.models._placing import DamTable
from hecbridge.models.hms._network import ReservoirSite, in_turn
from hecbridge.models.hms._reservoir import storage_curve
from hecbridge.models.hms._run import runs_on
from hecbridge.models.hms._target import HmsTarget
from hecbridge.models.hms._with_dams import DammedRun, RunFlood, warn_if_failed, warn_of_start
from hecbridge.simulation._placed import PlacedPlan
from hecbridge.study._model import DEFAULT_START

# --- The edit


def write_into(target: HmsTarget, draft: ExportDraft, placed: PlacedPlan) -> WrittenTables:
    """Replace reservoirs, or insert them below other elements, in every basin that has them."""
    project, basins, sites = target.project, target.basins, target.sites
    units, tables = basins[0].units, placed.tables
    editor = ProjectEdit(draft.files, project, basins, "the CSV copies")
    for site in in_turn(sites):
        _put_dam(editor, site, tables[sites.index(site)])
    editor.stage()
    gage_notes = _add_coupled_outflow(editor, draft)
    names = [site.reservoir for site in sites]
    written = read_back(draft.files, project.path, basins[0].name, names, tables)
    for site in sites:
        _warn_of_what_is_lost(basins, site)
    for run, _ in runs_on(project, basins):
        warn_if_failed(project, run)
    for basin in basins:
        _warn_of_conflicts(project, basin, sites, written)
    _warn_of_floods(target, written, placed)
    notes = [start_note(*pair, units) for pair in zip(names, written, strict=True)]
    notes += [f'"{site.reservoir}" lies below "{site.below}".' for site in sites if site.below]
    closing = editor.closing_note("To see the edit in their results, compute their runs.")
    return WrittenTables(written, units, (*notes, *gage_notes, closing))


def _put_dam(editor: ProjectEdit, site: ReservoirSite, table: DamTable) -> None:
    """Store a dam's tables, and make its reservoir use them in every basin."""
    names = editor.table_names(site.reservoir)
    is_new = bool(editor.put_tables(dam_curves(names, table, editor.composer.units)))

    def edits_of(basin: BasinFile) -> list[Edit]:
        start = table.start_stage / basin.units.factor("length")
        method = compose.puls_lines(*names, start, version_of(basin.header))
        if block := named(basin.reservoirs, site.reservoir):
            return editor.stamped(block, with_routing(block, method), is_new)
        above = basin.element(site.below)
        assert above is not None
        return inserted_below(basin, above, site.reservoir, method, editor.composer)

    editor.change(edits_of)


def _add_coupled_outflow(editor: ProjectEdit, draft: ExportDraft) -> list[str]:
    """Stage any coupled outflow as a gage, and return the note that says so."""
    if not draft.coupled_outflow:
        return []
    if editor.version < compose.VERSION:
        warn("Older versions of HEC-HMS lay gages out otherwise: paste the coupled outflow in.")
        return []
    seconds, flow = draft.coupled_outflow
    window = window_for(draft.study.run.start or DEFAULT_START, seconds[-1], HMS_STEPS[0])
    name = f"{compose.plain_name(draft.study.name, 'Study')} coupled outflow"
    block = editor.dss.put_flow(name, window, np.interp(window.seconds(), seconds, flow))
    gages = with_blocks(editor.companion(".gage", compose.gage_manager()), [block])
    draft.files.write(gages.path, gages.edited(()))
    return [f'The gage "{name}" holds the true outflow, from {window.start}.']


# --- Warnings about what the project had


_DIFFERENT = 0.1  # a share by which two storages or floods are no longer the same one
_BASE_FLOW = 0.01  # of the peak: a first inflow above this is worth a word


def _warn_of_what_is_lost(basins: Sequence[BasinFile], site: ReservoirSite) -> None:
    """Warn if a site's old reservoirs had what a dam's tables lack, or differed between basins."""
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


def _warn_of_conflicts(
    project: HmsProjectFiles,
    basin: BasinFile,
    sites: Sequence[ReservoirSite],
    tables: Sequence[DamTable],
) -> None:
    """Warn where a dam's storage or start is not that of its reservoir in the unedited `basin`."""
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


def _warn_of_floods(target: HmsTarget, tables: Sequence[DamTable], placed: PlacedPlan) -> None:
    """Route each run's floods through the tables, and warn of what goes wrong."""
    heads = placed.study.network.heads
    for run, basin in runs_on(target.project, target.basins):
        try:
            with collecting():  # what else is amiss in a run is no matter of the export
                step = target.project.window(run.value("Control")).step
                flood = RunFlood(target.project, run, basin)
                inflows = dict(DammedRun(flood, target.sites).inflows(tables))
        except InputError as error:
            warn(f'The flood of run "{run.name}" was not tried on the new tables. {error}')
            continue
        for at, inflow in inflows.items():
            place = f'"{target.sites[at].reservoir}" in run "{run.name}"'
            if _fits_table(place, inflow, step, tables[at], basin.units) and at in heads:
                _compare_flood(place, inflow, tables[at], placed.largest_inflow(at), basin.units)


def _compare_storage(place: str, old: Curve, table: DamTable, units: UnitSystem) -> None:
    """Warn if the old reservoir stood at other elevations, or stored much more or less."""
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
    place: str, inflow: Floats, table: DamTable, ours: Floats | None, units: UnitSystem
) -> None:
    """Warn if a run's flood is larger than the study's, or has base flow that the study lacks.

    `ours` is the peak and the volume of the study's largest flood there.
    """
    peak = float(inflow.max())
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
    """Route a flood as HEC-HMS will, warn of any trouble, and return whether the table holds it."""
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
