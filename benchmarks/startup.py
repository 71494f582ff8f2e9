"""Whole commands beside the import of numpy: on a new install, and once the solvers are compiled.

    python benchmarks/startup.py [BASIN.hms]

A first run has Python's bytecode, which pip writes, and no compiled solver. First and later
runs take turns, and each figure is the median of five.
"""

import os
import statistics
import subprocess
import sys
import tempfile
import timeit
from pathlib import Path

ROOT = Path(__file__).parents[1]
GABION, VALLEY = (ROOT / "ratings" / f"{name}.toml" for name in ("gabion-check-dam", "valley-dam"))
JOBS = {
    "--help": ["--help"],
    "table": ["table", GABION],
    "route": ["route", GABION],
    "export": ["export", GABION, "-o", "out"],
    "route, valley dam": ["route", VALLEY],
    "export, valley dam": ["export", VALLEY, "-o", "out"],
    "review, valley dam": ["review", VALLEY],
    "route, with a [reach]": ["route", ROOT / "ratings" / "ostad-reach.toml"],
}
COMPILE = """import hecbridge, sys
from hecbridge.routing import _jit
_jit._work_done.default_factory = lambda: float("inf")
hecbridge.export_new(sys.argv[1], "out", dry_run=True)"""


def seconds(arguments, cache, folder, repeat=1):
    def run():
        environment = os.environ | {"NUMBA_CACHE_DIR": str(Path(folder, cache))}
        environment |= {"PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": f"{folder}/pyc"}
        command = [sys.executable, *map(str, arguments)]
        done = subprocess.run(command, capture_output=True, env=environment, cwd=folder)
        assert done.returncode < 2, done.stderr

    return statistics.median(timeit.repeat(run, number=1, repeat=repeat))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        numpy = seconds(["-c", "import numpy"], "", folder, 5)
        print(f"import numpy {numpy:.3f} s")
        for study in (GABION, VALLEY):
            seconds(["-c", COMPILE, study], "compiled", folder)
        checks = {
            f"check {path.name}": ["check", path.absolute()] for path in map(Path, sys.argv[1:])
        }
        for name, command in (JOBS | checks).items():
            job = ["-m", "hecbridge", *command]
            seconds(job, "compiled", folder)
            pairs = [
                (seconds(job, "compiled", folder), seconds(job, f"empty {turn} for {name}", folder))
                for turn in range(5)
            ]
            later, first = map(statistics.median, zip(*pairs, strict=True))
            print(
                f"{name:24} later {later:.2f} s ({later / numpy:.1f} times numpy), "
                f"first {first:.2f} s ({first / later:.1f} times later)"
            )
