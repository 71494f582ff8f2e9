"""Routes trial designs for their peaks alone, for the jobs that try many values of a key.

A trial is the study with some numbers changed. It is routed under one flood, or in every case that
it must meet: each flood, flow law and condition of the dams.
"""

from collections.abc import Mapping
from copy import deepcopy
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from hecbridge._errors import InputError, listed
from hecbridge._notices import collecting, warn
from hecbridge._series import Floats
from hecbridge.hydraulics._rockfill import LAWS
from hecbridge.routing.pools._dam_network import HORIZON
from hecbridge.simulation._cautions import drawdowns
from hecbridge.simulation._flood import level_peaks, output_times, run_duration, simulate_at
from hecbridge.simulation._rock import Condition, in_condition, under_laws
from hecbridge.study._keys import Key, Route, assign, in_turn
from hecbridge.study._model import Study, under_flood
from hecbridge.study._rules import enforce_rules
from hecbridge.study._variants import case_faults, vary

# --- One trial


ACCURACY = 1e-4  # the relative error of a routed peak


@dataclass(frozen=True, eq=False)
class DamPeaks:
    """The peak outflow and stage of each dam of a study in one flood, in SI."""

    outflow: Floats
    stage: Floats
    outlet: float  # the peak of all the branches together
    outlet_time: float
    study: Study

    @property
    def above_crest(self) -> Floats:
        """The height [m] of each pool's peak above its dam's crest, negative below it."""
        return np.asarray(self.stage - [dam.crest for dam in self.study.dams])

    @cached_property
    def drawdown(self) -> Floats:
        """Each pool's drawdown [s]. One that never ends or is unknown counts as very long."""
        return np.fmin(drawdowns(self.study), HORIZON)  # a search needs a finite number

    def over_crest(self) -> float:
        """Return how far the fullest pool passes its crest, as a share of that dam's height."""
        return float(np.max(self.above_crest / [dam.height for dam in self.study.dams]))

    def overtops(self) -> bool:
        """Return whether a pool passes its crest by more than the error of routing."""
        return self.over_crest() > ACCURACY


def route_trial(study: Study) -> DamPeaks:
    """Route the study's flood and return its peaks, without the cautions of a full run."""
    if study.reach is None:
        found = level_peaks(study, run_duration(study))
        return DamPeaks(
            found.outflow[0], found.stage[0], found.outlet[0], found.outlet_time[0], study
        )
    run = simulate_at(study, output_times(study))
    return DamPeaks(run.peak_outflow, run.peak_stage, run.outlet_peak, run.outlet_time, study)


def fault_of(study: Study, key: Key, value: float) -> str | None:
    """Return why the study would be refused with this value of a key, or None if it would not."""
    for broken, reason in key.out_of_range(np.array(value)):
        if broken:
            return reason
    faults = case_faults(vary(study, {key: value}))
    return next((reason for found, reason in faults if found), None)


def revised(study: Study, changes: Mapping[Key, float]) -> Study:
    """Return the study as if it had been typed with these values, with their own warnings."""
    with collecting() as outdated:
        enforce_rules(study)
    changed = vary(study, changes)
    with collecting() as fresh:
        enforce_rules(changed)
    kept = (warning for warning in study.warnings if warning not in map(study.placed, outdated))
    typed = deepcopy(study.typed)
    for key in in_turn(changes):
        for route in key.routes:
            assign(typed, route, float(changes[key]))
    return replace(changed, warnings=(*kept, *fresh), typed=typed, folder=study.folder)


def find_dam(study: Study, name: str) -> int:
    """Return the index of the dam that `--dam` names, in any letter case."""
    for index, dam in enumerate(study.dams):
        if dam.name.casefold() == name.strip().casefold():
            return index
    names = listed(dam.name for dam in study.dams)
    raise InputError(f'--dam: {study.path.name} has no dam "{name}". Use one of {names}.')


def dam_of(study: Study, key: Key) -> int:
    """Return the index of the one dam that a key belongs to, or else of the last dam."""
    dams = {route[1] for route in key.routes if route[0] == "dam"}
    return int(dams.pop()) if len(dams) == 1 else study.network.last


def unit_of(study: Study, key: Key) -> str:
    """Return the unit of a key's values, or "" for a plain number."""
    return study.units.label(key.dimension) if key.dimension else ""


# --- A trial in every design case


@dataclass(frozen=True)
class DesignCase:
    """One flood that a design must pass, with its dams clean, clogged or silted."""

    flood: str | None = None
    condition: Condition = "clean"

    def __str__(self) -> str:
        return ", ".join(filter(None, (self.flood or "inflow", self.remark)))

    @property
    def remark(self) -> str:
        """The word for its condition, which is empty for clean dams."""
        return "" if self.condition == "clean" else self.condition

    def of(self, study: Study) -> Study:
        return in_condition(under_flood(study, self.flood), self.condition)


@dataclass(frozen=True, eq=False)
class DesignPeaks:
    """A design's peaks in each case, under the study's own flow law and then under each other."""

    trials: dict[DesignCase, list[DamPeaks]]

    def over_crest(self) -> float:
        """Return how far the fullest pool in any case passes its crest, over that dam's height."""
        return max(trial.over_crest() for trials in self.trials.values() for trial in trials)

    def overtops(self) -> bool:
        return self.over_crest() > ACCURACY


def route_cases(study: Study, cases: list[DesignCase], laws: tuple[str, ...]) -> DesignPeaks:
    """Route the study in each case, under its own flow law and `laws`, and return the peaks."""
    studies = {case: case.of(study) for case in cases}
    return DesignPeaks(
        {
            case: [route_trial(one) for one in (own, *under_laws(own, laws).values())]
            for case, own in studies.items()
        }
    )


# --- Keys that cannot move the peaks


def warn_if_idle(study: Study, key: Key) -> bool:
    """Warn if a key cannot move the peaks, to explain a flat result. Return whether it cannot."""
    causes = [_why_idle(study, route) for route in key.routes]
    if all(causes):
        warn(f"{key.name} has no effect on the peaks of the study's flood: {causes[0]}.")
    return all(causes)


def _why_idle(study: Study, route: Route) -> str:
    """Return why the value at this route cannot move the peaks, or "" if it can."""
    match route:
        case ("dam", int(index), "rockfill", str(name)) if rock := study.dams[index].rockfill:
            users = [law for law, one in LAWS.items() if name in one.uses]
            if users and rock.law not in users:
                return f'law "{rock.law}" does not use it. These do: {listed(users)}'
        case ("flood", int(index), *_) if study.flood_names[index] != study.event.name:
            return f'it is for --flood "{study.flood_names[index]}"'
        case ("criteria" | "before", *_) | ("flood", _, "before" | "allowed_outflow", *_):
            return "it only sets a limit of the review"
        case ("frequency", *_):
            return "only frequency uses it"
        case ("run", "step") if not study.reach:
            return "peaks are found between the output steps"
    return ""
