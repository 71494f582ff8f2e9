"""Time and memory of 100 and 1,000 exports and checks, through the command, start-up included.

    python benchmarks/batches.py [--sizes 100 1000] [--project FOLDER]

The command uses all cores, and the memory is that of all its processes. The study is the
catalogue's gabion dam, whose notch makes its tables dearer than a plain rectangle's. The checks
are of a routed flood's CSV against its study, or of copies of a `--project`.
"""

import argparse
import shutil
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil

import hecbridge

STUDY = Path(__file__).parents[1] / "ratings" / "gabion-check-dam.toml"


def measure(*arguments):
    """Seconds, and the most megabytes that the command and its workers held together."""
    command = [sys.executable, "-m", "hecbridge", *map(str, arguments)]
    start, most = time.perf_counter(), 0
    process = psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    while process.poll() is None:
        with suppress(psutil.NoSuchProcess):
            family = [process, *process.children(recursive=True)]
            most = max(most, sum(one.memory_info().rss for one in family))
        time.sleep(0.1)
    if process.returncode:
        sys.exit(f"Exit {process.returncode} from: {' '.join(command)}")
    return time.perf_counter() - start, most / 1e6


def exports(folder, count, _project):
    dams = np.random.default_rng(0).uniform([2.8, 0.1, 3], [4.0, 0.2, 9], (count, 3))
    inventory, header = folder / "dams.csv", "dam.height,dam.rockfill.d50,inflow.peak"
    np.savetxt(inventory, dams, "%.4f", ",", header=header, comments="")
    return measure("export", STUDY, "--cases", inventory, "-o", folder / "out")


def checks(folder, count, project):
    if project:
        for number in range(count):
            shutil.copytree(project, folder / str(number), copy_function=shutil.copyfile)
        return measure("check", folder)
    hecbridge.route(STUDY).write_csv(folder / "0.csv")
    for number in range(1, count):
        shutil.copyfile(folder / "0.csv", folder / f"{number}.csv")
    return measure("check", folder, "--study", STUDY)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sizes", type=int, nargs=2, default=[100, 1000])
    parser.add_argument("--project", type=Path)
    options = parser.parse_args()
    few, many = options.sizes
    for job in (exports, checks):
        found = []
        for count in (2, few, many):  # the first compiles the kernels, if need be
            with tempfile.TemporaryDirectory() as folder:
                found.append(job(Path(folder), count, options.project))
        _, (short, small), (long, large) = found
        print(f"{few:>6} {job.__name__}: {short:7.1f} s {small:6.0f} MB")
        print(f"{many:>6} {job.__name__}: {long:7.1f} s {large:6.0f} MB")
        print(
            f"  {many / few:g} times the inputs take {long / short:.1f} times the time and "
            f"{large / small:.2f} times the memory; {1e3 * (long - short) / (many - few):.0f} ms "
            "for each further input"
        )


if __name__ == "__main__":
    main()
