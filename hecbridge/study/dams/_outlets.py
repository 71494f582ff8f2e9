"""The keys of each kind of outlet, and the SI object that each table becomes."""

import math
from collections.abc import Iterator
from typing import Annotated, Any, ClassVar, TypeVar

from pydantic import AfterValidator, BeforeValidator, Field, StrictBool

from hecbridge._errors import InputError, listed, nearest
from hecbridge._units import UnitSystem
from hecbridge.hydraulics._dam import Outlet
from hecbridge.hydraulics.outlets import _orifice, _pipe, _riser, _weir
from hecbridge.hydraulics.outlets._pipe import CHARTS, INLETS
from hecbridge.study._fields import (
    NOT_NEGATIVE,
    UNSET,
    Factor,
    Length,
    Name,
    Number,
    Offset,
    Ratio,
    Size,
    Spec,
    as_list,
    given,
    in_si,
    is_unset,
)

_Table = TypeVar("_Table", bound=Spec)

NONE: Any = Field(default_factory=list)
Count = Annotated[Number, Field(ge=1, le=1000)]


def one_or_more(table: type[Spec]) -> Any:
    """Lets a list of tables be written as one table too."""
    return BeforeValidator(as_list, json_schema_input_type=table | list[table])  # type: ignore[valid-type]


def keyed(key: str, tables: list[_Table]) -> Iterator[tuple[str, _Table]]:
    """Each table of an array, with the key that tells it from the others."""
    for number, table in enumerate(tables, start=1):
        label = getattr(table, "name", None) or number
        yield f"{key}.{label}" if len(tables) > 1 else key, table


def weir_coefficient(written: float, units: UnitSystem, default: float) -> float:
    return given(written * math.sqrt(units.factor("length")), default)


class OutletSpec(Spec):
    """A table that describes one outlet."""

    name: Name | None = None

    level: ClassVar[str] = "sill"  # the key that must not lie above the dam

    def build(self, units: UnitSystem, place: str) -> Outlet:
        """The outlet in SI, as yet without a name. `place` opens a message."""
        raise NotImplementedError


def _sizes(si: dict[str, Any], sides: tuple[str, str], place: str) -> tuple[Any, Any, bool]:
    """The two sides, or the diameter twice; and whether it is round."""
    one, other, diameter = (si[name] for name in (*sides, "diameter"))
    if is_unset(one) != is_unset(other) or is_unset(one) == is_unset(diameter):
        cause = "incomplete" if is_unset(diameter) else "given twice"
        raise InputError(
            f"{place}: the size is {cause}. Give either diameter, or {' and '.join(sides)}."
        )
    return (one, other, False) if is_unset(diameter) else (diameter, diameter, True)


class WeirSpec(OutletSpec):
    """A weir whose crest is measured from the invert."""

    crest: Offset
    length: Offset
    side_slope: Annotated[Number, NOT_NEGATIVE] = 0.0
    coefficient: Factor = UNSET

    level = "crest"

    def weir(self, units: UnitSystem, coefficient: float, notch: bool) -> _weir.Spillway:
        si, coefficient = in_si(self, units), weir_coefficient(self.coefficient, units, coefficient)
        return _weir.Spillway(si["crest"], si["length"], coefficient, self.side_slope, notch)


class SpillwaySpec(WeirSpec):
    """A weir beside the dam, or a notch that is cut into its rock."""

    notch: StrictBool = False

    def build(self, units: UnitSystem, place: str) -> _weir.Spillway:
        return self.weir(units, _weir.WEIR_COEFFICIENT, self.notch)


class OrificeSpec(OutletSpec):
    """A round or rectangular opening whose sill is measured from the invert.

    With a `centerline` in place of the sill, its whole area acts at that height, as in HEC-HMS.
    """

    diameter: Size = UNSET
    width: Size = UNSET
    height: Size = UNSET
    sill: Offset = 0.0
    centerline: Offset = UNSET
    coefficient: Annotated[Number, Field(gt=0, le=1)] = _orifice.ORIFICE_COEFFICIENT
    count: Count = 1.0

    def build(self, units: UnitSystem, place: str) -> _orifice.Orifice:
        si = in_si(self, units)
        width, height, is_round = _sizes(si, ("width", "height"), place)
        is_small = not is_unset(self.centerline)
        if is_small and "sill" in self.model_fields_set:
            raise InputError(f"{place}: the level is given twice. Give either sill or centerline.")
        sill = si["centerline"] - height / 2 if is_small else si["sill"]
        size = width, height, sill, self.coefficient, self.count
        return _orifice.Orifice(*size, is_round, is_small)


def _known_inlet(written: str) -> str:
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

    def build(self, units: UnitSystem, place: str) -> _pipe.Pipe:
        si, inlet = in_si(self, units), (INLETS | CHARTS)[self.inlet]
        span, rise, is_round = _sizes(si, ("span", "rise"), place)
        if is_round != inlet.is_round:
            fitting = listed(name for name, one in INLETS.items() if one.is_round == is_round)
            raise InputError(
                f'{place}.inlet: "{self.inlet}" is for a {"box" if is_round else "round pipe"}, '
                f"and this is not one. Use one of {fitting}."
            )
        loss = given(self.entrance_loss, inlet.entrance_loss)
        barrel = span, rise, si["length"], self.slope, self.manning_n
        return _pipe.Pipe(*barrel, inlet, loss, si["sill"], self.count)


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

    level = "crest"

    def build(self, units: UnitSystem, place: str) -> _riser.Riser:
        si = in_si(self, units)
        width, length, is_round = _sizes(si, ("width", "length"), place)
        coefficient = weir_coefficient(self.coefficient, units, _riser.RIM_COEFFICIENT)
        barrel = self.barrel.build(units, f"{place}.barrel")
        weirs = tuple(weir.weir(units, coefficient, notch=False) for weir in self.weir)
        holes = (one.build(units, key) for key, one in keyed(f"{place}.orifice", self.orifice))
        return _riser.Riser(
            si["crest"], width, length, barrel, coefficient, is_round, weirs, tuple(holes)
        )
