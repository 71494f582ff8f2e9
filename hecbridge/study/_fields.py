"""Defines what a study's tables are made of: their base class, the kinds of number, and faults.

A number may be typed bare or with its unit. It is kept in the study's own units until `in_si`.
"""

import math
import re
from dataclasses import dataclass, field
from typing import Annotated, Any, Literal, TypeVar

import numpy as np
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationInfo, field_validator

from hecbridge._errors import InputError
from hecbridge._notices import warn
from hecbridge._series import Floats
from hecbridge._units import SI, Dimension, UnitSystem

_PERCENT, _DEGREES = "%", ("°", "deg", "degree", "degrees")
_NUMBER_AND_SUFFIX = re.compile(rf"(.*?)\s*({_PERCENT}|{'|'.join(_DEGREES)})?\s*", re.IGNORECASE)
# Far beyond any dam in any unit, yet the laws' powers of such numbers still fit a float.
_SMALLEST, _LARGEST = 1e-30, 1e13
SANE_SIZES = f"between {_SMALLEST:g} and {_LARGEST:g} in size"
# Round figures beyond the highest lakes, the largest reservoirs and the floods of the Amazon.
_MOST: dict[Dimension, float] = {"length": 6500.0, "area": 1e10, "volume": 2.5e11, "flow": 4e5}

_T = TypeVar("_T")


class Spec(BaseModel):
    """A table of the study file."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)

    @field_validator("*")
    @classmethod
    def _refuse_absurd(cls, value: object) -> object:
        for number in value if isinstance(value, list) else [value]:
            if isinstance(number, float) and is_absurd(number):
                raise ValueError(f"{number:g} is out of range. Give a value {SANE_SIZES}.")
        return value


@dataclass(frozen=True)
class Measures:
    """The mark that gives a field its dimension, by which it is converted to SI."""

    dimension: Dimension


def _quantity(dimension: Dimension) -> BeforeValidator:
    """Return a validator that reads text with a unit, such as "520 mm", in the study's units."""

    def read(value: object, info: ValidationInfo) -> object:
        if not isinstance(value, str):
            return _not_boolean(value)
        try:
            return (info.context or SI).parse(value, dimension, "")
        except InputError as error:
            raise ValueError(str(error).removeprefix(": ")) from None

    return BeforeValidator(read, json_schema_input_type=float | str)


def _plain(*suffixes: str) -> BeforeValidator:
    """Return a validator that reads a number with no unit, which may end in one of `suffixes`."""

    def read(value: object) -> object:
        number = unitless(value, suffixes) if isinstance(value, str) else None
        return _not_boolean(value) if number is None else number

    return BeforeValidator(read, json_schema_input_type=float | str)


def unitless(text: str, suffixes: tuple[str, ...] = (_PERCENT, *_DEGREES)) -> float | None:
    """Return the number in "0.4", "40%" or "45 deg", or None if the text is anything else."""
    match = _NUMBER_AND_SUFFIX.fullmatch(text)
    if match is None or (match[2] and match[2].lower() not in suffixes):
        return None
    try:
        return float(match[1]) / (100 if match[2] == _PERCENT else 1)
    except ValueError:
        return None


def _not_boolean(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError(f"{str(value).lower()} is not a number. Give a number.")
    return value


def is_absurd(value: Any) -> Any:
    """Return whether a number, or each of an array, is too large or too small to compute with."""
    return (abs(value) > _LARGEST) | ((abs(value) < _SMALLEST) & (value != 0))


def question_values(place: str, values: Floats, dimension: Dimension, units: UnitSystem) -> None:
    """Warn if a table holds an SI value beyond any real dam or flood, as a wrong unit gives."""
    largest = float(np.nanmax(np.abs(values), initial=0))
    if largest > _MOST[dimension]:
        warn(
            f"{place}: {units.show(largest, dimension)} is beyond any real dam or flood. "
            "Check the value and its unit."
        )


def dimension_of_field(table: BaseModel, name: str) -> Dimension | None:
    marks: list[Any] = type(table).model_fields[name].metadata
    return next((mark.dimension for mark in marks if isinstance(mark, Measures)), None)


def in_si(table: Spec, units: UnitSystem) -> dict[str, Any]:
    """Return a table's values by key, with each single quantity in SI, and without `kind`."""
    values = {}
    for name, value in table:
        dimension = dimension_of_field(table, name)
        values[name] = value * units.factor(dimension) if dimension else value
    values.pop("kind", None)
    return values


def as_list(value: object) -> Any:
    """Return a lone table as an array of one, as `[dam]` stands for `[[dam]]`."""
    return [value] if isinstance(value, dict) else value


def one_or_more(table: type[Spec]) -> Any:
    """Return a validator that lets a list of tables be written as one table too."""
    return BeforeValidator(as_list, json_schema_input_type=table | list[table])  # type: ignore[valid-type]


def is_array_of_tables(value: object) -> bool:
    return isinstance(value, list) and any(isinstance(item, Spec) for item in value[:1])


def is_unset(value: object) -> bool:
    """Return whether an optional number was left out of the study, which makes it NaN."""
    return isinstance(value, float) and math.isnan(value)


def given(value: float, default: _T) -> float | _T:
    """Return an optional number, or `default` if the study leaves it out."""
    return default if is_unset(value) else value


POSITIVE, NOT_NEGATIVE = Field(gt=0), Field(ge=0)

# An optional number defaults to NaN, which no file can give, so that it keeps its bounds
# and its dimension and can be swept like any other.
UNSET: Any = Field(default_factory=lambda: float("nan"))

Number = Annotated[float, _plain()]
Ratio = Annotated[float, _plain(_PERCENT)]
Degrees = Annotated[float, _plain(*_DEGREES)]
Length = Annotated[float, _quantity("length"), Measures("length")]
Area = Annotated[float, _quantity("area"), Measures("area")]
Volume = Annotated[float, _quantity("volume"), Measures("volume")]
Flow = Annotated[float, _quantity("flow"), Measures("flow")]
Time = Annotated[float, _quantity("time"), Measures("time")]

Size = Annotated[Length, POSITIVE]
Offset = Annotated[Length, NOT_NEGATIVE]
Span = Annotated[Time, POSITIVE]
Factor = Annotated[Number, POSITIVE]
Name = Annotated[str, Field(pattern=r"\S")]


class ColumnsSpec(Spec):
    """The heading of the column that holds each quantity, where several could be meant."""

    stage: Name | None = None
    storage: Name | None = None
    area: Name | None = None
    discharge: Name | None = None
    time: Name | None = None


class FileTableSpec(Spec):
    """The keys that name a file, and settle what the file leaves open."""

    file: Name | None = None
    sheet: str | None = None
    encoding: str | None = None
    decimal: Literal[".", ","] | None = None
    date_order: Literal["dmy", "mdy"] | None = None
    columns: ColumnsSpec | None = None


@dataclass(frozen=True)
class Fault:
    """A rule between a study's keys, and whether the study breaks it.

    The message is `cause` and then `detail`, which gives the numbers and the fix. `lengths` [m]
    fill the braces in `detail`, shown in the study's units.
    """

    found: Any  # a truth value, or one for each case
    key: str
    cause: str
    detail: str
    lengths: dict[str, float] = field(default_factory=dict)
    refuses: bool = True
    grave: bool = False  # whether the warning is grave, if it does not refuse
