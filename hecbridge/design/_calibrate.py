"""Fits a and b of the friction factor f = a Re^b to an observed flood.

One flood fixes f near its own Reynolds number far better than it fixes a or b. So the fit is
for ln f there and b, which are almost independent, and ln a follows as a linear combination.
"""

import math
from dataclasses import dataclass, field, replace
from os import PathLike
from pathlib import Path

import numpy as np
from scipy.optimize import least_squares

from hecbridge._errors import InputError, SolverError
from hecbridge._notices import collecting, warn
from hecbridge._series import Floats
from hecbridge.design._frames import Tabular, unit_labels
from hecbridge.design._intervals import CONFIDENCE, Uncertainty, uncertainty
from hecbridge.design._observed import GaugeRecord, read_observed
from hecbridge.design._trials import ACCURACY, find_dam, route_trial
from hecbridge.formats.tables._rows import TableOptions
from hecbridge.formats.tables._writer import Column
from hecbridge.hydraulics._rockfill import VISCOSITY
from hecbridge.hydraulics.outlets._rock import rock_area
from hecbridge.simulation._cautions import simulate
from hecbridge.simulation._flood import simulate_at
from hecbridge.study._contents import RunSettings
from hecbridge.study._model import Study, StudyLike, as_study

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
    """Intervals hold with the probability `confidence`. Errors are fitted less observed values,
    in the study's units."""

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
    """The readings that a study predicts. Its parameters are ln f and, unless it is held, b."""

    study: Study
    index: int
    observed: GaugeRecord
    ln_reynolds: float
    study_b: float

    def coefficients(self, parameters: Floats) -> tuple[float, float]:
        ln_friction, b = (*parameters.tolist(), self.study_b)[:2]
        return math.exp(ln_friction - b * self.ln_reynolds), b

    def with_coefficients(self, parameters: Floats) -> Study:
        a, b = self.coefficients(parameters)
        dams = (
            replace(dam, rockfill=replace(dam.rockfill, a=a, b=b)) if dam.rockfill else dam
            for dam in self.study.dams
        )
        return replace(self.study, dams=tuple(dams))

    def errors(self, parameters: Floats) -> Floats:
        seconds, at = np.unique(np.append(self.observed.seconds, 0.0), return_inverse=True)
        run = simulate_at(self.with_coefficients(parameters), seconds)
        predicted: Floats = getattr(run, self.observed.variable)[self.index, at[:-1]]
        return predicted - self.observed.values

    def slopes(self, parameters: Floats) -> Floats:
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
    """Fit one a and b for all the study's rockfill, by least squares, to a file's record.

    The record is the "outflow" or "stage" of the last dam, or of `dam`, under the study's flood.
    `id` picks it where the file holds several. `hold_b` keeps the study's b and fits a alone.
    """
    with collecting() as warnings:
        loaded, path = as_study(study), Path(observed)
        index = -1 if dam is None else find_dam(loaded, dam)
        record = read_observed(loaded, loaded.dams[index], path, variable, id, table_options)
        with collecting():  # what matters is said of the fit, not of each trial
            model, start = _starting_model(loaded, index, record)
            best, errors, spread = _fit(model, start[: 1 if hold_b else 2], path)
        end = float(record.seconds.max())
        fitted = model.with_coefficients(best)
        simulate(replace(fitted, run=RunSettings(duration=end)))
        result = _result(model, best, errors, spread, path)
        _warn_of_fit(result)
    return replace(result, warnings=tuple(warnings))


def _starting_model(
    study: Study, index: int, observed: GaugeRecord
) -> tuple[_PredictedReadings, Floats]:
    """The Reynolds number is a rough one, of the flow through the face at the study's peak."""
    for at, dam in reversed(list(enumerate(study.dams))):
        if (rock := dam.rockfill) and rock.law in _LAWS:
            trial = route_trial(study)
            face = rock_area(dam, trial.stage[at] - dam.invert)
            velocity = trial.outflow[at] / face if face > 0 else 0.0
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
    """The best parameters, their errors and their uncertainty."""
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
        gtol=None,  # it alone depends on the size of the flood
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
