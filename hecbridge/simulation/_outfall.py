"""The stage of the water below the last dam."""

import numpy as np

from hecbridge._series import Floats
from hecbridge.hydraulics._pool import DamCurves
from hecbridge.routing.pools._level_pool import PoolRun
from hecbridge.study._model import Study

_LEVELS = 150  # of the pool, at which the tailwater is solved


def tailwater_stages(study: Study, run: PoolRun) -> tuple[Floats, float | None]:
    """At each step, and at its highest. A free outfall has NaN, and no highest."""
    if study.tailwater is None:
        return np.full(len(run.seconds), np.nan), None
    dam, stages = study.dams[-1], run.stage[-1]
    levels = np.linspace(stages.min(), max(run.peak_stage[-1], stages.max()), _LEVELS)
    curves = DamCurves(dam, study.tailwater)
    corners = dam.invert + np.array(curves.corners)
    levels = np.union1d(levels, corners[(corners > levels[0]) & (corners < levels[-1])])
    below = curves.at(levels - dam.invert).tailwater_stage
    return np.interp(stages, levels, below), float(below[-1])
