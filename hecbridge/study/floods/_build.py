"""Builds a study's floods in SI, and checks them.

A `[[flood]]` and `[before]` hold only the keys that differ from `[inflow]`, so they are first
merged into whole tables. The numbers of a flood given by its shape may be arrays of cases.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path
from typing import Any, get_args

import numpy as np

from hecbridge._errors import InputError, listed
from hecbridge._notices import warn
from hecbridge.hydrology._floods import (
    LAGS_TO_PEAK,
    Flood,
    SeriesFlood,
    ShapedFlood,
    flood_peak,
    start_flow,
)
from hecbridge.hydrology._storms import storm_hydrograph
from hecbridge.study._contents import FloodEvent, Hydrographs, StudyContents, dam_key, dam_names
from hecbridge.study._fields import Fault, Spec, given, in_si
from hecbridge.study._schema import StudyFile
from hecbridge.study._tables import TableSources
from hecbridge.study.floods import _schema as schema
from hecbridge.study.floods._schema import ChangesSpec, DesignFloodSpec, Inflow, StormSpec
from hecbridge.study.floods._storms import build_storm, with_files_read

# --- Merging `[before]` and each `[[flood]]` with the tables whose keys they override


_KINDS = {get_args(table.model_fields["kind"].annotation)[0]: table for table in get_args(Inflow)}
# A flood's rain falls on the side catchments too.
RAIN_KEYS = ("depth", "duration", "pattern", "depths", "return_period")
# The inherited keys that are dropped when a flood gives one of these.
DISPLACED = {
    "depths": ("pattern", "depth"),
    "pattern": ("depths", "return_period"),
    "return_period": ("depth",),
}


@dataclass(frozen=True)
class KeyedFlood:
    """A flood's table, and the key by which a message names it."""

    key: str
    table: Inflow


@dataclass(frozen=True)
class FloodTables:
    """The tables of one flood: its inflow, each dam's side inflow, and that before development."""

    inflow: KeyedFlood | None
    sides: tuple[KeyedFlood | None, ...]
    before: KeyedFlood | None


def own_tables(spec: StudyFile, path: Path) -> FloodTables:
    """Return the tables of the study's own `[inflow]`, which no `[[flood]]` has changed."""
    names = dam_names([dam.name for dam in spec.dam])
    inflow = KeyedFlood("inflow", spec.inflow) if spec.inflow else None
    sides = tuple(
        KeyedFlood(f"{dam_key(names, index)}.inflow", dam.inflow) if dam.inflow else None
        for index, dam in enumerate(spec.dam)
    )
    has_before = spec.before and (inflow or not spec.flood)
    before = _changed(inflow, _typed_keys(spec.before), "before", path) if has_before else None
    return FloodTables(inflow, sides, before)


def flood_tables(
    spec: StudyFile, flood: DesignFloodSpec, own: FloodTables, path: Path
) -> FloodTables:
    """Return the tables of one `[[flood]]`, which are the study's `own` with its changes."""
    key, changes = f"flood.{flood.name}", _typed_keys(flood)
    start = KeyedFlood(key, flood.inflow) if flood.inflow else own.inflow
    inflow = _changed(start, changes, key, path)
    typed = _typed_keys(flood.inflow) | changes
    rain = {
        name: typed[name] for name in RAIN_KEYS if name in typed and inflow.table.kind == "storm"
    }
    sides = _sides(spec, flood, own, rain, path)
    before = _before(spec, flood, start, changes, path) if spec.before or flood.before else None
    return FloodTables(inflow, sides, before)


def _before(
    spec: StudyFile,
    flood: DesignFloodSpec,
    start: KeyedFlood | None,
    changes: dict[str, Any],
    path: Path,
) -> KeyedFlood:
    """Return the table of a `[[flood]]` before development.

    `[before]` changes the inflow first, then the flood's own keys do, and last `[flood.before]`.
    """
    key, differences = f"flood.{flood.name}.before", _typed_keys(spec.before)
    last = _typed_keys(flood.before)
    if "kind" in last:
        return _changed(None, last, key, path)
    before = _changed(start, differences, key if flood.inflow else "before", path)
    shared = {name: one for name, one in changes.items() if name in type(before.table).model_fields}
    lost = [name for name in shared if name in differences and name not in (*RAIN_KEYS, *last)]
    if lost and "allowed_outflow" not in flood.model_fields_set:
        warn(
            f"{path}: flood.{flood.name}.{lost[0]}: this replaces before.{lost[0]} too, so the "
            "allowed outflow no longer shows that difference. Give this flood a [flood.before] "
            "with its own value, or an allowed_outflow."
        )
    return _changed(_changed(before, shared, key, path), last, key, path)


def _sides(
    spec: StudyFile, flood: DesignFloodSpec, own: FloodTables, rain: dict[str, Any], path: Path
) -> tuple[KeyedFlood | None, ...]:
    """Return each dam's side inflow in a `[[flood]]`, with its `rain` and its `[[flood.dam]]`."""
    names, key = dam_names([dam.name for dam in spec.dam]), f"flood.{flood.name}.dam"
    named = {table.name.strip().casefold(): _typed_keys(table) for table in flood.dam}
    sides, unchanged = [], {}
    for name, side in zip(names, own.sides, strict=True):
        changes = named.pop(name.strip().casefold(), None)
        if side and rain and isinstance(side.table, StormSpec):
            side = _changed(side, rain, f"{key}.{name}", path)
        elif side and changes is None and "scale" not in flood.model_fields_set:
            unchanged[name] = side.key
        sides.append(_changed(side, changes, f"{key}.{name}", path) if changes else side)
    if unchanged:
        first, *others = unchanged
        warn(
            f"{path}: {unchanged[first]}: this stays the same in each [[flood]] that gives it no "
            f"rain or scale{f', as do those of {listed(others, 5)}' if others else ''}. To change "
            f'it, add [[flood.dam]] with name = "{first}" and its keys.'
        )
    if named or len(flood.dam) > len({table.name.strip().casefold() for table in flood.dam}):
        raise InputError(
            f"{path}: {key}.name: a dam is unknown or is named twice. Give each of "
            f"{listed(names)} one [[flood.dam]] at most."
        )
    return tuple(sides)


def _typed_keys(table: Spec | None) -> dict[str, Any]:
    """Return the keys of an inflow that were typed in a table, with their values."""
    written = table.model_fields_set if table else set()
    return {name: getattr(table, name) for name in ChangesSpec.model_fields if name in written}


def _changed(start: KeyedFlood | None, changes: dict[str, Any], key: str, path: Path) -> KeyedFlood:
    """Return a flood's table with some keys changed. Another `kind` keeps none of the old keys.

    The values are not validated again, as each was checked where it was written.
    """
    kind = changes.get("kind", start.table.kind if start else None)
    if kind is None:
        raise InputError(
            f"{path}: {key}: there is no inflow for these keys to change. Add [inflow], or give "
            "kind and all its keys here."
        )
    table = _KINDS[kind]
    displaced = {old for new in changes for old in DISPLACED.get(new, ())}
    if isinstance(changes.get("depths"), list):
        displaced.add("return_period")
    kept = _typed_keys(start.table) if start and start.table.kind == kind else {}
    values = {name: value for name, value in kept.items() if name not in displaced} | changes
    for name in (name for name in changes if name not in table.model_fields):
        raise InputError(
            f'{path}: {key}.{name}: a flood of kind "{kind}" has no such key. Use one of '
            f"{listed(table.model_fields)}."
        )
    for name, declared in table.model_fields.items():
        if declared.is_required() and name not in values:
            raise InputError(f"{path}: {key}.{name}: this key is required. Add it.")
    return KeyedFlood(key, table.model_construct(**values))


# --- Floods in SI


@dataclass
class FloodBuilder:
    """The maker of SI floods, which reads or computes each once for a study and its variants."""

    sources: TableSources
    known: Hydrographs
    rain_files: dict[str, Any]

    def events(self, spec: StudyFile) -> tuple[FloodEvent, ...]:
        """Return the event of the study's own `[inflow]`, and then that of each `[[flood]]`."""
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
        """Return the flood times `scale`, and the date of its start if it has one."""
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
        """Return a series or a storm's runoff without base flow, and its start date if any."""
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
    """Return a series that starts at `own`, on the clock of a run that starts at `start`."""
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


def storms_as_read(study: StudyContents) -> Iterator[tuple[KeyedFlood, StormSpec]]:
    """Yield each storm that enters a pool in any flood, as typed and with its files read."""
    own, sources = own_tables(study.spec, study.path), TableSources(study.path, study.units)
    floods = [flood_tables(study.spec, flood, own, study.path) for flood in study.spec.flood]
    for keyed in (one for tables in (own, *floods) for one in (tables.inflow, *tables.sides)):
        if keyed and isinstance(keyed.table, StormSpec):
            yield keyed, with_files_read(keyed.table, keyed.key, sources, study.rain_files)


# --- Rules of the floods and the criteria
# Each test also works on arrays of cases, for a sweep.


def flood_faults(study: StudyContents) -> Iterator[Fault]:
    """Yield the rules of the study's floods and criteria, broken or not."""
    names = [dam.name for dam in study.dams]
    floods = [name.strip().casefold() for name in study.flood_names]
    yield Fault(
        len(set(floods)) < len(floods), "flood.name", "two floods have one name", ". Rename one."
    )
    for event in study.events:
        yield from _event_faults(study, event, names)
    if (freeboard := study.criteria.freeboard) is not None:
        for dam in study.dams:
            yield Fault(
                freeboard >= dam.height,
                "criteria.freeboard",
                "the freeboard leaves no pool",
                ": it is {freeboard}, and a dam is {height} high. Write it with its unit.",
                {"freeboard": freeboard, "height": dam.height},
            )


def _event_faults(study: StudyContents, event: FloodEvent, names: list[str]) -> Iterator[Fault]:
    prefix = f"flood.{event.name}." if event.name else ""
    main = prefix or "inflow."
    floods = {main: event.inflow, f"{prefix}before.": event.before} | {
        f"{prefix}{dam_key(names, index)}.inflow.": side
        for index, side in enumerate(event.side_inflows)
    }
    for key, flood in floods.items():
        if isinstance(flood, ShapedFlood) and flood.kind == "triangle":
            yield Fault(
                flood.time_to_peak >= flood.duration,
                f"{key}time_to_peak",
                "the flood peaks at or after its end",
                ". Make duration longer than time_to_peak.",
            )
    if event.inflow and study.reach:
        yield Fault(
            start_flow(event.inflow) <= 0,
            f"{main}base_flow",
            "a [reach] cannot start dry",
            ". Give a base_flow, such as 1% of the peak.",
        )
        yield Fault(
            event.side_inflows[0] is not None,
            f"{prefix}{dam_key(names, 0)}.inflow",
            "water cannot join along a [reach]",
            ", which is this dam's pool. Add it to [inflow], or route a level pool.",
        )
