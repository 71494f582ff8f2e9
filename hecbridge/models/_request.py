"""What the user asks with --into: these dams, in that file, at those elements."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from hecbridge._errors import InputError
from hecbridge._notices import warn
from hecbridge._units import UnitSystem
from hecbridge.hydraulics._dam import Dam

Program = Literal["ras", "hms"]

_RAS_FILE = re.compile(r"\.[ufg]\d\d", re.IGNORECASE)


@dataclass(frozen=True)
class IntoRequest:
    """`study` and `units` are the path and the unit system of the study that has the `dams`."""

    path: Path
    study: Path
    units: UnitSystem
    dams: tuple[Dam, ...]
    elements: tuple[str, ...] = ()  # as the user wrote them
    basin: str | None = None
    force: bool = False

    def refuse_unless_forced(self, cause: str, fix: str) -> None:
        if not self.force:
            raise InputError(f"{self.path}: {cause}. {fix}, or give --force to write it anyway.")
        warn(f"{self.path.name}: {cause}. It is written because of --force.")


def program_of(path: Path, basin: str | None = None) -> Program:
    """Whose file follows --into. Any other file is refused, with the ones to name instead."""
    if not path.exists():
        raise InputError(f"{path}: this file is missing. Check the path after --into.")
    if path.is_file() and path.suffix.lower() == ".hms":
        return "hms"
    if not (path.is_file() and _RAS_FILE.fullmatch(path.suffix)):
        from hecbridge.models._not_editable import not_editable

        raise not_editable(path)
    if basin is not None:
        raise InputError(f"{path}: --basin chooses a HEC-HMS basin model. Leave it out here.")
    return "ras"
