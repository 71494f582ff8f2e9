"""Routes one part of a sweep. Whatever is wrong with a case is said of that case alone."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from hecbridge._errors import HecbridgeError
from hecbridge._notices import Grave, collecting, reworded
from hecbridge._series import Floats
from hecbridge.design.sweep._case_block import CaseInputs, Indices, SweepBlock
from hecbridge.hydrology._floods import ends_rising
from hecbridge.routing.pools._level_pool import FAILURES, TOLERANCE, route_peaks
from hecbridge.routing.pools._quick_peaks import quick_peaks, suits_quick_peaks
from hecbridge.simulation._cautions import run_cautions
from hecbridge.simulation._flood import moves_floods, output_times, run_duration, simulate_at
from hecbridge.study._build import build_study
from hecbridge.study._keys import Key
from hecbridge.study._model import Study, flood_of, under_flood
from hecbridge.study._rules import faults
from hecbridge.study._variants import case_faults, vary

# The columns of a dam's peaks. The last is the time by which they have all come.
_OUTFLOW, _STAGE, _STORAGE, _TIME = range(4)


def goes_singly(study: Study, keys: Sequence[Key]) -> bool:
    """Whether each case needs a run of its own: with a reach, or when a storm or table changes."""
    return study.reach is not None or moves_floods(study, keys) or _moves_tables(study, keys)


def _moves_tables(study: Study, keys: Sequence[Key]) -> bool:
    """Tables are checked and completed from the invert, and a RAS pool is built to the crest."""
    for index, (dam, spec) in enumerate(zip(study.dams, study.spec.dam, strict=True)):
        names = {route[2] for key in keys for route in key.routes if route[:2] == ("dam", index)}
        is_ras = spec.storage is not None and spec.storage.kind == "ras"
        if (dam.tables and "invert" in names) or (is_ras and "height" in names):
            return True
    return False


def route_part(study: Study, cases: CaseInputs) -> SweepBlock:
    """Every case gets its peaks, or the status that says why it has none."""
    part = SweepBlock(study, cases)
    for key, values in zip(cases.keys, cases.values.T, strict=True):
        for broken, reason in key.out_of_range(values):
            part.fail(np.flatnonzero(broken), reason)
    sound = part.status.blank
    for group in sound[:, None] if goes_singly(study, cases.keys) else [sound]:
        try:
            with collecting() as warnings, np.errstate(all="ignore"):
                _route_group(study, part, group)
        except HecbridgeError as error:
            part.fail(group, str(error).removeprefix(f"{study.path}: "))
        for warning in (one for one in warnings if one not in study.warnings):
            remark = warning.removeprefix(f"{study.path}: ").removesuffix(".")
            part.warnings.add(group, reworded(warning, remark))
    return part


def _route_group(study: Study, part: SweepBlock, cases: Indices) -> None:
    if not len(cases):
        return
    varied = vary(study, _changes(part, cases))
    if _moves_tables(study, part.keys):
        varied = under_flood(build_study(Study, varied.spec, study.path), study.event.name)
    for found, reason in case_faults(varied):
        part.fail(_where(cases, found), reason)
    sound = cases[part.status.codes[cases] == 0]
    if len(sound) < len(cases):
        _route_group(study, part, sound)
        return
    peaks = _through_reach(varied) if study.reach else _pools(study, varied, part, cases)
    routed = np.isfinite(peaks).all(axis=(1, 2))
    part.fail(cases[~routed], "the numbers are too large to route")
    peaks[~routed] = np.nan
    remarks = [*_doubts(study, varied), *_cautions(varied, peaks)]
    for found, remark in sorted(remarks, key=lambda one: not isinstance(one[1], Grave)):
        part.warnings.add(_where(cases, found & routed), remark)
    part.store(cases, peaks[..., :_TIME] / study.units.factors("flow", "length", "volume"))


def _changes(part: SweepBlock, cases: Indices) -> dict[Key, Any]:
    """Single numbers for one case, which every key takes; arrays for more."""
    columns = part.numbers[cases[0]] if len(cases) == 1 else part.numbers[cases].T
    return dict(zip(part.keys, columns, strict=False))


def _where(cases: Indices, found: Any) -> Indices:
    """`found` is one truth value for all the cases, or one for each."""
    return cases.compress(np.broadcast_to(found, cases.shape))


def _pools(study: Study, varied: Study, part: SweepBlock, cases: Indices) -> Floats:
    """Peaks of shape (cases, dams, 4), by the quick way wherever it vouches for them."""
    peaks = np.full((len(cases), len(study.dams), 4), np.nan)
    model = varied.dams, varied.tailwater, flood_of(varied)
    tolerance = TOLERANCE
    if suits_quick_peaks(*model) and not any(varied.side_inflows):
        peaks[:, 0, :_TIME] = quick_peaks(*model, len(cases), run_duration(varied))
        peaks[:, 0, _TIME] = 0.0  # it vouches only for a peak that comes within the run
        tolerance /= 10  # what it declines is hard, and is promised the same accuracy
    left = np.flatnonzero(np.isnan(peaks[:, 0, 0]))
    if 0 < len(left) < len(cases):
        varied = vary(study, _changes(part, cases[left]))
    if len(left):
        peaks[left] = _full_model(varied, part, cases[left], tolerance)
    return peaks


def _full_model(varied: Study, part: SweepBlock, cases: Indices, tolerance: float) -> Floats:
    flood, duration = flood_of(varied), run_duration(varied)
    found = route_peaks(
        varied.dams,
        varied.tailwater,
        flood,
        sides=varied.side_inflows,
        cases=len(cases),
        duration=duration,
        tolerance=tolerance,
    )
    for status, reason in FAILURES.items():
        part.fail(cases[found.status == status], reason)
    latest = np.maximum(found.time, found.stage_time)
    return np.stack([found.outflow, found.stage, found.storage, latest], axis=-1)


def _through_reach(varied: Study) -> Floats:
    run = simulate_at(varied, output_times(varied))
    pools = zip(run.storage, run.peak_storage, run.time_of_peak, strict=True)
    latest = [run.seconds[-1] if ends_rising(run.seconds, *pool) else at for *pool, at in pools]
    return np.column_stack([run.peak_outflow, run.peak_stage, run.peak_storage, latest])[None]


def _doubts(study: Study, varied: Study) -> Iterator[tuple[Any, str]]:
    """The lesser faults of the inputs, but for those that every case has from the study."""
    for fault in faults(varied):
        remark = f"{fault.key}: {fault.cause}"
        inherited = np.ndim(fault.found) == 0 and any(remark in one for one in study.warnings)
        if not fault.refuses and not inherited:
            yield fault.found, Grave(remark) if fault.grave else remark


def _cautions(varied: Study, peaks: Floats) -> Iterator[tuple[Any, str]]:
    """What `route` would warn of. A remark that several dams share is made once."""
    outflow, stages, latest = peaks[:, -1, _OUTFLOW], peaks[..., _STAGE].T, peaks[..., _TIME].T
    found: dict[str, Any] = {}
    for one in run_cautions(varied, outflow, stages, latest >= run_duration(varied), latest.max(0)):
        remark = Grave(one.remark) if one.grave else one.remark
        found[remark] = found.get(remark, False) | one.found
    return zip(found.values(), found, strict=True)
