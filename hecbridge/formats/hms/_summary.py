"""The results XML of a run: statistics and pointers, but no series."""

from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from hecbridge._errors import InputError
from hecbridge._units import Dimension, si_factor
from hecbridge.files._text import read_bytes
from hecbridge.formats._column import NativeValues
from hecbridge.formats._dates import interval_seconds, stated_time
from hecbridge.formats.hms._run_window import RunWindow

_ROUNDING = 5e-8  # its numbers have seven decimals


@dataclass(frozen=True)
class Statistic:
    value: float
    unit: str


@dataclass(frozen=True)
class ElementSummary:
    """What the results XML records of one element."""

    statistics: dict[str, Statistic] = field(default_factory=dict)  # as "Outflow Maximum"
    peak_time: datetime | None = None  # of its outflow
    area: Statistic | None = None  # of a subbasin
    feeders: tuple[str, ...] = ()  # the elements that drained to it


@dataclass(frozen=True)
class HmsSummary:
    """What HEC-HMS shows in its summary tables."""

    path: Path
    run: str
    dss_files: list[str]
    by_element: dict[str, ElementSummary]  # by casefolded name
    elements: list[str]
    computed: datetime | None  # in UTC
    window: RunWindow | None  # of that compute

    def of(self, element: str) -> ElementSummary:
        """Return what it records of an element, which may be nothing."""
        return self.by_element.get(element.casefold(), ElementSummary())

    def stated(self, element: str, measure: str, dimension: Dimension) -> NativeValues | None:
        """Return one statistic, such as "Outflow Maximum", as a column of one value."""
        found = self.of(element).statistics.get(measure)
        return self.column(found, dimension) if found else None

    def column(self, statistic: Statistic, dimension: Dimension) -> NativeValues:
        factor = si_factor(statistic.unit, dimension, str(self.path))
        return NativeValues(np.array([statistic.value]), statistic.unit, factor, _ROUNDING)


def read_summaries(folder: Path) -> list[HmsSummary]:
    """The results XML of a project's runs, which lie in its folder or in "results".

    A run that has one in both places keeps that of its later compute. Those of optimization
    trials and other analyses name no run, and are left out.
    """
    files = [*sorted(folder.glob("*.results")), *sorted(folder.glob("[rR]esults/*.results"))]
    latest: dict[str, HmsSummary] = {}
    for summary in map(_read_summary, files):
        run = summary.run.casefold()
        if run and (run not in latest or _computed(summary) >= _computed(latest[run])):
            latest[run] = summary
    return list(latest.values())


def _computed(summary: HmsSummary) -> datetime:
    return summary.computed or datetime.min


def _read_summary(path: Path) -> HmsSummary:
    from lxml import etree

    parser = etree.XMLParser(resolve_entities=False, no_network=True)
    try:
        root = etree.fromstring(read_bytes(path), parser)
        by_element = {
            element.get("name", "").casefold(): _read_element(element)
            for element in root.iterfind("BasinElement")
        }
    except (etree.XMLSyntaxError, ValueError) as error:
        raise InputError(
            f"{path}: the results XML is truncated or damaged: {error}. "
            "Compute the run again, or delete this file."
        ) from error
    pointers = root.iterfind("BasinElement/Hydrology/TimeSeries/DssFileName")
    files = dict.fromkeys(pointer.text for pointer in pointers if pointer.text)
    elements = [element.get("name", "") for element in root.iterfind("BasinElement")]
    start, end, computed = (
        stated_time(root.findtext(f"{event}Time")) for event in ("Start", "End", "Execution")
    )
    parts = root.findtext("BasinElement/Hydrology/TimeSeries/DssPathname", "").split("/")
    step = interval_seconds(parts[5]) if parts[5:] else None
    window = RunWindow(start, end, step) if start and end and step else None
    run = root.findtext("RunName") or ""
    return HmsSummary(path, run, list(files), by_element, elements, computed, window)


def _read_element(element: Any) -> ElementSummary:
    measures = {x.get("type", ""): x for x in element.iterfind("Statistics/StatisticMeasure")}
    statistics = {
        name: Statistic(float(measure.get("value")), unit)
        for name, measure in measures.items()
        if (unit := measure.get("units")) and measure.get("value")  # times have no unit
    }
    areas = [
        Statistic(float(area.get("area")), area.get("units"))
        for area in element.iterfind("SubbasinArea")
        if area.get("area") and area.get("units")
    ]
    return ElementSummary(
        statistics,
        stated_time(measures.get("Outflow Maximum Time", {}).get("value")),
        next(iter(areas), None),
        tuple(link.get("upstreamName", "") for link in element.iterfind("FlowLink")),
    )
