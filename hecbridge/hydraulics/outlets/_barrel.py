"""The backwater curve in a culvert's barrel, above a free outfall."""

from dataclasses import dataclass

import numpy as np

from hecbridge._series import Floats
from hecbridge._units import GRAVITY
from hecbridge.hydraulics.outlets._inlets import KU, critical_flow

_SHARES = np.linspace(0, 1, 200)


@dataclass(frozen=True)
class Barrel:
    """One box or circle, in metres. The span and the rise of a circle are its diameter."""

    is_round: bool
    span: float
    rise: float
    length: float
    slope: float
    manning_n: float


def outlet_control_heads(barrel: Barrel, flows: Floats, entrance_loss: float) -> Floats:
    """Return the head [m] over the inlet's invert that drives each flow > 0 [m3/s] out freely.

    The flow is critical at the outlet. The depth y is stepped up the barrel by

        dx = d(y + V^2 / 2g) / (Sf - S),  Sf = n^2 V^2 / R^(4/3)

    and from where it meets the roof, the pressure head grows by the full barrel's Sf - S. Then

        HW = y + (1 + ke) V^2 / 2g

    at the inlet. A steep barrel has no backwater, so its y is the critical depth, or its rise.

    This is the direct step method. The rule at the inlet is from runs that HEC-HMS stored.

    A long box flows at its normal depth, here 1 m at 1 m/s:

    >>> box = Barrel(False, span=2, rise=2, length=1e5, slope=1.008e-3, manning_n=0.02)
    >>> outlet_control_heads(box, np.array([2.0]), entrance_loss=0.5).round(3).tolist()
    [1.076]
    """
    full_area, perimeter = _full(barrel)
    intensities = (KU * flows / (full_area * barrel.rise**0.5)).tolist()
    critical = barrel.rise * np.array([critical_flow(barrel.is_round, x)[0] for x in intensities])
    depths, full_lengths = _backwater(barrel, flows[:, None], critical[:, None])
    friction = (barrel.manning_n * flows / full_area) ** 2 / (full_area / perimeter) ** (4 / 3)
    pressures = np.maximum(friction - barrel.slope, 0) * full_lengths
    velocities = flows / _part_full(barrel, depths)[0]
    return np.asarray(depths + pressures + (1 + entrance_loss) * velocities**2 / (2 * GRAVITY))


def _backwater(barrel: Barrel, flows: Floats, critical: Floats) -> tuple[Floats, Floats]:
    """Return the depth at the inlet, and the length that flows full, for a column of flows."""
    tops = _tops(barrel, flows, critical)
    depths = critical + (tops[:, None] - critical) * _SHARES
    energies = _energy_and_gain(barrel, flows, depths)[0]
    gains = _energy_and_gain(barrel, flows, (depths[:, :-1] + depths[:, 1:]) / 2)[1]
    steps = np.maximum(np.diff(energies, prepend=energies[:, :1]), 0)
    steps[:, 1:] /= np.maximum(gains, 1e-12)
    distances = np.cumsum(steps, axis=1)
    at_inlet = [np.interp(barrel.length, *row) for row in zip(distances, depths, strict=True)]
    rest = np.maximum(barrel.length - distances[:, -1], 0)
    return np.array(at_inlet), np.where(tops < barrel.rise, 0.0, rest)


def _tops(barrel: Barrel, flows: Floats, critical: Floats) -> Floats:
    """Return the depth that each curve tends to: normal depth, within critical depth and roof."""
    depths = critical * (barrel.rise / critical) ** _SHARES
    tops = np.full(len(flows), barrel.rise, dtype=np.float64)
    for row, gains in enumerate(_energy_and_gain(barrel, flows, depths)[1]):
        past = int(np.argmax(gains <= 0))
        if gains[past] <= 0 and critical[row, 0] < barrel.rise:
            ends = [past, max(past - 1, 0)]
            tops[row] = np.interp(0, gains[ends], depths[row, ends])
    return tops


def _energy_and_gain(barrel: Barrel, flows: Floats, depths: Floats) -> tuple[Floats, Floats]:
    """Return the specific energy at each depth, and Sf - S, by which it grows upstream."""
    area, perimeter = _part_full(barrel, depths)
    friction = (barrel.manning_n * flows / area) ** 2 / (area / perimeter) ** (4 / 3)
    return depths + (flows / area) ** 2 / (2 * GRAVITY), friction - barrel.slope


def _part_full(barrel: Barrel, depths: Floats) -> tuple[Floats, Floats]:
    """Return the area and the wetted perimeter under a free surface."""
    if not barrel.is_round:
        return barrel.span * depths, barrel.span + 2 * depths
    angle = 4 * np.arcsin(np.sqrt(np.minimum(depths / barrel.rise, 1)))
    return barrel.rise**2 * (angle - np.sin(angle)) / 8, barrel.rise * angle / 2


def _full(barrel: Barrel) -> tuple[float, float]:
    """Return the area and the wetted perimeter of the full barrel."""
    share = np.pi / 4 if barrel.is_round else 1.0
    return share * barrel.span * barrel.rise, share * 2 * (barrel.span + barrel.rise)
