"""Stands in for HEC-HMS on a new project whose floods come from gages."""

from graphlib import TopologicalSorter

import numpy as np
from support.hms_projects import blocks_of, hecdss_get, route_reservoir

from hecbridge.formats.dss._write import interval_name, write_series

PARTS = ("FLOW-COMBINE", "FLOW", "STORAGE", "ELEVATION")
UNITS = {"CFS": ("CFS", "CFS", "AC-FT", "FT"), "M3/S": ("M3/S", "M3/S", "1000 M3", "M")}


def compute_export(project, run=None, kept="Reservoir"):
    """Compute a run, by default the first, and store its results. Gives the `kept` outflows."""
    runs = blocks_of(project.with_suffix(".run"), "Run")
    run = run or next(iter(runs))
    keys = runs[run]
    basin = project.with_name(blocks_of(project, "Basin")[keys["Basin"]]["Filename"])
    control = project.with_name(blocks_of(project, "Control")[keys["Control"]]["FileName"])
    step = 60 * float(blocks_of(control, "Control")[keys["Control"]]["Time Interval"])
    gages, results = blocks_of(project.with_suffix(".gage"), "Gage"), {}
    kinds = ("Source", "Junction", "Reservoir", "Reach", "Sink")
    elements = {name: (k, own) for k in kinds for name, own in blocks_of(basin, k).items()}
    above = {
        name: [upper for upper, (_, own) in elements.items() if own.get("Downstream") == name]
        for name in elements
    }
    for name in TopologicalSorter(above).static_order():
        kind, element = elements[name]
        flow = sum(results[upper][1] for upper in above[name])
        if kind == "Source":
            gage = gages[element["Flow Gage"]]
            series = hecdss_get(project.with_name(gage["Filename"]), gage["Pathname"])
            results[name] = (None, np.array(series.values))
        elif kind == "Reservoir":
            results[name] = (flow, *route_reservoir(project, element, flow, step))
        elif kind == "Reach":  # HEC-HMS cuts a lag to whole minutes
            seconds = step * np.arange(len(flow))
            late = np.interp(seconds - 60 * int(float(element["Lag"])), seconds, flow)
            results[name] = (flow, late)
        else:
            results[name] = (None, flow)
    start = series.times[0].replace(tzinfo=None)
    for name, columns in results.items():
        for part, values, unit in zip(PARTS, columns, UNITS[series.units], strict=False):
            if values is not None:
                pathname = f"//{name}/{part}//{interval_name(step)}/RUN:{run}/"
                write_series(project.with_name(keys["DSS File"]), pathname, start, values, unit)
    return {name: columns[1] for name, columns in results.items() if elements[name][0] == kept}
