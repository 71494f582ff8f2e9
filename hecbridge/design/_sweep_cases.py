"""Routes the cases of a sweep, a block at a time.

A case is one set of values for the varied keys. A block holds up to some thousands of cases as
arrays, and is the unit in which a sweep is read, routed and written.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hecbridge._errors import HecbridgeError
from hecbridge._notices import Grave, collecting, reworded
from hecbridge._series import Floats
from hecbridge.design._sweep_inputs import PEAKS, REMARKS, CaseInputs
from hecbridge.hydrology._floods import ends_rising
from hecbridge.routing.pools._dam_network import route_peaks
from hecbridge.routing.pools._level_pool import FAILURES, TOLERANCE
from hecbridge.routing.pools._quick_peaks import quick_peaks, suits_quick_peaks
from hecbridge.simulation._cautions import run_cautions
from hecbridge.simulation._flood import moves_floods, output_times, run_duration, simulate_at
from hecbridge.study._keys import Key
from hecbridge.study._model import Study, build_study, flood_of, under_flood
from hecbridge.study._rules import faults
from hecbridge.study._variants import case_faults, vary

# --- A block of cases


Indices = NDArray[np.intp]

OK = "ok"


class Remarks:
    """A column of text with an entry for each case, kept as codes into the few distinct texts."""

    def __init__(self, cases: int, default: str) -> None:
        self.codes = np.zeros(cases, np.intp)
        self.texts = [default]
        self.counts: Counter[str] = Counter()

    @property
    def blank(self) -> Indices:
        """The indices of the cases that have no remark."""
        return np.flatnonzero(self.codes == 0)

    def add(self, cases: Indices, remark: str) -> None:
        """Add a remark to these cases, after any that they already have."""
        before = self.codes[cases]
        for code in np.flatnonzero(np.bincount(before)).tolist():
            self.codes[cases[before == code]] = len(self.texts)
            self.texts.append(f"{self.texts[code]}; {remark}" if code else remark)
        if len(cases):
            self.counts[remark] += len(cases)


class SweepBlock:
    """Cases with their results, in the study's units: a row of `numbers` each, under `names`."""

    def __init__(self, study: Study, cases: CaseInputs) -> None:
        count, self.keys, self.labels = len(cases.values), cases.keys, cases.labels
        self.names = [*(key.name for key in cases.keys), *peak_names(study)]
        self.numbers = np.full((count, len(self.names)), np.nan)
        self.numbers[:, : len(self.keys)] = cases.values
        self.status, self.warnings = Remarks(count, OK), Remarks(count, "")

    def fail(self, cases: Indices, reason: str) -> None:
        """Give these cases `reason` as their status, unless they have failed already."""
        self.status.add(cases[self.status.codes[cases] == 0], reason)

    def store(self, cases: Indices, peaks: Floats) -> None:
        """Store peaks of shape (cases, 1 + dams, 3): the outlet's, and those of several dams."""
        first = len(self.keys)
        self.numbers[cases, first:] = peaks.reshape(len(cases), -1)[:, : len(self.names) - first]

    def columns(self) -> dict[str, Any]:
        """Return the block's columns by name, in the order of the output file."""
        said = (np.array(one.texts, object)[one.codes] for one in (self.status, self.warnings))
        numbers = dict(zip(self.names, self.numbers.T, strict=True))
        return self.labels | numbers | dict(zip(REMARKS, said, strict=True))


def peak_names(study: Study) -> list[str]:
    """Return the names of the peak columns: the outlet's, then with several dams each one's."""
    cascade = study.dams if len(study.dams) > 1 else ()
    return [*PEAKS, *(f"dam.{dam.name}.{name}" for dam in cascade for name in PEAKS)]


# --- Routing a block. Whatever is wrong with a case is reported for that case alone.


# The columns of a dam's peaks. The last is the time by which they have all come. A first row,
# before the dams', has the outlet's flow with the last dam's stage and storage.
_OUTFLOW, _STAGE, _STORAGE, _TIME = range(4)


def goes_singly(study: Study, keys: Sequence[Key]) -> bool:
    """Return whether each case needs its own run.

    It does with a reach, or if a storm, a table or a travel time changes.
    """
    is_lag = any(route[-1] == "travel_time" for key in keys for route in key.routes)
    return bool(study.reach) or is_lag or moves_floods(study, keys) or _moves_tables(study, keys)


def _moves_tables(study: Study, keys: Sequence[Key]) -> bool:
    """Return whether varying these keys means that a dam's tables must be built again.

    Tables are checked and completed from the invert, and a HEC-RAS pool is built to the crest.
    """
    for index, (dam, spec) in enumerate(zip(study.dams, study.spec.dam, strict=True)):
        names = {route[2] for key in keys for route in key.routes if route[:2] == ("dam", index)}
        is_ras = spec.storage is not None and spec.storage.kind == "ras"
        if (dam.tables and "invert" in names) or (is_ras and "height" in names):
            return True
    return False


def route_block(study: Study, cases: CaseInputs) -> SweepBlock:
    """Return the block in which each case has its peaks, or a status that says why it has none."""
    block = SweepBlock(study, cases)
    for key, values in zip(cases.keys, cases.values.T, strict=True):
        for broken, reason in key.out_of_range(values):
            block.fail(np.flatnonzero(broken), reason)
    sound = block.status.blank
    for group in sound[:, None] if goes_singly(study, cases.keys) else [sound]:
        try:
            with collecting() as warnings, np.errstate(all="ignore"):
                _route_group(study, block, group)
        except HecbridgeError as error:
            block.fail(group, str(error).removeprefix(f"{study.path}: "))
        for warning in (one for one in warnings if study.placed(one) not in study.warnings):
            remark = warning.removeprefix(f"{study.path}: ").removesuffix(".")
            block.warnings.add(group, reworded(warning, remark))
    return block


def _route_group(study: Study, block: SweepBlock, cases: Indices) -> None:
    """Route these cases together, and put their peaks, statuses and warnings in the block."""
    if not len(cases):
        return
    varied = vary(study, _changes(block, cases))
    if _moves_tables(study, block.keys):
        varied = under_flood(build_study(varied.spec, study.path), study.event.name)
    for found, reason in case_faults(varied):
        block.fail(_cases_where(cases, found), reason)
    sound = cases[block.status.codes[cases] == 0]
    if len(sound) < len(cases):
        _route_group(study, block, sound)
        return
    peaks = _through_reach(varied) if study.reach else _through_pools(study, varied, block, cases)
    routed = np.isfinite(peaks).all(axis=(1, 2))
    block.fail(cases[~routed], "the numbers are too large to route")
    peaks[~routed] = np.nan
    remarks = [*_input_warnings(study, varied), *_run_warnings(varied, peaks)]
    for found, remark in sorted(remarks, key=lambda one: not isinstance(one[1], Grave)):
        block.warnings.add(_cases_where(cases, found & routed), remark)
    block.store(cases, peaks[..., :_TIME] / study.units.factors("flow", "length", "volume"))


def _changes(block: SweepBlock, cases: Indices) -> dict[Key, Any]:
    """Return each key's values as an array, or for one case as a number, which any key accepts."""
    columns = block.numbers[cases[0]] if len(cases) == 1 else block.numbers[cases].T
    return dict(zip(block.keys, columns, strict=False))


def _cases_where(cases: Indices, found: Any) -> Indices:
    """Return the cases where `found` is true. It is one truth value for all, or one for each."""
    return cases.compress(np.broadcast_to(found, cases.shape))


def _through_pools(study: Study, varied: Study, block: SweepBlock, cases: Indices) -> Floats:
    """Return the peaks of level pools in SI, with the shape (cases, 1 + dams, 4).

    `quick_peaks` is tried first where it suits the study, and the full model routes the rest.
    """
    peaks = np.full((len(cases), 1 + len(study.dams), 4), np.nan)
    model = varied.network, flood_of(varied)
    tolerance = TOLERANCE
    if suits_quick_peaks(*model) and not any(varied.side_inflows):
        peaks[..., :_TIME] = quick_peaks(*model, len(cases), run_duration(varied))[:, None]
        peaks[..., _TIME] = 0.0  # quick_peaks gives only peaks that come within the run
        tolerance /= 10  # the cases that it declines are hard, and need the same accuracy
    declined = np.flatnonzero(np.isnan(peaks[:, 0, 0]))
    if 0 < len(declined) < len(cases):
        varied = vary(study, _changes(block, cases[declined]))
    if len(declined):
        peaks[declined] = _full_model_peaks(varied, block, cases[declined], tolerance)
    return peaks


def _full_model_peaks(varied: Study, block: SweepBlock, cases: Indices, tolerance: float) -> Floats:
    """Return the full level-pool model's peaks, and fail the cases that it cannot route."""
    flood, duration = flood_of(varied), run_duration(varied)
    found = route_peaks(
        varied.network,
        flood,
        sides=varied.side_inflows,
        cases=len(cases),
        duration=duration,
        tolerance=tolerance,
    )
    for status, reason in FAILURES.items():
        block.fail(cases[found.status == status], reason)
    latest = np.maximum(found.time, found.stage_time)
    peaks = np.stack([found.outflow, found.stage, found.storage, latest], axis=-1)
    return _after_the_outlet(varied, found.outlet, peaks)


def _after_the_outlet(study: Study, outlet: Any, peaks: Floats) -> Floats:
    """Return the dams' peaks with the outlet's row before them."""
    whole = peaks[:, [study.network.last, *range(len(study.dams))]]
    whole[:, 0, _OUTFLOW] = outlet
    return whole


def _through_reach(varied: Study) -> Floats:
    """Return the peaks of one case down the reach, in SI, with the shape (1, 1 + dams, 4)."""
    run = simulate_at(varied, output_times(varied))
    pools = zip(run.storage, run.peak_storage, run.time_of_peak, strict=True)
    latest = [run.seconds[-1] if ends_rising(run.seconds, *pool) else at for *pool, at in pools]
    peaks = np.column_stack([run.peak_outflow, run.peak_stage, run.peak_storage, latest])
    return _after_the_outlet(varied, run.outlet_peak, peaks[None])


def _input_warnings(study: Study, varied: Study) -> Iterator[tuple[Any, str]]:
    """Yield each fault of the inputs that only warns, as (the cases that have it, the remark).

    Those that every case has from the study itself are left out.
    """
    for fault in faults(varied):
        remark = f"{fault.key}: {fault.cause}"
        said = study.placed(f"{study.path}: {remark}").removeprefix(f"{study.path}: ")
        inherited = np.ndim(fault.found) == 0 and any(said in one for one in study.warnings)
        if not fault.refuses and not inherited:
            yield fault.found, Grave(remark) if fault.grave else remark


def _run_warnings(varied: Study, peaks: Floats) -> Iterator[tuple[Any, str]]:
    """Return (the cases that have it, the remark) for what `route` would warn of, each once."""
    outflows, stages, _, latest = peaks[:, 1:].T
    rising = latest >= run_duration(varied)
    found: dict[str, Any] = {}
    for one in run_cautions(varied, outflows, stages, latest, rising, latest.max(0)):
        remark = Grave(one.remark) if one.grave else one.remark
        found[remark] = found.get(remark, False) | one.found
    return zip(found.values(), found, strict=True)
