"""The rain and evaporation that a run's meteorologic model gives each subbasin."""

from collections.abc import Callable
from typing import get_args

import numpy as np

from hecbridge._series import Floats
from hecbridge.formats.hms._parameters import Met, percent_graph
from hecbridge.formats.hms._project import RunWindow
from hecbridge.formats.hms._textfile import MissingError
from hecbridge.hydrology._storms import NAMED_DURATION, StormName, named_pattern
from hecbridge.hydrology._weather import (
    month_of,
    monthly_depths,
    smooth_step_depths,
    step_depths,
    weighted_rain,
)
from hecbridge.models.hms._frequency_storm import frequency_mass_curve, tp40_factor
from hecbridge.models.hms._outflow import CLOSE, EXACT, UNBOUNDED, Depths, unconfirmed
from hecbridge.models.hms._site import ElementParameters

_SCS_TYPES: dict[str, StormName] = {
    prefix + name.replace("-", " "): name for prefix in ("", "scs ") for name in get_args(StormName)
}
_NO_REDUCTION = ("", "none", "no reduction")


class Weather:
    def __init__(self, met: Met, window: RunWindow) -> None:
        self.met, self.window = met, window
        self._gages: dict[str, Floats] = {}

    def rain(self, site: ElementParameters) -> Depths:
        return self.met.header.method("Precipitation Method", RAINS, "precipitation")(self, site)

    def evaporation(self, site: ElementParameters) -> Depths:
        """The potential depth, before any crop coefficient."""
        method = self.met.header.method("Evapotranspiration Method", EVAPORATIONS, "evaporation")
        return method(self, site)

    def gage(self, name: str) -> Floats:
        if name not in self._gages:
            self._gages[name] = self.falling(*self.met.mass_curve(name, self.window))
        return self._gages[name]

    def falling(self, seconds: Floats, cumulative: Floats) -> Floats:
        return step_depths(self.window.seconds(), seconds, cumulative)


def _nothing(weather: Weather, site: ElementParameters) -> Depths:
    return Depths(np.zeros(len(weather.window.seconds()) - 1))


def _specified_hyetograph(weather: Weather, site: ElementParameters) -> Depths:
    keys = weather.met.subbasin(site.block.name)
    rain = weather.gage(keys.block.require("Gage").value)
    totals = [key for _, key, value in keys.block.entries if value and _is_a_total(key)]
    if totals and weather.met.storm.says("Allow Depth Override", "yes"):
        scaled = weighted_rain([keys.get(totals[0], "depth")], [1], [rain], [1])
        return Depths(scaled, unconfirmed("a total depth that overrides a gage's"))
    return Depths(rain)


def _is_a_total(key: str) -> bool:
    return any(word in key for word in ("depth", "total", "volume"))


def _gage_weights(weather: Weather, site: ElementParameters) -> Depths:
    met, name = weather.met, site.block.name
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


def _hypothetical_storm(weather: Weather, site: ElementParameters) -> Depths:
    storm = weather.met.storm
    if not storm.says("Precipitation Method", "", "point depth", "scs storm"):
        raise MissingError("hecbridge does not recompute a storm whose depths are a grid's.")
    duration, shares = _pattern(weather, site)
    is_uniform = not storm.says("Uniform Depth", "no")
    keys = storm if is_uniform else weather.met.subbasin(site.block.name)
    depth = keys.get("Storm Depth" if keys.has("Storm Depth") or is_uniform else "Depth", "depth")
    if is_reduced := not storm.says("Depth-Area Reduction Method", *_NO_REDUCTION):
        depth *= tp40_factor(storm, storm.get("Storm Area", "area"), np.array(duration)).item()
    cases = {"a storm depth for each subbasin": not is_uniform, "area reduction": is_reduced}
    return Depths(depth * shares.values, shares.trust.unless(cases))


def _pattern(weather: Weather, site: ElementParameters) -> tuple[float, Depths]:
    """A hypothetical storm's duration, and its share in each step."""
    storm = weather.met.storm
    if storm.says("Storm Type", "specified pattern"):
        times, shares = percent_graph(site.project, storm.block.require("Pattern Name").value)
        duration = storm.positive("Storm Duration", "hours")
        return duration, Depths(
            weather.falling(times * duration, shares), unconfirmed("a user's pattern")
        )
    name = storm.method("Storm Type", _SCS_TYPES, "storm")
    times, shares = named_pattern(name)
    rain = smooth_step_depths(weather.window.seconds(), times * NAMED_DURATION, shares)
    # The table of HEC-HMS has a digit less, which shows in short steps.
    return NAMED_DURATION, Depths(rain, EXACT if name == "type-ii" and site.step >= 900 else CLOSE)


def _frequency_storm(weather: Weather, site: ElementParameters) -> Depths:
    curve = frequency_mass_curve(weather.met, site)
    return Depths(weather.falling(*curve), unconfirmed("the frequency storm", 1e-10))


def _monthly_evaporation(weather: Weather, site: ElementParameters) -> Depths:
    keys, times = weather.met.subbasin(site.block.name), weather.window.times()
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
