"""The volume and surface area of a level pool, by formula, by contours or over cross sections."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from hecbridge._series import Floats, extended
from hecbridge.hydraulics._channel import Section, Sections
from hecbridge.hydraulics._dam import Channel, Curve, Dam, PowerStorage


def pool_volume_at(dam: Dam, depth: Any) -> Any:
    """Return the volume [m3] below a depth [m], sediment included. It takes arrays of cases."""
    match dam.storage:
        case PowerStorage(k, z0, n):
            return np.vectorize(power_storage, "dd")(k, z0, n, depth)[0]
        case Channel(width, side_slope, slope, _, length):
            return np.vectorize(channel_storage, "dd")(width, side_slope, slope, length, depth)[0]
        case Curve(stage, volume):
            return extended(dam.invert + depth, stage, volume)


def power_storage(k: float, z0: float, n: float, depth: float) -> tuple[float, float]:
    """Return the volume S [m3] and the area A [m2] of a pool whose area is a power of its depth.

        A = k (H + z0)^n,   S = k [(H + z0)^(n+1) - z0^(n+1)] / (n + 1)

    H and z0 are in m, and k in m^(2-n), with n >= 0. Source: Riahi-Madvar et al. (2019).

    >>> power_storage(k=300.0, z0=0.0, n=2.0, depth=2.0)
    (800.0, 1200.0)
    """
    if n == 0:
        return k * depth, k
    if depth + z0 <= 0:
        return 0.0, 0.0
    area = k * math.pow(depth + z0, n)
    below_bed = k * math.pow(z0, n) * z0 if z0 > 0 else 0.0
    return (area * (depth + z0) - below_bed) / (n + 1), area


def channel_storage(
    bottom_width: float, side_slope: float, slope: float, length: float, depth: float
) -> tuple[float, float]:
    """Return the volume S [m3] and the area [m2] of the wedge that backs up a trapezoid.

    S is the integral of y (b + z y) along the pool, whose depth y [m] falls at the bed's `slope`.
    The wedge is cut off at the channel's length.

    >>> channel_storage(5.0, 0.0, slope=0.01, length=math.inf, depth=2.0)  # b H^2 / (2 slope)
    (1000.0, 1000.0)
    """
    reach = length if slope == 0 else min(length, depth / slope)
    far = depth - slope * reach
    mean, mean_square = (depth + far) / 2, (depth * depth + depth * far + far * far) / 3
    return (
        reach * (bottom_width * mean + side_slope * mean_square),
        reach * (bottom_width + 2 * side_slope * mean),
    )


def conic_storage(stage: Floats, area: Floats) -> Floats:
    """Return the volume [m3] at each contour by the conic formula, as HEC-HMS takes it from areas.

    Each layer holds dz (A1 + A2 + sqrt(A1 A2)) / 3, which is exact for a cone or a pyramid.

    >>> conic_storage(np.array([0.0, 3.0]), np.array([0.0, 100.0])).tolist()
    [0.0, 100.0]
    """
    layers = np.diff(stage) / 3 * (area[:-1] + area[1:] + np.sqrt(area[:-1] * area[1:]))
    return np.concatenate([[0.0], np.cumsum(layers)])


_DEPTH_SHARES = np.linspace(0, 1, 400) ** 2
_AT_ONCE = 200  # stretches
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(4)


@dataclass(frozen=True)
class Stretch:
    """The valley between two sections, whose bed and shape change evenly along it."""

    lower: Section
    upper: Section
    lengths: tuple[float, float, float]  # left overbank, channel, right overbank
    sill: float  # the level that the pool must pass to get here
    start: float = 0.0  # the part that counts, as shares of the way up
    stop: float = 1.0


def pool_volume(stretches: list[Stretch], stages: Floats) -> Floats:
    """Return the volume [m3] at rising stages [m]. Hollows behind a sill count as always full."""
    wet = [stretch for stretch in stretches if stretch.sill < stages[-1]]
    total = np.zeros_like(stages)
    for first in range(0, len(wet), _AT_ONCE):
        volumes = _volumes(wet[first : first + _AT_ONCE], np.append(-np.inf, stages))
        total += (volumes[1:] - volumes[0]).sum(axis=1)
    return total


def _volumes(stretches: list[Stretch], stages: Floats) -> Floats:
    """Return the volume of each stretch at each stage, in the shape (stages, stretches).

    Gauss's quadrature runs over the wet part alone, which makes the pool's end a wedge.
    """
    ends = [(s.lower.bed, s.upper.bed, s.sill, s.start, s.stop) for s in stretches]
    low, high, sill, start, stop = np.array(ends).T
    over, rise = np.maximum(stages[:, None], sill) - low, high - low
    shore = np.clip(over / np.where(rise == 0, 1.0, rise), start, stop)
    start, stop = np.where(rise < 0, shore, start), np.where(rise > 0, shore, stop)
    along = start + (stop - start) * (_NODES[:, None, None] + 1) / 2
    depth, lengths = over - rise * along, np.array([s.lengths for s in stretches]).T
    lower = _prisms([s.lower for s in stretches], lengths, depth)
    upper = _prisms([s.upper for s in stretches], lengths, depth)
    return np.asarray(
        (stop - start) / 2 * np.tensordot(_WEIGHTS, lower + (upper - lower) * along, 1)
    )


def _prisms(sections: list[Section], lengths: Floats, depth: Floats) -> Floats:
    """Return each section's stored area times its length, summed over the channel and overbanks.

    Many depths are read off a table of fewer.
    """
    shapes, given = Sections(sections), depth.clip(min=0).reshape(-1, len(sections))
    tabled = len(given) > len(_DEPTH_SHARES)
    depths = _DEPTH_SHARES[:, None] * given.max(axis=0) if tabled else given
    volumes = (shapes.at(shapes.beds + depths).stored_areas * lengths[:, None]).sum(axis=0)
    if tabled:
        volumes = np.transpose(list(map(np.interp, given.T, depths.T, volumes.T)))
    return np.asarray(volumes.reshape(depth.shape))
