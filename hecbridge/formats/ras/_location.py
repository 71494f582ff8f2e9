"""The names of a HEC-RAS model's places, and of the series that a run puts out at them.

A user's spelling of a place is matched, and a series has one name in HDF and DSS alike.
"""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import TypeVar

from hecbridge._errors import InputError, listed
from hecbridge._series import Record
from hecbridge._units import UnitSystem
from hecbridge.formats._variables import known_variable, words_of

# --- Places on a river


T = TypeVar("T")


@dataclass(frozen=True)
class Location:
    """A reach, or a node on it. A river station is text, as in "5.0" or "28000.0*"."""

    river: str
    reach: str
    station: str = ""

    def __str__(self) -> str:
        return "/".join(part for part in (self.river, self.reach, self.station) if part)

    @property
    def chainage(self) -> float | None:
        """The river station as a number, or None. It falls downstream, but may be no distance."""
        return station_number(self.station)

    def on_reach_of(self, other: "Location") -> bool:
        return same_name(self.river, other.river) and same_name(self.reach, other.reach)

    def same_place(self, other: "Location") -> bool:
        return self.on_reach_of(other) and _same_station(self.station, other.station)

    def answers_to(self, name: str) -> bool:
        """Return whether a user's River/Reach/Station, River/Reach or station means this place."""
        reach, _, station = name.rpartition("/")
        if same_name(name, f"{self.river}/{self.reach}"):
            return True
        on_reach = not reach or same_name(reach, f"{self.river}/{self.reach}")
        return on_reach and _same_station(station, self.station)


def same_name(one: str, other: str) -> bool:
    """Return whether two names match, in any letter case and whatever blanks pad their parts."""
    return _plain(one) == _plain(other)


def _plain(name: str) -> list[str]:
    return [part.strip() for part in name.casefold().split("/")]


def station_number(station: str) -> float | None:
    """Return a river station as a number, without any star, or None if it is no number."""
    digits = station.strip().rstrip("*")
    unsigned = digits.removeprefix("-").replace(".", "", 1)
    return float(digits) if unsigned.isdecimal() else None


def _same_station(one: str, other: str) -> bool:
    """Return whether two stations match, as "28000" and the interpolated "28000.0*" do."""
    number = station_number(one)
    return same_name(one, other) or (number is not None and number == station_number(other))


def only_one(found: Sequence[T], choices: Sequence[T], name: Callable[[T], str], problem: str) -> T:
    """Return the one item found, or raise an error that opens with `problem` and lists choices."""
    if len(found) == 1:
        return found[0]
    outcome = f"{len(found)} fit" if found else "none fits"
    candidates = listed(dict.fromkeys(name(choice) for choice in found or choices))
    raise InputError(f"{problem}, and {outcome}. Name one of: {candidates}.")


# --- The names of a run's series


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
    """A series of a HEC-RAS run, with its sort of element. Names are unique only within a sort."""

    kind: str = ""


@cache
def variable_named(name: str) -> str:
    """Return our name for a variable, given its name in an HDF file or its DSS C part."""
    words = " ".join(words_of(name))
    if _OF_A_RATING.search(words):
        return OUTLET_FLOW
    return _VARIABLES.get(words) or known_variable(name) or words


@cache
def unit_of(variable: str, units: UnitSystem | None) -> str:
    """Return the project's unit for a stage or a flow, and "" for any other variable.

    The labels in HDF files are not used for these, since they are misspelt and at times swapped.
    """
    if units and _IS_STAGE.search(variable):
        return units.length
    return units.flow if units and _IS_FLOW.search(variable) else ""


def output_id(run: str, kind: str, element: str, variable: str) -> str:
    """Return the id of a run's series.

    A storage area and a connection may share a name, so a name off the river comes with its sort.
    """
    return f"{run}/{element}/{variable}" if "/" in element else f"{run}/{kind}/{element}/{variable}"


def line_names(lines: Iterable[tuple[str, str]]) -> dict[tuple[str, str], str]:
    """Return a name for each (2D area, boundary line): Line, or Area/Line if areas share it."""
    found = set(lines)
    areas = Counter(line for _, line in {(a.casefold(), b.casefold()) for a, b in found})
    return {
        (area, line): f"{area}/{line}" if area and areas[line.casefold()] > 1 else line
        for area, line in found
    }


def element_key(name: str) -> tuple[str, float | None]:
    """Return a key that all spellings of an element share: any case, and 28000 or 28000.0*."""
    reach, _, station = name.casefold().rpartition("/")
    number = station_number(station) if reach else None
    return name.casefold() if number is None else reach, number
