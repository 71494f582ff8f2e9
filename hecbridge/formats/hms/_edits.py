"""Edits to a project's text files that leave every other byte as it is."""

import re
from collections.abc import Sequence
from pathlib import Path

from hecbridge.files._text import Edit
from hecbridge.formats.hms._compose import Composer, indented
from hecbridge.formats.hms._project import BasinFile, version_of
from hecbridge.formats.hms._reservoir import structures
from hecbridge.formats.hms._textfile import HmsBlock, HmsTextFile, named

_ROUTING_KEY = re.compile(
    r"route|routing curve|adaptive control|auxiliary flow to|initial (elevation|storage|outflow).*"
    r"|(primary|(elevation|storage)-\w+) table|.*tailwater.*"
)


def with_routing(block: HmsBlock, method: Sequence[str]) -> list[Edit]:
    """Replace a reservoir's method, structures and all. Other lines stay where they are."""
    old = {entry.line for entry in block.entries if _ROUTING_KEY.fullmatch(entry.key)}
    for part in structures(block):
        old.update(range(part.header.line, part.end + 1))
        if not block.file.line(part.header.line - 1).strip():
            old.add(part.header.line - 1)
    route = block.find("Route")
    at = route.line if route else block.end
    new = Edit(at, at, indented(method if route else ["", *method]))
    return [new, *(Edit(line, line + 1, ()) for line in old)]


def restamped(block: HmsBlock, composer: Composer) -> list[Edit]:
    """Mark a block as changed now, which is how HEC-HMS knows that its results are old."""
    return [block.with_value(key, now) for key, now in composer.stamp.items() if block.find(key)]


def inserted_below(
    basin: BasinFile, above: HmsBlock, name: str, method: Sequence[str], composer: Composer
) -> list[Edit]:
    """A new reservoir between an element and whatever it flowed into."""
    downstream = above.value("Downstream")
    ends = (above, named(basin.elements, downstream) or above)
    x, y = (sum(end.number(f"Canvas {axis}", 0) for end in ends) / 2 for axis in "XY")
    version = version_of(basin.header)
    reservoir = composer.element("Reservoir", name, (x, y), downstream, method, version=version)
    return [above.with_value("Downstream", name), above.followed_by(reservoir)]


def new_file(path: Path, lines: Sequence[str], like: HmsTextFile) -> HmsTextFile:
    """A file of one block, with the code page and the line ends of another."""
    return HmsTextFile(path, like.edited([Edit(0, like.blocks[-1].end + 1, lines)]))


def with_block(file: HmsTextFile, lines: Sequence[str]) -> HmsTextFile:
    """The file with this block in place of its namesake, or else at the end.

    A namesake that differs only in its stamp is left as it is.
    """
    kind, _, name = lines[0].partition(": ")
    old = named(file.of_kind(kind.lower()), name)
    if old is None:
        return HmsTextFile(file.path, file.edited([file.blocks[-1].followed_by(lines)]))
    old_lines = [file.line(at) for at in range(old.header.line, old.end + 1)]
    if _unstamped(old_lines) == _unstamped(lines):
        return file
    return HmsTextFile(file.path, file.edited([old.replaced(lines)]))


def _unstamped(lines: Sequence[str]) -> list[str]:
    return [line.strip() for line in lines if "Last Modified" not in line]
