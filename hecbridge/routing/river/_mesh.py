"""A river network as compiled code takes it: all its cross sections end to end, chain by chain."""

from typing import NamedTuple

from hecbridge._series import Floats, Rows, row_type
from hecbridge.routing.river._preissmann import Cell, Scheme, SectionState, node_at, with_flow

_NUDGE = 1e-7  # the relative step of the difference quotients

# A section, with its columns of `Mesh.tables`, and the cell from it to the next.
SECTION = row_type(
    "bed length overbank", "table table_last kind first last second second_last third third_last"
)
# One end of a chain. `inward` is 1 upstream and -1 downstream, and `main` is another end's number.
END = row_type("inward length contraction expansion", "section kind first last main")
# A share of a hydrograph that enters the cell below a section.
INFLOW = row_type("share", "section first last")


class Mesh(NamedTuple):
    sections: Rows
    ends: Rows  # the upstream and the downstream one of each chain in turn
    inflows: Rows
    tables: Floats  # property tables, end to end
    curves: Floats  # every other table, in two rows
    scheme: Scheme


def water(mesh: Mesh, at: int, depth: float, flow: float) -> SectionState:
    row = mesh.sections[at]
    return node_at(mesh.tables, row["table"], row["table_last"], row["bed"], depth, flow)


def node_of(mesh: Mesh, state: Floats, at: int) -> SectionState:
    return water(mesh, at, state[at, 0], state[at, 1])


def nudged(mesh: Mesh, state: Floats, at: int) -> tuple[SectionState, SectionState, SectionState]:
    """A node; the same a little deeper; and the same a little faster."""
    node = node_of(mesh, state, at)
    deeper = water(mesh, at, node.depth * (1 + _NUDGE), node.flow)
    return node, deeper, with_flow(node, node.flow + _NUDGE * (abs(node.flow) + node.area))


def apart(moved: SectionState, node: SectionState) -> float:
    """By how much a node was nudged, whether in depth or in flow."""
    return (moved.depth - node.depth) + (moved.flow - node.flow)


def cell_of(mesh: Mesh, at: int) -> Cell:
    row = mesh.sections[at]
    drop = row["bed"] - mesh.sections[at + 1]["bed"]
    return Cell(row["length"], row["overbank"], drop, mesh.scheme)
