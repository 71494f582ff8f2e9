"""A boundary's hydrograph on the clock of its plan, from the flow file or from DSS."""

from datetime import datetime

import numpy as np

from hecbridge._errors import InputError
from hecbridge._series import Floats
from hecbridge._units import Dimension, UnitSystem, si_factor
from hecbridge.files._text import find_file
from hecbridge.formats.dss._file import DssFile
from hecbridge.formats.ras._inputs import RecordedBoundary
from hecbridge.formats.ras._project import file_beside
from hecbridge.formats.ras._results import RasRun
from hecbridge.formats.ras._unsteady import STAGE, UnsteadyBoundary
from hecbridge.models.ras._river import UnsupportedError


def hydrograph(condition: RecordedBoundary, run: RasRun, units: UnitSystem) -> Floats:
    """Two rows in SI: seconds from the plan's start, and values.

    Raises UnsupportedError unless they cover the plan, since the solver would extend them.
    """
    dimension: Dimension = "length" if condition.kind == STAGE else "flow"
    name, table = f"a {condition.kind.lower()} at {condition.element}", condition.table
    # What an HDF file recorded is what HEC-RAS used, and has no block.
    if condition.boundary and run.window:
        start, end = run.window
        if condition.boundary.uses_dss:
            table = _from_dss(condition.boundary, name, start, dimension, units)
        else:
            table = condition.timed_from(start)
        if len(table) and not (table[0, 0] <= 0 and table[-1, 0] >= (end - start).total_seconds()):
            raise UnsupportedError(f"{name} whose values do not cover {start} to {end}")
    if len(table) < 2:
        raise UnsupportedError(f"{name} whose values are not to be had")
    return np.asarray((table * [1.0, units.factor(dimension)]).T)


def _from_dss(
    boundary: UnsteadyBoundary, name: str, start: datetime, dimension: Dimension, units: UnitSystem
) -> Floats:
    """Rows of (seconds, value), in the project's units."""
    block, path = boundary.block, boundary.block.file.path
    file = block.value("DSS File") or "dss"
    found = file_beside(path, "dss") if file.lower() == "dss" else find_file(path.parent, file)
    if found is None:
        raise UnsupportedError(f'{name} whose DSS file, "{file}", is missing')
    try:
        record = DssFile(found).get(block.value("DSS Path"))
        series, factor = record.load(), si_factor(record.unit, dimension, record.id)
    except InputError as error:
        raise UnsupportedError(f"{name} whose record cannot be read from {found.name}") from error
    if record.axis != "time" or record.period != "instant":
        raise UnsupportedError(f"{name} whose DSS record holds no instantaneous values")
    given = np.isfinite(series.values)
    seconds = (series.index[given] - np.datetime64(start, "ms")) / np.timedelta64(1, "s")
    values = boundary.scaled(series.values[given] * factor / units.factor(dimension))
    return np.column_stack([seconds, values])
