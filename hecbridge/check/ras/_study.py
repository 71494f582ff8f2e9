"""Checks a run against the study's own dams, which catches a table in wrong units or out of date.

Each dam is first found in the run: by `--element`, by its name or an export's mark, or by the level
of its sill. The stage and flow there are then held against the dam's curve (`rating`), and the
volume of its storage area against the study's pool (`continuity`).
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from hecbridge._errors import InputError, listed
from hecbridge._notices import warn
from hecbridge._series import Floats
from hecbridge._units import UnitSystem, si_factor
from hecbridge.check._verdicts import Check, Comparison, Limits, skipped, verdict_of
from hecbridge.check.ras._ratings import (
    RatingSamples,
    boundary_kind,
    boundary_name,
    on_curve,
    rated_structures,
    rating_stage,
    samples_at,
)
from hecbridge.check.ras._run_checks import no_series, units_of
from hecbridge.check.ras._volumes import pool_names, pool_volume
from hecbridge.formats.ras._geometry import site_at
from hecbridge.formats.ras._inputs import kind_of
from hecbridge.formats.ras._location import (
    BOUNDARY_LINE,
    CONNECTION,
    INLINE_STRUCTURE,
    SECTION,
    STORAGE_AREA,
    WEIR_FLOW,
    Location,
    element_key,
    only_one,
    same_name,
)
from hecbridge.formats.ras._project import volume_unit
from hecbridge.formats.ras._results import RasRun
from hecbridge.formats.ras._unsteady import RATING
from hecbridge.hydraulics._dam import Curve, FixedStage, zero_flow_stage
from hecbridge.hydraulics._pool import DamCurves, backwater_share, steady_curves
from hecbridge.models.ras._floods import next_dams
from hecbridge.models.ras._target import OutletSite
from hecbridge.study._branches import as_placed, branches_of
from hecbridge.study._model import Study

# --- Finding the dams in a run


_OUTLETS = (SECTION, INLINE_STRUCTURE, CONNECTION, BOUNDARY_LINE)
_NEAR = 0.25  # of a dam's height, between its sill and the foot of a rating


@dataclass(frozen=True)
class StudyDamPlace:
    """An outlet or a storage area of a run that may stand for one of the study's dams."""

    kind: str
    name: str
    # Where its rating starts to pass water [m]. NaN would make a place unequal to itself.
    sill: float = field(default=math.nan, compare=False)
    pool: str = ""  # the storage area that a connection drains


def _places_of(
    run: RasRun, chain: list[DamCurves], element: str | None
) -> list[tuple[int, StudyDamPlace]]:
    """Return each dam's number with its outlet, and again with its storage area if it has one."""
    names = pool_names(run.inputs) if run.inputs else []
    pools = [StudyDamPlace(STORAGE_AREA, name) for name in names]
    rated = _rated_places(run)
    if element is not None:
        if len(chain) > 1:
            raise InputError(
                f"--element names one place, and the study has {len(chain)} dams. Leave it out: "
                "the dams of a cascade are found by their names or elevations."
            )
        outlets = dict(enumerate(_place_named(run, element, rated, pools)))
    else:
        outlets = _matched_ratings(run, chain, rated)
    if not outlets and element is None and len(pools) == len(chain) == 1:
        outlets = {0: pools[0]}
    found = list(outlets.items())
    for number, curves in enumerate(chain):
        outlet = outlets.get(number)
        drained = outlet.pool if outlet else ""
        own = [pool for pool in pools if same_name(pool.name, drained or curves.dam.name)]
        found += [(number, place) for place in own if place != outlet]
    return found


def _drainage_of(run: RasRun, places: list[tuple[int, StudyDamPlace]]) -> dict[int, int | None]:
    """Return the next dam downstream of each, or nothing if the geometry does not have them all."""
    if not (run.saved and (geometry := run.saved.geometry)):
        return {}
    outlets, areas, named = {}, {}, {one.name: one for one in geometry.storage_areas}
    for number, place in places:
        parts = place.name.split("/")
        if place.kind == STORAGE_AREA and place.name in named:
            areas[number] = named[place.name]
        elif any(one.name == place.name for one in geometry.connections):
            outlets[number] = OutletSite(place.name, None, None)
        elif len(parts) == 3 and (site := site_at(geometry, Location(*parts))):
            outlets[number] = OutletSite(place.name, None, site)
    found = next_dams(geometry, outlets, areas)
    return found if found.keys() == dict(places).keys() else {}


def places_for_a_dam(run: RasRun) -> list[str]:
    """Return names to suggest for `--element`: rated places, then structures and storage areas."""
    kinds = (INLINE_STRUCTURE, CONNECTION, STORAGE_AREA)
    others = (output.element for output in run.outputs if output.kind in kinds)
    return [*(place.name for place in _rated_places(run)), *others]


def _rated_places(run: RasRun) -> list[StudyDamPlace]:
    """Return the rated places, upstream first. One newer than the results counts, and fails."""
    metres = units_of(run).factor("length")
    places = [
        StudyDamPlace(
            kind_of(each),
            each.name,
            _sill(each.rating()) * metres,
            each.block.value("Connection Up SA"),
        )
        for each in rated_structures(run)
    ]
    places += [
        StudyDamPlace(boundary_kind(each), boundary_name(run, each), _sill(each.table) * metres)
        for inputs in (run.saved, run.as_run)
        for each in (inputs.conditions if inputs else ())
        if each.kind == RATING
    ]
    return list({element_key(place.name): place for place in places}.values())


def _sill(rating: Floats) -> float:
    return zero_flow_stage(Curve(*rating.T)) if len(rating) else math.nan


def _place_named(
    run: RasRun, element: str, rated: list[StudyDamPlace], pools: list[StudyDamPlace]
) -> list[StudyDamPlace]:
    """Return a list of the one place of that name, or an empty one. A rated place goes first."""
    others = dict.fromkeys(
        StudyDamPlace(output.kind, output.element)
        for output in run.outputs
        if output.kind in _OUTLETS
    )
    for places in (rated, pools, list(others)):
        if found := [place for place in places if _answers_to(place.name, element)]:
            problem = f'{run.name}: --element "{element}" must name one place'
            return [only_one(found, found, lambda place: place.name, problem)]
    return []


def _answers_to(name: str, wanted: str) -> bool:
    parts = name.split("/")
    return same_name(name, wanted) or (len(parts) == 3 and Location(*parts).answers_to(wanted))


def _made_for(run: RasRun, dam: str) -> list[str]:
    return [each.name for each in rated_structures(run) if each.was_made_for(dam)]


def _matched_ratings(
    run: RasRun, chain: list[DamCurves], rated: list[StudyDamPlace]
) -> dict[int, StudyDamPlace]:
    """Return each dam's rating, by name or an export's mark, or else in the order of the sills."""
    by_name = {
        number: place
        for number, curves in enumerate(chain)
        for place in rated
        if same_name(place.name, curves.dam.name) or _made_for(run, curves.dam.name) == [place.name]
    }
    if len(by_name) == len(chain) or not rated:
        return by_name
    sills = np.array([curves.dam.invert + curves.sill for curves in chain])
    allowed = _NEAR * np.array([curves.dam.height for curves in chain])
    near = [place for place in rated if np.any(np.abs(place.sill - sills) <= allowed)]
    places = rated if len(rated) == len(chain) else near
    if len(places) != len(chain):
        raise InputError(
            f"{run.name}: it is not plain which ratings stand for "
            f"{listed(curves.dam.name for curves in chain)}. The run has "
            f"{listed(place.name for place in rated)}. Give a study of one dam, and name its place "
            "with --element."
        )
    numbers = np.argsort(-sills.round(2), kind="stable").tolist()
    return dict(zip(numbers, sorted(places, key=lambda place: -round(place.sill, 2)), strict=True))


# --- Comparing them


# An export may strengthen or weaken the backwater of a cascade, to fit the study's flood.
_STRENGTHS = np.linspace(0, 8, 161)
THINNING = 5e-3  # an exported table is within this share of its dam's flow
_DROWNING = 0.02  # of the flow; a tailwater that changes it by more is warned of


def check_study(run: RasRun, study: Study, limits: Limits, element: str | None) -> Iterator[Check]:
    """Yield the checks of a run against the study's dams, or none if it has no place for them."""
    chain = steady_curves(study.network)
    places, upper = _places_of(run, chain, element), set[int]()
    for numbers, own, _ in branches_of(as_placed(study, _drainage_of(run, places))):
        upper.update(numbers[:-1])
        for number, curves in zip(numbers, steady_curves(own.network), strict=True):
            chain[number] = curves
    for number, place in places:
        if place.kind == STORAGE_AREA:
            check = _check_storage(run, place.name, chain[number], limits)
        else:
            check = _check_rating(run, place, chain[number], number in upper, limits)
        yield replace(check, against="study")


def _check_rating(
    run: RasRun, place: StudyDamPlace, curves: DamCurves, is_upper: bool, limits: Limits
) -> Check:
    """Check a place's total flow against the dam's curve, since HEC-RAS adds its weir's flow."""
    samples = samples_at(run, place.kind, place.name)
    if samples is None:
        return skipped(run.name, place.name, "rating", no_series(run, place.kind, "stage and flow"))
    _warn_of_tailwater(run, place, curves)
    samples = replace(samples, margin=THINNING * np.abs(samples.flow))
    rating = study_rating(units_of(run), curves, samples, is_upper)
    check = on_curve(run, place.name, samples, rating, limits)
    if check.verdict == "pass":
        return check
    weir = run.aligned(place.kind, place.name, WEIR_FLOW)
    twice = ", or count the flow over its weir twice" if weir and np.any(weir[1][0] > 0) else ""
    return replace(
        check,
        reason=f'{check.reason} This is not the study\'s dam "{curves.dam.name}": the table may be '
        f"out of date or in other units{twice}. Export and compute again.",
    )


def study_rating(
    units: UnitSystem, curves: DamCurves, samples: RatingSamples, is_upper: bool
) -> Floats:
    """Return a dam's rows of (stage, flow) in `units`. An upper dam gets the best-fit backwater."""
    dam = curves.dam
    scale = units.factors("length", "flow")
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


def _warn_of_tailwater(run: RasRun, place: StudyDamPlace, curves: DamCurves) -> None:
    """Warn if the real dam would feel the run's tailwater, which an outlet rating cannot."""
    found = run.aligned(place.kind, place.name, "stage", "tailwater")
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
            f"{run.name}, {place.name}: at the peak the tailwater is {levels[0]} in the run and "
            f'{levels[1]} in the study. Under the run\'s, "{dam.name}" passes {flows[0]}, not '
            f"{flows[1]}. An outlet rating cannot feel that: give the study the run's tailwater."
        )


def _check_storage(run: RasRun, name: str, curves: DamCurves, limits: Limits) -> Check:
    """Compare what a storage area and the study's pool hold, up to the run's highest stage."""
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
