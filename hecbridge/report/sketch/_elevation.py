"""The dam seen from its pool, in its valley, with each outlet."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, TypeVar

import numpy as np

from hecbridge._series import Floats
from hecbridge.hydraulics._dam import Dam, Ground, Outlet, zero_flow_stage
from hecbridge.hydraulics.outlets._orifice import Orifice
from hecbridge.hydraulics.outlets._pipe import Pipe
from hecbridge.hydraulics.outlets._riser import Riser
from hecbridge.hydraulics.outlets._weir import Spillway
from hecbridge.report._drawing import INK
from hecbridge.report.sketch._sheet import CONCRETE, CORE, HIDDEN, OPENING, DamView, WaterLevels

_Kind = TypeVar("_Kind", bound=Outlet)

_MOST_COPIES = 12  # of one opening
_PITCH = 1.5  # of openings that stand side by side, in widths


def draw_elevation(sheet: DamView, index: int, waters: Sequence[WaterLevels]) -> None:
    dam, ground = sheet.dam, _ground(sheet.dam, sheet.sky)
    first, last = _ends(ground, dam.crest)
    weirs = dam.outlets_of(Spillway)
    notches = [weir for weir in weirs if weir.notch or not dam.rockfill]
    beside = [weir for weir in weirs if weir not in notches]
    margin, room = 0.08 * (last - first), sum(_room(weir, dam) for weir in beside)
    left, right = sheet.span(first - margin, last + margin + room)
    sheet.body([first, first, last, last], [dam.invert, dam.crest, dam.crest, dam.invert])
    if dam.rockfill and dam.rockfill.sill:
        sill = dam.invert + dam.rockfill.sill
        sheet.box(first, last, dam.invert, sill, fc=CORE)
        sheet.label(_ends(ground, sill)[0], sill, "tight below")
    if notches:
        middle = float(np.mean(_ends(ground, dam.invert + min(weir.crest for weir in notches))))
        for weir, x in _side_by_side(notches, dam, middle, pitch=1):
            _cut(sheet, weir, x, dam.height)
    sheet.ground(*_in_view(ground, left, right, last if beside else right, dam.crest))
    channels = list(_side_by_side(beside, dam, last + (margin + room) / 2))
    for weir, x in channels:
        _cut(sheet, weir, x, dam.height)
    low = [outlet for outlet in dam.outlets if outlet not in weirs]
    for outlet, x in _side_by_side(low, dam, _deepest(ground)):
        _draw_outlet(sheet, outlet, x)
    for water in waters:
        stage = water.stages[index]
        depth, surfaces = stage - dam.invert, [_ends(ground, stage)]
        for weir, x in (channel for channel in channels if depth > channel[0].crest):
            surfaces.append((x - weir.length_at(depth) / 2, x + weir.length_at(depth) / 2))
        for ends in surfaces:
            sheet.line(ends, [stage] * 2, color=water.colour, ls=water.style)
    sheet.label(first, dam.crest, "crest")
    is_surveyed = dam.rockfill and dam.rockfill.section
    sheet.finish("Elevation", "Station" if is_surveyed else "Distance from the centre line")


def _ground(dam: Dam, sky: float) -> Ground:
    """The survey or the trapezoid. A dam with no rock gets a gap that is as wide as its outlets."""
    rock = dam.rockfill
    if rock and rock.section:
        order = slice(None, None, 1 if rock.section.station[-1] > rock.section.station[0] else -1)
        return Ground(rock.section.station[order], rock.section.elevation[order])
    needed = max(1.2 * sum(_room(outlet, dam) for outlet in dam.outlets), 2 * dam.height)
    foot, slope = (rock.width / 2, rock.side_slope) if rock else (needed / 2, 0.0)
    bank = dam.crest + 0.5 * (sky - dam.crest)
    top = foot + slope * (bank - dam.invert)
    return Ground(np.array([-top, -foot, foot, top]), np.array([bank, *[dam.invert] * 2, bank]))


def _ends(ground: Ground, stage: float) -> tuple[float, float]:
    """The first and the last station at which the ground lies below a stage."""
    x, z = ground.station, ground.elevation
    wet = np.flatnonzero(z <= max(stage - 1e-9, ground.bed))
    pairs = [wet[0], max(wet[0] - 1, 0)], [wet[-1], min(wet[-1] + 1, len(x) - 1)]
    first, last = (float(np.interp(stage, z[pair], x[pair])) for pair in pairs)
    return first, last


def _deepest(ground: Ground) -> float:
    """The middle of the first stretch of ground that lies lowest."""
    start = int(ground.elevation.argmin())
    level = np.cumprod(ground.elevation[start:] == ground.bed).sum()
    return float(ground.station[[start, start + level - 1]].mean())


def _in_view(
    ground: Ground, left: float, right: float, bank: float, crest: float
) -> tuple[Floats, Floats]:
    """The ground, carried on level to both edges. From `bank` on, it holds the spillways."""
    x, z = ground.station, ground.elevation
    x, z = np.r_[min(left, x[0]), x, max(right, x[-1])], np.r_[z[0], z, z[-1]]
    if bank >= right:
        return x, z
    return np.r_[x[x <= bank], bank, right], np.r_[z[x <= bank], crest, crest]


def _width(outlet: Outlet, dam: Dam) -> float:
    match outlet:
        case Spillway():
            return outlet.length_at(dam.height)
        case Orifice():
            return outlet.width * _PITCH * min(outlet.count, _MOST_COPIES)
        case Pipe():
            return outlet.span * _PITCH * min(outlet.count, _MOST_COPIES)
        case Riser():
            return max(outlet.width, _width(outlet.barrel, dam))
    return 0.0


def _room(outlet: Outlet, dam: Dam) -> float:
    return 1.2 * _width(outlet, dam)


def _side_by_side(
    outlets: Sequence[_Kind], dam: Dam, middle: float, pitch: float = 1.2
) -> Iterator[tuple[_Kind, float]]:
    """Each outlet with the station of its centre."""
    widths = pitch * np.array([_width(outlet, dam) for outlet in outlets])
    return zip(outlets, (middle + widths.cumsum() - (widths + widths.sum()) / 2), strict=True)


def _cut(sheet: DamView, weir: Spillway, x: float, top: float, name: str = "") -> None:
    """A weir, open up to the depth `top`."""
    low, high = weir.length / 2, weir.length_at(top) / 2
    sides = [x - high, x - low, x + low, x + high]
    levels = sheet.dam.invert + np.array([top, weir.crest, weir.crest, top])
    sheet.fill(sides, levels, fc="white", ec="white", lw=1.6)
    sheet.line(sides, levels, color=INK, label=weir.name)
    sheet.label(x - low, levels[1], name or weir.name)


def _draw_outlet(sheet: DamView, outlet: Outlet, x: float) -> None:
    invert = sheet.dam.invert
    if isinstance(outlet, Orifice | Pipe):
        _openings(sheet, outlet, x, outlet.name, OPENING)
    elif isinstance(outlet, Riser):
        half, rim = outlet.width / 2, invert + outlet.crest
        foot = invert + outlet.barrel.sill
        sheet.box(x - half, x + half, foot, rim, fc=CONCRETE, ec=INK, lw=0.8)
        sheet.label(x - half, rim, f"{outlet.name} rim")
        _openings(sheet, outlet.barrel, x, f"{outlet.name} barrel", HIDDEN)
        for weir in outlet.weirs:
            _cut(sheet, weir, x, outlet.crest, f"{outlet.name} weir")
        for hole in outlet.orifices:
            _openings(sheet, hole, x, f"{outlet.name} orifice", OPENING)
    elif outlet.table:
        sheet.label(x, zero_flow_stage(outlet.table), f"{outlet.name}, from")


def _openings(
    sheet: DamView, hole: Orifice | Pipe, x: float, name: str, look: Mapping[str, Any]
) -> None:
    if isinstance(hole, Pipe):
        width, height, is_round = hole.span, hole.rise, hole.inlet.is_round
    else:
        width, height, is_round = hole.width, hole.height, hole.is_round
    turn = np.linspace(0, 2 * np.pi, 33)
    across, up = (np.sin(turn), np.cos(turn)) if is_round else ([-1, -1, 1, 1], [-1, 1, 1, -1])
    sill, copies = sheet.dam.invert + hole.sill, int(min(hole.count, _MOST_COPIES))
    centres = x + _PITCH * width * (np.arange(copies) - (copies - 1) / 2)
    for centre in centres:
        sheet.fill(
            centre + width / 2 * np.array(across), sill + height / 2 * (1 + np.array(up)), **look
        )
    sheet.label(centres[0], sill, name if hole.count == 1 else f"{hole.count:g} × {name}")
