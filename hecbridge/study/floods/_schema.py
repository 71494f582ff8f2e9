"""Declares the keys of a flood, of a review's criteria, and of the distribution of annual peaks."""

import re
from collections.abc import Callable
from typing import Annotated, Any, Literal, get_args

from pydantic import BeforeValidator, Field, WrapValidator, model_validator

from hecbridge._errors import listed
from hecbridge.hydrology._storms import StormName
from hecbridge.study._fields import (
    NOT_NEGATIVE,
    POSITIVE,
    UNSET,
    Area,
    Factor,
    FileTableSpec,
    Flow,
    Name,
    Number,
    Offset,
    Ratio,
    Size,
    Span,
    Spec,
    one_or_more,
)


def _storm_name(value: object) -> object:
    """Return the name of a standard storm, from a spelling such as "SCS type 2" or "NOAA_C"."""
    if not isinstance(value, str):
        return value
    words = re.sub(r"scs|nrcs|type|[\W_]", "", value.lower())
    words = re.sub(r"[123]", lambda digit: "i" * int(digit[0]), words)
    for name in get_args(StormName):
        if words == re.sub("type|-", "", name):
            return name
    raise ValueError(
        f'"{value}" is not known. Use one of {listed(get_args(StormName))}, give pairs or '
        '{ file = "NAME.csv" }, or give depths in its place.'
    )


class DepthsFileSpec(Spec):
    """NOAA's download of precipitation frequencies, as depths or as intensities."""

    file: Name
    sheet: str | None = None
    encoding: str | None = None
    decimal: Literal[".", ","] | None = None


class PatternColumnsSpec(Spec):
    """The heading of each of a pattern's columns, where several could be meant."""

    time: Name | None = None
    rain: Name | None = None


class PatternFileSpec(Spec):
    """A table of times, and of the rain by then or in each step."""

    file: Name
    sheet: str | None = None
    encoding: str | None = None
    decimal: Literal[".", ","] | None = None
    date_order: Literal["dmy", "mdy"] | None = None
    columns: PatternColumnsSpec | None = None


def _or_file(table: type[Spec]) -> WrapValidator:
    """Return a validator for a key that holds either pairs or a table that names a file.

    A table is checked as `table` alone, so that a fault in it is not blamed on the pairs.
    """

    def read(value: object, as_any_form: Callable[[object], Any]) -> Any:
        return table.model_validate(value) if isinstance(value, dict) else as_any_form(value)

    return WrapValidator(read)


def _depth_pairs(value: object) -> object:
    if not (isinstance(value, list) and all(isinstance(pair, list) for pair in value)):
        raise ValueError(
            'give pairs, as in [["15 min", "1.4 in"], ["1 h", "2.5 in"]], or NOAA\'s download, '
            'as in { file = "NAME.csv" }.'
        )
    return value


def _years(value: object) -> object:
    """Return a return period without its unit, so that "100-year" and "100 yr" are read too."""
    is_text = isinstance(value, str)
    return re.sub(r"[- ]*(?:years?|yrs?)\s*$", "", str(value), flags=re.I) if is_text else value


Pattern = Annotated[
    list[tuple[Ratio, Ratio]] | StormName | PatternFileSpec | None,
    BeforeValidator(_storm_name),
    _or_file(PatternFileSpec),
]
Depths = Annotated[
    list[tuple[Span, Size]] | DepthsFileSpec | None,
    BeforeValidator(_depth_pairs),
    _or_file(DepthsFileSpec),
]
ReturnPeriod = Annotated[Factor, BeforeValidator(_years, json_schema_input_type=float | str)]
CurveNumber = Annotated[Number, Field(gt=0, le=100)]
GammaShape = Annotated[Number, Field(gt=0, le=1000)]


class BaseFlowSpec(Spec):
    """The key that every kind of inflow has: a steady flow that is added to the flood."""

    base_flow: Annotated[Flow, NOT_NEGATIVE] = 0.0


class ShapedSpec(BaseFlowSpec):
    """The keys of every flood that is given by a formula."""

    peak: Annotated[Flow, NOT_NEGATIVE]


class GammaSpec(ShapedSpec):
    """A gamma flood: peak (t/tp)^shape exp(-shape (t/tp - 1)), where tp is time_to_peak."""

    kind: Literal["gamma"]
    time_to_peak: Span
    shape: GammaShape


class TriangleSpec(ShapedSpec):
    """A flood with a straight rise and a straight fall."""

    kind: Literal["triangle"]
    time_to_peak: Span
    duration: Span


class RectangleSpec(ShapedSpec):
    """A constant flood."""

    kind: Literal["rectangle"]
    duration: Span


class ExponentialSpec(ShapedSpec):
    """A flood that rises and falls exponentially: peak exp(-2 |t - time_to_peak| / lag)."""

    kind: Literal["exponential"]
    lag: Span
    time_to_peak: Span = UNSET


class SeriesSpec(BaseFlowSpec, FileTableSpec):
    """A hydrograph from a CSV, workbook, DSS or HDF file."""

    kind: Literal["series"]
    file: Name
    id: str | None = None


class RainSpec(Spec):
    """A table that may hold a storm's rain."""

    @model_validator(mode="before")
    @classmethod
    def _lift_return_period(cls, keys: Any) -> Any:
        """Move a `return_period` that was typed inside `depths` to its place beside it."""
        depths = keys.get("depths") if isinstance(keys, dict) else None
        if not isinstance(depths, dict) or "return_period" not in depths:
            return keys
        if "return_period" in keys:
            raise ValueError("return_period is given twice. Remove the one inside depths.")
        rest = dict(depths)
        return keys | {"return_period": rest.pop("return_period"), "depths": rest}


class StormSpec(BaseFlowSpec, RainSpec):
    """The runoff of a storm, by SCS curve number and unit hydrograph."""

    kind: Literal["storm"]
    area: Annotated[Area, POSITIVE]
    curve_number: CurveNumber
    time_of_concentration: Span
    depth: Size = UNSET  # may be left out with `depths`
    duration: Span = UNSET  # may be left out with `depths` or a named pattern
    pattern: Pattern = None
    depths: Depths = None
    return_period: ReturnPeriod = UNSET  # years, which pick a column of the file of `depths`


Inflow = GammaSpec | TriangleSpec | RectangleSpec | ExponentialSpec | SeriesSpec | StormSpec


class ChangesSpec(FileTableSpec, RainSpec):
    """The keys of an inflow that differ. With another `kind`, all of that kind's keys."""

    kind: Literal["gamma", "triangle", "rectangle", "exponential", "series", "storm"] | None = None
    base_flow: Annotated[Flow, NOT_NEGATIVE] = UNSET
    peak: Annotated[Flow, NOT_NEGATIVE] = UNSET
    time_to_peak: Span = UNSET
    shape: GammaShape = UNSET
    duration: Span = UNSET
    lag: Span = UNSET
    id: str | None = None
    area: Annotated[Area, POSITIVE] = UNSET
    curve_number: CurveNumber = UNSET
    time_of_concentration: Span = UNSET
    depth: Size = UNSET
    pattern: Pattern = None
    depths: Depths = None
    return_period: ReturnPeriod = UNSET


class SideChangesSpec(ChangesSpec):
    """The keys of one dam's side inflow that differ in a flood."""

    name: Name


class DesignFloodSpec(ChangesSpec):
    """A flood by which the design is judged. Its keys override those of inflow and before."""

    name: Name
    scale: Factor = 1.0
    allowed_outflow: Annotated[Flow, POSITIVE] = UNSET
    inflow: Inflow | None = Field(None, discriminator="kind")
    before: ChangesSpec | None = None
    dam: Annotated[list[SideChangesSpec], one_or_more(SideChangesSpec)] = Field(
        default_factory=list
    )


class CriteriaSpec(Spec):
    """What a review asks of every flood. Only what is given is judged."""

    freeboard: Offset = UNSET
    drawdown: Span = UNSET
    clogging: Annotated[Ratio, Field(ge=0, le=1)] = UNSET
    sediment: Annotated[Ratio, Field(ge=0, lt=1)] = UNSET
    source: Name | None = None  # the rule that sets them


class GumbelSpec(Spec):
    """Annual peaks by Gumbel's distribution."""

    distribution: Literal["gumbel"]
    location: Flow
    scale: Annotated[Flow, POSITIVE]
    duration: Span


class GevSpec(Spec):
    """Annual peaks by the generalised extreme value law. A positive shape has the heavy tail."""

    distribution: Literal["gev"]
    location: Flow
    scale: Annotated[Flow, POSITIVE]
    shape: Annotated[Number, Field(gt=-1, lt=1)]
    duration: Span


class LognormalSpec(Spec):
    """Lognormal annual peaks, by the moments of their natural logarithm in the study's units."""

    distribution: Literal["lognormal"]
    ln_mean: Number
    ln_sd: Factor
    duration: Span


class LogPearson3Spec(Spec):
    """Log-Pearson III annual peaks, by the moments of their log10 in the study's units."""

    distribution: Literal["log-pearson3"]
    log10_mean: Number
    log10_sd: Factor
    skew: Number
    duration: Span


Frequency = GumbelSpec | GevSpec | LognormalSpec | LogPearson3Spec
