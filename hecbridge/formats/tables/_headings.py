"""A table's header is found here below any title, and the meaning of each heading is read."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import zip_longest

from hecbridge._units import dimension_of, si_factor
from hecbridge.formats._variables import DIMENSIONS, known_variable, split_variable, words_of
from hecbridge.formats.tables._cells import is_clock, is_date, is_number
from hecbridge.formats.tables._rows import Cell, Row
from hecbridge.formats.tables._writer import FORMULA_STARTS

# --- Finding the header, and the name and unit in each heading


_BRACKETS = re.compile(r"(.*?)[\s,_]*[(\[{]([^()\[\]{}]*)[)\]}]", re.S)
_DATUM = re.compile(
    r"[\s,_-]+(?:navd|ngvd|a\.?m?\.?s\.?l|msl|aod|ahd|ngf|nap|nn|above)\b.*|[\s,_-]+n[ag]vd.*", re.I
)


@dataclass(frozen=True)
class Heading:
    """A column's title, split into a name and a unit, as in "Flow (cfs)" or "flow_cfs"."""

    text: str
    name: str
    unit: str = ""
    data_type: str = ""  # of DSS, such as PER-AVER
    is_chosen: bool = False  # by the user, for the variable in `name`


def cell_text(cell: Cell) -> str:
    """Return a cell's text, without the apostrophe that keeps "=" from starting a formula."""
    if not isinstance(cell, str):
        return f"{cell:.15g}"
    text = cell.strip()
    is_escaped = text.startswith("'") and text[1:].lstrip(" ").startswith(FORMULA_STARTS)
    return unicodedata.normalize("NFC", text[1:] if is_escaped else text)


def is_value(cell: Cell) -> bool:
    return is_number(cell) or is_date(cell) or is_clock(cell)


def parse_heading(text: str) -> Heading:
    """Return the name and the unit in a title such as "Flow (cfs)", "flow_cfs" or "Flow, cfs"."""
    plain = " ".join(unicodedata.normalize("NFKC", text).split())
    if match := _BRACKETS.fullmatch(plain):
        name, unit = match[1], _DATUM.sub("", match[2]).strip().removeprefix("in ")
        if dimension_of(unit) or not (inner := parse_heading(name)).unit:
            return Heading(text, name, "" if unit == "-" else unit)
        return Heading(text, inner.name, inner.unit)  # "Flow (cfs) (observed)"
    plain = _DATUM.sub("", plain)
    if dimension_of(plain) in ("area", "volume", "flow"):  # headed "Acres"
        return Heading(text, plain, plain)
    if known_variable(plain) is None:  # "flow in" is not in inches
        for space in re.finditer(r"(?:[\s,_/]+in)?[\s,_/]+", plain):
            name, unit = plain[: space.start()], plain[space.end() :]
            is_letter = len(unit) == 1 and unit.isupper()  # "Pond D"
            is_plausible = not is_letter or known_variable(name) or name.lower() == "time"
            if name and dimension_of(unit) and is_plausible:
                return Heading(text, name, unit)
    return Heading(text, plain)


def find_header(rows: Sequence[Row]) -> tuple[list[Heading], int]:
    """Return the headings, or none for a bare table, and the index of the first row of data."""
    texts = [[cell_text(cell) for cell in cells] for _, cells in rows]
    # "1000 m3" is a unit here, and no quantity.
    values = [[is_value(cell) and not dimension_of(str(cell)) for cell in row] for _, row in rows]
    last = _last_header_row(texts, values)
    if last is None:
        return [], next(n for n, row in enumerate(values) if any(row))
    # HEC-DSSVue's tabulation has rows labelled "Units" and "Type" below the names.
    names, labelled = last, {}
    while names and (label := texts[names][0].lower()) in ("units", "type"):
        if _count_filled(texts[names - 1]) < _count_filled(texts[names]):
            break
        labelled[label] = dict(enumerate(texts[names][1:], 1))
        names -= 1
    headings = [
        replace(
            heading,
            unit=labelled.get("units", {}).get(n) or heading.unit,
            data_type=labelled.get("type", {}).get(n, ""),
        )
        for n, heading in enumerate(_headings(texts[names], texts[names - 1] if names else []))
    ]
    return headings, last + 1


def _last_header_row(texts: list[list[str]], values: list[list[bool]]) -> int | None:
    """Return the index of the header's last row, or None if the table has no header.

    It is the row of text that stands directly above the most values, as no title or metadata does.
    """
    best, most = None, 0
    for n, (text, is_values) in enumerate(zip(texts, values, strict=True)):
        opens_with_value = is_values[next(at for at, cell in enumerate(text) if cell)]
        if (sum(is_values) > 1 and most) or (opens_with_value and _count_filled(text) > 1):
            # Some headings may be numbers: "Date, 10, 100".
            is_headed = n > 0 and _count_filled(texts[n - 1]) >= _count_filled(text)
            return n - 1 if best is None and is_headed else best
        if not any(is_values) and n + 1 < len(texts):
            heads = sum(bool(cell) and v for cell, v in zip(text, values[n + 1], strict=False))
            best, most = (n, heads) if heads > most else (best, most)
    if best is None:  # a table of text alone, or one column of bare values
        widest = max(range(len(texts)), key=lambda n: _count_filled(texts[n]))
        return None if any(values[widest]) else widest
    return best


def _count_filled(cells: list[str]) -> int:
    return sum(map(bool, cells))


def _holds_units(last: list[str], above: list[str]) -> bool:
    """Return whether a header's last row holds only the units of the names in the row above."""

    def names_a_variable(row: list[str]) -> bool:
        return any(known_variable(parse_heading(cell).name) for cell in row)

    is_marked = any(cell.startswith(("(", "[", "-")) or dimension_of(cell) for cell in last)
    return (is_marked or names_a_variable(above)) and not names_a_variable(last)


def stray_unit(rows: Sequence[Row], headings: Sequence[Heading]) -> str | None:
    """Return a unit that the rows above a header mention, if the headings give none; else None."""
    if any(dimension_of(heading.unit) not in (None, "time") for heading in headings):
        return None
    words = (word for _, cells in rows for c in cells for word in re.findall(r"[\w/-]+", str(c)))
    units = (word for word in words if dimension_of(word) in ("flow", "volume", "area"))
    return next(units, None)


def _headings(last: list[str], above: list[str]) -> list[Heading]:
    """Return the headings from a header's last row and the row above, which may hold the names."""
    units = [cell.strip("()[]") for cell in last]
    if _count_filled(above) >= _count_filled(last) and _holds_units(last, above):
        pairs = zip_longest(above, units, fillvalue="")
        names = [with_unit(name, unit) if unit.strip("-") else name for name, unit in pairs]
    elif _count_filled(above) > 1:  # a heading that spans both rows is stored in the upper one
        names = [name or upper for name, upper in zip_longest(last, above, fillvalue="")]
    else:
        names = last
    names = [names[0].removeprefix("# "), *names[1:]]
    while names and not names[-1]:
        names.pop()
    return [parse_heading(name) for name in names]


def with_unit(name: str, unit: str) -> str:
    """Return a heading with the unit below it. Two units that differ are kept, and so unusable."""
    own = parse_heading(name)
    dimension = dimension_of(own.unit) if name.endswith((")", "]")) else None
    if dimension is None or dimension != dimension_of(unit):
        return f"{name} ({unit})"
    is_same = si_factor(own.unit, dimension, name) == si_factor(unit, dimension, name)
    return name if is_same else f"{own.name} ({own.unit} or {unit})"


# --- What a heading says about a pool's flows, levels, areas and volumes


SLICE = "incremental storage"  # the volume between two rows
BASE_FLOW = "base flow"

_TOTAL = re.compile(r"\b(?:totals?|tot|sum|combined|composite)\b")
_RUNNING = re.compile(r"\b(?:ac?)?cum(?:m?ul\w*|m)?\b")
_STEP = re.compile(
    r"\b(?:inc|incr\w*|delta|d ?v(?:ol)?|change|slice|layer|interval|between|diff\w*)\b"
)
_TAILWATER = re.compile(r"\b(?:tw|tail ?water)\b")
_BASE_FLOW = re.compile(r"\bbase ?flow\b")
_UNRELATED = re.compile(
    r"\b(?:rain\w*|precip\w*|temp\w*|velocity|froude|parameter|error|coef\w*|quality|2 ?s)\b"
    r"|\b(?:id|no|code|flag|grade)$|^(?:water )?year$"
)
_COUNTERS = ("", "#", "ordinate", "ord", "index", "no", "no.", "row", "step")
_BY_UNIT = {"area": "area", "volume": "storage", "flow": "flow"}


def meaning(heading: Heading) -> tuple[str, str]:
    """Return the element that a heading names, or "", and its variable.

    The variable is one of ours, `SLICE` or `BASE_FLOW`, or else the heading's own name.
    """
    name, dimension = _name_in_words(heading), dimension_of(heading.unit)
    element, variable = split_variable(heading.name, heading.unit)
    if variable not in DIMENSIONS:  # "Volume (Total)", "Area of contour"
        bare = _RUNNING.sub("", _TOTAL.sub("", name))
        is_area = "area" in name.split() and not re.search("vol|stor", name)
        known = known_variable(bare) or ("area" if is_area else None)
        variable = known if known and dimension in (None, DIMENSIONS[known]) else variable
    if heading.name == heading.unit:  # headed "Acres"
        variable = _BY_UNIT.get(dimension or "", variable)
    held = DIMENSIONS.get(variable) or dimension
    is_step = _STEP.search(name) or heading.name.startswith(("\u0394", "\u2206"))  # a delta
    if held in ("volume", None) and is_step and not is_total(heading):
        return "", SLICE
    if held == "length" and _TAILWATER.search(name):
        return element if variable == "tailwater" else "", "tailwater"
    if held in ("flow", None) and _BASE_FLOW.search(name) and not is_total(heading):
        return "", BASE_FLOW
    if held == "flow" and _RUNNING.search(name):
        return "", name
    return "" if _says_only_total(element) else element, variable


def is_total(heading: Heading) -> bool:
    """Return whether a heading names a sum, of the columns beside it or of the rows above."""
    name = _name_in_words(heading)
    return bool(_TOTAL.search(name) or _RUNNING.search(name))


def is_plain(heading: Heading) -> bool:
    """Return whether a heading names a variable, or the total of one, and says nothing more."""
    element, variable = meaning(heading)
    return variable in DIMENSIONS and not element


def is_unrelated(heading: Heading) -> bool:
    """Return whether a heading plainly names no flow, level, area or volume of water."""
    is_known = meaning(heading)[1] in DIMENSIONS
    return not is_known and bool(_UNRELATED.search(_name_in_words(heading)))


def is_counter(heading: Heading) -> bool:
    return heading.text.lower() in _COUNTERS


def _says_only_total(element: str) -> bool:
    name = " ".join(words_of(element))
    return bool(_TOTAL.fullmatch(name) or _RUNNING.fullmatch(name))


def _name_in_words(heading: Heading) -> str:
    return " ".join(words_of(heading.name))


# --- What a heading says about a surveyed section or a storm's rain


def _any(words: str, but: str = "") -> str:
    """Return a pattern for a heading that has one of `words`, and none of those in `but`."""
    return (rf"(?!.*\b(?:{but})\b)" if but else "") + rf".*\b(?:{words})\b.*"


def _only(words: str, beside: str) -> str:
    """Return a pattern for a heading that has one of `words`, and no others than those `beside`."""
    return rf"(?:(?:{beside}) )*(?:{words})(?: (?:{beside}))*"


_LABEL = "id|no|nr|num|number|name|code"
ACROSS = "stations?|sta|stn|offsets?|distance|dist|chainage"
_PLAN = "easting|eastings|northing|northings"
_X, _Y = "x|xcoord|utmx", "y|ycoord|utmy"
_LEVEL = "elevations?|elev|el|levels?|rl|z"
_PLAIN = (
    f"{_LEVEL}|existing|natural|surveyed|reduced|channel|river|stream|surface|point|of|n[ag]vd\\d*"
)
_BED = "(?:river|stream)?bed|bottom|invert|terrain"
_WATER = "water|ws|wse|wsel|wl|w s|flood|pool|stage"
_NO_GROUND = f"{_WATER}|crest|top(?! of ground)|rod|instrument"
_RAIN = r"rain\w*|precip\w*|depth|p\d*|intensity"
_TIME = "time|t|hours?|hrs?|minutes?|mins?|duration|elapsed"
_NO_RAIN = "time|duration|loss|excess|runoff|flow|infiltration"
RUNNING = r"(?:ac?)?cum\w*|mass"
IN_STEPS = r"inc|incr\w*|delta|step|interval"

# The headings of each variable, the surer ones first.
_PATTERNS = {
    "station": (_any(ACROSS, but=f"{_LABEL}|slope"), _any(ACROSS), _any(_X)),
    "elevation": (
        _only("ground", _PLAIN),
        rf"(?=.*\b(?:{_LEVEL})\b){_only(_BED, _PLAIN)}",
        _only(_LEVEL, _PLAIN),
        _any(f"{_LEVEL}|ground", but=f"{_NO_GROUND}|{_PLAN}"),
        _any(_Y),
        _only(_BED, _PLAIN),
        _only("h|height", "ortho|orthometric"),
        _any(f"{_LEVEL}|ground", but=_PLAN),
    ),
    "easting": (_any("eastings?|east"), "(?:utm ?)?e"),
    "northing": (_any("northings?|north"), "(?:utm ?)?n"),
    "x": (_any(_X),),
    "y": (_any(_Y),),
    "longitude": (_any("longitude|long|lon|lng"),),
    "latitude": (_any("latitude|lat"),),
    "time": (_any(_TIME, but=f"{_RAIN}|{IN_STEPS}"),),
    "rain": (
        _any(RUNNING, but=f"{_NO_RAIN}|{IN_STEPS}"),
        _any(f"{_RAIN}|{IN_STEPS}|fraction|percent|ratio|total", but=f"{_NO_RAIN}|intensity"),
        _any("intensity|rate", but=_NO_RAIN),
    ),
}
WORDED = frozenset(_PATTERNS)  # the variables that are found by these patterns alone

_BESIDE_A_SECTION = re.compile(
    _any(f"{_LABEL}|desc\\w*|remarks?|notes?|comments?|date|time|manning\\w*|roughness")
    + "|p|pt|pnt|point|shot|index|row|fid|objectid|n|n value|d"
)


def claim(heading: Heading, variable: str) -> int | None:
    """Return how surely a heading names a `WORDED` variable, with 0 the surest; else None."""
    name = _name_in_words(heading)
    return next((n for n, one in enumerate(_PATTERNS[variable]) if re.fullmatch(one, name)), None)


def is_beside_a_section(heading: Heading) -> bool:
    """Return whether a heading plainly names no distance or level, as "Point" or "n" does."""
    is_claimed = any(claim(heading, variable) is not None for variable in ("station", "elevation"))
    return heading.text == "#" or bool(
        _BESIDE_A_SECTION.fullmatch(_name_in_words(heading)) and not is_claimed
    )


def is_label(heading: Heading) -> bool:
    """Return whether a heading is that of a name or a serial number, as "Station No" may be."""
    return has_word(heading.name, _LABEL)


def is_above_ground(heading: Heading) -> bool:
    """Return whether a heading names the level of the water or of a structure."""
    return has_word(heading.name, _NO_GROUND)


def has_word(text: str, words: str) -> bool:
    """Return whether the text has one of the `words`, which are written as "one|other"."""
    return bool(re.fullmatch(_any(words), " ".join(words_of(text))))
