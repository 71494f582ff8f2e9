"""Turns a study's curves, sections and series into SI, from its own arrays or from its files."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from hecbridge._errors import InputError
from hecbridge._notices import warn
from hecbridge._series import Floats
from hecbridge._units import UnitSystem
from hecbridge.files._text import find_file
from hecbridge.formats._variables import DIMENSIONS, variable_of
from hecbridge.formats.tables._rows import TableOptions
from hecbridge.hydraulics._dam import Curve, Dam, Ground
from hecbridge.hydraulics._storage import conic_storage
from hecbridge.study._fields import FileTableSpec, question_values
from hecbridge.study.dams import _schema as schema
from hecbridge.study.dams._outlets import RatingSpec
from hecbridge.study.floods._schema import SeriesSpec

if TYPE_CHECKING:  # only a study that names a HEC-RAS model loads its readers
    from hecbridge.study._ras_storage import RasPools
    from hecbridge.study._ras_tailwater import RasRivers

_WIDTHS = (0.2, 2000.0)  # of a plausible square pool, in depths


@dataclass
class TableSources:
    """The reader of one study's tables."""

    study: Path
    units: UnitSystem
    dams: Mapping[str, schema.DamSpec] = field(default_factory=dict)  # by their names

    @cached_property
    def _ras_pools(self) -> "RasPools":
        from hecbridge.study._ras_storage import RasPools

        return RasPools(self.dams.values())

    @cached_property
    def _ras_rivers(self) -> "RasRivers":
        from hecbridge.study._ras_tailwater import RasRivers

        return RasRivers(self.dams)

    def storage(
        self,
        spec: schema.StorageTableSpec | schema.RasStorageSpec,
        key: str,
        invert: float,
        crest: float,
        element: str | None = None,
    ) -> Curve:
        """Return a stage-storage table that starts at or below the dam's `invert` [m]."""
        place = f"{self.study}: {key}"
        if isinstance(spec, schema.RasStorageSpec):
            path, height = self.find(spec.file, key), crest - invert
            stage, volume = self._ras_pools.storage(path, spec, element, invert, height, place)
        else:
            stage, name, values = self._columns(spec, key, ("storage", "area"))
            volume = conic_storage(stage, values) if name == "area" else values
            _question_pool(place, stage, volume, self.units)
        span = f"{self._length(stage[0])} to {self._length(stage[-1])}"
        if (
            stage[-1] <= invert
            or stage[0] >= crest
            or volume[-1] <= np.interp(invert, stage, volume)
        ):
            raise InputError(
                f"{place}: the table runs from {span}, and holds no water between the "
                f"invert at {self._length(invert)} and the crest at {self._length(crest)}. "
                "Give elevations, in the same datum as dam.invert."
            )
        if stage[0] > invert + 1e-6 * (crest - invert):
            warn(f"{self._starts_high(key, stage[0], invert)} and is taken as empty there.")
            return Curve(np.insert(stage, 0, invert), np.insert(volume, 0, 0.0))
        if (dead := float(np.interp(invert, stage, volume))) > 1e-6 * volume[-1]:
            warn(
                f"{place}: {self.units.show(dead, 'volume')} lies below the invert. "
                "It counts as always full."
            )
        return Curve(stage, volume)

    def outlet_rating(self, spec: RatingSpec, key: str, invert: float) -> Curve:
        """Return an outlet's rating, extended to zero flow at the `invert` [m] if need be."""
        stage, _, flow = self._columns(spec, key, ("discharge",))
        if flow[0] > 0 and stage[0] > invert:
            warn(f"{self._starts_high(key, stage[0], invert)} with zero flow there.")
            return Curve(np.insert(stage, 0, invert), np.insert(flow, 0, 0.0))
        return Curve(stage, flow)

    def tailwater_rating(
        self, spec: RatingSpec | schema.RasTailwaterSpec, key: str, dam: Dam
    ) -> Curve:
        """Return the rating of the river below a dam, extended to zero flow if need be."""
        if isinstance(spec, schema.RasTailwaterSpec):
            path = self.find(spec.file, key)
            stage, flow = self._ras_rivers.tailwater(path, spec, dam, f"{self.study}: {key}")
        else:
            stage, _, flow = self._columns(spec, key, ("discharge",), is_tailwater=True)
        if flow[0] == 0:
            return Curve(stage, flow)
        rising = np.count_nonzero(flow[:-1] == flow[0])
        gain = (flow[rising] - flow[0]) or flow[0]
        dry = stage[0] - flow[0] * (stage[rising] - stage[0]) / gain
        warn(
            f"{self.study}: {key}: the table starts at {self.units.show(flow[0], 'flow')}, so "
            f"its first segment is extended down to zero flow at {self._length(dry)}."
        )
        return Curve(np.insert(stage, 0, dry), np.insert(flow, 0, 0.0))

    def ground(self, spec: schema.SectionSpec, key: str) -> Ground:
        """Return the ground across a dam, whose points must run from one bank to the other."""
        place, (station, elevation) = f"{self.study}: {key}", self._survey(spec, key)
        if len(station) != len(elevation) or len(station) < 3:
            raise InputError(
                f"{place}: station has {len(station)} values and elevation has {len(elevation)}. "
                "Give three or more points, with both values for each."
            )
        steps = np.diff(station) * np.sign(station[-1] - station[0] or 1)  # from either bank
        for row in np.flatnonzero(steps < 0)[:1]:
            raise InputError(
                f"{place}: the stations turn back at point {row + 2}, from "
                f"{self._length(station[row])} to {self._length(station[row + 1])}. List the "
                "points in order, from one bank to the other."
            )
        if not steps.any():
            raise InputError(f"{place}: the section has no width. Check its stations.")
        return Ground(station, elevation)

    def _survey(self, spec: schema.SectionSpec, key: str) -> tuple[Floats, Floats]:
        """Return a section's stations and elevations [m], from whichever source it gives."""
        station: object = spec.station
        if (
            isinstance(station, list)
            and spec.elevation is not None
            and not (spec.file or spec.reach)
        ):
            length = self.units.factor("length")
            return np.array(station) * length, np.array(spec.elevation) * length
        if not spec.file or spec.elevation is not None or isinstance(station, list):
            raise InputError(
                f"{self.study}: {key}: the section is incomplete or mixed. Give the arrays station "
                "and elevation; or a file of them; or a HEC-RAS file with reach and station."
            )
        from hecbridge.study._table_files import ras_survey, table_survey

        path = self.find(spec.file, key)
        if station or spec.reach:
            return ras_survey(path, spec.reach, str(station or ""), f"{self.study}: {key}")
        return table_survey(path, spec, self.units)

    def inflow(self, spec: SeriesSpec, key: str) -> tuple[Floats, Floats, datetime | None]:
        """Return a series' seconds from its first value, its flows [m3/s] and its start date."""
        from hecbridge.study._table_files import read_flow_series

        path = self.find(spec.file, key)
        series = read_flow_series(path, spec.id, self.units, _options(spec))
        return series.seconds - series.seconds[0], series.values, series.start

    def _columns(
        self,
        spec: schema.StorageTableSpec | RatingSpec,
        key: str,
        names: tuple[str, ...],
        is_tailwater: bool = False,
    ) -> tuple[Floats, str, Floats]:
        """Return a curve's stages, the one of `names` that it gives, and those values, in SI."""
        place = f"{self.study}: {key}"
        arrays = {name: getattr(spec, name) for name in ("stage", *names)}
        given = [name for name, values in arrays.items() if values is not None]
        if spec.file and not given:
            from hecbridge.study._table_files import read_curve

            path = self.find(spec.file, key)
            columns = read_curve(path, names, self.units, _options(spec), is_tailwater)
        elif not spec.file and len(given) == 2 and given[0] == "stage":
            columns = {name: self._array(place, name, arrays[name]) for name in given}
        else:
            raise InputError(
                f"{place}: the table is {'given twice' if spec.file else 'incomplete or mixed'}. "
                f"Give either file, or stage with {' or '.join(names)}."
            )
        name = next(name for name in names if name in columns)
        stage, values = columns["stage"], columns[name]
        if len(stage) != len(values) or len(stage) < 2:
            raise InputError(
                f"{place}: stage has {len(stage)} values and {name} has {len(values)}. "
                "Give two or more rows, with both values in each."
            )
        if values[-1] <= 0:
            raise InputError(f"{place}: the {name} is zero in the last row. Add higher rows.")
        return stage, name, values

    def _array(self, place: str, name: str, written: list[float]) -> Floats:
        """Return a column that is typed in the study, in SI. Refuse one that falls."""
        values = np.array(written, np.float64)
        steps = np.diff(values)
        falls = np.flatnonzero(steps <= 0 if name == "stage" else steps < 0)
        if falls.size:
            row = falls[0] + 1
            raise InputError(
                f"{place}.{name}: the table {'falls' if steps[row - 1] else 'repeats'} in row "
                f"{row + 1}, from {values[row - 1]:g} to {values[row]:g}. Correct that row: "
                "stage must rise, and the other column must never fall."
            )
        if name != "stage" and values.size and values[0] < 0:
            raise InputError(f"{place}.{name}: row 1 is negative. Give 0 or more.")
        dimension = DIMENSIONS[variable_of(name)]
        values *= self.units.factor(dimension)
        question_values(f"{place}.{name}", values, dimension, self.units)
        return values

    def find(self, name: str, key: str) -> Path:
        """Return the path of the file that the table `key` names. Refuse a missing one."""
        path = find_file(self.study.parent, name)
        if path is None:
            raise InputError(
                f'{self.study}: {key}.file: "{name}" is missing. Correct the path, which is '
                "relative to the study file."
            )
        return path

    def _length(self, value: float) -> str:
        return self.units.show(value, "length")

    def _starts_high(self, key: str, first: float, invert: float) -> str:
        return (
            f"{self.study}: {key}: the table starts at {self._length(first)}, so it is extended "
            f"down to the invert at {self._length(invert)}"
        )


def _question_pool(place: str, stage: Floats, volume: Floats, units: UnitSystem) -> None:
    """Warn if a stage-storage table [m, m3] makes a pool far too narrow or wide for its depth."""
    depth, held = stage[-1] - stage[0], volume[-1] - volume[0]
    if held > 0 and not _WIDTHS[0] < np.sqrt(held / depth) / depth < _WIDTHS[1]:
        warn(
            f"{place}: {units.show(held, 'volume')} in a depth of {units.show(depth, 'length')} "
            f"makes a pool of {units.show(held / depth, 'area')}, which is most unlikely. "
            "Check the unit of the table."
        )


def _options(spec: FileTableSpec) -> TableOptions:
    return TableOptions(
        date_order=spec.date_order,
        decimal=spec.decimal,
        sheet=spec.sheet,
        encoding=spec.encoding,
        columns=spec.columns.model_dump(exclude_none=True) if spec.columns else None,
    )
