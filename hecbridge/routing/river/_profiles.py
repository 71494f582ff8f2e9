"""Whole water surface profiles of steady flow, by the standard step, for all profiles at once."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from graphlib import CycleError, TopologicalSorter

import numpy as np

from hecbridge._errors import SolverError
from hecbridge._series import Floats
from hecbridge.routing.river._search import Numbers, nearest_root
from hecbridge.routing.river._standard_step import Regime, SteadyNetwork, SteadyState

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
    """Stages by (profile, section); NaN where nothing known decides them.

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
    below: dict[int, list[int]] = {at: [] for at in range(network.flows.shape[1])}
    for upper, lower in zip(*(each.tolist() for each in network.steps[:2]), strict=True):
        below[upper].append(lower)
    for section, control in controls.items():
        below[section] += [] if control.tailwater is None else [control.tailwater]
    try:
        return list(TopologicalSorter(below).static_order())
    except CycleError:
        raise SolverError("The reaches lead round in a circle. Check the junctions.") from None


class _ProfileSolver:
    def __init__(self, network: SteadyNetwork, near: Floats | None) -> None:
        self.network = network
        self.near = np.full(network.flows.shape, np.nan) if near is None else near
        self.cases = np.arange(network.flows.size).reshape(network.flows.shape)
        self.critical = np.array([network.critical(profile) for profile in self.cases])
        self.at_critical = network.water(self.critical.ravel(), self.cases.ravel())
        self.leaving: dict[int, list[int]] = defaultdict(list)
        self.entering: dict[int, list[int]] = defaultdict(list)
        for step, (upper, lower) in enumerate(zip(*network.steps[:2], strict=True)):
            self.leaving[upper].append(step)
            self.entering[lower].append(step)

    def tranquil(self, section: int, stages: Floats, control: StageControl | None) -> Floats:
        if control is None:
            return self._stepped(section, stages, self.leaving[section], rapid=False)
        given = control.stages(
            stages[:, section if control.tailwater is None else control.tailwater]
        )
        return np.asarray(np.maximum(given, self.critical[:, section]))

    def rapid(self, section: int, stages: Floats) -> Floats:
        return self._stepped(section, stages, self.entering[section], rapid=True)

    def either(self, section: int, stages: Floats, inlet: Floats | None) -> Floats:
        """The supercritical stage if it prevails, and otherwise the one that is there."""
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
        """At a junction, from the neighbour with the greatest specific force."""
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
        if np.isnan(known).all():
            return known
        network, cases, others = self.network, self.cases[:, section], self.cases[:, other]
        there, critical = network.water(known, others), self.at_critical.only(cases)

        def imbalance(here: SteadyState, there: SteadyState) -> Floats:
            return network.imbalance(*((there, here) if rapid else (here, there)), step, rapid)

        def at(stages: Floats, profiles: Numbers) -> Floats:
            return imbalance(network.water(stages, cases[profiles]), there.only(profiles))

        def root(water: SteadyState) -> Floats:
            """Among these levels, on the regime's side of critical depth."""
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
