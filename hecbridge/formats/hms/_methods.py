"""The methods that an element's block names, each with its parameters, as a reviewer reads them."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from hecbridge._units import UnitSystem, six_digits
from hecbridge.formats.hms._textfile import HmsBlock, HmsEntry

# The keys that open a process, and what the window of HEC-HMS calls it.
_PROCESSES = {
    "canopy": "Canopy",
    "surface": "Surface",
    "lossrate": "Loss",
    "transform": "Transform",
    "baseflow": "Base flow",
    "route": "Routing",
    "channel loss": "Channel loss",
    "diverter": "Diversion",
    "flow method": "Flow",
    "conduit": "Outlet",
    "spillway": "Spillway",
    "dam top": "Dam top",
    "pump": "Pump",
    "release": "Release",
}
# The first pattern that a key matches gives its unit in SI and in US projects.
_UNITS = {
    r"percent": ("%", "%"),
    r"moisture deficit|factor|fraction|to peak": ("", ""),
    r"^lag$": ("min", "min"),
    r"concentration|(storage|routing) coefficient|snyder tp|muskingum k": ("h", "h"),
    r"loss rate|percolation|infiltration|conductivity": ("mm/h", "in/h"),
    r"initial (loss|abstraction)|deficit$|capacity$|suction": ("mm", "in"),
    r"flow/area": ("m³/s/km²", "cfs/mi²"),
    r"flow( rate)?$|monthly rate": ("m³/s", "cfs"),
    r"elevation$|length$|width$|stage$|^(rise|span|diameter)$": ("m", "ft"),
    r"orifice area": ("m²", "ft²"),
    r"initial storage$|volume$": ("× 1000 m³", "acre-ft"),
    r"celerity$": ("m/s", "ft/s"),
}
_NAMES_DATA = re.compile(r"(table|gage|grid|name|shape|^channel|tailwater condition)$")
_MINOR = re.compile(
    r"albedo|iterations$|layer$|^primary table|^observed|^canvas|^from canvas|^label|^last modified"
)


class ElementMethod(NamedTuple):
    """One process of an element, as in ("Loss", "SCS", ("Curve Number 80",))."""

    process: str
    name: str
    parameters: tuple[str, ...]


def methods_of(block: HmsBlock, units: UnitSystem) -> tuple[ElementMethod, ...]:
    """Return the methods in use, with every number, table and gage that follows each in the file.

    That holds for methods that we cannot recompute too. A key whose unit we do not know has none.
    """
    starts = [at for at, entry in enumerate(block.entries) if entry.key in _PROCESSES]
    if not starts and (gage := block.value("Flow Gage")):  # an older source names no method
        return (ElementMethod("Flow", "GAGE_FLOW", (f'Flow Gage "{gage}"',)),)
    spans = zip(starts, [*starts[1:], None], strict=False)
    return tuple(
        ElementMethod(_PROCESSES[opener.key], opener.value, _parameters(block, entries, units))
        for opener, *entries in (block.entries[start:stop] for start, stop in spans)
        if opener.value.lower() not in ("", "none")
    )


def _parameters(block: HmsBlock, entries: Sequence[HmsEntry], units: UnitSystem) -> tuple[str, ...]:
    """Return each key with its value. The values of one that repeats, as by month, are listed."""
    values: dict[tuple[str, str], list[str]] = {}
    for entry in entries:
        value, unit = _with_unit(entry, units)
        if value and not _MINOR.search(entry.key):
            spelt = block.file.line(entry.line).partition(":")[0].strip()
            values.setdefault((spelt, unit), []).append(value)
    return tuple(
        f"{key} {' / '.join(texts) if len(set(texts)) > 1 else texts[0]} {unit}".strip()
        for (key, unit), texts in values.items()
    )


def _with_unit(entry: HmsEntry, units: UnitSystem) -> tuple[str, str]:
    """Return a number and its unit, or the quoted name of a table or gage. Else both are empty."""
    try:
        number = float(entry.value)
    except ValueError:
        is_named = _NAMES_DATA.search(entry.key) and entry.value.lower() not in ("", "none")
        return f'"{entry.value}"' if is_named else "", ""
    found = (pair for pattern, pair in _UNITS.items() if re.search(pattern, entry.key))
    return six_digits(number), next(found, ("", ""))[units.name == "US"]
