"""Numbers and dates are read here from a table's cells, in the forms in which people write them.

The decimal mark and the order of day and month are settled for a whole column at once.
"""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Sequence
from datetime import date, timedelta
from functools import lru_cache
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from hecbridge._errors import InputError
from hecbridge._notices import warn
from hecbridge._units import dimension_of
from hecbridge.formats._dates import month_number, time_of_day
from hecbridge.formats.tables._rows import Cell, Sheet, settle

# --- Numbers, with either decimal mark, thousands separators, and perhaps a unit


# What stands for no value, in lower case. "M" is HEC-DSSVue's.
_GAPS = {"", "-", "--", "---", "m", "na", "n/a", "#n/a", "nan", "null", "none", "missing"}
# USGS writes the reason: ice, equipment, season, backwater, flood damage, and so on.
_GAPS |= {"ice", "eqp", "ssn", "bkw", "fld", "dis", "dry", "mnt", "pr", "rat", "tst", "***"}
_POWER = re.compile("(?=[\u00b2\u00b3\u00b9\u2070-\u2079])")
_SIGNS = str.maketrans("\u2212\u2013\u2019\u2032\u201d", "--''\"")
_UNIT_SIGNS = {"'": "ft", '"': "in", "''": "in"}


def _number_pattern(mark: str, other: str) -> re.Pattern[str]:
    """Return the pattern of a number and what follows it, where `other` groups the thousands."""
    whole = rf"[1-9]\d{{0,2}}(?:[{other} ']\d{{3}})+|\d+"
    return re.compile(
        rf"([-+]?(?:(?:{whole})(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][-+]?\d+)?)\s*(.*)"
    )


def _proof_pattern(mark: str, other: str) -> re.Pattern[str]:
    """Return the pattern of a number that proves `mark` to be the decimal mark, as 1,250 cannot."""
    plain = (
        rf"(?![1-9]\d{{0,2}}[{mark}]\d{{3}}(?![\deE]))(?:\d[\d{other} '\xa0\u202f]*)?[{mark}]\d+"
    )
    grouped = rf"[1-9]\d{{0,2}}(?:[{other}]\d{{3}}){{2,}}"
    tail = r"(?:[eE][-+]?\d+)?(?: *[^\W\d_][^\s.,]*|['\u2019\u2032])? *$"
    return re.compile(rf"^ *[-+\u2212]?(?:{plain}|{grouped}){tail}", re.M)


_NUMBERS = {".": _number_pattern(".", ","), ",": _number_pattern(",", ".")}
_TWO_POINTS = re.compile(r"\.\d{3}\.")
_DOUBTFUL = re.compile(r"^\d{1,3}\.\d{3}$", re.M)
_PROOFS = {".": _proof_pattern(".", ","), ",": _proof_pattern(",", ".")}


class DecimalMarks:
    """The evidence for each column's decimal mark, gathered as the parts of a table are read."""

    def __init__(self, stated: str | None, sheet: Sheet) -> None:
        self._stated = stated
        self._sheet = sheet
        self._proved: dict[int, set[str]] = defaultdict(set)

    def of(self, columns: Sequence[Sequence[Cell]]) -> list[str | None]:
        """Return each column's decimal mark, or None where nothing settles it.

        A stated mark comes first, then what the column's own numbers prove, then what the other
        columns' do.
        """
        if self._stated:
            return [self._stated] * len(columns)
        texts = [joined_text(column) for column in columns]
        for number, text in enumerate(texts):
            self._proved[number] |= _proved_marks(text)
        anywhere = set().union(*self._proved.values())
        return [self._mark(self._proved[n] or anywhere, text) for n, text in enumerate(texts)]

    def _mark(self, proved: set[str], text: str) -> str | None:
        if len(proved) == 1:
            return next(iter(proved))
        if self._sheet.separator == ";":
            return None if "." in text else ","
        if self._sheet.separator not in (",", "") and (doubt := _DOUBTFUL.search(text)):
            warn(
                f'{self._sheet.name}: "{doubt[0]}" is read with a decimal point, though the point '
                f"could mark thousands. {settle('decimal', '.', ',')}"
            )
        return None if "," in text else "."


def _proved_marks(text: str) -> set[str]:
    if "," not in text and not _TWO_POINTS.search(text):  # spares a long column a slow search
        return {"."} if "." in text and _PROOFS["."].search(text) else set()
    return {mark for mark, proof in _PROOFS.items() if proof.search(text)}


def joined_text(cells: Sequence[Cell]) -> str:
    """Return a column's text cells as one text, with a line for each."""
    try:
        return "\n".join(cast("Sequence[str]", cells))
    except TypeError:
        return "\n".join(cell for cell in cells if isinstance(cell, str))


def is_gap(cell: Cell) -> bool:
    """Return whether a cell is empty, or holds a word for a missing value, such as "n/a"."""
    return isinstance(cell, str) and cell.strip().lower() in _GAPS


def parse_number(cell: Cell, mark: str) -> tuple[float, str] | None:
    """Return a cell's number and the unit beside it (or ""), or None if it holds no number."""
    if not isinstance(cell, str):
        return cell, ""
    # Normalising alone would turn ten with a raised three into 103.
    text = unicodedata.normalize("NFKC", _POWER.sub("^", cell)).translate(_SIGNS).strip()
    match = _NUMBERS[mark].fullmatch(text)
    unit = _UNIT_SIGNS.get(match[2], match[2]) if match else ""
    if match is None or (unit and dimension_of(unit) is None):
        return None
    digits = re.sub(r"[, ']" if mark == "." else r"[. ']", "", match[1])
    return float(digits.replace(",", ".")), unit


def is_number(cell: Cell) -> bool:
    return any(parse_number(cell, mark) for mark in _NUMBERS)


# --- Dates and times of day


_YEAR = r"(?P<year>[0-8]\d{3}|\d\d)"
_DAYS = [
    re.compile(pattern, re.I)
    for pattern in (
        r"(?P<year>[0-8]\d{3})(?P<mark>[-/.])(?P<month>\d\d?|[a-z]{3})(?P=mark)(?P<day>\d\d?)",
        rf"(?P<day>\d\d?)[ ./-]?(?P<month>[a-z]{{3,9}})[ .,/-]{{0,2}}{_YEAR}",
        rf"(?P<month>[a-z]{{3,9}})\.?[ -](?P<day>\d\d?)[ ,-]{{1,2}}{_YEAR}",
        rf"(?P<first>\d\d?)(?P<mark>[-/.])(?P<second>\d\d?)(?P=mark){_YEAR}",
    )
]
_ZONED = re.compile(r"(.*\d:\d\d[\d:.]*?)\s*(?:Z|UTC|GMT|([-+])(\d\d):?(\d\d)?)")
# Hours ahead of UTC. Only the differences are used, where a record's zone changes.
ZONES = {"UTC": 0, "GMT": 0, "BST": 1, "CET": 1, "CEST": 2, "AEST": 10, "AEDT": 11}
for _region, _hours in {"A": -4, "E": -5, "C": -6, "M": -7, "P": -8, "AK": -9, "H": -10}.items():
    ZONES |= {f"{_region}ST": _hours, f"{_region}DT": _hours + 1}
NAMED_ZONE = re.compile(rf" ({'|'.join(ZONES)})\s*$", re.I)
_DURATION = re.compile(r"\s*(\d+):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?\s*")
_WHOLE_HOUR = re.compile(r"^\s*(\d\d?) ?([ap])\.?m\.?\s*$", re.I)
_EPOCH = date(1970, 1, 1)

Place = Callable[[int], str]  # gives the file, line and column of a row, for a message


def _match_date(cell: Cell) -> re.Match[str] | None:
    text = cell.strip() if isinstance(cell, str) else ""
    for pattern in _DAYS:
        match = pattern.match(text)
        if match and not text[match.end() : match.end() + 1].isdigit():
            return match
    return None


def is_date(cell: Cell) -> bool:
    """Return whether a cell holds a date, with or without a time of day."""
    match = _match_date(cell)
    return match is not None and _time_after_date(match.string[match.end() :]) is not None


def has_offset(cell: Cell) -> bool:
    """Return whether a time ends in its own offset from UTC."""
    return isinstance(cell, str) and _ZONED.fullmatch(cell.strip()) is not None


def is_clock(cell: Cell) -> bool:
    """Return whether a cell holds a time of day or a duration, such as 13:00 or 1 PM."""
    return isinstance(cell, str) and ":" in _with_minutes(cell) and clock_seconds(cell) is not None


def _with_minutes(text: str) -> str:
    """Return a whole hour such as "1 pm" with its minutes, and any other text as it is."""
    return _WHOLE_HOUR.sub(r"\1:00 \2M", text)


def clock_seconds(text: str) -> float | None:
    """Return the seconds in a time of day or in a duration such as 36:00; else None."""
    if match := _DURATION.fullmatch(text):
        return 3600 * float(match[1]) + 60 * float(match[2]) + float(match[3] or 0)
    time = time_of_day(_with_minutes(text))
    return None if time is None else time.total_seconds()


@lru_cache(maxsize=4096)
def _time_after_date(text: str) -> tuple[float, float] | None:
    """Return the seconds after midnight and ahead of UTC in the text after a date; else None."""
    text, ahead = NAMED_ZONE.sub("", text).lstrip(" ,:T_\xa0"), 0.0
    if zoned := _ZONED.fullmatch(text):
        text = zoned[1]
        ahead = int(f"{zoned[2] or ''}60") * (60 * int(zoned[3] or 0) + int(zoned[4] or 0))
    time = time_of_day(_with_minutes(text)) if text else timedelta()
    return None if time is None else (time.total_seconds(), ahead)


def parse_dates(
    cells: Sequence[Cell], place: Place, order: str | None, bare_is_day_end: bool = False
) -> NDArray[Any]:
    """Return a column of dates, with any times of day, as datetime64[ms].

    `order` is "dmy" or "mdy", or None to let the dates decide. With `bare_is_day_end`, a column
    that has no times of day is read as 24:00 of each date.
    """
    days: dict[str, tuple[int, dict[str, str]]] = {}  # each spelling, with its first row
    keys, clocks, has_times = [], [], False
    for row, cell in enumerate(cells):
        match = _match_date(cell)
        clock = _time_after_date(match.string[match.end() :]) if match else None
        if match is None or clock is None:
            raise _not_a_date(place(row), cell)
        if match[0] not in days:
            days[match[0]] = row, match.groupdict()
        keys.append(match[0])
        clocks.append(clock)
        has_times = has_times or match.end() < len(match.string)
    order = order or _day_month_order(days, place)
    midnights = {
        key: _midnight(parts, order, place(row), key) for key, (row, parts) in days.items()
    }
    seconds, ahead = np.array(clocks).T
    if ahead.any():
        warn(f"{place(0)}: the times carry offsets, and are read as UTC.")
    for key, (row, parts) in days.items():
        if len(parts["year"]) == 2:
            year = (_EPOCH + timedelta(seconds=midnights[key])).year
            warn(f'{place(row)}: "{key}" is read as a day of {year}. Write years in full.')
            break
    seconds += np.array([midnights[key] for key in keys]) - ahead
    return as_times(seconds + (86400 if bare_is_day_end and not has_times else 0))


def as_times(unix_seconds: NDArray[Any]) -> NDArray[Any]:
    """Return seconds since 1970 as datetime64[ms]."""
    return np.asarray(np.round(unix_seconds * 1000).astype(np.int64), "datetime64[ms]")


def _day_month_order(days: dict[str, tuple[int, dict[str, str]]], place: Place) -> str:
    """Return "dmy" or "mdy", from a date that reads only one way. Refuse if it stays in doubt."""
    pairs = [
        (int(parts["first"]), int(parts["second"]), parts["mark"], row, key)
        for key, (row, parts) in days.items()
        if "first" in parts
    ]
    for first, second, *_ in pairs:
        if max(first, second) > 12:
            return "dmy" if first > 12 else "mdy"
    for first, second, mark, row, key in pairs:
        if first != second and mark != ".":  # nobody puts the month first between dots
            raise InputError(
                f'{place(row)}: "{key}" may have the day or the month first, and no date in the '
                f"column settles it. {settle('date_order', 'dmy', 'mdy')}"
            )
    return "dmy"


def _midnight(parts: dict[str, str], order: str, place: str, text: str) -> float:
    """Return the start of a day, in seconds since 1970."""
    if "first" in parts:
        day, month = (parts["first"], parts["second"])[:: 1 if order == "dmy" else -1]
    else:
        day, month = parts["day"], parts["month"]
    year = int(parts["year"])
    if len(parts["year"]) == 2:
        year += 2000 if year < 30 else 1900  # as Excel reads them
    number = int(month) if month.isdigit() else month_number(month) or 0
    try:
        return (date(year, number, int(day)) - _EPOCH).total_seconds()
    except ValueError as error:
        how = f" in the order {order}" if "first" in parts else ""
        raise _not_a_date(place, text, how) from error


def _not_a_date(place: str, cell: Cell, how: str = "") -> InputError:
    return InputError(
        f'{place}: "{cell}" is not a date{how}. Write it as 2024-01-31 13:00 or 31Jan2024 13:00.'
    )
