"""A meteorologic model, and the rain gages that it names."""

from dataclasses import replace

import numpy as np

from hecbridge._notices import warn
from hecbridge._series import Floats
from hecbridge._units import si_factor
from hecbridge.formats._dates import interval_seconds
from hecbridge.formats.dss._file import Pathname
from hecbridge.formats.hms._parameters import Parameters
from hecbridge.formats.hms._project import HmsProjectFiles, units_of
from hecbridge.formats.hms._run_window import RunWindow
from hecbridge.formats.hms._textfile import HmsBlock, MissingError, named

_ZERO_KEYS = ("Set Missing Data to Default", "Set Missing Data to Zero")


class Met:
    """`header` names the methods, and `storm` holds what all subbasins' rain has in common."""

    def __init__(self, project: HmsProjectFiles, name: str) -> None:
        self.project, self.file = project, project.met(name)
        header = self.file.first("meteorology")
        self.header = Parameters(header, units_of(header))
        shared = self.file.of_kind("precip method parameters")
        self.storm = self._keys(shared[0] if shared else header)
        self._subbasins = {each.name.casefold(): each for each in self.file.of_kind("subbasin")}
        self._gages = self.file.of_kind("gage")

    def subbasin(self, name: str) -> Parameters:
        if name.casefold() not in self._subbasins:
            raise MissingError(
                f'{self.file.path}: there is no subbasin "{name}". Include its basin in this '
                "meteorologic model, and save."
            )
        return self._keys(self._subbasins[name.casefold()])

    def weighted_gages(self, subbasin: str) -> list[Parameters]:
        """Each "Gage" line of a subbasin with the weights that follow it, under the gage's name."""
        block = self.subbasin(subbasin).block
        starts = [at for at, entry in enumerate(block.entries) if entry.key == "gage"]
        return [
            self._keys(replace(block, header=block.entries[at], entries=block.entries[at:stop]))
            for at, stop in zip(starts, [*starts[1:], None], strict=False)
        ]

    def stated_total(self, gage: str) -> float | None:
        """The depth that the model gives for a gage's whole storm, if it does."""
        block = named(self._gages, gage)
        if block is None or not block.value("Total Precipitation"):
            return None
        keys = self._keys(block)
        counts = keys.says("Type", "total storm") or self.storm.says("Allow Depth Override", "yes")
        return keys.get("Total Precipitation", "depth") if counts else None

    def mass_curve(self, gage: str, window: RunWindow) -> tuple[Floats, Floats]:
        """Seconds from the start of a run, and the rain [m] that a gage has caught by each."""
        block = self.project.gage(gage)
        record = self.project.record(block)
        series = record.load()
        times = (series.index - window.times()[0]) / np.timedelta64(1, "s")
        if record.period == "instant" and "cum" in record.id.lower() + _data_type(block):
            known = ~np.isnan(series.values)
            times, depths = times[known], np.diff(series.values[known])
        else:
            interval = interval_seconds(Pathname.parse(record.id, block.place).e) or 0
            times, depths = np.append(times[:1] - interval, times), series.values
        self._require_whole(block, times, depths, window)
        if not len(times):
            return np.zeros(1), np.zeros(1)
        factor = si_factor(record.unit or block.value("Units"), "length", block.place)
        # Years of earlier rain in the sum would round a dry step to a damp one.
        caught = np.where((times[1:] > 0) & (depths > 0), depths, 0.0)
        return times, np.append(0.0, np.cumsum(caught)) * factor

    def _require_whole(
        self, gage: HmsBlock, times: Floats, depths: Floats, window: RunWindow
    ) -> None:
        end = window.seconds()[-1]
        within = (times[1:] > 0) & (times[:-1] < end)
        gaps = [*np.maximum(times[:-1][within & ~(depths >= 0)], 0)[:1]]
        if not len(times) or times[0] > 0:
            gaps.append(0)
        elif times[-1] < end:
            gaps.append(max(times[-1], 0))
        if not gaps:
            return
        first = (window.times()[0] + np.timedelta64(int(min(gaps)), "s")).astype("datetime64[m]")
        if not any(
            keys.says(key, "yes") for keys in (self.header, self.storm) for key in _ZERO_KEYS
        ):
            raise MissingError(
                f"{gage.place}: it has no rain value after {first}, within the run. "
                "Fill the gage in HEC-HMS."
            )
        if not (depths[within] >= 0).any():
            warn(f"{gage.place}: it has no value within the run, and so counts as dry.")

    def _keys(self, block: HmsBlock) -> Parameters:
        return Parameters(block, self.header.units)


def _data_type(gage: HmsBlock) -> str:
    return (gage.value("Data Type") + gage.value("Precipitation Type")).lower()
