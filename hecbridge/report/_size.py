"""The report of a dam that was sized."""

from functools import partial

import numpy as np
from matplotlib.figure import Figure

from hecbridge.design._size import SizeResult
from hecbridge.hydrology._estimates import base_to_peak, storage_formulas
from hecbridge.report._drawing import BLUE, GREEN, GREY, INK, ORANGE, PURPLE, RED, SKY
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
    percent,
    unit_text,
)
from hecbridge.report._route import routed_sections
from hecbridge.simulation._flood import whole_inflow
from hecbridge.study._model import methods_of


def size_page(result: SizeResult) -> Page:
    study = result.routed.study
    return Page(
        "Sizing",
        study.name,
        _size_banner(result),
        result.warnings,
        [_formulas(result), *routed_sections(result.routed)],
        methods_of(study) | ({"storage-formulas"} if result.estimates else set()),
        study_units(study),
        study.fingerprints,
    )


def _size_banner(result: SizeResult) -> Banner:
    units, value = result.routed.study.units, number(result.value, result.unit)
    targets = [
        f"a peak {name} of {allowed:.6g} {unit_text(unit)}"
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
    if result.flood or result.law or result.routed.study.spec.criteria:
        law = f', under law "{result.law}"' if result.law else ""
        sentence += f" The value is set by {result.governed_by}{law}."
    freeboard = min(dam.freeboard for dam in result.routed.dams)
    figures = {
        result.key: value,
        "Peak outflow": number(result.peak_outflow, units.flow),
        "Peak storage": number(result.peak_storage, units.volume),
        "Freeboard": number(freeboard, units.length, 3),
    }
    if not result.buildable:
        return Banner("fail", "Cannot be built", f"{sentence} The rockfill is too thin.", figures)
    tallest = max(dam.height for dam in result.routed.study.dams) / units.factor("length")
    if freeboard < -1e-4 * tallest:  # a pool sized to the crest is not over it
        return Banner("fail", "Overtops", f"{sentence} The pool rises above the crest.", figures)
    return Banner("plain", "Sized", sentence, figures)


def _formulas(result: SizeResult) -> PageSection:
    title = "Storage by routing and by formula"
    if not result.estimates:
        return PageSection(title, [])
    routed = number(result.storage_ratio), number(result.storage_ratio * result.flood_volume)
    rows: list[list[str | PageCell]] = [["routing", *numbers(*routed, ""), ""]]
    rows += [
        [
            name,
            *numbers(number(one.storage_ratio), number(one.storage), percent(one.error)),
            PageCell("unsafe", "fail") if one.unsafe else "",
        ]
        for name, one in result.estimates.items()
    ]
    volume = unit_text(result.units["volume"])
    caption = "A formula that lies below the routed point asks for too little storage."
    return PageSection(
        title,
        [
            Plot("formulas", caption, partial(_size_plot, result), 3.3),
            PageTable(["Method", "Sf/Vf", f"Storage ({volume})", "Against routing", "Side"], rows),
        ],
    )


def _size_plot(result: SizeResult, figure: Figure) -> None:
    axes, x = figure.subplots(), np.linspace(0, 1, 101)
    axes.set_prop_cycle(color=[BLUE, ORANGE, GREEN, PURPLE, SKY, RED])
    for name, ratio in storage_formulas(x, base_to_peak(whole_inflow(result.routed.study))).items():
        axes.plot(x, ratio, linewidth=1.2, label=name)
    axes.axvline(result.outflow_ratio, color=GREY, linewidth=0.8, linestyle=":")
    axes.plot(result.outflow_ratio, result.storage_ratio, "o", color=INK, label="routing")
    axes.set(xlabel="Peak outflow over peak inflow, Qp/Ip", xlim=(0, 1), ylim=(0, None))
    axes.set(ylabel="Storage over flood volume, Sf/Vf")
    figure.legend(loc="outside right upper")
