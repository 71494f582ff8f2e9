"""A subbasin's outflow from its rain, by the methods of HEC-HMS.

The canopy, surface and loss leave the excess, the transform turns that into direct flow, and the
base flow is added. Each method reads its keys and calls the physics in `hydrology`. The tables
`LOSSES`, `TRANSFORMS` and `BASE_FLOWS` hold the methods, by their names in the basin file.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from hecbridge._limits import ROUTING_STEPS
from hecbridge._series import Floats
from hecbridge._units import DAY, HOUR
from hecbridge.formats.hms._parameters import read_unit_hydrograph
from hecbridge.formats.hms._project import version_of
from hecbridge.formats.hms._textfile import MissingError
from hecbridge.hydrology._losses import (
    SoilColumn,
    SoilStore,
    deficit_and_constant,
    green_ampt,
    parts_of,
    simple_canopy,
    simple_surface,
    soil_moisture,
)
from hecbridge.hydrology._storms import excess_rain, unit_hydrograph
from hecbridge.hydrology._transforms import (
    change_duration,
    clark_graph,
    direct_flow,
    linear_reservoir,
    receding,
    snyder_as_clark,
    with_recession,
)
from hecbridge.hydrology._weather import month_of
from hecbridge.models.hms._outflow import (
    CLOSE,
    EXACT,
    UNBOUNDED,
    UNMEASURED,
    ElementParameters,
    Outflow,
    Trust,
    unconfirmed,
)
from hecbridge.routing._jit import compiled_when_long

# --- Canopy, surface and loss: from rain to excess


_STORES = {"none": False, "simple": True}  # whether a canopy or surface method holds water


@dataclass(frozen=True, eq=False)
class Throughfall:
    """The water that passes the canopy, and the demand for evaporation that is left [m a step]."""

    water: Floats
    demand: Floats
    wet_share: Floats  # of the step, in which the water falls


@dataclass(frozen=True, eq=False)
class Losses:
    """The excess that a loss method leaves, and the water that it sends down [m a step].

    Base flow is fed by the outflow of the `groundwater` layers, or else by the `percolation`.
    """

    excess: Floats
    trust: Trust
    percolation: Floats | None = None
    groundwater: tuple[Floats, ...] = ()


def throughfall(params: ElementParameters, rain: Floats, demand: Floats) -> Throughfall:
    """Return what passes a canopy, from the rain and the crop's demand for water [m a step]."""
    water = rain
    if params.method("Canopy", _STORES, "canopy"):
        at_once = params.says("Allow Simultaneous Precip Et", "yes")
        canopy = compiled_when_long(simple_canopy)
        water, demand = canopy(rain, demand, *_store(params, "Canopy"), at_once)
    else:
        demand = np.where(rain > 0, 0.0, demand)
    wet_share = np.divide(water, rain, out=np.zeros(len(rain)), where=rain > 0)
    return Throughfall(water, demand, np.minimum(wet_share, 1))


def losses(params: ElementParameters, fallen: Throughfall) -> Losses:
    """Return a subbasin's excess and percolation, as depths over its whole area.

    Its impervious part sheds all that passes the canopy.
    """
    found = params.method("LossRate", LOSSES, "loss")(params, fallen)
    impervious = params.get("Percent Impervious Area", "percent", 0)
    return Losses(
        impervious * fallen.water + (1 - impervious) * found.excess,
        found.trust,
        None if found.percolation is None else (1 - impervious) * found.percolation,
        tuple((1 - impervious) * layer for layer in found.groundwater),
    )


def _store(params: ElementParameters, kind: str) -> tuple[float, float]:
    """Return the capacity [m] of a "Canopy" or "Surface", and what it holds at the start."""
    if not params.method(kind, _STORES, kind.lower()):
        return 0.0, 0.0
    capacity = params.get(f"{kind} Storage Capacity", "depth")
    return capacity, capacity * params.get(f"Initial {kind} Storage Percent", "percent")


def _on_surface(
    params: ElementParameters,
    fallen: Throughfall,
    found: Losses,
    intake: float,
    known_error: float = UNMEASURED,
) -> Losses:
    """Return a loss method's result after the surface store has held some of the excess back.

    The store drains into the soil, which takes in at most `intake` [m] in a step.
    """
    cases = {"this loss under a canopy": _store(params, "Canopy")[0] > 0}
    found = replace(found, trust=found.trust.unless(cases))
    capacity, start = _store(params, "Surface")
    if not capacity:
        return found
    room = np.maximum(intake - (fallen.water - found.excess), 0)
    surface = compiled_when_long(simple_surface)
    excess, soaked = surface(found.excess, room, fallen.demand, capacity, start)
    percolation = None if found.percolation is None else found.percolation + soaked
    trust = found.trust & unconfirmed("this loss under a surface", known_error)
    return Losses(excess, trust, percolation)


def _no_loss(params: ElementParameters, fallen: Throughfall) -> Losses:
    return _on_surface(params, fallen, Losses(fallen.water, EXACT), 0)


def _curve_number(params: ElementParameters, fallen: Throughfall) -> Losses:
    key = "Initial Abstraction"
    abstraction = params.get(key, "depth") if params.has(key) else None
    excess = excess_rain(fallen.water, params.positive("Curve Number", "number", 100), abstraction)
    # The one stored run with a surface, which is gridded, was missed by up to half.
    return _on_surface(params, fallen, Losses(excess, EXACT, fallen.water - excess), 0, 0.51)


def _initial_and_constant(params: ElementParameters, fallen: Throughfall) -> Losses:
    initial = params.get("Initial Loss", "depth")
    intake = params.get("Constant Loss Rate", "depth/hour") * params.step
    loss = compiled_when_long(deficit_and_constant)
    excess, percolation = loss(fallen.water, np.zeros_like(fallen.water), initial, initial, intake)
    return _on_surface(params, fallen, Losses(excess, EXACT, percolation), intake)


def _deficit_and_constant(params: ElementParameters, fallen: Throughfall) -> Losses:
    deficits = params.get("Initial Deficit", "depth"), params.get("Maximum Deficit", "depth")
    intake = params.get("Percolation Rate", "depth/hour") * params.step
    demand = fallen.demand * _uptake(params)
    if demand.any() and params.get("Recovery Factor", "number", 1) != 1:
        raise MissingError("hecbridge does not recompute a recovery factor other than 1.")
    loss = compiled_when_long(deficit_and_constant)
    excess, percolation = loss(fallen.water, demand, *deficits, intake)
    trust = EXACT.unless({"a deficit that opens again as the soil dries": demand.any()})
    is_old = () < version_of(params.block.file.first("basin")) < (4, 0)
    cases = {"a deficit that may dry with no canopy, as before 4.0": is_old}
    trust = trust.unless(cases, UNBOUNDED)
    return _on_surface(params, fallen, Losses(excess, trust, percolation), intake)


def _green_and_ampt(params: ElementParameters, fallen: Throughfall) -> Losses:
    if params.has("Moisture Deficit") and not params.says("Initial Variable", "initial content"):
        deficit = params.get("Moisture Deficit", "fraction")
    else:
        saturated = params.get("Saturated Content", "fraction")
        deficit = max(saturated - params.get("Initial Content", "fraction"), 0.0)
    suction = deficit * params.get("Wetting Front Suction", "depth")
    intake = params.get("Hydraulic Conductivity", "depth/hour") * params.step
    water = fallen.water
    if initial := params.get("Initial Loss", "depth", 0):  # of older versions
        store = compiled_when_long(simple_canopy)  # with no demand, so that it never dries
        water, _ = store(water, np.zeros_like(water), initial, 0.0, False)
    excess = compiled_when_long(green_ampt)(water, suction, intake)
    trust = EXACT.unless({"the Green and Ampt loss after an initial loss": initial})
    return _on_surface(params, fallen, Losses(excess, trust, water - excess), intake)


def _soil_moisture_accounting(params: ElementParameters, fallen: Throughfall) -> Losses:
    capacity = params.positive("Soil Storage Capacity", "depth")
    surface = _store(params, "Surface")
    ground = SoilColumn(
        SoilStore(*surface, params.get("Soil Maximum Infiltration", "depth/hour")),
        SoilStore(
            capacity,
            capacity * params.get("Initial Soil Storage Percent", "percent"),
            params.get("Soil Maximum Percolation", "depth/hour"),
        ),
        _groundwater(params, 1),
        _groundwater(params, 2),
        params.get("Soil Tension Capacity", "depth"),
        _uptake(params),
        "tension" in params.block.value("Plant Uptake Method").lower(),
    )
    account = compiled_when_long(soil_moisture, effort=5 * parts_of(params.step, ground))
    excess, *layers = account(fallen.water, fallen.wet_share, fallen.demand, ground, params.step)
    # HEC-HMS divides a step where a store fills or empties, which tells in a long one.
    trust = unconfirmed("soil moisture accounting", 1.4e-4 if params.step <= HOUR else 0.03)
    return Losses(excess, trust, groundwater=tuple(layers))


def _groundwater(params: ElementParameters, layer: int) -> SoilStore:
    """Return a groundwater layer of soil moisture accounting, which may have no capacity."""
    capacity = params.get(f"Groundwater {layer} Storage Capacity", "depth", 0)
    if not capacity:
        return SoilStore(0.0, 0.0, 0.0)
    return SoilStore(
        capacity,
        capacity * params.get(f"Initial Gw{layer} Storage Percent", "percent"),
        params.get(f"Groundwater {layer} Maximum Percolation", "depth/hour"),
        params.positive(f"Groundwater {layer} Routing Coefficient", "hours"),
    )


def _uptake(params: ElementParameters) -> float:
    """Return 1 if plants draw water from the soil, and else 0. Only a canopy has roots."""
    return float(params.uses("Canopy") and params.uses("Plant Uptake Method"))


# Each gives the depths on the subbasin's pervious part.
LOSSES: dict[str, Callable[[ElementParameters, Throughfall], Losses]] = {
    "none": _no_loss,
    "scs": _curve_number,
    "initial+constant": _initial_and_constant,
    "deficit constant": _deficit_and_constant,
    "green and ampt": _green_and_ampt,
    "soil moisture account": _soil_moisture_accounting,
}


# --- Transforms: from excess to direct flow


# The unit graphs that HEC-HMS may have used, the likeliest first. A graph holds the share of one
# step's excess that arrives in that step and in each after it.
Graphs = Iterator[tuple[Floats, Trust]]


def direct_flows(params: ElementParameters, excess: Floats) -> Iterator[Outflow]:
    """Yield each direct flow that HEC-HMS may have made of the excess, the likeliest first."""
    for graph, trust in params.method("Transform", TRANSFORMS, "transform")(params):
        yield Outflow(direct_flow(excess, graph, params.area, params.step), trust)


def recession(params: ElementParameters, excess: Floats, direct: Floats) -> Outflow | None:
    """Return ModClark's recession from a stored direct flow, or None for another transform.

    The excess of its cells is not stored. But once the last of it has arrived, the flow is that of
    a linear reservoir with no inflow. Versions 4.2 and 4.3 show this to rounding. The result is NaN
    while excess is still arriving.
    """
    if not params.says("Transform", "modified clark") or not params.has("Storage Coefficient"):
        return None
    storage = params.positive("Storage Coefficient", "hours")
    travel = math.ceil(params.positive("Time of Concentration", "hours") / params.step) + 2
    is_shown = (4, 2) <= version_of(params.block.file.first("basin")) < (4, 4)
    trust = EXACT.unless({"ModClark in this version": not is_shown}, 0.0)
    trust = trust.unless({"a storage coefficient under half a step": storage < params.step / 2})
    return Outflow(receding(direct, excess, travel, storage, params.step), trust)


def _require_plain(params: ElementParameters, key: str, plain: str) -> None:
    """Raise MissingError if a key is set to anything but the one variant that we compute."""
    if not params.says(key, "", plain):
        raise MissingError(f'hecbridge does not recompute "{key}: {params.block.value(key)}".')


def _no_transform(params: ElementParameters) -> Graphs:
    yield np.ones(1), EXACT


def _scs(params: ElementParameters) -> Graphs:
    """Yield the SCS unit graph both ways: 4.0 samples the curve linearly, and 4.13 by a spline."""
    _require_plain(params, "Unitgraph Type", "standard")
    is_old = () < version_of(params.block.file.first("basin")) < (4, 1)
    for spline in (not is_old, is_old):
        flows = unit_hydrograph(params.step, params.positive("Lag", "minutes"), params.step, spline)
        yield flows[1:], EXACT  # the area was chosen to make these flows shares


def _clark(params: ElementParameters) -> Graphs:
    _require_plain(params, "Clark Method", "specified")
    _require_plain(params, "Time Area Method", "default")
    concentration = params.positive("Time of Concentration", "hours")
    storage = params.positive("Storage Coefficient", "hours")
    yield _clark_graph(concentration, storage, params.step)


def _snyder(params: ElementParameters) -> Graphs:
    """Yield the Clark unit graph that has the subbasin's Snyder lag and peaking coefficient."""
    _require_plain(params, "Snyder Method", "standard")
    lag, peaking = params.positive("Snyder Tp", "hours"), params.positive("Snyder Cp", "number", 1)
    fitted = snyder_as_clark(lag, peaking, params.step)
    if fitted is None:
        raise MissingError(
            f"{params.block.place}: no Clark unit hydrograph at the run's step has its Snyder lag "
            "and peaking coefficient, so what HEC-HMS takes instead is not known."
        )
    yield _clark_graph(*fitted, params.step)


def _clark_graph(concentration: float, storage: float, step: float) -> tuple[Floats, Trust]:
    """Return Clark's unit graph and the trust in it. All three arguments are in seconds.

    Every time of concentration up to one step gives the same graph, but no run shows it.
    """
    trust = EXACT if concentration >= step else CLOSE
    cases = {"a storage coefficient under half a step": storage < step / 2}
    return clark_graph(concentration, max(storage, step / 2), step), trust.unless(cases)


def _user_specified(params: ElementParameters) -> Graphs:
    name = params.block.require("Unit Hydrograph Name").value
    flows, duration = read_unit_hydrograph(params.project, name)
    per_metre = change_duration(flows, duration, params.step) / params.factor("depth")
    yield per_metre * params.step / params.area, unconfirmed("a user's unit hydrograph")


TRANSFORMS: dict[str, Callable[[ElementParameters], Graphs]] = {
    "none": _no_transform,
    "no transform": _no_transform,
    "scs": _scs,
    "clark": _clark,
    "snyder": _snyder,
    "user-specified uh": _user_specified,
}


# --- Base flow: from direct flow to outflow


def with_base_flow(params: ElementParameters, direct: Floats, lost: Losses) -> Outflow:
    """Return a subbasin's outflow: its direct flow [m3/s] with its base flow added."""
    return params.method("Baseflow", BASE_FLOWS, "base flow")(params, direct, lost)


def _first_base_flow(params: ElementParameters, layer: str = "") -> float:
    """Return the first base flow [m3/s] of the subbasin, or of one groundwater layer."""
    per_area = f"{layer}Initial Flow/Area Ratio"
    if params.has(per_area):
        return params.get(per_area, "flow/area") * params.area
    return params.get(f"{layer}Initial Baseflow", "flow")


def _no_base_flow(params: ElementParameters, direct: Floats, lost: Losses) -> Outflow:
    return Outflow(direct)


def _recession(params: ElementParameters, direct: Floats, lost: Losses) -> Outflow:
    decay = params.get("Recession Factor", "fraction") ** (params.step / DAY)
    by_flow = params.has("Threshold Flow") and not params.has("Threshold Flow to Peak Ratio")
    ratio = 0.0 if by_flow else params.get("Threshold Flow to Peak Ratio", "fraction")
    threshold = params.get("Threshold Flow", "flow") if by_flow else 0.0
    start = _first_base_flow(params)
    flow = compiled_when_long(with_recession)(direct, start, decay, ratio, threshold)
    return Outflow(flow, EXACT.unless({"recession from a threshold flow": by_flow}))


def _monthly(params: ElementParameters, direct: Floats, lost: Losses) -> Outflow:
    base = params.monthly("Monthly rate", "flow")[month_of(params.window.times())]
    return Outflow(direct + base, EXACT.unless({"a change of monthly base flow": np.ptp(base)}))


def _linear_reservoirs(params: ElementParameters, direct: Floats, lost: Losses) -> Outflow:
    """Return the direct flow plus the outflow of each groundwater layer's linear reservoirs.

    Stored runs show what soil moisture accounting and the deficit and constant loss feed to the
    reservoirs. What any other loss feeds them is a guess.
    """
    layers = [n for n in (1, 2, 3) if params.has(f"GW-{n} Routing Coefficient")] or [1]
    is_shared = "deficit" in params.block.value("LossRate").lower()
    is_measured = lost.groundwater or (is_shared and params.has("GW-1 Baseflow Fraction"))
    known_error = 5e-4 if is_measured else UNBOUNDED
    flow, trust = direct.copy(), lost.trust & unconfirmed("linear reservoir base flow", known_error)
    for number in layers:
        layer = f"GW-{number} "
        constant = params.positive(f"{layer}Routing Coefficient", "hours")
        start, count = _first_base_flow(params, layer), params.count(f"{layer}Number Reservoirs", 1)
        ROUTING_STEPS.require(count * len(direct), params.block.place)
        recharge = _recharge(params, lost, number, len(layers))
        base = np.append(start, recharge * params.area / params.step)
        for _ in range(count):
            base = linear_reservoir(base[1:], constant, params.step, start)
        flow += base
        trust = trust.unless({"several reservoirs in a groundwater layer": count > 1})
    return Outflow(flow, trust)


def _recharge(params: ElementParameters, lost: Losses, layer: int, layers: int) -> Floats:
    """Return the depth [m] that enters a groundwater layer in each step.

    Older versions have no fractions, and share the percolation evenly among the layers.
    """
    if layer <= len(lost.groundwater):
        return lost.groundwater[layer - 1]
    if lost.percolation is None:
        raise MissingError("hecbridge has no percolation to feed its linear reservoir base flow.")
    return lost.percolation * params.get(f"GW-{layer} Baseflow Fraction", "fraction", 1 / layers)


BASE_FLOWS: dict[str, Callable[[ElementParameters, Floats, Losses], Outflow]] = {
    "none": _no_base_flow,
    "recession": _recession,
    "monthly constant": _monthly,
    "linear reservoir": _linear_reservoirs,
    "sma groundwater": _linear_reservoirs,  # its name up to version 4.1
}
