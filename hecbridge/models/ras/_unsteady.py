"""Sets an unsteady plan up, from its files and from what it has stored."""

import math
import re
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path

import numpy as np

from hecbridge._series import Floats
from hecbridge._units import UnitSystem
from hecbridge.formats.ras import _unsteady as keys
from hecbridge.formats.ras._geometry import Geometry
from hecbridge.formats.ras._inputs import RecordedBoundary
from hecbridge.formats.ras._layout import Crossing
from hecbridge.formats.ras._location import (
    CONNECTION,
    INLINE_STRUCTURE,
    LATERAL_STRUCTURE,
    SECTION,
    Location,
    element_key,
    same_name,
)
from hecbridge.formats.ras._project import file_beside, find_project, read_plan
from hecbridge.formats.ras._results import RasRun, saved_run
from hecbridge.formats.ras._structures import StructureBlock
from hecbridge.formats.ras._unsteady import LATERAL_INFLOW, UnsteadyFlow
from hecbridge.formats.ras.hdf._inputs import Family, family_name, read_families
from hecbridge.hydraulics._channel import CONVEYANCE, DEPTH, Section, crest_flow, overflow
from hecbridge.models.ras._pool import volume_factors
from hecbridge.models.ras._river import (
    River,
    RiverStructure,
    UnsupportedError,
    cells_beside,
    river_of,
    saved_crossings,
)
from hecbridge.models.ras._submodels import columns_of, pieces_of, solve_piece
from hecbridge.models.ras._unsteady_inputs import (
    AreaConnection,
    StoragePool,
    UnsteadyModel,
    UnsteadyResults,
    hydrograph,
    scheme_of,
    table_of,
)
from hecbridge.routing.river._network import NOTHING, BridgeLaw, ChainEnd, LateralInflow, WeirLaw
from hecbridge.routing.river._preissmann import FLOW, RATING, STAGE

# --- The law of each structure on a reach, or else a cut.


_HEADS = np.append(0, np.geomspace(1e-3, 50, 300))  # m over a weir; linear between, to 1e-4
# The height [m] over a levee within which the weir behind it opens. Were it sudden, more flow would
# bring more velocity head and so yet more flow, with no stable solution.
_RAMP = 1.0


def _add_structures(setup: UnsteadyModel, run: RasRun) -> None:
    river, busy = setup.river, _operated(run)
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


def _operated(run: RasRun) -> dict[object, str]:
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


def _weir_law(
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
    law = _weir_law(weir.crest, weir.coefficient, weir.outlet, units, above)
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


# --- A plan's boundaries and inflows, or else a cut where their values are not to be had.


_LATERAL = (keys.LATERAL_INFLOW, keys.UNIFORM_INFLOW)


def _add_conditions(setup: UnsteadyModel, stored: UnsteadyResults) -> None:
    river, run = setup.river, stored.run
    gauges = _add_ungaged_inflows(setup, stored)
    for condition in conditions_of(run):
        if (at := river.number_of(condition.element)) is None:
            continue
        reach = river.reach_of(at).sections
        if condition.kind in _LATERAL:
            last, table = condition.boundary.last_station if condition.boundary else "", None
            if last or condition.kind == keys.LATERAL_INFLOW:
                with suppress(UnsupportedError):
                    table = hydrograph(condition, run, river.units)
            _add_inflow(setup, at, last, table)
        elif at in (reach[0], reach[-1]):
            try:
                setup.boundaries[at] = _boundary(setup, run, condition, at, at == reach[-1])
            except UnsupportedError as lack:
                setup.open_ends[at] = str(lack)
        elif at not in gauges:
            setup.cut([at - 1, at], f"the internal boundary at {condition.element}")
    _cut_at_other_inflows(setup, stored)


def conditions_of(run: RasRun) -> list[RecordedBoundary]:
    """Return the conditions as run, but the flow file's lateral inflows: it says where they end."""
    given = run.inputs.conditions if run.inputs else []
    if not (run.as_run and run.saved and run.saved.conditions):
        return given
    ends = [each for each in given if each.kind in keys.END_KINDS]
    known = {each.place for each in ends}
    others = (
        each for each in run.saved.conditions if each.kind in _LATERAL or each.place not in known
    )
    return [*ends, *others]


def _boundary(
    setup: UnsteadyModel, run: RasRun, condition: RecordedBoundary, at: int, is_foot: bool
) -> ChainEnd:
    units = setup.river.units
    if condition.kind in (keys.FLOW, keys.STAGE):
        table = hydrograph(condition, run, units)
        return ChainEnd(FLOW if condition.kind == keys.FLOW else STAGE, table)
    if is_foot and condition.kind == keys.RATING and len(condition.table) > 1:
        return ChainEnd(RATING, (condition.table * units.factors("length", "flow")).T)
    if is_foot and condition.kind == keys.NORMAL_DEPTH and np.any(condition.table[:, 1] > 0):
        bed = setup.river.sections[at].shape.bed
        return ChainEnd(RATING, normal_rating(setup.tables[at], bed, condition.table[0, 1]))
    raise UnsupportedError(f"a {condition.kind.lower()} at {condition.element} that we cannot use")


def normal_rating(table: Floats, bed: float, slope: float) -> Floats:
    """Return the stages and the flows of uniform flow in a section's property table."""
    return np.array([bed + table[DEPTH], table[CONVEYANCE] * math.sqrt(slope)])


def _add_inflow(setup: UnsteadyModel, at: int, last_station: str, table: Floats | None) -> None:
    """One at a section enters just below it. A uniform one is shared out by channel length."""
    river = setup.river
    place, foot = river.sections[at].location, river.reach_of(at).sections[-1]
    last: int | None = at + 1
    if last_station:
        last = river.number_of(str(Location(place.river, place.reach, last_station)))
    cells = range(at, min(foot, foot if last is None else last))
    lengths = np.array([river.sections[cell].lengths[1] for cell in cells])
    if table is None or last is None or not lengths.sum() > 0:
        setup.cut(cells, f"the lateral inflow at {place}, whose values are not to be had")
    else:
        setup.inflows.append(
            LateralInflow(table, dict(zip(cells, lengths / lengths.sum(), strict=True)))
        )


def _add_ungaged_inflows(setup: UnsteadyModel, stored: UnsteadyResults) -> set[int | None]:
    """HEC-RAS works these out to fit its gauges, and keeps them in DSS. Gives those gauges."""
    run, river = stored.run, setup.river
    if run.plan is None:
        return set()
    text = run.plan.text
    for line in text.find_all("Ungaged Area Lateral Inflow"):
        *place, last, _, _, _, _, name = text.fields_at(line, 9)
        kept = [each for each in run.outputs if name and same_name(each.element, name)]
        table = stored.series(kept[0].kind, name, "flow") if kept else None
        if (at := river.number_of(str(Location(*place)))) is not None:
            _add_inflow(setup, at, last, table)
    gauges = (text.fields_at(line, 4)[1:] for line in text.find_all("Ungaged Area Gage Location"))
    return {river.number_of(str(Location(*place))) for place in gauges}


def _cut_at_other_inflows(setup: UnsteadyModel, stored: UnsteadyResults) -> None:
    """An HDF file shows where water came in or went out, whether we know the cause or not."""
    known = {*setup.cuts, *(cell for inflow in setup.inflows for cell in inflow.shares)}
    for at, section in enumerate(setup.river.sections):
        if not {at - 1, at} & known:
            lateral = stored.series(SECTION, section.name, "flow lateral")
            if lateral is not None and np.nan_to_num(lateral[1]).any():
                setup.cut([at - 1, at], f"the lateral flow at {section.name}")


# --- A plan's storage areas, and the connections between them.


_WEIR = "1"  # a connection's routing type


def _add_areas(setup: UnsteadyModel, stored: UnsteadyResults, dams: Collection[str]) -> None:
    """The connections named in `dams` fall freely, if they lead to something unsolved."""
    run = stored.run
    geometry = run.saved.geometry if run.saved else None
    for name in run.inputs.areas if run.inputs else ():
        volumes = _volumes(setup, run, name)
        if volumes is None:
            setup.unsolved[name] = "A 2D area, or one with no volumes, is not solved."
        elif geometry is None:
            setup.unsolved[name] = "Only the geometry file says what this area is connected to."
        else:
            setup.areas[name] = StoragePool(volumes, [], math.nan)
    if geometry is None or run.saved is None:
        return
    _add_inflows(setup, run)
    _add_connections(setup, stored, geometry, dams)
    for lateral in run.saved.layout().crossings if setup.areas else ():
        if isinstance(lateral.feeds, str):
            name = str(lateral.location)
            _add_stored(setup, lateral.feeds, name, stored.series(LATERAL_STRUCTURE, name, "flow"))


def _volumes(setup: UnsteadyModel, run: RasRun, name: str) -> Floats | None:
    inputs = run.inputs
    rows = inputs.storage.get(name, np.empty((0, 2))) if inputs else np.empty((0, 2))
    if inputs and name in inputs.prisms:
        floor, area = inputs.prisms[name]
        rows = np.array([[floor, 0.0], [floor + 1, area]])
    rows = rows[np.diff(rows[:, 0], append=np.inf) > 0] * volume_factors(setup.river.units)
    return rows.T if len(rows) > 1 and np.ptp(rows[:, 1]) > 0 else None


def _add_inflows(setup: UnsteadyModel, run: RasRun) -> None:
    units = setup.river.units
    for condition in conditions_of(run):
        if (name := condition.element) in setup.areas:
            if condition.kind == LATERAL_INFLOW:
                with suppress(UnsupportedError):
                    setup.areas[name].inflows.append(hydrograph(condition, run, units))
                    continue
            _give_up(setup, name, f"its {condition.kind.lower()} over the whole plan")


def _add_connections(
    setup: UnsteadyModel, stored: UnsteadyResults, geometry: Geometry, dams: Collection[str]
) -> None:
    busy, pools = _operated(stored.run), set(setup.areas)
    for each in geometry.connections:
        weir, upper, lower = (
            StructureBlock.connecting(each),
            each.upstream_area,
            each.downstream_area,
        )
        causes = [*weir.other_outlets(), *["a rating by upstream flow"] * weir.rated_by_flow]
        causes += [busy[key]] if (key := element_key(each.name)) in busy else []
        causes += ["another method than a weir's"] * (
            each.block.value("Conn Routing Type") != _WEIR
        )
        is_free = each.name in dams and lower not in pools
        lower, ends = ("", {upper}) if is_free else (lower, {upper, lower})
        causes += ["an end that is no storage area"] * (not ends <= pools)
        if causes:
            setup.unsolved[each.name] = f"This connection has {causes[0]}, so it is not solved."
            flow = stored.series(CONNECTION, each.name, "flow")
            _add_stored(setup, lower, each.name, flow)
            _add_stored(setup, upper, each.name, None if flow is None else flow * [[1], [-1]])
        else:
            values = weir.crest(), weir.weir_coefficient(), weir.rating()
            law = _weir_law(*values, setup.river.units, None)
            setup.connections[each.name] = AreaConnection(upper, lower, law)


def _add_stored(setup: UnsteadyModel, area: str, source: str, flow: Floats | None) -> None:
    if area in setup.areas and flow is not None and np.isfinite(flow).all():
        setup.areas[area].inflows.append(flow)
        setup.fed_by_results[area] = source
    elif area in setup.areas:
        _give_up(setup, area, f"the flow of {source}")


def _give_up(setup: UnsteadyModel, area: str, lacking: str) -> None:
    del setup.areas[area]
    setup.unsolved[area] = f"This area is not solved, for want of {lacking}."


# --- Sets an unsteady plan up, from its files and from what it has stored.


def setup_of(stored: UnsteadyResults, dams: Collection[str] = ()) -> UnsteadyModel:
    """Raises UnsupportedError if no part can be solved. For `dams`, see `_add_areas`."""
    run, river = stored.run, stored.river
    if run.step is None:
        raise UnsupportedError("no record of its time step")
    setup = UnsteadyModel(
        river, scheme_of(run), run.step, [table_of(each) for each in river.sections]
    )
    _add_structures(setup, run)
    feet = {reach.sections[-1] for reach in river.reaches}
    for at, section in enumerate(river.sections):
        if feature := section.unmodelled or section.unsteady_extra:
            setup.cut([at - 1, at], f"{section.name}, which has {feature}")
            setup.unsolved[section.name] = f"This cross section has {feature}, so it is not solved."
        elif not (section.lengths[1] > 0 or at in feet or at in setup.structures):
            setup.cut([at], f"{section.name}, which has no reach length")
    _add_conditions(setup, stored)
    _add_areas(setup, stored, dams)
    if run.saved and isinstance(run.saved.flow, UnsteadyFlow):
        _add_start(setup, run.saved.flow)
    return setup


def _add_start(setup: UnsteadyModel, given: UnsteadyFlow) -> None:
    """The initial conditions, which serve where there is no stored state to start from."""
    metres, flow = setup.river.units.factors("length", "flow")
    for name, stage in given.initial_stages().items():
        if name in setup.areas:
            setup.areas[name] = setup.areas[name]._replace(start=stage * metres)
    for place, value in given.initial_flows().items():
        if (at := setup.river.number_of(str(place))) is not None and value > 0:
            setup.first_flows[at] = value * flow


def solve_saved_plan(path: Path, seconds: Floats) -> tuple[River, Floats, Floats]:
    """A plan from its text files alone and from steady flow: its river, and stage and flow in SI.

    Both are (time, section) at `seconds`, and NaN where the plan cannot be solved without results.
    """
    project = find_project(path)
    run = saved_run(project, read_plan(path))
    stored = UnsteadyResults(run, river_of(run, project.units))
    setup = setup_of(stored)
    stage, flow = np.full((2, len(seconds), len(stored.river.sections)), np.nan)
    for piece in pieces_of(setup, stored):
        solved = solve_piece(setup, piece, seconds)
        for part, columns in zip(piece, columns_of(piece), strict=True):
            for whole, own in ((stage, solved.stage), (flow, solved.flow)):
                whole[:, part.sections] = own[:, columns[: len(part.sections)]]
    return stored.river, stage, flow
