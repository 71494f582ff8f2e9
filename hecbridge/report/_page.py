"""What a report is made of. Each kind of result is turned into one `Page`."""

import math
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field
from typing import Literal

from matplotlib.figure import Figure

from hecbridge.files._text import Fingerprint

Tone = Literal["pass", "fail", "skipped", "plain"]

_POWERS = {"m2": "m²", "m3": "m³", "m3/s": "m³/s", "1000 m3": "1000 m³"}


@dataclass(frozen=True)
class PageCell:
    """A table cell that is more than text: a number, a verdict, or prose that may wrap."""

    text: str
    style: Literal["number", "prose"] | Tone


@dataclass(frozen=True)
class PageTable:
    header: Sequence[str]
    rows: Sequence[Sequence[object]]  # text, or a Cell
    caption: str = ""
    title: str = ""


@dataclass(frozen=True)
class Plot:
    """A figure, drawn only when it is wanted. `name` is its key in `figures`."""

    name: str
    caption: str
    draw: Callable[[Figure], None]
    height: float = 3.0  # inches


@dataclass(frozen=True)
class PageSection:
    """Paragraphs, tables and plots under one heading."""

    title: str
    parts: Sequence[str | PageTable | Plot]


@dataclass(frozen=True)
class Banner:
    """What the reader sees first: one word, one sentence and a few figures."""

    tone: Tone
    word: str
    sentence: str
    figures: dict[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Page:
    kind: str
    title: str
    verdict: Banner
    warnings: Sequence[str]
    sections: Sequence[PageSection]
    methods: Collection[str]  # keys of equations.toml
    units: str
    fingerprints: Sequence[Fingerprint]


def unit_text(unit: str) -> str:
    """A unit with its powers raised."""
    return _POWERS.get(unit, unit)


def number(value: float | None, unit: str = "", digits: int = 4) -> str:
    """To `digits` figures, or more where it is whole; a dash for none."""
    if value is None or not math.isfinite(value):
        return "–"
    size = abs(value)
    if size and not 1e-4 <= size < 1e12:
        text = f"{value:.{min(digits, 3) - 1}e}"
    else:
        places = max(digits - 1 - math.floor(math.log10(size)), 0) if size else 0
        text = f"{value:,.{places}f}".replace(",", "\u202f")  # a comma might be a decimal mark
    times = "× " if unit[:1].isdigit() else ""  # as in 1000 m3
    return f"{text} {times}{unit_text(unit)}".strip()


def level(value: float, height: float, unit: str = "") -> str:
    """An elevation, to a thousandth of the dam's `height` however high its datum."""
    places = max(3 - math.floor(math.log10(height)), 2)
    return f"{value:.{places}f} {unit}".strip()


def hours(seconds: float | None, unit: str = "") -> str:
    """A time in hours, which may be never."""
    return "never" if seconds == math.inf else number(seconds and seconds / 3600, unit, 3)


def percent(fraction: float | None, digits: int = 3) -> str:
    return "–" if fraction is None else number(100 * fraction, digits=digits) + "%"


def numbers(*texts: str) -> list[PageCell]:
    """Cells that align right and stay whole."""
    return [PageCell(text, "number") for text in texts]


def counted(count: int, noun: str, plural: str = "") -> str:
    return f"{count} {noun if count == 1 else plural or noun + 's'}"
