"""Reads and checks a study file."""

from dataclasses import replace
from os import PathLike
from pathlib import Path

from hecbridge._errors import InputError
from hecbridge._limits import STUDY_BYTES
from hecbridge._notices import collecting, warn
from hecbridge.files._text import read_text, recording
from hecbridge.formats._sources import STUDY, kind_of, wrong_kind
from hecbridge.study._model import Study, study_from
from hecbridge.study._toml import parse_toml

StudyLike = Study | str | PathLike[str]


def load_study(path: str | PathLike[str]) -> Study:
    """Read and check a study file. Raises InputError with the place, the cause and the fix."""
    path = Path(path)
    try:
        with collecting() as warnings, recording() as read:
            text = read_text(path, limit=STUDY_BYTES)
        study = study_from(parse_toml(text, path), path)
    except InputError:
        # A study may have any name, so the name is judged only when the file is no study.
        kind = kind_of(path)
        if kind is None or kind is STUDY or not path.is_file():
            raise
        raise wrong_kind(path, kind, "a study file (.toml)") from None
    return replace(
        study, warnings=(*warnings, *study.warnings), fingerprints=(*read, *study.fingerprints)
    )


def as_study(study: StudyLike) -> Study:
    """A job's study, loaded if need be. Its warnings become the job's."""
    loaded = study if isinstance(study, Study) else load_study(study)
    for message in loaded.warnings:
        warn(message)
    return loaded
