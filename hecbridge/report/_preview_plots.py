"""The figures of one previewed run."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from matplotlib.figure import Figure

from hecbridge.preview._result import BeforeAndAfter, ComparedSeries, DamInRun, PreviewedRun
from hecbridge.preview._warnings import raised, rise
from hecbridge.preview._wording import change_text
from hecbridge.report._drawing import (
    BLUE,
    GREY,
    ORANGE,
    RED,
    SKY,
    axis_label,
    elapsed,
    legend_above,
    line,
    literal,
)
from hecbridge.report._long_profile import long_profile_plots
from hecbridge.report._page import (
    Plot,
)
from hecbridge.report._schematic import ElementMark, MarkStyle, schematic_plots

_MOST_DRAWN = 6  # hydrographs, and pools
_HIGHER = MarkStyle("peak raised", RED, "↑", stands_out=True)
_LOWER = MarkStyle("peak cut", SKY, "↓")
_SAME = MarkStyle("unchanged", "white", "=")
_UNKNOWN = MarkStyle("not solved", GREY, "?")


def run_plots(run: PreviewedRun) -> Iterator[str | Plot]:
    trial = run._trial
    if not trial.is_steady:
        places = _plotted(run)
        start = np.datetime_as_string(trial.index[0], "m").replace("T", " ")
        caption = f"Flows without the dam and with it. Time runs from {start}."
        height = 0.4 + 1.9 * -(-len(places) // 2)
        yield Plot("hydrographs", caption, partial(_hydrographs, trial, places), height)
        for count, dam in enumerate(trial.dams[:_MOST_DRAWN], start=1):
            caption = f"The pool of {dam.table.name}."
            yield Plot(f"pool-{count}", caption, partial(_pool, trial, dam), 2.1)
    if trial.outline:
        caption = "The basin with the dam, and the change in each peak flow."
        yield from schematic_plots("schematic", caption, trial.outline, _outcomes(run))
    profiles = [
        (f"{each.reach} without the dam and with it: {each.title}.", each)
        for each in trial.long_profiles
    ]
    yield from long_profile_plots(profiles)


def _plotted(run: PreviewedRun) -> list[ComparedSeries]:
    """The worst rise, both ends of what lies below the dam, and an even spread between them."""
    flows = [place for place in run._trial.places if place.variable == "flow"]
    flows = [place for place in flows if place.is_below] or flows[-1:]
    names = {row.element for row in raised(run)[:1]}
    spread = np.linspace(0, len(flows) - 1, _MOST_DRAWN - len(names)).round().astype(int)
    return [place for at, place in enumerate(flows) if at in spread or place.element in names]


def _outcomes(run: PreviewedRun) -> dict[str, ElementMark]:
    assert run._trial.outline
    outcomes = {node.name: ElementMark(_UNKNOWN) for node in run._trial.outline.nodes}
    higher = set(raised(run))
    for row in run.elements:
        if row.variable == "flow" and row.peak_before is not None:
            look = _HIGHER if row in higher else _LOWER if rise(run, row) < -1 else _SAME
            outcomes[row.element] = ElementMark(look, "" if look is _SAME else change_text(row))
    return outcomes


def _hydrographs(trial: BeforeAndAfter, places: list[ComparedSeries], figure: Figure) -> None:
    factor, columns = trial.units.factor("flow"), min(len(places), 2)
    time, label = elapsed(trial.seconds)
    for count, place in enumerate(places, start=1):
        axes = figure.add_subplot(-(-len(places) // columns), columns, count)
        if place.before is not None:
            line(axes, time, place.before / factor, color=ORANGE, lw=2.4, label="before")
        line(axes, time, place.after / factor, color=BLUE, lw=1.3, label="after")
        axes.set(title=literal(place.element), ylabel=axis_label("Flow", trial.units.flow))
        axes.set(xlabel=label, xlim=(0, time[-1]))
    legend_above(figure, *figure.axes)


def _pool(trial: BeforeAndAfter, dam: DamInRun, figure: Figure) -> None:
    axes, length = figure.subplots(), trial.units.factor("length")
    time, label = elapsed(trial.seconds)
    line(axes, time, dam.stage / length, color=RED, label="pool stage")
    if dam.tailwater is not None:
        line(axes, time, dam.tailwater / length, color=BLUE, label="tailwater")
    axes.axhline(dam.table.crest / length, color=GREY, linewidth=1, linestyle="--", label="crest")
    axes.set(xlabel=label, xlim=(0, time[-1]), ylabel=axis_label("Stage", trial.units.length))
    legend_above(figure, axes)
