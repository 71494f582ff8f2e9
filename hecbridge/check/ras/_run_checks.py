"""What the checks of a HEC-RAS run share."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from hecbridge._errors import InputError, listed
from hecbridge._units import UnitSystem
from hecbridge.check._verdicts import Check
from hecbridge.formats.ras._location import SECTION, element_key
from hecbridge.formats.ras._results import RasRun

WHOLE_MODEL = "model"  # the element of a check that has no one place


def units_of(run: RasRun) -> UnitSystem:
    if run.units is None:
        raise InputError(
            f"{run.path}: the file does not say whether it is in feet or metres, so it cannot be "
            "checked. Put it beside its project (.prj), under the name that HEC-RAS gave it."
        )
    return run.units


def out_of_date(run: RasRun, element: str, evidence: str) -> Check:
    """Return the failed `inputs` check for results that the project no longer gives."""
    reason = f"{evidence} The results are out of date: compute the plan again."
    return Check(run.name, element, "inputs", "fail", reason=reason)


def recorded_structures(run: RasRun) -> set[object]:
    """Return the structures whose crests the results record, by `element_key`."""
    dimensions = run.as_run.dimensions() if run.as_run else {}
    return {element_key(name) for name, each in dimensions.items() if each.lines}


def no_series(run: RasRun, kind: str, wanted: str) -> str:
    """The reason for a check that lacks its series: what there is, and how to get the rest."""
    there = [each.element for each in run.outputs if each.kind == kind and each.variable == "stage"]
    fix = (
        "Add it under Options, Stage and Flow Output Locations, and compute again"
        if kind == SECTION
        else "Compute the plan again with its present geometry"
    )
    return f"The results lack the {wanted} of this {kind}; they cover {listed(there)}. {fix}."


def moment(index: NDArray[Any], row: int | np.intp) -> str:
    """When, or in which profile."""
    if index.dtype.kind == "M":
        return "at " + str(index[row].astype("datetime64[s]")).replace("T", " ")
    return f'in profile "{index[row]}"'
