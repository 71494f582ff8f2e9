"""The tables and sentences that a summary is made of, and how they spell numbers and units.

They are spelt for a page, as in "1 250 m³/s". `in_ascii` spells them for a console.
"""

import math
import os
import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, fields, is_dataclass, replace
from typing import Any, Literal, TypeVar

from hecbridge._units import six_digits

NO_VALUE = "–"
_THOUSANDS = "\u202f"  # a thin space, since a comma might be a decimal mark

_POWERS = {"m2": "m²", "m3": "m³", "m3/s": "m³/s", "1000 m3": "1000 m³"}
_TYPESET = re.compile(rf"^{NO_VALUE}$|\bm[²³]|(?<=\d){_THOUSANDS}|×(?= 1000)")
_ASCII = str.maketrans(f"{NO_VALUE}²³×", "-23x", _THOUSANDS)
_MOST_NAMES = 6
_SHORT_FOLDER = 12  # letters; a folder no longer than this stays in each row
_Item = TypeVar("_Item")

# --- Tables and sentences

Tone = Literal["pass", "fail", "skipped", "plain"]


@dataclass(frozen=True)
class SummaryCell:
    """A table's cell: a number, a name, prose that may wrap, or a verdict in its tone."""

    text: str
    style: Literal["number", "text", "prose"] | Tone = "number"
    value: float | None = None  # what `text` was rounded from; the console gives it in full


@dataclass(frozen=True)
class SummaryTable:
    """Rows under a header. The console shows the `title`, but has no room for the `caption`."""

    header: Sequence[str]
    rows: Sequence[Sequence[object]]  # text, numbers, None and cells
    caption: str = ""
    title: str = ""


class UnbrokenLine(str):
    """A line that the console must not wrap, since people copy it or scripts read it."""

    __slots__ = ()


Summary = list[str | SummaryTable]  # an empty sentence parts one paragraph from the next


def table_of(
    columns: Mapping[str, Iterable[object]], caption: str = "", title: str = ""
) -> SummaryTable:
    return SummaryTable(list(columns), list(zip(*columns.values(), strict=True)), caption, title)


def heading(name: str, unit: str) -> str:
    """Return a column's heading, with its unit on a second line."""
    return f"{name}\n({unit_text(unit)})" if unit else name


def cell_of(entry: object) -> SummaryCell:
    """Return any entry of a table as a cell. A bare number gets the usual rounding."""
    if entry is None or isinstance(entry, float):
        return SummaryCell(number(entry), value=entry)
    if isinstance(entry, SummaryCell):
        return entry
    return SummaryCell(str(entry), "number" if isinstance(entry, int) else "text")


def numbers(*texts: str) -> list[SummaryCell]:
    """Return cells that align right and stay whole."""
    return [SummaryCell(text) for text in texts]


def elevation(value: float | None, height: float) -> SummaryCell | None:
    """Return the cell of a stage or a freeboard at a dam of this height, in the same unit."""
    return None if value is None else SummaryCell(level(value, height), value=value)


def duration(seconds: float) -> SummaryCell:
    """Return the cell of a time, which shows it in hours."""
    value = None if seconds == math.inf else round(seconds / 3600, 3)
    return SummaryCell(hours(seconds, digits=4), value=value)


def under_their_folder(inputs: SummaryTable) -> Summary:
    """Return a table whose rows open with paths, with the folder that they share given once."""
    paths = [str(row[0]) for row in inputs.rows]
    folder = paths[0].rpartition(os.sep)[0]
    while folder and not all(path.startswith(folder + os.sep) for path in paths):
        folder = folder.rpartition(os.sep)[0]
    if len(folder) <= _SHORT_FOLDER:
        return [inputs, ""]
    rows = [(str(path)[len(folder) + 1 :], *rest) for path, *rest in inputs.rows]
    return [UnbrokenLine(f"In {folder}:"), replace(inputs, rows=rows), ""]


def some_of(names: Sequence[str], between: str = ", ") -> str:
    """Return the first few names, and how many more there are."""
    hidden = len(names) - _MOST_NAMES
    return between.join(names[:_MOST_NAMES]) + (f" and {hidden} more" if hidden > 0 else "")


def grouped(items: Iterable[_Item], key: Callable[[_Item], str]) -> dict[str, list[_Item]]:
    """Return the items under each key, in the order in which the keys first come."""
    groups = defaultdict(list)
    for item in items:
        groups[key(item)].append(item)
    return groups


# --- Numbers and units


def unit_text(unit: str) -> str:
    """Return a unit with its powers raised, as in "m³/s"."""
    return _POWERS.get(unit, unit)


def number(value: float | None, unit: str = "", digits: int | None = 4) -> str:
    """Return a number with its unit, or a dash if there is no number.

    It has `digits` figures, or more where it is whole. With None it has all that it needs, up
    to six.
    """
    if value is None or not math.isfinite(value):
        return NO_VALUE
    size = abs(value)
    if digits is None:
        text = six_digits(value)
    elif size and not 1e-4 <= size < 1e12:
        text = f"{value:.{min(digits, 3) - 1}e}"
    else:
        places = max(digits - 1 - math.floor(math.log10(size)), 0) if size else 0
        text = f"{value:,.{places}f}".replace(",", _THOUSANDS)
    times = "× " if unit[:1].isdigit() else ""  # as in 1000 m3
    return f"{text} {times}{unit_text(unit)}".strip()


def in_ascii(text: str) -> str:
    """Return text with its numbers and units spelt as any console can print them."""
    return _TYPESET.sub(lambda found: found[0].translate(_ASCII), text)


def level(value: float, height: float) -> str:
    """Return an elevation to a thousandth of the dam's `height`, however high its datum."""
    places = max(3 - math.floor(math.log10(height)), 2)
    return f"{value:.{places}f}"


def hours(seconds: float | None, unit: str = "", digits: int = 3) -> str:
    """Return a time in hours, or "never" if it is infinite."""
    return "never" if seconds == math.inf else number(seconds and seconds / 3600, unit, digits)


def span(seconds: float) -> str:
    """Return a time in minutes, or from an hour up in hours."""
    return f"{seconds / 60:.4g} min" if seconds < 3600 else f"{seconds / 3600:.4g} h"


def percent(fraction: float | None, digits: int = 3) -> str:
    return NO_VALUE if fraction is None else number(100 * fraction, digits=digits) + "%"


def counted(count: int, noun: str, plural: str = "") -> str:
    """Return a count with its noun, as in "1 dam" or "2 dams"."""
    return f"{count} {noun if count == 1 else plural or noun + 's'}"


# --- JSON


def plain(value: Any) -> Any:
    """Return a result as JSON data. Fields that stay out of its repr stay out of this too."""
    if is_dataclass(value):
        return {one.name: plain(getattr(value, one.name)) for one in fields(value) if one.repr}
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if value is None or isinstance(value, int | str):
        return value
    return value.isoformat() if hasattr(value, "isoformat") else str(value)
