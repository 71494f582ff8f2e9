"""Reads a storm's `depths` from NOAA's download, and its `pattern` from a table of rain in time."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from hecbridge._errors import InputError
from hecbridge._notices import warn
from hecbridge._series import Floats
from hecbridge._units import DAY, HOUR, si_factor
from hecbridge.formats._sources import table_path
from hecbridge.formats.tables._downloads import RainFrequencies, is_pfds, rain_frequencies
from hecbridge.formats.tables._hyetographs import MassCurve, mass_curve
from hecbridge.formats.tables._records import rounding_of
from hecbridge.formats.tables._rows import TableOptions
from hecbridge.formats.tables._table import Column, one_sheet, peek, whole_table
from hecbridge.study._fields import given, is_unset
from hecbridge.study._tables import TableSources
from hecbridge.study.floods._schema import DepthsFileSpec, PatternFileSpec, StormSpec

_COARSE = 0.02  # of an intensity: the most that its rounding may hide without a warning
_SAME = 0.01  # how far a key may lie from what the file gives


@dataclass(frozen=True)
class FrequencyTable:
    """NOAA's rain depths by duration and return period, as plain numbers that a study can keep."""

    name: str
    durations: Floats  # s
    depths: dict[float, Floats]  # m, by the return period in years
    rounding: Floats  # m, by which an intensity's last digit leaves each depth open


@dataclass(frozen=True)
class RainFiles:
    """The reader of rain files, which reads each once for a study and all its variants."""

    sources: TableSources
    read: dict[str, Any]  # by the keys that name the file

    def filled_in(self, storm: StormSpec, key: str) -> StormSpec:
        """Return the storm as it would be written with the numbers of its file."""
        if isinstance(storm.depths, DepthsFileSpec):
            table = self._contents(storm.depths, f"{key}.depths")
            return storm.model_copy(update=self._depths(storm, table, key))
        if isinstance(storm.pattern, PatternFileSpec):
            curve = self._contents(storm.pattern, f"{key}.pattern")
            return storm.model_copy(update=self._pattern(storm, curve, storm.pattern.file))
        return storm

    def _contents(self, spec: DepthsFileSpec | PatternFileSpec, key: str) -> Any:
        if repr(spec) not in self.read:
            self.read[repr(spec)] = self._read(spec, key)
        return self.read[repr(spec)]

    def _read(self, spec: DepthsFileSpec | PatternFileSpec, key: str) -> FrequencyTable | MassCurve:
        path = table_path(self.sources.find(spec.file, key))
        options = TableOptions(**spec.model_dump(exclude={"file", "columns"}))
        with one_sheet(path, options) as sheet:
            top, sheet = peek(sheet)
            if isinstance(spec, PatternFileSpec) and not is_pfds(top):
                chosen = spec.columns.model_dump(exclude_none=True) if spec.columns else {}
                return mass_curve(whole_table(sheet, options), options, chosen)
            if isinstance(spec, DepthsFileSpec) and is_pfds(top):
                return _in_si(rain_frequencies(sheet, options), sheet.name)
        if isinstance(spec, PatternFileSpec):
            raise InputError(
                f"{path}: this is NOAA's table of precipitation frequencies, and no pattern. "
                "Give it as depths, with a return_period."
            )
        raise InputError(
            f"{path}: this is not NOAA's table of precipitation frequencies, which has a row "
            '"by duration for ARI (years):". Give its CSV download, or type the pairs as in '
            'depths = [["15 min", "1.4 in"], ["1 h", "2.5 in"]]. Rain in time is a pattern.'
        )

    def _depths(self, storm: StormSpec, table: FrequencyTable, key: str) -> dict[str, Any]:
        """Return the storm's `depths` and `duration`, from the column of its return period."""
        if storm.return_period not in table.depths:
            years = storm.return_period
            cause = (
                "this key is required" if is_unset(years) else f"there is no {years:g}-year rain"
            )
            raise InputError(
                f"{self.sources.study}: {key}.return_period: {cause}. Set it to one of the years "
                f"in {table.name}: {', '.join(f'{one:g}' for one in table.depths)}."
            )
        durations = table.durations
        duration = given(storm.duration, float(np.clip(DAY, durations[0], durations[-1])))
        if is_unset(storm.duration) and duration < durations[-1]:
            warn(
                f"{table.name}: the table runs to {durations[-1] / DAY:g} days, and the storm is "
                f"taken to last {duration / HOUR:g} h. Give the storm's duration."
            )
        reached = np.searchsorted(durations, duration * (1 - 1e-9))
        count = reached + 1 if reached else len(durations)  # a refusal gives the whole range
        depths = table.depths[storm.return_period][:count]
        if (coarse := table.rounding[:count] > _COARSE * depths).any():
            warn(
                f"{table.name}: the intensities are rounded so coarsely that the depths from "
                f"{durations[coarse.argmax()] / HOUR:.3g} h on may be over {_COARSE:.0%} off. "
                "Download the depths in their place.",
                grave=True,
            )
        depths = depths / self.sources.units.factor("length")
        pairs = zip(durations[:count].tolist(), depths.tolist(), strict=True)
        return {"depths": list(pairs), "duration": duration}

    def _pattern(self, storm: StormSpec, curve: MassCurve, name: str) -> dict[str, Any]:
        """Return the storm's `pattern`, and its `duration` and `depth` if the file gives them."""
        pairs = zip(curve.times.tolist(), curve.fallen.tolist(), strict=True)
        keys: dict[str, Any] = {"pattern": list(pairs)}
        depth = curve.depth and curve.depth / self.sources.units.factor("length")
        for key, own in (("duration", curve.duration), ("depth", depth)):
            if own:
                keys[key] = given(getattr(storm, key), own)
                if abs(keys[key] / own - 1) > _SAME:
                    warn(
                        f'{self.sources.study}: the {key} of the pattern in "{name}" is scaled by '
                        f"{keys[key] / own:.3g}. Leave the storm's {key} out to use the file's own."
                    )
        return keys


def _in_si(table: RainFrequencies, name: str) -> FrequencyTable:
    """Return NOAA's table as depths [m], whether it holds depths or intensities."""
    hours = table.durations / HOUR if table.is_intensity else np.ones_like(table.durations)
    factors = hours * si_factor(table.unit, "length", name)
    written = {years: c.require_filled(c.numbers(), "rain") for years, c in table.columns.items()}
    steps = [rounding_of(row) for row in np.array([*written.values()]).T]
    rounding = np.array(steps) * factors * table.is_intensity
    depths = {
        years: _rising(table.columns[years], values * factors, rounding)
        for years, values in written.items()
    }
    return FrequencyTable(name, table.durations, depths, rounding)


def _rising(column: Column, depths: Floats, rounding: Floats) -> Floats:
    """Return the depths, raised to those of shorter durations. Refuse a fall beyond rounding."""
    least = np.maximum.accumulate(depths * (1 - _SAME) - rounding)
    for row in np.flatnonzero((depths + rounding < least) | (depths[0] <= 0))[:1]:
        raise InputError(
            f"{column.place(row)}: this is no rain, or less than falls in a shorter time. "
            "Use the file as it was downloaded."
        )
    return np.maximum.accumulate(depths)
