"""The `volume` and `continuity` checks, which ask whether an unsteady run lost or made water.

`volume` holds HEC-RAS's own volume error for the whole model against the limit. `continuity` holds
each storage area's change in volume, by its stage and table, against the sum of its net inflow.
"""

import math
from collections.abc import Iterator

import numpy as np

from hecbridge._notices import warn
from hecbridge._series import Floats, Series
from hecbridge._units import si_factor
from hecbridge.check._verdicts import Check, Comparison, Limits, TableColumn, skipped, verdict_of
from hecbridge.check.ras._run_checks import WHOLE_MODEL, moment, no_series, units_of
from hecbridge.formats.ras._inputs import PlanInputs
from hecbridge.formats.ras._location import NET_INFLOW, STORAGE_AREA, same_name
from hecbridge.formats.ras._project import volume_unit
from hecbridge.formats.ras._results import RasRun
from hecbridge.formats.ras._unsteady import HYDROGRAPHS
from hecbridge.models.ras._unsteady import conditions_of

_UNSETTLED = 0.3  # m; ten times the loosest stage tolerance in common use
_STAGE_RESOLUTION = 0.006  # m; HEC-RAS's own default tolerance for a storage area


def check_volume(run: RasRun, limits: Limits) -> Check:
    """Check HEC-RAS's own volume error, since it reports success however large that is."""
    summary = run.summary
    if run.steady:
        return skipped(run.name, WHOLE_MODEL, "volume", "A steady run has no volumes.")
    if summary is None or summary.volume_error_share is None:
        reason = "The results hold no volume accounting. HEC-RAS writes it to a plan's HDF file."
        return skipped(run.name, WHOLE_MODEL, "volume", reason)
    units, share = units_of(run), abs(summary.volume_error_share)
    unsettled = f"{summary.stage_error:.3g} {units.length}"
    if summary.stage_error * units.factor("length") > _UNSETTLED:
        warn(
            f"{run.name}: HEC-RAS left a stage unsettled by {unsettled}. Its compute messages "
            "say where; a shorter time step or closer cross sections may help."
        )
    finite = math.isfinite(share + summary.volume_error)
    return Check(
        run.name,
        WHOLE_MODEL,
        "volume",
        verdict_of(share, limits.approximate),
        abs(summary.volume_error) if finite else None,
        share if finite else None,
        f'HEC-RAS reports "{summary.status}", a volume error of {100 * share:.3g}% and a largest '
        f"stage error of {unsettled}.",
        summary.volume_unit,
        limits.approximate,
    )


def check_continuity(run: RasRun, limits: Limits) -> Iterator[Check]:
    """Yield a `continuity` check for each storage area of an unsteady run."""
    inputs = run.inputs
    if inputs is None or run.steady:
        return
    for name in pool_names(inputs):
        found = run.aligned(STORAGE_AREA, name, "stage", NET_INFLOW)
        if found and len(found[0]) > 1:
            stage, inflow = (Series(found[0], values) for values in found[1])
            yield _check_balance(run, inputs, name, stage, inflow, limits.approximate)
        else:
            reason = no_series(run, STORAGE_AREA, "stage and net inflow")
            yield skipped(run.name, name, "continuity", reason)


def pool_names(inputs: PlanInputs) -> list[str]:
    """Return the storage areas that have a table of volumes or a constant area."""
    return [*(name for name, table in inputs.storage.items() if len(table) > 1), *inputs.prisms]


def pool_volume(inputs: PlanInputs, name: str, stage: Floats) -> Floats:
    """Return an area's volume [acre-ft or 1000 m3], extending its table upward as HEC-RAS does."""
    if name in inputs.prisms:
        floor, area = inputs.prisms[name]
        return np.asarray(area * (stage - floor))
    levels, volumes = inputs.storage[name].T
    area = (volumes[-1] - volumes[-2]) / max(levels[-1] - levels[-2], 1e-9)
    return np.asarray(np.interp(stage, levels, volumes) + area * np.maximum(stage - levels[-1], 0))


def _integral(seconds: Floats, rate: Floats, lead: float) -> tuple[Floats, Floats]:
    """Return the running sum of a rate, and how much may have passed unseen between outputs.

    HEC-RAS weights the end of each step more, which puts its sum `lead` seconds ahead.
    """
    spans = np.diff(seconds)
    gains = spans * (rate[:-1] + rate[1:]) / 2
    # A rate that changes steadily is summed exactly; at a bend, the corner may be anywhere.
    bends = np.abs(np.diff(rate, 2, prepend=rate[0], append=rate[-1]))
    unseen = spans * (bends[:-1] + bends[1:]) / 8
    gained, doubt = np.cumsum(np.pad([gains, unseen], ((0, 0), (1, 0))), axis=1)
    return gained + lead * (rate - rate[0]), doubt


def _unknown_exchange(run: RasRun, name: str) -> str:
    """Return the kind of any condition on an area that is no plain inflow, such as groundwater."""
    own = (each for each in conditions_of(run) if same_name(each.element, name))
    return next((each.kind for each in own if each.kind not in HYDROGRAPHS), "")


def _check_balance(
    run: RasRun, inputs: PlanInputs, name: str, stage: Series, inflow: Series, limit: float
) -> Check:
    """Compare the change in storage that the stages imply with the sum of the net inflow."""
    units = units_of(run)
    unit = volume_unit(units)
    rate = inflow.values * units.factor("flow") / si_factor(unit, "volume", name)
    gained, unseen = _integral(inflow.seconds(), rate, (run.theta - 0.5) * (run.step or 0.0))
    theirs = pool_volume(inputs, name, stage.values)
    ours = theirs[0] + gained
    errors = np.abs(theirs - ours)
    worst = np.argmax(errors)
    if np.isnan(errors[worst]):
        reason = f"The stage or the net inflow is missing {moment(stage.index, worst)}."
        return Check(run.name, name, "continuity", "fail", reason=reason)

    # A pool that hardly moves is judged against the least change that its stages can show.
    nudged = pool_volume(inputs, name, stage.values + _STAGE_RESOLUTION / units.factor("length"))
    scale = max(np.ptp(theirs), np.ptp(ours), 100 * np.max(nudged - theirs), 1e-12)
    error = float(errors[worst])
    share = error / float(scale)
    verdict, reason = verdict_of(share, limit), ""
    if verdict == "fail":
        reason = (
            f"{moment(stage.index, worst).capitalize()} the stage gives {theirs[worst]:.6g} {unit} "
            f"and the summed net inflow {ours[worst]:.6g} {unit}."
        )
        if np.all(errors <= limit * scale + unseen):
            verdict = "skipped"
            reason += " The output interval is too long to tell why: shorten it."
        elif other := _unknown_exchange(run, name):
            verdict = "skipped"
            reason += f" How HEC-RAS counts its {other.lower()} in the net inflow is not known."
    comparison = Comparison("storage", unit, stage.index, theirs, ours)
    table: tuple[TableColumn, ...] = ()
    if name not in inputs.prisms:
        table = (
            TableColumn("stage", units.length, inputs.storage[name][:, 0], stage.values),
            TableColumn("storage", unit, inputs.storage[name][:, 1], ours),
        )
    return Check(
        run.name,
        name,
        "continuity",
        verdict,
        error,
        share,
        reason,
        unit,
        limit,
        comparisons=(comparison,),
        table=table,
    )
