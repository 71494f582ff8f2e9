"""The report of a preview: the model's peaks and hydrographs without the dams and with them."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
from matplotlib.figure import Figure

from hecbridge.preview._result import (
    BeforeAndAfter,
    ComparedSeries,
    DamInRun,
    PreviewedElement,
    PreviewedRun,
    PreviewResult,
)
from hecbridge.preview._warnings import raised, rise, still_rising
from hecbridge.report._basins import ElementMark, MarkStyle, schematic_plots
from hecbridge.report._long_profile import long_profile_plots
from hecbridge.report._page import (
    BLUE,
    GREY,
    ORANGE,
    RED,
    SKY,
    Banner,
    Page,
    PageSection,
    Plot,
    axis_label,
    elapsed,
    legend_above,
    line,
    literal,
    prose,
)
from hecbridge.report._study import (
    branches_section,
    input_section,
    methods_without_inflow,
    study_units,
)
from hecbridge.summary._parts import SummaryCell, SummaryTable, counted, grouped, numbers, percent
from hecbridge.summary._preview import change_text, peak_cells, peak_text, run_notes, run_peaks

_MOST_RUNS_DRAWN = 6


def preview_page(result: PreviewResult) -> Page:
    study, solved = result.study, [run for run in result.runs if run.elements]
    drawn = sorted(solved, key=lambda run: not raised(run))[:_MOST_RUNS_DRAWN]
    sections = [PageSection("Every run", _every_run(solved, len(drawn)) if len(solved) > 1 else [])]
    for count, run in enumerate(sorted(result.runs, key=lambda run: not run.elements), start=1):
        prefix = f"run-{count}-" if len(solved) > 1 else ""
        plots = [
            replace(part, name=prefix + part.name) if isinstance(part, Plot) else part
            for part in (_run_plots(run) if run in drawn else ())
        ]
        notes = " ".join(run_notes(run))
        parts = [notes, *plots, *run_peaks(run, in_full=True)] if run.elements else []
        sections.append(PageSection(f"Run {run.run}", [*parts, *_not_solved(run)]))
    dams = branches_section(result._branches or [study], _highest_stages(result))
    sections += [dams, input_section(study)]
    methods = methods_without_inflow(study) - {"level-pool", "saint-venant"}
    return Page(
        f"Preview in {result.path.name}",
        study.name,
        _banner(result, solved),
        result.warnings,
        sections,
        methods.union(*(run._trial.methods for run in solved)),
        f"Results are in the model's units. {study_units(study)}",
        (*study.fingerprints, *result.fingerprints),
    )


def _highest_stages(result: PreviewResult) -> dict[str, float]:
    """Return the highest stage (m) in any run, for each dam that was solved."""
    dams = (dam for run in result.runs for dam in run._trial.dams)
    return dict(
        sorted((x.table.name, np.nanmax(x.stage)) for x in dams if np.isfinite(x.stage).any())
    )


def _headline(run: PreviewedRun) -> PreviewedElement:
    """Return the worst rise, or else the last flow below the dams, or else the largest change."""
    if higher := raised(run):
        return higher[0]
    rows = [row for row in run.elements if row.variable == "flow" and row.below_dam]
    if rows and not run._trial.is_steady:
        return rows[-1]
    return max(run.elements, key=lambda x: abs(x.peak_after - (x.peak_before or x.peak_after)))


def _banner(result: PreviewResult, solved: list[PreviewedRun]) -> Banner:
    harmed = [run for run in solved if raised(run)]
    run = max(harmed or solved, key=lambda run: max((d.peak_outflow for d in run.dams), default=0))
    row = _headline(run)
    where = f'{row.element}, in run "{run.run}"' + (f" ({row.profile})" if row.profile else "")
    figures = {
        "Before": peak_text(row.variable, row.peak_before, row.unit),
        "After": peak_text(row.variable, row.peak_after, row.unit),
        "Change": change_text(row),
        "Runs solved": f"{len(solved)} of {len(result.runs)}",
        "Warnings": str(len(result.warnings)),
    }
    about = f"The figures are the peak {row.variable} at {where}."
    over = {dam.name for each in solved for dam in each.dams if dam.peak_stage > dam.crest}
    if harmed:
        sentence = f"A peak below the dam is higher with it in {counted(len(harmed), 'run')}."
        return Banner("fail", "Raises a peak", f"{sentence} {about}", figures)
    if over:
        sentence = f"The flood rises above the crest of {', '.join(sorted(over))}."
        return Banner("fail", "Overtops", f"{sentence} {about}", figures)
    if any(map(still_rising, solved)):
        sentence = "A run ends with the water still rising, so its true peaks are higher."
        return Banner("skipped", "Unfinished", f"{sentence} {about}", figures)
    rows = (row for each in solved for row in each.elements if row.variable == "flow")
    if any(each.not_solved for each in result.runs) or any(x.peak_before is None for x in rows):
        sentence = "No peak that could be compared rises below the dam, but not all could be."
        return Banner("skipped", "In part", f"{sentence} {about}", figures)
    return Banner("plain", "Previewed", f"No peak rises below the dam. {about}", figures)


def _every_run(runs: list[PreviewedRun], drawn: int) -> list[SummaryTable]:
    rows = [
        [run.run, *peak_cells(_headline(run)), *numbers(percent(run.baseline_error, 2))]
        for run in runs
    ]
    caption = "The worst rise in each run, or else the effect furthest downstream."
    caption += f" Only {drawn} runs are plotted, those with a rise first." * (drawn < len(runs))
    header = ["Run", "Element", "Peak", "Before", "After", "Change", "Baseline error"]
    return [SummaryTable(header, rows, caption)]


def _not_solved(run: PreviewedRun) -> list[SummaryTable]:
    rows = [
        [SummaryCell(", ".join(x.element or "the whole run" for x in group), "prose"), prose(why)]
        for why, group in grouped(run.not_solved, lambda each: each.reason).items()
    ]
    return [SummaryTable(["Not solved", "Reason"], rows)] if rows else []


# --- The figures of one run


_MOST_DRAWN = 6  # hydrographs, and pools
_HIGHER = MarkStyle("peak raised", RED, "↑", stands_out=True)
_LOWER = MarkStyle("peak cut", SKY, "↓")
_SAME = MarkStyle("unchanged", "white", "=")
_UNKNOWN = MarkStyle("not solved", GREY, "?")


def _run_plots(run: PreviewedRun) -> Iterator[str | Plot]:
    solved = run._trial
    if not solved.is_steady:
        places = _plotted(run)
        start = np.datetime_as_string(solved.index[0], "m").replace("T", " ")
        caption = f"Flows without the dam and with it. Time runs from {start}."
        height = 0.4 + 1.9 * -(-len(places) // 2)
        yield Plot("hydrographs", caption, partial(_draw_hydrographs, solved, places), height)
        for count, dam in enumerate(solved.dams[:_MOST_DRAWN], start=1):
            caption = f"The pool of {dam.table.name}."
            yield Plot(f"pool-{count}", caption, partial(_draw_pool, solved, dam), 2.1)
    if solved.outline:
        caption = "The basin with the dam, and the change in each peak flow."
        yield from schematic_plots("schematic", caption, solved.outline, _marks(run))
    profiles = [
        (f"{each.reach} without the dam and with it: {each.title}.", each)
        for each in solved.long_profiles
    ]
    yield from long_profile_plots(profiles)


def _plotted(run: PreviewedRun) -> list[ComparedSeries]:
    """Return the flows to plot: the worst rise, and an even spread of those below the dam."""
    flows = [place for place in run._trial.places if place.variable == "flow"]
    flows = [place for place in flows if place.is_below] or flows[-1:]
    names = {row.element for row in raised(run)[:1]}
    spread = np.linspace(0, len(flows) - 1, _MOST_DRAWN - len(names)).round().astype(int)
    return [place for at, place in enumerate(flows) if at in spread or place.element in names]


def _marks(run: PreviewedRun) -> dict[str, ElementMark]:
    """Return each element's mark in the schematic, by what the dam does to its peak flow."""
    assert run._trial.outline
    outcomes = {node.name: ElementMark(_UNKNOWN) for node in run._trial.outline.nodes}
    higher = set(raised(run))
    for row in run.elements:
        if row.variable == "flow" and row.peak_before is not None:
            look = _HIGHER if row in higher else _LOWER if rise(run, row) < -1 else _SAME
            outcomes[row.element] = ElementMark(look, "" if look is _SAME else change_text(row))
    return outcomes


def _draw_hydrographs(solved: BeforeAndAfter, places: list[ComparedSeries], figure: Figure) -> None:
    factor, columns = solved.units.factor("flow"), min(len(places), 2)
    time, label = elapsed(solved.seconds)
    for count, place in enumerate(places, start=1):
        axes = figure.add_subplot(-(-len(places) // columns), columns, count)
        if place.before is not None:
            line(axes, time, place.before / factor, color=ORANGE, lw=2.4, label="before")
        line(axes, time, place.after / factor, color=BLUE, lw=1.3, label="after")
        axes.set(title=literal(place.element), ylabel=axis_label("Flow", solved.units.flow))
        axes.set(xlabel=label, xlim=(0, time[-1]))
    legend_above(figure, *figure.axes)


def _draw_pool(solved: BeforeAndAfter, dam: DamInRun, figure: Figure) -> None:
    axes, length = figure.subplots(), solved.units.factor("length")
    time, label = elapsed(solved.seconds)
    line(axes, time, dam.stage / length, color=RED, label="pool stage")
    if dam.tailwater is not None:
        line(axes, time, dam.tailwater / length, color=BLUE, label="tailwater")
    axes.axhline(dam.table.crest / length, color=GREY, linewidth=1, linestyle="--", label="crest")
    axes.set(xlabel=label, xlim=(0, time[-1]), ylabel=axis_label("Stage", solved.units.length))
    legend_above(figure, axes)
