"""Unsteady flow in a river network: the Saint-Venant equations by Preissmann's scheme.

Each Newton step solves the band of every chain for its response to its two ends, and then one
small system for all the ends. So the work is linear in the cross sections, with loops or without.
"""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hecbridge._errors import SolverError
from hecbridge._series import Floats, Row, interpolate
from hecbridge.routing._jit import compiled_when_large, count_work
from hecbridge.routing.river._preissmann import (
    BALANCE,
    BAND_COLUMNS,
    DIAGONAL,
    FLOW,
    OPEN_CHANNEL,
    POOL,
    RATING,
    STAGE,
    Cell,
    Mesh,
    SectionState,
    apart,
    cell_of,
    easing,
    excess,
    fill_ends,
    froude_squared,
    imbalance,
    inertia,
    momentum,
    node_of,
    nudged,
    solve_banded,
    solve_sparse,
    volume,
    water,
)

# --- Unsteady flow in a river network: the Saint-Venant equations by Preissmann's scheme.


_TOLERANCE = 1e-7  # of a depth
_MOST_ITERATIONS = 30
_SHORTEST = 2.0**-20  # the share to which a step that does not converge is halved
_MOST_RETRIES = 200  # within one step
_BLOCK = 50_000  # sections times steps in one call, since machine code does not hear Ctrl+C
_ITERATION_WORK = 20  # of one Newton iteration at one section; see `count_work`
_CONVERGED = -1
# The share of its lost inertia that a cell can regain in a step. The loss is reckoned from the
# step before, so if it all came back at once the flow would swing from each step to the next.
_REGAINED = 0.1
Numbers = NDArray[np.int64]


class DivergedError(SolverError):
    """Whoever knows the names of the sections can say more."""

    def __init__(self, section: int, seconds: float) -> None:
        super().__init__(section, seconds)
        self.section, self.seconds = section, seconds

    def __str__(self) -> str:
        return (
            f"The Saint-Venant solver did not converge at {self.seconds:.6g} s, so there is no "
            "result. The reach may run dry there, or a bore form: raise the base flow, or let "
            "the flow change more gently."
        )


@dataclass(frozen=True, eq=False)
class RiverFlow:
    """Stage and flow are (time, section), for the times and sections that were asked for."""

    stage: Floats
    flow: Floats
    volume: Floats  # at those times
    peak_stage: Floats  # these three are over every step, for every section
    peak_flow: Floats
    froude: Floats
    volume_error: float  # a fraction of all the water that was there or entered


class _Scratch(NamedTuple):
    """Scratch arrays, since a kernel that may run as plain Python makes none."""

    trial: Floats  # the state that is being tried
    entering: Floats  # the lateral inflow of each cell
    past: Floats
    band: Floats
    moves: Floats
    system: Floats
    crossed: Floats  # the volume that was there or has entered, and the volume that has left


class _KeptFlow(NamedTuple):
    """What is kept of a run."""

    sections: Numbers
    steps: Numbers
    history: Floats  # stage and flow, at those steps and sections
    volumes: Floats  # at those steps
    peaks: Floats  # stage, flow and the square of the Froude number, for every section


def _work_for(mesh: Mesh) -> _Scratch:
    count, ends = len(mesh.sections), len(mesh.ends)
    cells = (count, 2), count, (count, 4)
    equations = (2 * count, BAND_COLUMNS), (2 * count, 3), (ends, ends + 1)
    work = _Scratch(*(np.zeros(shape) for shape in (*cells, *equations, 2)))
    work.past[:, 2] = 1.0  # no inertia has been lost yet
    return work


def solve(
    mesh: Mesh,
    start: Floats,
    seconds: Floats,
    sections: Numbers | list[int] | None = None,
    rows: Numbers | list[int] | None = None,
) -> RiverFlow:
    """Step through `seconds` from rows of (stage, flow). A step that fails is taken in parts.

    Results are kept for `sections` at `seconds[rows]`, which rise; by default, for all.
    """
    beds, seconds = mesh.sections["bed"], np.array(seconds, np.float64)
    kept = np.array(np.arange(len(beds)) if sections is None else sections, np.int64)
    wanted = np.array(np.arange(len(seconds)) if rows is None else rows, np.int64)
    state = np.ascontiguousarray(start - np.column_stack([beds, 0 * beds]))
    if not np.all(state[:, 0] > 0):
        raise DivergedError(int(np.argmin(state[:, 0] > 0)), seconds[0])
    history, volumes = np.empty((2, len(wanted), len(kept))), np.empty(len(wanted))
    peaks = np.full((3, len(beds)), -np.inf)
    work, record = _work_for(mesh), _KeptFlow(kept, wanted, history, volumes, peaks)
    for first in range(0, len(seconds), block := math.ceil(_BLOCK / len(beds))):
        row, stop = int(np.searchsorted(wanted, first)), min(first + block, len(seconds))
        place, step, held = _march(mesh, work, state, seconds, first, stop, row, record)
        if place != _CONVERGED:
            raise DivergedError(place, seconds[step])
    supplied, left = work.crossed.tolist()
    lost = abs(supplied - left - held) / supplied
    return RiverFlow(history[0], history[1], volumes, peaks[0], peaks[1], peaks[2] ** 0.5, lost)


def _least_work(mesh: Mesh, work: _Scratch, state: Floats, seconds: Floats, *_: object) -> int:
    """Return the work of the whole run, at three iterations a step."""
    return 3 * _ITERATION_WORK * len(state) * len(seconds)


@compiled_when_large(_least_work, compiling=1_500_000)
def _march(
    mesh: Mesh,
    work: _Scratch,
    state: Floats,
    seconds: Floats,
    first: int,
    stop: int,
    row: int,
    record: _KeptFlow,
) -> tuple[int, int, float]:
    """Take a block of steps, and fill the record from `row` on.

    Gives the section and step of any failure, and the volume at the end.
    """
    kept, wanted, history, volumes, peaks = record
    held = 0.0
    for step in range(first, stop):
        if step:
            place = _advance(mesh, work, state, seconds[step - 1], seconds[step])
            if place != _CONVERGED:
                return place, step, math.nan
        held = _survey(mesh, state, peaks)
        if not step:
            work.crossed[0] = held
        if row < len(wanted) and wanted[row] == step:
            for column in range(len(kept)):
                at = kept[column]
                history[0, row, column] = mesh.sections[at]["bed"] + state[at, 0]
                history[1, row, column] = state[at, 1]
            volumes[row] = held
            row += 1
    return _CONVERGED, 0, held


def _survey(mesh: Mesh, state: Floats, peaks: Floats) -> float:
    """Raise the peaks, and give the volume. The cell after a chain's last section has no length."""
    held, up = 0.0, node_of(mesh, state, 0)
    for at in range(len(state)):
        down = node_of(mesh, state, at)
        peaks[0, at], peaks[1, at] = max(peaks[0, at], down.stage), max(peaks[1, at], down.flow)
        peaks[2, at] = max(peaks[2, at], froude_squared(down))
        if at:
            held += volume(cell_of(mesh, at - 1), up, down)
        up = down
    return held


def _advance(mesh: Mesh, work: _Scratch, state: Floats, time: float, end: float) -> int:
    trial, entering = work.trial, work.entering
    span, theta = end - time, mesh.scheme.theta
    shortest = span * _SHORTEST
    retries = 0
    while time < end:
        later = end if time + span > end - shortest else time + span
        for at in range(len(state)):
            trial[at, 0], trial[at, 1], entering[at] = state[at, 0], state[at, 1], 0.0
        for number in range(len(mesh.inflows)):
            inflow = mesh.inflows[number]
            for weight, moment in ((1 - theta, time), (theta, later)):
                flow = interpolate(mesh.curves, inflow["first"], inflow["last"], moment)[0]
                entering[inflow["section"]] += weight * inflow["share"] * flow
        place = _converge(mesh, work, later, later - time)
        if place == _CONVERGED:
            _accept(mesh, work, state, later - time)
            time, span = later, 1.5 * span
        else:
            span, retries = span / 2, retries + 1
            if span < shortest or retries > _MOST_RETRIES:
                return place
    return _CONVERGED


def _accept(mesh: Mesh, work: _Scratch, state: Floats, span: float) -> None:
    theta, trial, entering, crossed = mesh.scheme.theta, work.trial, work.entering, work.crossed
    for number in range(len(mesh.ends)):
        end = mesh.ends[number]
        if end["kind"] < BALANCE:
            flow = theta * trial[end["section"], 1] + (1 - theta) * state[end["section"], 1]
            crossed[0 if end["inward"] * flow > 0 else 1] += abs(flow) * span
    for at in range(len(state)):
        crossed[0 if entering[at] > 0 else 1] += abs(entering[at]) * span
        state[at, 0], state[at, 1] = trial[at, 0], trial[at, 1]


def _converge(mesh: Mesh, work: _Scratch, time: float, span: float) -> int:
    """Newton's method: move the trial on by `span`, to `time`. Or give the most restless place."""
    state, entering, past, band, moves, system, _ = work
    _fill_past(mesh, state, entering, span, past)
    place = 0
    for _ in range(_MOST_ITERATIONS):
        count_work(_ITERATION_WORK * len(state))
        for table in (band, moves, system):
            _clear(table)
        for upstream in range(0, len(mesh.ends), 2):
            first, last = mesh.ends[upstream]["section"], mesh.ends[upstream + 1]["section"]
            _fill_chain(mesh, state, past, span, first, last, band, moves)
        solve_banded(band, moves)
        fill_ends(mesh, state, time, moves, system)
        solve_sparse(system)
        change, place = _correct(mesh, state, moves, system)
        if change < _TOLERANCE:
            return _CONVERGED
        if not math.isfinite(change):
            break
    return place


def _clear(table: Floats) -> None:
    rows, columns = table.shape
    for row in range(rows):
        for column in range(columns):
            table[row, column] = 0.0


def _correct(mesh: Mesh, state: Floats, moves: Floats, system: Floats) -> tuple[float, int]:
    """Take a Newton step. Gives the largest relative change of depth asked for, and where."""
    change, place = 0.0, 0
    for upstream in range(0, len(mesh.ends), 2):
        for at in range(mesh.ends[upstream]["section"], mesh.ends[upstream + 1]["section"] + 1):
            for row in range(2 * at, 2 * at + 2):
                moves[row, 0] += moves[row, 1] * system[upstream, -1]
                moves[row, 0] += moves[row, 2] * system[upstream + 1, -1]
            relative = abs(moves[2 * at, 0]) / state[at, 0]
            if relative != relative:
                return relative, at
            if relative > change:
                change, place = relative, at
    share = 1.0 if change < 0.5 else 0.5 / change  # so that no depth turns negative
    for at in range(len(state)):
        state[at, 0] -= share * moves[2 * at, 0]
        state[at, 1] -= share * moves[2 * at + 1, 0]
    return change, place


def _fill_past(mesh: Mesh, state: Floats, entering: Floats, span: float, past: Floats) -> None:
    """Fill in what each cell's two sums must come to, and the share of the inertia that it keeps.

    The last column is the sudden area of the section above it.
    """
    up = node_of(mesh, state, 0)
    past[0, 3] = up.sudden
    for at in range(len(state) - 1):
        cell, down = cell_of(mesh, at), node_of(mesh, state, at + 1)
        due = inertia(cell, up, down)
        kept = past[at, 2] = min(due, past[at, 2] + _REGAINED * (due - past[at, 2]))
        mass, carried = _sums(cell, up, down, kept, mesh.scheme.theta - 1, span)
        past[at, 0], past[at, 1], past[at + 1, 3] = mass + entering[at], carried, down.sudden
        up = down


def _fill_chain(
    mesh: Mesh,
    state: Floats,
    past: Floats,
    span: float,
    first: int,
    last: int,
    band: Floats,
    moves: Floats,
) -> None:
    """Each cell's two equations, and their slopes by the depth and flow at its two ends."""
    # An end is moved as an entering wave would move it, which suits a pool as well as a channel.
    band[2 * first, DIAGONAL] = 1 + abs(state[first, 1]) / state[first, 0]
    band[2 * last + 1, DIAGONAL - 1] = -1 - abs(state[last, 1]) / state[last, 0]
    band[2 * first, DIAGONAL + 1] = band[2 * last + 1, DIAGONAL] = 1.0
    moves[2 * first, 1] = moves[2 * last + 1, 2] = 1.0
    theta = mesh.scheme.theta
    up, up_deeper, up_faster = nudged(mesh, state, first)
    for at in range(first, last):
        down, down_deeper, down_faster = nudged(mesh, state, at + 1)
        cell, kept, row, section = cell_of(mesh, at), past[at, 2], 2 * at + 1, mesh.sections[at]
        is_open = section["kind"] == OPEN_CHANNEL
        pairs = (
            (up, down),
            (up_deeper, down),
            (up_faster, down),
            (up, down_deeper),
            (up, down_faster),
        )
        for trial in range(len(pairs)):
            upper, lower = pairs[trial]
            mass, law = _sums(cell, upper, lower, kept, theta, span)
            if is_open:
                drag = easing(lower, past[at + 1, 3], span) - easing(upper, past[at, 3], span)
                law += kept * drag - past[at, 1]
            else:
                law = excess(section, mesh.curves, upper, lower)
            mass -= past[at, 0]
            if trial:
                nudge = apart(upper, up) + apart(lower, down)
                band[row, DIAGONAL - 2 + trial] = (mass - moves[row, 0]) / nudge
                band[row + 1, DIAGONAL - 3 + trial] = (law - moves[row + 1, 0]) / nudge
            else:
                moves[row, 0], moves[row + 1, 0] = mass, law
        up, up_deeper, up_faster = down, down_deeper, down_faster


def _sums(
    cell: Cell, up: SectionState, down: SectionState, kept: float, weight: float, span: float
) -> tuple[float, float]:
    """One time's terms of continuity and momentum: weight theta if new, theta - 1 if old."""
    mass = volume(cell, up, down) / span + weight * (down.flow - up.flow)
    carried = kept * momentum(cell, up, down) / span
    return mass, carried + weight * imbalance(cell, up, down, kept)


# --- The state from which a network starts: steady flow under its first boundary values.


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
