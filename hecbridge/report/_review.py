"""The report of a design review, for the authority that approves the design."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hecbridge._series import Floats
from hecbridge.design._criteria import Kind, flood_name, unjudged, worst_of
from hecbridge.design._review import (
    ReviewedDam,
    ReviewedFlood,
    ReviewResult,
    laws_text,
    methods_of_review,
)
from hecbridge.design._review_batch import ReviewBatch
from hecbridge.design._table import default_stages
from hecbridge.hydraulics._pool import DamCurves, steady_curves
from hecbridge.hydrology._floods import sample_flood
from hecbridge.report._network import DamMark, network_plots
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
    error_tables,
    input_names,
    legend_above,
    line,
    literal,
    prose,
    renamed,
    with_names,
)
from hecbridge.report._route import study_page
from hecbridge.report._sketch import WaterLevels
from hecbridge.report._study import dam_drawings, drawn_dams, outlet_flows
from hecbridge.simulation._flood import whole_inflow
from hecbridge.simulation._rock import Condition
from hecbridge.study._model import Study
from hecbridge.summary._design import dam_heights
from hecbridge.summary._parts import (
    SummaryCell,
    SummaryTable,
    counted,
    elevation,
    grouped,
    heading,
    hours,
    level,
    number,
    numbers,
    table_of,
    unit_text,
)
from hecbridge.summary._review import (
    CRITERIA,
    VERDICTS,
    case_table,
    condition_heading,
    criteria_parts,
    dam_table,
    flood_table,
    has_many_dams,
    outlet_verdict,
    place_of,
    tally,
)


def review_page(result: ReviewResult) -> Page:
    study, waters = result.study, _water_levels(result)
    failing = [at for at, dam in enumerate(result.dams) if dam.verdict == "fail"]
    drawn = drawn_dams(study, waters, failing)
    sections: list[PageSection] = [
        PageSection("Summary by flood", [flood_table(result, in_full=True), _pools(result)]),
        _criteria_section(result),
        dam_drawings(study, waters, drawn, band=result.laws or True),
        _rating_section(study, waters, drawn),
        _hydrograph_section(result, drawn),
    ]
    banner, methods = _banner(result), methods_of_review(result)
    page = study_page("Design review", study, banner, result.warnings, sections, methods)
    return replace(page, opening=_verdicts_section(result)) if result.dams[1:] else page


def _verdicts_section(result: ReviewResult) -> PageSection:
    """Return each dam's verdict in a table, and on the schematic of a network."""
    marks: dict[int | None, DamMark] = {at: _mark(dam) for at, dam in enumerate(result.dams)}
    if outlet := outlet_verdict(result):
        marks[None] = _mark(outlet)
    largest = max(result.floods, key=lambda flood: flood.peak_inflow).clean.study
    tree = [] if largest.network.is_row else network_plots(largest, marks)
    return PageSection("Summary by dam", [dam_table(result), *tree])


def _mark(dam: ReviewedDam) -> DamMark:
    colour = {"pass": GREEN, "fail": RED}.get(dam.verdict, ORANGE)
    return DamMark(colour, VERDICTS[dam.verdict].text, stands_out=dam.verdict != "pass")


def _values(result: ReviewResult, kind: Kind) -> list[float]:
    """Return every pool's freeboard or drawdown, and the checks' under their worst flow law."""
    pools = [dam for flood in result.floods for run in flood._runs.values() for dam in run.dams]
    checked = [one.value for one in result.checks if one.kind == kind and one.value is not None]
    return [*(getattr(pool, kind) for pool in pools), *checked]


def _banner(result: ReviewResult) -> Banner:
    counts = Counter(check.verdict for check in result.checks)
    spare, draining = (_values(result, kind) for kind in ("freeboard", "drawdown"))
    made = len(result.checks) - counts["skipped"]
    passed = sum(dam.verdict == "pass" for dam in result.dams)
    figures = {"Dams passed": f"{passed} of {len(result.dams)}"} if result.dams[1:] else {}
    figures |= {
        "Floods": str(len(result.floods)),
        "Checks passed": f"{counts['pass']} of {made}",
        "Least freeboard": number(min(spare), result.units["length"], 3),
        "Longest drawdown": hours(float(np.max(draining)), "h"),
    }
    if result.verdict == "skipped":
        sentence = "No check could be made. The study needs [criteria] or an allowed outflow."
        for first in unjudged(result.checks)[:1]:
            place = place_of(first, len(result.dams))
            sentence = f"{place}: the {first.kind} is not judged. {first.reason}"
        return Banner("skipped", "No verdict", sentence, figures)
    if result.verdict == "fail":
        first, *others = (check for check in result.checks if check.verdict == "fail")
        sentence = f"{place_of(first, len(result.dams))}: {first.reason}"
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
    "This review does not judge sliding, overturning, the foundation, filters, scour below the "
    "dam, the lining of a spillway or the strength of any structure."
)


def _criteria_section(result: ReviewResult) -> PageSection:
    parts, judged = criteria_parts(result, in_full=True), {check.kind for check in result.checks}
    parts += filter(None, [laws_text(result)])
    if unasked := [kind for kind in CRITERIA if kind not in judged]:
        parts.append(f"The study sets no limit on {' or '.join(unasked)}.")
    return PageSection("Criteria", [*parts, _NOT_JUDGED])


# --- The floods: their pools, water levels and hydrographs


_COLOURS = (BLUE, GREEN, PURPLE, ORANGE, INK)
_POOL_COLOURS = (INK, PURPLE, ORANGE, BLUE, GREEN)
_MOST_HYDROGRAPHS = 12
_SILT = "#8c6d31"
_LOOKS: dict[Condition, tuple[str, str]] = {"clogged": (RED, "--"), "silted": (_SILT, "-.")}


def _pools(result: ReviewResult) -> SummaryTable:
    """Return each pool's peaks in each flood and condition; of many dams, where each is fullest."""
    study, units = result.study, result.study.units
    pools = [
        (flood.name, condition, pool, height)
        for flood in result.floods
        for condition, run in flood._runs.items()
        for pool, height in zip(run.dams, dam_heights(study), strict=True)
    ]
    if has_many_dams(result):
        by_dam = grouped(pools, lambda one: one[2].name).values()
        pools = [min(own, key=lambda one: one[2].freeboard) for own in by_dam]
    header = ["Flood", "Dam" if study.dams[1:] else None, condition_heading(result)]
    header += [heading("Outflow", units.flow), f"Stage ({units.length})"]
    header += [heading("Storage", units.volume), f"Freeboard ({units.length})", "Drawdown (h)"]
    rows = [
        [
            *(flood, pool.name, condition, pool.peak_outflow),
            *(elevation(pool.peak_stage, height), pool.peak_storage),
            *(elevation(pool.freeboard, height), SummaryCell(hours(pool.drawdown))),
        ]
        for flood, condition, pool, height in pools
    ]
    columns = {name: cells for name, *cells in zip(header, *rows, strict=True) if name}
    return table_of(columns, _pools_caption(result), "Pools")


def _pools_caption(result: ReviewResult) -> str:
    study, criteria = result.study, result.study.criteria
    laws = dict.fromkeys(dam.rockfill.law for dam in study.dams if dam.rockfill)
    caption = f"Peaks under the study's own flow law, {' and '.join(laws)}." if laws else "Peaks."
    if has_many_dams(result):
        caption += " Each pool is shown where it stands highest."
    if laws and criteria.clogging:
        caption += f" Clogged rock has lost {100 * criteria.clogging:g}% of its flow."
    if criteria.sediment:
        caption += (
            f" A silted pool is filled to at least {100 * criteria.sediment:g}% of the height of "
            "its lowest spillway, or else of its crest."
        )
    return caption


def _water_levels(result: ReviewResult) -> list[WaterLevels]:
    """Return the levels of the few highest floods when clean, and the highest in each other way."""
    study = result.study
    floods = _highest(result.floods, len(_COLOURS))
    waters = [
        WaterLevels.of(study, flood.name, flood.dams, colour)
        for flood, colour in zip(floods, _COLOURS, strict=False)
    ]
    for condition, look in _LOOKS.items():
        if runs := [run for flood in result.floods if (run := flood._runs.get(condition))]:
            worst = min(runs, key=lambda run: min(dam.freeboard for dam in run.dams))
            name = f"{flood_name(worst.study)}, {condition}"
            waters.append(WaterLevels.of(worst.study, name, worst.dams, *look))
    return waters


def _highest(floods: Sequence[ReviewedFlood], count: int) -> list[ReviewedFlood]:
    """Return the `count` floods that leave the least freeboard, in their own order."""
    chosen = sorted(floods, key=lambda flood: min(dam.freeboard for dam in flood.dams))[:count]
    return [flood for flood in floods if flood in chosen]


def _hydrograph_section(result: ReviewResult, drawn: list[int]) -> PageSection:
    """Return a plot for each of the highest floods, with the pools of the dams in `drawn`."""
    floods = _highest(result.floods, _MOST_HYDROGRAPHS)
    shown = f"flows, and the stage of {'each' if drawn[1:] else 'the'} pool"
    if not result.study.network.is_row:
        shown = "flows at the outlet, and each pool in the condition in which it stands highest"
    parts: list[str | Plot] = [
        Plot(
            f"hydrograph-{result.floods.index(flood) + 1}",
            f"{flood.name}: {shown}.",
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
    line(flows, time, flood.clean.outlet.flow, color=BLUE, label="outflow")
    for condition, run in flood._runs.items():
        if condition in _LOOKS:
            line(flows, run.seconds * scale, run.outlet.flow, **_look_of(condition))
    flows.set(xlabel=time_label, ylabel=axis_label("Flow", study.units.flow), xlim=(0, time[-1]))
    flows.set_ylim(bottom=min(0, flood.clean.outlet.flow.min()))
    (_draw_stages if study.network.is_row else _draw_highest_pools)(stages, flood, drawn, scale)
    stages.set(xlabel=time_label)
    legend_above(figure, flows, stages, columns=6 if drawn[1:] else 8)


def _look_of(condition: Condition) -> dict[str, Any]:
    colour, dashes = _LOOKS[condition]
    return {"color": colour, "lw": 1, "ls": dashes, "label": condition}


def _draw_stages(axes: Axes, flood: ReviewedFlood, drawn: list[int], scale: float) -> None:
    """Draw the stages of some pools in every condition, against their seconds times `scale`."""
    study = flood.clean.study
    for index, colour in zip(drawn, _POOL_COLOURS, strict=False):
        name = literal(study.dams[index].name, 16) if drawn[1:] else "pool"
        for condition, run in flood._runs.items():
            look = _look_of(condition) if condition in _LOOKS else {"color": colour, "label": name}
            line(axes, run.seconds * scale, run.dams[index].stage, **look)
        _draw_crest(axes, study, study.dams[index].crest / study.units.factor("length"))
    axes.set(ylabel=axis_label("Stage", study.units.length))


def _draw_highest_pools(axes: Axes, flood: ReviewedFlood, drawn: list[int], scale: float) -> None:
    """Draw some pools from their crests, as the dams of a network may stand far apart in height."""
    study = flood.clean.study
    for index, colour in zip(drawn, _POOL_COLOURS, strict=False):
        run = min(flood._runs.values(), key=lambda one: one.dams[index].freeboard)
        dam = study.dams[index]
        above_crest = run.dams[index].stage - dam.crest / study.units.factor("length")
        line(axes, run.seconds * scale, above_crest, color=colour, label=literal(dam.name, 16))
    _draw_crest(axes, study, 0.0)
    axes.set(ylabel=axis_label("Stage less crest", study.units.length))


def _draw_crest(axes: Axes, study: Study, crest: float) -> None:
    """Draw a crest, which is in the study's units, and the level that its freeboard allows."""
    axes.axhline(crest, color=GREY, lw=1, ls="--", label="crest")
    if spare := study.criteria.freeboard:
        allowed = crest - spare / study.units.factor("length")
        axes.axhline(allowed, color=GREY, lw=1, ls=":", label="freeboard")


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


# --- A batch


def review_batch_page(batch: ReviewBatch) -> Page:
    """Return the report of many reviews: every verdict, its reasons, and the worst case in full."""
    names = input_names([case.name for case in batch.cases])
    errors = error_tables({case.name: case.error for case in batch.cases if case.error}, names)
    sections = [
        PageSection("Cases not reviewed", errors),
        PageSection("Criteria", [*_case_reasons(batch, names), _NOT_JUDGED]),
    ]
    if worst := batch._worst:
        page = review_page(worst)
        own = [*filter(None, [page.opening]), *page.sections]
        opening = f"The worst case, {page.title}"
        sections += [replace(one, title=f"{opening}: {one.title.lower()}") for one in own]
    return Page(
        "Batch review",
        counted(len(batch.cases), "case"),
        _batch_banner(batch),
        [renamed(message, names) for message in batch.warnings],
        sections,
        batch._methods,
        "Each value is in the units of its own study, which are given beside it.",
        batch.fingerprints,
        PageSection("Summary by case", [with_names(case_table(batch), names)]),
    )


def _batch_banner(batch: ReviewBatch) -> Banner:
    verdicts = [case.verdict for case in batch.cases]
    sentence = f"Of {counted(len(verdicts), 'case')}, {tally(verdicts)}."
    figures = {
        "Cases passed": f"{verdicts.count('pass')} of {len(verdicts)}",
        "Warnings": str(len(batch.warnings)),
    }
    if batch.verdict == "pass":
        made = (one for case in batch.cases for one in case.checks if one.verdict != "skipped")
        sentence += f" Judged: {', '.join(dict.fromkeys(check.kind for check in made))}."
        return Banner("pass", "Pass", sentence, figures)
    if batch.verdict == "fail":
        return Banner("fail", "Fail", sentence, figures)
    return Banner("skipped", "No verdict", sentence, figures)


def _case_reasons(batch: ReviewBatch, names: dict[str, str]) -> list[SummaryTable]:
    """Return the table of each case's worst check of each criterion that it does not pass."""
    rows = []
    for case in batch.cases:
        for checks in grouped(case.checks, lambda check: check.kind).values():
            if (worst := worst_of(checks)).verdict != "pass":
                reason = prose(f"{place_of(worst, len(case.dams))}: {worst.reason}")
                rows.append([names[case.name], worst.kind, VERDICTS[worst.verdict], reason])
    caption = "Each case's worst check of each criterion that it does not pass."
    return [SummaryTable(["Case", "Criterion", "Verdict", "Reason"], rows, caption)] if rows else []
