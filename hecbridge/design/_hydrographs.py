"""A routed flood's series as records of a DSS file."""

from collections.abc import Mapping
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hecbridge._errors import InputError
from hecbridge._notices import warn
from hecbridge._series import Floats, Record, Series
from hecbridge.formats._dates import hec_date
from hecbridge.study._model import DEFAULT_START, Study

_HMS_NAMES = {"inflow": "flow-combine", "outflow": "flow", "stage": "elevation"}


def dated(start: datetime, seconds: Floats) -> NDArray[Any]:
    elapsed = np.rint(1000 * seconds).astype("timedelta64[ms]")
    return np.asarray(np.datetime64(start, "ms") + elapsed)


def write_hydrographs(
    path: Path, study: Study, seconds: Floats, series: Mapping[tuple[str, str, str], Floats]
) -> None:
    """`series` has the values of each dam, variable and unit."""
    from hecbridge.formats._extracts import write_dss  # which most runs need not load

    if (np.abs(seconds - np.rint(seconds)) > 1e-6).any():
        raise InputError(
            f"{path}: DSS holds whole seconds, and the step is {seconds[1]:g} s. "
            "Set [run] step, or write .csv or .xlsx."
        )
    if study.run.start is None:
        warn(
            f"{path}: DSS needs dates and the study has none, so the run starts on "
            f"{hec_date(DEFAULT_START)}, as an export does. Set [run] start for another date."
        )
    times = dated(study.run.start or DEFAULT_START, seconds)

    def loaded(dam: str, variable: str, unit: str, values: Floats) -> tuple[Record, Series]:
        one = Series(times, values)
        names = f"{dam} {variable}", dam.replace("/", " "), _HMS_NAMES.get(variable, variable)
        return Record(*names, unit.upper(), values.size, lambda: one, run=study.name), one

    write_dss(path, [loaded(*names, values) for names, values in series.items()])
