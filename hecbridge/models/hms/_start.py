"""Where a reservoir really starts in a run, and whether the dam that replaces it starts there."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from hecbridge._errors import InputError
from hecbridge._notices import collecting, warn
from hecbridge._units import UnitSystem
from hecbridge.formats.hms._project import BasinFile, HmsProjectFiles
from hecbridge.formats.hms._reservoir import HmsReservoir, read_reservoir
from hecbridge.formats.hms._results import STORAGE
from hecbridge.formats.hms._textfile import HmsBlock, MissingError, named
from hecbridge.models._dam_table import DamTable
from hecbridge.models.hms._network import BasinNetwork
from hecbridge.models.hms._pool import pool_table, storage_curve
from hecbridge.models.hms._pool_floods import inflow_of, runs_on
from hecbridge.models.hms._run import BasinRun
from hecbridge.models.hms._target import HmsTarget

_SAME_START = 1e-3  # of the dam's height
_MUCH_ROOM = 0.01  # of what the pool holds at the crest


@dataclass(frozen=True)
class PoolStart:
    """A pool's first state, in SI. One that has no table of elevations has no stage."""

    storage: float
    stage: float | None
    doubt: str = ""  # why it may start higher than this


def pool_starts(project: HmsProjectFiles, basin: BasinFile, block: HmsBlock) -> list[PoolStart]:
    """Return a reservoir's starts in the runs of its basin, the fullest first.

    With no run, nothing flows in. InputError says why nothing can be known of its start.
    """
    reservoir = read_reservoir(project, block, basin.units)
    if not reservoir.tables:
        raise MissingError("It has no table.")
    starts, doubts = set(), []
    with collecting():  # what is amiss elsewhere in the basin is not about this pool
        for entry in runs_on(project, basin):
            try:
                starts.add(_start(reservoir, block, BasinRun(project, entry, BasinNetwork(basin))))
            except InputError as error:
                doubts.append(f'Run "{entry.name}": {error}')
    if not starts:
        doubt = doubts[0] if doubts and reservoir.start.kind == "inflow" else ""
        at_rest = _start(reservoir, block, None)
        return [replace(at_rest, doubt=at_rest.doubt or doubt)]
    return sorted(starts, key=lambda one: (-one.storage, one.doubt))


def highest_start(target: HmsTarget, number: int) -> float | None:
    """Return the highest stage at which the reservoir that a dam replaces is known to start."""
    stages = []
    for basin in target.basins:
        if block := named(basin.reservoirs, target.sites[number].reservoir):
            with suppress(InputError):  # `warn_of_start` tells of it
                stages.append(pool_starts(target.project, basin, block)[0].stage)
    return max((stage for stage in stages if stage is not None), default=None)


def _start(reservoir: HmsReservoir, block: HmsBlock, run: BasinRun | None) -> PoolStart:
    start, pool, doubt = reservoir.start, storage_curve(reservoir), ""
    stored = _stored_storage(run, block.name) if run else None
    unknown = "; ".join(reservoir.outlets.unknown) if start.kind in ("inflow", "outflow") else ""
    if run and run.starts_from_a_saved_state:
        unknown = f'the saved state of run "{run.name}"'
    if unknown and stored is not None:
        storage = stored
    else:
        doubt = unknown and f"Its start depends on {unknown}, and no run has stored it."
        if start.kind == "stage" and pool:
            held = float(np.interp(start.value, pool.stage, pool.values))
            return PoolStart(held, start.value, doubt)
        table = pool_table(reservoir, primary_rows=True)
        if start.kind != "storage" and not table.outflow.any():
            raise MissingError(doubt or "It has no outlet.")
        inflow = inflow_of(run, block.name)[0] if run and start.kind == "inflow" else 0.0
        low, high = table.start_range(start, inflow, block.place)
        # With no flow, HEC-HMS fills the pool up to its lowest outlet.
        storage = high if stored is None else min(max(stored, low), high)
    if pool is None:
        return PoolStart(storage, None, doubt)
    # Where a table's first rows hold nothing, an empty pool stands at the first.
    stage = (
        pool.stage[0] if storage <= pool.values[0] else np.interp(storage, pool.values, pool.stage)
    )
    return PoolStart(storage, float(stage), doubt)


def _stored_storage(run: BasinRun, name: str) -> float | None:
    try:
        return float(run.stored.series(name, STORAGE, "volume").si[0])
    except InputError:
        return None


def warn_of_start(
    project: HmsProjectFiles, basin: BasinFile, block: HmsBlock, table: DamTable
) -> None:
    """Warn where the dam that takes a reservoir's place does not start as that did.

    A much lower start is grave: the room that it gains cuts the peak, and the dam gets the credit.
    """
    place, units = f'Reservoir "{block.name}"', basin.units
    try:
        if not read_reservoir(project, block, units).tables:
            return
        starts = pool_starts(project, basin, block)
    except InputError as error:
        warn(
            f"{place} now starts at {units.show(table.start_stage, 'length')}, as the study does. "
            f"Where it started before is not known. {error}"
        )
        return
    for old in (starts[0], starts[-1]):
        if _warn_of_change(place, old, table, units):
            return
    if starts[0].doubt:
        warn(f"{place} may have started higher than the study does. {starts[0].doubt}")


def _warn_of_change(place: str, old: PoolStart, table: DamTable, units: UnitSystem) -> bool:
    """Return whether there was any change to warn of."""
    level = old.stage
    if level is None:
        level = float(np.interp(old.storage, table.storage, table.stage))
    held, storage, full = np.interp(
        [level, table.start_stage, table.crest], table.stage, table.storage
    ).tolist()
    is_same = abs(level - table.start_stage) <= _SAME_START * (table.crest - table.invert)
    if is_same or max(old.storage, storage) <= 0:
        return False
    before, now = units.show(level, "length"), units.show(table.start_stage, "length")
    fix = f'To keep it, give the dam initial_stage = "{before}".'
    if old.stage is None:
        before, now = units.show(old.storage, "volume"), units.show(storage, "volume")
    if not table.invert <= level <= table.stage[-1]:
        fix = "Check the dam's invert and its initial_stage."
    gain = held - storage
    effect = f" The pool gains {units.show(gain, 'volume')} of room, which lowers the peaks."
    warn(
        f"{place}: it started at {before}, and now starts as the study does, at {now}."
        f"{effect if gain > 0 else ''} {fix}",
        grave=gain > _MUCH_ROOM * full,
    )
    return True
