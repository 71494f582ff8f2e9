"""A model's text file as lines, edited without disturbing any other byte."""

import codecs
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from hecbridge._errors import InputError
from hecbridge.files._text import read_bytes

_LINE = re.compile(r"[^\r\n]*(?:\r\n|\r|\n)|[^\r\n]+")


@dataclass(frozen=True)
class Edit:
    """New lines, without line ends, in place of the lines from `start` up to `stop`."""

    start: int
    stop: int
    lines: Sequence[str]


class Lines:
    """The lines of one file. A subclass knows one program's grammar."""

    program: str

    def __init__(self, path: Path, data: bytes | None = None) -> None:
        """Read `path`, or take `data` as its content."""
        data = read_bytes(path) if data is None else data
        if self._is_binary(data):
            raise InputError(
                f"{path}: this is binary or UTF-16, and not text that {self.program} can read. "
                "Choose the project's text file, or save this one as ANSI."
            )
        self.path = path
        self._mark = codecs.BOM_UTF8 if data.startswith(codecs.BOM_UTF8) else b""
        self._encoding = _lossless_encoding(data)
        text = data.removeprefix(self._mark).decode(self._encoding)
        self._lines: list[str] = _LINE.findall(text)

    def line(self, index: int) -> str:
        return self._lines[index].rstrip("\r\n")

    def damaged(self, index: int, cause: str) -> InputError:
        """The error for a line that the program would not have written."""
        return InputError(
            f"{self.path}, line {index + 1}: {cause}. "
            f"Open the file in {self.program} and save it again, or restore it from a backup."
        )

    def edited(self, edits: Iterable[Edit]) -> bytes:
        """The file's bytes after edits that do not overlap. New lines end as the first one does."""
        lines = self._lines.copy()
        ending = (lines[0].removeprefix(self.line(0)) if lines else "") or "\r\n"
        unterminated = bool(lines) and not lines[-1].endswith(("\r", "\n"))
        if unterminated:
            lines[-1] += ending
        for edit in sorted(edits, key=lambda edit: (edit.start, edit.stop))[::-1]:
            lines[edit.start : edit.stop] = [line + ending for line in edit.lines]
        text = "".join(lines).removesuffix(ending if unterminated else "")
        return self._mark + text.encode(self._encoding, "backslashreplace")

    def _is_binary(self, data: bytes) -> bool:
        return b"\0" in data


def _lossless_encoding(data: bytes) -> str:
    """An encoding that gives every byte back. The HEC programs write the Windows code page."""
    for encoding in ("cp1252",) if data.isascii() else ("utf-8", "cp1252"):
        try:
            data.decode(encoding)
        except UnicodeDecodeError:
            continue
        return encoding
    return "latin-1"
