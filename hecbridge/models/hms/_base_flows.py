"""A subbasin's base flow: from its direct flow to its outflow."""

from collections.abc import Callable

import numpy as np

from hecbridge._limits import ROUTING_STEPS
from hecbridge._series import Floats
from hecbridge.formats.hms._textfile import MissingError
from hecbridge.hydrology._transforms import linear_reservoir, with_recession
from hecbridge.hydrology._weather import month_of
from hecbridge.models.hms._losses import Losses
from hecbridge.models.hms._outflow import EXACT, UNBOUNDED, Outflow, unconfirmed
from hecbridge.models.hms._site import ElementParameters
from hecbridge.routing._jit import compiled_when_long

_DAY = 86400.0


def with_base_flow(site: ElementParameters, direct: Floats, lost: Losses) -> Outflow:
    return site.method("Baseflow", BASE_FLOWS, "base flow")(site, direct, lost)


def _start(site: ElementParameters, layer: str = "") -> float:
    per_area = f"{layer}Initial Flow/Area Ratio"
    if site.has(per_area):
        return site.get(per_area, "flow/area") * site.area
    return site.get(f"{layer}Initial Baseflow", "flow")


def _no_base_flow(site: ElementParameters, direct: Floats, lost: Losses) -> Outflow:
    return Outflow(direct)


def _recession(site: ElementParameters, direct: Floats, lost: Losses) -> Outflow:
    decay = site.get("Recession Factor", "fraction") ** (site.step / _DAY)
    by_flow = site.has("Threshold Flow") and not site.has("Threshold Flow to Peak Ratio")
    ratio = 0.0 if by_flow else site.get("Threshold Flow to Peak Ratio", "fraction")
    threshold = site.get("Threshold Flow", "flow") if by_flow else 0.0
    flow = compiled_when_long(with_recession)(direct, _start(site), decay, ratio, threshold)
    return Outflow(flow, EXACT.unless({"recession from a threshold flow": by_flow}))


def _monthly(site: ElementParameters, direct: Floats, lost: Losses) -> Outflow:
    base = site.monthly("Monthly rate", "flow")[month_of(site.window.times())]
    return Outflow(direct + base, EXACT.unless({"a change of monthly base flow": np.ptp(base)}))


def _linear_reservoirs(site: ElementParameters, direct: Floats, lost: Losses) -> Outflow:
    """Stored runs show what two kinds of loss feed them. What another does is a guess."""
    layers = [n for n in (1, 2, 3) if site.has(f"GW-{n} Routing Coefficient")] or [1]
    is_shared = "deficit" in site.block.value("LossRate").lower()
    is_measured = lost.groundwater or (is_shared and site.has("GW-1 Baseflow Fraction"))
    known_error = 5e-4 if is_measured else UNBOUNDED
    flow, trust = direct.copy(), lost.trust & unconfirmed("linear reservoir base flow", known_error)
    for number in layers:
        layer = f"GW-{number} "
        constant = site.positive(f"{layer}Routing Coefficient", "hours")
        start, count = _start(site, layer), site.count(f"{layer}Number Reservoirs", 1)
        ROUTING_STEPS.require(count * len(direct), site.block.place)
        base = np.append(start, _recharge(site, lost, number, len(layers)) * site.area / site.step)
        for _ in range(count):
            base = linear_reservoir(base[1:], constant, site.step, start)
        flow += base
        trust = trust.unless({"several reservoirs in a groundwater layer": count > 1})
    return Outflow(flow, trust)


def _recharge(site: ElementParameters, lost: Losses, layer: int, layers: int) -> Floats:
    """Older versions have no fractions, and share the percolation evenly."""
    if layer <= len(lost.groundwater):
        return lost.groundwater[layer - 1]
    if lost.percolation is None:
        raise MissingError("hecbridge has no percolation to feed its linear reservoir base flow.")
    return lost.percolation * site.get(f"GW-{layer} Baseflow Fraction", "fraction", 1 / layers)


BASE_FLOWS: dict[str, Callable[[ElementParameters, Floats, Losses], Outflow]] = {
    "none": _no_base_flow,
    "recession": _recession,
    "monthly constant": _monthly,
    "linear reservoir": _linear_reservoirs,
    "sma groundwater": _linear_reservoirs,  # its name up to version 4.1
}
