"""The sites of a study's dams in an HEC-HMS project, and their names and tables there."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar, Literal

from hecbridge._errors import InputError, listed, nearest
from hecbridge._notices import warn
from hecbridge._series import Floats
from hecbridge._units import Dimension, UnitSystem, si_factor
from hecbridge.formats.hms._compose import is_exported, number, plain_name
from hecbridge.formats.hms._parameters import UNIT_LABELS
from hecbridge.formats.hms._project import BasinFile, HmsProjectFiles
from hecbridge.formats.hms._textfile import named, same_name
from hecbridge.hydraulics._dam import Dam
from hecbridge.models._placing import DamTable, IntoRequest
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
    elements = request.elements or _plain_choice(project, basins, request)
    if len(elements) not in (1, len(request.dams)):
        raise InputError(
            f"--element: {len(elements)} were given for {len(request.dams)} dams. "
            "Give one for each dam, or only the first."
        )
    chosen = [basin for basin in basins if basin.element(elements[0])]
    sites = _sites(project, chosen or basins, elements, request)
    for basin in chosen:
        _require_room(basin, sites)
    return HmsTarget(project, chosen, sites)


def _plain_choice(
    project: HmsProjectFiles, basins: list[BasinFile], request: IntoRequest
) -> list[str]:
    """Return the elements to use without --element: the dams' namesakes, or the only reservoir."""
    blocks = [block for basin in basins for block in basin.reservoirs]
    dams = [plain_name(dam.name, dam.name) for dam in request.dams]
    if all(named(blocks, dam) for dam in dams):
        return dams
    names = list({block.name.casefold(): block.name for block in blocks}.values())
    if len(names) == len(dams) == 1:
        return names
    others = [block.name for basin in basins for block in basin.elements if block.kind != "sink"]
    raise InputError(
        f"{project.path}: say where the study goes with --element. Name a reservoir to replace "
        f"({listed(names)}), or another element to insert a reservoir below "
        f"({listed(dict.fromkeys(name for name in others if name not in names))})."
    )


def _sites(
    project: HmsProjectFiles, basins: list[BasinFile], elements: Sequence[str], request: IntoRequest
) -> list[ReservoirSite]:
    """Return a site for each dam. A dam with no element of its own goes below the one before."""

    def new_name(index: int) -> str:
        return reservoir_names(request.study, request.dams)[index]

    blocks = [block for basin in basins for block in basin.elements]
    sites: list[ReservoirSite] = []
    for n in range(len(request.dams)):
        if n >= len(elements):
            sites.append(ReservoirSite(new_name(n), sites[-1].reservoir))
            continue
        block = named(blocks, elements[n])
        if block is None:
            close = nearest(elements[n], (block.name for block in blocks))
            raise InputError(
                f'{project.path}: there is no element "{elements[n]}". '
                + (f'Did you mean "{close}"? ' if close else "")
                + f"Choose from {listed(dict.fromkeys(block.name for block in blocks))}."
            )
        if block.kind == "sink":
            raise InputError(
                f"{block.place}: nothing lies below a sink. Name the element above it."
            )
        is_new = block.kind != "reservoir"
        sites.append(
            ReservoirSite(new_name(n), block.name) if is_new else ReservoirSite(block.name)
        )
    if len({name.casefold() for name in elements}) < len(elements):
        raise InputError("--element: two dams were given the same element. Give each its own.")
    return sites


def _require_room(basin: BasinFile, sites: list[ReservoirSite]) -> None:
    """Raise InputError unless a basin has every site, and the name of each new reservoir is free.

    The name may also be that of a reservoir which an earlier export put in that very place.
    """
    ours = [site.reservoir for site in sites]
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


def reservoir_names(study: Path, dams: Sequence[Dam]) -> list[str]:
    """Return a name for each dam's new reservoir: its own, as far as HEC-HMS can hold that."""
    names = [plain_name(dam.name, f"Dam {n}") for n, dam in enumerate(dams, start=1)]
    folded = [name.casefold() for name in names]
    for dam, name in zip(dams, names, strict=True):
        if folded.count(name.casefold()) > 1:
            raise InputError(
                f'{study}: two dams would both be "{name}" in HEC-HMS, which keeps neither '
                "accents, punctuation nor letter case apart. Rename one."
            )
        if name != dam.name:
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
