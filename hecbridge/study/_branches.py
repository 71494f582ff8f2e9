"""Fits a study to the HEC model that its dams go into.

The model says which dam lies below which, so the study's drains are written anew from it. Each
branch is then routed as a study of its own. A dam that replaces a reservoir starts with its water.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from hecbridge._errors import listed
from hecbridge._notices import collecting, warn, word_with
from hecbridge.hydraulics._dam import Channel, Dam, still_stage
from hecbridge.hydraulics._drainage import DamNetwork, Drain, backs_up
from hecbridge.hydraulics._pool import steady_curves
from hecbridge.hydraulics._rows import lowest_outlet
from hecbridge.hydrology._floods import start_flow
from hecbridge.models._placing import IntoRequest, StudyPlace, reached_from
from hecbridge.study._contents import FloodEvent, dam_key
from hecbridge.study._drains import with_pools_apart
from hecbridge.study._fields import is_unset
from hecbridge.study._model import Study, StudyLike, as_study
from hecbridge.study._rules import warn_of_step
from hecbridge.study._tables import TableSources
from hecbridge.study.dams._schema import ChannelStorageSpec, RasStorageSpec, RasTailwaterSpec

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
    request = IntoRequest(path, study.path, study.units, study.dams, elements, basin, force, places)
    if path.suffix.lower() != ".hms":  # in a basin, the same place goes by another name
        _warn_of_moved_dams(study, request)
    return request


def _warn_of_moved_dams(study: Study, request: IntoRequest) -> None:
    """Warn of each dam that --element takes from the place at which its river was read."""
    asked = request.asked()
    for at, (dam, written) in enumerate(zip(study.dams, study.spec.dam, strict=True)):
        given = {each.name.strip().casefold() for each in asked if each.dam in (at, None)}
        tailwater = written.tailwater or study.spec.tailwater
        read = ["pool"] * _is_read_at_the_element(written.storage)
        if study.drains[at].tailwater is not None:
            read += ["tailwater"] * _is_read_at_the_element(tailwater)
        if read and written.element and written.element.strip().casefold() not in given:
            warn(
                f"{dam.name} has the {' and the '.join(read)} of its own element, "
                f'"{written.element}", wherever --element puts it. To move the dam, change that '
                "key in the study."
            )


def _is_read_at_the_element(table: object) -> bool:
    """Return whether a table is of kind "ras" and names no place, which is then the dam's own."""
    if isinstance(table, RasStorageSpec):
        return not (table.storage_area or table.reach or table.station)
    return isinstance(table, RasTailwaterSpec) and not table.station


# --- The drains, as the model has them


def study_for_a_model(study: StudyLike) -> Study:
    """Return a job's study, loaded if need be, without its warnings about dams in series.

    The model decides which dam lies below which, so `as_placed` gives those warnings later.
    """
    with collecting() as warnings:
        loaded = as_study(study)
    word_with(loaded.placed)
    with collecting() as about_the_steps:
        word_with(loaded.placed)
        _warn_of_steps(loaded)
    for message in warnings:
        if message not in about_the_steps:
            warn(message)
    return loaded


def as_placed(study: Study, drains_to: Mapping[int, int | None]) -> Study:
    """Return the study with its dams draining as a model has them, and warn of what that changes.

    `drains_to` gives the next dam downstream of each that is in the model. Any other dam drains as
    the study says.
    """
    below = _dams_below(study, drains_to)
    placed = study
    if below != [drain.below for drain in study.drains]:
        drains = tuple(_drain_to(study, at, lower) for at, lower in enumerate(below))
        if _is_read_at_the_element(study.spec.tailwater):
            drains = _with_the_river_below(study, drains, drains_to)
        else:
            drains = _with_tailwater_moved_down(study, drains)
        dams = tuple(_as_written(study, at) for at in range(len(drains)))
        placed = replace(study, dams=with_pools_apart(dams, drains), drains=drains)
        _warn_of_contradictions(study, placed, drains_to)
        _warn_of_lost_tailwaters(study, placed, drains_to)
    _warn_of_steps(placed)
    _warn_of_level_beds(placed)
    _warn_of_unfelt_pools(placed, drains_to)
    return placed


def _dams_below(study: Study, drains_to: Mapping[int, int | None]) -> list[int | None]:
    """Return the dam below each: the model's, or the study's for a dam that is not in the model."""
    links: dict[int, list[int]] = {}
    for at, drain in enumerate(study.drains):
        lower = drains_to.get(at, drain.below)
        if lower is not None and at not in reached_from([lower], links):  # ponds may form a ring
            links[at] = [lower]
    return [links[at][0] if at in links else None for at in range(len(study.dams))]


def _drain_to(study: Study, at: int, lower: int | None) -> Drain:
    """Return a dam's drain to `lower`, with the travel time and any tailwater that it has.

    A dam that the study sends elsewhere is not meant to stand in that pool. It keeps the tailwater
    that the study gives it, unless the levels show that the pool backs up to it.
    """
    drain, written, dam = study.drains[at], study.spec.dam[at], study.dams[at]
    if lower == drain.below:
        return drain
    feels_pool = lower is not None and written.tailwater is None and not drain.travel_time
    if lower is not None and written.drains_to is not None:
        feels_pool &= backs_up(study.dams[lower], dam) and study.dams[lower].invert < dam.invert
    return Drain(lower, drain.travel_time, None if feels_pool else drain.tailwater, feels_pool)


def _with_the_river_below(
    study: Study, drains: tuple[Drain, ...], in_model: Collection[int]
) -> tuple[Drain, ...]:
    """Return the drains with the [tailwater]'s river at the element of each branch's last dam."""
    river, found = study.spec.tailwater, list(drains)
    assert isinstance(river, RasTailwaterSpec)
    written = {dam.name: one for dam, one in zip(study.dams, study.spec.dam, strict=True)}
    sources = TableSources(study.folder / study.path.name, study.units, written)
    for at in in_model:
        dam, drain, own = study.dams[at], drains[at], study.spec.dam[at]
        if drain.below is None and drain.tailwater is None and own.element and not own.tailwater:
            found[at] = replace(drain, tailwater=sources.tailwater_rating(river, "tailwater", dam))
    return tuple(found)


def _with_tailwater_moved_down(study: Study, drains: tuple[Drain, ...]) -> tuple[Drain, ...]:
    """Return the drains with the [tailwater] at the foot of the path that the last dam is on.

    That is for a study that only lists its dams, and in another order than the model's.
    """
    last = len(drains) - 1
    foot = DamNetwork(study.dams, drains).path(last)[-1]
    tailwater = study.drains[last].tailwater
    giver, taker = study.spec.dam[last], study.spec.dam[foot]
    is_said = giver.drains_to or taker.drains_to or taker.tailwater
    if tailwater is None or is_said or not drains[last].feels_pool:
        return drains
    warn(
        f"{study.dams[foot].name} takes the [tailwater] in place of {study.dams[last].name}, below "
        "which it lies in the model. If that is not its tailwater, give it a [dam.tailwater]."
    )
    return (*drains[:foot], replace(drains[foot], tailwater=tailwater), *drains[foot + 1 :])


def _as_written(study: Study, number: int) -> Dam:
    """Return a dam whose pool no longer ends at a dam that the study puts above it."""
    dam, written = study.dams[number], study.spec.dam[number].storage
    if isinstance(written, ChannelStorageSpec) and is_unset(written.length):
        assert isinstance(dam.storage, Channel)
        return replace(dam, storage=replace(dam.storage, length=math.inf))
    return dam


# --- Warnings of what the model's drains mean for the tables


def _warn_of_steps(study: Study) -> None:
    for dam, drain in zip(study.dams, study.drains, strict=True):
        if drain.feels_pool and drain.below is not None:
            warn_of_step(study, dam, study.dams[drain.below])


def _warn_of_level_beds(placed: Study) -> None:
    """Warn of sites in series on a bed that does not fall, as when no invert was filled in."""
    drowned, spared = [], []
    for dam, drain, written in zip(placed.dams, placed.drains, placed.spec.dam, strict=True):
        if drain.below is None or placed.dams[drain.below].invert < dam.invert:
            continue
        if drain.feels_pool and written.element and not written.drains_to:
            drowned.append(dam.name)
        elif not (drain.feels_pool or drain.travel_time or written.tailwater):
            spared.append(dam.name)
    if drowned:
        warn(
            f"The pool of the next dam downstream drowns {listed(drowned)}, since its invert is no "
            'lower. If they lie far apart, give the true inverts, or drains_to = "outlet".',
            grave=True,
        )
    if spared:
        warn(
            f"The next dam downstream of {listed(spared)} stands no lower, so it is taken to be in "
            "another datum and to give no backwater. If it does give some, name it in drains_to."
        )


def _warn_of_unfelt_pools(placed: Study, in_model: Collection[int]) -> None:
    """Warn of each dam whose table leaves out a pool that, by its levels, backs up to it."""
    for at in in_model:
        dam, drain = placed.dams[at], placed.drains[at]
        if drain.below is None or drain.feels_pool:
            continue
        lower, show = placed.dams[drain.below], placed.units.show
        if backs_up(lower, dam) and lower.invert < dam.invert:
            key = "[dam.tailwater]" if placed.spec.dam[at].tailwater else "travel_time"
            warn(
                f"{dam.name}: the pool of {lower.name}, full at {show(lower.crest, 'length')}, "
                f"stands over its outlet at {show(dam.outfall, 'length')}. Its table does not feel "
                f"that, since it has a {key}, so its own pool may rise higher. To feel it, remove "
                "that key.",
                grave=True,
            )


def _warn_of_contradictions(study: Study, placed: Study, in_model: Collection[int]) -> None:
    """Warn of the dams that the model drains to another place than the study does.

    A dam that only comes before another in the file is not named for lying on another branch.
    """
    names, links = [dam.name for dam in study.dams], []
    for at, (old, new) in enumerate(zip(study.drains, placed.drains, strict=True)):
        is_said = study.spec.dam[at].drains_to is not None and old.below in (None, *in_model)
        if old.below != new.below and (is_said or new.below is not None):
            was, now = ("the outlet" if x.below is None else names[x.below] for x in (old, new))
            links.append(f"{names[at]} drains to {now} and not to {was}")
    if links:
        more = f"; and {len(links) - _MOST_LINKS} more differ" * (len(links) > _MOST_LINKS)
        warn(
            f"In the model, {'; '.join(links[:_MOST_LINKS])}{more}. The tables follow the model, "
            "but `hecbridge route` and `review` follow the study: correct its drains_to for those."
        )


_MOST_LINKS = 5  # that a warning spells out


def _warn_of_lost_tailwaters(study: Study, placed: Study, in_model: Collection[int]) -> None:
    """Warn of each dam below which the study sets water, and whose table has none."""
    by_cause = defaultdict(list)
    for at, (old, new) in enumerate(zip(study.drains, placed.drains, strict=True)):
        if not old.feels_pool or old.below is None or new.feels_pool or new.tailwater is not None:
            continue
        dam, lower, foot = study.dams[at], study.dams[old.below], study.network.path(at)[-1]
        if old.below not in in_model and backs_up(lower, dam):
            by_cause[f"{lower.name} is not placed in the model"].append(dam.name)
        elif study.drains[foot].tailwater is not None and not study.spec.dam[foot].tailwater:
            owner = study.dams[foot].name
            by_cause[f"the [tailwater] is only that of {owner}"].append(dam.name)
    for cause, names in by_cause.items():
        warn(
            f"There is a free outfall in the table of {listed(names)}, since {cause}. Give a "
            "[dam.tailwater] to any dam below which water stands."
        )


# --- The branches, each of which is routed alone


class PlacedBranch(NamedTuple):
    """A dam and those that drain to it, by their numbers in the whole study, as a study."""

    numbers: list[int]
    study: Study
    joins: Dam | None  # the dam of another branch, in whose steady pool the last of these stands


def branches_of(placed: Study) -> list[PlacedBranch]:
    """Return the branches of a study that `as_placed` gave, the first with its first dam."""
    network, feet, entry = placed.network, _feet(placed), _entry(placed)
    if len(feet) == 1 and not network.above(0):
        return [PlacedBranch(list(range(len(placed.dams))), placed, None)]
    by_foot = defaultdict(list)
    for at in network.order:
        by_foot[next(one for one in network.path(at) if one in feet)].append(at)
    apart, branches = _in_steady_pools(placed, feet), []
    for foot, dams in sorted(by_foot.items(), key=lambda pair: min(pair[1])):
        numbers, drain = sorted(dams, key=lambda at: at != entry), placed.drains[foot]
        joins = placed.dams[drain.below] if drain.feels_pool and drain.below is not None else None
        branches.append(PlacedBranch(numbers, _part(apart, numbers, entry), joins))
    return branches


def _is_a_list(study: Study) -> bool:
    """Return whether a study only lists its dams, and so has the floods of one row."""
    return not any(dam.drains_to or dam.travel_time or dam.tailwater for dam in study.spec.dam)


def _feet(placed: Study) -> set[int]:
    """Return the last dam of each branch, which drains to the outlet or into another branch.

    In a list, only the first dam that drains to a pool is routed with it. In a network all are,
    unless the study's floods reach the pool and not the dam: the model has floods of its own.
    """
    network = placed.network
    pairs = [(at, one.below) for at, one in enumerate(placed.drains) if one.below is not None]
    if _is_a_list(placed):
        joining = {at for at, lower in pairs if at != network.above(lower)[0]}
    else:
        wet = _always_wet(placed)
        joining = {at for at, lower in pairs if lower in wet and at not in wet}
    return joining.union(network.above(None))


def _entry(placed: Study) -> int:
    """Return the dam that the [inflow] enters: the first, or in a list the head of its row."""
    entry = 0
    while _is_a_list(placed) and (above := placed.network.above(entry)):
        entry = above[0]
    return entry


def _in_steady_pools(placed: Study, dams: Collection[int]) -> Study:
    """Return the study with any pool that these dams feel made into a rating, in steady flow."""
    drains = list(placed.drains)
    if feeling := [at for at in dams if drains[at].feels_pool]:
        curves = steady_curves(placed.network)
        for at in feeling:
            drains[at] = replace(drains[at], tailwater=curves[at].tailwater)
    return replace(placed, drains=tuple(drains))


def _always_wet(study: Study) -> set[int]:
    """Return the dams that every flood of the study reaches."""
    reached = []
    for event in [study.event] if study.event.name else study.events:
        fed = [at for at, side in enumerate(event.side_inflows) if side]
        if fed := fed + [0] * (event.inflow is not None):
            reached.append({at for source in fed for at in study.network.path(source)})
    return set.intersection(*reached) if reached else set()


def _part(study: Study, numbers: Sequence[int], entry: int) -> Study:
    """Return the study of some dams alone, with those of its floods that reach them all.

    The [inflow] enters the dam `entry`, which comes first if it is among them.
    """
    network = study.network.part(numbers)

    def event_on(event: FloodEvent) -> FloodEvent:
        inflow, sides = event.inflow, [event.side_inflows[at] for at in numbers]
        if numbers[0] != entry:
            inflow, sides[0] = sides[0], None
        is_fed = all(sides[head] for head in network.heads if head)
        return replace(event, inflow=inflow if is_fed else None, side_inflows=tuple(sides))

    first, *named = map(event_on, study.events)
    is_free = all(drain.tailwater is None for drain in network.drains)
    written = {
        "dam": [study.spec.dam[at] for at in numbers],
        "tailwater": None if is_free else study.spec.tailwater,
    }
    return replace(
        study,
        dams=network.dams,
        drains=network.drains,
        events=(first, *(event for event in named if event.inflow)),
        event=event_on(study.event),
        reach=study.reach if numbers[0] == 0 and not network.above(0) else None,
        spec=study.spec.model_copy(update=written),
    )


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
    is_flooded = still_stage(study.drains[number].tailwater, dam) > sill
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
    above = [at for at in range(len(study.dams)) if number in study.network.path(at)]
    floods = [event.side_inflows[at] for event in events for at in above]
    floods += [event.inflow for event in events if 0 in above]
    return any(flood and start_flow(flood) > 0 for flood in floods)
