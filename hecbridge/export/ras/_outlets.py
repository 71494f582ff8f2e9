"""Writes a dam's outlet: a structure of our own, or the rating of one that is there."""

from dataclasses import replace

import numpy as np

from hecbridge._errors import listed
from hecbridge._notices import warn
from hecbridge._series import Floats
from hecbridge._units import UnitSystem
from hecbridge.export.ras._review import ProjectConflicts
from hecbridge.files._text import Edit
from hecbridge.formats.ras._geometry import Geometry, ReachSite
from hecbridge.formats.ras._structures import (
    LevelWeir,
    StructureBlock,
    inline_structure_lines,
    structures,
)
from hecbridge.hydraulics._dam import Dam
from hecbridge.hydraulics.outlets._weir import WEIR_COEFFICIENT
from hecbridge.models._request import DamTable
from hecbridge.models.ras._outlet import OutletSite, flow_over_weir, outlet_rating, with_rating

_NEAR = 10  # dam heights, within which a cross section stands for the pool at the face


def warn_of_earlier_places(table: DamTable, geometry: Geometry, place: str) -> None:
    made = (each.name for each in structures(geometry) if each.was_made_for(table.name))
    if earlier := [name for name in made if name != place]:
        warn(
            f"{geometry.file.path.name}: an earlier export put a dam called {table.name} at "
            f"{listed(earlier)}, and it stays. If the dam has moved, delete that in HEC-RAS."
        )


def outlet_edit(review: ProjectConflicts, table: DamTable, dam: Dam, outlet: OutletSite) -> Edit:
    structure, site, branch = outlet.structure, outlet.site, review.draft.study
    if branch.tailwater is None and dam.name == branch.dams[-1].name:
        warn(
            f"{table.name}: the study has a free outfall, and an outlet rating never feels the "
            f"water below {outlet.name}. If that water stands on the dam, add a [tailwater]."
        )
    _warn_of_old_version(outlet)
    rows = outlet_rating(outlet, table, dam, review.units)
    if structure is None:
        assert site is not None
        at = _insertion_line(site)
        return Edit(at, at, [*_in_gap(review, table, dam, site, rows), ""])
    if site and outlet.is_whole:
        site = replace(site, location=structure.location or site.location)
        lines = _in_gap(review, table, dam, site, rows)
        return Edit(structure.block.start, structure.block.end_of_text(), lines)
    return _into_existing(review, table, structure, rows)


def _warn_of_old_version(outlet: OutletSite) -> None:
    place = outlet.site.above if outlet.site else outlet.structure
    assert place is not None
    file = place.block.file
    if (version := file.whole.value("Program Version")).startswith(("1", "2", "3", "4")):
        warn(
            f"{file.path.name} was saved by HEC-RAS {version}, and we know outlet ratings only in "
            "files of 5.0 and later. An older HEC-RAS may pass nothing through the dam: run the "
            "model in 5.0 or later.",
            grave=True,
        )


def _insertion_line(site: ReachSite) -> int:
    between = site.reach.between(site.above, site.below)
    station = site.location.chainage or 0.0
    later = (node for node in between if (node.location.chainage or 0.0) < station)
    return next(later, site.below).block.start


def _in_gap(
    review: ProjectConflicts, table: DamTable, dam: Dam, site: ReachSite, rows: Floats
) -> list[str]:
    scale = review.units.factor("length")
    gap = site.above.lengths()[1]
    # The weir must lie inside the gap, clear of both sections.
    width = min((dam.rockfill.length if dam.rockfill else dam.height) / scale, gap / 2)
    distance = float(np.clip(site.share * gap - width / 2, gap / 100, 0.99 * gap - width))
    if distance * scale > _NEAR * dam.height:
        warn(
            f"{table.name}: HEC-RAS takes the pool's level at {site.above.location}, "
            f"{review.show(distance * scale, 'length')} above the dam. Add a section at its face."
        )
    offsets = np.concatenate([site.above.points()[:, 0], site.below.points()[:, 0]])
    return own_structure(table, review.units, site.location.station, offsets, distance, width, rows)


def own_structure(
    table: DamTable,
    units: UnitSystem,
    station: str,
    offsets: Floats,
    distance: float,
    width: float,
    rows: Floats,
) -> list[str]:
    """The lines of a structure that is all rating. Its weir spans the sections' `offsets`."""
    coefficient = round(WEIR_COEFFICIENT / units.factor("length") ** 0.5, 3)
    weir = LevelWeir(offsets.min(), offsets.max(), rows[-1, 0], distance, width, coefficient)
    description = [
        f"The true crest is at {units.show(table.crest, 'length')}. The outlet rating includes "
        "overtopping, so the weir is set at the top of the rating.",
        f"Tailwater built in: {table.tailwater}.",
    ]
    return inline_structure_lines(table.name, station, description, weir, rows)


def _into_existing(
    review: ProjectConflicts, table: DamTable, structure: StructureBlock, rows: Floats
) -> Edit:
    if others := structure.other_outlets():
        warn(
            f"{structure.name} also has {', '.join(others)}. HEC-RAS adds their flow to the "
            "dam's, and peak_error leaves it out. Remove them unless they are meant to stay."
        )
    if not structure.rating_layout_is_known:
        kind = "this form of inline structure" if structure.location else "a connection"
        review.inferred(f"the outlet rating of {kind}")
    if rows[-1, 0] > (highest := structure.highest_headwater()):
        unit = review.units.length
        warn(
            f"{table.name}: the rating reaches {rows[-1, 0]:.7g} {unit}, and HEC-RAS tabulates "
            f"{structure.name} only up to {highest:.7g} {unit} (Conn HTab HWMax). Raise the "
            "headwater maximum in the connection's HTab parameters."
        )
    return structure.with_rating(rows)


def read_back(
    review: ProjectConflicts, table: DamTable, staged: Geometry, outlet: OutletSite
) -> DamTable:
    """The table with what HEC-RAS will pass: the rating as written, and the flow over the weir."""
    (structure,) = (each for each in structures(staged) if each.name == outlet.name)
    rated = with_rating(table, structure.rating(), review.units)
    over_weir = flow_over_weir(structure, table, review.units)
    if over_weir[-1] > 1e-9 * table.discharge[-1]:
        overtopping = "less what its weir passes (the CSV has the total)"
    else:
        overtopping = "overtopping included, as its weir lies above the table"
    review.placed(table, f"its discharge is the outlet rating of {outlet.name}, {overtopping}")
    return replace(rated, discharge=rated.discharge + over_weir)
