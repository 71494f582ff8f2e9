"""The whole `hecbridge sweep` command beside a SciPy loop and EPA SWMM, and its memory.

    pip install ".[benchmark]"
    python benchmarks/sweep.py [--cases 36000] [--subsample 300] [--no-memory]

The cases are single dams with a `channel` tailwater, of which 15% are overtopped. The command
routes every case, on all cores, with start-up and both CSV files counted. The other two are timed
on the first cases only, on one core and without start-up, and scaled up. The SciPy loop is
`solve_ivp` at rtol 1e-5 with `brentq`, and stops at the peak. SWMM is given each rating as a table.

Times and ratios are medians over rounds in which the three take turns. An error is the worst in
those first cases. The reference is the SciPy loop at rtol 1e-9, which shares no code with
hecbridge.
"""

import argparse
import math
import os
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil
from scipy.integrate import solve_ivp
from scipy.optimize import brentq
from swmm.toolkit import solver
from swmm.toolkit.shared_enum import NodeResult

STUDY = Path(__file__).parents[1] / "ratings" / "riahi-sweep.toml"
RANGES = {
    "inflow.peak": (5, 50),
    "inflow.time_to_peak": (1800, 10800),
    "inflow.shape": (2, 10),
    "dam.storage.k": (200, 12000),
    "dam.storage.n": (1, 3),
    "dam.rockfill.width": (2, 10),
    "dam.rockfill.length": (2, 10),
    "dam.rockfill.d50": (0.1, 0.6),
}
HEIGHT, BED, CONVEYANCE, POWER = 6.0, 5.0, math.sqrt(0.005) / 0.03, 2 - 0.077  # as in STUDY
ROUNDS = 9
SWMM_STEPS = 100  # to the flood's peak
SWMM_MODEL = """[OPTIONS]
FLOW_UNITS CMS
FLOW_ROUTING KINWAVE
START_DATE 01/01/2030
END_DATE 01/10/2030
REPORT_STEP 24:00:00
WET_STEP 01:00:00
ROUTING_STEP {step}
[STORAGE]
pool 0 100 0 FUNCTIONAL {k} {n} 0 0 0
[OUTFALLS]
river -1 FREE
[OUTLETS]
dam pool river 0 TABULAR/DEPTH rating
[INFLOWS]
pool FLOW flood
[CURVES]
rating RATING 0 0
{rating}
[TIMESERIES]
{flood}
"""


def rating(width, length, d50):
    """Outflow against depth, in plain floats so that Python costs as little as it can."""
    resistance = length * 54 * d50**-1.077 / (2 * 9.80665 * 1e-6**-0.077)
    per_width = width / (resistance * (POWER + 1)) ** (1 / POWER)

    def manning(y):
        return BED * y * (BED * y / (BED + 2 * y)) ** (2 / 3) * CONVEYANCE

    def through(y, drive):
        return per_width * (drive - y ** (POWER + 1)) ** (1 / POWER) - manning(y)

    def over(y, depth):
        drive = HEIGHT ** (POWER + 1) - min(y, HEIGHT) ** (POWER + 1)
        drive += (POWER + 1) * HEIGHT**POWER * (depth - max(y, HEIGHT))
        head, drowned = depth - HEIGHT, max(y - HEIGHT, 0.0)
        weir = 1.44 * width * head**1.5 * (1 - (drowned / head) ** 1.5) ** 0.385
        return per_width * drive ** (1 / POWER) + weir - manning(y)

    def outflow(depth, xtol=1e-6):
        if depth < 1e-9:
            return 0.0
        excess, given = (over, depth) if depth > HEIGHT else (through, depth ** (POWER + 1))
        return manning(brentq(excess, 0, depth, (given,), xtol))

    return outflow


def by_scipy(case, rtol=1e-5):
    """Peak outflow, stage and storage by LSODA, which stops at the peak."""
    peak, rise, m, k, n, *rockfill = case
    outflow = rating(*rockfill)

    def depth(volume):
        return (max(volume, 0.0) * (n + 1) / k) ** (1 / (n + 1))

    def filling(t, state):
        inflow = peak * (t / rise * math.exp(1 - t / rise)) ** m
        return inflow - outflow(depth(float(state[0])), rtol / 10)

    def turning(t, state):
        return filling(t, state) if t > rise else 1.0

    turning.terminal = True
    options = {"rtol": rtol, "atol": max(rtol / 100, 1e-9) * peak * rise, "max_step": rise / 2}
    run = solve_ivp(filling, (0, 100 * rise), [0.0], "LSODA", events=turning, **options)
    if run.status != 1:
        sys.exit(f"SciPy did not reach the peak of {case}: {run.message}")
    volume = float(run.y[0, -1])
    return outflow(depth(volume), rtol / 10), depth(volume), volume


def swmm_model(case):
    """SWMM has no rockfill, so it is given the rating. Making this text is not timed."""
    peak, rise, m, k, n, *rockfill = case
    outflow = rating(*rockfill)
    depths = [HEIGHT * (row / 40) ** 1.5 for row in range(1, 71)]
    times = np.linspace(0, 1 + 8 / math.sqrt(m), 150)
    flows = peak * (times * np.exp(1 - times)) ** m
    return SWMM_MODEL.format(
        step=rise / SWMM_STEPS,
        k=k,
        n=n,
        rating="\n".join(f"rating {depth:.6g} {outflow(depth):.6g}" for depth in depths),
        flood="\n".join(
            f"flood {t * rise / 3600:.6g} {flow:.6g}" for t, flow in zip(times, flows, strict=True)
        ),
    )


def by_swmm(model, rise, folder):
    """The same peaks by SWMM's level-pool routing, stopped soon after them."""
    files = [str(folder / f"case.{suffix}") for suffix in ("inp", "rpt", "out")]
    Path(files[0]).write_text(model, encoding="ascii")
    solver.swmm_open(*files)
    solver.swmm_start(False)
    solver.swmm_stride(int(rise))
    while solver.swmm_stride(int(rise / 5)):
        highest = solver.node_get_stats(0).maxDepth
        if solver.node_get_result(0, NodeResult.DEPTH) < 0.999 * highest:
            break
    peaks = solver.link_get_stats(0).maxFlow, highest, solver.storage_get_stats(0).maxVol
    solver.swmm_end()
    solver.swmm_close()
    return peaks


def timed(route, inputs):
    """Seconds for each input, and the results."""
    start = time.perf_counter()
    results = [route(one) for one in inputs]
    return (time.perf_counter() - start) / len(inputs), np.array(results)


def write_cases(path, count, ranges=RANGES):
    random = np.random.default_rng(0)
    low, high = np.array(list(ranges.values())).T
    with path.open("w", encoding="ascii") as stream:
        print(",".join(ranges), file=stream)
        for done in range(0, count, 100_000):
            cases = random.uniform(low, high, (min(100_000, count - done), len(ranges)))
            np.savetxt(stream, cases, "%.6g", ",")


def start_sweep(folder, study=STUDY):
    """With caches of its own, so that the first run compiles as it does after an install."""
    env = {name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}
    env |= {"NUMBA_CACHE_DIR": str(folder / "numba"), "PYTHONPYCACHEPREFIX": str(folder / "pyc")}
    command = ["sweep", study, "--cases", folder / "cases.csv", "-o", folder / "peaks.csv"]
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    return psutil.Popen([sys.executable, "-m", "hecbridge", *command], env=env, **quiet)


def sweep_seconds(folder, study=STUDY):
    start = time.perf_counter()
    with start_sweep(folder, study) as process:
        process.communicate()
    if process.returncode:
        sys.exit("hecbridge sweep failed.")
    return time.perf_counter() - start


def sweep_memory(folder, count):
    """The most memory that the command holds, in MB, looked at 100 times a second."""
    write_cases(folder / "cases.csv", count)
    most = 0
    with start_sweep(folder) as process, suppress(psutil.NoSuchProcess):
        while process.poll() is None:
            most = max(most, process.memory_info().rss)
            time.sleep(0.01)
    if process.returncode:
        sys.exit("hecbridge sweep failed.")
    return most / 1e6


def compare(folder, count, subsample):
    write_cases(folder / "cases.csv", count)
    first = sweep_seconds(folder)
    width = len(RANGES)
    table = np.loadtxt(folder / "peaks.csv", delimiter=",", skiprows=1, usecols=range(width + 3))
    cases = table[:subsample, :width].tolist()
    reference = np.array([by_scipy(case, 1e-9) for case in cases])
    models = [(swmm_model(case), case[1], folder) for case in cases]
    rounds = []
    for _ in range(ROUNDS):  # in turns, since a shared machine's speed drifts
        ours = sweep_seconds(folder)
        loop, by_loop = timed(by_scipy, cases)
        swmm, by_model = timed(lambda model: by_swmm(*model), models)
        rounds.append((ours, loop * count, swmm * count))
    times = np.transpose(rounds)

    overtopped = np.mean(table[:, width + 1] > HEIGHT)
    print(f"{count:,} dams, {overtopped:.0%} overtopped, on {os.cpu_count()} cores.")
    print(f"Errors, and the times of SciPy and SWMM, are from the first {len(cases)}.")
    print(f"{'':24}{'seconds':>9}{'ms a case':>11}{'ratio':>7}{'range':>10}{'worst error':>13}")
    for name, seconds, peaks in (
        ("hecbridge", times[0], table[:subsample, width:]),
        ("SciPy loop", times[1], by_loop),
        ("EPA SWMM", times[2], by_model),
    ):
        error = np.abs(peaks / reference - 1).max()
        middle, ratios = np.median(seconds), seconds / times[0]
        spread = f"{ratios.min():.0f}-{ratios.max():.0f}"
        print(
            f"{name:24}{middle:9.2f}{middle / count * 1e3:11.3f}"
            f"{np.median(ratios):7.0f}{spread:>10}{error:13.1e}"
        )
    print(f"The first run, which compiles, took {first:.1f} s.")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--cases", type=int, default=36_000)
    parser.add_argument("--subsample", type=int, default=300)
    parser.add_argument("--no-memory", action="store_true")
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        compare(Path(name), given.cases, given.subsample)
        if not given.no_memory:
            for count in (10 * given.cases, 100 * given.cases):
                print(f"{count:>9,} cases: {sweep_memory(Path(name), count):.0f} MB at most")


if __name__ == "__main__":
    main()
