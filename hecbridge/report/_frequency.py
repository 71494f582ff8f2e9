"""The report of the peak outflow's frequency."""

from functools import partial

import numpy as np
from matplotlib.figure import Figure

from hecbridge.design._frequency import FrequencyResult
from hecbridge.report._dams import dam_section
from hecbridge.report._drawing import BLUE, GREEN, GREY, INK, ORANGE, axis_label, legend_above
from hecbridge.report._inputs import input_section, study_units
from hecbridge.report._page import (
    Banner,
    Page,
    PageCell,
    PageSection,
    PageTable,
    Plot,
    level,
    number,
    numbers,
    percent,
    unit_text,
)
from hecbridge.study._model import methods_of

_CURVES = {
    "inflow": (GREY, "inflow"),
    "closed-form": (BLUE, "closed form"),
    "first-order": (BLUE, "first order"),
    "rectangle": (ORANGE, "routed rectangle"),
    "exponential": (GREEN, "routed exponential"),
}


def frequency_page(result: FrequencyResult) -> Page:
    study = result.study
    assert study.spec.frequency is not None
    methods = {name for name in methods_of(study) if not name.startswith("inflow")}
    methods |= {"level-pool", "frequency", f"peaks-{study.spec.frequency.distribution}"}
    if result.method != "rectangle":
        methods |= {"closed-form", result.method}
    return Page(
        "Flood frequency",
        study.name,
        _frequency_banner(result),
        result.warnings,
        [_periods(result), _distribution(result), dam_section(study), input_section(study)],
        methods,
        study_units(study),
        study.fingerprints,
    )


def _frequency_banner(result: FrequencyResult) -> Banner:
    flow, study = result.units["flow"], result.study
    periods = sorted(result.return_periods, key=lambda period: period.years)
    figures = {f"{one.years:g}-year outflow": number(one.outflow, flow) for one in periods[-4:]}
    sentence = (
        f"The {periods[-1].years:g}-year flood of {number(periods[-1].inflow, flow)} leaves at "
        f"{number(periods[-1].outflow, flow)}, by the {_CURVES[result.method][1]}."
    )
    crest = study.dams[-1].crest / study.units.factor("length")
    if over := [one.years for one in periods if one.peak_stage > crest]:
        sentence += f" The {over[0]:g}-year flood rises above the crest."
        return Banner("fail", "Overtops", sentence, figures)
    return Banner("plain", "Derived", sentence, figures)


def _periods(result: FrequencyResult) -> PageSection:
    study = result.study
    height = study.dams[-1].height / study.units.factor("length")
    fields = {"inflow": "inflow", result.method: "outflow"}
    fields |= {"rectangle": "outflow_routed", "exponential": "outflow_exponential"}
    header = ["Years", *(_CURVES[name][1].capitalize() for name in fields), "Peak stage"]
    rows = [
        [
            f"{period.years:g}",
            *numbers(*(number(getattr(period, field)) for field in fields.values())),
            *numbers(level(period.peak_stage, height)),
        ]
        for period in result.return_periods
    ]
    units = (
        f"Peak flows in {unit_text(study.units.flow)}. The stage, in {study.units.length}, is the "
        "last dam's under the rectangle."
    )
    caption = "Peak flow against return period. The points are the outflows in the table."
    plot = Plot("return-periods", caption, partial(_against_period, result), 3.3)
    return PageSection("By return period", [PageTable(header, rows, units), plot])


def _distribution(result: FrequencyResult) -> PageSection:
    caption, flow = "The distribution and the density of each year's peak.", result.units["flow"]
    if mass := result.point_mass:
        caption += (
            f" The density leaves out a point mass of {percent(mass.probability)} at "
            f"{number(mass.outflow, flow)}, where the pool fills but does not spill."
        )
    parts: list[PageTable | Plot] = [Plot("distribution", caption, partial(_density, result))]
    if rows := [
        [
            _CURVES[name][1],
            *numbers(str(one.samples), str(one.seed), *map(number, (one.distance, one.limit))),
            PageCell("agrees", "pass") if one.agrees else PageCell("differs", "fail"),
        ]
        for name, one in result.monte_carlo.items()
    ]:
        header = ["Curve", "Floods", "Seed", "Widest gap", "Limit", "Verdict"]
        parts.append(PageTable(header, rows, "Random floods against each derived distribution."))
    return PageSection("The whole distribution", parts)


def _against_period(result: FrequencyResult, figure: Figure) -> None:
    axes, years = figure.subplots(), [period.years for period in result.return_periods]
    longest = 2 * max(*years, 50)
    for name, curve in result.curves.items():
        period = 1 / np.maximum(1 - curve.probability, 1e-12)
        shown = slice(np.searchsorted(period, longest) + 1)
        axes.plot(period[shown], curve.flow[shown], color=_CURVES[name][0], label=_CURVES[name][1])
    axes.plot(years, [period.outflow for period in result.return_periods], "o", color=INK, ms=4)
    axes.set(xscale="log", xlim=(1, longest), ylim=(0, None), xlabel="Return period (years)")
    axes.set(ylabel=axis_label("Peak flow", result.units["flow"]))
    axes.xaxis.set_major_formatter("{x:g}")
    legend_above(figure, axes)


def _density(result: FrequencyResult, figure: Figure) -> None:
    cumulative, density = figure.subplots(1, 2, sharex=True)
    for name, curve in result.curves.items():
        colour, label = _CURVES[name]
        cumulative.plot(curve.flow, curve.probability, color=colour, label=label)
        density.plot(curve.flow, curve.density, color=colour)
    inflow, unit = result.curves["inflow"], result.units["flow"]
    highest = np.interp(0.998, inflow.probability, inflow.flow)
    label = axis_label("Peak flow", unit)
    cumulative.set(xlabel=label, ylabel="Probability of no more", xlim=(0, highest))
    density.set(xlabel=label, ylabel=f"Density (per {unit_text(unit)})")
    # A nearly level map gives a spike that would flatten everything else.
    density.set_ylim(0, min(density.get_ylim()[1], 5 * inflow.density.max()))
    legend_above(figure, cumulative)
