"""The law of each structure on a reach, or else a cut."""

import re

import numpy as np

from hecbridge._series import Floats
from hecbridge._units import UnitSystem
from hecbridge.formats.ras._layout import Crossing
from hecbridge.formats.ras._location import (
    INLINE_STRUCTURE,
    LATERAL_STRUCTURE,
    Location,
    element_key,
)
from hecbridge.formats.ras._project import file_beside
from hecbridge.formats.ras._results import RasRun
from hecbridge.formats.ras.hdf._inputs import Family, family_name, read_families
from hecbridge.hydraulics._channel import Section, crest_flow, overflow
from hecbridge.models.ras._river import RiverStructure, cells_beside, saved_crossings
from hecbridge.models.ras.unsteady._setup import UnsteadyModel
from hecbridge.routing.river._network import NOTHING, BridgeLaw, WeirLaw

_HEADS = np.append(0, np.geomspace(1e-3, 50, 300))  # m over a weir; linear between, to 1e-4
# The height [m] over a levee within which the weir behind it opens. Were it sudden, more flow would
# bring more velocity head and so yet more flow, with no stable solution.
_RAMP = 1.0


def add_structures(setup: UnsteadyModel, run: RasRun) -> None:
    river, busy = setup.river, operated(run)
    families = _families(run) if any(map(_has_curves, river.structures)) else {}
    as_saved = saved_crossings(run) if river.structures else {}
    for structure in river.structures:
        key, cells = element_key(structure.name), [structure.above]
        crossing = structure.crossing
        if structure.kind == LATERAL_STRUCTURE:
            crossing = as_saved.get(key, crossing)
            cells, cause = cells_beside(river, structure.above, crossing), "spills over a bank"
        elif key in busy:
            cause = f"has {crossing.other_outlet or busy[key]}"
        elif structure.kind == INLINE_STRUCTURE:
            # An HDF file lacks outlet ratings, and before 5.0.5 it lacks weirs too.
            cause = _add_weir(setup, structure, as_saved.get(key, crossing))
        elif family := families.get(family_name(structure.location)):
            setup.structures[structure.above], cause = _bridge(family, river.units), ""
        else:
            cause = "has no stored family of curves (only the HDF files of HEC-RAS 6 keep them)"
        if cause:
            setup.cut(cells, f"the {structure.kind} {structure.name}")
            setup.unsolved[structure.name] = f"This {structure.kind} {cause}, so it is not solved."


def operated(run: RasRun) -> dict[object, str]:
    """The structures that change during the run, by `element_key`."""
    conditions = [
        each for inputs in (run.as_run, run.saved) if inputs for each in inputs.conditions
    ]
    found: dict[object, str] = {element_key(each.element): "operations" for each in conditions}
    return found | dict.fromkeys(breached(run), "a breach")


def breached(run: RasRun) -> set[object]:
    """Return the structures that the plan breaches, by `element_key`."""
    lines = run.plan.text.values("Breach Loc") if run.plan else ()
    rows = ((*re.split(r"\s*,\s*", line), "", "", "", "")[:5] for line in lines)
    return {
        element_key(connection or str(Location(*place)))
        for *place, is_breached, connection in rows
        if is_breached != "False"
    }


def weir_law(
    crest: Floats, coefficient: float, outlet: Floats, units: UnitSystem, above: Section | None
) -> WeirLaw:
    """From a structure's values in the project's units. `above` is the section upstream."""
    metres, flow = units.factors("length", "flow")
    rating = (outlet * [metres, flow]).T if len(outlet) > 1 else NOTHING
    if len(crest) < 2 or not coefficient > 0:
        return WeirLaw(NOTHING, rating)
    points, coefficient = crest * metres, coefficient * flow / metres**2.5
    if above is None:
        levels = points[:, 1].min() + _HEADS
        return WeirLaw(np.array([levels, crest_flow(points, coefficient, levels)]), rating)
    levels = np.union1d(above.bed + _HEADS, points[:, 1].min() + _HEADS)
    return WeirLaw(np.array([levels, overflow(points, coefficient, levels, above, _RAMP)]), rating)


def _add_weir(setup: UnsteadyModel, structure: RiverStructure, weir: Crossing) -> str:
    """Gives the cause, if it cannot be solved."""
    if weir.other_outlet or len(weir.crest) < 2:
        return f"has {weir.other_outlet or 'no record of its weir'}"
    above, units = setup.river.sections[structure.above].shape, setup.river.units
    law = weir_law(weir.crest, weir.coefficient, weir.outlet, units, above)
    setup.structures[structure.above] = law
    return ""


def _has_curves(structure: RiverStructure) -> bool:
    return structure.kind not in (INLINE_STRUCTURE, LATERAL_STRUCTURE)


def _families(run: RasRun) -> dict[str, Family]:
    """Those of the run; or else of the geometry."""
    if run.summary:
        return read_families(run.path)
    found = file_beside(run.plan.path, f"{run.plan.geometry}.hdf") if run.plan else None
    return read_families(found) if found else {}


def _bridge(family: Family, units: UnitSystem) -> BridgeLaw:
    factors = units.factors("flow", "length")
    free, *submerged = ((curve * factors).T for curve in (family.free, *family.submerged))
    return BridgeLaw(free, family.tailwaters * factors[1], submerged)
