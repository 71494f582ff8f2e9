"""Does on Windows what a Unix shell and a Unix pipe do for a command."""

import errno
import functools
import glob
import io
import os
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, TextIO, get_args, get_type_hints

from typer import BadParameter
from typer.models import ArgumentInfo

from hecbridge._errors import listed

IS_WINDOWS = sys.platform == "win32"


def expanding_paths(command: Callable[..., None]) -> Callable[..., None]:
    """Return the command with its paths expanded on Windows. All else stays as it was typed."""

    @functools.wraps(command)
    def run(**given: Any) -> None:
        hints = get_type_hints(command, include_extras=True) if IS_WINDOWS else {}
        for name in hints.keys() & given.keys():
            # An option may name an output, which no pattern should choose.
            is_argument = any(isinstance(one, ArgumentInfo) for one in get_args(hints[name]))
            given[name] = _expanded(given[name], is_argument)
        command(**given)

    return run


def _expanded(value: Any, wildcards: bool) -> Any:
    if isinstance(value, list) and all(isinstance(one, Path) for one in value):
        return [path for one in value for path in _paths(one, wildcards)]
    if not isinstance(value, Path):
        return value
    paths = _paths(value, wildcards)
    if len(paths) > 1:
        raise BadParameter(f"{value} matches {listed(map(str, paths))}. Name one.")
    return paths[0]


def _paths(path: Path, wildcards: bool) -> list[Path]:
    """Return the paths after filling in ~ and variables, then * and ?. Brackets stay letters."""
    if os.path.lexists(path):
        return [path]
    text = os.path.expandvars(os.path.expanduser(path))  # noqa: PTH111 (it needs no home folder)
    found = glob.glob(text.replace("[", "[[]"), recursive=True) if wildcards else []  # noqa: PTH207
    return [Path(one) for one in sorted(found) or [text]]


class _OutputPipe(io.RawIOBase):
    """A pipe that raises EPIPE where Windows gives EINVAL."""

    def __init__(self, descriptor: int) -> None:
        self._descriptor = descriptor

    def writable(self) -> bool:
        return True

    def fileno(self) -> int:
        return self._descriptor

    def write(self, data: Any) -> int:
        try:
            return os.write(self._descriptor, data)
        except OSError as error:
            if error.errno == errno.EINVAL:
                raise BrokenPipeError(errno.EPIPE, os.strerror(errno.EPIPE)) from error
            raise


def with_broken_pipes(stream: io.TextIOWrapper) -> TextIO:
    """Wrap a pipe so that its reader's leaving is EPIPE, which Typer and Rich take quietly."""
    pipe = io.BufferedWriter(_OutputPipe(stream.fileno()))
    is_prompt = stream.line_buffering or stream.write_through
    return io.TextIOWrapper(pipe, stream.encoding, stream.errors, line_buffering=is_prompt)
