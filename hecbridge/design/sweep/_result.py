"""What a sweep gives back, and how it is gathered in bounded memory."""

from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from hecbridge._notebook import NotebookDisplay
from hecbridge._series import Floats
from hecbridge.files._text import Fingerprint
from hecbridge.study._model import Study

if TYPE_CHECKING:
    import pandas as pd

    from hecbridge.design.sweep._case_block import SweepBlock

_SAMPLE_CASES = 5000
_MOST_REMARKS = 20  # different ones in a summary; a solver's message may differ for each case


@dataclass(frozen=True, eq=False)
class SweepResult(NotebookDisplay):
    """A summary, in the study's units. `frame()` gives every case.

    `failures` counts the cases under each `status` but "ok". `ranges` gives the lowest and
    highest value of each key and peak over the routed cases, and `sample` the same columns for
    at most 5,000 of them, drawn at random.
    """

    units: dict[str, str]
    keys: tuple[str, ...]
    cases: int
    routed: int
    failed: int
    failures: dict[str, int]
    ranges: dict[str, tuple[float, float]]
    seed: int | None  # None where the cases were given
    output: Path | None
    warnings: tuple[str, ...]
    sample: dict[str, Floats] = field(repr=False)
    study: Study = field(repr=False)
    fingerprints: tuple[Fingerprint, ...] = field(repr=False)  # of the cases' file
    _parts: "tuple[SweepBlock, ...]" = field(repr=False)  # none where they went to `output`

    def frame(self) -> "pd.DataFrame":
        """A row for each case, in order. A sweep with an `output` reads that file again."""
        import pandas as pd

        if self.output is None:
            frames = [pd.DataFrame(part.columns()) for part in self._parts]
            return pd.concat(frames, ignore_index=True)
        blank = {name: [""] for name in self.sample}
        return pd.read_csv(self.output, keep_default_na=False, na_values=blank, low_memory=False)


class SweepTally:
    """Counts, ranges and a random sample of the parts seen so far."""

    def __init__(self, names: list[str]) -> None:
        self.cases = self.routed = 0
        self.failures: Counter[str] = Counter()
        self.warnings: Counter[str] = Counter()
        self._names = names
        self._low, self._high = np.full(len(names), np.nan), np.full(len(names), np.nan)
        self._random = np.random.default_rng(0)
        self._sample, self._lots = np.empty((0, len(names))), np.empty(0)

    def add(self, part: "SweepBlock") -> None:
        routed = part.numbers[part.status.blank]
        self.cases += len(part.numbers)
        self.routed += len(routed)
        _count(self.failures, part.status.counts, "another cause")
        _count(self.warnings, part.warnings.counts, "another warning")
        if len(routed):
            self._low = np.fmin(self._low, routed.min(axis=0))
            self._high = np.fmax(self._high, routed.max(axis=0))
            self._draw(routed)

    def _draw(self, rows: Floats) -> None:
        """Every case draws a lot, and the lowest lots stay."""
        lots = np.concatenate([self._lots, self._random.random(len(rows))])
        last = min(_SAMPLE_CASES, len(lots)) - 1
        stay = lots <= np.partition(lots, last)[last]
        self._sample, self._lots = np.concatenate([self._sample, rows])[stay], lots[stay]

    @property
    def ranges(self) -> dict[str, tuple[float, float]]:
        ends = zip(self._low.tolist(), self._high.tolist(), strict=True)
        return dict(zip(self._names, ends, strict=True))

    @property
    def sample(self) -> dict[str, Floats]:
        return dict(zip(self._names, self._sample.T, strict=True))


def _count(total: Counter[str], counts: Counter[str], other: str) -> None:
    for text, count in counts.items():
        total[text if text in total or len(total) < _MOST_REMARKS else other] += count
