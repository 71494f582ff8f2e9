"""Routes the floods through the tables that were read back, and says how far they miss."""

from dataclasses import dataclass, replace

from hecbridge._errors import listed
from hecbridge._notices import warn
from hecbridge._series import Floats
from hecbridge.export._draft import ExportDraft, WrittenTables
from hecbridge.models._request import Program
from hecbridge.simulation._table_proof import RoutedFlood
from hecbridge.simulation._tables import (
    CASCADE_LIMIT,
    PlacedPlan,
    TablePlan,
    warn_of_cascade,
    warn_of_miss,
)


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
    """One flood at the last dam, in the study's units. The study's own [inflow] has no name."""

    name: str | None
    peak_outflow: float  # of the full model
    peak_error: float  # of the tables, a signed fraction: the larger of the two programs'


@dataclass(frozen=True)
class Proof:
    dams: tuple[ExportedDam, ...]  # in the first flood
    floods: tuple[ExportedFlood, ...]


def prove(draft: ExportDraft, written: dict[Program, WrittenTables]) -> Proof:
    if not draft.plan.floods:
        warn(f"{draft.study.path}: there is no [inflow], so nothing was routed through the tables.")
    return _proved(draft, written)


def prove_branches(
    draft: ExportDraft, placed: PlacedPlan, program: Program, written: WrittenTables
) -> Proof:
    """Prove each branch on its own floods. Of several branches, a flood's worst miss counts."""
    dams: list[ExportedDam] = []
    floods: dict[str | None, list[ExportedFlood]] = {}
    for numbers, plan in placed.branches:
        own = {program: replace(written, tables=tuple(written.tables[at] for at in numbers))}
        if plan is draft.plan:
            proof = prove(draft, own)
        else:
            proof = _proved(replace(draft, plan=plan), own)
            if draft.plan.floods and not plan.floods and numbers[-1] in placed.placing.drains_to:
                names = [dam.name for dam in plan.study.dams]
                warn(
                    f"The [inflow] does not reach {listed(names)} in this model, so nothing was "
                    f"routed through those tables. Give {names[0]} a [dam.inflow]."
                )
        dams += proof.dams
        for flood in proof.floods:
            floods.setdefault(flood.name, []).append(flood)
    order = [table.name for table in written.tables]
    return Proof(
        tuple(sorted(dams, key=lambda dam: order.index(dam.name))),
        tuple(max(each, key=lambda flood: abs(flood.peak_error)) for each in floods.values()),
    )


def _proved(draft: ExportDraft, written: dict[Program, WrittenTables]) -> Proof:
    plan, flow = draft.plan, draft.study.units.factor("flow")
    by_flood = [_errors(flood, written) for flood in plan.floods]
    dams = by_flood[0] if by_flood else _unproved(written)
    sets = written.values()
    warn_of_cascade(
        plan, [f.peaks(x.tables, x.routes_reach) for f in plan.floods[:1] for x in sets]
    )
    floods = []
    for flood, found in zip(plan.floods, by_flood, strict=True):
        last = (dam.peak_error or 0.0 for dam in found if dam.name == dams[-1].name)
        error = max(last, key=abs)
        floods.append(ExportedFlood(flood.name, float(flood.run.peak_outflow[-1]) / flow, error))
        if draft.coupled_outflow and flood is plan.floods[0]:
            where = f' in the flood "{flood.name}"' if flood.name else ""
            warn(
                f"The tables miss the coupled peak by {abs(error):.1%}{where}. The last dam's true "
                "outflow is exported as a hydrograph too: use that in place of the dams.",
                grave=error < 0,
            )
        else:
            warn_of_miss(plan, flood, error)
    return Proof(tuple(dams), tuple(floods))


def coupled_outflow(plan: TablePlan) -> tuple[Floats, Floats] | None:
    """The last dam's true outflow, where a cascade's tables cannot stand for it."""
    study, routed = plan.study, plan.routed
    if routed is None or len(study.dams) == 1:
        return None
    if abs(plan.floods[0].last_error(plan.tables(study.units))) <= CASCADE_LIMIT:
        return None
    return routed.seconds, routed.outflow[-1]


def _errors(flood: RoutedFlood, written: dict[Program, WrittenTables]) -> list[ExportedDam]:
    dams = []
    for program, each in written.items():
        outflow, stage = flood.peaks(each.tables, each.routes_reach)
        stage_errors = (stage - flood.run.peak_stage) / flood.study.units.factor("length")
        rows = zip(each.tables, flood.errors(outflow).tolist(), stage_errors.tolist(), strict=True)
        dams += [ExportedDam(table.name, program, len(table.stage), *off) for table, *off in rows]
    return dams


def _unproved(written: dict[Program, WrittenTables]) -> list[ExportedDam]:
    return [
        ExportedDam(table.name, program, len(table.stage), None, None)
        for program, each in written.items()
        for table in each.tables
    ]
