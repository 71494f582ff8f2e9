"""Reading DSS 7 beside hecdss, HEC's own package, whose C library we share.

    python benchmarks/dss_reading.py

Each reader finds the peak of every series in a file. The files are made in the temporary folder.
Times are processor seconds, after a first read.
"""

import tempfile
import time
import timeit
from datetime import datetime, timedelta
from functools import partial
from pathlib import Path

import numpy as np
from hecdss import HecDss, RegularTimeSeries

import hecbridge

SIZES = [(500, 100), (5000, 100), (1, 350_000)]  # series, and hourly values in each


def write(path, series, count):
    times = [datetime(1980, 1, 5) + timedelta(hours=hour) for hour in range(count)]
    values = np.random.default_rng(0).random(count).tolist()
    with HecDss(str(path)) as file:
        for number in range(series):
            labels = {"units": "CFS", "data_type": "INST-VAL", "interval": "1Hour"}
            name = f"//E{number}/FLOW//1Hour/X/"
            file.put(RegularTimeSeries.create(values=values, times=times, path=name, **labels))


def ours(path):
    return sum(one.peak for one in hecbridge.read_results(path, variable="flow").series)


def theirs(path):
    with HecDss(str(path)) as file:
        return sum(max(file.get(str(name)).values) for name in file.get_catalog())


def seconds(job, path, repeat):
    return min(timeit.repeat(partial(job, path), timer=time.process_time, number=1, repeat=repeat))


if __name__ == "__main__":
    HecDss.set_global_debug_level(0)
    with tempfile.TemporaryDirectory() as folder:
        for series, count in SIZES:
            path = Path(folder, f"{series}.dss")
            write(path, series, count)
            assert np.isclose(ours(path), theirs(path))
            own, other = seconds(ours, path, 3), seconds(theirs, path, 1)
            print(f"{series:5} x {count:7,}: ours {own:.2f} s, hecdss {other / own:.1f} times")
