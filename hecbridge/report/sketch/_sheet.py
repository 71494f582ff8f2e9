"""What the views of a dam share: its water levels, its colours, and labels that never overlap."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Polygon
from numpy.typing import ArrayLike

from hecbridge._series import Floats
from hecbridge._units import UnitSystem
from hecbridge.design._route import RoutedDam
from hecbridge.hydraulics._dam import Dam
from hecbridge.report._drawing import BLUE, GREY, INK, axis_label, literal
from hecbridge.report._page import level
from hecbridge.study._model import Study

WATER, GROUND, STONE = "#dcedf8", "#c9b99f", "#e6e2d9"
CORE, CONCRETE, SILT = "#d3d3cf", "#9aa5b1", "#ddcba4"
OPENING = {"fc": "white", "ec": INK, "lw": 0.8}
HIDDEN = {"fill": False, "ec": INK, "lw": 0.7, "ls": (0, (3, 2))}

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

    @staticmethod
    def of(
        study: Study, name: str, pools: Sequence[RoutedDam], colour: str = BLUE, style: str = "-"
    ) -> "WaterLevels":
        length = study.units.factor("length")
        below = [pool.peak_tailwater and pool.peak_tailwater * length for pool in pools]
        stages = np.array([pool.peak_stage for pool in pools]) * length
        return WaterLevels(name, stages, below, colour, style)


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
        """Show at least this much, and enough that nothing looks wider than it is."""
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
        """The dam itself, stippled if it is rock."""
        shape = self.fill(x, y, fc=STONE, ec="#b3ac9c", hatch="O" if self.dam.rockfill else None)
        self.fill(x, y, fill=False, ec=INK, lw=1)
        return shape

    def ground(self, x: Floats, y: Floats) -> None:
        self.fill([x[0], *x, x[-1]], [self.floor, *y, self.floor], fc=GROUND)
        self.line(x, y, color="#6b5b43", label="ground")

    def label(self, x: float, stage: float, name: str, colour: str = INK) -> None:
        """Name a level in the margin, with a line to where it is."""
        across, up = self._shown([x, stage])
        self._labels.append((up, across, self._text(name, stage), colour))

    def note(self, right: float, stage: float, name: str) -> None:
        """Name a level just above it."""
        place = tuple(self._shown([right, stage]))
        text = "\n".join(self._text(name, stage).rsplit(" ", 1))
        self.axes.annotate(text, place, (-3, 3), "data", "offset points", None, False, ha="right")

    def finish(self, title: str, distance: str) -> None:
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
        places = spread([(stage - low) / (high - low) for stage, *_ in labels], _LINE)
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
        return np.asarray(metres, np.float64) / self.units.factor("length")


def spread(places: Sequence[float], gap: float) -> list[float]:
    """Rising places between 0 and 1, moved as little as keeps them `gap` apart.

    >>> spread([0.5, 0.5, 1.0], 0.25)
    [0.375, 0.625, 1.0]
    """
    from scipy.optimize import isotonic_regression

    steps = gap * np.arange(len(places))
    starts = isotonic_regression(places - steps).x if len(places) else steps
    return [float(one) for one in np.clip(starts, 0, 1 - steps.max(initial=0)) + steps]
