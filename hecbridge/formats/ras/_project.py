"""A HEC-RAS project and its plans: which files belong together, and in what units."""

import re
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path

from hecbridge._errors import InputError, listed
from hecbridge._notices import warn
from hecbridge._units import SI, US, UnitSystem
from hecbridge.files._text import find_file
from hecbridge.formats.ras._textfile import RasBlock, RasTextFile, parse_moment

_NUMBERED = re.compile(r"(.+)\.([a-z]\d\d)(\.hdf)?", re.IGNORECASE)
_COMPUTED_FOR_A_PLAN = ("p{}.hdf", "p{}.tmp.hdf", "b{}", "bco{}", "r{}", "O{}", "IC.O{}")
_TITLE_KEY = b"Proj Title="
_HEAD_BYTES = 4096
_UNIT_LINES = {"SI Units": SI, "English Units": US}


@dataclass(frozen=True)
class PlanFile:
    """A HEC-RAS plan. `geometry` and `flow` are extensions such as "g01", and may be empty."""

    path: Path
    title: str
    short_id: str  # the F part of its DSS records
    geometry: str
    flow: str
    text: RasBlock  # for its other settings

    @property
    def extension(self) -> str:
        return extension_of(self.path)

    @property
    def geometry_file(self) -> Path | None:
        return _named_file(self.path, self.text.value("Geom File"))

    @property
    def flow_file(self) -> Path | None:
        return _named_file(self.path, self.text.value("Flow File"))

    def window(self) -> tuple[datetime, datetime]:
        """Return the start and the end of an unsteady plan."""
        fields = self.text.fields_at(self.text.require("Simulation Date"), 4)
        start, end = (parse_moment(fields[at], fields[at + 1], self.path) for at in (0, 2))
        return start, end


@dataclass(frozen=True)
class RasProjectFile:
    """A HEC-RAS .prj file. It states the units, which the geometry and flow files do not."""

    path: Path
    title: str
    units: UnitSystem
    text: RasBlock

    def file(self, extension: str) -> Path | None:
        """Return the project's file with an extension such as "p01.hdf", in any case, or None."""
        return find_file(self.path.parent, f"{self.path.stem}.{extension}")

    def files(self, key: str) -> list[Path]:
        """Return the files that are listed under a key, such as "Geom File", and that exist."""
        return [path for name in self.text.values(key) if (path := _named_file(self.path, name))]

    def plans(self) -> list[PlanFile]:
        """Return the plans that exist, the current one first."""
        current = self.text.value("Current Plan").lower()
        return sorted(map(read_plan, self.plan_files()), key=lambda plan: plan.extension != current)

    def plan_files(self) -> list[Path]:
        """Return the plan files that are listed or, if a script left none, those beside it."""
        if listed_files := self.files("Plan File"):
            return listed_files
        extensions = dict.fromkeys(map(extension_of, sorted(self.path.parent.iterdir())))
        return [file for each in extensions if each[:1] == "p" and (file := self.file(each))]

    def plans_using(self, path: Path) -> list[PlanFile]:
        """Return the plans that use a geometry or flow file."""
        return [plan for plan in self.plans() if extension_of(path) in (plan.geometry, plan.flow)]

    def partners(self, path: Path) -> list[Path]:
        """Return the geometries that plans run with a flow file, or the other way round.

        A flow file that no plan uses goes with the project's geometry, if there is only one.
        """
        is_geometry = extension_of(path).startswith("g")
        plans = self.plans_using(path)
        if not (plans or is_geometry) and len(only := self.files("Geom File")) == 1:
            return only
        wanted = (plan.flow_file if is_geometry else plan.geometry_file for plan in plans)
        return list(filter(None, dict.fromkeys(wanted)))

    def computed_from(self, path: Path) -> list[Path]:
        """Return the existing files that HEC-RAS computed from a geometry or flow file."""
        own = extension_of(path)
        extensions = [f"{own}.hdf", *([f"c{own[1:]}"] if own.startswith("g") else [])]
        for plan in self.plans_using(path):
            extensions += [name.format(plan.extension[1:]) for name in _COMPUTED_FOR_A_PLAN]
            extensions += [f"x{plan.geometry[1:]}", plan.text.value("DSS File")]
        return [file for extension in dict.fromkeys(extensions) if (file := self.file(extension))]

    def geometry_for(self, path: Path) -> Path:
        """Return the geometry file at a path, or of the plan there, or of the current plan."""
        extension = extension_of(path)
        if extension.startswith("g") and path.suffix.lower() != ".hdf":
            return path
        plans = self.plans()
        meant = [plan for plan in plans if extension in (plan.extension, plan.geometry, plan.flow)]
        current = self.text.value("Current Plan").lower()
        meant += [plan for plan in plans if not extension and plan.extension == current]
        found = [plan.geometry_file for plan in meant[:1]] or self.files("Geom File")
        if len(found) != 1 or found[0] is None:
            raise InputError(
                f"{path}: no plan leads from here to a geometry file that exists. Name the "
                f"geometry itself: {listed(file.name for file in self.files('Geom File'))}."
            )
        return found[0]


def read_plan(path: Path) -> PlanFile:
    text = RasTextFile(path).whole
    return PlanFile(
        path,
        title=text.value("Plan Title"),
        short_id=text.value("Short Identifier"),
        geometry=_extension_in(text.value("Geom File")),
        flow=_extension_in(text.value("Flow File")),
        text=text,
    )


def read_project(path: Path) -> RasProjectFile:
    """Read a .prj file, and settle which unit system the project is in."""
    text = RasTextFile(path).whole
    if not text.has("Proj Title"):
        raise InputError(
            f'{path}: this is not a HEC-RAS project, since it has no "Proj Title=" line (a GIS '
            "projection has the same extension). HEC-RAS projects in that folder: "
            f"{listed(other.name for other in projects_in(path.parent))}."
        )
    project = RasProjectFile(path, text.value("Proj Title"), US, text)
    stated = [units for key, units in _UNIT_LINES.items() if text.has(key) and not text.value(key)]
    if len(stated) > 1:
        raise InputError(
            f'{path}: the project has both the lines "SI Units" and "English Units". '
            "Set the unit system in HEC-RAS (Options menu) and save the project."
        )
    return replace(project, units=stated[0] if stated else _scripted_units(project))


def _scripted_units(project: RasProjectFile) -> UnitSystem:
    """Return the units of a project in which a script dropped the units line or gave it a value.

    The units in which HEC-RAS computed it go before what the script may have meant.
    """
    from hecbridge.formats.ras.hdf._file import open_hdf, units_of  # h5py is slow to import

    listed_files = (*project.text.values("Plan File"), *project.text.values("Geom File"))
    for extension in (*listed_files, *map(extension_of, project.plan_files())):
        if found := project.file(f"{extension}.hdf"):
            with suppress(InputError), open_hdf(found) as file:  # another file may be sound
                if units := units_of(file):
                    return units
    values = {units: project.text.value(key).lower() for key, units in _UNIT_LINES.items()}
    meant = [units for units, value in values.items() if value not in ("", "0", "false")]
    if len(meant) > 1:
        raise InputError(
            f'{project.path}: the project turns on both "SI Units" and "English Units". '
            "Set the unit system in HEC-RAS (Options menu) and save the project."
        )
    if meant:
        return meant[0]
    warn(
        f'{project.path.name} has no line "SI Units" or "English Units", and no HDF file of it '
        "gives them. It is taken to be in feet. Set the unit system in HEC-RAS (Options menu) "
        "and save the project."
    )
    return US


def volume_unit(units: UnitSystem) -> str:
    """Return the unit in which HEC-RAS gives a storage area's volumes."""
    return "1000 m3" if units is SI else "acre-ft"


# --- Finding a project and its files


def extension_of(path: Path) -> str:
    """Return "g01" for NAME.G01 or NAME.g01.hdf, and "" for a name that is not of that form."""
    match = _NUMBERED.fullmatch(path.name)
    return match[2].lower() if match else ""


def _extension_in(name: str) -> str:
    """Return the extension of a file that a plan names either by its extension or by its path."""
    return name.rpartition(".")[2].lower()


def _named_file(owner: Path, name: str) -> Path | None:
    """Return the file that a plan or a project names by its extension or by its path."""
    return find_file(owner.parent, name) if "." in name else file_beside(owner, name)


def file_beside(path: Path, extension: str) -> Path | None:
    """Return the project's file with this extension, given another of its files, or None."""
    match = _NUMBERED.fullmatch(path.name)
    return find_file(path.parent, f"{match[1] if match else path.stem}.{extension}")


def dss_file(project: RasProjectFile, plan: PlanFile) -> Path | None:
    """Return the DSS file that a plan writes to, or None if it does not exist."""
    name = plan.text.value("DSS File") or "dss"
    return project.file(name) if name.lower() == "dss" else find_file(project.path.parent, name)


def _is_project(path: Path) -> bool:
    """Return whether a file is a HEC-RAS project. GIS projections share the extension."""
    if path.suffix.lower() != ".prj":
        return False
    try:
        with path.open("rb") as file:
            return _TITLE_KEY in file.read(_HEAD_BYTES).replace(b"\0", b"")
    except OSError:
        return False


def projects_in(folder: Path) -> list[Path]:
    return sorted(path for path in folder.iterdir() if _is_project(path))


def project_beside(path: Path) -> RasProjectFile | None:
    """Return the project that a file belongs to, or None if its .prj is not beside it."""
    found = file_beside(path, "prj")
    return read_project(found) if found and _is_project(found) else None


def project_of_dss(path: Path) -> RasProjectFile | None:
    """Return the project named like a DSS file, or one beside it that writes to it, or None."""

    def writes_there(project: RasProjectFile) -> bool:
        files = (dss_file(project, plan) for plan in project.plans())
        return any(file and file.samefile(path) for file in files)

    if (own := project_beside(path)) or not path.is_file():
        return own
    others = map(read_project, projects_in(path.parent))
    return next(filter(writes_there, others), None)


def find_project(path: Path) -> RasProjectFile:
    """Return the project at a .prj, in a folder, or beside one of its numbered files."""
    if path.is_dir():
        found = projects_in(path)
        if len(found) != 1:
            raise InputError(
                f"{path}: the folder must hold one HEC-RAS project, and holds "
                f"{listed(project.name for project in found)}. Name the project's .prj file."
            )
        return read_project(found[0])
    if not extension_of(path):
        return read_project(path)
    project = project_beside(path)
    if project is None:
        raise InputError(
            f"{path}: no HEC-RAS project of the same name (.prj) is beside it, and only that "
            "says whether its numbers are in feet or metres. Use the file in its project's folder."
        )
    return project
