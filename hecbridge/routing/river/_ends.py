"""The equation at each end of each chain: a boundary, or a junction. Compiled by its callers."""

from hecbridge._series import Floats, Row, interpolate
from hecbridge.routing.river._mesh import Mesh, apart, nudged
from hecbridge.routing.river._preissmann import (
    SectionState,
    friction_slope,
    froude_squared,
    velocity_head,
)

# Boundaries; and at a junction its main end, where the flows BALANCE, and the others, which have
# the main one's LEVEL or, at the foot of a reach, its ENERGY and the losses between.
FLOW, STAGE, RATING, BALANCE, LEVEL, SAME_ENERGY = range(6)


def fill_ends(mesh: Mesh, state: Floats, time: float, moves: Floats, system: Floats) -> None:
    """One linear equation for each end, in the weights of the ends' responses.

    `moves` has a row for each depth and flow. Its columns are the correction that the cells ask
    for, and the responses to the two ends of that section's own chain.
    """
    for number in range(len(mesh.ends)):
        end = mesh.ends[number]
        has_main, off = end["kind"] > BALANCE, 0.0
        own = nudged(mesh, state, end["section"])
        main = nudged(mesh, state, mesh.ends[end["main"]]["section"]) if has_main else own
        for trial in range(5 if has_main else 3):
            one, other = (own[trial], main[0]) if trial < 3 else (own[0], main[trial - 2])
            value = _excess(mesh, end, one, other, time)
            if trial:
                slope = (value - off) / (apart(one, own[0]) + apart(other, main[0]))
                whose = number if trial < 3 else end["main"]
                _add(mesh, moves, system, number, whose, (trial - 1) % 2, slope)
            else:
                off = value
        system[number, -1] += off
        if has_main:
            system[end["main"], -1] += end["inward"] * own[0].flow
            _add(mesh, moves, system, end["main"], number, 1, end["inward"])


def _add(
    mesh: Mesh, moves: Floats, system: Floats, row: int, end: int, variable: int, slope: float
) -> None:
    """An equation's slope by the depth (0) or the flow (1) at an end."""
    at, upstream = 2 * mesh.ends[end]["section"] + variable, end - end % 2
    system[row, -1] -= slope * moves[at, 0]
    system[row, upstream] += slope * moves[at, 1]
    system[row, upstream + 1] += slope * moves[at, 2]


def _excess(mesh: Mesh, end: Row, own: SectionState, main: SectionState, time: float) -> float:
    """How far an end's condition is from being met."""
    kind, inward = end["kind"], float(end["inward"])
    if kind == BALANCE:
        return inward * own.flow
    if kind == LEVEL:
        return own.stage - main.stage
    if kind == SAME_ENERGY:
        gain = velocity_head(main) - velocity_head(own)
        loss: float = end["length"] * (friction_slope(own) + friction_slope(main)) / 2
        loss += gain * (end["contraction"] if gain > 0 else -end["expansion"])
        # A reach that falls into a junction cannot be drawn below its critical depth.
        return min(own.stage - main.stage - gain - loss, own.depth * (1 - froude_squared(own)))
    along = own.stage if kind == RATING else time
    wanted = interpolate(mesh.curves, end["first"], end["last"], along)[0]
    return (own.stage if kind == STAGE else own.flow) - wanted
