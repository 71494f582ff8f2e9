"""The dam cut along the flow, with its water levels."""

import math
from collections.abc import Sequence

import numpy as np

from hecbridge.hydraulics._dam import Dam
from hecbridge.hydraulics.outlets._orifice import Orifice
from hecbridge.hydraulics.outlets._pipe import Pipe
from hecbridge.hydraulics.outlets._riser import Riser
from hecbridge.hydraulics.outlets._weir import Spillway
from hecbridge.report._drawing import INK
from hecbridge.report.sketch._sheet import (
    CONCRETE,
    CORE,
    HIDDEN,
    OPENING,
    SILT,
    WATER,
    DamView,
    WaterLevels,
)


def outline(dam: Dam) -> tuple[list[float], bool]:
    """Where the heel, the crest's edges and the toe lie; and whether the faces had to steepen."""
    if (rock := dam.rockfill) is None:
        base = max((pipe.length for pipe in _barrels(dam)), default=dam.height)
        return [0, 0.4 * base, 0.6 * base, base], False
    runs = np.array([dam.height, dam.crest - dam.toe]) / math.tan(math.radians(rock.face_angle))
    fitting = runs * min(1, rock.length / runs.sum())
    overlap = 2 * runs[0] > rock.length * (1 + 1e-9)
    return [0, fitting[0], rock.length - fitting[1], rock.length], bool(overlap)


def draw_section(sheet: DamView, index: int, waters: Sequence[WaterLevels]) -> None:
    """`index` is the dam's place among the stages of each water."""
    dam, (x, _) = sheet.dam, outline(sheet.dam)
    base = x[-1]
    reach = max([base, *(pipe.length for pipe in _barrels(dam))])
    left, right = sheet.span(base / 2 - 0.8 * reach, base / 2 + 0.7 * reach)
    for water in waters:
        stage, below = water.stages[index], water.tailwaters[index]
        _water(sheet, left, x[2] if stage > dam.crest else x[1], stage, water)
        sheet.label(left, stage, water.name, water.colour)
        if below is not None and below > dam.outfall:
            _water(sheet, x[2], right, below, water)
    tailwaters = [below for water in waters if (below := water.tailwaters[index]) is not None]
    if max(tailwaters, default=-math.inf) > dam.outfall:
        sheet.note(right, max(tailwaters), "tailwater")
    if dam.sediment:
        sheet.box(left, x[1], sheet.floor, dam.invert + dam.sediment, fc=SILT, zorder=1.2)
        sheet.label(left, dam.invert + dam.sediment, "sediment")
    body = sheet.body(x, [dam.invert, dam.crest, dam.crest, dam.toe])
    if dam.rockfill and dam.rockfill.sill:
        sill = dam.invert + dam.rockfill.sill
        sheet.box(0, base, sheet.floor, sill, fc=CORE).set_clip_path(body)
    for weir in dam.outlets_of(Spillway):
        sheet.box(0, base, dam.invert + weir.crest, sheet.sky, **HIDDEN).set_clip_path(body)
    for hole in dam.outlets_of(Orifice):
        sill = dam.invert + hole.sill
        sheet.box(0, base, sill, sill + hole.height, **OPENING).set_clip_path(body)
    beds = [dam.invert, dam.invert, dam.toe, dam.outfall, dam.outfall]
    sheet.ground(np.array([left, 0, base, base, right]), np.array(beds))
    for pipe in _barrels(dam):
        inlet, outlet = (base - pipe.length) / 2, (base + pipe.length) / 2
        floor = dam.invert + np.array([pipe.sill, pipe.sill, pipe.outfall, pipe.outfall])
        sheet.fill(
            [inlet, inlet, outlet, outlet], floor + pipe.rise * np.array([0, 1, 1, 0]), **OPENING
        )
    for riser in dam.outlets_of(Riser):
        inlet, foot = (base - riser.barrel.length) / 2, dam.invert + riser.barrel.sill
        rim = dam.invert + riser.crest
        sheet.box(inlet - riser.length, inlet, foot, rim, fc=CONCRETE, ec=INK, lw=0.8)
    sheet.label(x[1], dam.crest, "crest")
    sheet.label(left, dam.invert, "invert")
    sheet.finish("Section along the flow", "Distance from the heel")
    sheet.axes.xaxis.set_visible(bool(dam.rockfill or _barrels(dam)))


def _barrels(dam: Dam) -> list[Pipe]:
    return [*dam.outlets_of(Pipe), *(riser.barrel for riser in dam.outlets_of(Riser))]


def _water(sheet: DamView, left: float, right: float, stage: float, water: WaterLevels) -> None:
    sheet.box(left, right, sheet.floor, stage, fc=WATER, zorder=1)
    sheet.line([left, right], [stage] * 2, color=water.colour, ls=water.style, zorder=1.5)
