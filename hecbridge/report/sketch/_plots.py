"""The drawings as a report's figures, with their captions."""

from collections.abc import Sequence
from functools import partial

from matplotlib.figure import Figure

from hecbridge.report._page import Plot
from hecbridge.report.sketch._elevation import draw_elevation
from hecbridge.report.sketch._profile import draw_profile
from hecbridge.report.sketch._section import draw_section, outline
from hecbridge.report.sketch._sheet import DamView, WaterLevels
from hecbridge.study._model import Study


def profile(study: Study, waters: Sequence[WaterLevels]) -> Plot:
    caption = "The dams in profile, upstream first. Distances are not to scale."
    caption += " Each pool stands at its peak." if waters else ""
    return Plot("sketch", caption, partial(draw_profile, study, waters), 2.6)


def views(name: str, study: Study, index: int, waters: Sequence[WaterLevels]) -> Plot:
    dam = study.dams[index]
    caption = f"{dam.name} in section and in elevation"
    caption += ", with the highest water." if waters else "."
    caption += " Heights may be stretched."
    if dam.outlets:
        caption += " Outlets have their true sizes and levels, but the study gives them no place."
    if dam.rockfill is None:
        caption += " Nor does it give the shape of the dam's body."
    if outline(dam)[1]:
        caption += " The faces would meet below the crest, so they are drawn steeper."
    return Plot(name, caption, partial(_draw, study, index, waters), 4.7)


def _draw(study: Study, index: int, waters: Sequence[WaterLevels], figure: Figure) -> None:
    dam = study.dams[index]
    floor = dam.outfall - 0.1 * dam.height
    sky = max([dam.crest, *(water.stages[index] for water in waters)]) + 0.12 * dam.height
    for axes, draw in zip(figure.subplots(2), (draw_section, draw_elevation), strict=True):
        draw(DamView(axes, dam, study.units, floor, sky), index, waters)
