"""The sites of a study's dams in an HEC-HMS project, and their names and tables there."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import ClassVar, Literal

from hecbridge._errors import InputError, listed, nearest
from hecbridge._notices import warn
from hecbridge._series import Floats
from hecbridge._units import Dimension, UnitSystem, si_factor
from hecbridge.formats.hms._compose import (
    is_exported,
    number,
    plain_dam_names,
    plain_name,
    second_name,
)
from hecbridge.formats.hms._parameters import UNIT_LABELS
from hecbridge.formats.hms._project import BasinFile, HmsProjectFiles
from hecbridge.formats.hms._textfile import HmsBlock, named, same_name
from hecbridge.hydraulics._dam import Dam
from hecbridge.models._placing import DamTable, ElementRequest, IntoRequest
from hecbridge.models.hms._network import ReservoirSite


@dataclass(frozen=True)
class HmsTarget:
    """The basins that take the dams, and a site in them for each dam."""

    program: ClassVar[Literal["hms"]] = "hms"

    project: HmsProjectFiles
    basins: list[BasinFile]
    sites: list[ReservoirSite]


def find_hms_target(request: IntoRequest) -> HmsTarget:
    """Return the basins and the reservoirs that take the dams, or raise InputError."""
    project = HmsProjectFiles(request.path)
    basins = [project.basin(request.basin)] if request.basin else project.basins()
    return target_in(project, basins, request)


def target_in(project: HmsProjectFiles, basins: list[BasinFile], request: IntoRequest) -> HmsTarget:
    """Return those of these basins that take the dams, with their sites, or raise InputError."""
    asked = request.asked() or list(map(ElementRequest, _plain_choice(project, basins, request)))
    elements = _by_dam(request, asked)
    chosen = [basin for basin in basins if basin.element(elements[min(elements)].name)]
    sites = _sites(project, chosen or basins, elements, request)
    for basin in chosen:
        _require_room(basin, sites)
    return HmsTarget(project, chosen, sites)


def _by_dam(request: IntoRequest, asked: Sequence[ElementRequest]) -> dict[int, ElementRequest]:
    """Return the element of each dam that is given one, by name or by its turn."""
    placed = {each.dam: each for each in asked if each.dam is not None}
    plain = [each for each in asked if each.dam is None]
    waiting = [at for at in range(len(request.dams)) if at not in placed]
    is_paired = len(plain) in (0, len(waiting)) or len(asked) == 1
    if len(placed) + len(plain) < len(asked) or not is_paired:
        raise InputError(
            f"--element: {len(asked)} were given for {len(request.dams)} dams. "
            "Give one for each dam, or only the first."
        )
    return placed | {at: replace(each, dam=at) for at, each in zip(waiting, plain, strict=False)}


def _plain_choice(
    project: HmsProjectFiles, basins: list[BasinFile], request: IntoRequest
) -> list[str]:
    """Return the elements to use without --element: the dams' namesakes, or the only reservoir."""
    blocks = [block for basin in basins for block in basin.reservoirs]
    dams = [plain_name(dam.name, dam.name) for dam in request.dams]
    ours = list(filter(is_exported, blocks))
    namesakes = [named(blocks, dam) or named(ours, second_name(dam)) for dam in dams]
    if all(namesakes):
        return [block.name for block in namesakes if block]
    names = list({block.name.casefold(): block.name for block in blocks}.values())
    if len(names) == len(dams) == 1:
        return names
    others = [block.name for basin in basins for block in basin.elements if block.kind != "sink"]
    raise InputError(
        f"{project.path}: say where the study goes with --element, or with an element in each "
        f"[[dam]]. Name a reservoir to replace ({listed(names)}), or another element to insert a "
        f"reservoir below ({listed(dict.fromkeys(name for name in others if name not in names))})."
    )


_IN_TURN = (
    " To put a dam directly below another, give it no element, and name it in that one's drains_to."
)


def _sites(
    project: HmsProjectFiles,
    basins: list[BasinFile],
    elements: Mapping[int, ElementRequest],
    request: IntoRequest,
) -> list[ReservoirSite]:
    """Return a site for each dam. One with no element goes below the dam that drains to it."""
    blocks = [block for basin in basins for block in basin.elements]
    replaced: dict[int, str] = {}
    below: dict[int, str] = {}
    taken: dict[str, int] = {}
    for at, element in sorted(elements.items()):
        block = _block_named(element, blocks, project)
        if (first := taken.setdefault(block.name.casefold(), at)) != at:
            raise request.shared(first, element, block.name, _IN_TURN)
        (replaced if block.kind == "reservoir" else below)[at] = block.name
    uppers = _dams_above(request, elements)
    new = reservoir_names(request.study, request.dams, below) if below or uppers else []
    names = dict(enumerate(new)) | replaced
    below |= {at: names[upper] for at, upper in uppers.items()}
    sites = [ReservoirSite(names[at], below.get(at, "")) for at in range(len(request.dams))]
    for at, site in enumerate(sites):
        if site.below and (other := taken.get(site.reservoir.casefold(), at)) != at:
            raise InputError(
                f'{elements[other].origin or "--element"}: "{site.reservoir}" is both the place of '
                f"{request.dams[other].name} and the name of another dam's new reservoir. Rename "
                f"that dam, or choose another place.{_IN_TURN}"
            )
    return sites


def _block_named(
    element: ElementRequest, blocks: Sequence[HmsBlock], project: HmsProjectFiles
) -> HmsBlock:
    """Return the element that a dam replaces or goes below, or raise InputError."""
    if (block := named(blocks, element.name)) is None:
        close = nearest(element.name, (block.name for block in blocks))
        raise InputError(
            f'{element.origin or project.path}: there is no element "{element.name}"'
            + (f" in {project.path.name}. " if element.origin else ". ")
            + (f'Did you mean "{close}"? ' if close else "")
            + f"Choose from {listed(dict.fromkeys(block.name for block in blocks))}."
        )
    if block.kind == "sink":
        raise InputError(
            f"{element.origin or block.place}: nothing lies below a sink. Name the element above "
            f'"{block.name}".'
        )
    return block


def _dams_above(request: IntoRequest, elements: Mapping[int, ElementRequest]) -> dict[int, int]:
    """Return, for each dam that has no element, the one dam directly below which it goes.

    That dam must say so in `drains_to`, unless one plain --element places a whole cascade. A blank
    among many elements is more likely a slip than a wish.
    """
    is_cascade = [each.dam for each in request.asked()] == [None]
    found, lost = {}, []
    for at in (at for at in range(len(request.dams)) if at not in elements):
        uppers = [(up, one) for up, one in enumerate(request.places) if one.drain.below == at]
        if len(uppers) == 1 and (is_cascade or uppers[0][1].says_where):
            found[at] = uppers[0][0]
        else:
            lost.append(at)
    if lost:
        raise request.unplaced(lost, _IN_TURN)
    for at, upper in found.items():
        if request.places[upper].drain.travel_time:
            warn(
                f"{request.dams[at].name} has no element, so it goes directly below "
                f"{request.dams[upper].name}, and the model lacks the travel_time between them."
            )
    return found


def _require_room(basin: BasinFile, sites: list[ReservoirSite]) -> None:
    """Raise InputError unless a basin has every site, and the name of each new reservoir is free.

    The name may also be that of a reservoir which an earlier export put in that very place.
    """
    ours = {site.reservoir for site in sites}
    for site in sites:
        block, above = basin.element(site.reservoir), basin.element(site.below)
        if site.below and block:
            is_there = above is not None and same_name(above.value("Downstream"), block.name)
            fits = is_there and is_exported(block)
            cause = (
                f'the name "{block.name}" is taken. Rename the dam in the study, or give that '
                "name to --element if it is the reservoir to replace"
            )
        elif site.below:
            fits = above is not None or site.below in ours
            cause = f'there is no element "{site.below}". Choose a basin with --basin'
        else:
            fits = block is not None and block.kind == "reservoir"
            cause = f'there is no reservoir "{site.reservoir}". Choose a basin with --basin'
        if not fits:
            raise InputError(f"{basin.file.path}: {cause}.")


# --- A dam's name and table in the project


def reservoir_names(
    study: Path, dams: Sequence[Dam], below: Mapping[int, str] | None = None
) -> list[str]:
    """Return a name for each dam's new reservoir: its own, as far as HEC-HMS can hold that.

    `below` gives the element under which a dam goes, whose name the reservoir cannot share.
    """
    plain = plain_dam_names(dam.name for dam in dams)
    names = [
        second_name(name) if below and same_name(name, below.get(at, "")) else name
        for at, name in enumerate(plain)
    ]
    folded = [name.casefold() for name in names]
    for dam, own, name in zip(dams, plain, names, strict=True):
        if folded.count(name.casefold()) > 1:
            raise InputError(
                f'{study}: two dams would both be "{name}" in HEC-HMS, which keeps neither '
                "accents, punctuation nor letter case apart. Rename one."
            )
        if own != dam.name:
            warn(f'HEC-HMS cannot hold the name {dam.name!r}: a new reservoir for it is "{name}".')
    return names


def written_columns(table: DamTable, units: UnitSystem) -> dict[Dimension, list[float]]:
    """Return a table's stage, storage and outflow in the project's units, to ten digits."""
    labels = UNIT_LABELS[units.name]
    columns: dict[Dimension, Floats] = {
        "length": table.stage,
        "volume": table.storage,
        "flow": table.discharge,
    }
    return {
        dimension: [float(number(v)) for v in si / si_factor(labels[dimension], dimension, "")]
        for dimension, si in columns.items()
    }
