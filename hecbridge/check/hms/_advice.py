"""What HEC-HMS does not tell a reviewer. These are warnings, and change no verdict."""

import numpy as np

from hecbridge._notices import warn
from hecbridge.check._stored_pool import StoredPool
from hecbridge.hydrology._storms import HMS_STEPS
from hecbridge.models.hms._reservoir import StepEffect

_PEAK_SHIFT = 0.01  # a step that moves the peak by more is too long, even if it is stable
_STEPS_TO_PEAK = 5  # fewer do not resolve a rising limb


def warn_of_step(pool: StoredPool, effect: StepEffect) -> None:
    """Say if the step is too long for the table or the flood, and what a fine step finds."""
    step, inflow = float(pool.seconds[1]), pool.inflow.si
    coarse, peak, stable = effect.peak, effect.fine_peak, effect.stable_step
    show = pool.outflow.show
    if step > stable or abs(coarse - peak) > _PEAK_SHIFT * peak:
        cause = "for the flood"
        if step > stable:
            cause = f"for the table, whose steepest part in use allows {stable / 60:.3g} min"
        above = ""
        if coarse > inflow.max() >= peak:
            above = f", above the inflow's {show(inflow.max())}"
        warn(
            f"{pool.place}: the {step / 60:g} min time step is too long {cause}. It gives a peak "
            f"outflow of {show(coarse)}{above}; a fine step finds {show(peak)}. "
            f"{_shorter_step(min(stable, step / 2))}"
        )
    rising = _rising_steps(pool)
    if 0 < rising < _STEPS_TO_PEAK:
        warn(
            f"{pool.place}: the inflow rises to its peak in {rising} time step(s), too few to "
            f"follow it. {_shorter_step(rising * step / _STEPS_TO_PEAK)}"
        )


def _rising_steps(pool: StoredPool) -> int:
    """Steps from the foot of the flood to its peak; 0 if it starts at the peak."""
    rise = pool.inflow.si[: pool.inflow.si.argmax() + 1]
    at_foot = np.flatnonzero(rise <= rise.min() + 0.01 * np.ptp(rise))
    return int(len(rise) - 1 - at_foot[-1])


def _shorter_step(longest: float) -> str:
    fitting = [step for step in HMS_STEPS if step <= longest]
    if fitting:
        return f"Use a step of {fitting[-1] / 60:g} min or less."
    return "Even 1 min, the shortest step of HEC-HMS, is too long: soften the table there."
