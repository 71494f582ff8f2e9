"""`open_hms` gives scripts and notebooks an HEC-HMS project's runs, elements and series."""

from collections.abc import Mapping
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

from hecbridge._errors import InputError
from hecbridge._notebook import html_table
from hecbridge._series import Record
from hecbridge.files._transaction import warn_if_interrupted
from hecbridge.formats._sources import identify
from hecbridge.formats.hms._project import HmsProjectFiles, open_project
from hecbridge.formats.hms._results import run_records
from hecbridge.formats.hms._textfile import HmsBlock, named
from hecbridge.models.hms._network import BasinNetwork
from hecbridge.read._opened import OpenedRun, ProjectCache, Runs, table_of

if TYPE_CHECKING:
    import pandas as pd

_METHODS = {"loss": "LossRate", "baseflow": "Baseflow"}


class HmsRun(OpenedRun):
    """A simulation run of an HEC-HMS project. Its series are cut to its own period and step."""

    @property
    def elements(self) -> "pd.DataFrame":
        """A table of the elements, upstream first, with the kind, methods and links of each.

        `method` is a subbasin's transform, or how any other element routes, diverts or supplies.
        """
        self._cache.refresh()
        return self._cache.get((self.name, "elements"), self._elements).copy()

    def _elements(self) -> "pd.DataFrame":
        project, run = self._run()
        network = BasinNetwork(project.basin(run.require("Basin").value))
        links = {(link.upstream, link.kind): link.downstream.name for link in network.links}
        rows = [
            (
                *(one.name, one.kind, one.method, *map(one.block.value, _METHODS.values())),
                *(links.get((one, kind), "") for kind in ("main", "diverted")),
            )
            for one in network.elements
        ]
        return table_of(("element", "kind", "method", *_METHODS, "downstream", "diverts_to"), rows)

    def _run(self) -> tuple[HmsProjectFiles, HmsBlock]:
        """Return the project's files and this run's block in them, as they now are on the disk."""
        project = self._cache.get("project", lambda: HmsProjectFiles(self._path))
        run = named(project.blocks(".run", "run"), self.name)
        if run is None:
            raise InputError(f'{self._path}: run "{self.name}" is gone. Open the project again.')
        return project, run

    def _records(self, element: str, variable: str | None) -> list[Record]:
        return self._cache.get((self.name, "records"), lambda: run_records(*self._run()))

    def _repr_html_(self) -> str:
        elements = self.elements
        return html_table(self.name, list(elements.columns), elements.to_numpy().tolist())


@dataclass(frozen=True, eq=False)
class HmsProject:
    """An opened HEC-HMS project. `runs` maps each run's name to its `HmsRun`."""

    path: Path
    runs: Mapping[str, HmsRun]

    def _repr_html_(self) -> str:
        return html_table(self.path.name, ["run"], [[name] for name in self.runs])


def open_hms(path: str | PathLike[str]) -> HmsProject:
    """Open an HEC-HMS project, by its .hms file or its folder. Nothing is changed or held open."""
    path = Path(path).absolute()
    if identify(path) != "hms":
        raise InputError(
            f"{path}: this is no HEC-HMS project. Name a .hms file or its folder; open_ras opens "
            "HEC-RAS projects, and read_results reads DSS files and tables."
        )
    warn_if_interrupted(path)
    project = open_project(path)
    cache = ProjectCache(project.path.parent)
    runs = [HmsRun(run.name, project.path, cache) for run in project.blocks(".run", "run")]
    return HmsProject(project.path, Runs(project.path, "run", runs))
