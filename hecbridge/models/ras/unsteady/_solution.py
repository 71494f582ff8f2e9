"""Solves a piece of a plan at the plan's own time step."""

from dataclasses import replace

import numpy as np

from hecbridge._errors import SolverError
from hecbridge._limits import NETWORK_WORK
from hecbridge._series import Floats
from hecbridge.formats.ras._location import STORAGE_AREA
from hecbridge.models.ras._river import UnsupportedError
from hecbridge.models.ras.unsteady._pieces import Submodel, SubmodelPart
from hecbridge.models.ras.unsteady._setup import UnsteadyModel
from hecbridge.routing.river._network import ChainEnd, RiverChain, mesh_of
from hecbridge.routing.river._preissmann import FLOW
from hecbridge.routing.river._saint_venant import DivergedError, RiverFlow, settled_state, solve


def columns_of(piece: Submodel) -> list[range]:
    """Where each part's sections are in the solution. An area or a connection has two."""
    stops = np.cumsum([len(part.chain.beds) for part in piece]).tolist()
    return [range(start, stop) for start, stop in zip([0, *stops], stops, strict=False)]


def names_of(setup: UnsteadyModel, piece: Submodel) -> list[str]:
    """Of each column."""
    sections = setup.river.sections
    each = ([sections[at].name for at in part.sections] or [part.name] * 2 for part in piece)
    return [name for names in each for name in names]


def solve_piece(
    setup: UnsteadyModel, piece: Submodel, seconds: Floats, start: Floats | None = None
) -> RiverFlow:
    """The state at `seconds`, from rows of (stage, flow) at the first of them or from steady flow.

    If there is none, a SolverError gives the place and the time.
    """
    mesh = mesh_of([part.chain for part in piece], setup.scheme)
    if (seconds[-1] - seconds[0]) / setup.step * len(mesh.sections) > NETWORK_WORK.most:
        raise UnsupportedError(f"more than {NETWORK_WORK.most:,} {NETWORK_WORK.what}")
    steps = np.union1d(np.arange(seconds[0], seconds[-1], setup.step).round(3), seconds.round(3))
    try:
        if start is None:
            first = mesh_of([_at_first(setup, part) for part in piece], setup.scheme)
            start = settled_state(first, seconds[0], _first_stages(setup, piece))
        return solve(mesh, start, steps, rows=np.searchsorted(steps, seconds.round(3)))
    except DivergedError as error:
        when = f"{error.seconds / 3600:.4g} h into the plan"
        raise SolverError(
            f"The solution did not converge at {names_of(setup, piece)[error.section]}, "
            f"{'in the steady flow from which it starts' if start is None else when}. "
            "The river may run dry there, or turn supercritical without the mixed flow option."
        ) from error


def _at_first(setup: UnsteadyModel, part: SubmodelPart) -> RiverChain:
    """With the flow file's initial flow in place of the hydrograph at its head."""
    head, foot = part.chain.ends
    flow = setup.first_flows.get(part.sections[0]) if part.sections else None
    if flow is None or head.kind != FLOW or part.stored_ends[0]:
        return part.chain
    return replace(part.chain, ends=(ChainEnd(FLOW, np.array([[0, 1], [flow, flow]])), foot))


def _first_stages(setup: UnsteadyModel, piece: Submodel) -> dict[int, float]:
    return {
        columns[0]: max(area.start, area.volumes[0, 0])
        for part, columns in zip(piece, columns_of(piece), strict=True)
        if part.kind == STORAGE_AREA and (area := setup.areas[part.name]).start > -np.inf
    }
