"""Solves a new HEC-RAS project from its own bytes, and holds its peak against the study's."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from hecbridge._errors import SolverError
from hecbridge._notices import warn
from hecbridge._series import Floats
from hecbridge.files._disk import temporary_folder
from hecbridge.models._request import DamTable
from hecbridge.models.ras._river import UnsupportedError
from hecbridge.models.ras._unsteady import solve_saved_plan
from hecbridge.simulation._flood import level_peaks
from hecbridge.simulation._table_proof import RoutedFlood

LIMIT = 0.02
_LATE = 1.2  # times the tables' time of peak as level pools, by when the project's has passed too
_OTHER_START = 0.01  # of a pool's peak storage


def project_error(
    stem: str,
    contents: Mapping[str, bytes],
    step: int,
    output: int,
    calm: float,
    flood: RoutedFlood,
    tables: tuple[DamTable, ...],
) -> float | None:
    """The last dam's peak outflow against the full model's, as a signed fraction.

    `contents` are the files by their suffixes. The plan computes at `step`, and the peak is what
    its `output` interval shows. Its inflows are steady for the first `calm` seconds. With no
    solution there is a warning, and no figure.
    """
    run, units = flood.run, flood.study.units
    level = level_peaks(flood.tabled(tables)[0], float(run.seconds[-1]), tolerance=1e-4)
    latest = max(level.time[0, -1], run.time_of_peak[-1])
    start = step * (min(calm, latest) // step)
    end = min(start + _LATE * (latest - start) + 10 * step, run.seconds[-1])
    end = output * np.ceil(end / output)
    try:
        with temporary_folder() as folder:
            for suffix, data in contents.items():
                Path(folder, stem + suffix).write_bytes(data)
            seconds = np.arange(start, end + step / 2, step)
            river, stage, flow = solve_saved_plan(Path(folder, f"{stem}.p01"), seconds)
    except (SolverError, UnsupportedError) as error:
        warn(f"{stem}.prj is not proved, since our solver could not run it: {error}")
        return None
    peak = flow[seconds % output == 0, -1].max()
    off = float(flood.errors(np.array([peak]))[-1])
    if not abs(off) <= LIMIT:
        starts = stage[0, [*(each.above for each in river.structures), -1]]
        gap = f"{off:+.1%} from" if run.peak_outflow[-1] > flood.least_peak else "unlike"
        warn(
            f"Solved as a river, {stem}.prj peaks at {units.show(peak, 'flow')}, which is "
            f"{gap} the study's {units.show(abs(run.peak_outflow[-1]), 'flow')}."
            f"{_cause(flood, tables, starts)} Take the peak from `hecbridge route`."
        )
    return off


def _cause(flood: RoutedFlood, tables: tuple[DamTable, ...], starts: Floats) -> str:
    """In steady flow every pool is full to its lowest outlet, however little passes."""
    for table, start, peak in zip(tables, starts, flood.run.peak_storage, strict=True):
        ours, theirs = np.interp([table.start_stage, start], table.stage, table.storage)
        if abs(theirs - ours) > _OTHER_START * peak:
            level, given = (flood.study.units.show(z, "length") for z in (start, table.start_stage))
            return (
                f" HEC-RAS starts in steady flow, with the pool of {table.name} at {level}, and "
                f"the study starts it at {given}."
            )
    return ""
