"""A storm is read here from a table of the rain's running total, depth per step or intensity."""

import re
from dataclasses import dataclass

import numpy as np

from hecbridge._errors import InputError, listed
from hecbridge._notices import warn
from hecbridge._series import Floats
from hecbridge._units import SI, dimension_of, si_factor
from hecbridge.formats.tables._cells import is_clock, is_date
from hecbridge.formats.tables._choice import as_chosen, by_position, choose, label, tidied
from hecbridge.formats.tables._headings import IN_STEPS, RUNNING, claim, has_word
from hecbridge.formats.tables._rows import TableOptions
from hecbridge.formats.tables._table import Column, Table
from hecbridge.formats.tables._times import find_times

_PER_HOUR = re.compile(r"(?<![a-z])(in|inch|inches|mm|cm) ?(?:/|per|_) ?(?:h|hr|hour)\b", re.I)
_ROUNDING = 0.01


@dataclass(frozen=True, eq=False)
class MassCurve:
    """The share of a storm's depth that has `fallen` at each share of its duration, from 0 to 1.

    `duration` and `depth` are None unless the file gives them in units.
    """

    times: Floats
    fallen: Floats
    duration: float | None  # s
    depth: float | None  # m


def mass_curve(table: Table, options: TableOptions, chosen: dict[str, str]) -> MassCurve:
    """Return the storm in a table. `chosen` has any headings that the user gave for its columns."""
    table = as_chosen(tidied(table, options), chosen)
    clock, times, is_timed, rain = _time_and_rain(table, options)
    per_hour = _PER_HOUR.search(rain.heading.text)
    is_depth = not per_hour and bool(dimension_of(rain.unit))
    values = rain.require_filled(rain.si("length" if is_depth else None, SI), "rain")
    for row in np.flatnonzero(np.diff(times) <= 0)[:1] + 1:
        raise InputError(f"{clock.place(row)}: the time does not rise. Correct the row.")
    if len(times) < 2 or times[0] < 0 or values.min() < 0 or not values.any():
        raise InputError(
            f'{table.name}: "{label(rain)}" is no storm. Give two or more rows with some rain, '
            "and no negative value."
        )
    is_rate = bool(per_hour) or has_word(rain.heading.text, "intensity|rate")
    if is_rate or not _is_running(rain, values):
        times, values = _steps(times, values)
        rate = si_factor(per_hour[1], "length", "") / 3600 if per_hour else 1.0
        values = np.append(0.0, np.cumsum(values * np.diff(times) * rate if is_rate else values))
    else:
        times, values = _from_zero(rain, times, values)
    has_depth = bool(per_hour and is_timed) if is_rate else is_depth
    if not (has_depth or is_rate or _is_1_or_100(values[-1])):
        warn(
            f'{table.name}: "{label(rain)}" has no unit, and comes to {values[-1]:g}, not to 1 or '
            "100. That is taken as the storm's whole depth: check that no rows are missing."
        )
    times = times - times[0]
    return MassCurve(
        times / times[-1],
        values / values[-1],
        float(times[-1]) if is_timed else None,
        float(values[-1]) if has_depth else None,
    )


def _time_and_rain(table: Table, options: TableOptions) -> tuple[Column, Floats, bool, Column]:
    """Return the column of times, its values, whether those are seconds, and the column of rain."""
    numeric = [column for column in table.columns if column.is_numeric()]
    is_stamped = any(is_date(c.cells[0]) or is_clock(c.cells[0]) for c in table.columns)
    stamps = find_times(table.columns, options.date_order) if is_stamped else None
    if stamps:
        numeric = [stamps.columns[0], *(c for c in numeric if c not in stamps.columns)]
    clock = numeric[0] if stamps else choose(numeric, "time")
    rain = choose([column for column in numeric if column is not clock], "rain")
    if not (clock or rain):
        warn(f"{table.name}: the first column is read as the time, and the second as the rain.")
    clock, rain = by_position(table, numeric, {"time": clock, "rain": rain})
    others = [c for c in numeric if c not in (clock, rain) and claim(c.heading, "rain") is None]
    if others and not rain.heading.is_chosen:
        warn(f"{table.name}: the pattern does not use {listed(map(label, others))}.")
    if stamps:
        index = stamps.index
        seconds = (index - index[0]) / np.timedelta64(1, "s") if index.dtype.kind == "M" else index
        is_time_of_day = seconds[0] > np.diff(seconds).max(initial=0)  # and not since the start
        return clock, seconds - seconds[0] * is_time_of_day, True, rain
    times = clock.require_filled(clock.si("time" if dimension_of(clock.unit) else None, SI), "time")
    if not clock.unit and dimension_of(name := clock.heading.text) == "time":  # headed "Hours"
        return clock, times * si_factor(name, "time", ""), True, rain
    return clock, times, bool(dimension_of(clock.unit)), rain


def _is_running(rain: Column, values: Floats) -> bool:
    """Return whether the rain is a running total, by its heading or else by its numbers."""
    if has_word(rain.heading.text, RUNNING) != has_word(rain.heading.text, IN_STEPS):
        return has_word(rain.heading.text, RUNNING)
    written = rain.numbers()
    is_share = not dimension_of(rain.unit) and _is_1_or_100(written[-1])
    if is_share and written[-1] == written.max() > written[0]:
        return True
    is_running = bool((np.diff(values) >= 0).all() and values[-1] > values[0])
    how, word = ("a running total", "cumulative") if is_running else ("steps", "incremental")
    warn(
        f'{rain.sheet.name}: "{label(rain)}" is read as {how} of rain. If that is right, put '
        f'"{word}" in its heading.'
    )
    return is_running


def _is_1_or_100(total: float) -> bool:
    """Return whether a total is 1 or 100 but for rounding, as fractions or percentages come to."""
    return any(abs(total / whole - 1) <= _ROUNDING for whole in (1, 100))


def _steps(times: Floats, values: Floats) -> tuple[Floats, Floats]:
    """Return the edges of the steps, and their values.

    Each row's step ends at its time. If there is already rain at time 0, each starts at its time.
    """
    if not values[0]:
        return times, values[1:]
    if times[0]:
        # Even steps that leave out the dry hours before them do not stretch the first over those.
        steps = np.diff(times)
        is_even = len(steps) > 1 and np.ptp(steps) <= _ROUNDING * steps[0]
        is_late = is_even and times[0] > 1.5 * steps[0]
        return np.append(times[0] - steps[0] if is_late else 0.0, times), values
    return np.append(times, 2 * times[-1] - times[-2]), values


def _from_zero(rain: Column, times: Floats, totals: Floats) -> tuple[Floats, Floats]:
    """Return a running total that starts with no rain, and refuse one that falls."""
    for row in np.flatnonzero(np.diff(totals) < 0)[:1] + 1:
        raise InputError(
            f"{rain.place(row)}: the running total falls. Correct the row, or put "
            '"incremental" in the heading if these are the depths in each step.'
        )
    if totals[0] and not times[0]:
        raise InputError(
            f"{rain.place(0)}: rain has fallen before the storm starts. Add a first row with 0."
        )
    return (np.append(0.0, times), np.append(0.0, totals)) if totals[0] else (times, totals)
