"""A small HEC-HMS basin with rain, and results worked out without hecbridge's solvers."""

from datetime import timedelta

import numpy as np
from scipy.signal import lfilter
from support.hms_projects import LAG as POOL_LAG
from support.hms_projects import (
    START,
    STEP,
    block,
    edit,
    linear_outflow,
    make_project,
    store,
    store_results,
    write,
)

from hecbridge.formats.dss._write import write_series
from hecbridge.formats.hms._project import HmsProjectFiles
from hecbridge.models.hms._network import BasinNetwork
from hecbridge.models.hms._run import BasinRun

HOURLY_RAIN = [12.0, 30.0, 6.0] + [0.0] * 9  # mm, from the start
RAIN = np.repeat(HOURLY_RAIN, 6) / 6
HILL = """Area: 3.6
Downstream: Brook
LossRate: Initial+Constant
Percent Impervious Area: 25
Initial Loss: 4
Constant Loss Rate: 9
Transform: No Transform
Baseflow: Recession
Recession Factor: 0.5
Initial Baseflow: 2
Threshold Flow to Peak Ratio: 0"""
BROOK = "Downstream: Pond\nRoute: Muskingum\nMuskingum K: 0.5\nMuskingum x: 0.1\nMuskingum Steps: 1"

# Two steps fill the initial loss, and then the soil takes 1.5 mm in each.
EXCESS = 0.25 * RAIN + 0.75 * np.maximum(RAIN - 1.5, 0) * (np.arange(72) >= 2)
DIRECT = np.append(0, EXCESS * 3600 / STEP)
RUNOFF = DIRECT + 2 * 0.5 ** (np.arange(73) / 144)
ROUTED = 2 + lfilter([240, 960], [3840, -2640], RUNOFF - 2)
RELEASED = linear_outflow(ROUTED)


def make_basin(folder, hill=HILL, brook=BROOK, kind="Reach", tables=None):
    """The subbasin "Hill" drains by "Brook" to "Pond", and that to the sink "Sea"."""
    project = make_project(folder, tables=tables)
    basin = folder / "Now.basin"
    text = basin.read_bytes().decode("cp1252")
    above = block("Subbasin: Hill", hill) + block(f"{kind}: Brook", brook)
    write(basin, text[: text.index("Source:")], above, text[text.index("Reservoir:") :])
    edit(project, "Control: Day", "Precipitation: Wet\n Filename: Wet.met\nEnd:\nControl: Day")
    edit(project.with_suffix(".run"), "Control: Day", "Precip: Wet\n Control: Day")
    write(project.with_suffix(".gage"))
    add_gage(project, "Roof", HOURLY_RAIN)
    set_met(project, "Specified Average", hill="Gage: Roof")
    return project


def add_gage(project, name, values, unit="MM", cumulative=False):
    pathname = f"//{name}/PRECIP-{'CUM' if cumulative else 'INC'}//1Hour/GAGE/"
    first, period = (START, "instant") if cumulative else (START.replace(hour=1), "total")
    write_series(project.with_suffix(".dss"), pathname, first, values, unit, period)
    append(
        project.with_suffix(".gage"), f"Gage: {name}", f"Filename: Creek.dss\nPathname: {pathname}"
    )


def append(path, header, body):
    path.write_bytes(path.read_bytes() + block(header, body).encode())


def set_met(project, method, storm="", hill="", header=""):
    write(
        project.with_name("Wet.met"),
        block("Meteorology: Wet", f"Unit System: Metric\nPrecipitation Method: {method}\n{header}"),
        block(f"Precip Method Parameters: {method}", storm),
        block("Subbasin: Hill", hill),
    )


def computed_basin(folder):
    project = make_basin(folder)
    flows = {"FLOW": (RUNOFF, "M3/S"), "FLOW-DIRECT": (DIRECT, "M3/S")}
    depths = {"PRECIP-EXCESS": (EXCESS, "MM"), "PRECIP-LOSS": (RAIN - EXCESS, "MM")}
    store(project, "Hill", flows | depths)
    store(project, "Brook", {"FLOW-COMBINE": (RUNOFF, "M3/S"), "FLOW": (ROUTED, "M3/S")})
    store_results(project, RELEASED, POOL_LAG * RELEASED, inflow=ROUTED)
    store(project, "Sea", {"FLOW": (RELEASED, "M3/S")})
    return project


def store_summary(project, elements, end="12:00"):
    """Write the results XML from each element's outflow and more XML of its own."""
    parts = []
    for name, (flow, more) in elements.items():
        time = START + timedelta(seconds=STEP * int(flow.argmax()))
        volume = STEP * (flow.sum() - (flow[0] + flow[-1]) / 2)
        parts.append(
            f'<BasinElement name="{name}">{more}<Hydrology><TimeSeries><DssPathname>'
            f"//{name}/FLOW//10MIN/RUN:Flood/</DssPathname></TimeSeries></Hydrology><Statistics>"
            f'<StatisticMeasure type="Outflow Maximum" value="{flow.max():.7f}" units="M3/S"/>'
            f'<StatisticMeasure type="Outflow Maximum Time" value="01Mar2031, {time:%H:%M}"/>'
            f'<StatisticMeasure type="Outflow Volume" value="{volume:.7f}" units="M3"/>'
            "</Statistics></BasinElement>"
        )
    project.with_name("RUN_Flood.results").write_text(
        "<RunResults><RunName>Flood</RunName><ExecutionTime>01Mar2021, 12:00</ExecutionTime>"
        f"<StartTime>28Feb2031, 24:00</StartTime><EndTime>01Mar2031, {end}</EndTime>"
        f"{''.join(parts)}</RunResults>"
    )


SUMMARY = {
    "Hill": (RUNOFF, '<SubbasinArea area="3.6" units="KM2"/>'),
    "Brook": (ROUTED, '<FlowLink upstreamName="Hill"/>'),
    "Pond": (
        RELEASED,
        '<FlowLink upstreamName="Brook"/><Statistics>'
        f'<StatisticMeasure type="Storage Maximum" value="{POOL_LAG * RELEASED.max()}" units="M3"/>'
        '<StatisticMeasure type="Pool Elevation Maximum" units="M" '
        f'value="{100 + RELEASED.max() / 5}"/></Statistics>',
    ),
    "Sea": (RELEASED, '<FlowLink upstreamName="Pond"/>'),
}


def summarised_basin(folder):
    """The basin of a run whose series are gone."""
    project = make_basin(folder)
    store_summary(project, SUMMARY)
    return project


def run_of(path):
    project = HmsProjectFiles(path)
    return BasinRun(project, project.blocks(".run", "run")[0], BasinNetwork(project.basin("Now")))
