"""A report's sketches: each dam in section and in elevation, and a cascade in profile.

Each outlet gives its own outlines. Only spillways are placed apart, since they shape the crest and
the bank.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, TypeVar

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Polygon
from numpy.typing import ArrayLike

from hecbridge._series import Floats
from hecbridge._units import UnitSystem
from hecbridge.design._route import RoutedDam
from hecbridge.hydraulics._dam import Dam, Ground, Look, Outlet, Outline
from hecbridge.hydraulics.outlets._weir import Spillway
from hecbridge.report._page import BLUE, GREY, INK, Plot, axis_label, legend_above, literal
from hecbridge.study._model import Study
from hecbridge.summary._parts import level

# --- A view: its water levels, its colours, and labels that never overlap


WATER, GROUND, STONE = "#dcedf8", "#c9b99f", "#e6e2d9"
CORE, CONCRETE, SILT = "#d3d3cf", "#9aa5b1", "#ddcba4"
_LOOKS: dict[Look, dict[str, Any]] = {
    "opening": {"fc": "white", "ec": INK, "lw": 0.8},
    "notch": {"fc": "white", "ec": "white", "lw": 1.6},  # rubs out the top of its wall too
    "hidden": {"fill": False, "ec": INK, "lw": 0.7, "ls": (0, (3, 2))},
    "concrete": {"fc": CONCRETE, "ec": INK, "lw": 0.8},
}

_LINE = 0.078  # of a view's height: the room for one label
_MOST_LABELS = 13  # the highest; the table of the study's values has every level
_ASPECT = 2.6  # a view's width over its height, about


@dataclass(frozen=True)
class WaterLevels:
    """The highest stage of every pool in one flood, in SI."""

    name: str
    stages: Floats
    tailwaters: Sequence[float | None]  # the highest just below each dam
    colour: str = BLUE
    style: str = "-"
    sediments: Sequence[float] = ()  # the depth in each pool, which a review may have raised

    @staticmethod
    def of(
        study: Study, name: str, pools: Sequence[RoutedDam], colour: str = BLUE, style: str = "-"
    ) -> "WaterLevels":
        """Return the peak levels of routed pools, whose numbers are in the study's units."""
        length = study.units.factor("length")
        below = [pool.peak_tailwater and pool.peak_tailwater * length for pool in pools]
        stages = np.array([pool.peak_stage for pool in pools]) * length
        return WaterLevels(name, stages, below, colour, style, [dam.sediment for dam in study.dams])


@dataclass
class DamView:
    """One view of a dam. It is drawn on in metres, and shows the study's unit."""

    axes: Axes
    dam: Dam
    units: UnitSystem
    floor: float  # the lowest and the highest elevation in view
    sky: float
    _labels: list[tuple[float, float, str, str]] = field(default_factory=list)

    def span(self, left: float, right: float) -> tuple[float, float]:
        """Show this stretch, widened until nothing looks wider than it is; return its ends [m]."""
        more = max(_ASPECT * (self.sky - self.floor) - (right - left), 0) / 2
        self.axes.set(xlim=self._shown([left - more, right + more]))
        self.axes.set(ylim=self._shown([self.floor, self.sky]))
        return left - more, right + more

    def fill(self, x: ArrayLike, y: ArrayLike, **look: Any) -> Polygon:
        look = {"lw": 0, "zorder": 2} | look
        shape = Polygon(self._shown(np.column_stack([x, y])), **look)
        self.axes.add_patch(shape)
        return shape

    def box(self, left: float, right: float, low: float, high: float, **look: Any) -> Polygon:
        return self.fill([left, left, right, right], [low, high, high, low], **look)

    def line(self, x: ArrayLike, y: ArrayLike, **look: Any) -> None:
        look = {"lw": 1, "zorder": 2} | look
        self.axes.plot(self._shown(x), self._shown(y), **look)

    def body(self, x: ArrayLike, y: ArrayLike) -> Polygon:
        """Draw the dam itself, stippled if it is rock, and return its shape."""
        shape = self.fill(x, y, fc=STONE, ec="#b3ac9c", hatch="O" if self.dam.rockfill else None)
        self.fill(x, y, fill=False, ec=INK, lw=1)
        return shape

    def outline(self, outline: Outline, origin: float, name: str = "") -> None:
        """Draw one part of an outlet, whose own x is measured from `origin`."""
        x, stages = np.add(origin, outline.x), np.add(self.dam.invert, outline.depth)
        self.fill(x, stages, **_LOOKS[outline.look])
        if outline.look == "notch":
            self.line(x, stages, color=INK, label=name)

    def ground(self, x: Floats, y: Floats) -> None:
        self.fill([x[0], *x, x[-1]], [self.floor, *y, self.floor], fc=GROUND)
        self.line(x, y, color="#6b5b43", label="ground")

    def label(self, x: float, stage: float, name: str, colour: str = INK) -> None:
        """Name a level in the margin, with a line to where it is."""
        across, up = self._shown([x, stage])
        self._labels.append((up, across, self._text(name, stage), colour))

    def note(self, right: float, stage: float, name: str) -> None:
        """Name a level just above its line, with the text ending at `right`."""
        place = tuple(self._shown([right, stage]))
        text = "\n".join(self._text(name, stage).rsplit(" ", 1))
        self.axes.annotate(text, place, (-3, 3), "data", "offset points", None, False, ha="right")

    def finish(self, title: str, distance: str) -> None:
        """Title the view and its axes, and write the labels into the margin."""
        axes, unit = self.axes, self.units.length
        axes.set(title=title, xlabel=axis_label(distance, unit))
        axes.set(ylabel=axis_label("Elevation", unit))
        axes.yaxis.set_ticks_position("right")
        axes.yaxis.set_label_position("right")
        axes.spines["right"].set_visible(True)
        axes.spines["left"].set_visible(False)
        axes.grid(visible=False)
        labels, (low, high) = sorted(dict.fromkeys(self._labels)), axes.get_ylim()
        labels = labels[-_MOST_LABELS:]
        places = _spread([(stage - low) / (high - low) for stage, *_ in labels], _LINE)
        leader = {"arrowstyle": "-", "color": GREY, "lw": 0.5, "relpos": (1, 0.5), "shrinkB": 0}
        for place, (stage, x, text, colour) in zip(places, labels, strict=True):
            edge, look = axes.get_xlim()[0], {"color": colour, "ha": "right", "va": "center"}
            axes.plot([edge, x], [stage, stage], color=INK, lw=0.4, ls=":", zorder=2)
            axes.annotate(
                text, (edge, stage), (-0.035, place), "data", "axes fraction", leader, False, **look
            )

    def _text(self, name: str, stage: float) -> str:
        return f"{literal(name, 26)} {level(*self._shown([stage, self.dam.height]))}"

    def _shown(self, metres: ArrayLike) -> Floats:
        """Return lengths in the study's unit."""
        return np.asarray(metres, np.float64) / self.units.factor("length")


def _spread(places: Sequence[float], gap: float) -> list[float]:
    """Return rising places between 0 and 1, moved as little as keeps them `gap` apart.

    >>> _spread([0.5, 0.5, 1.0], 0.25)
    [0.375, 0.625, 1.0]
    """
    from scipy.optimize import isotonic_regression

    steps = gap * np.arange(len(places))
    starts = isotonic_regression(places - steps).x if len(places) else steps
    return [float(one) for one in np.clip(starts, 0, 1 - steps.max(initial=0)) + steps]


# --- The section along the flow


def _body_corners(dam: Dam) -> tuple[list[float], bool]:
    """Return the x of the heel, the crest's two edges and the toe, and whether the faces overlap.

    Faces that would overlap are steepened until they fit.
    """
    if (rock := dam.rockfill) is None:
        base = _longest_barrel(dam) or dam.height
        return [0, 0.4 * base, 0.6 * base, base], False
    runs = np.array([dam.height, dam.crest - dam.toe]) / math.tan(math.radians(rock.face_angle))
    fitting = runs * min(1, rock.length / runs.sum())
    overlap = 2 * runs[0] > rock.length * (1 + 1e-9)
    return [0, fitting[0], rock.length - fitting[1], rock.length], bool(overlap)


def _draw_section(view: DamView, index: int, waters: Sequence[WaterLevels]) -> None:
    """Draw the dam cut along the flow. `index` is its place among the stages of each water."""
    dam, (x, _) = view.dam, _body_corners(view.dam)
    base = x[-1]
    reach = max(base, _longest_barrel(dam))
    left, right = view.span(base / 2 - 0.8 * reach, base / 2 + 0.7 * reach)
    for water in waters:
        stage, below = water.stages[index], water.tailwaters[index]
        _draw_water(view, left, x[2] if stage > dam.crest else x[1], stage, water)
        view.label(left, stage, water.name, water.colour)
        if below is not None and below > dam.outfall:
            _draw_water(view, x[2], right, below, water)
        if water.sediments and water.sediments[index] > dam.sediment:
            silt = dam.invert + water.sediments[index]
            view.line([left, x[1]], [silt] * 2, color=water.colour, ls=":", zorder=1.5)
            view.label(left, silt, "silted to", water.colour)
    tailwaters = [below for water in waters if (below := water.tailwaters[index]) is not None]
    if max(tailwaters, default=-math.inf) > dam.outfall:
        view.note(right, max(tailwaters), "tailwater")
    if dam.sediment:
        view.box(left, x[1], view.floor, dam.invert + dam.sediment, fc=SILT, zorder=1.2)
        view.label(left, dam.invert + dam.sediment, "sediment")
    body = view.body(x, [dam.invert, dam.crest, dam.crest, dam.toe])
    if dam.rockfill and dam.rockfill.sill:
        sill = dam.invert + dam.rockfill.sill
        view.box(0, base, view.floor, sill, fc=CORE).set_clip_path(body)
    drawings = [outlet.drawing(dam) for outlet in dam.outlets]
    for look, bottom, top in (drawing.passage for drawing in drawings if drawing.passage):
        roof = min(dam.invert + top, view.sky)
        view.box(0, base, dam.invert + bottom, roof, **_LOOKS[look]).set_clip_path(body)
    beds = [dam.invert, dam.invert, dam.toe, dam.outfall, dam.outfall]
    view.ground(np.array([left, 0, base, base, right]), np.array(beds))
    outlines = [outline for drawing in drawings for outline in drawing.side]
    for outline in sorted(outlines, key=lambda one: one.look == "concrete"):  # walls in front
        view.outline(outline, base / 2)
    view.label(x[1], dam.crest, "crest")
    view.label(left, dam.invert, "invert")
    view.finish("Section along the flow", "Distance from the heel")
    view.axes.xaxis.set_visible(bool(dam.rockfill or _longest_barrel(dam)))


def _longest_barrel(dam: Dam) -> float:
    """Return the length [m] of the dam's longest barrel, or 0 if it has none."""
    return max((outlet.drawing(dam).barrel_length for outlet in dam.outlets), default=0.0)


def _draw_water(view: DamView, left: float, right: float, stage: float, water: WaterLevels) -> None:
    view.box(left, right, view.floor, stage, fc=WATER, zorder=1)
    view.line([left, right], [stage] * 2, color=water.colour, ls=water.style, zorder=1.5)


# --- The elevation, as seen from the pool


_Kind = TypeVar("_Kind", bound=Outlet)


def _draw_elevation(view: DamView, index: int, waters: Sequence[WaterLevels]) -> None:
    """Draw the dam in its valley, with its outlets side by side and each water's surface."""
    dam, ground = view.dam, _ground(view.dam, view.sky)
    first, last = _ends(ground, dam.crest)
    weirs = dam.outlets_of(Spillway)
    notches = [weir for weir in weirs if weir.notch or not dam.rockfill]
    beside = [weir for weir in weirs if weir not in notches]
    margin, room = 0.08 * (last - first), sum(_room(weir, dam) for weir in beside)
    left, right = view.span(first - margin, last + margin + room)
    view.body([first, first, last, last], [dam.invert, dam.crest, dam.crest, dam.invert])
    if dam.rockfill and dam.rockfill.sill:
        sill = dam.invert + dam.rockfill.sill
        view.box(first, last, dam.invert, sill, fc=CORE)
        view.label(_ends(ground, sill)[0], sill, "tight below")
    if notches:
        middle = float(np.mean(_ends(ground, dam.invert + min(weir.crest for weir in notches))))
        for weir, x in _side_by_side(notches, dam, middle, pitch=1):
            _draw_outlet(view, weir, x)
    view.ground(*_in_view(ground, left, right, last if beside else right, dam.crest))
    channels = list(_side_by_side(beside, dam, last + (margin + room) / 2))
    for weir, x in channels:
        _draw_outlet(view, weir, x)
    low = [outlet for outlet in dam.outlets if outlet not in weirs]
    for outlet, x in _side_by_side(low, dam, _deepest(ground)):
        _draw_outlet(view, outlet, x)
    for water in waters:
        stage = water.stages[index]
        depth, surfaces = stage - dam.invert, [_ends(ground, stage)]
        for weir, x in (channel for channel in channels if depth > channel[0].crest):
            surfaces.append((x - weir.length_at(depth) / 2, x + weir.length_at(depth) / 2))
        for ends in surfaces:
            view.line(ends, [stage] * 2, color=water.colour, ls=water.style)
    view.label(first, dam.crest, "crest")
    is_surveyed = dam.rockfill and dam.rockfill.section
    view.finish("Elevation", "Station" if is_surveyed else "Distance from the centre line")


def _ground(dam: Dam, sky: float) -> Ground:
    """Return the rock's survey or trapezoid, or with no rock a gap that holds the outlets."""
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
    """Return the first and the last station at which the ground lies below a stage."""
    x, z = ground.station, ground.elevation
    wet = np.flatnonzero(z <= max(stage - 1e-9, ground.bed))
    pairs = [wet[0], max(wet[0] - 1, 0)], [wet[-1], min(wet[-1] + 1, len(x) - 1)]
    first, last = (float(np.interp(stage, z[pair], x[pair])) for pair in pairs)
    return first, last


def _deepest(ground: Ground) -> float:
    """Return the station in the middle of the first stretch of ground that lies lowest."""
    start = int(ground.elevation.argmin())
    level = np.cumprod(ground.elevation[start:] == ground.bed).sum()
    return float(ground.station[[start, start + level - 1]].mean())


def _in_view(
    ground: Ground, left: float, right: float, bank: float, crest: float
) -> tuple[Floats, Floats]:
    """Return the ground's stations and elevations, carried on level to both edges of the view.

    From `bank` on it stands at the crest, to hold the spillways that lie beside the dam.
    """
    x, z = ground.station, ground.elevation
    x, z = np.r_[min(left, x[0]), x, max(right, x[-1])], np.r_[z[0], z, z[-1]]
    if bank >= right:
        return x, z
    return np.r_[x[x <= bank], bank, right], np.r_[z[x <= bank], crest, crest]


def _room(outlet: Outlet, dam: Dam) -> float:
    """Return the width [m] that an outlet takes, with a margin."""
    return 1.2 * outlet.drawing(dam).width


def _side_by_side(
    outlets: Sequence[_Kind], dam: Dam, middle: float, pitch: float = 1.2
) -> Iterator[tuple[_Kind, float]]:
    """Pair each outlet with the station of its centre, in a row about `middle`."""
    widths = pitch * np.array([outlet.drawing(dam).width for outlet in outlets])
    return zip(outlets, (middle + widths.cumsum() - (widths + widths.sum()) / 2), strict=True)


def _draw_outlet(view: DamView, outlet: Outlet, centre: float) -> None:
    """Draw an outlet as seen from the pool, with its centre line at a station, and name it."""
    drawing = outlet.drawing(view.dam)
    for outline in drawing.front:
        view.outline(outline, centre, outlet.name)
    for name, x, depth in drawing.levels:
        view.label(centre + x, view.dam.invert + depth, name)


# --- The profile of a cascade


_MOST_NAMED = 8


def _draw_profile(study: Study, waters: Sequence[WaterLevels], figure: Figure) -> None:
    """Draw the dams at even steps along their river, with their pools and side inflows."""
    axes, dams, length = figure.subplots(), study.dams, study.units.factor("length")
    half, places = 0.012 * min(len(dams), 20), np.arange(len(dams) + 1)
    for at, dam in enumerate(dams, start=1):
        invert, crest = dam.invert / length, dam.crest / length
        x = at + half * np.array([-2.5, -0.8, 0.8, 2.5])
        axes.fill(x, [invert, crest, crest, invert], fc=STONE, ec=INK, lw=0.6, zorder=3)
    bed = np.array([dams[0].invert, *(dam.invert for dam in dams), dams[-1].invert]) / length
    floor = bed.min() - 0.08 * (max(dam.crest for dam in dams) / length - bed.min())
    for water in waters:
        x, stages = places.repeat(2)[1:-1], water.stages.repeat(2) / length
        axes.fill_between(x, floor, stages, color=WATER, linewidth=0, zorder=0.6)
        name = literal(water.name, 24)
        axes.plot(x, stages, color=water.colour, ls=water.style, lw=1, zorder=0.7, label=name)
    axes.fill_between([*places, len(dams) + 0.3], floor, bed, color=GROUND, linewidth=0, zorder=2)
    sides = [any(event.side_inflows[at] for event in study.events) for at in range(len(dams))]
    if any(sides):
        crests = np.array([dam.crest for dam in dams]) / length
        axes.plot(places[1:][sides] - 0.5, crests[sides], "v", color=INK, label="side inflow")
    axes.set(xlim=(0, len(dams) + 0.3), ylabel=f"Elevation ({study.units.length})")
    axes.set_ylim(bottom=floor)
    axes.grid(axis="x", visible=False)
    if len(dams) <= _MOST_NAMED:
        axes.set_xticks(places[1:], [literal(dam.name, 90 // len(dams)) for dam in dams])
    else:
        axes.set_xlabel("Dam, counted from upstream")
        axes.locator_params(axis="x", integer=True)
    if waters or any(sides):
        legend_above(figure, axes)


# --- The figures and their captions


def profile(study: Study, waters: Sequence[WaterLevels]) -> Plot:
    caption = "The dams in profile, upstream first. Distances are not to scale."
    caption += " Each pool stands at its peak." if waters else ""
    return Plot("sketch", caption, partial(_draw_profile, study, waters), 2.6)


def views(name: str, study: Study, index: int, waters: Sequence[WaterLevels]) -> Plot:
    """Return the figure, called `name`, of the dam at `index` in section and in elevation."""
    dam = study.dams[index]
    caption = f"{dam.name} in section and in elevation"
    caption += ", with the highest water." if waters else "."
    caption += " Heights may be stretched."
    if dam.outlets:
        caption += " Outlets have their true sizes and levels, but the study gives them no place."
    if dam.rockfill is None:
        caption += " Nor does it give the shape of the dam's body."
    if _body_corners(dam)[1]:
        caption += " The faces would meet below the crest, so they are drawn steeper."
    return Plot(name, caption, partial(_draw_views, study, index, waters), 4.7)


def _draw_views(study: Study, index: int, waters: Sequence[WaterLevels], figure: Figure) -> None:
    dam = study.dams[index]
    floor = dam.outfall - 0.1 * dam.height
    sky = max([dam.crest, *(water.stages[index] for water in waters)]) + 0.12 * dam.height
    for axes, draw in zip(figure.subplots(2), (_draw_section, _draw_elevation), strict=True):
        draw(DamView(axes, dam, study.units, floor, sky), index, waters)
