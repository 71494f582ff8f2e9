"""Turns an HEC-HMS reservoir into the dam of a new study, for `init --from`."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from hecbridge._errors import InputError, listed
from hecbridge._notices import Grave
from hecbridge._series import Floats
from hecbridge._units import UnitSystem
from hecbridge.formats.hms._parameters import PairedData
from hecbridge.formats.hms._project import BasinFile, HmsProjectFiles, open_project
from hecbridge.formats.hms._reservoir import (
    PULS,
    HmsCulvert,
    HmsOrifice,
    HmsOutlets,
    HmsWeir,
    method_entries,
    read_reservoir,
)
from hecbridge.formats.hms._textfile import HmsBlock, same_name
from hecbridge.hydraulics._dam import Curve, Outlet
from hecbridge.hydraulics.outlets._orifice import Orifice
from hecbridge.hydraulics.outlets._pipe import CHARTS, Pipe, pipe_flow
from hecbridge.hydraulics.outlets._rating import Rating
from hecbridge.hydraulics.outlets._weir import Spillway
from hecbridge.init._imported import ImportedDam, from_empty, is_allowed, numbered, shortened
from hecbridge.models.hms._reservoir import LevelPool, pool_table, storage_curve, structure_rating
from hecbridge.models.hms._solve import pool_floods
from hecbridge.models.hms._with_dams import pool_starts

# --- The reservoir


_HAIR = 1e-4  # m; a table's rows are single precision, and a structure's levels are not


def import_dam(path: Path, element: str | None = None) -> ImportedDam:
    """Return a reservoir as a dam: the only one, or `element`, which may be "Basin/Reservoir"."""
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
    if left_out := [*reservoir.outlets.unknown, *reservoir.outlets.unrated]:
        effect = "It will not give the model's result unless you add the like."
        notes.append(Grave(f"The study leaves out {'; '.join(left_out)}. {effect}"))
    start = _initial_stage(project, basin, block, notes)
    if start is not None and not invert - _HAIR <= start <= rows[-1]:
        notes.append("Its initial elevation lies outside its tables, and is moved to their end.")
    if start is not None:
        is_steady = reservoir.start.kind == "inflow" and start <= invert  # as a study is by itself
        start = None if is_steady else min(max(start, invert), float(rows[-1]))
    dam = block.name, basin.units, invert, found.height, pool, outlets
    return ImportedDam(*dam, start, tuple(dict.fromkeys(notes)), spare_outlets=found.spare)


def _choose(project: HmsProjectFiles, element: str | None) -> tuple[BasinFile, HmsBlock, list[str]]:
    """Return the reservoir to import, its basin, and a note if it differs in other basins."""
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
    """Return the highest stage [m] at which a run starts the pool, or None if it is not known.

    The highest start leaves the least room for a flood.
    """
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


# --- Its structures as outlets


Floods = Callable[[], list[tuple[LevelPool, Floats]]]  # the pool and its inflow in each run

_SAME_PEAK = 0.01  # of the outflow and of the depth


class Structures:
    """The structures of an HEC-HMS reservoir as a study's outlets, which pass the same flow.

    A structure that a study cannot hold as it is, such as a weir below the pool's floor, becomes a
    rating. `rows` are the stages [m] of the pool's table. What a user must know goes into `notes`.
    """

    def __init__(
        self, given: HmsOutlets, rows: Floats, units: UnitSystem, floods: Floods, notes: list[str]
    ) -> None:
        self._given, self._rows, self._units, self._notes = given, rows, units, notes
        self._invert = float(rows[0])
        self._outlets: list[Outlet] = []
        self._spare: list[Outlet] = []
        self.height = self._height()
        for weir in given.weirs:
            self._add_weir(weir)
        for orifice in given.orifices:
            self._add_orifice(orifice)
        self._add_culverts(floods)
        for table in given.ratings:
            self._add_rating("rated spillway", Curve(table.x, table.y))
        named = numbered([*self._outlets, *self._spare])
        self.outlets, self.spare = named[: len(self._outlets)], named[len(self._outlets) :]

    def _height(self) -> float:
        """Return the height [m] to the dam top, or else the tables' top, or a higher structure."""
        given = self._given
        tops = [weir.crest for weir in given.weirs if weir.is_dam_top and weir.crest > self._invert]
        levels = [
            *(weir.crest for weir in given.weirs),
            *(one.centerline + _diameter(one) / 2 for one in given.orifices),
            *(one.inlet_invert + one.rise for one in given.culverts),
        ]
        crest = max([*(tops or self._rows[-1:]), *levels])
        if not tops:
            self._notes.append(
                "It has no dam top, so the height reaches the top of its tables: enter the dam's."
            )
        elif crest > min(tops):
            self._notes.append(
                Grave(
                    "The height reaches its highest structure, but the dam top is at "
                    f"{self._units.show(min(tops), 'length')}: the true freeboard is less."
                )
            )
        return float(crest) - self._invert

    def _depth(self, level: float) -> float:
        """Return the height [m] of an elevation above the invert, or 0 if it is within rounding."""
        return 0.0 if abs(level - self._invert) < _HAIR else level - self._invert

    def _add_weir(self, weir: HmsWeir) -> None:
        name = "dam top" if weir.is_dam_top else "spillway"
        spillway = Spillway(self._depth(weir.crest), weir.length, weir.coefficient, name=name)
        self._add(spillway, HmsOutlets(weirs=[weir]))

    def _add_orifice(self, one: HmsOrifice) -> None:
        diameter = _diameter(one)
        size = diameter, diameter, self._depth(one.centerline) - diameter / 2
        orifice = Orifice(*size, one.coefficient, one.barrels, True, True, name="orifice")
        self._add(orifice, HmsOutlets(orifices=[one]))

    def _add_culverts(self, floods: Floods) -> None:
        """Add the culverts as pipes, or as ratings if pipes would change the runs' peaks.

        A study's pipe follows HDS-5's full barrel, and a culvert of HEC-HMS the backwater in it.
        They agree once the inlet is well under water, so the model's own floods decide.
        """
        pipes = {one: self._pipe(one) for one in self._given.culverts}
        fitting = {one: pipe for one, pipe in pipes.items() if is_allowed(pipe)}
        miss = _miss(floods(), fitting, self._rows) if fitting else None
        stand_in = miss is None or miss <= _SAME_PEAK
        for one in self._given.culverts:
            pipe, alone = pipes[one], HmsOutlets(culverts=[one])
            if stand_in or one not in fitting:
                self._add(pipe, alone)
            else:
                self._spare.append(pipe)
                theirs = shortened(structure_rating(alone, self._rows), self._units)
                self._add_rating("rated culvert", theirs, "pipe")
        if fitting:
            self._notes.append(_culvert_note(miss, stand_in))

    def _pipe(self, one: HmsCulvert) -> Pipe:
        barrel = one.span, one.rise, one.length, one.slope, one.manning_n, CHARTS[one.chart]
        sill = self._depth(one.inlet_invert)
        return Pipe(*barrel, one.entrance_loss, sill, one.barrels, name="culvert")

    def _add(self, outlet: Outlet, alone: HmsOutlets) -> None:
        """Add an outlet, or else the rating of the structure `alone` if a study cannot hold it."""
        if is_allowed(outlet):
            self._outlets.append(outlet)
        elif (theirs := structure_rating(alone, self._rows)).values.any():
            self._add_rating(f"rated {outlet.name}", shortened(theirs, self._units))
            self._notes.append(
                f"A study's own {outlet.name} cannot have the level or the sizes of this one, "
                "which is therefore a rating."
            )

    def _add_rating(self, name: str, curve: Curve, drowned: str = "weir") -> None:
        rating = Rating(from_empty(curve, self._invert, self._notes), drowned, name=name)
        self._outlets.append(rating)


def _diameter(orifice: HmsOrifice) -> float:
    return math.sqrt(4 / math.pi * max(orifice.area, 0.0))


def _miss(
    floods: list[tuple[LevelPool, Floats]], pipes: Mapping[HmsCulvert, Pipe], rows: Floats
) -> float | None:
    """Return the largest share by which pipes change a peak's outflow or depth, if any is known."""
    depths, tables, misses = np.ptp(rows) * np.linspace(0, 1, 400) ** 2, {}, []
    for culvert, pipe in pipes.items():
        row = pipe.row()
        flow = [pipe_flow(row, pipe.sill + one, -np.inf, False)[0] for one in depths.tolist()]
        tables[culvert] = PairedData(culvert.inlet_invert + depths, np.array(flow))
    for pool, inflow in floods:
        if pool.reservoir.outlets.unknown or not inflow.any():
            continue
        given = pool.reservoir.outlets
        piped = replace(
            given,
            culverts=[one for one in given.culverts if one not in pipes],
            ratings=[*given.ratings, *(tables[one] for one in given.culverts if one in pipes)],
        )
        other = replace(pool, reservoir=replace(pool.reservoir, outlets=piped))
        theirs, ours = (_peaks(one, inflow, rows[0]) for one in (pool, other))
        misses += [abs(a / b - 1) for a, b in zip(ours, theirs, strict=True) if b > 0]
    return max(misses, default=None)


def _peaks(pool: LevelPool, inflow: Floats, invert: float) -> tuple[float, float]:
    """Return the peak outflow [m3/s] and the greatest depth [m] of a flood through a pool."""
    start = pool.table.start_range(pool.reservoir.start, inflow[0], pool.place)[1]
    routed = next(pool.routings(inflow, start))
    assert routed.stage is not None
    return float(routed.outflow.max()), float(routed.stage.max() - invert)


def _culvert_note(miss: float | None, stand_in: bool) -> str:
    contrast = "Until its inlet is well under water, a pipe passes more than a culvert of HEC-HMS"
    if miss is None:
        return f"{contrast}, by up to half. No run shows what that does to the peaks."
    effect = f"{contrast}. That changes the peak outflow or depth of the runs by up to {miss:.1%}"
    if stand_in:
        return f"{effect}."
    return (
        f"{effect}, so the culvert is a rating, and its [[dam.pipe]] a comment. To edit or size "
        "the culvert, put the pipe in the rating's place."
    )
