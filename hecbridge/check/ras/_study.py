"""A run against the study's own dams, which catches a table in the wrong units or out of date."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from hecbridge._notices import warn
from hecbridge._series import Floats
from hecbridge._units import UnitSystem, si_factor
from hecbridge.check._verdicts import Check, Comparison, Limits, skipped, verdict_of
from hecbridge.check.ras._ratings import RatingSamples, on_curve, rating_stage, samples_at
from hecbridge.check.ras._run_checks import no_series, units_of
from hecbridge.check.ras._sites import StudyDamPlace, drainage_of, sites_of
from hecbridge.check.ras._volumes import pool_volume
from hecbridge.formats.ras._location import STORAGE_AREA, WEIR_FLOW
from hecbridge.formats.ras._project import volume_unit
from hecbridge.formats.ras._results import RasRun
from hecbridge.hydraulics._dam import FixedStage
from hecbridge.hydraulics._pool import DamCurves, backwater_share, steady_curves
from hecbridge.study._branches import branches_of
from hecbridge.study._model import Study

# An export may strengthen or weaken the backwater of a cascade, to fit the study's flood.
_STRENGTHS = np.linspace(0, 8, 161)
THINNING = 5e-3  # an exported table is within this share of its dam's flow
_DROWNING = 0.02  # of the flow


def check_study(run: RasRun, study: Study, limits: Limits, element: str | None) -> Iterator[Check]:
    """Nothing, if the run has no place for the study's dams."""
    chain = steady_curves(study.dams, study.tailwater)
    sites, upper = sites_of(run, chain, element), set[int]()
    for numbers, own, _ in branches_of(study, drainage_of(run, sites)):
        upper.update(numbers[:-1])
        for number, curves in zip(numbers, steady_curves(own.dams, own.tailwater), strict=True):
            chain[number] = curves
    for number, site in sites:
        if site.kind == STORAGE_AREA:
            check = _storage(run, site.name, chain[number], limits)
        else:
            check = _rating(run, site, chain[number], number in upper, limits)
        yield replace(check, against="study")


def _rating(
    run: RasRun, site: StudyDamPlace, curves: DamCurves, is_upper: bool, limits: Limits
) -> Check:
    """A structure's total flow is compared, since HEC-RAS adds its weir's to the rating's."""
    samples = samples_at(run, site.kind, site.name)
    if samples is None:
        return skipped(run.name, site.name, "rating", no_series(run, site.kind, "stage and flow"))
    _warn_of_tailwater(run, site, curves)
    samples = replace(samples, margin=THINNING * np.abs(samples.flow))
    rating = study_rating(units_of(run), curves, samples, is_upper)
    check = on_curve(run, site.name, samples, rating, limits)
    if check.verdict == "pass":
        return check
    weir = run.aligned(site.kind, site.name, WEIR_FLOW)
    twice = ", or count the flow over its weir twice" if weir and np.any(weir[1][0] > 0) else ""
    return replace(
        check,
        reason=f'{check.reason} This is not the study\'s dam "{curves.dam.name}": the table may be '
        f"out of date or in other units{twice}. Export and compute again.",
    )


def study_rating(
    units: UnitSystem, curves: DamCurves, samples: RatingSamples, is_upper: bool
) -> Floats:
    """Rows of (stage, flow) in `units`. An upper dam's has the backwater that fits best."""
    dam = curves.dam
    scale = np.array([units.factor("length"), units.factor("flow")])
    reached = np.fmax.reduce(samples.stage) * scale[0] - dam.invert
    depths = curves.fine_depths(
        min(max(2 * dam.height, 1.1 * reached), 5 * dam.height), 1e-3 * dam.height
    )
    steady = np.maximum(curves.at(depths).discharge, 0.0)

    def rating(flow: Floats) -> Floats:
        return np.asarray(np.column_stack([dam.invert + depths, flow]) / scale)

    def misfit(rows: Floats) -> float:
        return float(np.max(np.abs(rating_stage(rows, samples) - samples.stage)))

    if not is_upper:
        return rating(steady)
    free = DamCurves(dam, None).at(depths).discharge
    fits = (steady * backwater_share(free, steady, strength) for strength in _STRENGTHS)
    return min(map(rating, fits), key=misfit)


def _warn_of_tailwater(run: RasRun, site: StudyDamPlace, curves: DamCurves) -> None:
    """An outlet rating cannot feel the water below it, and the real dam would."""
    found = run.aligned(site.kind, site.name, "stage", "tailwater")
    if found is None or not np.isfinite(found[1]).all():
        return
    dam, units = curves.dam, units_of(run)
    stage, tailwater = np.array(found[1])[:, np.argmax(found[1][0])] * units.factor("length")
    depth = np.array([stage - dam.invert])
    assumed, felt = curves.at(depth), DamCurves(dam, FixedStage(tailwater)).at(depth)
    if abs(felt.discharge[0] - assumed.discharge[0]) > _DROWNING * abs(assumed.discharge[0]):
        levels = [units.show(each, "length") for each in (tailwater, assumed.tailwater_stage[0])]
        flows = [units.show(each.discharge[0], "flow") for each in (felt, assumed)]
        warn(
            f"{run.name}, {site.name}: at the peak the tailwater is {levels[0]} in the run and "
            f'{levels[1]} in the study. Under the run\'s, "{dam.name}" passes {flows[0]}, not '
            f"{flows[1]}. An outlet rating cannot feel that: give the study the run's tailwater."
        )


def _storage(run: RasRun, name: str, curves: DamCurves, limits: Limits) -> Check:
    """The volume that the storage area and the study's pool gain over the stages of the run."""
    found, units = run.aligned(STORAGE_AREA, name, "stage"), units_of(run)
    if found is None or run.inputs is None:
        return skipped(run.name, name, "continuity", no_series(run, STORAGE_AREA, "stage"))
    dam, unit, metres = curves.dam, volume_unit(units), units.factor("length")
    top = max(float(np.fmax.reduce(found[1][0])), (dam.invert + 0.1 * dam.height) / metres)
    stage = np.linspace(dam.invert / metres, top, 50)
    theirs = pool_volume(run.inputs, name, stage)
    ours = curves.at(stage * metres - dam.invert).storage / si_factor(unit, "volume", name)
    comparison = Comparison("storage", unit, stage, theirs - theirs[0], ours - ours[0], "stage")
    share = comparison.max_error / float(comparison.ours[-1] or 1.0)
    verdict = verdict_of(share, limits.approximate)
    reason = (
        f"Up to {top:.7g} {units.length} the storage area holds {comparison.theirs[-1]:.6g} {unit} "
        f'and the pool of "{dam.name}" {comparison.ours[-1]:.6g} {unit}; they differ by up to '
        f"{share:.1%}. The table may be out of date or in other units. Export and compute again."
    )
    return Check(
        run.name,
        name,
        "continuity",
        verdict,
        comparison.max_error,
        share,
        reason if verdict == "fail" else "",
        unit,
        limits.approximate,
        comparisons=(comparison,),
    )
