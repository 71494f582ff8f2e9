"""HEC-HMS's Modified Puls step, repeated exactly: no sub-steps and no smoothing."""

import numpy as np

from hecbridge._series import Floats, interpolate
from hecbridge.routing._jit import compiled_when_long


def puls(
    storage: Floats, outflow: Floats, inflow: Floats, step: float, start_storage: float
) -> tuple[Floats, Floats]:
    """Outflow and storage at each inflow time, from a storage-outflow table.

    Storage is in flow units times seconds. Past the table's top its last segment goes on,
    so the caller must compare the result with the table's range.
    """
    return puls_of_means(storage, outflow, step_means(inflow), step, start_storage)


def step_means(inflow: Floats) -> Floats:
    """The mean of each step's two ends."""
    inflow = np.asarray(inflow, np.float64)
    return (inflow[:-1] + inflow[1:]) / 2


def puls_of_means(
    storage: Floats, outflow: Floats, means: Floats, step: float, start_storage: float
) -> tuple[Floats, Floats]:
    """As `puls`, from the mean inflow of each step."""
    storage, outflow = np.asarray(storage, np.float64), np.asarray(outflow, np.float64)
    start_outflow = float(np.interp(start_storage, storage, outflow))
    indication = np.array([storage / step + outflow / 2, outflow])
    flows, volumes = np.full((2, len(means) + 1), [[start_outflow], [start_storage]], np.float64)
    _march(indication, means, float(step), flows, volumes)
    return flows, volumes


@compiled_when_long
def _march(indication: Floats, means: Floats, step: float, flow: Floats, volume: Floats) -> None:
    last = indication.shape[1] - 1
    for now in range(1, len(flow)):
        level = volume[now - 1] / step - flow[now - 1] / 2 + means[now - 1]
        flow[now] = interpolate(indication, 0, last, level)[0]
        volume[now] = (level - flow[now] / 2) * step
