"""What a file is by its name, for the user who has given it to the wrong command."""

import re
from dataclasses import dataclass
from os import PathLike
from pathlib import Path

from hecbridge._errors import InputError


@dataclass(frozen=True)
class FileKind:
    suffix: str  # a regular expression
    name: str
    use: str  # {} is the file


_RESULTS = "`hecbridge read {}` lists it, and `hecbridge check` checks it."
_PROJECT = "`hecbridge check {}` checks it, and `hecbridge init --from` makes a study of a pool."
_SERIES = '`hecbridge read {}` lists it, and a study routes it as [inflow] with kind = "series".'

STUDY = FileKind(
    "toml", "a study file", "`hecbridge route {}` routes it; `check` takes it as --study."
)
TABLE = FileKind("csv|tsv|rdb|xls[xm]?", "a table", _SERIES)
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
    return next((k for k in _KINDS if re.fullmatch(k.suffix, path.suffix[1:].lower())), None)


def wrong_kind(path: Path, kind: FileKind, wanted: str) -> InputError:
    """Says what the file is, what is `wanted` in its place, and which command takes it."""
    typed = f'"{path}"' if " " in str(path) else path
    return InputError(f"{path}: this is {kind.name}, not {wanted}. {kind.use.format(typed)}")


def table_path(path: str | PathLike[str]) -> Path:
    """Refuse a file whose name says that it is no CSV file or workbook."""
    path = Path(path)
    if (kind := kind_of(path)) and kind is not TABLE:
        raise wrong_kind(path, kind, "a CSV file or a workbook")
    return path
