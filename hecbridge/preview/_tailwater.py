"""Whether the tailwater built into each dam's rating is the one that the river gives it.

HEC-RAS follows a rating whatever stands below it, and so does a preview.
"""

import numpy as np

from hecbridge._errors import listed
from hecbridge._notices import collecting, warn
from hecbridge._series import Floats
from hecbridge.hydraulics._dam import Dam, FixedStage, Tailwater
from hecbridge.hydraulics._pool import DamCurves
from hecbridge.preview._trial import BeforeAndAfter, DamInRun
from hecbridge.study._model import Study

_LIMIT = 0.02  # of the discharge
_DROWNED = 0.01  # m of tailwater over the pool
_MEND = "Give the study this river as its [tailwater]."
_MEND_APART = "Give this dam a study of its own, with this river as its [tailwater]."


def warn_of_tailwater(study: Study, trial: BeforeAndAfter, last: str) -> None:
    """Say where a dam's tailwater is not known, drowns it, or is not that of its rating.

    `study` is that of one branch, and `last` names the dam that has the user's [tailwater].
    """
    pools = {each.table.name: each for each in trial.dams}
    for dam, lower in zip(study.dams, (*study.dams[1:], None), strict=True):
        pool = pools.get(dam.name)
        if pool is None or pool.tailwater is None:
            continue
        mend = _MEND if dam.name == last else _MEND_APART
        river = _river_below(trial, pool, pool.tailwater)
        solved = np.flatnonzero(np.isfinite(pool.stage + river + pool.outflow))
        if not solved.size:
            continue
        at = int(solved[pool.outflow[solved].argmax()])
        # The flood without the dam peaks at another time.
        is_known = trial.is_steady or np.isfinite(pool.tailwater[at])
        level = float(river[at] if is_known else np.nanmax(river))
        if trial.is_steady and pool.tailwater[at] >= pool.stage[at] and pool.outflow[at] > 0:
            continue  # its solver has said that the dam is drowned
        if not trial.is_steady and _warn_if_drowned(trial, pool, river, level, mend):
            continue
        if lower is None:
            _warn_of_rating(trial, dam, pool.stage[at], level, study.tailwater, mend)
        elif lower.name in pools and (held := pools[lower.name].stage[at]) < level:
            cause = f'Its rating knows only the pool of "{lower.name}".'
            _warn_of_rating(trial, dam, pool.stage[at], level, FixedStage(float(held)), cause)


def _river_below(trial: BeforeAndAfter, pool: DamInRun, tailwater: Floats) -> Floats:
    """Return the tailwater. Where it is not known, say so, and take that without the dam."""
    unknown = np.isnan(tailwater) & np.isfinite(pool.stage)
    if not unknown.any():
        return tailwater
    river = tailwater if pool.river_before is None else pool.river_before
    which = f" in {listed(trial.index[unknown].tolist())}" if trial.is_steady else ""
    text = f'Run "{trial.run}": the tailwater of "{pool.table.name}" is not known{which}'
    if np.isnan(river[unknown]).any():
        warn(
            f"{text}, since the water below it is not solved. If that stands higher than the "
            "study's [tailwater], so does the pool, and these stages are too low.",
            grave=True,
        )
    else:
        highest = trial.units.show(river[unknown].max(), "length")
        warn(f"{text}. Its rating is held against the river without it, which reaches {highest}.")
    return np.where(unknown, river, tailwater)


def _warn_if_drowned(
    trial: BeforeAndAfter, pool: DamInRun, river: Floats, level: float, mend: str
) -> bool:
    """Return whether the river, whose `level` is that at the dam's peak, tops the highest pool."""
    show, name, highest = trial.units.show, pool.table.name, np.nanmax(pool.stage)
    if is_drowned := bool(level > highest + _DROWNED):
        warn(
            f'Run "{trial.run}": "{name}" is drowned. The river below it stands at '
            f"{show(level, 'length')}, and its pool at {show(highest, 'length')}. A rating does "
            f"not feel that, here or in HEC-RAS, so the stages above the dam are too low. {mend}",
            grave=True,
        )
    elif np.any((river > pool.stage + _DROWNED) & (pool.outflow > 0)):
        warn(
            f'Run "{trial.run}": at times the river below {pool.element} stands higher than the '
            f'pool of "{name}". A rating does not feel that, here or in HEC-RAS, so it passes too '
            f"much while it is drowned. {mend}",
            grave=bool(np.nanmax(river) > highest + _DROWNED),
        )
    return is_drowned


def _warn_of_rating(
    trial: BeforeAndAfter, dam: Dam, stage: float, river: float, built_in: Tailwater, advice: str
) -> None:
    """Too little flow understates the flood below the dam, and too much the pool above it."""

    def discharge(tailwater: Tailwater) -> float:
        with collecting():  # of a dam that is not the study's
            return float(DamCurves(dam, tailwater).at(np.array([stage - dam.invert])).discharge[0])

    assumed, true = discharge(built_in), discharge(FixedStage(river))
    if abs(true - assumed) > _LIMIT * abs(assumed):
        show = trial.units.show
        warn(
            f'Run "{trial.run}": the river stands at {show(river, "length")} below "{dam.name}" at '
            f"its peak. Against that the dam passes {show(true, 'flow')}, but its rating gives "
            f"{show(assumed, 'flow')}. {advice}",
            grave=True,
        )
