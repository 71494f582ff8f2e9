"""An unsteady plan's flood, without the dams and with them."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from hecbridge._errors import SolverError
from hecbridge._notices import warn
from hecbridge._series import Floats
from hecbridge.formats.ras._location import CONNECTION, SECTION, STORAGE_AREA
from hecbridge.formats.ras._results import RasRun
from hecbridge.models.ras._river import River, UnsupportedError
from hecbridge.models.ras._unsteady import setup_of
from hecbridge.models.ras._unsteady_inputs import (
    STURDY,
    UnsteadyModel,
    UnsteadyResults,
    options_left_out,
    stored_results,
)
from hecbridge.preview._trial import (
    BASELINE_LIMIT,
    BeforeAndAfter,
    ComparedSeries,
    DamInRun,
    Variable,
)
from hecbridge.preview.ras._backwater import backwater, below_dams, drawn
from hecbridge.preview.ras._drawdown import pool_stages
from hecbridge.preview.ras._inflows import warn_of_inflows
from hecbridge.preview.ras._placing import LONGER_TABLE, PlacedDam
from hecbridge.preview.ras._unsteady_solutions import (
    Key,
    Solution,
    SolvedBothWays,
    key_of,
    solve_both,
)
from hecbridge.routing.river._preissmann import RATING, STAGE

_MOST_TIMES = 2000
_VARIABLES: tuple[Variable, ...] = ("stage", "flow")
_UNREACHED = 0.01  # m from a pool up to the water at the section above it
_START_UP = 0.1  # of the run, within which a miss is put down to the first state
_START = "Both runs start from steady flow, and step at the plan's computation interval."
_RESULTS_UNUSED = (
    "Its results do not cover the time window that it has now, and are not used. Compute the plan "
    "again."
)
_OUR_SCHEME = (
    "The plan's own scheme did not converge, so both runs leave out inertia near critical flow."
)


def try_unsteady(run: RasRun, river: River, dams: Sequence[PlacedDam]) -> BeforeAndAfter:
    """Raises UnsupportedError or SolverError."""
    assert run.plan is not None
    start, end = window = run.plan.window()
    run = replace(run, as_run=None, window=window)
    if options := options_left_out(run):
        raise UnsupportedError(f"{options[0]}, which our solver leaves out")
    duration, notes = (end - start).total_seconds(), [_START]
    stored = stored_results(run, river)
    if run.has_results and not stored.spans(duration):
        run = replace(run, outputs=[])
        stored = UnsteadyResults(run, river)
        notes.append(_RESULTS_UNUSED)
    setup = setup_of(stored, [dam.connection for dam in dams])
    if duration < setup.step:
        raise UnsupportedError("a time window shorter than its computation interval")
    interval = setup.step * math.ceil(duration / setup.step / _MOST_TIMES)
    seconds = np.append(np.arange(0, duration, interval), duration)
    try:
        found = solve_both(setup, stored, dams, seconds)
    except SolverError as error:
        try:
            found = solve_both(replace(setup, scheme=STURDY), stored, dams, seconds)
        except SolverError:
            raise error from None
        notes.append(_OUR_SCHEME)
    warn_of_inflows(run, river, dams)
    before, after = (_highest_stages(river, each) for each in (found.before, found.after))
    solved = [dam for dam in dams if key_of(dam) in found.after and dam.rating is not None]
    baseline_error, start_up = _baseline(stored, found.before, seconds)
    return BeforeAndAfter(
        run.name,
        river.units,
        np.datetime64(start, "ms") + (1000 * seconds).round().astype("timedelta64[ms]"),
        list(_places(setup, dams, found)),
        [
            replace(
                _at_work(run, setup, dam, found, seconds),
                backwater=[backwater(river, dam, before, after)],
            )
            for dam in solved
        ],
        baseline_error,
        found.not_solved,
        notes + found.notes,
        ["saint-venant"],
        drawn(river, dams, "highest stages", before, after),
        start_up=start_up,
    )


def _highest_stages(river: River, solution: Solution) -> Floats:
    series = (solution.get((SECTION, at)) for at in range(len(river.sections)))
    return np.array([np.nan if each is None else each[0].max() for each in series])


def _places(
    setup: UnsteadyModel, dams: Sequence[PlacedDam], found: SolvedBothWays
) -> Iterator[ComparedSeries]:
    """An area has a stage and a connection a flow."""
    below = _below(setup, dams)
    for key, after in found.after.items():
        kind, at = key
        name = setup.river.sections[at].name if isinstance(at, int) else at
        rows = {STORAGE_AREA: [0], CONNECTION: [1]}.get(kind, [0, 1])
        for row in (each for each in rows if not np.isnan(after[each]).any()):
            before = found.before[key][row] if key in found.before else None
            yield ComparedSeries(name, _VARIABLES[row], before, after[row], key in below)


def _below(setup: UnsteadyModel, dams: Sequence[PlacedDam]) -> set[Key]:
    """With the areas that a dam's connection feeds, and the reaches that leave those."""
    river, links = setup.river, setup.connections
    areas = [links[dam.connection].lower for dam in dams if dam.connection in links]
    heads = [
        each.sections[0] for each in river.reaches if each.upstream_area in filter(None, areas)
    ]
    sections = below_dams(river, dams).union(*map(river.downstream_of, heads))
    areas += [each.downstream_area for each in river.reaches if each.sections[-1] in sections]
    pools = {dam.area for dam in dams} | {
        links[x.connection].upper for x in dams if x.connection in links
    }
    return {
        *((SECTION, at) for at in sections),
        *((STORAGE_AREA, x) for x in areas if x not in pools),
    }


def _at_work(
    run: RasRun, setup: UnsteadyModel, dam: PlacedDam, found: SolvedBothWays, seconds: Floats
) -> DamInRun:
    assert dam.rating is not None
    above, outflow = found.after[key_of(dam)]
    if dam.below is not None:  # a lateral inflow may have joined
        outflow = found.after[SECTION, dam.below][1]
    show, top = setup.river.units.show, dam.rating[-1, 0]
    stage = pool_stages(setup, dam, above)
    if stage.max() > top:
        raise UnsupportedError(
            f"a flood that rises above {show(top, 'length')}, where the table of "
            f'"{dam.table.name}" ends. {LONGER_TABLE}'
        )
    if dam.above is not None and np.any(above > stage + _UNREACHED):
        warn(
            f'Run "{run.name}": at times the pool of "{dam.table.name}" does not reach '
            f"{setup.river.sections[dam.above].name}, {show(dam.offset, 'length')} above it. We "
            "let the river flow freely there, but HEC-RAS would hold it at the pool's stage, and "
            "may run dry. Add a cross section just above the dam."
        )
    if dam.above is not None and dam.below is None:
        tailwater, below = _boundary_stages(setup, dam.above, outflow, seconds), key_of(dam)
    else:
        below = _key_below(setup, dam)
        tailwater = found.after[below][0] if below in found.after else np.nan * seconds
    pool = DamInRun(dam.table, dam.element, outflow, stage, None, tailwater)
    if (before := found.before.get(below)) is None:
        return pool
    is_new = dam.below is not None and dam.above not in setup.structures
    if is_new and dam.above is not None and outflow.max() > before[1].max():
        pool = replace(pool, dry_gap=setup.river.sections[dam.above].lengths[1])
    return replace(pool, river_before=before[0])


def _key_below(setup: UnsteadyModel, dam: PlacedDam) -> Key:
    if dam.below is None:
        return STORAGE_AREA, setup.connections[dam.connection].lower
    return SECTION, dam.below


def _boundary_stages(setup: UnsteadyModel, at: int, outflow: Floats, seconds: Floats) -> Floats:
    """Return what the boundary that a dam replaces would give below it, or NaN."""
    end = setup.boundaries.get(at)
    if end and end.kind == RATING:
        return np.asarray(np.interp(outflow, end.table[1], end.table[0], right=np.nan))
    if end and end.kind == STAGE:
        return np.asarray(np.interp(seconds, *end.table))
    return np.nan * seconds


def _baseline(
    stored: UnsteadyResults, before: Solution, seconds: Floats
) -> tuple[float | None, float | None]:
    """The largest difference in stage over the greatest depth, or in flow over the peak flow.

    And the time from which it stays within the limit, if that is soon after the start.
    """
    when, gaps, peaks = [], [], []
    for at, (times, *theirs) in stored.sections.items():
        if (ours := before.get((SECTION, at))) is not None:
            when.append(times)
            gaps.append(np.abs([np.interp(times, seconds, row) for row in ours] - np.array(theirs)))
            peaks.append((theirs[0].max() - stored.river.shapes.beds[at], np.abs(theirs[1]).max()))
    if not gaps:
        return None, None
    times, errors = np.concatenate(when), (np.hstack(gaps).T / np.max(peaks, axis=0)).max(axis=1)
    last_miss = times[~(errors <= BASELINE_LIMIT)].max(initial=-math.inf)
    settled = float(times[times > last_miss].min(initial=math.inf))
    return float(errors.max()), settled if settled <= _START_UP * seconds[-1] else None
