"""The discharges that a script may ask for, each found as that of a dam with only that outlet."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hecbridge._errors import InputError, listed
from hecbridge._limits import common_shape, numbers, plain, require
from hecbridge._series import Floats, Points
from hecbridge.hydraulics._dam import Dam, PowerStorage, Rockfill
from hecbridge.hydraulics._pool import passed
from hecbridge.hydraulics._rockfill import ANGULAR_KT, LAWS, SAMANI_A, SAMANI_B, face_run, flow_path
from hecbridge.hydraulics._rows import as_python, pack_cascade
from hecbridge.hydraulics.outlets._orifice import ORIFICE_COEFFICIENT, Orifice
from hecbridge.hydraulics.outlets._weir import WEIR_COEFFICIENT, Spillway

_OUT_OF_REACH = 1e12  # m; the height of a dam that is never overtopped
_BARE_DAM = Dam("", 0.0, _OUT_OF_REACH, PowerStorage(1.0))
_LAW_BOUNDS: dict[str, dict[str, float]] = {
    "d50": {"above": 0, "most": 3},  # anything larger was typed in millimetres
    "sigma": {"least": 0},
    "porosity": {"above": 0, "most": 1},
    "a": {"above": 0},
    "b": {"least": -1, "most": 1},
    "kt": {"above": 0},
    "coefficient": {"above": 0},
    "exponent": {"least": 1, "most": 3},
    "linear": {"least": 0},
    "quadratic": {"least": 0},
}


def rockfill_discharge(
    headwater: ArrayLike,
    tailwater: ArrayLike = 0,
    *,
    width: ArrayLike,
    length: ArrayLike,
    d50: ArrayLike | None = None,
    face_angle: ArrayLike = 90,
    law: str = "samani",
    height: ArrayLike | None = None,
    side_slope: ArrayLike = 0,
    bed_slope: ArrayLike = 0,
    sill: ArrayLike = 0,
    clogging: ArrayLike = 0,
    porosity: ArrayLike | None = None,
    sigma: ArrayLike = 0,
    a: ArrayLike = SAMANI_A,
    b: ArrayLike = SAMANI_B,
    kt: ArrayLike = ANGULAR_KT,
    coefficient: ArrayLike | None = None,
    exponent: ArrayLike | None = None,
    linear: ArrayLike | None = None,
    quadratic: ArrayLike | None = None,
    crest_coefficient: ArrayLike = WEIR_COEFFICIENT,
) -> Any:
    """Return the flow through a rockfill dam, and over its crest [m3/s].

    With i(V) the flow law and A(h) the wetted area, Q is the root of

        L - 0.7 H1 cot(face_angle) = integral of dh / (i(Q / A(h)) - S0), from H2 to H1

    Parameters
    ----------
    headwater, tailwater : float or array
        The depths H1 and H2, each over its own bed [m]. A higher tailwater reverses the flow.
    width, length : float or array
        Of the rock across the flow at its bed, and of its base L along the flow [m].
    d50 : float or array
        The median size of the rock [m]. Every law but "power" and "forchheimer" needs it.
    face_angle : float or array
        Of the faces, from the horizontal [degrees].
    law : str
        The flow law, named as in a study file.
    height : float or array, optional
        Of the crest [m]. Without it the dam is never overtopped.
    side_slope : float or array
        Of the valley's sides, across for one up [-]. With it the width may be 0.
    bed_slope : float or array
        S0, the fall of the bed along the flow [m/m]. The tailwater's bed is lower by S0 times
        the left side of the equation, the path.
    sill, clogging : float or array
        The height below which the rock is tight [m], and the share of its flow that is lost [-].
    porosity, sigma, a, b, kt, coefficient, exponent, linear, quadratic : float or array
        What the law takes, as in a study's [dam.rockfill], in SI.
    crest_coefficient : float or array
        C in Q = C L h^1.5 over the crest [m^0.5/s].

    Returns
    -------
    float or array
        The discharge, in the shape to which the arguments broadcast.

    Notes
    -----
    The laws hold for a dam at least ten rocks long, and differ by a factor of two. The default
    was fitted on stone of 14.5 and 21 mm.

    References
    ----------
    Samani and Heydari, Reservoir Routing through Successive Rockfill Detention Dams, Eq. 9.

    Examples
    --------
    >>> round(rockfill_discharge(2, 0.5, width=5, length=3, d50=0.05), 7)
    0.8812344
    >>> stone = {"law": "ergun", "d50": 0.05, "porosity": 0.4}
    >>> rockfill_discharge(2, 0.5, width=[5, 10], length=3, **stone).round(6)
    array([0.804673, 1.609346])
    """
    stone = {"d50": d50, "sigma": sigma, "porosity": porosity, "a": a, "b": b, "kt": kt}
    stone |= {"coefficient": coefficient, "exponent": exponent}
    given = _law_arguments(law, stone | {"linear": linear, "quadratic": quadratic}) | {
        "width": numbers("width", width, least=0),
        "side_slope": numbers("side_slope", side_slope, least=0),
        "bed_slope": numbers("bed_slope", bed_slope, least=0, most=1),
        "sill": numbers("sill", sill, least=0),
        "clogging": numbers("clogging", clogging, least=0, most=1),
        "length": numbers("length", length, above=0),
        "face_angle": numbers("face_angle", face_angle, above=0, most=90),
        "crest_coefficient": numbers("crest_coefficient", crest_coefficient, above=0),
        "height": numbers("height", _OUT_OF_REACH if height is None else height, above=0),
    }
    shape, high, low, keys = _cases(headwater, tailwater, given)
    crest = keys.pop("height")
    rock = Rockfill(law=law, **keys)
    require(rock.sill < crest, "sill: the rock is tight up to its crest. Lower the sill.")
    _require_passable(rock, np.minimum(np.maximum(high, low), crest))
    low = low - rock.bed_slope * flow_path(
        rock.length, face_run(rock.face_angle), np.minimum(high, crest)
    )
    return _discharge(replace(_BARE_DAM, height=crest, rockfill=rock), shape, high, low)


def _law_arguments(law: str, stone: dict[str, ArrayLike | None]) -> dict[str, Floats]:
    """Check the stone's arguments against the law, and return those that were given."""
    if not isinstance(law, str) or law not in LAWS:
        raise InputError(f"law: {law!r} is not a flow law. Use one of {listed(LAWS)}.")
    for name in LAWS[law].needs:
        require(stone[name] is not None, f'{name}: law "{law}" needs this argument. Add it.')
    return {
        name: numbers(name, value, **_LAW_BOUNDS[name])
        for name, value in stone.items()
        if value is not None
    }


def _require_passable(rock: Rockfill, depth: Any) -> None:
    """Refuse a rock that has no width, no resistance, or no flow path at this depth [m]."""
    require(rock.width + rock.side_slope > 0, "width: it is 0. Give a width, or a side_slope.")
    require(
        np.logical_not(rock.d50 <= rock.sigma),
        "sigma: d50 must be larger than sigma, as the laws use their difference. Reduce sigma.",
    )
    resistance = LAWS[rock.law].resistance(rock)
    require(
        resistance.linear + resistance.coefficient > 0,
        "The rock has no resistance. Give a porosity below 1, or a coefficient above 0.",
    )
    require(
        flow_path(rock.length, face_run(rock.face_angle), depth) > 0,
        "length: the flow path D = length - 0.7 H cot(face_angle) reaches zero at this depth. "
        "Lengthen the dam, or steepen face_angle.",
    )


def weir_discharge(
    headwater: ArrayLike,
    tailwater: ArrayLike = 0,
    *,
    length: ArrayLike,
    crest: ArrayLike = 0,
    coefficient: ArrayLike = WEIR_COEFFICIENT,
) -> Any:
    """Return the flow over a weir, free or drowned [m3/s].

    With h1 and h2 the heads over the crest:

        Q = C L h1^1.5 (1 - (h2/h1)^1.5)^0.385

    Parameters
    ----------
    headwater, tailwater : float or array
        The depths on the two sides [m]. A higher tailwater reverses the flow.
    length, crest : float or array
        The crest's length L across the flow, and its height above the bed [m].
    coefficient : float or array
        C [m^0.5/s]. The default is for a broad crest.

    Returns
    -------
    float or array
        The discharge, in the shape to which the arguments broadcast.

    Notes
    -----
    The velocity of approach is left out. The factor for drowning is Villemonte's (1947).

    Examples
    --------
    >>> round(weir_discharge(5, length=10, crest=1), 1)
    115.2
    """
    given = {
        "length": numbers("length", length, above=0),
        "crest": numbers("crest", crest, least=0),
        "coefficient": numbers("coefficient", coefficient, above=0),
    }
    shape, high, low, keys = _cases(headwater, tailwater, given)
    return _discharge(replace(_BARE_DAM, outlets=(Spillway(**keys),)), shape, high, low)


def orifice_discharge(
    headwater: ArrayLike,
    tailwater: ArrayLike = 0,
    *,
    width: ArrayLike,
    height: ArrayLike,
    sill: ArrayLike = 0,
    coefficient: ArrayLike = ORIFICE_COEFFICIENT,
) -> Any:
    """Return the flow through a rectangular opening, part full or full, free or drowned [m3/s].

    With z running from the sill to the top of the wet opening:

        Q = mu b sqrt(2 g) * integral of sqrt(H1 - max(z, H2)) dz

    Parameters
    ----------
    headwater, tailwater : float or array
        The depths H1 and H2 on the two sides [m]. A higher tailwater reverses the flow.
    width, height, sill : float or array
        The opening's width b and height, and the height of its sill above the bed [m].
    coefficient : float or array
        mu, at most 1 [-]. The default is for a sharp edge.

    Returns
    -------
    float or array
        The discharge, in the shape to which the arguments broadcast.

    Examples
    --------
    Drowned, it is mu A sqrt(2 g (H1 - H2)):

    >>> round(orifice_discharge(3, 2, width=1, height=0.5), 4)
    1.3286
    """
    given = {
        "width": numbers("width", width, above=0),
        "height": numbers("height", height, above=0),
        "sill": numbers("sill", sill, least=0),
        "coefficient": numbers("coefficient", coefficient, above=0, most=1),
    }
    shape, high, low, keys = _cases(headwater, tailwater, given)
    return _discharge(replace(_BARE_DAM, outlets=(Orifice(**keys),)), shape, high, low)


def _cases(
    headwater: ArrayLike, tailwater: ArrayLike, given: dict[str, Floats]
) -> tuple[tuple[int, ...], Floats, Floats, dict[str, Any]]:
    """Return the result's shape, then both depths and the other arguments, flat for each case."""
    given = given | {"headwater": numbers("headwater", headwater, least=0)}
    given["tailwater"] = numbers("tailwater", tailwater, least=0)
    shape = common_shape(given)
    flat = {name: np.broadcast_to(value, shape).ravel() for name, value in given.items()}
    return shape, flat.pop("headwater"), flat.pop("tailwater"), flat


def _discharge(dam: Dam, shape: tuple[int, ...], high: Floats, low: Floats) -> Any:
    """Return the dam's flow [m3/s] between each case's two depths, in the result's shape."""
    packed, flows = pack_cascade((dam,), None, Points(), len(high)), []
    for case, depths in enumerate(zip(high.tolist(), low.tolist(), strict=True)):
        cascade = as_python(packed, case)
        flows.append(passed(cascade, cascade.dams[0], *depths)[0])
    return plain(np.reshape(flows, shape))
