"""A routed flood at stations along a [reach]."""

from dataclasses import dataclass, field

from hecbridge._series import Floats
from hecbridge.routing.pools._level_pool import PoolRun
from hecbridge.study._model import Study

_STATION_SHARES = (0.0, 0.25, 0.5, 0.75, 1.0)  # of a reach that names no stations


@dataclass(frozen=True, eq=False)
class ReachStation:
    """The flood at one place along a [reach], `distance` upstream of the dam."""

    distance: float
    bed: float
    peak_flow: float
    peak_stage: float
    time_of_peak: float  # of the flow, to the nearest output step
    flow: Floats = field(repr=False)
    stage: Floats = field(repr=False)


def station_distances(study: Study) -> list[float]:
    """Upstream of the dam [m], the farthest first."""
    if not (study.reach and study.spec.reach):
        return []
    given = [study.units.factor("length") * one for one in study.spec.reach.stations or ()]
    distances = given or [study.reach.length * share for share in _STATION_SHARES]
    return sorted({min(distance, study.reach.length) for distance in distances}, reverse=True)


def stations_of(study: Study, run: PoolRun, distances: list[float]) -> tuple[ReachStation, ...]:
    if study.reach is None:
        return ()
    from hecbridge.simulation._flood import RunWithReach

    assert isinstance(run, RunWithReach)
    length, flow = study.units.factors("length", "flow")
    return tuple(
        ReachStation(
            distance=distance / length,
            bed=(study.dams[0].invert + study.reach.slope * distance) / length,
            peak_flow=float(flows.max()) / flow,
            peak_stage=float(stages.max()) / length,
            time_of_peak=float(run.seconds[flows.argmax()]),
            flow=flows / flow,
            stage=stages / length,
        )
        for distance, flows, stages in zip(
            distances, run.station_flow, run.station_stage, strict=True
        )
    )
