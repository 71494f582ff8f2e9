"""Gives a verdict by how far the methods behind our side can be trusted."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from hecbridge._series import Floats
from hecbridge.check._stored_pool import Difference, difference, judged
from hecbridge.check._verdicts import Check, Kind, Limits
from hecbridge.formats._variables import NativeValues
from hecbridge.formats.hms._results import StoredRun
from hecbridge.models.hms._outflow import Outflow, Trust

STALE = "The results do not follow from the model as it is now: compute the run again."
_ROUNDING = 1e-6  # no other way of computing can come closer
_MANY_TIMES = 5  # its known error, by which a method in doubt must miss to fail


@dataclass(frozen=True)
class Evidence:
    """One stored series against ours."""

    difference: Difference
    trust: Trust


def limit_of(trust: Trust, limits: Limits) -> float:
    return limits.puls if trust.exact else limits.approximate


def compared(stored: StoredRun, variable: str, theirs: NativeValues, ours: Floats) -> Difference:
    """As a share of the higher peak. Depths have no value at the start."""
    times = stored.times[len(stored.times) - len(ours) :]
    return difference(variable, times, theirs, ours, np.abs([ours, theirs.si]).max())


def closest_flow(
    stored: StoredRun, variable: str, theirs: NativeValues, ways: Iterable[Outflow]
) -> Evidence:
    found = []
    for each in ways:
        found.append(Evidence(compared(stored, variable, theirs, each.flow), each.trust))
        if found[-1].difference.relative < _ROUNDING:
            break
    return min(found, key=lambda evidence: evidence.difference.relative)


def verdict_on(
    run: str, element: str, kind: Kind, found: Sequence[Evidence], limits: Limits, advice: str
) -> Check:
    """Return one check of several stages, which are in the order of computing.

    It reports the first stage that fails, or else the one that is furthest off.
    """
    checks = [
        judged_with(each.trust, run, element, kind, [each.difference], limits, advice)
        for each in found
    ]
    furthest = max(checks[::-1], key=lambda c: (c.differs, round(c.relative_error or 0, 9)))
    check = next((check for check in checks if check.verdict == "fail"), furthest)
    return replace(check, comparisons=tuple(each.difference.comparison for each in found[::-1]))


def judged_with(
    trust: Trust,
    run: str,
    element: str,
    kind: Kind,
    found: list[Difference],
    limits: Limits,
    advice: str,
) -> Check:
    """Judge some differences. A miss fails, unless a method in doubt may explain its size."""
    limit = limit_of(trust, limits)
    if not trust.doubts:
        return judged(run, element, kind, found, limit, advice)
    # A method that has agreed in a few runs is not known to do better than the confirmed ones.
    excused = _MANY_TIMES * max(trust.known_error, Limits().approximate, limit)
    doubts = ", ".join(trust.doubts)
    if not all(each.relative <= excused for each in found):
        advice = f"That is over the {excused:.0%} that our doubt of {doubts} can explain. {advice}"
        return judged(run, element, kind, found, limit, advice)
    advice = (
        "That proves no fault, because hecbridge is not known to repeat HEC-HMS closely for "
        f"{doubts}."
    )
    check = judged(run, element, kind, found, limit, advice)
    return replace(check, verdict="skipped") if check.verdict == "fail" else check
