"""Some thousands of cases, as arrays: the unit in which a sweep is read, routed and written."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hecbridge._series import Floats
from hecbridge.study._keys import Key
from hecbridge.study._model import Study

Indices = NDArray[np.intp]

OK = "ok"
PEAKS = ("peak_outflow", "peak_stage", "peak_storage")
REMARKS = ("status", "warnings")


@dataclass(frozen=True, eq=False)
class CaseInputs:
    """The inputs, in the study's units."""

    keys: tuple[Key, ...]
    values: Floats  # (cases, keys)
    labels: dict[str, list[str]]  # the user's own text columns

    def split(self, size: int, skip: int = 0) -> Iterator["CaseInputs"]:
        """The cases after the first `skip`, at most `size` at a time."""
        for start in range(skip, len(self.values), size):
            rows = slice(start, start + size)
            labels = {name: texts[rows] for name, texts in self.labels.items()}
            yield CaseInputs(self.keys, self.values[rows], labels)


class Remarks:
    """A text for each case, kept as a code into the few texts that differ."""

    def __init__(self, cases: int, default: str) -> None:
        self.codes = np.zeros(cases, np.intp)
        self.texts = [default]
        self.counts: Counter[str] = Counter()

    @property
    def blank(self) -> Indices:
        """The cases of which nothing has been said."""
        return np.flatnonzero(self.codes == 0)

    def add(self, cases: Indices, remark: str) -> None:
        """Say this of these cases, after whatever has been said of them."""
        before = self.codes[cases]
        for code in np.flatnonzero(np.bincount(before)).tolist():
            self.codes[cases[before == code]] = len(self.texts)
            self.texts.append(f"{self.texts[code]}; {remark}" if code else remark)
        if len(cases):
            self.counts[remark] += len(cases)


class SweepBlock:
    """Cases and their results. `numbers` holds the keys, then the peaks, as `names` says."""

    def __init__(self, study: Study, cases: CaseInputs) -> None:
        count, self.keys, self.labels = len(cases.values), cases.keys, cases.labels
        self.names = [*(key.name for key in cases.keys), *peak_names(study)]
        self.numbers = np.full((count, len(self.names)), np.nan)
        self.numbers[:, : len(self.keys)] = cases.values
        self.status, self.warnings = Remarks(count, OK), Remarks(count, "")

    def fail(self, cases: Indices, reason: str) -> None:
        """A case's status is the first thing found wrong with it."""
        self.status.add(cases[self.status.codes[cases] == 0], reason)

    def store(self, cases: Indices, peaks: Floats) -> None:
        """Take peaks of shape (cases, dams, 3). The columns without a dam's name are the last's."""
        first = len(self.keys)
        self.numbers[cases, first : first + len(PEAKS)] = peaks[:, -1]
        if peaks.shape[1] > 1:
            self.numbers[cases, first + len(PEAKS) :] = peaks.reshape(len(cases), -1)

    def columns(self) -> dict[str, Any]:
        """The table, in the order of the file."""
        said = (np.array(one.texts, object)[one.codes] for one in (self.status, self.warnings))
        numbers = dict(zip(self.names, self.numbers.T, strict=True))
        return self.labels | numbers | dict(zip(REMARKS, said, strict=True))


def peak_names(study: Study) -> list[str]:
    """The last dam's peaks, then in a cascade each dam's own."""
    cascade = study.dams if len(study.dams) > 1 else ()
    return [*PEAKS, *(f"dam.{dam.name}.{name}" for dam in cascade for name in PEAKS)]
