"""The cascade solver beside SciPy's LSODA, and its cost against dams and steps, also in networks.

    python benchmarks/cascade.py

Each solver finds the three peaks of ratings/samani-cascade.toml over 6 h, on one core, at the
loosest tolerance that reaches the accuracy. LSODA runs twice: on our general physics as Python,
and on equations written out for these three dams alone. Our lead shrinks as the accuracy tightens,
because our scheme is of second order and LSODA raises its order. `route` works at about 1e-5.
The time to pack the dams for the kernel is shown apart, and is not in the ratios.
"""

import math
import timeit
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from scipy.integrate import solve_ivp
from scipy.optimize import brentq, minimize_scalar

import hecbridge
from hecbridge._series import Points
from hecbridge.hydraulics._drainage import DamNetwork
from hecbridge.hydraulics._pool import passed, released
from hecbridge.hydraulics._rows import as_python, pack_cascade
from hecbridge.routing.pools._dam_network import route_peaks, route_pools

STUDY = hecbridge.load_study(Path(__file__).parents[1] / "ratings" / "samani-cascade.toml")
REFERENCE = np.array([6.261164, 4.809225, 4.168360])  # an independent solution, to 7 digits
DURATION = 6 * 3600.0
BATCH = 50  # runs that share one packing
TOLERANCES = [10 ** (-quarter / 4) for quarter in range(8, 33)]

AREAS = (9000.0, 4000.0, 4000.0)
POWER = 2 - 0.077
RESISTANCE = 5 * 54 * 0.3**-1.077 / (2 * 9.80665 * 1e-6**-0.077) * (POWER + 1)

CHAIN = as_python(pack_cascade(STUDY.dams, STUDY.drains[-1].tailwater, Points()))


def general_flow(dam, depths):
    """The physics that the kernel compiles, which serves any dam, run as Python."""
    if dam < 2:
        return passed(CHAIN, CHAIN.dams[dam], depths[dam], depths[dam + 1])[0]
    return released(CHAIN, depths[dam], 0.5)[0]


def special_flow(dam, depths):
    """These three dams alone, written out to cost LSODA as little as Python can."""
    depth = depths[dam]
    if dam < 2:
        return through(depth, depths[dam + 1])
    below = brentq(lambda y: through(depth, y) - manning(y), 0, depth, xtol=1e-9) if depth else 0
    return manning(below)


def through(upstream, downstream):
    drive = upstream ** (POWER + 1) - downstream ** (POWER + 1)
    return math.copysign(12 * (abs(drive) / RESISTANCE) ** (1 / POWER), drive)


def manning(depth):
    return 12 * depth * (12 * depth / (12 + 2 * depth)) ** (2 / 3) * math.sqrt(0.002) / 0.03


def lsoda(flow, tolerance):
    """The three peak outflows, each found by Brent's method on the dense output."""

    def wet(depths):
        return [max(depth, 0.0) for depth in depths.tolist()]

    def rates(time, depths):
        depths = wet(depths)
        flows = [12 * (time / 3600 * math.exp(1 - time / 3600)) ** 4]
        flows += [flow(dam, depths) for dam in range(3)]
        return [(flows[dam] - flows[dam + 1]) / AREAS[dam] for dam in range(3)]

    options = {"rtol": tolerance, "atol": tolerance / 10, "max_step": 900, "dense_output": True}
    depths_at = solve_ivp(rates, (0, DURATION), [0, 0, 0], method="LSODA", **options).sol
    search = {"bounds": (3600, DURATION), "options": {"xatol": 10}}
    return [
        -minimize_scalar(lambda time, dam=dam: -flow(dam, wet(depths_at(time))), **search).fun
        for dam in range(3)
    ]


def ours(tolerance, cases=1):
    study = STUDY.network, STUDY.inflow
    return route_peaks(*study, cases=cases, duration=DURATION, tolerance=tolerance).outflow[0]


def seconds(call, repeat):
    return min(timeit.repeat(call, number=1, repeat=repeat))


def loosest(solve, accuracy):
    """The loosest tolerance from which every tighter one is accurate enough too."""
    errors = [np.abs(np.divide(solve(tolerance), REFERENCE) - 1).max() for tolerance in TOLERANCES]
    return next(t for at, t in enumerate(TOLERANCES) if max(errors[at:]) <= accuracy)


def against_lsoda():
    print("The peaks of three dams over 6 h. Neither solver's time holds the packing of the dams.")
    for accuracy in (1e-3, 1e-4, 1e-5):
        tolerance = loosest(ours, accuracy)
        fast = seconds(partial(ours, tolerance, BATCH), 30) / BATCH
        alone = seconds(partial(ours, tolerance), 300)
        general, special = (
            seconds(partial(lsoda, flow, loosest(partial(lsoda, flow), accuracy)), 30) / fast
            for flow in (general_flow, special_flow)
        )
        print(
            f"  to {accuracy:.0e}: hecbridge {1e3 * fast:.3f} ms ({1e3 * alone:.3f} with packing); "
            f"LSODA on the same physics x{general:.0f}, on equations for this case x{special:.0f}"
        )


def scaling():
    print("Cost of one dam for one step, against 3 dams and 2,000 steps")
    first = None
    for count, steps in ((3, 2000), (30, 2000), (100, 2000), (3, 20_000), (3, 200_000)):
        dams = tuple(replace(STUDY.dams[1], invert=-0.3 * at) for at in range(count))
        times = np.linspace(0, DURATION, steps + 1)
        row = DamNetwork.row(dams, STUDY.drains[-1].tailwater)
        took = seconds(lambda row=row, t=times: route_pools(row, STUDY.inflow, t), 3)
        first = first or took / (count * steps)
        ratio = took / (count * steps) / first
        print(f"  {count:3} dams, {steps:7,} steps: {1e3 * took:7.1f} ms, ratio {ratio:.2f}")


def networks():
    print("Cost of one dam in a network with travel times, against 5 dams")
    written = STUDY.typed["dam"][1] | {"inflow": STUDY.typed["inflow"] | {"peak": 0.3}}
    shapes = {
        "side by side": lambda at: 0,
        "a tree": lambda at: at // 2,
        "in series": lambda at: at - 1,
    }
    for shape, below in shapes.items():
        first = None
        for count in (5, 30, 100):
            dams = [
                written
                | {"name": f"D{at}", "travel_time": 300 + 7 * at}
                | {"drains_to": f"D{below(at)}" if below(at) else "outlet"}
                for at in range(count, 0, -1)
            ]
            study = hecbridge.Study.from_dict({"dam": dams, "inflow": written["inflow"]})
            times, sides = np.linspace(0, 8 * DURATION, 2001), study.side_inflows
            took = seconds(partial(route_pools, study.network, study.inflow, times, sides=sides), 3)
            first = first or took / count
            print(
                f"  {count:3} dams {shape}: {1e3 * took:7.1f} ms, ratio {took / count / first:.2f}"
            )


if __name__ == "__main__":
    against_lsoda()
    scaling()
    networks()
