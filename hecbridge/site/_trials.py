"""Tries sets of candidates on one run: in full, as a preview would, or quickly, for a search.

What no dam changes is read and solved once in each process. A full trial draws the tables of the
set's own study, and has the preview's figures and warnings. A quick one takes the table that each
dam has alone, and solves only the way from the dams down to the element that is asked about.
"""

import math
import pickle
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, lru_cache, partial
from pathlib import Path
from typing import NamedTuple, TypeVar

from hecbridge._errors import InputError, SolverError, listed
from hecbridge._notices import collecting, warn
from hecbridge._series import Floats
from hecbridge._units import UnitSystem
from hecbridge.batch._parallel import parallel_map
from hecbridge.formats.hms._project import BasinFile, HmsProjectFiles
from hecbridge.formats.hms._textfile import HmsBlock
from hecbridge.hydraulics._dam import Dam
from hecbridge.models._placing import DamTable
from hecbridge.models.hms._flows import element_named
from hecbridge.models.hms._network import Element, ReservoirSite
from hecbridge.models.hms._target import target_in
from hecbridge.models.hms._with_dams import DammedRun, RunFlood, hms_placing, warn_if_failed
from hecbridge.preview._hms import RunComparison, chosen_runs, solved_runs, warn_of_reservoirs
from hecbridge.preview._job import warn_of_runs, warn_of_tables
from hecbridge.preview._result import previewed
from hecbridge.simulation._cautions import overtops
from hecbridge.simulation._placed import PlacedPlan
from hecbridge.simulation._tables import TablePlan
from hecbridge.site._candidates import Candidate, NotTried, study_of
from hecbridge.study._branches import into_request, study_for_a_model
from hecbridge.study._model import Study, under_flood

Chosen = tuple[Candidate, ...]  # in the study's order, or upstream first for copies of one dam
_Item = TypeVar("_Item")
_Found = TypeVar("_Found")


@dataclass(frozen=True)
class SiteRequest:
    """All that a worker needs to try any set."""

    study: Study = field(compare=False)
    path: Path
    at: str
    run: str | None
    basin: str | None
    flood: str | None
    most_points: int


class SiteScore(NamedTuple):
    """What a search knows of a set."""

    peak: float  # m3/s
    overtops: bool


class TriedDam(NamedTuple):
    """One dam of a set, as the model has it."""

    site: ReservoirSite
    table: DamTable
    stage: float  # the highest [m]
    overtops: bool


@dataclass(frozen=True, eq=False)
class FullTrial:
    """A set's dams, and the flows [m3/s] without and with them at the element asked about."""

    chosen: Chosen
    dams: tuple[TriedDam, ...]
    before: Floats | None
    after: Floats
    baseline_error: float | None
    warnings: tuple[str, ...] = ()

    @property
    def score(self) -> SiteScore:
        return SiteScore(float(self.after.max()), any(dam.overtops for dam in self.dams))


# --- Tables, which are drawn once for all the sites that have the same dams


_MOST_PLANS = 300
_Tables = tuple[DamTable, ...]


class _KeptPlan(TablePlan):
    """A plan that keeps the tables of every length, and gives its warnings each time it is used."""

    def __init__(self, study: Study, most_points: int, joins: Dam | None) -> None:
        self._asked, self._drawn_at = [1.0] * len(study.dams), [1.0] * len(study.dams)
        self._kept: dict[object, tuple[_Tables, list[str]]] = {}
        with collecting() as self._warnings:
            super().__init__(study, most_points, joins)

    def start_again(self) -> None:
        self._asked = [1.0] * len(self._asked)
        for message in self._warnings:
            warn(message)

    def lengthen(self, index: int, factor: float) -> None:
        self._asked[index] = factor

    def tables(self, units: UnitSystem) -> _Tables:
        return self._drawn(TablePlan.tables, units)

    def full_tables(self, units: UnitSystem) -> _Tables:
        return self._drawn(TablePlan.full_tables, units)

    def _drawn(
        self, draw: Callable[[TablePlan, UnitSystem], _Tables], units: UnitSystem
    ) -> _Tables:
        key = draw, units, *self._asked
        if key not in self._kept:
            for index, factor in enumerate(self._asked):
                if factor != self._drawn_at[index]:
                    super().lengthen(index, factor)
            self._drawn_at = list(self._asked)
            with collecting() as warnings:
                self._kept[key] = draw(self, units), warnings
        tables, warnings = self._kept[key]
        for message in warnings:
            warn(message)
        return tables


def _plan_among(
    kept: dict[bytes, _KeptPlan], study: Study, most_points: int, joins: Dam | None
) -> TablePlan:
    """Return the plan of a branch, from those `kept` if one has its dams, drains and floods."""
    # Arrays cannot be compared or hashed, but their bytes can.
    key = pickle.dumps((study.dams, study.drains, study.events, study.event, study.reach, joins))
    kept[key] = plan = kept.pop(key, None) or _KeptPlan(study, most_points, joins)
    if len(kept) > _MOST_PLANS:
        del kept[next(iter(kept))]  # the one that was used longest ago
    plan.start_again()
    return plan


# --- The basin in which the sets are tried


_UNKNOWN = -math.inf  # a peak that cannot be solved


class _RunPeak(NamedTuple):
    """A run with no new dam, and its peak [m3/s] at the element that is asked about."""

    flood: RunFlood
    at: Element
    peak: float


class TrialBasin:
    """A project, read once, with the run and the element `at` by which sets are judged."""

    def __init__(self, request: SiteRequest) -> None:
        self.request, self._flood_of = request, cache(RunFlood)
        self._plan_of = partial(_plan_among, {})
        self._project = project = HmsProjectFiles(request.path)
        self._basins = [project.basin(request.basin)] if request.basin else project.basins()
        solved = solved_runs(self._likely_runs(), self._as_it_is)
        self.run_count = len(solved)
        (self.flood, self.at, peak), warnings = max(solved, key=lambda each: each[0].peak)
        unknown = [each.flood.run.name for each, _ in solved if each.peak == _UNKNOWN]
        if unknown and peak != _UNKNOWN:
            names = listed(unknown)
            warn(f'{names} cannot be solved at "{self.at.name}", and may peak higher.', grave=True)
        warn_if_failed(project, self.flood.run.block)
        for message in warnings:
            warn(message)

    def _likely_runs(self) -> list[tuple[HmsBlock, BasinFile]]:
        """Return the runs whose basins have the element and, if any has, a candidate's place."""
        request = self.request
        runs = chosen_runs(self._project, self._basins, request.run)
        runs = [run for run in runs if run[1].element(request.at)] or runs[:1]
        places = [dam.element.strip() for dam in request.study.spec.dam if dam.element]
        return [run for run in runs if any(map(run[1].element, places))] or runs

    def _as_it_is(self, block: HmsBlock, basin: BasinFile) -> _RunPeak:
        flood = self._flood_of(self._project, block, basin)
        at = element_named(flood.run.network, self.request.at, "--at")
        found = flood.solution(flood.run.network.elements).outflows.get(at)
        return _RunPeak(flood, at, float(found.flow.max()) if found else _UNKNOWN)

    def in_full(self, chosen: Chosen) -> FullTrial | NotTried:
        """Return a set's figures and warnings as a preview gives them, or why there are none."""
        try:
            with collecting() as warnings:
                trial = self._previewed(chosen)
        except (InputError, SolverError) as error:
            dams = tuple(self.request.study.dams[each.dam].name for each in chosen)
            return NotTried(tuple(each.element for each in chosen), dams, str(error))
        return replace(trial, warnings=tuple(warnings))

    def _previewed(self, chosen: Chosen) -> FullTrial:
        request, study = self.request, self._study_of(chosen)
        into = into_request(study, request.path, basin=request.basin)
        target = target_in(self._project, self._basins, into)
        placing = hms_placing(target, self._flood_of)
        placed = PlacedPlan(study, placing, request.most_points, self._plan_of)
        warn_of_tables(placed)
        warn_of_reservoirs(target, self.flood.run.network.basin, placed.tables)
        dammed = DammedRun(self.flood, target.sites)
        trial = RunComparison(dammed, placed.tables).trial(whole=False)
        flows = {each.element: each for each in trial.places if each.variable == "flow"}
        if self.at.name not in flows or len(trial.dams) < len(chosen):
            solution = dammed.after(placed.tables)
            cause = next(filter(None, map(solution.unsolved.get, (self.at, *dammed.dams))))
            raise InputError(cause.explained)
        warn_of_runs(placed, [previewed(trial, volumes=False)])
        stages = [float(pool.stage.max()) for pool in trial.dams]
        over = map(bool, map(overtops, study.dams, stages))
        flow = flows[self.at.name]
        return FullTrial(
            chosen,
            tuple(map(TriedDam, target.sites, placed.tables, stages, over)),
            flow.before.values if flow.before else None,
            flow.after.values,
            trial.baseline_error,
        )

    def _study_of(self, chosen: Chosen) -> Study:
        """Return a set's study, and give those of its warnings that the whole study did not."""
        whole = self.request.study
        with collecting() as warnings:
            study = study_for_a_model(study_of(whole, chosen))
        for message in warnings:  # their keys differ, as in dam.height and dam.Upper.height
            cause = whole.placed(message).removeprefix(f"{study.path}: ").partition(": ")[2]
            if not any(said.endswith(cause or message) for said in whole.warnings):
                warn(message)
        return under_flood(study, self.request.flood)

    def quickly(self, dams: Sequence[tuple[Candidate, TriedDam]]) -> SiteScore | None:
        """Return the score of a set whose dams keep these tables, or None if that has none."""
        sites = [
            ReservoirSite(f":{at}", dam.site.below) if self._is_new(one, dam.site) else dam.site
            for at, (one, dam) in enumerate(dams)  # copies share a name, and no element has a colon
        ]
        dammed = DammedRun(self.flood, sites)
        with collecting():
            outflows = dammed.after([dam.table for _, dam in dams], self.at).outflows
        if not outflows.keys() >= {self.at, *dammed.dams}:
            return None
        own = (self.request.study.dams[candidate.dam] for candidate, _ in dams)
        stages = (outflows[pool].stage for pool in dammed.dams)
        is_over = any(overtops(dam, stage).any() for dam, stage in zip(own, stages, strict=True))
        return SiteScore(float(outflows[self.at].flow.max()), is_over)

    def _is_new(self, candidate: Candidate, site: ReservoirSite) -> bool:
        """Return whether a dam of a set adds a reservoir. A copy is never an export made again."""
        is_there = self.flood.run.network.find(site.reservoir) and not candidate.spare_names
        return bool(site.below) and not is_there


# --- Many trials, on all cores once there is enough to do
#
# Starting the workers, and reading the project in each, takes some seconds. The clock decides only
# where a trial runs, and its result is the same anywhere.


WORTH_WORKERS = 6.0  # s of work still to do
_SAMPLE = 1.0  # s of work from which that is judged
_CHUNK = 0.3  # s of work that a worker gets at a time


def tried(
    basin: TrialBasin,
    how: Callable[[TrialBasin, _Item], _Found],
    items: Sequence[_Item],
    workers: int | None,
) -> Iterator[_Found]:
    """Yield what a method of the basin finds for each item, in order."""
    began = 0.0
    for done, item in enumerate(items):
        # The first is left out of the pace, as it may have to load a solver.
        spent = time.monotonic() - began if done > 1 else 0.0
        if workers != 1 and spent >= _SAMPLE and spent * (len(items) - done) > WORTH_WORKERS * done:
            size = max(1, int(_CHUNK * done / max(spent, 1e-9)))
            chunks = (items[at : at + size] for at in range(done, len(items), size))
            task = partial(_in_a_worker, basin.request, how)
            for found in parallel_map(task, chunks, workers=workers, inline_up_to=0):
                yield from found
            return
        yield how(basin, item)
        began = began or time.monotonic()


def _in_a_worker(
    request: SiteRequest, how: Callable[[TrialBasin, _Item], _Found], items: Sequence[_Item]
) -> list[_Found]:
    return [how(_workers_basin(request), item) for item in items]


@lru_cache(maxsize=1)
def _workers_basin(request: SiteRequest) -> TrialBasin:
    """Return the basin of a worker, which lives for one request."""
    with collecting():  # the command has said it
        return TrialBasin(request)
