"""The summaries of the commands that write files and read them: export and read."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

from hecbridge._units import SYSTEMS, six_digits
from hecbridge.summary._parts import (
    Summary,
    SummaryCell,
    SummaryTable,
    UnbrokenLine,
    grouped,
    number,
    numbers,
    some_of,
    under_their_folder,
)

if TYPE_CHECKING:  # so that one command does not load the others' jobs
    from hecbridge import (
        ExportBatch,
        ExportedFlood,
        ExportedInput,
        ExportResult,
        ReadResult,
        SeriesSummary,
        TransferResult,
    )

# --- Exports


def export_summary(result: "ExportResult") -> Summary:
    """Return the files that an export changed, its notes, and its proof in each flood."""
    proofs = [*project_proof(result), *(flood_proof(result, flood) for flood in result.floods)]
    return [*changed_files(result), *result.notes, *proofs]


def changed_files(result: "ExportResult | TransferResult") -> list[str]:
    """Return the lines that name the files which an edit changed, and their backups."""
    verb = "Would write:" if result.dry_run else "Wrote:"
    return [
        verb if result.changed else "Nothing changed.",
        *(UnbrokenLine(f"  {file}") for file in result.changed),
        *(UnbrokenLine(f"Backup: {file}") for file in result.backups),
    ]


def project_proof(result: "ExportResult") -> list[str]:
    """Return the sentences on how far the new projects that were solved miss the peak."""
    sentences = []
    if (error := result.project_error) is not None:
        what = "project, read back and solved, misses the peak by"
        if sum(file.suffix == ".prj" for file in result.files) > 1:
            what = "projects, read back and solved, miss their peaks by at most"
        sentences.append(f"The HEC-RAS {what} {abs(error):.2%}.")
    if (error := result.basin_error) is not None:
        sentences.append(
            "The HEC-HMS project, read back and solved with its links and lags, misses the peak at "
            f"the outlet by {abs(error):.2%}."
        )
    return sentences


def flood_proof(result: "ExportResult", flood: "ExportedFlood") -> str:
    which = f'In the flood "{flood.name}", the' if flood.name else "The"
    error, peak = peak_error_text(abs(flood.peak_error)), "peak"
    if result.outlet and not result.study.network.is_row:
        peak = f"peak at the outlet, {number(flood.peak_outflow, result.study.units.flow)},"
    return f"{which} tables, read back and routed, miss the full model's {peak} by {error}."


def peak_error_text(fraction: float | None) -> str:
    if fraction is None:
        return number(None)
    return f"{fraction:z.3%}" if abs(fraction) < 0.01 else f"{fraction:.1%}"


def export_batch_summary(batch: "ExportBatch") -> Summary:
    done, error = sum(row.status == "ok" for row in batch.inputs), batch.peak_error
    return [
        *under_their_folder(exported_inputs(batch)),
        f"{'Would export' if batch.dry_run else 'Exported'} {done} of {len(batch.inputs)}: "
        f"{len(batch.changed)} files {'would change' if batch.dry_run else 'changed'}."
        + (f" The largest peak error is {peak_error_text(error)}." if error else ""),
    ]


def exported_inputs(batch: "ExportBatch", in_full: bool = False) -> SummaryTable:
    """Return each input's status and peak error, and `in_full` its worst flood's peaks too."""
    peaks = ["flood", "peak outflow", "peak stage", "freeboard"] if in_full else []
    rows = [
        [
            row.input,
            _status(row),
            row.folder.name if row.folder else "",
            *(_peaks(row) if in_full else []),
            SummaryCell(peak_error_text(row.peak_error)),
        ]
        for row in batch.inputs
    ]
    caption = (
        "The flood is the one that leaves the least freeboard. The peak outflow is the outlet's, "
        "and the peak stage the last dam's."
    )
    return SummaryTable(["input", "status", "folder", *peaks, "peak error"], rows, caption)


def overtops(row: "ExportedInput") -> bool:
    """Say whether a flood rises above the crest of one of this input's dams."""
    return (row.freeboard or 0.0) < 0


def _status(row: "ExportedInput") -> SummaryCell:
    status = "overtops" if overtops(row) else row.status
    return SummaryCell(status, "pass" if status == "ok" else "fail")


def _peaks(row: "ExportedInput") -> list[object]:
    if row.folder is None:
        return ["", *numbers("", "", "")]
    flow, length = SYSTEMS[row.units].flow, SYSTEMS[row.units].length
    peaks = number(row.peak_outflow, flow), number(row.peak_stage, length, 6)
    return [row.flood or "", *numbers(*peaks, number(row.freeboard, length, 3))]


# --- Series that were read


_MOST_SERIES = 40  # more are summed up, unless all are asked for


def read_summary(result: "ReadResult", show_all: bool) -> Summary:
    """Return the series that were found, one by one or summed up, and the files written."""
    series, inputs = result.series, getattr(result, "inputs", ())
    is_brief = len(series) > _MOST_SERIES and not show_all
    parts: Summary = []
    if not is_brief:
        parts += _series_lines(series)
    elif len(inputs) < 2:
        parts += _series_by_element(series)
    if len(inputs) > 1:
        rows = [(row.input, row.status, row.series) for row in inputs]
        parts += under_their_folder(SummaryTable(["input", "status", "series"], rows))
    hint = " List their ids with --all, or choose with --element and --variable."
    parts.append(f"{len(series)} series and tables.{hint if is_brief else ''}")
    return [*parts, *(UnbrokenLine(f"Wrote {file}.") for file in result.files)]


def _series_lines(series: Sequence["SeriesSummary"]) -> Iterator[str]:
    """Yield a line for each series. Its id is never broken, so it can be copied into a study."""
    has_peaks = any(one.peak is not None for one in series)
    for variable, group in grouped(series, _variable).items():
        yield variable
        rows = [(x.count, "-" if x.peak is None else six_digits(x.peak), x.id) for x in group]
        for count, peak, name in [("count", "peak", "id"), *rows]:
            yield UnbrokenLine(f"{count:>8}{peak.rjust(12) if has_peaks else ''}  {name}")
        yield ""


def _series_by_element(series: Sequence["SeriesSummary"]) -> Iterator[str]:
    """Yield each run's span, and a line for each group of elements with the same variables."""
    for run, group in grouped(series, lambda one: one.run).items():
        starts = [one.start for one in group if one.start]
        ends = [one.end for one in group if one.end]
        span = f", {min(starts):%Y-%m-%d %H:%M} to {max(ends):%Y-%m-%d %H:%M}" if starts else ""
        yield f"{run or 'In no run'}: {len(group)} series{span}"
        by_variables = defaultdict(list)
        for element, own in grouped(group, lambda one: one.element).items():
            by_variables[", ".join(sorted(set(map(_variable, own))))].append(element)
        for variables, elements in by_variables.items():
            yield f"- {some_of(elements)}: {variables}"
        yield ""


def _variable(one: "SeriesSummary") -> str:
    return f"{one.variable} ({one.unit})" if one.unit else one.variable
