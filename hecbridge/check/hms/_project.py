"""Checks every run of an HEC-HMS project or DSS file, and any study's dams among its pools."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from hecbridge._errors import InputError, listed
from hecbridge._notices import in_stages, warn
from hecbridge.check._coverage import Findings
from hecbridge.check._pools import StoredPool, check_continuity, warn_of_late_peak
from hecbridge.check._study_pools import (
    check_dam_links,
    check_study_pools,
    in_doubt,
    require_compared,
)
from hecbridge.check._verdicts import Check, Limits, skipped
from hecbridge.check.hms._peaks import PeaksChecker
from hecbridge.check.hms._run import RunChecker, stored_pool, unchecked
from hecbridge.formats.dss._file import DssFile
from hecbridge.formats.hms._compose import (
    is_exported,
    is_new_project,
    plain_dam_names,
    second_name,
)
from hecbridge.formats.hms._project import (
    BasinFile,
    HmsProjectFiles,
    HmsSummary,
    open_project,
    project_files,
)
from hecbridge.formats.hms._results import (
    IncompleteError,
    StoredRun,
    no_results,
    stored_reservoirs,
    unlisted_run,
    was_computed,
)
from hecbridge.formats.hms._textfile import HmsBlock, MissingError, named, same_name
from hecbridge.hydraulics._dam import Dam
from hecbridge.hydraulics._pool import DamCurves
from hecbridge.models._placing import DamLink
from hecbridge.models.hms._network import BasinNetwork, LoopError, dam_links
from hecbridge.models.hms._run import BasinRun
from hecbridge.study._model import Study

# --- The runs of a project or a DSS file


_NO_PROJECT = "No project beside this file gives its basin and tables. Check the .hms file."
_NO_SERIES = "The run has no stored series to route through the study's dam. Compute it again."


@dataclass(frozen=True, eq=False)
class RunPools:
    """The reservoirs of one run, upstream first."""

    stored: StoredRun
    reservoirs: Sequence[str]
    exported: Sequence[str] = ()  # those whose tables hecbridge wrote
    basin: BasinFile | None = None
    is_ours: bool = False  # whether an export made the whole project

    def named(self, names: Sequence[str]) -> list[str]:
        """Return the run's reservoirs that have these names, in the order of the names."""
        return [own for name in names for own in self.reservoirs if same_name(own, name)]

    def of_dams(self, study: Study) -> list[str]:
        """Return the reservoir of each dam that has one: its element, or else its namesake.

        A dam that goes below an element of another kind gives its own name to its reservoir.
        """
        found = []
        for dam, name in zip(study.spec.dam, _names(study), strict=True):
            element = (dam.element or "").strip()  # which is not meant for a new project
            own = self.named([name, element] if self.is_ours else [element, name])
            own += [each for each in self.exported if same_name(each, second_name(name))]
            found += own[:1]
        return list(dict.fromkeys(found))

    def links(self, pools: Sequence[StoredPool]) -> dict[int, DamLink]:
        """Return the link below each pool by its position, or nothing if the basin is unknown."""
        names = [pool.element for pool in pools]
        return dict(enumerate(dam_links(self.basin, names))) if self.basin else {}

    def starting_at(self, name: str) -> Sequence[str]:
        """Return the reservoir of this name and all that follow it, or none if it is absent."""
        found = self.named([name])
        return self.reservoirs[self.reservoirs.index(found[0]) :] if found else ()


@dataclass
class _ProjectFindings:
    """The checks of a project so far, with the elements and the reservoirs of each run."""

    checks: list[Check] = field(default_factory=list)
    elements: dict[str, list[str]] = field(default_factory=dict)
    pools: list[RunPools] = field(default_factory=list)
    without_results: list[str] = field(default_factory=list)  # the runs that were never computed

    def skip_run(self, run: str, elements: list[str], reason: str) -> None:
        """Record one skipped check that stands for all the elements of a run."""
        self.elements[run] = elements
        self.checks.append(replace(skipped(run, "", "routing", reason), covers=tuple(elements)))


def check_hms(
    path: Path, study: Study | None, limits: Limits, element: str | None = None
) -> Findings:
    """Check a .hms file, its folder, or a DSS file of results.

    With a study, `element` names the reservoir of its first dam. Without one, it names the only
    element to report on.
    """
    is_project = path.is_dir() or path.suffix.lower() == ".hms"
    found = _check_project(path, limits) if is_project else _check_dss(path, limits)
    by_peaks = dict.fromkeys(check.run for check in found.checks if check.peaks_only)
    if study and (found.pools or by_peaks):
        checks = _check_study(path, found.pools, study, element, limits) if found.pools else []
        left = [run for run in by_peaks if all(check.run != run for check in checks)]
        checks += [
            replace(skipped(run, "", "routing", _NO_SERIES), against="study") for run in left
        ]
        found.checks += checks
        require_compared(found.checks, study)
    elif element:
        return _only(element, found, path)
    return Findings(found.checks, found.elements, found.without_results)


def checks_of_run(project: HmsProjectFiles, run: HmsBlock) -> list[Check]:
    """Return the checks that `check` makes of one run's stored results."""
    return _check_runs(project, [run], Limits()).checks


def why_out_of_date(project: HmsProjectFiles, run: HmsBlock) -> str:
    """Return why `check` fails a run's stored results, in whole sentences, or "" if it does not."""
    return why_failed(run.name, checks_of_run(project, run))


def why_failed(run: str, checks: Sequence[Check]) -> str:
    """Return the first failure among a run's checks, in whole sentences, or "" if it has none."""
    failed = [check for check in checks if check.verdict == "fail"]
    if not failed:
        return ""
    at = f' at "{failed[0].element}"' if failed[0].element else ""
    return f'The results of run "{run}" are out of date or unsound{at}. {failed[0].reason}'


def _check_project(path: Path, limits: Limits) -> _ProjectFindings:
    project = open_project(path)
    project.warn_of_missing_files()
    runs = project.blocks(".run", "run")
    found = _check_runs(project, runs, limits)
    for summary in project.summaries:
        if named(runs, summary.run) is None:
            found.skip_run(summary.run, summary.elements, unlisted_run(project, summary.run))
            found.without_results.append(summary.run)  # what a deleted run left behind
    if not found.checks:
        project.require(project.companion_name(".run"), "the runs", "Compute a run first.")
        raise InputError(f"{project.path}: it has no runs. Compute one in HEC-HMS.")
    return found


def _check_runs(project: HmsProjectFiles, runs: list[HmsBlock], limits: Limits) -> _ProjectFindings:
    found, loops, is_any_read = _ProjectFindings(), [], False
    for block in in_stages(runs):
        summary = project.summary(block.name)
        names = found.elements[block.name] = summary.elements if summary else []
        try:
            network = BasinNetwork(project.basin(block.require("Basin").value))
            names = found.elements[block.name] = [element.name for element in network.elements]
            run = BasinRun(project, block, network)
            found.checks += _check_run(run, summary, limits, found.pools)
            is_any_read = True
        except MissingError as error:
            found.skip_run(block.name, names, str(error))
            if not was_computed(project, block):
                found.without_results.append(block.name)
        except LoopError as error:
            loops.append(error)
            found.checks.append(Check(block.name, "", "inputs", "fail", reason=str(error)))
    if loops and not is_any_read and not found.pools:  # no other run is left to report on
        raise loops[0]
    return found


def _check_run(
    run: BasinRun, summary: HmsSummary | None, limits: Limits, pools: list[RunPools]
) -> list[Check]:
    """Check a run by its series, or else by its peaks, and add its reservoirs to the `pools`."""
    has_series = False
    try:
        has_series = bool(run.stored.steps())
        reservoirs = [element for element in run.network.elements if element.kind == "reservoir"]
        exported = [each.name for each in reservoirs if is_exported(each.block)]
        names = [each.name for each in reservoirs]
        is_ours = is_new_project(run.project.header)
        pools.append(RunPools(run.stored, names, exported, run.network.basin, is_ours))
    except MissingError:
        if summary is None:
            raise
    if not run.network.elements:
        raise MissingError(f'The basin "{run.network.basin.name}" has no elements.')
    if summary and not has_series:
        return PeaksChecker(run, summary, limits).checks()
    if not run.stored.elements():
        raise MissingError(no_results(run.stored.file, run.name))
    return RunChecker(run, summary, limits).checks()


def _check_dss(path: Path, limits: Limits) -> _ProjectFindings:
    """Check a DSS file by the project beside it, or else by what its series alone can show."""
    file = DssFile(path)
    for project in map(HmsProjectFiles, project_files(path.parent)):
        runs = [
            run
            for run in project.blocks(".run", "run")
            if (results := project.find(run.value("DSS File"))) and results.samefile(path)
        ]
        if runs:
            return _check_runs(project, runs, limits)
    pools = [RunPools(stored, names) for stored, names in stored_reservoirs(file)]
    if not pools:
        raise InputError(
            f"{path}: this file holds no results of an HEC-HMS reservoir, and no project beside "
            "it has a run that writes to it. Name the project, or list the file with `read`."
        )
    found = _ProjectFindings(pools=pools)
    for run in pools:
        name = run.stored.name
        found.checks += _check_without_tables(run, limits)
        found.elements[name] = list(dict.fromkeys([*run.reservoirs, *run.stored.flowing()]))
    judged = {(check.run, check.element) for check in found.checks}
    found.checks += [
        skipped(name, element, "routing", _NO_PROJECT)
        for name, elements in found.elements.items()
        for element in elements
        if (name, element) not in judged
    ]
    return found


def _check_without_tables(run: RunPools, limits: Limits) -> list[Check]:
    """Check the continuity of a run's reservoirs, and skip their routing, which needs tables."""
    checks = []
    for name in run.reservoirs:
        try:
            pool = stored_pool(run.stored, name)
        except (MissingError, IncompleteError) as error:
            checks.append(unchecked(run.stored.name, name, error))
            continue
        warn_of_late_peak(pool)
        checks += [skipped(pool.run, name, "routing", _NO_PROJECT), check_continuity(pool, limits)]
    return checks


def _only(element: str, found: _ProjectFindings, path: Path) -> Findings:
    """Return the checks of one element, and of the runs that may have it but were not checked."""
    elements = {
        run: [name for name in names if same_name(name, element)]
        for run, names in found.elements.items()
    }
    choices = dict.fromkeys(name for names in found.elements.values() for name in names)
    if choices and not any(elements.values()):
        raise InputError(f'{path}: there is no element "{element}". Choose from {listed(choices)}.')
    runs = {run: names for run, names in elements.items() if names or not found.elements[run]}
    checks = [c for c in found.checks if c.run in runs and c.element in ("", *runs[c.run])]
    # The report draws on the outline, which the check of another element may have carried.
    outlines = {check.run: check.outline for check in found.checks if check.outline}
    checks = [replace(check, outline=outlines.pop(check.run, None)) for check in checks]
    return Findings(checks, runs, found.without_results)


# --- A study's dams among the reservoirs


def _check_study(
    path: Path, runs: list[RunPools], study: Study, element: str | None, limits: Limits
) -> list[Check]:
    """Compare a study's dams with their reservoirs, in each run that has them.

    `element` names the reservoir of the first dam. If no run has the dams, InputError is raised.
    """
    dams = _find_dams(runs, study, element)
    if not dams:
        wanted = [element] if element else [dam.name for dam in study.dams]
        reservoirs = dict.fromkeys(name for run in runs for name in run.reservoirs)
        raise InputError(
            f"{path}: no run has reservoirs that match {listed(wanted)} of {study.path}. "
            f"Say where its first dam is with --element, from {listed(reservoirs)}, or give each "
            "dam its element."
        )
    if others := [run.stored.name for run in runs if run not in dams]:
        warn(f"The study's dams are not in these runs: {listed(others)}.")
    checks = []
    for run, names in dams.items():
        try:
            pools = [stored_pool(run.stored, name) for name in names]
            is_one_row = all(to.below == at + 1 for at, to in [*run.links(pools).items()][:-1])
            if not (is_one_row and study.network.is_row) and names != run.of_dams(study):
                pools = _paired(pools, study)
            links = run.links(pools)
            checks += check_study_pools(pools, study, limits, {a: b for a, (b, _) in links.items()})
            checks += check_dam_links(run.stored.name, study, links, run.is_ours)
            checks += () if run.is_ours else _check_places(run, pools, study)
        except (MissingError, IncompleteError) as error:
            checks.append(replace(unchecked(run.stored.name, names[0], error), against="study"))
    return checks


def _names(study: Study) -> list[str]:
    return plain_dam_names(dam.name for dam in study.dams)


def _check_places(run: RunPools, pools: Sequence[StoredPool], study: Study) -> Iterator[Check]:
    """Yield a check for each dam whose reservoir is neither its element nor just below that."""
    for dam, written, pool in zip(study.dams, study.spec.dam, pools, strict=True):
        if run.basin and (element := (written.element or "").strip()):
            block = run.basin.element(element)
            places = (block.name, block.value("Downstream")) if block else ()
            if not any(same_name(pool.element, place) for place in places):
                reason = (
                    f'The study puts {dam.name} at "{element}", and its reservoir in the basin, '
                    f'"{pool.element}", lies elsewhere. Correct its element, or export again.'
                )
                yield in_doubt(run.stored.name, f"Place of {dam.name}", reason)


def _paired(pools: list[StoredPool], study: Study) -> list[StoredPool]:
    """Return the pools in the order of the study's dams.

    Branches have no order, so each dam takes the pool whose peak is most like its own.
    """
    from scipy.optimize import linear_sum_assignment

    misfits = [[_misfit(pool, dam) for pool in pools] for dam in study.dams]
    return [pools[at] for at in linear_sum_assignment(misfits)[1]]


def _misfit(pool: StoredPool, dam: Dam) -> float:
    """Return the relative misses, summed, of a dam's outflow and storage at a pool's peak stage."""
    if pool.stage is None:
        return 0.0
    ours = DamCurves(dam, None).at(np.array([max(pool.stage.si.max() - dam.invert, 0.0)]))
    pairs = (ours.discharge[0], pool.outflow), (ours.storage[0], pool.storage)
    return float(sum(abs(a - b.si.max()) / max(a, b.si.max(), 1e-9) for a, b in pairs if b))


def _find_dams(
    runs: list[RunPools], study: Study, element: str | None
) -> dict[RunPools, Sequence[str]]:
    """Return the name of a reservoir for each dam, in the runs that have them.

    The dams are sought by element or name, then as the exported reservoirs, and then as all the
    reservoirs. One rule serves all the runs, since a basin from before the dam was built may hold
    another pool.
    """
    count = len(study.dams)
    rules: list[list[Sequence[str]]] = [
        [run.of_dams(study) for run in runs],
        [run.exported for run in runs],
        [run.reservoirs for run in runs],
    ]
    if element:  # a dam on another branch may come before it in the basin
        rules = [
            [own if any(same_name(element, name) for name in own) else () for own in rule]
            for rule in (rules[:2] if count > 1 else ())
        ]
        rules.append([run.starting_at(element)[:count] for run in runs])
    for rule in rules:
        if found := {run: own for run, own in zip(runs, rule, strict=True) if len(own) == count}:
            return found
    return {}
