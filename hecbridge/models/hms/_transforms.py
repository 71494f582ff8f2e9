"""A subbasin's transform: from its excess to its direct flow."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from hecbridge._series import Floats
from hecbridge.formats.hms._parameters import read_unit_hydrograph
from hecbridge.formats.hms._project import version_of
from hecbridge.formats.hms._textfile import MissingError
from hecbridge.hydrology._storms import unit_hydrograph
from hecbridge.hydrology._transforms import (
    change_duration,
    clark_graph,
    direct_flow,
    receding,
    snyder_as_clark,
)
from hecbridge.models.hms._outflow import CLOSE, EXACT, Outflow, Trust, unconfirmed
from hecbridge.models.hms._site import ElementParameters

# The unit graphs that HEC-HMS may have used, the likeliest first.
Graphs = Iterator[tuple[Floats, Trust]]


def direct_flows(site: ElementParameters, excess: Floats) -> Iterator[Outflow]:
    for graph, trust in site.method("Transform", TRANSFORMS, "transform")(site):
        yield Outflow(direct_flow(excess, graph, site.area, site.step), trust)


def recession(site: ElementParameters, excess: Floats, direct: Floats) -> Outflow | None:
    """Return how ModClark recedes from a stored direct flow: NaN while wet, None if not used.

    Its cells' excess is not stored. But once the last of it has arrived, the flow is that of a
    linear reservoir with no inflow. Versions 4.2 and 4.3 show this to rounding.
    """
    if not site.says("Transform", "modified clark") or not site.has("Storage Coefficient"):
        return None
    storage = site.positive("Storage Coefficient", "hours")
    travel = math.ceil(site.positive("Time of Concentration", "hours") / site.step) + 2
    is_shown = (4, 2) <= version_of(site.block.file.first("basin")) < (4, 4)
    trust = EXACT.unless({"ModClark in this version": not is_shown}, 0.0)
    trust = trust.unless({"a storage coefficient under half a step": storage < site.step / 2})
    return Outflow(receding(direct, excess, travel, storage, site.step), trust)


def _require_plain(site: ElementParameters, key: str, plain: str) -> None:
    if not site.says(key, "", plain):
        raise MissingError(f'hecbridge does not recompute "{key}: {site.block.value(key)}".')


def _no_transform(site: ElementParameters) -> Graphs:
    yield np.ones(1), EXACT


def _scs(site: ElementParameters) -> Graphs:
    """Version 4.0 samples the curve linearly, and 4.13 by a spline. Either may have computed it."""
    _require_plain(site, "Unitgraph Type", "standard")
    is_old = () < version_of(site.block.file.first("basin")) < (4, 1)
    for spline in (not is_old, is_old):
        flows = unit_hydrograph(site.step, site.positive("Lag", "minutes"), site.step, spline)
        yield flows[1:], EXACT  # of an area that makes the flows shares


def _clark(site: ElementParameters) -> Graphs:
    _require_plain(site, "Clark Method", "specified")
    _require_plain(site, "Time Area Method", "default")
    concentration = site.positive("Time of Concentration", "hours")
    storage = site.positive("Storage Coefficient", "hours")
    yield _clark_graph(concentration, storage, site.step)


def _snyder(site: ElementParameters) -> Graphs:
    _require_plain(site, "Snyder Method", "standard")
    lag, peaking = site.positive("Snyder Tp", "hours"), site.positive("Snyder Cp", "number", 1)
    fitted = snyder_as_clark(lag, peaking, site.step)
    if fitted is None:
        raise MissingError(
            f"{site.block.place}: no Clark unit hydrograph at the run's step has its Snyder lag "
            "and peaking coefficient, so what HEC-HMS takes instead is not known."
        )
    yield _clark_graph(*fitted, site.step)


def _clark_graph(concentration: float, storage: float, step: float) -> tuple[Floats, Trust]:
    """Every time of concentration up to one step gives one graph, but no run shows it."""
    trust = EXACT if concentration >= step else CLOSE
    cases = {"a storage coefficient under half a step": storage < step / 2}
    return clark_graph(concentration, max(storage, step / 2), step), trust.unless(cases)


def _user_specified(site: ElementParameters) -> Graphs:
    flows, duration = read_unit_hydrograph(
        site.project, site.block.require("Unit Hydrograph Name").value
    )
    per_metre = change_duration(flows, duration, site.step) / site.factor("depth")
    yield per_metre * site.step / site.area, unconfirmed("a user's unit hydrograph")


TRANSFORMS: dict[str, Callable[[ElementParameters], Graphs]] = {
    "none": _no_transform,
    "no transform": _no_transform,
    "scs": _scs,
    "clark": _clark,
    "snyder": _snyder,
    "user-specified uh": _user_specified,
}
