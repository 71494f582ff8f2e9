"""The tables of an HEC-HMS run's elements, and its observed gages beside the computed flows."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import datetime
from functools import partial

import numpy as np
from matplotlib.figure import Figure

from hecbridge._units import UnitSystem
from hecbridge.formats.hms._parameters import AREA_FACTORS, ElementMethod
from hecbridge.models.hms._network import ObservedFlow, OutlineElement
from hecbridge.report._drawing import BLUE, INK, ORANGE, axis_label, date_axis, legend_above, line
from hecbridge.report._page import PageCell, PageTable, Plot, number, numbers, percent, unit_text

_MOST_GAGES = 6  # that are plotted for one run
_MAIN = ("Loss", "Transform", "Base flow", "Routing", "Diversion")
_AREA_UNITS = {"SI": "km²", "US": "mi²"}
_VOLUME_SCALES = {"SI": (1e3, "1000 m³"), "US": (1.0, "acre-ft")}  # as HEC-HMS shows them


def element_tables(run: str, nodes: Sequence[OutlineElement], units: UnitSystem) -> list[PageTable]:
    """Return a table of each element's area, methods and flood, and one of its parameters."""
    has_stages = any(node.flood.stage is not None for node in nodes)
    header = [
        *("Element", "Kind", "Methods", f"Area ({_AREA_UNITS[units.name]})"),
        *(f"Peak ({unit_text(units.flow)})", "Time of peak"),
        f"Volume ({_VOLUME_SCALES[units.name][1]})",
        *[f"Peak stage ({units.length})"] * has_stages,
    ]
    floods = [_flood_row(node, units)[: len(header)] for node in nodes]
    parameters = [
        [node.name, method.process, PageCell(_method_text(method), "prose")]
        for node in nodes
        for method in node.methods
    ]
    tables = [
        PageTable(
            header,
            floods,
            "The outflows are those that HEC-HMS computed. An area is all that drains through the "
            "element, in the basin as it is now.",
            f"{run}: elements",
        ),
        PageTable(
            ["Element", "Process", "Method and parameters"],
            parameters,
            "They are those of the basin file as it is now.",
            f"{run}: parameters",
        ),
    ]
    return [table for table in tables if table.rows]


def gage_parts(
    key: str, run: str, nodes: Sequence[OutlineElement], units: UnitSystem, is_drawn: bool
) -> list[str | PageTable | Plot]:
    """Return a table of the observed gages, and their plots, the largest floods first."""
    gaged = [(node, node.observed) for node in nodes if node.observed]
    unread = defaultdict(list)
    for node, seen in (pair for pair in gaged if pair[1].problem):
        unread[seen.gage, seen.problem].append(node.name)
    parts: list[str | PageTable | Plot] = [
        f'{run}: the gage "{gage}" at {", ".join(names)} is not shown. {problem}'
        for (gage, problem), names in unread.items()
    ]
    gaged = [(node, seen) for node, seen in gaged if not seen.problem]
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
    rows = [row for node, seen in gaged for row in _gage_rows(node, seen, units)]
    parts.append(PageTable(header, rows, caption, f"{run}: observed and computed"))
    gaged.sort(key=lambda pair: -np.nanmax(pair[1].flow))
    for rank, (node, seen) in enumerate(gaged[: _MOST_GAGES * is_drawn], start=1):
        caption = f'{run}, {node.name}: the gage "{seen.gage}" beside the computed flow.'
        if seen.is_ours:
            caption += " The run's series are gone, so of HEC-HMS's flow only the peak is known."
        parts.append(Plot(f"{key}-{rank}", caption, partial(_draw_gage, node, seen, units), 2.4))
    if is_drawn and len(gaged) > _MOST_GAGES:
        parts.append(f"Only {_MOST_GAGES} of this run's {len(gaged)} gages are plotted.")
    return parts


def _method_text(method: ElementMethod) -> str:
    return ": ".join(filter(None, (method.name, "; ".join(method.parameters))))


def _flood_row(node: OutlineElement, units: UnitSystem) -> list[str | PageCell]:
    flood = node.flood
    area = node.area and node.area / AREA_FACTORS[units.name]
    stage = "" if flood.stage is None else f"{flood.stage / units.factor('length'):.2f}"
    return [
        node.name,
        node.kind,
        " / ".join(method.name for method in node.methods if method.process in _MAIN),
        *numbers(number(area), *_figures(flood.peak, flood.time, flood.volume, units), stage),
    ]


def _gage_rows(
    node: OutlineElement, seen: ObservedFlow, units: UnitSystem
) -> list[list[str | PageCell]]:
    means = (seen.flow[:-1] + seen.flow[1:]) / 2
    volume = float(np.nansum(means * (np.diff(seen.times) / np.timedelta64(1, "s"))))
    at, share = int(np.nanargmax(seen.flow)), float(np.isfinite(means).mean())
    observed = _figures(seen.flow[at], seen.times[at].item(), volume, units)
    computed = _figures(node.flood.peak, node.flood.time, node.flood.volume, units)
    return [
        [node.name, f'observed at "{seen.gage}"', *numbers(*observed, percent(share))],
        [node.name, "computed", *numbers(*computed, "")],
    ]


def _figures(
    peak: float | None, time: datetime | None, volume: float | None, units: UnitSystem
) -> list[str]:
    scale = units.factor("volume") * _VOLUME_SCALES[units.name][0]
    return [
        number(peak and peak / units.factor("flow")),
        time.isoformat(" ", "minutes") if time else "–",
        number(volume and volume / scale),
    ]


def _draw_gage(node: OutlineElement, seen: ObservedFlow, units: UnitSystem, figure: Figure) -> None:
    axes, factor, flood = figure.subplots(), units.factor("flow"), node.flood
    if seen.computed is not None:
        colour, label = (BLUE, "hecbridge") if seen.is_ours else (ORANGE, "HEC")
        line(axes, seen.times, seen.computed / factor, color=colour, linewidth=2, label=label)
    if (seen.is_ours or seen.computed is None) and flood.peak is not None and flood.time:
        time = np.array([np.datetime64(flood.time)])
        axes.plot(time, [flood.peak / factor], "o", color=ORANGE, label="HEC's peak")
    axes.plot(seen.times, seen.flow / factor, color=INK, linewidth=0.9, label="observed")
    axes.set_ylabel(axis_label("Flow", units.flow))
    date_axis(axes, 9)
    legend_above(figure, axes)
