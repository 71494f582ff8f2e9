"""A dam's table as a HEC-HMS project holds it."""

from hecbridge._series import Floats
from hecbridge._units import Dimension, UnitSystem, si_factor
from hecbridge.formats.hms._compose import number
from hecbridge.formats.hms._parameters import UNIT_LABELS
from hecbridge.models._dam_table import DamTable


def written_columns(table: DamTable, units: UnitSystem) -> dict[Dimension, list[float]]:
    """Stage, storage and outflow in the units of the project's tables, to ten digits."""
    labels = UNIT_LABELS[units.name]
    columns: dict[Dimension, Floats] = {
        "length": table.stage,
        "volume": table.storage,
        "flow": table.discharge,
    }
    return {
        dimension: [float(number(v)) for v in si / si_factor(labels[dimension], dimension, "")]
        for dimension, si in columns.items()
    }
