"""The candidates of a study in a basin, and the study of any set of them.

Candidates are alternatives, not a cascade. So each set is tried as a study of its own, from which
all other dams have been struck out, and which a preview or an export takes as it is.
"""

from collections.abc import Sequence
from copy import deepcopy
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from itertools import count, islice
from typing import Any

from hecbridge._errors import InputError, did_you_mean, listed
from hecbridge._limits import SET_SIZE, SITES
from hecbridge._notices import warn
from hecbridge.formats.hms._compose import LONGEST_NAME, plain_name
from hecbridge.models.hms._flows import why_no_element
from hecbridge.models.hms._network import BasinNetwork, Element
from hecbridge.study._contents import dam_key
from hecbridge.study._drains import OUTLET
from hecbridge.study._fields import as_list
from hecbridge.study._model import Study, study_beside
from hecbridge.study.floods._build import RAIN_KEYS

Tables = dict[str, Any]  # of a study, as they are typed

_NUMBER_ROOM = 5  # letters at the end of a name


@dataclass(frozen=True)
class Candidate:
    """One of the study's dams, by its number, at one element of the basin.

    A lone dam has `spare_names`, which no element has. Its copies take them, and so does the dam
    itself if its own name `is_taken` in the basin.
    """

    dam: int
    element: str
    downstream: tuple[str, ...] = field(compare=False)  # the elements of the main stream below
    spare_names: tuple[str, ...] = field(default=(), compare=False)
    is_taken: bool = field(default=False, compare=False)


@dataclass(frozen=True)
class NotTried:
    """A dam or a set of dams that has no figure, and why."""

    elements: tuple[str, ...]
    dams: tuple[str, ...]
    reason: str


# --- Which dams are tried, and where


def is_roaming(study: Study, patterns: Sequence[str]) -> bool:
    """Return whether the study has one dam, which is to be tried in many places."""
    return len(study.dams) == 1 and bool(patterns or not study.spec.dam[0].element)


def find_candidates(
    study: Study, network: BasinNetwork, at: Element, patterns: Sequence[str]
) -> tuple[list[Candidate], list[NotTried]]:
    """Return the candidates that lie upstream of an element, and the others with their reasons."""
    if is_roaming(study, patterns):
        return _places_for_one(study, network, at, patterns)
    names = [dam.name for dam in study.dams]
    elements = [(dam.element or "").strip() for dam in study.spec.dam]
    if not any(elements):
        raise InputError(
            f"{study.path}: none of its {len(names)} dams has an element, so none is a candidate. "
            "Give each dam its place in the basin as its element, or keep one dam, which is then "
            "tried everywhere."
        )
    wanted = set(_matching([*names, *filter(None, elements)], patterns))
    above, found, left = set(network.above(at)), [], []
    for number, (name, typed) in enumerate(zip(names, elements, strict=True)):
        if wanted.isdisjoint((name, typed)):
            continue
        element = network.find(typed)
        if element and _reaches(network, element, above):
            found.append(Candidate(number, element.name, _downstream(element, network)))
            continue
        reason = "It has no element. Give it its place in the basin."
        if element:
            reason = _not_upstream(element, at)
        elif typed:
            key = f"{study.path}: {dam_key(names, number)}.element"
            reason = study.placed(why_no_element(network, typed, key))
        left.append(NotTried((typed,) if typed else (), (name,), reason))
    return found, left


def _places_for_one(
    study: Study, network: BasinNetwork, at: Element, patterns: Sequence[str]
) -> tuple[list[Candidate], list[NotTried]]:
    """Return the places of a lone dam. One that the user names in full is never passed over."""
    wanted = set(_matching([each.name for each in network.elements], patterns))
    named, above, found, left = set(map(network.find, patterns)), set(network.above(at)), [], []
    name = study.dams[0].name
    spare, namesake = _spare_names(name, network), network.find(plain_name(name, "Dam"))
    for element in (each for each in network.elements if each.name in wanted):
        if _reaches(network, element, above) and (element is not at or element in named):
            is_taken = namesake is not None and not _is_its_place(element, namesake, network)
            below = _downstream(element, network)
            found.append(Candidate(0, element.name, below, spare, is_taken))
        elif element in named:
            reason = _not_upstream(element, at)
            left.append(NotTried((element.name,), (name,), reason))
    if not (found or left):
        which = f"that matches {listed(patterns)} " if patterns else ""
        raise InputError(
            f'--at: no element {which}lies upstream of "{at.name}", so there is no place for a '
            "dam. Name an element further down."
        )
    SITES.require(len(found), network.basin.file.path)
    return found, left


def _spare_names(name: str, network: BasinNetwork) -> tuple[str, ...]:
    """Return enough numbered forms of a name for any set, which HEC-HMS can hold and has free."""
    stem = plain_name(name, "Dam")[: LONGEST_NAME - _NUMBER_ROOM].strip()
    free = (one for number in count(1) if not network.find(one := f"{stem} {number}"))
    return tuple(islice(free, SET_SIZE.most))


def _is_its_place(element: Element, namesake: Element, network: BasinNetwork) -> bool:
    """Return whether a dam here would be at its namesake, or be an export of that name again."""
    is_below = network.find(element.block.value("Downstream")) is namesake
    return element is namesake or (is_below and network.holds_dam(namesake))


def _downstream(element: Element, network: BasinNetwork) -> tuple[str, ...]:
    path = [element]
    while lower := network.find(path[-1].block.value("Downstream")):
        path.append(lower)
    return tuple(each.name for each in path[1:])


def _matching(names: Sequence[str], patterns: Sequence[str]) -> list[str]:
    """Return the names that fit any pattern, or all if there is none. Each must fit some name."""
    found = []
    for pattern in patterns:
        folded = pattern.casefold()
        fitting = [name for name in names if name.casefold() == folded]
        if not (fitting := fitting or [x for x in names if fnmatchcase(x.casefold(), folded)]):
            raise InputError(
                f'--element: no candidate matches "{pattern}". {did_you_mean(pattern, names)}'
            )
        found += fitting
    return found if patterns else list(names)


def _reaches(network: BasinNetwork, element: Element, above: set[Element]) -> bool:
    """Return whether a dam at an element would be among those `above`, or drain to one."""
    if element.kind == "reservoir":
        return element in above
    return network.find(element.block.value("Downstream")) in above


def _not_upstream(element: Element, at: Element) -> str:
    return f'A dam at "{element.name}" would not lie upstream of "{at.name}".'


# --- The study of a set


def study_of(study: Study, chosen: Sequence[Candidate]) -> Study:
    """Return the study that has only the chosen dams, each with its element."""
    return study_beside(_tables_of(study, chosen), study)


def _tables_of(study: Study, chosen: Sequence[Candidate]) -> Tables:
    numbers = [each.dam for each in chosen]
    tables: Tables = deepcopy(study.typed | {"name": study.name, "dam": []})
    for each in chosen:
        name = each.spare_names[0] if each.is_taken else study.dams[each.dam].name
        names = {"name": name, "element": each.element}
        tables["dam"].append(names | deepcopy(study.typed["dam"][each.dam]) | names)
    if len(set(numbers)) < len(numbers):
        _set_copies_apart(tables, chosen)
    else:
        _close_the_gaps(tables["dam"], study, numbers)
    _keep_their_floods(tables, is_first_kept=numbers[0] == 0)
    return tables


def _set_copies_apart(tables: Tables, chosen: Sequence[Candidate]) -> None:
    """Give each copy of a lone dam a name, the basin's drain, and that dam's tailwater as its own.

    The copies share their elevations, so one that felt the pool of another would be drowned.
    """
    dams, shared = tables["dam"], tables.pop("tailwater", {"kind": "free"})
    names = {each.element: each.spare_names[at] for at, each in enumerate(chosen)}
    for dam, each in zip(dams, chosen, strict=True):
        lower = next((names[element] for element in each.downstream if element in names), OUTLET)
        dam |= {"name": names[each.element], "drains_to": lower}
        dam.setdefault("tailwater", shared)
    for dam in dams[1:]:
        dam.pop("inflow", None)


def _close_the_gaps(dams: Sequence[Tables], study: Study, numbers: Sequence[int]) -> None:
    """Make each kept dam drain to the next on its way down that is kept too."""
    for dam, number, default in zip(dams, numbers, [*numbers[1:], None], strict=True):
        lower = next((at for at in study.network.path(number)[1:] if at in numbers), None)
        if "drains_to" in dam or lower != default:
            dam["drains_to"] = OUTLET if lower is None else study.dams[lower].name


def _keep_their_floods(tables: Tables, is_first_kept: bool) -> None:
    """Strike out what the floods say of other dams.

    [inflow] goes on to the first dam that is kept, unless that has a flood of its own.
    """
    kept = [dam["name"].strip().casefold() for dam in tables["dam"]]
    floods = as_list(tables.get("flood", []))
    for flood in floods:
        own = [x for x in as_list(flood.pop("dam", [])) if x["name"].strip().casefold() in kept]
        flood |= {"dam": own} if own else {}
    if is_first_kept:
        return
    tables.pop("reach", None)
    if "inflow" in tables["dam"][0] and ("inflow" in tables or floods):
        tables["inflow"] = tables["dam"][0].pop("inflow")
        tables.pop("before", None)
        if floods:
            tables["flood"] = [_as_it_joins(each, tables["inflow"], kept[0]) for each in floods]


def _as_it_joins(flood: Tables, inflow: Tables, dam: str) -> Tables:
    """Return a [[flood]] whose own keys change an `inflow` as it changed that dam's before."""
    typed = flood.get("inflow", {}) | flood
    is_rain = inflow["kind"] == "storm"
    found = {key: typed[key] for key in RAIN_KEYS if is_rain and key in typed}
    found |= {key: flood[key] for key in ("scale", "allowed_outflow") if key in flood}
    for changes in flood.get("dam", ()):
        if changes["name"].strip().casefold() == dam:
            found |= changes
        else:
            found.setdefault("dam", []).append(changes)
    return found | {"name": flood["name"]}


# --- The study that the user gets
#
# A flood in a trial only places the rows of a table, but a review would judge the dam by it. A pool
# has one side inflow, so the floods of dams that are struck out cannot be added to those that stay.


def study_to_keep(study: Study, chosen: Sequence[Candidate]) -> Study:
    """Return the study of a set, less any floods or allowed outflows that no longer hold for it."""
    tables, astray = _tables_of(study, chosen), _floods_astray(study, chosen)
    if astray:
        for table in (tables, *as_list(tables.get("flood", []))):
            _strike(table, "before", "allowed_outflow")
    if any(astray.values()):
        for table in (tables, *tables["dam"]):
            _strike(table, "inflow", "flood", "reach")
    return study_beside(tables, study)


def warn_of_lost_floods(study: Study, chosen: Sequence[Candidate]) -> None:
    """Warn of what `study_to_keep` leaves out."""
    astray = _floods_astray(study, chosen)
    if wrong := [name for name, is_at_a_dam in astray.items() if is_at_a_dam]:
        warn(
            f"The study of the best site, which -o writes, has no floods: without {listed(wrong)}, "
            "its dams would not get their own. Give each the flood of its whole catchment before "
            "you route or review it. The ranking uses the run's flood."
        )
    elif astray and any(event.allowed_outflow is not None for event in study.events):
        warn(
            "The study of the best site, which -o writes, has no allowed outflow, since its outlet "
            f"lacks the floods of {listed(astray)}."
        )


def _floods_astray(study: Study, chosen: Sequence[Candidate]) -> dict[str, bool]:
    """Return the struck-out dams whose floods the study of a set loses or misplaces.

    Each has whether that changes the flood of a kept dam, and not only that of the outlet.
    """
    kept = [each.dam for each in chosen]
    # Where each flood enters the whole study, and the dam that gets it in the set's, if any does.
    floods: list[tuple[int, int | None]] = [
        (at, None)
        for at in range(len(study.dams))
        if any(event.side_inflows[at] for event in study.events)
    ]
    if any(event.inflow for event in study.events):
        floods.insert(0, (0, None if study.spec.dam[kept[0]].inflow else kept[0]))
    found: dict[str, bool] = {}
    for at, heir in (flood for flood in floods if flood[0] not in kept):
        reached = next((lower for lower in study.network.path(at) if lower in kept), None)
        if heir is None or heir != reached:
            name = study.dams[at].name
            found[name] = found.get(name) or heir != reached
    return found


def _strike(table: Tables, *keys: str) -> None:
    for key in keys:
        table.pop(key, None)
