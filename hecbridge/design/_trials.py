"""A study with some numbers changed, routed for its peaks alone."""

from collections.abc import Mapping
from copy import deepcopy
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from hecbridge._errors import InputError, listed
from hecbridge._notices import collecting, warn
from hecbridge._series import Floats
from hecbridge.hydraulics._rockfill import LAWS
from hecbridge.simulation._cautions import HORIZON, drawdowns
from hecbridge.simulation._flood import level_peaks, output_times, run_duration, simulate_at
from hecbridge.simulation._rock import clogged, under_laws
from hecbridge.study._keys import Key, Route, assign, in_turn
from hecbridge.study._model import Study, under_flood
from hecbridge.study._rules import enforce_rules
from hecbridge.study._variants import case_faults, vary

# --- A study with some numbers changed, routed for its peaks alone.


ACCURACY = 1e-4  # of a routed peak


@dataclass(frozen=True, eq=False)
class DamPeaks:
    """Each dam's peaks, in SI."""

    outflow: Floats
    stage: Floats
    time: Floats  # of the peak outflow
    study: Study

    @property
    def above_crest(self) -> Floats:
        return np.asarray(self.stage - [dam.crest for dam in self.study.dams])

    @cached_property
    def drawdown(self) -> Floats:
        """A search needs a number, so a time that never comes or is not known is a long one."""
        return np.fmin(drawdowns(self.study), HORIZON)

    def over_crest(self) -> float:
        """How far the fullest pool passes its crest, as a share of that dam's height."""
        return float(np.max(self.above_crest / [dam.height for dam in self.study.dams]))

    def overtops(self) -> bool:
        """Whether that is by more than routing can tell."""
        return self.over_crest() > ACCURACY


def route_trial(study: Study) -> DamPeaks:
    """The peaks of the study's flood, with no comment on them."""
    if study.reach is None:
        found = level_peaks(study, run_duration(study))
        return DamPeaks(found.outflow[0], found.stage[0], found.time[0], study)
    run = simulate_at(study, output_times(study))
    return DamPeaks(run.peak_outflow, run.peak_stage, run.time_of_peak, study)


def fault_of(study: Study, key: Key, value: float) -> str | None:
    """Why the study would be refused with this value, if it would."""
    for broken, reason in key.out_of_range(np.array(value)):
        if broken:
            return reason
    faults = case_faults(vary(study, {key: value}))
    return next((reason for found, reason in faults if found), None)


def revised(study: Study, changes: Mapping[Key, float]) -> Study:
    """The study as if it had been written with these values: its warnings are theirs."""
    with collecting() as outdated:
        enforce_rules(study)
    changed = vary(study, changes)
    with collecting() as fresh:
        enforce_rules(changed)
    kept = (warning for warning in study.warnings if warning not in outdated)
    typed = deepcopy(study.typed)
    for key in in_turn(changes):
        for route in key.routes:
            assign(typed, route, float(changes[key]))
    return replace(changed, warnings=(*kept, *fresh), typed=typed, folder=study.folder)


def find_dam(study: Study, name: str) -> int:
    """The index of the dam that `--dam` names, in any letter case."""
    for index, dam in enumerate(study.dams):
        if dam.name.casefold() == name.strip().casefold():
            return index
    names = listed(dam.name for dam in study.dams)
    raise InputError(f'--dam: {study.path.name} has no dam "{name}". Use one of {names}.')


def unit_of(study: Study, key: Key) -> str:
    """The unit of a key's values; empty for a plain number."""
    return study.units.label(key.dimension) if key.dimension else ""


# --- A design routed in every case that it must meet: each flood, flow law and state of the rock.


@dataclass(frozen=True)
class DesignCase:
    """One flood, on clean or clogged rock."""

    flood: str | None = None
    is_clogged: bool = False

    def __str__(self) -> str:
        return (self.flood or "inflow") + ", clogged" * self.is_clogged

    def of(self, study: Study) -> Study:
        chosen = under_flood(study, self.flood)
        return (clogged(chosen) if self.is_clogged else None) or chosen


@dataclass(frozen=True, eq=False)
class DesignPeaks:
    """For each case, the peaks under the study's own law and then under each other."""

    trials: dict[DesignCase, list[DamPeaks]]

    def over_crest(self) -> float:
        """How far the fullest pool of all passes its crest, as a share of that dam's height."""
        return max(trial.over_crest() for trials in self.trials.values() for trial in trials)

    def overtops(self) -> bool:
        return self.over_crest() > ACCURACY


def route_cases(study: Study, cases: list[DesignCase], laws: tuple[str, ...]) -> DesignPeaks:
    studies = {case: case.of(study) for case in cases}
    return DesignPeaks(
        {
            case: [route_trial(one) for one in (own, *under_laws(own, laws).values())]
            for case, own in studies.items()
        }
    )


# --- Says when a key that is varied cannot move the peaks, so that no flat line is unexplained.


def warn_if_idle(study: Study, key: Key) -> bool:
    """Whether there was cause to."""
    causes = [_cause(study, route) for route in key.routes]
    if all(causes):
        warn(f"{key.name} has no effect on the peaks of the study's flood: {causes[0]}.")
    return all(causes)


def _cause(study: Study, route: Route) -> str:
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
