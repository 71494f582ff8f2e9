"""A reach's routing and channel loss, and a diversion: from inflow to outflow."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from hecbridge._series import Floats
from hecbridge._units import si_factor
from hecbridge.formats.hms._parameters import INFLOW_DIVERSION, UNIT_LABELS, read_table
from hecbridge.formats.hms._reservoir import read_reservoir, read_start
from hecbridge.formats.hms._textfile import MissingError
from hecbridge.models.hms._channels import by_kinematic_wave, by_muskingum_cunge
from hecbridge.models.hms._level_pool import LevelPool
from hecbridge.models.hms._outflow import Outflow
from hecbridge.models.hms._site import ElementParameters
from hecbridge.routing._reaches import after_constant_loss, diverted, lagged, muskingum


def reach_outflows(site: ElementParameters, inflow: Floats) -> Iterator[Outflow]:
    """Each way in which HEC-HMS may have routed the flood, the likeliest first."""
    route = site.method("Route", ROUTES, "routing method")
    lose = site.method("Channel Loss", CHANNEL_LOSSES, "channel loss")
    start = read_start(site.block, site.units)
    is_given = start.kind == "outflow" and route is not _puls
    for routed in route(site, inflow, start.value if is_given else float(inflow[0])):
        trust = routed.trust.unless({"a reach's given initial flow": is_given})
        yield lose(site, replace(routed, trust=trust))


def _unrouted(site: ElementParameters, inflow: Floats, start: float) -> Iterator[Outflow]:
    yield Outflow(inflow)


def _lag(site: ElementParameters, inflow: Floats, start: float) -> Iterator[Outflow]:
    """Version 4.3 cuts the lag to whole minutes. No run shows whether later ones do."""
    lag = site.get("Lag", "minutes")
    for seconds in dict.fromkeys((lag // 60 * 60, lag)):
        yield Outflow(lagged(inflow, seconds, site.step, start))


def _muskingum(site: ElementParameters, inflow: Floats, start: float) -> Iterator[Outflow]:
    travel, weight = site.positive("Muskingum K", "hours"), site.get("Muskingum x", "fraction")
    subreaches = site.count("Muskingum Steps", 1)
    yield Outflow(muskingum(inflow, travel, weight, subreaches, site.step, start))


def _puls(site: ElementParameters, inflow: Floats, start: float) -> Iterator[Outflow]:
    reach = read_reservoir(site.project, site.block, site.units)
    return LevelPool(site.block.place, reach, site.step, np.zeros(len(inflow))).outflows(inflow)


def _no_loss(site: ElementParameters, routed: Outflow) -> Outflow:
    return routed


def _constant_loss(site: ElementParameters, routed: Outflow) -> Outflow:
    rate = site.get("Channel Loss Flow Rate", "flow")
    flow = after_constant_loss(routed.flow, rate, site.get("Channel Loss Fraction", "fraction"))
    cases = {"channel loss in other than a lag reach": not site.says("Route", "lag")}
    return replace(routed, flow=flow, trust=routed.trust.unless(cases))


def diversion_outflows(site: ElementParameters, inflow: Floats) -> Iterator[Outflow]:
    wanted = site.method("Diverter", DIVERTERS, "diversion")(site, inflow)
    most = site.get("Maximum Diversion Flow", "flow", math.inf)
    unit = si_factor(UNIT_LABELS[site.units.name]["volume"], "volume", site.block.place)
    volume = site.get("Maximum Diversion Volume", "number", math.inf) * unit
    taken = diverted(wanted.flow, inflow, most, volume, site.step)
    yield replace(wanted, flow=inflow - taken, diverted=taken)


def _takes_nothing(site: ElementParameters, inflow: Floats) -> Outflow:
    return Outflow(np.zeros(len(inflow)))


def _constant_flow(site: ElementParameters, inflow: Floats) -> Outflow:
    if site.uses("Pattern Name"):
        raise MissingError("hecbridge does not recompute a diversion that follows a pattern.")
    return Outflow(np.full(len(inflow), site.get("Constant Flow", "flow")))


def _by_inflow(site: ElementParameters, inflow: Floats) -> Outflow:
    name = site.block.require("Inflow Diversion Table Name").value
    table = read_table(site.project, name, INFLOW_DIVERSION)
    wanted = np.asarray(np.interp(inflow, table.x, table.y))
    return Outflow(wanted, past_table=bool(inflow.max() > table.x[-1]))


ROUTES: dict[str, Callable[[ElementParameters, Floats, float], Iterator[Outflow]]] = {
    "none": _unrouted,
    "lag": _lag,
    "muskingum": _muskingum,
    "muskingum cunge": by_muskingum_cunge,
    "kinematic wave": by_kinematic_wave,
    "modified puls": _puls,
}
CHANNEL_LOSSES: dict[str, Callable[[ElementParameters, Outflow], Outflow]] = {
    "none": _no_loss,
    "constant": _constant_loss,
}
# Each gives the flow that it would take, if it had no limits.
DIVERTERS: dict[str, Callable[[ElementParameters, Floats], Outflow]] = {
    "none": _takes_nothing,
    "constant": _constant_flow,
    "inflow-diversion table": _by_inflow,
}
