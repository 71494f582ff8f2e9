"""Water surface profiles of steady flow by the standard step, for all profiles at once.

`_standard_step` gives the energy equation between two cross sections. Knowing the stage at one,
we find the stage at the other as a root of that equation, on the regime's side of critical depth.
`solve_profiles` goes on so from section to section. `retrace` takes each step of a stored profile
again by itself, to check it.
"""

from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from graphlib import CycleError, TopologicalSorter
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hecbridge._errors import SolverError
from hecbridge._series import Floats
from hecbridge.routing.river._standard_step import (
    Function,
    Numbers,
    Regime,
    SteadyNetwork,
    SteadyState,
    nearest_minimum,
    nearest_root,
)

# Tried first. Near critical depth two roots can lie closer together than the ladder's levels.
_AROUND = np.array([-0.1, -0.02, -0.002, 0.002, 0.02, 0.1])[:, None]  # m


@dataclass(frozen=True)
class StageControl:
    """What sets a section's stage in place of a step: a boundary, or a structure below it."""

    stages: Callable[[Floats], Floats]  # for each profile, from the stages at `tailwater`
    tailwater: int | None = None  # the section below the structure


def solve_profiles(
    network: SteadyNetwork,
    controls: Mapping[int, StageControl],
    inlets: Mapping[int, Floats],
    near: Floats | None = None,
) -> Floats:
    """Return the stages [m] by (profile, section), with NaN where nothing known decides them.

    Subcritical flow is computed upstream from the `controls`, and supercritical flow downstream
    from the stages at the `inlets` and from each section at critical depth. Where the energy
    equation has no root, the stage is critical. In a mixed regime the greater specific force
    wins. Of several roots, that nearest to `near`, or else to the last section's depth, is taken.
    """
    solver = _ProfileSolver(network, near)
    order = _downstream_first(network, controls)
    stages = np.full(network.flows.shape, np.nan)
    if network.regime is not Regime.SUPERCRITICAL:
        for section in order:
            stages[:, section] = solver.tranquil(section, stages, controls.get(section))
    if network.regime is not Regime.SUBCRITICAL:
        for section in reversed(order):
            if section not in controls or controls[section].tailwater is None:
                stages[:, section] = solver.either(section, stages, inlets.get(section))
            elif network.regime is Regime.SUPERCRITICAL:
                stages[:, section] = solver.rapid(section, stages)
    return stages


def _downstream_first(network: SteadyNetwork, controls: Mapping[int, StageControl]) -> list[int]:
    """Return the sections in an order in which each follows all that its stage depends on."""
    below: dict[int, list[int]] = {at: [] for at in range(network.flows.shape[1])}
    steps = network.steps
    for upper, lower in zip(steps.upper.tolist(), steps.lower.tolist(), strict=True):
        below[upper].append(lower)
    for section, control in controls.items():
        below[section] += [] if control.tailwater is None else [control.tailwater]
    try:
        return list(TopologicalSorter(below).static_order())
    except CycleError:
        raise SolverError("The reaches lead round in a circle. Check the junctions.") from None


class _ProfileSolver:
    """The standard step for one network. Its methods return a section's stage in every profile."""

    def __init__(self, network: SteadyNetwork, near: Floats | None) -> None:
        self.network = network
        self.near = np.full(network.flows.shape, np.nan) if near is None else near
        self.cases = np.arange(network.flows.size).reshape(network.flows.shape)
        self.critical = np.array([network.critical(profile) for profile in self.cases])
        self.at_critical = network.water(self.critical.ravel(), self.cases.ravel())
        self.leaving: dict[int, list[int]] = defaultdict(list)
        self.entering: dict[int, list[int]] = defaultdict(list)
        steps = network.steps
        for step, (upper, lower) in enumerate(zip(steps.upper, steps.lower, strict=True)):
            self.leaving[upper].append(step)
            self.entering[lower].append(step)

    def tranquil(self, section: int, stages: Floats, control: StageControl | None) -> Floats:
        """Return the subcritical stage, from the section's control or from the section below."""
        if control is None:
            return self._stepped(section, stages, self.leaving[section], rapid=False)
        given = control.stages(
            stages[:, section if control.tailwater is None else control.tailwater]
        )
        return np.asarray(np.maximum(given, self.critical[:, section]))

    def rapid(self, section: int, stages: Floats) -> Floats:
        """Return the supercritical stage, from the section above."""
        return self._stepped(section, stages, self.entering[section], rapid=True)

    def either(self, section: int, stages: Floats, inlet: Floats | None) -> Floats:
        """Return the supercritical stage where it prevails, and elsewhere the one so far."""
        cases, tranquil = self.cases[:, section], stages[:, section]
        critical = self.critical[:, section]
        rapid = self.rapid(section, stages) if inlet is None else np.minimum(inlet, critical)
        if self.network.regime is Regime.SUPERCRITICAL:
            return rapid
        if not (rapid < critical).any():
            return tranquil
        stronger = self.network.force(rapid, cases) > self.network.force(tranquil, cases)
        wins = (rapid < critical) & (stronger | (tranquil == critical)) & ~np.isnan(tranquil)
        return np.where(wins, rapid, tranquil)

    def _stepped(self, section: int, stages: Floats, steps: list[int], rapid: bool) -> Floats:
        """Return the stage by a step; at a junction, from the side of most specific force."""
        if not steps:
            return np.full(len(stages), np.nan)
        others = (self.network.steps.upper if rapid else self.network.steps.lower)[steps]
        known = stages[:, others].T
        if rapid:  # only water at or below critical depth starts a supercritical profile
            known = np.where(known <= self.critical[:, others].T, known, np.nan)
        found = [
            self._step(section, *each, rapid) for each in zip(steps, others, known, strict=True)
        ]
        if len(steps) == 1:
            return found[0]
        forces = [
            self.network.force(z, self.cases[:, at]) for z, at in zip(known, others, strict=True)
        ]
        chosen = np.array(found)[np.argmax(forces, axis=0), np.arange(len(stages))]
        return chosen if rapid else np.where(np.isnan(known).any(axis=0), np.nan, chosen)

    def _step(self, section: int, step: int, other: int, known: Floats, rapid: bool) -> Floats:
        """Return the stage by one step from the `known` one at `other`, or else critical depth."""
        if np.isnan(known).all():
            return known
        network, cases, others = self.network, self.cases[:, section], self.cases[:, other]
        there, critical = network.water(known, others), self.at_critical.only(cases)

        def imbalance(here: SteadyState, there: SteadyState) -> Floats:
            return network.imbalance(*((there, here) if rapid else (here, there)), step, rapid)

        def at(stages: Floats, profiles: Numbers) -> Floats:
            return imbalance(network.water(stages, cases[profiles]), there.only(profiles))

        def root(water: SteadyState) -> Floats:
            """Return the root among these levels that is on the regime's side of critical depth."""
            allowed = (water.stage < critical.stage) == rapid
            levels = np.where(allowed, water.stage, critical.stage)
            values = np.where(allowed, imbalance(water, there), at_critical)
            return nearest_root(at, levels, values, near)

        at_critical, near = imbalance(critical, there), self.near[:, section]
        near = np.where(np.isnan(near), known - network.beds(others) + network.beds(cases), near)
        roots = root(network.water(near + _AROUND, cases))
        if (np.isnan(roots) > np.isnan(known)).any():
            roots = np.where(np.isnan(roots), root(network.on_ladder(cases)), roots)
        return np.where(np.isnan(roots) > np.isnan(at_critical), critical.stage, roots)


# --- Retracing profiles that another program has stored
#
# Each step is taken again from the stored stage at its other end. So no error is carried from step
# to step, and of several valid answers the nearest to the stored one counts. What the errors would
# add up to is worked out apart, so that no other root can lead it astray.


_CLOSE = 0.004  # m; most answers lie so near to the stored stage
_OUTWARD = np.geomspace(_CLOSE, 40, 28)
_WIDE = np.concatenate([-_OUTWARD[::-1], [0.0], _OUTWARD])[:, None]
_SHALLOW = 1e-4  # m
_NUDGE = 1e-3  # m
_ROUGH = 0.03  # m by which a stored stage may lie on the wrong side of critical depth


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
    """What each step gives from stored stages, in metres by (profile, section), or NaN."""

    from_below: Floats  # by a subcritical step
    from_above: Floats  # by a supercritical one
    critical: Floats  # only where no step gives the stored stage
    imbalance: Floats  # the least that the stored stages leave in the steps that may decide it
    spare_energy: Floats  # at the stored stage, over that at `critical`
    is_rapid: NDArray[np.bool_]
    carries: tuple[StepSensitivity, StepSensitivity]  # of the steps from below, and from above


def retrace(network: SteadyNetwork, stored_stages: Floats) -> RetracedStages:
    """Take every step again from the stored stages [m], which are by (profile, section)."""
    cases, stages = np.arange(stored_stages.size), stored_stages.ravel()
    water = network.water(stages, cases)
    is_rapid = network.water(stages + _SHALLOW, cases).energy < water.energy
    may_be_tranquil, may_be_rapid = ~is_rapid, is_rapid.copy()
    if (falling := np.flatnonzero(is_rapid)).size:  # a compound section has several minima
        may_be_tranquil[falling] = stages[falling] > network.critical(falling) - _ROUGH
    may_be_rapid |= network.water(stages - _ROUGH, cases).energy > water.energy
    may_be_tranquil &= network.regime is not Regime.SUPERCRITICAL
    may_be_rapid &= network.regime is not Regime.SUBCRITICAL

    below, residual_below, upward = _steps(network, water, may_be_tranquil, rapid=False)
    above, residual_above, downward = _steps(network, water, may_be_rapid, rapid=True)
    rest = np.flatnonzero(~(np.fmin(np.abs(below - stages), np.abs(above - stages)) < _CLOSE))
    critical = np.full(stored_stages.size, np.nan)
    critical[rest] = _around(
        nearest_minimum,
        lambda levels, at: network.water(levels, rest[at]).energy,
        stages[rest],
        network.beds(rest),
        _WIDE,
    )
    spare = np.full(stored_stages.size, np.nan)
    spare[rest] = water.energy[rest] - network.water(critical[rest], rest).energy
    residual, shape = np.fmin(np.abs(residual_below), np.abs(residual_above)), stored_stages.shape
    below, above, critical, residual, spare = np.reshape(
        [below, above, critical, residual, spare], (5, *shape)
    )
    return RetracedStages(
        below, above, critical, residual, spare, is_rapid.reshape(shape), (upward, downward)
    )


def _steps(
    network: SteadyNetwork, water: SteadyState, wanted: NDArray[np.bool_], rapid: bool
) -> tuple[Floats, Floats, StepSensitivity]:
    """Return each case's root nearest to its stored stage, its imbalance, and its sensitivity."""
    profiles, count = network.flows.shape
    ends = network.steps.upper, network.steps.lower
    here, there = ((count * np.arange(profiles)[:, None] + each).ravel() for each in ends)
    here, there = (there, here) if rapid else (here, there)
    step = np.tile(np.arange(len(network.steps.upper)), profiles)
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
    residual = between(own, other, step)
    by_there = residual - between(own, network.water(other.stage + _NUDGE, there), step)
    by_here = between(network.water(stages + _NUDGE, here), other, step) - residual
    gains = np.divide(by_there, by_here, np.zeros_like(residual), where=by_here != 0).clip(0, 1)
    roots = _around(nearest_root, imbalance, stages, beds, np.array([[-_CLOSE], [_CLOSE]]))
    rest = np.flatnonzero(np.isnan(roots))
    # In either regime the imbalance grows with the stage, which tells on which side to look.
    offsets = np.sort(np.append(0.0, _OUTWARD)[:, None] * -np.sign(residual[rest]), axis=0)
    roots[rest] = _around(
        nearest_root, lambda z, at: imbalance(z, rest[at]), stages[rest], beds[rest], offsets
    )
    # Where a river splits, a section has several steps. The best is written last.
    order = np.lexsort((-np.abs(residual), -np.nan_to_num(np.abs(roots - stages), nan=np.inf)))
    best, least = np.full((2, len(wanted)), np.nan)
    best[here[order]], least[here[order]] = roots[order], residual[order]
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
    """Return the root or minimum that `find` sees on a ladder of `offsets` about each stage."""
    levels = np.maximum(stages + offsets, beds + _SHALLOW)
    return find(function, levels, function(levels, np.arange(len(stages))), stages)
