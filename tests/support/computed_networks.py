"""Networks of dams to export, and a stand-in for HEC-RAS on the project of one branch."""

from datetime import datetime

import numpy as np
from support.ras_studies import FLOOD, ROCKFILL, dam, study

from hecbridge.formats._dates import parse_interval
from hecbridge.formats.dss._write import interval_name, write_series
from hecbridge.formats.ras._project import find_project
from hecbridge.formats.ras._unsteady import read_unsteady
from hecbridge.models.ras._submodels import solve_saved_plan

START = datetime(2000, 1, 1)
ROCK = ROCKFILL | {"length": "9 m"}
WIDE = {"kind": "prism", "area": "3 ha"}


def fork(west=None, east=None, foot=None, **keys):
    """West and East drain to Foot, after 20 and 45 min. The file lists Foot between them."""
    later = FLOOD | {"peak": 9, "time_to_peak": "1 h"}
    dams = (
        {"name": "West", "invert": 130, "drains_to": "Foot", "travel_time": "20 min"},
        {"name": "Foot", "drains_to": "outlet", "storage": WIDE},
        {"name": "East", "invert": 120, "drains_to": "Foot", "travel_time": "45 min"},
    )
    changes = west or {}, foot or {}, {"inflow": later} | (east or {})
    common = {"rockfill": ROCK}
    return study(*(dam(**common | a | b) for a, b in zip(dams, changes, strict=True)), **keys)


def compute_branch(path):
    """Solve a new project's plan, and store the series of its sections and structures in DSS."""
    (plan,) = find_project(path).plans()
    step, output = (
        parse_interval(plan.text.value(f"{kind} Interval"), "plan")
        for kind in ("Computation", "Output")
    )
    end = read_unsteady(path.with_suffix(".u01")).boundaries[0].hydrograph()[0][-1]
    seconds = np.arange(0, end + 1, step)
    river, stage, flow = solve_saved_plan(path.with_suffix(".p01"), seconds)
    places = [(section.location.station, at, "") for at, section in enumerate(river.sections)]
    for each in river.structures:
        below = float(river.sections[each.above + 1].location.station)
        places.append((f"{below + 1:g} INL STRUCT", each.above, "-HW"))
    reach, kept = river.sections[0].location, seconds % output == 0
    for station, at, side in places:
        columns = (f"STAGE{side}", stage, "M"), ("FLOW-TOTAL" if side else "FLOW", flow, "M3/S")
        for part, values, unit in columns:
            parts = f"{reach.river} {reach.reach}", station, part, "", interval_name(output)
            name = f"/{'/'.join(parts)}/{plan.short_id}/"
            write_series(path.with_suffix(".dss"), name, START, values[kept, at], unit)
    return flow[kept, -1]
