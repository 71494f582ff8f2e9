"""The dimension that meets an allowed peak outflow or stage, found by routing."""

import math
from dataclasses import dataclass, field, replace

from hecbridge._errors import InputError, listed, nearest
from hecbridge._notebook import NotebookDisplay
from hecbridge._notices import collecting, labelled, warn
from hecbridge._units import Dimension
from hecbridge.design._estimates import Estimate, compare_formulas
from hecbridge.design._limits import given_targets, review_targets
from hecbridge.design._outcomes import DesignCase
from hecbridge.design._route import RoutedDam, RouteResult, route, routed_flood
from hecbridge.design._search import Search
from hecbridge.design._targets import AllowedPeak, solve
from hecbridge.design._trials import find_dam, revised, unit_of
from hecbridge.hydraulics._dam import Dam
from hecbridge.hydraulics._rockfill import face_run
from hecbridge.hydraulics.outlets._rock import rock_layers
from hecbridge.simulation._rock import Band, band_laws
from hecbridge.study._fields import is_unset
from hecbridge.study._keys import Key, find_key, numeric_keys
from hecbridge.study._model import Study, StudyLike, as_study, each_flood, flood_of, under_flood
from hecbridge.study._schema import StudyFile

_SHORT_NAMES = {
    "length": "rockfill.length",
    "width": "rockfill.width",
    "d50": "rockfill.d50",
    "rock-size": "rockfill.d50",
    "spillway-length": "spillway.length",
}
_DEFAULT_KEYS = (
    "rockfill.length",
    "spillway.length",
    "orifice.diameter",
    "orifice.width",
    "pipe.diameter",
    "riser.barrel.diameter",
)


@dataclass(frozen=True, eq=False)
class SizeResult(NotebookDisplay):
    """All numbers are in the study's units.

    `peak_outflow` leaves the last dam; `peak_stage` and `peak_storage` are those of `dam`.
    The ratios and `estimates` count all the dams together, without the steady flow.
    All are for the `flood` that governs, on clean rock and under the study's own law.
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


def size(
    study: StudyLike,
    peak_outflow: float | str | None = None,
    *,
    peak_stage: float | str | None = None,
    solve_for: str | None = None,
    dam: str | None = None,
    flood: str | None = None,
    band: Band = False,
) -> SizeResult:
    """Find the value at which the flood reaches the allowed outflow or stage, or keeps to both.

    `solve_for` is "length" (the default), "width", "d50", "spillway-length" or any numeric
    study key. In a cascade every dam takes the same value, unless `dam` names one.

    `flood` is the name of a `[[flood]]`, or "all". With neither peak given, the limits are those
    of a review: each flood's allowed outflow, and the criteria. With `band` they must hold under
    every flow law.
    """
    with collecting():  # the warnings that count are those of the sized study
        loaded = as_study(study)
    named = None if dam is None else find_dam(loaded, dam)
    key = _key(loaded, solve_for, named)
    index = _sized_dam(key) if named is None else named
    is_review = peak_outflow is None and peak_stage is None
    floods = _floods(loaded, flood, is_review)
    if is_review:
        targets = _review_targets(floods, key)
        loaded = replace(loaded, spec=_without_duration(loaded.spec))
    else:
        targets = [t for one in floods for t in given_targets(one, peak_outflow, peak_stage, index)]
    with collecting() as warnings:
        cases = list(dict.fromkeys(target.case for target in targets))
        search = Search(loaded, key, cases, band_laws(loaded, band))
        value = solve(search, targets)
        outcome = search.trial(value)
        governing = max(targets, key=lambda target: target.excess(outcome))
        routed = _routed(revised(loaded, {key: value}), band, governing.case.flood, cases)
        buildable = _is_buildable(routed.study)
        _warn_of_shared_value(key)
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
        allowed_outflow=_as_given(loaded, peak_outflow, "flow", limits.get("outflow")),
        allowed_stage=_as_given(loaded, peak_stage, "length", None),
        dam=routed.dams[index].name,
        peak_inflow=routed.dams[0].peak_inflow,
        peak_outflow=routed.dams[-1].peak_outflow,
        peak_stage=routed.dams[index].peak_stage,
        peak_storage=routed.dams[index].peak_storage,
        **vars(detention),
        dams=routed.dams,
        warnings=tuple(warnings),
        routed=routed,
        flood=routed.flood,
        governed_by=governing.described(loaded),
        law=rocks[0].law if search.laws else None,
    )


def _routed(sized: Study, band: Band, flood: str | None, cases: list[DesignCase]) -> RouteResult:
    """The flood that governs, on clean rock. The warnings of every case go to the caller."""
    routed = route(sized, band=band, flood=flood)
    for message in routed.warnings:
        warn(message)
    for case in cases:
        if case != DesignCase(flood):
            with labelled(str(case)):
                routed_flood(case.of(sized), band)
    return routed


def _key(study: Study, solve_for: str | None, index: int | None) -> Key:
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


def _sized_dam(key: Key) -> int:
    """The dam that a key belongs to, if to one alone; else the last."""
    dams = {route[1] for route in key.routes if route[0] == "dam"}
    return int(dams.pop()) if len(dams) == 1 else -1


def _floods(study: Study, flood: str | None, is_review: bool) -> list[Study]:
    """The study under each flood that is to be met. One that is named "all" is that flood."""
    names = [name.casefold() for name in study.flood_names]
    is_all = is_review if flood is None else str(flood).casefold() == "all" and "all" not in names
    floods = each_flood(study) if is_all else [under_flood(study, flood)]
    flood_of(floods[0])
    return floods


def _review_targets(floods: list[Study], key: Key) -> list[AllowedPeak]:
    """Outflows come first, so that the answer is the most open dam that meets them."""
    targets = [target for one in floods for target in review_targets(one)]
    if not targets:
        raise InputError(
            "size: there is no target. Give --peak-outflow, --peak-stage or both; or give the "
            "study [criteria], [before] or a [[flood]] with an allowed_outflow."
        )
    if key.routes[0][0] in ("flood", "before", "criteria") or (
        key.routes[0][0] == "inflow" and floods[0].event.before
    ):
        raise InputError(
            f"--solve-for: {key.name} moves the study's limits too. Give --peak-outflow or "
            "--peak-stage, or solve for a key of the dam."
        )
    return sorted(targets, key=lambda target: target.quantity != "outflow")


def _without_duration(spec: StudyFile) -> StudyFile:
    """As in a review, no run is cut short."""
    return spec.model_copy(update={"run": spec.run.model_copy(update={"duration": math.nan})})


def _as_given(
    study: Study, given: float | str | None, dimension: Dimension, otherwise: float | None
) -> float | None:
    return otherwise if given is None else study.units.number(given, dimension, "")


def _is_buildable(study: Study) -> bool:
    faults = [fault for dam in study.dams if (fault := _unbuildable(study, dam))]
    for fault in faults:
        warn(f"{fault} Solve for its width or rock size, or add a spillway or an orifice.")
    return not faults


def _unbuildable(study: Study, dam: Dam) -> str:
    if (rock := dam.rockfill) is None:
        return ""
    side, base = (
        min(rock.length, rock_layers(dam)[1].max()),
        2 * dam.height * face_run(rock.face_angle),
    )
    shown = [study.units.show(one, "length") for one in (side, rock.d50, rock.length, base)]
    if rock.d50 > side:
        cause = "too thin to build: at {}, the rockfill is less than one rock of {}."
    elif rock.length < base * (1 - 1e-9):
        cause = "too short to build: its base is {2}, and its two faces need {3}."
    else:
        return ""
    return f"{dam.name}: {cause.format(*shown)}"


def _warn_of_shared_value(key: Key) -> None:
    tables = len(key.routes)
    if tables > len({route[:2] for route in key.routes}):
        warn(f"{key.name} takes this value in all {tables} outlets. A number or a name picks one.")
    elif tables > 1:
        warn(f"{key.name} takes this value in all {tables} dams. --dam sizes one alone.")
