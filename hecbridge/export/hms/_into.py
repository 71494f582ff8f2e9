"""Puts a study's dams into an existing HEC-HMS project."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import UTC, datetime
from itertools import count
from pathlib import Path

import numpy as np

from hecbridge._errors import listed
from hecbridge._notices import warn
from hecbridge._series import Floats
from hecbridge.export._draft import ExportDraft, WrittenTables
from hecbridge.export._sheets import safe_stem
from hecbridge.export.hms._conflicts import warn_of_conflicts, warn_of_floods, warn_of_losses
from hecbridge.export.hms._records import TABLE_KINDS, ExportDss, read_back, start_note
from hecbridge.export.hms._window import window_for
from hecbridge.formats.dss._file import dss_version
from hecbridge.formats.hms import _compose as compose
from hecbridge.formats.hms._compose import (
    Composer,
    inserted_below,
    new_file,
    restamped,
    with_block,
    with_routing,
)
from hecbridge.formats.hms._project import BasinFile, HmsProjectFiles, version_of
from hecbridge.formats.hms._textfile import HmsTextFile, named, same_name
from hecbridge.hydrology._storms import HMS_STEPS
from hecbridge.models._request import DamTable
from hecbridge.models.hms._target import HmsTarget, ReservoirSite
from hecbridge.models.hms._with_dams import runs_of, warn_if_failed
from hecbridge.simulation._tables import PlacedPlan
from hecbridge.study._model import DEFAULT_START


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
        warn_of_losses(basins, site)
    for run, _ in runs_of(target):
        warn_if_failed(project, run)
    for basin in basins:
        warn_of_conflicts(project, basin, sites, written)
    heads = {numbers[0]: replace(draft, plan=plan) for numbers, plan in placed.branches}
    warn_of_floods(target, written, heads)
    notes = [start_note(*pair, units) for pair in zip(names, written, strict=True)]
    notes += [f'"{site.reservoir}" lies below "{site.below}".' for site in sites if site.below]
    return WrittenTables(written, units, (*notes, *editor.notes))


class _BasinEdit:
    """The files of one edit, as they stand after each dam."""

    def __init__(
        self, draft: ExportDraft, project: HmsProjectFiles, basins: list[BasinFile]
    ) -> None:
        self.notes: list[str] = []
        self._draft, self._project, self._basins = draft, project, list(basins)
        self._composer = Composer(basins[0].units, datetime.now(UTC))
        self._version = version_of(project.header) or compose.VERSION
        dss, name, self._is_external = _dss_for_tables(project)
        self._store = ExportDss(draft.files, dss, name, self._composer)
        manager = compose.table_manager(project.header.name, self._version)
        self._pdata = self._companion(".pdata", manager)

    def put(self, site: ReservoirSite, table: DamTable) -> None:
        names = self._table_names(site.reservoir)
        is_new = self._store.put_tables([(names, table)])
        for name, kind in zip(names, TABLE_KINDS, strict=True):
            block = self._composer.table(
                name, kind, self._store.name, self._is_external, self._version
            )
            self._pdata = with_block(self._pdata, block)
        self._basins = [self._edited(basin, site, names, table, is_new) for basin in self._basins]

    def finish(self) -> None:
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
        """Names that no other element uses: tables belong to the project, not to one basin."""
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
        """The .pdata or .gage file, or a new one."""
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
        block = self._store.put_flow(name, window, np.interp(window.seconds(), seconds, flow))
        gages = with_block(self._companion(".gage", compose.gage_manager()), block)
        self._draft.files.write(gages.path, gages.edited(()))
        self.notes.append(f'The gage "{name}" holds the true outflow, from {window.start}.')


def _dss_for_tables(project: HmsProjectFiles) -> tuple[Path, str, bool]:
    """The file's path, its name in the project, and whether it is an external one.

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
