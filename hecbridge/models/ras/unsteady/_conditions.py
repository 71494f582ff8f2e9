"""A plan's boundaries and inflows, or else a cut where their values are not to be had."""

import math
from contextlib import suppress

import numpy as np

from hecbridge._series import Floats
from hecbridge.formats.ras import _unsteady as keys
from hecbridge.formats.ras._inputs import RecordedBoundary
from hecbridge.formats.ras._location import SECTION, Location, same_name
from hecbridge.formats.ras._results import RasRun
from hecbridge.hydraulics._channel import CONVEYANCE, DEPTH
from hecbridge.models.ras._river import UnsupportedError
from hecbridge.models.ras.unsteady._hydrographs import hydrograph
from hecbridge.models.ras.unsteady._setup import UnsteadyModel
from hecbridge.models.ras.unsteady._stored import UnsteadyResults
from hecbridge.routing.river._network import ChainEnd, LateralInflow
from hecbridge.routing.river._preissmann import FLOW, RATING, STAGE

_LATERAL = (keys.LATERAL_INFLOW, keys.UNIFORM_INFLOW)


def add_conditions(setup: UnsteadyModel, stored: UnsteadyResults) -> None:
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
