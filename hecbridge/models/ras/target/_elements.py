"""What `--element` asks for, and which dam goes where."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeVar

from hecbridge._errors import InputError, listed
from hecbridge.formats.ras._location import same_name, station_number
from hecbridge.models._request import IntoRequest

T = TypeVar("T")


@dataclass(frozen=True)
class ElementRequest:
    name: str
    dam: int | None = None  # where the user wrote DAM=ELEMENT


def elements_of(request: IntoRequest) -> list[ElementRequest]:
    """Commas part elements, as no HEC-RAS name holds one: "Mill/Main/900,600" is two."""
    found = []
    for text in request.elements:
        label, _, names = text.rpartition("=")
        dam = _dam_called(label, request) if label else None
        reach = ""
        for name in filter(None, map(str.strip, names.split(","))):
            if reach and station_number(name) is not None:
                name = f"{reach}/{name}"
            reach = name.rpartition("/")[0]
            found.append(ElementRequest(name, dam))
    return found


def _dam_called(label: str, request: IntoRequest) -> int:
    names = [dam.name for dam in request.dams]
    for index, name in enumerate(names):
        if same_name(label, name):
            return index
    raise InputError(
        f'--element: {request.study} has no dam "{label}". In DAM=ELEMENT, use one of '
        f"{listed(names)}."
    )


def by_dam(
    request: IntoRequest, found: Sequence[tuple[ElementRequest, T]], what: str
) -> dict[int, T]:
    """Give each dam its element: the one named for it, or else the next, upstream first."""
    names = [dam.name for dam in request.dams]
    placed = {element.dam: each for element, each in found if element.dam is not None}
    in_order = [each for element, each in found if element.dam is None]
    waiting = [index for index in range(len(names)) if index not in placed]
    if len(placed) + len(in_order) != len(found) or len(in_order) not in (0, len(waiting)):
        raise InputError(
            f"--element: {what} {listed(element.name for element, _ in found)} cannot be paired "
            f"with the dams {listed(names)}. Give one for each dam, upstream first, or write "
            "DAM=ELEMENT to place only some."
        )
    return dict(sorted((placed | dict(zip(waiting, in_order, strict=False))).items()))
