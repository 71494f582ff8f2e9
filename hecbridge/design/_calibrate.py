"""Fits a and b of the friction factor f = a Re^b to a gauge's record of a flood, with intervals.

One flood fixes f near its own Reynolds number far better than it fixes a or b. So the fit is for ln
f there and b, which are almost independent, and ln a follows as a linear combination.
"""

import math
from dataclasses import dataclass, field, replace
from itertools import product
from os import PathLike
from pathlib import Path

import numpy as np
from scipy.optimize import brentq, least_squares
from scipy.special import softmax, stdtr, stdtrit

from hecbridge._errors import InputError, SolverError
from hecbridge._notices import collecting, warn
from hecbridge._series import Floats, Record
from hecbridge._units import Dimension, dimension_of
from hecbridge.design._frames import Tabular, unit_labels
from hecbridge.design._trials import ACCURACY, find_dam, route_trial
from hecbridge.formats._sources import list_records, named
from hecbridge.formats._variables import DIMENSIONS, variable_of
from hecbridge.formats.tables._rows import TableOptions
from hecbridge.formats.tables._writer import Column
from hecbridge.hydraulics._dam import Dam
from hecbridge.hydraulics._rockfill import VISCOSITY
from hecbridge.hydraulics.outlets._rock import rock_area
from hecbridge.hydrology._floods import flood_peak
from hecbridge.simulation._cautions import simulate
from hecbridge.simulation._flood import simulate_at, whole_inflow
from hecbridge.study._contents import RunSettings
from hecbridge.study._model import Study, StudyLike, as_study
from hecbridge.study._table_files import read_flow_series

# --- The gauge's record


_FEWEST_READINGS = 5
_VARIABLES = {"flow": "outflow", "stage": "stage"}


@dataclass(frozen=True, eq=False)
class GaugeRecord:
    """A gauge's readings of "outflow" or "stage", in SI, at seconds from the run's start."""

    variable: str
    seconds: Floats
    values: Floats

    @property
    def dimension(self) -> Dimension:
        return DIMENSIONS[variable_of(self.variable)]


def _read_observed(
    study: Study,
    dam: Dam,
    path: Path,
    variable: str | None,
    id: str | None,
    options: TableOptions | None,
) -> GaugeRecord:
    """Read this dam's record of `variable`, and put it on the clock of the study's flood."""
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
    """Return the default: "stage" if the records, inflows aside, hold a length and no flow."""
    if id:
        records = named(records, id) or [r for r in records if r.variable == variable_of(id)]
    held = {
        DIMENSIONS.get(record.variable) or dimension_of(record.unit)
        for record in records
        if record.variable != "inflow"
    }
    return "stage" if "length" in held and "flow" not in held else "flow"


def _require_same_datum(study: Study, dam: Dam, path: Path, highest: float) -> None:
    """Refuse a record whose `highest` stage [m] is too far from the dam to be in its datum."""
    if not dam.invert < highest < dam.invert + 3 * dam.height:
        peak, invert, crest = (
            study.units.show(z, "length") for z in (highest, dam.invert, dam.crest)
        )
        raise InputError(
            f"{path}: the stage peaks at {peak}, far from {dam.name}, which stands from {invert} "
            f"to {crest}. Give elevations in that datum, not depths."
        )


def _require_enough_inflow(study: Study, path: Path, highest: float) -> None:
    """Refuse an outflow [m3/s] over twice the peak inflow, unless a pool has an initial stage."""
    inflow = flood_peak(whole_inflow(study))
    if highest > 2 * inflow and all(dam.initial_stage is None for dam in study.dams):
        raise InputError(
            f"{path}: the outflow peaks at {study.units.show(highest, 'flow')}, far above the "
            f"inflow's {study.units.show(inflow, 'flow')}. Put its unit in the heading, as in "
            '"outflow (cfs)", and make [inflow] the flood that was observed.'
        )


# --- Confidence intervals
#
# The errors of a fit to a hydrograph are seldom independent. The textbook interval takes each
# reading as fresh evidence, and is several times too narrow for a gauge that drifts.
# Here the errors may be correlated in time, and may grow with the value.
# Each such error model gives a Student interval; they are mixed by their restricted likelihood,
# so that not knowing the model widens the interval too.


CONFIDENCE = 0.95
_MOST_BLOCKS = 60  # a longer record's errors are judged by their means over blocks
_CORRELATED_SHARES = (0.3, 0.7, 0.95, 0.999)  # of the error's variance
_INDEPENDENT = 0.25  # the prior chance that the errors have no memory
_MEMORIES = 6  # how many correlation times are tried, from one step to half the record
_STEADY_SHARES = (1.0, 0.25, 0.03)  # the error at zero, over that at the peak


@dataclass(frozen=True, eq=False)
class Uncertainty:
    """The covariance of a fit's parameters under each error model, with each model's weight."""

    covariances: Floats
    weights: Floats
    freedom: int  # the degrees of freedom of each Student interval

    def covariance(self) -> Floats:
        """Return the parameters' covariance, as the weighted mean over the error models."""
        return np.asarray(np.average(self.covariances, axis=0, weights=self.weights))

    def half_width(self, combination: Floats) -> float:
        """Return half the width of the interval for a linear combination of the parameters."""
        scales = np.sqrt(self.covariances @ combination @ combination)
        tail = (1 + CONFIDENCE) / 2

        def excess(width: float) -> float:
            return float(self.weights @ stdtr(self.freedom, width / scales)) - tail

        return float(brentq(excess, 0, 2 * stdtrit(self.freedom, tail) * scales.max()))


def uncertainty(
    seconds: Floats, fitted: Floats, residuals: Floats, jacobian: Floats, floor: float
) -> Uncertainty:
    """Return the uncertainty of the parameters of an ordinary least-squares fit to a hydrograph.

    `jacobian` has the shape (times, parameters). `floor` is the model's own numerical error, which
    no number of readings averages away.
    """
    count, parameters = jacobian.shape
    starts = np.linspace(0, count, min(count, _MOST_BLOCKS), endpoint=False).astype(int)
    sizes, freedom = np.diff(starts, append=count), len(starts) - parameters

    def block_means(values: Floats) -> Floats:
        return np.asarray((np.add.reduceat(values, starts).T / sizes).T)

    priors, errors = _error_models(block_means(seconds), block_means(fitted), np.diag(1 / sizes))
    roots = np.linalg.cholesky(errors)
    whitened = np.linalg.solve(roots, block_means(np.column_stack([jacobian, residuals])))
    # The last pivot is the size of what no change of the parameters could explain.
    pivots = np.abs(np.linalg.diagonal(np.linalg.qr(whitened, mode="r"))) + 1e-300
    misfit = pivots[:, -1]
    spread = np.log(np.linalg.diagonal(roots)).sum(axis=1) + np.log(pivots[:, :-1]).sum(axis=1)
    weights = softmax(np.log(priors) - spread - freedom * np.log(misfit))

    influence = np.add.reduceat(np.linalg.pinv(jacobian).T, starts)  # of each block's error
    random = (misfit**2 / freedom)[:, None, None] * (influence.T @ errors @ influence)
    numerical = np.diag((floor * np.abs(influence).sum(axis=0)) ** 2)
    return Uncertainty(random + numerical, weights, freedom)


def _error_models(seconds: Floats, fitted: Floats, white: Floats) -> tuple[Floats, Floats]:
    """Return each error model's prior weight, and its covariance of block means up to a factor.

    `white` is that covariance for errors that are independent and all of one size.
    """
    apart = np.abs(seconds[:, None] - seconds)
    memories = np.geomspace(np.median(np.diff(seconds)) / 2, apart.max() / 2, _MEMORIES)
    drifts = [np.exp(-apart / memory) for memory in memories]
    relative = fitted / np.abs(fitted).max()
    sizes = (np.sqrt(steady**2 + (1 - steady**2) * relative**2) for steady in _STEADY_SHARES)
    growths = [np.outer(size, size) for size in sizes]
    # A rating's error is slow and grows with the flow, even where the gauge's noise does not.
    pairs = [*((growth, growth) for growth in growths), (growths[-1], growths[0])]
    independent = [growth * white for growth in growths]
    correlated = [
        share * slow * drift + (1 - share) * quick * white
        for (slow, quick), share, drift in product(pairs, _CORRELATED_SHARES, drifts)
    ]
    counts = np.array([len(independent), len(correlated)])
    priors = np.repeat(np.array([_INDEPENDENT, 1 - _INDEPENDENT]) / counts, counts)
    return priors, np.array(independent + correlated)


# --- The fit


_LAWS = ("samani", "riahi")  # those with an a and a b
_B_RANGE = (-1.0, 1.0)
_FRICTION_SPAN = math.log(1e4)  # how far ln f may move from the study's
_STEP = 0.01  # for slopes: wide enough that the adaptive time step adds no noise
_MOST_TRIALS = 80
_LOOSE_A = 2.0  # an interval that spans more than this factor is remarked on
_POOR_FIT = 0.75  # Nash-Sutcliffe efficiency

Interval = tuple[float, float]


@dataclass(frozen=True, eq=False)
class CalibrationResult(Tabular):
    """The a and b of f = a Re^b that best fit an observed flood, and the quality of that fit.

    Each interval holds with the probability `confidence`. An error is the fitted value less the
    observed one, in the study's units.
    """

    units: dict[str, str]
    dam: str
    variable: str  # "outflow" or "stage"
    readings: int
    a: float
    b: float
    a_interval: Interval
    b_interval: Interval | None  # None if b was held
    confidence: float
    correlation: float | None  # of ln a and b
    reynolds: float  # where the record fixes the friction factor best
    friction_factor: float  # a Re^b there
    friction_factor_interval: Interval
    rmse: float
    nash_sutcliffe: float
    bias: float
    peak_error: float
    autocorrelation: float  # of successive errors
    warnings: tuple[str, ...]
    seconds: Floats = field(repr=False)
    observed: Floats = field(repr=False)
    fitted: Floats = field(repr=False)
    study: Study = field(repr=False)
    _observed_file: Path = field(repr=False)

    def _inputs(self) -> list[Path]:
        return [*self.study.files, self._observed_file]

    def _columns(self) -> dict[str, Column]:
        label = f"{self.variable} ({self.units['length' if self.variable == 'stage' else 'flow']})"
        return {
            "time (s)": self.seconds,
            f"observed {label}": self.observed,
            f"fitted {label}": self.fitted,
        }


@dataclass(frozen=True)
class _PredictedReadings:
    """The readings that a study predicts at a gauge, as a function of the fit's parameters.

    The parameters are ln f at `ln_reynolds` and, unless it is held at `study_b`, b.
    """

    study: Study
    index: int  # of the gauged dam
    observed: GaugeRecord
    ln_reynolds: float
    study_b: float

    def coefficients(self, parameters: Floats) -> tuple[float, float]:
        ln_friction, b = (*parameters.tolist(), self.study_b)[:2]
        return math.exp(ln_friction - b * self.ln_reynolds), b

    def with_coefficients(self, parameters: Floats) -> Study:
        """Return the study with the parameters' a and b in every dam's rockfill."""
        a, b = self.coefficients(parameters)
        dams = (
            replace(dam, rockfill=replace(dam.rockfill, a=a, b=b)) if dam.rockfill else dam
            for dam in self.study.dams
        )
        return replace(self.study, dams=tuple(dams))

    def errors(self, parameters: Floats) -> Floats:
        """Return the predicted readings less the observed ones, in SI."""
        seconds, at = np.unique(np.append(self.observed.seconds, 0.0), return_inverse=True)
        run = simulate_at(self.with_coefficients(parameters), seconds)
        predicted: Floats = getattr(run, self.observed.variable)[self.index, at[:-1]]
        return predicted - self.observed.values

    def slopes(self, parameters: Floats) -> Floats:
        """Return the Jacobian of the errors, (readings, parameters), by central differences."""
        steps = _STEP * np.eye(len(parameters))
        changes = [self.errors(parameters + h) - self.errors(parameters - h) for h in steps]
        return np.column_stack(changes) / (2 * _STEP)


def calibrate(
    study: StudyLike,
    observed: str | PathLike[str],
    *,
    hold_b: bool = False,
    variable: str | None = None,
    id: str | None = None,
    dam: str | None = None,
    table_options: TableOptions | None = None,
) -> CalibrationResult:
    """Fit one a and b for all the study's rockfill to an observed flood, by least squares.

    The file `observed` holds the "outflow" or "stage" (the `variable`) of the last dam, or of
    `dam`, under the study's flood. `id` picks the record where the file holds several. `hold_b`
    keeps the study's b and fits a alone.
    """
    with collecting() as warnings:
        loaded, path = as_study(study), Path(observed)
        index = loaded.network.last if dam is None else find_dam(loaded, dam)
        record = _read_observed(loaded, loaded.dams[index], path, variable, id, table_options)
        with collecting():  # drop the trials' warnings; the fitted study is run for its own
            model, start = _starting_model(loaded, index, record)
            best, errors, spread = _fit(model, start[: 1 if hold_b else 2], path)
        end = float(record.seconds.max())
        fitted = model.with_coefficients(best)
        simulate(replace(fitted, run=RunSettings(duration=end)))  # for its warnings
        result = _result(model, best, errors, spread, path)
        _warn_of_fit(result)
    return replace(result, warnings=tuple(warnings))


def _starting_model(
    study: Study, index: int, observed: GaugeRecord
) -> tuple[_PredictedReadings, Floats]:
    """Return the model to fit, and its parameters at the study's own a and b.

    Its Reynolds number is a rough one: that of the peak flow through the face of the last dam whose
    law has an a and a b.
    """
    for at, dam in reversed(list(enumerate(study.dams))):
        if (rock := dam.rockfill) and rock.law in _LAWS:
            peaks = route_trial(study)
            face = rock_area(dam, peaks.stage[at] - dam.invert)
            velocity = peaks.outflow[at] / face if face > 0 else 0.0
            ln_reynolds = math.log(max(velocity * (rock.d50 - rock.sigma) / VISCOSITY, 1.0))
            start = np.array([math.log(rock.a) + rock.b * ln_reynolds, rock.b])
            return _PredictedReadings(study, index, observed, ln_reynolds, rock.b), start
    raise InputError(
        f"{study.path}: dam.rockfill: no dam has the coefficients a and b to fit. Give "
        '[dam.rockfill] with law = "samani" or "riahi".'
    )


def _fit(
    model: _PredictedReadings, start: Floats, path: Path
) -> tuple[Floats, Floats, Uncertainty]:
    """Return the best parameters, the errors of the readings there, and the fit's uncertainty."""
    record = model.observed
    bounds = np.array([(start[0] - _FRICTION_SPAN, start[0] + _FRICTION_SPAN), _B_RANGE])
    scale = float(np.ptp(record.values))
    unexplained = InputError(
        f"{path}: no rockfill resistance explains this {record.variable}. Check its units and "
        "its times against the study's flood, and that the rockfill is what holds it back."
    )
    if np.abs(model.slopes(start)).max() < ACCURACY * scale:
        raise unexplained
    fit = least_squares(
        model.errors,
        start,
        model.slopes,
        bounds=tuple(bounds[: len(start)].T),
        max_nfev=_MOST_TRIALS,
        xtol=1e-6,
        ftol=1e-7,
        gtol=None,  # off, since this test alone depends on the size of the flood
    )
    errors, slopes = fit.fun, np.asarray(fit.jac)
    if abs(fit.x[0] - start[0]) > 0.9 * _FRICTION_SPAN or np.abs(slopes).max() < ACCURACY * scale:
        raise unexplained
    if not fit.success:
        raise SolverError(
            f"{path}: the fit did not converge, so there is no result. Check the record's units "
            "and times, or try --hold-b."
        )
    floor = model.study.dams[model.index].invert if record.variable == "stage" else 0.0
    above_floor = record.values + errors - floor
    return fit.x, errors, uncertainty(record.seconds, above_floor, errors, slopes, ACCURACY * scale)


def _result(
    model: _PredictedReadings, best: Floats, errors: Floats, spread: Uncertainty, path: Path
) -> CalibrationResult:
    """Return the fit as a and b with their intervals, and its errors in the study's units."""
    study, record, (a, b) = model.study, model.observed, model.coefficients(best)
    ln_reynolds, correlation, b_interval = model.ln_reynolds, None, None

    def ln_friction_at(ln_reynolds: float) -> Floats:
        return np.array([1.0, ln_reynolds - model.ln_reynolds])[: len(best)]

    def friction_interval(ln_reynolds: float) -> Interval:
        factor = math.exp(min(spread.half_width(ln_friction_at(ln_reynolds)), 300.0))
        friction = a * math.exp(b * ln_reynolds)
        return friction / factor, friction * factor

    if len(best) == 2:
        covariance, of_a = spread.covariance(), ln_friction_at(0.0)
        ln_reynolds -= float(np.clip(covariance[0, 1] / covariance[1, 1], -10, 10))
        variances = of_a @ covariance @ of_a * covariance[1, 1]
        correlation = float(of_a @ covariance[1] / math.sqrt(variances))
        half = spread.half_width(np.array([0.0, 1.0]))
        b_interval = b - half, b + half
    unit = study.units.factor(record.dimension)
    observed, errors = record.values / unit, errors / unit
    centred = errors - errors.mean()
    return CalibrationResult(
        units=unit_labels(study.units),
        dam=study.dams[model.index].name,
        variable=record.variable,
        readings=len(errors),
        a=a,
        b=b,
        a_interval=friction_interval(0.0),  # a is the friction factor at Re = 1
        b_interval=b_interval,
        confidence=CONFIDENCE,
        correlation=correlation,
        reynolds=math.exp(ln_reynolds),
        friction_factor=a * math.exp(b * ln_reynolds),
        friction_factor_interval=friction_interval(ln_reynolds),
        rmse=math.sqrt(np.mean(errors**2)),
        nash_sutcliffe=float(1 - np.mean(errors**2) / observed.var()),
        bias=float(errors.mean()),
        peak_error=float((observed + errors).max() - observed.max()),
        autocorrelation=float(centred[1:] @ centred[:-1] / (centred @ centred or 1.0)),
        warnings=(),
        seconds=record.seconds,
        observed=observed,
        fitted=observed + errors,
        study=study,
        _observed_file=path.absolute(),
    )


def _warn_of_fit(fit: CalibrationResult) -> None:
    if fit.nash_sutcliffe < _POOR_FIT:
        warn(
            f"The fit is poor (Nash-Sutcliffe {fit.nash_sutcliffe:.2f}), and the intervals take "
            "the model as right. Check the inflow, the pool and the record's times and units."
        )
    if fit.b_interval is None:
        return
    if not _B_RANGE[0] + _STEP < fit.b < _B_RANGE[1] - _STEP:
        warn(f"b stopped at its limit of {fit.b:.0f}, so the intervals do not hold. Use --hold-b.")
    elif fit.a_interval[1] > _LOOSE_A * fit.a_interval[0]:
        warn(
            f"This record hardly tells a from b (correlation {fit.correlation:.4f}). Use the two "
            "only as a pair, or fit a alone with --hold-b."
        )
