"""An HEC-HMS project: its files, each read when it is first needed."""

import re
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path

from hecbridge._errors import InputError, listed
from hecbridge._notices import warn
from hecbridge._series import Record
from hecbridge._units import SI, US, UnitSystem
from hecbridge.files._text import find_file
from hecbridge.formats._dates import parse_hec_datetime
from hecbridge.formats.dss._file import DssFile, Pathname
from hecbridge.formats.hms._run_window import RunWindow
from hecbridge.formats.hms._summary import HmsSummary, read_summaries
from hecbridge.formats.hms._textfile import HmsBlock, HmsTextFile, MissingError, named, same_name

ELEMENT_KINDS = ("subbasin", "source", "reach", "reservoir", "junction", "diversion", "sink")
# A table or a gage points into a DSS file by these keys, which changed between versions.
_FILE_KEYS = ("DSS File", "DSS File Name", "Filename")
_PATHNAME_KEYS = ("Pathname", "DSS Pathname")


def version_of(header: HmsBlock) -> tuple[int, ...]:
    """The HEC-HMS version that saved a file, as in (4, 13) or (4, 2, 1). Empty if not said."""
    found = re.search(r"\d{1,3}(\.\d{1,3}){0,2}", header.value("Version"))
    return tuple(map(int, found[0].split("."))) if found else ()


def units_of(header: HmsBlock) -> UnitSystem:
    """A basin and a meteorologic model each have their own."""
    entry = header.require("Unit System")
    units = {"english": US, "metric": SI, "si": SI}.get(entry.value.lower())
    if units is None:
        raise header.file.damaged(entry.line, f'"{entry.value}" is not English or Metric')
    return units


class BasinFile:
    """A basin model: a network of elements."""

    def __init__(self, name: str, file: HmsTextFile) -> None:
        self.name = name
        self.file = file
        self.header = file.first("basin")
        self.elements = file.of_kind(*ELEMENT_KINDS)

    @property
    def units(self) -> UnitSystem:
        return units_of(self.header)

    @property
    def reservoirs(self) -> list[HmsBlock]:
        return self.file.of_kind("reservoir")


class HmsProjectFiles:
    """The files that a .hms file ties together.

    `staged` maps file names to copies that stand in for them, to read an edit before it lands.
    """

    def __init__(self, path: Path, staged: Mapping[str, Path] | None = None) -> None:
        self.path = path
        self._staged = {name.casefold(): copy for name, copy in (staged or {}).items()}
        self._texts: dict[Path, HmsTextFile] = {}
        self._stores: dict[Path, DssFile] = {}
        self.file = HmsTextFile(self._staged.get(path.name.casefold(), path))
        self.header = self.file.first("project")

    def find(self, name: str) -> Path | None:
        """A file that the project names."""
        bare = name.replace("\\", "/").rpartition("/")[2]
        found = self._staged.get(bare.casefold()) or find_file(self.path.parent, name)
        if found is None and (name[1:2] == ":" or name.startswith(("/", "\\"))):
            return find_file(self.path.parent, bare)  # the path was another computer's
        return found

    def require(self, name: str, holds: str, fix: str = "Copy it into the project folder.") -> Path:
        found = self.find(name)
        if found is None:
            raise MissingError(f"{self.path}: {name}, which holds {holds}, is missing. {fix}")
        return found

    def warn_of_missing_files(self) -> None:
        """Name at once all that an incomplete project lacks."""
        names = [block.value("Filename") for block in self.file.blocks]
        present = [self.find(block.value("Filename")) for block in self.file.of_kind("basin")]
        elements = [block for path in present if path for block in self._text(path).blocks]
        if any("table" in entry.key and entry.value for b in elements for entry in b.entries):
            names += [self.companion_name(".pdata"), self.header.value("DSS File Name")]
        if missing := [name for name in names if name and not self.find(name)]:
            warn(f"{self.path}: these files of the project are missing: {listed(missing)}.")

    def companion_name(self, suffix: str) -> str:
        """The .run, .gage and .pdata files are not listed: they share the stem of the .hms."""
        return self.path.stem + suffix

    def companion(self, suffix: str) -> HmsTextFile | None:
        found = self.find(self.companion_name(suffix))
        return self._text(found) if found else None

    def blocks(self, suffix: str, kind: str) -> list[HmsBlock]:
        """The runs, gages or tables; none if their file is absent."""
        file = self.companion(suffix)
        return file.of_kind(kind) if file else []

    def basins(self) -> list[BasinFile]:
        """The basin models whose files are there. Each of the others gets a warning."""
        basins, missing = [], []
        for block in self.file.of_kind("basin"):
            try:
                basins.append(self.basin(block.name))
            except MissingError as error:
                missing.append(str(error))
        if not basins:
            raise InputError(" ".join(missing) or f"{self.path}: it has no basin model. Add one.")
        for message in missing:
            warn(message)
        return basins

    def basin(self, name: str) -> BasinFile:
        block = self._listed(self.file, "basin", name)
        return BasinFile(block.name, self._component(block))

    def window(self, control: str) -> RunWindow:
        block = self._component(self._listed(self.file, "control", control)).first("control")
        start, end = (
            parse_hec_datetime(
                f"{block.require(f'{edge} Date').value} {block.value(f'{edge} Time')}", block.place
            )
            for edge in ("Start", "End")
        )
        step = 60 * block.positive("Time Interval")
        if (end - start).total_seconds() < step:
            raise InputError(
                f"{block.place}: it ends before its first step. Correct it in HEC-HMS."
            )
        return RunWindow(start, end, step)

    def met(self, name: str) -> HmsTextFile:
        return self._component(self._listed(self.file, "precipitation", name))

    def pattern(self, name: str) -> HmsBlock:
        return self._defined(".pdata", "pattern", name)

    def table(self, name: str) -> HmsBlock:
        return self._defined(".pdata", "table", name)

    def gage(self, name: str) -> HmsBlock:
        return self._defined(".gage", "gage", name)

    @cached_property
    def summaries(self) -> list[HmsSummary]:
        """The results XML of its runs."""
        return read_summaries(self.path.parent)

    def summary(self, run: str) -> HmsSummary | None:
        return next((each for each in self.summaries if same_name(each.run, run)), None)

    def dss(self, path: Path) -> DssFile:
        if path not in self._stores:
            self._stores[path] = DssFile(path)
        return self._stores[path]

    def record(self, block: HmsBlock) -> Record:
        """The DSS record that holds the numbers of a table or a gage."""
        what = f'the {block.kind} "{block.name}"'
        file = self.dss(self.require(block.require(*_FILE_KEYS).value, what))
        pathname = block.require(*_PATHNAME_KEYS).value
        _, b, c, _, _, f = Pathname.parse(pathname, block.place)
        if not file.find(b=b, c=c, f=f):
            raise MissingError(
                f"{file.path}: the record {pathname}, which holds {what}, is missing. "
                "Enter its values in HEC-HMS and save."
            )
        return file.get(pathname)

    def _text(self, path: Path) -> HmsTextFile:
        if path not in self._texts:
            self._texts[path] = HmsTextFile(path)
        return self._texts[path]

    def _component(self, block: HmsBlock) -> HmsTextFile:
        holds = f'the {block.kind} "{block.name}"'
        return self._text(self.require(block.require("Filename").value, holds))

    def _defined(self, suffix: str, kind: str, name: str) -> HmsBlock:
        path = self.require(self.companion_name(suffix), f'the {kind} "{name}"')
        return self._listed(self._text(path), kind, name)

    def _listed(self, file: HmsTextFile, kind: str, name: str) -> HmsBlock:
        blocks = file.of_kind(kind)
        block = named(blocks, name)
        if block is None:
            raise MissingError(
                f'{file.path}: there is no {kind} "{name}". Add it in HEC-HMS, or use one of '
                f"those there: {listed(block.name for block in blocks)}."
            )
        return block


def project_files(folder: Path) -> list[Path]:
    """The .hms files in a folder."""
    return sorted(path for path in folder.glob("*.[hH][mM][sS]") if path.is_file())


def open_project(path: Path) -> HmsProjectFiles:
    """The project of a .hms file, or of a folder that holds one."""
    if not path.is_dir():
        return HmsProjectFiles(path)
    found = project_files(path)
    if len(found) != 1:
        raise InputError(
            f"{path}: one HEC-HMS project is needed, and this folder holds "
            f"{listed(file.name for file in found)}. Name the .hms file."
        )
    return HmsProjectFiles(found[0])
