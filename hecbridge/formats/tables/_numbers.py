"""Numbers as people write them: either decimal mark, thousands separators, a unit beside them."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Sequence
from typing import cast

from hecbridge._notices import warn
from hecbridge._units import dimension_of
from hecbridge.formats.tables._options import settle
from hecbridge.formats.tables._rows import Cell, Sheet

# What stands for no value, in lower case. "M" is HEC-DSSVue's.
_GAPS = {"", "-", "--", "---", "m", "na", "n/a", "#n/a", "nan", "null", "none", "missing"}
# USGS writes the reason: ice, equipment, season, backwater, flood damage, and so on.
_GAPS |= {"ice", "eqp", "ssn", "bkw", "fld", "dis", "dry", "mnt", "pr", "rat", "tst", "***"}
_POWER = re.compile("(?=[\u00b2\u00b3\u00b9\u2070-\u2079])")
_SIGNS = str.maketrans("\u2212\u2013\u2019\u2032\u201d", "--''\"")
_MARKS = {"'": "ft", '"': "in", "''": "in"}


def _number(mark: str, other: str) -> re.Pattern[str]:
    whole = rf"[1-9]\d{{0,2}}(?:[{other} ']\d{{3}})+|\d+"
    return re.compile(
        rf"([-+]?(?:(?:{whole})(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][-+]?\d+)?)\s*(.*)"
    )


def _proof(mark: str, other: str) -> re.Pattern[str]:
    """A line that only `mark` as the decimal mark can explain, unlike 1,250 or 1.250."""
    plain = (
        rf"(?![1-9]\d{{0,2}}[{mark}]\d{{3}}(?![\deE]))(?:\d[\d{other} '\xa0\u202f]*)?[{mark}]\d+"
    )
    grouped = rf"[1-9]\d{{0,2}}(?:[{other}]\d{{3}}){{2,}}"
    tail = r"(?:[eE][-+]?\d+)?(?: *[^\W\d_][^\s.,]*|['\u2019\u2032])? *$"
    return re.compile(rf"^ *[-+\u2212]?(?:{plain}|{grouped}){tail}", re.M)


_NUMBERS = {".": _number(".", ","), ",": _number(",", ".")}
_TWO_POINTS = re.compile(r"\.\d{3}\.")
_DOUBTFUL = re.compile(r"^\d{1,3}\.\d{3}$", re.M)
_PROOFS = {".": _proof(".", ","), ",": _proof(",", ".")}


class DecimalMarks:
    """Each column's decimal mark, from what the parts of a table have proved so far."""

    def __init__(self, stated: str | None, sheet: Sheet) -> None:
        self._stated = stated
        self._sheet = sheet
        self._proved: dict[int, set[str]] = defaultdict(set)

    def of(self, columns: Sequence[Sequence[Cell]]) -> list[str | None]:
        """A column's own numbers decide, then the other columns'; None where nothing does."""
        if self._stated:
            return [self._stated] * len(columns)
        texts = [joined_text(column) for column in columns]
        for number, text in enumerate(texts):
            self._proved[number] |= _proven(text)
        anywhere = set().union(*self._proved.values())
        return [self._mark(self._proved[n] or anywhere, text) for n, text in enumerate(texts)]

    def _mark(self, proved: set[str], text: str) -> str | None:
        if len(proved) == 1:
            return next(iter(proved))
        if self._sheet.separator == ";":
            return None if "." in text else ","
        if self._sheet.separator not in (",", "") and (doubt := _DOUBTFUL.search(text)):
            warn(
                f'{self._sheet.name}: "{doubt[0]}" is read with a decimal point, though the point '
                f"could mark thousands. {settle('decimal', '.', ',')}"
            )
        return None if "," in text else "."


def _proven(text: str) -> set[str]:
    if "," not in text and not _TWO_POINTS.search(text):  # spares a long column a slow search
        return {"."} if "." in text and _PROOFS["."].search(text) else set()
    return {mark for mark, proof in _PROOFS.items() if proof.search(text)}


def joined_text(cells: Sequence[Cell]) -> str:
    """A column's text cells, one on each line."""
    try:
        return "\n".join(cast("Sequence[str]", cells))
    except TypeError:
        return "\n".join(cell for cell in cells if isinstance(cell, str))


def is_gap(cell: Cell) -> bool:
    return isinstance(cell, str) and cell.strip().lower() in _GAPS


def parse_number(cell: Cell, mark: str) -> tuple[float, str] | None:
    """A cell's number and the unit beside it, if any; None for anything else."""
    if not isinstance(cell, str):
        return cell, ""
    # Normalising alone would turn ten with a raised three into 103.
    text = unicodedata.normalize("NFKC", _POWER.sub("^", cell)).translate(_SIGNS).strip()
    match = _NUMBERS[mark].fullmatch(text)
    unit = _MARKS.get(match[2], match[2]) if match else ""
    if match is None or (unit and dimension_of(unit) is None):
        return None
    digits = re.sub(r"[, ']" if mark == "." else r"[. ']", "", match[1])
    return float(digits.replace(",", ".")), unit


def is_number(cell: Cell) -> bool:
    """Whether a cell is a number with either decimal mark."""
    return any(parse_number(cell, mark) for mark in _NUMBERS)
