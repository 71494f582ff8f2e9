"""A job's warnings are gathered here into its result, and its progress is passed to a watcher."""

import warnings
from collections.abc import Callable, Collection, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from typing import TypeVar

from hecbridge._errors import HecbridgeError

_T = TypeVar("_T")


class _Gathered(list[str]):
    """The warnings of one block, and how its messages are worded."""

    wording: Callable[[str], str] = str


_collected: ContextVar[_Gathered | None] = ContextVar("hecbridge_warnings", default=None)
_watcher: ContextVar[Callable[[float], object] | None] = ContextVar(
    "hecbridge_progress", default=None
)

# The command line adds its terminal. The library prints nothing.
wait_listeners: list[Callable[[str], None]] = []


class Grave(str):
    """A warning that the dam is unsafe, or that its figures may be wrong on the unsafe side."""

    __slots__ = ()


def warn(message: str, *, grave: bool = False) -> None:
    """Add a warning to those of the job, once. Outside a job, issue it as a Python warning.

    Grave warnings stand before the others, and stay grave when they are passed on.
    """
    collected = _collected.get()
    if collected is None:
        warnings.warn(message, UserWarning, stacklevel=2)
    elif (message := reworded(message, collected.wording(message))) not in collected:
        if grave or isinstance(message, Grave):
            collected.insert(sum(isinstance(one, Grave) for one in collected), Grave(message))
        else:
            collected.append(message)


def reworded(message: str, text: str) -> str:
    """Return `text` as a warning that is grave if `message` was."""
    return Grave(text) if isinstance(message, Grave) else text


@contextmanager
def labelled(label: str) -> Iterator[None]:
    """Open each warning of a block with a label, such as the name of its flood."""
    with collecting() as messages:
        yield
    for message in messages:
        warn(reworded(message, f"{label}: {message}"))


def tell_of_wait(message: str) -> None:
    """Tell the listeners why nothing will seem to happen for a while. No result records it."""
    for listener in wait_listeners:
        listener(message)


@contextmanager
def holding(variable: ContextVar[_T | None], value: _T) -> Iterator[_T]:
    """Give a context variable this value for the length of a block."""
    token = variable.set(value)
    try:
        yield value
    finally:
        variable.reset(token)


@contextmanager
def collecting() -> Iterator[list[str]]:
    """Gather a block's warnings in a list. They go no further unless passed to `warn` again."""
    with holding(_collected, _Gathered()) as gathered:
        try:
            yield gathered
        except HecbridgeError as error:
            error.args = (gathered.wording(str(error)),)
            raise


def word_with(wording: Callable[[str], str]) -> None:
    """Pass the further warnings of this `collecting` block, and any error, through `wording`."""
    if (collected := _collected.get()) is not None:
        collected.wording = wording


def watching(watcher: Callable[[float], object]) -> AbstractContextManager[object]:
    """Tell `watcher` the share that is done, from 0 to 1, of each `in_stages` loop in a block."""
    return holding(_watcher, watcher)


def in_stages(items: Collection[_T]) -> Iterator[_T]:
    """Yield the items of a long loop, and report each as an equal share of the work."""
    watcher = _watcher.get()
    for done, item in enumerate(items, start=1):
        yield item
        if watcher:
            watcher(done / len(items))
