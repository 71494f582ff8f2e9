"""A plan's storage areas, and the connections between them."""

import math
from collections.abc import Collection
from contextlib import suppress

import numpy as np

from hecbridge._series import Floats
from hecbridge.formats.ras._geometry import Geometry
from hecbridge.formats.ras._location import CONNECTION, LATERAL_STRUCTURE, element_key
from hecbridge.formats.ras._results import RasRun
from hecbridge.formats.ras._structures import StructureBlock
from hecbridge.formats.ras._unsteady import LATERAL_INFLOW
from hecbridge.models.ras._pool import volume_factors
from hecbridge.models.ras._river import UnsupportedError
from hecbridge.models.ras.unsteady._conditions import conditions_of
from hecbridge.models.ras.unsteady._hydrographs import hydrograph
from hecbridge.models.ras.unsteady._setup import AreaConnection, StoragePool, UnsteadyModel
from hecbridge.models.ras.unsteady._stored import UnsteadyResults
from hecbridge.models.ras.unsteady._structures import operated, weir_law

_WEIR = "1"  # a connection's routing type


def add_areas(setup: UnsteadyModel, stored: UnsteadyResults, dams: Collection[str]) -> None:
    """The connections named in `dams` fall freely, if they lead to something unsolved."""
    run = stored.run
    geometry = run.saved.geometry if run.saved else None
    for name in run.inputs.areas if run.inputs else ():
        volumes = _volumes(setup, run, name)
        if volumes is None:
            setup.unsolved[name] = "A 2D area, or one with no volumes, is not solved."
        elif geometry is None:
            setup.unsolved[name] = "Only the geometry file says what this area is connected to."
        else:
            setup.areas[name] = StoragePool(volumes, [], math.nan)
    if geometry is None or run.saved is None:
        return
    _add_inflows(setup, run)
    _add_connections(setup, stored, geometry, dams)
    for lateral in run.saved.layout().crossings if setup.areas else ():
        if isinstance(lateral.feeds, str):
            name = str(lateral.location)
            _add_stored(setup, lateral.feeds, name, stored.series(LATERAL_STRUCTURE, name, "flow"))


def _volumes(setup: UnsteadyModel, run: RasRun, name: str) -> Floats | None:
    inputs = run.inputs
    rows = inputs.storage.get(name, np.empty((0, 2))) if inputs else np.empty((0, 2))
    if inputs and name in inputs.prisms:
        floor, area = inputs.prisms[name]
        rows = np.array([[floor, 0.0], [floor + 1, area]])
    rows = rows[np.diff(rows[:, 0], append=np.inf) > 0] * volume_factors(setup.river.units)
    return rows.T if len(rows) > 1 and np.ptp(rows[:, 1]) > 0 else None


def _add_inflows(setup: UnsteadyModel, run: RasRun) -> None:
    units = setup.river.units
    for condition in conditions_of(run):
        if (name := condition.element) in setup.areas:
            if condition.kind == LATERAL_INFLOW:
                with suppress(UnsupportedError):
                    setup.areas[name].inflows.append(hydrograph(condition, run, units))
                    continue
            _give_up(setup, name, f"its {condition.kind.lower()} over the whole plan")


def _add_connections(
    setup: UnsteadyModel, stored: UnsteadyResults, geometry: Geometry, dams: Collection[str]
) -> None:
    busy, pools = operated(stored.run), set(setup.areas)
    for each in geometry.connections:
        weir, upper, lower = (
            StructureBlock.connecting(each),
            each.upstream_area,
            each.downstream_area,
        )
        causes = [*weir.other_outlets(), *["a rating by upstream flow"] * weir.rated_by_flow]
        causes += [busy[key]] if (key := element_key(each.name)) in busy else []
        causes += ["another method than a weir's"] * (
            each.block.value("Conn Routing Type") != _WEIR
        )
        is_free = each.name in dams and lower not in pools
        lower, ends = ("", {upper}) if is_free else (lower, {upper, lower})
        causes += ["an end that is no storage area"] * (not ends <= pools)
        if causes:
            setup.unsolved[each.name] = f"This connection has {causes[0]}, so it is not solved."
            flow = stored.series(CONNECTION, each.name, "flow")
            _add_stored(setup, lower, each.name, flow)
            _add_stored(setup, upper, each.name, None if flow is None else flow * [[1], [-1]])
        else:
            values = weir.crest(), weir.weir_coefficient(), weir.rating()
            law = weir_law(*values, setup.river.units, None)
            setup.connections[each.name] = AreaConnection(upper, lower, law)


def _add_stored(setup: UnsteadyModel, area: str, source: str, flow: Floats | None) -> None:
    if area in setup.areas and flow is not None and np.isfinite(flow).all():
        setup.areas[area].inflows.append(flow)
        setup.fed_by_results[area] = source
    elif area in setup.areas:
        _give_up(setup, area, f"the flow of {source}")


def _give_up(setup: UnsteadyModel, area: str, lacking: str) -> None:
    del setup.areas[area]
    setup.unsolved[area] = f"This area is not solved, for want of {lacking}."
