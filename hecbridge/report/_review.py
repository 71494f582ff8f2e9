"""The review's page: its verdict, and its sections in order."""

from collections import Counter
from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hecbridge._series import Floats
from hecbridge._units import INCH
from hecbridge.design._review import (
    Kind,
    ReviewCheck,
    ReviewedFlood,
    ReviewResult,
    laws_text,
    unjudged,
)
from hecbridge.design._route import RoutedDam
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
from hecbridge.report._sketch import WaterLevels
from hecbridge.report._study import dams_under, drawn_dams, input_section, outlet_flows, study_units
from hecbridge.simulation._flood import whole_inflow
from hecbridge.study._model import Study, methods_of
from hecbridge.summary._parts import (
    SummaryCell,
    SummaryTable,
    counted,
    hours,
    level,
    number,
    numbers,
    unit_text,
)

# --- Each criterion, with its source and every check of it.


# Each criterion's rule, and the headings of its value and its limit.
_CRITERIA: dict[Kind, tuple[str, str, str]] = {
    "outflow": ("The peak that leaves the last dam must not exceed its limit.", "Peak", "At most"),
    "freeboard": ("The highest pool must stay this far below the crest.", "Freeboard", "At least"),
    "drawdown": ("Nine tenths of the stored flood must drain in time.", "Time", "At most"),
    "stability": ("The rock must be large enough to stay on the face.", "d50", "At least"),
}
_VERDICTS = {
    "fail": SummaryCell("fail", "fail"),
    "warn": SummaryCell("in doubt", "skipped"),
    "pass": SummaryCell("pass", "pass"),
    "skipped": SummaryCell("not judged", "skipped"),
}
_NOT_JUDGED = (
    "This review does not judge sliding, the foundation, filters, scour below the dam, the lining "
    "of a spillway or the strength of any structure."
)


def _criteria_section(result: ReviewResult) -> PageSection:
    parts: list[str | SummaryTable] = []
    if result.laws:
        parts.append(f"Each check takes the worst of these flow laws: {', '.join(result.laws)}.")
    unasked = []
    for kind in _CRITERIA:
        if checks := [check for check in result.checks if check.kind == kind]:
            parts += [_table(result, checks), *_reasons(result, checks)]
        else:
            unasked.append(kind)
    if unasked:
        parts.append(f"The study sets no limit on {' or '.join(unasked)}.")
    return PageSection("Criteria", [*parts, _NOT_JUDGED])


def overall(checks: Sequence[ReviewCheck]) -> SummaryCell:
    """The worst verdict of those that were reached."""
    found = {check.verdict for check in checks} | {"skipped"}
    return next(cell for verdict, cell in _VERDICTS.items() if verdict in found)


def _place_of(check: ReviewCheck, result: ReviewResult) -> str:
    """The flood, and as much more as it takes to find the check."""
    words = [check.flood, check.dam if len(result.study.dams) > 1 else ""]
    words.append("rock clogged" if check.condition == "clogged" else "")
    return ", ".join(filter(None, words))


def _table(result: ReviewResult, checks: list[ReviewCheck]) -> SummaryTable:
    kind, unit = checks[0].kind, checks[0].unit
    rule, value, limit = _CRITERIA[kind]
    factor = 1.0
    if kind == "stability":
        unit, factor = ("mm", 1000) if result.study.units.name == "SI" else ("in", 12)
    unit = "h" if kind == "drawdown" else unit_text(unit)

    def shown(value: float | None) -> str:
        return hours(value) if kind == "drawdown" else number(value and value * factor)

    columns: dict[str, Sequence[str | SummaryCell]] = {"Flood": [check.flood for check in checks]}
    if len(result.study.dams) > 1:
        columns["Dam"] = [check.dam for check in checks]
    if result.floods[0].clogged:
        columns["Rock"] = [check.condition for check in checks]
    if result.laws:
        columns["Worst law"] = [check.law or "" for check in checks]
    columns[f"{value} ({unit})"] = numbers(*(shown(check.value) for check in checks))
    columns[f"{limit} ({unit})"] = numbers(*(shown(check.limit) for check in checks))
    columns["Verdict"] = [_VERDICTS[check.verdict] for check in checks]
    sources = list(dict.fromkeys(check.source for check in checks if check.source))
    if len(sources) > 1:
        columns["Source"] = [
            str(sources.index(one.source) + 1) if one.source else "" for one in checks
        ]
        sources = [f"({at}) {source}" for at, source in enumerate(sources, start=1)]
    caption = f"{rule} Source: {'; '.join(sources).rstrip('.')}." if sources else rule
    rows = list(zip(*columns.values(), strict=True))
    return SummaryTable(list(columns), rows, caption, title=kind.capitalize())


def _reasons(result: ReviewResult, checks: list[ReviewCheck]) -> Iterator[str]:
    """What the numbers do not tell: why a check was not made, and the flow that sizes the rock."""
    skipped = (check for check in checks if check.verdict == "skipped")
    yield from dict.fromkeys(f"{check.dam}: {check.reason}" for check in skipped)
    governing = max(checks, key=lambda check: check.limit or 0)
    for check in (check for check in checks if check.verdict != "skipped"):
        if check.kind == "stability" and (check.verdict != "pass" or check is governing):
            yield f"{_place_of(check, result)}: {check.reason}"


# --- The review's floods: their peaks, their water levels and their hydrographs.


_COLOURS = (BLUE, GREEN, PURPLE, ORANGE, INK)
_MOST_HYDROGRAPHS = 12


def _summary_section(result: ReviewResult) -> PageSection:
    return PageSection("Summary by flood", [_flows(result), _pools(result)])


def _flows(result: ReviewResult) -> SummaryTable:
    flow = unit_text(result.units["flow"])
    fields = {"Before": "peak_before", "Inflow": "peak_inflow", "Outflow": "peak_outflow"}
    fields |= {"Allowed": "allowed_outflow"}
    columns: dict[str, Sequence[str | SummaryCell]] = {
        "Flood": [flood.name for flood in result.floods]
    }
    small, size = ("mm", 1e-3) if result.study.units.name == "SI" else ("in", INCH)
    storms = [getattr(flood.clean.study.inflow, "storm", None) for flood in result.floods]
    if any(storms):
        rain = (number(storm and storm.depth / size, digits=3) for storm in storms)
        columns[f"Rain ({small})"] = numbers(*rain)
    for heading, name in fields.items():
        values = [getattr(flood, name) for flood in result.floods]
        if any(value is not None for value in values):
            columns[f"{heading} ({flow})"] = numbers(*map(number, values))
    columns["All checks"] = [
        overall([check for check in result.checks if check.flood == flood.name])
        for flood in result.floods
    ]
    caption = "The inflow is the peak with no dam, and the outflow that below the last dam."
    if f"Before ({flow})" in columns:
        caption += " Before is the catchment's peak before development."
    if result.laws:
        caption += " The outflow is under the study's own flow law, and the checks under the worst."
    return SummaryTable(
        list(columns), list(zip(*columns.values(), strict=True)), caption, "Peak flows"
    )


def _pools(result: ReviewResult) -> SummaryTable:
    study, units = result.study, result.study.units
    length, share = units.length, study.criteria.clogging
    header = ["Flood", "Dam", "Rock", f"Outflow ({unit_text(units.flow)})", f"Stage ({length})"]
    header += [f"Storage ({unit_text(units.volume)})", f"Freeboard ({length})", "Drawdown (h)"]
    rows = [
        [flood.name, pool.name, condition, *_pool(pool, dam.height / units.factor("length"))]
        for flood in result.floods
        for condition, pools in (("clean", flood.dams), ("clogged", flood.clogged_dams))
        for dam, pool in zip(study.dams, pools, strict=False)
    ]
    unwanted = {"Dam": len(study.dams) == 1, "Rock": not result.floods[0].clogged}
    kept = [at for at, name in enumerate(header) if not unwanted.get(name)]
    laws = dict.fromkeys(dam.rockfill.law for dam in study.dams if dam.rockfill)
    caption = f"Peaks under the study's own flow law, {' and '.join(laws)}." if laws else "Peaks."
    if share and laws:
        caption += f" Clogged rock has lost {100 * share:g}% of its flow."
    rows = [[row[at] for at in kept] for row in rows]
    return SummaryTable([header[at] for at in kept], rows, caption, "Pools")


def _pool(pool: RoutedDam, height: float) -> list[SummaryCell]:
    stage, freeboard = level(pool.peak_stage, height), level(pool.freeboard, height)
    return numbers(
        number(pool.peak_outflow), stage, number(pool.peak_storage), freeboard, hours(pool.drawdown)
    )


def _waters_of(result: ReviewResult) -> list[WaterLevels]:
    """Each flood on clean rock, or of many the highest few; and the highest on clogged rock."""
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
    """Those that leave the least freeboard, in their own order."""
    chosen = sorted(floods, key=lambda flood: min(dam.freeboard for dam in flood.dams))[:count]
    return [flood for flood in floods if flood in chosen]


def _hydrograph_section(result: ReviewResult, drawn: list[int]) -> PageSection:
    """`drawn` are the dams whose pools are plotted."""
    floods = _highest(result.floods, _MOST_HYDROGRAPHS)
    parts: list[str | Plot] = [
        Plot(
            f"hydrograph-{result.floods.index(flood) + 1}",
            f"{flood.name}: flows, and the stage of {'each' if drawn[1:] else 'the'} pool.",
            partial(_hydrograph, flood, drawn),
            2.6,
        )
        for flood in floods
    ]
    if len(floods) < len(result.floods):
        parts.insert(
            0, f"Of the {len(result.floods)} floods, the {len(floods)} highest are plotted."
        )
    return PageSection("Hydrographs", parts)


def _hydrograph(flood: ReviewedFlood, drawn: list[int], figure: Figure) -> None:
    study, seconds = flood.clean.study, flood.clean.seconds
    flows, stages = figure.subplots(1, 2, sharex=True, width_ratios=(4, 3))
    (time, time_label), flow = elapsed(seconds), study.units.factor("flow")
    # A storm's peak is sharp, and may fall between the output steps.
    fine = np.linspace(0, seconds[-1], 20_000)
    scale = time[-1] / seconds[-1]
    line(
        flows,
        fine * scale,
        sample_flood(whole_inflow(study), fine) / flow,
        color=GREY,
        label="inflow",
    )
    if before := study.event.before:
        line(
            flows,
            fine * scale,
            sample_flood(before, fine) / flow,
            color=GREEN,
            lw=1,
            label="before",
        )
    if flood.allowed_outflow is not None:
        flows.axhline(flood.allowed_outflow, color=GREEN, lw=1, ls=":", label="allowed")
    line(flows, time, flood.dams[-1].outflow, color=BLUE, label="outflow")
    for index, colour in zip(drawn, (INK, *_COLOURS[2:4], *_COLOURS[:2]), strict=False):
        name = literal(study.dams[index].name, 16) if drawn[1:] else "pool"
        line(stages, time, flood.dams[index].stage, color=colour, label=name)
        _limits(stages, study, index)
    if clogged := flood.clogged:
        look, times = (
            {"color": RED, "lw": 1, "ls": "--", "label": "clogged"},
            clogged.seconds * scale,
        )
        line(flows, times, clogged.dams[-1].outflow, **look)
        for index in drawn:
            line(stages, times, clogged.dams[index].stage, **look)
    flows.set(xlabel=time_label, ylabel=axis_label("Flow", study.units.flow), xlim=(0, time[-1]))
    flows.set_ylim(bottom=min(0, flood.dams[-1].outflow.min()))
    stages.set(xlabel=time_label, ylabel=axis_label("Stage", study.units.length))
    legend_above(figure, flows, stages, columns=6 if drawn[1:] else 8)


def _limits(axes: Axes, study: Study, index: int) -> None:
    crest, length = study.dams[index].crest, study.units.factor("length")
    axes.axhline(crest / length, color=GREY, lw=1, ls="--", label="crest")
    if spare := study.criteria.freeboard:
        axes.axhline((crest - spare) / length, color=GREY, lw=1, ls=":", label="freeboard")


# --- Each dam's rating by outlet, as a table that a reviewer can check by hand.


_MOST_COLUMNS = 6  # of outlets in one table, which must fit the page


def _rating_section(study: Study, waters: Sequence[WaterLevels], drawn: list[int]) -> PageSection:
    chain = steady_curves(study.dams, study.tailwater)
    peaks = np.max([water.stages for water in waters], axis=0)
    tables = [table for at in drawn for table in _tables(study, chain[at], peaks[at])]
    return PageSection("Rating by outlet", tables)


def _tables(study: Study, curves: DamCurves, peak: float) -> list[SummaryTable]:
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
        headings = [name[0].upper() + name[1:] for name in header]
        tables.append(SummaryTable(headings, rows, caption, dam.name))
    return tables


def _column(values: Floats, largest: float) -> list[str]:
    """With the decimals that suit the largest, and a dash for none."""
    return [level(one, largest) if abs(one) > 1e-9 * largest > 0 else "–" for one in values]


# --- The review's page: its verdict, and its sections in order.


def review_page(result: ReviewResult) -> Page:
    study, waters = result.study, _waters_of(result)
    drawn = drawn_dams(study, waters)
    sections: list[PageSection] = [
        _summary_section(result),
        _criteria_section(result),
        dams_under(study, waters, band=result.laws or True),
        _rating_section(study, waters, drawn),
        _hydrograph_section(result, drawn),
        input_section(study),
    ]
    methods = {"review-drawdown", *(f"law-{law}" for law in result.laws)}
    if any(check.kind == "stability" and check.verdict != "skipped" for check in result.checks):
        methods.add("review-stability")
    for flood in result.floods:
        methods |= methods_of((flood.clogged or flood.clean).study)
    return Page(
        "Design review",
        study.name,
        _verdict(result),
        result.warnings,
        sections,
        methods,
        study_units(study),
        study.fingerprints,
    )


def _values(result: ReviewResult, kind: Kind) -> list[float]:
    """Those of every pool, and of the checks, which a band takes from the worst flow law."""
    pools = [dam for flood in result.floods for dam in (*flood.dams, *flood.clogged_dams)]
    checked = [one.value for one in result.checks if one.kind == kind and one.value is not None]
    return [*(getattr(pool, kind) for pool in pools), *checked]


def _verdict(result: ReviewResult) -> Banner:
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
            sentence = f"{_place_of(first, result)}: the {first.kind} is not judged. {first.reason}"
        return Banner("skipped", "No verdict", sentence, figures)
    if result.verdict == "fail":
        first, *others = (check for check in result.checks if check.verdict == "fail")
        sentence = f"{_place_of(first, result)}: {first.reason}"
        sentence += f" In all, {counts['fail']} checks fail." if others else ""
        return Banner("fail", "Fail", sentence, figures)
    kinds = dict.fromkeys(check.kind for check in result.checks if check.verdict != "skipped")
    sentence = f"No check fails. Judged: {', '.join(kinds)}. {laws_text(result)}".rstrip()
    if counts["warn"]:
        sentence += f" The rock's size is in doubt in {counted(counts['warn'], 'check')}."
    if counts["skipped"]:
        sentence += f" {counted(counts['skipped'], 'check')} could not be made."
    return Banner("pass", "Pass", sentence, figures)
