"""`routing`: solve an unsteady plan again, from its geometry, boundaries and first state."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from hecbridge._series import Floats
from hecbridge._units import Dimension
from hecbridge.check._verdicts import Check, Comparison, ElementError, Limits, Verdict, skipped
from hecbridge.check.ras._attempts import Recomputation, best_attempt, is_bare
from hecbridge.check.ras._boundaries import check_boundaries, check_lateral_inflows
from hecbridge.check.ras._gaps import ElementMiss
from hecbridge.check.ras._run_checks import WHOLE_MODEL, units_of
from hecbridge.check.ras._weirs import check_weirs
from hecbridge.formats.ras._location import SECTION
from hecbridge.formats.ras._results import RasRun
from hecbridge.models.ras._long_profile import long_profile
from hecbridge.models.ras._river import UnsupportedError, river_of
from hecbridge.models.ras._submodels import Submodel, SubmodelPart, names_of, pieces_of
from hecbridge.models.ras._unsteady import setup_of
from hecbridge.models.ras._unsteady_inputs import UnsteadyModel, UnsteadyResults, stored_results

_VARIABLES: tuple[tuple[str, Dimension], ...] = (("stage", "length"), ("flow", "flow"))
_NO_OUTPUT = (
    "The results have too few stages and flows here to compare, or to bound a piece of the river. "
    "Shorten the plan's detailed output interval, or add the place under Options, Stage and Flow "
    "Output Locations, and compute again."
)


class _ElementVerdict(NamedTuple):
    gap: ElementMiss
    verdict: Verdict
    note: str


def check_routing(run: RasRun, limits: Limits, elements: tuple[str, ...]) -> Iterator[Check]:
    """Check the boundaries and weirs, and then the routing of all of a run's `elements`."""
    reasons: dict[str, str] = {}
    river = None
    try:
        river = river_of(run, units_of(run))
        stored = stored_results(run, river)
        setup = setup_of(stored)
    except UnsupportedError as error:
        checks, otherwise = [], f"The plan is not solved again, since it has {error}."
        if run.has_cells or (run.inputs and run.inputs.areas):
            otherwise = f"2D areas are not solved again, and the plan has {error}."
    else:
        if not all(np.isfinite(each).all() for each in stored.sections.values()):
            reason = "Some stages or flows are missing, or are not numbers. Compute the plan again."
            yield Check(run.name, WHOLE_MODEL, "routing", "fail", reason=reason, covers=elements)
            return
        checks, otherwise = list(_PlanChecker(setup, stored, limits).checks()), _NO_OUTPUT
        reasons = _why_left_out(setup)
        yield from check_lateral_inflows(setup, stored, limits)
    yield from check_boundaries(run, river, limits)
    yield from check_weirs(run, river, limits)
    yield from checks
    covered = {element for check in checks for element in check.covers}
    rest = defaultdict(list)
    for element in (each for each in elements if each not in covered):
        rest[reasons.get(element) or reasons.get(element.partition(":")[2], otherwise)].append(
            element
        )
    for reason, members in (rest or ({} if checks else {otherwise: []})).items():
        name = members[0] if len(members) == 1 else WHOLE_MODEL
        yield replace(skipped(run.name, name, "routing", reason), covers=tuple(members))


def _why_left_out(setup: UnsteadyModel) -> dict[str, str]:
    alone = "All its inflows and outflows are HEC-RAS's, so there is nothing to solve."
    reasons = dict.fromkeys(setup.areas, alone)
    for reach in setup.river.reaches:
        cells = reach.sections[:-1]
        nearest = next((setup.cuts[at] for at in cells if at in setup.cuts), "")
        for at in reach.sections if nearest else ():
            nearest = setup.cuts.get(at, nearest) if at in cells else nearest
            is_within = at in setup.cuts and at - 1 in setup.cuts
            lacking = "" if is_within else f" {_NO_OUTPUT}"
            reasons[setup.river.sections[at].name] = f"The model is cut at {nearest}.{lacking}"
    return reasons | setup.unsolved


@dataclass(frozen=True, eq=False)
class _PlanChecker:
    setup: UnsteadyModel
    stored: UnsteadyResults
    limits: Limits

    def checks(self) -> Iterator[Check]:
        solved, found = [], dict[str, _ElementVerdict]()
        for piece in pieces_of(self.setup, self.stored):
            attempt = best_attempt(self.setup, self.stored, piece, self.limits)
            found |= self._findings(attempt)
            found |= {} if is_bare(piece) else self._stretch_by_stretch(piece, found)
            solved += [(part, attempt) for part in piece]
        river, surfaces = self.setup.river, self._highest_stages(found)
        for part, attempt in solved:
            names = list(dict.fromkeys(names_of(self.setup, [part])))
            reaches = [river.reach_of(at) for at in part.sections[:1]]
            drawn = tuple(long_profile(river, at, "highest stages", surfaces) for at in reaches)
            for check in self._of_part(part, [found[at] for at in names if at in found]):
                yield replace(check, long_profiles=drawn)
            if not attempt.gaps and (rest := tuple(at for at in names if at not in found)):
                check = skipped(self.stored.run.name, part.name, "routing", attempt.note)
                yield replace(check, covers=rest)

    def _highest_stages(self, found: dict[str, _ElementVerdict]) -> dict[str, Floats]:
        theirs, ours = np.full((2, len(self.setup.river.sections)), np.nan)
        for at, section in enumerate(self.setup.river.sections):
            if finding := found.get(section.name):
                theirs[at], ours[at] = finding.gap.theirs[0].max(), finding.gap.ours[0].max()
        return {"HEC-RAS": theirs, "hecbridge": ours}

    def _findings(self, attempt: Recomputation, note: str = "") -> dict[str, _ElementVerdict]:
        def verdict(name: str) -> Verdict:
            if attempt.gaps[name].share <= self.limits.approximate:
                return "pass"
            return "fail" if name in attempt.wrong else "skipped"

        note = attempt.note + note
        return {
            name: _ElementVerdict(gap, verdict(name), note) for name, gap in attempt.gaps.items()
        }

    def _stretch_by_stretch(
        self, piece: Submodel, found: dict[str, _ElementVerdict]
    ) -> dict[str, _ElementVerdict]:
        """What differs is solved again with a cut at every structure and junction, so that one
        that we do not match neither hides a wrong stage nor casts doubt on the rest."""
        names = set(names_of(self.setup, piece))
        names -= {name for name in names if name in found and found[name].verdict == "pass"}
        better = {}
        for stretch in pieces_of(self.setup.taken_apart(), self.stored) if names else ():
            members = names_of(self.setup, stretch)
            if names.isdisjoint(members):
                continue
            attempt = best_attempt(self.setup, self.stored, stretch, self.limits)
            note = " Some were solved apart, from HEC-RAS's results at the nearest structures."
            for name, finding in self._findings(attempt, note).items():
                is_imposed = name == members[-1] and stretch[0].stored_ends[1] and name in found
                is_news = name not in found or finding.verdict != "skipped"
                if name in names and not is_imposed and is_news:
                    better[name] = finding
        return better

    def _of_part(self, part: SubmodelPart, own: list[_ElementVerdict]) -> Iterator[Check]:
        """Give a part one check; or two, if some of its sections agree and others only differ."""
        agreeing = [each for each in own if each.verdict == "pass"]
        others = [each for each in own if each.verdict != "pass"]
        groups: list[tuple[Verdict, list[_ElementVerdict]]] = [
            ("pass", agreeing),
            ("skipped", others),
        ]
        if any(each.verdict == "fail" for each in own):
            groups = [("fail", own)]
        compared, off = ({each.gap.element for each in group} for group in (own, others))
        structures = {name: at for name, at in self._structures(part).items() if at & compared}
        for number, (verdict, members) in enumerate(each for each in groups if each[1]):
            check = self._check(part, verdict, members)
            # A structure goes with the sections beside it, and differs as much as the worse does.
            errors = {each.element: each for each in check.misses}
            across = [
                name
                for name, sides in structures.items()
                if verdict == "fail" or bool(sides & off) == (verdict == "skipped")
            ]
            beside = (
                replace(max(found, key=lambda each: each.relative_error), element=name)
                for name in across
                if (found := [errors[at] for at in structures[name] if at in errors])
            )
            yield replace(
                check,
                element=check.largest.element if number else part.name,
                covers=(*check.covers, *across),
                worst=(*check.worst, *beside),
            )

    def _structures(self, part: SubmodelPart) -> dict[str, set[str]]:
        """Those that are solved in a part, each with the cross sections on either side."""
        river = self.setup.river
        return {
            each.name: {river.sections[at].name for at in (each.above, each.above + 1)}
            for each in river.structures
            if each.above in part.sections[:-1] and each.name not in self.setup.unsolved
        }

    def _check(self, part: SubmodelPart, verdict: Verdict, members: list[_ElementVerdict]) -> Check:
        gaps = [each.gap for each in members]
        off = [gap for gap in gaps if gap.share > self.limits.approximate]
        compared = [each for row in (0, 1) if (each := self._worst(gaps, row))]
        count = f"{len(gaps)} cross section{'s' * (len(gaps) > 1)} and " * (part.kind == SECTION)
        sizes = " and ".join(f"{x.max_error:.3g} {x.unit} in {x.variable}" for x in compared)
        reason = (
            f"Over {count}{max(len(gap.seconds) for gap in gaps)} times, the largest "
            f"{'differences are' if len(compared) > 1 else 'difference is'} {sizes}."
        )
        if verdict == "skipped":
            reason += " That is over the limit, but is not proved to be an error of the run."
        reason += max((each.note for each in members), key=len)
        for variable, cause in zip(("flow", "stage"), part.stored_ends, strict=True):
            reason += f" HEC-RAS's {variable} is the boundary at {cause}." if cause else ""
        return Check(
            self.stored.run.name,
            part.name,
            "routing",
            verdict,
            compared[0].max_error,
            max(gap.share for gap in gaps),
            reason,
            compared[0].unit,
            self.limits.approximate,
            covers=tuple(gap.element for gap in gaps),
            comparisons=tuple(compared),
            worst=tuple(map(self._error, off or [max(gaps, key=lambda gap: gap.share)])),
        )

    def _error(self, gap: ElementMiss) -> ElementError:
        """Return the difference in stage, or in flow where that is further over the limit.

        A connection's flow may be a trickle, so it is named only where the stages agree.
        """
        (stage, flow), limit = gap.shares.max(axis=1), self.limits.approximate
        is_trickle = gap.element in self.setup.connections and stage > limit
        row = int(flow > max(limit, stage) and not is_trickle)
        units, dimension = self.setup.river.units, _VARIABLES[row][1]
        size = float(gap.shares[row].max() * gap.scale[row]) / units.factor(dimension)
        return ElementError(gap.element, size, units.label(dimension), float((stage, flow)[row]))

    def _worst(self, gaps: list[ElementMiss], row: int) -> Comparison | None:
        """Stage (row 0) or flow where it differs most."""
        gap, window = max(gaps, key=lambda each: each.shares[row].max()), self.stored.run.window
        if window is None or np.isnan(gap.theirs[row]).all():
            return None
        (variable, dimension), units = _VARIABLES[row], self.setup.river.units
        times = np.datetime64(window[0]) + (1000 * gap.seconds).round().astype("timedelta64[ms]")
        theirs, ours = (side[row] / units.factor(dimension) for side in (gap.theirs, gap.ours))
        name = f"{variable} at {gap.element}"
        return Comparison(name, units.label(dimension), times.astype("M8[ms]"), theirs, ours)
