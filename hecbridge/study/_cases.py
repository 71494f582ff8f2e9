"""Lists the studies of a batch: study files, or one study as each row of a table changes it."""

from copy import deepcopy
from dataclasses import dataclass, field, replace
from os import PathLike
from pathlib import Path

from hecbridge._errors import InputError
from hecbridge._notices import reworded, warn
from hecbridge.batch._inputs import PathsLike, as_paths, find_studies
from hecbridge.files._text import Fingerprint, recording
from hecbridge.formats._sources import table_path
from hecbridge.formats.tables._rows import TableOptions
from hecbridge.formats.tables._table import read_table
from hecbridge.study._columns import (
    TypedValue,
    headed,
    no_keys,
    sort_columns,
    typed_value,
)
from hecbridge.study._keys import Route, assign, in_turn, study_keys
from hecbridge.study._model import Study, load_study, study_from
from hecbridge.study.workbook._layout import case_headings

# --- The inputs of a batch


@dataclass(frozen=True)
class InventoryRow:
    """One row of a table of cases: its place in the table, and the keys that it changes."""

    base: Study
    place: str
    changes: tuple[tuple[Route, TypedValue], ...]
    kept: tuple[str, ...]  # the keys whose cells are empty, which keep the study's value

    def study(self, name: str) -> Study:
        """Return the checked study of this row. Its warnings do not name the base study's file."""
        if not self.changes:
            raise InputError(
                f"{self.place}: this row sets no key of the study. Fill it in, or remove it."
            )
        document, opening = deepcopy(self.base.typed), f"{self.base.path}: "
        document["name"] = name
        if len(document["dam"]) == 1:
            document["dam"][0]["name"] = name
        for route, value in self.changes:
            assign(document, route, value)
        try:
            study = study_from(document, self.base.path)
        except InputError as error:
            raise InputError(f"{self.place}: {str(error).removeprefix(opening)}") from None
        notes = [reworded(one, one.removeprefix(opening)) for one in study.warnings]
        if self.kept:
            empty = ", ".join(self.kept)
            notes.append(f"its row leaves {empty} empty, so the study's value is kept.")
        return replace(study, warnings=tuple(notes))


@dataclass(frozen=True)
class StudyInput:
    """One input of a batch, which a worker can take: a study's file, or a row of a table of cases.

    `carried` holds the row's cells in the user's own columns, by heading, for the summary.
    """

    name: str
    source: Path | InventoryRow
    carried: dict[str, str] = field(default_factory=dict)

    def study(self) -> Study:
        """Return the checked study, or raise the `InputError` of this input alone."""
        if isinstance(self.source, Path):
            return load_study(self.source)
        return self.source.study(self.name)


def study_inputs(
    studies: PathsLike | Study, cases: str | PathLike[str] | None, options: TableOptions | None
) -> tuple[list[StudyInput], list[Fingerprint]]:
    """Return the `studies`, or each row of `cases`, and the files read to list them.

    A bad heading is refused here, and a bad value when its row's study is asked for.
    """
    if cases is None:
        if isinstance(studies, Study):
            raise InputError(f"{studies.path}: a batch of one study needs a table. Give cases.")
        files = find_studies(as_paths(studies))
        return [StudyInput(str(file), file.absolute()) for file in files], []
    study = studies if isinstance(studies, Study) else _only_study(as_paths(studies), cases)
    of_keys = set(map(study.placed, study.replace({}).warnings))  # which each row gives anew
    for message in (one for one in study.warnings if one not in of_keys):
        warn(message)
    study = replace(study, path=study.folder / study.path.name)
    with recording() as read:
        rows = _read_cases(table_path(cases), study, options)
    return rows, [*study.fingerprints[:1], *read]


def _only_study(paths: list[Path], cases: str | PathLike[str]) -> Study:
    if len(paths) > 1 or paths[0].is_dir():
        raise InputError(f"--cases: the rows of {cases} change one study. Name just that file.")
    return load_study(paths[0])


def _read_cases(path: Path, study: Study, options: TableOptions | None) -> list[StudyInput]:
    table, keys = read_table(path, options), study_keys(study)
    found = sort_columns(
        case_headings(keys, len(study.dams)), headed(table.columns), lambda _: table.name
    )
    columns = {key: table.columns[at] for at, key in found.keys.items()}
    names = columns.pop(keys["name"]).texts() if keys["name"] in columns else [""] * len(table)
    if not columns:
        raise no_keys(table.name)
    found.name_own(table.name)
    own = {heading: table.columns[at].texts() for at, heading in found.own.items()}
    inputs = []
    for row, line in enumerate(table.lines):
        cells = {key: typed_value(columns[key], row, key) for key in in_turn(columns)}
        changes = [(r, cell) for key, cell in cells.items() if cell != "" for r in key.routes]
        kept = [key.name for key, cell in cells.items() if cell == "" and key.is_given]
        source = InventoryRow(
            study, table.columns[0].sheet.place(line), tuple(changes), tuple(kept)
        )
        carried = {heading: texts[row] for heading, texts in own.items()}
        inputs.append(StudyInput(names[row] or f"{study.name} {row + 1}", source, carried))
    return inputs
