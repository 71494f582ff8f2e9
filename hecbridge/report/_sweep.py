"""The report of a sweep."""

import math
from functools import partial

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hecbridge._units import Dimension
from hecbridge.design._sweep import SweepResult
from hecbridge.report._dams import dam_section
from hecbridge.report._drawing import BLUE, axis_label
from hecbridge.report._inputs import input_section, study_units
from hecbridge.report._page import (
    Banner,
    Page,
    PageSection,
    PageTable,
    Plot,
    counted,
    number,
    numbers,
    unit_text,
)
from hecbridge.study._keys import numeric_keys
from hecbridge.study._model import methods_of

_PEAKS: dict[str, Dimension] = {
    "peak_outflow": "flow",
    "peak_stage": "length",
    "peak_storage": "volume",
}
_MOST_PANELS, _PANELS_IN_A_ROW = 12, 3


def sweep_page(result: SweepResult) -> Page:
    study, dams = result.study, dam_section(result.study)
    units = _units(result)
    failures = [[status, *numbers(str(count))] for status, count in result.failures.items()]
    return Page(
        "Sweep",
        study.name,
        _sweep_banner(result, units),
        result.warnings,
        [
            PageSection(
                "Cases not routed", [PageTable(["Cause", "Cases"], failures)] if failures else []
            ),
            PageSection("The cases", _cases(result, units) if result.routed else []),
            PageSection(f"{dams.title}, before any key is varied", dams.parts),
            input_section(study),
        ],
        methods_of(study) - {"level-pool"} | {"sweep"},
        study_units(study),
        (*study.fingerprints, *result.fingerprints),
    )


def _units(result: SweepResult) -> dict[str, str]:
    """The unit of each key and peak."""
    keys = numeric_keys(result.study)
    dimensions = {name: keys[name].dimension for name in result.keys} | _PEAKS
    return {name: result.study.units.label(one) if one else "" for name, one in dimensions.items()}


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


def _cases(result: SweepResult, units: dict[str, str]) -> list[str | PageTable | Plot]:
    rows = [
        [name, unit_text(unit), *numbers(*(number(end, digits=5) for end in result.ranges[name]))]
        for name, unit in units.items()
    ]
    drawn, keys = len(result.sample["peak_outflow"]), result.keys[:_MOST_PANELS]
    which = f" {drawn} cases, drawn at random, are shown." if drawn < result.routed else ""
    each = "each key" if keys == result.keys else f"the first {len(keys)} keys"
    lines = math.ceil(len(keys) / _PANELS_IN_A_ROW)
    parts: list[str | PageTable | Plot] = [
        PageTable(["Key or peak", "Unit", "Lowest", "Highest"], rows, "Over the routed cases."),
        Plot(
            "keys",
            f"The last dam's peak outflow against {each}.{which}",
            partial(_against_keys, result, units, keys, lines),
            0.7 + 2.1 * lines,
        ),
        Plot(
            "peaks",
            f"The stage and storage that go with each peak outflow.{which}",
            partial(_against_outflow, result, units),
        ),
    ]
    if result.seed is not None:
        parts.append(f"The cases were drawn with the seed {result.seed}.")
    return parts


def _against_keys(
    result: SweepResult, units: dict[str, str], keys: tuple[str, ...], lines: int, figure: Figure
) -> None:
    columns = math.ceil(len(keys) / lines)
    for index, key in enumerate(keys):
        axes = figure.add_subplot(lines, columns, index + 1)
        _scatter(axes, result, units, key, "peak_outflow")
        if index % columns:
            axes.set_ylabel("")


def _against_outflow(result: SweepResult, units: dict[str, str], figure: Figure) -> None:
    for axes, peak in zip(figure.subplots(1, 2), ("peak_stage", "peak_storage"), strict=True):
        _scatter(axes, result, units, "peak_outflow", peak)


def _scatter(axes: Axes, result: SweepResult, units: dict[str, str], x: str, y: str) -> None:
    """Thousands of points go in as one picture, which keeps the page small."""
    is_crowded = len(result.sample[x]) > 300
    look = {"ms": 1.6, "alpha": 0.45, "rasterized": True} if is_crowded else {"ms": 4}
    axes.plot(result.sample[x], result.sample[y], "o", color=BLUE, mew=0, **look)
    axes.set(xlabel=axis_label(x, units[x]), ylabel=axis_label(y, units[y]))
    axes.locator_params(axis="x", nbins=5)
