"""Sets an unsteady plan up, from its files and from what it has stored."""

from collections.abc import Collection
from pathlib import Path

import numpy as np

from hecbridge._series import Floats
from hecbridge.formats.ras._project import find_project, read_plan
from hecbridge.formats.ras._results import saved_run
from hecbridge.formats.ras._unsteady import UnsteadyFlow
from hecbridge.models.ras._river import River, UnsupportedError, river_of
from hecbridge.models.ras.unsteady._areas import add_areas
from hecbridge.models.ras.unsteady._conditions import add_conditions
from hecbridge.models.ras.unsteady._method import scheme_of, table_of
from hecbridge.models.ras.unsteady._pieces import pieces_of
from hecbridge.models.ras.unsteady._setup import UnsteadyModel
from hecbridge.models.ras.unsteady._solution import columns_of, solve_piece
from hecbridge.models.ras.unsteady._stored import UnsteadyResults
from hecbridge.models.ras.unsteady._structures import add_structures


def setup_of(stored: UnsteadyResults, dams: Collection[str] = ()) -> UnsteadyModel:
    """Raises UnsupportedError if no part can be solved. For `dams`, see `add_areas`."""
    run, river = stored.run, stored.river
    if run.step is None:
        raise UnsupportedError("no record of its time step")
    setup = UnsteadyModel(
        river, scheme_of(run), run.step, [table_of(each) for each in river.sections]
    )
    add_structures(setup, run)
    feet = {reach.sections[-1] for reach in river.reaches}
    for at, section in enumerate(river.sections):
        if feature := section.unmodelled or section.unsteady_extra:
            setup.cut([at - 1, at], f"{section.name}, which has {feature}")
            setup.unsolved[section.name] = f"This cross section has {feature}, so it is not solved."
        elif not (section.lengths[1] > 0 or at in feet or at in setup.structures):
            setup.cut([at], f"{section.name}, which has no reach length")
    add_conditions(setup, stored)
    add_areas(setup, stored, dams)
    if run.saved and isinstance(run.saved.flow, UnsteadyFlow):
        _add_start(setup, run.saved.flow)
    return setup


def _add_start(setup: UnsteadyModel, given: UnsteadyFlow) -> None:
    """The initial conditions, which serve where there is no stored state to start from."""
    metres, flow = setup.river.units.factors("length", "flow")
    for name, stage in given.initial_stages().items():
        if name in setup.areas:
            setup.areas[name] = setup.areas[name]._replace(start=stage * metres)
    for place, value in given.initial_flows().items():
        if (at := setup.river.number_of(str(place))) is not None and value > 0:
            setup.first_flows[at] = value * flow


def solve_saved_plan(path: Path, seconds: Floats) -> tuple[River, Floats, Floats]:
    """A plan from its text files alone and from steady flow: its river, and stage and flow in SI.

    Both are (time, section) at `seconds`, and NaN where the plan cannot be solved without results.
    """
    project = find_project(path)
    run = saved_run(project, read_plan(path))
    stored = UnsteadyResults(run, river_of(run, project.units))
    setup = setup_of(stored)
    stage, flow = np.full((2, len(seconds), len(stored.river.sections)), np.nan)
    for piece in pieces_of(setup, stored):
        solved = solve_piece(setup, piece, seconds)
        for part, columns in zip(piece, columns_of(piece), strict=True):
            for whole, own in ((stage, solved.stage), (flow, solved.flow)):
                whole[:, part.sections] = own[:, columns[: len(part.sections)]]
    return stored.river, stage, flow
