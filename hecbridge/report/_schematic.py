"""A basin as a straight-line diagram: an element to a row, so that any number stay legible."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from hecbridge.models.hms._network import BasinOutline, OutlineElement
from hecbridge.report._drawing import GREY, INK, literal
from hecbridge.report._page import Plot

_SHAPES = {
    "subbasin": "s",
    "source": ">",
    "reach": "d",
    "junction": "o",
    "reservoir": "^",
    "diversion": "P",
    "sink": "v",
}
_ONE_COLUMN, _COLUMNS, _ROWS = 14, 3, 56  # the rows of a lone column; the most on one sheet
_MOST_SHEETS = 3
_WIDTH, _LANE, _ROW, _LEGEND = 7.3, 0.13, 0.145, 0.55  # inches, at the smallest size
_LETTERS_TO_THE_INCH = 17
_ZOOMS = {1: 1.5, 2: 1.25, 3: 1.0}  # by the number of columns


@dataclass(frozen=True)
class MarkStyle:
    """How one kind of outcome is drawn. The `sign` tells it without the colour."""

    meaning: str
    colour: str
    sign: str
    stands_out: bool = False


@dataclass(frozen=True)
class ElementMark:
    look: MarkStyle
    note: str = ""


@dataclass(frozen=True)
class _SchematicRow:
    node: OutlineElement
    lane: int
    joins: int | None  # the row that it drains to


def schematic_plots(
    name: str, caption: str, outline: BasinOutline, outcomes: Mapping[str, ElementMark]
) -> list[str | Plot]:
    """Of a very large basin, the sheets with an outcome that stands out come first."""
    rows = rows_of(outline)
    count = math.ceil(len(rows) / (_COLUMNS * _ROWS))
    columns = min(math.ceil(len(rows) / _ONE_COLUMN), _COLUMNS)
    length = math.ceil(len(rows) / (count * columns))
    size, zoom = length * columns, _ZOOMS[columns]
    sheets = [range(at, min(at + size, len(rows))) for at in range(0, len(rows), size)]
    telling = {at // size for at, row in enumerate(rows) if outcomes[row.node.name].look.stands_out}
    drawn = sorted(range(len(sheets)), key=lambda at: (at not in telling, -at))[:_MOST_SHEETS]
    caption += " Water runs down" + (" each column, and on to the next." if columns > 1 else ".")
    parts: list[str | Plot] = [
        Plot(
            name if len(sheets) == 1 else f"{name}-{at + 1}",
            caption if len(sheets) == 1 else f"{caption} Sheet {at + 1} of {len(sheets)}.",
            partial(_sheet, rows, outcomes, sheets[at], length, zoom),
            _LEGEND + _ROW * zoom**1.5 * length,
        )
        for at in sorted(drawn)
    ]
    if len(drawn) < len(sheets):
        parts.append(f"Only {len(drawn)} of this basin's {len(sheets)} sheets are drawn.")
    return parts


def rows_of(outline: BasinOutline) -> list[_SchematicRow]:
    """Each element follows all that drain to it, and its largest branch keeps its lane.

    A branch one lane out has under half the elements, so 500 of them need at most nine lanes.
    """
    nodes = outline.nodes
    sizes = [1] * len(nodes)
    feeders: dict[int | None, list[int]] = {}
    for at, node in enumerate(nodes):
        feeders.setdefault(node.drains_to, []).append(at)
        if node.drains_to is not None:
            sizes[node.drains_to] += sizes[at]
    lanes: dict[int, int] = {}  # from the last row to the first
    pending = [(at, 0) for at in feeders[None]]
    while pending:
        at, lanes[at] = pending.pop()
        above = sorted(feeders.get(at, ()), key=lambda each: -sizes[each])
        pending += [(each, lanes[at] + bool(rank)) for rank, each in enumerate(above)]
    row_of: dict[int | None, int] = {at: row for row, at in enumerate(reversed(lanes))}
    return [
        _SchematicRow(nodes[at], lanes[at], row_of.get(nodes[at].drains_to))
        for at in reversed(lanes)
    ]


def _sheet(
    rows: Sequence[_SchematicRow],
    outcomes: Mapping[str, ElementMark],
    sheet: range,
    length: int,
    zoom: float,
    figure: Figure,
) -> None:
    figure.set_layout_engine("none")
    columns = [sheet[at : at + length] for at in range(0, len(sheet), length)]
    height, share = 1 - _LEGEND / figure.get_figheight(), 1 / len(columns)
    for count, column in enumerate(columns):
        axes = figure.add_axes((count * share, 0, share, height))
        width = _WIDTH * share / zoom
        axes.set(xlim=(-0.1, width - 0.1), ylim=(column[0] + length - 0.5, column[0] - 0.5))
        axes.set_axis_off()
        _links(axes, rows, column)
        _elements(axes, rows, outcomes, column, width, zoom)
    shown = [rows[at].node for at in sheet]
    looks = dict.fromkeys(outcomes[node.name].look for node in shown)
    kinds = [kind for kind in _SHAPES if any(node.kind == kind for node in shown)]
    keys = [Line2D([], [], label=kind, **_marker(kind, "white")) for kind in kinds]
    colours = [Patch(fc=x.colour, ec=INK, lw=0.6, label=f"{x.sign} {x.meaning}") for x in looks]
    tight: dict[str, Any] = {"loc": "upper left", "ncols": 7, "handlelength": 1, "borderpad": 0}
    figure.legend(handles=colours, bbox_to_anchor=(0, 1), **tight)
    figure.legend(handles=keys, bbox_to_anchor=(0, 1 - 0.2 / figure.get_figheight()), **tight)


def _links(axes: Axes, rows: Sequence[_SchematicRow], column: range) -> None:
    """A branch joins the line in the lane beside it, on its way to the element below."""
    lines = []
    for at, row in enumerate(rows[: column.stop]):
        if row.joins is not None and row.joins >= column.start:
            here, there = row.lane * _LANE, rows[row.joins].lane * _LANE
            lines.append([(here, at), (there, at + (1 if row.joins == at + 1 else 0.7))])
            lines[-1] += [(there, row.joins)] if here == there else []
    axes.add_collection(LineCollection(lines, colors=GREY, linewidths=1.1, zorder=1))


def _elements(
    axes: Axes,
    rows: Sequence[_SchematicRow],
    outcomes: Mapping[str, ElementMark],
    column: range,
    width: float,
    zoom: float,
) -> None:
    left = _LANE * (1 + max(rows[at].lane for at in column))
    letters = int((width - left - 0.2) * _LETTERS_TO_THE_INCH)
    alike: dict[tuple[str, str], list[int]] = {}
    for at in column:
        node = rows[at].node
        look, note = outcomes[node.name].look, outcomes[node.name].note
        alike.setdefault((node.kind, look.colour), []).append(at)
        name = _shortened(node.name, max(letters - len(note) - 4, 10))
        also = "".join(f" (also to {other})" for other in node.also_to)
        axes.text(
            left,
            at,
            literal(f"{look.sign} {name}{': ' if note else ''}{note}{also}", letters),
            va="center_baseline",
            size=7.5 * zoom**0.5,
            color=INK,
            weight="bold" if look.stands_out else "normal",
            bbox={"fc": look.colour, "alpha": 0.25, "lw": 0, "pad": 1} if look.stands_out else None,
        )
    for marker, places in alike.items():
        lanes = [rows[at].lane * _LANE for at in places]
        axes.plot(lanes, places, ms=6.5 * zoom, **_marker(*marker))


def _shortened(name: str, letters: int) -> str:
    """In the middle, as the names in one basin mostly differ at their ends."""
    half = (letters - 1) // 2
    return name if len(name) <= letters else f"{name[:half]}…{name[-half:]}"


def _marker(kind: str, colour: str) -> dict[str, Any]:
    return {"marker": _SHAPES[kind], "mfc": colour, "mec": INK, "mew": 0.6, "ls": ""}
