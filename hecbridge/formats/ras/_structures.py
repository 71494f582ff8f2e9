"""Inline structures and connections: a weir, perhaps gates and culverts, and an outlet rating."""

import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from hecbridge._errors import InputError
from hecbridge._series import Floats
from hecbridge.files._text import Edit
from hecbridge.formats._dates import parse_hec_datetime
from hecbridge.formats.ras._fields import format_number
from hecbridge.formats.ras._geometry import (
    ConnectionBlock,
    Geometry,
    NodeType,
    ReachNode,
    node_line,
)
from hecbridge.formats.ras._location import Location
from hecbridge.formats.ras._textfile import RasBlock, description_lines, table_lines

WEIR_HEADER = "IW Dist,WD,Coef,Skew,MaxSub,Min_El,Is_Ogee,SpillHt,DesHd"
_FLAP_GATES = "Inline Weir Flap Gates"
_INLINE_RATING = "IW Outlet Rating Curve"
_INLINE_CREST = "#Inline Weir SE"
_BY_ELEVATION = ",False"
_BRIDGE = "32"
_STAMP = re.compile(r"(\w{3})[/-](\d+)[/-](\d{4})")  # as in Jan/19/2023 08:51:02
_MARK = "written by hecbridge. Delete this line to keep your own edits of the weir."
_OTHER_OUTLETS = {
    "gates": ("IW Gate Name", "Conn Gate Name"),
    "culverts": ("IW Culv", "Connection Culv"),
    "an outlet time series": ("IW Outlet Time Series", "Conn Outlet Time Series"),
}


@dataclass(frozen=True)
class StructureBlock:
    """HEC-RAS adds up the flows of a structure's weir, gates, culverts and outlet rating."""

    name: str  # River/Reach/Station, or the connection's name
    location: Location | None  # None for a connection
    block: RasBlock

    @classmethod
    def inline(cls, node: ReachNode) -> "StructureBlock":
        return cls(str(node.location), node.location, node.block)

    @classmethod
    def connecting(cls, connection: ConnectionBlock) -> "StructureBlock":
        return cls(connection.name, None, connection.block)

    @property
    def is_ours(self) -> bool:
        """Whether an export made it, and the user has left the mark in its description."""
        return any(line.endswith(_MARK) for line in self.block.description())

    def was_made_for(self, dam: str) -> bool:
        return _mark_of(dam) in self.block.description()

    @property
    def _rating_key(self) -> str:
        return _INLINE_RATING if self.location else "Conn Outlet Rating Curve"

    def rating(self) -> Floats:
        """The outlet rating: rows of (headwater elevation, flow). Empty if there is none."""
        return self.block.filled_table(self._rating_key)

    @property
    def rated_by_flow(self) -> bool:
        """Whether the rating's first column is the upstream flow, and not an elevation."""
        index = self.block.find(self._rating_key)
        return index is not None and self.block.fields_at(index, 2)[1].lower() in ("true", "-1")

    @property
    def rating_layout_is_known(self) -> bool:
        """A filled rating is known only from inline structures with the two-field header."""
        return self.location is not None and self.block.value(_INLINE_RATING).count(",") == 1

    def crest(self) -> Floats:
        """The weir's profile: rows of (offset, elevation)."""
        return self.block.filled_table(_INLINE_CREST if self.location else "Conn Weir SE")

    def weir_coefficient(self) -> float:
        """C in Q = C L H^1.5, in the project's units."""
        if self.location is None:
            return self.block.number("Conn Weir Coef")
        return self._weir_field(2)

    @property
    def is_ogee(self) -> bool:
        """Whether an inline weir's coefficient varies with the head."""
        return bool(np.nan_to_num(self._weir_field(6)))

    def _weir_field(self, place: int) -> float:
        index = self.block.require(WEIR_HEADER) + 1
        fields = self.block.file.line(min(index, self.block.stop - 1)).split(",")
        return self.block.file.number(index, fields[place] if place < len(fields) else "")

    def highest_headwater(self) -> float:
        """The top of the curves that HEC-RAS tabulates for a connection; NaN if none is set."""
        return self.block.number("Conn HTab HWMax")

    def other_outlets(self) -> list[str]:
        """What passes flow besides the weir and the rating."""
        keys = self.block.file.keys[self.block.start : self.block.stop]
        bridge = ["a bridge"] if self.block.value("Conn Routing Type") == _BRIDGE else []
        return bridge + [
            outlet
            for outlet, prefixes in _OTHER_OUTLETS.items()
            if any(key.startswith(prefixes) for key in keys)
        ]

    def with_rating(self, rating: Floats) -> Edit:
        """Write rows of (headwater elevation, flow) as the outlet rating."""
        if self.location is None:
            later = self.block.find_all("Conn Outlet Time Series")
        else:
            later = [index + 1 for index in self.block.find_all(_FLAP_GATES)]
        at = later[0] if later else self.block.end_of_text()
        tail = _BY_ELEVATION if self.location else f"{_BY_ELEVATION},,"
        return self.block.with_table(self._rating_key, rating, at, tail)


def _mark_of(dam: str) -> str:
    """In plain ASCII and on one line, whatever the name."""
    return f"Dam {dam!a}, {_MARK}"


def structures(geometry: Geometry) -> list[StructureBlock]:
    """Every inline structure, upstream first on each reach, then every connection."""
    inline = [
        StructureBlock.inline(node)
        for reach in geometry.reaches
        for node in reach.nodes
        if node.type == NodeType.INLINE_STRUCTURE
    ]
    return inline + [StructureBlock.connecting(each) for each in geometry.connections]


def last_edits(geometry: Geometry) -> dict[str, datetime]:
    """Return when each structure was last saved in HEC-RAS, by the clock of that computer."""
    nodes = (node for reach in geometry.reaches for node in reach.nodes)
    blocks = {str(node.location): node.block for node in nodes if node.type != NodeType.SECTION}
    found = {}
    for name, block in (blocks | {each.name: each.block for each in geometry.connections}).items():
        stamp = block.value("Node Last Edited Time") or block.value("Connection Last Edited Time")
        with suppress(InputError):  # there is none, or its month is in another language
            found[name] = parse_hec_datetime(_STAMP.sub(r"\2\1\3", stamp), geometry.file.path)
    return found


@dataclass(frozen=True)
class LevelWeir:
    """A level weir across a cross section, in the project's units."""

    left: float
    right: float
    elevation: float
    distance: float  # from the cross section upstream
    width: float  # along the flow
    coefficient: float


def inline_structure_lines(
    dam: str, station: str, description: list[str], weir: LevelWeir, rating: Floats
) -> list[str]:
    crest = np.array([[weir.left, weir.elevation], [weir.right, weir.elevation]])
    shape = ",".join(format_number(x) for x in (weir.distance, weir.width, weir.coefficient))
    return [
        node_line(NodeType.INLINE_STRUCTURE, station),
        *description_lines([_mark_of(dam), *description]),
        "IW Pilot Flow=0",
        *table_lines(_INLINE_CREST, crest),
        WEIR_HEADER,
        f"{shape},0,0.98,, 0 ,,,0,0,",
        f"{_FLAP_GATES}= 0 ",
        *table_lines(_INLINE_RATING, rating, _BY_ELEVATION),
    ]
