"""A project's plans and their rivers: as computed, as saved, or as an edit would leave them."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from hecbridge._errors import InputError, listed
from hecbridge._notices import warn
from hecbridge._units import UnitSystem
from hecbridge.formats.ras._inputs import geometry_inputs, is_flow_file, with_flow_file
from hecbridge.formats.ras._layout import RiverLayout, text_crossings
from hecbridge.formats.ras._location import same_name
from hecbridge.formats.ras._project import PlanFile, RasProjectFile
from hecbridge.formats.ras._results import (
    GeometryReader,
    RasRun,
    find_runs,
    geometry_reader,
    plans_at,
    saved_run,
)
from hecbridge.models.ras._geometry import river_from, with_structures
from hecbridge.models.ras._river import River, UnsupportedError


def plans_named(path: Path, project: RasProjectFile, name: str | None) -> list[PlanFile]:
    """Return the plans that use a file, or those of them with this title, short ID or number."""
    plans = plans_at(path, project)
    if not plans:
        raise InputError(
            f"{path}: no plan of {project.path.name} uses this file. Save one in HEC-RAS."
        )
    if name is None:
        return plans
    numbered = [
        each for each in plans if name.casefold() in (each.extension, each.path.name.casefold())
    ]
    titled = [
        each for each in plans if same_name(name, each.title) or same_name(name, each.short_id)
    ]
    if numbered or titled:
        return numbered or titled
    choices = listed(f"{plan.extension} ({plan.title})" for plan in plans)
    raise InputError(
        f'{path}: no plan that uses it is called "{name}". Give the number or the title of one '
        f"of: {choices}."
    )


def saved_plan(
    project: RasProjectFile, plan: PlanFile, read: GeometryReader | None = None
) -> tuple[RasRun, River]:
    """Return a plan's run, with any usable results, and the river of its geometry file.

    `read` lets several plans share one reading of a geometry. Raises UnsupportedError.
    """
    read = read or geometry_reader()
    for kind, key, file in (
        ("geometry", "Geom File", plan.geometry_file),
        ("flow", "Flow File", plan.flow_file),
    ):
        if file is None:
            name = plan.text.value(key)
            name = name if "." in name or not name else f"{project.path.stem}.{name.lower()}"
            raise UnsupportedError(f"no {kind} file" + f', "{name}"' * bool(name))
    if not plan.flow.startswith(("f", "u")):
        raise UnsupportedError("quasi-unsteady flow, which is not solved")
    (run,) = find_runs(plan.path, read=read)
    # Results in other units are not joined to their plan. Those of a broken run are no use, and
    # nor are those from before the plan changed between steady and unsteady flow.
    if run.saved is None or run.failure or run.steady != plan.flow.startswith("f"):
        run = saved_run(project, plan, read)
    assert run.saved is not None
    layout = run.saved.layout()
    if not layout.surveys:
        raise UnsupportedError("no cross sections")
    return run, river_from(layout, project.units, run)


def edited_plan(run: RasRun, river: River, path: Path, data: bytes) -> tuple[RasRun, River]:
    """Return a saved plan's run and river with `data` read in place of its geometry or flow file.

    The edit must leave the cross sections and the junctions alone, since the river keeps its own.
    """
    saved, plan = run.saved, run.plan
    assert saved is not None
    assert plan is not None
    used = plan.flow_file if is_flow_file(path) else plan.geometry_file
    if not (used and used.samefile(path)):
        raise UnsupportedError(f'another file, "{used}", in place of {path.name}')
    if is_flow_file(path):
        return replace(run, saved=with_flow_file(saved, path, data)), river
    inputs = replace(geometry_inputs(path, data), conditions=saved.conditions, flow=saved.flow)
    assert inputs.geometry is not None
    run = replace(run, saved=inputs)
    return run, with_structures(river, text_crossings(inputs.geometry), run)


def river_of(run: RasRun, units: UnitSystem) -> River:
    """Return the river as it was computed, if the results record that, or else as it is saved.

    Raises UnsupportedError if neither has a cross section.
    """
    geometry = run.saved.geometry if run.saved else None
    layout = run.as_run.layout() if run.as_run else RiverLayout()
    if run.saved and not layout.surveys:
        layout = run.saved.layout()
    elif geometry:
        # A geometry with other sections than the run's may have had other lengths too.
        same = run.saved is not None and run.saved.sections == [s.element for s in layout.surveys]
        now = (replace(each, as_entered=same) for each in geometry.junction_paths)
        entered = {(each.upper, each.lower): each for each in now}
        paths = [entered.get((each.upper, each.lower), each) for each in layout.junction_paths]
        layout = replace(layout, junction_paths=paths or list(entered.values()))
    if not layout.surveys:
        raise UnsupportedError("no record of any cross section")
    return river_from(layout, units, run)


def warn_of_flows_left_out(flow_file: str, places: Sequence[str]) -> None:
    """Warn of any places at which a flow file enters a flow that the geometry cannot take."""
    if places:
        warn(
            f"{flow_file} enters a flow at {listed(places)}, where the geometry has nothing to "
            "take it. That flow is left out, so flows and stages may be too low. In HEC-RAS, move "
            "it to a cross section or a storage area that exists.",
            grave=True,
        )


def warn_of_inflow_at_dam(flow_file: str, place: str, dam: str) -> None:
    warn(
        f'{flow_file}: the lateral inflow at {place} enters just where "{dam}" stands. We take it '
        "into the pool, but HEC-RAS may put it below the dam, where nothing holds it back. Move "
        "it one cross section up or down.",
        grave=True,
    )
