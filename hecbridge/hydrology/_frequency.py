"""Flood frequency below a dam: the peak outflow's distribution, derived from the inflow's.

The outflow never falls as the flood grows, so a flood and its outflow share one probability.
A table of the two is therefore the inverse map, and the distribution function with it.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri
from scipy.stats import genextreme, pearson3

from hecbridge._series import Floats
from hecbridge._units import GRAVITY

# --- Distributions of the annual peak inflow, in any one unit of flow


@dataclass(frozen=True)
class AnnualPeaks:
    """A SciPy distribution of the peak or of its logarithm. Negative flows count as zero."""

    law: Any
    of_logarithm: bool

    def flow(self, chance: Floats) -> Floats:
        """Return the flow that is exceeded with this chance in a year."""
        return self._as_flow(self.law.isf(chance))

    def chance(self, flow: Floats) -> Floats:
        """Return the chance that a year's peak exceeds this flow."""
        with np.errstate(divide="ignore", over="ignore"):
            return np.asarray(self.law.sf(np.log(flow) if self.of_logarithm else flow))

    def sample(self, years: int, seed: int) -> Floats:
        """Return the peaks of so many random years."""
        return self._as_flow(self.law.rvs(years, random_state=np.random.default_rng(seed)))

    def _as_flow(self, values: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return np.exp(values) if self.of_logarithm else np.maximum(values, 0.0)


def extreme_value(location: float, scale: float, shape: float = 0.0) -> AnnualPeaks:
    """Return a GEV distribution, whose upper tail is heavy at a positive `shape`; 0 is Gumbel."""
    return AnnualPeaks(genextreme(-shape, location, scale), of_logarithm=False)


def log_pearson3(mean: float, sd: float, skew: float = 0.0) -> AnnualPeaks:
    """Return log-Pearson III from the moments of the natural log. With no skew it is lognormal."""
    return AnnualPeaks(pearson3(skew, mean, sd), of_logarithm=True)


# --- The derived distribution of the peak outflow


OutflowMap = Callable[[Floats], Floats]  # from peak inflows to peak outflows

_LEVEL = 1e-9  # outflows that differ by less than this share are one point mass
_KOLMOGOROV = 1.95  # sqrt(n) D passes this in one of a thousand honest samples


@dataclass(frozen=True, eq=False)
class Distribution:
    """The peak outflow's distribution. `probability` is that of a peak at or below `flow`.

    A point mass is a flow that comes twice, and is no part of `density`.
    """

    flow: Floats
    probability: Floats
    density: Floats


@dataclass(frozen=True, eq=False)
class MonteCarlo:
    """The test of a derived distribution against the outflows of random floods."""

    samples: int
    seed: int
    outflows: Floats  # at each return period; NaN for one longer than the sample
    distance: float  # the widest gap between the two distribution functions
    limit: float
    agrees: bool


def spread_inflows(peaks: AnnualPeaks, points: int, rarest: float) -> Floats:
    """Return inflows evenly spaced on probability paper, from chance 1 - `rarest` to `rarest`."""
    return peaks.flow(ndtr(np.linspace(-1, 1, points) * ndtri(rarest)))


def derive(peaks: AnnualPeaks, outflow_of: OutflowMap, inflows: Floats) -> Distribution:
    """Return the outflow's distribution at these inflows, which must rise."""
    flow, probability = np.maximum.accumulate(outflow_of(inflows)), 1 - peaks.chance(inflows)
    rises = np.diff(flow) > _LEVEL * flow[1:]
    # Central differences, but one-sided beside a point mass.
    width, mass = (np.convolve(np.diff(one) * rises, [1, 1]) for one in (flow, probability))
    kept = width > 0
    return Distribution(flow[kept], probability[kept], mass[kept] / width[kept])


def monte_carlo(
    peaks: AnnualPeaks,
    outflow_of: OutflowMap,
    derived: Distribution,
    years: Floats,
    samples: int,
    seed: int,
) -> MonteCarlo:
    """Return Kolmogorov's test of `derived`, on the outflows of `samples` random years."""
    outflows = np.sort(outflow_of(peaks.sample(samples, seed)))
    # At a point mass, the probability may lie anywhere within the sample's own jump.
    below = np.searchsorted(outflows, derived.flow * (1 - _LEVEL), "left") / samples
    through = np.searchsorted(outflows, derived.flow * (1 + _LEVEL), "right") / samples
    gaps = np.maximum(below - derived.probability, derived.probability - through)
    distance, limit = float(gaps.max(initial=0.0)), _KOLMOGOROV / math.sqrt(samples)
    quantiles = np.where(years <= samples, np.quantile(outflows, 1 - 1 / years), np.nan)
    return MonteCarlo(samples, seed, quantiles, distance, limit, distance <= limit)


# --- Peak outflow in closed form, after Manfreda et al. (2021), doi:10.5194/hess-25-4231-2021
#
# A rectangular flood passes the low orifice up to a control flow Qc, fills the pool to the
# spillway, and then leaves it as from a linear reservoir.


DURATION_PER_LAG = 0.632  # tp / omega: the rectangle that stands for an exponential flood


@dataclass(frozen=True)
class DetentionBasin:
    """A detention dam and its flood, as the four numbers that the closed form needs."""

    control_flow: float  # Qc [m3/s]
    capacity: float  # Wmax, the volume below the spillway [m3]
    delay: float  # keq [s]
    duration: float  # tp [s]

    @property
    def spilling_flow(self) -> float:
        """The inflow that just fills the pool, Qc + Wmax / tp [m3/s]."""
        return self.control_flow + self.capacity / self.duration


def control_flow(coefficient: float, area: float, head: float) -> float:
    """Return Qc = mu A sqrt(2 g h) [m3/s], where the spillway is `head` over the orifice's centre.

    A is in m2 and h in m. It holds where the opening is small beside the head.

    >>> round(control_flow(0.85, area=1.0, head=3.5), 3)
    7.043
    """
    return coefficient * area * math.sqrt(2 * GRAVITY * head)


def spillway_delay(surcharge: float, crest: float, coefficient: float, length: float) -> float:
    """Return keq = w2 / (C Ls) [s], where w2 hs^1.5 is the `surcharge` [m3] from hs to 2 hs.

    hs is the height of the spillway's `crest` [m], C its `coefficient` and Ls its `length` [m].
    """
    return surcharge / (crest * math.sqrt(crest) * coefficient * length)


def peak_outflow(basin: DetentionBasin, inflow: Floats) -> Floats:
    """Return the peak outflow for each peak inflow Q.

    It is Q up to Qc, then Qc until the pool fills, then Qc + (Q - Qc) (1 - exp(-spill time / keq)).

    Flows are in m3/s. It holds for a rectangular flood into a pool that starts empty.

    >>> basin = DetentionBasin(control_flow=5, capacity=36000, delay=3600, duration=7200)
    >>> peak_outflow(basin, np.array([3.0, 8.0, 15.0])).round(3).tolist()  # 5 + 10 (1 - 1/e)
    [3.0, 5.0, 11.321]
    """
    excess = np.maximum(inflow, basin.spilling_flow) - basin.control_flow
    spilling = basin.duration - basin.capacity / excess
    spilled = np.where(inflow > basin.spilling_flow, -excess * np.expm1(-spilling / basin.delay), 0)
    return np.minimum(inflow, basin.control_flow) + spilled


def first_order_outflow(basin: DetentionBasin, inflow: Floats) -> Floats:
    """Return the peak outflow [m3/s] by the paper's shortcut.

    Above the spillway that is the closed form's tangent at Q = 2 Qc + Wmax / tp.
    """
    excess = basin.spilling_flow  # of that flood over Qc
    filling = basin.capacity / excess
    held = math.exp((filling - basin.duration) / basin.delay)
    slope = 1 - held + held * filling / basin.delay
    spilled = excess * (1 - held) + slope * (inflow - basin.control_flow - excess)
    spilled = np.where(inflow > basin.spilling_flow, np.maximum(spilled, 0.0), 0.0)
    return np.minimum(inflow, basin.control_flow) + spilled
