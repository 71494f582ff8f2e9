"""A gauge's record, on the clock of the study's flood."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from hecbridge._errors import InputError
from hecbridge._notices import warn
from hecbridge._series import Floats, Record
from hecbridge._units import Dimension, dimension_of
from hecbridge.formats._sources import list_records, named
from hecbridge.formats._variables import DIMENSIONS, variable_of
from hecbridge.formats.tables._rows import TableOptions
from hecbridge.hydraulics._dam import Dam
from hecbridge.hydrology._floods import flood_peak
from hecbridge.simulation._flood import whole_inflow
from hecbridge.study._model import Study
from hecbridge.study._table_files import read_flow_series

_FEWEST_READINGS = 5
_VARIABLES = {"flow": "outflow", "stage": "stage"}


@dataclass(frozen=True, eq=False)
class GaugeRecord:
    """Readings of "outflow" or "stage", in SI, at seconds from the start of the run."""

    variable: str
    seconds: Floats
    values: Floats

    @property
    def dimension(self) -> Dimension:
        """What the values measure."""
        return DIMENSIONS[variable_of(self.variable)]


def read_observed(
    study: Study,
    dam: Dam,
    path: Path,
    variable: str | None,
    id: str | None,
    options: TableOptions | None,
) -> GaugeRecord:
    """The record of `variable` at this dam: by default its outflow, or else its stage."""
    records = list_records(path, options, element=id or "*")
    if id is None and any(record.element.casefold() == dam.name.casefold() for record in records):
        id = dam.name
    chosen = _VARIABLES.get(variable_of(variable or _held_variable(records, id)))
    if chosen is None:
        raise InputError(f'--variable: "{variable}" cannot be fitted. Use "outflow" or "stage".')
    series = read_flow_series(path, id, study.units, options, chosen, drop_gaps=True)
    seconds, start = series.seconds, study.run.start
    if series.start and start:
        seconds = seconds + (series.start - start).total_seconds()
    elif series.start:
        warn(
            f"{path}: the study has no run.start, so its flood is taken to start at {series.start}."
        )
    kept = seconds >= 0
    if kept.sum() < _FEWEST_READINGS or not np.ptp(series.values[kept]):
        raise InputError(
            f"{path}: {kept.sum()} readings follow the start of the run, and a fit needs "
            f"{_FEWEST_READINGS} or more that are not all alike. Check the times, and run.start."
        )
    if not kept.all():
        warn(f"{path}: {np.count_nonzero(~kept)} readings before the run's start are left out.")
    observed = GaugeRecord(chosen, seconds[kept], series.values[kept])
    if chosen == "stage":
        _require_same_datum(study, dam, path, float(observed.values.max()))
    else:
        _require_enough_inflow(study, path, float(observed.values.max()))
    return observed


def _held_variable(records: list[Record], id: str | None) -> str:
    if id:
        records = named(records, id) or [r for r in records if r.variable == variable_of(id)]
    held = {
        DIMENSIONS.get(record.variable) or dimension_of(record.unit)
        for record in records
        if record.variable != "inflow"
    }
    return "stage" if "length" in held and "flow" not in held else "flow"


def _require_same_datum(study: Study, dam: Dam, path: Path, highest: float) -> None:
    if not dam.invert < highest < dam.invert + 3 * dam.height:
        peak, invert, crest = (
            study.units.show(z, "length") for z in (highest, dam.invert, dam.crest)
        )
        raise InputError(
            f"{path}: the stage peaks at {peak}, far from {dam.name}, which stands from {invert} "
            f"to {crest}. Give elevations in that datum, not depths."
        )


def _require_enough_inflow(study: Study, path: Path, highest: float) -> None:
    inflow = flood_peak(whole_inflow(study))
    if highest > 2 * inflow and all(dam.initial_stage is None for dam in study.dams):
        raise InputError(
            f"{path}: the outflow peaks at {study.units.show(highest, 'flow')}, far above the "
            f"inflow's {study.units.show(inflow, 'flow')}. Put its unit in the heading, as in "
            '"outflow (cfs)", and make [inflow] the flood that was observed.'
        )
