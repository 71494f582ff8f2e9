"""Reading HEC-RAS results beside rashdf and ras-commander, and one series from a 2 GB file.

    pip install . rashdf dask ras-commander
    python benchmarks/ras_reading.py CORPUS

CORPUS is the folder of public files. The script is written for rashdf 0.12.0 and ras-commander
0.110.1. Without Dask, rashdf needs ten times the memory for one cell of the large file.

Each job reads frames through `open_ras`, in a process of its own and in three ways:

- "cold" is a whole script. It is mostly imports and can vary twofold, so the readers are about
  level there.
- "anew" opens the file for each call. On a small file we are slower than the others, since we
  search every output block, test whether the run finished, and convert to double precision.
- "again" repeats the call on what was opened once. It is quick because an opened project keeps
  what it has read, until its files change.

The last two are the best of their repeats. The two large files are made in the temporary folder,
and then deleted. Peak memory needs Linux or macOS.
"""

import json
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import h5py
import numpy as np

SERIES = "Results/Unsteady/Output/Output Blocks/Base Output/Unsteady Time Series"
CELLS, TIMES, LONG = 500_000, 1000, 20_000
IMPORTS = {
    "hecbridge": """
import hecbridge
FIVE = 'stage', 'flow', 'flow lateral', 'velocity channel', 'velocity total'  # as ras-commander
def opened(): return next(iter(hecbridge.open_ras(path).plans.values()))
def frames(plan, *variables): return [plan.frame(variable) for variable in variables]""",
    "rashdf": "from rashdf import RasPlanHdf\ndef opened(): return RasPlanHdf(path)",
    "ras-commander": """
from ras_commander import HdfResultsMesh, HdfResultsPlan, HdfResultsXsec
def opened(): return None  # it has nothing to keep""",
}
JOBS = {
    "72 cross sections, unsteady": (
        "pau/pau.p05.hdf",
        "frames(plan, *FIVE)",
        None,
        "HdfResultsXsec.get_xsec_timeseries(path)",
    ),
    "the same, lengthened to 20,000 times": (
        "long",
        "frames(plan, *FIVE)",
        None,
        "HdfResultsXsec.get_xsec_timeseries(path)",
    ),
    "173 steady stages": (
        "baxter-65/Baxter.p01.hdf",
        "plan.frame('stage')",
        "plan.cross_sections_wsel()",
        "HdfResultsPlan.get_steady_wse(path)",
    ),
    "10 boundary lines": (
        "trimmed-2d-65/LowerKanawha.p01.bclines.hdf",
        "frames(plan, 'stage', 'flow')",
        "plan.bc_lines_timeseries_output().load()",
        None,
    ),
    "4 reference lines": (
        "trimmed-2d-65/BaldEagleDamBrk.reflines-refpts.p18.hdf",
        "frames(plan, 'stage', 'flow')",
        "plan.reference_lines_timeseries_output().load()",
        "HdfResultsXsec.get_ref_lines_timeseries(path)",
    ),
    "1 cell of 2 GB": (
        "large",
        "plan.series('Plain/cell 250000', 'stage')",
        "plan.mesh_timeseries_output('Plain', 'Water Surface')[:, 250000].load()",
        "HdfResultsMesh.get_mesh_timeseries(path, 'Plain', 'Water Surface', False)[:, 250000]",
    ),
}
HARNESS = """
import json, logging, pathlib, resource, sys, time, timeit
start = time.perf_counter()
logging.disable(logging.CRITICAL)
path = pathlib.Path(sys.argv[1])
{imports}
def job(plan): assert len({job})
job(kept := opened())
cold = time.perf_counter() - start
anew = min(timeit.repeat(lambda: job(opened()), number=1, repeat={repeats}))
again = min(timeit.repeat(lambda: job(kept), number=1, repeat={repeats}))
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
peak /= 1e6 if sys.platform == "darwin" else 1e3
print(json.dumps([cold, anew, again, peak]))
"""


def minute_stamps(count, suffix=":000"):
    days = (f"{1 + n // 1440:02}JAN2020 {n // 60 % 24:02}:{n % 60:02}:00" for n in range(count))
    return np.array([day + suffix for day in days], "S")


def write_long_run(path, source):
    """A real run with its rows repeated."""
    shutil.copyfile(source, path)
    with h5py.File(path, "a") as file:
        group = file[SERIES]
        new = {
            "Time Date Stamp (ms)": minute_stamps(LONG),
            "Time Date Stamp": minute_stamps(LONG, ""),
        }
        names, times = [], len(group["Time"])
        group.visit(names.append)
        for name in names:
            if isinstance(old := group[name], h5py.Dataset) and len(old) == times:
                values = new.get(name, np.resize(old[()], (LONG, *old.shape[1:])))
                labels = {key: old.attrs[key] for key in old.attrs if "Time Steps" not in key}
                storage = {"chunks": old.chunks, "compression": old.compression}
                del group[name]
                group.create_dataset(name, data=values, **storage).attrs.update(labels)


def write_large_file(path):
    row = np.random.default_rng(0).random(CELLS, np.float32)
    with h5py.File(path, "w") as file:
        file.attrs["Units System"] = np.bytes_("SI Units")
        information = file.create_group("Plan Data/Plan Information")
        information.attrs["Simulation Start Time"] = np.bytes_("01Jan2020 00:00:00")
        areas = np.array([("Plain", CELLS)], [("Name", "S16"), ("Cell Count", "i4")])
        file["Geometry/2D Flow Areas/Attributes"] = areas
        file[f"{SERIES}/Time"] = np.arange(TIMES) / 1440
        file[f"{SERIES}/Time Date Stamp (ms)"] = minute_stamps(TIMES)
        file["Geometry/2D Flow Areas/Plain/Cells Center Coordinate"] = np.zeros((CELLS, 2))
        name = f"{SERIES}/2D Flow Areas/Plain/Water Surface"
        stages = file.create_dataset(name, (TIMES, CELLS), "f4", chunks=(1, CELLS))
        stages.attrs["Units"] = np.bytes_("m")
        for time in range(TIMES):
            stages[time] = row + time


def measure(imports, job, path, repeats):
    code = HARNESS.format(imports=imports, job=job, repeats=repeats)
    done = subprocess.run([sys.executable, "-c", code, path], capture_output=True, text=True)
    if done.returncode:
        print(f"    failed: {(done.stderr.splitlines() or ['killed'])[-1]}")
        return None
    return json.loads(done.stdout.splitlines()[-1])


def compare(title, path, jobs, repeats):
    print(title)
    ours = None
    for (reader, imports), job in zip(IMPORTS.items(), jobs, strict=True):
        if job and (found := measure(imports, job, path, repeats)):
            (cold, anew, again, peak), ours = found, ours or found
            print(
                f"  {reader:14} cold {cold:6.2f} s ({cold / ours[0]:5.1f}x)   "
                f"anew {1e3 * anew:7.1f} ms ({anew / ours[1]:5.1f}x)   "
                f"again {1e3 * again:7.1f} ms ({again / ours[2]:5.1f}x)   {peak:5.0f} MB"
            )


def main(corpus):
    with tempfile.TemporaryDirectory() as folder:
        made = {name: Path(folder) / f"{name}.p01.hdf" for name in ("long", "large")}
        write_long_run(made["long"], corpus / "ras/pau/pau.p05.hdf")
        write_large_file(made["large"])
        for title, (name, *jobs) in JOBS.items():
            compare(title, made.get(name, corpus / "ras" / name), jobs, 3 if name in made else 20)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
