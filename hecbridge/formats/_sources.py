"""A path is identified here, its records are listed, and those that a user names are picked out.

Each format's reader is imported only when it is needed, to keep start-up quick.
"""

import fnmatch
import re
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Literal, Protocol, TypeVar

from hecbridge._errors import InputError, listed
from hecbridge._series import Record
from hecbridge.files._disk import explained
from hecbridge.files._text import open_bytes
from hecbridge.formats.ras._location import Location
from hecbridge.formats.tables._rows import TableOptions

# --- Identifying a path, and listing its records


Source = Literal["ras", "hms", "dss", "table"]

_RAS_SUFFIX = re.compile(r"\.(prj|hdf|[pguf]\d\d)")


def identify(path: Path) -> Source:
    """Return which reader takes a path, by its first bytes or suffix. Any other file is a table."""
    with explained(path, "read"):
        if path.is_dir():
            return _project_in(path)
    with open_bytes(path) as stream:
        start, suffix = stream.read(4), path.suffix.lower()
    if start == b"ZDSS" or suffix == ".dss":
        return "dss"
    if start == b"\x89HDF" or _RAS_SUFFIX.fullmatch(suffix):
        return "ras"
    kind = kind_of(path)
    if kind and kind in (STUDY, HMS_PART, DOCUMENT, ARCHIVE):
        raise wrong_kind(path, kind, "a project, results or a table")
    return "hms" if suffix == ".hms" else "table"


def _project_in(folder: Path) -> Source:
    from hecbridge.formats.hms._project import project_files
    from hecbridge.formats.ras._project import projects_in

    ras, hms = projects_in(folder), project_files(folder)
    if ras and hms:
        raise InputError(
            f"{folder}: it holds projects of both HEC-RAS and HEC-HMS. "
            f"Name one of {listed(path.name for path in ras + hms)}."
        )
    names = sorted(path.name for path in folder.iterdir() if not path.name.startswith("."))
    if hms:
        return "hms"
    if ras or any(re.search(r"\.p\d\d\.hdf$", name, re.I) for name in names):
        return "ras"
    raise InputError(
        f"{folder}: there is no HEC-RAS project (.prj) or HEC-HMS project (.hms) in this folder. "
        f"Name a project or a file of results. The folder holds: {listed(names)}."
    )


def list_records(
    path: Path,
    options: TableOptions | None = None,
    cells: bool = False,
    element: str = "*",
    variable: str | None = None,
) -> list[Record]:
    """Return a record for each series and table in a file or a project.

    `element` is a pattern and `variable` one of our names. They only let a reader skip work, so the
    caller must still select. `cells` adds the 2D cells of HEC-RAS.
    """
    match identify(path):
        case "ras":
            from hecbridge.formats.ras import _results as ras

            return ras.list_records(path, cells, element, variable)
        case "hms":
            from hecbridge.formats.hms import _results as hms

            return hms.list_records(path)
        case "dss":
            from hecbridge.formats.dss import _file as dss

            return dss.list_records(path, lambda names: named(names, element) or names)
        case "table":
            from hecbridge.formats.tables import _records as tables

            return tables.list_records(path, options)


# --- Picking records by name


class _Named(Protocol):
    @property
    def id(self) -> str: ...

    @property
    def element(self) -> str: ...


Named = TypeVar("Named", bound=_Named)


def named(records: Iterable[Named], pattern: str) -> list[Named]:
    """Return the records whose element, last part of an element, or id matches, in any case.

    A name that exists is no pattern: station 5.25* does not also select 5.251. What matches neither
    as a name nor as a pattern is tried as a place on a river, as `export` takes one: 28000 finds
    28000.0*, and River/Reach finds the whole reach.
    """
    names = [(record, _names_of(record)) for record in records]
    for expression in (re.escape(pattern.strip()), fnmatch.translate(pattern.strip())):
        matches = re.compile(expression, re.I | re.S).fullmatch
        if found := [record for record, texts in names if any(map(matches, texts))]:
            return found
    return [record for record, _ in names if _is_at(record.element, pattern)]


def by_name(records: Iterable[Named]) -> dict[str, list[Named]]:
    """Return the records under each name that they answer to, in lower case, for quick look-up."""
    found = defaultdict(list)
    for record in records:
        for name in set(map(str.lower, _names_of(record))):
            found[name].append(record)
    return dict(found)


def _names_of(record: Named) -> list[str]:
    return [record.element, record.element.rpartition("/")[2], record.id]


def _is_at(element: str, place: str) -> bool:
    parts = element.rsplit("/", 2)
    return len(parts) == 3 and Location(*parts).answers_to(place)


# --- Telling a user who gave a file to the wrong command what it is


@dataclass(frozen=True)
class FileKind:
    """A kind of file, known by its suffix, with the words that say what it is and what takes it."""

    suffix: str  # a regular expression, in lower case and without the dot
    name: str  # as it reads after "this is"
    use: str  # a sentence, in which {} is the file


_RESULTS = "`hecbridge read {}` lists it, and `hecbridge check` checks it."
_PROJECT = "`hecbridge check {}` checks it, and `hecbridge init --from` makes a study of a pool."
_SERIES = '`hecbridge read {}` lists it, and a study routes it as [inflow] with kind = "series".'

STUDY = FileKind(
    "toml", "a study file", "`hecbridge route {}` routes it; `check` takes it as --study."
)
TABLE = FileKind("csv|tsv|rdb|xls[xm]?|ods", "a table", _SERIES)
HMS_PART = FileKind(
    "basin|run|pdata|gage|control|met|results",
    "only one part of a HEC-HMS project",
    "Name its .hms file.",
)
DOCUMENT = FileKind("html?|pdf|docx?|png|jpe?g", "a document or a picture", "No command reads it.")
ARCHIVE = FileKind("zip|7z", "an archive", "Unpack it first.")
_KINDS = (
    STUDY,
    TABLE,
    HMS_PART,
    DOCUMENT,
    ARCHIVE,
    FileKind("dss", "a DSS file", _SERIES),
    FileKind("hms", "a HEC-HMS project", _PROJECT),
    FileKind("prj", "a HEC-RAS project", _PROJECT),
    FileKind("hdf", "a file of HEC-RAS results", _RESULTS),
    FileKind(r"p\d\d", "a HEC-RAS plan", "`hecbridge check {}` checks its results."),
    FileKind(r"g\d\d", "a HEC-RAS geometry file", "`hecbridge export STUDY --into {}` edits it."),
    FileKind(r"[uf]\d\d", "a HEC-RAS flow file", "`hecbridge export STUDY --into {}` edits it."),
)


def kind_of(path: Path) -> FileKind | None:
    """Return the kind of file that a path's suffix shows, or None if the suffix is not known."""
    return next((k for k in _KINDS if re.fullmatch(k.suffix, path.suffix[1:].lower())), None)


def wrong_kind(path: Path, kind: FileKind, wanted: str) -> InputError:
    """Return the error that says what a file is, what was `wanted`, and which command takes it."""
    typed = f'"{path}"' if " " in str(path) else path
    return InputError(f"{path}: this is {kind.name}, not {wanted}. {kind.use.format(typed)}")


def no_study(path: Path, kind: FileKind) -> InputError:
    """Return the error for another kind of file where a study was wanted."""
    error = wrong_kind(path, kind, "a study file (.toml)")
    if kind is not TABLE:
        return error
    return InputError(
        f'{error} A workbook is a study if it has a sheet "Dams", as `hecbridge init dams.xlsx` '
        "writes it. Rows that change a study go with --cases."
    )


def table_path(path: str | PathLike[str]) -> Path:
    """Return the path of a table, and refuse a suffix that belongs to another kind of file."""
    path = Path(path)
    if (kind := kind_of(path)) and kind is not TABLE:
        raise wrong_kind(path, kind, "a CSV file or a workbook")
    return path
