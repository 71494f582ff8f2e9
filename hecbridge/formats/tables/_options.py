"""The options that settle what a table's own content leaves open."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from hecbridge._errors import InputError, listed

DateOrder = Literal["dmy", "mdy"]
DecimalMark = Literal[".", ","]

_CHOOSABLE = ("stage", "storage", "area", "discharge", "inflow", "outflow", "time")


@dataclass(frozen=True)
class TableOptions:
    """How to read a CSV file or a workbook. None lets the file decide."""

    date_order: DateOrder | None = None  # of 01/02/2024
    decimal: DecimalMark | None = None  # of 1,250
    sheet: str | None = None  # a name, or a number from 1
    encoding: str | None = None  # of a text file; found from its bytes if not given
    columns: Mapping[str, str] | None = field(default=None, hash=False)  # {"outflow": "Total"}

    def __post_init__(self) -> None:
        if self.date_order not in (None, "dmy", "mdy"):
            raise InputError(f'date_order: "{self.date_order}" is unknown. Use "dmy" or "mdy".')
        if self.decimal not in (None, ".", ","):
            raise InputError(f'decimal: "{self.decimal}" is not a decimal mark. Use "." or ",".')
        for name in self.columns or ():
            if name not in _CHOOSABLE:
                raise InputError(f'columns: "{name}" is unknown. Use {listed(_CHOOSABLE)}.')


def settle(key: str, *values: str) -> str:
    """The fix for an ambiguous file, in a study and on the command line."""
    choices = " or ".join(f'"{value}"' for value in values)
    flag = key.replace("_", "-")
    return f"Set {key} = {choices} beside the file in the study, or pass --{flag}."


def how_to_choose(variable: str, heading: str) -> str:
    """The fix for a doubt about a column, in a study and on the command line."""
    key = {"flow": "discharge", "inflow": "discharge", "tailwater": "stage"}.get(variable, variable)
    flag = "inflow" if variable == "inflow" else key
    or_flag = f', or pass --column "{flag}={heading}"' if key in _CHOOSABLE else ""
    return f'To choose, set columns.{key} = "{heading}" beside the file in the study{or_flag}.'
