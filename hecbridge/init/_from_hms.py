"""An HEC-HMS reservoir as the dam of a new study."""

from functools import partial
from pathlib import Path

from hecbridge._errors import InputError, listed
from hecbridge._notices import Grave
from hecbridge.formats.hms._project import BasinFile, HmsProjectFiles, open_project
from hecbridge.formats.hms._reservoir import PULS, HmsOutlets, method_entries, read_reservoir
from hecbridge.formats.hms._textfile import HmsBlock, same_name
from hecbridge.hydraulics._dam import Curve, Outlet
from hecbridge.hydraulics.outlets._rating import Rating
from hecbridge.init._hms_outlets import Structures
from hecbridge.init._imported import ImportedDam
from hecbridge.init._ratings import from_empty
from hecbridge.models.hms._reservoir import pool_table, storage_curve
from hecbridge.models.hms._solve import pool_floods
from hecbridge.models.hms._with_dams import pool_starts


def import_dam(path: Path, element: str | None = None) -> ImportedDam:
    """The reservoir of this name, or the only one. "Basin/Reservoir" also chooses the basin."""
    project = open_project(path)
    basin, block, notes = _choose(project, element)
    reservoir = read_reservoir(project, block, basin.units)
    pool = storage_curve(reservoir)
    if pool is None:
        raise InputError(
            f"{block.place}: it has no table of elevations, and a study needs one. In HEC-HMS, "
            "give it an elevation-storage or elevation-area curve."
        )
    table = pool_table(reservoir)
    assert table.stage is not None
    rows = table.stage if reservoir.route == PULS else pool.stage
    invert, floods = float(rows[0]), partial(pool_floods, project, basin, block.name)
    found = Structures(reservoir.outlets, rows, basin.units, floods, notes)
    outlets: tuple[Outlet, ...] = found.outlets
    if reservoir.route == PULS and table.outflow.any():
        outlets = (Rating(from_empty(Curve(rows, table.outflow), invert, notes)),)
    notes += _left_out(reservoir.outlets)
    start = _initial_stage(project, basin, block, notes)
    if start is not None and not invert - 1e-4 <= start <= rows[-1]:
        notes.append("Its initial elevation lies outside its tables, and is moved to their end.")
    if start is not None:
        is_steady = reservoir.start.kind == "inflow" and start <= invert  # as a study is by itself
        start = None if is_steady else min(max(start, invert), float(rows[-1]))
    dam = block.name, basin.units, invert, found.height, pool, outlets
    return ImportedDam(*dam, start, tuple(dict.fromkeys(notes)), spare_outlets=found.spare)


def _left_out(outlets: HmsOutlets) -> list[str]:
    if not (parts := [*outlets.unknown, *outlets.unrated]):
        return []
    return [
        Grave(
            f"The study leaves out {'; '.join(parts)}. It will not give the model's result unless "
            "you add the like."
        )
    ]


def _choose(project: HmsProjectFiles, element: str | None) -> tuple[BasinFile, HmsBlock, list[str]]:
    found = [(basin, block) for basin in project.basins() for block in basin.reservoirs]
    names = dict.fromkeys(block.name for _, block in found)
    if not names:
        raise InputError(f"{project.path}: its basins have no reservoir. Start from `init` alone.")
    wanted = element or (next(iter(names)) if len(names) == 1 else "")
    matches = [
        (basin, block)
        for basin, block in found
        if same_name(wanted, block.name) or same_name(wanted, f"{basin.name}/{block.name}")
    ]
    if not matches:
        cause = f'there is no reservoir "{element}"' if element else "it has several reservoirs"
        raise InputError(f"{project.path}: {cause}. Choose one with --element: {listed(names)}.")
    basin, block = matches[0]
    method = method_entries(block)
    others = [other.name for other, twin in matches if method_entries(twin) != method]
    note = (
        f'This is the reservoir in the basin "{basin.name}". It differs in {listed(others)}: '
        f'for one of those, give --element "BASIN/{block.name}".'
    )
    return basin, block, [note] if others else []


def _initial_stage(
    project: HmsProjectFiles, basin: BasinFile, block: HmsBlock, notes: list[str]
) -> float | None:
    """Return the highest at which a run starts it, since that leaves the least room for a flood."""
    try:
        fullest, *others = pool_starts(project, basin, block)
    except InputError as error:
        notes.append(Grave(f"Where its pool starts is not known. {error} Enter initial_stage."))
        return None
    assert fullest.stage is not None
    if fullest.doubt:
        notes.append(Grave(f"Check initial_stage: the pool may start higher. {fullest.doubt}"))
    levels = [basin.units.show(one.stage or 0.0, "length") for one in (*others[-1:], fullest)]
    if len(set(levels)) > 1:
        notes.append(f"Its runs start from {' to '.join(levels)}, and the study at the highest.")
    return fullest.stage
