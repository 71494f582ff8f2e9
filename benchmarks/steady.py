"""The cost of the steady solver against cross sections and profiles.

    python benchmarks/steady.py

It times three things in processor seconds: building sections of 60 points, the single steps that
`check` takes, and the whole profiles that `preview` solves. All profiles are solved together.
Nothing is compiled, so a first run costs no more.
"""

import time

import numpy as np

from hecbridge.hydraulics._channel import BlockedArea, Section, Sections
from hecbridge.routing.river._profiles import StageControl, retrace, solve_profiles
from hecbridge.routing.river._standard_step import SteadyNetwork, Steps

SPACING, SLOPE, POINTS = 100.0, 0.001, 60


def section(bed, random):
    """A channel between rough floodplains, with an ineffective area on one."""
    offsets = np.linspace(-150, 150, POINTS)
    ground = 2.5 * (1 - np.exp(-((offsets / 20) ** 2))) + (offsets / 90) ** 2
    points = np.column_stack([offsets, bed + ground + random.normal(0, 0.05, POINTS)])
    manning = np.array([(-150, 0.08), (-30, 0.035), (30, 0.06)])
    return Section(points, manning, (-30, 30), ineffective=(BlockedArea(-150, -90, bed + 6),))


def network(count, profiles):
    random, upper = np.random.default_rng(1), np.arange(count - 1)
    sections = Sections([section(SLOPE * SPACING * at, random) for at in range(count)[::-1]])
    losses = np.full(count - 1, 0.1), np.full(count - 1, 0.3)
    steps = Steps(upper, upper + 1, np.full((count - 1, 3), SPACING), *losses)
    flows = np.outer(np.linspace(20, 400, profiles), np.ones(count))
    return SteadyNetwork(sections, np.tile(np.arange(count), (profiles, 1)), flows, steps)


def timed(function, *arguments):
    start = time.process_time()
    return function(*arguments), time.process_time() - start


def main():
    print(f"CPU time for sections of {POINTS} points, and that of one section in one profile")
    for count, profiles in ((500, 5), (5000, 5), (500, 50), (5000, 50)):
        river, building = timed(network, count, profiles)
        end = {count - 1: StageControl(lambda stages: np.full(len(stages), 4.0))}
        stages, solving = timed(solve_profiles, river, end, {})
        found, checking = timed(retrace, river, stages)
        assert np.abs(found.from_below - stages)[:, :-1].max() < 1e-3
        each = 1e6 / stages.size
        print(
            f"  {count:5,} sections, {profiles:2} profiles: sections {building:5.2f} s, "
            f"check {checking:5.2f} s ({checking * each:3.0f} us), "
            f"whole profiles {solving:5.2f} s ({solving * each:3.0f} us)"
        )


if __name__ == "__main__":
    main()
