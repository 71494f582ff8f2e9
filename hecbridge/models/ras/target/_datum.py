"""Holds a study's elevations against a project's: one datum, and feet or metres."""

from hecbridge._errors import InputError
from hecbridge._notices import warn
from hecbridge._units import SI, US, UnitSystem
from hecbridge.formats.ras._inputs import PlanInputs, with_flow_file
from hecbridge.formats.ras._unsteady import RATING
from hecbridge.hydraulics._dam import Dam
from hecbridge.models._request import IntoRequest
from hecbridge.models.ras._pool import BedRange


def require_datum(request: IntoRequest, dam: Dam, ground: BedRange, units: UnitSystem) -> None:
    """The project may have the bed from before the pool silted up, or from any time since."""
    bed = min(max(ground.low, dam.invert), dam.invert + dam.sediment)
    if conflict := ground.datum_conflict(bed, dam.height, units):
        fix = "Give dam.invert as an elevation in the project's datum"
        request.refuse_unless_forced(f"{dam.name}: {conflict}", fix)


def units_without_project(request: IntoRequest) -> UnitSystem:
    """Those in which a rating of the file starts at the dam's invert, if only one system does."""
    path = request.path
    dam, unstated = request.dams[-1], "no project (.prj) of the same name gives its units"
    conditions = with_flow_file(PlanInputs(), path).conditions
    ratings = [each.table for each in conditions if each.kind == RATING]
    starts = [rating[0, 0] for rating in ratings if len(rating)]
    fitting = {
        units
        for units in (SI, US)
        for level in starts
        if abs(level * units.factor("length") - dam.invert) < dam.height
    }
    if len(fitting) == 1:
        units, why = fitting.pop(), "in which its present rating starts at the dam's invert"
    elif request.force:
        units, why = request.units, "the study's, because of --force"
    else:
        raise InputError(
            f"{path}: {unstated}, and its elevations do not tell feet from metres. Edit the file "
            f"in its project's folder, or give --force if it is in {request.units.name} units."
        )
    warn(f"{path.name}: {unstated}. It is taken to be in {units.name} units, {why}.")
    return units
