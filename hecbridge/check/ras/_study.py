"""Checks a run against the study's own dams, which catches a table in wrong units or out of date.

Each dam is first found in the run: by `--element` or its own element, by its name or an export's
mark, or by the level of its sill. The stage and flow there are then held against the dam's curve
(`rating`), and the volume of its storage area against the study's pool (`continuity`). Where the
dams lie and how they are linked is held against the study too (`inputs`).
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import product

import numpy as np

from hecbridge._errors import InputError, listed
from hecbridge._notices import warn
from hecbridge._series import Floats
from hecbridge._units import UnitSystem, si_factor
from hecbridge.check._study_pools import check_dam_links, in_doubt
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
from hecbridge.formats.ras._new_project import REACH, branch_reach
from hecbridge.formats.ras._project import volume_unit
from hecbridge.formats.ras._results import RasRun
from hecbridge.formats.ras._unsteady import FLOW, LATERAL_INFLOW, RATING
from hecbridge.hydraulics._dam import Curve, FixedStage, zero_flow_stage
from hecbridge.hydraulics._pool import DamCurves, steady_curves
from hecbridge.hydrology._floods import Flood, sample_flood
from hecbridge.models._placing import DamLink
from hecbridge.models.ras._floods import next_dams
from hecbridge.models.ras._target import OutletSite
from hecbridge.simulation._flood import entering, output_times, simulate_at
from hecbridge.simulation._table_rows import closest_rating, flow_margin, flow_multiples
from hecbridge.simulation._tables import CASCADE_LIMIT
from hecbridge.study._branches import as_placed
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


_Places = list[tuple[int, StudyDamPlace]]  # a dam has an outlet, a storage area, or both


def _places_of(run: RasRun, study: Study, element: str | None) -> _Places:
    """Return each dam's number with its outlet, and again with its storage area if it has one."""
    rated, pools, own = _rated_places(run), _pools_of(run), _own_places(run, study)
    if element is not None:
        if len(study.dams) > 1:
            raise InputError(
                f"--element names one place, and the study has {len(study.dams)} dams. Leave it "
                "out: the dams are found by their own elements, their names or their elevations."
            )
        outlets, own = dict(enumerate(_place_named(run, element, rated, pools))), []
    else:
        outlets = _marked_ratings(run, study, rated)
        outlets |= {at: place for at, place in own if place.kind != STORAGE_AREA}
        outlets |= _matched_ratings(run, study, rated, outlets)
    if not (outlets or own) and element is None and len(pools) == len(study.dams) == 1:
        outlets = {0: pools[0]}
    found, areas = sorted(outlets.items()), {at: x.name for at, x in own if x.kind == STORAGE_AREA}
    for number, dam in enumerate(study.dams):
        outlet = outlets.get(number)
        area = areas.get(number) or (outlet.pool if outlet else "") or dam.name
        found += [(number, pool) for pool in pools if same_name(pool.name, area) and pool != outlet]
    return found


def _pools_of(run: RasRun) -> list[StudyDamPlace]:
    names = pool_names(run.inputs) if run.inputs else []
    return [StudyDamPlace(STORAGE_AREA, name) for name in names]


def _own_places(run: RasRun, study: Study) -> _Places:
    """Return the ratings, structures and storage areas that the dams name as their elements."""
    kinds = (INLINE_STRUCTURE, CONNECTION)
    structures = [StudyDamPlace(x.kind, x.element) for x in run.outputs if x.kind in kinds]
    # A reach's name means its end, so a boundary goes before the structures on it.
    rated = sorted(_rated_places(run), key=lambda place: place.kind in kinds)
    choices = [*rated, *_pools_of(run), *structures]
    return [
        (at, place)
        for at, dam in enumerate(study.spec.dam)
        for name in filter(None, map(str.strip, (dam.element or "").split(",")))
        if (place := next((one for one in choices if _answers_to(one.name, name)), None))
    ]


def _for_this_model(run: RasRun, study: Study) -> Study:
    """Return the study, but for a new project without the elements of its user's own model."""
    end = str(replace(REACH, station="0"))
    is_new = any(same_name(place.name, end) for place in _rated_places(run))
    if not is_new or _own_places(run, study):
        return study
    dams = [dam.model_copy(update={"element": None}) for dam in study.spec.dam]
    return replace(study, spec=study.spec.model_copy(update={"dam": dams}))


def _branch_end(run: RasRun, study: Study) -> dict[int, StudyDamPlace]:
    """Return the dam and the boundary at which the run ends, if an export made it of one branch."""
    ends = [place for place in _rated_places(run) if place.kind == SECTION]
    return {
        at: place
        for at, dam in enumerate(study.dams)
        for place in ends
        if same_name(place.name, str(replace(branch_reach(at, dam.name), station="0")))
    }


def _drainage_of(run: RasRun, places: _Places) -> dict[int, int | None]:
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


def _marked_ratings(
    run: RasRun, study: Study, rated: list[StudyDamPlace]
) -> dict[int, StudyDamPlace]:
    """Return the rating of each dam that has one under its own name or with an export's mark."""
    structures, found = rated_structures(run), _branch_end(run, study)
    for number, dam in enumerate(study.dams):
        made = [each.name for each in structures if each.was_made_for(dam.name)]
        for place in rated:
            if same_name(place.name, dam.name) or made == [place.name]:
                found[number] = place
    return found


def _matched_ratings(
    run: RasRun, study: Study, rated: list[StudyDamPlace], known: dict[int, StudyDamPlace]
) -> dict[int, StudyDamPlace]:
    """Return the ratings of the dams that are not `known`, in the order of their sills.

    A dam that has an element is sought nowhere else, and nor is one that a branch's project lacks.
    """
    left = [at for at, dam in enumerate(study.spec.dam) if at not in known and not dam.element]
    if not (left and rated) or _branch_end(run, study):
        return {}
    dams, chain = [study.dams[at] for at in left], steady_curves(study.network)
    sills = np.array([study.dams[at].invert + chain[at].sill for at in left])
    allowed = _NEAR * np.array([dam.height for dam in dams])
    free = [place for place in rated if place not in known.values()]
    near = [place for place in free if np.any(np.abs(place.sill - sills) <= allowed)]
    places = free if len(rated) == len(study.dams) == len(known) + len(left) else near
    if len(places) != len(left):
        raise InputError(
            f"{run.name}: it is not plain which ratings stand for "
            f"{listed(dam.name for dam in dams)}. The run has "
            f"{listed(place.name for place in rated)}. Give each dam its element, or give a study "
            "of one dam and name its place with --element."
        )
    numbers = [left[at] for at in np.argsort(-sills.round(2), kind="stable")]
    return dict(zip(numbers, sorted(places, key=lambda place: -round(place.sill, 2)), strict=True))


# --- Comparing them


_DROWNING = 0.02  # of the flow; a tailwater that changes it by more is warned of


def check_study(run: RasRun, study: Study, limits: Limits, element: str | None) -> Iterator[Check]:
    """Yield the checks of a run against the study's dams, or none if it has no place for them."""
    study = _for_this_model(run, study)
    if not (places := _places_of(run, study, element)):
        return
    drains_to, end = _drainage_of(run, places), _branch_end(run, study)
    # The tables of a branch's project were drawn for the study's whole network.
    network = as_placed(study, {} if end else drains_to).network
    chain = steady_curves(network)
    for number, place in places:
        if place.kind == STORAGE_AREA:
            check = _check_storage(run, place.name, chain[number], limits)
        else:
            multiples = flow_multiples(network, number)
            check = _check_rating(run, place, chain[number], multiples, limits)
        yield replace(check, against="study")
    if end:
        links = {at: DamLink(below, 0.0) for at, below in drains_to.items() if at not in end}
        yield from check_dam_links(run.name, study, links, is_ours=True)
        outlets = {at: place for at, place in places if place.kind != STORAGE_AREA}
        yield from _check_branch(run, study, outlets, limits)
        return
    links = {at: DamLink(below, None) for at, below in drains_to.items()}
    yield from check_dam_links(run.name, study, links, is_ours=False)
    yield from _check_places(run, study, places) if element is None else ()


def _check_places(run: RasRun, study: Study, places: _Places) -> Iterator[Check]:
    """Yield a check for each dam that the run lacks, or has at another place than its element."""
    for number, (dam, written) in enumerate(zip(study.dams, study.spec.dam, strict=True)):
        found = [place.name for at, place in places if at == number]
        wanted = [name.strip() for name in (written.element or "").split(",") if name.strip()]
        if not found:
            reason = f"{run.name} has no place for {dam.name}, so that dam is not checked."
        elif wanted and not any(_answers_to(*pair) for pair in product(found, wanted)):
            reason = f"{run.name} has {dam.name} at {listed(found)}, and not at {listed(wanted)}."
        else:
            continue
        fix = "Correct its element, or export and compute again."
        yield in_doubt(run.name, f"Place of {dam.name}", f"{reason} {fix}")


def _check_branch(
    run: RasRun, study: Study, outlets: dict[int, StudyDamPlace], limits: Limits
) -> Iterator[Check]:
    """Yield the checks of a project that has one branch, and takes the others' flows as inflows."""
    names = [dam.name for at, dam in enumerate(study.dams) if at not in outlets]
    reason = f"This project has one branch. Check the others for {listed(names)}."
    yield replace(skipped(run.name, "Other branches", "inputs", reason), against="study")
    floods = [replace(study, event=event) for event in study.events if event.inflow]
    if not floods:
        warn(f"{run.name}: its inflows are not checked, as the study has no flood.")
        return
    for flood in floods:
        routed = simulate_at(flood, output_times(flood))
        inflows = [one for at in outlets for one in entering(flood, routed, at, list(outlets))]
        if _has_inflows(run, inflows, limits):
            yield from _check_backed_up(run, study, outlets, routed.peak_outflow)
            return
    reason = (
        f"The inflow of {run.name} is not what any flood of the study brings to its dams. A "
        "flood, a dam above, a link or a travel time has changed: export and compute again."
    )
    yield in_doubt(run.name, "Inflows", reason)


def _check_backed_up(
    run: RasRun, study: Study, outlets: dict[int, StudyDamPlace], peaks: Floats
) -> Iterator[Check]:
    """Yield a check for each dam in or of a shared pool that misses the study's peak [m3/s].

    Its rating may well be the one that an export fitted, and so pass.
    """
    units = units_of(run)
    coupled = {at for group in study.network.groups if len(group) > 1 for at in group}
    for at, place in outlets.items():
        if at in coupled and (samples := samples_at(run, place.kind, place.name)):
            peak, name = np.fmax.reduce(samples.flow) * units.factor("flow"), study.dams[at].name
            if abs(peak - peaks[at]) > CASCADE_LIMIT * peaks[at]:
                reason = (
                    f"{name} peaks at {units.show(peak, 'flow')} in {run.name}, and at "
                    f"{units.show(peaks[at], 'flow')} in the study, whose backwater no single "
                    "rating can follow. Take the peak from `hecbridge route`."
                )
                yield in_doubt(run.name, f"Peak of {name}", reason)


def _has_inflows(run: RasRun, floods: list[Flood], limits: Limits) -> bool:
    """Return whether a run's hydrographs add up to these floods."""
    conditions, units = run.inputs.conditions if run.inputs else [], units_of(run)
    inflows = [x.table for x in conditions if x.kind in (FLOW, LATERAL_INFLOW) and len(x.table)]
    if not inflows:
        return False
    seconds = inflows[0][:, 0]
    theirs = sum(np.interp(seconds, *rows.T) for rows in inflows) * units.factor("flow")
    ours = np.sum([sample_flood(flood, seconds) for flood in floods], axis=0)
    # An export moves the first value, spreads a jump over a step, and adds a minimum flow.
    before, now, theirs = ours[:-1], ours[1:], np.asarray(theirs)[1:]
    least = inflows[0][1:, 1].min() * units.factor("flow")
    off = np.maximum(np.minimum(before, now) - theirs, theirs - np.maximum(before, now) - least)
    return bool(off.max() <= limits.approximate * ours.max())


def _check_rating(
    run: RasRun, place: StudyDamPlace, curves: DamCurves, multiples: tuple[int, ...], limits: Limits
) -> Check:
    """Check a place's total flow against the dam's curve, since HEC-RAS adds its weir's flow."""
    samples = samples_at(run, place.kind, place.name)
    if samples is None:
        return skipped(run.name, place.name, "rating", no_series(run, place.kind, "stage and flow"))
    _warn_of_tailwater(run, place, curves)
    unit = units_of(run).factor("flow")
    samples = replace(samples, margin=flow_margin(curves, samples.flow * unit) / unit)
    rating = study_rating(units_of(run), curves, samples, multiples)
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
    units: UnitSystem, curves: DamCurves, samples: RatingSamples, multiples: tuple[int, ...]
) -> Floats:
    """Return a dam's rows of (stage, flow) in `units`, with any backwater that fits best."""
    dam = curves.dam
    scale = units.factors("length", "flow")
    reached = np.fmax.reduce(samples.stage) * scale[0] - dam.invert
    depths = curves.fine_depths(
        min(max(2 * dam.height, 1.1 * reached), 5 * dam.height), 1e-3 * dam.height
    )

    def rating(flow: Floats) -> Floats:
        return np.asarray(np.column_stack([dam.invert + depths, flow]) / scale)

    def misfit(flow: Floats) -> float:
        return float(np.max(np.abs(rating_stage(rating(flow), samples) - samples.stage)))

    return rating(closest_rating(curves, depths, multiples, misfit))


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
