"""What HEC-RAS says of its own run."""

import math
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import numpy as np

from hecbridge.formats._dates import interval_seconds, parse_hec_datetime
from hecbridge.formats.ras.hdf._file import (
    MESSAGES,
    PLAN,
    STEADY,
    UNSTEADY,
    Group,
    attribute,
    texts,
)

_MOST_LINES_SHOWN = 6


@dataclass(frozen=True)
class RasSummary:
    """Numbers that the file does not give are NaN or None, and texts are empty."""

    status: str
    messages: str  # the end of the compute messages
    volume_error: float  # in `volume_unit`
    volume_unit: str
    volume_error_share: float | None  # of the water that was there or entered
    stage_error: float  # the most that an iteration left unsettled
    step: float | None  # s
    method: str  # of the 1D solver
    theta: float

    @property
    def succeeded(self) -> bool:
        return "Finished Successfully" in self.status or not self.status


def read_summary(file: Group) -> RasSummary:
    summary = file.get(f"{UNSTEADY}/Summary", file.get(f"{STEADY}/Summary"))
    accounts = file.get(f"{UNSTEADY}/Summary/Volume Accounting")
    if accounts is None:  # 5.0.x
        accounts, unit = summary, attribute(summary, "Vol Accounting")
        error, percent = "Vol Accounting Error", "Vol Accounting Error Percentage"
    else:
        error, percent, unit = "Error", "Error Percent", attribute(accounts, "Vol Accounting in")
    plan, parameters = file.get(PLAN), file.get("Plan Data/Plan Parameters")
    step = attribute(plan, "Computation Time Step Base") or attribute(plan, "Computation Time Step")
    return RasSummary(
        status=attribute(summary, "Solution"),
        messages=_messages(file),
        volume_error=_number(accounts, error),
        volume_unit="acre-ft" if "acre" in unit.lower() else "1000 m3",
        volume_error_share=_number(accounts, percent) / 100
        if attribute(accounts, percent)
        else None,
        stage_error=_number(summary, "Maximum WSEL Error"),
        step=interval_seconds(step),
        method=attribute(parameters, "1D Methodology"),
        theta=_number(parameters, "1D Theta"),
    )


def read_window(file: Group, path: Path) -> tuple[datetime, datetime] | None:
    """The start and end that an unsteady run was asked for."""
    start, _, end = attribute(file.get(UNSTEADY), "Simulation Time Window").partition(" to ")
    return (parse_hec_datetime(start, path), parse_hec_datetime(end, path)) if end else None


def _number(item: Group | None, name: str) -> float:
    return math.nan if item is None else float(np.ravel(item.attrs.get(name, math.nan))[0])


def _messages(file: Group) -> str:
    """Without the stack trace of a crash, and without the table of timings at the end."""
    if MESSAGES not in file:
        return ""
    whole = "\n".join(texts(file[MESSAGES])).partition("Computations Summary")[0]
    lines = [line for line in whole.splitlines() if line.strip() and not line.startswith("   at ")]
    return " | ".join(" ".join(line.split()) for line in lines[-_MOST_LINES_SHOWN:])
