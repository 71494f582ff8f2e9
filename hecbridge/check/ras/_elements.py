"""What a plan is made of, for its coverage: cross sections, structures, and storage or 2D areas."""

from hecbridge._errors import InputError
from hecbridge._notices import warn
from hecbridge.formats.ras._inputs import PlanInputs
from hecbridge.formats.ras._location import SECTION, STORAGE_AREA
from hecbridge.formats.ras._results import GeometryReader, RasRun


def elements_of(run: RasRun, read: GeometryReader) -> tuple[str, ...]:
    """As the results record them; or else as the geometry file, or the series, name them."""
    known = [each for each in (run.as_run, run.saved or _geometry(run, read)) if each]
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
    """A structure's gates and culverts have series too, but no stage."""
    staged = (each for each in run.outputs if each.variable == "stage")
    return [each.element for each in staged if each.kind.endswith(kinds)]


def _geometry(run: RasRun, read: GeometryReader) -> PlanInputs | None:
    """That of a plan with no results, which must not keep the others from their checks."""
    found = run.plan.geometry_file if run.plan else None
    try:
        return read(found) if found else None
    except InputError as error:
        warn(f"The elements of {run.name} are not counted. {error}")
        return None
