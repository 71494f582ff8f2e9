"""The public routing functions, which check their arguments before they call the solvers."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from hecbridge._limits import number, require, series
from hecbridge._notices import warn
from hecbridge._series import Floats
from hecbridge.routing.pools._puls import longest_stable_step, puls


class PulsResult(NamedTuple):
    """A routed flood: `outflow` [m3/s] and `storage` [m3], at the times of the inflow."""

    outflow: Floats
    storage: Floats


def modified_puls(
    inflow: ArrayLike,
    step: float,
    storage: ArrayLike,
    outflow: ArrayLike,
    *,
    initial_storage: float | None = None,
) -> PulsResult:
    """Route a flood through a level pool by the Modified Puls step, as HEC-HMS takes it.

        S2/dt + Q2/2 = S1/dt - Q1/2 + (I1 + I2)/2

    Parameters
    ----------
    inflow : array
        I, at even times [m3/s].
    step : float
        dt, the time between them [s].
    storage, outflow : array
        The pool's table, linear between its rows: S [m3], which rises, and Q [m3/s], which
        never falls. It must reach above the flood.
    initial_storage : float, optional
        By default, the least storage that passes the first inflow [m3].

    Returns
    -------
    PulsResult
        The outflow and the storage at each time of the inflow.

    Notes
    -----
    A step longer than 2 dS/dQ oscillates, and is warned of.

    Examples
    --------
    A linear pool with S = 90 Q, at a step of 60 s, has Q2 = Q1/2 + (I1 + I2)/4:

    >>> modified_puls([0, 8, 8, 0], 60, storage=[0, 900], outflow=[0, 10]).outflow.round(6)
    array([0. , 2. , 5. , 4.5])
    """
    inflow, step = series("inflow", inflow, least=0), number("step", step, above=0)
    storage, outflow = series("storage", storage, least=0), series("outflow", outflow, least=0)
    require(
        len(storage) == len(outflow),
        f"storage has {len(storage)} rows and outflow has {len(outflow)}. Give both for each row.",
    )
    require(np.diff(storage) > 0, "storage: it must rise from row to row. Sort the table.")
    require(np.diff(outflow) >= 0, "outflow: it must not fall from row to row. Check the table.")
    if initial_storage is None:
        start = _steady_storage(storage, outflow, inflow[0])
    else:
        start = number("initial_storage", initial_storage, least=storage[0], most=storage[-1])
    routed = PulsResult(*puls(storage, outflow, inflow, step, start))
    highest, slack = routed.storage.max(), 1e-9 * storage[-1]
    require(
        highest <= storage[-1] + slack,
        f"storage: the pool reaches about {highest:.6g} m3, but the table ends at "
        f"{storage[-1]:.6g} m3. Add rows above it.",
    )
    require(
        outflow[0] == 0 or routed.storage.min() >= storage[0] - slack,
        "outflow: the pool falls below the table's first row. Start the table at zero outflow.",
    )
    if step > (longest := longest_stable_step(storage, outflow, routed.storage)):
        warn(f"step: at {step:g} s the outflow may oscillate. Use at most {longest:.3g} s.")
    return routed


def _steady_storage(storage: Floats, outflow: Floats, flow: float) -> float:
    """Return the least storage [m3] at which the table passes `flow` [m3/s]."""
    require(
        outflow[0] <= flow <= outflow[-1],
        f"inflow: no row of the table passes the first inflow, {flow:g} m3/s. Extend the table, "
        "or give initial_storage.",
    )
    above = int(np.searchsorted(outflow, flow))
    rows = slice(max(above - 1, 0), above + 1)
    return float(np.interp(flow, outflow[rows], storage[rows]))
