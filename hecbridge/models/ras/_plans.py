"""A project's plans as its text files have them now, whether or not they were computed."""

from pathlib import Path

from hecbridge._errors import InputError, listed
from hecbridge.formats.ras._location import same_name
from hecbridge.formats.ras._project import PlanFile, RasProjectFile
from hecbridge.formats.ras._results import RasRun, find_runs, geometry_reader, plans_at, saved_run
from hecbridge.models.ras._river import River, UnsupportedError, river_from


def plans_named(path: Path, project: RasProjectFile, name: str | None) -> list[PlanFile]:
    """Those that use the file at `path`; or of them the one with this title, short ID or number."""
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


def saved_plan(project: RasProjectFile, plan: PlanFile) -> tuple[RasRun, River]:
    """Its run, with any results, and its river. Raises UnsupportedError."""
    read = geometry_reader()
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
    return run, river_from(layout, project.units)
