"""A run before and after a change, in either program: in SI, and then for the user.

A preview and a comparison share all of this. In a preview the change is the study's dams.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from datetime import datetime
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hecbridge._notebook import NotebookDisplay
from hecbridge._series import Floats
from hecbridge._units import Dimension, UnitSystem
from hecbridge.files._disk import csv_path
from hecbridge.files._text import Fingerprint
from hecbridge.files._transaction import write_file
from hecbridge.formats.tables._writer import Column, csv_bytes
from hecbridge.models._placing import DamTable
from hecbridge.models.hms._network import BasinOutline, ElementFlood
from hecbridge.models.ras._long_profile import LongProfile
from hecbridge.study._model import Study

if TYPE_CHECKING:
    import pandas as pd


# --- What a solver gives, in SI


BASELINE_LIMIT = 0.01  # of the peak, as in a check

Progress = Callable[[int, int | None], None]  # done, total
Variable = Literal["flow", "stage"]


@dataclass(frozen=True, eq=False)
class Trace:
    """A flow or a stage through one run: at its own times, or in each steady profile.

    Stored results may state a peak beside the series, or in place of it.
    """

    index: NDArray[Any]
    values: Floats  # NaN where a steady profile is not solved
    stated: ElementFlood = field(default_factory=ElementFlood)
    is_sampled: bool = False  # the run had steps between these times, and its peak is not stated

    @property
    def is_steady(self) -> bool:
        return self.index.dtype.kind != "M"

    @property
    def seconds(self) -> Floats:
        """The time [s] since the first value of an unsteady run, at each entry of `index`."""
        return np.asarray((self.index - self.index[0]) / np.timedelta64(1, "s"))

    def peak(self, span: slice = slice(None)) -> float:
        """Return the highest value in a `span` of the index, or NaN if that has a gap."""
        stated = -np.inf if self.stated.peak is None else self.stated.peak
        return float(self.values[span].max(initial=stated))

    @property
    def time_of_peak(self) -> datetime | None:
        if self.is_steady or not self.values.size:
            return self.stated.time
        time: datetime = self.index[self.values.argmax()].astype("datetime64[s]").item()
        return time

    @property
    def volume(self) -> float | None:
        """The volume [m3] of a flow over its whole run."""
        if self.is_steady or self.values.size < 2:
            return self.stated.volume
        return float(np.trapezoid(self.values, self.seconds))


@dataclass(frozen=True, eq=False)
class ComparedSeries:
    """The flow or stage at one element, before and after."""

    element: str
    variable: Variable
    before: Trace | None  # None if only the changed model is solved there
    after: Trace
    is_below: bool  # it lies below a dam, where a higher peak is a harm and not the purpose

    @property
    def traces(self) -> dict[str, Trace]:
        return ({"before": self.before} if self.before else {}) | {"after": self.after}


class Backwater(NamedTuple):
    """The cross section furthest upstream at which a dam raises the highest stage."""

    element: str
    distance: float  # from the dam, along the channel
    is_cut_short: bool  # what was solved ends there, so it may reach further
    rise: float = 0.0  # of the highest stage at the cross section above the dam


@dataclass(frozen=True, eq=False)
class DamInRun:
    """A dam's flows and stages in one run of the model."""

    table: DamTable
    element: str
    outflow: Floats
    stage: Floats
    inflow: Floats | None = None
    tailwater: Floats | None = None  # the river's stage just below it; NaN where it is not known
    backwater: Sequence[Backwater | None] = ()  # for each steady profile, or one for a whole run
    river_before: Floats | None = None  # the stage there without the dams
    dry_gap: float = 0.0  # the length of river whose lost storage may explain a higher outflow


@dataclass(frozen=True)
class NotSolved:
    """An element that has no figures, and why. An empty `element` stands for the whole run."""

    element: str
    reason: str


@dataclass(frozen=True, eq=False)
class BeforeAndAfter:
    """One run or plan without the dams and with them, or two that are compared.

    `index` holds the names of the steady profiles, or else every time that any series has.
    """

    run: str
    units: UnitSystem  # the model's
    index: NDArray[Any]
    places: Sequence[ComparedSeries] = ()  # from upstream to downstream
    dams: Sequence[DamInRun] = ()
    baseline_error: float | None = None
    not_solved: Sequence[NotSolved] = ()
    notes: Sequence[str] = ()  # how it was solved, in whole sentences
    methods: Sequence[str] = ()  # keys of the report's equations
    long_profiles: Sequence[LongProfile] = ()
    outline: BasinOutline | None = None  # of the basin with the dams
    start_up: float | None = None  # s; set if we miss the stored results only before this time
    river: "BeforeAndAfter | None" = None  # below a basin, with its own times and units
    is_of_dams: bool = True  # False where two runs are compared, whatever differs between them

    @property
    def is_steady(self) -> bool:
        return self.index.dtype.kind != "M"


def unsolved_run(run: str, units: UnitSystem, reason: str) -> BeforeAndAfter:
    return BeforeAndAfter(run, units, np.array([]), not_solved=[NotSolved("", reason)])


# --- What the user gets, in the model's units


DIMENSIONS: dict[Variable, Dimension] = {"flow": "flow", "stage": "length"}
_DIGITS = 10


@dataclass(frozen=True, eq=False)
class PreviewedElement(NotebookDisplay):
    """The highest flow or stage at an element; in a steady plan, that of one `profile`.

    A flow through time also has the volume that passes in the whole run.
    """

    element: str
    variable: Variable
    peak_before: float | None
    peak_after: float
    unit: str
    time_before: datetime | None
    time_after: datetime | None
    profile: str
    below_dam: bool
    _: KW_ONLY
    volume_before: float | None = None
    volume_after: float | None = None
    volume_unit: str = ""
    model: Literal["basin", "river"] = "river"
    run: str = ""

    @property
    def change(self) -> float:
        """The peak after less the peak before, or 0 if there is none before."""
        return 0.0 if self.peak_before is None else self.peak_after - self.peak_before


@dataclass(frozen=True, eq=False)
class PreviewedDam(NotebookDisplay):
    """A dam's peaks in the model. Only a river gives it a tailwater and a backwater."""

    name: str
    element: str
    profile: str
    peak_inflow: float | None
    peak_outflow: float
    peak_stage: float
    crest: float
    tailwater: float | None  # at the peak outflow
    backwater_to: str | None
    backwater_length: float | None
    backwater_goes_on: bool  # beyond `backwater_to`, where what was solved ends
    backwater_rise: float | None = field(default=None, kw_only=True)  # just above the dam


@dataclass(frozen=True, eq=False)
class PreviewedRun(NotebookDisplay):
    """The peaks of one run or plan, without the dams and with them.

    `baseline_error` is the largest difference between our solution without the dams and the stored
    results, as a share of the peak.
    """

    run: str
    baseline_error: float | None
    units: dict[str, str]
    dams: tuple[PreviewedDam, ...]
    elements: tuple[PreviewedElement, ...]
    not_solved: tuple[NotSolved, ...]
    notes: tuple[str, ...]
    _trial: BeforeAndAfter = field(repr=False)
    _models: tuple["PreviewedRun", ...] = field(default=(), repr=False, kw_only=True)


def models_of(run: PreviewedRun) -> tuple[PreviewedRun, ...]:
    """Return a run that goes on into a river as the basin and the river, and any other as it is."""
    return run._models or (run,)


@dataclass(frozen=True, eq=False)
class PreviewResult(NotebookDisplay):
    """Each HEC-HMS run or HEC-RAS plan, as it is and with the study's dams."""

    runs: tuple[PreviewedRun, ...]
    warnings: tuple[str, ...]
    path: Path = field(repr=False)
    study: Study = field(repr=False)
    fingerprints: tuple[Fingerprint, ...] = field(repr=False)
    _placed: Study | None = field(default=None, repr=False, kw_only=True)  # as the model drains it

    def frame(self) -> "pd.DataFrame":
        """Return every series before and after, with a row for each time or profile of each run."""
        return frame_of(self.runs)

    def write_csv(self, path: str | PathLike[str]) -> None:
        """Write the table of `frame` as CSV, whole or not at all, and never over an input."""
        write_series(self.runs, path, [*self.study.files, *(x.path for x in self.fingerprints)])

    def _rows_html(self, name: str, rows: Sequence[Any]) -> str:
        return "\n".join(run._repr_html_() for run in rows)


def previewed(trial: BeforeAndAfter, volumes: bool = True) -> PreviewedRun:
    """Return the peaks of a trial: over all its times, or in each of its steady profiles."""
    spans = [("", slice(None))]
    if trial.is_steady:
        spans = [(str(name), slice(at, at + 1)) for at, name in enumerate(trial.index)]
    run = PreviewedRun(
        trial.run,
        trial.baseline_error,
        {variable: trial.units.label(dimension) for variable, dimension in DIMENSIONS.items()},
        tuple(row for span in spans for dam in trial.dams for row in _dam(trial, dam, *span)),
        tuple(
            x for span in spans for at in trial.places for x in _element(trial, at, *span, volumes)
        ),
        tuple(trial.not_solved),
        tuple(trial.notes),
        trial,
    )
    if trial.river is None:
        return run
    river = previewed(trial.river)
    return replace(
        run,
        elements=run.elements + river.elements,
        not_solved=run.not_solved + river.not_solved,
        notes=run.notes + river.notes,
        _models=(run, river),
    )


def _element(
    trial: BeforeAndAfter, place: ComparedSeries, profile: str, span: slice, with_volume: bool
) -> Iterator[PreviewedElement]:
    """Yield an element's peaks in a `span` of the index, unless it was not solved there."""
    dimension, units = DIMENSIONS[place.variable], trial.units
    before, after = place.before, place.after
    peak = _in_units(after.peak(span), units.factor(dimension))
    if peak is None:
        return
    has_volume = with_volume and place.variable == "flow" and not trial.is_steady
    volumes = [
        _in_units(each.volume, units.factor("volume")) if each and has_volume else None
        for each in (before, after)
    ]
    yield PreviewedElement(
        place.element,
        place.variable,
        _in_units(before.peak(span), units.factor(dimension)) if before else None,
        peak,
        units.label(dimension),
        before.time_of_peak if before else None,
        after.time_of_peak,
        profile,
        place.is_below,
        volume_before=volumes[0],
        volume_after=volumes[1],
        volume_unit=units.volume if has_volume else "",
        model="basin" if trial.outline else "river",
        run=trial.run,
    )


def _dam(trial: BeforeAndAfter, dam: DamInRun, profile: str, span: slice) -> Iterator[PreviewedDam]:
    """Yield a dam's peaks in a `span` of the index, unless it was not solved there."""
    flow, length = trial.units.factors("flow", "length")
    outflow, stage = _peak(dam.outflow, span, flow), _peak(dam.stage, span, length)
    if outflow is None or stage is None:
        return
    at = (span.start or 0) + int(dam.outflow[span].argmax())
    backwater = dam.backwater[span.start or 0] if dam.backwater else None
    yield PreviewedDam(
        dam.table.name,
        dam.element,
        profile,
        _peak(dam.inflow, span, flow),
        outflow,
        stage,
        dam.table.crest / length,
        _peak(dam.tailwater, slice(at, at + 1), length),
        backwater.element if backwater else None,
        backwater.distance / length if backwater else None,
        bool(backwater and backwater.is_cut_short),
        backwater_rise=backwater.rise / length if backwater and backwater.rise > 0 else None,
    )


def _peak(series: Floats | None, span: slice, factor: float) -> float | None:
    """Return the highest value in a `span` of a series, over `factor`, or None if it has a gap."""
    return None if series is None else _in_units(float(series[span].max()), factor)


def _in_units(value: float | None, factor: float) -> float | None:
    return None if value is None or np.isnan(value) else value / factor


# --- Every series, as one table


def frame_of(runs: Iterable[PreviewedRun]) -> "pd.DataFrame":
    """Return every series before and after, with a row for each time or profile of each run."""
    import pandas as pd

    frames = []
    for run in runs:
        trials = [each._trial for each in models_of(run) if each.elements]
        for is_steady in (False, True):
            if alike := [each for each in trials if each.is_steady == is_steady]:
                frames.append(pd.DataFrame(_columns(alike)))
    return pd.concat(frames, ignore_index=True)


def write_series(
    runs: Iterable[PreviewedRun], path: str | PathLike[str], inputs: Iterable[Path]
) -> None:
    """Write the table of `frame_of` as CSV, whole or not at all, and over none of the `inputs`."""
    path, frame = csv_path(path, inputs), frame_of(runs)
    if "time" in frame and "profile" in frame:  # the rows of a profile have no time
        frame["time"] = frame["time"].dt.strftime("%Y-%m-%d %H:%M:%S")
    columns = [frame[name].to_numpy() for name in frame]
    write_file(path, csv_bytes(list(frame.columns), columns, _DIGITS))


def _columns(trials: Sequence[BeforeAndAfter]) -> dict[str, Column]:
    """Return the series of a run's models as named columns, each in its model's units.

    A series is blank at the times that only others have.
    """
    first = trials[0]
    index = first.index if first.is_steady else all_times(each.index for each in trials)
    columns: dict[str, Column] = {
        "run": [first.run] * len(index),
        "profile" if first.is_steady else "time": index,
    }
    for trial in trials:
        for place in trial.places:
            dimension = DIMENSIONS[place.variable]
            for when, trace in place.traces.items():
                values = np.full(len(index), np.nan)
                rows = slice(None) if trace.is_steady else np.searchsorted(index, trace.index)
                values[rows] = trace.values / trial.units.factor(dimension)
                name = f"{place.element} {place.variable} {when} ({trial.units.label(dimension)})"
                columns[f"river {name}" if name in columns else name] = values
    return columns


NO_TIMES = np.empty(0, "datetime64[ms]")


def all_times(indexes: Iterable[NDArray[Any]]) -> NDArray[Any]:
    """Return every time that any of these has, in order. Most series share their times."""
    distinct = {id(each): each for each in indexes}
    return np.unique(np.concatenate([NO_TIMES, *distinct.values()]))
