"""What HEC-RAS computed for an unsteady plan, in SI and in seconds from the plan's start."""

from collections import defaultdict
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from hecbridge._series import Floats
from hecbridge.formats.ras._dss_results import read_profiles
from hecbridge.formats.ras._location import SECTION
from hecbridge.formats.ras._results import RasRun
from hecbridge.models.ras._river import River

_SAME_RUN = 1e-3  # m between a profile and a hydrograph


class StageAndFlow(NamedTuple):
    seconds: Floats
    stage: Floats
    flow: Floats


@dataclass(frozen=True, eq=False)
class UnsteadyResults:
    run: RasRun
    river: River
    sections: dict[int, StageAndFlow] = field(default_factory=dict)

    def series(self, kind: str, element: str, variable: str) -> Floats | None:
        """Two rows, seconds and values. The variable is a stage if its name says so."""
        found = self.run.aligned(kind, element, variable) if self.run.window else None
        if found is None:
            return None
        factor = self.river.units.factor("length" if variable == "stage" else "flow")
        return np.array([self.run.seconds(found[0]), found[1][0] * factor])

    def spans(self, duration: float) -> bool:
        """Whether the results reach both ends of the plan, to within their own interval."""
        times = (each.seconds for each in self.sections.values() if len(each.seconds) > 1)
        return any(max(each[0], duration - each[-1]) < np.diff(each).max() for each in times)


def stored_results(run: RasRun, river: River) -> UnsteadyResults:
    """For each section its hydrographs; or else, from a DSS file, its place in each profile."""
    stored = UnsteadyResults(run, river)
    for at, section in enumerate(river.sections):
        stage, flow = (stored.series(SECTION, section.name, each) for each in ("stage", "flow"))
        if stage is not None and flow is not None:
            seconds, rows, columns = np.intersect1d(stage[0], flow[0], return_indices=True)
            stored.sections[at] = StageAndFlow(seconds, stage[1, rows], flow[1, columns])
    if run.path.suffix.lower() == ".dss" and len(stored.sections) < len(river.sections):
        profiles = _from_profiles(run, river)
        if all(_agree(stored.sections.get(at), history) for at, history in profiles.items()):
            stored.sections.update(profiles | stored.sections)
    return stored


def _from_profiles(run: RasRun, river: River) -> dict[int, StageAndFlow]:
    if run.plan is None or run.window is None:
        return {}
    numbers = {
        (f"{place.river} {place.reach}".upper(), np.float32(place.chainage or 0)): at
        for at, place in enumerate(section.location for section in river.sections)
    }
    rows: dict[int, dict[float, tuple[float, float]]] = defaultdict(dict)
    for reach, seconds, stage, flow in read_profiles(run.path, run.plan, run.window):
        for station, *values in zip(stage.index, stage.values, flow.values, strict=False):
            if (at := numbers.get((reach, np.float32(station)))) is not None:
                rows[at].setdefault(seconds, (values[0], values[1]))
    factors = river.units.factors("length", "flow")
    return {
        at: StageAndFlow(np.array(list(each)), *(np.array(list(each.values())) * factors).T)
        for at, each in rows.items()
    }


def _agree(hydrograph: StageAndFlow | None, profiles: StageAndFlow) -> bool:
    """Profiles that a later run did not overwrite are not this run's."""
    if hydrograph is None:
        return True
    _, one, other = np.intersect1d(hydrograph.seconds, profiles.seconds, return_indices=True)
    return bool(np.all(np.abs(hydrograph.stage[one] - profiles.stage[other]) <= _SAME_RUN))
