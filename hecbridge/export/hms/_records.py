"""The numbers of an export: stored in DSS in a project's units, and read back through it."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from hecbridge._series import Floats
from hecbridge._units import UnitSystem
from hecbridge.files._transaction import Transaction, checksum
from hecbridge.formats.dss._write import editing, interval_name, write_series, write_table
from hecbridge.formats.hms._compose import Composer, table_pathname
from hecbridge.formats.hms._parameters import (
    DEPTH_UNITS,
    ELEVATION_STORAGE,
    STORAGE_OUTFLOW,
    UNIT_LABELS,
)
from hecbridge.formats.hms._project import HmsProjectFiles, RunWindow
from hecbridge.formats.hms._reservoir import read_reservoir
from hecbridge.models._request import DamTable
from hecbridge.models.hms._target import written_columns

TABLE_KINDS = (STORAGE_OUTFLOW, ELEVATION_STORAGE)  # in the order of `table_names`


class ExportDss:
    """The staged DSS file that takes an export's records. The project calls it `name`."""

    def __init__(self, files: Transaction, path: Path, name: str, composer: Composer) -> None:
        self.path, self.name = path, name
        self._scratch, self._composer = files.stage(path), composer

    def put_tables(self, tables: Iterable[tuple[Sequence[str], DamTable]]) -> bool:
        """Store each dam's two curves, under its two names, and say whether the file changed.

        They are on the same rows, so that HEC-HMS has nothing to resample.
        """
        before, labels = checksum(self._scratch), UNIT_LABELS[self._composer.units.name]
        with editing(self._scratch) as file:
            for names, table in tables:
                written = written_columns(table, self._composer.units)
                for name, kind in zip(names, TABLE_KINDS, strict=True):
                    x, y, pathname = kind.x, kind.y, table_pathname(name, kind)
                    write_table(file, pathname, written[x], written[y], labels[x], labels[y])
        return checksum(self._scratch) != before

    def put_flow(self, name: str, window: RunWindow, flow: Floats) -> list[str]:
        """Store a flow at each time of the window, and give the block of its gage."""
        units, pathname = self._composer.units, f"//{name}/FLOW//{interval_name(window.step)}/GAGE/"
        label = UNIT_LABELS[units.name]["flow"]
        write_series(self._scratch, pathname, window.start, flow / units.factor("flow"), label)
        return self._composer.gage(name, "Flow", self.name, pathname, window)

    def put_rain(self, name: str, window: RunWindow, rain: Floats) -> list[str]:
        """Store the depth of each step, none after the storm, and give the block of its gage."""
        label, factor = DEPTH_UNITS[self._composer.units.name]
        pathname = f"//{name}/PRECIP-INC//{interval_name(window.step)}/GAGE/"
        ends = window.times()[1:]
        depths = np.pad(rain, (0, len(ends)))[: len(ends)] / factor
        write_series(self._scratch, pathname, ends[0].item(), depths, label, "total")
        return self._composer.gage(name, "Precipitation", self.name, pathname, window)


def read_back(
    files: Transaction,
    path: Path,
    basin: str,
    reservoirs: Sequence[str],
    tables: Sequence[DamTable],
) -> tuple[DamTable, ...]:
    """The tables and starts that HEC-HMS will find, from the basin through .pdata to DSS."""
    project = HmsProjectFiles(path, {file.name: files.stage(file) for file in files.staged})
    model = project.basin(basin)
    blocks = {block.name.casefold(): block for block in model.reservoirs}
    found = []
    for name, table in zip(reservoirs, tables, strict=True):
        reservoir = read_reservoir(project, blocks[name.casefold()], model.units)
        rating, pool = (reservoir.tables[kind] for kind in TABLE_KINDS)
        start = reservoir.start.value
        found.append(
            replace(table, stage=pool.x, storage=rating.x, discharge=rating.y, start_stage=start)
        )
    return tuple(found)


def start_note(name: str, table: DamTable, units: UnitSystem) -> str:
    start = f'"{name}" starts at {units.show(table.start_stage, "length")}'
    if table.start_stage <= table.stage[0]:
        return f"{start}, empty."
    storage, flow = (
        float(np.interp(table.start_stage, table.stage, column))
        for column in (table.storage, table.discharge)
    )
    return (
        f"{start}, partly full: it holds {units.show(storage, 'volume')} and passes "
        f"{units.show(flow, 'flow')}."
    )
