"""`inputs`: are the inputs that the results recorded those that the project holds now?"""

from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np

from hecbridge._errors import InputError, listed
from hecbridge._series import Floats
from hecbridge.check._verdicts import Check, late_edit, skipped
from hecbridge.check.ras._geometry_edits import DIGITS, geometry_edits
from hecbridge.check.ras._ratings import rated_structures
from hecbridge.check.ras._run_checks import WHOLE_MODEL, out_of_date, recorded_structures, units_of
from hecbridge.formats._dates import interval_seconds
from hecbridge.formats.ras._inputs import PlanInputs, RecordedBoundary
from hecbridge.formats.ras._location import STORAGE_AREA, element_key
from hecbridge.formats.ras._project import PlanFile
from hecbridge.formats.ras._results import RasRun
from hecbridge.formats.ras._structures import last_edits
from hecbridge.formats.ras._unsteady import (
    FLOW,
    HYDROGRAPHS,
    LATERAL_INFLOW,
    NORMAL_DEPTH,
    RATING,
    STAGE,
)
from hecbridge.models.ras._river import UnsupportedError
from hecbridge.models.ras._unsteady_inputs import hydrograph

_AT_ENDS = (RATING, FLOW, STAGE, NORMAL_DEPTH)
_TYPED = 1e-3  # of its largest value, by which a recorded hydrograph may be off
_TIME_DIGITS = 2e-7  # HDF keeps a hydrograph's times in 32 bits


def check_inputs(run: RasRun) -> Iterator[Check]:
    """Compare contents, since copying a project changes the times of its files."""
    if run.in_other_units:
        yield out_of_date(run, WHOLE_MODEL, "The results are not in the units of their project.")
    elif run.saved is None or run.plan is None:
        reason = (
            "The project's text files are not beside the results, so neither the age of the "
            "results nor any outlet rating was checked."
        )
        yield skipped(run.name, WHOLE_MODEL, "inputs", reason)
    elif run.as_run is None:
        reason = (
            "A DSS file does not record its geometry. An edit to that shows only where the "
            "results are recomputed, and so not at a bridge or a culvert."
        )
        yield skipped(run.name, WHOLE_MODEL, "inputs", reason)
        yield from _new_structures(run)
        yield from _late_structures(run, run.saved)
    else:
        yield from (out_of_date(run, WHOLE_MODEL, edit) for edit in _plan_edits(run, run.plan))
        if not run.steady:
            yield from _boundaries(run, run.as_run, run.saved)
        yield from _pools(run, run.as_run, run.saved)
        yield _geometry(run, run.as_run, run.saved)
        yield from _late_structures(run, run.saved)


def _geometry(run: RasRun, as_run: PlanInputs, saved: PlanInputs) -> Check:
    if saved.geometry is None or not (as_run.sections or as_run.areas):
        reason = "The results or the project lack the geometry, so an edit to it is not seen."
        return skipped(run.name, WHOLE_MODEL, "inputs", reason)
    try:
        edits = geometry_edits(as_run, saved, run.steady)
    except InputError as error:
        reason = f"{run.name}: the geometry cannot be compared with the one computed. {error}"
        return late_edit(run.name, WHOLE_MODEL, reason)
    if not edits:
        return Check(run.name, WHOLE_MODEL, "inputs", "pass")
    return out_of_date(run, WHOLE_MODEL, " ".join(edits))


def _plan_edits(run: RasRun, plan: PlanFile) -> Iterator[str]:
    """Say what has changed of the settings that the results record."""
    if plan.flow and run.steady != plan.flow.startswith("f"):
        yield f"The plan is no longer one of {'steady' if run.steady else 'unsteady'} flow."
    elif not run.steady and run.summary and run.window:
        # A window that was only moved gives the same flood, unless a hydrograph shows otherwise.
        (start, end), (first, last) = run.window, _planned_window(run, run.window)
        hour, step = timedelta(hours=1), interval_seconds(plan.text.value("Computation Interval"))
        for what, then, now in (
            ("length in hours", (end - start) / hour, (last - first) / hour),
            ("time step in seconds", run.summary.step, step),
            ("theta", run.summary.theta, plan.text.number("UNET Theta")),
        ):
            if then and now and abs(then - now) > DIGITS * now:
                yield f"The run's {what} was {then:.6g}, and the plan's is {now:.6g}."


def _planned_window(run: RasRun, as_run: tuple[datetime, datetime]) -> tuple[datetime, datetime]:
    """Return the window that the plan has now, or the run's if it gives no dates."""
    try:
        return run.plan.window() if run.plan else as_run
    except InputError:  # HEC-RAS computes a plan that gives times alone
        return as_run


def _new_structures(run: RasRun) -> Iterator[Check]:
    """Fail each rated structure for which the results have no series."""
    known = {element_key(each.element) for each in run.outputs if each.kind != STORAGE_AREA}
    for structure in rated_structures(run):
        if element_key(structure.name) not in known:
            yield out_of_date(run, structure.name, "The run had no such structure.")


def _late_structures(run: RasRun, saved: PlanInputs) -> Iterator[Check]:
    """Name the structures that the results do not record, and that were saved after them.

    A new description also renews a stamp, so a late one is no failure. Copying the results can
    only make them seem newer, and so hide such an edit.
    """
    written, recorded = datetime.fromtimestamp(run.path.stat().st_mtime), recorded_structures(run)
    stamps = last_edits(saved.geometry) if saved.geometry else {}
    late = [x for x, stamp in stamps.items() if stamp > written and element_key(x) not in recorded]
    if late:
        reason = (
            f"{run.path.name} was written before the last edit to {listed(late)}, which hecbridge "
            "cannot confirm. The results may be out of date: compute the plan again."
        )
        yield late_edit(run.name, WHOLE_MODEL, reason)


def _boundaries(run: RasRun, as_run: PlanInputs, saved: PlanInputs) -> Iterator[Check]:
    if not (as_run.conditions and saved.conditions):
        reason = "The results or the project lack the boundary conditions."
        yield skipped(run.name, WHOLE_MODEL, "inputs", reason)
        return
    yield from _replaced(run, as_run, saved)
    recorded = {(each.place, each.kind): each for each in as_run.conditions if len(each.table)}
    for now in saved.conditions:
        if (then := recorded.get((now.place, now.kind))) is None:
            continue
        if now.kind == NORMAL_DEPTH:
            yield _same_slope(run, then, now)
        elif now.kind == RATING and len(now.table):
            yield _same(run, now.element, "rating", then.table, now.table)
        elif now.kind in HYDROGRAPHS and run.window:
            yield _same_hydrograph(run, then, now, _planned_window(run, run.window))


def _replaced(run: RasRun, as_run: PlanInputs, saved: PlanInputs) -> Iterator[Check]:
    """Fail each condition that has come, has gone, or is now of another kind."""
    then, now = (
        {each.place: each for each in inputs.conditions if each.kind in _AT_ENDS}
        for inputs in (as_run, saved)
    )
    others = {each.place for each in saved.conditions}.difference(now)
    lines = saved.geometry.file.whole.values("BC Line Name") if saved.geometry else []
    for place, condition in (then | now).items():
        kinds = [_kind_words(each.get(place)) for each in (then, now)]
        # HEC-RAS passes over a condition at a place that takes none, or that no longer exists.
        is_taken = place in then or condition.kind == RATING or condition.element in lines
        if kinds[0] != kinds[1] and is_taken and place not in others:
            reason = f"The run had {kinds[0]} here, and the flow file has {kinds[1]}."
            yield out_of_date(run, condition.element, reason)
    old, new = (sum(x.kind == LATERAL_INFLOW for x in each.conditions) for each in (as_run, saved))
    if old > new:
        reason = f"The flow file lacks {old - new} of the run's {old} lateral inflows."
        yield out_of_date(run, WHOLE_MODEL, reason)


def _same_slope(run: RasRun, then: RecordedBoundary, now: RecordedBoundary) -> Check:
    old, new = then.table[0, 1], now.table[0, 1]
    if not abs(old - new) > DIGITS * abs(new):
        return Check(run.name, now.element, "inputs", "pass")
    reason = f"The run's friction slope was {old:.6g}, and the project's is {new:.6g}."
    return out_of_date(run, now.element, reason)


def _same_hydrograph(
    run: RasRun, then: RecordedBoundary, now: RecordedBoundary, window: tuple[datetime, datetime]
) -> Check:
    """Compare at the recorded times, which HEC-RAS takes from the hydrograph or from its steps."""
    units, is_stage = units_of(run), now.kind == STAGE
    table = now.timed_from(window[0]).T
    if not (table.size and np.isfinite(table).all()):
        try:
            table = hydrograph(now, replace(run, window=window), units)
        except UnsupportedError as error:
            return skipped(run.name, now.element, "inputs", f"The flow file has {error}.")
        table[1] /= units.factor("length" if is_stage else "flow")
    # The first stage may be the run's initial one, and a record may run past the window.
    times, length = then.table[:, 0], (window[1] - window[0]).total_seconds()
    has_begun = times > 0 if is_stage else times >= 0
    seconds, values = then.table[has_begun & (times <= length * (1 + _TIME_DIGITS))].T
    near = np.interp(seconds * (1 + _TIME_DIGITS * np.array([[-1], [0], [1]])), *table)
    size = np.ptp(near) if is_stage and near.size else np.abs(near).max(initial=0)
    gaps = np.abs(values - near[1]) - np.ptp(near, axis=0) - DIGITS * np.abs(values)
    if not np.any(gaps > _TYPED * size):
        return Check(run.name, now.element, "inputs", "pass")
    at, unit = gaps.argmax(), units.length if is_stage else units.flow
    reason = (
        f"The {now.kind.lower()} has changed. After {seconds[at] / 3600:.4g} h the run had "
        f"{values[at]:.6g} {unit}, and the flow file has {near[1, at]:.6g} {unit}."
    )
    return out_of_date(run, now.element, reason)


def _kind_words(condition: RecordedBoundary | None) -> str:
    if condition is None:
        return "no boundary"
    return "normal depth" if condition.kind == NORMAL_DEPTH else condition.kind.lower()


def _pools(run: RasRun, as_run: PlanInputs, saved: PlanInputs) -> Iterator[Check]:
    then, now = (
        inputs.storage | {name: np.array([prism]) for name, prism in inputs.prisms.items()}
        for inputs in (as_run, saved)
    )
    for name in (each for each in now if each in then):
        yield _same(run, name, "storage table", then[name], now[name])


def _same(run: RasRun, element: str, what: str, then: Floats, now: Floats) -> Check:
    if then.shape != now.shape:
        difference = f"{len(then)} rows, and the project's has {len(now)}"
    else:
        # HEC-RAS saves small numbers with three digits, but computes with all that were typed.
        coarse = np.minimum(1e-4 * np.ptp(now, axis=0), 1e-3) if len(now) else 0.0
        differs = ~np.isclose(then, now, DIGITS, coarse, equal_nan=True).all(axis=1)
        if not differs.any():
            return Check(run.name, element, "inputs", "pass")
        row = differs.argmax()
        difference = f"{_row(then[row])} in row {row + 1}, and the project's has {_row(now[row])}"
    return out_of_date(run, element, f"The run's {what} had {difference}.")


def _row(pair: Floats) -> str:
    return f"({pair[0]:.7g}, {pair[1]:.7g})"
