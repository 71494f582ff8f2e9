"""The rain and evaporation that a meteorologic model gives each subbasin.

The tables `RAINS` and `EVAPORATIONS` hold the methods, by their names in the .met file.
"""

from collections.abc import Callable
from typing import get_args

import numpy as np

from hecbridge._limits import ROUTING_STEPS
from hecbridge._series import Floats
from hecbridge.formats.hms._parameters import Met, Parameters, percent_graph
from hecbridge.formats.hms._project import RunWindow
from hecbridge.formats.hms._textfile import MissingError
from hecbridge.hydrology._storms import NAMED_DURATION, StormName, depth_within, named_pattern
from hecbridge.hydrology._weather import (
    area_factor,
    around_peak,
    hydro_35,
    month_of,
    monthly_depths,
    smooth_step_depths,
    step_depths,
    weighted_rain,
)
from hecbridge.models.hms._outflow import (
    CLOSE,
    EXACT,
    UNBOUNDED,
    Depths,
    ElementParameters,
    unconfirmed,
)

_SCS_TYPES: dict[str, StormName] = {
    prefix + name.replace("-", " "): name for prefix in ("", "scs ") for name in get_args(StormName)
}
_NO_REDUCTION = ("", "none", "no reduction")


class Weather:
    """A meteorologic model over the period of one run."""

    def __init__(self, met: Met, window: RunWindow) -> None:
        self.met, self.window = met, window
        self._gages: dict[str, Floats] = {}

    def rain(self, params: ElementParameters) -> Depths:
        return self.met.header.method("Precipitation Method", RAINS, "precipitation")(self, params)

    def evaporation(self, params: ElementParameters) -> Depths:
        """Return a subbasin's potential evaporation, before any crop coefficient."""
        method = self.met.header.method("Evapotranspiration Method", EVAPORATIONS, "evaporation")
        return method(self, params)

    def gage(self, name: str) -> Floats:
        """Return the depth [m] that a rain gage gives in each step of the run."""
        if name not in self._gages:
            self._gages[name] = self.falling(*self.met.mass_curve(name, self.window))
        return self._gages[name]

    def falling(self, seconds: Floats, cumulative: Floats) -> Floats:
        """Return the depth in each step of the run, from a mass curve."""
        return step_depths(self.window.seconds(), seconds, cumulative)


def _nothing(weather: Weather, params: ElementParameters) -> Depths:
    return Depths(np.zeros(len(weather.window.seconds()) - 1))


def _specified_hyetograph(weather: Weather, params: ElementParameters) -> Depths:
    keys = weather.met.subbasin(params.block.name)
    rain = weather.gage(keys.block.require("Gage").value)
    totals = [key for _, key, value in keys.block.entries if value and _is_a_total(key)]
    if totals and weather.met.storm.says("Allow Depth Override", "yes"):
        scaled = weighted_rain([keys.get(totals[0], "depth")], [1], [rain], [1])
        return Depths(scaled, unconfirmed("a total depth that overrides a gage's"))
    return Depths(rain)


def _is_a_total(key: str) -> bool:
    return any(word in key for word in ("depth", "total", "volume"))


def _gage_weights(weather: Weather, params: ElementParameters) -> Depths:
    met, name = weather.met, params.block.name
    if met.storm.says("Use Indexing", "yes"):
        raise MissingError("hecbridge does not recompute gage weights with indexing.")
    gages = met.weighted_gages(name)
    by_depth, by_time = (
        {each.block.name: weight for each in gages if (weight := each.get(key, "number", 0))}
        for key in ("Volume Weight", "Temporal Distribution Weight")
    )
    if not by_depth or not by_time:
        raise MissingError(
            f"{met.subbasin(name).block.place}: it needs a gage with a depth weight and one with "
            "a time weight. Set them in HEC-HMS and save."
        )
    stated = {gage: met.stated_total(gage) for gage in by_depth}
    totals = [weather.gage(gage).sum() if t is None else t for gage, t in stated.items()]
    patterns = [weather.gage(gage) for gage in by_time]
    rain = weighted_rain(totals, [*by_depth.values()], patterns, [*by_time.values()])
    cases = {
        "several time gages in one subbasin": len(by_time) > 1,
        "a total depth that overrides a gage's": any(stated.get(gage) for gage in by_time),
    }
    is_lost = any(totals) and not rain.any()
    trust = EXACT.unless(cases).unless({"rain with no pattern in time": is_lost}, UNBOUNDED)
    return Depths(rain, trust)


def _hypothetical_storm(weather: Weather, params: ElementParameters) -> Depths:
    storm = weather.met.storm
    if not storm.says("Precipitation Method", "", "point depth", "scs storm"):
        raise MissingError("hecbridge does not recompute a storm whose depths are a grid's.")
    duration, shares = _pattern(weather, params)
    is_uniform = not storm.says("Uniform Depth", "no")
    keys = storm if is_uniform else weather.met.subbasin(params.block.name)
    depth = keys.get("Storm Depth" if keys.has("Storm Depth") or is_uniform else "Depth", "depth")
    if is_reduced := not storm.says("Depth-Area Reduction Method", *_NO_REDUCTION):
        depth *= _tp40_factor(storm, storm.get("Storm Area", "area"), np.array(duration)).item()
    cases = {"a storm depth for each subbasin": not is_uniform, "area reduction": is_reduced}
    return Depths(depth * shares.values, shares.trust.unless(cases))


def _pattern(weather: Weather, params: ElementParameters) -> tuple[float, Depths]:
    """Return a hypothetical storm's duration [s], and the share of its depth in each step."""
    storm = weather.met.storm
    if storm.says("Storm Type", "specified pattern"):
        times, shares = percent_graph(params.project, storm.block.require("Pattern Name").value)
        duration = storm.positive("Storm Duration", "hours")
        rain = weather.falling(times * duration, shares)
        return duration, Depths(rain, unconfirmed("a user's pattern"))
    name = storm.method("Storm Type", _SCS_TYPES, "storm")
    times, shares = named_pattern(name)
    rain = smooth_step_depths(weather.window.seconds(), times * NAMED_DURATION, shares)
    # The table of HEC-HMS has a digit less, which shows in short steps.
    trust = EXACT if name == "type-ii" and params.step >= 900 else CLOSE
    return NAMED_DURATION, Depths(rain, trust)


def _frequency_storm(weather: Weather, params: ElementParameters) -> Depths:
    curve = _frequency_mass_curve(weather.met, params)
    return Depths(weather.falling(*curve), unconfirmed("the frequency storm", 1e-10))


def _monthly_evaporation(weather: Weather, params: ElementParameters) -> Depths:
    keys, times = weather.met.subbasin(params.block.name), weather.window.times()
    pans = keys.monthly("Pan Evaporation", "depth")
    totals = pans * keys.monthly("Evapotranspiration Coefficient", "number")
    trust = EXACT.unless({"evaporation past a month's end": np.ptp(month_of(times[1:]))}, 1.4e-4)
    return Depths(monthly_depths(times, totals), trust)


Method = Callable[[Weather, ElementParameters], Depths]
RAINS: dict[str, Method] = {
    "none": _nothing,
    "no precipitation": _nothing,
    "specified average": _specified_hyetograph,
    "weighted gages": _gage_weights,
    "scs storm": _hypothetical_storm,
    "hypothetical storm": _hypothetical_storm,
    "frequency based hypothetical": _frequency_storm,
}
EVAPORATIONS: dict[str, Method] = {
    "none": _nothing,
    "no evapotranspiration": _nothing,
    "monthly evaporation": _monthly_evaporation,
}


# --- The frequency storm: from depths by duration to a mass curve


# The minutes of the depths, in the versions whose keys do not name them.
_OLD_DURATIONS = (5, 15, 60, 120, 180, 360, 720, 1440, 2880, 5760, 10080, 14400)
# An annual depth as a share of the partial-duration one, by the percent chance of exceedance.
_ANNUAL_SHARES: dict[float, float] = {50: 0.88, 20: 0.96, 10: 0.99}


def _frequency_mass_curve(met: Met, params: ElementParameters) -> tuple[Floats, Floats]:
    """Return a frequency storm's times [s], and the depth [m] that has fallen by each of them."""
    storm = met.storm
    is_uniform = not storm.says("Uniform Depth Duration Curve", "no")
    durations, depths = _depth_table(storm if is_uniform else met.subbasin(params.block.name))
    interval, whole = (storm.positive(k, "minutes") for k in ("Time Interval", "Total Duration"))
    if not len(durations) or durations[0] > interval or durations[-1] < whole:
        raise MissingError(
            f"{storm.block.place}: its depths do not span {interval / 60:g} to {whole / 60:g} min. "
            "Fill them in HEC-HMS and save."
        )
    depths = depths * _series_factor(storm)
    if not storm.says("Depth-Area Reduction Method", "none", "no reduction"):
        is_given = not storm.says("User Specified Storm Area", "no")
        area = storm.get("Storm Size", "area", 0) if is_given else params.area
        depths = depths * (_tp40_factor(storm, area, durations) if area else 1)
    ROUTING_STEPS.require(whole / interval, storm.block.place)
    ends = np.cumsum(np.full(max(round(whole / interval), 1), interval), dtype=np.float64)
    blocks = np.diff(depth_within(durations, depths, ends), prepend=0.0)
    if storm.says("Re-sort Storm Symmetrically", "yes"):
        blocks = np.sort(blocks)[::-1]
    before_peak = storm.get("Percent of Duration Before Peak Rainfall", "percent", 0.5)
    return np.append(0.0, ends), np.append(0.0, np.cumsum(around_peak(blocks, before_peak)))


def _tp40_factor(storm: Parameters, area: float, durations: Floats) -> Floats:
    """Return TP-40's reduction for an area [m2] at each duration [s], and refuse any other."""
    method = storm.block.value("Depth-Area Reduction Method") or "TP-40"
    if "tp40" not in method.lower().replace("-", ""):
        raise MissingError(f'hecbridge does not recompute the area reduction "{method}".')
    return area_factor(area, durations)


def _depth_table(keys: Parameters) -> tuple[Floats, Floats]:
    """Return the durations [s] and depths [m] of the rows that are filled."""
    rows = _old_rows(keys)
    for _, key, _ in keys.block.entries:
        if (minutes := key.removeprefix("depth ")).isdecimal():
            rows[int(minutes)] = keys.block.number(key, 0)
    table = np.array([row for row in sorted(rows.items()) if min(row) > 0]).reshape(-1, 2)
    return 60 * table[:, 0], keys.factor("depth") * table[:, 1]


def _old_rows(keys: Parameters) -> dict[int, float]:
    """Return the depths by their minutes, where the file lists them without durations.

    HEC-HMS adds rows for 10 and 30 minutes to such a list. Where a row that does name its duration
    is blank, it only interpolates.
    """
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
    """Return the factor from partial-duration to annual depths, which is 1 beyond ten years."""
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
