"""Flow through rockfill: its resistance laws, the flow of a rectangle, and stable sizes of rock."""

import inspect
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from hecbridge._units import GRAVITY

# --- Resistance laws
#
# Each gives the gradient as i = linear V + coefficient V^exponent. It is either a power law (no
# linear term) or a Forchheimer law (exponent 2). Its arguments are the keys of [dam.rockfill] that
# it uses. In every law:
#
#     i         head lost per length of the flow path [m/m]
#     V         bulk velocity, the discharge over the gross area, V >= 0 [m/s]
#     d50, d    median size of the rock [m]
#     sigma     standard deviation of that size, 0 <= sigma < d50 [m]
#     porosity  n, the share of voids, 0 < n <= 1 [-]
#     nu        kinematic viscosity [m2/s]
#
# Each is a bulk average, and holds where the path is at least ten rocks long.


VISCOSITY = 1e-6  # m2/s, water at 20 C
SAMANI_A, SAMANI_B = 54.0, -0.077  # as Samani and Heydari calibrated them
ANGULAR_KT = 4.0  # Stephenson's value for angular stone


class Resistance(NamedTuple):
    """The three numbers of a flow law i = linear V + coefficient V^exponent."""

    linear: float  # s/m
    coefficient: float  # (s/m)^exponent
    exponent: float

    def gradient(self, velocity: float) -> float:
        """Return the gradient i [m/m] at a bulk velocity [m/s]."""
        return float(self.linear * velocity + self.coefficient * velocity**self.exponent)

    def velocity(self, gradient: float) -> Any:
        """Return the bulk velocity V [m/s] at a gradient [m/m]."""
        with np.errstate(divide="ignore", invalid="ignore"):  # of the form that is not taken
            root = np.sqrt(self.linear**2 + 4 * self.coefficient * gradient)
            by_power = np.divide(gradient, self.coefficient) ** (1 / self.exponent)
            return np.where(self.linear > 0, 2 * gradient / (self.linear + root), by_power)


def samani(d50: float, sigma: float = 0.0, a: float = SAMANI_A, b: float = SAMANI_B) -> Resistance:
    """Return the resistance by Samani and Heydari's law.

        i = a Re^b V^2 / (2 g (d - sigma)), with Re = V (d - sigma) / nu

    Range: a and b were fitted on stone of 14.5 and 21 mm, so larger rock is an extrapolation.
    Source: Samani and Heydari, Reservoir Routing through Successive Rockfill Detention Dams, Eq. 9.

    >>> round(samani(d50=0.05).gradient(0.1), 4)
    0.2858
    """
    alpha = a * (d50 - sigma) ** (b - 1) / (2 * GRAVITY * VISCOSITY**b)
    return Resistance(0.0, alpha, b + 2)


def riahi(
    d50: float, porosity: float, sigma: float = 0.0, a: float = SAMANI_A, b: float = SAMANI_B
) -> Resistance:
    """Return the resistance by Riahi-Madvar's law.

        i = Samani's i / n^(b+1)

    Range: as Samani's, whose a and b it keeps though they were fitted without the porosity.
    Source: Riahi-Madvar et al. (2019), doi:10.1080/19942060.2019.1663449, Eq. 16.

    >>> round(riahi(d50=0.05, porosity=0.4).gradient(0.1), 4)
    0.6658
    """
    _, alpha, exponent = samani(d50, sigma, a, b)
    return Resistance(0.0, alpha / porosity ** (b + 1), exponent)


def ergun(d50: float, porosity: float) -> Resistance:
    """Return the resistance by Ergun's law.

        i = 150 nu (1-n)^2 V / (g d^2 n^3) + 1.75 (1-n) V^2 / (g d n^3)

    Range: n < 1. It was fitted on fine grains, so coarse rockfill is an extrapolation.
    Source: Ergun (1952), Chemical Engineering Progress 48(2), 89-94.

    >>> round(ergun(d50=0.2, porosity=0.4).gradient(0.1), 4)
    0.0839
    """
    solid = 1 - porosity
    bed = solid / (GRAVITY * d50 * porosity**3)
    return Resistance(150 * VISCOSITY * solid * bed / d50, 1.75 * bed, 2.0)


def wilkins(d50: float, porosity: float) -> Resistance:
    """Return the resistance by Wilkins's law.

        i = 0.0465 V^1.85 / ((d/10)^0.925 n^1.85), where d/10 is the voids' hydraulic radius

    Range: turbulent flow, as it has no viscous term. Its constant is for metres and seconds.
    Source: Wilkins (1956).

    >>> round(wilkins(d50=0.05, porosity=0.4).gradient(0.1), 4)
    0.4809
    """
    return Resistance(0.0, 0.0465 / ((d50 / 10) ** 0.925 * porosity**1.85), 1.85)


def stephenson(d50: float, porosity: float, kt: float = ANGULAR_KT) -> Resistance:
    """Return the resistance by Stephenson's law.

        i = (800 n nu / (V d) + kt) V^2 / (g d n^2)

    Range: laminar to turbulent flow; kt [-] runs from 1 for smooth stones to 4 for angular ones.
    Source: Stephenson (1979).

    >>> round(stephenson(d50=0.05, porosity=0.4).gradient(0.1), 4)
    0.518
    """
    bed = 1 / (GRAVITY * d50 * porosity**2)
    return Resistance(800 * porosity * VISCOSITY * bed / d50, kt * bed, 2.0)


def herrera_felton(d50: float, sigma: float = 0.0) -> Resistance:
    """Return the resistance by Herrera and Felton's law.

        i = (3858 / Re + 17.6) V^2 / (2 g (d - sigma)), with Re = V (d - sigma) / nu

    Range: rock of ordinary porosity, which is no input. With sigma = 0 it overstates the flow
    of graded rock.
    Source: Herrera and Felton (1991).

    >>> round(herrera_felton(d50=0.05).gradient(0.1), 4)
    0.1873
    """
    size = d50 - sigma
    bed = 1 / (2 * GRAVITY * size)
    return Resistance(3858 * VISCOSITY * bed / size, 17.6 * bed, 2.0)


def sidiropoulou(d50: float, porosity: float) -> Resistance:
    """Return the resistance by Sidiropoulou's law.

        i = 0.00333 d^-1.5 n^0.06 V + 0.194 d^-1.265 n^-1.14 V^2, in metres and seconds

    Range: unknown to us, as we read the constants in the USACE Coastal Modeling System.
    Source: Sidiropoulou et al. (2007), doi:10.1002/hyp.6264.

    >>> round(sidiropoulou(d50=1.0, porosity=1.0).gradient(1.0), 5)
    0.19733
    """
    return Resistance(
        0.00333 * d50**-1.5 * porosity**0.06, 0.194 * d50**-1.265 * porosity**-1.14, 2.0
    )


def kadlec_knight(d50: float, porosity: float) -> Resistance:
    """Return the resistance by Kadlec and Knight's law.

        i = 255 nu (1-n) V / (g n^3.7 d^2) + 2 (1-n) V^2 / (g n^3 d)

    Range: n < 1; otherwise unknown to us, as for `sidiropoulou`.
    Source: Kadlec and Knight (1996).

    >>> round(kadlec_knight(d50=0.2, porosity=0.5).gradient(0.1), 4)
    0.0412
    """
    bed = (1 - porosity) / (GRAVITY * d50 * porosity**3)
    return Resistance(255 * VISCOSITY * bed / (porosity**0.7 * d50), 2 * bed, 2.0)


def ward(d50: float) -> Resistance:
    """Return the resistance by Ward's law.

        i = 360 nu V / (g d^2) + 10.44 V^2 / (g d)

    Range: rock of ordinary porosity, which is no input; otherwise as for `sidiropoulou`.
    Source: Ward (1964).

    >>> round(ward(d50=0.2).gradient(0.1), 4)
    0.0533
    """
    return Resistance(360 * VISCOSITY / (GRAVITY * d50**2), 10.44 / (GRAVITY * d50), 2.0)


def power(coefficient: float, exponent: float) -> Resistance:
    """Return the resistance i = c V^p, with the user's own c [(s/m)^p] and p from 1 to 3.

    With p = 1 the flow is laminar.

    >>> power(coefficient=8.0, exponent=2.0).gradient(0.25)
    0.5
    """
    return Resistance(0.0, coefficient, exponent)


def forchheimer(linear: float, quadratic: float) -> Resistance:
    """Return the resistance i = A V + B V^2, with the user's own A [s/m] and B [s2/m2].

    One of them may be 0.

    >>> forchheimer(linear=1.0, quadratic=8.0).gradient(0.25)
    0.75
    """
    return Resistance(linear, quadratic, 2.0)


class Law:
    """A flow law's function, with the keys of the rock that it `uses` and those that it `needs`."""

    def __init__(self, function: Callable[..., Resistance]) -> None:
        keys = inspect.signature(function).parameters
        self._function = function
        self.uses = tuple(keys)
        self.needs = tuple(name for name, key in keys.items() if key.default is key.empty)

    def resistance(self, rock: object) -> Resistance:
        """Return the law's resistance for a rock that has its keys as attributes."""
        return self._function(*(getattr(rock, name) for name in self.uses))


LAWS = {
    "samani": Law(samani),
    "riahi": Law(riahi),
    "ergun": Law(ergun),
    "wilkins": Law(wilkins),
    "stephenson": Law(stephenson),
    "herrera-felton": Law(herrera_felton),
    "sidiropoulou": Law(sidiropoulou),
    "kadlec-knight": Law(kadlec_knight),
    "ward": Law(ward),
    "power": Law(power),
    "forchheimer": Law(forchheimer),
}
# What the band across the laws holds, unless more are asked for.
BAND = ("samani", "riahi", "ergun", "wilkins", "stephenson", "herrera-felton")


# --- Flow through a rectangle of rock
#
# The flow q per metre of width solves D = integral of dh / i(q / min(h, height)) over low..high,
# where D is the length of the path, and `high` > `low` >= 0 are the depths on the two sides. Each
# flow comes with its slopes against those two depths, which the implicit solvers need.


Flow = tuple[float, float, float]  # a discharge, and its slopes against `high` and against `low`

FACE_SHARE = 0.7  # of the wetted face's run, by which a sloping face shortens the path


def added(one: Flow, other: Flow) -> Flow:
    """Return the sum of two flows, with the sums of their slopes."""
    return one[0] + other[0], one[1] + other[1], one[2] + other[2]


def face_run(face_angle: float) -> float:
    """Return the cotangent of an angle in degrees, which is exactly 0 for a vertical face."""
    run: float = np.tan(np.radians(90 - face_angle))
    return run


def flow_path(length: float, face_run: float, depth: float) -> float:
    """Return the flow's path D = L - 0.7 H cot(face angle) [m]. `face_run` is that cotangent.

    Range: D > 0. Source: Samani and Heydari.

    >>> round(flow_path(16.0, face_run=1.5, depth=4.0), 6)
    11.8
    """
    return length - FACE_SHARE * depth * face_run


def power_law_flow(
    coefficient: float, exponent: float, path: float, height: float, high: float, low: float
) -> tuple[float, float, float, float]:
    """Return the flow per width [m2/s] under i = c V^p, and its slopes against high, low and path.

    Below the crest q = [(high^(p+1) - low^(p+1)) / ((p+1) c D)]^(1/p), for a path D [m].

    Range: a rectangle on a level bed, with a water surface that slopes gently (Dupuit).
    Source: Samani and Heydari, Eq. 9. Above the crest it is our own extension.

    >>> round(power_law_flow(3.0, 2.0, 3.0, 4.0, high=3.0, low=0.0)[0], 6)  # 27 / (3 c D) = 1
    1.0
    """
    upper, lower = min(high, height), min(low, height)
    upper_power = math.pow(upper, exponent)
    lower_power = math.pow(lower, exponent) if lower > 0 else 0.0
    drive = (upper * upper_power - lower * lower_power) / (exponent + 1)
    drive += upper_power * (max(high, height) - max(low, height))
    if drive <= 0:
        return 0.0, 0.0, 0.0, 0.0
    flow = math.pow(drive / (coefficient * path), 1 / exponent)
    gain = flow / (exponent * drive)
    return flow, gain * upper_power, -gain * lower_power, -flow / (exponent * path)


def forchheimer_flow(
    linear: float, quadratic: float, path: float, height: float, high: float, low: float
) -> tuple[float, float, float, float]:
    """Return the flow per width [m2/s] under i = A V + B V^2, and its three slopes.

    The path that a flow needs is a closed form. Newton's method inverts it in logarithms, where its
    slope stays between -1 and -2. The slopes and the range are those of `power_law_flow`.

    >>> round(5 * forchheimer_flow(20.0, 0.0, 3.0, 4.0, high=2.0, low=0.5)[0], 6)  # Dupuit's
    0.15625
    """
    upper, lower = min(high, height), min(low, height)
    submerged = max(high, height) - max(low, height)
    laminar = ((upper * upper - lower * lower) / 2 + upper * submerged) / (linear * path)
    if laminar <= 0 or quadratic == 0:
        return power_law_flow(linear, 1.0, path, height, high, low)
    turbulent = power_law_flow(quadratic, 2.0, path, height, high, low)[0]
    if turbulent <= 0:
        return 0.0, 0.0, 0.0, 0.0
    flow, steepness = min(laminar, turbulent), 1.0
    for _ in range(50):
        needed, steepness = _forchheimer_path(linear, quadratic, flow, upper, lower, submerged)
        change = math.log(needed / path) / steepness
        flow *= math.exp(change)
        if abs(change) < 1e-7:  # convergence is quadratic, so 1e-14 remains
            break
    gain = flow / (steepness * path)
    return (
        flow,
        gain * upper * upper / (flow * (linear * upper + quadratic * flow)),
        -gain * lower * lower / (flow * (linear * lower + quadratic * flow)),
        -gain,
    )


def _forchheimer_path(
    linear: float, quadratic: float, flow: float, upper: float, lower: float, submerged: float
) -> tuple[float, float]:
    """Return the length D [m] of the path that carries `flow`, and -d(ln D)/d(ln q).

    D = (1 / A q) integral of h^2 / (h + c) dh with c = B q / A. The usual antiderivative
    cancels badly in turbulent flow (c >> h), so it is regrouped into positive terms.
    """
    c = quadratic * flow / linear
    base = lower + c
    u = (upper - lower) / base
    cubic = _log_remainder(u)
    square = u * u / 2 - cubic
    integral = lower * lower * (u - square) + 2 * lower * base * square + base * base * cubic
    top, bottom = upper * upper / (upper + c), lower * lower / base
    # The integral is homogeneous of degree 2 in (upper, lower, c), which gives -c d/dc.
    by_c = upper * top - lower * bottom - 2 * integral + submerged * top * c / (upper + c)
    integral += submerged * top
    return integral / (linear * flow), 1 + by_c / integral


def _log_remainder(u: float) -> float:
    """Return ln(1 + u) - u + u^2/2, by its series where the three terms would cancel."""
    if u > 0.05:
        return math.log1p(u) - u + u * u / 2
    total = 0.0
    for order in range(13, 2, -1):
        total = 1 / order - u * total
    return total * u * u * u


# --- The rock size that stays in place where water leaves a dam's downstream face
#
# In each rule q is the flow per metre of width [m2/s], S the face's slope as rise over run, and
# the result is d50 [m]. They are fits to tests on rock of ordinary density. None judges sliding,
# piping or the foundation.


ROBINSON_SLOPES = (0.02, 0.4)  # of the chutes that were tested
ROBINSON_LARGEST = 0.278  # m; the largest median size of rock that was tested
ROBINSON_SAFETY = 1.2  # the least factor on d50 that its authors advise
STEEPEST_LOOSE_FACE = 45.0  # degrees; about the most at which dumped rock stands


def ebl_size(q: float, slope: float) -> float:
    """Return the rock size [m] below which through-flow unravelled test dams of up to 6 m.

        d50 = 0.43 S^0.43 q^0.78

    Source: EBL Kompetanse (2005), as given in the USACE Risk Management Center's Breach Toolbox.

    >>> round(ebl_size(0.4, 0.4), 4)
    0.1419
    """
    return float(0.43 * slope**0.43 * q**0.78)


def solvik_size(q: float, slope: float) -> float:
    """Return the rock size [m] that withstands through-flow, by Olivier's (1967) equation in SI.

        d50 = 1.46 q^0.66 S^0.78

    Source: Solvik (1991), as given in the USACE Risk Management Center's Breach Toolbox.

    >>> round(solvik_size(0.4, 0.4), 4)
    0.3902
    """
    return float(1.46 * q**0.66 * slope**0.78)


def robinson_size(q: float, slope: float) -> float:
    """Return the size [m] at which a chute of angular rock, two stones thick, fails in overflow.

        d50 [mm] = (q S^0.58 / 8.07e-6)^(1/1.89)    0.1 <= S <= 0.4
        d50 [mm] = (q S^1.5 / 9.76e-7)^(1/1.89)     0.02 <= S < 0.1

    Source: Robinson, Rice and Kadavy (1998), Design of Rock Chutes.

    >>> round(robinson_size(0.4, 0.4), 4)
    0.2302
    """
    scaled = q * slope**0.58 / 8.07e-6 if slope >= 0.1 else q * slope**1.5 / 9.76e-7
    return float(1e-3 * scaled ** (1 / 1.89))


def toe_discharge(flow: float, section: Callable[[float], tuple[float, float]]) -> float:
    """Return the flow per metre [m2/s] along the deepest line of the toe.

    `section` gives the area and the top width at a depth. The water is taken to leave at its
    critical depth y, so q = Q y / A. In a rectangle that is Q over the width:

    >>> round(toe_discharge(2.0, lambda depth: (5 * depth, 5)), 6)
    0.4
    """
    from scipy.optimize import brentq

    def surplus(depth: float) -> float:
        area, width = section(depth)
        return GRAVITY * area**3 - flow**2 * width

    low = high = 1e-6
    while surplus(high) <= 0 and flow > 0:
        low, high = high, 2 * high
    if low == high:
        return 0.0
    depth = float(brentq(surplus, low, high))
    return flow * depth / section(depth)[0]
