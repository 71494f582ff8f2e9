"""Whether a dam's rock stays in place under the peak of one routed flood."""

import math
from dataclasses import dataclass
from functools import partial

from hecbridge._units import INCH, UnitSystem
from hecbridge.design._route import RouteResult
from hecbridge.design.review._result import Kind, Verdict
from hecbridge.hydraulics import _rockfill as rules
from hecbridge.hydraulics._dam import FixedStage
from hecbridge.simulation._rock import FaceFlow, face_flow
from hecbridge.study._fields import is_unset

_THROUGH = "Solvik (1991) for through-flow; failure below EBL (2005)"
_OVER = "Robinson, Rice and Kadavy (1998) times 1.2 for overflow, and Solvik (1991)"


@dataclass(frozen=True)
class RockFinding:
    """A check, but for where and when it was made."""

    kind: Kind
    value: float | None
    limit: float | None
    verdict: Verdict
    reason: str
    unit: str
    source: str


def rock_finding(routed: RouteResult, index: int) -> RockFinding:
    study = routed.study
    rock, units = study.dams[index].rockfill, study.units
    skipped = partial(
        RockFinding, "stability", limit=None, verdict="skipped", unit=units.length, source=""
    )
    if rock is None:
        return skipped(value=None, reason="This dam has no rockfill.")
    if is_unset(rock.d50):
        return skipped(value=None, reason="The rock's size is not given. Add d50.")
    if rock.face_angle > rules.STEEPEST_LOOSE_FACE:
        return skipped(
            value=rock.d50 / units.factor("length"),
            reason=f"No rule applies to a face of {rock.face_angle:g} degrees, which is too steep "
            "for loose rock. Check the gabions or the wall that hold it.",
        )
    slope = math.tan(math.radians(rock.face_angle))
    found = (_sized(rock.d50, slope, flow, units) for flow in _face_flows(routed, index))
    return max(found, key=lambda one: one.limit or 0.0)


def _face_flows(routed: RouteResult, index: int) -> list[FaceFlow]:
    """At the highest pool; under the backwater of a pool below, at the highest outflow too."""
    study, dam = routed.study, routed.dams[index]
    length = study.units.factor("length")
    if dam is routed.dams[-1]:
        return [face_flow(study.dams[index], dam.peak_stage * length, study.tailwater)]
    highest, fastest = dam.stage.argmax(), dam.outflow.argmax()
    return [
        face_flow(study.dams[index], stage * length, FixedStage(dam.tailwater[at] * length))
        for stage, at in ((dam.peak_stage, highest), (dam.stage[fastest], fastest))
    ]


def _sized(d50: float, slope: float, flow: FaceFlow, units: UnitSystem) -> RockFinding:
    q, length = flow.per_metre, units.factor("length")
    least, needed = sorted([rules.ebl_size(q, slope), rules.solvik_size(q, slope)])
    if flow.is_overflow:
        least = needed = max(needed, rules.ROBINSON_SAFETY * rules.robinson_size(q, slope))
    size, lower, upper = (_rock_size(one, units) for one in (d50, least, needed))
    way = "runs over" if flow.is_overflow else "comes through"
    reason = (
        f"{q / length**2:.3g} {units.flow} per {units.length} {way} the face, and needs rock of "
        f"{upper}; it is {size}."
    )
    verdict: Verdict = "pass" if d50 >= needed else "warn" if d50 >= least else "fail"
    if verdict == "warn":
        reason += f" The rules disagree: by EBL's, {lower} would do."
    if flow.is_overflow and (untested := _beyond_robinson(q, slope, units)):
        reason += f" Robinson's rule is extrapolated: it was fitted on {' and '.join(untested)}."
    source = _OVER if flow.is_overflow else _THROUGH
    return RockFinding(
        "stability", d50 / length, needed / length, verdict, reason, units.length, source
    )


def _beyond_robinson(q: float, slope: float, units: UnitSystem) -> list[str]:
    """The ranges of Robinson's tests that this face lies outside."""
    untested = []
    if not rules.ROBINSON_SLOPES[0] <= slope <= rules.ROBINSON_SLOPES[1] + 1e-4:
        untested.append("faces of 50:1 to 2.5:1")
    if rules.robinson_size(q, slope) > rules.ROBINSON_LARGEST:
        untested.append(f"rock of up to {_rock_size(rules.ROBINSON_LARGEST, units)}")
    return untested


def _rock_size(size: float, units: UnitSystem) -> str:
    return f"{size * 1000:.0f} mm" if units.name == "SI" else f"{size / INCH:.1f} in"
