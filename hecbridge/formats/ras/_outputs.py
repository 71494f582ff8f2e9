"""The series that a HEC-RAS run puts out, named alike whether they come from HDF or DSS."""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache

from hecbridge._series import Record
from hecbridge._units import UnitSystem
from hecbridge.formats._variables import known_variable, words_of
from hecbridge.formats.ras._location import station_number

SECTION = "cross section"
INLINE_STRUCTURE = "inline structure"
LATERAL_STRUCTURE = "lateral structure"
CONNECTION = "connection"
STORAGE_AREA = "storage area"
BOUNDARY_LINE = "boundary line"

OUTLET_FLOW = "outlet flow"  # through a structure's outlet rating
NET_INFLOW = "net inflow"
WEIR_FLOW = "weir flow"

_IS_STAGE = re.compile(r"\b(stage|tailwater|water surface|energy grade|depth|opening)\b")
_IS_FLOW = re.compile(r"^(?!.*(area|volume)).*flow\b")
_OF_A_RATING = re.compile(r"\b(rating curve|rc)\b")
_VARIABLES = {
    "flow weir": WEIR_FLOW,
    "flow gate": "gate flow",
    "flow culvert": "culvert flow",
    "maximum water surface": "maximum stage",
}


@dataclass(frozen=True, eq=False)
class RasOutput(Record):
    """A record, and what sort of element it belongs to: names are unique only within a sort."""

    kind: str = ""


@cache
def variable_named(name: str) -> str:
    words = " ".join(words_of(name))
    if _OF_A_RATING.search(words):
        return OUTLET_FLOW
    return _VARIABLES.get(words) or known_variable(name) or words


@cache
def unit_of(variable: str, units: UnitSystem | None) -> str:
    """That of a stage or a flow, or nothing. HDF labels are misspelt, and at times swapped."""
    if units and _IS_STAGE.search(variable):
        return units.length
    return units.flow if units and _IS_FLOW.search(variable) else ""


def output_id(run: str, kind: str, element: str, variable: str) -> str:
    """A storage area and a connection may share a bare name, so that comes with its sort."""
    return f"{run}/{element}/{variable}" if "/" in element else f"{run}/{kind}/{element}/{variable}"


def line_names(lines: Iterable[tuple[str, str]]) -> dict[tuple[str, str], str]:
    """For each (area, line), the line's name; or Area/Line, where two areas share that name."""
    found = set(lines)
    areas = Counter(line for _, line in {(a.casefold(), b.casefold()) for a, b in found})
    return {
        (area, line): f"{area}/{line}" if area and areas[line.casefold()] > 1 else line
        for area, line in found
    }


def element_key(name: str) -> tuple[str, float | None]:
    """What is equal between spellings of an element: any case, and 28000 or 28000.0*."""
    reach, _, station = name.casefold().rpartition("/")
    number = station_number(station) if reach else None
    return name.casefold() if number is None else reach, number
