"""Reading a table of cases beside pandas, and memory against its length.

    python benchmarks/tables.py

Our reader is the one that accepts every everyday form of a table. Times include the imports.
"""

import subprocess
import sys
import tempfile
import time
import tracemalloc
from pathlib import Path

import numpy as np

from hecbridge.formats.tables._table import read_parts
from hecbridge.formats.tables._writer import csv_bytes

OURS = (
    "from hecbridge.formats.tables._table import read_parts\n"
    "for part in read_parts(path): [column.numbers() for column in part.columns]"
)
PANDAS = "import pandas; pandas.read_csv(path)"


def cases(folder, rows):
    columns = np.random.default_rng(1).uniform(0.1, 50, (7, rows))
    path = Path(folder) / f"{rows}.csv"
    path.write_bytes(csv_bytes(list("abcefgi"), list(columns), digits=6))
    return path


def seconds(code, path):
    """In a fresh process, since a command pays for its imports."""
    program = f"import pathlib, sys; path = pathlib.Path(sys.argv[1])\n{code}"
    times = []
    for _ in range(3):
        start = time.perf_counter()
        subprocess.run([sys.executable, "-c", program, path], check=True)
        times.append(time.perf_counter() - start)
    return min(times)


def peak_bytes(path):
    tracemalloc.start()
    for part in read_parts(path):
        for column in part.columns:
            column.numbers()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def main():
    with tempfile.TemporaryDirectory() as folder:
        for rows in (36_000, 360_000):
            path = cases(folder, rows)
            ours, theirs = seconds(OURS, path), seconds(PANDAS, path)
            print(
                f"{rows:>9,} rows: {ours:.2f} s, {ours / theirs:.2f} of the time of pandas; "
                f"{peak_bytes(path) / 1e6:.0f} MB at most"
            )


if __name__ == "__main__":
    main()
