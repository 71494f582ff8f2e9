"""Declares the tables and keys of a whole study file, which docs/reference/study-*.md describe."""

from typing import Annotated, Literal

from pydantic import Field, NaiveDatetime

from hecbridge._limits import DAMS, FLOODS
from hecbridge.study._fields import (
    UNSET,
    Name,
    Offset,
    Size,
    Span,
    Spec,
    one_or_more,
)
from hecbridge.study.dams._schema import DamSpec, ManningChannelSpec, Tailwater
from hecbridge.study.floods._schema import (
    ChangesSpec,
    CriteriaSpec,
    DesignFloodSpec,
    Frequency,
    Inflow,
)


class ReachSpec(ManningChannelSpec):
    """A channel that ends at the first dam, routed by Saint-Venant."""

    length: Size
    stations: list[Offset] | None = None  # distances upstream of the dam


class RunSpec(Spec):
    """The period and the output step."""

    duration: Span = UNSET
    step: Span = UNSET
    start: NaiveDatetime | None = None


class StudyFile(Spec):
    """A hecbridge study: dams, the way that they drain, and the floods that they receive."""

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
