"""The times of an HEC-HMS run, as its control or its results XML gives them."""

from dataclasses import dataclass
from datetime import datetime

import numpy as np
from numpy.typing import NDArray

from hecbridge._limits import SERIES_VALUES
from hecbridge._series import Floats


@dataclass(frozen=True)
class RunWindow:
    """The period of a run, and its time step [s]."""

    start: datetime
    end: datetime
    step: float

    def __str__(self) -> str:
        period = f"from {self.start:%Y-%m-%d %H:%M} to {self.end:%Y-%m-%d %H:%M}"
        return f"{period} in steps of {self.step / 60:g} min"

    def spans(self, other: "RunWindow") -> bool:
        """Say whether both have the same first and last time."""
        return np.array_equal(self.times()[[0, -1]], other.times()[[0, -1]])

    def seconds(self) -> Floats:
        """The start, and the end of each step."""
        count = (self.end - self.start).total_seconds() // self.step + 1
        SERIES_VALUES.require(count, f"the run from {self.start} to {self.end}")
        return np.linspace(0, (count - 1) * self.step, int(count))

    def times(self) -> NDArray[np.datetime64]:
        return np.asarray(np.datetime64(self.start, "ms") + self.seconds().astype("timedelta64[s]"))
