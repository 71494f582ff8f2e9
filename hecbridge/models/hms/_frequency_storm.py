"""The frequency storm of HEC-HMS: from a table of depths by duration to a mass curve."""

import numpy as np

from hecbridge._limits import ROUTING_STEPS
from hecbridge._series import Floats
from hecbridge.formats.hms._parameters import Met, Parameters
from hecbridge.formats.hms._textfile import MissingError
from hecbridge.hydrology._storms import depth_within
from hecbridge.hydrology._weather import area_factor, around_peak, hydro_35
from hecbridge.models.hms._site import ElementParameters

# The minutes of the depths, in the versions whose keys do not name them.
_OLD_DURATIONS = (5, 15, 60, 120, 180, 360, 720, 1440, 2880, 5760, 10080, 14400)
# An annual depth as a share of the partial-duration one, by the percent chance of exceedance.
_ANNUAL_SHARES: dict[float, float] = {50: 0.88, 20: 0.96, 10: 0.99}


def frequency_mass_curve(met: Met, site: ElementParameters) -> tuple[Floats, Floats]:
    """Seconds from the start, and the metres that have fallen on a subbasin by then."""
    storm = met.storm
    is_uniform = not storm.says("Uniform Depth Duration Curve", "no")
    durations, depths = _depth_table(storm if is_uniform else met.subbasin(site.block.name))
    interval, whole = (storm.positive(k, "minutes") for k in ("Time Interval", "Total Duration"))
    if not len(durations) or durations[0] > interval or durations[-1] < whole:
        raise MissingError(
            f"{storm.block.place}: its depths do not span {interval / 60:g} to {whole / 60:g} min. "
            "Fill them in HEC-HMS and save."
        )
    depths = depths * _series_factor(storm)
    if not storm.says("Depth-Area Reduction Method", "none", "no reduction"):
        is_given = not storm.says("User Specified Storm Area", "no")
        area = storm.get("Storm Size", "area", 0) if is_given else site.area
        depths = depths * (tp40_factor(storm, area, durations) if area else 1)
    ROUTING_STEPS.require(whole / interval, storm.block.place)
    ends = np.cumsum(np.full(max(round(whole / interval), 1), interval), dtype=np.float64)
    blocks = np.diff(depth_within(durations, depths, ends), prepend=0.0)
    if storm.says("Re-sort Storm Symmetrically", "yes"):
        blocks = np.sort(blocks)[::-1]
    rain = around_peak(
        blocks, storm.get("Percent of Duration Before Peak Rainfall", "percent", 0.5)
    )
    return np.append(0.0, ends), np.append(0.0, np.cumsum(rain))


def tp40_factor(storm: Parameters, area: float, durations: Floats) -> Floats:
    method = storm.block.value("Depth-Area Reduction Method") or "TP-40"
    if "tp40" not in method.lower().replace("-", ""):
        raise MissingError(f'hecbridge does not recompute the area reduction "{method}".')
    return area_factor(area, durations)


def _depth_table(keys: Parameters) -> tuple[Floats, Floats]:
    """Seconds and metres, of the rows that are filled."""
    rows = _old_rows(keys)
    for _, key, _ in keys.block.entries:
        if (minutes := key.removeprefix("depth ")).isdecimal():
            rows[int(minutes)] = keys.block.number(key, 0)
    table = np.array([row for row in sorted(rows.items()) if min(row) > 0]).reshape(-1, 2)
    return 60 * table[:, 0], keys.factor("depth") * table[:, 1]


def _old_rows(keys: Parameters) -> dict[int, float]:
    """HEC-HMS adds 10 and 30 minutes to these. A named row that is blank, it only interpolates."""
    depths = keys.block.numbers("Depth", blank=0)
    if len(depths) > len(_OLD_DURATIONS):
        raise MissingError(
            f"{keys.block.place}: it has {len(depths)} depths that name no duration, where "
            f"{len(_OLD_DURATIONS)} are known. Save it in a later version of HEC-HMS."
        )
    rows = dict(zip(_OLD_DURATIONS, depths, strict=False))
    five, fifteen, sixty = (rows.get(minutes, 0) for minutes in _OLD_DURATIONS[:3])
    ten, thirty = hydro_35(five, fifteen, sixty)
    return rows | {10: ten if five and fifteen else 0, 30: thirty if fifteen and sixty else 0}


def _series_factor(storm: Parameters) -> float:
    """Partial-duration and annual depths differ only for storms of ten years or less."""
    is_annual = storm.says("Convert From Annual Series", "yes")
    if is_annual == storm.says("Convert to Annual Series", "yes"):
        return 1
    percent = storm.get("Exceedence Frequency", "number", 0)
    if percent < min(_ANNUAL_SHARES):
        return 1
    if is_annual or percent not in _ANNUAL_SHARES:
        raise MissingError(
            "hecbridge converts a storm's depths only from partial-duration to annual, and only "
            "for a chance of 50, 20 or 10%."
        )
    return _ANNUAL_SHARES[percent]
