"""Turns a storm's table into rain, and questions values that no design storm has."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from hecbridge._errors import InputError
from hecbridge._series import Floats
from hecbridge._units import DAY, HOUR, MINUTE, UnitSystem
from hecbridge.hydrology._storms import (
    NAMED_DURATION,
    Storm,
    alternating_blocks,
    depth_within,
    named_pattern,
)
from hecbridge.study._fields import Spec, given, in_si, is_unset
from hecbridge.study._tables import TableSources
from hecbridge.study.floods import _schema as schema

Pairs = tuple[tuple[float, float], ...]

_MOST_RAIN = 5  # m; about the heaviest rain on record for four days
_LONGEST_EVEN_RAIN = 10  # times of concentration


def with_files_read(
    spec: schema.StormSpec, key: str, sources: TableSources, read: dict[str, Any]
) -> schema.StormSpec:
    """Return the storm with the numbers of its rain file. `read` keeps the files already read."""
    if not is_unset(spec.return_period) and not isinstance(spec.depths, schema.DepthsFileSpec):
        raise InputError(
            f"{sources.study}: {key}.return_period: this picks a column of NOAA's download, and "
            'the storm has none. Give depths = { file = "NAME.csv" }, or remove it.'
        )
    if not any(isinstance(one, Spec) for one in (spec.depths, spec.pattern)):
        return spec
    from hecbridge.study.floods._rain_files import RainFiles

    return RainFiles(sources, read).filled_in(spec, key)


def build_storm(spec: schema.StormSpec, place: str, units: UnitSystem) -> Storm:
    """Return the SI storm of a table whose files have been read. `place` opens a message."""
    si = in_si(spec, units)
    depth, duration, pattern = si["depth"], si["duration"], None
    if spec.depths is not None:
        durations, depths = _depth_table(spec, place, units)
        duration = given(duration, float(durations[-1]))
        blocks = alternating_blocks(durations, depths, duration)
        depth = given(depth, float(blocks.sum()))
        fallen = np.cumsum(blocks)
        pattern = _pairs(np.arange(1, len(blocks) + 1) / len(blocks), fallen / fallen[-1])
    elif isinstance(spec.pattern, str):
        duration, pattern = given(duration, NAMED_DURATION), _pairs(*named_pattern(spec.pattern))
    elif isinstance(spec.pattern, list):
        pattern = _typed_pattern(spec.pattern, place)
    if is_unset(depth):
        raise InputError(f"{place}.depth: this key is required. Add it.")
    if is_unset(duration):
        raise InputError(
            f"{place}.duration: this key is required. Add it. For a design storm of 24 h, give "
            'instead a named pattern, such as "type-ii".'
        )
    _require_plausible_rain(depth, f"{place}.depth", units)
    return Storm(
        si["area"], spec.curve_number, spec.time_of_concentration, depth, duration, pattern
    )


def _pairs(times: Floats, fallen: Floats) -> Pairs:
    return tuple(zip(times.tolist(), fallen.tolist(), strict=True))


def _typed_pattern(typed: list[tuple[float, float]], place: str) -> Pairs:
    """Return a pattern's pairs from (0, 0), and refuse any that do not rise to (1, 1)."""
    pairs = typed if typed[:1] == [(0, 0)] else [(0.0, 0.0), *typed]
    steps = np.diff(pairs, axis=0)
    if pairs[-1] != (1, 1) or (steps[:, 0] <= 0).any() or (steps[:, 1] < 0).any():
        raise InputError(
            f"{place}.pattern: the pairs must rise to [1, 1]. Give [share of the "
            "duration, share of the depth fallen by then], as in [[0.25, 0.6], [1, 1]]."
        )
    return tuple(pairs)


def _depth_table(spec: schema.StormSpec, place: str, units: UnitSystem) -> tuple[Floats, Floats]:
    """Return the checked durations [s] and depths [m] of a storm's `depths`."""
    if spec.pattern is not None:
        raise InputError(f"{place}: the rain is spread twice. Give pattern or depths, not both.")
    durations, depths = np.array(spec.depths, np.float64).reshape(-1, 2).T
    if len(depths) < 2 or (np.diff(durations) <= 0).any() or (np.diff(depths) < 0).any():
        raise InputError(
            f"{place}.depths: two or more pairs must rise. Give [duration, the whole depth in "
            'that time], shortest first, as in [["15 min", "1.4 in"], ["1 h", "2.5 in"]].'
        )
    if durations[0] < MINUTE:
        raise InputError(
            f"{place}.depths: the first duration is {durations[0]:g} s, and a bare number means "
            f'seconds. Did you mean "{durations[0]:g} min" or "{durations[0]:g} h"?'
        )
    if not durations[0] <= given(spec.duration, durations[-1]) <= durations[-1] * (1 + 1e-9):
        raise InputError(
            f"{place}.duration: {spec.duration:g} s lies outside depths, which runs from "
            f"{durations[0]:g} to {durations[-1]:g} s. Add that duration's depth, or leave it out."
        )
    depths = depths * units.factor("length")
    _require_plausible_rain(depths[-1], f"{place}.depths", units)
    return durations, depths


def _require_plausible_rain(depth: float, place: str, units: UnitSystem) -> None:
    if depth > _MOST_RAIN:
        small = units.small_length
        raise InputError(
            f"{place}: {units.show(depth, 'length')} of rain cannot fall in one storm. "
            f'Did you mean "{depth / units.factor("length"):g} {small}"?'
        )


def storm_doubts(spec: schema.StormSpec) -> Iterator[tuple[str, str]]:
    """Yield each key of a storm whose value is unlikely, with the question to ask about it."""
    hours = spec.duration / HOUR
    if spec.depths:
        yield from _depth_doubts(spec)
    elif spec.pattern is None and spec.duration > _LONGEST_EVEN_RAIN * spec.time_of_concentration:
        yield (
            "pattern",
            f"with no pattern the rain falls evenly for {hours:.3g} h, and peaks far below a "
            'design storm of the same depth. Give the storm\'s pattern, such as "type-ii", or '
            "[[1, 1]] if even rain is meant.",
        )
    elif isinstance(spec.pattern, str) and abs(spec.duration - NAMED_DURATION) > 1:
        yield (
            "duration",
            f'"{spec.pattern}" is a storm of 24 h, and is scaled to {hours:.3g} h, which changes '
            "its intensities. Leave duration out, or give depths for a storm of this length.",
        )


def _depth_doubts(spec: schema.StormSpec) -> Iterator[tuple[str, str]]:
    durations, depths = np.array(spec.depths).T
    whole = float(depth_within(durations, depths, np.array(given(spec.duration, durations[-1]))))
    if not math.isclose(given(spec.depth, whole), whole, rel_tol=0.01):
        yield (
            "depth",
            f"this is not the depth in depths, which are scaled by {spec.depth / whole:.3g}.",
        )
    if durations[0] > spec.time_of_concentration:
        yield (
            "depths",
            f"the first duration, {durations[0] / MINUTE:g} min, is longer than the time of "
            "concentration, so the peak comes out too low. Add the depths of shorter durations.",
        )
    if is_unset(spec.duration) and durations[-1] > NAMED_DURATION:
        yield (
            "duration",
            f"with none, the storm lasts {durations[-1] / DAY:g} days, the longest in depths. "
            'Give the duration of the design storm, such as "24 h".',
        )
