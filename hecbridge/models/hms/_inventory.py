"""What a reviewer looks at first in a run: each element's area, methods, flood and gage.

None of it bears on a verdict, so what cannot be read is left blank: the checks say why.
"""

from collections.abc import Callable, Mapping
from contextlib import suppress

import numpy as np

from hecbridge._errors import InputError
from hecbridge._series import Floats
from hecbridge._units import Dimension
from hecbridge.formats.hms._parameters import methods_of
from hecbridge.formats.hms._project import HmsSummary
from hecbridge.formats.hms._results import ELEVATION, OUTFLOW, gage_readings
from hecbridge.models.hms._network import Element
from hecbridge.models.hms._outline import BasinOutline, ElementFlood, ObservedFlow, outline_of
from hecbridge.models.hms._run import BasinRun

_GAGE_KEY = "Observed Hydrograph Gage"


def surveyed(
    run: BasinRun,
    floods: Mapping[Element, ElementFlood],
    flow_of: Callable[[Element], Floats | None],
    is_ours: bool = False,
) -> BasinOutline:
    """Return a run's outline with all that is known of its elements.

    `flow_of` gives the flow to set beside a gage's, which is HEC-HMS's unless it `is_ours`.
    """
    areas, nodes = _drainage_areas(run), []
    for element, node in zip(run.network.elements, outline_of(run.network).nodes, strict=True):
        gage = element.block.value(_GAGE_KEY)
        nodes.append(
            node._replace(
                area=areas[element] or None,
                methods=methods_of(element.block, run.units),
                flood=floods[element],
                observed=_observed(run, element, flow_of(element), is_ours) if gage else None,
            )
        )
    return BasinOutline(tuple(nodes), run.units)


def stored_flow(run: BasinRun, element: Element) -> Floats | None:
    """Return an element's outflow, if the run stored it whole."""
    return _series(run, element, OUTFLOW, "flow")


def stored_flood(run: BasinRun, summary: HmsSummary | None, element: Element) -> ElementFlood:
    """Return an element's flood by its series, or else by the results XML."""
    flow = stored_flow(run, element)
    if flow is None:
        return stated_flood(summary, element) if summary else ElementFlood()
    stage = _series(run, element, ELEVATION, "length") if element.kind == "reservoir" else None
    return ElementFlood(
        float(flow.max()),
        run.stored.times[flow.argmax()].item(),
        float(np.trapezoid(flow, dx=run.window.step)),
        None if stage is None else float(stage.max()),
    )


def stated_flood(summary: HmsSummary, element: Element) -> ElementFlood:
    """Return an element's flood as the results XML gives it."""

    def stated(measure: str, dimension: Dimension) -> float | None:
        column = summary.stated(element.name, measure, dimension)
        return float(column.si[0]) if column else None

    return ElementFlood(
        stated("Outflow Maximum", "flow"),
        summary.of(element.name).peak_time,
        stated("Outflow Volume", "volume"),
        stated("Pool Elevation Maximum", "length"),
    )


def _series(run: BasinRun, element: Element, quantity: str, dimension: Dimension) -> Floats | None:
    try:
        return run.stored.series(element.name, quantity, dimension).si
    except InputError:
        return None


def _drainage_areas(run: BasinRun) -> dict[Element, float]:
    """Return each element's own area with those above it. A diverted flow brings none."""
    areas: dict[Element, float] = {}
    for element in run.network.elements:
        links = run.network.links_into(element)
        areas[element] = sum(areas[link.upstream] for link in links if link.kind == "main")
        with suppress(InputError):
            areas[element] += run.site(element).get("Area", "area", 0)
    return areas


def _observed(
    run: BasinRun, element: Element, computed: Floats | None, is_ours: bool
) -> ObservedFlow:
    """Read an element's gage, or else the copy of it that the run stored."""
    gage, times = element.block.value(_GAGE_KEY), run.window.times()
    flow, problem = np.full(len(times), np.nan), "It has no value within the run."
    try:
        flow = gage_readings(run.project, gage, run.window)
    except InputError as error:
        problem = str(error)
        with suppress(InputError):
            if (copy := run.stored.observed(element.name)) is not None:
                flow = copy
    return ObservedFlow(
        gage, times, flow, computed, is_ours, problem if np.isnan(flow).all() else ""
    )
