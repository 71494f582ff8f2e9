"""A computed steady plan on Mill/Lower of `ras_text`, solved here without the code under test."""

import numpy as np
from scipy.optimize import brentq
from support import ras_text
from support.ras_hdf import STATIONS, STEADY, PlanHdf
from support.ras_text import SLOPE, WIDTH, rows

FLOWS = (10.0, 20.0, 40.0)
BEDS = 100 + SLOPE * np.array(STATIONS)
SECTIONS = f"{STEADY}/Cross Sections"
HEADER = "Boundary for River Rch & Prof#=Mill,Lower           , 1 "


def conveyance(depth):
    area = WIDTH * depth
    return area * (area / (WIDTH + 2 * depth)) ** (2 / 3) / 0.03


def normal_depth(flow):
    return brentq(lambda depth: conveyance(depth) * SLOPE**0.5 - flow, 0.01, 14)


def backwater(flow, last, jumps=()):
    """Stages from a depth at the last section. `jumps` maps a station to its depth."""

    def energy(depth):
        return depth + (flow / WIDTH / depth) ** 2 / (2 * 9.80665)

    def imbalance(depth, below):
        friction = 500 * (2 * flow / (conveyance(depth) + conveyance(below))) ** 2
        return energy(depth) + 500 * SLOPE - energy(below) - friction

    depths, critical = [last], ((flow / WIDTH) ** 2 / 9.80665) ** (1 / 3)
    for station in STATIONS[-2::-1]:
        given = dict(jumps).get(station)
        depths.append(given or brentq(imbalance, critical, 14, (depths[-1],)))
    return BEDS + depths[::-1]


def geometry(structure=(), areas=()):
    lines = ras_text.geometry(100, structure, areas)
    start = lines.index(f"River Reach={'Mill':16},{'Lower':16}")
    return [*lines[:3], *lines[start:]]


def flow_file(*end, extra=()):
    return [
        *("Flow Title=Profiles", "Number of Profiles= 3 ", "Profile Names=A,B,C"),
        *(f"River Rch & RM=Mill,{'Lower':16},3000    ", *rows(*FLOWS)),
        *(HEADER, "Up Type= 0 ", *(end or ("Dn Type= 3 ", "Dn Slope=0.001")), *extra),
    ]


def project(folder, **files):
    """The text files alone. Gives the plan."""
    files = {"g02": geometry(), "f01": flow_file()} | files
    return ras_text.write_project(folder, **files).with_suffix(".p01")


def results(plan, stages=None, conveyances=True):
    """Uniform flow unless `stages` are given. The file is given back open, to be altered."""
    if stages is None:
        stages = [BEDS + normal_depth(flow) for flow in FLOWS]
    file = PlanHdf(f"{plan}.hdf")
    file.geometry()
    file.label("Results/Steady/Summary", {"Solution": "Steady Finished Successfully"})
    file[f"{STEADY}/Profile Names"] = np.array(["A", "B", "C"], "S16")
    file.sections(SECTIONS, stages, np.outer(FLOWS, np.ones(len(BEDS))))
    if conveyances:
        path = f"{SECTIONS}/Additional Variables/Conveyance Total"
        file.floats(path, conveyance(np.array(stages) - BEDS))
    return file


def add_structure(file, kind):
    """At station 1250."""
    row = [(kind, "Mill", "Lower", "1250", "")]
    names = ("Type", "River", "Reach", "RS", "Connection")
    file["Geometry/Structures/Attributes"] = np.array(row, [(name, "S16") for name in names])
