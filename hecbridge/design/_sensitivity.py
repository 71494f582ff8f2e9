"""Finds how the peak's attenuation and delay change as one study key at a time crosses a range."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from hecbridge._errors import InputError, SolverError
from hecbridge._limits import SENSITIVITY_POINTS
from hecbridge._notices import collecting, reworded, warn
from hecbridge.design._frames import Tabular, unit_labels
from hecbridge.design._trials import dam_of, fault_of, revised, route_trial, unit_of, warn_if_idle
from hecbridge.formats.tables._writer import Column
from hecbridge.hydrology._floods import flood_peak_time, flood_peak_until
from hecbridge.simulation._cautions import outflow_cautions, table_cautions, warn_of
from hecbridge.simulation._flood import run_duration, whole_inflow
from hecbridge.study._keys import Key, numeric_keys
from hecbridge.study._model import Study, StudyLike, as_study, under_flood
from hecbridge.study._variants import Ranges, Variation, parse_variations
from hecbridge.study.dams._schema import OUTLET_SIZE_KEYS

# By default, the first of these groups that the study has.
_DEFAULT_KEYS = (("rockfill.d50", "rockfill.length", "rockfill.face_angle"), OUTLET_SIZE_KEYS)
_FACE_ANGLES = (30.0, 90.0)


@dataclass(frozen=True)
class Response:
    """The outlet's peak at one value of a key. The numbers are NaN unless `status` is "ok".

    `peak_stage` is the last dam's, but in a network that of the one dam to which the key belongs.
    """

    value: float
    status: str
    peak_outflow: float = math.nan
    peak_stage: float = math.nan
    time_of_peak: float = math.nan
    delta_q_percent: float = math.nan  # 100 (Ip - Qp) / Ip
    delta_t_percent: float = math.nan  # 100 (time of Qp - time of Ip) / time of Ip
    overtopped: bool = False
    warnings: tuple[str, ...] = ()  # beyond those of the study itself


@dataclass(frozen=True)
class KeySensitivity:
    """The responses across one key's range, while all other keys keep the study's values."""

    key: str
    unit: str
    study_value: float
    points: tuple[Response, ...]


@dataclass(frozen=True, eq=False)
class SensitivityResult(Tabular):
    """The attenuation and delay of the flood's peak across the range of each of `keys`.

    `delta_q_percent` is how much lower the peak outflow is than the peak inflow, and
    `delta_t_percent` how much later, for the study as it stands. All numbers are in the study's
    units.
    """

    units: dict[str, str]
    delta_q_percent: float
    delta_t_percent: float
    keys: tuple[KeySensitivity, ...]
    warnings: tuple[str, ...]
    study: Study = field(repr=False)

    def _columns(self) -> dict[str, Column]:
        units = self.study.units
        rows = [(one, point) for one in self.keys for point in one.points]
        numbers = {
            "peak_outflow": f" ({units.flow})",
            "peak_stage": f" ({units.length})",
            "time_of_peak": " (s)",
            "delta_q_percent": "",
            "delta_t_percent": "",
        }
        return {
            "key": [one.key for one, _ in rows],
            "value": np.array([point.value for _, point in rows]),
            "unit": [one.unit for one, _ in rows],
            **{
                name + unit: np.array([getattr(point, name) for _, point in rows])
                for name, unit in numbers.items()
            },
            "status": [point.status for _, point in rows],
        }


def sensitivity(
    study: StudyLike, vary: Ranges | None = None, *, points: int = 7, flood: str | None = None
) -> SensitivityResult:
    """Find how the peak's attenuation and delay change as one key at a time crosses a range.

    `vary` gives the ranges, as in `{"inflow.peak": (10, 30)}`, and each is routed at `points`
    evenly spaced values.

    By default rock size and length run from half to twice the study's, and the face angle from 30
    to 90 degrees, each as far as the dam stays valid. `flood` names a `[[flood]]`.
    """
    with collecting() as warnings:
        loaded = under_flood(as_study(study), flood)
        if points < 2:
            raise InputError(f"--points: {points} cannot cross a range. Give 2 or more.")
        SENSITIVITY_POINTS.require(points, "--points")
        variations = parse_variations(loaded, vary) if vary else _default_variations(loaded)
        own = _routed_response(loaded, math.nan, loaded.network.last)
        if own.status != "ok":
            warn(f"As the study stands, {own.status}.")
        if own.overtopped:
            warn("As the study stands, a dam is overtopped.", grave=True)
        keys = tuple(_across_range(loaded, variation, points) for variation in variations)
    units, fall, lag = unit_labels(loaded.units), own.delta_q_percent, own.delta_t_percent
    return SensitivityResult(units, fall, lag, keys, tuple(warnings), loaded)


def _default_variations(study: Study) -> list[Variation]:
    for names in _DEFAULT_KEYS:
        if keys := [key for name in names for key in _dam_keys(study, name)]:
            return [_default_range(study, key) for key in keys]
    raise InputError(
        f"{study.path}: there is no rockfill or outlet with a size to vary. "
        "Name a key and its range, as in --vary inflow.peak=10:30."
    )


def _dam_keys(study: Study, name: str) -> list[Key]:
    """Return one key for all the dams and outlets if they agree on its value, or one for each."""
    known = numeric_keys(study)
    if (every := known.get(f"dam.{name}")) is None:
        return []
    longest_first = sorted(known.values(), key=lambda key: -len(key.name))
    each = {key.routes: key for key in longest_first}  # under its shortest name
    own = [each[(route,)] for route in every.routes]
    given = [key for key in own if key.value > 0]
    agree = len(given) == len(own) and len({key.value for key in given}) == 1
    return [every] if agree else given


def _default_range(study: Study, key: Key) -> Variation:
    """Return the part of a key's default range in which the study stays valid."""
    ends = _FACE_ANGLES if key.name.endswith("face_angle") else (key.value / 2, key.value * 2)
    values = [key.value, *np.linspace(*ends, 13).tolist()]
    valid = [value for value in values if not fault_of(study, key, value)]
    return Variation(key, min(valid), max(valid))


def _across_range(study: Study, variation: Variation, points: int) -> KeySensitivity:
    key, values = variation.key, np.linspace(variation.low, variation.high, points).tolist()
    responses = tuple(_response_at(study, key, value) for value in values)
    failed = [one for one in responses if one.status != "ok"]
    if len(failed) == points:
        raise InputError(f"--vary {key.name}: no value can be routed. {failed[0].status}.")
    if failed:
        warn(f"{key.name}: {len(failed)} of {points} values have no result. {failed[0].status}.")
    peaks = np.array(
        [(one.peak_outflow, one.peak_stage) for one in responses if one.status == "ok"]
    )
    is_flat = len(peaks) > 1 and values[0] < values[-1] and np.allclose(peaks, peaks[0], 1e-7, 0)
    if not warn_if_idle(study, key) and is_flat:
        warn(f"{key.name}: the peaks stay the same, so it plays no part in this flood.")
    if over := [one.value for one in responses if one.overtopped]:
        values_over = ", ".join(f"{value:.6g}" for value in over)
        warn(f"{key.name}: a dam is overtopped at {values_over}.", grave=True)
    if doubtful := [one for one in responses if one.warnings]:
        first = doubtful[0]
        told = (
            f"{key.name}: {len(doubtful)} of {points} values have warnings. "
            f"At {first.value:.6g}: {first.warnings[0].removeprefix(f'{study.path}: ')}"
        )
        warn(reworded(first.warnings[0], told))
    return KeySensitivity(key.name, unit_of(study, key), key.value, responses)


def _response_at(study: Study, key: Key, value: float) -> Response:
    """Return the response with one key changed, or with a status that says why there is none."""
    if fault := fault_of(study, key, value):
        return Response(value, fault)
    varied = revised(study, {key: value})
    try:
        with collecting() as warnings:
            response = _routed_response(
                varied, value, -1 if study.network.is_row else dam_of(study, key)
            )
    except SolverError as error:
        return Response(value, str(error).rstrip("."))
    new = (warning for warning in varied.warnings if study.placed(warning) not in study.warnings)
    return replace(response, warnings=(*warnings, *new))


def _routed_response(study: Study, value: float, at: int) -> Response:
    """Route the study, and return its response under the label `value`, with a dam's stage."""
    trial, flood, end = route_trial(study), whole_inflow(study), run_duration(study)
    outflow, time = float(trial.outlet), float(trial.outlet_time)
    if time >= end:
        return Response(value, "the run ends before the peak: lengthen run.duration or the series")
    for dam, stage, flow in zip(study.dams, trial.stage, trial.outflow, strict=True):
        warn_of((*table_cautions(study, dam, stage), *outflow_cautions(study, dam, flow)))
    inflow = flood_peak_until(flood, end)
    rise = flood_peak_time(flood)
    return Response(
        value,
        "ok",
        peak_outflow=outflow / study.units.factor("flow"),
        peak_stage=float(trial.stage[at]) / study.units.factor("length"),
        time_of_peak=time,
        delta_q_percent=100 * (1 - outflow / inflow) if inflow else math.nan,
        delta_t_percent=100 * (time / float(rise) - 1) if rise and outflow else math.nan,
        overtopped=trial.overtops(),
    )
