"""Puts a study's dams into an existing HEC-HMS project.

It warns where the project's own floods, storage or start outgrow or contradict the study's.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import UTC, datetime
from itertools import count
from pathlib import Path

import numpy as np

from hecbridge._errors import InputError, listed
from hecbridge._notices import collecting, warn
from hecbridge._series import Floats
from hecbridge._units import UnitSystem
from hecbridge.export._draft import ExportDraft, WrittenTables, safe_stem
from hecbridge.export.hms._records import (
    TABLE_KINDS,
    ExportDss,
    read_back,
    routed_by_hms,
    start_note,
    window_for,
)
from hecbridge.formats.dss._file import dss_version
from hecbridge.formats.hms import _compose as compose
from hecbridge.formats.hms._compose import (
    Composer,
    inserted_below,
    is_exported,
    new_file,
    restamped,
    with_block,
    with_routing,
)
from hecbridge.formats.hms._project import BasinFile, HmsProjectFiles, version_of
from hecbridge.formats.hms._reservoir import beyond_a_rating, method_entries, read_reservoir
from hecbridge.formats.hms._textfile import HmsTextFile, named, same_name
from hecbridge.hydraulics._dam import Curve
from hecbridge.hydrology._storms import HMS_STEPS
from hecbridge.models._placing import DamTable
from hecbridge.models.hms._reservoir import storage_curve
from hecbridge.models.hms._run import runs_on
from hecbridge.models.hms._target import HmsTarget, ReservoirSite
from hecbridge.models.hms._with_dams import RunFlood, warn_if_failed, warn_of_start
from hecbridge.simulation._tables import PlacedPlan
from hecbridge.study._model import DEFAULT_START

# --- The edit


def write_into(target: HmsTarget, draft: ExportDraft, placed: PlacedPlan) -> WrittenTables:
    """Replace reservoirs, or insert them below other elements, in every basin that has them."""
    project, basins, sites = target.project, target.basins, target.sites
    units, tables = basins[0].units, placed.tables
    editor = _BasinEdit(draft, project, basins)
    for site, table in zip(sites, tables, strict=True):
        editor.put(site, table)
    editor.finish()
    names = [site.reservoir for site in sites]
    written = read_back(draft.files, project.path, basins[0].name, names, tables)
    for site in sites:
        _warn_of_what_is_lost(basins, site)
    for run, _ in runs_on(project, basins):
        warn_if_failed(project, run)
    for basin in basins:
        _warn_of_conflicts(project, basin, sites, written)
    heads = {numbers[0]: replace(draft, plan=plan) for numbers, plan in placed.branches}
    _warn_of_floods(target, written, heads)
    notes = [start_note(*pair, units) for pair in zip(names, written, strict=True)]
    notes += [f'"{site.reservoir}" lies below "{site.below}".' for site in sites if site.below]
    return WrittenTables(written, units, (*notes, *editor.notes))


class _BasinEdit:
    """The files of a project that is being edited, as they stand after each dam."""

    def __init__(
        self, draft: ExportDraft, project: HmsProjectFiles, basins: list[BasinFile]
    ) -> None:
        self.notes: list[str] = []
        self._draft, self._project, self._basins = draft, project, list(basins)
        self._composer = Composer(basins[0].units, datetime.now(UTC))
        self._version = version_of(project.header) or compose.VERSION
        dss, name, self._is_external = _dss_for_tables(project)
        self._dss = ExportDss(draft.files, dss, name, self._composer)
        manager = compose.table_manager(project.header.name, self._version)
        self._pdata = self._companion(".pdata", manager)

    def put(self, site: ReservoirSite, table: DamTable) -> None:
        """Store a dam's tables, and make its reservoir use them in every basin."""
        names = self._table_names(site.reservoir)
        is_new = self._dss.put_tables([(names, table)])
        for name, kind in zip(names, TABLE_KINDS, strict=True):
            block = self._composer.table(
                name, kind, self._dss.name, self._is_external, self._version
            )
            self._pdata = with_block(self._pdata, block)
        self._basins = [self._edited(basin, site, names, table, is_new) for basin in self._basins]

    def finish(self) -> None:
        """Stage the edited files, with the coupled outflow as a gage if there is one."""
        files = self._draft.files
        for file in (self._pdata, *(basin.file for basin in self._basins)):
            files.write(file.path, file.edited(()))
        if self._draft.coupled_outflow:
            self._add_coupled_outflow(*self._draft.coupled_outflow)
        basins = listed(basin.name for basin in self._basins)
        self.notes.append(
            f"Basin models: {basins}. Their stored results describe the old reservoir until "
            "their runs are computed again. If HEC-HMS has the project open, close it without "
            "saving."
        )

    def _edited(
        self,
        basin: BasinFile,
        site: ReservoirSite,
        names: Sequence[str],
        table: DamTable,
        is_new: bool,
    ) -> BasinFile:
        """Return a basin with a dam's reservoir in it. `is_new` says that its tables changed."""
        start = table.start_stage / basin.units.factor("length")
        method = compose.puls_lines(names[0], names[1], start, version_of(basin.header))
        if block := named(basin.reservoirs, site.reservoir):
            edits = with_routing(block, method)
            if is_new or basin.file.edited(edits) != basin.file.edited(()):
                edits += restamped(block, self._composer)
        else:
            above = named(basin.elements, site.below)
            assert above is not None
            edits = inserted_below(basin, above, site.reservoir, method, self._composer)
        return BasinFile(basin.name, HmsTextFile(basin.file.path, basin.file.edited(edits)))

    def _table_names(self, reservoir: str) -> tuple[str, str]:
        """Return two table names that no other element uses, in any basin: all share the tables."""
        edited = {basin.name: basin for basin in self._basins}
        in_use = {
            entry.value.casefold()
            for basin in self._project.basins()
            for block in edited.get(basin.name, basin).elements
            if basin.name not in edited or not same_name(block.name, reservoir)
            for entry in block.entries
        }
        choices = (compose.table_names(reservoir, copy) for copy in count(1))
        return next(pair for pair in choices if in_use.isdisjoint(map(str.casefold, pair)))

    def _companion(self, suffix: str, manager: list[str]) -> HmsTextFile:
        """Return the project's .pdata or .gage file, or a new one that opens with `manager`."""
        file = self._project.companion(suffix)
        if file and file.blocks:
            return file
        path = file.path if file else self._project.path.with_suffix(suffix)
        return new_file(path, manager, like=self._project.file)

    def _add_coupled_outflow(self, seconds: Floats, flow: Floats) -> None:
        if self._version < compose.VERSION:
            warn("Older versions of HEC-HMS lay gages out otherwise: paste the coupled outflow in.")
            return
        start = self._draft.study.run.start or DEFAULT_START
        window = window_for(start, seconds[-1], HMS_STEPS[0])
        name = f"{compose.plain_name(self._draft.study.name, 'Study')} coupled outflow"
        block = self._dss.put_flow(name, window, np.interp(window.seconds(), seconds, flow))
        gages = with_block(self._companion(".gage", compose.gage_manager()), block)
        self._draft.files.write(gages.path, gages.edited(()))
        self.notes.append(f'The gage "{name}" holds the true outflow, from {window.start}.')


def _dss_for_tables(project: HmsProjectFiles) -> tuple[Path, str, bool]:
    """Return the tables' DSS file, its name in the project, and whether it is an external one.

    It is the project's own DSS file if we can write to that.
    """
    name = project.header.value("DSS File Name") or project.companion_name(".dss")
    for table in project.blocks(".pdata", "table"):
        if same_name(table.value("DSS File"), name):
            project.require(name, f'the table "{table.name}"')
    path, folder = project.find(name), project.path.parent
    if path is None:
        cause = "is missing"
    elif dss_version(path) == 6:
        cause = "is DSS version 6, which hecbridge never writes"
    elif folder.resolve() not in path.resolve().parents:
        cause = "lies outside the project folder"
    else:
        return path, name, False
    own = f"{safe_stem(project.path.stem, 'project')}_hecbridge.dss"
    warn(
        f"{name} {cause}, so the tables are in {own}, a DSS 7 file of their own. That needs an "
        "HEC-HMS that reads version 7, as 4.13 does. Projects of 4.9 and older hold version 6: "
        "if yours cannot read the file, paste the CSV copies into the tables."
    )
    return project.find(own) or folder / own, own, True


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


def _warn_of_floods(
    target: HmsTarget, tables: Sequence[DamTable], heads: Mapping[int, ExportDraft]
) -> None:
    """Route each run's floods through the tables, and warn of what goes wrong.

    `heads` has the draft of each branch, by the number of its first dam.
    """
    for run, basin in runs_on(target.project, target.basins):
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
    place: str, inflow: Floats, table: DamTable, draft: ExportDraft, units: UnitSystem
) -> None:
    """Warn if a run's flood is larger than the study's, or has base flow that the study lacks."""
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
