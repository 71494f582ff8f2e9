"""A dam's table as HEC-RAS fields hold it, in the project's units, and the way back to SI."""

from dataclasses import replace

import numpy as np

from hecbridge._errors import InputError
from hecbridge._notices import warn
from hecbridge._series import Floats
from hecbridge._units import UnitSystem
from hecbridge.formats.ras._textfile import next_above, rounded
from hecbridge.models._dam_table import DamTable
from hecbridge.models.ras._pool import volume_factors

_LONGEST_SEEN = 50  # rows of a rating


def rating_factors(units: UnitSystem) -> Floats:
    """What turns rows of (stage, flow) into SI."""
    return np.array([units.factor("length"), units.factor("flow")])


def outlet_rows(table: DamTable, flow: Floats, units: UnitSystem) -> Floats:
    """Rows of (stage, flow) in which the flow may stay level, as a structure's may."""
    return _rating(table, _rounded_rows(table, flow, rating_factors(units)))


def boundary_rows(table: DamTable, units: UnitSystem) -> Floats:
    """Rows of (stage, flow) that both rise, since a boundary looks the stage up by the flow.

    They start at the lowest outlet. The water below it stays in the cross sections.
    """
    rows = _rounded_rows(table, table.discharge, rating_factors(units))
    dry = np.count_nonzero(rows[:, 1] == 0)
    if dry == len(rows):
        raise InputError(
            f"{table.name}: no water passes at any stage of the table, so it is no rating. "
            "Lower an outlet or the tailwater."
        )
    return _rating(table, _rising(rows[max(dry - 1, 0) :], f"{table.name}: the flow"))


def _rating(table: DamTable, rows: Floats) -> Floats:
    if len(rows) > _LONGEST_SEEN:
        warn(
            f"{table.name}: the rating has {len(rows)} rows, and the longest that we have seen in "
            f"a HEC-RAS file has {_LONGEST_SEEN}. Open it in HEC-RAS and see that the last row is "
            f"there, or export with --max-points {_LONGEST_SEEN}."
        )
    return rows


def volume_rows(table: DamTable, units: UnitSystem) -> Floats:
    """Rows of (elevation, volume), from no volume at the first."""
    rows = _rounded_rows(table, table.storage - table.storage[0], volume_factors(units))
    return _rising(rows, f"{table.name}: the volume")


def with_rating(table: DamTable, rows: Floats, units: UnitSystem) -> DamTable:
    """The table with the discharge that was read back."""
    return replace(table, discharge=_at_stages(table, rows * rating_factors(units)))


def with_volumes(table: DamTable, rows: Floats, units: UnitSystem) -> DamTable:
    """The table with the storage that was read back."""
    return replace(
        table, storage=table.storage[0] + _at_stages(table, rows * volume_factors(units))
    )


def _at_stages(table: DamTable, rows: Floats) -> Floats:
    stage, values = rows.T
    # Converting units and back may move a stage off its row in the last bit.
    nearest = stage[np.abs(stage - table.stage[:, None]).argmin(axis=1)]
    same = np.isclose(nearest, table.stage, rtol=1e-12, atol=1e-12)
    return np.asarray(np.interp(np.where(same, nearest, table.stage), stage, values))


def _rounded_rows(table: DamTable, values: Floats, factors: Floats) -> Floats:
    try:
        rows = np.vectorize(rounded)(np.column_stack([table.stage, values]) / factors)
    except InputError as error:
        raise InputError(f"{table.name}: {error}") from None
    if (np.diff(rows[:, 0]) <= 0).any():
        raise InputError(
            f"{table.name}: at an elevation of {rows[0, 0]:g}, the 8 characters of a HEC-RAS "
            "number cannot tell the table's stages apart. Use a datum nearer to the dam."
        )
    return np.asarray(rows)


def _rising(rows: Floats, what: str) -> Floats:
    """Raise each value that only equals the one before, by one in its last digit."""
    rows, level = rows.copy(), []
    for row in range(1, len(rows)):
        if rows[row, 1] <= rows[row - 1, 1]:
            rows[row, 1] = next_above(rows[row - 1, 1])
            level.append(str(row + 1))
    if level:
        warn(
            f"{what} does not rise in rows {', '.join(level)} of the HEC-RAS table, so each is "
            "raised by one in its last digit."
        )
    return rows
