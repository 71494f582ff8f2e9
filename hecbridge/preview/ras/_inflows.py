"""Holds the lateral inflows of an unsteady plan against its river and its dams."""

from collections.abc import Sequence

from hecbridge.formats.ras._location import same_name
from hecbridge.formats.ras._results import RasRun
from hecbridge.formats.ras._unsteady import LATERAL_INFLOW, UnsteadyFlow
from hecbridge.models.ras._plans import warn_of_flows_left_out, warn_of_inflow_at_dam
from hecbridge.models.ras._river import River
from hecbridge.preview.ras._placing import PlacedDam


def warn_of_inflows(run: RasRun, river: River, dams: Sequence[PlacedDam]) -> None:
    """An inflow enters below its cross section, so the last one of a reach can take none."""
    if not (run.saved and isinstance(flow := run.saved.flow, UnsteadyFlow)):
        return
    name, left_out = flow.file.path.name, []
    for each in (each for each in flow.boundaries if each.kind.endswith(LATERAL_INFLOW)):
        at = river.number_of(each.name)
        if at is None or at == river.reach_of(at).sections[-1]:
            if not any(same_name(each.area, area) for area in run.saved.areas):
                left_out.append(each.name)
        elif each.kind == LATERAL_INFLOW:
            for dam in (dam for dam in dams if dam.above == at):
                warn_of_inflow_at_dam(name, each.name, dam.table.name)
    warn_of_flows_left_out(name, left_out)
