"""Holds what a study contains, in SI, for the modules that build and check it."""

from dataclasses import dataclass, field
from datetime import datetime
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hecbridge._units import UnitSystem
from hecbridge.files._text import Fingerprint
from hecbridge.hydraulics._dam import Channel, Dam
from hecbridge.hydraulics._drainage import DamNetwork, Drain
from hecbridge.hydrology._floods import Flood, SeriesFlood

if TYPE_CHECKING:
    from hecbridge.study._schema import StudyFile
    from hecbridge.study.workbook._cells import WorkbookCells

# Each series that was read and storm that was computed, with its start date, by its table's text.
Hydrographs = dict[str, tuple[SeriesFlood, datetime | None]]


@dataclass(frozen=True)
class RunSettings:
    """The `[run]` table. What it leaves out is chosen from the flood."""

    duration: float | None = None
    step: float | None = None
    start: datetime | None = None


@dataclass(frozen=True, eq=False)
class FloodEvent:
    """All the inflows of one `[[flood]]`, or of the study's own `[inflow]` if it has no name."""

    name: str | None
    inflow: Flood | None
    side_inflows: tuple[Flood | None, ...]  # one for each dam
    before: Flood | None  # the catchment's flood before development
    allowed_outflow: float | None
    start: datetime | None


@dataclass(frozen=True)
class Criteria:
    """The `[criteria]` table. What it leaves out is not judged."""

    freeboard: float | None = None
    drawdown: float | None = None
    clogging: float | None = None
    source: str | None = None
    sediment: float | None = None


@dataclass(frozen=True, eq=False)
class StudyContents:
    """The dams, floods and criteria of a study. `Study` adds the methods that users call."""

    name: str
    path: Path
    units: UnitSystem = field(repr=False)
    dams: tuple[Dam, ...] = field(repr=False)
    drains: tuple[Drain, ...] = field(repr=False)  # one for each dam
    events: tuple[FloodEvent, ...] = field(repr=False)  # [inflow] first, then each [[flood]]
    event: FloodEvent = field(repr=False)  # the one that a job routes
    criteria: Criteria = field(repr=False)
    reach: Channel | None = field(repr=False)
    run: RunSettings = field(repr=False)
    spec: "StudyFile" = field(repr=False)  # as written, in the study's own units
    warnings: tuple[str, ...] = ()
    fingerprints: tuple[Fingerprint, ...] = field(default=(), repr=False)
    typed: dict[str, Any] = field(default_factory=dict, repr=False)  # the TOML, before validation
    folder: Path = field(default=Path(), repr=False)  # absolute; its files are named from here
    hydrographs: Hydrographs = field(default_factory=dict, repr=False)  # reused by variants
    rain_files: dict[str, Any] = field(default_factory=dict, repr=False, kw_only=True)  # reused too
    cells: "WorkbookCells | None" = field(default=None, repr=False, kw_only=True)
    # The text in a workbook's own columns, by the dam's name and then by heading.
    carried: dict[str, dict[str, str]] = field(default_factory=dict, repr=False, kw_only=True)

    def placed(self, message: str) -> str:
        """Return a message about a key, with its sheet and cell if the study is a workbook."""
        return self.cells.placed(message) if self.cells else message

    @cached_property
    def network(self) -> DamNetwork:
        return DamNetwork(self.dams, self.drains)

    def drain_of(self, dam: Dam) -> Drain:
        return self.drains[[one.name for one in self.dams].index(dam.name)]

    @property
    def inflow(self) -> Flood | None:
        """The flood that enters above the first dam."""
        return self.event.inflow

    @property
    def side_inflows(self) -> tuple[Flood | None, ...]:
        """The flood that joins at each dam's pool, if any does."""
        return self.event.side_inflows

    @property
    def flood_names(self) -> list[str]:
        return [event.name for event in self.events if event.name]

    @property
    def files(self) -> list[Path]:
        """The study file and the files that it names."""
        return [read.path for read in self.fingerprints]


def dam_key(names: list[str], index: int) -> str:
    """Return the start of one dam's keys: "dam" if it is the only one, or else "dam.NAME"."""
    return "dam" if len(names) == 1 else f"dam.{names[index]}"


def dam_names(given: list[str | None]) -> list[str]:
    return [
        name or ("Dam" if len(given) == 1 else f"Dam {number}")
        for number, name in enumerate(given, start=1)
    ]
