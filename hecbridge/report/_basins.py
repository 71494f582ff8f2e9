"""Draws HEC-HMS basins as schematics, and lists their elements and gages in a check's report."""

import math
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from hecbridge._units import UnitSystem
from hecbridge.check._verdicts import Check
from hecbridge.formats.hms._parameters import AREA_FACTORS, ElementMethod
from hecbridge.models.hms._network import BasinOutline, ObservedFlow, OutlineElement
from hecbridge.report._network import tree_rows
from hecbridge.report._page import (
    BLUE,
    GREEN,
    GREY,
    INK,
    ORANGE,
    RED,
    SKY,
    Plot,
    axis_label,
    date_axis,
    legend_above,
    line,
    literal,
    shortened,
)
from hecbridge.summary._parts import (
    SummaryCell,
    SummaryTable,
    grouped,
    number,
    numbers,
    percent,
    unit_text,
)


@dataclass(frozen=True)
class MarkStyle:
    """How one kind of outcome is drawn. The `sign` tells it without the colour."""

    meaning: str
    colour: str
    sign: str
    stands_out: bool = False
    turn: int = 0  # in the legend, which otherwise follows the drawing


@dataclass(frozen=True)
class ElementMark:
    """How one element is drawn in a schematic, and the note beside its name."""

    look: MarkStyle
    note: str = ""


_MOST_RUNS, _MOST_OUTLETS = 4, 3
_FAIL = MarkStyle("fail", RED, "✗", stands_out=True)
_DIFFERS = MarkStyle("differs", ORANGE, "≠", stands_out=True)
_PASS = MarkStyle("pass", GREEN, "✓")
_IN_PART = MarkStyle("pass, recomputed in part", SKY, "~")
_SKIPPED = MarkStyle("not compared", "white", "?")


def basin_parts(
    runs: Mapping[str, Sequence[Check]], plot: Callable[[str, Check], Plot]
) -> list[str | SummaryTable | Plot]:
    """Return each named run's schematic, elements, gages and outlets. Failures come first."""
    known = [run for run in runs.items() if any(check.outline for check in run[1])]
    known.sort(key=lambda run: all(check.verdict != "fail" for check in run[1]))
    parts: list[str | SummaryTable | Plot] = []
    for count, (name, checks) in enumerate(known, start=1):
        outline, is_drawn = next(x.outline for x in checks if x.outline), count <= _MOST_RUNS
        by_element = grouped(checks, lambda check: check.element)
        nodes = [node for node in outline.nodes if node.name in by_element]
        if is_drawn and len(nodes) == len(outline.nodes):  # and not only one --element
            outcomes = {node.name: _mark(by_element[node.name]) for node in nodes}
            caption = f"{name}: each element by its own checks, from its stored input."
            if any(check.peaks_only for check in checks):
                caption = f"{name}: each element by its peak and volume alone, from the rain."
            parts += schematic_plots(f"schematic-{count}", caption, outline, outcomes)
        tables = _element_tables(name, nodes, outline.units)
        parts += tables[:1]
        parts += _gage_parts(f"gage-{count}", name, nodes, outline.units, is_drawn)
        outlets = [check for check in checks if check.kind == "basin" and check.comparisons]
        outlets.sort(key=lambda check: (check.verdict != "fail", -check.comparisons[0].ours.max()))
        for rank, check in enumerate(outlets[: _MOST_OUTLETS * is_drawn], start=1):
            parts.append(plot(f"outlet-{count}-{rank}", check))
        parts += tables[1:]  # the parameters, which would bury the plots of a large basin
    if len(known) > _MOST_RUNS:
        parts.append(f"Only {_MOST_RUNS} of {len(known)} runs are drawn, failures first.")
    return parts


def _mark(checks: Sequence[Check]) -> ElementMark:
    """Return an element's mark, by the worst of its own checks.

    A `basin` check is left out: it would blame the outlet for a fault above it.
    """
    own = [check for check in checks if check.kind != "basin"]
    if failed := next((check for check in own if check.verdict == "fail"), None):
        return ElementMark(_FAIL, _miss(failed))
    if differing := next((check for check in own if check.differs), None):
        return ElementMark(_DIFFERS, _miss(differing))
    passed = [c for c in own if (c.kind, c.verdict, c.against) == ("routing", "pass", "model")]
    return ElementMark(_SKIPPED if not passed else _IN_PART if passed[0].in_part else _PASS)


def _miss(check: Check) -> str:
    size = "" if check.relative_error is None else f" {percent(check.relative_error, 2)}"
    return check.kind + size


# --- The tables of the elements, and the observed gages beside the computed flows


_MOST_GAGES = 6  # that are plotted for one run
_MAIN = ("Loss", "Transform", "Base flow", "Routing", "Diversion")
_AREA_UNITS = {"SI": "km²", "US": "mi²"}
_VOLUME_SCALES = {"SI": (1e3, "1000 m³"), "US": (1.0, "acre-ft")}  # as HEC-HMS shows them


def _element_tables(
    run: str, nodes: Sequence[OutlineElement], units: UnitSystem
) -> list[SummaryTable]:
    has_stages = any(node.flood.stage is not None for node in nodes)
    header = [
        *("Element", "Kind", "Methods", f"Area ({_AREA_UNITS[units.name]})"),
        *(f"Peak ({unit_text(units.flow)})", "Time of peak"),
        f"Volume ({_VOLUME_SCALES[units.name][1]})",
        *[f"Peak stage ({units.length})"] * has_stages,
    ]
    floods = [_flood_row(node, units)[: len(header)] for node in nodes]
    parameters = [
        [node.name, method.process, SummaryCell(_method_text(method), "prose")]
        for node in nodes
        for method in node.methods
    ]
    tables = [
        SummaryTable(
            header,
            floods,
            "The outflows are those that HEC-HMS computed. An area is all that drains through the "
            "element, in the basin as it is now.",
            f"{run}: elements",
        ),
        SummaryTable(
            ["Element", "Process", "Method and parameters"],
            parameters,
            "They are those of the basin file as it is now.",
            f"{run}: parameters",
        ),
    ]
    return [table for table in tables if table.rows]


def _gage_parts(
    key: str, run: str, nodes: Sequence[OutlineElement], units: UnitSystem, is_drawn: bool
) -> list[str | SummaryTable | Plot]:
    """Return a table of the observed gages, and their plots, the largest floods first."""
    gaged = [(node, node.observed) for node in nodes if node.observed]
    unread = defaultdict(list)
    for node, gage in (pair for pair in gaged if pair[1].problem):
        unread[gage.gage, gage.problem].append(node.name)
    parts: list[str | SummaryTable | Plot] = [
        f'{run}: the gage "{name}" at {", ".join(names)} is not shown. {problem}'
        for (name, problem), names in unread.items()
    ]
    gaged = [(node, gage) for node, gage in gaged if not gage.problem]
    if not gaged:
        return parts
    header = [
        *("Element", "Flow", f"Peak ({unit_text(units.flow)})", "Time of peak"),
        *(f"Volume ({_VOLUME_SCALES[units.name][1]})", "Share of the run"),
    ]
    caption = (
        "A gage's volume is that of the share of the run in which it has values. How well a run "
        "fits its gages is no part of the verdict."
    )
    rows = [row for node, gage in gaged for row in _gage_rows(node, gage, units)]
    parts.append(SummaryTable(header, rows, caption, f"{run}: observed and computed"))
    gaged.sort(key=lambda pair: -np.nanmax(pair[1].flow))
    for rank, (node, gage) in enumerate(gaged[: _MOST_GAGES * is_drawn], start=1):
        caption = f'{run}, {node.name}: the gage "{gage.gage}" beside the computed flow.'
        if gage.is_ours:
            caption += " The run's series are gone, so of HEC-HMS's flow only the peak is known."
        parts.append(Plot(f"{key}-{rank}", caption, partial(_draw_gage, node, gage, units), 2.4))
    if is_drawn and len(gaged) > _MOST_GAGES:
        parts.append(f"Only {_MOST_GAGES} of this run's {len(gaged)} gages are plotted.")
    return parts


def _method_text(method: ElementMethod) -> str:
    return ": ".join(filter(None, (method.name, "; ".join(method.parameters))))


def _flood_row(node: OutlineElement, units: UnitSystem) -> list[str | SummaryCell]:
    flood = node.flood
    area = node.area and node.area / AREA_FACTORS[units.name]
    stage = "" if flood.stage is None else f"{flood.stage / units.factor('length'):.2f}"
    return [
        node.name,
        node.kind,
        " / ".join(method.name for method in node.methods if method.process in _MAIN),
        *numbers(number(area), *_flood_texts(flood.peak, flood.time, flood.volume, units), stage),
    ]


def _gage_rows(
    node: OutlineElement, gage: ObservedFlow, units: UnitSystem
) -> list[list[str | SummaryCell]]:
    means = (gage.flow[:-1] + gage.flow[1:]) / 2
    volume = float(np.nansum(means * (np.diff(gage.times) / np.timedelta64(1, "s"))))
    at, share = int(np.nanargmax(gage.flow)), float(np.isfinite(means).mean())
    observed = _flood_texts(gage.flow[at], gage.times[at].item(), volume, units)
    computed = _flood_texts(node.flood.peak, node.flood.time, node.flood.volume, units)
    return [
        [node.name, f'observed at "{gage.gage}"', *numbers(*observed, percent(share))],
        [node.name, "computed", *numbers(*computed, "")],
    ]


def _flood_texts(
    peak: float | None, time: datetime | None, volume: float | None, units: UnitSystem
) -> list[str]:
    """Return a flood's peak, time and volume as text, from SI into the basin's units."""
    scale = units.factor("volume") * _VOLUME_SCALES[units.name][0]
    return [
        number(peak and peak / units.factor("flow")),
        time.isoformat(" ", "minutes") if time else "–",
        number(volume and volume / scale),
    ]


def _draw_gage(node: OutlineElement, gage: ObservedFlow, units: UnitSystem, figure: Figure) -> None:
    axes, factor, flood = figure.subplots(), units.factor("flow"), node.flood
    if gage.computed is not None:
        colour, label = (BLUE, "hecbridge") if gage.is_ours else (ORANGE, "HEC")
        line(axes, gage.times, gage.computed / factor, color=colour, linewidth=2, label=label)
    if (gage.is_ours or gage.computed is None) and flood.peak is not None and flood.time:
        time = np.array([np.datetime64(flood.time)])
        axes.plot(time, [flood.peak / factor], "o", color=ORANGE, label="HEC's peak")
    axes.plot(gage.times, gage.flow / factor, color=INK, linewidth=0.9, label="observed")
    axes.set_ylabel(axis_label("Flow", units.flow))
    date_axis(axes, 9)
    legend_above(figure, axes)


# --- The schematic: a diagram with an element to a row, so that any number stay legible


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
class _SchematicRow:
    """One element of a schematic, in its lane, counted from the main stem."""

    node: OutlineElement
    lane: int
    joins: int | None  # the row that it drains to


def schematic_plots(
    name: str, caption: str, outline: BasinOutline, outcomes: Mapping[str, ElementMark]
) -> list[str | Plot]:
    """Return a schematic in sheets. Of too many, it keeps those that stand out, then the last."""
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
            partial(_draw_sheet, rows, outcomes, sheets[at], length, zoom),
            _LEGEND + _ROW * zoom**1.5 * length,
        )
        for at in sorted(drawn)
    ]
    if len(drawn) < len(sheets):
        parts.append(f"Only {len(drawn)} of this basin's {len(sheets)} sheets are drawn.")
    return parts


def rows_of(outline: BasinOutline) -> list[_SchematicRow]:
    """Return the schematic's rows, in which each element follows all that drain to it."""
    rows = tree_rows([node.drains_to for node in outline.nodes])
    return [_SchematicRow(outline.nodes[row.node], row.lane, row.joins) for row in rows]


def _draw_sheet(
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
        _draw_links(axes, rows, column)
        _draw_elements(axes, rows, outcomes, column, width, zoom)
    shown = [rows[at].node for at in sheet]
    looks = sorted(dict.fromkeys(outcomes[x.name].look for x in shown), key=lambda look: look.turn)
    kinds = [kind for kind in _SHAPES if any(node.kind == kind for node in shown)]
    keys = [Line2D([], [], label=kind, **_marker(kind, "white")) for kind in kinds]
    colours = [Patch(fc=x.colour, ec=INK, lw=0.6, label=f"{x.sign} {x.meaning}") for x in looks]
    tight: dict[str, Any] = {"loc": "upper left", "ncols": 7, "handlelength": 1, "borderpad": 0}
    figure.legend(handles=colours, bbox_to_anchor=(0, 1), **tight)
    figure.legend(handles=keys, bbox_to_anchor=(0, 1 - 0.2 / figure.get_figheight()), **tight)


def _draw_links(axes: Axes, rows: Sequence[_SchematicRow], column: range) -> None:
    """Draw each branch to the line in the lane beside it, on its way to the element below."""
    lines = []
    for at, row in enumerate(rows[: column.stop]):
        if row.joins is not None and row.joins >= column.start:
            here, there = row.lane * _LANE, rows[row.joins].lane * _LANE
            lines.append([(here, at), (there, at + (1 if row.joins == at + 1 else 0.7))])
            lines[-1] += [(there, row.joins)] if here == there else []
    axes.add_collection(LineCollection(lines, colors=GREY, linewidths=1.1, zorder=1))


def _draw_elements(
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
        name = shortened(node.name, max(letters - len(note) - 4, 10))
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


def _marker(kind: str, colour: str) -> dict[str, Any]:
    return {"marker": _SHAPES[kind], "mfc": colour, "mec": INK, "mew": 0.6, "ls": ""}
