"""A checked study: how one is made from its tables, and which flood a job routes."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import datetime
from os import PathLike
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from hecbridge._errors import InputError, listed
from hecbridge._notebook import NotebookDisplay
from hecbridge._notices import collecting, warn
from hecbridge._units import SI, SYSTEMS
from hecbridge.files._text import recording
from hecbridge.hydrology._floods import Flood
from hecbridge.study._build import build_study
from hecbridge.study._contents import StudyContents
from hecbridge.study._doubts import doubts
from hecbridge.study._edit import changed_tables, tidy_tables, write_study
from hecbridge.study._messages import explain
from hecbridge.study._rules import enforce_rules
from hecbridge.study._schema import StudyFile

DEFAULT_START = datetime(2000, 1, 1)  # of a run that needs dates, where the study gives none


@dataclass(frozen=True, eq=False)
class Study(StudyContents, NotebookDisplay):
    """A checked study, from `load_study` or `Study.from_dict`. Pass it to any job.

    `name`, `path`, `warnings` and the methods are public. The rest are SI internals, and may
    change.
    """

    @staticmethod
    def from_dict(tables: Mapping[str, Any], folder: str | PathLike[str] = ".") -> "Study":
        """A study from the tables and keys of a study file, with the same checks.

        Arrays and numpy numbers will do for lists and numbers, and None leaves a key out.
        Any file that the study names is sought from `folder`.
        """
        return study_from(tables, Path(folder) / "study.toml")

    def replace(self, changes: Mapping[str, Any]) -> "Study":
        """A new study with some keys changed, as in `{"dam.rockfill.d50": "200 mm"}`.

        Keys are a sweep's, and may also hold text, an array or a whole table. None removes one.
        The new study is checked as a file is, and reads its files anew.
        """
        has_moved = self.path.absolute().parent != self.folder  # the working folder has changed
        path = self.folder / self.path.name if has_moved else self.path
        return study_from(changed_tables(self, changes), path)

    def write(self, file: str | PathLike[str]) -> Path:
        """Save the study as a .toml file, without the comments of the file that it came from.

        The files that it names stay where they are, and are found from the new place.
        """
        return write_study(self, file)


def study_from(document: Mapping[str, Any], path: Path) -> Study:
    """Check a study that is already parsed. Its files are sought beside `path`."""
    if not isinstance(document, Mapping):
        raise InputError(
            f"{path}: a study is a dict of tables, not a {type(document).__name__}. To read a "
            "file, use load_study."
        )
    tidy = tidy_tables(document, path)
    if isinstance(tidy.get("dam"), dict):  # [dam] for [[dam]]
        tidy["dam"] = [tidy["dam"]]
    try:
        spec = StudyFile.model_validate(tidy, context=SYSTEMS.get(str(tidy.get("units")), SI))
    except ValidationError as error:
        raise InputError(f"{path}: {explain(error, tidy)}") from None
    with collecting() as warnings, recording() as read:
        study = replace(build_study(Study, spec, path), typed=tidy, folder=path.absolute().parent)
        _question_and_enforce(study)
    return replace(study, warnings=tuple(warnings), fingerprints=tuple(read))


def _question_and_enforce(study: Study) -> None:
    """A doubtful value is often why a rule between keys is broken, so a refusal names it too."""
    questions = dict(doubts(study))
    for key, question in questions.items():
        warn(f"{study.path}: {key}: {question}", grave=True)
    try:
        enforce_rules(study)
    except InputError as error:
        others = [f"See also {k}: {q}" for k, q in questions.items() if f" {k}: " not in str(error)]
        raise InputError(" ".join([str(error), *others[:1]])) from None


def flood_of(study: Study) -> Flood:
    """The inflow, for a job that cannot do without one."""
    if study.inflow is None and study.flood_names:
        raise InputError(
            f"{study.path}: there is no [inflow] table. Add one, or give --flood with one of "
            f"{listed(study.flood_names)}."
        )
    if study.inflow is None:
        raise InputError(
            f"{study.path}: there is no [inflow] table, so there is no flood to route. Add one, "
            'for instance kind = "gamma" with peak, time_to_peak and shape.'
        )
    return study.inflow


def under_flood(study: Study, name: str | None) -> Study:
    """The study with the `[[flood]]` that `--flood` names as its flood. None changes nothing."""
    if name is None:
        return study
    for event in study.events:
        if event.name and event.name.strip().casefold() == str(name).strip().casefold():
            return replace(study, event=event, run=replace(study.run, start=event.start))
    names = study.flood_names
    fix = f"Use one of {listed(names)}." if names else "Add a [[flood]] with that name."
    raise InputError(f'--flood: {study.path.name} has no flood "{name}". {fix}')


def each_flood(study: Study) -> list[Study]:
    """The study under each `[[flood]]`; or as it is, if it has none."""
    return [under_flood(study, name) for name in study.flood_names] or [study]


def with_inflow(study: Study, flood: Flood) -> Study:
    """The study with another flood above its first dam."""
    return replace(study, event=replace(study.event, inflow=flood))
