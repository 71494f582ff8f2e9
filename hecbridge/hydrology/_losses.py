"""HEC-HMS's losses of rain: to the canopy, to hollows in the surface, and into the soil.

Depths are in metres for each step. The curve number is in `_storms`.
"""

import math
from typing import NamedTuple

import numpy as np

from hecbridge._series import Floats

# --- Water held on leaves and in hollows


def simple_canopy(
    rain: Floats, demand: Floats, capacity: float, start: float, simultaneous: bool
) -> tuple[Floats, Floats]:
    """Return the rain that falls through, and the `demand` for evaporation that the canopy leaves.

    Rain is added to the store, evaporation is taken, and what exceeds the `capacity` falls
    through. Unless `simultaneous`, nothing at all evaporates in a step with rain.
    0 <= start <= capacity.
    Source: HEC-HMS Technical Reference Manual, "Simple Canopy". The order is from stored runs.

    >>> rain, demand = np.array([5.0, 0, 0]), np.array([2.0, 2, 2])
    >>> [each.tolist() for each in simple_canopy(rain, demand, 3, 0, False)]
    [[2.0, 0.0, 0.0], [0.0, 0.0, 1.0]]
    """
    through, left = np.zeros(len(rain)), np.zeros(len(rain))
    held = start
    for now in range(len(rain)):
        held += rain[now]
        if simultaneous or rain[now] == 0:
            left[now] = max(demand[now] - held, 0.0)
            held = max(held - demand[now], 0.0)
        if held > capacity:
            through[now], held = held - capacity, capacity
    return through, left


def simple_surface(
    excess: Floats, room: Floats, demand: Floats, capacity: float, start: float
) -> tuple[Floats, Floats]:
    """Return what runs off once the surface's hollows are full, and what soaks in from them.

    The `excess` that the soil refused fills a store of `capacity`. That drains into the `room`
    that the soil has to spare in a step, and then by the `demand` for evaporation.
    0 <= start <= capacity.
    Source: HEC-HMS Technical Reference Manual, "Simple Surface".

    >>> excess, room = np.array([5.0, 0, 2]), np.array([0.0, 1, 0])
    >>> [each.tolist() for each in simple_surface(excess, room, np.zeros(3), 3, 0)]
    [[2.0, 0.0, 1.0], [0.0, 1.0, 0.0]]
    """
    runoff, soaked = np.zeros(len(excess)), np.zeros(len(excess))
    held = start
    for now in range(len(excess)):
        held += excess[now]
        soaked[now] = min(held, room[now])
        held = max(held - soaked[now] - demand[now], 0.0)
        if held > capacity:
            runoff[now], held = held - capacity, capacity
    return runoff, soaked


# --- Infiltration


def deficit_and_constant(
    rain: Floats, demand: Floats, deficit: float, most_deficit: float, percolation: float
) -> tuple[Floats, Floats]:
    """Return the excess and what percolates. With no `demand` it is the initial and constant loss.

    Rain first fills the `deficit`. For the rest of that step, and while the soil stays full, it
    loses up to `percolation` [m in a step]. In dry steps the `demand` for evaporation opens the
    deficit again, up to `most_deficit`. All are zero or more.
    Source: HEC-HMS Technical Reference Manual, "Initial and Constant" and "Deficit and Constant".

    >>> rain = np.array([4.0, 4, 4])
    >>> [each.tolist() for each in deficit_and_constant(rain, np.zeros(3), 6, 6, 1)]
    [[0.0, 1.5, 3.0], [0.0, 0.5, 1.0]]
    """
    excess, percolated = np.zeros(len(rain)), np.zeros(len(rain))
    for now in range(len(rain)):
        if rain[now] <= 0:
            deficit = min(deficit + demand[now], max(most_deficit, deficit))
        elif rain[now] <= deficit:
            deficit -= rain[now]
        else:
            surplus, deficit = rain[now] - deficit, 0.0
            percolated[now] = surplus * min(percolation / rain[now], 1.0)
            excess[now] = surplus - percolated[now]
    return excess, percolated


def green_ampt(rain: Floats, suction: float, conductivity: float) -> Floats:
    """Return the excess, where the soil can take f = K (1 + S / F) once it has taken the depth F.

    `conductivity` K is in metres for a step. `suction` S is that of the wetting front [m] times
    the moisture deficit. Rain p ponds from F = K S / (p - K), even within a step, and then
    F - F0 - S ln((F + S) / (F0 + S)) = K t. It holds for one storm: the soil never dries.
    Source: Green and Ampt (1911), with the ponding time of Mein and Larson (1973).

    >>> green_ampt(np.array([1.0, 3.0]), suction=8, conductivity=1).round(4).tolist()
    [0.0, 0.0]
    >>> green_ampt(np.array([9.0]), suction=8, conductivity=1).round(4).tolist()
    [4.4532]
    """
    excess = np.zeros(len(rain))
    taken = 0.0
    for now in range(len(rain)):
        depth = rain[now]
        if depth > conductivity:
            ponding = max(conductivity * suction / (depth - conductivity), taken)
            surplus = taken + depth - ponding
            if surplus > 0:
                soaked = _ponded_depth(ponding, suction, conductivity * surplus / depth, surplus)
                excess[now] = surplus - soaked
        taken += depth - excess[now]
    return excess


def _ponded_depth(taken: float, suction: float, conducted: float, most: float) -> float:
    """Return the depth [m] that soaks in under ponding, in the time in which K t is `conducted`.

    Newton's method falls to the root from `most`, because the equation is convex.
    """
    if suction == 0 or conducted == 0:
        return conducted
    depth = most
    for _ in range(100):
        miss = depth - suction * math.log1p(depth / (taken + suction)) - conducted
        change = miss * (taken + suction + depth) / (taken + depth)
        depth -= change
        if change < 1e-12 * most:
            break
    return depth


# --- Soil moisture accounting: a surface store, the soil, and two layers of groundwater


_SHORTEST = 60.0  # s; no time under this is divided
_SURFACE, _SOIL, _UPPER, _LOWER = range(4)  # the stores in `held`, the depth that each holds [m]
_EXCESS, _FROM_UPPER, _FROM_LOWER = range(3)  # the rows of the result


class SoilStore(NamedTuple):
    """One store of water: its depths [m], and the greatest rate at which it drains down [m/s]."""

    capacity: float
    start: float
    percolation: float
    constant: float = np.inf  # s; of the sideways flow, which only groundwater has


class SoilColumn(NamedTuple):
    """The stores of a subbasin's ground, and what roots take from them.

    The surface's percolation is the infiltration. A layer with no capacity is absent.
    """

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
    """Return rows of the excess and of each groundwater layer's sideways flow [m in each step].

    `water` reaches the ground in the last `wet_share` of its step, once the canopy is full.
    The `demand` for evaporation is met first, by the surface and then by the soil. Then, with
    each store's fullness s:

    infiltration = f_max (1 - s_soil);  percolation = p_max s (1 - s_below);  sideways = G / K

    Each rate is that at the start of a sub-step, which is under half of the shortest K. The
    soil percolates only what it holds above its tension store.
    Source: Bennett (1998), as in the HEC-HMS Technical Reference Manual. The order is from stored
    runs.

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
                flows[_EXCESS, now] += excess
                flows[_FROM_UPPER, now] += upper
                flows[_FROM_LOWER, now] += lower
    return flows


def parts_of(time: float, ground: SoilColumn) -> int:
    """Return into how many sub-steps a time [s] is divided."""
    quickest = min(ground.upper.constant, ground.lower.constant)
    return int(time / max(quickest / 2, _SHORTEST)) + 1


def _evaporate(held: Floats, demand: float, ground: SoilColumn) -> None:
    """Take the `demand` [m] from what the surface holds, and then from the soil."""
    from_surface = min(demand, held[_SURFACE])
    held[_SURFACE] -= from_surface
    wanted = (demand - from_surface) * ground.uptake
    if ground.wilts and held[_SOIL] < 0.6 * ground.tension:
        fullness = held[_SOIL] / ground.tension
        wanted *= max(fullness, 5 * fullness - 2)
    held[_SOIL] = max(held[_SOIL] - wanted, 0.0)


def _drain(
    held: Floats, water: float, time: float, ground: SoilColumn
) -> tuple[float, float, float]:
    """Move `held` on by one sub-step, and return what leaves the surface and each layer [m]."""
    surface, soil, upper, lower = ground.surface, ground.soil, ground.upper, ground.lower
    soil_full = _fullness(held[_SOIL], soil)
    upper_full, lower_full = _fullness(held[_UPPER], upper), _fullness(held[_LOWER], lower)
    water += held[_SURFACE]
    soaked = min(water, surface.percolation * time * (1 - soil_full), soil.capacity - held[_SOIL])
    held[_SURFACE] = min(water - soaked, surface.capacity)

    free = max(held[_SOIL] + soaked - ground.tension, 0.0)
    to_upper = min(soil.percolation * time * soil_full * (1 - upper_full), free)
    to_lower = upper.percolation * time * upper_full * (1 - lower_full)
    to_lower = min(to_lower, held[_UPPER] + to_upper)
    to_deep = min(lower.percolation * time * lower_full, held[_LOWER] + to_lower)
    from_upper = _sideways(held[_UPPER], to_upper - to_lower, time, upper.constant)
    from_lower = _sideways(held[_LOWER], to_lower - to_deep, time, lower.constant)
    held[_SOIL] += soaked - to_upper
    held[_UPPER] += to_upper - to_lower - from_upper
    held[_LOWER] += to_lower - to_deep - from_lower
    return water - soaked - held[_SURFACE], from_upper, from_lower


def _fullness(depth: float, store: SoilStore) -> float:
    return min(depth / store.capacity, 1.0) if store.capacity > 0 else 0.0


def _sideways(depth: float, gain: float, time: float, constant: float) -> float:
    """Return what a linear reservoir releases in `time` [m], by the trapezoidal rule."""
    return min((2 * depth + gain) * time / (2 * constant + time), depth + gain)
