"""The edit that puts dams into a HEC-RAS flow file or geometry, made on the bytes in memory.

An export writes those bytes, and a preview reads them back and solves them. A dam becomes the
rating of a boundary, the outlet rating of a structure, or the table of a storage area.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hecbridge._errors import InputError
from hecbridge._notices import warn
from hecbridge._series import Floats
from hecbridge._units import UnitSystem
from hecbridge.files._text import Edit
from hecbridge.formats.ras._geometry import Geometry, ReachSite
from hecbridge.formats.ras._inputs import FlowFile
from hecbridge.formats.ras._steady import SteadyFlow
from hecbridge.formats.ras._structures import (
    LevelWeir,
    StructureBlock,
    inline_structure_lines,
    structures,
)
from hecbridge.formats.ras._textfile import next_above, rounded
from hecbridge.hydraulics._dam import Dam
from hecbridge.hydraulics._pool import DamCurves
from hecbridge.hydraulics.outlets._weir import WEIR_COEFFICIENT
from hecbridge.models._placing import DamTable
from hecbridge.models.ras._inline_structures import weir_of
from hecbridge.models.ras._pool import volume_factors
from hecbridge.models.ras._target import (
    BoundarySite,
    BoundaryTarget,
    OutletSite,
    RasTarget,
    ends_of,
    rating_at,
)


def edited_file(target: RasTarget, tables: Sequence[DamTable], dams: Sequence[Dam]) -> bytes:
    """Return the bytes of the flow file or the geometry with the dams in it. Nothing is written."""
    units = target.units
    edits: list[Edit] = []
    if isinstance(target, BoundaryTarget):
        for number, end in target.ends.items():
            edits += _boundary_edits(target.flow, end, boundary_rows(tables[number], units))
        return target.flow.file.edited(edits)
    for number, area in target.areas.items():
        edits += area.with_table(_volume_rows(tables[number], units))
    for number, outlet in target.outlets.items():
        edits.append(_outlet_edit(outlet, tables[number], dams[number], units))
    return target.geometry.file.edited(edits)


def written_rating(target: BoundaryTarget, dam: int, edited: FlowFile) -> Floats:
    """Return rows of (stage, flow) at a dam's boundary in the edited file, in its own units."""
    name = target.ends[dam].name
    (end,) = (each for each in ends_of(edited, target.geometries) if each.name == name)
    return rating_at(edited, end)


def written_structure(outlet: OutletSite, edited: Geometry) -> StructureBlock:
    """Return the inline structure or the connection that holds a dam in the edited geometry."""
    (structure,) = (each for each in structures(edited) if each.name == outlet.name)
    return structure


def _boundary_edits(flow: FlowFile, end: BoundarySite, rows: Floats) -> list[Edit]:
    if isinstance(flow, SteadyFlow):
        return flow.with_rating(end.location, rows)
    if end.boundary:
        return end.boundary.with_rating(rows)
    return [flow.with_new_rating(end.location, rows)]


def _outlet_edit(outlet: OutletSite, table: DamTable, dam: Dam, units: UnitSystem) -> Edit:
    """Return the edit that adds a structure, renews an earlier export's, or rates the user's."""
    structure, site, rows = outlet.structure, outlet.site, outlet_rating(outlet, table, dam, units)
    if structure is None:
        assert site is not None
        at = _insertion_line(site)
        return Edit(at, at, [*_structure_at(site, table, dam, rows, units), ""])
    if site and outlet.is_whole:
        site = replace(site, location=structure.location or site.location)
        lines = _structure_at(site, table, dam, rows, units)
        return Edit(structure.block.start, structure.block.end_of_text(), lines)
    return structure.with_rating(rows)


def _insertion_line(site: ReachSite) -> int:
    """Return the line before which a new structure keeps the nodes in order of station."""
    between = site.reach.between(site.above, site.below)
    station = site.location.chainage or 0.0
    later = (node for node in between if (node.location.chainage or 0.0) < station)
    return next(later, site.below).block.start


def weir_footprint(site: ReachSite, dam: Dam, units: UnitSystem) -> tuple[float, float]:
    """Return a new weir's distance from the section above and its width, in the project's units."""
    gap, base = site.above.lengths()[1], dam.rockfill.length if dam.rockfill else dam.height
    # The weir must lie inside the gap, clear of both sections.
    width = min(base / units.factor("length"), gap / 2)
    return float(np.clip(site.share * gap - width / 2, gap / 100, 0.99 * gap - width)), width


def _structure_at(
    site: ReachSite, table: DamTable, dam: Dam, rows: Floats, units: UnitSystem
) -> list[str]:
    """Return the lines of a new structure between the two cross sections of a site."""
    offsets = np.concatenate([site.above.points()[:, 0], site.below.points()[:, 0]])
    distance, width = weir_footprint(site, dam, units)
    return own_structure(table, units, site.location.station, offsets, distance, width, rows)


def own_structure(
    table: DamTable,
    units: UnitSystem,
    station: str,
    offsets: Floats,
    distance: float,
    width: float,
    rows: Floats,
) -> list[str]:
    """Return the lines of a structure that is all rating, with a weir across `offsets` on top."""
    coefficient = round(WEIR_COEFFICIENT / units.factor("length") ** 0.5, 3)
    weir = LevelWeir(offsets.min(), offsets.max(), rows[-1, 0], distance, width, coefficient)
    description = [
        f"The true crest is at {units.show(table.crest, 'length')}. The outlet rating includes "
        "overtopping, so the weir is set at the top of the rating.",
        f"Tailwater built in: {table.tailwater}.",
    ]
    return inline_structure_lines(table.name, station, description, weir, rows)


# --- A dam's table as HEC-RAS's fields hold it, and the way back to SI


_LONGEST_SEEN = 50  # rows of a rating


def outlet_rows(table: DamTable, flow: Floats, units: UnitSystem) -> Floats:
    """Return rows of (stage, flow) in which the flow may stay level, as a structure's may."""
    return _rating(table, _rounded_rows(table, flow, units.factors("length", "flow")))


def boundary_rows(table: DamTable, units: UnitSystem) -> Floats:
    """Return rows of (stage, flow) that both rise, since a boundary finds the stage by the flow.

    They start at the lowest outlet. The water below it stays in the cross sections.
    """
    rows = _rounded_rows(table, table.discharge, units.factors("length", "flow"))
    dry = np.count_nonzero(rows[:, 1] == 0)
    if dry == len(rows):
        raise InputError(
            f"{table.name}: no water passes at any stage of the table, so it is no rating. "
            "Lower an outlet or the tailwater."
        )
    return _rating(table, _rising(rows[max(dry - 1, 0) :], f"{table.name}: the flow"))


def _rating(table: DamTable, rows: Floats) -> Floats:
    """Return the rows, with a warning if no HEC-RAS file is known to hold so many."""
    if len(rows) > _LONGEST_SEEN:
        warn(
            f"{table.name}: the rating has {len(rows)} rows, and the longest that we have seen in "
            f"a HEC-RAS file has {_LONGEST_SEEN}. Open it in HEC-RAS and see that the last row is "
            f"there, or export with --max-points {_LONGEST_SEEN}."
        )
    return rows


def _volume_rows(table: DamTable, units: UnitSystem) -> Floats:
    """Return rows of (elevation, volume), from no volume at the first."""
    rows = _rounded_rows(table, table.storage - table.storage[0], volume_factors(units))
    return _rising(rows, f"{table.name}: the volume")


def with_rating(table: DamTable, rows: Floats, units: UnitSystem) -> DamTable:
    """Return the table with the discharge of these rows, which are in the project's units."""
    return replace(table, discharge=_at_stages(table, rows * units.factors("length", "flow")))


def with_volumes(table: DamTable, rows: Floats, units: UnitSystem) -> DamTable:
    """Return the table with the storage of these rows, which are in the project's units."""
    volumes = _at_stages(table, rows * volume_factors(units))
    return replace(table, storage=table.storage[0] + volumes)


def _at_stages(table: DamTable, rows: Floats) -> Floats:
    """Return the value of rows in SI at each of the table's stages."""
    stage, values = rows.T
    # Converting units and back may move a stage off its row in the last bit.
    nearest = stage[np.abs(stage - table.stage[:, None]).argmin(axis=1)]
    same = np.isclose(nearest, table.stage, rtol=1e-12, atol=1e-12)
    return np.asarray(np.interp(np.where(same, nearest, table.stage), stage, values))


def _rounded_rows(table: DamTable, values: Floats, factors: Floats | list[float]) -> Floats:
    """Return rows of (stage, value) in the project's units, rounded as its fields hold them."""
    try:
        rows = np.vectorize(rounded)(np.column_stack([table.stage, values]) / factors)
    except InputError as error:
        raise InputError(f"{table.name}: {error}") from None
    if (np.diff(rows[:, 0]) <= 0).any():
        raise InputError(
            f"{table.name}: at an elevation of {rows[0, 0]:g}, the 8 characters of a HEC-RAS "
            "number cannot tell the table's stages apart. Use a datum nearer to the dam."
        )
    return np.asarray(rows)


def _rising(rows: Floats, what: str) -> Floats:
    """Return the rows with each value that does not rise raised by one in its last digit."""
    rows, level = rows.copy(), []
    for row in range(1, len(rows)):
        if rows[row, 1] <= rows[row - 1, 1]:
            rows[row, 1] = next_above(rows[row - 1, 1])
            level.append(str(row + 1))
    if level:
        warn(
            f"{what} does not rise in rows {', '.join(level)} of the HEC-RAS table, so each is "
            "raised by one in its last digit."
        )
    return rows


# --- The rating of a structure, with overtopping counted once
#
# HEC-RAS adds the flow over a structure's weir to its outlet rating. A structure that we make has
# its weir at the top of the table, and the whole discharge in the rating. One that is there keeps
# its weir, and the rating holds what that weir does not pass.


_EXCESS = 0.01  # of the table's top discharge, that a structure may pass too much unremarked


def outlet_rating(outlet: OutletSite, table: DamTable, dam: Dam, units: UnitSystem) -> Floats:
    """Return the rows of (stage, flow) that are written at an outlet, in the project's units."""
    structure = outlet.structure
    if structure is None or outlet.is_whole:
        return outlet_rows(table, table.discharge, units)
    return outlet_rows(table, _beside_weir(table, dam, structure, units), units)


def _beside_weir(table: DamTable, dam: Dam, structure: StructureBlock, units: UnitSystem) -> Floats:
    """Return the discharge that the weir leaves, or the through-flow if it takes too much."""
    over_weir = weir_of(structure, units).overflow(table.stage)
    left = np.maximum.accumulate((table.discharge - over_weir).clip(min=0))
    if (left + over_weir - table.discharge).max() <= _EXCESS * table.discharge[-1]:
        return left
    spilled = DamCurves(dam, None).over_weirs(table.stage - dam.invert)
    through = table.discharge - table.overtopping - spilled
    flow = np.maximum.accumulate(np.maximum(through, left))
    total = flow + over_weir
    row = np.argmax(total - table.discharge)
    lowest = structure.crest()[:, 1].min() * units.factor("length")
    warn(
        f"The weir of {structure.name}, with its crest at {units.show(lowest, 'length')}, "
        f"passes more than overtops {table.name}. The rating holds the through-flow only, "
        f"yet at {units.show(table.stage[row], 'length')} HEC-RAS will pass "
        f"{units.show(total[row], 'flow')} against the study's "
        f"{units.show(table.discharge[row], 'flow')}. Give the weir the dam's crest and "
        f"width, or raise it to {units.show(table.stage[-1], 'length')}, and export again."
    )
    return flow
