"""The schematic of a network of dams: a tree, with a row of facts beside each dam.

A row for each dam keeps a long chain as readable as a wide fan. The rows are laid out as those of
a basin's schematic are.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from hecbridge.hydraulics._dam import Channel, Curve, FixedStage
from hecbridge.hydrology._floods import flood_peak
from hecbridge.report._page import BLUE, GREY, INK, SKY, Plot, literal, shortened
from hecbridge.report._sketch import STONE
from hecbridge.study._model import Study
from hecbridge.summary._parts import level, number, span, unit_text

# --- The rows of any tree


@dataclass(frozen=True)
class TreeRow:
    """One node of a tree, in its lane, counted from the main stem."""

    node: int
    lane: int
    joins: int | None  # the row that it drains to


def tree_rows(drains_to: Sequence[int | None]) -> list[TreeRow]:
    """Return a row for each node, after those of all that drain to it.

    A node's largest branch keeps its lane. A branch one lane out has under half the nodes, so 500
    of them need at most nine lanes.
    """
    sizes = [1] * len(drains_to)
    feeders: dict[int | None, list[int]] = {}
    for at, below in enumerate(drains_to):
        feeders.setdefault(below, []).append(at)
        while below is not None:
            sizes[below] += 1
            below = drains_to[below]
    lanes: dict[int, int] = {}  # from the last row to the first
    pending = [(at, 0) for at in feeders[None]]
    while pending:
        at, lanes[at] = pending.pop()
        above = sorted(feeders.get(at, ()), key=lambda each: -sizes[each])
        pending += [(each, lanes[at] + bool(rank)) for rank, each in enumerate(above)]
    row_of: dict[int | None, int] = {at: row for row, at in enumerate(reversed(lanes))}
    return [TreeRow(at, lanes[at], row_of.get(drains_to[at])) for at in reversed(lanes)]


# --- What is said of each dam


@dataclass(frozen=True)
class DamMark:
    """The colour of a dam or of the outlet, and the word that tells the same without it."""

    colour: str = STONE
    word: str = ""
    stands_out: bool = False


@dataclass(frozen=True)
class DamSchematic:
    """All that a schematic shows. Its nodes are the study's dams, and last the outlet."""

    study: Study
    rows: list[TreeRow]
    columns: dict[str, list[str]]  # the text for each node, by heading
    marks: list[DamMark]


_INFLOW = "Inflow"
_LONGEST_NAME = 24
_MOST_ROWS = 42  # on one sheet, which fits a printed page
_ROOMY, _TIGHT, _FULL = 0.42, 0.21, 5.0  # inches: the height of a row, and of all that share it
_ABOVE = 0.6  # inches, for the legend and the headings


def network_plots(study: Study, marks: Mapping[int | None, DamMark] | None = None) -> list[Plot]:
    """Return the schematic in sheets. `marks` has the dams by number, and the outlet by None."""
    count = len(study.dams)
    nodes: list[int | None] = [*range(count), None]
    below = [count if drain.below is None else drain.below for drain in study.drains]
    looks = [(marks or {}).get(at, DamMark()) for at in nodes]
    columns = _columns(study) | {"Verdict": [look.word for look in looks]}
    shown = {heading: texts for heading, texts in columns.items() if any(texts)}
    schematic = DamSchematic(study, tree_rows([*below, None]), shown, looks)
    caption = "The network. Water runs down the page, and distances are not to scale."
    if _INFLOW in shown:
        flood = f'flood "{study.event.name}"' if study.event.name else "own flood"
        caption += f" An inflow is the peak that enters at the dam itself in the study's {flood}."
    sheets = -(-len(nodes) // _MOST_ROWS)
    length = -(-len(nodes) // sheets)
    row = min(max(_FULL / length, _TIGHT), _ROOMY)
    return [
        Plot(
            "network" if sheets == 1 else f"network-{number}",
            caption if sheets == 1 else f"{caption} Sheet {number} of {sheets}.",
            partial(_draw_sheet, schematic, range(first, first + length), row),
            _ABOVE + row * length,
        )
        for number, first in enumerate(range(0, len(nodes), length), start=1)
    ]


def _columns(study: Study) -> dict[str, list[str]]:
    """Return the texts of each column: one for each dam, and then the outlet's."""
    names = [shortened(dam.name, _LONGEST_NAME) for dam in study.dams]
    times = [span(drain.travel_time) if drain.travel_time else "" for drain in study.drains]
    places = ["outlet" if drain.below is None else names[drain.below] for drain in study.drains]
    return {
        "Dam": [*names, "outlet"],
        _INFLOW: [*(_inflow_text(study, at) for at in range(len(names))), ""],
        "Tailwater": [*(_tailwater_text(study, at) for at in range(len(names))), ""],
        "Drains to": [*places, ""],
        "Travel time": [*times, ""],
    }


def _inflow_text(study: Study, index: int) -> str:
    floods = filter(None, (None if index else study.inflow, study.side_inflows[index]))
    peaks = [number(flood_peak(flood) / study.units.factor("flow"), digits=3) for flood in floods]
    return f"{' + '.join(peaks)} {unit_text(study.units.flow)}" if peaks else ""


def _tailwater_text(study: Study, index: int) -> str:
    drain, length = study.drains[index], study.units.factor("length")
    match drain.tailwater:
        case _ if drain.feels_pool:
            return "pool below"
        case FixedStage(stage):
            height = study.dams[index].height / length
            return f"{level(stage / length, height)} {study.units.length}"
        case Channel():
            return "channel"
        case Curve():
            return "rating"
    return "free"


# --- The drawing. Its x is in inches, and its y counts the rows.


_WIDTH, _MARGIN, _GAP, _ARROW = 7.4, 0.2, 0.2, 0.22  # inches
_LETTER = 0.0085  # inches for each point of the font's size, in bold
_LINKS: dict[str, dict[str, Any]] = {
    "into the pool below": {"color": SKY, "linewidth": 4.5},
    "with a travel time": {"color": BLUE, "linewidth": 1.3, "linestyle": (0, (1.6, 1.2))},
    "": {"color": BLUE, "linewidth": 1.3},
}


def _draw_sheet(schematic: DamSchematic, sheet: range, row: float, figure: Figure) -> None:
    """Draw the rows of one `sheet`, each `row` inches high."""
    figure.set_layout_engine("none")
    axes = figure.add_axes((0, 0, 1, 1 - _ABOVE / figure.get_figheight()))
    axes.set(xlim=(0, _WIDTH), ylim=(sheet.stop - 0.5, sheet.start - 0.5))
    axes.set_axis_off()
    lane = min(1.8 * row, 1.5 / max(1, *(one.lane for one in schematic.rows)))
    xs = [_MARGIN + lane * one.lane for one in schematic.rows]
    shown = range(sheet.start, min(sheet.stop, len(xs)))
    _draw_links(axes, schematic, xs)
    _draw_nodes(axes, schematic, xs, shown, size=min(35 * row, 13))
    _draw_texts(axes, schematic, max(xs) + _ARROW + 1.5 * _GAP, shown, largest=min(7 + 6 * row, 9))
    keys = dict(zip(*reversed(axes.get_legend_handles_labels()), strict=True))
    figure.legend(keys.values(), keys, loc="upper left", ncols=5, borderaxespad=0, markerscale=0.8)


def _draw_links(axes: Axes, schematic: DamSchematic, xs: list[float]) -> None:
    """Draw each dam's water down its own lane, or into the one beside it."""
    rows, (pool, lag, plain) = schematic.rows, _LINKS
    lines: dict[str, list[list[tuple[float, float]]]] = {kind: [] for kind in _LINKS}
    # A link is drawn as its dam drains until it meets another, and plain from there on.
    meets: dict[int, float] = {}
    for at, row in enumerate(rows):
        if row.joins is not None and row.lane != rows[row.joins].lane:
            meets.setdefault(row.joins, _meeting(at, row.joins))
    for at, row in enumerate(rows):
        if row.joins is None:
            continue
        drain, there = schematic.study.drains[row.node], xs[row.joins]
        end = meets.get(row.joins, row.joins) if xs[at] == there else _meeting(at, row.joins)
        kind = pool if drain.feels_pool else lag if drain.travel_time else plain
        lines[kind].append([(xs[at], at), (there, end)])
        lines[plain].append([(there, end), (there, row.joins)])
    for kind, segments in lines.items():
        if segments:
            axes.add_collection(LineCollection(segments, label=kind, zorder=1, **_LINKS[kind]))


def _meeting(at: int, joins: int) -> float:
    """Return the y at which the side branch in row `at` meets the lane that leads to `joins`."""
    return joins if joins == at + 1 else at + 0.7


def _draw_nodes(
    axes: Axes, schematic: DamSchematic, xs: list[float], shown: range, size: float
) -> None:
    """Draw the dams and the outlet with markers of this size, and an arrow for each inflow."""
    look: dict[str, Any] = {"ms": size, "mec": INK, "mew": 0.7, "ls": "", "clip_on": False}
    axes.plot([], [], "^", mfc="white", label="dam", **look)
    for at in shown:
        row = schematic.rows[at]
        shape = "o" if row.joins is None else "^"
        axes.plot(xs[at], at, shape, mfc=schematic.marks[row.node].colour, **look)
    # An arrow comes from the right, as the links to the main stem leave on the left.
    inflows = schematic.columns.get(_INFLOW)
    if fed := [at for at in shown if inflows and inflows[schematic.rows[at].node]]:
        places = [xs[at] + _ARROW * size / 13 for at in fed]
        axes.plot(places, fed, marker=r"$\leftarrow$", color=INK, label="inflow", **look)


def _draw_texts(
    axes: Axes, schematic: DamSchematic, left: float, shown: range, largest: float
) -> None:
    """Write the columns from `left` on, in the `largest` font [points] that fits."""
    columns = schematic.columns
    letters = [max(map(len, [heading, *texts])) for heading, texts in columns.items()]
    room = _WIDTH - left - _GAP * (len(columns) - 1)
    size = min(largest, room / (_LETTER * sum(letters)))
    spare = (room - _LETTER * size * sum(letters)) / len(columns)
    for (heading, texts), width in zip(columns.items(), letters, strict=True):
        axes.text(left, shown.start - 0.5, heading, size=size, color=GREY, va="bottom")
        for at in shown:
            node = schematic.rows[at].node
            is_bold = heading in ("Dam", "Verdict") and schematic.marks[node].stands_out
            look: dict[str, Any] = {"size": size, "weight": "bold" if is_bold else "normal"}
            if texts[node]:
                axes.text(left, at, literal(texts[node]), color=INK, va="center_baseline", **look)
        left += _LETTER * size * width + _GAP + spare
    for at in shown:
        mark = schematic.marks[schematic.rows[at].node]
        colour, alpha = (mark.colour, 0.15) if mark.stands_out else (GREY, 0.08 * (at % 2 == 0))
        axes.axhspan(at - 0.5, at + 0.5, color=colour, alpha=alpha, lw=0, zorder=0)
