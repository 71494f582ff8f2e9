"""A channel's normal flow, tabulated for the methods that route by it."""

import math
from dataclasses import dataclass

import numpy as np

from hecbridge._series import Floats
from hecbridge.hydraulics._channel import AREA, CONVEYANCE, WIDTH, Section, property_table

_ROWS = 4000


@dataclass(frozen=True, eq=False)
class NormalFlowTable:
    """Columns in SI, by a flow that rises from zero."""

    slope: float
    flow: Floats
    depth: Floats
    area: Floats
    width: Floats
    celerity: Floats

    def at(self, flow: float, column: Floats) -> float:
        return float(np.interp(flow, self.flow, column))


def normal_flows(
    section: Section, slope: float, top_flow: float, rise: float = 1e-7
) -> NormalFlowTable:
    """Manning's Q = K √S, up to `top_flow` [m3/s] at least, on a `slope` above zero.

    The celerity dQ/dA [m/s] is a forward difference over a `rise` in depth [m].

    HEC-HMS Technical Reference Manual, "Muskingum-Cunge Model".

    >>> from hecbridge.hydraulics.channel._section import trapezoid
    >>> wide = normal_flows(trapezoid(1e4, 0, 0.02, height=9), slope=4e-4, top_flow=2e4)
    >>> [round(wide.at(1e4, column), 2) for column in (wide.depth, wide.celerity)]
    [1.0, 1.67]
    """
    root = math.sqrt(slope)
    trials = np.append(0.0, np.geomspace(0.01, 1e4, 40))
    enough = np.searchsorted(property_table(section, trials)[CONVEYANCE] * root, top_flow)
    top = trials[np.clip(enough, 1, len(trials) - 1)]
    depth = np.append(0.0, np.geomspace(1e-4 * top, top, _ROWS))
    table, higher = property_table(section, depth), property_table(section, depth + rise)
    celerity = root * (higher - table)[CONVEYANCE] / (higher - table)[AREA]
    return NormalFlowTable(
        slope, root * table[CONVEYANCE], depth, table[AREA], table[WIDTH], celerity
    )


def resampled(flow: Floats, step: float, new_step: float, count: int | None = None) -> Floats:
    """A flow at another step, linear between its values: `count` of them, or enough to span it.

    >>> resampled(np.array([0.0, 6.0]), step=60, new_step=40).tolist()
    [0.0, 4.0, 6.0]
    """
    count = count or math.ceil((len(flow) - 1) * step / new_step - 1e-9) + 1
    return np.asarray(np.interp(np.arange(count) * (new_step / step), np.arange(len(flow)), flow))
