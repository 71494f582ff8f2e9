"""`parallel_map` runs a function over many inputs: inline, on threads, on processes or on Dask."""

import _thread
import os
import re
import signal
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent import futures
from concurrent.futures import BrokenExecutor, Executor, Future
from contextlib import ExitStack, closing, contextmanager
from functools import partial
from itertools import chain, islice
from multiprocessing import connection, resource_tracker
from typing import Any, TypeVar

from hecbridge._errors import HecbridgeError, InputError
from hecbridge._notices import collecting, warn

Input = TypeVar("Input")
Result = TypeVar("Result")

# Inputs handed out ahead of the one awaited, so that a slow one leaves no worker idle.
_AHEAD_PER_WORKER = 4


def parallel_map(
    function: Callable[[Input], Result],
    inputs: Iterable[Input],
    *,
    workers: int | None = None,
    threads: bool = False,
    scheduler: str | None = None,
    inline_up_to: int = 1,
    progress: Callable[[int], object] | None = None,
    on_crash: Callable[[Input], Result] | None = None,
) -> Generator[Result, None, None]:
    """Yield `function(item)` for each input, in order, holding only a few at a time.

    Warnings and exceptions reach the caller as if it had made the call itself. An input may be
    run again after a worker is lost. A script needs no `if __name__ == "__main__"` guard.

    Parameters
    ----------
    workers
        How many at once on this machine; by default every usable core. 1 runs inline.
    threads
        Threads, not processes: for a function that releases the GIL.
    scheduler
        A Dask scheduler, as "tcp://host:8786", to use in place of this machine.
        Paths in the inputs must then be absolute, and the same on every worker.
    inline_up_to
        So few inputs are not worth starting workers for. Inline, a crash ends the caller too.
    progress
        Told the number of inputs done, after each.
    on_crash
        Gives the result for an input that kills its worker. Without it, that is an error.
    """
    if workers is not None and workers < 1:
        raise InputError(f"workers: {workers} is too few. Give 1 or more.")
    inputs = iter(inputs)
    first = list(islice(inputs, inline_up_to + 1))
    inputs = chain(first, inputs)
    if scheduler is not None:
        results = _map_on_pool(Cluster(scheduler), function, inputs, on_crash)
    elif workers == 1 or len(first) <= inline_up_to:
        results = (function(item) for item in inputs)
    else:
        pool = Threads(workers) if threads else Processes(workers)
        results = _map_on_pool(pool, function, inputs, on_crash)
    with closing(results):
        for done, result in enumerate(results, start=1):
            if progress:
                progress(done)
            yield result


def _map_on_pool(
    pool: "WorkerPool",
    function: Callable[[Input], Result],
    inputs: Iterator[Input],
    on_crash: Callable[[Input], Result] | None,
) -> Generator[Result, None, None]:
    """Yield the results from a pool in order, and run an input once more if its worker dies."""
    task = partial(_with_warnings, function)
    pending: deque[tuple[Input, Future[tuple[Result, list[str]]]]] = deque()
    try:
        while True:
            room = pool.size * _AHEAD_PER_WORKER - len(pending)
            pending.extend((item, pool.submit(task, item)) for item in islice(inputs, max(room, 0)))
            if not pending:
                return
            item, future = pending.popleft()
            if pool.lost(future):
                # A crash takes bystanders with it. Only an input that crashes alone is to blame.
                for _, other in pending:
                    pool.wait(other)
                future = pool.submit(task, item)
            yield _crashed(item, on_crash) if pool.lost(future) else _result_of(future)
    except BaseException:  # Ctrl+C, an error, or a caller that wants no more
        for _, future in pending:
            future.cancel()
        pool.interrupt()
        raise
    finally:
        pool.close()


def _with_warnings(function: Callable[[Input], Result], item: Input) -> tuple[Result, list[str]]:
    with collecting() as warnings:
        return function(item), warnings


def _result_of(future: Future[tuple[Result, list[str]]]) -> Result:
    """Return a worker's result, and repeat its warnings here."""
    result, warnings = future.result()
    for message in warnings:
        warn(message)
    return result


def _crashed(item: Input, on_crash: Callable[[Input], Result] | None) -> Result:
    if on_crash is None:
        raise HecbridgeError(
            f"{item!s:.200}: the worker process died on this input, twice. "
            "Check that its files are sound and that there is memory enough."
        )
    return on_crash(item)


# --- Pools of workers: how each takes work, and what it means to lose a worker


CLUSTER_WAIT_SECONDS = 30.0
_POLL_SECONDS = 0.2
_GRACE_SECONDS = 0.5  # for an interrupted worker to take back what it was writing
_ADDRESS = re.compile(r"(\w+://)?\S+:\d{1,5}")

# In a worker process: whether its pipe to the command has closed, and whether it is at work.
_pipe_closed, _busy = threading.Event(), threading.Lock()


class WorkerPool:
    """The base of a pool of `size` workers, which on this machine are those of an Executor."""

    size: int
    _executor: Executor
    _loss: tuple[type[BaseException], ...] = (BrokenExecutor,)

    def submit(self, task: Callable[[Input], Result], item: Input) -> Future[Result]:
        return self._executor.submit(task, item)

    def wait(self, future: Future[Any]) -> None:
        """Return once the future is done, in whatever way."""
        # In short waits, because Ctrl+C does not end a long one on Windows.
        while futures.wait([future], _POLL_SECONDS).not_done:
            self._require_workers()

    def lost(self, future: Future[Any]) -> bool:
        """Wait for the future, and return whether its worker died."""
        self.wait(future)
        return isinstance(future.exception(), self._loss)

    def interrupt(self) -> None:
        """Stop the inputs that are running, where that can be done."""

    def close(self) -> None:
        self._executor.shutdown()

    def _require_workers(self) -> None:
        """Raise an error if no worker is left, which can happen only on a cluster."""


class Threads(WorkerPool):
    def __init__(self, size: int | None) -> None:
        usable = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else None
        self.size = size or usable or os.cpu_count() or 1
        self._executor = futures.ThreadPoolExecutor(self.size)

    def close(self) -> None:
        self._executor.shutdown(wait=False)  # nothing stops a thread, and one may be compiling


class Processes(WorkerPool):
    """A pool of processes spawned by loky, which, unlike the standard pool, reruns no script.

    Each worker watches a pipe, which closes when the command is interrupted or killed.
    """

    def __init__(self, size: int | None) -> None:
        import loky

        self.size = size or loky.cpu_count()
        watched, self._lifeline = connection.Pipe(duplex=False)
        self._start = partial(
            loky.ProcessPoolExecutor,
            self.size,
            initializer=_prepare_worker,
            initargs=(watched,),
            env={"PYTHONFAULTHANDLER": ""},  # or a crash prints a traceback
        )
        self._executor = self._start()

    def submit(self, task: Callable[[Input], Result], item: Input) -> Future[Result]:
        with _hiding_ctrl_c():
            try:
                return super().submit(partial(_run_unless_stopped, task), item)
            except BrokenExecutor:
                self.close()
                self._executor = self._start()
                return super().submit(partial(_run_unless_stopped, task), item)

    def interrupt(self) -> None:
        self._lifeline.close()


@contextmanager
def _hiding_ctrl_c() -> Iterator[None]:
    """Hide Ctrl+C from the workers that start in this block, which would print a traceback."""
    with ExitStack() as later:
        if sys.platform != "win32":
            resource_tracker.ensure_running()  # its own start would lift the block
            before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
            later.callback(signal.pthread_sigmask, signal.SIG_SETMASK, before)
        yield


def _prepare_worker(lifeline: Any) -> None:
    """Make a worker process ignore Ctrl+C, and stop once its pipe to the command closes."""

    def on_interrupt(*_: object) -> None:
        if _pipe_closed.is_set() and _busy.locked():  # it is the command that decides on Ctrl+C
            raise KeyboardInterrupt

    def watch() -> None:
        connection.wait([lifeline])
        _pipe_closed.set()
        _thread.interrupt_main()
        time.sleep(_GRACE_SECONDS)  # when one worker goes, loky kills the others
        os._exit(1)

    signal.signal(signal.SIGINT, on_interrupt)
    threading.Thread(target=watch, daemon=True).start()


def _run_unless_stopped(task: Callable[[Input], Result], item: Input) -> Result:
    with _busy:
        if _pipe_closed.is_set():
            raise KeyboardInterrupt
        return task(item)


class Cluster(WorkerPool):
    """The workers of a Dask scheduler, which itself moves work off a worker that is lost."""

    def __init__(self, address: str) -> None:
        if not _ADDRESS.fullmatch(address):
            raise InputError(f'"{address}" is not a scheduler\'s address. Write tcp://HOST:PORT.')
        try:
            import distributed
        except ImportError as error:
            raise InputError(
                f"{address}: using a scheduler needs Dask, which is not installed. "
                'Install hecbridge with its "cluster" extra, or run: pip install distributed'
            ) from error
        self._address = address
        self._loss = (distributed.KilledWorker,)
        with self._explaining_loss():
            self._client = distributed.Client(
                address, timeout=CLUSTER_WAIT_SECONDS, set_as_default=False
            )
        try:
            self._require_workers()
        except InputError:
            self.close()
            raise

    def submit(self, task: Callable[[Input], Result], item: Input) -> Future[Result]:
        import asyncio

        # Dask's own Executor turns a result into a ValueError if its worker goes just afterwards.
        with self._explaining_loss():
            job = self._client.submit(task, item, pure=False)  # equal inputs are still two jobs
        return asyncio.run_coroutine_threadsafe(self._fetch(job), self._client.loop.asyncio_loop)

    async def _fetch(self, job: Any) -> Any:
        with self._explaining_loss():  # Dask cancels every job when it loses the scheduler
            if await job.exception() is None:
                return await job
        return await job  # raises the task's own error

    def close(self) -> None:
        self._client.close()

    def _require_workers(self) -> None:
        deadline = time.monotonic() + CLUSTER_WAIT_SECONDS
        with self._explaining_loss():
            while not (size := sum(self._client.nthreads().values())):
                if time.monotonic() > deadline:
                    raise InputError(
                        f"{self._address}: the scheduler has had no workers for "
                        f"{CLUSTER_WAIT_SECONDS:g} s. Start some: dask worker {self._address}"
                    )
                time.sleep(_POLL_SECONDS)
        self.size = size

    @contextmanager
    def _explaining_loss(self) -> Iterator[None]:
        """Turn the errors by which Dask shows a lost scheduler into an InputError."""
        from distributed.client import ClosedClientError

        try:
            yield
        except (OSError, ValueError, futures.CancelledError, ClosedClientError) as error:
            raise InputError(
                f"{self._address}: no Dask scheduler answers there. "
                "Check the address, and that the scheduler is running."
            ) from error
