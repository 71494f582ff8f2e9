"""An edit of an HEC-HMS project that gives tables to its elements: a dam's, or a reach's.

A table has its numbers in DSS and its entry in the .pdata file, and every basin shares it.
"""

from collections import defaultdict
from collections.abc import Callable, Sequence
from datetime import UTC, datetime
from itertools import count
from pathlib import Path

from hecbridge._errors import listed
from hecbridge._notices import warn
from hecbridge.export._draft import safe_stem
from hecbridge.export.hms._records import ExportDss, NamedCurve
from hecbridge.files._text import Edit
from hecbridge.files._transaction import Transaction
from hecbridge.formats.dss._file import dss_version
from hecbridge.formats.hms import _compose as compose
from hecbridge.formats.hms._compose import Composer, new_file, restamped, with_blocks
from hecbridge.formats.hms._project import BasinFile, HmsProjectFiles, version_of
from hecbridge.formats.hms._textfile import HmsBlock, HmsTextFile, same_name


class ProjectEdit:
    """The files of a project that is being edited, as they stand after each change.

    Tables are in the units of the first of `basins`. `copies` names where the user finds their
    numbers, should HEC-HMS not read the DSS file.
    """

    def __init__(
        self, files: Transaction, project: HmsProjectFiles, basins: Sequence[BasinFile], copies: str
    ) -> None:
        self.basins, self._files, self._project = list(basins), files, project
        self.composer = Composer(basins[0].units, datetime.now(UTC))
        self.version = version_of(project.header) or compose.VERSION
        dss, name, self._is_external = _dss_for_tables(project, copies)
        self.dss = ExportDss(files, dss, name, self.composer)
        manager = compose.table_manager(project.header.name, self.version)
        self._pdata = self.companion(".pdata", manager)
        self._users = _users_of_names(project, basins)

    def table_names(self, element: str) -> tuple[str, str]:
        """Take names for an outflow and a storage table that no other element uses anywhere."""
        user = element.casefold()
        choices = (compose.table_names(element, copy) for copy in count(1))
        names = next(x for x in choices if all(self._users[y.casefold()] <= {user} for y in x))
        for name in names:
            self._users[name.casefold()].add(user)
        return names

    def put_tables(self, tables: Sequence[NamedCurve]) -> set[str]:
        """Store and list these tables, and return the names of those whose numbers changed."""
        blocks = (
            self.composer.table(name, kind, self.dss.name, self._is_external, self.version)
            for name, kind, _ in tables
        )
        self._pdata = with_blocks(self._pdata, blocks)
        return self.dss.put_curves(tables)

    def change(self, edits_of: Callable[[BasinFile], list[Edit]]) -> None:
        """Make in each basin the edits that a function gives for it."""
        self.basins = [
            BasinFile(each.name, HmsTextFile(each.file.path, each.file.edited(edits_of(each))))
            for each in self.basins
        ]

    def stamped(self, block: HmsBlock, edits: list[Edit], is_new: bool) -> list[Edit]:
        """Return an element's edits, with a new stamp if they change it or its tables are new."""
        is_changed = is_new or _lines_of(block, edits) != _lines_of(block, ())
        return edits + restamped(block, self.composer) if is_changed else edits

    def stage(self) -> None:
        for file in (self._pdata, *(basin.file for basin in self.basins)):
            self._files.write(file.path, file.edited(()))

    def closing_note(self, of_results: str) -> str:
        """Return the sentences that name the edited basins, with one about their results."""
        return (
            f"Basin models: {listed(basin.name for basin in self.basins)}. {of_results} If "
            "HEC-HMS has the project open, close it without saving."
        )

    def companion(self, suffix: str, manager: list[str]) -> HmsTextFile:
        """Return the project's .pdata or .gage file, or a new one that opens with `manager`."""
        file = self._project.companion(suffix)
        if file and file.blocks:
            return file
        path = file.path if file else self._project.path.with_suffix(suffix)
        return new_file(path, manager, like=self._project.file)


def _lines_of(block: HmsBlock, edits: Sequence[Edit]) -> list[str]:
    """Return the lines of a block after edits that lie within it."""
    first = block.header.line
    lines = [block.file.line(at) for at in range(first, block.end + 1)]
    for edit in sorted(edits, key=lambda edit: (edit.start, edit.stop))[::-1]:
        lines[edit.start - first : edit.stop - first] = edit.lines
    return lines


def _users_of_names(
    project: HmsProjectFiles, basins: Sequence[BasinFile]
) -> defaultdict[str, set[str | None]]:
    """Return the elements that give each value, in lower case. One of another basin is None."""
    edited = {basin.name for basin in basins}
    users: defaultdict[str, set[str | None]] = defaultdict(set)
    for basin in project.basins():
        for block in basin.elements:
            user = block.name.casefold() if basin.name in edited else None
            for entry in block.entries:
                users[entry.value.casefold()].add(user)
    return users


def _dss_for_tables(project: HmsProjectFiles, copies: str) -> tuple[Path, str, bool]:
    """Return the tables' DSS file, its name in the project, and whether it is an external one.

    It is the project's own DSS file if we can write to that.
    """
    name = project.header.value("DSS File Name") or project.companion_name(".dss")
    for table in project.blocks(".pdata", "table"):
        if same_name(table.value("DSS File"), name):
            project.require(name, f'the table "{table.name}"')
    path, folder = project.find(name), project.path.parent
    if path is None:
        cause = "is missing"
    elif dss_version(path) == 6:
        cause = "is DSS version 6, which hecbridge never writes"
    elif folder.resolve() not in path.resolve().parents:
        cause = "lies outside the project folder"
    else:
        return path, name, False
    own = f"{safe_stem(project.path.stem, 'project')}_hecbridge.dss"
    warn(
        f"{name} {cause}, so the tables are in {own}, a DSS 7 file of their own. That needs an "
        "HEC-HMS that reads version 7, as 4.13 does. Projects of 4.9 and older hold version 6: "
        f"if yours cannot read the file, paste {copies} into the tables."
    )
    return project.find(own) or folder / own, own, True
