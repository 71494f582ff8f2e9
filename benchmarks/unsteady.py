"""The network solver's cost against cross sections and steps, and a check of a real plan.

    python benchmarks/unsteady.py [PLAN]

A day's flood runs down a river with floodplains and a junction every 200 cross sections, and
hourly results are kept. Times are processor seconds on one core. PLAN is a computed unsteady
plan, such as pau.p05 of the public files, whose whole `check` is timed too.
"""

import sys
import time
import tracemalloc
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from hecbridge.check._job import check_results
from hecbridge.hydraulics._channel import Section, property_table
from hecbridge.routing.river._network import ChainEnd, RiverChain, mesh_of
from hecbridge.routing.river._preissmann import FLOW, LEVEL, MEAN_SLOPE, STAGE, Scheme
from hecbridge.routing.river._saint_venant import solve
from hecbridge.routing.river._steady_start import settled_state

PER_REACH, SPACING, SLOPE, DAY = 100, 100.0, 5e-4, 86400.0
VALLEY = Section(
    np.array([[0, 9], [20, 3], [200, 2], [205, 0], [235, 0], [240, 2], [400, 3], [420, 9.0]]),
    np.array([[0, 0.08], [200, 0.035], [240, 0.08]]),
    (200, 240),
)
TABLE = property_table(VALLEY, np.linspace(0, 12, 60))


def river(sections: int) -> list[RiverChain]:
    """A main stem, with a tributary at each of its junctions."""
    stems = (sections // PER_REACH + 1) // 2
    flood = ChainEnd(FLOW, np.array([[0, DAY / 4, DAY / 2, DAY], [20, 200, 20, 20]]))
    trickle = ChainEnd(FLOW, np.array([[0, DAY], [1, 1.0]]))
    sea = ChainEnd(STAGE, np.array([[0, DAY], [3, 3.0]]))
    joints = [sea, *(ChainEnd(LEVEL, junction=str(at)) for at in range(1, stems)), flood]

    def reach(at: int, head: ChainEnd, count: int = PER_REACH) -> RiverChain:
        beds = SLOPE * SPACING * (at * (PER_REACH - 1) + np.arange(count)[::-1])
        tables = [TABLE.copy() for _ in beds]
        return RiverChain(beds, tables, np.full((count - 1, 2), SPACING), (head, joints[at]))

    chains = [reach(at, joints[at + 1]) for at in range(stems - 1)]
    chains += [reach(at, trickle) for at in range(1, stems)]
    return [*chains, reach(stems - 1, flood, sections - PER_REACH * len(chains))]


def cpu_seconds(work: Callable[[], object]) -> float:
    """The best of three."""
    taken = []
    for _ in range(3):
        start = time.process_time()
        work()
        taken.append(time.process_time() - start)
    return min(taken)


def main() -> None:
    print("sections  steps  seconds  microseconds each  kB for each section")
    for sections, steps in ((500, 288), (500, 2880), (5000, 288)):
        chains, seconds = river(sections), np.linspace(0, DAY, steps + 1)
        mesh = mesh_of(chains, Scheme(1.0, MEAN_SLOPE))
        start, hourly = settled_state(mesh, 0, {}), np.arange(0, steps + 1, steps // 24)
        taken = cpu_seconds(partial(solve, mesh, start, seconds, rows=hourly))
        tracemalloc.start()
        solve(mesh_of(chains, mesh.scheme), start, seconds, rows=hourly)
        memory = tracemalloc.get_traced_memory()[1] / 1000 / sections
        tracemalloc.stop()
        each = 1e6 * taken / sections / steps
        print(f"{sections:8} {steps:6} {taken:8.2f} {each:18.2f} {memory:20.1f}")
    for plan in map(Path, sys.argv[1:]):
        print(f"check {plan.name}: {cpu_seconds(partial(check_results, plan)):.1f} s")


if __name__ == "__main__":
    main()
