"""`inputs` of an unsteady run: are its flows and stages at the boundaries the flow file's?

This needs no solver and no record of the inputs, so it serves a DSS file too. The first time is
left out, since the initial conditions set it.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from hecbridge._series import Floats
from hecbridge._units import Dimension
from hecbridge.check._verdicts import Check, Comparison, Limits, skipped
from hecbridge.check.ras._ratings import (
    RatingSamples,
    boundary_kind,
    boundary_name,
    lag,
    rating_stage,
    samples_at,
)
from hecbridge.check.ras._run_checks import moment, out_of_date, units_of
from hecbridge.formats.ras._inputs import RecordedBoundary
from hecbridge.formats.ras._location import SECTION
from hecbridge.formats.ras._results import RasRun
from hecbridge.formats.ras._unsteady import FLOW, NORMAL_DEPTH, STAGE
from hecbridge.hydraulics._channel import DEPTH, STORED
from hecbridge.models.ras._river import River, UnsupportedError
from hecbridge.models.ras._unsteady import conditions_of, normal_rating
from hecbridge.models.ras._unsteady_inputs import (
    UnsteadyModel,
    UnsteadyResults,
    hydrograph,
    options_left_out,
    possible_tables,
)

_IMPOSED = 0.1  # of our limits: HEC-RAS imposes these values, and has only to round them
_LATERAL_VOLUME = 0.05  # of an inflow's volume, which the stored flows give only by their sum


def check_boundaries(run: RasRun, river: River | None, limits: Limits) -> Iterator[Check]:
    """Check each hydrograph, normal depth and gate for which the results have a series."""
    ends = {at for each in river.reaches for at in each.ends} if river else set()
    ends -= {at for link in river.links for at in (link.upper, link.lower)} if river else set()
    for condition in conditions_of(run):
        at = river.number_of(condition.element) if river else None
        # HEC-RAS passes over a condition that an edit has left at a junction or within a reach.
        is_imposed = at in ends or boundary_kind(condition) != SECTION
        if condition.kind in (FLOW, STAGE) and is_imposed:
            yield from _hydrograph(run, condition, limits)
        elif condition.kind == NORMAL_DEPTH and river and at is not None and is_imposed:
            yield from _normal_depth(run, river, at, condition, limits)
        elif condition.boundary and run.window:
            for gate, table in condition.boundary.gate_openings(run.window[0]).items():
                yield from _gate(run, f"{condition.element}/{gate}", table, limits)


def _hydrograph(run: RasRun, condition: RecordedBoundary, limits: Limits) -> Iterator[Check]:
    variable = "stage" if condition.kind == STAGE else "flow"
    dimension: Dimension = "length" if condition.kind == STAGE else "flow"
    kind, name, units = boundary_kind(condition), boundary_name(run, condition), units_of(run)
    try:
        table = hydrograph(condition, run, units) / [[1.0], [units.factor(dimension)]]
    except UnsupportedError as error:
        yield skipped(run.name, name, "inputs", f"The flow file has {error}.")
        return
    if found := _beside(run, kind, name, variable, units.label(dimension), table):
        if kind != SECTION:
            # A 2D line gives no more water than its cells hold, and a dry one no stage.
            is_met = found.ours > 0 if variable == "flow" else found.theirs <= found.ours
            found = replace(found, ours=np.where(is_met, found.ours, found.theirs))
        if variable == "flow":
            rounding = _IMPOSED * limits.approximate * np.abs([found.ours, found.theirs]).max()
        else:
            rounding = _IMPOSED * limits.stage / units.factor("length")
        yield _judged(run, name, found, _slack(run, found, table) + rounding)


def _gate(run: RasRun, name: str, table: Floats, limits: Limits) -> Iterator[Check]:
    units, key = units_of(run), name.casefold()
    for output in run.outputs:
        is_opening = output.variable == "gate opening" and output.element.casefold() == key
        if is_opening and (
            found := _beside(run, output.kind, name, output.variable, units.length, table)
        ):
            allowed = _slack(run, found, table) + limits.stage / units.factor("length")
            yield _judged(run, name, found, allowed)


def _beside(
    run: RasRun, kind: str, name: str, variable: str, unit: str, table: Floats
) -> Comparison | None:
    """Return a stored series beside a table of seconds and values, where both have a value."""
    found = run.aligned(kind, name, variable)
    if found is None or run.window is None:
        return None
    times, (values,) = found
    seconds = run.seconds(times)
    kept = (seconds > 0) & (seconds <= table[0, -1]) & np.isfinite(values)
    ours = np.interp(seconds[kept], *table)
    return Comparison(variable, unit, times[kept], values[kept], ours) if kept.any() else None


def _slack(run: RasRun, found: Comparison, table: Floats) -> Floats:
    """Return the change in the table within one step, by which a stored value may be late."""
    around = np.interp(run.seconds(found.index) + (run.step or 0.0) * np.array([[-1], [1]]), *table)
    return np.asarray(np.abs(around - found.ours).max(axis=0) + 1e-6)


def _judged(run: RasRun, name: str, found: Comparison, allowed: Floats, cause: str = "") -> Check:
    gaps = np.abs(found.theirs - found.ours)
    if np.all(gaps <= allowed):
        return Check(run.name, name, "inputs", "pass")
    at = int(np.argmax(np.where(gaps > allowed, gaps, 0)))
    evidence = (
        f"The stored {found.variable} {moment(found.index, at)} is {found.theirs[at]:.6g} "
        f"{found.unit}, and {cause or 'the flow file has'} {found.ours[at]:.6g} {found.unit}."
    )
    failed = out_of_date(run, name, evidence)
    return replace(failed, max_error=float(gaps[at]), unit=found.unit, comparisons=(found,))


def _normal_depth(
    run: RasRun, river: River, at: int, condition: RecordedBoundary, limits: Limits
) -> Iterator[Check]:
    """Hold the stage against that of uniform flow, by any property table that HEC-RAS may use."""
    section, units, slope = river.sections[at], river.units, condition.table[:, 1].max(initial=0)
    samples = samples_at(run, SECTION, section.name)
    is_plain = not (section.unmodelled or section.unsteady_extra or options_left_out(run))
    if not (samples and slope > 0 and is_plain and at == river.reach_of(at).sections[-1]):
        return
    metres, flow = units.factors("length", "flow")
    kept = np.flatnonzero((samples.flow > 0) & np.isfinite(samples.stage))
    if len(kept := kept[kept > 0]) < 2:
        return
    samples = RatingSamples(samples.index[kept], samples.stage[kept], samples.flow[kept])
    bed = section.shape.bed
    stages = [
        rating_stage(normal_rating(table, bed, slope).T / [metres, flow], samples)
        for table in possible_tables(section, samples.stage.max() * metres - bed)
    ]
    ours = samples.stage.clip(np.min(stages, axis=0), np.max(stages, axis=0))
    found = Comparison("stage", units.length, samples.index, samples.stage, ours)
    allowed = limits.stage / metres + lag(samples, ours, run.step) + 1e-6
    cause = "the friction slope and the cross section, as they are now, give"
    yield _judged(run, section.name, found, allowed, cause)


def check_lateral_inflows(
    setup: UnsteadyModel, stored: UnsteadyResults, limits: Limits
) -> Iterator[Check]:
    """Hold the water that the river gains along each inflow against that hydrograph's volume."""
    river = setup.river
    for inflow in () if options_left_out(stored.run) else setup.inflows:
        reach = river.reach_of(min(inflow.shares)).sections
        above = range(min(inflow.shares), reach.start - 1, -1)
        below = range(max(inflow.shares) + 1, reach.stop)
        top, foot = (next((at for at in x if at in stored.sections), None) for x in (above, below))
        if top is not None and foot and setup.cuts.keys().isdisjoint(range(top, foot)):
            yield from _gain(setup, stored, range(top, foot), limits)


def _gain(
    setup: UnsteadyModel, stored: UnsteadyResults, cells: range, limits: Limits
) -> Iterator[Check]:
    """Compare the volume that leaves the cells with what enters them, as far as they show it."""
    sections, units = setup.river.sections, setup.river.units
    above, below = stored.sections[cells.start], stored.sections[cells.stop]
    seconds = np.intersect1d(above.seconds, below.seconds)
    if len(seconds) < 2:
        return

    def volume(times: Floats, flows: Floats) -> float:
        return float(np.trapezoid(np.interp(seconds, times, flows), seconds))

    entered = sum(
        volume(*table) * part
        for table, shares in setup.inflows
        if (part := sum(share for at, share in shares.items() if at in cells))
    )
    passed = volume(above.seconds, above.flow)
    gained = volume(below.seconds, below.flow) - passed
    # The river may end fuller or emptier than it began, by as much as its widest section tells.
    rise = max(abs(np.diff(np.interp(seconds[[0, -1]], *x[:2])).item()) for x in (above, below))
    tables = [setup.tables[at] for at in (*cells, cells.stop)]
    width = max((np.diff(table[STORED]) / np.diff(table[DEPTH])).max() for table in tables)
    held = rise * width * sum(np.nanmax([0, *sections[at].lengths]) for at in cells)
    allowed = _LATERAL_VOLUME * abs(entered) + limits.approximate * abs(passed) + held
    name, factor = sections[cells.start].name, units.factor("volume")
    if abs(gained - entered) <= allowed:
        yield Check(stored.run.name, name, "inputs", "pass")
    else:
        unit = units.label("volume")
        evidence = (
            f"Down to {sections[cells.stop].location.station} the stored flows gain "
            f"{gained / factor:.4g} {unit}, and the inflow there is {entered / factor:.4g} {unit}."
        )
        yield out_of_date(stored.run, name, evidence)
