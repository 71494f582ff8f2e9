"""The report of Souza's damping index: the curve, with the dam on it."""

from functools import partial

import numpy as np
from matplotlib.figure import Figure

from hecbridge.design._damping import INPUTS, DampingResult
from hecbridge.hydrology import _estimates as souza
from hecbridge.report._drawing import BLUE, GREY, INK, RED, legend_above
from hecbridge.report._inputs import study_units
from hecbridge.report._page import (
    Banner,
    Page,
    PageCell,
    PageSection,
    PageTable,
    Plot,
    number,
    numbers,
)
from hecbridge.report._route import routed_sections
from hecbridge.study._model import methods_of


def damping_page(result: DampingResult) -> Page:
    study = result.routed.study
    caption = "Damping against the index, by the equation of Souza et al., with this dam on it."
    curve = Plot("damping", caption, partial(_damping_plot, result), 3.3)
    return Page(
        "Damping index",
        study.name,
        _damping_banner(result),
        result.warnings,
        [PageSection("The index", [curve, _inputs(result)]), *routed_sections(result.routed)],
        methods_of(study) | {"damping-index"},
        study_units(study),
        study.fingerprints,
    )


def _damping_banner(result: DampingResult) -> Banner:
    simulated = f"{result.simulated_percent:.1f}%"
    equation = "–" if result.damping_percent is None else f"{result.damping_percent:.1f}%"
    sentence = f"Full to its spillway, {result.dam} lowers the storm's peak by {simulated}."
    if result.damping_percent is None:
        sentence += " The equation gives no percentage at this index."
    elif result.outside_ranges:
        sentence += " The equation is used outside the ranges that it was fitted on."
    figures = {
        "Index": f"{result.index:.4f}",
        "Rain factor": f"{result.rain_factor:.4f}",
        "By the equation": equation,
        "By simulation": simulated,
    }
    return Banner("plain", "Routed", sentence, figures)


def _inputs(result: DampingResult) -> PageTable:
    units = result.routed.study.units
    rows: list[list[str | PageCell]] = []
    for name, fitted in souza.FITTED_RANGES.items():
        label, dimension = INPUTS[name]
        factor, unit = (units.factor(dimension), units.label(dimension)) if dimension else (1, "")
        shown = (number(value / factor, unit) for value in (result.inputs[name], *fitted))
        side = PageCell("outside", "fail") if name in result.outside_ranges else ""
        rows.append([label, *numbers(*shown), side])
    return PageTable(["Input", "Value", "Fitted from", "to", ""], rows)


def _damping_plot(result: DampingResult, figure: Figure) -> None:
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
