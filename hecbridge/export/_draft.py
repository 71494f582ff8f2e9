"""What the exports to HEC-RAS and to HEC-HMS have in common.

Each program's writer takes an `ExportDraft` and returns `WrittenTables`. Those tables are then
copied to CSV, and proved by routing the study's floods through them.
"""

import re
import unicodedata
from dataclasses import dataclass, replace
from pathlib import Path

from hecbridge._errors import listed
from hecbridge._notices import warn
from hecbridge._series import Floats
from hecbridge._units import UnitSystem, si_factor
from hecbridge.files._transaction import Transaction
from hecbridge.formats.ras._project import volume_unit
from hecbridge.formats.tables._writer import csv_bytes
from hecbridge.hydraulics._drainage import Drain
from hecbridge.models._placing import DamTable, Program
from hecbridge.simulation._placed import PlacedPlan
from hecbridge.simulation._table_proof import RoutedFlood, TabledPeaks
from hecbridge.simulation._tables import (
    CASCADE_LIMIT,
    TablePlan,
    in_flood,
    is_grave_miss,
    peak_limit,
    warn_of_cascade,
    warn_of_dams,
    warn_of_miss,
)
from hecbridge.study._model import Study

# --- What a writer takes and returns


@dataclass(frozen=True)
class ExportDraft:
    """An export under way: its tables, and the files that it has staged."""

    plan: TablePlan
    files: Transaction
    stem: str  # a safe name for new files
    # The flow at the outlet (seconds, m3/s), given when the tables of several dams miss its peak.
    coupled_outflow: tuple[Floats, Floats] | None = None

    @property
    def study(self) -> Study:
        return self.plan.study


@dataclass(frozen=True)
class WrittenTables:
    """One table for each dam, in SI, as it was read back from the staged files.

    Only the columns that were written are read back. `units` are the project's, for the CSV copies.
    """

    tables: tuple[DamTable, ...]
    units: UnitSystem
    notes: tuple[str, ...] = ()  # facts for the user that are not warnings
    routes_reach: bool = False  # whether the model routes the study's [reach] itself
    project_error: float | None = None  # of a new HEC-RAS project's peak, solved as a river
    basin_error: float | None = None  # of a new HEC-HMS network's peak at the outlet, solved
    drains: tuple[Drain, ...] | None = None  # as read back, if the model's own links were written

    def peaks(self, flood: RoutedFlood) -> TabledPeaks:
        """Return the peaks of a flood through these tables, linked as they were written."""
        linked = flood.through(self.drains) if self.drains else flood
        return linked.peaks(self.tables, self.routes_reach)


_LONGEST_STEM = 40  # leaves room in a Windows path
_WINDOWS_DEVICE = re.compile(r"(?i)con|prn|aux|nul|com\d|lpt\d")


def safe_stem(name: str, fallback: str) -> str:
    """Return a file name, made from any text, that every system and both programs accept."""
    plain = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
    stem = re.sub(r"[^A-Za-z0-9]+", "_", plain).strip("_")[:_LONGEST_STEM] or fallback
    return f"{stem}_" if _WINDOWS_DEVICE.fullmatch(stem) else stem


# --- The tables as CSV


_DIGITS = 10


def write_sheets(
    draft: ExportDraft, written: WrittenTables, program: Program, folder: Path
) -> None:
    """Stage each table as CSV for pasting, in the program's units and order of columns."""
    units = written.units
    # Both programs count SI storage in thousands of cubic metres.
    unit = volume_unit(units)
    volume = si_factor(unit, "volume", program)
    for number, table in enumerate(written.tables, start=1):
        stage = table.stage / units.factor("length")
        elevation = f"Elevation ({units.length})", stage
        flow = table.discharge / units.factor("flow")
        if program == "ras":
            sheets = {
                "rating": [(f"Stage ({units.length})", stage), (f"Flow ({units.flow})", flow)],
                "elevation_volume": [elevation, (f"Volume ({unit})", table.storage / volume)],
            }
        else:
            storage = f"Storage ({unit})", table.storage / volume
            sheets = {
                "storage_outflow": [storage, (f"Outflow ({units.flow})", flow)],
                "elevation_storage": [elevation, storage],
            }
        dam = f"_{number}_{safe_stem(table.name, 'dam')}" if len(written.tables) > 1 else ""
        for name, columns in sheets.items():
            _write(draft, folder / f"{draft.stem}{dam}_{program}_{name}.csv", columns)
    if draft.coupled_outflow:
        seconds, outflow = draft.coupled_outflow
        flow = outflow / units.factor("flow")
        columns = [("Time (h)", seconds / 3600), (f"Flow ({units.flow})", flow)]
        _write(draft, folder / f"{draft.stem}_coupled_outflow.csv", columns)


def _write(draft: ExportDraft, path: Path, columns: list[tuple[str, Floats]]) -> None:
    header, values = zip(*columns, strict=True)
    draft.files.write(path, csv_bytes(header, values, _DIGITS))


# --- The proof of the tables


@dataclass(frozen=True)
class ExportedDam:
    """One dam's table as it was read back, in the study's units. Errors are signed."""

    name: str
    program: str
    points: int
    peak_error: float | None  # of the peak outflow, a fraction
    stage_error: float | None  # of the peak stage, a length


@dataclass(frozen=True)
class ExportedFlood:
    """One flood at the outlet, in the study's units. The study's own [inflow] has no name."""

    name: str | None
    peak_outflow: float  # of the full model
    peak_error: float  # of the tables, a signed fraction: the larger of the two programs'


@dataclass(frozen=True)
class ExportedOutlet:
    """The full model's peak at the outlet, in the study's units, and the tables' error there."""

    peak_flow: float
    time_of_peak: float  # s
    peak_error: float  # a signed fraction: the larger of the two programs'


@dataclass(frozen=True)
class Proof:
    """How far the exported tables miss the full model, at each dam and in each flood."""

    dams: tuple[ExportedDam, ...]  # in the first flood
    floods: tuple[ExportedFlood, ...]
    outlet: ExportedOutlet | None = None  # in the first flood, if all the dams are routed together
    missed: tuple[str, ...] = ()  # the dams of a network that miss their own peak in a flood


def prove(draft: ExportDraft, written: dict[Program, WrittenTables]) -> Proof:
    """Route the study's floods through the written tables, and return how far they miss."""
    if not draft.plan.floods:
        warn(f"{draft.study.path}: there is no [inflow], so nothing was routed through the tables.")
    return _proved(draft, written)


def prove_branches(
    draft: ExportDraft, placed: PlacedPlan, program: Program, written: WrittenTables
) -> Proof:
    """Prove each branch on its own floods. Of several branches, a flood's worst miss counts."""
    proofs, is_one = [], len(placed.branches) == 1
    for branch in placed.branches:
        own = replace(written, tables=tuple(written.tables[at] for at in branch.numbers))
        last = None if is_one else branch.last
        proofs.append(_proved(replace(draft, plan=branch.plan), {program: own}, last))
    order = [table.name for table in written.tables]
    dams = sorted((x for each in proofs for x in each.dams), key=lambda x: order.index(x.name))
    floods: dict[str | None, list[ExportedFlood]] = {}
    for flood in (flood for each in proofs for flood in each.floods):
        floods.setdefault(flood.name, []).append(flood)
    unproved = [dams[at].name for at in placed.placing.drains_to if dams[at].peak_error is None]
    if not floods:
        warn(
            f"{draft.study.path}: there is no [inflow], so the tables' peaks are not proved "
            "against the full model's. `hecbridge preview` shows the dams in the model's floods."
        )
    elif unproved:
        warn(
            f"The [inflow] does not reach {listed(unproved)} in this model, so those tables' peaks "
            "are not proved. The first dam takes the [inflow], and the head of any other branch "
            "needs a [dam.inflow]."
        )
    return Proof(
        tuple(dams),
        tuple(max(each, key=lambda flood: abs(flood.peak_error)) for each in floods.values()),
        proofs[0].outlet if is_one else None,
        tuple(name for each in proofs for name in each.missed),
    )


def _proved(
    draft: ExportDraft, written: dict[Program, WrittenTables], last: int | None = None
) -> Proof:
    """Return how far the written tables miss in each flood, and warn where that is too far.

    One of several branches gives its `last` dam, by which a miss is named.
    """
    plan, flow = draft.plan, draft.study.units.factor("flow")
    by_flood = [[each.peaks(flood) for each in written.values()] for flood in plan.floods]
    warn_of_cascade(plan, by_flood[0] if by_flood else [])
    floods, missed = [], set()
    for flood, peaks in zip(plan.floods, by_flood, strict=True):
        error = max((flood.outlet_error(each.outlet) for each in peaks), key=abs)
        floods.append(ExportedFlood(flood.name, float(flood.run.outlet_peak) / flow, error))
        missed.update(warn_of_dams(plan, flood, peaks))
        if draft.coupled_outflow and flood is plan.floods[0]:
            what = "last dam's true outflow" if draft.study.network.is_row else "outlet's true flow"
            warn(
                f"The tables miss the coupled peak by {abs(error):.1%}{in_flood(flood)}. The "
                f"{what} is exported as a hydrograph too: use that in place of the dams.",
                grave=is_grave_miss(draft.study, error),
            )
        else:
            warn_of_miss(plan, flood, error, last)
        if last is not None and abs(error) > peak_limit(draft.study, last):
            missed.add(last)
    if plan.routed is None:
        return Proof(tuple(_unproved(written)), ())
    outlet = ExportedOutlet(floods[0].peak_outflow, plan.routed.outlet_time, floods[0].peak_error)
    dams = _errors(plan.floods[0], written, by_flood[0])
    names = tuple(draft.study.dams[at].name for at in sorted(missed))
    return Proof(tuple(dams), tuple(floods), outlet, names)


def coupled_outflow(plan: TablePlan) -> tuple[Floats, Floats] | None:
    """Return the true flow at the outlet (s, m3/s) if the tables of several dams miss its peak."""
    study, routed = plan.study, plan.routed
    if routed is None or len(study.dams) == 1:
        return None
    if abs(plan.floods[0].error_through(plan.tables(study.units))) <= CASCADE_LIMIT:
        return None
    return routed.seconds, routed.outlet


def _errors(
    flood: RoutedFlood, written: dict[Program, WrittenTables], peaks: list[TabledPeaks]
) -> list[ExportedDam]:
    """Return the errors of each dam's table in one flood, from the peaks for each program."""
    dams = []
    for (program, each), (outflow, stage, *_) in zip(written.items(), peaks, strict=True):
        stage_errors = (stage - flood.run.peak_stage) / flood.study.units.factor("length")
        rows = zip(each.tables, flood.errors(outflow).tolist(), stage_errors.tolist(), strict=True)
        dams += [ExportedDam(table.name, program, len(table.stage), *off) for table, *off in rows]
    return dams


def _unproved(written: dict[Program, WrittenTables]) -> list[ExportedDam]:
    """Return each dam's table with no errors, for a study that has no flood."""
    return [
        ExportedDam(table.name, program, len(table.stage), None, None)
        for program, each in written.items()
        for table in each.tables
    ]
