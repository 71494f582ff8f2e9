"""The report of a routed flood, whose hydrographs and verdict other reports share."""

from functools import partial

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure

from hecbridge.design._route import RouteResult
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
from hecbridge.study._model import methods_of
from hecbridge.summary._parts import (
    SummaryTable,
    counted,
    hours,
    level,
    number,
    numbers,
    percent,
    unit_text,
)

# --- The flood at stations along a study's reach.


_MOST_DRAWN = 6


def _reach_section(result: RouteResult) -> PageSection:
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
    return PageSection("Along the reach", [SummaryTable(header, rows), plot])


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


# --- The report of a routed flood, whose hydrographs and verdict other reports share.


def route_page(result: RouteResult) -> Page:
    study = result.study
    return Page(
        "Flood routing",
        study.name,
        _verdict(result),
        result.warnings,
        routed_sections(result),
        methods_of(study),
        study_units(study),
        study.fingerprints,
    )


def routed_sections(result: RouteResult) -> list[PageSection]:
    """The flood, the dams and the study's values."""
    study = result.study
    waters = [WaterLevels.of(study, "peak", result.dams)]
    parts: list[str | SummaryTable | Plot] = [_peaks(result)]
    parts += [
        Plot(
            plot_name("hydrograph", study, index),
            f"Flows and pool stage at {result.dams[index].name}.",
            partial(_hydrograph, result, index),
            3.8,
        )
        for index in drawn_dams(study, waters)
    ]
    if result.dams[-1].band:
        parts.append(_band(result))
    parts.append(
        f"The run lasts {result.duration / 3600:.4g} h, with output every {result.step:g} s. "
        f"Its volume error is {result.volume_error:.1e} of the flood's volume."
    )
    flood = PageSection(f"The flood: {result.flood}" if result.flood else "The flood", parts)
    return [flood, _reach_section(result), dams_under(study, waters), input_section(study)]


def _verdict(result: RouteResult) -> Banner:
    units, last = result.study.units, result.dams[-1]
    inflow = flood_peak_until(whole_inflow(result.study), result.duration) / units.factor("flow")
    spare = [dam.freeboard for dam in result.dams]
    tightest = int(np.argmin(spare))
    least, name = spare[tightest], result.dams[tightest].name
    gap = number(abs(least), units.length, 3)
    figures = {
        "Peak inflow": number(inflow, units.flow),
        "Peak outflow": number(last.peak_outflow, units.flow),
        "Peak cut by": percent(1 - last.peak_outflow / inflow) if inflow else "–",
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


def _peaks(result: RouteResult) -> SummaryTable:
    units = result.study.units
    flow, volume, length = unit_text(units.flow), unit_text(units.volume), units.length
    header = ["Dam", f"Inflow ({flow})", f"Outflow ({flow})", "At (h)", f"Stage ({length})"]
    header += [f"Freeboard ({length})", f"Storage ({volume})", "Drawdown (h)"]
    heights = [dam.height / units.factor("length") for dam in result.study.dams]
    rows = [
        [
            dam.name,
            *numbers(*map(number, (dam.peak_inflow, dam.peak_outflow, dam.time_of_peak / 3600))),
            *numbers(level(dam.peak_stage, height), level(dam.freeboard, height)),
            *numbers(number(dam.peak_storage), hours(dam.drawdown)),
        ]
        for dam, height in zip(result.dams, heights, strict=True)
    ]
    caption = (
        "Peaks. The time is that of the peak outflow. Drawdown runs from the highest pool until a "
        "tenth of the stored flood is left."
    )
    return SummaryTable(header, rows, caption)


def _band(result: RouteResult) -> SummaryTable:
    units, last = result.study.units, result.dams[-1]
    height = result.study.dams[-1].height / units.factor("length")
    return SummaryTable(
        ["Flow law", f"Outflow ({unit_text(units.flow)})", f"Stage ({units.length})"],
        [
            [law, *numbers(number(peaks["peak_outflow"]), level(peaks["peak_stage"], height))]
            for law, peaks in last.band.items()
        ],
        f"Peaks at {last.name} under each flow law.",
    )


def _hydrograph(result: RouteResult, index: int, figure: Figure) -> None:
    study, routed, (time, time_label) = result.study, result.dams[index], elapsed(result.seconds)
    units, dam = study.units, study.dams[index]
    flows, stages = figure.subplots(2, sharex=True, height_ratios=(3, 2))
    line(flows, time, routed.inflow, color=GREY, label="inflow")
    if side := study.side_inflows[index]:
        joining = sample_flood(side, result.seconds) / units.factor("flow")
        line(flows, time, joining, color=GREEN, lw=1, label="of it, from the side")
    line(flows, time, routed.outflow, color=BLUE, label="outflow")
    line(stages, time, routed.stage, color=RED, label="pool stage")
    if (
        routed.peak_tailwater is not None
        and routed.peak_tailwater * units.factor("length") > dam.outfall
    ):
        line(stages, time, routed.tailwater, color=SKY, lw=1, label="tailwater")
    crest = dam.crest / units.factor("length")
    stages.axhline(crest, color=GREY, linewidth=1, linestyle="--", label="crest")
    flows.set(ylabel=axis_label("Flow", units.flow))
    stages.set(xlabel=time_label, ylabel=axis_label("Stage", units.length), xlim=(0, time[-1]))
    legend_above(figure, flows, stages, columns=6)
