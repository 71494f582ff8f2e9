"""The level at which a HEC-RAS project's unsteady flow files start a pool."""

from pathlib import Path

from hecbridge._errors import InputError
from hecbridge._notices import Grave
from hecbridge.formats.ras._geometry import ReachSite, StorageArea
from hecbridge.formats.ras._location import same_name
from hecbridge.formats.ras._project import extension_of, find_project
from hecbridge.formats.ras._unsteady import UnsteadyFlow, read_unsteady


def initial_stage(
    path: Path, pool: StorageArea | ReachSite, invert: float, notes: list[str]
) -> float | None:
    """Return the start [m] that the plan or flow file at `path` gives, or else the highest of
    those that run with the geometry. What a user must know goes into `notes`."""
    project, extension = find_project(path), extension_of(path)
    named = [plan.flow_file for plan in project.plans() if extension in (plan.extension, plan.flow)]
    files = (extension and named) or project.partners(project.geometry_for(path))
    units, starts = project.units, {}
    for file in dict.fromkeys(one for one in files if one and extension_of(one).startswith("u")):
        try:
            flow = read_unsteady(file)
            level = None if flow.uses_restart else _level(flow, pool)
        except InputError as error:
            notes.append(Grave(f"The pool's start is not read from {file.name}. {error}"))
            continue
        if flow.uses_restart:
            notes.append(Grave(f"{file.name} starts from a restart file: check initial_stage."))
        elif level is not None:
            starts[file.name] = level * units.factor("length")
    if len(set(starts.values())) > 1:
        each = ", ".join(f"{units.show(x, 'length')} in {name}" for name, x in starts.items())
        notes.append(f"The pool starts at {each}. The study takes the highest.")
    return max(*starts.values(), invert) if starts else None


def _level(flow: UnsteadyFlow, pool: StorageArea | ReachSite) -> float | None:
    if isinstance(pool, StorageArea):
        levels = (z for name, z in flow.initial_stages().items() if same_name(name, pool.name))
    else:
        places = pool.location, pool.above.location
        given = flow.initial_river_stages().items()
        levels = (z for place, z in given if any(map(place.same_place, places)))
    return next(levels, None)
