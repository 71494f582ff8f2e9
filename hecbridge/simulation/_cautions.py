"""A study's run with the warnings that a user must hear of it, and the drawdown of its pools.

Every job takes these warnings from here. Each caution also works on arrays of cases, so that a
sweep says of each case what `route` would. Stages, flows and times are in SI.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from hecbridge._notices import warn
from hecbridge._series import Floats
from hecbridge.hydraulics._dam import Curve, Dam, still_stage
from hecbridge.hydraulics._rows import lowest_outlet
from hecbridge.hydraulics._storage import pool_volume_at
from hecbridge.hydraulics.outlets._weir import Spillway
from hecbridge.hydrology._floods import (
    Flood,
    SeriesFlood,
    ends_rising,
    flood_peak,
    flood_peak_time,
    flood_peak_until,
)
from hecbridge.routing.pools._dam_network import HORIZON, PoolRun
from hecbridge.routing.pools._level_pool import TOLERANCE
from hecbridge.simulation._flood import (
    as_level_pools,
    floods_duration,
    level_peaks,
    level_run,
    named_inflows,
    output_times,
    run_duration,
    series_end,
    simulate_at,
    steady_flows,
)
from hecbridge.study._model import Study

_MUCH_LEFT = 0.5  # of the stored flood, at the end of a run with no given duration


@dataclass(frozen=True, eq=False)
class Simulation:
    """A study with its routed flood."""

    study: Study
    run: PoolRun

    @cached_property
    def drawdowns(self) -> Floats:
        """Each dam's drawdown [s]. It may take two more runs, so it is found only when needed."""
        return drawdowns(self.study, self.run)


def simulate(study: Study, stations: Sequence[float] = ()) -> Simulation:
    """Route the study's flood at the study's output step, and give its warnings.

    With a [reach] the run is a RunWithReach, which has the `stations` along it.
    """
    run = simulate_at(study, output_times(study), stations)
    pools = zip(run.storage, run.peak_storage, strict=True)
    rising = [ends_rising(run.seconds, *pool) for pool in pools]
    warn_of(
        run_cautions(
            study, run.peak_outflow, run.peak_stage, run.time_of_peak, rising, run.seconds[-1]
        )
    )
    simulation = Simulation(study, run)
    _warn_of_slow_pools(simulation)
    return simulation


def _warn_of_slow_pools(simulation: Simulation) -> None:
    """Warn if a run with no given duration gives up on a pool that is still mostly full."""
    study, run = simulation.study, simulation.run
    held, left = run.peak_storage - run.storage[:, 0], run.storage[:, -1] - run.storage[:, 0]
    is_slow = (left > _MUCH_LEFT * held) & (held > 0)
    if run_duration(study) < math.inf or not is_slow.any():
        return
    for at, draining in enumerate(simulation.drawdowns):
        if is_slow[at] and draining > 0:
            ending = "never drain"
            if draining < math.inf:
                ending = f"take {draining / 3600:.3g} h to drain"
            warn(
                f"{study.dams[at].name}: the run ends with {left[at] / held[at]:.0%} of the stored "
                f"flood still in the pool. Nine tenths {ending}."
            )


# --- The cautions


_EXTENDED = "Its last segment is extended: add higher rows."
_HAIR = 1e-9  # of the height
_SLIM = 0.02  # of the height: a freeboard that is as good as none
_NOTABLE_POOL = 0.05  # of the stored flood, lying below the lowest outlet
_TRICKLE = 1e-3  # of a flood's peak


@dataclass(frozen=True)
class Caution:
    """A warning, and whether there is cause for it."""

    found: Any  # a truth value, or one for each case
    remark: str  # short and with no numbers, so that a sweep can count the cases
    message: Callable[[], str]  # in full, for a single case
    grave: bool = False


def warn_of(cautions: Iterable[Caution]) -> None:
    """Give each warning for which a single case has cause."""
    for caution in cautions:
        if caution.found:
            warn(caution.message(), grave=caution.grave)


def run_cautions(
    study: Study, outflows: Any, stages: Any, times: Any, rising: Any, end: Any
) -> Iterator[Caution]:
    """Yield every caution for a run that ends at `end`.

    The other arguments have an entry for each dam: its peak outflow and stage, the time of that
    outflow, and whether its pool still rises at the end.
    """
    steady = steady_flows(study)
    for at, (dam, drain) in enumerate(zip(study.dams, study.drains, strict=True)):
        yield from pool_cautions(study, dam, stages[at], steady[at] == 0)
        yield _cut_short(dam, rising[at], end)
        if drain.travel_time:
            yield _still_on_its_way(study, dam, times[at] + drain.travel_time)
        if drain.travel_time and drain.below is not None and drain.tailwater is None:
            yield _unfelt_pool(study, dam, study.dams[drain.below], stages[drain.below])
        yield from outflow_cautions(study, dam, outflows[at])
    for name, flood in named_inflows(study).items():
        yield from _inflow_cautions(study, name, flood, end)


def pool_cautions(study: Study, dam: Dam, stage: Any, starts_dry: Any) -> Iterator[Caution]:
    """Yield the cautions for a pool that peaks at `stage`.

    It `starts_dry` if no steady flow comes before the flood.
    """
    yield from stage_cautions(study, dam, stage)
    yield _freeboard(study, dam, stage)
    if dam.initial_stage is None and np.any(starts_dry):
        yield from _start_cautions(study, dam, stage, starts_dry)


def overtops(dam: Dam, stage: Any) -> Any:
    """Return whether a pool at this stage is above the dam's crest, by more than rounding."""
    return stage > dam.crest + _HAIR * dam.height


def counts_overflow(dam: Dam) -> bool:
    """Return whether the outflow counts water over the crest: over rock, or a weir on top."""
    weirs = dam.outlets_of(Spillway)
    return bool(dam.rockfill) or any(weir.crest >= dam.height * (1 - 1e-6) for weir in weirs)


def stage_cautions(study: Study, dam: Dam, stage: Any) -> Iterator[Caution]:
    """Yield the cautions for a pool at this stage: above the crest, or above its tables."""

    def message() -> str:
        consequence = "Rockfill may not survive overtopping."
        if not counts_overflow(dam):
            consequence = (
                "With no [dam.rockfill], no flow over the crest is counted, so the true outflow "
                "is higher."
            )
        elif not dam.rockfill:
            consequence = "The bank may not survive overtopping."
        reached, crest = (study.units.show(level, "length") for level in (stage, dam.crest))
        return f"{dam.name}: the pool at {reached} overtops the crest at {crest}. {consequence}"

    yield Caution(overtops(dam, stage), f"{dam.name}: the pool overtops the crest", message, True)
    yield from table_cautions(study, dam, stage)


def table_cautions(study: Study, dam: Dam, stage: Any) -> Iterator[Caution]:
    """Yield a caution for each of the dam's own tables, in case this stage is above its top."""

    def above(name: str, top: float) -> Caution:
        show = study.units.show
        return Caution(
            stage > top + _HAIR * dam.height,
            f"{dam.name}: the pool is above the {name} table",
            lambda: (
                f"{dam.name}: {show(stage, 'length')} is above the top of the {name} table at "
                f"{show(top, 'length')}. {_EXTENDED}"
            ),
        )

    return (above(name, table.stage[-1]) for name, table in dam.tables)


def outflow_cautions(study: Study, dam: Dam, flow: Any) -> Iterator[Caution]:
    """Yield a caution in case a dam's highest outflow is above its tailwater table."""
    if isinstance(tailwater := study.drain_of(dam).tailwater, Curve):
        top, show = tailwater.values[-1], study.units.show
        whose = "" if study.network.is_row else f"{dam.name}: "
        yield Caution(
            flow > top,
            f"{whose}the outflow is above the tailwater table",
            lambda: (
                f"{whose}An outflow of {show(flow, 'flow')} is above the top of the tailwater "
                f"table at {show(top, 'flow')}. {_EXTENDED}"
            ),
        )


def warn_of_laws(study: Study, stages: dict[str, Floats]) -> None:
    """Warn where a pool passes its crest or its tables under some flow law.

    `stages` has each dam's peak stage, by the name of the law.
    """
    for index, dam in enumerate(study.dams if stages else ()):
        highest = max(float(peaks[index]) for peaks in stages.values())
        if over := [law for law, peaks in stages.items() if overtops(dam, peaks[index])]:
            warn(
                f"{dam.name}: the pool overtops the crest under {len(over)} of the {len(stages)} "
                f"flow laws ({', '.join(over)}), by up to "
                f"{study.units.show(highest - dam.crest, 'length')}.",
                grave=True,
            )
        warn_of(table_cautions(study, dam, highest))


def _freeboard(study: Study, dam: Dam, stage: Any) -> Caution:
    """Return the caution for a pool below the crest by less than the criteria ask, or a hair."""
    spare, asked = dam.crest - stage, study.criteria.freeboard

    def message() -> str:
        left = f"{max(spare, 0) / study.units.factor('length'):.2g} {study.units.length}"
        wanted = (
            "That leaves nothing for waves, settlement or a larger flood."
            if asked is None
            else f"The criteria ask for {study.units.show(asked, 'length')}."
        )
        return f"{dam.name}: the freeboard is only {left}. {wanted}"

    least = _SLIM * dam.height if asked is None else asked
    remark = "next to none" if asked is None else "less than the criteria ask"
    found = (spare >= -_HAIR * dam.height) & (spare < least)
    return Caution(found, f"{dam.name}: the freeboard is {remark}", message)


def _start_cautions(study: Study, dam: Dam, stage: Any, starts_dry: Any) -> Iterator[Caution]:
    """Yield the cautions for a pool with no initial stage, which starts empty or at tailwater."""
    show, sill, flooded = study.units.show, lowest_outlet(dam), np.False_
    if not (drain := study.drain_of(dam)).feels_pool:
        still = still_stage(drain.tailwater, dam)
        flooded = np.greater(still, dam.invert + sill)
        remark = f"{dam.name}: the pool starts level with the tailwater"
        yield Caution(
            starts_dry & flooded, remark, lambda: f"{remark}, at {show(still, 'length')}."
        )
    if np.any(sill > dam.sediment):
        depths = dam.sediment, np.minimum(sill, stage - dam.invert), stage - dam.invert
        silt, dead, most = (pool_volume_at(dam, depth) for depth in depths)
        yield Caution(
            starts_dry & ~flooded & (dead - silt > _NOTABLE_POOL * (most - silt)),
            f"{dam.name}: the pool starts empty below its lowest outlet, with no initial_stage",
            lambda: (
                f"{dam.name}: the pool starts empty, {show(sill - dam.sediment, 'length')} below "
                f"its lowest outlet, so {(dead - silt) / (most - silt):.0%} of the stored flood "
                "lies in a space that never drains. If water or silt stands there, the true "
                f'outflow is higher: give initial_stage = "{show(dam.invert + sill, "length")}", '
                "or sediment. If it is dry, give its bed as initial_stage."
            ),
            grave=True,
        )


def _cut_short(dam: Dam, is_rising: Any, end: Any) -> Caution:
    return Caution(
        is_rising,
        "the peak is on the last step, so the true peak comes later",
        lambda: (
            f"{dam.name}: the peak is on the last step, at {_time(end)}, with the pool still "
            "rising. The true peak comes later: lengthen run.duration, or the inflow series."
        ),
        grave=True,
    )


def _still_on_its_way(study: Study, dam: Dam, arrival: Any) -> Caution:
    """Return the caution for a peak outflow that reaches the end of its travel after the run."""
    return Caution(
        arrival > run_duration(study),
        f"{dam.name}: the run ends before its peak arrives downstream",
        lambda: (
            f"{dam.name}: its peak outflow arrives downstream at {_time(arrival)}, after the run "
            "ends, so the true peaks there may be higher. Lengthen run.duration."
        ),
        grave=True,
    )


def _unfelt_pool(study: Study, dam: Dam, lower: Dam, stage: Any) -> Caution:
    """Return the caution for a pool that backs up to a dam which has a travel time to it."""
    show = study.units.show
    return Caution(
        # Where the bed does not fall, each dam has a datum of its own.
        (lower.invert < dam.invert) & (stage > dam.outfall + _SLIM * dam.height),
        f"{dam.name}: the pool of {lower.name} backs up to it, and is not felt",
        lambda: (
            f"{dam.name}: the pool of {lower.name} rises to {show(stage, 'length')}, above this "
            f"dam's foot at {show(dam.outfall, 'length')}. With a travel_time it does not feel "
            "that pool, so its true stage may be higher. If the pool reaches it, remove that key."
        ),
    )


def _inflow_cautions(study: Study, name: str, flood: Flood, end: Any) -> Iterator[Caution]:
    """Yield the cautions for a run that ends before a flood's peak, or after its series."""
    show = study.units.show
    yield Caution(
        run_duration(study) < flood_peak_time(flood),
        f"the run ends before the {name}'s peak",
        lambda: (
            f"The run ends at {_time(end)}, before the {name}'s peak of "
            f"{show(flood_peak(flood), 'flow')}: it meets only "
            f"{show(flood_peak_until(flood, end), 'flow')}. Lengthen run.duration."
        ),
        grave=True,
    )
    if isinstance(flood, SeriesFlood) and flood.flow[-1] > _TRICKLE * flood.flow.max():
        is_rising = ends_rising(flood.seconds, flood.flow)
        yield Caution(
            end > flood.seconds[-1],
            f"the peak comes after the {name} series, whose last value is held",
            lambda: (
                f"The {name} series ends at {_time(flood.seconds[-1])}"
                f"{', still rising' * is_rising}. Its last value, "
                f"{show(flood.flow[-1], 'flow')}, is held until {_time(end)}."
            ),
            grave=is_rising,
        )


def _time(seconds: float) -> str:
    return f"{seconds:g} s" if seconds < 1e5 else f"{seconds / 3600:.1f} h"


# --- Drawdown: how long each pool takes to drain after its peak


_LEFT = 0.1  # of the peak storage
_POINTS = 600  # output times, of a run that finds the drawdown
_TOLERANCE = 2 * TOLERANCE  # only storage counts, so a trickle need not be routed again, finer
_COARSE = 0.1  # of the drawdown: a longer step between those times would err by over 0.3%
_FEWEST_STEPS = 60  # over which a routed flood must drain, to show the time as closely


def drawdowns(study: Study, routed: PoolRun | None = None) -> Floats:
    """Return for each dam the seconds from its highest pool until a tenth of that is left.

    Water that stands there before the flood and after it does not count. The time is infinite
    if it never comes, and NaN if an inflow series ends first, while it is still high.
    The study's `routed` flood often shows it already, which saves routing it twice more.
    """
    if routed and (shown := _shown_by(study, routed)) is not None:
        return shown
    study, known_until = as_level_pools(study), series_end(study)
    peaks = level_peaks(study, floods_duration(study), tolerance=_TOLERANCE)
    times = peaks.stage_time[0]
    later = times.min() + np.geomspace(1e-3 * peaks.end[0], peaks.end[0] + HORIZON, _POINTS)
    seconds = np.unique(np.concatenate([[0.0], times, later]))

    def drained_among(seconds: Floats) -> Floats:
        run = level_run(study, seconds, tolerance=_TOLERANCE)
        pools = zip(run.storage, peaks.storage[0], times, strict=True)
        return np.array([_drained(seconds, *pool) for pool in pools])

    drained = drained_among(seconds)
    # A pool that a travel time makes peak late drains where those times lie far apart.
    after = seconds.searchsorted(drained).clip(1, len(seconds) - 1)
    is_coarse = (np.diff(seconds)[after - 1] > _COARSE * (drained - times)) & (drained > times)
    if is_coarse.any() and not study.network.is_row:
        finer = np.linspace(seconds[after - 1], seconds[after], _FEWEST_STEPS)[:, is_coarse]
        drained = drained_among(np.union1d(seconds, finer))
    return np.where(drained > known_until, np.nan, drained - times)


def _shown_by(study: Study, run: PoolRun) -> Floats | None:
    """Return the drawdowns [s] that a routed flood shows, or None if it cannot show them all.

    Each level pool must peak with its outflow, and so feel no other. It must also fall no lower
    than it starts, and drain within the run and over many steps.
    """
    if study.reach or study.run.duration or any(drain.feels_pool for drain in study.drains):
        return None
    # A lone pool that starts wet is quick to route again, and a network of them is not.
    if run.storage[:, 0].any() and (study.network.is_row or not _returns_to_its_start(study)):
        return None
    pools = zip(run.storage, run.peak_storage, run.time_of_peak, strict=True)
    times = np.array([_drained(run.seconds, *pool) for pool in pools]) - run.time_of_peak
    return times if ((times >= _FEWEST_STEPS * run.seconds[1]) & (times < math.inf)).all() else None


def _returns_to_its_start(study: Study) -> bool:
    """Return whether every pool starts in a steady flow below which its floods never end."""
    series = (one for one in named_inflows(study).values() if isinstance(one, SeriesFlood))
    is_steady = all(dam.initial_stage is None for dam in study.dams)
    return is_steady and all(one.flow[-1] >= one.flow[0] for one in series)


def _drained(seconds: Floats, storage: Floats, peak: float, peak_time: float) -> float:
    """Return the time [s] at which a tenth of the stored flood is left, or inf."""
    standing = min(storage[0], storage[-1])
    if peak - standing <= 1e-6 * peak:
        return peak_time
    left = standing + _LEFT * (peak - standing)
    for at in np.flatnonzero((seconds > peak_time) & (storage <= left))[:1]:
        return float(np.interp(left, storage[[at, at - 1]], seconds[[at, at - 1]]))
    return math.inf
