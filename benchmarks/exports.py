"""An export's cost against the number of dams, and against the size of a geometry.

    python benchmarks/exports.py

The exports are timed inside one process, with their proofs. A longer cascade spreads its flood
over more steps, so the time for each dam grows a little.
"""

import tempfile
import timeit
from functools import partial
from pathlib import Path

import numpy as np
from basin import make_project

import hecbridge
from hecbridge._units import SI
from hecbridge.formats.ras._location import Location
from hecbridge.formats.ras._new_project import NewSection, geometry_file, project_file
from hecbridge.study._model import study_from

DAM = {
    "height": 5,
    "rockfill": {"width": 12, "length": 5, "d50": 0.3},
    "storage": {"kind": "prism", "area": 4000},
}
FLOOD = {"kind": "gamma", "peak": 12, "time_to_peak": "1 h", "shape": 4}
SPACING, POINTS = 20.0, 100  # between cross sections [m], and across each


def cascade(count):
    """Each dam backs up on the one above."""
    dams = [DAM | {"name": f"Dam {n}", "invert": 0.3 * (count - n)} for n in range(count)]
    return study_from({"dam": dams, "inflow": FLOOD}, Path("cascade.toml"))


def river(folder, count, slope):
    """A geometry of `count` cross sections, whose bed ends at 0."""
    offsets = np.linspace(-100, 100, POINTS)
    ground = np.column_stack([offsets, 8 * np.abs(offsets / 100) ** 1.5])
    sections = [
        NewSection(f"{distance:.0f}", ground + np.array([0, slope * distance]), 0.035, SPACING)
        for distance in SPACING * np.arange(count)[::-1]
    ]
    (folder / "River.prj").write_bytes(project_file("River", SI, ""))
    (folder / "River.g01").write_bytes(geometry_file("River", Location("River", "Reach"), sections))
    return folder / "River.g01"


def seconds(call):
    return min(timeit.repeat(call, number=1, repeat=2))


def cascades(folder):
    print("New files for both programs; the cost of one dam, against a cascade of 10")
    first = None
    for count in (10, 30, 100):
        took = seconds(partial(hecbridge.export_new, cascade(count), folder, dry_run=True))
        first = first or took / count
        print(f"  {count:3} dams: {took:5.2f} s, ratio {took / count / first:.2f}")


def geometries(folder):
    print(f"A new structure in a geometry whose cross sections have {POINTS} points")
    for count, slope in ((500, 1e-3), (5000, 1e-3), (5000, 1e-5)):
        path = river(folder, count, slope)
        export = partial(hecbridge.export_into, cascade(1), path, element="50", dry_run=True)
        flooded = min(count, round(DAM["height"] / slope / SPACING))
        print(f"  {count:5,} sections, {flooded:5,} under the pool: {seconds(export):5.2f} s")


def placed(elements, step, **keys):
    """A dam at each element, upstream first, and each `step` [m] below the last."""
    dams = [
        DAM | {"name": f"Dam {n}", "element": element, "invert": step * (len(elements) - n)} | keys
        for n, element in enumerate(elements)
    ]
    return study_from({"dam": dams}, Path("sites.toml"))


def many_places(folder):
    print("One edit of many dams, with no flood in the study; the cost of one, against 12 dams")
    basin, geometry = make_project(folder, 200, 288, 600), river(folder, 500, 0.01)
    places = [f"{kind} {n}" for n in range(40) for kind in ("Hill", "Dale", "Fork")]
    pool = {"storage": {"kind": "prism", "area": 3e5}}
    for name, path, study_of in (
        ("a basin of 200 elements", basin, lambda count: placed(places[:count], 10, **pool)),
        (
            "a river of 500 sections",
            geometry,
            lambda count: placed([f"{200 * n - 10}" for n in range(count, 0, -1)], 2),
        ),
    ):
        first = None
        for count in (12, 24, 48):
            took = seconds(partial(hecbridge.export_into, study_of(count), path, dry_run=True))
            first = first or took / count
            print(f"  {count:3} dams in {name}: {took:5.2f} s, ratio {took / count / first:.2f}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        cascades(Path(scratch))
        geometries(Path(scratch))
        many_places(Path(scratch))
