"""An HEC-HMS reservoir of any method, as one table of stage, storage and outflow."""

from dataclasses import dataclass, replace

import numpy as np

from hecbridge._errors import InputError
from hecbridge._series import Floats
from hecbridge._units import GRAVITY
from hecbridge.formats.hms._parameters import (
    ELEVATION_AREA,
    ELEVATION_OUTFLOW,
    ELEVATION_STORAGE,
    STORAGE_OUTFLOW,
)
from hecbridge.formats.hms._reservoir import PULS, HmsOutlets, HmsReservoir, HmsStart
from hecbridge.formats.hms._textfile import same_name
from hecbridge.hydraulics._dam import Curve
from hecbridge.hydraulics._storage import conic_storage
from hecbridge.models.hms._culvert import culvert_rating


@dataclass(frozen=True, eq=False)
class PoolTable:
    """Rows in SI, linear between them. A Storage-Outflow pool has no stages."""

    storage: Floats
    outflow: Floats
    stage: Floats | None = None

    def start_range(self, start: HmsStart, first_inflow: float, place: str) -> tuple[float, float]:
        """The least and most storage that fit an initial condition: outflow may stay level."""
        column = {"storage": self.storage, "stage": self.stage}.get(start.kind, self.outflow)
        if column is None:
            raise InputError(
                f"{place}: it starts from an elevation, but has no table of elevations. "
                "Choose another initial condition in HEC-HMS."
            )
        value = first_inflow if start.kind == "inflow" else start.value
        level = self.storage[column == value]
        if level.size:
            return float(level[0]), float(level[-1])
        storage = float(np.interp(value, column, self.storage))
        return storage, storage


def storage_curve(reservoir: HmsReservoir) -> Curve | None:
    """Storage against stage, where the reservoir has elevations."""
    if table := reservoir.tables.get(ELEVATION_STORAGE):
        return Curve(table.x, table.y)
    if table := reservoir.tables.get(ELEVATION_AREA):
        return Curve(table.x, conic_storage(table.x, table.y))
    return None


def pool_table(reservoir: HmsReservoir, primary_rows: bool = False) -> PoolTable:
    """The two curves of a reservoir on the rows of both, or on the primary curve's alone."""
    pool = storage_curve(reservoir)
    if pool is None:
        table = reservoir.tables[STORAGE_OUTFLOW]
        return PoolTable(table.x, table.y)
    if reservoir.route != PULS:
        flow = structure_rating(reservoir.outlets, pool.stage)
        return PoolTable(np.interp(flow.stage, pool.stage, pool.values), flow.values, flow.stage)
    kind = STORAGE_OUTFLOW if STORAGE_OUTFLOW in reservoir.tables else ELEVATION_OUTFLOW
    rating = reservoir.tables[kind]
    shared = pool.values if kind == STORAGE_OUTFLOW else pool.stage  # the column in both curves
    if primary_rows:
        rows = rating.x if same_name(reservoir.primary or kind.name, kind.name) else shared
    else:
        low, high = max(shared[0], rating.x[0]), min(shared[-1], rating.x[-1])
        rows = np.unique(np.clip(np.concatenate([shared, rating.x]), low, high))
    return PoolTable(
        np.interp(rows, shared, pool.values),
        np.interp(rows, rating.x, rating.y),
        np.interp(rows, shared, pool.stage),
    )


def structure_rating(outlets: HmsOutlets, rows: Floats) -> Curve:
    """Return the flow of some structures at these stages, and at as many between as it needs."""
    rated = replace(outlets, ratings=[*outlets.ratings, *map(culvert_rating, outlets.culverts)])
    stage = _fine_stages(rows, rated)
    return Curve(stage, _structure_flow(rated, stage))


def _structure_flow(outlets: HmsOutlets, stage: Floats) -> Floats:
    """The sum over the structures, by the equations of HEC-HMS.

    weir     Q = C L (h - crest)^1.5
    orifice  Q = C A sqrt(2 g (h - centerline)), with no weir flow at low heads
    """
    flow = np.zeros(len(stage))
    for weir in outlets.weirs:
        flow += weir.coefficient * weir.length * np.maximum(stage - weir.crest, 0) ** 1.5
    for orifice in outlets.orifices:
        head = np.maximum(stage - orifice.centerline, 0)
        flow += orifice.barrels * orifice.coefficient * orifice.area * np.sqrt(2 * GRAVITY * head)
    for rating in outlets.ratings:
        flow += np.interp(stage, rating.x, rating.y, left=0.0)
    return flow


def _fine_stages(rows: Floats, outlets: HmsOutlets) -> Floats:
    """Stages between which the structures' flow is straight to 0.02%."""
    sills = [weir.crest for weir in outlets.weirs] + [o.centerline for o in outlets.orifices]
    heads = np.ptp(rows) * np.append(0.0, np.geomspace(1e-6, 1, 300))
    stages = [rows, *(sill + heads for sill in sills), *(rating.x for rating in outlets.ratings)]
    return np.unique(np.clip(np.concatenate(stages), rows[0], rows[-1]))
