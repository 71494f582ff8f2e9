"""The report of a design review, for the authority that approves the design."""

from collections import Counter
from collections.abc import Sequence
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hecbridge._series import Floats
from hecbridge.design._review import Kind, ReviewedFlood, ReviewResult, laws_text, unjudged
from hecbridge.design._table import default_stages
from hecbridge.hydraulics._pool import DamCurves, steady_curves
from hecbridge.hydrology._floods import sample_flood
from hecbridge.report._page import (
    BLUE,
    GREEN,
    GREY,
    INK,
    ORANGE,
    PURPLE,
    RED,
    Banner,
    Page,
    PageSection,
    Plot,
    axis_label,
    elapsed,
    legend_above,
    line,
    literal,
)
from hecbridge.report._route import study_page
from hecbridge.report._sketch import WaterLevels
from hecbridge.report._study import dams_under, drawn_dams, outlet_flows
from hecbridge.simulation._flood import whole_inflow
from hecbridge.study._model import Study, methods_of
from hecbridge.summary._design import dam_heights
from hecbridge.summary._parts import (
    SummaryCell,
    SummaryTable,
    counted,
    elevation,
    heading,
    hours,
    level,
    number,
    numbers,
    table_of,
    unit_text,
)
from hecbridge.summary._review import CRITERIA, criteria_parts, flood_table, place_of


def review_page(result: ReviewResult) -> Page:
    study, waters = result.study, _water_levels(result)
    drawn = drawn_dams(study, waters)
    sections: list[PageSection] = [
        PageSection("Summary by flood", [flood_table(result, in_full=True), _pools(result)]),
        _criteria_section(result),
        dams_under(study, waters, band=result.laws or True),
        _rating_section(study, waters, drawn),
        _hydrograph_section(result, drawn),
    ]
    methods = {"review-drawdown", *(f"law-{law}" for law in result.laws)}
    if any(check.kind == "stability" and check.verdict != "skipped" for check in result.checks):
        methods.add("review-stability")
    for flood in result.floods:
        methods |= methods_of((flood.clogged or flood.clean).study)
    return study_page("Design review", study, _banner(result), result.warnings, sections, methods)


def _values(result: ReviewResult, kind: Kind) -> list[float]:
    """Return every pool's freeboard or drawdown, and the checks' under their worst flow law."""
    pools = [dam for flood in result.floods for dam in (*flood.dams, *flood.clogged_dams)]
    checked = [one.value for one in result.checks if one.kind == kind and one.value is not None]
    return [*(getattr(pool, kind) for pool in pools), *checked]


def _banner(result: ReviewResult) -> Banner:
    counts = Counter(check.verdict for check in result.checks)
    spare, draining = (_values(result, kind) for kind in ("freeboard", "drawdown"))
    made = len(result.checks) - counts["skipped"]
    figures = {
        "Floods": str(len(result.floods)),
        "Checks passed": f"{counts['pass']} of {made}",
        "Least freeboard": number(min(spare), result.units["length"], 3),
        "Longest drawdown": hours(float(np.max(draining)), "h"),
    }
    if result.verdict == "skipped":
        sentence = "No check could be made. The study needs [criteria] or an allowed outflow."
        for first in unjudged(result.checks)[:1]:
            sentence = f"{place_of(first, result)}: the {first.kind} is not judged. {first.reason}"
        return Banner("skipped", "No verdict", sentence, figures)
    if result.verdict == "fail":
        first, *others = (check for check in result.checks if check.verdict == "fail")
        sentence = f"{place_of(first, result)}: {first.reason}"
        sentence += f" In all, {counts['fail']} checks fail." if others else ""
        return Banner("fail", "Fail", sentence, figures)
    kinds = dict.fromkeys(check.kind for check in result.checks if check.verdict != "skipped")
    sentence = f"No check fails. Judged: {', '.join(kinds)}. {laws_text(result)}".rstrip()
    if counts["warn"]:
        sentence += f" The rock's size is in doubt in {counted(counts['warn'], 'check')}."
    if counts["skipped"]:
        sentence += f" {counted(counts['skipped'], 'check')} could not be made."
    return Banner("pass", "Pass", sentence, figures)


_NOT_JUDGED = (
    "This review does not judge sliding, the foundation, filters, scour below the dam, the lining "
    "of a spillway or the strength of any structure."
)


def _criteria_section(result: ReviewResult) -> PageSection:
    parts, judged = criteria_parts(result, in_full=True), {check.kind for check in result.checks}
    if unasked := [kind for kind in CRITERIA if kind not in judged]:
        parts.append(f"The study sets no limit on {' or '.join(unasked)}.")
    return PageSection("Criteria", [*parts, _NOT_JUDGED])


# --- The floods: their pools, water levels and hydrographs


_COLOURS = (BLUE, GREEN, PURPLE, ORANGE, INK)
_MOST_HYDROGRAPHS = 12


def _pools(result: ReviewResult) -> SummaryTable:
    study, units = result.study, result.study.units
    header = ["Flood", "Dam", "Rock", heading("Outflow", units.flow), f"Stage ({units.length})"]
    header += [heading("Storage", units.volume), f"Freeboard ({units.length})", "Drawdown (h)"]
    rows = [
        [
            *(flood.name, pool.name, condition, pool.peak_outflow),
            *(elevation(pool.peak_stage, height), pool.peak_storage),
            *(elevation(pool.freeboard, height), SummaryCell(hours(pool.drawdown))),
        ]
        for flood in result.floods
        for condition, pools in (("clean", flood.dams), ("clogged", flood.clogged_dams))
        for pool, height in zip(pools, dam_heights(study), strict=False)
    ]
    unwanted = {"Dam": len(study.dams) == 1, "Rock": not result.floods[0].clogged}
    columns = {name: cells for name, *cells in zip(header, *rows, strict=True)}
    laws = dict.fromkeys(dam.rockfill.law for dam in study.dams if dam.rockfill)
    caption = f"Peaks under the study's own flow law, {' and '.join(laws)}." if laws else "Peaks."
    if laws and (share := study.criteria.clogging):
        caption += f" Clogged rock has lost {100 * share:g}% of its flow."
    kept = {name: cells for name, cells in columns.items() if not unwanted.get(name)}
    return table_of(kept, caption, "Pools")


def _water_levels(result: ReviewResult) -> list[WaterLevels]:
    """Return the levels of the few highest floods on clean rock, and the highest on clogged."""
    study = result.study
    floods = _highest(result.floods, len(_COLOURS))
    waters = [
        WaterLevels.of(study, flood.name, flood.dams, colour)
        for flood, colour in zip(floods, _COLOURS, strict=False)
    ]
    if clogged := [flood for flood in result.floods if flood.clogged]:
        worst = min(clogged, key=lambda flood: min(dam.freeboard for dam in flood.clogged_dams))
        waters.append(
            WaterLevels.of(study, f"{worst.name}, clogged", worst.clogged_dams, RED, "--")
        )
    return waters


def _highest(floods: Sequence[ReviewedFlood], count: int) -> list[ReviewedFlood]:
    """Return the `count` floods that leave the least freeboard, in their own order."""
    chosen = sorted(floods, key=lambda flood: min(dam.freeboard for dam in flood.dams))[:count]
    return [flood for flood in floods if flood in chosen]


def _hydrograph_section(result: ReviewResult, drawn: list[int]) -> PageSection:
    """Return a plot for each of the highest floods, with the pools of the dams in `drawn`."""
    floods = _highest(result.floods, _MOST_HYDROGRAPHS)
    parts: list[str | Plot] = [
        Plot(
            f"hydrograph-{result.floods.index(flood) + 1}",
            f"{flood.name}: flows, and the stage of {'each' if drawn[1:] else 'the'} pool.",
            partial(_draw_hydrograph, flood, drawn),
            2.6,
        )
        for flood in floods
    ]
    if len(floods) < len(result.floods):
        parts.insert(
            0, f"Of the {len(result.floods)} floods, the {len(floods)} highest are plotted."
        )
    return PageSection("Hydrographs", parts)


def _draw_hydrograph(flood: ReviewedFlood, drawn: list[int], figure: Figure) -> None:
    study, seconds = flood.clean.study, flood.clean.seconds
    flows, stages = figure.subplots(1, 2, sharex=True, width_ratios=(4, 3))
    (time, time_label), flow = elapsed(seconds), study.units.factor("flow")
    # A storm's peak is sharp, and may fall between the output steps.
    fine = np.linspace(0, seconds[-1], 20_000)
    scale = time[-1] / seconds[-1]
    inflow = sample_flood(whole_inflow(study), fine) / flow
    line(flows, fine * scale, inflow, color=GREY, label="inflow")
    if study.event.before:
        before = sample_flood(study.event.before, fine) / flow
        line(flows, fine * scale, before, color=GREEN, lw=1, label="before")
    if flood.allowed_outflow is not None:
        flows.axhline(flood.allowed_outflow, color=GREEN, lw=1, ls=":", label="allowed")
    line(flows, time, flood.dams[-1].outflow, color=BLUE, label="outflow")
    for index, colour in zip(drawn, (INK, *_COLOURS[2:4], *_COLOURS[:2]), strict=False):
        name = literal(study.dams[index].name, 16) if drawn[1:] else "pool"
        line(stages, time, flood.dams[index].stage, color=colour, label=name)
        _draw_crest(stages, study, index)
    if clogged := flood.clogged:
        look = {"color": RED, "lw": 1, "ls": "--", "label": "clogged"}
        times = clogged.seconds * scale
        line(flows, times, clogged.dams[-1].outflow, **look)
        for index in drawn:
            line(stages, times, clogged.dams[index].stage, **look)
    flows.set(xlabel=time_label, ylabel=axis_label("Flow", study.units.flow), xlim=(0, time[-1]))
    flows.set_ylim(bottom=min(0, flood.dams[-1].outflow.min()))
    stages.set(xlabel=time_label, ylabel=axis_label("Stage", study.units.length))
    legend_above(figure, flows, stages, columns=6 if drawn[1:] else 8)


def _draw_crest(axes: Axes, study: Study, index: int) -> None:
    """Draw a dam's crest, and the level that its freeboard allows."""
    crest, length = study.dams[index].crest, study.units.factor("length")
    axes.axhline(crest / length, color=GREY, lw=1, ls="--", label="crest")
    if spare := study.criteria.freeboard:
        axes.axhline((crest - spare) / length, color=GREY, lw=1, ls=":", label="freeboard")


# --- Each dam's rating by outlet, as a table that a reviewer can check by hand


_MOST_COLUMNS = 6  # of outlets in one table, which must fit the page


def _rating_section(study: Study, waters: Sequence[WaterLevels], drawn: list[int]) -> PageSection:
    chain = steady_curves(study.network)
    peaks = np.max([water.stages for water in waters], axis=0)
    tables = [table for at in drawn for table in _rating_tables(study, chain[at], peaks[at])]
    return PageSection("Rating by outlet", tables)


def _rating_tables(study: Study, curves: DamCurves, peak: float) -> list[SummaryTable]:
    """Return a dam's rating up to its crest or the `peak` stage (m), a few outlets a table."""
    dam, units = curves.dam, study.units
    length, volume, flow = units.factors("length", "volume", "flow")
    stages = np.append(default_stages(curves, length), [peak / length] if peak > dam.crest else [])
    depths, height = stages * length - dam.invert, dam.height / length
    values, shares = curves.at(depths), list(outlet_flows(curves, depths).items())
    most = float(values.discharge.max()) / flow
    first = {"Stage": [level(stage, height) for stage in stages]}
    first["Storage"] = _column(values.storage / volume, float(values.storage.max()) / volume)
    last = {"Total": _column(values.discharge / flow, most)} if shares[1:] else {}
    caption = (
        f"Stages in {units.length}, storage in {unit_text(units.volume)} and flows in "
        f"{unit_text(units.flow)}, "
    )
    if curves.tailwater is None:
        caption += "with a free outfall."
    else:
        last["Tailwater"] = [level(z / length, height) for z in values.tailwater_stage]
        caption += "against the tailwater of steady flow."
    tables = []
    for start in range(0, len(shares), _MOST_COLUMNS):
        some = [
            (name, _column(q / flow, most)) for name, q in shares[start : start + _MOST_COLUMNS]
        ]
        header, columns = zip(*first.items(), *some, *last.items(), strict=True)
        rows = [numbers(*row) for row in zip(*columns, strict=True)]
        tables.append(SummaryTable(header, rows, caption, dam.name))
    return tables


def _column(values: Floats, largest: float) -> list[str]:
    """Return the values with the decimals that suit the largest, and a dash for a zero."""
    return [level(one, largest) if abs(one) > 1e-9 * largest > 0 else "–" for one in values]
