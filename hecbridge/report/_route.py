"""The report of a routed flood, and the pages on which a study's other reports are built."""

from collections.abc import Collection, Sequence
from functools import partial

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure

from hecbridge.design._route import RouteResult
from hecbridge.files._text import Fingerprint
from hecbridge.hydrology._floods import ends_rising, flood_peak_until, sample_flood
from hecbridge.report._page import (
    BLUE,
    GREEN,
    GREY,
    RED,
    SKY,
    Banner,
    Page,
    PageSection,
    Plot,
    axis_label,
    elapsed,
    legend_above,
    line,
)
from hecbridge.report._sketch import WaterLevels
from hecbridge.report._study import dams_under, drawn_dams, input_section, plot_name, study_units
from hecbridge.simulation._flood import whole_inflow
from hecbridge.study._model import Study, methods_of
from hecbridge.summary._design import route_summary
from hecbridge.summary._parts import SummaryTable, counted, number, percent

_MOST_DRAWN = 6  # stations along the reach


def study_page(
    kind: str,
    study: Study,
    banner: Banner,
    warnings: Sequence[str],
    sections: Sequence[PageSection],
    methods: Collection[str],
    also_read: Sequence[Fingerprint] = (),
) -> Page:
    """Return a report that has the study's name, units and files, and ends with its values."""
    sections, read = [*sections, input_section(study)], (*study.fingerprints, *also_read)
    return Page(kind, study.name, banner, warnings, sections, methods, study_units(study), read)


def route_page(result: RouteResult) -> Page:
    return routed_page("Flood routing", _banner(result), result.warnings, result)


def routed_page(
    kind: str,
    banner: Banner,
    warnings: Sequence[str],
    result: RouteResult,
    first: Sequence[PageSection] = (),
    methods: Collection[str] = (),
) -> Page:
    """Return a report that has the sections `first`, then the flood, the dams and the study."""
    study = result.study
    waters = [WaterLevels.of(study, "peak", result.dams)]
    parts: list[str | SummaryTable | Plot] = [*route_summary(result)]
    if not study.network.is_row:
        caption = "The flow at the outlet, and what would pass there with no dam."
        parts.append(Plot("outlet", caption, partial(_draw_outlet, result), 2.8))
    parts += [
        Plot(
            plot_name("hydrograph", study, index),
            f"Flows and pool stage at {result.dams[index].name}.",
            partial(_draw_hydrograph, result, index),
            3.8,
        )
        for index in drawn_dams(study, waters)
    ]
    if result.stations:
        caption = "Flow and stage, by distance above the dam."
        parts.append(Plot("reach", caption, partial(_draw_stations, result), 2.8))
    flood = PageSection(f"The flood: {result.flood}" if result.flood else "The flood", parts)
    sections = [*first, flood, dams_under(study, waters)]
    return study_page(kind, study, banner, warnings, sections, methods_of(study).union(methods))


def _banner(result: RouteResult) -> Banner:
    units, outflow = result.study.units, result.outlet.peak_flow
    inflow = flood_peak_until(whole_inflow(result.study), result.duration) / units.factor("flow")
    spare = [dam.freeboard for dam in result.dams]
    tightest = int(np.argmin(spare))
    least, name = spare[tightest], result.dams[tightest].name
    gap = number(abs(least), units.length, 3)
    figures = {
        "Peak inflow": number(inflow, units.flow),
        "Peak outflow": number(outflow, units.flow),
        "Peak cut by": percent(1 - outflow / inflow) if inflow else "–",
        "Freeboard" if len(spare) == 1 else "Least freeboard": number(least, units.length, 3),
    }
    if least < -1e-9:
        over = sum(freeboard < -1e-9 for freeboard in spare)
        others = f" In all, {counted(over, 'dam')} overtop." if over > 1 else ""
        sentence = f"The pool of {name} rises {gap} above the crest.{others}"
        return Banner("fail", "Overtops", sentence, figures)
    if any(ends_rising(result.seconds, dam.storage, dam.peak_storage) for dam in result.dams):
        sentence = "The run ends with a pool still rising, so its true peak is higher than shown."
        return Banner("skipped", "Unfinished", sentence, figures)
    sentence = f"The pool of {name} peaks {gap} below the crest"
    sentence += "." if len(spare) == 1 else ", and no other comes closer."
    return Banner("plain", "Routed", sentence, figures)


def _draw_outlet(result: RouteResult, figure: Figure) -> None:
    study, (time, time_label), axes = result.study, elapsed(result.seconds), figure.subplots()
    undammed = sample_flood(whole_inflow(study), result.seconds) / study.units.factor("flow")
    line(axes, time, undammed, color=GREY, label="with no dam")
    line(axes, time, result.outlet.flow, color=BLUE, label="with the dams")
    axes.set(xlabel=time_label, ylabel=axis_label("Flow", study.units.flow), xlim=(0, time[-1]))
    legend_above(figure, axes)


def _draw_hydrograph(result: RouteResult, index: int, figure: Figure) -> None:
    study, routed, (time, time_label) = result.study, result.dams[index], elapsed(result.seconds)
    units, dam, length = study.units, study.dams[index], study.units.factor("length")
    flows, stages = figure.subplots(2, sharex=True, height_ratios=(3, 2))
    line(flows, time, routed.inflow, color=GREY, label="inflow")
    if (side := study.side_inflows[index]) and (index == 0 or study.network.above(index)):
        joining = sample_flood(side, result.seconds) / units.factor("flow")
        line(flows, time, joining, color=GREEN, lw=1, label="of it, from the side")
    line(flows, time, routed.outflow, color=BLUE, label="outflow")
    line(stages, time, routed.stage, color=RED, label="pool stage")
    if routed.peak_tailwater is not None and routed.peak_tailwater * length > dam.outfall:
        line(stages, time, routed.tailwater, color=SKY, lw=1, label="tailwater")
    stages.axhline(dam.crest / length, color=GREY, linewidth=1, linestyle="--", label="crest")
    flows.set(ylabel=axis_label("Flow", units.flow))
    stages.set(xlabel=time_label, ylabel=axis_label("Stage", units.length), xlim=(0, time[-1]))
    legend_above(figure, flows, stages, columns=6)


def _draw_stations(result: RouteResult, figure: Figure) -> None:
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
