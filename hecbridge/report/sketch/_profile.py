"""A cascade's dams along their river."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from hecbridge.report._drawing import INK, legend_above, literal
from hecbridge.report.sketch._sheet import GROUND, STONE, WATER, WaterLevels
from hecbridge.study._model import Study

_MOST_NAMED = 8


def draw_profile(study: Study, waters: Sequence[WaterLevels], figure: Figure) -> None:
    axes, dams, length = figure.subplots(), study.dams, study.units.factor("length")
    half, places = 0.012 * min(len(dams), 20), np.arange(len(dams) + 1)
    for at, dam in enumerate(dams, start=1):
        invert, crest = dam.invert / length, dam.crest / length
        x = at + half * np.array([-2.5, -0.8, 0.8, 2.5])
        axes.fill(x, [invert, crest, crest, invert], fc=STONE, ec=INK, lw=0.6, zorder=3)
    bed = np.array([dams[0].invert, *(dam.invert for dam in dams), dams[-1].invert]) / length
    floor = bed.min() - 0.08 * (max(dam.crest for dam in dams) / length - bed.min())
    for water in waters:
        x, stages = places.repeat(2)[1:-1], water.stages.repeat(2) / length
        axes.fill_between(x, floor, stages, color=WATER, linewidth=0, zorder=0.6)
        name = literal(water.name, 24)
        axes.plot(x, stages, color=water.colour, ls=water.style, lw=1, zorder=0.7, label=name)
    axes.fill_between([*places, len(dams) + 0.3], floor, bed, color=GROUND, linewidth=0, zorder=2)
    sides = [any(event.side_inflows[at] for event in study.events) for at in range(len(dams))]
    if any(sides):
        crests = np.array([dam.crest for dam in dams]) / length
        axes.plot(places[1:][sides] - 0.5, crests[sides], "v", color=INK, label="side inflow")
    axes.set(xlim=(0, len(dams) + 0.3), ylabel=f"Elevation ({study.units.length})")
    axes.set_ylim(bottom=floor)
    axes.grid(axis="x", visible=False)
    if len(dams) <= _MOST_NAMED:
        axes.set_xticks(places[1:], [literal(dam.name, 90 // len(dams)) for dam in dams])
    else:
        axes.set_xlabel("Dam, counted from upstream")
        axes.locator_params(axis="x", integer=True)
    if waters or any(sides):
        legend_above(figure, axes)
