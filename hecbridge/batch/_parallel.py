"""One function over many inputs: inline, on threads, on processes or on a Dask cluster."""

from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import Future
from contextlib import closing
from functools import partial
from itertools import chain, islice
from typing import TypeVar

from hecbridge._errors import HecbridgeError, InputError
from hecbridge._notices import collecting, warn
from hecbridge.batch._workers import Cluster, Processes, Threads, WorkerPool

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
        So few inputs are not worth starting workers for. Inline, nothing contains a crash.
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
        results = _spread(Cluster(scheduler), function, inputs, on_crash)
    elif workers == 1 or len(first) <= inline_up_to:
        results = (function(item) for item in inputs)
    else:
        pool = Threads(workers) if threads else Processes(workers)
        results = _spread(pool, function, inputs, on_crash)
    with closing(results):
        for done, result in enumerate(results, start=1):
            if progress:
                progress(done)
            yield result


def _spread(
    pool: WorkerPool,
    function: Callable[[Input], Result],
    inputs: Iterator[Input],
    on_crash: Callable[[Input], Result] | None,
) -> Generator[Result, None, None]:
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
            yield _crashed(item, on_crash) if pool.lost(future) else _unwrapped(future)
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


def _unwrapped(future: Future[tuple[Result, list[str]]]) -> Result:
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
