"""Each kind of outlet as a study gives it: its keys, its SI object and its rules, in one class.

A kind is entered in `DamSpec`. The rest of the package asks the class, and does not name the kind.
In a sweep any number may be an array of cases, so `build` and `faults` compare with & and |.
"""

import math
from abc import abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Annotated, Any, ClassVar, Literal, TypeVar

import numpy as np
from pydantic import AfterValidator, Field, StrictBool

from hecbridge._errors import InputError, listed, nearest
from hecbridge._units import UnitSystem
from hecbridge.hydraulics._dam import Curve, Dam, Outlet, zero_flow_stage
from hecbridge.hydraulics.outlets._orifice import ORIFICE_COEFFICIENT, Orifice
from hecbridge.hydraulics.outlets._pipe import CHARTS, INLETS, Inlet, Pipe
from hecbridge.hydraulics.outlets._rating import Rating
from hecbridge.hydraulics.outlets._riser import RIM_COEFFICIENT, Riser
from hecbridge.hydraulics.outlets._rock import rock_layers, rock_width
from hecbridge.hydraulics.outlets._weir import WEIR_COEFFICIENT, Spillway
from hecbridge.study._fields import (
    NOT_NEGATIVE,
    UNSET,
    Factor,
    Fault,
    FileTableSpec,
    Flow,
    Length,
    Name,
    Number,
    Offset,
    Ratio,
    Size,
    Spec,
    given,
    in_si,
    is_unset,
    one_or_more,
)

# --- What every kind of outlet answers


@dataclass(frozen=True)
class OutletContext:
    """What the building of an outlet needs besides its own keys."""

    units: UnitSystem
    place: str  # the study's file and the outlet's key, which open a message
    read_rating: Callable[["RatingSpec"], Curve]

    def within(self, key: str) -> "OutletContext":
        """Return the context of a table inside the outlet's own."""
        return replace(self, place=f"{self.place}.{key}")


@dataclass(frozen=True)
class DamSite:
    """What an outlet's rules may ask of the dam that it stands in."""

    dam: Dam
    highest_tailwater: Any  # the elevation that the water below the dam can reach [m]


class OutletSpec(Spec):
    """A table that describes one outlet. A method's `outlet` is what `build` gave for it."""

    name: Name | None = None

    # What `size` solves for and `sensitivity` varies, if the user names no key.
    size_keys: ClassVar[tuple[str, ...]]

    @abstractmethod
    def build(self, context: OutletContext) -> Outlet:
        """Return the outlet in SI, as yet without a name."""

    @abstractmethod
    def levels(self, outlet: Any) -> dict[str, float]:
        """Return the depths [m] that must not lie above the dam, by their keys."""

    @abstractmethod
    def faults(self, outlet: Any, key: str, site: DamSite) -> Iterator[Fault]:
        """Yield each other rule that the outlet must keep. `key` is that of its table."""

    def doubts(self, outlet: Any, dam: Dam, units: UnitSystem) -> Iterator[tuple[str, str]]:
        """Yield a key of this table and a question, for each size that no real outlet has."""
        yield from ()

    def implied_values(self) -> dict[str, float]:
        """Return the values that other keys decide for keys left out, for a report to show."""
        return {}

    def other_equations(self) -> list[str]:
        """Return the entries of the report's equations that it uses, besides its kind's own."""
        return []


# --- Keys and rules that several kinds share


_Table = TypeVar("_Table", bound=Spec)

NONE: Any = Field(default_factory=list)
Count = Annotated[Number, Field(ge=1, le=1000)]

_WEIR_RANGE = (0.5, 2.4)  # m^0.5/s; outside it, a coefficient is from the other unit system
_HAIR = 1e-6  # m; by which a size may pass its limit, for rounding


def keyed(key: str, tables: list[_Table]) -> Iterator[tuple[str, _Table]]:
    """Yield each table of an array, after the key that tells it from the others."""
    for number, table in enumerate(tables, start=1):
        label = getattr(table, "name", None) or number
        yield f"{key}.{label}" if len(tables) > 1 else key, table


def _sizes(si: dict[str, Any], sides: tuple[str, str], place: str) -> tuple[Any, Any, bool]:
    """Return the two sides [m] of a shape, or its diameter twice, and whether it is round."""
    one, other, diameter = (si[name] for name in (*sides, "diameter"))
    if is_unset(one) != is_unset(other) or is_unset(one) == is_unset(diameter):
        cause = "incomplete" if is_unset(diameter) else "given twice"
        raise InputError(
            f"{place}: the size is {cause}. Give either diameter, or {' and '.join(sides)}."
        )
    return (one, other, False) if is_unset(diameter) else (diameter, diameter, True)


def weir_coefficient(written: float, units: UnitSystem, default: float) -> float:
    """Return a weir's coefficient in m^0.5/s, or the default if the study gives none."""
    return given(written * math.sqrt(units.factor("length")), default)


def weir_coefficient_fault(coefficient: float, key: str) -> Fault:
    """Return the warning for a weir's coefficient [m^0.5/s] that looks to be in other units."""
    return Fault(
        (coefficient < _WEIR_RANGE[0]) | (coefficient > _WEIR_RANGE[1]),
        key,
        "this is an unusual weir coefficient",
        ". It is C in Q = C L h^1.5, in the study's units: about 1.44 in SI, or 2.6 in US units.",
        refuses=False,
    )


def height_faults(levels: dict[str, float], key: str, height: float, wall: str) -> Iterator[Fault]:
    """Yield the rule that a crest lies at most at the top of its wall, and any other level below.

    `wall` is what the message calls the wall, and `height` is the depth of its top [m].
    """
    for name, depth in levels.items():
        yield Fault(
            depth > height if name == "crest" else depth >= height,
            f"{key}.{name}",
            f"the outlet lies above the {wall}",
            " ({height} high). Measure it from the invert.",
            {"height": height},
        )


def _count_fault(count: float, key: str) -> Fault:
    return Fault(count % 1 != 0, f"{key}.count", "the count is not a whole number", ". Round it.")


def _too_large(size: float, fault: str, units: UnitSystem) -> str:
    """Return the question for a large opening: pond programs take its size in inches or mm."""
    opening = units.show(size, "length")
    small = f"{opening.split()[0]} {'mm' if units.name == 'SI' else 'in'}"
    return f'{opening} is {fault}. Did you mean "{small}"?'


# --- Weirs and spillways


class WeirSpec(OutletSpec):
    """A weir whose crest is measured from the invert."""

    crest: Offset
    length: Offset
    side_slope: Annotated[Number, NOT_NEGATIVE] = 0.0
    coefficient: Factor = UNSET

    size_keys = ("length",)

    def build(self, context: OutletContext, default: float = WEIR_COEFFICIENT) -> Spillway:
        """Return the weir in SI. `default` is its coefficient if the study gives none."""
        si = in_si(self, context.units)
        coefficient = weir_coefficient(self.coefficient, context.units, default)
        return Spillway(si["crest"], si["length"], coefficient, self.side_slope)

    def levels(self, weir: Spillway) -> dict[str, float]:
        return {"crest": weir.crest}

    def faults(self, weir: Spillway, key: str, site: DamSite) -> Iterator[Fault]:
        shut = (weir.length == 0) & (weir.side_slope == 0)
        yield Fault(shut, f"{key}.length", "the weir has no length", ". Give it or side_slope.")
        yield weir_coefficient_fault(weir.coefficient, f"{key}.coefficient")
        if weir.notch:
            yield _notch_fault(site.dam, key)


class SpillwaySpec(WeirSpec):
    """A weir beside the dam, or a notch that is cut into its rock."""

    notch: StrictBool = False

    def build(self, context: OutletContext, default: float = WEIR_COEFFICIENT) -> Spillway:
        return replace(super().build(context, default), notch=self.notch)


def _notch_fault(dam: Dam, key: str) -> Fault:
    """Return the rule that the dam has rock, and that its notches together fit into it."""
    if dam.rockfill is None:
        cause = "there is no rock to cut a notch into"
        return Fault(True, f"{key}.notch", cause, ". Add [dam.rockfill], or remove this key.")
    depths, widths = rock_layers(dam)
    is_thick = (depths[:, 1::2] - depths[:, ::2] > _HAIR).repeat(2, axis=1)
    left = np.minimum(widths.min(axis=1, where=is_thick, initial=0), rock_width(dam, dam.height))
    left = left if len(left) > 1 else left[0]
    return Fault(
        left < -_HAIR,
        f"{key}.length",
        "the notch is wider than the dam",
        ", by {excess} with any others. Narrow it or raise its crest; or remove notch = true, if "
        "the spillway lies beside the dam.",
        {"excess": -left},
    )


# --- Orifices


class OrificeSpec(OutletSpec):
    """A round or rectangular opening whose sill is measured from the invert.

    With a `centerline` in place of the sill, its whole area acts at that height, as in HEC-HMS.
    """

    diameter: Size = UNSET
    width: Size = UNSET
    height: Size = UNSET
    sill: Offset = 0.0
    centerline: Offset = UNSET
    coefficient: Annotated[Number, Field(gt=0, le=1)] = ORIFICE_COEFFICIENT
    count: Count = 1.0

    size_keys = ("width", "diameter")

    def build(self, context: OutletContext) -> Orifice:
        si, place = in_si(self, context.units), context.place
        width, height, is_round = _sizes(si, ("width", "height"), place)
        is_small = not is_unset(self.centerline)
        if is_small and "sill" in self.model_fields_set:
            raise InputError(f"{place}: the level is given twice. Give either sill or centerline.")
        sill = si["centerline"] - height / 2 if is_small else si["sill"]
        return Orifice(width, height, sill, self.coefficient, self.count, is_round, is_small)

    def levels(self, orifice: Orifice) -> dict[str, float]:
        if orifice.is_small:
            return {"centerline": orifice.sill + orifice.height / 2}
        return {"sill": orifice.sill}

    def faults(self, orifice: Orifice, key: str, site: DamSite) -> Iterator[Fault]:
        yield _count_fault(orifice.count, key)

    def doubts(self, orifice: Orifice, dam: Dam, units: UnitSystem) -> Iterator[tuple[str, str]]:
        if orifice.height > dam.height:
            key = "diameter" if orifice.is_round else "height"
            yield key, _too_large(orifice.height, "taller than the dam", units)


# --- Pipes


_STEEPEST_BEVELLED = 0.2  # above this slope, HDS-5's two equations for those inlets cross


def _known_inlet(written: str) -> str:
    """Return an inlet's name or chart as the tables spell it, or raise ValueError."""
    name = "-".join(written.lower().replace("_", " ").split()).replace("-/", "/").replace("/-", "/")
    if name in INLETS or name in CHARTS:
        return name
    near = nearest(name, INLETS)
    guess = f'Did you mean "{near}"? ' if near else ""
    raise ValueError(
        f'"{written}" is not known. {guess}Use one of {listed(INLETS)}, or the chart and scale of '
        f"HDS-5: {listed(CHARTS)}."
    )


class PipeSpec(OutletSpec):
    """A culvert whose inlet's invert, `sill`, is measured from the dam's."""

    diameter: Size = UNSET
    span: Size = UNSET
    rise: Size = UNSET
    length: Size
    slope: Annotated[Ratio, Field(ge=0, le=0.3)]  # steeper, HDS-5's head would fall as flow rises
    manning_n: Annotated[Number, Field(gt=0, le=1)]
    inlet: Annotated[str, AfterValidator(_known_inlet), Field(examples=[*INLETS, *CHARTS])]
    entrance_loss: Annotated[Number, Field(ge=0, le=10)] = UNSET
    sill: Offset = 0.0
    count: Count = 1.0

    size_keys = ("diameter",)

    @property
    def _constants(self) -> Inlet:
        return (INLETS | CHARTS)[self.inlet]

    def build(self, context: OutletContext) -> Pipe:
        si, place, inlet = in_si(self, context.units), context.place, self._constants
        span, rise, is_round = _sizes(si, ("span", "rise"), place)
        if is_round != inlet.is_round:
            fitting = listed(name for name, one in INLETS.items() if one.is_round == is_round)
            raise InputError(
                f'{place}.inlet: "{self.inlet}" is for a {"box" if is_round else "round pipe"}, '
                f"and this is not one. Use one of {fitting}."
            )
        loss = given(self.entrance_loss, inlet.entrance_loss)
        barrel = span, rise, si["length"], self.slope, self.manning_n
        return Pipe(*barrel, inlet, loss, si["sill"], self.count)

    def levels(self, pipe: Pipe) -> dict[str, float]:
        return {"sill": pipe.sill}

    def faults(self, pipe: Pipe, key: str, site: DamSite) -> Iterator[Fault]:
        yield _count_fault(pipe.count, key)
        crown, height = pipe.sill + pipe.rise, site.dam.height
        yield Fault(
            crown > height + _HAIR,
            f"{key}.diameter" if pipe.inlet.is_round else f"{key}.rise",
            "the pipe reaches above the dam",
            ": its crown is at {crown}, and the dam {height} high. Check its sill, and write a "
            'size with its unit, as in "18 in" or "450 mm".',
            {"crown": crown, "height": height},
        )
        yield Fault(
            (pipe.inlet.form == 2) & (pipe.slope > _STEEPEST_BEVELLED),
            f"{key}.slope",
            "HDS-5's equations for this inlet do not hold on so steep a barrel",
            f". Give at most {_STEEPEST_BEVELLED}, or another inlet.",
        )

    def implied_values(self) -> dict[str, float]:
        return {"entrance_loss": given(self.entrance_loss, self._constants.entrance_loss)}


# --- Risers


class BarrelSpec(PipeSpec):
    """The pipe that drains a riser. It may start below the dam's invert."""

    sill: Length = 0.0


class RiserSpec(OutletSpec):
    """A shaft with an open top at `crest`, openings in its side, and a barrel."""

    crest: Offset
    diameter: Size = UNSET
    width: Size = UNSET
    length: Size = UNSET
    coefficient: Factor = UNSET
    orifice: Annotated[list[OrificeSpec], one_or_more(OrificeSpec)] = NONE
    weir: Annotated[list[WeirSpec], one_or_more(WeirSpec)] = NONE
    barrel: BarrelSpec

    size_keys = ("barrel.diameter",)

    def build(self, context: OutletContext) -> Riser:
        si = in_si(self, context.units)
        width, length, is_round = _sizes(si, ("width", "length"), context.place)
        coefficient = weir_coefficient(self.coefficient, context.units, RIM_COEFFICIENT)
        barrel = self.barrel.build(context.within("barrel"))
        weirs = tuple(
            table.build(context.within(key), coefficient) for key, table in keyed("weir", self.weir)
        )
        orifices = tuple(
            table.build(context.within(key)) for key, table in keyed("orifice", self.orifice)
        )
        return Riser(si["crest"], width, length, barrel, coefficient, is_round, weirs, orifices)

    def levels(self, riser: Riser) -> dict[str, float]:
        return {"crest": riser.crest}

    def faults(self, riser: Riser, key: str, site: DamSite) -> Iterator[Fault]:
        yield weir_coefficient_fault(riser.coefficient, f"{key}.coefficient")
        yield from self.barrel.faults(riser.barrel, f"{key}.barrel", site)
        weirs = list(zip(riser.weirs, keyed(f"{key}.weir", self.weir), strict=True))
        orifices = list(zip(riser.orifices, keyed(f"{key}.orifice", self.orifice), strict=True))
        openings: list[tuple[Outlet, tuple[str, OutletSpec]]] = [*weirs, *orifices]
        for opening, (own, table) in openings:
            yield from height_faults(table.levels(opening), own, riser.crest, "riser")
            yield from table.faults(opening, own, site)
        yield Fault(
            riser.barrel.sill > riser.crest,
            f"{key}.barrel.sill",
            "the barrel starts above the riser's crest",
            ". Measure both from the dam's invert.",
        )
        for orifice, (own, _) in orifices:
            yield Fault(
                orifice.sill + orifice.height > riser.crest + _HAIR,
                own,
                "the opening reaches above the riser's crest",
                ' at {crest}. Write its size with a unit, as in "6 in", or make it a weir.',
                {"crest": riser.crest},
            )
        yield Fault(
            riser.rim_length < -_HAIR,
            f"{key}.weir",
            "the weirs are longer than the riser's rim",
            ", by {excess}. Shorten them, or enlarge the riser.",
            {"excess": -riser.rim_length},
        )

    def doubts(self, riser: Riser, dam: Dam, units: UnitSystem) -> Iterator[tuple[str, str]]:
        wall = max(riser.width, riser.length)
        for number, orifice in enumerate(riser.orifices, start=1):
            if orifice.width > wall * (1 + 1e-9):
                own = f"orifice.{number}" if len(riser.orifices) > 1 else "orifice"
                key = f"{own}.diameter" if orifice.is_round else f"{own}.width"
                fault = f"wider than its riser, which is {units.show(wall, 'length')} across"
                yield key, _too_large(orifice.width, fault, units)

    def other_equations(self) -> list[str]:
        return ["pipe", "orifice"] if self.orifice else ["pipe"]


# --- Ratings


class RatingSpec(FileTableSpec):
    """A file, or `stage` with `discharge`."""

    stage: list[Length] | None = None
    discharge: list[Flow] | None = None


class OutletRatingSpec(OutletSpec, RatingSpec):
    """An outlet's discharge against the pool's stage, and how a tailwater reduces it."""

    drowned: Literal["weir", "pipe", "none"] = "weir"

    size_keys = ()

    def build(self, context: OutletContext) -> Rating:
        return Rating(context.read_rating(self), self.drowned)

    def levels(self, rating: Rating) -> dict[str, float]:
        return {}

    def faults(self, rating: Rating, key: str, site: DamSite) -> Iterator[Fault]:
        dam, curve, sill = site.dam, rating.curve, zero_flow_stage(rating.curve)
        yield Fault(
            np.interp(dam.invert, curve.stage, curve.values) > 0,
            key,
            "the rating passes water from an empty pool",
            ". Give elevations, not depths, with zero flow at or above the invert ({invert}).",
            {"invert": dam.invert},
        )
        yield Fault(
            dam.sediment > np.maximum(sill - dam.invert, 0.0),
            key,
            "a rating does not say which of its outlets the sediment buries",
            ". Its flow at the top of the sediment is taken off every row. Give the silted "
            "outlet's own rating if you have it.",
            refuses=False,
        )
        yield Fault(
            "drowned" not in self.model_fields_set and site.highest_tailwater > sill,
            f"{key}.drowned",
            "where the tailwater stands above the rating's sill, its flow is reduced as a weir's "
            "is",
            '. Confirm it with drowned = "weir"; or give "pipe", or "none" if the rating allows '
            "for the tailwater already.",
            refuses=False,
        )
