"""Reads a table whose headings are study keys.

One rule sorts the columns of every such table, be it the cases of a sweep, an export or a review,
or a sheet of a workbook. A heading is a key, or an end that only one key has. A heading that looks
like a misspelt key is refused. Any other column is the user's own: it is carried into the summary,
and one warning names it.
"""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from functools import cached_property

from hecbridge._errors import InputError, listed
from hecbridge._notices import warn
from hecbridge.formats.tables._cells import clock_seconds
from hecbridge.formats.tables._headings import Heading, cell_text
from hecbridge.formats.tables._table import Column
from hecbridge.study._keys import UNIT_KEYS, Key, Route, key_named

# --- Which key a heading names


# Headings that are the user's own, in the singular or the plural, though a key may end in one.
_OWN = ("case", "id", "name", "label", "scenario", "note", "comment", "remark", "description")
_OWN_PLACES = ("location", "station", "reach", "state", "source")
_MISSPELT = 0.8  # difflib's likeness of "widht" and "width"
_KEEP = 'To keep a column of your own, open its heading with "note".'


def squashed(text: str) -> str:
    """Return a name in lower case, without the spaces and marks in which its spellings differ."""
    return re.sub(r"[\s._*:-]+", "", text.casefold())


class KeyHeadings:
    """The keys that may head the columns of a table, and the plain headings for them.

    A `plain` heading names one key. One of the `synonyms` stands for an end, among the keys that
    have a value in the study.
    """

    def __init__(
        self,
        keys: Mapping[str, Key],
        plain: Mapping[str, Key],
        synonyms: Mapping[str, str] | None = None,
    ) -> None:
        self._keys = {name: key for name, key in keys.items() if key.is_single}
        self._tables = {
            s for key in keys.values() for s in key.routes[0][:-1] if isinstance(s, str)
        }
        self._tables |= {name.partition(".")[0] for name in keys}
        self._plain, self._synonyms = plain, synonyms or {}

    @cached_property
    def _by_end(self) -> dict[str, list[Key]]:
        ends: dict[str, list[Key]] = {}
        for name, key in self._keys.items():
            parts = name.split(".")
            for start in range(len(parts)):
                ends.setdefault(squashed("".join(parts[start:])), []).append(key)
        for heading, end in self._synonyms.items():
            if given := [key for key in ends[squashed(end)] if key.is_given]:
                ends[squashed(heading)] = given
        return ends | {squashed(heading): [key] for heading, key in self._plain.items()}

    def is_key(self, text: str) -> bool:
        """Return whether `text` is the name or the end of one key or more."""
        return key_named(self._keys, text) is not None or squashed(text) in self._by_end

    def _find(self, text: str, place: str) -> Key | None:
        """Return the key that `text` names or ends, if any, and refuse an end that several have.

        A key that has a value in the study comes before those that have none.
        """
        if key := key_named(self._plain, text) or key_named(self._keys, text):
            return key
        if squashed(text).removesuffix("s") in (*_OWN, *_OWN_PLACES):
            return None
        found = _widest(self._by_end.get(squashed(text), []))
        found = [key for key in found if key.is_given] or found
        if len(found) > 1:
            raise InputError(
                f'{place}: "{text}" may be any of {listed((key.name for key in found), 6)}. Head '
                f"the column with more of the key. {_KEEP}"
            )
        return found[0] if found else None

    def of(self, heading: Heading, holds_numbers: bool, place: str) -> Key | None:
        """Return the key that a column sets, or None if the column is the user's own."""
        key = self._find(heading.text, place) or self._find(heading.name, place)
        if key and (key.name not in UNIT_KEYS or key.name in self._plain):
            return key
        table, dot, _ = heading.name.casefold().partition(".")
        is_dotted = dot and get_close_matches(table, self._tables, cutoff=_MISSPELT)
        near = None if key else self._misspelt(heading.name, None if is_dotted else holds_numbers)
        if not (key or near or is_dotted):
            return None
        fix = f'Did you mean "{near}"?' if near else "Remove it, or head it as in dam.height."
        raise InputError(
            f'{place}: column "{heading.text}" is no study key that a row can set. {fix} {_KEEP}'
        )

    def _misspelt(self, name: str, holds_numbers: bool | None) -> str | None:
        """Return the heading that was likely meant, of a key that takes what the column holds."""
        if squashed(name).startswith(_OWN) or squashed(name).removesuffix("s") in _OWN_PLACES:
            return None
        ends = [
            end for end, keys in self._by_end.items() if holds_numbers in (None, keys[0].is_number)
        ]
        for end in get_close_matches(squashed(name), ends, n=1, cutoff=_MISSPELT):
            keys = _widest(self._by_end[end])
            key = next((one for one in keys if one.is_given), keys[0])
            plain = (text for text in (*self._plain, *self._synonyms) if squashed(text) == end)
            return key.name if squashed(key.name).endswith(end) else next(plain)
        return None


def _widest(keys: Iterable[Key]) -> list[Key]:
    """Return the keys, less `dam.Upper.height` and its like where `dam.height` is among them."""
    alike: dict[Route, list[Key]] = {}
    for key in keys:
        alike.setdefault(tuple(s for s in key.routes[0] if isinstance(s, str)), []).append(key)
    fewest = {route: min(key.name.count(".") for key in same) for route, same in alike.items()}
    return [k for route, same in alike.items() for k in same if k.name.count(".") == fewest[route]]


# --- The columns of a table


@dataclass(frozen=True)
class SortedColumns:
    """The columns that set keys, and the headings of the user's own, each by its position."""

    keys: dict[int, Key]
    own: dict[int, str]

    def name_own(self, place: str, is_carried: bool = True) -> None:
        """Give the one warning that names the user's own columns."""
        if own := [heading for heading in self.own.values() if heading.casefold() != "name"]:
            fate = "only carried into the summary" if is_carried else "not read"
            warn(
                f"{place}: these columns set no key of the study, and are {fate}: "
                f"{listed(own, len(own))}."
            )


def sort_columns(
    known: KeyHeadings,
    columns: Mapping[int, tuple[Heading, bool]],
    place: Callable[[int], str],
) -> SortedColumns:
    """Sort columns, each given as its heading and whether it holds numbers, by the one rule.

    `place` gives the opening of a message about the column at a position.
    """
    keys: dict[int, Key] = {}
    own: dict[int, str] = {}
    for at, (heading, holds_numbers) in columns.items():
        key = known.of(heading, holds_numbers, place(at)) if heading.text else None
        if key is None:
            is_distinct = heading.text and heading.text not in own.values()
            own[at] = heading.text if is_distinct else f"{heading.text or 'column'} {at + 1}"
        elif any(key.routes == other.routes for other in keys.values()):
            raise InputError(f'{place(at)}: "{key.name}" heads two columns. Remove one.')
        else:
            keys[at] = key
    return SortedColumns(keys, own)


def headed(columns: Sequence[Column]) -> dict[int, tuple[Heading, bool]]:
    """Return the columns of a table as `sort_columns` takes them, less any that is all blank."""
    return {
        at: (column.heading, column.is_numeric())
        for at, column in enumerate(columns)
        if column.heading.text or any(column.texts())
    }


def no_keys(place: str) -> InputError:
    """Return the error for a table of cases that changes nothing."""
    return InputError(
        f"{place}: no column is headed by a study key. Add a header such as "
        "inflow.peak,dam.rockfill.d50."
    )


# --- A cell as the value of a key


TypedValue = float | str | bool

_FLAGS = {"yes": True, "y": True, "true": True, "x": True, "1": True}
_FLAGS |= {"no": False, "n": False, "false": False, "0": False}


# What a heading may say of a number that has no unit. Any other word is held against the key.
_NO_UNITS = ("m/m", "ft/ft", "h:v", "h:1v", "h/v", "0 to 1", "fraction", "years", "yr")


def heading_unit(heading: Heading, key: Key) -> str:
    """Return the unit that a heading gives to the bare numbers of a key, or "" if it gives none."""
    is_none = not key.dimension and heading.unit.casefold() in _NO_UNITS
    return "" if is_none else heading.unit


def typed_value(column: Column, row: int, key: Key) -> TypedValue:
    """Return a cell as a study file would hold it, so that it meets the same tests."""
    text = cell_text(column.cells[row])
    if key.is_flag:
        return _FLAGS.get(text.casefold(), text)
    if not (key.is_number and text):
        return text
    if (
        key.dimension == "time"
        and (seconds := clock_seconds(text) if ":" in text else None) is not None
    ):
        return f"{seconds:.15g} s"
    if quantity := column.quantity(row):
        unit = quantity[1] or heading_unit(column.heading, key)
        return f"{quantity[0]:.15g} {unit}" if unit else quantity[0]
    return text.replace(",", ".") if text.endswith(("%", "°")) else text
