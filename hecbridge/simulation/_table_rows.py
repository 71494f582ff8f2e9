"""Tabulates a dam's storage and discharge at many stages, and picks the few rows to export.

A HEC program interpolates linearly between rows, so rows are kept where the curves bend most. They
are found by taking the longest chord that stays within an allowed error, again and again, and
bisecting on that error until the rows are few enough.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from hecbridge._series import Floats
from hecbridge._units import UnitSystem
from hecbridge.hydraulics._dam import Curve, Dam
from hecbridge.hydraulics._drainage import DamNetwork
from hecbridge.hydraulics._pool import DamCurves, backwater_share
from hecbridge.models._placing import DamTable

# --- The few rows that follow a set of curves best


Indices = NDArray[np.intp]

_TIGHTEST, _LOOSEST = 0.02, 1e4  # multiples of the allowed error


def thin(x: Floats, curves: Floats, allowed: Floats, keep: Indices, most: int) -> Indices:
    """Return the indices of up to `most` rows whose chords err least, as a multiple of `allowed`.

    `curves` and `allowed` have one row for each curve. The ends and `keep` always stay.
    """
    stops = sorted({*keep.tolist(), len(x) - 1} - {0})
    if rows := _longest_chords(x, curves, _TIGHTEST * allowed, stops, most):
        return np.array(rows)
    tight, loose, best = _TIGHTEST, _LOOSEST, [0, *stops]
    while loose > 1.02 * tight:
        middle = float(np.sqrt(tight * loose))
        if rows := _longest_chords(x, curves, middle * allowed, stops, most):
            loose, best = middle, rows
        else:
            tight = middle
    return np.array(best)


def _longest_chords(
    x: Floats, curves: Floats, allowed: Floats, stops: list[int], most: int
) -> list[int]:
    """Return the rows of the longest chords that stay within `allowed`, or none if over `most`."""
    rows = [0]
    for stop in stops:
        while (start := rows[-1]) < stop:
            if len(rows) == most:
                return []
            ahead = slice(start + 1, stop + 1)
            run = x[ahead] - x[start]
            slopes = (curves[:, ahead] - curves[:, start, None]) / run
            slack = allowed[:, ahead] / run
            fits = (slopes >= np.maximum.accumulate(slopes - slack, axis=1)) & (
                slopes <= np.minimum.accumulate(slopes + slack, axis=1)
            )
            rows.append(stop - int(fits.all(axis=0)[::-1].argmax()))
    return rows


# --- A dam's fine table


CURVE_LIMIT = 0.005  # from the full curve, above a tenth of the height
_LOOSER_FOOT = 8  # below that, times the value there
_HEADROOM = 1.2  # times the crest's or the flood's depth
_LOOSER_STORAGE = 4  # where a table is lengthened, so that the rows below keep their accuracy


class FineTable:
    """A dam's storage and discharge at many stages, from which an exported table is thinned.

    `peaks` are the greatest depths [m] of the floods, if there are any, and `start` is the starting
    stage [m]. The table reaches `longer` times as high as they and the crest ask. `tailwater` says
    in words what lies below the dam.
    """

    def __init__(
        self,
        curves: DamCurves,
        units: UnitSystem,
        peaks: list[float],
        start: float,
        tailwater: str,
        longer: float = 1.0,
    ) -> None:
        dam = curves.dam
        self._usual_top = _top(dam, max([0.0, *peaks, start - dam.invert]))
        top = longer * self._usual_top
        corners = [corner for corner in (*curves.corners, top) if dam.sediment < corner <= top]
        # What drives each flood out, which the stages must resolve.
        heads = [peak - curves.sill for peak in peaks if peak > curves.sill] or [dam.height]
        sizes = np.clip(heads, 1e-5 * dam.height, dam.height)
        self._depths, stage = _short_stages(curves, corners, sizes, units)
        self._keep = np.abs(self._depths[:, None] - corners).argmin(axis=0)
        self._dam, self._sill, self._peaks = dam, curves.sill, peaks
        self._free: Floats | None = None
        values = curves.at(self._depths)
        discharge = np.maximum.accumulate(np.where(self._depths > curves.sill, values.discharge, 0))
        # Interpolated, so that it moves with a corner whose stage was rounded.
        start_stage = float(np.interp(start - dam.invert, self._depths, stage))
        self._steady = self.table = DamTable(
            dam.name,
            dam.invert,
            dam.crest,
            stage,
            values.storage,
            discharge,
            values.overtopping,
            start_stage,
            tailwater,
            dam.sediment,
        )

    def set_backwater(self, strength: float) -> None:
        """Scale the backwater of the pool below: 0 is none, and 1 is that of steady flow."""
        self.table = steady = self._steady
        if strength == 1:
            return
        if self._free is None:
            self._free = DamCurves(self._dam, None).at(self._depths).discharge
        share = backwater_share(self._free, steady.discharge, strength)
        discharge = np.maximum.accumulate(steady.discharge * share)
        self.table = replace(
            steady,
            discharge=discharge,
            overtopping=steady.overtopping * share,
            tailwater="the next pool, as fitted to this flood",
        )

    def thinned(self, flood_limit: float, most: int) -> DamTable:
        """Return the table with its best `most` rows.

        Up to each flood's peak, the error allowed is at most `flood_limit` times the value there.
        """
        table, (curves, scale, _) = self.table, self._scales()
        allowed = CURVE_LIMIT * scale
        for peak in self._peaks:
            at_peak = np.array([[np.interp(peak, self._depths, curve)] for curve in curves])
            flooded = (self._depths <= 1.05 * peak) & (at_peak > 0)
            allowed = np.minimum(allowed, np.where(flooded, flood_limit * at_peak, np.inf))
        crowded = len(self._keep) >= most  # with more corners than rows, only the sill is sure
        keep = np.abs(self._depths - self._sill).argmin(0, keepdims=True) if crowded else self._keep
        rows = thin(table.stage, curves, allowed, keep, most)
        columns = ("stage", "storage", "discharge", "overtopping")
        return replace(table, **{name: getattr(table, name)[rows] for name in columns})

    def straddling(self, table: DamTable) -> DamTable:
        """Return a thinned table, moved a little off the curves so that its chords straddle them.

        Chords of a bending curve all err to one side, which biases the routed peak.
        """
        curves, _, _ = self._scales()
        middles = (table.stage[:-1] + table.stage[1:]) / 2
        columns = []
        for rows, curve in zip((table.storage, table.discharge), curves, strict=True):
            bulges = (rows[:-1] + rows[1:]) / 2 - np.interp(middles, self.table.stage, curve)
            shifts = np.convolve(np.pad(bulges, 1, "edge"), [0.3, 0.3], "valid")
            most = 0.9 * CURVE_LIMIT * rows
            shifted = rows - np.clip(shifts, -most, most)
            exact = (table.discharge == 0) & np.append(table.discharge[1:] > 0, False)
            exact[0] = True  # the empty pool, and the dead storage
            shifted[exact] = rows[exact]
            columns.append(shifted if (np.diff(shifted) >= 0.5 * np.diff(rows)).all() else rows)
        return replace(table, storage=columns[0], discharge=columns[1])

    def error_of(self, table: DamTable) -> float:
        """Return a thinned table's worst relative error above a tenth of the height."""
        curves, scale, counts = self._scales()
        stage = self.table.stage
        lines = np.array(
            [np.interp(stage, table.stage, y) for y in (table.storage, table.discharge)]
        )
        return float(np.max(np.abs(lines - curves) / scale, where=counts, initial=0))

    def _scales(self) -> tuple[Floats, Floats, NDArray[np.bool_]]:
        """Return storage and discharge, the scale of their errors, and where the limit holds."""
        curves, height = np.array([self.table.storage, self.table.discharge]), self._dam.height
        # No table can hold a relative error where a curve leaves zero, so below these
        # depths a looser error counts against the value there.
        zeros = np.array([[self._dam.sediment], [self._sill]])
        floors = _rough_foot(zeros, height)
        at_floor = [np.interp(f, self._depths, c) for f, c in zip(floors, curves, strict=True)]
        below = np.maximum(self._depths.searchsorted(floors, "right") - 1, 0)
        counts = np.arange(len(self._depths)) >= below
        scale = np.where(counts, curves, _LOOSER_FOOT * np.array(at_floor)) + 1e-30
        scale[0, self._depths > self._usual_top] *= _LOOSER_STORAGE
        return curves, scale, counts


def _rough_foot(zeros: Floats, height: float) -> Floats:
    """Return the depths [m] from which `CURVE_LIMIT` holds for curves that start at `zeros`."""
    return np.asarray(zeros + np.maximum(0.1 * (height - zeros), 0.02 * height))


def flow_margin(curves: DamCurves, flow: Floats) -> Floats:
    """Return how far an exported table may lie from a dam's rating, at these flows [m3/s]."""
    (at_foot,) = curves.at(_rough_foot(np.array([curves.sill]), curves.dam.height)).discharge
    return CURVE_LIMIT * np.where(np.abs(flow) < at_foot, _LOOSER_FOOT * at_foot, np.abs(flow))


def _top(dam: Dam, flood: float) -> float:
    """Return the depth [m] of a table's top row, which is past the crest and the `flood` depth.

    The headroom above them stops where the user's own tables end.
    """
    ends = [table.stage[-1] - dam.invert for _, table in dam.tables]
    enough = max(dam.height * (1 - 1e-9), 1.01 * flood)
    top = min([_HEADROOM * max(dam.height, flood), *(end for end in ends if end >= enough)])
    return max(top, dam.height)


def _short_stages(
    curves: DamCurves, corners: list[float], sizes: Floats, units: UnitSystem
) -> tuple[Floats, Floats]:
    """Return fine depths and their stages [m], which lose nothing in HEC-RAS's 8 characters.

    Corners and the rows of the user's tables keep their exact depths, and every digit that fits.
    """
    dam, unit, top = curves.dam, units.factor("length"), max(corners)
    largest = max(abs(dam.invert), abs(dam.invert + top)) / unit
    digits = 7 - (dam.invert < 0) - len(str(int(largest)))
    decimals = min(digits, math.ceil(math.log10(3000 * unit / sizes.min())))
    fine = curves.fine_depths(top, 1e-3 * sizes.min())
    # A change of control, as from a pipe's inlet to its outlet, bends the rating anywhere.
    if any(outlet.changes_control for outlet in dam.outlets):
        fine = np.union1d(fine, np.linspace(0, top, 1200))
    # A raised outlet's whole flood may lie within a few of those depths.
    for size in sizes if curves.sill > 0 else ():
        fine = np.union1d(fine, np.linspace(curves.sill, min(curves.sill + 1.1 * size, top), 150))
    loose = np.round((dam.invert + fine) / unit, decimals)
    rows = np.intersect1d(fine[fine > dam.sediment], curves.table_depths)
    exact = np.concatenate([[dam.sediment], corners, rows])
    written = np.round((dam.invert + exact) / unit, digits)
    loose = loose[(loose > written.min()) & (loose < written.max())]
    stage, first = np.unique(np.concatenate([written, loose]), return_index=True)
    return np.concatenate([exact, loose * unit - dam.invert])[first], stage * unit


# --- The backwater that a table may have built in
#
# A pool that other branches feed stands higher than a dam's own flow would raise it. In a network,
# it is therefore taken to pass a multiple of that flow. The choices are few, so that a check of
# results can try them all, with no knowledge of the flood that the table was drawn for.


_MULTIPLES = (1, 2, 4, 8)
MOST_STRENGTH = 8.0


def flow_multiples(network: DamNetwork, at: int) -> tuple[int, ...]:
    """Return the multiples of a dam's flow that the pool below may pass. It may feel no pool."""
    if not network.drains[at].feels_pool:
        return ()
    return _MULTIPLES[:1] if network.is_row else _MULTIPLES


def under_more_flow(curves: DamCurves, multiple: int) -> DamCurves:
    """Return the curves of a dam in a steady pool that passes a multiple of its own flow."""
    if multiple == 1:
        return curves
    pool = curves.tailwater
    assert isinstance(pool, Curve)
    return DamCurves(curves.dam, Curve(pool.stage, pool.values / multiple))


def closest_rating(
    curves: DamCurves, depths: Floats, multiples: tuple[int, ...], misfit: Callable[[Floats], float]
) -> Floats:
    """Return the flows [m3/s] at these depths that fit best, of all that an export may write.

    With no `multiples` the dam feels no pool, and has only its true rating.
    """
    if not multiples:
        return np.maximum(curves.at(depths).discharge, 0.0)
    free = DamCurves(curves.dam, None).at(depths).discharge

    def closest(multiple: int) -> Floats:
        steady = np.maximum(under_more_flow(curves, multiple).at(depths).discharge, 0.0)

        def rating(strength: float) -> Floats:
            return np.maximum.accumulate(steady * backwater_share(free, steady, strength))

        rough = min(np.linspace(0, MOST_STRENGTH, 41), key=lambda each: misfit(rating(each)))
        near = np.clip(rough + np.linspace(-0.2, 0.2, 81), 0, MOST_STRENGTH)
        return min(map(rating, near), key=misfit)

    return min(map(closest, multiples), key=misfit)
