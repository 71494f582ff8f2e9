"""Sizes a dam in a user's HEC-HMS basin, for a peak at a place further down.

Each trial draws the tables that an export would write, and solves again only what they change. So
its peak is the one that a preview of the same dams gives.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cache, partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hecbridge._errors import InputError, SolverError, listed
from hecbridge._notebook import NotebookDisplay
from hecbridge._notices import collecting, warn, word_with
from hecbridge._units import Dimension, UnitSystem
from hecbridge.design._frames import unit_labels
from hecbridge.design._trials import DamPeaks, DesignCase, DesignPeaks, revised, unit_of
from hecbridge.formats.hms._project import BasinFile
from hecbridge.formats.hms._textfile import HmsBlock, MissingError
from hecbridge.models._placing import DamTable
from hecbridge.models.hms._flows import element_named
from hecbridge.models.hms._network import Element
from hecbridge.models.hms._target import find_hms_target
from hecbridge.models.hms._with_dams import DammedRun, RunFlood, hms_placing
from hecbridge.preview._hms import chosen_runs, require_basin, solved_runs
from hecbridge.preview._job import preview
from hecbridge.preview._result import PreviewedDam, PreviewResult
from hecbridge.simulation._placed import PlacedPlan
from hecbridge.simulation._rock import Band, band_laws, under_laws
from hecbridge.simulation._tables import MOST_POINTS
from hecbridge.size._limits import (
    EVERY_LAW,
    as_given,
    given_targets,
    is_buildable,
    warn_of_shared_value,
)
from hecbridge.size._search import Search, solve
from hecbridge.study._branches import into_request
from hecbridge.study._fields import unitless
from hecbridge.study._keys import Key
from hecbridge.study._model import Study


@dataclass(frozen=True, eq=False)
class BasinSizeResult(NotebookDisplay):
    """The `value` of `key` that just meets the limits in a basin, and the peaks that it gives.

    `value` is in the study's units, and all other numbers are in the model's. `peak_before` and
    `peak_outflow` are the flows at the element `at`, without the dams and with them. `peak_stage`
    is that of `dam`. All are for the `run` that governs, under the study's own flow law.
    """

    units: dict[str, str]
    key: str
    value: float
    unit: str
    buildable: bool
    allowed_outflow: float | None
    allowed_stage: float | None
    dam: str
    at: str
    run: str
    peak_before: float | None
    peak_outflow: float
    peak_stage: float
    dams: tuple[PreviewedDam, ...]
    governed_by: str  # the limit that the value just meets
    law: str | None  # under a band, the flow law that reaches that limit
    warnings: tuple[str, ...]
    preview: PreviewResult = field(repr=False)  # of the sized dams; its `study` holds the new value


class BasinPlace(NamedTuple):
    """The project, the dams' places in it, where the peak counts, and which run or basin."""

    path: Path
    element: str | Sequence[str]
    at: str | None
    run: str | None
    basin: str | None


def size_in_basin(
    study: Study,
    key: Key,
    index: int,
    outflow: float | str | None,
    stage: float | str | None,
    band: Band,
    where: BasinPlace,
) -> BasinSizeResult:
    """Find the value of `key` at which every run just keeps to the peaks, and preview it.

    The `stage` is that of the dam at `index`.
    """
    if outflow is None and stage is None:
        raise InputError(
            "size: in a basin there is no target. Give --peak-outflow or --peak-stage."
        )
    require_basin(where.path, where.basin, "size")
    with collecting() as warnings:
        word_with(study.placed)
        trials = BasinTrials(study, where)
        units, runs = trials.units, trials.runs
        targets = list(given_targets(units, DesignCase(), outflow, stage, study, index))
        laws, place = band_laws(study, band), runs[0].place.name
        condition = f' at "{place}"' * (stage is None) + EVERY_LAW * bool(laws)
        search = Search(study, key, partial(trials.peaks, laws=laws), units, condition)
        value = solve(search, targets)
        sized = revised(study, {key: value})
        shown = preview(sized, where.path, element=where.element, run=where.run, basin=where.basin)
        for message in shown.warnings:
            warn(message)
        _warn_of_bare_peaks(study, units, outflow, stage)
        buildable = is_buildable(sized)
        warn_of_shared_value(key)
    outcome = search.trial(value)
    governing = max(targets, key=lambda target: target.excess(outcome))
    worst = governing.worst(outcome)
    name = runs[outcome.trials[DesignCase()].index(worst) % len(runs)].dammed.run.name
    own = next(each for each in shown.runs if each.run == name)
    flow = next(each for each in own.elements if (each.element, each.variable) == (place, "flow"))
    limit = units.show(governing.limit, governing.dimension)
    whose = f'"{place}"' if governing.quantity == "outflow" else study.dams[index].name
    rocks = [dam.rockfill for dam in worst.study.dams if dam.rockfill]
    return BasinSizeResult(
        units=unit_labels(units),
        key=key.name,
        value=value,
        unit=unit_of(study, key),
        buildable=buildable,
        allowed_outflow=as_given(units, outflow, "flow", None),
        allowed_stage=as_given(units, stage, "length", None),
        dam=study.dams[index].name,
        at=place,
        run=name,
        peak_before=flow.peak_before,
        peak_outflow=flow.peak_after,
        peak_stage=own.dams[index].peak_stage,
        dams=own.dams,
        governed_by=f'a peak {governing.quantity} of {limit} at {whose}, in run "{name}"',
        law=rocks[0].law if laws else None,
        warnings=tuple(warnings),
        preview=shown,
    )


def _warn_of_bare_peaks(
    study: Study, units: UnitSystem, outflow: float | str | None, stage: float | str | None
) -> None:
    """Warn where a peak has no unit, and would be another in the study's units."""
    peaks: dict[str, tuple[float | str | None, Dimension]]
    peaks = {"--peak-outflow": (outflow, "flow"), "--peak-stage": (stage, "length")}
    for option, (given, dimension) in peaks.items():
        if units != study.units and given is not None and unitless(str(given)) is not None:
            warn(
                f"{option}: a bare {given} is taken in the model's {units.label(dimension)}, and "
                f"not in the study's {study.units.label(dimension)}. Write its unit to be sure.",
                grave=True,
            )


# --- The trials


class _SizedRun(NamedTuple):
    """A run with the dams in it, and the element at which its peak counts."""

    dammed: DammedRun
    place: Element


class BasinTrials:
    """A project, read once, with the `runs` in which a study's dams can be tried.

    It warns only of the other runs, since the preview of the answer gives all other warnings.
    """

    def __init__(self, study: Study, where: BasinPlace) -> None:
        flood_of = cache(RunFlood)
        with collecting():
            target = find_hms_target(into_request(study, where.path, where.element, where.basin))
            self._placing = hms_placing(target, flood_of)
            runs = chosen_runs(target.project, target.basins, where.run)
        self.units, tables = self._placing.units, self._tables(study)

        def with_the_dams(block: HmsBlock, basin: BasinFile) -> _SizedRun:
            dammed = DammedRun(flood_of(target.project, block, basin), target.sites)
            run = _SizedRun(dammed, _place(dammed, where.at))
            try:
                _peaks_in(run, study, tables)
            except SolverError as error:
                raise MissingError(f'{where.path}, run "{block.name}": {error}') from error
            return run

        self.runs = [run for run, _ in solved_runs(runs, with_the_dams)]

    def peaks(self, study: Study, laws: tuple[str, ...]) -> DesignPeaks:
        """Return the peaks in each run under the study's own flow law, and then under `laws`."""
        trials = []
        for variant in (study, *under_laws(study, laws).values()):
            tables = self._tables(variant)
            trials += [_peaks_in(run, variant, tables) for run in self.runs]
        return DesignPeaks({DesignCase(): trials})

    def _tables(self, study: Study) -> tuple[DamTable, ...]:
        with collecting():
            return PlacedPlan(study, self._placing, MOST_POINTS).tables


def _place(dammed: DammedRun, at: str | None) -> Element:
    """Return the element at which the peak counts, which by default is the lowest dam."""
    network = dammed.run.network
    if at is None:
        lowest = [dam for dam in dammed.dams if set(dammed.dams) <= set(network.above(dam))]
        if not lowest:
            raise InputError(
                "size: the dams lie on several branches. Say with --at where they meet."
            )
        return lowest[0]
    place = element_named(network, at, "--at")
    if place not in dammed.below:
        reached = listed(each.name for each in network.below(dammed.dams))
        raise InputError(
            f'--at: no water from the dams reaches "{place.name}". Choose from {reached}.'
        )
    return place


def _peaks_in(run: _SizedRun, study: Study, tables: Sequence[DamTable]) -> DamPeaks:
    dammed, place = run
    found = dammed.after(tables)
    if cause := next(filter(None, map(found.unsolved.get, (*dammed.dams, place))), None):
        raise SolverError(f"the flood cannot be solved with the dams. {cause.explained}")
    pools, flow = [found.outflows[dam] for dam in dammed.dams], found.outflows[place].flow
    return DamPeaks(
        np.array([pool.flow.max() for pool in pools]),
        np.array([pool.stage.max() for pool in pools if pool.stage is not None]),
        float(flow.max()),
        float(flow.argmax() * dammed.run.window.step),
        study,
    )
