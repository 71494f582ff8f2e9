"""Runs a solver's inner loop, its kernel, as plain Python or as numba's machine code.

The physics carries no decorators, so there is one copy of it, and numba is imported only for a
large job. One rule chooses: a kernel runs as Python until its work in this process would pass
what it costs to load its machine code or, if the cache has none, to compile it. Work is counted
in steps of a simple loop, of which Python takes about 300,000 in a second.

Both ways give the same bits, provided that the physics writes x * x and not x**2, and
math.sqrt(x) and not x**0.5: the compiler rounds such powers otherwise than Python does.
"""

import functools
import hashlib
import inspect
import math
import os
import shutil
import sys
import threading
import uuid
from collections import defaultdict
from collections.abc import Callable, Hashable
from concurrent import futures
from contextlib import suppress
from contextvars import copy_context
from importlib.metadata import version
from pathlib import Path
from typing import Any, ParamSpec, TypeVar, cast

import numpy as np

from hecbridge._notices import tell_of_wait, warn
from hecbridge._series import as_dict

_P = ParamSpec("_P")
_R = TypeVar("_R")
Kernel = Callable[..., Any]
Variant = tuple[Kernel, Hashable]  # numba compiles a kernel once for each set of argument types

LOADING_WORK = 100_000  # what it costs to start numba and load a kernel
LOOP_COMPILING_WORK = 300_000  # what it costs to compile a simple loop
_WAIT = "Compiling a solver. This can take up to a minute"
_VERSIONS_KEPT = 8  # of the sources, in the cache
_POLL_SECONDS = 0.1  # Ctrl+C does not end a wait on Windows, so waits are short

_work_done: defaultdict[Variant, float] = defaultdict(float)
_machine_code: dict[Variant, Kernel] = {}
_registered: set[Kernel] = set()
_compiling = threading.Lock()


# --- Choosing the way


def compiled(kernel: Callable[_P, _R]) -> Callable[_P, _R]:
    """Return `kernel` as machine code, which releases the GIL and yields to Ctrl+C.

    A kernel takes numbers, arrays, None and tuples of them, by position. One that other kernels
    call must stay undecorated.
    """

    def run(*args: Any) -> _R:
        variant = kernel, _types(args)
        with _compiling:
            if variant not in _machine_code:
                _machine_code[variant] = _load_or_compile(variant, args)
        result: _R = _machine_code[variant](*args)
        return result

    @functools.wraps(kernel)
    def call(*args: _P.args, **kwargs: _P.kwargs) -> _R:
        return _run_aside(functools.partial(run, *args, **kwargs))

    return call


def compiled_when_long(kernel: Callable[_P, _R], effort: int = 1) -> Callable[_P, _R]:
    """Apply the rule to a loop over its first series, each of whose steps is `effort` of work."""

    def work(*args: Any) -> int:
        return effort * next(len(a) for a in args if isinstance(a, np.ndarray) and a.ndim == 1)

    return _by_size(kernel, kernel, work, LOOP_COMPILING_WORK)


def compiled_when_large(
    work: Callable[..., float], compiling: float
) -> Callable[[Callable[_P, _R]], Callable[_P, _R]]:
    """Apply the rule to a kernel that works on rows and makes no array.

    `work` takes the kernel's arguments and returns the least work that they ask for. `compiling`
    is the work that is worth a wait for the compiler.
    """
    return lambda kernel: _by_size(kernel, functools.partial(run_plain, kernel), work, compiling)


class _Allowance(threading.local):
    left = math.inf


class _UnfinishedError(Exception):
    """Plain Python has given up a job, and has left its arguments as they were."""


_allowance = _Allowance()


def count_work(work: float) -> None:
    """Count a step of a kernel that chooses its own steps. Machine code leaves this call out."""
    _allowance.left -= work
    if _allowance.left < 0:
        raise _UnfinishedError


def _by_size(kernel: Kernel, plain: Kernel, work: Callable[..., float], compiling: float) -> Kernel:
    fast = compiled(kernel)

    @functools.wraps(kernel)
    def call(*args: Any) -> Any:
        variant, least = (kernel, _types(args)), work(*args)
        left = (LOADING_WORK if _was_kept(variant) else compiling) - _work_done[variant]
        if least <= left:
            _allowance.left = left
            try:
                result = plain(*args)
                _work_done[variant] += max(least, left - _allowance.left)
                return result
            except _UnfinishedError:
                pass
            finally:
                _allowance.left = math.inf
        _work_done[variant] = math.inf
        return fast(*args)

    return call


def _types(value: Any) -> Any:
    """Return all that numba tells arguments apart by, without importing it."""
    if isinstance(value, tuple):
        return type(value), tuple(map(_types, value))
    if isinstance(value, np.ndarray):
        flags = value.flags
        return value.dtype, value.ndim, flags.c_contiguous, flags.fnc, flags.writeable
    return type(value.item() if isinstance(value, np.generic) else value)


# --- Plain Python


def run_plain(kernel: Callable[..., _R], *args: Any) -> _R:
    """Run a kernel on copies of its arrays, which are written back only if it finishes."""
    copies: dict[int, _PlainArray] = {}

    def copied(value: Any) -> Any:
        if isinstance(value, tuple):
            return getattr(value, "_make", tuple)(map(copied, value))
        if isinstance(value, np.ndarray):
            return copies.setdefault(id(value), _PlainArray(value)).items
        return value

    try:
        result = kernel(*copied(args))
    except (ArithmeticError, ValueError) as error:  # machine code goes on with inf or NaN
        raise _UnfinishedError from error
    for copy in copies.values():
        copy.write_back()
    return result


class _PlainArray:
    """A copy of an array that gives Python's own floats, five times as quick as numpy's."""

    def __init__(self, array: Any) -> None:
        self._array = array
        self._rows: list[dict[str, float]] = []
        self.items: Any = self._nested(array) if array.dtype.names else memoryview(array.copy())

    def _nested(self, array: Any) -> Any:
        if array.ndim > 1:
            return _NestedList(map(self._nested, array))
        rows = [as_dict(row) for row in array]
        self._rows += rows
        return rows

    def write_back(self) -> None:
        if self._array.dtype.names:
            rows = np.array([tuple(row.values()) for row in self._rows], self._array.dtype)
            self._array[...] = rows.reshape(self._array.shape)
        elif self._array.flags.writeable:
            self._array[...] = self.items.obj


class _NestedList(list[Any]):
    """Lists within lists, which also take [i, j]."""

    def __getitem__(self, at: Any) -> Any:
        if isinstance(at, tuple):
            return functools.reduce(list.__getitem__, at, self)
        return super().__getitem__(at)


# --- Machine code


def _run_aside(job: Callable[[], _R]) -> _R:
    """Return `job()` from a thread of its own, which after Ctrl+C runs on to no effect.

    Python takes a signal only on the main thread, between two of its own steps. Machine code
    would hold it back to its end, and the compiler loses one that arrives in a callback.
    """
    if threading.current_thread() is not threading.main_thread():
        return job()
    executor = futures.ThreadPoolExecutor(1)
    future = executor.submit(copy_context().run, job)
    executor.shutdown(wait=False)
    while futures.wait([future], _POLL_SECONDS).not_done:
        pass
    return future.result()


def with_callees(function: Kernel, found: set[Kernel] | None = None) -> set[Kernel]:
    """Return a function and every function of the physics that it calls, however indirectly."""
    found = found or set()
    found.add(function)
    for name in function.__code__.co_names:
        callee = function.__globals__.get(name)
        is_ours = inspect.isfunction(callee) and callee.__module__.startswith("hecbridge.")
        if is_ours and callee is not None and callee is not count_work and callee not in found:
            with_callees(callee, found)
    return found


def _load_or_compile(variant: Variant, args: tuple[Any, ...]) -> Kernel:
    import numba
    from numba.extending import overload, register_jitable

    kernel, _ = variant
    if numba.config.DISABLE_JIT:
        return kernel
    if not _registered:
        overload(count_work)(lambda work: lambda work: None)
    for function in with_callees(kernel) - _registered:
        # Each call counts references to its arrays, which can take half of a solver's time.
        register_jitable(error_model="numpy", forceinline=True)(function)
        _registered.add(function)
    jit = functools.partial(numba.njit, kernel, nogil=True, error_model="numpy")
    signature = tuple(map(numba.typeof, args))
    try:
        folder = _prepared_folder(variant)
        # numba reads this setting as it decorates, so a user's own functions never see ours.
        users, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
        try:
            function = jit(cache=True)
        finally:
            numba.config.CACHE_DIR = users
        function.compile(signature)
        _seal(folder).touch()
    except OSError as error:
        warn(
            f"The compiled solver cannot be kept, so every run compiles it again ({error}). "
            "Set NUMBA_CACHE_DIR to a folder in which you may write."
        )
        tell_of_wait(f"{_WAIT}.")
        function = jit()
    return cast(Kernel, function)


# --- The cache


def _hash_of_sources() -> str:
    """Hash all the physics, since numba watches only the file that holds the kernel itself.

    It freezes into a kernel the functions that it calls, and constants from yet other files.
    """
    package = Path(__file__).parents[1]
    patterns = "*.py", "hydraulics/**/*.py", "hydrology/**/*.py", "routing/**/*.py"
    sources = sorted(path for pattern in patterns for path in package.glob(pattern))
    return _hash(os.fsencode(package), *(path.read_bytes() for path in sources))


def _hash(*parts: bytes) -> str:
    return hashlib.sha256(b"\0".join(parts)).hexdigest()[:12]


_SOURCES = _hash_of_sources()  # now, since the files may change under a running program


def _folder(variant: Variant) -> Path:
    """Return the folder in which numba keeps one variant of a kernel, and nothing else."""
    variable = "LOCALAPPDATA" if sys.platform == "win32" else "XDG_CACHE_HOME"
    parent = os.environ.get("NUMBA_CACHE_DIR") or os.environ.get(variable)
    try:
        cache = Path(parent or Path.home() / ".cache", "hecbridge").absolute()
    except RuntimeError as error:
        raise FileNotFoundError("this account has no home folder") from error
    kernel, types = variant
    name = _hash(ascii((kernel.__module__, types, sys.version, version("numba"))).encode())
    return cache / f"solvers-{_SOURCES}" / f"{kernel.__name__}-{name}"


def _numba_files(folder: Path) -> list[Path]:
    return sorted(folder.glob("*/*.nb[ic]"))


def _seal(folder: Path) -> Path:
    """Return the empty file that vouches for numba's files, by having their checksum as its name.

    numba itself runs whatever it finds in them.
    """
    return folder / f"{_hash(*map(Path.read_bytes, _numba_files(folder)))}.seal"


@functools.cache
def _was_kept(variant: Variant) -> bool:
    try:
        return _seal(_folder(variant)).exists()
    except OSError:
        return False


def _prepared_folder(variant: Variant) -> Path:
    """Return a variant's folder, sound or empty. Raise OSError if numba could not write there."""
    folder = _folder(variant)
    is_sound = _seal(folder).exists()
    if not is_sound:
        for path in _numba_files(folder):
            path.unlink(missing_ok=True)
    folder.mkdir(parents=True, exist_ok=True)
    # numba's own trial uses tempfile, which on Windows takes a refusal for a clash of names and
    # tries for ever. Elsewhere numba would turn to a folder that no hash names.
    for place in (folder, *folder.glob("*/")):
        trial = place / uuid.uuid4().hex
        trial.touch()
        trial.unlink()
    os.utime(folder.parent)
    if not is_sound:
        tell_of_wait(f"{_WAIT}, and is done only once.")
        _remove_old_versions(folder.parents[1])
    return folder


def _remove_old_versions(cache: Path) -> None:
    """Keep the folders of the sources that were used last, since installs may share a cache."""
    with suppress(FileNotFoundError):  # another process is doing the same
        for old in sorted(cache.glob("solvers-*"), key=os.path.getmtime)[:-_VERSIONS_KEPT]:
            shutil.rmtree(old, ignore_errors=True)
