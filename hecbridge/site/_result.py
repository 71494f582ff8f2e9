"""What `site` returns, in the units of the basin."""

from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hecbridge._errors import InputError
from hecbridge._notebook import NotebookDisplay
from hecbridge._units import UnitSystem
from hecbridge.design._frames import Tabular
from hecbridge.files._disk import output_path
from hecbridge.files._text import Fingerprint
from hecbridge.formats.tables._writer import Column
from hecbridge.models.hms._network import BasinOutline
from hecbridge.simulation._rock import rock_volume
from hecbridge.site._candidates import NotTried, study_to_keep
from hecbridge.site._trials import FullTrial
from hecbridge.study._model import Study

_ROUNDING = 1e-9  # of the peak


@dataclass(frozen=True, eq=False)
class RankedSite(NotebookDisplay):
    """One dam in its place, or a set of them, with the peak that is left further down.

    `peak_before` is that of a preview of these dams, and `change` is a share of it. `freeboard` is
    the least of any dam. `warnings` are those of that preview.
    """

    elements: tuple[str, ...]
    dams: tuple[str, ...]
    peak_before: float | None
    peak_after: float
    change: float | None
    raises_peak: bool
    overtops: bool
    freeboard: float
    rock_volume: float
    replaces: tuple[str, ...]  # the reservoirs whose places the dams take
    warnings: tuple[str, ...]
    _trial: FullTrial = field(repr=False)


def brief_name(site: RankedSite | NotTried) -> str:
    """Return a site's elements as one name, or its dam if that has no element."""
    return " + ".join(site.elements or site.dams)


def ranked_site(trial: FullTrial, study: Study, units: UnitSystem) -> RankedSite:
    flow, length, volume = units.factors("flow", "length", "volume")
    after = float(trial.after.max()) / flow
    before = None if trial.before is None else float(trial.before.max()) / flow
    return RankedSite(
        tuple(each.element for each in trial.chosen),
        tuple(dam.table.name for dam in trial.dams),
        before,
        after,
        after / before - 1 if before else None,
        before is not None and after > before + _ROUNDING * abs(before),
        trial.score.overtops,
        min(dam.table.crest - dam.stage for dam in trial.dams) / length,
        sum(rock_volume(study.dams[each.dam]) for each in trial.chosen) / volume,
        tuple(dam.site.reservoir for dam in trial.dams if not dam.site.below),
        trial.warnings,
        trial,
    )


@dataclass(frozen=True, eq=False)
class SiteResult(Tabular):
    """The places for dams in a basin, best first, by the peak flow that they leave `at` an element.

    `sites` has every candidate or, where a set was asked for, the best sets of that size. `singles`
    then has every candidate alone, and `by_count` the best set of one dam, of two, and so on.
    """

    at: str
    run: str
    units: dict[str, str]
    peak_before: float | None
    tried_every_set: bool
    sets_tried: int
    sites: tuple[RankedSite, ...]
    singles: tuple[RankedSite, ...]
    by_count: tuple[RankedSite, ...]
    not_tried: tuple[NotTried, ...]
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    path: Path = field(repr=False)
    study: Study = field(repr=False)
    fingerprints: tuple[Fingerprint, ...] = field(repr=False)
    _outline: BasinOutline = field(repr=False)
    _times: NDArray[Any] = field(repr=False)

    _framed = "sites"

    def chosen(self, rank: int = 1) -> Study:
        """Return the study of the best site, or of another by its rank, to preview or export.

        It has only that site's dams, each with its `element`. It has no floods if, without the
        other dams, they would be wrong.
        """
        if not 1 <= rank <= len(self.sites):
            raise InputError(f"rank: there is no site {rank}. Give 1 to {len(self.sites)}.")
        return study_to_keep(self.study, self.sites[rank - 1]._trial.chosen)

    def write_chosen(self, path: str | PathLike[str]) -> None:
        """Write the study of the best site as a .toml file, and never over an input."""
        self.chosen().write(output_path(path, "a study", ".toml", inputs=self._inputs()))

    def _inputs(self) -> list[Path]:
        return [*self.study.files, *(each.path for each in self.fingerprints)]

    def _columns(self) -> dict[str, Column]:
        sites, units = self.sites, self.units

        def numbers(name: str) -> Column:
            return np.array([getattr(each, name) for each in sites], dtype=float)

        return {
            "rank": np.arange(1, len(sites) + 1),
            "elements": ["; ".join(each.elements) for each in sites],
            "dams": ["; ".join(each.dams) for each in sites],
            f"peak_before ({units['flow']})": numbers("peak_before"),
            f"peak_after ({units['flow']})": numbers("peak_after"),
            "change": numbers("change"),
            "raises_peak": np.array([each.raises_peak for each in sites]),
            "overtops": np.array([each.overtops for each in sites]),
            f"freeboard ({units['length']})": numbers("freeboard"),
            f"rock_volume ({units['volume']})": numbers("rock_volume"),
            "warnings": [" ".join(each.warnings) for each in sites],
        }
