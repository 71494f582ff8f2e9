"""Basins and candidates for `site`, and the preview by which its figures are judged."""

import shutil
from pathlib import Path

import numpy as np
from support.hms_projects import block, write

import hecbridge

GULLIES = Path(__file__).parents[2] / "examples" / "gullies"


def rockfill(name, element=None, invert=100, width=12, area=30_000, height=6, **more):
    rock = {"width": width, "length": 20, "d50": 0.25, "porosity": 0.4}
    dam = {"name": name, "element": element, "invert": invert, "height": height, "rockfill": rock}
    return dam | {"storage": {"kind": "prism", "area": area}} | more


def study_of(*dams, **tables):
    return hecbridge.Study.from_dict({"dam": list(dams), **tables})


def gullies(folder):
    """A copy of the example, whose subbasins drain in pairs to the forks of one stream."""
    shutil.copytree(GULLIES, folder, dirs_exist_ok=True)
    return folder / "Gullies.hms"


def assert_as_previewed(result, site, study, **options):
    """A site has the very figures of a preview of `study`, and each of its warnings."""
    shown = hecbridge.preview(study, result.path, run=result.run, **options)
    (run,) = shown.runs
    (row,) = (x for x in run.elements if (x.element, x.variable) == (result.at, "flow"))
    assert (site.peak_before, site.peak_after) == (row.peak_before, row.peak_after)
    assert site.overtops == any(dam.peak_stage > dam.crest for dam in run.dams)
    assert abs(site.freeboard - min(dam.crest - dam.peak_stage for dam in run.dams)) < 1e-9
    said = [*site.warnings, *result.warnings]
    lost = [text for text in shown.warnings if text not in said and text not in study.warnings]
    assert lost == []


def random_case(folder, seed, count):
    """A random tree of `count` subbasins above "Town", with as many candidates."""
    random, project = np.random.default_rng(seed), gullies(folder)
    blocks = [block("Basin: Today", "Version: 4.13\nUnit System: Metric"), block("Sink: Town")]
    forks, places = ["Town"], {}
    for n in range(count // 2):
        route = f"Route: Muskingum\nMuskingum K: {random.uniform(0.2, 1):.2f}\nMuskingum x: 0.1"
        blocks.append(block(f"Reach: R{n}", f"Downstream: {random.choice(forks[-3:])}\n{route}"))
        blocks.append(block(f"Junction: J{n}", f"Downstream: R{n}"))
        blocks.append(_subbasin(f"H{n}", f"J{n}", random))
        forks.append(f"J{n}")
        places |= {f"H{n}": 1, f"J{n}": 3}
    for n in range(count - count // 2):
        blocks.append(_subbasin(f"S{n}", random.choice(forks), random))
        places[f"S{n}"] = 1
    write(folder / "Today.basin", *blocks)
    (folder / "Gullies.run").write_text(
        "Run: Flood\n Basin: Today\n Precip: 100-year\n Control: Two days\nEnd:\n"
    )
    dams = []
    for place in random.choice(list(places), count, replace=False).tolist():
        width, area = places[place] * random.uniform([4, 8000], [20, 60_000])
        dams.append(
            rockfill(f"D{place}", place, width=width, area=area, tailwater={"kind": "free"})
        )
    return study_of(*dams), project


def _subbasin(name, downstream, random):
    size = f"Area: {random.uniform(1, 6):.2f}\nDownstream: {downstream}"
    lag = f"Transform: SCS\nLag: {random.uniform(20, 120):.0f}"
    return block(f"Subbasin: {name}", f"{size}\nLossRate: SCS\nCurve Number: 78\n{lag}")
