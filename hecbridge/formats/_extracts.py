"""Records from any source are written here as CSV, HEC-DSSVue's sheet, a workbook or DSS 7."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hecbridge._errors import InputError
from hecbridge._limits import SERIES_VALUES
from hecbridge._notices import warn
from hecbridge._series import Floats, Record, Series
from hecbridge.files._disk import explained, resolved
from hecbridge.files._transaction import Transaction, write_file
from hecbridge.formats._dates import hec_date
from hecbridge.formats.dss._file import DssFile
from hecbridge.formats.dss._stored import DATA_TYPES, Pathname
from hecbridge.formats.dss._write import (
    LONGEST_PART,
    editing,
    interval_name,
    write_table,
    write_times,
)
from hecbridge.formats.tables._writer import Column, csv_bytes, csv_rows, marked, xlsx_bytes

Loaded = Sequence[tuple[Record, Series]]


# --- The writers


def writer_for(path: Path, source: Path) -> Callable[[Sequence[Record]], None]:
    """Return a function that writes records to `path`, in the format that its name asks for.

    A bad name is refused here, so that it is known before `source` is read.
    """
    write = next((w for end, w in _WRITERS.items() if path.name.lower().endswith(end)), None)
    if write is None:
        raise InputError(
            f"{path}: this is no format to write. End the name with {', '.join(_WRITERS)}."
        )
    if resolved(path) == resolved(source):
        raise InputError(
            f"{path}: this is the file being read. Choose another name for the output."
        )

    def write_records(records: Sequence[Record]) -> None:
        readable = load_all([record for record in records if record.count])
        dated = ((record, _without_lost_dates(series)) for record, series in readable)
        loaded = [(record, series) for record, series in dated if series.values.size]
        if not loaded:
            raise InputError(f"{source}: there are no values to write. Choose other series.")
        write(path, loaded)

    return write_records


def _without_lost_dates(series: Series) -> Series:
    """Return the series without the rows whose date is NaT, as one lost by a workbook is."""
    kept = ~np.isnat(series.index) if series.index.dtype.kind == "M" else slice(None)
    return Series(series.index[kept], series.values[kept])


def _keep_axes(path: Path, loaded: Loaded, *axes: str) -> Loaded:
    """Return the series whose index is one of the `axes`, and warn if others are left out."""
    kept = [(record, series) for record, series in loaded if record.axis in axes]
    if not kept:
        raise InputError(f"{path}: this format cannot hold any of these series. Use .csv or .xlsx.")
    if len(kept) < len(loaded):
        warn(
            f"{path}: {len(loaded) - len(kept):,} tables or series without dates are left out. "
            "Select them on their own, or write .xlsx."
        )
    return kept


def _warn_of_periods(path: Path, loaded: Loaded) -> None:
    if any(record.period != "instant" for record, _ in loaded):
        warn(
            f"{path}: some values cover the period that ends at their time, which a plain table "
            "does not record. Write .dss.csv or .dss to keep that."
        )


def _write_csv(path: Path, loaded: Loaded) -> None:
    if any(record.axis == "time" for record, _ in loaded):
        loaded = _keep_axes(path, loaded, "time")
    _warn_of_periods(path, loaded)
    write_file(path, csv_bytes(*_laid_out(loaded)))


def _write_workbook(path: Path, loaded: Loaded) -> None:
    titles = {
        "time": "series",
        "elapsed": "undated series",
        "profile": "profiles",
        "table": "tables",
    }
    _warn_of_periods(path, loaded)
    sheets = {}
    for axis, title in titles.items():
        if group := [(record, series) for record, series in loaded if record.axis == axis]:
            sheets[title] = _laid_out(group)
    write_file(path, xlsx_bytes(sheets, path))


def _write_dssvue(path: Path, loaded: Loaded) -> None:
    """Write the dated series as CSV in the layout that HEC-DSSVue exports."""
    loaded = _keep_axes(path, loaded, "time")
    sheet = aligned(loaded)
    assert sheet is not None  # dated series always align
    header = [
        ["A", "B", "C", "E", "F", "Units", "Type"],
        [""] * 7,
        *(
            [name.a, name.b, name.c, name.e, name.f, record.unit, DATA_TYPES[record.period]]
            for name, (record, _) in zip(_pathnames(path, loaded), loaded, strict=True)
        ),
    ]
    clock = "%H:%M:%S" if (sheet.index != sheet.index.astype("datetime64[m]")).any() else "%H:%M"
    times = [
        f"{hec_date(time)} {time:{clock}}" for time in sheet.index.astype("datetime64[s]").tolist()
    ]
    rows = csv_rows([np.arange(1, len(times) + 1), times, *sheet.columns])
    write_file(path, marked(csv_rows(header) + rows))


def write_dss(path: Path, loaded: Loaded) -> None:
    """Add the series and tables to a DSS 7 file, which may be new or may hold other records."""
    loaded = _keep_axes(path, loaded, "time", "elapsed", "table")
    with Transaction(path.parent) as files:
        if path.exists() and DssFile(path).version == 6:  # which also refuses a damaged one
            raise InputError(f"{path}: DSS 6 is read but never written. Write to a new file.")
        with explained(path), editing(files.stage(path)) as scratch:
            for name, (record, series) in zip(_pathnames(path, loaded), loaded, strict=True):
                unit = _ascii_text(record.unit)
                if record.axis == "time":
                    write_times(scratch, str(name), series, unit, record.period)
                else:
                    x_unit = "s" if record.axis == "elapsed" else _ascii_text(record.index_unit)
                    write_table(scratch, str(name), series.index, series.values, x_unit, unit)


# By the end of the file's name. The first that fits is used, so ".dss.csv" stands before ".csv".
_WRITERS = {
    ".dss.csv": _write_dssvue,
    ".csv": _write_csv,
    ".xlsx": _write_workbook,
    ".dss": write_dss,
}


# --- Records laid out as a sheet


_PLACE = "The selection (narrow it with --element or --variable)"


@dataclass(frozen=True, eq=False)
class AlignedSeries:
    """Several series on one index, with NaN where one has no value."""

    index_heading: str
    index: NDArray[Any]
    columns: list[Floats]


def load_all(records: Sequence[Record]) -> Loaded:
    """Return each record with its values, and refuse a selection that is too large to hold."""
    SERIES_VALUES.require(sum(record.count for record in records), _PLACE)
    return [(record, record.load()) for record in records]


def _index_heading(record: Record) -> str:
    if record.axis == "table":
        return _with_unit(record.index_variable or "x", record.index_unit)
    return {"time": "time", "elapsed": "time (s)", "profile": "profile"}[record.axis]


def aligned(loaded: Loaded) -> AlignedSeries | None:
    """Return the series on one index, or None if they cannot share one.

    Time series are put on all their times together. Curves and profiles must have the same index.
    """
    if len({_index_heading(record) for record, _ in loaded}) != 1:
        return None
    record, first = loaded[0]
    heading = _index_heading(record)
    if all(np.array_equal(series.index, first.index) for _, series in loaded):
        return AlignedSeries(heading, first.index, [series.values for _, series in loaded])
    if record.axis not in ("time", "elapsed"):
        return None
    index = np.unique(np.concatenate([series.index for _, series in loaded]))
    SERIES_VALUES.require(index.size * len(loaded), _PLACE)
    columns = np.full((len(loaded), index.size), np.nan)
    for column, (_, series) in zip(columns, loaded, strict=True):
        column[np.searchsorted(index, series.index)] = series.values
    return AlignedSeries(heading, index, list(columns))


def _laid_out(loaded: Loaded) -> tuple[list[str], list[Column]]:
    """Return a sheet's header and columns: the series side by side, or else one below another."""
    if sheet := aligned(loaded):
        header = [sheet.index_heading, *_headings([record for record, _ in loaded])]
        return header, [sheet.index, *sheet.columns]
    labels = [(r.id, r.element, r.variable, r.unit, _index_heading(r)) for r, _ in loaded]
    repeated = np.repeat(np.array(labels, object), [s.values.size for _, s in loaded], axis=0)
    index = [value for _, series in loaded for value in series.index.tolist()]
    values = np.concatenate([series.values for _, series in loaded])
    header = ["id", "element", "variable", "unit", "index", "at", "value"]
    return header, [*repeated.T, index, values]


def _headings(records: list[Record]) -> list[str]:
    """Return a heading such as "Upper flow (cfs)" for each record, with its run or id if needed."""
    choices = [
        [record.element for record in records],
        [f"{record.run} {record.element}" for record in records],
        [record.id for record in records],
    ]
    for names in choices:
        headings = [
            _with_unit(f"{name} {record.variable}".strip(), record.unit)
            for name, record in zip(names, records, strict=True)
        ]
        if len(set(headings)) == len(headings):
            break
    return headings


def _with_unit(name: str, unit: str) -> str:
    return f"{name} ({unit})" if unit else name


# --- DSS pathnames for records from any source


_PATHNAME = re.compile(r"/([^/]*)/([^/]*)/([^/]*)/([^/]*)/([^/]*)/([^/]*)/(?:#(.*))?")


def _pathnames(path: Path, loaded: Loaded) -> list[Pathname]:
    """Return a different DSS pathname for each record, in the short ASCII that DSS needs."""
    names: dict[Pathname, Pathname] = {}
    for record, series in loaded:
        wanted = _pathname(record, series)
        name = Pathname(*(_ascii_text(part).replace("/", "_")[:LONGEST_PART] for part in wanted))
        if name != wanted:
            warn(f'{path}: "{record.id}" is stored as {name}, since DSS needs short ASCII names.')
        copies, f = 1, name.f[: LONGEST_PART - 8]
        while name.key() in names:
            copies += 1
            name = name._replace(f=f"{f} {copies}".strip())
        names[name.key()] = name
    return list(names.values())


def _ascii_text(text: str) -> str:
    """Return the text without accents, and with "_" for whatever else is not plain ASCII."""
    bare = "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    return re.sub(r"[^ -~]", "_", bare)


def _pathname(record: Record, series: Series) -> Pathname:
    """Return a record's own pathname if it came from DSS, or else one made from its names."""
    if match := _PATHNAME.fullmatch(record.id):
        name = Pathname(*match.groups()[:6])
        name = name._replace(f=f"{name.f} {match[7]}".strip()) if match[7] else name
    else:
        group, _, location = record.element.rpartition("/")
        name = Pathname(group.replace("/", " "), location, record.variable.upper(), f=record.run)
        if record.axis == "table":
            name = name._replace(c=f"{record.index_variable.upper()}-{name.c}")
    if record.axis == "elapsed":  # stored as paired data
        return name._replace(c=f"TIME-{name.c}", d="", e="")
    return name._replace(d="", e=_e_part(series)) if record.axis == "time" else name


def _e_part(series: Series) -> str:
    """Return the E part of a dated series' pathname: its regular interval, or an irregular one."""
    steps = np.unique(np.diff(series.seconds()))
    months = series.index.astype("datetime64[M]")
    if steps.size == 1 and (name := interval_name(steps[0])):
        return name
    if steps.size and (series.index == months).all() and (np.diff(months).astype(int) == 1).all():
        return "1Month"
    return "IR-Century" if steps.size and np.median(steps) > 30 * 86400 else "IR-Year"
