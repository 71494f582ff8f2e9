"""Soil moisture accounting: a surface store, the soil, and two layers of groundwater."""

from typing import NamedTuple

import numpy as np

from hecbridge._series import Floats

_SHORTEST = 60.0  # s; no time under this is divided


class SoilStore(NamedTuple):
    """Depths [m], and the greatest rate at which it passes water down [m/s]."""

    capacity: float
    start: float
    percolation: float
    constant: float = np.inf  # s; of the sideways flow, which only groundwater has


class SoilColumn(NamedTuple):
    """The surface percolates by infiltration. A layer with no capacity is absent."""

    surface: SoilStore
    soil: SoilStore
    upper: SoilStore
    lower: SoilStore
    tension: float  # m; the part of the soil's store that only roots can empty
    uptake: float  # of what roots demand: 0 takes none, 1 takes all
    wilts: bool  # whether they take less from a dry tension store


def soil_moisture(
    water: Floats, wet_share: Floats, demand: Floats, ground: SoilColumn, step: float
) -> Floats:
    """Rows of the excess and of each groundwater layer's sideways flow [m in each step].

    `water` reaches the ground in the last `wet_share` of its step, once the canopy is full.
    The `demand` for evaporation is met first, by the surface and then by the soil. Then, with
    each store's fullness s:

    infiltration = f_max (1 - s_soil);  percolation = p_max s (1 - s_below);  sideways = G / K

    Each rate is that at the start of a sub-step, which is under half of the shortest K. The
    soil percolates only what it holds above its tension store.

    Bennett (1998), as in the HEC-HMS Technical Reference Manual. The order is from stored runs.

    >>> none = SoilStore(0.0, 0.0, 0.0)
    >>> surface, soil = SoilStore(1.0, 0.0, 4.0), SoilStore(8.0, 4.0, 0.0)
    >>> ground = SoilColumn(surface, soil, none, none, 0.0, 0.0, False)
    >>> soil_moisture(np.array([5.0]), np.ones(1), np.zeros(1), ground, step=1)[0].tolist()
    [2.0]
    """
    flows = np.zeros((3, len(water)))
    held = np.array(
        [ground.surface.start, ground.soil.start, ground.upper.start, ground.lower.start]
    )
    for now in range(len(water)):
        for share, depth in ((1 - wet_share[now], 0.0), (wet_share[now], water[now])):
            if share <= 0:
                continue
            parts = parts_of(share * step, ground)
            for _ in range(parts):
                _evaporate(held, demand[now] * share / parts, ground)
                excess, upper, lower = _drain(held, depth / parts, share * step / parts, ground)
                flows[0, now] += excess
                flows[1, now] += upper
                flows[2, now] += lower
    return flows


def parts_of(time: float, ground: SoilColumn) -> int:
    """Into how many sub-steps a time [s] is divided."""
    quickest = min(ground.upper.constant, ground.lower.constant)
    return int(time / max(quickest / 2, _SHORTEST)) + 1


def _evaporate(held: Floats, demand: float, ground: SoilColumn) -> None:
    from_surface = min(demand, held[0])
    held[0] -= from_surface
    wanted = (demand - from_surface) * ground.uptake
    if ground.wilts and held[1] < 0.6 * ground.tension:
        fullness = held[1] / ground.tension
        wanted *= max(fullness, 5 * fullness - 2)
    held[1] = max(held[1] - wanted, 0.0)


def _drain(
    held: Floats, water: float, time: float, ground: SoilColumn
) -> tuple[float, float, float]:
    """Move `held` on by one sub-step. Gives what leaves the surface and the two layers."""
    surface, soil, upper, lower = ground.surface, ground.soil, ground.upper, ground.lower
    soil_full = _fullness(held[1], soil)
    upper_full, lower_full = _fullness(held[2], upper), _fullness(held[3], lower)
    water += held[0]
    soaked = min(water, surface.percolation * time * (1 - soil_full), soil.capacity - held[1])
    held[0] = min(water - soaked, surface.capacity)

    free = max(held[1] + soaked - ground.tension, 0.0)
    to_upper = min(soil.percolation * time * soil_full * (1 - upper_full), free)
    to_lower = min(upper.percolation * time * upper_full * (1 - lower_full), held[2] + to_upper)
    to_deep = min(lower.percolation * time * lower_full, held[3] + to_lower)
    from_upper = _sideways(held[2], to_upper - to_lower, time, upper.constant)
    from_lower = _sideways(held[3], to_lower - to_deep, time, lower.constant)
    held[1] += soaked - to_upper
    held[2] += to_upper - to_lower - from_upper
    held[3] += to_lower - to_deep - from_lower
    return water - soaked - held[0], from_upper, from_lower


def _fullness(depth: float, store: SoilStore) -> float:
    return min(depth / store.capacity, 1.0) if store.capacity > 0 else 0.0


def _sideways(depth: float, gain: float, time: float, constant: float) -> float:
    """The trapezoidal rule on a linear reservoir."""
    return min((2 * depth + gain) * time / (2 * constant + time), depth + gain)
