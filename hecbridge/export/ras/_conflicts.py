"""Compares a study with the storage, floods and start of the project it goes into."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from datetime import datetime
from functools import reduce
from pathlib import Path

import numpy as np

from hecbridge._errors import InputError, listed
from hecbridge._notices import warn
from hecbridge._series import Floats
from hecbridge._units import Dimension, UnitSystem
from hecbridge.formats.ras._geometry import ReachBlock, ReachSite, reaches_above
from hecbridge.formats.ras._inflows import BrokenLinkError, DssLinks
from hecbridge.formats.ras._location import Location, same_name
from hecbridge.formats.ras._project import project_beside
from hecbridge.formats.ras._steady import SteadyFlow
from hecbridge.formats.ras._unsteady import FLOW, LATERAL_INFLOW, UnsteadyBoundary, UnsteadyFlow
from hecbridge.models._placing import DamTable
from hecbridge.models.ras._plans import warn_of_inflow_at_dam
from hecbridge.models.ras._pool import read_valley
from hecbridge.simulation._placed import PlacedPlan, flood_size

_STORAGE_MARGIN = 1.2  # the project's pool may differ by this factor without a warning
_FLOOD_MARGIN = 1.05  # and its flood may be larger by this factor, in peak or in volume

# A site on a reach, a storage area's name, or None if it is not known, when every inflow counts.
_DamSite = ReachSite | str | None


@dataclass(frozen=True)
class ProjectConflicts:
    """The comparisons between the study and the project, for one edit of the file at `path`.

    `units` are the project's. Conflicts become warnings, and other facts gather in `notes`.
    """

    placed: PlacedPlan
    path: Path
    units: UnitSystem
    notes: list[str] = field(default_factory=list)

    def show(self, si_value: float, dimension: Dimension) -> str:
        return self.units.show(si_value, dimension)

    def compare_valley(
        self, table: DamTable, site: ReachSite, dams: Sequence[ReachSite] = ()
    ) -> None:
        """Warn if the cross sections above a site hold much more or less than the study's pool."""
        valley = read_valley(site, self.units, table.stage[0], table.crest, dams)
        held = float(valley.volume(np.array([table.crest]))[0])
        self.compare_storage(
            table, held, f"the cross sections above {site.location} hold", replaced=False
        )

    def compare_storage(self, table: DamTable, held: float, holder: str, replaced: bool) -> None:
        """Warn if the project's volume [m3] from the pool's floor to the crest is not the study's.

        `holder` says in words what holds it, and `replaced` whether the export overwrites it.
        """
        study_pool = float(np.interp(table.crest, table.stage, table.storage) - table.storage[0])
        if study_pool / _STORAGE_MARGIN <= held <= study_pool * _STORAGE_MARGIN:
            return
        outcome = (
            "The study's table replaces it."
            if replaced
            else "HEC-RAS routes with its own storage, so its peaks will differ from the study's. "
            'To use that storage, set dam.storage.kind = "ras".'
        )
        warn(
            f"{table.name}: up to the crest, {holder} {self.show(held, 'volume')}, and the "
            f"study's pool {self.show(study_pool, 'volume')}. {outcome}"
        )

    def compare_flood(
        self, table: DamTable, flow: UnsteadyFlow | SteadyFlow, dam: _DamSite
    ) -> None:
        """Warn if a flow file brings the dam more than its table was made for."""
        if isinstance(flow, UnsteadyFlow):
            self._compare_hydrographs(table, flow, dam)
        elif not isinstance(dam, str):
            for place in flow.flows():
                _warn_if_adrift(flow.file.path.name, "flow", place, dam)
            flows = [q for place, q in flow.flows().items() if _is_above(place, dam)]
            largest = np.nanmax(np.concatenate([[0.0], *flows])) * self.units.factor("flow")
            if largest > table.discharge[-1]:
                self._warn_of_flood(table, f"{flow.file.path.name} has a profile of", largest)

    def _compare_hydrographs(self, table: DamTable, flow: UnsteadyFlow, dam: _DamSite) -> None:
        """Compare the sum of the hydrographs that reach the dam with the study's largest flood."""
        name = flow.file.path.name
        inflows = [each for each in flow.boundaries if _feeds(each, dam)]
        for each in flow.boundaries:
            if each.kind == FLOW or each.kind.endswith(LATERAL_INFLOW):
                _warn_if_adrift(name, each.kind.lower(), each.location, dam)
            if each.kind == LATERAL_INFLOW and _enters_at(each.location, dam):
                warn_of_inflow_at_dam(name, each.name, table.name)
        hydrographs = list(_from_the_start(inflows, flow, self.units))
        if not hydrographs:
            return
        seconds = reduce(np.union1d, (times for times, _ in hydrographs))
        total = np.sum([np.interp(seconds, *pair) for pair in hydrographs], axis=0)
        total *= self.units.factor("flow")
        self._compare_first_flow(table, flow, dam, float(total[0]))
        largest = self._largest_inflow(table)
        if largest is None:
            outgrows = total.max() > table.discharge[-1]
        else:
            outgrows = (flood_size(seconds, total) > _FLOOD_MARGIN * largest).any()
        if outgrows:
            volume = self.show(flood_size(seconds, total)[1], "volume")
            self._warn_of_flood(table, f"{name} has a flood of {volume} that peaks at", total.max())

    def _largest_inflow(self, table: DamTable) -> Floats | None:
        return self.placed.largest_inflow(self.placed.tables.index(table))

    def _warn_of_flood(self, table: DamTable, opening: str, peak: float) -> None:
        """Warn that the project's flood, which peaks at `peak` [m3/s], may overrun the table."""
        study = ""
        if (size := self._largest_inflow(table)) is not None:
            flow, volume = size
            study = f"The study's is {self.show(volume, 'volume')} and {self.show(flow, 'flow')}. "
        warn(
            f"{table.name}: {opening} {self.show(peak, 'flow')}. {study}The table ends at "
            f"{self.show(table.discharge[-1], 'flow')} and {self.show(table.stage[-1], 'length')}, "
            "past which HEC-RAS extends its last segment. Give the study the project's flood."
        )

    def _compare_first_flow(
        self, table: DamTable, flow: UnsteadyFlow, dam: _DamSite, inflow: float
    ) -> None:
        """Note or warn of a run's first flow: that given on the dam's reach, or `inflow` [m3/s]."""
        first = inflow
        for place, given in flow.initial_flows().items():
            if (
                isinstance(dam, ReachSite)
                and place.on_reach_of(dam.location)
                and _is_above(place, dam)
            ):
                first = given * self.units.factor("flow")
        starts = f"{table.name}: {flow.file.path.name} starts at {self.show(first, 'flow')}"
        if first > table.discharge[-1]:
            warn(f"{starts}, past the top of the table. Lower the initial flow.")
        elif first > 0:
            stage = self.show(np.interp(first, table.discharge, table.stage), "length")
            self.notes.append(f"{starts}, which the dam passes at a stage of {stage}.")

    def compare_initial_stage(self, table: DamTable, flow: UnsteadyFlow, area: str) -> None:
        """Warn if a storage area starts off the table, where it goes unstable, or note its flow."""
        for name, level in flow.initial_stages().items():
            if not same_name(name, area):
                continue
            stage = level * self.units.factor("length")
            starts = f'{flow.file.path.name} starts "{name}" at {self.show(stage, "length")}'
            if table.stage[0] - 1e-6 <= stage <= table.stage[-1]:
                # Far out of balance with its inflow it goes unstable too, so the user is told.
                passed = self.show(np.interp(stage, table.stage, table.discharge), "flow")
                self.notes.append(f"{starts}, where {table.name} passes {passed}.")
            else:
                span = " to ".join(self.show(end, "length") for end in table.stage[[0, -1]])
                warn(f"{starts}, outside the table, {span}. Change its initial elevation.")

    def note_rating(self, table: DamTable, what: str) -> None:
        self.notes.append(f"{table.name}: {what}. Tailwater built in: {table.tailwater}.")

    def warn_of_inferred(self, layout: str) -> None:
        warn(
            f"The layout of {layout} is inferred: we have no such file that HEC-RAS wrote. "
            "Open it in HEC-RAS and look at the table before a run."
        )


@contextmanager
def if_readable(flow_file: Path) -> Iterator[None]:
    """Turn a flow file's InputError into a warning, so that it cannot stop a geometry's edit."""
    try:
        yield
    except InputError as error:
        warn(f"The flows of {flow_file.name} are not compared with the study's. {error}")


def _plan_window(flow_file: Path) -> tuple[datetime, datetime] | None:
    """Return the window of the first plan that uses a flow file, if there is one with dates."""
    with suppress(InputError):
        if (project := project_beside(flow_file)) and (plans := project.plans_using(flow_file)):
            start, end = plans[0].window()
            return (start, end) if end > start else None
    return None


def _from_the_start(
    inflows: list[UnsteadyBoundary], flow: UnsteadyFlow, units: UnitSystem
) -> Iterator[tuple[Floats, Floats]]:
    """Yield each inflow's times [s] and flows, in the project's units, from its plan's start on.

    If that start is not known, each hydrograph counts from its own first value.
    """
    window, links = _plan_window(flow.file.path), DssLinks(flow)
    left_out: dict[str, list[str]] = defaultdict(list)
    for each in inflows:
        seconds = flows = np.empty(0)
        if each.uses_dss:
            try:
                seconds, flows = links.hydrograph(each, units, window).T
            except BrokenLinkError as error:
                left_out[str(error)].append(each.name)
        elif each.step:
            seconds, flows = each.hydrograph()
            seconds += np.nan_to_num(each.delay(window[0])) if window else 0.0
        else:
            left_out["values go by the month or the year"].append(each.name)
        if len(seconds):
            within = np.union1d(0.0, seconds[seconds > 0])
            yield within, np.interp(within, seconds, flows)
    for cause, places in left_out.items():
        warn(
            f"{flow.file.path.name}: the inflows at {listed(places)}, whose {cause}, are not "
            "compared with the study's."
        )


def _feeds(boundary: UnsteadyBoundary, dam: _DamSite) -> bool:
    """Return whether a boundary condition is an inflow that reaches the dam."""
    is_lateral = boundary.kind.endswith(LATERAL_INFLOW)
    if not (is_lateral or boundary.kind == FLOW):
        return False
    if isinstance(dam, str):
        return same_name(boundary.area, dam)
    if dam is None:
        return True
    # A flow hydrograph further down a reach is a structure's release, or the far boundary.
    heads = [reach.sections[0].location for reach in _reaches(dam)]
    enters = is_lateral or any(head.same_place(boundary.location) for head in heads)
    return enters and _is_above(boundary.location, dam)


def _warn_if_adrift(flow_file: str, what: str, place: Location, dam: _DamSite) -> None:
    """Warn if a flow enters the river at a place that the geometry lacks."""
    if not (isinstance(dam, ReachSite) and place.river):
        return
    reach = dam.geometry.reach_at(place)
    if not (reach and any(node.location.same_place(place) for node in reach.nodes)):
        warn(
            f"{flow_file}: the {what} at {place} is at no cross section of "
            f"{dam.geometry.file.path.name}, so that flood is not compared with the study's. "
            "Move it to a cross section in HEC-RAS."
        )


def _enters_at(place: Location, dam: _DamSite) -> bool:
    """Return whether an inflow, which enters just below its cross section, enters at the dam."""
    return (
        isinstance(dam, ReachSite) and not dam.is_section and place.same_place(dam.above.location)
    )


def _is_above(place: Location, dam: ReachSite | None) -> bool:
    """Return whether a place is at the dam or upstream of it. With no site, every place is."""
    if dam is None:
        return True
    if place.on_reach_of(dam.location):
        return (place.chainage or 0.0) >= (dam.location.chainage or 0.0)
    return any(place.on_reach_of(reach.location) for reach in _reaches(dam))


def _reaches(dam: ReachSite) -> list[ReachBlock]:
    return [dam.reach, *reaches_above(dam.geometry, dam.reach)]
