"""A design routed in every case that it must meet: each flood, flow law and state of the rock."""

from dataclasses import dataclass

from hecbridge.design._trials import ACCURACY, DamPeaks, route_trial
from hecbridge.simulation._rock import clogged, under_laws
from hecbridge.study._model import Study, under_flood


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
