"""What the checks of a HEC-RAS run share: its units, common reasons, and its list of elements."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from hecbridge._errors import InputError, listed
from hecbridge._notices import warn
from hecbridge._units import UnitSystem
from hecbridge.check._verdicts import Check
from hecbridge.formats.ras._inputs import PlanInputs
from hecbridge.formats.ras._location import SECTION, STORAGE_AREA, element_key
from hecbridge.formats.ras._results import GeometryReader, RasRun

WHOLE_MODEL = "model"  # the element of a check that has no one place


def units_of(run: RasRun) -> UnitSystem:
    """Return the run's units, or raise InputError if neither it nor its project gives them."""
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
    """Return the reason for a check that lacks its series, with what there is and the fix."""
    there = [each.element for each in run.outputs if each.kind == kind and each.variable == "stage"]
    fix = (
        "Add it under Options, Stage and Flow Output Locations, and compute again"
        if kind == SECTION
        else "Compute the plan again with its present geometry"
    )
    return f"The results lack the {wanted} of this {kind}; they cover {listed(there)}. {fix}."


def moment(index: NDArray[Any], row: int | np.intp) -> str:
    """Return the words for a row of results: "at" its time, or "in" its steady profile."""
    if index.dtype.kind == "M":
        return "at " + str(index[row].astype("datetime64[s]")).replace("T", " ")
    return f'in profile "{index[row]}"'


def elements_of(run: RasRun, read: GeometryReader) -> tuple[str, ...]:
    """Return the names of a run's cross sections, structures and areas, which its coverage counts.

    They come from the results' own record, or else the geometry file, or else the stored series. A
    connection and an area that share a name are told apart by a prefix.
    """
    known = [each for each in (run.as_run, run.saved or _saved_geometry(run, read)) if each]
    with_geometry = [each for each in known if each.sections or each.areas]
    if with_geometry:
        sections, areas = with_geometry[0].sections, with_geometry[0].areas
    else:
        sections, areas = _with_series(run, SECTION), _with_series(run, STORAGE_AREA)
    lists = (each.structure_names for each in with_geometry if each.structure_names is not None)
    structures = next(lists, None)
    if structures is None:
        structures = _with_series(run, "structure", "bridge", "culvert", "opening", "connection")
    shared = set(structures) & set(areas)
    names = (
        f"{sort}:{name}" if name in shared else name
        for sort, group in (("connection", structures), ("area", areas))
        for name in group
    )
    return tuple(dict.fromkeys([*sections, *names]))


def _with_series(run: RasRun, *kinds: str) -> list[str]:
    """Return the elements of these kinds that have a stage, which a gate or a culvert has not."""
    staged = (each for each in run.outputs if each.variable == "stage")
    return [each.element for each in staged if each.kind.endswith(kinds)]


def _saved_geometry(run: RasRun, read: GeometryReader) -> PlanInputs | None:
    """Read a plan's geometry file, or only warn if it is unreadable, so that the others go on."""
    found = run.plan.geometry_file if run.plan else None
    try:
        return read(found) if found else None
    except InputError as error:
        warn(f"The elements of {run.name} are not counted. {error}")
        return None
