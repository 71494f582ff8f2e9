"""Three fixed layouts are read here: USGS downloads, NOAA's rain tables and HEC-DSSVue's sheets."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice, takewhile

import numpy as np

from hecbridge._errors import InputError
from hecbridge._notices import warn
from hecbridge._series import Floats
from hecbridge._units import dimension_of, si_factor
from hecbridge.formats.dss._stored import Pathname
from hecbridge.formats.tables._cells import is_gap
from hecbridge.formats.tables._headings import Heading, cell_text, is_value
from hecbridge.formats.tables._rows import Row, Sheet, TableOptions
from hecbridge.formats.tables._table import Column, Table, whole_table
from hecbridge.formats.tables._times import Times, find_times

# --- The headings and codes of USGS downloads


_PARAMETERS = {
    "00054": ("storage", "acre-ft"),
    "00060": ("flow", "cfs"),
    "00061": ("flow", "cfs"),
    "00062": ("elevation", "ft"),
    "00065": ("stage", "ft"),
    "30207": ("stage", "m"),
    "30208": ("flow", "m3/s"),
    "62614": ("elevation", "ft"),
    "62615": ("elevation", "ft"),
    "63160": ("elevation", "ft"),
}
_STATISTICS = {"00001": "maximum ", "00002": "minimum ", "00008": "median "}
# A series' number, its parameter and its statistic, as in 11111_00060_00003.
_CODED = re.compile(r"(?:(?:\d+|X)_)??(\d{5})(?:_(0000\d|Mean))?")
_PEAKS = {"peak_dt": ("date", ""), "peak_va": ("flow", "cfs"), "gage_ht": ("stage", "ft")}
_RATING = {"INDEP": ("stage", "ft"), "DEP": ("flow", "cfs")}
_DOUBTS = {
    "provisional": re.compile(r"\bP\b|(?i:provisional)"),
    "estimated": re.compile(r"\be\b|(?i:estimated)"),
}
# In a long table, these tell one series from another.
_KEYS = (
    *("monitoring_location_id", "site_no", "parameter_code", "statistic_id", "time_series_id"),
    *("site", "station", "parameter", "variable"),
)


def in_our_terms(table: Table) -> Table:
    """Return a USGS download's times and values under our names, or any other table as it is."""
    by_text = {column.heading.text: column for column in table.columns}
    if {"peak_dt", "peak_va"} <= set(by_text):
        by_text["peak_dt"] = _with_whole_dates(by_text["peak_dt"])
        columns = [_headed(by_text[t], *_PEAKS[t]) for t in _PEAKS if t in by_text]
    elif set(_RATING) <= set(by_text):
        columns = [_headed(by_text[text], *_RATING[text]) for text in _RATING]
    elif {"parameter_code", "time", "value"} <= set(by_text):
        code, statistic = (
            by_text[key].texts()[0].zfill(5) if key in by_text else ""
            for key in ("parameter_code", "statistic_id")
        )
        value, units = _coded(by_text["value"], code, statistic), by_text.get("unit_of_measure")
        columns = [by_text["time"], value, *([units] if units else [])]
        times = by_text["time"].texts()
        if times[0][4:5] == "-":  # the service promises no order, and these sort as text
            order = sorted(range(len(times)), key=times.__getitem__)
            columns = list(replace(table, columns=tuple(columns)).taking(order).columns)
    elif "site_no" in by_text or any({*t.split("_")} & {*_PARAMETERS} for t in by_text if "_" in t):
        columns = [
            _coded(column, found[1], found[2]) if (found := _CODED.fullmatch(text)) else column
            for text, column in by_text.items()
            if text == "tz_cd" or not text.endswith(("_cd", "site_no"))
        ]
    else:
        return table
    _warn_of_qualifiers(table)
    return replace(table, columns=tuple(columns))


def series_in(table: Table) -> dict[str, Table]:
    """Return a table for each series in a long table's one "value" column, by the series' name.

    A table of any other form is returned whole, under the name "".
    """
    by_text = {column.heading.text.lower(): column for column in table.columns}
    keys = [by_text[key].texts() for key in _KEYS if key in by_text and "value" in by_text]
    keys = [texts for texts in keys if len(set(texts)) > 1]
    rows: dict[tuple[str, ...], list[int]] = defaultdict(list)
    for row, key in enumerate(zip(*keys, strict=True)):
        rows[key].append(row)
    # The fewest keys that tell the series apart make their names.
    count = next((n for n in range(len(keys)) if len({k[:n] for k in rows}) == len(rows)), None)
    return {" ".join(key[:count]): table.taking(its) for key, its in rows.items()} or {"": table}


def is_daily_mean(heading: Heading) -> bool:
    """Return whether a heading is USGS's daily mean, which belongs at the end of its date."""
    return heading.data_type == "PER-AVER" and bool(re.search(r"^value$|\d{5}", heading.text))


def _coded(column: Column, code: str, statistic: str | None) -> Column:
    """Return the column with the name and unit for which USGS's parameter and statistic stand."""
    name, unit = _PARAMETERS.get(code, (f"parameter {code}", ""))
    is_mean = statistic in ("00003", "Mean")
    return _headed(column, _STATISTICS.get(statistic or "", "") + name, unit, is_mean)


def _headed(column: Column, name: str, unit: str, is_mean: bool = False) -> Column:
    heading = Heading(column.heading.text, name, unit, "PER-AVER" if is_mean else "")
    if dimension_of(unit) == "flow" and "ZFl" in column.cells:  # zero flow
        column = replace(column, cells=["0" if cell == "ZFl" else cell for cell in column.cells])
    return replace(column, heading=heading)


def _with_whole_dates(column: Column) -> Column:
    """Return the dates of peaks with 01 for a month or a day that USGS gives as 00, unknown."""
    texts = column.texts()
    cells = [text.replace("-00", "-01") for text in texts]
    if rows := [row for row, text in enumerate(texts) if text != cells[row]]:
        warn(f"{column.place(rows[0])}: a month or a day that is not known is read as the first.")
    return replace(column, cells=cells)


def _warn_of_qualifiers(table: Table) -> None:
    codes = [
        column.texts()
        for column in table.columns
        if re.search(r"(?:\d|Mean)_cd$|^qualifier|^approval", column.heading.text)
    ]
    rows = [" ".join(row) for row in zip(*codes, strict=True)]
    for word, pattern in _DOUBTS.items():
        if count := sum(bool(pattern.search(row)) for row in rows):
            warn(f"{table.name}: USGS marks {count:,} of {len(table):,} rows as {word}.")


# --- The CSV download of NOAA's Precipitation Frequency Data Server (Atlas 14)


_PFDS_HEADER = re.compile(r"by duration for (ARI|AEP)", re.I)
_DURATION = re.compile(r"(\d+(?:\.\d+)?)[- ]?([a-z]+):?", re.I)
_YEARS = {"ARI": re.compile(r"(\d+(?:\.\d+)?)"), "AEP": re.compile(r"'?1/(\d+)")}
_UNIT = re.compile(r"estimates \((?:in )?(inches|millimeters)(/hour)?\)", re.I)
_BOUND = re.compile(r"(upper|lower) bound", re.I)


@dataclass(frozen=True, eq=False)
class RainFrequencies:
    """The depth or the intensity of the rain, for each duration and return period."""

    durations: Floats  # s
    columns: dict[float, Column]  # by the return period in years
    unit: str  # "in" or "mm"
    is_intensity: bool  # and so in that unit per hour


def is_pfds(top: list[Row]) -> bool:
    """Return whether a sheet's first rows are those of NOAA's precipitation frequency table."""
    return any(_PFDS_HEADER.match(_first_text(row)) for row in top)


def rain_frequencies(sheet: Sheet, options: TableOptions) -> RainFrequencies:
    """Return the first table of NOAA's download, without any confidence bounds that follow it."""
    rows = list(sheet.rows)
    at = next(n for n, row in enumerate(rows) if _PFDS_HEADER.match(_first_text(row)))
    titles = "\n".join(" ".join(map(cell_text, cells)) for _, cells in rows[:at])
    unit = _UNIT.search(titles)
    if unit is None:
        raise InputError(
            f"{sheet.name}: the unit of the rain is not given. Keep the download's first line, "
            '"Point precipitation frequency estimates (inches)".'
        )
    if bound := _BOUND.search(titles):
        side = bound[1].lower()
        warn(
            f"{sheet.name}: this is the {side} bound of NOAA's confidence interval, and not its "
            "estimate.",
            grave=side == "lower",
        )
    skipped, years = _return_periods(sheet, rows[at])
    body = list(takewhile(lambda row: _first_text(row)[0].isdigit(), rows[at + 1 :]))
    headings = [Heading("", "")] * skipped + [Heading(f"{one:g}-year", "rain") for one in years]
    table = whole_table(replace(sheet, rows=iter(body)), options, headings)
    return RainFrequencies(
        _durations(table.columns[skipped - 1]),
        dict(zip(years, table.columns[skipped:], strict=True)),
        "in" if unit[1].lower() == "inches" else "mm",
        is_intensity=bool(unit[2]),
    )


def _first_text(row: Row) -> str:
    return next(filter(None, map(cell_text, row[1])), " ")


def _return_periods(sheet: Sheet, header: Row) -> tuple[int, list[float]]:
    """Return how many columns stand before the values, and each return period [years]."""
    texts = [cell_text(cell) for cell in header[1]]
    skipped = texts.index(_first_text(header)) + 1
    form = _YEARS["AEP" if "AEP" in _first_text(header).upper() else "ARI"]
    years = []
    for text in list(filter(None, texts[skipped:])) or [""]:
        match = form.fullmatch(text)
        if match is None or float(match[1]) in years:
            raise InputError(
                f'{sheet.place(header[0])}: "{text}" is no return period, or is there twice. '
                "Use the file as it was downloaded."
            )
        years.append(float(match[1]))
    return skipped, years


def _durations(column: Column) -> Floats:
    """Return the durations [s] in cells such as "15-min:", which must rise."""
    seconds = [0.0]
    for row, text in enumerate(column.texts()):
        match = _DURATION.fullmatch(text)
        if match and dimension_of(match[2]) == "time":
            seconds.append(float(match[1]) * si_factor(match[2], "time", ""))
        if len(seconds) < row + 2 or seconds[-1] <= seconds[-2]:
            raise InputError(
                f'{column.place(row)}: "{text}" is not a duration that is longer than the one '
                'before. Write it as "15-min:", "6-hr:" or "2-day:".'
            )
    return np.array(seconds[1:])


# --- The sheet that HEC-DSSVue exports: a row for each pathname part, then a row for each time


_LabelledRows = dict[str, dict[int, str]]  # by label and column, and empty where there is none

_LABELS = ("a", "b", "c", "d", "e", "f", "units", "type")
_LOST = "0001-01-01 00:00"  # stands in for a lost date until the times are parsed


def dssvue_table(
    top: list[Row], sheet: Sheet, options: TableOptions
) -> tuple[Times, list[tuple[Pathname, Column]]] | None:
    """Return an HEC-DSSVue sheet's times and each pathname's column; None for another layout."""
    parts, first = _dssvue_header(top)
    names = _pathnames(parts) if {"b", "c", "f"} <= set(parts) else {}
    if not names:
        return None
    dates = min(min(names) - 1, 1)  # after the ordinates, if there are any
    headings = [Heading("", "date" if n == dates else "") for n in range(max(names) + 1)]
    for n, name in names.items():
        headings[n] = Heading(str(name), name.c, parts["units"][n], parts["type"][n])
    rows = _dated_rows(replace(sheet, rows=islice(sheet.rows, first, None)), dates)
    columns = whole_table(replace(sheet, rows=rows), options, headings).columns
    times = find_times(columns[: min(names)], options.date_order, bare_is_day_end=True)
    assert times is not None  # one column is headed "date"
    times.index[times.index == np.datetime64(_LOST)] = np.datetime64("NaT", "ms")
    return times, [(name, columns[n]) for n, name in names.items() if not _is_text(columns[n])]


def _pathnames(parts: _LabelledRows) -> dict[int, Pathname]:
    """Return each series' pathname by column. A time zone above the dates, in row C, is none."""
    first = 1 if parts["b"][1] or parts["f"][1] else 2
    numbers = sorted(
        {n for label in "abcf" for n, cell in parts[label].items() if cell and n >= first}
    )
    return {n: Pathname(*(parts[label][n] for label in "abcdef"))._replace(d="") for n in numbers}


def _is_text(column: Column) -> bool:
    return not column.is_numeric() and not all(map(is_gap, column.cells))


def _dssvue_header(top: list[Row]) -> tuple[_LabelledRows, int]:
    """Return the cells of each labelled row, and the index of the first row of data."""
    parts: _LabelledRows = defaultdict(lambda: defaultdict(str))
    for number, (_, cells) in enumerate(top):
        label = cell_text(cells[0]).lower().removeprefix("part ").removesuffix(":")
        if label in _LABELS and label not in parts:
            parts[label].update(enumerate(map(cell_text, cells)))
        elif parts and any(map(is_value, cells[:2])):
            return parts, number
    return parts, len(top)


def _dated_rows(sheet: Sheet, date_column: int) -> Iterator[Row]:
    """Yield the rows, with a stand-in for each date that a workbook lost and shows as a time."""
    for line, cells in sheet.rows:
        if not sheet.separator and cells[date_column : date_column + 1] == ["0:00:00"]:
            warn(
                f"{sheet.place(line)}: the date is lost, since a workbook cannot hold one before "
                "1900. The row counts in a listing, and is left out of any file written."
            )
            cells = [*cells[:date_column], _LOST, *cells[date_column + 1 :]]
        yield line, cells
