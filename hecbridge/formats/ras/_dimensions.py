"""The dimensions of structures and 2D areas, named alike from a geometry's text and from HDF.

They are read only so that the two can be compared, and are in the project's units.
"""

import math
from dataclasses import dataclass, field

import numpy as np

from hecbridge._errors import InputError
from hecbridge._notices import warn
from hecbridge._series import Floats
from hecbridge.formats.ras._fields import PER_LINE
from hecbridge.formats.ras._geometry import Geometry, NodeType, ReachNode
from hecbridge.formats.ras._structures import WEIR_HEADER, StructureBlock
from hecbridge.formats.ras._textfile import RasBlock

CREST, LOW_CHORD = "crest", "low chord"
DOWNSTREAM_CREST, DOWNSTREAM_LOW_CHORD = "downstream crest", "downstream low chord"
# The numbers of each of these, in order:
WEIR = "weir"  # coefficient, width, distance, skew, greatest submergence, lowest elevation
BRIDGE_METHOD = "bridge method"  # see `_bridge_method`
PIERS = "piers"  # a row for each: both stations, and the greatest width and elevation upstream
CULVERTS = "culverts"  # a row for each group: see `_culverts`
GATES = "gates"  # a row for each group: width, height, invert, weir coefficient, openings
ROUGHNESS, CELLS = "roughness", "number of cells"  # of a 2D area

CIRCULAR = 1  # the shape of a culvert that has no span of its own

_DECK = "Deck Dist"  # the start of a line of headings, which later versions lengthen
_PIER = "Pier Skew, UpSta & Num, DnSta & Num"
_ONE_BARREL = "Culvert"
_BARRELS = ("Multiple Barrel Culv", "IW Culv", "LW Culv", "Connection Culv")
_GATE_HEADERS = ("IW Gate Name", "LW Gate Name", "Conn Gate Name")


@dataclass(frozen=True, eq=False)
class Dimensions:
    """What a file does not give is left out, or is NaN."""

    lines: dict[str, Floats] = field(default_factory=dict)  # rows of (offset, elevation)
    numbers: dict[str, Floats] = field(default_factory=dict)
    skew: float = 0.0  # degrees


def text_dimensions(geometry: Geometry) -> dict[str, Dimensions]:
    """Return those of every structure and 2D area, by name."""
    nodes = (node for reach in geometry.reaches for node in reach.nodes)
    found = {}
    for node in (each for each in nodes if each.type != NodeType.SECTION):
        try:
            found[str(node.location)] = _of_node(node)
        except InputError as error:  # one odd structure must not keep the plan from its checks
            warn(f"An edit to {node.location} would not be seen, since it cannot be read. {error}")
    for area in (each for each in geometry.storage_areas if each.is_2d):
        n, cells = (area.block.number(f"Storage Area {key}") for key in ("Mannings", "2D Points"))
        found[area.name] = Dimensions({}, {ROUGHNESS: np.array([n]), CELLS: np.array([cells])})
    for structure in map(StructureBlock.connecting, geometry.connections):
        if "a bridge" not in structure.other_outlets():
            weir = [structure.block.number(f"Conn Weir {key}") for key in ("Coef", "WD")]
            found[structure.name] = _with_outlets(structure.block, structure.crest(), weir)
    return found


def _of_node(node: ReachNode) -> Dimensions:
    block = node.block
    if node.type == NodeType.LATERAL_STRUCTURE:
        weir = [block.number(f"Lateral Weir {key}") for key in ("Coef", "WD", "Distance")]
        return _with_outlets(block, block.filled_table("Lateral Weir SE"), weir)
    if node.type == NodeType.INLINE_STRUCTURE:
        distance, width, coefficient, *rest = _under(block, block.find(WEIR_HEADER), 6)
        crest = StructureBlock.inline(node).crest()
        return _with_outlets(block, crest, [coefficient, width, distance, *rest])
    return _of_deck(block, has_opening=node.type != NodeType.CULVERT)


def _with_outlets(block: RasBlock, crest: Floats, weir: list[float]) -> Dimensions:
    headers = _headers(block, *_GATE_HEADERS)
    gates = [np.take(_under(block, at, 14, named=True), [1, 2, 3, 9, 13]) for at in headers]
    weir = [*weir, *[math.nan] * (6 - len(weir))]
    numbers = {WEIR: np.array(weir), CULVERTS: _culverts(block), GATES: np.array(gates)}
    return Dimensions({CREST: crest}, numbers)


def _of_deck(block: RasBlock, has_opening: bool) -> Dimensions:
    """Return those of a bridge or a culvert. A culvert makes no use of a low chord or piers."""
    header = next(iter(_headers(block, _DECK)), None)
    distance, width, coefficient, skew, *counts, lowest, _, drowned = _under(block, header, 9)
    weir = np.array([coefficient, width, distance, skew, drowned, lowest])
    lines, numbers = {}, {WEIR: weir, CULVERTS: _culverts(block)}
    at = (header or 0) + 1
    sides = (CREST, LOW_CHORD), (DOWNSTREAM_CREST, DOWNSTREAM_LOW_CHORD)
    for names, count in zip(sides, np.nan_to_num(counts).astype(int).tolist(), strict=True):
        (offsets, *chords), at = _columns(block, at, count, 3)
        for name, chord in zip(names[: 1 + has_opening], chords, strict=False):
            if not np.isnan(chord + offsets).any():  # how HDF keeps a blank is not known
                lines[name] = np.column_stack([offsets, chord])
    if has_opening:
        numbers[PIERS] = np.array([_pier(block, at) for at in block.find_all(_PIER)])
        numbers |= _bridge_method(block)
    return Dimensions(lines, numbers, float(np.nan_to_num(skew)))


def _pier(block: RasBlock, at: int) -> list[float]:
    skew, upstream, count, downstream = _numbers(block, at, block.fields_at(at, 4))
    (widths, levels), _ = _columns(block, at, int(np.nan_to_num(count)), 2)
    width = math.nan if np.nan_to_num(skew) else np.fmax.reduce(widths, initial=0)
    return [upstream, downstream, width, np.fmax.reduce(levels, initial=-np.inf)]


def _bridge_method(block: RasBlock) -> dict[str, Floats]:
    """Return the switches for energy, momentum, Yarnell and high flows, and their coefficients."""
    lines = block.find_all("BR Coef")
    if len(lines) != 1:  # a multiple opening has several
        return {}
    fields = np.array(_numbers(block, lines[0], block.fields_at(lines[0], 11)))
    return {BRIDGE_METHOD: np.append(np.abs(fields[[0, 1, 2, 8]]), fields[[9, 3, 6, 7]])}


def _culverts(block: RasBlock) -> Floats:
    """Return shape, rise, span, length, n, both losses, chart, scale, both inverts and barrels."""
    rows = []
    for at in block.find_all(_ONE_BARREL, *_BARRELS):
        row = _numbers(block, at, block.fields_at(at, 12))
        if block.file.keys[at] == _ONE_BARREL:  # which has its stations among the inverts
            row = [*row[:10], row[11], 1]
        row[2] = math.nan if row[0] == CIRCULAR else row[2]
        rows.append(row)
    return np.array(rows)


def _headers(block: RasBlock, *starts: str) -> list[int]:
    return [at for at in range(block.start, block.stop) if block.file.keys[at].startswith(starts)]


def _under(block: RasBlock, header: int | None, count: int, named: bool = False) -> list[float]:
    """Return the numbers on the line under a header. The first field may be a name."""
    if header is None or header + 1 >= block.stop:
        return [math.nan] * count
    fields = [*block.file.line(header + 1).split(","), *[""] * count][:count]
    return _numbers(block, header + 1, [""] * named + fields[named:])


def _numbers(block: RasBlock, line: int, fields: list[str]) -> list[float]:
    return [block.file.number(line, each) for each in fields]


def _columns(block: RasBlock, above: int, length: int, count: int) -> tuple[list[Floats], int]:
    """Return lists of one length below a line, each on lines of its own, and their last line."""
    height = math.ceil(length / PER_LINE)
    found = [block.rows_below(above + at * height, length) for at in range(count)]
    return found, above + count * height
