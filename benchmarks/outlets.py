"""Sweeps of valley dams, pipes and risers beside a rectangle's, and a riser beside EPA SWMM.

    pip install ".[benchmark]"
    python benchmarks/outlets.py

Each sweep is the whole command on the cases of sweep.py. Its error is the worst in 1,000 cases,
against `route`'s solver at a tolerance of 2e-8.

Of 36,000 ponds that have only a riser, SWMM routes 100. It gets no table: it has its own weir,
orifice and culvert, by dynamic wave. Its step is 1 s, since at 5 s the level in the shaft is
unstable.
"""

import math
import statistics
import tempfile
from pathlib import Path

import numpy as np
import sweep

import hecbridge
from hecbridge.routing.pools._dam_network import route_peaks
from hecbridge.study._keys import find_key
from hecbridge.study._variants import vary

CASES, CHECKED, FOR_SWMM = 36_000, 1000, 100
BARREL = {"diameter": 0.9, "length": 20, "slope": 0.02, "manning_n": 0.013, "inlet": "1/1"}
RISER = {"crest": 2.0, "diameter": 1.8, "orifice": {"diameter": 0.3}, "barrel": BARREL}
SURVEY = {
    "station": [0, 4, 7, 10, 12, 15, 19, 22, 27],
    "elevation": [7, 4.4, 2.1, 0.5, 0, 0.3, 1.8, 4.9, 7],
}
SHAPES = {
    "rectangle": {},
    "trapezoid": {"dam.rockfill.side_slope": 2},
    "trapezoid, sloping bed": {"dam.rockfill.side_slope": 2, "dam.rockfill.bed_slope": 0.01},
    "survey of 9 points": {"dam.rockfill.width": None, "dam.rockfill.section": SURVEY},
    "rectangle and pipe": {"dam.pipe": BARREL},
    "rectangle and riser": {"dam.riser": RISER},
}
POND = {
    "dam": [{"height": 9, "storage": {"kind": "prism", "area": 5000}, "riser": RISER}],
    "inflow": {"kind": "gamma", "peak": 4, "time_to_peak": 3600, "shape": 4},
}
POND_RANGES = {
    "inflow.peak": (2, 8),
    "inflow.time_to_peak": (2400, 7200),
    "dam.storage.area": (3000, 9000),
}
SWMM_POND = """[OPTIONS]
FLOW_UNITS CMS
FLOW_ROUTING DYNWAVE
START_DATE 01/01/2030
END_DATE 01/10/2030
REPORT_STEP 24:00:00
ROUTING_STEP 1
[STORAGE]
pool 0 100 0 FUNCTIONAL 0 0 {area} 0 0
shaft 0 100 0 FUNCTIONAL 0 0 {shaft} 0 0
[OUTFALLS]
river -0.4 FREE
[CONDUITS]
barrel shaft river 20 {roughness} 0 0
[ORIFICES]
hole pool shaft SIDE 0 0.6
[WEIRS]
rim pool shaft TRANSVERSE 2 1.7115
[XSECTIONS]
barrel CIRCULAR 0.9 0 0 0 1 1
hole CIRCULAR 0.3 0 0 0
rim RECT_OPEN 50 {rim} 0 0
[LOSSES]
barrel 0.5 1 0
[INFLOWS]
pool FLOW flood
[TIMESERIES]
{flood}
"""


def swept(study, folder):
    """The whole command's seconds, and the first rows of what it wrote."""
    path = study.write(folder / "study.toml")
    seconds = [sweep.sweep_seconds(folder, path) for _ in range(6)]
    names = (folder / "cases.csv").read_text("ascii").partition("\n")[0].split(",")
    columns = range(len(names) + 3)
    rows = np.loadtxt(folder / "peaks.csv", delimiter=",", skiprows=1, usecols=columns)[:CHECKED]
    return statistics.median(seconds[1:]), dict(zip(names, rows.T, strict=False)), rows[:, -3:]


def error_of(study, cases, peaks):
    varied = vary(study, {find_key(study, name, ""): values for name, values in cases.items()})
    full = route_peaks(varied.network, varied.inflow, cases=CHECKED, tolerance=2e-8)
    return np.abs(peaks / np.column_stack([full.outflow, full.stage, full.storage]) - 1).max()


def shapes(folder):
    first = None
    for name, changes in SHAPES.items():
        ranges = {key: ends for key, ends in sweep.RANGES.items() if key not in changes}
        sweep.write_cases(folder / "cases.csv", CASES, ranges)
        study = hecbridge.load_study(sweep.STUDY).replace(changes)
        seconds, cases, peaks = swept(study, folder)
        first = first or seconds
        error = error_of(study, cases, peaks)
        print(f"{name:24}{seconds:6.2f} s, {seconds / first:.1f} times, worst error {error:.1e}")


def pond_model(roughness, peak, rise, area):
    times = np.linspace(0, 6, 240)
    flows = peak * (times * np.exp(1 - times)) ** POND["inflow"]["shape"]
    flood = (f"flood {t * rise / 3600:.6g} {q:.6g}" for t, q in zip(times, flows, strict=True))
    across = RISER["diameter"]
    shaft, rim = math.pi * across**2 / 4, math.pi * across
    sizes = {"area": area, "shaft": shaft, "rim": rim, "roughness": roughness}
    return SWMM_POND.format(flood="\n".join(flood), **sizes)


def pond(folder, roughness):
    sweep.write_cases(folder / "cases.csv", CASES, POND_RANGES)
    study = hecbridge.Study.from_dict(POND).replace({"dam.riser.barrel.manning_n": roughness})
    seconds, cases, peaks = swept(study, folder)
    rows = np.column_stack(list(cases.values()))[:FOR_SWMM]
    models = [(pond_model(roughness, *row), row[1], folder) for row in rows]
    each, theirs = sweep.timed(lambda model: sweep.by_swmm(*model), models)
    ratio = each * CASES / seconds
    print(f"A pond whose barrel has n = {roughness}: {seconds:.2f} s; SWMM {ratio:.0f} times")
    gaps = np.abs(theirs / peaks[:FOR_SWMM] - 1).T
    for name, gap in zip(("outflow", "depth"), gaps, strict=False):
        print(f"  peak {name} differs by {np.median(gap):.2%} (median), {gap.max():.2%} at most")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        shapes(Path(scratch))
        pond(Path(scratch), 0.024)  # the barrel's outlet controls
        pond(Path(scratch), 0.013)  # its inlet does
