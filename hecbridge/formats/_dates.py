"""Dates and intervals are read and written here as the HEC programs do, whatever the locale."""

import re
from contextlib import suppress
from datetime import datetime, timedelta
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hecbridge._errors import InputError

MONTHS = (
    "January", "February", "March", "April", "May", "June",
    "July", "August", "September", "October", "November", "December",
)  # fmt: skip

_HEC_DATETIME = re.compile(r"(\d{1,2})[\s-]*([a-z]{3,9})[\s-]*(\d{4})(?:[\s,:]+(.*))?", re.I)
_CLOCK = re.compile(
    r"(\d{1,2})(?:[:h](\d\d)(?::(\d\d)(?:[:.,](\d+))?)?|(\d\d)(\d\d)?|(?=\s*[ap]))"
    r"\s*(?:([ap])\.?\s?m\.?)?",
    re.I,
)
_STAMP = "01JAN2020 24:00:00:000"
_STAMP_DIGITS = [10, 11, 13, 14, 16, 17, 19, 20, 21]
_HIGHEST_DIGITS = [2, 9, 5, 9, 5, 9, 9, 9, 9]
_MILLISECONDS = [36_000_000, 3_600_000, 600_000, 60_000, 10_000, 1000, 100, 10, 1]
_INTERVAL = re.compile(r"(\d+(?:\.\d+)?)\s*([a-z]+?)s?", re.I)
_INTERVAL_UNITS = {"second": 1, "minute": 60, "hour": 3600, "day": 86400, "week": 604800}


def month_number(name: str) -> int | None:
    """Return 1 to 12 for an English month, whole or cut to three letters or more; else None."""
    start = name.capitalize() if len(name) >= 3 else "?"
    return next((n for n, month in enumerate(MONTHS, 1) if month.startswith(start)), None)


def time_of_day(text: str) -> timedelta | None:
    """Return the time since midnight for "2400", "7:05", "00:00:00:000" or "1:30 PM"; else None."""
    match = _CLOCK.fullmatch(text.strip())
    if match is None:
        return None
    hour = int(match[1])
    minute, second = int(match[2] or match[5] or 0), int(match[3] or match[6] or 0)
    if match[7]:
        if hour > 12:
            return None
        hour = hour % 12 + (12 if match[7] in "pP" else 0)
    time = timedelta(hours=hour, minutes=minute, seconds=second + float(f"0.{match[4] or 0}"))
    return time if minute < 60 and second < 60 and time <= timedelta(days=1) else None


def parse_hec_datetime(text: str, place: object) -> datetime:
    """Return the time in text such as "31Dec2019 2400" or "18 May 1955, 24:00".

    A date alone is read as its 00:00. `place` opens the error for any other text.
    """
    match = _HEC_DATETIME.fullmatch(text.strip())
    if match:
        month, time = month_number(match[2]), time_of_day(match[4] or "0:00")
        if month and time is not None:
            try:
                return datetime(int(match[3]), month, int(match[1])) + time
            except (ValueError, OverflowError):
                pass  # 31 February gets the same message
    raise InputError(f'{place}: "{text}" is not a date and time. Write it as "31Dec2019 24:00".')


def stated_time(text: str | None) -> datetime | None:
    """Return a time that a program noted, or None if it is unreadable: no result rests on it."""
    with suppress(InputError):
        return parse_hec_datetime(text or "", "")
    return None


def parse_hec_stamps(stamps: NDArray[np.bytes_], place: object) -> NDArray[np.datetime64]:
    """Return an array of HEC's time stamps as datetime64[ms].

    Stamps in the regular form "01JAN2020 24:00:00[:000]" have their clocks read as one array, so
    that only each day is parsed as text. Any other stamp is parsed whole.
    """
    chars = stamps.astype(f"S{len(_STAMP) + 1}").view(np.uint8).reshape(len(stamps), -1)
    # Unsigned, so whatever lies below "0" comes out above 9.
    digits = (chars[:, _STAMP_DIGITS] - ord("0")).astype(np.int64)
    is_whole = ~chars[:, 18:].any(axis=1)
    digits[is_whole, 6:] = 0
    clock = digits @ _MILLISECONDS
    regular = (digits <= _HIGHEST_DIGITS).all(axis=1) & (clock <= 86_400_000)
    regular &= (chars[:, [9, 12, 15]] == list(b" ::")).all(axis=1)
    regular &= is_whole | (chars[:, [18, 22]] == list(b":\0")).all(axis=1)
    texts = np.where(regular, stamps.astype("S9"), stamps)
    firsts = np.flatnonzero(np.append(True, texts[1:] != texts[:-1]))
    parsed = [
        parse_hec_datetime(text.partition(b"\0")[0].decode("latin-1"), place)
        for text in texts[firsts].tolist()
    ]
    starts = np.repeat(np.array(parsed, "datetime64[ms]"), np.diff(firsts, append=len(stamps)))
    return np.asarray(starts + (clock * regular).astype("timedelta64[ms]"))


def hec_date(day: datetime) -> str:
    """Return the date in the form "01Jan2020"."""
    return f"{day.day:02}{MONTHS[day.month - 1][:3]}{day.year:04}"


def interval_seconds(text: str) -> float | None:
    """Return the seconds in "15MIN", "1Hour" or "30 Seconds"; None for a month or other text."""
    match = _INTERVAL.fullmatch(text.strip())
    if match and len(match[2]) >= 3:
        for unit, seconds in _INTERVAL_UNITS.items():
            if unit.startswith(match[2].lower()):
                return float(match[1]) * seconds or None
    return None


def parse_interval(text: str, place: object) -> float:
    """Return the seconds in an interval such as "15MIN", and refuse one of no fixed length."""
    seconds = interval_seconds(text)
    if seconds is None:
        raise InputError(
            f'{place}: "{text}" is not a fixed time interval. Use one such as "15MIN" or "1HOUR".'
        )
    return seconds


def span_of(index: NDArray[Any]) -> tuple[datetime | None, datetime | None]:
    """Return the first and last time of an index, or (None, None) if it holds no dates."""
    known = index[~np.isnat(index)] if index.dtype.kind == "M" else index[:0]
    if known.size == 0:
        return None, None
    first, last = known[[0, -1]].astype("datetime64[ms]").tolist()
    # numpy gives an integer for a year past 9999, which only damage produces.
    return (None, None) if int in (type(first), type(last)) else (first, last)
