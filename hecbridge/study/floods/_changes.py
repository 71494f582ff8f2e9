"""Applies `[before]` and each `[[flood]]` to the tables whose keys they override."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, get_args

from hecbridge._errors import InputError, listed
from hecbridge._notices import warn
from hecbridge.study._contents import dam_key, dam_names
from hecbridge.study._fields import Spec
from hecbridge.study._schema import StudyFile
from hecbridge.study.floods._schema import ChangesSpec, DesignFloodSpec, Inflow, StormSpec

_KINDS = {get_args(table.model_fields["kind"].annotation)[0]: table for table in get_args(Inflow)}
_RAIN = ("depth", "duration", "pattern", "depths", "return_period")  # on every catchment
_DISPLACED = {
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
    """What one flood brings: to the first dam, to each dam's side, and before development."""

    inflow: KeyedFlood | None
    sides: tuple[KeyedFlood | None, ...]
    before: KeyedFlood | None


def own_tables(spec: StudyFile, path: Path) -> FloodTables:
    """Those of the study's `[inflow]`."""
    names = dam_names([dam.name for dam in spec.dam])
    inflow = KeyedFlood("inflow", spec.inflow) if spec.inflow else None
    sides = tuple(
        KeyedFlood(f"{dam_key(names, index)}.inflow", dam.inflow) if dam.inflow else None
        for index, dam in enumerate(spec.dam)
    )
    has_before = spec.before and (inflow or not spec.flood)
    return FloodTables(
        inflow, sides, _changed(inflow, _given(spec.before), "before", path) if has_before else None
    )


def flood_tables(
    spec: StudyFile, flood: DesignFloodSpec, own: FloodTables, path: Path
) -> FloodTables:
    """Those of one `[[flood]]`."""
    key, changes = f"flood.{flood.name}", _given(flood)
    start = KeyedFlood(key, flood.inflow) if flood.inflow else own.inflow
    inflow = _changed(start, changes, key, path)
    said = _given(flood.inflow) | changes
    rain = {name: said[name] for name in _RAIN if name in said and inflow.table.kind == "storm"}
    return FloodTables(
        inflow,
        _sides(spec, flood, own, rain, path),
        _before(spec, flood, start, changes, path) if spec.before or flood.before else None,
    )


def _before(
    spec: StudyFile,
    flood: DesignFloodSpec,
    start: KeyedFlood | None,
    changes: dict[str, Any],
    path: Path,
) -> KeyedFlood:
    key, differences = f"flood.{flood.name}.before", _given(spec.before)
    last = _given(flood.before)
    if "kind" in last:
        return _changed(None, last, key, path)
    before = _changed(start, differences, key if flood.inflow else "before", path)
    shared = {name: one for name, one in changes.items() if name in type(before.table).model_fields}
    lost = [name for name in shared if name in differences and name not in (*_RAIN, *last)]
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
    names, key = dam_names([dam.name for dam in spec.dam]), f"flood.{flood.name}.dam"
    named = {table.name.strip().casefold(): _given(table) for table in flood.dam}
    sides = []
    for name, side in zip(names, own.sides, strict=True):
        changes = named.pop(name.strip().casefold(), None)
        if side and rain and isinstance(side.table, StormSpec):
            side = _changed(side, rain, f"{key}.{name}", path)
        elif side and changes is None and "scale" not in flood.model_fields_set:
            warn(
                f"{path}: {side.key}: this stays the same in each [[flood]] that gives it no "
                f'rain or scale. To change it, add [[flood.dam]] with name = "{name}" and its keys.'
            )
        sides.append(_changed(side, changes, f"{key}.{name}", path) if changes else side)
    if named or len(flood.dam) > len({table.name.strip().casefold() for table in flood.dam}):
        raise InputError(
            f"{path}: {key}.name: a dam is unknown or is named twice. Give each of "
            f"{listed(names)} one [[flood.dam]] at most."
        )
    return tuple(sides)


def _given(table: Spec | None) -> dict[str, Any]:
    """The keys of a flood that a table was written with."""
    written = table.model_fields_set if table else set()
    return {name: getattr(table, name) for name in ChangesSpec.model_fields if name in written}


def _changed(start: KeyedFlood | None, changes: dict[str, Any], key: str, path: Path) -> KeyedFlood:
    """Another kind keeps none of the keys. Each value has been checked where it was written."""
    kind = changes.get("kind", start.table.kind if start else None)
    if kind is None:
        raise InputError(
            f"{path}: {key}: there is no inflow for these keys to change. Add [inflow], or give "
            "kind and all its keys here."
        )
    table = _KINDS[kind]
    displaced = {old for new in changes for old in _DISPLACED.get(new, ())}
    if isinstance(changes.get("depths"), list):
        displaced.add("return_period")
    kept = _given(start.table) if start and start.table.kind == kind else {}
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
