"""The summary of a preview: each run's peaks without the dams and with them."""

from collections.abc import Iterator, Sequence

import numpy as np

from hecbridge.preview._result import PreviewedElement, PreviewedRun, PreviewResult
from hecbridge.preview._warnings import raised, rise
from hecbridge.summary._parts import (
    NO_VALUE,
    Summary,
    SummaryCell,
    SummaryTable,
    heading,
    number,
    percent,
    table_of,
    unit_text,
)

_MOST_ROWS, _MOST_ROWS_IN_FULL = 30, 120


def preview_summary(result: PreviewResult) -> Summary:
    parts: Summary = []
    for run in (run for run in result.runs if run.elements):
        parts += ["", f'Run "{run.run}"', *run_peaks(run), *run_notes(run)]
    return parts[1:]


def run_notes(run: PreviewedRun) -> list[str]:
    """Return how a run was solved, and how well that agrees with its stored results."""
    if run.baseline_error is None:
        baseline = "There are no stored results to test our solution without the dam against."
    else:
        error = percent(run.baseline_error, 2)
        baseline = f"Without the dam, our solution is within {error} of the stored results."
    return [*run.notes, baseline]


def run_peaks(run: PreviewedRun, in_full: bool = False) -> Summary:
    """Return a run's peaks in the model and at each dam. `in_full` adds rows, and the delays."""
    shown = telling(run, _MOST_ROWS_IN_FULL if in_full else _MOST_ROWS)
    header, rows = ["element", "peak", "before", "after", "change"], list(map(peak_cells, shown))
    if shown[0].profile:
        header.insert(0, "profile")
        rows = [[one.profile, *row] for one, row in zip(shown, rows, strict=True)]
    elif in_full:
        header.append("later by")
        rows = [[*row, _delay(one)] for one, row in zip(shown, rows, strict=True)]
    peaks = SummaryTable(header, rows, "Peaks without the dam and with it.")
    return [peaks, *_left_out(run, shown), "", *_dams(run), *_backwaters(run)]


# --- The peaks at the model's elements


def peak_cells(row: PreviewedElement) -> list[object]:
    """Return the element, the variable, its peaks before and after, and their change."""
    peaks = row.peak_before, row.peak_after
    return [
        row.element,
        f"{row.variable} ({unit_text(row.unit)})",
        *(SummaryCell(peak_text(row.variable, peak), value=peak) for peak in peaks),
        SummaryCell(change_text(row)),
    ]


def peak_text(variable: str, value: float | None, unit: str = "") -> str:
    """Return a stage to two decimals, however high its datum, and a flow to four figures."""
    is_stage = variable == "stage" and value is not None
    return f"{value:.2f} {unit}".strip() if is_stage else number(value, unit)


def _delay(row: PreviewedElement) -> SummaryCell | None:
    if row.time_before is None or row.time_after is None:
        return None
    return SummaryCell(number((row.time_after - row.time_before).total_seconds() / 3600, "h", 2))


def change_text(row: PreviewedElement) -> str:
    """Return a flow's change as a share, and a stage's as a height."""
    if row.peak_before is None:
        return NO_VALUE
    change = row.peak_after - row.peak_before
    if row.variable == "stage":
        return f"{change:+z.2f} {row.unit}"
    if not row.peak_before:
        return f"{change:+z.3g} {unit_text(row.unit)}"
    return f"{change / abs(row.peak_before):+z.1%}"


def telling(run: PreviewedRun, most: int) -> list[PreviewedElement]:
    """Return the rows that the dam bears on, up to `most` of them.

    Of too many, it keeps those of the highest steady profile. Of still too many, it keeps the
    pool's greatest rise, the worst rises below the dams, and an even spread of elements, each
    with its stage and its flow.
    """
    rows = _borne_on(run)
    if len(rows) > most and run.dams:
        highest = max(run.dams, key=lambda dam: dam.peak_outflow).profile
        rows = [row for row in rows if row.profile == highest] or rows
    if len(rows) <= most:
        return rows
    places = list(dict.fromkeys((row.element, row.profile) for row in rows))
    room = max(most * len(places) // len(rows), 1)
    pools = [x for x in rows if x.variable == "stage" and not x.below_dam and rise(run, x) > 1]
    chosen = sorted(pools, key=lambda row: rise(run, row))[-1:] + raised(run)[: room // 3]
    kept = {(row.element, row.profile) for row in chosen}
    spread = np.linspace(0, len(places) - 1, room - len(kept)).round().astype(int)
    kept |= {places[at] for at in spread}
    return [row for row in rows if (row.element, row.profile) in kept]


def _left_out(run: PreviewedRun, shown: list[PreviewedElement]) -> Iterator[str]:
    """Yield what is known of the rows that are not shown."""
    if len(shown) < len(_borne_on(run)):
        yield f"These are {len(shown)} of {len(run.elements)} rows, and the JSON has them all."
    elif len(shown) < len(run.elements) and not run.not_solved:
        yield "No other peak changes by over 0.2% or 0.01 m."


def _borne_on(run: PreviewedRun) -> list[PreviewedElement]:
    """Return the rows that change, or all if none does.

    Below a dam no change is an answer too, unless the plan is steady and can have none.
    """
    rows = [
        x
        for x in run.elements
        if (x.below_dam and not x.profile) or x.peak_before is None or abs(rise(run, x)) > 1
    ]
    return rows or list(run.elements)


# --- The peaks at the dams


def _dams(run: PreviewedRun) -> Summary:
    """Return the table of each dam's peaks, with no column that is empty."""
    flow, length, dams = run.units["flow"], run.units["stage"], run.dams
    columns: dict[str, Sequence[object]] = {
        "dam": [", ".join(filter(None, (dam.name, dam.profile))) for dam in dams],
        heading("inflow", flow): [dam.peak_inflow for dam in dams],
        heading("outflow", flow): [dam.peak_outflow for dam in dams],
        heading("stage", length): [_stage(dam.peak_stage) for dam in dams],
        heading("crest", length): [_stage(dam.crest) for dam in dams],
        heading("freeboard", length): [_stage(x.crest - x.peak_stage) for x in dams],
        heading("tailwater", length): [_stage(dam.tailwater) for dam in dams],
    }
    columns = {name: cells for name, cells in columns.items() if set(cells) != {None}}
    return [table_of(columns, "Peaks at each dam."), ""] if dams else []


def _stage(value: float | None) -> SummaryCell | None:
    return None if value is None else SummaryCell(peak_text("stage", value), value=value)


def _backwaters(run: PreviewedRun) -> Iterator[str]:
    """Yield how high and how far each dam backs the river up."""
    length = run.units["stage"]
    for dam in run.dams:
        effects = []
        if dam.backwater_rise is not None:
            effects.append(
                f"raises the highest stage above it by {dam.backwater_rise:.2f} {length}"
            )
        if dam.backwater_length is not None:
            effects.append(
                f"backs the water up {'at least ' if dam.backwater_goes_on else ''}"
                f"{dam.backwater_length:.0f} {length} upstream, to {dam.backwater_to}"
            )
        if effects:
            profile = f" in {dam.profile}" if dam.profile else ""
            yield f'"{dam.name}"{profile} {", and ".join(effects)}.'
