"""The state from which a network starts: steady flow under its first boundary values."""

import math
from collections.abc import Mapping
from contextlib import suppress

import numpy as np

from hecbridge._errors import SolverError
from hecbridge._series import Floats, Row, interpolate
from hecbridge.routing._jit import compiled_when_large
from hecbridge.routing.river._ends import BALANCE, FLOW, RATING, STAGE
from hecbridge.routing.river._mesh import Mesh, cell_of, water
from hecbridge.routing.river._preissmann import SectionState, froude_squared, imbalance, inertia
from hecbridge.routing.river._saint_venant import solve
from hecbridge.routing.river._structures import OPEN_CHANNEL, POOL, excess

# The first step [s] of each try. A short one rings where the guess is rough, a long one overshoots.
_FIRST_STEPS = (100.0, 1e4, 1.0)
_SETTLED = 1e8  # s
_VAST = 1e12  # times its volume, so that a pool keeps its stage
_LEAST_DEPTH = 0.01  # m, for a first guess


def steady_state(mesh: Mesh, flow: float, last_stage: float) -> Floats:
    """The backwater profile of one flow along a single chain: rows of (stage, flow)."""
    state = np.full((len(mesh.sections), 2), float(flow))
    state[-1, 0] = last_stage - mesh.sections["bed"][-1]
    if state[-1, 0] > 0:
        _backwater(mesh, state, 0, len(state) - 1, False)
    if not np.all(state[:, 0] > 0):
        raise SolverError(
            f"No steady profile carries the starting flow of {flow:.6g} m3/s along the reach: "
            "it is dry or supercritical somewhere. Raise the starting flow."
        )
    state[:, 0] += mesh.sections["bed"]
    return state


def settled_state(mesh: Mesh, time: float, held: Mapping[int, float]) -> Floats:
    """Rows of (stage, flow), once the boundary values of `time` have lasted for years.

    `held` gives the stage that a pool keeps, by the number of its first section.
    """
    curves, sections = mesh.curves.copy(), mesh.sections.copy()
    timed = [*mesh.ends[np.isin(mesh.ends["kind"], (FLOW, STAGE))], *mesh.inflows]
    for row in timed:
        curves[1, row["first"] : row["last"] + 1] = _value(mesh, row, time)
    sections["length"][list(held)] *= _VAST
    frozen = mesh._replace(curves=curves, sections=sections, scheme=mesh.scheme._replace(theta=1.0))
    guess = _guess(frozen, held)
    for first in _FIRST_STEPS[:-1]:
        with suppress(SolverError):
            return _settled(frozen, guess, first)
    return _settled(frozen, guess, _FIRST_STEPS[-1])


def _settled(mesh: Mesh, guess: Floats, first_step: float) -> Floats:
    seconds = np.append(0, np.geomspace(first_step, _SETTLED, 150))
    run = solve(mesh, guess, seconds, rows=[len(seconds) - 1])
    return np.column_stack([run.stage[0], run.flow[0]])


def _value(mesh: Mesh, row: Row, along: float) -> float:
    return float(interpolate(mesh.curves, row["first"], row["last"], along)[0])


def _guess(mesh: Mesh, held: Mapping[int, float]) -> Floats:
    """Backwater profiles from the outlets upward, with the flow shared evenly where it splits."""
    beds, tops, feet = mesh.sections["bed"], mesh.ends[::2], mesh.ends[1::2]
    state = np.column_stack([np.full(len(beds), np.nan), _flows(mesh)])
    pools = mesh.sections["kind"][tops["section"]] == POOL
    levels = {top["main"]: held[top["section"]] for top in tops[pools] if top["section"] in held}
    waiting = list(np.flatnonzero(~pools))
    while waiting:
        ready = (at for at in waiting if feet[at]["kind"] < BALANCE or feet[at]["main"] in levels)
        waiting.remove(chain := next(ready, waiting[-1]))
        top, foot = tops[chain], feet[chain]
        first, last = int(top["section"]), int(foot["section"])
        stage = levels.get(foot["main"], _boundary_stage(mesh, foot, top, state[last, 1]))
        state[last, 0] = max(stage - beds[last], _LEAST_DEPTH)
        _backwater(mesh, state, first, last, True)
        levels.setdefault(top["main"], beds[first] + state[first, 0])
    for top in tops[pools]:
        first = top["section"]
        floor = mesh.tables[0, mesh.sections["table"][first] + 1]
        state[first : first + 2] = max(levels.get(top["main"], -np.inf) - beds[first], floor), 0
    state[:, 0] += beds
    return state


def _boundary_stage(mesh: Mesh, foot: Row, top: Row, flow: float) -> float:
    if foot["kind"] == RATING:
        stages, flows = mesh.curves[:, foot["first"] : foot["last"] + 1]
        return float(np.interp(flow, flows, stages))
    given = [_value(mesh, end, 0.0) for end in (foot, top) if end["kind"] == STAGE]
    return next(iter(given), -np.inf)


def _flows(mesh: Mesh) -> Floats:
    flows, tops, feet = np.zeros(len(mesh.sections)), mesh.ends[::2], mesh.ends[1::2]
    entering = np.zeros(len(flows))
    for inflow in mesh.inflows:
        entering[inflow["section"] + 1] += inflow["share"] * _value(mesh, inflow, 0.0)
    pools = mesh.sections["kind"][tops["section"]] == POOL
    for _ in tops:  # each pass carries the flows one chain further at least
        earlier = flows.copy()
        for top, foot in zip(tops[~pools], feet[~pools], strict=True):
            if top["kind"] < BALANCE:
                flow = _value(mesh, top, 0.0) if top["kind"] == FLOW else 0.0
            else:
                here = tops["main"] == top["main"]
                arriving = flows[feet["section"][feet["main"] == top["main"]]].sum()
                arriving += entering[feet["section"][here & pools]].sum()
                flow = arriving / np.sum(here & ~pools)
            along = slice(top["section"], foot["section"] + 1)
            flows[along] = flow + np.cumsum(entering[along])
        if np.array_equal(flows, earlier):
            break
    return flows


@compiled_when_large(lambda mesh, state, first, last, rough: 150 * (last - first), compiling=6e5)
def _backwater(mesh: Mesh, state: Floats, first: int, last: int, rough: bool) -> None:
    """Fill in the depths above `last`. If `rough`, there is always one, and it is subcritical."""
    for at in range(last, first - 1, -1):
        if at < last:
            down = water(mesh, at + 1, state[at + 1, 0], state[at + 1, 1])
            state[at, 0] = _steady_depth(mesh, at, state[at, 1], down)
        if rough:
            state[at, 0] = state[at, 0] if state[at, 0] > _LEAST_DEPTH else _LEAST_DEPTH
            while froude_squared(water(mesh, at, state[at, 0], state[at, 1])) > 1:
                state[at, 0] *= 1.05


def _steady_depth(mesh: Mesh, at: int, flow: float, down: SectionState) -> float:
    """The deepest depth upstream that carries `flow`; NaN if there is none."""
    high = 4 * (down.depth + abs(cell_of(mesh, at).drop))
    for _ in range(40):
        if _steady_excess(mesh, at, high, flow, down) < 0:
            break
        high *= 2
    # Come down in small strides, so as not to step over the subcritical root.
    low = high
    while _steady_excess(mesh, at, low, flow, down) < 0:
        high, low = low, 0.95 * low
        if low < 1e-9:
            return math.nan
    for _ in range(50):
        middle = (low + high) / 2
        if _steady_excess(mesh, at, middle, flow, down) < 0:
            high = middle
        else:
            low = middle
    return high


def _steady_excess(mesh: Mesh, at: int, depth: float, flow: float, down: SectionState) -> float:
    cell, up = cell_of(mesh, at), water(mesh, at, depth, flow)
    if mesh.sections[at]["kind"] != OPEN_CHANNEL:
        return excess(mesh.sections[at], mesh.curves, up, down)
    return imbalance(cell, up, down, inertia(cell, up, down))
