"""The subbasins, sources and gages that bring one flood to the reservoirs of a new project."""

from dataclasses import dataclass, field

import numpy as np

from hecbridge.export.hms._records import ExportDss
from hecbridge.export.hms._window import storms_of
from hecbridge.formats.hms import _compose as compose
from hecbridge.formats.hms._compose import Composer
from hecbridge.formats.hms._project import RunWindow
from hecbridge.hydrology._floods import Flood, sample_flood
from hecbridge.hydrology._storms import Storm, storm_rain
from hecbridge.study._model import Study, flood_of

SPACING = 1000.0  # between elements on the map
Blocks = list[list[str]]


@dataclass
class Inflows:
    """`label` ends the names of this flood's gages, since all floods share one list of them."""

    composer: Composer
    store: ExportDss
    window: RunWindow
    dams: list[str]  # the reservoirs' names
    label: str
    elements: Blocks = field(default_factory=list)
    gages: Blocks = field(default_factory=list)
    rain_gages: dict[str, str] = field(default_factory=dict)  # by subbasin

    def add_all(self, study: Study) -> None:
        """The flood above the first dam, and then each that joins from the side."""
        storms, flood = storms_of(study), flood_of(study)
        self._add(flood, storms.get(flood), 0, "", (0, SPACING))
        for dam, side in enumerate(study.side_inflows):
            if side:
                prefix = f"Side {dam + 1} " if len(self.dams) > 1 else "Side "
                self._add(side, storms.get(side), dam, prefix, (2 * SPACING, -dam * SPACING))

    def _add(
        self, flood: Flood, storm: Storm | None, dam: int, prefix: str, at: tuple[float, float]
    ) -> None:
        def named(part: str) -> str:
            return unused_name(f"{prefix}{part}".capitalize(), self.dams)

        element, window, below = self.composer.element, self.window, self.dams[dam]
        if storm:
            name, gage = named("catchment"), named("storm") + self.label
            method, beside = compose.scs_lines(storm.curve_number, storm.lag), at[0] - SPACING
            self.elements.append(
                element("Subbasin", name, (beside, at[1]), below, method, storm.area)
            )
            self.gages.append(self.store.put_rain(gage, window, storm_rain(storm, window.step)))
            self.rain_gages[name] = gage
            if not flood.base_flow:
                return
        name, seconds = named("base flow" if storm else "inflow"), window.seconds()
        flow = np.full(len(seconds), flood.base_flow) if storm else sample_flood(flood, seconds)
        self.gages.append(self.store.put_flow(name + self.label, window, flow))
        self.elements.append(
            element("Source", name, at, below, compose.source_lines(name + self.label))
        )


def unused_name(name: str, taken: list[str]) -> str:
    while name.casefold() in map(str.casefold, taken):
        name += " 2"
    return name
