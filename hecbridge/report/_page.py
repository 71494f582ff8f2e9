"""What every report is made of: its parts, its names for files, and the look of its figures."""

import io
import os
import re
import textwrap
import warnings
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import dates, style
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

from hecbridge._errors import printable
from hecbridge._notices import reworded
from hecbridge._series import Floats
from hecbridge.files._text import Fingerprint
from hecbridge.summary._parts import SummaryCell, SummaryTable, Tone, unit_text

# --- The parts of a page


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
    parts: Sequence[str | SummaryTable | Plot]


@dataclass(frozen=True)
class Banner:
    """What the reader sees first: one word, one sentence and a few named numbers."""

    tone: Tone
    word: str
    sentence: str
    figures: dict[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Page:
    """A whole report. `kind` stands above its title, and `units` is a sentence that names them."""

    kind: str
    title: str
    verdict: Banner
    warnings: Sequence[str]
    sections: Sequence[PageSection]
    methods: Collection[str]  # keys of equations.toml
    units: str
    fingerprints: Sequence[Fingerprint]
    opening: PageSection | None = None  # it stands under the verdict, before even the warnings


# --- Names of files. A report is handed on, so it names no folder of anyone's computer.


_NAME = r'[^\s\\/:*?"<>|](?:(?![.,;] )[^\n\\/:*?"<>|])*'  # may hold spaces, but no sentence's end
_WINDOWS = rf"(?:(?<!\w)[A-Za-z]:|\\\\{_NAME})[\\/]+(?:{_NAME}[\\/]+)*"
# A DSS pathname looks the same, but ends in a slash and not in a file's name.
_LAST = rf"(?:{_NAME})?\.[A-Za-z]\w*\b(?!/)|{_NAME}(?:[:,.] |\.?$)"
_POSIX = rf"(?<![\w/.*)])/(?:{_NAME}/)+(?={_LAST})"
_HOME = rf"(?<![\w/.*)])/(?:home|Users)/(?:{_NAME}/)+"
_MOST_FILES_LISTED = 60
_FOLDERS = re.compile(f"{_WINDOWS}|{_POSIX}|{_HOME}")


def without_folders(text: str) -> str:
    """Return a message with each absolute path in it cut down to its last name."""
    return _FOLDERS.sub("", text)


def short_names(paths: Sequence[str | Path]) -> list[str]:
    """Return each path's last name, after as many folders as tell it from the others."""
    parts = [Path(os.path.abspath(path)).parts for path in paths]  # noqa: PTH100 (links stay)
    distinct, depth = set(parts), 0
    names: dict[tuple[str, ...], str] = {}
    while len(names) < len(distinct):
        depth += 1
        counts = Counter(one[-depth:] for one in distinct)
        for one in distinct - names.keys():
            if counts[one[-depth:]] == 1:
                names[one] = Path(*one[-depth:]).as_posix()
    return [names[one] for one in parts]


def files_table(states: Mapping[Path, str]) -> SummaryTable:
    """Return the table of what became of each file in an edit."""
    rows = list(zip(short_names(list(states)), states.values(), strict=True))
    hidden = len(rows) - _MOST_FILES_LISTED
    caption = f"The first {_MOST_FILES_LISTED} of {len(rows)}." if hidden > 0 else ""
    return SummaryTable(["File", "State"], rows[:_MOST_FILES_LISTED], caption)


def input_names(inputs: Sequence[str]) -> dict[str, str]:
    """Return the name to show for each input of a batch: as given, but no absolute path."""
    absolute = [name for name in inputs if Path(name).is_absolute()]
    return {name: name for name in inputs} | dict(zip(absolute, short_names(absolute), strict=True))


def renamed(message: str, names: Mapping[str, str]) -> str:
    """Return a batch's message, opening with the name that its input is shown by."""
    opening = Path(message.partition(": ")[0])
    for given in map(str, (opening, *opening.parents)):
        if given in names and message.startswith(given):
            return reworded(message, names[given] + message.removeprefix(given))
    return message


def with_names(inputs: SummaryTable, names: Mapping[str, str]) -> SummaryTable:
    """Return a table whose rows open with a batch's inputs, under the names they are shown by."""
    return replace(inputs, rows=[(names[str(given)], *rest) for given, *rest in inputs.rows])


def error_tables(errors: Mapping[str, str], names: Mapping[str, str]) -> list[SummaryTable]:
    """Return the table of the inputs that have an error, or none if no input has one."""
    rows = [
        (names.get(given, ""), prose(error.removeprefix(f"{given}: ")))
        for given, error in errors.items()
        if error
    ]
    return [SummaryTable(["Input", "Cause"], rows)] if rows else []


def prose(message: str) -> SummaryCell:
    """Return the cell of a message, which may wrap, and names no folder."""
    return SummaryCell(without_folders(message), "prose")


# --- The look that all figures share. Nothing here touches pyplot or needs a display.


# Okabe and Ito's colours, which colour-blind readers can tell apart.
BLUE, SKY, ORANGE, RED, GREEN = "#0072b2", "#56b4e9", "#e69f00", "#d55e00", "#009e73"
PURPLE, INK, GREY = "#cc79a7", "#1f2933", "#7b8794"

_WIDTH = 7.4  # inches: the text width of a printed page
_BUCKETS = 700
_DECIMALS = re.compile(rb"(?<=\.\d\d)\d+")
_NO_METADATA = dict.fromkeys(("Date", "Creator", "Format", "Type"))
_LONGEST_LABEL = 48
_STYLE = {
    "font.size": 8.5,
    "font.sans-serif": ["DejaVu Sans", "Verdana"],  # as wide as each other; every label lists them
    "axes.titlesize": 9,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": GREY,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-4, 7),
    "grid.color": "#e4e7eb",
    "legend.frameon": False,
    "legend.fontsize": 8,
    "lines.linewidth": 1.5,
    "svg.fonttype": "none",  # the browser has letters that matplotlib's font lacks
    "svg.hashsalt": "hecbridge",
}


@contextmanager
def _styled() -> Iterator[None]:
    with style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


def figure_of(plot: Plot) -> Figure:
    with _styled():
        figure = Figure((_WIDTH, plot.height), layout="constrained")
        plot.draw(figure)
    return figure


def svg_of(plot: Plot) -> bytes:
    """Return a plot as SVG, the same bytes on every run."""
    figure, stream = figure_of(plot), io.BytesIO()
    with _styled():
        figure.savefig(stream, format="svg", dpi=160, metadata=_NO_METADATA)
    # A hundredth of a point is finer than any printer, and shortens a figure by a fifth.
    return re.sub(rb"<path [^>]*>", lambda path: _DECIMALS.sub(b"", path[0]), stream.getvalue())


def literal(text: str, longest: int = _LONGEST_LABEL) -> str:
    """Return a user's text as a label: one short line, in which $ opens no formula."""
    line = " ".join(printable(text).split())
    short = line if len(line) <= longest else f"{line[: longest - 1]}…"
    return short.replace("$", r"\$")


def shortened(name: str, letters: int) -> str:
    """Return a name cut in the middle, as the names in one basin mostly differ at their ends."""
    half = (letters - 1) // 2
    return name if len(name) <= letters else f"{name[:half]}…{name[-half:]}"


def axis_label(name: str, unit: str = "") -> str:
    label = literal(f"{name} ({unit_text(unit)})" if unit else name)
    return "\n".join(textwrap.wrap(label, 34, break_long_words=False))


def legend_above(figure: Figure, *axes: Axes, columns: int = 5) -> None:
    """Add one legend for these axes, where it can hide no line."""
    entries = {
        label: handle
        for one in axes
        for handle, label in zip(*one.get_legend_handles_labels(), strict=True)
    }
    layout = {"ncols": min(len(entries), columns), "columnspacing": 1.2}
    figure.legend(entries.values(), entries, loc="outside upper center", **layout)


def line(axes: Axes, x: NDArray[Any], y: Floats, **look: Any) -> None:
    """Plot a series of any length by the highest and lowest value of each short stretch."""
    if len(y) > 2 * _BUCKETS:
        size = -(-len(y) // _BUCKETS)
        stretches = np.pad(y, (0, -len(y) % size), "edge").reshape(-1, size)
        starts = size * np.arange(len(stretches))
        picks = [starts + stretches.argmin(axis=1), starts + stretches.argmax(axis=1)]
        rows = np.unique(np.concatenate([[0, len(y) - 1], *picks]))
        x, y = x[rows], y[rows]
    axes.plot(x, y, **look)


def elapsed(seconds: Floats) -> tuple[Floats, str]:
    """Return times in the unit that suits their span, and the label of their axis."""
    span = seconds[-1]
    unit, size = ("d", 86400) if span > 864000 else ("h", 3600) if span > 7200 else ("min", 60)
    return seconds / size, f"Time ({unit})"


def date_axis(axes: Axes, most_ticks: int) -> None:
    locator = dates.AutoDateLocator(minticks=2, maxticks=most_ticks)  # type: ignore[no-untyped-call]
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]


def over_residual(figure: Figure, columns: int = 1) -> list[tuple[Axes, Axes]]:
    """Return for each column tall axes for two series, above short ones for their difference."""
    above, below = figure.subplots(2, columns, sharex="col", squeeze=False, height_ratios=(5, 2))
    for axes in below:
        axes.axhline(0, color=GREY, linewidth=0.8)
    return list(zip(above, below, strict=True))
