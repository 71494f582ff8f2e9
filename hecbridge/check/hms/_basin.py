"""Recomputes a whole run from its rain and gages, and compares it at each outlet."""

from collections.abc import Sequence
from dataclasses import replace

from hecbridge._errors import InputError
from hecbridge.check._verdicts import Check, Limits, skipped
from hecbridge.check.hms._judging import Evidence, closest_flow, judged_with, limit_of
from hecbridge.formats.hms._results import OUTFLOW
from hecbridge.models.hms._network import Element
from hecbridge.models.hms._run import BasinRun
from hecbridge.models.hms._solve import BasinSolution, closest_ways, solve

_ADDED_UP = (
    "Every element above it agrees when it is given its stored input, so small differences "
    "between the two programs have added up."
)


def check_basin(run: BasinRun, checks: Sequence[Check], limits: Limits) -> list[Check]:
    """`checks` are those of the elements, which show where a miss begins."""
    found = _BasinChecker(run, solve(run), checks, limits).outlets()
    if any(check.verdict != "pass" and check.comparisons for check in found):
        ways = closest_ways(run)  # another version of HEC-HMS may have computed it
        if any(ways.values()):
            found = _BasinChecker(run, solve(run, ways=ways), checks, limits).outlets()
    return found


class _BasinChecker:
    def __init__(
        self, run: BasinRun, solution: BasinSolution, checks: Sequence[Check], limits: Limits
    ) -> None:
        self._run, self._solution, self._limits = run, solution, limits
        self._failed = {check.element for check in checks if check.verdict == "fail"}
        self._agreed = {c.element for c in checks if (c.kind, c.verdict) == ("routing", "pass")}

    def outlets(self) -> list[Check]:
        return [self._at(outlet) for outlet in self._run.network.outlets]

    def _at(self, outlet: Element) -> Check:
        run = self._run
        if unsolved := self._solution.unsolved.get(outlet):
            reason = f'It cannot be recomputed past "{unsolved.first.name}". {unsolved.reason}'
            return skipped(run.name, outlet.name, "basin", reason)
        try:
            found = self._evidence(outlet)
        except InputError as error:  # which the outlet's own check has judged
            return skipped(run.name, outlet.name, "basin", str(error))
        trust, advice, is_proof = found.trust, "", True
        if not found.difference.relative <= limit_of(trust, self._limits):
            above = run.network.above(outlet)
            wrong = [each for each in above if each.name in self._failed]
            if wrong:  # which no doubt excuses
                trust = replace(trust, doubts=())
            is_proof = bool(wrong) or not all(each.name in self._agreed for each in above)
            first = next(filter(self._misses, wrong or above), (wrong or [outlet])[0])
            advice = f'The first element to go wrong is "{first.name}". Compute the run again.'
        advice = advice if is_proof else _ADDED_UP
        gaps = [found.difference]
        check = judged_with(trust, run.name, outlet.name, "basin", gaps, self._limits, advice)
        return check if is_proof else replace(check, verdict="skipped")

    def _misses(self, element: Element) -> bool:
        try:
            found = self._evidence(element)
        except InputError:
            return False
        return not found.difference.relative <= limit_of(found.trust, self._limits)

    def _evidence(self, element: Element) -> Evidence:
        stored = self._run.stored
        theirs = stored.series(element.name, OUTFLOW, "flow")
        return closest_flow(stored, "flow", theirs, [self._solution.outflows[element]])
