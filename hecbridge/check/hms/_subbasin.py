"""Compares a subbasin with what follows from its rain, stage by stage.

Each stage can start from a stored series, so one that we lack or doubt does not hide the others.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from hecbridge._errors import InputError
from hecbridge._series import Floats
from hecbridge.check._stored_pool import difference
from hecbridge.check._verdicts import Check, Limits, skipped
from hecbridge.check.hms._judging import STALE, Evidence, closest_flow, compared, verdict_on
from hecbridge.formats._variables import NativeValues
from hecbridge.formats.hms._results import DIRECT, EXCESS, LOSS, OUTFLOW
from hecbridge.formats.hms._textfile import MissingError
from hecbridge.models.hms._outflow import EXACT, Depths, Outflow, Trust
from hecbridge.models.hms._runoff import Losses, recession
from hecbridge.models.hms._solve import Subbasin

_OTHER_WEATHER = "The meteorologic model or its gages have changed since: compute the run again."
_DRY = 1e-12  # m; a loss and an excess that cancel may leave less than this
_FAINT = 1e-4  # of the peak: a lower flow may have been rounded away


class SubbasinChecker:
    def __init__(self, subbasin: Subbasin, limits: Limits) -> None:
        self._subbasin, self._limits = subbasin, limits
        self._stored, self._name = subbasin.run.stored, subbasin.site.block.name
        self._found: list[Evidence] = []
        self._lost: Losses | None = None

    def routing(self) -> Check:
        """From the stored rain; or, where only the outflow was saved, from the model's."""
        stored, name = self._stored, self._name
        excess = self._depths(EXCESS)
        if excess is None:
            flow = stored.series(name, OUTFLOW, "flow")
            self._found.append(closest_flow(stored, "flow", flow, self._subbasin.outflows()))
            return self._verdict()
        stages: dict[str, Callable[[NativeValues], None]] = {
            "loss": self._loss,
            "transform": self._transform,
            "base flow": self._base_flow,
        }
        left_out = {}
        for stage, compare in stages.items():
            try:
                compare(excess)
            except MissingError as error:
                left_out[stage] = str(error)
        why = " ".join(dict.fromkeys(left_out.values()))
        check = self._verdict() if self._found else None
        if check is None or (check.verdict == "pass" and "transform" in left_out):
            return skipped(stored.name, name, "routing", why)
        if check.verdict == "pass" and left_out:
            reason = f"Its {' and '.join(left_out)} is taken as stored. {why}"
            return replace(check, reason=reason, in_part=True)
        return check

    def weather(self) -> list[Check]:
        """Whether the stored rain and evaporation are the model's. No check where either lacks."""
        subbasin, found = self._subbasin, []
        for variable, theirs, ours in (
            ("rain", self._rain, subbasin.rain),
            ("evaporation", self._demand, subbasin.demand),
        ):
            try:
                if column := theirs():
                    found += self._sums_and_steps(variable, column, ours())
            except InputError:  # the check of the routing, or of the basin, says what lacks
                continue
        if not found:
            return []
        return [
            verdict_on(self._stored.name, self._name, "inputs", found, self._limits, _OTHER_WEATHER)
        ]

    def _sums_and_steps(self, variable: str, theirs: NativeValues, ours: Depths) -> list[Evidence]:
        """Running sums show a change in depth, whatever way a storm was divided into steps."""
        so_far = replace(theirs, values=np.cumsum(theirs.values))
        gaps = [compared(self._stored, f"{variable} so far", so_far, np.cumsum(ours.values))]
        if ours.trust.exact:
            gaps.append(compared(self._stored, variable, theirs, ours.values))
        return [Evidence(gap, ours.trust) for gap in gaps]

    def _verdict(self) -> Check:
        found = [replace(each, trust=each.trust & self._subbasin.trust) for each in self._found]
        return verdict_on(self._stored.name, self._name, "routing", found, self._limits, STALE)

    def _loss(self, excess: NativeValues) -> None:
        subbasin, rain, stored_demand = self._subbasin, self._rain().si, self._demand()
        demand = Depths(stored_demand.si) if stored_demand else subbasin.demand()
        fallen = subbasin.throughfall(rain, demand.values)

        def compare(variable: str, theirs: NativeValues, ours: Floats, trust: Trust) -> None:
            gap = difference(variable, self._stored.times[1:], theirs, ours, rain.max())
            self._found.append(Evidence(gap, trust & demand.trust))

        if subbasin.site.uses("Canopy") and (theirs := self._depths("EXCESS-CANOPY")):
            compare("throughfall", theirs, fallen.water, EXACT)
        self._lost = subbasin.losses(fallen)
        compare("excess", excess, self._lost.excess, self._lost.trust)

    def _transform(self, excess: NativeValues) -> None:
        """From our own excess where that is sure, so that small errors in it add up."""
        lost, has_base_flow = self._lost, self._subbasin.site.uses("Baseflow")
        is_sure = not any(each.trust.doubts for each in self._found)
        ways = self._subbasin.direct_flows(lost.excess if lost and is_sure else excess.si)
        theirs = self._stored.series(self._name, DIRECT if has_base_flow else OUTFLOW, "flow")
        variable = "direct flow" if has_base_flow else "flow"
        if dry := recession(self._subbasin.site, excess.si, theirs.si):
            self._found.append(self._receding(f"receding {variable}", theirs, dry))
        self._found.append(closest_flow(self._stored, variable, theirs, ways))

    def _receding(self, variable: str, theirs: NativeValues, dry: Outflow) -> Evidence:
        """Compare the dry spells. Where we repeat them exactly, they are their own measure."""
        is_dry, peak = np.isfinite(dry.flow), theirs.si.max()
        scale = theirs.si[is_dry].max(initial=_FAINT * peak) if dry.trust.exact else peak
        ours = np.where(is_dry, dry.flow, theirs.si)
        return Evidence(difference(variable, self._stored.times, theirs, ours, scale), dry.trust)

    def _base_flow(self, excess: NativeValues) -> None:
        if not self._subbasin.site.uses("Baseflow"):
            return
        lost = self._lost or Losses(excess.si, EXACT)
        if not self._lost and (percolation := self._depths("PERC-SOIL")):
            pervious = 1 - self._subbasin.site.get("Percent Impervious Area", "percent", 0)
            lost = replace(lost, percolation=pervious * percolation.si)
        direct, theirs = (self._stored.series(self._name, c, "flow") for c in (DIRECT, OUTFLOW))
        ours = self._subbasin.outflow(direct.si, lost)
        self._found.append(closest_flow(self._stored, "flow", theirs, [ours]))

    def _rain(self) -> NativeValues:
        """Version 4.13 stores the rain itself in another file, which other runs overwrite."""
        excess, loss = (self._stored.series(self._name, c, "length") for c in (EXCESS, LOSS))
        rain = excess.si + loss.si
        return replace(excess, values=np.where(rain > _DRY, rain, 0.0) / excess.factor)

    def _demand(self) -> NativeValues | None:
        return self._depths("ET-POTENTIAL") if self._subbasin.site.uses("Canopy") else None

    def _depths(self, quantity: str) -> NativeValues | None:
        return self._stored.optional(self._name, quantity, "length")
