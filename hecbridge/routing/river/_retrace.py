"""Takes each step of someone else's steady profiles again, from their stage at its other end.

No error is carried from step to step, and of several valid answers the nearest to theirs counts.
What the errors would add up to is worked out apart, so that no other root can lead it astray.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hecbridge._series import Floats
from hecbridge.routing.river._search import Function, Numbers, nearest_minimum, nearest_root
from hecbridge.routing.river._standard_step import Regime, SteadyNetwork, SteadyState

_CLOSE = np.array([-0.004, 0.004])  # m; holds most answers
_OUTWARD = np.geomspace(0.004, 40, 28)
_WIDE = np.concatenate([-_OUTWARD[::-1], [0.0], _OUTWARD])[:, None]
_SHALLOW = 1e-4  # m
_NUDGE = 1e-3  # m
_ROUGH = 0.03  # m by which their stage may lie on the wrong side of critical depth


class StepSensitivity(NamedTuple):
    """How each case's step passes on a change in the stage from which it is taken."""

    source: Numbers  # the case of that stage
    gain: Floats  # the share of the change that arrives, from 0 to 1

    def summed(self, errors: Floats) -> Floats:
        """Return what the steps' own errors add up to along each profile, to first order.

        An error of NaN marks a section from which the profile starts again.
        """
        total, source = np.nan_to_num(errors.ravel()), self.source
        gain = np.where(np.isnan(errors.ravel()), 0.0, self.gain)
        for _ in range(errors.shape[1].bit_length()):  # each pass reaches twice as far
            total, gain, source = total + gain * total[source], gain * gain[source], source[source]
        return total.reshape(errors.shape)


@dataclass(frozen=True, eq=False)
class RetracedStages:
    """Arrays of (profile, section). NaN where there is no such answer."""

    from_below: Floats  # by a subcritical step
    from_above: Floats  # by a supercritical one
    critical: Floats  # only where no step gives their stage
    imbalance: Floats  # the least that their stages leave in the steps that may decide it
    spare_energy: Floats  # at their stage, over that at `critical`
    is_rapid: NDArray[np.bool_]
    carries: tuple[
        StepSensitivity, StepSensitivity
    ]  # of the steps from below, and of those from above


def retrace(network: SteadyNetwork, theirs: Floats) -> RetracedStages:
    cases, stages = np.arange(theirs.size), theirs.ravel()
    water = network.water(stages, cases)
    is_rapid = network.water(stages + _SHALLOW, cases).energy < water.energy
    may_be_tranquil, may_be_rapid = ~is_rapid, is_rapid.copy()
    if (falling := np.flatnonzero(is_rapid)).size:  # a compound section has several minima
        may_be_tranquil[falling] = stages[falling] > network.critical(falling) - _ROUGH
    may_be_rapid |= network.water(stages - _ROUGH, cases).energy > water.energy
    may_be_tranquil &= network.regime is not Regime.SUPERCRITICAL
    may_be_rapid &= network.regime is not Regime.SUBCRITICAL

    below, left_below, upward = _steps(network, water, may_be_tranquil, rapid=False)
    above, left_above, downward = _steps(network, water, may_be_rapid, rapid=True)
    rest = np.flatnonzero(~(np.fmin(np.abs(below - stages), np.abs(above - stages)) < _CLOSE[1]))
    critical = np.full(theirs.size, np.nan)
    critical[rest] = _around(
        nearest_minimum,
        lambda levels, at: network.water(levels, rest[at]).energy,
        stages[rest],
        network.beds(rest),
        _WIDE,
    )
    spare = np.full(theirs.size, np.nan)
    spare[rest] = water.energy[rest] - network.water(critical[rest], rest).energy
    left, shape = np.fmin(np.abs(left_below), np.abs(left_above)), theirs.shape
    below, above, critical, left, spare = np.reshape(
        [below, above, critical, left, spare], (5, *shape)
    )
    return RetracedStages(
        below, above, critical, left, spare, is_rapid.reshape(shape), (upward, downward)
    )


def _steps(
    network: SteadyNetwork, water: SteadyState, wanted: NDArray[np.bool_], rapid: bool
) -> tuple[Floats, Floats, StepSensitivity]:
    """Return each case's root nearest to their stage, the imbalance there, and what it carries."""
    profiles, count = network.flows.shape
    ends = network.steps.upper, network.steps.lower
    here, there = ((count * np.arange(profiles)[:, None] + each).ravel() for each in ends)
    here, there = (there, here) if rapid else (here, there)
    step = np.tile(np.arange(len(ends[0])), profiles)
    # Without the second, two stages could vouch for each other: one from below, one from above.
    kept = wanted[here] & (wanted[there] | (not rapid))
    here, there, step = here[kept], there[kept], step[kept]

    def between(unknown: SteadyState, known: SteadyState, steps: Numbers) -> Floats:
        upper, lower = (known, unknown) if rapid else (unknown, known)
        return network.imbalance(upper, lower, steps, rapid)

    def imbalance(levels: Floats, at: Numbers) -> Floats:
        return between(network.water(levels, here[at]), water.only(there[at]), step[at])

    stages, beds = water.stage[here], network.beds(here)
    own, other = water.only(here), water.only(there)
    left = between(own, other, step)
    by_there = left - between(own, network.water(other.stage + _NUDGE, there), step)
    by_here = between(network.water(stages + _NUDGE, here), other, step) - left
    gains = np.divide(by_there, by_here, np.zeros_like(left), where=by_here != 0).clip(0, 1)
    roots = _around(nearest_root, imbalance, stages, beds, _CLOSE[:, None])
    rest = np.flatnonzero(np.isnan(roots))
    # In either regime the imbalance grows with the stage, which tells on which side to look.
    offsets = np.sort(np.append(0.0, _OUTWARD)[:, None] * -np.sign(left[rest]), axis=0)
    roots[rest] = _around(
        nearest_root, lambda z, at: imbalance(z, rest[at]), stages[rest], beds[rest], offsets
    )
    # Where a river splits, a section has several steps. The best is written last.
    order = np.lexsort((-np.abs(left), -np.nan_to_num(np.abs(roots - stages), nan=np.inf)))
    best, least = np.full((2, len(wanted)), np.nan)
    best[here[order]], least[here[order]] = roots[order], left[order]
    carry = StepSensitivity(np.arange(len(wanted)), np.zeros(len(wanted)))
    carry.source[here[order]], carry.gain[here[order]] = there[order], gains[order]
    return best, least, carry


def _around(
    find: Callable[[Function, Floats, Floats, Floats], Floats],
    function: Function,
    stages: Floats,
    beds: Floats,
    offsets: Floats,
) -> Floats:
    levels = np.maximum(stages + offsets, beds + _SHALLOW)
    return find(function, levels, function(levels, np.arange(len(stages))), stages)
