"""The flood at stations along a study's reach."""

from functools import partial

from matplotlib import colormaps
from matplotlib.figure import Figure

from hecbridge.design._route import RouteResult
from hecbridge.report._drawing import axis_label, elapsed, legend_above, line
from hecbridge.report._page import (
    PageSection,
    PageTable,
    Plot,
    hours,
    level,
    number,
    numbers,
    unit_text,
)

_MOST_DRAWN = 6


def reach_section(result: RouteResult) -> PageSection:
    if not result.stations:
        return PageSection("", [])
    units = result.study.units
    length, height = units.length, result.study.dams[0].height / units.factor("length")
    header = [f"Above the dam ({length})", f"Bed ({length})", f"Peak stage ({length})"]
    header += [f"Peak flow ({unit_text(units.flow)})", "At (h)"]
    rows = [
        numbers(
            f"{one.distance:g}",
            *(level(stage, height) for stage in (one.bed, one.peak_stage)),
            number(one.peak_flow),
            hours(one.time_of_peak),
        )
        for one in result.stations
    ]
    plot = Plot("reach", "Flow and stage, by distance above the dam.", partial(_plot, result), 2.8)
    return PageSection("Along the reach", [PageTable(header, rows), plot])


def _plot(result: RouteResult, figure: Figure) -> None:
    units, (time, time_label) = result.study.units, elapsed(result.seconds)
    flows, stages = figure.subplots(1, 2, sharex=True)
    drawn = result.stations[:: -(-len(result.stations) // _MOST_DRAWN)]
    for at, station in enumerate(drawn):
        look = {"color": colormaps["viridis_r"]((at + 1) / len(drawn)), "lw": 1.2}
        line(flows, time, station.flow, label=f"{station.distance:g} {units.length}", **look)
        line(stages, time, station.stage, **look)
    flows.set(xlabel=time_label, ylabel=axis_label("Flow", units.flow), xlim=(0, time[-1]))
    stages.set(xlabel=time_label, ylabel=axis_label("Stage", units.length))
    legend_above(figure, flows, columns=_MOST_DRAWN)
