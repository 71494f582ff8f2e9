"""Checks a level pool's stored results, on their own and against a study's dams."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from hecbridge._errors import InputError
from hecbridge._notices import warn
from hecbridge._series import Floats
from hecbridge.check._verdicts import Check, Comparison, Kind, Limits, skipped, verdict_of
from hecbridge.formats._variables import NativeValues
from hecbridge.formats.hms._parameters import ELEVATION_STORAGE, PairedData
from hecbridge.formats.hms._reservoir import STRUCTURES, HmsOutlets, HmsReservoir, HmsStart
from hecbridge.hydraulics._dam import Dam
from hecbridge.hydraulics._pool import DamCurves
from hecbridge.hydrology._floods import SeriesFlood, ends_rising
from hecbridge.models.hms._reservoir import LevelPool
from hecbridge.routing.pools._dam_network import route_pools
from hecbridge.routing.pools._puls import puls
from hecbridge.study._branches import as_placed, branches_of
from hecbridge.study._model import Study

# --- Stored results, and how far ours lie from them


_NO_FLOW = 1e-6  # of the peak inflow: a pool that holds the whole flood has no peak of its own


@dataclass(frozen=True, eq=False)
class StoredPool:
    """A pool's results from a file: instant values with no gaps, at `seconds` that rise from 0."""

    run: str
    element: str
    index: NDArray[Any]  # the times as their file gives them
    seconds: Floats
    inflow: NativeValues
    outflow: NativeValues
    storage: NativeValues | None = None
    stage: NativeValues | None = None

    @property
    def place(self) -> str:
        """The words with which a warning about this pool opens."""
        return f'{self.element} in run "{self.run}"' if self.run else self.element


@dataclass(frozen=True, eq=False)
class RoutedPool:
    """Our own routing of a stored pool, in SI, at that pool's times."""

    outflow: Floats
    storage: Floats | None = None
    stage: Floats | None = None
    bottom: float = 0.0  # a stage counts against the greatest depth above this
    # How far the rounding of the inflow may have moved the flow, the storage and the stage.
    doubts: Sequence[Floats | float] = (0.0, 0.0, 0.0)


@dataclass(frozen=True, eq=False)
class Difference:
    """A comparison, and how its error is measured."""

    comparison: Comparison
    scale: float  # what the error is a fraction of, in the comparison's unit
    rounding: Floats | float = 0.0
    floor: float = -np.inf  # values below this do not count, but the peaks always do

    @property
    def error(self) -> float:
        """The largest gap, beyond what rounding explains."""
        sides = np.array([self.comparison.theirs, self.comparison.ours])
        theirs, ours = np.maximum(sides, min(self.floor, *sides.max(axis=1)))
        return float(np.max(np.abs(theirs - ours) - self.rounding, initial=0.0))

    @property
    def name(self) -> str:
        """What a message calls the variable: its peak, if only that counts."""
        variable = self.comparison.variable
        return f"peak {variable}" if self.floor == np.inf else variable

    @property
    def relative(self) -> float:
        return self.error / self.scale


def difference(
    variable: str,
    index: NDArray[Any],
    theirs: NativeValues,
    ours: Floats,
    scale: float,
    doubt: Floats | float = 0.0,
) -> Difference:
    """Return how far ours lies from the stored values. `ours`, `scale` and `doubt` are in SI."""
    comparison = Comparison(variable, theirs.unit, index, theirs.values, ours / theirs.factor)
    rounding = theirs.rounding + doubt / theirs.factor
    return Difference(comparison, float(max(scale, 1e-12)) / theirs.factor, rounding)


def differences(pool: StoredPool, ours: RoutedPool) -> list[Difference]:
    """Return the differences in flow, storage and stage that both sides have, against each peak."""
    flow_doubt, storage_doubt, stage_doubt = ours.doubts
    peak = max(ours.outflow.max(), pool.outflow.si.max(), _NO_FLOW * pool.inflow.si.max())
    found = [difference("flow", pool.index, pool.outflow, ours.outflow, peak, flow_doubt)]
    if pool.storage and ours.storage is not None:
        most = max(ours.storage.max(), pool.storage.si.max())
        found.append(
            difference("storage", pool.index, pool.storage, ours.storage, most, storage_doubt)
        )
    if pool.stage and ours.stage is not None:
        # Rounding in a high elevation must not fail a pool that stays dry.
        depth = max(ours.stage.max() - ours.bottom, 1e-3)
        found.append(difference("stage", pool.index, pool.stage, ours.stage, depth, stage_doubt))
    return found


def closest(candidates: Iterable[list[Difference]]) -> list[Difference]:
    """Return the differences of the way to repeat a computation that agrees best."""
    return min(candidates, key=lambda found: max(each.relative for each in found))


def judged(
    run: str,
    element: str,
    kind: Kind,
    found: list[Difference],
    limit: float,
    advice: str,
    against: Literal["model", "study"] = "model",
) -> Check:
    """Return a check that carries the worst of several differences. `advice` follows a failure."""
    worst = max(found, key=lambda each: round(each.relative, 9))  # the first, if all are exact
    faults = ", ".join(
        f"{each.name} is off by {each.error:,.6g} {each.comparison.unit} ({each.relative:.2%})"
        for each in found
        if not each.relative <= limit
    )
    return Check(
        run,
        element,
        kind,
        verdict_of(float(np.max([each.relative for each in found])), limit),
        max_error=worst.error,
        relative_error=worst.relative,
        reason=faults and f"The {faults}. {advice}",
        unit=worst.comparison.unit,
        limit=limit,
        against=against,
        comparisons=tuple(each.comparison for each in found),
    )


# --- Checks that need nothing but the stored results


def check_continuity(pool: StoredPool, limits: Limits) -> Check:
    """Check the most water gained or lost over any span of the run, against the volume moved."""
    if pool.storage is None:
        return skipped(pool.run, pool.element, "continuity", "The results hold no storage.")
    inflow, storage, steps = pool.inflow.si, pool.storage.si, np.diff(pool.seconds)
    entered = steps * (inflow[:-1] + inflow[1:]) / 2
    least, most = steps * _mean_outflows(pool.outflow.si, storage, steps)
    rounding = steps * (_rounding_bias(pool.inflow) + _rounding_bias(pool.outflow))
    left = entered - np.diff(storage)
    gained, lost = _piled_up(least - rounding - left), _piled_up(left - most - rounding)
    moved = max(entered.sum(), least.sum(), _NO_FLOW * storage.max())
    doubt = pool.storage.rounding * pool.storage.factor  # of the storage where the span begins
    found = difference("storage", pool.index, pool.storage, storage - gained + lost, moved, doubt)
    advice = "Inflow less outflow does not explain it: water is gained or lost."
    return judged(pool.run, pool.element, "continuity", [found], limits.approximate, advice)


def _rounding_bias(flow: NativeValues) -> Floats:
    """Return how far rounding may move each step's mean flow, in m3/s.

    Errors of rounding cancel out, except while a flow stays level.
    """
    return np.where(np.diff(flow.values) == 0, flow.rounding * flow.factor, 0.0)


def _piled_up(changes: Floats) -> Floats:
    """Return for each time the largest sum of the changes over a span that ends then."""
    total = np.append(0.0, np.cumsum(changes))
    return np.asarray(total - np.minimum.accumulate(total))


def _mean_outflows(outflow: Floats, storage: Floats, steps: Floats) -> Floats:
    """Return the least and the most that the outflow of each step can have averaged.

    In a slow pool whose outflow runs straight, that is the mean of the step's ends. The mean may
    lie nearer the last value where the series bends, and as far as the pool is quick: under the
    steady inflow that HEC-HMS gives a step, its outflow settles with the time constant dS/dQ.
    """
    change = np.diff(outflow)
    bends = np.abs(np.diff(change, prepend=0.0, append=change[-1]))
    quickness = steps * np.abs(change) / np.maximum(np.abs(np.diff(storage)), 1e-12)
    quickness = np.maximum(quickness, 1e-4)  # the step, in time constants
    settled = -1 / np.expm1(-quickness) - 1 / quickness - 0.5
    lead = np.max([bends[:-1], bends[1:], settled * np.abs(change)], axis=0)
    middle = outflow[:-1] + change / 2
    return np.sort([middle, middle + np.clip(change / 2, -lead, lead)], axis=0)


def warn_of_late_peak(pool: StoredPool) -> None:
    """Warn if the run ends while the pool is still rising to its highest."""
    level = (pool.storage or pool.stage or pool.outflow).si
    if ends_rising(pool.seconds, level):
        held = f", with {pool.storage.show(pool.storage.si[-1])} stored" if pool.storage else ""
        warn(
            f"{pool.place}: the peak is the last value{held}. The pool is still rising, so the "
            "true peak comes later: lengthen the run."
        )


# --- Stored results against a study's own dams


_Sides = tuple[SeriesFlood | None, ...]

_DEEPEST_START = 2.0  # dam heights; a pool that starts higher is in another datum or unit
_ROUGH_FOOT = 0.1  # of the height: below this, an exported table has few rows
_LOOPED = (
    "The pool below backs up on this dam, which no single rating can follow, so only the last dam "
    "is judged. Take this one's peaks from `hecbridge route`."
)


def not_the_dam(dam: Dam) -> str:
    """Return the advice that follows a failed comparison with a study."""
    return (
        f'This is not the dam "{dam.name}" of the study. Look for a table that is out of date, '
        "in other units or another datum, or made for a very different flood."
    )


def require_compared(checks: Sequence[Check], study: Study) -> None:
    """Refuse a study that could not be compared, lest it pass on the model's own checks."""
    compared = [check for check in checks if check.against == "study"]
    has_failed = any(check.verdict == "fail" for check in checks)
    if compared and not has_failed and all(check.verdict == "skipped" for check in compared):
        raise InputError(f"{study.path}: it cannot be compared. {compared[0].reason}")


def check_study_pools(
    pools: Sequence[StoredPool], study: Study, limits: Limits, drains_to: Mapping[int, int | None]
) -> list[Check]:
    """Check the pools against the study's dams, routing the stored inflow from the stored start.

    There is one pool for each dam. `drains_to` is empty if no model says how they drain.
    """
    return [
        check
        for numbers, own, _ in branches_of(as_placed(study, drains_to))
        for check in _check_branch([pools[at] for at in numbers], own, limits, bool(drains_to))
    ]


def _check_branch(
    pools: Sequence[StoredPool], study: Study, limits: Limits, is_linked: bool
) -> list[Check]:
    if len(pools) > 1:
        return _check_cascade(pools, _joining(pools, study, is_linked), study, limits)
    pool, dam = pools[0], study.dams[0]
    candidates = _full_model(pools, (None,), study)
    if np.allclose(np.diff(pool.seconds), pool.seconds[1]):
        # A long step has an error of its own, which is not the fault of the tables.
        candidates += _by_steps(pool, study, candidates[0])
    found = closest(_above_the_foot(pool, ours, study) for ours in candidates)
    advice = not_the_dam(dam)
    return [judged(pool.run, pool.element, "routing", found, limits.approximate, advice, "study")]


def _above_the_foot(pool: StoredPool, ours: RoutedPool, study: Study) -> list[Difference]:
    """Return the differences, sparing a nearly empty pool's storage and stage but not its peaks."""
    dam, floors = study.dams[0], {"flow": -np.inf}
    depth = _ROUGH_FOOT * dam.height
    if pool.storage:
        storage = DamCurves(dam, study.tailwater).at(np.array([depth])).storage[0]
        floors["storage"] = storage / pool.storage.factor
    if pool.stage:
        floors["stage"] = (dam.invert + depth) / pool.stage.factor
    return [replace(d, floor=floors[d.comparison.variable]) for d in differences(pool, ours)]


def _check_cascade(
    pools: Sequence[StoredPool], sides: _Sides, study: Study, limits: Limits
) -> list[Check]:
    """Check a cascade by its peaks, since tables that cannot feel the pool below fit no more."""
    for (upper, lower), side in zip(pairwise(pools), sides[1:], strict=True):
        gap = np.abs(lower.inflow.si - upper.outflow.si - (side.flow if side else 0.0)).max()
        if gap > limits.approximate * lower.inflow.si.max():
            reason = (
                f'The inflow of "{lower.element}" is not the outflow of "{upper.element}", as it '
                "is in the study's cascade. If water joins there, give that dam a [dam.inflow]; "
                "or check each dam with a study of its own."
            )
            return [
                replace(skipped(pool.run, pool.element, "routing", reason), against="study")
                for pool in pools
            ]
    routed, checks = _full_model(pools, sides, study), []
    highest_below = [*(ours.stage.max() for ours in routed[1:] if ours.stage is not None), -np.inf]
    for pool, ours, dam, below in zip(pools, routed, study.dams, highest_below, strict=True):
        found = [replace(each, floor=np.inf) for each in differences(pool, ours)]
        is_drowned = below > dam.invert
        advice = _LOOPED if is_drowned else not_the_dam(dam)
        check = judged(
            pool.run, pool.element, "routing", found, limits.approximate, advice, "study"
        )
        excused = is_drowned and check.verdict == "fail"
        checks.append(replace(check, verdict="skipped") if excused else check)
    return checks


def _joining(pools: Sequence[StoredPool], study: Study, is_linked: bool) -> _Sides:
    """Return the stored water that joins above each pool, or None where none does.

    Water joins between two pools that a model links, or at a side inflow. The first pool's
    stored inflow holds its own already.
    """
    sides = [
        SeriesFlood(lower.seconds, np.maximum(lower.inflow.si - upper.outflow.si, 0.0))
        if is_linked or any(event.side_inflows[at] for event in study.events)
        else None
        for at, (upper, lower) in enumerate(pairwise(pools), start=1)
    ]
    return None, *sides


def _full_model(pools: Sequence[StoredPool], sides: _Sides, study: Study) -> list[RoutedPool]:
    """Return each pool as the study's dams route the stored inflow, with its doubts."""
    dams = tuple(
        replace(dam, initial_stage=_start_stage(pool, dam, study))
        for pool, dam in zip(pools, study.dams, strict=True)
    )
    seconds, inflow = pools[0].seconds, pools[0].inflow

    def routed(shift: float) -> Floats:
        """Return each dam's flow, storage and stage, with the inflow raised by `shift`."""
        flood = SeriesFlood(seconds, np.maximum(inflow.si + shift, 0.0))
        run = route_pools(replace(study.network, dams=dams), flood, seconds, sides=sides)
        return np.stack([run.outflow, run.storage, run.stage], axis=1)

    ours, rounding = routed(0.0), inflow.rounding * inflow.factor
    doubts = np.zeros_like(ours)
    if rounding:
        doubts = np.maximum(routed(rounding) - ours, ours - routed(-rounding))
    return [
        RoutedPool(flow, storage, stage, dam.invert, tuple(doubt))
        for dam, (flow, storage, stage), doubt in zip(dams, ours, doubts, strict=True)
    ]


def _start_stage(pool: StoredPool, dam: Dam, study: Study) -> float | None:
    """Return the stage (m) at which the stored run starts, or the study's if nothing tells."""
    deepest = _DEEPEST_START * dam.height
    if pool.stage and pool.stage.si[0] <= dam.invert + deepest:
        return max(float(pool.stage.si[0]), dam.invert)
    depths, storage, outflow = _fine_table(dam, study, deepest)
    if pool.storage and pool.storage.si[0] <= storage[-1]:
        return dam.invert + float(np.interp(pool.storage.si[0], storage, depths))
    if 0 < pool.outflow.si[0] <= outflow[-1]:
        return dam.invert + float(np.interp(pool.outflow.si[0], outflow, depths))
    return dam.initial_stage


def _by_steps(pool: StoredPool, study: Study, full: RoutedPool) -> Iterator[RoutedPool]:
    """Yield the flood through the dam as HEC-HMS steps it: by an outflow curve, then structures."""
    dam, inflow, step = study.dams[0], pool.inflow.si, pool.seconds[1]
    assert full.stage is not None
    assert full.storage is not None
    top = 1.5 * max(dam.height, full.stage.max() - dam.invert)
    depths, storage, outflow = _fine_table(dam, study, top)
    first, tables = full.storage[0], {ELEVATION_STORAGE: PairedData(depths, storage)}
    reservoir = HmsReservoir(
        STRUCTURES,
        HmsStart("storage", first),
        tables,
        HmsOutlets(ratings=[PairedData(depths, outflow)]),
    )
    held = next(LevelPool(pool.place, reservoir, step, 0 * inflow).routings(inflow))
    for flow, volume in (puls(storage, outflow, inflow, step, first), (held.outflow, held.storage)):
        stage = dam.invert + np.interp(volume, storage, depths)
        yield replace(full, outflow=flow, storage=volume, stage=stage)


def _fine_table(dam: Dam, study: Study, top: float) -> tuple[Floats, Floats, Floats]:
    """Return a dam's depths up to `top`, with their storage and a rising outflow, in SI."""
    curves = DamCurves(dam, study.tailwater)
    depths = curves.fine_depths(top, 1e-3 * dam.height)
    values = curves.at(depths)
    return depths, values.storage, np.maximum.accumulate(np.maximum(values.discharge, 0.0))
