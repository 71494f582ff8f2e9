"""The runs of an HEC-HMS project, solved as they are and with a study's dams, in memory."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple, TypeVar

import numpy as np

from hecbridge._errors import InputError, listed
from hecbridge._notices import collecting, warn
from hecbridge.formats.hms._compose import is_exported
from hecbridge.formats.hms._project import BasinFile, HmsProjectFiles
from hecbridge.formats.hms._reservoir import beyond_a_rating
from hecbridge.formats.hms._textfile import HmsBlock, named
from hecbridge.models._into import program_of
from hecbridge.models._placing import DamTable
from hecbridge.models.hms._flows import warn_of_doubts
from hecbridge.models.hms._network import Element, outline_of
from hecbridge.models.hms._outflow import Outflow
from hecbridge.models.hms._run import BasinRun, runs_on
from hecbridge.models.hms._solve import BasinSolution, arriving
from hecbridge.models.hms._target import HmsTarget
from hecbridge.models.hms._with_dams import DammedRun, RunFlood, warn_if_failed, warn_of_start
from hecbridge.preview._result import (
    BASELINE_LIMIT,
    BeforeAndAfter,
    ComparedSeries,
    DamInRun,
    NotSolved,
    Progress,
    Trace,
    unsolved_run,
)
from hecbridge.routing.pools._puls import longest_stable_step


class BasinWithDams(NamedTuple):
    """A run on the basin that has the dams, with the flows of its elements before and after."""

    run: BasinRun
    before: BasinSolution
    after: BasinSolution
    dams: Sequence[Element]
    stored: Sequence[Element]  # those whose flows are taken from the run's results


RiverTrial = Callable[[BasinWithDams], BeforeAndAfter]
_Solved = TypeVar("_Solved")


def try_runs(
    target: HmsTarget,
    tables: Sequence[DamTable],
    run: str | None,
    progress: Progress,
    then: RiverTrial | None = None,
) -> list[BeforeAndAfter]:
    """Solve each run of a basin that the export would edit, or only the `run` that is named.

    `then` carries a run's flows on into a river.
    """
    runs = chosen_runs(target.project, target.basins, run)
    units, trials = target.basins[0].units, []
    for basin in {basin.name: basin for _, basin in runs}.values():
        warn_of_reservoirs(target, basin, tables)
    for done, (block, basin) in enumerate(runs):
        progress(done, len(runs))
        warn_if_failed(target.project, block)
        try:
            dammed = DammedRun(RunFlood(target.project, block, basin), target.sites)
            trials.append(RunComparison(dammed, tables).trial(then))
        except InputError as error:  # a loop or a missing control, which other runs may not share
            trials.append(unsolved_run(block.name, units, str(error)))
    progress(len(runs), len(runs))
    return trials


def chosen_runs(
    project: HmsProjectFiles, basins: Sequence[BasinFile], name: str | None
) -> list[tuple[HmsBlock, BasinFile]]:
    """Return the runs that use these basins, or the one that is named, and refuse to give none."""
    runs, names = runs_on(project, basins), listed(basin.name for basin in basins)
    if not runs:
        raise InputError(
            f"{project.path}: no simulation run uses {names}, so there is no storm to try. "
            "Create a run in HEC-HMS and save; it need not be computed."
        )
    if name is None:
        return runs
    chosen = named([block for block, _ in runs], name)
    if chosen is None:
        raise InputError(
            f'--run: no run "{name}" uses {names}. '
            f"Choose from {listed(block.name for block, _ in runs)}."
        )
    return [pair for pair in runs if pair[0] is chosen]


def solved_runs(
    runs: Iterable[tuple[HmsBlock, BasinFile]], solve: Callable[[HmsBlock, BasinFile], _Solved]
) -> list[tuple[_Solved, list[str]]]:
    """Return what `solve` gives for each run, with the warnings that it gave.

    A run that it refuses is left out with a grave warning, unless it refuses them all.
    """
    found, errors = [], {}
    for block, basin in runs:
        try:
            with collecting() as warnings:
                found.append((solve(block, basin), warnings))
        except InputError as error:  # a loop or a missing control, which other runs may not share
            errors[block.name] = error
    if not found:
        raise next(iter(errors.values()))
    for name, cause in errors.items():
        warn(f'Run "{name}" is not solved, and its flood may be the largest. {cause}', grave=True)
    return found


def require_basin(path: Path, basin: str | None, job: str) -> None:
    """Refuse any model but an HEC-HMS project, for a job that tries many dams on its floods."""
    if path.exists() and path.suffix.lower() != ".hms":
        raise InputError(
            f"{path}: {job} routes the floods of a basin, so --into must be an HEC-HMS project "
            "(.hms). For a dam in a HEC-RAS river, use preview."
        )
    program_of(path, basin)


def warn_of_reservoirs(target: HmsTarget, basin: BasinFile, tables: Sequence[DamTable]) -> None:
    """Warn of what changes, besides the tables, where a dam replaces a reservoir."""
    for site, table in zip(target.sites, tables, strict=True):
        if (block := named(basin.reservoirs, site.reservoir)) is None:
            continue
        warn_of_start(target.project, basin, block, table)
        place = f'Reservoir "{block.name}" in "{basin.name}"'
        if is_exported(block):
            warn(f'{place} already holds an exported dam, so "before" is with that dam.')
        elif lost := beyond_a_rating(block):
            warn(f"{place}: with its structures it loses {'; '.join(lost)}.")


# --- One run, before and after


_Flows = Mapping[Element, Outflow]


class RunComparison:
    """One run on its basin as it is, and on the edited basin that has the dams' tables."""

    def __init__(self, dammed: DammedRun, tables: Sequence[DamTable]) -> None:
        self._dammed, self._flood = dammed, dammed.flood
        self._before, self._after = dammed.flood.run, dammed.run
        self._dams = dict(zip(dammed.dams, tables, strict=True))
        self._new = set(dammed.dams) - set(dammed.replaced)
        self._stored = dammed.flood.stored(self._before.network.elements)
        self._kept = [each for each in self._stored if each not in dammed.touched]

    def trial(self, then: RiverTrial | None = None, whole: bool = True) -> BeforeAndAfter:
        """Solve both basins, warn of what weakens the comparison, and return it.

        Unless it is `whole`, it has the series of only those elements that the dams touch.
        """
        run, before = self._after, self._dammed.before()
        after = self._dammed.after(list(self._dams.values()))
        dams = [self._dam(dam, after) for dam in self._dams if dam in after.outflows]
        if not dams:
            return unsolved_run(run.name, run.units, after.unsolved[self._dammed.dams[0]].explained)
        self._warn_of_doubts(before, after)
        self._warn_of_stale_results()
        was = self._as_it_was(before)
        shown = after if whole else after.without(after.outflows.keys() - self._dammed.touched)
        stored = [each for each in self._kept if each in before.outflows]
        return BeforeAndAfter(
            run.name,
            run.units,
            run.window.times(),
            list(self._places(was.outflows, shown.outflows)),
            dams,
            _miss(before.outflows, self._stored, self._stored),
            list(not_solved(after)),
            list(self._notes()),
            ["preview-hms"],
            outline=outline_of(run.network) if whole else None,
            river=then(BasinWithDams(run, was, after, [*self._dams], stored)) if then else None,
        )

    def _dam(self, dam: Element, after: BasinSolution) -> DamInRun:
        """Return a dam's flows and stages, and warn if the run's step or start does not suit it."""
        table, run, pool = self._dams[dam], self._after, after.outflows[dam]
        assert pool.stage is not None
        assert pool.storage is not None
        stable = longest_stable_step(table.storage, table.discharge, pool.storage)
        if run.window.step > stable:
            warn(
                f'"{dam.name}" in run "{run.name}": the {run.window.step / 60:g} min time step is '
                f"too long for the dam's tables, and the outflow may oscillate, here as in "
                f"HEC-HMS. They allow {stable / 60:.3g} min."
            )
        if run.starts_from_a_saved_state:
            warn(f'Run "{run.name}" starts from a saved state, but the dam starts as in the study.')
        inflow = arriving(run, after.outflows, run.network.links_into(dam)).flow
        return DamInRun(table, dam.name, pool.flow, pool.stage, inflow)

    def _as_it_was(self, before: BasinSolution) -> BasinSolution:
        """Return the solution without the dams, under the elements of the basin that has them.

        Where a new reservoir stands, the flow is that of the element above it.
        """
        was, network = BasinSolution(), self._after.network
        for element in network.elements:
            old, source = element, before
            if element in self._new:
                old, source = network.links_into(element)[0].upstream, was
            if flow := source.outflows.get(old):
                was.outflows[element] = flow if source is before else Outflow(flow.flow)
            else:
                was.unsolved[element] = source.unsolved[old]
        return was

    def _places(self, before: _Flows, after: _Flows) -> Iterator[ComparedSeries]:
        """Yield each element's flow before and after, and the stage of each pool a dam touches."""
        trace = partial(Trace, self._after.window.times())
        for element, now in after.items():
            then, is_below = before.get(element), element in self._dammed.below
            flow = trace(then.flow) if then else None
            yield ComparedSeries(element.name, "flow", flow, trace(now.flow), is_below)
            if now.stage is not None and element in self._dammed.touched:
                stage = trace(then.stage) if then and then.stage is not None else None
                is_below = is_below and element not in self._dams
                yield ComparedSeries(element.name, "stage", stage, trace(now.stage), is_below)

    def _warn_of_doubts(self, before: BasinSolution, after: BasinSolution) -> None:
        """Warn where there are no figures without the dam, and of any unconfirmed method."""
        run, solved = self._before.name, [x for x in after.outflows if x in self._dammed.touched]
        for element in solved:
            if cause := before.unsolved.get(element):
                warn(
                    f'Run "{run}" has no figures without the dam from "{cause.first.name}" down. '
                    f"{cause.reason}"
                )
        warn_of_doubts(self._before, (after.outflows[each] for each in solved))

    def _warn_of_stale_results(self) -> None:
        """Warn if the preview uses stored flows that the basin, as it is now, no longer gives."""
        run, network, kept = self._before, self._after.network, set(self._kept)
        below = [*self._dams, *network.below(self._dams)]
        feeders = dict.fromkeys(link.upstream for x in below for link in network.links_into(x))
        if kept.isdisjoint(feeders):
            return
        ours = self._flood.from_the_rain.outflows
        misses = {x.name: _miss(ours, self._stored, [x]) or 0 for x in feeders if x in kept}
        if stale := [name for name, miss in misses.items() if miss > BASELINE_LIMIT]:
            warn(
                f'Run "{run.name}": the stored flows of {listed(stale)} differ by up to '
                f"{max(misses.values()):.1%} from what we compute for the basin as it is, and the "
                "preview uses them. If the basin has changed, compute the run again first."
            )

    def _notes(self) -> Iterator[str]:
        """Yield sentences that say where the dams stand, and which flows are taken as stored."""
        for dam in self._dams:
            if dam not in self._new:
                yield f'The dam takes the place of the reservoir "{dam.name}".'
            else:
                above = self._after.network.links_into(dam)[0].upstream
                yield f'"{dam.name}" lies below "{above.name}".'
        if names := [dam.name for dam in self._flood.newer_dams]:
            yield (
                f"The stored results are older than the export of {listed(names)}, so every flow "
                "from there down is computed again."
            )
        count = len(self._after.network.elements)
        if stored := len(self._kept):
            yield f"Of {count} elements, {stored} that no dam touches keep their stored flows."
        else:
            yield "Every flow is computed from the run's rain and gages."


def not_solved(solution: BasinSolution) -> Iterator[NotSolved]:
    for element, cause in solution.unsolved.items():
        waits = f'It depends on "{cause.first.name}".'
        yield NotSolved(element.name, cause.reason if element is cause.first else waits)


def _miss(ours: _Flows, theirs: _Flows, elements: Iterable[Element]) -> float | None:
    """Return the largest difference in flow at any of these elements, as a share of its peak."""
    pairs = [(ours[each].flow, theirs[each].flow) for each in elements if each in ours]
    shares = [
        0.0 if a is b else np.abs(a - b).max() / (np.abs(b).max() or np.abs(a).max() or 1)
        for a, b in pairs
    ]
    return float(max(shares)) if shares else None
