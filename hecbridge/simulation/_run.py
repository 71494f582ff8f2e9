"""The run of a study that `route` makes, with what the user should know of it."""

import math
from collections.abc import Sequence

from hecbridge._notices import warn
from hecbridge.hydrology._floods import ends_rising
from hecbridge.routing.pools._level_pool import PoolRun
from hecbridge.simulation._cautions import run_cautions, warn_of
from hecbridge.simulation._drawdown import drawdowns
from hecbridge.simulation._duration import run_duration
from hecbridge.simulation._flood import output_times, simulate_at
from hecbridge.study._model import Study

_MUCH_LEFT = 0.5  # of the stored flood, at the end of a run of our own choosing


def simulate(study: Study, stations: Sequence[float] = ()) -> PoolRun:
    """The study's flood through its dams, at the study's output step.

    With a [reach] the result is a RunWithReach, which has the `stations` along it.
    """
    run = simulate_at(study, output_times(study), stations)
    rising = [
        ends_rising(run.seconds, *pool) for pool in zip(run.storage, run.peak_storage, strict=True)
    ]
    warn_of(run_cautions(study, run.peak_outflow[-1], run.peak_stage, rising, run.seconds[-1]))
    _warn_of_slow_pools(study, run)
    return run


def _warn_of_slow_pools(study: Study, run: PoolRun) -> None:
    """Say so if a run of our own choosing gives up on a pool that is still mostly full."""
    held, left = run.peak_storage - run.storage[:, 0], run.storage[:, -1] - run.storage[:, 0]
    is_slow = (left > _MUCH_LEFT * held) & (held > 0)
    if run_duration(study) < math.inf or not is_slow.any():
        return
    for at, draining in enumerate(drawdowns(study)):
        if is_slow[at] and draining > 0:
            ending = "never drain"
            if draining < math.inf:
                ending = f"take {draining / 3600:.3g} h to drain"
            warn(
                f"{study.dams[at].name}: the run ends with {left[at] / held[at]:.0%} of the stored "
                f"flood still in the pool. Nine tenths {ending}."
            )
