"""How HEC-RAS computed an unsteady plan: its scheme, and the levels of its property tables."""

import math
import re

import numpy as np

from hecbridge._series import Floats
from hecbridge.formats.ras._results import RasRun
from hecbridge.formats.ras._unsteady import UnsteadyFlow
from hecbridge.hydraulics._channel import AREA, CONVEYANCE, property_table
from hecbridge.models.ras._river import CrossSection, UnsupportedError
from hecbridge.routing.river._preissmann import GUARDED, MEAN_CONVEYANCE, MEAN_SLOPE, Scheme

MIXED_FLOW = (0.8, 4.0)  # the Froude limit and power that HEC-RAS 6 offers

STURDY = Scheme(1.0, GUARDED, 1.0)  # for where the plan's own scheme does not converge

_FINE_LEVELS = 200
_USUAL_LEVELS = 20
_AVERAGING = {"1": MEAN_CONVEYANCE, "2": MEAN_SLOPE, "": MEAN_SLOPE}
_OFF = ("", "0", "False")
_VARYING_STEP = ("Computation Time Step Use Courant", "Computation Time Step Use Time Series")
# Words of the keys of a plan or a geometry that move stages in ways that we do not follow.
_OPTIONS = {
    "Pump Station": "pumps",
    "Unsteady Encroach RS": "encroachments",
    "(?<!Bed )Roughness|Season": "roughness factors",
}


def scheme_of(run: RasRun) -> Scheme:
    """HEC-RAS's defaults stand in where there is no plan file."""
    if run.summary and run.summary.method not in ("", "Finite Difference"):
        raise UnsupportedError(f'the "{run.summary.method}" solver')
    if run.plan is None:
        return Scheme(run.theta, MEAN_SLOPE)
    text = run.plan.text
    if (method := text.value("UNET 1D Methodology")) not in ("", "Finite Difference"):
        raise UnsupportedError(f'the "{method}" solver')
    averaging = _AVERAGING.get(text.value("Unsteady Friction Slope Method"))
    if averaging is None:
        raise UnsupportedError("a geometric or harmonic mean of the friction slope")
    if text.value("UNET Froude Reduction") in _OFF:
        return Scheme(run.theta, averaging)
    given = (text.number(f"UNET Froude {each}") for each in ("Limit", "Power"))
    limit, power = (one if one > 0 else usual for one, usual in zip(given, MIXED_FLOW, strict=True))
    return Scheme(run.theta, averaging, limit, power)


def options_left_out(run: RasRun) -> list[str]:
    """What the plan has that we solve it without."""
    if run.plan is None:
        return []
    text, geometry = run.plan.text, run.saved.geometry if run.saved else None
    keys = "\n".join({*text.file.keys, *(geometry.file.keys if geometry else ())})
    flow = run.saved.flow if run.saved else None
    forces = flow.forces() if isinstance(flow, UnsteadyFlow) else []
    return [option for words, option in _OPTIONS.items() if re.search(words, keys)] + forces


def varies_its_step(run: RasRun) -> bool:
    return bool(run.plan and any(run.plan.text.value(key) not in _OFF for key in _VARYING_STEP))


def table_of(section: CrossSection) -> Floats:
    """At HEC-RAS's own levels, between and above which it takes every property as linear."""
    first, spacing, count = section.levels
    bed = section.shape.bed
    if not (spacing > 0 and math.isfinite(first)):
        return fine_table(section, 0.0)
    if not count > 1:
        count = max(_USUAL_LEVELS, (section.shape.points[:, 1].max() - first) / spacing + 1)
    depths = first - bed + spacing * np.arange(int(count))
    depths = depths[depths > 1e-3 * spacing]
    if len(depths) < 2:
        return fine_table(section, 0.0)
    return _with_conveyance(property_table(section.shape, np.append(0.0, depths)))


def possible_tables(section: CrossSection, depth: float) -> list[Floats]:
    """Return property tables to `depth`, from fine to coarse, among which HEC-RAS's must lie."""
    height = max(section.shape.points[:, 1].max() - section.shape.bed, 1.0)
    usual = property_table(section.shape, np.linspace(0, height, _USUAL_LEVELS + 1))
    has_levels = section.levels[1] > 0 and section.levels[2] > 1
    coarse = [] if has_levels else [_with_conveyance(usual)]
    return [fine_table(section, 1.5 * depth), table_of(section), *coarse]


def fine_table(section: CrossSection, depth: float) -> Floats:
    """Up to the top of the ground, and to `depth` at least."""
    top = max(depth, section.shape.points[:, 1].max() - section.shape.bed, 1.0)
    depths = top * np.linspace(0, 1, _FINE_LEVELS + 1) ** 2
    return _with_conveyance(property_table(section.shape, depths))


def _with_conveyance(table: Floats) -> Floats:
    """Without the levels at which all the water is ineffective, where no flow could start."""
    carries = (table[AREA] > 0) & (table[CONVEYANCE] > 0)
    carries[[0, -1]] = True
    return table[:, carries]
