"""What a project records of a run's last compute: when it was, and what went wrong."""

from contextlib import suppress
from datetime import datetime

from hecbridge._errors import InputError
from hecbridge.files._text import read_text
from hecbridge.formats._dates import stated_time
from hecbridge.formats.hms._project import HmsProjectFiles
from hecbridge.formats.hms._textfile import HmsBlock

_BEGAN = "NOTE 15301:"


def last_modified(block: HmsBlock) -> datetime | None:
    """In UTC."""
    return _stamp(block, "Last Modified")


def last_computed(run: HmsBlock) -> datetime | None:
    """In UTC. Up to version 4.0, the basin and the rain each have a time of their own."""
    return _stamp(run, "Last Execution") or _stamp(run, "Basin Last Execution")


def _stamp(block: HmsBlock, key: str) -> datetime | None:
    return stated_time(f"{block.value(f'{key} Date')} {block.value(f'{key} Time')}")


def logged_errors(project: HmsProjectFiles, run: HmsBlock) -> str:
    """A sentence that quotes the errors of a run's last compute; empty if its log shows none."""
    path = project.find(run.value("Log File"))
    lines: list[str] = []
    if path:
        with suppress(InputError):  # a damaged log takes nothing from the results
            lines = read_text(path).rpartition(_BEGAN)[2].splitlines()
    errors = [*dict.fromkeys(" ".join(line.split()) for line in lines if line.startswith("ERROR"))]
    if not path or not errors:
        return ""
    more = f" (and {len(errors) - 3} more)" if errors[3:] else ""
    return f"{path.name} says: {' '.join(errors[:3])}{more}"
