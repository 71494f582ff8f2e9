"""A batch gives the same results inline, on processes, and on a cluster that loses a worker."""

import os
import signal
from pathlib import Path

from support.clusters import local_cluster
from support.commands import command_json
from support.runs import POND, write_run
from support.studies import example_a, save

import hecbridge
from hecbridge.summary._parts import plain


def test_the_results_do_not_depend_on_where_they_are_computed(tmp_path, monkeypatch):
    with local_cluster(n_workers=2, local_directory=tmp_path / ".dask") as cluster:
        monkeypatch.chdir(tmp_path)  # the workers stay in another folder
        save(example_a(), Path("creek.toml"))
        save(POND, Path("pond.toml"))
        Path("dams.csv").write_text("inflow.peak\n" + "\n".join(map(str, range(-1, 13))))
        address, victim = cluster.scheduler_address, cluster.workers[0].pid

        def lose_a_worker(done, total):
            if done == 3:
                os.kill(victim, getattr(signal, "SIGKILL", signal.SIGTERM))

        def export(folder, **where):
            batch = hecbridge.export_batch(
                "creek.toml", folder, cases="dams.csv", to="ras", **where
            )
            files = {file.relative_to(folder): file.read_bytes() for file in batch.files}
            return files, [(row.status, row.peak_error, row.error) for row in batch.inputs]

        assert export("far", scheduler=address, progress=lose_a_worker) == export("near", workers=1)
        assert victim not in [worker.pid for worker in cluster.workers.values()]

        job = ["review", "creek.toml", "--cases", "dams.csv"]
        assert command_json(*job, "--scheduler", address) == command_json(*job, "--workers", 1)

        for gain in (1, 1.05, 1.001):
            write_run(Path(f"runs/{gain}.csv"), gain)
        Path("runs/bad.csv").write_text("")
        for job in (["check", "runs", "--study", "pond.toml"], ["read", "runs", "--variable", "*"]):
            code, result = command_json(*job, "--scheduler", address)
            assert [bool(row["error"]) for row in result["inputs"]] == [False, False, False, True]
            assert (code, result) == command_json(*job, "--workers", 1)
    spread, inline = (hecbridge.read_batch("runs", workers=count) for count in (2, 1))
    assert plain(spread) == plain(inline)
    assert spread.frame().equals(inline.frame())
