"""`inputs` of a steady run, whose results record no flow file: are they that file's?"""

from collections.abc import Collection, Iterator

import numpy as np

from hecbridge._errors import listed
from hecbridge.check._verdicts import Check, skipped
from hecbridge.check.ras._run_checks import WHOLE_MODEL, out_of_date
from hecbridge.check.ras._steps import StepVerdicts
from hecbridge.formats.ras._results import RasRun
from hecbridge.models.ras._river import UnsupportedError
from hecbridge.models.ras._steady import SteadyModel
from hecbridge.models.ras._steady_inputs import (
    SteadyResults,
    differ,
    entered_flows,
    flow_file_of,
    moved_flows,
)


def check_flows(
    run: RasRun, model: SteadyModel, stored: SteadyResults, strays: Collection[int]
) -> Iterator[Check]:
    """Hold the stored flows against those entered, but for the `strays`, which are damaged."""
    river, flow_file = model.river, flow_file_of(run)
    if run.saved is None:  # which has been said
        return
    try:
        if flow_file is None:
            raise UnsupportedError("no flow file that can be read")
        entered = entered_flows(flow_file, river)
    except UnsupportedError as error:
        reason = f"An edit to the flows is not seen, since the plan has {error}."
        yield skipped(run.name, WHOLE_MODEL, "inputs", reason)
        return
    if len(entered) != len(stored.flows):
        counts = f"{len(stored.flows)} profiles, and the flow file has {len(entered)}."
        yield out_of_date(run, WHOLE_MODEL, f"The results have {counts}")
        return
    off, moved = differ(stored.flows, entered), moved_flows(run, river, stored.flows)
    off[:, list(strays)] = False
    if (wrong := off & ~moved).any():
        at, profile = np.argwhere(wrong.T)[0].tolist()
        theirs, ours = (
            x[profile, at] / river.units.factor("flow") for x in (stored.flows, entered)
        )
        names = listed(model.profiles[row] for row in np.flatnonzero(wrong.any(axis=1)))
        evidence = (
            f"The flows have changed in {names}. Here the run had {theirs:.6g} {river.units.flow} "
            f'in "{model.profiles[profile]}", and the flow file has {ours:.6g} {river.units.flow}.'
        )
        yield out_of_date(run, river.sections[at].name, evidence)
        return
    yield Check(run.name, WHOLE_MODEL, "inputs", "pass")
    if off.any():
        places = listed(river.sections[at].name for at in np.flatnonzero(off.any(axis=0)))
        reason = (
            "Below a split, a lateral structure, a storage area or a pump, HEC-RAS may change the "
            f"flows that were entered. They are taken as stored at {places}."
        )
        yield skipped(run.name, WHOLE_MODEL, "inputs", reason)


def check_method(run: RasRun, model: SteadyModel) -> Iterator[Check]:
    """Fail a plan that now averages the friction slope otherwise than its results record."""
    then, now = model.method.averaging, model.method.planned_averaging
    if then and now and then is not now:
        evidence = f'The friction slope method was "{then.value}", and is now "{now.value}".'
        yield out_of_date(run, WHOLE_MODEL, evidence)


def check_ends(
    run: RasRun, model: SteadyModel, stored: SteadyResults, judged: StepVerdicts, limit: float
) -> Iterator[Check]:
    """Fail each end of the river at which the stored stage is not that of its condition."""
    units = model.river.units
    for at in dict.fromkeys([*model.outfalls, *model.inlets]):
        theirs, given = stored.stages[:, at], judged.given[:, at]
        wrong = ~judged.agrees[:, at] & (judged.excuse[:, at] == "")
        gaps = np.where(wrong, np.nan_to_num(np.abs(theirs - given)), 0)
        if gaps[row := gaps.argmax()] > limit:
            then, now = np.array([theirs[row], given[row]]) / units.factor("length")
            evidence = (
                f'In "{model.profiles[row]}" the stored stage is {then:.6g} {units.length}, and '
                f"the boundary condition in the flow file gives {now:.6g} {units.length}."
            )
            yield out_of_date(run, model.river.sections[at].name, evidence)
