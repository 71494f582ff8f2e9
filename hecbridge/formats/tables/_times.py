"""A table's time axis is found here: dates, dates beside times, serial dates, or elapsed time."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hecbridge._errors import InputError
from hecbridge._notices import warn
from hecbridge._series import Floats
from hecbridge._units import SI, dimension_of
from hecbridge.formats._variables import words_of
from hecbridge.formats.tables._cells import (
    NAMED_ZONE,
    ZONES,
    as_times,
    clock_seconds,
    has_offset,
    is_clock,
    is_date,
    parse_dates,
)
from hecbridge.formats.tables._headings import cell_text, is_value
from hecbridge.formats.tables._table import Column

# --- The times as they are written


_DATE_WORDS = {"date", "datetime", "timestamp"}
_TIME_WORDS = {"time", "t", "elapsed"}
_CALENDAR = ("year", "month", "day")
_UNIX_SERIAL = 25569  # 1 January 1970 in a spreadsheet
_SERIALS = (61, 120_000)  # from March 1900, where spreadsheets agree, to the 23rd century


@dataclass(frozen=True, eq=False)
class Times:
    """Each row's time, as datetime64[ms] or in seconds, and the columns that it came from."""

    index: NDArray[Any]
    columns: tuple[Column, ...]


def find_times(
    columns: Sequence[Column], order: str | None, bare_is_day_end: bool = False
) -> Times | None:
    """Return the time of each row, or None if the table has no time in it.

    `order` is that of day and month. With `bare_is_day_end`, dates without times are read as 24:00.
    """
    times = _as_written(columns, order, bare_is_day_end)
    if times is None:
        return None
    index, zone = _on_one_clock(times.index, times.columns, columns)
    return Times(index, (*times.columns, *zone))


def _as_written(
    columns: Sequence[Column], order: str | None, bare_is_day_end: bool
) -> Times | None:
    """Return the time of each row with no regard to columns of zones, or None if there is none."""
    by_name = {column.heading.name.lower(): column for column in columns}
    if all(name in by_name for name in _CALENDAR):
        return _from_calendar(by_name)
    if chosen := [c for c in columns if c.heading.is_chosen and c.heading.name == "time"]:
        # A time of day still needs its date, and any time its zone.
        is_part = is_clock(chosen[0].cells[0])
        columns = chosen + [c for c in columns if is_part or not is_value(c.cells[0])]
    dates = next((c for c in columns if any(map(is_date, c.cells[:3]))), None)
    headed_as_dates = (c for c in columns if _DATE_WORDS & _words(c) and _could_be_dates(c))
    dates = dates or next(headed_as_dates, None)
    others = [c for c in columns if c is not dates and not _is_headed_as_zone(c)]
    clock = next((column for column in others if is_clock(column.cells[0])), None)
    clock = clock or next(filter(_is_time, others), None)
    if dates is None:
        clock = clock or next((c for c in others if not _could_be_dates(c)), None)  # "Zeit (h)"
        return Times(_undated(clock, others), (clock,)) if clock else None
    if clock is None:
        return Times(_dates(dates, order, bare_is_day_end), (dates,))
    # A date stands for the rows below it that have none.
    is_blank = np.array([cell == "" for cell in dates.cells])
    above = np.maximum.accumulate(np.where(is_blank, 0, np.arange(is_blank.size)))
    filled = [dates.cells[row] for row in above.tolist()]
    index = _dates(replace(dates, cells=filled), order, bare_is_day_end=False)
    if (index == index.astype("datetime64[D]")).all():
        seconds = _time_of_day(clock)
        days = np.cumsum(_midnights(seconds) & is_blank)
        days -= days[above]
        index = index + _within_day(clock, seconds) + days.astype("timedelta64[D]")
    return Times(index, (dates, clock))


def _undated(clock: Column, columns: Sequence[Column]) -> NDArray[Any]:
    """Return the index of a table with no column of dates, where a clock may pass midnight."""
    seconds = _elapsed(clock)
    if not is_clock(clock.cells[0]) or seconds.max() > 86400:
        return seconds
    midnights = _midnights(seconds)
    for labels in (np.array(c.texts()) for c in columns if midnights.any() and not c.is_numeric()):
        if np.array_equal(labels[1:] != labels[:-1], midnights[1:]):  # they are stacked runs
            return seconds
    for row in np.flatnonzero(midnights)[:1]:
        warn(f"{clock.place(row)}: the times pass midnight here, and are read as the next day's.")
    return np.asarray(seconds + 86400 * np.cumsum(midnights))


def _midnights(seconds: Floats) -> NDArray[np.bool_]:
    """Return whether each row's time of day falls, but is an ordinary step into the next day."""
    steps = np.diff(seconds, prepend=seconds[0])
    return np.asarray((steps > -86400) & (steps + 86400 <= min(3 * steps.max(), 43200)))


def _words(column: Column) -> set[str]:
    return set(words_of(column.heading.name))


def _could_be_dates(column: Column) -> bool:
    return dimension_of(column.heading.unit) != "time"


def _is_time(column: Column) -> bool:
    name = column.heading.name
    is_unit = len(name) > 1 and dimension_of(name) == "time"  # "Hours"
    return is_unit or (bool(_words(column)) and _words(column) <= _TIME_WORDS | _DATE_WORDS)


def _from_calendar(by_name: dict[str, Column]) -> Times:
    parts = [by_name[name] for name in _CALENDAR]
    cells = ["-".join(day) for day in zip(*(part.texts() for part in parts), strict=True)]
    index = parse_dates(cells, parts[0].place, None)
    for name, seconds in (("hour", 3600), ("minute", 60), ("time", 0)):
        if column := by_name.get(name):
            since = _without_gaps(column) * seconds if seconds else _time_of_day(column)
            index = index + _within_day(column, since)
            parts.append(column)
    return Times(index, tuple(parts))


def _dates(column: Column, order: str | None, bare_is_day_end: bool) -> NDArray[Any]:
    """Return a column of dates, which may be text, digits as in 20240131, or serial numbers."""
    if not column.is_numeric():
        return parse_dates(column.cells, column.place, order, bare_is_day_end)
    texts = column.texts()
    if all(len(text) in (8, 12, 14) and text.isdigit() for text in texts):  # 20240131
        cells = [f"{text[:4]}-{text[4:6]}-{text[6:8]} {text[8:]}" for text in texts]
        return parse_dates(cells, column.place, order, bare_is_day_end)
    return _from_serials(column, _without_gaps(column))


def _from_serials(column: Column, days: Floats) -> NDArray[Any]:
    """Return the dates for a spreadsheet's serial numbers, which count days from 1900."""
    outside = np.flatnonzero((days < _SERIALS[0]) | (days > _SERIALS[1]))
    if outside.size:
        raise InputError(
            f'{column.place(outside[0])}: "{cell_text(column.cells[outside[0]])}" is not a date. '
            'Write dates as 2024-01-31 13:00, or head elapsed time with its unit, as in "time (h)".'
        )
    seconds = (days - _UNIX_SERIAL) * 86400
    minutes = np.round(seconds / 60) * 60
    is_to_the_minute = np.abs(seconds - minutes).max() < 4.5  # what four decimals of a day lose
    return as_times(minutes if is_to_the_minute else np.round(seconds))


def _without_gaps(column: Column, values: Floats | None = None) -> Floats:
    return column.require_filled(column.numbers() if values is None else values, "time")


def _time_of_day(column: Column) -> Floats:
    """Return the seconds to add to the dates beside the column."""
    if any(map(is_clock, column.cells[:3])):
        return _seconds_in_clocks(column, column.texts())
    name = column.heading.name
    unit = column.heading.unit or name
    texts = column.texts()
    if dimension_of(unit) == "time" and not any(len(t) == 4 and t.isdigit() for t in texts):
        return _elapsed(column)
    if all(text.isdigit() for text in texts) and max(map(len, texts)) > 2:  # 0, 30, 100, 2400
        return _seconds_in_clocks(column, [text.zfill(4) for text in texts])
    numbers = _without_gaps(column)
    if numbers.max() > 1:
        raise InputError(
            f"{column.place(int(numbers.argmax()))}: the time of day has no unit. "
            'Write it as 13:00, or head the column "time (h)".'
        )
    return np.round(numbers * 86400)  # a spreadsheet's fraction of a day


def _within_day(column: Column, seconds: Floats) -> NDArray[Any]:
    for row in np.flatnonzero((seconds < 0) | (seconds > 86400))[:1]:
        raise InputError(
            f"{column.place(row)}: this is not a time of day, which the date beside it needs. "
            "Write it as 13:00, or keep only the elapsed time."
        )
    return as_times(seconds).astype("timedelta64[ms]")


def _seconds_in_clocks(column: Column, texts: list[str]) -> Floats:
    # A spreadsheet shows a time of 24:00 or more as a day early in 1900.
    seconds = {text: _early_1900(text) or clock_seconds(text) for text in set(texts)}
    for row, text in enumerate(texts):
        if seconds[text] is None:
            raise InputError(f'{column.place(row)}: "{text}" is not a time. Write it as 13:00.')
    return np.array([seconds[text] for text in texts], dtype=np.float64)


def _early_1900(text: str) -> float | None:
    """Return the seconds in a time that a spreadsheet shows as a day of January 1900; else None."""
    match = re.fullmatch(r"1900-01-(\d\d) (.*)", text)
    return 86400 * int(match[1]) + (clock_seconds(match[2]) or 0) if match else None


def _elapsed(column: Column) -> NDArray[Any]:
    """Return elapsed seconds, or dates if a column with no unit holds serial dates."""
    if is_clock(column.cells[0]):
        return _seconds_in_clocks(column, column.texts())
    heading = column.heading
    if not heading.unit and dimension_of(heading.name):  # headed "hours"
        column = replace(column, heading=replace(heading, unit=heading.name))
    seconds = _without_gaps(column, column.si("time", SI))
    step = float(np.median(np.diff(seconds))) if seconds.size > 1 else np.inf
    if column.unit:
        return seconds
    if seconds[0] > 10_000 and abs(step) <= 1:
        warn(f"{column.place(0)}: the times are read as a spreadsheet's serial dates.")
        return _from_serials(column, seconds)
    if abs(step) < 60 or seconds[0] > 1e11:
        warn(
            f"{column.sheet.name}: the times have no unit, and are read as seconds. "
            'If they are not, head the column "time (h)" or "time (min)".'
        )
    return seconds


# --- Time zones
#
# A record whose clocks change, as they do for daylight saving, is put on its first row's clock.


_ZONE_WORDS = {"timezone", "tz", "dst", "daylight"}
_ZONE_PHRASES = ({"time", "zone"}, {"utc", "offset"}, {"gmt", "offset"})
_FILLERS = {"cd", "code", "name", "flag", "is", "saving", "savings", "from", "to", "local", "hours"}
_OFFSET = re.compile(r"(?:UTC|GMT)? ?([-+]?)(\d+(?:[.,]\d+)?)?(?::(\d\d))?(?::00)?|Z", re.I)
_PLAINLY_OFFSET = re.compile(r"[-+]\d\d?:\d\d(?::00)?|(?:UTC|GMT) ?[-+].*", re.I)
# Every zone lies within 14 hours of UTC, and on a whole quarter of an hour [s].
_FARTHEST, _QUARTER_HOUR = 14 * 3600, 900


def _is_headed_as_zone(column: Column) -> bool:
    """Return whether a heading names the time zone and nothing else, unlike "DST outflow"."""
    words = _words(column)
    names_it = words & _ZONE_WORDS or any(phrase <= words for phrase in _ZONE_PHRASES)
    return bool(names_it) and words <= _ZONE_WORDS.union(_FILLERS, *_ZONE_PHRASES)


def _on_one_clock(
    index: NDArray[Any], used: Sequence[Column], columns: Sequence[Column]
) -> tuple[NDArray[Any], list[Column]]:
    """Return the times in the first row's zone, and the columns that hold zones.

    `index` has the times as they are written in the columns `used`.
    """
    rest = [column for column in columns if column not in used]
    # Among the times, a zone ends the cell; elsewhere it must be the whole cell.
    zoned = [c for c in used if NAMED_ZONE.search(str(c.cells[0]))]
    zoned += [c for c in rest if _holds_zones(c)]
    is_dated = index.dtype.kind == "M"
    if not (is_dated or is_clock(used[0].cells[0])) or any(map(_is_in_utc, used)):
        return index, zoned
    for column in zoned:
        zones = [text.rpartition(" ")[2] if column in used else text for text in column.texts()]
        changes = [row for row, zone in enumerate(zones) if zone.upper() != zones[0].upper()]
        if not changes:
            continue
        ahead = _seconds_ahead(column, zones)
        change = f"{column.place(changes[0])}: the clocks change from {zones[0] or 'no zone'} to "
        change += zones[changes[0]] or "no zone"
        if ahead is None:
            warn(
                f"{change}, but the times are read as they stand, since not every zone is known. "
                "Write each time with its offset, as in 13:00-05:00.",
                grave=True,
            )
        elif (shift := ahead - ahead[0]).any():
            warn(f"{change}. All times are read as {zones[0]}.")
            return index - (shift.astype("timedelta64[s]") if is_dated else shift), zoned
    return index, zoned


def _holds_zones(column: Column) -> bool:
    first = _plain_zone(cell_text(column.cells[0]))
    if _is_headed_as_zone(column) or _PLAINLY_OFFSET.fullmatch(first):
        return True
    # Under any other heading, "est" may flag an estimate.
    is_headed = "zone" in _words(column)
    return first in ZONES and (is_headed or {*map(_plain_zone, column.texts())} <= {*ZONES})


def _is_in_utc(column: Column) -> bool:
    """Return whether a column's times are in UTC or have offsets, and so need no other zone."""
    first = str(column.cells[0])
    is_headed = bool({"utc", "gmt"} & {*words_of(column.heading.text)})
    return (is_headed or has_offset(first)) and not NAMED_ZONE.search(first)


def _seconds_ahead(column: Column, zones: list[str]) -> Floats | None:
    """Return how far each row's zone is ahead of UTC [s], or None if that cannot be told."""
    zones = list(map(_plain_zone, zones))
    written = {zone: _hours_ahead(zone) for zone in set(zones)}
    for row in (row for row, zone in enumerate(zones) if written[zone] is None):
        if zones[0] not in ZONES:
            return None
        raise InputError(
            f'{column.place(row)}: "{zones[row]}" is not a time zone that is known. '
            "Correct it, or write each time with its offset, as in 13:00-05:00."
        )
    numbers = np.array([written[zone] for zone in zones], np.float64)
    hundreds = np.trunc(numbers / 100)
    # A bare number is in hours, in minutes, in the form -0600, or in seconds.
    readings = (3600 * numbers, 60 * numbers, 60 * (numbers - 40 * hundreds), numbers)
    fitting = (s for s in readings if abs(s).max() <= _FARTHEST and not (s % _QUARTER_HOUR).any())
    return next(fitting, None)


def _hours_ahead(zone: str) -> float | None:
    """Return the hours ahead of UTC, or None. A bare number may be in another unit, and is kept."""
    if zone in ZONES:
        return ZONES[zone]
    match = _OFFSET.fullmatch(zone)
    if not zone or match is None:
        return None
    hours = float((match[2] or "0").replace(",", ".")) + int(match[3] or 0) / 60
    return -hours if match[1] == "-" else hours


def _plain_zone(zone: str) -> str:
    return zone.upper().replace("\u2212", "-")
