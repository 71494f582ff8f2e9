"""The program whose file follows --into, and the places in that model where the dams go."""

import re
from pathlib import Path
from typing import TYPE_CHECKING

from hecbridge._errors import InputError, listed
from hecbridge.files._disk import explained
from hecbridge.formats._sources import kind_of
from hecbridge.formats.hms._project import project_files
from hecbridge.formats.ras._project import (
    RasProjectFile,
    extension_of,
    project_beside,
    projects_in,
    read_project,
)
from hecbridge.formats.ras._textfile import RasTextFile
from hecbridge.models._placing import DamPlacing, IntoRequest, Program

if TYPE_CHECKING:  # a job loads only the models of the program that it is for
    from hecbridge.models.hms._target import HmsTarget
    from hecbridge.models.ras._target import RasTarget

_RAS_FILE = re.compile(r"\.[ufg]\d\d", re.IGNORECASE)
# For each kind of file that a project lists: its key there, and that of its own title.
_EDITABLE = {"Unsteady File": "Flow Title", "Flow File": "Flow Title", "Geom File": "Geom Title"}


def program_of(path: Path, basin: str | None = None) -> Program:
    """Return the program whose file follows --into, or refuse it and list the files to name."""
    if not path.exists():
        raise InputError(f"{path}: this file is missing. Check the path after --into.")
    if path.is_file() and path.suffix.lower() == ".hms":
        return "hms"
    if not (path.is_file() and _RAS_FILE.fullmatch(path.suffix)):
        raise _not_editable(path)
    if basin is not None:
        raise InputError(f"{path}: --basin chooses a HEC-HMS basin model. Leave it out here.")
    return "ras"


def find_target(
    program: Program, request: IntoRequest
) -> tuple["RasTarget | HmsTarget", DamPlacing]:
    """Return the places that take the dams, and what the model says of the dams there."""
    if program == "ras":
        from hecbridge.models.ras._floods import ras_placing
        from hecbridge.models.ras._target import find_ras_target

        river = find_ras_target(request)
        return river, ras_placing(request, river)

    from hecbridge.models.hms._target import find_hms_target
    from hecbridge.models.hms._with_dams import hms_placing

    basins = find_hms_target(request)
    return basins, hms_placing(basins)


def _not_editable(path: Path) -> InputError:
    with explained(path, "read"):
        folder = path if path.is_dir() else path.parent
        kind, choices = kind_of(path), _choices(path, folder)
    what = "a folder" if path.is_dir() else kind.name if kind else "this file"
    return InputError(
        f"{path}: --into cannot edit {what}. Name a HEC-RAS flow file (.u01, .f01) for a rating "
        "at a boundary, a geometry file (.g01) for a structure or a pool, or a HEC-HMS project "
        "(.hms)." + (f" Here there are: {listed(choices)}." if choices else "")
    )


def _choices(path: Path, folder: Path) -> list[str]:
    """Return the files of the plan or project at `path`, or else of every project in the folder."""
    if not path.is_dir() and (project := project_beside(path)):
        plans = [plan for plan in project.plans() if plan.extension == extension_of(path)]
        return _files_of(project, {name for plan in plans for name in (plan.flow, plan.geometry)})
    ras = [name for file in projects_in(folder) for name in _files_of(read_project(file), set())]
    return ras + [file.name for file in project_files(folder)]


def _files_of(project: RasProjectFile, extensions: set[str]) -> list[str]:
    """Return a project's editable files with their titles, only those of `extensions` if any."""
    return [
        f"{file.name} ({title})"
        if (title := RasTextFile(file).whole.value(title_key))
        else file.name
        for key, title_key in _EDITABLE.items()
        for file in project.files(key)
        if not extensions or extension_of(file) in extensions
    ]
