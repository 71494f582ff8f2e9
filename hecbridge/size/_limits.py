"""The limits that a design must meet, and what is said of an answer that cannot be built."""

from collections.abc import Iterator
from functools import partial

from hecbridge._errors import InputError
from hecbridge._notices import warn
from hecbridge._units import Dimension, UnitSystem
from hecbridge.design._trials import ACCURACY, DesignCase
from hecbridge.hydraulics._dam import Dam
from hecbridge.hydraulics._rockfill import face_run
from hecbridge.hydraulics.outlets._rock import rock_layers
from hecbridge.simulation._rock import conditions_of, limits_outflow
from hecbridge.size._search import AllowedPeak
from hecbridge.study._keys import Key
from hecbridge.study._model import Study

# --- The limits: the user's own, or all that a review would ask


EVERY_LAW = " under every flow law"
_MARGIN = 2  # times the accuracy of routing, so that a review's own routing passes too
_DRAWDOWN_ACCURACY = 1e-3


def given_targets(
    units: UnitSystem,
    case: DesignCase,
    outflow: float | str | None,
    stage: float | str | None,
    study: Study,
    index: int,
) -> Iterator[AllowedPeak]:
    """Yield the user's limits on the outlet's flow and on the stage of the dam at `index`."""
    dam = study.dams[index]
    if outflow is not None:
        flow = units.number(outflow, "flow", "--peak-outflow") * units.factor("flow")
        if flow <= 0:
            raise InputError(f"--peak-outflow: {outflow} lets nothing out. Give a flow above 0.")
        yield AllowedPeak("outflow", "flow", -1, flow, ACCURACY * flow, case)
    if stage is not None:
        level = units.number(stage, "length", "--peak-stage") * units.factor("length")
        if level <= dam.invert:
            raise InputError(
                f"--peak-stage: {units.show(level, 'length')} is not above the invert of "
                f"{dam.name} at {units.show(dam.invert, 'length')}. Give an elevation, not a depth."
            )
        yield AllowedPeak("stage", "length", index, level, ACCURACY * dam.height, case)


def review_targets(floods: list[Study], key: Key) -> list[AllowedPeak]:
    """Return a review's limits for all the floods, and refuse a key that would move them.

    Outflows come first, so that the answer is the most open dam that meets them.
    """
    targets = [target for one in floods for target in _flood_targets(one)]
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


def _flood_targets(study: Study) -> Iterator[AllowedPeak]:
    """Yield one flood's allowed outflow, and the criteria at every dam, in each condition."""
    criteria, flow = study.criteria, study.event.allowed_outflow
    for condition in conditions_of(study):
        case = DesignCase(study.event.name, condition)
        if flow is not None and limits_outflow(condition):
            yield AllowedPeak("outflow", "flow", -1, flow, ACCURACY * flow, case, _MARGIN)
        for index, dam in enumerate(study.dams):
            if (spare := criteria.freeboard) is not None:
                slack = ACCURACY * dam.height
                yield AllowedPeak("above_crest", "length", index, -spare, slack, case, _MARGIN)
            if (time := criteria.drawdown) is not None:
                slack = _DRAWDOWN_ACCURACY * time
                yield AllowedPeak("drawdown", "time", index, time, slack, case, _MARGIN)


def as_given(
    units: UnitSystem, given: float | str | None, dimension: Dimension, otherwise: float | None
) -> float | None:
    return otherwise if given is None else units.number(given, dimension, "")


# --- Warnings about the answer


def is_buildable(study: Study) -> bool:
    faults = [fault for dam in study.dams if (fault := _unbuildable(study, dam))]
    for fault in faults:
        warn(f"{fault} Solve for its width or rock size, or add a spillway or an orifice.")
    return not faults


def _unbuildable(study: Study, dam: Dam) -> str:
    """Return why a dam's rockfill cannot be built, or "" if it can."""
    if (rock := dam.rockfill) is None:
        return ""
    show = partial(study.units.show, dimension="length")
    if rock.d50 > (side := min(rock.length, rock_layers(dam)[1].max())):
        return (
            f"{dam.name}: too thin to build: at {show(side)}, the rockfill is less than one rock "
            f"of {show(rock.d50)}."
        )
    faces = 2 * dam.height * face_run(rock.face_angle)
    if rock.length < faces * (1 - 1e-9):
        return (
            f"{dam.name}: too short to build: its base is {show(rock.length)}, and its two faces "
            f"need {show(faces)}."
        )
    return ""


def warn_of_shared_value(key: Key) -> None:
    tables = len(key.routes)
    if tables > len({route[:2] for route in key.routes}):
        warn(f"{key.name} takes this value in all {tables} outlets. A number or a name picks one.")
    elif tables > 1:
        warn(f"{key.name} takes this value in all {tables} dams. --dam sizes one alone.")
