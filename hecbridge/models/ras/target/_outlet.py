"""A dam's rating as the outlet of a structure, with overtopping counted once.

HEC-RAS adds the flow over a structure's weir to its outlet rating. A structure that we make has
its weir at the top of the table, and the whole discharge in the rating. One that is there keeps
its weir, and the rating holds what that weir does not pass.
"""

from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import numpy as np

from hecbridge._errors import InputError
from hecbridge._notices import warn
from hecbridge._series import Floats
from hecbridge._units import UnitSystem
from hecbridge.formats.ras._geometry import NodeType, ReachSite
from hecbridge.formats.ras._location import Location
from hecbridge.formats.ras._structures import StructureBlock
from hecbridge.formats.ras._textfile import WIDTH
from hecbridge.hydraulics._dam import Dam
from hecbridge.hydraulics._pool import DamCurves
from hecbridge.models._dam_table import DamTable
from hecbridge.models.ras._pool import weir_flow
from hecbridge.models.ras.target._rounding import outlet_rows

_EXCESS = 0.01  # of the table's top discharge, that a structure may pass too much unremarked


@dataclass(frozen=True)
class OutletSite:
    """Where a rating goes. A connection has no site, and a new structure is only a site."""

    name: str
    structure: StructureBlock | None
    site: ReachSite | None

    @property
    def is_whole(self) -> bool:
        """Whether the dam is the whole structure: a new one, or an earlier export's, made anew."""
        old = self.structure
        return old is None or (old.is_ours and self.site is not None and not old.other_outlets())


def outlet_rating(outlet: OutletSite, table: DamTable, dam: Dam, units: UnitSystem) -> Floats:
    """Rows of (stage, flow), as they are written."""
    structure = outlet.structure
    if structure is None or outlet.is_whole:
        return outlet_rows(table, table.discharge, units)
    return outlet_rows(table, _beside_weir(table, dam, structure, units), units)


def _beside_weir(table: DamTable, dam: Dam, structure: StructureBlock, units: UnitSystem) -> Floats:
    """What the weir leaves of the discharge; or the through-flow, if the weir takes too much."""
    over_weir = flow_over_weir(structure, table, units)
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


def flow_over_weir(structure: StructureBlock, table: DamTable, units: UnitSystem) -> Floats:
    return weir_flow(structure, table.stage / units.factor("length")) * units.factor("flow")


def require_room(outlet: OutletSite, path: Path) -> None:
    """Refuse a place that can take no rating."""
    structure, site = outlet.structure, outlet.site
    if site and not structure:
        _require_free_station(site, path)
    if site and outlet.is_whole and not site.above.lengths()[1] > 0:
        raise InputError(
            f"{path}: {site.above.location} has no channel length, so no structure fits "
            "below it. Enter its downstream reach lengths in HEC-RAS."
        )
    if site and outlet.is_whole:
        _warn_of_neighbours(site)
    if structure and not outlet.is_whole and structure.rated_by_flow:
        raise InputError(
            f"{path}: the outlet rating of {structure.name} goes by upstream flow. "
            "In HEC-RAS, base it on the upstream water surface, and export again."
        )


def warn_of_shared_section(upper: Location, lower: Location) -> None:
    warn(
        f"{upper} and {lower} share one cross section, and an unsteady run needs two between "
        "structures. Add a section in HEC-RAS."
    )


def _warn_of_neighbours(site: ReachSite) -> None:
    """A lateral structure stands beside the river, and so needs no sections of its own."""
    nodes = [each for each in site.reach.nodes if each.type != NodeType.LATERAL_STRUCTURE]
    for before, node in pairwise(nodes):
        if node is site.above and before.type != NodeType.SECTION:
            warn_of_shared_section(before.location, site.location)
        if before is site.below and node.type != NodeType.SECTION:
            warn_of_shared_section(site.location, node.location)


def _require_free_station(site: ReachSite, path: Path) -> None:
    if len(site.location.station) > WIDTH:
        raise InputError(
            f'{path}: station "{site.location.station}" is longer than the {WIDTH} '
            "characters that HEC-RAS keeps. Round it."
        )
    for node in site.reach.between(site.above, site.below):
        if node.type != NodeType.LATERAL_STRUCTURE or node.location.same_place(site.location):
            raise InputError(
                f"{path}: {node.location} already stands between the cross sections on "
                f"either side of {site.location.station}. Name that structure, or choose a "
                "station between two other sections."
            )
    if site.above is site.reach.sections[0] or site.below is site.reach.sections[-1]:
        warn(
            f"{site.location} is next to the end of its reach. An unsteady run needs two cross "
            "sections on each side of a structure: add one in HEC-RAS."
        )
