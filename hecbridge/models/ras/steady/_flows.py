"""The flows that a steady flow file enters, and where HEC-RAS may have computed with others."""

import numpy as np
from numpy.typing import NDArray

from hecbridge._series import Floats
from hecbridge.formats.ras._location import LATERAL_STRUCTURE, element_key
from hecbridge.formats.ras._results import RasRun
from hecbridge.formats.ras._steady import SteadyFlow
from hecbridge.models.ras._river import River, UnsupportedError, cells_beside, saved_crossings

Flags = NDArray[np.bool_]

_SAME_FLOW = 1e-3


def flow_file_of(run: RasRun) -> SteadyFlow | None:
    flow = run.saved.flow if run.saved else None
    return flow if isinstance(flow, SteadyFlow) and not flow.layout_problem else None


def entered_flows(flow_file: SteadyFlow, river: River) -> Floats:
    """Return flows by profile and section. Each holds down to the next section that has one."""
    flows = np.full((flow_file.profile_count, len(river.sections)), np.nan)
    places = ((river.number_of(str(place)), row) for place, row in flow_file.flows().items())
    for at, row in sorted((at, row.tolist()) for at, row in places if at is not None):
        flows[:, at : river.reach_of(at).sections.stop] = np.array(row)[:, None]
    if lacking := np.flatnonzero(~(flows > 0).all(axis=0)).tolist():
        raise UnsupportedError(f"no flow at {river.sections[lacking[0]].name}")
    return np.asarray(flows * river.units.factor("flow"))


def differ(flows: Floats, others: Floats) -> Flags:
    """Say where two sets of flows differ by more than their rounding."""
    return ~np.isclose(flows, others, rtol=_SAME_FLOW)


def moved_flows(run: RasRun, river: River, stored: Floats) -> Flags:
    """Say, by profile and section, where the flow may rightly be another than the one entered.

    HEC-RAS can optimize the flow over a lateral structure, between the arms of a split, out of a
    storage area and through a pump. Each then changes all the flows below it.
    """
    moved = np.zeros(stored.shape, bool)
    uppers = [link.upper for link in river.links]
    heads = [link.lower for link in river.links if uppers.count(link.upper) > 1]
    heads += [reach.sections[0] for reach in river.reaches if reach.upstream_area]
    if run.saved and run.saved.geometry and run.saved.geometry.file.whole.has("Pump Station"):
        heads += [reach.sections[1] for reach in river.reaches if len(reach.sections) > 1]
    for head in heads:
        moved[:, list(river.downstream_of(head))] = True
    laterals = [each for each in river.structures if each.kind == LATERAL_STRUCTURE]
    as_saved = saved_crossings(run) if laterals else {}
    for each in laterals:
        crossing = as_saved.get(element_key(each.name), each.crossing)
        cells = np.array(cells_beside(river, each.above, crossing), np.intp)
        below = set[int]().union(*(river.downstream_of(at + 1) for at in cells.tolist()))
        spills = differ(stored[:, cells], stored[:, cells + 1]).any(axis=1)
        moved[:, list(below)] |= np.reshape(spills, (-1, 1))
    return moved


def stray_flows(river: River, stored: Floats) -> list[int]:
    """Return each section above a structure whose flow is not that of both its neighbours.

    The beta of 5.0.0 stored values of the bridge itself there.
    """
    above = (each.above for each in river.structures if each.kind != LATERAL_STRUCTURE)
    inner = (at for at in above if at not in river.reach_of(at).ends)
    return [
        at
        for at in inner
        if (
            differ(stored[:, at], stored[:, at - 1]) & ~differ(stored[:, at + 1], stored[:, at - 1])
        ).any()
    ]
