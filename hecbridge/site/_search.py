"""Finds the best set of each size: by trying every set where that is affordable, or by a search.

The benefits of dams do not add up, since each shifts the time of the peak, and so the best set
need not hold the best single dam. The search therefore starts from several sets. It adds the best
dam to each of the best smaller sets, and then exchanges one dam at a time while that helps.
"""

import math
from collections.abc import Iterable, Sequence
from itertools import combinations, permutations
from typing import NamedTuple

from hecbridge._limits import EVERY_SET
from hecbridge.preview._result import Progress
from hecbridge.site._candidates import Candidate, NotTried
from hecbridge.site._trials import Chosen, FullTrial, SiteScore, TrialBasin, tried

FULL_TRIAL = 25  # quick trials that cost as much as a full one
_STARTS = 5  # of the search, for each size
_MOST_CONFIRMED = 200  # sets of one size


class BestSets(NamedTuple):
    """The best sets of one size, best first."""

    trials: list[FullTrial]
    tried_every_set: bool
    sets_tried: int


class SetSearch:
    """The sets that have been tried in a basin, with the means to try more.

    A set is judged by its peak. Unless `may_overtop`, one with an overtopped dam comes after all
    that have none.
    """

    def __init__(
        self, basin: TrialBasin, may_overtop: bool, workers: int | None, progress: Progress
    ) -> None:
        self._basin, self._may_overtop = basin, may_overtop
        self._workers, self._progress = workers, progress
        self._done = self._total = 0
        self._scores: dict[Chosen, SiteScore] = {}  # those of quick trials stay after a full one
        self._full: dict[Chosen, FullTrial] = {}
        self._failed: dict[Chosen, NotTried] = {}
        self._candidates: list[Candidate] = []

    @property
    def not_tried(self) -> list[NotTried]:
        return list(self._failed.values())

    def singles(self, candidates: Sequence[Candidate]) -> BestSets:
        """Try each candidate alone and in full. Those that have a figure go on into the sets."""
        sets: list[Chosen] = [(each,) for each in candidates]
        self._try_in_full(sets)
        self._candidates = [each for each in candidates if (each,) in self._full]
        return BestSets(self._ranked(sets), True, len(sets))

    def best(self, size: int, shown: int) -> BestSets:
        """Return at least the `shown` best sets of a size, once the next smaller has been asked."""
        sets = self._every_set(size)
        if sets is None:
            self._search(size)
        else:
            self._score(sets)
        ranking = self._best_scored(size)
        count = len(ranking) + sum(len(x) == size and x not in self._scores for x in self._failed)
        return BestSets(self._confirmed(ranking, shown)[:shown], sets is not None, count)

    # --- Which sets are tried

    def _every_set(self, size: int) -> list[Chosen] | None:
        """Return every set of a size, or None if they are too many to try."""
        if math.comb(len(self._candidates), size) > EVERY_SET:
            return None
        sets = list(filter(_has_room, combinations(self._candidates, size)))
        work = sum(FULL_TRIAL if self._needs_own_tables(each) else 1 for each in sets)
        return sets if work <= EVERY_SET else None

    def _search(self, size: int) -> None:
        """Score sets until no exchange of one dam improves on any of the best few."""
        smaller = self._best_scored(size - 1)[:_STARTS]
        self._score(larger for each in smaller for larger in self._with_one_more(each))
        searched: set[Chosen] = set()
        while starts := [x for x in self._best_scored(size)[:_STARTS] if x not in searched]:
            searched.update(starts)
            rests = (rest for each in starts for rest in combinations(each, size - 1))
            self._score(other for rest in rests for other in self._with_one_more(rest))

    def _with_one_more(self, chosen: Chosen) -> Iterable[Chosen]:
        order = {each: at for at, each in enumerate(self._candidates)}
        sets = (tuple(sorted((*chosen, each), key=order.__getitem__)) for each in order)
        return filter(_has_room, sets)

    def _confirmed(self, ranking: Sequence[Chosen], shown: int) -> list[FullTrial]:
        """Try the best sets in full, and then any that quick trials may have put too low."""
        waiting, count = list(ranking[:shown]), 0
        while waiting:
            self._try_in_full(waiting)
            count += len(waiting)
            trials = self._ranked(ranking[:count])
            slack = 2 * max(
                (abs(x.score.peak - self._scores[x.chosen].peak) for x in trials), default=0.0
            )
            rest = ranking[count:_MOST_CONFIRMED]
            waiting = list(rest[: shown - len(trials)]) if len(trials) < shown else []
            if trials and not waiting:
                best = self._rank(trials[0].score)
                waiting = [x for x in rest if self._rank(self._scores[x], slack) < best]
        return self._ranked(ranking[:count])

    # --- How each is tried

    def _needs_own_tables(self, chosen: Chosen) -> bool:
        """Return whether a dam of a set may have another tailwater than it has alone."""
        return any(self._may_lose_its_tailwater(each) for each in chosen) or any(
            self._may_back_up(lower, upper) for lower, upper in permutations(chosen, 2)
        )

    def _may_lose_its_tailwater(self, candidate: Candidate) -> bool:
        """Return whether a dam has the study's [tailwater] only while it is the last of a set."""
        study = self._basin.request.study
        written, shared = study.spec.dam[candidate.dam], study.spec.tailwater
        is_at_outlet = written.drains_to and study.drains[candidate.dam].below is None
        has_one = shared is not None and shared.kind != "free" and len(study.dams) > 1
        return has_one and not (written.tailwater or is_at_outlet)

    def _may_back_up(self, lower: Candidate, upper: Candidate) -> bool:
        """Return whether one dam's pool can stand against another that may feel it."""
        study = self._basin.request.study
        written = study.spec.dam[upper.dam]
        if lower.dam == upper.dam or written.tailwater or written.travel_time:
            return False
        highest = self._full[(lower,)].dams[0].table.stage[-1]
        is_high = bool(highest > study.dams[upper.dam].outfall)
        return is_high and lower.element in upper.downstream

    def _score(self, sets: Iterable[Chosen]) -> None:
        new = [x for x in dict.fromkeys(sets) if x not in self._scores and x not in self._failed]
        quick = [each for each in new if not self._needs_own_tables(each)]
        alone = [[(each, self._full[(each,)].dams[0]) for each in chosen] for chosen in quick]
        self._total += len(quick)
        found = tried(self._basin, TrialBasin.quickly, alone, self._workers)
        for chosen, score in zip(quick, found, strict=True):
            self._scores |= {chosen: score} if score else {}
            self._count_one()
        self._try_in_full([each for each in new if each not in self._scores])

    def _try_in_full(self, sets: Sequence[Chosen]) -> None:
        new = [each for each in sets if each not in self._full and each not in self._failed]
        self._total += len(new)
        found = tried(self._basin, TrialBasin.in_full, new, self._workers)
        for chosen, trial in zip(new, found, strict=True):
            if isinstance(trial, NotTried):
                self._failed[chosen] = trial
            else:
                self._full[chosen] = trial
                self._scores.setdefault(chosen, trial.score)
            self._count_one()

    def _count_one(self) -> None:
        self._done += 1
        self._progress(self._done, self._total)

    # --- The order of merit

    def _rank(self, score: SiteScore, slack: float = 0.0) -> tuple[bool, float]:
        return score.overtops and not self._may_overtop, score.peak - slack

    def _best_scored(self, size: int) -> list[Chosen]:
        sets = (each for each in self._scores if len(each) == size)
        return sorted(sets, key=lambda each: self._rank(self._scores[each]))

    def _ranked(self, sets: Iterable[Chosen]) -> list[FullTrial]:
        trials = (self._full[each] for each in sets if each in self._full)
        return sorted(trials, key=lambda each: self._rank(each.score))


def _has_room(chosen: Chosen) -> bool:
    """Return whether each dam of a set has an element of its own."""
    return len({each.element for each in chosen}) == len(chosen)
