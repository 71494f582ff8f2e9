"""The keys of a `[[dam]]`: its pool, its rock and its outlets."""

from collections.abc import Callable, Iterator
from typing import Annotated, Any, Literal, get_args, get_origin

from pydantic import Field, WrapValidator

from hecbridge.hydraulics._rockfill import ANGULAR_KT, SAMANI_A, SAMANI_B
from hecbridge.study._fields import (
    NOT_NEGATIVE,
    POSITIVE,
    UNSET,
    Area,
    Degrees,
    Factor,
    FileTableSpec,
    Length,
    Name,
    Number,
    Offset,
    Ratio,
    Size,
    Spec,
    Time,
    Volume,
    one_or_more,
)
from hecbridge.study.dams._outlets import (
    NONE,
    OrificeSpec,
    OutletRatingSpec,
    OutletSpec,
    PipeSpec,
    RatingSpec,
    RiserSpec,
    SpillwaySpec,
    keyed,
)
from hecbridge.study.floods._schema import Inflow

# --- The pool


class AreaPowerSpec(Spec):
    """Area = k (depth + z0)^n."""

    kind: Literal["area-power"]
    k: Factor
    z0: Offset = 0.0
    n: Annotated[Number, Field(ge=0, le=10)]


class VolumePowerSpec(Spec):
    """Volume = k depth^n."""

    kind: Literal["volume-power"]
    k: Factor
    n: Annotated[Number, Field(ge=1, le=11)]


class PrismSpec(Spec):
    """A pool with vertical sides."""

    kind: Literal["prism"]
    area: Annotated[Area, POSITIVE]


class TrapezoidSpec(Spec):
    """The keys of a trapezoidal channel's section."""

    bottom_width: Offset
    side_slope: Annotated[Number, NOT_NEGATIVE] = 0.0


class ChannelStorageSpec(TrapezoidSpec):
    """The level pool that backs up a trapezoidal channel."""

    kind: Literal["channel"]
    slope: Annotated[Ratio, Field(ge=0, lt=1)]
    length: Size = UNSET


class StorageTableSpec(FileTableSpec):
    """A file, or `stage` with `storage` or `area`."""

    kind: Literal["table"]
    stage: list[Length] | None = None
    storage: list[Volume] | None = None
    area: list[Area] | None = None


class RasStorageSpec(Spec):
    """A HEC-RAS storage area, or the cross sections upstream of the dam."""

    kind: Literal["ras"]
    file: Name
    storage_area: str | None = None
    reach: str | None = None
    station: str | None = None


Storage = (
    AreaPowerSpec
    | VolumePowerSpec
    | PrismSpec
    | ChannelStorageSpec
    | StorageTableSpec
    | RasStorageSpec
)


# --- The rock


LawName = Literal[
    "samani",
    "riahi",
    "ergun",
    "wilkins",
    "stephenson",
    "herrera-felton",
    "sidiropoulou",
    "kadlec-knight",
    "ward",
    "power",
    "forchheimer",
]


def _or_river_station(value: object, as_stations: Callable[[object], Any]) -> Any:
    """Return a single value as the text of a river station, and anything else as an array."""
    is_single = isinstance(value, str | int | float) and not isinstance(value, bool)
    return str(value) if is_single else as_stations(value)


class SurveyColumnsSpec(Spec):
    """The heading of each of a section's columns, where several could be meant."""

    station: Name | None = None
    elevation: Name | None = None


class SectionSpec(Spec):
    """The ground across the dam: two arrays, a file of them, or a HEC-RAS cross section."""

    # With a HEC-RAS file this is text: the cross section's river station.
    station: Annotated[
        list[Length] | None,
        WrapValidator(_or_river_station, json_schema_input_type=list[float | str] | str | float),
    ] = None
    elevation: list[Length] | None = None
    file: Name | None = None
    reach: str | None = None
    sheet: str | None = None
    encoding: str | None = None
    decimal: Literal[".", ","] | None = None
    columns: SurveyColumnsSpec | None = None


class RockfillSpec(Spec):
    """Flow through the body of the dam, and over its crest."""

    width: Offset = UNSET
    side_slope: Annotated[Number, NOT_NEGATIVE] = 0.0
    section: SectionSpec | None = None
    length: Size
    bed_slope: Annotated[Ratio, Field(ge=0, lt=1)] = 0.0
    sill: Offset = 0.0
    clogging: Annotated[Ratio, Field(ge=0, le=1)] = 0.0
    face_angle: Annotated[Degrees, Field(gt=0, le=90)] = 90.0
    law: LawName = "samani"
    d50: Size = UNSET
    sigma: Offset = 0.0
    porosity: Annotated[Ratio, Field(gt=0, le=1)] = UNSET
    a: Factor = SAMANI_A
    b: Annotated[Number, Field(ge=-1, le=1)] = SAMANI_B
    kt: Factor = ANGULAR_KT
    coefficient: Factor = UNSET
    exponent: Annotated[Number, Field(ge=1, le=3)] = UNSET
    linear: Annotated[Number, NOT_NEGATIVE] = UNSET
    quadratic: Annotated[Number, NOT_NEGATIVE] = UNSET
    crest_coefficient: Factor = UNSET


# --- The water below the dam


class FreeTailwaterSpec(Spec):
    """Nothing backs up on the dam."""

    kind: Literal["free"]


class FixedTailwaterSpec(Spec):
    """A lake or sea at one elevation."""

    kind: Literal["fixed"]
    stage: Length


class ManningChannelSpec(TrapezoidSpec):
    """The keys of a trapezoidal channel that flows by Manning's formula."""

    slope: Annotated[Ratio, Field(gt=0, lt=1)]
    manning_n: Annotated[Number, Field(gt=0, le=1)]


class ChannelTailwaterSpec(ManningChannelSpec):
    """Normal depth in a channel below the dam. `invert` is the elevation of its bed."""

    kind: Literal["channel"]
    invert: Length = UNSET


class TableTailwaterSpec(RatingSpec):
    """The rating of the river below the dam."""

    kind: Literal["table"]


class RasTailwaterSpec(Spec):
    """The river of a HEC-RAS plan, solved below the dam's station."""

    kind: Literal["ras"]
    file: Name
    reach: str | None = None
    station: str | None = None  # by default, the dam's element
    plan: str | None = None


Tailwater = (
    FreeTailwaterSpec
    | FixedTailwaterSpec
    | ChannelTailwaterSpec
    | TableTailwaterSpec
    | RasTailwaterSpec
)


# --- The dam


class DamSpec(Spec):
    """One dam and its pool."""

    name: Name | None = None
    invert: Length = 0.0
    height: Size
    initial_stage: Length = UNSET
    sediment: Offset = 0.0
    drains_to: Name | None = None  # a dam's name, or "outlet"; by default the next dam
    travel_time: Annotated[Time, NOT_NEGATIVE] = 0.0  # to what it drains to
    element: Name | None = None  # its place in the user's model
    tailwater: Tailwater | None = Field(None, discriminator="kind")
    inflow: Inflow | None = Field(None, discriminator="kind")  # joins at this pool
    storage: Storage | None = Field(None, discriminator="kind")
    rockfill: RockfillSpec | None = None
    # The table of the kinds of outlet: a line here is all that a study needs to take one more.
    spillway: Annotated[list[SpillwaySpec], one_or_more(SpillwaySpec)] = NONE
    orifice: Annotated[list[OrificeSpec], one_or_more(OrificeSpec)] = NONE
    pipe: Annotated[list[PipeSpec], one_or_more(PipeSpec)] = NONE
    riser: Annotated[list[RiserSpec], one_or_more(RiserSpec)] = NONE
    rating: Annotated[list[OutletRatingSpec], one_or_more(OutletRatingSpec)] = NONE

    def outlets(self, key: str) -> Iterator[tuple[str, str, OutletSpec]]:
        """Yield each outlet's key under the dam's `key`, its name, and its table."""
        for kind in OUTLET_SPECS:
            for own, table in keyed(kind, getattr(self, kind)):
                yield f"{key}.{own}", table.name or own.replace(".", " "), table


# Each kind of outlet by its key, as in {"pipe": PipeSpec}. A dam has no other arrays of tables.
OUTLET_SPECS: dict[str, type[OutletSpec]] = {
    kind: get_args(field.annotation)[0]
    for kind, field in DamSpec.model_fields.items()
    if get_origin(field.annotation) is list
}
# The keys that size an outlet, as in "pipe.diameter", in the order in which a job tries them.
OUTLET_SIZE_KEYS = tuple(
    f"{kind}.{key}" for kind, spec in OUTLET_SPECS.items() for key in spec.size_keys
)
