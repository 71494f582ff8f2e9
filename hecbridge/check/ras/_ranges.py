"""`range`: did the water stay within each table? Beyond one, HEC-RAS extends its last segment."""

from collections.abc import Iterator

import numpy as np

from hecbridge._series import Floats
from hecbridge.check._verdicts import Check, verdict_of
from hecbridge.check.ras._ratings import (
    boundary_kind,
    boundary_name,
    boundary_samples,
    rated_boundaries,
    rated_structures,
    reported_at,
)
from hecbridge.check.ras._run_checks import units_of
from hecbridge.formats.ras._inputs import kind_of
from hecbridge.formats.ras._location import STORAGE_AREA
from hecbridge.formats.ras._results import RasRun

_STAGE_ROUNDING = 1e-3  # m or ft, on a stage that was stored in 32 bits


def check_ranges(run: RasRun) -> Iterator[Check]:
    """A place with no series is left out: its `rating` or `continuity` check says so."""
    for condition in rated_boundaries(run):
        samples = boundary_samples(run, condition)
        if samples and len(condition.table) > 1:
            kind, name = boundary_kind(condition), boundary_name(run, condition)
            yield _within(run, kind, name, samples.stage, condition.table, "rating")
    tables = [
        (kind_of(structure), structure.name, structure.rating(), "outlet rating")
        for structure in rated_structures(run)
        if not structure.rated_by_flow
    ]
    storage = run.inputs.storage if run.inputs else {}
    tables += [(STORAGE_AREA, name, table, "storage table") for name, table in storage.items()]
    for kind, element, table, what in tables:
        if len(table) and (found := run.aligned(*reported_at(run, kind, element), "stage")):
            yield _within(run, kind, element, found[1][0], table, what)


def _within(run: RasRun, kind: str, element: str, stage: Floats, table: Floats, what: str) -> Check:
    unit = units_of(run).length
    # The highest stage of any step can fall between two outputs.
    if every_step := run.output(kind, element, "maximum stage"):
        stage = np.concatenate([stage, every_step.load().values])
    (bottom, least), top = table[0], table[-1, 0]
    high, low = float(np.fmax.reduce(stage)), float(np.fmin.reduce(stage))
    # Below a table that starts from nothing there is still nothing.
    over, under = high - top, bottom - low if least > 0 else 0.0
    excess = float(max(over, under, 0.0))
    if np.isnan(excess):
        return Check(run.name, element, "range", "fail", reason="The stages are not numbers.")
    reason = ""
    if excess > _STAGE_ROUNDING:
        went, end = (
            (f"rises to {high:.7g}", top) if over > under else (f"falls to {low:.7g}", bottom)
        )
        reason = (
            f"The water {went} {unit}, and the {what} ends at {end:.7g} {unit}. "
            "Extend the table, and compute again."
        )
    share = excess / float(top - bottom) if top > bottom else None
    return Check(
        run.name, element, "range", verdict_of(excess, _STAGE_ROUNDING), excess, share, reason, unit
    )
