"""An HEC-HMS subbasin as something that turns rain into flow, in SI."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from hecbridge._series import Floats
from hecbridge.formats.hms._textfile import MissingError
from hecbridge.models.hms._base_flows import with_base_flow
from hecbridge.models.hms._losses import Losses, Throughfall, losses, throughfall
from hecbridge.models.hms._network import Element
from hecbridge.models.hms._outflow import UNBOUNDED, Depths, Outflow, Trust
from hecbridge.models.hms._run import BasinRun
from hecbridge.models.hms._transforms import direct_flows


class Subbasin:
    """Each stage takes what the one before gives, so that it can also start from stored series."""

    def __init__(self, run: BasinRun, element: Element) -> None:
        self.run, self.site = run, run.site(element)

    @cached_property
    def trust(self) -> Trust:
        """What bears on every stage."""
        is_scaled = self.run.has_ratio or self.run.flow_ratio(self.site) != 1
        return self.run.trust(self.site).unless({"a ratio on a subbasin": is_scaled}, UNBOUNDED)

    def rain(self) -> Depths:
        if self.run.has_ratio:
            raise MissingError("hecbridge does not recompute the rain of a run with a ratio.")
        return self.run.weather.rain(self.site)

    def demand(self) -> Depths:
        """For evaporation, which acts only through a canopy or a surface."""
        site = self.site
        if not site.uses("Canopy") and not site.uses("Surface"):
            return Depths(np.zeros(len(site.window.seconds()) - 1))
        potential = self.run.weather.evaporation(site)
        crop = site.get("Crop Coefficient", "number", 1) if site.uses("Canopy") else 1
        return Depths(crop * potential.values, potential.trust)

    def throughfall(self, rain: Floats, demand: Floats) -> Throughfall:
        if self.run.has_snow:
            raise MissingError("hecbridge does not recompute snow.")
        if self.site.says("Transform", "modified clark", "2d diffusion wave"):
            raise MissingError("hecbridge does not recompute a loss that is taken cell by cell.")
        return throughfall(self.site, rain, demand)

    def losses(self, fallen: Throughfall) -> Losses:
        return losses(self.site, fallen)

    def direct_flows(self, excess: Floats) -> Iterator[Outflow]:
        return direct_flows(self.site, excess)

    def outflow(self, direct: Floats, lost: Losses) -> Outflow:
        return with_base_flow(self.site, direct, lost)

    def outflows(self) -> Iterator[Outflow]:
        """From the meteorologic model alone."""
        rain, demand = self.rain(), self.demand()
        lost = self.losses(self.throughfall(rain.values, demand.values))
        trust = self.trust & rain.trust & demand.trust & lost.trust
        for direct in self.direct_flows(lost.excess):
            total = self.outflow(direct.flow, lost)
            ratio = self.run.flow_ratio(self.site)
            yield Outflow(ratio * total.flow, trust & direct.trust & total.trust)
