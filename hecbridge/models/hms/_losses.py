"""A subbasin's canopy, surface and loss: from its rain to its excess."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from hecbridge._series import Floats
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
from hecbridge.hydrology._storms import excess_rain
from hecbridge.models.hms._outflow import EXACT, UNBOUNDED, UNMEASURED, Trust, unconfirmed
from hecbridge.models.hms._site import ElementParameters
from hecbridge.routing._jit import compiled_when_long

_STORES = {"none": False, "simple": True}
_HOUR = 3600.0


@dataclass(frozen=True, eq=False)
class Throughfall:
    """In metres for each step: what passes the canopy, and the evaporation that it leaves."""

    water: Floats
    demand: Floats
    wet_share: Floats  # of the step, in which the water falls


@dataclass(frozen=True, eq=False)
class Losses:
    """In metres for each step. Base flow is fed by `groundwater` layers, or by `percolation`."""

    excess: Floats
    trust: Trust
    percolation: Floats | None = None
    groundwater: tuple[Floats, ...] = ()


def throughfall(site: ElementParameters, rain: Floats, demand: Floats) -> Throughfall:
    """`demand` includes the crop coefficient."""
    water = rain
    if site.method("Canopy", _STORES, "canopy"):
        at_once = site.says("Allow Simultaneous Precip Et", "yes")
        canopy = compiled_when_long(simple_canopy)
        water, demand = canopy(rain, demand, *_store(site, "Canopy"), at_once)
    else:
        demand = np.where(rain > 0, 0.0, demand)
    wet_share = np.divide(water, rain, out=np.zeros(len(rain)), where=rain > 0)
    return Throughfall(water, demand, np.minimum(wet_share, 1))


def losses(site: ElementParameters, fallen: Throughfall) -> Losses:
    """Over the whole subbasin: its impervious part sheds all that passes the canopy."""
    found = site.method("LossRate", LOSSES, "loss")(site, fallen)
    impervious = site.get("Percent Impervious Area", "percent", 0)
    return Losses(
        impervious * fallen.water + (1 - impervious) * found.excess,
        found.trust,
        None if found.percolation is None else (1 - impervious) * found.percolation,
        tuple((1 - impervious) * layer for layer in found.groundwater),
    )


def _store(site: ElementParameters, kind: str) -> tuple[float, float]:
    """The capacity of a canopy or surface, and what it holds at the start."""
    if not site.method(kind, _STORES, kind.lower()):
        return 0.0, 0.0
    capacity = site.get(f"{kind} Storage Capacity", "depth")
    return capacity, capacity * site.get(f"Initial {kind} Storage Percent", "percent")


def _on_surface(
    site: ElementParameters,
    fallen: Throughfall,
    found: Losses,
    intake: float,
    known_error: float = UNMEASURED,
) -> Losses:
    """Hold the excess back in the surface store, which drains by the soil's `intake` in a step."""
    found = replace(found, trust=found.trust.unless({"this loss under a canopy": _is_held(site)}))
    capacity, start = _store(site, "Surface")
    if not capacity:
        return found
    room = np.maximum(intake - (fallen.water - found.excess), 0)
    surface = compiled_when_long(simple_surface)
    excess, soaked = surface(found.excess, room, fallen.demand, capacity, start)
    percolation = None if found.percolation is None else found.percolation + soaked
    trust = found.trust & unconfirmed("this loss under a surface", known_error)
    return Losses(excess, trust, percolation)


def _is_held(site: ElementParameters) -> bool:
    return _store(site, "Canopy")[0] > 0


def _no_loss(site: ElementParameters, fallen: Throughfall) -> Losses:
    return _on_surface(site, fallen, Losses(fallen.water, EXACT), 0)


def _curve_number(site: ElementParameters, fallen: Throughfall) -> Losses:
    key = "Initial Abstraction"
    abstraction = site.get(key, "depth") if site.has(key) else None
    excess = excess_rain(fallen.water, site.positive("Curve Number", "number", 100), abstraction)
    # The one stored run with a surface, which is gridded, was missed by up to half.
    return _on_surface(site, fallen, Losses(excess, EXACT, fallen.water - excess), 0, 0.51)


def _initial_and_constant(site: ElementParameters, fallen: Throughfall) -> Losses:
    initial = site.get("Initial Loss", "depth")
    intake = site.get("Constant Loss Rate", "depth/hour") * site.step
    loss = compiled_when_long(deficit_and_constant)
    excess, percolation = loss(fallen.water, np.zeros_like(fallen.water), initial, initial, intake)
    return _on_surface(site, fallen, Losses(excess, EXACT, percolation), intake)


def _deficit_and_constant(site: ElementParameters, fallen: Throughfall) -> Losses:
    deficits = site.get("Initial Deficit", "depth"), site.get("Maximum Deficit", "depth")
    intake = site.get("Percolation Rate", "depth/hour") * site.step
    demand = fallen.demand * _uptake(site)
    if demand.any() and site.get("Recovery Factor", "number", 1) != 1:
        raise MissingError("hecbridge does not recompute a recovery factor other than 1.")
    loss = compiled_when_long(deficit_and_constant)
    excess, percolation = loss(fallen.water, demand, *deficits, intake)
    trust = EXACT.unless({"a deficit that opens again as the soil dries": demand.any()})
    is_old = () < version_of(site.block.file.first("basin")) < (4, 0)
    trust = trust.unless(
        {"a deficit that may dry with no canopy, as before 4.0": is_old}, UNBOUNDED
    )
    return _on_surface(site, fallen, Losses(excess, trust, percolation), intake)


def _green_and_ampt(site: ElementParameters, fallen: Throughfall) -> Losses:
    if site.has("Moisture Deficit") and not site.says("Initial Variable", "initial content"):
        deficit = site.get("Moisture Deficit", "fraction")
    else:
        saturated = site.get("Saturated Content", "fraction")
        deficit = max(saturated - site.get("Initial Content", "fraction"), 0.0)
    suction = deficit * site.get("Wetting Front Suction", "depth")
    intake = site.get("Hydraulic Conductivity", "depth/hour") * site.step
    water = fallen.water
    if initial := site.get("Initial Loss", "depth", 0):  # older versions; it never dries
        water, _ = compiled_when_long(simple_canopy)(
            water, np.zeros_like(water), initial, 0.0, False
        )
    excess = compiled_when_long(green_ampt)(water, suction, intake)
    trust = EXACT.unless({"the Green and Ampt loss after an initial loss": initial})
    return _on_surface(site, fallen, Losses(excess, trust, water - excess), intake)


def _soil_moisture_accounting(site: ElementParameters, fallen: Throughfall) -> Losses:
    capacity = site.positive("Soil Storage Capacity", "depth")
    ground = SoilColumn(
        SoilStore(*_store(site, "Surface"), site.get("Soil Maximum Infiltration", "depth/hour")),
        SoilStore(
            capacity,
            capacity * site.get("Initial Soil Storage Percent", "percent"),
            site.get("Soil Maximum Percolation", "depth/hour"),
        ),
        _groundwater(site, 1),
        _groundwater(site, 2),
        site.get("Soil Tension Capacity", "depth"),
        _uptake(site),
        "tension" in site.block.value("Plant Uptake Method").lower(),
    )
    account = compiled_when_long(soil_moisture, effort=5 * parts_of(site.step, ground))
    excess, *layers = account(fallen.water, fallen.wet_share, fallen.demand, ground, site.step)
    # HEC-HMS divides a step where a store fills or empties, which tells in a long one.
    trust = unconfirmed("soil moisture accounting", 1.4e-4 if site.step <= _HOUR else 0.03)
    return Losses(excess, trust, groundwater=tuple(layers))


def _groundwater(site: ElementParameters, layer: int) -> SoilStore:
    capacity = site.get(f"Groundwater {layer} Storage Capacity", "depth", 0)
    if not capacity:
        return SoilStore(0.0, 0.0, 0.0)
    return SoilStore(
        capacity,
        capacity * site.get(f"Initial Gw{layer} Storage Percent", "percent"),
        site.get(f"Groundwater {layer} Maximum Percolation", "depth/hour"),
        site.positive(f"Groundwater {layer} Routing Coefficient", "hours"),
    )


def _uptake(site: ElementParameters) -> float:
    """Only a canopy has roots."""
    return float(site.uses("Canopy") and site.uses("Plant Uptake Method"))


# Each gives the depths of the pervious part.
LOSSES: dict[str, Callable[[ElementParameters, Throughfall], Losses]] = {
    "none": _no_loss,
    "scs": _curve_number,
    "initial+constant": _initial_and_constant,
    "deficit constant": _deficit_and_constant,
    "green and ampt": _green_and_ampt,
    "soil moisture account": _soil_moisture_accounting,
}
