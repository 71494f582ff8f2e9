"""The ratings and storage tables of a model that was checked, with its results on them."""

from collections.abc import Sequence
from functools import partial

import numpy as np
from matplotlib.figure import Figure

from hecbridge.check._verdicts import Check, TableColumn
from hecbridge.report._drawing import BLUE, ORANGE, axis_label, legend_above, line
from hecbridge.report._page import PageSection, Plot

_MOST_DRAWN = 6
_MOST_MARKED = 150  # more rows than this run together


def tables_section(checks: Sequence[Check]) -> PageSection:
    """Runs that share an element's table share its plot. Failures come first."""
    sharing: dict[tuple[str, bytes], list[Check]] = {}
    for check in sorted(checks, key=lambda check: check.verdict != "fail"):
        if len(check.table) > 1 and check.against == "model":
            rows = np.concatenate([column.rows for column in check.table]).tobytes()
            sharing.setdefault((check.element, rows), []).append(check)
    parts: list[str | Plot] = [
        Plot(f"table-{count}", _caption(group), partial(_draw, [one.table for one in group]), 2.9)
        for count, group in enumerate(list(sharing.values())[:_MOST_DRAWN], start=1)
    ]
    if len(sharing) > _MOST_DRAWN:
        parts.append(f"Only {_MOST_DRAWN} tables are plotted, failures first.")
    return PageSection("The model's tables", parts)


def _caption(checks: list[Check]) -> str:
    runs = ", ".join(dict.fromkeys(check.run for check in checks))
    return f"{checks[0].element}, as the model has it, with the results of {runs}."


def _draw(tables: list[tuple[TableColumn, ...]], figure: Figure) -> None:
    """Each further column against the first, which is the stage where there is one."""
    level, *others = tables[0]
    plots = figure.subplots(1, len(others), sharey=True, squeeze=False)[0]
    for place, (axes, column) in enumerate(zip(plots, others, strict=True), start=1):
        for table in tables:
            results = table[place].results, table[0].results
            line(axes, *results, color=ORANGE, linestyle="", marker="o", ms=5, label="HEC's run")
        marker = "o" if len(level.rows) <= _MOST_MARKED else ""
        axes.plot(column.rows, level.rows, color=BLUE, lw=1, marker=marker, ms=2, label="the table")
        axes.set_xlabel(axis_label(column.variable, column.unit))
        axes.locator_params(axis="x", nbins=5)
    plots[0].set_ylabel(axis_label(level.variable, level.unit))
    legend_above(figure, plots[0])
