"""Inputs are tested here before the work starts: their size, and the numbers that scripts pass."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hecbridge._errors import InputError
from hecbridge._series import Floats

# --- Limits on the size of a job
#
# Each limit is far above real use.


@dataclass(frozen=True)
class Limit:
    """The largest count of something that hecbridge accepts, with the fix for a larger one."""

    most: int
    what: str  # plural, as it reads after a number
    fix: str

    def require(self, count: float, place: object) -> None:
        """Refuse a `count` that is past the limit or is NaN. `place` opens the message."""
        if not count <= self.most:
            shown = f"{count:,.0f}" if count < 1e15 else "too many"
            raise InputError(
                f"{place}: {shown} {self.what}; the limit is {self.most:,}. {self.fix}"
            )


# For files that are read whole. HDF and DSS files are read in parts, and may be of any size.
FILE_BYTES = Limit(500_000_000, "bytes", "Check that this is the right file, or split it.")
STUDY_BYTES = Limit(10_000_000, "bytes", "Move long tables into files of their own.")
JOURNAL_BYTES = Limit(10_000_000, "bytes", "hecbridge did not write this file: delete it.")
TABLE_ROWS = Limit(5_000_000, "rows", "Split the table, or keep only the rows that you need.")
SERIES_VALUES = Limit(20_000_000, "values", "Use a shorter period or a longer interval.")
ROUTING_STEPS = Limit(10_000_000, "time steps", "Use a longer step or a shorter duration.")
REACH_WORK = Limit(
    10_000_000,
    "cross sections times steps",
    "Cut the inflow down to the flood, or give it at a longer interval.",
)
NETWORK_WORK = Limit(
    200_000_000, "cross sections times steps", "Shorten the plan, or lengthen its time step."
)
MESH_PARTS = Limit(250_000, "cells or faces to list", 'Name one, as in --element "*/cell 12".')
DAMS = Limit(100, "dams", "Split the cascade where one dam does not back up on the next.")
SITES = Limit(2_000, "places for a dam", 'Choose some, as in --element "North*".')
SET_SIZE = Limit(30, "dams in a set", "Ask for fewer, export them, and then look for more.")
EVERY_SET = 20_000  # sets of one size that `site` tries. Of more, it searches some.
FLOODS = Limit(200, "floods", "Use sweep, which takes any number of cases.")
RANDOM_FLOODS = Limit(1_000_000, "floods to route, over all dams", "Ask for fewer samples.")
SENSITIVITY_POINTS = Limit(10_000, "points", "Ask for fewer, or use sweep.")
CASE_BYTES = Limit(20_000_000_000, "bytes", "Split the cases between several files.")
SAMPLES = Limit(100_000_000, "cases", "Run several sweeps, each with its own seed.")
SAMPLES_IN_MEMORY = Limit(10_000_000, "cases", "Give an output file, which takes any number.")


# --- Checks of the numbers that a script passes to the physics


def numbers(
    name: str,
    value: ArrayLike | None,
    *,
    above: float = -np.inf,
    least: float = -np.inf,
    most: float = np.inf,
) -> Floats:
    """Return the argument `name` as an array of floats, which must be finite and within bounds."""
    try:
        given = np.asarray(value)
        if value is None or given.dtype.kind not in "iufO":
            raise TypeError
        array = given.astype(np.float64)
    except (TypeError, ValueError, OverflowError):
        raise InputError(
            f"{name}: {value!r:.60} is not a number. Give numbers in SI units, with no unit."
        ) from None
    for broken, rule in (
        (~np.isfinite(array), "a finite number"),
        (array <= above, f"a value above {above:g}"),
        (array < least, f"a value of at least {least:g}"),
        (array > most, f"a value of at most {most:g}"),
    ):
        if broken.any():
            raise InputError(f"{name}: {array[broken].flat[0]:g} is out of range. Give {rule}.")
    return array


def number(name: str, value: ArrayLike | None, **bounds: float) -> float:
    """Return the argument `name` as one float, which must be finite and within bounds."""
    array = numbers(name, value, **bounds)
    if array.ndim:
        raise InputError(f"{name}: this takes one number, not an array. Call once for each.")
    return float(array)


def series(name: str, value: ArrayLike, **bounds: float) -> Floats:
    """Return the argument `name` as a 1D array of two or more finite floats within bounds."""
    array = numbers(name, value, **bounds)
    if array.ndim != 1 or len(array) < 2:
        raise InputError(f"{name}: its shape is {array.shape}. Give a list of two or more numbers.")
    return array


def common_shape(arrays: dict[str, Floats]) -> tuple[int, ...]:
    """Return the shape to which the named arguments broadcast, or refuse them if there is none."""
    try:
        return np.broadcast_shapes(*(array.shape for array in arrays.values()))
    except ValueError:
        shapes = ", ".join(f"{name} {one.shape}" for name, one in arrays.items() if one.ndim)
        raise InputError(
            f"The arrays do not broadcast together: {shapes}. Give them one length, or add an "
            "axis to one, as in depths[:, None]."
        ) from None


def require(holds: Any, message: str) -> None:
    """Raise an InputError with this message unless `holds` is true in every case."""
    if not np.all(holds):
        raise InputError(message)


def plain(result: Floats) -> Any:
    """Return a result with no dimensions as a float, and any other as the array that it is."""
    return result if result.ndim else float(result)
