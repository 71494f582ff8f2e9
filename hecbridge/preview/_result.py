"""What a preview finds, for either program: in SI from a solver, and then for the user."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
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
from hecbridge.models.hms._network import BasinOutline
from hecbridge.models.ras._long_profile import LongProfile
from hecbridge.study._model import Study

if TYPE_CHECKING:
    import pandas as pd


# --- What a solver gives, in SI


BASELINE_LIMIT = 0.01  # of the peak, as in a check

Progress = Callable[[int, int | None], None]  # done, total
Variable = Literal["flow", "stage"]


@dataclass(frozen=True, eq=False)
class ComparedSeries:
    """The flow or stage at one element, without the dams and with them."""

    element: str
    variable: Variable
    before: Floats | None  # None if only the model with the dams is solved there
    after: Floats
    is_below: bool  # it lies below a dam, where a higher peak is a harm and not the purpose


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
    """A trial of the dams: one run or plan, solved without them and with them.

    Every series has a value for each entry of `index`: times, or the names of steady profiles.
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

    @property
    def is_steady(self) -> bool:
        return self.index.dtype.kind != "M"

    @property
    def seconds(self) -> Floats:
        """The time [s] since the start of an unsteady run, at each entry of `index`."""
        return np.asarray((self.index - self.index[0]) / np.timedelta64(1, "s"))


def unsolved_run(run: str, units: UnitSystem, reason: str) -> BeforeAndAfter:
    return BeforeAndAfter(run, units, np.array([]), not_solved=[NotSolved("", reason)])


# --- What the user gets, in the model's units


DIMENSIONS: dict[Variable, Dimension] = {"flow": "flow", "stage": "length"}
_DIGITS = 10


@dataclass(frozen=True, eq=False)
class PreviewedElement(NotebookDisplay):
    """The highest flow or stage at an element; in a steady plan, that of one `profile`."""

    element: str
    variable: Variable
    peak_before: float | None
    peak_after: float
    unit: str
    time_before: datetime | None
    time_after: datetime | None
    profile: str
    below_dam: bool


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


@dataclass(frozen=True, eq=False)
class PreviewResult(NotebookDisplay):
    """Each HEC-HMS run or HEC-RAS plan, as it is and with the study's dams."""

    runs: tuple[PreviewedRun, ...]
    warnings: tuple[str, ...]
    path: Path = field(repr=False)
    study: Study = field(repr=False)
    fingerprints: tuple[Fingerprint, ...] = field(repr=False)
    _branches: tuple[Study, ...] = field(default=(), repr=False, kw_only=True)

    def frame(self) -> "pd.DataFrame":
        """Return every series before and after, with a row for each time or profile of each run."""
        import pandas as pd

        return pd.concat(
            (pd.DataFrame(_columns(run._trial)) for run in self.runs if run.elements),
            ignore_index=True,
        )

    def write_csv(self, path: str | PathLike[str]) -> None:
        """Write the table of `frame` as CSV, whole or not at all, and never over an input."""
        inputs = [*self.study.files, *(file.path for file in self.fingerprints)]
        path, frame = csv_path(path, inputs), self.frame()
        columns = [frame[name].to_numpy() for name in frame]
        write_file(path, csv_bytes(list(frame.columns), columns, _DIGITS))

    def _rows_html(self, name: str, rows: Sequence[Any]) -> str:
        return "\n".join(run._repr_html_() for run in rows)


def previewed(trial: BeforeAndAfter) -> PreviewedRun:
    """Return the peaks of a trial: over all its times, or in each of its steady profiles."""
    spans = [("", slice(None))]
    if trial.is_steady:
        spans = [(str(name), slice(at, at + 1)) for at, name in enumerate(trial.index)]
    return PreviewedRun(
        trial.run,
        trial.baseline_error,
        {variable: trial.units.label(dimension) for variable, dimension in DIMENSIONS.items()},
        tuple(row for span in spans for dam in trial.dams for row in _dam(trial, dam, *span)),
        tuple(row for span in spans for at in trial.places for row in _element(trial, at, *span)),
        tuple(trial.not_solved),
        tuple(trial.notes),
        trial,
    )


def _element(
    trial: BeforeAndAfter, place: ComparedSeries, profile: str, span: slice
) -> Iterator[PreviewedElement]:
    """Yield an element's peaks in a `span` of the index, unless it was not solved there."""
    dimension = DIMENSIONS[place.variable]
    factor = trial.units.factor(dimension)
    before, after = (_peak(series, span, factor) for series in (place.before, place.after))
    if after is not None:
        yield PreviewedElement(
            place.element,
            place.variable,
            before,
            after,
            trial.units.label(dimension),
            _time_of_peak(trial.index, place.before),
            _time_of_peak(trial.index, place.after),
            profile,
            place.is_below,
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
    peak = np.nan if series is None else float(series[span].max())
    return None if np.isnan(peak) else peak / factor


def _time_of_peak(index: NDArray[Any], series: Floats | None) -> datetime | None:
    if series is None or index.dtype.kind != "M" or np.isnan(series).any():
        return None
    time: datetime = index[series.argmax()].astype("datetime64[s]").item()
    return time


def _columns(trial: BeforeAndAfter) -> dict[str, Column]:
    """Return a run's series as named columns, in the model's units."""
    columns: dict[str, Column] = {
        "run": [trial.run] * len(trial.index),
        "profile" if trial.is_steady else "time": trial.index,
    }
    for place in trial.places:
        dimension = DIMENSIONS[place.variable]
        for when, series in (("before", place.before), ("after", place.after)):
            if series is not None:
                name = f"{place.element} {place.variable} {when} ({trial.units.label(dimension)})"
                columns[name] = series / trial.units.factor(dimension)
    return columns
