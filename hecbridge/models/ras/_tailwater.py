"""The stage that a model's river gives a dam from below, for any flow through the dam."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from hecbridge._errors import InputError
from hecbridge._series import Floats
from hecbridge.formats.ras import _steady, _unsteady
from hecbridge.formats.ras._geometry import find_site
from hecbridge.formats.ras._project import find_project
from hecbridge.formats.ras._results import RasRun
from hecbridge.models.ras._plans import plans_named, saved_plan
from hecbridge.models.ras._river import River, UnsupportedError
from hecbridge.models.ras._steady import (
    InlineWeir,
    ProfileBreak,
    SteadyModel,
    free_headwater,
    gaps_of,
    held,
    plain_weirs,
    saved_steady_model,
    steps_of,
)
from hecbridge.models.ras._steady_inputs import SteadyEnd, end_stages, ends_of, flow_file_of
from hecbridge.routing.river._profiles import StageControl, solve_profiles
from hecbridge.routing.river._standard_step import SteadyNetwork


def river_tailwater(path: Path, element: str, flows: Floats, plan: str | None = None) -> Floats:
    """Subcritical stages [m] at the first cross section below `element`, for flows above 0 [m3/s].

    `plan` is by default the first that uses the file at `path`. In a steady plan, the flows further
    down keep the ratios that its profiles have. A stage is NaN where it depends on a structure that
    we cannot solve, unless stored profiles span that flow, or on a rating that ends too soon.
    """
    project = find_project(path)
    chosen = plans_named(path, project, plan)[0]
    try:
        run, river = saved_plan(project, chosen)
        model = saved_steady_model(run, river) if run.steady else None
    except UnsupportedError as error:
        raise InputError(f"{chosen.path}: no tailwater comes from a plan with {error}.") from None
    geometry = run.saved.geometry if run.saved else None
    assert geometry is not None
    at = river.number_of(str(find_site(geometry, element, path).below.location))
    assert at is not None
    gaps = model.gaps if model else list(gaps_of(river, None))
    every = np.tile(np.arange(len(river.sections)), (len(flows), 1))
    network = SteadyNetwork(river.shapes, every, flows[:, None] + 0 * every, steps_of(river, gaps))
    if model:
        known = model.network.flows
        ratios = [_between(flows, known[:, at], each / known[:, at]) for each in known.T]
        network = replace(
            network, flows=network.flows * np.transpose(ratios), averaging=model.network.averaging
        )
    ends = _steady_ends(run, model, network) if model else _unsteady_ends(run, river, len(flows))
    stages = end_stages(network, ends, river.shapes.beds[every])
    weirs = plain_weirs(run, river)
    controls = {end: held(each) for end, each in stages.items()}
    controls |= {
        gap.upper: _across(gap, network, river, weirs.get(gap.upper), model) for gap in gaps
    }
    needed = river.downstream_of(at)
    controls |= {each: held(flows * np.nan) for each in every[0].tolist() if each not in needed}
    return solve_profiles(network, controls, {})[:, at]


def _between(flows: Floats, known: Floats, values: Floats, beyond: float | None = None) -> Floats:
    """From the profiles' values. Beyond their flows, the nearest holds unless `beyond` is given."""
    order = np.argsort(known)
    return np.asarray(np.interp(flows, known[order], values[order], beyond, beyond))


def _steady_ends(
    run: RasRun, model: SteadyModel, network: SteadyNetwork
) -> dict[int, list[SteadyEnd]]:
    """The condition of the profile with the nearest flow; known stages are interpolated."""
    found = {}
    for at, ends in ends_of(
        model.river, flow_file_of(run), _steady.DOWNSTREAM, len(model.profiles)
    ).items():
        flows, known = network.flows[:, at], model.network.flows[:, at]
        nearest = np.abs(flows[:, None] - known).argmin(axis=1).tolist()
        stages = _between(flows, known, model.outfalls[at]).tolist()
        found[at] = [replace(ends[each], stage=z) for each, z in zip(nearest, stages, strict=True)]
    return found


def _unsteady_ends(run: RasRun, river: River, count: int) -> dict[int, list[SteadyEnd]]:
    """A stage hydrograph gives no one stage for a flow."""
    found = {}
    for each in run.saved.conditions if run.saved else ():
        at = river.number_of(each.element)
        if at is None or at != river.reach_of(at).sections[-1]:
            continue
        if each.kind == _unsteady.NORMAL_DEPTH:
            found[at] = [SteadyEnd(_steady.NORMAL_DEPTH, slope=each.table[0, 1])] * count
        elif each.kind == _unsteady.RATING:
            rating = each.table * river.units.factors("length", "flow")
            found[at] = [SteadyEnd(_steady.RATING, rating=rating)] * count
    return found


def _across(
    gap: ProfileBreak,
    network: SteadyNetwork,
    river: River,
    weir: InlineWeir | None,
    model: SteadyModel | None,
) -> StageControl:
    at, flows = gap.upper, network.flows[:, gap.upper]
    stored = flows * np.nan
    if model and model.stored:
        stored = _between(flows, model.stored.flows[:, at], model.stored.stages[:, at], np.nan)

    def stages(tailwater: Floats) -> Floats:
        free = free_headwater(network, river, at, weir, tailwater) if weir else stored
        return np.where(np.isnan(free), stored, free)

    return StageControl(stages, gap.lower)
