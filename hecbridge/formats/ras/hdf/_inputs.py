"""The inputs that a plan's HDF file recorded when it was computed."""

import re
from functools import cache, partial
from pathlib import Path

import numpy as np

from hecbridge._series import Floats
from hecbridge.formats.ras._inputs import NO_TABLE, PlanInputs, RecordedBoundary
from hecbridge.formats.ras._location import Location
from hecbridge.formats.ras._unsteady import NORMAL_DEPTH, RATING
from hecbridge.formats.ras.hdf._columns import area_names
from hecbridge.formats.ras.hdf._dimensions import hdf_dimensions
from hecbridge.formats.ras.hdf._file import (
    BOUNDARIES,
    FLOW_AREAS,
    SECTIONS,
    STORAGE_AREAS,
    STRUCTURES,
    Dataset,
    Group,
    is_group,
    members,
    surveyed_locations,
    text,
)
from hecbridge.formats.ras.hdf._layout import cut, hdf_layout

_DAY = 86400.0
_ON_RIVER = re.compile(r"River: (.*?) +Reach: (.*?) +RS: (\S+).*")
_ON_LINE = re.compile(r"\w+: (.*?) +BCLine: .*")


def read_inputs(file: Group, path: Path) -> PlanInputs:
    conditions = [
        _condition(family, name, dataset)
        for family, group in members(file.get(BOUNDARIES))
        for name, dataset in (members(group) if is_group(group) else ())
    ]
    storage, prisms = _storage(file)
    sections = [str(location) for location in surveyed_locations(file)]
    return PlanInputs(
        conditions,
        storage,
        prisms,
        sections,
        areas=area_names(file) + area_names(file, FLOW_AREAS),
        structure_names=_structure_names(file),
        layout=cache(partial(hdf_layout, path)),
        dimensions=cache(partial(hdf_dimensions, path)),
    )


def _structure_names(file: Group) -> list[str] | None:
    """None for the layouts before 5.0.5, which have no table of them."""
    table = file.get(f"{STRUCTURES}/Attributes")
    if table is None:
        return [] if f"{SECTIONS}/Attributes" in file else None
    columns = ["Connection", "River", "Reach", "RS"]
    if not set(columns) <= set(table.dtype.names or ()):
        return None
    rows = (map(text, row) for row in table.fields(columns)[()].tolist())
    return [connection or str(Location(*place)) for connection, *place in rows]


def _condition(family: str, name: str, dataset: Dataset) -> RecordedBoundary:
    """`name` is "River: A  Reach: B  RS: 0", "SA: A" or "SA: A BCLine: B"."""
    on_river = _ON_RIVER.fullmatch(name)
    element = str(Location(*on_river.groups())) if on_river else name.rpartition(": ")[2]
    area = on_line[1] if (on_line := _ON_LINE.fullmatch(name)) else ""
    kind, table = family.removesuffix("s"), NO_TABLE
    shape = () if is_group(dataset) or dataset.dtype.kind != "f" else dataset.shape
    if kind == "Normal Depth" and shape:
        kind, table = NORMAL_DEPTH, np.array([[0.0, dataset[()].item(0)]])
    elif shape[1:] == (2,):
        table = np.array(dataset[()], np.float64) * [1.0 if kind == RATING else _DAY, 1.0]
    return RecordedBoundary(element, kind, table, area=area)


def _storage(file: Group) -> tuple[dict[str, Floats], dict[str, tuple[float, float]]]:
    """Tables, and the floor and area of those that have none."""
    names, group = area_names(file), file.get(STORAGE_AREAS)
    if not names or "Attributes" not in group or "Mode" not in group["Attributes"].dtype.names:
        return {}, {}
    rows = dict(zip(names, group["Attributes"][()], strict=True))
    prisms = {
        name: (float(row["Min Elev"]), float(row["Avg Area"]))
        for name, row in rows.items()
        if text(row["Mode"]) == "Simple Area"
    }
    if "Volume Elevation Info" not in group:
        return {}, prisms
    tables = zip(names, cut(group, "Volume Elevation"), strict=True)
    return {name: table[:, ::-1] for name, table in tables if name not in prisms}, prisms
