"""The outflow of an HEC-HMS reach or diversion, from its inflow.

Each method reads its keys and calls the physics in `routing`. The tables `ROUTES`, `CHANNEL_LOSSES`
and `DIVERTERS` hold the methods, by their names in the basin file.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from hecbridge._limits import ROUTING_STEPS
from hecbridge._series import Floats
from hecbridge._units import FOOT, si_factor
from hecbridge.formats.hms._parameters import (
    INFLOW_DIVERSION,
    UNIT_LABELS,
    read_cross_section,
    read_table,
)
from hecbridge.formats.hms._reservoir import read_reservoir, read_start
from hecbridge.formats.hms._textfile import MissingError
from hecbridge.hydraulics._channel import Section, trapezoid
from hecbridge.models.hms._outflow import CLOSE, ElementParameters, Outflow, Trust, unconfirmed
from hecbridge.models.hms._reservoir import LevelPool
from hecbridge.routing._reaches import (
    LOW_FLOW,
    NormalFlowTable,
    after_constant_loss,
    diverted,
    kinematic_wave,
    lagged,
    muskingum,
    muskingum_cunge,
    normal_flows,
    resampled,
)

# --- Routing a reach


def reach_outflows(params: ElementParameters, inflow: Floats) -> Iterator[Outflow]:
    """Yield each outflow that HEC-HMS may have computed for a reach, the likeliest first."""
    route = params.method("Route", ROUTES, "routing method")
    lose = params.method("Channel Loss", CHANNEL_LOSSES, "channel loss")
    start = read_start(params.block, params.units)
    is_given = start.kind == "outflow" and route is not _puls
    for routed in route(params, inflow, start.value if is_given else float(inflow[0])):
        trust = routed.trust.unless({"a reach's given initial flow": is_given})
        yield lose(params, replace(routed, trust=trust))


def _unrouted(params: ElementParameters, inflow: Floats, start: float) -> Iterator[Outflow]:
    yield Outflow(inflow)


def _lag(params: ElementParameters, inflow: Floats, start: float) -> Iterator[Outflow]:
    """Yield the inflow delayed by the lag in whole minutes, and then by the exact lag.

    Version 4.3 cuts the lag to whole minutes. No run shows whether later ones do.
    """
    lag = params.get("Lag", "minutes")
    for seconds in dict.fromkeys((lag // 60 * 60, lag)):
        yield Outflow(lagged(inflow, seconds, params.step, start))


def _muskingum(params: ElementParameters, inflow: Floats, start: float) -> Iterator[Outflow]:
    travel, weight = params.positive("Muskingum K", "hours"), params.get("Muskingum x", "fraction")
    subreaches = params.count("Muskingum Steps", 1)
    yield Outflow(muskingum(inflow, travel, weight, subreaches, params.step, start))


def _puls(params: ElementParameters, inflow: Floats, start: float) -> Iterator[Outflow]:
    reach = read_reservoir(params.project, params.block, params.units)
    return LevelPool(params.block.place, reach, params.step, np.zeros(len(inflow))).outflows(inflow)


# --- Routing by the channel's shape, on the grid that HEC-HMS chooses


_Method = Callable[[Floats, NormalFlowTable, float, int, float, float], Floats]

_BANK_HEIGHT = 1e3  # m; a regular shape has no top
_US_MANNING = 1.486 * FOOT ** (1 / 3)  # HEC-HMS's rounded constant, over the exact one
_SURVEYED_RISE = 0.01  # m; HEC-HMS takes an eight-point section's celerity over this rise
_STEPS_TO_PEAK = 20  # by its manual, HEC-HMS shortens a step to follow the rise in this many
_NEARLY_WHOLE = 0.02  # HEC-HMS's own celerity may round a count of subreaches either way
_BRIEFEST = 0.01  # of a step: a reach that a flood crosses sooner only delays it


def _by_muskingum_cunge(
    params: ElementParameters, inflow: Floats, start: float
) -> Iterator[Outflow]:
    """Yield the Muskingum-Cunge outflow on each grid that HEC-HMS may have chosen."""
    length, peak = params.positive("Length", "length"), max(inflow.max(), start, LOW_FLOW)
    section = _section(params, "Channel")
    is_old = not params.has("Space-Time Method")
    by_flow = not is_old and not params.says("Index Parameter Type", "index celerity")
    index = params.positive("Index Flow", "flow") if by_flow else (inflow.min() + peak) / 2
    # Only version 4.0 has shown that a regular shape's celerity is the true derivative.
    rises = [_SURVEYED_RISE] if params.says("Channel", "8-point") else [1e-7, _SURVEYED_RISE]
    for rise in rises[: 1 if is_old else None]:
        slope = params.positive("Energy Slope", "number")
        channel = normal_flows(section, slope, 2 * max(peak, index), rise)
        celerity = channel.at(index, channel.celerity)
        if not is_old and not by_flow:
            celerity = params.positive("Index Celerity", "length")
        grids = _old_grids if is_old else _grids
        for count, step, trust in grids(params, channel, inflow, index, celerity):
            cases = {
                "a flood above the cross section": channel.at(peak, channel.depth) > _top(section),
                "Muskingum-Cunge with a negative X": _spread(channel, peak) > length / count,
            }
            flow = _routed(muskingum_cunge, params, channel, inflow, start, count, step)
            yield Outflow(flow, trust.unless(cases))


def _by_kinematic_wave(
    params: ElementParameters, inflow: Floats, start: float
) -> Iterator[Outflow]:
    """Yield the outflow if the fastest wave crosses a subreach a step, which damps it least."""
    length, peak = params.positive("Length", "length"), max(inflow.max(), start, LOW_FLOW)
    section, slope = _section(params, "Shape"), params.positive("Energy Slope", "number")
    channel = normal_flows(section, slope, peak)
    travel = length / channel.celerity[: np.searchsorted(channel.flow, peak) + 1].max()
    count = max(params.count("Number of Increments", 2), math.ceil(travel / params.step))
    flow = _routed(kinematic_wave, params, channel, inflow, start, count, travel / count)
    yield Outflow(flow, unconfirmed("the kinematic wave"))


def _routed(
    method: _Method,
    params: ElementParameters,
    channel: NormalFlowTable,
    inflow: Floats,
    start: float,
    count: int,
    step: float,
) -> Floats:
    """Return the outflow of `count` subreaches, routed at `step` [s], at the run's own times."""
    if count * step < _BRIEFEST * params.step:
        return lagged(inflow, count * step, params.step, start)
    ROUTING_STEPS.require(len(inflow) * max(params.step / step, count / 10), params.block.place)
    fine = resampled(inflow, params.step, step)
    flow = method(fine, channel, params.positive("Length", "length"), count, step, start)
    return resampled(flow, step, params.step, len(inflow))


def _grids(
    params: ElementParameters,
    channel: NormalFlowTable,
    inflow: Floats,
    index: float,
    celerity: float,
) -> Iterator[tuple[int, float, Trust]]:
    """Yield each count of subreaches, with its step [s], that versions 4.11 and 4.13 may choose."""
    crossings = params.positive("Length", "length") / (celerity * params.step)
    is_automatic = params.says("Space-Time Method", "automatic dx and dt")
    cases = {
        "a Muskingum-Cunge grid of the user's": not is_automatic,
        "Muskingum-Cunge in a reach shorter than a step": crossings < 1,
        "Muskingum-Cunge under a rise of few steps": _rise_steps(inflow) < _STEPS_TO_PEAK,
    }
    for count in _counts(crossings) if is_automatic else [params.count("Number Subreaches", 1)]:
        parts = math.ceil(count / crossings) if crossings < 1 or not is_automatic else 1
        parts = parts if is_automatic else params.count("Number Subintervals", parts)
        yield count, params.step / parts, CLOSE.unless(cases)


def _old_grids(
    params: ElementParameters,
    channel: NormalFlowTable,
    inflow: Floats,
    index: float,
    celerity: float,
) -> Iterator[tuple[int, float, Trust]]:
    """Yield each count of subreaches, with its step [s], that version 4.0 may choose.

    It takes dx < (c dt + Q / (B S c)) / 2, and then dt = dx / c.
    """
    length = params.positive("Length", "length")
    step = min(params.step, length / celerity)
    quick = params.step * _rise_steps(inflow) / _STEPS_TO_PEAK
    cases = {
        "Muskingum-Cunge with a variable step": params.says("Use Variable Time Step", "yes"),
        "Muskingum-Cunge under a rise of few steps": quick < step,
    }
    for count in _counts(2 * length / (celerity * min(step, quick) + _spread(channel, index))):
        yield count, length / count / celerity, CLOSE.unless(cases)


def _counts(fewest: float) -> list[int]:
    """Return the next whole number above `fewest`, and any other that a 2% change would give."""
    nearby = (fewest, fewest * (1 + _NEARLY_WHOLE), fewest * (1 - _NEARLY_WHOLE))
    return list(dict.fromkeys(math.floor(each) + 1 for each in nearby))


def _rise_steps(inflow: Floats) -> float:
    """Return the steps to the peak from the last lowest flow, or infinity if it never rises."""
    before = inflow[: inflow.argmax() + 1]
    return int(before[::-1].argmin()) or math.inf


def _spread(channel: NormalFlowTable, flow: float) -> float:
    """Return Q / (B S c) [m], the length of a subreach whose Muskingum X is zero."""
    width, celerity = channel.at(flow, channel.width), channel.at(flow, channel.celerity)
    return flow / (width * channel.slope * celerity)


# Each takes the inflow and the first outflow [m3/s], and yields the likeliest outflow first.
ROUTES: dict[str, Callable[[ElementParameters, Floats, float], Iterator[Outflow]]] = {
    "none": _unrouted,
    "lag": _lag,
    "muskingum": _muskingum,
    "muskingum cunge": _by_muskingum_cunge,
    "kinematic wave": _by_kinematic_wave,
    "modified puls": _puls,
}


# --- Channel shapes


def _top(section: Section) -> float:
    """Return the height [m] of a cross section's lower end above its bed."""
    return float(section.points[[0, -1], 1].min() - section.bed)


def _section(params: ElementParameters, key: str) -> Section:
    return params.method(key, SHAPES, "channel shape")(params)


def _roughness(params: ElementParameters, *keys: str) -> float:
    """Return Manning's n under the first of these keys that is set, for use in SI."""
    key = next(filter(params.has, keys), keys[0])
    return params.positive(key, "number") / (_US_MANNING if params.units.name == "US" else 1)


def _regular_section(params: ElementParameters) -> Section:
    """Return the cross section of a rectangular, triangular or trapezoidal channel."""
    shapes = {params.block.value("Channel").lower(), params.block.value("Shape").lower()}
    width_key = "Bottom Width" if params.has("Bottom Width") else "Width"
    if shapes & {"rectangle", "rectangular"}:
        width, side = params.positive(width_key, "length"), 0.0
    elif shapes & {"triangle", "triangular"} or not params.get(width_key, "length"):
        width, side = 0.0, params.positive("Side Slope", "number")
    else:
        width, side = params.get(width_key, "length"), params.get("Side Slope", "number")
    return trapezoid(width, side, _roughness(params, "Mannings n"), _BANK_HEIGHT)


def _eight_points(params: ElementParameters) -> Section:
    """Return an eight-point cross section, whose channel runs from the third point to the sixth."""
    points = read_cross_section(params.project, params.block.require("Cross Section Name").value)
    roughness = [
        _roughness(params, "Left Mannings n", "Left Overbank Mannings n"),
        _roughness(params, "Main Channel Mannings n", "Mannings n"),
        _roughness(params, "Right Mannings n", "Right Overbank Mannings n"),
    ]
    starts = points[[0, 2, 5], 0]
    return Section(points, np.column_stack([starts, roughness]), (starts[1], starts[2]))


SHAPES: dict[str, Callable[[ElementParameters], Section]] = {
    "trapezoid": _regular_section,
    "rectangle": _regular_section,
    "rectangular": _regular_section,
    "triangle": _regular_section,
    "triangular": _regular_section,
    "8-point": _eight_points,
}


# --- Channel losses


def _no_loss(params: ElementParameters, routed: Outflow) -> Outflow:
    return routed


def _constant_loss(params: ElementParameters, routed: Outflow) -> Outflow:
    rate = params.get("Channel Loss Flow Rate", "flow")
    flow = after_constant_loss(routed.flow, rate, params.get("Channel Loss Fraction", "fraction"))
    cases = {"channel loss in other than a lag reach": not params.says("Route", "lag")}
    return replace(routed, flow=flow, trust=routed.trust.unless(cases))


CHANNEL_LOSSES: dict[str, Callable[[ElementParameters, Outflow], Outflow]] = {
    "none": _no_loss,
    "constant": _constant_loss,
}


# --- Diversions


def diversion_outflows(params: ElementParameters, inflow: Floats) -> Iterator[Outflow]:
    """Yield what passes a diversion, with the flow that it takes within its limits."""
    wanted = params.method("Diverter", DIVERTERS, "diversion")(params, inflow)
    most = params.get("Maximum Diversion Flow", "flow", math.inf)
    unit = si_factor(UNIT_LABELS[params.units.name]["volume"], "volume", params.block.place)
    volume = params.get("Maximum Diversion Volume", "number", math.inf) * unit
    taken = diverted(wanted.flow, inflow, most, volume, params.step)
    yield replace(wanted, flow=inflow - taken, diverted=taken)


def _takes_nothing(params: ElementParameters, inflow: Floats) -> Outflow:
    return Outflow(np.zeros(len(inflow)))


def _constant_flow(params: ElementParameters, inflow: Floats) -> Outflow:
    if params.uses("Pattern Name"):
        raise MissingError("hecbridge does not recompute a diversion that follows a pattern.")
    return Outflow(np.full(len(inflow), params.get("Constant Flow", "flow")))


def _by_inflow(params: ElementParameters, inflow: Floats) -> Outflow:
    name = params.block.require("Inflow Diversion Table Name").value
    table = read_table(params.project, name, INFLOW_DIVERSION)
    wanted = np.asarray(np.interp(inflow, table.x, table.y))
    return Outflow(wanted, past_table=bool(inflow.max() > table.x[-1]))


# Each gives the flow that the diversion would take if it had no limits.
DIVERTERS: dict[str, Callable[[ElementParameters, Floats], Outflow]] = {
    "none": _takes_nothing,
    "constant": _constant_flow,
    "inflow-diversion table": _by_inflow,
}
