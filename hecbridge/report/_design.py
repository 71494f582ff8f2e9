"""The reports of sizing, the damping index, flood frequency and sweeps."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hecbridge.design._damping import INPUTS, DampingResult
from hecbridge.design._frequency import FrequencyResult
from hecbridge.design._sweep import SweepResult
from hecbridge.hydrology import _estimates as souza
from hecbridge.hydrology._estimates import base_to_peak, storage_formulas
from hecbridge.report._page import (
    BLUE,
    GREEN,
    GREY,
    INK,
    ORANGE,
    PURPLE,
    RED,
    SKY,
    Banner,
    Page,
    PageSection,
    Plot,
    axis_label,
    legend_above,
)
from hecbridge.report._preview import preview_page
from hecbridge.report._route import routed_page, study_page
from hecbridge.report._study import dam_section, methods_without_inflow
from hecbridge.simulation._flood import whole_inflow
from hecbridge.size._basin import BasinSizeResult
from hecbridge.size._job import SizeResult
from hecbridge.study._model import Study, methods_of
from hecbridge.summary._design import (
    dam_heights,
    damping_table,
    frequency_summary,
    governing_limit,
    just_meets,
    sweep_summary,
    sweep_units,
)
from hecbridge.summary._parts import (
    SummaryCell,
    SummaryTable,
    cell_of,
    counted,
    heading,
    number,
    numbers,
    percent,
    unit_text,
)

# --- Sizing


def size_page(result: SizeResult) -> Page:
    formulas = [_formulas(result)] if result.estimates else []
    banner, methods = _size_banner(result), ["storage-formulas"] if formulas else []
    return routed_page("Sizing", banner, result.warnings, result.routed, formulas, methods)


def basin_size_page(result: BasinSizeResult) -> Page:
    """Return the preview of the sized dams, under a banner that gives the answer."""
    value, flow = number(result.value, result.unit), result.units["flow"]
    freeboard = min(dam.crest - dam.peak_stage for run in result.preview.runs for dam in run.dams)
    figures = {
        result.key: value,
        f"Peak at {result.at}": number(result.peak_outflow, flow),
        "Without the dams": number(result.peak_before, flow),
        "Freeboard": number(freeboard, result.units["length"], 3),
    }
    sentence = f"The answer is {result.key} = {value}. {just_meets(result)}"
    banner = _sized(result.buildable, freeboard, result.preview.study, sentence, figures)
    page = preview_page(result.preview)
    kind = f"Sizing in {result.preview.path.name}"
    return replace(page, kind=kind, verdict=banner, warnings=result.warnings)


def _size_banner(result: SizeResult) -> Banner:
    units, value = result.routed.study.units, number(result.value, result.unit)
    targets = [
        f"a peak {name} of {number(allowed, unit, None)}"
        for name, allowed, unit in (
            ("outflow", result.allowed_outflow, units.flow),
            ("stage", result.allowed_stage, units.length),
        )
        if allowed is not None
    ]
    flood = f'the flood "{result.flood}"' if result.flood else "the flood"
    sentence = (
        f"At {result.key} = {value}, {flood} keeps to {' and '.join(targets) or 'the criteria'}."
    )
    sentence = " ".join([sentence, *governing_limit(result)])
    freeboard = min(dam.freeboard for dam in result.routed.dams)
    figures = {
        result.key: value,
        "Peak outflow": number(result.peak_outflow, units.flow),
        "Peak storage": number(result.peak_storage, units.volume),
        "Freeboard": number(freeboard, units.length, 3),
    }
    return _sized(result.buildable, freeboard, result.routed.study, sentence, figures)


def _sized(
    is_buildable: bool, freeboard: float, study: Study, sentence: str, figures: dict[str, str]
) -> Banner:
    if not is_buildable:
        return Banner("fail", "Cannot be built", f"{sentence} The rockfill is too thin.", figures)
    tallest = max(dam_heights(study))
    if freeboard < -1e-4 * tallest:  # a pool sized to the crest is not over it
        return Banner("fail", "Overtops", f"{sentence} The pool rises above the crest.", figures)
    return Banner("plain", "Sized", sentence, figures)


def _formulas(result: SizeResult) -> PageSection:
    routed = result.storage_ratio * result.flood_volume
    rows: list[Sequence[object]] = [("routing", result.storage_ratio, routed, SummaryCell(""), "")]
    for name, one in result.estimates.items():
        side = SummaryCell("unsafe", "fail") if one.unsafe else ""
        rows.append((name, one.storage_ratio, one.storage, SummaryCell(percent(one.error)), side))
    storage = heading("Storage", result.units["volume"])
    header = ["Method", "Sf/Vf", storage, "Against routing", "Side"]
    table = SummaryTable(header, rows, f"Storage for Qp/Ip = {result.outflow_ratio:.4f}.")
    caption = "A formula that lies below the routed point asks for too little storage."
    plot = Plot("formulas", caption, partial(_draw_formulas, result), 3.3)
    return PageSection("Storage by routing and by formula", [plot, table])


def _draw_formulas(result: SizeResult, figure: Figure) -> None:
    axes, x = figure.subplots(), np.linspace(0, 1, 101)
    axes.set_prop_cycle(color=[BLUE, ORANGE, GREEN, PURPLE, SKY, RED])
    for name, ratio in storage_formulas(x, base_to_peak(whole_inflow(result.routed.study))).items():
        axes.plot(x, ratio, linewidth=1.2, label=name)
    axes.axvline(result.outflow_ratio, color=GREY, linewidth=0.8, linestyle=":")
    axes.plot(result.outflow_ratio, result.storage_ratio, "o", color=INK, label="routing")
    axes.set(xlabel="Peak outflow over peak inflow, Qp/Ip", xlim=(0, 1), ylim=(0, None))
    axes.set(ylabel="Storage over flood volume, Sf/Vf")
    figure.legend(loc="outside right upper")


# --- Souza's damping index


def damping_page(result: DampingResult) -> Page:
    caption = "Damping against the index, by the equation of Souza et al., with this dam on it."
    curve = Plot("damping", caption, partial(_draw_damping, result), 3.3)
    index = PageSection("The index", [curve, _damping_inputs(result)])
    banner, methods = _damping_banner(result), ["damping-index"]
    return routed_page("Damping index", banner, result.warnings, result.routed, [index], methods)


def _damping_banner(result: DampingResult) -> Banner:
    simulated = f"{result.simulated_percent:.1f}%"
    sentence = f"Full to its spillway, {result.dam} lowers the storm's peak by {simulated}."
    if result.damping_percent is None:
        sentence += " The equation gives no percentage at this index."
    elif result.outside_ranges:
        sentence += " The equation is used outside the ranges that it was fitted on."
    table = damping_table(result)
    cells = zip(table.header, table.rows[0], strict=True)
    figures = {name.capitalize(): cell_of(cell).text for name, cell in cells}
    return Banner("plain", "Routed", sentence, figures)


def _damping_inputs(result: DampingResult) -> SummaryTable:
    units = result.routed.study.units
    rows: list[list[str | SummaryCell]] = []
    for name, fitted in souza.FITTED_RANGES.items():
        label, dimension = INPUTS[name]
        factor, unit = (units.factor(dimension), units.label(dimension)) if dimension else (1, "")
        shown = (number(value / factor, unit) for value in (result.inputs[name], *fitted))
        side = SummaryCell("outside", "fail") if name in result.outside_ranges else ""
        rows.append([label, *numbers(*shown), side])
    return SummaryTable(["Input", "Value", "Fitted from", "to", ""], rows)


def _draw_damping(result: DampingResult, figure: Figure) -> None:
    axes, index = figure.subplots(), np.linspace(*souza.INDEX_RANGE, 200)
    percent = np.array([souza.damping_equation(one) for one in index])
    if abs(result.rain_factor - 1) > 1e-3:
        axes.plot(index, percent, color=GREY, linewidth=1, label="113 mm of rain")
    axes.plot(index, percent * result.rain_factor, color=BLUE, label="the study's rain")
    axes.axvline(result.index, color=GREY, linewidth=0.8, linestyle=":")
    mark = partial(axes.plot, result.index, clip_on=False)
    if result.damping_percent is not None:
        label = "this dam, by the equation"
        mark(result.damping_percent, "o", color=INK, mfc="none", ms=11, label=label)
    mark(result.simulated_percent, "D", color=RED, ms=4.5, label="by simulation")
    axes.set(xlabel="Damping index, Φ", ylabel="Damping, 100 (1 − Qp/Ip) (%)", ylim=(0, 100))
    legend_above(figure, axes)


# --- Flood frequency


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
    methods = methods_without_inflow(study)
    methods |= {"level-pool", "frequency", f"peaks-{study.spec.frequency.distribution}"}
    if result.method != "rectangle":
        methods |= {"closed-form", result.method}
    sections = [_periods(result), _distribution(result), dam_section(study)]
    banner = _frequency_banner(result)
    return study_page("Flood frequency", study, banner, result.warnings, sections, methods)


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
    caption = "Peak flow against return period. The points are the outflows in the table."
    plot = Plot("return-periods", caption, partial(_draw_return_periods, result), 3.3)
    return PageSection("By return period", [*frequency_summary(result), plot])


def _distribution(result: FrequencyResult) -> PageSection:
    caption = "The distribution and the density of each year's peak."
    if result.point_mass:
        caption += (
            " The density leaves out the point mass, where the pool fills but does not spill."
        )
    parts: list[SummaryTable | Plot] = [
        Plot("distribution", caption, partial(_draw_distribution, result))
    ]
    if rows := [
        [
            _CURVES[name][1],
            *(one.samples, one.seed, one.distance, one.limit),
            SummaryCell("agrees", "pass") if one.agrees else SummaryCell("differs", "fail"),
        ]
        for name, one in result.monte_carlo.items()
    ]:
        header = ["Curve", "Floods", "Seed", "Widest gap", "Limit", "Verdict"]
        parts.append(SummaryTable(header, rows, "Random floods against each derived distribution."))
    return PageSection("The whole distribution", parts)


def _draw_return_periods(result: FrequencyResult, figure: Figure) -> None:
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


def _draw_distribution(result: FrequencyResult, figure: Figure) -> None:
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


# --- Sweeps


_MOST_PANELS, _PANELS_IN_A_ROW = 12, 3


def sweep_page(result: SweepResult) -> Page:
    study, dams = result.study, dam_section(result.study)
    units, failures = sweep_units(result), list(result.failures.items())
    causes = [SummaryTable(["Cause", "Cases"], failures)] if failures else []
    sections = [
        PageSection("Cases not routed", causes),
        PageSection("The cases", _cases(result, units) if result.routed else []),
        PageSection(f"{dams.title}, before any key is varied", dams.parts),
    ]
    banner, read = _sweep_banner(result, units), result.fingerprints
    methods = methods_of(study) - {"level-pool"} | {"sweep"}
    return study_page("Sweep", study, banner, result.warnings, sections, methods, read)


def _sweep_banner(result: SweepResult, units: dict[str, str]) -> Banner:
    figures = {
        "Routed": number(result.routed, digits=1),
        "Not routed": number(result.failed, digits=1),
    }
    cases = counted(result.cases, "case")
    if not result.routed:
        return Banner("fail", "Failed", f"Of {cases}, none could be routed.", figures)
    low, high = result.ranges["peak_outflow"]
    figures["Peak outflow"] = f"{number(low)} to {number(high, units['peak_outflow'])}"
    if result.failed:
        return Banner("skipped", "In part", f"Of {cases}, {result.failed} failed.", figures)
    return Banner("plain", "Routed", f"Of {cases}, none failed.", figures)


def _cases(result: SweepResult, units: dict[str, str]) -> list[str | SummaryTable | Plot]:
    drawn, keys = len(result.sample["peak_outflow"]), result.keys[:_MOST_PANELS]
    which = f" {drawn} cases, drawn at random, are shown." if drawn < result.routed else ""
    each = "each key" if keys == result.keys else f"the first {len(keys)} keys"
    lines = math.ceil(len(keys) / _PANELS_IN_A_ROW)
    parts: list[str | SummaryTable | Plot] = [
        *sweep_summary(result),
        Plot(
            "keys",
            f"The peak outflow against {each}.{which}",
            partial(_draw_keys, result, units, keys, lines),
            0.7 + 2.1 * lines,
        ),
        Plot(
            "peaks",
            f"The stage and storage that go with each peak outflow.{which}",
            partial(_draw_peaks, result, units),
        ),
    ]
    if result.seed is not None:
        parts.append(f"The cases were drawn with the seed {result.seed}.")
    return parts


def _draw_keys(
    result: SweepResult, units: dict[str, str], keys: tuple[str, ...], lines: int, figure: Figure
) -> None:
    columns = math.ceil(len(keys) / lines)
    for index, key in enumerate(keys):
        axes = figure.add_subplot(lines, columns, index + 1)
        _scatter(axes, result, units, key, "peak_outflow")
        if index % columns:
            axes.set_ylabel("")


def _draw_peaks(result: SweepResult, units: dict[str, str], figure: Figure) -> None:
    for axes, peak in zip(figure.subplots(1, 2), ("peak_stage", "peak_storage"), strict=True):
        _scatter(axes, result, units, "peak_outflow", peak)


def _scatter(axes: Axes, result: SweepResult, units: dict[str, str], x: str, y: str) -> None:
    is_crowded = len(result.sample[x]) > 300  # they then go in as one picture, for a small page
    look = {"ms": 1.6, "alpha": 0.45, "rasterized": True} if is_crowded else {"ms": 4}
    axes.plot(result.sample[x], result.sample[y], "o", color=BLUE, mew=0, **look)
    axes.set(xlabel=axis_label(x, units[x]), ylabel=axis_label(y, units[y]))
    axes.locator_params(axis="x", nbins=5)
