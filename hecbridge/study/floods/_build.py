"""Turns the floods' tables into SI floods. A shape's numbers may be arrays of cases."""

from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import Any

import numpy as np

from hecbridge._errors import InputError
from hecbridge._notices import warn
from hecbridge.hydrology._floods import LAGS_TO_PEAK, Flood, SeriesFlood, ShapedFlood, flood_peak
from hecbridge.hydrology._storms import storm_hydrograph
from hecbridge.study._contents import FloodEvent, Hydrographs
from hecbridge.study._fields import given, in_si
from hecbridge.study._schema import StudyFile
from hecbridge.study._tables import TableSources
from hecbridge.study.floods import _schema as schema
from hecbridge.study.floods._changes import FloodTables, KeyedFlood, flood_tables, own_tables
from hecbridge.study.floods._storms import build_storm, with_files_read


@dataclass
class FloodBuilder:
    """Reads each series and computes each storm once, for a study and all its variants."""

    sources: TableSources
    known: Hydrographs = field(default_factory=dict)
    rain_files: dict[str, Any] = field(default_factory=dict)

    def events(self, spec: StudyFile) -> tuple[FloodEvent, ...]:
        """The study's own `[inflow]`, and then each `[[flood]]`."""
        path, flow = self.sources.study, self.sources.units.factor("flow")
        own = own_tables(spec, path)
        events = [self._event(None, own, 1.0, spec.run.start)]
        for flood in spec.flood:
            tables = flood_tables(spec, flood, own, path)
            event = self._event(flood.name, tables, flood.scale, spec.run.start)
            allowed = given(flood.allowed_outflow * flow, event.allowed_outflow)
            events.append(replace(event, allowed_outflow=allowed))
        return tuple(events)

    def _event(
        self, name: str | None, tables: FloodTables, scale: float, start: datetime | None
    ) -> FloodEvent:
        inflow, first = self._flood(tables.inflow, scale)
        before, _ = self._flood(tables.before, scale)
        sides = []
        for side in tables.sides:
            flood, own = self._flood(side, scale)
            first = first or start or own
            if side and isinstance(flood, SeriesFlood) and own and first and own != first:
                flood = _shifted(flood, own, first, f"{self.sources.study}: {side.key}")
            sides.append(flood)
        allowed = flood_peak(before) if before else None
        return FloodEvent(name, inflow, tuple(sides), before, allowed, start or first)

    def _flood(
        self, keyed: KeyedFlood | None, scale: float
    ) -> tuple[Flood | None, datetime | None]:
        """The flood, and the date of its start if it has one."""
        if keyed is None:
            return None, None
        spec, si = keyed.table, in_si(keyed.table, self.sources.units)
        if isinstance(spec, schema.SeriesSpec | schema.StormSpec):
            flood, start = self._hydrograph(spec, keyed.key)
            if scale != 1:  # no longer the runoff of its storm
                flood = SeriesFlood(flood.seconds, flood.flow * scale)
            return replace(flood, base_flow=si["base_flow"]), start
        if isinstance(spec, schema.ExponentialSpec):
            si["time_to_peak"] = given(spec.time_to_peak, LAGS_TO_PEAK * spec.lag)
        return ShapedFlood(spec.kind, **si | {"peak": si["peak"] * scale}), None

    def _hydrograph(
        self, spec: schema.SeriesSpec | schema.StormSpec, key: str
    ) -> tuple[SeriesFlood, datetime | None]:
        written = repr([pair for pair in spec if pair[0] != "base_flow"])
        if written in self.known:
            return self.known[written]
        if isinstance(spec, schema.SeriesSpec):
            seconds, flow, start = self.sources.inflow(spec, key)
            self.known[written] = SeriesFlood(seconds, flow), start
        else:
            spec = with_files_read(spec, key, self.sources, self.rain_files)
            storm = build_storm(spec, f"{self.sources.study}: {key}", self.sources.units)
            self.known[written] = SeriesFlood(*storm_hydrograph(storm), storm=storm), None
        return self.known[written]


def _shifted(flood: SeriesFlood, own: datetime, start: datetime, place: str) -> SeriesFlood:
    """A dated series on the clock of a run that starts at another time."""
    seconds = flood.seconds + (own - start).total_seconds()
    if seconds[-1] <= 0:
        raise InputError(
            f"{place}: the series ends before the run starts, at {start}. Give the same flood."
        )
    earlier = (
        "Its first value is held until then." if own > start else "What is earlier is left out."
    )
    warn(f"{place}: the series starts at {own}, and the run at {start}. {earlier}")
    kept = np.append(0.0, seconds[seconds > 0])
    return replace(flood, seconds=kept, flow=np.interp(kept, seconds, flood.flow))
