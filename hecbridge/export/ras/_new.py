"""New HEC-RAS files: a whole project, and for a cascade also a flow file for each dam."""

from dataclasses import replace
from pathlib import Path

from hecbridge.export._draft import ExportDraft, WrittenTables
from hecbridge.export.ras._hydrographs import samplings, warn_of_interval
from hecbridge.export.ras._new_inflows import REACH
from hecbridge.export.ras._new_project import write_project
from hecbridge.formats.ras._location import Location
from hecbridge.formats.ras._new_project import NewHydrograph, unsteady_file
from hecbridge.hydrology._floods import Flood, SeriesFlood, start_flow
from hecbridge.models._request import DamTable
from hecbridge.models.ras._outlet import boundary_rows
from hecbridge.study._model import flood_of

_HEAD, _END = (Location(REACH.river, REACH.reach, station) for station in ("1000", "0"))


def write_new(draft: ExportDraft, folder: Path) -> WrittenTables:
    written = write_project(draft, folder)
    study, tables, notes = draft.study, draft.plan.tables(draft.study.units), list(written.notes)
    if len(tables) > 1:
        for index in range(1 if study.reach else 0, len(tables)):
            path = folder / f"{draft.stem}_{index + 1}.u01"
            _write_alone(draft, path, _inflow_of(draft, index), tables[index])
        notes.append(
            f"Each {draft.stem}_N.u01 has dam N alone, with its inflow, in {study.units.name} "
            f"units and at the placeholder stations {_HEAD} and 0."
        )
    if draft.coupled_outflow:
        path = folder / f"{draft.stem}_coupled_outflow.u01"
        _write_alone(draft, path, SeriesFlood(*draft.coupled_outflow), None)
    return replace(written, notes=tuple(notes))


def _inflow_of(draft: ExportDraft, index: int) -> Flood | None:
    """All that enters one dam's pool."""
    if not draft.plan.floods:
        return None
    flood = draft.plan.floods[0]
    if index == 0 and not draft.study.side_inflows[0]:
        return flood_of(draft.study)
    flows, side = flood.inflows[index].copy(), flood.study.side_inflows[index]
    # The steady start is the flow from before any flood that begins with a jump.
    flows[0] = flood.run.outflow[index - 1, 0] if index else start_flow(flood_of(flood.study))
    flows[0] += start_flow(side) if side else 0.0
    return SeriesFlood(flood.run.seconds, flows)


def _write_alone(
    draft: ExportDraft, path: Path, inflow: Flood | None, table: DamTable | None
) -> None:
    units, inflows = draft.study.units, []
    if inflow and draft.plan.routed:
        sampling = samplings([inflow], draft.plan.routed)[0]
        warn_of_interval(path.name, sampling)
        inflows.append(
            NewHydrograph(_HEAD, sampling.step, sampling.flows[0] / units.factor("flow"))
        )
    rating = (_END, boundary_rows(table, units)) if table else None
    draft.files.write(path, unsteady_file(path.stem, inflows, rating))
