"""Checks stored pools against a study's dams, and a model's links against the study's."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from hecbridge._errors import InputError, listed
from hecbridge._notices import warn
from hecbridge._series import Floats
from hecbridge.check._pools import Difference, RoutedPool, StoredPool, closest, differences, judged
from hecbridge.check._verdicts import (
    Check,
    Limits,
    late_edit,
    skipped,
)
from hecbridge.formats.hms._parameters import ELEVATION_STORAGE, PairedData
from hecbridge.formats.hms._reservoir import STRUCTURES, HmsOutlets, HmsReservoir, HmsStart
from hecbridge.hydraulics._dam import Dam
from hecbridge.hydraulics._drainage import DamNetwork
from hecbridge.hydraulics._pool import DamCurves, steady_curves
from hecbridge.hydrology._floods import SeriesFlood
from hecbridge.models._placing import DamLink
from hecbridge.models.hms._reservoir import LevelPool
from hecbridge.routing.pools._dam_network import route_pools
from hecbridge.routing.pools._puls import puls
from hecbridge.simulation._table_rows import closest_rating, flow_multiples
from hecbridge.study._branches import as_placed
from hecbridge.study._model import Study

# --- Stored results against a study's own dams


_Sides = list[SeriesFlood | None]

_DEEPEST_START = 2.0  # dam heights; a pool that starts higher is in another datum or unit
_TOPS = (1.2, 2.0, 5.0)  # dam heights; a rating is drawn to the first that holds the run
_ROUGH_FOOT = 0.1  # of the height: below this, an exported table has few rows
_LOOPED = (
    "The pool below backs up on this dam, which no single rating can follow, so only the last dam "
    "is judged. Take this one's peaks from `hecbridge route`."
)
_NO_LEVEL = (
    "It does not route as a dam with a free outfall. Any backwater in its table can be judged only "
    "with its storage or its stage, and the results have neither."
)


def not_the_dam(dam: Dam) -> str:
    """Return the advice that follows a failed comparison with a study."""
    return (
        f'This is not the dam "{dam.name}" of the study. Look for a table that is out of date, '
        "in other units or another datum, or made for a very different flood."
    )


def require_compared(checks: Sequence[Check], study: Study) -> None:
    """Refuse a study that could not be compared, lest it pass on the model's own checks."""
    compared = [one for one in checks if one.against == "study" and one.kind != "inputs"]
    has_failed = any(check.verdict == "fail" for check in checks)
    if compared and not has_failed and all(check.verdict == "skipped" for check in compared):
        raise InputError(f"{study.path}: it cannot be compared. {compared[0].reason}")


def check_study_pools(
    pools: Sequence[StoredPool], study: Study, limits: Limits, drains_to: Mapping[int, int | None]
) -> list[Check]:
    """Check the pools against the study's dams, routing the stored inflow from the stored start.

    There is one pool for each dam. `drains_to` is empty if no model says how they drain. A row that
    the study only lists is judged as a whole. Otherwise each dam is judged on its own inflow, and
    those that feel each other's pools are then routed together, to show what no table can follow.
    """
    network = as_placed(study, drains_to).network
    is_listed = not any(dam.element or dam.drains_to for dam in study.spec.dam)
    if is_listed and network.is_row and len(pools) > 1:
        # Water joins between two pools that a model links, or at a side inflow.
        is_joined = [bool(drains_to) or _has_own_inflow(study, at) for at in range(len(pools))]
        return _check_cascade(pools, network, is_joined, limits)
    checks = [
        _check_in_pool(pool, curves, multiples, limits)
        if (multiples := flow_multiples(network, at))
        else _check_alone(pool, curves, limits)
        for at, (pool, curves) in enumerate(zip(pools, steady_curves(network), strict=True))
    ]
    for numbers in network.groups:
        if len(numbers) > 1 and all(checks[at].verdict != "fail" for at in numbers):
            checks += _check_backwater([pools[at] for at in numbers], network.part(numbers), limits)
    return checks if drains_to else [*checks, *_check_arrivals(pools, study, limits)]


def _has_own_inflow(study: Study, at: int) -> bool:
    return at == 0 or any(event.side_inflows[at] for event in study.events)


def _check_alone(pool: StoredPool, curves: DamCurves, limits: Limits) -> Check:
    """Check the whole series of a dam that feels no pool, from its own stored inflow."""
    candidates = _full_model([pool], [None], DamNetwork.row([curves.dam], curves.tailwater))
    if np.allclose(np.diff(pool.seconds), pool.seconds[1]):
        # A long step has an error of its own, which is not the fault of the tables.
        candidates += _by_steps(pool, curves, candidates[0])
    found = closest(_above_the_foot(pool, ours, curves) for ours in candidates)
    advice = not_the_dam(curves.dam)
    return judged(pool.run, pool.element, "routing", found, limits.approximate, advice, "study")


def _check_in_pool(
    pool: StoredPool, curves: DamCurves, multiples: tuple[int, ...], limits: Limits
) -> Check:
    """Check a dam that feels a pool: as if it felt none, or else on the rating that fits best."""
    dam, free = curves.dam, _check_alone(pool, DamCurves(curves.dam, None), limits)
    if free.verdict == "pass":
        return free
    if (level := pool.storage or pool.stage) is None:
        return replace(free, verdict="skipped", reason=_NO_LEVEL)
    rounded = level.si + level.rounding * level.factor * np.array([[-1], [0], [1]])
    for top in dam.height * np.array(_TOPS):
        depths, storage, _ = _fine_table(curves, top)
        if rounded.max() <= (levels := storage if pool.storage else dam.invert + depths)[-1]:
            break
    low, depth, high = np.interp(rounded, levels, depths)
    counts = depth >= min(curves.sill + _ROUGH_FOOT * dam.height, depth.max())

    def misfit(flow: Floats) -> float:
        return float(np.abs(np.interp(depth, depths, flow) - pool.outflow.si)[counts].max())

    rating = closest_rating(curves, depths, multiples, misfit)
    least, most = np.interp([low, high], depths, rating)
    flow = np.where(counts, np.clip(pool.outflow.si, least, most), pool.outflow.si)
    ours = RoutedPool(flow, None, dam.invert + depth, dam.invert, (0.0, 0.0, high - low))
    found = _above_the_foot(pool, ours, curves)
    advice = not_the_dam(dam)
    return judged(pool.run, pool.element, "routing", found, limits.approximate, advice, "study")


def _check_backwater(
    pools: Sequence[StoredPool], group: DamNetwork, limits: Limits
) -> Iterator[Check]:
    """Yield the largest miss, if tables that pass give other peaks than the full model."""
    together = _check_cascade(pools, group, [True] * len(pools), limits)
    if missed := [one for one in together if one.misses]:
        worst = max(missed, key=lambda one: one.relative_error or 0.0)
        reason = (
            f"The peaks at {listed(one.element for one in missed)} are up to "
            f"{worst.relative_error:.1%} from the full model's, though an export could have fitted "
            "these tables: no single rating can follow backwater. Take the peaks from `hecbridge "
            "route`, and export again if a dam has changed."
        )
        yield replace(worst, verdict="skipped", reason=reason)


def _above_the_foot(pool: StoredPool, ours: RoutedPool, curves: DamCurves) -> list[Difference]:
    """Return the differences, sparing a nearly empty pool's storage and stage but not its peaks."""
    dam, floors = curves.dam, {"flow": -np.inf}
    depth = _ROUGH_FOOT * dam.height
    if pool.storage:
        floors["storage"] = curves.at(np.array([depth])).storage[0] / pool.storage.factor
    if pool.stage:
        floors["stage"] = (dam.invert + depth) / pool.stage.factor
    return [replace(d, floor=floors[d.comparison.variable]) for d in differences(pool, ours)]


def _check_cascade(
    pools: Sequence[StoredPool], group: DamNetwork, is_joined: Sequence[bool], limits: Limits
) -> list[Check]:
    """Check a group by its peaks, since tables that cannot feel the pool below fit no more.

    Whatever a pool gets besides the outflows of the group must be water that `is_joined` there.
    """
    sides: _Sides = [None]  # the first pool's stored inflow is the flood itself
    for at, pool in enumerate(pools[1:], start=1):
        above = [pools[upper] for upper in group.above(at)]
        extra = pool.inflow.si - sum(upper.outflow.si for upper in above)
        joining = np.maximum(extra, 0.0) if is_joined[at] else None
        gap = np.abs(extra if joining is None else extra - joining).max()
        if gap > limits.approximate * pool.inflow.si.max():
            reason = (
                f'The inflow of "{pool.element}" is not the outflow of '
                f"{listed(upper.element for upper in above)}, as it is in the study's cascade. If "
                "water joins there, give that dam a [dam.inflow]; if it travels first, give the "
                "dam above a travel_time; or check each dam with a study of its own."
            )
            return [
                replace(skipped(one.run, one.element, "routing", reason), against="study")
                for one in pools
            ]
        sides.append(None if joining is None else SeriesFlood(pool.seconds, joining))
    routed, checks = _full_model(pools, sides, group), []
    for pool, ours, dam, drain in zip(pools, routed, group.dams, group.drains, strict=True):
        found = [replace(each, floor=np.inf) for each in differences(pool, ours)]
        below = None if drain.below is None else routed[drain.below].stage
        is_drowned = below is not None and below.max() > dam.invert
        advice = _LOOPED if is_drowned else not_the_dam(dam)
        check = judged(
            pool.run, pool.element, "routing", found, limits.approximate, advice, "study"
        )
        excused = is_drowned and check.verdict == "fail"
        checks.append(replace(check, verdict="skipped") if excused else check)
    return checks


def _full_model(pools: Sequence[StoredPool], sides: _Sides, group: DamNetwork) -> list[RoutedPool]:
    """Return each pool as the study's dams route the stored inflow, with its doubts."""
    tailwater = group.drains[-1].tailwater
    dams = tuple(
        replace(dam, initial_stage=_start_stage(pool, DamCurves(dam, tailwater)))
        for pool, dam in zip(pools, group.dams, strict=True)
    )
    seconds, inflow = pools[0].seconds, pools[0].inflow

    def routed(shift: float) -> Floats:
        """Return each dam's flow, storage and stage, with the inflow raised by `shift`."""
        flood = SeriesFlood(seconds, np.maximum(inflow.si + shift, 0.0))
        run = route_pools(replace(group, dams=dams), flood, seconds, sides=sides)
        return np.stack([run.outflow, run.storage, run.stage], axis=1)

    ours, rounding = routed(0.0), inflow.rounding * inflow.factor
    doubts = np.zeros_like(ours)
    if rounding:
        doubts = np.maximum(routed(rounding) - ours, ours - routed(-rounding))
    return [
        RoutedPool(flow, storage, stage, dam.invert, tuple(doubt))
        for dam, (flow, storage, stage), doubt in zip(dams, ours, doubts, strict=True)
    ]


def _start_stage(pool: StoredPool, curves: DamCurves) -> float | None:
    """Return the stage (m) at which the stored run starts, or the study's if nothing tells."""
    dam = curves.dam
    deepest = _DEEPEST_START * dam.height
    if pool.stage and pool.stage.si[0] <= dam.invert + deepest:
        return max(float(pool.stage.si[0]), dam.invert)
    depths, storage, outflow = _fine_table(curves, deepest)
    if pool.storage and pool.storage.si[0] <= storage[-1]:
        return dam.invert + float(np.interp(pool.storage.si[0], storage, depths))
    if 0 < pool.outflow.si[0] <= outflow[-1]:
        return dam.invert + float(np.interp(pool.outflow.si[0], outflow, depths))
    return dam.initial_stage


def _by_steps(pool: StoredPool, curves: DamCurves, full: RoutedPool) -> Iterator[RoutedPool]:
    """Yield the flood through the dam as HEC-HMS steps it: by an outflow curve, then structures."""
    dam, inflow, step = curves.dam, pool.inflow.si, pool.seconds[1]
    assert full.stage is not None
    assert full.storage is not None
    top = 1.5 * max(dam.height, full.stage.max() - dam.invert)
    depths, storage, outflow = _fine_table(curves, top)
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


def _fine_table(curves: DamCurves, top: float) -> tuple[Floats, Floats, Floats]:
    """Return a dam's depths up to `top`, with their storage and a rising outflow, in SI."""
    depths = curves.fine_depths(top, 1e-3 * curves.dam.height)
    values = curves.at(depths)
    return depths, values.storage, np.maximum.accumulate(np.maximum(values.discharge, 0.0))


# --- The links between the dams, against the study's


_SAME_LAG = 30.001  # s; an export rounds a lag to whole minutes


def in_doubt(run: str, element: str, reason: str) -> Check:
    """Warn that a model is not as the study says, and return a check that leaves it unconfirmed."""
    return replace(late_edit(run, element, reason), against="study")


def check_dam_links(
    run: str, study: Study, links: Mapping[int, DamLink], is_ours: bool
) -> Iterator[Check]:
    """Yield a check for each dam whose link in the model is not the one in the study.

    In a project that an export made, every link counts, and a wrong one fails. A user's model has
    the last word, so there only what the study spells out counts, and it casts doubt. A project
    that was made of a plain row is its user's to build on.
    """
    names: dict[int | None, str] = {None: "the outlet"}
    names.update(enumerate(dam.name for dam in study.dams))
    untimed = []
    for at, link in links.items():
        drain, name = study.drains[at], names[at]
        is_stated = is_ours or study.spec.dam[at].drains_to is not None or drain.travel_time > 0
        is_timed = is_ours or drain.travel_time > 0
        # Nothing says where the study's outlet lies in a user's model.
        lag = link.lag if is_ours or link.below is not None else None
        if link.below != drain.below and is_stated:
            fault = f"drains to {names[link.below]} in the model, and to {names[drain.below]}"
        elif is_timed and lag is not None and abs(lag - drain.travel_time) > _SAME_LAG:
            fault = (
                f"reaches {names[drain.below]} after {lag / 60:g} min in the model, and after "
                f"{drain.travel_time / 60:g} min"
            )
        else:
            untimed += [name] * (drain.travel_time > 0 and lag is None)
            continue
        reason, element = f"{name} {fault} in the study.", f"Link below {name}"
        if is_ours and not study.network.is_row:
            reason += " Export and compute again."
            yield Check(run, element, "inputs", "fail", reason=reason, against="study")
        else:
            yield in_doubt(run, element, f"{reason} So `hecbridge route` gives other peaks.")
    if untimed:
        warn(
            f"The travel_time of {listed(untimed)} is not checked, as the model has no plain lag "
            "to hold it against."
        )


def _check_arrivals(pools: Sequence[StoredPool], study: Study, limits: Limits) -> Iterator[Check]:
    """Yield a check for each pool whose inflow is not what the study's links bring to it.

    It is for results that have no model. A pool with an inflow of its own may get more.
    """
    network = study.network
    for at, pool in enumerate(pools):
        if not (above := network.above(at)):
            continue
        early, late = (
            sum(_arriving(pools[up], study.drains[up].travel_time, slack) for up in above)
            for slack in (-_SAME_LAG, _SAME_LAG)
        )
        lacking = np.max(np.minimum(early, late) - pool.inflow.si)
        extra = (
            0 if _has_own_inflow(study, at) else np.max(pool.inflow.si - np.maximum(early, late))
        )
        if max(lacking, extra) > limits.approximate * pool.inflow.si.max():
            reason = (
                f'The inflow of "{pool.element}" is not the outflow of '
                f"{listed(pools[up].element for up in above)} after the study's travel times. Look "
                "for another link or lag in the model, or for water that joins there."
            )
            yield in_doubt(pool.run, f"Links above {study.dams[at].name}", reason)
    if not network.is_row:
        warn(
            "These results come with no model, so the study's links are checked only by the flows "
            "into its dams, and those to the outlet not at all."
        )


def _arriving(pool: StoredPool, travel_time: float, slack: float) -> Floats:
    """Return a pool's outflow after a travel time [s], which if there is one is off by `slack`."""
    delay = travel_time and travel_time + slack
    return np.asarray(np.interp(pool.seconds - delay, pool.seconds, pool.outflow.si))
