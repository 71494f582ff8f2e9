"""The review's floods: their peaks, their water levels and their hydrographs."""

from collections.abc import Sequence
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hecbridge._units import INCH
from hecbridge.design._review import ReviewedFlood, ReviewResult
from hecbridge.design._route import RoutedDam
from hecbridge.hydrology._floods import sample_flood
from hecbridge.report._drawing import (
    BLUE,
    GREEN,
    GREY,
    INK,
    ORANGE,
    PURPLE,
    RED,
    axis_label,
    elapsed,
    legend_above,
    line,
    literal,
)
from hecbridge.report._page import (
    PageCell,
    PageSection,
    PageTable,
    Plot,
    hours,
    level,
    number,
    numbers,
    unit_text,
)
from hecbridge.report.review._criteria import overall
from hecbridge.report.sketch._sheet import WaterLevels
from hecbridge.simulation._flood import whole_inflow
from hecbridge.study._model import Study

_COLOURS = (BLUE, GREEN, PURPLE, ORANGE, INK)
_MOST_HYDROGRAPHS = 12


def summary_section(result: ReviewResult) -> PageSection:
    return PageSection("Summary by flood", [_flows(result), _pools(result)])


def _flows(result: ReviewResult) -> PageTable:
    flow = unit_text(result.units["flow"])
    fields = {"Before": "peak_before", "Inflow": "peak_inflow", "Outflow": "peak_outflow"}
    fields |= {"Allowed": "allowed_outflow"}
    columns: dict[str, Sequence[str | PageCell]] = {
        "Flood": [flood.name for flood in result.floods]
    }
    small, size = ("mm", 1e-3) if result.study.units.name == "SI" else ("in", INCH)
    storms = [getattr(flood.clean.study.inflow, "storm", None) for flood in result.floods]
    if any(storms):
        rain = (number(storm and storm.depth / size, digits=3) for storm in storms)
        columns[f"Rain ({small})"] = numbers(*rain)
    for heading, name in fields.items():
        values = [getattr(flood, name) for flood in result.floods]
        if any(value is not None for value in values):
            columns[f"{heading} ({flow})"] = numbers(*map(number, values))
    columns["All checks"] = [
        overall([check for check in result.checks if check.flood == flood.name])
        for flood in result.floods
    ]
    caption = "The inflow is the peak with no dam, and the outflow that below the last dam."
    if f"Before ({flow})" in columns:
        caption += " Before is the catchment's peak before development."
    if result.laws:
        caption += " The outflow is under the study's own flow law, and the checks under the worst."
    return PageTable(
        list(columns), list(zip(*columns.values(), strict=True)), caption, "Peak flows"
    )


def _pools(result: ReviewResult) -> PageTable:
    study, units = result.study, result.study.units
    length, share = units.length, study.criteria.clogging
    header = ["Flood", "Dam", "Rock", f"Outflow ({unit_text(units.flow)})", f"Stage ({length})"]
    header += [f"Storage ({unit_text(units.volume)})", f"Freeboard ({length})", "Drawdown (h)"]
    rows = [
        [flood.name, pool.name, condition, *_pool(pool, dam.height / units.factor("length"))]
        for flood in result.floods
        for condition, pools in (("clean", flood.dams), ("clogged", flood.clogged_dams))
        for dam, pool in zip(study.dams, pools, strict=False)
    ]
    unwanted = {"Dam": len(study.dams) == 1, "Rock": not result.floods[0].clogged}
    kept = [at for at, name in enumerate(header) if not unwanted.get(name)]
    laws = dict.fromkeys(dam.rockfill.law for dam in study.dams if dam.rockfill)
    caption = f"Peaks under the study's own flow law, {' and '.join(laws)}." if laws else "Peaks."
    if share and laws:
        caption += f" Clogged rock has lost {100 * share:g}% of its flow."
    rows = [[row[at] for at in kept] for row in rows]
    return PageTable([header[at] for at in kept], rows, caption, "Pools")


def _pool(pool: RoutedDam, height: float) -> list[PageCell]:
    stage, freeboard = level(pool.peak_stage, height), level(pool.freeboard, height)
    return numbers(
        number(pool.peak_outflow), stage, number(pool.peak_storage), freeboard, hours(pool.drawdown)
    )


def waters_of(result: ReviewResult) -> list[WaterLevels]:
    """Each flood on clean rock, or of many the highest few; and the highest on clogged rock."""
    study = result.study
    floods = _highest(result.floods, len(_COLOURS))
    waters = [
        WaterLevels.of(study, flood.name, flood.dams, colour)
        for flood, colour in zip(floods, _COLOURS, strict=False)
    ]
    if clogged := [flood for flood in result.floods if flood.clogged]:
        worst = min(clogged, key=lambda flood: min(dam.freeboard for dam in flood.clogged_dams))
        waters.append(
            WaterLevels.of(study, f"{worst.name}, clogged", worst.clogged_dams, RED, "--")
        )
    return waters


def _highest(floods: Sequence[ReviewedFlood], count: int) -> list[ReviewedFlood]:
    """Those that leave the least freeboard, in their own order."""
    chosen = sorted(floods, key=lambda flood: min(dam.freeboard for dam in flood.dams))[:count]
    return [flood for flood in floods if flood in chosen]


def hydrograph_section(result: ReviewResult, drawn: list[int]) -> PageSection:
    """`drawn` are the dams whose pools are plotted."""
    floods = _highest(result.floods, _MOST_HYDROGRAPHS)
    parts: list[str | Plot] = [
        Plot(
            f"hydrograph-{result.floods.index(flood) + 1}",
            f"{flood.name}: flows, and the stage of {'each' if drawn[1:] else 'the'} pool.",
            partial(_hydrograph, flood, drawn),
            2.6,
        )
        for flood in floods
    ]
    if len(floods) < len(result.floods):
        parts.insert(
            0, f"Of the {len(result.floods)} floods, the {len(floods)} highest are plotted."
        )
    return PageSection("Hydrographs", parts)


def _hydrograph(flood: ReviewedFlood, drawn: list[int], figure: Figure) -> None:
    study, seconds = flood.clean.study, flood.clean.seconds
    flows, stages = figure.subplots(1, 2, sharex=True, width_ratios=(4, 3))
    (time, time_label), flow = elapsed(seconds), study.units.factor("flow")
    # A storm's peak is sharp, and may fall between the output steps.
    fine = np.linspace(0, seconds[-1], 20_000)
    scale = time[-1] / seconds[-1]
    line(
        flows,
        fine * scale,
        sample_flood(whole_inflow(study), fine) / flow,
        color=GREY,
        label="inflow",
    )
    if before := study.event.before:
        line(
            flows,
            fine * scale,
            sample_flood(before, fine) / flow,
            color=GREEN,
            lw=1,
            label="before",
        )
    if flood.allowed_outflow is not None:
        flows.axhline(flood.allowed_outflow, color=GREEN, lw=1, ls=":", label="allowed")
    line(flows, time, flood.dams[-1].outflow, color=BLUE, label="outflow")
    for index, colour in zip(drawn, (INK, *_COLOURS[2:4], *_COLOURS[:2]), strict=False):
        name = literal(study.dams[index].name, 16) if drawn[1:] else "pool"
        line(stages, time, flood.dams[index].stage, color=colour, label=name)
        _limits(stages, study, index)
    if clogged := flood.clogged:
        look, times = (
            {"color": RED, "lw": 1, "ls": "--", "label": "clogged"},
            clogged.seconds * scale,
        )
        line(flows, times, clogged.dams[-1].outflow, **look)
        for index in drawn:
            line(stages, times, clogged.dams[index].stage, **look)
    flows.set(xlabel=time_label, ylabel=axis_label("Flow", study.units.flow), xlim=(0, time[-1]))
    flows.set_ylim(bottom=min(0, flood.dams[-1].outflow.min()))
    stages.set(xlabel=time_label, ylabel=axis_label("Stage", study.units.length))
    legend_above(figure, flows, stages, columns=6 if drawn[1:] else 8)


def _limits(axes: Axes, study: Study, index: int) -> None:
    crest, length = study.dams[index].crest, study.units.factor("length")
    axes.axhline(crest / length, color=GREY, lw=1, ls="--", label="crest")
    if spare := study.criteria.freeboard:
        axes.axhline((crest - spare) / length, color=GREY, lw=1, ls=":", label="freeboard")
