"""Design storms, and their runoff by the SCS curve number and unit hydrograph, as in HEC-HMS.

Rain falls evenly, by a pattern, as one of NRCS's named storms, or in alternating blocks.
"""

import math
from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from typing import Literal

import numpy as np

from hecbridge._limits import ROUTING_STEPS
from hecbridge._series import Floats

# The time steps that an HEC-HMS run can have [s].
HMS_STEPS = tuple(
    60.0 * minutes for minutes in (1, 2, 3, 4, 5, 6, 10, 15, 20, 30, 60, 120, 180, 360, 720, 1440)
)
LAG_PER_CONCENTRATION = 0.6
_STEPS_PER_LAG = 50  # the time to peak, lag + step / 2, is then within 1% of its limit

# The dimensionless unit hydrograph: q/qp against t/Tp.
_TIME_RATIOS = np.concatenate([np.arange(20) / 10, np.arange(10, 21) / 5, [4.5, 5.0]])
_FLOW_RATIOS = np.array([
    0, 0.03, 0.10, 0.19, 0.31, 0.47, 0.66, 0.82, 0.93, 0.99,
    1, 0.99, 0.93, 0.86, 0.78, 0.68, 0.56, 0.46, 0.39, 0.33,
    0.28, 0.207, 0.147, 0.107, 0.077, 0.055, 0.040, 0.029, 0.021, 0.015, 0.011, 0.005, 0,
])  # fmt: skip


@dataclass(frozen=True)
class Storm:
    """Rain on one subbasin, in SI."""

    area: float
    curve_number: float
    time_of_concentration: float
    depth: float
    duration: float
    # (fraction of the duration, cumulative fraction of the depth); None for even rain.
    pattern: tuple[tuple[float, float], ...] | None = None

    @property
    def lag(self) -> float:
        """The time from the middle of a burst of rain to its peak flow [s]."""
        return LAG_PER_CONCENTRATION * self.time_of_concentration


def cumulative_runoff(
    rain: Floats, curve_number: float | Floats, abstraction: float | None = None
) -> Floats:
    """Return R = (P - Ia)^2 / (P - Ia + S) [m], from all the rain P [m] that has fallen.

    S = 25.4 m / CN - 0.254 m, and the initial `abstraction` Ia [m] is 0.2 S unless given.
    Range: one storm, with 0 < CN <= 100. It knows nothing of the rain's intensity.
    Source: USDA (1986), Urban Hydrology for Small Watersheds, TR-55, whose Example 4-1 prints:

    >>> (cumulative_runoff(np.array([6 * 0.0254]), 75) / 0.0254).round(2).tolist()  # inches
    [3.28]
    """
    retention = 25.4 / curve_number - 0.254
    surplus = rain - (0.2 * retention if abstraction is None else abstraction)
    dry = np.zeros(np.shape(surplus))
    return np.asarray(np.divide(surplus**2, surplus + retention, out=dry, where=surplus > 0))


def excess_rain(
    rain: Floats, curve_number: float, abstraction: float | None = None, impervious: float = 0.0
) -> Floats:
    """Return the part of each step's rain [m] that runs off.

    It is the rise of `cumulative_runoff`, except that the `impervious` fraction loses nothing.

    >>> excess_rain(np.array([0.0508, 0.254]), curve_number=50).round(6).tolist()  # S = 0.254 m
    [0.0, 0.127]
    """
    runoff = cumulative_runoff(np.cumsum(rain), curve_number, abstraction)
    return np.asarray(impervious * rain + (1 - impervious) * np.diff(runoff, prepend=0.0))


def unit_hydrograph(area: float, lag: float, step: float, spline: bool = True) -> Floats:
    """Return the flow [m3/s] from 1 m of excess in the first step, at 0, step, 2 step and so on.

    HEC-HMS 4.13 samples the curve by a natural `spline`, and 4.0 linearly. Both then scale
    the samples to hold the whole volume, so the peak rate factor of 484 drops out.

    The `area` is in m2, and the curve peaks at Tp = lag + step / 2 [s].
    Range: a step well under the lag, or the samples miss the peak.
    Source: the NRCS dimensionless unit hydrograph, as in FHWA HDS-2, Table 6.10.

    >>> flow = unit_hydrograph(area=1e6, lag=3570, step=60)
    >>> round(float(flow[60]) * 3600 / 1e6, 2)  # at Tp = 3600 s, qp = 0.75 A / Tp
    0.75
    """
    time_to_peak = lag + step / 2
    steps = _TIME_RATIOS[-1] * time_to_peak / step
    ROUTING_STEPS.require(steps, f"a unit hydrograph with a lag of {lag:g} s")
    ratios = np.arange(math.ceil(steps)) * step / time_to_peak
    if spline:
        from scipy.interpolate import CubicSpline

        shape = CubicSpline(_TIME_RATIOS, _FLOW_RATIOS, bc_type="natural")(ratios)
    else:
        shape = np.interp(ratios, _TIME_RATIOS, _FLOW_RATIOS)
    return np.asarray(np.append(shape, 0.0) * area / (shape.sum() * step))


def direct_runoff(
    excess: Floats, area: float, lag: float, step: float, spline: bool = True
) -> Floats:
    """Return the flow [m3/s] from the start of the first step until all the excess has drained.

    Q(n) = sum over m of excess(m) U(n - m), with the excess in m and U the `unit_hydrograph`.

    >>> flow = direct_runoff(np.array([0.01, 0.02]), area=1e6, lag=1800, step=60)
    >>> round(float(flow.sum()) * 60)  # m3: 30 mm on a square kilometre
    30000
    """
    return np.convolve(excess, unit_hydrograph(area, lag, step, spline))


def storm_step(storm: Storm) -> float:
    """Return the longest HEC-HMS step that resolves the lag and the rain's pattern [s]."""
    spans = np.diff(_mass_curve(storm)[0])
    wanted = min(min(storm.lag, storm.duration) / _STEPS_PER_LAG, spans[spans > 0].min())
    return max((step for step in HMS_STEPS if step <= wanted), default=HMS_STEPS[0])


def storm_rain(storm: Storm, step: float) -> Floats:
    """Return the depth [m] that falls in each `step` [s]."""
    ends = np.arange(1, math.ceil(storm.duration / step) + 1) * step
    return np.asarray(np.diff(np.interp(ends, *_mass_curve(storm)), prepend=0.0))


def storm_hydrograph(storm: Storm, step: float | None = None) -> tuple[Floats, Floats]:
    """Return seconds from the start of the rain, and a flow [m3/s] that starts and ends at zero."""
    step = step or storm_step(storm)
    ROUTING_STEPS.require(storm.duration / step, "the storm")
    excess = excess_rain(storm_rain(storm, step), storm.curve_number)
    flow = direct_runoff(excess, storm.area, storm.lag, step)
    return np.linspace(0, step * (len(flow) - 1), len(flow)), flow


def _mass_curve(storm: Storm) -> tuple[Floats, Floats]:
    """Return times [s] and the depth fallen by each [m], from nothing to the whole storm."""
    times, depths = np.array([(0.0, 0.0), *(storm.pattern or ()), (1.0, 1.0)]).T
    return times * storm.duration, depths * storm.depth


# --- How the rain is spread in time: named storms and alternating blocks


StormName = Literal[
    "type-i", "type-ia", "type-ii", "type-iii", "noaa-a", "noaa-b", "noaa-c", "noaa-d"
]
NAMED_DURATION = 86400.0  # s


@cache
def named_pattern(name: StormName) -> tuple[Floats, Floats]:
    """Return shares of the 24 hours, and the share of the depth that has fallen by each.

    >>> times, fallen = named_pattern("type-ii")
    >>> round(float(np.interp(0.5, times, fallen)), 3)
    0.663
    """
    lines = files(__package__).joinpath("nrcs_storms.csv").read_text("ascii").splitlines()
    header, *rows = (line.split(",") for line in lines if not line.startswith("#"))
    table = np.array(rows, np.float64)
    table[:, 0] /= table[-1, 0]
    table.flags.writeable = False
    return table[:, 0], table[:, header.index(name)]


def depth_within(durations: Floats, depths: Floats, wanted: Floats) -> Floats:
    """Return the most rain [m] in each `wanted` duration [s], from a depth-duration table.

    The table is read linearly in the logarithms, and is held beyond its ends.
    """
    return np.asarray(np.exp(np.interp(np.log(wanted), np.log(durations), np.log(depths))))


def alternating_blocks(durations: Floats, depths: Floats, duration: float) -> Floats:
    """Return the rain [m] in equal blocks of a storm that has a table's depth in every duration.

    The largest block is in the middle, the next follows it, the third precedes it, and so on.
    Blocks are as short as the table's first duration allows.
    Source: FHWA (2002), Highway Hydrology, HDS-2, Example 6.6, which prints these millimetres:

    >>> hours, depths = np.arange(1.0, 7), np.array([76.2, 89, 99, 106.8, 113, 117.6])
    >>> alternating_blocks(3600 * hours, depths, 6 * 3600).round(1).tolist()
    [6.2, 10.0, 76.2, 12.8, 7.8, 4.6]
    """
    ROUTING_STEPS.require(duration / durations[0], "the storm's blocks")
    count = math.floor(duration / durations[0] * (1 + 1e-9))
    ends = np.arange(1, count + 1) * duration / count
    by_size = np.sort(np.diff(depth_within(durations, depths, ends), prepend=0.0))[::-1]
    return np.concatenate([by_size[::2][::-1], by_size[1::2]])
