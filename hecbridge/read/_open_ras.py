"""`open_ras` gives scripts and notebooks a HEC-RAS project's plans, geometry and series."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

from hecbridge._errors import InputError
from hecbridge._notebook import html_table
from hecbridge._series import Record
from hecbridge.files._transaction import warn_if_interrupted
from hecbridge.formats._sources import identify
from hecbridge.formats._variables import DIMENSIONS
from hecbridge.formats.ras._inputs import PlanInputs, geometry_inputs
from hecbridge.formats.ras._layout import RiverLayout
from hecbridge.formats.ras._location import CONNECTION, Location, element_key
from hecbridge.formats.ras._project import PlanFile, extension_of, file_beside, find_project
from hecbridge.formats.ras._results import find_runs, hdf_run, loose_hdf_files, outputs_of, plans_at
from hecbridge.formats.ras.hdf._series import SeriesFilter, names_a_mesh_part
from hecbridge.read._opened import OpenedRun, ProjectCache, Runs, table_of

if TYPE_CHECKING:
    import pandas as pd

_PLACE = ("element", "river", "reach", "station")


class RasPlan(OpenedRun):
    """A plan of a HEC-RAS project, with its results from its HDF file or, failing that, DSS.

    Its geometry is the one that was computed, where the results record it.
    """

    def __init__(self, path: Path, plan: PlanFile | None, cache: ProjectCache) -> None:
        super().__init__(path.name if plan else path.stem, path, cache)
        self._plan = plan
        self.title = plan.title if plan else ""

    @property
    def cross_sections(self) -> "pd.DataFrame":
        """A table of the cross sections, by reach and upstream first, in the project's units.

        `bed` is a section's lowest ground, and `length` the distance along the channel to the next.
        """
        rows = [
            (*_place(one.location), one.points[:, 1].min(), *one.banks, one.lengths[1])
            for one in self._layout()[1].surveys
        ]
        return table_of((*_PLACE, "bed", "left_bank", "right_bank", "length"), rows)

    @property
    def structures(self) -> "pd.DataFrame":
        """A table of the bridges, culverts, inline and lateral structures, and connections."""
        inputs, layout = self._layout()
        rows = [(*_place(one.location), one.kind) for one in layout.crossings]
        on_a_reach = {row[0] for row in rows}
        others = (name for name in inputs.structure_names or () if name not in on_a_reach)
        return table_of(
            (*_PLACE, "kind"), rows + [(name, "", "", "", CONNECTION) for name in others]
        )

    def _layout(self) -> tuple[PlanInputs, RiverLayout]:
        """Return the geometry that the results record, or else that of the geometry file."""
        self._cache.refresh()
        as_run = None
        if results := self._results():
            as_run = self._cache.get((self.name, "as run"), lambda: hdf_run(results)).as_run
        if as_run and as_run.layout().surveys:
            return as_run, as_run.layout()
        file = self._plan.geometry_file if self._plan else None
        inputs = self._cache.get(file, lambda: geometry_inputs(file)) if file else as_run
        if inputs is None:
            raise InputError(f"{self._path}: its geometry file is missing. Put it beside the plan.")
        return inputs, inputs.layout()

    def _results(self) -> Path | None:
        return file_beside(self._path, f"{self._plan.extension}.hdf") if self._plan else self._path

    def _records(self, element: str, variable: str | None) -> list[Record]:
        cells = element if names_a_mesh_part(element) else None
        wanted = SeriesFilter(cells, variable if variable in DIMENSIONS else None)

        def read() -> list[Record]:
            results = self._results()
            run = hdf_run(results, wanted) if results else find_runs(self._path)[0]
            return _upstream_first(outputs_of(run))

        return self._cache.get((self.name, wanted), read)

    def _aliases(self) -> Sequence[str]:
        return (extension_of(self._path), self.title, self._plan.short_id if self._plan else "")

    def _repr_html_(self) -> str:
        sections = self.cross_sections
        return html_table(self.name, list(sections.columns), sections.to_numpy().tolist())


@dataclass(frozen=True, eq=False)
class RasProject:
    """An opened HEC-RAS project. `plans` maps a plan's name, as "Mill.p01", to its `RasPlan`.

    The current plan comes first. "p01", a plan's title and its short identifier find it too.
    """

    path: Path
    plans: Mapping[str, RasPlan]

    def _repr_html_(self) -> str:
        rows = [(name, plan.title) for name, plan in self.plans.items()]
        return html_table(self.path.name, ["plan", "title"], rows)


def open_ras(path: str | PathLike[str]) -> RasProject:
    """Open a HEC-RAS project (.prj or its folder), one plan, or one plan's HDF file.

    Nothing is changed or held open, and a file is read only when something in it is asked for.
    """
    path = Path(path).absolute()
    if identify(path) != "ras":
        raise InputError(
            f"{path}: this is no HEC-RAS project. Name a .prj file, its folder or a plan's HDF "
            "file; open_hms opens HEC-HMS projects, and read_results reads DSS files and tables."
        )
    warn_if_interrupted(path)
    cache = ProjectCache(path if path.is_dir() else path.parent)
    plans = [RasPlan(file, None, cache) for file in loose_hdf_files(path)]
    plans = plans or [
        RasPlan(plan.path, plan, cache) for plan in plans_at(path, find_project(path))
    ]
    return RasProject(path, Runs(path, "plan", plans))


def _upstream_first(records: list[Record]) -> list[Record]:
    """Return the records reach by reach, upstream first.

    A file lists first the elements that it stores most often, such as the ends of a reach.
    """
    reaches: dict[str, int] = {}
    order = {}
    for element in dict.fromkeys(record.element for record in records):
        reach, station = element_key(element)
        order[element] = reaches.setdefault(reach, len(reaches)), -(station or 0)
    return sorted(records, key=lambda record: order[record.element])


def _place(location: Location) -> tuple[str, str, str, str]:
    return str(location), location.river, location.reach, location.station
