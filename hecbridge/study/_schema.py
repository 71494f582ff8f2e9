"""Declares the tables and keys of a whole study file, which docs/reference/study-*.md describe."""

from typing import Annotated, Literal

from pydantic import Field, NaiveDatetime

from hecbridge._limits import DAMS, FLOODS
from hecbridge.study._fields import (
    UNSET,
    Length,
    Name,
    Number,
    Offset,
    Ratio,
    Size,
    Span,
    Spec,
    one_or_more,
)
from hecbridge.study.dams._outlets import RatingSpec
from hecbridge.study.dams._schema import DamSpec, TrapezoidSpec
from hecbridge.study.floods._schema import (
    ChangesSpec,
    CriteriaSpec,
    DesignFloodSpec,
    Frequency,
    Inflow,
)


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
    """Normal depth in a channel below the last dam. `invert` is the elevation of its bed."""

    kind: Literal["channel"]
    invert: Length = UNSET


class TableTailwaterSpec(RatingSpec):
    """The rating of the river below the last dam."""

    kind: Literal["table"]


class RasTailwaterSpec(Spec):
    """The river of a HEC-RAS plan, solved below the last dam's station."""

    kind: Literal["ras"]
    file: Name
    reach: str | None = None
    station: str
    plan: str | None = None


class ReachSpec(ManningChannelSpec):
    """A channel that ends at the first dam, routed by Saint-Venant."""

    length: Size
    stations: list[Offset] | None = None  # distances upstream of the dam


class RunSpec(Spec):
    """The period and the output step."""

    duration: Span = UNSET
    step: Span = UNSET
    start: NaiveDatetime | None = None


Tailwater = (
    FreeTailwaterSpec
    | FixedTailwaterSpec
    | ChannelTailwaterSpec
    | TableTailwaterSpec
    | RasTailwaterSpec
)


class StudyFile(Spec):
    """A hecbridge study: dams, upstream first, and the flood that they receive."""

    format_version: Literal[1] = 1
    name: Name | None = None
    units: Literal["SI", "US"] = "SI"
    dam: list[DamSpec] = Field(min_length=1, max_length=DAMS.most)
    tailwater: Tailwater | None = Field(None, discriminator="kind")
    inflow: Inflow | None = Field(None, discriminator="kind")
    flood: Annotated[list[DesignFloodSpec], one_or_more(DesignFloodSpec)] = Field(
        default_factory=list, max_length=FLOODS.most
    )
    before: ChangesSpec | None = None
    criteria: CriteriaSpec | None = None
    reach: ReachSpec | None = None
    frequency: Frequency | None = Field(None, discriminator="distribution")
    run: RunSpec = Field(default_factory=RunSpec)
