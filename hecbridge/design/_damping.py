"""Estimates how much a dam lowers a storm's peak, by Souza's damping index and by routing.

The index and its equation (Souza et al., 2017) are in `hydrology/_estimates.py`.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from hecbridge._errors import InputError
from hecbridge._notebook import NotebookDisplay
from hecbridge._notices import collecting, warn
from hecbridge._units import Dimension
from hecbridge.design._route import RouteResult, route
from hecbridge.hydraulics._dam import Dam
from hecbridge.hydraulics._pool import DamCurves
from hecbridge.hydraulics.outlets._weir import Spillway
from hecbridge.hydrology import _estimates as souza
from hecbridge.hydrology._floods import SeriesFlood
from hecbridge.hydrology._storms import Storm
from hecbridge.study._model import Study, StudyLike, as_study, under_flood

# Each input as the study and the paper name it, with its dimension.
INPUTS: dict[str, tuple[str, Dimension | None]] = {
    "alpha": ("dam.storage (alpha)", None),
    "area": ("inflow.area (B)", "area"),
    "curve_number": ("inflow.curve_number (CN)", None),
    "width": ("dam.spillway.length (the width W)", "length"),
    "height": ("dam.spillway.crest (the height H)", "length"),
    "time_of_concentration": ("inflow.time_of_concentration (tc)", "time"),
    "depth": ("inflow.depth (the rain)", "length"),
}
_CUBIC_WITHIN = 0.05  # how far a pool may stray from V = alpha H^3 without remark


@dataclass(frozen=True, eq=False)
class DampingResult(NotebookDisplay):
    """The damping of a storm's peak by the first dam, from Souza's equation and from routing.

    Damping is the percentage 100 (1 - Qp/Ip), where Ip is the peak inflow and Qp the peak outflow.
    `damping_percent` is the equation's, and `simulated_percent` the routed one. The peaks are in
    the study's units.
    """

    units: dict[str, str]
    dam: str
    index: float
    damping_percent: float | None  # with the rain factor; None where the equation does not hold
    simulated_percent: float
    alpha: float  # of the pool V = alpha H^3
    rain_factor: float
    outside_ranges: tuple[str, ...]  # the inputs that lie outside the equation's fitted ranges
    peak_inflow: float
    peak_outflow: float
    peak_stage: float
    warnings: tuple[str, ...]
    routed: RouteResult = field(repr=False)
    inputs: dict[str, float] = field(repr=False)  # of the index, in SI


def damping(study: StudyLike, *, flood: str | None = None) -> DampingResult:
    """Return how much the first dam, full to its spillway, lowers the peak of the study's storm.

    `flood` names a `[[flood]]` to take in place of `[inflow]`.
    """
    with collecting() as warnings:
        loaded = under_flood(as_study(study), flood)
        storm, spillway = _storm(loaded), _spillway(loaded)
        inputs = {
            "alpha": _alpha(loaded, spillway.crest),
            "area": storm.area,
            "curve_number": storm.curve_number,
            "width": spillway.length,
            "height": spillway.crest,
            "time_of_concentration": storm.time_of_concentration,
        }
        index, factor = souza.damping_index(**inputs), souza.rain_factor(storm.depth)
        inputs["depth"] = storm.depth
        outside = _outside_ranges(loaded, inputs)
        percent = _percent(index, factor)
        _warn_of_differences(loaded, storm)
        routed = route(_full_to_spillway(loaded))
        for message in routed.warnings:
            warn(message)
    dam = routed.dams[0]
    if not dam.peak_inflow:
        raise InputError(
            f"{loaded.path}: run.duration: the run ends before any rain runs off. Lengthen it."
        )
    return DampingResult(
        units=routed.units,
        dam=dam.name,
        index=index,
        damping_percent=percent,
        simulated_percent=100 * (1 - dam.peak_outflow / dam.peak_inflow),
        alpha=inputs["alpha"],
        rain_factor=factor,
        outside_ranges=outside,
        peak_inflow=dam.peak_inflow,
        peak_outflow=dam.peak_outflow,
        peak_stage=dam.peak_stage,
        warnings=tuple(warnings),
        routed=routed,
        inputs=inputs,
    )


def _storm(study: Study) -> Storm:
    flood = study.inflow
    if not isinstance(flood, SeriesFlood) or flood.storm is None:
        raise InputError(
            f'{study.path}: inflow: the damping index needs the basin. Set kind = "storm", with '
            'area, curve_number, time_of_concentration, depth = "113 mm" and duration = "6 h".'
        )
    if not flood.flow.any():
        raise InputError(
            f"{study.path}: inflow: none of this rain runs off, so there is no peak to damp. "
            "Check depth and curve_number."
        )
    return flood.storm


def _lowest_spillway(dam: Dam) -> Spillway | None:
    return min(dam.outlets_of(Spillway), key=lambda weir: weir.crest, default=None)


def _spillway(study: Study) -> Spillway:
    """Return the first dam's lowest spillway, which must have a length and a pool below it."""
    spillway = _lowest_spillway(study.dams[0])
    if spillway is None or spillway.crest <= 0 or spillway.length <= 0:
        raise InputError(
            f"{study.path}: dam.spillway: the damping index is for a pool that is full to its "
            "spillway. Give [dam.spillway] with its length, and a crest above the invert."
        )
    return spillway


def _alpha(study: Study, crest: float) -> float:
    """Return the alpha of the pool V = alpha H^3 that holds as much at the depth `crest` [m]."""
    depths = crest * np.array([1.0, 0.5, 1.25])
    alphas = DamCurves(study.dams[0], None).at(depths).storage / depths**3
    if not np.allclose(alphas, alphas[0], rtol=_CUBIC_WITHIN):
        warn(
            f"The pool is not V = alpha H^3. The index takes alpha = {alphas[0]:.6g}, which holds "
            "as much at the spillway; the simulation takes the pool as it is."
        )
    return float(alphas[0])


def _outside_ranges(study: Study, inputs: dict[str, float]) -> tuple[str, ...]:
    """Return the names of the inputs outside the equation's fitted ranges, and warn of each."""
    outside = []
    for name, (low, high) in souza.FITTED_RANGES.items():
        if not low * (1 - 1e-9) <= inputs[name] <= high * (1 + 1e-9):
            label, dimension = INPUTS[name]
            given, least, most = (
                study.units.show(value, dimension) if dimension else f"{value:.6g}"
                for value in (inputs[name], low, high)
            )
            held = " The factor of the nearest end is used." if name == "depth" else ""
            warn(f"{label} is {given}, outside the fitted range of {least} to {most}.{held}")
            outside.append(name)
    return tuple(outside)


def _percent(index: float, factor: float) -> float | None:
    """Return the equation's damping times the rain `factor`, or None where it does not hold."""
    percent, (low, high) = souza.damping_equation(index) * factor, souza.INDEX_RANGE
    if index < low:
        cause = f"its polynomial has turned back, below {low}"
    elif index > high:
        cause = f"its polynomial has passed 100, above {high}"
    elif not 0 <= percent <= 100:
        cause = "it comes out below 0" if percent < 0 else "the rain factor takes it past 100"
    else:
        return percent
    warn(
        f"The equation gives no percentage at an index of {index:.4f}: {cause}. Use the simulation."
    )
    return None


def _warn_of_differences(study: Study, storm: Storm) -> None:
    dam = study.dams[0]
    unseen = {
        "rain that does not fall evenly over 6 h": storm.pattern
        or not np.isclose(storm.duration, souza.RAIN_DURATION),
        "outlets other than the spillway": dam.rockfill or dam.outlets[1:],
        "the spillway's side slopes": _spillway(study).side_slope,
        "side inflows": any(study.side_inflows),
        "the tailwater": study.drains[0].tailwater,
        f"the dams below {dam.name}": study.dams[1:],
    }
    if names := [name for name, present in unseen.items() if present]:
        warn(f"The simulation counts what the equation does not: {'; '.join(names)}.")
    if study.reach:
        warn("Damping is that of a level pool, so the [reach] is not routed by Saint-Venant.")


def _full_to_spillway(study: Study) -> Study:
    """Return the study with no reach, and each pool starting at its lowest spillway's crest."""
    dams = []
    for dam in study.dams:
        spillway, given = _lowest_spillway(dam), dam.initial_stage
        start = dam.invert + spillway.crest if spillway else given
        if given is not None and not np.isclose(given, start or 0, rtol=1e-9):
            warn(f"{dam.name}: damping starts at the spillway crest, not at initial_stage.")
        dams.append(replace(dam, initial_stage=start))
    return replace(study, dams=tuple(dams), reach=None)
