"""Exports one study to HEC-RAS or HEC-HMS, as new files or into an existing model.

An export draws each dam's table, stages the files, reads the tables back from them, and proves them
by routing the study's floods. Nothing reaches the disk unless every step succeeds.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

from hecbridge._errors import InputError, listed
from hecbridge._notebook import NotebookDisplay
from hecbridge._notices import collecting, warn
from hecbridge.export._draft import (
    ExportDraft,
    ExportedDam,
    ExportedFlood,
    ExportedOutlet,
    Proof,
    WrittenTables,
    coupled_outflow,
    prove,
    prove_branches,
    safe_stem,
    write_sheets,
)
from hecbridge.files._text import Fingerprint, recording
from hecbridge.files._transaction import Transaction
from hecbridge.formats.dss._v7 import library
from hecbridge.models._into import find_target, program_of
from hecbridge.models._placing import DamTable, Program
from hecbridge.simulation._cautions import table_cautions, warn_of
from hecbridge.simulation._placed import PlacedPlan
from hecbridge.simulation._table_proof import RoutedFlood
from hecbridge.simulation._tables import MOST_POINTS, TablePlan, require_points
from hecbridge.study._branches import into_request, study_for_a_model
from hecbridge.study._model import Study, StudyLike, as_study, under_flood

if TYPE_CHECKING:
    from hecbridge.models.hms._target import HmsTarget
    from hecbridge.models.ras._target import RasTarget

PROGRAMS: tuple[Program, ...] = ("ras", "hms")


@dataclass(frozen=True, eq=False)
class ExportResult(NotebookDisplay):
    """The files that an export wrote, and how closely their tables reproduce the full model.

    `peak_error` is the size of the error in the peak at the outlet, as a fraction, or None if
    the study has no flood. It is that of the first of the `floods`, which is the flood that was
    named or else the study's [inflow]. `dams` has each dam's errors in that same flood.
    `project_error` is the signed error of that peak when a new HEC-RAS project is solved as a
    river, and None if no such project was solved. Of a network's projects it is the largest, at
    that project's last dam. `basin_error` is the signed error at the outlet when a network's new
    HEC-HMS project is solved, in the run that misses most. `outlet` is for the first flood.
    """

    files: tuple[Path, ...]
    changed: tuple[Path, ...]  # the files that differ, or in a dry run would
    backups: tuple[Path, ...]
    peak_error: float | None
    dams: tuple[ExportedDam, ...]
    dry_run: bool
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    study: Study = field(repr=False)
    _tables: tuple[DamTable, ...] = field(repr=False)
    _routed: RoutedFlood | None = field(repr=False)
    fingerprints: tuple[Fingerprint, ...] = field(default=(), repr=False)
    floods: tuple[ExportedFlood, ...] = ()
    project_error: float | None = None
    basin_error: float | None = field(default=None, kw_only=True)
    outlet: ExportedOutlet | None = field(default=None, kw_only=True)
    _missed: tuple[str, ...] = field(default=(), repr=False, kw_only=True)  # as in a `Proof`
    # The flood that leaves the least freeboard.
    _fullest: RoutedFlood | None = field(default=None, repr=False, kw_only=True)


def export_new(
    study: StudyLike,
    folder: str | PathLike[str],
    *,
    to: str | Sequence[str] = PROGRAMS,
    flood: str | None = None,
    max_points: int = MOST_POINTS,
    dry_run: bool = False,
) -> ExportResult:
    """Write a study as new HEC-RAS and HEC-HMS files, and return the files and their errors.

    `to` is "ras", "hms" or both, and each program gets a subfolder of `folder` with that name. The
    tables serve all the study's floods, and HEC-HMS gets a run for each, unless `flood` names one
    `[[flood]]`. `max_points` limits the rows of a table. A `dry_run` writes nothing.
    """
    root, programs = Path(folder), programs_of(to)
    with collecting() as warnings, recording() as read:
        plan = TablePlan(under_flood(as_study(study), flood), max_points)
        with Transaction(root, dry_run=dry_run) as files:
            draft = _draft(plan, files)
            written = {program: _write_new(draft, program, root / program) for program in programs}
            proof = prove(draft, written)
    return _result(draft, written, proof, dry_run, warnings, read)


def export_into(
    study: StudyLike,
    file: str | PathLike[str],
    *,
    element: str | Sequence[str] = (),
    basin: str | None = None,
    force: bool = False,
    flood: str | None = None,
    max_points: int = MOST_POINTS,
    dry_run: bool = False,
) -> ExportResult:
    """Write a study's dams into an existing model, and return the files and their errors.

    `file` is a HEC-RAS .uNN, .fNN or .gNN file, or a HEC-HMS .hms project, and is edited in place.
    `element` names where in the model the dams go, in place of each dam's own `element`, and
    `basin` chooses a HEC-HMS basin model. `force` writes a dam even where its datum, the file's
    units or its boundary is in doubt. The tables serve all the study's floods, unless `flood` names
    one `[[flood]]`. `max_points` limits the rows of a table. A `dry_run` writes nothing.
    """
    path = Path(file)
    program = program_of(path, basin)
    with collecting() as warnings, recording() as read:
        study = under_flood(study_for_a_model(study), flood)
        require_points(max_points)
        request = into_request(study, path, element, basin, force)
        with Transaction(path.parent, dry_run=dry_run) as files:
            target, placing = find_target(program, request)
            placed = PlacedPlan(study, placing, max_points)
            _warn_of_floods(placed)
            plan, stem = placed.branches[0].plan, safe_stem(study.name, "study")
            draft = _draft(plan, files) if placed.is_whole else ExportDraft(plan, files, stem)
            written = _write_into(target, path, draft, placed)
            write_sheets(draft, written, program, path.parent)
            proof = prove_branches(draft, placed, program, written)
    result = _result(draft, {program: written}, proof, dry_run, warnings, read)
    if placed.is_whole:
        return result
    return replace(result, study=placed.study, _routed=None)


def programs_of(to: str | Sequence[str]) -> tuple[Program, ...]:
    """Return the programs that --to names, and refuse any other name."""
    wanted = {name.strip().lower() for name in ([to] if isinstance(to, str) else to)}
    if not wanted or not wanted <= set(PROGRAMS):
        raise InputError(f"--to: {sorted(wanted)} names no program that we write. Use ras or hms.")
    return tuple(program for program in PROGRAMS if program in wanted)


def _draft(plan: TablePlan, files: Transaction) -> ExportDraft:
    return ExportDraft(plan, files, safe_stem(plan.study.name, "study"), coupled_outflow(plan))


def _write_new(draft: ExportDraft, program: Program, folder: Path) -> WrittenTables:
    if program == "ras":
        from hecbridge.export.ras import _new as ras

        written = ras.write_new(draft, folder)
    elif library() is None:
        warn("This system has no DSS 7 library, so HEC-HMS gets only CSV tables to paste.")
        written = WrittenTables(draft.plan.tables(draft.study.units), draft.study.units)
    else:
        from hecbridge.export.hms import _new as hms

        written = hms.write_new(draft, folder)
    write_sheets(draft, written, program, folder)
    return written


def _write_into(
    target: "RasTarget | HmsTarget", path: Path, draft: ExportDraft, placed: PlacedPlan
) -> WrittenTables:
    if target.program == "ras":
        from hecbridge.export.ras import _into as ras

        return ras.write_into(target, path, draft, placed)

    from hecbridge.export.hms import _into as hms

    return hms.write_into(target, draft, placed)


def _warn_of_floods(placed: PlacedPlan) -> None:
    """Warn of side inflows that the model may lack, and of tables lengthened for its floods."""
    if joined := placed.fed_from_the_side():
        warn(
            f"An edit writes the dams and no flood, so the side inflow of {listed(joined)} is not "
            "added. The tables are proved with it: see that the model has that water."
        )
    for number, stage in placed.lengthened.items():
        warn_of(table_cautions(placed.study, placed.study.dams[number], stage))


def _result(
    draft: ExportDraft,
    written: dict[Program, WrittenTables],
    proof: Proof,
    dry_run: bool,
    warnings: list[str],
    read: list[Fingerprint],
) -> ExportResult:
    files, outputs = draft.files, list(written.values())
    return ExportResult(
        tuple(files.staged),
        tuple(files.changed),
        tuple(files.backups),
        abs(proof.floods[0].peak_error) if proof.floods else None,
        proof.dams,
        dry_run,
        tuple(dict.fromkeys(note for each in outputs for note in each.notes)),
        tuple(warnings),
        draft.study,
        outputs[-1].tables,
        next(iter(draft.plan.floods), None),
        tuple(read),
        proof.floods,
        written["ras"].project_error if "ras" in written else None,
        basin_error=written["hms"].basin_error if "hms" in written else None,
        outlet=proof.outlet,
        _missed=proof.missed,
        _fullest=min(draft.plan.floods, key=lambda flood: flood.freeboard, default=None),
    )
