"""Fits a study to the HEC model that its dams go into.

A study lists its dams in one row. A model may have them on several branches, each of which is then
routed as a study of its own. A dam that replaces a reservoir starts with its water.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from hecbridge._notices import collecting, warn
from hecbridge.hydraulics._dam import Channel, Dam, Tailwater, still_stage
from hecbridge.hydraulics._drainage import DamNetwork
from hecbridge.hydraulics._pool import steady_curves
from hecbridge.hydraulics._rows import lowest_outlet
from hecbridge.hydrology._floods import start_flow
from hecbridge.models._placing import IntoRequest, StudyPlace, reached_from
from hecbridge.study._contents import FloodEvent, dam_key
from hecbridge.study._drains import with_pools_apart
from hecbridge.study._fields import is_unset
from hecbridge.study._model import Study, StudyLike, as_study
from hecbridge.study._rules import warn_of_step
from hecbridge.study.dams._schema import ChannelStorageSpec

# --- What the study asks of the model


def into_request(
    study: Study,
    path: Path,
    element: str | Sequence[str] = (),
    basin: str | None = None,
    force: bool = False,
) -> IntoRequest:
    """Return the request to put a study's dams into a model, with the options of --into."""
    names = [dam.name for dam in study.dams]
    places = tuple(
        StudyPlace(dam.element, f"{dam_key(names, at)}.element", drain, dam.drains_to is not None)
        for at, (dam, drain) in enumerate(zip(study.spec.dam, study.drains, strict=True))
    )
    elements = (element,) if isinstance(element, str) else tuple(element)
    return IntoRequest(path, study.path, study.units, study.dams, elements, basin, force, places)


# --- Dams on several branches


def study_for_a_model(study: StudyLike) -> Study:
    """Return a job's study, loaded if need be, without its warnings about dams in a row.

    The model decides which dam lies below which, so `branches_of` gives those warnings later.
    """
    with collecting() as warnings:
        loaded = as_study(study)
    with collecting() as about_the_row:
        branches_of(loaded, {})
    for message in warnings:
        if message not in about_the_row:
            warn(message)
    return loaded


def branches_of(
    study: Study, drains_to: Mapping[int, int | None]
) -> list[tuple[list[int], Study, Dam | None]]:
    """Return each branch: its dams' numbers, their study, and the dam of another that it joins.

    `drains_to` gives the next dam downstream of each that is in the model. The [tailwater] lies at
    the foot of the path that the study's last dam is on.
    """
    below = _links(len(study.dams), drains_to)
    # Where several dams drain to one, the first that is in the model carries its branch on.
    above: dict[int, int] = {}
    for at in sorted(below, key=lambda at: at not in drains_to):
        above.setdefault(below[at][0], at)
    carried_on = {upper: [lower] for lower, upper in above.items()}
    foot = reached_from([len(study.dams) - 1], below)[-1]
    branches = []
    for head in (at for at in range(len(study.dams)) if at not in above):
        numbers = reached_from([head], carried_on)
        path = reached_from(numbers[-1:], below)
        tailwater = study.tailwater if path[-1] == foot else None
        joins = study.dams[path[1]] if path[1:] else None
        if joins:
            tailwater = steady_curves(DamNetwork.row([study.dams[at] for at in path], tailwater))[
                0
            ].tailwater
        branches.append((numbers, _branch_of(study, numbers, tailwater), joins))
    dams = {
        at: dam for numbers, own, _ in branches for at, dam in zip(numbers, own.dams, strict=True)
    }
    for upper, (lower,) in below.items():
        warn_of_step(study, dams[upper], dams[lower])
    return sorted(branches, key=lambda branch: min(branch[0]))


def _links(count: int, drains_to: Mapping[int, int | None]) -> dict[int, list[int]]:
    """Return the dam below each: the model's, or the study's for a dam that is not in the model."""
    links: dict[int, list[int]] = {}
    for at in range(count):
        lower = drains_to.get(at, at + 1 if at + 1 < count else None)
        if lower is not None and at not in reached_from([lower], links):  # ponds may form a ring
            links[at] = [lower]
    return links


def _branch_of(study: Study, numbers: Sequence[int], tailwater: Tailwater) -> Study:
    """Return the study of these dams alone, each draining into the next."""
    if list(numbers) == list(range(len(study.dams))):
        return study
    first, *named = (_event_on(event, numbers) for event in study.events)
    written = {
        "dam": [study.spec.dam[at] for at in numbers],
        "tailwater": study.spec.tailwater if tailwater is study.tailwater else None,
    }
    row = DamNetwork.row([_as_written(study, at) for at in numbers], tailwater)
    return replace(
        study,
        dams=with_pools_apart(row.dams, row.drains),
        drains=row.drains,
        events=(first, *(event for event in named if event.inflow)),
        event=_event_on(study.event, numbers),
        reach=study.reach if numbers[0] == 0 else None,
        spec=study.spec.model_copy(update=written),
    )


def _event_on(event: FloodEvent, numbers: Sequence[int]) -> FloodEvent:
    """Return a branch's inflows: [inflow] if it has the first dam, else only its side inflows."""
    sides = tuple(event.side_inflows[at] for at in numbers)
    if 0 in numbers:
        return replace(event, side_inflows=sides)
    return replace(event, inflow=sides[0], side_inflows=(None, *sides[1:]))


def _as_written(study: Study, number: int) -> Dam:
    """Return a dam whose pool no longer ends at the dam that the study lists before it."""
    dam, written = study.dams[number], study.spec.dam[number].storage
    if isinstance(written, ChannelStorageSpec) and is_unset(written.length):
        assert isinstance(dam.storage, Channel)
        return replace(dam, storage=replace(dam.storage, length=math.inf))
    return dam


# --- The starting stage of a dam that replaces a reservoir


_NEGLIGIBLE_DEPTH = 1e-3  # of the dam's height


def with_kept_starts(study: Study, old_start: Callable[[int], float | None]) -> Study:
    """Return the study with each empty pool filled to its `old_start`, up to its lowest outlet.

    That water cannot drain, so an empty start would credit the dam with room that it never has.
    `old_start` takes a dam's number, and gives a stage [m] if the dam replaces a pool.
    """
    dams = tuple(_with_kept_start(study, number, old_start) for number in range(len(study.dams)))
    is_same = all(new is old for new, old in zip(dams, study.dams, strict=True))
    return study if is_same else replace(study, dams=dams)


def _with_kept_start(study: Study, number: int, old_start: Callable[[int], float | None]) -> Dam:
    dam = study.dams[number]
    empty = dam.invert + dam.sediment + _NEGLIGIBLE_DEPTH * dam.height
    sill = dam.invert + min(float(lowest_outlet(dam)), dam.height)
    is_flooded = dam is study.dams[-1] and still_stage(study.tailwater, dam) > sill
    if dam.initial_stage is not None or sill <= empty or is_flooded or _is_fed(study, number):
        return dam
    if (old := old_start(number)) is None or old <= empty:
        return dam
    start = min(old, sill)
    warn(
        f"{dam.name} has no initial_stage, so it starts with the water of the reservoir that it "
        f"replaces, up to {study.units.show(start, 'length')}. If its pool is to start empty, "
        f'give initial_stage = "{study.units.show(dam.invert + dam.sediment, "length")}".'
    )
    # This warning takes the place of the caution about a pool that starts empty.
    if start < sill - _NEGLIGIBLE_DEPTH * dam.height:
        warn(
            f"{dam.name}: the pool starts {study.units.show(sill - start, 'length')} below its "
            "lowest outlet, in a space that never drains. If water or silt stands there, the true "
            f'outflow is higher: give initial_stage = "{study.units.show(sill, "length")}".',
            grave=True,
        )
    return replace(dam, initial_stage=start)


def _is_fed(study: Study, number: int) -> bool:
    """Return whether a base flow reaches this dam, and so fills its pool before the flood."""
    events = [study.event] if study.inflow else study.events
    floods = (one for event in events for one in (event.inflow, *event.side_inflows[: number + 1]))
    return any(flood and start_flow(flood) > 0 for flood in floods)
