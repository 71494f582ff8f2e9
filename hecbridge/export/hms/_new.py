"""Writes a new HEC-HMS project: a reservoir for each dam, and a run for each flood.

A travel time becomes a lag reach, and the flows of several dams meet at a junction. A project with
such links is proved by solving it from its own files.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from pathlib import Path
from statistics import fmean

import numpy as np

from hecbridge._errors import InputError, SolverError
from hecbridge._notices import collecting, warn
from hecbridge.export._draft import ExportDraft, WrittenTables, safe_stem
from hecbridge.export.hms._records import (
    ExportDss,
    choose_window,
    dam_curves,
    read_back,
    staged_project,
    start_note,
    storms_of,
)
from hecbridge.formats._dates import parse_hec_datetime
from hecbridge.formats.hms import _compose as compose
from hecbridge.formats.hms._compose import Composer
from hecbridge.formats.hms._project import HmsProjectFiles, RunWindow
from hecbridge.formats.hms._textfile import HmsTextFile
from hecbridge.hydraulics._drainage import DamNetwork
from hecbridge.hydrology._floods import Flood, sample_flood
from hecbridge.hydrology._storms import Storm, storm_rain
from hecbridge.models._placing import DamTable
from hecbridge.models.hms._network import BasinNetwork, dam_links
from hecbridge.models.hms._run import BasinRun
from hecbridge.models.hms._solve import solve
from hecbridge.models.hms._target import reservoir_names
from hecbridge.simulation._table_proof import RoutedFlood
from hecbridge.simulation._tables import peak_limit
from hecbridge.study._model import Study, flood_of

# --- The project


Blocks = list[list[str]]  # the lines of each block of a file
_LONGEST_LABEL = 30  # leaves room in a DSS pathname for the rest of a gage's name


def write_new(draft: ExportDraft, folder: Path) -> WrittenTables:
    """Stage a new project in `folder`, and return its tables as they were read back.

    With no flood in the study, the project holds only the reservoirs and their tables.
    """
    project = _NewProject(draft, folder)
    floods, drains = draft.plan.floods, project.layout.network.drains
    labels = _labels(floods, project.name)
    for flood, label in zip(floods, labels, strict=True):
        project.add_run(flood.through(drains), label)
    if not floods:
        project.add_basin(project.name, draft.stem, [], project.tables)
    project.finish()
    dams = project.layout.reservoirs
    tables = read_back(draft.files, project.path, project.name, dams, project.tables)
    written = WrittenTables(tables, draft.study.units, tuple(project.notes))
    if draft.study.network.is_row:
        return written
    staged = staged_project(draft.files, project.path)
    _require_links(staged, project.layout)
    errors = [_basin_error(staged, *pair) for pair in zip(floods, labels, strict=True)]
    return replace(written, drains=drains, basin_error=max(errors, key=abs, default=None))


class _NewProject:
    """A new project, staged run by run. The parts of its first run take the project's name."""

    def __init__(self, draft: ExportDraft, folder: Path) -> None:
        study, stem = draft.study, draft.stem
        self.name, self.path = stem.replace("_", " ").strip(), folder / f"{stem}.hms"
        self.tables = draft.plan.tables(study.units)
        names = reservoir_names(study.path, study.dams)
        self.layout = BasinLayout(_in_whole_minutes(study.network), names)
        self.notes = [
            start_note(*pair, study.units) for pair in zip(names, self.tables, strict=True)
        ]
        self._draft = draft
        self._composer = Composer(study.units, _first_written(folder / f"{stem}.basin"))
        self._dss = ExportDss(draft.files, folder / f"{stem}.dss", f"{stem}.dss", self._composer)
        self._basins: list[tuple[str, str, Blocks]] = []  # name, file stem and elements
        self._floods: dict[str, str] = {}  # the file stem of each
        self._gages: Blocks = []
        self._runs: Blocks = []

    def add_run(self, flood: RoutedFlood, label: str) -> None:
        """Add a run named `label`, with the basin, weather and control of one flood."""
        composer, stem, is_first = self._composer, self._draft.stem, not self._runs
        name = self.name if is_first else label
        stem += "" if is_first else f"_{safe_stem(label, 'flood')}"
        window = choose_window(flood, self.tables)
        inflows = Inflows(composer, self._dss, window, self.layout, "" if is_first else f" {label}")
        inflows.add_all(flood.study)
        basin = self.add_basin(name, stem, inflows.elements, flood.started(self.tables))
        self._write(f"{stem}.met", composer.met(name, basin, inflows.rain_gages))
        self._write(f"{stem}.control", [composer.control(name, window)])
        self._floods[name] = stem
        self._gages += inflows.gages
        self._runs.append(composer.run(label, stem, basin, name))
        if is_first and self._draft.coupled_outflow:
            flow = np.interp(window.seconds(), *self._draft.coupled_outflow)
            self._gages.append(self._dss.put_flow("Coupled outflow", window, flow))
            whose = "cascade" if self._draft.study.network.is_row else "network"
            self.notes.append(f'The gage "Coupled outflow" holds the {whose}\'s true outflow.')
        self.notes.append(
            f'Open {self.path.name} and compute "{label}" ({window.step / 60:g} min steps).'
        )

    def add_basin(self, name: str, stem: str, inflows: Blocks, tables: Sequence[DamTable]) -> str:
        """Add a basin model and return its name. Floods that differ only in rain share one."""
        elements = [*inflows, *self.layout.blocks(self._composer, tables)]
        for earlier, _, same in self._basins:
            if same == elements:
                return earlier
        self._basins.append((name, stem, elements))
        self._write(f"{stem}.basin", self._composer.basin(name, elements, self.layout.extent))
        return name

    def finish(self) -> None:
        """Stage the tables, and the files that list the project's parts."""
        composer, stem = self._composer, self._draft.stem
        curves = [
            curve
            for dam, table in zip(self.layout.reservoirs, self.tables, strict=True)
            for curve in dam_curves(compose.table_names(dam), table, composer.units)
        ]
        self._dss.put_curves(curves)
        tables = [composer.table(name, kind, self._dss.name) for name, kind, _ in curves]
        basins = {name: file for name, file, _ in self._basins}
        self._write(f"{stem}.hms", composer.project(self.name, stem, basins, self._floods))
        self._write(f"{stem}.pdata", [compose.table_manager(self.name), *tables])
        if self._runs:
            self._write(f"{stem}.gage", [compose.gage_manager(), *self._gages])
            self._write(f"{stem}.run", self._runs)

    def _write(self, name: str, blocks: Blocks) -> None:
        self._draft.files.write(self.path.with_name(name), compose.file_bytes(blocks))


def _labels(floods: Sequence[RoutedFlood], project: str) -> list[str]:
    """Return the runs' names, which differ from each other and the project's even as file names."""
    labels, taken = [], {safe_stem(project, "").casefold()}
    for number, flood in enumerate(floods, start=1):
        label = f"{project} run"
        if flood.name:
            label = compose.plain_name(flood.name, f"Flood {number}")[:_LONGEST_LABEL].strip()
        while flood.name and safe_stem(label, "").casefold() in taken:
            label += f" {number}"
        if flood.name and label != flood.name:
            warn(f'In HEC-HMS, the flood {flood.name!r} is the run "{label}".')
        taken.add(safe_stem(label, "").casefold())
        labels.append(label)
    return labels


def _first_written(basin: Path) -> datetime:
    """Return the time of any earlier export here, so that a repeated one changes no byte."""
    try:
        header = HmsTextFile(basin).first("basin")
        stamp = " ".join(header.value(f"Last Modified {part}") for part in ("Date", "Time"))
        return parse_hec_datetime(stamp, basin)
    except InputError:  # there was none
        return datetime.now(UTC)


# --- The reservoirs and the links between them


SPACING = 1000.0  # between elements on the map
_BRANCH_WIDTH = 4 * SPACING  # leaves room for the inflows beside each reservoir
_LONG_LINK = 3 * SPACING  # leaves room for a reach or a junction
Position = tuple[float, float]


def _in_whole_minutes(network: DamNetwork) -> DamNetwork:
    """Return the network with its travel times rounded, since HEC-HMS drops a lag's fraction."""
    drains = [
        replace(one, travel_time=60.0 * round(one.travel_time / 60)) for one in network.drains
    ]
    rounded = [
        f"{dam.name} ({given.travel_time / 60:.4g} to {written.travel_time / 60:g} min)"
        for dam, given, written in zip(network.dams, network.drains, drains, strict=True)
        if not math.isclose(given.travel_time, written.travel_time)
    ]
    if rounded:
        warn(
            "HEC-HMS takes a lag in whole minutes, so the travel time is rounded for "
            f"{', '.join(rounded)}. The proof includes that."
        )
    return DamNetwork(network.dams, tuple(drains))


class BasinLayout:
    """The names and the places on the map of a network's elements, with water running down it.

    A dam goes by its number, and the sink at the outlet by None.
    """

    def __init__(self, network: DamNetwork, reservoirs: list[str]) -> None:
        self.network, self.reservoirs = network, reservoirs
        self._taken = {name.casefold() for name in reservoirs}
        self._names: dict[int | None, str] = {None: self._take("Outlet")}
        self._names.update(enumerate(reservoirs))
        self._junctions = {
            at: self._take(f"{name} junction")
            for at, name in self._names.items()
            if len(network.above(at)) > 1
        }
        self._reaches = {
            at: self._take(f"{name} reach")
            for at, name in enumerate(reservoirs)
            if network.drains[at].travel_time
        }
        self.positions = self._positions()

    @property
    def extent(self) -> float:
        """How far the map must reach around its origin."""
        return 2 * SPACING + max(abs(value) for at in self.positions.values() for value in at)

    def unused_name(self, name: str) -> str:
        """Return the name, lengthened if it is that of a reservoir, a link or the sink."""
        while name.casefold() in self._taken:
            name += " 2"
        return name

    def blocks(self, composer: Composer, tables: Sequence[DamTable]) -> Blocks:
        """Return the blocks of the junctions, reservoirs, reaches and sink, upstream first."""
        blocks, element = [], composer.element
        for at in (*self.network.order, None):
            name, position = self._names[at], self.positions[at]
            if at in self._junctions:
                blocks.append(element("Junction", *self._entrance(at), name))
            if at is None:
                blocks.append(element("Sink", name, position))
                continue
            drain, reach = self.network.drains[at], self._reaches.get(at)
            below, end = self._entrance(drain.below)
            start = tables[at].start_stage / composer.units.factor("length")
            method = compose.puls_lines(*compose.table_names(name), start)
            blocks.append(element("Reservoir", name, position, reach or below, method))
            if reach:
                method = compose.lag_lines(drain.travel_time)
                blocks.append(element("Reach", reach, end, below, method, start=position))
        return blocks

    def _take(self, name: str) -> str:
        self._taken.add((name := self.unused_name(name)).casefold())
        return name

    def _entrance(self, at: int | None) -> tuple[str, Position]:
        """Return the element into which the dams above drain, which is a junction for several."""
        x, y = self.positions[at]
        if at in self._junctions:
            return self._junctions[at], (x, y + SPACING)
        return self._names[at], (x, y)

    def _positions(self) -> dict[int | None, Position]:
        """Return the places of a tree with its heads side by side, and its top at the origin."""
        network = self.network
        heights: dict[int | None, float] = {None: 0.0}
        for at in reversed(network.order):
            below = network.drains[at].below
            is_long = at in self._reaches or below in self._junctions
            heights[at] = heights[below] + (_LONG_LINK if is_long else SPACING)
        # In this order of the heads, no two branches cross.
        heads = sorted(network.heads, key=lambda head: network.path(head)[::-1])
        across: dict[int | None, float] = {
            head: _BRANCH_WIDTH * (column - (len(heads) - 1) / 2)
            for column, head in enumerate(heads)
        }
        for place in (*network.order, None):
            if above := network.above(place):
                across[place] = fmean(across[at] for at in above)
        top = max(heights.values())
        return {at: (across[at], height - top) for at, height in heights.items()}


# --- The elements that bring a flood


@dataclass
class Inflows:
    """The subbasins, sources and gages that bring one flood to the reservoirs of a new project.

    `label` ends the names of this flood's gages, since all floods share one list of them.
    """

    composer: Composer
    dss: ExportDss
    window: RunWindow
    layout: BasinLayout
    label: str
    elements: Blocks = field(default_factory=list)
    gages: Blocks = field(default_factory=list)
    rain_gages: dict[str, str] = field(default_factory=dict)  # by subbasin

    def add_all(self, study: Study) -> None:
        """Add the flood above the first dam, and then each dam's own."""
        storms, flood, heads = storms_of(study), flood_of(study), study.network.heads
        x, y = self.layout.positions[0]
        at = (x, y + SPACING) if 0 in heads else (x - SPACING, y)
        self._add(flood, storms.get(flood), 0, "", at)
        for dam, side in enumerate(study.side_inflows):
            if not side:
                continue
            x, y = self.layout.positions[dam]
            if dam and dam in heads:
                self._add(side, storms.get(side), dam, f"Head {dam + 1} ", (x, y + SPACING))
            else:
                prefix = f"Side {dam + 1} " if len(study.dams) > 1 else "Side "
                self._add(side, storms.get(side), dam, prefix, (x + 2 * SPACING, y))

    def _add(self, flood: Flood, storm: Storm | None, dam: int, prefix: str, at: Position) -> None:
        """Add a subbasin for a storm, and a source for its base flow or for any other flood."""

        def named(part: str) -> str:
            return self.layout.unused_name(f"{prefix}{part}".capitalize())

        element, window, below = self.composer.element, self.window, self.layout.reservoirs[dam]
        if storm:
            name, gage = named("catchment"), named("storm") + self.label
            method, beside = compose.scs_lines(storm.curve_number, storm.lag), at[0] - SPACING
            self.elements.append(
                element("Subbasin", name, (beside, at[1]), below, method, storm.area)
            )
            self.gages.append(self.dss.put_rain(gage, window, storm_rain(storm, window.step)))
            self.rain_gages[name] = gage
            if not flood.base_flow:
                return
        name, seconds = named("base flow" if storm else "inflow"), window.seconds()
        flow = np.full(len(seconds), flood.base_flow) if storm else sample_flood(flood, seconds)
        self.gages.append(self.dss.put_flow(name + self.label, window, flow))
        self.elements.append(
            element("Source", name, at, below, compose.source_lines(name + self.label))
        )


# --- The proof of a network, from the project's own files


def _require_links(project: HmsProjectFiles, layout: BasinLayout) -> None:
    """Raise SolverError unless each basin links the reservoirs as the study does, lags and all."""
    wanted = [(drain.below, drain.travel_time) for drain in layout.network.drains]
    for basin in project.basins():
        links = dam_links(basin, layout.reservoirs)
        for name, found, link in zip(layout.reservoirs, links, wanted, strict=True):
            if found != link:
                raise SolverError(
                    f'{basin.file.path.name}: the link below "{name}" does not read back as the '
                    "study has it, so nothing is written. Please report this, with the study."
                )


def _basin_error(project: HmsProjectFiles, flood: RoutedFlood, label: str) -> float:
    """Solve a run as HEC-HMS would, and return the signed error of its peak at the outlet."""
    block = next(run for run in project.blocks(".run", "run") if run.name == label)
    with collecting():  # what it would say of a long step was said when the step was chosen
        network = BasinNetwork(project.basin(block.require("Basin").value))
        solution = solve(BasinRun(project, block, network))
    (sink,) = network.outlets
    if cause := solution.unsolved.get(sink):
        raise SolverError(
            f'{project.path.name}: the run "{label}" cannot be solved at "{cause.first.name}", so '
            f"nothing is written. {cause.reason}"
        )
    peak, units = float(solution.outflows[sink].flow.max()), flood.study.units
    if abs(error := flood.outlet_error(peak)) > peak_limit(flood.study):
        warn(
            f'Solved as a basin, the run "{label}" of {project.path.name} peaks at '
            f"{units.show(peak, 'flow')} at the outlet, and the study at "
            f"{units.show(flood.run.outlet_peak, 'flow')}. Take the peak from `hecbridge route`.",
            grave=error < 0,
        )
    return error
