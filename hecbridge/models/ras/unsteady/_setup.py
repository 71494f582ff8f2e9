"""All that an unsteady plan gives our solver, in SI, and the places where it must be cut."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

from hecbridge._series import Floats
from hecbridge.models.ras._river import River
from hecbridge.routing.river._network import BridgeLaw, ChainEnd, LateralInflow, WeirLaw
from hecbridge.routing.river._preissmann import Scheme


class StoragePool(NamedTuple):
    """A storage area."""

    volumes: Floats  # two rows: stage and volume
    inflows: list[Floats]  # hydrographs
    start: float  # its initial stage; NaN if none is given


class AreaConnection(NamedTuple):
    upper: str  # an area
    lower: str  # another; or empty, if nothing stands against it from below
    weir: WeirLaw


@dataclass(eq=False)
class UnsteadyModel:
    """Sections have their numbers in the river, and a cell has that of the section above it."""

    river: River
    scheme: Scheme
    step: float
    tables: list[Floats]  # the property table of each section
    boundaries: dict[int, ChainEnd] = field(default_factory=dict)
    open_ends: dict[int, str] = field(default_factory=dict)  # what stands there that we cannot use
    first_flows: dict[int, float] = field(default_factory=dict)  # at the heads of reaches
    structures: dict[int, WeirLaw | BridgeLaw] = field(default_factory=dict)
    inflows: list[LateralInflow] = field(default_factory=list)
    areas: dict[str, StoragePool] = field(default_factory=dict)
    connections: dict[str, AreaConnection] = field(default_factory=dict)
    cuts: dict[int, str] = field(default_factory=dict)  # cells, and what is there
    unsolved: dict[str, str] = field(default_factory=dict)  # elements, and a sentence on why
    # Areas that take the stored flow of something unsolved, and the name of that.
    fed_by_results: dict[str, str] = field(default_factory=dict)

    def cut(self, cells: range | list[int], cause: str) -> None:
        self.cuts = dict.fromkeys(cells, cause) | self.cuts

    def taken_apart(self) -> "UnsteadyModel":
        """The open channels alone: cut at every structure, junction and area."""
        cuts = dict.fromkeys(self.structures, "a structure") | self.cuts
        river = replace(self.river, links=())
        return replace(self, river=river, structures={}, areas={}, connections={}, cuts=cuts)
