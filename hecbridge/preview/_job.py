"""A preview of a study: a model solved as it is, and with an export's tables in it."""

from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

from hecbridge._errors import InputError, listed
from hecbridge._notices import collecting, warn
from hecbridge.files._text import recording
from hecbridge.files._transaction import warn_if_interrupted
from hecbridge.formats.tables._rows import TableOptions
from hecbridge.models._into import find_target, program_of
from hecbridge.models._placing import DamTable, IntoRequest
from hecbridge.preview._result import (
    BeforeAndAfter,
    PreviewedRun,
    PreviewResult,
    Progress,
    models_of,
    previewed,
)
from hecbridge.preview._warnings import warn_of, warn_of_pools, warn_of_tailwater
from hecbridge.simulation._placed import PlacedPlan
from hecbridge.simulation._tables import (
    MOST_POINTS,
    require_points,
    warn_of_cascade,
    warn_of_dams,
    warn_of_miss,
)
from hecbridge.study._branches import into_request, study_for_a_model
from hecbridge.study._model import StudyLike, under_flood

if TYPE_CHECKING:
    from hecbridge.models._handover import LinksLike
    from hecbridge.models.hms._target import HmsTarget
    from hecbridge.models.ras._target import RasTarget
    from hecbridge.preview._hms import RiverTrial


def preview(
    study: StudyLike,
    file: str | PathLike[str],
    *,
    element: str | Sequence[str] = (),
    run: str | None = None,
    basin: str | None = None,
    force: bool = False,
    flood: str | None = None,
    max_points: int = MOST_POINTS,
    then: str | PathLike[str] | None = None,
    link: "LinksLike" = (),
    map: str | PathLike[str] | None = None,
    shift: bool = False,
    table_options: TableOptions | None = None,
    progress: Progress | None = None,
) -> PreviewResult:
    """Return a HEC model's results as it is, and as `export_into` would leave it.

    Our own solvers compute both, and no file is changed. `file`, `element`, `basin`, `force`,
    `flood` and `max_points` are as in `export_into`. `run` names a HEC-HMS run or a HEC-RAS plan,
    and by default all that the export would touch are solved. `progress` is called with how much is
    done and the total.

    `then` is a HEC-RAS plan or flow file into which a basin's flows go on, as `transfer` would
    carry them. `link`, `map`, `shift` and `table_options` are as they are there.
    """
    path = Path(file)
    program = program_of(path, basin)
    _require_fitting_options(program, then, {"link": link, "map": map, "shift": shift})
    with collecting() as warnings, recording() as read:
        study = under_flood(study_for_a_model(study), flood)
        warn_if_interrupted(path)
        request = into_request(study, path, element, basin, force)
        require_points(max_points)
        target, placing = find_target(program, request)
        river = _river_below(target, Path(then), link, map, shift, table_options) if then else None
        placed = PlacedPlan(study, placing, max_points)
        warn_of_tables(placed)
        solved = _solve_before_and_after(
            request, target, placed.tables, run, river, progress or (lambda done, total: None)
        )
        runs = tuple(previewed(each) for each in solved)
        if not any(each.dams for each in runs):
            reasons = (
                f'"{each.run}": {one.reason}' for each in runs for one in each.not_solved[:1]
            )
            raise InputError(f"{path}: no run can be solved with the dam. {' '.join(reasons)}")
        if then:
            _require_a_river(Path(then), solved)
        warn_of_runs(placed, runs)
    return PreviewResult(runs, tuple(warnings), path, study, tuple(read), _placed=placed.study)


def _require_fitting_options(program: str, then: object, given: Mapping[str, object]) -> None:
    if then and program != "hms":
        raise InputError(
            "--then carries a basin's flows into a river, so --into must be an HEC-HMS project "
            "(.hms). For a dam in the river itself, leave --then out."
        )
    for option in (name for name, value in given.items() if value and not then):
        raise InputError(f"--{option} is for a river below the basin. Name its plan with --then.")


def _river_below(
    target: "RasTarget | HmsTarget",
    path: Path,
    link: "LinksLike",
    map_file: str | PathLike[str] | None,
    shift: bool,
    options: TableOptions | None,
) -> "RiverTrial":
    from hecbridge.models._handover import given_links
    from hecbridge.models.hms._network import BasinNetwork
    from hecbridge.preview._then import RiverBelow

    assert target.program == "hms"
    elements = [each.name for each in BasinNetwork(target.basins[0]).elements]
    return RiverBelow(path, given_links(link, map_file, options), shift, elements).trial


def _require_a_river(path: Path, trials: Sequence[BeforeAndAfter]) -> None:
    """Refuse a preview in which no run gives a figure in the river."""
    rivers = [each.river for each in trials if each.river]
    if not any(each.places for each in rivers):
        firsts = (one for each in rivers for one in each.not_solved[:2])
        reasons = (f'At "{one.element}": {one.reason}' for one in firsts)
        raise InputError(
            f"{path}: no run can be solved in the river. {' '.join(dict.fromkeys(reasons))}"
        )


def warn_of_tables(placed: PlacedPlan) -> None:
    """Give the warnings that an export would give of the tables that go into the model."""
    if joined := placed.fed_from_the_side():
        warn(
            f"Every flood of a preview is the model's own, so the study's side inflow at "
            f"{listed(joined)} is not added. With an element for each dam, the model's own "
            "tributaries join between them."
        )
    for branch in placed.branches:
        numbers, plan = branch
        upper = [number for at, number in enumerate(numbers) if at != branch.last]
        if placed.placing.drains_to.keys().isdisjoint(upper or numbers):
            continue
        tables = plan.tables(placed.placing.units)
        warn_of_cascade(plan, [flood.peaks(tables) for flood in plan.floods[:1]])
        for flood in plan.floods:
            warn_of_dams(plan, flood, [flood.peaks(tables)])
            last = branch.last if placed.branches[1:] else None
            warn_of_miss(plan, flood, flood.error_through(tables), last)


def warn_of_runs(placed: PlacedPlan, runs: Sequence[PreviewedRun]) -> None:
    """Give the warnings about the pools, the peaks and the tailwaters of the solved runs."""
    for _, plan in placed.branches:
        warn_of_pools(plan, [each._trial for each in runs])
    for each in runs:
        for model in models_of(each):
            warn_of(model)
        warn_of_tailwater(placed.study, each._trial)


def _solve_before_and_after(
    request: IntoRequest,
    target: "RasTarget | HmsTarget",
    tables: Sequence[DamTable],
    run: str | None,
    river: "RiverTrial | None",
    progress: Progress,
) -> Sequence[BeforeAndAfter]:
    if target.program == "ras":
        from hecbridge.preview.ras._plans import try_plans

        return try_plans(request, target, tables, run, progress)

    from hecbridge.preview._hms import try_runs

    return try_runs(target, tables, run, progress, river)
