import os
import socket
import subprocess
import sys
import threading
import time
from contextlib import closing
from itertools import count, islice

import pytest
from support.clusters import local_cluster

from hecbridge._errors import HecbridgeError, InputError
from hecbridge._notices import collecting, warn
from hecbridge.batch import _parallel
from hecbridge.batch._parallel import parallel_map

PLACES = {"inline": {"workers": 1}, "threads": {"workers": 2, "threads": True}}
PLACES["processes"] = {"workers": 2}

# The functions that go to workers are local, and so are sent whole: workers cannot import tests.


@pytest.mark.parametrize("options", PLACES.values(), ids=PLACES)
def test_results_warnings_progress_and_errors_come_in_input_order(options):
    def square(number):
        if number == 12:
            raise InputError("twelve")
        time.sleep(0.02 if number % 3 == 0 else 0)
        warn(f"saw {number}")
        return number**2

    done = []
    with collecting() as warnings:
        results = parallel_map(square, range(20), progress=done.append, **options)
        assert list(islice(results, 12)) == [number**2 for number in range(12)]
        with pytest.raises(InputError, match="twelve"):
            next(results)
    assert warnings == [f"saw {number}" for number in range(12)]
    assert done == list(range(1, 13))


@pytest.mark.parametrize("options", PLACES.values(), ids=PLACES)
def test_only_a_few_inputs_are_taken_ahead(options):
    endless = count()
    with closing(parallel_map(abs, endless, **options)) as results:
        assert list(islice(results, 100)) == list(range(100))
    assert next(endless) <= 108


def test_little_work_runs_inline_and_more_does_not():
    def process_ids(inputs):
        return set(parallel_map(lambda _: os.getpid(), range(inputs), workers=2, inline_up_to=3))

    assert process_ids(0) == set()
    assert process_ids(3) == {os.getpid()}
    assert os.getpid() not in process_ids(4)


def test_threads_run_at_once():
    meeting = threading.Barrier(3, timeout=30)
    assert set(parallel_map(lambda _: meeting.wait(), "abc", workers=3, threads=True)) == {0, 1, 2}


def test_no_workers_is_refused():
    with pytest.raises(InputError, match="0 is too few"):
        next(parallel_map(abs, [1], workers=0))


def test_a_crash_costs_only_its_own_input():
    def fragile(number):
        time.sleep(0.01)
        return os._exit(1) if number in (2, 11) else number

    results = parallel_map(fragile, range(14), workers=2, on_crash=lambda number: -number)
    assert list(results) == [0, 1, -2, 3, 4, 5, 6, 7, 8, 9, 10, -11, 12, 13]
    with pytest.raises(HecbridgeError, match="2: the worker process died"):
        list(parallel_map(fragile, range(4), workers=2))


def test_a_script_needs_no_guard_and_its_workers_die_with_it(tmp_path):
    script = tmp_path / "script.py"
    script.write_text(
        "import os\n"
        "from hecbridge.batch._parallel import parallel_map\n"
        "def double(x): return 2 * x\n"
        "results = parallel_map(double, range(1, 99), workers=2)\n"
        "print(next(results), next(results), flush=True)\n"
        "os._exit(0)\n",
        encoding="ascii",
    )
    # The output ends only when the workers, which share it, have gone too.
    run = subprocess.run([sys.executable, script], capture_output=True, text=True, timeout=120)
    assert run.stdout == "2 4\n"


def test_a_cluster_gives_the_same_results_with_a_worker_lost(tmp_path):
    marker = tmp_path / "died"

    def square(number):
        if number == 7 and not marker.exists():
            marker.touch()
            os._exit(1)
        warn("from afar")
        return number**2

    with local_cluster(n_workers=2) as cluster, collecting() as warnings:
        results = list(parallel_map(square, range(30), scheduler=cluster.scheduler_address))
    assert marker.exists()
    assert (results, warnings) == ([number**2 for number in range(30)], ["from afar"])


def test_a_result_stands_if_its_worker_goes_just_after_giving_it(monkeypatch):
    client = pytest.importorskip("distributed").Client
    gather = client._gather

    async def gather_then_lose(self, futures, **options):
        results = await gather(self, futures, **options)
        for future in futures:
            self._handle_lost_data(future.key)
        return results

    monkeypatch.setattr(client, "_gather", gather_then_lose)
    with local_cluster(n_workers=1, processes=False) as cluster:
        assert list(parallel_map(abs, [-1, -2], scheduler=cluster.scheduler_address)) == [1, 2]


def test_an_error_on_a_cluster_is_not_taken_for_a_lost_scheduler():
    with local_cluster(n_workers=1, processes=False) as cluster:
        results = parallel_map(int, ["1", "one"], scheduler=cluster.scheduler_address)
        assert next(results) == 1
        with pytest.raises(ValueError, match="invalid literal"):
            next(results)


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setattr(_parallel, "CLUSTER_WAIT_SECONDS", 2)


def test_a_cluster_without_workers_is_an_error(impatient):
    with local_cluster(n_workers=0) as cluster, pytest.raises(InputError, match="no workers"):
        next(parallel_map(abs, [1], scheduler=cluster.scheduler_address))


def test_a_scheduler_lost_midway_is_an_error(impatient):
    with local_cluster(n_workers=1, processes=False) as cluster:
        results = parallel_map(abs, count(), scheduler=cluster.scheduler_address)
        assert next(results) == 0
    with pytest.raises(InputError, match="no Dask scheduler answers"):
        list(results)


def test_a_scheduler_that_does_not_answer_is_an_error(impatient):
    pytest.importorskip("distributed")
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        with pytest.raises(InputError, match="no Dask scheduler answers"):
            next(parallel_map(abs, [1], scheduler=address))


@pytest.mark.parametrize("address", ["", "tcp://", "8786"])
def test_a_malformed_address_is_refused(address):
    with pytest.raises(InputError, match="tcp://HOST:PORT"):
        next(parallel_map(abs, [1], scheduler=address))


def test_without_dask_the_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match='"cluster" extra'):
        next(parallel_map(abs, [1], scheduler="tcp://127.0.0.1:8786"))
