"""Carries the steady profiles of a HEC-RAS plan into HEC-HMS reaches, as Modified Puls tables.

The staged project is read back, and its runs' floods are tried on the new tables.
"""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress

import numpy as np

from hecbridge._errors import InputError, did_you_mean, listed
from hecbridge._notices import warn
from hecbridge._series import Floats
from hecbridge._units import Dimension, UnitSystem, si_factor
from hecbridge.export.hms._edit import ProjectEdit
from hecbridge.export.hms._records import staged_project
from hecbridge.files._text import Edit
from hecbridge.files._transaction import Transaction
from hecbridge.formats.hms._compose import routing_of, with_puls_reach
from hecbridge.formats.hms._parameters import STORAGE_OUTFLOW, UNIT_LABELS
from hecbridge.formats.hms._project import BasinFile, HmsProjectFiles, version_of
from hecbridge.formats.hms._reservoir import read_reservoir
from hecbridge.formats.hms._textfile import same_name
from hecbridge.formats.ras._project import volume_unit
from hecbridge.formats.tables._links import Link
from hecbridge.models.hms._run import runs_on
from hecbridge.models.ras._reach_storage import (
    RiverStretch,
    junction_note,
    reach_names,
    stretch_at,
)
from hecbridge.models.ras._river import River
from hecbridge.transfer._reach_floods import PulsReach, require_room, routed_peaks, warn_of_routing
from hecbridge.transfer._result import (
    Carried,
    RoutedPeak,
    TransferredTable,
    TransferRequest,
)
from hecbridge.transfer._storage_tables import ProfileSource, StretchTable


def carry_profiles(request: TransferRequest, files: Transaction) -> Carried:
    """Stage a table for each linked reach, and return them once they have been read back."""
    project = HmsProjectFiles(request.target)
    basins = [project.basin(request.basin)] if request.basin else project.basins()
    source = ProfileSource(request)
    stretches = _stretches(request, basins, source.river)
    basins = [basin for basin in basins if any(map(basin.element, stretches))]
    units, steps, reaches = basins[0].units, _time_steps(project, basins), []
    notes = [*source.notes(), _conversion_note(source.river.units, units)]
    for element, stretch in stretches.items():
        own = {run: step for run, (basin, step) in steps.items() if basin.element(element)}
        step = max(own.values(), default=None)
        reaches.append(PulsReach(element, source.table(element, stretch), step))
        notes += [junction_note(source.river, stretch), _step_note(own)]
    editor = ProjectEdit(files, project, basins, "the numbers that this transfer gives")
    for element in stretches:
        _warn_of_old_reaches(basins, element)
    _put_reaches(editor, reaches)
    edited = staged_project(files, project.path)
    written = [edited.basin(basin.name) for basin in basins]
    error = max(_read_back_error(edited, basin, reach) for basin in written for reach in reaches)
    peaks = routed_peaks(project, edited, basins, list(stretches))
    for reach in reaches:
        require_room(request, source, reach, peaks[reach.element])
        warn_of_routing(reach, peaks[reach.element], units)
    return Carried(
        {"flow": units.flow, "volume": volume_unit(units)},
        tables=[_row(reach, peaks[reach.element], units) for reach in reaches],
        notes=[*filter(None, notes), editor.closing_note(_OLD_RESULTS)],
        error=error,
        methods=["reach-storage", "subreaches", *["standard-step"] * source.is_ours],
    )


def _conversion_note(theirs: UnitSystem, ours: UnitSystem) -> str:
    if theirs == ours:
        return ""
    return (
        f"The tables are converted from {volume_unit(theirs)} and {theirs.flow} to "
        f"{volume_unit(ours)} and {ours.flow}."
    )


def _time_steps(
    project: HmsProjectFiles, basins: Sequence[BasinFile]
) -> dict[str, tuple[BasinFile, float]]:
    """Return the basin and the time step [s] of each run that uses one of these basins."""
    steps = {}
    for block, basin in runs_on(project, basins):
        with suppress(InputError):  # which is told when the run's flood is tried
            steps[block.name] = basin, project.window(block.require("Control").value).step
    return steps


def _step_note(steps: Mapping[str, float]) -> str:
    """Return the sentence that says which of these runs' time steps [s] gives the subreaches."""
    if not steps:
        return ""
    longest = max(steps.values())
    return (
        f"Subreaches are a table's mean slope over {longest / 60:g} min, the longest time step of "
        f"the basin's runs, which is that of {listed(x for x in steps if steps[x] == longest)}."
    )


# --- Which stretch is which reach


def _stretches(
    request: TransferRequest, basins: Sequence[BasinFile], river: River
) -> dict[str, RiverStretch]:
    """Return the stretch of each linked reach, by the name that the basin gives it."""
    reaches = list(dict.fromkeys(x.name for basin in basins for x in basin.file.of_kind("reach")))
    if not request.links:
        raise InputError(
            f"{request.target}: say which reach takes which stretch of river, with --link "
            f"REACH=River/Reach/Upper:Lower or --map FILE. The basin has {listed(reaches)}. The "
            f"river has {listed(reach_names(river))}."
        )
    found: dict[str, RiverStretch] = {}
    for link in request.links:
        element = _reach_named(link, basins, reaches)
        if link.factor not in (None, 1):
            raise InputError(f'{link.origin}: a table takes no factor. Remove that of "{element}".')
        if element in found:
            raise InputError(
                f'{link.origin}: "{element}" is linked twice, and a reach has one table. Give it '
                "one stretch, or part it in HEC-HMS."
            )
        found[element] = stretch_at(river, link.place, link.origin)
    owners: dict[int, str] = {}  # the first reach to take each cell
    for element, stretch in found.items():
        for owner in dict.fromkeys(owners.setdefault(at, element) for at in stretch.bounds[:-1]):
            if owner != element:
                pair = listed([owner, element])
                warn(f"The stretches of {pair} overlap, so storage counts twice.", grave=True)
    return found


def _reach_named(link: Link, basins: Sequence[BasinFile], reaches: Sequence[str]) -> str:
    """Return the basins' own spelling of a link's element, and refuse one that is no reach."""
    blocks = [block for basin in basins if (block := basin.element(link.element))]
    other = next((block for block in blocks if block.kind != "reach"), None)
    if blocks and not other:
        return blocks[0].name
    choices = did_you_mean(link.element, reaches) if reaches else "Add a reach in HEC-HMS."
    if other:
        raise InputError(f"{other.place}: only a reach takes a table from profiles. {choices}")
    where = listed(basin.name for basin in basins)
    raise InputError(f'{link.origin}: there is no reach "{link.element}" in {where}. {choices}')


# --- The edit, and its proof


_OLD_RESULTS = "Any stored results describe the old routing until their runs are computed again."
_DIGITS = 7  # HEC-RAS stores no more
_MOST_ERROR = 1e-6


def _columns(table: StretchTable, units: UnitSystem) -> dict[Dimension, tuple[float, ...]]:
    """Return a table's columns as they are written: in the units of HEC-HMS, and rounded."""

    def written(si: Floats, dimension: Dimension) -> tuple[float, ...]:
        factor = si_factor(UNIT_LABELS[units.name][dimension], dimension, "")
        return tuple(float(f"{value:.{_DIGITS}g}") for value in si / factor)

    return {"volume": written(table.storage, "volume"), "flow": written(table.outflow, "flow")}


def _put_reaches(editor: ProjectEdit, reaches: Sequence[PulsReach]) -> None:
    """Stage the reaches' tables, and make each reach use its own in every basin that has it."""
    tables = {editor.table_names(reach.element)[0]: reach for reach in reaches}
    units = editor.composer.units
    changed = editor.put_tables(
        [(name, STORAGE_OUTFLOW, _columns(reach.table, units)) for name, reach in tables.items()]
    )

    def edits_of(basin: BasinFile) -> list[Edit]:
        edits, version = [], version_of(basin.header)
        for name, reach in tables.items():
            if block := basin.element(reach.element):
                routing = with_puls_reach(block, name, reach.subreaches, version)
                edits += editor.stamped(block, routing, name in changed)
        return edits

    editor.change(edits_of)
    editor.stage()


def _warn_of_old_reaches(basins: Sequence[BasinFile], element: str) -> None:
    """Warn if a reach differed between the basins, or has a loss that needs more than the table."""
    old = {basin.name: block for basin in basins if (block := basin.element(element))}
    if len({routing_of(block) for block in old.values()}) > 1:
        warn(
            f'Reach "{element}" was not alike in the basins {listed(old)}, and now has one table. '
            "To keep them apart, restore the backups and choose one with --basin."
        )
    if any(same_name(block.value("Channel Loss"), "Percolation") for block in old.values()):
        warn(
            f'Reach "{element}" loses water by percolation, for which HEC-HMS needs its depth too. '
            "See there that its elevation-discharge table suits the new routing."
        )


def _read_back_error(edited: HmsProjectFiles, basin: BasinFile, reach: PulsReach) -> float:
    """Return the largest share by which a table is off, found as HEC-HMS would find it."""
    if (block := basin.element(reach.element)) is None:
        return 0.0
    found = read_reservoir(edited, block, basin.units)
    table, error = found.tables[STORAGE_OUTFLOW], math.inf
    if found.subreaches == reach.subreaches and len(table.x) == len(reach.table.storage):
        meant = np.array([reach.table.storage, reach.table.outflow])
        error = float((np.abs([table.x, table.y] - meant) / meant.clip(min=1e-30)).max())
    if not error <= _MOST_ERROR:
        raise InputError(
            f"{block.place}: its table does not read back as it was written, so nothing is "
            "changed. Open the project in HEC-HMS, save it, and try again."
        )
    return error


def _row(reach: PulsReach, peaks: Sequence[RoutedPeak], units: UnitSystem) -> TransferredTable:
    table, columns = reach.table, _columns(reach.table, units)
    return TransferredTable(
        reach.element,
        columns["volume"],
        columns["flow"],
        reach.subreaches,
        table.stretch.name,
        tuple(table.profiles),
        table.travel_time,
        reach.step,
        tuple(peak._over(units.factor("flow")) for peak in peaks),
    )
