"""Sizes a dam: finds by routing the value of one key at which the floods just meet their limits.

The limits are an allowed peak outflow or stage, or all that a review would ask.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, overload

from hecbridge._errors import InputError, listed, nearest
from hecbridge._notebook import NotebookDisplay
from hecbridge._notices import collecting, labelled, warn, word_with
from hecbridge.design._route import RoutedDam, RouteResult, route, routed_flood
from hecbridge.design._trials import DesignCase, dam_of, find_dam, revised, route_cases, unit_of
from hecbridge.hydrology._floods import flood_peak_until
from hecbridge.simulation._flood import whole_inflow
from hecbridge.simulation._rock import Band, band_laws, warn_of_sediment
from hecbridge.size._formulas import Estimate, compare_formulas
from hecbridge.size._limits import (
    EVERY_LAW,
    as_given,
    given_targets,
    is_buildable,
    review_targets,
    warn_of_shared_value,
)
from hecbridge.size._search import Search, solve
from hecbridge.study._fields import is_unset
from hecbridge.study._keys import Key, find_key, numeric_keys
from hecbridge.study._model import Study, StudyLike, as_study, each_flood, flood_of, under_flood
from hecbridge.study._schema import StudyFile
from hecbridge.study.dams._schema import OUTLET_SIZE_KEYS

if TYPE_CHECKING:
    from hecbridge.size._basin import BasinSizeResult

_SHORT_NAMES = {
    "length": "rockfill.length",
    "width": "rockfill.width",
    "d50": "rockfill.d50",
    "rock-size": "rockfill.d50",
    "spillway-length": "spillway.length",
}
_DEFAULT_KEYS = ("rockfill.length", *OUTLET_SIZE_KEYS)


@dataclass(frozen=True, eq=False)
class SizeResult(NotebookDisplay):
    """The `value` of `key` that just meets the limits, and the flood routed through the sized dams.

    All numbers are in the study's units. `peak_outflow` is at the outlet; `peak_stage` and
    `peak_storage` are those of `dam`. The ratios and `estimates` count all the dams together,
    without the steady flow. All are for the `flood` that governs, on clean rock and under the
    study's own law.
    """

    units: dict[str, str]
    key: str
    value: float
    unit: str
    buildable: bool  # False where rockfill is thinner than one rock, or its faces do not fit
    allowed_outflow: float | None
    allowed_stage: float | None
    dam: str
    peak_inflow: float
    peak_outflow: float
    peak_stage: float
    peak_storage: float
    flood_volume: float
    outflow_ratio: float  # Qp/Ip
    storage_ratio: float  # Sf/Vf
    estimates: dict[str, Estimate]
    dams: tuple[RoutedDam, ...]
    warnings: tuple[str, ...]
    routed: RouteResult = field(repr=False)  # the sized dams; its `study` holds the new value
    flood: str | None  # None for [inflow]
    governed_by: str  # the limit that the value just meets
    law: str | None  # under a band, the flow law that reaches that limit


@overload
def size(
    study: StudyLike,
    peak_outflow: float | str | None = ...,
    *,
    peak_stage: float | str | None = ...,
    solve_for: str | None = ...,
    dam: str | None = ...,
    flood: str | None = ...,
    band: Band = ...,
) -> SizeResult: ...
@overload
def size(
    study: StudyLike,
    peak_outflow: float | str | None = ...,
    *,
    peak_stage: float | str | None = ...,
    solve_for: str | None = ...,
    dam: str | None = ...,
    flood: str | None = ...,
    band: Band = ...,
    into: str | PathLike[str],
    element: str | Sequence[str] = ...,
    at: str | None = ...,
    run: str | None = ...,
    basin: str | None = ...,
) -> "BasinSizeResult": ...
def size(
    study: StudyLike,
    peak_outflow: float | str | None = None,
    *,
    peak_stage: float | str | None = None,
    solve_for: str | None = None,
    dam: str | None = None,
    flood: str | None = None,
    band: Band = False,
    into: str | PathLike[str] | None = None,
    element: str | Sequence[str] = (),
    at: str | None = None,
    run: str | None = None,
    basin: str | None = None,
) -> "SizeResult | BasinSizeResult":
    """Find the value of one key at which the flood just keeps to an allowed outflow, stage or both.

    `solve_for` is "length", "width", "d50", "spillway-length" or any numeric study key. By default
    it is the rockfill's length, or without rockfill the size of an outlet. In a cascade every dam
    takes the same value, unless `dam` names one.

    `flood` is the name of a `[[flood]]`, or "all". With neither peak given, the limits are those of
    a review: each flood's allowed outflow, and the criteria. With `band` they must hold under every
    flow law.

    With `into`, an HEC-HMS project, the floods are those of its runs, and the peak is the flow `at`
    an element below the dams. `element`, `run`, `basin` and `flood` are then as in `preview`, and a
    bare peak is in the model's units.
    """
    with collecting():  # the warnings that count are those of the sized study
        loaded = as_study(study)
    named = None if dam is None else find_dam(loaded, dam)
    key = _key_to_solve(loaded, solve_for, named)
    index = dam_of(loaded, key) if named is None else named
    is_review = peak_outflow is None and peak_stage is None
    if into is not None:
        from hecbridge.size._basin import BasinPlace, size_in_basin  # a study alone needs no model

        place = BasinPlace(Path(into), element, at, run, basin)
        return size_in_basin(
            under_flood(loaded, flood), key, index, peak_outflow, peak_stage, band, place
        )
    in_basin = {"element": element, "at": at, "run": run, "basin": basin}
    for option in (name for name, value in in_basin.items() if value):
        raise InputError(f"--{option} is for a dam in a basin. Name its project with --into.")
    floods = _floods_to_meet(loaded, flood, is_review)
    if is_review:
        targets = review_targets(floods, key)
        loaded = replace(loaded, spec=_without_duration(loaded.spec))
    else:
        given = peak_outflow, peak_stage, loaded, index
        own = (DesignCase(one.event.name) for one in floods)
        targets = [t for case in own for t in given_targets(loaded.units, case, *given)]
    with collecting() as warnings:
        word_with(loaded.placed)
        cases = list(dict.fromkeys(target.case for target in targets))
        laws = band_laws(loaded, band)
        route_all = partial(route_cases, cases=cases, laws=laws)
        search = Search(loaded, key, route_all, loaded.units, EVERY_LAW * bool(laws))
        value = solve(search, targets)
        outcome = search.trial(value)
        governing = max(targets, key=lambda target: target.excess(outcome))
        routed = _route_governing(revised(loaded, {key: value}), band, governing.case.flood, cases)
        buildable = is_buildable(routed.study)
        warn_of_shared_value(key)
        detention = compare_formulas(routed)
    limits = {
        target.quantity: target.limit / loaded.units.factor(target.dimension)
        for target in targets
        if target.case.flood == governing.case.flood
    }
    rocks = [one.rockfill for one in governing.worst(outcome).study.dams if one.rockfill]
    return SizeResult(
        units=routed.units,
        key=key.name,
        value=value,
        unit=unit_of(loaded, key),
        buildable=buildable,
        allowed_outflow=as_given(loaded.units, peak_outflow, "flow", limits.get("outflow")),
        allowed_stage=as_given(loaded.units, peak_stage, "length", None),
        dam=routed.dams[index].name,
        peak_inflow=_peak_inflow(routed),
        peak_outflow=routed.outlet.peak_flow,
        peak_stage=routed.dams[index].peak_stage,
        peak_storage=routed.dams[index].peak_storage,
        **vars(detention),
        dams=routed.dams,
        warnings=tuple(warnings),
        routed=routed,
        flood=routed.flood,
        governed_by=governing.described(loaded),
        law=rocks[0].law if laws else None,
    )


def _route_governing(
    sized: Study, band: Band, flood: str | None, cases: list[DesignCase]
) -> RouteResult:
    """Return the governing flood routed on clean rock, and give the warnings of every case."""
    routed = route(sized, band=band, flood=flood)
    for message in routed.warnings:
        warn(message)
    if any(case.condition == "silted" for case in cases):
        warn_of_sediment(sized)
    for case in cases:
        if case != DesignCase(flood):
            with labelled(str(case)):
                routed_flood(case.of(sized), band)
    return routed


def _peak_inflow(routed: RouteResult) -> float:
    """Return the peak into the first dam of a row, or that which a network has to lower."""
    study = routed.study
    if study.network.is_row:
        return routed.dams[0].peak_inflow
    return flood_peak_until(whole_inflow(study), routed.duration) / study.units.factor("flow")


def _key_to_solve(study: Study, solve_for: str | None, index: int | None) -> Key:
    """Return the key to solve for, in the dam at `index` or in every dam."""
    dams = study.dams if index is None else [study.dams[index]]
    prefix = "dam" if index is None else f"dam.{dams[0].name}"
    if solve_for is None:
        known = numeric_keys(study)
        sizes = (known.get(f"{prefix}.{name}") for name in _DEFAULT_KEYS)
        if found := next((key for key in sizes if key and key.value > 0), None):
            return found
        solve_for = "spillway-length"
    short = solve_for.strip().lower().replace("_", "-").replace(" ", "-").replace(".", "-")
    if short in _SHORT_NAMES:
        name = f"{prefix}.{_SHORT_NAMES[short]}"
        if name not in numeric_keys(study):
            outlet = _SHORT_NAMES[short].partition(".")[0]
            raise InputError(
                f"--solve-for {short}: in {study.path.name}, {prefix} has no [dam.{outlet}]. "
                "Add that table, or solve for another key, such as dam.orifice.width."
            )
    elif "." not in solve_for and (near := nearest(short, _SHORT_NAMES)):
        raise InputError(
            f'--solve-for: "{solve_for}" is unknown. Did you mean "{near}"? '
            f"Use {listed(_SHORT_NAMES)} or a study key."
        )
    else:
        own = solve_for.strip().lower().replace("dam", prefix, 1)
        name = own if own in numeric_keys(study) else solve_for
    key = find_key(study, name, "--solve-for")
    if is_unset(key.value):
        raise InputError(
            f"{study.path}: {key.name}: the search starts from this key. Add it, or solve "
            "for another."
        )
    return key


def _floods_to_meet(study: Study, flood: str | None, is_review: bool) -> list[Study]:
    """Return the study under each flood to be met. A flood named "all" is taken as that flood."""
    names = [name.casefold() for name in study.flood_names]
    is_all = is_review if flood is None else str(flood).casefold() == "all" and "all" not in names
    floods = each_flood(study) if is_all else [under_flood(study, flood)]
    flood_of(floods[0])
    return floods


def _without_duration(spec: StudyFile) -> StudyFile:
    """Return the tables without `run.duration`, so that, as in a review, no run is cut short."""
    return spec.model_copy(update={"run": spec.run.model_copy(update={"duration": math.nan})})
