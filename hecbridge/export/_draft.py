"""What a writer for one program is given, and what it hands back."""

from dataclasses import dataclass

import numpy as np

from hecbridge._series import Floats
from hecbridge._units import UnitSystem
from hecbridge.files._transaction import Transaction
from hecbridge.models._request import DamTable
from hecbridge.simulation._tables import TablePlan
from hecbridge.study._model import Study


@dataclass(frozen=True)
class ExportDraft:
    """An export under way: its tables, and the files that it has staged."""

    plan: TablePlan
    files: Transaction
    stem: str  # a safe name for new files
    # The last dam's outflow (seconds, m3/s), given when a cascade's tables miss its peak.
    coupled_outflow: tuple[Floats, Floats] | None = None

    @property
    def study(self) -> Study:
        return self.plan.study

    def largest_inflow(self) -> Floats | None:
        """The greatest `flood_size` that any of the study's floods brings to the first pool."""
        sizes = [flood_size(each.run.seconds, each.inflows[0]) for each in self.plan.floods]
        return np.max(sizes, axis=0) if sizes else None


@dataclass(frozen=True)
class WrittenTables:
    """One table for each dam, in SI, with the columns that were written read back from the
    staged files. `units` are the project's, for the CSV copies."""

    tables: tuple[DamTable, ...]
    units: UnitSystem
    notes: tuple[str, ...] = ()  # facts that are no warnings
    routes_reach: bool = False  # whether the model routes the study's [reach] itself
    project_error: float | None = None  # of a new HEC-RAS project's peak, solved as a river


def flood_size(seconds: Floats, flow: Floats) -> Floats:
    """A flood's peak, and its volume above its lowest flow."""
    return np.array([flow.max(), np.trapezoid(flow - flow.min(), seconds)])
