"""How long a run lasts. It is never cut short of one flood because another has ended."""

import math
from functools import reduce
from typing import Any

import numpy as np

from hecbridge.hydrology._floods import SeriesFlood, ends_rising, flood_end, flood_peak
from hecbridge.simulation._inflows import named_inflows
from hecbridge.study._model import Study

_HIGH = 0.01  # of the floods' peaks together, above the series' first value


def run_duration(study: Study) -> Any:
    """How long a search for peaks may go on [s]: `run.duration`, or else as the floods allow."""
    return floods_duration(study) if study.run.duration is None else study.run.duration


def floods_duration(study: Study) -> Any:
    """For ever; or, where a series stops while it is high, until the last flood has passed.

    To hold that series' last value any longer would only invent water.
    """
    is_cut = series_end(study) < math.inf
    if not np.any(is_cut):
        return math.inf
    last = reduce(np.maximum, map(flood_end, named_inflows(study).values()))
    return np.where(is_cut, last, math.inf)[()]


def series_end(study: Study) -> Any:
    """When the first series stops that is still high then [s]. Later inflows are not known."""
    return reduce(np.minimum, _high_ends(study).values(), math.inf)


def series_without_peak(study: Study) -> list[str]:
    """The names of the series that stop while they are high, and still rise."""
    floods, ends = named_inflows(study), _high_ends(study)
    return [
        name
        for name, flood in floods.items()
        if isinstance(flood, SeriesFlood)
        and ends[name] < math.inf
        and ends_rising(flood.seconds, flood.flow)
    ]


def _high_ends(study: Study) -> dict[str, Any]:
    """The end of each series, which is infinite if it has fallen back by then."""
    floods = named_inflows(study)
    high = _HIGH * sum(flood_peak(flood) - flood.base_flow for flood in floods.values())
    return {
        name: np.where(flood.flow[-1] - flood.flow[0] > high, flood.seconds[-1], math.inf)[()]
        for name, flood in floods.items()
        if isinstance(flood, SeriesFlood)
    }
