"""The section that shows a study's dams: each one's drawing, rating by outlet and storage."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import cycle

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hecbridge._notices import collecting
from hecbridge._series import Floats
from hecbridge.hydraulics._dam import Dam
from hecbridge.hydraulics._pool import DamCurves, steady_curves
from hecbridge.hydraulics.outlets._rock import OVER, THROUGH
from hecbridge.models._request import DamTable
from hecbridge.report._drawing import (
    BLUE,
    GREEN,
    GREY,
    INK,
    ORANGE,
    PURPLE,
    RED,
    SKY,
    axis_label,
    legend_above,
    literal,
)
from hecbridge.report._page import PageSection, PageTable, Plot
from hecbridge.report.sketch._plots import profile, views
from hecbridge.report.sketch._sheet import WaterLevels
from hecbridge.simulation._rock import Band, under_each_law
from hecbridge.study._model import Study

_MOST_DRAWN = 5
_MOST_SHARES = 8
_ROCK_NAMES = {THROUGH: "through the rock", OVER: "over the crest"}


def drawn_dams(study: Study, waters: Sequence[WaterLevels]) -> list[int]:
    """The dams that get plots. Of many, these are the first, the last and the fullest."""
    dams = study.dams
    stages = np.max([one.stages for one in waters] or [np.array([d.invert for d in dams])], axis=0)
    fill = [(stage - dam.invert) / dam.height for dam, stage in zip(dams, stages, strict=True)]
    fullest = sorted(range(len(dams)), key=lambda index: -fill[index])
    return sorted(list(dict.fromkeys([0, len(dams) - 1, *fullest]))[:_MOST_DRAWN])


def dam_section(
    study: Study, peak_stages: Floats | None = None, tables: Sequence[DamTable] = ()
) -> PageSection:
    """`peak_stages` are in SI. `tables` are those that were exported, if any."""
    if peak_stages is None:
        return dams_under(study, [], tables)
    last = DamCurves(study.dams[-1], study.tailwater)
    outfall = last.at(peak_stages[-1:] - last.dam.invert).tailwater_stage
    return dams_under(
        study, [WaterLevels("peak", peak_stages, [*peak_stages[1:], *outfall])], tables
    )


def branches_section(
    branches: Sequence[Study], peak_stages: Mapping[str, float], tables: Sequence[DamTable] = ()
) -> PageSection:
    """The same for dams that a model parts into branches. `peak_stages` go by the dams' names."""
    by_name, sections = {table.name: table for table in tables}, []
    for study in branches:
        stages = np.array([peak_stages.get(dam.name, np.nan) for dam in study.dams])
        own = [by_name[dam.name] for dam in study.dams] if tables else []
        sections.append(dam_section(study, None if np.isnan(stages).any() else stages, own))
    if len(sections) == 1:
        return sections[0]
    parts = [
        replace(part, name=f"branch-{number}-{part.name}") if isinstance(part, Plot) else part
        for number, section in enumerate(sections, start=1)
        for part in section.parts
    ]
    return PageSection("The dams", [f"The model has the dams on {len(sections)} branches.", *parts])


def dams_under(
    study: Study, waters: Sequence[WaterLevels], tables: Sequence[DamTable] = (), band: Band = True
) -> PageSection:
    """The same, with the water of any number of floods."""
    chain, drawn = steady_curves(study.dams, study.tailwater), drawn_dams(study, waters)
    parts: list[str | PageTable | Plot] = [profile(study, waters)] if len(chain) > 1 else []
    if len(drawn) < len(chain):
        which = "and last, and the fullest," if waters else "few and the last"
        parts.append(f"Of the {len(chain)} dams, the first {which} are plotted.")
    for index in drawn:
        curves, table = chain[index], tables[index] if tables else None
        peak = max((float(water.stages[index]) for water in waters), default=None)
        by_law, left_out = _under_each_law(study, curves.dam, band)
        caption = f"Rating and storage of {curves.dam.name}"
        caption += ", under steady backwater from the pool below." if chain[index + 1 :] else "."
        if len(by_law) > 1:
            caption += (
                f" The band spans these flow laws at the same tailwater: {', '.join(by_law)}."
            )
            caption += "".join(f" {note}" for note in left_out)
        if table:
            caption += f" The {len(table.stage)} points were read back from the exported files."
            caption += f" Their tailwater is {table.tailwater}."
        draw = partial(_curves, study, curves, list(by_law.values()), table, peak)
        parts.append(views(plot_name("sketch", study, index), study, index, waters))
        parts.append(Plot(plot_name("rating", study, index), caption, draw, 3.3))
    return PageSection("The dam" if len(chain) == 1 else "The dams", parts)


def plot_name(kind: str, study: Study, index: int) -> str:
    return kind if len(study.dams) == 1 else f"{kind}-{index + 1}"


def outlet_flows(curves: DamCurves, depths: Floats) -> dict[str, Floats]:
    """The flow of each outlet, by the name that a reader knows. The crest's only if it runs."""
    shares = curves.shares(depths)
    if depths.max() <= curves.dam.height * (1 + 1e-6):
        shares.pop(OVER, None)
    return {_ROCK_NAMES.get(name, name): flow for name, flow in shares.items()}


def _under_each_law(study: Study, dam: Dam, band: Band) -> tuple[dict[str, Dam], list[str]]:
    """The dam under each law, and which laws had to be left out."""
    with collecting() as notes:
        variants = under_each_law(replace(study, dams=(dam,)), band)
    return {law: variant.dams[0] for law, variant in variants.items()}, notes


def _curves(
    study: Study,
    curves: DamCurves,
    by_law: list[Dam],
    table: DamTable | None,
    peak: float | None,
    figure: Figure,
) -> None:
    dam, units = curves.dam, study.units
    length, volume, flow = units.factors("length", "volume", "flow")
    top = table.stage[-1] if table else max(dam.crest, peak or dam.invert)
    depths = np.union1d(np.linspace(0, top - dam.invert, 120), curves.corners)
    depths = depths[depths <= top - dam.invert]
    stage, values = (dam.invert + depths) / length, curves.at(depths)
    rating, storage = figure.subplots(1, 2, sharey=True, width_ratios=(3, 2))
    if len(by_law) > 1:
        band = np.array([DamCurves(one, curves.tailwater).at(depths).discharge for one in by_law])
        low, high = band.min(axis=0) / flow, band.max(axis=0) / flow
        rating.fill_betweenx(
            stage, low, high, color=SKY, alpha=0.3, lw=0, label="band of flow laws"
        )
    shares = outlet_flows(curves, depths)
    whole = "all outlets" if len(shares) > 1 else "the study"
    rating.plot(values.discharge / flow, stage, color=BLUE, label=whole)
    if len(shares) > 1:
        _shares(rating, {name: share / flow for name, share in shares.items()}, stage)
    storage.plot(values.storage / volume, stage, color=BLUE)
    if table:
        points = {"marker": "o", "ms": 3, "ls": "", "color": INK, "mfc": "white", "mew": 0.8}
        rating.plot(table.discharge / flow, table.stage / length, label="exported", **points)
        storage.plot(table.storage / volume, table.stage / length, **points)
    for axes in (rating, storage):
        axes.axhline(dam.crest / length, color=GREY, linewidth=1, linestyle="--", label="crest")
        if peak is not None:
            axes.axhline(peak / length, color=RED, linewidth=1, linestyle=":", label="peak stage")
    rating.set(xlabel=axis_label("Discharge", units.flow), ylabel=axis_label("Stage", units.length))
    storage.set(xlabel=axis_label("Storage", units.volume))
    storage.locator_params(axis="x", nbins=4)
    legend_above(figure, rating)


def _shares(axes: Axes, flows: dict[str, Floats], stage: Floats) -> None:
    """The largest outlets, each from where it starts. Dashes tell them apart in grey print."""
    largest = sorted(flows, key=lambda name: -abs(flows[name]).max())[:_MOST_SHARES]
    looks = zip(cycle([ORANGE, GREEN, PURPLE, INK]), cycle(["--", "-.", (0, (2, 1))]))
    for name, (colour, dashes) in zip(
        (one for one in flows if one in largest), looks, strict=False
    ):
        start = max(int((flows[name] != 0).argmax()) - 1, 0)
        label = literal(name, 22)
        axes.plot(flows[name][start:], stage[start:], color=colour, ls=dashes, lw=1.3, label=label)
