"""An element's numbers, with the run in which a method is to use them."""

from dataclasses import dataclass

from hecbridge.formats.hms._parameters import Parameters
from hecbridge.formats.hms._project import HmsProjectFiles, RunWindow


@dataclass(frozen=True)
class ElementParameters(Parameters):
    project: HmsProjectFiles
    window: RunWindow

    @property
    def step(self) -> float:
        return self.window.step

    @property
    def area(self) -> float:
        return self.positive("Area", "area")
