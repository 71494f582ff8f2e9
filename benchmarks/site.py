"""The cost of ranking 100 sites in a basin of 200 elements, against 100 previews in one process.

    python benchmarks/site.py

The basin is that of basin.py, with two days of ten-minute steps. `site` is held to one core, and
times are processor seconds, with the loops already compiled. Each ranking must give the peaks of
the previews.
"""

import tempfile
import time
from pathlib import Path

from basin import make_project, store_flows

import hecbridge
from hecbridge.routing import _jit

ELEMENTS, STEPS, STEP = 200, 288, 600
AT = "Reach 39"
PLACES = [f"{kind} {n}" for n in range(40) for kind in ("Hill", "Dale", "Fork")][:100]
FLOOD = {"inflow": {"kind": "gamma", "peak": 100, "time_to_peak": "3 h", "shape": 4}}


def dam(number=0):
    rock = {"width": 20 + number / 10, "length": 30, "d50": 0.3, "porosity": 0.4}
    pool = {"kind": "prism", "area": 300_000 + 1000 * number}
    return {"name": f"Dam {number}", "height": 12, "storage": pool, "rockfill": rock}


def timed(job):
    began = time.process_time()
    found = job()
    return found, time.process_time() - began


def previewed(study, project, place):
    rows = hecbridge.preview(study, project, element=place).runs[0].elements
    return next(row.peak_after for row in rows if row.element == AT)


def compare(name, project, flood, is_one_dam):
    dams = [dam(0 if is_one_dam else number) for number in range(len(PLACES))]
    alone = [hecbridge.Study.from_dict({"dam": [each]} | flood) for each in dams]
    placed = [each | {"element": place} for each, place in zip(dams, PLACES, strict=True)]
    study = alone[0] if is_one_dam else hecbridge.Study.from_dict({"dam": placed} | flood)
    previewed(alone[0], project, PLACES[0])  # loads the solvers
    ranked, ours = timed(lambda: hecbridge.site(study, project, at=AT, element=PLACES, workers=1))
    peaks, theirs = timed(lambda: list(map(previewed, alone, [project] * len(alone), PLACES)))
    assert {x.elements[0]: x.peak_after for x in ranked.sites} == dict(
        zip(PLACES, peaks, strict=True)
    )
    print(
        f"  {name:42} site {ours:5.2f} s, previews {theirs:5.1f} s: {theirs / ours:4.1f} times",
        flush=True,
    )


def main():
    _jit.LOADING_WORK = _jit.LOOP_COMPILING_WORK = 0  # all are compiled, to compare like with like
    with tempfile.TemporaryDirectory() as folder:
        project = make_project(Path(folder), ELEMENTS, STEPS, STEP)
        for state in ("A run with no results", "A run with stored flows"):
            print(state)
            compare("one dam in 100 places", project, {}, True)
            compare("one dam in 100 places, with an [inflow]", project, FLOOD, True)
            compare("100 different dams", project, {}, False)
            compare("100 different dams, with an [inflow]", project, FLOOD, False)
            store_flows(project)


if __name__ == "__main__":
    main()
