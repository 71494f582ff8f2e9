"""`rockfill.section` from a table of stations and elevations, or from a HEC-RAS cross section."""

from pathlib import Path

import numpy as np

from hecbridge._errors import InputError
from hecbridge._notices import warn
from hecbridge._series import Floats
from hecbridge._units import UnitSystem
from hecbridge.formats._sources import identify
from hecbridge.formats.tables._rows import TableOptions
from hecbridge.formats.tables._sections import read_section
from hecbridge.study.dams._schema import SectionSpec


def table_survey(path: Path, spec: SectionSpec, units: UnitSystem) -> tuple[Floats, Floats]:
    """Stations and elevations in SI, from a CSV file or a workbook."""
    if identify(path) != "table":
        raise InputError(
            f"{path}: a section is read from a CSV file or a workbook. For a HEC-RAS geometry, "
            "give the cross section's reach and station too."
        )
    options = TableOptions(decimal=spec.decimal, sheet=spec.sheet, encoding=spec.encoding)
    chosen = spec.columns.model_dump(exclude_none=True) if spec.columns else {}
    return read_section(path, options, chosen, units)


def ras_survey(
    path: Path, reach: str | None, station: str | None, place: str
) -> tuple[Floats, Floats]:
    """The same from a cross section. Between two, the nearer is moved to the bed there."""
    from hecbridge.study._ras_storage import open_geometry, site_of

    geometry, units = open_geometry(path)
    site = site_of(geometry, reach, station, place)
    nearer = site.above if site.share <= 0.5 else site.below
    offsets, elevations = nearer.points().T
    if not site.is_section:
        bed = float(np.interp(site.share, [0, 1], site.beds()))
        elevations = elevations + bed - nearer.bed()
        warn(
            f"{place}: {site.location} lies between two cross sections, so the shape of "
            f"{nearer.location} is used, with its bed at {bed:.6g} {units.length}."
        )
    return offsets * units.factor("length"), elevations * units.factor("length")
