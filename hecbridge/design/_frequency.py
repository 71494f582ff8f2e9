"""Finds the peak outflow by return period, and its whole distribution (Manfreda's method).

The distribution of the annual peak inflow is carried through a map from peak inflow to peak
outflow. Routing a rectangular and an exponential flood gives two such maps for any study, and a
simple dam has a third in closed form. The mathematics is in `hydrology/_frequency.py`.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from hecbridge._errors import InputError, SolverError
from hecbridge._limits import RANDOM_FLOODS
from hecbridge._notices import collecting, warn
from hecbridge._series import Floats
from hecbridge.design._frames import Tabular, unit_labels
from hecbridge.design._trials import route_trial
from hecbridge.formats.tables._writer import Column
from hecbridge.hydraulics._pool import DamCurves
from hecbridge.hydraulics.outlets._orifice import Orifice
from hecbridge.hydraulics.outlets._weir import Spillway
from hecbridge.hydrology._floods import LAGS_TO_PEAK, Flood, ShapedFlood, flood_peak
from hecbridge.hydrology._frequency import (
    DURATION_PER_LAG,
    AnnualPeaks,
    DetentionBasin,
    Distribution,
    MonteCarlo,
    OutflowMap,
    control_flow,
    derive,
    extreme_value,
    first_order_outflow,
    log_pearson3,
    monte_carlo,
    peak_outflow,
    spillway_delay,
    spread_inflows,
)
from hecbridge.routing.pools._dam_network import route_peaks
from hecbridge.routing.pools._level_pool import FAILURES
from hecbridge.simulation._cautions import outflow_cautions, stage_cautions, warn_of
from hecbridge.study._contents import RunSettings
from hecbridge.study._model import Study, StudyLike, as_study, require_fed_heads
from hecbridge.study.floods import _schema as schema

# --- Routing floods of any peak


def _main_inflow_peak(study: Study) -> float:
    """Return the peak of `[inflow]` [m3/s], to which side inflows keep their ratio; 0 if none."""
    return flood_peak(study.inflow) if study.inflow else 0.0


@dataclass(frozen=True)
class FloodRouter:
    """A router of floods of one shape and any peak through a study's dams, in the study's units.

    A "rectangle" lasts `duration` [s]. An "exponential" flood is the one that this rectangle stands
    for in Manfreda's method.
    """

    study: Study
    kind: str
    duration: float
    base_flow: float  # m3/s; it counts as part of each peak

    def outflow(self, inflows: Floats) -> Floats:
        """Return the outlet's peak for each peak inflow."""
        return self.peaks(inflows)[0] / self.study.units.factor("flow")

    def peaks(self, inflows: Floats) -> tuple[Floats, Floats, Floats]:
        """Return in SI the outlet's peaks, and the outflows and stages as (floods, dams)."""
        route = self._through_reach if self.study.reach else self._through_pools
        return route(inflows * self.study.units.factor("flow"))

    def _through_pools(self, inflows: Floats) -> tuple[Floats, Floats, Floats]:
        study, (flood, sides) = self.study, self._floods(inflows)
        require_fed_heads(study)
        peaks = route_peaks(study.network, flood, cases=len(inflows), sides=sides)
        for case in np.flatnonzero(peaks.status)[:1]:
            raise SolverError(
                f"{study.path}: a flood of {study.units.show(inflows[case], 'flow')} could not be "
                f"routed: {FAILURES[peaks.status[case]]}. Check the units in [frequency]."
            )
        return peaks.outlet, peaks.outflow, peaks.stage

    def _through_reach(self, inflows: Floats) -> tuple[Floats, Floats, Floats]:
        events = (
            replace(self.study.event, inflow=flood, side_inflows=sides)
            for flood, sides in map(self._floods, inflows)
        )
        runs = [
            route_trial(replace(self.study, event=event, run=RunSettings())) for event in events
        ]
        outlet, outflow, stage = zip(*((r.outlet, r.outflow, r.stage) for r in runs), strict=True)
        return np.array(outlet), np.array(outflow), np.array(stage)

    def _floods(self, peak: Any) -> tuple[ShapedFlood, tuple[Flood | None, ...]]:
        """Return the flood of this peak [m3/s] at the first dam, and its side inflows."""
        flood, sides = self._flood(peak, self.base_flow), self.study.side_inflows
        if main_peak := _main_inflow_peak(self.study):
            sides = tuple(
                side and self._flood(peak * flood_peak(side) / main_peak, side.base_flow)
                for side in sides
            )
        return flood, sides

    def _flood(self, peak: Any, base_flow: float) -> ShapedFlood:
        flood = ShapedFlood(self.kind, np.maximum(peak - base_flow, 0), base_flow=base_flow)
        if self.kind == "rectangle":
            return replace(flood, duration=self.duration)
        lag = self.duration / DURATION_PER_LAG
        return replace(flood, lag=lag, time_to_peak=LAGS_TO_PEAK * lag)


# --- The frequency analysis


_SHAPES = ("rectangle", "exponential")
_LONGEST_PERIOD = 1e7  # years
_LARGEST_FLOOD = 1e7  # m3/s; far above any river's
_CURVES_PERIOD = 1e4  # years: the curves run at least this far
_POINTS, _POINTS_WITH_REACH = 200, 11  # on each curve
_DEFAULT_SAMPLES = 2000  # shared between the dams
_REACH_BASE_FLOW = 0.01  # of the median flood


@dataclass(frozen=True)
class ReturnPeriod:
    """The peak inflow and outflows of the flood of one return period, in the study's units.

    `outflow` is the closed form's where the dam has one, and otherwise `outflow_routed`.
    """

    years: float
    inflow: float
    outflow: float
    outflow_routed: float  # a rectangular flood
    outflow_exponential: float  # the exponential flood that the rectangle stands for, routed
    peak_stage: float  # at the last dam, under the rectangle


@dataclass(frozen=True)
class PointMass:
    """An outflow that a whole range of floods share, because the pool stores their excess.

    Every flood whose peak is between `inflows` leaves at the orifice's `outflow`. `probability` is
    the chance of such a flood in a year.
    """

    outflow: float
    probability: float
    inflows: tuple[float, float]


@dataclass(frozen=True, eq=False)
class FrequencyResult(Tabular):
    """The last dam's peak outflow by return period and as a distribution, in the study's units.

    `curves` holds the distributions "inflow", "rectangle", "exponential" and, if `method` is one of
    them, "closed-form" or "first-order". `monte_carlo` holds a check of each but the inflow's
    against random floods.
    """

    units: dict[str, str]
    method: str  # the curve that gives each return period's `outflow`
    return_periods: tuple[ReturnPeriod, ...]
    point_mass: PointMass | None
    monte_carlo: dict[str, MonteCarlo]
    curves: dict[str, Distribution]
    warnings: tuple[str, ...]
    study: Study = field(repr=False)

    def _columns(self) -> dict[str, Column]:
        unit, curves = self.study.units.flow, self.curves.values()
        return {
            "curve": [name for name, curve in self.curves.items() for _ in curve.flow],
            f"flow ({unit})": np.concatenate([curve.flow for curve in curves]),
            "probability": np.concatenate([curve.probability for curve in curves]),
            f"density (per {unit})": np.concatenate([curve.density for curve in curves]),
        }


def frequency(
    study: StudyLike,
    return_periods: Sequence[float | str] = (2, 5, 10, 25, 50, 100, 500),
    *,
    first_order: bool = False,
    samples: int | None = None,
    seed: int = 0,
) -> FrequencyResult:
    """Return the last dam's peak outflow at each return period, and its whole distribution.

    The return periods are in years, and the study's `[frequency]` table describes the inflow.
    `first_order` takes Manfreda's tangent in place of the exact closed form. The Monte Carlo check
    routes `samples` floods, drawn from `seed`: by default 2000 divided by the number of dams, and
    none with a `[reach]`.
    """
    with collecting() as warnings:
        loaded = as_study(study)
        years, samples = _years(return_periods), _samples(loaded, samples, seed)
        rarest = 1 / max(years.max(), _CURVES_PERIOD)
        peaks, duration = _annual_peaks(loaded, rarest)
        basin, base_flow = _manfreda_basin(loaded, duration), _base_flow(loaded, peaks)
        _warn_of_sides(loaded)
        routers = [FloodRouter(loaded, kind, duration, base_flow) for kind in _SHAPES]
        formula = _closed_form(loaded, basin, first_order)
        maps = formula | {router.kind: router.outflow for router in routers}
        rows = _return_periods(years, peaks.flow(1 / years), formula, routers)

        mass = _point_mass(loaded, basin, peaks) if basin else None
        inflows = spread_inflows(peaks, _POINTS_WITH_REACH if loaded.reach else _POINTS, rarest)
        inflows = np.union1d(inflows, mass.inflows if mass else [])
        with collecting():  # drop the warnings of floods far rarer than any that was asked for
            curves = {name: derive(peaks, one, inflows) for name, one in maps.items()}
            checks = {
                name: monte_carlo(peaks, one, curves[name], years, samples, seed)
                for name, one in maps.items()
                if samples
            }
        for name in (name for name, check in checks.items() if not check.agrees):
            warn(
                f'Random floods do not follow the "{name}" curve. Try another --seed, or doubt it.'
            )
    curves["inflow"] = derive(peaks, lambda inflow: inflow, inflows)
    units, method = unit_labels(loaded.units), next(iter(maps))
    return FrequencyResult(units, method, rows, mass, checks, curves, tuple(warnings), loaded)


def _years(periods: Sequence[float | str]) -> Floats:
    years = []
    for period in list(periods) or [""]:
        try:
            years.append(float(period))
        except ValueError:
            years.append(math.nan)
        if not 1 < years[-1] <= _LONGEST_PERIOD:
            raise InputError(
                f'--return-periods: "{period}" is not a return period. Give years, above 1 and up '
                f"to {_LONGEST_PERIOD:.0f}, as in 10,100."
            )
    return np.array(years)


def _samples(study: Study, samples: int | None, seed: int) -> int:
    if samples is None:
        samples = 0 if study.reach else _DEFAULT_SAMPLES // len(study.dams)
    for flag, number in (("--samples", samples), ("--seed", seed)):
        if number < 0:
            raise InputError(f"{flag}: {number} is negative. Give 0 or more.")
    RANDOM_FLOODS.require(samples * len(study.dams), "--samples")
    return samples


def _annual_peaks(study: Study, rarest: float) -> tuple[AnnualPeaks, float]:
    """Return the peak inflow's distribution, in the study's units, and the floods' duration [s].

    It is refused unless the flood with the yearly chance `rarest` has a credible size.
    """
    match spec := study.spec.frequency:
        case schema.GumbelSpec():
            peaks = extreme_value(spec.location, spec.scale)
        case schema.GevSpec():
            peaks = extreme_value(spec.location, spec.scale, spec.shape)
        case schema.LognormalSpec():
            peaks = log_pearson3(spec.ln_mean, spec.ln_sd)
        case schema.LogPearson3Spec():
            ln_10 = math.log(10)
            peaks = log_pearson3(spec.log10_mean * ln_10, spec.log10_sd * ln_10, spec.skew)
        case None:
            raise InputError(
                f"{study.path}: there is no [frequency] table. Add one, for instance "
                'distribution = "gumbel" with location, scale and the flood\'s duration.'
            )
    largest = float(peaks.flow(np.array(rarest))) * study.units.factor("flow")
    if not 0 < largest < _LARGEST_FLOOD:
        shown = study.units.show(largest, "flow") if math.isfinite(largest) else "too large"
        raise InputError(
            f"{study.path}: frequency: the {1 / rarest:.0f}-year flood comes out as {shown}. "
            "Check the parameters: those that start with ln_ or log10_ describe the logarithm "
            "of the peak."
        )
    if (dry := 1 - float(peaks.chance(np.array(0.0)))) > 0.01:
        warn(f"The distribution gives a negative peak in {dry:.0%} of years. It counts as zero.")
    return peaks, spec.duration


def _base_flow(study: Study, peaks: AnnualPeaks) -> float:
    """Return the steady flow [m3/s] from which each routed flood starts. A reach needs one."""
    base_flow = study.inflow.base_flow if study.inflow else 0.0
    if study.reach and not base_flow:
        base_flow = _REACH_BASE_FLOW * float(peaks.flow(np.array(0.5))) * study.units.factor("flow")
    if base_flow:
        warn(
            f"Each routed flood starts from a steady {study.units.show(base_flow, 'flow')}, which "
            "counts as part of its peak. inflow.base_flow sets that."
        )
    return base_flow


def _warn_of_sides(study: Study) -> None:
    if any(study.side_inflows) and _main_inflow_peak(study):
        warn("Each side inflow takes the floods' shape, and keeps its peak's ratio to [inflow]'s.")
    elif any(study.side_inflows):
        warn("Each side inflow joins every flood unchanged. Give [inflow] to scale them with it.")


def _return_periods(
    years: Floats, inflow: Floats, formula: dict[str, OutflowMap], routers: list[FloodRouter]
) -> tuple[ReturnPeriod, ...]:
    """Route each return period's flood; return the rows, and warn of what is doubtful in them."""
    study = routers[0].study
    outlets, outflows, stages = zip(*(router.peaks(inflow) for router in routers), strict=True)
    rectangle, exponential = np.array(outlets) / study.units.factor("flow")
    method = next(iter(formula), "rectangle")
    outflow = formula[method](inflow) if formula else rectangle
    highest, most = np.max(stages, axis=(0, 1)), np.max(outflows, axis=(0, 1))
    for dam, stage, flow in zip(study.dams, highest, most, strict=True):
        warn_of((*stage_cautions(study, dam, stage), *outflow_cautions(study, dam, flow)))
    if method == "first-order" and (outflow > inflow).any():
        warn(
            "The first-order outflow exceeds the inflow, which cannot be. Leave out --first-order."
        )
    for kind, routed in zip(_SHAPES, (rectangle, exponential), strict=True):
        if (routed > 1.01 * outflow).any():
            warn(f"Routing the {kind} flood gives over 1% more than the {method} outflow.")
    last = stages[0][:, study.network.last] / study.units.factor("length")
    columns = np.array([years, inflow, outflow, rectangle, exponential, last])
    return tuple(ReturnPeriod(*row) for row in columns.T.tolist())


# --- Manfreda's closed form


def _manfreda_basin(study: Study, duration: float) -> DetentionBasin | None:
    """Return the numbers of the closed form, or None if the study does not suit it.

    It suits one dam with only a spillway and at most one orifice below it. With no orifice the
    opening is shut: Qc = 0, and the empty pool holds the smaller floods.
    """
    dam = study.dams[0]
    orifice = next(iter(dam.outlets_of(Orifice)), None)
    spillway = next(iter(dam.outlets_of(Spillway)), None)
    if study.dams[1:] or study.reach or any(study.side_inflows) or dam.sediment:
        return None
    if dam.rockfill or not spillway or spillway.side_slope or dam.outlets[2 if orifice else 1 :]:
        return None
    if not orifice and (dam.initial_stage is not None or not spillway.crest):
        return None  # a pool that nothing drains is not empty when it starts full
    head = spillway.crest - (orifice.sill + orifice.height / 2 if orifice else 0.0)
    depths = spillway.crest * np.array([0.0, 1.0, 2.0])
    capacity, surcharge = np.diff(DamCurves(dam, None).at(depths).storage).tolist()
    if min(head, capacity, surcharge) <= 0:
        warn(f"{dam.name}: the closed form needs a pool and an orifice below the spillway's crest.")
        return None
    if study.drains[0].tailwater or dam.initial_stage is not None:
        warn("The closed form takes an empty pool and a free outfall. Routing takes the study's.")
    return DetentionBasin(
        control_flow(orifice.coefficient, orifice.area, head) if orifice else 0.0,
        capacity,
        spillway_delay(surcharge, spillway.crest, spillway.coefficient, spillway.length),
        duration,
    )


def _closed_form(
    study: Study, basin: DetentionBasin | None, first_order: bool
) -> dict[str, OutflowMap]:
    """Return the closed form's map from inflow to outflow, by name; empty if there is none."""
    if basin is None:
        if first_order:
            raise InputError(
                f"--first-order: {study.path.name} has no closed form, which is for one dam with "
                "only a spillway and at most one orifice. Leave the option out."
            )
        return {}
    formula, flow = first_order_outflow if first_order else peak_outflow, study.units.factor("flow")
    name = "first-order" if first_order else "closed-form"
    return {name: lambda inflow: formula(basin, inflow * flow) / flow}


def _point_mass(study: Study, basin: DetentionBasin, peaks: AnnualPeaks) -> PointMass:
    """Return the floods that exceed the control flow but do not fill the pool to its spillway."""
    inflows = np.array([basin.control_flow, basin.spilling_flow]) / study.units.factor("flow")
    (low, high), (above_low, above_high) = inflows.tolist(), peaks.chance(inflows).tolist()
    return PointMass(low, above_low - above_high, (low, high))
